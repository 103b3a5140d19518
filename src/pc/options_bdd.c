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
  PCBDDSetDirect, PCBDDGetDirect - Set and get whether `PCBDD` factorises its interface, which makes it a direct solver

  Logically Collective

  Input Parameters:
+ pc     - the preconditioner
- direct - `PETSC_BOOL3_TRUE`, `PETSC_BOOL3_FALSE`, or `PETSC_BOOL3_UNKNOWN` (the default) to do so where it is predicted to cost less

  Options Database Key:
. -pc_bdd_direct (automatic|true|false) - the choice

  Level: intermediate

  Note:
  It needs a symmetric positive definite matrix. On any other, the method iterates.

.seealso: `PCBDD`, `PCDDSetSubdomainsPerRank()`
@*/
PetscErrorCode PCBDDSetDirect(PC pc, PetscBool3 direct)
{
  return OptionSet(pc, OPTION_BDD_DIRECT, direct);
}

PetscErrorCode PCBDDGetDirect(PC pc, PetscBool3 *direct)
{
  return OptionGetEnum(pc, OPTION_BDD_DIRECT, (PetscEnum *)direct);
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
  PCBDDSetKeepFactors, PCBDDGetKeepFactors, PCBDDSetSinglePrecision, PCBDDGetSinglePrecision - Set and get how exact the Neumann factors of `PCBDD` are

  Logically Collective

  Input Parameters:
+ pc     - the preconditioner
. keep   - whether a subdomain whose values change little may keep its factor and its modes, and `KSPPROJECTED` the whole set-up; `PETSC_TRUE` by default
- single - whether they are stored in single precision: `PETSC_BOOL3_TRUE`, `PETSC_BOOL3_FALSE`, or `PETSC_BOOL3_UNKNOWN` (the default) for automatic

  Options Database Keys:
+ -pc_bdd_keep_factors (true|false)               - the flag
- -pc_bdd_single_precision (automatic|true|false) - the choice

  Level: advanced

  Note:
  The Neumann problems serve the preconditioner alone, so keeping trades a few iterations for a third of a set-up, and leaves the answer as accurate.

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

PetscErrorCode PCBDDSetSinglePrecision(PC pc, PetscBool3 single)
{
  return OptionSet(pc, OPTION_BDD_SINGLE_PRECISION, single);
}

PetscErrorCode PCBDDGetSinglePrecision(PC pc, PetscBool3 *single)
{
  return OptionGetEnum(pc, OPTION_BDD_SINGLE_PRECISION, (PetscEnum *)single);
}
