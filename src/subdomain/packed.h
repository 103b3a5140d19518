/* A supernodal Cholesky factor without padding: the solves of an iteration stream through it, and nothing else. */
#ifndef SUBSTRUCT_PACKED_H
#define SUBSTRUCT_PACKED_H

#include "sys/tiles.h"

/* A supernode is a run of columns with the same rows. Its column j holds the rows from j down, with the diagonal entry inverted.
   The loops run on to a multiple of LANES, so the entries and the work space end in that many zeros. Start from {0}. */
typedef struct {
  PetscInt     size, supernodes, widest, tallest;
  PetscInt    *permutation;  /* the matrix's row at each position */
  PetscInt    *first_column; /* per supernode, and one beyond; likewise the next two */
  PetscInt    *first_row;    /* into row[] */
  size_t      *first_entry;  /* into exact[] or rounded[] */
  PetscInt    *row;
  PetscScalar *exact;
  float       *rounded; /* replaces exact[] in a preconditioner; scaled so that units do not matter */
  PetscReal    rounded_scale;
  PetscScalar *work; /* for one vector: size + tallest */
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

/* analysis.c */
PetscErrorCode PackedAnalyze(const Sparse *, const PetscInt[], Packed *);
PetscErrorCode PackedDestroy(Packed *);

/* cholesky.c */
PetscErrorCode PackedFactorize(Packed *, const Sparse *, const PetscReal[], PetscBool *);
PetscErrorCode PackedRound(Packed *);

/* packed.c */
PetscErrorCode PackedSolve(const Packed *, PetscInt, PetscScalar[]);

#endif
