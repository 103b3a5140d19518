/* From the indices of recorded elements to nodes, and to the elements around each node. */
#include "splitting/mesh.h"

static PetscErrorCode ListElements(const Model *model, const Record *record, Mesh *mesh)
{
  PetscInt e = 0;

  PetscFunctionBegin;
  for (PetscInt t = 0; t < record->count; t++) mesh->elements += record->terms[t].batch->count;
  PetscCall(PetscMalloc2(mesh->elements, &mesh->element, mesh->elements, &mesh->factor));
  for (PetscInt t = 0; t < record->count; t++)
    for (const Element *element = record->terms[t].batch->first; element; element = element->next) {
      PetscBool left_out;

      PetscCall(ModelLeavesOut(model, element, record->terms[t].factor, &left_out));
      if (left_out) continue;
      mesh->element[e]  = element;
      mesh->factor[e++] = record->terms[t].factor;
      mesh->largest     = PetscMax(mesh->largest, element->size);
    }
  mesh->elements = e;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NumberLocalRows(const Model *model, Mesh *mesh)
{
  RecordRows *rows = &mesh->rows;
  PetscInt    size;

  PetscFunctionBegin;
  PetscCall(MatGetSize(model->local, &size, NULL));
  PetscCall(PetscMalloc2(size, &mesh->of_local, size, &mesh->local));
  PetscCall(PetscMalloc1(size, &rows->global));
  PetscCall(PetscArraycpy(rows->global, model->local_global, size));
  for (PetscInt i = 0; i < size; i++) mesh->local[i] = i;
  PetscCall(PetscSortIntWithArray(size, rows->global, mesh->local));
  for (PetscInt k = 0; k < size; k++) {
    if (!k || rows->global[k] != rows->global[rows->size - 1]) rows->global[rows->size++] = rows->global[k];
    mesh->of_local[mesh->local[k]] = rows->size - 1;
    mesh->local[rows->size - 1]    = mesh->local[k];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes a recorded index to its unknown. */
static inline PetscInt Place(const Mesh *mesh, PetscInt index)
{
  return mesh->of_local ? mesh->of_local[index] : RecordRowsFind(&mesh->rows, index);
}

/* A node ends wherever a run of consecutive unknowns in some element does. */
static PetscErrorCode FindNodes(Mesh *mesh, PetscInt node_of[])
{
  PetscInt *begins = node_of;

  PetscFunctionBegin;
  for (PetscInt e = 0; e < mesh->elements; e++) {
    PetscInt expected = 0;

    for (PetscInt k = 0; k < mesh->element[e]->size; k++) {
      const PetscInt unknown = Place(mesh, mesh->element[e]->index[k]);

      if (unknown != expected) begins[expected] = begins[unknown] = 1;
      expected = unknown + 1;
    }
    begins[expected] = 1;
  }
  PetscCall(PetscMalloc1(mesh->rows.size + 1, &mesh->first_unknown));
  for (PetscInt i = 0; i < mesh->rows.size; i++) {
    if (!i || begins[i]) mesh->first_unknown[mesh->nodes++] = i;
    node_of[i] = mesh->nodes - 1;
  }
  mesh->first_unknown[mesh->nodes] = mesh->rows.size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills element_start[], and node[] too once it is allocated. */
static void ListNodes(const PetscInt node_of[], Mesh *mesh)
{
  PetscInt count = 0;

  for (PetscInt e = 0; e < mesh->elements; e++) {
    for (PetscInt k = 0; k < mesh->element[e]->size; count++) {
      const PetscInt node = node_of[Place(mesh, mesh->element[e]->index[k])];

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

/* The mesh points into the model's record, which must outlive it. Without a record it has no elements. */
PetscErrorCode MeshCreate(const Model *model, Mesh *mesh)
{
  const Record none = {0}, *record = model->record ? model->record : &none;
  PetscInt    *node_of;

  PetscFunctionBegin;
  *mesh = (Mesh){0};
  PetscCall(ListElements(model, record, mesh));
  if (model->local) PetscCall(NumberLocalRows(model, mesh));
  else PetscCall(RecordListRows(record, model->layout, &mesh->rows));
  PetscCall(PetscCalloc1(mesh->rows.size + 1, &node_of));
  PetscCall(FindNodes(mesh, node_of));
  PetscCall(PetscCalloc1(mesh->elements + 1, &mesh->element_start));
  ListNodes(node_of, mesh);
  PetscCall(PetscMalloc1(mesh->element_start[mesh->elements], &mesh->node));
  ListNodes(node_of, mesh);
  PetscCall(FindIncidence(mesh));
  PetscCall(PetscFree(node_of));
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
  PetscCall(PetscFree(mesh->rows.global));
  PetscCall(PetscFree2(mesh->of_local, mesh->local));
  PetscFunctionReturn(PETSC_SUCCESS);
}
