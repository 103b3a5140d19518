/* The Krylov space that outlives a solve. Later loads reuse its directions. A later matrix, as in Newton's method, inherits the Ritz vectors of the
   slowest components. They are made admissible and conjugate again, so that a poor guess costs time and nothing else. */
#include "ksp/iteration.h"

/* The Ritz vectors come from the first steps of a solve. One for every few of those has converged well enough to be worth its block solve. */
enum { RITZ_STEPS = 64, STEPS_PER_VECTOR = 4 };

static PetscErrorCode DropRitzVectors(KrylovSpace *space)
{
  PetscFunctionBegin;
  for (; space->ritz_count; space->ritz_count--) PetscCall(VecDestroy(&space->ritz[space->ritz_count - 1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KrylovSpaceDestroy(KrylovSpace *space)
{
  PetscFunctionBegin;
  PetscCall(VecDestroyEach(&space->x, &space->r));
  PetscCall(DirectionsDestroy(&space->directions));
  PetscCall(DropRitzVectors(space));
  *space = (KrylovSpace){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a solve that began with `inherited` directions. The new Ritz vectors go before those, of which the oldest are dropped. */
PetscErrorCode KrylovSpaceLearn(KrylovSpace *space, const Spectrum *spectrum, PetscInt inherited)
{
  const PetscInt  steps = PetscMin(spectrum->size, PetscMin(RITZ_STEPS, spectrum->room - 1)) - 1, fresh = PetscMin(steps / STEPS_PER_VECTOR, CARRIED_VECTORS);
  const PetscBool able = (PetscBool)(space->learning && spectrum->energy && steps >= 0 && space->directions.count >= inherited + steps);

  PetscFunctionBegin;
  space->learning = PETSC_FALSE;
  if (!able) PetscFunctionReturn(PETSC_SUCCESS);
  space->ritz_count = PetscMin(fresh + inherited, CARRIED_VECTORS);
  for (PetscInt j = 0; j < space->ritz_count; j++) PetscCall(VecDuplicate(space->x, &space->ritz[j]));
  PetscCall(SpectrumFormRitzVectors(spectrum, steps, space->directions.w + inherited, fresh, space->ritz));
  for (PetscInt j = fresh; j < space->ritz_count; j++) PetscCall(VecCopy(space->directions.w[j - fresh], space->ritz[j]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Does nothing if the space belongs to this problem. Otherwise its only directions will be up to `most_carried` Ritz vectors, and its vectors
   will be like those of the matrix `layout`, but never nested. */
PetscErrorCode KrylovSpaceMoveTo(KrylovSpace *space, InterfaceProblem *problem, Mat layout, PetscInt most_carried)
{
  PetscInt      count = problem->blocks ? PetscMin(space->ritz_count, most_carried) : 0, old_size = 0, size;
  PetscObjectId id;
  PetscBool     resized;
  Vec           shape, plain;

  PetscFunctionBegin;
  PetscCall(PetscObjectGetId((PetscObject)problem->F, &id));
  if (id == space->owner) PetscFunctionReturn(PETSC_SUCCESS);
  space->owner    = id;
  space->learning = (PetscBool)(problem->blocks && most_carried);
  PetscCall(VecDestroyEach(&space->x, &space->r));
  PetscCall(DirectionsDestroy(&space->directions));
  PetscCall(MatCreateVecs(layout, NULL, &shape));
  PetscCall(VecGetPlain(shape, &plain));
  PetscCall(VecDuplicate(plain, &space->x));
  PetscCall(VecDuplicate(plain, &space->r));
  PetscCall(VecRestorePlain(shape, PETSC_FALSE, &plain));
  PetscCall(VecDestroy(&shape));
  PetscCall(VecGetLocalSize(space->x, &size));
  if (count) PetscCall(VecGetLocalSize(space->ritz[0], &old_size));
  PetscCall(AnyRank(PetscObjectComm((PetscObject)layout), (PetscBool)(size != old_size), &resized));
  if (resized) count = 0;
  PetscCall(DirectionsReserve(&space->directions, space->x, count));
  for (PetscInt j = 0; j < count; j++) PetscCall(VecCopy(space->ritz[j], space->directions.w[j]));
  if (count) PetscCall(ProblemAdmitBlock(problem, count, space->directions.w));
  PetscCall(DropRitzVectors(space));
  if (count) PetscCall(DirectionsAdmit(&space->directions, problem, count));
  PetscFunctionReturn(PETSC_SUCCESS);
}
