/* Multi-point constraints C u = a in a dual or hybrid problem. Their unknowns are on the interface, and dual.

   J gets the rows C At, and Jt the rows N^-1 C D^-1 A, where D = diag(K) and N = C D^-1 C'. As N^-1 is dense, the stored Jt has diag(N)^-1
   in its place, and MpcScale() makes up the difference. The rows come last on each rank: the tail of the problem's vectors. */
#include "problem/building.h"

/* Sets `marks` to 1 on the unknowns that appear in C, and to 0 elsewhere. */
PetscErrorCode MpcMarkUnknowns(Mat constraints, Vec marks)
{
  PetscInt first, end;

  PetscFunctionBegin;
  PetscCall(VecSet(marks, 0));
  PetscCall(MatGetOwnershipRange(constraints, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    const PetscInt *column;
    PetscInt        count;

    PetscCall(MatGetRow(constraints, i, &count, &column, NULL));
    for (PetscInt k = 0; k < count; k++) PetscCall(VecSetValue(marks, column[k], 1, INSERT_VALUES));
    PetscCall(MatRestoreRow(constraints, i, &count, &column, NULL));
  }
  PetscCall(VecAssemblyBegin(marks));
  PetscCall(VecAssemblyEnd(marks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix that puts an assembled vector in its rows of the matrix's layout. */
PetscErrorCode CreateEmbedding(const Substructures *substructures, Mat *embedding)
{
  const Interface   *interface = InterfaceOf(substructures);
  const PetscScalar *place;
  PetscScalar       *number;
  PetscInt           size;
  Rows               rows = {0};
  Vec                numbers, places;

  PetscFunctionBegin;
  PetscCall(InterfaceCreateAssembled(interface, &numbers));
  PetscCall(VecGetArrayWrite(numbers, &number));
  for (PetscInt i = 0; i < interface->owned; i++) number[i] = (PetscReal)(interface->first_owned + i);
  PetscCall(VecRestoreArrayWrite(numbers, &number));
  PetscCall(MatCreateVecs(substructures->matrix, &places, NULL));
  PetscCall(VecSet(places, -1));
  PetscCall(InterfaceExtend(interface, NULL, numbers, places));
  PetscCall(VecGetLocalSize(places, &size));
  PetscCall(VecGetArrayRead(places, &place));
  for (PetscInt i = 0; i < size; i++) {
    if (PetscRealPart(place[i]) >= 0) PetscCall(RowsAdd(&rows, (PetscInt)PetscRealPart(place[i]), 1));
    PetscCall(RowsEnd(&rows));
  }
  PetscCall(VecRestoreArrayRead(places, &place));
  PetscCall(RowsToMat(interface->comm, &rows, interface->owned, embedding));
  PetscCall(VecDestroyEach(&places, &numbers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MpcCreate(const Substructures *substructures, Mat constraints, const CoarseSettings *settings, Mpc *mpc)
{
  Mat embedding, adjoint, gram;
  Vec flexibility;

  PetscFunctionBegin;
  mpc->given = constraints;
  PetscCall(CreateEmbedding(substructures, &embedding));
  PetscCall(MatTimes(constraints, embedding, &mpc->rows));
  PetscCall(MatCreateVecs(mpc->rows, &flexibility, &mpc->diagonal));
  PetscCall(VecDuplicate(mpc->diagonal, &mpc->work));
  PetscCall(MapApply(InterfaceOf(substructures)->assembly, substructures->diagonal, flexibility));
  PetscCall(VecReciprocal(flexibility));
  PetscCall(MatDuplicate(mpc->rows, MAT_COPY_VALUES, &mpc->scaled));
  PetscCall(MatDiagonalScale(mpc->scaled, NULL, flexibility));
  PetscCall(MatHermitianTranspose(mpc->rows, MAT_INITIAL_MATRIX, &adjoint));
  PetscCall(MatTimes(mpc->scaled, adjoint, &gram));
  PetscCall(MatGetDiagonal(gram, mpc->diagonal));
  PetscCall(VecCopy(mpc->diagonal, mpc->work));
  PetscCall(VecReciprocal(mpc->work));
  PetscCall(MatDiagonalScale(mpc->scaled, mpc->work, NULL));
  PetscCall(MatDestroy(&adjoint));
  PetscCall(MatDestroy(&embedding));
  PetscCall(VecDestroy(&flexibility));
  PetscCall(CoarseSolverCreate(&gram, NULL, PETSC_TRUE, settings, &mpc->solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts the rows of the product left right below those of the map, on each rank. */
static PetscErrorCode Stack(const Interface *interface, Mat left, Mat right, Map *map)
{
  Mat  parts[2] = {map->form[PLAIN]}, stacked;
  Rows rows     = {0};

  PetscFunctionBegin;
  PetscCall(MatTimes(left, right, &parts[1]));
  for (int k = 0; k < 2; k++) PetscCall(RowsAppend(&rows, parts[k]));
  PetscCall(RowsToMat(interface->comm, &rows, interface->copies, &stacked));
  PetscCall(MatDestroy(&parts[1]));
  PetscCall(MapDestroy(map));
  PetscCall(MapCreate(&stacked, map));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MpcAppendRows(const Mpc *mpc, const Substructures *substructures, Coupling *coupling)
{
  PetscFunctionBegin;
  PetscCall(Stack(InterfaceOf(substructures), mpc->rows, substructures->average.form[PLAIN], &coupling->unscaled));
  PetscCall(Stack(InterfaceOf(substructures), mpc->scaled, InterfaceOf(substructures)->assembly.form[PLAIN], &coupling->scaled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The tail of x becomes `tail`, plus its old values if `add`. */
static PetscErrorCode PutTail(Vec tail, PetscBool add, Vec x)
{
  const PetscScalar *from;
  PetscScalar       *to;
  PetscInt           count, size;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(tail, &count));
  PetscCall(VecGetLocalSize(x, &size));
  PetscCall(VecGetArrayRead(tail, &from));
  PetscCall(VecGetArray(x, &to));
  for (PetscInt i = 0; i < count; i++) to[size - count + i] = from[i] + (add ? to[size - count + i] : 0);
  PetscCall(VecRestoreArray(x, &to));
  PetscCall(VecRestoreArrayRead(tail, &from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MpcAddToTail(Vec tail, Vec x)
{
  return PutTail(tail, PETSC_TRUE, x);
}

PetscErrorCode MpcGetTail(Vec x, Vec tail)
{
  const PetscScalar *from;
  PetscScalar       *to;
  PetscInt           count, size;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(tail, &count));
  PetscCall(VecGetLocalSize(x, &size));
  PetscCall(VecGetArrayRead(x, &from));
  PetscCall(VecGetArrayWrite(tail, &to));
  PetscCall(PetscArraycpy(to, from + size - count, count));
  PetscCall(VecRestoreArrayWrite(tail, &to));
  PetscCall(VecRestoreArrayRead(x, &from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Multiplies the tail of x by diag(N) N^-1, or by its adjoint. */
PetscErrorCode MpcScale(const Mpc *mpc, Form form, Vec x)
{
  PetscFunctionBegin;
  PetscCall(MpcGetTail(x, mpc->work));
  if (form == ADJOINT) PetscCall(VecPointwiseMult(mpc->work, mpc->diagonal, mpc->work));
  PetscCall(CoarseSolve(mpc->solver, PLAIN, mpc->work, mpc->work));
  if (form == PLAIN) PetscCall(VecPointwiseMult(mpc->work, mpc->diagonal, mpc->work));
  PetscCall(PutTail(mpc->work, PETSC_FALSE, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MpcDestroy(Mpc *mpc)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&mpc->rows));
  PetscCall(MatDestroy(&mpc->scaled));
  PetscCall(CoarseSolverDestroy(&mpc->solver));
  PetscCall(VecDestroyEach(&mpc->diagonal, &mpc->work));
  PetscCall(MapDestroy(&mpc->average));
  mpc->given = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}
