/* FETI:  F = B Sd B',  M = Bt X Bt',  G = B R,  where X is S, K_bb or its diagonal. */
#include "pc/dd.h"

static PetscErrorCode ChooseDual(PETSC_UNUSED DD dd, Vec dual)
{
  return VecSet(dual, 1);
}

/* Condensed constraints give FETI-DP, in which no subdomain floats. */
static PetscErrorCode SetUpIteration(DD dd)
{
  const PCFETIProjector stiffness[]    = {PC_FETI_PROJECTOR_DIRICHLET, PC_FETI_PROJECTOR_LUMPED, PC_FETI_PROJECTOR_SUPERLUMPED};
  const TraceOperator   preconditioner = {DDStiffnessOperator(dd, stiffness[dd->settings.feti.preconditioner]), NULL};
  Basis                 augmented[2]   = {NULL};

  PetscFunctionBegin;
  if (dd->fixed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DDCreateProblem(dd, "the dual problem", dd->dual, DDNeumannOperator(dd), preconditioner, &dd->fixed));
  dd->fixed->splitting   = (PCFETISplitting)dd->settings.feti.splitting;
  dd->formulation        = &dd->fixed->formulation;
  dd->formulation->alone = (PetscBool)(dd->settings.feti.preconditioner == PC_FETI_PRECONDITIONER_SUPERLUMPED);
  if (dd->condensation) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProblemProject(dd->fixed, dd->modes, (PCFETIProjector)dd->settings.feti.projector));
  PetscCall(ProblemAddConstraints(dd->fixed, NULL, augmented));
  PetscCall(ProblemAugment(dd->fixed, augmented));
  dd->anchored = (PetscBool) !(dd->fixed->projector.solver && CoarseSolverIsSingular(dd->fixed->projector.solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpFixed(DD dd)
{
  PetscFunctionBegin;
  PetscCheck(dd->settings.feti.preconditioner != PC_FETI_PRECONDITIONER_SUPERLUMPED, PETSC_COMM_SELF, PETSC_ERR_ARG_INCOMP,
             "-pc_feti_preconditioner superlumped has no fixed form; use -ksp_type projected with the operator as the preconditioning matrix, or "
             "-pc_feti_preconditioner lumped");
  PetscCall(SetUpIteration(dd));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* P-FETI, H Sd H', is the displacement of FETI's first iterate. Its lumped form H K^+ H' averages the interface alone: the interior loads
   are not condensed before they are shared out, and the interiors do not follow the average. */
static PetscErrorCode ApplyFixed(DD dd, Form form, Vec f, Vec u)
{
  const PetscBool dirichlet = (PetscBool)(dd->settings.feti.preconditioner == PC_FETI_PRECONDITIONER_DIRICHLET);

  PetscFunctionBegin;
  PetscCall(LoadSplit(dd, form, f, dirichlet ? PC_FETI_SPLITTING_CONDENSED : PC_FETI_SPLITTING_CLASSICAL, &dd->fixed_load));
  PetscCall(ProblemFirstDisplacement(dd->fixed, form, &dd->fixed_load));
  PetscCall(LoadRecover(dd, form, &dd->fixed_load, dirichlet, u));
  PetscFunctionReturn(PETSC_SUCCESS);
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
  static const Method feti = {.type            = METHOD_FETI,
                              .plain           = PETSC_TRUE,
                              .ties            = PETSC_TRUE,
                              .condenses       = PETSC_TRUE,
                              .choose_dual     = ChooseDual,
                              .setup_fixed     = SetUpFixed,
                              .apply_fixed     = ApplyFixed,
                              .setup_iteration = SetUpIteration};

  return DDCreate(pc, &feti);
}
