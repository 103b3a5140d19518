/* New bases from old ones. */
#include "coarse/basis.h"

static PetscErrorCode Replace(Basis *result, Basis made, Basis first, Basis second)
{
  PetscFunctionBegin;
  if (*result && (*result == first || *result == second)) PetscCall(BasisDestroy(result));
  *result = made;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The copy is dense. */
static PetscErrorCode Duplicate(Basis x, Basis *copy)
{
  PetscFunctionBegin;
  PetscCall(BasisCreateLike(x, copy));
  for (PetscInt s = 0; s < x->count; s++) {
    Block *block = &(*copy)->blocks[s];

    PetscCall(BlockAllocate(block, x->blocks[s].width));
    PetscCall(PetscArraycpy(block->column, x->blocks[s].column, block->width));
    PetscCall(BlockGetColumns(&x->blocks[s], block->width, NULL, block->value));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BasisMakeDense(Basis x, Basis *result)
{
  Basis made;

  PetscFunctionBegin;
  PetscCall(Duplicate(x, &made));
  PetscCall(Replace(result, made, x, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* BasisSpread() with a dense result. */
PetscErrorCode BasisMultiply(Mat exchange, Basis x, Basis *result)
{
  PetscFunctionBegin;
  PetscCall(BasisSpread(exchange, x, result));
  PetscCall(BasisMakeDense(*result, result));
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
  PetscCall(StarBroadcast(star, MPIU_INT, renumbered, columns));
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
