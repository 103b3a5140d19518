/* A coarse matrix that is small enough for one rank to factorise. */
#include "coarse/backends.h"

/* Collective. Leaves the matrix on every rank, or on the first alone. */
PetscErrorCode GatheredCreate(Mat matrix, PetscBool everywhere, Gathered *gathered)
{
  PetscInt size;
  Mat     *whole;
  IS       all;
  Vec      shape;

  PetscFunctionBegin;
  gathered->everywhere = everywhere;
  PetscCall(MatCreateVecs(matrix, &shape, NULL));
  PetscCall((everywhere ? VecScatterCreateToAll : VecScatterCreateToZero)(shape, &gathered->gather, &gathered->whole));
  PetscCall(VecDestroy(&shape));
  PetscCall(VecGetLocalSize(gathered->whole, &size));
  PetscCall(ISCreateStride(PETSC_COMM_SELF, size, 0, 1, &all));
  PetscCall(MatCreateSubMatrices(matrix, 1, &all, &all, MAT_INITIAL_MATRIX, &whole));
  PetscCall(SparseFromMat(whole[0], &gathered->matrix));
  PetscCall(MatDestroySubMatrices(1, &whole));
  PetscCall(ISDestroy(&all));
  PetscCall(SparseSymmetrizePattern(&gathered->matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The built-in L D L', unless it has to change the matrix for want of a pivot. */
static PetscErrorCode Pivot(Gathered *gathered, const PetscReal shifts[], PetscBool *done)
{
  const PetscInt size = gathered->matrix.size;
  PetscReal     *scale, *added;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(size, &scale, size, &added));
  PetscCall(PetscArraycpy(added, shifts, size));
  for (PetscInt i = 0; i < size; i++) scale[i] = 1;
  PetscCall(FactorComputeIndefinite(gathered->factor, &gathered->matrix, scale, added, done));
  if (*done) PetscCall(PetscArraycmp(added, shifts, size, done));
  PetscCall(PetscFree2(scale, added));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Factorises the equilibrated matrix with `shifts` on its diagonal. `done` is this rank's view. */
PetscErrorCode GatheredFactorize(Gathered *gathered, Vec shifts, Assumption assumed, const InnerOptions *options, PetscBool *done, Fault *fault)
{
  PetscReal     *added;
  PetscErrorCode error;

  PetscFunctionBegin;
  PetscCall(ScatterInsert(gathered->gather, shifts, gathered->whole, SCATTER_FORWARD));
  PetscCall(VecCopyRealParts(gathered->whole, &added));
  PetscCall(FactorDestroy(&gathered->factor));
  PetscCall(FactorCreate(options, (PetscBool)(assumed != AS_GENERAL), &gathered->factor));
  error = assumed == AS_HERMITIAN ? Pivot(gathered, added, done) : FactorCompute(gathered->factor, &gathered->matrix, added, done, fault);
  PetscCall(PetscFree(added));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GatheredSolve(Gathered *gathered, Form form, Vec load, Vec solution)
{
  PetscScalar *whole, *owned;
  PetscInt     first, end;

  PetscFunctionBegin;
  PetscCall(ScatterInsert(gathered->gather, load, gathered->whole, SCATTER_FORWARD));
  PetscCall(VecGetArray(gathered->whole, &whole));
  PetscCall(FactorSolve(gathered->factor, form, 1, whole));
  if (gathered->everywhere) {
    PetscCall(VecGetOwnershipRange(solution, &first, &end));
    PetscCall(VecGetArrayWrite(solution, &owned));
    PetscCall(PetscArraycpy(owned, whole + first, end - first));
    PetscCall(VecRestoreArrayWrite(solution, &owned));
  }
  PetscCall(VecRestoreArray(gathered->whole, &whole));
  if (!gathered->everywhere) PetscCall(ScatterInsert(gathered->gather, gathered->whole, solution, SCATTER_REVERSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GatheredDestroy(Gathered *gathered)
{
  PetscFunctionBegin;
  PetscCall(FactorDestroy(&gathered->factor));
  PetscCall(SparseDestroy(&gathered->matrix));
  PetscCall(VecScatterDestroy(&gathered->gather));
  PetscCall(VecDestroy(&gathered->whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}
