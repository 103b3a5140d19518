/* Gives the numerical failures of KSPPROJECTED the reasons that PETSc's own solvers give them. */
#include <petsc/private/pcimpl.h>
#include "ksp/projected.h"
#include "sys/failure.h"

typedef struct {
  KSP ksp;
  PetscErrorCode (*action)(KSP);
} Call;

static PetscErrorCode Run(void *context)
{
  const Call *call = context;

  return call->action(call->ksp);
}

/* Collective. Runs a set-up or a solve. A numerical failure is told to the user and left in `fault`. */
PetscErrorCode ProjectedAttempt(KSP ksp, PetscErrorCode (*action)(KSP), Fault *fault)
{
  Call call = {ksp, action};

  PetscFunctionBegin;
  PetscCall(FaultCatch((PetscBool)!ksp->errorifnotconverged, Run, &call, fault));
  if (fault->code) PetscCall(WarnOnce((PetscObject)ksp, fault->message));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Most PCs note a failure only on the ranks that have met it. */
PetscErrorCode ProjectedGetFailedReason(KSP ksp, PCFailedReason *reason)
{
  PetscInt worst;

  PetscFunctionBegin;
  PetscCall(MaxOverRanks(PetscObjectComm((PetscObject)ksp), ksp->pc->failedreason < 0 ? PC_FACTOR_OTHER : ksp->pc->failedreason, &worst));
  *reason = (PCFailedReason)worst;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A NaN from the preconditioner stalls a recurrence before it reaches the iterate, and so looks like any other breakdown. */
static PetscErrorCode PreconditionerGivesNaN(InterfaceProblem *problem, Vec r, Vec z, PetscBool *gives)
{
  PetscReal norm;

  PetscFunctionBegin;
  PetscCall(VecSetNoise(r, 0));
  PetscCall(ProblemPrecondition(problem, r, z, NULL));
  PetscCall(VecNorm(z, NORM_2, &norm));
  *gives = (PetscBool)PetscIsInfOrNanReal(norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. A solve that has passed a test on its residual stands, whatever the PC says of itself. */
PetscErrorCode ProjectedGuard(KSP ksp, PetscErrorCode (*solve)(KSP))
{
  const Projected *projected = ksp->data;
  PCFailedReason   reason;
  PetscBool        nan = PETSC_FALSE;
  Fault            fault;

  PetscFunctionBegin;
  PetscCall(ProjectedAttempt(ksp, solve, &fault));
  if (fault.code) {
    ksp->its = 0;
    PetscCall(KSPEndWithFailure(ksp, fault.code == PETSC_ERR_FP ? PC_NOERROR : FaultReason(&fault)));
  } else if (ksp->reason < 0 || ksp->reason == KSP_CONVERGED_ITS) {
    PetscCall(ProjectedGetFailedReason(ksp, &reason));
    if (!reason && (ksp->reason == KSP_DIVERGED_BREAKDOWN || (ksp->reason == KSP_CONVERGED_ITS && ksp->its < ksp->max_it)))
      PetscCall(PreconditionerGivesNaN(projected->route.problem, projected->krylov.r, projected->krylov.x, &nan));
    if (reason || nan) PetscCall(KSPEndWithFailure(ksp, reason));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
