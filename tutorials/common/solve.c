/* Solves for the displacement of a body with whatever solver the options name, reports, and checks the outcome. */
#include "outcome.h"
#include "results.h"

typedef struct {
  PetscInt  loads;
  PetscBool block;
  Demands   demands;
} Request;

static PetscErrorCode ReadRequest(Request *request)
{
  PetscFunctionBeginUser;
  *request = (Request){.loads = 1};
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Loads", NULL);
  PetscCall(PetscOptionsBoundedInt("-loads", "How many loads to solve for; all but the first are random", NULL, request->loads, &request->loads, NULL, 1));
  PetscCall(PetscOptionsBool("-block", "Solve for all loads in one KSPMatSolve()", NULL, request->block, &request->block, NULL));
  PetscOptionsEnd();
  PetscCall(ReadDemands(&request->demands));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCBDDC picks corners by a position for each row. Without them, the matrix that it factorises for a floating subdomain is singular. */
static PetscErrorCode GivePositions(const Equations *equations, const Body *body, PC pc)
{
  const Numbering *numbering = &equations->numbering;
  PetscReal       *positions;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(numbering->owned_count * body->dim, &positions));
  for (PetscInt n = 0; n < body->node_count; n++) {
    if (numbering->owned[n] < 0) continue;
    for (PetscInt i = 0; i < body->dim; i++) PetscCall(PetscArraycpy(positions + (numbering->owned[n] + i) * body->dim, body->nodes[n].position, body->dim));
  }
  PetscCall(PCSetCoordinates(pc, body->dim, numbering->owned_count, positions));
  PetscCall(PetscFree(positions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSolver(const Equations *equations, const Body *body, KSP *ksp)
{
  PC        pc;
  PetscBool bddc;

  PetscFunctionBeginUser;
  PetscCall(CreateDefaultSolver(equations->stiffness, ksp));
  PetscCall(KSPGetPC(*ksp, &pc));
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
  for (PetscInt number = 0; number < loads; number++) {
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
    if (number == 0) {
      PetscCall(VecNorm(displacement, NORM_INFINITY, &outcome->largest_displacement));
      PetscCall(EquationsStoreDisplacement(equations, displacement, body));
    }
    if (outcome->reason < 0) break;
  }
  PetscCall(VecDestroy(&load));
  PetscCall(VecDestroy(&displacement));
  PetscCall(MatDestroy(&block));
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
  outcome.loads    = request.loads;
  outcome.unknowns = equations.numbering.global_count;
  PetscCall(CreateSolver(&equations, body, &ksp));
  Timed(outcome.setup_time, KSPSetUp(ksp));
  PetscCall(BodyWriteSubdomains(body, &equations));
  PetscCall(SolveLoads(ksp, &equations, &request, body, &outcome));
  PetscCall(OutcomeReport(&outcome, &request.demands));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(EquationsDestroy(&equations));
  PetscFunctionReturn(PETSC_SUCCESS);
}
