/* Balancing domain decomposition:  F = A S A',  M = At Sd At',  C = At R. */
#include "pc/dd.h"

/* Condensed constraints give BDDC, whose coarse problem is inside Sd. Parts that are no Neumann matrices give way to the principal
   submatrices of the assembled matrix, which are Robin problems with the neighbours' K_bb. */
static PetscErrorCode SetUp(DD dd)
{
  const PetscBool algebraic = (PetscBool)(dd->splitting.source == SOURCE_ALGEBRAIC);
  const Modes    *modes     = dd->settings.bdd.balance && !dd->condensation ? dd->modes : NULL;

  PetscFunctionBegin;
  if (dd->fixed) PetscFunctionReturn(PETSC_SUCCESS);
  if (algebraic) PetscCall(DDSetUpRobin(dd, NULL));
  PetscCall(DDCreateBalancedProblem(dd, "the primal problem", algebraic ? DDSolverOperator(dd, ROBIN) : DDNeumannOperator(dd), modes, &dd->fixed));
  dd->formulation = &dd->fixed->formulation;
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
  static const Method bdd = {.type            = METHOD_BDD,
                             .primal          = PETSC_TRUE,
                             .plain           = PETSC_TRUE,
                             .condenses       = PETSC_TRUE,
                             .setup_fixed     = SetUp,
                             .apply_fixed     = DDApplyPrimal,
                             .setup_iteration = SetUp};

  return DDCreate(pc, &bdd);
}
