/* What the volume modes do on the interface, which the coarse spaces are made of. */
#include "subdomain/local.h"
#include "sys/tiles.h"

/* Puts the modes in the subdomain's order, with one more if it shares pressures: a constant, which is `constant` in their units. */
static PetscErrorCode Arrange(const Subdomain *subdomain, const Numbering *numbering, const PetscScalar constant[], Volumes *volumes)
{
  const PetscInt found = volumes->count, count = found + (constant ? 1 : 0);
  PetscScalar   *pressure;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(numbering->size * count, &pressure));
  for (PetscInt i = 0; i < numbering->size; i++) {
    for (PetscInt j = 0; j < found; j++) pressure[i * count + j] = volumes->pressure[numbering->order[i] * found + j];
    if (constant && subdomain->pressure[i]) pressure[i * count + found] = 1 / constant[numbering->order[i]];
  }
  PetscCall(PetscFree(volumes->pressure));
  volumes->pressure = pressure;
  volumes->count    = count;
  volumes->own      = found;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only the interface's rows of the stiffness are read. */
static PetscErrorCode FindFluxes(const Subdomain *subdomain, Volumes *volumes)
{
  const Sparse  *matrix = &subdomain->stiffness[PLAIN];
  const PetscInt count  = volumes->count;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(subdomain->boundary * count, &volumes->flux));
  for (PetscInt i = subdomain->interior; i < matrix->size; i++)
    for (PetscInt k = matrix->start[i]; !subdomain->pressure[i] && k < matrix->start[i + 1]; k++)
      for (PetscInt j = 0; subdomain->pressure[matrix->column[k]] && j < count; j++)
        volumes->flux[(i - subdomain->interior) * count + j] += matrix->value[k] * volumes->pressure[matrix->column[k] * count + j];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Completes the volume modes, once the subdomains have their matrices. units[] has those of the parts' unknowns, one part after another. */
PetscErrorCode VolumesConnect(const PetscScalar units[], Subdomains *subdomains)
{
  const Interface *interface = &subdomains->interface;

  PetscFunctionBegin;
  for (PetscInt s = 0, copy = 0; s < subdomains->count; copy += interface->numbering[s++].size) {
    const Subdomain *subdomain = &subdomains->each[s];
    PetscBool        shares    = PETSC_FALSE;

    for (PetscInt i = 0; i < subdomain->boundary; i++)
      if (subdomain->pressure[subdomain->interior + i] && InterfaceMultiplicity(interface, interface->trace_start[s] + i) > 1) shares = PETSC_TRUE;
    PetscCall(Arrange(subdomain, &interface->numbering[s], shares ? units + copy : NULL, &subdomains->volumes[s]));
    PetscCall(FindFluxes(subdomain, &subdomains->volumes[s]));
  }
  PetscCall(InterfaceCreateAssembled(interface, &subdomains->to_user));
  PetscCall(InterfaceRestrict(interface, subdomains->pressures->units[ADJOINT], NULL, subdomains->to_user));
  PetscCall(VecReciprocal(subdomains->to_user));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The subdomain's free expansion under sources in the shapes of the modes. It has a flux through the interface at little cost. */
static PetscErrorCode Inflate(const Subdomain *subdomain, const Inverse *inverse, const Volumes *volumes, PetscScalar traces[])
{
  const PetscInt count = volumes->count, n = PaddedWidth(count);
  PetscScalar   *u, *work;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(inverse->size * n, &u, inverse->modes * n, &work));
  for (PetscInt i = 0; i < inverse->size; i++)
    for (PetscInt j = 0; j < count; j++) u[i * n + j] = subdomain->scale[i] * volumes->pressure[i * count + j];
  PetscCall(InverseApply(inverse, PLAIN, 0, n, u, work));
  for (PetscInt i = 0; i < subdomain->boundary; i++)
    for (PetscInt j = 0; j < count; j++) traces[i * count + j] = subdomain->pressure[subdomain->interior + i] ? 0 : u[(subdomain->interior + i) * n + j];
  PetscCall(PetscFree2(u, work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One kind of trace for each volume mode. Only inflations need the Neumann solver. */
PetscErrorCode VolumesGetTraces(const Subdomains *subdomains, LocalSolver neumann, VolumeTrace kind, Modes *traces[])
{
  PetscFunctionBegin;
  PetscCall(PetscCalloc1(subdomains->count + 1, traces)); /* not NULL on a rank without subdomains */
  for (PetscInt s = 0; s < subdomains->count; s++) {
    const Subdomain *subdomain = &subdomains->each[s];
    const Volumes   *volumes   = &subdomains->volumes[s];
    Modes           *made      = &(*traces)[s];

    made->count = kind == VOLUME_OWN_FLUX ? volumes->own : volumes->count;
    PetscCall(ModesAllocateHermitian(subdomain->boundary, made->count, made));
    if (!made->count) continue;
    const PetscScalar *stored = kind == VOLUME_PRESSURE ? volumes->pressure + subdomain->interior * volumes->count : volumes->flux;

    if (kind == VOLUME_INFLATION) PetscCall(Inflate(subdomain, LocalSolverGetInverse(neumann, s), volumes, made->vectors[PLAIN]));
    else DenseCopyColumns(subdomain->boundary, made->count, stored, volumes->count, made->vectors[PLAIN], made->count);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VolumesDestroy(PetscInt count, Volumes *volumes[])
{
  PetscFunctionBegin;
  for (PetscInt s = 0; *volumes && s < count; s++) {
    PetscCall(PetscFree((*volumes)[s].pressure));
    PetscCall(PetscFree((*volumes)[s].flux));
  }
  PetscCall(PetscFree(*volumes));
  PetscFunctionReturn(PETSC_SUCCESS);
}
