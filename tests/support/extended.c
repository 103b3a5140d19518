/* A dense direct solver in extended precision, for systems whose rows differ in scale by any factor. */
#include "support.h"

static void SwapRows(PetscInt length, long double a[], long double b[])
{
  for (PetscInt j = 0; j < length; j++) {
    const long double kept = a[j];

    a[j] = b[j];
    b[j] = kept;
  }
}

/* Gaussian elimination with partial pivoting, on rows that end in their load. */
static void Eliminate(PetscInt n, long double a[])
{
  for (PetscInt k = 0; k < n; k++) {
    long double *pivot = a + k * (n + 1), *best = pivot;

    for (PetscInt i = k + 1; i < n; i++)
      if (fabsl(a[i * (n + 1) + k]) > fabsl(best[k])) best = a + i * (n + 1);
    SwapRows(n + 1, pivot, best);
    for (long double *row = pivot + n + 1; row < a + n * (n + 1); row += n + 1) {
      if (row[k] == 0) continue;
      const long double factor = row[k] / pivot[k];

      for (PetscInt j = k; j <= n; j++) row[j] -= factor * pivot[j];
    }
  }
}

/* The matrix is stored by rows. The unknown of an empty row is zero. */
PetscErrorCode ExtendedSolve(PetscInt n, const PetscReal matrix[], const PetscReal load[], PetscReal u[])
{
  long double *a;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(n * (n + 1), &a));
  for (PetscInt i = 0; i < n; i++) {
    PetscReal largest = 0;

    for (PetscInt j = 0; j < n; j++) largest = PetscMax(largest, PetscAbsReal(matrix[i * n + j]));
    const long double scale = largest > 0 ? ldexpl(1, -ilogbl(largest)) : 0; /* a power of two rounds nothing */

    for (PetscInt j = 0; j < n; j++) a[i * (n + 1) + j] = largest > 0 ? scale * matrix[i * n + j] : i == j;
    a[i * (n + 1) + n] = scale * load[i];
  }
  Eliminate(n, a);
  for (PetscInt i = n - 1; i >= 0; i--) {
    long double *row = a + i * (n + 1);

    for (PetscInt j = i + 1; j < n; j++) row[n] -= row[j] * a[j * (n + 1) + n];
    row[n] /= row[i];
    u[i] = (PetscReal)row[n];
  }
  PetscCall(PetscFree(a));
  PetscFunctionReturn(PETSC_SUCCESS);
}
