/* What the two files that find modes share. */
#ifndef SUBSTRUCT_MODES_H
#define SUBSTRUCT_MODES_H

#include "subdomain/subdomain.h"

PetscErrorCode ModesAllocate(PetscInt boundary, PetscInt count, Modes *modes);
PetscErrorCode ModesRelease(Modes *modes);
PetscErrorCode ModesRefine(const Subdomain *subdomain, LocalOperator neumann, PetscInt s, GenEOSearch geneo, const PetscReal weight[], Modes *modes);

#endif
