/* Numerical failures, which end in a reason and not in an error. */
#ifndef SUBSTRUCT_FAILURE_H
#define SUBSTRUCT_FAILURE_H

#include "sys/sys.h"

PetscErrorCode FaultCatch(PetscBool wanted, PetscErrorCode (*action)(void *), void *context, Fault *caught);
PCFailedReason FaultReason(const Fault *fault);
PetscErrorCode WarnOnce(PetscObject object, const char message[]);
PetscErrorCode VecFlagFailed(Vec solution);
PetscErrorCode KSPEndWithFailure(KSP ksp, PCFailedReason reason);

#endif
