/* Sums the elements of each part, one node's rows at a time. */
#include "decomposition/mesh.h"

typedef struct {
  const Mesh     *mesh;
  const PetscInt *label; /* of each element */
  PetscInt        part;
  PetscInt        count, *nodes;     /* the part's nodes, ascending */
  PetscInt       *start, *neighbors; /* for each of them, the nodes that it is coupled to, ascending */
  PetscInt       *row;               /* by node: its first row in the part */
  PetscInt       *offset;            /* by node: its first column in the rows being summed */
  PetscInt       *mark;              /* by node: 0 between uses */
  PetscInt       *target;            /* by unknown of an element: its column in the rows being summed */
  PetscScalar    *values;            /* one row of an element */
} Assembly;

/* Appends the unmarked nodes of an element to a list, and marks them. */
static inline PetscInt AppendNodes(const Assembly *assembly, PetscInt e, PetscInt count, PetscInt list[])
{
  const Mesh *mesh = assembly->mesh;

  for (PetscInt k = mesh->element_start[e]; k < mesh->element_start[e + 1]; k++) {
    if (assembly->mark[mesh->node[k]]) continue;
    assembly->mark[mesh->node[k]] = 1;
    list[count++]                 = mesh->node[k];
  }
  return count;
}

static PetscErrorCode FinishList(const Assembly *assembly, PetscInt count, PetscInt list[])
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) assembly->mark[list[k]] = 0;
  PetscCall(PetscSortInt(count, list));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the part's nodes and their couplings, and allocates its matrix. */
static PetscErrorCode FindPattern(Assembly *assembly, PetscInt elements, const PetscInt element[], Sparse *matrix)
{
  const Mesh *mesh  = assembly->mesh;
  size_t      bound = 0;
  PetscInt    size = 0, entries = 0;

  PetscFunctionBegin;
  assembly->count = 0;
  for (PetscInt k = 0; k < elements; k++) {
    assembly->count = AppendNodes(assembly, element[k], assembly->count, assembly->nodes);
    bound += PetscSqr((size_t)(mesh->element_start[element[k] + 1] - mesh->element_start[element[k]]));
  }
  PetscCall(FinishList(assembly, assembly->count, assembly->nodes));
  PetscCall(PetscMalloc1(bound, &assembly->neighbors));
  for (PetscInt n = 0; n < assembly->count; n++) {
    const PetscInt node = assembly->nodes[n];
    PetscInt      *list = assembly->neighbors + assembly->start[n], count = 0;

    for (PetscInt k = mesh->node_start[node]; k < mesh->node_start[node + 1]; k++)
      if (assembly->label[mesh->incident[k]] == assembly->part) count = AppendNodes(assembly, mesh->incident[k], count, list);
    PetscCall(FinishList(assembly, count, list));
    for (PetscInt k = 0; k < count; k++) entries += NodeWidth(mesh, node) * NodeWidth(mesh, list[k]);
    assembly->start[n + 1] = assembly->start[n] + count;
    assembly->row[node]    = size;
    size += NodeWidth(mesh, node);
  }
  PetscCall(SparseAllocate(size, entries, matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Writes the columns of the rows of the part's n-th node, with zero values. */
static void StartRows(const Assembly *assembly, PetscInt n, Part *part)
{
  const Mesh    *mesh = assembly->mesh;
  const PetscInt node = assembly->nodes[n], row = assembly->row[node], first = part->stiffness.start[row];
  PetscInt      *column = part->stiffness.column + first, length = 0;

  for (PetscInt k = assembly->start[n]; k < assembly->start[n + 1]; k++) {
    const PetscInt other = assembly->neighbors[k];

    assembly->offset[other] = length;
    for (PetscInt c = 0; c < NodeWidth(mesh, other); c++) column[length++] = assembly->row[other] + c;
  }
  for (PetscInt c = 0; c < NodeWidth(mesh, node); c++) {
    if (c) memcpy(column + c * length, column, (size_t)length * sizeof(PetscInt));
    part->stiffness.start[row + c + 1] = first + (c + 1) * length;
    part->global[row + c]              = mesh->global[mesh->first_unknown[node] + c];
  }
  memset(part->stiffness.value + first, 0, (size_t)(NodeWidth(mesh, node) * length) * sizeof(PetscScalar));
}

/* Adds the rows that one element has for one node. */
static void AddElement(const Assembly *assembly, PetscInt e, PetscInt node, Sparse *matrix)
{
  const Mesh       *mesh    = assembly->mesh;
  const Element    *element = mesh->element[e];
  const PetscScalar factor  = mesh->factor[e];
  const PetscInt    size    = element->size;
  PetscInt         *target  = assembly->target;

  for (PetscInt k = mesh->element_start[e], l = 0; k < mesh->element_start[e + 1]; k++)
    for (PetscInt c = NodeWidth(mesh, mesh->node[k]), column = assembly->offset[mesh->node[k]]; c > 0; c--) target[l++] = column++;
  for (PetscInt own = 0; own < size; own++) {
    if (target[own] != assembly->offset[node]) continue;
    for (PetscInt c = 0; c < NodeWidth(mesh, node); c++) {
      PetscScalar *sum = matrix->value + matrix->start[assembly->row[node] + c];

      ElementGetRow(element, own + c, assembly->values);
      for (PetscInt l = 0; l < size; l++) sum[target[l]] += factor * assembly->values[l];
    }
  }
}

static PetscErrorCode AssemblePart(Assembly *assembly, PetscInt elements, const PetscInt element[], const PetscReal modulus[], Part *part)
{
  const Mesh *mesh = assembly->mesh;

  PetscFunctionBegin;
  PetscCall(FindPattern(assembly, elements, element, &part->stiffness));
  PetscCall(PetscMalloc1(part->stiffness.size, &part->global));
  if (modulus) PetscCall(PetscMalloc1(part->stiffness.size, &part->modulus));
  for (PetscInt n = 0; n < assembly->count; n++) {
    const PetscInt node     = assembly->nodes[n];
    PetscReal      stiffest = 0;

    StartRows(assembly, n, part);
    for (PetscInt k = mesh->node_start[node], previous = -1; k < mesh->node_start[node + 1]; previous = mesh->incident[k++]) {
      const PetscInt e = mesh->incident[k];

      if (assembly->label[e] != assembly->part || e == previous) continue;
      if (mesh->element[e]->value) AddElement(assembly, e, node, &part->stiffness);
      if (modulus) stiffest = PetscMax(stiffest, modulus[e]);
    }
    for (PetscInt c = 0; modulus && c < NodeWidth(mesh, node); c++) part->modulus[assembly->row[node] + c] = stiffest;
  }
  PetscCall(PetscFree(assembly->neighbors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills `count` zeroed parts from the elements with their labels. If the elements' moduli are given, each unknown gets
   the largest around it. An element without values adds to the pattern only. */
PetscErrorCode MeshAssemble(const Mesh *mesh, PetscInt count, const PetscInt label[], const PetscReal modulus[], Part parts[])
{
  Assembly  assembly = {.mesh = mesh, .label = label};
  PetscInt *first, *member;

  PetscFunctionBegin;
  PetscCall(GroupByLabel(mesh->elements, label, count, &first, &member));
  PetscCall(PetscCalloc7(mesh->nodes, &assembly.nodes, mesh->nodes + 1, &assembly.start, mesh->nodes, &assembly.row, mesh->nodes, &assembly.offset, mesh->nodes,
                         &assembly.mark, mesh->largest, &assembly.target, mesh->largest, &assembly.values));
  for (PetscInt s = 0; s < count; s++) {
    assembly.part = s;
    PetscCall(AssemblePart(&assembly, first[s + 1] - first[s], member + first[s], modulus, &parts[s]));
  }
  PetscCall(PetscFree7(assembly.nodes, assembly.start, assembly.row, assembly.offset, assembly.mark, assembly.target, assembly.values));
  PetscCall(PetscFree(first));
  PetscCall(PetscFree(member));
  PetscFunctionReturn(PETSC_SUCCESS);
}
