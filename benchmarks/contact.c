static const char help[] = "Solves a contact problem with whatever solver the options name. The models are:\n\
  obstacle  a cube, clamped at x = 0, that sags onto a curved obstacle. Its bounds go to a SNES; -free leaves them out\n\
  stack     slabs that only contact holds, on a frictionless floor. Their inequalities go to the KSP type projected\n\n";

#include "common/equations.h"
#include "common/outcome.h"
#include <substruct.h>

/* Blocks of cells[] bricks of side 1 / cells[0], one on top of the other along y. Each rank has a range of their layers along z. */
typedef struct {
  PetscInt  blocks, cells[3];
  PetscReal contrast; /* of grains of two cells, whose moduli are log-uniform */
  PetscBool clamped;
} Blocks;

static PetscInt Label(const Blocks *model, PetscInt block, PetscInt i, PetscInt j, PetscInt k)
{
  return i + (model->cells[0] + 1) * (j + (model->cells[1] + 1) * (block + model->blocks * k));
}

static PetscErrorCode CreateBlocks(const Blocks *model, Body *body)
{
  const PetscReal weight[3] = {0, -1, 0};
  const PetscInt *n = model->cells, row = n[0] + 1, sheet = row * (n[1] + 1), layer = sheet * model->blocks, around[4] = {0, 1, row + 1, row};
  PetscMPIInt     rank, ranks;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  const PetscInt first = n[2] * rank / ranks, layers = n[2] * (rank + 1) / ranks - first;

  PetscCall(BodyCreate(3, layers ? layer * (layers + 1) : 0, n[0] * n[1] * model->blocks * layers, body));
  for (PetscInt p = 0; p < body->node_count; p++) {
    const PetscInt i = p % row, j = p % sheet / row + n[1] * (p % layer / sheet), k = first + p / layer;

    body->nodes[p] = (BodyNode){
      .label = p + layer * first, .clamped = (PetscBool)(model->clamped && !i), .position = {(PetscReal)i / n[0], (PetscReal)j / n[0], (PetscReal)k / n[0]}};
  }
  for (PetscInt c = 0; c < body->cell_count; c++) {
    const PetscInt i = c % n[0], j = c / n[0] % n[1], block = c / (n[0] * n[1]) % model->blocks, k = c / (n[0] * n[1] * model->blocks);
    BodyCell      *cell = &body->cells[c];

    cell->node_count = 8;
    for (PetscInt a = 0; a < 8; a++) cell->nodes[a] = Label(model, block, i, j, k) + around[a % 4] + layer * (a / 4);
    cell->young *= PetscPowReal(model->contrast, RepeatableRandom(0, Label(model, block, i / 2, j / 2, (first + k) / 2)) - 0.5);
    PetscCall(BodyCellAddWeight(body, cell, weight));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ComputeFunction(PETSC_UNUSED SNES snes, Vec u, Vec forces, void *stiffness)
{
  return MatMult(stiffness, u, forces);
}

/* Only the operator of -snes_mf_operator needs anything done. */
static PetscErrorCode KeepJacobian(PETSC_UNUSED SNES snes, PETSC_UNUSED Vec u, Mat op, Mat stiffness, PETSC_UNUSED void *context)
{
  PetscFunctionBeginUser;
  if (op != stiffness) PetscCall(MatAssemblyBegin(op, MAT_FINAL_ASSEMBLY));
  if (op != stiffness) PetscCall(MatAssemblyEnd(op, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The obstacle is a paraboloid below the face y = 0. */
static PetscErrorCode SetObstacle(const Equations *equations, const Body *body, Vec lower)
{
  PetscScalar *bound;

  PetscFunctionBeginUser;
  PetscCall(VecGetArray(lower, &bound));
  for (PetscInt p = 0; p < body->node_count; p++) {
    const PetscReal *x = body->nodes[p].position;

    if (x[1] == 0 && equations->numbering.owned[p] >= 0) bound[equations->numbering.owned[p] + 1] = -0.2 - 4 * (PetscSqr(x[0] - 0.7) + PetscSqr(x[2] - 0.5));
  }
  PetscCall(VecRestoreArray(lower, &bound));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* min(K u - f, diag(K) (u - lower)), which vanishes at the solution, relative to the load. */
static PetscErrorCode MeasureUnderBounds(Mat stiffness, Vec load, Vec lower, Vec u, PetscReal *residual)
{
  PetscReal size;
  Vec       force, gap;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(stiffness, &gap, &force));
  PetscCall(VecWAXPY(gap, -1, lower, u));
  PetscCall(VecSet(force, 1 / PETSC_MACHINE_EPSILON));
  PetscCall(VecPointwiseMin(gap, force, gap));
  PetscCall(MatGetDiagonal(stiffness, force));
  PetscCall(VecPointwiseMult(gap, force, gap));
  PetscCall(MatMult(stiffness, u, force));
  PetscCall(VecAXPY(force, -1, load));
  PetscCall(VecPointwiseMin(force, gap, force));
  PetscCall(VecNorm(force, NORM_2, residual));
  PetscCall(VecNorm(load, NORM_2, &size));
  *residual /= size;
  PetscCall(VecDestroy(&force));
  PetscCall(VecDestroy(&gap));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveObstacle(const Equations *equations, const Body *body, Vec load, Vec u, Outcome *outcome)
{
  SNESConvergedReason reason;
  PetscBool           unbounded = PETSC_FALSE;
  SNES                snes;
  Vec                 lower, upper, forces;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-free", &unbounded, NULL));
  PetscCall(MatCreateVecs(equations->stiffness, &lower, &upper));
  PetscCall(VecSet(lower, PETSC_NINFINITY));
  PetscCall(VecSet(upper, PETSC_INFINITY));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(VecDuplicate(load, &forces));
  PetscCall(SNESSetFunction(snes, forces, ComputeFunction, equations->stiffness));
  PetscCall(SNESSetJacobian(snes, equations->stiffness, equations->stiffness, KeepJacobian, NULL));
  PetscCall(SNESSetTolerances(snes, PETSC_DEFAULT, 1e-6, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  if (!unbounded) PetscCall(SetObstacle(equations, body, lower));
  if (!unbounded) PetscCall(SNESVISetVariableBounds(snes, lower, upper));
  PetscCall(SNESSetFromOptions(snes));
  Timed(outcome->solve_time, SNESSolve(snes, load, u));
  PetscCall(SNESGetConvergedReason(snes, &reason));
  PetscCall(SNESGetLinearSolveIterations(snes, &outcome->iterations));
  outcome->reason = reason > 0 ? KSP_CONVERGED_RTOL : KSP_DIVERGED_BREAKDOWN;
  PetscCall(MeasureUnderBounds(equations->stiffness, load, lower, u, &outcome->residual));
  PetscCall(SNESDestroy(&snes));
  PetscCall(VecDestroy(&forces));
  PetscCall(VecDestroy(&lower));
  PetscCall(VecDestroy(&upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row for each node under a block, against the node below it or the floor. The blocks are warped, each in its own way. */
static PetscErrorCode CreateJoints(const Blocks *model, const Equations *equations, const Body *body, Mat *joints, Vec *gap)
{
  const PetscInt  row = model->cells[0] + 1, sheet = row * (model->cells[1] + 1), rows = equations->numbering.owned_count / 3 / (model->cells[1] + 1);
  const PetscInt *owned = equations->numbering.owned;
  PetscInt        first, next;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(equations->stiffness, &first, NULL));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, rows, equations->numbering.owned_count, PETSC_DETERMINE, PETSC_DETERMINE, 2, NULL, 0, NULL, joints));
  PetscCall(MatGetOwnershipRange(*joints, &next, NULL));
  PetscCall(MatCreateVecs(*joints, NULL, gap));
  for (PetscInt p = 0; p < body->node_count; p++) {
    const PetscInt   block = p / sheet % model->blocks;
    const PetscReal *x     = body->nodes[p].position;

    if (p % sheet >= row || owned[p] < 0) continue;
    PetscCall(MatSetValue(*joints, next, first + owned[p] + 1, -1, INSERT_VALUES));
    if (block) PetscCall(MatSetValue(*joints, next, first + owned[p - row] + 1, 1, INSERT_VALUES));
    PetscCall(VecSetValue(*gap, next++, 0.1 * (1 + PetscSinReal(5 * x[0] + block) * PetscCosReal(4 * x[2] + 2 * block)), INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*joints, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*joints, MAT_FINAL_ASSEMBLY));
  PetscCall(VecAssemblyBegin(*gap));
  PetscCall(VecAssemblyEnd(*gap));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveStack(const Blocks *model, const Equations *equations, const Body *body, Vec load, Vec u, Outcome *outcome)
{
  PetscReal size;
  KSP       ksp;
  Mat       joints;
  Vec       gap, forces;

  PetscFunctionBeginUser;
  PetscCall(CreateJoints(model, equations, body, &joints, &gap));
  PetscCall(CreateDefaultSolver(equations->stiffness, &ksp));
  PetscCall(KSPProjectedSetInequalities(ksp, joints, gap));
  Timed(outcome->setup_time, KSPSetUp(ksp));
  Timed(outcome->solve_time, KSPSolve(ksp, load, u));
  PetscCall(KSPGetConvergedReason(ksp, &outcome->reason));
  PetscCall(KSPGetIterationNumber(ksp, &outcome->iterations));
  PetscCall(KSPProjectedGetContactForces(ksp, &forces));
  PetscCall(VecNorm(load, NORM_2, &size));
  PetscCall(VecScale(load, -1));
  PetscCall(MatMultAdd(equations->stiffness, u, load, load));
  PetscCall(MatMultTransposeAdd(joints, forces, load, load));
  PetscCall(VecNorm(load, NORM_2, &outcome->residual));
  outcome->residual /= size;
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&joints));
  PetscCall(VecDestroy(&gap));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const char *const names[] = {"obstacle", "stack"};
  PetscInt          stacked = 0, size = 32, blocks = 20;
  PetscReal         contrast = 1;
  Outcome           outcome  = {.loads = 1};
  Demands           demands;
  Body              body;
  Equations         equations;
  Vec               load, u;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Contact", NULL);
  PetscCall(PetscOptionsEList("-model", "The model", NULL, names, 2, names[0], &stacked, NULL));
  PetscCall(PetscOptionsBoundedInt("-size", "The side, in bricks, of a cube with about as many unknowns", NULL, size, &size, NULL, 1));
  PetscCall(PetscOptionsBoundedInt("-blocks", "The slabs of the stack", NULL, blocks, &blocks, NULL, 1));
  PetscCall(PetscOptionsReal("-contrast", "Between the stiffest and the softest grain", NULL, contrast, &contrast, NULL));
  PetscOptionsEnd();
  PetscCall(ReadDemands(&demands));
  const PetscInt side = PetscMax(size / 2, 1);
  const Blocks   model =
    stacked ? (Blocks){blocks, {side, PetscMax(size / 6, 1), side}, contrast, PETSC_FALSE} : (Blocks){1, {size, size, size}, contrast, PETSC_TRUE};

  if (stacked) PetscCall(SubstructInitializePackage());
  PetscCall(CreateBlocks(&model, &body));
  Timed(outcome.assembly_time, EquationsAssemble(&body, &equations));
  PetscCall(MatCreateVecs(equations.stiffness, &u, &load));
  PetscCall(EquationsGetLoad(&equations, &body, 0, load));
  PetscCall(stacked ? SolveStack(&model, &equations, &body, load, u, &outcome) : SolveObstacle(&equations, &body, load, u, &outcome));
  PetscCall(VecGetSize(u, &outcome.unknowns));
  PetscCall(VecNorm(u, NORM_INFINITY, &outcome.largest_displacement));
  PetscCall(OutcomeReport(&outcome, &demands));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&load));
  PetscCall(EquationsDestroy(&equations));
  PetscCall(BodyDestroy(&body));
  PetscCall(PetscFinalize());
  return 0;
}
