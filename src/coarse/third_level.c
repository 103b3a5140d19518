/* The third level. The coarse matrix is decomposed in its turn, by a preconditioner on its entries, and a fixed number of Chebyshev steps stands
   in for its inverse. That is a linear, symmetric, positive map, so it can serve in a preconditioner, but not in an operator. */
#include <substruct.h>
#include "coarse/backends.h"

/* The steps reduce any error to this fraction. The local solves amplify what remains of an imbalance, so that more costs iterations. */
static const PetscReal accuracy = 0.05;
/* CG finds the bounds of the spectrum by reducing noise to this fraction, which a singular matrix does not allow. They are then widened. */
static const PetscReal explored = 1e-6, widening = 1.05;
enum { MOST_STEPS = 100 };
/* What orthogonalising leaves of a motion below this fraction is mostly rounding error. */
static const PetscReal dependent = 1e-8;

/* The combinations of a subdomain's modes that come closest to the hinted motions, or without those to a translation of each component. */
static PetscErrorCode FitMotions(const Subdomain *subdomain, const Block *modes, const PetscScalar component[], PetscInt count, PetscScalar *amplitudes[],
                                 PetscInt first)
{
  const PetscInt rows = modes->rows, width = modes->width;
  PetscScalar   *motions, *weighted, *gram, *loads, *fitted;
  PetscBool      regular;

  PetscFunctionBegin;
  PetscCall(PetscMalloc5(rows * count, &motions, rows * width, &weighted, width * width, &gram, width * count, &loads, width * count, &fitted));
  for (PetscInt i = 0; i < rows; i++) {
    for (PetscInt j = 0; j < count; j++)
      motions[i * count + j] =
        subdomain->motions ? subdomain->motions[(subdomain->interior + i) * count + j] : (PetscReal)((PetscInt)PetscRealPart(component[i]) == j);
    for (PetscInt j = 0; j < width; j++) weighted[i * width + j] = subdomain->scale[subdomain->interior + i] * modes->value[i * width + j];
  }
  DenseMultiply(ADJOINT, PLAIN, width, width, rows, 1, weighted, modes->value, 0, gram);
  DenseMultiply(ADJOINT, PLAIN, width, count, rows, 1, weighted, motions, 0, loads);
  PetscCall(DenseInvert(width, gram, &regular));
  DenseMultiply(PLAIN, PLAIN, width, count, width, 1, gram, loads, 0, fitted);
  if (regular) DenseSeparate(first, first + width, count, fitted, count, amplitudes);
  PetscCall(PetscFree5(motions, weighted, gram, loads, fitted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The rigid motions of the whole structure as coefficients of a basis of the subdomains' modes: nearly null vectors of its
   coarse matrix. `components` is a trace. The caller frees them with VecDestroyVecs(). */
PetscErrorCode CoarseMotionsCreate(const Subdomains *subdomains, Basis modes, Vec components, PetscInt *count, Vec *motions[])
{
  const PetscScalar *component;
  PetscScalar      **amplitudes;
  PetscReal          last;
  Vec                shape;

  PetscFunctionBegin;
  PetscCall(VecMax(components, NULL, &last));
  *count = subdomains->motions ? subdomains->motions : (PetscInt)PetscMax(last, 0) + 1; /* there may be no interface */
  PetscCall(VecCreateOwned(modes->comm, modes->owned, &shape));
  PetscCall(VecDuplicateVecs(shape, *count, motions));
  PetscCall(VecDestroy(&shape));
  PetscCall(VecGetArrays(*motions, *count, &amplitudes));
  PetscCall(VecGetArrayRead(components, &component));
  for (PetscInt s = 0, first = 0; s < modes->count; first += modes->blocks[s++].width)
    PetscCall(FitMotions(&subdomains->each[s], &modes->blocks[s], component + modes->blocks[s].first_row, *count, amplitudes, first));
  PetscCall(VecRestoreArrayRead(components, &component));
  PetscCall(VecRestoreArrays(*motions, *count, &amplitudes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The motions become the near-null space of the moved matrix. */
static PetscErrorCode AttachMotions(const Team *team, PetscInt count, const Vec motions[], Mat matrix)
{
  MatNullSpace space;
  PetscInt     kept  = 0;
  Vec         *basis = NULL;

  PetscFunctionBegin;
  if (team->member) PetscCall(VecDuplicateVecs(team->load, count, &basis));
  for (PetscInt j = 0; j < count; j++) {
    PetscReal before, after;

    PetscCall(TeamTakeLoad(team, motions[j]));
    if (!basis) continue;
    PetscCall(VecCopy(team->load, basis[kept]));
    PetscCall(VecNorm(basis[kept], NORM_2, &before));
    PetscCall(VecListOrthogonalize(kept, basis, basis[kept], NULL, &after));
    if (after > dependent * before) PetscCall(VecScale(basis[kept++], 1 / after));
  }
  if (!basis) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatNullSpaceCreate(team->comm, PETSC_FALSE, kept, basis, &space));
  PetscCall(MatSetNearNullSpace(matrix, space));
  PetscCall(MatNullSpaceDestroy(&space));
  PetscCall(VecDestroyVecs(count, &basis));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyInner(PC shell, Vec x, Vec y)
{
  PC inner;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(shell, &inner));
  PetscCall(PCApply(inner, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The KSP sees the preconditioner through a shell, so that the steps are no solve to it: it would check their loads and their residuals. */
static PetscErrorCode CreateIteration(Mat matrix, const InnerOptions *options, Level *level)
{
  PC shell;

  PetscFunctionBegin;
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)matrix), &level->ksp));
  PetscCall(InnerOptionsAttach(options, (PetscObject)level->ksp));
  PetscCall(KSPSetOperators(level->ksp, matrix, matrix));
  PetscCall(KSPGetPC(level->ksp, &shell));
  PetscCall(PCSetType(shell, PCSHELL));
  PetscCall(PCShellSetContext(shell, level->pc));
  PetscCall(PCShellSetApply(shell, ApplyInner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `least` is zero if CG does not converge. */
static PetscErrorCode EstimateSpectrum(const Team *team, KSP ksp, PetscReal *least, PetscReal *largest)
{
  KSPConvergedReason reason;

  PetscFunctionBegin;
  *least = *largest = 0;
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPSetNormType(ksp, KSP_NORM_NATURAL));
  PetscCall(KSPSetTolerances(ksp, explored, 0, PETSC_DEFAULT, MOST_STEPS));
  PetscCall(KSPSetComputeSingularValues(ksp, PETSC_TRUE));
  PetscCall(VecSetNoise(team->load, 0));
  PetscCall(KSPSolve(ksp, team->load, team->solution));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  if (reason > 0) PetscCall(KSPComputeExtremeSingularValues(ksp, largest, least));
  PetscCall(KSPSetComputeSingularValues(ksp, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseSteps(const Team *team, Level *level)
{
  PetscReal least, largest;

  PetscFunctionBegin;
  PetscCall(EstimateSpectrum(team, level->ksp, &least, &largest));
  if (!(least > 0)) PetscFunctionReturn(PETSC_SUCCESS);
  least /= widening;
  largest *= widening;
  PetscCall(PetscInfo(level->pc, "The spectrum of the third level lies in [%g, %g]\n", (double)least, (double)largest));
  const PetscReal steps = PetscAcoshReal(1 / accuracy) / PetscAcoshReal((largest + least) / (largest - least));

  if (!(steps < MOST_STEPS)) PetscFunctionReturn(PETSC_SUCCESS);
  level->steps = (PetscInt)PetscCeilReal(steps);
  PetscCall(KSPSetType(level->ksp, KSPCHEBYSHEV));
  PetscCall(KSPChebyshevSetEigenvalues(level->ksp, largest, least));
  PetscCall(KSPSetNormType(level->ksp, KSP_NORM_NONE));
  PetscCall(KSPSetTolerances(level->ksp, 0, 0, PETSC_DEFAULT, level->steps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. `motions` are nearly null vectors of the Hermitian matrix. On members, no steps mean that the level is of no use. */
PetscErrorCode LevelCreate(const Team *team, Mat matrix, PetscInt count, const Vec motions[], PCType type, const InnerOptions *options, Level *level)
{
  PCFailedReason failed;
  Mat            moved;

  PetscFunctionBegin;
  PetscCall(TeamTakeMatrix(team, matrix, &moved));
  PetscCall(AttachMotions(team, count, motions, moved));
  if (!team->member) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCCreate(team->comm, &level->pc));
  PetscCall(InnerOptionsAttach(options, (PetscObject)level->pc));
  PetscCall(PCSetOperators(level->pc, moved, moved));
  PetscCall(CreateIteration(moved, options, level));
  PetscCall(MatDestroy(&moved));
  PetscCall(PCSetType(level->pc, type));
  PetscCall(PCDDSetRedistribute(level->pc, PETSC_BOOL3_FALSE)); /* rows that reach the neighbours' neighbours make any distribution look poor */
  PetscCall(PCSetFromOptions(level->pc));
  PetscCall(PCSetUp(level->pc));
  PetscCall(PCGetFailedReason(level->pc, &failed));
  if (!failed) PetscCall(ChooseSteps(team, level));
  PetscFunctionReturn(PETSC_SUCCESS);
}
