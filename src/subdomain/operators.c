/* Block diagonal operators on traces: applying one, writing one out, and the two that need no solve. */
#include "subdomain/subdomain.h"
#include "sys/events.h"

PetscErrorCode LocalOperatorApply(LocalOperator local, Form form, Vec x, Vec y)
{
  const PetscInt    *start = local.interface->trace_start;
  const PetscScalar *in;
  PetscScalar       *out;

  PetscFunctionBegin;
  PetscCall(PhaseBegin(PHASE_LOCAL_SOLVE));
  PetscCall(VecGetArrayRead(x, &in));
  PetscCall(VecGetArrayWrite(y, &out));
  for (PetscInt s = 0; s < local.interface->count; s++)
    if (start[s + 1] > start[s]) PetscCall(local.apply(local.context, s, form, 1, in + start[s], out + start[s]));
  PetscCall(VecRestoreArrayRead(x, &in));
  PetscCall(VecRestoreArrayWrite(y, &out));
  PetscCall(PhaseEnd(PHASE_LOCAL_SOLVE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces each of several traces by its image, with one block solve per subdomain. */
PetscErrorCode LocalOperatorApplyBlock(LocalOperator local, PetscInt count, Vec traces[])
{
  PetscScalar **arrays, *in, *out;

  PetscFunctionBegin;
  PetscCall(PhaseBegin(PHASE_LOCAL_SOLVE));
  PetscCall(VecGetArrays(traces, count, &arrays));
  for (PetscInt s = 0; s < local.interface->count; s++) {
    const PetscInt first = local.interface->trace_start[s], size = InterfaceSize(local.interface, s);

    if (!size) continue;
    PetscCall(PetscMalloc2(size * count, &in, size * count, &out));
    for (PetscInt j = 0; j < count; j++) DenseCopyColumns(size, 1, arrays[j] + first, 1, in + j, count);
    PetscCall(local.apply(local.context, s, PLAIN, count, in, out));
    for (PetscInt j = 0; j < count; j++) DenseCopyColumns(size, 1, out + j, count, arrays[j] + first, 1);
    PetscCall(PetscFree2(in, out));
  }
  PetscCall(VecRestoreArrays(traces, count, &arrays));
  PetscCall(PhaseEnd(PHASE_LOCAL_SOLVE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends the rows of one group: the conjugates of the adjoint's columns. */
static PetscErrorCode AddGroupRows(LocalOperator local, PetscInt s, PetscInt group, PetscBool by_groups, const PetscScalar kind[], Rows *rows)
{
  const Interface *interface = local.interface;
  const PetscInt   offset = interface->trace_start[s], size = InterfaceSize(interface, s);
  const PetscInt   first = interface->group_start[group] - offset, width = interface->group_start[group + 1] - offset - first;
  PetscScalar     *unit, *image;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(size * width, &unit, size * width, &image));
  for (PetscInt j = 0; j < width; j++) unit[(first + j) * width + j] = 1;
  PetscCall(local.apply(local.context, s, ADJOINT, width, unit, image));
  for (PetscInt j = 0; j < width; j++) {
    for (PetscInt i = by_groups ? first : 0; i < (by_groups ? first + width : size); i++) {
      if (kind && kind[offset + i] != kind[offset + first + j]) continue;
      PetscCall(RowsAdd(rows, interface->first_copy + offset + i, PetscConj(image[i * width + j])));
    }
    PetscCall(RowsEnd(rows));
  }
  PetscCall(PetscFree2(unit, image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The operator as a matrix with a dense block per subdomain, or per group. Entries between copies that differ in `kinds`, if given, are left out. */
PetscErrorCode LocalOperatorToMat(LocalOperator local, PetscBool by_groups, Vec kinds, Mat *mat)
{
  const Interface   *interface = local.interface;
  const PetscScalar *kind      = NULL;
  Rows               rows      = {0};

  PetscFunctionBegin;
  if (kinds) PetscCall(VecGetArrayRead(kinds, &kind));
  for (PetscInt g = 0, s = 0; g < interface->groups; g++) {
    while (interface->trace_start[s + 1] <= interface->group_start[g]) s++;
    PetscCall(AddGroupRows(local, s, g, by_groups, kind, &rows));
  }
  if (kinds) PetscCall(VecRestoreArrayRead(kinds, &kind));
  PetscCall(RowsToMat(interface->comm, &rows, interface->copies, mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y = the block of the matrix that starts at row and column `first`, times x. */
VECTORIZED void SparseMultiplyTrailing(const Sparse *matrix, PetscInt first, PetscInt vectors, const PetscScalar *restrict x, PetscScalar *restrict y)
{
  for (PetscInt i = first; i < matrix->size; i++) {
    PetscScalar *row = y + (size_t)(i - first) * vectors, sum = 0;
    PetscInt     k = matrix->start[i];

    while (matrix->column[k] < first) k++;
    if (vectors == 1) {
      for (; k < matrix->start[i + 1]; k++) sum += matrix->value[k] * x[matrix->column[k] - first];
    }
    for (PetscInt v = 0; v < vectors; v++) row[v] = sum;
    for (; k < matrix->start[i + 1]; k++)
      for (PetscInt v = 0; v < vectors; v++) row[v] += matrix->value[k] * x[(size_t)(matrix->column[k] - first) * vectors + v];
  }
}

static PetscErrorCode ApplyLumped(const void *context, PetscInt s, Form form, PetscInt vectors, const PetscScalar x[], PetscScalar y[])
{
  const Subdomain *subdomain = &((const Subdomains *)context)->each[s];

  SparseMultiplyTrailing(&subdomain->stiffness[form], subdomain->interior, vectors, x, y);
  return PETSC_SUCCESS;
}

/* K_bb */
LocalOperator LumpedOperator(const Subdomains *subdomains)
{
  return (LocalOperator){&subdomains->interface, subdomains, ApplyLumped};
}

static PetscErrorCode ApplyDiagonal(const void *context, PetscInt s, PETSC_UNUSED Form form, PetscInt vectors, const PetscScalar x[], PetscScalar y[])
{
  const Subdomain *subdomain = &((const Subdomains *)context)->each[s];

  for (PetscInt i = 0; i < subdomain->boundary; i++)
    for (PetscInt v = 0; v < vectors; v++) y[i * vectors + v] = subdomain->scale[subdomain->interior + i] * x[i * vectors + v];
  return PETSC_SUCCESS;
}

/* diag(K_bb) */
LocalOperator DiagonalOperator(const Subdomains *subdomains)
{
  return (LocalOperator){&subdomains->interface, subdomains, ApplyDiagonal};
}
