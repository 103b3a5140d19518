/* Follows set-ups and solves: keeps their times, runs the monitor, and calls for the fields and the report. */
#include <petsc/private/kspimpl.h>
#include "pc/diagnostics/diagnostics.h"

/* Within a phase the monitor prints no more often than a reader could follow. */
static const PetscLogDouble seconds_between_lines = 1;

/* Only rank 0 prints, and it flushes each line, so nothing here communicates. */
static PetscErrorCode Say(DD dd, const Text *text)
{
  Diagnostics diagnostics = dd->diagnostics;
  const char *prefix      = ((PetscObject)dd->pc)->prefix;

  PetscFunctionBegin;
  diagnostics->said = MPI_Wtime();
  PetscCall(PetscViewerASCIIPrintf(diagnostics->monitor, "%s%s set-up %8.3f s: %s\n", prefix ? prefix : "", ((PetscObject)dd->pc)->type_name,
                                   diagnostics->setup.total + diagnostics->said - diagnostics->began, text->letters));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Hear(void *context, Phase phase, PetscInt done, PetscInt count)
{
  const char *const doing[PHASE_COUNT] = {[PHASE_DECOMPOSE]    = "cutting the matrix into subdomains",
                                          [PHASE_INTERFACE]    = "finding the interface",
                                          [PHASE_FACTOR]       = "factorising local problems",
                                          [PHASE_MODES]        = "finding kernels and soft modes",
                                          [PHASE_COARSE_SETUP] = "building a coarse problem"};
  DD                dd                 = context;
  Text              text               = {0};

  PetscFunctionBegin;
  if (!doing[phase] || (done && MPI_Wtime() - dd->diagnostics->said < seconds_between_lines)) PetscFunctionReturn(PETSC_SUCCESS);
  TextAdd(&text, "%s", doing[phase]);
  if (phase == PHASE_FACTOR) TextAdd(&text, " with the interface %s", dd->average.form[PLAIN] ? "free" : "held"); /* the scaling is made in between */
  if (done) TextAdd(&text, ", %" PetscInt_FMT " of %" PetscInt_FMT " on rank 0", done, count);
  else if (phase == PHASE_FACTOR) TextAdd(&text, ", in %" PetscInt_FMT " subdomain%s", DDInterface(dd)->total, Plural(DDInterface(dd)->total));
  PetscCall(Say(dd, &text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs a stage of the set-up: the first, or one that was put off until needed. */
PetscErrorCode DiagnosticsWatchStage(DD dd, PetscErrorCode (*stage)(DD), PetscBool first)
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

static PetscErrorCode SayReady(DD dd)
{
  Text     text = {0};
  PetscInt coarse;

  PetscFunctionBegin;
  PetscCall(PCDDGetCoarseSize(dd->pc, &coarse));
  TextAdd(&text, "ready, with %" PetscInt_FMT " coarse vector%s", coarse, Plural(coarse));
  if (dd->free_count) TextAdd(&text, "; the structure is not held");
  PetscCall(Say(dd, &text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DiagnosticsEndSetUp(DD dd)
{
  PetscViewer       viewer;
  PetscViewerFormat format = PETSC_VIEWER_DEFAULT;
  PetscErrorCode    error;

  PetscFunctionBegin;
  if (dd->diagnostics->monitor) PetscCall(SayReady(dd));
  PetscCall(DiagnosticsOpenFields(dd, &viewer, &format));
  if (!viewer) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerPushFormat(viewer, format));
  error = WriteFields(dd, viewer);
  PetscCall(PetscViewerPopFormat(viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void DiagnosticsBeginSolve(DD dd)
{
  SpanOpen((Listener){0}, &dd->diagnostics->solving);
}

/* A solve that ended in an error has no reason. Under preonly every application would be a solve, so only the first is reported. */
PetscErrorCode DiagnosticsEndSolve(DD dd, KSP ksp)
{
  Diagnostics diagnostics = dd->diagnostics;
  PetscBool   once;

  PetscFunctionBegin;
  diagnostics->solve = (Times){0};
  SpanClose(&diagnostics->solving, &diagnostics->solve);
  if (!diagnostics->report || !dd->ready || !ksp->reason) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPPREONLY, &once));
  if (!once || !diagnostics->solves++) PetscCall(Report(dd, ksp, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective, and always raises a fault. `fraction` is the part of the load that works on the free modes. */
PetscErrorCode DiagnosticsRefuseLoad(DD dd, KSP ksp, PetscReal fraction)
{
  char      parts[MOST_DESCRIBED * (2 * sizeof(Text) + 16)] = "";
  Diagnosis diagnosis;
  Fault     fault = {0};

  PetscFunctionBegin;
  if (dd->diagnostics->report) PetscCall(Report(dd, ksp, PETSC_FALSE));
  PetscCall(Diagnose(dd, &diagnosis));
  for (PetscInt p = 0; p < diagnosis.described; p++) {
    const size_t length = strlen(parts);

    (void)snprintf(parts + length, sizeof(parts) - length, " Free: %s (%s).", diagnosis.what[p].letters, diagnosis.where[p].letters);
  }
  FaultRecord(&fault, PETSC_ERR_NOT_CONVERGED,
              "The structure is not supported and its load is unbalanced: %s, and %.2g of the load works on %s.%s "
              "Add supports, balance the load, or have that part removed with MatSetTransposeNullSpace(); -pc_dd_view_subdomains shows the motions",
              diagnosis.summary.letters, (double)fraction, dd->free_count == 1 ? "it" : "them", parts);
  PetscCall(FaultRaise(DDInterface(dd)->comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DiagnosticsViewLooseParts(DD dd, PetscViewer viewer)
{
  Diagnosis diagnosis;

  PetscFunctionBegin;
  PetscCall(Diagnose(dd, &diagnosis));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  the structure is not held: %s\n", diagnosis.summary.letters));
  for (PetscInt p = 0; p < diagnosis.described; p++)
    PetscCall(PetscViewerASCIIPrintf(viewer, "    %s (%s)\n", diagnosis.what[p].letters, diagnosis.where[p].letters));
  PetscFunctionReturn(PETSC_SUCCESS);
}
