/* The phases of a set-up and a solve: events for -log_view, and clocks that run without it. */
#include "sys/events.h"

static PetscLogEvent events[PHASE_COUNT];

static Times    unclaimed; /* by any span */
static int      depth;     /* of phases; an error leaves it too high until a span opens or closes */
static Phase    outermost;
static double   began;
static Listener listener;

PetscErrorCode PhasesRegister(void)
{
  const char *const names[PHASE_COUNT] = {"DDDecompose", "DDInterface", "DDFactor", "DDModes", "DDCoarseSetUp", "DDLocalSolve", "DDCoarseSolve"};

  PetscFunctionBegin;
  for (int phase = 0; phase < PHASE_COUNT; phase++) PetscCall(PetscLogEventRegister(names[phase], PC_CLASSID, &events[phase]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PhaseBegin(Phase phase)
{
  PetscFunctionBegin;
  if (!depth++) {
    outermost = phase;
    began     = MPI_Wtime();
    PetscCall(PhaseProgress(0, 0));
  }
  PetscCall(PetscLogEventBegin(events[phase], NULL, NULL, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The running phase has done so many of this rank's subdomains. */
PetscErrorCode PhaseProgress(PetscInt done, PetscInt count)
{
  PetscFunctionBegin;
  if (listener.hear && depth == 1) PetscCall(listener.hear(listener.context, outermost, done, count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PhaseEnd(Phase phase)
{
  if (!--depth) unclaimed.phase[phase] += MPI_Wtime() - began;
  return PetscLogEventEnd(events[phase], NULL, NULL, NULL, NULL);
}

/* A span with a listener must be closed even after an error. One without may be abandoned. */
void SpanOpen(Listener heard_by, Span *span)
{
  *span             = (Span){unclaimed, depth, listener};
  span->start.total = MPI_Wtime();
  depth             = 0;
  listener          = heard_by;
}

/* Adds the span's times to the given ones. */
void SpanClose(const Span *span, Times *times)
{
  times->total += MPI_Wtime() - span->start.total;
  for (int phase = 0; phase < PHASE_COUNT; phase++) times->phase[phase] += unclaimed.phase[phase] - span->start.phase[phase];
  unclaimed = span->start;
  depth     = span->outer_depth;
  listener  = span->outer_listener;
}
