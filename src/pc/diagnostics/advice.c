/* What to try next. Each piece of advice gives a finding, and ends with the options that answer it. */
#include "ksp/projected.h"
#include "pc/subdomain_size.h"
#include "pc/diagnostics/diagnostics.h"

/* With the default options, compact bodies and moderate contrasts stay below this condition number. */
static const PetscReal poor_condition = 30;
/* The adaptive threshold to suggest in place of a lower one: it admits more soft modes, at the price of a larger coarse problem. */
static const double generous_threshold = 0.5;
/* Partitioners balance far better than this. */
static const PetscReal poor_balance = 1.3;
/* Factorising costs more than linearly, so subdomains of this many times the automatic size are slow. */
enum { OVERSIZE = 4 };
/* A smaller coarse problem takes a large share of the time only when the whole problem is tiny. */
enum { LARGE_COARSE = 2000 };
/* Three displacements, and two or three rotations. */
enum { SHELL_COMPONENTS = 5 };

static void Suggest(DD dd, Advice *advice, const char finding[], const char option[], const char value[])
{
  const char *prefix = ((PetscObject)dd->pc)->prefix;

  if (advice->count < MOST_ADVICE) TextAdd(&advice->line[advice->count++], "%s: -%s%s%s%s", finding, prefix ? prefix : "", option, value[0] ? " " : "", value);
}

static PetscBool HasType(void *object, const char type[])
{
  return (PetscBool)!strcmp(((PetscObject)object)->type_name, type);
}

static void AdviseOnSolver(DD dd, KSP ksp, const Census *census, Advice *advice)
{
  const PetscBool own   = (PetscBool)(dd->pc->mat == dd->pc->pmat && !HasType(ksp, KSPPROJECTED) && !HasType(ksp, KSPPREONLY));
  Text            value = {0};

  if (dd->free_count && !dd->constrained)
    Suggest(dd, advice, "look at the free motions, and support them unless they are meant", "pc_dd_view_subdomains", "hdf5:parts.h5");
  if (ksp->reason == KSP_DIVERGED_ITS && census->spectrum.converged) {
    TextAdd(&value, "%" PetscInt_FMT, PetscMax(2 * ksp->max_it, 2 * census->spectrum.steps));
    Suggest(dd, advice, "the iteration was stopped early", "ksp_max_it", value.letters);
  } else if (ksp->reason == KSP_DIVERGED_BREAKDOWN && HasType(ksp, KSPPROJECTED) && ((Projected *)ksp->data)->attainable > 0) {
    TextAdd(&value, "%g", (double)((Projected *)ksp->data)->attainable);
    Suggest(dd, advice, "rounding keeps the true residual above the tolerance", "ksp_rtol", value.letters);
  }
  if (HasType(ksp, KSPCG) && census->spectrum.steps && !census->spectrum.definite)
    Suggest(dd, advice, "CG needs a symmetric definite system, which this is not", "ksp_type", own ? KSPPROJECTED : KSPGMRES);
  else if (own) Suggest(dd, advice, "iterating on the interface costs less, and tests the true residual", "ksp_type", KSPPROJECTED);
}

/* Settings that are weaker than the defaults. */
static void AdviseOnSettings(DD dd, const Census *census, Advice *advice)
{
  const Settings *settings = &dd->settings;
  const PetscBool hybrid   = HasType(dd->pc, PCHYBRIDDD);

  if (!settings->bdd.balance || !settings->hybrid.balance)
    Suggest(dd, advice, "the rigid modes have no coarse problem", hybrid ? "pc_hybriddd_balance" : "pc_bdd_balance", "true");
  if (settings->mixed.coarse == PC_MIXEDDD_COARSE_NONE) Suggest(dd, advice, "there is no coarse problem", "pc_mixeddd_coarse", "rigid");
  if (settings->scaling == PC_DD_SCALING_MULTIPLICITY && census->contrast > NOTABLE_CONTRAST)
    Suggest(dd, advice, "the scaling ignores the contrast", "pc_dd_scaling", "stiffness");
  if (settings->feti.preconditioner != PC_FETI_PRECONDITIONER_DIRICHLET)
    Suggest(dd, advice, "the preconditioner ignores the interiors", "pc_feti_preconditioner", "dirichlet");
  if ((hybrid ? settings->hybrid.projector : settings->feti.projector) == PC_FETI_PROJECTOR_IDENTITY && census->contrast > NOTABLE_CONTRAST)
    Suggest(dd, advice, "the projector ignores the contrast", hybrid ? "pc_hybriddd_projector" : "pc_feti_projector", "dirichlet");
}

/* Larger coarse spaces, the cheapest first. */
static void AdviseOnCoarseSpace(DD dd, const Census *census, PetscInt components, Advice *advice)
{
  const Settings *settings = &dd->settings;
  const PetscBool spectral = (PetscBool)(dd->subdomains.symmetric && !dd->condensation);
  Text            value    = {0};

  if (components >= SHELL_COMPONENTS && census->groups[CLASS_CORNER] && !dd->constraints && !dd->condensation)
    Suggest(dd, advice, "plates and shells need continuous corners", "pc_dd_constraints", "corners");
  else if (spectral && settings->threshold == 0) Suggest(dd, advice, "the search for soft modes is off", "pc_dd_adaptive_threshold", "-1");
  else if (!HasType(dd->pc, PCBDD) && !HasType(dd->pc, PCFETI) && !dd->mpc) Suggest(dd, advice, "the primal method is more robust", "pc_type", PCBDD);
  else if (spectral && settings->threshold < generous_threshold) {
    TextAdd(&value, "%g", generous_threshold);
    Suggest(dd, advice, "more soft modes would lower the condition number", "pc_dd_adaptive_threshold", value.letters);
  } else if (!(dd->constraints & PC_DD_CONSTRAINT_MOMENTS))
    Suggest(dd, advice, "constraints would lower the condition number", "pc_dd_constraints", "corners,edges,faces,moments");
  else if (settings->scaling != PC_DD_SCALING_DELUXE) Suggest(dd, advice, "a scaling by blocks would follow the materials better", "pc_dd_scaling", "deluxe");
  else {
    TextAdd(&value, "%" PetscInt_FMT, 2 * census->sizes.most);
    Suggest(dd, advice, "larger subdomains would leave less to the iteration", "pc_dd_subdomain_size", value.letters);
  }
}

static void AdviseOnSizes(DD dd, const Census *census, Advice *advice)
{
  const PetscLogDouble coarse = census->setup.phase[PHASE_COARSE_SETUP] + census->solve.phase[PHASE_COARSE_SOLVE];
  const PetscBool      cut    = (PetscBool)(dd->splitting.source != SOURCE_GIVEN);
  Text                 value  = {0};

  if (cut && census->sizes.most > OVERSIZE * AUTOMATIC_SUBDOMAIN_SIZE) {
    TextAdd(&value, "%d", AUTOMATIC_SUBDOMAIN_SIZE);
    Suggest(dd, advice, "large subdomains are slow to factorise", "pc_dd_subdomain_size", value.letters);
  } else if (cut && census->projector + census->augmentation + census->condensed > LARGE_COARSE && 2 * coarse > census->setup.total + census->solve.total) {
    TextAdd(&value, "%" PetscInt_FMT, 2 * census->sizes.most);
    Suggest(dd, advice, "the coarse problem takes most of the time", "pc_dd_subdomain_size", value.letters);
  }
  if (Imbalance(census) > poor_balance)
    Suggest(dd, advice, "subdomains stay on their elements' rank, so spread the mesh more evenly; to see it", "pc_dd_view_subdomains", "hdf5:parts.h5");
}

PetscErrorCode Advise(DD dd, KSP ksp, const Census *census, Advice *advice)
{
  const Spectrum *spectrum  = &census->spectrum;
  const PetscBool algebraic = (PetscBool)(dd->splitting.source == SOURCE_ALGEBRAIC);
  PetscReal       last_component;
  PetscInt        before;

  PetscFunctionBegin;
  *advice = (Advice){0};
  PetscCall(VecMax(dd->components, NULL, &last_component));
  AdviseOnSolver(dd, ksp, census, advice);
  before = advice->count;
  if (spectrum->steps && spectrum->largest > poor_condition * spectrum->smallest) {
    AdviseOnSettings(dd, census, advice);
    if (algebraic && !dd->settings.capture) Suggest(dd, advice, "element matrices make better subdomains", "pc_dd_capture", "true");
    else if (algebraic) Suggest(dd, advice, "add whole element matrices, or give a near-null space; to see why the cut is algebraic", "ksp_view", "");
    else if (advice->count == before) AdviseOnCoarseSpace(dd, census, (PetscInt)last_component + 1, advice);
  }
  AdviseOnSizes(dd, census, advice);
  if (!advice->count && ksp->reason < 0) Suggest(dd, advice, "to see where the iteration goes wrong", "ksp_monitor_true_residual", "");
  if (!advice->count) Suggest(dd, advice, "nothing needs changing; for finer timings add -log_view, and for all settings", "ksp_view", "");
  PetscFunctionReturn(PETSC_SUCCESS);
}
