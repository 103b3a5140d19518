/* Tells why a problem with inequalities has no solution: which body leaves, or which rows contradict each other. */
#include "ksp/inequalities.h"

/* An unknown belongs to a falling body if it moves by this fraction of the most. Less is the strain of those that stay. */
static const PetscReal moving = 1e-4;
/* A row on supports alone is met to this fraction of its terms, as a penalty yields about so much. */
static const PetscReal closed_gap = 1e-9;

enum { LIST_LENGTH = 256 };

/* "inequalities 3, 4 and equalities 0", for the rows with the largest weights. */
static PetscErrorCode NameRows(const Inequalities *inequalities, const MpcProjection *mpc, Vec weights, char text[2 * LIST_LENGTH + 64])
{
  char      lists[2][LIST_LENGTH] = {""};
  Vec       parts[2]              = {NULL};
  PetscReal largest;

  PetscFunctionBegin;
  PetscCall(VecNorm(weights, NORM_INFINITY, &largest));
  if (mpc->given) PetscCall(VecDuplicate(mpc->multipliers, &parts[0]));
  PetscCall(VecDuplicate(inequalities->forces, &parts[1]));
  PetscCall(UnstackParts(weights, parts[0], parts[1]));
  for (int k = 0; k < 2; k++)
    if (parts[k]) PetscCall(ListLargestRows(parts[k], largest, LIST_LENGTH, lists[k]));
  PetscCall(PetscSNPrintf(text, 2 * LIST_LENGTH + 64, "%s%s%s%s%s", *lists[1] ? "inequality rows " : "", lists[1], *lists[0] && *lists[1] ? " and " : "",
                          *lists[0] ? "equality rows " : "", lists[0]));
  PetscCall(VecDestroyEach(&parts[0], &parts[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RefuseContradiction(const Inequalities *inequalities, const MpcProjection *mpc, Vec weights)
{
  char  names[2 * LIST_LENGTH + 64];
  Fault fault = {0};

  PetscFunctionBegin;
  PetscCall(NameRows(inequalities, mpc, weights, names));
  FaultRecord(&fault, PETSC_ERR_NOT_CONVERGED, "The constraints contradict each other: no displacement that the supports allow satisfies %s together", names);
  PetscCall(FaultRaise(PetscObjectComm((PetscObject)weights), &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first and the last unknown that move, and the one that moves most. The motion is overwritten. */
static PetscErrorCode Locate(Vec motion, PetscInt range[2], PetscInt *most)
{
  const PetscScalar *entry;
  PetscReal          largest;
  PetscInt           first, end, negated = -PETSC_MAX_INT, last = -1;

  PetscFunctionBegin;
  PetscCall(VecAbs(motion));
  PetscCall(VecMax(motion, most, &largest));
  PetscCall(VecGetOwnershipRange(motion, &first, &end));
  PetscCall(VecGetArrayRead(motion, &entry));
  for (PetscInt i = first; i < end; i++) {
    if (!(PetscRealPart(entry[i - first]) > moving * largest)) continue;
    negated = PetscMax(negated, -i);
    last    = i;
  }
  PetscCall(VecRestoreArrayRead(motion, &entry));
  PetscCall(MaxOverRanks(PetscObjectComm((PetscObject)motion), negated, &negated));
  PetscCall(MaxOverRanks(PetscObjectComm((PetscObject)motion), last, &range[1]));
  range[0] = -negated;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RefuseLiftOff(const Inequalities *inequalities, const MpcProjection *mpc, const ScaledRows *rows, Vec motion)
{
  char      names[2 * LIST_LENGTH + 64] = "none of the rows";
  PetscInt  range[2], most;
  PetscReal opened, possible;
  Vec       opening;
  Fault     fault = {0};

  PetscFunctionBegin;
  PetscCall(VecDuplicate(rows->scale, &opening));
  PetscCall(MapApply(rows->whole, motion, opening));
  PetscCall(VecDivideWherePossible(opening, rows->programme.length));
  PetscCall(VecNorm(opening, NORM_INFINITY, &opened));
  PetscCall(VecNorm(motion, NORM_INFINITY, &possible));
  if (opened > moving * possible) PetscCall(NameRows(inequalities, mpc, opening, names));
  PetscCall(VecDestroy(&opening));
  PetscCall(Locate(motion, range, &most));
  FaultRecord(&fault, PETSC_ERR_NOT_CONVERGED,
              "The load lifts a body off or slides it away, and no inequality stops it: the body moves between unknowns %" PetscInt_FMT " and %" PetscInt_FMT
              ", most at %" PetscInt_FMT ", and opens %s. Support it, or change its load",
              range[0], range[1], most, names);
  PetscCall(FaultRaise(PetscObjectComm((PetscObject)motion), &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No force can close a row that acts on supports alone, or on nothing. u has the supports' values. */
PetscErrorCode CheckSupportedRows(const Inequalities *inequalities, const MpcProjection *mpc, const ScaledRows *rows, Vec u)
{
  Vec            excess, sizes;
  PetscScalar   *arrays[WIDEST_BLOCK];
  PetscReal      displacement, worst;
  PetscInt       count;
  PetscErrorCode error = PETSC_SUCCESS;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(rows->scale, &excess));
  PetscCall(VecDuplicate(rows->scale, &sizes));
  PetscCall(MapApply(inequalities->stacked, u, excess));
  PetscCall(MatGetRowMaxAbs(inequalities->stacked.form[PLAIN], sizes, NULL));
  PetscCall(VecNorm(u, NORM_INFINITY, &displacement));
  PetscCall(VecGetLocalSize(excess, &count));
  const Vec vectors[] = {excess, sizes, rows->scale, rows->target, inequalities->equality};

  PetscCall(VecBlockGetArrays(PETSC_STATIC_ARRAY_LENGTH(vectors), vectors, arrays));
  PetscScalar *value = arrays[0], *size = arrays[1], *scale = arrays[2], *gap = arrays[3], *equality = arrays[4];

  for (PetscInt i = 0; i < count; i++) {
    const PetscReal overlap = PetscRealPart(value[i] - gap[i]), wrong = equality[i] != (PetscScalar)0 ? PetscAbsReal(overlap) : overlap;

    value[i] = scale[i] == (PetscScalar)0 && wrong > closed_gap * PetscRealPart(size[i]) * displacement ? 1 : 0;
  }
  PetscCall(VecBlockRestoreArrays(PETSC_STATIC_ARRAY_LENGTH(vectors), vectors, arrays));
  PetscCall(VecNorm(excess, NORM_INFINITY, &worst));
  if (worst > 0) error = RefuseContradiction(inequalities, mpc, excess);
  PetscCall(VecDestroyEach(&excess, &sizes));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
