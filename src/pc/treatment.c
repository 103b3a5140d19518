/* Which interface unknowns the hybrid method treats as dual. */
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

static PetscErrorCode MarkFields(DD dd, Vec marks, Fault *fault)
{
  PetscInt count;
  IS      *fields;

  PetscFunctionBegin;
  PetscCheck(dd->pc->dm, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE,
             "Dual fields need a DM (KSPSetDM()); without one, use -pc_hybriddd_treatment or PCHybridDDSetDualUnknowns()");
  PetscCall(DMCreateFieldDecomposition(dd->pc->dm, &count, NULL, &fields, NULL));
  for (PetscInt k = 0; k < dd->settings.hybrid.field_count; k++) {
    const PetscInt field = dd->settings.hybrid.dual_fields[k];

    if (field >= 0 && field < count) PetscCall(MarkRows(fields[field], marks, fault));
    else FaultRecord(fault, PETSC_ERR_ARG_OUTOFRANGE, "There is no field %" PetscInt_FMT ": the DM has %" PetscInt_FMT, field, count);
  }
  for (PetscInt k = 0; k < count; k++) PetscCall(ISDestroy(&fields[k]));
  PetscCall(PetscFree(fields));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By the user's letters. Without any, the last component is primal; of a scalar problem, the edges and corners are. */
static PetscErrorCode MarkComponents(DD dd, Vec dual)
{
  const char        *letters = dd->settings.hybrid.treatment;
  const PetscInt     given   = (PetscInt)strlen(letters);
  const PetscScalar *component;
  PetscScalar       *is_dual;
  PetscReal          last;

  PetscFunctionBegin;
  PetscCall(VecMax(dd->components, NULL, &last));
  PetscCheck(
    given <= 1 || last < 0 || given == (PetscInt)last + 1, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ,
    "-pc_hybriddd_treatment %s needs one letter for each of the %d components; if that number is wrong, set the block size or call PCDDSetComponents()",
    letters, (int)last + 1);
  PetscCall(VecGetArrayRead(dd->components, &component));
  PetscCall(VecGetArrayWrite(dual, &is_dual));
  for (PetscInt c = 0; c < DDInterface(dd)->copies; c++) {
    if (given) is_dual[c] = letters[given == 1 ? 0 : (PetscInt)PetscRealPart(component[c])] == 'd' ? 1 : 0;
    else is_dual[c] = (last > 0 ? PetscRealPart(component[c]) < last : InterfaceMultiplicity(DDInterface(dd), c) <= 2) ? 1 : 0;
  }
  PetscCall(VecRestoreArrayWrite(dual, &is_dual));
  PetscCall(VecRestoreArrayRead(dd->components, &component));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Unknowns in multi-point constraints are dual whatever the treatment. */
PetscErrorCode HybridChooseDual(DD dd, Vec dual)
{
  Fault fault = {0};
  Vec   marks, listed;

  PetscFunctionBegin;
  if (!dd->settings.hybrid.dual_unknowns && !dd->settings.hybrid.field_count) PetscCall(MarkComponents(dd, dual));
  PetscCall(MatCreateVecs(dd->pc->pmat, &marks, NULL));
  if (dd->mpc) PetscCall(TiesMarkUnknowns(dd->mpc, marks));
  PetscCall(VecSetOption(marks, VEC_IGNORE_NEGATIVE_INDICES, PETSC_TRUE));
  if (dd->settings.hybrid.dual_unknowns) PetscCall(MarkRows(dd->settings.hybrid.dual_unknowns, marks, &fault));
  if (dd->settings.hybrid.field_count) PetscCall(MarkFields(dd, marks, &fault));
  PetscCall(VecAssemblyBegin(marks));
  PetscCall(VecAssemblyEnd(marks));
  PetscCall(VecDuplicate(dual, &listed));
  PetscCall(InterfaceRestrictToTrace(DDInterface(dd), marks, listed));
  PetscCall(VecPointwiseMax(dual, listed, dual));
  PetscCall(VecDestroy(&listed));
  PetscCall(VecDestroy(&marks));
  PetscCall(FaultRaise(DDInterface(dd)->comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
