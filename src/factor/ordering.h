/* Fill-reducing orderings, on the graph of a matrix's nodes, which is several times smaller than that of its unknowns. */
#ifndef SUBSTRUCT_ORDERING_H
#define SUBSTRUCT_ORDERING_H

#include "sys/sys.h"

typedef struct {
  PetscInt  count;
  PetscInt *first;            /* the rows of each node, as SparseFindNodes() gives them */
  PetscInt *start, *neighbor; /* without loops */
} NodeGraph;

PetscErrorCode NodeGraphCreate(const Sparse *matrix, NodeGraph *graph);
PetscErrorCode NodeGraphDestroy(NodeGraph *graph);
PetscErrorCode NodeGraphDissect(const NodeGraph *graph, PetscInt order[]);

enum { REMEMBERED_ORDERINGS = 64 }; /* more than the patterns among the parts of a box */

/* The latest orderings, by pattern. Start from {0}. */
typedef struct {
  PetscInt count;
  struct {
    uint64_t  pattern;
    PetscInt  nodes;
    PetscInt *order;
  } each[REMEMBERED_ORDERINGS];
} Orderings;

PetscErrorCode OrderingsFind(Orderings *orderings, const Sparse *matrix, PetscInt turn[]);
PetscErrorCode OrderingsDestroy(Orderings *orderings);

#endif
