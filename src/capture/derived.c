/* Hooks of the operations that make one matrix from others. They do the same to the records. */
#include "capture/hooks.h"

PetscErrorCode HookScale(Mat mat, PetscScalar factor)
{
  Watch *watch;

  PetscFunctionBegin;
  PetscCall(GetWatch(mat, &watch));
  PetscCall(watch->original.table[STORAGE_USUAL].scale(mat, factor));
  if (factor == (PetscScalar)0) PetscCall(WatchClear(watch));
  for (PetscInt t = 0; t < watch->record.count; t++) watch->record.terms[t].factor *= factor;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HookStore(Mat mat)
{
  Watch *watch;

  PetscFunctionBegin;
  PetscCall(GetWatch(mat, &watch));
  PetscCall(watch->original.store(mat));
  PetscCall(RecordClear(&watch->stored));
  PetscCall(RecordAdd(&watch->stored, 1, &watch->record));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HookRetrieve(Mat mat)
{
  Watch *watch;

  PetscFunctionBegin;
  PetscCall(GetWatch(mat, &watch));
  PetscCall(watch->original.retrieve(mat));
  PetscCall(WatchClear(watch));
  PetscCall(RecordAdd(&watch->record, 1, &watch->stored));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* sum += factor * the matrix's record, if it has one. */
static PetscErrorCode AddRecordOf(Mat mat, PetscScalar factor, Record *sum)
{
  const Record *record;

  PetscFunctionBegin;
  PetscCall(CaptureGetRecord(mat, &record));
  if (record) PetscCall(RecordAdd(sum, factor, record));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Hands a record over to a matrix, in place of its own. */
static PetscErrorCode ReplaceRecordOf(Mat mat, Record *replacement)
{
  Watch *watch;

  PetscFunctionBegin;
  PetscCall(FindWatch(mat, &watch));
  if (watch) {
    PetscCall(RecordClear(&watch->record));
    watch->record = *replacement;
    PetscCall(StreamReset(&watch->stream));
  } else PetscCall(RecordClear(replacement));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A parallel matrix passes its vectors on to its blocks, which have no record. */
PetscErrorCode HookDiagonalScale(Mat mat, Vec left, Vec right)
{
  Watch *watch;
  Record record = {0};

  PetscFunctionBegin;
  PetscCall(GetWatch(mat, &watch));
  CallSuspended(watch->original.table[STORAGE_USUAL].diagonalscale(mat, left, right));
  if (!CaptureIsSuspended()) PetscCall(RecordScale(&watch->record, mat->rmap, left, right, &record));
  PetscCall(ReplaceRecordOf(mat, &record));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A conversion in place destroys the watch. */
PetscErrorCode HookConvert(int target, Mat mat, MatType type, MatReuse reuse, Mat *converted)
{
  Watch *watch;
  Record record = {0};

  PetscFunctionBegin;
  PetscCall(GetWatch(mat, &watch));
  if (!CaptureIsSuspended()) PetscCall(RecordAdd(&record, 1, &watch->record));
  const PetscErrorCode error = watch->original.convert[target](mat, type, reuse, converted);

  if (error) PetscCall(RecordClear(&record));
  PetscCall(error);
  PetscCall(ReplaceRecordOf(reuse == MAT_INPLACE_MATRIX ? mat : *converted, &record));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What a duplicate takes over besides the values. */
static PetscErrorCode Inherit(const Watch *watch, Mat duplicate)
{
  Watch *heir;

  PetscFunctionBegin;
  PetscCall(FindWatch(duplicate, &heir));
  if (!heir) PetscFunctionReturn(PETSC_SUCCESS);
  heir->by_columns           = watch->by_columns;
  heir->stream.own_rows_only = watch->stream.own_rows_only;
  PetscCall(CoordinatesRelease(&heir->coordinates));
  heir->coordinates = watch->coordinates;
  if (heir->coordinates) heir->coordinates->references++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HookDuplicate(Mat mat, MatDuplicateOption option, Mat *duplicate)
{
  Watch *watch;
  Record record = {0};

  PetscFunctionBegin;
  PetscCall(GetWatch(mat, &watch));
  PetscCall(watch->original.table[STORAGE_USUAL].duplicate(mat, option, duplicate));
  if (option == MAT_COPY_VALUES && !CaptureIsSuspended()) PetscCall(RecordAdd(&record, 1, &watch->record));
  PetscCall(ReplaceRecordOf(*duplicate, &record));
  PetscCall(Inherit(watch, *duplicate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y += factor X, or Y = X. PETSc takes two matrices with the same axpy or copy operation to have the same storage, so
   both get their originals back for the call. */
static PetscErrorCode Combine(Mat Y, PetscBool add, PetscScalar factor, Mat X, MatStructure structure)
{
  const Mat pair[2] = {X, Y};
  PetscBool hooked[2];
  Record    record = {0};
  Watch    *watch;

  PetscFunctionBegin;
  if (add) PetscCall(AddRecordOf(Y, 1, &record));
  PetscCall(AddRecordOf(X, factor, &record));
  for (int k = 0; k < 2; k++) {
    hooked[k] = (PetscBool)(pair[k]->ops->axpy == HookAXPY || pair[k]->ops->copy == HookCopy);
    if (!hooked[k]) continue;
    PetscCall(GetWatch(pair[k], &watch));
    if (pair[k]->ops->axpy == HookAXPY) pair[k]->ops->axpy = watch->original.table[STORAGE_USUAL].axpy;
    if (pair[k]->ops->copy == HookCopy) pair[k]->ops->copy = watch->original.table[STORAGE_USUAL].copy;
  }
  CaptureSuspend();
  const PetscErrorCode error = add ? MatAXPY(Y, factor, X, structure) : MatCopy(X, Y, structure);

  CaptureResume();
  for (int k = 0; k < 2; k++) {
    if (!hooked[k]) continue;
    PetscCall(GetWatch(pair[k], &watch));
    InstallHooks(pair[k], watch, STORAGE_USUAL);
  }
  if (error) PetscCall(RecordClear(&record));
  PetscCall(error);
  PetscCall(ReplaceRecordOf(Y, &record));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HookAXPY(Mat Y, PetscScalar factor, Mat X, MatStructure structure)
{
  return Combine(Y, PETSC_TRUE, factor, X, structure);
}

PetscErrorCode HookCopy(Mat X, Mat Y, MatStructure structure)
{
  return Combine(Y, PETSC_FALSE, 1, X, structure);
}

/* A principal submatrix has the elements of its matrix, less the unknowns that are left out. */
static PetscErrorCode FollowSubMatrix(Mat mat, IS rows, IS columns, Mat submatrix)
{
  Record record = {0};
  Watch *watch;

  PetscFunctionBegin;
  PetscCall(GetWatch(mat, &watch));
  if (!CaptureIsSuspended() && mat->rmap->N == mat->cmap->N) PetscCall(RecordRestrict(&watch->record, mat->rmap, rows, columns, &record));
  PetscCall(ReplaceRecordOf(submatrix, &record));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HookSubMatrix(Mat mat, IS rows, IS columns, MatReuse reuse, Mat *submatrix)
{
  Watch *watch;

  PetscFunctionBegin;
  PetscCall(GetWatch(mat, &watch));
  PetscCall(watch->original.table[STORAGE_USUAL].createsubmatrix(mat, rows, columns, reuse, submatrix));
  if (columns) PetscCall(FollowSubMatrix(mat, rows, columns, *submatrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This is how a sequential matrix makes its submatrix. Those of a parallel one would need the elements of other ranks. */
PetscErrorCode HookSubMatrices(Mat mat, PetscInt count, const IS rows[], const IS columns[], MatReuse reuse, Mat *submatrices[])
{
  PetscMPIInt ranks;
  Watch      *watch;

  PetscFunctionBegin;
  PetscCall(GetWatch(mat, &watch));
  PetscCall(watch->original.table[STORAGE_USUAL].createsubmatrices(mat, count, rows, columns, reuse, submatrices));
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)mat), &ranks));
  if (ranks == 1 && count == 1) PetscCall(FollowSubMatrix(mat, rows[0], columns[0], (*submatrices)[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
