/* The hybrid method, in which each interface unknown is primal or dual:

       F = J Spd J'      M = Jt Sdp Jt'      G = J Rd      Q = Jt Xq Jt', or the identity      C = Jt Rp

   Spd holds the primal unknowns and frees the dual ones, and Rd is its kernel. Sdp and Rp are the reverse. */
#include "problem/building.h"

/* The local problem that frees one kind of unknown is Dirichlet's if there are none of that kind, and Neumann's if there are no others. */
static SolverKind Freeing(SolverKind partial, PetscBool any_freed, PetscBool any_held)
{
  return !any_freed ? SOLVER_DIRICHLET : any_held ? partial : SOLVER_NEUMANN;
}

PetscErrorCode HybridCreate(const ProblemInput *input, InterfaceProblem **created)
{
  const Substructures *substructures = input->substructures;
  const ProblemPlan   *plan          = input->plan;
  const SolverKind     dual_free     = Freeing(SOLVER_DUAL_FREE, substructures->any_dual, substructures->any_primal);
  const SolverKind     primal_free   = Freeing(SOLVER_PRIMAL_FREE, substructures->any_primal, substructures->any_dual);
  const Modes         *Rd = substructures->modes[dual_free], *Rp = substructures->modes[primal_free];
  const TraceOperator  Spd = Uncoupled(LocalOperatorOf(substructures, dual_free)), Sdp = Uncoupled(LocalOperatorOf(substructures, primal_free));

  PetscFunctionBegin;
  PetscCall(DualProblemCreate("the hybrid problem", input, created));
  InterfaceProblem *problem = *created;
  Formulation      *data    = problem->data;
  const Map         J = data->coupling.unscaled, Jt = data->coupling.scaled;
  const ModeJumps   G = {J, Rd};
  const Weight      Q = {Jt, StiffnessOperator(substructures, plan->projector)};

  PetscCall(OperatorCompose(J, Spd, &problem->F));
  PetscCall(OperatorCompose(Jt, Sdp, &problem->M));
  PetscCall(ProblemProject(problem, G, Q));
  PetscCall(ProblemBalance(problem, (CoarseRequest){.modes       = plan->dual_modes                      ? Rd
                                                                   : plan->balance && !plan->split_modes ? Rp
                                                                                                         : NULL,
                                                    .split_modes = plan->split_modes,
                                                    .constraints = PETSC_TRUE,
                                                    .response    = &Sdp.local,
                                                    .kernels     = Rp}));
  PetscCall(DualProblemComplete(problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Its preconditioner is BDD with a sweep for M. Mp and Md are balancing Neumann-Neumann on one kind of unknown, with the other held. */
typedef struct {
  Formulation       base;
  InterfaceProblem *primal, *dual;
  Vec               first, defect;
} Sweep;

/* z = Md (r - F Mp r), then z += Mp (r - F z): a block L D L' sweep, which is definite however Mp and Md are scaled. */
static PetscErrorCode ApplySweep(void *context, Form form, Vec r, Vec z)
{
  const Sweep *sweep = context;
  Mat          F     = sweep->primal->F;

  PetscFunctionBegin;
  PetscCall(PrimalApplyBalanced(sweep->primal, form, r, sweep->first));
  PetscCall(OperatorApply(F, form, sweep->first, sweep->defect));
  PetscCall(VecAYPX(sweep->defect, -1, r));
  PetscCall(PrimalApplyBalanced(sweep->dual, form, sweep->defect, z));
  PetscCall(OperatorApply(F, form, z, sweep->defect));
  PetscCall(VecAYPX(sweep->defect, -1, r));
  PetscCall(PrimalApplyBalanced(sweep->primal, form, sweep->defect, sweep->first));
  PetscCall(VecAXPY(z, 1, sweep->first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroySweep(void *data)
{
  Sweep *sweep = data;

  PetscFunctionBegin;
  PetscCall(InterfaceProblemDestroy(&sweep->primal));
  PetscCall(InterfaceProblemDestroy(&sweep->dual));
  PetscCall(VecDestroyEach(&sweep->first, &sweep->defect));
  PetscCall(FormulationDestroy(data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateBlock(const ProblemInput *input, Mat F, SolverKind kind, PetscBool balance, InterfaceProblem **block)
{
  const Substructures *substructures = input->substructures;

  PetscFunctionBegin;
  PetscCall(PrimalProblemCreate(sizeof(Formulation), input, block));
  PetscCall(PetscObjectReference((PetscObject)((*block)->F = F)));
  PetscCall(OperatorCompose(substructures->average, Uncoupled(LocalSolverFlexibility(substructures->solvers[kind])), &(*block)->M));
  PetscCall(ProblemBalance(*block, (CoarseRequest){.modes = balance ? substructures->modes[kind] : NULL}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Needs both kinds of unknown. */
PetscErrorCode HybridSweepCreate(const ProblemInput *input, InterfaceProblem **created)
{
  const Substructures *substructures = input->substructures;
  const PetscBool      balance       = input->plan->balance;
  const Modes         *R             = substructures->modes[SOLVER_NEUMANN];
  const LocalOperator  S = LocalOperatorOf(substructures, SOLVER_DIRICHLET), Sd = LocalOperatorOf(substructures, SOLVER_NEUMANN);

  PetscFunctionBegin;
  PetscCall(PrimalProblemCreate(sizeof(Sweep), input, created));
  InterfaceProblem *problem = *created;
  Sweep            *sweep   = problem->data;

  problem->ops.destroy = DestroySweep;
  PetscCall(VecDuplicate(sweep->base.x, &sweep->first));
  PetscCall(VecDuplicate(sweep->base.x, &sweep->defect));
  PetscCall(OperatorCompose(sweep->base.coupling.unscaled, Uncoupled(S), &problem->F));
  PetscCall(OperatorCreate(sweep->base.x, ApplySweep, sweep, &problem->M));
  PetscCall(ProblemBalance(problem, (CoarseRequest){.modes = balance ? R : NULL, .constraints = PETSC_TRUE, .response = &Sd, .kernels = R}));
  sweep->base.anchored = (PetscBool)(balance && !CoarseSpaceIsSingular(problem->balancing));
  PetscCall(CreateBlock(input, problem->F, SOLVER_PRIMAL_FREE, balance, &sweep->primal));
  PetscCall(CreateBlock(input, problem->F, SOLVER_DUAL_FREE, PETSC_TRUE, &sweep->dual));
  PetscFunctionReturn(PETSC_SUCCESS);
}
