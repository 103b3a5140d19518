/* Edits that bring parts into the form that splitting.h promises. */
#include "splitting/parts.h"

/* The part's indices are not sorted yet. moduli may be NULL. */
PetscErrorCode PartFromMat(Mat matrix, const PetscInt global[], Vec moduli, Part *part)
{
  PetscFunctionBegin;
  PetscCall(SparseFromMat(matrix, &part->stiffness));
  PetscCall(PetscMalloc1(part->stiffness.size, &part->global));
  PetscCall(PetscArraycpy(part->global, global, part->stiffness.size));
  if (moduli) PetscCall(VecCopyRealParts(moduli, &part->modulus));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PartDestroy(Part *part)
{
  PetscFunctionBegin;
  PetscCall(SparseDestroy(&part->stiffness));
  PetscCall(PetscFree(part->global));
  PetscCall(PetscFree(part->modulus));
  PetscCall(PetscFree(part->pressure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces the parts by empty ones. */
PetscErrorCode PartsCreate(PetscInt count, Splitting *splitting)
{
  PetscFunctionBegin;
  PetscCall(PartsDestroy(splitting));
  PetscCall(PetscCalloc1(count, &splitting->parts));
  splitting->count = count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PartsDestroy(Splitting *splitting)
{
  PetscFunctionBegin;
  for (PetscInt s = 0; s < splitting->count; s++) PetscCall(PartDestroy(&splitting->parts[s]));
  PetscCall(PetscFree(splitting->parts));
  splitting->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PartsCreateCopies(const Model *model, const Splitting *splitting, Vec values, RowCopies *copies)
{
  PetscInt total = 0, *global;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < splitting->count; s++) total += splitting->parts[s].stiffness.size;
  PetscCall(PetscMalloc1(total, &global));
  for (PetscInt s = 0, copy = 0; s < splitting->count; s++)
    for (PetscInt i = 0; i < splitting->parts[s].stiffness.size; i++) global[copy++] = splitting->parts[s].global[i];
  PetscCall(RowCopiesCreate(model->layout, total, global, copies));
  PetscCall(PetscFree(global));
  if (values) PetscCall(RowCopiesFromRows(copies, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows of several pieces, numbered through and ordered by the matrix row that they add to. */
typedef struct {
  PetscInt  count;
  PetscInt *piece, *offset; /* of each row; of each piece's first row */
  PetscInt *target;         /* each row's place in the sum, or -1 */
  PetscInt *order;
} Summands;

static PetscErrorCode SummandsCreate(PetscInt count, const Part pieces[], Summands *rows, Part *sum)
{
  PetscInt total = 0, size = 0;

  PetscFunctionBegin;
  for (PetscInt p = 0; p < count; p++) total += pieces[p].stiffness.size;
  PetscCall(PetscMalloc4(total, &rows->piece, count, &rows->offset, total, &rows->target, total, &rows->order));
  PetscCall(PetscMalloc1(total, &sum->global));
  rows->count = 0;
  for (PetscInt p = 0, r = 0; p < count; p++) {
    rows->offset[p] = r;
    for (PetscInt i = 0; i < pieces[p].stiffness.size; i++, r++) {
      rows->piece[r]  = p;
      rows->target[r] = -1;
      if (pieces[p].global[i] < 0) continue;
      sum->global[rows->count]   = pieces[p].global[i];
      rows->order[rows->count++] = r;
    }
  }
  PetscCall(PetscSortIntWithArray(rows->count, sum->global, rows->order));
  for (PetscInt k = 0; k < rows->count; k++) {
    if (!size || sum->global[k] != sum->global[size - 1]) sum->global[size++] = sum->global[k];
    rows->target[rows->order[k]] = size - 1;
  }
  sum->stiffness.size = size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds pieces whose global indices may come in any order, repeat or be negative. */
PetscErrorCode PartSum(PetscInt count, const Part pieces[], Part *sum)
{
  Sparse      *matrix = &sum->stiffness;
  Summands     rows;
  PetscInt    *seen_in, entries = 0;
  PetscScalar *dense;

  PetscFunctionBegin;
  PetscCall(SummandsCreate(count, pieces, &rows, sum));
  for (PetscInt p = 0; p < count; p++) entries += pieces[p].stiffness.start[pieces[p].stiffness.size];
  PetscCall(SparseAllocate(matrix->size, entries, matrix));
  PetscCall(PetscCalloc2(matrix->size, &seen_in, matrix->size, &dense));
  sum->modulus  = NULL;
  sum->mirrored = PETSC_FALSE;
  if (count && pieces[0].modulus) PetscCall(PetscCalloc1(matrix->size, &sum->modulus));
  entries = 0;
  for (PetscInt i = 0, next = 0; i < matrix->size; i++) {
    for (; next < rows.count && rows.target[rows.order[next]] == i; next++) {
      const PetscInt p = rows.piece[rows.order[next]], row = rows.order[next] - rows.offset[p];
      const Sparse  *piece = &pieces[p].stiffness;

      if (sum->modulus) sum->modulus[i] = PetscMax(sum->modulus[i], pieces[p].modulus[row]);
      for (PetscInt k = piece->start[row]; k < piece->start[row + 1]; k++) {
        const PetscInt j = rows.target[rows.offset[p] + piece->column[k]];

        if (j < 0) continue;
        if (seen_in[j] != i + 1) {
          seen_in[j]                = i + 1;
          dense[j]                  = 0;
          matrix->column[entries++] = j;
        }
        dense[j] += piece->value[k];
      }
    }
    matrix->start[i + 1] = entries;
    PetscCall(PetscSortInt(entries - matrix->start[i], matrix->column + matrix->start[i]));
    for (PetscInt k = matrix->start[i]; k < entries; k++) matrix->value[k] = dense[matrix->column[k]];
  }
  PetscCall(PetscFree2(seen_in, dense));
  PetscCall(PetscFree4(rows.piece, rows.offset, rows.target, rows.order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the global indices ascend: negative ones go, and the rows of repeated ones are added. */
PetscErrorCode PartSort(Part *part)
{
  PetscInt i      = 0;
  Part     sorted = {.summary = part->summary};

  PetscFunctionBegin;
  while (i < part->stiffness.size && part->global[i] > (i ? part->global[i - 1] : -1)) i++;
  if (i == part->stiffness.size) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PartSum(1, part, &sorted));
  PetscCall(PartDestroy(part));
  *part = sorted;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Removes, in place, the rows and columns whose kept[] is 0. It overwrites kept[]. */
static void Restrict(Part *part, PetscInt kept[])
{
  Sparse  *matrix = &part->stiffness;
  PetscInt size = 0, entries = 0;

  for (PetscInt i = 0; i < matrix->size; i++) kept[i] = kept[i] ? size++ : -1;
  if (size == matrix->size) return;
  for (PetscInt i = 0, first = 0; i < matrix->size; i++) {
    const PetscInt end = matrix->start[i + 1], row = kept[i];

    for (PetscInt k = first; row >= 0 && k < end; k++) {
      if (kept[matrix->column[k]] < 0) continue;
      matrix->column[entries]  = kept[matrix->column[k]];
      matrix->value[entries++] = matrix->value[k];
    }
    first = end;
    if (row < 0) continue;
    matrix->start[row + 1] = entries;
    part->global[row]      = part->global[i];
    if (part->modulus) part->modulus[row] = part->modulus[i];
  }
  matrix->size = size;
}

static PetscErrorCode RemoveEmptyParts(Splitting *splitting)
{
  PetscInt count = 0;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < splitting->count; s++) {
    if (splitting->parts[s].stiffness.size) splitting->parts[count++] = splitting->parts[s];
    else PetscCall(PartDestroy(&splitting->parts[s]));
  }
  splitting->count = count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Removes the prescribed unknowns from sorted parts, and makes the pattern of the rest symmetric. */
PetscErrorCode PartsRemoveSupports(const Model *model, Splitting *splitting)
{
  RowCopies copies;

  PetscFunctionBegin;
  PetscCall(PartsCreateCopies(model, splitting, model->unknown, &copies));
  for (PetscInt s = 0, copy = 0; s < splitting->count; s++) {
    Part     *part = &splitting->parts[s];
    PetscInt *work;

    PetscCall(PetscMalloc1(part->stiffness.size, &work));
    for (PetscInt i = 0; i < part->stiffness.size; i++) work[i] = copies.value[copy++] != (PetscScalar)0;
    Restrict(part, work);
    if (!part->mirrored) PetscCall(SparseSymmetrizePattern(&part->stiffness));
    PetscCall(PetscFree(work));
  }
  PetscCall(RowCopiesDestroy(&copies));
  PetscCall(RemoveEmptyParts(splitting));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Removes from each part the unknowns whose row and column are zero there. */
PetscErrorCode PartsRemoveZeroRows(Splitting *splitting)
{
  PetscFunctionBegin;
  for (PetscInt s = 0; s < splitting->count; s++) {
    const Sparse *matrix = &splitting->parts[s].stiffness;
    PetscInt     *used, count = 0;
    PetscScalar  *diagonal;

    PetscCall(PetscMalloc2(matrix->size, &diagonal, matrix->size, &used));
    SparseGetDiagonal(matrix, diagonal);
    for (PetscInt i = 0; i < matrix->size; i++) count += used[i] = diagonal[i] != (PetscScalar)0;
    for (PetscInt i = 0; count < matrix->size && i < matrix->size; i++)
      for (PetscInt k = matrix->start[i]; k < matrix->start[i + 1]; k++)
        if (matrix->value[k] != (PetscScalar)0) used[i] = used[matrix->column[k]] = 1;
    Restrict(&splitting->parts[s], used);
    PetscCall(PetscFree2(diagonal, used));
  }
  PetscCall(RemoveEmptyParts(splitting));
  PetscFunctionReturn(PETSC_SUCCESS);
}
