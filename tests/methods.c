static const char help[] = "Solves the test problem that the options describe, with the solver that they describe.\n\
The defaults are -ksp_type projected -pc_type bdd -ksp_rtol 1e-6 on a plane-stress square; -help lists the problem's options.\n\
  -direct 0          skip the comparison with a direct solve\n\
  -fixed_form        check that PCApply is linear, symmetric and positive, and PCApplyTranspose its transpose\n\
  -cross_points <c>  constrain component c at the interior cross points\n\n";

#include "support/support.h"

static PetscErrorCode PrintDecomposition(const Solver *solver)
{
  PetscInt  mine, subdomains, coarse, free_modes;
  PetscBool ours;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)solver->pc, &ours, PCBDD, PCFETI, PCHYBRIDDD, PCMIXEDDD, ""));
  if (!ours) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCDDGetSubdomainCount(solver->pc, &mine, &subdomains));
  PetscCall(PCDDGetCoarseSize(solver->pc, &coarse));
  PetscCall(PCDDGetFreeModeCount(solver->pc, &free_modes));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%" PetscInt_FMT " subdomains, %" PetscInt_FMT " coarse vectors, %" PetscInt_FMT " free modes\n", subdomains, coarse,
                        free_modes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The error may exceed the residual by the condition number; this much more means a wrong answer on these small problems. */
static const PetscReal ERROR_PER_RESIDUAL = 1e3;

static PetscErrorCode CheckAnswer(const Solver *solver)
{
  const ModelSettings *settings = &solver->problem->model.settings;
  PetscBool            direct   = (PetscBool)(settings->support < SUPPORT_SLIDING || settings->shift != 0);
  PetscReal            residual, error, tolerance;
  KSPNormType          norm;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-direct", &direct, NULL));
  PetscCall(KSPGetTolerances(solver->ksp, &tolerance, NULL, NULL, NULL));
  PetscCall(KSPGetNormType(solver->ksp, &norm));
  PetscCall(TrueResidual(solver, &residual));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%" PetscInt_FMT " unknowns, %" PetscInt_FMT " iterations, true residual %.1e\n", solver->problem->size,
                        solver->iterations, (double)residual));
  if (norm == KSP_NORM_UNPRECONDITIONED) PetscCall(ExpectResidual(solver, tolerance));
  if (!direct) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DirectError(solver, &error));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "distance from the direct solution %.1e\n", (double)error));
  PetscCall(Expect(solver, error <= ERROR_PER_RESIDUAL * tolerance, "the answer is not the direct solution"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Problem   problem;
  Solver    solver;
  PetscBool fixed_form = PETSC_FALSE;
  PetscInt  component  = -1;

  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-fixed_form", &fixed_form, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-cross_points", &component, NULL));
  PetscCall(ProblemCreate(&problem, "%s", ""));
  PetscCall(SolverCreate(&solver, &problem, "%s", ""));
  if (component >= 0) PetscCall(SolverConstrainCrossPoints(&solver, component));
  PetscCall(SolverSolve(&solver));
  PetscCall(PrintDecomposition(&solver));
  PetscCall(CheckAnswer(&solver));
  if (fixed_form) PetscCall(ExpectFixedForm(&solver));
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  return TestEnd();
}

/*TEST

  test:
    suffix: default
    nsize: 2
    args: -parts 4 -cells 8 -fixed_form
    filter: sed -e "s/ [0-9]* iterations,//"

TEST*/
