/* Which elements share a face, judged from their unknowns alone, and the partition of that graph. */
#include "splitting/mesh.h"

/* Two elements share a face if they have this share of the most unknowns that either has in common with any neighbour.
   It lies between an edge of a tetrahedron (2 of 3 nodes) and the triangle of a prism or pyramid (3 of 4). */
static const PetscReal face_share = 0.7;

/* Leaves the top 6 bits of a hash, which pick one of the 64 bits of an element's signature. */
enum { SIGNATURE_SHIFT = 64 - 6 };

/* How many samples estimate the elements in a subdomain of a given size. */
enum { SAMPLES = 4 };

static PetscBool Contains(const Mesh *mesh, PetscInt outer, PetscInt inner)
{
  for (PetscInt k = mesh->element_start[inner]; k < mesh->element_start[inner + 1]; k++) {
    PetscInt l = mesh->element_start[outer];

    while (l < mesh->element_start[outer + 1] && mesh->node[l] != mesh->node[k]) l++;
    if (l == mesh->element_start[outer + 1]) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/* An element whose unknowns all belong to another one goes wherever that host goes: a second term on the same cell, a
   boundary term, or a cell that has lost nodes to supports. The other elements are cells, and their own hosts. */
PetscErrorCode MeshFindHosts(const Mesh *mesh, PetscInt host[])
{
  uint64_t *signature; /* one bit for each node, so that most candidates fail at a glance */

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(mesh->elements, &signature));
  for (PetscInt e = 0; e < mesh->elements; e++)
    for (PetscInt k = mesh->element_start[e]; k < mesh->element_start[e + 1]; k++)
      signature[e] |= UINT64_C(1) << (HashAdd(0, mesh->node[k]) >> SIGNATURE_SHIFT);
  for (PetscInt e = 0; e < mesh->elements; e++) {
    const PetscInt node = mesh->node[mesh->element_start[e]];

    host[e] = e;
    for (PetscInt k = mesh->node_start[node]; k < mesh->node_start[node + 1] && host[e] == e; k++) {
      const PetscInt other = mesh->incident[k];

      if (signature[e] & ~signature[other]) continue;
      const PetscInt excess = mesh->element[other]->size - mesh->element[e]->size;
      if ((excess > 0 || (excess == 0 && other < e)) && Contains(mesh, other, e)) host[e] = other;
    }
  }
  for (PetscInt e = 0; e < mesh->elements; e++)
    while (host[host[e]] != host[e]) host[e] = host[host[e]];
  PetscCall(PetscFree(signature));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const Mesh *mesh;
  PetscInt    count;
  PetscInt   *element;          /* of each cell */
  PetscInt   *cell;             /* of each element's host */
  PetscInt   *start, *incident; /* the cells at each node, each once */
} Cells;

static PetscErrorCode CellsCreate(const Mesh *mesh, Cells *cells)
{
  PetscInt *host, entries = 0;

  PetscFunctionBegin;
  *cells = (Cells){.mesh = mesh};
  PetscCall(PetscMalloc1(mesh->elements, &host));
  PetscCall(PetscMalloc4(mesh->elements, &cells->element, mesh->elements, &cells->cell, mesh->nodes + 1, &cells->start, mesh->node_start[mesh->nodes],
                         &cells->incident));
  PetscCall(MeshFindHosts(mesh, host));
  for (PetscInt e = 0; e < mesh->elements; e++) {
    if (host[e] != e) continue;
    cells->cell[e]                 = cells->count;
    cells->element[cells->count++] = e;
  }
  for (PetscInt e = 0; e < mesh->elements; e++) cells->cell[e] = cells->cell[host[e]];
  cells->start[0] = 0;
  for (PetscInt n = 0; n < mesh->nodes; n++) {
    for (PetscInt k = mesh->node_start[n], previous = -1; k < mesh->node_start[n + 1]; previous = mesh->incident[k++])
      if (host[mesh->incident[k]] == mesh->incident[k] && mesh->incident[k] != previous) cells->incident[entries++] = cells->cell[mesh->incident[k]];
    cells->start[n + 1] = entries;
  }
  PetscCall(PetscFree(host));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lists the cells that touch one cell, itself included, and adds to shared[] the unknowns in common. */
static PetscInt ListTouching(const Cells *cells, PetscInt cell, PetscInt touching[], PetscInt shared[])
{
  const Mesh    *mesh  = cells->mesh;
  const PetscInt first = mesh->element_start[cells->element[cell]], end = mesh->element_start[cells->element[cell] + 1];
  PetscInt       count = 0;

  for (PetscInt k = first; k < end; k++) {
    const PetscInt node = mesh->node[k], width = NodeWidth(mesh, node), last = cells->start[node + 1];
    PetscInt       earlier = first;

    while (mesh->node[earlier] != node) earlier++;
    if (earlier < k) continue;
    for (PetscInt l = cells->start[node]; l < last; l++) {
      const PetscInt other = cells->incident[l];

      touching[count] = other;
      count += !shared[other];
      shared[other] += width;
    }
  }
  return count;
}

/* Gives each cell a row: the neighbours that pass its own test, with the number of unknowns shared. Also gives the threshold of that test. */
static PetscErrorCode FindCandidates(const Cells *cells, Rows *candidates, PetscInt threshold[])
{
  PetscInt *touching, *shared;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(cells->count + 1, &touching, cells->count, &shared));
  for (PetscInt c = 0; c < cells->count; c++) {
    const PetscInt count = ListTouching(cells, c, touching, shared);
    PetscInt       most  = 1;

    shared[c] = 0;
    for (PetscInt k = 0; k < count; k++) most = PetscMax(most, shared[touching[k]]);
    threshold[c] = (PetscInt)PetscCeilReal(face_share * (PetscReal)most);
    for (PetscInt k = 0; k < count; k++) {
      if (shared[touching[k]] >= threshold[c]) PetscCall(RowsAdd(candidates, touching[k], (PetscReal)shared[touching[k]]));
      shared[touching[k]] = 0;
    }
    PetscCall(RowsEnd(candidates));
  }
  PetscCall(PetscFree2(touching, shared));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Link(Graph *graph, PetscInt from, PetscInt to)
{
  if (graph->neighbor) graph->neighbor[graph->start[from + 1]++] = to;
  else graph->start[from + 2]++;
}

/* A face passes the tests of both its cells. A cell that has lost unknowns to supports has smaller faces than its
   neighbours expect, so there its own test decides. Until neighbor[] is allocated, this only counts. */
static void LinkFaces(const Cells *cells, const Rows *candidates, const PetscInt threshold[], Graph *graph)
{
  for (PetscInt c = 0; c < cells->count; c++)
    for (PetscInt k = candidates->start[c]; k < candidates->start[c + 1]; k++) {
      const PetscInt other = candidates->column[k];

      if ((PetscInt)PetscRealPart(candidates->value[k]) >= threshold[other]) Link(graph, c, other);
      else if (cells->mesh->element[cells->element[c]]->clipped) {
        Link(graph, c, other);
        Link(graph, other, c);
      }
    }
}

/* A cell weighs as many elements as it hosts. */
static PetscErrorCode CreateFaceGraph(const Cells *cells, Graph *graph)
{
  Rows      candidates = {0};
  PetscInt *threshold;

  PetscFunctionBegin;
  *graph = (Graph){.size = cells->count};
  PetscCall(PetscMalloc1(cells->count, &threshold));
  PetscCall(FindCandidates(cells, &candidates, threshold));
  PetscCall(PetscCalloc1(cells->count + 2, &graph->start));
  LinkFaces(cells, &candidates, threshold, graph);
  for (PetscInt c = 0; c < cells->count; c++) graph->start[c + 2] += graph->start[c + 1];
  PetscCall(PetscMalloc1(graph->start[cells->count + 1], &graph->neighbor));
  LinkFaces(cells, &candidates, threshold, graph);
  PetscCall(PetscCalloc1(cells->count, &graph->weight));
  for (PetscInt e = 0; e < cells->mesh->elements; e++) graph->weight[cells->cell[e]]++;
  PetscCall(RowsDestroy(&candidates));
  PetscCall(PetscFree(threshold));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Grows a ball of cells until it has `size` unknowns, and returns how many cells that takes. If its component is too
   small for that, the result is extrapolated. The seed also marks what the ball has reached. */
static PetscReal GrowBall(const Cells *cells, const Graph *graph, PetscInt seed, PetscInt size, PetscInt queue[], PetscInt cell_mark[], PetscInt node_mark[])
{
  const Mesh *mesh = cells->mesh;
  PetscInt    head = 0, tail = 1, unknowns = 0;

  queue[0]        = seed;
  cell_mark[seed] = seed + 1;
  for (; head < tail && unknowns < size; head++) {
    const PetscInt cell = queue[head], e = cells->element[cell];

    for (PetscInt k = mesh->element_start[e]; k < mesh->element_start[e + 1]; k++) {
      if (node_mark[mesh->node[k]] != seed + 1) unknowns += NodeWidth(mesh, mesh->node[k]);
      node_mark[mesh->node[k]] = seed + 1;
    }
    for (PetscInt k = graph->start[cell]; k < graph->start[cell + 1]; k++) {
      if (cell_mark[graph->neighbor[k]] != seed + 1) queue[tail++] = graph->neighbor[k];
      cell_mark[graph->neighbor[k]] = seed + 1;
    }
  }
  return (PetscReal)head * (PetscReal)size / (PetscReal)unknowns;
}

/* How many parts have about `size` unknowns each, interface included. The roomiest sample counts: a partitioner makes compact parts. */
static PetscErrorCode CountParts(const Cells *cells, const Graph *graph, PetscInt size, PetscInt *count)
{
  const PetscInt samples  = PetscMin(SAMPLES, cells->count);
  PetscReal      per_part = 1;
  PetscInt      *queue, *cell_mark, *node_mark;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(cells->count, &queue, cells->count, &cell_mark, cells->mesh->nodes, &node_mark));
  for (PetscInt s = 0; s < samples; s++) {
    const PetscInt  stride = cells->count / samples, seed = s * stride + (PetscInt)(HashAdd(0, s) % (uint64_t)stride);
    const PetscReal ball = GrowBall(cells, graph, seed, size, queue, cell_mark, node_mark);

    per_part = PetscMax(per_part, ball);
  }
  *count = PetscMax(1, (PetscInt)((PetscReal)cells->count / per_part + 0.5));
  PetscCall(PetscFree3(queue, cell_mark, node_mark));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Labels the elements with face-connected parts. */
PetscErrorCode MeshPartition(const Mesh *mesh, const SplittingChoices *choices, Partition *partition)
{
  const PetscBool exact  = (PetscBool)(choices->per_rank > 0);
  PetscInt        wanted = choices->per_rank, *label;
  Cells           cells;
  Graph           graph;

  PetscFunctionBegin;
  PetscCall(CellsCreate(mesh, &cells));
  PetscCall(CreateFaceGraph(&cells, &graph));
  if (!exact) PetscCall(CountParts(&cells, &graph, choices->size, &wanted));
  PetscCall(PetscMalloc1(cells.count, &label));
  PetscCall(GraphCut(&graph, wanted, exact, &partition->count, label));
  for (PetscInt e = 0; e < mesh->elements; e++) partition->label[e] = label[cells.cell[e]];
  PetscCall(PetscFree(label));
  PetscCall(GraphDestroy(&graph));
  PetscCall(PetscFree4(cells.element, cells.cell, cells.start, cells.incident));
  PetscFunctionReturn(PETSC_SUCCESS);
}
