/* The user's linear constraints C u = a: checking them, and projecting on them. */
#include <petsc/private/pcimpl.h>
#include "ksp/projected.h"

/* Rows whose gap stays above this fraction of the largest, when u is free to close them, contradict each other. */
static const PetscReal contradiction = 1e-7;
/* The message names the rows with the largest gaps, down to this fraction of the first: smaller ones are bystanders. */
static const PetscReal involved = 0.01;
enum { ROWS_NAMED = 8 };

PetscErrorCode ConstraintsReset(Constraints *constraints)
{
  PetscFunctionBegin;
  PetscCall(MapDestroy(&constraints->map));
  PetscCall(CoarseSpaceDestroy(&constraints->projector));
  PetscCall(VecDestroy(&constraints->multipliers));
  PetscCall(VecDestroy(&constraints->gap));
  constraints->snapshot = (Snapshot){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckShapes(Constraints *constraints, Mat matrix)
{
  PetscInt  columns, unknowns;
  PetscReal norm;
  Fault     fault = {0};

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(constraints->given, NULL, &columns));
  PetscCall(MatGetLocalSize(matrix, NULL, &unknowns));
  if (columns != unknowns)
    FaultRecord(&fault, PETSC_ERR_ARG_SIZ, "The constraint matrix has %" PetscInt_FMT " local columns where the operator has %" PetscInt_FMT, columns,
                unknowns);
  PetscCall(MatNorm(constraints->given, NORM_FROBENIUS, &norm));
  if (PetscIsInfOrNanReal(norm)) FaultRecord(&fault, PETSC_ERR_FP, "The constraint matrix has a NaN or Inf");
  PetscCall(FaultRaise(PetscObjectComm((PetscObject)matrix), &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckUnknownsStay(KSP ksp)
{
  PetscBool eisenstat;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp->pc, PCEISENSTAT, &eisenstat));
  PetscCheck(!eisenstat && !KSPScalesSystem(ksp), PETSC_COMM_SELF, PETSC_ERR_ARG_INCOMP, "%s changes the unknowns that the constraints refer to; %s",
             eisenstat ? "-pc_type eisenstat" : "-ksp_diagonal_scale", eisenstat ? "use -pc_type sor" : "leave it out");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* CoarseSpaceSetUp() for the solver's own spaces, whose options stand under its prefix. */
PetscErrorCode ProjectedSetUpCoarseSpace(KSP ksp, CoarseSpace *space, Mat *matrix, PetscBool hermitian, Vec shape)
{
  CoarseSettings settings = {.largest_redundant = 2000, .largest_gathered = 32000}; /* as for the preconditioners' coarse matrices */

  PetscFunctionBegin;
  PetscCall(InnerOptionsFind((PetscObject)ksp, "ksp_projected_coarse_", NULL, &settings.options));
  PetscCall(CoarseSpaceSetUp(space, matrix, NULL, hermitian, &settings, shape));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Does nothing if there are no constraints, or if their matrix has not changed. */
PetscErrorCode ConstraintsSetUp(Constraints *constraints, KSP ksp)
{
  PetscBool current;
  Mat       matrix, rows, gram;
  Map       columns;
  Vec       shape;

  PetscFunctionBegin;
  if (constraints->given) PetscCall(CheckUnknownsStay(ksp));
  PetscCall(SnapshotIsCurrent(constraints->snapshot, constraints->given, &current));
  if (current) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ConstraintsReset(constraints));
  PetscCall(KSPGetOperators(ksp, &matrix, NULL));
  PetscCall(CheckShapes(constraints, matrix));
  PetscCall(MatConvert(constraints->given, MATAIJ, MAT_INITIAL_MATRIX, &rows));
  PetscCall(MatCreateVecs(rows, &shape, &constraints->gap));
  PetscCall(VecDuplicate(constraints->gap, &constraints->multipliers));
  PetscCall(MapCreate(&rows, &constraints->map));
  columns = (Map){{constraints->map.form[ADJOINT], constraints->map.form[PLAIN]}};
  for (Form form = PLAIN; form <= ADJOINT; form++) {
    PetscCall(ColumnsCreate(&columns, NULL, &constraints->projector.vectors[form]));
    PetscCall(ColumnsCreate(&columns, NULL, &constraints->projector.images[form]));
  }
  PetscCall(MatTimes(constraints->map.form[PLAIN], constraints->map.form[ADJOINT], &gram));
  PetscCall(ProjectedSetUpCoarseSpace(ksp, &constraints->projector, &gram, PETSC_TRUE, shape));
  PetscCall(VecDestroy(&shape));
  PetscCall(SnapshotTake(constraints->given, &constraints->snapshot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves a - C u in the gap, and gives its size relative to the terms that cancel in it. */
PetscErrorCode ConstraintsMeasure(Constraints *constraints, Vec u, PetscReal *violation)
{
  PetscReal gap, rows, displacement;

  PetscFunctionBegin;
  PetscCall(MapApply(constraints->map, u, constraints->gap));
  PetscCall(VecScale(constraints->gap, -1));
  if (constraints->target) PetscCall(VecAXPY(constraints->gap, 1, constraints->target));
  PetscCall(VecNorm(constraints->gap, NORM_INFINITY, &gap));
  PetscCall(VecNorm(u, NORM_INFINITY, &displacement));
  PetscCall(MatNorm(constraints->map.form[PLAIN], NORM_INFINITY, &rows));
  *violation = gap > 0 ? gap / (gap + rows * displacement) : gap;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NameContradiction(Vec gap, Fault *fault)
{
  char      list[256] = "";
  PetscReal largest, next;
  PetscInt  first, end, row;

  PetscFunctionBegin;
  PetscCall(VecAbs(gap));
  PetscCall(VecGetOwnershipRange(gap, &first, &end));
  PetscCall(VecMax(gap, &row, &largest));
  next = largest;
  for (PetscInt k = 0; k < ROWS_NAMED && next > involved * largest; k++) {
    const size_t used = strlen(list);
    PetscScalar *array;

    PetscCall(PetscSNPrintf(list + used, sizeof(list) - used, "%s%" PetscInt_FMT, k ? ", " : "", row));
    PetscCall(VecGetArray(gap, &array));
    if (first <= row && row < end) array[row - first] = 0;
    PetscCall(VecRestoreArray(gap, &array));
    PetscCall(VecMax(gap, &row, &next));
  }
  FaultRecord(fault, PETSC_ERR_NOT_CONVERGED, "The constraints contradict each other: no displacement satisfies rows %s%s together", list,
              next > involved * largest ? " and others" : "");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Before a solve, PCBDDC moves the initial guess into the load, so that the iteration sees a correction, which the constraints do not
   describe. Its post-solve puts the guess and the load back, and then has nothing left to do when KSPSolve() calls it. */
PetscErrorCode ConstraintsRestoreUnknowns(KSP ksp)
{
  PetscBool shifted;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp->pc, PCBDDC, &shifted));
  if (!shifted) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecLockReadPop(ksp->vec_rhs)); /* KSPSolve() locks it between the pre-solve and the post-solve */
  PetscTryTypeMethod(ksp->pc, postsolve, ksp, ksp->vec_rhs, ksp->vec_sol);
  PetscCall(VecLockReadPush(ksp->vec_rhs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves u to the nearest point that satisfies the constraints, and starts their multipliers at zero. */
PetscErrorCode ConstraintsEnforce(Constraints *constraints, Vec u)
{
  PetscReal violation, total;
  Fault     fault = {0};

  PetscFunctionBegin;
  PetscCall(VecSet(constraints->multipliers, 0));
  PetscCall(ProjectorAdmit(&constraints->projector, PLAIN, constraints->target, u));
  PetscCall(ConstraintsMeasure(constraints, u, &violation));
  PetscCall(VecNorm(constraints->gap, NORM_1, &total)); /* a maximum can pass over a NaN */
  if (PetscIsInfOrNanReal(total)) FaultRecord(&fault, PETSC_ERR_FP, "The constraints' right-hand side or the initial guess has a NaN or Inf");
  else if (violation > contradiction) PetscCall(NameContradiction(constraints->gap, &fault));
  PetscCall(FaultRaise(PetscObjectComm((PetscObject)u), &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
