/* Chooses the few fixing unknowns, whose regularisation stops a subdomain's rigid motions. A poor choice costs time, not correctness. */
#include "factor/factor.h"

enum {
  FIXING_NODES = 4, /* three hold a solid; the fourth guards against their lying on a line */
  LARGEST_NODE = 6  /* a longer run of equal rows is several nodes, which lie close together */
};
/* A rigid motion that is this much smaller than the others on a piece is a combination of them. */
static const PetscReal independent_motion = 1e-6;

typedef struct {
  const Sparse *matrix;
  PetscInt      nodes, *first, *node_of;
  PetscInt     *distance, *queue; /* to the nearest chosen node; `nodes` where not reached yet */
} Graph;

/* Lowers the distances by a search from one node, and returns the number of nodes that came closer. They are left in the queue. */
static PetscInt Search(Graph *graph, PetscInt source)
{
  PetscInt queued = 1;

  graph->queue[0]         = source;
  graph->distance[source] = 0;
  for (PetscInt head = 0; head < queued; head++) {
    const PetscInt node = graph->queue[head], row = graph->first[node];

    for (PetscInt k = graph->matrix->start[row]; k < graph->matrix->start[row + 1]; k++) {
      const PetscInt other = graph->node_of[graph->matrix->column[k]];

      if (graph->distance[other] <= graph->distance[node] + 1) continue;
      graph->distance[other] = graph->distance[node] + 1;
      graph->queue[queued++] = other;
    }
  }
  return queued;
}

/* Algebraic: nodes far apart in the graph. */
static void SpreadNodes(Graph *graph, PetscInt size, const PetscInt piece[], PetscInt *count, PetscInt fixed[])
{
  PetscInt next = piece[size - 1];

  for (PetscInt k = 0; k < size; k++) graph->distance[piece[k]] = graph->nodes;
  for (PetscInt chosen = 0; chosen < FIXING_NODES && graph->distance[next]; chosen++) {
    for (PetscInt i = graph->first[next]; i < PetscMin(graph->first[next + 1], graph->first[next] + LARGEST_NODE); i++) fixed[(*count)++] = i;
    (void)Search(graph, next);
    for (PetscInt k = 0; k < size; k++)
      if (graph->distance[piece[k]] > graph->distance[next]) next = piece[k];
  }
}

/* Geometric: one unknown per rigid motion, where the motions differ most. */
static PetscErrorCode BlockMotions(const Graph *graph, PetscInt size, const PetscInt piece[], PetscInt width, const PetscScalar motions[], PetscInt *count,
                                   PetscInt fixed[])
{
  PetscInt    *rows, unknowns = 0, kept = width, picked;
  PetscScalar *block;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < size; k++) unknowns += graph->first[piece[k] + 1] - graph->first[piece[k]];
  PetscCall(PetscMalloc2(unknowns, &rows, unknowns * width, &block));
  for (PetscInt k = 0, next = 0; k < size; k++)
    for (PetscInt i = graph->first[piece[k]]; i < graph->first[piece[k] + 1]; i++) rows[next++] = i;
  for (PetscInt i = 0; i < unknowns; i++) DenseCopyColumns(1, width, motions + rows[i] * width, width, block + i * width, width);
  PetscCall(DenseOrthonormalize(unknowns, &kept, block, NULL, NULL, independent_motion));
  PetscCall(DensePivotRows(unknowns, kept, block, independent_motion, &picked, fixed + *count));
  for (; picked; picked--, (*count)++) fixed[*count] = rows[fixed[*count]];
  PetscCall(PetscFree2(rows, block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fixes each connected piece: geometrically if `width` rigid motions are given. fixed[] has room for all unknowns. */
PetscErrorCode FixingUnknowns(const Sparse *matrix, PetscInt width, const PetscScalar motions[], PetscInt *count, PetscInt fixed[])
{
  Graph     graph = {.matrix = matrix};
  PetscInt *piece;

  PetscFunctionBegin;
  *count = 0;
  PetscCall(SparseFindNodes(matrix, &graph.nodes, &graph.first));
  PetscCall(PetscMalloc4(matrix->size, &graph.node_of, graph.nodes, &graph.distance, graph.nodes, &graph.queue, graph.nodes, &piece));
  for (PetscInt v = 0; v < graph.nodes; v++) {
    graph.distance[v] = graph.nodes;
    for (PetscInt i = graph.first[v]; i < graph.first[v + 1]; i++) graph.node_of[i] = v;
  }
  for (PetscInt v = 0; v < graph.nodes; v++) {
    PetscInt size;

    if (graph.distance[v] < graph.nodes) continue;
    size = Search(&graph, v);
    PetscCall(PetscArraycpy(piece, graph.queue, size));
    if (width) PetscCall(BlockMotions(&graph, size, piece, width, motions, count, fixed));
    else SpreadNodes(&graph, size, piece, count, fixed);
  }
  PetscCall(PetscFree4(graph.node_of, graph.distance, graph.queue, piece));
  PetscCall(PetscFree(graph.first));
  PetscFunctionReturn(PETSC_SUCCESS);
}
