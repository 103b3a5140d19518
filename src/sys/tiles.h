/* Products of small dense matrices, a tile at a time in registers. BLAS would spend its time packing them.
   Everything here is inlined into a VECTORIZED caller, where the constants of a Product select the code. */
#ifndef SUBSTRUCT_TILES_H
#define SUBSTRUCT_TILES_H

#include "sys/dense.h"

#define INLINED static inline __attribute__((always_inline))

/* A tile of one group of lanes fills 12 registers of AVX2, and one of three groups 18 of AVX-512. */
enum { LANES = 8, TILE_ROWS = 6, TILE_GROUPS = 3 };
/* The columns of a wide block go through a local solve so many at a time. */
enum { WIDEST_PIECE = TILE_GROUPS * LANES };

/* The sums must have vector types: compilers keep an array of scalars in memory between their loops. */
#if defined(PETSC_USE_REAL_DOUBLE) && !defined(PETSC_USE_COMPLEX)
enum { NARROW = LANES / 2 };
typedef double Narrow __attribute__((vector_size(32), aligned(8), may_alias));
#else
enum { NARROW = 1 };
typedef PetscScalar Narrow;
#endif

/* c = a b if `sign` is zero, and otherwise c += sign a b. The rows of b and c are contiguous, and have a multiple of LANES / 2 entries. */
typedef struct {
  const PetscScalar *a, *b;
  PetscScalar       *c;
  ptrdiff_t          inner, down, across; /* entry (i, k) of a is a[i * down + k * across] */
  ptrdiff_t          b_stride, c_stride;
  ptrdiff_t          shrink; /* `across` and `b_stride` lose this at each k, as between the columns of a packed triangle */
  PetscBool          conjugate_a;
  int                sign;
  PetscBool          scattered; /* entry (i, j) is subtracted from entry (place[i], place[j]) of c; for j < i it may be, or not */
  const PetscInt    *place;     /* ascending, but for -1 at the end */
} Product;

/* Delivers some rows of one narrow register each. */
INLINED void StoreSums(int rows, Product product, ptrdiff_t row, ptrdiff_t column, const Narrow sums[])
{
  if (!product.scattered) {
#pragma GCC unroll 6
    for (int r = 0; r < rows; r++) {
      Narrow *target = (Narrow *)(product.c + (row + r) * product.c_stride + column);

      if (product.sign) *target += (PetscReal)product.sign * sums[r];
      else *target = sums[r];
    }
    return;
  }
  const PetscInt *place = product.place + column;

  if (place[NARROW - 1] - place[0] == NARROW - 1) {
#pragma GCC unroll 6
    for (int r = 0; r < rows; r++) *(Narrow *)(product.c + product.place[row + r] * product.c_stride + place[0]) -= sums[r];
    return;
  }
#pragma GCC unroll 6
  for (int r = 0; r < rows; r++) {
    const union {
      Narrow      whole;
      PetscScalar entry[NARROW];
    } sum = {sums[r]};

#pragma GCC unroll 4
    for (int v = 0; v < NARROW; v++) product.c[product.place[row + r] * product.c_stride + place[v]] -= sum.entry[v];
  }
}

INLINED void MultiplyNarrowTile(int rows, int registers, Product product, ptrdiff_t row, ptrdiff_t column)
{
  const PetscScalar *a = product.a + row * product.down, *b = product.b + column;
  Narrow             sums[LANES / NARROW][TILE_ROWS];

#pragma GCC unroll 12
  for (int t = 0; t < rows * registers; t++) sums[t % registers][t / registers] = (Narrow){0};
  for (ptrdiff_t k = 0; k < product.inner; a += product.across - k * product.shrink, b += product.b_stride - k * product.shrink, k++) {
#pragma GCC unroll 12
    for (int t = 0; t < rows * registers; t++) {
      const PetscScalar entry = a[t / registers * product.down];

      sums[t % registers][t / registers] += (product.conjugate_a ? PetscConj(entry) : entry) * ((const Narrow *)b)[t % registers];
    }
  }
#pragma GCC unroll 2
  for (int g = 0; g < registers; g++) StoreSums(rows, product, row, column + (ptrdiff_t)g * NARROW, sums[g]);
}

#if defined(HAVE_WIDE_TILES)
INLINED void MultiplyWideTile(int rows, int registers, Product product, ptrdiff_t row, ptrdiff_t column)
{
  typedef double Wide __attribute__((vector_size(64), aligned(8), may_alias));
  const double  *a = product.a + row * product.down, *b = product.b + column;
  Wide           sums[TILE_GROUPS][TILE_ROWS];

  #pragma GCC unroll 18
  for (int t = 0; t < rows * registers; t++) sums[t % registers][t / registers] = (Wide){0};
  for (ptrdiff_t k = 0; k < product.inner; a += product.across - k * product.shrink, b += product.b_stride - k * product.shrink, k++) {
  #pragma GCC unroll 18
    for (int t = 0; t < rows * registers; t++) sums[t % registers][t / registers] += a[t / registers * product.down] * ((const Wide *)b)[t % registers];
  }
  #pragma GCC unroll 6
  for (int h = 0; h < 2 * registers; h++) {
    const Wide *whole = sums[h / 2];
    Narrow      halves[TILE_ROWS];

  #pragma GCC unroll 6
    for (int r = 0; r < rows; r++)
      halves[r] = h % 2 ? __builtin_shufflevector(whole[r], whole[r], 4, 5, 6, 7) : __builtin_shufflevector(whole[r], whole[r], 0, 1, 2, 3);
    StoreSums(rows, product, row, column + h * NARROW, halves);
  }
}
#endif

INLINED void MultiplyTile(int rows, int lanes, Product product, ptrdiff_t row, ptrdiff_t column)
{
#if defined(HAVE_WIDE_TILES)
  if (lanes > LANES) {
    MultiplyWideTile(rows, lanes / LANES, product, row, column);
    return;
  }
#endif
  MultiplyNarrowTile(rows, lanes / NARROW, product, row, column);
}

INLINED void MultiplyStrip(ptrdiff_t rows, int lanes, Product product, ptrdiff_t column)
{
  const ptrdiff_t needed = product.scattered ? PetscMin(rows, column + lanes) : rows;
  ptrdiff_t       i      = 0;

  for (; i + TILE_ROWS / 2 < needed && i + TILE_ROWS <= rows; i += TILE_ROWS) MultiplyTile(TILE_ROWS, lanes, product, i, column);
  for (; i < needed && i + TILE_ROWS / 2 <= rows; i += TILE_ROWS / 2) MultiplyTile(TILE_ROWS / 2, lanes, product, i, column);
  for (; i < needed; i++) MultiplyTile(1, lanes, product, i, column);
}

INLINED void MultiplyInTiles(ptrdiff_t rows, ptrdiff_t columns, Product product)
{
  ptrdiff_t j = 0;

  if (HAS_WIDE_REGISTERS) {
    for (; j + TILE_GROUPS * LANES <= columns; j += TILE_GROUPS * LANES) MultiplyStrip(rows, TILE_GROUPS * LANES, product, j);
    for (; j + 2 * LANES <= columns; j += 2 * LANES) MultiplyStrip(rows, 2 * LANES, product, j);
  }
  for (; j + LANES <= columns; j += LANES) MultiplyStrip(rows, LANES, product, j);
  if (j < columns) MultiplyStrip(rows, LANES / 2, product, j);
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
