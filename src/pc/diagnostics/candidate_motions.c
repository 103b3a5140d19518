/* The motions that can be given a name: from coordinates, from a near-null space of rigid-body modes, or else a constant in each component. */
#include "pc/diagnostics/diagnostics.h"

/* The variance, relative to the mean square, below which the entries of a given vector count as equal. */
static const PetscReal negligible_variance = 1e-10;

static PetscErrorCode AddConstants(const Model *model, PetscInt count, Candidates *candidates)
{
  PetscFunctionBegin;
  candidates->translations = count;
  for (PetscInt c = 0; c < count; c++) PetscCall(ModelCreateTranslation(model, c, &candidates->vectors[candidates->count++]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The box around the rows that a mask marks, or around all if it is NULL. */
PetscErrorCode MeasureBox(const Model *model, Vec mask, PetscReal low[3], PetscReal high[3], PetscReal centre[3])
{
  const PetscInt     dimension = model->hints->dimension;
  const PetscScalar *marked    = NULL;

  PetscFunctionBegin;
  if (mask) PetscCall(VecGetArrayRead(mask, &marked));
  for (PetscInt d = 0; d < dimension; d++) {
    PetscReal bounds[2] = {PETSC_MIN_REAL, PETSC_MIN_REAL}; /* the highest, and minus the lowest */

    for (PetscInt i = 0; i < model->layout->n; i++) {
      if (marked && marked[i] == (PetscScalar)0) continue;
      bounds[0] = PetscMax(bounds[0], ModelPosition(model, i)[d]);
      bounds[1] = PetscMax(bounds[1], -ModelPosition(model, i)[d]);
    }
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, bounds, 2, MPIU_REAL, MPIU_MAX, model->comm));
    high[d]   = bounds[0];
    low[d]    = -bounds[1];
    centre[d] = (low[d] + high[d]) / 2;
  }
  if (mask) PetscCall(VecRestoreArrayRead(mask, &marked));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddRigidMotions(const Model *model, Candidates *candidates)
{
  PetscReal low[3] = {0}, high[3] = {0};

  PetscFunctionBegin;
  PetscCall(AddConstants(model, model->hints->dimension, candidates));
  PetscCall(MeasureBox(model, NULL, low, high, candidates->centre));
  for (PetscInt d = 0; d < 3; d++) candidates->extent = PetscMax(candidates->extent, high[d] - low[d]);
  for (PetscInt axis = model->hints->dimension == 2 ? 2 : 0; axis < 3; axis++)
    PetscCall(ModelCreateRotation(model, axis, candidates->centre, &candidates->vectors[candidates->count++]));
  candidates->rigid = candidates->aligned = candidates->placed = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether all entries are zero or of one size, as in a translation along an axis. */
static PetscErrorCode IsTranslation(Vec u, PetscBool *is)
{
  PetscReal sum, length, largest;

  PetscFunctionBegin;
  PetscCall(VecNorm(u, NORM_1, &sum));
  PetscCall(VecNorm(u, NORM_2, &length));
  PetscCall(VecNorm(u, NORM_INFINITY, &largest));
  *is = (PetscBool)(length * length > (1 - negligible_variance) * sum * largest);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rotation about an axis is the one combination of all three that is constant on the rows of the translation along it. A flat model has several. */
static PetscErrorCode FindRotation(Vec translation, const Vec mixed[], Vec rotation, PetscBool *unique)
{
  PetscScalar covariance[9], sum[3], combination[3];
  PetscReal   values[3], rows;

  PetscFunctionBegin;
  PetscCall(VecNorm(translation, NORM_1, &rows));
  PetscCall(VecMDot(translation, 3, mixed, sum));
  for (PetscInt j = 0; j < 3; j++) {
    PetscCall(VecPointwiseMult(rotation, translation, mixed[j]));
    PetscCall(VecMDot(rotation, 3, mixed, covariance + 3 * j));
    for (PetscInt k = 0; k < 3; k++) covariance[3 * j + k] -= sum[j] * sum[k] / rows;
  }
  PetscCall(DenseEigen(3, covariance, values));
  *unique = (PetscBool)(values[0] < negligible_variance * values[2] && values[1] > negligible_variance * values[2]);
  for (PetscInt j = 0; j < 3; j++) combination[j] = covariance[3 * j];
  PetscCall(VecSet(rotation, 0));
  PetscCall(VecMAXPY(rotation, 3, combination, (Vec *)mixed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes a space as MatNullSpaceCreateRigidBody() makes it: the translations in order, then the rotations, which orthonormalising has mixed. */
static PetscErrorCode AddRigidBodyModes(const Model *model, MatNullSpace space, Candidates *candidates)
{
  PetscBool  has_constant, last_translates, suits = PETSC_TRUE;
  PetscInt   count, dimension;
  const Vec *given;
  Vec        mixed[3];

  PetscFunctionBegin;
  if (!space) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatNullSpaceGetVecs(space, &has_constant, &count, &given));
  if (has_constant || (count != 3 && count != 6)) PetscFunctionReturn(PETSC_SUCCESS);
  dimension = count == 3 ? 2 : 3;
  for (PetscInt j = 0; j < dimension && suits; j++) PetscCall(IsTranslation(given[j], &suits));
  PetscCall(IsTranslation(given[count - 1], &last_translates));
  if (!suits || last_translates) PetscFunctionReturn(PETSC_SUCCESS);
  candidates->translations = dimension;
  candidates->rigid = candidates->aligned = PETSC_TRUE;
  for (PetscInt j = 0; j < count; j++) {
    PetscReal largest;

    PetscCall(VecDuplicate(model->supports.ordinary, &candidates->vectors[candidates->count++]));
    PetscCall(VecCopyEntries(given[j], candidates->vectors[j]));
    PetscCall(VecNorm(given[j], NORM_INFINITY, &largest));
    PetscCall(VecScale(candidates->vectors[j], 1 / largest));
    if (j < dimension) PetscCall(VecAbs(candidates->vectors[j]));
  }
  if (dimension == 2) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt d = 0; d < 3; d++) PetscCall(VecGetPlain(given[3 + d], &mixed[d]));
  for (PetscInt d = 0; d < 3 && candidates->aligned; d++)
    PetscCall(FindRotation(candidates->vectors[d], mixed, candidates->vectors[3 + d], &candidates->aligned));
  for (PetscInt d = 0; d < 3; d++) {
    if (!candidates->aligned) PetscCall(VecCopy(mixed[d], candidates->vectors[3 + d]));
    PetscCall(VecRestorePlain(given[3 + d], PETSC_FALSE, &mixed[d]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The caller destroys the vectors. */
PetscErrorCode CandidatesCreate(const Model *model, Candidates *candidates)
{
  PetscFunctionBegin;
  *candidates = (Candidates){0};
  if (ModelHasRigidMotions(model)) PetscCall(AddRigidMotions(model, candidates));
  if (!candidates->count) PetscCall(AddRigidBodyModes(model, model->near_null_space, candidates));
  if (!candidates->count) PetscCall(AddRigidBodyModes(model, model->null_space, candidates));
  if (!candidates->count) PetscCall(AddConstants(model, PetscMin(model->component_count, MOST_CANDIDATES), candidates));
  PetscFunctionReturn(PETSC_SUCCESS);
}
