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

static PetscErrorCode AddBlock(Mat block, IS in_nest, Record *sum)
{
  const Record    none = {0};
  const Record   *record;
  const PetscInt *index;
  PetscLayout     layout;

  PetscFunctionBegin;
  PetscCall(CaptureGetRecord(block, &record));
  PetscCall(MatGetLayouts(block, &layout, NULL));
  PetscCall(ISGetIndices(in_nest, &index));
  PetscCall(RecordAddRenumbered(sum, record ? record : &none, layout, index));
  PetscCall(ISRestoreIndices(in_nest, &index));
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
  *created = record;
  PetscCall(MatNestGetSubMats(nest, &rows, &columns, &blocks));
  if (rows != columns) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(rows, &in_nest));
  PetscCall(MatNestGetISs(nest, in_nest, NULL));
  for (PetscInt k = 0; k < rows; k++)
    if (blocks[k][k]) PetscCall(AddBlock(blocks[k][k], in_nest[k], record));
  PetscCall(PetscFree(in_nest));
  PetscFunctionReturn(PETSC_SUCCESS);
}
