/* What the hooks in a matrix's operation table share, and how they change its record. Private to this folder. */
#ifndef SUBSTRUCT_HOOKS_H
#define SUBSTRUCT_HOOKS_H

#include <petsc/private/matimpl.h>
#include "capture/capture.h"

/* A matrix without preallocation puts its table aside, hooks included, and works on a hash table until it is assembled
   or preallocated. The operations of that phase have hooks of their own, so each hook knows which original to call. */
typedef enum { PHASE_USUAL, PHASE_HASHING, PHASE_COUNT } Phase;

/* What the hooks have replaced. */
typedef struct {
  struct _MatOps table[PHASE_COUNT];
  PetscErrorCode (*store)(Mat), (*retrieve)(Mat); /* composed with the matrix */
} Operations;

/* Composed with a hooked matrix. */
typedef struct {
  Operations original;
  Record     record, stored; /* the second as at MatStoreValues() */
  PetscBool  by_columns, upper_only;
} Watch;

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

/* hooks.c */
PetscErrorCode HooksRegister(void);
PetscBool      CaptureIsSuspended(void);
PetscErrorCode FindWatch(Mat mat, Watch **watch);
PetscErrorCode GetWatch(Mat mat, Watch **watch);
void           InstallHooks(Mat mat, Watch *watch, Phase phase);

/* activation.c */
PetscErrorCode CaptureIsWanted(PetscBool *wanted);

/* derived.c */
PetscErrorCode HookStore(Mat mat);
PetscErrorCode HookRetrieve(Mat mat);
PetscErrorCode HookScale(Mat mat, PetscScalar factor);
PetscErrorCode HookDuplicate(Mat mat, MatDuplicateOption option, Mat *duplicate);
PetscErrorCode HookAXPY(Mat Y, PetscScalar factor, Mat X, MatStructure structure);
PetscErrorCode HookCopy(Mat X, Mat Y, MatStructure structure);
PetscErrorCode HookSubMatrix(Mat mat, IS rows, IS columns, MatReuse reuse, Mat *submatrix);
PetscErrorCode HookSubMatrices(Mat mat, PetscInt count, const IS rows[], const IS columns[], MatReuse reuse, Mat *submatrices[]);

#endif
