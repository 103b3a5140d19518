static const char help[] =
  "Rows that define one unknown by others are eliminated, however they were imposed, and the rest is solved as a symmetric problem.\n\n";

#include "support/replayed.h"
#include "support/support.h"

/* Diffusion on a square, numbered by columns. The right side copies the left, which is on another rank, and the odd nodes of the top hang on their
   neighbours. The top left node is the support, so the last hanging node depends on it through a copy. */
enum { CELLS = 12, SIDE = CELLS + 1, NODES = SIDE * SIDE, SUPPORT = CELLS, DEPENDENTS = SIDE + CELLS / 2, WIDEST_ELEMENT = 8, LONGEST_ROW = 30 };

typedef enum { UNIT_ROWS, IN_ELEMENTS, AFTERWARDS, NOT_CONDENSED } Imposed;

typedef struct {
  Imposed       imposed;
  ProblemSource source;
  PetscReal     scale;   /* of the dependent rows */
  PetscReal     penalty; /* on the support, or else its row is zeroed */
  PetscBool     floating;
} Case;

#define CUT "-pc_dd_subdomains_per_rank 3 "

static PetscInt Masters(PetscInt node, PetscInt master[2])
{
  if (node / SIDE == CELLS) {
    master[0] = node % SIDE;
    return 1;
  }
  master[0] = node - SIDE;
  master[1] = node + SIDE;
  return node % SIDE == CELLS && node / SIDE % 2 ? 2 : 0;
}

typedef struct {
  PetscInt    size, node[WIDEST_ELEMENT];
  PetscScalar shape[4][WIDEST_ELEMENT]; /* each corner's value, from the nodes' */
} Cell;

static PetscInt Place(Cell *cell, PetscInt node)
{
  for (PetscInt k = 0; k < cell->size; k++)
    if (cell->node[k] == node) return k;
  cell->node[cell->size] = node;
  return cell->size++;
}

static void Expand(Cell *cell, PetscInt corner, PetscInt node, PetscReal weight, PetscBool condensed)
{
  PetscInt       master[2];
  const PetscInt count = Masters(node, master), place = Place(cell, node);

  if (!count || !condensed) cell->shape[corner][place] += weight;
  for (PetscInt m = 0; m < count; m++) Expand(cell, corner, master[m], condensed ? weight / (PetscReal)count : 0, condensed);
}

static PetscErrorCode AddCell(const Case *c, PetscInt first, Mat matrix)
{
  Cell        cell                                       = {0};
  PetscScalar stiffness[WIDEST_ELEMENT * WIDEST_ELEMENT] = {0};
  PetscInt    master[2];

  PetscFunctionBeginUser;
  for (PetscInt a = 0; a < 4; a++) Expand(&cell, a, first + a % 2 + a / 2 * SIDE, 1, (PetscBool)(c->imposed != NOT_CONDENSED));
  for (PetscInt i = 0; i < cell.size; i++) {
    PetscScalar   *row   = stiffness + i * cell.size;
    const PetscInt count = c->imposed <= IN_ELEMENTS ? Masters(cell.node[i], master) : 0;

    for (PetscInt j = 0; j < cell.size; j++)
      for (PetscInt a = 0; a < 4; a++)
        for (PetscInt b = 0; b < 4; b++) row[j] += cell.shape[a][i] * cell.shape[b][j] * (PetscReal)(a == b ? 4 : a + b == 3 ? -2 : -1);
    if (count) row[i] = c->scale;
    for (PetscInt m = 0; m < count && c->imposed == IN_ELEMENTS; m++) row[Place(&cell, master[m])] = -c->scale / (PetscReal)count;
  }
  PetscCall((c->source == FROM_AIJ ? MatSetValues : MatSetValuesLocal)(matrix, cell.size, cell.node, cell.size, cell.node, stiffness, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(Mat matrix)
{
  PetscFunctionBeginUser;
  PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReplaceRows(const Case *c, PetscInt first, PetscInt end, Mat matrix)
{
  PetscInt rows[NODES], count = 0, master[2];

  PetscFunctionBeginUser;
  for (PetscInt i = first; i < end; i++)
    if (Masters(i, master)) rows[count++] = i;
  PetscCall(MatZeroRows(matrix, count, rows, 0, NULL, NULL));
  for (PetscInt k = 0; k < count; k++) {
    const PetscInt masters = Masters(rows[k], master);

    PetscCall(MatSetValue(matrix, rows[k], rows[k], c->scale, INSERT_VALUES));
    for (PetscInt m = 0; m < masters; m++) PetscCall(MatSetValue(matrix, rows[k], master[m], -c->scale / (PetscReal)masters, INSERT_VALUES));
  }
  PetscCall(Assemble(matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each rank's local matrix has all the nodes, in their order. */
static PetscErrorCode CreateMatrix(const Case *c, PetscInt owned, Mat *matrix)
{
  ISLocalToGlobalMapping map;
  PetscInt               all[NODES];

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < NODES; i++) all[i] = i;
  PetscCall(ISLocalToGlobalMappingCreate(PETSC_COMM_WORLD, 1, NODES, all, PETSC_COPY_VALUES, &map));
  PetscCall(MatCreate(PETSC_COMM_WORLD, matrix));
  PetscCall(MatSetSizes(*matrix, owned, owned, NODES, NODES));
  PetscCall(MatSetType(*matrix, c->source == FROM_AIJ ? MATAIJ : MATIS));
  PetscCall(MatSetLocalToGlobalMapping(*matrix, map, map));
  PetscCall(MatSeqAIJSetPreallocation(*matrix, LONGEST_ROW, NULL));
  PetscCall(MatMPIAIJSetPreallocation(*matrix, LONGEST_ROW, NULL, LONGEST_ROW, NULL));
  PetscCall(MatISSetPreallocation(*matrix, LONGEST_ROW, NULL, LONGEST_ROW, NULL));
  PetscCall(MatSetOption(*matrix, MAT_KEEP_NONZERO_PATTERN, PETSC_TRUE));
  PetscCall(MatSetOption(*matrix, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(ISLocalToGlobalMappingDestroy(&map));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The load is that of a rough displacement, which neither vanishes at the support nor follows the masters. */
static PetscErrorCode Create(Case c, Problem *problem)
{
  const PetscInt support = SUPPORT;
  PetscInt       first, end;

  PetscFunctionBeginUser;
  *problem = (Problem){.source = c.source, .size = NODES};
  (void)snprintf(problem->options.text, sizeof(problem->options.text), "(imposed %d, source %d, scale %g, penalty %g, floating %d)", (int)c.imposed,
                 (int)c.source, (double)c.scale, (double)c.penalty, (int)c.floating);
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, NODES, &problem->solution));
  PetscCall(VecGetOwnershipRange(problem->solution, &first, &end));
  PetscCall(CreateMatrix(&c, end - first, &problem->matrix));
  const PetscBool supported = (PetscBool)(first <= support && support < end);

  for (PetscInt i = first; i < end; i++) {
    if (i / SIDE < CELLS && i % SIDE < CELLS) PetscCall(AddCell(&c, i, problem->matrix));
    PetscCall(VecSetValue(problem->solution, i, PetscSinReal((PetscReal)(i * i)), INSERT_VALUES));
  }
  PetscCall(MatSetValue(problem->matrix, support, support, c.penalty, ADD_VALUES));
  PetscCall(Assemble(problem->matrix));
  if (c.imposed >= AFTERWARDS) PetscCall(ReplaceRows(&c, first, end, problem->matrix));
  if (!c.floating && !c.penalty) PetscCall(MatZeroRows(problem->matrix, supported, &support, 1, NULL, NULL));
  PetscCall(VecAssemblyBegin(problem->solution));
  PetscCall(VecAssemblyEnd(problem->solution));
  PetscCall(MatConvert(problem->matrix, MATAIJ, MAT_INITIAL_MATRIX, &problem->assembled));
  PetscCall(MatCreateVecs(problem->matrix, NULL, &problem->load));
  PetscCall(MatMult(problem->assembled, problem->solution, problem->load));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Problem *problem)
{
  PetscFunctionBeginUser;
  PetscCall(MatDestroy(&problem->matrix));
  PetscCall(MatDestroy(&problem->assembled));
  PetscCall(VecDestroy(&problem->load));
  PetscCall(VecDestroy(&problem->solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectNear(const Solver *solver, Vec u, Vec expected, const char what[])
{
  PetscReal distance;

  PetscFunctionBeginUser;
  PetscCall(Distance(u, expected, &distance));
  PetscCall(Expect(solver, distance < 1e-6, "%s is %.1e away", what, (double)distance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveEliminated(Solver *solver)
{
  char words[64];

  PetscFunctionBeginUser;
  PetscCall(SolverSolve(solver));
  PetscCall(PetscSNPrintf(words, sizeof(words), "dependent unknowns: %d ", DEPENDENTS));
  PetscCall(ExpectInView(solver, PETSC_TRUE, words));
  PetscCall(ExpectInView(solver, PETSC_TRUE, "; symmetric matrix"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Also tries the preconditioner's transpose, on a load that is not in balance. */
static PetscErrorCode SolveTransposed(Solver *solver)
{
  const Problem     *problem = solver->problem;
  KSPConvergedReason reason;
  PetscScalar        forth, back;
  Vec                load, force;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(problem->load, &load));
  PetscCall(VecDuplicate(problem->load, &force));
  PetscCall(MatMultTranspose(problem->assembled, problem->solution, load));
  PetscCall(KSPSolveTranspose(solver->ksp, load, solver->u));
  PetscCall(KSPGetConvergedReason(solver->ksp, &reason));
  PetscCall(Expect(solver, reason > 0, "the transposed solve ends with %s", KSPConvergedReasons[reason]));
  PetscCall(MatMultTranspose(problem->assembled, solver->u, force));
  PetscCall(ExpectNear(solver, force, load, "the transposed solve's force"));
  PetscCall(PCApply(solver->pc, load, force));
  PetscCall(VecTDot(force, problem->solution, &forth));
  PetscCall(PCApplyTranspose(solver->pc, problem->solution, force));
  PetscCall(VecTDot(force, load, &back));
  PetscCall(Expect(solver, PetscAbsScalar(forth - back) < 1e-8 * PetscAbsScalar(forth), "PCApplyTranspose() is not the transpose"));
  PetscCall(VecDestroy(&load));
  PetscCall(VecDestroy(&force));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveBlock(Solver *solver)
{
  const Problem *problem = solver->problem;
  PetscInt       owned;
  Mat            expected, loads, answers;
  Vec            column, answer;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(problem->load, &owned));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, owned, PETSC_DECIDE, NODES, 3, NULL, &expected));
  PetscCall(MatSetRandom(expected, NULL));
  PetscCall(MatMatMult(problem->assembled, expected, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &loads));
  PetscCall(MatDuplicate(loads, MAT_DO_NOT_COPY_VALUES, &answers));
  PetscCall(KSPMatSolve(solver->ksp, loads, answers));
  for (PetscInt j = 0; j < 3; j++) {
    PetscCall(MatDenseGetColumnVecRead(expected, j, &column));
    PetscCall(MatDenseGetColumnVecRead(answers, j, &answer));
    PetscCall(ExpectNear(solver, answer, column, "a block's answer"));
    PetscCall(MatDenseRestoreColumnVecRead(answers, j, &answer));
    PetscCall(MatDenseRestoreColumnVecRead(expected, j, &column));
  }
  PetscCall(MatDestroy(&expected));
  PetscCall(MatDestroy(&loads));
  PetscCall(MatDestroy(&answers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckMethods(Case c, PetscInt count, const char *const methods[])
{
  Problem problem;
  Solver  solver;

  PetscFunctionBeginUser;
  PetscCall(Create(c, &problem));
  for (PetscInt m = 0; m < count; m++) {
    PetscCall(SolverCreate(&solver, &problem, CUT TIGHT " %s", methods[m]));
    solver.route = ROUTE_ELEMENTS;
    PetscCall(SolveEliminated(&solver));
    PetscCall(c.floating ? ExpectResidual(&solver, 1e-9) : ExpectNear(&solver, solver.u, problem.solution, "the answer"));
    if (!c.floating) PetscCall(SolveBlock(&solver));
    if (!strstr(methods[m], UNDER_CG)) PetscCall(SolveTransposed(&solver));
    PetscCall(SolverDestroy(&solver));
  }
  PetscCall(Destroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckForms(void)
{
  const char *const few[] = {"-pc_type bdd", "-pc_type feti", "-pc_type bdd " UNDER_CG};

  PetscFunctionBeginUser;
  PetscCall(CheckMethods((Case){IN_ELEMENTS, FROM_AIJ, .scale = 1}, METHOD_COUNT, METHODS));
  PetscCall(CheckMethods((Case){IN_ELEMENTS, FROM_MATIS, .scale = 1}, LENGTH(few), few));
  PetscCall(CheckMethods((Case){AFTERWARDS, FROM_AIJ, .scale = -3}, LENGTH(few), few));
  PetscCall(CheckMethods((Case){IN_ELEMENTS, FROM_AIJ, .scale = 1, .penalty = 1e20}, LENGTH(few), few));
  PetscCall(Passed("forms and methods"));
  PetscCall(CheckMethods((Case){AFTERWARDS, FROM_AIJ, .scale = 1e-12}, LENGTH(few), few));
  PetscCall(CheckMethods((Case){AFTERWARDS, FROM_AIJ, .scale = 1e12}, LENGTH(few), few));
  PetscCall(Passed("scaled rows"));
  PetscCall(CheckMethods((Case){IN_ELEMENTS, FROM_AIJ, .scale = 1, .floating = PETSC_TRUE}, METHOD_COUNT, METHODS));
  PetscCall(Passed("a floating structure"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With elements and without, the rest is the problem that unit rows leave. */
static PetscErrorCode CheckIterations(const char method[], const char route[])
{
  PetscInt iterations[2];
  Problem  problem;
  Solver   solver;

  PetscFunctionBeginUser;
  for (Imposed imposed = UNIT_ROWS; imposed <= IN_ELEMENTS; imposed++) {
    PetscCall(Create((Case){imposed, FROM_AIJ, .scale = 1}, &problem));
    if (!strcmp(route, ROUTE_ENTRIES)) PetscCall(ForgetElements(&problem.matrix));
    PetscCall(VecSet(problem.load, 1));
    PetscCall(SolverCreate(&solver, &problem, CUT "%s", method));
    solver.route = route;
    PetscCall(imposed == UNIT_ROWS ? SolverSolve(&solver) : SolveEliminated(&solver));
    PetscCall(ExpectResidual(&solver, 1e-6));
    iterations[imposed] = solver.iterations;
    PetscCall(SolverDestroy(&solver));
    PetscCall(Destroy(&problem));
  }
  PetscCall(Expect(NULL, iterations[1] == iterations[0], "%s takes %" PetscInt_FMT " iterations, not %" PetscInt_FMT, method, iterations[1], iterations[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The row of an unknown that the elements still hold is one equation among others. */
static PetscErrorCode CheckNotCondensed(void)
{
  Problem problem;
  Solver  solver;

  PetscFunctionBeginUser;
  PetscCall(Create((Case){NOT_CONDENSED, FROM_AIJ, .scale = 1}, &problem));
  PetscCall(SolverCreate(&solver, &problem, CUT TIGHT));
  solver.route = ROUTE_ENTRIES;
  PetscCall(SolverSolve(&solver));
  PetscCall(ExpectInView(&solver, PETSC_TRUE, "nonsymmetric matrix"));
  PetscCall(ExpectNear(&solver, solver.u, problem.solution, "the answer"));
  PetscCall(SolverDestroy(&solver));
  PetscCall(SolverCreate(&solver, &problem, "-pc_type feti"));
  PetscCall(ExpectRefusal(&solver, SolverAttempt, "do not sum to the matrix"));
  PetscCall(SolverDestroy(&solver));
  PetscCall(Destroy(&problem));
  PetscCall(Passed("elements that are not condensed"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ties a node to one inside, with a force that is known. */
static PetscErrorCode CheckConstraint(const char method[], PetscInt node, PetscBool refused)
{
  const PetscInt    tied[]   = {node, NODES / 2};
  const PetscScalar weight[] = {1, -1};
  Problem           problem;
  Solver            solver;
  PetscInt          owned, row = 0;
  Mat               constraints;
  Vec               target;

  PetscFunctionBeginUser;
  PetscCall(Create((Case){IN_ELEMENTS, FROM_AIJ, .scale = 1}, &problem));
  PetscCall(VecGetLocalSize(problem.load, &owned));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, owned, 1, NODES, 2, NULL, 2, NULL, &constraints));
  PetscCall(MatSetValues(constraints, 1, &row, 2, tied, weight, INSERT_VALUES));
  PetscCall(Assemble(constraints));
  PetscCall(MatCreateVecs(constraints, NULL, &target));
  PetscCall(MatMult(constraints, problem.solution, target));
  PetscCall(MatMultTransposeAdd(constraints, target, problem.load, problem.load));
  PetscCall(SolverCreate(&solver, &problem, CUT TIGHT " %s", method));
  solver.route = ROUTE_ELEMENTS;
  PetscCall(SolverSetMpc(&solver, constraints, target));
  PetscCall(refused ? ExpectRefusal(&solver, SolverAttempt, "defines by others") : SolveEliminated(&solver));
  if (!refused) PetscCall(ExpectNear(&solver, solver.u, problem.solution, "the constrained answer"));
  PetscCall(SolverDestroy(&solver));
  PetscCall(MatDestroy(&constraints));
  PetscCall(VecDestroy(&target));
  PetscCall(Destroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Mat shell, Vec x, Vec y)
{
  Mat matrix;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(shell, &matrix));
  PetscCall(MatMult(matrix, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows are read from the given subdomains if the matrix has no entries. */
static PetscErrorCode CheckGiven(void)
{
  Problem  problem;
  Solver   solver;
  Mat      unassembled, local;
  IS       rows;
  PetscInt owned;

  PetscFunctionBeginUser;
  PetscCall(Create((Case){IN_ELEMENTS, FROM_MATIS, .scale = 1, .penalty = 1e20}, &problem));
  unassembled = problem.matrix;
  PetscCall(VecGetLocalSize(problem.load, &owned));
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, owned, owned, NODES, NODES, problem.assembled, &problem.matrix));
  PetscCall(MatShellSetOperation(problem.matrix, MATOP_MULT, (void (*)(void))Multiply));
  PetscCall(MatISGetLocalMat(unassembled, &local));
  PetscCall(ISCreateStride(PETSC_COMM_SELF, NODES, 0, 1, &rows));
  problem.source     = FROM_GIVEN;
  problem.part_count = 1;
  problem.local      = &local;
  problem.global     = &rows;
  PetscCall(SolverCreate(&solver, &problem, TIGHT));
  PetscCall(SolveEliminated(&solver));
  PetscCall(ExpectNear(&solver, solver.u, problem.solution, "the answer"));
  PetscCall(SolverDestroy(&solver));
  PetscCall(ISDestroy(&rows));
  PetscCall(MatDestroy(&unassembled));
  PetscCall(Destroy(&problem));
  PetscCall(Passed("given subdomains"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckReplay(void)
{
  Problem  problem;
  Solver   solver;
  Replayed replayed;

  PetscFunctionBeginUser;
  PetscCall(Create((Case){IN_ELEMENTS, FROM_AIJ, .scale = 1}, &problem));
  PetscCall(SolverCreate(&solver, &problem, CUT TIGHT " -pc_type feti -pc_dd_save dependents.h5"));
  solver.route = ROUTE_ELEMENTS;
  PetscCall(SolveEliminated(&solver));
  PetscCall(ReplayFile("dependents.h5", PETSC_TRUE, &replayed));
  PetscCall(Expect(&solver, replayed.solved && replayed.iterations == solver.iterations, "the replay differs. %s", replayed.error));
  if (replayed.u) PetscCall(ExpectNear(&solver, replayed.u, problem.solution, "the replayed answer"));
  PetscCall(VecDestroy(&replayed.u));
  PetscCall(SolverDestroy(&solver));
  PetscCall(Destroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(CheckForms());
  PetscCall(CheckIterations("-pc_type bdd", ROUTE_ELEMENTS));
  PetscCall(CheckIterations("-pc_type feti", ROUTE_ELEMENTS));
  PetscCall(CheckIterations("-pc_type bdd", ROUTE_ENTRIES));
  PetscCall(Passed("as many iterations as with unit rows"));
  PetscCall(CheckNotCondensed());
  for (PetscInt m = 0; m < 2; m++) {
    PetscCall(CheckConstraint(METHODS[m], 1, PETSC_FALSE));
    PetscCall(CheckConstraint(METHODS[m], NODES - 2, PETSC_TRUE));
  }
  PetscCall(Passed("multi-point constraints"));
  PetscCall(CheckGiven());
  if (PetscDefined(HAVE_HDF5)) PetscCall(CheckReplay());
  return TestEnd();
}

/*TEST
  test:
    suffix: all
    nsize: {{1 2 3}}
TEST*/
