/* The outer loop of KSPPROJECTED. A cycle iterates on the formulation until its estimate passes or its recurrence stalls. The displacement
   is then recovered, and only its true residual can end the solve. If that falls short, it is the load of the next cycle. */
#include "ksp/projected.h"
#include "sys/failure.h"

/* A cycle that does not reduce the true residual to this fraction is idle. After a few such, the tolerance is out of reach. */
static const PetscReal progress = 0.5;
enum { MOST_IDLE_CYCLES = 2 };
/* A residual within this factor of the estimate of its rounding errors is explained by them, and a cycle aims this far below that estimate. */
static const PetscReal near_rounding = 10;
/* A cycle that must go much further than this fraction of the load looks at its displacement, to learn where rounding will stop it. */
static const PetscReal checkpoint = 1e-8, much_further = 100;
/* Constraints hold to rounding error after a cycle. A larger relative gap counts as a residual. */
static const PetscReal closed_gap = 1e-10;

enum { DEFECT, TRIAL, TRIAL_DEFECT, UNRELAXED, SPARE, WORK_VECTORS };

/* A displacement and how good it is. */
typedef struct {
  Vec       u, multipliers;
  Vec       defect; /* f - K u - C' mu, relaxed on the penalised rows */
  Judgement residual;
} Answer;

PetscErrorCode ProjectedResetWork(Projected *projected)
{
  Vec *vectors[] = {&projected->shape, &projected->x, &projected->r, &projected->z, &projected->relaxed, &projected->start_x, &projected->start_r};

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(vectors); k++) PetscCall(VecDestroy(vectors[k]));
  PetscCall(StoreDestroy(&projected->store));
  PetscCall(SmoothingDestroy(&projected->smoothing));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The stored directions are good as long as the formulation's shape vector lives. */
static PetscErrorCode PrepareWork(Projected *projected)
{
  Vec *vectors[] = {&projected->x, &projected->r, &projected->z, &projected->relaxed, &projected->start_x, &projected->start_r};

  PetscFunctionBegin;
  if (projected->shape == projected->formulation->shape) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProjectedResetWork(projected));
  projected->shape = projected->formulation->shape;
  PetscCall(PetscObjectReference((PetscObject)projected->shape));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(vectors); k++) PetscCall(VecDuplicate(projected->shape, vectors[k]));
  PetscCall(RitzRestore(projected));
  UsageRestart(&projected->usage);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPSetUp_Projected(KSP ksp)
{
  Projected *projected = ksp->data;
  PetscBool  current;

  PetscFunctionBegin;
  PetscCall(SnapshotIsCurrent(projected->constraints.snapshot, projected->constraints.given, &current));
  if (!current) PetscCall(AssembledReset(&projected->assembled));
  CaptureSuspend();
  const PetscErrorCode error = ConstraintsSetUp(&projected->constraints, ksp);
  CaptureResume();
  PetscCall(error);
  if (!projected->augmentation_count) PetscTryMethod(ksp->pc, FORMULATION_REQUEST, (PC, Mat), (ksp->pc, projected->constraints.map.form[PLAIN]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Chooses the formulation and the method. */
PetscErrorCode ProjectedPrepare(KSP ksp)
{
  Projected *projected = ksp->data;

  PetscFunctionBegin;
  PetscCall(KSPSetUp_Projected(ksp));
  PetscCall(PCSetUp(ksp->pc));
  projected->formulation = NULL;
  if (!projected->augmentation_count && !ksp->transpose_solve)
    PetscTryMethod(ksp->pc, FORMULATION_GET, (PC, const Formulation **), (ksp->pc, &projected->formulation));
  if (!projected->formulation) {
    PetscCall(AssembledSetUp(&projected->assembled, ksp, &projected->constraints, projected->augmentation_count, projected->augmentation));
    projected->formulation = &projected->assembled.formulation;
  }
  PetscCheck(
    projected->method != KSP_PROJECTED_MPCG || projected->formulation->enrich, PETSC_COMM_SELF, PETSC_ERR_ARG_INCOMP,
    "-ksp_projected_method mpcg needs the symmetric interface problem of -pc_type bdd or feti, without condensed constraints; use -ksp_projected_method auto");
  PetscCheck(projected->method != KSP_PROJECTED_CG || projected->formulation->symmetric || projected->formulation == &projected->assembled.formulation,
             PETSC_COMM_SELF, PETSC_ERR_ARG_INCOMP, "CG cannot solve %s here, which is not symmetric; use -ksp_projected_method gmres",
             projected->formulation->name);
  projected->formulation_name = projected->formulation->name;
  projected->use_cg = (PetscBool)(projected->method == KSP_PROJECTED_AUTO ? projected->formulation->symmetric : projected->method != KSP_PROJECTED_GMRES);
  PetscCall(PrepareWork(projected));
  if (!ksp->work || ksp->nwork != WORK_VECTORS) PetscCall(KSPSetWorkVecs(ksp, WORK_VECTORS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The convergence test. Divergence is counted from the start of the cycle, where a dual method's residual is far above the load. */
static PetscErrorCode Test(KSP ksp, PetscReal value)
{
  const Projected *projected = ksp->data;

  PetscFunctionBegin;
  PetscCall((*ksp->converged)(ksp, ksp->its, value, &ksp->reason, ksp->cnvP));
  if (ksp->reason == KSP_DIVERGED_DTOL && (!ksp->its || value < ksp->divtol * projected->first_estimate)) ksp->reason = KSP_CONVERGED_ITERATING;
  if (!ksp->reason && ksp->its >= ksp->max_it) ksp->reason = KSP_DIVERGED_ITS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's test takes its reference from the first value if the guess is zero, and from the load if not. */
static PetscErrorCode TestFirst(KSP ksp, PetscBool relative_to_value, PetscReal value)
{
  const PetscBool guess_zero = ksp->guess_zero;

  PetscFunctionBegin;
  ksp->guess_zero = relative_to_value;
  PetscCall(Test(ksp, value));
  ksp->guess_zero = guess_zero;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Monitors must see a running solve: once there is a reason, KSPBuildSolution() may return the solution vector as it stands. */
static PetscErrorCode Report(KSP ksp, PetscReal norm)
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

/* Whether the estimate has fallen so far that the true residual can no longer follow it. */
static PetscErrorCode PassesRounding(KSP ksp, PetscReal value, PetscBool *passes)
{
  Projected *projected = ksp->data;
  Judgement  residual;

  PetscFunctionBegin;
  if (!projected->rounding && value < checkpoint * projected->gauge.load && value > much_further * ksp->ttol) {
    PetscCall(KSPBuildSolution_Projected(ksp, ksp->work[SPARE], NULL));
    PetscCall(GaugeJudge(&projected->gauge, ksp->work[SPARE], 0, NULL, &residual));
    projected->rounding = residual.rounding;
  }
  *passes = (PetscBool)(near_rounding * value < PetscMin(projected->rounding, projected->first_estimate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* CG and GMRES call this with the norm of each iterate, and go on while the cycle is running. The start of a cycle counts as an iteration
   only if it needs no other, as when there is one subdomain. */
PetscErrorCode ProjectedJudge(KSP ksp, PetscBool first, PetscReal norm)
{
  Projected      *projected = ksp->data;
  const PetscBool own       = (PetscBool)(ksp->normtype == KSP_NORM_PRECONDITIONED);
  const PetscReal value     = own ? norm : norm * projected->gauge.inflation * projected->bias;
  PetscBool       level     = PETSC_FALSE;

  PetscFunctionBegin;
  projected->estimate = value;
  if (first) projected->first_estimate = value;
  if (first && own && !projected->restarts) {
    PetscCall(TestFirst(ksp, PETSC_TRUE, value));
  } else {
    if (first && value > ksp->ttol) PetscFunctionReturn(PETSC_SUCCESS);
    ksp->its++;
    PetscCall(Test(ksp, value));
  }
  if (ksp->reason > 0 && ksp->normtype == KSP_NORM_UNPRECONDITIONED) {
    projected->cycle = CYCLE_SEEMS_CONVERGED;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(Report(ksp, norm));
  if (!ksp->reason && ksp->normtype == KSP_NORM_UNPRECONDITIONED) PetscCall(PassesRounding(ksp, value, &level));
  if (ksp->reason || level) projected->cycle = level ? CYCLE_STALLED : CYCLE_STOPPED;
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
  PetscCall(MapApplyAdjoint(projected->constraints.map, answer->multipliers, ksp->work[SPARE]));
  if (projected->formulation->unsupported) PetscCall(VecPointwiseMult(ksp->work[SPARE], projected->formulation->unsupported, ksp->work[SPARE]));
  PetscCall(VecAXPY(defect, -1, ksp->work[SPARE]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Relaxes the answer's penalised rows, and sets its defect and its residual. */
static PetscErrorCode Assess(KSP ksp, PetscBool zero, PetscReal load, Answer *answer)
{
  Projected *projected = ksp->data;
  Vec        defect    = projected->gauge.inflation > 1 ? ksp->work[UNRELAXED] : answer->defect;
  PetscReal  norm, gap = 0;

  PetscFunctionBegin;
  PetscCall(FindDefect(ksp, zero, answer, answer->defect));
  PetscCall(GaugeRelax(&projected->gauge, answer->defect, answer->u));
  if (defect != answer->defect) PetscCall(FindDefect(ksp, PETSC_FALSE, answer, defect));
  PetscCall(VecNorm(defect, NORM_2, &norm));
  PetscCall(GaugeJudge(&projected->gauge, answer->u, norm, answer->defect, &answer->residual));
  if (answer->multipliers) PetscCall(ConstraintsMeasure(&projected->constraints, answer->u, &gap));
  if (gap > closed_gap) answer->residual.tested = PetscMax(answer->residual.tested, gap * PetscMax(load, ksp->rnorm0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs one cycle from the best answer so far. */
static PetscErrorCode Improve(KSP ksp, PetscReal load, const Answer *best, Answer *trial)
{
  Projected         *projected   = ksp->data;
  const Formulation *formulation = projected->formulation;
  PetscReal          violation;

  PetscFunctionBegin;
  if (best->multipliers) PetscCall(ConstraintsMeasure(&projected->constraints, best->u, &violation));
  PetscCall(SystemStart(projected, best->defect, projected->constraints.gap));
  projected->cycle     = CYCLE_RUNNING;
  projected->iterating = PETSC_TRUE;
  PetscCall(projected->use_cg ? ProjectedCG(ksp) : ProjectedGMRES(ksp));
  PetscCall(formulation->recover(formulation->context, projected->x, trial->u, trial->multipliers));
  PetscCall(VecAXPY(trial->u, 1, best->u));
  if (best->multipliers) PetscCall(VecAXPY(trial->multipliers, 1, best->multipliers));
  PetscCall(Assess(ksp, PETSC_FALSE, load, trial));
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

/* An interface iteration can stall where a sturdier one does not: GMRES takes over from CG, and then moves to the assembled system. */
static PetscErrorCode FallBack(KSP ksp, PetscBool *possible)
{
  Projected *projected = ksp->data;

  PetscFunctionBegin;
  *possible = (PetscBool)(projected->formulation != &projected->assembled.formulation &&
                          (projected->use_cg || !(projected->formulation->alone || projected->constraints.given)));
  if (*possible && !projected->use_cg) {
    PetscCall(AssembledSetUp(&projected->assembled, ksp, &projected->constraints, 0, NULL));
    projected->formulation      = &projected->assembled.formulation;
    projected->formulation_name = projected->formulation->name;
    projected->bias             = 1;
    PetscCall(PrepareWork(projected));
  }
  if (*possible) projected->use_cg = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An estimate may miss nearly all of the residual, as FETI's misses the forces of the soft modes under deluxe scaling. Each cycle then
   ends at once, and gains little. The estimate is corrected once in a solve. */
static PetscBool IsMisled(const Projected *projected, const Answer *trial, const Answer *best)
{
  return (PetscBool)(projected->cycle == CYCLE_SEEMS_CONVERGED && projected->bias == 1 && projected->estimate > 0 &&
                     trial->residual.tested > projected->estimate &&
                     trial->residual.tested > PetscMax(progress * best->residual.tested, near_rounding * trial->residual.rounding));
}

/* The tolerance to suggest is a power of ten, with a margin for the luck of rounding. */
static PetscErrorCode ExplainBreakdown(KSP ksp, const Judgement *residual)
{
  Projected      *projected = ksp->data;
  const char     *prefix    = ((PetscObject)ksp)->prefix;
  const PetscReal margin = 2, reached = residual->tested / ksp->rnorm0;
  char            message[512];

  PetscFunctionBegin;
  if (!(margin * reached < 0.1)) PetscFunctionReturn(PETSC_SUCCESS);
  projected->attainable = PetscPowReal(10, PetscCeilReal(PetscLog10Real(margin * PetscMax(reached, PETSC_MACHINE_EPSILON))));
  (void)snprintf(message, sizeof(message), "The true residual has levelled off at %.1e of the load, above the tolerance; -%sksp_rtol %g can be met",
                 (double)reached, prefix ? prefix : "", (double)projected->attainable);
  PetscCall(WarnOnce((PetscObject)ksp, message));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunCycles(KSP ksp, PetscReal load, Answer *best, Answer *trial)
{
  Projected      *projected = ksp->data;
  const PetscBool verified  = (PetscBool)(ksp->normtype == KSP_NORM_UNPRECONDITIONED);

  PetscFunctionBegin;
  for (PetscInt idle = 0;; projected->restarts++) {
    const PetscBool recycled = (PetscBool)(projected->store.count > 0);
    PetscBool       better, changed = PETSC_FALSE;

    PetscCall(Improve(ksp, load, best, trial));
    if (projected->cycle == CYCLE_SEEMS_CONVERGED || (verified && !ksp->reason && trial->residual.tested <= ksp->ttol)) {
      if (projected->cycle != CYCLE_SEEMS_CONVERGED) ksp->its++;
      PetscCall(Test(ksp, trial->residual.tested));
      PetscCall(Report(ksp, trial->residual.norm));
    }
    projected->iterating = PETSC_FALSE;
    better               = (PetscBool)(trial->residual.tested < best->residual.tested);
    if (projected->cycle == CYCLE_INDEFINITE) projected->use_cg = PETSC_FALSE;
    else if (IsMisled(projected, trial, best)) projected->bias = trial->residual.tested / projected->estimate;
    else if (!(trial->residual.tested < progress * best->residual.tested) && !recycled) idle += better ? 1 : MOST_IDLE_CYCLES;
    /* A solve that is cut short on purpose, as a smoother or an inner solve is, returns its last iterate. */
    if (better || ksp->reason > 0 || ksp->reason == KSP_DIVERGED_ITS) PetscCall(Accept(trial, best));
    projected->rounding = best->residual.rounding;
    if (idle && verified && best->residual.tested <= near_rounding * projected->rounding) idle = MOST_IDLE_CYCLES;
    else if (!ksp->reason && idle >= MOST_IDLE_CYCLES && verified) PetscCall(FallBack(ksp, &changed));
    if (changed) idle = 0;
    if (!ksp->reason && idle >= MOST_IDLE_CYCLES) ksp->reason = PetscIsInfOrNanReal(trial->residual.tested) ? KSP_DIVERGED_NANORINF : KSP_DIVERGED_BREAKDOWN;
    if (ksp->reason) break;
    projected->store.count = 0;
    PetscCall(PetscInfo(ksp, "Restarting at iteration %" PetscInt_FMT " from a true residual of %g\n", ksp->its, (double)best->residual.norm));
  }
  if (ksp->reason == KSP_DIVERGED_BREAKDOWN && ksp->normtype == KSP_NORM_NONE) ksp->reason = KSP_CONVERGED_ITS;
  if (verified) ksp->rnorm = best->residual.norm;
  if (verified && ksp->reason == KSP_DIVERGED_BREAKDOWN && ksp->rnorm0 > 0) PetscCall(ExplainBreakdown(ksp, &best->residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Begin(KSP ksp)
{
  Projected *projected = ksp->data;

  PetscFunctionBegin;
  PetscCall(ProjectedPrepare(ksp));
  PetscCall(UsageInvest(ksp));
  ksp->its    = 0;
  ksp->reason = KSP_CONVERGED_ITERATING;
  ksp->ttol = ksp->rnorm0 = 0;
  projected->bias         = 1;
  projected->rounding = projected->attainable = 0;
  projected->restarts                         = 0;
  projected->iterating                        = PETSC_FALSE;
  /* The iteration's own norm needs a first residual to be relative to. */
  projected->store.count = ksp->normtype == KSP_NORM_PRECONDITIONED ? 0 : PetscMin(projected->store.count, projected->recycle);
  projected->ritz.first  = projected->store.count;
  PetscCall(SpectrumBegin(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(KSP ksp)
{
  Projected *projected = ksp->data;
  Answer     best, trial;
  PetscReal  load;

  PetscFunctionBegin;
  PetscCall(Begin(ksp));
  if (projected->constraints.given) PetscCall(ConstraintsRestoreUnknowns(ksp));
  best  = (Answer){.u = ksp->vec_sol, .multipliers = projected->constraints.multipliers, .defect = ksp->work[DEFECT]};
  trial = (Answer){.u = ksp->work[TRIAL], .defect = ksp->work[TRIAL_DEFECT]};
  PetscCall(GaugeSetUp(&projected->gauge, ksp, ksp->vec_rhs));
  load = projected->gauge.load;
  if (best.multipliers) PetscCall(ConstraintsEnforce(&projected->constraints, best.u));
  PetscCall(Assess(ksp, (PetscBool)(ksp->guess_zero && !best.multipliers), load, &best));
  if (ksp->normtype != KSP_NORM_PRECONDITIONED) {
    PetscCall(TestFirst(ksp, PETSC_FALSE, best.residual.tested));
    PetscCall(Report(ksp, best.residual.norm));
  }
  if (best.multipliers) PetscCall(VecDuplicate(best.multipliers, &trial.multipliers));
  if (!ksp->reason) PetscCall(RunCycles(ksp, load, &best, &trial));
  PetscCall(VecDestroy(&trial.multipliers));
  projected->reached = load > 0 ? best.residual.norm / load : best.residual.norm;
  if (ksp->reason < 0 || projected->restarts) projected->store.count = 0;
  PetscCall(RitzExtract(projected));
  PetscCall(UsageRecord(ksp));
  PetscCall(PetscInfo(ksp, "Ended at a true residual of %g times the load\n", (double)projected->reached));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPSolve_Projected(KSP ksp)
{
  PetscErrorCode error;

  PetscFunctionBegin;
  error = ProjectedGuard(ksp, Solve);
  if (error) PetscCall(PCPostSolve(ksp->pc, ksp)); /* KSPSolve() will not, and would refuse a later system */
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPBuildSolution_Projected(KSP ksp, Vec given, Vec *built)
{
  Projected *projected = ksp->data;
  Vec        u         = given;

  PetscFunctionBegin;
  if (projected->iterating) {
    if (!u) u = ksp->work[SPARE];
    PetscCall(projected->formulation->recover(projected->formulation->context, projected->x, u, NULL));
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
