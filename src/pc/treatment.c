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
  for (PetscInt k = 0; k < dd->field_count; k++) {
    const PetscInt field = dd->dual_fields[k];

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
  const char        *letters = dd->settings.treatment;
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
  if (!dd->dual_unknowns && !dd->field_count) PetscCall(MarkComponents(dd, dual));
  PetscCall(MatCreateVecs(dd->pc->pmat, &marks, NULL));
  if (dd->mpc) PetscCall(TiesMarkUnknowns(dd->mpc, marks));
  PetscCall(VecSetOption(marks, VEC_IGNORE_NEGATIVE_INDICES, PETSC_TRUE));
  if (dd->dual_unknowns) PetscCall(MarkRows(dd->dual_unknowns, marks, &fault));
  if (dd->field_count) PetscCall(MarkFields(dd, marks, &fault));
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

PetscErrorCode HybridReadTreatment(DD dd, OptionItems PetscOptionsObject)
{
  char      letters[2 * LONGEST_TREATMENT];
  PetscInt  fields[LONGEST_TREATMENT], count = LONGEST_TREATMENT;
  PetscBool given;

  PetscFunctionBegin;
  PetscCall(PetscOptionsString("-pc_hybriddd_treatment", "A letter p or d for each component", "PCHybridDDSetTreatment", dd->settings.treatment, letters,
                               sizeof(letters), &given));
  if (given) PetscCall(PCHybridDDSetTreatment(dd->pc, letters));
  PetscCall(PetscOptionsName("-pc_hybriddd_dual_fields", "A list of the DM's fields that are dual", "PCHybridDDSetDualFields", &given));
  PetscCall(PetscOptionsGetIntArray(((PetscObject)dd->pc)->options, ((PetscObject)dd->pc)->prefix, "-pc_hybriddd_dual_fields", fields, &count, &given));
  if (given) PetscCall(PCHybridDDSetDualFields(dd->pc, count, fields));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCHybridDDSetTreatment - Says for each component whether `PCHYBRIDDD` treats it as primal or dual

  Logically Collective

  Input Parameters:
+ pc      - the preconditioner
- letters - `p` or `d` for each component, or one letter for all; empty for the automatic choice

  Options Database Key:
. -pc_hybriddd_treatment letters - such as dpd

  Level: intermediate

  Note:
  With letters the coarse spaces are the kernels of the two local problems alone. Any other split also balances all rigid modes.

.seealso: `PCHYBRIDDD`, `PCDDSetComponents()`
@*/
PetscErrorCode PCHybridDDSetTreatment(PC pc, const char letters[])
{
  DD   dd;
  char lower[2 * LONGEST_TREATMENT];

  PetscFunctionBegin;
  PetscCall(PetscStrncpy(lower, letters ? letters : "", sizeof(lower)));
  PetscCall(PetscStrtolower(lower));
  PetscCheck(strspn(lower, "pd") == strlen(lower) && strlen(lower) < LONGEST_TREATMENT, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG,
             "Unknown value \"%s\" for -pc_hybriddd_treatment; give a letter p or d for each component", letters);
  PetscCall(DDGetForChange(pc, &dd));
  if (!dd) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscStrncpy(dd->settings.treatment, lower, sizeof(dd->settings.treatment)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCHybridDDSetDualUnknowns - Lists the unknowns that `PCHYBRIDDD` treats as dual where they lie on the interface

  Collective

  Input Parameters:
+ pc   - the preconditioner
- rows - global rows, from any rank; `NULL` goes back to the treatment by component

  Level: intermediate

.seealso: `PCHYBRIDDD`, `PCHybridDDSetTreatment()`
@*/
PetscErrorCode PCHybridDDSetDualUnknowns(PC pc, IS rows)
{
  DD dd;

  PetscFunctionBegin;
  PetscCall(DDGetForChange(pc, &dd));
  if (!dd) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectReference((PetscObject)rows));
  PetscCall(ISDestroy(&dd->dual_unknowns));
  dd->dual_unknowns = rows;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCHybridDDSetDualFields - Lists the fields of the solver's `DM` that `PCHYBRIDDD` treats as dual

  Logically Collective

  Input Parameters:
+ pc     - the preconditioner
. count  - how many; 0 goes back to the treatment by component
- fields - their numbers

  Options Database Key:
. -pc_hybriddd_dual_fields 0,2 - the fields

  Level: intermediate

.seealso: `PCHYBRIDDD`, `PCHybridDDSetTreatment()`
@*/
PetscErrorCode PCHybridDDSetDualFields(PC pc, PetscInt count, const PetscInt fields[])
{
  DD dd;

  PetscFunctionBegin;
  PetscCall(DDGetForChange(pc, &dd));
  if (!dd) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree(dd->dual_fields));
  PetscCall(PetscMalloc1(count, &dd->dual_fields));
  PetscCall(PetscArraycpy(dd->dual_fields, fields, count));
  dd->field_count = count;
  PetscFunctionReturn(PETSC_SUCCESS);
}
