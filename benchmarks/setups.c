static const char help[] = "Times a first set-up, and later ones after all or a tenth of the elements have changed. Takes the options of tests/methods.c.\n\n";

#include "support/support.h"

enum { REPEATS = 5 };

/* Stiffens the first elements, which lie together, reassembles, and times the set-up. */
static PetscErrorCode TimeSetUp(Solver *solver, PetscReal share, PetscReal *seconds)
{
  Model *model = &solver->problem->model;

  PetscFunctionBeginUser;
  for (PetscInt e = 0; e < model->element_count; e++)
    if ((PetscReal)model->element[e].part < share * (PetscReal)model->part_count) model->element[e].modulus *= 1.1;
  PetscCall(ProblemAssemble(solver->problem));
  PetscCall(KSPSetOperators(solver->ksp, solver->problem->matrix, solver->problem->matrix));
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  *seconds = -MPI_Wtime();
  PetscCall(KSPSetUp(solver->ksp));
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  *seconds += MPI_Wtime();
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscReal seconds[3][REPEATS];
  Problem   problem;
  Solver    solver;

  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(ProblemCreate(&problem, "%s", ""));
  for (PetscInt k = 0; k < REPEATS; k++) {
    PetscCall(SolverCreate(&solver, &problem, "%s", ""));
    PetscCall(TimeSetUp(&solver, 0, &seconds[0][k]));
    PetscCall(TimeSetUp(&solver, 1, &seconds[1][k]));
    PetscCall(TimeSetUp(&solver, 0.09, &seconds[2][k]));
    PetscCall(SolverDestroy(&solver));
  }
  for (int c = 0; c < 3; c++) PetscCall(PetscSortReal(REPEATS, seconds[c]));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "median set-up: first %.3f s, all changed %.3f s, a tenth changed %.3f s\n", (double)seconds[0][REPEATS / 2],
                        (double)seconds[1][REPEATS / 2], (double)seconds[2][REPEATS / 2]));
  PetscCall(ProblemDestroy(&problem));
  return TestEnd();
}
