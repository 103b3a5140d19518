/* The primal interface problem A S A' u = A b. Its unknown is the displacement of the interface, and its residual is the true one. */
#include "problem/building.h"

static PetscErrorCode Start(InterfaceProblem *problem, Vec f, PETSC_UNUSED Vec gap, Vec x, Vec r)
{
  Formulation *data = problem->data;

  PetscFunctionBegin;
  PetscCall(LoadsCondense(data, PLAIN, 1, &f, &data->load));
  PetscCall(VecSet(x, 0));
  PetscCall(VecCopy(data->load.condensed, r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Recover(InterfaceProblem *problem, Vec x, Vec u, PETSC_UNUSED Vec multipliers)
{
  Formulation *data = problem->data;

  return LoadsRecover(data, PLAIN, 1, &data->load, &x, NULL, &u);
}

/* Needed only with pressures, whose equations have units of their own. */
static PetscErrorCode Measure(InterfaceProblem *problem, PETSC_UNUSED Vec x, Vec r, PETSC_UNUSED Vec alpha, PetscReal *norm)
{
  const Formulation *data = problem->data;

  PetscFunctionBegin;
  PetscCall(VecCopy(r, data->assembled));
  PetscCall(WeighResidual(problem, data->assembled));
  PetscCall(VecNorm(data->assembled, NORM_2, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StartBlock(InterfaceProblem *problem, PetscInt count, const Vec forces[], const Vec r[])
{
  Formulation *data = problem->data;

  PetscFunctionBegin;
  PetscCall(LoadsCondense(data, PLAIN, count, forces, data->block));
  for (PetscInt j = 0; j < count; j++) PetscCall(VecCopy(data->block[j].condensed, r[j]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RecoverBlock(InterfaceProblem *problem, PetscInt count, const Vec x[], const Vec u[])
{
  Formulation *data = problem->data;

  PetscFunctionBegin;
  PetscCall(LoadsRecover(data, PLAIN, count, data->block, x, NULL, u));
  for (PetscInt j = 0; j < count; j++) PetscCall(LoadDestroy(&data->block[j]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* z = (Z + (I - Z F) M (I - F Z)) r */
PetscErrorCode PrimalApplyBalanced(InterfaceProblem *problem, Form form, Vec r, Vec z)
{
  Vec balanced = ((Formulation *)problem->data)->r;

  PetscFunctionBegin;
  PetscCall(VecCopy(r, balanced));
  PetscCall(BalancingCorrect(problem->balancing, form, NULL, balanced, NULL));
  PetscCall(OperatorApply(problem->M, form, balanced, z));
  PetscCall(BalancingFinish(problem->balancing, form, r, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PreconditionWhole(InterfaceProblem *problem, Form form, Vec f, Vec u)
{
  Formulation *data = problem->data;

  PetscFunctionBegin;
  PetscCall(LoadsCondense(data, form, 1, &f, &data->whole_load));
  PetscCall(PrimalApplyBalanced(problem, form, data->whole_load.condensed, data->x));
  PetscCall(LoadsRecover(data, form, 1, &data->whole_load, &data->x, NULL, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PrimalPreconditionWholeBlock(InterfaceProblem *problem, PetscInt count, const Vec loads[])
{
  Vec *r, *z;

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(((Formulation *)problem->data)->x, 2 * count, &r));
  z = r + count;
  PetscCall(StartBlock(problem, count, loads, r));
  for (PetscInt j = 0; j < count; j++) {
    PetscCall(VecCopy(r[j], z[j]));
    PetscCall(BalancingCorrect(problem->balancing, PLAIN, NULL, z[j], NULL));
  }
  PetscCall(OperatorApplyBlock(problem->M, count, z, z));
  PetscCall(BalancingFinishBlock(problem->balancing, count, r, z));
  PetscCall(RecoverBlock(problem, count, z, loads));
  PetscCall(VecDestroyVecs(2 * count, &r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PrimalProblemCreate(size_t size, const ProblemInput *input, InterfaceProblem **problem)
{
  const ProblemOps ops = {.start              = Start,
                          .measure            = input->substructures->subdomains.to_user ? Measure : NULL,
                          .recover            = Recover,
                          .destroy            = FormulationDestroy,
                          .start_block        = StartBlock,
                          .recover_block      = RecoverBlock,
                          .describe           = PrimalDescribe,
                          .precondition_whole = PreconditionWhole};

  return FormulationCreate("the primal problem", ops, size, input, NULL, problem);
}
