/* Sums the elements of each part. The pattern is laid out node by node, and the values are then added element by element, which reads each once. */
#include "splitting/mesh.h"

enum { SHORT_LIST = 64 }; /* a node's neighbours come nearly in order, and are sorted fastest by insertion */

typedef struct {
  const Mesh     *mesh;
  const PetscInt *label; /* of each element */
  PetscInt        part;
  PetscInt        count, *nodes;     /* the part's nodes, ascending */
  PetscInt       *start, *neighbors; /* for each of them, the nodes that it is coupled to, ascending */
  PetscInt       *row;               /* by node: its first row in the part */
  PetscInt       *offset;            /* by node: its first column in the rows being summed */
  PetscInt       *mark;              /* by node: 0 between uses */
  size_t         *first_slot;        /* by element */
  PetscInt       *slot;              /* for each pair of an element's nodes: where their block starts among the part's values */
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
  if (count > SHORT_LIST) PetscCall(PetscSortInt(count, list));
  for (PetscInt k = 1; count <= SHORT_LIST && k < count; k++) {
    const PetscInt moved = list[k];
    PetscInt       j     = k;

    for (; j > 0 && list[j - 1] > moved; j--) list[j] = list[j - 1];
    list[j] = moved;
  }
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
    assembly->count                  = AppendNodes(assembly, element[k], assembly->count, assembly->nodes);
    assembly->first_slot[element[k]] = bound;
    bound += PetscSqr((size_t)(mesh->element_start[element[k] + 1] - mesh->element_start[element[k]]));
  }
  PetscCall(FinishList(assembly, assembly->count, assembly->nodes));
  PetscCall(PetscMalloc2(bound, &assembly->neighbors, bound, &assembly->slot));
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
    part->global[row + c]              = mesh->rows.global[mesh->first_unknown[node] + c];
  }
  memset(part->stiffness.value + first, 0, (size_t)(NodeWidth(mesh, node) * length) * sizeof(PetscScalar));
}

/* Where an element stores its entry (i, j). In a Hermitian one, j is not less than i. */
static inline const PetscScalar *Entry(const Element *element, PetscInt i, PetscInt j)
{
  return element->value + (size_t)i * element->size + j - (element->hermitian ? (size_t)i * (i + 1) / 2 : 0);
}

/* Adds the block of an element that starts at (i, j) to rows of the given length. */
static inline __attribute__((always_inline)) void AddBlock(const Element *element, PetscScalar factor, PetscInt i, PetscInt rows, PetscInt j, PetscInt columns,
                                                           PetscInt length, PetscScalar *restrict sum)
{
  if (!element->hermitian || j > i) {
    for (PetscInt r = 0; r < rows; r++)
      for (PetscInt c = 0; c < columns; c++) sum[r * length + c] += factor * Entry(element, i + r, j)[c];
  } else if (j < i) {
    for (PetscInt c = 0; c < columns; c++)
      for (PetscInt r = 0; r < rows; r++) sum[r * length + c] += factor * PetscConj(Entry(element, j + c, i)[r]);
  } else {
    for (PetscInt r = 0; r < rows; r++)
      for (PetscInt c = 0; c < columns; c++) sum[r * length + c] += factor * (c < r ? PetscConj(*Entry(element, i + c, i + r)) : *Entry(element, i + r, i + c));
  }
}

/* After StartRows() for a node: notes where the blocks go that an element has in its rows. */
static void FindSlots(const Assembly *assembly, PetscInt e, PetscInt node, const Sparse *matrix)
{
  const Mesh     *mesh  = assembly->mesh;
  const PetscInt *nodes = mesh->node + mesh->element_start[e], count = mesh->element_start[e + 1] - mesh->element_start[e];
  PetscInt       *slot = assembly->slot + assembly->first_slot[e];

  for (PetscInt a = 0; a < count; a++)
    for (PetscInt b = 0; nodes[a] == node && b < count; b++) slot[a * count + b] = matrix->start[assembly->row[node]] + assembly->offset[nodes[b]];
}

/* The blocks of a solid get code of their own. */
static void AddElement(const Assembly *assembly, PetscInt e, Sparse *matrix)
{
  const Mesh     *mesh    = assembly->mesh;
  const Element   element = *mesh->element[e];
  const PetscInt *first = mesh->node + mesh->element_start[e], *end = mesh->node + mesh->element_start[e + 1];
  const PetscInt *slot = assembly->slot + assembly->first_slot[e];
  PetscInt        i    = 0;

  for (const PetscInt *own = first; own < end; i += NodeWidth(mesh, *own++)) {
    const PetscInt rows = NodeWidth(mesh, *own), *start = matrix->start + assembly->row[*own], length = start[1] - start[0];
    PetscInt       j = 0;

    for (const PetscInt *other = first; other < end; other++) {
      const PetscInt columns = NodeWidth(mesh, *other);
      PetscScalar   *sum     = matrix->value + *slot++;

      if (rows == 3 && columns == 3) AddBlock(&element, mesh->factor[e], i, 3, j, 3, length, sum);
      else AddBlock(&element, mesh->factor[e], i, rows, j, columns, length, sum);
      j += columns;
    }
  }
}

/* The elements of a part lie scattered, so each asks for the next one's values, and for the header of the one after. */
static void AddElements(const Assembly *assembly, PetscInt count, const PetscInt element[], Sparse *matrix)
{
  const Element *const *all  = assembly->mesh->element;
  const size_t          line = 64 / sizeof(PetscScalar);

  for (PetscInt k = 0; k < count; k++) {
    const Element *next = all[element[PetscMin(k + 1, count - 1)]];

    __builtin_prefetch(all[element[PetscMin(k + 2, count - 1)]]);
    for (size_t i = 0; i < ElementEntries(next); i += line) __builtin_prefetch(next->value + i);
    AddElement(assembly, element[k], matrix);
  }
}

static PetscErrorCode AssemblePart(Assembly *assembly, PetscInt elements, const PetscInt element[], const PetscReal modulus[], Part *part)
{
  const Mesh *mesh = assembly->mesh;

  PetscFunctionBegin;
  PetscCall(FindPattern(assembly, elements, element, &part->stiffness));
  PetscCall(PetscMalloc1(part->stiffness.size, &part->global));
  part->mirrored = PETSC_TRUE;
  for (PetscInt k = 0; k < elements; k++)
    if (!mesh->element[element[k]]->hermitian || PetscImaginaryPart(mesh->factor[element[k]]) != 0) part->mirrored = PETSC_FALSE;
  if (modulus) PetscCall(PetscMalloc1(part->stiffness.size, &part->modulus));
  for (PetscInt n = 0; n < assembly->count; n++) {
    const PetscInt node     = assembly->nodes[n];
    PetscReal      stiffest = 0;

    StartRows(assembly, n, part);
    for (PetscInt k = mesh->node_start[node], previous = -1; k < mesh->node_start[node + 1]; previous = mesh->incident[k++]) {
      const PetscInt e = mesh->incident[k];

      if (assembly->label[e] != assembly->part || e == previous) continue;
      FindSlots(assembly, e, node, &part->stiffness);
      if (modulus) stiffest = PetscMax(stiffest, modulus[e]);
    }
    for (PetscInt c = 0; modulus && c < NodeWidth(mesh, node); c++) part->modulus[assembly->row[node] + c] = stiffest;
  }
  AddElements(assembly, elements, element, &part->stiffness);
  PetscCall(PetscFree2(assembly->neighbors, assembly->slot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills the parts from the elements that have their labels. If the elements' moduli are given, each unknown gets
   the largest around it. Unchanged parts are passed over. */
PetscErrorCode MeshAssemble(const Mesh *mesh, const Partition *partition, const PetscReal modulus[], Part parts[])
{
  Assembly  assembly = {.mesh = mesh, .label = partition->label};
  PetscInt *first, *member;

  PetscFunctionBegin;
  PetscCall(GroupByLabel(mesh->elements, partition->label, partition->count, &first, &member));
  PetscCall(PetscCalloc5(mesh->nodes, &assembly.nodes, mesh->nodes + 1, &assembly.start, mesh->nodes, &assembly.row, mesh->nodes, &assembly.offset, mesh->nodes,
                         &assembly.mark));
  PetscCall(PetscMalloc1(mesh->elements, &assembly.first_slot));
  for (PetscInt s = 0; s < partition->count; s++) {
    assembly.part = s;
    if (!parts[s].unchanged) PetscCall(AssemblePart(&assembly, first[s + 1] - first[s], member + first[s], modulus, &parts[s]));
  }
  PetscCall(PetscFree5(assembly.nodes, assembly.start, assembly.row, assembly.offset, assembly.mark));
  PetscCall(PetscFree(assembly.first_slot));
  PetscCall(PetscFree(first));
  PetscCall(PetscFree(member));
  PetscFunctionReturn(PETSC_SUCCESS);
}
