static const char help[] = "A set-up stays for the same values, and is lent to projected for close ones until that has cost as much as a new one.\n\n";

#include "pc/dd.h"
#include "support/support.h"

#define SHEET "-parts 4 -cells 6 -load random"

/* Each set-up makes new operators. */
static PetscErrorCode Identify(const Solver *solver, PetscObjectId *setup)
{
  return PetscObjectGetId((PetscObject)ProblemInUse(&DDFromPC(solver->pc)->stages)->F, setup);
}

static PetscErrorCode Begin(Problem *problem, Solver *solver, const char problem_options[], const char options[])
{
  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(problem, SHEET " %s", problem_options));
  PetscCall(SolverCreate(solver, problem, "-ksp_rtol 1e-8 %s %s", options, problem->source == FROM_GIVEN ? "" : "-pc_dd_subdomains_per_rank 6"));
  PetscCall(SolverSolve(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode End(Problem *problem, Solver *solver)
{
  PetscFunctionBeginUser;
  PetscCall(SolverDestroy(solver));
  PetscCall(ProblemDestroy(problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Ripple(PetscReal size, Problem *problem)
{
  for (PetscInt e = 0; e < problem->model.element_count; e++) problem->model.element[e].modulus *= 1 + size * Noise(e);
  return ProblemAssemble(problem);
}

static PetscErrorCode Solve(Solver *solver, PetscBool *kept)
{
  PetscObjectId before, after;

  PetscFunctionBeginUser;
  PetscCall(Identify(solver, &before));
  PetscCall(SolverSolve(solver));
  PetscCall(ExpectResidual(solver, 1e-8));
  PetscCall(Identify(solver, &after));
  *kept = (PetscBool)(before == after);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectKept(Solver *solver, PetscBool expected)
{
  PetscBool kept;

  PetscFunctionBeginUser;
  PetscCall(Solve(solver, &kept));
  PetscCall(Expect(solver, kept == expected, "the set-up was %s", kept ? "kept" : "made again"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckRipple(const char problem_options[], const char options[], PetscReal size, PetscBool kept)
{
  Problem problem;
  Solver  solver;

  PetscFunctionBeginUser;
  PetscCall(Begin(&problem, &solver, problem_options, options));
  PetscCall(Ripple(size, &problem));
  PetscCall(ExpectKept(&solver, kept));
  PetscCall(ExpectInView(&solver, (PetscBool)(kept && size > 0), ROUTE_LOAN));
  PetscCall(End(&problem, &solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No step may lose much more than a set-up costs, and most need none. */
static PetscErrorCode CheckDrift(void)
{
  const PetscInt steps  = 16;
  PetscInt       setups = 0;
  Problem        problem;
  Solver         solver;

  PetscFunctionBeginUser;
  PetscCall(Begin(&problem, &solver, "", ""));
  const PetscInt first = solver.iterations;

  for (PetscInt step = 0; step < steps; step++) {
    PetscBool kept;

    PetscCall(Ripple(0.05, &problem));
    PetscCall(Solve(&solver, &kept));
    PetscCall(Expect(&solver, solver.iterations < 2 * first + 25, "%" PetscInt_FMT " iterations, and %" PetscInt_FMT " at first", solver.iterations, first));
    setups += !kept;
  }
  PetscCall(Expect(&solver, setups > 0 && setups < steps / 2, "%" PetscInt_FMT " set-ups", setups));
  PetscCall(End(&problem, &solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A shift hardly shows in the rows, but makes the matrix indefinite or singular. The solve must notice, and go on with a new set-up. */
static PetscErrorCode CheckMisjudged(PetscBool singular)
{
  Problem problem;
  Solver  solver;

  PetscFunctionBeginUser;
  PetscCall(Begin(&problem, &solver, singular ? "-shift 1e-4 -support none" : "", ""));
  problem.model.settings.shift = singular ? 0 : -1e-2;
  PetscCall(ProblemAssemble(&problem));
  PetscCall(PCSetUp(solver.pc));
  PetscCall(Expect(&solver, DDFromPC(solver.pc)->status.lent, "the set-up was not put off"));
  PetscCall(singular ? ExpectFailure(&solver, KSP_DIVERGED_PC_FAILED, "Free:") : ExpectKept(&solver, PETSC_FALSE));
  PetscCall(End(&problem, &solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCApply() is that of the new matrix, and a limit on the iterations counts the inner ones. */
static PetscErrorCode CheckOtherUses(void)
{
  PetscInt iterations;
  Problem  problem;
  Solver   solver;

  PetscFunctionBeginUser;
  PetscCall(Begin(&problem, &solver, "", "-ksp_projected_recycle 0"));
  PetscCall(Ripple(0.05, &problem));
  PetscCall(KSPSetTolerances(solver.ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, 5));
  PetscCall(KSPSolve(solver.ksp, problem.load, solver.u));
  PetscCall(KSPGetIterationNumber(solver.ksp, &iterations));
  PetscCall(ExpectInView(&solver, PETSC_TRUE, ROUTE_LOAN));
  PetscCall(Expect(&solver, iterations == 5, "%" PetscInt_FMT " iterations of 5", iterations));
  PetscCall(ExpectFixedForm(&solver));
  PetscCall(Expect(&solver, !DDFromPC(solver.pc)->status.lent, "the set-up is still put off"));
  PetscCall(End(&problem, &solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyInMonitor(PETSC_UNUSED KSP ksp, PETSC_UNUSED PetscInt iteration, PETSC_UNUSED PetscReal norm, void *context)
{
  const Solver *solver = context;
  Vec           response;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(solver->u, &response));
  PetscCall(PCApply(solver->pc, solver->problem->load, response));
  PetscCall(VecDestroy(&response));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A set-up within the monitor would destroy the problem that the solve has borrowed. */
static PetscErrorCode CheckMonitor(void)
{
  Problem problem;
  Solver  solver;

  PetscFunctionBeginUser;
  PetscCall(Begin(&problem, &solver, "", ""));
  PetscCall(KSPMonitorSet(solver.ksp, ApplyInMonitor, &solver, NULL));
  PetscCall(Ripple(0.05, &problem));
  PetscCall(ExpectKept(&solver, PETSC_TRUE));
  PetscCall(End(&problem, &solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const char *const problems[] = {"", "-source matis -keep_supports", "-source aij -idle_ranks 1", "-material random -contrast 1e4"};

  PetscCall(TestBegin(&argc, &argv, help));
  for (PetscInt t = 0; t < METHOD_COUNT; t++) PetscCall(CheckRipple(problems[t % LENGTH(problems)], METHODS[t], 0, PETSC_TRUE));
  PetscCall(Passed("the same values"));
  for (PetscInt k = 0; k < LENGTH(problems); k++) PetscCall(CheckRipple(problems[k], "", 0.05, PETSC_TRUE));
  PetscCall(CheckRipple("", "", 1e-10, PETSC_TRUE));
  PetscCall(CheckRipple("-physics convection", "", 0.05, PETSC_TRUE));
  if (PetscDefined(HAVE_HDF5)) PetscCall(CheckRipple("", "-pc_dd_save loans.h5", 0.05, PETSC_TRUE));
  PetscCall(CheckMonitor());
  PetscCall(CheckDrift());
  PetscCall(Passed("close values"));
  PetscCall(CheckRipple("", "", 0.9, PETSC_FALSE));
  PetscCall(CheckRipple("", "-pc_bdd_keep_factors false", 0.05, PETSC_FALSE));
  PetscCall(CheckRipple("", "-pc_type feti", 0.05, PETSC_FALSE));
  PetscCall(CheckRipple("", "-ksp_projected_method cg", 0.05, PETSC_FALSE));
  PetscCall(CheckRipple("-support none -load balanced", "", 0.05, PETSC_FALSE));
  PetscCall(CheckOtherUses());
  PetscCall(Passed("no loan"));
  PetscCall(CheckMisjudged(PETSC_FALSE));
  PetscCall(CheckMisjudged(PETSC_TRUE));
  PetscCall(Passed("loans that end within a solve"));
  return TestEnd();
}

/*TEST

  test:
    suffix: all
    nsize: 3

  test:
    suffix: others_slow
    nsize: {{1 2}}
    output_file: output/loans_all.out

TEST*/
