/* Runs a set-up under watch, and turns its faults into the PC's failure. */
#include "pc/dd.h"
#include "sys/failure.h"

typedef struct {
  DD dd;
  PetscErrorCode (*run)(DD dd);
  PetscBool first;
} Step;

static PetscErrorCode Watch(void *context)
{
  const Step *step = context;

  PetscFunctionBegin;
  PetscCall(DiagnosticsWatchStage(step->dd, step->run, step->first));
  if (step->first) PetscCall(DiagnosticsEndSetUp(step->dd));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs a set-up, or a part of it that was put off, without capturing the matrices that it makes. After an error or a failure the next use
   starts afresh. */
static PetscErrorCode Run(DD dd, PetscErrorCode (*run)(DD), PetscBool first)
{
  Step  step = {dd, run, first};
  Fault fault;

  PetscFunctionBegin;
  CaptureSuspend();
  const PetscErrorCode error = FaultCatch((PetscBool)!dd->pc->erroriffailure, Watch, &step, &fault);

  CaptureResume();
  dd->pc->failedreason = dd->status.failure = FaultReason(&fault);
  if (error || dd->status.failure) DDInvalidate(dd);
  PetscCall(error);
  if (dd->status.failure) PetscCall(WarnOnce((PetscObject)dd->pc, fault.message));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(DD dd)
{
  PetscFunctionBegin;
  dd->status.ready = PETSC_FALSE;
  PetscCall(ImprintDestroy(&dd->imprint));
  PetscCall(DDSetUp(dd));
  PetscCall(DDPlanInput(dd).iterates ? DDMakeIteration(dd) : DDMakePreconditioner(dd));
  dd->status = (Status){.ready = PETSC_TRUE, .reusable = PETSC_TRUE, .contact = DDPlanInput(dd).contact, .account = PlanOpenAccount(&dd->status.account)};
  PetscCall(SnapshotTake(dd->pc->pmat, &dd->status.snapshot));
  PetscCall(KeepingBegin(dd));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DDRun(DD dd, PetscErrorCode (*run)(DD dd))
{
  return Run(dd, run, PETSC_FALSE);
}

PetscErrorCode DDRunSetUp(DD dd)
{
  dd->status.failure = PC_NOERROR;
  return Run(dd, SetUp, PETSC_TRUE);
}

/* Makes the set-up that was put off, unless the matrix has moved on since and the user wants the preconditioner reused. */
PetscErrorCode DDCatchUp(DD dd)
{
  PetscBool current = PETSC_FALSE;

  PetscFunctionBegin;
  if (dd->status.lent && dd->status.ready) PetscCall(SnapshotIsCurrent(dd->status.snapshot, dd->pc->pmat, &current));
  if (!current) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLogEventBegin(PC_SetUp, dd->pc, 0, 0, 0));
  const PetscErrorCode error = DDRunSetUp(dd);

  PetscCall(PetscLogEventEnd(PC_SetUp, dd->pc, 0, 0, 0));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
