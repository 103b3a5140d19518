/* The two steps of a multilevel cut on a spread graph: vertices pair up on the way down, and the borders of parts are smoothed on the way back. */
#include "splitting/spread.h"

/* After so many rounds of proposals, few vertices still have a free neighbour. */
enum { ROUNDS = 4 };

/* A sweep moves a border by one vertex, in one direction. A level halves the vertices, so its borders are not far off. */
enum { SWEEPS = 8 };

/* Smoothing fills no part beyond this multiple of the mean, which is METIS's tolerance. */
static const PetscReal fullest = 1.03;

/* In [0, 1). */
static PetscReal Chance(PetscInt a, PetscInt b)
{
  const int bits = 24;

  return (PetscReal)(HashAdd(HashAdd(0, a), b) >> (64 - bits)) / (PetscReal)(1 << bits);
}

/* The neighbour that a vertex likes best among those that have a leader, or else among those that have none; or -1.
   Strong edges to light vertices come first. Both ends of an edge value it alike, and chance breaks ties. */
static PetscInt Favorite(const Spread *graph, const PetscReal weight[], const PetscInt leader[], PetscBool led, PetscInt v)
{
  PetscInt  favorite = -1;
  PetscReal best     = -1;

  for (PetscInt k = graph->start[v]; k < graph->start[v + 1]; k++) {
    const PetscInt  w = graph->neighbor[k], a = graph->global[v], b = graph->global[w];
    const PetscReal liking = graph->strength[k] * (2 + Chance(PetscMin(a, b), PetscMax(a, b))) / (weight[v] * weight[w]);

    if ((leader[w] >= 0) != led || liking <= best) continue;
    best     = liking;
    favorite = w;
  }
  return favorite;
}

/* Vertices that like each other best form a pair, and those left over join one. Vertices without edges pair up within their rank.
   The weights are positive. */
PetscErrorCode SpreadMatch(const Spread *graph, const PetscReal own_weight[], PetscInt own_leader[])
{
  PetscInt  *leader, *proposal, *favorite;
  PetscReal *weight;

  PetscFunctionBegin;
  PetscCall(PetscMalloc4(graph->reach, &leader, graph->reach, &proposal, graph->size, &favorite, graph->reach, &weight));
  PetscCall(PetscArraycpy(weight, own_weight, graph->size));
  PetscCall(SpreadUpdate(graph, MPIU_REAL, weight));
  for (PetscInt v = 0; v < graph->reach; v++) leader[v] = -1;
  for (int round = 0; round < ROUNDS; round++) {
    for (PetscInt v = 0; v < graph->size; v++) {
      favorite[v] = leader[v] < 0 ? Favorite(graph, weight, leader, PETSC_FALSE, v) : -1;
      proposal[v] = favorite[v] < 0 ? -1 : graph->global[favorite[v]];
    }
    PetscCall(SpreadUpdate(graph, MPIU_INT, proposal));
    for (PetscInt v = 0; v < graph->size; v++)
      if (favorite[v] >= 0 && proposal[favorite[v]] == graph->global[v]) leader[v] = PetscMin(graph->global[v], proposal[v]);
    PetscCall(SpreadUpdate(graph, MPIU_INT, leader));
  }
  for (PetscInt v = 0, single = -1; v < graph->size; v++) {
    const PetscInt joined = leader[v] >= 0 ? v : Favorite(graph, weight, leader, PETSC_TRUE, v);

    own_leader[v] = joined >= 0 ? leader[joined] : graph->global[v];
    if (graph->start[v + 1] > graph->start[v]) continue;
    if (single >= 0) own_leader[v] = graph->global[single];
    single = single >= 0 ? -1 : v;
  }
  PetscCall(PetscFree4(leader, proposal, favorite, weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The part that holds a vertex most strongly, among its own and the higher ones, or the lower ones: so no two neighbours change places.
   At equal strength it leaves its own by chance, which wears away the steps of a border. hold[] is 0 between uses. */
static PetscInt Strongest(const Spread *graph, const PetscInt label[], int sweep, PetscInt v, PetscReal hold[])
{
  const PetscBool restless = (PetscBool)(2 * Chance(graph->global[v], -sweep) < 1);
  PetscInt        best     = label[v];

  for (PetscInt k = graph->start[v]; k < graph->start[v + 1]; k++) hold[label[graph->neighbor[k]]] += graph->strength[k];
  for (PetscInt k = graph->start[v]; k < graph->start[v + 1]; k++) {
    const PetscInt part = label[graph->neighbor[k]];

    if (part == label[v] || (part > label[v]) != sweep % 2) continue;
    if (hold[part] > hold[best] || (restless && hold[part] == hold[best])) best = part;
  }
  for (PetscInt k = graph->start[v]; k < graph->start[v + 1]; k++) hold[label[graph->neighbor[k]]] = 0;
  return best;
}

/* Moves vertices to the parts that hold them more strongly. A part without room for all that want to come admits its share of them. */
PetscErrorCode SpreadSmooth(const Spread *graph, const PetscReal weight[], PetscInt parts, PetscInt own_label[])
{
  PetscInt  *label, *wish;
  PetscReal *hold, *load;

  PetscFunctionBegin;
  PetscCall(PetscCalloc4(graph->reach, &label, graph->size, &wish, parts, &hold, 2 * parts, &load));
  for (int sweep = 0; sweep < SWEEPS; sweep++) {
    PetscReal *coming = load + parts, mean = 0;

    PetscCall(PetscArraycpy(label, own_label, graph->size));
    PetscCall(SpreadUpdate(graph, MPIU_INT, label));
    PetscCall(PetscArrayzero(load, 2 * parts));
    for (PetscInt v = 0; v < graph->size; v++) {
      wish[v] = Strongest(graph, label, sweep, v, hold);
      load[label[v]] += weight[v];
      if (wish[v] != label[v]) coming[wish[v]] += weight[v];
    }
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, load, (int)(2 * parts), MPIU_REAL, MPIU_SUM, graph->layout->comm));
    for (PetscInt p = 0; p < parts; p++) mean += load[p] / (PetscReal)parts;
    for (PetscInt v = 0; v < graph->size; v++)
      if (Chance(graph->global[v], sweep + 1) * coming[wish[v]] < fullest * mean - load[wish[v]]) own_label[v] = wish[v];
  }
  PetscCall(PetscFree4(label, wish, hold, load));
  PetscFunctionReturn(PETSC_SUCCESS);
}
