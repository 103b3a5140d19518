/* Follows set-ups and solves: keeps their times, runs the monitor, and calls for the fields and the report. */
#include <petsc/private/kspimpl.h>
#include "ksp/ksp.h"
#include "pc/diagnostics/diagnostics.h"

/* Within a phase the monitor prints no more often than a reader could follow. */
static const PetscLogDouble seconds_between_lines = 1;

/* Only rank 0 prints, and it flushes each line, so nothing here communicates. */
static PetscErrorCode Say(Diagnostics diagnostics, PetscObject pc, const Text *text)
{
  PetscFunctionBegin;
  diagnostics->said = MPI_Wtime();
  PetscCall(PetscViewerASCIIPrintf(diagnostics->monitor, "%s%s set-up %8.3f s: %s\n", pc->prefix ? pc->prefix : "", pc->type_name,
                                   diagnostics->setup.total + diagnostics->said - diagnostics->began, text->letters));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Hear(void *context, Phase phase, PetscInt done, PetscInt count)
{
  const char *const doing[PHASE_COUNT] = {[PHASE_DECOMPOSE]    = "cutting the matrix into subdomains",
                                          [PHASE_INTERFACE]    = "finding the interface",
                                          [PHASE_FACTOR]       = "factorising local problems",
                                          [PHASE_MODES]        = "finding kernels and GenEO modes",
                                          [PHASE_COARSE_SETUP] = "building a coarse problem"};
  DD                dd                 = context;
  Text              text               = {0};

  PetscFunctionBegin;
  if (!doing[phase] || (done && MPI_Wtime() - dd->diagnostics->said < seconds_between_lines)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!done && phase == PHASE_MODES && dd->diagnostics->announced == phase)
    PetscFunctionReturn(PETSC_SUCCESS); /* judging the modes goes on from finding them */
  dd->diagnostics->announced = phase;
  TextAdd(&text, "%s", doing[phase]);
  if (phase == PHASE_FACTOR)
    TextAdd(&text, " with the interface %s", dd->stages.substructures.average.form[PLAIN] ? "free" : "held"); /* the scaling is made in between */
  if (done) TextAdd(&text, ", %" PetscInt_FMT " of %" PetscInt_FMT " on rank 0", done, count);
  else if (phase == PHASE_FACTOR) TextAddCount(&text, ", in ", InterfaceOf(&dd->stages.substructures)->total, "subdomain");
  PetscCall(Say(dd->diagnostics, (PetscObject)dd->pc, &text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs a stage of the set-up: the first, or one that was put off until needed. */
PetscErrorCode DiagnosticsWatchStage(DD dd, PetscErrorCode (*stage)(DD dd), PetscBool first)
{
  Diagnostics    diagnostics = dd->diagnostics;
  Span           span;
  PetscErrorCode error;

  if (first) diagnostics->setup = (Times){0};
  if (first) diagnostics->solves = 0;
  diagnostics->began = MPI_Wtime();
  SpanOpen((Listener){diagnostics->monitor ? Hear : NULL, dd}, &span);
  error = stage(dd);
  SpanClose(&span, &diagnostics->setup);
  diagnostics->began = MPI_Wtime();
  return error;
}

PetscErrorCode DiagnosticsEndSetUp(DD dd)
{
  PetscViewer       viewer;
  PetscViewerFormat format = PETSC_VIEWER_DEFAULT;
  PetscErrorCode    error;
  CoarseSpace       spaces[SPACES];
  Text              text = {0};

  PetscFunctionBegin;
  if (dd->diagnostics->monitor) {
    TextAddCount(&text, "ready, with ", GetCoarseSpaces(&dd->stages, spaces), "coarse vector");
    if (dd->stages.null_space.count) TextAdd(&text, "; the structure is not held");
    PetscCall(Say(dd->diagnostics, (PetscObject)dd->pc, &text));
  }
  PetscCall(DiagnosticsOpenFields(dd->diagnostics, PetscObjectComm((PetscObject)dd->pc), &viewer, &format));
  if (!viewer) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerPushFormat(viewer, format));
  error = WriteFields(dd->pc, &dd->stages.substructures, &dd->stages.null_space, viewer);
  PetscCall(PetscViewerPopFormat(viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void DiagnosticsBeginSolve(DD dd)
{
  SpanOpen((Listener){0}, &dd->diagnostics->solving);
}

/* After a solve, or in place of one whose load is refused. */
static PetscErrorCode MakeReport(Diagnostics diagnostics, const Stages *stages, const Settings *settings, Report *report)
{
  Times          unreported = {0};
  Span           span;
  PetscErrorCode error;

  PetscFunctionBegin;
  PetscCall(TakeCensus(stages, &report->census));
  PetscCall(MeasureContrast(&stages->substructures, &report->contrast));
  PetscCall(MeasureCosts(stages, diagnostics->setup, diagnostics->solve, &report->costs));
  SpanOpen((Listener){0}, &span); /* keeps the estimate's phases out of an outer solver's times */
  error = report->solved ? EstimateCondition(stages, ProjectedGetState(report->ksp).on_interface, &report->condition) : PETSC_SUCCESS;
  SpanClose(&span, &unreported);
  PetscCall(error);
  Advise(stages, settings, report);
  PetscCall(ReportPrint(stages, report, diagnostics->report));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solve that ended in an error has no reason. Under preonly every application would be a solve, so only the first is reported. */
PetscErrorCode DiagnosticsEndSolve(DD dd, KSP ksp, PetscBool preonly)
{
  Diagnostics diagnostics = dd->diagnostics;
  Report      report      = {.ksp = ksp, .solved = PETSC_TRUE, .constrained = dd->request.constrained};

  PetscFunctionBegin;
  diagnostics->solve = (Times){0};
  SpanClose(&diagnostics->solving, &diagnostics->solve);
  if (!diagnostics->report || !dd->status.ready || !ksp->reason) PetscFunctionReturn(PETSC_SUCCESS);
  if (preonly && diagnostics->solves++) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Diagnose(&dd->stages.substructures, &dd->stages.null_space, report.constrained, &report.diagnosis));
  PetscCall(MakeReport(diagnostics, &dd->stages, &dd->settings, &report));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective, and always raises a fault. `fraction` is the part of the load that works on the null space. */
PetscErrorCode DiagnosticsRefuseLoad(DD dd, KSP ksp, PetscReal fraction)
{
  char   parts[MOST_DESCRIBED * (2 * sizeof(Text) + 16)] = "";
  Report report                                          = {.ksp = ksp, .constrained = dd->request.constrained};
  Fault  fault                                           = {0};

  PetscFunctionBegin;
  PetscCall(Diagnose(&dd->stages.substructures, &dd->stages.null_space, report.constrained, &report.diagnosis));
  if (dd->diagnostics->report) PetscCall(MakeReport(dd->diagnostics, &dd->stages, &dd->settings, &report));
  for (PetscInt p = 0; p < report.diagnosis.described; p++) {
    const size_t length = strlen(parts);

    (void)snprintf(parts + length, sizeof(parts) - length, " Free: %s (%s).", report.diagnosis.what[p].letters, report.diagnosis.where[p].letters);
  }
  if (report.diagnosis.pressures == dd->stages.null_space.count)
    FaultRecord(&fault, PETSC_ERR_NOT_CONVERGED,
                "The load changes a volume that cannot change: %s, and %.2g of the load works on %s.%s "
                "Balance the flow through the boundary, leave part of it free, or use elements that are stable",
                report.diagnosis.summary.letters, (double)fraction, dd->stages.null_space.count == 1 ? "it" : "them", parts);
  else
    FaultRecord(&fault, PETSC_ERR_NOT_CONVERGED,
                "The structure is not supported and its load is unbalanced: %s, and %.2g of the load works on %s.%s "
                "Add supports, balance the load, or have that part removed with MatSetTransposeNullSpace(); -pc_dd_view_subdomains shows the motions",
                report.diagnosis.summary.letters, (double)fraction, dd->stages.null_space.count == 1 ? "it" : "them", parts);
  PetscCall(FaultRaise(dd->stages.model.comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
