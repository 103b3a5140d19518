/* Estimates the spectrum of the preconditioned operator by a Krylov iteration of its own on a noisy load.

   The solve's coefficients would not do: few KSP types keep them, asking for them stops recycling, and one load may miss the extreme modes. */
#include "pc/diagnostics/diagnostics.h"

/* The extreme Ritz values settle before the residual has fallen this far. If the structure floats, the iteration must stop before it reaches
   the rounding errors of the singular coarse solves, where it would find the zero eigenvalues. GMRES must stop while its basis is still orthogonal. */
static const PetscReal cg_tolerance = 1e-8, gmres_tolerance = 1e-6, floating_tolerance = 1e-5;
/* A load of which the coarse correction leaves less than this fraction has been solved by it. */
static const PetscReal solved_fraction = 1e-9;
/* Bounds the cost of the estimate and the basis of GMRES. If the iteration ends here, the report gives a lower bound. */
enum { MOST_STEPS = 60 };

typedef struct {
  InterfaceProblem *problem;
  Mat               matrix; /* if not NULL, the system is this matrix with the problem as its preconditioner */
  Vec               weight, work;
  PetscBool         floating;
} Probe;

static PetscErrorCode Multiply(void *context, PETSC_UNUSED Form form, Vec x, Vec y)
{
  const Probe *probe = context;

  PetscFunctionBegin;
  PetscCall(probe->matrix ? MatMult(probe->matrix, x, y) : ProblemApply(probe->problem, x, y));
  if (probe->weight) PetscCall(VecPointwiseMult(y, probe->weight, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Precondition(void *context, PETSC_UNUSED Form form, Vec r, Vec z)
{
  const Probe *probe = context;

  PetscFunctionBegin;
  PetscCall(probe->weight ? VecPointwiseDivide(probe->work, r, probe->weight) : VecCopy(r, probe->work));
  PetscCall(probe->matrix ? ProblemPreconditionWhole(probe->problem, PLAIN, probe->work, z) : ProblemPrecondition(probe->problem, probe->work, z, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A residual such as the solve meets: in the range of the operator, orthogonal to the coarse spaces, and zero on supports. */
static PetscErrorCode CreateLoad(const Probe *probe, Vec ordinary, Vec load, PetscBool *trivial)
{
  PetscReal before = 0, after;

  PetscFunctionBegin;
  PetscCall(VecSetNoise(probe->work, 0));
  if (probe->matrix) {
    PetscCall(VecPointwiseMult(probe->work, ordinary, probe->work));
    PetscCall(MatMult(probe->matrix, probe->work, load));
    PetscCall(VecPointwiseMult(load, ordinary, load));
  } else {
    PetscCall(OperatorApply(probe->problem->F, PLAIN, probe->work, load));
    PetscCall(VecNorm(load, NORM_2, &before));
    PetscCall(ProblemAdmit(probe->problem, probe->work));
    PetscCall(ProblemApply(probe->problem, probe->work, load));
  }
  PetscCall(VecNorm(load, NORM_2, &after));
  *trivial = (PetscBool)(after <= solved_fraction * before);
  if (probe->weight) PetscCall(VecPointwiseMult(load, probe->weight, load));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSolver(Probe *probe, PetscBool definite, KSP *ksp)
{
  const PetscReal tolerance = probe->floating ? floating_tolerance : definite ? cg_tolerance : gmres_tolerance;
  Mat             op, preconditioner;
  PC              pc;

  PetscFunctionBegin;
  PetscCall(OperatorCreate(probe->work, Multiply, probe, &op));
  PetscCall(OperatorCreate(probe->work, Precondition, probe, &preconditioner));
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)op), ksp));
  PetscCall(KSPSetOptionsPrefix(*ksp, "pc_dd_report_")); /* so that the user's viewing options pass it by */
  PetscCall(KSPSetOperators(*ksp, op, preconditioner));
  PetscCall(MatDestroy(&op));
  PetscCall(MatDestroy(&preconditioner));
  PetscCall(KSPSetType(*ksp, definite ? KSPCG : KSPGMRES));
  PetscCall(KSPGMRESSetRestart(*ksp, MOST_STEPS + 1));
  PetscCall(KSPSetNormType(*ksp, definite ? KSP_NORM_NATURAL : KSP_NORM_UNPRECONDITIONED));
  PetscCall(KSPSetTolerances(*ksp, tolerance, 0, PetscSqrtReal(PETSC_MAX_REAL), MOST_STEPS));
  PetscCall(KSPSetComputeEigenvalues(*ksp, PETSC_TRUE));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PCSetType(pc, PCMAT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By CG or by GMRES. Gives no estimate if that breaks down. */
static PetscErrorCode Iterate(Probe *probe, Vec load, PetscBool definite, Condition *condition)
{
  PetscReal          real[MOST_STEPS + 1] = {0}, imaginary[MOST_STEPS + 1] = {0};
  KSPConvergedReason reason;
  KSP                ksp;
  Vec                solution;

  PetscFunctionBegin;
  PetscCall(CreateSolver(probe, definite, &ksp));
  PetscCall(VecDuplicate(load, &solution));
  PetscCall(KSPSolve(ksp, load, solution));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  *condition = (Condition){.definite = definite, .converged = (PetscBool)(reason > 0), .smallest = PETSC_MAX_REAL};
  if (reason > 0 || reason == KSP_DIVERGED_ITS) PetscCall(KSPComputeEigenvalues(ksp, MOST_STEPS + 1, real, imaginary, &condition->steps));
  for (PetscInt k = 0; k < condition->steps; k++) {
    const PetscReal modulus = PetscHypotReal(real[k], imaginary[k]);

    condition->smallest = PetscMin(condition->smallest, modulus);
    condition->largest  = PetscMax(condition->largest, modulus);
  }
  PetscCall(VecDestroy(&solution));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of the interface problem if the solver has iterated on that, and else of the preconditioner, if it has been made, on its matrix. */
PetscErrorCode EstimateCondition(const Stages *stages, PetscBool on_interface, Condition *condition)
{
  Probe     probe = {.problem  = on_interface ? stages->iteration : stages->preconditioner,
                     .matrix   = on_interface ? NULL : stages->substructures.matrix,
                     .floating = (PetscBool)(stages->null_space.count > 0)};
  PetscBool symmetric, trivial;
  Vec       load;

  PetscFunctionBegin;
  *condition = (Condition){0};
  if (!probe.problem) PetscFunctionReturn(PETSC_SUCCESS);
  symmetric = on_interface ? probe.problem->symmetric : stages->substructures.subdomains.symmetric;
  if (on_interface && !symmetric) probe.weight = probe.problem->weight;
  PetscCall(MatCreateVecs(on_interface ? probe.problem->F : probe.matrix, &probe.work, &load));
  PetscCall(CreateLoad(&probe, stages->model.supports.ordinary, load, &trivial));
  if (trivial) *condition = (Condition){.steps = 1, .definite = PETSC_TRUE, .converged = PETSC_TRUE, .smallest = 1, .largest = 1};
  if (!condition->steps && symmetric) PetscCall(Iterate(&probe, load, PETSC_TRUE, condition));
  if (!condition->steps) PetscCall(Iterate(&probe, load, PETSC_FALSE, condition));
  PetscCall(VecDestroyEach(&load, &probe.work));
  PetscFunctionReturn(PETSC_SUCCESS);
}
