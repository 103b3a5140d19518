/* FETI:  F = B Sd B',  M = Bt X Bt',  G = B R,  where X is S, K_bb or its diagonal. */
#include "pc/dd.h"

static const char *const preconditioner_names[] = {"dirichlet", "lumped", "superlumped", NULL};
static const char *const splitting_names[]      = {"none", "classical", "condensed", NULL};
static const char *const multiplier_names[]     = {"redundant", "nonredundant", "orthonormal", "local", NULL};

enum { PRECONDITIONER, PROJECTOR, SPLITTING, MULTIPLIERS };

static const Option options[] = {
  {"-pc_feti_preconditioner", "Local stiffness in the preconditioner", "PCFETISetPreconditioner", offsetof(Settings, preconditioner), preconditioner_names,
   PETSC_FALSE},
  {"-pc_feti_projector", "Weight Q of the projector", "PCFETISetProjector", offsetof(Settings, projector), projector_names, PETSC_FALSE},
  {"-pc_feti_splitting", "How the load is shared out", "PCFETISetSplitting", offsetof(Settings, splitting), splitting_names, PETSC_FALSE},
  {"-pc_feti_multipliers", "Which jumps have a multiplier", "PCFETISetMultipliers", offsetof(Settings, multipliers), multiplier_names, PETSC_FALSE},
  {0}};

static PetscErrorCode ChooseDual(PETSC_UNUSED DD dd, Vec dual)
{
  return VecSet(dual, 1);
}

/* Condensed constraints give FETI-DP, in which no subdomain floats. */
static PetscErrorCode SetUpIteration(DD dd)
{
  const PCFETIProjector stiffness[]    = {PC_FETI_PROJECTOR_DIRICHLET, PC_FETI_PROJECTOR_LUMPED, PC_FETI_PROJECTOR_SUPERLUMPED};
  const TraceOperator   preconditioner = {DDStiffnessOperator(dd, stiffness[dd->settings.preconditioner]), NULL};
  Basis                 augmented[2]   = {NULL};

  PetscFunctionBegin;
  if (dd->fixed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DDCreateProblem(dd, "the dual problem", dd->dual, DDNeumannOperator(dd), preconditioner, &dd->fixed));
  dd->fixed->splitting   = (PCFETISplitting)dd->settings.splitting;
  dd->formulation        = &dd->fixed->formulation;
  dd->formulation->alone = (PetscBool)(dd->settings.preconditioner == PC_FETI_PRECONDITIONER_SUPERLUMPED);
  if (dd->condensation) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProblemProject(dd->fixed, dd->modes, (PCFETIProjector)dd->settings.projector));
  PetscCall(ProblemAddConstraints(dd->fixed, NULL, augmented));
  PetscCall(ProblemAugment(dd->fixed, augmented));
  dd->anchored = (PetscBool) !(dd->fixed->projector.solver && CoarseSolverIsSingular(dd->fixed->projector.solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpFixed(DD dd)
{
  PetscFunctionBegin;
  PetscCheck(dd->settings.preconditioner != PC_FETI_PRECONDITIONER_SUPERLUMPED, PETSC_COMM_SELF, PETSC_ERR_ARG_INCOMP,
             "-pc_feti_preconditioner superlumped has no fixed form; use -ksp_type projected with the operator as the preconditioning matrix, or "
             "-pc_feti_preconditioner lumped");
  PetscCall(SetUpIteration(dd));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* P-FETI, H Sd H', is the displacement of FETI's first iterate. Its lumped form H K^+ H' averages the interface alone: the interior loads
   are not condensed before they are shared out, and the interiors do not follow the average. */
static PetscErrorCode ApplyFixed(DD dd, Form form, Vec f, Vec u)
{
  const PetscBool dirichlet = (PetscBool)(dd->settings.preconditioner == PC_FETI_PRECONDITIONER_DIRICHLET);

  PetscFunctionBegin;
  PetscCall(LoadSplit(dd, form, f, dirichlet ? PC_FETI_SPLITTING_CONDENSED : PC_FETI_SPLITTING_CLASSICAL, &dd->fixed_load));
  PetscCall(ProblemFirstDisplacement(dd->fixed, form, &dd->fixed_load));
  PetscCall(LoadRecover(dd, form, &dd->fixed_load, dirichlet, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCFETISetPreconditioner - Sets the local stiffness in the preconditioner of `PCFETI`

  Logically Collective

  Input Parameters:
+ pc             - the preconditioner
- preconditioner - the Schur complement (the default), the interface block, or its diagonal

  Options Database Key:
. -pc_feti_preconditioner (dirichlet|lumped|superlumped) - the stiffness

  Level: intermediate

  Note:
  The superlumped one needs `KSPPROJECTED`.

.seealso: `PCFETI`
@*/
PetscErrorCode PCFETISetPreconditioner(PC pc, PCFETIPreconditioner preconditioner)
{
  return DDSetOption(pc, &options[PRECONDITIONER], preconditioner);
}

/*@
  PCFETISetProjector - Sets the weight Q in the projector of `PCFETI`

  Logically Collective

  Input Parameters:
+ pc        - the preconditioner
- projector - the identity, or one of the three preconditioners; Dirichlet by default

  Options Database Key:
. -pc_feti_projector (identity|superlumped|lumped|dirichlet) - the weight

  Level: intermediate

.seealso: `PCFETI`
@*/
PetscErrorCode PCFETISetProjector(PC pc, PCFETIProjector projector)
{
  return DDSetOption(pc, &options[PROJECTOR], projector);
}

/*@
  PCFETISetSplitting - Sets how `PCFETI` shares the load out under `KSPPROJECTED`

  Logically Collective

  Input Parameters:
+ pc        - the preconditioner
- splitting - equally, by the weights, or by the weights after condensation (the default)

  Options Database Key:
. -pc_feti_splitting (none|classical|condensed) - the splitting

  Level: intermediate

.seealso: `PCFETI`
@*/
PetscErrorCode PCFETISetSplitting(PC pc, PCFETISplitting splitting)
{
  return DDSetOption(pc, &options[SPLITTING], splitting);
}

/*@
  PCFETISetMultipliers - Sets which jumps have a multiplier in `PCFETI`

  Logically Collective

  Input Parameters:
+ pc          - the preconditioner
- multipliers - every pair of copies (the default), an independent set, an orthonormal one, or each copy (A-FETI)

  Options Database Key:
. -pc_feti_multipliers (redundant|nonredundant|orthonormal|local) - the multipliers

  Level: intermediate

.seealso: `PCFETI`
@*/
PetscErrorCode PCFETISetMultipliers(PC pc, PCFETIMultipliers multipliers)
{
  return DDSetOption(pc, &options[MULTIPLIERS], multipliers);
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
  static const Method feti = {.options         = options,
                              .plain           = PETSC_TRUE,
                              .ties            = PETSC_TRUE,
                              .condenses       = PETSC_TRUE,
                              .choose_dual     = ChooseDual,
                              .setup_fixed     = SetUpFixed,
                              .apply_fixed     = ApplyFixed,
                              .setup_iteration = SetUpIteration};

  return DDCreate(pc, &feti);
}
