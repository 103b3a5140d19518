static const char help[] =
  "Times a first set-up, and later ones after all or a tenth of the subdomains have changed. Takes the options of tests/methods.c.\n\n";

#include "support/support.h"

/* Stiffens the first subdomains, which lie together, reassembles, and times the set-up. */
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
  PetscReal first, all, tenth;
  Problem   problem;
  Solver    solver;

  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(ProblemCreate(&problem, "%s", ""));
  for (int pass = 0; pass < 2; pass++) {
    PetscCall(SolverCreate(&solver, &problem, "%s", ""));
    PetscCall(TimeSetUp(&solver, 0, &first));
    PetscCall(TimeSetUp(&solver, 1, &all));
    PetscCall(TimeSetUp(&solver, 0.09, &tenth));
    PetscCall(SolverDestroy(&solver));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s: first set-up %.3f s, all changed %.3f s, a tenth changed %.3f s\n",
                          pass ? "in used memory" : "in fresh memory", (double)first, (double)all, (double)tenth));
  }
  PetscCall(ProblemDestroy(&problem));
  return TestEnd();
}
