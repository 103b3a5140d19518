/* A coarse matrix that is small enough for one rank to factorise. */
#include "coarse/backends.h"

/* Counts this rank's entries, with all of the diagonal, and copies them unless the arrays are NULL. */
static PetscErrorCode ReadRows(Mat matrix, PetscInt lengths[], PetscInt columns[], PetscScalar values[], PetscInt *entries)
{
  const PetscInt    *column;
  const PetscScalar *value;
  PetscInt           first, end, length, place;

  PetscFunctionBegin;
  *entries = 0;
  PetscCall(MatGetOwnershipRange(matrix, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    PetscCall(MatGetRow(matrix, i, &length, &column, columns ? &value : NULL));
    PetscCall(PetscFindInt(i, length, column, &place));
    const PetscInt missing = place < 0, before = missing ? -place - 1 : length;

    for (PetscInt k = 0; columns && k < length + missing; k++) {
      columns[*entries + k] = k == before ? i : column[k - (k > before)];
      values[*entries + k]  = k == before ? 0 : value[k - (k > before)];
    }
    if (lengths) lengths[i - first] = length + missing;
    *entries += length + missing;
    PetscCall(MatRestoreRow(matrix, i, &length, &column, columns ? &value : NULL));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Completes an array from each rank's piece. A rank that receives has its own in place, and any other at the start. */
static PetscErrorCode GatherPieces(MPI_Comm comm, PetscBool everywhere, const PetscInt start[], MPI_Datatype type, void *array)
{
  PetscMPIInt rank, ranks, *counts, *offsets;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCall(PetscMalloc2(ranks, &counts, ranks, &offsets));
  for (PetscMPIInt r = 0; r < ranks; r++) {
    PetscCall(PetscMPIIntCast(start[r], &offsets[r]));
    PetscCall(PetscMPIIntCast(start[r + 1] - start[r], &counts[r]));
  }
  if (everywhere) PetscCallMPI(MPI_Allgatherv(MPI_IN_PLACE, 0, type, array, counts, offsets, type, comm));
  else PetscCallMPI(MPI_Gatherv(rank ? array : MPI_IN_PLACE, counts[rank], type, rank ? NULL : array, counts, offsets, type, 0, comm));
  PetscCall(PetscFree2(counts, offsets));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The rows go straight to their places, since a copy on the way would be the peak of the whole set-up. */
static PetscErrorCode GatherRows(Mat matrix, PetscBool everywhere, Sparse *whole)
{
  MPI_Comm        comm = PetscObjectComm((PetscObject)matrix);
  const PetscInt *row;
  PetscInt        own, *entry;
  PetscMPIInt     rank, ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCall(MatGetOwnershipRanges(matrix, &row));
  PetscCall(ReadRows(matrix, NULL, NULL, NULL, &own));
  PetscCall(PetscCalloc1(ranks + 1, &entry));
  PetscCallMPI(MPI_Allgather(&own, 1, MPIU_INT, entry + 1, 1, MPIU_INT, comm));
  for (PetscMPIInt r = 0; r < ranks; r++) entry[r + 1] += entry[r];
  const PetscBool   receives = (PetscBool)(everywhere || !rank);
  const PetscMPIInt first = receives ? 0 : rank, end = receives ? ranks : rank + 1;
  const PetscInt    offset = entry[rank] - entry[first];

  PetscCall(SparseAllocate(row[end] - row[first], entry[end] - entry[first], whole));
  if (own) PetscCall(ReadRows(matrix, whole->start + 1 + row[rank] - row[first], whole->column + offset, whole->value + offset, &own));
  PetscCall(GatherPieces(comm, everywhere, row, MPIU_INT, whole->start + 1));
  PetscCall(GatherPieces(comm, everywhere, entry, MPIU_INT, whole->column));
  PetscCall(GatherPieces(comm, everywhere, entry, MPIU_SCALAR, whole->value));
  PetscCall(PetscFree(entry));
  if (!receives) PetscCall(SparseDestroy(whole));
  if (!receives) PetscCall(SparseAllocate(0, 0, whole));
  for (PetscInt i = 0; i < whole->size; i++) whole->start[i + 1] += whole->start[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Leaves the matrix on every rank, or on the first alone. */
PetscErrorCode GatheredCreate(Mat matrix, PetscBool everywhere, Gathered *gathered)
{
  Vec shape;

  PetscFunctionBegin;
  gathered->everywhere = everywhere;
  PetscCall(MatCreateVecs(matrix, &shape, NULL));
  PetscCall((everywhere ? VecScatterCreateToAll : VecScatterCreateToZero)(shape, &gathered->gather, &gathered->whole));
  PetscCall(VecDestroy(&shape));
  PetscCall(GatherRows(matrix, everywhere, &gathered->matrix));
  PetscCall(SparseSymmetrizePattern(&gathered->matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The built-in L D L', unless it has to change the matrix for want of a pivot. */
static PetscErrorCode Pivot(Gathered *gathered, const PetscReal shifts[], PetscBool *done)
{
  const PetscInt size = gathered->matrix.size;
  PetscReal     *scale, *added;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(size, &scale, size, &added));
  PetscCall(PetscArraycpy(added, shifts, size));
  for (PetscInt i = 0; i < size; i++) scale[i] = 1;
  PetscCall(FactorComputeIndefinite(gathered->factor, &gathered->matrix, scale, added, done));
  if (*done) PetscCall(PetscArraycmp(added, shifts, size, done));
  PetscCall(PetscFree2(scale, added));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Factorises the equilibrated matrix with `shifts` on its diagonal. `done` is this rank's view. */
PetscErrorCode GatheredFactorize(Gathered *gathered, Vec shifts, Assumption assumed, const InnerOptions *options, PetscBool *done, Fault *fault)
{
  PetscReal     *added;
  PetscErrorCode error;

  PetscFunctionBegin;
  PetscCall(ScatterInsert(gathered->gather, shifts, gathered->whole, SCATTER_FORWARD));
  PetscCall(VecCopyRealParts(gathered->whole, &added));
  PetscCall(FactorDestroy(&gathered->factor));
  PetscCall(FactorCreate(options, (PetscBool)(assumed != AS_GENERAL), &gathered->factor));
  error = assumed == AS_HERMITIAN ? Pivot(gathered, added, done) : FactorCompute(gathered->factor, &gathered->matrix, NULL, added, done, fault);
  PetscCall(PetscFree(added));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GatheredSolve(Gathered *gathered, Form form, Vec load, Vec solution)
{
  PetscScalar *whole, *owned;
  PetscInt     first, end;

  PetscFunctionBegin;
  PetscCall(ScatterInsert(gathered->gather, load, gathered->whole, SCATTER_FORWARD));
  PetscCall(VecGetArray(gathered->whole, &whole));
  PetscCall(FactorSolve(gathered->factor, form, 1, whole));
  if (gathered->everywhere) {
    PetscCall(VecGetOwnershipRange(solution, &first, &end));
    PetscCall(VecGetArrayWrite(solution, &owned));
    PetscCall(PetscArraycpy(owned, whole + first, end - first));
    PetscCall(VecRestoreArrayWrite(solution, &owned));
  }
  PetscCall(VecRestoreArray(gathered->whole, &whole));
  if (!gathered->everywhere) PetscCall(ScatterInsert(gathered->gather, gathered->whole, solution, SCATTER_REVERSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GatheredDestroy(Gathered *gathered)
{
  PetscFunctionBegin;
  PetscCall(FactorDestroy(&gathered->factor));
  PetscCall(SparseDestroy(&gathered->matrix));
  PetscCall(VecScatterDestroy(&gathered->gather));
  PetscCall(VecDestroy(&gathered->whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}
