/* The phases of a set-up and a solve: events for -log_view, and clocks that run without it. */
#ifndef SUBSTRUCT_EVENTS_H
#define SUBSTRUCT_EVENTS_H

#include "sys/sys.h"

typedef enum { PHASE_DECOMPOSE, PHASE_INTERFACE, PHASE_FACTOR, PHASE_MODES, PHASE_COARSE_SETUP, PHASE_LOCAL_SOLVE, PHASE_COARSE_SOLVE, PHASE_COUNT } Phase;

PetscErrorCode PhasesRegister(void);
PetscErrorCode PhaseBegin(Phase phase);
PetscErrorCode PhaseProgress(PetscInt done, PetscInt count);
PetscErrorCode PhaseEnd(Phase phase);

/* Seconds on this rank. A phase inside another counts for the outer one. */
typedef struct {
  PetscLogDouble total, phase[PHASE_COUNT];
} Times;

/* Hears that a phase begins, with `done` = 0, and then how many of this rank's subdomains it has done. It must not communicate. */
typedef struct {
  PetscErrorCode (*hear)(void *context, Phase phase, PetscInt done, PetscInt count);
  void *context;
} Listener;

/* A stretch of time that belongs to one object. Spans nest, and the phases of an inner one do not count for the outer one. */
typedef struct {
  Times    start;
  int      outer_depth;
  Listener outer_listener;
} Span;

void SpanOpen(Listener heard_by, Span *span);
void SpanClose(const Span *span, Times *times);

#endif
