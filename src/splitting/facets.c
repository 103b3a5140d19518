/* The facet terms of discontinuous and interior penalty methods are semidefinite only with a share of their cells. So each element that lies within
   larger ones is divided equally among them. The owner of its lowest row does that, and sees a copy of every element at that row. */
#include "splitting/distribution.h"

typedef struct {
  Mesh         mesh;
  PetscInt    *host, *ways;  /* by element: as of MeshFindHosts(); among how many it is divided, or -1 for a copy */
  PetscInt    *offset;       /* by node: its first place in the sum, plus 1; 0 outside */
  PetscInt    *nodes, count; /* of the sum */
  PetscInt    *index, size, *place;
  PetscScalar *sum, *row;
} Sharing;

static PetscErrorCode FindHome(const Model *model, const Element *element, PetscInt *home)
{
  PetscInt    lowest = element->index[0];
  PetscMPIInt owner;

  PetscFunctionBegin;
  for (PetscInt k = 1; k < element->size; k++) lowest = PetscMin(lowest, element->index[k]);
  PetscCall(PetscLayoutFindOwner(model->layout, lowest, &owner));
  *home = owner;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lists each element once for every rank that owns one of its rows. Until the lists are allocated, this only counts. */
static PetscErrorCode ListCopies(const Model *model, const Mesh *mesh, PetscInt owners[], Mesh *copies, PetscInt destination[])
{
  PetscFunctionBegin;
  copies->elements = 0;
  for (PetscInt e = 0; e < mesh->elements; e++) {
    PetscInt count = mesh->element[e]->size;

    for (PetscInt k = 0; k < count; k++) {
      PetscMPIInt owner;

      PetscCall(PetscLayoutFindOwner(model->layout, mesh->element[e]->index[k], &owner));
      owners[k] = owner;
    }
    PetscCall(PetscSortRemoveDupsInt(&count, owners));
    for (PetscInt k = 0; destination && k < count; k++) {
      copies->element[copies->elements + k] = mesh->element[e];
      copies->factor[copies->elements + k]  = mesh->factor[e];
      destination[copies->elements + k]     = owners[k];
    }
    copies->elements += count;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
static PetscErrorCode SendToOwners(const Model *model, Arrivals *arrivals, Mesh *arrived)
{
  PetscInt *owners, *destination;
  Mesh      mesh, copies = {0};

  PetscFunctionBegin;
  PetscCall(MeshCreate(model, &mesh));
  PetscCall(PetscMalloc1(mesh.largest, &owners));
  PetscCall(ListCopies(model, &mesh, owners, &copies, NULL));
  PetscCall(PetscMalloc3(copies.elements, &copies.element, copies.elements, &copies.factor, copies.elements, &destination));
  PetscCall(ListCopies(model, &mesh, owners, &copies, destination));
  PetscCall(MeshMove(model, &copies, destination, arrivals, arrived));
  PetscCall(PetscFree3(copies.element, copies.factor, destination));
  PetscCall(PetscFree(owners));
  PetscCall(MeshDestroy(&mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Starts a sum on the unknowns of an element, each once. */
static void StartSum(Sharing *sharing, PetscInt e)
{
  const Mesh *mesh = &sharing->mesh;

  for (PetscInt k = 0; k < sharing->count; k++) sharing->offset[sharing->nodes[k]] = 0;
  sharing->count = sharing->size = 0;
  for (PetscInt k = mesh->element_start[e]; k < mesh->element_start[e + 1]; k++) {
    const PetscInt node = mesh->node[k];

    if (sharing->offset[node]) continue;
    sharing->offset[node]            = sharing->size + 1;
    sharing->nodes[sharing->count++] = node;
    for (PetscInt i = mesh->first_unknown[node]; i < mesh->first_unknown[node + 1]; i++) sharing->index[sharing->size++] = mesh->rows.global[i];
  }
  memset(sharing->sum, 0, (size_t)sharing->size * (size_t)sharing->size * sizeof(PetscScalar));
}

/* Whether an element lies within the sum, and if so where. */
static PetscBool FindPlaces(const Sharing *sharing, PetscInt e)
{
  const Mesh *mesh = &sharing->mesh;

  for (PetscInt k = mesh->element_start[e], i = 0; k < mesh->element_start[e + 1]; k++) {
    if (!sharing->offset[mesh->node[k]]) return PETSC_FALSE;
    for (PetscInt c = 0; c < NodeWidth(mesh, mesh->node[k]); c++) sharing->place[i++] = sharing->offset[mesh->node[k]] - 1 + c;
  }
  return PETSC_TRUE;
}

static void AddShare(const Sharing *sharing, PetscInt e)
{
  const Element    *element = sharing->mesh.element[e];
  const PetscScalar factor  = sharing->mesh.factor[e] / (PetscReal)sharing->ways[e];

  for (PetscInt k = 0; k < element->size; k++) {
    ElementGetRow(element, k, sharing->row);
    for (PetscInt l = 0; l < element->size; l++) sharing->sum[(size_t)sharing->place[k] * sharing->size + sharing->place[l]] += factor * sharing->row[l];
  }
}

/* Visits the elements within each host. Without a record for the sums, this only counts the ways. */
static PetscErrorCode Divide(Sharing *sharing, Record *sums)
{
  const Mesh *mesh = &sharing->mesh;

  PetscFunctionBegin;
  for (PetscInt host = 0; host < mesh->elements; host++) {
    if (sharing->host[host] != host) continue;
    StartSum(sharing, host);
    for (const PetscInt *node = sharing->nodes; node < sharing->nodes + sharing->count; node++)
      for (PetscInt k = mesh->node_start[*node], previous = -1; k < mesh->node_start[*node + 1]; previous = mesh->incident[k++]) {
        const PetscInt e = mesh->incident[k];

        if (e == previous || sharing->ways[e] < 0 || mesh->node[mesh->element_start[e]] != *node || !FindPlaces(sharing, e)) continue;
        if (sums) AddShare(sharing, e);
        else sharing->ways[e]++;
      }
    if (sums) PetscCall(RecordAppend(sums, sharing->size, sharing->index, sharing->sum));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Makes no sums unless some element is `divided`. */
static PetscErrorCode SumShares(const Model *model, Record *sums, PetscBool *divided)
{
  Arrivals    arrivals = {0};
  Sharing     sharing  = {0};
  const Mesh *mesh     = &sharing.mesh;

  PetscFunctionBegin;
  PetscCall(SendToOwners(model, &arrivals, &sharing.mesh));
  PetscCall(PetscCalloc3(mesh->elements, &sharing.host, mesh->elements, &sharing.ways, mesh->nodes, &sharing.offset));
  PetscCall(PetscMalloc5(mesh->largest, &sharing.nodes, mesh->largest, &sharing.index, mesh->largest, &sharing.place, mesh->largest, &sharing.row,
                         (size_t)mesh->largest * (size_t)mesh->largest, &sharing.sum));
  PetscCall(MeshFindHosts(mesh, sharing.host));
  for (PetscInt e = 0, home; e < mesh->elements; e++) {
    PetscCall(FindHome(model, mesh->element[e], &home));
    if (home != model->rank) sharing.ways[e] = -1;
  }
  PetscCall(Divide(&sharing, NULL));
  *divided = PETSC_FALSE;
  for (PetscInt e = 0; e < mesh->elements; e++)
    if (sharing.ways[e] > 1) *divided = PETSC_TRUE;
  PetscCall(AnyRank(model->comm, *divided, divided));
  if (*divided) PetscCall(Divide(&sharing, sums));
  PetscCall(PetscFree5(sharing.nodes, sharing.index, sharing.place, sharing.row, sharing.sum));
  PetscCall(PetscFree3(sharing.host, sharing.ways, sharing.offset));
  PetscCall(MeshDestroy(&sharing.mesh));
  PetscCall(ArrivalsDestroy(&arrivals));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The shares that a host got on several ranks meet at the owner of its lowest row. The arrivals point into the sums. */
PetscErrorCode ElementsShareCells(const Model *model, Record *sums, Arrivals *arrivals, PetscBool *divided)
{
  Model     recorded = *model;
  PetscInt *home;
  Mesh      mesh, moved;

  PetscFunctionBegin;
  PetscCall(SumShares(model, sums, divided));
  if (!*divided) PetscFunctionReturn(PETSC_SUCCESS);
  recorded.record = sums;
  PetscCall(MeshCreate(&recorded, &mesh));
  PetscCall(PetscMalloc1(mesh.elements, &home));
  for (PetscInt e = 0; e < mesh.elements; e++) PetscCall(FindHome(model, mesh.element[e], &home[e]));
  PetscCall(MeshMove(model, &mesh, home, arrivals, &moved));
  PetscCall(PetscFree(home));
  PetscCall(MeshDestroy(&moved));
  PetscCall(MeshDestroy(&mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}
