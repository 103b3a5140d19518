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

/* Makes sure that the first `count` pairs exist. */
PetscErrorCode StoreReserve(Store *store, Vec shape, PetscInt count)
{
  PetscFunctionBegin;
  if (count > store->capacity) {
    const size_t capacity = 2 * (size_t)count;

    PetscCall(PetscRealloc(capacity * sizeof(Vec), &store->first));
    PetscCall(PetscRealloc(capacity * sizeof(Vec), &store->second));
    PetscCall(PetscRealloc(capacity * sizeof(PetscReal), &store->sign));
    PetscCall(PetscRealloc(capacity * sizeof(PetscScalar), &store->coefficients));
    store->capacity = (PetscInt)capacity;
  }
  for (; store->allocated < count; store->allocated++) {
    PetscCall(VecDuplicate(shape, &store->first[store->allocated]));
    PetscCall(VecDuplicate(shape, &store->second[store->allocated]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StoreDestroy(Store *store)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < store->allocated; k++) {
    PetscCall(VecDestroy(&store->first[k]));
    PetscCall(VecDestroy(&store->second[k]));
  }
  PetscCall(PetscFree(store->first));
  PetscCall(PetscFree(store->second));
  PetscCall(PetscFree(store->sign));
  PetscCall(PetscFree(store->coefficients));
  *store = (Store){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
