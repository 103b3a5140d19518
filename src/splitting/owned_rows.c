/* Shares an assembled matrix between the ranks: an entry goes to the lower of the owners of its row and column. */
#include "splitting/parts.h"

typedef struct {
  PetscInt     count;
  PetscInt    *row, *column;
  PetscScalar *value;
} Entries;

/* Counts the entries of the owned rows: all, those in the columns of lower ranks, and those in the columns of higher ranks.
   Once there is room, it also lists the second kind, and the columns of the third. */
static PetscErrorCode ListForeignEntries(Mat mat, PetscInt *all, Entries *lower, PetscInt *higher_count, PetscInt higher[])
{
  PetscInt first, end;

  PetscFunctionBegin;
  *all = lower->count = *higher_count = 0;
  PetscCall(MatGetOwnershipRange(mat, &first, &end));
  for (PetscInt row = first; row < end; row++) {
    const PetscInt    *column;
    const PetscScalar *value;
    PetscInt           length;

    PetscCall(MatGetRow(mat, row, &length, &column, &value));
    *all += length;
    for (PetscInt k = 0; k < length && column[k] < first; k++, lower->count++) {
      if (!lower->row) continue;
      lower->row[lower->count]    = row;
      lower->column[lower->count] = column[k];
      lower->value[lower->count]  = value[k];
    }
    for (PetscInt k = length - 1; k >= 0 && column[k] >= end; k--, ++*higher_count)
      if (higher) higher[*higher_count] = column[k];
    PetscCall(MatRestoreRow(mat, row, &length, &column, &value));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Sends entries to the owners of their columns. They arrive by ascending column, counted from the rank's first. */
static PetscErrorCode SendToColumns(PetscLayout layout, const Entries *sent, Entries *received)
{
  const PetscInt *degree;
  PetscSF         to_columns;

  PetscFunctionBegin;
  PetscCall(StarCreate(layout, sent->count, NULL, sent->column, &to_columns));
  PetscCall(PetscSFComputeDegreeBegin(to_columns, &degree));
  PetscCall(PetscSFComputeDegreeEnd(to_columns, &degree));
  for (PetscInt j = 0; j < layout->n; j++) received->count += degree[j];
  PetscCall(PetscMalloc3(received->count, &received->row, received->count, &received->column, received->count, &received->value));
  for (PetscInt j = 0, k = 0; j < layout->n; j++)
    for (PetscInt d = 0; d < degree[j]; d++) received->column[k++] = j;
  PetscCall(PetscSFGatherBegin(to_columns, MPIU_INT, sent->row, received->row));
  PetscCall(PetscSFGatherEnd(to_columns, MPIU_INT, sent->row, received->row));
  PetscCall(PetscSFGatherBegin(to_columns, MPIU_SCALAR, sent->value, received->value));
  PetscCall(PetscSFGatherEnd(to_columns, MPIU_SCALAR, sent->value, received->value));
  PetscCall(PetscSFDestroy(&to_columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills the part's first rows, which are the owned ones. A missing diagonal entry becomes a stored zero. */
static PetscErrorCode CopyOwnedRows(Mat mat, Part *part)
{
  Sparse  *matrix = &part->stiffness;
  PetscInt first, end, entries = 0;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(mat, &first, &end));
  for (PetscInt row = first; row < end; row++) {
    const PetscInt    *column;
    const PetscScalar *value;
    PetscInt           length, k = 0;

    PetscCall(MatGetRow(mat, row, &length, &column, &value));
    while (k < length && column[k] < first) k++;
    for (PetscBool has_diagonal = PETSC_FALSE; k < length || !has_diagonal; entries++) {
      const PetscBool missing = (PetscBool)(!has_diagonal && (k == length || column[k] > row));
      const PetscInt  j       = missing ? row : column[k];

      matrix->value[entries]  = missing ? 0 : value[k++];
      matrix->column[entries] = j - first;
      if (j >= end) PetscCall(PetscFindInt(j, matrix->size, part->global, &matrix->column[entries]));
      if (j == row) has_diagonal = PETSC_TRUE;
    }
    matrix->start[row - first + 1] = entries;
    PetscCall(MatRestoreRow(mat, row, &length, &column, &value));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills the rows after the owned ones: the received entries, and a zero on the diagonal. It overwrites the entries' rows. */
static PetscErrorCode CopyReceivedRows(PetscInt owned, Entries *received, Part *part)
{
  Sparse   *matrix = &part->stiffness;
  PetscInt *next;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(matrix->size, &next));
  for (PetscInt k = 0; k < received->count; k++) {
    PetscCall(PetscFindInt(received->row[k], matrix->size, part->global, &received->row[k]));
    next[received->row[k]]++;
  }
  for (PetscInt i = owned; i < matrix->size; i++) {
    const PetscInt diagonal = matrix->start[i] + next[i];

    matrix->column[diagonal] = i;
    matrix->value[diagonal]  = 0;
    matrix->start[i + 1]     = diagonal + 1;
    next[i]                  = matrix->start[i];
  }
  for (PetscInt k = 0; k < received->count; k++) {
    matrix->column[next[received->row[k]]]  = received->column[k];
    matrix->value[next[received->row[k]]++] = received->value[k];
  }
  PetscCall(PetscFree(next));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Gives each rank one sorted part, with its supports still in it. The matrix stores both triangles. */
PetscErrorCode PartFromOwnedRows(Mat matrix, Part *part)
{
  Entries     sent = {0}, received = {0};
  PetscInt    all, higher, first, end, size, *columns;
  PetscLayout layout;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(matrix, &layout, NULL));
  PetscCall(PetscLayoutGetRange(layout, &first, &end));
  PetscCall(ListForeignEntries(matrix, &all, &sent, &higher, NULL));
  PetscCall(PetscMalloc4(sent.count, &sent.row, sent.count, &sent.column, sent.count, &sent.value, higher, &columns));
  if (sent.count || higher) PetscCall(ListForeignEntries(matrix, &all, &sent, &higher, columns));
  PetscCall(SendToColumns(layout, &sent, &received));

  size = higher + received.count;
  PetscCall(PetscMalloc1(end - first + size, &part->global));
  for (PetscInt row = first; row < end; row++) part->global[row - first] = row;
  for (PetscInt k = 0; k < size; k++) part->global[end - first + k] = k < higher ? columns[k] : received.row[k - higher];
  if (size) PetscCall(PetscSortRemoveDupsInt(&size, part->global + end - first));
  size += end - first;
  PetscCall(SparseAllocate(size, all - sent.count + received.count + size, &part->stiffness));
  PetscCall(CopyOwnedRows(matrix, part));
  PetscCall(CopyReceivedRows(end - first, &received, part));
  PetscCall(PetscFree4(sent.row, sent.column, sent.value, columns));
  PetscCall(PetscFree3(received.row, received.column, received.value));
  PetscFunctionReturn(PETSC_SUCCESS);
}
