/* Records with renumbered or scaled rows and columns, as that of a principal submatrix. Elements stay on their ranks, wherever their rows go. */
#include "capture/hooks.h"

/* What becomes of each matrix row that this rank's elements touch. An array that is NULL changes nothing. */
typedef struct {
  RecordRows   rows;
  PetscInt    *index; /* the new one, or -1 */
  PetscScalar *left, *right;
} Change;

/* Collective. Tells the owner of each chosen row its new index. */
static PetscErrorCode NumberOwnedRows(PetscLayout layout, IS chosen, PetscInt of_owned[])
{
  const PetscInt *row;
  PetscInt        count, offset, *index;
  PetscSF         to_owners;

  PetscFunctionBegin;
  PetscCall(ISGetLocalSize(chosen, &count));
  PetscCall(SumOverLowerRanks(layout->comm, count, &offset));
  PetscCall(PetscMalloc1(count, &index));
  for (PetscInt k = 0; k < count; k++) index[k] = offset + k;
  for (PetscInt i = 0; i < layout->n; i++) of_owned[i] = -1;
  PetscCall(ISGetIndices(chosen, &row));
  PetscCall(StarCreate(layout, count, NULL, row, &to_owners));
  PetscCall(ISRestoreIndices(chosen, &row));
  PetscCall(StarReduce(to_owners, MPIU_INT, index, of_owned, MPI_MAX));
  PetscCall(PetscSFDestroy(&to_owners));
  PetscCall(PetscFree(index));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Fetches an item for each listed row from its owner. */
static PetscErrorCode Fetch(PetscLayout layout, const RecordRows *rows, MPI_Datatype type, const void *of_owned, void *of_listed)
{
  PetscSF to_owners;

  PetscFunctionBegin;
  PetscCall(StarCreate(layout, rows->size, NULL, rows->global, &to_owners));
  PetscCall(StarBroadcast(to_owners, type, of_owned, of_listed));
  PetscCall(PetscSFDestroy(&to_owners));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ChangeElement(const Change *change, const Element *element, PetscInt index[], PetscScalar value[])
{
  const size_t size = (size_t)element->size;

  for (size_t k = 0; k < size; k++) index[k] = RecordRowsFind(&change->rows, element->index[k]);
  for (size_t k = 0; k < size; k++) {
    PetscScalar *row = value + k * size;

    if (change->index && change->index[index[k]] < 0) row[k] = 0;
    else ElementGetRow(element, (PetscInt)k, row);
    if (change->left)
      for (size_t l = 0; l < size; l++) row[l] *= change->left[index[k]];
    if (change->right)
      for (size_t l = 0; l < size; l++) row[l] *= change->right[index[l]];
  }
  for (size_t k = 0; k < size; k++) index[k] = change->index ? change->index[index[k]] : element->index[k];
}

static PetscErrorCode ChangeBatch(const Change *change, const Batch *batch, Record *changed)
{
  PetscInt    *index, largest = 0;
  PetscScalar *value;

  PetscFunctionBegin;
  for (const Element *element = batch->first; element; element = element->next) largest = PetscMax(largest, element->size);
  PetscCall(PetscMalloc2(largest, &index, (size_t)largest * (size_t)largest, &value));
  for (const Element *element = batch->first; element; element = element->next) {
    ChangeElement(change, element, index, value);
    PetscCall(RecordAppend(changed, element->size, index, value));
  }
  if (batch->rebuilt) RecordMarkRebuilt(changed);
  PetscCall(PetscFree2(index, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the changed elements to a record, and frees the change. */
static PetscErrorCode Apply(Change *change, const Record *record, Record *changed)
{
  PetscFunctionBegin;
  for (PetscInt t = 0; t < record->count; t++) {
    Record term = {0};

    PetscCall(ChangeBatch(change, record->terms[t].batch, &term));
    PetscCall(RecordAdd(changed, record->terms[t].factor, &term));
    PetscCall(RecordClear(&term));
  }
  PetscCall(PetscFree(change->rows.global));
  PetscCall(PetscFree(change->index));
  PetscCall(PetscFree(change->left));
  PetscCall(PetscFree(change->right));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RecordAddRenumbered(Record *sum, const Record *record, PetscLayout layout, const PetscInt index[])
{
  Change change = {0};

  PetscFunctionBegin;
  PetscCall(RecordListRows(record, layout, &change.rows));
  PetscCall(PetscMalloc1(change.rows.size, &change.index));
  PetscCall(Fetch(layout, &change.rows, MPIU_INT, index, change.index));
  PetscCall(Apply(&change, record, sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Fills an empty record. It stays empty if the submatrix is not principal. */
PetscErrorCode RecordRestrict(const Record *record, PetscLayout layout, IS rows, IS columns, Record *restricted)
{
  PetscBool possible, impossible, recorded;
  PetscInt *of_owned;

  PetscFunctionBegin;
  PetscCall(AnyRank(layout->comm, (PetscBool)(record->count > 0), &recorded));
  if (!recorded) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ISEqualUnsorted(rows, columns, &possible));
  PetscCall(AnyRank(layout->comm, (PetscBool)!possible, &impossible));
  if (impossible) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(layout->n, &of_owned));
  PetscCall(NumberOwnedRows(layout, rows, of_owned));
  PetscCall(RecordAddRenumbered(restricted, record, layout, of_owned));
  PetscCall(PetscFree(of_owned));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FetchFactors(PetscLayout layout, const RecordRows *rows, Vec factors, PetscScalar *of_listed[])
{
  const PetscScalar *of_owned;

  PetscFunctionBegin;
  if (!factors) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(rows->size, of_listed));
  PetscCall(VecGetArrayRead(factors, &of_owned));
  PetscCall(Fetch(layout, rows, MPIU_SCALAR, of_owned, *of_listed));
  PetscCall(VecRestoreArrayRead(factors, &of_owned));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Fills an empty record. Either vector may be NULL. */
PetscErrorCode RecordScale(const Record *record, PetscLayout layout, Vec left, Vec right, Record *scaled)
{
  Change    change = {0};
  PetscBool recorded, misfit;

  PetscFunctionBegin;
  PetscCall(AnyRank(layout->comm, (PetscBool)(record->count > 0), &recorded));
  if (!recorded) PetscFunctionReturn(PETSC_SUCCESS);
  PetscInt columns = layout->n;

  if (right) PetscCall(VecGetLocalSize(right, &columns));
  PetscCall(AnyRank(layout->comm, (PetscBool)(columns != layout->n), &misfit));
  if (misfit) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RecordListRows(record, layout, &change.rows));
  PetscCall(FetchFactors(layout, &change.rows, left, &change.left));
  PetscCall(FetchFactors(layout, &change.rows, right, &change.right));
  PetscCall(Apply(&change, record, scaled));
  PetscFunctionReturn(PETSC_SUCCESS);
}
