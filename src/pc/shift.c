/* PETSc's Krylov methods stop on an estimate of the residual, relative to the load. Where a penalty inflates that load, they are given the
   system for a correction instead, as PCBDDC gives them one. An answer that claims to meet the unpreconditioned norm is then checked. */
#include <petsc/private/kspimpl.h>
#include "pc/shift.h"
#include "sys/failure.h"

/* An estimate that is off by less than this factor stands, as does a relative residual that only rounding keeps above the tolerance. */
static const PetscReal harmless_drift = 10, harmless_residual = PETSC_SQRT_MACHINE_EPSILON;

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

/* MatZeroRows() leaves a matrix that is symmetric only on vectors that vanish at the supports. CG stays among those if it starts right.
   Where supports have a small diagonal entry, the forces of their displacements then dwarf the load, and are no sign of divergence. */
static PetscErrorCode StartAtSupports(Shift *shift, KSP ksp, Vec support_compliance)
{
  const PetscScalar *compliance, *load;
  PetscScalar       *guess;
  PetscInt           rows;
  PetscReal          norm;
  Vec                defect;

  PetscFunctionBegin;
  ksp->guess_zero = PETSC_FALSE;
  PetscCall(VecGetLocalSize(ksp->vec_sol, &rows));
  PetscCall(VecGetArrayRead(support_compliance, &compliance));
  PetscCall(VecGetArrayRead(ksp->vec_rhs, &load));
  PetscCall(VecGetArray(ksp->vec_sol, &guess));
  for (PetscInt i = 0; i < rows; i++)
    if (compliance[i] != (PetscScalar)0) guess[i] = compliance[i] * load[i];
  PetscCall(VecRestoreArray(ksp->vec_sol, &guess));
  PetscCall(VecRestoreArrayRead(ksp->vec_rhs, &load));
  PetscCall(VecRestoreArrayRead(support_compliance, &compliance));
  if (!shift->checked || !(shift->gauge.load > 0)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CreateDefect(ksp, &defect));
  PetscCall(VecNorm(defect, NORM_2, &norm));
  PetscCall(VecDestroy(&defect));
  if (norm > shift->gauge.load && ksp->divtol < PETSC_MAX_REAL / (norm / shift->gauge.load)) ksp->divtol *= norm / shift->gauge.load;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeOutPenalties(Shift *shift, KSP ksp)
{
  Vec defect;

  PetscFunctionBegin;
  PetscCall(CreateDefect(ksp, &defect));
  PetscCall(VecDuplicate(ksp->vec_sol, &shift->start));
  PetscCall(VecCopy(ksp->vec_sol, shift->start));
  PetscCall(GaugeRelax(&shift->gauge, defect, shift->start));
  shift->load     = ksp->vec_rhs;
  ksp->vec_rhs    = defect;
  ksp->guess_zero = PETSC_TRUE;
  ksp->abstol     = PetscMax(ksp->abstol, ksp->rtol * shift->gauge.load / shift->gauge.inflation);
  ksp->rtol       = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void RestoreSettings(Shift *shift, KSP ksp)
{
  ksp->guess_zero = shift->guess_zero;
  ksp->rtol       = shift->rtol;
  ksp->abstol     = shift->abstol;
  ksp->divtol     = shift->divtol;
  shift->active   = PETSC_FALSE;
}

/* `support_compliance` is 1 / diagonal on the supports whose rows alone have been zeroed, or NULL. A test of the user's own is left alone. */
PetscErrorCode ShiftBegin(Shift *shift, KSP ksp, Vec support_compliance)
{
  PetscBool cg;

  PetscFunctionBegin;
  if (shift->active) RestoreSettings(shift, ksp); /* after a solve that raised an error */
  PetscCall(VecDestroy(&shift->load));
  PetscCall(VecDestroy(&shift->start));
  *shift = (Shift){.gauge = shift->gauge, .active = PETSC_TRUE, .guess_zero = ksp->guess_zero, .rtol = ksp->rtol, .abstol = ksp->abstol, .divtol = ksp->divtol};
  shift->checked = (PetscBool)(ksp->normtype == KSP_NORM_UNPRECONDITIONED && ksp->converged == KSPConvergedDefault);
  if (ksp->guess_zero) PetscCall(VecSet(ksp->vec_sol, 0));
  if (shift->checked) PetscCall(GaugeSetUp(&shift->gauge, ksp, ksp->vec_rhs));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &cg, KSPCG, KSPFCG, KSPPIPECG, KSPGROPPCG, KSPCR, KSPMINRES, KSPSYMMLQ, ""));
  if (cg && support_compliance && !ksp->transpose_solve) PetscCall(StartAtSupports(shift, ksp, support_compliance));
  if (shift->checked && shift->gauge.inflation > 1) PetscCall(TakeOutPenalties(shift, ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckAnswer(Gauge *gauge, KSP ksp, PetscReal reference)
{
  const PetscReal allowed = PetscMax(harmless_drift * PetscMax(ksp->rtol * reference, ksp->abstol), harmless_residual * reference);
  const char     *prefix  = ((PetscObject)ksp)->prefix;
  char            message[512];
  PetscReal       norm;
  Judgement       residual;
  Vec             defect;

  PetscFunctionBegin;
  PetscCall(CreateDefect(ksp, &defect));
  PetscCall(VecNorm(defect, NORM_2, &norm));
  PetscCall(GaugeRelax(gauge, defect, NULL));
  PetscCall(GaugeJudge(gauge, ksp->vec_sol, norm, defect, &residual));
  PetscCall(VecDestroy(&defect));
  if (residual.tested <= allowed) PetscFunctionReturn(PETSC_SUCCESS);
  ksp->reason = KSP_DIVERGED_BREAKDOWN;
  (void)snprintf(message, sizeof(message),
                 "The solve has not converged: its true residual is %.1e of the load, far above the estimate that it stopped on. -%sksp_type projected "
                 "goes on from the true residual",
                 (double)(residual.tested / reference), prefix ? prefix : "");
  PetscCall(WarnOnce((PetscObject)ksp, message));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ShiftEnd(Shift *shift, KSP ksp)
{
  const PetscReal reference = shift->load ? shift->gauge.load : ksp->rnorm0;

  PetscFunctionBegin;
  if (!shift->active) PetscFunctionReturn(PETSC_SUCCESS);
  RestoreSettings(shift, ksp);
  if (shift->load) {
    PetscCall(VecAXPY(ksp->vec_sol, 1, shift->start));
    PetscCall(VecDestroy(&shift->start));
    PetscCall(VecDestroy(&ksp->vec_rhs));
    ksp->vec_rhs = shift->load;
    shift->load  = NULL;
    if (ksp->reason == KSP_CONVERGED_ATOL && ksp->rnorm > ksp->abstol) ksp->reason = KSP_CONVERGED_RTOL;
  }
  if (shift->checked && reference > 0 && (ksp->reason == KSP_CONVERGED_RTOL || ksp->reason == KSP_CONVERGED_ATOL))
    PetscCall(CheckAnswer(&shift->gauge, ksp, reference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ShiftDestroy(Shift *shift)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&shift->load));
  PetscCall(VecDestroy(&shift->start));
  PetscCall(GaugeDestroy(&shift->gauge));
  *shift = (Shift){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
