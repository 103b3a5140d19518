/* The graph of a matrix's nodes, which is several times smaller than that of its unknowns, and distances in a graph. */
#include "sys/graph.h"

/* Node v has the rows first[v] to first[v + 1] - 1, and weighs as many. Later rows are left out. The pattern must be symmetric. */
PetscErrorCode GraphOfNodes(const Sparse *matrix, PetscInt count, const PetscInt first[], Graph *graph)
{
  PetscInt *node_of, *seen_from, edges = 0;

  PetscFunctionBegin;
  *graph = (Graph){.size = count};
  PetscCall(PetscCalloc1(count + 1, &graph->start));
  PetscCall(PetscMalloc1(matrix->start[first[count]], &graph->neighbor));
  PetscCall(PetscMalloc1(count, &graph->weight));
  PetscCall(PetscMalloc2(first[count], &node_of, count, &seen_from));
  for (PetscInt v = 0; v < count; v++) {
    graph->weight[v] = first[v + 1] - first[v];
    seen_from[v]     = -1;
    for (PetscInt i = first[v]; i < first[v + 1]; i++) node_of[i] = v;
  }
  for (PetscInt v = 0; v < count; v++) {
    seen_from[v] = v;
    for (PetscInt i = first[v]; i < first[v + 1]; i++) {
      if (i > first[v] && SparseSameColumns(matrix, i - 1, i)) continue;
      for (PetscInt k = matrix->start[i]; k < matrix->start[i + 1] && matrix->column[k] < first[count]; k++) {
        const PetscInt other = node_of[matrix->column[k]];

        if (seen_from[other] != v) graph->neighbor[edges++] = other;
        seen_from[other] = v;
      }
    }
    graph->start[v + 1] = edges;
  }
  PetscCall(PetscFree2(node_of, seen_from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GraphDestroy(Graph *graph)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(graph->start));
  PetscCall(PetscFree(graph->neighbor));
  PetscCall(PetscFree(graph->weight));
  PetscCall(PetscFree(graph->strength));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lowers the distances to those from one vertex, and returns the number of vertices that came closer. They are left in the queue. */
PetscInt GraphSearch(const Graph *graph, PetscInt source, PetscInt distance[], PetscInt queue[])
{
  PetscInt queued = 1;

  queue[0]         = source;
  distance[source] = 0;
  for (PetscInt head = 0; head < queued; head++)
    for (PetscInt k = graph->start[queue[head]]; k < graph->start[queue[head] + 1]; k++) {
      if (distance[graph->neighbor[k]] <= distance[queue[head]] + 1) continue;
      distance[graph->neighbor[k]] = distance[queue[head]] + 1;
      queue[queued++]              = graph->neighbor[k];
    }
  return queued;
}
