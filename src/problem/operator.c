/* The operators of an interface problem, as shell matrices that also have an adjoint and take blocks of vectors. */
#include "problem/problem.h"

typedef struct {
  OperatorFn   *apply; /* NULL for a composed operator, which has the rest */
  void         *context;
  Map           outer;
  TraceOperator inner;
  Vec           traces[WIDEST_BLOCK];
  Scratch       scratch;
} Operator;

static PetscErrorCode Multiply(Mat op, Vec x, Vec y)
{
  return OperatorApply(op, PLAIN, x, y);
}

static PetscErrorCode Destroy(Mat op)
{
  Operator *parts;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(op, &parts));
  PetscCall(MapDestroy(&parts->outer));
  PetscCall(VecBlockDestroy(parts->traces));
  PetscCall(ScratchDestroy(&parts->scratch));
  PetscCall(PetscFree(parts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateShell(MPI_Comm comm, PetscInt rows, Operator **parts, Mat *op)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(parts));
  PetscCall(MatCreateShell(comm, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, *parts, op));
  PetscCall(MatShellSetOperation(*op, MATOP_MULT, (void (*)(void))Multiply));
  PetscCall(MatShellSetOperation(*op, MATOP_DESTROY, (void (*)(void))Destroy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorCreate(Vec shape, OperatorFn *apply, void *context, Mat *op)
{
  Operator *parts;
  PetscInt  rows;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(shape, &rows));
  PetscCall(CreateShell(PetscObjectComm((PetscObject)shape), rows, &parts, op));
  parts->apply   = apply;
  parts->context = context;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorCompose(Map outer, TraceOperator inner, Mat *op)
{
  Operator *parts;
  PetscInt  rows;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(outer.form[PLAIN], &rows, NULL));
  PetscCall(CreateShell(inner.local.interface->comm, rows, &parts, op));
  PetscCall(MapShare(outer, &parts->outer));
  parts->inner = inner;
  for (int k = 0; k < 2; k++) PetscCall(InterfaceCreateTrace(inner.local.interface, &parts->traces[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorApply(Mat op, Form form, Vec x, Vec y)
{
  Operator *parts;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(op, &parts));
  if (parts->apply) {
    PetscCall(parts->apply(parts->context, form, x, y));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MapApplyAdjoint(parts->outer, x, parts->traces[0]));
  PetscCall(TraceOperatorApply(parts->inner, form, parts->traces[0], parts->traces[1]));
  PetscCall(MapApply(parts->outer, parts->traces[1], y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorApplyBlock(Mat op, PetscInt count, const Vec x[], const Vec y[])
{
  Operator *parts;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(op, &parts));
  if (parts->apply || parts->inner.coarse) {
    for (PetscInt j = 0; j < count; j++) PetscCall(OperatorApply(op, PLAIN, x[j], y[j]));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecBlockReserve(parts->traces[0], count, parts->traces));
  for (PetscInt j = 0; j < count; j++) PetscCall(MapApplyAdjoint(parts->outer, x[j], parts->traces[j]));
  PetscCall(LocalOperatorApplyBlock(parts->inner.local, &parts->scratch, count, parts->traces));
  for (PetscInt j = 0; j < count; j++) PetscCall(MapApply(parts->outer, parts->traces[j], y[j]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorGetFactors(Mat op, Map *outer, TraceOperator *inner)
{
  Operator *parts;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(op, &parts));
  if (outer) *outer = parts->outer;
  if (inner) *inner = parts->inner;
  PetscFunctionReturn(PETSC_SUCCESS);
}
