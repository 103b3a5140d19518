/* The life cycle that the four PC types share. Each has a fixed form for PCApply() and a formulation for KSPPROJECTED, made when first needed. */
#include "pc/dd.h"
#include "sys/failure.h"

typedef struct {
  DD dd;
  PetscErrorCode (*run)(DD);
  PetscBool first;
} Stage;

static PetscErrorCode Watch(void *context)
{
  const Stage *stage = context;

  PetscFunctionBegin;
  PetscCall(DiagnosticsWatchStage(stage->dd, stage->run, stage->first));
  if (stage->first) PetscCall(DiagnosticsEndSetUp(stage->dd));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs a stage of the set-up without capturing the matrices that it makes. After an error or a failure the next use starts afresh. */
static PetscErrorCode RunStage(DD dd, PetscErrorCode (*run)(DD), PetscBool first)
{
  Stage          stage = {dd, run, first};
  PetscErrorCode error;
  Fault          fault;

  PetscFunctionBegin;
  CaptureSuspend();
  error = FaultCatch((PetscBool)!dd->pc->erroriffailure, Watch, &stage, &fault);
  CaptureResume();
  dd->pc->failedreason = dd->failure = FaultReason(&fault);
  if (error || dd->failure) DDInvalidate(dd);
  PetscCall(error);
  if (dd->failure) PetscCall(WarnOnce((PetscObject)dd->pc, fault.message));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpIteration(DD dd)
{
  const Supports *supports = &dd->model.supports;

  PetscFunctionBegin;
  PetscCall(dd->method->setup_iteration(dd));
  PetscCall(DDFindFreeModes(dd));
  PetscCall(ProblemTakeFreeModes(dd->iteration ? dd->iteration : dd->fixed));
  dd->formulation->ordinary = supports->ordinary;
  if (!dd->mpc || !supports->prescribed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(supports->compliance, &dd->unsupported));
  PetscCall(VecSet(dd->unsupported, 1));
  PetscCall(InterfaceZeroPrescribed(DDInterface(dd), dd->unsupported));
  dd->formulation->unsupported = dd->unsupported;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The interface problem is that of the preconditioning matrix as it was at set-up. It solves the user's system only if that is the operator. */
static PetscErrorCode IterationApplies(DD dd, PetscBool *applies)
{
  PetscFunctionBegin;
  PetscCall(SnapshotIsCurrent(dd->snapshot, dd->pc->mat, applies));
  *applies = (PetscBool)(*applies && dd->iteration_wanted && !dd->failure);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(DD dd)
{
  PetscBool iterate;

  PetscFunctionBegin;
  PetscCheck(dd->method->condenses || dd->settings.handling == PC_DD_CONSTRAINTS_AUGMENT, PETSC_COMM_SELF, PETSC_ERR_ARG_INCOMP,
             "-pc_type %s cannot condense constraints; use -pc_dd_constraint_handling augment, or -pc_type bdd or feti", ((PetscObject)dd->pc)->type_name);
  PetscCall(SnapshotTake(dd->pc->pmat, &dd->snapshot));
  PetscCall(DDSetUp(dd));
  PetscCall(IterationApplies(dd, &iterate));
  PetscCall(iterate ? SetUpIteration(dd) : dd->method->setup_fixed(dd));
  dd->fixed_ready = (PetscBool)!iterate;
  PetscCall(DDFindFreeModes(dd));
  dd->ready = dd->reusable = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetUp_DD(PC pc)
{
  ((DD)pc->data)->failure = PC_NOERROR;
  return RunStage(pc->data, SetUp, PETSC_TRUE);
}

static PetscErrorCode NeedFixed(DD dd)
{
  PetscFunctionBegin;
  if (!dd->fixed_ready && !dd->failure) PetscCall(RunStage(dd, dd->method->setup_fixed, PETSC_FALSE));
  dd->fixed_ready      = (PetscBool)!dd->failure;
  dd->pc->failedreason = dd->failure; /* a load that was refused is forgotten */
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool NeedsSprings(DD dd)
{
  return (PetscBool)(dd->free_count || dd->model.supports.empty);
}

static PetscErrorCode Apply(PC pc, Form form, Vec f, Vec u)
{
  DD dd = pc->data;

  PetscFunctionBegin;
  PetscCall(NeedFixed(dd));
  if (dd->failure) PetscCall(VecFlagFailed(u));
  else if (NeedsSprings(dd)) PetscCall(DDApplyOnSprings(dd, form, f, u));
  else PetscCall(dd->method->apply_fixed(dd, form, f, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_DD(PC pc, Vec f, Vec u)
{
  return Apply(pc, PLAIN, f, u);
}

/* In blocks where the fixed form is a plain balanced one, and otherwise column by column. */
static PetscErrorCode PCMatApply_DD(PC pc, Mat forces, Mat displacements)
{
  DD        dd = pc->data;
  PetscInt  columns;
  PetscBool blocks;
  Vec       f, u;

  PetscFunctionBegin;
  PetscCall(NeedFixed(dd));
  PetscCall(MatGetSize(forces, NULL, &columns));
  blocks = (PetscBool)(!dd->failure && dd->method->apply_fixed == DDApplyPrimal && !dd->fixed->sweep && !dd->condensation && !NeedsSprings(dd));
  for (PetscInt j = 0; blocks && j < columns; j += WIDEST_BLOCK)
    PetscCall(DDApplyPrimalToColumns(dd, j, PetscMin(WIDEST_BLOCK, columns - j), forces, displacements));
  for (PetscInt j = 0; !blocks && j < columns; j++) {
    PetscCall(MatDenseGetColumnVecRead(forces, j, &f));
    PetscCall(MatDenseGetColumnVecWrite(displacements, j, &u));
    PetscCall(Apply(pc, PLAIN, f, u));
    PetscCall(MatDenseRestoreColumnVecWrite(displacements, j, &u));
    PetscCall(MatDenseRestoreColumnVecRead(forces, j, &f));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The transpose is the adjoint between two conjugations. The load is read before the displacement is written, so they can share a vector. */
static PetscErrorCode PCApplyTranspose_DD(PC pc, Vec f, Vec u)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(f, u));
  PetscCall(VecConjugate(u));
  PetscCall(Apply(pc, ADJOINT, u, u));
  PetscCall(VecConjugate(u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDDRequestFormulation_DD(PC pc, Mat constraints)
{
  DD  dd   = pc->data;
  Mat ties = dd->method->ties ? constraints : NULL;

  PetscFunctionBegin;
  if (dd->dual && dd->iteration_wanted != (PetscBool)(ties == constraints)) DDInvalidate(dd); /* the iteration needs exact inverses, PCApply() definite ones */
  dd->iteration_wanted = (PetscBool)(ties == constraints);
  dd->constrained      = (PetscBool)(ties != constraints);
  if (ties == dd->mpc) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectReference((PetscObject)ties));
  PetscCall(MatDestroy(&dd->mpc));
  dd->mpc = ties;
  DDInvalidate(dd);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDDGetFormulation_DD(PC pc, const Formulation **formulation)
{
  DD        dd = pc->data;
  PetscBool applies;

  PetscFunctionBegin;
  PetscCall(IterationApplies(dd, &applies));
  if (applies && !(dd->formulation && dd->formulation->ordinary)) PetscCall(RunStage(dd, SetUpIteration, PETSC_FALSE));
  *formulation = applies && !dd->failure ? dd->formulation : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For bdd, whose fixed form and formulation are one problem. */
static PetscErrorCode Deepen(DD dd)
{
  PetscFunctionBegin;
  dd->formulation = NULL;
  PetscCall(DDDestroyProblem(&dd->fixed));
  PetscCall(DDAddModes(dd));
  PetscCall(SetUpIteration(dd));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDDDeepenFormulation_DD(PC pc, PetscBool *done)
{
  PetscFunctionBegin;
  PetscCall(DDWantsMoreModes(pc->data, done));
  if (*done) PetscCall(RunStage(pc->data, Deepen, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCReset_DD(PC pc)
{
  DD dd = pc->data;

  PetscFunctionBegin;
  PetscCall(DDReset(dd, PETSC_TRUE));
  PetscCall(ShiftDestroy(&dd->shift));
  PetscCall(SplittingReset(&dd->splitting));
  PetscCall(ModelDestroy(&dd->model));
  PetscCall(HintsReset(&dd->hints));
  PetscCall(MatDestroy(&dd->mpc));
  PetscCall(SettingsReset(&dd->settings));
  PetscFunctionReturn(PETSC_SUCCESS);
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

static PetscErrorCode ComposeFunctions(PC pc, PetscBool present)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, FORMULATION_REQUEST, present ? PCDDRequestFormulation_DD : NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, FORMULATION_GET, present ? PCDDGetFormulation_DD : NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, FORMULATION_DEEPEN, present ? PCDDDeepenFormulation_DD : NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCSetCoordinates_C", present ? PCSetCoordinates_DD : NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDestroy_DD(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCReset_DD(pc));
  PetscCall(ComposeFunctions(pc, PETSC_FALSE));
  PetscCall(DiagnosticsDestroy(&((DD)pc->data)->diagnostics));
  PetscCall(PetscFree(((DD)pc->data)->save_file));
  PetscCall(PetscFree(pc->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NULL for a PC of another type, whose settings are ignored as is usual in PETSc. */
DD DDFromPC(PC pc)
{
  return pc->ops->apply == PCApply_DD ? pc->data : NULL;
}

/* The next use of the PC sets it up again, as it would for new values. */
void DDRenew(DD dd)
{
  dd->ready           = PETSC_FALSE;
  dd->pc->setupcalled = PETSC_FALSE;
}

/* The next use of the PC sets it up from nothing. */
void DDInvalidate(DD dd)
{
  DDRenew(dd);
  dd->reusable = PETSC_FALSE;
}

PetscErrorCode DDCreate(PC pc, const Method *method)
{
  DD dd;

  PetscFunctionBegin;
  PetscCall(PetscNew(&dd));
  SettingsInitialize(&dd->settings);
  PetscCall(DiagnosticsCreate(&dd->diagnostics));
  dd->pc                  = pc;
  dd->method              = method;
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
