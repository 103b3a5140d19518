/* Turns operators into AIJ matrices. All functions are collective, and leave the operator as it is. */
#include "io/entries.h"
#include "sys/map.h"

/* Relative to a row's terms: above what summing them in another order can change, and below the error of a differenced Jacobian. */
static const PetscReal same_product = 1e5 * PETSC_MACHINE_EPSILON;

/* Gives NULL if the matrix is not assembled, or can only be multiplied. */
PetscErrorCode EntriesOfMatrix(Mat mat, Mat *entries)
{
  const PetscObjectState state  = ((PetscObject)mat)->state;
  MatType                opaque = NULL;
  PetscBool              assembled, lacks, is_aij;

  PetscFunctionBegin;
  *entries = NULL;
  PetscCall(MatAssembled(mat, &assembled));
  if (assembled) PetscCall(MatFindOpaqueType(mat, &opaque));
  PetscCall(AnyRank(PetscObjectComm((PetscObject)mat), (PetscBool)(!assembled || opaque), &lacks));
  if (lacks) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompareAny((PetscObject)mat, &is_aij, MATSEQAIJ, MATMPIAIJ, ""));
  if (is_aij) PetscCall(PetscObjectReference((PetscObject)(*entries = mat)));
  else PetscCall(MatConvert(mat, MATAIJ, MAT_INITIAL_MATRIX, entries));
  ((PetscObject)mat)->state = state; /* converting a MATIS can count as a change, which would cost a new set-up */
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddSubdomain(Mat local, IS rows, Mat sum)
{
  const PetscInt *global;
  PetscInt       *columns;
  Sparse          matrix;

  PetscFunctionBegin;
  PetscCall(SparseFromMat(local, &matrix));
  PetscCall(ISGetIndices(rows, &global));
  PetscCall(PetscMalloc1(matrix.size, &columns));
  for (PetscInt i = 0; i < matrix.size; i++) {
    const PetscInt first = matrix.start[i], length = matrix.start[i + 1] - first;

    for (PetscInt k = 0; k < length; k++) columns[k] = global[matrix.column[first + k]];
    PetscCall(MatSetValues(sum, 1, &global[i], length, columns, matrix.value + first, ADD_VALUES));
  }
  PetscCall(PetscFree(columns));
  PetscCall(ISRestoreIndices(rows, &global));
  PetscCall(SparseDestroy(&matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sum of given subdomains that a splitting has accepted, in the layout of the matrix. The first pass finds the pattern. */
PetscErrorCode EntriesOfGivenSubdomains(Mat mat, const Hints *hints, Mat *entries)
{
  Mat      pass[2];
  PetscInt rows;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(mat, &rows, NULL));
  for (int p = 0; p < 2; p++) {
    PetscCall(MatCreate(PetscObjectComm((PetscObject)mat), &pass[p]));
    PetscCall(MatSetSizes(pass[p], rows, rows, PETSC_DETERMINE, PETSC_DETERMINE));
    PetscCall(MatSetType(pass[p], p ? MATAIJ : MATPREALLOCATOR));
    PetscCall(p ? MatPreallocatorPreallocate(pass[0], PETSC_FALSE, pass[1]) : MatSetUp(pass[0]));
    for (PetscInt s = 0; s < hints->subdomain_count; s++) PetscCall(AddSubdomain(hints->matrices[s], hints->rows[s], pass[p]));
    PetscCall(MatAssemble(pass[p]));
  }
  PetscCall(MatDestroy(&pass[0]));
  *entries = pass[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a product of the matrix with entries of about 1 is small in every row, relative to the row's largest entry. It overwrites the product. */
PetscErrorCode EntriesProductIsNegligible(Mat entries, PetscReal tolerance, Vec product, PetscBool *negligible)
{
  PetscReal excess;
  Vec       scale;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(product, &scale));
  PetscCall(MatGetRowMaxAbs(entries, scale, NULL));
  PetscCall(VecAbs(product));
  PetscCall(VecAXPY(product, -tolerance, scale));
  PetscCall(VecMax(product, NULL, &excess));
  *negligible = (PetscBool)(excess <= 0);
  PetscCall(VecDestroy(&scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Compares their products with a pseudo-random vector, row by row. */
PetscErrorCode EntriesMatchOperator(Mat entries, Mat mat, PetscBool *match)
{
  Vec probe, difference;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(entries, &probe, &difference));
  PetscCall(VecSetNoise(probe, 0));
  PetscCall(MatMult(mat, probe, difference));
  PetscCall(VecScale(difference, -1));
  PetscCall(MatMultAdd(entries, probe, difference, difference));
  PetscCall(EntriesProductIsNegligible(entries, same_product, difference, match));
  PetscCall(VecDestroyEach(&probe, &difference));
  PetscFunctionReturn(PETSC_SUCCESS);
}
