/* The type SNESRELOCALIZE: its life cycle, settings and view. */
#include <petsc/private/snesimpl.h>
#include "snes/relocalize.h"

/* A patch is held all round, so its border should lie some layers of elements away from its subdomain. */
enum { DEFAULT_OVERLAP = 4 };
/* The next global step corrects what the local solves leave, so they are loose and few. */
static const PetscReal default_local_rtol = 3e-2;
enum { DEFAULT_LOCAL_MAX_IT = 10, DEFAULT_SWEEPS = 3 };

/* The solver's data, or NULL if it is of another type. */
static PetscErrorCode GetData(SNES snes, Relocalize **relocalize)
{
  PetscBool ours;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(snes, SNES_CLASSID, 1);
  PetscCall(PetscObjectTypeCompare((PetscObject)snes, SNESRELOCALIZE, &ours));
  *relocalize = ours ? (Relocalize *)snes->data : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckType(SNES snes)
{
  Relocalize *relocalize;

  PetscFunctionBegin;
  PetscCall(GetData(snes, &relocalize));
  PetscCheck(relocalize, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "This getter needs the SNES type relocalize, not %s",
             ((PetscObject)snes)->type_name ? ((PetscObject)snes)->type_name : "an unset one");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetSubdomains(SNES snes, PetscInt per_rank, PetscInt size)
{
  const PetscInt chosen = per_rank == PETSC_DECIDE ? size : per_rank;
  Relocalize    *relocalize;

  PetscFunctionBegin;
  PetscCall(GetData(snes, &relocalize));
  if (!relocalize) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(chosen > 0 || chosen == PETSC_DECIDE, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "The number or size of the subdomains must be positive or PETSC_DECIDE, not %" PetscInt_FMT, chosen);
  if (per_rank != relocalize->per_rank || size != relocalize->size) PetscCall(PatchesDestroy(relocalize));
  relocalize->per_rank = per_rank;
  relocalize->size     = size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  SNESRelocalizeSetSubdomainsPerRank, SNESRelocalizeGetSubdomainsPerRank, SNESRelocalizeSetSubdomainSize, SNESRelocalizeGetSubdomainSize,
  SNESRelocalizeSetOverlap, SNESRelocalizeGetOverlap - Set and get the subdomains that this rank's elements are cut into

  Not Collective

  Input Parameters:
+ snes   - the solver
. count  - how many there are, or `PETSC_DECIDE`; it replaces a size
. size   - about how many unknowns each has without its overlap, or `PETSC_DECIDE`; it replaces a count
- layers - of this rank's elements, by which each is extended; with 0 the local solves hold the whole interface

  Options Database Keys:
+ -snes_relocalize_subdomains_per_rank count - the number
. -snes_relocalize_subdomain_size size       - the number
- -snes_relocalize_overlap layers            - the number

  Level: intermediate

.seealso: `SNESRELOCALIZE`
@*/
PetscErrorCode SNESRelocalizeSetSubdomainsPerRank(SNES snes, PetscInt count)
{
  return SetSubdomains(snes, count, PETSC_DECIDE);
}

PetscErrorCode SNESRelocalizeGetSubdomainsPerRank(SNES snes, PetscInt *count)
{
  PetscFunctionBegin;
  PetscCall(CheckType(snes));
  *count = ((Relocalize *)snes->data)->per_rank;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESRelocalizeSetSubdomainSize(SNES snes, PetscInt size)
{
  return SetSubdomains(snes, PETSC_DECIDE, size);
}

PetscErrorCode SNESRelocalizeGetSubdomainSize(SNES snes, PetscInt *size)
{
  PetscFunctionBegin;
  PetscCall(CheckType(snes));
  *size = ((Relocalize *)snes->data)->size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESRelocalizeSetOverlap(SNES snes, PetscInt layers)
{
  Relocalize *relocalize;

  PetscFunctionBegin;
  PetscCall(GetData(snes, &relocalize));
  if (!relocalize) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(layers >= 0, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "The overlap cannot be negative, but is %" PetscInt_FMT, layers);
  if (layers != relocalize->overlap) PetscCall(PatchesDestroy(relocalize));
  relocalize->overlap = layers;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESRelocalizeGetOverlap(SNES snes, PetscInt *layers)
{
  PetscFunctionBegin;
  PetscCall(CheckType(snes));
  *layers = ((Relocalize *)snes->data)->overlap;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  SNESRelocalizeSetLocalTolerances, SNESRelocalizeGetLocalTolerances - Set and get how much local work follows a global step

  Logically Collective

  Input Parameters:
+ snes   - the solver
. rtol   - a subdomain iterates while its residual is above rtol |F| / sqrt(subdomains), where F is the residual before the first sweep
. max_it - the most Newton iterations on one subdomain in one sweep
- sweeps - the most passes over the subdomains

  Options Database Keys:
+ -snes_relocalize_local_rtol rtol     - the tolerance
. -snes_relocalize_local_max_it max_it - the iterations
- -snes_relocalize_sweeps sweeps       - the passes

  Level: intermediate

  Note:
  `PETSC_DEFAULT` leaves a value as it is.

.seealso: `SNESRELOCALIZE`
@*/
PetscErrorCode SNESRelocalizeSetLocalTolerances(SNES snes, PetscReal rtol, PetscInt max_it, PetscInt sweeps)
{
  Relocalize *relocalize;

  PetscFunctionBegin;
  PetscCall(GetData(snes, &relocalize));
  PetscValidLogicalCollectiveReal(snes, rtol, 2);
  PetscValidLogicalCollectiveInt(snes, max_it, 3);
  PetscValidLogicalCollectiveInt(snes, sweeps, 4);
  if (!relocalize) PetscFunctionReturn(PETSC_SUCCESS);
  if (rtol == (PetscReal)PETSC_DEFAULT) rtol = relocalize->local_rtol;
  if (max_it == PETSC_DEFAULT) max_it = relocalize->local_max_it;
  if (sweeps == PETSC_DEFAULT) sweeps = relocalize->sweeps;
  PetscCheck(rtol >= 0 && rtol < 1, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "The local tolerance must be at least 0 and below 1, not %g", (double)rtol);
  PetscCheck(max_it >= 0 && sweeps >= 0, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "The numbers of local iterations and sweeps cannot be negative, but are %" PetscInt_FMT " and %" PetscInt_FMT, max_it, sweeps);
  relocalize->local_rtol   = rtol;
  relocalize->local_max_it = max_it;
  relocalize->sweeps       = sweeps;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESRelocalizeGetLocalTolerances(SNES snes, PetscReal *rtol, PetscInt *max_it, PetscInt *sweeps)
{
  PetscFunctionBegin;
  PetscCall(CheckType(snes));
  if (rtol) *rtol = ((Relocalize *)snes->data)->local_rtol;
  if (max_it) *max_it = ((Relocalize *)snes->data)->local_max_it;
  if (sweeps) *sweeps = ((Relocalize *)snes->data)->sweeps;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  SNESRelocalizeSetGlobalStep, SNESRelocalizeGetGlobalStep - Set and get whether an iteration begins with a global Newton step

  Logically Collective

  Input Parameters:
+ snes   - the solver
- global - false leaves only the local solves

  Options Database Key:
. -snes_relocalize_global_step bool - whether to take it

  Level: advanced

  Note:
  By default the solver that was given the elements takes global steps, and one that serves it as a preconditioner does not.

.seealso: `SNESRELOCALIZE`, `SNESGetNPC()`
@*/
PetscErrorCode SNESRelocalizeSetGlobalStep(SNES snes, PetscBool global)
{
  Relocalize *relocalize;

  PetscFunctionBegin;
  PetscCall(GetData(snes, &relocalize));
  PetscValidLogicalCollectiveBool(snes, global, 2);
  if (!relocalize) PetscFunctionReturn(PETSC_SUCCESS);
  relocalize->global        = global;
  relocalize->global_chosen = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESRelocalizeGetGlobalStep(SNES snes, PetscBool *global)
{
  PetscFunctionBegin;
  PetscCall(CheckType(snes));
  *global = ((Relocalize *)snes->data)->global;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  SNESRelocalizeGetLocalWork - Gets what the subdomains did in the last solve, summed over the ranks

  Not Collective

  Input Parameter:
. snes - a solver of type `SNESRELOCALIZE`

  Output Parameters:
+ subdomains - how many there are, or `NULL`
. active     - how many of them iterated, or `NULL`
- iterations - their Newton iterations, or `NULL`

  Level: intermediate

  Note:
  The counts of a preconditioner add up over its applications, as in `SNESSetCountersReset()`.

.seealso: `SNESRELOCALIZE`, `SNESGetIterationNumber()`
@*/
PetscErrorCode SNESRelocalizeGetLocalWork(SNES snes, PetscInt *subdomains, PetscInt *active, PetscInt *iterations)
{
  PetscFunctionBegin;
  PetscCall(CheckType(snes));
  if (subdomains) *subdomains = ((Relocalize *)snes->data)->total;
  if (active) *active = ((Relocalize *)snes->data)->active;
  if (iterations) *iterations = ((Relocalize *)snes->data)->local_iterations;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFromOptions(SNES snes, OptionItems PetscOptionsObject)
{
  const char *const tolerances = "SNESRelocalizeSetLocalTolerances";
  Relocalize        read       = *(Relocalize *)snes->data;
  PetscBool         set;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "Relocalisation options");
  PetscCall(PetscOptionsInt("-snes_relocalize_subdomain_size", "Unknowns per subdomain", "SNESRelocalizeSetSubdomainSize", read.size, &read.size, &set));
  if (set) PetscCall(SNESRelocalizeSetSubdomainSize(snes, read.size));
  PetscCall(PetscOptionsInt("-snes_relocalize_subdomains_per_rank", "Subdomains on each rank", "SNESRelocalizeSetSubdomainsPerRank", read.per_rank,
                            &read.per_rank, &set));
  if (set) PetscCall(SNESRelocalizeSetSubdomainsPerRank(snes, read.per_rank));
  PetscCall(
    PetscOptionsInt("-snes_relocalize_overlap", "Layers of elements around a subdomain", "SNESRelocalizeSetOverlap", read.overlap, &read.overlap, NULL));
  PetscCall(SNESRelocalizeSetOverlap(snes, read.overlap));
  PetscCall(PetscOptionsReal("-snes_relocalize_local_rtol", "Relative tolerance of the local solves", tolerances, read.local_rtol, &read.local_rtol, NULL));
  PetscCall(PetscOptionsInt("-snes_relocalize_local_max_it", "Most iterations of a local solve", tolerances, read.local_max_it, &read.local_max_it, NULL));
  PetscCall(PetscOptionsInt("-snes_relocalize_sweeps", "Most passes over the subdomains after a global step", tolerances, read.sweeps, &read.sweeps, NULL));
  PetscCall(SNESRelocalizeSetLocalTolerances(snes, read.local_rtol, read.local_max_it, read.sweeps));
  PetscCall(PetscOptionsBool("-snes_relocalize_global_step", "Take global Newton steps; a preconditioner by default does not", "SNESRelocalizeSetGlobalStep",
                             read.global, &read.global, &set));
  if (set) PetscCall(SNESRelocalizeSetGlobalStep(snes, read.global));
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(SNES snes, PetscViewer viewer)
{
  const Relocalize *relocalize = (Relocalize *)snes->data;
  PetscBool         ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  if (relocalize->per_rank > 0) PetscCall(PetscViewerASCIIPrintf(viewer, "  subdomains per rank: %" PetscInt_FMT "\n", relocalize->per_rank));
  else if (relocalize->size > 0) PetscCall(PetscViewerASCIIPrintf(viewer, "  subdomain size: %" PetscInt_FMT "\n", relocalize->size));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "  subdomain size and subdomains per rank: automatic\n"));
  PetscCall(PetscViewerASCIIPrintf(
    viewer, "  local solves: overlap %" PetscInt_FMT ", tolerance %g, at most %" PetscInt_FMT " iterations and %" PetscInt_FMT " sweeps\n", relocalize->overlap,
    (double)relocalize->local_rtol, relocalize->local_max_it, relocalize->sweeps));
  if (!relocalize->total) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "  subdomains: %" PetscInt_FMT ", of which %" PetscInt_FMT " took %" PetscInt_FMT " local iterations\n",
                                   relocalize->total, relocalize->active, relocalize->local_iterations));
  if (relocalize->global) PetscCall(PetscViewerASCIIPrintf(viewer, "  global steps left to the line search: %" PetscInt_FMT "\n", relocalize->fallbacks));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "  no global steps\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(SNES snes)
{
  return SNESSetWorkVecs(snes, WORK_COUNT);
}

static PetscErrorCode Reset(SNES snes)
{
  return PatchesDestroy((Relocalize *)snes->data);
}

static PetscErrorCode Destroy(SNES snes)
{
  PetscFunctionBegin;
  PetscCall(Reset(snes));
  PetscCall(PetscFree(snes->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  SNESRELOCALIZE - Newton's method with nonlinear solves on subdomains between its steps, for problems whose nonlinearity is local

  Options Database Keys:
+ -snes_relocalize_subdomain_size size       - unknowns per subdomain
. -snes_relocalize_subdomains_per_rank count - or their number
. -snes_relocalize_overlap layers            - layers of elements around each
. -snes_relocalize_local_rtol rtol           - the tolerance of the local solves
. -snes_relocalize_local_max_it max_it       - the most iterations of one
. -snes_relocalize_sweeps sweeps             - the most passes over the subdomains after a global step
. -snes_relocalize_global_step bool          - whether to take global steps
. -snes_relocalize_local_pc_type type        - a PETSc factorisation for the local tangents
- -snes_relocalize_seam_pc_type type         - the linear solver where a nonlinear zone crosses the ranks' borders

  Level: intermediate

  Note:
  It needs `SNESRelocalizeSetElements()`. It converges on the residual of `SNESSetFunction()` alone, and ignores the step tolerance.

.seealso: `SNESRelocalizeSetElements()`, `SNESRelocalizeSetLocalTolerances()`, `SNESNEWTONLS`, `SNESNASM`
M*/
PetscErrorCode SNESCreate_Relocalize(SNES snes)
{
  Relocalize    *relocalize;
  SNESLineSearch search;

  PetscFunctionBegin;
  PetscCall(PetscNew(&relocalize));
  *relocalize = (Relocalize){.per_rank     = PETSC_DECIDE,
                             .size         = PETSC_DECIDE,
                             .overlap      = DEFAULT_OVERLAP,
                             .local_rtol   = default_local_rtol,
                             .local_max_it = DEFAULT_LOCAL_MAX_IT,
                             .sweeps       = DEFAULT_SWEEPS,
                             .global       = PETSC_TRUE};

  snes->data                        = relocalize;
  snes->ops->setup                  = SetUp;
  snes->ops->solve                  = SNESSolve_Relocalize;
  snes->ops->reset                  = Reset;
  snes->ops->destroy                = Destroy;
  snes->ops->setfromoptions         = SetFromOptions;
  snes->ops->view                   = View;
  snes->usesksp                     = PETSC_TRUE;
  snes->usesnpc                     = PETSC_FALSE;
  snes->alwayscomputesfinalresidual = PETSC_TRUE;
  PetscCall(SNESGetLineSearch(snes, &search));
  if (!((PetscObject)search)->type_name) PetscCall(SNESLineSearchSetType(search, SNESLINESEARCHBT));
  PetscFunctionReturn(PETSC_SUCCESS);
}
