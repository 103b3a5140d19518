/* Sequential direct solvers on plain arrays, for one vector or a block stored by rows. */
#ifndef SUBSTRUCT_FACTOR_H
#define SUBSTRUCT_FACTOR_H

#include "sys/dense.h"

/* Bytes on this rank, for reports. Some packages do not tell the size of their factors. */
typedef struct {
  PetscLogDouble bytes;
  PetscBool      incomplete;
} Memory;

/* Our packed Cholesky factor where it applies, or else a PETSc factorisation. One Factor serves one sparsity pattern. */
typedef struct _n_Factor *Factor;

PetscErrorCode FactorCreate(const char[], PetscBool, Factor *);
PetscErrorCode FactorIsChosenByOption(const char[], PetscBool *);
PetscErrorCode FactorAnalyze(Factor, const Sparse *, const PetscInt[]);
PetscErrorCode FactorCompute(Factor, const Sparse *, const PetscReal[], PetscBool *);
PetscErrorCode FactorRound(Factor);
PetscErrorCode FactorSolve(Factor, Form, PetscInt, PetscScalar[]);
PetscErrorCode FactorDestroy(Factor *);
PetscBool      FactorIsPlain(Factor);
const char    *FactorName(Factor);
PetscErrorCode FactorAddMemory(Factor, Memory *);
PetscErrorCode KSPAddMemory(KSP, Memory *);
PetscErrorCode KSPFactorize(KSP, PetscBool *);
PetscErrorCode KSPSolveInForm(KSP, Form, Vec, Vec);

/* A generalised inverse of a matrix that may be singular, with its softest modes. Read-only outside this layer. */
typedef struct {
  Factor       factor; /* of the matrix plus springs */
  PetscBool    definite;
  PetscInt     size, modes, kernel; /* one mode per spring; the first `kernel` are null vectors */
  PetscScalar *vectors[2];          /* size by modes: the right and the left ones, which are one array for a Hermitian matrix */
  PetscReal   *stiffness;           /* of each mode, relative to the springs; ascending in magnitude */
  PetscReal   *scale, *spring;      /* per unknown: the matrix's SparseScales(), and what was added to its diagonal */
  PetscReal    gain;                /* a factor on the inverse: 1 unless it stands in for another's; see InverseFit() */
} Inverse;

/* The matrix to invert, and how to go about it. */
typedef struct {
  const Sparse   *matrix;
  PetscBool       hermitian;
  const PetscInt *turn;            /* see FactorAnalyze() */
  PetscInt        springs, *fixed; /* the unknowns that get the first springs */
  const char     *prefix;
  PetscBool       plain; /* give up rather than turn to a factorisation with pivoting, which would be PETSc's */
} Inversion;

PetscErrorCode InverseSetUp(Inverse *, Inversion, PetscBool *);
PetscErrorCode InverseVerifyKernel(const Inverse *, const Sparse *, PetscReal, PetscBool *);
PetscErrorCode InverseFit(Inverse *, const Sparse *, const PetscReal[], PetscReal, PetscBool *);
PetscErrorCode InverseApply(const Inverse *, Form, PetscInt, PetscInt, PetscScalar[], PetscScalar[]);
PetscErrorCode InverseDestroy(Inverse *);

PetscErrorCode FixingUnknowns(const Sparse *, PetscInt, const PetscScalar[], PetscInt *, PetscInt[]);
void           SparseScales(const Sparse *, PetscReal[]);

#endif
