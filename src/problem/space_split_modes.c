/* The coarse space of the hybrid method. A rigid motion that moves both primal and dual unknowns is in the kernel of neither partial problem.
   It gives two vectors: the displacement of the primal unknowns, and the forces that close its jumps on the dual ones. */
#include "problem/building.h"

PetscErrorCode SplitModesVectors(const Formulation *data, const CoarseRequest *request, Basis vectors[2])
{
  const Substructures *substructures = data->substructures;
  Vec                  primal        = data->traces[0];
  Mat                  exchange;

  PetscFunctionBegin;
  if (!request->split_modes) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecSet(primal, 1));
  PetscCall(VecAXPY(primal, -1, data->dual));
  PetscCall(MatTimes(data->coupling.scaled.form[ADJOINT], data->coupling.unscaled.form[PLAIN], &exchange));
  for (Form form = PLAIN; form <= (substructures->subdomains.symmetric ? PLAIN : ADJOINT); form++) {
    Basis modes = NULL, forces = NULL;

    PetscCall(BasisFromModes(InterfaceOf(substructures), substructures->modes[SOLVER_NEUMANN], form, PETSC_FALSE, &modes));
    PetscCall(BasisScaleRows(data->dual, modes, &forces));
    PetscCall(BasisMultiply(exchange, forces, &forces));
    PetscCall(BasisApply(LocalOperatorOf(substructures, SOLVER_DIRICHLET), form, forces, &forces));
    PetscCall(BasisScaleRows(data->dual, forces, &forces));
    PetscCall(BasisScaleRows(primal, modes, &modes));
    PetscCall(BasisJoin(modes, forces, &vectors[form]));
    PetscCall(BasisDestroy(&modes));
    PetscCall(BasisDestroy(&forces));
  }
  PetscCall(MatDestroy(&exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}
