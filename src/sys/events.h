/* The phases that -log_view reports. */
#ifndef SUBSTRUCT_EVENTS_H
#define SUBSTRUCT_EVENTS_H

#include "sys/sys.h"

typedef enum { PHASE_DECOMPOSE, PHASE_INTERFACE, PHASE_FACTOR, PHASE_MODES, PHASE_COARSE_SETUP, PHASE_LOCAL_SOLVE, PHASE_COARSE_SOLVE, PHASE_COUNT } Phase;

PetscErrorCode PhasesRegister(void);
PetscErrorCode PhaseBegin(Phase);
PetscErrorCode PhaseEnd(Phase);

#endif
