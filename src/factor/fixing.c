/* Chooses the few fixing unknowns, whose regularisation stops a subdomain's rigid motions. A poor choice costs time, not correctness. */
#include "factor/factor.h"
#include "sys/graph.h"

enum {
  FIXING_NODES = 4, /* three hold a solid; the fourth guards against their lying on a line */
  LARGEST_NODE = 6  /* a longer run of equal rows is several nodes, which lie close together */
};
/* A rigid motion that is this much smaller than the others on a piece is a combination of them. */
static const PetscReal independent_motion = 1e-6;

typedef struct {
  Graph     graph;
  PetscInt *first;            /* the rows of each node */
  PetscInt *distance, *queue; /* to the nearest chosen node; the graph's size where not reached yet */
} Nodes;

/* Algebraic: nodes far apart in the graph. Zeros in the pattern break some nodes into single rows, so it takes as many rows as whole nodes would give. */
static void SpreadNodes(Nodes *nodes, PetscInt size, const PetscInt piece[], PetscInt *count, PetscInt fixed[])
{
  PetscInt next = piece[size - 1], unknowns = 0;

  for (PetscInt k = 0; k < size; k++) {
    nodes->distance[piece[k]] = nodes->graph.size;
    unknowns += PetscMin(nodes->first[piece[k] + 1] - nodes->first[piece[k]], LARGEST_NODE);
  }
  const PetscInt wanted = *count + FIXING_NODES * ((unknowns + size / 2) / size);

  for (PetscInt chosen = 0; (chosen < FIXING_NODES || *count < wanted) && nodes->distance[next]; chosen++) {
    for (PetscInt i = nodes->first[next]; i < PetscMin(nodes->first[next + 1], nodes->first[next] + LARGEST_NODE); i++) fixed[(*count)++] = i;
    (void)GraphSearch(&nodes->graph, next, nodes->distance, nodes->queue);
    for (PetscInt k = 0; k < size; k++)
      if (nodes->distance[piece[k]] > nodes->distance[next]) next = piece[k];
  }
}

/* Geometric: one unknown per rigid motion, where the motions differ most. */
static PetscErrorCode BlockMotions(const Nodes *nodes, PetscInt size, const PetscInt piece[], PetscInt width, const PetscScalar motions[],
                                   const PetscInt motion_row[], PetscInt *count, PetscInt fixed[])
{
  PetscInt    *rows, unknowns = 0, kept = width, picked;
  PetscScalar *block;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < size; k++) unknowns += nodes->first[piece[k] + 1] - nodes->first[piece[k]];
  PetscCall(PetscMalloc2(unknowns, &rows, unknowns * width, &block));
  for (PetscInt k = 0, next = 0; k < size; k++)
    for (PetscInt i = nodes->first[piece[k]]; i < nodes->first[piece[k] + 1]; i++) rows[next++] = i;
  for (PetscInt i = 0; i < unknowns; i++) DenseCopyColumns(1, width, motions + motion_row[rows[i]] * width, width, block + i * width, width);
  PetscCall(DenseOrthonormalize(unknowns, &kept, block, NULL, NULL, independent_motion));
  PetscCall(DensePivotRows(unknowns, kept, block, independent_motion, &picked, fixed + *count));
  for (; picked; picked--, (*count)++) fixed[*count] = rows[fixed[*count]];
  PetscCall(PetscFree2(rows, block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fixes each connected piece that has rows after the `leading` ones, as the others seldom float. It does so geometrically if `width` rigid
   motions are given, whose row motion_row[i] belongs to unknown i. fixed[] has room for all unknowns. */
PetscErrorCode FixingUnknowns(const Sparse *matrix, PetscInt leading, PetscInt width, const PetscScalar motions[], const PetscInt motion_row[], PetscInt *count,
                              PetscInt fixed[])
{
  Nodes     nodes;
  PetscInt *piece, total;

  PetscFunctionBegin;
  *count = 0;
  PetscCall(SparseFindNodes(matrix, &total, &nodes.first));
  PetscCall(GraphOfNodes(matrix, total, nodes.first, &nodes.graph));
  PetscCall(PetscMalloc3(total, &nodes.distance, total, &nodes.queue, total, &piece));
  for (PetscInt v = 0; v < total; v++) nodes.distance[v] = total;
  for (PetscInt v = 0; v < total; v++) {
    if (nodes.distance[v] < total) continue;
    const PetscInt size = GraphSearch(&nodes.graph, v, nodes.distance, piece);
    PetscInt       last = 0;

    for (PetscInt k = 0; k < size; k++) last = PetscMax(last, piece[k]);
    if (nodes.first[last + 1] <= leading) continue;
    if (width) PetscCall(BlockMotions(&nodes, size, piece, width, motions, motion_row, count, fixed));
    else SpreadNodes(&nodes, size, piece, count, fixed);
  }
  PetscCall(PetscFree3(nodes.distance, nodes.queue, piece));
  PetscCall(GraphDestroy(&nodes.graph));
  PetscCall(PetscFree(nodes.first));
  PetscFunctionReturn(PETSC_SUCCESS);
}
