/* Block diagonal operators on traces: applying one, writing one out, and the two that need no solve. */
#include "subdomain/subdomain.h"
#include "sys/events.h"
#include "sys/tiles.h"

typedef struct {
  LocalOperator      local;
  Form               form;
  const PetscScalar *in;
  PetscScalar       *out;
} Application;

static PetscErrorCode ApplyToVector(void *context, PetscInt s)
{
  const Application *job   = context;
  const PetscInt    *start = job->local.interface->trace_start;

  return start[s + 1] > start[s] ? job->local.apply(job->local.context, s, job->form, 1, job->in + start[s], job->out + start[s]) : PETSC_SUCCESS;
}

PetscErrorCode LocalOperatorApply(LocalOperator local, Form form, Vec x, Vec y)
{
  Application job = {.local = local, .form = form};

  PetscFunctionBegin;
  PetscCall(PhaseBegin(PHASE_LOCAL_SOLVE));
  PetscCall(VecGetArrayRead(x, &job.in));
  PetscCall(VecGetArrayWrite(y, &job.out));
  PetscCall(ForEach(local.interface->count, local.concurrent, ApplyToVector, &job));
  PetscCall(VecRestoreArrayRead(x, &job.in));
  PetscCall(VecRestoreArrayWrite(y, &job.out));
  PetscCall(PhaseEnd(PHASE_LOCAL_SOLVE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  LocalOperator local;
  Scratch      *scratch;
  PetscInt      count;
  PetscScalar  *traces[WIDEST_BLOCK];
} BlockApplication;

static PetscErrorCode ApplyToBlock(void *context, PetscInt s)
{
  const BlockApplication *job   = context;
  const PetscInt          first = job->local.interface->trace_start[s], end = job->local.interface->trace_start[s + 1], n = PaddedWidth(job->count);
  const size_t            entries = (size_t)(end - first) * (size_t)n;
  PetscScalar            *in;

  PetscFunctionBegin;
  if (!entries) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ScratchGet(job->scratch, 2 * entries, &in));
  DenseInterleave(first, end, job->count, job->traces, n, in);
  PetscCall(job->local.apply(job->local.context, s, PLAIN, n, in, in + entries));
  DenseSeparate(first, end, n, in + entries, job->count, job->traces);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces each of several traces by its image, with one block solve per subdomain. */
PetscErrorCode LocalOperatorApplyBlock(LocalOperator local, Scratch *scratch, PetscInt count, Vec traces[])
{
  BlockApplication job = {.local = local, .scratch = scratch, .count = count};

  PetscFunctionBegin;
  PetscCall(PhaseBegin(PHASE_LOCAL_SOLVE));
  PetscCall(VecBlockGetArrays(count, traces, job.traces));
  PetscCall(ForEach(local.interface->count, local.concurrent, ApplyToBlock, &job));
  PetscCall(VecBlockRestoreArrays(count, traces, job.traces));
  PetscCall(PhaseEnd(PHASE_LOCAL_SOLVE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends the rows of one group: the conjugates of the adjoint's columns. */
static PetscErrorCode AddGroupRows(LocalOperator local, PetscInt s, PetscInt group, Rows *rows)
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
    for (PetscInt i = 0; i < size; i++) PetscCall(RowsAdd(rows, interface->first_copy + offset + i, PetscConj(image[i * width + j])));
    PetscCall(RowsEnd(rows));
  }
  PetscCall(PetscFree2(unit, image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The operator as a matrix with a dense block per subdomain. */
PetscErrorCode LocalOperatorToMat(LocalOperator local, Mat *mat)
{
  const Interface *interface = local.interface;
  Rows             rows      = {0};

  PetscFunctionBegin;
  for (PetscInt g = 0, s = 0; g < interface->groups; g++) {
    while (interface->trace_start[s + 1] <= interface->group_start[g]) s++;
    PetscCall(AddGroupRows(local, s, g, &rows));
  }
  PetscCall(RowsToMat(interface->comm, &rows, interface->copies, mat));
  PetscFunctionReturn(PETSC_SUCCESS);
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
  return (LocalOperator){&subdomains->interface, subdomains, ApplyLumped, PETSC_TRUE, LOCAL_OTHER};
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
  return (LocalOperator){&subdomains->interface, subdomains, ApplyDiagonal, PETSC_TRUE, LOCAL_OTHER};
}
