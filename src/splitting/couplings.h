/* Completes elements that lack their couplings to the pressures. Private to this folder. */
#ifndef SUBSTRUCT_COUPLINGS_H
#define SUBSTRUCT_COUPLINGS_H

#include "splitting/distribution.h"

typedef struct {
  Vec       marks;   /* 1 on the pressures whose couplings no element has */
  Vec       free;    /* 1 on the other unknowns */
  PetscReal ratio;   /* of a marked row's column to the row */
  Mat       entries; /* the marked rows, in the columns of all unknowns */
} Couplings;

/* A coupling, as a column, is the sum over the elements of its patch of K_e w + diag(K_e) v. These have a row for each of the rank's. */
enum { BY_STIFFNESS, BY_DIAGONAL, SHARINGS };

/* patches.c. Collective. `around` has the elements of the patches of this rank's rows. What no element can take becomes one of its own. */
PetscErrorCode PatchesShare(const Model *model, const Couplings *couplings, const Mesh *around, Rows shares[SHARINGS], Record *record);

/* couplings.c. Collective. Fills an empty record with whole elements, if it finds any to complete. The pressures are the rows without stiffness;
   or else, given a splitting that does not sum to the matrix, the rows that it leaves mostly unexplained. */
PetscErrorCode ElementsComplete(const Model *model, const Splitting *splitting, Record *record, PetscBool *completed);

#endif
