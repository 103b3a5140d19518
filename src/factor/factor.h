/* Sequential direct solvers for a Sparse matrix, and one vector or a block stored by rows. */
#ifndef SUBSTRUCT_FACTOR_H
#define SUBSTRUCT_FACTOR_H

#include "factor/direct.h"

enum { REMEMBERED_ORDERINGS = 64 }; /* more than the patterns among the parts of a box */

/* The latest orderings, by pattern. Start from {0}. */
typedef struct {
  PetscInt count;
  struct {
    uint64_t  pattern;
    PetscInt  nodes;
    PetscInt *order;
  } each[REMEMBERED_ORDERINGS];
} Orderings;

PetscErrorCode OrderingsFind(Orderings *orderings, const Sparse *matrix, PetscInt turn[]);
PetscErrorCode OrderingsDestroy(Orderings *orderings);

/* The built-in Cholesky or L D L' factor where it applies, or else a PETSc factorisation. One Factor serves one sparsity pattern. */
typedef struct _n_Factor *Factor;

PetscErrorCode FactorCreate(const InnerOptions *options, PetscBool definite, Factor *factor);
PetscInt       FactorCountNegatives(Factor factor);
void           FactorSetAbsolute(Factor factor, PetscBool absolute);
PetscErrorCode FactorAnalyze(Factor factor, const Sparse *matrix, const PetscInt turn[]);
PetscErrorCode FactorCompute(Factor factor, const Sparse *matrix, const PetscReal scale[], PetscReal added[], PetscBool *done, Fault *fault);
PetscErrorCode FactorComputeIndefinite(Factor factor, const Sparse *matrix, const PetscReal scale[], PetscReal added[], PetscBool *done);
PetscErrorCode FactorRound(Factor factor);
PetscErrorCode FactorSolve(Factor factor, Form form, PetscInt vectors, PetscScalar x[]);
PetscErrorCode FactorDestroy(Factor *factor);
PetscBool      FactorIsBuiltIn(Factor factor);
const char    *FactorName(Factor factor);
PetscErrorCode FactorAddMemory(Factor factor, Memory *memory);

/* A generalised inverse of a matrix that may be singular, with its lowest modes. Read-only outside this layer. */
typedef struct {
  Factor       factor;              /* of the regularised matrix */
  PetscBool    definite;            /* the factor is Cholesky's or the built-in L D L', and not an LU */
  PetscBool    positive;            /* see InverseSetPositive() */
  PetscBool    indefinite;          /* the matrix is Hermitian, and has been found to have negative eigenvalues */
  PetscBool    shifted;             /* it is indefinite in that way; see Inversion */
  PetscInt     negatives;           /* the number of those eigenvalues; an LU factor shows only some */
  PetscInt     size, modes, kernel; /* one mode per fixing unknown; the first `kernel` are null vectors */
  PetscScalar *vectors[2];          /* size by modes: the right and the left ones, which are one array for a Hermitian matrix */
  PetscReal   *stiffness;           /* of each mode, relative to the regularisation; ascending in magnitude */
  PetscReal   *scale;               /* per unknown: the matrix's SparseScales() */
  PetscReal   *regularization;      /* per unknown: what was added to the diagonal */
  PetscReal   *row_sign;            /* if not NULL, the factor is of the Hermitian matrix that these make; see SparseFindRowSigns() */
  PetscReal    gain;                /* a factor on the inverse: 1 unless it stands in for another's; see InverseFit() */
} Inverse;

/* The matrix to invert, and how to go about it. */
typedef struct {
  const Sparse       *matrix;
  PetscBool           hermitian;
  const PetscInt     *turn;                  /* see FactorAnalyze() */
  PetscInt            fixing_count, *fixing; /* the unknowns that are regularised first */
  const InnerOptions *options;
  PetscBool           built_in;    /* give up rather than turn to one of PETSc's factorisations */
  PetscBool           shifted;     /* if it is indefinite, then as a shifted stiffness is, and not as a saddle point */
  const PetscReal    *least_scale; /* per unknown, or NULL: the scales in a matrix of which this is a part, whose rows may have lost their couplings */
} Inversion;

PetscErrorCode InverseSetUp(Inverse *inverse, Inversion inversion, PetscBool *done, Fault *fault);
PetscErrorCode InverseVerifyKernel(const Inverse *inverse, const Sparse *matrix, PetscReal stiffer, PetscBool *verified);
PetscErrorCode InverseFit(Inverse *inverse, const Sparse *matrix, const PetscReal scale[], PetscReal spread, PetscBool *fits);
void           InverseSetPositive(Inverse *inverse, PetscBool positive);
PetscErrorCode InverseApply(const Inverse *inverse, Form form, PetscInt first, PetscInt vectors, PetscScalar x[], PetscScalar amplitudes[]);
PetscErrorCode InverseDestroy(Inverse *inverse);

PetscErrorCode FixingUnknowns(const Sparse *matrix, PetscInt leading, PetscInt width, const PetscScalar motions[], const PetscInt motion_row[], PetscInt *count,
                              PetscInt fixed[]);
void           SparseScales(const Sparse *matrix, PetscReal scale[]);
PetscErrorCode SparseFindRowSigns(const Sparse *matrix, PetscReal *sign[]);

#endif
