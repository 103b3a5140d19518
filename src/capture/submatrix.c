/* The record of a principal submatrix. Elements stay on their ranks, wherever the submatrix puts its rows. */
#include "capture/hooks.h"

/* The submatrix's index of each matrix row that this rank's elements touch, or -1. */
typedef struct {
  RecordRows rows;
  PetscInt  *index;
  PetscInt   largest; /* the most unknowns in an element */
} Renumbering;

static PetscInt NewIndex(const Renumbering *renumbering, PetscInt row)
{
  return renumbering->index[RecordRowsFind(&renumbering->rows, row)];
}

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

/* Collective. */
static PetscErrorCode RenumberingCreate(const Record *record, PetscLayout layout, IS chosen, Renumbering *renumbering)
{
  PetscInt *of_owned;
  PetscSF   to_owners;

  PetscFunctionBegin;
  PetscCall(RecordListRows(record, layout, &renumbering->rows));
  PetscCall(PetscMalloc1(renumbering->rows.size, &renumbering->index));
  PetscCall(PetscMalloc1(layout->n, &of_owned));
  PetscCall(NumberOwnedRows(layout, chosen, of_owned));
  PetscCall(StarCreate(layout, renumbering->rows.size, NULL, renumbering->rows.global, &to_owners));
  PetscCall(StarBroadcast(to_owners, MPIU_INT, of_owned, renumbering->index));
  PetscCall(PetscFree(of_owned));
  PetscCall(PetscSFDestroy(&to_owners));
  for (PetscInt t = 0; t < record->count; t++)
    for (const Element *element = record->terms[t].batch->first; element; element = element->next)
      renumbering->largest = PetscMax(renumbering->largest, element->size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RestrictBatch(const Renumbering *renumbering, const Batch *batch, Record *restricted)
{
  PetscInt    *index;
  PetscScalar *value;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(renumbering->largest, &index, (size_t)renumbering->largest * (size_t)renumbering->largest, &value));
  for (const Element *element = batch->first; element; element = element->next) {
    const Insertion insertion = {element->size, 1, index, index, value, PETSC_FALSE, PETSC_FALSE};

    for (PetscInt k = 0; k < element->size; k++) {
      index[k] = NewIndex(renumbering, element->index[k]);
      if (index[k] >= 0) ElementGetRow(element, k, value + (size_t)k * (size_t)element->size);
      else value[(size_t)k * (size_t)(element->size + 1)] = 0;
    }
    PetscCall(RecordInsert(restricted, &insertion));
  }
  PetscCall(PetscFree2(index, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Fills an empty record. It stays empty if the submatrix is not principal. */
PetscErrorCode RecordRestrict(const Record *record, PetscLayout layout, IS rows, IS columns, Record *restricted)
{
  Renumbering renumbering = {0};
  PetscBool   possible, impossible, recorded;

  PetscFunctionBegin;
  PetscCall(AnyRank(layout->comm, (PetscBool)(record->count > 0), &recorded));
  if (!recorded) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ISEqualUnsorted(rows, columns, &possible));
  PetscCall(AnyRank(layout->comm, (PetscBool)!possible, &impossible));
  if (impossible) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RenumberingCreate(record, layout, rows, &renumbering));
  for (PetscInt t = 0; t < record->count; t++) {
    Record term = {0};

    PetscCall(RestrictBatch(&renumbering, record->terms[t].batch, &term));
    PetscCall(RecordAdd(restricted, record->terms[t].factor, &term));
    PetscCall(RecordClear(&term));
  }
  PetscCall(PetscFree(renumbering.rows.global));
  PetscCall(PetscFree(renumbering.index));
  PetscFunctionReturn(PETSC_SUCCESS);
}
