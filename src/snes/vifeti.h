/* The SNES type for bounds on the unknowns. */
#ifndef SUBSTRUCT_VIFETI_H
#define SUBSTRUCT_VIFETI_H

#include <substruct.h>

PetscErrorCode SNESCreate_VIFETI(SNES snes);

#endif
