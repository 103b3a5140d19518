/* What to try next. Each piece of advice gives a finding, and ends with the options that answer it. */
#include <petsc/private/kspimpl.h>
#include "ksp/ksp.h"
#include "pc/diagnostics/diagnostics.h"

/* With the default options, compact bodies and moderate contrasts stay below this condition number. */
static const PetscReal poor_condition = 30;
/* The adaptive threshold to suggest in place of a lower one: it admits more GenEO modes, at the price of a larger coarse problem. */
static const double generous_threshold = 0.5;
/* Partitioners balance far better than this. */
static const PetscReal poor_balance = 1.3;
/* Factorising costs more than linearly, so subdomains of this many times the automatic size are slow. */
enum { OVERSIZE = 4 };
/* A smaller coarse problem takes a large share of the time only when the whole problem is tiny. */
enum { LARGE_COARSE = 2000 };
/* Three displacements, and two or three rotations. */
enum { SHELL_COMPONENTS = 5 };

static void Suggest(Report *report, const char finding[], const char option[], const char value[])
{
  const char *prefix = ((PetscObject)report->ksp->pc)->prefix;

  if (report->advice_count < MOST_ADVICE)
    TextAdd(&report->advice[report->advice_count++], "%s: -%s%s%s%s", finding, prefix ? prefix : "", option, value[0] ? " " : "", value);
}

static PetscBool HasType(void *object, const char type[])
{
  return (PetscBool)!strcmp(((PetscObject)object)->type_name, type);
}

static void AdviseOnSolver(Report *report)
{
  KSP             ksp   = report->ksp;
  const PetscBool own   = (PetscBool)(ksp->pc->mat == ksp->pc->pmat && !HasType(ksp, KSPPROJECTED) && !HasType(ksp, KSPPREONLY));
  Text            value = {0};

  if (report->diagnosis.parts && !report->constrained)
    Suggest(report, "look at the free motions, and support them unless they are meant", "pc_dd_view_subdomains", "hdf5:parts.h5");
  if (ksp->reason == KSP_DIVERGED_ITS && report->condition.converged) {
    TextAdd(&value, "%" PetscInt_FMT, PetscMax(2 * ksp->max_it, 2 * report->condition.steps));
    Suggest(report, "the iteration was stopped early", "ksp_max_it", value.letters);
  } else if (ksp->reason == KSP_DIVERGED_BREAKDOWN && ProjectedGetState(ksp).attainable > 0) {
    TextAdd(&value, "%g", (double)ProjectedGetState(ksp).attainable);
    Suggest(report, "rounding keeps the true residual above the tolerance", "ksp_rtol", value.letters);
  }
  if (HasType(ksp, KSPCG) && report->condition.steps && !report->condition.definite)
    Suggest(report, "CG needs a symmetric definite system, which this is not", "ksp_type", own ? KSPPROJECTED : KSPGMRES);
  else if (own) Suggest(report, "iterating on the interface costs less, and tests the true residual", "ksp_type", KSPPROJECTED);
}

/* Settings that are weaker than the defaults. */
static void AdviseOnSettings(const Settings *settings, Report *report)
{
  const PetscBool hybrid = HasType(report->ksp->pc, PCHYBRIDDD);

  if (!settings->bdd.balance || !settings->hybrid.balance)
    Suggest(report, "the rigid modes have no coarse problem", hybrid ? "pc_hybriddd_balance" : "pc_bdd_balance", "true");
  if (settings->mixed.coarse == PC_MIXEDDD_COARSE_NONE) Suggest(report, "there is no coarse problem", "pc_mixeddd_coarse", "rigid");
  if (settings->scaling == PC_DD_SCALING_MULTIPLICITY && report->contrast.largest > NOTABLE_CONTRAST)
    Suggest(report, "the scaling ignores the contrast", "pc_dd_scaling", "stiffness");
  if (settings->feti.preconditioner != PC_FETI_PRECONDITIONER_DIRICHLET)
    Suggest(report, "the preconditioner ignores the interiors", "pc_feti_preconditioner", "dirichlet");
  if ((hybrid ? settings->hybrid.projector : settings->feti.projector) == PC_FETI_PROJECTOR_IDENTITY && report->contrast.largest > NOTABLE_CONTRAST)
    Suggest(report, "the projector ignores the contrast", hybrid ? "pc_hybriddd_projector" : "pc_feti_projector", "dirichlet");
}

/* Larger coarse spaces, the cheapest first. */
static void AdviseOnCoarseSpace(const Stages *stages, const Settings *settings, PetscBool condensed, Report *report)
{
  const PetscInt  constraints = stages->input.plan->constraints;
  const PetscBool spectral    = (PetscBool)(stages->substructures.subdomains.symmetric && !condensed);
  Text            value       = {0};

  if (stages->substructures.component_count >= SHELL_COMPONENTS && report->census.groups[CLASS_CORNER] && !constraints && !condensed)
    Suggest(report, "plates and shells need continuous corners", "pc_dd_constraints", "corners");
  else if (spectral && settings->threshold == 0) Suggest(report, "the search for GenEO modes is off", "pc_dd_adaptive_threshold", "-1");
  else if (!HasType(report->ksp->pc, PCBDD) && !HasType(report->ksp->pc, PCFETI) && !stages->mpc.given)
    Suggest(report, "the primal method is more robust", "pc_type", PCBDD);
  else if (spectral && settings->threshold < generous_threshold) {
    TextAdd(&value, "%g", generous_threshold);
    Suggest(report, "more GenEO modes would lower the condition number", "pc_dd_adaptive_threshold", value.letters);
  } else if (!(constraints & PC_DD_CONSTRAINT_MOMENTS))
    Suggest(report, "coarse constraints would lower the condition number", "pc_dd_constraints", "corners,edges,faces,moments");
  else if (settings->scaling != PC_DD_SCALING_DELUXE) Suggest(report, "a scaling by blocks would follow the materials better", "pc_dd_scaling", "deluxe");
  else {
    TextAdd(&value, "%" PetscInt_FMT, 2 * report->census.sizes.most);
    Suggest(report, "larger subdomains would leave less to the iteration", "pc_dd_subdomain_size", value.letters);
  }
}

static void AdviseOnSizes(PetscBool cut, PetscInt coarse_size, Report *report)
{
  const Costs         *costs  = &report->costs;
  const PetscLogDouble coarse = costs->setup.phase[PHASE_COARSE_SETUP] + costs->solve.phase[PHASE_COARSE_SOLVE];
  Text                 value  = {0};

  if (cut && report->census.sizes.most > OVERSIZE * AUTOMATIC_SUBDOMAIN_SIZE) {
    TextAdd(&value, "%d", AUTOMATIC_SUBDOMAIN_SIZE);
    Suggest(report, "large subdomains are slow to factorise", "pc_dd_subdomain_size", value.letters);
  } else if (cut && coarse_size > LARGE_COARSE && 2 * coarse > costs->setup.total + costs->solve.total) {
    TextAdd(&value, "%" PetscInt_FMT, 2 * report->census.sizes.most);
    Suggest(report, "the coarse problem takes most of the time", "pc_dd_subdomain_size", value.letters);
  }
  if (report->census.imbalance > poor_balance)
    Suggest(report, "the ranks have unequal shares of the unknowns; to see them", "pc_dd_view_subdomains", "hdf5:parts.h5");
}

void Advise(const Stages *stages, const Settings *settings, Report *report)
{
  const Condition *condition = &report->condition;
  const PetscBool  algebraic = stages->substructures.algebraic;
  CoarseSpace      spaces[SPACES];
  const PetscInt   coarse_size = GetCoarseSpaces(stages, spaces);

  AdviseOnSolver(report);
  const PetscInt before = report->advice_count;

  if (condition->steps && condition->largest > poor_condition * condition->smallest) {
    AdviseOnSettings(settings, report);
    if (algebraic && !settings->capture) Suggest(report, "element matrices make better subdomains", "pc_dd_capture", "true");
    else if (algebraic) Suggest(report, "add whole element matrices, or give a near-null space; to see why the cut is algebraic", "ksp_view", "");
    else if (report->advice_count == before) AdviseOnCoarseSpace(stages, settings, (PetscBool)(spaces[SPACE_CONDENSED] != NULL), report);
  }
  AdviseOnSizes((PetscBool)(stages->splitting.source != SOURCE_GIVEN), coarse_size, report);
  if (!report->advice_count && report->ksp->reason < 0) Suggest(report, "to see where the iteration goes wrong", "ksp_monitor_true_residual", "");
  if (!report->advice_count) Suggest(report, "nothing needs changing; for finer timings add -log_view, and for all settings", "ksp_view", "");
}
