static const char help[] = "One application that is taken for a solve gets one warning, and one that serves as a preconditioner gets none.\n\n";

#include "support/support.h"

#define CUT "-pc_dd_subdomains_per_rank 4"

static PetscErrorCode SolveTwice(Solver *solver, const char words[])
{
  Warnings warnings;

  PetscFunctionBeginUser;
  PetscCall(WarningsBegin(&warnings));
  PetscCall(SolverSolve(solver));
  PetscCall(ProblemAssemble(solver->problem));
  PetscCall(SolverSolve(solver));
  PetscCall(WarningsEnd(&warnings));
  PetscCall(ExpectWarning(solver, &warnings, words));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(Problem *problem, const char options[], PetscBool warns)
{
  Solver solver;
  char   words[128];

  PetscFunctionBeginUser;
  PetscCall(SolverCreate(&solver, problem, "%s", options));
  (void)snprintf(words, sizeof(words), "preonly -%sksp_type projected", solver.options.prefix);
  PetscCall(SolveTwice(&solver, warns ? words : NULL));
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyInner(PC shell, Vec x, Vec y)
{
  KSP inner;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(shell, &inner));
  PetscCall(KSPSolve(inner, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckShell(Problem *problem)
{
  Solver outer, inner;

  PetscFunctionBeginUser;
  PetscCall(SolverCreate(&inner, problem, "-ksp_type preonly " CUT));
  PetscCall(SolverCreate(&outer, problem, "-ksp_type cg -pc_type shell"));
  PetscCall(PCShellSetContext(outer.pc, inner.ksp));
  PetscCall(PCShellSetApply(outer.pc, ApplyInner));
  PetscCall(SolveTwice(&outer, NULL));
  PetscCall(SolverDestroy(&outer));
  PetscCall(SolverDestroy(&inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Problem problem;

  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(ProblemCreate(&problem, "-source aij -cells 6 -load random -hint_block"));
  PetscCall(Check(&problem, "-ksp_type preonly " CUT, PETSC_TRUE));
  PetscCall(Check(&problem, "-ksp_type preonly -pc_type feti " CUT, PETSC_TRUE));
  PetscCall(Check(&problem, "-ksp_type preonly -pc_dd_subdomains_per_rank 1", (PetscBool)(PetscGlobalSize > 1)));
  PetscCall(Passed("outermost"));
  PetscCall(Check(&problem, "-ksp_type cg -pc_type ksp -ksp_ksp_type preonly -ksp_pc_type bdd -ksp_pc_dd_subdomains_per_rank 4", PETSC_FALSE));
  PetscCall(Check(&problem, "-ksp_type cg -pc_type bjacobi -sub_pc_type bdd -sub_pc_dd_subdomains_per_rank 4", PETSC_FALSE));
  PetscCall(
    Check(&problem, "-pc_type fieldsplit -pc_fieldsplit_type additive -fieldsplit_0_pc_type bdd -fieldsplit_0_pc_dd_subdomains_per_rank 4", PETSC_FALSE));
  PetscCall(CheckShell(&problem));
  PetscCall(Passed("inner"));
  PetscCall(ProblemDestroy(&problem));
  return TestEnd();
}

/*TEST

  test:
    suffix: all
    nsize: {{1 2}}

TEST*/
