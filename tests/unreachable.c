static const char help[] = "A tolerance that rounding puts out of reach ends the solve soon, with the residual reached and a tolerance that can be met.\n\n";

#include "transcript.h"

/* The first iteration at which the estimate is as small as the residual that the solve ends on. */
static PetscErrorCode FindLevel(const Solver *solver, PetscInt *level)
{
  const PetscReal *history;
  PetscReal        last;
  PetscInt         count;

  PetscFunctionBeginUser;
  PetscCall(KSPGetResidualNorm(solver->ksp, &last));
  PetscCall(KSPGetResidualHistory(solver->ksp, &history, &count));
  for (*level = 0; *level < count && history[*level] > 2 * last;) ++*level;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(Problem *problem, const char method[], PetscReal tolerance)
{
  Solver             solver;
  Transcript         report, warning;
  Warnings           warnings;
  KSPConvergedReason reason;
  PetscInt           level;
  PetscReal          reached;

  PetscFunctionBeginUser;
  PetscCall(SolverCreate(&solver, problem, "%s -ksp_rtol %g", method, (double)tolerance));
  PetscCall(KSPSetResidualHistory(solver.ksp, NULL, PETSC_DECIDE, PETSC_TRUE));
  PetscCall(WarningsBegin(&warnings));
  PetscCall(SolveWithReport(&solver, &report));
  PetscCall(WarningsEnd(&warnings));
  PetscCall(KSPGetConvergedReason(solver.ksp, &reason));
  PetscCall(KSPGetIterationNumber(solver.ksp, &solver.iterations));
  PetscCall(FindLevel(&solver, &level));
  PetscCall(Expect(&solver, reason == KSP_DIVERGED_BREAKDOWN && solver.iterations <= 3 * level + 3,
                   "%s after %d iterations, where the residual was level after %d", KSPConvergedReasons[reason], (int)solver.iterations, (int)level));
  PetscCall(TrueResidual(&solver, &reached));
  PetscCall(PetscStrncpy(warning.text, warnings.text, sizeof(warning.text)));
  const PetscReal named = NumberAfter(&warning, "levelled off at "), advised = NumberAfter(&report, "ksp_rtol ");

  PetscCall(Expect(&solver, named > reached / 2 && named < 2 * reached, "the residual is %.1e, and the warning \"%.500s\"", (double)reached, warnings.text));
  PetscCall(Expect(&solver, advised < 100 * reached, "the residual is %.1e, and the advice %g", (double)reached, (double)advised));
  PetscCall(SolverDestroy(&solver));
  PetscCall(SolverCreate(&solver, problem, "%s -ksp_rtol %g", method, (double)(advised > 0 ? advised : tolerance)));
  PetscCall(SolverSolve(&solver));
  PetscCall(ExpectResidual(&solver, advised));
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckTypes(const char options[], PetscReal tolerance, const char what[])
{
  Problem problem;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "%s", options));
  for (PetscInt t = 0; t < TYPE_COUNT; t++) PetscCall(Check(&problem, METHODS[t], tolerance));
  PetscCall(ProblemDestroy(&problem));
  PetscCall(Passed(what));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(CheckTypes("-shape plate -thickness 1e-4", 1e-14, "a thin plate"));
  PetscCall(CheckTypes("-material checkerboard -contrast 1e10 -parts 4 -load random", 1e-9, "stiff blocks that float in a soft material"));
  PetscCall(CheckTypes("-parts 4", 1e-20, "a tolerance below the working precision"));
  return TestEnd();
}

/*TEST

  test:
    suffix: all
    nsize: {{1 3}}

TEST*/
