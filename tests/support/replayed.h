/* Replays a saved file inside a test. The library's own headers cannot be included beside support.h. */
#ifndef TESTS_REPLAYED_H
#define TESTS_REPLAYED_H

#include <petscksp.h>

typedef struct {
  PetscBool solved, has_load, has_guess, has_constraints, two_matrices, approximate;
  PetscInt  iterations, subdomains, block_size, dimension, near_null;
  PetscInt  coarse_constraints;     /* the setting of the solver that replayed it */
  char      source[32], error[512]; /* the second is empty unless reading or solving raised one */
  Vec       u;                      /* the caller destroys it */
} Replayed;

PetscErrorCode ReplayFile(const char file[], PetscBool as_saved, Replayed *);

#endif
