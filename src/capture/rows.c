/* The rows of the matrix that a rank's elements may touch. */
#include "capture/capture.h"

/* Counts the recorded indices that other ranks own, with their repetitions, and lists them unless foreign is NULL. */
static PetscInt ListForeignRows(const Record *record, PetscLayout layout, PetscInt foreign[])
{
  PetscInt count = 0;

  for (PetscInt t = 0; t < record->count; t++)
    for (const Element *element = record->terms[t].batch->first; element; element = element->next)
      for (PetscInt k = 0; k < element->size; k++) {
        if (element->index[k] >= layout->rstart && element->index[k] < layout->rend) continue;
        if (foreign) foreign[count] = element->index[k];
        count++;
      }
  return count;
}

PetscErrorCode RecordListRows(const Record *record, PetscLayout layout, RecordRows *rows)
{
  PetscInt count = ListForeignRows(record, layout, NULL), *foreign;

  PetscFunctionBegin;
  *rows = (RecordRows){.first = layout->rstart, .end = layout->rend};
  PetscCall(PetscMalloc1(count, &foreign));
  if (count) count = ListForeignRows(record, layout, foreign);
  PetscCall(PetscSortRemoveDupsInt(&count, foreign));
  PetscCall(PetscMalloc1(count + layout->n, &rows->global));
  for (; rows->below < count && foreign[rows->below] < rows->first; rows->below++) rows->global[rows->size++] = foreign[rows->below];
  for (PetscInt row = rows->first; row < rows->end; row++) rows->global[rows->size++] = row;
  for (PetscInt k = rows->below; k < count; k++) rows->global[rows->size++] = foreign[k];
  PetscCall(PetscFree(foreign));
  PetscFunctionReturn(PETSC_SUCCESS);
}
