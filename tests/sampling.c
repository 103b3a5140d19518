static const char help[] = "Sampled modes make bdd robust on an algebraic cut, and easy problems get none.\n\n";

#include "support/support.h"

#define SOLID   "-source aij -dim 3 -parts 2 -cells 4 "
#define GRAINS  "-source aij -dim 2 -parts 3 -cells 8 -material random -contrast 1e6 "
#define ENTRIES "-ksp_type projected -pc_type bdd -pc_dd_capture 0 -pc_dd_subdomain_size 300 "

#define SAMPLED "samples, because the other modes fell short"

static PetscErrorCode Solve(Solver *solver, const char words[])
{
  PetscFunctionBeginUser;
  solver->route = ROUTE_ENTRIES;
  PetscCall(SolverSolve(solver));
  PetscCall(ExpectResidual(solver, 1e-6));
  PetscCall(ExpectInView(solver, PETSC_TRUE, words));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Count(const char model[], const char options[], const char words[], PetscInt *iterations)
{
  Problem problem;
  Solver  solver;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "%s", model));
  PetscCall(SolverCreate(&solver, &problem, ENTRIES "%s", options));
  PetscCall(Solve(&solver, words));
  *iterations = solver.iterations;
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckHard(void)
{
  PetscInt sampled, plain, scaled;

  PetscFunctionBeginUser;
  PetscCall(Count(GRAINS, "", SAMPLED, &sampled));
  PetscCall(Count(GRAINS, "-pc_dd_adaptive_threshold 0", "sampled modes: none, as the option says", &plain));
  PetscCall(Count(GRAINS "-scale 1e-12", "", SAMPLED, &scaled));
  PetscCall(Expect(NULL, sampled <= 30 && 3 * sampled <= plain, "%d iterations with samples, and %d without", (int)sampled, (int)plain));
  PetscCall(Expect(NULL, PetscAbsInt(scaled - sampled) <= 1, "%d iterations, but %d in other units", (int)sampled, (int)scaled));
  PetscCall(Count(GRAINS "-support none -load balanced", "", SAMPLED, &scaled));
  PetscCall(Expect(NULL, scaled <= 30, "%d iterations without supports", (int)scaled));
  PetscCall(Count(GRAINS, "-pc_bdd_direct_limit 10", "third level", &scaled));
  PetscCall(Expect(NULL, scaled <= sampled + 10, "%d iterations, but %d with a third level", (int)sampled, (int)scaled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckUnsampled(void)
{
  PetscInt automatic, plain;

  PetscFunctionBeginUser;
  PetscCall(Count(SOLID "-hint_modes", "", "sampled modes: none, because the other modes suffice", &automatic));
  PetscCall(Count(SOLID "-hint_modes", "-pc_dd_adaptive_threshold 0", "and 0 sampled modes", &plain));
  PetscCall(Expect(NULL, automatic == plain, "%d iterations, but %d without the search", (int)automatic, (int)plain));
  PetscCall(Count(SOLID "-physics convection", "", "sampled modes: none, because the matrix is not symmetric", &plain));
  PetscCall(Count(SOLID "-shift -0.3", "", "sampled modes: none, because the matrix is not definite", &plain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Modes outlast a small change of the moduli, but not a new pattern of them. */
static PetscErrorCode CheckNewValues(void)
{
  Problem  problem;
  Solver   solver;
  PetscInt first;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, GRAINS));
  PetscCall(SolverCreate(&solver, &problem, ENTRIES));
  PetscCall(Solve(&solver, SAMPLED));
  first = solver.iterations;
  for (int large = 0; large < 2; large++) {
    for (PetscInt e = 0; e < problem.model.element_count; e++)
      problem.model.element[e].modulus *= large ? PetscPowReal(1e3, Noise(7 * e + 1)) / problem.model.element[e].modulus : 2 + Noise(e) / 50;
    PetscCall(ProblemAssemble(&problem));
    PetscCall(Solve(&solver, large ? SAMPLED : "those of an earlier set-up"));
    PetscCall(Expect(&solver, solver.iterations <= first + 10, "%d iterations after %d", (int)solver.iterations, (int)first));
  }
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckFixedForm(const char model[])
{
  Problem problem;
  Solver  solver;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "%s", model));
  PetscCall(SolverCreate(&solver, &problem, ENTRIES UNDER_CG));
  PetscCall(Solve(&solver, SAMPLED));
  PetscCall(ExpectFixedForm(&solver));
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(CheckHard());
  PetscCall(Passed("hard problems"));
  PetscCall(CheckUnsampled());
  PetscCall(Passed("easy, nonsymmetric and indefinite problems"));
  PetscCall(CheckNewValues());
  PetscCall(Passed("new values"));
  PetscCall(CheckFixedForm(GRAINS "-contrast 1e3"));
  PetscCall(Passed("a fixed form"));
  return TestEnd();
}

/*TEST

  test:
    suffix: all
    nsize: {{1 2 3}}

TEST*/
