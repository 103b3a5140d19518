/* Conjugate gradients with full reorthogonalisation. Directions that earlier solves have left serve as a further coarse space. */
#include "ksp/iteration.h"

/* In exact arithmetic (r, w) = (r, z). Once they differ by this fraction, rounding has taken over the recurrence. */
static const PetscReal lost_orthogonality = 0.5;

/* Multipreconditioning starts when a step has gained less than this fraction of (r, z) (Spillane, SIAM J. Sci. Comput. 38, 2016). */
static const PetscReal slow_gain = 0.1;

typedef struct {
  InterfaceProblem *problem;
  CGSettings        settings;
  Judge             judge;
  Directions       *directions;
  Vec               x, r, z;
  Vec               defect; /* NULL unless the preconditioner gives the norm that is judged */
  Smoothing         smoothing;
} CG;

typedef struct {
  PetscReal   energy, step; /* (r, z), and the step along the unscaled direction */
  PetscScalar length;       /* of the step along the stored direction */
} Coefficients;

/* Judges the iterate, and preconditions its residual into z unless that ends the cycle. */
static PetscErrorCode JudgeAndPrecondition(CG *cg, PetscInt step, PetscScalar length, PetscBool *go_on)
{
  const PetscBool early = (PetscBool)(cg->judge.preconditioned || cg->defect);
  PetscReal       norm;

  PetscFunctionBegin;
  PetscCall(VecListRemoveSpan(cg->problem->null_count, cg->problem->null_vectors, cg->r));
  if (early) PetscCall(ProblemPrecondition(cg->problem, cg->r, cg->z, cg->defect));
  PetscCall(early ? VecNorm(cg->defect ? cg->defect : cg->z, NORM_2, &norm) : ProblemMeasure(cg->problem, cg->x, cg->r, &norm));
  if (cg->defect) PetscCall(Smooth(&cg->smoothing, cg->directions, length, cg->defect, cg->judge.target, cg->x, cg->r, &norm));
  PetscCall(cg->judge.decide(cg->judge.context, 0, step, norm, go_on));
  if (!early && *go_on) PetscCall(ProblemPrecondition(cg->problem, cg->r, cg->z, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes z conjugate to the stored directions, and steps along it. Sets `end` if it cannot. */
static PetscErrorCode Step(CG *cg, PetscReal smallest_energy, Coefficients *now, CycleEnd *end)
{
  Directions    *stored = cg->directions;
  const PetscInt k      = stored->count;
  Vec            w = stored->w[k], image = stored->image[k], pair[2] = {image, cg->r};
  PetscScalar    products[2];
  PetscReal      curvature, scale;

  PetscFunctionBegin;
  PetscCall(VecCopy(cg->r, image)); /* so that one reduction gives (r, z) too */
  PetscCall(VecListDot(k + 1, stored->image, 1, &cg->z, stored->coefficients));
  now->energy = PetscRealPart(stored->coefficients[k]);
  for (PetscInt j = 0; j < k; j++) stored->coefficients[j] *= -stored->sign[j];
  PetscCall(VecCopy(cg->z, w));
  PetscCall(VecListAdd(1, k, stored->w, stored->coefficients, 1, &w));
  PetscCall(ProblemApply(cg->problem, w, image));
  PetscCall(VecListDot(2, pair, 1, &w, products));
  curvature = PetscRealPart(products[0]);
  if (!(PetscAbsReal(now->energy) > smallest_energy && PetscAbsReal(curvature) > 0 &&
        PetscAbsReal(PetscRealPart(products[1]) - now->energy) < lost_orthogonality * PetscAbsReal(now->energy)))
    *end = CYCLE_STALLED;
  else if ((curvature < 0 || now->energy < 0) && cg->settings.definite_only) *end = CYCLE_INDEFINITE;
  if (*end != CYCLE_JUDGED) PetscFunctionReturn(PETSC_SUCCESS);
  now->step = now->energy / curvature;
  PetscCall(VecAXPY(cg->x, PetscConj(products[1]) / curvature, w));
  PetscCall(VecAXPY(cg->r, -PetscConj(products[1]) / curvature, image));
  scale       = 1 / PetscSqrtReal(PetscAbsReal(curvature));
  now->length = PetscConj(products[1]) / curvature / scale;
  PetscCall(VecScale(w, scale));
  PetscCall(VecScale(image, scale));
  stored->sign[stored->count++] = PetscSign(curvature);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a slow step, takes one direction per subdomain. They join the coarse space, where they and their images stay sparse.
   The stored directions are not conjugate to them, and are dropped. */
static PetscErrorCode StepLocally(CG *cg, PetscReal *gain, PetscBool *done)
{
  PetscReal energy;

  PetscFunctionBegin;
  PetscCall(VecDotRealPart(cg->r, cg->z, &energy));
  if (*gain < slow_gain * energy) PetscCall(ProblemStepLocally(cg->problem, cg->x, cg->r, gain, done));
  if (*done) cg->directions->count = cg->smoothing.count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Iterate(CG *cg, Spectrum *spectrum, CycleEnd *end)
{
  Directions    *stored          = cg->directions;
  const PetscInt capacity        = stored->count + cg->settings.restart;
  PetscReal      smallest_energy = 0, gain = PETSC_MAX_REAL;
  Coefficients   now = {0};

  PetscFunctionBegin;
  *end = CYCLE_JUDGED;
  PetscCall(DirectionsCorrect(stored, 0, 1, &cg->x, &cg->r));
  for (PetscInt step = 0;; step++) {
    PetscBool go_on, stepped = PETSC_FALSE;

    PetscCall(JudgeAndPrecondition(cg, step, now.length, &go_on));
    if (!go_on) break;
    if (cg->settings.multipreconditioned) PetscCall(StepLocally(cg, &gain, &stepped));
    if (stepped) continue;
    if (stored->count > capacity) {
      DirectionsDropOne(stored);
      cg->smoothing.count = 0;
    }
    PetscCall(DirectionsReserve(stored, cg->x, stored->count + 1));
    PetscCall(Step(cg, smallest_energy, &now, end));
    if (*end != CYCLE_JUDGED) break;
    smallest_energy = PetscMax(smallest_energy, PetscSqr(PETSC_MACHINE_EPSILON) * PetscAbsReal(now.energy));
    gain            = now.step * now.energy;
    if (!spectrum || spectrum->size == spectrum->room) continue;
    spectrum->energy[spectrum->size] = now.energy;
    spectrum->step[spectrum->size++] = now.step;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IterateCG(InterfaceProblem *problem, CGSettings settings, Judge judge, Directions *directions, Vec x, Vec r, Spectrum *spectrum, CycleEnd *end)
{
  CG cg = {.problem = problem, .settings = settings, .judge = judge, .directions = directions, .x = x, .r = r};

  PetscFunctionBegin;
  if (spectrum) {
    spectrum->room = settings.restart;
    PetscCall(PetscMalloc2(spectrum->room, &spectrum->energy, spectrum->room, &spectrum->step));
  }
  PetscCall(VecDuplicate(x, &cg.z));
  if (problem->ops.precondition_with_defect && !judge.preconditioned) PetscCall(VecDuplicate(problem->defect_shape, &cg.defect));
  const PetscErrorCode error = Iterate(&cg, spectrum, end);

  PetscCall(VecDestroyEach(&cg.z, &cg.defect));
  PetscCall(SmoothingDestroy(&cg.smoothing));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
