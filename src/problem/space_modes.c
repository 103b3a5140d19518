/* The coarse space of the subdomains' kernels and GenEO modes, or of what stands in for them on an algebraic cut.
   A dual problem gets the forces that the diagonal needs to move the interface in their shapes. */
#include "problem/building.h"

PetscErrorCode ModesVectors(const Formulation *data, const CoarseRequest *request, Basis vectors[2])
{
  const Substructures *substructures = data->substructures;
  Modes               *rest          = NULL;

  PetscFunctionBegin;
  if (!request->modes) PetscFunctionReturn(PETSC_SUCCESS);
  if (request->hubs) PetscCall(ModesWithoutHubs(&substructures->subdomains, request->hubs, request->modes, &rest));
  PetscCall(BasisFromModes(InterfaceOf(substructures), rest ? rest : request->modes, PLAIN, PETSC_FALSE, &vectors[PLAIN]));
  PetscCall(ModesDestroy(substructures->subdomains.count, &rest));
  if (data->dual && data->plan->dual_modes) PetscCall(BasisScaleRows(substructures->diagonal, vectors[PLAIN], &vectors[PLAIN]));
  if (!substructures->subdomains.symmetric) PetscCall(BasisFromModes(InterfaceOf(substructures), request->modes, ADJOINT, PETSC_FALSE, &vectors[ADJOINT]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
