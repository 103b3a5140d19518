/* Estimates the spectrum of the preconditioned operator by a Krylov iteration of its own on a noisy load.

   The solve's coefficients would not do: few KSP types keep them, asking for them stops recycling, and one load may miss the extreme modes. */
#include "ksp/projected.h"
#include "pc/diagnostics/diagnostics.h"

/* The extreme Ritz values settle before the residual has fallen this far. If the structure floats, the iteration must stop before it reaches
   the rounding errors of the singular coarse solves, where it would find the zero eigenvalues. GMRES must stop while its basis is still orthogonal. */
static const PetscReal cg_tolerance = 1e-8, gmres_tolerance = 1e-6, floating_tolerance = 1e-5;
/* A load of which the coarse correction leaves less than this fraction has been solved by it. */
static const PetscReal solved_fraction = 1e-9;
/* Bounds the cost of the estimate and the basis of GMRES. If the iteration ends here, the report gives a lower bound. */
enum { MOST_STEPS = 60 };

typedef struct {
  DD        dd;
  Projected system; /* its formulation and its work vector alone; without a formulation, the matrix and the fixed form */
  Vec       weight, work;
} Probe;

static PetscErrorCode Multiply(Mat shell, Vec x, Vec y)
{
  Probe *probe;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &probe));
  PetscCall(probe->system.formulation ? SystemApply(&probe->system, x, y) : MatMult(probe->dd->pc->pmat, x, y));
  if (probe->weight) PetscCall(VecPointwiseMult(y, probe->weight, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Precondition(PC shell, Vec r, Vec z)
{
  Probe *probe;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(shell, &probe));
  PetscCall(probe->weight ? VecPointwiseDivide(probe->work, r, probe->weight) : VecCopy(r, probe->work));
  if (probe->system.formulation) PetscCall(SystemPrecondition(&probe->system, probe->work, z, NULL));
  else PetscCall(probe->dd->pc->ops->apply(probe->dd->pc, probe->work, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A residual such as the solve meets: in the range of the operator, orthogonal to the coarse spaces, and zero on supports. */
static PetscErrorCode CreateLoad(Probe *probe, Vec load, PetscBool *trivial)
{
  const Formulation *formulation = probe->system.formulation;
  Vec                ordinary    = probe->dd->model.supports.ordinary;
  PetscReal          before, after;

  PetscFunctionBegin;
  PetscCall(VecSetNoise(probe->work, 0));
  if (formulation) {
    PetscCall(ProjectorAdmit(formulation->projector, PLAIN, NULL, probe->work));
    PetscCall(formulation->apply(formulation->context, probe->work, load));
    PetscCall(VecNorm(load, NORM_2, &before));
    PetscCall(ProjectorClean(formulation->projector, load));
    PetscCall(AugmentationCorrect(formulation->augmentation, PLAIN, probe->work, load));
    PetscCall(ProjectorClean(formulation->projector, load));
  } else {
    PetscCall(VecPointwiseMult(probe->work, ordinary, probe->work));
    PetscCall(MatMult(probe->dd->pc->pmat, probe->work, load));
    PetscCall(VecPointwiseMult(load, ordinary, load));
    PetscCall(VecNorm(load, NORM_2, &before));
  }
  PetscCall(VecNorm(load, NORM_2, &after));
  *trivial = (PetscBool)(after <= solved_fraction * before);
  if (probe->weight) PetscCall(VecPointwiseMult(load, probe->weight, load));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSolver(Probe *probe, PetscBool definite, KSP *ksp)
{
  MPI_Comm comm = DDInterface(probe->dd)->comm;
  PetscInt rows;
  Mat      shell;
  PC       pc;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(probe->work, &rows));
  PetscCall(MatCreateShell(comm, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, probe, &shell));
  PetscCall(MatShellSetOperation(shell, MATOP_MULT, (void (*)(void))Multiply));
  PetscCall(KSPCreate(comm, ksp));
  PetscCall(KSPSetOptionsPrefix(*ksp, "pc_dd_report_")); /* so that the user's viewing options pass it by */
  PetscCall(KSPSetOperators(*ksp, shell, shell));
  PetscCall(MatDestroy(&shell));
  PetscCall(KSPSetType(*ksp, definite ? KSPCG : KSPGMRES));
  PetscCall(KSPGMRESSetRestart(*ksp, MOST_STEPS + 1));
  PetscCall(KSPSetNormType(*ksp, definite ? KSP_NORM_NATURAL : KSP_NORM_UNPRECONDITIONED));
  PetscCall(KSPSetTolerances(*ksp,
                             probe->dd->free_count ? floating_tolerance
                             : definite            ? cg_tolerance
                                                   : gmres_tolerance,
                             0, PetscSqrtReal(PETSC_MAX_REAL), MOST_STEPS));
  PetscCall(KSPSetComputeEigenvalues(*ksp, PETSC_TRUE));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetContext(pc, probe));
  PetscCall(PCShellSetApply(pc, Precondition));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By CG or by GMRES. Gives no estimate if that breaks down. */
static PetscErrorCode Iterate(Probe *probe, Vec load, PetscBool definite, Spectrum *spectrum)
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
  *spectrum = (Spectrum){.definite = definite, .converged = (PetscBool)(reason > 0), .smallest = PETSC_MAX_REAL};
  if (reason > 0 || reason == KSP_DIVERGED_ITS) PetscCall(KSPComputeEigenvalues(ksp, MOST_STEPS + 1, real, imaginary, &spectrum->steps));
  for (PetscInt k = 0; k < spectrum->steps; k++) {
    const PetscReal modulus = PetscHypotReal(real[k], imaginary[k]);

    spectrum->smallest = PetscMin(spectrum->smallest, modulus);
    spectrum->largest  = PetscMax(spectrum->largest, modulus);
  }
  PetscCall(VecDestroy(&solution));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of the interface problem if the solver has iterated on that, and else of the fixed form on the preconditioning matrix. It sets nothing up. */
PetscErrorCode EstimateSpectrum(DD dd, KSP ksp, Spectrum *spectrum)
{
  const Formulation *formulation = ksp->ops->solve == KSPSolve_Projected && ((Projected *)ksp->data)->formulation == dd->formulation ? dd->formulation : NULL;
  const PetscBool    symmetric   = formulation ? formulation->symmetric : dd->subdomains.symmetric;
  Probe              probe       = {.dd = dd, .system = {.formulation = formulation}, .weight = formulation && !symmetric ? formulation->weight : NULL};
  PetscBool          trivial;
  Vec                load;

  PetscFunctionBegin;
  *spectrum = (Spectrum){0};
  if (!formulation && !dd->fixed_ready) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(formulation ? VecDuplicate(formulation->shape, &load) : MatCreateVecs(dd->pc->pmat, &load, NULL));
  PetscCall(VecDuplicate(load, &probe.work));
  PetscCall(VecDuplicate(load, &probe.system.relaxed));
  PetscCall(CreateLoad(&probe, load, &trivial));
  if (trivial) *spectrum = (Spectrum){.steps = 1, .definite = PETSC_TRUE, .converged = PETSC_TRUE, .smallest = 1, .largest = 1};
  if (!spectrum->steps && symmetric) PetscCall(Iterate(&probe, load, PETSC_TRUE, spectrum));
  if (!spectrum->steps) PetscCall(Iterate(&probe, load, PETSC_FALSE, spectrum));
  PetscCall(VecDestroy(&load));
  PetscCall(VecDestroy(&probe.work));
  PetscCall(VecDestroy(&probe.system.relaxed));
  PetscFunctionReturn(PETSC_SUCCESS);
}
