static const char help[] = "Bad input gives an error or a warning that names its cause, on every rank, and leaves the solver usable.\n\n";

#include "support/support.h"

/* As METHODS, but the fixed forms run under cg: PETSc's gmres leaks its arrays when it is set up again after an error. */
static const char *Method(PetscInt m)
{
  static const char *const fixed[TYPE_COUNT] = {"-pc_type bdd " UNDER_CG, "-pc_type feti " UNDER_CG, "-pc_type hybriddd " UNDER_CG,
                                                "-pc_type mixeddd " UNDER_CG};

  return m < TYPE_COUNT ? METHODS[m] : fixed[m - TYPE_COUNT];
}

static PetscErrorCode ConfigureAndSolve(Solver *solver)
{
  const PetscErrorCode code = SolverConfigure(solver);

  return code ? code : SolverAttempt(solver);
}

static PetscErrorCode ExpectRecovery(Solver *solver)
{
  PetscFunctionBeginUser;
  PetscCall(SolverHandOver(solver));
  PetscCall(SolverSolve(solver));
  PetscCall(ExpectDirect(solver));
  PetscCall(SolverDestroy(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The last element lies on the last rank only. */
static PetscErrorCode CheckBadMatrix(const char options[], const char method[], PetscReal modulus, const char words[])
{
  Problem       problem;
  Solver        solver;
  ModelElement *last;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "%s", options));
  last          = &problem.model.element[problem.model.element_count - 1];
  last->modulus = modulus;
  PetscCall(ProblemAssemble(&problem));
  PetscCall(SolverCreate(&solver, &problem, TIGHT " %s", method));
  PetscCall(ExpectFailure(&solver, KSP_DIVERGED_PC_FAILED, words));
  last->modulus = MODEL_YOUNG;
  PetscCall(ProblemAssemble(&problem));
  PetscCall(ExpectRecovery(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts a force on the last unknown, and then takes it away. */
static PetscErrorCode CheckBadLoad(const char options[], const char method[], PetscScalar force, const char words[])
{
  Problem problem;
  Solver  solver;
  Vec     good;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "%s", options));
  PetscCall(VecDuplicate(problem.load, &good));
  PetscCall(VecCopy(problem.load, good));
  if (problem.first + problem.owned == problem.size) PetscCall(VecSetValue(problem.load, problem.size - 1, force, ADD_VALUES));
  PetscCall(VecAssemblyBegin(problem.load));
  PetscCall(VecAssemblyEnd(problem.load));
  PetscCall(SolverCreate(&solver, &problem, TIGHT " %s", method));
  PetscCall(ExpectFailure(&solver, PetscIsInfOrNanScalar(force) ? KSP_DIVERGED_NANORINF : KSP_DIVERGED_PC_FAILED, words));
  PetscCall(VecCopy(good, problem.load));
  PetscCall(ExpectRecovery(&solver));
  PetscCall(VecDestroy(&good));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef enum { OPERATOR_WITHOUT_ENTRIES, OPERATOR_WITHOUT_ELEMENTS, OPERATOR_OF_OTHER_SUBDOMAINS } BadOperator;

static PetscErrorCode CheckBadOperator(const char method[], BadOperator kind, const char words[])
{
  Problem problem;
  Solver  solver;
  Mat     bad;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "-source %s", kind == OPERATOR_OF_OTHER_SUBDOMAINS ? "given" : "local"));
  if (kind == OPERATOR_WITHOUT_ENTRIES) PetscCall(MatCreateComposite(PETSC_COMM_WORLD, 1, &problem.assembled, &bad));
  else PetscCall(MatTranspose(problem.assembled, MAT_INITIAL_MATRIX, &bad));
  if (kind == OPERATOR_OF_OTHER_SUBDOMAINS) PetscCall(MatShift(bad, MODEL_YOUNG));
  PetscCall(SolverCreate(&solver, &problem, TIGHT " %s", method));
  PetscCall(KSPSetOperators(solver.ksp, bad, bad));
  PetscCall(ExpectRefusal(&solver, SolverAttempt, words));
  PetscCall(ExpectRecovery(&solver));
  PetscCall(MatDestroy(&bad));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const struct {
  const char *bad, *words, *good;
} OPTIONS[] = {
  {"-pc_dd_scaling heavy", "heavy", "-pc_dd_scaling stiffness"},
  {"-pc_dd_kernel guessed", "guessed", "-pc_dd_kernel auto"},
  {"-pc_dd_constraints corners,ridges", "ridges", "-pc_dd_constraints corners"},
  {"-pc_dd_constraints faces,none", "none", "-pc_dd_constraints none"},
  {"-pc_dd_constraint_handling ignore", "ignore", "-pc_dd_constraint_handling augment"},
  {"-pc_dd_subdomains_per_rank -3", "-3", "-pc_dd_subdomains_per_rank 1"},
  {"-pc_type feti -pc_feti_preconditioner neumann", "neumann", "-pc_feti_preconditioner lumped"},
  {"-pc_type feti -pc_feti_projector oblique", "oblique", "-pc_feti_projector lumped"},
  {"-pc_type feti -pc_feti_splitting even", "even", "-pc_feti_splitting none"},
  {"-pc_type feti -pc_feti_multipliers many", "many", "-pc_feti_multipliers local"},
  {"-pc_type hybriddd -pc_hybriddd_treatment px", "px", "-pc_hybriddd_treatment pd"},
  {"-pc_type hybriddd -pc_hybriddd_treatment pdp", "pdp", "-pc_hybriddd_treatment pd"},
  {"-pc_type mixeddd -pc_mixeddd_stiffness soft", "soft", "-pc_mixeddd_stiffness lumped"},
  {"-pc_type mixeddd -pc_mixeddd_coarse fine", "fine", "-pc_mixeddd_coarse rigid"},
  {"-pc_type mixeddd -pc_mixeddd_strip_layers -1", "-1", "-pc_mixeddd_strip_layers 1"},
  {"-ksp_projected_method jacobi", "jacobi", "-ksp_projected_method cg"},
  {"-ksp_projected_restart -5", "-5", "-ksp_projected_restart 50"},
  /* combinations with no meaning */
  {"-ksp_type cg -pc_type feti -pc_feti_preconditioner superlumped", "projected", "-ksp_type projected"},
  {"-pc_type mixeddd -ksp_projected_method cg", "gmres", "-ksp_projected_method gmres"},
  {"-pc_type hybriddd -ksp_projected_method cg", "gmres", "-ksp_projected_method gmres"},
  {"-pc_dd_constraints strains", "PCSetCoordinates", "-pc_dd_constraints corners"},
  {"-pc_dd_kernel geometric", "PCSetCoordinates", "-pc_dd_kernel algebraic"},
  {"-pc_type mixeddd -pc_dd_constraints corners -pc_dd_constraint_handling condense", "augment", "-pc_dd_constraint_handling augment"},
};

static PetscErrorCode CheckBadOptions(void)
{
  Problem problem;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "-parts 3"));
  for (PetscInt k = 0; k < LENGTH(OPTIONS); k++) {
    Solver solver;

    PetscCall(SolverPrepare(&solver, &problem, OPTIONS[k].bad));
    PetscCall(ExpectRefusal(&solver, ConfigureAndSolve, OPTIONS[k].words));
    PetscCall(PetscOptionsPrefixPush(NULL, solver.options.prefix));
    PetscCall(PetscOptionsInsertString(NULL, OPTIONS[k].good));
    PetscCall(PetscOptionsPrefixPop(NULL));
    PetscCall(SolverConfigure(&solver));
    PetscCall(SolverSolve(&solver));
    PetscCall(ExpectResidual(&solver, 1e-6));
    PetscCall(SolverDestroy(&solver));
  }
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckBadSystems(void)
{
  PetscFunctionBeginUser;
  for (PetscInt m = 0; m < METHOD_COUNT; m++) {
    PetscCall(CheckBadMatrix("-source given", Method(m), NAN, "NaN matrix"));
    PetscCall(CheckBadMatrix("-source matis", Method(m), NAN, "NaN matrix"));
  }
  PetscCall(Passed("NaN in the matrix"));
  for (PetscInt t = 0; t < TYPE_COUNT; t++) PetscCall(CheckBadLoad("-parts 3", METHODS[t], NAN, "NaN"));
  PetscCall(Passed("NaN in the load"));
  for (PetscInt t = 0; t < TYPE_COUNT; t++) {
    PetscCall(CheckBadLoad("-support none", METHODS[t], MODEL_YOUNG, "support"));
    PetscCall(CheckBadLoad("-support sliding -scale 1e-12", METHODS[t], 1e-12 * MODEL_YOUNG, "support"));
  }
  PetscCall(Passed("unbalanced load"));
  for (PetscInt m = 0; m < METHOD_COUNT; m++) {
    PetscCall(CheckBadOperator(Method(m), OPERATOR_WITHOUT_ENTRIES, "composite PCDDSetSubdomains"));
    PetscCall(CheckBadOperator(Method(m), OPERATOR_OF_OTHER_SUBDOMAINS, "sum"));
    if (m % TYPE_COUNT) PetscCall(CheckBadOperator(Method(m), OPERATOR_WITHOUT_ELEMENTS, "PCDDSetSubdomains"));
  }
  PetscCall(Passed("operators that cannot be decomposed"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscBool options = PETSC_FALSE;

  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-bad_options", &options, NULL));
  PetscCall(options ? CheckBadOptions() : CheckBadSystems());
  if (options) PetscCall(Passed("options"));
  return TestEnd();
}

/*TEST

  test:
    suffix: all
    nsize: {{1 3}}

  # PETSc does not free its own block of options when an error leaves it.
  test:
    suffix: options
    nsize: {{1 3}}
    args: -bad_options -malloc_dump 0

TEST*/
