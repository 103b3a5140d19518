/* The setters and getters of PCBDD. */
#include "pc/options.h"

/*@
  PCBDDSetBalance, PCBDDGetBalance - Set and get whether `PCBDD` has its coarse problem

  Logically Collective

  Input Parameters:
+ pc      - the preconditioner
- balance - `PETSC_FALSE` gives the Neumann-Neumann method, which does not scale

  Options Database Key:
. -pc_bdd_balance (true|false) - the flag

  Level: intermediate

.seealso: `PCBDD`
@*/
PetscErrorCode PCBDDSetBalance(PC pc, PetscBool balance)
{
  return OptionSet(pc, OPTION_BDD_BALANCE, balance ? 1 : 0);
}

PetscErrorCode PCBDDGetBalance(PC pc, PetscBool *balance)
{
  return OptionGetFlag(pc, OPTION_BDD_BALANCE, balance);
}

/*@
  PCBDDSetDirectLimit, PCBDDGetDirectLimit - Set and get the size beyond which `PCBDD` decomposes its coarse problem too, instead of factorising it

  Logically Collective

  Input Parameters:
+ pc    - the preconditioner
- limit - the most coarse vectors for a direct solver, or `PETSC_DECIDE`

  Options Database Key:
. -pc_bdd_direct_limit n - the limit

  Level: advanced

  Note:
  The third level is another `PCBDD`, with the prefix `-pc_bdd_level_`. It needs a symmetric matrix and no constraints, and converges faster with
  coordinates or a near-null space. Where it does not converge, as on a floating structure, the direct solver stays.

.seealso: `PCBDD`
@*/
PetscErrorCode PCBDDSetDirectLimit(PC pc, PetscInt limit)
{
  return OptionSet(pc, OPTION_BDD_DIRECT_LIMIT, limit);
}

PetscErrorCode PCBDDGetDirectLimit(PC pc, PetscInt *limit)
{
  return OptionGet(pc, OPTION_BDD_DIRECT_LIMIT, limit);
}

/*@
  PCBDDSetKeepFactors, PCBDDGetKeepFactors - Set and get whether a subdomain of `PCBDD` may keep its Neumann factor and its modes when its values change little

  Logically Collective

  Input Parameters:
+ pc   - the preconditioner
- keep - `PETSC_TRUE` by default; `PETSC_FALSE` factorises every subdomain that has changed

  Options Database Key:
. -pc_bdd_keep_factors (true|false) - the flag

  Level: advanced

  Note:
  The Neumann problems serve the preconditioner alone, so this trades a few iterations for a third of a set-up, and leaves the answer as accurate.

.seealso: `PCBDD`, `KSPSetReusePreconditioner()`
@*/
PetscErrorCode PCBDDSetKeepFactors(PC pc, PetscBool keep)
{
  return OptionSet(pc, OPTION_BDD_KEEP_FACTORS, keep ? 1 : 0);
}

PetscErrorCode PCBDDGetKeepFactors(PC pc, PetscBool *keep)
{
  return OptionGetFlag(pc, OPTION_BDD_KEEP_FACTORS, keep);
}

/*@
  PCBDDSetSinglePrecision, PCBDDGetSinglePrecision - Set and get whether `PCBDD` stores its Neumann factors in single precision

  Logically Collective

  Input Parameters:
+ pc     - the preconditioner
- single - `PETSC_BOOL3_TRUE`, `PETSC_BOOL3_FALSE`, or `PETSC_BOOL3_UNKNOWN` (the default) for the automatic choice

  Options Database Key:
. -pc_bdd_single_precision (automatic|true|false) - the choice

  Level: advanced

.seealso: `PCBDD`, `PCBDDSetKeepFactors()`
@*/
PetscErrorCode PCBDDSetSinglePrecision(PC pc, PetscBool3 single)
{
  return OptionSet(pc, OPTION_BDD_SINGLE_PRECISION, single);
}

PetscErrorCode PCBDDGetSinglePrecision(PC pc, PetscBool3 *single)
{
  return OptionGetEnum(pc, OPTION_BDD_SINGLE_PRECISION, (PetscEnum *)single);
}
