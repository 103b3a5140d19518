/* Several loads at once: block CG, with block solves in the subdomains. Each load is then solved, and judged, as a single one is.
   That needs no step if the formulation has recovered the displacements as a block, and otherwise one, in the stored directions. */
#include <petsc/private/pcimpl.h>
#include "ksp/projected.h"

/* The block aims this far below the tolerance, so that the single solves pass at once. */
static const PetscReal margin = 0.9;

/* The first `count` are not solved yet. */
typedef struct {
  PetscInt  count;
  Vec       x[WIDEST_BLOCK], residual[WIDEST_BLOCK], relaxed[WIDEST_BLOCK];
  PetscReal tolerance[WIDEST_BLOCK];
} Loads;

/* Forgets the loads that are solved, or that have a NaN. */
static PetscErrorCode KeepUnsolved(Projected *projected, Loads *loads)
{
  const Formulation *formulation = projected->formulation;
  PetscInt           kept        = 0;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < loads->count; j++) {
    PetscReal norm;

    PetscCall(VecListRemoveSpan(formulation->free_count, formulation->free_modes, loads->residual[j]));
    PetscCall(ProjectorRelax(formulation->projector, loads->residual[j], loads->relaxed[kept]));
    PetscCall(formulation->measure(formulation->context, NULL, loads->relaxed[kept], &norm));
    if (!(norm > loads->tolerance[j])) continue;
    loads->x[kept]           = loads->x[j];
    loads->residual[kept]    = loads->residual[j];
    loads->tolerance[kept++] = loads->tolerance[j];
  }
  loads->count = kept;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Step(Projected *projected, Loads *loads)
{
  const Formulation *formulation = projected->formulation;
  Store             *store       = &projected->store;
  const PetscInt     first = store->count, count = loads->count;

  PetscFunctionBegin;
  PetscCall(StoreReserve(store, projected->shape, first + count));
  Vec *w = store->first + first, *images = store->second + first;

  for (PetscInt j = 0; j < count; j++) PetscCall(AugmentationRelieve(formulation->augmentation, loads->relaxed[j]));
  PetscCall(formulation->precondition_block(formulation->context, count, loads->relaxed, w));
  for (PetscInt j = 0; j < count; j++) {
    if (formulation->projector->springs) PetscCall(ProjectorFit(formulation->projector, PLAIN, loads->residual[j]));
    PetscCall(ProjectorRestrain(formulation->projector, w[j]));
  }
  PetscCall(AugmentationBalanceBlock(formulation->augmentation, count, loads->residual, w));
  PetscCall(StoreConjugate(store, 0, count, w, NULL));
  PetscCall(formulation->apply_block(formulation->context, count, w, images));
  for (PetscInt j = 0; j < count; j++) PetscCall(ProjectorClean(formulation->projector, images[j]));
  PetscCall(StoreAdmit(store, count));
  PetscCall(StoreCorrect(store, first, count, formulation->recover_block ? loads->x : NULL, loads->residual));
  if (store->count == first) loads->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Start(KSP ksp, const Vec forces[], Loads *loads)
{
  Projected         *projected   = ksp->data;
  const Formulation *formulation = projected->formulation;

  PetscFunctionBegin;
  if (formulation->start_block) PetscCall(formulation->start_block(formulation->context, loads->count, forces, loads->residual));
  for (PetscInt j = 0; j < loads->count; j++) {
    PetscReal norm;

    PetscCall(VecNorm(forces[j], NORM_2, &norm));
    loads->tolerance[j] = margin * PetscMax(ksp->rtol * norm, ksp->abstol);
    PetscCall(VecSet(loads->x[j], 0));
    if (formulation->start_block) PetscCall(AugmentationCorrect(formulation->augmentation, PLAIN, loads->x[j], loads->residual[j]));
    else {
      PetscCall(SystemStart(projected, forces[j], NULL));
      PetscCall(VecCopy(projected->r, loads->residual[j]));
    }
  }
  PetscCall(StoreCorrect(&projected->store, 0, loads->count, formulation->recover_block ? loads->x : NULL, loads->residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces the forces by their displacements, if the formulation can recover a block. */
static PetscErrorCode SearchTogether(KSP ksp, PetscInt count, Vec forces[], PetscInt *steps)
{
  Projected         *projected   = ksp->data;
  const Formulation *formulation = projected->formulation;
  Loads              loads       = {.count = count};
  Vec               *work;

  PetscFunctionBegin;
  projected->store.count = PetscMin(projected->store.count, projected->recycle - projected->restart);
  PetscCall(VecDuplicateVecs(projected->shape, 3 * count, &work));
  PetscCall(PetscArraycpy(loads.x, work, count));
  PetscCall(PetscArraycpy(loads.residual, work + count, count));
  PetscCall(PetscArraycpy(loads.relaxed, work + 2 * count, count));
  PetscCall(Start(ksp, forces, &loads));
  for (*steps = 0; *steps < ksp->max_it; (*steps)++) {
    PetscCall(KeepUnsolved(projected, &loads));
    if (!loads.count || projected->store.count + loads.count > projected->recycle) break;
    PetscCall(Step(projected, &loads));
  }
  if (formulation->recover_block) PetscCall(formulation->recover_block(formulation->context, count, work, forces));
  PetscCall(VecDestroyVecs(3 * count, &work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `guessed` tells whether the columns of the solutions have been set. */
static PetscErrorCode SearchColumns(KSP ksp, Mat loads, PetscInt first, PetscInt count, Mat solutions, PetscInt *steps, PetscBool *guessed)
{
  const Projected *projected = ksp->data;
  Vec             *forces, column;

  PetscFunctionBegin;
  *guessed = PETSC_FALSE;
  if (!projected->formulation->apply_block || !projected->use_cg || !ksp->guess_zero || projected->constraints.given ||
      ksp->normtype != KSP_NORM_UNPRECONDITIONED)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicateVecs(ksp->work[0], count, &forces));
  for (PetscInt j = 0; j < count; j++) {
    PetscCall(MatDenseGetColumnVecRead(loads, first + j, &column));
    PetscCall(VecCopy(column, forces[j]));
    PetscCall(MatDenseRestoreColumnVecRead(loads, first + j, &column));
  }
  PetscCall(SearchTogether(ksp, count, forces, steps));
  *guessed = (PetscBool)(projected->formulation->recover_block != NULL);
  for (PetscInt j = 0; *guessed && j < count; j++) {
    PetscCall(MatDenseGetColumnVecWrite(solutions, first + j, &column));
    PetscCall(VecCopy(forces[j], column));
    PetscCall(MatDenseRestoreColumnVecWrite(solutions, first + j, &column));
  }
  PetscCall(VecDestroyVecs(count, &forces));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveColumn(KSP ksp, Mat loads, PetscInt j, PetscBool transposed, PetscBool guessed, Mat solutions)
{
  const PetscBool guess_zero = ksp->guess_zero;
  PetscErrorCode  error;
  Vec             f, u;

  PetscFunctionBegin;
  PetscCall(MatDenseGetColumnVecRead(loads, j, &f));
  PetscCall(MatDenseGetColumnVec(solutions, j, &u));
  if (guessed) ksp->guess_zero = PETSC_FALSE;
  error           = transposed ? KSPSolveTranspose(ksp, f, u) : KSPSolve(ksp, f, u);
  ksp->guess_zero = guess_zero;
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
  PetscInt           columns, most = 0, steps = 0;

  PetscFunctionBegin;
  PetscCall(MatGetSize(loads, NULL, &columns));
  for (PetscInt first = 0, count; first < columns; first += count) {
    PetscBool guessed = PETSC_FALSE;

    count = (columns - first) / ((columns - first + WIDEST_BLOCK - 1) / WIDEST_BLOCK);
    if (sound && worst > 0) PetscCall(SearchColumns(ksp, loads, first, count, solutions, &steps, &guessed));
    for (PetscInt j = first; j < first + count; j++) {
      PetscCall(SolveColumn(ksp, loads, j, transposed, guessed, solutions));
      most = PetscMax(most, steps + ksp->its);
      if (worst > 0) cause = ksp->pc->failedreason;
      if (worst > 0) worst = ksp->reason;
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
  const PetscInt recycle   = projected->recycle;
  PCFailedReason failed;
  PetscErrorCode error;
  Fault          fault = {0};

  PetscFunctionBegin;
  if (!KSPMatSolveIsTransposed(ksp)) ksp->transpose_solve = PETSC_FALSE;
  PetscCall(PCSetUp(ksp->pc));
  PetscCall(ProjectedGetFailedReason(ksp, &failed));
  if (!failed) PetscCall(ProjectedAttempt(ksp, ProjectedPrepare, &fault));
  projected->ritz.recording = PETSC_FALSE;
  projected->recycle += projected->restart;
  projected->in_block = PETSC_TRUE;
  error               = SolveColumns(ksp, loads, (PetscBool)(!failed && !fault.code), solutions);
  projected->in_block = PETSC_FALSE;
  projected->recycle  = recycle;
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
