/* Asked for the unpreconditioned norm, PETSc's CG and GMRES still only estimate it, and the estimate drifts on an ill-conditioned system.
   A penalty's load, besides, hides the residual of all other rows. Their convergence is therefore confirmed on the true residual. */
#include <petsc/private/kspimpl.h>
#include "ksp/verify.h"

/* An estimate that is off by less than this factor stands, as does a relative residual that only rounding keeps above the tolerance. */
static const PetscReal harmless_drift = 10, harmless_residual = PETSC_SQRT_MACHINE_EPSILON;

static const char ordinary_key[] = "Substruct ordinary rows";

static PetscErrorCode MaskedNorm(Vec mask, Vec x, Vec masked, PetscReal *norm)
{
  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(masked, mask, x));
  PetscCall(VecNorm(masked, NORM_2, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The entries of b on the rows of supports may be of any size. The `ordinary` rows carry b - K u, where u has the prescribed values alone.
   The inflation is |b| over that load. Unless it is 1, u is left in work[0]. */
PetscErrorCode FindInflation(Mat matrix, Vec ordinary, Vec b, Vec work[3], PetscReal *inflation)
{
  Vec       prescribed = work[0], carried = work[1], masked = work[2];
  PetscReal load, norm;

  PetscFunctionBegin;
  *inflation = 1;
  if (!ordinary) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecNorm(b, NORM_2, &load));
  PetscCall(MaskedNorm(ordinary, b, masked, &norm));
  if (norm >= load) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecWAXPY(prescribed, -1, masked, b));
  PetscCall(MatGetDiagonal(matrix, carried));
  PetscCall(VecReciprocal(carried));
  PetscCall(VecPointwiseMult(prescribed, carried, prescribed));
  PetscCall(MatResidual(matrix, b, prescribed, carried));
  PetscCall(MaskedNorm(ordinary, carried, masked, &norm));
  if (norm > 0) *inflation = load / norm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The norm of the true residual, and that of its ordinary rows. */
static PetscErrorCode Measure(KSP ksp, PetscReal *norm, PetscReal *ordinary_norm, PetscReal *inflation)
{
  Vec *work, ordinary;
  Mat  matrix;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)ksp, ordinary_key, (PetscObject *)&ordinary));
  PetscCall(KSPGetOperators(ksp, &matrix, NULL));
  PetscCall(VecDuplicateVecs(ksp->vec_rhs, 3, &work));
  PetscCall(FindInflation(matrix, ordinary, ksp->vec_rhs, work, inflation));
  PetscCall(KSPBuildSolution(ksp, work[0], NULL)); /* KSPBuildResidual() would give CG's own */
  PetscCall(KSP_MatMult(ksp, matrix, work[0], work[1]));
  PetscCall(VecAXPY(work[1], -1, ksp->vec_rhs));
  PetscCall(VecNorm(work[1], NORM_2, norm));
  *ordinary_norm = *norm;
  if (ordinary) PetscCall(MaskedNorm(ordinary, work[1], work[2], ordinary_norm));
  PetscCall(VecDestroyVecs(3, &work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* More iterations do not cure a drift, but they do reach the rows that a penalty hides. Where supports have a small diagonal entry,
   the forces of their displacements dwarf the load, and are no sign of divergence. */
static PetscErrorCode ConvergedAndVerified(KSP ksp, PetscInt iteration, PetscReal estimate, KSPConvergedReason *reason, void *context)
{
  PetscReal norm, ordinary_norm, inflation;

  PetscFunctionBegin;
  PetscCall(KSPConvergedDefault(ksp, iteration, estimate, reason, context));
  const KSPConvergedReason claimed = *reason;
  const PetscReal          allowed = PetscMax(harmless_drift * ksp->ttol, harmless_residual * ksp->rnorm0);

  if (claimed != KSP_CONVERGED_RTOL && claimed != KSP_CONVERGED_ATOL && claimed != KSP_DIVERGED_DTOL) PetscFunctionReturn(PETSC_SUCCESS);
  *reason = KSP_CONVERGED_ITERATING; /* with a reason, KSPBuildSolution() may return the solution vector as it stands */
  PetscCall(Measure(ksp, &norm, &ordinary_norm, &inflation));
  if (claimed == KSP_DIVERGED_DTOL) {
    if (estimate * PetscMin(inflation, 1) >= ksp->divtol * ksp->rnorm0) *reason = claimed;
  } else if (!(norm <= allowed)) {
    PetscCall(PetscInfo(ksp, "The residual is %g, and not %g as estimated; -ksp_type projected would restart from it\n", (double)norm, (double)estimate));
    *reason = KSP_DIVERGED_BREAKDOWN;
  } else if (ordinary_norm * inflation <= allowed) *reason = claimed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For the length of one solve. A convergence test of the user's own, or on another norm, is left alone. `ordinary` may be NULL. */
PetscErrorCode VerificationBegin(KSP ksp, Vec ordinary)
{
  PetscBool estimates;

  PetscFunctionBegin;
  PetscCall(VerificationEnd(ksp)); /* after a solve that raised an error */
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &estimates, KSPCG, KSPFCG, KSPGMRES, KSPFGMRES, ""));
  if (!estimates || ksp->normtype != KSP_NORM_UNPRECONDITIONED || ksp->converged != KSPConvergedDefault) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectCompose((PetscObject)ksp, ordinary_key, (PetscObject)ordinary));
  ksp->converged = ConvergedAndVerified;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VerificationEnd(KSP ksp)
{
  PetscFunctionBegin;
  if (ksp->converged != ConvergedAndVerified) PetscFunctionReturn(PETSC_SUCCESS);
  ksp->converged = KSPConvergedDefault;
  PetscCall(PetscObjectCompose((PetscObject)ksp, ordinary_key, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
