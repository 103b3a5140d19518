/* All that depends on the law of a row, which is an equality or frictionless contact. */
#include "qp/line.h"

/* The slope is linear in pieces, so Newton's method ends in a few steps. Bisection stands by, and needs a step for each bit. */
enum { MOST_LINE_STEPS = 100 };
static const PetscReal line_accuracy = 1e-10;

static inline PetscReal Admissible(PetscScalar equality, PetscReal multiplier)
{
  return equality != (PetscScalar)0 ? multiplier : PetscMax(multiplier, 0);
}

PetscErrorCode QpKeepPressing(const Programme *programme, Vec y)
{
  const PetscScalar *equality;
  PetscScalar       *entry;
  PetscInt           count;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(y, &count));
  PetscCall(VecGetArrayRead(programme->equality, &equality));
  PetscCall(VecGetArray(y, &entry));
  for (PetscInt i = 0; i < count; i++) entry[i] = Admissible(equality[i], PetscRealPart(entry[i]));
  PetscCall(VecRestoreArray(y, &entry));
  PetscCall(VecRestoreArrayRead(programme->equality, &equality));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode QpMarkAbove(const Programme *programme, Vec values, PetscReal threshold, Vec marks, PetscInt *changes)
{
  const PetscScalar *equality, *value;
  PetscScalar       *mark;
  PetscInt           count, changed = 0;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(marks, &count));
  PetscCall(VecGetArrayRead(programme->equality, &equality));
  PetscCall(VecGetArrayRead(values, &value));
  PetscCall(VecGetArray(marks, &mark));
  for (PetscInt i = 0; i < count; i++) {
    const PetscScalar next = equality[i] != (PetscScalar)0 || PetscRealPart(value[i]) > threshold ? 1 : 0;

    changed += next != mark[i];
    mark[i] = next;
  }
  PetscCall(VecRestoreArray(marks, &mark));
  PetscCall(VecRestoreArrayRead(values, &value));
  PetscCall(VecRestoreArrayRead(programme->equality, &equality));
  PetscCall(SumOverRanks(PetscObjectComm((PetscObject)marks), changed, changes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode QpComplementarity(const Programme *programme, Vec multipliers, Vec overlap, PetscReal *norm)
{
  const PetscScalar *equality, *length, *multiplier, *depth;
  PetscInt           count;

  PetscFunctionBegin;
  *norm = 0;
  PetscCall(VecGetLocalSize(overlap, &count));
  PetscCall(VecGetArrayRead(programme->equality, &equality));
  PetscCall(VecGetArrayRead(programme->length, &length));
  PetscCall(VecGetArrayRead(multipliers, &multiplier));
  PetscCall(VecGetArrayRead(overlap, &depth));
  for (PetscInt i = 0; i < count; i++)
    *norm += Squared(length[i] * (equality[i] != (PetscScalar)0 ? depth[i] : PetscMin(PetscRealPart(multiplier[i]), -PetscRealPart(depth[i]))));
  PetscCall(VecRestoreArrayRead(overlap, &depth));
  PetscCall(VecRestoreArrayRead(multipliers, &multiplier));
  PetscCall(VecRestoreArrayRead(programme->length, &length));
  PetscCall(VecRestoreArrayRead(programme->equality, &equality));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, norm, 1, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)overlap)));
  *norm = PetscSqrtReal(*norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The slope at a length, and its derivative. */
static PetscErrorCode Differentiate(const Programme *programme, const Line *line, PetscReal length, PetscReal slope[2])
{
  const PetscScalar *equality, *pressure, *opening;
  PetscInt           count;

  PetscFunctionBegin;
  slope[0] = slope[1] = 0;
  PetscCall(VecGetLocalSize(line->opening, &count));
  PetscCall(VecGetArrayRead(programme->equality, &equality));
  PetscCall(VecGetArrayRead(line->pressure, &pressure));
  PetscCall(VecGetArrayRead(line->opening, &opening));
  for (PetscInt i = 0; i < count; i++) {
    const PetscReal rate = PetscRealPart(opening[i]), force = Admissible(equality[i], PetscRealPart(pressure[i]) + length * line->penalty * rate);

    slope[0] += rate * force;
    if (force != 0) slope[1] += line->penalty * rate * rate;
  }
  PetscCall(VecRestoreArrayRead(line->opening, &opening));
  PetscCall(VecRestoreArrayRead(line->pressure, &pressure));
  PetscCall(VecRestoreArrayRead(programme->equality, &equality));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, slope, 2, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)line->opening)));
  slope[0] += length * line->curvature - line->work;
  slope[1] += line->curvature;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LineMinimize(const Programme *programme, Line line, PetscReal *length)
{
  PetscReal low = 0, high = 1, slope[2];

  PetscFunctionBegin;
  *length = 1;
  for (PetscInt step = 0; step < MOST_LINE_STEPS && low < high; step++) {
    PetscCall(Differentiate(programme, &line, *length, slope));
    const PetscReal next = slope[1] > 0 ? *length - slope[0] / slope[1] : low;

    if (PetscAbsReal(next - *length) <= line_accuracy * *length) break;
    if (slope[0] > 0) high = *length;
    else low = *length;
    *length = low < next && next < high ? next : (low + high) / 2;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
