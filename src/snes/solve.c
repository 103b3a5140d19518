/* The outer iteration: a global Newton step, then sweeps of local solves over the patches that it has left out of balance. */
#include <petsc/private/linesearchimpl.h>
#include <petsc/private/snesimpl.h>
#include "snes/relocalize.h"

/* Each trial costs a round of local solves, so after lengths 1, 1/2 and 1/4 the ordinary line search takes over.
   Once that has happened the nonlinearity is hardly local, and later steps of the solve get one trial. */
enum { TRIALS = 3 };

static PetscErrorCode ComputeResidual(SNES snes, Vec x, Vec f, PetscReal *norm)
{
  PetscFunctionBegin;
  PetscCall(SNESComputeFunction(snes, x, f));
  PetscCall(VecNorm(f, NORM_2, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Solves the chosen patches in turn: each sees what the earlier ones on its rank have done. */
static PetscErrorCode SolvePatches(const Relocalize *relocalize, const InnerOptions *options, PetscReal tolerance, PetscInt *total)
{
  Elements *elements = relocalize->elements;

  PetscFunctionBegin;
  *total = 0;
  for (PetscInt s = 0; s < relocalize->count; s++) {
    Patch   *patch = &relocalize->patches[s];
    PetscInt iterations;

    if (!patch->chosen || elements->fault.code) continue;
    const PetscErrorCode code = PatchSolve(relocalize, patch, options, tolerance, &iterations);

    if (code) FaultRecord(&elements->fault, code, "A local solve failed on rank %d; check the options that begin with -%s", PetscGlobalRank, options->prefix);
    if (iterations) patch->active = PETSC_TRUE;
    *total += iterations;
  }
  PetscCall(SumOverRanks(elements->layout->comm, *total, total));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs the solves on the patches or on the seam. They improve x; f and its norm follow. */
static PetscErrorCode Improve(SNES snes, PetscBool seam, PetscReal tolerance, Vec x, Vec f, PetscReal *norm)
{
  Relocalize  *relocalize = (Relocalize *)snes->data;
  Elements    *elements   = relocalize->elements;
  InnerOptions options;
  PetscInt     iterations;

  PetscFunctionBegin;
  if (PetscIsInfOrNanReal(*norm)) PetscFunctionReturn(PETSC_SUCCESS); /* an earlier sweep has left the function's domain */
  PetscCall(InnerOptionsFind((PetscObject)snes, seam ? "snes_relocalize_seam_" : "snes_relocalize_local_", NULL, &options));
  PetscCall(ElementsGather(elements, x, elements->state));
  PetscCall(ElementsGather(elements, f, elements->force));
  PetscCall((seam ? SeamSolve : SolvePatches)(relocalize, &options, tolerance, &iterations));
  PetscCall(ElementsRaise(elements));
  if (!iterations) PetscFunctionReturn(PETSC_SUCCESS);
  relocalize->local_iterations += iterations;
  PetscCall(UnknownsToVec(elements->to_rows, elements->state, MPI_REPLACE, x));
  PetscCall(ComputeResidual(snes, x, f, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Improves x, whose residual is f. A residual below `noise` says nothing about where the problem is nonlinear.
   Patches that start in balance stay out: what reaches them from their neighbours is linear, and the next global step removes it. */
static PetscErrorCode SolveLocally(SNES snes, PetscReal noise, Vec x, Vec f, PetscReal *norm)
{
  Relocalize *relocalize = (Relocalize *)snes->data;
  Elements   *elements   = relocalize->elements;
  PetscMPIInt ranks;
  PetscBool   overlapping;

  PetscFunctionBegin;
  if (PetscIsInfOrNanReal(*norm) || *norm <= snes->ttol) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscReal share     = PetscMax(relocalize->local_rtol * *norm, snes->ttol / 2) / PetscSqrtReal((PetscReal)PetscMax(relocalize->total, 1));
  const PetscReal tolerance = PetscMax(share, noise);
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)snes), &ranks));
  PetscCall(AnyRank(PetscObjectComm((PetscObject)snes), (PetscBool)(relocalize->overlap > 0), &overlapping));
  PetscCall(ElementsGather(elements, f, elements->force));
  for (PetscInt s = 0; s < relocalize->count; s++) relocalize->patches[s].chosen = (PetscBool)(PatchImbalance(elements, &relocalize->patches[s]) > tolerance);
  for (PetscInt sweep = 0; sweep < relocalize->sweeps; sweep++) {
    const PetscInt before = relocalize->local_iterations;

    PetscCall(Improve(snes, PETSC_FALSE, tolerance, x, f, norm));
    if (ranks > 1 && overlapping) PetscCall(Improve(snes, PETSC_TRUE, tolerance, x, f, norm));
    if (relocalize->local_iterations == before) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves J step = f. The noise is the residual that this solve leaves. */
static PetscErrorCode FindGlobalStep(SNES snes, PetscReal *noise)
{
  Vec defect = snes->work[WORK_TRIAL];

  PetscFunctionBegin;
  PetscCall(SNESComputeJacobian(snes, snes->vec_sol, snes->jacobian, snes->jacobian_pre));
  SNESCheckJacobianDomainError(snes);
  PetscCall(KSPSetOperators(snes->ksp, snes->jacobian, snes->jacobian_pre));
  PetscCall(KSPSolve(snes->ksp, snes->vec_func, snes->vec_sol_update));
  SNESCheckKSPSolve(snes);
  PetscCall(MatResidual(snes->jacobian, snes->vec_func, snes->vec_sol_update, defect));
  PetscCall(VecNorm(defect, NORM_2, noise));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The step has had its pre-check, which may keep a history and so must not see it again. */
static PetscErrorCode SearchLine(SNES snes, PetscReal *norm)
{
  SNESLineSearch       search = snes->linesearch;
  SNESLineSearchReason outcome;

  PetscErrorCode (*const precheck)(SNESLineSearch, Vec, Vec, PetscBool *, void *) = search->ops->precheck;

  PetscFunctionBegin;
  ((Relocalize *)snes->data)->fallbacks++;
  search->ops->precheck      = NULL;
  const PetscErrorCode error = SNESLineSearchApply(search, snes->vec_sol, snes->vec_func, norm, snes->vec_sol_update);

  search->ops->precheck = precheck;
  PetscCall(error);
  PetscCall(SNESLineSearchGetReason(search, &outcome));
  PetscCall(SNESLineSearchGetNorms(search, NULL, norm, NULL));
  if (outcome == SNES_LINESEARCH_SUCCEEDED || snes->reason) PetscFunctionReturn(PETSC_SUCCESS);
  if (outcome == SNES_LINESEARCH_FAILED_FUNCTION_DOMAIN || PetscIsInfOrNanReal(*norm)) snes->reason = SNES_DIVERGED_FUNCTION_DOMAIN;
  else if (++snes->numFailures >= snes->maxFailures) snes->reason = SNES_DIVERGED_LINE_SEARCH;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves to a trial state, whose residual has the given norm. The post-check sees a step of full length that includes the local solves. */
static PetscErrorCode Accept(SNES snes, Vec trial, Vec residual, PetscReal *norm)
{
  Vec       step = snes->vec_sol_update;
  PetscBool changed_step, changed_trial;

  PetscFunctionBegin;
  PetscCall(VecWAXPY(step, -1, trial, snes->vec_sol));
  PetscCall(SNESLineSearchSetLambda(snes->linesearch, 1));
  PetscCall(SNESLineSearchPostCheck(snes->linesearch, snes->vec_sol, step, trial, &changed_step, &changed_trial));
  if (changed_step && !changed_trial) PetscCall(VecWAXPY(trial, -1, step, snes->vec_sol));
  if (changed_step || changed_trial) PetscCall(ComputeResidual(snes, trial, residual, norm));
  PetscCall(VecCopy(trial, snes->vec_sol));
  PetscCall(VecCopy(residual, snes->vec_func));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A step is judged after the local solves: where a material yields, a good step raises the residual until they have run. */
static PetscErrorCode TakeGlobalStep(SNES snes, PetscReal *norm)
{
  const Relocalize *relocalize = snes->data;
  const int         trials     = relocalize->fallbacks ? 1 : TRIALS;
  Vec               trial = snes->work[WORK_TRIAL], residual = snes->work[WORK_TRIAL_RESIDUAL];
  PetscReal         noise = 0, length = 1, reached;
  PetscBool         changed;

  PetscFunctionBegin;
  PetscCall(FindGlobalStep(snes, &noise));
  if (snes->reason) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESLineSearchPreCheck(snes->linesearch, snes->vec_sol, snes->vec_sol_update, &changed));
  for (int k = 0; k < trials; k++) {
    PetscCall(VecWAXPY(trial, -length, snes->vec_sol_update, snes->vec_sol));
    PetscCall(ComputeResidual(snes, trial, residual, &reached));
    PetscCall(SolveLocally(snes, noise, trial, residual, &reached));
    if (IsSufficientDecrease(*norm, reached, length) || reached < relocalize->penalties.noise) {
      *norm = reached;
      PetscCall(Accept(snes, trial, residual, norm));
      PetscFunctionReturn(PETSC_SUCCESS);
    }
    length /= 2;
  }
  PetscCall(SearchLine(snes, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Monitors an iterate and tests it. A short step is no sign of convergence: only the residual is. */
static PetscErrorCode Judge(SNES snes, PetscInt iteration, PetscReal norm, PetscInt linear_iterations)
{
  const PetscBool tests = (PetscBool)(snes->normschedule == SNES_NORM_ALWAYS);

  PetscFunctionBegin;
  snes->iter = iteration;
  snes->norm = norm;
  PetscCall(VecNorm(snes->vec_sol, NORM_2, &snes->xnorm));
  PetscCall(VecNorm(snes->vec_sol_update, NORM_2, &snes->ynorm));
  PetscCall(VecCopy(snes->vec_func, snes->work[WORK_TRIAL_RESIDUAL]));
  PetscCall(SNESLogConvergenceHistory(snes, norm, linear_iterations));
  if (PetscIsInfOrNanReal(norm)) snes->reason = SNES_DIVERGED_FUNCTION_DOMAIN;
  else if (tests) PetscCall(PenaltiesTest(&((Relocalize *)snes->data)->penalties, snes, snes->work[WORK_FIRST_RESIDUAL], snes->work[WORK_TRIAL_RESIDUAL]));
  if (snes->reason == SNES_CONVERGED_SNORM_RELATIVE) snes->reason = SNES_CONVERGED_ITERATING;
  if (!snes->reason && iteration >= snes->max_its) snes->reason = tests ? SNES_DIVERGED_MAX_IT : SNES_CONVERGED_ITS;
  PetscCall(SNESMonitor(snes, iteration, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Start(SNES snes, PetscReal *norm)
{
  Relocalize *relocalize = (Relocalize *)snes->data;
  PetscBool   inherited;

  PetscFunctionBegin;
  PetscCheck(!snes->xl && !snes->xu && !snes->ops->computevariablebounds, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "Relocalisation does not support bounds on the unknowns; use -snes_type vinewtonrsls");
  PetscCall(ElementsGet(snes, &relocalize->elements, &inherited));
  if (!relocalize->global_chosen) relocalize->global = (PetscBool)!inherited;
  snes->usesksp = relocalize->global;
  if (relocalize->global) PetscCall(SNESSetUpMatrices(snes));
  PetscCall(ElementsGather(relocalize->elements, snes->vec_sol, relocalize->elements->state));
  PetscCall(PatchesSetUp(PetscObjectComm((PetscObject)snes), relocalize));
  if (snes->counters_reset) {
    relocalize->local_iterations = relocalize->fallbacks = 0;
    for (PetscInt s = 0; s < relocalize->count; s++) relocalize->patches[s].active = PETSC_FALSE;
  }
  snes->reason      = SNES_CONVERGED_ITERATING;
  snes->numFailures = snes->numLinearSolveFailures = 0;
  snes->iter                                       = 0;
  snes->ttol                                       = 0;
  relocalize->penalties                            = (Penalties){.inflation = 1};
  if (!snes->vec_func_init_set) PetscCall(SNESComputeFunction(snes, snes->vec_sol, snes->vec_func));
  snes->vec_func_init_set = PETSC_FALSE;
  PetscCall(VecNorm(snes->vec_func, NORM_2, norm));
  PetscCall(VecZeroEntries(snes->vec_sol_update));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESSolve_Relocalize(SNES snes)
{
  Relocalize *relocalize = (Relocalize *)snes->data;
  PetscInt    active     = 0;
  PetscReal   norm;

  PetscFunctionBegin;
  PetscCall(Start(snes, &norm));
  PetscCall(Judge(snes, 0, norm, 0));
  while (!snes->reason) {
    const PetscInt before = snes->linear_its;

    PetscTryTypeMethod(snes, update, snes->iter);
    if (snes->ops->update) PetscCall(ComputeResidual(snes, snes->vec_sol, snes->vec_func, &norm));
    if (PetscIsInfOrNanReal(norm)) snes->reason = SNES_DIVERGED_FUNCTION_DOMAIN;
    else if (relocalize->global) PetscCall(TakeGlobalStep(snes, &norm));
    else PetscCall(SolveLocally(snes, 0, snes->vec_sol, snes->vec_func, &norm));
    if (!snes->reason) PetscCall(Judge(snes, snes->iter + 1, norm, snes->linear_its - before));
  }
  for (PetscInt s = 0; s < relocalize->count; s++) active += relocalize->patches[s].active;
  PetscCall(SumOverRanks(PetscObjectComm((PetscObject)snes), active, &relocalize->active));
  PetscFunctionReturn(PETSC_SUCCESS);
}
