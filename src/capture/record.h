/* How the hooks change a record. Private to this folder. */
#ifndef SUBSTRUCT_RECORD_H
#define SUBSTRUCT_RECORD_H

#include "capture/capture.h"

/* The arguments of MatSetValues() or MatSetValuesBlocked(), for as many rows as columns. */
typedef struct {
  PetscInt           blocks, block_size;
  const PetscInt    *rows, *columns;
  const PetscScalar *value;
  PetscBool          by_columns;
  PetscBool          upper_only; /* the matrix mirrors its upper triangle and ignores the lower one */
} Insertion;

PetscErrorCode RecordInsert(Record *record, const Insertion *insertion);
PetscErrorCode RecordAdd(Record *record, PetscScalar factor, const Record *other);
PetscErrorCode RecordRestrict(const Record *record, PetscLayout layout, IS rows, IS columns, Record *restricted);
PetscErrorCode RecordClear(Record *record);

#endif
