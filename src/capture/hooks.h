/* What the hooks in a matrix's operation table share. Private to this folder. */
#ifndef SUBSTRUCT_HOOKS_H
#define SUBSTRUCT_HOOKS_H

#include <petsc/private/matimpl.h>
#include "capture/record.h"

typedef struct {
  PetscErrorCode (*setvalues)(Mat, PetscInt, const PetscInt[], PetscInt, const PetscInt[], const PetscScalar[], InsertMode);
  PetscErrorCode (*setvaluesblocked)(Mat, PetscInt, const PetscInt[], PetscInt, const PetscInt[], const PetscScalar[], InsertMode);
  PetscErrorCode (*assemblyend)(Mat, MatAssemblyType);
  PetscErrorCode (*setoption)(Mat, MatOption, PetscBool);
  PetscErrorCode (*zeroentries)(Mat);
  PetscErrorCode (*setup)(Mat);
  PetscErrorCode (*scale)(Mat, PetscScalar);
  PetscErrorCode (*duplicate)(Mat, MatDuplicateOption, Mat *);
  PetscErrorCode (*axpy)(Mat, PetscScalar, Mat, MatStructure);
  PetscErrorCode (*copy)(Mat, Mat, MatStructure);
  PetscErrorCode (*createsubmatrix)(Mat, IS, IS, MatReuse, Mat *);
  PetscErrorCode (*createsubmatrices)(Mat, PetscInt, const IS[], const IS[], MatReuse, Mat *[]);
  PetscErrorCode (*store)(Mat), (*retrieve)(Mat); /* composed with the matrix, not in its table */
} Operations;

/* A matrix without preallocation puts its table aside, hooks included, and works on a hash table until it is assembled
   or preallocated. The operations of that phase have hooks of their own, so each hook knows which original to call. */
typedef enum { PHASE_USUAL, PHASE_HASHING, PHASE_COUNT } Phase;

/* Composed with a hooked matrix. */
typedef struct {
  Operations original[PHASE_COUNT];
  Record     record, stored; /* the second as at MatStoreValues() */
  PetscBool  by_columns, upper_only;
} Watch;

/* Makes a call whose inner insertions are not recorded. Recording resumes even if it fails. */
#define CallSuspended(call) \
  do { \
    CaptureSuspend(); \
    const PetscErrorCode suspended_code = (call); \
    CaptureResume(); \
    PetscCall(suspended_code); \
  } while (0)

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
