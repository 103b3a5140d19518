/* GMRES. It minimises the weighted residual or, when the solver stops on its own norm, the preconditioned one.
   The store holds the orthonormal basis V, and beside it M V (on the right) or F V (on the left), so x and r are known at every step. */
#include "ksp/projected.h"

/* A basis vector that is this small before it is normalised, or a residual this much reduced, is rounding error. */
static const PetscReal exhausted = 10 * PETSC_MACHINE_EPSILON;

typedef struct {
  PetscBool    left;
  Vec          weight;
  PetscInt     room;
  PetscScalar *hessenberg, *triangle; /* by columns of room + 1: as built, and after the rotations */
  PetscScalar *cosine, *sine, *load, *solution;
} Arnoldi;

static PetscErrorCode Weigh(const Arnoldi *arnoldi, Vec x)
{
  return arnoldi->weight ? VecPointwiseMult(x, x, arnoldi->weight) : PETSC_SUCCESS;
}

static PetscErrorCode Unweigh(const Arnoldi *arnoldi, Vec x, Vec y)
{
  return arnoldi->weight ? VecPointwiseDivide(y, x, arnoldi->weight) : VecCopy(x, y);
}

/* Sets basis vector k + 1 and column k of the Hessenberg matrix, by Gram-Schmidt done twice. */
static PetscErrorCode Extend(Projected *projected, Arnoldi *arnoldi, PetscInt k, PetscBool *broke_down)
{
  Store       *store  = &projected->store;
  PetscScalar *column = arnoldi->hessenberg + k * (arnoldi->room + 1);
  Vec          next   = store->first[k + 1];
  PetscReal    norm;

  PetscFunctionBegin;
  if (arnoldi->left) {
    PetscCall(SystemApply(projected, store->first[k], store->second[k]));
    PetscCall(SystemPrecondition(projected, store->second[k], next, NULL));
  } else {
    PetscCall(Unweigh(arnoldi, store->first[k], projected->z));
    PetscCall(SystemPrecondition(projected, projected->z, store->second[k], NULL));
    PetscCall(SystemApply(projected, store->second[k], next));
    PetscCall(Weigh(arnoldi, next));
  }
  PetscCall(PetscArrayzero(column, arnoldi->room + 1));
  for (int pass = 0; pass < 2; pass++) {
    PetscCall(VecListDot(k + 1, store->first, 1, &next, store->coefficients));
    for (PetscInt j = 0; j <= k; j++) column[j] += store->coefficients[j];
    PetscCall(VecListAdd(-1, k + 1, store->first, store->coefficients, 1, &next));
  }
  PetscCall(VecNorm(next, NORM_2, &norm));
  if (norm > 0) PetscCall(VecScale(next, 1 / norm));
  column[k + 1] = norm;
  *broke_down   = (PetscBool) !(norm > exhausted * PetscSqrtReal(DenseColumnNormSquared(k + 1, 1, column, NULL)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rotates column k into the triangle and solves the least-squares problem. Returns false if the triangle is singular. */
static PetscBool Minimize(Arnoldi *arnoldi, PetscInt k)
{
  const PetscInt stride = arnoldi->room + 1;
  PetscScalar   *column = arnoldi->triangle + k * stride;
  PetscReal      length;

  for (PetscInt j = 0; j <= k + 1; j++) column[j] = arnoldi->hessenberg[k * stride + j];
  for (PetscInt j = 0; j < k; j++) {
    const PetscScalar upper = column[j];

    column[j]     = PetscConj(arnoldi->cosine[j]) * upper + PetscConj(arnoldi->sine[j]) * column[j + 1];
    column[j + 1] = arnoldi->cosine[j] * column[j + 1] - arnoldi->sine[j] * upper;
  }
  length = PetscSqrtReal(Squared(column[k]) + Squared(column[k + 1]));
  if (!(length > 0)) return PETSC_FALSE;
  arnoldi->cosine[k]   = column[k] / length;
  arnoldi->sine[k]     = column[k + 1] / length;
  column[k]            = length;
  arnoldi->load[k + 1] = -arnoldi->sine[k] * arnoldi->load[k];
  arnoldi->load[k] *= PetscConj(arnoldi->cosine[k]);
  for (PetscInt i = k; i >= 0; i--) {
    PetscScalar sum = arnoldi->load[i];

    for (PetscInt j = i + 1; j <= k; j++) sum -= arnoldi->triangle[j * stride + i] * arnoldi->solution[j];
    arnoldi->solution[i] = sum / arnoldi->triangle[i * stride + i];
  }
  return PETSC_TRUE;
}

static PetscErrorCode FormIterate(Projected *projected, const Arnoldi *arnoldi, PetscInt size)
{
  Store         *store = &projected->store;
  const PetscInt terms = arnoldi->left ? size : size + 1;

  PetscFunctionBegin;
  PetscCall(VecCopy(projected->start_x, projected->x));
  PetscCall(VecListAdd(1, size, arnoldi->left ? store->first : store->second, arnoldi->solution, 1, &projected->x));
  for (PetscInt i = 0; i < terms; i++) {
    store->coefficients[i] = arnoldi->left ? arnoldi->solution[i] : 0;
    for (PetscInt j = 0; !arnoldi->left && j < size; j++) store->coefficients[i] += arnoldi->hessenberg[j * (arnoldi->room + 1) + i] * arnoldi->solution[j];
  }
  PetscCall(VecSet(projected->z, 0));
  PetscCall(VecListAdd(1, terms, arnoldi->left ? store->second : store->first, store->coefficients, 1, &projected->z));
  PetscCall(Unweigh(arnoldi, projected->z, projected->r));
  PetscCall(VecAYPX(projected->r, -1, projected->start_r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Judge(KSP ksp, const Arnoldi *arnoldi, PetscInt size)
{
  PetscReal norm = PetscAbsScalar(arnoldi->load[size]);

  PetscFunctionBegin;
  if (!arnoldi->left) PetscCall(SystemMeasure(ksp->data, &norm));
  PetscCall(ProjectedJudge(ksp, (PetscBool)!size, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StartBasis(Projected *projected, Arnoldi *arnoldi)
{
  Vec       first;
  PetscReal norm;

  PetscFunctionBegin;
  PetscCall(StoreReserve(&projected->store, projected->shape, 1));
  first = projected->store.first[0];
  PetscCall(VecCopy(projected->x, projected->start_x));
  PetscCall(VecCopy(projected->r, projected->start_r));
  PetscCall(arnoldi->left ? SystemPrecondition(projected, projected->r, first, NULL) : VecCopy(projected->r, first));
  PetscCall(Weigh(arnoldi, first));
  PetscCall(VecNorm(first, NORM_2, &norm));
  if (norm > 0) PetscCall(VecScale(first, 1 / norm));
  arnoldi->load[0] = norm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void RecordHessenberg(Projected *projected, const Arnoldi *arnoldi, PetscInt k)
{
  if (!projected->hessenberg || projected->restarts || k != projected->hessenberg_size) return;
  for (PetscInt i = 0; i < PetscMin(k + 2, arnoldi->room); i++) projected->hessenberg[i * arnoldi->room + k] = arnoldi->hessenberg[k * (arnoldi->room + 1) + i];
  projected->hessenberg_size++;
}

typedef struct {
  PetscReal initial, mark; /* the first residual, and the latest that halved the mark before it */
  PetscInt  steps, marked; /* in all, and up to the mark */
} Descent;

/* Rounding may stop the residual well above `exhausted`, and restarts within a cycle keep that error. So a cycle that has gained half
   of the digits also ends when a halving takes a quarter as many steps as all those before. */
static PetscBool HasLevelledOff(Descent *descent, PetscReal residual)
{
  descent->steps++;
  if (residual < descent->mark / 2) {
    descent->mark   = residual;
    descent->marked = descent->steps;
  }
  if (residual < exhausted * descent->initial) return PETSC_TRUE;
  return (PetscBool)(residual < PETSC_SQRT_MACHINE_EPSILON * descent->initial && descent->steps - descent->marked > descent->marked / 4);
}

PetscErrorCode ProjectedGMRES(KSP ksp)
{
  Projected     *projected = ksp->data;
  const PetscInt room      = projected->restart;
  Arnoldi        arnoldi   = {.left = (PetscBool)(ksp->normtype == KSP_NORM_PRECONDITIONED), .room = room};
  Descent        descent   = {0};

  PetscFunctionBegin;
  arnoldi.weight         = arnoldi.left ? NULL : projected->formulation->weight;
  projected->store.count = 0;
  PetscCall(PetscMalloc6(room * (room + 1), &arnoldi.hessenberg, room * (room + 1), &arnoldi.triangle, room, &arnoldi.cosine, room, &arnoldi.sine, room + 1,
                         &arnoldi.load, room, &arnoldi.solution));
  PetscCall(StartBasis(projected, &arnoldi));
  descent.initial = descent.mark = PetscAbsScalar(arnoldi.load[0]);
  PetscCall(Judge(ksp, &arnoldi, 0));
  for (PetscInt k = 0; projected->cycle == CYCLE_RUNNING; k = (k + 1) % room) {
    PetscBool broke_down = PETSC_TRUE;

    PetscCall(StoreReserve(&projected->store, projected->shape, k + 2));
    PetscCall(Extend(projected, &arnoldi, k, &broke_down));
    if (Minimize(&arnoldi, k)) {
      RecordHessenberg(projected, &arnoldi, k);
      PetscCall(FormIterate(projected, &arnoldi, k + 1));
      PetscCall(Judge(ksp, &arnoldi, k + 1));
    }
    if (projected->cycle != CYCLE_RUNNING) break;
    if (broke_down || HasLevelledOff(&descent, PetscAbsScalar(arnoldi.load[k + 1]))) projected->cycle = CYCLE_STALLED;
    else if (k + 1 == room) PetscCall(StartBasis(projected, &arnoldi));
  }
  PetscCall(PetscFree6(arnoldi.hessenberg, arnoldi.triangle, arnoldi.cosine, arnoldi.sine, arnoldi.load, arnoldi.solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}
