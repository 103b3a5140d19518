/* Moves values between the matrix's layout and the interior, assembled and trace vectors. */
#include "interface/interface.h"

PetscErrorCode InterfaceCreateTrace(const Interface *interface, Vec *trace)
{
  return VecCreateOwned(interface->comm, interface->copies, trace);
}

PetscErrorCode InterfaceCreateAssembled(const Interface *interface, Vec *assembled)
{
  return VecCreateOwned(interface->comm, interface->owned, assembled);
}

PetscErrorCode InterfaceCreateInterior(const Interface *interface, Vec *interior)
{
  return VecCreateOwned(interface->comm, interface->interior_start[interface->count], interior);
}

/* `interior` may be NULL. */
PetscErrorCode InterfaceRestrict(const Interface *interface, Vec global, Vec interior, Vec assembled)
{
  PetscFunctionBegin;
  if (interior) PetscCall(ScatterInsert(interface->to_interior, global, interior, SCATTER_FORWARD));
  PetscCall(ScatterInsert(interface->to_assembled, global, assembled, SCATTER_FORWARD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves alone the entries of `global` that no subdomain holds. `interior` may be NULL. */
PetscErrorCode InterfaceExtend(const Interface *interface, Vec interior, Vec assembled, Vec global)
{
  PetscFunctionBegin;
  if (interior) PetscCall(ScatterInsert(interface->to_interior, interior, global, SCATTER_REVERSE));
  PetscCall(ScatterInsert(interface->to_assembled, assembled, global, SCATTER_REVERSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives every copy the value of its unknown. */
PetscErrorCode InterfaceRestrictToTrace(const Interface *interface, Vec global, Vec trace)
{
  Vec assembled;

  PetscFunctionBegin;
  PetscCall(InterfaceCreateAssembled(interface, &assembled));
  PetscCall(InterfaceRestrict(interface, global, NULL, assembled));
  PetscCall(MapApplyAdjoint(interface->assembly, assembled, trace));
  PetscCall(VecDestroy(&assembled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives every copy the sum over the copies of its unknown. */
PetscErrorCode InterfaceSumCopies(const Interface *interface, Vec trace)
{
  Vec assembled;

  PetscFunctionBegin;
  PetscCall(InterfaceCreateAssembled(interface, &assembled));
  PetscCall(MapApply(interface->assembly, trace, assembled));
  PetscCall(MapApplyAdjoint(interface->assembly, assembled, trace));
  PetscCall(VecDestroy(&assembled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Zeroes the entries of a vector of the matrix's layout that no subdomain holds. */
PetscErrorCode InterfaceZeroPrescribed(const Interface *interface, Vec global)
{
  Vec interior, assembled;

  PetscFunctionBegin;
  PetscCall(InterfaceCreateInterior(interface, &interior));
  PetscCall(InterfaceCreateAssembled(interface, &assembled));
  PetscCall(InterfaceRestrict(interface, global, interior, assembled));
  PetscCall(VecSet(global, 0));
  PetscCall(InterfaceExtend(interface, interior, assembled, global));
  PetscCall(VecDestroyEach(&interior, &assembled));
  PetscFunctionReturn(PETSC_SUCCESS);
}
