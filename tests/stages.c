static const char help[] = "The Substructures and the interface problems of all formulations, made stage by stage without a PC or a KSP.\n\n";

#include "ksp/iteration.h"
#include "problem/formulations.h"
#include "support/support.h"

/* A square of 3 x 3 given subdomains, of which six float if one side is clamped. */
typedef struct {
  Problem       system;
  Hints         hints;
  Model         model;
  Splitting     splitting;
  Substructures substructures;
  ProblemPlan   plan;
  Mpc           mpc;
  NullSpace     null_space;
  Basis         responses[2];
} Chain;

static PetscErrorCode SetUpSubstructures(Chain *chain, const char letters[])
{
  const GenEOSearch kernels_only = {.threshold = 1e-6, .essential = 1e-6};
  LocalPlan         plan         = {.scaling = PC_DD_SCALING_STIFFNESS, .has_dual = PETSC_TRUE, .partial = PETSC_TRUE, .robin = PETSC_TRUE};

  PetscFunctionBeginUser;
  plan.stiffness = PC_MIXEDDD_STIFFNESS_LUMPED;
  plan.geneo = plan.geneo_partial = kernels_only;
  PetscCall(PetscStrncpy(plan.treatment.letters, letters, sizeof(plan.treatment.letters)));
  PetscCall(ModelDestroy(&chain->model));
  PetscCall(ModelCreate(chain->system.matrix, &chain->hints, &chain->model));
  PetscCall(SplittingSetUp(&chain->model, (SplittingChoices){.size = 1000, .largest_local = 1000}, &chain->splitting));
  PetscCall(ModelTrim(&chain->model));
  PetscCall(SubstructuresConnect(chain->system.matrix, &chain->model, &chain->splitting, NULL, &chain->substructures));
  PetscCall(SubstructuresFactorize(&chain->substructures, &plan));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChainCreate(const char options[], const char letters[], Chain *chain)
{
  const CoarseSettings coarse = {.largest_redundant = 1000, .largest_gathered = 1000};

  PetscFunctionBeginUser;
  *chain                     = (Chain){.plan = {.balance = PETSC_TRUE, .load_splitting = PC_FETI_SPLITTING_CONDENSED}};
  chain->plan.preconditioner = chain->plan.projector = PC_FETI_PROJECTOR_DIRICHLET;
  chain->plan.balancing_solver = chain->plan.projector_solver = chain->plan.null_space_solver = coarse;
  PetscCall(ProblemCreate(&chain->system, "-parts 3 -source given %s", options));
  PetscCall(HintsSetSubdomains(&chain->hints, chain->system.part_count, chain->system.local, chain->system.global));
  PetscCall(SetUpSubstructures(chain, letters));
  PetscCall(NullSpaceFind(&chain->substructures, &chain->mpc, PETSC_FALSE, &coarse, &chain->null_space));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChainDestroy(Chain *chain)
{
  PetscFunctionBeginUser;
  for (Form form = PLAIN; form <= ADJOINT; form++) PetscCall(BasisDestroy(&chain->responses[form]));
  PetscCall(NullSpaceDestroy(&chain->null_space));
  PetscCall(SubstructuresDestroy(&chain->substructures));
  PetscCall(SplittingReset(&chain->splitting));
  PetscCall(ModelDestroy(&chain->model));
  PetscCall(HintsReset(&chain->hints));
  PetscCall(ProblemDestroy(&chain->system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectEqual(Vec x, Vec reference, const char what[])
{
  PetscReal distance;

  PetscFunctionBeginUser;
  PetscCall(Distance(x, reference, &distance));
  PetscCall(Expect(NULL, distance < 1e-7, "%s fails by %g", what, (double)distance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSubstructures(void)
{
  Chain                chain;
  const Substructures *substructures = &chain.substructures;
  PetscInt             kernels       = 0;
  Vec                  shape, *t;

  PetscFunctionBeginUser;
  PetscCall(ChainCreate("-material random -contrast 100", "dp", &chain));
  for (PetscInt s = 0; s < substructures->subdomains.count; s++) kernels += substructures->modes[SOLVER_NEUMANN][s].kernel;
  PetscCall(SumOverRanks(PETSC_COMM_WORLD, kernels, &kernels));
  PetscCall(Expect(NULL, kernels == 18 && !chain.null_space.count, "%" PetscInt_FMT " rigid modes", kernels));
  PetscCall(Expect(NULL, substructures->component_count == 2 && substructures->any_dual && substructures->any_primal, "the treatment is lost"));
  PetscCall(InterfaceCreateTrace(InterfaceOf(substructures), &shape));
  PetscCall(VecDuplicateVecs(shape, 3, &t));
  PetscCall(VecSetNoise(shape, 0));
  PetscCall(LocalOperatorApply(LocalOperatorOf(substructures, SOLVER_DIRICHLET), PLAIN, shape, t[0]));
  PetscCall(LocalOperatorApply(LocalOperatorOf(substructures, SOLVER_NEUMANN), PLAIN, t[0], t[1]));
  PetscCall(LocalOperatorApply(LocalOperatorOf(substructures, SOLVER_DIRICHLET), PLAIN, t[1], t[2]));
  PetscCall(ExpectEqual(t[2], t[0], "S Sd S = S"));
  PetscCall(LocalOperatorApply(RobinOperator(&substructures->robin), PLAIN, shape, t[1]));
  PetscCall(VecAXPY(t[1], 1, t[0]));
  PetscCall(LocalOperatorApply(LocalOperatorOf(substructures, SOLVER_ROBIN), PLAIN, t[1], t[2]));
  PetscCall(ExpectEqual(t[2], shape, "(S + T)^-1 (S + T) = I"));
  const PetscInt generation = substructures->subdomains.generation;

  PetscCall(SetUpSubstructures(&chain, "dp"));
  PetscCall(Expect(NULL, substructures->subdomains.generation == generation, "the same subdomains have a new interface"));
  for (PetscInt s = 0; s < substructures->subdomains.count; s++)
    PetscCall(Expect(NULL, LocalSolverGetVersion(substructures->solvers[SOLVER_NEUMANN], s) == 1, "the same values have a new factor"));
  PetscCall(VecDestroyVecs(3, &t));
  PetscCall(VecDestroy(&shape));
  PetscCall(ChainDestroy(&chain));
  PetscCall(Passed("substructures"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Decide(void *context, PETSC_UNUSED PetscInt load, PetscInt step, PetscReal norm, PetscBool *go_on)
{
  *go_on = (PetscBool)(norm > *(PetscReal *)context && step < 60);
  return PETSC_SUCCESS;
}

/* The estimate that stops the iteration is the true residual, so the displacement is the direct solver's. */
static PetscErrorCode ExpectSolves(InterfaceProblem *problem, const Problem *system)
{
  Directions room = {0};
  CycleEnd   end;
  PetscReal  target, left;
  Vec        x, r, u, defect;

  PetscFunctionBeginUser;
  PetscCall(VecNorm(system->load, NORM_2, &target));
  target *= 1e-9;
  PetscCall(MatCreateVecs(problem->F, &x, &r));
  PetscCall(MatCreateVecs(system->assembled, &u, &defect));
  PetscCall(ProblemStart(problem, system->load, NULL, x, r));
  PetscCall(IterateGMRES(problem, 100, (Judge){.decide = Decide, .context = &target}, &room, x, r, NULL, &end));
  PetscCall(problem->ops.recover(problem, x, u, NULL));
  PetscCall(MatResidual(system->assembled, system->load, u, defect));
  PetscCall(VecNorm(defect, NORM_2, &left));
  PetscCall(Expect(NULL, left < 2 * target, "%s leaves %g times the tolerance", problem->name, (double)(left / target)));
  PetscCall(DirectionsDestroy(&room));
  PetscCall(VecDestroyEach(&x, &r, &u, &defect));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectSymmetricWhole(InterfaceProblem *problem, const Problem *system)
{
  PetscScalar forth, back, energy;
  Vec        *v;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicateVecs(system->load, 4, &v));
  for (int k = 0; k < 2; k++) {
    PetscCall(VecSetNoise(v[k], k));
    PetscCall(ProblemPreconditionWhole(problem, PLAIN, v[k], v[2 + k]));
  }
  PetscCall(VecDot(v[2], v[1], &forth));
  PetscCall(VecDot(v[0], v[3], &back));
  PetscCall(VecDot(v[2], v[0], &energy));
  PetscCall(Expect(NULL, PetscAbsScalar(forth - back) < 1e-7 * PetscRealPart(energy), "the preconditioner of %s is not symmetric positive", problem->name));
  PetscCall(VecDestroyVecs(4, &v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckFormulations(PetscBool floating)
{
  const struct {
    FormulationFn *create;
    const char    *letters;
    PetscInt       projector, balancing; /* coarse vectors of the clamped square */
    PetscBool      whole;
  } cases[] = {{BddCreate, "p", 0, 18, PETSC_TRUE},          {RobinRobinCreate, "p", 0, 18, PETSC_TRUE}, {FetiCreate, "d", 18, 0, PETSC_TRUE},
               {HybridSweepCreate, "dp", 0, 18, PETSC_TRUE}, {HybridCreate, "dp", 6, 6, PETSC_FALSE},    {MixedCreate, "p", 0, 18, PETSC_FALSE}};

  PetscFunctionBeginUser;
  for (PetscInt c = 0; c < LENGTH(cases); c++) {
    InterfaceProblem *problem;
    Chain             chain;

    if (floating && !cases[c].whole) continue;
    PetscCall(ChainCreate(floating ? "-support none -load balanced" : "-load random", cases[c].letters, &chain));
    PetscCall(Expect(NULL, chain.null_space.count == (floating ? 3 : 0), "%" PetscInt_FMT " null vectors", chain.null_space.count));
    PetscCall(cases[c].create(&(ProblemInput){&chain.substructures, &chain.mpc, &chain.plan, chain.responses}, &problem));
    PetscCall(ProblemSetNullSpace(problem, &chain.null_space));
    PetscCall(Expect(NULL, floating || (CoarseSpaceSize(problem->projector) == cases[c].projector && CoarseSpaceSize(problem->balancing) == cases[c].balancing),
                     "%s has %" PetscInt_FMT " vectors in G and %" PetscInt_FMT " in C", problem->name, CoarseSpaceSize(problem->projector),
                     CoarseSpaceSize(problem->balancing)));
    PetscCall(Expect(NULL, !floating || !ProblemFindings(problem).anchored, "%s takes a floating square for held", problem->name));
    if (!floating) PetscCall(ExpectSolves(problem, &chain.system));
    if (cases[c].whole) PetscCall(ExpectSymmetricWhole(problem, &chain.system));
    PetscCall(InterfaceProblemDestroy(&problem));
    PetscCall(ChainDestroy(&chain));
  }
  PetscCall(Passed(floating ? "formulations of a floating square" : "formulations of a clamped square"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(CheckSubstructures());
  PetscCall(CheckFormulations(PETSC_FALSE));
  PetscCall(CheckFormulations(PETSC_TRUE));
  return TestEnd();
}

/*TEST

  test:
    suffix: all
    nsize: {{1 2 4}}

TEST*/
