/* What the two files that find modes share. */
#ifndef SUBSTRUCT_MODES_H
#define SUBSTRUCT_MODES_H

#include "subdomain/subdomain.h"

PetscErrorCode ModesAllocate(PetscInt, PetscInt, Modes *);
PetscErrorCode ModesRelease(Modes *);
PetscErrorCode ModesRefine(const Subdomain *, LocalOperator, PetscInt, Softness, const PetscReal[], Modes *);

#endif
