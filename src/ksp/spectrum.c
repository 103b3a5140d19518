/* Eigenvalue estimates of the preconditioned interface operator, from the first cycle of the latest solve. */
#include "ksp/projected.h"

PetscErrorCode SpectrumReset(Projected *projected)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(projected->lanczos.energy, projected->lanczos.step));
  PetscCall(PetscFree(projected->hessenberg));
  projected->hessenberg_size = projected->lanczos.count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes room for the records of a solve. */
PetscErrorCode SpectrumBegin(KSP ksp)
{
  Projected     *projected = ksp->data;
  const PetscInt room      = projected->restart;

  PetscFunctionBegin;
  PetscCall(SpectrumReset(projected));
  PetscCall(PetscMalloc2(room, &projected->lanczos.energy, room, &projected->lanczos.step));
  if (ksp->calc_sings && !projected->use_cg) PetscCall(PetscCalloc1(room * room, &projected->hessenberg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A first cycle is either CG's or GMRES's. */
static PetscInt ProjectionSize(const Projected *projected)
{
  return PetscMax(projected->lanczos.count, projected->hessenberg_size);
}

static void FillTridiagonal(const Lanczos *lanczos, PetscScalar t[])
{
  const PetscInt n = lanczos->count;

  for (PetscInt k = 0; k < n; k++) t[k * n + k] = 1 / lanczos->step[k];
  for (PetscInt k = 1; k < n; k++) {
    const PetscReal ratio = lanczos->energy[k] / lanczos->energy[k - 1];

    t[k * n + k] += ratio / lanczos->step[k - 1];
    t[k * n + k - 1] = t[(k - 1) * n + k] = PetscSqrtReal(PetscAbsReal(ratio)) / lanczos->step[k - 1];
  }
}

/* The matrix is followed by work space of its own size. */
static PetscErrorCode CopyProjection(const Projected *projected, PetscScalar *matrix[])
{
  const PetscInt n = ProjectionSize(projected);

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(2 * n * n, matrix));
  if (projected->lanczos.count) FillTridiagonal(&projected->lanczos, *matrix);
  else DenseCopyColumns(n, n, projected->hessenberg, projected->restart, *matrix, n);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPComputeEigenvalues_Projected(KSP ksp, PetscInt room, PetscReal real[], PetscReal imaginary[], PetscInt *count)
{
  const Projected *projected = ksp->data;
  const PetscInt   n         = ProjectionSize(projected);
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
  const PetscInt   n         = ProjectionSize(projected);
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
