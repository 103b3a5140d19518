/* -pc_dd_report: the screen. */
#include <petsc/private/kspimpl.h>
#include "pc/diagnostics/diagnostics.h"

/* Prints a line, and empties it for the next. */
static PetscErrorCode Print(DD dd, const char label[], Text *text)
{
  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(dd->diagnostics->report, "  %-12s%s\n", label, text->letters));
  *text = (Text){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AddCount(Text *text, const char before[], PetscInt count, const char noun[])
{
  TextAdd(text, "%s%" PetscInt_FMT " %s%s", before, count, noun, Plural(count));
}

static void AddRange(Text *text, Range range)
{
  TextAdd(text, "%" PetscInt_FMT, range.least);
  if (range.most > range.least) TextAdd(text, " to %" PetscInt_FMT, range.most);
}

static PetscErrorCode PrintOutcome(DD dd, KSP ksp, PetscBool solved, const Spectrum *spectrum)
{
  Text text = {0};

  PetscFunctionBegin;
  TextAdd(&text, "%s", solved ? KSPConvergedReasons[ksp->reason] : "refused, because the load is unbalanced");
  if (solved) AddCount(&text, " after ", ksp->its, "iteration");
  PetscCall(Print(dd, "outcome", &text));
  if (spectrum->steps)
    TextAdd(&text, "%s%.3g, estimated from eigenvalues%s between %.3g and %.3g", spectrum->converged ? "" : "at least ",
            (double)(spectrum->largest / spectrum->smallest), spectrum->definite ? "" : " of modulus", (double)spectrum->smallest, (double)spectrum->largest);
  else TextAdd(&text, "not estimated");
  PetscCall(Print(dd, "condition", &text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintSizes(DD dd, const Census *census)
{
  const PetscInt total = DDInterface(dd)->total;
  Text           text  = {0};

  PetscFunctionBegin;
  TextAdd(&text, "%" PetscInt_FMT ", with %" PetscInt_FMT " on the interface and %" PetscInt_FMT " prescribed; the matrix is %s", census->rows, census->shared,
          dd->model.supports.prescribed, dd->subdomains.symmetric ? "symmetric" : "nonsymmetric");
  PetscCall(Print(dd, "unknowns", &text));
  TextAdd(&text, "%" PetscInt_FMT ", %s, with ", total, source_names[dd->splitting.source]);
  AddRange(&text, census->sizes);
  TextAdd(&text, " unknowns (mean %" PetscInt_FMT ")", census->sizes.sum / PetscMax(total, 1));
  PetscCall(Print(dd, "subdomains", &text));
  AddRange(&text, census->rank_subdomains);
  TextAdd(&text, " subdomain%s a rank; the busiest rank has %.2f times the mean of the unknowns", Plural(census->rank_subdomains.most),
          (double)Imbalance(census));
  PetscCall(Print(dd, "balance", &text));
  AddCount(&text, "", census->groups[CLASS_FACE], "face");
  AddCount(&text, ", ", census->groups[CLASS_EDGE], "edge");
  AddCount(&text, ", ", census->groups[CLASS_CORNER], "corner");
  if (census->shared) AddCount(&text, "; an unknown is in at most ", census->multiplicity, "subdomain");
  PetscCall(Print(dd, "interface", &text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintSpaces(DD dd, const Census *census)
{
  Text text = {0};

  PetscFunctionBegin;
  for (int k = 0; k < KERNEL_BINS && dd->splitting.source != SOURCE_ALGEBRAIC; k++) {
    const PetscBool first = (PetscBool)!text.letters[0];

    if (!census->kernels[k]) continue;
    TextAdd(&text, "%s%d%s in %" PetscInt_FMT, first ? "dimension " : ", ", k, k + 1 == KERNEL_BINS ? " or more" : "", census->kernels[k]);
    if (first) TextAdd(&text, " subdomain%s", Plural(census->kernels[k]));
  }
  if (text.letters[0]) AddCount(&text, "; ", census->soft, "soft mode");
  else TextAdd(&text, "not looked for");
  PetscCall(Print(dd, "kernels", &text));
  AddCount(&text, "", census->projector + census->augmentation + census->condensed, "vector");
  TextAdd(&text, ": %" PetscInt_FMT " in the projector, %" PetscInt_FMT " augmented, %" PetscInt_FMT " condensed", census->projector, census->augmentation,
          census->condensed);
  PetscCall(Print(dd, "coarse", &text));
  if (census->contrast > 0) {
    TextAdd(&text, "up to %.3g across the interface, at row %" PetscInt_FMT " of subdomain %" PetscInt_FMT, (double)census->contrast, census->contrast_row,
            census->contrast_subdomain);
    if (census->contrasting > 0) TextAdd(&text, "; above %d at %.3g%% of the copies", NOTABLE_CONTRAST, 100 * (double)census->contrasting);
  } else TextAdd(&text, "%s", census->shared ? "unknown for an algebraic cut" : "none, since there is no interface");
  PetscCall(Print(dd, "contrast", &text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintSupports(DD dd)
{
  Diagnosis diagnosis = {0};
  Text      text      = {0};

  PetscFunctionBegin;
  if (dd->free_count) PetscCall(Diagnose(dd, &diagnosis));
  if (dd->free_count) TextAdd(&text, "the structure is not held: %s", diagnosis.summary.letters);
  else if (dd->splitting.source == SOURCE_ALGEBRAIC) TextAdd(&text, "nothing was found loose, but an algebraic cut tries only constants and hinted motions");
  else TextAdd(&text, "the structure is held");
  PetscCall(Print(dd, "supports", &text));
  for (PetscInt p = 0; p < diagnosis.described; p++) {
    PetscCall(Print(dd, "  free", &diagnosis.what[p]));
    PetscCall(Print(dd, "  where", &diagnosis.where[p]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The phases from `first` to `last`, and the rest as one. */
static void AddTimes(Text *text, const Times *times, int first, int last)
{
  const char *const names[PHASE_COUNT] = {"cutting", "interface", "factors", "modes", "coarse problem", "local solves", "coarse solves"};
  PetscLogDouble    rest               = times->total;

  TextAdd(text, "%.3f s: ", times->total);
  for (int phase = first; phase <= last; phase++) {
    TextAdd(text, "%s %.3f, ", names[phase], times->phase[phase]);
    rest -= times->phase[phase];
  }
  TextAdd(text, "other %.3f", PetscMax(rest, 0));
}

static void AddMemory(Text *text, const char before[], Memory memory)
{
  const PetscLogDouble mebibytes = memory.bytes / (1 << 20);

  TextAdd(text, "%s %s%.*f MiB", before, memory.incomplete ? "over " : "", mebibytes < 1 ? 3 : mebibytes < 100 ? 1 : 0, mebibytes);
}

static PetscErrorCode PrintCosts(DD dd, PetscBool solved, const Census *census)
{
  Text text = {0};

  PetscFunctionBegin;
  AddTimes(&text, &census->setup, PHASE_DECOMPOSE, PHASE_COARSE_SETUP);
  PetscCall(Print(dd, "set-up time", &text));
  if (solved) AddTimes(&text, &census->solve, PHASE_LOCAL_SOLVE, PHASE_COARSE_SOLVE);
  if (solved) PetscCall(Print(dd, "solve time", &text));
  if (census->factors.incomplete) TextAdd(&text, "factors not told by their package");
  else AddMemory(&text, "factors", census->factors);
  AddMemory(&text, ", subdomain matrices", census->matrices);
  AddMemory(&text, ", coarse", census->coarse);
  AddMemory(&text, "; the program's peak", census->peak);
  PetscCall(Print(dd, "memory", &text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a solve, or in place of one whose load is refused. */
PetscErrorCode Report(DD dd, KSP ksp, PetscBool solved)
{
  const char *prefix = ((PetscObject)dd->pc)->prefix;
  Census      census;
  Advice      advice;
  Span        span;
  Times       unreported   = {0};
  PetscReal   applications = dd->applications;

  PetscFunctionBegin;
  PetscCall(TakeCensus(dd, &census));
  SpanOpen((Listener){0}, &span); /* keeps the estimate's phases out of an outer solver's times */
  if (solved) PetscCall(EstimateSpectrum(dd, ksp, &census.spectrum));
  SpanClose(&span, &unreported);
  dd->applications = applications; /* they decide whether factors are kept */
  PetscCall(Advise(dd, ksp, &census, &advice));
  PetscCall(PetscViewerASCIIPrintf(dd->diagnostics->report, "Substruct report: %s%s under %s, on %d rank%s\n", prefix ? prefix : "",
                                   ((PetscObject)dd->pc)->type_name, ((PetscObject)ksp)->type_name, census.ranks, Plural(census.ranks)));
  PetscCall(PrintOutcome(dd, ksp, solved, &census.spectrum));
  PetscCall(PrintSizes(dd, &census));
  PetscCall(PrintSpaces(dd, &census));
  PetscCall(PrintSupports(dd));
  PetscCall(PrintCosts(dd, solved, &census));
  for (PetscInt k = 0; k < advice.count; k++) PetscCall(Print(dd, "advice", &advice.line[k]));
  PetscCall(PetscViewerFlush(dd->diagnostics->report));
  PetscFunctionReturn(PETSC_SUCCESS);
}
