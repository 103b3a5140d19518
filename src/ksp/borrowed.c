/* The interface problem of an earlier matrix as the preconditioner of the assembled system. Each application solves it about as accurately as it
   describes the new matrix, so most steps stay on the interface, where they are cheap, and all share its stored directions. That is no linear map,
   which neither CG with full reorthogonalisation nor this GMRES needs. */
#include "ksp/projected.h"

/* The last application aims this far below the tolerance, which leaves room for what the matrices differ by. */
static const PetscReal margin = 0.7;

typedef struct {
  KSP       ksp;
  PetscReal target;
} Inner;

/* By how many a true residual is above the tolerance, or 0 if that cannot be told. */
PetscReal CountDigits(KSP ksp, PetscReal residual)
{
  return ksp->normtype == KSP_NORM_UNPRECONDITIONED && ksp->ttol > 0 && residual > ksp->ttol ? PetscLog10Real(residual / ksp->ttol) : 0;
}

static PetscBool IsOverdue(KSP ksp)
{
  const Projected *projected = ksp->data;
  const Loan      *loan      = &projected->route.loan;

  return (PetscBool)((PetscReal)ksp->its > loan->pace * projected->outcome.digits + 2 * loan->price);
}

/* What has been lost is gone. So a loan is given up if, at its rate so far, the digits that are left would lose more than a set-up costs.
   The first steps may raise the residual, so that rate counts only once half as much has been lost. */
PetscBool LoanIsHopeless(KSP ksp, PetscReal residual)
{
  const Projected *projected = ksp->data;
  const Loan      *loan      = &projected->route.loan;

  if (!loan->problem) return PETSC_FALSE;
  const PetscReal left = CountDigits(ksp, residual), gained = PetscMax(projected->outcome.digits - left, 0), lost = (PetscReal)ksp->its - loan->pace * gained;

  return (PetscBool)(IsOverdue(ksp) || (2 * lost > loan->price && lost * left > loan->price * gained));
}

/* An inner step counts as an iteration, in which the answer and its residual stay as they are. One is left for the outer step. */
static PetscErrorCode Decide(void *context, PETSC_UNUSED PetscInt load, PetscInt step, PetscReal norm, PetscBool *go_on)
{
  Inner           *inner     = context;
  KSP              ksp       = inner->ksp;
  const Projected *projected = ksp->data;

  PetscFunctionBegin;
  if (!step) inner->target = PetscMax(projected->route.loan.accuracy * norm, margin * ksp->ttol / projected->gauge.inflation);
  else {
    ksp->its++;
    PetscCall(ProjectedReport(ksp, ksp->rnorm));
  }
  *go_on = (PetscBool)(norm > inner->target && ksp->its + 1 < ksp->max_it && !IsOverdue(ksp) && !ksp->reason);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BorrowedSolve(KSP ksp, Vec r, Vec z)
{
  Projected        *projected = ksp->data;
  InterfaceProblem *problem   = projected->route.loan.problem;
  KrylovSpace      *space     = &projected->borrowed;
  const PetscInt    restart   = projected->settings.restart;
  Inner             inner     = {.ksp = ksp};
  const Judge       judge     = {.decide = Decide, .context = &inner};
  CycleEnd          end;

  PetscFunctionBegin;
  space->directions.count = PetscMin(space->directions.count, projected->settings.recycle);
  PetscCall(ProblemStart(problem, r, NULL, space->x, space->r));
  if (problem->symmetric) PetscCall(IterateCG(problem, (CGSettings){.restart = restart}, judge, &space->directions, space->x, space->r, NULL, &end));
  else PetscCall(IterateGMRES(problem, restart, judge, &space->directions, space->x, space->r, NULL, &end));
  if (end != CYCLE_JUDGED) space->directions.count = 0;
  PetscCall(problem->ops.recover(problem, space->x, z, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
