/* The user's multi-point constraints C u = a: checking them, and projecting on them. */
#include "ksp/mpc_projection.h"

/* Rows whose gap stays above this fraction of the largest, when u is free to close them, contradict each other. */
static const PetscReal contradiction = 1e-7;
/* The message names the rows with the largest gaps, down to this fraction of the first: smaller ones are bystanders. */
static const PetscReal involved = 0.01;
enum { ROWS_NAMED = 8 };

PetscErrorCode MpcProjectionReset(MpcProjection *mpc)
{
  PetscFunctionBegin;
  PetscCall(MapDestroy(&mpc->map));
  PetscCall(CoarseSpaceDestroy(&mpc->projector));
  PetscCall(VecDestroy(&mpc->multipliers));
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

/* For the unknowns of a matrix. */
PetscErrorCode MpcProjectionSetUp(MpcProjection *mpc, Mat matrix, const CoarseSettings *settings)
{
  Mat rows, gram;

  PetscFunctionBegin;
  PetscCall(MpcProjectionReset(mpc));
  PetscCall(CheckConstraintMatrix(mpc->given, matrix));
  PetscCall(MatConvert(mpc->given, MATAIJ, MAT_INITIAL_MATRIX, &rows));
  PetscCall(MatCreateVecs(rows, NULL, &mpc->multipliers));
  PetscCall(MapCreate(&rows, &mpc->map));
  const Columns adjoint = {.map = {{mpc->map.form[ADJOINT], mpc->map.form[PLAIN]}}}, columns[2] = {adjoint, adjoint};

  PetscCall(CoarseSpaceCreate(columns, columns, &mpc->projector));
  PetscCall(MatTimes(mpc->map.form[PLAIN], mpc->map.form[ADJOINT], &gram));
  PetscCall(CoarseSpaceFactorize(mpc->projector, &gram, NULL, PETSC_TRUE, settings));
  PetscCall(SnapshotTake(mpc->given, &mpc->snapshot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the gap a - C u, and its size relative to the terms that cancel in it. */
PetscErrorCode MpcProjectionMeasure(const MpcProjection *mpc, Vec u, Vec gap, PetscReal *violation)
{
  PetscReal widest, rows, displacement;

  PetscFunctionBegin;
  PetscCall(MapApply(mpc->map, u, gap));
  PetscCall(VecScale(gap, -1));
  if (mpc->target) PetscCall(VecAXPY(gap, 1, mpc->target));
  PetscCall(VecNorm(gap, NORM_INFINITY, &widest));
  PetscCall(VecNorm(u, NORM_INFINITY, &displacement));
  PetscCall(MatNorm(mpc->map.form[PLAIN], NORM_INFINITY, &rows));
  *violation = widest > 0 ? widest / (widest + rows * displacement) : widest;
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

/* Moves u to the nearest point that satisfies the constraints. The gap is work space. */
PetscErrorCode MpcProjectionEnforce(const MpcProjection *mpc, Vec u, Vec gap)
{
  PetscReal violation, total;
  Fault     fault = {0};

  PetscFunctionBegin;
  PetscCall(ProjectorAdmit(mpc->projector, PLAIN, mpc->target, u));
  PetscCall(MpcProjectionMeasure(mpc, u, gap, &violation));
  PetscCall(VecNorm(gap, NORM_1, &total)); /* a maximum can pass over a NaN */
  if (PetscIsInfOrNanReal(total)) FaultRecord(&fault, PETSC_ERR_FP, "The constraints' right-hand side or the initial guess has a NaN or Inf");
  else if (violation > contradiction) PetscCall(NameContradiction(gap, &fault));
  PetscCall(FaultRaise(PetscObjectComm((PetscObject)u), &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
