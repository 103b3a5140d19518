/* The elements of a nest: those of its diagonal blocks, with the nest's rows for indices. */
#include "model/stages.h"

static const char record_key[] = "SubstructNestRecord";

static PetscErrorCode RecordDestroy(ContainerContext context)
{
  Record *record = (Record *)ContainerContextPointer(context);

  PetscFunctionBegin;
  PetscCall(RecordClear(record));
  PetscCall(PetscFree(record));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Gives each listed row of a block its row in the nest. */
static PetscErrorCode FetchRows(PetscLayout layout, IS in_nest, const RecordRows *rows, PetscInt global[])
{
  const PetscInt *owned;
  PetscSF         star;

  PetscFunctionBegin;
  PetscCall(ISGetIndices(in_nest, &owned));
  PetscCall(StarCreate(layout, rows->size, NULL, rows->global, &star));
  PetscCall(StarBroadcast(star, MPIU_INT, owned, global));
  PetscCall(PetscSFDestroy(&star));
  PetscCall(ISRestoreIndices(in_nest, &owned));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AppendTerm(Term term, const RecordRows *rows, const PetscInt global[], Record *sum)
{
  PetscInt    *index, largest = 0;
  PetscScalar *value;

  PetscFunctionBegin;
  for (const Element *element = term.batch->first; element; element = element->next) largest = PetscMax(largest, element->size);
  PetscCall(PetscMalloc2(largest, &index, (size_t)largest * (size_t)largest, &value));
  for (const Element *element = term.batch->first; element; element = element->next) {
    const size_t size = (size_t)element->size;

    for (PetscInt k = 0; k < element->size; k++) {
      index[k] = global[RecordRowsFind(rows, element->index[k])];
      ElementGetRow(element, k, value + k * size);
    }
    for (size_t k = 0; k < size * size; k++) value[k] *= term.factor;
    PetscCall(RecordAppend(sum, element->size, index, value));
  }
  PetscCall(PetscFree2(index, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AppendBlock(Mat block, IS in_nest, Record *sum)
{
  const Record  none = {0};
  const Record *record;
  PetscLayout   layout;
  RecordRows    rows;
  PetscInt     *global;

  PetscFunctionBegin;
  PetscCall(CaptureGetRecord(block, &record));
  if (!record) record = &none;
  PetscCall(MatGetLayouts(block, &layout, NULL));
  PetscCall(RecordListRows(record, layout, &rows));
  PetscCall(PetscMalloc1(rows.size, &global));
  PetscCall(FetchRows(layout, in_nest, &rows, global));
  for (PetscInt t = 0; t < record->count; t++) PetscCall(AppendTerm(record->terms[t], &rows, global, sum));
  PetscCall(PetscFree(rows.global));
  PetscCall(PetscFree(global));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The record lives as long as the `keeper`. */
PetscErrorCode NestCreateRecord(Mat nest, Mat keeper, const Record **created)
{
  PetscContainer container;
  PetscInt       rows, columns;
  Record        *record;
  Mat          **blocks;
  IS            *in_nest;

  PetscFunctionBegin;
  PetscCall(PetscNew(&record));
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &container));
  PetscCall(PetscContainerSetPointer(container, record));
  PetscCall(ContainerSetDestroy(container, RecordDestroy));
  PetscCall(PetscObjectCompose((PetscObject)keeper, record_key, (PetscObject)container));
  PetscCall(PetscContainerDestroy(&container));
  PetscCall(MatNestGetSubMats(nest, &rows, &columns, &blocks));
  PetscCall(PetscMalloc1(rows, &in_nest));
  PetscCall(MatNestGetISs(nest, in_nest, NULL));
  for (PetscInt k = 0; rows == columns && k < rows; k++)
    if (blocks[k][k]) PetscCall(AppendBlock(blocks[k][k], in_nest[k], record));
  PetscCall(PetscFree(in_nest));
  *created = record;
  PetscFunctionReturn(PETSC_SUCCESS);
}
