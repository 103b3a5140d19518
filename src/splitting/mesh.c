/* From the indices of recorded elements to nodes, and to the elements around each node. */
#include "splitting/mesh.h"

/* Takes a recorded index to its place among the rank's unknowns, which ascend with the matrix rows. */
typedef struct {
  PetscInt  size;
  PetscInt *of_local;          /* by local row, for MATIS */
  PetscInt  first, end, below; /* otherwise: the owned rows, and how many others precede them */
  PetscInt *global;
} Numbering;

static PetscErrorCode ListElements(const Record *record, Mesh *mesh)
{
  PetscFunctionBegin;
  for (PetscInt t = 0; t < record->count; t++) mesh->elements += record->terms[t].batch->count;
  PetscCall(PetscMalloc2(mesh->elements, &mesh->element, mesh->elements, &mesh->factor));
  for (PetscInt t = 0, e = 0; t < record->count; t++)
    for (const Element *element = record->terms[t].batch->first; element; element = element->next, e++) {
      mesh->element[e] = element;
      mesh->factor[e]  = record->terms[t].factor;
      mesh->largest    = PetscMax(mesh->largest, element->size);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NumberLocalRows(const Model *model, Numbering *numbering)
{
  PetscInt rows, *order;

  PetscFunctionBegin;
  PetscCall(MatGetSize(model->local, &rows, NULL));
  PetscCall(PetscMalloc1(rows, &numbering->of_local));
  PetscCall(PetscMalloc1(rows, &numbering->global));
  PetscCall(PetscMalloc1(rows, &order));
  PetscCall(PetscArraycpy(numbering->global, model->local_global, rows));
  for (PetscInt i = 0; i < rows; i++) order[i] = i;
  PetscCall(PetscSortIntWithArray(rows, numbering->global, order));
  for (PetscInt k = 0; k < rows; k++) {
    if (!k || numbering->global[k] != numbering->global[numbering->size - 1]) numbering->global[numbering->size++] = numbering->global[k];
    numbering->of_local[order[k]] = numbering->size - 1;
  }
  PetscCall(PetscFree(order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts the recorded indices that other ranks own, and lists them unless foreign is NULL. */
static PetscInt ListForeignRows(const Mesh *mesh, const Numbering *numbering, PetscInt foreign[])
{
  PetscInt count = 0;

  for (PetscInt e = 0; e < mesh->elements; e++)
    for (PetscInt k = 0; k < mesh->element[e]->size; k++) {
      const PetscInt row = mesh->element[e]->index[k];

      if (row >= numbering->first && row < numbering->end) continue;
      if (foreign) foreign[count] = row;
      count++;
    }
  return count;
}

static PetscErrorCode NumberGlobalRows(const Model *model, const Mesh *mesh, Numbering *numbering)
{
  PetscInt count, *foreign;

  PetscFunctionBegin;
  PetscCall(PetscLayoutGetRange(model->layout, &numbering->first, &numbering->end));
  count = ListForeignRows(mesh, numbering, NULL);
  PetscCall(PetscMalloc1(count, &foreign));
  if (count) count = ListForeignRows(mesh, numbering, foreign);
  PetscCall(PetscSortRemoveDupsInt(&count, foreign));
  PetscCall(PetscMalloc1(count + numbering->end - numbering->first, &numbering->global));
  for (; numbering->below < count && foreign[numbering->below] < numbering->first; numbering->below++)
    numbering->global[numbering->size++] = foreign[numbering->below];
  for (PetscInt row = numbering->first; row < numbering->end; row++) numbering->global[numbering->size++] = row;
  for (PetscInt k = numbering->below; k < count; k++) numbering->global[numbering->size++] = foreign[k];
  PetscCall(PetscFree(foreign));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscInt Place(const Numbering *numbering, PetscInt index)
{
  PetscInt low = 0, high = numbering->size - 1;

  if (numbering->of_local) return numbering->of_local[index];
  if (index >= numbering->first && index < numbering->end) return numbering->below + index - numbering->first;
  while (low < high) {
    const PetscInt middle = low + (high - low) / 2;

    if (numbering->global[middle] < index) low = middle + 1;
    else high = middle;
  }
  return low;
}

/* A node ends wherever a run of consecutive unknowns in some element does. */
static PetscErrorCode FindNodes(const Numbering *numbering, Mesh *mesh, PetscInt node_of[])
{
  PetscInt *begins = node_of;

  PetscFunctionBegin;
  for (PetscInt e = 0; e < mesh->elements; e++) {
    PetscInt expected = 0;

    for (PetscInt k = 0; k < mesh->element[e]->size; k++) {
      const PetscInt unknown = Place(numbering, mesh->element[e]->index[k]);

      if (unknown != expected) begins[expected] = begins[unknown] = 1;
      expected = unknown + 1;
    }
    begins[expected] = 1;
  }
  PetscCall(PetscMalloc1(numbering->size + 1, &mesh->first_unknown));
  for (PetscInt i = 0; i < numbering->size; i++) {
    if (!i || begins[i]) mesh->first_unknown[mesh->nodes++] = i;
    node_of[i] = mesh->nodes - 1;
  }
  mesh->first_unknown[mesh->nodes] = numbering->size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills element_start[], and node[] too once it is allocated. */
static void ListNodes(const Numbering *numbering, const PetscInt node_of[], Mesh *mesh)
{
  PetscInt count = 0;

  for (PetscInt e = 0; e < mesh->elements; e++) {
    for (PetscInt k = 0; k < mesh->element[e]->size; count++) {
      const PetscInt node = node_of[Place(numbering, mesh->element[e]->index[k])];

      if (mesh->node) mesh->node[count] = node;
      k += NodeWidth(mesh, node);
    }
    mesh->element_start[e + 1] = count;
  }
}

/* An element that lists a node twice, as a collapsed or periodic one does, is incident twice. */
static PetscErrorCode FindIncidence(Mesh *mesh)
{
  const PetscInt entries = mesh->element_start[mesh->elements];

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(mesh->nodes + 2, &mesh->node_start));
  PetscCall(PetscMalloc1(entries, &mesh->incident));
  for (PetscInt k = 0; k < entries; k++) mesh->node_start[mesh->node[k] + 2]++;
  for (PetscInt n = 0; n < mesh->nodes; n++) mesh->node_start[n + 2] += mesh->node_start[n + 1];
  for (PetscInt e = 0; e < mesh->elements; e++) {
    for (PetscInt k = mesh->element_start[e]; k < mesh->element_start[e + 1]; k++) {
      mesh->incident[mesh->node_start[mesh->node[k] + 1]++] = e;
      mesh->fingerprint                                     = HashAdd(mesh->fingerprint, mesh->first_unknown[mesh->node[k]]);
    }
    mesh->fingerprint = HashAdd(mesh->fingerprint, mesh->element[e]->size);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mesh points into the model's record, which must outlive it. */
PetscErrorCode MeshCreate(const Model *model, Mesh *mesh)
{
  Numbering numbering = {0};
  PetscInt *node_of;

  PetscFunctionBegin;
  *mesh = (Mesh){0};
  PetscCall(ListElements(model->record, mesh));
  if (model->local) PetscCall(NumberLocalRows(model, &numbering));
  else PetscCall(NumberGlobalRows(model, mesh, &numbering));
  mesh->global = numbering.global;
  PetscCall(PetscCalloc1(numbering.size + 1, &node_of));
  PetscCall(FindNodes(&numbering, mesh, node_of));
  PetscCall(PetscCalloc1(mesh->elements + 1, &mesh->element_start));
  ListNodes(&numbering, node_of, mesh);
  PetscCall(PetscMalloc1(mesh->element_start[mesh->elements], &mesh->node));
  ListNodes(&numbering, node_of, mesh);
  PetscCall(FindIncidence(mesh));
  PetscCall(PetscFree(node_of));
  PetscCall(PetscFree(numbering.of_local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MeshDestroy(Mesh *mesh)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(mesh->element, mesh->factor));
  PetscCall(PetscFree(mesh->element_start));
  PetscCall(PetscFree(mesh->node));
  PetscCall(PetscFree(mesh->node_start));
  PetscCall(PetscFree(mesh->incident));
  PetscCall(PetscFree(mesh->first_unknown));
  PetscCall(PetscFree(mesh->global));
  PetscFunctionReturn(PETSC_SUCCESS);
}
