/* The outer loop of KSPPROJECTED. A cycle iterates on the problem until its estimate passes or its recurrence stalls. The displacement
   is then recovered, and only its true residual can end the solve. If that falls short, it is the load of the next cycle. */
#include <petsc/private/pcimpl.h>
#include "ksp/projected.h"
#include "sys/failure.h"

/* What an estimate misses changes as the residual moves between rows of different sizes, so one correction may not do. */
enum { MOST_CORRECTIONS = 3 };
/* A residual within this factor of the estimate of its rounding errors is explained by them, and a cycle aims this far below that estimate. */
static const PetscReal near_rounding = 10;
/* A cycle that must go much further than this fraction of the load looks at its displacement, to learn where rounding will stop it. */
static const PetscReal checkpoint = 1e-8, much_further = 100;
/* The peaks of an indefinite iteration cost digits, so a second cycle is usual. One that has reached this fraction keeps its directions. */
static const PetscReal sound_cycle = 1e-4;
/* Constraints hold to rounding error after a cycle. A larger relative gap counts as a residual. */
static const PetscReal closed_gap = 1e-10;
/* A tolerance is suggested with this margin for the luck of rounding, and only if it is below the second: a looser one gives no answer. */
static const PetscReal advice_margin = 3, loosest_advice = 0.1;

enum { DEFECT, TRIAL, TRIAL_DEFECT, UNRELAXED, SPARE, WORK_VECTORS };

/* A displacement and how good it is. */
typedef struct {
  Vec       u, multipliers;
  Vec       defect; /* f - K u - C' mu, relaxed on the penalised rows */
  Judgement residual;
} Answer;

/* The state of one solve. */
typedef struct {
  KSP       ksp;
  Answer    best, trial;
  Vec       gap;                      /* work space under multi-point constraints, with an entry for each */
  PetscReal first_estimate, estimate; /* of this cycle: the first and the latest */
  PetscBool seems_converged;          /* the latest has passed the test */
  PetscReal bias;                     /* by what factor the true residual has been found to exceed the estimate */
  PetscInt  corrections;              /* of that factor */
  PetscReal rounding;                 /* of the residual, or 0 while it is not known */
  PetscBool indefinite;               /* the interface problem is known to be */
  PetscBool sound;                    /* the directions may outlive a restart */
  PetscBool loan_fails;               /* this cycle has shown that a new set-up would be quicker */
  Headway   headway;
  Fields    fields; /* of the problem that the solve has started on */
} Loop;

/* The convergence test. Divergence is counted from the start of the cycle, where a dual method's residual is far above the load. */
static PetscErrorCode Test(const Loop *loop, PetscReal value)
{
  KSP ksp = loop->ksp;

  PetscFunctionBegin;
  PetscCall((*ksp->converged)(ksp, ksp->its, value, &ksp->reason, ksp->cnvP));
  if (ksp->reason == KSP_DIVERGED_DTOL && (!ksp->its || value < ksp->divtol * loop->first_estimate)) ksp->reason = KSP_CONVERGED_ITERATING;
  if (!ksp->reason && ksp->its >= ksp->max_it) ksp->reason = KSP_DIVERGED_ITS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's test takes its reference from the first value if the guess is zero, and from the load if not. */
static PetscErrorCode TestFirst(const Loop *loop, PetscBool relative_to_value, PetscReal value)
{
  KSP             ksp        = loop->ksp;
  const PetscBool guess_zero = ksp->guess_zero;

  PetscFunctionBegin;
  ksp->guess_zero = relative_to_value;
  PetscCall(Test(loop, value));
  ksp->guess_zero = guess_zero;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the estimate has fallen so far that the true residual can no longer follow it. */
static PetscErrorCode PassesRounding(Loop *loop, PetscReal value, PetscBool *passes)
{
  KSP        ksp       = loop->ksp;
  Projected *projected = ksp->data;
  Judgement  residual;

  PetscFunctionBegin;
  if (!loop->rounding && value < checkpoint * projected->gauge.load && value > much_further * ksp->ttol) {
    PetscCall(KSPBuildSolution_Projected(ksp, ksp->work[SPARE], NULL));
    PetscCall(GaugeJudge(&projected->gauge, ksp->work[SPARE], 0, NULL, &residual));
    loop->rounding = residual.rounding;
  }
  *passes = (PetscBool)(near_rounding * value < PetscMin(loop->rounding, loop->first_estimate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Judge of CG and GMRES. The start of a cycle counts as an iteration only if it needs no other, as when there is one subdomain. */
static PetscErrorCode Decide(void *context, PETSC_UNUSED PetscInt load, PetscInt step, PetscReal norm, PetscBool *go_on)
{
  Loop           *loop      = context;
  KSP             ksp       = loop->ksp;
  Projected      *projected = ksp->data;
  const PetscBool own       = (PetscBool)(ksp->normtype == KSP_NORM_PRECONDITIONED);
  const PetscReal value     = own ? norm : norm * projected->gauge.inflation * loop->bias;
  PetscBool       level     = PETSC_FALSE;

  PetscFunctionBegin;
  *go_on         = PETSC_TRUE;
  loop->estimate = value;
  if (!step) loop->first_estimate = value;
  if (!step && own && !projected->outcome.restarts) {
    PetscCall(TestFirst(loop, PETSC_TRUE, value));
  } else {
    if (!step && value > ksp->ttol) PetscFunctionReturn(PETSC_SUCCESS);
    ksp->its++;
    PetscCall(Test(loop, value));
  }
  loop->seems_converged = (PetscBool)(ksp->reason > 0 && ksp->normtype == KSP_NORM_UNPRECONDITIONED);
  if (!ksp->reason && ksp->normtype != KSP_NORM_NONE && Stagnates(&loop->headway, ksp, value) && loop->indefinite) ksp->reason = KSP_DIVERGED_INDEFINITE_MAT;
  if (!loop->seems_converged) PetscCall(ProjectedReport(ksp, norm));
  if (!ksp->reason && ksp->normtype == KSP_NORM_UNPRECONDITIONED) PetscCall(PassesRounding(loop, value, &level));
  loop->loan_fails = (PetscBool)(!ksp->reason && LoanIsHopeless(ksp, value));
  *go_on           = (PetscBool)(!ksp->reason && !level && !loop->loan_fails);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindDefect(KSP ksp, PetscBool zero, const Answer *answer, Vec defect)
{
  Projected *projected = ksp->data;
  Mat        matrix;

  PetscFunctionBegin;
  PetscCall(PCGetOperators(ksp->pc, &matrix, NULL));
  PetscCall(zero ? VecSet(defect, 0) : KSP_MatMult(ksp, matrix, answer->u, defect));
  PetscCall(VecAYPX(defect, -1, ksp->vec_rhs));
  if (!answer->multipliers) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MapApplyAdjoint(projected->mpc.map, answer->multipliers, ksp->work[SPARE]));
  if (projected->route.problem->unsupported) PetscCall(VecPointwiseMult(ksp->work[SPARE], projected->route.problem->unsupported, ksp->work[SPARE]));
  PetscCall(VecAXPY(defect, -1, ksp->work[SPARE]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The norm of a force whose rows are commensurable. */
static PetscErrorCode MeasureInUnits(const Loop *loop, Vec force, PetscReal *norm)
{
  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(loop->ksp->work[SPARE], loop->fields.units, force));
  PetscCall(VecNorm(loop->ksp->work[SPARE], NORM_2, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Scales the commensurable norm so that the load has the same size in it as in the plain one. */
static PetscErrorCode Emphasize(Loop *loop)
{
  Projected *projected = loop->ksp->data;
  Fields    *fields    = &projected->route.problem->fields;
  PetscReal  load;

  PetscFunctionBegin;
  loop->fields = *fields;
  if (!fields->units) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MeasureInUnits(loop, loop->ksp->vec_rhs, &load));
  loop->fields.emphasis = fields->emphasis = load > 0 ? projected->gauge.load / load : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Relaxes the answer's penalised rows, and sets its defect and its residual. */
static PetscErrorCode Assess(const Loop *loop, PetscBool zero, Answer *answer)
{
  KSP        ksp       = loop->ksp;
  Projected *projected = ksp->data;
  Vec        defect    = projected->gauge.inflation > 1 ? ksp->work[UNRELAXED] : answer->defect;
  PetscReal  norm, gap = 0;

  PetscFunctionBegin;
  PetscCall(FindDefect(ksp, zero, answer, answer->defect));
  PetscCall(GaugeRelax(&projected->gauge, answer->defect, answer->u));
  if (defect != answer->defect) PetscCall(FindDefect(ksp, PETSC_FALSE, answer, defect));
  PetscCall(VecNorm(defect, NORM_2, &norm));
  PetscCall(GaugeJudge(&projected->gauge, answer->u, norm, answer->defect, &answer->residual));
  if (loop->fields.units) {
    PetscCall(MeasureInUnits(loop, answer->defect, &norm));
    answer->residual.tested = PetscMax(answer->residual.tested, norm * loop->fields.emphasis);
  }
  if (answer->multipliers) PetscCall(MpcProjectionMeasure(&projected->mpc, answer->u, loop->gap, &gap));
  if (gap > closed_gap) answer->residual.tested = PetscMax(answer->residual.tested, gap * PetscMax(projected->gauge.load, ksp->rnorm0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only the first cycle gives a spectrum: CG's always, since Ritz vectors come from it, and GMRES's on request. */
static PetscErrorCode Iterate(Loop *loop, CycleEnd *end)
{
  KSP                      ksp       = loop->ksp;
  Projected               *projected = ksp->data;
  const ProjectedSettings *settings  = &projected->settings;
  InterfaceProblem        *problem   = projected->route.problem;
  KrylovSpace             *krylov    = &projected->krylov;
  Spectrum                *spectrum  = projected->outcome.restarts ? NULL : &projected->outcome.spectrum;
  const CGSettings         cg        = {.restart             = settings->restart,
                                        .definite_only       = (PetscBool)(settings->method == KSP_PROJECTED_AUTO && !problem->shifted && !problem->fields.units),
                                        .multipreconditioned = (PetscBool)(settings->method == KSP_PROJECTED_MPCG)};
  Judge                    judge     = {.decide = Decide, .context = loop, .preconditioned = (PetscBool)(ksp->normtype == KSP_NORM_PRECONDITIONED)};

  if (ksp->normtype == KSP_NORM_UNPRECONDITIONED) judge.target = ksp->ttol / (projected->gauge.inflation * PetscMax(loop->bias, 1));
  if (projected->route.choice.method != KSP_PROJECTED_GMRES) return IterateCG(problem, cg, judge, &krylov->directions, krylov->x, krylov->r, spectrum, end);
  return IterateGMRES(problem, settings->restart, judge, &krylov->directions, krylov->x, krylov->r, ksp->calc_sings ? spectrum : NULL, end);
}

/* Runs one cycle from the best answer so far, which gives the trial. */
static PetscErrorCode Improve(Loop *loop, CycleEnd *end)
{
  Projected        *projected = loop->ksp->data;
  InterfaceProblem *problem   = projected->route.problem;
  Answer           *best = &loop->best, *trial = &loop->trial;

  PetscFunctionBegin;
  if (best->multipliers) PetscCall(MpcProjectionFindGap(&projected->mpc, best->u, loop->gap));
  PetscCall(ProblemStart(problem, best->defect, loop->gap, projected->krylov.x, projected->krylov.r));
  loop->seems_converged = loop->loan_fails = PETSC_FALSE;
  projected->iterating                     = PETSC_TRUE;
  PetscCall(Iterate(loop, end));
  PetscCall(problem->ops.recover(problem, projected->krylov.x, trial->u, trial->multipliers));
  PetscCall(VecAXPY(trial->u, 1, best->u));
  if (best->multipliers) PetscCall(VecAXPY(trial->multipliers, 1, best->multipliers));
  PetscCall(Assess(loop, PETSC_FALSE, trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Accept(const Answer *trial, Answer *best)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(trial->u, best->u));
  PetscCall(VecCopy(trial->defect, best->defect));
  if (best->multipliers) PetscCall(VecCopy(trial->multipliers, best->multipliers));
  best->residual = trial->residual;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An estimate may miss nearly all of the residual, as FETI's misses the forces of the GenEO modes under deluxe scaling. Each cycle then
   ends at once, and gains little. The estimate is corrected only a few times in a solve. */
static PetscBool IsMisled(const Loop *loop, const Answer *trial, const Answer *best)
{
  return (PetscBool)(loop->seems_converged && loop->corrections < MOST_CORRECTIONS && loop->estimate > 0 && trial->residual.tested > loop->estimate &&
                     trial->residual.tested > PetscMax(progress * best->residual.tested, near_rounding * trial->residual.rounding));
}

/* The tolerance to suggest is a power of ten. */
PetscErrorCode ExplainBreakdown(KSP ksp, const Judgement *residual)
{
  Projected      *projected = ksp->data;
  const char     *prefix    = ((PetscObject)ksp)->prefix;
  const PetscReal reached   = residual->tested / ksp->rnorm0;
  const PetscReal likely    = PetscMax(reached, PetscMin(residual->rounding / ksp->rnorm0, near_rounding * reached));
  char            message[512];

  PetscFunctionBegin;
  if (!(advice_margin * likely < loosest_advice)) PetscFunctionReturn(PETSC_SUCCESS);
  projected->outcome.attainable = PetscPowReal(10, PetscCeilReal(PetscLog10Real(advice_margin * PetscMax(likely, PETSC_MACHINE_EPSILON))));
  (void)snprintf(message, sizeof(message), "The true residual has levelled off at %.1e of the load, above the tolerance; -%sksp_rtol %g can be met",
                 (double)reached, prefix ? prefix : "", (double)projected->outcome.attainable);
  PetscCall(WarnOnce((PetscObject)ksp, message));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What has been learnt of an interface problem's estimate does not hold for the assembled system. */
static PetscErrorCode FallBack(Loop *loop, PetscBool *changed)
{
  const Projected *projected = loop->ksp->data;

  PetscFunctionBegin;
  PetscCall(RouteFallBack(loop->ksp, loop->best.residual.tested, changed));
  if (*changed && !projected->route.on_interface) {
    loop->bias        = 1;
    loop->corrections = 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunCycles(Loop *loop)
{
  KSP             ksp       = loop->ksp;
  Projected      *projected = ksp->data;
  Route          *route     = &projected->route;
  Answer         *best = &loop->best, *trial = &loop->trial;
  const PetscBool verified = (PetscBool)(ksp->normtype == KSP_NORM_UNPRECONDITIONED);

  PetscFunctionBegin;
  for (PetscInt idle = 0;; projected->outcome.restarts++) {
    const PetscBool recycled = (PetscBool)(projected->krylov.directions.count > 0);
    PetscBool       better, changed = PETSC_FALSE;
    CycleEnd        end;

    if (route->problem->shifted) loop->indefinite = PETSC_TRUE;
    PetscCall(Improve(loop, &end));
    if (end == CYCLE_INDEFINITE && route->on_interface) loop->indefinite = PETSC_TRUE;
    /* Penalised rows magnify the rounding errors of a recurrence, and have now been relaxed. */
    if (ksp->reason == KSP_DIVERGED_DTOL && verified && projected->gauge.inflation > 1 && ksp->its < ksp->max_it) ksp->reason = KSP_CONVERGED_ITERATING;
    if (loop->seems_converged || (verified && !ksp->reason && trial->residual.tested <= ksp->ttol)) {
      if (!loop->seems_converged) ksp->its++;
      PetscCall(Test(loop, trial->residual.tested));
      PetscCall(ProjectedReport(ksp, trial->residual.norm));
    }
    projected->iterating = PETSC_FALSE;
    better               = (PetscBool)(trial->residual.tested < best->residual.tested);
    loop->sound          = (PetscBool)(route->problem->shifted && end == CYCLE_JUDGED &&
                              (trial->residual.tested < sound_cycle * best->residual.tested || (loop->sound && ksp->reason > 0)));
    if (end == CYCLE_INDEFINITE) route->choice = ChooseMethod(projected->settings.method, route->problem->symmetric, end);
    else if (IsMisled(loop, trial, best)) {
      loop->bias *= trial->residual.tested / loop->estimate;
      loop->corrections++;
    } else if (!(trial->residual.tested < progress * best->residual.tested) && !recycled) idle += better ? 1 : MOST_IDLE_CYCLES;
    /* A solve that is cut short on purpose, as a smoother or an inner solve is, returns its last iterate. */
    if (better || ksp->reason > 0 || ksp->reason == KSP_DIVERGED_ITS) PetscCall(Accept(trial, best));
    loop->rounding = best->residual.rounding;
    if (route->loan.problem && end != CYCLE_JUDGED) loop->loan_fails = PETSC_TRUE;
    if (idle && verified && best->residual.tested <= near_rounding * loop->rounding) idle = MOST_IDLE_CYCLES;
    else if (verified && (ksp->reason ? ksp->reason == KSP_DIVERGED_DTOL && ksp->its < ksp->max_it : idle >= MOST_IDLE_CYCLES || loop->loan_fails))
      PetscCall(FallBack(loop, &changed));
    if (changed) {
      ksp->reason = KSP_CONVERGED_ITERATING;
      idle        = 0;
    }
    if (!ksp->reason && idle >= MOST_IDLE_CYCLES) ksp->reason = PetscIsInfOrNanReal(trial->residual.tested) ? KSP_DIVERGED_NANORINF : KSP_DIVERGED_BREAKDOWN;
    if (ksp->reason) break;
    if (!loop->sound || changed) projected->krylov.directions.count = 0;
    PetscCall(PetscInfo(ksp, "Restarting at iteration %" PetscInt_FMT " from a true residual of %g\n", ksp->its, (double)best->residual.norm));
  }
  if (ksp->reason == KSP_DIVERGED_BREAKDOWN && ksp->normtype == KSP_NORM_NONE) ksp->reason = KSP_CONVERGED_ITS;
  if (verified) ksp->rnorm = best->residual.norm;
  if (verified && ksp->reason == KSP_DIVERGED_BREAKDOWN && ksp->rnorm0 > 0) PetscCall(ExplainBreakdown(ksp, &best->residual));
  if (ksp->reason == KSP_DIVERGED_INDEFINITE_MAT) PetscCall(ExplainStagnation(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Before a solve, PCBDDC moves the initial guess into the load, so that the iteration sees a correction, which the constraints do not
   describe. Its post-solve puts the guess and the load back, and then has nothing left to do when KSPSolve() calls it. */
PetscErrorCode RestoreUnknowns(KSP ksp)
{
  PetscBool shifted;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp->pc, PCBDDC, &shifted));
  if (!shifted) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecLockReadPop(ksp->vec_rhs)); /* KSPSolve() locks it between the pre-solve and the post-solve */
  PetscTryTypeMethod(ksp->pc, postsolve, ksp, ksp->vec_rhs, ksp->vec_sol);
  PetscCall(VecLockReadPush(ksp->vec_rhs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One step of minimal residuals, which leaves the stored directions alone. */
static PetscErrorCode SolveRoughly(KSP ksp, Vec force, Vec motion)
{
  enum { X, R, Z, FZ, VECTORS };
  const Projected  *projected = ksp->data;
  InterfaceProblem *problem   = projected->route.problem;
  PetscScalar       product;
  PetscReal         square;
  Vec              *v;

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(projected->krylov.x, VECTORS, &v));
  PetscCall(ProblemStart(problem, force, NULL, v[X], v[R]));
  PetscCall(ProblemPrecondition(problem, v[R], v[Z], NULL));
  PetscCall(ProblemApply(problem, v[Z], v[FZ]));
  PetscCall(VecDotNorm2(v[R], v[FZ], &product, &square));
  if (square > 0) PetscCall(VecAXPY(v[X], product / square, v[Z]));
  PetscCall(problem->ops.recover(problem, v[X], motion, NULL));
  PetscCall(VecDestroyVecs(VECTORS, &v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunLoop(Loop *loop)
{
  KSP        ksp       = loop->ksp;
  Projected *projected = ksp->data;
  Answer    *best      = &loop->best;

  PetscFunctionBegin;
  if (best->multipliers) {
    PetscCall(RestoreUnknowns(ksp));
    PetscCall(VecSet(best->multipliers, 0));
    PetscCall(VecDuplicate(best->multipliers, &loop->trial.multipliers));
    PetscCall(VecDuplicate(best->multipliers, &loop->gap));
  }
  PetscCall(GaugeSetUp(&projected->gauge, ksp, ksp->transpose_solve, ksp->vec_rhs));
  PetscCall(Emphasize(loop));
  if (best->multipliers) PetscCall(MpcProjectionEnforce(&projected->mpc, best->u, loop->gap));
  PetscCall(Assess(loop, (PetscBool)(ksp->guess_zero && !best->multipliers), best));
  if (ksp->normtype != KSP_NORM_PRECONDITIONED) {
    PetscCall(TestFirst(loop, PETSC_FALSE, best->residual.tested));
    PetscCall(ProjectedReport(ksp, best->residual.norm));
  }
  projected->outcome.digits = CountDigits(ksp, best->residual.tested);
  if (!ksp->reason) PetscCall(RunCycles(loop));
  if (ksp->reason > 0 && ksp->converged == KSPConvergedDefault && ksp->normtype == KSP_NORM_UNPRECONDITIONED && !best->multipliers &&
      !projected->route.loan.problem)
    PetscCall(GaugeCheckRounding(&projected->gauge, ksp, SolveRoughly));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolveLinearSystem(KSP ksp)
{
  Projected  *projected  = ksp->data;
  Outcome    *outcome    = &projected->outcome;
  Directions *directions = &projected->krylov.directions;
  Loop        loop       = {.ksp = ksp, .bias = 1};

  PetscFunctionBegin;
  PetscCall(SpectrumDestroy(&outcome->spectrum));
  *outcome = (Outcome){0};
  PetscCall(RouteChoose(ksp));
  if (!ksp->work || ksp->nwork != WORK_VECTORS) PetscCall(KSPSetWorkVecs(ksp, WORK_VECTORS));
  ksp->its    = 0;
  ksp->reason = KSP_CONVERGED_ITERATING;
  ksp->ttol = ksp->rnorm0 = 0;
  /* The iteration's own norm needs a first residual to be relative to. */
  directions->count = ksp->normtype == KSP_NORM_PRECONDITIONED ? 0 : PetscMin(directions->count, projected->settings.recycle + projected->block_room);
  loop.best         = (Answer){.u = ksp->vec_sol, .multipliers = projected->mpc.multipliers, .defect = ksp->work[DEFECT]};
  loop.trial        = (Answer){.u = ksp->work[TRIAL], .defect = ksp->work[TRIAL_DEFECT]};
  const PetscInt       inherited = directions->count;
  const PetscErrorCode error     = RunLoop(&loop);

  projected->iterating = PETSC_FALSE;
  PetscCall(VecDestroyEach(&loop.trial.multipliers, &loop.gap));
  PetscCall(error);
  outcome->reached = loop.best.residual.norm / (projected->gauge.load > 0 ? projected->gauge.load : 1);
  if (ksp->reason < 0 || (outcome->restarts && !loop.sound)) directions->count = 0;
  PetscCall(KrylovSpaceLearn(&projected->krylov, &outcome->spectrum, inherited));
  PetscCall(PetscInfo(ksp, "Ended at a true residual of %g times the load\n", (double)outcome->reached));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPBuildSolution_Projected(KSP ksp, Vec given, Vec *built)
{
  Projected *projected = ksp->data;
  Vec        u         = given;

  PetscFunctionBegin;
  if (projected->iterating) {
    if (!u) u = ksp->work[SPARE];
    PetscCall(projected->route.problem->ops.recover(projected->route.problem, projected->krylov.x, u, NULL));
    PetscCall(VecAXPY(u, 1, ksp->vec_sol));
  } else if (u) PetscCall(VecCopy(ksp->vec_sol, u));
  if (built) *built = u ? u : ksp->vec_sol;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPBuildResidual_Projected(KSP ksp, Vec work, Vec residual, Vec *built)
{
  Mat matrix;
  Vec u;

  PetscFunctionBegin;
  PetscCall(PCGetOperators(ksp->pc, &matrix, NULL));
  PetscCall(KSPBuildSolution_Projected(ksp, work, &u));
  PetscCall(KSP_MatMult(ksp, matrix, u, residual));
  PetscCall(VecAYPX(residual, -1, ksp->vec_rhs));
  *built = residual;
  PetscFunctionReturn(PETSC_SUCCESS);
}
