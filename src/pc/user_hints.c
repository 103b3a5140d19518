/* The functions by which a user hands over subdomains and hints. */
#include "pc/options.h"

/* The PC's data, marked for a new set-up, or NULL if it is of another type. */
static PetscErrorCode GetForChange(PC pc, DD *dd)
{
  PetscFunctionBegin;
  PetscCall(DDFindOfType(pc, ANY_METHOD, dd));
  if (*dd) DDInvalidate(*dd);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCDDSetSubdomains - Gives this rank's subdomains

  Collective

  Input Parameters:
+ pc       - the preconditioner
. count    - how many this rank has; may be 0
. matrices - each one's sequential stiffness matrix; over all ranks they must sum to the preconditioning matrix
- rows     - the global row of each local unknown; negative ones are left out

  Level: intermediate

  Note:
  The objects are referenced, and read again at each set-up. `PCReset()` forgets them. Subdomains that a further call
  repeats keep their factors.

.seealso: `PCBDD`, `PCFETI`
@*/
PetscErrorCode PCDDSetSubdomains(PC pc, PetscInt count, const Mat matrices[], const IS rows[])
{
  DD dd;

  PetscFunctionBegin;
  PetscCall(DDFindOfType(pc, ANY_METHOD, &dd));
  if (!dd) PetscFunctionReturn(PETSC_SUCCESS);
  DDRenew(dd);
  PetscCheck(count >= 0, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "The number of subdomains cannot be negative, but is %" PetscInt_FMT, count);
  for (PetscInt s = 0; s < count; s++)
    PetscCheck(matrices[s] && rows[s], PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "Subdomain %" PetscInt_FMT " lacks its matrix or its rows", s);
  PetscCall(HintsSetSubdomains(&dd->hints, count, matrices, rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCDDSetComponents - Says which component of the displacement each unknown is

  Collective

  Input Parameters:
+ pc         - the preconditioner
- components - a number from 0 for each row that this rank owns

  Level: intermediate

  Note:
  Without it the block size decides or, if that is 1, the pattern of the matrix.

.seealso: `PCHybridDDSetTreatment()`, `PCDDSetConstraints()`
@*/
PetscErrorCode PCDDSetComponents(PC pc, IS components)
{
  DD       dd;
  PetscInt least = 0, most;
  Fault    fault = {0};

  PetscFunctionBegin;
  PetscCall(GetForChange(pc, &dd));
  if (!dd) PetscFunctionReturn(PETSC_SUCCESS);
  if (components) PetscCall(ISGetMinMax(components, &least, &most));
  if (least < 0) FaultRecord(&fault, PETSC_ERR_ARG_OUTOFRANGE, "A component cannot be negative, but one is %" PetscInt_FMT, least);
  PetscCall(FaultRaise(PetscObjectComm((PetscObject)pc), &fault));
  PetscCall(PetscObjectReference((PetscObject)components));
  PetscCall(ISDestroy(&dd->hints.components));
  dd->hints.components = components;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCDDSetShearModuli - Gives the weights of the shear scaling

  Collective

  Input Parameters:
+ pc     - the preconditioner
. count  - the number of given subdomains on this rank, or 1 for the local matrix of a `MATIS`
- moduli - for each, a sequential vector with the shear modulus at its unknowns; copied

  Level: intermediate

  Note:
  Without them, captured element matrices reveal the moduli.

.seealso: `PCDDSetScaling()`
@*/
PetscErrorCode PCDDSetShearModuli(PC pc, PetscInt count, const Vec moduli[])
{
  DD dd;

  PetscFunctionBegin;
  PetscCall(GetForChange(pc, &dd));
  if (dd) PetscCall(VecListSet(count, moduli, &dd->hints.moduli_count, &dd->hints.moduli));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCDDSetConstraintVectors - Gives coarse constraints of the user's own

  Collective

  Input Parameters:
+ pc      - the preconditioner
. count   - how many vectors; 0 removes them
- vectors - laid out as the solution, and copied. Each gives one constraint on every face, edge and corner where it is not zero.

  Level: advanced

.seealso: `PCDDSetConstraints()`, `PCDDSetConstraintHandling()`
@*/
PetscErrorCode PCDDSetConstraintVectors(PC pc, PetscInt count, const Vec vectors[])
{
  DD dd;

  PetscFunctionBegin;
  PetscCall(GetForChange(pc, &dd));
  if (!dd) PetscFunctionReturn(PETSC_SUCCESS);
  PetscValidLogicalCollectiveInt(pc, count, 2);
  PetscCall(VecListSet(count, vectors, &dd->hints.vector_count, &dd->hints.vectors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One point per owned node, or per owned row. */
PetscErrorCode PCSetCoordinates_DD(PC pc, PetscInt dimension, PetscInt points, PetscReal coordinates[])
{
  DD dd;

  PetscFunctionBegin;
  PetscCall(GetForChange(pc, &dd));
  if (!dd) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(dimension >= 1 && dimension <= 3, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "Coordinates have 1 to 3 dimensions, not %" PetscInt_FMT, dimension);
  PetscCall(PetscFree(dd->hints.coordinates));
  PetscCall(PetscMalloc1(dimension * points, &dd->hints.coordinates));
  PetscCall(PetscArraycpy(dd->hints.coordinates, coordinates, dimension * points));
  dd->hints.dimension = dimension;
  dd->hints.points    = points;
  PetscFunctionReturn(PETSC_SUCCESS);
}
