/* Balancing domain decomposition, the primal method:

       F = A S A'      M = At Sd At'      C = At R

   Condensed constraints give BDDC, whose coarse problem is inside Sd. */
#include "problem/building.h"

PetscErrorCode BddCreate(const ProblemInput *input, InterfaceProblem **created)
{
  const Substructures *substructures = input->substructures;
  const ProblemPlan   *plan          = input->plan;
  const Modes         *R             = substructures->modes[SOLVER_NEUMANN];
  const TraceOperator  S             = Uncoupled(LocalOperatorOf(substructures, SOLVER_DIRICHLET));
  TraceOperator        Sd;

  PetscFunctionBegin;
  PetscCall(PrimalProblemCreate(sizeof(Formulation), input, created));
  InterfaceProblem *problem = *created;
  Formulation      *data    = problem->data;
  const Map         A = data->coupling.unscaled, At = data->coupling.scaled;

  PetscCall(NeumannOperator(data, &Sd));
  PetscCall(OperatorCompose(A, S, &problem->F));
  PetscCall(OperatorCompose(At, Sd, &problem->M));
  if (!plan->condense) {
    PetscCall(ProblemBalance(
      problem,
      (CoarseRequest){.modes = plan->balance ? R : NULL, .hubs = substructures->hubs, .constraints = PETSC_TRUE, .response = &Sd.local, .kernels = R}));
    data->anchored = (PetscBool)(plan->balance && !CoarseSpaceIsSingular(problem->balancing));
  }
  PetscCall(FormulationComplete(problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* BDD with Robin problems in place of Neumann's, M = At (S + T)^-1 At'. It is the preconditioner of the mixed method. With the neighbours' K_bb
   for T, those problems are principal submatrices of the assembled matrix, so it also serves an algebraic cut. Each of them then has
   the whole stiffness of a shared unknown, so the weights of At, on both sides, would make M too small there: their roots do not. */
PetscErrorCode RobinRobinCreate(const ProblemInput *input, InterfaceProblem **created)
{
  const Substructures *substructures = input->substructures;
  const Modes         *R             = input->plan->balance ? substructures->modes[SOLVER_NEUMANN] : NULL;
  const TraceOperator  S = Uncoupled(LocalOperatorOf(substructures, SOLVER_DIRICHLET)), robin = Uncoupled(LocalOperatorOf(substructures, SOLVER_ROBIN));
  Map                  weights;

  PetscFunctionBegin;
  PetscCall(PrimalProblemCreate(sizeof(Formulation), input, created));
  InterfaceProblem *problem = *created;
  Formulation      *data    = problem->data;
  const Map         A = data->coupling.unscaled, At = data->coupling.scaled;

  PetscCall(OperatorCompose(A, S, &problem->F));
  PetscCall(input->plan->root_weights ? RootAverageCreate(InterfaceOf(substructures), &weights) : MapShare(At, &weights));
  PetscCall(OperatorCompose(weights, robin, &problem->M));
  PetscCall(MapDestroy(&weights));
  PetscCall(ProblemBalance(problem, (CoarseRequest){.modes = R, .constraints = PETSC_TRUE, .response = substructures->algebraic ? &robin.local : NULL}));
  data->anchored = (PetscBool)(R && !CoarseSpaceIsSingular(problem->balancing));
  PetscCall(FormulationComplete(problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}
