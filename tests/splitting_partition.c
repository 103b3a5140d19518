static const char help[] = "Captured elements are cut into the number of parts asked for, without hinges, and reveal their moduli.\n";

#include "grid.h"

/* By elimination with the largest pivot first. The matrices are small and of the order of one. */
static PetscErrorCode CountRigidModes(const Sparse *matrix, PetscInt *count)
{
  const PetscInt size = matrix->size;
  PetscScalar   *dense;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(size * size, &dense));
  for (PetscInt i = 0; i < size; i++)
    for (PetscInt k = matrix->start[i]; k < matrix->start[i + 1]; k++) dense[i * size + matrix->column[k]] = matrix->value[k];
  for (*count = size; *count; (*count)--) {
    PetscInt p = 0;

    for (PetscInt i = 1; i < size; i++)
      if (PetscAbsScalar(dense[i * size + i]) > PetscAbsScalar(dense[p * size + p])) p = i;
    if (PetscAbsScalar(dense[p * size + p]) < 1e-9) break;
    for (PetscInt i = 0; i < size; i++) {
      const PetscScalar multiplier = i == p ? 0 : dense[i * size + p] / dense[p * size + p];

      for (PetscInt j = 0; j < size; j++) dense[i * size + j] -= multiplier * dense[p * size + j];
    }
    PetscCall(PetscArrayzero(dense + p * size, size));
  }
  PetscCall(PetscFree(dense));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A part with a hinge, or in several pieces, has more modes than a rigid body. */
static PetscErrorCode ExpectNoHinges(const Grid *grid, const Splitting *splitting)
{
  const PetscInt rigid = grid->scalar ? 1 : grid->dim * (grid->dim + 1) / 2;

  PetscFunctionBegin;
  for (PetscInt s = 0, modes = 0; s < splitting->count; s++) {
    PetscCall(CountRigidModes(&splitting->parts[s].stiffness, &modes));
    EXPECT(grid->eliminated ? modes <= rigid : modes == rigid);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckCounts(const Grid *grid)
{
  const PetscInt   counts[]  = {1, 2, 7, 8, 19, 100000};
  SplittingChoices choices   = automatic;
  Splitting        splitting = {0};
  PetscInt         first, end;
  Mat              mat;

  PetscFunctionBegin;
  GridRange(grid, &first, &end);
  PetscCall(GridCreateMatrix(grid, MATAIJ, &mat));
  for (int c = 0; c < COUNT(counts); c++) {
    choices.per_rank = counts[c];
    PetscCall(ExpectSource(mat, &choices, SOURCE_ELEMENTS, &splitting));
    EXPECT(splitting.count == PetscMin(counts[c], end - first) || (grid->eliminated && counts[c] > end - first));
    PetscCall(ExpectNoHinges(grid, &splitting));
  }
  PetscCall(SplittingReset(&splitting));
  PetscCall(MatDestroy(&mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Pairs of cells, laid like the black fields of a chessboard, touch at corners only. Each alone would be a fragment. */
static PetscErrorCode CheckChessboard(void)
{
  const Grid  grid      = {.dim = 2, .side = 6};
  Splitting   splitting = {0};
  PetscInt    first, end, node[MOST_NODES], row[MOST_UNKNOWNS];
  PetscScalar value[MOST_UNKNOWNS * MOST_UNKNOWNS];
  Mat         mat;

  PetscFunctionBegin;
  GridRange(&grid, &first, &end);
  PetscCall(GridCreateEmptyMatrix(&grid, MATAIJ, &mat));
  for (PetscInt e = first; e < end; e++) {
    const PetscInt size = GridElement(&grid, e, node, row, value);

    if ((e % grid.side / 2 + e / grid.side) % 2) PetscCall(MatSetValues(mat, size, row, size, row, value, ADD_VALUES));
  }
  PetscCall(Assemble(mat));
  PetscCall(ExpectSource(mat, &automatic, SOURCE_ELEMENTS, &splitting));
  EXPECT(splitting.count == 1);
  PetscCall(SplittingReset(&splitting));
  PetscCall(MatDestroy(&mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Biquadratic cells, held all round. Those in the corners have lost a node of each face, and must not come loose. */
static PetscErrorCode CheckClippedCells(void)
{
  const PetscInt side = 4, inner = 2 * side - 1;
  Splitting      splitting = {0};
  PetscInt       row[9];
  PetscScalar    value[81];
  Mat            mat;

  PetscFunctionBegin;
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, inner * inner, inner * inner, 25, NULL, &mat));
  for (PetscInt k = 0; k < 81; k++) value[k] = k % 10 ? -1 : 8;
  for (PetscInt e = 0; e < side * side; e++) {
    for (PetscInt k = 0; k < 9; k++) {
      const PetscInt x = 2 * (e % side) + k % 3 - 1, y = 2 * (e / side) + k / 3 - 1;

      row[k] = PetscMin(x, y) < 0 || PetscMax(x, y) >= inner ? -1 : y * inner + x;
    }
    PetscCall(MatSetValues(mat, 9, row, 9, row, value, ADD_VALUES));
  }
  PetscCall(Assemble(mat));
  PetscCall(ExpectSource(mat, &automatic, SOURCE_ELEMENTS, &splitting));
  EXPECT(splitting.count == 1);
  PetscCall(SplittingReset(&splitting));
  PetscCall(MatDestroy(&mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each part of a structured grid is a brick of 4^3 cells, on 1 or 3 ranks. */
static PetscErrorCode CheckBricks(void)
{
  const Grid       grid      = {.dim = 3, .side = 12, .scalar = PETSC_TRUE};
  SplittingChoices choices   = automatic;
  Splitting        splitting = {0};
  Mat              mat;

  PetscFunctionBegin;
  choices.per_rank = 27 / PetscGlobalSize;
  PetscCall(GridCreateMatrix(&grid, MATIS, &mat));
  PetscCall(ExpectSource(mat, &choices, SOURCE_ELEMENTS, &splitting));
  for (PetscInt s = 0; s < splitting.count; s++) EXPECT(splitting.parts[s].stiffness.size == 125);
  PetscCall(SplittingReset(&splitting));
  PetscCall(MatDestroy(&mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSize(const Grid *grid, PetscInt size)
{
  SplittingChoices choices   = automatic;
  Splitting        splitting = {0};
  PetscInt         total     = 0;
  Mat              mat;

  PetscFunctionBegin;
  choices.size = size;
  PetscCall(GridCreateMatrix(grid, MATIS, &mat));
  PetscCall(ExpectSource(mat, &choices, SOURCE_ELEMENTS, &splitting));
  for (PetscInt s = 0; s < splitting.count; s++) total += splitting.parts[s].stiffness.size;
  EXPECT(PetscAbsInt(total / splitting.count - size) < size / 3);
  PetscCall(SplittingReset(&splitting));
  PetscCall(MatDestroy(&mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The bilinear square or trilinear cube, by Gauss quadrature. Corner k has the coordinates of its bits. */
static void ElasticBrick(PetscInt dim, PetscReal shear, PetscReal poisson, PetscScalar value[])
{
  const PetscInt  nodes = 1 << dim, size = dim * nodes;
  const PetscReal lame = 2 * shear * poisson / (1 - 2 * poisson), near = (1 + 1 / PetscSqrtReal(3)) / 2;
  PetscReal       gradient[MOST_UNKNOWNS];

  for (PetscInt k = 0; k < size * size; k++) value[k] = 0;
  for (PetscInt point = 0; point < nodes; point++) {
    for (PetscInt k = 0; k < size; k++) {
      gradient[k] = 1;
      for (PetscInt a = 0; a < dim; a++) gradient[k] *= a == k % dim ? (PetscReal)(2 * (k / dim >> a & 1) - 1) : ((k / dim ^ point) >> a & 1) ? 1 - near : near;
    }
    for (PetscInt k = 0; k < size; k++)
      for (PetscInt l = 0; l < size; l++) {
        const PetscReal *left = gradient + k - k % dim, *right = gradient + l - l % dim;

        value[k * size + l] += lame * gradient[k] * gradient[l] + shear * left[l % dim] * right[k % dim];
        for (PetscInt a = 0; k % dim == l % dim && a < dim; a++) value[k * size + l] += shear * left[a] * right[a];
      }
  }
}

static PetscErrorCode EstimateModulus(PetscInt dim, PetscReal shear, PetscReal poisson, PetscReal *modulus)
{
  const Grid       grid      = {.dim = dim, .side = 2 + PetscGlobalSize, .eliminated = PETSC_TRUE};
  SplittingChoices choices   = automatic;
  Splitting        splitting = {0};
  PetscInt         first, end, node[MOST_NODES], row[MOST_UNKNOWNS];
  PetscScalar      value[MOST_UNKNOWNS * MOST_UNKNOWNS];
  Mat              mat;

  PetscFunctionBegin;
  GridRange(&grid, &first, &end);
  PetscCall(GridCreateEmptyMatrix(&grid, MATAIJ, &mat));
  for (PetscInt e = first; e < end; e++) {
    const PetscInt size = GridElement(&grid, e, node, row, value);

    ElasticBrick(dim, shear, poisson, value);
    PetscCall(MatSetValues(mat, size, row, size, row, value, ADD_VALUES));
  }
  PetscCall(Assemble(mat));
  choices.moduli = PETSC_TRUE;
  PetscCall(ExpectSource(mat, &choices, SOURCE_ELEMENTS, &splitting));
  *modulus = splitting.parts[0].modulus[0];
  for (PetscInt i = 0; i < splitting.parts[0].stiffness.size; i++) EXPECT(splitting.parts[0].modulus[i] == *modulus);
  PetscCall(SplittingReset(&splitting));
  PetscCall(MatDestroy(&mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckModuli(PetscInt dim)
{
  PetscReal usual = 1, stiff = 1, rubber = 1;

  PetscFunctionBegin;
  PetscCall(EstimateModulus(dim, 1, 0.3, &usual));
  PetscCall(EstimateModulus(dim, 1024, 0.3, &stiff));
  PetscCall(EstimateModulus(dim, 1, 0.4999, &rubber));
  EXPECT(PetscAbsReal(stiff / usual - 1024) < 1e-6);
  EXPECT(usual <= rubber && rubber < 2 * usual);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Grid grids[] = {
    {.dim = 2, .side = 9}, {.dim = 2, .side = 9, .simplices = PETSC_TRUE}, {.dim = 2, .side = 12, .simplices = PETSC_TRUE, .scalar = PETSC_TRUE},
    {.dim = 3, .side = 4}, {.dim = 3, .side = 4, .simplices = PETSC_TRUE}, {.dim = 3, .side = 4, .simplices = PETSC_TRUE, .eliminated = PETSC_TRUE}};
  const Grid plane = {.dim = 2, .side = 60}, solid = {.dim = 3, .side = 12, .simplices = PETSC_TRUE};

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(CaptureEnable());
  for (int g = 0; g < COUNT(grids); g++) PetscCall(CheckCounts(&grids[g]));
  PetscCall(CheckChessboard());
  PetscCall(CheckClippedCells());
  PetscCall(Report("counts and hinges"));
  if (3 % PetscGlobalSize == 0) PetscCall(CheckBricks());
  PetscCall(CheckSize(&plane, 300));
  PetscCall(CheckSize(&solid, 400));
  PetscCall(Report("shapes and sizes"));
  PetscCall(CheckModuli(2));
  PetscCall(CheckModuli(3));
  PetscCall(Report("moduli"));
  PetscCall(PetscFinalize());
  return 0;
}

/*TEST

  test:
    suffix: all
    nsize: {{1 3}}

TEST*/
