static const char help[] = "How iteration counts grow with the number of subdomains and with jumps of the modulus.\n\n";

#include "support/support.h"

/* Counts on two problems. A component that is not negative is constrained at the cross points. */
static PetscErrorCode ExpectGrowth(Problem problem[2], const char options[], PetscInt component, PetscReal least, PetscReal most)
{
  PetscInt count[2];

  PetscFunctionBeginUser;
  for (int k = 0; k < 2; k++) {
    Solver solver;

    PetscCall(SolverCreate(&solver, &problem[k], "%s", options));
    if (component >= 0) PetscCall(SolverConstrainCrossPoints(&solver, component));
    PetscCall(SolverSolve(&solver));
    PetscCall(ExpectResidual(&solver, 1e-6));
    count[k] = solver.iterations;
    if (k)
      PetscCall(Expect(&solver, count[1] >= least * count[0] && count[1] <= most * count[0], "%" PetscInt_FMT " iterations, after %" PetscInt_FMT " with %s",
                       count[1], count[0], problem[0].options.text));
    PetscCall(SolverDestroy(&solver));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreatePair(Problem problem[2], const char both[], const char first[], const char second[])
{
  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem[0], "%s %s", both, first));
  PetscCall(ProblemCreate(&problem[1], "%s %s", both, second));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ClosePair(Problem problem[2], const char what[])
{
  PetscFunctionBeginUser;
  for (int k = 0; k < 2; k++) PetscCall(ProblemDestroy(&problem[k]));
  PetscCall(Passed(what));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckCube(void)
{
  Problem problem[2];

  PetscFunctionBeginUser;
  PetscCall(CreatePair(problem, "-dim 3 -cells 4 -load pressure", "-parts 4", "-parts 8"));
  for (PetscInt t = 0; t < 2; t++) PetscCall(ExpectGrowth(problem, METHODS[t], -1, 0, 1.5));
  PetscCall(ClosePair(problem, "64 to 512 subdomains of a cube"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSquare(void)
{
  const char *const uncoupled[] = {"-pc_type bdd -pc_bdd_balance 0", "-pc_type hybriddd -pc_hybriddd_treatment dp -pc_hybriddd_balance 0",
                                   "-pc_type mixeddd -pc_mixeddd_coarse none"};
  Problem           problem[2];

  PetscFunctionBeginUser;
  PetscCall(CreatePair(problem, "-cells 6", "-parts 4", "-parts 8"));
  for (PetscInt m = 0; m < METHOD_COUNT; m++) PetscCall(ExpectGrowth(problem, METHODS[m], -1, 0, 1.5));
  PetscCall(ExpectGrowth(problem, "-pc_type mixeddd -pc_mixeddd_coarse interface", -1, 0, 1.5));
  PetscCall(ExpectGrowth(problem, "-pc_type feti -pc_dd_constraints corners -pc_dd_constraint_handling condense", -1, 0, 1.5));
  for (PetscInt m = 0; m < LENGTH(uncoupled); m++) PetscCall(ExpectGrowth(problem, uncoupled[m], -1, 1.6, 10));
  PetscCall(ClosePair(problem, "a square scales with its coarse problems, and only with them"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckPlate(void)
{
  const char *const methods[] = {"-pc_type bdd -pc_dd_adaptive_threshold 0", "-pc_type feti -pc_dd_adaptive_threshold 0"};
  Problem           problem[2];

  PetscFunctionBeginUser;
  PetscCall(CreatePair(problem, "-shape plate -cells 8", "-parts 4", "-parts 7"));
  for (PetscInt m = 0; m < LENGTH(methods); m++) {
    PetscCall(ExpectGrowth(problem, methods[m], -1, 1.5, 10));
    PetscCall(ExpectGrowth(problem, methods[m], 2, 0, 1.4));
  }
  PetscCall(ExpectGrowth(problem, "-pc_type bdd -pc_dd_constraints corners", -1, 0, 1.4));
  PetscCall(ClosePair(problem, "a plate scales with corner constraints, and only with them"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckJumps(void)
{
  const char *const robust[] = {"-pc_type bdd", "-pc_type feti", "-pc_type bdd -pc_dd_scaling shear", "-pc_type feti -pc_dd_scaling shear"};
  Problem           problem[2];

  PetscFunctionBeginUser;
  PetscCall(CreatePair(problem, "-parts 4 -cells 6 -material checkerboard -hint_shear", "-contrast 1", "-contrast 1e4"));
  for (PetscInt m = 0; m < LENGTH(robust); m++) PetscCall(ExpectGrowth(problem, robust[m], -1, 0, 1.2));
  PetscCall(ExpectGrowth(problem, "-pc_type bdd -pc_dd_scaling multiplicity -pc_dd_adaptive_threshold 0", -1, 2, 50));
  PetscCall(ClosePair(problem, "stiffness and shear scaling absorb jumps between subdomains"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(CheckCube());
  PetscCall(CheckSquare());
  PetscCall(CheckPlate());
  PetscCall(CheckJumps());
  return TestEnd();
}

/*TEST

  test:
    suffix: growth_slow
    nsize: 2

TEST*/
