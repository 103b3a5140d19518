/* The system that CG and GMRES see: the operator P' F, and the preconditioner z = P M r, z += Z (r - F z). */
#include "ksp/projected.h"

/* Sets the first iterate and its residual. */
PetscErrorCode SystemStart(Projected *projected, Vec load, Vec gap)
{
  const Formulation *formulation = projected->formulation;

  PetscFunctionBegin;
  PetscCall(formulation->start(formulation->context, load, gap, projected->x, projected->r));
  PetscCall(ProjectorClean(formulation->projector, projected->r));
  PetscCall(AugmentationCorrect(formulation->augmentation, PLAIN, projected->x, projected->r));
  if (formulation->augmentation->solver) PetscCall(ProjectorClean(formulation->projector, projected->r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemApply(Projected *projected, Vec x, Vec y)
{
  const Formulation *formulation = projected->formulation;

  PetscFunctionBegin;
  PetscCall(formulation->apply(formulation->context, x, y));
  PetscCall(ProjectorClean(formulation->projector, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `norm` may be non-NULL only if the formulation measures while it preconditions. */
PetscErrorCode SystemPrecondition(Projected *projected, Vec r, Vec z, PetscReal *norm)
{
  const Formulation *formulation = projected->formulation;

  PetscFunctionBegin;
  PetscCall(ProjectorRelax(formulation->projector, r, projected->relaxed));
  PetscCall(AugmentationRelieve(formulation->augmentation, projected->relaxed));
  PetscCall(formulation->precondition(formulation->context, projected->relaxed, z, norm));
  PetscCall(ProjectorRestrain(formulation->projector, z));
  PetscCall(AugmentationBalance(formulation->augmentation, PLAIN, r, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What |K u - f| should be at the current iterate. */
PetscErrorCode SystemMeasure(Projected *projected, PetscReal *norm)
{
  const Formulation *formulation = projected->formulation;

  PetscFunctionBegin;
  PetscCall(ProjectorRelax(formulation->projector, projected->r, projected->relaxed));
  PetscCall(formulation->measure(formulation->context, projected->x, projected->relaxed, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
