/* A supernodal Cholesky or L D L' factor without padding: the solves of an iteration stream through it, and nothing else. */
#ifndef SUBSTRUCT_PACKED_H
#define SUBSTRUCT_PACKED_H

#include "sys/threads.h"
#include "sys/tiles.h"

/* A supernode is a run of columns with the same rows. Its column j holds the rows from j down, with the diagonal entry inverted.
   The loops run on to a multiple of LANES, so the entries end in that many zeros. An indefinite matrix is L D L', with 1 or -1 in D.
   A partial factor leaves some trailing rows in place and uneliminated: their supernodes hold the Schur complement, as one lower triangle packed by columns.
   Start from {0}. */
typedef struct {
  PetscInt     size, supernodes, widest, tallest;
  PetscInt     trailing;     /* supernodes of that kind */
  PetscInt    *permutation;  /* the matrix's row at each position */
  PetscInt    *first_column; /* per supernode, and one beyond; likewise the next two */
  PetscInt    *first_row;    /* into row[] */
  size_t      *first_entry;  /* into exact[] or rounded[] */
  PetscInt    *row;
  PetscScalar *exact;
  float       *rounded; /* replaces exact[] in a preconditioner; scaled so that units do not matter */
  PetscReal    rounded_scale;
  PetscInt     negatives, *negative; /* the positions of the -1 in D, ascending */
  PetscBool    absolute;             /* the solves leave D out */
  PetscBool    skipped[2];           /* they leave out the forward sweep, or the adjoint one */
  PetscScalar *work;                 /* for one vector: size + tallest, and room to align and to pad the latter */
} Packed;

typedef struct {
  PetscInt        width, height;
  const PetscInt *row;
} Supernode;

static inline Supernode GetSupernode(const Packed *packed, PetscInt s)
{
  return (Supernode){packed->first_column[s + 1] - packed->first_column[s], packed->first_row[s + 1] - packed->first_row[s],
                     packed->row + packed->first_row[s]};
}

static inline size_t SupernodeEntries(PetscInt width, PetscInt height)
{
  return (size_t)width * (size_t)(2 * height - width + 1) / 2;
}

static inline size_t PackedBytes(const Packed *packed)
{
  return packed->first_entry[packed->supernodes] * (packed->rounded ? sizeof(float) : sizeof(PetscScalar)) +
         (size_t)(packed->first_row[packed->supernodes] + packed->size) * sizeof(PetscInt);
}

static inline PetscBool IsTrailing(const Packed *packed, PetscInt s)
{
  return (PetscBool)(s >= packed->supernodes - packed->trailing);
}

static inline PetscScalar *PackedTrailing(const Packed *packed)
{
  return packed->exact + packed->first_entry[packed->supernodes - packed->trailing];
}

static inline void Conjugate(size_t n, PetscScalar x[])
{
  for (size_t i = 0; PetscDefined(USE_COMPLEX) && i < n; i++) x[i] = PetscConj(x[i]);
}

/* sweeps/: solves for a vector in the factor's order, with work space for the tallest supernode, or for a block */
#if defined(__x86_64__) && !defined(__clang__) && defined(PETSC_USE_REAL_DOUBLE) && !defined(PETSC_USE_COMPLEX)
  #define HAVE_X86_SWEEPS 1
#endif
typedef void Sweep(const Packed *packed, PetscScalar x[], PetscScalar work[]);
typedef void BlockSweep(const Packed *packed, PetscInt vectors, PetscScalar x[]);
Sweep        SweepPortable, SweepAVX2, SweepAVX512;
BlockSweep   BlockSweepPortable, BlockSweepAVX2, BlockSweepAVX512;

/* analysis.c */
PetscErrorCode PackedAnalyze(const Sparse *matrix, const PetscInt turn[], PetscInt trailing, Packed *packed);
PetscErrorCode PackedCreateDense(PetscInt size, Packed *packed);
PetscReal      PackedFlops(const Packed *packed);
PetscErrorCode PackedDestroy(Packed *packed);

/* cholesky.c */
PetscErrorCode PackedFactorize(Packed *packed, const Sparse *matrix, const PetscReal scale[], PetscReal added[], PetscBool *done);
PetscErrorCode PackedFactorizeSum(MPI_Comm comm, Packed *packed, PetscBool *done);
PetscErrorCode PackedRound(Packed *packed);

/* pivoting.c */
PetscErrorCode PackedPivot(const Packed *analysis, const Sparse *matrix, const PetscReal scale[], PetscReal added[], Packed *factor, PetscBool *done);

/* packed.c */
PetscErrorCode PackedSolve(const Packed *packed, PetscInt vectors, PetscScalar x[]);
PetscErrorCode PackedSweep(const Packed *packed, Form form, PetscInt vectors, PetscScalar x[]);

#endif
