/* When a matrix has earned a larger coarse space. That costs as much as two or three solves, and takes about a quarter off each later one.

   A second load is taken as the sign of many more. Some programs have just two or three for each matrix, as arc-length methods do. They lose by
   that once, after which a matrix must first be used for as long as the larger space would take to pay. */
#include "ksp/projected.h"

/* In iterations. Fewer than the first leave little to save. */
enum { FIRST_WAIT = 12, PAYBACK = 100 };
/* The larger space leaves a condition number of about 2.5. From less than twice that, its dearer iterations would cost what the fewer ones save. */
static const PetscReal least_condition = 5;

/* For a new matrix. */
void UsageRestart(Usage *usage)
{
  *usage = (Usage){.wasted = usage->deepened ? (PetscBool)(usage->iterations < PAYBACK) : usage->wasted};
}

/* Whether this is a single solve by plain CG on an interface problem, and may depend on those before. */
static PetscBool Counts(const Projected *projected)
{
  return (PetscBool)(projected->recycle && !projected->in_block && projected->use_cg && projected->method != KSP_PROJECTED_MPCG &&
                     projected->formulation != &projected->assembled.formulation);
}

/* After a solve. */
PetscErrorCode UsageRecord(KSP ksp)
{
  Projected *projected = ksp->data;
  Usage     *usage     = &projected->usage;
  PetscReal  largest, smallest;

  PetscFunctionBegin;
  if (!Counts(projected) || ksp->reason < 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (usage->iterations < FIRST_WAIT && !usage->asked) {
    PetscCall(KSPComputeExtremeSingularValues_Projected(ksp, &largest, &smallest));
    PetscCall(AnyRank(PetscObjectComm((PetscObject)ksp), (PetscBool)(usage->slow || largest >= least_condition * smallest), &usage->slow));
  }
  usage->iterations += PetscMin(ksp->its, PAYBACK - usage->iterations);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Between ProjectedPrepare() and a solve: asks the PC for the larger space if it is due. */
PetscErrorCode UsageInvest(KSP ksp)
{
  Projected  *projected = ksp->data;
  const Usage usage     = projected->usage;
  PetscBool   deepened  = PETSC_FALSE;

  PetscFunctionBegin;
  if (!Counts(projected) || usage.asked || !usage.slow || usage.iterations < (usage.wasted ? PAYBACK : FIRST_WAIT)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscTryMethod(ksp->pc, FORMULATION_DEEPEN, (PC, PetscBool *), (ksp->pc, &deepened));
  if (deepened) PetscCall(ProjectedPrepare(ksp));
  projected->usage = (Usage){.asked = PETSC_TRUE, .deepened = deepened, .wasted = usage.wasted};
  PetscFunctionReturn(PETSC_SUCCESS);
}
