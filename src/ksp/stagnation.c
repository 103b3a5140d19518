/* Tells an iteration that is getting nowhere, as one on too indefinite a matrix, from one that is slow. */
#include "ksp/projected.h"
#include "sys/failure.h"

/* An indefinite iteration may rest on a plateau until its Krylov space holds the negative modes. That gets a whole restart, and at least: */
enum { SHORTEST_STRETCH = 200 };
/* A stretch that reduces the residual to this fraction is progress, whatever the tolerance. */
static const PetscReal steady = 0.5;

/* Is shown each residual. True at the end of a stretch that has made no progress, if its pace would not meet the tolerance in time. */
PetscBool Stagnates(Headway *headway, KSP ksp, PetscReal residual)
{
  const Projected *projected = ksp->data;
  const PetscInt   stretch   = PetscMax(projected->settings.restart, SHORTEST_STRETCH);

  if (!headway->before) *headway = (Headway){residual, residual, ksp->its};
  headway->least = PetscMin(headway->least, residual);
  if (ksp->its - headway->start < stretch) return PETSC_FALSE;
  const PetscReal pace = headway->least / headway->before, stretches = (PetscReal)(ksp->max_it - ksp->its) / (PetscReal)stretch;

  *headway = (Headway){headway->least, headway->least, ksp->its};
  return (PetscBool)(pace > steady && headway->least * PetscPowReal(pace, stretches) > ksp->ttol);
}

PetscErrorCode ExplainStagnation(KSP ksp)
{
  const char *prefix = ((PetscObject)ksp)->prefix ? ((PetscObject)ksp)->prefix : "";
  char        message[512];

  PetscFunctionBegin;
  (void)snprintf(message, sizeof(message),
                 "The iteration stagnates because the matrix is too indefinite for the coarse space; use a direct solver: -%sksp_type "
                 "preonly -%spc_type lu -%spc_factor_mat_solver_type mumps",
                 prefix, prefix, prefix);
  PetscCall(WarnOnce((PetscObject)ksp, message));
  PetscFunctionReturn(PETSC_SUCCESS);
}
