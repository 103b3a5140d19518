/* The one way through a set-up:  Mat -> Model -> Splitting -> Substructures -> InterfaceProblem.  The plan is drawn up between the stages. */
#include "pc/dd.h"
#include "sys/events.h"

/* Those that the interface problem takes in, or NULL. */
static Mat ConstraintsOf(DD dd)
{
  return dd->request.mpc ? dd->request.mpc : dd->stages.model.multipliers.rows;
}

/* If the matrix has multipliers, the solver projects on its own constraints. */
static PetscErrorCode DeclineConstraints(DD dd)
{
  PetscFunctionBegin;
  if (!dd->request.mpc || !dd->stages.model.multipliers.count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDestroy(&dd->request.mpc));
  dd->request = (Request){.constrained = PETSC_TRUE};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PlanInput DDPlanInput(DD dd)
{
  const PetscBool iterates = (PetscBool)(dd->request.iterates && dd->pc->mat == dd->pc->pmat), contact = (PetscBool)(iterates && dd->contact);

  return (PlanInput){.owner      = (PetscObject)dd->pc,
                     .type       = contact ? METHOD_BDD : dd->type,
                     .settings   = &dd->settings,
                     .iterates   = iterates,
                     .contact    = contact,
                     .has_mpc    = (PetscBool)(ConstraintsOf(dd) != NULL),
                     .iterations = dd->status.iterations,
                     .hints      = &dd->hints,
                     .lessons    = &dd->lessons};
}

/* What every set-up makes anew. */
static PetscErrorCode ReleaseProblems(Stages *stages)
{
  PetscFunctionBegin;
  if (stages->preconditioner == stages->iteration) stages->preconditioner = NULL;
  PetscCall(InterfaceProblemDestroy(&stages->iteration));
  PetscCall(InterfaceProblemDestroy(&stages->preconditioner));
  PetscCall(NullSpaceDestroy(&stages->null_space));
  PetscCall(MpcDestroy(&stages->mpc));
  stages->has_null_space = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReleaseResponses(Stages *stages)
{
  PetscFunctionBegin;
  for (Form form = PLAIN; form <= ADJOINT; form++) PetscCall(BasisDestroy(&stages->responses[form]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReleaseSubstructures(Stages *stages)
{
  PetscFunctionBegin;
  PetscCall(ReleaseResponses(stages));
  PetscCall(SubstructuresDestroy(&stages->substructures));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StagesDestroy(Stages *stages)
{
  PetscFunctionBegin;
  PetscCall(ReleaseProblems(stages));
  PetscCall(ReleaseSubstructures(stages));
  PetscCall(SplittingReset(&stages->splitting));
  PetscCall(ModelDestroy(&stages->model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `constrained` gets the marks of the unknowns of constraints and inequalities, if there are any. A nest, whose vectors may be nested, gives way to its copy. */
static PetscErrorCode Decompose(DD dd, Plan *plan, Stages *stages, Mat *matrix, Vec *constrained)
{
  PetscBool is_nest;

  PetscFunctionBegin;
  PetscCall(ModelCreate(dd->pc->pmat, &dd->hints, &stages->model));
  PetscCall(PetscObjectTypeCompare((PetscObject)dd->pc->pmat, MATNEST, &is_nest));
  PetscCall(PetscObjectReference((PetscObject)(*matrix = is_nest ? stages->model.matrix : dd->pc->pmat)));
  PetscCall(DeclineConstraints(dd));
  const PlanInput input   = DDPlanInput(dd);
  const PetscBool contact = input.contact;

  if (ConstraintsOf(dd) || contact) PetscCall(MatCreateVecs(*matrix, constrained, NULL));
  if (ConstraintsOf(dd)) PetscCall(MpcMarkUnknowns(ConstraintsOf(dd), *constrained));
  if (contact) PetscCall(VecAXPY(*constrained, 1, dd->contact));
  for (PetscBool again = PETSC_TRUE; again;) {
    PetscCall(SplittingSetUp(&stages->model, plan->splitting, &stages->splitting));
    PetscCall(SplittingFindPressures(&stages->model, *constrained, &stages->splitting));
    PetscCall(PlanAfterSplitting(&input, &stages->model, &stages->splitting, plan, &again));
    if (plan->direct && plan->splitting.holds_parts) again = PETSC_TRUE;
    if (again) PetscCall(PlanSplitting(&input, plan));
  }
  if (!stages->substructures.superelements != !plan->direct) PetscCall(ReleaseSubstructures(stages));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The unknowns of constraints go on the interface. */
static PetscErrorCode SplitAndConnect(DD dd, Plan *plan, Stages *stages)
{
  const PetscInt generation  = stages->substructures.subdomains.generation;
  Mat            matrix      = NULL;
  Vec            constrained = NULL;

  PetscFunctionBegin;
  PetscCall(PhaseBegin(PHASE_DECOMPOSE));
  PetscCall(ModelDestroy(&stages->model));
  PetscErrorCode error = Decompose(dd, plan, stages, &matrix, &constrained);

  PetscCall(ModelTrim(&stages->model));
  PetscCall(PhaseEnd(PHASE_DECOMPOSE));
  if (!error) PlanNoteDistribution(&stages->splitting, plan);
  if (!error) error = SubstructuresConnect(matrix, &stages->model, &stages->splitting, constrained, &stages->substructures);
  PetscCall(MatDestroy(&matrix));
  PetscCall(VecDestroy(&constrained));
  PetscCall(error);
  if (stages->substructures.subdomains.generation != generation) PetscCall(ReleaseResponses(stages));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Factorize(DD dd)
{
  Treatment     *treatment = &dd->plan.local.treatment;
  PetscErrorCode error     = PETSC_SUCCESS;

  PetscFunctionBegin;
  if (dd->type == METHOD_HYBRID) error = CreateDualRows(dd->pc, &dd->settings.hybrid, ConstraintsOf(dd), &treatment->rows);
  if (!error) error = SubstructuresFactorize(&dd->stages.substructures, &dd->plan.local);
  PetscCall(VecDestroy(&treatment->rows));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If the direct method turns out not to serve, the lessons say so, and the subdomains are gone. */
static PetscErrorCode TryDirect(DD dd, PetscBool *done)
{
  const PlanInput input         = DDPlanInput(dd);
  Substructures  *substructures = &dd->stages.substructures;
  DirectCost      cost;

  PetscFunctionBegin;
  PetscCall(SuperelementsAnalyze(&substructures->subdomains, &substructures->superelements, &cost));
  PetscCall(PlanAffordsDirect(&input, cost, &dd->plan, done));
  if (*done) {
    PetscCall(SubstructuresCondense(substructures, done));
    PlanAfterDirect(&input, *done, &dd->plan);
  }
  dd->stages.has_null_space = *done;
  if (!*done) PetscCall(ReleaseSubstructures(&dd->stages));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Between two loads: analyses the direct method on stages of their own, and leaves those in use as they are. */
PetscErrorCode DDPriceDirect(DD dd)
{
  const PlanInput input = DDPlanInput(dd);
  Stages          trial = {0};
  Plan            plan;
  DirectCost      cost;

  PetscFunctionBegin;
  PetscCall(PlanSplitting(&input, &plan));
  PetscErrorCode error = SplitAndConnect(dd, &plan, &trial);

  if (!error && plan.direct) error = SuperelementsAnalyze(&trial.substructures.subdomains, &trial.substructures.superelements, &cost);
  PetscCall(StagesDestroy(&trial));
  PetscCall(error);
  if (plan.direct) PetscCall(PlanPriceDirect(&input, cost));
  else dd->lessons.due = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpIterative(DD dd)
{
  const PlanInput input  = DDPlanInput(dd);
  Stages         *stages = &dd->stages;
  Plan           *plan   = &dd->plan;

  PetscFunctionBegin;
  PetscCall(PlanSubstructures(&input, &stages->substructures, plan));
  PetscCall(Factorize(dd));

  PetscCall(PlanProblem(&input, &stages->substructures, plan));
  if (stages->substructures.indefinite && plan->local.free_problems.positive)
    LocalSolverMakeDefinite(stages->substructures.solvers[SOLVER_NEUMANN], plan->balances_negatives ? stages->substructures.modes[SOLVER_NEUMANN] : NULL);
  if (input.has_mpc) PetscCall(MpcCreate(&stages->substructures, ConstraintsOf(dd), &plan->problem.mpc_solver, &stages->mpc));
  if (stages->model.multipliers.count) PetscCall(MpcCreateAverage(&stages->mpc, stages->substructures.average, &stages->mpc.average));
  PetscCall(PlanPriceIteration(&stages->substructures, &dd->lessons));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Everything up to the interface problems. A stage keeps what it can if no setting has changed since the last set-up. */
PetscErrorCode DDSetUp(DD dd)
{
  const PlanInput input  = DDPlanInput(dd);
  Stages         *stages = &dd->stages;
  Plan           *plan   = &dd->plan;

  PetscFunctionBegin;
  PetscCheck(dd->type == METHOD_BDD || dd->type == METHOD_FETI || dd->settings.handling == PC_DD_CONSTRAINTS_AUGMENT, PETSC_COMM_SELF, PETSC_ERR_ARG_INCOMP,
             "-pc_type %s cannot condense constraints; use -pc_dd_constraint_handling augment, or -pc_type bdd or feti", ((PetscObject)dd->pc)->type_name);
  PetscCall(ReleaseProblems(stages));
  if (!dd->status.reusable) dd->lessons = (Lessons){0};
  PlanBeforeSetUp(&dd->lessons);
  if (!dd->status.reusable || (dd->lessons.due && !stages->substructures.superelements) || !PlanServes(plan, &stages->substructures, input.iterates)) {
    PetscCall(ReleaseSubstructures(stages));
    PetscCall(ThreadsShareCores(PetscObjectComm((PetscObject)dd->pc)));
  }
  PetscCall(DDSave(dd, NULL, NULL)); /* without a load yet, in case the set-up fails */
  PetscCall(MatGetNearNullSpace(dd->pc->mat, &dd->hints.near_null_space));

  for (PetscBool done = PETSC_FALSE; !done;) {
    PetscCall(PlanSplitting(&input, plan));
    plan->splitting.holds_parts =
      (PetscBool)(SubstructuresHoldParts(&stages->substructures) && !stages->substructures.superelements && !input.has_mpc && !input.contact);
    PetscCall(SplitAndConnect(dd, plan, stages));
    done = PETSC_TRUE;
    PetscCall(plan->direct ? TryDirect(dd, &done) : SetUpIterative(dd));
  }
  stages->input = (ProblemInput){&stages->substructures, &stages->mpc, &plan->problem, stages->responses};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NeedNullSpace(Stages *stages, PetscBool anchored, Plan *plan)
{
  PetscFunctionBegin;
  if (stages->has_null_space) PetscFunctionReturn(PETSC_SUCCESS);
  stages->has_null_space = PETSC_TRUE;
  PetscCall(NullSpaceFind(&stages->substructures, &stages->mpc, anchored, &plan->problem.null_space_solver, &stages->null_space));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The null space comes after the first problem, whose coarse matrix may show at no cost that there is none. */
static PetscErrorCode Formulate(Stages *stages, FormulationFn *formulation, Plan *plan, InterfaceProblem **problem)
{
  PetscFunctionBegin;
  do {
    PetscCall(InterfaceProblemDestroy(problem));
    PetscCall(formulation(&stages->input, problem));
  } while (PlanRevise(*problem, plan));
  if (PlanForIndefinite(*problem, plan)) LocalSolverMakeExact(stages->substructures.solvers[SOLVER_NEUMANN]);
  PetscCall(NeedNullSpace(stages, ProblemFindings(*problem).anchored, plan));
  if (stages->model.multipliers.count) PetscCall(ProblemConstrain(&stages->input, problem));
  PetscCall(ProblemSetNullSpace(*problem, &stages->null_space));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DDMakeIteration(DD dd)
{
  Stages *stages = &dd->stages;
  Plan   *plan   = &dd->plan;

  PetscFunctionBegin;
  if (plan->needs_support) {
    PetscCall(NeedNullSpace(stages, PETSC_FALSE, plan));
    PlanForNullSpace(&stages->null_space, plan);
  }
  /* A body that only contact holds keeps its load. Only what touches no interface is loose. */
  if (DDPlanInput(dd).contact) PetscCall(NeedNullSpace(stages, PETSC_TRUE, plan));
  if (plan->iteration == plan->preconditioner && stages->preconditioner) stages->iteration = stages->preconditioner;
  else PetscCall(Formulate(stages, plan->iteration, plan, &stages->iteration));
  if (plan->iteration == plan->preconditioner) stages->preconditioner = stages->iteration;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DDMakePreconditioner(DD dd)
{
  PetscFunctionBegin;
  PetscCheck(dd->plan.preconditioner, PETSC_COMM_SELF, PETSC_ERR_ARG_INCOMP,
             "-pc_feti_preconditioner superlumped gives no preconditioner of the whole system; use -ksp_type projected with the operator as the "
             "preconditioning matrix, or -pc_feti_preconditioner lumped");
  PetscCall(Formulate(&dd->stages, dd->plan.preconditioner, &dd->plan, &dd->stages.preconditioner));
  PetscFunctionReturn(PETSC_SUCCESS);
}
