/* Graphs on one rank, and their partitions and orderings by METIS. Any thread may call these. */
#ifndef SUBSTRUCT_GRAPH_H
#define SUBSTRUCT_GRAPH_H

#include "sys/sys.h"

/* Undirected, and without loops. */
typedef struct {
  PetscInt  size;
  PetscInt *start, *neighbor; /* vertex v has the neighbours neighbor[start[v]] to neighbor[start[v + 1] - 1] */
  PetscInt *weight;           /* of each vertex, positive */
  PetscInt *strength;         /* of each edge, positive; NULL if all are alike */
} Graph;

PetscErrorCode GraphOfNodes(const Sparse *matrix, PetscInt count, const PetscInt first[], Graph *graph);
PetscErrorCode GraphDestroy(Graph *graph);
PetscInt       GraphSearch(const Graph *graph, PetscInt source, PetscInt distance[], PetscInt queue[]);
PetscErrorCode MetisPartition(const Graph *graph, PetscInt parts, PetscInt part[]);
PetscErrorCode MetisDissect(const Graph *graph, PetscInt order[]);

#endif
