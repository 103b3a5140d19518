/* The setters and getters of PCHYBRIDDD. */
#include "pc/options.h"

/*@
  PCHybridDDSetProjector, PCHybridDDGetProjector, PCHybridDDSetBalance, PCHybridDDGetBalance - Set and get the two coarse problems of `PCHYBRIDDD`

  Logically Collective

  Input Parameters:
+ pc        - the preconditioner
. projector - the weight Q in the projector under `KSPPROJECTED`, as for `PCFETI`; Dirichlet by default
- balance   - whether the primal unknowns have their coarse problem; `PETSC_TRUE` by default, and without it the method does not scale

  Options Database Keys:
+ -pc_hybriddd_projector (identity|superlumped|lumped|dirichlet|auto) - the weight
- -pc_hybriddd_balance (true|false)                                   - the flag

  Level: intermediate

.seealso: `PCHYBRIDDD`
@*/
PetscErrorCode PCHybridDDSetProjector(PC pc, PCFETIProjector projector)
{
  return OptionSet(pc, OPTION_HYBRID_PROJECTOR, projector);
}

PetscErrorCode PCHybridDDGetProjector(PC pc, PCFETIProjector *projector)
{
  return OptionGetEnum(pc, OPTION_HYBRID_PROJECTOR, (PetscEnum *)projector);
}

PetscErrorCode PCHybridDDSetBalance(PC pc, PetscBool balance)
{
  return OptionSet(pc, OPTION_HYBRID_BALANCE, balance ? 1 : 0);
}

PetscErrorCode PCHybridDDGetBalance(PC pc, PetscBool *balance)
{
  return OptionGetFlag(pc, OPTION_HYBRID_BALANCE, balance);
}

/*@
  PCHybridDDSetTreatment, PCHybridDDGetTreatment - Set and get which components `PCHYBRIDDD` treats as primal, and which as dual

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
  char lower[sizeof(dd->settings.hybrid.treatment) + 1];

  PetscFunctionBegin;
  PetscCall(DDFindOfType(pc, METHOD_HYBRID, &dd));
  PetscCall(PetscStrncpy(lower, letters ? letters : "", sizeof(lower)));
  PetscCall(PetscStrtolower(lower));
  PetscCheck(strspn(lower, "pd") == strlen(lower) && strlen(lower) < sizeof(lower) - 1, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG,
             "Unknown value \"%s\" for -pc_hybriddd_treatment; give a letter p or d for each component", letters);
  PetscValidLogicalCollectiveInt(pc, TextDigest(lower), 2);
  if (!dd || strcmp(dd->settings.hybrid.treatment, lower) == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscStrncpy(dd->settings.hybrid.treatment, lower, sizeof(dd->settings.hybrid.treatment)));
  DDInvalidate(dd);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCHybridDDGetTreatment(PC pc, const char *letters[])
{
  PetscFunctionBegin;
  PetscCall(DDCheckType(pc, METHOD_HYBRID));
  *letters = DDFromPC(pc)->settings.hybrid.treatment;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCHybridDDSetDualUnknowns, PCHybridDDGetDualUnknowns, PCHybridDDSetDualFields, PCHybridDDGetDualFields -
  Set and get the unknowns, or the fields of the solver's `DM`, that `PCHYBRIDDD` treats as dual where they lie on the interface

  Collective

  Input Parameters:
+ pc     - the preconditioner
. rows   - global rows, from any rank; `NULL` on all goes back to the treatment by component. The getter adds no reference.
. count  - how many fields, the same on all ranks; 0 goes back to the treatment by component
- fields - their numbers; copied. The getter lends the copy.

  Options Database Key:
. -pc_hybriddd_dual_fields 0,2 - the fields

  Level: intermediate

.seealso: `PCHYBRIDDD`, `PCHybridDDSetTreatment()`
@*/
PetscErrorCode PCHybridDDSetDualUnknowns(PC pc, IS rows)
{
  DD        dd;
  PetscBool listed;

  PetscFunctionBegin;
  PetscCall(DDFindOfType(pc, METHOD_HYBRID, &dd));
  if (!dd) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AnyRank(PetscObjectComm((PetscObject)pc), (PetscBool)(rows != NULL), &listed));
  PetscCall(PetscObjectReference((PetscObject)rows));
  if (listed && !rows) PetscCall(ISCreateStride(PETSC_COMM_SELF, 0, 0, 1, &rows));
  PetscCall(ISDestroy(&dd->settings.hybrid.dual_unknowns));
  dd->settings.hybrid.dual_unknowns = rows;
  DDInvalidate(dd);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCHybridDDGetDualUnknowns(PC pc, IS *rows)
{
  PetscFunctionBegin;
  PetscCall(DDCheckType(pc, METHOD_HYBRID));
  *rows = DDFromPC(pc)->settings.hybrid.dual_unknowns;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCHybridDDSetDualFields(PC pc, PetscInt count, const PetscInt fields[])
{
  DD        dd;
  PetscInt *copy;
  PetscBool same = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(DDFindOfType(pc, METHOD_HYBRID, &dd));
  PetscValidLogicalCollectiveInt(pc, count, 2);
  PetscCheck(count >= 0, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "The number of dual fields cannot be negative, but is %" PetscInt_FMT, count);
  for (PetscInt k = 0; k < count; k++) PetscValidLogicalCollectiveInt(pc, fields[k], 3);
  if (!dd) PetscFunctionReturn(PETSC_SUCCESS);
  if (count == dd->settings.hybrid.field_count) PetscCall(PetscArraycmp(fields, dd->settings.hybrid.dual_fields, count, &same));
  if (same) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(count, &copy));
  PetscCall(PetscArraycpy(copy, fields, count));
  PetscCall(PetscFree(dd->settings.hybrid.dual_fields));
  dd->settings.hybrid.dual_fields = copy;
  dd->settings.hybrid.field_count = count;
  DDInvalidate(dd);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCHybridDDGetDualFields(PC pc, PetscInt *count, const PetscInt *fields[])
{
  PetscFunctionBegin;
  PetscCall(DDCheckType(pc, METHOD_HYBRID));
  if (count) *count = DDFromPC(pc)->settings.hybrid.field_count;
  if (fields) *fields = DDFromPC(pc)->settings.hybrid.dual_fields;
  PetscFunctionReturn(PETSC_SUCCESS);
}
