/* Ends a dual iteration early. CG minimises the energy of the gaps, but is judged by the forces that they leave out of balance, which lag.
   Those forces are affine in the iterate, so the mean of the latest iterates that has the least of them comes without any solve. */
#include "ksp/iteration.h"

/* Iterates further than this factor from the tolerance would get no weight in the mean. */
static const PetscReal within_reach = 300;

PetscErrorCode SmoothingDestroy(Smoothing *smoothing)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < SMOOTHED_ITERATES; k++) PetscCall(VecDestroy(&smoothing->defects[k]));
  smoothing->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Remember(Smoothing *smoothing, Vec defect, PetscReal norm, PetscScalar step)
{
  const PetscInt k = smoothing->count++;
  PetscScalar    cosines[SMOOTHED_ITERATES];

  PetscFunctionBegin;
  if (!smoothing->defects[k]) PetscCall(VecDuplicate(defect, &smoothing->defects[k]));
  PetscCall(VecAXPBY(smoothing->defects[k], 1 / norm, 0, defect));
  PetscCall(VecListDot(k + 1, smoothing->defects, 1, &smoothing->defects[k], cosines));
  for (PetscInt j = 0; j <= k; j++) {
    smoothing->cosine[j][k] = cosines[j];
    smoothing->cosine[k][j] = PetscConj(cosines[j]);
  }
  smoothing->norm[k] = norm;
  smoothing->step[k] = step;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The weights, which sum to one, and the norm that they give. It is computed from them, so that it holds however poor they are. */
static PetscErrorCode Weigh(const Smoothing *smoothing, PetscScalar weight[], PetscReal *norm)
{
  const PetscInt  n    = smoothing->count;
  const PetscReal last = smoothing->norm[n - 1];
  PetscScalar     inverse[SMOOTHED_ITERATES * SMOOTHED_ITERATES], share[SMOOTHED_ITERATES] = {0}, sum = 0, square = 0;
  PetscBool       regular;

  PetscFunctionBegin;
  DenseCopyColumns(n, n, smoothing->cosine[0], SMOOTHED_ITERATES, inverse, n);
  for (PetscInt i = 0; i < n; i++) inverse[i * n + i] += PETSC_SQRT_MACHINE_EPSILON; /* a small interface has few independent defects */
  PetscCall(DenseInvert(n, inverse, &regular));
  for (PetscInt i = 0; i < n; i++) {
    for (PetscInt j = 0; j < n; j++) share[i] += inverse[i * n + j] * (last / smoothing->norm[j]);
    weight[i] = share[i] * (last / smoothing->norm[i]);
    sum += weight[i];
  }
  for (PetscInt i = 0; i < n; i++) {
    weight[i] /= sum;
    for (PetscInt j = 0; j < n; j++) square += PetscConj(share[i]) * smoothing->cosine[i][j] * share[j];
  }
  *norm = regular ? last * PetscSqrtReal(PetscAbsScalar(square)) / PetscAbsScalar(sum) : last;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After each step along the last direction, with the defect that it leaves and its norm. If the best mean meets the target,
   it replaces the iterate, and its norm replaces that. */
PetscErrorCode Smooth(Smoothing *smoothing, const Directions *directions, PetscScalar step, Vec defect, PetscReal target, Vec x, Vec r, PetscReal *norm)
{
  PetscScalar weight[SMOOTHED_ITERATES], back[SMOOTHED_ITERATES], earlier = 0;
  PetscReal   least;

  PetscFunctionBegin;
  if (smoothing->count == SMOOTHED_ITERATES) smoothing->count = 0;
  if (!(*norm > target && *norm < within_reach * target)) {
    smoothing->count = 0;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(Remember(smoothing, defect, *norm, step));
  PetscCall(Weigh(smoothing, weight, &least));
  if (!(least < target)) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscInt steps = smoothing->count - 1;

  for (PetscInt j = 0; j < steps; j++) {
    earlier += weight[j];
    back[j] = earlier * smoothing->step[j + 1];
  }
  PetscCall(VecListAdd(-1, steps, directions->w + directions->count - steps, back, 1, &x));
  PetscCall(VecListAdd(1, steps, directions->image + directions->count - steps, back, 1, &r));
  smoothing->count = 0;
  *norm            = least;
  PetscFunctionReturn(PETSC_SUCCESS);
}
