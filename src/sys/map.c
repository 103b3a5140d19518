/* Distributed sparse matrices: built row by row, kept with their adjoints, multiplied, and watched for changes. */
#include "sys/map.h"

enum { FIRST_CAPACITY = 1024 }; /* of rows and of entries, so that a small matrix allocates once */

/* It is an error to need more than a PetscInt can count. */
static PetscErrorCode Grow(PetscInt64 needed, PetscInt *capacity)
{
  return PetscIntCast(PetscMax(needed, PetscMin(needed + *capacity + FIRST_CAPACITY, PETSC_MAX_INT)), capacity);
}

/* Makes room for more entries. */
PetscErrorCode RowsReserve(Rows *rows, PetscInt more)
{
  PetscFunctionBegin;
  if (more <= rows->entry_capacity - rows->entries) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Grow((PetscInt64)rows->entries + more, &rows->entry_capacity));
  PetscCall(PetscRealloc((size_t)rows->entry_capacity * sizeof(PetscInt), &rows->column));
  PetscCall(PetscRealloc((size_t)rows->entry_capacity * sizeof(PetscScalar), &rows->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds an entry, by its global column, to the current row. */
PetscErrorCode RowsAdd(Rows *rows, PetscInt column, PetscScalar value)
{
  PetscFunctionBegin;
  PetscCall(RowsReserve(rows, 1));
  rows->column[rows->entries]  = column;
  rows->value[rows->entries++] = value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RowsEnd(Rows *rows)
{
  PetscFunctionBegin;
  if (rows->rows > rows->row_capacity - 2) {
    PetscCall(Grow((PetscInt64)rows->rows + 2, &rows->row_capacity));
    PetscCall(PetscRealloc((size_t)rows->row_capacity * sizeof(PetscInt), &rows->start));
  }
  rows->start[0]            = 0;
  rows->start[++rows->rows] = rows->entries;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends this rank's rows of a matrix. */
PetscErrorCode RowsAppend(Rows *rows, Mat mat)
{
  PetscInt first, end;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(mat, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    const PetscInt    *column;
    const PetscScalar *value;
    PetscInt           count;

    PetscCall(MatGetRow(mat, i, &count, &column, &value));
    for (PetscInt k = 0; k < count; k++) PetscCall(RowsAdd(rows, column[k], value[k]));
    PetscCall(RowsEnd(rows));
    PetscCall(MatRestoreRow(mat, i, &count, &column, &value));
  }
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
  PetscCall(MatSeqAIJSetPreallocationCSR(*mat, start, rows->column, rows->value));
  PetscCall(MatMPIAIJSetPreallocationCSR(*mat, start, rows->column, rows->value));
  PetscCall(RowsDestroy(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RowsDestroy(Rows *rows)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(rows->start));
  PetscCall(PetscFree(rows->column));
  PetscCall(PetscFree(rows->value));
  *rows = (Rows){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatAssemble(Mat mat)
{
  PetscFunctionBegin;
  PetscCall(MatAssemblyBegin(mat, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(mat, MAT_FINAL_ASSEMBLY));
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
  CallUntrapped(MatProductSymbolic(*product)); /* the fill of an empty product is 0 / 0 */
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

/* Afterwards the matrix stores every diagonal entry. */
PetscErrorCode MatAddDiagonal(Mat sum, Vec entries)
{
  PetscInt size;
  Mat      diagonal;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(entries, &size));
  PetscCall(MatCreateAIJ(PetscObjectComm((PetscObject)sum), size, size, PETSC_DETERMINE, PETSC_DETERMINE, 1, NULL, 0, NULL, &diagonal));
  PetscCall(MatDiagonalSet(diagonal, entries, INSERT_VALUES));
  PetscCall(MatAXPY(sum, 1, diagonal, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix may be NULL. */
PetscErrorCode SnapshotTake(Mat mat, Snapshot *snapshot)
{
  PetscFunctionBegin;
  *snapshot = (Snapshot){0};
  if (mat) PetscCall(PetscObjectGetId((PetscObject)mat, &snapshot->id));
  if (mat) PetscCall(PetscObjectStateGet((PetscObject)mat, &snapshot->state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SnapshotIsCurrent(Snapshot snapshot, Mat mat, PetscBool *current)
{
  Snapshot now;

  PetscFunctionBegin;
  PetscCall(SnapshotTake(mat, &now));
  *current = (PetscBool)(now.id == snapshot.id && now.state == snapshot.state);
  PetscFunctionReturn(PETSC_SUCCESS);
}
