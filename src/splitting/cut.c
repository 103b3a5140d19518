/* Cuts a rank's mesh into parts of the size or number wanted. */
#include "splitting/cells.h"

/* How many samples estimate the cells in a subdomain of a given size. */
enum { SAMPLES = 4 };

/* Grows a ball of cells until it has `size` unknowns, and returns its weight. If its component is too small for that, the result is
   extrapolated. The seed also marks what the ball has reached. */
static PetscReal GrowBall(const Cells *cells, const Graph *graph, PetscInt seed, PetscInt size, PetscInt queue[], PetscInt cell_mark[], PetscInt node_mark[])
{
  PetscInt  tail = 1, unknowns = 0;
  PetscReal weight = 0;

  queue[0]        = seed;
  cell_mark[seed] = seed + 1;
  for (PetscInt head = 0; head < tail && unknowns < size; head++) {
    const PetscInt cell = queue[head];

    weight += (PetscReal)graph->weight[cell];
    for (PetscInt k = cells->node_start[cell]; k < cells->node_start[cell + 1]; k++) {
      if (node_mark[cells->node[k]] != seed + 1) unknowns += NodeWidth(cells->mesh, cells->node[k]);
      node_mark[cells->node[k]] = seed + 1;
    }
    for (PetscInt k = graph->start[cell]; k < graph->start[cell + 1]; k++) {
      if (cell_mark[graph->neighbor[k]] != seed + 1) queue[tail++] = graph->neighbor[k];
      cell_mark[graph->neighbor[k]] = seed + 1;
    }
  }
  return weight * (PetscReal)size / (PetscReal)PetscMax(unknowns, 1);
}

/* How many parts have about the size wanted, interface included. The roomiest sample counts: a partitioner makes compact parts. */
static PetscErrorCode CountParts(const Cells *cells, const Graph *graph, const SplittingChoices *choices, PetscInt *count)
{
  const PetscInt samples  = PetscMin(SAMPLES, cells->count);
  PetscReal      per_part = 1, total = 0;
  PetscInt      *queue, *cell_mark, *node_mark;

  PetscFunctionBegin;
  *count = choices->per_rank;
  if (*count > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc3(cells->count, &queue, cells->count, &cell_mark, cells->mesh->nodes, &node_mark));
  for (PetscInt s = 0; s < samples; s++) {
    const PetscInt  stride = cells->count / samples, seed = s * stride + (PetscInt)(HashAdd(0, s) % (uint64_t)stride);
    const PetscReal ball = GrowBall(cells, graph, seed, choices->size, queue, cell_mark, node_mark);

    per_part = PetscMax(per_part, ball);
  }
  for (PetscInt c = 0; c < cells->count; c++) total += (PetscReal)graph->weight[c];
  *count = PetscMax(1, (PetscInt)(total / per_part + 0.5));
  PetscCall(PetscFree3(queue, cell_mark, node_mark));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A structured box needs no weights, as it has no ties. */
static PetscErrorCode CutCells(const Cells *cells, Graph *graph, const SplittingChoices *choices, PetscInt *count, PetscInt label[])
{
  const PetscBool exact = (PetscBool)(choices->per_rank > 0);
  PetscBool       is_box;
  PetscInt        wanted;

  PetscFunctionBegin;
  PetscCall(CountParts(cells, graph, choices, count));
  PetscCall(GraphCutBox(graph, exact, count, label, &is_box));
  if (is_box) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CellsWeighVertices(cells, graph));
  PetscCall(CountParts(cells, graph, choices, &wanted));
  PetscCall(CellsLinkFragments(cells, wanted, graph));
  PetscCall(CellsWeighEdges(cells, graph));
  PetscCall(GraphCut(graph, wanted, exact, count, label));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Labels the elements with their parts. */
PetscErrorCode MeshPartition(const Mesh *mesh, const SplittingChoices *choices, Partition *partition)
{
  PetscInt *label;
  Cells     cells;
  Graph     graph;

  PetscFunctionBegin;
  PetscCall(CellsCreate(mesh, &cells));
  PetscCall(CellsCreateGraph(&cells, &graph));
  PetscCall(PetscMalloc1(cells.count, &label));
  PetscCall(CutCells(&cells, &graph, choices, &partition->count, label));
  for (PetscInt e = 0; e < mesh->elements; e++) partition->label[e] = label[cells.of_element[e]];
  PetscCall(PetscFree(label));
  PetscCall(GraphDestroy(&graph));
  PetscCall(CellsDestroy(&cells));
  PetscFunctionReturn(PETSC_SUCCESS);
}
