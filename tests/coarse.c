static const char help[] = "Empty, rank-deficient and singular coarse problems, and the choice of inner solvers.\n\n";

#include "support/support.h"

#define DISTRIBUTED "-pc_dd_coarse_pc_type lu -pc_dd_coarse_pc_factor_mat_solver_type superlu_dist"

static PetscErrorCode CheckEmpty(const char options[])
{
  const char *const problems[] = {"-parts 1", "-parts 2 -physics diffusion -partition hinged"};

  PetscFunctionBeginUser;
  for (PetscInt p = 0; p < LENGTH(problems); p++) {
    Problem problem;

    PetscCall(ProblemCreate(&problem, "%s", problems[p]));
    for (PetscInt m = 0; m < METHOD_COUNT; m++) {
      Solver solver;

      PetscCall(SolverCreate(&solver, &problem, TIGHT " -pc_dd_adaptive_threshold 0 %s %s", METHODS[m], options));
      solver.spare_options = PETSC_TRUE;
      PetscCall(SolverSolve(&solver));
      PetscCall(ExpectDirect(&solver));
      if (m % TYPE_COUNT < 2) PetscCall(ExpectCoarseSize(&solver, 0));
      PetscCall(SolverDestroy(&solver));
    }
    PetscCall(ProblemDestroy(&problem));
  }
  PetscCall(Passed("empty"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Subdomains of one element have more rigid modes than the structure has unknowns. */
static PetscErrorCode CheckRankDeficient(const char options[])
{
  Problem problem;

  PetscFunctionBeginUser;
  PetscCall(CheckAllMethods("-parts 7 -cells 1", options));
  PetscCall(CheckAllMethods("-dim 3 -parts 3 -cells 1", options));
  PetscCall(ProblemCreate(&problem, "-parts 4 -cells 2 -hint_coordinates"));
  for (PetscInt m = 0; m < METHOD_COUNT; m++)
    PetscCall(CheckAgainstDirect(&problem, "%s -pc_dd_constraints corners,edges,faces,moments,strains %s", METHODS[m], options));
  PetscCall(ProblemDestroy(&problem));
  PetscCall(Passed("rank-deficient"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSingular(const char options[])
{
  Problem problem;

  PetscFunctionBeginUser;
  PetscCall(CheckAllMethods("-support none -parts 4", options));
  PetscCall(CheckAllMethods("-support none -physics diffusion -parts 4", options));
  PetscCall(ProblemCreate(&problem, "-support none -dim 3 -parts 2 -cells 3"));
  for (PetscInt t = 0; t < 2; t++) {
    PetscCall(CheckAgainstDirect(&problem, "%s -pc_dd_constraints corners,edges %s", METHODS[t], options));
    PetscCall(CheckAgainstDirect(&problem, "%s -pc_dd_constraints corners,edges -pc_dd_constraint_handling condense %s", METHODS[t], options));
  }
  PetscCall(ProblemDestroy(&problem));
  PetscCall(Passed("singular"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckRegular(const char options[])
{
  PetscFunctionBeginUser;
  PetscCall(CheckAllMethods("-parts 6 -cells 3 -material random", options));
  PetscCall(CheckAllMethods("-parts 3 -idle_ranks 1", options));
  PetscCall(Passed("regular"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscBool   distributed;
  const char *options;

  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-distributed", &distributed));
  options = distributed ? DISTRIBUTED : "";
  PetscCall(CheckRegular(options));
  PetscCall(CheckEmpty(options));
  PetscCall(CheckRankDeficient(options));
  PetscCall(CheckSingular(options));
  PetscCall(CheckAllMethods("-parts 3", "-pc_dd_dirichlet_pc_type lu -pc_dd_neumann_pc_type lu"));
  PetscCall(Passed("local solvers by option"));
  return TestEnd();
}

/*TEST

  testset:
    nsize: {{1 3}}
    output_file: output/coarse.out
    test:
      suffix: default
    test:
      suffix: superlu_dist_slow
      requires: superlu_dist
      args: -distributed

TEST*/
