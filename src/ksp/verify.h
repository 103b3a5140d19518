/* Judging a residual when supports swamp the load, and holding PETSc's own Krylov methods to it. */
#ifndef SUBSTRUCT_VERIFY_H
#define SUBSTRUCT_VERIFY_H

#include "sys/sys.h"

PetscErrorCode FindInflation(Mat, Vec, Vec, Vec[3], PetscReal *);
PetscErrorCode VerificationBegin(KSP, Vec);
PetscErrorCode VerificationEnd(KSP);

#endif
