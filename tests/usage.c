static const char help[] = "A matrix that serves several loads gets a larger coarse space, unless that would not pay. With -mesh, on that Gmsh file.\n\n";

#include "common/equations.h"
#include "common/meshfile.h"
#include "support/support.h"
#include "sys/dense.h"

#define SHEET "-parts 4 -cells 16 -partition irregular"

enum { LOADS = 10 };

typedef struct {
  PetscInt iterations, first_size, last_size; /* the sizes are those of the coarse space, after the first solve and the last */
} Tally;

/* Each load is the matrix times noise, so that a structure without supports can take it. */
static PetscErrorCode SolveInTurn(Solver *solver, PetscInt loads, Tally *tally)
{
  PetscFunctionBeginUser;
  *tally = (Tally){0};
  for (PetscInt j = 0; j < loads; j++) {
    Vec noise;

    PetscCall(ProblemNoise(solver->problem, j, &noise));
    PetscCall(MatMult(solver->problem->assembled, noise, solver->problem->load));
    PetscCall(VecDestroy(&noise));
    PetscCall(SolverSolve(solver));
    PetscCall(ExpectResidual(solver, 1e-6));
    PetscCall(PCDDGetCoarseSize(solver->pc, &tally->last_size));
    if (!j) tally->first_size = tally->last_size;
    tally->iterations += solver->iterations;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectGrowth(const Solver *solver, Tally tally, PetscBool grows)
{
  return Expect(solver, grows ? tally.last_size > tally.first_size : tally.last_size == tally.first_size,
                "the coarse space went from %" PetscInt_FMT " to %" PetscInt_FMT " vectors", tally.first_size, tally.last_size);
}

static PetscErrorCode CheckGain(const char options[])
{
  Problem problem;
  Solver  solver;
  Tally   fresh, deep;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, SHEET " %s", options));
  PetscCall(SolverCreate(&solver, &problem, "-ksp_projected_recycle 0"));
  PetscCall(SolveInTurn(&solver, LOADS, &fresh));
  PetscCall(ExpectGrowth(&solver, fresh, PETSC_FALSE));
  PetscCall(SolverDestroy(&solver));
  PetscCall(SolverCreate(&solver, &problem, "%s", ""));
  PetscCall(SolveInTurn(&solver, LOADS, &deep));
  PetscCall(ExpectGrowth(&solver, deep, PETSC_TRUE));
  PetscCall(Expect(&solver, 3 * deep.iterations <= 2 * fresh.iterations, "%" PetscInt_FMT " iterations, and %" PetscInt_FMT " afresh", deep.iterations,
                   fresh.iterations));
  PetscCall(KSPSetType(solver.ksp, KSPCG)); /* the fixed form has the new space too */
  PetscCall(KSPSetNormType(solver.ksp, KSP_NORM_UNPRECONDITIONED));
  PetscCall(SolveInTurn(&solver, 1, &deep));
  PetscCall(Expect(&solver, LOADS * deep.iterations < fresh.iterations, "%" PetscInt_FMT " iterations of cg", deep.iterations));
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckLeftAlone(const char problem_options[], const char options[])
{
  Problem problem;
  Solver  solver;
  Tally   tally;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "%s", problem_options));
  PetscCall(SolverCreate(&solver, &problem, "%s", options));
  PetscCall(SolveInTurn(&solver, 4, &tally));
  PetscCall(ExpectGrowth(&solver, tally, PETSC_FALSE));
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a guess, a block is solved column by column. */
static PetscErrorCode CheckBlock(void)
{
  Problem problem;
  Solver  solver;
  Tally   tally;
  Mat     loads, solutions;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, SHEET));
  PetscCall(SolverCreate(&solver, &problem, "-ksp_initial_guess_nonzero"));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, problem.owned, PETSC_DECIDE, PETSC_DETERMINE, 3, NULL, &loads));
  PetscCall(MatSetRandom(loads, NULL));
  PetscCall(MatDuplicate(loads, MAT_COPY_VALUES, &solutions));
  PetscCall(KSPSetUp(solver.ksp));
  PetscCall(PCDDGetCoarseSize(solver.pc, &tally.first_size));
  PetscCall(KSPMatSolve(solver.ksp, loads, solutions));
  PetscCall(PCDDGetCoarseSize(solver.pc, &tally.last_size));
  PetscCall(ExpectGrowth(&solver, tally, PETSC_FALSE));
  PetscCall(MatDestroy(&loads));
  PetscCall(MatDestroy(&solutions));
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A space that served too few loads is not made again, until a matrix has shown that the habit has changed. */
static PetscErrorCode CheckHabits(void)
{
  const struct {
    PetscInt  loads;
    PetscBool grows;
  } matrices[] = {{1, PETSC_FALSE}, {2, PETSC_TRUE}, {2, PETSC_FALSE}, {3, PETSC_FALSE}, {50, PETSC_TRUE}, {2, PETSC_TRUE}, {2, PETSC_FALSE}};
  Problem problem;
  Solver  solver;
  Tally   tally;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, SHEET));
  PetscCall(SolverCreate(&solver, &problem, "%s", ""));
  for (PetscInt k = 0; k < LENGTH(matrices); k++) {
    for (PetscInt e = 0; e < problem.model.element_count; e++) problem.model.element[e].modulus *= 1 + Noise(e + k) / 10;
    PetscCall(ProblemAssemble(&problem));
    PetscCall(SolveInTurn(&solver, matrices[k].loads, &tally));
    PetscCall(ExpectGrowth(&solver, tally, matrices[k].grows));
  }
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckModels(void)
{
  const char *const chosen[] = {"-pc_dd_adaptive_threshold 0.25", "-pc_dd_constraints faces", "-pc_bdd_balance false", "-pc_type feti", UNDER_CG};

  PetscFunctionBeginUser;
  PetscCall(CheckGain(""));
  PetscCall(CheckGain("-source given -idle_ranks 1 -support none"));
  PetscCall(Passed("the gain"));
  for (PetscInt k = 0; k < LENGTH(chosen); k++) PetscCall(CheckLeftAlone(SHEET, chosen[k]));
  PetscCall(CheckLeftAlone("-parts 4 -cells 16 -physics diffusion", ""));
  PetscCall(CheckLeftAlone("-parts 8 -cells 3 -partition irregular", ""));
  PetscCall(CheckBlock());
  PetscCall(Passed("chosen spaces, easy problems, tiny subdomains and blocks"));
  PetscCall(CheckHabits());
  PetscCall(Passed("few loads for each matrix"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveOnMesh(const Body *body, const Equations *equations, PetscBool afresh, Tally *tally)
{
  KSP ksp;
  PC  pc;
  Vec f, u;

  PetscFunctionBeginUser;
  *tally = (Tally){0};
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, equations->stiffness, equations->stiffness));
  PetscCall(KSPSetTolerances(ksp, 1e-6, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  if (afresh) PetscCall(KSPProjectedSetRecycle(ksp, 0));
  PetscCall(MatCreateVecs(equations->stiffness, &u, &f));
  for (PetscInt j = 1; j <= LOADS; j++) {
    PetscInt  iterations;
    PetscReal residual;

    PetscCall(VecSetNoise(f, j));
    PetscCall(KSPSolve(ksp, f, u));
    PetscCall(EquationsGetResidual(equations, body, f, u, &residual));
    PetscCall(Expect(NULL, residual <= 1e-6, "load %" PetscInt_FMT " has a residual of %g", j, (double)residual));
    PetscCall(KSPGetIterationNumber(ksp, &iterations));
    tally->iterations += iterations;
  }
  PetscCall(PCDDGetCoarseSize(pc, &tally->last_size));
  PetscCall(VecDestroy(&f));
  PetscCall(VecDestroy(&u));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckMesh(const char path[])
{
  MeshFile  mesh;
  Body      body;
  Equations equations;
  Tally     fresh, deep;

  PetscFunctionBeginUser;
  PetscCall(MeshFileRead(path, 0, &mesh));
  PetscCall(MeshFileCreateBody(&mesh, &body));
  PetscCall(MeshFileDestroy(&mesh));
  PetscCall(BodyClampLowest(&body, 1));
  PetscCall(EquationsAssemble(&body, &equations));
  PetscCall(SolveOnMesh(&body, &equations, PETSC_TRUE, &fresh));
  PetscCall(EquationsDestroy(&equations));
  PetscCall(EquationsAssemble(&body, &equations));
  PetscCall(SolveOnMesh(&body, &equations, PETSC_FALSE, &deep));
  PetscCall(Expect(NULL, deep.iterations > 0 && 10 * deep.iterations <= 6 * fresh.iterations, "%" PetscInt_FMT " iterations, and %" PetscInt_FMT " afresh",
                   deep.iterations, fresh.iterations));
  PetscCall(Expect(NULL, 20 * (deep.last_size + deep.iterations) < equations.numbering.global_count, "%" PetscInt_FMT " coarse vectors", deep.last_size));
  PetscCall(EquationsDestroy(&equations));
  PetscCall(BodyDestroy(&body));
  PetscCall(Passed("ten loads on a mesh"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  char path[PETSC_MAX_PATH_LEN] = "";

  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-mesh", path, sizeof(path), NULL));
  PetscCall(path[0] ? CheckMesh(path) : CheckModels());
  return TestEnd();
}

/*TEST

  test:
    suffix: models
    nsize: {{1 3}}

  test:
    suffix: slope
    requires: datafilespath
    nsize: 3
    args: -mesh ${DATAFILESPATH}/slope.msh -ksp_type projected -pc_type bdd -pc_dd_subdomains_per_rank 9

TEST*/
