/* Chooses between the built-in factors and a PETSc factorisation, and makes the latter solve on arrays. */
#include "factor/factor.h"
#include "factor/packed.h"
#include "sys/map.h"

struct _n_Factor {
  InnerOptions options;
  PetscBool    definite, packed;
  Packed       cholesky, pivoted; /* the first has the analysis; the second is in use unless it is empty */
  PC           pc;
  Vec          load, solution;
};

/* A `definite` factor is for Hermitian matrices, and may fail on indefinite ones. The other kind pivots. */
PetscErrorCode FactorCreate(const InnerOptions *options, PetscBool definite, Factor *factor)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(factor));
  (*factor)->options  = *options;
  (*factor)->definite = definite;
  (*factor)->packed   = (PetscBool)(definite && !options->chosen);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Packed *PackedInUse(Factor factor)
{
  return factor->pivoted.size ? &factor->pivoted : &factor->cholesky;
}

/* The number of negative eigenvalues, as far as the built-in factor has met them. */
PetscInt FactorCountNegatives(Factor factor)
{
  return factor->pivoted.negatives;
}

/* Until the next factorisation, the solves take those pivots as positive, or as they are. */
void FactorSetAbsolute(Factor factor, PetscBool absolute)
{
  factor->pivoted.absolute = absolute;
}

/* Not CHOLMOD: PETSc's interface to it prints, and leaks, on the singular matrices that the search for kernels must try. */
static MatSolverType DefaultPackage(void)
{
  if (PetscDefined(HAVE_SUITESPARSE)) return MATSOLVERUMFPACK;
  return PetscDefined(HAVE_MUMPS) ? MATSOLVERMUMPS : MATSOLVERPETSC;
}

static PetscErrorCode ComputeWithPETSc(Factor factor, const Sparse *matrix, const PetscReal added[], PetscBool *done, Fault *fault)
{
  const PetscBool symmetric = (PetscBool)(factor->definite && !PetscDefined(USE_COMPLEX));
  Mat             mat;

  PetscFunctionBegin;
  PetscCall(SparseToMat(matrix, &mat));
  for (PetscInt i = 0; added && i < matrix->size; i++)
    if (added[i] != 0) PetscCall(MatSetValue(mat, i, i, added[i], ADD_VALUES));
  PetscCall(MatAssemblyBegin(mat, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(mat, MAT_FINAL_ASSEMBLY));
  if (symmetric) PetscCall(MatSetOption(mat, MAT_SYMMETRIC, PETSC_TRUE));
  if (!factor->load) PetscCall(MatCreateVecs(mat, &factor->solution, &factor->load));
  PetscCall(PCDestroy(&factor->pc));
  const PetscErrorCode error =
    DirectSolverCreate(mat, symmetric ? PCCHOLESKY : PCLU, factor->options.chosen ? NULL : DefaultPackage(), &factor->options, &factor->pc);

  PetscCall(MatDestroy(&mat));
  PetscCall(error);
  PetscCall(DirectSolverFactorize(factor->pc, done, fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Optional, before FactorCompute(): proposes to eliminate the rows by ascending turn[], which saves the search for an ordering. */
PetscErrorCode FactorAnalyze(Factor factor, const Sparse *matrix, const PetscInt turn[])
{
  PetscFunctionBegin;
  if (factor->packed && matrix->size && !factor->cholesky.size) PetscCall(PackedAnalyze(matrix, turn, 0, &factor->cholesky));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Factorises the matrix with added[] (or nothing) on its diagonal. Success does not show that the sum is regular.
   With scale[], it may change added[]; see PackedFactorize(). See DirectSolverFactorize() for the fault. */
PetscErrorCode FactorCompute(Factor factor, const Sparse *matrix, const PetscReal scale[], PetscReal added[], PetscBool *done, Fault *fault)
{
  PetscFunctionBegin;
  *done = PETSC_TRUE;
  if (!matrix->size) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FactorAnalyze(factor, matrix, NULL));
  PetscCall(PackedDestroy(&factor->pivoted));
  PetscCall(factor->packed ? PackedFactorize(&factor->cholesky, matrix, scale, added, done) : ComputeWithPETSc(factor, matrix, added, done, fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same for a built-in factor and a Hermitian matrix that need not be definite. It may change added[]; see PackedPivot(). */
PetscErrorCode FactorComputeIndefinite(Factor factor, const Sparse *matrix, const PetscReal scale[], PetscReal added[], PetscBool *done)
{
  PetscFunctionBegin;
  *done = PETSC_TRUE;
  if (!matrix->size) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FactorAnalyze(factor, matrix, NULL));
  PetscCall(PetscFree(factor->cholesky.exact));
  PetscCall(PetscFree(factor->cholesky.rounded));
  PetscCall(PackedPivot(&factor->cholesky, matrix, scale, added, &factor->pivoted, done));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Halves the factor's memory where that is possible, at the price of seven correct digits. For preconditioners only. */
PetscErrorCode FactorRound(Factor factor)
{
  return PackedRound(PackedInUse(factor));
}

static PetscErrorCode SolveWithPETSc(Factor factor, Form form, PetscInt vectors, PetscScalar x[])
{
  PetscInt size;

  PetscFunctionBegin;
  PetscCall(VecGetSize(factor->load, &size));
  for (PetscInt v = 0; v < vectors; v++) {
    PetscScalar *load;

    PetscCall(VecGetArrayWrite(factor->load, &load));
    DenseCopyColumns(size, 1, x + v, vectors, load, 1);
    const PetscBool padding = AllZero(size, load);

    PetscCall(VecRestoreArrayWrite(factor->load, &load));
    if (padding) continue;
    PetscCall(DirectSolverApply(factor->pc, factor->definite ? PLAIN : form, factor->load, factor->solution));
    PetscCall(VecListToColumns(1, &factor->solution, vectors, x + v));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Overwrites x, which has `vectors` columns. */
PetscErrorCode FactorSolve(Factor factor, Form form, PetscInt vectors, PetscScalar x[])
{
  PetscFunctionBegin;
  if (factor->pc) PetscCall(SolveWithPETSc(factor, form, vectors, x));
  if (factor->cholesky.size && vectors) PetscCall(PackedSolve(PackedInUse(factor), vectors, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether it solves without PETSc, and so on any thread. The factor may be NULL. */
PetscBool FactorIsBuiltIn(Factor factor)
{
  return (PetscBool)(!factor || !factor->pc);
}

const char *FactorName(Factor factor)
{
  if (factor->pivoted.size) return "packed LDL' factors";
  return factor->packed ? "packed Cholesky factors" : factor->definite ? "a PETSc factorisation" : "a PETSc LU factorisation";
}

PetscErrorCode FactorAddMemory(Factor factor, Memory *memory)
{
  PetscFunctionBegin;
  if (factor && factor->pc) PetscCall(DirectSolverAddMemory(factor->pc, memory));
  if (factor && factor->cholesky.size) memory->bytes += (PetscLogDouble)PackedBytes(PackedInUse(factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FactorDestroy(Factor *factor)
{
  PetscFunctionBegin;
  if (!*factor) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PackedDestroy(&(*factor)->cholesky));
  PetscCall(PackedDestroy(&(*factor)->pivoted));
  PetscCall(PCDestroy(&(*factor)->pc));
  PetscCall(VecDestroyEach(&(*factor)->load, &(*factor)->solution));
  PetscCall(PetscFree(*factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}
