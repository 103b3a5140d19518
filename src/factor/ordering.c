/* Nested dissection by METIS, once for each pattern. */
#include "factor/ordering.h"
#include "sys/metis.h"

/* The matrix must have a symmetric pattern. */
PetscErrorCode NodeGraphCreate(const Sparse *matrix, NodeGraph *graph)
{
  PetscInt *node_of, edges = 0;

  PetscFunctionBegin;
  PetscCall(SparseFindNodes(matrix, &graph->count, &graph->first));
  PetscCall(PetscMalloc1(matrix->size, &node_of));
  for (PetscInt v = 0; v < graph->count; v++) {
    for (PetscInt i = graph->first[v]; i < graph->first[v + 1]; i++) node_of[i] = v;
    edges += matrix->start[graph->first[v] + 1] - matrix->start[graph->first[v]];
  }
  PetscCall(PetscMalloc2(graph->count + 1, &graph->start, edges, &graph->neighbor));
  edges = 0;
  for (PetscInt v = 0; v < graph->count; v++) {
    graph->start[v] = edges;
    for (PetscInt k = matrix->start[graph->first[v]], last = -1; k < matrix->start[graph->first[v] + 1]; k++) {
      const PetscInt other = node_of[matrix->column[k]];

      graph->neighbor[edges] = other;
      edges += other != last && other != v;
      last = other;
    }
  }
  graph->start[graph->count] = edges;
  PetscCall(PetscFree(node_of));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NodeGraphDestroy(NodeGraph *graph)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(graph->first));
  PetscCall(PetscFree2(graph->start, graph->neighbor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lists the nodes in the order of their elimination. */
PetscErrorCode NodeGraphDissect(const NodeGraph *graph, PetscInt order[])
{
  PetscInt *weight;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(graph->count, &weight));
  for (PetscInt v = 0; v < graph->count; v++) weight[v] = graph->first[v + 1] - graph->first[v];
  PetscCall(MetisDissect(graph->count, graph->start, graph->neighbor, weight, order));
  PetscCall(PetscFree(weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives each row the turn at which its node is eliminated. Two patterns with one fingerprint would share an ordering that suits only one. */
PetscErrorCode OrderingsFind(Orderings *orderings, const Sparse *matrix, PetscInt turn[])
{
  const PetscInt known = PetscMin(orderings->count, REMEMBERED_ORDERINGS);
  NodeGraph      graph;
  uint64_t       pattern;
  PetscInt       k = 0;

  PetscFunctionBegin;
  PetscCall(NodeGraphCreate(matrix, &graph));
  pattern = FingerprintBytes(0, (size_t)(graph.count + 1) * sizeof(PetscInt), graph.start);
  pattern = FingerprintBytes(pattern, (size_t)graph.start[graph.count] * sizeof(PetscInt), graph.neighbor);
  while (k < known && (orderings->each[k].pattern != pattern || orderings->each[k].nodes != graph.count)) k++;
  if (k == known) {
    k                          = orderings->count++ % REMEMBERED_ORDERINGS;
    orderings->each[k].pattern = pattern;
    orderings->each[k].nodes   = graph.count;
    PetscCall(PetscFree(orderings->each[k].order));
    PetscCall(PetscMalloc1(graph.count, &orderings->each[k].order));
    PetscCall(NodeGraphDissect(&graph, orderings->each[k].order));
  }
  for (PetscInt v = 0; v < graph.count; v++)
    for (PetscInt i = graph.first[orderings->each[k].order[v]]; i < graph.first[orderings->each[k].order[v] + 1]; i++) turn[i] = v;
  PetscCall(NodeGraphDestroy(&graph));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OrderingsDestroy(Orderings *orderings)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < REMEMBERED_ORDERINGS; k++) PetscCall(PetscFree(orderings->each[k].order));
  orderings->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
