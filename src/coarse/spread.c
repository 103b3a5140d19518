/* Sparse bases: the columns of a basis, spread to the neighbouring subdomains by a matrix on traces. */
#include <petsc/private/hashmapi.h>
#include "coarse/basis.h"

/* Turns a block's rows, whose columns are global, into a sparse block. */
static PetscErrorCode Compress(Rows *rows, PetscHMapI places, Block *block)
{
  PetscInt filled = 0;

  PetscFunctionBegin;
  PetscCall(PetscHMapIClear(places));
  for (PetscInt i = 0; i < rows->rows; i++)
    for (PetscInt k = rows->start[i], above = i ? rows->start[i - 1] : k; k < rows->start[i + 1]; k++, above++)
      if (above >= rows->start[i] || rows->column[above] != rows->column[k]) PetscCall(PetscHMapISet(places, rows->column[k], 0));
  PetscCall(PetscHMapIGetSize(places, &block->width));
  if (!block->width) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(block->width, &block->column));
  PetscCall(PetscHMapIGetKeys(places, &filled, block->column));
  PetscCall(PetscSortInt(block->width, block->column));
  for (PetscInt j = 0; j < block->width; j++) PetscCall(PetscHMapISet(places, block->column[j], j));
  PetscCall(PetscMalloc1(block->rows + 1, &block->start));
  PetscCall(PetscMalloc1(rows->entries, &block->place));
  PetscCall(PetscMalloc1(rows->entries, &block->value));
  PetscCall(PetscArraycpy(block->start, rows->start, block->rows + 1));
  PetscCall(PetscArraycpy(block->value, rows->value, rows->entries));
  for (PetscInt k = 0, next = block->width; k < rows->entries; next = block->place[k++] + 1) {
    if (next < block->width && block->column[next] == rows->column[k]) block->place[k] = next;
    else PetscCall(PetscHMapIGet(places, rows->column[k], &block->place[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends a row of a matrix, without its zeros. */
static PetscErrorCode AppendRow(Mat mat, PetscInt row, Rows *rows)
{
  const PetscInt    *column;
  const PetscScalar *value;
  PetscInt           length;

  PetscFunctionBegin;
  PetscCall(MatGetRow(mat, row, &length, &column, &value));
  for (PetscInt k = 0; k < length; k++)
    if (value[k] != (PetscScalar)0) PetscCall(RowsAdd(rows, column[k], value[k]));
  PetscCall(RowsEnd(rows));
  PetscCall(MatRestoreRow(mat, row, &length, &column, &value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From an AIJ matrix whose rows are those of a trace. */
PetscErrorCode BasisFromMatSparse(const Interface *interface, Mat mat, Basis *basis)
{
  PetscHMapI places;
  PetscInt   owned;
  Rows       rows = {0};

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(mat, NULL, &owned));
  PetscCall(BasisCreate(interface->comm, interface->count, interface->trace_start, owned, basis));
  PetscCall(PetscHMapICreate(&places));
  for (Block *block = (*basis)->blocks; block < (*basis)->blocks + interface->count; block++) {
    rows.rows = rows.entries = 0;
    for (PetscInt i = 0; i < block->rows; i++) PetscCall(AppendRow(mat, interface->first_copy + block->first_row + i, &rows));
    PetscCall(Compress(&rows, places, block));
  }
  PetscCall(RowsDestroy(&rows));
  PetscCall(PetscHMapIDestroy(&places));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x is dense. */
static PetscErrorCode BasisToMat(Basis x, Mat *mat)
{
  Rows rows = {0};

  PetscFunctionBegin;
  for (const Block *block = x->blocks; block < x->blocks + x->count; block++)
    for (PetscInt i = 0; i < block->rows; i++) {
      const PetscScalar *value = block->value + (size_t)i * block->width;

      for (PetscInt j = 0; j < block->width; j++)
        if (value[j] != (PetscScalar)0) PetscCall(RowsAdd(&rows, block->column[j], value[j]));
      PetscCall(RowsEnd(&rows));
    }
  PetscCall(RowsToMat(x->comm, &rows, x->owned, mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An AIJ matrix on traces, times a dense basis, which the result may replace. */
PetscErrorCode BasisSpread(const Interface *interface, Mat exchange, Basis x, Basis *result)
{
  Mat sparse, product;

  PetscFunctionBegin;
  PetscCall(BasisToMat(x, &sparse));
  PetscCall(MatTimes(exchange, sparse, &product));
  PetscCall(MatDestroy(&sparse));
  if (*result == x) PetscCall(BasisDestroy(result));
  PetscCall(BasisFromMatSparse(interface, product, result));
  PetscCall(MatDestroy(&product));
  PetscFunctionReturn(PETSC_SUCCESS);
}
