static const char help[] = "A numerical failure ends in a reason and one warning under any outer solver, which can then go on.\n\n";

#include <petscts.h>
#include "support/support.h"

#define SMALL "-cells 2 -load random"

static PetscErrorCode SetLastModulus(Problem *problem, PetscReal modulus)
{
  problem->model.element[problem->model.element_count - 1].modulus = modulus;
  return ProblemAssemble(problem);
}

/* The second failure is silent. */
static PetscErrorCode CheckSolver(const char options[])
{
  Problem problem;
  Solver  solver;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, SMALL " -source aij -hint_block"));
  PetscCall(SolverCreate(&solver, &problem, "%s", options));
  for (int round = 0; round < 2; round++) {
    PetscCall(SetLastModulus(&problem, NAN));
    PetscCall(ExpectFailure(&solver, KSP_DIVERGED_PC_FAILED, round ? NULL : "NaN row"));
    PetscCall(SetLastModulus(&problem, MODEL_YOUNG));
    PetscCall(SolverSolve(&solver));
    PetscCall(ExpectResidual(&solver, 1e-3));
  }
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckBlock(const char options[])
{
  Problem  problem;
  Solver   solver;
  Warnings warnings;
  Mat      loads, solutions;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, SMALL " -source aij"));
  PetscCall(SolverCreate(&solver, &problem, "%s", options));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, problem.owned, PETSC_DECIDE, problem.size, 3, NULL, &loads));
  PetscCall(MatSetRandom(loads, NULL));
  PetscCall(MatDuplicate(loads, MAT_DO_NOT_COPY_VALUES, &solutions));
  for (int good = 0; good < 2; good++) {
    KSPConvergedReason reason;
    PetscReal          norm;
    PetscInt           coarse;

    PetscCall(SetLastModulus(&problem, good ? MODEL_YOUNG : NAN));
    PetscCall(WarningsBegin(&warnings));
    PetscCall(KSPMatSolve(solver.ksp, loads, solutions));
    PetscCall(WarningsEnd(&warnings));
    PetscCall(ExpectWarning(&solver, &warnings, good ? NULL : "NaN row"));
    PetscCall(KSPGetConvergedReason(solver.ksp, &reason));
    PetscCall(MatNorm(solutions, NORM_FROBENIUS, &norm));
    PetscCall(PCDDGetCoarseSize(solver.pc, &coarse));
    PetscCall(Expect(&solver, good ? reason > 0 && !PetscIsInfOrNanReal(norm) : reason == KSP_DIVERGED_PC_FAILED && PetscIsInfOrNanReal(norm) && !coarse,
                     "a block ends in %s", KSPConvergedReasons[reason]));
  }
  PetscCall(MatDestroy(&loads));
  PetscCall(MatDestroy(&solutions));
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckErrorOnRequest(const char options[], PetscReal modulus, const char words[])
{
  Problem problem;
  Solver  solver;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, SMALL " %s", options));
  PetscCall(SetLastModulus(&problem, modulus));
  PetscCall(SolverCreate(&solver, &problem, "-ksp_error_if_not_converged"));
  PetscCall(ExpectRefusal(&solver, SolverAttempt, words));
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyBadly(PC pc, PETSC_UNUSED Vec x, Vec y)
{
  PCFailedReason *reason;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &reason));
  if (PetscGlobalRank == PetscGlobalSize - 1) PetscCall(PCSetFailedReason(pc, *reason));
  PetscCall(VecSet(y, INFINITY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckOtherPC(const char options[], PCFailedReason reason, KSPConvergedReason expected)
{
  Problem problem;
  Solver  solver;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, SMALL " -source aij"));
  PetscCall(SolverCreate(&solver, &problem, "%s", options));
  PetscCall(PCShellSetContext(solver.pc, &reason));
  PetscCall(PCShellSetApply(solver.pc, ApplyBadly));
  PetscCall(ExpectFailure(&solver, expected, NULL));
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* u' + K u = f */
static PetscErrorCode Imbalance(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal time, Vec u, Vec rate, Vec imbalance, void *context)
{
  const Problem *problem = context;

  PetscFunctionBeginUser;
  PetscCall(MatMultAdd(problem->assembled, u, rate, imbalance));
  PetscCall(VecAXPY(imbalance, -1, problem->load));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A material that fails on steps above 0.3. */
static PetscErrorCode Tangent(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal time, PETSC_UNUSED Vec u, PETSC_UNUSED Vec rate, PetscReal shift, Mat tangent,
                              PETSC_UNUSED Mat same, void *context)
{
  PetscFunctionBeginUser;
  PetscCall(MatCopy(((Problem *)context)->assembled, tangent, SAME_NONZERO_PATTERN));
  PetscCall(MatShift(tangent, 0.3 * shift < 1 ? INFINITY : shift));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckTimeSteps(const char krylov[])
{
  Problem   problem;
  OptionSet options;
  Warnings  warnings;
  PetscReal time;
  PetscInt  failures;
  char      text[256];
  TS        ts;
  Mat       tangent;
  Vec       u;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, SMALL " -source aij"));
  PetscCall(MatDuplicate(problem.assembled, MAT_COPY_VALUES, &tangent));
  PetscCall(MatCreateVecs(tangent, &u, NULL));
  (void)snprintf(text, sizeof(text), "-ts_type beuler -ts_max_snes_failures -1 -ts_adapt_type none -snes_atol 1e-8 -pc_type bdd -ksp_type %s", krylov);
  PetscCall(OptionSetInsert(text, &options));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetOptionsPrefix(ts, options.prefix));
  PetscCall(TSSetIFunction(ts, NULL, Imbalance, &problem));
  PetscCall(TSSetIJacobian(ts, tangent, tangent, Tangent, &problem));
  PetscCall(TSSetTimeStep(ts, 2));
  PetscCall(TSSetMaxTime(ts, 2));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_STEPOVER));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(WarningsBegin(&warnings));
  PetscCall(TSSolve(ts, u));
  PetscCall(WarningsEnd(&warnings));
  PetscCall(ExpectWarning(NULL, &warnings, "Inf row"));
  PetscCall(TSGetTime(ts, &time));
  PetscCall(TSGetSNESFailures(ts, &failures));
  PetscCall(Expect(NULL, time >= 2 && failures > 1, "%" PetscInt_FMT " failures up to the time %g under %s", failures, (double)time, krylov));
  PetscCall(TSDestroy(&ts));
  PetscCall(OptionSetRemove(&options, PETSC_TRUE));
  PetscCall(VecDestroy(&u));
  PetscCall(MatDestroy(&tangent));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const char *const solvers[] = {"-pc_type feti", "-ksp_type gmres", "-ksp_type bcgs", "-pc_type ksp -ksp_ksp_type projected -ksp_pc_type bdd",
                                 "-pc_type fieldsplit -pc_fieldsplit_type additive -fieldsplit_0_pc_type bdd"};

  PetscCall(TestBegin(&argc, &argv, help));
  for (PetscInt k = 0; k < LENGTH(solvers); k++) PetscCall(CheckSolver(solvers[k]));
  PetscCall(Passed("outer solvers"));
  PetscCall(CheckBlock("-pc_type bdd"));
  PetscCall(CheckBlock("-pc_type feti -ksp_projected_method mpcg"));
  if (PETSC_VERSION_GE(3, 26, 0)) PetscCall(CheckBlock("-ksp_type preonly")); /* that of PETSc 3.18 cannot flag a dense matrix, whatever the PC */
  PetscCall(CheckBlock("-ksp_type cg"));
  PetscCall(Passed("several loads"));
  PetscCall(CheckErrorOnRequest("", NAN, "NaN matrix"));
  PetscCall(CheckErrorOnRequest("-support none", MODEL_YOUNG, "unbalanced"));
  PetscCall(Passed("errors on request"));
  PetscCall(CheckOtherPC("-pc_type bjacobi -sub_pc_factor_zeropivot 1e30", PC_NOERROR, KSP_DIVERGED_PC_FAILED));
  PetscCall(CheckOtherPC("-pc_type shell", PC_SUBPC_ERROR, KSP_DIVERGED_PC_FAILED));
  PetscCall(CheckOtherPC("-pc_type shell -ksp_norm_type none", PC_SUBPC_ERROR, KSP_DIVERGED_PC_FAILED));
  PetscCall(CheckOtherPC("-pc_type shell", PC_NOERROR, KSP_DIVERGED_NANORINF));
  PetscCall(CheckOtherPC("-pc_type shell -ksp_norm_type none", PC_NOERROR, KSP_DIVERGED_NANORINF));
  PetscCall(Passed("other preconditioners"));
  PetscCall(CheckTimeSteps("projected"));
  PetscCall(CheckTimeSteps("gmres"));
  PetscCall(Passed("time steps"));
  return TestEnd();
}

/*TEST

  test:
    suffix: all
    nsize: {{1 3}}

TEST*/
