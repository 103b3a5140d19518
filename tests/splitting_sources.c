static const char help[] = "Given subdomains, local matrices and algebraic parts sum to the matrix; bad input is refused on every rank.\n";

#include "grid.h"

enum { MOST_GIVEN = 64 };

typedef struct {
  Mat              matrices[MOST_GIVEN];
  IS               rows[MOST_GIVEN];
  Vec              moduli[MOST_GIVEN];
  Hints            hints;
  SplittingChoices choices;
} Given;

/* One subdomain for every two elements. Shared nodes are listed twice, and the indices are not sorted. */
static PetscErrorCode GivenCreate(const Grid *grid, MatType type, Given *given)
{
  PetscInt    first, end, count = 0, node[MOST_NODES], row[2 * MOST_UNKNOWNS], place[MOST_UNKNOWNS];
  PetscScalar value[MOST_UNKNOWNS * MOST_UNKNOWNS];

  PetscFunctionBegin;
  GridRange(grid, &first, &end);
  for (PetscInt e = first; e < end; e += 2, count++) {
    const PetscInt size = GridElement(grid, e, node, row, value);
    Mat           *mat  = &given->matrices[count];

    PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, 2 * size, 2 * size, size, NULL, mat));
    for (PetscInt half = 0; half < 2; half++) {
      (void)GridElement(grid, e + half, node, row + half * size, value);
      for (PetscInt k = 0; k < size; k++) place[k] = half * size + k;
      PetscCall(MatSetValues(*mat, size, place, size, place, value, ADD_VALUES));
    }
    PetscCall(Assemble(*mat));
    PetscCall(MatSetOption(*mat, MAT_HERMITIAN, PETSC_TRUE));
    PetscCall(MatSetOption(*mat, MAT_SYMMETRIC, PETSC_TRUE));
    PetscCall(MatConvert(*mat, type, MAT_INPLACE_MATRIX, mat));
    PetscCall(ISCreateGeneral(PETSC_COMM_SELF, 2 * size, row, PETSC_COPY_VALUES, &given->rows[count]));
    PetscCall(MatCreateVecs(*mat, &given->moduli[count], NULL));
    PetscCall(VecSet(given->moduli[count], (PetscReal)count + 1));
  }
  given->hints = (Hints){
    .has_subdomains = PETSC_TRUE, .subdomain_count = count, .matrices = given->matrices, .rows = given->rows, .moduli_count = count, .moduli = given->moduli};
  given->choices        = automatic;
  given->choices.moduli = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GivenDestroy(Given *given)
{
  PetscFunctionBegin;
  for (PetscInt s = 0; s < given->hints.subdomain_count; s++) {
    PetscCall(MatDestroy(&given->matrices[s]));
    PetscCall(ISDestroy(&given->rows[s]));
    PetscCall(VecDestroy(&given->moduli[s]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckGiven(MatType type)
{
  const Grid grid      = {.dim = 2, .side = 6, .eliminated = PETSC_TRUE, .idle = 1};
  Splitting  splitting = {0};
  Given      given;
  Mat        mat, shell;

  PetscFunctionBegin;
  PetscCall(GridCreateMatrix(&grid, MATAIJ, &mat));
  PetscCall(MatCreateTranspose(mat, &shell));
  PetscCall(GivenCreate(&grid, type, &given));
  PetscCall(ExpectSourceWith(mat, &given.hints, &given.choices, SOURCE_GIVEN, &splitting));
  PetscCall(ExpectSourceWith(shell, &given.hints, &given.choices, SOURCE_GIVEN, &splitting));
  EXPECT(splitting.count == given.hints.subdomain_count && splitting.symmetric);
  for (PetscInt s = 0; s < splitting.count; s++) EXPECT(splitting.parts[s].modulus[1] == (PetscReal)s + 1);
  PetscCall(ExpectError(shell, &no_hints, &automatic, "type transpose"));
  given.hints.moduli_count = 0;
  PetscCall(ExpectError(mat, &given.hints, &given.choices, "PCDDSetShearModuli()"));
  if (given.hints.subdomain_count) PetscCall(MatScale(given.matrices[0], 1.001));
  PetscCall(ExpectError(mat, &given.hints, &given.choices, "do not sum to the matrix"));
  for (PetscInt size = 16; size > 14; size--) {
    if (given.hints.subdomain_count) {
      PetscCall(ISDestroy(&given.rows[0]));
      PetscCall(ISCreateStride(PETSC_COMM_SELF, size, 90, 1, &given.rows[0]));
    }
    PetscCall(ExpectError(mat, &given.hints, &given.choices, size == 16 ? "has the index 105" : "15 indices"));
  }
  PetscCall(GivenDestroy(&given));
  PetscCall(SplittingReset(&splitting));
  PetscCall(MatDestroy(&shell));
  PetscCall(MatDestroy(&mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each rank's local matrix consists of chains of springs, which share the first unknown of all, and that is held. */
static PetscErrorCode CheckPieces(PetscInt chains, PetscInt length, PetscInt expected)
{
  const PetscInt         size = chains * length, held = 0;
  const PetscScalar      spring[]  = {1, -1, -1, 1};
  Splitting              splitting = {0};
  ISLocalToGlobalMapping map;
  PetscInt              *global;
  Mat                    mat;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(size + 1, &global));
  for (PetscInt i = 1; i <= size; i++) global[i] = PetscGlobalRank * size + i;
  PetscCall(ISLocalToGlobalMappingCreate(PETSC_COMM_WORLD, 1, size + 1, global, PETSC_OWN_POINTER, &map));
  PetscCall(MatCreateIS(PETSC_COMM_WORLD, 1, PETSC_DECIDE, PETSC_DECIDE, PetscGlobalSize * size + 1, PetscGlobalSize * size + 1, map, map, &mat));
  PetscCall(MatISSetPreallocation(mat, size + 1, NULL, size + 1, NULL));
  for (PetscInt i = 0; i < size; i++) {
    const PetscInt ends[] = {i % length ? i : held, i + 1};

    PetscCall(MatSetValuesLocal(mat, 2, ends, 2, ends, spring, ADD_VALUES));
  }
  PetscCall(Assemble(mat));
  PetscCall(MatZeroRowsColumns(mat, 1, &held, 1, NULL, NULL));
  PetscCall(ExpectSource(mat, &automatic, SOURCE_LOCAL_MATRICES, &splitting));
  EXPECT(splitting.count == expected);
  PetscCall(SplittingReset(&splitting));
  PetscCall(ISLocalToGlobalMappingDestroy(&map));
  PetscCall(MatDestroy(&mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckLocalMatrices(void)
{
  const Grid       grid      = {.dim = 3, .side = 6, .idle = 2};
  SplittingChoices choices   = automatic;
  Splitting        splitting = {0};
  PetscInt         first, end;
  Mat              mat;

  PetscFunctionBegin;
  GridRange(&grid, &first, &end);
  PetscCall(GridCreateMatrix(&grid, MATIS, &mat));
  choices.algebraic = PETSC_TRUE;
  PetscCall(ExpectSource(mat, &choices, SOURCE_LOCAL_MATRICES, &splitting));
  EXPECT(splitting.count == (first < end) && splitting.symmetric);
  choices.per_rank = 5;
  PetscCall(ExpectSource(mat, &choices, SOURCE_ALGEBRAIC, &splitting));
  EXPECT(splitting.count == (first < end ? 5 : 0) && splitting.symmetric);
  choices.algebraic = PETSC_FALSE;
  PetscCall(ExpectSource(mat, &choices, SOURCE_LOCAL_MATRICES, &splitting));
  PetscCall(SplittingReset(&splitting));
  PetscCall(MatDestroy(&mat));
  PetscCall(CheckPieces(3, 4, 3));
  PetscCall(CheckPieces(50, 2, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckAlgebraic(const Grid *grid, MatType type, MatType converted)
{
  SplittingChoices choices = automatic;
  Splitting        first = {0}, second = {0};
  Mat              mat;

  PetscFunctionBegin;
  PetscCall(GridCreateMatrix(grid, type, &mat));
  if (!strcmp(converted, MATNEST)) {
    Mat block = mat;

    PetscCall(MatCreateNest(PETSC_COMM_WORLD, 1, NULL, 1, NULL, &block, &mat));
    PetscCall(Assemble(mat));
    PetscCall(MatDestroy(&block));
  } else PetscCall(MatConvert(mat, converted, MAT_INPLACE_MATRIX, &mat));
  if (strcmp(converted, MATIS) != 0) PetscCall(ExpectError(mat, &no_hints, &choices, "-pc_type bdd"));
  choices.algebraic = PETSC_TRUE;
  choices.per_rank  = 6;
  PetscCall(ExpectSource(mat, &choices, SOURCE_ALGEBRAIC, &first));
  PetscCall(ExpectSource(mat, &choices, SOURCE_ALGEBRAIC, &second));
  EXPECT(first.count == 6 && first.symmetric);
  PetscCall(ExpectSameParts(&first, &second, PETSC_TRUE));
  choices.per_rank = PETSC_DECIDE;
  if (PetscGlobalSize > 1) PetscCall(ExpectSource(mat, &choices, SOURCE_ALGEBRAIC, &second));
  PetscCall(SplittingReset(&first));
  PetscCall(SplittingReset(&second));
  PetscCall(MatDestroy(&mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Row i has the entries (i, i + 1) and, if i is even, (i, i): an unsymmetric pattern with missing diagonal entries. */
static PetscErrorCode CheckBidiagonal(PetscInt size, PetscScalar last, const char error[])
{
  SplittingChoices choices   = automatic;
  Splitting        splitting = {0};
  Mat              mat;

  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, size, size, 2, NULL, 2, NULL, &mat));
  for (PetscInt i = 0; !PetscGlobalRank && i < size; i++) {
    if (i % 2 == 0) PetscCall(MatSetValue(mat, i, i, i == size - 1 ? last : 2, INSERT_VALUES));
    if (i + 1 < size) PetscCall(MatSetValue(mat, i, i + 1, -1, INSERT_VALUES));
  }
  PetscCall(Assemble(mat));
  choices.algebraic = (PetscBool)(size > 1);
  choices.per_rank  = 100;
  if (error) PetscCall(ExpectError(mat, &no_hints, &choices, error));
  else {
    PetscCall(ExpectSource(mat, &choices, size > 1 ? SOURCE_ALGEBRAIC : SOURCE_ELEMENTS, &splitting));
    EXPECT(size > 1 ? !splitting.symmetric : !splitting.count);
  }
  PetscCall(SplittingReset(&splitting));
  PetscCall(MatDestroy(&mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Grid solid = {.dim = 3, .side = 5, .simplices = PETSC_TRUE}, membrane = {.dim = 2, .side = 12, .scalar = PETSC_TRUE, .eliminated = PETSC_TRUE};

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(CheckGiven(MATSEQAIJ));
  PetscCall(CheckGiven(MATSEQBAIJ));
  PetscCall(CheckGiven(MATSEQSBAIJ));
  PetscCall(Report("given subdomains"));
  PetscCall(CheckLocalMatrices());
  PetscCall(Report("local matrices"));
  PetscCall(CheckAlgebraic(&solid, MATAIJ, MATAIJ));
  PetscCall(CheckAlgebraic(&solid, MATBAIJ, MATBAIJ));
  PetscCall(CheckAlgebraic(&solid, MATSBAIJ, MATSBAIJ));
  PetscCall(CheckAlgebraic(&solid, MATAIJ, MATIS));
  PetscCall(CheckAlgebraic(&membrane, MATAIJ, MATAIJ));
  PetscCall(CheckAlgebraic(&membrane, MATAIJ, MATDENSE));
  PetscCall(CheckAlgebraic(&membrane, MATAIJ, MATNEST));
  PetscCall(CheckBidiagonal(1, 2, NULL));
  PetscCall(CheckBidiagonal(11, 2, NULL));
  PetscCall(Report("algebraic parts"));
  PetscCall(CheckBidiagonal(11, (PetscReal)NAN, "row 10 (rank"));
  PetscCall(CheckBidiagonal(11, (PetscReal)INFINITY, "has an Inf"));
  PetscCall(Report("entries that are no numbers"));
  PetscCall(PetscFinalize());
  return 0;
}

/*TEST

  test:
    suffix: all
    nsize: {{1 2 4}}

TEST*/
