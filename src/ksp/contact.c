/* The outer loop of KSPPROJECTED under inequalities. A cycle solves a quadratic programme for a correction. Only the assembled system can end
   the solve: its unbalanced forces, and those that its overlaps and its open rows under pressure stand for, must meet the tolerance together. */
#include <float.h>
#include "ksp/projected.h"

/* KSPSolve() takes a null space out of the load. One that the rows feel to this fraction would take their forces with it. */
static const PetscReal felt = 1e-8;
/* Just below zero, so that a row without any gap is above it. */
static const PetscReal touching = -FLT_MIN;

enum { DEFECT, CORRECTION, SPARE, WORK_VECTORS };

/* The state of one solve. The multipliers and overlaps are those of the scaled rows. */
typedef struct {
  KSP        ksp;
  Projected *projected;
  ScaledRows rows;
  QpIterate  iterate;
  Vec        work[WORK_VECTORS];
  Judgement  residual;
  PetscReal  target; /* of the running linear solve */
} Contact;

/* The Judge of CG and GMRES. The last iteration is left to the true residual. */
static PetscErrorCode Decide(void *context, PETSC_UNUSED PetscInt load, PetscInt step, PetscReal norm, PetscBool *go_on)
{
  const Contact *contact = context;
  KSP            ksp     = contact->ksp;

  PetscFunctionBegin;
  if (step) {
    ksp->its++;
    PetscCall(ProjectedReport(ksp, norm));
  }
  *go_on = (PetscBool)(norm > contact->target && ksp->its + 1 < ksp->max_it && !ksp->reason);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveLinearly(void *context, InterfaceProblem *problem, PetscReal target, Vec x, Vec r, PetscBool *go_on)
{
  Contact       *contact    = context;
  Directions    *directions = &contact->projected->krylov.directions;
  const PetscInt restart    = contact->projected->settings.restart;
  const Judge    judge      = {.decide = Decide, .context = contact};
  CycleEnd       end;

  PetscFunctionBegin;
  contact->target   = target;
  directions->count = 0;
  if (contact->projected->route.choice.method == KSP_PROJECTED_GMRES) PetscCall(IterateGMRES(problem, restart, judge, directions, x, r, NULL, &end));
  else PetscCall(IterateCG(problem, (CGSettings){.restart = restart}, judge, directions, x, r, NULL, &end));
  directions->count = 0;
  *go_on            = (PetscBool)(contact->ksp->its + 1 < contact->ksp->max_it && !contact->ksp->reason);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* overlap = C u - g */
static PetscErrorCode FindOverlap(const Contact *contact, Vec u)
{
  PetscFunctionBegin;
  PetscCall(MapApply(contact->rows.whole, u, contact->iterate.overlap));
  PetscCall(VecAXPY(contact->iterate.overlap, -1, contact->rows.gap));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* forces = C' multipliers, without what the supports take. */
static PetscErrorCode Spread(const Contact *contact, Vec multipliers, Vec forces)
{
  PetscFunctionBegin;
  PetscCall(MapApplyAdjoint(contact->rows.whole, multipliers, forces));
  PetscCall(VecPointwiseMult(forces, contact->rows.free, forces));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* defect = f - K u - C' lambda */
static PetscErrorCode FindDefect(const Contact *contact, Vec defect)
{
  KSP ksp = contact->ksp;

  PetscFunctionBegin;
  PetscCall(Spread(contact, contact->iterate.multipliers, contact->work[CORRECTION]));
  PetscCall(MatMult(contact->projected->gauge.matrix, ksp->vec_sol, defect));
  PetscCall(VecAXPBYPCZ(defect, 1, -1, -1, ksp->vec_rhs, contact->work[CORRECTION]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The pressures' equations must also meet the tolerance in units that make all rows commensurable. */
static PetscErrorCode JudgeFields(Contact *contact)
{
  Vec       units = contact->projected->route.problem->fields.units, *work = contact->work;
  PetscReal load, defect;

  PetscFunctionBegin;
  if (!units) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecPointwiseMult(work[SPARE], units, contact->ksp->vec_rhs));
  PetscCall(VecNorm(work[SPARE], NORM_2, &load));
  PetscCall(VecPointwiseMult(work[SPARE], units, work[DEFECT]));
  PetscCall(VecNorm(work[SPARE], NORM_2, &defect));
  if (load > 0) contact->residual.tested = PetscMax(contact->residual.tested, defect / load * contact->projected->gauge.load);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Relaxes the penalised rows, and sets the defect and the residual. */
static PetscErrorCode Assess(Contact *contact)
{
  Gauge     *gauge    = &contact->projected->gauge;
  Judgement *residual = &contact->residual;
  Vec        u = contact->ksp->vec_sol, *work = contact->work;
  PetscReal  norm, complementarity;

  PetscFunctionBegin;
  PetscCall(FindDefect(contact, work[DEFECT]));
  PetscCall(GaugeRelax(gauge, work[DEFECT], u));
  if (gauge->kinds) PetscCall(FindDefect(contact, work[SPARE]));
  PetscCall(VecNorm(work[gauge->kinds ? SPARE : DEFECT], NORM_2, &norm));
  PetscCall(GaugeJudge(gauge, u, norm, work[DEFECT], residual));
  PetscCall(JudgeFields(contact));
  PetscCall(FindOverlap(contact, u));
  PetscCall(QpComplementarity(&contact->rows.programme, contact->iterate.multipliers, contact->iterate.overlap, &complementarity));
  residual->norm   = PetscHypotReal(residual->norm, complementarity);
  residual->tested = PetscHypotReal(residual->tested, gauge->inflation * complementarity);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An overlap at rest loads the structure as a prescribed displacement does. The larger of the two loads is the measure of the residual. */
static PetscErrorCode ChooseReference(Contact *contact, PetscReal *reference)
{
  KSP       ksp   = contact->ksp;
  Gauge    *gauge = &contact->projected->gauge;
  Vec       depth = contact->iterate.overlap, lift = contact->work[SPARE];
  PetscReal norm;

  PetscFunctionBegin;
  PetscCall(VecAXPBY(depth, -1, 0, contact->rows.gap));
  PetscCall(QpKeepPressing(&contact->rows.programme, depth));
  PetscCall(Spread(contact, depth, lift));
  PetscCall(VecNorm(lift, NORM_2, &norm));
  if (norm > gauge->load) PetscCall(GaugeSetUp(gauge, ksp, PETSC_FALSE, lift));
  *reference = contact->projected->inequalities.reference > 0 ? contact->projected->inequalities.reference : gauge->load;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's test takes its reference from the first value that it sees, if the guess is zero. */
static PetscErrorCode StartTest(KSP ksp, PetscReal reference)
{
  const PetscBool guess_zero = ksp->guess_zero;

  PetscFunctionBegin;
  ksp->rnorm0     = reference;
  ksp->ttol       = PetscMax(ksp->rtol * reference, ksp->abstol);
  ksp->guess_zero = PETSC_TRUE;
  PetscCall((*ksp->converged)(ksp, 0, reference, &ksp->reason, ksp->cnvP));
  ksp->guess_zero = guess_zero;
  ksp->reason     = KSP_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The residual of an active set may rise by any factor on the way, so no rise is taken for divergence. */
static PetscErrorCode Test(const Contact *contact)
{
  KSP ksp = contact->ksp;

  PetscFunctionBegin;
  if (!ksp->reason) PetscCall((*ksp->converged)(ksp, PetscMax(ksp->its, 1), contact->residual.tested, &ksp->reason, ksp->cnvP));
  if (ksp->reason == KSP_DIVERGED_DTOL) ksp->reason = KSP_CONVERGED_ITERATING;
  if (!ksp->reason && contact->residual.tested <= contact->projected->inequalities.floor) ksp->reason = KSP_CONVERGED_ATOL;
  if (!ksp->reason && ksp->its >= ksp->max_it) ksp->reason = KSP_DIVERGED_ITS;
  PetscCall(ProjectedReport(ksp, contact->residual.norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows that bore a force in the last solve, or else those that touch. */
static PetscErrorCode GuessActiveSet(const Contact *contact, PetscBool from_forces)
{
  const QpIterate *iterate = &contact->iterate;
  PetscInt         changes;

  return QpMarkAbove(&contact->rows.programme, from_forces ? iterate->multipliers : iterate->overlap, from_forces ? 0 : touching, iterate->active, &changes);
}

/* Starts the problem again on the present defect, from which it recovers the matrix's multipliers. */
static PetscErrorCode Reload(const Contact *contact)
{
  InterfaceProblem *problem = contact->projected->route.problem;
  Vec              *unused;

  PetscFunctionBegin;
  PetscCall(FindDefect(contact, contact->work[DEFECT]));
  PetscCall(VecDuplicateVecs(contact->iterate.x, 2, &unused));
  PetscCall(problem->ops.start(problem, contact->work[DEFECT], NULL, unused[0], unused[1]));
  PetscCall(VecDestroyVecs(2, &unused));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The problem's unknowns start from zero, where the supports and the interiors have moved already; or else from a point that meets
   the constraints of the matrix's multipliers. Those are recovered from the load, which must by then have the new contact forces. */
static PetscErrorCode Improve(Contact *contact, PetscBool from_forces, PetscReal target)
{
  Projected        *projected    = contact->projected;
  Inequalities     *inequalities = &projected->inequalities;
  InterfaceProblem *problem      = projected->route.problem;
  QpIterate        *iterate      = &contact->iterate;
  Vec               u = contact->ksp->vec_sol, *work = contact->work;

  PetscFunctionBegin;
  PetscCall(problem->ops.start(problem, work[DEFECT], NULL, iterate->x, iterate->forces));
  PetscCall(MatMultAdd(contact->rows.programme.rows.form[ADJOINT], iterate->multipliers, iterate->forces, iterate->forces));
  PetscCall(problem->ops.recover(problem, iterate->x, work[CORRECTION], NULL));
  PetscCall(VecWAXPY(work[SPARE], 1, work[CORRECTION], u));
  PetscCall(FindOverlap(contact, work[SPARE]));
  PetscCall(GuessActiveSet(contact, from_forces));
  PetscCall(QpSolve(&contact->rows.programme, (LinearSolver){SolveLinearly, contact}, target, iterate, &inequalities->outcome));
  if (inequalities->outcome.end == QP_INFEASIBLE) PetscCall(RefuseContradiction(inequalities, &projected->mpc, iterate->multipliers));
  if (inequalities->parts.held && inequalities->outcome.end == QP_STOPPED) PetscCall(Reload(contact));
  PetscCall(problem->ops.recover(problem, iterate->x, work[SPARE], NULL));
  if (inequalities->outcome.end == QP_UNBOUNDED) {
    PetscCall(VecAXPY(work[SPARE], -1, work[CORRECTION]));
    PetscCall(RefuseLiftOff(inequalities, &projected->mpc, &contact->rows, work[SPARE]));
  }
  PetscCall(VecAXPY(u, 1, work[SPARE]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunCycles(Contact *contact, PetscBool warm)
{
  KSP        ksp       = contact->ksp;
  Projected *projected = contact->projected;
  Judgement *residual  = &contact->residual;
  PetscReal  bias      = projected->gauge.inflation; /* by which the tested residual exceeds what a cycle sees */
  PetscInt   idle      = 0;

  PetscFunctionBegin;
  for (PetscInt cycle = 0; !ksp->reason; cycle++) {
    const PetscReal before = residual->tested, wanted = PetscMin(PetscMax(ksp->ttol, projected->inequalities.floor), progress * before);
    const PetscReal rounding = progress * residual->rounding / projected->gauge.inflation;

    projected->outcome.restarts = cycle;
    PetscCall(Improve(contact, (PetscBool)(warm || cycle), PetscMax(wanted / bias, rounding)));
    PetscCall(Assess(contact));
    ksp->its++;
    PetscCall(Test(contact));
    if (residual->norm > 0) bias = PetscMax(bias, residual->tested / residual->norm / progress);
    if (cycle && !(residual->tested < progress * before)) idle++;
    if (!ksp->reason && idle >= MOST_IDLE_CYCLES) ksp->reason = KSP_DIVERGED_BREAKDOWN;
  }
  if (ksp->reason == KSP_DIVERGED_BREAKDOWN && ksp->rnorm0 > 0) PetscCall(ExplainBreakdown(ksp, residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckNullSpace(const Contact *contact)
{
  MatNullSpace removed;
  PetscReal    size, part;
  Vec const   *work = contact->work;

  PetscFunctionBegin;
  PetscCall(MatGetTransposeNullSpace(contact->projected->gauge.matrix, &removed));
  if (!removed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecSetNoise(contact->iterate.overlap, 0));
  PetscCall(Spread(contact, contact->iterate.overlap, work[SPARE]));
  PetscCall(VecCopy(work[SPARE], work[CORRECTION]));
  PetscCall(MatNullSpaceRemove(removed, work[CORRECTION]));
  PetscCall(VecAXPY(work[CORRECTION], -1, work[SPARE]));
  PetscCall(VecNorm(work[SPARE], NORM_2, &size));
  PetscCall(VecNorm(work[CORRECTION], NORM_2, &part));
  PetscCheck(!(part > felt * size), PETSC_COMM_SELF, PETSC_ERR_ARG_INCOMP,
             "The matrix has a null space attached that the inequalities restrain, and PETSc would remove its part of the load; use MatSetNearNullSpace()");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DescribeProblem(KSP ksp, InterfaceProblem *problem, Inequalities *inequalities)
{
  PetscObjectId id;

  PetscFunctionBegin;
  PetscCall(PetscObjectGetId((PetscObject)problem->F, &id));
  if (id == inequalities->owner) PetscFunctionReturn(PETSC_SUCCESS);
  inequalities->owner = 0;
  if (inequalities->parts.held || problem->inner) inequalities->snapshot = (Snapshot){0}; /* the stack's empty rows change */
  PetscCall(PrimalPartsDestroy(&inequalities->parts));
  CaptureSuspend();
  const PetscErrorCode error =
    problem->ops.describe ? problem->ops.describe(problem, &inequalities->parts) : GetCoarseSettings(ksp, &inequalities->parts.settings);

  CaptureResume();
  PetscCall(error);
  inequalities->owner = id;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Prepare(Contact *contact)
{
  KSP        ksp       = contact->ksp;
  Projected *projected = contact->projected;
  QpIterate *iterate   = &contact->iterate;

  PetscFunctionBegin;
  PetscCheck(!ksp->transpose_solve && ksp->normtype == KSP_NORM_UNPRECONDITIONED && projected->settings.method != KSP_PROJECTED_MPCG, PETSC_COMM_SELF,
             PETSC_ERR_ARG_INCOMP, "Inequalities need a plain KSPSolve() with the unpreconditioned norm, by CG or GMRES");
  PetscCall(RouteChoose(ksp));
  PetscCall(RestoreUnknowns(ksp));
  PetscCall(DescribeProblem(ksp, projected->route.problem, &projected->inequalities));
  PetscCall(GaugeSetUp(&projected->gauge, ksp, PETSC_FALSE, ksp->vec_rhs));
  PetscCall(InequalitiesSetUp(&projected->inequalities, &projected->mpc, projected->gauge.matrix));
  PetscCall(ScaledRowsCreate(&projected->inequalities, &projected->mpc, projected->route.problem, projected->gauge.scale, &contact->rows));
  for (int k = 0; k < WORK_VECTORS; k++) PetscCall(VecDuplicate(ksp->vec_rhs, &contact->work[k]));
  PetscCall(MatCreateVecs(contact->rows.programme.rows.form[PLAIN], &iterate->x, &iterate->overlap));
  PetscCall(VecDuplicate(iterate->x, &iterate->forces));
  PetscCall(VecDuplicate(iterate->overlap, &iterate->multipliers));
  PetscCall(VecDuplicate(iterate->overlap, &iterate->active));
  PetscCall(CheckNullSpace(contact));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Contact *contact, PetscBool warm)
{
  Projected    *projected    = contact->projected;
  Inequalities *inequalities = &projected->inequalities;
  Vec           multipliers;
  PetscReal     reference;

  PetscFunctionBegin;
  PetscCall(Prepare(contact));
  multipliers = contact->iterate.multipliers;
  PetscCall(StackParts(warm ? projected->mpc.multipliers : NULL, warm ? inequalities->forces : NULL, multipliers));
  PetscCall(VecDivideWherePossible(multipliers, contact->rows.scale));
  PetscCall(QpKeepPressing(&contact->rows.programme, multipliers));
  PetscCall(ChooseReference(contact, &reference));
  if (reference == 0) {
    PetscCall(VecSet(multipliers, 0));
    PetscCall(VecSet(contact->ksp->vec_sol, 0));
  }
  PetscCall(StartTest(contact->ksp, reference));
  PetscCall(Assess(contact));
  PetscCall(Test(contact));
  PetscCall(RunCycles(contact, warm));
  if (contact->ksp->reason > 0) PetscCall(CheckSupportedRows(inequalities, &projected->mpc, &contact->rows, contact->ksp->vec_sol));
  PetscCall(VecPointwiseMult(multipliers, contact->rows.scale, multipliers));
  PetscCall(UnstackParts(multipliers, projected->mpc.multipliers, inequalities->forces));
  projected->outcome.reached = contact->residual.norm / (reference > 0 ? reference : 1);
  inequalities->warm         = (PetscBool)(contact->ksp->reason > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolveUnderInequalities(KSP ksp)
{
  Projected    *projected    = ksp->data;
  Inequalities *inequalities = &projected->inequalities;
  Contact       contact      = {.ksp = ksp, .projected = projected};
  QpIterate    *iterate      = &contact.iterate;

  PetscFunctionBegin;
  PetscCall(RouteAnnounce(ksp));
  const PetscBool warm = inequalities->warm;

  PetscCall(SpectrumDestroy(&projected->outcome.spectrum));
  PetscCall(ISDestroy(&inequalities->active_rows));
  if (!warm) PetscCall(VecSet(inequalities->forces, 0));
  projected->outcome         = (Outcome){0};
  inequalities->outcome      = (QpOutcome){0};
  inequalities->warm         = PETSC_FALSE;
  ksp->its                   = 0;
  const PetscErrorCode error = Solve(&contact, warm);

  PetscCall(ScaledRowsDestroy(&contact.rows));
  PetscCall(VecDestroyEach(&iterate->x, &iterate->forces, &iterate->overlap, &iterate->multipliers, &iterate->active));
  for (int k = 0; k < WORK_VECTORS; k++) PetscCall(VecDestroy(&contact.work[k]));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
