/* What all interface problems on Substructures have: the coupling, the null space, and a preconditioner of the whole system. */
#include "problem/building.h"

/* A null vector of unit length that adds less than this to the others on the interface differs from them only inside. */
static const PetscReal least_on_interface = 1e-5;

PetscErrorCode FormulationCreate(const char name[], ProblemOps ops, size_t size, const ProblemInput *input, Vec dual, InterfaceProblem **problem)
{
  const Substructures *substructures = input->substructures;
  const Interface     *interface     = InterfaceOf(substructures);
  Formulation         *data;

  PetscFunctionBegin;
  PetscCall(PetscCalloc(size, &data));
  PetscCall(InterfaceProblemCreate(name, ops, data, problem));
  *data = (Formulation){.substructures = substructures, .plan = input->plan, .mpc = input->mpc, .responses = input->responses, .dual = dual};
  PetscCall(CouplingCreate(interface, !dual && input->mpc->average.form[PLAIN] ? input->mpc->average : substructures->average, dual, input->plan->multipliers,
                           &data->coupling));
  if (dual && input->mpc->given) PetscCall(MpcAppendRows(input->mpc, substructures, &data->coupling));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(data->traces); k++) PetscCall(InterfaceCreateTrace(interface, &data->traces[k]));
  PetscCall(MatCreateVecs(data->coupling.unscaled.form[PLAIN], NULL, &data->x));
  PetscCall(VecDuplicate(data->x, &data->r));
  PetscCall(InterfaceCreateAssembled(interface, &data->assembled));
  (*problem)->shifted = input->plan->negative_modes;
  if (substructures->subdomains.pressures) (*problem)->fields.units = substructures->subdomains.pressures->units[PLAIN];
  (*problem)->symmetric = (PetscBool)(substructures->subdomains.symmetric && !(dual && substructures->any_primal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FormulationComplete(InterfaceProblem *problem)
{
  TraceOperator response, preconditioner;

  PetscFunctionBegin;
  PetscCall(OperatorGetFactors(problem->F, NULL, &response));
  PetscCall(OperatorGetFactors(problem->M, NULL, &preconditioner));
  problem->blocks = (PetscBool)(preconditioner.local.apply && !preconditioner.coarse && !response.coarse);
  if (problem->blocks && problem->symmetric) problem->ops.enrich = ProblemEnrich;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FormulationDestroy(void *destroyed)
{
  Formulation *data = destroyed;

  PetscFunctionBegin;
  PetscCall(CouplingDestroy(&data->coupling));
  PetscCall(CondensationDestroy(&data->condensation));
  PetscCall(LoadDestroy(&data->load));
  PetscCall(LoadDestroy(&data->whole_load));
  for (PetscInt j = 0; j < WIDEST_BLOCK; j++) PetscCall(LoadDestroy(&data->block[j]));
  PetscCall(VecDestroyEach(&data->traces[0], &data->traces[1], &data->traces[2], &data->x, &data->r, &data->assembled));
  PetscCall(PetscFree(data->shifts));
  PetscCall(PetscFree(data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes an assembled residual from the subdomains' units to those in which it is judged; see Fields. */
PetscErrorCode WeighResidual(const InterfaceProblem *problem, Vec r)
{
  const Subdomains  *subdomains = &((const Formulation *)problem->data)->substructures->subdomains;
  const PetscScalar *to_user;
  PetscScalar       *entry;

  PetscFunctionBegin;
  if (!problem->fields.units) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(subdomains->to_user, &to_user));
  PetscCall(VecGetArray(r, &entry));
  for (PetscInt i = 0; i < subdomains->interface.owned; i++) entry[i] *= PetscMax(PetscAbsScalar(to_user[i]), problem->fields.emphasis);
  PetscCall(VecRestoreArray(r, &entry));
  PetscCall(VecRestoreArrayRead(subdomains->to_user, &to_user));
  PetscFunctionReturn(PETSC_SUCCESS);
}

Findings ProblemFindings(const InterfaceProblem *problem)
{
  const Formulation *data = (problem->inner ? problem->inner : problem)->data;

  return (Findings){data->anchored, data->condensation ? CondensationOperator(data->condensation).coarse : NULL};
}

/* A primal problem's operator has the left null vectors too, on the interface. Those that barely move it are left out. */
PetscErrorCode ProblemSetNullSpace(InterfaceProblem *problem, const NullSpace *null_space)
{
  Formulation     *data      = problem->data;
  const Interface *interface = InterfaceOf(data->substructures);
  PetscReal        stiffness = 0;
  Vec              to_user   = data->substructures->subdomains.to_user;

  PetscFunctionBegin;
  data->null_space = null_space;
  for (PetscInt s = 0; s < interface->count; s++) stiffness = PetscMax(stiffness, data->substructures->subdomains.each[s].scale[0]);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &stiffness, 1, MPIU_REAL, MPIU_MAX, interface->comm));
  data->flexibility = stiffness > 0 ? 1 / stiffness : 1;
  if (data->dual || !null_space->count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(null_space->count, &problem->null_vectors));
  for (PetscInt j = 0; j < null_space->count; j++) {
    Vec      *next = &problem->null_vectors[problem->null_count];
    PetscReal left;

    PetscCall(InterfaceCreateAssembled(interface, next));
    PetscCall(InterfaceRestrict(interface, null_space->vectors[ADJOINT][j], NULL, *next));
    if (to_user) PetscCall(VecPointwiseMult(*next, to_user, *next));
    if (to_user) PetscCall(VecNormalize(*next, NULL));
    PetscCall(VecListOrthogonalize(problem->null_count, problem->null_vectors, *next, NULL, &left));
    PetscCall(left > least_on_interface ? VecScale(*next, 1 / left) : VecDestroy(next));
    if (*next) problem->null_count++;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The null vectors and the empty rows get a stiffness like the others'. A balanced load does not feel it. But constraints, another operator or
   other fields may hold what this matrix does not, and a singular preconditioner would hide that part of the residual from the solver. */
PetscErrorCode ProblemPreconditionWhole(InterfaceProblem *problem, Form form, Vec f, Vec u)
{
  const Formulation *data       = problem->data;
  const NullSpace   *null_space = data->null_space;
  PetscScalar        resultants[MOST_NULL_VECTORS];
  Vec                empty = data->substructures->model->supports.empty, yielded = NULL;

  PetscFunctionBegin;
  PetscCall(VecListDot(null_space->count, null_space->vectors[OtherForm(form)], 1, &f, resultants));
  if (empty) PetscCall(VecDuplicate(f, &yielded));
  if (empty) PetscCall(VecPointwiseMult(yielded, empty, f));
  PetscCall(problem->ops.precondition_whole(problem, form, f, u));
  PetscCall(VecListAdd(data->flexibility, null_space->count, null_space->vectors[form], resultants, 1, &u));
  if (empty) PetscCall(VecAXPY(u, data->flexibility, yielded));
  PetscCall(VecDestroy(&yielded));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemPreconditionWholeBlock(InterfaceProblem *problem, PetscInt count, const Vec loads[])
{
  const Formulation *data     = problem->data;
  const PetscBool    singular = (PetscBool)(data->null_space->count || data->substructures->model->supports.empty);

  PetscFunctionBegin;
  if (problem->blocks && !data->dual && !singular) PetscCall(PrimalPreconditionWholeBlock(problem, count, loads));
  else
    for (PetscInt j = 0; j < count; j++) PetscCall(ProblemPreconditionWhole(problem, PLAIN, loads[j], loads[j]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
