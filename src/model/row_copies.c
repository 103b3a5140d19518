/* Exchange between the rows of the matrix and their copies in parts. All functions are collective. */
#include "splitting/sources.h"

/* Puts a star for these rows first among those kept: an old one, if it suits all ranks. */
static PetscErrorCode FindStar(const Input *input, PetscInt count, const PetscInt global[])
{
  const uint64_t rows =
    FingerprintBytes(FingerprintWord((uint64_t)input->layout->rstart, (uint64_t)input->layout->rend), (size_t)count * sizeof(PetscInt), global);
  Stars  *stars = input->stars;
  int     suits[KEPT_STARS], k = 0;
  PetscSF star;

  PetscFunctionBegin;
  for (int j = 0; j < KEPT_STARS; j++) suits[j] = stars->star[j] && stars->rows[j] == rows;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, suits, KEPT_STARS, MPI_INT, MPI_MIN, input->comm));
  while (k < KEPT_STARS - 1 && !suits[k]) k++;
  if (!suits[k]) {
    PetscCall(PetscSFDestroy(&stars->star[k]));
    PetscCall(PetscSFCreate(input->comm, &stars->star[k]));
    PetscCall(PetscSFSetGraphLayout(stars->star[k], input->layout, count, NULL, PETSC_OWN_POINTER, global));
  }
  for (star = stars->star[k]; k; k--) {
    stars->star[k] = stars->star[k - 1];
    stars->rows[k] = stars->rows[k - 1];
  }
  stars->star[0] = star;
  stars->rows[0] = rows;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StarsDestroy(Stars *stars)
{
  PetscFunctionBegin;
  for (int k = 0; k < KEPT_STARS; k++) PetscCall(PetscSFDestroy(&stars->star[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads only the parts' sizes and global indices. The values start at zero. */
PetscErrorCode CopiesCreate(const Input *input, PetscInt count, const Part parts[], Copies *copies)
{
  PetscInt total = 0, *global;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < count; s++) total += parts[s].stiffness.size;
  PetscCall(PetscMalloc1(total, &global));
  for (PetscInt s = 0, copy = 0; s < count; s++)
    for (PetscInt i = 0; i < parts[s].stiffness.size; i++) global[copy++] = parts[s].global[i];
  PetscCall(FindStar(input, total, global));
  PetscCall(PetscObjectReference((PetscObject)(copies->to_rows = input->stars->star[0])));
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
