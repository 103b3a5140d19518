/* The coarse space of the volume modes. A primal problem gets each mode's pressure, and an inflation of its subdomain, so that the coarse problem
   is stable. Every correction then conserves the volumes, and on such displacements the problem is definite. A dual problem gets each mode's
   forces on the interface, so that the gaps that the preconditioner closes change no volume. */
#include "problem/building.h"

PetscErrorCode VolumeBasisCreate(const Substructures *substructures, VolumeTrace kind, Basis *basis)
{
  Modes *traces;

  PetscFunctionBegin;
  PetscCall(VolumesGetTraces(&substructures->subdomains, substructures->solvers[SOLVER_NEUMANN], kind, &traces));
  PetscCall(BasisFromModes(InterfaceOf(substructures), traces, PLAIN, PETSC_FALSE, basis));
  PetscCall(ModesDestroy(substructures->subdomains.count, &traces));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PressureVectors(const Formulation *data, const CoarseRequest *request, Basis vectors[2])
{
  PetscFunctionBegin;
  if (!request->constraints || !data->substructures->subdomains.volumes || data->dual) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VolumeBasisCreate(data->substructures, VOLUME_PRESSURE, &vectors[PLAIN]));
  if (!data->substructures->subdomains.symmetric) vectors[ADJOINT] = BasisShare(vectors[PLAIN]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FluxVectors(const Formulation *data, const CoarseRequest *request, Basis vectors[2])
{
  PetscFunctionBegin;
  if (!request->constraints || !data->substructures->subdomains.volumes) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VolumeBasisCreate(data->substructures, data->dual ? VOLUME_OWN_FLUX : VOLUME_INFLATION, &vectors[PLAIN]));
  if (data->dual) PetscCall(BasisScaleRows(data->dual, vectors[PLAIN], &vectors[PLAIN]));
  if (!data->substructures->subdomains.symmetric) vectors[ADJOINT] = BasisShare(vectors[PLAIN]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
