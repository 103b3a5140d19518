/* Nested dissection by METIS, once for each pattern. */
#include "factor/factor.h"
#include "sys/graph.h"

/* Gives each row the turn at which its node is eliminated. Two patterns with one fingerprint would share an ordering that suits only one. */
PetscErrorCode OrderingsFind(Orderings *orderings, const Sparse *matrix, PetscInt turn[])
{
  const PetscInt known = PetscMin(orderings->count, REMEMBERED_ORDERINGS);
  Graph          graph;
  uint64_t       pattern;
  PetscInt       k = 0, nodes, *first;

  PetscFunctionBegin;
  PetscCall(SparseFindNodes(matrix, &nodes, &first));
  PetscCall(GraphOfNodes(matrix, nodes, first, &graph));
  pattern = FingerprintBytes(0, (size_t)(nodes + 1) * sizeof(PetscInt), graph.start);
  pattern = FingerprintBytes(pattern, (size_t)graph.start[nodes] * sizeof(PetscInt), graph.neighbor);
  while (k < known && (orderings->each[k].pattern != pattern || orderings->each[k].nodes != nodes)) k++;
  if (k == known) {
    k                          = orderings->count++ % REMEMBERED_ORDERINGS;
    orderings->each[k].pattern = pattern;
    orderings->each[k].nodes   = nodes;
    PetscCall(PetscFree(orderings->each[k].order));
    PetscCall(PetscMalloc1(nodes, &orderings->each[k].order));
    PetscCall(MetisDissect(&graph, orderings->each[k].order));
  }
  for (PetscInt v = 0; v < nodes; v++)
    for (PetscInt i = first[orderings->each[k].order[v]]; i < first[orderings->each[k].order[v] + 1]; i++) turn[i] = v;
  PetscCall(GraphDestroy(&graph));
  PetscCall(PetscFree(first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OrderingsDestroy(Orderings *orderings)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < REMEMBERED_ORDERINGS; k++) PetscCall(PetscFree(orderings->each[k].order));
  orderings->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
