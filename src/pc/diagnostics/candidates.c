/* The motions that can be given a name: from coordinates, from a near-null space of rigid-body modes, or else a constant in each component. */
#include "pc/diagnostics/diagnostics.h"

/* The variance, relative to the mean square, below which the entries of a given vector count as equal. */
static const PetscReal negligible_variance = 1e-10;

static PetscErrorCode Append(DD dd, Candidates *candidates)
{
  return MatCreateVecs(dd->pc->pmat, &candidates->vectors[candidates->count++], NULL);
}

static PetscErrorCode AddConstants(DD dd, PetscInt count, Candidates *candidates)
{
  PetscFunctionBegin;
  candidates->translations = count;
  for (PetscInt c = 0; c < count; c++) PetscCall(ModelCreateTranslation(&dd->model, c, &candidates->vectors[candidates->count++]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The centre and the longest side of the box around all coordinates. */
static PetscErrorCode MeasureBox(DD dd, Candidates *candidates)
{
  PetscFunctionBegin;
  for (PetscInt d = 0; d < dd->hints.dimension; d++) {
    PetscReal bounds[2] = {PETSC_MIN_REAL, PETSC_MIN_REAL}; /* the highest, and minus the lowest */

    for (PetscInt p = 0; p < dd->hints.points; p++) {
      bounds[0] = PetscMax(bounds[0], dd->hints.coordinates[p * dd->hints.dimension + d]);
      bounds[1] = PetscMax(bounds[1], -dd->hints.coordinates[p * dd->hints.dimension + d]);
    }
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, bounds, 2, MPIU_REAL, MPIU_MAX, DDInterface(dd)->comm));
    candidates->centre[d] = (bounds[0] - bounds[1]) / 2;
    candidates->extent    = PetscMax(candidates->extent, bounds[0] + bounds[1]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddRotations(DD dd, Candidates *candidates)
{
  PetscFunctionBegin;
  PetscCall(MeasureBox(dd, candidates));
  for (PetscInt axis = dd->hints.dimension == 2 ? 2 : 0; axis < 3; axis++)
    PetscCall(ModelCreateRotation(&dd->model, axis, candidates->centre, &candidates->vectors[candidates->count++]));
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
static PetscErrorCode AddRigidBodyModes(DD dd, MatNullSpace space, Candidates *candidates)
{
  PetscBool  has_constant, last_translates, suits = PETSC_TRUE;
  PetscInt   count, dimension;
  const Vec *given;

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

    PetscCall(Append(dd, candidates));
    PetscCall(VecNorm(given[j], NORM_INFINITY, &largest));
    PetscCall(VecAXPBY(candidates->vectors[j], 1 / largest, 0, given[j]));
    if (j < dimension) PetscCall(VecAbs(candidates->vectors[j]));
  }
  for (PetscInt d = 0; dimension == 3 && d < 3 && candidates->aligned; d++)
    PetscCall(FindRotation(candidates->vectors[d], given + 3, candidates->vectors[3 + d], &candidates->aligned));
  for (PetscInt j = dimension; j < count && !candidates->aligned; j++) PetscCall(VecCopy(given[j], candidates->vectors[j]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddAttachedModes(DD dd, Candidates *candidates)
{
  MatNullSpace spaces[3];

  PetscFunctionBegin;
  PetscCall(MatGetNearNullSpace(dd->pc->pmat, &spaces[0]));
  PetscCall(MatGetNearNullSpace(dd->pc->mat, &spaces[1]));
  PetscCall(MatGetNullSpace(dd->pc->mat, &spaces[2]));
  for (int k = 0; k < 3 && !candidates->count; k++) PetscCall(AddRigidBodyModes(dd, spaces[k], candidates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CandidatesCreate(DD dd, Candidates *candidates)
{
  PetscFunctionBegin;
  *candidates = (Candidates){.node_size = dd->model.node_size};
  if (ModelHasRigidMotions(&dd->model)) {
    PetscCall(AddConstants(dd, dd->hints.dimension, candidates));
    PetscCall(AddRotations(dd, candidates));
  } else PetscCall(AddAttachedModes(dd, candidates));
  if (!candidates->count) PetscCall(AddConstants(dd, PetscMin(dd->model.component_count, MOST_CANDIDATES), candidates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CandidatesDestroy(Candidates *candidates)
{
  PetscFunctionBegin;
  for (PetscInt j = 0; j < candidates->count; j++) PetscCall(VecDestroy(&candidates->vectors[j]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
