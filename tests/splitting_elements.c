static const char help[] = "Captured elements sum to the matrix, however they were inserted and whatever was done to the matrix.\n";

#include "grid.h"

static const char *const types[] = {MATIS, MATAIJ, MATBAIJ, MATSBAIJ};

static SplittingChoices PerRank(PetscInt count)
{
  SplittingChoices choices = automatic;

  choices.per_rank = count;
  return choices;
}

static PetscErrorCode CheckInsertions(MatType type)
{
  const Grid grids[] = {
    {.dim = 2, .side = 9},
    {.dim = 2, .side = 9, .scalar = PETSC_TRUE, .simplices = PETSC_TRUE, .eliminated = PETSC_TRUE},
    {.dim = 3, .side = 5, .blocked = PETSC_TRUE, .eliminated = PETSC_TRUE, .scale = 1e12},
    {.dim = 3, .side = 4, .simplices = PETSC_TRUE, .by_columns = PETSC_TRUE, .scale = 1e-12},
    {.dim = 2, .side = 6, .unallocated = PETSC_TRUE},
    {.dim = 2, .side = 6, .unallocated = PETSC_TRUE, .blocked = PETSC_TRUE, .idle = 1},
  };
  const SplittingChoices choices = PerRank(4);

  PetscFunctionBegin;
  for (int g = 0; g < COUNT(grids); g++) {
    Splitting first = {0}, second = {0};
    PetscInt  from, to;
    Mat       mat;

    GridRange(&grids[g], &from, &to);
    PetscCall(GridCreateMatrix(&grids[g], type, &mat));
    PetscCall(ExpectSource(mat, &choices, SOURCE_ELEMENTS, &first));
    EXPECT(first.count == (from < to ? 4 : 0) && first.symmetric);
    PetscCall(ExpectSource(mat, &choices, SOURCE_ELEMENTS, &second));
    PetscCall(ExpectSameParts(&first, &second, PETSC_TRUE));
    PetscCall(MatZeroEntries(mat));
    PetscCall(GridAddElements(&grids[g], mat));
    PetscCall(ExpectSource(mat, &choices, SOURCE_ELEMENTS, &second));
    PetscCall(ExpectSameParts(&first, &second, PETSC_TRUE));
    PetscCall(SplittingReset(&first));
    PetscCall(SplittingReset(&second));
    PetscCall(MatDestroy(&mat));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckEdits(const Grid *grid, MatType type)
{
  const SplittingChoices choices = PerRank(3);
  Splitting              first = {0}, edited = {0};
  Mat                    stiffness, mass, sum;

  PetscFunctionBegin;
  PetscCall(GridCreateMatrix(grid, type, &stiffness));
  PetscCall(GridCreateMatrix(grid, type, &mass));
  PetscCall(ExpectSource(stiffness, &choices, SOURCE_ELEMENTS, &first));
  PetscCall(MatScale(stiffness, 3));
  PetscCall(ExpectSource(stiffness, &choices, SOURCE_ELEMENTS, &edited));
  PetscCall(MatShift(stiffness, 0.5));
  PetscCall(ExpectSource(stiffness, &choices, SOURCE_ELEMENTS, &edited));
  PetscCall(GridAddElements(grid, stiffness));
  PetscCall(ExpectSource(stiffness, &choices, SOURCE_ELEMENTS, &edited));
  PetscCall(ExpectSameParts(&first, &edited, PETSC_FALSE));
  PetscCall(MatDuplicate(stiffness, MAT_COPY_VALUES, &sum));
  PetscCall(
    MatAXPY(sum, 0.1, mass, strcmp(type, MATSBAIJ) ? SAME_NONZERO_PATTERN : SUBSET_NONZERO_PATTERN)); /* PETSc 3.18 adds parallel SBAIJ blocks wrongly */
  PetscCall(ExpectSource(sum, &choices, SOURCE_ELEMENTS, &edited));
  PetscCall(ExpectSource(mass, &choices, SOURCE_ELEMENTS, &edited));
  PetscCall(MatCopy(stiffness, sum, SAME_NONZERO_PATTERN));
  PetscCall(MatZeroEntries(stiffness));
  PetscCall(MatAXPY(sum, 0.2, mass, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatDestroy(&mass));
  PetscCall(ExpectSource(sum, &choices, SOURCE_ELEMENTS, &edited));
  PetscCall(ExpectSameParts(&first, &edited, PETSC_FALSE));
  PetscCall(GridAddElements(grid, sum));
  PetscCall(ExpectSource(sum, &choices, SOURCE_ELEMENTS, &edited));
  PetscCall(SplittingReset(&first));
  PetscCall(SplittingReset(&edited));
  PetscCall(MatDestroy(&stiffness));
  PetscCall(MatDestroy(&sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The submatrix leaves out the first nodes, and divides the others anew between the ranks. It follows a record of two terms. */
static PetscErrorCode CheckSubMatrix(const Grid *grid, MatType type)
{
  const SplittingChoices choices   = PerRank(3);
  Splitting              splitting = {0};
  const PetscInt         left_out  = grid->side + 3;
  PetscInt               count = PETSC_DECIDE, total = GridNodes(grid) - left_out, first, *node;
  Mat                    mat, submatrix              = NULL;
  IS                     rows;

  PetscFunctionBegin;
  PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &count, &total));
  PetscCall(SumOverLowerRanks(PETSC_COMM_WORLD, count, &first));
  PetscCall(PetscMalloc1(count, &node));
  for (PetscInt n = 0; n < count; n++) node[n] = left_out + first + n;
  PetscCall(ISCreateBlock(PETSC_COMM_WORLD, GridWidth(grid), count, node, PETSC_OWN_POINTER, &rows));
  PetscCall(GridCreateMatrix(grid, type, &mat));
  for (int round = 0; round < 2; round++) {
    if (strstr(type, "baij")) PetscCall(MatDestroy(&submatrix)); /* PETSc 3.18 cannot fill a parallel one again */
    PetscCall(MatCreateSubMatrix(mat, rows, rows, submatrix ? MAT_REUSE_MATRIX : MAT_INITIAL_MATRIX, &submatrix));
    PetscCall(ExpectSource(submatrix, &choices, SOURCE_ELEMENTS, &splitting));
    PetscCall(MatScale(mat, 3));
    PetscCall(GridAddElements(grid, mat));
  }
  PetscCall(SplittingReset(&splitting));
  PetscCall(ISDestroy(&rows));
  PetscCall(MatDestroy(&submatrix));
  PetscCall(MatDestroy(&mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A set-up leaves the record whole, however large it is: other splittings get their own counts, and submatrices get their elements. */
static PetscErrorCode CheckRecordStaysWhole(MatType type)
{
  const Grid       grid = {.dim = 3, .side = 12 + 4 * PetscGlobalSize}; /* over 8 MiB of elements on each rank */
  SplittingChoices two = PerRank(2), moduli = automatic;
  Splitting        first = {0}, second = {0};
  Mat              mat, submatrix;
  PetscInt         from, to;
  IS               rows;

  PetscFunctionBegin;
  moduli.moduli = PETSC_TRUE;
  PetscCall(GridCreateMatrix(&grid, type, &mat));
  PetscCall(ExpectSource(mat, &automatic, SOURCE_ELEMENTS, &first));
  PetscCall(ExpectSource(mat, &two, SOURCE_ELEMENTS, &second));
  EXPECT(first.count > 2 && second.count == 2);
  PetscCall(ExpectSource(mat, &moduli, SOURCE_ELEMENTS, &second));
  PetscCall(ExpectSameParts(&first, &second, PETSC_TRUE));
  PetscCall(MatGetOwnershipRange(mat, &from, &to));
  PetscCall(ISCreateStride(PETSC_COMM_WORLD, to - from - 3, from + 3, 1, &rows));
  PetscCall(MatCreateSubMatrix(mat, rows, rows, MAT_INITIAL_MATRIX, &submatrix));
  PetscCall(ExpectSource(submatrix, &two, SOURCE_ELEMENTS, &second));
  PetscCall(SplittingReset(&first));
  PetscCall(SplittingReset(&second));
  PetscCall(ISDestroy(&rows));
  PetscCall(MatDestroy(&submatrix));
  PetscCall(MatDestroy(&mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc compares operation tables to decide whether two matrices have the same storage. */
static PetscErrorCode CheckMixedTypes(void)
{
  const Grid grid      = {.dim = 2, .side = 5};
  Splitting  splitting = {0};
  Mat        points, blocks;

  PetscFunctionBegin;
  PetscCall(GridCreateMatrix(&grid, MATAIJ, &points));
  PetscCall(GridCreateMatrix(&grid, MATBAIJ, &blocks));
  PetscCall(MatAXPY(points, 2, blocks, SAME_NONZERO_PATTERN));
  PetscCall(ExpectSource(points, &automatic, SOURCE_ELEMENTS, &splitting));
  PetscCall(MatCopy(blocks, points, SAME_NONZERO_PATTERN));
  PetscCall(ExpectSource(points, &automatic, SOURCE_ELEMENTS, &splitting));
  PetscCall(SplittingReset(&splitting));
  PetscCall(MatDestroy(&points));
  PetscCall(MatDestroy(&blocks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef enum { UNSYMMETRIC, ROW_BY_ROW, PADDED_ROWS, WITHOUT_DIAGONAL } Manner;

static PetscErrorCode AddInManner(const Grid *grid, Manner manner, Mat mat)
{
  PetscInt    first, end, node[MOST_NODES], row[MOST_UNKNOWNS];
  PetscScalar value[MOST_UNKNOWNS * MOST_UNKNOWNS];

  PetscFunctionBegin;
  GridRange(grid, &first, &end);
  for (PetscInt e = first; e < end; e++) {
    const PetscInt size = GridElement(grid, e, node, row, value);

    if (manner == UNSYMMETRIC) value[1] += 0.25;
    for (PetscInt k = 0; manner == ROW_BY_ROW && k < size; k++) PetscCall(MatSetValues(mat, 1, &row[k], size, row, value + k * size, ADD_VALUES));
    for (PetscInt k = 0; manner == WITHOUT_DIAGONAL && k < size; k++) {
      PetscCall(MatSetValues(mat, 1, &row[k], 1, &row[k], &value[k * (size + 1)], ADD_VALUES));
      value[k * (size + 1)] = 0;
    }
    for (PetscInt k = size; manner == PADDED_ROWS && k < size * (size - 1); k++) value[k] = 0;
    if (manner != ROW_BY_ROW) PetscCall(MatSetValues(mat, size, row, size, row, value, ADD_VALUES));
  }
  PetscCall(Assemble(mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckManner(Manner manner, PetscBool by_columns, Source source, const char reason[])
{
  const Grid       grid      = {.dim = 2, .side = 8, .scalar = PETSC_TRUE, .by_columns = by_columns};
  SplittingChoices choices   = PerRank(4);
  Splitting        splitting = {0};
  Mat              mat;

  PetscFunctionBegin;
  PetscCall(GridCreateEmptyMatrix(&grid, MATAIJ, &mat));
  PetscCall(AddInManner(&grid, manner, mat));
  if (source == SOURCE_ALGEBRAIC) PetscCall(ExpectError(mat, &no_hints, &choices, reason));
  choices.algebraic = PETSC_TRUE;
  PetscCall(ExpectSource(mat, &choices, source, &splitting));
  EXPECT(strstr(splitting.reason, reason));
  EXPECT(splitting.symmetric == (manner != UNSYMMETRIC && manner != PADDED_ROWS));
  PetscCall(SplittingReset(&splitting));
  PetscCall(MatDestroy(&mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Changes the values of a MATIS where no hook sees it. */
static PetscErrorCode ScaleArray(Mat mat, PetscReal factor)
{
  PetscScalar *value;
  MatInfo      info;
  Mat          local;

  PetscFunctionBegin;
  PetscCall(MatISGetLocalMat(mat, &local));
  PetscCall(MatGetInfo(local, MAT_LOCAL, &info));
  PetscCall(MatSeqAIJGetArray(local, &value));
  for (PetscInt k = 0; k < (PetscInt)info.nz_used; k++) value[k] *= factor;
  PetscCall(MatSeqAIJRestoreArray(local, &value));
  PetscCall(MatISRestoreLocalMat(mat, &local));
  PetscCall(PetscObjectStateIncrease((PetscObject)mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckUnrecordedEdit(void)
{
  const Grid grid      = {.dim = 2, .side = 6};
  Splitting  splitting = {0};
  Mat        mat;

  PetscFunctionBegin;
  PetscCall(GridCreateMatrix(&grid, MATIS, &mat));
  PetscCall(ScaleArray(mat, 4));
  PetscCall(ExpectSource(mat, &automatic, SOURCE_LOCAL_MATRICES, &splitting));
  EXPECT(strstr(splitting.reason, "do not sum"));
  PetscCall(ScaleArray(mat, 0.25));
  PetscCall(ExpectSource(mat, &automatic, SOURCE_ELEMENTS, &splitting)); /* the set-up that refused them has left the elements */
  PetscCall(SplittingReset(&splitting));
  PetscCall(MatDestroy(&mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Grid small = {.dim = 2, .side = 7};

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(CaptureEnable());
  for (int t = 0; t < COUNT(types); t++) {
    PetscCall(CheckInsertions(types[t]));
    PetscCall(CheckEdits(&small, types[t]));
    PetscCall(CheckSubMatrix(&small, types[t]));
    PetscCall(Report(types[t]));
  }
  PetscCall(CheckRecordStaysWhole(PetscGlobalSize == 2 ? MATAIJ : MATIS));
  PetscCall(CheckMixedTypes());
  PetscCall(CheckManner(UNSYMMETRIC, PETSC_FALSE, SOURCE_ELEMENTS, "sum to the matrix"));
  PetscCall(CheckManner(UNSYMMETRIC, PETSC_TRUE, SOURCE_ELEMENTS, "sum to the matrix"));
  PetscCall(CheckManner(ROW_BY_ROW, PETSC_FALSE, SOURCE_ELEMENTS, "sum to the matrix"));
  PetscCall(CheckManner(PADDED_ROWS, PETSC_FALSE, SOURCE_ALGEBRAIC, "not semidefinite"));
  PetscCall(CheckManner(WITHOUT_DIAGONAL, PETSC_FALSE, SOURCE_ALGEBRAIC, "do not sum"));
  PetscCall(CheckUnrecordedEdit());
  PetscCall(Report("insertions that are no symmetric elements"));
  PetscCall(PetscFinalize());
  return 0;
}

/*TEST

  test:
    suffix: all
    nsize: {{1 2 3}}

TEST*/
