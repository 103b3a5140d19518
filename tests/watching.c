static const char help[] = "No diagnostic changes the iterations or the answers of a sequence of set-ups and solves.\n\n";

#include "support/support.h"

#define QUIET " ascii:/dev/null"

enum { MATRICES = 4, LOADS = 2 };

typedef struct {
  PetscInt  iterations[MATRICES * LOADS];
  PetscReal residuals[MATRICES * LOADS];
} History;

/* The moduli change by about as much as decides whether factors are kept. */
static PetscErrorCode Run(const char method[], const char diagnostic[], History *history)
{
  Problem problem;
  Solver  solver;
  Vec     load;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "-parts 3 -cells 5"));
  PetscCall(SolverCreate(&solver, &problem, "-ksp_rtol 1e-4 %s %s", method, diagnostic));
  for (PetscInt k = 0; k < MATRICES * LOADS; k++) {
    if (k && k % LOADS == 0) {
      for (PetscInt e = 0; e < problem.model.element_count; e++) problem.model.element[e].modulus *= PetscPowReal(1 + 0.1 * k, Noise(e + 1000 * k));
      PetscCall(ProblemAssemble(&problem));
      PetscCall(SolverHandOver(&solver));
    }
    PetscCall(ProblemNoise(&problem, k, &load));
    PetscCall(VecCopy(load, problem.load));
    PetscCall(VecDestroy(&load));
    PetscCall(SolverSolve(&solver));
    history->iterations[k] = solver.iterations;
    PetscCall(TrueResidual(&solver, &history->residuals[k]));
  }
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Compare(const char method[], const char diagnostic[], const History *unwatched)
{
  History watched;

  PetscFunctionBeginUser;
  PetscCall(Run(method, diagnostic, &watched));
  for (PetscInt k = 0; k < MATRICES * LOADS; k++)
    PetscCall(Expect(NULL, watched.iterations[k] == unwatched->iterations[k] && PetscAbsReal(watched.residuals[k] / unwatched->residuals[k] - 1) < 1e-3,
                     "solve %" PetscInt_FMT " takes %" PetscInt_FMT " iterations to %g, not %" PetscInt_FMT " to %g: %s %s", k, watched.iterations[k],
                     (double)watched.residuals[k], unwatched->iterations[k], (double)unwatched->residuals[k], method, diagnostic));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const char *const diagnostics[] = {
    "-pc_dd_report" QUIET,
    "-pc_dd_monitor" QUIET " -pc_dd_view_subdomains" QUIET " -ksp_view" QUIET " -ksp_view_pre" QUIET " -ksp_converged_reason" QUIET,
    "-ksp_monitor_true_residual" QUIET " -ksp_view_final_residual" QUIET,
    "-ksp_view_eigenvalues" QUIET " -ksp_view_singularvalues" QUIET " -ksp_monitor_singular_value" QUIET,
#if defined(PETSC_HAVE_HDF5)
    "-pc_dd_save watched.h5",
#endif
  };
  const char *const methods[] = {METHODS[0], METHODS[1], METHODS[2], METHODS[3], UNDER_CG};
  History           unwatched[LENGTH(methods)];

  PetscCall(TestBegin(&argc, &argv, help));
  for (PetscInt m = 0; m < LENGTH(methods); m++) {
    PetscCall(Run(methods[m], "", &unwatched[m]));
    for (PetscInt k = 0; k < LENGTH(diagnostics); k++) PetscCall(Compare(methods[m], diagnostics[k], &unwatched[m]));
  }
  PetscCall(Passed("viewers and monitors"));
  PetscCall(PetscLogDefaultBegin());
  PetscCall(PetscInfoSetFile("watched.info", "w"));
  PetscCall(PetscInfoAllow(PETSC_TRUE));
  for (PetscInt m = 0; m < LENGTH(methods); m++) PetscCall(Compare(methods[m], "", &unwatched[m]));
  PetscCall(PetscInfoAllow(PETSC_FALSE));
  PetscCall(Passed("logging and -info"));
  return TestEnd();
}

/*TEST

  test:
    suffix: all
    nsize: 2

  test:
    suffix: serial_slow
    output_file: output/watching_all.out

TEST*/
