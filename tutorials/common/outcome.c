/* The solver that a program starts from, and how its work is timed, reported and checked. */
#include "outcome.h"
#include <sys/resource.h>

/* CG with Jacobi's preconditioner, unless the options name another solver. */
PetscErrorCode CreateDefaultSolver(Mat stiffness, KSP *ksp)
{
  PC pc;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
  PetscCall(KSPSetOperators(*ksp, stiffness, stiffness));
  PetscCall(KSPSetType(*ksp, KSPCG));
  PetscCall(KSPSetTolerances(*ksp, 1e-6, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PCSetType(pc, PCJACOBI));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReadDemands(Demands *demands)
{
  PetscFunctionBeginUser;
  *demands = (Demands){.summary = PETSC_TRUE};
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Reporting and checking", NULL);
  PetscCall(PetscOptionsBool("-summary", "Print the summary", NULL, demands->summary, &demands->summary, NULL));
  PetscCall(PetscOptionsInt("-max_iterations", "Fail if a load takes more iterations", NULL, 0, &demands->max_iterations, NULL));
  PetscCall(PetscOptionsReal("-max_residual", "Fail if a true relative residual is larger", NULL, 0, &demands->max_residual, NULL));
  PetscCall(PetscOptionsReal("-expect_displacement", "Fail unless the largest displacement is this", NULL, 0, &demands->expected_displacement, NULL));
  PetscOptionsEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Once all ranks have arrived, adds the time to a timer or subtracts it. */
PetscErrorCode TimerMark(PetscLogDouble sign, PetscLogDouble *timer)
{
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  *timer += sign * MPI_Wtime();
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintSummary(const Outcome *outcome)
{
  MPI_Comm      comm = PETSC_COMM_WORLD;
  struct rusage usage;
  double        mebibytes;

  PetscFunctionBeginUser;
  PetscCheck(!getrusage(RUSAGE_SELF, &usage), PETSC_COMM_SELF, PETSC_ERR_SYS, "getrusage() failed");
  mebibytes = (double)usage.ru_maxrss / 1024;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &mebibytes, 1, MPI_DOUBLE, MPI_SUM, comm));
  PetscCall(PetscPrintf(comm, "unknowns:             %" PetscInt_FMT "\n", outcome->unknowns));
  PetscCall(PetscPrintf(comm, "converged reason:     %s\n", KSPConvergedReasons[outcome->reason]));
  PetscCall(PetscPrintf(comm, "iterations:           %" PetscInt_FMT "\n", outcome->iterations));
  if (outcome->loads > 1) PetscCall(PetscPrintf(comm, "total iterations:     %" PetscInt_FMT "\n", outcome->all_iterations));
  PetscCall(PetscPrintf(comm, "true residual:        %.2e\n", (double)outcome->residual));
  PetscCall(PetscPrintf(comm, "largest displacement: %.5e\n", (double)outcome->largest_displacement));
  PetscCall(PetscPrintf(comm, "assembly time:        %.3f s\n", outcome->assembly_time));
  PetscCall(PetscPrintf(comm, "set-up time:          %.3f s\n", outcome->setup_time));
  PetscCall(PetscPrintf(comm, "solve time:           %.3f s\n", outcome->solve_time));
  PetscCall(PetscPrintf(comm, "peak memory:          %.0f MiB\n", mebibytes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckOutcome(const Demands *demands, const Outcome *outcome)
{
  const PetscReal agreement = 1e-4; /* leaves room for the error that a residual of 1e-6 allows */
  const PetscReal expected  = demands->expected_displacement;
  MPI_Comm        comm      = PETSC_COMM_WORLD;

  PetscFunctionBeginUser;
  PetscCheck(outcome->reason > 0, comm, PETSC_ERR_NOT_CONVERGED, "The solver stopped with %s", KSPConvergedReasons[outcome->reason]);
  PetscCheck(!demands->max_iterations || outcome->iterations <= demands->max_iterations, comm, PETSC_ERR_NOT_CONVERGED,
             "The solver took %" PetscInt_FMT " iterations, more than %" PetscInt_FMT, outcome->iterations, demands->max_iterations);
  PetscCheck(demands->max_residual == 0 || outcome->residual <= demands->max_residual, comm, PETSC_ERR_NOT_CONVERGED, "The true residual is %g, more than %g",
             (double)outcome->residual, (double)demands->max_residual);
  PetscCheck(expected == 0 || PetscAbsReal(outcome->largest_displacement / expected - 1) <= agreement, comm, PETSC_ERR_NOT_CONVERGED,
             "The largest displacement is %g, not %g", (double)outcome->largest_displacement, (double)expected);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OutcomeReport(const Outcome *outcome, const Demands *demands)
{
  PetscFunctionBeginUser;
  if (demands->summary) PetscCall(PrintSummary(outcome));
  PetscCall(CheckOutcome(demands, outcome));
  PetscFunctionReturn(PETSC_SUCCESS);
}
