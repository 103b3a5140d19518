/* Solves for the displacement of a body with whatever solver the options name, reports, and checks the outcome. */
#include "results.h"
#include <sys/resource.h>

typedef struct {
  PetscInt  loads, max_iterations;
  PetscReal max_residual, expected_displacement;
  PetscBool summary, block;
} Request;

/* The iterations and the residual are those of the worst load, the displacement is that of the first. */
typedef struct {
  KSPConvergedReason reason;
  PetscInt           unknowns, iterations, all_iterations;
  PetscReal          residual, largest_displacement;
  PetscLogDouble     assembly_time, setup_time, solve_time;
} Outcome;

static PetscErrorCode ReadRequest(Request *request)
{
  PetscFunctionBeginUser;
  *request = (Request){.loads = 1, .summary = PETSC_TRUE};
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Solving and checking", NULL);
  PetscCall(PetscOptionsBoundedInt("-loads", "How many loads to solve for; all but the first are random", NULL, request->loads, &request->loads, NULL, 1));
  PetscCall(PetscOptionsBool("-block", "Solve for all loads in one KSPMatSolve()", NULL, request->block, &request->block, NULL));
  PetscCall(PetscOptionsBool("-summary", "Print the summary", NULL, request->summary, &request->summary, NULL));
  PetscCall(PetscOptionsInt("-max_iterations", "Fail if a load takes more iterations", NULL, 0, &request->max_iterations, NULL));
  PetscCall(PetscOptionsReal("-max_residual", "Fail if a true relative residual is larger", NULL, 0, &request->max_residual, NULL));
  PetscCall(PetscOptionsReal("-expect_displacement", "Fail unless the largest displacement is this", NULL, 0, &request->expected_displacement, NULL));
  PetscOptionsEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Once all ranks have arrived, adds the time to a timer or subtracts it. */
static PetscErrorCode Clock(PetscLogDouble sign, PetscLogDouble *timer)
{
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  *timer += sign * MPI_Wtime();
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define Timed(timer, call) \
  do { \
    PetscCall(Clock(-1, &(timer))); \
    PetscCall(call); \
    PetscCall(Clock(1, &(timer))); \
  } while (0)

/* PCBDDC picks corners by a position for each row. Without them, the matrix that it factorises for a floating subdomain is singular. */
static PetscErrorCode GivePositions(const Equations *equations, const Body *body, PC pc)
{
  const Numbering *numbering = &equations->numbering;
  PetscReal       *positions;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(numbering->owned_count * body->dim, &positions));
  for (PetscInt n = 0; n < body->node_count; n++)
    for (PetscInt i = 0; i < body->dim && numbering->owned[n] >= 0; i++)
      PetscCall(PetscArraycpy(positions + (numbering->owned[n] + i) * body->dim, body->nodes[n].position, body->dim));
  PetscCall(PCSetCoordinates(pc, body->dim, numbering->owned_count, positions));
  PetscCall(PetscFree(positions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSolver(const Equations *equations, const Body *body, KSP *ksp)
{
  PC        pc;
  PetscBool bddc;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
  PetscCall(KSPSetOperators(*ksp, equations->stiffness, equations->stiffness));
  PetscCall(KSPSetType(*ksp, KSPCG));
  PetscCall(KSPSetTolerances(*ksp, 1e-6, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PCSetType(pc, PCJACOBI));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCBDDC, &bddc));
  if (bddc && equations->hints) PetscCall(GivePositions(equations, body, pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveBlock(KSP ksp, const Equations *equations, PetscInt count, Body *body, Outcome *outcome, Mat *displacements)
{
  PetscInt rows;
  Mat      loads;
  Vec      load;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(equations->support_load, &rows));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, rows, PETSC_DECIDE, PETSC_DETERMINE, count, NULL, &loads));
  PetscCall(MatAssemblyBegin(loads, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(loads, MAT_FINAL_ASSEMBLY));
  PetscCall(MatDuplicate(loads, MAT_COPY_VALUES, displacements));
  PetscCall(VecDuplicate(equations->support_load, &load));
  for (PetscInt number = 0; number < count; number++) {
    Vec column;

    PetscCall(EquationsGetLoad(equations, body, number, load));
    PetscCall(MatDenseGetColumnVecWrite(loads, number, &column));
    PetscCall(VecCopy(load, column));
    PetscCall(MatDenseRestoreColumnVecWrite(loads, number, &column));
  }
  Timed(outcome->solve_time, KSPMatSolve(ksp, loads, *displacements));
  PetscCall(VecDestroy(&load));
  PetscCall(MatDestroy(&loads));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Stops at the first load that fails. */
static PetscErrorCode SolveLoads(KSP ksp, const Equations *equations, const Request *request, Body *body, Outcome *outcome)
{
  const PetscInt loads = request->loads;
  Mat            block = NULL;
  Vec            load, displacement;

  PetscFunctionBeginUser;
  if (request->block) PetscCall(SolveBlock(ksp, equations, loads, body, outcome, &block));
  PetscCall(VecDuplicate(equations->support_load, &load));
  PetscCall(VecDuplicate(load, &displacement));
  for (PetscInt number = 0; number < loads && outcome->reason >= 0; number++) {
    PetscInt  iterations;
    PetscReal residual;

    PetscCall(EquationsGetLoad(equations, body, number, load));
    if (block) PetscCall(MatGetColumnVector(block, displacement, number));
    else Timed(outcome->solve_time, KSPSolve(ksp, load, displacement));
    PetscCall(KSPGetConvergedReason(ksp, &outcome->reason));
    PetscCall(KSPGetIterationNumber(ksp, &iterations));
    outcome->iterations = PetscMax(outcome->iterations, iterations);
    outcome->all_iterations += iterations;
    PetscCall(VecNorm(displacement, NORM_2, &residual));
    if (!PetscIsInfOrNanReal(residual)) PetscCall(EquationsGetResidual(equations, body, load, displacement, &residual));
    if (!(residual <= outcome->residual) && !PetscIsNanReal(outcome->residual)) outcome->residual = residual;
    if (number) continue;
    PetscCall(VecNorm(displacement, NORM_INFINITY, &outcome->largest_displacement));
    PetscCall(EquationsStoreDisplacement(equations, displacement, body));
  }
  PetscCall(VecDestroy(&load));
  PetscCall(VecDestroy(&displacement));
  PetscCall(MatDestroy(&block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintSummary(const Request *request, const Outcome *outcome)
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
  if (request->loads > 1) PetscCall(PetscPrintf(comm, "total iterations:     %" PetscInt_FMT "\n", outcome->all_iterations));
  PetscCall(PetscPrintf(comm, "true residual:        %.2e\n", (double)outcome->residual));
  PetscCall(PetscPrintf(comm, "largest displacement: %.5e\n", (double)outcome->largest_displacement));
  PetscCall(PetscPrintf(comm, "assembly time:        %.3f s\n", outcome->assembly_time));
  PetscCall(PetscPrintf(comm, "set-up time:          %.3f s\n", outcome->setup_time));
  PetscCall(PetscPrintf(comm, "solve time:           %.3f s\n", outcome->solve_time));
  PetscCall(PetscPrintf(comm, "peak memory:          %.0f MiB\n", mebibytes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckOutcome(const Request *request, const Outcome *outcome)
{
  const PetscReal agreement = 1e-4; /* leaves room for the error that a residual of 1e-6 allows */
  const PetscReal expected  = request->expected_displacement;
  MPI_Comm        comm      = PETSC_COMM_WORLD;

  PetscFunctionBeginUser;
  PetscCheck(outcome->reason > 0, comm, PETSC_ERR_NOT_CONVERGED, "The solver stopped with %s", KSPConvergedReasons[outcome->reason]);
  PetscCheck(!request->max_iterations || outcome->iterations <= request->max_iterations, comm, PETSC_ERR_NOT_CONVERGED,
             "The solver took %" PetscInt_FMT " iterations, more than %" PetscInt_FMT, outcome->iterations, request->max_iterations);
  PetscCheck(request->max_residual == 0 || outcome->residual <= request->max_residual, comm, PETSC_ERR_NOT_CONVERGED, "The true residual is %g, more than %g",
             (double)outcome->residual, (double)request->max_residual);
  PetscCheck(expected == 0 || PetscAbsReal(outcome->largest_displacement / expected - 1) <= agreement, comm, PETSC_ERR_NOT_CONVERGED,
             "The largest displacement is %g, not %g", (double)outcome->largest_displacement, (double)expected);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the displacement under the body's own load in its nodes. */
PetscErrorCode BodySolve(Body *body)
{
  Request   request;
  Outcome   outcome = {.reason = KSP_CONVERGED_ITERATING};
  Equations equations;
  KSP       ksp;

  PetscFunctionBeginUser;
  PetscCall(ReadRequest(&request));
  Timed(outcome.assembly_time, EquationsAssemble(body, &equations));
  outcome.unknowns = equations.numbering.global_count;
  PetscCall(CreateSolver(&equations, body, &ksp));
  Timed(outcome.setup_time, KSPSetUp(ksp));
  PetscCall(BodyWriteSubdomains(body, &equations));
  PetscCall(SolveLoads(ksp, &equations, &request, body, &outcome));
  if (request.summary) PetscCall(PrintSummary(&request, &outcome));
  PetscCall(CheckOutcome(&request, &outcome));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(EquationsDestroy(&equations));
  PetscFunctionReturn(PETSC_SUCCESS);
}
