/* The setters and getters of PCFETI. */
#include "pc/options.h"

/*@
  PCFETISetPreconditioner, PCFETIGetPreconditioner, PCFETISetProjector, PCFETIGetProjector -
  Set and get the local stiffness in the preconditioner of `PCFETI`, and the weight Q in its projector

  Logically Collective

  Input Parameters:
+ pc             - the preconditioner
. preconditioner - the Schur complement (the default), the interface block, or its diagonal
- projector      - the identity, or one of the three preconditioners; by default Dirichlet's, or the lumped one if there are volume modes

  Options Database Keys:
+ -pc_feti_preconditioner (dirichlet|lumped|superlumped)          - the stiffness
- -pc_feti_projector (identity|superlumped|lumped|dirichlet|auto) - the weight

  Level: intermediate

  Note:
  The superlumped preconditioner needs `KSPPROJECTED`.

.seealso: `PCFETI`
@*/
PetscErrorCode PCFETISetPreconditioner(PC pc, PCFETIPreconditioner preconditioner)
{
  return OptionSet(pc, OPTION_FETI_PRECONDITIONER, preconditioner);
}

PetscErrorCode PCFETIGetPreconditioner(PC pc, PCFETIPreconditioner *preconditioner)
{
  return OptionGetEnum(pc, OPTION_FETI_PRECONDITIONER, (PetscEnum *)preconditioner);
}

PetscErrorCode PCFETISetProjector(PC pc, PCFETIProjector projector)
{
  return OptionSet(pc, OPTION_FETI_PROJECTOR, projector);
}

PetscErrorCode PCFETIGetProjector(PC pc, PCFETIProjector *projector)
{
  return OptionGetEnum(pc, OPTION_FETI_PROJECTOR, (PetscEnum *)projector);
}

/*@
  PCFETISetSplitting, PCFETIGetSplitting, PCFETISetMultipliers, PCFETIGetMultipliers -
  Set and get how `PCFETI` shares the load out under `KSPPROJECTED`, and which jumps have a multiplier

  Logically Collective

  Input Parameters:
+ pc          - the preconditioner
. splitting   - equally, by the weights, or by the weights after condensation (the default)
- multipliers - every pair of copies (the default), an independent set, an orthonormal one, or each copy (A-FETI)

  Options Database Keys:
+ -pc_feti_splitting (none|classical|condensed)                   - the splitting
- -pc_feti_multipliers (redundant|nonredundant|orthonormal|local) - the multipliers

  Level: intermediate

.seealso: `PCFETI`
@*/
PetscErrorCode PCFETISetSplitting(PC pc, PCFETISplitting splitting)
{
  return OptionSet(pc, OPTION_FETI_SPLITTING, splitting);
}

PetscErrorCode PCFETIGetSplitting(PC pc, PCFETISplitting *splitting)
{
  return OptionGetEnum(pc, OPTION_FETI_SPLITTING, (PetscEnum *)splitting);
}

PetscErrorCode PCFETISetMultipliers(PC pc, PCFETIMultipliers multipliers)
{
  return OptionSet(pc, OPTION_FETI_MULTIPLIERS, multipliers);
}

PetscErrorCode PCFETIGetMultipliers(PC pc, PCFETIMultipliers *multipliers)
{
  return OptionGetEnum(pc, OPTION_FETI_MULTIPLIERS, (PetscEnum *)multipliers);
}

/*@
  PCFETISetDirect, PCFETIGetDirect - Set and get whether `PCFETI` gives way to the direct method, which factorises the interface

  Logically Collective

  Input Parameters:
+ pc     - the preconditioner
- direct - `PETSC_BOOL3_TRUE`, `PETSC_BOOL3_FALSE`, or `PETSC_BOOL3_UNKNOWN` (the default) to do so once the loads so far would have paid for it

  Options Database Key:
. -pc_feti_direct (automatic|true|false) - the choice

  Level: intermediate

  Note:
  It needs a symmetric positive definite matrix, and no multi-point constraints. Otherwise the method iterates.

.seealso: `PCFETI`, `PCBDDSetDirect()`
@*/
PetscErrorCode PCFETISetDirect(PC pc, PetscBool3 direct)
{
  return OptionSet(pc, OPTION_FETI_DIRECT, direct);
}

PetscErrorCode PCFETIGetDirect(PC pc, PetscBool3 *direct)
{
  return OptionGetEnum(pc, OPTION_FETI_DIRECT, (PetscEnum *)direct);
}
