/* The bounds of a SNES, unknown by unknown. */
#include "snes/bounds.h"

/* x - (x - l) is l to this fraction of its terms. */
static const PetscReal rounding = 4 * PETSC_MACHINE_EPSILON;
/* A row whose other entries are below this fraction of its diagonal one is a support, or a penalty that is as good as one. */
static const PetscReal support_coupling = 1e-9;

enum { LOWER, UPPER, SIDES };

/* This rank's bounds, for reading. */
typedef struct {
  PetscInt           first, count;
  const PetscScalar *side[SIDES];
} Limits;

static PetscErrorCode GetLimits(const Bounds *bounds, Limits *limits)
{
  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(bounds->lower, &limits->first, NULL));
  PetscCall(VecGetLocalSize(bounds->lower, &limits->count));
  PetscCall(VecGetArrayRead(bounds->lower, &limits->side[LOWER]));
  PetscCall(VecGetArrayRead(bounds->upper, &limits->side[UPPER]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RestoreLimits(const Bounds *bounds, Limits *limits)
{
  PetscFunctionBegin;
  PetscCall(VecRestoreArrayRead(bounds->upper, &limits->side[UPPER]));
  PetscCall(VecRestoreArrayRead(bounds->lower, &limits->side[LOWER]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Limit(const Limits *limits, int side, PetscInt i)
{
  return PetscRealPart(limits->side[side][i]);
}

static PetscBool IsFinite(const Limits *limits, int side, PetscInt i)
{
  return (PetscBool)(PetscAbsReal(Limit(limits, side, i)) < PETSC_INFINITY);
}

static PetscReal Sign(int side)
{
  return side == LOWER ? 1 : -1;
}

static PetscErrorCode ListRows(const Bounds *bounds, Rows *rows, uint64_t *pattern, Fault *fault)
{
  Limits limits;

  PetscFunctionBegin;
  PetscCall(GetLimits(bounds, &limits));
  *pattern = FingerprintWord(0, (uint64_t)limits.count);
  for (PetscInt i = 0; i < limits.count; i++) {
    const PetscReal lower = Limit(&limits, LOWER, i), upper = Limit(&limits, UPPER, i);

    if (!fault->code && !(lower <= upper && lower < PETSC_INFINITY && upper > PETSC_NINFINITY))
      FaultRecord(fault, PETSC_ERR_NOT_CONVERGED, "The bounds contradict each other: unknown %" PetscInt_FMT " must lie between %g and %g", limits.first + i,
                  (double)lower, (double)upper);
    for (int side = LOWER; side < SIDES; side++) {
      if (!IsFinite(&limits, side, i)) continue;
      *pattern = FingerprintWord(*pattern, (uint64_t)(limits.first + i) * SIDES + (uint64_t)side);
      PetscCall(RowsAdd(rows, limits.first + i, Sign(side)));
      PetscCall(RowsEnd(rows));
    }
  }
  PetscCall(RestoreLimits(bounds, &limits));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BoundsSetUp(Bounds *bounds, Vec lower, Vec upper)
{
  MPI_Comm  comm  = PetscObjectComm((PetscObject)lower);
  Rows      rows  = {0};
  Fault     fault = {0};
  uint64_t  pattern;
  PetscInt  columns, total;
  PetscBool changed;

  PetscFunctionBegin;
  bounds->lower = lower;
  bounds->upper = upper;
  PetscCall(ListRows(bounds, &rows, &pattern, &fault));
  PetscCall(AnyRank(comm, (PetscBool)(pattern != bounds->pattern), &changed));
  PetscCall(SumOverRanks(comm, rows.rows, &total));
  PetscCall(VecGetLocalSize(lower, &columns));
  if (changed) PetscCall(BoundsDestroy(bounds));
  if (changed && total) {
    PetscCall(RowsToMat(comm, &rows, columns, &bounds->rows));
    PetscCall(MatCreateVecs(bounds->rows, NULL, &bounds->gap));
  }
  bounds->pattern = pattern;
  PetscCall(RowsDestroy(&rows));
  PetscCall(FaultRaise(comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BoundsSetGap(const Bounds *bounds, Vec x)
{
  const PetscScalar *value;
  PetscScalar       *gap;
  Limits             limits;

  PetscFunctionBegin;
  PetscCall(GetLimits(bounds, &limits));
  PetscCall(VecGetArrayRead(x, &value));
  PetscCall(VecGetArrayWrite(bounds->gap, &gap));
  for (PetscInt i = 0, row = 0; i < limits.count; i++)
    for (int side = LOWER; side < SIDES; side++)
      if (IsFinite(&limits, side, i)) gap[row++] = Sign(side) * (value[i] - Limit(&limits, side, i));
  PetscCall(VecRestoreArrayWrite(bounds->gap, &gap));
  PetscCall(VecRestoreArrayRead(x, &value));
  PetscCall(RestoreLimits(bounds, &limits));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BoundsProject(const Bounds *bounds, Vec step, Vec x)
{
  const PetscScalar *change = NULL;
  PetscScalar       *value;
  Limits             limits;

  PetscFunctionBegin;
  PetscCall(GetLimits(bounds, &limits));
  if (step) PetscCall(VecGetArrayRead(step, &change));
  PetscCall(VecGetArray(x, &value));
  for (PetscInt i = 0; i < limits.count; i++)
    for (int side = LOWER; side < SIDES; side++) {
      const PetscReal limit = Limit(&limits, side, i);

      if (!IsFinite(&limits, side, i)) continue;
      if (Sign(side) * (PetscRealPart(value[i]) - limit) <= (step ? rounding * (PetscAbsReal(limit) + PetscAbsScalar(change[i])) : 0)) value[i] = limit;
    }
  PetscCall(VecRestoreArray(x, &value));
  if (step) PetscCall(VecRestoreArrayRead(step, &change));
  PetscCall(RestoreLimits(bounds, &limits));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BoundsClose(const Bounds *bounds, Vec forces, Vec step)
{
  const PetscScalar *force, *gap;
  PetscScalar       *change;
  Limits             limits;

  PetscFunctionBegin;
  PetscCall(GetLimits(bounds, &limits));
  PetscCall(VecGetArrayRead(forces, &force));
  PetscCall(VecGetArrayRead(bounds->gap, &gap));
  PetscCall(VecGetArray(step, &change));
  for (PetscInt i = 0, row = 0; i < limits.count; i++)
    for (int side = LOWER; side < SIDES; side++) {
      if (!IsFinite(&limits, side, i)) continue;
      if (PetscRealPart(force[row]) > 0) change[i] = Sign(side) * gap[row];
      row++;
    }
  PetscCall(VecRestoreArray(step, &change));
  PetscCall(VecRestoreArrayRead(bounds->gap, &gap));
  PetscCall(VecRestoreArrayRead(forces, &force));
  PetscCall(RestoreLimits(bounds, &limits));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BoundsOverrideSupports(const Bounds *bounds, Vec diagonal, Vec coupling, Vec x, Vec load)
{
  const PetscScalar *value, *own, *others;
  PetscScalar       *entry;
  Limits             limits;

  PetscFunctionBegin;
  PetscCall(GetLimits(bounds, &limits));
  PetscCall(VecGetArrayRead(x, &value));
  PetscCall(VecGetArrayRead(diagonal, &own));
  PetscCall(VecGetArrayRead(coupling, &others));
  PetscCall(VecGetArray(load, &entry));
  for (PetscInt i = 0; i < limits.count; i++)
    for (int side = LOWER; side < SIDES; side++) {
      if (!IsFinite(&limits, side, i) || !(PetscRealPart(others[i]) < support_coupling * PetscRealPart(own[i]))) continue;
      const PetscScalar most = own[i] * (value[i] - Limit(&limits, side, i));

      if (Sign(side) * PetscRealPart(entry[i] - most) > 0) entry[i] = most;
    }
  PetscCall(VecRestoreArray(load, &entry));
  PetscCall(VecRestoreArrayRead(coupling, &others));
  PetscCall(VecRestoreArrayRead(diagonal, &own));
  PetscCall(VecRestoreArrayRead(x, &value));
  PetscCall(RestoreLimits(bounds, &limits));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BoundsMeasure(const Bounds *bounds, Vec x, Vec residual, PetscReal *norm, PetscInt *active)
{
  const PetscScalar *value;
  PetscScalar       *force;
  PetscReal          sums[2] = {0};
  Limits             limits;

  PetscFunctionBegin;
  PetscCall(GetLimits(bounds, &limits));
  PetscCall(VecGetArrayRead(x, &value));
  PetscCall(VecGetArray(residual, &force));
  for (PetscInt i = 0; i < limits.count; i++) {
    const int side = PetscRealPart(force[i]) > 0 ? LOWER : UPPER;

    if (PetscRealPart(value[i]) == Limit(&limits, side, i) && !PetscIsInfOrNanScalar(force[i])) {
      sums[1] += force[i] != (PetscScalar)0;
      force[i] = 0;
    }
    sums[0] += Squared(force[i]);
  }
  PetscCall(VecRestoreArray(residual, &force));
  PetscCall(VecRestoreArrayRead(x, &value));
  PetscCall(RestoreLimits(bounds, &limits));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)x)));
  *norm   = PetscSqrtReal(sums[0]);
  *active = (PetscInt)sums[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BoundsDestroy(Bounds *bounds)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&bounds->rows));
  PetscCall(VecDestroy(&bounds->gap));
  bounds->pattern = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
