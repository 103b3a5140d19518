/* Takes the parts over in the interface's order, and notes which have changed since the last set-up. */
#include "subdomain/ordering.h"
#include "subdomain/subdomain.h"

enum { LARGEST_NODE = 8 };

static PetscErrorCode DestroyStiffness(Subdomain *subdomain)
{
  PetscFunctionBegin;
  if (subdomain->stiffness[ADJOINT].start != subdomain->stiffness[PLAIN].start) PetscCall(SparseDestroy(&subdomain->stiffness[ADJOINT]));
  PetscCall(SparseDestroy(&subdomain->stiffness[PLAIN]));
  subdomain->stiffness[ADJOINT] = subdomain->stiffness[PLAIN];
  PetscCall(PetscFree(subdomain->scale));
  PetscCall(PetscFree(subdomain->modulus));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Parts that look alike have one pattern in their own numbering, though not in the interface's. */
static PetscErrorCode Order(Subdomain *subdomain, const Part *part, const Numbering *numbering, Orderings *orderings)
{
  PetscInt *turn;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(numbering->size, &turn));
  PetscCall(PetscMalloc1(numbering->size, &subdomain->turn));
  PetscCall(OrderingsFind(orderings, &part->stiffness, turn));
  for (PetscInt i = 0; i < numbering->size; i++) subdomain->turn[i] = turn[numbering->order[i]];
  PetscCall(PetscFree(turn));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Update(Subdomain *subdomain, Part *part, const Numbering *numbering, PetscBool symmetric, Orderings *orderings)
{
  const Sparse *old = &subdomain->stiffness[PLAIN];
  Sparse        ordered;
  PetscBool     same;

  PetscFunctionBegin;
  PetscCall(SparseExtract(&part->stiffness, numbering->size, numbering->order, &ordered));
  same = SparseSamePattern(old, &ordered);
  if (!same) subdomain->pattern_version++;
  if (!same) PetscCall(PetscFree(subdomain->turn));
  if (symmetric && !subdomain->turn) PetscCall(Order(subdomain, part, numbering, orderings));
  PetscCall(SparseDestroy(&part->stiffness));
  if (same) PetscCall(PetscArraycmp(old->value, ordered.value, ordered.start[ordered.size], &same));
  if (!same || symmetric != (old->start == subdomain->stiffness[ADJOINT].start)) subdomain->value_version++;
  PetscCall(DestroyStiffness(subdomain));
  subdomain->stiffness[PLAIN] = subdomain->stiffness[ADJOINT] = ordered;
  if (!symmetric) PetscCall(SparseAdjoint(&ordered, &subdomain->stiffness[ADJOINT]));
  PetscCall(PetscMalloc1(ordered.size, &subdomain->scale));
  SparseScales(&ordered, subdomain->scale);
  if (part->modulus) PetscCall(PetscMalloc1(ordered.size, &subdomain->modulus));
  for (PetscInt i = 0; part->modulus && i < ordered.size; i++) subdomain->modulus[i] = part->modulus[numbering->order[i]];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The interface must have been created for these parts. Their matrices are freed one by one. */
PetscErrorCode SubdomainsUpdate(Subdomains *subdomains, Decomposition *decomposition)
{
  Orderings orderings = {0};

  PetscFunctionBegin;
  if (!subdomains->each) PetscCall(PetscCalloc1(decomposition->count, &subdomains->each));
  subdomains->count     = decomposition->count;
  subdomains->symmetric = decomposition->symmetric;
  for (PetscInt s = 0; s < subdomains->count; s++) {
    Subdomain *subdomain = &subdomains->each[s];

    subdomain->boundary = InterfaceSize(&subdomains->interface, s);
    subdomain->interior = subdomains->interface.numbering[s].size - subdomain->boundary;
    PetscCall(Update(subdomain, &decomposition->parts[s], &subdomains->interface.numbering[s], subdomains->symmetric, &orderings));
  }
  PetscCall(OrderingsDestroy(&orderings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Cuts vectors of the matrix's layout to each subdomain. */
PetscErrorCode SubdomainsSetMotions(Subdomains *subdomains, PetscInt count, const Vec motions[])
{
  const Interface *interface = &subdomains->interface;
  Vec              interior, assembled, trace;

  PetscFunctionBegin;
  subdomains->motions = count;
  for (PetscInt s = 0; s < subdomains->count; s++) {
    PetscCall(PetscFree(subdomains->each[s].motions));
    PetscCall(PetscMalloc1(count * interface->numbering[s].size, &subdomains->each[s].motions));
  }
  PetscCall(InterfaceCreateInterior(interface, &interior));
  PetscCall(InterfaceCreateAssembled(interface, &assembled));
  PetscCall(InterfaceCreateTrace(interface, &trace));
  for (PetscInt j = 0; j < count; j++) {
    const PetscScalar *inside, *outside;

    PetscCall(InterfaceRestrict(interface, motions[j], interior, assembled));
    PetscCall(MapApplyAdjoint(interface->assembly, assembled, trace));
    PetscCall(VecGetArrayRead(interior, &inside));
    PetscCall(VecGetArrayRead(trace, &outside));
    for (PetscInt s = 0; s < subdomains->count; s++) {
      Subdomain *subdomain = &subdomains->each[s];

      DenseCopyColumns(subdomain->interior, 1, inside + interface->interior_start[s], 1, subdomain->motions + j, count);
      DenseCopyColumns(subdomain->boundary, 1, outside + interface->trace_start[s], 1, subdomain->motions + subdomain->interior * count + j, count);
    }
    PetscCall(VecRestoreArrayRead(interior, &inside));
    PetscCall(VecRestoreArrayRead(trace, &outside));
  }
  PetscCall(VecDestroy(&interior));
  PetscCall(VecDestroy(&assembled));
  PetscCall(VecDestroy(&trace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillTrace(const Subdomains *subdomains, PetscBool moduli, Vec trace)
{
  PetscScalar *array;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(trace, &array));
  for (PetscInt s = 0, c = 0; s < subdomains->count; s++) {
    const Subdomain *subdomain = &subdomains->each[s];

    for (PetscInt i = 0; i < subdomain->boundary; i++) array[c++] = (moduli ? subdomain->modulus : subdomain->scale)[subdomain->interior + i];
  }
  PetscCall(VecRestoreArrayWrite(trace, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SubdomainsGetDiagonal(const Subdomains *subdomains, Vec trace)
{
  return FillTrace(subdomains, PETSC_FALSE, trace);
}

PetscErrorCode SubdomainsGetModuli(const Subdomains *subdomains, Vec trace)
{
  return FillTrace(subdomains, PETSC_TRUE, trace);
}

/* Collective. Guesses the component of each copy from the pattern: its place in its node, where nodes have the commonest size. */
PetscErrorCode SubdomainsFindComponents(const Subdomains *subdomains, Vec trace)
{
  PetscInt     census[LARGEST_NODE + 1] = {0}, common = 1;
  PetscScalar *component;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(trace, &component));
  for (PetscInt s = 0, c = 0; s < subdomains->count; s++) {
    PetscInt nodes, *first;

    PetscCall(SparseFindNodes(&subdomains->each[s].stiffness[PLAIN], &nodes, &first));
    for (PetscInt v = 0; v < nodes; v++) {
      const PetscInt start = PetscMax(first[v], subdomains->each[s].interior);

      if (first[v + 1] - first[v] <= LARGEST_NODE) census[first[v + 1] - first[v]]++;
      for (PetscInt i = start; i < first[v + 1]; i++) component[c++] = (PetscReal)(i - start);
    }
    PetscCall(PetscFree(first));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, census, LARGEST_NODE + 1, MPIU_INT, MPI_SUM, subdomains->interface.comm));
  for (PetscInt size = 2; size <= LARGEST_NODE; size++)
    if (census[size] > census[common]) common = size;
  for (PetscInt c = 0; c < subdomains->interface.copies; c++) component[c] = (PetscReal)((PetscInt)PetscRealPart(component[c]) % common);
  PetscCall(VecRestoreArrayWrite(trace, &component));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SubdomainsDestroy(Subdomains *subdomains)
{
  PetscFunctionBegin;
  for (PetscInt s = 0; s < subdomains->count; s++) {
    PetscCall(DestroyStiffness(&subdomains->each[s]));
    PetscCall(PetscFree(subdomains->each[s].motions));
    PetscCall(PetscFree(subdomains->each[s].turn));
  }
  PetscCall(PetscFree(subdomains->each));
  PetscCall(InterfaceDestroy(&subdomains->interface));
  *subdomains = (Subdomains){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
