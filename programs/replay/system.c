/* Completes a saved problem, and judges answers to it without the help of any solver. */
#include "replay/replay.h"
#include "sys/dense.h"

/* Relative to a row's largest entry: what summing its terms in another order can change. */
static const PetscReal rounding = 1e4 * PETSC_MACHINE_EPSILON;

/* Supports with a value add a little to any load. As in the solvers, only a larger factor counts as an inflation. */
static const PetscReal least_inflation = 10;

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
  Vec *const   vectors[] = {&system->free, &system->ordinary, &system->prescribed};
  PetscScalar *is_free, *is_ordinary, *value, diagonal;
  PetscReal    coupling;
  PetscInt     first, end;
  PetscBool    negative = PETSC_FALSE;

  PetscFunctionBegin;
  for (size_t v = 0; v < PETSC_STATIC_ARRAY_LENGTH(vectors); v++) PetscCall(VecDuplicate(system->load, vectors[v]));
  PetscCall(VecCopy(system->load, system->prescribed));
  PetscCall(VecGetOwnershipRange(system->load, &first, &end));
  PetscCall(VecGetArrayWrite(system->free, &is_free));
  PetscCall(VecGetArrayWrite(system->ordinary, &is_ordinary));
  PetscCall(VecGetArray(system->prescribed, &value));
  for (PetscInt i = 0; i < end - first; i++) {
    PetscCall(MeasureRow(system->saved.matrix, first + i, &diagonal, &coupling));
    const PetscBool held = (PetscBool)(PetscAbsScalar(diagonal) / mild_penalty >= coupling);

    is_free[i]     = PetscAbsScalar(diagonal) / eliminated_penalty >= coupling ? 0 : 1;
    is_ordinary[i] = held ? 0 : 1;
    value[i]       = held && diagonal != (PetscScalar)0 ? value[i] / diagonal : 0;
    if (!held && !(PetscRealPart(diagonal) > 0)) negative = PETSC_TRUE;
  }
  PetscCall(VecRestoreArrayWrite(system->free, &is_free));
  PetscCall(VecRestoreArrayWrite(system->ordinary, &is_ordinary));
  PetscCall(VecRestoreArray(system->prescribed, &value));
  PetscCall(AnyRank(PETSC_COMM_WORLD, negative, &negative));
  system->positive = (PetscBool)!negative;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A penalty on a value that is not zero makes the load so large that any answer would pass beside it. */
static PetscErrorCode FindInflation(System *system)
{
  PetscReal whole, own, carried;
  Vec       force;

  PetscFunctionBegin;
  PetscCall(VecNorm(system->load, NORM_2, &whole));
  PetscCall(VecDuplicate(system->load, &force));
  PetscCall(VecPointwiseMult(force, system->ordinary, system->load));
  PetscCall(VecNorm(force, NORM_2, &own));
  PetscCall(MatResidual(system->saved.matrix, system->load, system->prescribed, force));
  PetscCall(VecPointwiseMult(force, system->ordinary, force));
  PetscCall(VecNorm(force, NORM_2, &carried));
  PetscCall(VecDestroy(&force));
  system->inflation = own < whole && carried > 0 && least_inflation * carried < whole ? whole / carried : 1;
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
  PetscCall(FindInflation(system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemDestroy(System *system)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&system->load));
  PetscCall(VecDestroy(&system->free));
  PetscCall(VecDestroy(&system->ordinary));
  PetscCall(VecDestroy(&system->prescribed));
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

/* The norm of a defect, or more if its ordinary rows are further from their own load. It overwrites the defect. */
static PetscErrorCode MeasureDefect(const System *system, Vec defect, PetscReal *norm)
{
  PetscReal ordinary;

  PetscFunctionBegin;
  PetscCall(VecNorm(defect, NORM_2, norm));
  PetscCall(VecPointwiseMult(defect, system->ordinary, defect));
  PetscCall(VecNorm(defect, NORM_2, &ordinary));
  if (ordinary * system->inflation > *norm) *norm = ordinary * system->inflation;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Some methods let the supports take the constraints' forces on prescribed unknowns, and others do not. Either answer counts. */
static PetscErrorCode MeasureConstrained(const System *system, Vec defect, Vec multipliers, PetscReal *residual)
{
  PetscReal other;
  Vec       force, whole;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(defect, &force));
  PetscCall(VecDuplicate(defect, &whole));
  PetscCall(MatMultHermitianTranspose(system->saved.constraints, multipliers, force));
  PetscCall(VecWAXPY(whole, -1, force, defect));
  PetscCall(MeasureDefect(system, whole, residual));
  PetscCall(VecPointwiseMult(force, system->free, force));
  PetscCall(VecAXPY(defect, -1, force));
  PetscCall(MeasureDefect(system, defect, &other));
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
PetscErrorCode SystemMeasureAnswer(const System *system, Vec u, Vec multipliers, PetscReal *residual, PetscReal *gap)
{
  Vec defect;

  PetscFunctionBegin;
  *gap = 0;
  PetscCall(VecDuplicate(u, &defect));
  PetscCall(SystemMultiply(system, u, defect));
  PetscCall(VecAYPX(defect, -1, system->load));
  PetscCall(multipliers ? MeasureConstrained(system, defect, multipliers, residual) : MeasureDefect(system, defect, residual));
  if (multipliers) PetscCall(MeasureGap(&system->saved, u, gap));
  PetscCall(VecDestroy(&defect));
  PetscFunctionReturn(PETSC_SUCCESS);
}
