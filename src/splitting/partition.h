/* Cutting a graph on one rank into connected parts. Private to this folder. */
#ifndef SUBSTRUCT_PARTITION_H
#define SUBSTRUCT_PARTITION_H

#include "splitting/splitting.h"

static inline uint64_t HashAdd(uint64_t hash, PetscInt item)
{
  return FingerprintWord(hash, (uint64_t)item);
}

/* In a forest of disjoint sets. It shortens the path on the way. */
static inline PetscInt FindRoot(PetscInt parent[], PetscInt item)
{
  while (parent[item] != item) item = parent[item] = parent[parent[item]];
  return item;
}

/* With fewer vertices to a part, METIS leaves parts empty and complains on standard output. */
enum { FEWEST_PER_PART = 8 };

/* A piece with less than this share of a part's due weight is too light to be a part. */
static const PetscReal light_share = 0.5;

/* graph.c */
PetscErrorCode GraphFindComponents(const Graph *graph, const PetscInt label[], PetscInt *count, PetscInt component[]);
PetscErrorCode GraphExtract(const Graph *graph, PetscInt size, const PetscInt member[], PetscInt place[], Graph *part);
PetscErrorCode GraphMergeFragments(const Graph *graph, PetscInt *count, PetscInt label[]);
PetscErrorCode GraphSplitLargest(const Graph *graph, PetscInt wanted, PetscInt *count, PetscInt label[]);
PetscErrorCode GraphPackParts(const Graph *graph, PetscInt wanted, PetscBool exact, PetscInt *count, PetscInt label[]);

/* box.c */
PetscErrorCode GraphCutBox(const Graph *graph, PetscBool exact, PetscInt *count, PetscInt label[], PetscBool *done);

/* forecast.c. Sets the forecast, and labels everything 0 if the choices leave it whole. */
PetscErrorCode GraphForecast(const Graph *graph, const SplittingChoices *choices, Partition *partition);

/* partition.c */
PetscErrorCode PartitionRenew(Partition *partition, uint64_t fingerprint, const SplittingChoices *choices, PetscInt size, PetscBool *fresh);

#endif
