/* Finite element tearing and interconnecting, the dual method:

       F = B Sd B'      M = Bt X Bt'      G = B R      Q = Bt Xq Bt', or the identity

   where X and Xq are S, K_bb or its diagonal. Condensed constraints give FETI-DP, in which no subdomain floats and there is no G.
   As a preconditioner of the whole system it is P-FETI, which has no superlumped form. */
#include "problem/building.h"

PetscErrorCode FetiCreate(const ProblemInput *input, InterfaceProblem **created)
{
  const Substructures *substructures = input->substructures;
  const ProblemPlan   *plan          = input->plan;
  const Modes         *R             = substructures->modes[SOLVER_NEUMANN];
  const LocalOperator  X = StiffnessOperator(substructures, plan->preconditioner), Xq = StiffnessOperator(substructures, plan->projector);
  TraceOperator        Sd;

  PetscFunctionBegin;
  PetscCall(DualProblemCreate("the dual problem", input, created));
  InterfaceProblem *problem = *created;
  Formulation      *data    = problem->data;
  const Map         B = data->coupling.unscaled, Bt = data->coupling.scaled;
  const ModeJumps   G = {B, R};
  const Weight      Q = {Bt, Xq};

  PetscCall(NeumannOperator(data, &Sd));
  PetscCall(OperatorCompose(B, Sd, &problem->F));
  PetscCall(OperatorCompose(Bt, Uncoupled(X), &problem->M));
  if (!plan->condense) {
    PetscCall(ProblemProject(problem, G, Q));
    PetscCall(ProblemBalance(problem, (CoarseRequest){.modes = plan->dual_modes ? R : NULL, .constraints = PETSC_TRUE}));
    data->anchored = (PetscBool)!CoarseSpaceIsSingular(problem->projector);
  }
  if (plan->preconditioner != PC_FETI_PROJECTOR_SUPERLUMPED) problem->ops.precondition_whole = DualPreconditionWhole;
  PetscCall(DualProblemComplete(problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}
