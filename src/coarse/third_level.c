/* The third level. The coarse matrix is decomposed in its turn, by PCBDD on its entries, and a fixed number of Chebyshev steps stands in for its
   inverse. That is a linear, symmetric, positive map, so it can serve in a preconditioner, but not in an operator. */
#include "coarse/backends.h"

/* The steps reduce any error to this fraction. The local solves amplify what remains of an imbalance, so that more costs iterations. */
static const PetscReal accuracy = 0.05;
/* CG finds the bounds of the spectrum by reducing noise to this fraction, which a singular matrix does not allow. They are then widened. */
static const PetscReal explored = 1e-6, widening = 1.05;
enum { MOST_PROBING_STEPS = 100 };
/* What orthogonalising leaves of a motion below this fraction is mostly rounding error. */
static const PetscReal dependent = 1e-8;

/* The motions become the near-null space of the moved matrix. */
static PetscErrorCode AttachMotions(const Team *team, PetscInt count, const Vec motions[], Mat matrix)
{
  MatNullSpace space;
  PetscScalar *overlap;
  PetscInt     kept  = 0;
  Vec         *basis = NULL;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count, &overlap));
  if (team->member) PetscCall(VecDuplicateVecs(team->load, count, &basis));
  for (PetscInt j = 0; j < count; j++) {
    PetscReal before, after;

    PetscCall(TeamTakeLoad(team, motions[j]));
    if (!basis) continue;
    PetscCall(VecCopy(team->load, basis[kept]));
    PetscCall(VecNorm(basis[kept], NORM_2, &before));
    for (int pass = 0; pass < 2; pass++) {
      PetscCall(VecListDot(kept, basis, 1, basis + kept, overlap));
      PetscCall(VecListAdd(-1, kept, basis, overlap, 1, basis + kept));
    }
    PetscCall(VecNormalize(basis[kept], &after));
    kept += after > dependent * before;
  }
  PetscCall(PetscFree(overlap));
  if (!basis) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatNullSpaceCreate(team->comm, PETSC_FALSE, kept, basis, &space));
  PetscCall(MatSetNearNullSpace(matrix, space));
  PetscCall(MatNullSpaceDestroy(&space));
  PetscCall(VecDestroyVecs(count, &basis));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs CG on noise, and fills in its Lanczos matrix. `size` is zero if it does not converge. */
static PetscErrorCode Probe(const Level *level, PetscScalar lanczos[], PetscInt *size)
{
  PetscReal first = 0, energy = 0, step = 1;

  PetscFunctionBegin;
  *size = 0;
  PetscCall(VecSetNoise(level->residual, 0));
  for (PetscInt k = 0; k < MOST_PROBING_STEPS; k++) {
    PetscReal next, curvature;

    PetscCall(PCApply(level->pc, level->residual, level->work));
    PetscCall(VecDotRealPart(level->residual, level->work, &next));
    if (k && PetscAbsReal(next) < explored * explored * first) *size = k;
    if (*size || !(next > 0)) break;
    const PetscReal ratio = k ? next / energy : 0;

    if (!k) first = next;
    PetscCall(VecAYPX(level->direction, ratio, level->work));
    PetscCall(MatMult(level->matrix, level->direction, level->work));
    PetscCall(VecDotRealPart(level->direction, level->work, &curvature));
    if (!(curvature > 0)) break;
    lanczos[k * MOST_PROBING_STEPS + k] = curvature / next + ratio / step;
    if (k) lanczos[k * MOST_PROBING_STEPS + k - 1] = lanczos[(k - 1) * MOST_PROBING_STEPS + k] = PetscSqrtReal(ratio) / step;
    energy = next;
    step   = next / curvature;
    PetscCall(VecAXPY(level->residual, -step, level->work));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseSteps(Level *level)
{
  PetscReal    values[MOST_PROBING_STEPS];
  PetscScalar *lanczos;
  PetscInt     size;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(MOST_PROBING_STEPS * MOST_PROBING_STEPS, &lanczos));
  PetscCall(Probe(level, lanczos, &size));
  DenseCopyColumns(size, size, lanczos, MOST_PROBING_STEPS, lanczos, size);
  PetscCall(DenseEigen(size, lanczos, values));
  PetscCall(PetscFree(lanczos));
  if (!size || !(values[0] > 0)) PetscFunctionReturn(PETSC_SUCCESS);
  level->least          = values[0] / widening;
  level->largest        = values[size - 1] * widening;
  const PetscReal steps = PetscAcoshReal(1 / accuracy) / PetscAcoshReal((level->largest + level->least) / (level->largest - level->least));

  if (steps < MOST_PROBING_STEPS) level->steps = (PetscInt)PetscCeilReal(steps);
  PetscCall(PetscInfo(level->pc, "The spectrum of the third level lies in [%g, %g]\n", (double)level->least, (double)level->largest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. `motions` are nearly null vectors of the Hermitian matrix. On members, no steps mean that the level is of no use. */
PetscErrorCode LevelCreate(const Team *team, Mat matrix, PetscInt count, const Vec motions[], const char prefix[], Level *level)
{
  PetscFunctionBegin;
  PetscCall(TeamTakeMatrix(team, matrix, &level->matrix));
  PetscCall(AttachMotions(team, count, motions, level->matrix));
  if (!team->member) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(level->matrix, &level->residual, &level->direction));
  PetscCall(VecDuplicate(level->residual, &level->work));
  PetscCall(PCCreate(team->comm, &level->pc));
  PetscCall(PCSetOptionsPrefix(level->pc, prefix));
  PetscCall(PCSetOperators(level->pc, level->matrix, level->matrix));
  PetscCall(PCSetType(level->pc, PCBDD));
  PetscCall(PCSetFromOptions(level->pc));
  PetscCall(PCSetUp(level->pc));
  PCFailedReason failed;

  PetscCall(PCGetFailedReason(level->pc, &failed));
  if (!failed) PetscCall(ChooseSteps(level));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LevelSolve(const Level *level, Vec load, Vec solution)
{
  const PetscReal centre = (level->largest + level->least) / 2, radius = (level->largest - level->least) / 2;
  PetscReal       ratio = radius / centre; /* of successive Chebyshev polynomials at zero */

  PetscFunctionBegin;
  PetscCall(PCApply(level->pc, load, level->direction));
  PetscCall(VecScale(level->direction, 1 / centre));
  PetscCall(VecCopy(level->direction, solution));
  for (PetscInt step = 1; step < level->steps; step++) {
    const PetscReal next = 1 / (2 * centre / radius - ratio);

    PetscCall(MatResidual(level->matrix, load, solution, level->residual));
    PetscCall(PCApply(level->pc, level->residual, level->work));
    PetscCall(VecAXPBY(level->direction, 2 * next / radius, next * ratio, level->work));
    PetscCall(VecAXPY(solution, 1, level->direction));
    ratio = next;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LevelDestroy(Level *level)
{
  PetscFunctionBegin;
  PetscCall(PCDestroy(&level->pc));
  PetscCall(MatDestroy(&level->matrix));
  PetscCall(VecDestroy(&level->residual));
  PetscCall(VecDestroy(&level->direction));
  PetscCall(VecDestroy(&level->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}
