/* Hooks of the COO interface of AIJ matrices. The other formats pass each entry to MatSetValues(). */
#include "capture/hooks.h"

PetscErrorCode CoordinatesRelease(Coordinates **coordinates)
{
  PetscFunctionBegin;
  if (*coordinates && !--(*coordinates)->references) {
    PetscCall(PetscFree2((*coordinates)->rows, (*coordinates)->columns));
    PetscCall(PetscFree(*coordinates));
  }
  *coordinates = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The indices are copied first, because PETSc sorts them in place. */
PetscErrorCode HookSetCoordinates(Mat mat, PetscCount count, PetscInt rows[], PetscInt columns[])
{
  Watch *watch;

  PetscFunctionBegin;
  PetscCall(GetWatch(mat, &watch));
  watch->stream.failures = 0;
  PetscCall(WatchClear(watch));
  PetscCall(CoordinatesRelease(&watch->coordinates));
  if (!CaptureIsSuspended() && mat->rmap->N == mat->cmap->N) {
    PetscCall(PetscNew(&watch->coordinates));
    *watch->coordinates = (Coordinates){.references = 1, .count = count};
    PetscCall(PetscMalloc2(count, &watch->coordinates->rows, count, &watch->coordinates->columns));
    PetscCall(PetscArraycpy(watch->coordinates->rows, rows, count));
    PetscCall(PetscArraycpy(watch->coordinates->columns, columns, count));
  }
  CallSuspended(watch->original.set_coordinates(mat, count, rows, columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HookSetCoordinateValues(Mat mat, const PetscScalar value[], InsertMode mode)
{
  Watch *watch;

  PetscFunctionBegin;
  PetscCall(GetWatch(mat, &watch));
  CallSuspended(watch->original.set_coordinate_values(mat, value, mode));
  if (mode == INSERT_VALUES) PetscCall(WatchClear(watch));
  if (CaptureIsSuspended() || !watch->coordinates || !value) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StreamAddEntries(&watch->stream, mat, watch->coordinates->count, watch->coordinates->rows, watch->coordinates->columns, value));
  /* The order of the entries decides whether they make elements, so other values would make none either. */
  if (watch->stream.skips_pieces) PetscCall(CoordinatesRelease(&watch->coordinates));
  PetscCall(StreamEnd(&watch->stream, mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}
