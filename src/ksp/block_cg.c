/* Conjugate gradients on several loads at once, with block solves in the subdomains. A load leaves the block when the judge stops it. */
#include "ksp/iteration.h"

PetscErrorCode IterateBlockCG(InterfaceProblem *problem, PetscInt limit, Judge judge, Directions *directions, PetscInt count, const Vec x[], const Vec r[],
                              PetscInt *steps)
{
  PetscInt load[WIDEST_BLOCK];
  Vec      iterate[WIDEST_BLOCK], residual[WIDEST_BLOCK];

  PetscFunctionBegin;
  for (PetscInt j = 0; j < count; j++) load[j] = j;
  PetscCall(DirectionsCorrect(directions, 0, count, x, r));
  for (*steps = 0;; (*steps)++) {
    const PetscInt first = directions->count;
    PetscInt       kept  = 0;

    for (PetscInt j = 0; j < count; j++) {
      PetscReal norm;
      PetscBool go_on;

      residual[kept] = r[load[j]];
      iterate[kept]  = x ? x[load[j]] : NULL;
      PetscCall(VecListRemoveSpan(problem->null_count, problem->null_vectors, residual[kept]));
      PetscCall(ProblemMeasure(problem, NULL, residual[kept], &norm));
      PetscCall(judge.decide(judge.context, load[j], *steps, norm, &go_on));
      if (go_on) load[kept++] = load[j];
    }
    if (!kept || first + kept > limit) break;
    PetscCall(DirectionsReserve(directions, r[0], first + kept));
    PetscCall(ProblemPreconditionBlock(problem, kept, residual, directions->w + first));
    PetscCall(DirectionsConjugate(directions, 0, kept, directions->w + first, NULL));
    PetscCall(DirectionsAdmit(directions, problem, kept));
    PetscCall(DirectionsCorrect(directions, first, kept, x ? iterate : NULL, residual));
    count = directions->count > first ? kept : 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
