/* The coarse space of the hubs: a unit vector for each, which frees the subdomains' modes from moving them. */
#include "problem/building.h"

/* Gives each copy of a hub its column, counted from 1. */
static PetscErrorCode NumberHubs(const Interface *interface, Vec hubs, PetscInt *owned, Vec *columns)
{
  PetscScalar *column;
  PetscReal    count = 0;
  PetscInt     next;

  PetscFunctionBegin;
  PetscCall(CreateFirstCopyMask(interface, columns));
  PetscCall(VecPointwiseMult(*columns, hubs, *columns));
  PetscCall(VecGetArray(*columns, &column));
  for (PetscInt c = 0; c < interface->copies; c++) count += PetscRealPart(column[c]);
  *owned = (PetscInt)count;
  PetscCall(SumOverLowerRanks(interface->comm, *owned, &next));
  for (PetscInt c = 0; c < interface->copies; c++)
    if (column[c] != (PetscScalar)0) column[c] = (PetscReal)++next;
  PetscCall(VecRestoreArray(*columns, &column));
  PetscCall(InterfaceSumCopies(interface, *columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HubVectors(const Formulation *data, const CoarseRequest *request, Basis vectors[2])
{
  const Interface   *interface = InterfaceOf(data->substructures);
  const PetscScalar *column;
  PetscInt           owned;
  Rows               rows = {0};
  Vec                columns;
  Mat                units;

  PetscFunctionBegin;
  if (!request->modes || !request->hubs) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(NumberHubs(interface, request->hubs, &owned, &columns));
  PetscCall(VecGetArrayRead(columns, &column));
  for (PetscInt c = 0; c < interface->copies; c++) {
    if (column[c] != (PetscScalar)0) PetscCall(RowsAdd(&rows, (PetscInt)PetscRealPart(column[c]) - 1, 1));
    PetscCall(RowsEnd(&rows));
  }
  PetscCall(VecRestoreArrayRead(columns, &column));
  PetscCall(RowsToMat(interface->comm, &rows, owned, &units));
  PetscCall(BasisFromMat(interface, units, &vectors[PLAIN]));
  PetscCall(MatDestroy(&units));
  PetscCall(VecDestroy(&columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}
