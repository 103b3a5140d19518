/* Completes a saved problem, and judges answers to it without the help of any solver. */
#include "replay/replay.h"
#include "sys/dense.h"

/* Relative to a row's largest entry: what summing its terms in another order can change. */
static const PetscReal rounding = 1e4 * PETSC_MACHINE_EPSILON;

PetscErrorCode SystemMultiply(const System *system, Vec x, Vec y)
{
  return system->saved.transposed ? MatMultTranspose(system->saved.matrix, x, y) : MatMult(system->saved.matrix, x, y);
}

static PetscErrorCode AttachSpace(const Vectors *list, Mat mat, PetscErrorCode (*attach)(Mat, MatNullSpace))
{
  MatNullSpace space;

  PetscFunctionBegin;
  if (!list->count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, list->count, list->vectors, &space));
  PetscCall(attach(mat, space));
  PetscCall(MatNullSpaceDestroy(&space));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A file without a load gets that of a pseudo-random displacement, which is in balance whatever the supports. */
static PetscErrorCode CreateLoad(System *system)
{
  SavedProblem *saved = &system->saved;
  MatNullSpace  unbalanced;
  Vec           motion;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(saved->matrix, NULL, &system->load));
  if (saved->lists[LIST_LOAD].count) PetscCall(VecCopy(saved->lists[LIST_LOAD].vectors[0], system->load));
  else {
    PetscCall(MatCreateProbe(saved->matrix, &motion));
    PetscCall(SystemMultiply(system, motion, system->load));
    if (saved->constraints && !saved->target) PetscCall(MatCreateVecs(saved->constraints, NULL, &saved->target));
    if (saved->constraints) PetscCall(MatMult(saved->constraints, motion, saved->target));
    PetscCall(VecDestroy(&motion));
  }
  PetscCall(saved->transposed ? MatGetNullSpace(saved->matrix, &unbalanced) : MatGetTransposeNullSpace(saved->matrix, &unbalanced));
  if (unbalanced) PetscCall(MatNullSpaceRemove(unbalanced, system->load));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureRow(Mat mat, PetscInt row, PetscScalar *diagonal, PetscReal *coupling)
{
  const PetscInt    *column;
  const PetscScalar *value;
  PetscInt           length;

  PetscFunctionBegin;
  *diagonal = 0;
  *coupling = 0;
  PetscCall(MatGetRow(mat, row, &length, &column, &value));
  for (PetscInt k = 0; k < length; k++) {
    if (column[k] == row) *diagonal = value[k];
    else *coupling += PetscAbsScalar(value[k]);
  }
  PetscCall(MatRestoreRow(mat, row, &length, &column, &value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sorts the rows by the ratio of their diagonal to the rest, with the thresholds that the decomposition uses. */
static PetscErrorCode FindSupports(System *system)
{
  PetscScalar *is_free, *value, diagonal;
  PetscReal    coupling;
  PetscInt     first, end;
  PetscBool    negative = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(system->load, &system->free));
  PetscCall(VecDuplicate(system->load, &system->prescribed));
  PetscCall(VecCopy(system->load, system->prescribed));
  PetscCall(VecGetOwnershipRange(system->load, &first, &end));
  PetscCall(VecGetArrayWrite(system->free, &is_free));
  PetscCall(VecGetArray(system->prescribed, &value));
  for (PetscInt i = 0; i < end - first; i++) {
    PetscCall(MeasureRow(system->saved.matrix, first + i, &diagonal, &coupling));
    const PetscBool held = (PetscBool)(PetscAbsScalar(diagonal) / mild_penalty >= coupling);

    is_free[i] = PetscAbsScalar(diagonal) / eliminated_penalty >= coupling ? 0 : 1;
    value[i]   = held && diagonal != (PetscScalar)0 ? value[i] / diagonal : 0;
    if (!held && !(PetscRealPart(diagonal) > 0)) negative = PETSC_TRUE;
  }
  PetscCall(VecRestoreArrayWrite(system->free, &is_free));
  PetscCall(VecRestoreArray(system->prescribed, &value));
  PetscCall(AnyRank(PETSC_COMM_WORLD, negative, &negative));
  system->positive = (PetscBool)!negative;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemComplete(System *system)
{
  const SavedProblem *saved = &system->saved;

  PetscFunctionBegin;
  system->pmat = saved->preconditioning ? saved->preconditioning : saved->matrix;
  PetscCall(AttachSpace(&saved->lists[LIST_NEAR_NULL], system->pmat, MatSetNearNullSpace));
  PetscCall(AttachSpace(&saved->lists[LIST_NULL], saved->matrix, MatSetNullSpace));
  PetscCall(AttachSpace(&saved->lists[LIST_LEFT_NULL], saved->matrix, MatSetTransposeNullSpace));
  PetscCall(CreateLoad(system));
  PetscCall(FindSupports(system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemDestroy(System *system)
{
  PetscFunctionBegin;
  PetscCall(VecDestroyEach(&system->load, &system->free, &system->prescribed));
  PetscCall(SavedProblemDestroy(&system->saved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a product of the matrix with entries of about 1 is zero in every row, up to rounding. It overwrites the product. */
static PetscErrorCode IsNegligible(const System *system, Vec product, PetscBool *negligible)
{
  PetscReal excess;
  Vec       scale;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(product, &scale));
  PetscCall(MatGetRowMaxAbs(system->saved.matrix, scale, NULL));
  PetscCall(VecAbs(product));
  PetscCall(VecAXPY(product, -rounding, scale));
  PetscCall(VecMax(product, NULL, &excess));
  *negligible = (PetscBool)(excess <= 0);
  PetscCall(VecDestroy(&scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* MatZeroRows() leaves a matrix that is Hermitian only without its supports. */
PetscErrorCode SystemIsHermitian(const System *system, PetscBool supports_too, PetscBool *hermitian)
{
  Vec probe, difference, mirrored;

  PetscFunctionBegin;
  PetscCall(MatCreateProbe(system->saved.matrix, &probe));
  PetscCall(VecDuplicate(probe, &difference));
  PetscCall(VecDuplicate(probe, &mirrored));
  if (!supports_too) PetscCall(VecPointwiseMult(probe, system->free, probe));
  PetscCall(MatMult(system->saved.matrix, probe, difference));
  PetscCall(MatMultHermitianTranspose(system->saved.matrix, probe, mirrored));
  PetscCall(VecAXPY(difference, -1, mirrored));
  if (!supports_too) PetscCall(VecPointwiseMult(difference, system->free, difference));
  PetscCall(IsNegligible(system, difference, hermitian));
  PetscCall(VecDestroy(&probe));
  PetscCall(VecDestroy(&difference));
  PetscCall(VecDestroy(&mirrored));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether it has a null space attached, or does not resist a translation of all its unknowns. */
PetscErrorCode SystemIsFloating(const System *system, PetscBool *floating)
{
  Vec force;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(system->free, &force));
  PetscCall(MatMult(system->saved.matrix, system->free, force));
  PetscCall(IsNegligible(system, force, floating));
  PetscCall(VecDestroy(&force));
  if (system->saved.lists[LIST_NULL].count) *floating = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The norm of u's defect, or more if penalties or the scaling of rows hide a part of it. It overwrites the defect. */
static PetscErrorCode MeasureDefect(Gauge *gauge, Vec u, Vec defect, PetscReal *norm)
{
  Judgement residual;

  PetscFunctionBegin;
  PetscCall(VecNorm(defect, NORM_2, norm));
  PetscCall(GaugeRelax(gauge, defect, NULL));
  PetscCall(GaugeJudge(gauge, u, *norm, defect, &residual));
  *norm = residual.tested;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Some methods let the supports take the constraints' forces on prescribed unknowns, and others do not. Either answer counts. */
static PetscErrorCode MeasureConstrained(const System *system, Gauge *gauge, Vec u, Vec defect, Vec multipliers, PetscReal *residual)
{
  PetscReal other;
  Vec       force, whole;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(defect, &force));
  PetscCall(VecDuplicate(defect, &whole));
  PetscCall(MatMultHermitianTranspose(system->saved.constraints, multipliers, force));
  PetscCall(VecWAXPY(whole, -1, force, defect));
  PetscCall(MeasureDefect(gauge, u, whole, residual));
  PetscCall(VecPointwiseMult(force, system->free, force));
  PetscCall(VecAXPY(defect, -1, force));
  PetscCall(MeasureDefect(gauge, u, defect, &other));
  if (other < *residual) *residual = other;
  PetscCall(VecDestroy(&force));
  PetscCall(VecDestroy(&whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* |C u - a|, relative to the terms that cancel in it. */
static PetscErrorCode MeasureGap(const SavedProblem *saved, Vec u, PetscReal *gap)
{
  PetscReal rows, displacement;
  Vec       opening;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(saved->constraints, NULL, &opening));
  PetscCall(MatMult(saved->constraints, u, opening));
  if (saved->target) PetscCall(VecAXPY(opening, -1, saved->target));
  PetscCall(VecNorm(opening, NORM_INFINITY, gap));
  PetscCall(VecNorm(u, NORM_INFINITY, &displacement));
  PetscCall(MatNorm(saved->constraints, NORM_INFINITY, &rows));
  if (*gap > 0) *gap /= *gap + rows * displacement;
  PetscCall(VecDestroy(&opening));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The residual is |f - K u - C' mu|, not yet relative to anything. Without constraints there are no multipliers, and the gap is 0. */
PetscErrorCode SystemMeasureAnswer(const System *system, Gauge *gauge, Vec u, Vec multipliers, PetscReal *residual, PetscReal *gap)
{
  Vec defect;

  PetscFunctionBegin;
  *gap = 0;
  PetscCall(VecDuplicate(u, &defect));
  PetscCall(SystemMultiply(system, u, defect));
  PetscCall(VecAYPX(defect, -1, system->load));
  PetscCall(multipliers ? MeasureConstrained(system, gauge, u, defect, multipliers, residual) : MeasureDefect(gauge, u, defect, residual));
  if (multipliers) PetscCall(MeasureGap(&system->saved, u, gap));
  PetscCall(VecDestroy(&defect));
  PetscFunctionReturn(PETSC_SUCCESS);
}
