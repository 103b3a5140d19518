static const char help[] = "Elements that the program has spread badly go to better ranks, and others stay.\n";

#include "grid.h"
#include "splitting/spread.h"
#include "support/support.h"

/* Who adds which element */
typedef enum { IN_LAYERS, SCATTERED, ALL_ON_LAST } Dealing;

static PetscBool IsMine(Dealing dealing, const Grid *grid, PetscInt term, PetscInt e)
{
  PetscInt first, end;

  GridRange(grid, &first, &end);
  if (dealing == IN_LAYERS) return (PetscBool)(e >= first && e < end);
  if (dealing == ALL_ON_LAST) return (PetscBool)(PetscGlobalRank == PetscGlobalSize - 1);
  return (PetscBool)((HashAdd(HashAdd(0, term), e) >> 32) % (uint64_t)PetscGlobalSize == (uint64_t)PetscGlobalRank);
}

static PetscInt Elements(const Grid *grid)
{
  return PetscPowInt(grid->side, grid->dim) * GridElementsPerCell(grid);
}

/* Term 0 is the cell, term 1 the same again, and term 2 a spring along its first edge. Term 3 ties the cell's first node to the grid's last. */
static PetscErrorCode AddTerm(const Grid *grid, Dealing dealing, PetscInt term, PetscReal first_factor, Mat mat)
{
  const PetscScalar spring[4] = {1, -1, -1, 1};
  PetscInt          node[MOST_NODES], row[MOST_UNKNOWNS];
  PetscScalar       value[MOST_UNKNOWNS * MOST_UNKNOWNS];

  PetscFunctionBegin;
  for (PetscInt e = 0; e < Elements(grid); e++) {
    if (!IsMine(dealing, grid, term, e)) continue;
    const PetscInt size = GridElement(grid, e, node, row, value), ends[2] = {row[0], term == 2 ? row[GridWidth(grid)] : GridNodes(grid) * GridWidth(grid) - 1};

    for (PetscInt k = 0; !e && k < size * size; k++) value[k] *= first_factor;
    if (term < 2) PetscCall(MatSetValues(mat, size, row, size, row, value, ADD_VALUES));
    else PetscCall(MatSetValues(mat, 2, ends, 2, ends, spring, ADD_VALUES));
  }
  PetscCall(Assemble(mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static SplittingChoices Forced(PetscInt per_rank)
{
  SplittingChoices choices = automatic;

  choices.per_rank    = per_rank;
  choices.moving.when = MOVE_ALWAYS;
  return choices;
}

/* The ranks share little more than the borders of squares or cubes, and none has much more than its share. */
static PetscErrorCode ExpectGoodShares(const Grid *grid, const Splitting *splitting)
{
  const PetscInt unknowns = GridNodes(grid) * GridWidth(grid);
  PetscInt       mine     = 0, all, most;
  PetscBool     *held;

  PetscFunctionBegin;
  EXPECT((splitting->source == SOURCE_ALGEBRAIC ? splitting->row_distribution : splitting->element_distribution).move == MOVE_BY_CUT);
  PetscCall(PetscCalloc1(unknowns, &held));
  for (PetscInt s = 0; s < splitting->count; s++)
    for (PetscInt i = 0; i < splitting->parts[s].stiffness.size; i++) held[splitting->parts[s].global[i]] = PETSC_TRUE;
  for (PetscInt i = 0; i < unknowns; i++) mine += held[i];
  PetscCall(PetscFree(held));
  PetscCall(SumOverRanks(PETSC_COMM_WORLD, mine, &all));
  PetscCall(MaxOverRanks(PETSC_COMM_WORLD, mine, &most));
  EXPECT((all - unknowns) * grid->side < 3 * unknowns && 5 * most * PetscGlobalSize < 6 * all);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckTypes(void)
{
  const Grid grids[] = {
    {.dim = 2, .side = 16, .idle = 9, .blocked = PETSC_TRUE, .eliminated = PETSC_TRUE},
    {.dim = 3, .side = 6, .idle = 1, .scalar = PETSC_TRUE, .simplices = PETSC_TRUE, .scale = 1e-12},
  };
  const char *const types[] = {MATIS, MATAIJ, MATBAIJ, MATSBAIJ};
  SplittingChoices  choices = Forced(1);

  PetscFunctionBegin;
  choices.algebraic = PETSC_TRUE;
  for (int g = 0; g < COUNT(grids); g++)
    for (int t = 0; t < COUNT(types); t++) {
      Splitting splitting = {0};
      Mat       mat;

      PetscCall(GridCreateMatrix(&grids[g], types[t], &mat));
      for (int round = 0; round < (t ? 3 : 1); round++) {
        choices.elements = (PetscBool)!round;
        PetscCall(ExpectSource(mat, &choices, round ? SOURCE_ALGEBRAIC : SOURCE_ELEMENTS, &splitting));
        PetscCall(ExpectGoodShares(&grids[g], &splitting));
      }
      PetscCall(SplittingReset(&splitting));
      PetscCall(MatDestroy(&mat));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each term of a cell comes from another rank and has another factor. The springs of the first row of cells lie in one cell alone. */
static PetscErrorCode CheckTermsAndHub(void)
{
  const Grid             grid    = {.dim = 2, .side = 24};
  const SplittingChoices choices = Forced(1);
  const PetscInt         terms = 4, cells = Elements(&grid);
  Splitting              splitting = {0};
  PetscInt              *goes_to, next = 0;
  Mat                    mat;

  PetscFunctionBegin;
  PetscCall(GridCreateEmptyMatrix(&grid, MATAIJ, &mat));
  for (PetscInt term = 0; term < terms; term++) {
    PetscCall(AddTerm(&grid, SCATTERED, term, 1, mat));
    PetscCall(MatScale(mat, 2));
  }
  PetscCall(ExpectSource(mat, &choices, SOURCE_ELEMENTS, &splitting));
  PetscCall(ExpectGoodShares(&grid, &splitting));
  PetscCall(PetscCalloc1(terms * cells, &goes_to));
  for (PetscInt k = 0; k < terms * cells; k++)
    if (IsMine(SCATTERED, &grid, k / cells, k % cells)) goes_to[k] = splitting.element_distribution.destination[next++];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, goes_to, (int)(terms * cells), MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  for (PetscInt e = 0; e < cells; e++) {
    EXPECT(goes_to[cells + e] == goes_to[e]);
    EXPECT(goes_to[2 * cells + e] == goes_to[e] || (e >= grid.side && goes_to[2 * cells + e] == goes_to[e - grid.side]));
  }
  PetscCall(PetscFree(goes_to));
  PetscCall(SplittingReset(&splitting));
  PetscCall(MatDestroy(&mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One element's new values change one part. New connectivity gets new destinations, and a new splitting the same parts. */
static PetscErrorCode CheckLaterSetUps(void)
{
  const Grid       grid    = {.dim = 2, .side = 16};
  SplittingChoices choices = Forced(3);
  Splitting        kept = {0}, fresh = {0};
  PetscInt         changed = 0;
  Model            model;
  Mat              mat;

  PetscFunctionBegin;
  PetscCall(GridCreateEmptyMatrix(&grid, MATAIJ, &mat));
  PetscCall(AddTerm(&grid, SCATTERED, 0, 1, mat));
  PetscCall(ExpectSource(mat, &choices, SOURCE_ELEMENTS, &kept));
  PetscCall(MatZeroEntries(mat));
  PetscCall(AddTerm(&grid, SCATTERED, 0, 2, mat));
  choices.holds_parts = PETSC_TRUE;
  PetscCall(ModelCreate(mat, &no_hints, &model));
  PetscCall(SplittingSetUp(&model, choices, &kept));
  PetscCall(ModelDestroy(&model));
  for (PetscInt s = 0; s < kept.count; s++) changed += !kept.parts[s].unchanged;
  PetscCall(SumOverRanks(PETSC_COMM_WORLD, changed, &changed));
  EXPECT(kept.count == 3 && changed == 1);

  choices.holds_parts = PETSC_FALSE;
  PetscCall(AddTerm(&grid, ALL_ON_LAST, 1, 1, mat));
  PetscCall(ExpectSource(mat, &choices, SOURCE_ELEMENTS, &kept));
  PetscCall(ExpectSource(mat, &choices, SOURCE_ELEMENTS, &fresh));
  PetscCall(ExpectSameParts(&kept, &fresh, PETSC_TRUE));
  PetscCall(SplittingReset(&kept));
  PetscCall(SplittingReset(&fresh));
  PetscCall(MatDestroy(&mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A square lattice, numbered with a stride so that neighbours are on any ranks, and a tenth as many vertices without edges. */
static PetscErrorCode CreateLattice(PetscInt side, Mat *mat)
{
  const PetscInt   linked = side * side, size = linked + linked / 10;
  const PetscInt64 stride = 7919;
  PetscInt         first, end;

  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, size, size, 4, NULL, 4, NULL, mat));
  PetscCall(MatGetOwnershipRange(*mat, &first, &end));
  for (PetscInt v = 0; v < linked; v++) {
    const PetscInt row = (PetscInt)(v * stride % size), next[4] = {v % side ? v - 1 : -1, (v + 1) % side ? v + 1 : -1, v - side, v + side};

    for (int k = 0; k < 4 && row >= first && row < end; k++)
      if (next[k] >= 0 && next[k] < linked) PetscCall(MatSetValue(*mat, row, (PetscInt)(next[k] * stride % size), 1, INSERT_VALUES));
  }
  PetscCall(Assemble(*mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Four squares would cut 2 * side edges. */
static PetscErrorCode CheckCut(PetscInt side, PetscInt gathered)
{
  enum { PARTS = 4 };
  PetscInt  *label, *again, sums[PARTS + 1] = {0};
  PetscReal *weight;
  Spread     graph;
  Mat        mat;

  PetscFunctionBegin;
  PetscCall(CreateLattice(side, &mat));
  PetscCall(SpreadCreate(mat, &graph));
  PetscCall(PetscMalloc3(graph.reach, &label, graph.size, &again, graph.size, &weight));
  for (PetscInt v = 0; v < graph.size; v++) weight[v] = 1;
  srand(1);
  const int next = rand();

  for (int round = 0; round < 2; round++) {
    srand(1);
    PetscCall(SpreadCutByLevels(mat, weight, PARTS, gathered, round ? again : label));
    EXPECT(rand() == next);
  }
  PetscCall(SpreadUpdate(&graph, MPIU_INT, label));
  for (PetscInt v = 0; v < graph.size; v++) {
    EXPECT(label[v] >= 0 && label[v] < PARTS && label[v] == again[v]);
    sums[label[v]]++;
    for (PetscInt k = graph.start[v]; k < graph.start[v + 1]; k++) sums[PARTS] += label[graph.neighbor[k]] > label[v];
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, PARTS + 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  for (int p = 0; p < PARTS; p++) EXPECT(10 * PARTS * sums[p] <= 11 * graph.layout->N);
  EXPECT(sums[PARTS] <= 3 * side);
  PetscCall(PetscFree3(label, again, weight));
  PetscCall(SpreadDestroy(&graph));
  PetscCall(MatDestroy(&mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves to a true residual, finds the words in the view, and gives the iterations and subdomains. */
static PetscErrorCode Solve(PetscInt side, Dealing dealing, const char options[], const char words[], PetscInt counts[2])
{
  const Grid grid = {.dim = 2, .side = side, .eliminated = PETSC_TRUE};
  OptionSet  set;
  PetscReal  distance;
  View       view;
  Mat        mat;
  Vec        u, load, force;
  KSP        ksp;
  PC         pc;

  PetscFunctionBegin;
  PetscCall(GridCreateEmptyMatrix(&grid, MATAIJ, &mat));
  PetscCall(AddTerm(&grid, dealing, 0, 1, mat));
  PetscCall(MatCreateVecs(mat, &u, &load));
  PetscCall(VecDuplicate(load, &force));
  PetscCall(VecSetNoise(u, 1));
  PetscCall(MatMult(mat, u, load));
  PetscCall(OptionSetInsert(options, &set));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOptionsPrefix(ksp, set.prefix));
  PetscCall(KSPSetType(ksp, KSPPROJECTED));
  PetscCall(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetOperators(ksp, mat, mat));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, load, u));
  PetscCall(MatMult(mat, u, force));
  PetscCall(Distance(force, load, &distance));
  PetscCall(ViewRead(ksp, &view));
  PetscCheck(distance < 2e-8 && strstr(view.text, words), PETSC_COMM_SELF, PETSC_ERR_PLIB, "Residual %g, or no \"%s\" in the view", (double)distance, words);
  PetscCall(KSPGetIterationNumber(ksp, &counts[0]));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCDDGetSubdomainCount(pc, NULL, &counts[1]));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(OptionSetRemove(&set, PETSC_TRUE));
  PetscCall(VecDestroyEach(&u, &load, &force));
  PetscCall(MatDestroy(&mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckPlan(void)
{
  const PetscInt large = 72, small = 12;
  PetscInt       good[2], moved[2];

  PetscFunctionBegin;
  PetscCall(Solve(large, IN_LAYERS, "-pc_type bdd", "distribution: the program's, because", good));
  PetscCall(Solve(large, SCATTERED, "-pc_type bdd", "moved to the owners of their rows; the program's interface is poor", moved));
  EXPECT(2 * moved[0] <= 3 * good[0] && moved[1] <= good[1] + 2);
  PetscCall(Solve(large, ALL_ON_LAST, "-pc_type feti", "moved to the owners of their rows; the program's balance is poor", moved));
  PetscCall(Solve(large, ALL_ON_LAST, "-pc_type bdd -pc_dd_redistribute false", "distribution: the program's, as the option says", moved));
  PetscCall(Solve(large, ALL_ON_LAST, "-pc_type bdd -pc_dd_subdomains_per_rank 4", "distribution: the program's, because", moved));
  EXPECT(moved[1] == 4);
  PetscCall(Solve(small, ALL_ON_LAST, "-pc_type bdd", "distribution: the program's, because", moved));
  EXPECT(moved[1] == 1);
  PetscCall(Solve(small, SCATTERED, "-pc_type feti -pc_dd_redistribute true -pc_dd_scaling shear", "moved by a partitioner, as the option says", moved));
  EXPECT(moved[1] == PetscGlobalSize);
  PetscCall(Solve(small, IN_LAYERS, "-pc_type bdd -pc_dd_redistribute true -pc_dd_capture false", "rows moved by a partitioner, as the option says", moved));
  PetscCall(Solve(2, SCATTERED, "-pc_type bdd -pc_dd_redistribute true", "moved by a partitioner, as the option says", moved));
  EXPECT(moved[1] == 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(CheckTypes());
  PetscCall(CheckTermsAndHub());
  PetscCall(CheckLaterSetUps());
  PetscCall(Report("moved elements sum to the matrix"));
  PetscCall(CheckCut(60, 256));
  PetscCall(Report("a spread graph is cut well"));
  PetscCall(CheckPlan());
  PetscCall(Report("only a poor distribution changes"));
  return TestEnd();
}

/*TEST

  test:
    suffix: all
    nsize: {{2 3}}

TEST*/
