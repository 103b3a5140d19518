/* Products with the interface rows of a subdomain's stiffness. Private to this folder. */
#ifndef SUBSTRUCT_BOUNDARY_H
#define SUBSTRUCT_BOUNDARY_H

#include "subdomain/subdomain.h"

void BoundarySubtractColumns(const Subdomain *, Form, PetscInt, const PetscInt[], PetscInt, const PetscScalar[], PetscScalar[]);
void BoundaryAddRows(const Subdomain *, Form, PetscInt, const PetscInt[], PetscInt, PetscInt, const PetscScalar[], PetscScalar[]);

#endif
