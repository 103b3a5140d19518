/* New bases from old ones. */
#include <petsc/private/hashseti.h>
#include "coarse/basis.h"

static PetscErrorCode Replace(Basis *result, Basis made, Basis first, Basis second)
{
  PetscFunctionBegin;
  if (*result && (*result == first || *result == second)) PetscCall(BasisDestroy(result));
  *result = made;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Visits the non-zero entries in a block's rows of a matrix: lists their columns in the set if there is one, or else stores them. */
static PetscErrorCode ScanRows(Mat mat, PetscHSetI columns, Block *block)
{
  PetscInt first;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(mat, &first, NULL));
  for (PetscInt i = 0; i < block->rows; i++) {
    const PetscInt    *column;
    const PetscScalar *value;
    PetscInt           length;

    PetscCall(MatGetRow(mat, first + block->first_row + i, &length, &column, &value));
    for (PetscInt k = 0, j = 0; k < length; k++) {
      if (value[k] == (PetscScalar)0) continue;
      if (columns) PetscCall(PetscHSetIAdd(columns, column[k]));
      else {
        while (block->column[j] < column[k]) j++;
        block->value[(size_t)i * block->width + j] = value[k];
      }
    }
    PetscCall(MatRestoreRow(mat, first + block->first_row + i, &length, &column, &value));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From an AIJ matrix whose rows are those of a trace. */
PetscErrorCode BasisFromMat(const Interface *interface, Mat mat, Basis *basis)
{
  PetscHSetI columns;
  PetscInt   owned;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(mat, NULL, &owned));
  PetscCall(BasisCreate(interface->comm, interface->count, interface->trace_start, owned, basis));
  PetscCall(PetscHSetICreate(&columns));
  for (PetscInt s = 0; s < interface->count; s++) {
    Block   *block = &(*basis)->blocks[s];
    PetscInt width, filled = 0;

    PetscCall(PetscHSetIClear(columns));
    PetscCall(ScanRows(mat, columns, block));
    PetscCall(PetscHSetIGetSize(columns, &width));
    if (!width) continue;
    PetscCall(BlockAllocate(block, width));
    PetscCall(PetscHSetIGetElems(columns, &filled, block->column));
    PetscCall(PetscSortInt(width, block->column));
    PetscCall(ScanRows(mat, NULL, block));
  }
  PetscCall(PetscHSetIDestroy(&columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BasisToMat(Basis basis, Mat *mat)
{
  Rows rows = {0};

  PetscFunctionBegin;
  for (PetscInt s = 0; s < basis->count; s++) {
    const Block *block = &basis->blocks[s];

    for (PetscInt i = 0; i < block->rows; i++) {
      const PetscScalar *value = block->value + (size_t)i * block->width;

      for (PetscInt j = 0; j < block->width; j++)
        if (value[j] != (PetscScalar)0) PetscCall(RowsAdd(&rows, block->column[j], value[j]));
      PetscCall(RowsEnd(&rows));
    }
  }
  PetscCall(RowsToMat(basis->comm, &rows, basis->owned, mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An AIJ matrix on traces, times X. The columns spread to the neighbouring subdomains. */
PetscErrorCode BasisMultiply(const Interface *interface, Mat exchange, Basis x, Basis *result)
{
  Mat   sparse, product;
  Basis made;

  PetscFunctionBegin;
  PetscCall(BasisToMat(x, &sparse));
  PetscCall(MatTimes(exchange, sparse, &product));
  PetscCall(MatDestroy(&sparse));
  PetscCall(BasisFromMat(interface, product, &made));
  PetscCall(MatDestroy(&product));
  PetscCall(Replace(result, made, x, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Duplicate(Basis x, Basis *copy)
{
  PetscFunctionBegin;
  PetscCall(BasisCreateLike(x, copy));
  for (PetscInt s = 0; s < x->count; s++) {
    Block *block = &(*copy)->blocks[s];

    PetscCall(BlockAllocate(block, x->blocks[s].width));
    PetscCall(PetscArraycpy(block->column, x->blocks[s].column, block->width));
    PetscCall(PetscArraycpy(block->value, x->blocks[s].value, (size_t)block->rows * block->width));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A few columns at a time stay in the cache, and come from few neighbours, so that most of a forward solve meets zeros. */
static PetscErrorCode ApplyToBlock(LocalOperator local, PetscInt s, Form form, const Block *x, Block *y)
{
  const PetscInt widest = 48, pieces = (x->width + widest - 1) / widest, step = ((x->width + pieces - 1) / pieces + 7) / 8 * 8;
  PetscScalar   *in, *out;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(x->rows * step, &in, x->rows * step, &out));
  for (PetscInt first = 0; first < x->width; first += step) {
    const PetscInt width = PetscMin(step, x->width - first);

    DenseCopyColumns(x->rows, width, x->value + first, x->width, in, width);
    PetscCall(local.apply(local.context, s, form, width, in, out));
    DenseCopyColumns(x->rows, width, out, width, y->value + first, x->width);
  }
  PetscCall(PetscFree2(in, out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Block solves in each subdomain. */
PetscErrorCode BasisApply(LocalOperator local, Form form, Basis x, Basis *result)
{
  Basis made;

  PetscFunctionBegin;
  PetscCall(Duplicate(x, &made));
  for (PetscInt s = 0; s < x->count; s++)
    if (x->blocks[s].rows && x->blocks[s].width) PetscCall(ApplyToBlock(local, s, form, &x->blocks[s], &made->blocks[s]));
  PetscCall(Replace(result, made, x, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BasisScaleRows(Vec factors, Basis x, Basis *result)
{
  const PetscScalar *factor;
  Basis              made;

  PetscFunctionBegin;
  PetscCall(Duplicate(x, &made));
  PetscCall(VecGetArrayRead(factors, &factor));
  for (Block *block = made->blocks; block < made->blocks + made->count; block++)
    for (PetscInt i = 0; i < block->rows; i++)
      for (PetscInt j = 0; j < block->width; j++) block->value[(size_t)i * block->width + j] *= factor[block->first_row + i];
  PetscCall(VecRestoreArrayRead(factors, &factor));
  PetscCall(Replace(result, made, x, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The columns of `part` must be among those of `sum`. */
static void AddBlock(PetscScalar factor, const Block *part, Block *sum)
{
  for (PetscInt k = 0, j = 0; k < part->width; k++) {
    while (sum->column[j] < part->column[k]) j++;
    for (PetscInt i = 0; i < sum->rows; i++) sum->value[(size_t)i * sum->width + j] += factor * part->value[(size_t)i * part->width + k];
  }
}

/* x + factor y */
PetscErrorCode BasisAdd(Basis x, PetscScalar factor, Basis y, Basis *result)
{
  Basis made;

  PetscFunctionBegin;
  PetscCall(BasisCreateLike(x, &made));
  for (PetscInt s = 0; s < x->count; s++) {
    const Block *a = &x->blocks[s], *b = &y->blocks[s];
    PetscInt     width = a->width + b->width, *columns;

    PetscCall(PetscMalloc1(width, &columns));
    for (PetscInt j = 0; j < width; j++) columns[j] = j < a->width ? a->column[j] : b->column[j - a->width];
    PetscCall(PetscSortRemoveDupsInt(&width, columns));
    PetscCall(BlockAllocate(&made->blocks[s], width));
    PetscCall(PetscArraycpy(made->blocks[s].column, columns, width));
    PetscCall(PetscFree(columns));
    AddBlock(1, a, &made->blocks[s]);
    AddBlock(factor, b, &made->blocks[s]);
  }
  PetscCall(Replace(result, made, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Pads with zero columns: this rank then owns `owned` coefficients, of which those of x start at `offset`. */
PetscErrorCode BasisEmbed(Basis x, PetscInt offset, PetscInt owned, Basis *result)
{
  PetscInt *renumbered, *columns, first, leaves;
  PetscSF   star;
  Basis     made;

  PetscFunctionBegin;
  PetscCall(BasisGetStar(x, &star));
  PetscCall(PetscSFGetGraph(star, NULL, &leaves, NULL, NULL));
  PetscCall(SumOverLowerRanks(x->comm, owned, &first));
  PetscCall(PetscMalloc2(x->owned, &renumbered, leaves, &columns));
  for (PetscInt j = 0; j < x->owned; j++) renumbered[j] = first + offset + j;
  PetscCall(PetscSFBcastBegin(star, MPIU_INT, renumbered, columns, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(star, MPIU_INT, renumbered, columns, MPI_REPLACE));
  PetscCall(Duplicate(x, &made));
  made->owned = owned;
  for (PetscInt s = 0, k = 0; s < x->count; s++)
    for (PetscInt j = 0; j < made->blocks[s].width; j++) made->blocks[s].column[j] = columns[k++];
  PetscCall(PetscFree2(renumbered, columns));
  PetscCall(Replace(result, made, x, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The columns of both. x may be NULL. */
PetscErrorCode BasisJoin(Basis x, Basis y, Basis *result)
{
  Basis made = NULL, second = NULL;

  PetscFunctionBegin;
  if (x) {
    PetscCall(BasisEmbed(x, 0, x->owned + y->owned, &made));
    PetscCall(BasisEmbed(y, x->owned, x->owned + y->owned, &second));
    PetscCall(BasisAdd(made, 1, second, &made));
    PetscCall(BasisDestroy(&second));
  } else made = BasisShare(y);
  PetscCall(Replace(result, made, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Cuts each column into one per subdomain, and makes each subdomain's columns orthonormal. Those that add nothing are dropped. */
PetscErrorCode BasisSeparate(Basis x, Basis *result)
{
  const PetscReal dependent = 1e-5; /* the square of which is still far above the rounding errors in a coarse matrix */
  Basis           made;

  PetscFunctionBegin;
  PetscCall(Duplicate(x, &made));
  for (Block *block = made->blocks; block < made->blocks + made->count; block++)
    PetscCall(DenseOrthonormalize(block->rows, &block->width, block->value, NULL, NULL, dependent));
  PetscCall(BasisNumberLocally(made));
  PetscCall(Replace(result, made, x, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
