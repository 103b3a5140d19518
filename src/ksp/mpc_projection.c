/* The user's multi-point constraints C u = a: checking them, and projecting on them. */
#include "ksp/mpc_projection.h"

/* Rows whose gap stays above this fraction of their terms, when u is free to close them, contradict each other. */
static const PetscReal contradiction = 1e-7;
/* The message names the rows with the largest gaps, down to this fraction of the first: smaller ones are bystanders. */
static const PetscReal involved = 0.01;
enum { ROWS_NAMED = 8 };

PetscErrorCode MpcProjectionReset(MpcProjection *mpc)
{
  PetscFunctionBegin;
  PetscCall(MapDestroy(&mpc->map));
  PetscCall(CoarseSpaceDestroy(&mpc->projector));
  PetscCall(VecDestroyEach(&mpc->row_sizes, &mpc->multipliers));
  mpc->snapshot = (Snapshot){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CheckConstraintMatrix(Mat given, Mat matrix)
{
  PetscInt  columns, unknowns;
  PetscReal norm;
  Fault     fault = {0};

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(given, NULL, &columns));
  PetscCall(MatGetLocalSize(matrix, NULL, &unknowns));
  if (columns != unknowns)
    FaultRecord(&fault, PETSC_ERR_ARG_SIZ, "The constraint matrix has %" PetscInt_FMT " local columns where the operator has %" PetscInt_FMT, columns,
                unknowns);
  PetscCall(MatNorm(given, NORM_FROBENIUS, &norm));
  if (PetscIsInfOrNanReal(norm)) FaultRecord(&fault, PETSC_ERR_FP, "The constraint matrix has a NaN or Inf");
  PetscCall(FaultRaise(PetscObjectComm((PetscObject)matrix), &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CheckGapLayout(Mat rows, Vec gap, Fault *fault)
{
  PetscInt count, entries;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(rows, &count, NULL));
  PetscCall(VecGetLocalSize(gap, &entries));
  if (count != entries)
    FaultRecord(fault, PETSC_ERR_ARG_SIZ, "The gap has %" PetscInt_FMT " local entries where its constraint matrix has %" PetscInt_FMT " rows", entries, count);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateRowSizes(Mat rows, Vec *sizes)
{
  const PetscScalar *value;
  PetscScalar       *size;
  PetscReal          largest;
  PetscInt           first, end, length;

  PetscFunctionBegin;
  PetscCall(MatNorm(rows, NORM_INFINITY, &largest));
  PetscCall(MatGetOwnershipRange(rows, &first, &end));
  PetscCall(MatCreateVecs(rows, NULL, sizes));
  PetscCall(VecGetArrayWrite(*sizes, &size));
  for (PetscInt i = first; i < end; i++) {
    PetscReal sum = 0;

    PetscCall(MatGetRow(rows, i, &length, NULL, &value));
    for (PetscInt k = 0; k < length; k++) sum += PetscAbsScalar(value[k]);
    PetscCall(MatRestoreRow(rows, i, &length, NULL, &value));
    size[i - first] = sum > 0 ? sum : largest;
  }
  PetscCall(VecRestoreArrayWrite(*sizes, &size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For the unknowns of a matrix. */
PetscErrorCode MpcProjectionSetUp(MpcProjection *mpc, Mat matrix, const CoarseSettings *settings)
{
  Mat rows, gram;

  PetscFunctionBegin;
  PetscCall(MpcProjectionReset(mpc));
  PetscCall(CheckConstraintMatrix(mpc->given, matrix));
  PetscCall(MatConvert(mpc->given, MATAIJ, MAT_INITIAL_MATRIX, &rows));
  PetscCall(MatCreateVecs(rows, NULL, &mpc->multipliers));
  PetscCall(CreateRowSizes(rows, &mpc->row_sizes));
  PetscCall(MapCreate(&rows, &mpc->map));
  const Columns adjoint = {.map = {{mpc->map.form[ADJOINT], mpc->map.form[PLAIN]}}}, columns[2] = {adjoint, adjoint};

  PetscCall(CoarseSpaceCreate(columns, columns, &mpc->projector));
  PetscCall(MatTimes(mpc->map.form[PLAIN], mpc->map.form[ADJOINT], &gram));
  PetscCall(CoarseSpaceFactorize(mpc->projector, &gram, NULL, PETSC_TRUE, settings));
  PetscCall(SnapshotTake(mpc->given, &mpc->snapshot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* gap = a - C u */
PetscErrorCode MpcProjectionFindGap(const MpcProjection *mpc, Vec u, Vec gap)
{
  PetscFunctionBegin;
  PetscCall(MapApply(mpc->map, u, gap));
  PetscCall(VecScale(gap, -1));
  if (mpc->target) PetscCall(VecAXPY(gap, 1, mpc->target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each row's gap relative to the terms that cancel in it, so that every row may have its own units. */
PetscErrorCode MpcProjectionMeasure(const MpcProjection *mpc, Vec u, Vec violations, PetscReal *worst)
{
  const PetscScalar *size;
  PetscScalar       *entry;
  PetscReal          displacement;
  PetscInt           count;

  PetscFunctionBegin;
  PetscCall(MpcProjectionFindGap(mpc, u, violations));
  PetscCall(VecNorm(u, NORM_INFINITY, &displacement));
  PetscCall(VecGetLocalSize(violations, &count));
  PetscCall(VecGetArrayRead(mpc->row_sizes, &size));
  PetscCall(VecGetArray(violations, &entry));
  for (PetscInt i = 0; i < count; i++)
    if (entry[i] != (PetscScalar)0) entry[i] /= PetscAbsScalar(entry[i]) + PetscRealPart(size[i]) * displacement;
  PetscCall(VecRestoreArray(violations, &entry));
  PetscCall(VecRestoreArrayRead(mpc->row_sizes, &size));
  PetscCall(VecNorm(violations, NORM_INFINITY, worst));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ListLargestRows(Vec weights, PetscReal largest, size_t room, char list[])
{
  PetscReal next;
  PetscInt  first, end, row;

  PetscFunctionBegin;
  *list = '\0';
  PetscCall(VecAbs(weights));
  PetscCall(VecGetOwnershipRange(weights, &first, &end));
  PetscCall(VecMax(weights, &row, &next));
  for (PetscInt k = 0; k < ROWS_NAMED && next > involved * largest; k++) {
    const size_t used = strlen(list);
    PetscScalar *array;

    PetscCall(PetscSNPrintf(list + used, room - used, "%s%" PetscInt_FMT, k ? ", " : "", row));
    PetscCall(VecGetArray(weights, &array));
    if (first <= row && row < end) array[row - first] = 0;
    PetscCall(VecRestoreArray(weights, &array));
    PetscCall(VecMax(weights, &row, &next));
  }
  if (next > involved * largest) PetscCall(PetscStrlcat(list, " and others", room));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Records the rows with the widest gaps, which are overwritten. */
PetscErrorCode NameContradiction(Vec gap, Fault *fault)
{
  char      list[256];
  PetscReal largest;

  PetscFunctionBegin;
  PetscCall(VecNorm(gap, NORM_INFINITY, &largest));
  PetscCall(ListLargestRows(gap, largest, sizeof(list), list));
  FaultRecord(fault, PETSC_ERR_NOT_CONVERGED, "The constraints contradict each other: no displacement satisfies rows %s together", list);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves u to the nearest point that satisfies the constraints. The work vector is like the multipliers. */
PetscErrorCode MpcProjectionEnforce(const MpcProjection *mpc, Vec u, Vec work)
{
  PetscReal violation, total;
  Fault     fault = {0};

  PetscFunctionBegin;
  if (mpc->target) PetscCall(CheckGapLayout(mpc->given, mpc->target, &fault));
  PetscCall(FaultRaise(PetscObjectComm((PetscObject)u), &fault));
  PetscCall(ProjectorAdmit(mpc->projector, PLAIN, mpc->target, u));
  PetscCall(MpcProjectionMeasure(mpc, u, work, &violation));
  PetscCall(VecNorm(work, NORM_1, &total)); /* a maximum can pass over a NaN */
  if (PetscIsInfOrNanReal(total)) FaultRecord(&fault, PETSC_ERR_FP, "The constraints' right-hand side or the initial guess has a NaN or Inf");
  else if (violation > contradiction) PetscCall(NameContradiction(work, &fault));
  PetscCall(FaultRaise(PetscObjectComm((PetscObject)u), &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
