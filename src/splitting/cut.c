/* Cuts a rank's mesh into parts of the size or number wanted. */
#include "splitting/cells.h"

/* How many samples estimate the cells in a subdomain of a given size. */
enum { SAMPLES = 4 };

typedef struct {
  const Cells *cells;
  const Graph *graph;
  PetscInt    *queue;
  PetscInt    *reached; /* per node: how many of its cells the ball has */
  char        *queued;
} Growth;

typedef struct {
  PetscInt  unknowns;
  PetscReal weight;
} Ball;

/* Grows a ball of cells until it has `size` unknowns, or `surface` that it shares with the rest, or its whole component. */
static Ball GrowBall(const Growth *growth, PetscInt sample, PetscInt size, PetscInt surface)
{
  const Cells   *cells  = growth->cells;
  const Graph   *graph  = growth->graph;
  const PetscInt stride = PetscMax(cells->count / SAMPLES, 1), seed = (sample * stride + (PetscInt)(HashAdd(0, sample) % (uint64_t)stride)) % cells->count;
  PetscInt       tail = 1, shared = 0;
  Ball           ball = {0};

  memset(growth->reached, 0, (size_t)cells->mesh->nodes * sizeof(PetscInt));
  memset(growth->queued, 0, (size_t)cells->count);
  growth->queue[0]     = seed;
  growth->queued[seed] = 1;
  for (PetscInt head = 0; head < tail && ball.unknowns < size && shared < surface; head++) {
    const PetscInt cell = growth->queue[head];

    ball.weight += (PetscReal)graph->weight[cell];
    for (PetscInt k = cells->node_start[cell]; k < cells->node_start[cell + 1]; k++) {
      const PetscInt node = cells->node[k], width = NodeWidth(cells->mesh, node), reached = ++growth->reached[node];

      if (reached == 1) ball.unknowns += width;
      shared += width * ((reached == 1) - (reached == CellsAt(cells, node)));
    }
    for (PetscInt k = graph->start[cell]; k < graph->start[cell + 1]; k++) {
      if (!growth->queued[graph->neighbor[k]]) growth->queue[tail++] = graph->neighbor[k];
      growth->queued[graph->neighbor[k]] = 1;
    }
  }
  if (shared < surface && surface < PETSC_MAX_INT) ball.unknowns = size;
  return ball;
}

/* The size of the parts: at least the one wanted, and in a slender or flat mesh as much more as it takes to have the interface wanted.
   A ball beside the mesh's boundary has less, so the smallest counts. */
static PetscInt ChooseSize(const Growth *growth, const SplittingChoices *choices)
{
  PetscInt size = PetscMax(choices->size, choices->largest);

  for (PetscInt s = 0; s < 2 * SAMPLES && size > choices->size; s++) size = GrowBall(growth, s, size, choices->interface).unknowns;
  return PetscMax(size, choices->size);
}

/* How many parts there are to be. The roomiest sample counts: a partitioner makes compact parts. */
static PetscErrorCode CountParts(const Cells *cells, const Graph *graph, const SplittingChoices *choices, PetscInt *count)
{
  Growth    growth   = {.cells = cells, .graph = graph};
  PetscReal per_part = 1, total = 0;

  PetscFunctionBegin;
  *count = choices->per_rank;
  if (*count > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc3(cells->count, &growth.queue, cells->mesh->nodes, &growth.reached, cells->count, &growth.queued));
  const PetscInt size = ChooseSize(&growth, choices);

  for (PetscInt s = 0; s < SAMPLES; s++) {
    const Ball ball = GrowBall(&growth, s, size, PETSC_MAX_INT);

    per_part = PetscMax(per_part, ball.weight * (PetscReal)size / (PetscReal)PetscMax(ball.unknowns, 1));
  }
  for (PetscInt c = 0; c < cells->count; c++) total += (PetscReal)graph->weight[c];
  *count = PetscMax(1, (PetscInt)(total / per_part + 0.5));
  PetscCall(PetscFree3(growth.queue, growth.reached, growth.queued));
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
