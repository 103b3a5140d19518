/* The sparse distributed matrix of the inner products between two bases. */
#include "coarse/basis.h"

/* product = a' b. A column of a coarse basis is zero on most faces, so a few rows at a time are multiplied without their zero columns. */
static PetscErrorCode MultiplyBlocks(const Block *a, const Block *b, PetscScalar product[])
{
  const PetscInt chunk = 64;
  PetscInt      *used;
  PetscScalar   *packed, *part;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(a->width, &used, chunk * a->width, &packed, (size_t)a->width * b->width, &part));
  PetscCall(PetscArrayzero(product, (size_t)a->width * b->width));
  for (PetscInt first = 0; first < a->rows; first += chunk) {
    const PetscInt     rows  = PetscMin(chunk, a->rows - first);
    const PetscScalar *value = a->value + (size_t)first * a->width;
    PetscInt           count = 0;

    PetscCall(PetscArrayzero(used, a->width));
    for (PetscInt i = 0; i < rows; i++)
      for (PetscInt j = 0; j < a->width; j++) used[j] |= value[i * a->width + j] != (PetscScalar)0;
    for (PetscInt j = 0; j < a->width; j++)
      if (used[j]) used[count++] = j;
    for (PetscInt i = 0; i < rows; i++)
      for (PetscInt k = 0; k < count; k++) packed[i * count + k] = value[i * a->width + used[k]];
    DenseMultiply(ADJOINT, PLAIN, count, b->width, rows, 1, packed, b->value + (size_t)first * b->width, 0, part);
    for (PetscInt k = 0; k < count; k++)
      for (PetscInt j = 0; j < b->width; j++) product[(size_t)used[k] * b->width + j] += part[(size_t)k * b->width + j];
  }
  PetscCall(PetscFree3(used, packed, part));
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
