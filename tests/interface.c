static const char help[] = "The identities between the assembly and jump operators, on subdomains that share unknowns at random.\n\n";

#include "interface/blocks.h"

enum { ROWS_PER_RANK = 30 };

/* Rank r has (r + 2) mod 3 + 1 subdomains, or none if it is rank 1. Each holds about half of the unknowns. */
static PetscErrorCode CreateParts(PetscInt rows, Splitting *splitting)
{
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  splitting->count = rank == 1 ? 0 : (rank + 2) % 3 + 1;
  PetscCall(PetscCalloc1(splitting->count, &splitting->parts));
  for (PetscInt s = 0; s < splitting->count; s++) {
    Part *part = &splitting->parts[s];

    PetscCall(PetscMalloc1(rows, &part->global));
    for (PetscInt i = 0; i < rows; i++)
      if (Pseudorandom(3 * rank + s, i) > 0) part->global[part->stiffness.size++] = i;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Weights that couple the unknowns of each group with `least` or more copies, and dominate on the diagonal. The diagonal of their assembly is checked. */
static PetscErrorCode WeighByBlocks(const Interface *interface, PetscInt least, Map *average)
{
  PetscScalar *entry, *sum;
  Blocks       blocks;
  Vec          trace;

  PetscFunctionBeginUser;
  PetscCall(InterfaceCreateTrace(interface, &trace));
  PetscCall(VecGetArray(trace, &entry));
  for (PetscInt c = 0; c < interface->copies; c++) entry[c] = InterfaceMultiplicity(interface, c) >= least ? 1 : 0;
  PetscCall(VecRestoreArray(trace, &entry));
  PetscCall(BlocksCreate(interface, trace, &blocks));
  PetscCall(VecGetArray(trace, &entry));
  for (PetscInt s = 0; s < interface->count; s++)
    for (PetscInt k = 0, size = BlockSize(&blocks, s); k < size * size; k++) {
      blocks.value[blocks.first_value[s] + k] = (k % (size + 1) ? 1 : 50) * (1.5 + Pseudorandom(interface->first_subdomain + s, k));
      if (k % (size + 1) == 0) entry[blocks.copy[blocks.start[s] + k / size]] = blocks.value[blocks.first_value[s] + k];
    }
  PetscCall(VecRestoreArray(trace, &entry));
  PetscCall(InterfaceSumCopies(interface, trace));
  PetscCall(BlocksShare(&blocks));
  PetscCall(VecGetArray(trace, &entry));
  for (PetscInt s = 0; s < interface->count; s++) {
    const PetscInt size = BlockSize(&blocks, s);

    PetscCall(PetscMalloc1(size * size, &sum));
    BlocksAssemble(&blocks, s, sum);
    for (PetscInt i = 0; i < size; i++)
      PetscCheck(PetscAbsScalar(sum[i * (size + 1)] - entry[blocks.copy[blocks.start[s] + i]]) < 1e-11, PETSC_COMM_SELF, PETSC_ERR_PLIB, "A wrong assembly");
    PetscCall(PetscFree(sum));
  }
  PetscCall(VecRestoreArray(trace, &entry));
  PetscCall(AverageCreate(interface, NULL, average));
  PetscCall(AverageByBlocks(&blocks, NULL, average));
  PetscCall(BlocksDestroy(&blocks));
  PetscCall(VecDestroy(&trace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectZero(Mat *difference, const char identity[])
{
  PetscReal norm;

  PetscFunctionBeginUser;
  PetscCall(MatNorm(*difference, NORM_FROBENIUS, &norm));
  PetscCall(MatDestroy(difference));
  PetscCheck(norm < 1e-12, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "%s is off by %g", identity, (double)norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckIdentities(const Interface *interface, Map average, PCFETIMultipliers kind)
{
  Coupling jump;
  Mat      product, spread;
  Vec      dual;
  PetscInt multipliers;

  PetscFunctionBeginUser;
  PetscCall(InterfaceCreateTrace(interface, &dual));
  PetscCall(VecSet(dual, 1));
  PetscCall(CouplingCreate(interface, average, dual, kind, &jump));
  PetscCall(MatGetSize(jump.unscaled.form[PLAIN], &multipliers, NULL));
  PetscCheck(multipliers > 0, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "Nothing is shared");
  PetscCall(MatTimes(average.form[PLAIN], interface->assembly.form[ADJOINT], &product));
  PetscCall(MatShift(product, -1));
  PetscCall(ExpectZero(&product, "At A' = I"));
  PetscCall(MatTimes(interface->assembly.form[PLAIN], jump.unscaled.form[ADJOINT], &product));
  PetscCall(ExpectZero(&product, "A B' = 0"));
  PetscCall(MatTimes(average.form[ADJOINT], interface->assembly.form[PLAIN], &product));
  PetscCall(MatAddProduct(product, 1, jump.unscaled.form[ADJOINT], jump.scaled.form[PLAIN]));
  PetscCall(MatShift(product, -1));
  PetscCall(ExpectZero(&product, "At' A + B' Bt = I"));
  PetscCall(MatTimes(jump.scaled.form[ADJOINT], jump.unscaled.form[PLAIN], &spread));
  PetscCall(MatDuplicate(jump.unscaled.form[PLAIN], MAT_COPY_VALUES, &product));
  PetscCall(MatAddProduct(product, -1, jump.unscaled.form[PLAIN], spread));
  PetscCall(ExpectZero(&product, "B Bt' B = B"));
  PetscCall(MatDestroy(&spread));
  PetscCall(CouplingDestroy(&jump));
  PetscCall(VecDestroy(&dual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Splitting splitting = {0};
  Interface interface;
  Map       averages[4];
  Vec       global, weights;
  PetscInt  rows;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(VecCreateOwned(PETSC_COMM_WORLD, ROWS_PER_RANK, &global));
  PetscCall(VecGetSize(global, &rows));
  PetscCall(CreateParts(rows, &splitting));
  PetscCall(InterfaceCreate(global, &splitting, NULL, &interface));
  PetscCall(InterfaceCreateTrace(&interface, &weights));
  PetscCall(VecSetNoise(weights, 1));
  PetscCall(VecShift(weights, 1.01));
  PetscCall(AverageCreate(&interface, NULL, &averages[0]));
  PetscCall(AverageCreate(&interface, weights, &averages[1]));
  PetscCall(WeighByBlocks(&interface, 2, &averages[2]));
  PetscCall(WeighByBlocks(&interface, 3, &averages[3]));
  for (int k = 0; k < 4; k++) {
    for (PCFETIMultipliers kind = PC_FETI_MULTIPLIERS_REDUNDANT; kind <= PC_FETI_MULTIPLIERS_LOCAL; kind++)
      PetscCall(CheckIdentities(&interface, averages[k], kind));
    PetscCall(MapDestroy(&averages[k]));
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "the identities hold\n"));
  for (PetscInt s = 0; s < splitting.count; s++) PetscCall(PetscFree(splitting.parts[s].global));
  PetscCall(PetscFree(splitting.parts));
  PetscCall(InterfaceDestroy(&interface));
  PetscCall(VecDestroy(&weights));
  PetscCall(VecDestroy(&global));
  PetscCall(PetscFinalize());
  return 0;
}

/*TEST

  test:
    suffix: identities
    nsize: {{1 2 4}}

TEST*/
