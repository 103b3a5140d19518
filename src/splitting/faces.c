/* Which cells are neighbours, judged from their unknowns alone. */
#include "splitting/cells.h"

/* A cell's faces are its contacts with this share of the most unknowns that it has in common with any cell.
   It lies between an edge of a tetrahedron (2 of 3 nodes) and the triangle of a prism or pyramid (3 of 4). */
static const PetscReal face_share = 0.7;

/* Lists the cells that touch one cell, itself included, and adds to shared[] the unknowns in common. */
static PetscInt ListTouching(const Cells *cells, PetscInt cell, PetscInt touching[], PetscInt shared[])
{
  PetscInt count = 0;

  for (PetscInt k = cells->node_start[cell]; k < cells->node_start[cell + 1]; k++) {
    const PetscInt node = cells->node[k], width = NodeWidth(cells->mesh, node), last = cells->start[node + 1];

    for (PetscInt l = cells->start[node]; l < last; l++) {
      const PetscInt other = cells->incident[l];

      touching[count] = other;
      count += !shared[other];
      shared[other] += width;
    }
  }
  return count;
}

/* Gives each cell a row: the cells across its faces, with the number of unknowns shared. Also gives the least number that makes a face. */
static PetscErrorCode FindFaces(const Cells *cells, Rows *faces, PetscInt least[])
{
  PetscInt *touching, *shared;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(cells->count + 1, &touching, cells->count, &shared));
  for (PetscInt c = 0; c < cells->count; c++) {
    const PetscInt count = ListTouching(cells, c, touching, shared);
    PetscInt       most  = 1;

    shared[c] = 0;
    for (PetscInt k = 0; k < count; k++) most = PetscMax(most, shared[touching[k]]);
    least[c] = (PetscInt)PetscCeilReal(face_share * (PetscReal)most);
    for (PetscInt k = 0; k < count; k++) {
      if (shared[touching[k]] >= least[c]) PetscCall(RowsAdd(faces, touching[k], (PetscReal)shared[touching[k]]));
      shared[touching[k]] = 0;
    }
    PetscCall(RowsEnd(faces));
  }
  PetscCall(PetscFree2(touching, shared));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Until neighbor[] is allocated, this only counts. */
static void Link(Graph *graph, PetscInt from, PetscInt to, PetscInt strength)
{
  if (graph->neighbor) {
    graph->strength[graph->start[from + 1]]   = strength;
    graph->neighbor[graph->start[from + 1]++] = to;
  } else graph->start[from + 2]++;
}

/* Between counting the links and making them. */
static PetscErrorCode MakeRoom(Graph *graph)
{
  PetscFunctionBegin;
  for (PetscInt c = 0; c < graph->size; c++) graph->start[c + 2] += graph->start[c + 1];
  PetscCall(PetscMalloc1(graph->start[graph->size + 1] + 1, &graph->neighbor));
  PetscCall(PetscMalloc1(graph->start[graph->size + 1] + 1, &graph->strength));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void LinkFaces(const Rows *faces, const PetscInt least[], Graph *graph)
{
  for (PetscInt c = 0; c < faces->rows; c++)
    for (PetscInt k = faces->start[c]; k < faces->start[c + 1]; k++) {
      const PetscInt other = faces->column[k], shared = (PetscInt)PetscRealPart(faces->value[k]);

      Link(graph, c, other, shared);
      if (shared < least[other]) Link(graph, other, c, shared);
    }
}

/* Two cells are neighbours if they meet in a face of either: so a beam, a spring or a cell with hanging nodes has neighbours among larger faces.
   A cell weighs as many elements as it has, and an edge as many unknowns. */
PetscErrorCode CellsCreateGraph(const Cells *cells, Graph *graph)
{
  Rows      faces = {0};
  PetscInt *least;

  PetscFunctionBegin;
  *graph = (Graph){.size = cells->count};
  PetscCall(PetscMalloc1(cells->count, &least));
  PetscCall(FindFaces(cells, &faces, least));
  PetscCall(PetscCalloc1(cells->count + 2, &graph->start));
  LinkFaces(&faces, least, graph);
  PetscCall(MakeRoom(graph));
  LinkFaces(&faces, least, graph);
  PetscCall(PetscMalloc1(cells->count, &graph->weight));
  for (PetscInt c = 0; c < cells->count; c++) graph->weight[c] = cells->first[c + 1] - cells->first[c];
  PetscCall(RowsDestroy(&faces));
  PetscCall(PetscFree(least));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Joins the pieces that meet at each node, unless both weigh `enough`. Lists a pair of cells for each union. */
static PetscInt JoinPieces(const Cells *cells, const PetscInt piece[], PetscInt parent[], PetscReal weight[], PetscReal enough, PetscInt pairs[])
{
  PetscInt count = 0;

  for (PetscInt n = 0; n < cells->mesh->nodes; n++)
    for (PetscInt k = cells->start[n] + 1; k < cells->start[n + 1]; k++) {
      const PetscInt a = FindRoot(parent, piece[cells->incident[k - 1]]), b = FindRoot(parent, piece[cells->incident[k]]);

      if (a == b || PetscMin(weight[a], weight[b]) >= enough) continue;
      parent[b] = a;
      weight[a] += weight[b];
      pairs[count++] = cells->incident[k - 1];
      pairs[count++] = cells->incident[k];
    }
  return count;
}

static void LinkAll(const Graph *old, PetscInt ends, const PetscInt pairs[], Graph *graph)
{
  for (PetscInt c = 0; c < old->size; c++)
    for (PetscInt k = old->start[c]; k < old->start[c + 1]; k++) Link(graph, c, old->neighbor[k], old->strength[k]);
  for (PetscInt k = 0; k < ends; k++) Link(graph, pairs[k], pairs[k ^ 1], 1);
}

/* A connected piece of the graph that is too light for one of so many parts gets a link to what it touches, if only at a hinge or a hub. */
PetscErrorCode CellsLinkFragments(const Cells *cells, PetscInt parts, Graph *graph)
{
  Graph      linked = {.size = graph->size, .weight = graph->weight};
  PetscInt  *piece, *parent, *pairs, pieces;
  PetscReal *weight, total = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(graph->size, &piece));
  PetscCall(GraphFindComponents(graph, NULL, &pieces, piece));
  PetscCall(PetscCalloc3(pieces, &parent, 2 * pieces, &pairs, pieces, &weight));
  for (PetscInt p = 0; p < pieces; p++) parent[p] = p;
  for (PetscInt c = 0; c < graph->size; c++) {
    weight[piece[c]] += (PetscReal)graph->weight[c];
    total += (PetscReal)graph->weight[c];
  }
  const PetscInt ends = pieces > 1 ? JoinPieces(cells, piece, parent, weight, light_share * total / (PetscReal)parts, pairs) : 0;

  if (ends) {
    PetscCall(PetscCalloc1(graph->size + 2, &linked.start));
    LinkAll(graph, ends, pairs, &linked);
    PetscCall(MakeRoom(&linked));
    LinkAll(graph, ends, pairs, &linked);
    graph->weight = NULL;
    PetscCall(GraphDestroy(graph));
    *graph = linked;
  }
  PetscCall(PetscFree3(parent, pairs, weight));
  PetscCall(PetscFree(piece));
  PetscFunctionReturn(PETSC_SUCCESS);
}
