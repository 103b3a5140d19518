/* Hubs are interface unknowns that very many subdomains share, as the master of a rigid floor. Modes that move one would couple all those
   subdomains in the coarse problem. */
#include "subdomain/local.h"

/* If most of its sharers have a larger share of such unknowns on their interfaces, an unknown is no hub: they are merely tiny. */
static const PetscReal largest_share = 0.25;
/* A mode of which this little is left moved hubs alone. */
static const PetscReal nothing_left = 1e-9;

/* Collective. Makes a trace that is 1 on the unknowns with more than `most` copies, or NULL if there are none. */
PetscErrorCode HubsFind(const Interface *interface, PetscInt most, Vec *hubs)
{
  PetscScalar *mark;
  PetscBool    any = PETSC_FALSE;

  PetscFunctionBegin;
  *hubs = NULL;
  for (PetscInt c = 0; c < interface->copies; c++) any = (PetscBool)(any || InterfaceMultiplicity(interface, c) > most);
  PetscCall(AnyRank(interface->comm, any, &any));
  if (!any) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(InterfaceCreateTrace(interface, hubs));
  PetscCall(VecGetArrayWrite(*hubs, &mark));
  for (PetscInt s = 0; s < interface->count; s++) {
    PetscInt count = 0;

    for (PetscInt c = interface->trace_start[s]; c < interface->trace_start[s + 1]; c++) count += InterfaceMultiplicity(interface, c) > most;
    for (PetscInt c = interface->trace_start[s]; c < interface->trace_start[s + 1]; c++)
      mark[c] = (PetscReal)count <= largest_share * (PetscReal)InterfaceSize(interface, s) ? 1 : 0;
  }
  PetscCall(VecRestoreArrayWrite(*hubs, &mark));
  PetscCall(InterfaceSumCopies(interface, *hubs));
  PetscCall(VecGetArray(*hubs, &mark));
  any = PETSC_FALSE;
  for (PetscInt c = 0; c < interface->copies; c++) {
    const PetscInt  copies = InterfaceMultiplicity(interface, c);
    const PetscBool hub    = (PetscBool)(copies > most && 2 * PetscRealPart(mark[c]) > (PetscReal)copies);

    mark[c] = hub ? 1 : 0;
    any     = (PetscBool)(any || hub);
  }
  PetscCall(VecRestoreArray(*hubs, &mark));
  PetscCall(AnyRank(interface->comm, any, &any));
  if (!any) PetscCall(VecDestroy(hubs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LeaveOut(const Subdomain *subdomain, const PetscScalar is_hub[], const Modes *modes, Modes *rest)
{
  const PetscReal *scale = subdomain->scale + subdomain->interior;
  PetscReal       *sizes;

  PetscFunctionBegin;
  rest->count = modes->count;
  PetscCall(ModesAllocateHermitian(subdomain->boundary, modes->count, rest));
  for (PetscInt k = 0; k < subdomain->boundary * modes->count; k++)
    rest->vectors[PLAIN][k] = is_hub[k / modes->count] != (PetscScalar)0 ? 0 : modes->vectors[PLAIN][k];
  if (AllZero(subdomain->boundary, is_hub)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(modes->count, &sizes));
  for (PetscInt j = 0; j < modes->count; j++)
    sizes[j] = PetscSqrtReal(DenseColumnNormSquared(subdomain->boundary, modes->count, modes->vectors[PLAIN] + j, scale));
  PetscCall(DenseOrthonormalize(subdomain->boundary, &rest->count, rest->vectors[PLAIN], scale, sizes, nothing_left));
  PetscCall(PetscFree(sizes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes right vectors that are zero on the hubs and, with those, span the modes. */
PetscErrorCode ModesWithoutHubs(const Subdomains *subdomains, Vec hubs, const Modes modes[], Modes *rest[])
{
  const PetscScalar *is_hub;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(subdomains->count + 1, rest)); /* not NULL on a rank without subdomains */
  PetscCall(VecGetArrayRead(hubs, &is_hub));
  for (PetscInt s = 0; s < subdomains->count; s++)
    if (subdomains->each[s].boundary) PetscCall(LeaveOut(&subdomains->each[s], is_hub + subdomains->interface.trace_start[s], &modes[s], &(*rest)[s]));
  PetscCall(VecRestoreArrayRead(hubs, &is_hub));
  PetscFunctionReturn(PETSC_SUCCESS);
}
