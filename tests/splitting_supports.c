static const char help[] = "Every way to hold a face leaves the same parts.\n";

#include "grid.h"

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
