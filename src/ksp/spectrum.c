/* Eigenvalue estimates and Ritz vectors of the preconditioned operator, from the coefficients of a cycle. */
#include "ksp/iteration.h"

PetscErrorCode SpectrumDestroy(Spectrum *spectrum)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(spectrum->energy, spectrum->step));
  PetscCall(PetscFree(spectrum->hessenberg));
  *spectrum = (Spectrum){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The eigenpairs of the Lanczos matrix B B', of order n. B is lower bidiagonal, with a column for each of n or n - 1 steps:
   (1, -sqrt(energy[k + 1] / energy[k])) / sqrt(step[k]). */
static PetscErrorCode LanczosEigen(const Spectrum *spectrum, PetscInt n, PetscInt steps, PetscReal values[], PetscScalar vectors[])
{
  PetscReal *beside;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(n, &beside));
  for (PetscInt k = 0; k < n; k++) values[k] = k < steps ? 1 / spectrum->step[k] : 0;
  for (PetscInt k = 0; k + 1 < n; k++) {
    const PetscReal ratio = spectrum->energy[k + 1] / spectrum->energy[k];

    values[k + 1] += ratio / spectrum->step[k];
    beside[k] = -PetscSqrtReal(PetscAbsReal(ratio)) / spectrum->step[k];
  }
  PetscCall(TridiagonalEigen(n, values, beside, vectors));
  PetscCall(PetscFree(beside));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Ritz vectors of the `count` largest values in the span of CG's first directions W, of which the spectrum must know one more than `steps`.
   W is F-orthonormal and W' F M F W = B' B, whose eigenvectors are B' times those of B B'. They are not normalised. */
PetscErrorCode SpectrumFormRitzVectors(const Spectrum *spectrum, PetscInt steps, const Vec w[], PetscInt count, const Vec ritz[])
{
  const PetscInt n = steps + 1;
  PetscScalar   *vectors, *weights;
  PetscReal     *values;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(n * n, &vectors, n, &weights, n, &values));
  PetscCall(LanczosEigen(spectrum, n, steps, values, vectors));
  for (PetscInt j = 0; j < count; j++) {
    const PetscScalar *v = vectors + n - 1 - j;

    for (PetscInt k = 0; k < steps; k++)
      weights[k] = (v[k * n] - PetscSqrtReal(PetscAbsReal(spectrum->energy[k + 1] / spectrum->energy[k])) * v[(k + 1) * n]) /
                   PetscSqrtReal(PetscAbsReal(spectrum->step[k]));
    PetscCall(VecSet(ritz[j], 0));
    PetscCall(VecListAdd(1, steps, w, weights, 1, &ritz[j]));
  }
  PetscCall(PetscFree3(vectors, weights, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a symmetric matrix has the eigenvalues, as it has for CG with a definite preconditioner. */
static PetscBool IsSymmetric(const Spectrum *spectrum)
{
  if (spectrum->hessenberg) return PETSC_FALSE;
  for (PetscInt k = 1; k < spectrum->size; k++)
    if ((spectrum->energy[k] < 0) != (spectrum->energy[0] < 0)) return PETSC_FALSE;
  return PETSC_TRUE;
}

/* The Hessenberg matrix, or else the Lanczos matrix with its signs. */
static void FormMatrix(const Spectrum *spectrum, PetscScalar matrix[])
{
  const PetscInt n = spectrum->size;

  if (spectrum->hessenberg) {
    DenseCopyColumns(n, n, spectrum->hessenberg, spectrum->room, matrix, n);
    return;
  }
  for (PetscInt k = 0; k < n * n; k++) matrix[k] = k % (n + 1) ? 0 : 1 / spectrum->step[k / n];
  for (PetscInt k = 0; k + 1 < n; k++) {
    const PetscReal ratio = spectrum->energy[k + 1] / spectrum->energy[k], beside = PetscSqrtReal(PetscAbsReal(ratio)) / spectrum->step[k];

    matrix[(k + 1) * (n + 1)] += ratio / spectrum->step[k];
    matrix[(k + 1) * n + k] = beside;
    matrix[k * n + k + 1]   = ratio < 0 ? -beside : beside;
  }
}

/* As many as the spectrum's size, by ascending real part. */
PetscErrorCode SpectrumGetEigenvalues(const Spectrum *spectrum, PetscReal real[], PetscReal imaginary[])
{
  const PetscInt n = spectrum->size;
  PetscScalar   *matrix;
  PetscReal     *unsorted;
  PetscInt      *order;

  PetscFunctionBegin;
  if (IsSymmetric(spectrum)) {
    PetscCall(PetscArrayzero(imaginary, n));
    PetscCall(LanczosEigen(spectrum, n, n, real, NULL));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscMalloc3(n * n, &matrix, n, &unsorted, n, &order));
  FormMatrix(spectrum, matrix);
  PetscCall(DenseEigenvalues(n, matrix, real, unsorted));
  for (PetscInt i = 0; i < n; i++) order[i] = i;
  PetscCall(PetscSortRealWithArrayInt(n, real, order));
  for (PetscInt i = 0; i < n; i++) imaginary[i] = unsorted[order[i]];
  PetscCall(PetscFree3(matrix, unsorted, order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Both are 1 for an empty spectrum. */
PetscErrorCode SpectrumGetExtremeSingularValues(const Spectrum *spectrum, PetscReal *largest, PetscReal *smallest)
{
  const PetscInt  n = spectrum->size;
  PetscScalar    *matrix;
  PetscReal      *values;
  const PetscBool symmetric = IsSymmetric(spectrum);

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(symmetric ? 0 : 2 * n * n, &matrix, n, &values));
  if (!symmetric) FormMatrix(spectrum, matrix);
  PetscCall(symmetric ? LanczosEigen(spectrum, n, n, values, NULL) : DenseSingularValues(n, matrix, values, matrix + n * n));
  *largest = *smallest = n ? PetscAbsReal(values[0]) : 1;
  for (PetscInt i = 1; i < n; i++) {
    *largest  = PetscMax(*largest, PetscAbsReal(values[i]));
    *smallest = PetscMin(*smallest, PetscAbsReal(values[i]));
  }
  PetscCall(PetscFree2(matrix, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
