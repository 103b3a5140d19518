/* Newton's method under bounds. Each step solves the linearised problem with its bounds, so the active set changes inside the linear solver,
   which keeps its factors. The line search then judges the residual beside the forces that the step has found for the bounds. */
#include <petsc/private/linesearchimpl.h>
#include <petsc/private/snesimpl.h>
#include <petscdm.h>
#include "ksp/ksp.h"
#include "ksp/residual.h"
#include "snes/bounds.h"
#include "snes/penalties.h"
#include "snes/vifeti.h"
#include "sys/failure.h"

/* A Jacobian that has predicted the change of the residual to this fraction serves another step. A linear problem then has one set-up. */
static const PetscReal still_linear = 1e-9;
/* A residual has rounding errors of up to this fraction of the diagonal times the state. */
static const PetscReal rounding = 2 * PETSC_MACHINE_EPSILON;
/* A penalty's errors stay in its own row, so a diagonal entry counts for at most this multiple of the row's other entries. */
static const PetscReal most_dominance = 1e3;
/* No step aims further below the tolerance of the whole solve. */
static const PetscReal margin = 0.5;

enum { LOAD, REACTIONS, DIAGONAL, COUPLING, PREDICTED, FIRST_RESIDUAL, SPARE, WORK_VECTORS };

typedef struct {
  Bounds    bounds;
  Penalties penalties;
  PetscInt  active, jacobians; /* in the latest solve */
  PetscBool linear;            /* the Jacobian has predicted the latest step */
  PetscBool monitor;
} Vifeti;

static PetscErrorCode Project(SNES snes, Vec x)
{
  return BoundsProject(&((Vifeti *)snes->data)->bounds, snes->vec_sol_update, x);
}

static PetscErrorCode UpdateJacobian(SNES snes)
{
  Vifeti   *vifeti = snes->data;
  PetscBool has_diagonal;

  PetscFunctionBegin;
  PetscCall(SNESComputeJacobian(snes, snes->vec_sol, snes->jacobian, snes->jacobian_pre));
  SNESCheckJacobianDomainError(snes);
  vifeti->jacobians++;
  PetscCall(KSPSetOperators(snes->ksp, snes->jacobian, snes->jacobian_pre));
  PetscCall(MatHasOperation(snes->jacobian_pre, MATOP_GET_DIAGONAL, &has_diagonal));
  PetscCall(has_diagonal ? MatGetDiagonal(snes->jacobian_pre, snes->work[DIAGONAL]) : VecSet(snes->work[DIAGONAL], 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The linear tolerance is relative to the norm that is tested, which lacks the reactions. */
static PetscErrorCode PoseStep(SNES snes)
{
  const Vifeti *vifeti = snes->data;
  const Bounds *bounds = &vifeti->bounds;
  Vec          *work   = snes->work;
  PetscReal     forces;

  PetscFunctionBegin;
  PetscCall(VecCopy(snes->vec_func, work[LOAD]));
  PetscCall(KSPProjectedSetInequalities(snes->ksp, bounds->rows, bounds->gap));
  if (!bounds->rows) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(BoundsSetGap(bounds, snes->vec_sol));
  PetscCall(MeasureCoupling(snes->jacobian, PETSC_FALSE, work[DIAGONAL], work[COUPLING]));
  PetscCall(BoundsOverrideSupports(bounds, work[DIAGONAL], work[COUPLING], snes->vec_sol, work[LOAD]));
  PetscCall(VecAXPBY(work[SPARE], most_dominance, 0, work[COUPLING]));
  PetscCall(VecPointwiseMin(work[SPARE], work[DIAGONAL], work[SPARE]));
  PetscCall(VecPointwiseMult(work[SPARE], work[SPARE], snes->vec_sol));
  PetscCall(VecPointwiseMaxAbs(work[SPARE], work[LOAD], work[SPARE]));
  PetscCall(VecNorm(work[SPARE], NORM_2, &forces));
  PetscCall(ProjectedSetReference(snes->ksp, snes->norm, PetscMax(rounding * forces, margin * snes->ttol / vifeti->penalties.inflation)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the step, the residual that it predicts, and the part of that which the bounds bear. */
static PetscErrorCode FindStep(SNES snes)
{
  const Bounds *bounds = &((Vifeti *)snes->data)->bounds;
  Vec          *work = snes->work, step = snes->vec_sol_update, forces;

  PetscFunctionBegin;
  PetscCall(PoseStep(snes));
  PetscCall(KSPSolve(snes->ksp, work[LOAD], step));
  SNESCheckKSPSolve(snes);
  PetscCall(VecWAXPY(work[REACTIONS], -1, work[LOAD], snes->vec_func));
  if (bounds->rows) {
    PetscCall(KSPProjectedGetContactForces(snes->ksp, &forces));
    PetscCall(BoundsClose(bounds, forces, step));
    PetscCall(MatMultTransposeAdd(bounds->rows, forces, work[REACTIONS], work[REACTIONS]));
  }
  PetscCall(MatResidual(snes->jacobian, snes->vec_func, step, work[PREDICTED]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The line search sees the reactions as a load. That residual is smooth along the step, unlike the one that is tested, and falls from its start. */
static PetscErrorCode SearchBesideReactions(SNES snes)
{
  Vec       given = snes->vec_rhs, *work = snes->work;
  PetscReal norm;

  PetscFunctionBegin;
  PetscCall(given ? VecWAXPY(work[LOAD], 1, work[REACTIONS], given) : VecCopy(work[REACTIONS], work[LOAD]));
  PetscCall(VecAXPY(snes->vec_func, -1, work[REACTIONS]));
  PetscCall(VecNorm(snes->vec_func, NORM_2, &norm));
  snes->vec_rhs                    = work[LOAD];
  snes->linesearch->ops->viproject = Project;
  const PetscErrorCode error       = SNESLineSearchApply(snes->linesearch, snes->vec_sol, snes->vec_func, &norm, snes->vec_sol_update);

  snes->vec_rhs                    = given;
  snes->linesearch->ops->viproject = NULL; /* the line search may serve another type */
  PetscCall(error);
  PetscCall(VecAXPY(snes->vec_func, 1, work[REACTIONS]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeWholeStep(SNES snes)
{
  PetscFunctionBegin;
  snes->reason = SNES_CONVERGED_ITERATING;
  PetscCall(VecAXPY(snes->vec_sol, -1, snes->vec_sol_update));
  PetscCall(Project(snes, snes->vec_sol));
  PetscCall(SNESComputeFunction(snes, snes->vec_sol, snes->vec_func));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Within the step tolerance, or the penalties' rounding errors, the residual is too noisy to search on. Nor is it for a search that does not move to claim convergence. */
static PetscErrorCode SearchLine(SNES snes)
{
  SNESLineSearchReason outcome;

  PetscFunctionBegin;
  PetscCall(VecNorm(snes->vec_sol_update, NORM_2, &snes->ynorm));
  const PetscBool noisy = (PetscBool)(snes->ynorm <= snes->stol * snes->xnorm || snes->norm < ((Vifeti *)snes->data)->penalties.noise);

  if (!noisy) PetscCall(SearchBesideReactions(snes));
  if (noisy || snes->reason > 0) {
    PetscCall(TakeWholeStep(snes));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(SNESLineSearchGetReason(snes->linesearch, &outcome));
  if (outcome == SNES_LINESEARCH_SUCCEEDED || snes->reason) PetscFunctionReturn(PETSC_SUCCESS);
  if (outcome == SNES_LINESEARCH_FAILED_FUNCTION_DOMAIN) snes->reason = SNES_DIVERGED_FUNCTION_DOMAIN;
  else if (++snes->numFailures >= snes->maxFailures) snes->reason = SNES_DIVERGED_LINE_SEARCH;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeStep(SNES snes)
{
  Vifeti   *vifeti = snes->data;
  PetscReal change, error;

  PetscFunctionBegin;
  if (!vifeti->linear) PetscCall(UpdateJacobian(snes));
  if (!snes->reason) PetscCall(FindStep(snes));
  if (snes->reason) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecWAXPY(snes->work[SPARE], -1, snes->work[PREDICTED], snes->vec_func));
  PetscCall(VecNorm(snes->work[SPARE], NORM_2, &change));
  PetscCall(SearchLine(snes));
  PetscCall(VecAXPY(snes->work[PREDICTED], -1, snes->vec_func));
  PetscCall(VecNorm(snes->work[PREDICTED], NORM_2, &error));
  vifeti->linear = (PetscBool)(error < still_linear * change && !snes->ops->update);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Judge(SNES snes, PetscInt iteration, PetscInt linear_iterations)
{
  Vifeti         *vifeti = snes->data;
  const PetscBool tests  = (PetscBool)(snes->normschedule == SNES_NORM_ALWAYS);

  PetscFunctionBegin;
  snes->iter = iteration;
  PetscCall(VecCopy(snes->vec_func, snes->work[SPARE]));
  PetscCall(BoundsMeasure(&vifeti->bounds, snes->vec_sol, snes->work[SPARE], &snes->norm, &vifeti->active));
  PetscCall(VecNorm(snes->vec_sol, NORM_2, &snes->xnorm));
  PetscCall(SNESLogConvergenceHistory(snes, snes->norm, linear_iterations));
  if (PetscIsInfOrNanReal(snes->norm)) snes->reason = SNES_DIVERGED_FUNCTION_DOMAIN;
  else if (tests) PetscCall(PenaltiesTest(&vifeti->penalties, snes, snes->work[FIRST_RESIDUAL], snes->work[SPARE]));
  if (!snes->reason && iteration >= snes->max_its) snes->reason = tests ? SNES_DIVERGED_MAX_IT : SNES_CONVERGED_ITS;
  PetscCall(SNESMonitor(snes, iteration, snes->norm));
  if (vifeti->monitor)
    PetscCall(PetscPrintf(PetscObjectComm((PetscObject)snes), "%3" PetscInt_FMT " SNES VI Function norm %g Active constraints %" PetscInt_FMT "\n", iteration,
                          (double)snes->norm, vifeti->active));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckLayout(Vec x, Vec bound)
{
  PetscInt rows, given;
  Fault    fault = {0};

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(x, &rows));
  PetscCall(VecGetLocalSize(bound, &given));
  if (given != rows)
    FaultRecord(&fault, PETSC_ERR_ARG_SIZ,
                "Rank %d has %" PetscInt_FMT " bounds for %" PetscInt_FMT " unknowns; create the bounds with VecDuplicate() of the solution", PetscGlobalRank,
                given, rows);
  PetscCall(FaultRaise(PetscObjectComm((PetscObject)x), &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Bounds that a function or the DM gives are asked for at each solve, as they may move with time. */
static PetscErrorCode FindBounds(void *context)
{
  SNES      snes  = context;
  PetscBool on_dm = PETSC_FALSE;

  PetscFunctionBegin;
  if (!snes->xl) PetscCall(VecDuplicate(snes->vec_sol, &snes->xl));
  if (!snes->xu) PetscCall(VecDuplicate(snes->vec_sol, &snes->xu));
  if (!snes->usersetbounds) {
    PetscCall(VecSet(snes->xl, PETSC_NINFINITY));
    PetscCall(VecSet(snes->xu, PETSC_INFINITY));
    if (snes->dm) PetscCall(DMHasVariableBounds(snes->dm, &on_dm));
    if (snes->ops->computevariablebounds) PetscUseTypeMethod(snes, computevariablebounds, snes->xl, snes->xu);
    else if (on_dm) PetscCall(DMComputeVariableBounds(snes->dm, snes->xl, snes->xu));
  }
  PetscCall(CheckLayout(snes->vec_sol, snes->xl));
  PetscCall(CheckLayout(snes->vec_sol, snes->xu));
  PetscCall(BoundsSetUp(&((Vifeti *)snes->data)->bounds, snes->xl, snes->xu));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No other Krylov type takes inequalities. The preconditioner is the user's to choose. */
static PetscErrorCode ChooseSolver(SNES snes)
{
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPSetType(ksp, KSPPROJECTED));
  PetscCall(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
  PetscCall(KSPSetPCSide(ksp, PC_LEFT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(SNES snes)
{
  Vifeti *vifeti = snes->data;
  Fault   fault;

  PetscFunctionBegin;
  snes->reason                 = SNES_CONVERGED_ITERATING;
  snes->numFailures            = 0;
  snes->numLinearSolveFailures = 0;
  snes->iter                   = 0;
  snes->ynorm                  = 0;
  snes->ttol                   = 0;
  snes->vec_func_init_set      = PETSC_FALSE;
  vifeti->jacobians            = 0;
  vifeti->linear               = PETSC_FALSE;
  vifeti->penalties            = (Penalties){.inflation = 1};
  PetscCall(ChooseSolver(snes));
  PetscCall(FaultCatch((PetscBool)!snes->errorifnotconverged, FindBounds, snes, &fault));
  if (fault.code) {
    snes->reason = SNES_DIVERGED_FUNCTION_DOMAIN;
    PetscCall(WarnOnce((PetscObject)snes, fault.message));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(BoundsProject(&vifeti->bounds, NULL, snes->vec_sol));
  PetscCall(SNESComputeFunction(snes, snes->vec_sol, snes->vec_func));
  PetscCall(Judge(snes, 0, 0));
  while (!snes->reason) {
    const PetscInt before = snes->linear_its;

    PetscTryTypeMethod(snes, update, snes->iter);
    if (snes->ops->update) PetscCall(SNESComputeFunction(snes, snes->vec_sol, snes->vec_func));
    PetscCall(TakeStep(snes));
    if (!snes->reason) PetscCall(Judge(snes, snes->iter + 1, snes->linear_its - before));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetVariableBounds(SNES snes, Vec lower, Vec upper)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)lower));
  PetscCall(PetscObjectReference((PetscObject)upper));
  PetscCall(VecDestroyEach(&snes->xl, &snes->xu));
  snes->xl = lower;
  snes->xu = upper;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetComputeVariableBounds(SNES snes, PetscErrorCode (*compute)(SNES, Vec, Vec))
{
  snes->ops->computevariablebounds = compute;
  return PETSC_SUCCESS;
}

static PetscErrorCode ComposeFunctions(SNES snes, PetscBool present)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectComposeFunction((PetscObject)snes, "SNESVISetVariableBounds_C", present ? SetVariableBounds : NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)snes, "SNESVISetComputeVariableBounds_C", present ? SetComputeVariableBounds : NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFromOptions(SNES snes, OptionItems PetscOptionsObject)
{
  Vifeti *vifeti = snes->data;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "Options for bounds");
  PetscCall(PetscOptionsBool("-snes_vi_monitor", "Print the number of active bounds, as PETSc's own types do", NULL, vifeti->monitor, &vifeti->monitor, NULL));
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(SNES snes, PetscViewer viewer)
{
  const Vifeti *vifeti = snes->data;
  PetscBool     ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (ascii) PetscCall(PetscViewerASCIIPrintf(viewer, "  active bounds: %" PetscInt_FMT ", Jacobians: %" PetscInt_FMT "\n", vifeti->active, vifeti->jacobians));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(SNES snes)
{
  PetscFunctionBegin;
  PetscCheck(!PetscDefined(USE_COMPLEX), PETSC_COMM_SELF, PETSC_ERR_SUP, "Inequalities have no meaning for complex numbers; use a real PETSc");
  PetscCall(SNESSetWorkVecs(snes, WORK_VECTORS));
  PetscCall(SNESSetUpMatrices(snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The linear solver may go on to serve another type. */
static PetscErrorCode ReleaseRows(SNES snes)
{
  PetscFunctionBegin;
  if (snes->ksp && ProjectedGetState(snes->ksp).inequalities) PetscCall(KSPProjectedSetInequalities(snes->ksp, NULL, NULL));
  PetscCall(BoundsDestroy(&((Vifeti *)snes->data)->bounds));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reset(SNES snes)
{
  PetscFunctionBegin;
  PetscCall(ReleaseRows(snes));
  PetscCall(VecDestroyEach(&snes->xl, &snes->xu));
  snes->usersetbounds = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(SNES snes)
{
  PetscFunctionBegin;
  PetscCall(ReleaseRows(snes));
  PetscCall(ComposeFunctions(snes, PETSC_FALSE));
  PetscCall(PetscFree(snes->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  SNESVIFETI - Newton's method under the bounds of `SNESVISetVariableBounds()`, with one set-up for each Jacobian and none for a new active set

  Level: beginner

  Note:
  Its linear solver is `KSPPROJECTED`, which takes the bounds as inequalities. The preconditioner is `PCBDD`, unless another is set after the type.

.seealso: `KSPProjectedSetInequalities()`, `SNESVINEWTONRSLS`
M*/
PetscErrorCode SNESCreate_VIFETI(SNES snes)
{
  Vifeti        *vifeti;
  SNESLineSearch search;
  PC             pc;

  PetscFunctionBegin;
  PetscCall(PetscNew(&vifeti));
  snes->data                        = vifeti;
  snes->ops->setup                  = SetUp;
  snes->ops->solve                  = Solve;
  snes->ops->reset                  = Reset;
  snes->ops->destroy                = Destroy;
  snes->ops->setfromoptions         = SetFromOptions;
  snes->ops->view                   = View;
  snes->usesksp                     = PETSC_TRUE;
  snes->usesnpc                     = PETSC_FALSE;
  snes->alwayscomputesfinalresidual = PETSC_TRUE;
  PetscCall(ComposeFunctions(snes, PETSC_TRUE));
  PetscCall(SNESGetLineSearch(snes, &search));
  if (!((PetscObject)search)->type_name) PetscCall(SNESLineSearchSetType(search, SNESLINESEARCHBT));
  search->ops->viproject = NULL; /* those of an earlier type */
  search->ops->vinorm    = NULL;
  PetscCall(ChooseSolver(snes));
  PetscCall(KSPGetPC(snes->ksp, &pc));
  PetscCall(PCSetType(pc, PCBDD));
  PetscFunctionReturn(PETSC_SUCCESS);
}
