/* -pc_dd_report: the screen. */
#include <petsc/private/kspimpl.h>
#include "pc/diagnostics/diagnostics.h"

/* Prints a line, and empties it for the next. */
static PetscErrorCode Print(PetscViewer viewer, const char label[], Text *text)
{
  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "  %-12s%s\n", label, text->letters));
  *text = (Text){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AddRange(Text *text, Range range)
{
  TextAdd(text, "%" PetscInt_FMT, range.least);
  if (range.most > range.least) TextAdd(text, " to %" PetscInt_FMT, range.most);
}

static PetscErrorCode PrintOutcome(PetscViewer viewer, KSP ksp, PetscBool solved, const Condition *condition)
{
  Text text = {0};

  PetscFunctionBegin;
  TextAdd(&text, "%s", solved ? KSPConvergedReasons[ksp->reason] : "refused, because the load is unbalanced");
  if (solved) TextAddCount(&text, " after ", ksp->its, "iteration");
  PetscCall(Print(viewer, "outcome", &text));
  if (condition->steps)
    TextAdd(&text, "%s%.3g, estimated from eigenvalues%s between %.3g and %.3g", condition->converged ? "" : "at least ",
            (double)(condition->largest / condition->smallest), condition->definite ? "" : " of modulus", (double)condition->smallest,
            (double)condition->largest);
  else TextAdd(&text, "not estimated");
  PetscCall(Print(viewer, "condition", &text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintSizes(PetscViewer viewer, const Substructures *substructures, const Census *census)
{
  const PetscInt total = InterfaceOf(substructures)->total;
  Text           text  = {0};

  PetscFunctionBegin;
  TextAdd(&text, "%" PetscInt_FMT ", with %" PetscInt_FMT " on the interface and %" PetscInt_FMT " prescribed; the matrix is %s",
          substructures->model->layout->N, census->shared, substructures->model->supports.prescribed,
          substructures->subdomains.symmetric ? "symmetric" : "nonsymmetric");
  PetscCall(Print(viewer, "unknowns", &text));
  TextAdd(&text, "%" PetscInt_FMT ", %s, with ", total, census->source);
  AddRange(&text, census->sizes);
  TextAdd(&text, " unknowns (mean %" PetscInt_FMT ")", census->sizes.sum / PetscMax(total, 1));
  PetscCall(Print(viewer, "subdomains", &text));
  AddRange(&text, census->rank_subdomains);
  TextAdd(&text, " subdomain%s a rank; the busiest rank has %.2f times the mean of the unknowns", Plural(census->rank_subdomains.most),
          (double)census->imbalance);
  PetscCall(Print(viewer, "balance", &text));
  TextAddCount(&text, "", census->groups[CLASS_FACE], "face");
  TextAddCount(&text, ", ", census->groups[CLASS_EDGE], "edge");
  TextAddCount(&text, ", ", census->groups[CLASS_CORNER], "corner");
  if (census->shared) TextAddCount(&text, "; an unknown is in at most ", census->multiplicity, "subdomain");
  PetscCall(Print(viewer, "interface", &text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintSpaces(PetscViewer viewer, const Stages *stages, const Census *census, const Contrast *contrast)
{
  CoarseSpace spaces[SPACES];
  Text        text = {0};

  PetscFunctionBegin;
  for (int k = 0; k < KERNEL_BINS; k++) {
    const PetscBool first = (PetscBool)!text.letters[0];

    if (!census->kernels[k] || stages->substructures.algebraic || stages->substructures.superelements) continue;
    TextAdd(&text, "%s%d%s in %" PetscInt_FMT, first ? "dimension " : ", ", k, k + 1 == KERNEL_BINS ? " or more" : "", census->kernels[k]);
    if (first) TextAdd(&text, " subdomain%s", Plural(census->kernels[k]));
  }
  if (text.letters[0]) TextAddCount(&text, "; ", census->geneo_modes, "GenEO mode");
  else TextAdd(&text, "not looked for");
  PetscCall(Print(viewer, "kernels", &text));
  TextAddCount(&text, "", GetCoarseSpaces(stages, spaces), "vector");
  TextAdd(&text, ": %" PetscInt_FMT " in the projector, %" PetscInt_FMT " augmented, %" PetscInt_FMT " condensed", CoarseSpaceSize(spaces[SPACE_PROJECTOR]),
          CoarseSpaceSize(spaces[SPACE_BALANCING]), CoarseSpaceSize(spaces[SPACE_CONDENSED]));
  PetscCall(Print(viewer, "coarse", &text));
  if (contrast->largest > 0) {
    TextAdd(&text, "up to %.3g across the interface, at row %" PetscInt_FMT " of subdomain %" PetscInt_FMT, (double)contrast->largest, contrast->row,
            contrast->subdomain);
    if (contrast->notable > 0) TextAdd(&text, "; above %d at %.3g%% of the copies", NOTABLE_CONTRAST, 100 * (double)contrast->notable);
  } else TextAdd(&text, "%s", census->shared ? "unknown for an algebraic cut" : "none, since there is no interface");
  PetscCall(Print(viewer, "contrast", &text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintSupports(PetscViewer viewer, PetscBool algebraic, Diagnosis diagnosis)
{
  Text text = {0};

  PetscFunctionBegin;
  if (diagnosis.parts) TextAdd(&text, "the structure is not held: %s", diagnosis.summary.letters);
  else if (algebraic) TextAdd(&text, "nothing was found loose, but an algebraic cut tries only constants and hinted motions");
  else TextAdd(&text, "the structure is held");
  PetscCall(Print(viewer, "supports", &text));
  for (PetscInt p = 0; p < diagnosis.described; p++) {
    PetscCall(Print(viewer, "  free", &diagnosis.what[p]));
    PetscCall(Print(viewer, "  where", &diagnosis.where[p]));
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

static PetscErrorCode PrintCosts(PetscViewer viewer, PetscBool solved, const Costs *costs)
{
  Text text = {0};

  PetscFunctionBegin;
  AddTimes(&text, &costs->setup, PHASE_DECOMPOSE, PHASE_COARSE_SETUP);
  PetscCall(Print(viewer, "set-up time", &text));
  if (solved) AddTimes(&text, &costs->solve, PHASE_LOCAL_SOLVE, PHASE_COARSE_SOLVE);
  if (solved) PetscCall(Print(viewer, "solve time", &text));
  if (costs->factors.incomplete) TextAdd(&text, "factors not told by their package");
  else AddMemory(&text, "factors", costs->factors);
  AddMemory(&text, ", subdomain matrices", costs->matrices);
  AddMemory(&text, ", coarse", costs->coarse);
  AddMemory(&text, "; the program's peak", costs->peak);
  PetscCall(Print(viewer, "memory", &text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReportPrint(const Stages *stages, const Report *report, PetscViewer viewer)
{
  const PetscObject pc = (PetscObject)report->ksp->pc;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "Substruct report: %s%s under %s, on %d rank%s\n", pc->prefix ? pc->prefix : "", pc->type_name,
                                   ((PetscObject)report->ksp)->type_name, report->census.ranks, Plural(report->census.ranks)));
  PetscCall(PrintOutcome(viewer, report->ksp, report->solved, &report->condition));
  PetscCall(PrintSizes(viewer, &stages->substructures, &report->census));
  PetscCall(PrintSpaces(viewer, stages, &report->census, &report->contrast));
  PetscCall(PrintSupports(viewer, stages->substructures.algebraic, report->diagnosis));
  PetscCall(PrintCosts(viewer, report->solved, &report->costs));
  for (int k = 0; k < ADVICE_KINDS; k++)
    if (report->advice[k].letters[0]) PetscCall(PetscViewerASCIIPrintf(viewer, "  %-12s%s\n", "advice", report->advice[k].letters));
  PetscCall(PetscViewerFlush(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
