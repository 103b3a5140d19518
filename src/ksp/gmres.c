/* GMRES. It minimises the weighted residual or, when the solver stops on its own norm, the preconditioned one.
   It keeps the orthonormal basis V, and beside it M V (on the right) or F V (on the left), so x and r are known at every step. */
#include "ksp/iteration.h"

/* A basis vector that is this small before it is normalised, or a residual this much reduced, is rounding error. */
static const PetscReal exhausted = 10 * PETSC_MACHINE_EPSILON;

typedef struct {
  InterfaceProblem *problem;
  Judge             judge;
  Directions       *basis;
  Vec               x, r, z, start_x, start_r;
  PetscBool         left;
  Vec               weight;
  PetscInt          room;
  PetscScalar      *hessenberg, *triangle; /* by columns of room + 1: as built, and after the rotations */
  PetscScalar      *cosine, *sine, *load, *solution;
} Arnoldi;

static PetscErrorCode Weigh(const Arnoldi *arnoldi, Vec x)
{
  return arnoldi->weight ? VecPointwiseMult(x, x, arnoldi->weight) : PETSC_SUCCESS;
}

static PetscErrorCode Unweigh(const Arnoldi *arnoldi, Vec x, Vec y)
{
  return arnoldi->weight ? VecPointwiseDivide(y, x, arnoldi->weight) : VecCopy(x, y);
}

/* Sets basis vector k + 1 and column k of the Hessenberg matrix. */
static PetscErrorCode Extend(Arnoldi *arnoldi, PetscInt k, PetscBool *broke_down)
{
  Directions  *basis  = arnoldi->basis;
  PetscScalar *column = arnoldi->hessenberg + k * (arnoldi->room + 1);
  Vec          next   = basis->w[k + 1];
  PetscReal    norm;

  PetscFunctionBegin;
  if (arnoldi->left) {
    PetscCall(ProblemApply(arnoldi->problem, basis->w[k], basis->image[k]));
    PetscCall(ProblemPrecondition(arnoldi->problem, basis->image[k], next, NULL));
  } else {
    PetscCall(Unweigh(arnoldi, basis->w[k], arnoldi->z));
    PetscCall(ProblemPrecondition(arnoldi->problem, arnoldi->z, basis->image[k], NULL));
    PetscCall(ProblemApply(arnoldi->problem, basis->image[k], next));
    PetscCall(Weigh(arnoldi, next));
  }
  PetscCall(PetscArrayzero(column, arnoldi->room + 1));
  PetscCall(VecListOrthogonalize(k + 1, basis->w, next, column, &norm));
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

static PetscErrorCode FormIterate(const Arnoldi *arnoldi, PetscInt size)
{
  Directions    *basis = arnoldi->basis;
  const PetscInt terms = arnoldi->left ? size : size + 1;

  PetscFunctionBegin;
  PetscCall(VecCopy(arnoldi->start_x, arnoldi->x));
  PetscCall(VecListAdd(1, size, arnoldi->left ? basis->w : basis->image, arnoldi->solution, 1, &arnoldi->x));
  for (PetscInt i = 0; i < terms; i++) {
    basis->coefficients[i] = arnoldi->left ? arnoldi->solution[i] : 0;
    if (arnoldi->left) continue;
    for (PetscInt j = 0; j < size; j++) basis->coefficients[i] += arnoldi->hessenberg[j * (arnoldi->room + 1) + i] * arnoldi->solution[j];
  }
  PetscCall(VecSet(arnoldi->z, 0));
  PetscCall(VecListAdd(1, terms, arnoldi->left ? basis->image : basis->w, basis->coefficients, 1, &arnoldi->z));
  PetscCall(Unweigh(arnoldi, arnoldi->z, arnoldi->r));
  PetscCall(VecAYPX(arnoldi->r, -1, arnoldi->start_r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AskJudge(const Arnoldi *arnoldi, PetscInt size, PetscInt step, PetscBool *go_on)
{
  PetscReal norm = PetscAbsScalar(arnoldi->load[size]);

  PetscFunctionBegin;
  if (!arnoldi->left) PetscCall(ProblemMeasure(arnoldi->problem, arnoldi->x, arnoldi->r, &norm));
  PetscCall(arnoldi->judge.decide(arnoldi->judge.context, 0, step, norm, go_on));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StartBasis(Arnoldi *arnoldi)
{
  Vec       first;
  PetscReal norm;

  PetscFunctionBegin;
  PetscCall(DirectionsReserve(arnoldi->basis, arnoldi->x, 1));
  first = arnoldi->basis->w[0];
  PetscCall(VecCopy(arnoldi->x, arnoldi->start_x));
  PetscCall(VecCopy(arnoldi->r, arnoldi->start_r));
  PetscCall(arnoldi->left ? ProblemPrecondition(arnoldi->problem, arnoldi->r, first, NULL) : VecCopy(arnoldi->r, first));
  PetscCall(Weigh(arnoldi, first));
  PetscCall(VecNorm(first, NORM_2, &norm));
  if (norm > 0) PetscCall(VecScale(first, 1 / norm));
  arnoldi->load[0] = norm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void RecordColumn(const Arnoldi *arnoldi, PetscInt k, Spectrum *spectrum)
{
  if (!spectrum || k != spectrum->size) return;
  for (PetscInt i = 0; i < PetscMin(k + 2, arnoldi->room); i++) spectrum->hessenberg[i * arnoldi->room + k] = arnoldi->hessenberg[k * (arnoldi->room + 1) + i];
  spectrum->size++;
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

static PetscErrorCode Iterate(Arnoldi *arnoldi, Spectrum *spectrum, CycleEnd *end)
{
  Descent   descent = {0};
  PetscBool go_on;

  PetscFunctionBegin;
  *end = CYCLE_JUDGED;
  PetscCall(StartBasis(arnoldi));
  descent.initial = descent.mark = PetscAbsScalar(arnoldi->load[0]);
  PetscCall(AskJudge(arnoldi, 0, 0, &go_on));
  for (PetscInt k = 0; go_on && *end == CYCLE_JUDGED; k = (k + 1) % arnoldi->room) {
    PetscBool broke_down = PETSC_TRUE;

    PetscCall(DirectionsReserve(arnoldi->basis, arnoldi->x, k + 2));
    PetscCall(Extend(arnoldi, k, &broke_down));
    if (Minimize(arnoldi, k)) {
      RecordColumn(arnoldi, k, spectrum);
      PetscCall(FormIterate(arnoldi, k + 1));
      PetscCall(AskJudge(arnoldi, k + 1, descent.steps + 1, &go_on));
    }
    if (!go_on) break;
    if (broke_down || HasLevelledOff(&descent, PetscAbsScalar(arnoldi->load[k + 1]))) *end = CYCLE_STALLED;
    else if (k + 1 == arnoldi->room) PetscCall(StartBasis(arnoldi));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IterateGMRES(InterfaceProblem *problem, PetscInt restart, Judge judge, Directions *room, Vec x, Vec r, Spectrum *spectrum, CycleEnd *end)
{
  Arnoldi arnoldi = {.problem = problem, .judge = judge, .basis = room, .x = x, .r = r, .left = judge.preconditioned, .room = restart};

  PetscFunctionBegin;
  arnoldi.weight = arnoldi.left ? NULL : problem->weight;
  room->count    = 0;
  if (spectrum) {
    spectrum->room = restart;
    PetscCall(PetscCalloc1(restart * restart, &spectrum->hessenberg));
  }
  PetscCall(PetscMalloc6(restart * (restart + 1), &arnoldi.hessenberg, restart * (restart + 1), &arnoldi.triangle, restart, &arnoldi.cosine, restart,
                         &arnoldi.sine, restart + 1, &arnoldi.load, restart, &arnoldi.solution));
  PetscCall(VecDuplicate(x, &arnoldi.z));
  PetscCall(VecDuplicate(x, &arnoldi.start_x));
  PetscCall(VecDuplicate(x, &arnoldi.start_r));
  const PetscErrorCode error = Iterate(&arnoldi, spectrum, end);

  PetscCall(VecDestroyEach(&arnoldi.z, &arnoldi.start_x, &arnoldi.start_r));
  PetscCall(PetscFree6(arnoldi.hessenberg, arnoldi.triangle, arnoldi.cosine, arnoldi.sine, arnoldi.load, arnoldi.solution));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
