/* The sparse distributed matrix of the inner products between two bases. */
#include "coarse/basis.h"
#include "sys/tiles.h"

/* Adds the share of some rows of a, from row i on, which have the same columns. */
INLINED void AddRows(int rows, const Block *a, PetscInt i, ptrdiff_t width, const PetscScalar *restrict b, PetscScalar *restrict product)
{
  const PetscInt length = a->start[i + 1] - a->start[i];

  b += i * width;
  for (PetscInt k = a->start[i]; k < a->start[i + 1]; k++) {
    PetscScalar *sum = product + a->place[k] * width, factor[TILE_ROWS];

    for (int r = 0; r < rows; r++) factor[r] = PetscConj(a->value[k + r * length]);
#pragma omp simd
    for (ptrdiff_t j = 0; j < width; j++) {
      PetscScalar total = sum[j];

      for (int r = 0; r < rows; r++) total += factor[r] * b[r * width + j];
      sum[j] = total;
    }
  }
}

/* product += a' b, for a sparse a. The rows of a face have the same few columns, and go together. */
VECTORIZED static void MultiplySparse(const Block *a, PetscInt width, const PetscScalar b[], PetscScalar product[])
{
  const Sparse pattern = {.start = a->start, .column = a->place};

  for (PetscInt i = 0, end = 1; i < a->rows; end++) {
    while (end < a->rows && SparseSameColumns(&pattern, i, end)) end++;
    for (; i + TILE_ROWS <= end; i += TILE_ROWS) AddRows(TILE_ROWS, a, i, width, b, product);
    for (; i + 3 <= end; i += 3) AddRows(3, a, i, width, b, product);
    for (; i < end; i++) AddRows(1, a, i, width, b, product);
  }
}

static PetscErrorCode MultiplyBlocks(const Block *a, const Block *b, PetscScalar product[])
{
  PetscScalar *dense = NULL;

  PetscFunctionBegin;
  if (b->start) PetscCall(PetscMalloc1((size_t)b->rows * b->width, &dense));
  if (b->start) PetscCall(BlockGetColumns(b, b->width, NULL, dense));
  PetscCall(PetscArrayzero(product, (size_t)a->width * b->width));
  if (a->start) MultiplySparse(a, b->width, dense ? dense : b->value, product);
  else DenseMultiply(ADJOINT, PLAIN, a->width, b->width, a->rows, 1, a->value, dense ? dense : b->value, 0, product);
  PetscCall(PetscFree(dense));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row of one block's share of X' Y. */
typedef struct {
  PetscInt row, block;
} Share;

static int CompareShares(const void *first, const void *second)
{
  const Share *a = first, *b = second;

  return a->row != b->row ? (a->row < b->row ? -1 : 1) : (a->block < b->block ? -1 : 1);
}

/* Counts the columns of some shares together, and lists them unless merged[] is NULL. */
static PetscInt MergeColumns(Basis y, PetscInt count, const Share shares[], PetscInt next[], PetscInt merged[])
{
  PetscInt length = 0;

  for (PetscInt k = 0; k < count; k++) next[k] = 0;
  for (PetscInt column = -1;; length++) {
    PetscInt following = PETSC_MAX_INT;

    for (PetscInt k = 0; k < count; k++) {
      const Block *block = &y->blocks[shares[k].block];

      if (next[k] < block->width && block->column[next[k]] == column) next[k]++;
      if (next[k] < block->width) following = PetscMin(following, block->column[next[k]]);
    }
    if (following == PETSC_MAX_INT) return length;
    column = following;
    if (merged) merged[length] = column;
  }
}

enum { OWN, FOREIGN, SIDES };

/* This rank's sums of the blocks' shares of X' Y: for all of its own rows, and for those of other ranks that it adds to. */
typedef struct {
  Rows     rows[SIDES], owners; /* the last has the row of the product for each foreign one */
  PetscInt first, end;          /* of the own rows */
  Scratch  share;
} Sums;

static int SideOf(const Sums *sums, PetscInt row)
{
  return row >= sums->first && row < sums->end ? OWN : FOREIGN;
}

/* The modes of one subdomain reach the same blocks. */
static PetscBool SameBlocks(const Share shares[], PetscInt before, PetscInt first, PetscInt end)
{
  for (PetscInt k = 0; k < first - before && first + k < end; k++)
    if (shares[before + k].block != shares[first + k].block) return PETSC_FALSE;
  return (PetscBool)(end - first == first - before);
}

/* Ends the own rows up to one of the product. */
static PetscErrorCode SkipTo(Sums *sums, PetscInt row)
{
  PetscFunctionBegin;
  while (sums->first + sums->rows[OWN].rows < row) PetscCall(RowsEnd(&sums->rows[OWN]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the rows' lengths, or once they have room fills in their columns. */
static PetscErrorCode ListRows(Basis y, PetscInt count, const Share shares[], PetscBool fills, Sums *sums)
{
  PetscInt *next, *latest = NULL, filled[SIDES] = {0};

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(y->count, &next));
  for (PetscInt before = 0, first = 0, end = 0, length = 0; first < count; before = first, first = end) {
    const PetscInt row    = shares[first].row;
    const int      side   = SideOf(sums, row);
    Rows          *rows   = &sums->rows[side];
    PetscInt      *column = fills && rows->column ? rows->column + filled[side] : NULL;

    while (end < count && shares[end].row == row) end++;
    if (!SameBlocks(shares, before, first, end)) length = MergeColumns(y, end - first, shares + first, next, column);
    else if (column && latest) PetscCall(PetscArraycpy(column, latest, length));
    latest = column;
    filled[side] += length;
    if (fills) continue;
    PetscCall(side == OWN ? SkipTo(sums, row) : RowsAdd(&sums->owners, row, 1));
    if (side == FOREIGN) PetscCall(RowsEnd(&sums->owners));
    rows->entries = filled[side];
    PetscCall(RowsEnd(rows));
  }
  PetscCall(SkipTo(sums, sums->end));
  PetscCall(PetscFree(next));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Zeros, for which only the columns of y matter. */
static PetscErrorCode SumsCreate(Basis x, Basis y, Sums *sums)
{
  PetscInt count = 0, first;
  Share   *shares;

  PetscFunctionBegin;
  PetscCall(SumOverLowerRanks(x->comm, x->owned, &first));
  *sums = (Sums){.first = first, .end = first + x->owned};
  for (PetscInt s = 0; s < x->count; s++) count += x->blocks[s].width;
  PetscCall(PetscMalloc1(count, &shares));
  for (PetscInt s = 0, k = 0; s < x->count; s++)
    for (PetscInt j = 0; j < x->blocks[s].width; j++) shares[k++] = (Share){x->blocks[s].column[j], s};
  if (count) qsort(shares, (size_t)count, sizeof(Share), CompareShares);
  PetscCall(ListRows(y, count, shares, PETSC_FALSE, sums));
  for (Rows *rows = sums->rows; rows < sums->rows + SIDES; rows++) {
    PetscCall(PetscMalloc1(rows->entries, &rows->column));
    PetscCall(PetscCalloc1(rows->entries, &rows->value));
  }
  PetscCall(ListRows(y, count, shares, PETSC_TRUE, sums));
  PetscCall(PetscFree(shares));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SumsAdd(Sums *sums, const Block *a, const Block *b)
{
  PetscScalar *share;

  PetscFunctionBegin;
  PetscCall(ScratchGet(&sums->share, (size_t)a->width * b->width, &share));
  PetscCall(MultiplyBlocks(a, b, share));
  for (PetscInt i = 0; i < a->width; i++) {
    const int   side = SideOf(sums, a->column[i]);
    const Rows *rows = &sums->rows[side];
    PetscInt    row  = a->column[i] - sums->first;

    if (side == FOREIGN) PetscCall(PetscFindInt(a->column[i], sums->owners.entries, sums->owners.column, &row));
    for (PetscInt j = 0, k = rows->start[row]; j < b->width; j++) {
      while (rows->column[k] < b->column[j]) k++;
      rows->value[k++] += share[(size_t)i * b->width + j];
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. A sparse product sends the foreign rows to their owners. The sums are released. */
static PetscErrorCode SumsSend(Sums *sums, Basis x, Basis y, Mat *product)
{
  PetscBool sends;
  Mat       foreign, pick;
  Map       send;

  PetscFunctionBegin;
  PetscCall(ScratchDestroy(&sums->share));
  PetscCall(RowsToMat(x->comm, &sums->rows[OWN], y->owned, product));
  PetscCall(AnyRank(x->comm, (PetscBool)(sums->owners.rows > 0), &sends));
  if (!sends) PetscCall(RowsDestroy(&sums->rows[FOREIGN]));
  if (!sends) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RowsToMat(x->comm, &sums->rows[FOREIGN], y->owned, &foreign));
  PetscCall(RowsToMat(x->comm, &sums->owners, x->owned, &pick));
  PetscCall(MapCreate(&pick, &send));
  PetscCall(MatAddProduct(*product, 1, send.form[ADJOINT], foreign));
  PetscCall(MapDestroy(&send));
  PetscCall(MatDestroy(&foreign));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* X' Y, as an AIJ matrix. */
PetscErrorCode BasisInnerProduct(Basis x, Basis y, Mat *product)
{
  Sums sums;

  PetscFunctionBegin;
  PetscCall(SumsCreate(x, y, &sums));
  for (PetscInt s = 0; s < x->count; s++) PetscCall(SumsAdd(&sums, &x->blocks[s], &y->blocks[s]));
  PetscCall(SumsSend(&sums, x, y, product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* X' S Y for a local operator, whose image lasts for a few blocks only. If it `consumes` the bases, their blocks are emptied on the way. */
PetscErrorCode BasisEnergyProduct(Basis x, LocalOperator local, Basis y, PetscBool consumes, Mat *product)
{
  int   threads;
  Sums  sums;
  Basis image;

  PetscFunctionBegin;
  PetscCall(ThreadsGetCount(&threads));
  const PetscInt together = 2 * threads - 1;

  PetscCall(SumsCreate(x, y, &sums));
  PetscCall(BasisCreateLike(y, &image));
  for (PetscInt s = 0; s < x->count; s++) {
    if (s % together == 0) PetscCall(BasisApplyToBlocks(local, y, s, PetscMin(together, x->count - s), image));
    PetscCall(SumsAdd(&sums, &x->blocks[s], &image->blocks[s]));
    PetscCall(BlockRelease(&image->blocks[s]));
    if (consumes) PetscCall(BlockRelease(&x->blocks[s]));
    if (consumes) PetscCall(BlockRelease(&y->blocks[s]));
  }
  PetscCall(BasisDestroy(&image));
  PetscCall(SumsSend(&sums, x, y, product));
  PetscFunctionReturn(PETSC_SUCCESS);
}
