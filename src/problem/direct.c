/* The direct primal method, which takes one iteration:

       F = A S A'      M = F^-1 */
#include "problem/building.h"

static PetscErrorCode Invert(void *superelements, PETSC_UNUSED Form form, Vec r, Vec z)
{
  return SuperelementsSolve(superelements, r, z);
}

static PetscErrorCode NeedsNoDirections(PETSC_UNUSED InterfaceProblem *problem, PETSC_UNUSED Vec r, PetscBool *done)
{
  *done = PETSC_FALSE;
  return PETSC_SUCCESS;
}

PetscErrorCode DirectCreate(const ProblemInput *input, InterfaceProblem **created)
{
  Superelements superelements = input->substructures->superelements;

  PetscFunctionBegin;
  PetscCall(PrimalProblemCreate(sizeof(Formulation), input, created));
  InterfaceProblem *problem = *created;
  Formulation      *data    = problem->data;

  PetscCall(OperatorCompose(data->coupling.unscaled, Uncoupled(SuperelementsOperator(superelements)), &problem->F));
  PetscCall(OperatorCreate(data->x, Invert, superelements, &problem->M));
  problem->blocks       = PETSC_TRUE;
  problem->ops.enrich   = NeedsNoDirections;
  problem->ops.describe = NULL;
  data->anchored        = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
