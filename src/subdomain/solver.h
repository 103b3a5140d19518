/* The inside of a local solver. Private to this folder. */
#ifndef SUBSTRUCT_SOLVER_H
#define SUBSTRUCT_SOLVER_H

#include "subdomain/subdomain.h"

typedef struct {
  PetscInt  free_count, held_count;
  PetscInt *free, *held; /* ascending; only interface unknowns are listed as held */
  Inverse   inverse;     /* of the matrix on the free unknowns */
  PetscInt  pattern_version, value_version;
  PetscInt  factored_version; /* of the values that were factorised, which may be older */
} Local;

struct _n_LocalSolver {
  const Subdomains *subdomains;
  Local            *each;
  LocalKind         kind;
  PetscBool         built_in;   /* all factors are */
  Scratch           data, work; /* for the blocks that go in and out, and for the solve between */
};

#endif
