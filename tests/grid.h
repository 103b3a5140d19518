/* What the tests of capture, the model and the splitting share: grids of elements, and the identities that all parts must satisfy. */
#ifndef TESTS_GRID_H
#define TESTS_GRID_H

#include "splitting/splitting.h"

#define EXPECT(condition) PetscCheck(condition, PETSC_COMM_SELF, PETSC_ERR_PLIB, "Expected %s", #condition)
#define COUNT(array)      ((int)PETSC_STATIC_ARRAY_LENGTH(array))

enum { MOST_NODES = 8, MOST_UNKNOWNS = 24 };

/* A square or cube of side^dim cells. Every pair of nodes in an element is joined by a bar, or by a conductor if scalar. */
typedef struct {
  PetscInt  dim, side;
  PetscBool scalar, simplices;
  PetscBool eliminated; /* the nodes at x = 0 have negative indices, and leave empty rows */
  PetscBool blocked, by_columns, unallocated;
  PetscInt  idle;  /* the first ranks, which get no elements */
  PetscReal scale; /* 0 stands for 1 */
} Grid;

static const SplittingChoices automatic = {.size = 2500, .largest_local = 20000, .elements = PETSC_TRUE};
static const Hints            no_hints;

static inline PetscInt GridWidth(const Grid *grid)
{
  return grid->scalar ? 1 : grid->dim;
}

static inline PetscInt GridNodes(const Grid *grid)
{
  return PetscPowInt(grid->side + 1, grid->dim);
}

static inline PetscInt GridElementsPerCell(const Grid *grid)
{
  return !grid->simplices ? 1 : grid->dim == 2 ? 2 : 6;
}

/* This rank's elements. Ranks get whole layers of cells. */
static inline void GridRange(const Grid *grid, PetscInt *first, PetscInt *end)
{
  const PetscInt layer = PetscPowInt(grid->side, grid->dim - 1) * GridElementsPerCell(grid), idle = PetscMin(grid->idle, PetscGlobalSize - 1);

  *first = layer * (grid->side * PetscMax(PetscGlobalRank - idle, 0) / (PetscGlobalSize - idle));
  *end   = layer * (grid->side * PetscMax(PetscGlobalRank + 1 - idle, 0) / (PetscGlobalSize - idle));
}

/* Returns the number of nodes. A corner is given by one bit for each axis. */
static inline PetscInt GridElementNodes(const Grid *grid, PetscInt e, PetscInt corner[], PetscInt node[])
{
  static const PetscInt paths[6][2] = {{1, 3}, {2, 3}, {1, 5}, {4, 5}, {2, 6}, {4, 6}};
  const PetscInt        count = grid->simplices ? grid->dim + 1 : 1 << grid->dim, cell = e / GridElementsPerCell(grid);

  for (PetscInt k = 0; k < count; k++) {
    corner[k] = !grid->simplices || !k ? k : k == 3 ? 7 : paths[e % GridElementsPerCell(grid)][k - 1];
    node[k]   = 0;
    for (PetscInt a = 0; a < grid->dim; a++)
      node[k] += (cell / PetscPowInt(grid->side, a) % grid->side + (corner[k] >> a & 1)) * PetscPowInt(grid->side + 1, a);
  }
  return count;
}

/* Returns the number of unknowns. */
static inline PetscInt GridElement(const Grid *grid, PetscInt e, PetscInt node[], PetscInt row[], PetscScalar value[])
{
  PetscInt        corner[MOST_NODES];
  const PetscInt  count = GridElementNodes(grid, e, corner, node), width = GridWidth(grid), size = count * width;
  const PetscReal modulus = (grid->scale > 0 ? grid->scale : 1) * (1 + (PetscReal)(e % 7) / 10);

  for (PetscInt k = 0; k < count; k++)
    if (grid->eliminated && node[k] % (grid->side + 1) == 0) node[k] = -1;
  for (PetscInt k = 0; k < size; k++) row[k] = node[k / width] < 0 ? -1 : node[k / width] * width + k % width;
  for (PetscInt k = 0; k < size * size; k++) value[k] = 0;
  for (PetscInt k = 0; k < size; k++)
    for (PetscInt l = 0; l < size; l++) {
      const PetscInt from = corner[k / width], to = corner[l / width], a = k % width, b = l % width;
      const PetscInt bar = grid->scalar ? from != to : ((to >> a & 1) - (from >> a & 1)) * ((to >> b & 1) - (from >> b & 1));

      value[k * size + l] -= modulus * (PetscReal)bar;
      value[k * size + k - a + b] += modulus * (PetscReal)bar;
    }
  return size;
}

static inline PetscErrorCode Assemble(Mat mat)
{
  PetscFunctionBegin;
  PetscCall(MatAssemblyBegin(mat, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(mat, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode GridAddElements(const Grid *grid, Mat mat)
{
  PetscInt    first, end, node[MOST_NODES], row[MOST_UNKNOWNS];
  PetscScalar value[MOST_UNKNOWNS * MOST_UNKNOWNS];

  PetscFunctionBegin;
  GridRange(grid, &first, &end);
  for (PetscInt e = first; e < end; e++) {
    const PetscInt size = GridElement(grid, e, node, row, value), nodes = size / GridWidth(grid);

    if (grid->blocked) PetscCall(MatSetValuesBlocked(mat, nodes, node, nodes, node, value, ADD_VALUES));
    else PetscCall(MatSetValues(mat, size, row, size, row, value, ADD_VALUES));
  }
  PetscCall(Assemble(mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The nodes of this rank's elements, in descending order so that no code can rely on sorted maps. */
static inline PetscErrorCode GridSetMapping(const Grid *grid, Mat mat)
{
  ISLocalToGlobalMapping map;
  PetscInt               first, end, count = 0, corner[MOST_NODES], *nodes;

  PetscFunctionBegin;
  GridRange(grid, &first, &end);
  PetscCall(PetscMalloc1((end - first) * MOST_NODES, &nodes));
  for (PetscInt e = first; e < end; e++) count += GridElementNodes(grid, e, corner, nodes + count);
  PetscCall(PetscSortRemoveDupsInt(&count, nodes));
  PetscCall(PetscSortReverseInt(count, nodes));
  PetscCall(ISLocalToGlobalMappingCreate(PETSC_COMM_WORLD, GridWidth(grid), count, nodes, PETSC_COPY_VALUES, &map));
  PetscCall(MatSetLocalToGlobalMapping(mat, map, map));
  PetscCall(ISLocalToGlobalMappingDestroy(&map));
  PetscCall(PetscFree(nodes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode GridCreateEmptyMatrix(const Grid *grid, MatType type, Mat *mat)
{
  const PetscInt width = GridWidth(grid), nodes = GridNodes(grid), stencil = grid->simplices ? 15 : 27;
  PetscInt       owned, *own, *other;
  PetscBool      upper_only;

  PetscFunctionBegin;
  PetscCall(MatCreate(PETSC_COMM_WORLD, mat));
  PetscCall(MatSetSizes(*mat, PETSC_DECIDE, PETSC_DECIDE, nodes * width, nodes * width));
  PetscCall(MatSetBlockSize(*mat, width));
  PetscCall(MatSetType(*mat, type));
  PetscCall(GridSetMapping(grid, *mat));
  if (!strcmp(type, MATIS)) {
    Mat local;

    PetscCall(MatISGetLocalMat(*mat, &local));
    PetscCall(grid->unallocated ? MatSetUp(local) : MatSeqAIJSetPreallocation(local, stencil * width, NULL));
    PetscCall(MatISRestoreLocalMat(*mat, &local));
    PetscCall(MatSetUp(*mat));
  } else if (grid->unallocated) PetscCall(MatSetUp(*mat));
  else {
    owned = nodes / PetscGlobalSize + (PetscGlobalRank < nodes % PetscGlobalSize);
    PetscCall(PetscMalloc2(owned, &own, owned, &other));
    for (PetscInt n = 0; n < owned; n++) {
      own[n]   = PetscMin(stencil, owned);
      other[n] = PetscMin(stencil, nodes - owned);
    }
    PetscCall(MatXAIJSetPreallocation(*mat, width, own, other, own, other));
    PetscCall(PetscFree2(own, other));
  }
  PetscCall(MatSetOption(*mat, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(PetscStrcmp(type, MATSBAIJ, &upper_only));
  if (upper_only) PetscCall(MatSetOption(*mat, MAT_IGNORE_LOWER_TRIANGULAR, PETSC_TRUE));
  if (grid->by_columns) PetscCall(MatSetOption(*mat, MAT_ROW_ORIENTED, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode GridCreateMatrix(const Grid *grid, MatType type, Mat *mat)
{
  PetscFunctionBegin;
  PetscCall(GridCreateEmptyMatrix(grid, type, mat));
  PetscCall(GridAddElements(grid, *mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ways to hold the face at x = 0. */
typedef enum { ELIMINATED, ZERO_ROWS, ZERO_ROWS_AND_COLUMNS, ZERO_ELEMENT_ROWS, OMITTED_ELEMENT_ROWS, PENALTY, MILD_PENALTY, WAY_COUNT } Way;

static inline PetscBool IsHeld(const Grid *grid, PetscInt row)
{
  return (PetscBool)(row / GridWidth(grid) % (grid->side + 1) == 0);
}

static inline PetscErrorCode AddHeldElements(const Grid *grid, Way way, Mat mat)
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

static inline PetscErrorCode CreateHeldMatrix(const Grid *grid, Way way, MatType type, Mat *mat)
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

static inline PetscBool SparseSamePattern(const Sparse *a, const Sparse *b)
{
  if (a->size != b->size || memcmp(a->start, b->start, (size_t)(a->size + 1) * sizeof(PetscInt)) != 0) return PETSC_FALSE;
  return (PetscBool)(!a->size || !memcmp(a->column, b->column, (size_t)a->start[a->size] * sizeof(PetscInt)));
}

static inline PetscErrorCode ExpectWellFormed(const Part *part)
{
  const Sparse *matrix = &part->stiffness;
  Sparse        adjoint;

  PetscFunctionBegin;
  EXPECT(matrix->size > 0);
  for (PetscInt i = 0; i < matrix->size; i++) {
    EXPECT(part->global[i] > (i ? part->global[i - 1] : -1));
    EXPECT(matrix->column[SparseDiagonalPosition(matrix, i)] == i);
  }
  PetscCall(SparseAdjoint(matrix, &adjoint));
  EXPECT(SparseSamePattern(matrix, &adjoint)); /* so the columns ascend too */
  PetscCall(SparseDestroy(&adjoint));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y = the sum of the parts times x, and held = 1 on the rows that some part has. Every rank has all of x. */
static inline PetscErrorCode MultiplyParts(const Splitting *splitting, const PetscScalar x[], Vec y, Vec held)
{
  PetscFunctionBegin;
  PetscCall(VecZeroEntries(y));
  PetscCall(VecZeroEntries(held));
  for (const Part *part = splitting->parts; part != splitting->parts + splitting->count; part++)
    for (PetscInt i = 0; i < part->stiffness.size; i++) {
      PetscScalar sum = 0;

      for (PetscInt k = part->stiffness.start[i]; k < part->stiffness.start[i + 1]; k++)
        sum += part->stiffness.value[k] * x[part->global[part->stiffness.column[k]]];
      PetscCall(VecSetValue(y, part->global[i], sum, ADD_VALUES));
      PetscCall(VecSetValue(held, part->global[i], 1, INSERT_VALUES));
    }
  PetscCall(VecAssemblyBegin(y));
  PetscCall(VecAssemblyEnd(y));
  PetscCall(VecAssemblyBegin(held));
  PetscCall(VecAssemblyEnd(held));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The parts hold exactly the unknowns that are not prescribed, and sum to the matrix on them. */
static inline PetscErrorCode ExpectSum(Mat mat, const Model *model, const Splitting *splitting)
{
  PetscInt     size, first, end;
  PetscScalar *entry;
  PetscReal    count, norm, error;
  Vec          x, y, sum, held;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < splitting->count; s++) PetscCall(ExpectWellFormed(&splitting->parts[s]));
  PetscCall(MatCreateVecs(mat, &x, &y));
  PetscCall(MatCreateVecs(mat, &sum, &held));
  PetscCall(VecGetSize(x, &size));
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  PetscCall(PetscMalloc1(size, &entry));
  for (PetscInt i = 0; i < size; i++) entry[i] = PetscSinReal((PetscReal)i * (PetscReal)i + 1);
  PetscCall(MultiplyParts(splitting, entry, sum, held));
  PetscCall(VecPlaceArray(y, entry + first));
  PetscCall(VecPointwiseMult(x, y, held));
  PetscCall(VecResetArray(y));
  PetscCall(MatMult(mat, x, y));
  PetscCall(VecPointwiseMult(y, y, held));
  PetscCall(VecNorm(y, NORM_2, &norm));
  PetscCall(VecAXPY(y, -1, sum));
  PetscCall(VecNorm(y, NORM_2, &error));
  PetscCall(VecNorm(held, NORM_1, &count));
  EXPECT(error <= 1e-12 * norm);
  EXPECT((PetscInt)count + model->supports.prescribed == size);
  PetscCall(PetscFree(entry));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(VecDestroy(&sum));
  PetscCall(VecDestroy(&held));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets up, and checks the source, the sum, and that the matrix is left as it was. */
static inline PetscErrorCode ExpectSourceWith(Mat mat, const Hints *hints, const SplittingChoices *choices, Source source, Splitting *splitting)
{
  PetscObjectState before, after;
  Model            model;

  PetscFunctionBegin;
  PetscCall(PetscObjectStateGet((PetscObject)mat, &before));
  PetscCall(ModelCreate(mat, hints, &model));
  PetscCall(SplittingSetUp(&model, *choices, splitting));
  PetscCall(PetscObjectStateGet((PetscObject)mat, &after));
  PetscCheck(splitting->source == source, PETSC_COMM_SELF, PETSC_ERR_PLIB, "Source %d instead of %d: %s", (int)splitting->source, (int)source,
             splitting->reason);
  EXPECT(before == after);
  PetscCall(ExpectSum(mat, &model, splitting));
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode ExpectSource(Mat mat, const SplittingChoices *choices, Source source, Splitting *splitting)
{
  return ExpectSourceWith(mat, &no_hints, choices, source, splitting);
}

/* The same parts, and if asked the same values to the last bit. */
static inline PetscErrorCode ExpectSameParts(const Splitting *a, const Splitting *b, PetscBool values)
{
  PetscFunctionBegin;
  EXPECT(a->count == b->count);
  for (PetscInt s = 0; s < a->count; s++) {
    const Sparse *matrix = &a->parts[s].stiffness;

    EXPECT(SparseSamePattern(matrix, &b->parts[s].stiffness));
    for (PetscInt i = 0; i < matrix->size; i++) EXPECT(a->parts[s].global[i] == b->parts[s].global[i]);
    for (PetscInt k = 0; values && k < matrix->start[matrix->size]; k++) EXPECT(matrix->value[k] == b->parts[s].stiffness.value[k]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

enum { MESSAGE_LENGTH = 1024 };

static inline PetscErrorCode KeepMessage(MPI_Comm comm, int line, const char *function, const char *file, PetscErrorCode code, PetscErrorType type,
                                         const char *text, void *message)
{
  (void)comm, (void)line, (void)function, (void)file;
  if (type == PETSC_ERROR_INITIAL) (void)snprintf((char *)message, MESSAGE_LENGTH, "%s", text);
  return code;
}

/* The model or, if there are choices, the splitting fails on this rank, with these words in its message. */
static inline PetscErrorCode ExpectError(Mat mat, const Hints *hints, const SplittingChoices *choices, const char words[])
{
  Splitting      splitting = {0};
  Model          model;
  PetscErrorCode code;
  char           message[MESSAGE_LENGTH] = "";

  PetscFunctionBegin;
  PetscCall(PetscPushErrorHandler(KeepMessage, message));
  code = ModelCreate(mat, hints, &model);
  if (choices && !code) code = SplittingSetUp(&model, *choices, &splitting);
  PetscCall(PetscPopErrorHandler());
  PetscCheck(code && strstr(message, words), PETSC_COMM_SELF, PETSC_ERR_PLIB, "Expected an error with \"%s\", got \"%s\"", words, code ? message : "none");
  PetscCall(SplittingReset(&splitting));
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode Report(const char what[])
{
  return PetscPrintf(PETSC_COMM_WORLD, "%s: passed\n", what);
}

#endif
