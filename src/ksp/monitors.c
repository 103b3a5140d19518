/* Shows an iteration to the monitors and the residual history. */
#include "ksp/projected.h"

/* Monitors must see a running solve: once there is a reason, KSPBuildSolution() may return the solution vector as it stands. */
PetscErrorCode ProjectedReport(KSP ksp, PetscReal norm)
{
  const KSPConvergedReason reason = ksp->reason;

  PetscFunctionBegin;
  ksp->rnorm  = norm;
  ksp->reason = KSP_CONVERGED_ITERATING;
  PetscCall(KSPLogResidualHistory(ksp, norm));
  PetscCall(KSPMonitor(ksp, ksp->its, norm));
  if (reason) ksp->reason = reason;
  PetscFunctionReturn(PETSC_SUCCESS);
}
