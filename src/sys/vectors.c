/* Products between lists of vectors. A piece of each vector stays in the cache while it meets all of the other list. */
#include "sys/map.h"
#include "sys/tiles.h"

enum { PIECE = 1024, MANY = 4, FEW = 3 }; /* a tile takes MANY vectors of the long list, and FEW or one of the short list */

static PetscErrorCode GetArrays(PetscInt count, const Vec vectors[], const PetscScalar **arrays[])
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count + MANY, arrays));
  for (PetscInt k = 0; k < count; k++) PetscCall(VecGetArrayRead(vectors[k], &(*arrays)[k]));
  for (PetscInt k = count; k < count + MANY; k++) (*arrays)[k] = (*arrays)[0]; /* a last tile reads these, and ignores them */
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RestoreArrays(PetscInt count, const Vec vectors[], const PetscScalar **arrays[])
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) PetscCall(VecRestoreArrayRead(vectors[k], &(*arrays)[k]));
  PetscCall(PetscFree(*arrays));
  PetscFunctionReturn(PETSC_SUCCESS);
}

INLINED void DotTile(int few, ptrdiff_t first, ptrdiff_t end, PetscInt many, const PetscScalar *const a[], const PetscScalar *const b[], PetscInt n,
                     PetscScalar products[])
{
  PetscScalar sums[MANY][FEW][LANES] = {{{0}}};
  ptrdiff_t   row                    = first;

  for (; row + LANES <= end; row += LANES) {
#pragma GCC unroll 12
    for (int t = 0; t < MANY * few; t++) {
#pragma omp simd
      for (int v = 0; v < LANES; v++) sums[t / few][t % few][v] += PetscConj(a[t / few][row + v]) * b[t % few][row + v];
    }
  }
  for (int i = 0; i < many; i++)
    for (int j = 0; j < few; j++) {
      PetscScalar sum = 0;

      for (int v = 0; v < LANES; v++) sum += sums[i][j][v];
      for (ptrdiff_t k = row; k < end; k++) sum += PetscConj(a[i][k]) * b[j][k];
      products[i * n + j] += sum;
    }
}

VECTORIZED static void Dot(PetscInt rows, PetscInt m, const PetscScalar *const a[], PetscInt n, const PetscScalar *const b[], PetscScalar products[])
{
  for (PetscInt first = 0; first < rows; first += PIECE)
    for (PetscInt i = 0; i < m; i += MANY) {
      const PetscInt end = PetscMin(first + PIECE, rows), many = PetscMin(MANY, m - i);
      PetscInt       j = 0;

      for (; j + FEW <= n; j += FEW) DotTile(FEW, first, end, many, a + i, b + j, n, products + i * n + j);
      for (; j < n; j++) DotTile(1, first, end, many, a + i, b + j, n, products + i * n + j);
    }
}

/* Collective. products = A' B, which is m by n, in one reduction. */
PetscErrorCode VecListDot(PetscInt m, const Vec a[], PetscInt n, const Vec b[], PetscScalar products[])
{
  const PetscScalar **left, **right;
  PetscInt            rows;

  PetscFunctionBegin;
  if (!m || !n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(a[0], &rows));
  PetscCall(GetArrays(m, a, &left));
  PetscCall(GetArrays(n, b, &right));
  PetscCall(PetscArrayzero(products, m * n));
  Dot(rows, m, left, n, right, products);
  PetscCall(RestoreArrays(m, a, &left));
  PetscCall(RestoreArrays(n, b, &right));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, products, (PetscMPIInt)(m * n), MPIU_SCALAR, MPIU_SUM, PetscObjectComm((PetscObject)a[0])));
  PetscCall(PetscLogFlops(2.0 * (double)rows * (double)(m * n)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

INLINED void AddTile(int few, ptrdiff_t first, ptrdiff_t end, PetscInt many, const PetscScalar *const a[], PetscScalar factor, PetscInt n,
                     const PetscScalar coefficients[], PetscScalar *const b[])
{
  const PetscScalar *a0 = a[0], *a1 = a[1], *a2 = a[2], *a3 = a[3];
  PetscScalar        c[MANY][FEW], *y[FEW];

  for (int j = 0; j < few; j++) {
    y[j] = b[j];
    for (int i = 0; i < MANY; i++) c[i][j] = i < many ? factor * coefficients[i * n + j] : 0;
  }
#pragma omp simd
  for (ptrdiff_t k = first; k < end; k++) {
    const PetscScalar x0 = a0[k], x1 = a1[k], x2 = a2[k], x3 = a3[k];

#pragma GCC unroll 3
    for (int j = 0; j < few; j++) y[j][k] = y[j][k] + c[0][j] * x0 + c[1][j] * x1 + c[2][j] * x2 + c[3][j] * x3;
  }
}

VECTORIZED static void Add(PetscInt rows, PetscScalar factor, PetscInt m, const PetscScalar *const a[], const PetscScalar coefficients[], PetscInt n,
                           PetscScalar *const b[])
{
  for (PetscInt first = 0; first < rows; first += PIECE)
    for (PetscInt i = 0; i < m; i += MANY) {
      const PetscInt end = PetscMin(first + PIECE, rows), many = PetscMin(MANY, m - i);
      PetscInt       j = 0;

      for (; j + FEW <= n; j += FEW) AddTile(FEW, first, end, many, a + i, factor, n, coefficients + i * n + j, b + j);
      for (; j < n; j++) AddTile(1, first, end, many, a + i, factor, n, coefficients + i * n + j, b + j);
    }
}

/* B += factor A coefficients, where those are m by n. No vector may be in both lists. */
PetscErrorCode VecListAdd(PetscScalar factor, PetscInt m, const Vec a[], const PetscScalar coefficients[], PetscInt n, const Vec b[])
{
  const PetscScalar **terms;
  PetscScalar       **sums;
  PetscInt            rows;

  PetscFunctionBegin;
  if (!m || !n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(a[0], &rows));
  PetscCall(GetArrays(m, a, &terms));
  PetscCall(VecGetArrays(b, n, &sums));
  Add(rows, factor, m, terms, coefficients, n, sums);
  PetscCall(VecRestoreArrays(b, n, &sums));
  PetscCall(RestoreArrays(m, a, &terms));
  PetscCall(PetscLogFlops(2.0 * (double)rows * (double)(m * n)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
