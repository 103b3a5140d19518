/* What to try next. A piece of advice is a finding and the option that answers it. tests/advice.c follows each, and fails if one gains nothing. */
#include <petsc/private/kspimpl.h>
#include "ksp/ksp.h"
#include "pc/diagnostics/diagnostics.h"

/* With the default options, compact bodies and moderate contrasts stay below this condition number. */
static const PetscReal poor_condition = 30;
/* Factors with more entries for each unknown are those of a thick solid. Lighter ones save less in smaller subdomains than the coarse problem adds. */
enum { HEAVY_FILL = 550 };
/* Larger subdomains have larger factors, so they save memory only if the coarse problem takes so many times as much. */
enum { HEAVY_COARSE = 2 };
/* A solve takes fewer than so many times the steps of the estimate of its condition number, unless it stagnates. */
enum { STEPS_TO_SOLVE = 4 };

const AdviceWords ADVICE_WORDS[ADVICE_KINDS] = {
  [ADVICE_MAX_IT]         = {"the iteration was stopped early", "ksp_max_it"},
  [ADVICE_RTOL]           = {"rounding keeps the true residual above the tolerance", "ksp_rtol"},
  [ADVICE_PROJECTED]      = {"CG needs a symmetric definite system, which this is not", "ksp_type projected"},
  [ADVICE_BDD]            = {"the primal method costs less", "pc_type bdd"},
  [ADVICE_BALANCE]        = {"the rigid modes have no coarse problem", "pc_bdd_balance true"},
  [ADVICE_SCALING]        = {"the scaling ignores the contrast", "pc_dd_scaling auto"},
  [ADVICE_PRECONDITIONER] = {"the preconditioner ignores the interiors", "pc_feti_preconditioner dirichlet"},
  [ADVICE_PROJECTOR]      = {"the projector ignores the contrast", "pc_feti_projector dirichlet"},
  [ADVICE_GENEO]          = {"the search for GenEO modes is off", "pc_dd_adaptive_threshold automatic"},
  [ADVICE_AUGMENT]        = {"condensed constraints rule out the search for GenEO modes", "pc_dd_constraint_handling augment"},
  [ADVICE_MORE]           = {"so few subdomains have large factors", "pc_dd_subdomains_per_rank automatic"},
  [ADVICE_LARGER]         = {"the coarse problem takes most of the memory", "pc_dd_subdomain_size"},
};

/* Returns the line, for an option that still needs its value. */
static Text *Suggest(Report *report, AdviceKind kind)
{
  const char *prefix = ((PetscObject)report->ksp->pc)->prefix;

  TextAdd(&report->advice[kind], "%s: -%s%s", ADVICE_WORDS[kind].finding, prefix ? prefix : "", ADVICE_WORDS[kind].option);
  return &report->advice[kind];
}

static PetscBool HasType(void *object, const char type[])
{
  return (PetscBool)!strcmp(((PetscObject)object)->type_name, type);
}

static void AdviseOnFailure(Report *report)
{
  KSP              ksp       = report->ksp;
  const Condition *condition = &report->condition;
  const PetscInt   enough    = STEPS_TO_SOLVE * condition->steps;

  if (HasType(ksp, KSPCG) && condition->steps && !condition->definite) Suggest(report, ADVICE_PROJECTED);
  else if (ksp->reason == KSP_DIVERGED_ITS && condition->converged && ksp->max_it < enough) TextAdd(Suggest(report, ADVICE_MAX_IT), " %" PetscInt_FMT, enough);
  else if (ksp->reason == KSP_DIVERGED_BREAKDOWN && ProjectedGetState(ksp).attainable > 0)
    TextAdd(Suggest(report, ADVICE_RTOL), " %g", (double)ProjectedGetState(ksp).attainable);
}

/* Settings that are weaker than the defaults. Stronger ones save iterations too, but their set-up costs what those would have. */
static void AdviseOnSettings(const Stages *stages, const Settings *settings, Report *report)
{
  PC              pc        = report->ksp->pc;
  const PetscBool algebraic = stages->substructures.algebraic, contrast = (PetscBool)(report->contrast.largest > NOTABLE_CONTRAST);

  if ((HasType(pc, PCHYBRIDDD) || HasType(pc, PCMIXEDDD)) && !stages->mpc.given) Suggest(report, ADVICE_BDD);
  if (HasType(pc, PCBDD) && !settings->bdd.balance) Suggest(report, ADVICE_BALANCE);
  if (settings->scaling == PC_DD_SCALING_MULTIPLICITY && contrast) Suggest(report, ADVICE_SCALING);
  if (HasType(pc, PCFETI) && settings->feti.preconditioner != PC_FETI_PRECONDITIONER_DIRICHLET) Suggest(report, ADVICE_PRECONDITIONER);
  if (HasType(pc, PCFETI) && settings->feti.projector == PC_FETI_PROJECTOR_IDENTITY && contrast) Suggest(report, ADVICE_PROJECTOR);
  if (algebraic || !stages->substructures.subdomains.symmetric) return;
  if (settings->threshold == 0) Suggest(report, ADVICE_GENEO);
  if (stages->input.plan->condense) Suggest(report, ADVICE_AUGMENT);
}

/* A count of subdomains overrules their size. */
static void AdviseOnSizes(const Stages *stages, const Settings *settings, Report *report)
{
  const Costs         *costs = &report->costs;
  const PetscLogDouble fill  = costs->factors.bytes / sizeof(PetscScalar) / (PetscLogDouble)PetscMax(report->census.sizes.sum, 1);

  if (stages->splitting.source != SOURCE_ELEMENTS || stages->substructures.superelements) return;
  if (settings->per_rank > 0) {
    if (report->census.sizes.most > LARGEST_AUTOMATIC_SIZE && fill > HEAVY_FILL) Suggest(report, ADVICE_MORE);
  } else if (settings->size > 0 && !costs->factors.incomplete && costs->coarse.bytes > HEAVY_COARSE * costs->factors.bytes)
    TextAdd(Suggest(report, ADVICE_LARGER), " %" PetscInt_FMT, 2 * settings->size);
}

void Advise(const Stages *stages, const Settings *settings, Report *report)
{
  const Condition *condition = &report->condition;

  if (!report->solved) return;
  if (report->ksp->reason < 0) AdviseOnFailure(report);
  if (condition->steps && condition->largest > poor_condition * condition->smallest) AdviseOnSettings(stages, settings, report);
  AdviseOnSizes(stages, settings, report);
}
