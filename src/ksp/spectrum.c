/* Eigenvalue estimates of the preconditioned interface operator, from the first cycle of the latest solve. */
#include "ksp/projected.h"

static PetscErrorCode CopyProjection(const Projected *projected, PetscScalar *matrix[])
{
  const PetscInt n = projected->hessenberg_size;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(2 * n * n, matrix));
  DenseCopyColumns(n, n, projected->hessenberg, projected->restart, *matrix, n);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPComputeEigenvalues_Projected(KSP ksp, PetscInt room, PetscReal real[], PetscReal imaginary[], PetscInt *count)
{
  const Projected *projected = ksp->data;
  const PetscInt   n         = projected->hessenberg_size;
  PetscScalar     *matrix;
  PetscReal       *all_real, *all_imaginary;
  PetscInt        *order;

  PetscFunctionBegin;
  PetscCheck(room >= n, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ, "There are %" PetscInt_FMT " eigenvalue estimates, but room for %" PetscInt_FMT, n, room);
  PetscCall(CopyProjection(projected, &matrix));
  PetscCall(PetscMalloc3(n, &all_real, n, &all_imaginary, n, &order));
  PetscCall(DenseEigenvalues(n, matrix, all_real, all_imaginary));
  for (PetscInt i = 0; i < n; i++) order[i] = i;
  PetscCall(PetscSortRealWithPermutation(n, all_real, order));
  for (PetscInt i = 0; i < n; i++) {
    real[i]      = all_real[order[i]];
    imaginary[i] = all_imaginary[order[i]];
  }
  *count = n;
  PetscCall(PetscFree3(all_real, all_imaginary, order));
  PetscCall(PetscFree(matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPComputeExtremeSingularValues_Projected(KSP ksp, PetscReal *largest, PetscReal *smallest)
{
  const Projected *projected = ksp->data;
  const PetscInt   n         = projected->hessenberg_size;
  PetscScalar     *matrix;
  PetscReal       *values;

  PetscFunctionBegin;
  PetscCall(CopyProjection(projected, &matrix));
  PetscCall(PetscMalloc1(n, &values));
  PetscCall(DenseSingularValues(n, matrix, values, matrix + n * n));
  *largest  = n ? values[0] : 1;
  *smallest = n ? values[n - 1] : 1;
  PetscCall(PetscFree(values));
  PetscCall(PetscFree(matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}
