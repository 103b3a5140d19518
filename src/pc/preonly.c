/* Warns where one application of the preconditioner is taken for a solve. */
#include <unwind.h>
#include <petsc/private/kspimpl.h>
#include "pc/dd.h"
#include "sys/failure.h"

/* An exact application leaves less than this on all but nearly singular matrices. */
static const PetscReal exact_correction = 1e-6, exact_residual = 1e-3;

static _Unwind_Reason_Code CountSolver(struct _Unwind_Context *frame, void *count)
{
  const uintptr_t solvers[] = {(uintptr_t)KSPSolve,         (uintptr_t)KSPSolveTranspose,    (uintptr_t)PCApply,
                               (uintptr_t)PCApplyTranspose, (uintptr_t)PCMatApply,           (uintptr_t)PCApplyRichardson,
                               (uintptr_t)PCSetUp,          (uintptr_t)PCApplySymmetricLeft, (uintptr_t)PCApplySymmetricRight};

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(solvers); k++) *(int *)count += (uintptr_t)_Unwind_GetRegionStart(frame) == solvers[k];
  return _URC_NO_REASON;
}

/* A KSP does not know who calls it, and a program's shell leaves no mark on it, so the call stack is searched for a second solver.
   SLEPc asks for an error on failure from the KSP of every spectral transformation but precond. */
static PetscErrorCode ServesAsPreconditioner(KSP ksp, PetscBool *serves)
{
  const char *prefix  = ((PetscObject)ksp)->prefix;
  int         solvers = 0;
  PetscBool   ends    = PETSC_FALSE, transform;

  PetscFunctionBegin;
  (void)_Unwind_Backtrace(CountSolver, &solvers);
  if (prefix) PetscCall(PetscStrendswith(prefix, "_st_", &ends));
  transform = (PetscBool)(ends || (prefix && !strcmp(prefix, "st_")));
  PetscCall(AnyRank(PetscObjectComm((PetscObject)ksp), (PetscBool)(solvers > 1 || (transform && !ksp->errorifnotconverged)), serves));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The norms of the residual, and of the correction that it calls for, which a penalty's load cannot hide. */
static PetscErrorCode Measure(KSP ksp, Vec f, Vec u, PetscReal *residual, PetscReal *correction)
{
  Vec *work;

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(f, 2, &work));
  PetscCall(KSP_MatMult(ksp, ksp->pc->mat, u, work[0]));
  PetscCall(VecAYPX(work[0], -1, f));
  PetscCall(KSP_PCApply(ksp, work[0], work[1]));
  PetscCall(VecNorm(work[0], NORM_2, residual));
  PetscCall(VecNorm(work[1], NORM_2, correction));
  PetscCall(VecDestroyVecs(2, &work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a solve by preonly. Only the first load that is not zero is looked at, which sets `judged`. */
PetscErrorCode WarnOfOneApplication(KSP ksp, Vec f, Vec u, PetscBool *judged)
{
  const char *prefix = ((PetscObject)ksp)->prefix ? ((PetscObject)ksp)->prefix : "";
  PetscReal   load, size, residual, correction;
  char        message[1024];

  PetscFunctionBegin;
  if (!*judged) PetscCall(ServesAsPreconditioner(ksp, judged));
  if (*judged) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecNorm(f, NORM_2, &load));
  PetscCall(VecNorm(u, NORM_2, &size));
  if (PetscIsInfOrNanReal(size) || size == 0 || load == 0) PetscFunctionReturn(PETSC_SUCCESS);
  *judged = PETSC_TRUE;
  PetscCall(Measure(ksp, f, u, &residual, &correction));
  if (correction <= exact_correction * size && residual <= exact_residual * load) PetscFunctionReturn(PETSC_SUCCESS);
  (void)snprintf(message, sizeof(message),
                 "preonly applies the preconditioner once, which does not solve the system: the residual is %.1e of the load, and a second application "
                 "would change the answer by %.1e of its size. Use -%sksp_type projected, and set the accuracy with -%sksp_rtol",
                 (double)(residual / load), (double)(correction / size), prefix, prefix);
  PetscCall(WarnOnce((PetscObject)ksp->pc, message));
  PetscFunctionReturn(PETSC_SUCCESS);
}
