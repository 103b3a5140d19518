static const char help[] = "The view gives each automatic choice with its reason, and an explicit option overrules it.\n\n";

#include "support/support.h"
#include "sys/sys.h"

static const struct {
  const char *problem, *solver, *shown;
} CHOICES[] = {
  {"-source aij", "-pc_type bdd", "subdomain size: 2000 unknowns"},
  {"-source aij", "-pc_type bdd -pc_dd_subdomain_size 60", "subdomain size: as the options say"},
  {"-hint_coordinates", "-pc_type feti", "search for kernels: from the graph, whose spare"},
  {"-hint_coordinates", "-pc_type feti -pc_dd_kernel geometric", "search for kernels: from the rigid motions"},
  {"-hint_coordinates", "-pc_type feti -pc_dd_kernel algebraic", "search for kernels: from the graph, as the option says"},
  {"", "-pc_type hybriddd", "treatment: dp, so that"},
  {"-physics diffusion", "-pc_type hybriddd", "treatment: faces are dual"},
  {"", "-pc_type hybriddd -pc_hybriddd_treatment pd", "treatment: as the option says"},
  {"", "-pc_type bdd", "GenEO modes: up to 12 below 0.25"},
  {"", "-pc_type bdd -pc_dd_adaptive_threshold 0", "GenEO modes: none, as the option says"},
  {"-physics convection", "-pc_type bdd", "because the matrix is not symmetric"},
  {"", "-pc_type bdd", "precision of Neumann factors: single from 800"},
  {"", "-pc_type bdd -pc_bdd_single_precision false", "precision of Neumann factors: double, as the option says"},
  {"", "-pc_type bdd -pc_dd_adaptive_threshold 0 -pc_bdd_single_precision true", "precision of Neumann factors: single, as the option says"},
  {"", "-pc_type bdd -pc_dd_adaptive_threshold 0", "keep Neumann factors: for values in proportion"},
  {"", "-pc_type bdd -pc_bdd_keep_factors false", "keep Neumann factors: no, as the option says"},
  {"", "-pc_type feti -pc_dd_constraint_handling condense", "coarse constraints: corners, edges and faces"},
  {"-support none -load balanced", "-pc_type bdd -pc_dd_constraint_handling condense", "handling: nothing is condensed"},
  {"-support none -load balanced", "-pc_type feti", "projector: superlumped"},
  {"-support none -load balanced", "-pc_type mixeddd", "formulation: the primal problem"},
  {"", "-pc_type bdd -pc_bdd_direct_limit 1000", "third level: beyond 1000 coarse vectors, as the option says"},
  {"", "-pc_type bdd -pc_bdd_direct_limit 4 -pc_dd_constraints corners", "third level: none, because there are coarse constraints"},
  {"", "-pc_type bdd", "images of the coarse vectors: stored unless"},
  {"", "-pc_type bdd", "chosen method: cg (symmetric)"},
  {"", "-pc_type bdd -ksp_projected_method gmres", "chosen method: gmres (set by the option)"},
};

static PetscErrorCode CheckChoices(void)
{
  PetscFunctionBeginUser;
  for (PetscInt c = 0; c < LENGTH(CHOICES); c++) {
    Problem problem;
    Solver  solver;

    PetscCall(ProblemCreate(&problem, "-parts 3 -cells 3 %s", CHOICES[c].problem));
    PetscCall(SolverCreate(&solver, &problem, TIGHT " %s", CHOICES[c].solver));
    PetscCall(SolverSolve(&solver));
    PetscCall(ExpectDirect(&solver));
    PetscCall(ExpectInView(&solver, PETSC_TRUE, CHOICES[c].shown));
    PetscCall(SolverDestroy(&solver));
    PetscCall(ProblemDestroy(&problem));
  }
  PetscCall(Passed("choices"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rigid motions take no part in the search for modes, which they would give a poorer start. */
static PetscErrorCode CheckHints(void)
{
  const char *const hints[] = {"", "-hint_modes"};
  PetscInt          iterations[2];

  PetscFunctionBeginUser;
  for (int k = 0; k < 2; k++) {
    Problem problem;

    PetscCall(ProblemCreate(&problem, "-dim 3 -parts 2 -cells 4 -material random -contrast 100 %s", hints[k]));
    PetscCall(CountIterations(&problem, &iterations[k], "-ksp_type projected -pc_type bdd"));
    PetscCall(ProblemDestroy(&problem));
  }
  PetscCall(Expect(NULL, iterations[0] == iterations[1], "%d iterations, but %d with rigid motions", (int)iterations[0], (int)iterations[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Applying F in place of the stored F C is the same method. Multipreconditioning stores them again. */
static PetscErrorCode CheckImages(void)
{
  const char *const cases[][2] = {{"", "-pc_type bdd"},
                                  {"-support none -load balanced", "-pc_type bdd " UNDER_CG},
                                  {"-physics convection", "-pc_type bdd"},
                                  {"", "-pc_type hybriddd"},
                                  {"", "-pc_type feti -pc_dd_constraints corners"},
                                  {"-material random -contrast 1e4", "-pc_type bdd -pc_dd_adaptive_threshold 0 -ksp_projected_method mpcg"}};

  PetscFunctionBeginUser;
  for (PetscInt c = 0; c < LENGTH(cases); c++) {
    PetscInt stored;
    Problem  problem;
    Solver   solver;

    PetscCall(ProblemCreate(&problem, "-parts 3 -cells 3 %s", cases[c][0]));
    PetscCall(CountIterations(&problem, &stored, "-ksp_rtol 1e-8 %s", cases[c][1]));
    PetscCall(SolverCreate(&solver, &problem, "-ksp_rtol 1e-8 %s -pc_dd_store_images false", cases[c][1]));
    PetscCall(SolverSolve(&solver));
    PetscCall(ExpectResidual(&solver, 1e-8));
    PetscCall(ExpectInView(&solver, (PetscBool)!strstr(cases[c][1], "mpcg"), "a local solve replaces the images"));
    PetscCall(Expect(&solver, PetscAbsInt(solver.iterations - stored) <= 1, "%d iterations, but %d with images", (int)solver.iterations, (int)stored));
    PetscCall(SolverDestroy(&solver));
    PetscCall(ProblemDestroy(&problem));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first solver's subdomains are no business of the second's, and a further load leaves the coarse space as it is. */
static PetscErrorCode CheckIndependence(void)
{
  Problem  problem;
  Solver   first, second;
  PetscInt count, coarse;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "-dim 3 -parts 2 -cells 6 -source aij -load random"));
  PetscCall(SolverCreate(&first, &problem, TIGHT " -pc_type bdd"));
  PetscCall(SolverSolve(&first));
  PetscCall(SolverCreate(&second, &problem, TIGHT " -pc_type bdd -pc_dd_subdomains_per_rank 5"));
  PetscCall(SolverSolve(&second));
  PetscCall(PCDDGetSubdomainCount(second.pc, &count, NULL));
  PetscCall(Expect(&second, count == 5, "%" PetscInt_FMT " subdomains", count));
  PetscCall(PCDDGetCoarseSize(second.pc, &coarse));
  PetscCall(VecSetNoise(problem.load, 1));
  PetscCall(SolverSolve(&second));
  PetscCall(ExpectResidual(&second, 1e-10));
  PetscCall(ExpectCoarseSize(&second, coarse));
  PetscCall(SolverDestroy(&first));
  PetscCall(SolverDestroy(&second));
  PetscCall(ProblemDestroy(&problem));
  PetscCall(Passed("independence"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A constraint that comes after the set-up holds a floating body, whose load is then not judged without it. */
static PetscErrorCode CheckLateConstraint(const char type[])
{
  Problem     problem;
  Solver      solver;
  PetscScalar reaction, total;
  Mat         pin;
  Vec         multiplier;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "-parts 3 -cells 3 -physics diffusion -support none"));
  PetscCall(VecSet(problem.load, 1));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, problem.owned, 1, problem.size, 1, NULL, 1, NULL, &pin));
  if (!PetscGlobalRank) PetscCall(MatSetValue(pin, 0, 0, 1, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(pin, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(pin, MAT_FINAL_ASSEMBLY));
  PetscCall(SolverCreate(&solver, &problem, TIGHT " -pc_type %s", type));
  PetscCall(KSPSetUp(solver.ksp));
  PetscCall(SolverSetMpc(&solver, pin, NULL));
  PetscCall(SolverSolve(&solver));
  PetscCall(KSPProjectedGetMultipliers(solver.ksp, &multiplier));
  PetscCall(VecSum(multiplier, &reaction));
  PetscCall(VecSum(problem.load, &total));
  PetscCall(Expect(&solver, PetscAbsScalar(reaction / total - 1) < 1e-7, "the pin takes %g of the load", (double)PetscRealPart(reaction / total)));
  PetscCall(SolverDestroy(&solver));
  PetscCall(MatDestroy(&pin));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Definite subdomains serve both kinds of solver, so the PC stays set up. */
static PetscErrorCode CheckChangeOfSolver(void)
{
  Problem  problem;
  Solver   solver;
  PetscInt coarse;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "-parts 3 -cells 3"));
  PetscCall(SolverCreate(&solver, &problem, TIGHT " -pc_type feti"));
  PetscCall(SolverSolve(&solver));
  PetscCall(PCDDGetCoarseSize(solver.pc, &coarse));
  PetscCall(KSPSetType(solver.ksp, KSPCG));
  PetscCall(ExpectCoarseSize(&solver, coarse));
  PetscCall(SolverSolve(&solver));
  PetscCall(ExpectDirect(&solver));
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(CheckHints());
  PetscCall(CheckImages());
  PetscCall(CheckChoices());
  PetscCall(CheckIndependence());
  PetscCall(CheckLateConstraint(PCBDD));
  PetscCall(CheckLateConstraint(PCFETI));
  PetscCall(CheckChangeOfSolver());
  PetscCall(Passed("changes after a set-up"));
  return TestEnd();
}

/*TEST

  test:
    suffix: all
    nsize: {{1 2}}

TEST*/
