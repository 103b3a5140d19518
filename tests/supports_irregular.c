static const char help[] = "Systems that are not quite the usual one: without supports, with stored zeros or empty rows, or with another operator.\n\n";

#include "support/support.h"

#define SQUARE "-parts 2 -cells 5 "
#define CUT    "-pc_dd_subdomains_per_rank 4"

static PetscErrorCode CheckMethods(Problem *problem)
{
  PetscFunctionBeginUser;
  for (PetscInt m = 0; m < METHOD_COUNT; m++) PetscCall(CheckAgainstDirect(problem, "%s " CUT, METHODS[m]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckFloating(const char source[])
{
  Problem      problem;
  MatNullSpace space;
  PetscInt     count;
  Vec          mode[6];

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, SQUARE "-source %s -support none -load balanced", source));
  PetscCall(CheckMethods(&problem));
  PetscCall(ProblemRigidModes(&problem, &count, mode));
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, count, mode, &space));
  PetscCall(MatSetNullSpace(problem.matrix, space));
  PetscCall(CheckMethods(&problem));
  PetscCall(MatNullSpaceDestroy(&space));
  for (PetscInt m = 0; m < count; m++) PetscCall(VecDestroy(&mode[m]));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The supported rows are emptied. They keep their entries as stored zeros, or lose them, the diagonal included. */
static PetscErrorCode CheckEmptyRows(const char source[], PetscBool keep_pattern)
{
  Problem  problem;
  PetscInt count = 0, *held;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, SQUARE "-source %s -keep_supports -load random", source));
  PetscCall(PetscMalloc1(problem.owned, &held));
  for (PetscInt i = 0; i < problem.owned; i++)
    if (problem.model.node[problem.unknown[i] / 6].held) held[count++] = problem.first + i;
  PetscCall(MatSetOption(problem.matrix, MAT_KEEP_NONZERO_PATTERN, keep_pattern));
  PetscCall(MatZeroRows(problem.matrix, count, held, 0, NULL, NULL));
  PetscCall(CheckMethods(&problem));
  PetscCall(PetscFree(held));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A uniform body preconditions one with random moduli. */
static PetscErrorCode CheckOtherOperator(const char source[])
{
  Problem actual, uniform;
  Solver  solver;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&actual, SQUARE "-source %s -material random -contrast 3", source));
  PetscCall(ProblemCreate(&uniform, SQUARE "-source %s", source));
  for (PetscInt m = 0; m < METHOD_COUNT; m++) {
    PetscCall(SolverCreate(&solver, &actual, TIGHT " %s " CUT, METHODS[m]));
    PetscCall(KSPSetOperators(solver.ksp, actual.matrix, uniform.matrix));
    solver.route     = ROUTE_ELEMENTS;
    solver.assembled = PETSC_TRUE;
    PetscCall(SolverSolve(&solver));
    PetscCall(ExpectDirect(&solver));
    PetscCall(SolverDestroy(&solver));
  }
  PetscCall(ProblemDestroy(&actual));
  PetscCall(ProblemDestroy(&uniform));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const char *const sources[] = {"aij", "matis"};

  PetscCall(TestBegin(&argc, &argv, help));
  for (int s = 0; s < 2; s++) PetscCall(CheckFloating(sources[s]));
  PetscCall(Passed("no supports, with and without a null space"));
  for (int k = 0; k < 4; k++) PetscCall(CheckEmptyRows(sources[k / 2], (PetscBool)(k % 2)));
  PetscCall(Passed("stored zeros and empty rows"));
  for (int s = 0; s < 2; s++) PetscCall(CheckOtherOperator(sources[s]));
  PetscCall(Passed("another operator"));
  return TestEnd();
}

/*TEST

  test:
    suffix: all
    nsize: 3

  test:
    suffix: serial_slow
    output_file: output/supports_irregular_all.out

TEST*/
