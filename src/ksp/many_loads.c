/* KSPMatSolve(). After block CG each load is solved, and judged, as a single one is.
   That needs no step if the problem has recovered the displacements as a block, and otherwise one, in the stored directions. */
#include <petsc/private/pcimpl.h>
#include "ksp/projected.h"

/* The block aims this far below the tolerance, so that the single solves pass at once. */
static const PetscReal margin = 0.9;

typedef struct {
  PetscInt  most_steps;
  PetscReal tolerance[WIDEST_BLOCK];
} Goal;

/* A NaN stops a load too. */
static PetscErrorCode Decide(void *context, PetscInt load, PetscInt step, PetscReal norm, PetscBool *go_on)
{
  const Goal *goal = context;

  *go_on = (PetscBool)(step < goal->most_steps && norm > goal->tolerance[load]);
  return PETSC_SUCCESS;
}

/* Replaces the forces by their displacements, if the problem can recover a block. */
static PetscErrorCode SearchTogether(KSP ksp, PetscInt count, const Vec forces[], PetscInt *steps)
{
  Projected        *projected  = ksp->data;
  InterfaceProblem *problem    = projected->route.problem;
  Directions       *directions = &projected->krylov.directions;
  const PetscInt    limit      = projected->settings.recycle + projected->block_room;
  Goal              goal       = {.most_steps = ksp->max_it - !problem->ops.recover_block};
  Vec              *x;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < count; j++) {
    PetscReal norm;

    PetscCall(VecNorm(forces[j], NORM_2, &norm));
    goal.tolerance[j] = margin * PetscMax(ksp->rtol * norm, ksp->abstol);
  }
  directions->count = PetscMin(directions->count, limit - projected->settings.restart);
  PetscCall(VecDuplicateVecs(projected->krylov.x, 2 * count, &x));
  const Vec *r = x + count;

  PetscCall(ProblemStartBlock(problem, count, forces, x, r));
  PetscCall(IterateBlockCG(problem, limit, (Judge){.decide = Decide, .context = &goal}, directions, count, problem->ops.recover_block ? x : NULL, r, steps));
  if (problem->ops.recover_block) PetscCall(problem->ops.recover_block(problem, count, x, forces));
  PetscCall(VecDestroyVecs(2 * count, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `guessed` tells whether the columns of the solutions have been set. */
static PetscErrorCode SearchColumns(KSP ksp, Mat loads, PetscInt first, PetscInt count, Mat solutions, PetscInt *steps, PetscBool *guessed)
{
  const Projected *projected = ksp->data;
  Vec             *forces, shape, column;

  PetscFunctionBegin;
  *guessed = PETSC_FALSE;
  if (!projected->route.problem->blocks || projected->route.choice.method == KSP_PROJECTED_GMRES || !ksp->guess_zero || projected->mpc.given ||
      projected->inequalities.given || ksp->normtype != KSP_NORM_UNPRECONDITIONED)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(loads, NULL, &shape));
  PetscCall(VecDuplicateVecs(shape, count, &forces));
  PetscCall(VecDestroy(&shape));
  for (PetscInt j = 0; j < count; j++) {
    PetscCall(MatDenseGetColumnVecRead(loads, first + j, &column));
    PetscCall(VecCopy(column, forces[j]));
    PetscCall(MatDenseRestoreColumnVecRead(loads, first + j, &column));
  }
  PetscCall(SearchTogether(ksp, count, forces, steps));
  *guessed = (PetscBool)(projected->route.problem->ops.recover_block != NULL);
  if (*guessed)
    for (PetscInt j = 0; j < count; j++) {
      PetscCall(MatDenseGetColumnVecWrite(solutions, first + j, &column));
      PetscCall(VecCopy(forces[j], column));
      PetscCall(MatDenseRestoreColumnVecWrite(solutions, first + j, &column));
    }
  PetscCall(VecDestroyVecs(count, &forces));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The block has used `steps` of the load's iterations, which a line of -ksp_converged_reason would leave out. */
static PetscErrorCode SolveColumn(KSP ksp, Mat loads, PetscInt j, PetscBool transposed, PetscInt steps, PetscBool guessed, Mat solutions)
{
  const PetscBool guess_zero = ksp->guess_zero;
  PetscErrorCode  error;
  PetscViewer     viewer = NULL;
  Vec             f, u;

  PetscFunctionBegin;
  PetscCall(MatDenseGetColumnVecRead(loads, j, &f));
  PetscCall(MatDenseGetColumnVec(solutions, j, &u));
  if (guessed) ksp->guess_zero = PETSC_FALSE;
  if (steps) PetscCall(KSPHideReasonView(ksp, &viewer));
  ksp->max_it -= steps;
  error = transposed ? KSPSolveTranspose(ksp, f, u) : KSPSolve(ksp, f, u);
  ksp->max_it += steps;
  ksp->guess_zero = guess_zero;
  if (steps) PetscCall(KSPRestoreReasonView(ksp, &viewer));
  PetscCall(MatDenseRestoreColumnVec(solutions, j, &u));
  PetscCall(MatDenseRestoreColumnVecRead(loads, j, &f));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The blocks are of nearly equal width. Without a sound set-up, it is left to the single solves to fail. */
static PetscErrorCode SolveColumns(KSP ksp, Mat loads, PetscBool sound, Mat solutions)
{
  const PetscBool    transposed = KSPMatSolveIsTransposed(ksp);
  KSPConvergedReason worst      = KSP_CONVERGED_ATOL;
  PCFailedReason     cause      = PC_NOERROR;
  PetscInt           columns, most = 0;

  PetscFunctionBegin;
  PetscCall(MatGetSize(loads, NULL, &columns));
  for (PetscInt first = 0, count; first < columns; first += count) {
    PetscBool guessed = PETSC_FALSE;
    PetscInt  steps   = 0;

    count = (columns - first) / ((columns - first + WIDEST_BLOCK - 1) / WIDEST_BLOCK);
    if (sound && worst > 0) PetscCall(SearchColumns(ksp, loads, first, count, solutions, &steps, &guessed));
    for (PetscInt j = first; j < first + count; j++) {
      PetscCall(SolveColumn(ksp, loads, j, transposed, steps, guessed, solutions));
      most = PetscMax(most, steps + ksp->its);
      if (worst > 0) {
        cause = ksp->pc->failedreason;
        worst = ksp->reason;
      }
    }
  }
  ksp->its              = most;
  ksp->reason           = worst;
  ksp->pc->failedreason = cause;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The reason is the first negative one, if any, and the iterations those of the slowest load. */
PetscErrorCode KSPMatSolve_Projected(KSP ksp, Mat loads, Mat solutions)
{
  Projected     *projected = ksp->data;
  PCFailedReason failed;
  PetscErrorCode error;
  Fault          fault = {0};

  PetscFunctionBegin;
  if (!KSPMatSolveIsTransposed(ksp)) ksp->transpose_solve = PETSC_FALSE;
  PetscCall(PCSetUp(ksp->pc));
  PetscCall(ProjectedGetFailedReason(ksp, &failed));
  if (!failed) PetscCall(ProjectedAttempt(ksp, RouteChoose, &fault));
  projected->krylov.learning = PETSC_FALSE;
  projected->block_room      = projected->settings.restart;
  error                      = SolveColumns(ksp, loads, (PetscBool)(!failed && !fault.code), solutions);
  projected->block_room      = 0;
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
