static const char help[] = "A matrix that is shifted into its spectrum keeps a full coarse space. One that is beyond the method stops early, and says so.\n\n";

#include "ksp/projected.h"
#include "support/support.h"

#define SQUARE "-parts 4 -cells 8 -load random"

enum { MOST_ITERATIONS = 45 };

static const char *const solvers[] = {"-pc_type bdd", "-pc_type feti", "-pc_type hybriddd -pc_hybriddd_treatment d", UNDER_GMRES " -pc_type bdd",
                                      UNDER_GMRES " -pc_type feti"};

/* Every subdomain that has no support keeps at least the modes that were rigid. */
static PetscErrorCode CheckBounded(const char model[], PetscInt rigid_modes)
{
  Problem problem;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "%s", model));
  for (PetscInt k = 0; k < LENGTH(solvers); k++) {
    Solver   solver;
    PetscInt coarse;

    PetscCall(SolverCreate(&solver, &problem, "%s -ksp_rtol 1e-6", solvers[k]));
    PetscCall(SolverSolve(&solver));
    PetscCall(ExpectResidual(&solver, 1e-6));
    PetscCall(PCDDGetCoarseSize(solver.pc, &coarse));
    PetscCall(Expect(&solver, solver.iterations <= MOST_ITERATIONS && coarse >= rigid_modes, "%d iterations with %d coarse vectors", (int)solver.iterations,
                     (int)coarse));
    PetscCall(ExpectInView(&solver, PETSC_TRUE, "exact, because the coarse matrix is indefinite"));
    PetscCall(SolverDestroy(&solver));
  }
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As shift-and-invert has them. */
static PetscErrorCode CheckLaterLoads(const char type[])
{
  Problem  problem;
  Solver   solver;
  PetscInt first = 0;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, SQUARE " -shift -0.02"));
  PetscCall(SolverCreate(&solver, &problem, TIGHT " -pc_type %s", type));
  for (PetscInt k = 0; k < 5; k++) {
    PetscCall(VecSetNoise(problem.load, k));
    PetscCall(SolverSolve(&solver));
    PetscCall(ExpectResidual(&solver, 1e-10));
    if (!k) first = solver.iterations;
  }
  PetscCall(Expect(&solver, 3 * solver.iterations < 2 * first, "%d iterations for the first load, and %d for the last", (int)first, (int)solver.iterations));
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckBeyond(const char type[])
{
  Problem problem;
  Solver  solver;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "-parts 6 -cells 6 -load random -shift -0.45"));
  PetscCall(SolverCreate(&solver, &problem, "-pc_type %s -ksp_max_it 10000", type));
  PetscCall(ExpectFailure(&solver, KSP_DIVERGED_INDEFINITE_MAT, "too indefinite for the coarse space"));
  PetscCall(KSPGetIterationNumber(solver.ksp, &solver.iterations));
  PetscCall(Expect(&solver, solver.iterations < 650, "it stopped after %d iterations", (int)solver.iterations));
  PetscCall(SolverDestroy(&solver));
  if (PetscDefined(HAVE_MUMPS)) {
    PetscCall(SolverCreate(&solver, &problem, "-ksp_type preonly -pc_type lu -pc_factor_mat_solver_type mumps"));
    PetscCall(KSPSetOperators(solver.ksp, problem.assembled, problem.assembled));
    PetscCall(SolverSolve(&solver));
    PetscCall(ExpectResidual(&solver, 1e-8));
    PetscCall(SolverDestroy(&solver));
  }
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The iteration at which a residual that halves in so many is stopped, or 0. It rises a hundredfold in every other one, as CG's may. */
static PetscInt StopOf(KSP ksp, PetscReal halving)
{
  Headway headway = {0};

  for (ksp->its = 0; ksp->its < ksp->max_it; ksp->its++)
    if (Stagnates(&headway, ksp, (ksp->its % 2 ? 100 : 1) * PetscPowReal(0.5, (PetscReal)ksp->its / halving))) return ksp->its;
  return 0;
}

static PetscErrorCode CheckSlow(void)
{
  Problem problem;
  Solver  solver;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "-parts 12 -cells 2 -load random -shift -0.08"));
  PetscCall(SolverCreate(&solver, &problem, "-pc_type bdd -pc_bdd_balance 0 -ksp_projected_restart 5 -ksp_rtol 1e-9 -ksp_max_it 10000"));
  PetscCall(SolverSolve(&solver));
  PetscCall(ExpectResidual(&solver, 1e-9));
  PetscCall(Expect(&solver, solver.iterations > 300, "%d iterations are not slow", (int)solver.iterations));
  solver.ksp->ttol = 1e-6;
  PetscCall(Expect(&solver, !StopOf(solver.ksp, 400), "a pace that meets the tolerance in time was stopped"));
  PetscCall(Expect(&solver, StopOf(solver.ksp, 1000) == 200, "a pace that does not was not"));
  solver.ksp->ttol = 0;
  PetscCall(Expect(&solver, !StopOf(solver.ksp, 150), "steady progress was stopped"));
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(CheckBounded(SQUARE " -shift -0.005", 12 * 3));
  PetscCall(CheckBounded(SQUARE " -shift -0.05 -scale 1e12", 12 * 3));
  PetscCall(CheckBounded(SQUARE " -shift -0.02 -support none", 16 * 3));
  PetscCall(CheckBounded("-dim 3 -parts 2 -cells 4 -load random -shift -0.1", 4 * 6));
  PetscCall(Passed("The iterations stay few as the shift grows"));
  PetscCall(CheckLaterLoads("bdd"));
  PetscCall(CheckLaterLoads("feti"));
  PetscCall(Passed("Later loads reuse the directions"));
  PetscCall(CheckBeyond("bdd"));
  PetscCall(CheckBeyond("feti"));
  PetscCall(Passed("Too large a shift ends the solve early, and the remedy works"));
  PetscCall(CheckSlow());
  PetscCall(Passed("A slow iteration goes on"));
  return TestEnd();
}

/*TEST

  test:
    suffix: all
    nsize: {{1 2}}

  test:
    suffix: slow
    nsize: 3
    output_file: output/shifted_all.out

TEST*/
