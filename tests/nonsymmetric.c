static const char help[] = "Convection-diffusion, whose floating subdomains have different left and right kernels.\n\n";

#include "support/support.h"

static PetscErrorCode CheckTranspose(Solver *solver)
{
  Mat       transpose;
  Vec       expected;
  PetscReal error;

  PetscFunctionBeginUser;
  PetscCall(MatTranspose(solver->problem->assembled, MAT_INITIAL_MATRIX, &transpose));
  PetscCall(VecDuplicate(solver->u, &expected));
  PetscCall(DirectSolve(transpose, solver->problem->load, expected));
  PetscCall(KSPSolveTranspose(solver->ksp, solver->problem->load, solver->u));
  PetscCall(Distance(solver->u, expected, &error));
  PetscCall(Expect(solver, error <= 1e-8, "KSPSolveTranspose is %.1e away from the direct solution", (double)error));
  PetscCall(VecDestroy(&expected));
  PetscCall(MatDestroy(&transpose));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs a method under projected, and its fixed form and the transpose of that under gmres. */
static PetscErrorCode CheckMethod(Problem *problem, const char options[], PetscInt limit)
{
  PetscFunctionBeginUser;
  for (int fixed = 0; fixed < 2; fixed++) {
    Solver solver;

    PetscCall(SolverCreate(&solver, problem, TIGHT " %s %s", options, fixed ? UNDER_GMRES : ""));
    PetscCall(SolverSolve(&solver));
    PetscCall(ExpectDirect(&solver));
    PetscCall(Expect(&solver, solver.iterations <= limit, "%" PetscInt_FMT " iterations", solver.iterations));
    if (fixed) PetscCall(ExpectFixedForm(&solver));
    if (fixed) PetscCall(CheckTranspose(&solver));
    PetscCall(SolverDestroy(&solver));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckFlow(const char options[], PetscInt limit)
{
  const char *const variants[] = {"-pc_type feti -pc_feti_projector identity",
                                  "-pc_type feti -pc_feti_preconditioner lumped",
                                  "-pc_type feti -pc_dd_constraints corners",
                                  "-pc_type bdd -pc_dd_constraints corners,edges",
                                  "-pc_type bdd -pc_dd_constraints corners,edges -pc_dd_constraint_handling condense",
                                  "-pc_type feti -pc_dd_constraints corners,edges -pc_dd_constraint_handling condense"};
  Problem           problem;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "-physics convection -load random %s", options));
  for (PetscInt t = 0; t < TYPE_COUNT; t++) PetscCall(CheckMethod(&problem, METHODS[t], limit));
  for (PetscInt v = 0; v < LENGTH(variants); v++) PetscCall(CheckMethod(&problem, variants[v], limit));
  PetscCall(ProblemDestroy(&problem));
  PetscCall(Passed(options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(CheckFlow("-parts 4 -cells 6 -velocity 2", 60));
  PetscCall(CheckFlow("-parts 4 -cells 6 -velocity 20", 70));
  PetscCall(CheckFlow("-dim 3 -cells 3", 60));
  PetscCall(CheckAllMethods("-physics convection -support none", ""));
  PetscCall(Passed("no support"));
  return TestEnd();
}

/*TEST

  testset:
    output_file: output/nonsymmetric_convection.out
    test:
      suffix: convection
      nsize: 3
    test:
      suffix: convection_serial_slow

TEST*/
