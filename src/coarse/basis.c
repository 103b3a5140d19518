/* Creating a basis, empty or from modes or vectors, and its products with vectors. */
#include "coarse/basis.h"
#include "sys/tiles.h"

/* A basis with empty blocks, on the local rows start[s] to start[s + 1] - 1. */
PetscErrorCode BasisCreate(MPI_Comm comm, PetscInt count, const PetscInt start[], PetscInt owned, Basis *basis)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(basis));
  **basis = (struct _n_Basis){.comm = comm, .references = 1, .count = count, .rows = start[count], .owned = owned};
  PetscCall(PetscMalloc1(count, &(*basis)->blocks));
  for (PetscInt s = 0; s < count; s++) (*basis)->blocks[s] = (Block){.first_row = start[s], .rows = start[s + 1] - start[s]};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same layouts, and empty blocks. */
PetscErrorCode BasisCreateLike(Basis model, Basis *basis)
{
  PetscInt *start;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(model->count + 1, &start));
  for (PetscInt s = 0; s < model->count; s++) start[s] = model->blocks[s].first_row;
  start[model->count] = model->rows;
  PetscCall(BasisCreate(model->comm, model->count, start, model->owned, basis));
  PetscCall(PetscFree(start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The values start at zero. */
PetscErrorCode BlockAllocate(Block *block, PetscInt width)
{
  PetscFunctionBegin;
  block->width = width;
  PetscCall(PetscCalloc1(width, &block->column));
  PetscCall(PetscCalloc1((size_t)block->rows * width, &block->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The listed columns of a block of either kind, or all if the list is NULL, as a dense block. */
PetscErrorCode BlockGetColumns(const Block *block, PetscInt count, const PetscInt listed[], PetscScalar x[])
{
  PetscInt *target;

  PetscFunctionBegin;
  for (PetscInt i = 0; !block->start && i < block->rows; i++)
    for (PetscInt j = 0; j < count; j++) x[(size_t)i * count + j] = block->value[(size_t)i * block->width + (listed ? listed[j] : j)];
  if (!block->start) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(block->width, &target));
  for (PetscInt j = 0; j < count; j++) target[listed ? listed[j] : j] = j + 1;
  PetscCall(PetscArrayzero(x, (size_t)block->rows * count));
  for (PetscInt i = 0; i < block->rows; i++)
    for (PetscInt k = block->start[i]; k < block->start[i + 1]; k++)
      if (target[block->place[k]]) x[(size_t)i * count + target[block->place[k]] - 1] = block->value[k];
  PetscCall(PetscFree(target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the block without columns. */
PetscErrorCode BlockRelease(Block *block)
{
  PetscFunctionBegin;
  block->width = 0;
  PetscCall(PetscFree(block->column));
  PetscCall(PetscFree(block->value));
  PetscCall(PetscFree(block->start));
  PetscCall(PetscFree(block->place));
  PetscCall(PetscFree(block->origin));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Makes the basis block diagonal: every column of every block gets a coefficient of its own. */
PetscErrorCode BasisNumberLocally(Basis basis)
{
  PetscInt next;

  PetscFunctionBegin;
  basis->owned = 0;
  for (PetscInt s = 0; s < basis->count; s++) basis->owned += basis->blocks[s].width;
  PetscCall(SumOverLowerRanks(basis->comm, basis->owned, &next));
  for (PetscInt s = 0; s < basis->count; s++)
    for (PetscInt j = 0; j < basis->blocks[s].width; j++) basis->blocks[s].column[j] = next++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

Basis BasisShare(Basis basis)
{
  if (basis) basis->references++;
  return basis;
}

PetscErrorCode BasisDestroy(Basis *basis)
{
  Basis released = *basis;

  PetscFunctionBegin;
  *basis = NULL;
  if (!released || --released->references) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt s = 0; s < released->count; s++) PetscCall(BlockRelease(&released->blocks[s]));
  PetscCall(PetscFree(released->blocks));
  PetscCall(PetscFree(released->gathered));
  PetscCall(ScratchDestroy(&released->rows_of_block));
  PetscCall(ScratchDestroy(&released->products));
  PetscCall(PetscSFDestroy(&released->star));
  PetscCall(PetscFree(released));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective at the first call. */
PetscErrorCode BasisGetStar(Basis basis, PetscSF *star)
{
  PetscFunctionBegin;
  if (!basis->star) {
    PetscInt    leaves = 0, *roots;
    PetscLayout layout;

    for (PetscInt s = 0; s < basis->count; leaves += basis->blocks[s++].width) basis->blocks[s].first_leaf = leaves;
    PetscCall(PetscMalloc1(leaves, &roots));
    PetscCall(PetscMalloc1(leaves, &basis->gathered));
    for (PetscInt s = 0, k = 0; s < basis->count; s++)
      for (PetscInt j = 0; j < basis->blocks[s].width; j++) roots[k++] = basis->blocks[s].column[j];
    PetscCall(PetscLayoutCreateFromSizes(basis->comm, basis->owned, PETSC_DECIDE, 1, &layout));
    PetscCall(StarCreate(layout, leaves, NULL, roots, &basis->star));
    PetscCall(PetscLayoutDestroy(&layout));
    PetscCall(PetscFree(roots));
  }
  *star = basis->star;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A product with one vector or a block, subdomain by subdomain. The other factor is in basis->gathered, or for a block in `products`. */
typedef struct {
  Basis              basis;
  const PetscScalar *in;
  PetscScalar       *out, *products, *vectors[WIDEST_BLOCK];
  PetscInt           count;
} Multiplication;

static PetscErrorCode ExpandBlock(void *context, PetscInt s)
{
  const Multiplication *job   = context;
  const Block          *block = &job->basis->blocks[s];

  DenseMultiply(PLAIN, PLAIN, block->rows, 1, block->width, 1, block->value, job->basis->gathered + block->first_leaf, 0, job->out + block->first_row);
  return PETSC_SUCCESS;
}

/* y = X coefficients */
PetscErrorCode BasisExpand(Basis basis, Vec coefficients, Vec y)
{
  Multiplication job = {.basis = basis};
  PetscSF        star;

  PetscFunctionBegin;
  PetscCall(BasisGetStar(basis, &star));
  PetscCall(VecGetArrayRead(coefficients, &job.in));
  PetscCall(StarBroadcast(star, MPIU_SCALAR, job.in, basis->gathered));
  PetscCall(VecRestoreArrayRead(coefficients, &job.in));
  PetscCall(VecGetArrayWrite(y, &job.out));
  PetscCall(ForEach(basis->count, PETSC_TRUE, ExpandBlock, &job));
  PetscCall(VecRestoreArrayWrite(y, &job.out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sums what the blocks have left in basis->gathered. */
static PetscErrorCode SumGathered(Basis basis, Vec coefficients)
{
  PetscScalar *out;

  PetscFunctionBegin;
  PetscCall(VecSet(coefficients, 0));
  PetscCall(VecGetArray(coefficients, &out));
  PetscCall(StarReduce(basis->star, MPIU_SCALAR, basis->gathered, out, MPIU_SUM));
  PetscCall(VecRestoreArray(coefficients, &out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReduceBlock(void *context, PetscInt s)
{
  const Multiplication *job   = context;
  const Block          *block = &job->basis->blocks[s];

  DenseMultiply(ADJOINT, PLAIN, block->width, 1, block->rows, 1, block->value, job->in + block->first_row, 0, job->basis->gathered + block->first_leaf);
  return PETSC_SUCCESS;
}

/* coefficients = X' x */
PetscErrorCode BasisReduce(Basis basis, Vec x, Vec coefficients)
{
  Multiplication job = {.basis = basis};
  PetscSF        star;

  PetscFunctionBegin;
  PetscCall(BasisGetStar(basis, &star));
  PetscCall(VecGetArrayRead(x, &job.in));
  PetscCall(ForEach(basis->count, PETSC_TRUE, ReduceBlock, &job));
  PetscCall(VecRestoreArrayRead(x, &job.in));
  PetscCall(SumGathered(basis, coefficients));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* products = block' x, where x has n columns. The block is read a few rows at a time, in the order of memory. */
VECTORIZED static void ReduceRows(const Block *block, PetscInt n, const PetscScalar x[], PetscScalar products[])
{
  const PetscInt together = 32;

  for (PetscInt i = 0; i < block->rows; i += together)
    MultiplyInTiles(block->width, n,
                    (Product){.a           = block->value + (size_t)i * block->width,
                              .b           = x + (size_t)i * n,
                              .c           = products,
                              .inner       = PetscMin(together, block->rows - i),
                              .down        = 1,
                              .across      = block->width,
                              .b_stride    = n,
                              .c_stride    = n,
                              .conjugate_a = PETSC_TRUE,
                              .sign        = 1});
}

static PetscErrorCode ReduceBlockOfVectors(void *context, PetscInt s)
{
  const Multiplication *job   = context;
  const Block          *block = &job->basis->blocks[s];
  const PetscInt        n     = (PetscInt)RoundUp(job->count, LANES);
  PetscScalar          *rows;

  PetscFunctionBegin;
  PetscCall(ScratchGet(&job->basis->rows_of_block, (size_t)block->rows * n, &rows));
  DenseInterleave(block->first_row, block->first_row + block->rows, job->count, job->vectors, n, rows);
  PetscCall(PetscArrayzero(job->products + block->first_leaf * n, block->width * n));
  ReduceRows(block, n, rows, job->products + block->first_leaf * n);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* BasisReduce() on several vectors, which reads the basis once. */
PetscErrorCode BasisReduceBlock(Basis basis, PetscInt count, const Vec x[], const Vec coefficients[])
{
  const PetscInt n   = (PetscInt)RoundUp(count, LANES);
  Multiplication job = {.basis = basis, .count = count};
  PetscInt       leaves;
  PetscSF        star;

  PetscFunctionBegin;
  PetscCall(BasisGetStar(basis, &star));
  PetscCall(PetscSFGetGraph(star, NULL, &leaves, NULL, NULL));
  PetscCall(ScratchGet(&basis->products, (size_t)leaves * n, &job.products));
  PetscCall(VecBlockGetArrays(count, x, job.vectors));
  PetscCall(ForEach(basis->count, PETSC_TRUE, ReduceBlockOfVectors, &job));
  PetscCall(VecBlockRestoreArrays(count, x, job.vectors));
  for (PetscInt j = 0; j < count; j++) {
    DenseCopyColumns(leaves, 1, job.products + j, n, basis->gathered, 1);
    PetscCall(SumGathered(basis, coefficients[j]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The diagonal of X' diag(weights) X. No weights means ones. */
PetscErrorCode BasisColumnEnergies(Basis basis, Vec weights, Vec *energies)
{
  const PetscScalar *weight = NULL;
  PetscSF            star;

  PetscFunctionBegin;
  PetscCall(BasisGetStar(basis, &star));
  if (weights) PetscCall(VecGetArrayRead(weights, &weight));
  for (PetscInt s = 0, k = 0; s < basis->count; k += basis->blocks[s++].width) {
    const Block *block = &basis->blocks[s];

    for (PetscInt j = 0; j < block->width; j++) basis->gathered[k + j] = 0;
    for (PetscInt i = 0; i < block->rows; i++) {
      const size_t first = block->start ? (size_t)block->start[i] : (size_t)i * block->width,
                   end   = block->start ? (size_t)block->start[i + 1] : first + block->width;

      for (size_t e = first; e < end; e++)
        basis->gathered[k + (block->start ? (size_t)block->place[e] : e - first)] += (weight ? weight[block->first_row + i] : 1) * Squared(block->value[e]);
    }
  }
  if (weights) PetscCall(VecRestoreArrayRead(weights, &weight));
  PetscCall(VecCreateOwned(basis->comm, basis->owned, energies));
  PetscCall(SumGathered(basis, *energies));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The subdomains' right or left modes, all of them or the kernels only. */
PetscErrorCode BasisFromModes(const Interface *interface, const Modes modes[], Form form, PetscBool kernel_only, Basis *basis)
{
  PetscFunctionBegin;
  PetscCall(BasisCreate(interface->comm, interface->count, interface->trace_start, 0, basis));
  for (PetscInt s = 0; s < interface->count; s++) {
    Block *block = &(*basis)->blocks[s];

    PetscCall(BlockAllocate(block, kernel_only ? modes[s].kernel : modes[s].count));
    DenseCopyColumns(block->rows, block->width, modes[s].vectors[form], modes[s].count, block->value, block->width);
  }
  PetscCall(BasisNumberLocally(*basis));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One or more dense vectors: one block per rank. Rank 0 holds the coefficients. */
PetscErrorCode BasisFromVectors(PetscInt count, const Vec vectors[], Basis *basis)
{
  MPI_Comm    comm     = PetscObjectComm((PetscObject)vectors[0]);
  PetscInt    start[2] = {0};
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(VecGetLocalSize(vectors[0], &start[1]));
  PetscCall(BasisCreate(comm, 1, start, rank ? 0 : count, basis));
  PetscCall(BlockAllocate((*basis)->blocks, count));
  for (PetscInt j = 0; j < count; j++) (*basis)->blocks->column[j] = j;
  PetscCall(VecListToColumns(count, vectors, count, (*basis)->blocks->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One column of unit length for each subdomain on which the trace is not zero. */
PetscErrorCode BasisFromTrace(const Interface *interface, Vec trace, Basis *basis)
{
  const PetscScalar *array;

  PetscFunctionBegin;
  PetscCall(BasisCreate(interface->comm, interface->count, interface->trace_start, 0, basis));
  PetscCall(VecGetArrayRead(trace, &array));
  for (Block *block = (*basis)->blocks; block < (*basis)->blocks + interface->count; block++) {
    PetscCall(BlockAllocate(block, 1));
    PetscCall(PetscArraycpy(block->value, array + block->first_row, block->rows));
    PetscCall(DenseOrthonormalize(block->rows, &block->width, block->value, NULL, NULL, 0));
  }
  PetscCall(VecRestoreArrayRead(trace, &array));
  PetscCall(BasisNumberLocally(*basis));
  PetscFunctionReturn(PETSC_SUCCESS);
}
