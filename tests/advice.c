static const char help[] = "Follows every piece of the report's advice, and finds that it helps. Where nothing would, the report gives none.\n\
  -show   prints the gains\n\n";

#include "pc/diagnostics/diagnostics.h"
#include "transcript.h"

typedef enum { CONVERGENCE, ITERATIONS, MEMORY } Gain;

/* Advice must save this share of what it is about. Fewer iterations may cost that share of memory, but no flops. */
static const double WORTHWHILE = 0.25;

#define STIFF_BLOCKS "-material checkerboard -contrast 1e4 -parts 4 -cells 6"
#define ROUGH        "-material random -contrast 1e6 -parts 4 -cells 8"

static const struct {
  const char *problem, *options;
  Gain        gain;
} CASES[] = {
  {"-parts 3", "-ksp_max_it 2", CONVERGENCE},
  {"-parts 4", "-ksp_rtol 1e-20", CONVERGENCE},
  {"-physics convection -velocity 100 -load random", "-ksp_type cg", CONVERGENCE},
  {ROUGH, "-pc_type mixeddd", ITERATIONS},
  {STIFF_BLOCKS, "-pc_type hybriddd -pc_hybriddd_balance 0", ITERATIONS},
  {"-parts 5 -cells 10", "-pc_bdd_balance 0", ITERATIONS},
  {STIFF_BLOCKS, "-pc_dd_scaling multiplicity", ITERATIONS},
  {STIFF_BLOCKS, "-pc_type feti -pc_feti_preconditioner lumped", ITERATIONS},
  {STIFF_BLOCKS, "-pc_type feti -pc_feti_projector identity", ITERATIONS},
  {"-shape plate -parts 4 -cells 6", "-pc_dd_adaptive_threshold 0", ITERATIONS},
  {"-material random -contrast 1e6 -parts 4 -cells 20", "-pc_dd_constraint_handling condense", ITERATIONS},
  {"-dim 3 -parts 2 -cells 11 -source aij", "-pc_dd_subdomains_per_rank 1", MEMORY},
  {"-dim 3 -parts 2 -cells 4 -source aij", "-pc_dd_subdomain_size 60", MEMORY},
};

typedef struct {
  Transcript report;
  char       prefix[24];
  PetscBool  converged;
  double     iterations, mebibytes, flops;
} Outcome;

static PetscErrorCode CountFlops(double *flops)
{
  PetscFunctionBeginUser;
  PetscCall(PetscGetFlops(flops));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, flops, 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The flops are those of the set-up, the solve and the report's own solve. */
static PetscErrorCode Solve(Problem *problem, const char options[], const char advised[], Outcome *outcome)
{
  const Transcript *report = &outcome->report;
  Solver            solver;
  Warnings          warnings;
  double            start;

  PetscFunctionBeginUser;
  PetscCall(SolverCreate(&solver, problem, "%s %s", options, advised));
  solver.spare_options = (PetscBool)(strstr(advised, "-pc_type") != NULL);
  PetscCall(CountFlops(&start));
  PetscCall(WarningsBegin(&warnings));
  PetscCall(SolveWithReport(&solver, &outcome->report));
  PetscCall(WarningsEnd(&warnings));
  PetscCall(CountFlops(&outcome->flops));
  PetscCall(PetscStrncpy(outcome->prefix, solver.options.prefix, sizeof(outcome->prefix)));
  outcome->flops -= start;
  outcome->converged  = (PetscBool)(strstr(report->text, " CONVERGED") != NULL);
  outcome->iterations = NumberAfter(report, " after ");
  outcome->mebibytes  = NumberAfter(report, "memory      factors ") + NumberAfter(report, "subdomain matrices ") + NumberAfter(report, "MiB, coarse ");
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The option that the report gives for a finding, without the solver's prefix; empty if it has no such line. */
static void ReadAdvice(const Outcome *outcome, const char finding[], char option[128])
{
  char        start[256];
  const char *line;

  (void)snprintf(start, sizeof(start), "advice      %s: -%s", finding, outcome->prefix);
  line      = strstr(outcome->report.text, start);
  option[0] = '\0';
  if (line) (void)snprintf(option, 128, "-%.*s", (int)strcspn(line + strlen(start), "\n"), line + strlen(start));
}

static int HasGained(Gain gain, const Outcome *before, const Outcome *after)
{
  if (!after->converged) return 0;
  if (gain == CONVERGENCE) return !before->converged;
  if (gain == MEMORY) return after->mebibytes <= (1 - WORTHWHILE) * before->mebibytes;
  return after->iterations <= (1 - WORTHWHILE) * before->iterations && after->flops <= before->flops &&
         after->mebibytes <= (1 + WORTHWHILE) * before->mebibytes;
}

/* Follows each line on its own. */
static PetscErrorCode CheckCase(PetscInt c, PetscBool show, PetscBool followed[ADVICE_KINDS])
{
  Problem problem;
  Outcome before, after;
  char    option[128], figures[256];

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "%s", CASES[c].problem));
  PetscCall(Solve(&problem, CASES[c].options, "", &before));
  PetscCall(ExpectText(NULL, &before.report, "  advice"));
  for (int kind = 0; kind < ADVICE_KINDS; kind++) {
    ReadAdvice(&before, ADVICE_WORDS[kind].finding, option);
    if (!option[0]) continue;
    PetscCall(Solve(&problem, CASES[c].options, option, &after));
    (void)snprintf(figures, sizeof(figures), "%g iterations, %.3g flops and %.3g MiB became %g, %.3g and %.3g", before.iterations, before.flops,
                   before.mebibytes, after.iterations, after.flops, after.mebibytes);
    PetscCall(Expect(NULL, HasGained(CASES[c].gain, &before, &after), "%s after %s is no gain: %s", option, CASES[c].options, figures));
    if (show) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s: %s\n", option, figures));
    followed[kind] = PETSC_TRUE;
  }
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSilence(const char problem_options[], const char options[])
{
  Problem problem;
  Outcome outcome;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "%s", problem_options));
  PetscCall(Solve(&problem, options, "", &outcome));
  PetscCall(Expect(NULL, outcome.converged && !strstr(outcome.report.text, "advice"), "expected no advice in\n%.1800s", outcome.report.text));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscBool followed[ADVICE_KINDS] = {PETSC_FALSE}, show = PETSC_FALSE;

  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-show", &show, NULL));
  for (PetscInt c = 0; c < LENGTH(CASES); c++) PetscCall(CheckCase(c, show, followed));
  for (int kind = 0; kind < ADVICE_KINDS; kind++) PetscCall(Expect(NULL, followed[kind], "no case follows the advice \"%s\"", ADVICE_WORDS[kind].finding));
  PetscCall(Passed("advice"));
  PetscCall(CheckSilence(ROUGH, "-pc_type bdd"));
  PetscCall(CheckSilence("-shape plate", UNDER_CG));
  PetscCall(CheckSilence("-parts 3", "-pc_dd_scaling multiplicity -pc_dd_adaptive_threshold 0"));
  PetscCall(CheckSilence("-parts 2 -cells 55 -source aij", "-pc_dd_subdomains_per_rank 1"));
  PetscCall(Passed("silence"));
  return TestEnd();
}

/*TEST

  testset:
    output_file: output/advice_all.out
    test:
      suffix: all
    test:
      suffix: parallel_slow
      nsize: 2

TEST*/
