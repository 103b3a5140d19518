/* What the left-looking factorisations share. A supernode is summed and factorised in a panel that stays in the cache, and then packed. */
#ifndef SUBSTRUCT_ELIMINATION_H
#define SUBSTRUCT_ELIMINATION_H

#include "factor/packed.h"

enum { UPDATED_COLUMNS = 8 * TILE_ROWS }; /* at a time, so that their multipliers stay in the cache */

/* Positions are those of the analysis. */
typedef struct {
  const Packed    *analysis;
  const Packed    *finished;         /* the supernodes so far; the analysis itself unless there is pivoting */
  const Sparse    *matrix;           /* NULL if a dense one lies in the factor's place */
  const PetscReal *added;            /* to its diagonal; may be NULL */
  PetscInt        *position;         /* of each of the matrix's rows */
  PetscInt        *supernode;        /* of each position */
  PetscInt        *place, *relative; /* in the panel: of each position, and of each row of an update */
  PetscInt        *head, *next;      /* lists of the finished supernodes, by the supernode that they update next, */
  PetscInt        *done;             /* and how many of their rows lie before it */
  PetscScalar     *panel;            /* by columns; the caller provides it, and an entry before it */
  ptrdiff_t        stride;           /* of the panel */
  const PetscReal *sign;             /* of each finished column; NULL if all are positive */
  PetscScalar     *multipliers;      /* with signs: room for w (w + UPDATED_COLUMNS) entries, for the widest finished supernode */
  PetscMPIInt      share, shares;    /* only the finished supernodes with this remainder are subtracted */
  double           flops;
} Elimination;

/* An odd number of cache lines, so that the columns fall in different sets of the cache. */
static inline ptrdiff_t PaddedHeight(PetscInt height)
{
  return RoundUp(height + LANES, LANES) | LANES;
}

PetscErrorCode EliminationCreate(const Packed *analysis, const Sparse *matrix, const PetscReal added[], Elimination *elimination);
void           EliminationSumPanel(Elimination *elimination, PetscInt s);
void           EliminationFinish(Elimination *elimination, PetscInt s);
PetscErrorCode EliminationDestroy(Elimination *elimination);

#endif
