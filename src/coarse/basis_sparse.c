/* Blocks from the rows of a sparse matrix. */
#include <petsc/private/hashmapi.h>
#include "coarse/basis.h"

/* Turns a block's rows, whose columns are global and ascend, into a sparse block. Empties the rows. */
PetscErrorCode BlockFromRows(Rows *rows, Block *block)
{
  PetscHMapI places;
  PetscInt   filled = 0;

  PetscFunctionBegin;
  if (!rows->entries) {
    PetscCall(RowsDestroy(rows));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscHMapICreate(&places));
  for (PetscInt i = 0; i < rows->rows; i++)
    for (PetscInt k = rows->start[i], above = i ? rows->start[i - 1] : k; k < rows->start[i + 1]; k++, above++)
      if (above >= rows->start[i] || rows->column[above] != rows->column[k]) PetscCall(PetscHMapISet(places, rows->column[k], 0));
  PetscCall(PetscHMapIGetSize(places, &block->width));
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
  PetscCall(PetscHMapIDestroy(&places));
  PetscCall(RowsDestroy(rows));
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

/* A dense basis, from an AIJ matrix whose rows are those of a trace. */
PetscErrorCode BasisFromMat(const Interface *interface, Mat mat, Basis *basis)
{
  PetscInt owned;
  Rows     rows = {0};

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(mat, NULL, &owned));
  PetscCall(BasisCreate(interface->comm, interface->count, interface->trace_start, owned, basis));
  for (Block *block = (*basis)->blocks; block < (*basis)->blocks + interface->count; block++) {
    for (PetscInt i = 0; i < block->rows; i++) PetscCall(AppendRow(mat, interface->first_copy + block->first_row + i, &rows));
    PetscCall(BlockFromRows(&rows, block));
  }
  PetscCall(BasisMakeDense(*basis, basis));
  PetscFunctionReturn(PETSC_SUCCESS);
}
