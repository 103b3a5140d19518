/* A supernodal Cholesky factor without padding: the solves of an iteration stream through it, and nothing else. */
#ifndef SUBSTRUCT_PACKED_H
#define SUBSTRUCT_PACKED_H

#include "sys/dense.h"

enum { LANES = 8 }; /* the width of the loops of a solve, and the padding after the factor and the work space */

typedef struct {
  PetscInt     size, supernodes, tallest;
  PetscInt    *permutation;  /* the matrix's row at each position */
  PetscInt    *first_column; /* per supernode, and one beyond; likewise the next two */
  PetscInt    *first_row;    /* into row[] */
  size_t      *first_entry;  /* into exact[] or rounded[] */
  PetscInt    *row;
  PetscScalar *exact;
  float       *rounded; /* replaces exact[] in a preconditioner; scaled so that units do not matter */
  PetscReal    rounded_scale;
  PetscScalar *work; /* for one vector: size + tallest */
} Packed;

PetscErrorCode PackedSolve(const Packed *, PetscInt, PetscScalar[]);
PetscErrorCode PackedRound(Packed *);

#endif
