/* Recognises the graph of a structured grid, and cuts it along grid planes. Flat interfaces are smaller than those of
   METIS and need fewer iterations. */
#include "splitting/partition.h"

enum { AXES = 3 };

/* Bricks are used while their largest has at most this many times the surface of an equal share of the box cut into cubes.
   Beyond it, as for a prime count, METIS finds rounder parts. */
static const PetscReal tolerated_surface = 1.35;

/* A count that need not be exact may be missed by this factor. */
static const PetscReal tolerated_count = 1.4;

typedef struct {
  PetscInt  dimension;
  PetscInt  extent[AXES];
  PetscInt *coordinate[AXES];
} Box;

static PetscInt Degree(const Graph *graph, PetscInt v)
{
  return graph->start[v + 1] - graph->start[v];
}

static void MeasureDistances(const Graph *graph, PetscInt origin, PetscInt distance[], PetscInt queue[])
{
  for (PetscInt v = 0; v < graph->size; v++) distance[v] = graph->size;
  (void)GraphSearch(graph, origin, distance, queue);
}

static PetscInt CountNearerNeighbors(const Graph *graph, const PetscInt distance[], PetscInt v)
{
  PetscInt count = 0;

  for (PetscInt k = graph->start[v]; k < graph->start[v + 1]; k++) count += distance[graph->neighbor[k]] < distance[v];
  return count;
}

/* Walks away from the origin along an edge of the box: only there has a vertex a single way back. */
static PetscInt FindEndOfEdge(const Graph *graph, const PetscInt distance[], PetscInt v)
{
  for (PetscInt k = graph->start[v]; k < graph->start[v + 1];) {
    const PetscInt w = graph->neighbor[k++];

    if (distance[w] <= distance[v] || CountNearerNeighbors(graph, distance, w) > 1) continue;
    v = w;
    k = graph->start[v];
  }
  return v;
}

/* Whether every grid point has one vertex, and the edges are those of the grid. taken[] is work space. */
static PetscBool IsGrid(const Graph *graph, const Box *box, PetscInt taken[])
{
  if ((PetscInt64)box->extent[0] * box->extent[1] * box->extent[2] != graph->size) return PETSC_FALSE;
  for (PetscInt v = 0; v < graph->size; v++) taken[v] = 0;
  for (PetscInt v = 0; v < graph->size; v++) {
    PetscInt point = 0, degree = 0;

    for (int a = 0; a < AXES; a++) {
      const PetscInt x = box->coordinate[a][v];

      if (x < 0 || x >= box->extent[a]) return PETSC_FALSE;
      point = point * box->extent[a] + x;
      degree += (x > 0) + (x < box->extent[a] - 1);
    }
    if (taken[point]++ || degree != Degree(graph, v)) return PETSC_FALSE;
    for (PetscInt k = graph->start[v]; k < graph->start[v + 1]; k++) {
      PetscInt steps = 0;

      for (int a = 0; a < AXES; a++) steps += PetscAbsInt(box->coordinate[a][v] - box->coordinate[a][graph->neighbor[k]]);
      if (steps != 1) return PETSC_FALSE;
    }
  }
  return PETSC_TRUE;
}

/* In a grid, the distances from the two ends of an axis differ by twice the coordinate along it, less its length. */
static PetscErrorCode FindCoordinates(const Graph *graph, Box *box, PetscBool *found)
{
  PetscInt origin = 0, corners = 0, *distance, *work;

  PetscFunctionBegin;
  *found = PETSC_FALSE;
  for (PetscInt v = 0; v < graph->size; v++)
    if (Degree(graph, v) < Degree(graph, origin)) origin = v;
  box->dimension = Degree(graph, origin);
  for (PetscInt v = 0; v < graph->size; v++) corners += Degree(graph, v) == box->dimension;
  if (box->dimension > AXES || corners != (PetscInt)1 << box->dimension) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc2(graph->size, &distance, graph->size, &work));
  MeasureDistances(graph, origin, distance, work);
  for (PetscInt a = 0; a < box->dimension; a++) {
    const PetscInt end = FindEndOfEdge(graph, distance, graph->neighbor[graph->start[origin] + a]);

    box->extent[a] = distance[end] + 1;
    MeasureDistances(graph, end, box->coordinate[a], work);
    for (PetscInt v = 0; v < graph->size; v++) box->coordinate[a][v] = (distance[v] - box->coordinate[a][v] + distance[end]) / 2;
  }
  *found = IsGrid(graph, box, work);
  PetscCall(PetscFree2(distance, work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The surface of a brick over that of the roundest body of its volume that fits in the box. */
static PetscReal Elongation(const Box *box, const PetscInt slabs[])
{
  PetscReal volume = 1, surface = 0, least = 0;
  PetscInt  extent[AXES];

  for (PetscInt a = 0; a < box->dimension; a++) {
    volume *= (PetscReal)box->extent[a] / (PetscReal)slabs[a];
    surface += (PetscReal)slabs[a] / (PetscReal)box->extent[a];
    extent[a] = box->extent[a];
  }
  (void)PetscSortInt(box->dimension, extent);
  for (PetscInt a = 0; a < box->dimension; a++) {
    const PetscReal side = PetscMin((PetscReal)extent[a], PetscPowReal(volume, 1 / (PetscReal)(box->dimension - a)));

    least += 1 / side;
    volume /= side;
  }
  return surface / least;
}

/* Chooses how many slabs each axis gets: the roundest bricks, in a number near to the one wanted. */
static PetscBool ChooseSlabs(const Box *box, PetscInt wanted, PetscBool exact, PetscInt slabs[])
{
  const PetscReal miss_weight = 0.1; /* a count off by 20% is as bad as 2% more surface */
  const PetscInt  most        = exact ? wanted : (PetscInt)((PetscReal)wanted * tolerated_count),
                 fewest       = exact ? wanted : (PetscInt)PetscCeilReal((PetscReal)wanted / tolerated_count);
  PetscReal best              = tolerated_surface;
  PetscInt  tried[AXES];

  for (tried[0] = 1; tried[0] <= PetscMin(box->extent[0], most); tried[0]++)
    for (tried[1] = 1; tried[1] <= PetscMin(box->extent[1], most / tried[0]); tried[1]++)
      for (tried[2] = 1; tried[2] <= PetscMin(box->extent[2], most / (tried[0] * tried[1])); tried[2]++) {
        const PetscInt count = tried[0] * tried[1] * tried[2];

        if (count < fewest) continue;
        const PetscReal cost = Elongation(box, tried) + miss_weight * PetscAbsReal(PetscLogReal((PetscReal)count / (PetscReal)wanted));
        if (cost >= best) continue;
        best = cost;
        memcpy(slabs, tried, sizeof(tried));
      }
  return (PetscBool)(best < tolerated_surface);
}

/* Appends to each label the vertex's slab along one axis. Slabs have similar weights, and none is empty. */
static PetscErrorCode LabelSlabs(const Graph *graph, PetscInt extent, const PetscInt coordinate[], PetscInt slabs, PetscInt label[])
{
  PetscInt64 *weight, total = 0, before = 0;
  PetscInt   *slab;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(extent, &weight, extent, &slab));
  for (PetscInt v = 0; v < graph->size; v++) {
    weight[coordinate[v]] += graph->weight[v];
    total += graph->weight[v];
  }
  for (PetscInt x = 1; x < extent; x++) {
    before += weight[x - 1];
    const PetscBool due    = (PetscBool)((2 * before + weight[x]) * slabs >= 2 * total * (slab[x - 1] + 1)),
                    forced = (PetscBool)(extent - x < slabs - slab[x - 1]);
    slab[x]                = slab[x - 1] + (due || forced);
  }
  for (PetscInt v = 0; v < graph->size; v++) label[v] = label[v] * slabs + slab[coordinate[v]];
  PetscCall(PetscFree2(weight, slab));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* count is the number of parts wanted on entry, and the number made on return. */
PetscErrorCode GraphCutBox(const Graph *graph, PetscBool exact, PetscInt *count, PetscInt label[], PetscBool *done)
{
  Box      box         = {.extent = {1, 1, 1}};
  PetscInt slabs[AXES] = {1, 1, 1};

  PetscFunctionBegin;
  *done = PETSC_FALSE;
  if (PetscMin(*count, graph->size) < 2) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc3(graph->size, &box.coordinate[0], graph->size, &box.coordinate[1], graph->size, &box.coordinate[2]));
  PetscCall(FindCoordinates(graph, &box, done));
  if (*done) *done = ChooseSlabs(&box, *count, exact, slabs);
  if (*done) {
    *count = slabs[0] * slabs[1] * slabs[2];
    PetscCall(PetscArrayzero(label, graph->size));
    for (int a = AXES - 1; a >= 0; a--) PetscCall(LabelSlabs(graph, box.extent[a], box.coordinate[a], slabs[a], label));
  }
  PetscCall(PetscFree3(box.coordinate[0], box.coordinate[1], box.coordinate[2]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
