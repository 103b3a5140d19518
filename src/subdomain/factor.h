/* Sequential direct solvers on plain arrays, for one vector or a block stored by rows. */
#ifndef SUBSTRUCT_FACTOR_H
#define SUBSTRUCT_FACTOR_H

#include "sys/dense.h"

#if defined(SUBSTRUCT_HAVE_CHOLMOD) && defined(PETSC_USE_REAL_DOUBLE)
  #define HAVE_CHOLESKY 1
#endif

/* A supernodal Cholesky factor: computed by CHOLMOD, packed and applied by us. */
typedef struct _n_Cholesky *Cholesky;

PetscErrorCode CholeskyCreate(const Sparse *, Cholesky *);
PetscErrorCode CholeskyCompute(Cholesky, const Sparse *, const PetscReal[], PetscBool *);
PetscErrorCode CholeskyRound(Cholesky);
PetscErrorCode CholeskySolve(Cholesky, PetscInt, PetscScalar[]);
PetscErrorCode CholeskyDestroy(Cholesky *);

/* That factor where it applies, or else a PETSc factorisation. One Factor serves one sparsity pattern. */
typedef struct _n_Factor *Factor;

PetscErrorCode FactorCreate(const char[], PetscBool, Factor *);
PetscErrorCode FactorIsChosenByOption(const char[], PetscBool *);
PetscErrorCode FactorCompute(Factor, const Sparse *, const PetscReal[], PetscBool *);
PetscErrorCode FactorRound(Factor);
PetscErrorCode FactorSolve(Factor, Form, PetscInt, PetscScalar[]);
PetscErrorCode FactorDestroy(Factor *);
const char    *FactorName(Factor);
PetscErrorCode KSPFactorize(KSP, PetscBool *);
PetscErrorCode KSPSolveInForm(KSP, Form, Vec, Vec);

/* A generalised inverse of a matrix that may be singular, with its softest modes. Read-only outside this layer. */
typedef struct {
  Factor       factor; /* of the matrix plus springs */
  PetscBool    definite;
  PetscInt     size, modes, kernel; /* one mode per spring; the first `kernel` are null vectors */
  PetscScalar *vectors[2];          /* size by modes: the right and the left ones, which are one array for a Hermitian matrix */
  PetscReal   *stiffness;           /* of each mode, relative to the springs; ascending in magnitude */
  PetscScalar *amplitudes;          /* work space for one vector */
} Inverse;

PetscErrorCode InverseSetUp(Inverse *, const char[], PetscBool, const Sparse *, PetscInt, const PetscInt[], PetscBool *);
PetscErrorCode InverseApply(const Inverse *, Form, PetscInt, PetscScalar[]);
PetscErrorCode InverseDestroy(Inverse *);

PetscErrorCode FixingUnknowns(const Sparse *, PetscInt, const PetscScalar[], PetscInt *, PetscInt[]);
void           SparseScales(const Sparse *, PetscReal[]);

#endif
