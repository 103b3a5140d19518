/* Carries the slowest components of one matrix's iteration over to the next matrix, as in Newton's method.

   The directions W of CG are F-orthonormal, and W' F M F W is tridiagonal in CG's own coefficients. Its largest eigenvectors give the Ritz
   vectors. Under a new matrix they are made admissible and conjugate again, so that a poor guess costs time and nothing else. */
#include "ksp/projected.h"

/* Of the Ritz vectors of a run, one in this many has converged well enough to be worth its block solve. */
enum { STEPS_PER_VECTOR = 4 };

PetscErrorCode RitzDestroy(Ritz *ritz)
{
  PetscFunctionBegin;
  for (; ritz->count; ritz->count--) PetscCall(VecDestroy(&ritz->vectors[ritz->count - 1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a solve. The new vectors go before those that this matrix has inherited, of which the oldest are dropped. */
PetscErrorCode RitzExtract(Projected *projected)
{
  Ritz          *ritz    = &projected->ritz;
  Store         *store   = &projected->store;
  const Lanczos *lanczos = &projected->lanczos;
  const PetscInt n = PetscMin(lanczos->count, PetscMin(RITZ_STEPS, projected->restart - 1)) - 1, fresh = PetscMin(n / STEPS_PER_VECTOR, CARRIED_VECTORS);
  PetscScalar   *t;
  PetscReal      values[RITZ_STEPS];

  PetscFunctionBegin;
  if (!ritz->recording) PetscFunctionReturn(PETSC_SUCCESS);
  ritz->recording = PETSC_FALSE;
  if (n < 0 || store->count < ritz->first + n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(n * n, &t));
  for (PetscInt k = 0; k < n; k++) {
    const PetscReal ratio = lanczos->energy[k + 1] / lanczos->energy[k];

    t[k * n + k] = (1 + ratio) / lanczos->step[k];
    if (k + 1 < n) t[k * n + k + 1] = t[(k + 1) * n + k] = -PetscSqrtReal(PetscAbsReal(ratio / (lanczos->step[k] * lanczos->step[k + 1])));
  }
  PetscCall(DenseEigen(n, t, values));
  for (; ritz->count < PetscMin(fresh + ritz->first, CARRIED_VECTORS); ritz->count++) {
    Vec *vector = &ritz->vectors[ritz->count];

    PetscCall(VecDuplicate(projected->shape, vector));
    PetscCall(ritz->count < fresh ? VecSet(*vector, 0) : VecCopy(store->first[ritz->count - fresh], *vector));
    if (ritz->count >= fresh) continue;
    DenseCopyColumns(n, 1, t + n - 1 - ritz->count, n, store->coefficients, 1);
    PetscCall(VecListAdd(1, n, store->first + ritz->first, store->coefficients, 1, vector));
  }
  PetscCall(PetscFree(t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* When the formulation is new, and the store empty. */
PetscErrorCode RitzRestore(Projected *projected)
{
  const Formulation *formulation = projected->formulation;
  Ritz              *ritz        = &projected->ritz;
  Store             *store       = &projected->store;
  PetscInt           count = PetscMin(ritz->count, projected->recycle), old_size = 0, size;
  PetscBool          resized;

  PetscFunctionBegin;
  ritz->recording = (PetscBool)(formulation->apply_block && projected->use_cg && projected->recycle && projected->method != KSP_PROJECTED_MPCG);
  PetscCall(VecGetLocalSize(projected->shape, &size));
  if (count) PetscCall(VecGetLocalSize(ritz->vectors[0], &old_size));
  PetscCall(AnyRank(PetscObjectComm((PetscObject)projected->shape), (PetscBool)(size != old_size), &resized));
  if (resized || !ritz->recording) count = 0;
  PetscCall(StoreReserve(store, projected->shape, count));
  PetscCall(VecSet(projected->r, 0));
  for (PetscInt j = 0; j < count; j++) {
    PetscCall(VecCopy(ritz->vectors[j], store->first[j]));
    PetscCall(ProjectorAdmit(formulation->projector, PLAIN, NULL, store->first[j]));
    PetscCall(AugmentationBalance(formulation->augmentation, PLAIN, projected->r, store->first[j]));
  }
  if (count) PetscCall(formulation->apply_block(formulation->context, count, store->first, store->second));
  for (PetscInt j = 0; j < count; j++) PetscCall(ProjectorClean(formulation->projector, store->second[j]));
  PetscCall(StoreAdmit(store, count));
  PetscCall(RitzDestroy(ritz));
  PetscFunctionReturn(PETSC_SUCCESS);
}
