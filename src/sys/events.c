/* The phases that -log_view reports. */
#include "sys/events.h"

static PetscLogEvent events[PHASE_COUNT];

PetscErrorCode PhasesRegister(void)
{
  const char *const names[PHASE_COUNT] = {"DDDecompose", "DDInterface", "DDFactor", "DDModes", "DDCoarseSetUp", "DDLocalSolve", "DDCoarseSolve"};

  PetscFunctionBegin;
  for (int phase = 0; phase < PHASE_COUNT; phase++) PetscCall(PetscLogEventRegister(names[phase], PC_CLASSID, &events[phase]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PhaseBegin(Phase phase)
{
  return PetscLogEventBegin(events[phase], NULL, NULL, NULL, NULL);
}

PetscErrorCode PhaseEnd(Phase phase)
{
  return PetscLogEventEnd(events[phase], NULL, NULL, NULL, NULL);
}
