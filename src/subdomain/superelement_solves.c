/* The solves of the direct method. Condensing a load is the forward sweep through the subdomains' factors, and the recovery is the backward one. */
#include "subdomain/condensed.h"
#include "sys/events.h"

enum { TRACES, LOADS, RESULTS, LISTS };

typedef struct {
  Superelements superelements;
  Form          form;
  PetscInt      count;
  PetscScalar  *arrays[LISTS][WIDEST_BLOCK];
} Pass;

static PetscErrorCode SweepOne(void *context, PetscInt s)
{
  const Pass      *pass      = context;
  const Interface *interface = &pass->superelements->subdomains->interface;
  const Packed    *factor    = &pass->superelements->each[s].factor;
  const PetscInt   n = PaddedWidth(pass->count), *inside = interface->interior_start + s, *copy = interface->trace_start + s;
  const size_t     boundary = (size_t)(copy[1] - copy[0]) * n;
  PetscScalar     *x;

  PetscFunctionBegin;
  PetscCall(ScratchGet(&pass->superelements->room, (size_t)factor->size * n, &x));
  PetscScalar *trace = x + (size_t)(inside[1] - inside[0]) * n;

  DenseInterleave(inside[0], inside[1], pass->count, pass->arrays[LOADS], n, x);
  if (pass->form == PLAIN) PetscCall(PetscArrayzero(trace, boundary));
  else DenseInterleave(copy[0], copy[1], pass->count, pass->arrays[TRACES], n, trace);
  PetscCall(PackedSweep(factor, pass->form, n, x));
  DenseSeparate(inside[0], inside[1], n, x, pass->count, pass->arrays[RESULTS]);
  if (pass->form == ADJOINT) PetscFunctionReturn(PETSC_SUCCESS);
  for (size_t k = 0; k < boundary; k++) trace[k] = -trace[k];
  DenseSeparate(copy[0], copy[1], n, trace, pass->count, pass->arrays[TRACES]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The results may be the loads. */
static PetscErrorCode SweepAll(Superelements superelements, Form form, PetscInt count, Vec *const lists[LISTS])
{
  const int distinct = lists[RESULTS] == lists[LOADS] ? RESULTS : LISTS;
  Pass      pass     = {.superelements = superelements, .form = form, .count = count};

  PetscFunctionBegin;
  PetscCall(PhaseBegin(PHASE_LOCAL_SOLVE));
  for (int k = 0; k < distinct; k++) PetscCall(VecBlockGetArrays(count, lists[k], pass.arrays[k]));
  if (distinct < LISTS) PetscCall(PetscArraycpy(pass.arrays[RESULTS], pass.arrays[LOADS], count));
  PetscCall(ForEach(superelements->subdomains->count, PETSC_TRUE, SweepOne, &pass));
  for (int k = 0; k < distinct; k++) PetscCall(VecBlockRestoreArrays(count, lists[k], pass.arrays[k]));
  PetscCall(PhaseEnd(PHASE_LOCAL_SOLVE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SuperelementsCondense(Superelements superelements, PetscInt count, Vec loads[], Vec reactions[])
{
  return SweepAll(superelements, PLAIN, count, (Vec *[]){reactions, loads, loads});
}

PetscErrorCode SuperelementsRecover(Superelements superelements, PetscInt count, Vec traces[], Vec loads[], Vec interiors[])
{
  return SweepAll(superelements, ADJOINT, count, (Vec *[]){traces, loads, interiors});
}

/* y = S x, for a Hermitian S that is given by its packed lower triangle. */
VECTORIZED static void MultiplyPacked(PetscInt rows, const PetscScalar *restrict column, const PetscScalar *restrict x, PetscScalar *restrict y)
{
  memset(y, 0, (size_t)rows * sizeof(PetscScalar));
  for (PetscInt j = 0; j < rows; column += rows - j++) {
    PetscScalar sum = column[0] * x[j];

#pragma omp simd reduction(+ : sum)
    for (PetscInt i = j + 1; i < rows; i++) {
      y[i] += column[i - j] * x[j];
      sum += PetscConj(column[i - j]) * x[i];
    }
    y[j] += sum;
  }
}

static PetscErrorCode ApplySchur(const void *context, PetscInt s, PETSC_UNUSED Form form, PetscInt vectors, const PetscScalar x[], PetscScalar y[])
{
  Superelements  superelements = (Superelements)context;
  const PetscInt rows          = superelements->subdomains->each[s].boundary;
  PetscScalar   *column;

  PetscFunctionBegin;
  if (!rows) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ScratchGet(&superelements->room, 2 * (size_t)rows, &column));
  for (PetscInt v = 0; v < vectors; v++) {
    DenseCopyColumns(rows, 1, x + v, vectors, column, 1);
    MultiplyPacked(rows, PackedTrailing(&superelements->each[s].factor), column, column + rows);
    DenseCopyColumns(rows, 1, column + rows, 1, y + v, vectors);
  }
  PetscCall(LogFlops(2.0 * (double)rows * (double)rows * (double)vectors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

LocalOperator SuperelementsOperator(Superelements superelements)
{
  return (LocalOperator){&superelements->subdomains->interface, superelements, ApplySchur, PETSC_TRUE, LOCAL_DIRICHLET};
}

PetscErrorCode SuperelementsSolve(Superelements superelements, Vec x, Vec y)
{
  const Interface *interface = &superelements->subdomains->interface;
  PetscScalar     *whole, *owned;

  PetscFunctionBegin;
  if (!superelements->sum.size) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhaseBegin(PHASE_COARSE_SOLVE));
  PetscCall(ScatterInsert(superelements->gather, x, superelements->whole, SCATTER_FORWARD));
  PetscCall(VecGetArray(superelements->whole, &whole));
  PetscCall(PackedSolve(&superelements->sum, 1, whole));
  PetscCall(VecGetArrayWrite(y, &owned));
  PetscCall(PetscArraycpy(owned, whole + interface->first_owned, interface->owned));
  PetscCall(VecRestoreArrayWrite(y, &owned));
  PetscCall(VecRestoreArray(superelements->whole, &whole));
  PetscCall(PhaseEnd(PHASE_COARSE_SOLVE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
