/* The life cycle of the four PC types. Each has a preconditioner for PCApply() and an interface problem for KSPPROJECTED, made when first needed. */
#include "ksp/ksp.h"
#include "pc/dd.h"
#include "sys/failure.h"

static PetscErrorCode PCSetUp_DD(PC pc)
{
  PetscBool kept;

  PetscFunctionBegin;
  PetscCall(KeepingConsider(pc->data, &kept));
  if (!kept) PetscCall(DDRunSetUp(pc->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For so many loads. Gives NULL after a failure. A solve on loan needs the old problem to its end, so its monitors get that one. */
static PetscErrorCode GetPreconditioner(DD dd, PetscInt loads, InterfaceProblem **problem)
{
  PetscFunctionBegin;
  if (!dd->status.borrowing) PetscCall(DDCatchUp(dd));
  if (!dd->stages.preconditioner && !dd->status.failure) PetscCall(DDRun(dd, DDMakePreconditioner));
  if (!dd->status.has_solver) StatusCount(&dd->status, loads);
  dd->pc->failedreason = dd->status.failure; /* a load that was refused is forgotten */
  *problem             = dd->status.failure ? NULL : dd->stages.preconditioner;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Precondition(InterfaceProblem *problem, Form form, Vec f, Vec u)
{
  Vec load, displacement;

  PetscFunctionBegin;
  PetscCall(VecGetPlain(f, &load));
  PetscCall(VecGetPlain(u, &displacement));
  PetscCall(problem ? ProblemPreconditionWhole(problem, form, load, displacement) : VecFlagFailed(displacement));
  PetscCall(VecRestorePlain(f, PETSC_FALSE, &load));
  PetscCall(VecRestorePlain(u, PETSC_TRUE, &displacement));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_DD(PC pc, Vec f, Vec u)
{
  InterfaceProblem *problem;

  PetscFunctionBegin;
  PetscCall(GetPreconditioner(pc->data, 1, &problem));
  PetscCall(Precondition(problem, PLAIN, f, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The transpose is the adjoint between two conjugations. */
static PetscErrorCode PCApplyTranspose_DD(PC pc, Vec f, Vec u)
{
  InterfaceProblem *problem;

  PetscFunctionBegin;
  PetscCall(GetPreconditioner(pc->data, 1, &problem));
  PetscCall(VecCopy(f, u));
  PetscCall(VecConjugate(u));
  PetscCall(Precondition(problem, ADJOINT, u, u));
  PetscCall(VecConjugate(u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCMatApply_DD(PC pc, Mat forces, Mat displacements)
{
  InterfaceProblem *problem;
  PetscInt          rows, columns;
  Vec               block[WIDEST_BLOCK] = {NULL}, column;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(forces, &rows, NULL));
  PetscCall(MatGetSize(forces, NULL, &columns));
  PetscCall(GetPreconditioner(pc->data, columns, &problem));
  for (PetscInt first = 0; first < columns; first += WIDEST_BLOCK) {
    const PetscInt count = PetscMin(WIDEST_BLOCK, columns - first);

    for (PetscInt j = 0; j < count; j++) {
      if (!block[j]) PetscCall(VecCreateOwned(PetscObjectComm((PetscObject)pc), rows, &block[j]));
      PetscCall(MatDenseGetColumnVecRead(forces, first + j, &column));
      PetscCall(problem ? VecCopy(column, block[j]) : VecFlagFailed(block[j]));
      PetscCall(MatDenseRestoreColumnVecRead(forces, first + j, &column));
    }
    if (problem) PetscCall(ProblemPreconditionWholeBlock(problem, count, block));
    for (PetscInt j = 0; j < count; j++) {
      PetscCall(MatDenseGetColumnVecWrite(displacements, first + j, &column));
      PetscCall(VecCopy(block[j], column));
      PetscCall(MatDenseRestoreColumnVecWrite(displacements, first + j, &column));
    }
  }
  PetscCall(VecBlockDestroy(block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A method with dual unknowns takes multi-point constraints into its problem. */
static PetscErrorCode PCRequestInterfaceProblem_DD(PC pc, PetscBool wanted, Mat constraints)
{
  DD              dd      = pc->data;
  const PetscBool dual    = (PetscBool)((dd->type == METHOD_FETI || dd->type == METHOD_HYBRID) && !dd->stages.model.multipliers.count);
  const Request   request = {.iterates    = (PetscBool)(wanted && (dual || !constraints)),
                             .mpc         = dual && wanted ? constraints : NULL,
                             .constrained = (PetscBool)((constraints && !(dual && wanted)) || (dd->contact && !wanted))};

  PetscFunctionBegin;
  if (request.mpc != dd->request.mpc) DDInvalidate(dd);
  PetscCall(PetscObjectReference((PetscObject)request.mpc));
  PetscCall(MatDestroy(&dd->request.mpc));
  dd->request           = request;
  const PlanInput input = DDPlanInput(dd);

  if (dd->status.reusable && (input.contact != dd->status.contact || !PlanServes(&dd->plan, &dd->stages.substructures, input.iterates))) DDInvalidate(dd);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rows that change on the same unknowns need no new set-up. */
static PetscErrorCode PCRequestContact_DD(PC pc, Vec unknowns)
{
  DD        dd   = pc->data;
  PetscBool same = (PetscBool)(unknowns == dd->contact);

  PetscFunctionBegin;
  if (!same && unknowns && dd->contact) PetscCall(VecEqual(unknowns, dd->contact, &same));
  if (!same) DDInvalidate(dd);
  PetscCall(PetscObjectReference((PetscObject)unknowns));
  PetscCall(VecDestroy(&dd->contact));
  dd->contact = unknowns;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The problem is that of the preconditioning matrix as it was at set-up. It solves the user's system only if that is the operator. */
static PetscErrorCode PCGetInterfaceProblem_DD(PC pc, InterfaceProblem **problem, PetscBool *applicable)
{
  DD        dd = pc->data;
  PetscBool current;

  PetscFunctionBegin;
  PetscCall(DDCatchUp(dd));
  PetscCall(SnapshotIsCurrent(dd->status.snapshot, pc->mat, &current));
  const PetscBool describes =
    (PetscBool)(current && dd->request.iterates && !dd->status.failure && PlanServes(&dd->plan, &dd->stages.substructures, PETSC_TRUE));

  if (describes && !dd->stages.iteration) PetscCall(DDRun(dd, DDMakeIteration));
  *problem    = describes && !dd->status.failure ? dd->stages.iteration : NULL;
  *applicable = (PetscBool)(dd->plan.preconditioner != NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCGetLoan_DD(PC pc, Loan *loan)
{
  DD dd = pc->data;

  *loan = dd->status.borrowing ? KeepingGetLoan(dd) : (Loan){0};
  return PETSC_SUCCESS;
}

static PetscErrorCode PCSetFromOptions_DD(PC pc, OptionItems PetscOptionsObject)
{
  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "Substructuring options");
  PetscCall(SettingsFromOptions(pc, PetscOptionsObject));
  PetscCall(DiagnosticsReadOptions(pc->data, PetscOptionsObject));
  PetscCall(DDReadSaveOption(pc->data, PetscOptionsObject));
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCReset_DD(PC pc)
{
  DD dd = pc->data;

  PetscFunctionBegin;
  dd->status = (Status){0};
  PetscCall(StagesDestroy(&dd->stages));
  PetscCall(ImprintDestroy(&dd->imprint));
  PetscCall(CorrectionDestroy(&dd->correction));
  PetscCall(HintsReset(&dd->hints));
  PetscCall(SettingsReset(&dd->settings));
  PetscCall(VecDestroy(&dd->contact));
  PetscCall(MatDestroy(&dd->request.mpc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ComposeFunctions(PC pc, PetscBool present)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, PROBLEM_REQUEST, present ? PCRequestInterfaceProblem_DD : NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, CONTACT_REQUEST, present ? PCRequestContact_DD : NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, PROBLEM_GET, present ? PCGetInterfaceProblem_DD : NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, LOAN_GET, present ? PCGetLoan_DD : NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, LOAN_END, present ? PCEndLoan_DD : NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCSetCoordinates_C", present ? PCSetCoordinates_DD : NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDestroy_DD(PC pc)
{
  DD dd = pc->data;

  PetscFunctionBegin;
  PetscCall(PCReset_DD(pc));
  PetscCall(ComposeFunctions(pc, PETSC_FALSE));
  PetscCall(DiagnosticsDestroy(&dd->diagnostics));
  PetscCall(PetscFree(dd->save_file));
  PetscCall(PetscFree(pc->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(PC pc, MethodType type)
{
  DD dd;

  PetscFunctionBegin;
  PetscCall(PetscNew(&dd));
  SettingsInitialize(&dd->settings);
  PetscCall(DiagnosticsCreate(&dd->diagnostics));
  dd->pc                  = pc;
  dd->type                = type;
  pc->data                = dd;
  pc->ops->setup          = PCSetUp_DD;
  pc->ops->apply          = PCApply_DD;
  pc->ops->matapply       = PCMatApply_DD;
  pc->ops->applytranspose = PCApplyTranspose_DD;
  pc->ops->presolve       = PCPreSolve_DD;
  pc->ops->postsolve      = PCPostSolve_DD;
  pc->ops->reset          = PCReset_DD;
  pc->ops->destroy        = PCDestroy_DD;
  pc->ops->setfromoptions = PCSetFromOptions_DD;
  pc->ops->view           = PCView_DD;
  PetscCall(ComposeFunctions(pc, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  PCBDD - Balancing domain decomposition, the primal method

  Under any Krylov method it is the balancing Neumann-Neumann preconditioner, or BDDC if constraints are condensed. Under `KSPPROJECTED` the
  iteration runs on the interface displacements. It is the one type that also takes a matrix without elements or local matrices.

  Level: beginner

.seealso: `PCBDDSetBalance()`, `PCDDSetSubdomains()`, `PCDDSetScaling()`, `PCDDSetConstraints()`, `PCFETI`
M*/
PetscErrorCode PCCreate_BDD(PC pc)
{
  return Create(pc, METHOD_BDD);
}

/*MC
  PCFETI - Finite element tearing and interconnecting, the dual method

  Under `KSPPROJECTED` the iteration runs on the interface forces; condensed constraints give FETI-DP. Under any other Krylov method it is
  P-FETI, a preconditioner with the same spectrum.

  Level: beginner

.seealso: `PCFETISetPreconditioner()`, `PCFETISetProjector()`, `PCFETISetSplitting()`, `PCFETISetMultipliers()`, `PCBDD`
M*/
PetscErrorCode PCCreate_FETI(PC pc)
{
  return Create(pc, METHOD_FETI);
}

/*MC
  PCHYBRIDDD - The hybrid method, which treats each interface unknown as primal or as dual

  Under `KSPPROJECTED` it is the hybrid iteration, by GMRES with two coarse problems. Under any other Krylov method it is a symmetric block
  sweep over the two kinds of unknown.

  Level: intermediate

.seealso: `PCHybridDDSetTreatment()`, `PCHybridDDSetDualUnknowns()`, `PCHybridDDSetProjector()`, `PCHybridDDSetBalance()`, `PCBDD`, `PCFETI`
M*/
PetscErrorCode PCCreate_HybridDD(PC pc)
{
  return Create(pc, METHOD_HYBRID);
}

/*MC
  PCMIXEDDD - The mixed method, with Robin conditions on the interface

  Under `KSPPROJECTED` it is the two-multiplier iteration. Under any other Krylov method it is a balanced Robin-Robin preconditioner.

  Level: intermediate

.seealso: `PCMixedDDSetStiffness()`, `PCMixedDDSetCoarse()`, `PCBDD`
M*/
PetscErrorCode PCCreate_MixedDD(PC pc)
{
  return Create(pc, METHOD_MIXED);
}
