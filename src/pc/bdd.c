/* Balancing domain decomposition:  F = A S A',  M = At Sd At',  C = At R. */
#include "pc/dd.h"

enum { BALANCE, DIRECT_LIMIT, KEEP_FACTORS };

static const Option options[] = {
  {"-pc_bdd_balance", "Use the coarse problem of the rigid modes", "PCBDDSetBalance", offsetof(Settings, balance), flag_names, PETSC_FALSE},
  {"-pc_bdd_direct_limit", "Largest coarse problem without a third level, or -1 for automatic", "PCBDDSetDirectLimit", offsetof(Settings, direct_limit), NULL,
   PETSC_TRUE},
  {"-pc_bdd_keep_factors", "Keep a subdomain's Neumann factor while new values are close to its own", "PCBDDSetKeepFactors", offsetof(Settings, keep_factors),
   flag_names, PETSC_FALSE},
  {0}};

/* Condensed constraints give BDDC, whose coarse problem is inside Sd. Parts that are no Neumann matrices give way to the principal
   submatrices of the assembled matrix, which are Robin problems with the neighbours' K_bb. */
static PetscErrorCode SetUp(DD dd)
{
  const PetscBool algebraic = (PetscBool)(dd->splitting.source == SOURCE_ALGEBRAIC);
  const Modes    *modes     = dd->settings.balance && !dd->condensation ? dd->modes : NULL;

  PetscFunctionBegin;
  if (dd->fixed) PetscFunctionReturn(PETSC_SUCCESS);
  if (algebraic) PetscCall(DDSetUpRobin(dd, NULL));
  PetscCall(DDCreateBalancedProblem(dd, "the primal problem", algebraic ? DDSolverOperator(dd, ROBIN) : DDNeumannOperator(dd), modes, &dd->fixed));
  dd->formulation = &dd->fixed->formulation;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCBDDSetBalance - Sets whether `PCBDD` has its coarse problem

  Logically Collective

  Input Parameters:
+ pc      - the preconditioner
- balance - `PETSC_FALSE` gives the plain Neumann-Neumann method, which does not scale

  Options Database Key:
. -pc_bdd_balance (true|false) - the flag

  Level: intermediate

.seealso: `PCBDD`
@*/
PetscErrorCode PCBDDSetBalance(PC pc, PetscBool balance)
{
  return DDSetOption(pc, &options[BALANCE], balance);
}

/*@
  PCBDDSetDirectLimit - Sets the size beyond which `PCBDD` decomposes its coarse problem too, instead of factorising it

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
  return DDSetOption(pc, &options[DIRECT_LIMIT], limit);
}

/*@
  PCBDDSetKeepFactors - Sets whether a subdomain of `PCBDD` may keep its Neumann factor and its modes when its values change little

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
  return DDSetOption(pc, &options[KEEP_FACTORS], keep);
}

/*MC
  PCBDD - Balancing domain decomposition, the primal method

  Under any Krylov method it is the balancing Neumann-Neumann preconditioner, or BDDC if constraints are condensed. Under `KSPPROJECTED` the
  iteration runs on the interface displacements. It is the one type that also takes a matrix without elements or local matrices.

  Level: beginner

.seealso: `PCBDDSetBalance()`, `PCDDSetSubdomains()`, `PCDDSetScaling()`, `PCDDSetConstraints()`, `PCFETI`
M*/
PetscErrorCode PCCreate_BDD(PC pc)
{
  static const Method bdd = {.options         = options,
                             .primal          = PETSC_TRUE,
                             .plain           = PETSC_TRUE,
                             .condenses       = PETSC_TRUE,
                             .setup_fixed     = SetUp,
                             .apply_fixed     = DDApplyPrimal,
                             .setup_iteration = SetUp};

  return DDCreate(pc, &bdd);
}
