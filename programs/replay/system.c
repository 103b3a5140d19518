/* Completes a saved problem, and judges answers to it without the help of any solver. */
#include "io/entries.h"
#include "replay/replay.h"

/* Relative to a row's largest entry: what summing its terms in another order can change. */
static const PetscReal rounding = 1e4 * PETSC_MACHINE_EPSILON;

static PetscErrorCode SystemMultiply(const System *system, Vec x, Vec y)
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
    if (saved->constraints.matrix && !saved->constraints.target) PetscCall(MatCreateVecs(saved->constraints.matrix, NULL, &saved->constraints.target));
    if (saved->constraints.matrix) PetscCall(MatMult(saved->constraints.matrix, motion, saved->constraints.target));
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
  PetscCall(EntriesProductIsNegligible(system->saved.matrix, rounding, difference, hermitian));
  PetscCall(VecDestroyEach(&probe, &difference, &mirrored));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether it has a null space attached, or does not resist a translation of all its unknowns. */
PetscErrorCode SystemIsFloating(const System *system, PetscBool *floating)
{
  Vec force;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(system->free, &force));
  PetscCall(MatMult(system->saved.matrix, system->free, force));
  PetscCall(EntriesProductIsNegligible(system->saved.matrix, rounding, force, floating));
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
static PetscErrorCode MeasureConstrained(const System *system, Gauge *gauge, Vec u, Vec defect, Vec force, PetscReal *residual)
{
  PetscReal other;
  Vec       whole;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(defect, &whole));
  PetscCall(VecWAXPY(whole, -1, force, defect));
  PetscCall(MeasureDefect(gauge, u, whole, residual));
  PetscCall(VecPointwiseMult(force, system->free, force));
  PetscCall(VecAXPY(defect, -1, force));
  PetscCall(MeasureDefect(gauge, u, defect, &other));
  if (other < *residual) *residual = other;
  PetscCall(VecDestroy(&whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An inequality without a force may be open. One that pulls is wrong by any measure. */
static PetscErrorCode ForgiveOpenRows(Vec forces, Vec overlap)
{
  const PetscScalar *force;
  PetscScalar       *depth;
  PetscInt           count;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(forces, &count));
  PetscCall(VecGetArrayRead(forces, &force));
  PetscCall(VecGetArray(overlap, &depth));
  for (PetscInt i = 0; i < count; i++)
    if (PetscRealPart(force[i]) <= 0) depth[i] = PetscRealPart(force[i]) < 0 ? PETSC_INFINITY : PetscMax(PetscRealPart(depth[i]), 0);
  PetscCall(VecRestoreArray(overlap, &depth));
  PetscCall(VecRestoreArrayRead(forces, &force));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes each entry of |C u - a| relative to the terms that cancel in it, as each row has its own units. */
static PetscErrorCode MakeRelative(Mat rows, PetscReal displacement, Vec overlap)
{
  PetscScalar *depth;
  PetscInt     first, end;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(rows, &first, &end));
  PetscCall(VecGetArray(overlap, &depth));
  for (PetscInt row = first; row < end; row++) {
    const PetscReal    violation = PetscAbsScalar(depth[row - first]);
    const PetscScalar *value;
    PetscReal          size = 0;
    PetscInt           length;

    PetscCall(MatGetRow(rows, row, &length, NULL, &value));
    for (PetscInt k = 0; k < length; k++) size += PetscAbsScalar(value[k]);
    PetscCall(MatRestoreRow(rows, row, &length, NULL, &value));
    if (violation > 0) depth[row - first] = violation / (violation + size * displacement);
  }
  PetscCall(VecRestoreArray(overlap, &depth));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the rows' forces to a sum, and raises `gap` to the widest relative one. */
static PetscErrorCode MeasureRows(const SavedRows *rows, PetscBool unilateral, Vec u, Vec multipliers, Vec force, PetscReal *gap)
{
  PetscReal widest, displacement;
  Vec       overlap;

  PetscFunctionBegin;
  PetscCall(MatMultHermitianTransposeAdd(rows->matrix, multipliers, force, force));
  PetscCall(MatCreateVecs(rows->matrix, NULL, &overlap));
  PetscCall(MatMult(rows->matrix, u, overlap));
  if (rows->target) PetscCall(VecAXPY(overlap, -1, rows->target));
  if (unilateral) PetscCall(ForgiveOpenRows(multipliers, overlap));
  PetscCall(VecNorm(u, NORM_INFINITY, &displacement));
  PetscCall(MakeRelative(rows->matrix, displacement, overlap));
  PetscCall(VecNorm(overlap, NORM_INFINITY, &widest));
  *gap = PetscMax(*gap, widest);
  PetscCall(VecDestroy(&overlap));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The residual is |f - K u - C' mu|, not yet relative to anything. Without equalities or inequalities, their forces are NULL and the gap is 0. */
PetscErrorCode SystemMeasureAnswer(const System *system, Gauge *gauge, Vec u, Vec multipliers, Vec contact, PetscReal *residual, PetscReal *gap)
{
  Vec defect, force;

  PetscFunctionBegin;
  *gap = 0;
  PetscCall(MatCreateVecs(system->saved.matrix, &force, &defect));
  PetscCall(SystemMultiply(system, u, defect));
  PetscCall(VecAYPX(defect, -1, system->load));
  PetscCall(VecSet(force, 0));
  if (multipliers) PetscCall(MeasureRows(&system->saved.constraints, PETSC_FALSE, u, multipliers, force, gap));
  if (contact) PetscCall(MeasureRows(&system->saved.inequalities, PETSC_TRUE, u, contact, force, gap));
  PetscCall(multipliers || contact ? MeasureConstrained(system, gauge, u, defect, force, residual) : MeasureDefect(gauge, u, defect, residual));
  PetscCall(VecDestroyEach(&defect, &force));
  PetscFunctionReturn(PETSC_SUCCESS);
}
