/* Predicts what it would cost to factorise a rank's mesh uncut, from two breadth-first searches and no ordering.

   Nested dissection takes about 20 s^3 operations on a square or a cube with the cross-section s. A ball that grows from an end of the mesh is such a body,
   until it fills a bar's or a sheet's thickness. So the ball that costs most for each unknown stands for the whole. */
#include "splitting/mesh.h"

static const PetscReal per_cubed_section = 20;

/* Of one component, whose vertices are in the queue by distance. Only those with a neighbour further on separate it: not those inside an element. */
static void AddComponent(const Graph *graph, PetscInt count, const PetscInt queue[], const PetscInt distance[], PetscReal *flops, PetscReal *section)
{
  PetscReal volume = 0, fronts = 0, levels = 0, dearest = 0, widest = 0;

  for (PetscInt first = 0, end = 0; first < count; first = end) {
    const PetscReal before = fronts;

    for (; end < count && distance[queue[end]] == distance[queue[first]]; end++) {
      const PetscInt v = queue[end];
      PetscInt       k = graph->start[v];

      while (k < graph->start[v + 1] && distance[graph->neighbor[k]] <= distance[v]) k++;
      volume += (PetscReal)graph->weight[v];
      if (k < graph->start[v + 1]) fronts += (PetscReal)graph->weight[v];
    }
    if (fronts == before) continue;
    levels++;
    widest  = PetscMax(widest, fronts / levels);
    dearest = PetscMax(dearest, per_cubed_section * PetscPowRealInt(fronts / levels, 3) / volume);
  }
  *flops += dearest * volume;
  *section += widest;
}

/* Weighs vertices by their unknowns. Each other rank is taken to add one cross-section to the interface, which is factorised too. */
PetscErrorCode GraphForecast(const Graph *graph, const SplittingChoices *choices, Partition *partition)
{
  Forecast *forecast = &partition->forecast;
  PetscReal flops = 0, section = 0, unknowns = 0, rotating = 0;
  PetscInt *distance, *queue;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(graph->size, &distance, graph->size, &queue));
  for (PetscInt v = 0; v < graph->size; v++) distance[v] = PETSC_MAX_INT;
  for (PetscInt v = 0; v < graph->size; v++) {
    unknowns += (PetscReal)graph->weight[v];
    if (graph->weight[v] == 5 || graph->weight[v] == 6) rotating += (PetscReal)graph->weight[v];
    if (distance[v] < PETSC_MAX_INT) continue;
    const PetscInt count = GraphSearch(graph, v, distance, queue), end = queue[count - 1];

    for (PetscInt k = 0; k < count; k++) distance[queue[k]] = PETSC_MAX_INT;
    AddComponent(graph, GraphSearch(graph, end, distance, queue), queue, distance, &flops, &section);
  }
  PetscCall(PetscFree2(distance, queue));
  forecast->flops     = (flops + PetscPowRealInt((PetscReal)(choices->ranks - 1) * section, 3) / 3) / PetscMax(unknowns, 1);
  forecast->rotations = (PetscBool)(2 * rotating > unknowns);
  forecast->whole     = (PetscBool)(forecast->flops <= choices->whole_flops[forecast->rotations] && unknowns > (PetscReal)choices->least_whole);
  if (forecast->whole) partition->count = 1;
  if (forecast->whole) PetscCall(PetscArrayzero(partition->label, partition->size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On the graph that joins the nodes to their elements, which weigh nothing. */
PetscErrorCode MeshForecast(const Mesh *mesh, const SplittingChoices *choices, Partition *partition)
{
  const PetscInt nodes = mesh->nodes, links = mesh->node_start[nodes];
  Graph          graph = {.size = nodes + mesh->elements};

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(graph.size + 1, &graph.start));
  PetscCall(PetscMalloc1(links + mesh->element_start[mesh->elements], &graph.neighbor));
  PetscCall(PetscCalloc1(graph.size, &graph.weight));
  PetscCall(PetscArraycpy(graph.start, mesh->node_start, nodes));
  PetscCall(PetscArraycpy(graph.neighbor + links, mesh->node, mesh->element_start[mesh->elements]));
  for (PetscInt v = 0; v < nodes; v++) graph.weight[v] = NodeWidth(mesh, v);
  for (PetscInt k = 0; k < links; k++) graph.neighbor[k] = nodes + mesh->incident[k];
  for (PetscInt e = 0; e <= mesh->elements; e++) graph.start[nodes + e] = links + mesh->element_start[e];
  PetscCall(GraphForecast(&graph, choices, partition));
  PetscCall(GraphDestroy(&graph));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SplittingGetForecast(MPI_Comm comm, const Splitting *splitting, Forecast *forecast)
{
  Forecast own = {0};

  PetscFunctionBegin;
  if (splitting->count && splitting->source == SOURCE_ELEMENTS) own = splitting->of_elements.forecast;
  if (splitting->count && splitting->source == SOURCE_ALGEBRAIC) own = splitting->of_nodes.forecast;
  PetscCallMPI(MPI_Allreduce(&own.flops, &forecast->flops, 1, MPIU_REAL, MPIU_MAX, comm));
  PetscCall(AnyRank(comm, own.rotations, &forecast->rotations));
  PetscCall(AnyRank(comm, own.whole, &forecast->whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}
