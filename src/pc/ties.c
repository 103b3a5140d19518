/* Multi-point constraints C u = a in a dual or hybrid problem. Their unknowns are on the interface, and dual.

   J gets the rows C At, and Jt the rows N^-1 C D^-1 A, where D = diag(K) and N = C D^-1 C'. As N^-1 is dense, the stored Jt has diag(N)^-1
   in its place, and TiesScale() makes up the difference. The rows come last on each rank: the tail of the problem's vectors. */
#include "pc/dd.h"

/* Sets `marks` to 1 on the unknowns that appear in C, and to 0 elsewhere. */
PetscErrorCode TiesMarkUnknowns(Mat constraints, Vec marks)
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
static PetscErrorCode CreateEmbedding(DD dd, Mat *embedding)
{
  const Interface   *interface = DDInterface(dd);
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
  PetscCall(MatCreateVecs(dd->pc->pmat, &places, NULL));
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
  PetscCall(VecDestroy(&places));
  PetscCall(VecDestroy(&numbers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TiesSetUp(DD dd)
{
  Ties *ties = &dd->ties;
  Mat   embedding, adjoint, gram;
  Vec   flexibility;

  PetscFunctionBegin;
  PetscCall(CreateEmbedding(dd, &embedding));
  PetscCall(MatTimes(dd->mpc, embedding, &ties->rows));
  PetscCall(MatCreateVecs(ties->rows, &flexibility, &ties->diagonal));
  PetscCall(VecDuplicate(ties->diagonal, &ties->gap));
  PetscCall(VecDuplicate(ties->diagonal, &ties->work));
  PetscCall(MapApply(DDInterface(dd)->assembly, dd->diagonal, flexibility));
  PetscCall(VecReciprocal(flexibility));
  PetscCall(MatDuplicate(ties->rows, MAT_COPY_VALUES, &ties->scaled));
  PetscCall(MatDiagonalScale(ties->scaled, NULL, flexibility));
  PetscCall(MatHermitianTranspose(ties->rows, MAT_INITIAL_MATRIX, &adjoint));
  PetscCall(MatTimes(ties->scaled, adjoint, &gram));
  PetscCall(MatGetDiagonal(gram, ties->diagonal));
  PetscCall(VecCopy(ties->diagonal, ties->work));
  PetscCall(VecReciprocal(ties->work));
  PetscCall(MatDiagonalScale(ties->scaled, ties->work, NULL));
  PetscCall(MatDestroy(&adjoint));
  PetscCall(MatDestroy(&embedding));
  PetscCall(VecDestroy(&flexibility));
  PetscCall(CoarseSolverCreate(&gram, NULL, PETSC_TRUE, &dd->coarse[COARSE_MPC], &ties->solver));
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

PetscErrorCode TiesAppendRows(DD dd, Coupling *coupling)
{
  PetscFunctionBegin;
  PetscCall(Stack(DDInterface(dd), dd->ties.rows, dd->average.form[PLAIN], &coupling->unscaled));
  PetscCall(Stack(DDInterface(dd), dd->ties.scaled, DDInterface(dd)->assembly.form[PLAIN], &coupling->scaled));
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

PetscErrorCode TiesAddGap(const Ties *ties, Vec x)
{
  return PutTail(ties->gap, PETSC_TRUE, x);
}

PetscErrorCode TiesGetTail(Vec x, Vec tail)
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
PetscErrorCode TiesScale(const Ties *ties, Form form, Vec x)
{
  PetscFunctionBegin;
  PetscCall(TiesGetTail(x, ties->work));
  if (form == ADJOINT) PetscCall(VecPointwiseMult(ties->work, ties->diagonal, ties->work));
  PetscCall(CoarseSolve(ties->solver, PLAIN, ties->work, ties->work));
  if (form == PLAIN) PetscCall(VecPointwiseMult(ties->work, ties->diagonal, ties->work));
  PetscCall(PutTail(ties->work, PETSC_FALSE, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TiesDestroy(Ties *ties)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&ties->rows));
  PetscCall(MatDestroy(&ties->scaled));
  PetscCall(CoarseSolverDestroy(&ties->solver));
  PetscCall(VecDestroy(&ties->diagonal));
  PetscCall(VecDestroy(&ties->gap));
  PetscCall(VecDestroy(&ties->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}
