/* The sparse distributed matrix of the inner products between two bases. */
#include "coarse/basis.h"

/* product = a' b, for a sparse a. The few columns that a face has stay in the cache. */
VECTORIZED static void MultiplySparse(const Block *a, PetscInt width, const PetscScalar *restrict b, PetscScalar *restrict product)
{
  for (PetscInt i = 0; i < a->rows; i++)
    for (PetscInt k = a->start[i]; k < a->start[i + 1]; k++) {
      const PetscScalar factor = PetscConj(a->value[k]);
      PetscScalar      *sum    = product + (size_t)a->place[k] * width;

#pragma omp simd
      for (PetscInt j = 0; j < width; j++) sum[j] += factor * b[(size_t)i * width + j];
    }
}

static PetscErrorCode MultiplyBlocks(const Block *a, const Block *b, PetscScalar product[])
{
  PetscScalar *dense = NULL;

  PetscFunctionBegin;
  if (b->start) PetscCall(PetscMalloc1((size_t)b->rows * b->width, &dense));
  if (b->start) PetscCall(BlockGetColumns(b, b->width, NULL, dense));
  PetscCall(PetscArrayzero(product, (size_t)a->width * b->width));
  if (a->start) MultiplySparse(a, b->width, dense ? dense : b->value, product);
  else DenseMultiply(ADJOINT, PLAIN, a->width, b->width, a->rows, 1, a->value, dense ? dense : b->value, 0, product);
  PetscCall(PetscFree(dense));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row of one block's share of X' Y. */
typedef struct {
  PetscInt           row, block;
  const PetscScalar *value;
} Share;

static int CompareShares(const void *first, const void *second)
{
  const Share *a = first, *b = second;

  return a->row != b->row ? (a->row < b->row ? -1 : 1) : (a->block < b->block ? -1 : 1);
}

/* Sums the shares of one row into the next row of `rows`. */
static PetscErrorCode MergeShares(Basis y, PetscInt count, const Share shares[], PetscInt next[], Rows *rows)
{
  PetscFunctionBegin;
  PetscCall(PetscArrayzero(next, count));
  for (PetscInt column = -1; column < PETSC_MAX_INT;) {
    PetscInt    following = PETSC_MAX_INT;
    PetscScalar sum       = 0;

    for (PetscInt k = 0; k < count; k++) {
      const Block *block = &y->blocks[shares[k].block];

      if (next[k] < block->width && block->column[next[k]] == column) sum += shares[k].value[next[k]++];
      if (next[k] < block->width) following = PetscMin(following, block->column[next[k]]);
    }
    if (column >= 0) PetscCall(RowsAdd(rows, column, sum));
    column = following;
  }
  PetscCall(RowsEnd(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* X' Y, as an AIJ matrix. Each rank sums its own shares of a row; a sparse product then sends the rows to their owners. */
PetscErrorCode BasisInnerProduct(Basis x, Basis y, Mat *product)
{
  PetscInt     count   = 0, *next;
  size_t       entries = 0;
  PetscScalar *values;
  Share       *shares;
  Rows         sums = {0}, owners = {0};
  Mat          partial, pick;
  Map          send;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < x->count; s++) {
    count += x->blocks[s].width;
    entries += (size_t)x->blocks[s].width * y->blocks[s].width;
  }
  PetscCall(PetscMalloc3(entries, &values, count, &shares, x->count, &next));
  entries = 0;
  for (PetscInt s = 0, k = 0; s < x->count; s++) {
    const Block *a = &x->blocks[s], *b = &y->blocks[s];

    PetscCall(MultiplyBlocks(a, b, values + entries));
    for (PetscInt j = 0; j < a->width; j++, entries += (size_t)b->width) shares[k++] = (Share){a->column[j], s, values + entries};
  }
  if (count) qsort(shares, (size_t)count, sizeof(Share), CompareShares);
  for (PetscInt first = 0, end = 0; first < count; first = end) {
    while (end < count && shares[end].row == shares[first].row) end++;
    PetscCall(MergeShares(y, end - first, shares + first, next, &sums));
    PetscCall(RowsAdd(&owners, shares[first].row, 1));
    PetscCall(RowsEnd(&owners));
  }
  PetscCall(PetscFree3(values, shares, next));
  PetscCall(RowsToMat(x->comm, &sums, y->owned, &partial));
  PetscCall(RowsToMat(x->comm, &owners, x->owned, &pick));
  PetscCall(MapCreate(&pick, &send));
  PetscCall(MatTimes(send.form[ADJOINT], partial, product));
  PetscCall(MapDestroy(&send));
  PetscCall(MatDestroy(&partial));
  PetscFunctionReturn(PETSC_SUCCESS);
}
