/* A penalty with a non-zero value inflates a SNES's first residual, so that the step which meets the penalty would pass a relative tolerance. */
#ifndef SUBSTRUCT_PENALTIES_H
#define SUBSTRUCT_PENALTIES_H

#include <petscsnes.h>

/* What has been learnt of them in a solve. Start from {.inflation = 1}. */
typedef struct {
  PetscReal inflation; /* of the first residual */
  PetscReal noise;     /* a residual below this may be the penalties' rounding errors, and tells nothing about a step */
} Penalties;

/* Collective. Runs the convergence test on snes->norm, which is that of `residual`. That vector is overwritten, and `first` keeps it from iteration 0. */
PetscErrorCode PenaltiesTest(Penalties *penalties, SNES snes, Vec first, Vec residual);

#endif
