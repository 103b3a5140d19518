/* Elements that lie on another rank than the larger ones at their unknowns: springs and links that one rank adds for all, and the
   neighbours of a dense element. Left there, they would be fragments, or leave the dense element loose. */
#include "splitting/distribution.h"

/* A tetrahedron has this many times the unknowns of its face. */
static const PetscReal clearly_larger = 1.3;

/* The largest element at a node, as its size times the number of ranks, plus its rank. */
typedef struct {
  PetscReal own, anywhere;
} Largest;

static PetscErrorCode FindLargest(const Model *model, const Mesh *mesh, Largest largest[])
{
  PetscReal *of_rows, *of_copies;
  RowCopies  copies;

  PetscFunctionBegin;
  PetscCall(RowCopiesCreate(model->layout, mesh->rows.size, mesh->rows.global, &copies));
  PetscCall(PetscCalloc2(model->layout->n, &of_rows, copies.count, &of_copies));
  for (PetscInt n = 0; n < mesh->nodes; n++) {
    PetscInt size = 0;

    for (PetscInt k = mesh->node_start[n]; k < mesh->node_start[n + 1]; k++) size = PetscMax(size, mesh->element[mesh->incident[k]]->size);
    largest[n].own = largest[n].anywhere = (PetscReal)size * model->layout->size + model->rank;
    for (PetscInt i = mesh->first_unknown[n]; i < mesh->first_unknown[n + 1]; i++)
      *(copies.owned[i] < 0 ? &of_copies[i] : &of_rows[copies.owned[i]]) = largest[n].own;
  }
  PetscCall(StarReduce(copies.to_other_ranks, MPIU_REAL, of_copies, of_rows, MPIU_MAX));
  PetscCall(StarBroadcast(copies.to_other_ranks, MPIU_REAL, of_rows, of_copies));
  for (PetscInt n = 0; n < mesh->nodes; n++)
    for (PetscInt i = mesh->first_unknown[n]; i < mesh->first_unknown[n + 1]; i++)
      largest[n].anywhere = PetscMax(largest[n].anywhere, copies.owned[i] < 0 ? of_copies[i] : of_rows[copies.owned[i]]);
  PetscCall(PetscFree2(of_rows, of_copies));
  PetscCall(RowCopiesDestroy(&copies));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An element follows a dense one at any of its nodes, or else clearly larger ones if they are at all its nodes. */
static PetscInt FindHome(const Model *model, const Mesh *mesh, const Largest largest[], PetscInt e)
{
  const PetscInt64 ranks = model->layout->size;
  PetscInt64       best  = 0;
  PetscBool        apart = PETSC_TRUE;

  for (PetscInt k = mesh->element_start[e]; k < mesh->element_start[e + 1]; k++) {
    const PetscInt64 own = (PetscInt64)largest[mesh->node[k]].own / ranks, key = (PetscInt64)largest[mesh->node[k]].anywhere, size = key / ranks;

    if ((PetscReal)size < clearly_larger * (PetscReal)own) apart = PETSC_FALSE;
    best = PetscMax(best, key);
  }
  return apart || IsDenseBeside((PetscInt)(best / ranks), mesh->element[e]->size) ? (PetscInt)(best % ranks) : model->rank;
}

PetscErrorCode MeshFindStrays(const Model *model, const Mesh *mesh, PetscInt destination[], PetscInt *count)
{
  Largest *largest;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(mesh->nodes, &largest));
  PetscCall(FindLargest(model, mesh, largest));
  *count = 0;
  for (PetscInt e = 0; e < mesh->elements; e++) {
    destination[e] = FindHome(model, mesh, largest, e);
    *count += destination[e] != model->rank;
  }
  PetscCall(MaxOverRanks(model->comm, *count, count));
  PetscCall(PetscFree(largest));
  PetscFunctionReturn(PETSC_SUCCESS);
}
