/* Conjugate gradients with full reorthogonalisation. Directions that earlier solves have left in the store serve as a further coarse space. */
#include "ksp/projected.h"

/* In exact arithmetic (r, w) = (r, z). Once they differ by this fraction, rounding has taken over the recurrence. */
static const PetscReal lost_orthogonality = 0.5;

/* Multipreconditioning starts when a step has gained less than this fraction of (r, z) (Spillane, SIAM J. Sci. Comput. 38, 2016). */
static const PetscReal slow_gain = 0.1;

typedef struct {
  PetscReal   energy, step; /* (r, z), and the step along the unscaled direction */
  PetscScalar length;       /* of the step along the stored direction */
} Coefficients;

/* Judges the iterate, and preconditions its residual into z unless that ends the cycle. */
static PetscErrorCode JudgeAndPrecondition(KSP ksp, PetscBool first, PetscScalar step)
{
  Projected      *projected = ksp->data;
  const PetscBool own = (PetscBool)(ksp->normtype == KSP_NORM_PRECONDITIONED), early = (PetscBool)(own || projected->formulation->measures);
  PetscReal       norm;

  PetscFunctionBegin;
  PetscCall(VecListRemoveSpan(projected->formulation->free_count, projected->formulation->free_modes, projected->r));
  if (early) PetscCall(SystemPrecondition(projected, projected->r, projected->z, own ? NULL : &norm));
  else PetscCall(SystemMeasure(projected, &norm));
  if (own) PetscCall(VecNorm(projected->z, NORM_2, &norm));
  else if (early && ksp->normtype == KSP_NORM_UNPRECONDITIONED)
    PetscCall(Smooth(projected, step, ksp->ttol / (projected->gauge.inflation * PetscMax(projected->bias, 1)), &norm));
  PetscCall(ProjectedJudge(ksp, first, norm));
  if (!early && projected->cycle == CYCLE_RUNNING) PetscCall(SystemPrecondition(projected, projected->r, projected->z, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void RecordCoefficients(Projected *projected, Coefficients now)
{
  Lanczos *lanczos = &projected->lanczos;

  if (projected->restarts || lanczos->count == projected->restart) return;
  lanczos->energy[lanczos->count] = now.energy;
  lanczos->step[lanczos->count++] = now.step;
}

/* Makes z conjugate to the stored directions, and steps along it. */
static PetscErrorCode Step(Projected *projected, PetscReal smallest_energy, Coefficients *now)
{
  Store         *store = &projected->store;
  const PetscInt k     = store->count;
  Vec            w = store->first[k], image = store->second[k], pair[2] = {image, projected->r};
  PetscScalar    products[2];
  PetscReal      curvature, scale;

  PetscFunctionBegin;
  PetscCall(VecCopy(projected->r, image)); /* so that one reduction gives (r, z) too */
  PetscCall(VecListDot(k + 1, store->second, 1, &projected->z, store->coefficients));
  now->energy = PetscRealPart(store->coefficients[k]);
  for (PetscInt j = 0; j < k; j++) store->coefficients[j] *= -store->sign[j];
  PetscCall(VecCopy(projected->z, w));
  PetscCall(VecListAdd(1, k, store->first, store->coefficients, 1, &w));
  PetscCall(SystemApply(projected, w, image));
  PetscCall(VecListDot(2, pair, 1, &w, products));
  curvature = PetscRealPart(products[0]);
  if (!(PetscAbsReal(now->energy) > smallest_energy && PetscAbsReal(curvature) > 0 &&
        PetscAbsReal(PetscRealPart(products[1]) - now->energy) < lost_orthogonality * PetscAbsReal(now->energy))) {
    projected->cycle = CYCLE_STALLED;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if ((curvature < 0 || now->energy < 0) && projected->method == KSP_PROJECTED_AUTO) {
    projected->cycle = CYCLE_INDEFINITE;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  now->step = now->energy / curvature;
  PetscCall(VecAXPY(projected->x, PetscConj(products[1]) / curvature, w));
  PetscCall(VecAXPY(projected->r, -PetscConj(products[1]) / curvature, image));
  scale       = 1 / PetscSqrtReal(PetscAbsReal(curvature));
  now->length = PetscConj(products[1]) / curvature / scale;
  PetscCall(VecScale(w, scale));
  PetscCall(VecScale(image, scale));
  store->sign[store->count++] = PetscSign(curvature);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a slow step, takes one direction per subdomain. They join the augmentation, where they and their images stay sparse.
   The stored directions are not conjugate to them, and are dropped. */
static PetscErrorCode StepLocally(Projected *projected, PetscReal *gain, PetscBool *done)
{
  const Formulation *formulation = projected->formulation;
  PetscScalar        product;

  PetscFunctionBegin;
  PetscCall(VecDot(projected->r, projected->z, &product));
  if (!(*gain < slow_gain * PetscRealPart(product))) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProjectorRelax(formulation->projector, projected->r, projected->relaxed));
  PetscCall(formulation->enrich(formulation->context, projected->relaxed, done));
  if (!*done) PetscFunctionReturn(PETSC_SUCCESS);
  projected->store.count = projected->smoothing.count = 0;
  PetscCall(AugmentationCorrect(formulation->augmentation, PLAIN, projected->x, projected->r));
  PetscCall(ProjectorClean(formulation->projector, projected->r));
  PetscCall(VecDot(formulation->augmentation->amplitudes, formulation->augmentation->load, &product));
  *gain = PetscRealPart(product);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProjectedCG(KSP ksp)
{
  Projected     *projected       = ksp->data;
  const PetscInt capacity        = projected->store.count + projected->restart;
  PetscReal      smallest_energy = 0, gain = PETSC_MAX_REAL;
  Coefficients   now = {0};

  PetscFunctionBegin;
  PetscCall(StoreCorrect(&projected->store, 0, 1, &projected->x, &projected->r));
  projected->smoothing.count = 0;
  PetscCall(JudgeAndPrecondition(ksp, PETSC_TRUE, 0));
  while (projected->cycle == CYCLE_RUNNING) {
    PetscBool stepped = PETSC_FALSE;

    if (projected->method == KSP_PROJECTED_MPCG) PetscCall(StepLocally(projected, &gain, &stepped));
    if (!stepped) {
      if (projected->store.count > capacity) {
        StoreDropDirection(&projected->store);
        projected->smoothing.count = 0;
      }
      PetscCall(StoreReserve(&projected->store, projected->shape, projected->store.count + 1));
      PetscCall(Step(projected, smallest_energy, &now));
      if (projected->cycle != CYCLE_RUNNING) break;
      smallest_energy = PetscMax(smallest_energy, PetscSqr(PETSC_MACHINE_EPSILON) * PetscAbsReal(now.energy));
      gain            = now.step * now.energy;
      RecordCoefficients(projected, now);
    }
    PetscCall(JudgeAndPrecondition(ksp, PETSC_FALSE, now.length));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
