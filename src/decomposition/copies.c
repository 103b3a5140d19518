/* Exchange between the rows of the matrix and their copies in parts. All functions are collective. */
#include <petscsf.h>
#include "decomposition/sources.h"

/* Reads only the parts' sizes and global indices. The values start at zero. */
PetscErrorCode CopiesCreate(const Input *input, PetscInt count, const Part parts[], Copies *copies)
{
  PetscInt total = 0, *global;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < count; s++) total += parts[s].stiffness.size;
  PetscCall(PetscMalloc1(total, &global));
  for (PetscInt s = 0, copy = 0; s < count; s++)
    for (PetscInt i = 0; i < parts[s].stiffness.size; i++) global[copy++] = parts[s].global[i];
  PetscCall(PetscSFCreate(input->comm, &copies->to_rows));
  PetscCall(PetscSFSetGraphLayout(copies->to_rows, input->layout, total, NULL, PETSC_OWN_POINTER, global));
  PetscCall(PetscFree(global));
  PetscCall(PetscCalloc1(total, &copies->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CopiesDestroy(Copies *copies)
{
  PetscFunctionBegin;
  PetscCall(PetscSFDestroy(&copies->to_rows));
  PetscCall(PetscFree(copies->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CopiesFromRows(Copies *copies, Vec rows)
{
  const PetscScalar *row;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(rows, &row));
  PetscCall(PetscSFBcastBegin(copies->to_rows, MPIU_SCALAR, row, copies->value, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(copies->to_rows, MPIU_SCALAR, row, copies->value, MPI_REPLACE));
  PetscCall(VecRestoreArrayRead(rows, &row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Overwrites each row with the sum over its copies. */
PetscErrorCode CopiesSumToRows(const Copies *copies, Vec rows)
{
  PetscScalar *row;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(rows));
  PetscCall(VecGetArray(rows, &row));
  PetscCall(PetscSFReduceBegin(copies->to_rows, MPIU_SCALAR, copies->value, row, MPIU_SUM));
  PetscCall(PetscSFReduceEnd(copies->to_rows, MPIU_SCALAR, copies->value, row, MPIU_SUM));
  PetscCall(VecRestoreArray(rows, &row));
  PetscFunctionReturn(PETSC_SUCCESS);
}
