static const char help[] = "The options decide which matrices are recorded, and a record sums to its matrix through every operation that is followed.\n";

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

static PetscErrorCode CheckActivation(const char options[], PetscBool recorded)
{
  const Grid    grid = {.dim = 2, .side = 3};
  const Record *record;
  PetscOptions  database;
  PetscInt      before, after;
  Mat           mat;

  PetscFunctionBegin;
  PetscCall(PetscOptionsCreate(&database));
  PetscCall(PetscOptionsPush(database));
  PetscCall(PetscOptionsInsertString(NULL, options));
  PetscCall(PetscOptionsAllUsed(NULL, &before));
  PetscCall(GridCreateMatrix(&grid, MATAIJ, &mat));
  PetscCall(PetscOptionsAllUsed(NULL, &after));
  EXPECT(before == after);
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(&database));
  PetscCall(CaptureGetRecord(mat, &record));
  EXPECT(!record == !recorded);
  PetscCall(MatDestroy(&mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckOptions(void)
{
  const char *const ours[] = {"bdd", "feti", NULL};

  PetscFunctionBegin;
  PetscCall(CaptureInitialize(ours));
  PetscCall(CaptureInitialize(ours));
  PetscCall(CheckActivation("-pc_type gamg -label bdd", PETSC_FALSE));
  PetscCall(CheckActivation("-pc_type bdd", PETSC_TRUE));
  PetscCall(CheckActivation("-pc_type fieldsplit -fieldsplit_u_pc_type feti", PETSC_TRUE));
  PetscCall(CheckActivation("-pc_dd_capture -pc_type gamg", PETSC_TRUE));
  PetscCall(CheckActivation("-pc_type bdd -pc_dd_capture 0", PETSC_FALSE));
  PetscCall(CheckActivation("-a_pc_type bdd -a_pc_dd_capture false", PETSC_FALSE));
  PetscCall(CheckActivation("-a_pc_type bdd -b_pc_dd_capture false", PETSC_TRUE));
  CaptureSuspend();
  PetscCall(CheckActivation("-pc_type bdd", PETSC_FALSE));
  CaptureResume();
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckAllRecords(void)
{
  const char *const types[] = {MATAIJ, MATBAIJ, MATSBAIJ};
  const Grid        grids[] = {{.dim = 2, .side = 6, .simplices = PETSC_TRUE, .eliminated = PETSC_TRUE}, {.dim = 3, .side = 3, .blocked = PETSC_TRUE}};

  PetscFunctionBegin;
  PetscCall(CaptureEnable());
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
    if (!session) PetscCall(CheckAllRecords());
    PetscCall(PetscFinalize());
  }
  return MPI_Finalize();
}

/*TEST

  test:
    suffix: all
    nsize: {{1 2 3}}

TEST*/
