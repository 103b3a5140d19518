/* Products with the interface rows of a subdomain's stiffness. Private to this folder. */
#ifndef SUBSTRUCT_BOUNDARY_H
#define SUBSTRUCT_BOUNDARY_H

#include "subdomain/subdomain.h"

void BoundarySubtractColumns(const Subdomain *subdomain, Form form, PetscInt count, const PetscInt rows[], PetscInt n, const PetscScalar x[],
                             PetscScalar force[]);
void BoundaryAddRows(const Subdomain *subdomain, Form form, PetscInt count, const PetscInt rows[], PetscInt end, PetscInt n, const PetscScalar u[],
                     PetscScalar y[]);

#endif
