static const char help[] = "The report tells the truth and changes no result. The monitor names each phase.\n\n";

#include "transcript.h"

static PetscErrorCode ReportOn(const char problem_options[], const char options[], Transcript *report)
{
  Problem problem;
  Solver  solver;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "%s", problem_options));
  PetscCall(SolverCreate(&solver, &problem, "%s", options));
  PetscCall(SolveWithReport(&solver, report));
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A square of 3 by 3 subdomains with 5 by 5 nodes each, of which the left column is clamped. */
static PetscErrorCode CheckFigures(void)
{
  const char *const expected[] = {"312, with 92 on the interface and 0 prescribed; the matrix is symmetric",
                                  "9, given by the program, with 40 to 50 unknowns",
                                  "12 faces, 0 edges, 4 corners; an unknown is in at most 4 subdomains",
                                  "dimension 0 in 3 subdomains, 3 in 6; 0 GenEO modes",
                                  "18 vectors: 18 in the projector, 0 augmented, 0 condensed",
                                  "up to 1e+03 across the interface",
                                  "the structure is held"};
  Transcript        report;

  PetscFunctionBeginUser;
  PetscCall(ReportOn("-material checkerboard -contrast 1000 -scale 1e-12", "-pc_type feti -pc_dd_adaptive_threshold 0", &report));
  for (PetscInt k = 0; k < LENGTH(expected); k++) PetscCall(ExpectText(NULL, &report, expected[k]));
  PetscCall(ReportOn("-dim 3 -parts 2 -cells 3", "-pc_dd_constraint_handling condense", &report));
  PetscCall(ExpectText(NULL, &report, "12 faces, 6 edges, 1 corner;"));
  PetscCall(Expect(NULL, NumberAfter(&report, " augmented, ") > 0, "no condensed constraints in\n%s", report.text));
  PetscCall(Expect(NULL, NumberAfter(&report, "subdomain matrices ") > 0 && NumberAfter(&report, "peak ") > 1, "no memory in\n%s", report.text));
  if (!strstr(report.text, "not told"))
    PetscCall(
      Expect(NULL, NumberAfter(&report, "memory      factors ") > NumberAfter(&report, "subdomain matrices ") / 2, "small factors in\n%s", report.text));
  PetscCall(ReportOn("-parts 1", "-pc_type feti", &report));
  PetscCall(ExpectText(NULL, &report, "condition   1,"));
  PetscCall(ReportOn("", "-pc_bdd_direct true", &report));
  PetscCall(ExpectText(NULL, &report, "kernels     not looked for"));
  Warnings warnings;

  PetscCall(WarningsBegin(&warnings));
  PetscCall(ReportOn("-idle_ranks 1", "-ksp_type preonly", &report));
  PetscCall(WarningsEnd(&warnings));
  PetscCall(ExpectText(NULL, &report, "bdd under preonly"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Under either name of preonly. */
static PetscErrorCode CheckFirstApplicationOnly(Problem *problem, KSPType type)
{
  Solver     solver;
  Transcript report;
  Warnings   warnings;

  PetscFunctionBeginUser;
  PetscCall(SolverCreate(&solver, problem, "-ksp_type %s", type));
  PetscCall(WarningsBegin(&warnings));
  for (int k = 0; k < 2; k++) PetscCall(SolveWithReport(&solver, &report));
  PetscCall(WarningsEnd(&warnings));
  PetscCall(Expect(&solver, !report.text[0], "a second application is reported"));
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The ratio of the extreme moduli among all eigenvalues of M K, less those of the null space. */
static PetscErrorCode ExactCondition(Problem *problem, const char options[], PetscReal *condition)
{
  Solver     solver;
  PetscReal *real, *imaginary;
  PetscInt   free_modes;

  PetscFunctionBeginUser;
  PetscCall(SolverCreate(&solver, problem, "-ksp_type gmres %s", options));
  PetscCall(KSPSetUp(solver.ksp));
  PetscCall(PCDDGetFreeModeCount(solver.pc, &free_modes));
  PetscCall(PetscCalloc2(problem->size, &real, problem->size, &imaginary));
  PetscCall(KSPComputeEigenvaluesExplicitly(solver.ksp, problem->size, real, imaginary));
  for (PetscInt i = 0; i < problem->size; i++) real[i] = PetscHypotReal(real[i], imaginary[i]);
  PetscCall(PetscSortReal(problem->size, real));
  *condition = real[problem->size - 1] / real[free_modes];
  PetscCallMPI(MPI_Bcast(condition, 1, MPIU_REAL, 0, PETSC_COMM_WORLD));
  PetscCall(PetscFree2(real, imaginary));
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckCondition(const char problem_options[], const char options[])
{
  const char *const solvers[] = {"projected", "bcgs"};
  Problem           problem;
  Solver            solver;
  Transcript        report;
  PetscReal         exact;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "-cells 2 %s", problem_options));
  PetscCall(ExactCondition(&problem, options, &exact));
  for (PetscInt k = 0; k < LENGTH(solvers); k++) {
    PetscCall(SolverCreate(&solver, &problem, "-ksp_type %s %s", solvers[k], options));
    PetscCall(SolveWithReport(&solver, &report));
    const PetscReal estimate = NumberAfter(&report, "condition   ");

    PetscCall(Expect(&solver, PetscAbsReal(estimate / exact - 1) < 0.05, "the condition number is %g, not %g", (double)exact, (double)estimate));
    PetscCall(SolverDestroy(&solver));
  }
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Over several loads, because the solver carries directions from one to the next. */
static PetscErrorCode CheckNoTrace(Problem *problem, const char options[])
{
  Solver     plain, reporting;
  Transcript report;
  PetscBool  same;
  PetscInt   iterations;

  PetscFunctionBeginUser;
  PetscCall(SolverCreate(&plain, problem, "%s", options));
  PetscCall(SolverCreate(&reporting, problem, "%s", options));
  for (PetscInt seed = 0; seed < 2; seed++) {
    PetscCall(VecDestroy(&problem->load));
    PetscCall(ProblemNoise(problem, seed, &problem->load));
    PetscCall(SolverSolve(&plain));
    PetscCall(SolveWithReport(&reporting, &report));
    PetscCall(KSPGetIterationNumber(reporting.ksp, &iterations));
    PetscCall(VecEqual(plain.u, reporting.u, &same));
    PetscCall(Expect(&reporting, same && iterations == plain.iterations, "the report changed the solve"));
    PetscCall(Expect(&reporting, NumberAfter(&report, " after ") == (PetscReal)iterations && NumberAfter(&report, "condition   ") >= 1, "%s", report.text));
  }
  PetscCall(SolverDestroy(&plain));
  PetscCall(SolverDestroy(&reporting));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A small preconditioner is not charged for a large one that is set up and used in between. */
static PetscErrorCode CheckTimes(void)
{
  Problem        small, large;
  Solver         first, second;
  Transcript     report;
  PetscLogDouble elapsed;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&small, "-parts 2"));
  PetscCall(ProblemCreate(&large, "-dim 3 -parts 2 -cells 5"));
  PetscCall(SolverCreate(&first, &small, "-pc_type bdd"));
  PetscCall(SolverCreate(&second, &large, "-pc_type bdd"));
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  elapsed = -MPI_Wtime();
  PetscCall(KSPSetUp(first.ksp));
  elapsed += MPI_Wtime();
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &elapsed, 1, MPI_DOUBLE, MPI_MAX, PETSC_COMM_WORLD));
  PetscCall(SolveWithReport(&second, &report));
  PetscCall(Expect(&second, NumberAfter(&report, ", factors ") > 0 && NumberAfter(&report, "solve time ") > 0, "no times in\n%s", report.text));
  PetscCall(SolveWithReport(&first, &report));
  PetscCall(Expect(&first, NumberAfter(&report, "set-up time ") <= elapsed + 1e-3 && NumberAfter(&report, ", factors ") <= elapsed + 1e-3,
                   "the set-up took %g s, but\n%s", elapsed, report.text));
  PetscCall(SolverDestroy(&first));
  PetscCall(SolverDestroy(&second));
  PetscCall(ProblemDestroy(&small));
  PetscCall(ProblemDestroy(&large));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckMonitor(Problem *problem)
{
  const char *const phases[] = {"cutting", "interface", "held, in 9 subdomains", "free", "kernels", "coarse problem", "ready, with"};
  Solver            solver;
  Transcript        lines = {0};
  const char       *next  = lines.text;

  PetscFunctionBeginUser;
  PetscCall(ScratchName("txt", lines.file));
  PetscCall(SolverCreate(&solver, problem, "-pc_dd_monitor :%s -pc_dd_report 0", lines.file));
  PetscCall(SolverSolve(&solver));
  PetscCall(PCDDSetMonitor(solver.pc, NULL));
  PetscCall(TranscriptEnd(&lines));
  for (PetscInt k = 0; k < LENGTH(phases) && next; k++) next = strstr(next, phases[k]);
  if (next && strstr(strstr(lines.text, "kernels") + 1, "kernels and GenEO modes\n")) next = NULL;
  PetscCall(Expect(&solver, next && !strncmp(lines.text, solver.options.prefix, strlen(solver.options.prefix)), "the monitor printed\n%s", lines.text));
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Problem problem;

  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(CheckFigures());
  PetscCall(CheckTimes());
  PetscCall(Passed("figures"));
  PetscCall(CheckCondition("-material random", "-pc_dd_scaling multiplicity -pc_dd_adaptive_threshold 0"));
  PetscCall(CheckCondition("-keep_supports", "-pc_type feti"));
  PetscCall(CheckCondition("-support none", "-pc_type bdd"));
  PetscCall(CheckCondition("-physics convection", "-pc_type bdd"));
  PetscCall(Passed("condition numbers"));
  PetscCall(ProblemCreate(&problem, "-material random -cells 3"));
  for (PetscInt m = 0; m < METHOD_COUNT; m++) PetscCall(CheckNoTrace(&problem, METHODS[m]));
  PetscCall(CheckNoTrace(&problem, "-pc_type feti -pc_feti_preconditioner superlumped"));
  PetscCall(CheckNoTrace(&problem, "-ksp_projected_method mpcg"));
  PetscCall(Passed("results unchanged"));
  PetscCall(CheckFirstApplicationOnly(&problem, KSPPREONLY));
  PetscCall(CheckFirstApplicationOnly(&problem, "none"));
  PetscCall(CheckMonitor(&problem));
  PetscCall(ProblemDestroy(&problem));
  PetscCall(Passed("monitor"));
  return TestEnd();
}

/*TEST

  test:
    suffix: all
    nsize: {{1 2}}

TEST*/
