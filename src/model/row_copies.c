/* Exchange between the matrix's rows and copies of them. Only the rows of other ranks go through the star forest, which is thus cheap to make. */
#include "model/model.h"

PetscErrorCode RowCopiesCreate(PetscLayout layout, PetscInt count, const PetscInt rows[], RowCopies *copies)
{
  PetscInt foreign = 0, *leaf, *root;

  PetscFunctionBegin;
  copies->count = count;
  PetscCall(PetscCalloc2(count, &copies->owned, count, &copies->value));
  PetscCall(PetscMalloc2(count, &leaf, count, &root));
  for (PetscInt c = 0; c < count; c++) {
    copies->owned[c] = rows[c] >= layout->rstart && rows[c] < layout->rend ? rows[c] - layout->rstart : -1;
    if (copies->owned[c] >= 0 || rows[c] < 0) continue;
    leaf[foreign]   = c;
    root[foreign++] = rows[c];
  }
  PetscCall(StarCreate(layout, foreign, leaf, root, &copies->to_other_ranks));
  PetscCall(PetscFree2(leaf, root));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RowCopiesFromRows(RowCopies *copies, Vec rows)
{
  const PetscScalar *row;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(rows, &row));
  for (PetscInt c = 0; c < copies->count; c++)
    if (copies->owned[c] >= 0) copies->value[c] = row[copies->owned[c]];
  PetscCall(StarBroadcast(copies->to_other_ranks, MPIU_SCALAR, row, copies->value));
  PetscCall(VecRestoreArrayRead(rows, &row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RowCopiesSumToRows(const RowCopies *copies, Vec rows)
{
  PetscScalar *row;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(rows));
  PetscCall(VecGetArray(rows, &row));
  for (PetscInt c = 0; c < copies->count; c++)
    if (copies->owned[c] >= 0) row[copies->owned[c]] += copies->value[c];
  PetscCall(StarReduce(copies->to_other_ranks, MPIU_SCALAR, copies->value, row, MPIU_SUM));
  PetscCall(VecRestoreArray(rows, &row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RowCopiesDestroy(RowCopies *copies)
{
  PetscFunctionBegin;
  PetscCall(PetscSFDestroy(&copies->to_other_ranks));
  PetscCall(PetscFree2(copies->owned, copies->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}
