/* The product of a sparse matrix and one vector or a block. */
#include "sys/tiles.h"

enum { CHAINS = 4 }; /* of additions, which overlap */

/* Some columns of a row of the product, from the entries `first` to end - 1. */
INLINED void MultiplyRow(int lanes, const Sparse *matrix, PetscInt first, PetscInt end, PetscInt offset, ptrdiff_t n, const PetscScalar *restrict x,
                         PetscScalar *restrict y)
{
  PetscScalar sums[CHAINS][LANES] = {{0}};
  PetscInt    k                   = first;

  for (; k + CHAINS <= end; k += CHAINS) {
#pragma GCC unroll 4
    for (int c = 0; c < CHAINS; c++) {
#pragma omp simd
      for (int v = 0; v < lanes; v++) sums[c][v] += matrix->value[k + c] * x[(matrix->column[k + c] - offset) * n + v];
    }
  }
  for (; k < end; k++)
    for (int v = 0; v < lanes; v++) sums[0][v] += matrix->value[k] * x[(matrix->column[k] - offset) * n + v];
  for (int v = 0; v < lanes; v++) y[v] = (sums[0][v] + sums[1][v]) + (sums[2][v] + sums[3][v]);
}

/* y = the block of the matrix that starts at row and column `first`, times x. */
VECTORIZED void SparseMultiplyTrailing(const Sparse *matrix, PetscInt first, PetscInt vectors, const PetscScalar *restrict x, PetscScalar *restrict y)
{
  for (PetscInt i = first; i < matrix->size; i++, y += vectors) {
    const PetscInt end = matrix->start[i + 1];
    PetscInt       k = matrix->start[i], v = 0;

    while (matrix->column[k] < first) k++;
    if (vectors == 1) MultiplyRow(1, matrix, k, end, first, 1, x, y + v++);
    for (; v + LANES <= vectors; v += LANES) MultiplyRow(LANES, matrix, k, end, first, vectors, x + v, y + v);
    for (; v + LANES / 2 <= vectors; v += LANES / 2) MultiplyRow(LANES / 2, matrix, k, end, first, vectors, x + v, y + v);
    for (; v < vectors; v++) MultiplyRow(1, matrix, k, end, first, vectors, x + v, y + v);
  }
}
