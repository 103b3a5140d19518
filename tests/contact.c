static const char help[] = "Contact between elastic blocks: the patch test, load steps, refusals, and bounds under SNES and TS.\n\n";

#include <petscts.h>
#include "common/equations.h"
#include "support/replayed.h"
#include "support/support.h"

/* Two unit squares, one on the other, that nothing but contact holds. Their meshes do not match, and belong to the first and the last rank. */
static const PetscInt  CELLS[2] = {9, 14};
static const PetscReal YOUNG[2] = {2e11, 3e9}, PRESSURE = 1e6;

typedef struct {
  Body      body;
  Equations equations;
  Mat       rows;
  Vec       gap, load, u;
  PetscInt  upper; /* the first unknown of the upper square */
  KSP       ksp;
} Blocks;

static PetscInt NodeCount(int square)
{
  return PetscSqr(CELLS[square] + 1);
}

static void AddSquare(int square, Body *body)
{
  const PetscInt n = CELLS[square], base = body->node_count;

  for (PetscInt k = 0; k < NodeCount(square); k++) {
    const PetscInt i = k % (n + 1), j = k / (n + 1);
    BodyNode      *node = &body->nodes[body->node_count++];

    *node = (BodyNode){.label = square * NodeCount(0) + k, .position = {(PetscReal)i / n, square + (PetscReal)j / n}};
    if (square && j == n) node->force[1] = -PRESSURE * (i % n ? 1 : 0.5) / n;
  }
  for (PetscInt c = 0; c < n * n; c++) {
    const PetscInt k = base + c + c / n;

    body->cells[body->cell_count++] = (BodyCell){.node_count = 4, .nodes = {k, k + 1, k + n + 2, k + n + 1}, .young = YOUNG[square], .poisson = 0.3};
  }
}

static PetscReal Hat(PetscInt node, PetscInt cells, PetscReal x)
{
  return PetscMax(1 - PetscAbsReal(x * cells - node), 0);
}

/* The integral of the product of two hats, by Simpson's rule on steps that both meshes share. */
static PetscReal Overlap(PetscInt i, PetscInt m, PetscInt j, PetscInt n)
{
  const PetscInt steps = CELLS[0] * CELLS[1];
  PetscReal      sum   = 0;

  for (PetscInt k = 0; k <= 2 * steps; k++) sum += (k % 2 ? 4 : k % (2 * steps) ? 2 : 1) * Hat(i, m, 0.5 * k / steps) * Hat(j, n, 0.5 * k / steps);
  return sum / (6 * steps);
}

/* Mortar rows on the floor, and then between the squares. Their multipliers are pressures. */
static PetscErrorCode CreateRows(Blocks *blocks)
{
  const PetscInt m = CELLS[0], n = CELLS[1];
  PetscInt       first, end;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, blocks->equations.numbering.owned_count, m + n + 2, PETSC_DETERMINE, 8, NULL, 8, NULL, &blocks->rows));
  PetscCall(MatSetOption(blocks->rows, MAT_IGNORE_ZERO_ENTRIES, PETSC_TRUE));
  PetscCall(MatGetOwnershipRange(blocks->rows, &first, &end));
  for (PetscInt row = first; row < end; row++) {
    const PetscInt i = row - m - 1;

    for (PetscInt j = 0; j <= m; j++)
      PetscCall(MatSetValue(blocks->rows, row, 2 * (i < 0 ? j : m * (m + 1) + j) + 1, i < 0 ? -Overlap(row, m, j, m) : Overlap(i, n, j, m), ADD_VALUES));
    for (PetscInt j = 0; j <= n && i >= 0; j++) PetscCall(MatSetValue(blocks->rows, row, blocks->upper + 2 * j + 1, -Overlap(i, n, j, n), ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(blocks->rows, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(blocks->rows, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(blocks->rows, NULL, &blocks->gap));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BlocksCreate(Blocks *blocks)
{
  PetscMPIInt rank, ranks;
  PC          pc;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(BodyCreate(2, NodeCount(0) + NodeCount(1), NodeCount(0) + NodeCount(1), &blocks->body));
  blocks->body.node_count = blocks->body.cell_count = 0;
  blocks->upper                                     = 2 * NodeCount(0);
  if (!rank) AddSquare(0, &blocks->body);
  if (rank == ranks - 1) AddSquare(1, &blocks->body);
  PetscCall(EquationsAssemble(&blocks->body, &blocks->equations));
  PetscCall(MatCreateVecs(blocks->equations.stiffness, &blocks->u, &blocks->load));
  PetscCall(EquationsGetLoad(&blocks->equations, &blocks->body, 0, blocks->load));
  PetscCall(CreateRows(blocks));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &blocks->ksp));
  PetscCall(KSPSetOperators(blocks->ksp, blocks->equations.stiffness, blocks->equations.stiffness));
  PetscCall(KSPSetType(blocks->ksp, KSPPROJECTED));
  PetscCall(KSPSetTolerances(blocks->ksp, 1e-10, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPGetPC(blocks->ksp, &pc));
  PetscCall(PCSetType(pc, PCFETI));
  PetscCall(PCDDSetSubdomainSize(pc, 80));
  PetscCall(KSPSetFromOptions(blocks->ksp));
  PetscCall(KSPProjectedSetInequalities(blocks->ksp, blocks->rows, blocks->gap));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BlocksDestroy(Blocks *blocks)
{
  PetscFunctionBeginUser;
  PetscCall(KSPDestroy(&blocks->ksp));
  PetscCall(MatDestroy(&blocks->rows));
  PetscCall(VecDestroy(&blocks->gap));
  PetscCall(VecDestroy(&blocks->load));
  PetscCall(VecDestroy(&blocks->u));
  PetscCall(EquationsDestroy(&blocks->equations));
  PetscCall(BodyDestroy(&blocks->body));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectEnd(Blocks *blocks, KSPConvergedReason expected, const char words[], PetscInt *iterations)
{
  KSPConvergedReason reason;
  Warnings           warnings;

  PetscFunctionBeginUser;
  PetscCall(WarningsBegin(&warnings));
  PetscCall(KSPSolve(blocks->ksp, blocks->load, blocks->u));
  PetscCall(WarningsEnd(&warnings));
  PetscCall(KSPGetConvergedReason(blocks->ksp, &reason));
  PetscCall(Expect(NULL, reason == expected && strstr(warnings.text, words), "%s, and not %s: %s", KSPConvergedReasons[reason], words, warnings.text));
  if (iterations) PetscCall(KSPGetIterationNumber(blocks->ksp, iterations));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountSetUps(PetscInt *count)
{
  PetscLogEvent      event;
  PetscEventPerfInfo info;

  PetscFunctionBeginUser;
  PetscCall(PetscLogEventGetId("PCSetUp", &event));
  PetscCall(PetscLogEventGetPerfInfo(0, event, &info));
  *count = info.count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountActive(KSP ksp, PetscInt *count)
{
  IS active;

  PetscFunctionBeginUser;
  PetscCall(KSPProjectedGetActiveSet(ksp, &active));
  PetscCall(ISGetSize(active, count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Both squares fall through a gap first. */
static PetscErrorCode CheckPatch(Blocks *blocks)
{
  PetscReal least, most;
  PetscInt  active, iterations;
  Vec       pressures;
  View      view;

  PetscFunctionBeginUser;
  PetscCall(MatGetRowSum(blocks->rows, blocks->gap));
  PetscCall(VecScale(blocks->gap, -1e-3));
  PetscCall(ExpectEnd(blocks, KSP_CONVERGED_RTOL, "", &iterations));
  PetscCall(KSPProjectedGetContactForces(blocks->ksp, &pressures));
  PetscCall(VecMin(pressures, NULL, &least));
  PetscCall(VecMax(pressures, NULL, &most));
  PetscCall(CountActive(blocks->ksp, &active));
  PetscCall(ViewRead(blocks->ksp, &view));
  PetscCall(Expect(NULL, least > (1 - 1e-7) * PRESSURE && most < (1 + 1e-7) * PRESSURE, "pressures from %.9g to %.9g", (double)least, (double)most));
  PetscCall(Expect(NULL, active == CELLS[0] + CELLS[1] + 2 && iterations < 70, "%" PetscInt_FMT " rows, %" PetscInt_FMT " iterations", active, iterations));
  PetscCall(Expect(NULL, strstr(view.text, "CG on the primal problem") && strstr(view.text, " 0 with a line search"), "another route: %s", view.text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A set-up for another operator leaves the inequalities out, and so cannot serve once the matrix is the operator. */
static PetscErrorCode CheckOtherOperatorFirst(void)
{
  Blocks blocks;
  Mat    other;

  PetscFunctionBeginUser;
  PetscCall(BlocksCreate(&blocks));
  PetscCall(MatDuplicate(blocks.equations.stiffness, MAT_COPY_VALUES, &other));
  PetscCall(KSPSetOperators(blocks.ksp, other, blocks.equations.stiffness));
  PetscCall(KSPSetUp(blocks.ksp));
  PetscCall(KSPSetOperators(blocks.ksp, blocks.equations.stiffness, blocks.equations.stiffness));
  PetscCall(CheckPatch(&blocks));
  PetscCall(MatDestroy(&other));
  PetscCall(BlocksDestroy(&blocks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The upper square is rounded, and the load grows. A new matrix of rows on the same unknowns keeps the set-up and the active set. */
static PetscErrorCode CheckLoadSteps(Blocks *blocks)
{
  PetscInt first, end, setups[2], active[2], iterations[2];
  Mat      copy;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(blocks->gap, &first, &end));
  for (PetscInt row = first; row < end; row++)
    PetscCall(VecSetValue(blocks->gap, row, row > CELLS[0] ? 1e-3 * PetscSqr((PetscReal)(row - CELLS[0] - 1) / CELLS[1] - 0.5) : 0, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(blocks->gap));
  PetscCall(VecAssemblyEnd(blocks->gap));
  PetscCall(CountSetUps(&setups[0]));
  for (int step = 0; step < 2; step++) {
    PetscCall(ExpectEnd(blocks, KSP_CONVERGED_RTOL, "", &iterations[step]));
    PetscCall(CountActive(blocks->ksp, &active[step]));
    PetscCall(VecScale(blocks->load, 1.01));
    PetscCall(MatDuplicate(blocks->rows, MAT_COPY_VALUES, &copy));
    PetscCall(KSPProjectedSetInequalities(blocks->ksp, copy, blocks->gap));
    PetscCall(MatDestroy(&copy));
  }
  PetscCall(CountSetUps(&setups[1]));
  PetscCall(Expect(NULL, setups[0] > 0 && setups[1] == setups[0], "a load step has caused a set-up"));
  PetscCall(Expect(NULL, active[0] < CELLS[0] + CELLS[1] - 4 && active[1] == active[0] && iterations[1] < 0.85 * iterations[0],
                   "%" PetscInt_FMT " and %" PetscInt_FMT " active rows, %" PetscInt_FMT " and %" PetscInt_FMT " iterations", active[0], active[1],
                   iterations[0], iterations[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSaved(Blocks *blocks)
{
  PetscReal distance = 1;
  Replayed  replayed;
  PC        pc;
  Vec       forces[2];

  PetscFunctionBeginUser;
  PetscCall(KSPGetPC(blocks->ksp, &pc));
  PetscCall(PCDDSetSave(pc, "contact.h5"));
  PetscCall(ExpectEnd(blocks, KSP_CONVERGED_RTOL, "", NULL));
  PetscCall(PCDDSetSave(pc, NULL));
  PetscCall(ReplayFile("contact.h5", PETSC_FALSE, &replayed));
  PetscCall(MatCreateVecs(blocks->equations.stiffness, &forces[0], &forces[1]));
  PetscCall(MatMult(blocks->equations.stiffness, blocks->u, forces[0]));
  if (replayed.solved) PetscCall(MatMult(blocks->equations.stiffness, replayed.u, forces[1]));
  if (replayed.solved) PetscCall(Distance(forces[1], forces[0], &distance));
  PetscCall(Expect(NULL, distance < 1e-6, "the replay is %g away. %s", (double)distance, replayed.error));
  for (int k = 0; k < 2; k++) PetscCall(VecDestroy(&forces[k]));
  PetscCall(VecDestroy(&replayed.u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetEntry(Vec vector, PetscInt row, PetscReal value)
{
  PetscFunctionBeginUser;
  PetscCall(VecSetValue(vector, row, value, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(vector));
  PetscCall(VecAssemblyEnd(vector));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckRefusals(Blocks *blocks)
{
  char words[64];
  Vec  target, forces;

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(words, sizeof(words), "the body moves between unknowns %" PetscInt_FMT, blocks->upper + 1));
  PetscCall(VecScale(blocks->load, -1));
  PetscCall(ExpectEnd(blocks, KSP_DIVERGED_PC_FAILED, words, NULL));
  PetscCall(VecScale(blocks->load, -1));
  PetscCall(VecDuplicate(blocks->gap, &target));
  PetscCall(VecCopy(blocks->gap, target));
  PetscCall(SetEntry(target, 3, 1e-6));
  PetscCall(KSPProjectedSetConstraints(blocks->ksp, blocks->rows, target));
  PetscCall(ExpectEnd(blocks, KSP_DIVERGED_PC_FAILED, "inequality rows 3 and equality rows 3 together", NULL));
  PetscCall(KSPProjectedSetConstraints(blocks->ksp, NULL, NULL));
  PetscCall(VecDestroy(&target));
  PetscCall(SetEntry(blocks->gap, 2, NAN));
  PetscCall(ExpectEnd(blocks, KSP_DIVERGED_NANORINF, "The gap of inequality 2", NULL));
  PetscCall(KSPProjectedGetContactForces(blocks->ksp, &forces));
  PetscCall(SetEntry(blocks->gap, 2, PETSC_INFINITY));
  PetscCall(ExpectEnd(blocks, KSP_CONVERGED_RTOL, "", NULL));
  PetscCall(KSPSetTolerances(blocks->ksp, 1e-17, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(ExpectEnd(blocks, KSP_DIVERGED_BREAKDOWN, "can be met", NULL));
  PetscCall(KSPSetTolerances(blocks->ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, 7));
  PetscCall(ExpectEnd(blocks, KSP_DIVERGED_ITS, "", NULL));
  PetscCall(KSPProjectedSetInequalities(blocks->ksp, NULL, NULL));
  PetscCall(ExpectEnd(blocks, KSP_DIVERGED_PC_FAILED, "load is unbalanced", NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A string between a floor and a ceiling: u' - u'' + cubic u^3 = 60 sin(2 pi x). Its ends are held at 0, the second above the ceiling. */
enum { POINTS = 65 };

typedef struct {
  PetscReal cubic, end_stiffness, floor;
  PetscBool in_time;
} String;

static PetscErrorCode ComputeForces(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal time, Vec u, Vec rate, Vec forces, void *context)
{
  const String      *string = context;
  const PetscReal    h = 1.0 / (POINTS - 1), cubic = string->cubic;
  const PetscScalar *x;
  PetscInt           first, end;
  VecScatter         scatter;
  Vec                whole;

  PetscFunctionBeginUser;
  PetscCall(VecScatterCreateToAll(u, &scatter, &whole));
  PetscCall(VecScatterBegin(scatter, u, whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(scatter, u, whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecGetArrayRead(whole, &x));
  PetscCall(VecGetOwnershipRange(u, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    const PetscScalar force = i % (POINTS - 1) ? (2 * x[i] - x[i - 1] - x[i + 1]) / h / h + cubic * x[i] * x[i] * x[i] - 60 * PetscSinReal(2 * PETSC_PI * i * h)
                                               : string->end_stiffness * x[i];

    PetscCall(VecSetValue(forces, i, force, INSERT_VALUES));
  }
  PetscCall(VecAssemblyBegin(forces));
  PetscCall(VecAssemblyEnd(forces));
  if (rate) PetscCall(VecAXPY(forces, 1, rate));
  PetscCall(VecRestoreArrayRead(whole, &x));
  PetscCall(VecScatterDestroy(&scatter));
  PetscCall(VecDestroy(&whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ComputeTangent(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal time, Vec u, PETSC_UNUSED Vec rate, PetscReal shift, Mat tangent,
                                     PETSC_UNUSED Mat p, void *context)
{
  const String      *string = context;
  const PetscReal    k = PetscSqr(POINTS - 1), cubic = string->cubic;
  const PetscScalar *x;
  PetscInt           first, end;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(u, &first, &end));
  PetscCall(VecGetArrayRead(u, &x));
  for (PetscInt i = first; i < end; i++) {
    if (i % (POINTS - 1))
      PetscCall(MatSetValues(tangent, 1, &i, 3, (PetscInt[]){i - 1, i, i + 1}, (PetscScalar[]){-k, shift + 2 * k + 3 * cubic * x[i - first] * x[i - first], -k},
                             INSERT_VALUES));
    else PetscCall(MatSetValue(tangent, i, i, shift + string->end_stiffness, INSERT_VALUES));
  }
  PetscCall(VecRestoreArrayRead(u, &x));
  PetscCall(MatAssemblyBegin(tangent, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(tangent, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ComputeFunction(PETSC_UNUSED SNES snes, Vec u, Vec forces, void *context)
{
  return ComputeForces(NULL, 0, u, NULL, forces, context);
}

static PetscErrorCode ComputeJacobian(PETSC_UNUSED SNES snes, Vec u, Mat tangent, Mat p, void *context)
{
  return ComputeTangent(NULL, 0, u, NULL, 0, tangent, p, context);
}

/* The type comes after the bounds, as it does from the command line. */
static PetscErrorCode SolveString(SNESType type, String string, Vec u, SNESConvergedReason *reason)
{
  SNES snes;
  TS   ts;
  KSP  ksp;
  PC   pc;
  Mat  tangent;
  Vec  lower, upper, forces;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, POINTS, POINTS, 3, NULL, 2, NULL, &tangent));
  PetscCall(MatCreateVecs(tangent, &lower, &upper));
  PetscCall(VecDuplicate(u, &forces));
  PetscCall(VecSet(lower, string.floor));
  PetscCall(VecSet(upper, 0.5));
  PetscCall(SetEntry(upper, POINTS - 1, -0.1));
  PetscCall(VecSet(u, 0));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetType(ts, TSBEULER));
  PetscCall(TSSetIFunction(ts, forces, ComputeForces, &string));
  PetscCall(TSSetIJacobian(ts, tangent, tangent, ComputeTangent, &string));
  PetscCall(TSSetTimeStep(ts, 0.02));
  PetscCall(TSSetMaxSteps(ts, 3));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_STEPOVER));
  PetscCall(TSVISetVariableBounds(ts, lower, upper));
  PetscCall(TSGetSNES(ts, &snes));
  if (!string.in_time) PetscCall(SNESSetFunction(snes, forces, ComputeFunction, &string));
  if (!string.in_time) PetscCall(SNESSetJacobian(snes, tangent, tangent, ComputeJacobian, &string));
  PetscCall(SNESSetType(snes, type));
  PetscCall(SNESSetTolerances(snes, 0, 1e-11, 0, 100, PETSC_DEFAULT));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  if (strcmp(type, SNESVIFETI) != 0) PetscCall(PCSetType(pc, PCREDUNDANT));
  PetscCall(PCDDSetSubdomainsPerRank(pc, 2));
  PetscCall(string.in_time ? TSSolve(ts, u) : SNESSolve(snes, NULL, u));
  PetscCall(SNESGetConvergedReason(snes, reason));
  PetscCall(TSDestroy(&ts));
  PetscCall(MatDestroy(&tangent));
  PetscCall(VecDestroy(&lower));
  PetscCall(VecDestroy(&upper));
  PetscCall(VecDestroy(&forces));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On three ranks the bounds have the right length, and the second rank has its share. */
static PetscErrorCode SolveWithMisplacedBounds(PETSC_UNUSED Solver *unused)
{
  String string = {.end_stiffness = 1};
  SNES   snes;
  Mat    tangent;
  Vec    u, forces, bound;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, POINTS, POINTS, PETSC_DETERMINE, PETSC_DETERMINE, 1, NULL, 0, NULL, &tangent));
  PetscCall(MatCreateVecs(tangent, &u, &forces));
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, POINTS + (PetscGlobalRank == 0) - (PetscGlobalRank == 2), PETSC_DETERMINE, &bound));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetType(snes, SNESVIFETI));
  PetscCall(SNESSetFunction(snes, forces, ComputeFunction, &string));
  PetscCall(SNESSetJacobian(snes, tangent, tangent, ComputeJacobian, &string));
  PetscCall(SNESVISetVariableBounds(snes, bound, bound));
  const PetscErrorCode error = SNESSolve(snes, NULL, u);

  PetscCall(SNESDestroy(&snes));
  PetscCall(MatDestroy(&tangent));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&forces));
  PetscCall(VecDestroy(&bound));
  PetscFunctionReturn(error);
}

/* The last string has a penalty on its ends, whose rounding errors exceed all other forces. */
static PetscErrorCode CheckBounds(void)
{
  const String        strings[] = {{0, 1, -0.4, PETSC_FALSE}, {200, 1, -0.4, PETSC_FALSE}, {200, 1, -0.4, PETSC_TRUE}, {200, 1e30, -0.4, PETSC_FALSE}};
  SNESConvergedReason reason;
  Warnings            warnings;
  Vec                 u, reference;

  PetscFunctionBeginUser;
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, POINTS, &u));
  PetscCall(VecDuplicate(u, &reference));
  for (int variant = 0; variant < LENGTH(strings); variant++) {
    PetscReal distance, least, most;
    PetscInt  before, after;

    PetscCall(SolveString(SNESVINEWTONRSLS, strings[variant], reference, &reason));
    PetscCall(CountSetUps(&before));
    PetscCall(SolveString(SNESVIFETI, strings[variant], u, &reason));
    PetscCall(CountSetUps(&after));
    PetscCall(Distance(u, reference, &distance));
    PetscCall(VecMin(u, NULL, &least));
    PetscCall(VecMax(u, NULL, &most));
    PetscCall(Expect(NULL, reason > 0 && distance < 1e-7 && least == -0.4 && most == 0.5 && (variant || after == before + 1),
                     "variant %d: %s, %g away, from %g to %g, %" PetscInt_FMT " set-ups", variant, SNESConvergedReasons[reason], (double)distance,
                     (double)least, (double)most, after - before));
  }
  PetscCall(WarningsBegin(&warnings));
  PetscCall(SolveString(SNESVIFETI, (String){.end_stiffness = 1}, u, &reason));
  PetscCall(WarningsEnd(&warnings));
  PetscCall(Expect(NULL, reason < 0 && strstr(warnings.text, "unknown 64 must lie between"), "crossed bounds: %s", warnings.text));
  PetscCall(ExpectRefusal(NULL, SolveWithMisplacedBounds, "bounds 66 65"));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&reference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Blocks blocks;

  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(PetscLogDefaultBegin());
  PetscCall(BlocksCreate(&blocks));
  PetscCall(CheckPatch(&blocks));
  PetscCall(CheckOtherOperatorFirst());
  PetscCall(Passed("patch test"));
  PetscCall(CheckLoadSteps(&blocks));
  PetscCall(Passed("load steps"));
  if (PetscDefined(HAVE_HDF5)) PetscCall(CheckSaved(&blocks));
  PetscCall(CheckRefusals(&blocks));
  PetscCall(Passed("refusals"));
  PetscCall(BlocksDestroy(&blocks));
  PetscCall(CheckBounds());
  PetscCall(Passed("bounds"));
  return TestEnd();
}

/*TEST

  build:
    requires: !complex

  test:
    suffix: all
    nsize: {{1 3}}

TEST*/
