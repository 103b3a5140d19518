/* Prepares the system for a Krylov method of PETSc's, and checks its answer. */
#ifndef SUBSTRUCT_CORRECTION_H
#define SUBSTRUCT_CORRECTION_H

#include "ksp/residual.h"
#include "model/model.h"

/* What a pre-solve has changed in the KSP, and the post-solve puts back. Start from {0}. */
typedef struct {
  Gauge     gauge;
  PetscBool active, checked;
  Vec       load, start; /* the user's load and the start that was taken out of the system, or NULL if the system is as given */
  PetscBool guess_zero;
  PetscReal rtol, abstol, divtol;
} Correction;

PetscErrorCode CorrectionBegin(Correction *correction, KSP ksp, const Model *model);
PetscErrorCode CorrectionEnd(Correction *correction, KSP ksp);
PetscErrorCode CorrectionDestroy(Correction *correction);

#endif
