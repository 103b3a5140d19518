/* Vectors and lists of them. In a product between two lists, a piece of each vector stays in the cache while it meets all of the other list.

   The solvers use these products and not VecMDot() and VecMAXPY(), whose rounding in recent PETSc depends on where the vectors lie in memory. */
#include "sys/map.h"
#include "sys/tiles.h"

enum { PIECE = 1024, MANY = 4, FEW = 3 }; /* a tile takes MANY vectors of the long list, and FEW or one of the short list */

enum { BATCH = 64 }; /* vectors whose arrays are held at a time, so that a call allocates nothing */

/* A last tile reads beyond the count, and ignores what it finds. */
static PetscErrorCode GetArrays(PetscInt count, const Vec vectors[], const PetscScalar *arrays[BATCH])
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) PetscCall(VecGetArrayRead(vectors[k], &arrays[k]));
  for (PetscInt k = count; k % MANY; k++) arrays[k] = arrays[0];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RestoreArrays(PetscInt count, const Vec vectors[], const PetscScalar *arrays[BATCH])
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) PetscCall(VecRestoreArrayRead(vectors[k], &arrays[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes sure that the first `count` vectors of a block exist. Start from {NULL}. */
PetscErrorCode VecBlockReserve(Vec shape, PetscInt count, Vec block[WIDEST_BLOCK])
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++)
    if (!block[k]) PetscCall(VecDuplicate(shape, &block[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VecBlockDestroy(Vec block[WIDEST_BLOCK])
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < WIDEST_BLOCK; k++) PetscCall(VecDestroy(&block[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* VecGetArrays(), into the caller's list. */
PetscErrorCode VecBlockGetArrays(PetscInt count, const Vec vectors[], PetscScalar *arrays[WIDEST_BLOCK])
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) PetscCall(VecGetArray(vectors[k], &arrays[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VecBlockRestoreArrays(PetscInt count, const Vec vectors[], PetscScalar *arrays[WIDEST_BLOCK])
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) PetscCall(VecRestoreArray(vectors[k], &arrays[k]));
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

/* Collective. products = A' B, which is m by n, in one reduction. B is a block, of at most WIDEST_BLOCK vectors. */
PetscErrorCode VecListDot(PetscInt m, const Vec a[], PetscInt n, const Vec b[], PetscScalar products[])
{
  const PetscScalar *left[BATCH], *right[BATCH];
  PetscInt           rows;

  PetscFunctionBegin;
  if (!m || !n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(a[0], &rows));
  PetscCall(PetscArrayzero(products, m * n));
  PetscCall(GetArrays(n, b, right));
  for (PetscInt first = 0; first < m; first += BATCH) {
    const PetscInt count = PetscMin(BATCH, m - first);

    PetscCall(GetArrays(count, a + first, left));
    Dot(rows, count, left, n, right, products + first * n);
    PetscCall(RestoreArrays(count, a + first, left));
  }
  PetscCall(RestoreArrays(n, b, right));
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
  const PetscScalar *terms[BATCH];
  PetscScalar       *sums[WIDEST_BLOCK];
  PetscInt           rows;

  PetscFunctionBegin;
  if (!m || !n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(a[0], &rows));
  PetscCall(VecBlockGetArrays(n, b, sums));
  for (PetscInt first = 0; first < m; first += BATCH) {
    const PetscInt count = PetscMin(BATCH, m - first);

    PetscCall(GetArrays(count, a + first, terms));
    Add(rows, factor, count, terms, coefficients + first * n, n, sums);
    PetscCall(RestoreArrays(count, a + first, terms));
  }
  PetscCall(VecBlockRestoreArrays(n, b, sums));
  PetscCall(PetscLogFlops(2.0 * (double)rows * (double)(m * n)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One pass of classical Gram-Schmidt. Adds what it removes to coefficients[], unless that is NULL. */
static PetscErrorCode RemoveSpan(PetscInt count, const Vec basis[], Vec x, PetscScalar coefficients[])
{
  PetscScalar overlap[BATCH];

  PetscFunctionBegin;
  for (PetscInt first = 0; first < count; first += BATCH) {
    const PetscInt size = PetscMin(BATCH, count - first);

    PetscCall(VecListDot(size, basis + first, 1, &x, overlap));
    PetscCall(VecListAdd(-1, size, basis + first, overlap, 1, &x));
    if (coefficients)
      for (PetscInt k = 0; k < size; k++) coefficients[first + k] += overlap[k];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Projects x on the complement of some orthonormal vectors. */
PetscErrorCode VecListRemoveSpan(PetscInt count, const Vec basis[], Vec x)
{
  return RemoveSpan(count, basis, x, NULL);
}

/* Collective. The same twice, which leaves x orthogonal even if little of it is left; it is not normalised. coefficients[], unless NULL,
   gets the parts that were removed. */
PetscErrorCode VecListOrthogonalize(PetscInt count, const Vec basis[], Vec x, PetscScalar coefficients[], PetscReal *norm_left)
{
  PetscFunctionBegin;
  if (coefficients) PetscCall(PetscArrayzero(coefficients, count));
  for (int pass = 0; pass < 2; pass++) PetscCall(RemoveSpan(count, basis, x, coefficients));
  PetscCall(VecNorm(x, NORM_2, norm_left));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VecDestroyAll(size_t count, Vec *const vectors[])
{
  PetscFunctionBegin;
  for (size_t k = 0; k < count; k++) PetscCall(VecDestroy(vectors[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A zero vector of which this rank owns `size` entries. */
PetscErrorCode VecCreateOwned(MPI_Comm comm, PetscInt size, Vec *x)
{
  PetscFunctionBegin;
  PetscCall(VecCreate(comm, x));
  PetscCall(VecSetSizes(*x, size, PETSC_DETERMINE));
  PetscCall(VecSetType(*x, VECSTANDARD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces a list of vectors by copies of others. With none, it destroys the list. */
PetscErrorCode VecListSet(PetscInt count, const Vec vectors[], PetscInt *list_count, Vec *list[])
{
  PetscFunctionBegin;
  PetscCheck(count >= 0, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "A number of vectors cannot be negative, but is %" PetscInt_FMT, count);
  for (PetscInt j = 0; j < *list_count; j++) PetscCall(VecDestroy(&(*list)[j]));
  PetscCall(PetscFree(*list));
  PetscCall(PetscCalloc1(count, list));
  *list_count = count;
  for (PetscInt j = 0; j < count; j++) {
    PetscCall(VecDuplicate(vectors[j], &(*list)[j]));
    PetscCall(VecCopy(vectors[j], (*list)[j]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The real parts of this rank's entries. The caller frees them. */
PetscErrorCode VecCopyRealParts(Vec x, PetscReal *parts[])
{
  const PetscScalar *array;
  PetscInt           size;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(x, &size));
  PetscCall(PetscMalloc1(size, parts));
  PetscCall(VecGetArrayRead(x, &array));
  for (PetscInt i = 0; i < size; i++) (*parts)[i] = PetscRealPart(array[i]);
  PetscCall(VecRestoreArrayRead(x, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes this rank's entries of the vectors the first columns of a block of the given width. A NULL vector leaves its column as it is. */
PetscErrorCode VecListToColumns(PetscInt count, const Vec vectors[], PetscInt width, PetscScalar block[])
{
  PetscFunctionBegin;
  for (PetscInt j = 0; j < count; j++) {
    const PetscScalar *array;
    PetscInt           size;

    if (!vectors[j]) continue;
    PetscCall(VecGetLocalSize(vectors[j], &size));
    PetscCall(VecGetArrayRead(vectors[j], &array));
    DenseCopyColumns(size, 1, array, 1, block + j, width);
    PetscCall(VecRestoreArrayRead(vectors[j], &array));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
