/* Nested vectors lack some operations, and combine with no other type. The solver works on plain copies of them. */
#include "sys/map.h"

/* VecCopy() between vectors of any types. */
PetscErrorCode VecCopyEntries(Vec from, Vec to)
{
  const PetscScalar *source;
  PetscScalar       *target;
  PetscInt           size, room;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(from, &size));
  PetscCall(VecGetLocalSize(to, &room));
  PetscCheck(size == room, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ,
             "A vector has %" PetscInt_FMT " entries for %" PetscInt_FMT " local rows; create it with MatCreateVecs()", size, room);
  PetscCall(VecGetArrayRead(from, &source));
  PetscCall(VecGetArray(to, &target));
  PetscCall(PetscArraycpy(target, source, size));
  PetscCall(VecRestoreArray(to, &target));
  PetscCall(VecRestoreArrayRead(from, &source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The vector itself, unless it is nested. */
PetscErrorCode VecGetPlain(Vec x, Vec *plain)
{
  PetscBool nested;
  PetscInt  size;

  PetscFunctionBegin;
  *plain = x;
  PetscCall(PetscObjectTypeCompare((PetscObject)x, VECNEST, &nested));
  if (!nested) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(x, &size));
  PetscCall(VecCreateOwned(PetscObjectComm((PetscObject)x), size, plain));
  PetscCall(VecCopyEntries(x, *plain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VecRestorePlain(Vec x, PetscBool changed, Vec *plain)
{
  PetscFunctionBegin;
  if (*plain != x && changed) PetscCall(VecCopyEntries(*plain, x));
  if (*plain != x) PetscCall(VecDestroy(plain));
  *plain = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}
