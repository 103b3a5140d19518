/* A dense matrix X for each subdomain, on some groups of its interface, and what it sees of their assembly A X A'. */
#ifndef SUBSTRUCT_BLOCKS_H
#define SUBSTRUCT_BLOCKS_H

#include "interface/interface.h"

/* Read-only outside this layer, but for the values. */
typedef struct {
  const Interface *interface;
  PetscInt        *start, *copy; /* the copies of each subdomain's block */
  PetscInt        *first_value;
  PetscScalar     *value; /* by rows; zero at first */

  PetscInt    *first_peer, *first_fetched;
  struct Peer *peers;
  PetscScalar *fetched;
} Blocks;

static inline PetscInt BlockSize(const Blocks *blocks, PetscInt s)
{
  return blocks->start[s + 1] - blocks->start[s];
}

/* Collective. `marks` is a trace that is not zero on all copies of the groups wanted. The blocks need BlocksDestroy() even after an error. */
PetscErrorCode BlocksCreate(const Interface *interface, Vec marks, Blocks *blocks);
/* Collective. Once the values are set. */
PetscErrorCode BlocksShare(Blocks *blocks);
/* After that, on any thread: A X A' on the unknowns of one block. */
void           BlocksAssemble(const Blocks *blocks, PetscInt s, PetscScalar sum[]);
PetscErrorCode BlocksDestroy(Blocks *blocks);

/* Collective. Weighs the groups of shared blocks by their diagonal blocks, less the entries between copies that differ in `kinds`, a trace or NULL. */
PetscErrorCode AverageByBlocks(const Blocks *blocks, Vec kinds, Map *average);

#endif
