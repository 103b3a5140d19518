/* The convergence test of the nonlinear solvers, which judges a residual as the linear ones do. */
#include <petsc/private/snesimpl.h>
#include "ksp/residual.h"
#include "snes/penalties.h"

/* The latest Jacobian shows which rows are penalised. */
static PetscErrorCode Weigh(Penalties *penalties, SNES snes, Vec first, Vec residual, PetscReal *tested)
{
  Gauge     gauge = {0};
  Judgement judgement;

  PetscFunctionBegin;
  PetscCall(GaugeSetUp(&gauge, snes->ksp, PETSC_FALSE, first));
  if (gauge.inflation > 1) {
    PetscCall(GaugeRelax(&gauge, residual, NULL));
    PetscCall(GaugeJudge(&gauge, snes->vec_sol, snes->norm, residual, &judgement));
    *penalties = (Penalties){.inflation = gauge.inflation, .noise = judgement.rounding};
    *tested    = PetscMin(judgement.tested, gauge.load); /* more would count as divergence */
  }
  PetscCall(GaugeDestroy(&gauge));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An absolute tolerance and a test of the user's own are left alone. */
PetscErrorCode PenaltiesTest(Penalties *penalties, SNES snes, Vec first, Vec residual)
{
  PetscReal tested = snes->norm;

  PetscFunctionBegin;
  if (!snes->iter) PetscCall(VecCopy(residual, first));
  else if (snes->usesksp && snes->ops->converged == SNESConvergedDefault && tested >= snes->abstol && tested <= snes->ttol)
    PetscCall(Weigh(penalties, snes, first, residual, &tested));
  PetscUseTypeMethod(snes, converged, snes->iter, snes->xnorm, snes->ynorm, tested, &snes->reason, snes->cnvP);
  PetscFunctionReturn(PETSC_SUCCESS);
}
