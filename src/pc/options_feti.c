/* The setters and getters of PCFETI. */
#include "pc/options.h"

/*@
  PCFETISetPreconditioner, PCFETIGetPreconditioner - Set and get the local stiffness in the preconditioner of `PCFETI`

  Logically Collective

  Input Parameters:
+ pc             - the preconditioner
- preconditioner - the Schur complement (the default), the interface block, or its diagonal

  Options Database Key:
. -pc_feti_preconditioner (dirichlet|lumped|superlumped) - the stiffness

  Level: intermediate

  Note:
  The superlumped one needs `KSPPROJECTED`.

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

/*@
  PCFETISetProjector, PCFETIGetProjector - Set and get the weight Q in the projector of `PCFETI`

  Logically Collective

  Input Parameters:
+ pc        - the preconditioner
- projector - the identity, or one of the three preconditioners; Dirichlet by default

  Options Database Key:
. -pc_feti_projector (identity|superlumped|lumped|dirichlet) - the weight

  Level: intermediate

.seealso: `PCFETI`
@*/
PetscErrorCode PCFETISetProjector(PC pc, PCFETIProjector projector)
{
  return OptionSet(pc, OPTION_FETI_PROJECTOR, projector);
}

PetscErrorCode PCFETIGetProjector(PC pc, PCFETIProjector *projector)
{
  return OptionGetEnum(pc, OPTION_FETI_PROJECTOR, (PetscEnum *)projector);
}

/*@
  PCFETISetSplitting, PCFETIGetSplitting - Set and get how `PCFETI` shares the load out under `KSPPROJECTED`

  Logically Collective

  Input Parameters:
+ pc        - the preconditioner
- splitting - equally, by the weights, or by the weights after condensation (the default)

  Options Database Key:
. -pc_feti_splitting (none|classical|condensed) - the splitting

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

/*@
  PCFETISetMultipliers, PCFETIGetMultipliers - Set and get which jumps have a multiplier in `PCFETI`

  Logically Collective

  Input Parameters:
+ pc          - the preconditioner
- multipliers - every pair of copies (the default), an independent set, an orthonormal one, or each copy (A-FETI)

  Options Database Key:
. -pc_feti_multipliers (redundant|nonredundant|orthonormal|local) - the multipliers

  Level: intermediate

.seealso: `PCFETI`
@*/
PetscErrorCode PCFETISetMultipliers(PC pc, PCFETIMultipliers multipliers)
{
  return OptionSet(pc, OPTION_FETI_MULTIPLIERS, multipliers);
}

PetscErrorCode PCFETIGetMultipliers(PC pc, PCFETIMultipliers *multipliers)
{
  return OptionGetEnum(pc, OPTION_FETI_MULTIPLIERS, (PetscEnum *)multipliers);
}
