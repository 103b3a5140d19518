static const char help[] = "KSPPROJECTED as a PETSc solver: monitors, stopping tests, guesses, eigenvalues, restarts, augmentation.\n\n";

#include "support/support.h"

typedef struct {
  Solver   *solver;
  PetscInt  calls;
  PetscReal last, worst; /* the last norm, and the largest gap between a norm and that of the iterate's true residual */
} Watch;

static PetscErrorCode Monitor(KSP ksp, PetscInt iteration, PetscReal norm, void *context)
{
  Watch    *watch  = (Watch *)context;
  Solver    latest = *watch->solver;
  PetscReal residual, load;

  PetscFunctionBeginUser;
  PetscCall(Expect(watch->solver, iteration == watch->calls++, "the monitor got iteration %" PetscInt_FMT " out of turn", iteration));
  PetscCall(VecDuplicate(watch->solver->u, &latest.u));
  PetscCall(KSPBuildSolution(ksp, latest.u, NULL));
  PetscCall(TrueResidual(&latest, &residual));
  PetscCall(VecNorm(latest.problem->load, NORM_2, &load));
  watch->last  = norm / load;
  watch->worst = PetscMax(watch->worst, PetscAbsReal(watch->last / residual - 1));
  PetscCall(VecDestroy(&latest.u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckMonitor(Problem *problem, const char method[])
{
  Solver           solver;
  Watch            watch = {.solver = &solver};
  const PetscReal *history;
  PetscInt         length;
  PetscReal        norm;

  PetscFunctionBeginUser;
  PetscCall(SolverCreate(&solver, problem, "%s", method));
  PetscCall(KSPMonitorSet(solver.ksp, Monitor, &watch, NULL));
  PetscCall(KSPSetResidualHistory(solver.ksp, NULL, PETSC_DECIDE, PETSC_TRUE));
  PetscCall(SolverSolve(&solver));
  PetscCall(KSPGetResidualHistory(solver.ksp, &history, &length));
  PetscCall(KSPGetResidualNorm(solver.ksp, &norm));
  PetscCall(Expect(&solver, watch.calls == solver.iterations + 1 && watch.last <= 1e-6, "the monitor missed iterations"));
  PetscCall(Expect(&solver, watch.worst <= 1e-4, "a monitored norm is %.1e away from the true residual", (double)watch.worst));
  PetscCall(Expect(&solver, length == watch.calls && history[length - 1] == norm, "the history does not match the monitor"));
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StopAtThree(PETSC_UNUSED KSP ksp, PetscInt iteration, PETSC_UNUSED PetscReal norm, KSPConvergedReason *reason, PETSC_UNUSED void *context)
{
  PetscFunctionBeginUser;
  *reason = iteration == 3 ? KSP_CONVERGED_ITS : KSP_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectStop(Solver *solver, KSPConvergedReason expected, PetscInt iterations)
{
  KSPConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(KSPSolve(solver->ksp, solver->problem->load, solver->u));
  PetscCall(KSPGetConvergedReason(solver->ksp, &reason));
  PetscCall(KSPGetIterationNumber(solver->ksp, &solver->iterations));
  PetscCall(Expect(solver, reason == expected && (iterations < 0 || solver->iterations == iterations), "%s after %" PetscInt_FMT " iterations, not %s",
                   KSPConvergedReasons[reason], solver->iterations, KSPConvergedReasons[expected]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckStopping(Problem *problem, const char method[])
{
  Solver             solver;
  PetscReal          load;
  KSPConvergedReason reason;
  Warnings           warnings;

  PetscFunctionBeginUser;
  PetscCall(VecNorm(problem->load, NORM_2, &load));
  PetscCall(SolverCreate(&solver, problem, "-ksp_projected_recycle 0 %s", method));
  PetscCall(KSPSetTolerances(solver.ksp, 1e-6, 0, PETSC_DEFAULT, 2));
  PetscCall(ExpectStop(&solver, KSP_DIVERGED_ITS, 2));
  PetscCall(KSPSetTolerances(solver.ksp, 1e-30, 1e-4 * load, PETSC_DEFAULT, 500));
  PetscCall(ExpectStop(&solver, KSP_CONVERGED_ATOL, -1));
  PetscCall(ExpectResidual(&solver, 1e-4));

  /* The recurrence falls below any tolerance; the true residual cannot. The answer must survive the attempt. */
  PetscCall(KSPSetTolerances(solver.ksp, 1e-19, 0, PETSC_DEFAULT, 300));
  PetscCall(WarningsBegin(&warnings));
  PetscCall(KSPSolve(solver.ksp, problem->load, solver.u));
  PetscCall(WarningsEnd(&warnings));
  PetscCall(ExpectWarning(&solver, &warnings, "levelled off"));
  PetscCall(KSPGetConvergedReason(solver.ksp, &reason));
  PetscCall(Expect(&solver, reason < 0, "%s at a tolerance of 1e-19", KSPConvergedReasons[reason]));
  PetscCall(ExpectResidual(&solver, 1e-9));

  PetscCall(KSPSetConvergenceTest(solver.ksp, StopAtThree, NULL, NULL));
  PetscCall(ExpectStop(&solver, KSP_CONVERGED_ITS, 3));
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Below rounding, the solver must give up by itself, long before the limit. On this problem GMRES levels off above the machine's precision. */
static PetscErrorCode CheckGivingUp(const char method[], const char iteration[])
{
  Problem  problem;
  Solver   solver;
  Warnings warnings;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "-parts 6 -cells 6"));
  PetscCall(SolverCreate(&solver, &problem, "%s -ksp_projected_method %s", method, iteration));
  PetscCall(KSPSetTolerances(solver.ksp, 1e-19, 0, PETSC_DEFAULT, 300));
  PetscCall(WarningsBegin(&warnings));
  PetscCall(ExpectStop(&solver, KSP_DIVERGED_BREAKDOWN, -1));
  PetscCall(WarningsEnd(&warnings));
  PetscCall(ExpectWarning(&solver, &warnings, "levelled off"));
  PetscCall(ExpectResidual(&solver, 1e-9));
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckGuess(Problem *problem, const char method[])
{
  Solver    solver;
  PetscInt  from_zero;
  PetscReal norm;
  Vec       zero;

  PetscFunctionBeginUser;
  PetscCall(SolverCreate(&solver, problem, TIGHT " -ksp_projected_recycle 0 %s", method));
  PetscCall(VecSet(solver.u, 1e30));
  PetscCall(SolverSolve(&solver));
  PetscCall(ExpectDirect(&solver));
  from_zero = solver.iterations;

  PetscCall(KSPSetInitialGuessNonzero(solver.ksp, PETSC_TRUE));
  PetscCall(VecCopy(problem->solution, solver.u));
  PetscCall(ExpectStop(&solver, KSP_CONVERGED_RTOL, 0));
  PetscCall(VecScale(solver.u, 1 + 1e-6));
  PetscCall(SolverSolve(&solver));
  PetscCall(ExpectDirect(&solver));
  PetscCall(Expect(&solver, 5 * solver.iterations <= 4 * from_zero, "%" PetscInt_FMT " iterations from a good guess, %" PetscInt_FMT " from zero",
                   solver.iterations, from_zero));

  PetscCall(KSPSetInitialGuessNonzero(solver.ksp, PETSC_FALSE));
  PetscCall(SolverSolve(&solver));
  PetscCall(Expect(&solver, solver.iterations == from_zero, "a repeated solve takes another number of iterations"));
  PetscCall(VecDuplicate(solver.u, &zero));
  PetscCall(KSPSolve(solver.ksp, zero, solver.u));
  PetscCall(VecNorm(solver.u, NORM_2, &norm));
  PetscCall(Expect(&solver, norm == 0, "no load gives a displacement"));
  PetscCall(VecDestroy(&zero));
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckRestart(Problem *problem, const char method[])
{
  PetscInt full, bounded;

  PetscFunctionBeginUser;
  PetscCall(CountIterations(problem, &full, "%s -ksp_projected_method gmres", method));
  PetscCall(CountIterations(problem, &bounded, "%s -ksp_projected_method gmres -ksp_projected_restart 5", method));
  PetscCall(Expect(NULL, bounded > full, "a restart of 5 changes nothing: %s", method));
  PetscCall(CheckAgainstDirect(problem, "%s -ksp_projected_restart 5", method));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveAsBlock(Solver *solver)
{
  const Problem *problem = solver->problem;
  Mat            loads, solutions;
  Vec            column;

  PetscFunctionBeginUser;
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, problem->owned, PETSC_DECIDE, problem->size, 1, NULL, &loads));
  PetscCall(MatDenseGetColumnVecWrite(loads, 0, &column));
  PetscCall(VecCopy(problem->load, column));
  PetscCall(MatDenseRestoreColumnVecWrite(loads, 0, &column));
  PetscCall(MatAssemblyBegin(loads, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(loads, MAT_FINAL_ASSEMBLY));
  PetscCall(MatDuplicate(loads, MAT_DO_NOT_COPY_VALUES, &solutions));
  PetscCall(KSPMatSolve(solver->ksp, loads, solutions));
  PetscCall(MatGetColumnVector(solutions, solver->u, 0));
  PetscCall(MatDestroy(&loads));
  PetscCall(MatDestroy(&solutions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The steps of the block count for each load. */
static PetscErrorCode CheckBlockLimit(Problem *problem, const char method[])
{
  Solver   solver;
  PetscInt iterations;

  PetscFunctionBeginUser;
  PetscCall(SolverCreate(&solver, problem, TIGHT " -ksp_max_it 3 %s", method));
  PetscCall(SolveAsBlock(&solver));
  PetscCall(KSPGetIterationNumber(solver.ksp, &iterations));
  PetscCall(Expect(&solver, iterations == 3, "a block took %" PetscInt_FMT " iterations", iterations));
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest integer stands for no limit. */
static PetscErrorCode CheckUnlimited(Problem *problem, const char krylov[])
{
  Solver solver;

  PetscFunctionBeginUser;
  PetscCall(SolverCreate(&solver, problem, TIGHT " -pc_type bdd -ksp_projected_method %s", krylov));
  PetscCall(KSPProjectedSetRestart(solver.ksp, PETSC_MAX_INT));
  PetscCall(KSPProjectedSetRecycle(solver.ksp, PETSC_MAX_INT));
  PetscCall(SolveAsBlock(&solver));
  PetscCall(ExpectResidual(&solver, 1e-10));
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The superlumped preconditioner refuses a set-up that has not been told of the solver. */
static PetscErrorCode CheckNewPreconditioner(Problem *problem)
{
  Solver solver;

  PetscFunctionBeginUser;
  PetscCall(SolverCreate(&solver, problem, TIGHT " -pc_type bdd"));
  PetscCall(SolverSolve(&solver));
  PetscCall(PCSetType(solver.pc, PCFETI));
  PetscCall(PCFETISetPreconditioner(solver.pc, PC_FETI_PRECONDITIONER_SUPERLUMPED));
  PetscCall(SolverHandOver(&solver));
  PetscCall(KSPSetOperators(solver.ksp, problem->matrix, problem->matrix));
  PetscCall(SolverSolve(&solver));
  PetscCall(ExpectResidual(&solver, 1e-10));
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A nested matrix may hand out nested vectors, which combine with no others. */
static PetscErrorCode CheckNestedVectors(Problem *problem)
{
  Solver solver;
  Mat    nest;
  Vec    load, u;

  PetscFunctionBeginUser;
  PetscCall(SolverCreate(&solver, problem, TIGHT " -pc_type none"));
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, 1, NULL, 1, NULL, &problem->assembled, &nest));
  PetscCall(MatNestSetVecType(nest, VECNEST));
  PetscCall(VecCreateNest(PETSC_COMM_WORLD, 1, NULL, &problem->load, &load));
  PetscCall(VecCreateNest(PETSC_COMM_WORLD, 1, NULL, &solver.u, &u));
  PetscCall(KSPSetOperators(solver.ksp, nest, nest));
  PetscCall(KSPSolve(solver.ksp, load, u));
  PetscCall(ExpectResidual(&solver, 1e-10));
  PetscCall(VecDestroy(&load));
  PetscCall(VecDestroy(&u));
  PetscCall(MatDestroy(&nest));
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The least and the largest eigenvalue, which both of PETSc's interfaces must give. */
static PetscErrorCode Spectrum(Problem *problem, const char method[], const char krylov[], PetscReal range[2])
{
  Solver    solver;
  PetscReal real[500], imaginary[500], largest = 0;
  PetscInt  count;

  PetscFunctionBeginUser;
  PetscCall(SolverCreate(&solver, problem, TIGHT " %s %s", method, krylov));
  PetscCall(KSPSetComputeEigenvalues(solver.ksp, PETSC_TRUE));
  PetscCall(SolverSolve(&solver));
  PetscCall(KSPComputeExtremeSingularValues(solver.ksp, &range[1], &range[0]));
  PetscCall(KSPComputeEigenvalues(solver.ksp, LENGTH(real), real, imaginary, &count));
  for (PetscInt k = 0; k < count; k++) largest = PetscMax(largest, real[k]);
  PetscCall(Expect(&solver, PetscAbsReal(largest / range[1] - 1) < 1e-6, "the largest eigenvalue is %g or %g", (double)largest, (double)range[1]));
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A formulation and its fixed form share their spectrum, so PETSc's cg gives a second opinion. */
static PetscErrorCode CheckEigenvalues(Problem *problem, const char method[])
{
  PetscReal ours[2], theirs[2];

  PetscFunctionBeginUser;
  PetscCall(Spectrum(problem, method, "", ours));
  PetscCall(Spectrum(problem, method, UNDER_CG, theirs));
  for (int k = 0; k < 2; k++)
    PetscCall(Expect(NULL, PetscAbsReal(ours[k] / theirs[k] - 1) < 0.05, "an extreme eigenvalue is %g, and %g under cg: %s", (double)ours[k], (double)theirs[k],
                     method));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A space that holds the solution, beside a repeated vector, ends the solve at its coarse step; a random one must do no harm. */
static PetscErrorCode CheckAugmentation(Problem *problem, const char method[])
{
  Solver solver;
  Vec    space[3];

  PetscFunctionBeginUser;
  PetscCall(ProblemNoise(problem, 0, &space[0]));
  space[1] = space[0];
  PetscCall(SolverCreate(&solver, problem, TIGHT " -ksp_projected_recycle 0 %s", method));
  PetscCall(KSPProjectedSetAugmentation(solver.ksp, 2, space));
  solver.assembled = PETSC_TRUE;
  PetscCall(SolverSolve(&solver));
  PetscCall(ExpectDirect(&solver));
  PetscCall(VecDuplicate(solver.u, &space[2]));
  PetscCall(VecWAXPY(space[2], 1 / MODEL_YOUNG, space[0], problem->solution));
  PetscCall(KSPProjectedSetAugmentation(solver.ksp, 3, space));
  PetscCall(KSPSetTolerances(solver.ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, 500));
  PetscCall(ExpectStop(&solver, KSP_CONVERGED_RTOL, 1));
  PetscCall(ExpectResidual(&solver, 1e-8));
  PetscCall(KSPProjectedSetAugmentation(solver.ksp, 0, NULL));
  solver.assembled = PETSC_FALSE;
  PetscCall(SolverSolve(&solver));
  PetscCall(Expect(&solver, solver.iterations > 1, "the augmentation outlives its removal"));
  PetscCall(SolverDestroy(&solver));
  PetscCall(VecDestroy(&space[0]));
  PetscCall(VecDestroy(&space[2]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In the releases of PETSc that read -ksp_diagonal_scale. */
static PetscErrorCode CheckScalingIsRefused(Problem *problem, Mat row, Vec target)
{
  Solver    solver;
  Mat       scaled;
  PetscBool scales;
  char      option[64];

  PetscFunctionBeginUser;
  PetscCall(SolverCreate(&solver, problem, "-pc_type jacobi -ksp_diagonal_scale"));
  PetscCall(PetscSNPrintf(option, sizeof(option), "%sksp_diagonal_scale", solver.options.prefix));
  PetscCall(PetscOptionsUsed(NULL, option, &scales));
  solver.spare_options = PETSC_TRUE;
  PetscCall(MatDuplicate(problem->assembled, MAT_COPY_VALUES, &scaled));
  PetscCall(KSPSetOperators(solver.ksp, scaled, scaled));
  PetscCall(MatDestroy(&scaled));
  PetscCall(KSPProjectedSetConstraints(solver.ksp, row, target));
  if (scales) PetscCall(ExpectRefusal(&solver, SolverAttempt, "-ksp_diagonal_scale constraints"));
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first unknown is held away from its free value. PCBDDC hides a guess from the solver, and so would have it constrain a correction. */
static PetscErrorCode CheckConstrainedGuess(Problem *problem, const char method[])
{
  Solver    solver;
  Mat       row;
  Vec       unconstrained, target, reached;
  PetscReal value, gap;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(problem->load, &unconstrained));
  PetscCall(DirectSolve(problem->assembled, problem->load, unconstrained));
  PetscCall(VecNorm(unconstrained, NORM_INFINITY, &value));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, problem->owned, 1, problem->size, 1, NULL, 1, NULL, &row));
  PetscCall(MatSetValue(row, 0, 0, 1, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(row, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(row, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(row, NULL, &target));
  PetscCall(VecDuplicate(target, &reached));
  PetscCall(VecSet(target, 2 * value));
  PetscCall(SolverCreate(&solver, problem, "%s", method));
  PetscCall(SolverSetMpc(&solver, row, target));
  for (int guess = 0; guess < 3; guess++) {
    PetscCall(KSPSetInitialGuessNonzero(solver.ksp, (PetscBool)(guess == 1)));
    PetscCall(VecCopy(unconstrained, solver.u));
    PetscCall(SolverSolve(&solver));
    PetscCall(MatMult(row, solver.u, reached));
    PetscCall(Distance(reached, target, &gap));
    PetscCall(Expect(&solver, gap < 1e-9, "the constraint is missed by %g", (double)gap));
  }
  PetscCall(SolverDestroy(&solver));
  PetscCall(SolverCreate(&solver, problem, "-pc_type eisenstat"));
  PetscCall(KSPSetOperators(solver.ksp, problem->assembled, problem->assembled));
  PetscCall(KSPProjectedSetConstraints(solver.ksp, row, target));
  PetscCall(ExpectRefusal(&solver, SolverAttempt, "eisenstat constraints"));
  PetscCall(SolverDestroy(&solver));
  PetscCall(CheckScalingIsRefused(problem, row, target));
  PetscCall(VecDestroy(&unconstrained));
  PetscCall(VecDestroy(&target));
  PetscCall(VecDestroy(&reached));
  PetscCall(MatDestroy(&row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const char *const methods[] = {"-pc_type bdd",
                                 "-pc_type feti",
                                 "-pc_type jacobi",
                                 "-pc_type hybriddd",
                                 "-pc_type mixeddd",
                                 "-pc_type feti -pc_feti_preconditioner lumped",
                                 "-pc_type bjacobi -ksp_projected_method gmres"};
  Problem           problem;

  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(ProblemCreate(&problem, "-material random -contrast 30 -load random"));
  PetscCall(CheckNestedVectors(&problem));
  PetscCall(Passed("nested vectors"));
  for (PetscInt m = 0; m < LENGTH(methods); m++) PetscCall(CheckMonitor(&problem, methods[m]));
  PetscCall(Passed("monitors"));
  for (PetscInt m = 0; m < LENGTH(methods); m++) PetscCall(CheckStopping(&problem, methods[m]));
  for (PetscInt t = 0; t < 2 * TYPE_COUNT; t++) PetscCall(CheckGivingUp(METHODS[t / 2], t % 2 ? "gmres" : "auto"));
  for (PetscInt m = 0; m < 2; m++) PetscCall(CheckBlockLimit(&problem, methods[m]));
  PetscCall(Passed("stopping tests"));
  for (PetscInt m = 0; m < LENGTH(methods); m++) PetscCall(CheckGuess(&problem, methods[m]));
  PetscCall(Passed("initial guesses"));
  for (PetscInt t = 0; t < TYPE_COUNT; t++) PetscCall(CheckRestart(&problem, METHODS[t]));
  PetscCall(CheckUnlimited(&problem, "cg"));
  PetscCall(CheckUnlimited(&problem, "gmres"));
  PetscCall(CheckNewPreconditioner(&problem));
  PetscCall(Passed("restarts"));
  for (PetscInt m = 0; m < 3; m++) PetscCall(CheckEigenvalues(&problem, methods[m]));
  PetscCall(Passed("eigenvalues"));
  for (PetscInt m = 0; m < LENGTH(methods); m++) PetscCall(CheckAugmentation(&problem, methods[m]));
  PetscCall(Passed("augmentation"));
  PetscCall(ProblemDestroy(&problem));
  PetscCall(ProblemCreate(&problem, "-source local -load random"));
  PetscCall(CheckConstrainedGuess(&problem, "-pc_type bddc"));
  PetscCall(Passed("constraints under PCBDDC"));
  PetscCall(ProblemDestroy(&problem));
  return TestEnd();
}

/*TEST

  test:
    suffix: all
    nsize: {{1 2}}

TEST*/
