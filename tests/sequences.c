static const char help[] = "Hard materials, several loads on one matrix, and a sequence of matrices.\n\n";

#include "support/support.h"

enum { LOADS = 10 };

static const char *const TYPES[] = {"-pc_type bdd", "-pc_type feti"};

/* The spectral coarse space, and without it multipreconditioning, each remove most of what a high contrast costs. */
static PetscErrorCode CheckRemedies(void)
{
  const char *const remedies[] = {"", "-pc_dd_adaptive_threshold 0.1", "-pc_dd_adaptive_threshold 0 -ksp_projected_method mpcg", UNDER_CG};
  Problem           problem;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "-parts 4 -cells 12 -material random -contrast 1e6 -load random"));
  for (PetscInt t = 0; t < LENGTH(TYPES); t++) {
    PetscInt plain, cured;

    PetscCall(CountIterations(&problem, &plain, "%s -pc_dd_adaptive_threshold 0", TYPES[t]));
    for (PetscInt k = 0; k < LENGTH(remedies); k++) {
      PetscCall(CountIterations(&problem, &cured, "%s %s", TYPES[t], remedies[k]));
      PetscCall(Expect(NULL, 3 * cured <= 2 * plain, "%s %s takes %" PetscInt_FMT " iterations, against %" PetscInt_FMT, TYPES[t], remedies[k], cured, plain));
    }
  }
  PetscCall(ProblemDestroy(&problem));
  PetscCall(Passed("hard materials"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetLoad(Problem *problem, PetscInt seed)
{
  Vec noise;

  PetscFunctionBeginUser;
  PetscCall(ProblemNoise(problem, seed, &noise));
  PetscCall(VecCopy(noise, problem->load));
  PetscCall(VecDestroy(&noise));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveInTurn(Problem *problem, const char type[], const char options[], PetscInt *total)
{
  Solver solver;

  PetscFunctionBeginUser;
  *total = 0;
  PetscCall(SolverCreate(&solver, problem, "%s %s", type, options));
  for (PetscInt j = 0; j < LOADS; j++) {
    PetscCall(SetLoad(problem, j));
    PetscCall(SolverSolve(&solver));
    PetscCall(ExpectResidual(&solver, 1e-6));
    *total += solver.iterations;
  }
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The last load repeats the first, so the block has a dependent direction. */
static PetscErrorCode SolveTogether(Problem *problem, const char type[], PetscInt *steps)
{
  Solver solver;
  Mat    loads, solutions;
  Vec    column;

  PetscFunctionBeginUser;
  PetscCall(SolverCreate(&solver, problem, "%s", type));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, problem->owned, PETSC_DECIDE, PETSC_DETERMINE, LOADS, NULL, &loads));
  for (PetscInt j = 0; j < LOADS; j++) {
    PetscCall(SetLoad(problem, j % (LOADS - 1)));
    PetscCall(MatDenseGetColumnVecWrite(loads, j, &column));
    PetscCall(VecCopy(problem->load, column));
    PetscCall(MatDenseRestoreColumnVecWrite(loads, j, &column));
  }
  PetscCall(MatAssemblyBegin(loads, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(loads, MAT_FINAL_ASSEMBLY));
  PetscCall(MatDuplicate(loads, MAT_COPY_VALUES, &solutions));
  PetscCall(KSPMatSolve(solver.ksp, loads, solutions));
  PetscCall(KSPGetIterationNumber(solver.ksp, steps));
  for (PetscInt j = 0; j < LOADS; j++) {
    PetscCall(SetLoad(problem, j % (LOADS - 1)));
    PetscCall(MatGetColumnVector(solutions, solver.u, j));
    PetscCall(ExpectResidual(&solver, 1e-6));
  }
  PetscCall(MatDestroy(&loads));
  PetscCall(MatDestroy(&solutions));
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckBlockApplication(Problem *problem, const char method[])
{
  const PetscInt columns = 19; /* a full block and a short one */
  Solver         solver;
  Mat            loads, images;
  Vec            single;
  PetscReal      gap;

  PetscFunctionBeginUser;
  PetscCall(SolverCreate(&solver, problem, "%s", method));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, problem->owned, PETSC_DECIDE, PETSC_DETERMINE, columns, NULL, &loads));
  PetscCall(MatSetRandom(loads, NULL));
  PetscCall(MatDuplicate(loads, MAT_COPY_VALUES, &images));
  PetscCall(VecDuplicate(solver.u, &single));
  PetscCall(KSPSetUp(solver.ksp));
  PetscCall(PCMatApply(solver.pc, loads, images));
  for (PetscInt j = 0; j < columns; j++) {
    PetscCall(MatGetColumnVector(loads, solver.u, j));
    PetscCall(PCApply(solver.pc, solver.u, single));
    PetscCall(MatGetColumnVector(images, solver.u, j));
    PetscCall(Distance(solver.u, single, &gap));
    PetscCall(Expect(&solver, gap < 1e-9, "column %" PetscInt_FMT " of PCMatApply is %.1e away from PCApply", j, (double)gap));
  }
  PetscCall(VecDestroy(&single));
  PetscCall(MatDestroy(&loads));
  PetscCall(MatDestroy(&images));
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckLoads(void)
{
  Problem problem;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "-parts 4 -cells 6 -material random -contrast 100"));
  for (PetscInt t = 0; t < LENGTH(TYPES); t++) {
    PetscInt fresh, recycled, steps;

    PetscCall(SolveInTurn(&problem, TYPES[t], "-ksp_projected_recycle 0", &fresh));
    PetscCall(SolveInTurn(&problem, TYPES[t], "", &recycled));
    PetscCall(SolveTogether(&problem, TYPES[t], &steps));
    PetscCall(
      Expect(NULL, 10 * recycled <= 7 * fresh, "%s: %" PetscInt_FMT " iterations with recycling, %" PetscInt_FMT " without", TYPES[t], recycled, fresh));
    PetscCall(Expect(NULL, 10 * LOADS * steps <= 8 * fresh, "%s: %" PetscInt_FMT " block steps, %" PetscInt_FMT " single ones", TYPES[t], steps, fresh));
  }
  for (PetscInt t = 0; t < TYPE_COUNT; t++) PetscCall(CheckBlockApplication(&problem, METHODS[t]));
  PetscCall(CheckBlockApplication(&problem, "-pc_type bdd -pc_dd_store_images false"));
  PetscCall(ProblemDestroy(&problem));
  PetscCall(Passed("several loads"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Stiffens the matrix a little more at each step, as Newton's method would change it. */
static PetscErrorCode SolveChanging(const char type[], const char options[], PetscInt *total)
{
  Problem problem;
  Solver  solver;

  PetscFunctionBeginUser;
  *total = 0;
  PetscCall(ProblemCreate(&problem, "-source matis -parts 4 -cells 8 -material random -contrast 100"));
  PetscCall(SolverCreate(&solver, &problem, "-pc_dd_subdomain_size 300 %s %s", type, options));
  for (PetscInt j = 0; j < 4; j++) {
    problem.model.settings.shift = 1e-6 * (PetscReal)j;
    PetscCall(ProblemAssemble(&problem));
    PetscCall(SetLoad(&problem, j));
    PetscCall(SolverSolve(&solver));
    PetscCall(ExpectResidual(&solver, 1e-6));
    if (j) *total += solver.iterations;
  }
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define FEW_MODES "-pc_dd_adaptive_threshold 0.1" /* leaves the outlying eigenvalues that Ritz vectors are for */

static PetscErrorCode CheckMatrices(void)
{
  Problem problem;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "-parts 4 -cells 6 -shift -1e-4 -load random"));
  for (PetscInt t = 0; t < LENGTH(TYPES); t++) {
    PetscInt fresh, carried;

    PetscCall(SolveChanging(TYPES[t], FEW_MODES " -ksp_projected_recycle 0", &fresh));
    PetscCall(SolveChanging(TYPES[t], FEW_MODES, &carried));
    PetscCall(
      Expect(NULL, 10 * carried <= 9 * fresh, "%s: %" PetscInt_FMT " iterations with Ritz vectors, %" PetscInt_FMT " without", TYPES[t], carried, fresh));
    PetscCall(CountIterations(&problem, &fresh, "%s", TYPES[t]));
    PetscCall(Expect(NULL, fresh <= 30, "%s: %" PetscInt_FMT " iterations with negative modes", TYPES[t], fresh));
  }
  PetscCall(ProblemDestroy(&problem));
  PetscCall(Passed("changing and indefinite matrices"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(CheckRemedies());
  PetscCall(CheckLoads());
  PetscCall(CheckMatrices());
  return TestEnd();
}

/*TEST

  test:
    suffix: all
    nsize: {{1 3}}

TEST*/
