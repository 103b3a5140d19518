static const char help[] = "The model reads supports and multiplier rows off any form of a matrix, and turns the hints into rigid motions.\n";

#include "grid.h"
#include "sys/map.h"

static PetscErrorCode ExpectSupports(const Grid *grid, Way way, Mat mat)
{
  const PetscInt  held = GridWidth(grid) * (grid->side + 1), rows = GridWidth(grid) * GridNodes(grid);
  PetscReal       ordinary, compliance, empty = 0;
  Model           model;
  const Supports *supports = &model.supports;

  PetscFunctionBegin;
  PetscCall(ModelCreate(mat, &no_hints, &model));
  PetscCall(VecNorm(supports->ordinary, NORM_1, &ordinary));
  PetscCall(VecNorm(supports->compliance, NORM_1, &compliance));
  if (supports->empty) PetscCall(VecNorm(supports->empty, NORM_1, &empty));
  EXPECT(supports->prescribed == (way == MILD_PENALTY ? 0 : held));
  EXPECT((PetscInt)ordinary == rows - held);
  EXPECT((PetscInt)empty == (way == ELIMINATED ? held : 0));
  EXPECT((compliance > 0) == (way != ELIMINATED && way != MILD_PENALTY));
  if (way == ZERO_ROWS || way == ZERO_ROWS_AND_COLUMNS) EXPECT(PetscAbsReal(compliance * grid->scale / (PetscReal)held - 1) < 1e-12);
  EXPECT(supports->in_rows == (way == PENALTY));
  EXPECT(supports->in_columns == (way != ELIMINATED && way != ZERO_ROWS_AND_COLUMNS && way != MILD_PENALTY));
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSupports(MatType type, PetscReal scale)
{
  PetscFunctionBegin;
  for (int way = 0; way < WAY_COUNT; way++) {
    const Grid grid = {.dim = 2, .side = 6, .eliminated = (PetscBool)(way == ELIMINATED), .scale = scale};
    Mat        mat;

    if (!strcmp(type, MATSBAIJ) && way != ELIMINATED && way < PENALTY) continue;
    PetscCall(CreateHeldMatrix(&grid, (Way)way, type, &mat));
    PetscCall(ExpectSupports(&grid, (Way)way, mat));
    PetscCall(MatDestroy(&mat));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectClose(Vec a, Vec b)
{
  PetscReal size, distance;
  Vec       difference;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(a, &difference));
  PetscCall(VecWAXPY(difference, -1, a, b));
  PetscCall(VecNorm(difference, NORM_INFINITY, &distance));
  PetscCall(VecNorm(b, NORM_INFINITY, &size));
  EXPECT(size > 0 && distance < 1e-13 * size);
  PetscCall(VecDestroy(&difference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whatever the type, the diagonal and the row sums are those of the AIJ matrix. A trimmed model holds no matrix. */
static PetscErrorCode CheckMeasures(MatType type)
{
  const Grid grid = {.dim = 2, .side = 5, .scalar = (PetscBool)!strcmp(type, MATIS)};
  Model      model, reference;
  Mat        mat, aij;
  Vec        diagonal;
  PetscInt   references;

  PetscFunctionBegin;
  PetscCall(GridCreateMatrix(&grid, MATAIJ, &aij));
  PetscCall(strcmp(type, MATDENSE) ? GridCreateMatrix(&grid, type, &mat) : MatConvert(aij, type, MAT_INITIAL_MATRIX, &mat));
  PetscCall(ModelCreate(aij, &no_hints, &reference));
  PetscCall(ModelCreate(mat, &no_hints, &model));
  PetscCall(MatCreateVecs(aij, NULL, &diagonal));
  PetscCall(MatGetDiagonal(aij, diagonal));
  PetscCall(ExpectClose(model.diagonal, diagonal));
  PetscCall(ExpectClose(model.coupling, grid.scalar ? diagonal : reference.coupling)); /* a conductor's rows sum to zero */
  EXPECT(!model.multipliers.count && !model.supports.prescribed && !model.record == !strcmp(type, MATDENSE));
  PetscCall(ModelTrim(&model));
  PetscCall(PetscObjectGetReference((PetscObject)mat, &references));
  EXPECT(references == 1 && !model.matrix && !model.local);
  PetscCall(ModelDestroy(&model));
  PetscCall(ModelDestroy(&reference));
  PetscCall(VecDestroy(&diagonal));
  PetscCall(MatDestroy(&mat));
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row without a diagonal entry that lies in the elements is no multiplier. */
static PetscErrorCode CheckMultipliers(void)
{
  const Grid grid = {.dim = 2, .side = 4};
  PetscBool  lacks;
  Model      model;
  Mat        mat;

  PetscFunctionBegin;
  PetscCall(GridCreateMatrix(&grid, MATAIJ, &mat));
  if (!PetscGlobalRank) PetscCall(MatSetValue(mat, 43, 43, 0, INSERT_VALUES));
  PetscCall(Assemble(mat));
  PetscCall(ModelCreate(mat, &no_hints, &model));
  PetscCall(ModelLacksStiffness(&model, &lacks));
  EXPECT(lacks && !model.multipliers.count);
  PetscCall(ModelDestroy(&model));
  PetscCall(MatDestroy(&mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rows 2 and 3 are a pair, unless the column of either is out of proportion. */
static PetscErrorCode CheckPair(PetscInt spoilt)
{
  const PetscInt rows[]      = {0, 1, 2, 3};
  PetscScalar    value[4][4] = {{2, -1, 1, 1}, {-1, 2, -1, -1}, {1, -1, -1, 1}, {1, -1, 1, -1}};
  Model          model;
  Mat            mat;

  PetscFunctionBegin;
  if (spoilt) value[0][spoilt] = 3;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 4, 4, 4, NULL, 4, NULL, &mat));
  if (!PetscGlobalRank) PetscCall(MatSetValues(mat, 4, rows, 4, rows, &value[0][0], INSERT_VALUES));
  PetscCall(Assemble(mat));
  PetscCall(ModelCreate(mat, &no_hints, &model));
  EXPECT(model.multipliers.count == !spoilt);
  PetscCall(ModelDestroy(&model));
  PetscCall(MatDestroy(&mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The motions load nothing, and are independent: they are orthogonal, as the grid is symmetric about its mean. */
static PetscErrorCode ExpectMotions(Mat mat, const Hints *hints, PetscBool allow_null_space, PetscInt expected)
{
  PetscScalar products[6];
  PetscReal   load;
  PetscInt    count;
  Model       model;
  Vec        *motions, force;

  PetscFunctionBegin;
  PetscCall(ModelCreate(mat, hints, &model));
  PetscCall(ModelTrim(&model));
  PetscCall(ModelCreateMotions(&model, allow_null_space, &count, &motions));
  EXPECT(count == expected);
  PetscCall(MatCreateVecs(mat, NULL, &force));
  for (PetscInt j = 0; j < count; j++) {
    PetscCall(MatMult(mat, motions[j], force));
    PetscCall(VecNorm(force, NORM_INFINITY, &load));
    EXPECT(load < 1e-12);
    PetscCall(VecMDot(motions[j], count, motions, products));
    for (PetscInt k = 0; k < count; k++) EXPECT((PetscAbsScalar(products[k]) > 1e-10) == (j == k));
  }
  PetscCall(VecListSet(0, NULL, &count, &motions));
  PetscCall(VecDestroy(&force));
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckHints(PetscInt dim)
{
  const Grid   grid  = {.dim = dim, .side = 3};
  Hints        hints = {.dimension = dim};
  PetscInt     first, end;
  MatNullSpace constant;
  Mat          mat;

  PetscFunctionBegin;
  PetscCall(GridCreateMatrix(&grid, MATAIJ, &mat));
  PetscCall(MatGetOwnershipRange(mat, &first, &end));
  hints.points = (end - first) / dim;
  PetscCall(PetscMalloc1(end - first, &hints.coordinates));
  for (PetscInt i = first; i < end; i++) hints.coordinates[i - first] = (PetscReal)(i / dim / PetscPowInt(grid.side + 1, i % dim) % (grid.side + 1));
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_TRUE, 0, NULL, &constant));
  PetscCall(MatSetNullSpace(mat, constant));
  PetscCall(ExpectMotions(mat, &no_hints, PETSC_FALSE, 0));
  PetscCall(ExpectMotions(mat, &no_hints, PETSC_TRUE, 1));
  PetscCall(ExpectMotions(mat, &hints, PETSC_TRUE, dim * (dim + 1) / 2));
  hints.near_null_space = constant;
  PetscCall(ExpectMotions(mat, &hints, PETSC_FALSE, 1));
  if (PetscGlobalRank == PetscGlobalSize - 1) hints.coordinates[dim] = (PetscReal)NAN;
  PetscCall(ExpectError(mat, &hints, NULL, "Point 1 of PCSetCoordinates()"));
  PetscCall(ISCreateStride(PETSC_COMM_SELF, end - first + !PetscGlobalRank, 0, 0, &hints.components));
  PetscCall(ExpectError(mat, &hints, NULL, "PCDDSetComponents() was given"));
  PetscCall(HintsReset(&hints));
  PetscCall(MatNullSpaceDestroy(&constant));
  PetscCall(MatDestroy(&mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only a rank without rows may give no components when others do. The first rank has all rows. */
static PetscErrorCode CheckComponentsOfSomeRanks(void)
{
  const PetscInt rows  = PetscGlobalRank ? 0 : 2;
  Hints          hints = {0};
  Model          model;
  Mat            mat;
  Vec            components;

  PetscFunctionBegin;
  PetscCall(MatCreateConstantDiagonal(PETSC_COMM_WORLD, rows, rows, 2, 2, 1, &mat));
  PetscCall(Assemble(mat));
  if (rows) PetscCall(ISCreateStride(PETSC_COMM_SELF, rows, 0, 1, &hints.components));
  PetscCall(ModelCreate(mat, &hints, &model));
  PetscCall(ModelCreateComponents(&model, &components));
  EXPECT(components && model.component_count == 2);
  PetscCall(VecDestroy(&components));
  PetscCall(ModelDestroy(&model));
  PetscCall(MatDestroy(&mat));
  PetscCall(MatCreateConstantDiagonal(PETSC_COMM_WORLD, 2, 2, PETSC_DETERMINE, PETSC_DETERMINE, 1, &mat));
  PetscCall(Assemble(mat));
  if (PetscGlobalSize > 1) PetscCall(ExpectError(mat, &hints, NULL, "was given 0 components for 2 local rows"));
  PetscCall(HintsReset(&hints));
  PetscCall(MatDestroy(&mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two unconnected bodies with the same matrix, which is destroyed. */
static PetscErrorCode CreateNest(Mat *block, Mat *nest)
{
  PetscFunctionBegin;
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, 2, NULL, 2, NULL, (Mat[]){*block, NULL, NULL, *block}, nest));
  PetscCall(MatNestSetVecType(*nest, VECNEST));
  PetscCall(Assemble(*nest));
  PetscCall(MatDestroy(block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckNestedMotions(void)
{
  MatNullSpace space;
  Mat          block, nest;
  Vec          constant, *motions;
  PetscReal    norm;
  PetscInt     count;
  Model        model;

  PetscFunctionBegin;
  PetscCall(GridCreateMatrix(&(Grid){.dim = 2, .side = 3, .scalar = PETSC_TRUE}, MATAIJ, &block));
  PetscCall(CreateNest(&block, &nest));
  PetscCall(MatCreateVecs(nest, &constant, NULL));
  PetscCall(VecSet(constant, 1));
  PetscCall(VecNormalize(constant, NULL));
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, 1, &constant, &space));
  PetscCall(MatSetNearNullSpace(nest, space));
  PetscCall(ModelCreate(nest, &no_hints, &model));
  PetscCall(ModelCreateMotions(&model, PETSC_FALSE, &count, &motions));
  PetscCall(VecNorm(motions[0], NORM_2, &norm));
  EXPECT(count == 1 && PetscAbsReal(norm - 1) < 1e-13);
  PetscCall(VecListSet(0, NULL, &count, &motions));
  PetscCall(ModelDestroy(&model));
  PetscCall(MatNullSpaceDestroy(&space));
  PetscCall(VecDestroy(&constant));
  PetscCall(MatDestroy(&nest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A nest is read in full, or else refused. */
static PetscErrorCode CheckNestOf(MatType type, PetscBool readable)
{
  const Grid grid = {.dim = 2, .side = 3};
  PetscBool  equal;
  Model      model;
  Mat        block, nest;

  PetscFunctionBegin;
  PetscCall(GridCreateMatrix(&grid, strcmp(type, MATNEST) ? type : MATAIJ, &block));
  PetscCall(CreateNest(&block, &nest));
  if (!strcmp(type, MATNEST)) {
    block = nest;
    PetscCall(CreateNest(&block, &nest));
  }
  if (readable) {
    PetscCall(MatNestSetVecType(nest, VECSTANDARD));
    PetscCall(ModelCreate(nest, &no_hints, &model));
    PetscCall(MatMultEqual(model.matrix, nest, 1, &equal));
    EXPECT(equal);
    PetscCall(ModelDestroy(&model));
  } else PetscCall(ExpectError(nest, &no_hints, NULL, "type nest cannot be decomposed"));
  PetscCall(MatDestroy(&nest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Elements that came in pieces are trusted less, in a nest as in its block. */
static PetscErrorCode CheckNestOfPieces(void)
{
  const PetscInt    ends[] = {2 * PetscGlobalRank, 2 * PetscGlobalRank + 1};
  const PetscScalar bar[]  = {2, -1, -1, 2};
  Model             model;
  Mat               block, nest;

  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, 2, 2, PETSC_DETERMINE, PETSC_DETERMINE, 2, NULL, 0, NULL, &block));
  for (PetscInt k = 0; k < 2; k++) PetscCall(MatSetValues(block, 1, &ends[k], 2, ends, bar + 2 * k, ADD_VALUES));
  PetscCall(Assemble(block));
  PetscCall(CreateNest(&block, &nest));
  PetscCall(ModelCreate(nest, &no_hints, &model));
  EXPECT(model.record->count && model.record->terms[0].batch->rebuilt);
  PetscCall(ModelDestroy(&model));
  PetscCall(MatDestroy(&nest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const char *const types[] = {MATIS, MATAIJ, MATBAIJ, MATSBAIJ};

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(CaptureEnable());
  for (int t = 0; t < COUNT(types); t++) {
    PetscCall(CheckSupports(types[t], t % 2 ? 1e12 : 1e-12));
    PetscCall(CheckMeasures(types[t]));
  }
  PetscCall(CheckMeasures(MATDENSE));
  PetscCall(CheckMultipliers());
  PetscCall(CheckPair(0));
  PetscCall(CheckPair(2));
  PetscCall(CheckPair(3));
  PetscCall(Report("rows"));
  PetscCall(CheckHints(2));
  PetscCall(CheckHints(3));
  PetscCall(CheckComponentsOfSomeRanks());
  PetscCall(Report("hints"));
  PetscCall(CheckNestedMotions());
  PetscCall(CheckNestOf(MATBAIJ, PETSC_TRUE));
  PetscCall(CheckNestOf(MATSBAIJ, PETSC_TRUE));
  PetscCall(CheckNestOf(MATIS, PETSC_FALSE));
  PetscCall(CheckNestOf(MATNEST, PETSC_FALSE));
  PetscCall(CheckNestOfPieces());
  PetscCall(Report("nests"));
  PetscCall(PetscFinalize());
  return 0;
}

/*TEST

  test:
    suffix: all
    nsize: {{1 2 3}}

TEST*/
