/* The user's inequalities: taking them, checking them, and giving back their forces. */
#include "ksp/projected.h"
#include "problem/formulations.h"

static PetscErrorCode GetInequalities(KSP ksp, Inequalities **inequalities)
{
  PetscBool own;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(ksp, KSP_CLASSID, 1);
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPPROJECTED, &own));
  PetscCheck(own, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE, "Constraints need the KSP type projected; set it first");
  *inequalities = &((Projected *)ksp->data)->inequalities;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReleaseStack(Inequalities *inequalities)
{
  PetscFunctionBegin;
  PetscCall(MapDestroy(&inequalities->stacked));
  PetscCall(VecDestroyEach(&inequalities->equality, &inequalities->unknowns));
  inequalities->snapshot = (Snapshot){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReleaseResults(Inequalities *inequalities)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&inequalities->forces));
  PetscCall(ISDestroy(&inequalities->active_rows));
  inequalities->warm    = PETSC_FALSE;
  inequalities->outcome = (QpOutcome){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  KSPProjectedSetInequalities - Makes the solver find u and forces lambda >= 0 with K u + C^T lambda = f and C u <= gap, where only closed rows bear a force

  Collective

  Input Parameters:
+ ksp    - the solver
. matrix - C, with one row per inequality and its columns laid out as u; `NULL` removes the inequalities
- gap    - or `NULL` for zero. It is read at each solve. `PETSC_INFINITY` switches a row off.

  Level: intermediate

  Notes:
  The rows hold together with those of `KSPProjectedSetConstraints()`. They may be redundant, and K may be singular. A load that lifts a body
  off, or rows that contradict each other, end the solve with `KSP_DIVERGED_PC_FAILED` and a message.

  A solve starts from the active rows of the last one, if that converged and the rows have the same layout. `KSPReset()` drops the inequalities.

.seealso: `KSPPROJECTED`, `KSPProjectedGetContactForces()`, `SNESVIFETI`
@*/
PetscErrorCode KSPProjectedSetInequalities(KSP ksp, Mat matrix, Vec gap)
{
  Inequalities *inequalities;

  PetscFunctionBegin;
  PetscCall(GetInequalities(ksp, &inequalities));
  if (matrix) PetscValidHeaderSpecific(matrix, MAT_CLASSID, 2);
  if (gap) PetscValidHeaderSpecific(gap, VEC_CLASSID, 3);
  PetscCheck(!matrix || !PetscDefined(USE_COMPLEX), PETSC_COMM_SELF, PETSC_ERR_SUP, "Inequalities have no meaning for complex numbers; use a real PETSc");
  PetscCall(PetscObjectReference((PetscObject)matrix));
  PetscCall(PetscObjectReference((PetscObject)gap));
  if (matrix != inequalities->given) {
    PetscCall(ReleaseStack(inequalities));
    PetscCall(InterfaceProblemDestroy(&((Projected *)ksp->data)->assembled));
    ksp->setupstage = KSP_SETUP_NEW; /* the PC must hear of them before it judges the load */
  }
  PetscCall(MatDestroy(&inequalities->given));
  PetscCall(VecDestroy(&inequalities->gap));
  inequalities->given = matrix;
  inequalities->gap   = gap;
  if (matrix) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ReleaseResults(inequalities));
  PetscCall(PrimalPartsDestroy(&inequalities->parts));
  PetscCall(VecDestroy(&inequalities->gap));
  *inequalities = (Inequalities){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetSolved(KSP ksp, Inequalities **inequalities)
{
  PetscFunctionBegin;
  PetscCall(GetInequalities(ksp, inequalities));
  PetscCheck((*inequalities)->forces && ((*inequalities)->outcome.steps || (*inequalities)->warm || ksp->reason < 0), PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE,
             "There are no contact forces before a solve with KSPProjectedSetInequalities()");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  KSPProjectedGetContactForces, KSPProjectedGetActiveSet - Get the forces of the inequalities after a solve, and the rows that bear one

  Collective

  Input Parameter:
. ksp - the solver

  Output Parameters:
+ forces - lambda, with one entry per row of C, none of them negative
- rows   - the global numbers of this rank's rows of C whose force is positive

  Level: intermediate

  Note:
  The solver owns both. The next solve overwrites the forces, and releases the index set. After a solve that has failed they mean nothing.

.seealso: `KSPProjectedSetInequalities()`
@*/
PetscErrorCode KSPProjectedGetContactForces(KSP ksp, Vec *forces)
{
  Inequalities *inequalities;

  PetscFunctionBegin;
  PetscCall(GetSolved(ksp, &inequalities));
  *forces = inequalities->forces;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPProjectedGetActiveSet(KSP ksp, IS *rows)
{
  Inequalities *inequalities;
  Vec           zero;

  PetscFunctionBegin;
  PetscCall(GetSolved(ksp, &inequalities));
  if (!inequalities->active_rows) {
    PetscCall(VecDuplicate(inequalities->forces, &zero));
    PetscCall(VecSet(zero, 0));
    PetscCall(VecWhichGreaterThan(inequalities->forces, zero, &inequalities->active_rows));
    PetscCall(VecDestroy(&zero));
  }
  *rows = inequalities->active_rows;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProjectedSetReference(KSP ksp, PetscReal reference, PetscReal floor)
{
  Inequalities *inequalities;

  PetscFunctionBegin;
  PetscCall(GetInequalities(ksp, &inequalities));
  inequalities->reference = reference;
  inequalities->floor     = floor;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forces of rows with another layout are no guess. */
static PetscErrorCode ReserveResults(Inequalities *inequalities)
{
  PetscInt  rows, before = -1;
  PetscBool changed;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(inequalities->given, &rows, NULL));
  if (inequalities->forces) PetscCall(VecGetLocalSize(inequalities->forces, &before));
  PetscCall(AnyRank(PetscObjectComm((PetscObject)inequalities->given), (PetscBool)(rows != before), &changed));
  if (!changed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ReleaseResults(inequalities));
  PetscCall(MatCreateVecs(inequalities->given, NULL, &inequalities->forces));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RowsSkip(Rows *rows, Mat part)
{
  PetscInt count = 0;

  PetscFunctionBegin;
  if (part) PetscCall(MatGetLocalSize(part, &count, NULL));
  for (PetscInt i = 0; i < count; i++) PetscCall(RowsEnd(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Stack(Inequalities *inequalities, const MpcProjection *mpc, Mat matrix)
{
  PetscInt columns;
  Rows     rows = {0};
  Mat      converted, stacked;
  Vec      ones;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(matrix, NULL, &columns));
  PetscCall(MatConvert(inequalities->given, MATAIJ, MAT_INITIAL_MATRIX, &converted));
  if (mpc->given) PetscCall(RowsAppend(&rows, mpc->map.form[PLAIN]));
  PetscCall(RowsSkip(&rows, inequalities->parts.held));
  PetscCall(RowsAppend(&rows, converted));
  PetscCall(MatDestroy(&converted));
  PetscCall(RowsToMat(PetscObjectComm((PetscObject)matrix), &rows, columns, &stacked));
  PetscCall(MatCreateVecs(stacked, &inequalities->unknowns, &inequalities->equality));
  PetscCall(MpcMarkUnknowns(stacked, inequalities->unknowns));
  PetscCall(MapCreate(&stacked, &inequalities->stacked));
  PetscCall(VecDuplicate(inequalities->forces, &ones));
  PetscCall(VecSet(ones, -1));
  PetscCall(StackParts(NULL, ones, inequalities->equality));
  PetscCall(VecShift(inequalities->equality, 1));
  PetscCall(VecDestroy(&ones));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. For the unknowns of a matrix, once the equalities are set up. Does nothing if no row has changed. */
PetscErrorCode InequalitiesSetUp(Inequalities *inequalities, const MpcProjection *mpc, Mat matrix)
{
  PetscBool current;

  PetscFunctionBegin;
  PetscCall(SnapshotIsCurrent(inequalities->snapshot, inequalities->given, &current));
  if (current && inequalities->mpc_snapshot.id == mpc->snapshot.id && inequalities->mpc_snapshot.state == mpc->snapshot.state)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ReleaseStack(inequalities));
  PetscCall(CheckConstraintMatrix(inequalities->given, matrix));
  PetscCall(ReserveResults(inequalities));
  CaptureSuspend();
  const PetscErrorCode error = Stack(inequalities, mpc, matrix);

  CaptureResume();
  PetscCall(error);
  inequalities->mpc_snapshot = mpc->snapshot;
  PetscCall(SnapshotTake(inequalities->given, &inequalities->snapshot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InequalitiesView(const Inequalities *inequalities, PetscViewer viewer)
{
  PetscInt rows;

  PetscFunctionBegin;
  if (!inequalities->given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetSize(inequalities->given, &rows, NULL));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  inequalities: %" PetscInt_FMT " rows, %" PetscInt_FMT " active-set steps, %" PetscInt_FMT " with a line search\n",
                                   rows, inequalities->outcome.steps, inequalities->outcome.guarded));
  PetscFunctionReturn(PETSC_SUCCESS);
}
