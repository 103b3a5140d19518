/* The rows that the user has listed as dual for the hybrid method, by number or by field. */
#include <petscdm.h>
#include "pc/dd.h"

/* Sets `marks`, of the matrix's layout, to 1 on the listed rows. */
static PetscErrorCode MarkRows(IS rows, Vec marks, Fault *fault)
{
  const PetscInt *row;
  PetscInt        count, size;

  PetscFunctionBegin;
  PetscCall(VecGetSize(marks, &size));
  PetscCall(ISGetLocalSize(rows, &count));
  PetscCall(ISGetIndices(rows, &row));
  for (PetscInt k = 0; k < count; k++) {
    if (row[k] < size) PetscCall(VecSetValue(marks, row[k], 1, INSERT_VALUES));
    else FaultRecord(fault, PETSC_ERR_ARG_OUTOFRANGE, "The dual unknown %" PetscInt_FMT " is beyond the matrix's %" PetscInt_FMT " rows", row[k], size);
  }
  PetscCall(ISRestoreIndices(rows, &row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MarkFields(DM dm, const HybridSettings *hybrid, Vec marks, Fault *fault)
{
  PetscInt count;
  IS      *fields;

  PetscFunctionBegin;
  PetscCheck(dm, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE,
             "Dual fields need a DM (KSPSetDM()); without one, use -pc_hybriddd_treatment or PCHybridDDSetDualUnknowns()");
  PetscCall(DMCreateFieldDecomposition(dm, &count, NULL, &fields, NULL));
  for (PetscInt k = 0; k < hybrid->field_count; k++) {
    const PetscInt field = hybrid->dual_fields[k];

    if (field >= 0 && field < count) PetscCall(MarkRows(fields[field], marks, fault));
    else FaultRecord(fault, PETSC_ERR_ARG_OUTOFRANGE, "There is no field %" PetscInt_FMT ": the DM has %" PetscInt_FMT, field, count);
  }
  for (PetscInt k = 0; k < count; k++) PetscCall(ISDestroy(&fields[k]));
  PetscCall(PetscFree(fields));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. A vector of the matrix's layout, which the caller destroys even after an error. Unknowns in multi-point constraints, if there are
   any, are dual whatever the treatment. */
PetscErrorCode CreateDualRows(PC pc, const HybridSettings *hybrid, Mat constraints, Vec *marks)
{
  Fault fault = {0};

  PetscFunctionBegin;
  PetscCall(VecCreateOwned(PetscObjectComm((PetscObject)pc), DDFromPC(pc)->stages.model.layout->n, marks));
  if (constraints) PetscCall(MpcMarkUnknowns(constraints, *marks));
  PetscCall(VecSetOption(*marks, VEC_IGNORE_NEGATIVE_INDICES, PETSC_TRUE));
  if (hybrid->dual_unknowns) PetscCall(MarkRows(hybrid->dual_unknowns, *marks, &fault));
  if (hybrid->field_count) PetscCall(MarkFields(pc->dm, hybrid, *marks, &fault));
  PetscCall(VecAssemblyBegin(*marks));
  PetscCall(VecAssemblyEnd(*marks));
  PetscCall(FaultRaise(PetscObjectComm((PetscObject)pc), &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
