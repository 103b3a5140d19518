/* The four preconditioner types. */
#ifndef SUBSTRUCT_PC_H
#define SUBSTRUCT_PC_H

#include <petscpc.h>

PetscErrorCode PCCreate_BDD(PC pc);
PetscErrorCode PCCreate_FETI(PC pc);
PetscErrorCode PCCreate_HybridDD(PC pc);
PetscErrorCode PCCreate_MixedDD(PC pc);

#endif
