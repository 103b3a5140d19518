static const char help[] = "Cells with springs, hubs and dense elements, or in many pieces, are cut into parts of the size or number asked for.\n";

#include "grid.h"

/* Two square sheets of scalar cells. Node (i, j) of a sheet is a row, and the last row is a hub. */
enum { SIDE = 48, SHEET = (SIDE + 1) * (SIDE + 1), HUB = 2 * SHEET, PATCH = 12, SIZE = 400 };

typedef struct {
  PetscReal springs; /* the stiffness between the sheets, at every fourth node; the first rank adds them all */
  PetscBool hub;     /* it belongs to every cell */
  PetscBool dense;   /* an element of rank one on a patch in the middle, which the first rank adds */
  PetscBool pieces;  /* only the cells that share no node */
} Network;

static PetscInt Node(PetscInt sheet, PetscInt i, PetscInt j)
{
  return sheet * SHEET + i * (SIDE + 1) + j;
}

/* Springs between all the rows. */
static PetscErrorCode AddClique(Mat mat, PetscInt size, const PetscInt row[], PetscReal stiffness)
{
  PetscScalar value[5 * 5];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < size * size; k++) value[k] = stiffness * (k % (size + 1) ? -1 : (PetscReal)(size - 1));
  PetscCall(MatSetValues(mat, size, row, size, row, value, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddDense(Mat mat)
{
  const PetscInt size = PATCH * PATCH, corner = (SIDE - PATCH) / 2;
  PetscInt       row[PATCH * PATCH];
  PetscScalar   *value;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(size * size, &value));
  for (PetscInt k = 0; k < size; k++) row[k] = Node(0, corner + k / PATCH, corner + k % PATCH);
  for (PetscInt k = 0; k < size * size; k++) value[k] = 1;
  PetscCall(MatSetValues(mat, size, row, size, row, value, ADD_VALUES));
  PetscCall(PetscFree(value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each rank adds a strip of both sheets. */
static PetscErrorCode CreateNetwork(Network network, Mat *mat)
{
  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, HUB + 1, HUB + 1, network.dense ? 160 : 12, NULL, 12, NULL, mat));
  PetscCall(MatSetOption(*mat, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  for (PetscInt cell = 0; cell < 2 * SIDE * SIDE; cell++) {
    const PetscInt sheet = cell % 2, i = cell / 2 / SIDE, j = cell / 2 % SIDE;
    const PetscInt row[] = {Node(sheet, i, j), Node(sheet, i, j + 1), Node(sheet, i + 1, j), Node(sheet, i + 1, j + 1), HUB};

    if (i * PetscGlobalSize / SIDE == PetscGlobalRank && !(network.pieces && (i % 2 || j % 2))) PetscCall(AddClique(*mat, network.hub ? 5 : 4, row, 1));
    if (network.springs > 0 && !PetscGlobalRank && !sheet && i % 4 == 1 && j % 4 == 1)
      PetscCall(AddClique(*mat, 2, (PetscInt[]){Node(0, i, j), Node(1, i, j)}, network.springs));
  }
  if (network.dense && !PetscGlobalRank) PetscCall(AddDense(*mat));
  PetscCall(Assemble(*mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Over all ranks. */
typedef struct {
  PetscInt copies, fragments;
  PetscInt dangling; /* ends of a spring, or of the dense element, in a part that has no cell there */
} Census;

static PetscErrorCode Cut(Network network, Census *census, PetscBool *moved)
{
  SplittingChoices choices   = automatic;
  Splitting        splitting = {0};
  Mat              mat;

  PetscFunctionBegin;
  choices.size   = SIZE;
  choices.moving = (Moving){.when = MOVE_IF_POOR, .least_share = SIZE, .surface = 100, .imbalance = 100, .most_strays = 8};
  PetscCall(CreateNetwork(network, &mat));
  PetscCall(ExpectSource(mat, &choices, SOURCE_ELEMENTS, &splitting));
  *moved  = (PetscBool)(splitting.element_distribution.move == MOVE_STRAYS);
  *census = (Census){0};
  for (const Part *part = splitting.parts; part < splitting.parts + splitting.count; part++) {
    const Sparse *matrix = &part->stiffness;

    census->copies += matrix->size;
    census->fragments += matrix->size < SIZE / 4;
    for (PetscInt i = 0; i < matrix->size; i++) {
      const PetscInt length = matrix->start[i + 1] - matrix->start[i];

      census->dangling += length == 2 || (network.dense && length == PATCH * PATCH && matrix->value[SparseDiagonalPosition(matrix, i)] == (PetscScalar)1);
    }
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, census, 3, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  EXPECT(!census->fragments && census->copies < 1.25 * HUB);
  PetscCall(SplittingReset(&splitting));
  PetscCall(MatDestroy(&mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckCount(PetscBool elements, PetscInt count)
{
  SplittingChoices choices   = automatic;
  Splitting        splitting = {0};
  Mat              mat;

  PetscFunctionBegin;
  choices.per_rank  = count;
  choices.elements  = elements;
  choices.algebraic = PETSC_TRUE;
  PetscCall(CreateNetwork((Network){.pieces = PETSC_TRUE}, &mat));
  PetscCall(ExpectSource(mat, &choices, elements ? SOURCE_ELEMENTS : SOURCE_ALGEBRAIC, &splitting));
  EXPECT(splitting.count == count);
  for (PetscInt s = 0; s < count; s++) EXPECT(splitting.parts[s].stiffness.size < 1.25 * splitting.parts[0].stiffness.size);
  PetscCall(SplittingReset(&splitting));
  PetscCall(MatDestroy(&mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sheets' parts grow until they are as large as allowed, unless they have the separator wanted before. */
static PetscErrorCode CheckGrowth(PetscInt separator, PetscInt expected)
{
  SplittingChoices choices   = automatic;
  Splitting        splitting = {0};
  Mat              mat;

  PetscFunctionBegin;
  choices.size      = SIZE / 4;
  choices.largest   = SIZE;
  choices.separator = separator;
  PetscCall(CreateNetwork((Network){0}, &mat));
  PetscCall(ExpectSource(mat, &choices, SOURCE_ELEMENTS, &splitting));
  EXPECT(PetscAbsInt(splitting.parts[0].stiffness.size - expected) < expected / 2);
  PetscCall(SplittingReset(&splitting));
  PetscCall(MatDestroy(&mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Census    soft, stiff, census;
  PetscBool moved;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(CaptureEnable());
  PetscCall(Cut((Network){.springs = 1}, &soft, &moved));
  PetscCall(Cut((Network){.springs = 1e6}, &stiff, &moved));
  EXPECT(moved == (PetscGlobalSize > 1));
  EXPECT(4 * stiff.dangling < soft.dangling);
  PetscCall(Report("springs"));
  PetscCall(Cut((Network){.hub = PETSC_TRUE}, &census, &moved));
  EXPECT(!moved);
  PetscCall(Cut((Network){.dense = PETSC_TRUE}, &census, &moved));
  EXPECT(moved == (PetscGlobalSize > 1) && !census.dangling);
  PetscCall(Report("hubs and dense elements"));
  for (PetscInt count = 1; count < 30; count += 7) {
    PetscCall(CheckCount(PETSC_TRUE, count));
    PetscCall(CheckCount(PETSC_FALSE, count));
  }
  PetscCall(CheckGrowth(4, SIZE / 4));
  PetscCall(CheckGrowth(SIZE, SIZE));
  PetscCall(Report("counts and sizes"));
  PetscCall(PetscFinalize());
  return 0;
}

/*TEST

  test:
    suffix: all
    nsize: {{1 2}}

TEST*/
