static const char help[] = "Every way to hold a face leaves the same parts.\n";

#include "grid.h"

typedef enum { ELIMINATED, ZERO_ROWS, ZERO_ROWS_AND_COLUMNS, ZERO_ELEMENT_ROWS, OMITTED_ELEMENT_ROWS, PENALTY, MILD_PENALTY, WAY_COUNT } Way;

static PetscBool IsHeld(const Grid *grid, PetscInt row)
{
  return (PetscBool)(row / GridWidth(grid) % (grid->side + 1) == 0);
}

static PetscErrorCode AddHeldElements(const Grid *grid, Way way, Mat mat)
{
  PetscInt    first, end, node[MOST_NODES], row[MOST_UNKNOWNS], column[MOST_UNKNOWNS];
  PetscScalar value[MOST_UNKNOWNS * MOST_UNKNOWNS];

  PetscFunctionBegin;
  GridRange(grid, &first, &end);
  for (PetscInt e = first; e < end; e++) {
    const PetscInt size = GridElement(grid, e, node, column, value);

    for (PetscInt k = 0; k < size; k++) {
      row[k] = column[k];
      if (way == ELIMINATED || !IsHeld(grid, row[k])) continue;
      for (PetscInt l = 0; way == ZERO_ELEMENT_ROWS && l < size; l++) value[k * size + l] = k == l ? grid->scale : 0;
      if (way == OMITTED_ELEMENT_ROWS) PetscCall(MatSetValue(mat, row[k], row[k], grid->scale, ADD_VALUES));
      if (way == OMITTED_ELEMENT_ROWS) row[k] = -1;
      if (way == PENALTY) value[k * size + k] += 1e20 * grid->scale;
      if (way == MILD_PENALTY) PetscCall(MatSetValue(mat, row[k], row[k], 1e6 * grid->scale, ADD_VALUES));
    }
    PetscCall(MatSetValues(mat, size, row, size, column, value, ADD_VALUES));
  }
  PetscCall(Assemble(mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateHeldMatrix(const Grid *grid, Way way, MatType type, Mat *mat)
{
  PetscInt first, end, count = 0, *held;

  PetscFunctionBegin;
  PetscCall(GridCreateEmptyMatrix(grid, type, mat));
  PetscCall(AddHeldElements(grid, way, *mat));
  PetscCall(MatGetOwnershipRange(*mat, &first, &end));
  PetscCall(PetscMalloc1(end - first, &held));
  for (PetscInt row = first; row < end; row++)
    if (IsHeld(grid, row)) held[count++] = row;
  if (way == ZERO_ROWS) PetscCall(MatZeroRows(*mat, count, held, grid->scale, NULL, NULL));
  if (way == ZERO_ROWS_AND_COLUMNS) PetscCall(MatZeroRowsColumns(*mat, count, held, grid->scale, NULL, NULL));
  PetscCall(PetscFree(held));
  PetscFunctionReturn(PETSC_SUCCESS);
}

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

/* Rows of one node must have equal columns. */
static PetscErrorCode ExpectWholeNodes(const Grid *grid, const Splitting *splitting)
{
  PetscFunctionBegin;
  for (PetscInt s = 0; s < splitting->count; s++) {
    PetscInt count, *first;

    PetscCall(SparseFindNodes(&splitting->parts[s].stiffness, &count, &first));
    for (PetscInt n = 0; n <= count; n++) EXPECT(first[n] % GridWidth(grid) == 0);
    PetscCall(PetscFree(first));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckWays(MatType type, Source source, PetscReal scale)
{
  SplittingChoices choices = automatic;
  Splitting        first = {0}, other = {0};

  PetscFunctionBegin;
  choices.elements  = (PetscBool)(source == SOURCE_ELEMENTS);
  choices.algebraic = PETSC_TRUE;
  choices.per_rank  = source == SOURCE_LOCAL_MATRICES ? PETSC_DECIDE : 4;
  for (int way = 0; way < WAY_COUNT; way++) {
    const Grid grid      = {.dim = 2, .side = 12, .eliminated = (PetscBool)(way == ELIMINATED), .scale = scale};
    Splitting *splitting = way ? &other : &first;
    Mat        mat;

    if (!strcmp(type, MATSBAIJ) && way != ELIMINATED && way < PENALTY) continue;
    PetscCall(CreateHeldMatrix(&grid, (Way)way, type, &mat));
    PetscCall(ExpectSource(mat, &choices, source, splitting));
    PetscCall(ExpectSupports(&grid, (Way)way, mat));
    PetscCall(ExpectWholeNodes(&grid, splitting));
    EXPECT(splitting->symmetric);
    if (way != MILD_PENALTY) PetscCall(ExpectSameParts(&first, splitting, PETSC_TRUE));
    PetscCall(MatDestroy(&mat));
  }
  PetscCall(SplittingReset(&first));
  PetscCall(SplittingReset(&other));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(CaptureEnable());
  PetscCall(CheckWays(MATIS, SOURCE_ELEMENTS, 1));
  PetscCall(CheckWays(MATAIJ, SOURCE_ELEMENTS, 1e12));
  PetscCall(CheckWays(MATBAIJ, SOURCE_ELEMENTS, 1e-12));
  PetscCall(CheckWays(MATSBAIJ, SOURCE_ELEMENTS, 1));
  PetscCall(Report("elements"));
  PetscCall(CheckWays(MATIS, SOURCE_LOCAL_MATRICES, 1e-12));
  PetscCall(Report("local matrices"));
  PetscCall(CheckWays(MATAIJ, SOURCE_ALGEBRAIC, 1));
  PetscCall(Report("algebraic parts"));
  PetscCall(PetscFinalize());
  return 0;
}

/*TEST

  test:
    suffix: all
    nsize: {{1 2 3}}

TEST*/
