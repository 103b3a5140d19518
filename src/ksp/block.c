/* Several loads at once. Block CG fills the store with directions until they solve every load, using block solves in the subdomains.
   Each load is then solved, and judged, as a single one is; with those directions that takes one step. */
#include "ksp/projected.h"

/* The block aims this far below the tolerance, so that the single solves pass at once. */
static const PetscReal margin = 0.8;
/* A direction that keeps less than this of its energy beside the others of its block is dependent, and is dropped. */
static const PetscReal dependent = 1e-10;

typedef struct {
  PetscInt  count;
  Vec       residual[WIDEST_BLOCK], relaxed[WIDEST_BLOCK];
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

    PetscCall(ProjectorRelax(formulation->projector, loads->residual[j], loads->relaxed[kept]));
    PetscCall(formulation->measure(formulation->context, NULL, loads->relaxed[kept], &norm));
    if (!(norm > loads->tolerance[j])) continue;
    PetscCall(VecCopy(loads->residual[j], loads->residual[kept]));
    loads->tolerance[kept++] = loads->tolerance[j];
  }
  loads->count = kept;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes w conjugate to the stored directions from `first` on, and its image with it if that is known. */
static PetscErrorCode Conjugate(Store *store, PetscInt first, Vec w, Vec image)
{
  const PetscInt count = store->count - first;

  PetscFunctionBegin;
  if (!count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecMDot(w, count, store->second + first, store->coefficients));
  for (PetscInt k = 0; k < count; k++) store->coefficients[k] *= -store->sign[first + k];
  PetscCall(VecMAXPY(w, count, store->coefficients, store->first + first));
  if (image) PetscCall(VecMAXPY(image, count, store->coefficients, store->second + first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Stores the pair at `place` behind the others, if it adds to those from `first` on. */
PetscErrorCode StoreAdmit(Store *store, PetscInt first, PetscInt place)
{
  Vec         w = store->first[place], image = store->second[place];
  PetscScalar before, after;

  PetscFunctionBegin;
  PetscCall(VecDot(image, w, &before));
  PetscCall(Conjugate(store, first, w, image));
  PetscCall(VecDot(image, w, &after));
  if (!(PetscRealPart(after) > dependent * PetscAbsScalar(before))) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecScale(w, 1 / PetscSqrtReal(PetscRealPart(after))));
  PetscCall(VecScale(image, 1 / PetscSqrtReal(PetscRealPart(after))));
  store->first[place]         = store->first[store->count];
  store->second[place]        = store->second[store->count];
  store->first[store->count]  = w;
  store->second[store->count] = image;
  store->sign[store->count++] = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Step(Projected *projected, Loads *loads)
{
  const Formulation *formulation = projected->formulation;
  Store             *store       = &projected->store;
  const PetscInt     first       = store->count;

  PetscFunctionBegin;
  PetscCall(StoreReserve(store, projected->shape, first + loads->count));
  PetscCall(formulation->precondition_block(formulation->context, loads->count, loads->relaxed, store->first + first));
  for (PetscInt j = 0; j < loads->count; j++) {
    Vec z = store->first[first + j];

    if (formulation->projector->springs) PetscCall(ProjectorFit(formulation->projector, PLAIN, loads->residual[j]));
    PetscCall(ProjectorRestrain(formulation->projector, z));
    PetscCall(AugmentationBalance(formulation->augmentation, PLAIN, loads->residual[j], z));
    PetscCall(Conjugate(store, 0, z, NULL));
  }
  PetscCall(formulation->apply_block(formulation->context, loads->count, store->first + first, store->second + first));
  for (PetscInt j = 0; j < loads->count; j++) {
    PetscCall(ProjectorClean(formulation->projector, store->second[first + j]));
    PetscCall(StoreAdmit(store, first, first + j));
  }
  for (PetscInt j = 0; j < loads->count; j++) PetscCall(StoreCorrect(store, first, NULL, loads->residual[j]));
  if (store->count == first) loads->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SearchTogether(KSP ksp, Mat columns, PetscInt first, PetscInt count, PetscInt capacity, PetscInt *steps)
{
  Projected *projected = ksp->data;
  Loads      loads     = {.count = count};

  PetscFunctionBegin;
  for (PetscInt j = 0; j < count; j++) {
    PetscReal norm;
    Vec       f;

    PetscCall(MatDenseGetColumnVecRead(columns, first + j, &f));
    PetscCall(VecNorm(f, NORM_2, &norm));
    PetscCall(SystemStart(projected, f, NULL));
    PetscCall(MatDenseRestoreColumnVecRead(columns, first + j, &f));
    PetscCall(StoreCorrect(&projected->store, 0, NULL, projected->r));
    PetscCall(VecDuplicate(projected->r, &loads.residual[j]));
    PetscCall(VecDuplicate(projected->r, &loads.relaxed[j]));
    PetscCall(VecCopy(projected->r, loads.residual[j]));
    loads.tolerance[j] = margin * PetscMax(ksp->rtol * norm, ksp->abstol);
  }
  for (*steps = 0; *steps < ksp->max_it; (*steps)++) {
    PetscCall(KeepUnsolved(projected, &loads));
    if (!loads.count || projected->store.count + loads.count > capacity) break;
    PetscCall(Step(projected, &loads));
  }
  for (PetscInt j = 0; j < count; j++) {
    PetscCall(VecDestroy(&loads.residual[j]));
    PetscCall(VecDestroy(&loads.relaxed[j]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveColumns(KSP ksp, Mat loads, Mat solutions)
{
  Projected         *projected = ksp->data;
  KSPConvergedReason worst     = KSP_CONVERGED_ATOL;
  PetscInt           columns, most = 0, steps = 0;

  PetscFunctionBegin;
  PetscCall(MatGetSize(loads, NULL, &columns));
  for (PetscInt j = 0; j < columns; j++) {
    Vec f, u;

    if (j % WIDEST_BLOCK == 0 && projected->formulation->apply_block && projected->use_cg && ksp->guess_zero && !projected->constraints.given &&
        ksp->normtype == KSP_NORM_UNPRECONDITIONED) {
      projected->store.count = PetscMin(projected->store.count, projected->recycle - projected->restart);
      PetscCall(SearchTogether(ksp, loads, j, PetscMin(WIDEST_BLOCK, columns - j), projected->recycle, &steps));
    }
    PetscCall(MatDenseGetColumnVecRead(loads, j, &f));
    PetscCall(MatDenseGetColumnVec(solutions, j, &u));
    PetscCall(KSPSolve(ksp, f, u));
    PetscCall(MatDenseRestoreColumnVec(solutions, j, &u));
    PetscCall(MatDenseRestoreColumnVecRead(loads, j, &f));
    most = PetscMax(most, steps + ksp->its);
    if (worst > 0) worst = ksp->reason;
  }
  ksp->its    = most;
  ksp->reason = worst;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The reason is the first negative one, if any, and the iterations those of the slowest load. */
PetscErrorCode KSPMatSolve_Projected(KSP ksp, Mat loads, Mat solutions)
{
  Projected     *projected = ksp->data;
  const PetscInt recycle   = projected->recycle;
  PetscErrorCode error;

  PetscFunctionBegin;
  PetscCall(ProjectedPrepare(ksp));
  projected->ritz.recording = PETSC_FALSE;
  projected->recycle += projected->restart;
  error              = SolveColumns(ksp, loads, solutions);
  projected->recycle = recycle;
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
