/* Cutting a graph on one rank into connected parts. Private to this folder. */
#ifndef SUBSTRUCT_PARTITION_H
#define SUBSTRUCT_PARTITION_H

#include "splitting/splitting.h"

/* Unknowns of a subdomain, with its interface, unless the user says otherwise. Smaller ones enlarge the coarse problem;
   in larger ones the factors cost more per unknown. */
enum { AUTOMATIC_SUBDOMAIN_SIZE = 2500 };

static inline PetscInt RequestedSize(const DecompositionRequest *request)
{
  return request->size > 0 ? request->size : AUTOMATIC_SUBDOMAIN_SIZE;
}

/* Undirected, without loops. */
typedef struct {
  PetscInt  size;
  PetscInt *start, *neighbor;
  PetscInt *weight; /* of each vertex, positive */
} Graph;

/* The part of each item, and a fingerprint of the items and the request that gave it. */
struct _n_Partition {
  uint64_t  fingerprint;
  PetscInt  size, count;
  PetscInt *label;
};

static inline uint64_t HashAdd(uint64_t hash, PetscInt item)
{
  return FingerprintWord(hash, (uint64_t)item);
}

/* graph.c */
PetscErrorCode GraphDestroy(Graph *);
PetscErrorCode GraphFindComponents(const Graph *, const PetscInt[], PetscInt *, PetscInt[]);
PetscErrorCode GraphMergeFragments(const Graph *, PetscInt *, PetscInt[]);
PetscErrorCode GraphSplitLargest(const Graph *, PetscInt, PetscInt *, PetscInt[]);
PetscErrorCode GraphPackComponents(const Graph *, PetscInt, PetscInt *, PetscInt[]);
PetscErrorCode GroupByLabel(PetscInt, const PetscInt[], PetscInt, PetscInt *[], PetscInt *[]);

/* box.c */
PetscErrorCode GraphCutBox(const Graph *, PetscBool, PetscInt *, PetscInt[], PetscBool *);

/* partition.c */
PetscErrorCode GraphCut(const Graph *, PetscInt, PetscBool, PetscInt *, PetscInt[]);
PetscErrorCode PartitionRenew(Partition *, uint64_t, const DecompositionRequest *, PetscInt, PetscBool *);
PetscErrorCode PartitionDestroy(Partition *);

#endif
