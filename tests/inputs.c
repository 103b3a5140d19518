static const char help[] = "Ordinary input in unusual forms: sources of subdomains, idle ranks, units, penalties, new values.\n\n";

#include "support/support.h"

static PetscErrorCode ExpectSubdomains(const char problem_options[], const char options[], PetscInt least, PetscInt most)
{
  Problem  problem;
  Solver   solver;
  PetscInt mine, total, sum;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "%s", problem_options));
  PetscCall(SolverCreate(&solver, &problem, TIGHT " %s", options));
  PetscCall(SolverSolve(&solver));
  PetscCall(ExpectDirect(&solver));
  PetscCall(PCDDGetSubdomainCount(solver.pc, &mine, &total));
  PetscCallMPI(MPI_Allreduce(&mine, &sum, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  PetscCall(
    Expect(&solver, sum == total && total >= least && total <= most, "%" PetscInt_FMT " subdomains, and %" PetscInt_FMT " summed over the ranks", total, sum));
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSources(void)
{
  PetscMPIInt ranks;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(ExpectSubdomains("-source given", "", 9, 9));
  PetscCall(ExpectSubdomains("-source local", "", ranks, ranks));
  PetscCall(ExpectSubdomains("-source matis", "-pc_dd_capture 0", ranks, ranks));
  PetscCall(ExpectSubdomains("-source matis", "-pc_dd_subdomains_per_rank 4", 4 * ranks, 4 * ranks));
  PetscCall(ExpectSubdomains("-source matis -cells 8", "-pc_dd_subdomain_size 100", 8, 18));
  PetscCall(CheckAllMethods("-source local -hint_block 0", ""));
  PetscCall(CheckAllMethods("-source matis -hint_block 0 -keep_supports", "-pc_dd_subdomains_per_rank 4"));
  PetscCall(CheckAllMethods("-source matis -shape bracket -cells 2 -hint_block 0", "-pc_dd_subdomains_per_rank 3"));
  PetscCall(CheckAllMethods("-source matis -material checkerboard", "-pc_dd_subdomains_per_rank 3 -pc_dd_scaling shear"));
  PetscCall(Passed("sources"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckLayouts(void)
{
  PetscFunctionBeginUser;
  PetscCall(CheckAllMethods("-idle_ranks 1", ""));
  PetscCall(CheckAllMethods("-idle_ranks 1 -source local", ""));
  PetscCall(CheckAllMethods("-idle_ranks 1 -source matis -hint_coordinates", "-pc_dd_subdomains_per_rank 3"));
  PetscCall(CheckAllMethods("-parts 1", ""));
  PetscCall(CheckAllMethods("-parts 1 -support none", ""));
  PetscCall(CheckAllMethods("-parts 1 -cells 1 -source matis", ""));
  PetscCall(CheckAllMethods("-partition irregular -parts 4", ""));
  PetscCall(Passed("idle ranks, one subdomain and jagged interfaces"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With given subdomains the solver needs only products with the operator. */
static PetscErrorCode CheckMatrixFree(void)
{
  Problem problem;
  Mat     stored;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "-parts 3"));
  stored = problem.matrix;
  PetscCall(MatCreateComposite(PETSC_COMM_WORLD, 1, &stored, &problem.matrix));
  for (PetscInt m = 0; m < METHOD_COUNT; m++) PetscCall(CheckAgainstDirect(&problem, "%s", METHODS[m]));
  PetscCall(MatDestroy(&stored));
  PetscCall(ProblemDestroy(&problem));
  PetscCall(Passed("an operator without entries"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckUnits(const char options[])
{
  const char *const scales[] = {"1", "1e-12", "1e12"};
  PetscInt          count[METHOD_COUNT], size[METHOD_COUNT];

  PetscFunctionBeginUser;
  for (PetscInt s = 0; s < LENGTH(scales); s++) {
    Problem problem;

    PetscCall(ProblemCreate(&problem, "%s -scale %s", options, scales[s]));
    for (PetscInt m = 0; m < METHOD_COUNT; m++) {
      Solver solver;

      PetscCall(SolverCreate(&solver, &problem, "%s", METHODS[m]));
      PetscCall(SolverSolve(&solver));
      PetscCall(ExpectResidual(&solver, 1e-6));
      if (s) {
        PetscCall(ExpectCoarseSize(&solver, size[m]));
        PetscCall(Expect(&solver, PetscAbsInt(solver.iterations - count[m]) <= 1, "%" PetscInt_FMT " iterations, %" PetscInt_FMT " in other units",
                         solver.iterations, count[m]));
      } else {
        PetscCall(PCDDGetCoarseSize(solver.pc, &size[m]));
        count[m] = solver.iterations;
      }
      PetscCall(SolverDestroy(&solver));
    }
    PetscCall(ProblemDestroy(&problem));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds a stiff spring to the first unknown of each rank's first subdomain, and stretches it. */
static PetscErrorCode AddPenalty(Problem *problem)
{
  const PetscScalar spring = 1e12 * MODEL_YOUNG, stretch = 1 / MODEL_YOUNG;
  const Mat         operators[] = {problem->matrix, problem->assembled};
  const PetscInt   *row;

  PetscFunctionBeginUser;
  PetscCall(ISGetIndices(problem->global[0], &row));
  PetscCall(MatSetValue(problem->local[0], 0, 0, spring, ADD_VALUES));
  PetscCall(MatAssemblyBegin(problem->local[0], MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(problem->local[0], MAT_FINAL_ASSEMBLY));
  for (int k = 0; k < 2; k++) {
    PetscCall(MatSetValue(operators[k], row[0], row[0], spring, ADD_VALUES));
    PetscCall(MatAssemblyBegin(operators[k], MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(operators[k], MAT_FINAL_ASSEMBLY));
  }
  PetscCall(VecSetValue(problem->load, row[0], spring * stretch, ADD_VALUES));
  PetscCall(VecAssemblyBegin(problem->load));
  PetscCall(VecAssemblyEnd(problem->load));
  PetscCall(ISRestoreIndices(problem->global[0], &row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The springs' forces swamp the norm of the load, so that a residual relative to it accepts nearly any answer. */
static PetscErrorCode CheckPenalty(void)
{
  Problem problem;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "-parts 3"));
  PetscCall(AddPenalty(&problem));
  for (PetscInt t = 0; t < TYPE_COUNT; t++) PetscCall(CheckAgainstDirect(&problem, "%s", METHODS[t]));
  PetscCall(ProblemDestroy(&problem));
  PetscCall(Passed("penalty supports"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The second matrix has other moduli, and the third other kernels. Stale factors would cost iterations. */
static PetscErrorCode CheckNewValues(const char problem_options[], const char method[], const char options[])
{
  Problem problem;
  Solver  solver, fresh;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "%s", problem_options));
  PetscCall(SolverCreate(&solver, &problem, TIGHT " %s %s %s", method, options, strstr(method, "-ksp_type") ? "" : "-ksp_projected_recycle 0"));
  PetscCall(SolverSolve(&solver));
  for (PetscInt step = 0; step < 2; step++) {
    for (PetscInt e = 0; e < problem.model.element_count; e++) problem.model.element[e].modulus = MODEL_YOUNG * PetscPowReal(10, Noise(e + step));
    problem.model.settings.shift = 1e-2 * step;
    PetscCall(ProblemAssemble(&problem));
    if (step) PetscCall(SolverHandOver(&solver));
    PetscCall(SolverSolve(&solver));
    PetscCall(ExpectDirect(&solver));
    PetscCall(SolverCreate(&fresh, &problem, "%s", solver.options.text));
    PetscCall(SolverSolve(&fresh));
    PetscCall(Expect(&solver, PetscAbsInt(solver.iterations - fresh.iterations) <= 1,
                     "%" PetscInt_FMT " iterations with new values, %" PetscInt_FMT " for a new solver", solver.iterations, fresh.iterations));
    PetscCall(SolverDestroy(&fresh));
  }
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After KSPReset() the same solver takes a system of another size. */
static PetscErrorCode CheckReset(const char method[])
{
  Problem problem[2];
  Solver  solver;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem[0], "-parts 2"));
  PetscCall(ProblemCreate(&problem[1], "-parts 3 -physics diffusion"));
  PetscCall(SolverCreate(&solver, &problem[0], TIGHT " %s", method));
  PetscCall(SolverSolve(&solver));
  PetscCall(KSPReset(solver.ksp));
  solver.problem = &problem[1];
  PetscCall(VecDestroy(&solver.u));
  PetscCall(VecDuplicate(problem[1].load, &solver.u));
  PetscCall(SolverHandOver(&solver));
  PetscCall(SolverSolve(&solver));
  PetscCall(ExpectDirect(&solver));
  PetscCall(SolverDestroy(&solver));
  for (int k = 0; k < 2; k++) PetscCall(ProblemDestroy(&problem[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(CheckSources());
  PetscCall(CheckLayouts());
  PetscCall(CheckMatrixFree());
  PetscCall(CheckUnits("-support rollers -hint_block 0"));
  PetscCall(CheckUnits("-support none -dim 3 -parts 2 -cells 2"));
  PetscCall(CheckUnits("-shift 1e-6"));
  PetscCall(Passed("units"));
  PetscCall(CheckPenalty());
  for (PetscInt m = 0; m < METHOD_COUNT; m++) {
    PetscCall(CheckNewValues("-source given", METHODS[m], ""));
    PetscCall(CheckNewValues("-source matis", METHODS[m], "-pc_dd_subdomains_per_rank 3"));
    PetscCall(CheckReset(METHODS[m]));
  }
  PetscCall(Passed("new values and new sizes"));
  return TestEnd();
}

/*TEST

  test:
    suffix: all
    nsize: 3

  test:
    suffix: serial_slow
    output_file: output/inputs_all.out

TEST*/
