static const char help[] = "A record sums to its matrix through every operation that is followed, and has the same elements however they arrive.\n";

#include "capture/hooks.h"
#include "grid.h"

/* The matrix has a record of so many terms, whose elements sum to it. */
static PetscErrorCode ExpectRecord(Mat mat, PetscInt terms)
{
  const Record *record;
  PetscScalar   row[MOST_UNKNOWNS];
  PetscReal     size, error;
  Vec           x, y, sum;

  PetscFunctionBegin;
  PetscCall(CaptureGetRecord(mat, &record));
  EXPECT(record && record->count == terms);
  PetscCall(MatCreateVecs(mat, &x, &y));
  PetscCall(MatCreateVecs(mat, NULL, &sum));
  PetscCall(VecSetNoise(x, 0));
  PetscCall(MatMult(mat, x, y));
  for (PetscInt t = 0; t < record->count; t++)
    for (const Element *element = record->terms[t].batch->first; element; element = element->next)
      for (PetscInt k = 0; k < element->size; k++) {
        ElementGetRow(element, k, row);
        for (PetscInt l = 0; l < element->size; l++)
          PetscCall(VecSetValue(sum, element->index[k], record->terms[t].factor * row[l] * Pseudorandom(0, element->index[l]), ADD_VALUES));
      }
  PetscCall(VecAssemblyBegin(sum));
  PetscCall(VecAssemblyEnd(sum));
  PetscCall(VecAXPY(sum, -1, y));
  PetscCall(VecNorm(sum, NORM_2, &error));
  PetscCall(VecNorm(y, NORM_2, &size));
  EXPECT(error <= 1e-13 * size);
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(VecDestroy(&sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckRecords(const Grid *grid, MatType type)
{
  PetscInt first, end;
  Mat      mat, copy, submatrix;
  IS       rows;

  PetscFunctionBegin;
  PetscCall(GridCreateMatrix(grid, type, &mat));
  PetscCall(ExpectRecord(mat, 1));
  PetscCall(MatDuplicate(mat, MAT_COPY_VALUES, &copy));
  PetscCall(MatScale(mat, 3));
  PetscCall(GridAddElements(grid, mat));
  PetscCall(ExpectRecord(mat, 2));
  PetscCall(ExpectRecord(copy, 1));
  PetscCall(MatAXPY(copy, 0.5, mat, SUBSET_NONZERO_PATTERN));
  PetscCall(MatZeroEntries(mat));
  PetscCall(ExpectRecord(mat, 0));
  PetscCall(ExpectRecord(copy, 2));
  PetscCall(MatGetOwnershipRange(mat, &first, &end));
  PetscCall(ISCreateStride(PETSC_COMM_WORLD, end - first - GridWidth(grid), first + GridWidth(grid), 1, &rows));
  PetscCall(MatCreateSubMatrix(copy, rows, rows, MAT_INITIAL_MATRIX, &submatrix));
  PetscCall(ExpectRecord(submatrix, 2));
  PetscCall(ISDestroy(&rows));
  PetscCall(MatDestroy(&submatrix));
  PetscCall(MatDestroy(&copy));
  PetscCall(MatDestroy(&mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A chain of bars of three materials. The last is withdrawn, as for a piece that turns out to have more, and its room is used again. */
static PetscErrorCode CheckEqualElements(void)
{
  const PetscInt count  = 2000;
  Record         record = {0};
  PetscInt       e      = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < count + 2; i++) {
    const PetscScalar k = i < count ? 1 + i % 3 : 7;

    if (i > count) RecordWithdrawLast(&record);
    PetscCall(RecordAppend(&record, 2, (PetscInt[]){i, i + 1}, (PetscScalar[]){k, -k, -k, k}));
  }
  PetscCall(RecordAppend(&record, 2, (PetscInt[]){0, 1}, (PetscScalar[]){8, -8, -8, 8}));
  for (const Element *element = record.terms->batch->first; element; element = element->next, e++)
    EXPECT(element->value[0] == (PetscScalar)(e < count ? 1 + e % 3 : 7 + e - count));
  EXPECT(e == count + 2 && record.terms->batch->values.bytes < (size_t)count * sizeof(PetscScalar));
  PetscCall(RecordClear(&record));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Newton's method adds to a stored linear part again and again, which must not make the record grow. */
static PetscErrorCode CheckStoredValues(const Grid *grid, MatType type)
{
  Mat original, mat;

  PetscFunctionBegin;
  PetscCall(GridCreateMatrix(grid, type, &original));
  PetscCall(MatDuplicate(original, MAT_COPY_VALUES, &mat));
  PetscCall(MatSetOption(mat, MAT_NEW_NONZERO_LOCATIONS, PETSC_FALSE));
  PetscCall(MatStoreValues(mat));
  for (int step = 0; step < 2; step++) {
    PetscCall(GridAddElements(grid, mat));
    PetscCall(ExpectRecord(mat, 2));
    PetscCall(MatRetrieveValues(mat));
    PetscCall(ExpectRecord(mat, 1));
  }
  PetscCall(MatDestroy(&mat));
  PetscCall(MatDestroy(&original));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountElements(Mat mat, PetscInt *count)
{
  const Record *record;

  PetscFunctionBegin;
  PetscCall(CaptureGetRecord(mat, &record));
  *count = 0;
  for (PetscInt t = 0; t < record->count; t++) *count += record->terms[t].batch->count;
  PetscCall(SumOverRanks(PETSC_COMM_WORLD, *count, count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt GridElements(const Grid *grid)
{
  return PetscPowInt(grid->side, grid->dim) * GridElementsPerCell(grid);
}

/* The subdomains come from the record, which has so many elements. Destroys the matrix. */
static PetscErrorCode ExpectElements(Mat *mat, PetscInt expected)
{
  SplittingChoices choices   = automatic;
  Splitting        splitting = {0};
  PetscInt         count;

  PetscFunctionBegin;
  choices.per_rank = 3;
  PetscCall(CountElements(*mat, &count));
  PetscCheck(count == expected, PETSC_COMM_SELF, PETSC_ERR_PLIB, "%" PetscInt_FMT " elements instead of %" PetscInt_FMT, count, expected);
  PetscCall(ExpectSource(*mat, &choices, SOURCE_ELEMENTS, &splitting));
  EXPECT(splitting.symmetric);
  PetscCall(SplittingReset(&splitting));
  PetscCall(MatDestroy(mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef enum {
  ROWS,
  SPARSE_ROWS,
  COLUMNS,
  NODE_ROWS,
  ENTRIES,
  SPARSE_ENTRIES,
  DIAGONAL_FIRST,
  COMPONENT_ENTRIES,
  COMPONENT_BLOCKS,
  CONDENSED,
  FORM_COUNT
} Delivery;

typedef struct {
  PetscInt    size, row[MOST_UNKNOWNS];
  PetscScalar value[MOST_UNKNOWNS * MOST_UNKNOWNS];
} Dense;

/* Every stride-th unknown of an element, from the first. */
typedef struct {
  PetscInt first, stride, count;
} Slice;

/* Only a single row may drop its zeros. */
static PetscErrorCode AddSlices(Mat mat, const Dense *element, Slice rows, Slice columns, PetscBool sparse)
{
  PetscInt    row[MOST_UNKNOWNS], column[MOST_UNKNOWNS], width = 0, count = 0;
  PetscScalar value[MOST_UNKNOWNS * MOST_UNKNOWNS];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < rows.count; k++) {
    row[k] = element->row[rows.first + k * rows.stride];
    width  = 0;
    for (PetscInt l = 0; l < columns.count; l++) {
      value[count] = element->value[(rows.first + k * rows.stride) * element->size + columns.first + l * columns.stride];
      if (sparse && value[count] == (PetscScalar)0) continue;
      column[width++] = element->row[columns.first + l * columns.stride];
      count++;
    }
  }
  PetscCall(MatSetValues(mat, rows.count, row, width, column, value, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As for an element whose last unknown stands for a slave: that row and column come first, and then the rest as a whole. */
static PetscErrorCode AddCondensed(Mat mat, const Dense *element)
{
  const Slice last = {element->size - 1, 1, 1}, rest = {0, 1, element->size - 1};

  PetscFunctionBegin;
  PetscCall(AddSlices(mat, element, last, (Slice){0, 1, element->size}, PETSC_FALSE));
  PetscCall(AddSlices(mat, element, rest, last, PETSC_FALSE));
  PetscCall(AddSlices(mat, element, rest, rest, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddInPieces(Mat mat, const Dense *element, PetscInt width, Delivery form)
{
  const PetscInt  size = element->size, nodes = size / width;
  const PetscBool sparse = (PetscBool)(form == SPARSE_ROWS || form == SPARSE_ENTRIES);
  const Slice     all    = {0, 1, size};

  PetscFunctionBegin;
  if (form == CONDENSED) PetscCall(AddCondensed(mat, element));
  for (PetscInt k = 0; k < size; k++) {
    const Slice one = {k, 1, 1};

    if (form == ROWS || form == SPARSE_ROWS) PetscCall(AddSlices(mat, element, one, all, sparse));
    if (form == COLUMNS) PetscCall(AddSlices(mat, element, all, one, sparse));
    if (form == NODE_ROWS && k < nodes) PetscCall(AddSlices(mat, element, (Slice){k * width, 1, width}, all, sparse));
    if (form == DIAGONAL_FIRST) PetscCall(AddSlices(mat, element, one, one, sparse));
  }
  for (PetscInt k = 0; k < size * size; k++) {
    const PetscInt pair = k / (nodes * nodes), a = pair / width, b = pair % width;

    if (form == ENTRIES || form == SPARSE_ENTRIES || (form == DIAGONAL_FIRST && k / size != k % size))
      PetscCall(AddSlices(mat, element, (Slice){k / size, 1, 1}, (Slice){k % size, 1, 1}, sparse));
    if (form == COMPONENT_ENTRIES)
      PetscCall(AddSlices(mat, element, (Slice){k / nodes % nodes * width + a, 1, 1}, (Slice){k % nodes * width + b, 1, 1}, sparse));
    if (form == COMPONENT_BLOCKS && k % (nodes * nodes) == 0) PetscCall(AddSlices(mat, element, (Slice){a, width, nodes}, (Slice){b, width, nodes}, sparse));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckPieces(const Grid *grid, MatType type, Delivery form)
{
  PetscInt first, end, node[MOST_NODES];
  Dense    element;
  Mat      mat;

  PetscFunctionBegin;
  PetscCall(GridCreateEmptyMatrix(grid, type, &mat));
  GridRange(grid, &first, &end);
  for (int pass = 0; pass < 2; pass++) {
    if (pass) PetscCall(MatZeroEntries(mat));
    for (PetscInt e = first; e < end; e++) {
      element.size = GridElement(grid, e, node, element.row, element.value);
      PetscCall(AddInPieces(mat, &element, GridWidth(grid), form));
    }
    PetscCall(Assemble(mat));
  }
  PetscCall(ExpectElements(&mat, GridElements(grid)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckCoordinates(const Grid *grid)
{
  PetscInt     first, end, node[MOST_NODES], *rows, *columns, count = 0;
  PetscScalar *values;
  Dense        element;
  Mat          mat;

  PetscFunctionBegin;
  GridRange(grid, &first, &end);
  const PetscInt most = (end - first) * MOST_UNKNOWNS * MOST_UNKNOWNS;

  PetscCall(PetscMalloc3(most, &rows, most, &columns, most, &values));
  for (PetscInt e = first; e < end; e++) {
    element.size = GridElement(grid, e, node, element.row, values + count);
    for (PetscInt k = 0; k < element.size * element.size; k++, count++) {
      rows[count]    = element.row[k / element.size];
      columns[count] = element.row[k % element.size];
    }
  }
  PetscCall(GridCreateEmptyMatrix(grid, MATAIJ, &mat));
  PetscCall(MatSetPreallocationCOO(mat, count, rows, columns));
  PetscCall(MatSetValuesCOO(mat, values, ADD_VALUES));
  for (PetscInt k = 0; k < count; k++) values[k] *= 3;
  PetscCall(MatSetValuesCOO(mat, values, INSERT_VALUES));
  PetscCall(ExpectRecord(mat, 1));
  PetscCall(MatSetValuesCOO(mat, values, ADD_VALUES));
  PetscCall(ExpectElements(&mat, 2 * GridElements(grid)));
  PetscCall(PetscFree3(rows, columns, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows of a five-point stencil make no elements, be the matrix smaller or larger than an element can be. */
static PetscErrorCode CheckStencil(PetscInt side)
{
  const PetscScalar stencil[] = {-1, -1, 4, -1, -1};
  SplittingChoices  choices   = automatic;
  Splitting         splitting = {0};
  PetscInt          first, end, count;
  Mat               mat;

  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, side * side, side * side, 5, NULL, 5, NULL, &mat));
  PetscCall(MatGetOwnershipRange(mat, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    const PetscInt columns[] = {i - side, i % side ? i - 1 : -1, i, (i + 1) % side ? i + 1 : -1, i + side < side * side ? i + side : -1};

    PetscCall(MatSetValues(mat, 1, &i, 5, columns, stencil, ADD_VALUES));
  }
  PetscCall(Assemble(mat));
  PetscCall(CountElements(mat, &count));
  EXPECT(!count);
  choices.algebraic = PETSC_TRUE;
  PetscCall(ExpectSource(mat, &choices, SOURCE_ALGEBRAIC, &splitting));
  PetscCall(SplittingReset(&splitting));
  PetscCall(MatDestroy(&mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every rank adds every element, but only its own rows count. */
static PetscErrorCode CheckGhosts(const Grid *grid, PetscBool by_option)
{
  PetscInt first, end, node[MOST_NODES], own[MOST_UNKNOWNS];
  Dense    element;
  Mat      mat;

  PetscFunctionBegin;
  PetscCall(GridCreateEmptyMatrix(grid, MATAIJ, &mat));
  PetscCall(MatSetOption(mat, MAT_IGNORE_OFF_PROC_ENTRIES, by_option));
  PetscCall(MatGetOwnershipRange(mat, &first, &end));
  for (PetscInt e = 0; e < GridElements(grid); e++) {
    element.size = GridElement(grid, e, node, element.row, element.value);
    for (PetscInt k = 0; k < element.size; k++) own[k] = by_option || (element.row[k] >= first && element.row[k] < end) ? element.row[k] : -1;
    PetscCall(MatSetValues(mat, element.size, own, element.size, element.row, element.value, ADD_VALUES));
  }
  PetscCall(Assemble(mat));
  PetscCall(ExpectElements(&mat, GridElements(grid)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A bar of discontinuous linear cells with interior penalties. The cells are dealt to the ranks in runs, and the facets in turn. */
static PetscErrorCode CheckFacets(void)
{
  const PetscInt    cells  = 60;
  const PetscScalar cell[] = {1, -1, -1, 1}, slope[] = {-0.5, 0.5, -0.5, 0.5}, jump[] = {0, 1, -1, 0}, penalty = 4;
  PetscScalar       facet[16];
  Mat               mat;

  PetscFunctionBegin;
  for (int k = 0; k < 16; k++) facet[k] = penalty * jump[k / 4] * jump[k % 4] - slope[k / 4] * jump[k % 4] - jump[k / 4] * slope[k % 4];
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 2 * cells, 2 * cells, 6, NULL, 6, NULL, &mat));
  for (PetscInt c = 0; c < cells; c++) {
    const PetscInt index[] = {2 * c, 2 * c + 1, 2 * c + 2, 2 * c + 3};

    if (c * PetscGlobalSize / cells == PetscGlobalRank) PetscCall(MatSetValues(mat, 2, index, 2, index, cell, ADD_VALUES));
    if (c + 1 < cells && c % PetscGlobalSize == PetscGlobalRank) PetscCall(MatSetValues(mat, 4, index, 4, index, facet, ADD_VALUES));
  }
  PetscCall(Assemble(mat));
  PetscCall(ExpectElements(&mat, 2 * cells - 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckEdits(const Grid *grid)
{
  Mat mat, copy;
  Vec left, right;

  PetscFunctionBegin;
  PetscCall(GridCreateMatrix(grid, MATAIJ, &mat));
  PetscCall(MatResetPreallocation(mat));
  PetscCall(GridAddElements(grid, mat));
  PetscCall(ExpectRecord(mat, 1));
  PetscCall(MatConvert(mat, MATBAIJ, MAT_INITIAL_MATRIX, &copy));
  PetscCall(ExpectRecord(copy, 1));
  PetscCall(MatConvert(copy, MATAIJ, MAT_INPLACE_MATRIX, &copy));
  PetscCall(ExpectElements(&copy, GridElements(grid)));
  PetscCall(MatCreateVecs(mat, &right, &left));
  PetscCall(VecSetNoise(left, 1));
  PetscCall(VecSetNoise(right, 2));
  PetscCall(MatDiagonalScale(mat, left, NULL));
  PetscCall(MatDiagonalScale(mat, left, right));
  PetscCall(ExpectRecord(mat, 1));
  PetscCall(VecDestroyEach(&left, &right));
  PetscCall(MatDestroy(&mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A program that never zeroes its matrix. */
static PetscErrorCode CheckGrowth(void)
{
  const Grid     grid   = {.dim = 2, .side = 3};
  const PetscInt passes = 1000;
  PetscInt       count;
  Mat            mat;

  PetscFunctionBegin;
  PetscCall(GridCreateEmptyMatrix(&grid, MATAIJ, &mat));
  for (PetscInt pass = 0; pass < passes; pass++) PetscCall(GridAddElements(&grid, mat));
  PetscCall(CountElements(mat, &count));
  EXPECT(count < passes / 2 * GridElements(&grid));
  PetscCall(MatDestroy(&mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A penalty on one unknown must not hide that the element is not symmetric. */
static PetscErrorCode CheckPenalty(void)
{
  const PetscInt    index[] = {0, 1};
  const PetscScalar value[] = {1e30, -1, -2, 3};
  const Record     *record;
  Mat               mat;

  PetscFunctionBegin;
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, 2, 2, 2, NULL, &mat));
  PetscCall(MatSetValues(mat, 2, index, 2, index, value, ADD_VALUES));
  PetscCall(Assemble(mat));
  PetscCall(CaptureGetRecord(mat, &record));
  EXPECT(!record->terms[0].batch->first->hermitian);
  PetscCall(MatDestroy(&mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckAllForms(void)
{
  const Grid grids[] = {{.dim = 3, .side = 4},
                        {.dim = 2, .side = 6, .eliminated = PETSC_TRUE, .unallocated = PETSC_TRUE},
                        {.dim = 2, .side = 6, .scalar = PETSC_TRUE, .simplices = PETSC_TRUE}};

  PetscFunctionBegin;
  for (int g = 0; g < COUNT(grids); g++) {
    for (int form = 0; form < FORM_COUNT; form++) PetscCall(CheckPieces(&grids[g], MATAIJ, (Delivery)form));
    PetscCall(CheckCoordinates(&grids[g]));
  }
  PetscCall(CheckPieces(&grids[0], MATBAIJ, COMPONENT_BLOCKS));
  PetscCall(CheckPieces(&grids[0], MATSBAIJ, ROWS));
  PetscCall(CheckStencil(6));
  PetscCall(CheckStencil(50));
  PetscCall(CheckGhosts(&grids[0], PETSC_TRUE));
  PetscCall(CheckGhosts(&grids[0], PETSC_FALSE));
  PetscCall(CheckEdits(&grids[0]));
  PetscCall(CheckFacets());
  PetscCall(CheckGrowth());
  PetscCall(CheckPenalty());
  PetscCall(Report("forms"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* So many of the options stay unused. */
static PetscErrorCode CheckActivation(const char options[], PetscInt unused, PetscBool recorded)
{
  const Grid    grid = {.dim = 2, .side = 3};
  const Record *record;
  PetscOptions  database;
  PetscInt      left;
  Mat           mat;

  PetscFunctionBegin;
  PetscCall(PetscOptionsCreate(&database));
  PetscCall(PetscOptionsPush(database));
  PetscCall(PetscOptionsInsertString(NULL, options));
  PetscCall(GridCreateMatrix(&grid, MATAIJ, &mat));
  PetscCall(PetscOptionsAllUsed(NULL, &left));
  EXPECT(left == unused);
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(&database));
  PetscCall(CaptureGetRecord(mat, &record));
  EXPECT(!record == !recorded);
  PetscCall(MatDestroy(&mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckOptions(void)
{
  PetscFunctionBegin;
  PetscCall(CaptureEnable());
  PetscCall(CaptureEnable());
  PetscCall(CheckActivation("", 0, PETSC_TRUE));
  PetscCall(CheckActivation("-pc_dd_capture -pc_type gamg", 1, PETSC_TRUE));
  PetscCall(CheckActivation("-pc_dd_capture 0", 0, PETSC_FALSE));
  PetscCall(CheckActivation("-pc_dd_capture False", 0, PETSC_FALSE));
  PetscCall(CheckActivation("-a_pc_dd_capture false", 1, PETSC_TRUE));
  CaptureSuspend();
  PetscCall(CheckActivation("", 0, PETSC_FALSE));
  CaptureResume();
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckAllRecords(void)
{
  const char *const types[] = {MATAIJ, MATBAIJ, MATSBAIJ};
  const Grid        grids[] = {{.dim = 2, .side = 6, .simplices = PETSC_TRUE, .eliminated = PETSC_TRUE}, {.dim = 3, .side = 4, .blocked = PETSC_TRUE}};

  PetscFunctionBegin;
  for (int t = 0; t < COUNT(types); t++)
    for (int g = 0; g < COUNT(grids); g++) PetscCall(CheckRecords(&grids[g], types[t]));
  for (int t = 0; t < COUNT(types); t++)
    PetscCall(CheckStoredValues(&(Grid){.dim = 2, .side = 6, .scalar = PETSC_TRUE}, types[t])); /* PETSc 3.18 cannot store SBAIJ blocks */
  PetscCall(Report("records"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  if (MPI_Init(&argc, &argv)) return 1;
  for (int session = 0; session < 2; session++) {
    PetscCall(PetscInitialize(&argc, &argv, NULL, help));
    PetscCall(CheckOptions());
    PetscCall(Report("options"));
    if (!session) PetscCall(CheckEqualElements());
    if (!session) PetscCall(CheckAllRecords());
    if (!session) PetscCall(CheckAllForms());
    PetscCall(PetscFinalize());
  }
  return MPI_Finalize();
}

/*TEST

  test:
    suffix: all
    nsize: {{1 2 3 4}}

TEST*/
