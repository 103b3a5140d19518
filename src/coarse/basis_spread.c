/* The columns of a basis, spread to the neighbouring subdomains by a matrix on traces. */
#include "coarse/basis.h"

/* A row of a dense basis. */
typedef struct {
  PetscInt           width;
  const PetscInt    *column;
  const PetscScalar *value;
} BasisRow;

/* The product of a matrix and a dense basis. The matrix's columns become places in rows[], which has this rank's rows and then those of others. */
typedef struct {
  Rows         matrix;
  BasisRow    *rows;
  PetscInt    *fetched_column;
  PetscScalar *fetched_value;
  Basis        made;
} Spreading;

/* Collective. Renumbers the matrix's columns, and makes the star that brings those of other ranks. */
static PetscErrorCode FindGhosts(Mat exchange, Rows *matrix, PetscSF *star)
{
  PetscInt    count = 0, *ghosts, place;
  PetscLayout layout;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(exchange, NULL, &layout));
  PetscCall(PetscMalloc1(matrix->entries, &ghosts));
  for (PetscInt k = 0; k < matrix->entries; k++)
    if (matrix->column[k] < layout->rstart || matrix->column[k] >= layout->rend) ghosts[count++] = matrix->column[k];
  PetscCall(PetscSortRemoveDupsInt(&count, ghosts));
  for (PetscInt k = 0; k < matrix->entries; k++) {
    const PetscBool own = (PetscBool)(matrix->column[k] >= layout->rstart && matrix->column[k] < layout->rend);

    if (!own) PetscCall(PetscFindInt(matrix->column[k], count, ghosts, &place));
    matrix->column[k] = own ? matrix->column[k] - layout->rstart : layout->n + place;
  }
  PetscCall(StarCreate(layout, count, NULL, ghosts, star));
  PetscCall(PetscFree(ghosts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Copies the rows that other ranks ask for, and leaves the rest empty. */
static PetscErrorCode PackWanted(PetscSF star, const BasisRow own[], Rows *packed)
{
  const PetscInt *degree;
  PetscInt        count;

  PetscFunctionBegin;
  PetscCall(PetscSFGetGraph(star, &count, NULL, NULL, NULL));
  PetscCall(PetscSFComputeDegreeBegin(star, &degree));
  PetscCall(PetscSFComputeDegreeEnd(star, &degree));
  for (PetscInt i = 0; i < count; i++) {
    for (PetscInt j = 0; degree[i] && j < own[i].width; j++)
      if (own[i].value[j] != (PetscScalar)0) PetscCall(RowsAdd(packed, own[i].column[j], own[i].value[j]));
    PetscCall(RowsEnd(packed));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Completes the rows by those of the star's leaves. */
static PetscErrorCode FetchRows(PetscSF star, Spreading *spreading)
{
  const PetscSFNode *owner;
  PetscSFNode       *source;
  PetscInt           own, ghosts, *first, *end, entries = 0;
  Rows               packed = {0};
  PetscSF            entry_star;

  PetscFunctionBegin;
  PetscCall(PackWanted(star, spreading->rows, &packed));
  PetscCall(PetscSFGetGraph(star, &own, &ghosts, NULL, &owner));
  PetscCall(PetscMalloc2(ghosts, &first, ghosts, &end));
  PetscCall(StarBroadcast(star, MPIU_INT, packed.start, first));
  PetscCall(StarBroadcast(star, MPIU_INT, own ? packed.start + 1 : NULL, end));
  for (PetscInt g = 0; g < ghosts; g++) entries += end[g] - first[g];
  PetscCall(PetscMalloc1(entries, &source));
  PetscCall(PetscMalloc2(entries, &spreading->fetched_column, entries, &spreading->fetched_value));
  for (PetscInt g = 0, k = 0; g < ghosts; g++) {
    spreading->rows[own + g] = (BasisRow){end[g] - first[g], spreading->fetched_column + k, spreading->fetched_value + k};
    for (PetscInt e = first[g]; e < end[g]; e++) source[k++] = (PetscSFNode){.rank = owner[g].rank, .index = e};
  }
  PetscCall(PetscSFCreate(PetscObjectComm((PetscObject)star), &entry_star));
  PetscCall(PetscSFSetGraph(entry_star, packed.entries, entries, NULL, PETSC_OWN_POINTER, source, PETSC_OWN_POINTER));
  PetscCall(StarBroadcast(entry_star, MPIU_INT, packed.column, spreading->fetched_column));
  PetscCall(StarBroadcast(entry_star, MPIU_SCALAR, packed.value, spreading->fetched_value));
  PetscCall(PetscSFDestroy(&entry_star));
  PetscCall(PetscFree2(first, end));
  PetscCall(RowsDestroy(&packed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool SameColumns(BasisRow a, BasisRow b)
{
  return (PetscBool)(a.width == b.width && (a.column == b.column || !memcmp(a.column, b.column, (size_t)a.width * sizeof(PetscInt))));
}

/* Sorts a row if it must, sums the entries of each column, and drops zeros. */
static PetscErrorCode TidyRow(PetscInt *length, PetscInt column[], PetscScalar value[])
{
  PetscInt  kept   = 0;
  PetscBool sorted = PETSC_TRUE;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < *length; k++) {
    if (value[k] == (PetscScalar)0) continue;
    if (kept && column[k] <= column[kept - 1]) sorted = PETSC_FALSE;
    column[kept]  = column[k];
    value[kept++] = value[k];
  }
  *length = kept;
  if (sorted) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSortIntWithScalarArray(kept, column, value));
  for (PetscInt k = 1; k < kept; k++) {
    if (column[k] != column[k - 1]) continue;
    value[k] += value[k - 1];
    value[k - 1] = 0;
  }
  PetscCall(TidyRow(length, column, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends a row of the product. Rows of one subdomain follow each other in it, and are summed as they come. */
static PetscErrorCode AppendProduct(const Spreading *spreading, PetscInt i, Rows *rows)
{
  const Rows *matrix = &spreading->matrix;
  BasisRow    last   = {0};
  PetscInt    length = 0;

  PetscFunctionBegin;
  for (PetscInt k = matrix->start[i]; k < matrix->start[i + 1]; k++) {
    const BasisRow row = spreading->rows[matrix->column[k]];

    if (!row.width) continue;
    if (!SameColumns(row, last)) {
      PetscCall(RowsReserve(rows, length + row.width));
      for (PetscInt j = 0; j < row.width; j++, length++) {
        rows->column[rows->entries + length] = row.column[j];
        rows->value[rows->entries + length]  = 0;
      }
    }
    for (PetscInt j = 0; j < row.width; j++) rows->value[rows->entries + length - row.width + j] += matrix->value[k] * row.value[j];
    last = row;
  }
  if (length) PetscCall(TidyRow(&length, rows->column + rows->entries, rows->value + rows->entries));
  rows->entries += length;
  PetscCall(RowsEnd(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SpreadToBlock(void *context, PetscInt s)
{
  const Spreading *spreading = context;
  Block           *block     = &spreading->made->blocks[s];
  Rows             rows      = {0};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < block->rows; i++) PetscCall(AppendProduct(spreading, block->first_row + i, &rows));
  PetscCall(BlockFromRows(&rows, block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. A matrix on traces, times a dense basis, which the result may replace. */
PetscErrorCode BasisSpread(Mat exchange, Basis x, Basis *result)
{
  Spreading spreading = {0};
  PetscSF   star;
  PetscInt  ghosts;

  PetscFunctionBegin;
  PetscCall(RowsAppend(&spreading.matrix, exchange));
  PetscCall(FindGhosts(exchange, &spreading.matrix, &star));
  PetscCall(PetscSFGetGraph(star, NULL, &ghosts, NULL, NULL));
  PetscCall(PetscMalloc1(x->rows + ghosts, &spreading.rows));
  for (const Block *block = x->blocks; block < x->blocks + x->count; block++)
    for (PetscInt i = 0; i < block->rows; i++)
      spreading.rows[block->first_row + i] = (BasisRow){block->width, block->column, block->value + (size_t)i * block->width};
  PetscCall(FetchRows(star, &spreading));
  PetscCall(PetscSFDestroy(&star));
  PetscCall(BasisCreateLike(x, &spreading.made));
  PetscCall(ForEach(x->count, PETSC_TRUE, SpreadToBlock, &spreading));
  PetscCall(PetscFree2(spreading.fetched_column, spreading.fetched_value));
  PetscCall(PetscFree(spreading.rows));
  PetscCall(RowsDestroy(&spreading.matrix));
  if (*result == x) PetscCall(BasisDestroy(result));
  *result = spreading.made;
  PetscFunctionReturn(PETSC_SUCCESS);
}
