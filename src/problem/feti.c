/* Finite element tearing and interconnecting, the dual method:

       F = B Sd B'      M = Bt X Bt'      G = B R      Q = Bt Xq Bt', or the identity

   where X and Xq are S, K_bb or its diagonal. Condensed constraints give FETI-DP, in which no subdomain floats and there is no G.
   As a preconditioner of the whole system it is P-FETI, which has no superlumped form. */
#include "problem/substructured.h"

PetscErrorCode FetiCreate(const Ingredients *ingredients, InterfaceProblem **created)
{
  const Substructures *substructures = ingredients->substructures;
  const ProblemPlan   *plan          = ingredients->plan;
  const Modes         *R             = substructures->modes[SOLVER_NEUMANN];
  const TraceOperator  X = Uncoupled(StiffnessOperator(substructures, plan->preconditioner)), Xq = Uncoupled(StiffnessOperator(substructures, plan->projector));
  TraceOperator        Sd;
  Mat                  Q = NULL;

  PetscFunctionBegin;
  PetscCall(DualProblemCreate("the dual problem", ingredients, created));
  InterfaceProblem *problem = *created;
  Substructured    *data    = problem->data;
  const Map         B = data->coupling.unscaled, Bt = data->coupling.scaled;

  PetscCall(NeumannOperator(data, &Sd));
  PetscCall(OperatorCompose(B, Sd, &problem->F));
  PetscCall(OperatorCompose(Bt, X, &problem->M));
  if (!plan->condense) {
    if (plan->projector != PC_FETI_PROJECTOR_IDENTITY) PetscCall(OperatorCompose(Bt, Xq, &Q));
    PetscCall(ProblemProject(problem, R, &Q)); /* G = B R */
    PetscCall(ProblemBalance(problem, (CoarseRequest){.constraints = PETSC_TRUE}));
    data->anchored = (PetscBool)!CoarseSpaceIsSingular(problem->projector);
  }
  if (plan->preconditioner != PC_FETI_PROJECTOR_SUPERLUMPED) problem->ops.precondition_whole = DualPreconditionWhole;
  PetscCall(DualProblemComplete(problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}
