/* The projected and balanced system that the iterations see: the operator P' F, and the preconditioner z = P M r, z += Z (r - F z). */
#include "problem/problem.h"

PetscErrorCode InterfaceProblemCreate(const char name[], ProblemOps ops, void *data, InterfaceProblem **problem)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(problem));
  **problem = (InterfaceProblem){.name = name, .ops = ops, .data = data};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InterfaceProblemDestroy(InterfaceProblem **destroyed)
{
  InterfaceProblem *problem = *destroyed;

  PetscFunctionBegin;
  if (!problem) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(InterfaceProblemDestroy(&problem->inner));
  PetscCall(MatDestroy(&problem->F));
  PetscCall(MatDestroy(&problem->M));
  PetscCall(CoarseSpaceDestroy(&problem->projector));
  PetscCall(CoarseSpaceDestroy(&problem->balancing));
  PetscCall(VecDestroyEach(&problem->weight, &problem->unsupported));
  PetscCall(VecListSet(0, NULL, &problem->null_count, &problem->null_vectors));
  PetscCall(VecBlockDestroy(problem->relaxed));
  PetscCall(VecBlockDestroy(problem->alpha));
  if (problem->ops.destroy) PetscCall(problem->ops.destroy(problem->data));
  PetscCall(PetscFree(*destroyed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemStart(InterfaceProblem *problem, Vec load, Vec gap, Vec x, Vec r)
{
  PetscFunctionBegin;
  PetscCall(problem->ops.start(problem, load, gap, x, r));
  PetscCall(ProjectorClean(problem->projector, r));
  PetscCall(BalancingCorrect(problem->balancing, PLAIN, x, r, NULL));
  if (problem->balancing) PetscCall(ProjectorClean(problem->projector, r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemApply(InterfaceProblem *problem, Vec x, Vec y)
{
  PetscFunctionBegin;
  PetscCall(OperatorApply(problem->F, PLAIN, x, y));
  PetscCall(ProjectorClean(problem->projector, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reserve(InterfaceProblem *problem, PetscInt count, Vec shape)
{
  PetscFunctionBegin;
  PetscCall(VecBlockReserve(shape, count, problem->relaxed));
  if (problem->projector) PetscCall(VecBlockReserve(problem->projector->amplitudes, count, problem->alpha));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What M acts on. Only an inexact coarse solver leaves anything for the balancing to remove, and the preconditioner is not symmetric without. */
static PetscErrorCode Prepare(InterfaceProblem *problem, Vec r, Vec relaxed, Vec alpha)
{
  PetscFunctionBegin;
  PetscCall(ProjectorRelax(problem->projector, r, relaxed, alpha));
  if (CoarseSpaceIsInexact(problem->balancing)) PetscCall(BalancingCorrect(problem->balancing, PLAIN, NULL, relaxed, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemPrecondition(InterfaceProblem *problem, Vec r, Vec z, Vec defect)
{
  PetscFunctionBegin;
  PetscCall(Reserve(problem, 1, r));
  Vec relaxed = problem->relaxed[0], alpha = problem->alpha[0];

  PetscCall(Prepare(problem, r, relaxed, alpha));
  PetscCall(defect ? problem->ops.precondition_with_defect(problem, relaxed, alpha, z, defect) : OperatorApply(problem->M, PLAIN, relaxed, z));
  PetscCall(ProjectorFinish(problem->projector, alpha, z));
  PetscCall(BalancingFinish(problem->balancing, PLAIN, r, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemMeasure(InterfaceProblem *problem, Vec x, Vec r, PetscReal *norm)
{
  PetscFunctionBegin;
  PetscCall(Reserve(problem, 1, r));
  PetscCall(ProjectorRelax(problem->projector, r, problem->relaxed[0], problem->alpha[0]));
  PetscCall(problem->ops.measure ? problem->ops.measure(problem, x, problem->relaxed[0], problem->alpha[0], norm) : VecNorm(r, NORM_2, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemAdmit(InterfaceProblem *problem, Vec w)
{
  PetscFunctionBegin;
  PetscCall(Reserve(problem, 1, w));
  PetscCall(VecSet(problem->relaxed[0], 0));
  PetscCall(ProjectorAdmit(problem->projector, PLAIN, NULL, w));
  PetscCall(BalancingFinish(problem->balancing, PLAIN, problem->relaxed[0], w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemStepLocally(InterfaceProblem *problem, Vec x, Vec r, PetscReal *gain, PetscBool *done)
{
  PetscFunctionBegin;
  PetscCall(Reserve(problem, 1, r));
  PetscCall(ProjectorRelax(problem->projector, r, problem->relaxed[0], problem->alpha[0]));
  PetscCall(problem->ops.enrich(problem, problem->relaxed[0], done));
  if (!*done) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(BalancingCorrect(problem->balancing, PLAIN, x, r, gain));
  PetscCall(ProjectorClean(problem->projector, r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemStartBlock(InterfaceProblem *problem, PetscInt count, const Vec loads[], const Vec x[], const Vec r[])
{
  PetscFunctionBegin;
  if (!problem->ops.start_block) {
    for (PetscInt j = 0; j < count; j++) PetscCall(ProblemStart(problem, loads[j], NULL, x[j], r[j]));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(problem->ops.start_block(problem, count, loads, r));
  for (PetscInt j = 0; j < count; j++) {
    PetscCall(VecSet(x[j], 0));
    PetscCall(BalancingCorrect(problem->balancing, PLAIN, x[j], r[j], NULL));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemAdmitBlock(InterfaceProblem *problem, PetscInt count, const Vec w[])
{
  Vec zeros[WIDEST_BLOCK];

  PetscFunctionBegin;
  PetscCall(Reserve(problem, 1, w[0]));
  PetscCall(VecSet(problem->relaxed[0], 0));
  for (PetscInt j = 0; j < count; j++) {
    zeros[j] = problem->relaxed[0];
    PetscCall(ProjectorAdmit(problem->projector, PLAIN, NULL, w[j]));
  }
  PetscCall(BalancingFinishBlock(problem->balancing, count, zeros, w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemApplyBlock(InterfaceProblem *problem, PetscInt count, const Vec x[], const Vec y[])
{
  PetscFunctionBegin;
  PetscCall(OperatorApplyBlock(problem->F, count, x, y));
  for (PetscInt j = 0; j < count; j++) PetscCall(ProjectorClean(problem->projector, y[j]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemPreconditionBlock(InterfaceProblem *problem, PetscInt count, const Vec r[], const Vec z[])
{
  PetscFunctionBegin;
  PetscCall(Reserve(problem, count, r[0]));
  for (PetscInt j = 0; j < count; j++) PetscCall(Prepare(problem, r[j], problem->relaxed[j], problem->alpha[j]));
  PetscCall(OperatorApplyBlock(problem->M, count, problem->relaxed, z));
  for (PetscInt j = 0; j < count; j++) PetscCall(ProjectorFinish(problem->projector, problem->alpha[j], z[j]));
  PetscCall(BalancingFinishBlock(problem->balancing, count, r, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}
