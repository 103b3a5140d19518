/* Distributed sparse matrices: built row by row, and kept with their adjoints. */
#include "sys/map.h"

/* Adds an entry, by its global column, to the current row. */
PetscErrorCode RowsAdd(Rows *rows, PetscInt column, PetscScalar value)
{
  PetscFunctionBegin;
  if (rows->entries == rows->entry_capacity) {
    rows->entry_capacity = 2 * rows->entry_capacity + 1024;
    PetscCall(PetscRealloc((size_t)rows->entry_capacity * sizeof(PetscInt), &rows->column));
    PetscCall(PetscRealloc((size_t)rows->entry_capacity * sizeof(PetscScalar), &rows->value));
  }
  rows->column[rows->entries]  = column;
  rows->value[rows->entries++] = value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RowsEnd(Rows *rows)
{
  PetscFunctionBegin;
  if (rows->rows + 2 > rows->row_capacity) {
    rows->row_capacity = 2 * rows->row_capacity + 1024;
    PetscCall(PetscRealloc((size_t)rows->row_capacity * sizeof(PetscInt), &rows->start));
  }
  rows->start[0]            = 0;
  rows->start[++rows->rows] = rows->entries;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Makes the AIJ matrix, of which this rank owns `columns` columns, and empties the rows. */
PetscErrorCode RowsToMat(MPI_Comm comm, Rows *rows, PetscInt columns, Mat *mat)
{
  const PetscInt  no_rows = 0;
  const PetscInt *start   = rows->rows ? rows->start : &no_rows;

  PetscFunctionBegin;
  PetscCall(MatCreate(comm, mat));
  PetscCall(MatSetSizes(*mat, rows->rows, columns, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetType(*mat, MATAIJ));
  PetscCall(MatSetOption(*mat, MAT_USE_INODES, PETSC_FALSE));
  PetscCall(MatSeqAIJSetPreallocationCSR(*mat, start, rows->column, rows->value));
  PetscCall(MatMPIAIJSetPreallocationCSR(*mat, start, rows->column, rows->value));
  PetscCall(PetscFree(rows->start));
  PetscCall(PetscFree(rows->column));
  PetscCall(PetscFree(rows->value));
  *rows = (Rows){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes over the matrix. */
PetscErrorCode MapCreate(Mat *mat, Map *map)
{
  PetscFunctionBegin;
  map->form[PLAIN] = *mat;
  *mat             = NULL;
  PetscCall(MatHermitianTranspose(map->form[PLAIN], MAT_INITIAL_MATRIX, &map->form[ADJOINT]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MapShare(Map map, Map *copy)
{
  PetscFunctionBegin;
  for (Form form = PLAIN; form <= ADJOINT; form++) PetscCall(PetscObjectReference((PetscObject)map.form[form]));
  *copy = map;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MapDestroy(Map *map)
{
  PetscFunctionBegin;
  for (Form form = PLAIN; form <= ADJOINT; form++) PetscCall(MatDestroy(&map->form[form]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The product of two AIJ matrices, by an algorithm that needs no array of global size. */
PetscErrorCode MatTimes(Mat a, Mat b, Mat *product)
{
  PetscFunctionBegin;
  PetscCall(MatProductCreate(a, b, NULL, product));
  PetscCall(MatProductSetType(*product, MATPRODUCT_AB));
  PetscCall(MatProductSetAlgorithm(*product, "scalable"));
  PetscCall(MatProductSetFromOptions(*product));
  PetscCall(MatProductSymbolic(*product));
  PetscCall(MatProductNumeric(*product));
  PetscCall(MatProductClear(*product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* sum += factor a b */
PetscErrorCode MatAddProduct(Mat sum, PetscScalar factor, Mat a, Mat b)
{
  Mat product;

  PetscFunctionBegin;
  PetscCall(MatTimes(a, b, &product));
  PetscCall(MatAXPY(sum, factor, product, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatDestroy(&product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A zero vector of which this rank owns `size` entries. */
PetscErrorCode VecCreateOwned(MPI_Comm comm, PetscInt size, Vec *x)
{
  PetscFunctionBegin;
  PetscCall(VecCreate(comm, x));
  PetscCall(VecSetSizes(*x, size, PETSC_DETERMINE));
  PetscCall(VecSetType(*x, VECSTANDARD));
  PetscFunctionReturn(PETSC_SUCCESS);
}
