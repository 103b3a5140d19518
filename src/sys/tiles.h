/* Products of small dense matrices, a tile at a time in registers. BLAS would spend its time packing them.
   Everything here is inlined into a VECTORIZED caller, where the constants of a Product select the code. */
#ifndef SUBSTRUCT_TILES_H
#define SUBSTRUCT_TILES_H

#include "sys/dense.h"

#define INLINED static inline __attribute__((always_inline))

/* A tile of one group of lanes fills 12 registers of AVX2, and one of three groups 18 of AVX-512. */
enum { LANES = 8, TILE_ROWS = 6, TILE_GROUPS = 3 };

/* c = a b if `sign` is zero, and otherwise c += sign a b. The rows of b and c are contiguous, and have a multiple of LANES / 2 entries. */
typedef struct {
  const PetscScalar *a, *b;
  PetscScalar       *c;
  ptrdiff_t          inner, down, across; /* entry (i, k) of a is a[i * down + k * across] */
  ptrdiff_t          b_stride, c_stride;
  ptrdiff_t          shrink; /* `across` and `b_stride` lose this at each k, as between the columns of a packed triangle */
  PetscBool          conjugate_a;
  int                sign;
} Product;

INLINED void MultiplyTile(int rows, int groups, int lanes, Product product, ptrdiff_t row, ptrdiff_t column)
{
  const PetscScalar *restrict a = product.a + row * product.down, *restrict b = product.b + column;
  PetscScalar *restrict c = product.c + row * product.c_stride + column;
  PetscScalar sums[TILE_ROWS][TILE_GROUPS][LANES];

#pragma GCC unroll 18
  for (int t = 0; t < rows * groups; t++) {
#pragma omp simd
    for (int v = 0; v < lanes; v++) sums[t / groups][t % groups][v] = 0;
  }
  for (ptrdiff_t k = 0; k < product.inner; a += product.across - k * product.shrink, b += product.b_stride - k * product.shrink, k++) {
#pragma GCC unroll 18
    for (int t = 0; t < rows * groups; t++) {
      const PetscScalar entry = a[t / groups * product.down], factor = product.conjugate_a ? PetscConj(entry) : entry;

#pragma omp simd
      for (int v = 0; v < lanes; v++) sums[t / groups][t % groups][v] += factor * b[t % groups * LANES + v];
    }
  }
#pragma GCC unroll 18
  for (int t = 0; t < rows * groups; t++) {
    PetscScalar *target = c + t / groups * product.c_stride + t % groups * LANES;

#pragma omp simd
    for (int v = 0; v < lanes; v++)
      target[v] = product.sign ? target[v] + (PetscReal)product.sign * sums[t / groups][t % groups][v] : sums[t / groups][t % groups][v];
  }
}

INLINED void MultiplyStrip(ptrdiff_t rows, int groups, int lanes, Product product, ptrdiff_t column)
{
  ptrdiff_t i = 0;

  for (; i + TILE_ROWS <= rows; i += TILE_ROWS) MultiplyTile(TILE_ROWS, groups, lanes, product, i, column);
  for (; i + TILE_ROWS / 2 <= rows; i += TILE_ROWS / 2) MultiplyTile(TILE_ROWS / 2, groups, lanes, product, i, column);
  for (; i < rows; i++) MultiplyTile(1, groups, lanes, product, i, column);
}

INLINED void MultiplyInTiles(ptrdiff_t rows, ptrdiff_t columns, Product product)
{
  ptrdiff_t j = 0;

  if (HAS_WIDE_REGISTERS) {
    for (; j + TILE_GROUPS * LANES <= columns; j += TILE_GROUPS * LANES) MultiplyStrip(rows, TILE_GROUPS, LANES, product, j);
    for (; j + 2 * LANES <= columns; j += 2 * LANES) MultiplyStrip(rows, 2, LANES, product, j);
  }
  for (; j + LANES <= columns; j += LANES) MultiplyStrip(rows, 1, LANES, product, j);
  if (j < columns) MultiplyStrip(rows, 1, LANES / 2, product, j);
}

/* The first entry that starts a cache line, which is within LANES of the given one. */
static inline PetscScalar *AlignToLine(PetscScalar *x)
{
  const size_t line = LANES * sizeof(PetscReal);

  return x + (line - (uintptr_t)x % line) % line / sizeof(PetscScalar);
}

static inline ptrdiff_t RoundUp(ptrdiff_t count, ptrdiff_t unit)
{
  return (count + unit - 1) / unit * unit;
}

/* The columns that a block needs for its rows to fill whole registers. A single vector has code of its own. */
static inline PetscInt PaddedWidth(PetscInt vectors)
{
  return vectors == 1 ? 1 : (PetscInt)RoundUp(vectors, LANES);
}

#endif
