/* PETSc's Krylov methods stop on an estimate of the residual, relative to the load. Where a penalty inflates that load, they are given the
   system for a correction instead, as PCBDDC gives them one. An answer that claims to meet the unpreconditioned norm is then checked,
   and the method goes on from the true residual if it falls short. */
#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>
#include "pc/correction.h"
#include "sys/failure.h"

/* An estimate that is off by less than this factor stands, as does a relative residual that only rounding keeps above the tolerance. */
static const PetscReal harmless_drift = 10, harmless_residual = PETSC_SQRT_MACHINE_EPSILON;
/* A restart must reduce the true residual to this fraction, or it is the last. */
static const PetscReal progress = 0.1;

/* Without the part that PETSc takes off the load for a null space. */
static PetscErrorCode CreateDefect(KSP ksp, Vec *defect)
{
  MatNullSpace space;
  Mat          matrix;

  PetscFunctionBegin;
  PetscCall(PCGetOperators(ksp->pc, &matrix, NULL));
  PetscCall(VecDuplicate(ksp->vec_rhs, defect));
  PetscCall(KSP_MatMult(ksp, matrix, ksp->vec_sol, *defect));
  PetscCall(VecAYPX(*defect, -1, ksp->vec_rhs));
  PetscCall(ksp->transpose_solve ? MatGetNullSpace(matrix, &space) : MatGetTransposeNullSpace(matrix, &space));
  if (space) PetscCall(MatNullSpaceRemove(space, *defect));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves the dependent unknowns until their rows hold. */
static PetscErrorCode StartAtDependents(KSP ksp, const Dependents *dependents)
{
  Vec defect, step;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(ksp->vec_sol, &defect));
  PetscCall(VecDuplicate(ksp->vec_sol, &step));
  PetscCall(VecSet(step, 0));
  PetscCall(MatMult(ksp->pc->mat, ksp->vec_sol, defect));
  PetscCall(VecAYPX(defect, -1, ksp->vec_rhs));
  PetscCall(DependentsAddOffsets(dependents, PLAIN, defect, step));
  PetscCall(DependentsFollow(dependents, PLAIN, step));
  PetscCall(VecAXPY(ksp->vec_sol, 1, step));
  PetscCall(VecDestroyEach(&defect, &step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* MatZeroRows() and dependent rows leave a matrix that is symmetric only on vectors that load none of those rows. CG stays among them if it starts right.
   Where supports have a small diagonal entry, the forces of their displacements then dwarf the load, and are no sign of divergence. */
static PetscErrorCode StartAtSupports(Correction *correction, KSP ksp, const Model *model)
{
  const PetscScalar *compliance, *load;
  PetscScalar       *guess;
  PetscInt           rows;
  PetscReal          norm;
  Vec                defect;

  PetscFunctionBegin;
  ksp->guess_zero = PETSC_FALSE;
  PetscCall(VecGetLocalSize(ksp->vec_sol, &rows));
  PetscCall(VecGetArrayRead(model->supports.compliance, &compliance));
  PetscCall(VecGetArrayRead(ksp->vec_rhs, &load));
  PetscCall(VecGetArray(ksp->vec_sol, &guess));
  for (PetscInt i = 0; i < rows; i++)
    if (compliance[i] != (PetscScalar)0) guess[i] = compliance[i] * load[i];
  PetscCall(VecRestoreArray(ksp->vec_sol, &guess));
  PetscCall(VecRestoreArrayRead(ksp->vec_rhs, &load));
  PetscCall(VecRestoreArrayRead(model->supports.compliance, &compliance));
  if (model->supports.dependents.count) PetscCall(StartAtDependents(ksp, &model->supports.dependents));
  if (!correction->checked || !(correction->gauge.load > 0)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CreateDefect(ksp, &defect));
  PetscCall(VecNorm(defect, NORM_2, &norm));
  PetscCall(VecDestroy(&defect));
  if (norm > correction->gauge.load && ksp->divtol < PETSC_MAX_REAL / (norm / correction->gauge.load)) ksp->divtol *= norm / correction->gauge.load;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeOutPenalties(Correction *correction, KSP ksp)
{
  Vec defect;

  PetscFunctionBegin;
  PetscCall(CreateDefect(ksp, &defect));
  PetscCall(VecDuplicate(ksp->vec_sol, &correction->start));
  PetscCall(VecCopy(ksp->vec_sol, correction->start));
  PetscCall(GaugeRelax(&correction->gauge, defect, correction->start));
  correction->load = ksp->vec_rhs;
  ksp->vec_rhs     = defect;
  ksp->guess_zero  = PETSC_TRUE;
  ksp->abstol      = PetscMax(ksp->abstol, ksp->rtol * correction->gauge.load / correction->gauge.inflation);
  ksp->rtol        = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void RestoreSettings(Correction *correction, KSP ksp)
{
  ksp->guess_zero    = correction->guess_zero;
  ksp->rtol          = correction->rtol;
  ksp->abstol        = correction->abstol;
  ksp->divtol        = correction->divtol;
  correction->active = PETSC_FALSE;
}

/* `model` is the operator's, or NULL. A test of the user's own is left alone. */
PetscErrorCode CorrectionBegin(Correction *correction, KSP ksp, const Model *model)
{
  const PetscBool one_sided = (PetscBool)(model && (model->supports.dependents.count || (model->supports.in_columns && !model->supports.in_rows)));
  PetscBool       cg;

  PetscFunctionBegin;
  if (correction->active) RestoreSettings(correction, ksp); /* after a solve that raised an error */
  PetscCall(VecDestroy(&correction->load));
  PetscCall(VecDestroy(&correction->start));
  *correction = (Correction){
    .gauge = correction->gauge, .active = PETSC_TRUE, .guess_zero = ksp->guess_zero, .rtol = ksp->rtol, .abstol = ksp->abstol, .divtol = ksp->divtol};
  correction->checked = (PetscBool)(ksp->normtype == KSP_NORM_UNPRECONDITIONED && ksp->converged == KSPConvergedDefault);
  if (ksp->guess_zero) PetscCall(VecSet(ksp->vec_sol, 0));
  if (correction->checked) PetscCall(GaugeSetUp(&correction->gauge, ksp, ksp->transpose_solve, ksp->vec_rhs));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &cg, KSPCG, KSPFCG, KSPPIPECG, KSPGROPPCG, KSPCR, KSPMINRES, KSPSYMMLQ, ""));
  if (cg && one_sided && !ksp->transpose_solve) PetscCall(StartAtSupports(correction, ksp, model));
  if (correction->checked && correction->gauge.inflation > 1) PetscCall(TakeOutPenalties(correction, ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Relaxes the solution's penalised rows, and makes its defect. */
static PetscErrorCode Assess(Gauge *gauge, KSP ksp, Vec *defect, Judgement *residual)
{
  PetscReal norm;
  Vec       unrelaxed = NULL;

  PetscFunctionBegin;
  PetscCall(CreateDefect(ksp, defect));
  PetscCall(GaugeRelax(gauge, *defect, ksp->vec_sol));
  if (gauge->inflation > 1) PetscCall(CreateDefect(ksp, &unrelaxed));
  PetscCall(VecNorm(unrelaxed ? unrelaxed : *defect, NORM_2, &norm));
  PetscCall(VecDestroy(&unrelaxed));
  PetscCall(GaugeJudge(gauge, ksp->vec_sol, norm, *defect, residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs the method again, within the iterations that are left, and adds the correction to the solution. Its reason stands only if it is a failure. */
static PetscErrorCode Correct(Correction *correction, KSP ksp, Vec defect, PetscReal reduction)
{
  const KSPConvergedReason reason = ksp->reason;
  const PetscInt           done   = ksp->its;
  const PetscReal          rnorm0 = ksp->rnorm0;
  Vec                      load = ksp->vec_rhs, u = ksp->vec_sol;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(u, &ksp->vec_sol));
  PetscCall(VecSet(ksp->vec_sol, 0));
  ksp->vec_rhs    = defect;
  ksp->guess_zero = PETSC_TRUE;
  ksp->rtol       = reduction;
  ksp->abstol     = 0;
  ksp->reason     = KSP_CONVERGED_ITERATING;
  ksp->max_it -= done;
  const PetscErrorCode error = (*ksp->ops->solve)(ksp);
  Vec                  step  = ksp->vec_sol;

  RestoreSettings(correction, ksp);
  ksp->vec_rhs = load;
  ksp->vec_sol = u;
  ksp->rnorm0  = rnorm0;
  ksp->max_it += done;
  ksp->totalits += ksp->its;
  ksp->its += done;
  if (!error && ksp->reason > 0) {
    PetscCall(VecAXPY(u, 1, step));
    ksp->reason = reason;
  }
  PetscCall(VecDestroy(&step));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A restart would overwrite the coefficients from which the user has asked for eigenvalues. */
static PetscErrorCode CheckAnswer(Correction *correction, KSP ksp, PetscReal reference)
{
  const PetscReal tolerance = PetscMax(ksp->rtol * reference, ksp->abstol), harmless = harmless_residual * reference;
  PetscBool       passes = PETSC_FALSE, again = PETSC_TRUE;
  char            message[512];
  Judgement       residual = {.tested = PETSC_MAX_REAL};

  PetscFunctionBegin;
  while (again) {
    const PetscReal before = residual.tested;
    Vec             defect;

    PetscCall(Assess(&correction->gauge, ksp, &defect, &residual));
    const PetscBool reachable = (PetscBool)(residual.doubt <= PetscMax(tolerance, harmless));

    passes                     = (PetscBool)(reachable && residual.tested <= PetscMax(harmless_drift * tolerance, harmless));
    again                      = (PetscBool)(!passes && reachable && residual.tested < progress * before && ksp->its < ksp->max_it && !ksp->calc_sings);
    const PetscErrorCode error = again ? Correct(correction, ksp, defect, PetscMax(tolerance, harmless) / residual.tested) : PETSC_SUCCESS;

    PetscCall(VecDestroy(&defect));
    PetscCall(error);
    if (ksp->reason < 0) break;
  }
  if (passes) PetscCall(GaugeCheckRounding(&correction->gauge, ksp, KSP_PCApply));
  if (passes) PetscFunctionReturn(PETSC_SUCCESS);
  ksp->reason = KSP_DIVERGED_BREAKDOWN;
  (void)snprintf(message, sizeof(message),
                 "The solve has not converged: its true residual stays at %.1e of the load, far above the estimate that it stopped on",
                 (double)(residual.tested / reference));
  PetscCall(WarnOnce((PetscObject)ksp, message));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CorrectionEnd(Correction *correction, KSP ksp)
{
  const PetscReal reference = correction->load ? correction->gauge.load : ksp->rnorm0;

  PetscFunctionBegin;
  if (!correction->active) PetscFunctionReturn(PETSC_SUCCESS);
  RestoreSettings(correction, ksp);
  if (correction->load) {
    PetscCall(VecAXPY(ksp->vec_sol, 1, correction->start));
    PetscCall(VecDestroy(&correction->start));
    PetscCall(VecDestroy(&ksp->vec_rhs));
    ksp->vec_rhs     = correction->load;
    correction->load = NULL;
    if (ksp->reason == KSP_CONVERGED_ATOL && ksp->rnorm > ksp->abstol) ksp->reason = KSP_CONVERGED_RTOL;
  }
  if (correction->checked && reference > 0 && (ksp->reason == KSP_CONVERGED_RTOL || ksp->reason == KSP_CONVERGED_ATOL))
    PetscCall(CheckAnswer(correction, ksp, reference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CorrectionDestroy(Correction *correction)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&correction->load));
  PetscCall(VecDestroy(&correction->start));
  PetscCall(GaugeDestroy(&correction->gauge));
  *correction = (Correction){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
