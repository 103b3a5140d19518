/* Cuts a rank's mesh into parts of the size or number wanted. */
#include "splitting/cells.h"

/* How many balls of cells stand for the parts. */
enum { SAMPLES = 4 };
/* A ball of fewer cells is not worth halving. */
enum { FEWEST_TO_HALVE = 16 };
/* From one size that is tried to the next. */
static const PetscReal size_step = 1.6;

typedef struct {
  const Cells *cells;
  const Graph *graph;
  PetscInt    *member; /* the cells of the latest ball */
  PetscInt    *place;  /* per cell; -1 between uses */
  char        *sides;  /* per node: a bit for each half of the ball that has it */
} Sampler;

typedef struct {
  PetscInt  cells, unknowns;
  PetscReal weight;
} Ball;

/* Adds a cell's nodes to one side, and returns the unknowns that have thereby come to lie on just the sides `counted`. */
static PetscInt AddToSide(const Sampler *sampler, PetscInt cell, int side, int counted)
{
  const Cells *cells    = sampler->cells;
  PetscInt     unknowns = 0;

  for (PetscInt k = cells->node_start[cell]; k < cells->node_start[cell + 1]; k++) {
    char *sides = &sampler->sides[cells->node[k]];

    if (*sides != counted && (*sides | side) == counted) unknowns += NodeWidth(cells->mesh, cells->node[k]);
    *sides = (char)(*sides | side);
  }
  return unknowns;
}

/* Grows a ball of cells until it has `size` unknowns, or its whole component. */
static Ball GrowBall(const Sampler *sampler, PetscInt sample, PetscInt size)
{
  const Graph   *graph  = sampler->graph;
  const PetscInt stride = PetscMax(graph->size / SAMPLES, 1), seed = (sample * stride + (PetscInt)(HashAdd(0, sample) % (uint64_t)stride)) % graph->size;
  PetscInt       queued = 1;
  Ball           ball   = {0};

  memset(sampler->sides, 0, (size_t)sampler->cells->mesh->nodes);
  sampler->member[0]   = seed;
  sampler->place[seed] = 0;
  while (ball.cells < queued && ball.unknowns < size) {
    const PetscInt cell = sampler->member[ball.cells++];

    ball.weight += (PetscReal)graph->weight[cell];
    ball.unknowns += AddToSide(sampler, cell, 1, 1);
    for (PetscInt k = graph->start[cell]; k < graph->start[cell + 1]; k++) {
      if (sampler->place[graph->neighbor[k]] < 0) sampler->member[queued++] = graph->neighbor[k];
      sampler->place[graph->neighbor[k]] = 0;
    }
  }
  for (PetscInt k = 0; k < queued; k++) sampler->place[sampler->member[k]] = -1;
  return ball;
}

/* The unknowns that the two halves of the latest ball share. */
static PetscErrorCode MeasureSeparator(const Sampler *sampler, Ball ball, PetscInt *separator)
{
  PetscInt *half;
  Graph     graph;

  PetscFunctionBegin;
  *separator = ball.unknowns;
  if (ball.cells < FEWEST_TO_HALVE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(ball.cells, &half));
  PetscCall(GraphExtract(sampler->graph, ball.cells, sampler->member, sampler->place, &graph));
  PetscCall(MetisPartition(&graph, 2, half));
  memset(sampler->sides, 0, (size_t)sampler->cells->mesh->nodes);
  *separator = 0;
  for (PetscInt k = 0; k < ball.cells; k++) *separator += AddToSide(sampler, sampler->member[k], 1 << half[k], 3);
  PetscCall(GraphDestroy(&graph));
  PetscCall(PetscFree(half));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The cost of a factor follows its largest separator. So parts of a slender or flat mesh grow, until the samples have the separator wanted. */
static PetscErrorCode ChooseSize(const Sampler *sampler, const SplittingChoices *choices, PetscInt *size)
{
  PetscFunctionBegin;
  for (*size = choices->size; *size < choices->largest; *size = PetscMin((PetscInt)(size_step * (PetscReal)*size) + 1, choices->largest)) {
    PetscInt sum = 0;

    for (PetscInt s = 0, separator; s < SAMPLES; s++) {
      PetscCall(MeasureSeparator(sampler, GrowBall(sampler, s, *size), &separator));
      sum += separator;
    }
    if (sum >= SAMPLES * choices->separator) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How many parts have about `size` unknowns each, interface included. The roomiest sample counts: a partitioner makes compact parts. */
static PetscInt CountParts(const Sampler *sampler, PetscInt size)
{
  PetscReal per_part = 1, total = 0;

  for (PetscInt s = 0; s < SAMPLES; s++) {
    const Ball ball = GrowBall(sampler, s, size);

    per_part = PetscMax(per_part, ball.weight * (PetscReal)size / (PetscReal)PetscMax(ball.unknowns, 1));
  }
  for (PetscInt c = 0; c < sampler->graph->size; c++) total += (PetscReal)sampler->graph->weight[c];
  return PetscMax(1, (PetscInt)(total / per_part + 0.5));
}

/* A structured box needs no weights, as it has no ties. */
static PetscErrorCode CutCells(const Cells *cells, Graph *graph, const SplittingChoices *choices, PetscInt *count, PetscInt label[])
{
  const PetscBool exact   = (PetscBool)(choices->per_rank > 0);
  Sampler         sampler = {.cells = cells, .graph = graph};
  PetscBool       is_box;
  PetscInt        size = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(cells->count, &sampler.member, cells->count, &sampler.place, cells->mesh->nodes, &sampler.sides));
  for (PetscInt c = 0; c < cells->count; c++) sampler.place[c] = -1;
  if (!exact) PetscCall(ChooseSize(&sampler, choices, &size));
  *count = exact ? choices->per_rank : CountParts(&sampler, size);
  PetscCall(GraphCutBox(graph, exact, count, label, &is_box));
  if (!is_box) {
    PetscCall(CellsWeighVertices(cells, graph));
    const PetscInt wanted = exact ? choices->per_rank : CountParts(&sampler, size);

    PetscCall(CellsLinkFragments(cells, wanted, graph));
    PetscCall(CellsWeighEdges(cells, graph));
    PetscCall(GraphCut(graph, wanted, exact, count, label));
  }
  PetscCall(PetscFree3(sampler.member, sampler.place, sampler.sides));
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
