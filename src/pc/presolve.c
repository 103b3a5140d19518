/* Around a solve: refuses a load that has no answer, and calls for the check of a foreign solver and for the diagnostics. */
#include <petsc/private/kspimpl.h>
#include "ksp/ksp.h"
#include "ksp/mpc_projection.h"
#include "pc/dd.h"
#include "sys/failure.h"

/* A load that is in balance to this fraction passes whatever the tolerance, since assembling it may lose as much. */
static const PetscReal rounding_imbalance = 1e-8;

static PetscErrorCode CheckEntries(DD dd, Vec f, Fault *fault)
{
  Vec                empty = dd->pc->mat == dd->pc->pmat && !dd->request.mpc ? dd->stages.model.supports.empty : NULL;
  const PetscScalar *load, *is_empty = NULL;
  PetscInt           first, end;
  PetscMPIInt        rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PetscObjectComm((PetscObject)f), &rank));
  PetscCall(VecGetOwnershipRange(f, &first, &end));
  PetscCall(VecGetArrayRead(f, &load));
  if (empty) PetscCall(VecGetArrayRead(empty, &is_empty));
  for (PetscInt i = 0; i < end - first && !fault->code; i++) {
    if (PetscIsInfOrNanScalar(load[i])) FaultRecord(fault, PETSC_ERR_FP, "The load has a NaN or Inf in row %" PetscInt_FMT " (rank %d)", first + i, rank);
    else if (is_empty && is_empty[i] != (PetscScalar)0 && load[i] != (PetscScalar)0)
      FaultRecord(fault, PETSC_ERR_NOT_CONVERGED, "Row %" PetscInt_FMT " (rank %d) has a load but no stiffness; connect its node to an element, or support it",
                  first + i, rank);
  }
  if (empty) PetscCall(VecRestoreArrayRead(empty, &is_empty));
  PetscCall(VecRestoreArrayRead(f, &load));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The part of the load that works on the null space can never be balanced. PETSc removes it if the user has attached a null space. */
static PetscErrorCode CheckBalance(DD dd, KSP ksp, Vec f)
{
  const NullSpace *null_space = &dd->stages.null_space;
  MatNullSpace     right, left;
  PetscReal        load, imbalance;
  Vec              balanced;

  PetscFunctionBegin;
  PetscCall(MatGetNullSpace(dd->pc->mat, &right));
  PetscCall(MatGetTransposeNullSpace(dd->pc->mat, &left));
  if (!null_space->count || dd->request.constrained || dd->pc->mat != dd->pc->pmat || left || (right && ksp->transpose_solve))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(f, &balanced));
  PetscCall(VecCopy(f, balanced));
  PetscCall(VecListRemoveSpan(null_space->count, null_space->vectors[ksp->transpose_solve ? PLAIN : ADJOINT], balanced));
  PetscCall(VecAXPY(balanced, -1, f));
  PetscCall(VecNorm(balanced, NORM_2, &imbalance));
  PetscCall(VecNorm(f, NORM_2, &load));
  PetscCall(VecDestroy(&balanced));
  if (imbalance > PetscMax(PetscMax(ksp->rtol, rounding_imbalance) * load, ksp->abstol)) PetscCall(DiagnosticsRefuseLoad(dd, ksp, imbalance / load));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A dependent row is no balance of forces. A constraint's force on it would not reach the structure, but undo what the row defines. */
static PetscErrorCode CheckConstraints(DD dd, Mat constraints)
{
  const Dependents *dependents = &dd->stages.model.supports.dependents;
  PetscReal         largest;
  PetscInt          row;
  Vec               noise, forces;

  PetscFunctionBegin;
  if (!constraints || !dependents->count || dd->pc->mat != dd->pc->pmat) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(constraints, &forces, &noise));
  PetscCall(VecSetNoise(noise, 0));
  PetscCall(MatMultTranspose(constraints, noise, forces));
  PetscCall(VecPointwiseMult(forces, dependents->compliance, forces));
  PetscCall(VecAbs(forces));
  PetscCall(VecMax(forces, &row, &largest));
  PetscCall(VecDestroyEach(&noise, &forces));
  PetscCheck(!(largest > 0), PETSC_COMM_SELF, PETSC_ERR_ARG_INCOMP,
             "A multi-point constraint acts on unknown %" PetscInt_FMT ", which its row of the matrix defines by others; put the constraint on those", row);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The multipliers' rows may ask for what no displacement gives. */
static PetscErrorCode CheckMultipliers(DD dd, KSP ksp, Vec f)
{
  PetscReal load, left;
  Fault     fault = {0};
  Vec       conflict;

  PetscFunctionBegin;
  if (!dd->stages.model.multipliers.count || dd->request.constrained || dd->pc->mat != dd->pc->pmat) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(f, &conflict));
  PetscCall(MultipliersFindConflict(&dd->stages.model, dd->pc->mat, &dd->stages.mpc, ksp->transpose_solve ? ADJOINT : PLAIN, f, conflict));
  PetscCall(VecNorm(conflict, NORM_2, &left));
  PetscCall(VecNorm(f, NORM_2, &load));
  if (left > PetscMax(PetscMax(ksp->rtol, rounding_imbalance) * load, ksp->abstol)) PetscCall(NameContradiction(conflict, &fault));
  PetscCall(VecDestroy(&conflict));
  PetscCall(FaultRaise(PetscObjectComm((PetscObject)ksp), &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Raises a fault if the solve can have no answer. */
static PetscErrorCode CheckSolve(void *context)
{
  KSP       ksp = context;
  DD        dd  = ksp->pc->data;
  Vec       load;
  PetscReal guess = 0;
  Fault     fault = {0};

  PetscFunctionBegin;
  PetscCall(DDSave(dd, ksp, ksp->vec_rhs));
  PetscCall(CheckEntries(dd, ksp->vec_rhs, &fault));
  PetscCall(FaultRaise(PetscObjectComm((PetscObject)ksp), &fault));
  if (!ksp->guess_zero && !ksp->guess_knoll) PetscCall(VecNorm(ksp->vec_sol, NORM_1, &guess));
  if (PetscIsInfOrNanReal(guess)) {
    FaultRecord(&fault, PETSC_ERR_FP, "The initial guess has a NaN or Inf, as a failed solve leaves; set it anew");
    PetscCall(FaultRaise(PetscObjectComm((PetscObject)ksp), &fault));
  }
  PetscCall(CheckConstraints(dd, ProjectedGetState(ksp).constraints));
  PetscCall(CheckConstraints(dd, ProjectedGetState(ksp).inequalities));
  PetscCall(VecGetPlain(ksp->vec_rhs, &load));
  PetscErrorCode error = CheckMultipliers(dd, ksp, load);

  if (!error) error = CheckBalance(dd, ksp, load);
  PetscCall(VecRestorePlain(ksp->vec_rhs, PETSC_FALSE, &load));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Stands in for the KSP's own solve, once. Left to themselves, KSP types differ in whether and when they notice a PC's failure. */
static PetscErrorCode FailAtOnce(KSP ksp)
{
  DD dd = ksp->pc->data;

  PetscFunctionBegin;
  ksp->ops->solve = dd->refusal.solve;
  ksp->its        = 0;
  PetscCall(KSPEndWithFailure(ksp, dd->refusal.reason));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IsPreonly(KSP ksp, PetscBool *once)
{
  return PetscObjectTypeCompareAny((PetscObject)ksp, once, KSPPREONLY, "none", "");
}

/* Changes to the direct method once the loads so far would have paid for it. Its price is a forecast at first. */
static PetscErrorCode Amortize(DD dd)
{
  PetscFunctionBegin;
  if (dd->lessons.due && !(dd->lessons.bytes > 0)) PetscCall(DDRun(dd, DDPriceDirect));
  if (!dd->lessons.due || dd->status.failure) PetscFunctionReturn(PETSC_SUCCESS);
  DDRenew(dd);
  PetscCall(PCSetUp(dd->pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the solver has the set-up's matrix, and may get another preconditioner between two loads. One that is itself a linear map may not. */
static PetscErrorCode IsAdaptable(DD dd, KSP ksp, PetscBool *adaptable)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, adaptable, KSPPROJECTED, KSPCG, KSPGMRES, KSPFGMRES, ""));
  if (*adaptable) PetscCall(SnapshotIsCurrent(dd->status.snapshot, dd->pc->mat, adaptable));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solver `projected` announces its constraints again, as the PC may be newer than its set-up. A set-up that was put off takes place now,
   unless this solve can do without. */
static PetscErrorCode Prepare(DD dd, KSP ksp)
{
  PetscBool own, adaptable;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPPROJECTED, &own));
  if (own) PetscUseTypeMethod(ksp, setup);
  PetscCall(PCSetUp(dd->pc));
  PetscCall(IsAdaptable(dd, ksp, &adaptable));
  if (adaptable && !dd->status.failure) PetscCall(Amortize(dd));
  dd->status.borrowing = (PetscBool)(own && adaptable && ProjectedCanBorrow(ksp) && KeepingGetLoan(dd).problem);
  if (!dd->status.borrowing) PetscCall(DDCatchUp(dd));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCEndLoan_DD(PC pc, KSP ksp)
{
  DD dd = pc->data;

  PetscFunctionBegin;
  KeepingCharge(dd, ksp, PETSC_TRUE);
  PetscCall(DDCatchUp(dd));
  dd->status.has_solver = PETSC_TRUE;
  if (!dd->status.failure) PetscCall(CheckSolve(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCPreSolve_DD(PC pc, KSP ksp, Vec f, PETSC_UNUSED Vec u)
{
  DD             dd = pc->data;
  PetscBool      once, own;
  Fault          fault = {0};
  PetscErrorCode error;

  PetscFunctionBegin;
  if (ksp->ops->solve == FailAtOnce) ksp->ops->solve = dd->refusal.solve; /* after an error */
  dd->refusal = (RefusedSolve){0};
  PetscCall(IsPreonly(ksp, &once));
  error = f ? Prepare(dd, ksp) : PETSC_SUCCESS;
  /* Inside another preconditioner, the outer solver judges the load. */
  if (!error && !dd->status.failure && !once && f) error = FaultCatch((PetscBool)!ksp->errorifnotconverged, CheckSolve, ksp, &fault);
  if (error) { /* no PCPostSolve() will follow */
    pc->presolvedone--;
    dd->status.borrowing = PETSC_FALSE;
  }
  PetscCall(error);
  pc->failedreason      = dd->status.failure;
  dd->status.has_solver = PETSC_TRUE;
  ksp->reason           = KSP_CONVERGED_ITERATING; /* Krylov methods would take the last solve's failure for their own */
  if (fault.code) PetscCall(WarnOnce((PetscObject)pc, fault.message));
  if (f && (fault.code || dd->status.failure)) {
    dd->refusal     = (RefusedSolve){ksp->ops->solve, fault.code == PETSC_ERR_NOT_CONVERGED ? FaultReason(&fault) : dd->status.failure};
    ksp->ops->solve = FailAtOnce;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPPROJECTED, &own));
  if (f && !once && !own) PetscCall(CorrectionBegin(&dd->correction, ksp, pc->mat == pc->pmat ? &dd->stages.model : NULL));
  DiagnosticsBeginSolve(dd);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCPostSolve_DD(PC pc, KSP ksp, Vec f, Vec u)
{
  DD        dd = pc->data;
  PetscBool once, adaptable;

  PetscFunctionBegin;
  dd->status.borrowing = PETSC_FALSE;
  if (dd->status.failure) DDInvalidate(dd); /* the cause may pass, as a lack of memory does */
  if (dd->refusal.solve) PetscFunctionReturn(PETSC_SUCCESS);
  StatusCount(&dd->status, PetscMax(ksp->its, 1));
  KeepingCharge(dd, ksp, PETSC_FALSE);
  PetscCall(IsAdaptable(dd, ksp, &adaptable));
  if (adaptable && ksp->reason > 0 && !dd->stages.null_space.count) PlanChargeLoad(&dd->plan, ksp->its, dd->status.lent, &dd->lessons);
  PetscCall(CorrectionEnd(&dd->correction, ksp));
  PetscCall(IsPreonly(ksp, &once));
  PetscCall(DiagnosticsEndSolve(dd, ksp, once));
  if (once && f && ksp->reason > 0) PetscCall(WarnOfOneApplication(ksp, f, u, &dd->status.preonly_judged));
  PetscFunctionReturn(PETSC_SUCCESS);
}
