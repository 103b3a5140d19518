/* Square sparse matrices in compressed rows, outside any PETSc object. */
#include "sys/sys.h"

/* Leaves everything but start[0] for the caller to fill. */
PetscErrorCode SparseAllocate(PetscInt size, PetscInt entries, Sparse *matrix)
{
  PetscFunctionBegin;
  matrix->size = size;
  PetscCall(PetscMalloc1(size + 1, &matrix->start));
  MallocToFill(entries, &matrix->column);
  MallocToFill(entries, &matrix->value);
  matrix->start[0] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SparseDestroy(Sparse *matrix)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(matrix->start));
  PetscCall(PetscFree(matrix->column));
  PetscCall(PetscFree(matrix->value));
  matrix->size = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline void Append(Sparse *matrix, PetscInt *entries, PetscInt column, PetscScalar value)
{
  matrix->column[*entries]    = column;
  matrix->value[(*entries)++] = value;
}

/* Copies a square sequential matrix of any type that converts to AIJ. A missing diagonal entry becomes a stored zero. */
PetscErrorCode SparseFromMat(Mat mat, Sparse *matrix)
{
  Mat                aij = mat;
  PetscBool          is_aij, done;
  PetscInt           size, entries = 0;
  const PetscInt    *start, *column;
  const PetscScalar *value;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)mat, MATSEQAIJ, &is_aij));
  if (!is_aij) PetscCall(MatConvert(mat, MATSEQAIJ, MAT_INITIAL_MATRIX, &aij));
  PetscCall(MatGetRowIJ(aij, 0, PETSC_FALSE, PETSC_FALSE, &size, &start, &column, &done));
  PetscCall(MatSeqAIJGetArrayRead(aij, &value));
  PetscCall(SparseAllocate(size, size ? start[size] + size : 0, matrix));
  for (PetscInt i = 0; i < size; i++) {
    PetscInt k = start[i];

    for (; k < start[i + 1] && column[k] < i; k++) Append(matrix, &entries, column[k], value[k]);
    if (k == start[i + 1] || column[k] != i) Append(matrix, &entries, i, 0);
    for (; k < start[i + 1]; k++) Append(matrix, &entries, column[k], value[k]);
    matrix->start[i + 1] = entries;
  }
  PetscCall(MatSeqAIJRestoreArrayRead(aij, &value));
  PetscCall(MatRestoreRowIJ(aij, 0, PETSC_FALSE, PETSC_FALSE, &size, &start, &column, &done));
  if (!is_aij) PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SparseToMat(const Sparse *matrix, Mat *mat)
{
  PetscFunctionBegin;
  PetscCall(MatCreate(PETSC_COMM_SELF, mat));
  PetscCall(MatSetSizes(*mat, matrix->size, matrix->size, matrix->size, matrix->size));
  PetscCall(MatSetType(*mat, MATSEQAIJ));
  PetscCall(MatSeqAIJSetPreallocationCSR(*mat, matrix->start, matrix->column, matrix->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool SparseSameColumns(const Sparse *matrix, PetscInt a, PetscInt b)
{
  const PetscInt length = matrix->start[a + 1] - matrix->start[a];

  if (length != matrix->start[b + 1] - matrix->start[b]) return PETSC_FALSE;
  return (PetscBool)!memcmp(matrix->column + matrix->start[a], matrix->column + matrix->start[b], (size_t)length * sizeof(PetscInt));
}

/* Lists the new numbers of a row's kept columns, ascending, and where in the row each was. A renumbering by classes leaves a few ascending runs. */
static PetscErrorCode RenumberRow(const Sparse *matrix, PetscInt row, const PetscInt renumbered[], PetscInt *length, PetscInt column[], PetscInt source[])
{
  const PetscInt long_row = 256; /* beyond it, sorting by insertion costs more than it saves */
  const PetscInt count = matrix->start[row + 1] - matrix->start[row], *old = matrix->column + matrix->start[row];
  PetscInt       kept = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) {
    const PetscInt moved = renumbered[old[k]];
    PetscInt       j     = kept;

    if (moved < 0) continue;
    for (kept++; count < long_row && j > 0 && column[j - 1] > moved; j--) {
      column[j] = column[j - 1];
      source[j] = source[j - 1];
    }
    column[j] = moved;
    source[j] = k;
  }
  if (count >= long_row) PetscCall(PetscSortIntWithArray(kept, column, source));
  *length = kept;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The principal submatrix on the distinct rows kept[], in that order. */
PetscErrorCode SparseExtract(const Sparse *matrix, PetscInt size, const PetscInt kept[], Sparse *part)
{
  PetscInt *renumbered, *column, *source, bound = 0, length = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(matrix->size, &renumbered, size, &column, size, &source));
  for (PetscInt i = 0; i < matrix->size; i++) renumbered[i] = -1;
  for (PetscInt i = 0; i < size; i++) {
    renumbered[kept[i]] = i;
    bound += matrix->start[kept[i] + 1] - matrix->start[kept[i]];
  }
  PetscCall(SparseAllocate(size, bound, part));
  for (PetscInt i = 0; i < size; i++) {
    const PetscScalar *from = matrix->value + matrix->start[kept[i]];
    PetscScalar       *to   = part->value + part->start[i];

    if (!i || !SparseSameColumns(matrix, kept[i - 1], kept[i])) PetscCall(RenumberRow(matrix, kept[i], renumbered, &length, column, source));
    memcpy(part->column + part->start[i], column, (size_t)length * sizeof(PetscInt));
    for (PetscInt k = 0; k < length; k++) to[k] = from[source[k]];
    part->start[i + 1] = part->start[i] + length;
  }
  PetscCall(PetscFree3(renumbered, column, source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The conjugate transpose. */
PetscErrorCode SparseAdjoint(const Sparse *matrix, Sparse *adjoint)
{
  const PetscInt size = matrix->size;
  PetscInt      *next;

  PetscFunctionBegin;
  PetscCall(SparseAllocate(size, matrix->start[size], adjoint));
  PetscCall(PetscCalloc1(size, &next));
  for (PetscInt k = 0; k < matrix->start[size]; k++) next[matrix->column[k]]++;
  for (PetscInt i = 0; i < size; i++) {
    adjoint->start[i + 1] = adjoint->start[i] + next[i];
    next[i]               = adjoint->start[i];
  }
  for (PetscInt i = 0; i < size; i++)
    for (PetscInt k = matrix->start[i]; k < matrix->start[i + 1]; k++) Append(adjoint, &next[matrix->column[k]], i, PetscConj(matrix->value[k]));
  PetscCall(PetscFree(next));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* sum = matrix + factor * corner, where corner covers the last rows and columns. */
PetscErrorCode SparseAddTrailing(const Sparse *matrix, PetscScalar factor, const Sparse *corner, Sparse *sum)
{
  const PetscInt shift   = matrix->size - corner->size;
  PetscInt       entries = 0;

  PetscFunctionBegin;
  PetscCall(SparseAllocate(matrix->size, matrix->start[matrix->size] + corner->start[corner->size], sum));
  for (PetscInt i = 0; i < matrix->size; i++) {
    const PetscInt corner_end = i < shift ? 0 : corner->start[i - shift + 1];
    PetscInt       k = matrix->start[i], c = i < shift ? 0 : corner->start[i - shift];

    while (k < matrix->start[i + 1] || c < corner_end) {
      const PetscInt own = k < matrix->start[i + 1] ? matrix->column[k] : matrix->size, added = c < corner_end ? corner->column[c] + shift : matrix->size;
      PetscScalar    value = 0;

      if (own <= added) value += matrix->value[k++];
      if (added <= own) value += factor * corner->value[c++];
      Append(sum, &entries, PetscMin(own, added), value);
    }
    sum->start[i + 1] = entries;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In a symmetric pattern, a sweep over the rows meets the mirror images of each row's entries in order. */
static PetscBool HasSymmetricPattern(const Sparse *matrix, PetscInt next[])
{
  for (PetscInt i = 0; i < matrix->size; i++) next[i] = matrix->start[i];
  for (PetscInt i = 0; i < matrix->size; i++)
    for (PetscInt k = next[i]; k < matrix->start[i + 1]; k++) {
      const PetscInt j = matrix->column[k];

      if (j < i || next[j] == matrix->start[j + 1] || matrix->column[next[j]++] != i) return PETSC_FALSE;
    }
  return PETSC_TRUE;
}

/* Stores a zero wherever only an entry's mirror image is stored. */
PetscErrorCode SparseSymmetrizePattern(Sparse *matrix)
{
  Sparse    adjoint, sum;
  PetscInt *next;
  PetscBool symmetric;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(matrix->size, &next));
  symmetric = HasSymmetricPattern(matrix, next);
  PetscCall(PetscFree(next));
  if (symmetric) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SparseAdjoint(matrix, &adjoint));
  PetscCall(SparseAddTrailing(matrix, 0, &adjoint, &sum));
  PetscCall(SparseDestroy(&adjoint));
  PetscCall(SparseDestroy(matrix));
  *matrix = sum;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Nodes are runs of rows with the same columns. Node k has the rows first[k] to first[k + 1] - 1; the caller frees first. */
PetscErrorCode SparseFindNodes(const Sparse *matrix, PetscInt *count, PetscInt *first[])
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(matrix->size + 1, first));
  *count = 0;
  for (PetscInt i = 0; i < matrix->size; i++)
    if (!i || !SparseSameColumns(matrix, i - 1, i)) (*first)[(*count)++] = i;
  (*first)[*count] = matrix->size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where value[] holds an entry, if it is stored. */
static inline PetscInt FindPosition(const Sparse *matrix, PetscInt row, PetscInt column)
{
  PetscInt low = matrix->start[row];

  for (PetscInt count = matrix->start[row + 1] - low; count > 1; count -= count / 2) low += matrix->column[low + count / 2] <= column ? count / 2 : 0;
  return low;
}

PetscInt SparseDiagonalPosition(const Sparse *matrix, PetscInt row)
{
  return FindPosition(matrix, row, row);
}

/* 0 if it is not stored. */
PetscScalar SparseEntry(const Sparse *matrix, PetscInt row, PetscInt column)
{
  const PetscInt k = FindPosition(matrix, row, column);

  return matrix->column[k] == column ? matrix->value[k] : 0;
}

/* Every row must have its diagonal entry. That lies near where the last row's did, so a walk from there reads less memory than a bisection. */
void SparseGetDiagonal(const Sparse *matrix, PetscScalar diagonal[])
{
  for (PetscInt i = 0, offset = 0; i < matrix->size; i++) {
    const PetscInt first = matrix->start[i];
    PetscInt       k     = PetscMin(first + offset + 1, matrix->start[i + 1] - 1);

    while (k > first && matrix->column[k] > i) k--;
    while (k + 1 < matrix->start[i + 1] && matrix->column[k] < i) k++;
    diagonal[i] = matrix->value[k];
    offset      = k - first;
  }
}
