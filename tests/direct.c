static const char help[] = "The direct method: on demand, where it is predicted to be cheaper, and after many loads.\n\n";

#include "support/support.h"

#define FACTORISED "the interface is factorised"

static PetscErrorCode SolveDirectly(Solver *solver)
{
  PetscFunctionBeginUser;
  PetscCall(SolverSolve(solver));
  PetscCall(ExpectResidual(solver, 1e-9));
  PetscCall(ExpectInView(solver, PETSC_TRUE, FACTORISED));
  PetscCall(Expect(solver, solver->iterations == 1, "%" PetscInt_FMT " iterations", solver->iterations));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Rescale(Problem *problem, PetscScalar factor)
{
  PetscFunctionBeginUser;
  PetscCall(MatScale(problem->matrix, factor));
  if (problem->assembled != problem->matrix) PetscCall(MatScale(problem->assembled, factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The interface of the last one fills several supernodes. */
static PetscErrorCode CheckOnDemand(const char type[])
{
  const char *const cases[][2] = {{"-parts 3 -cells 3 -material random -contrast 1e3", ""},
                                  {"-parts 3 -cells 3 -partition irregular -keep_supports", UNDER_CG},
                                  {"-parts 3 -cells 3 -source aij -idle_ranks 1", "-pc_dd_subdomains_per_rank 3 -ksp_projected_method mpcg"},
                                  {"-parts 3 -cells 3 -source aij", "-pc_dd_capture 0"},
                                  {"-parts 3 -cells 3 -source local -physics diffusion", "-ksp_projected_method gmres"},
                                  {"-parts 2 -cells 4 -dim 3", ""}};

  PetscFunctionBeginUser;
  for (PetscInt c = 0; c < LENGTH(cases); c++) {
    Problem problem;
    Solver  solver;

    if (PetscGlobalSize == 1 && strstr(cases[c][0], "idle")) continue;
    if (!strcmp(type, "feti") && strstr(cases[c][1], "capture 0")) continue;
    PetscCall(ProblemCreate(&problem, "%s -load random", cases[c][0]));
    PetscCall(SolverCreate(&solver, &problem, "-ksp_rtol 1e-9 -pc_type %s -pc_%s_direct true %s", type, type, cases[c][1]));
    PetscCall(SolveDirectly(&solver));
    PetscCall(ExpectDirect(&solver));
    PetscCall(ExpectFixedForm(&solver));
    if (problem.source != FROM_GIVEN) PetscCall(Rescale(&problem, 5));
    PetscCall(SolveDirectly(&solver));
    PetscCall(SolverDestroy(&solver));
    PetscCall(ProblemDestroy(&problem));
  }
  PetscCall(Passed("on demand"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckBlock(void)
{
  enum { LOADS = 5 };
  Problem problem;
  Solver  solver;
  Mat     loads, solutions;
  Vec     column;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "-parts 3 -cells 4"));
  PetscCall(SolverCreate(&solver, &problem, "-ksp_rtol 1e-9 -pc_type bdd -pc_bdd_direct true"));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, problem.owned, PETSC_DECIDE, problem.size, LOADS, NULL, &loads));
  PetscCall(MatSetRandom(loads, NULL));
  PetscCall(MatDuplicate(loads, MAT_DO_NOT_COPY_VALUES, &solutions));
  for (int by_pc = 0; by_pc < 2; by_pc++) {
    PetscCall(MatZeroEntries(solutions));
    PetscCall(by_pc ? PCMatApply(solver.pc, loads, solutions) : KSPMatSolve(solver.ksp, loads, solutions));
    for (PetscInt j = 0; j < 2 * LOADS; j++) {
      PetscCall(MatDenseGetColumnVecRead(j % 2 ? solutions : loads, j / 2, &column));
      PetscCall(VecCopy(column, j % 2 ? solver.u : problem.load));
      PetscCall(MatDenseRestoreColumnVecRead(j % 2 ? solutions : loads, j / 2, &column));
      if (j % 2) PetscCall(ExpectResidual(&solver, 1e-9));
    }
  }
  PetscCall(ExpectInView(&solver, PETSC_TRUE, FACTORISED));
  PetscCall(MatDestroy(&loads));
  PetscCall(MatDestroy(&solutions));
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscCall(Passed("a block of loads"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckIterates(const char model[], const char options[], const char reason[])
{
  Problem  problem;
  Solver   solver;
  PetscInt subdomains;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "%s", model));
  PetscCall(SolverCreate(&solver, &problem, "-ksp_rtol 1e-8 -pc_type bdd %s", options));
  PetscCall(SolverSolve(&solver));
  PetscCall(ExpectResidual(&solver, 1e-8));
  PetscCall(ExpectInView(&solver, PETSC_FALSE, FACTORISED));
  PetscCall(ExpectInView(&solver, PETSC_TRUE, reason));
  PetscCall(PCDDGetSubdomainCount(solver.pc, NULL, &subdomains));
  PetscCall(Expect(&solver, subdomains > 1, "a single rank has stayed whole"));
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckUnfit(void)
{
  PetscFunctionBeginUser;
  PetscCall(CheckIterates("-parts 3 -cells 3 -support none -load balanced", "-pc_bdd_direct true", "not clearly definite"));
  PetscCall(CheckIterates("-parts 3 -cells 3 -support sliding -load balanced -physics elasticity", "-pc_bdd_direct true", "not clearly definite"));
  PetscCall(CheckIterates("-parts 3 -cells 3 -physics convection", "-pc_bdd_direct true", "not symmetric and definite"));
  PetscCall(Passed("matrices that are not definite"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define PLANE "-source aij -parts 2 -cells 56"

static PetscErrorCode CheckForecast(void)
{
  Problem problem;
  Solver  solver;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, PLANE " -load random"));
  for (int capture = 0; capture < 2; capture++) {
    PetscCall(SolverCreate(&solver, &problem, "-ksp_rtol 1e-9 -pc_type bdd -pc_dd_capture %d", capture));
    PetscCall(SolveDirectly(&solver));
    PetscCall(ExpectInView(&solver, PETSC_TRUE, "yes, because it takes"));
    PetscCall(SolverDestroy(&solver));
  }
  PetscCall(ProblemDestroy(&problem));
  PetscCall(CheckIterates(PLANE " -support none -load balanced", "", "not clearly definite"));
  PetscCall(CheckIterates(PLANE, "-pc_dd_scaling stiffness", "has shaped the iteration"));
  PetscCall(CheckIterates(PLANE, "-pc_type feti", "feti always iterates"));
  PetscCall(Passed("a plane model is left whole"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solid iterates on its first loads. It does so again once each matrix serves just one load. */
static PetscErrorCode CheckManyLoads(const char type[])
{
  Problem  problem;
  Solver   solver;
  PetscInt loads = 0;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "-source aij -dim 3 -parts 2 -cells 12"));
  PetscCall(SolverCreate(&solver, &problem, "-ksp_rtol 1e-9 -pc_type %s -pc_%s_direct automatic", type, type));
  do {
    PetscCall(VecDestroy(&problem.load));
    PetscCall(ProblemNoise(&problem, loads++, &problem.load));
    PetscCall(SolverSolve(&solver));
    PetscCall(ExpectResidual(&solver, 1e-9));
  } while (solver.iterations > 1 && loads < 20);
  PetscCall(Expect(&solver, loads > 3, "the direct method has come at load %" PetscInt_FMT, loads));
  PetscCall(SolveDirectly(&solver));
  PetscCall(ExpectInView(&solver, PETSC_TRUE, "loads have cost as much"));
  for (PetscInt matrices = 0; solver.iterations == 1 && matrices < 20; matrices++) {
    PetscCall(Rescale(&problem, 5));
    PetscCall(SolverSolve(&solver));
    PetscCall(ExpectResidual(&solver, 1e-9));
  }
  PetscCall(ExpectInView(&solver, PETSC_FALSE, FACTORISED));
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscCall(Passed("many loads"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Factorising a smaller solid costs less than a set-up and a solve, once it has been cut and ordered. */
static PetscErrorCode CheckManyMatrices(void)
{
  Problem  problem;
  Solver   solver;
  PetscInt matrices = 0;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "-source aij -dim 3 -parts 2 -cells 9 -load random -material random -contrast 100"));
  PetscCall(SolverCreate(&solver, &problem, "-ksp_rtol 1e-9 -pc_type bdd " UNDER_CG));
  do {
    PetscCall(Rescale(&problem, 5));
    PetscCall(SolverSolve(&solver));
    PetscCall(ExpectResidual(&solver, 1e-9));
  } while (solver.iterations > 1 && ++matrices < 10);
  PetscCall(Expect(&solver, matrices > 1, "the direct method has come after %" PetscInt_FMT " matrices", matrices));
  for (int k = 0; k < 3; k++) {
    PetscCall(Rescale(&problem, 5));
    PetscCall(SolveDirectly(&solver));
  }
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscCall(Passed("many matrices"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscBool large = PETSC_FALSE;

  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-large", &large, NULL));
  if (large) {
    PetscCall(CheckForecast());
    PetscCall(CheckManyLoads("bdd"));
    PetscCall(CheckManyLoads("feti"));
    PetscCall(CheckManyMatrices());
  } else {
    PetscCall(CheckOnDemand("bdd"));
    PetscCall(CheckOnDemand("feti"));
    PetscCall(CheckBlock());
    PetscCall(CheckUnfit());
  }
  return TestEnd();
}

/*TEST

  test:
    suffix: all
    nsize: {{1 3}}

  test:
    suffix: large_slow
    nsize: {{1 2}}
    args: -large

TEST*/
