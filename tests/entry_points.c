static const char help[] = "Each way into a KSP or a PC solves or applies the operator that it names, on a nonsymmetric matrix.\n\n";

#include "support/support.h"

enum { COLUMNS = 3 };

/* PETSc's later entry points, or NULL. */
#if PETSC_VERSION_GE(3, 24, 0)
static PetscErrorCode (*const apply_block_transposed)(PC, Mat, Mat) = PCMatApplyTranspose;
#else
static PetscErrorCode (*const apply_block_transposed)(PC, Mat, Mat)  = NULL;
#endif
#if PETSC_VERSION_GE(3, 20, 0)
static PetscErrorCode (*const solve_block_transposed)(KSP, Mat, Mat) = KSPMatSolveTranspose;
#else
static PetscErrorCode (*const solve_block_transposed)(KSP, Mat, Mat) = NULL;
#endif

static PetscErrorCode ExpectClose(const Solver *solver, Vec x, Vec reference, const char what[])
{
  PetscReal distance;

  PetscFunctionBeginUser;
  PetscCall(Distance(x, reference, &distance));
  PetscCall(Expect(solver, distance < 1e-7, "%s is off by %g", what, (double)distance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectSolved(const Solver *solver, PetscBool transposed, Vec f, Vec u, const char what[])
{
  KSPConvergedReason reason;
  Vec                image;

  PetscFunctionBeginUser;
  PetscCall(KSPGetConvergedReason(solver->ksp, &reason));
  PetscCall(Expect(solver, reason > 0, "%s ends in %s", what, KSPConvergedReasons[reason]));
  PetscCall(VecDuplicate(f, &image));
  PetscCall((transposed ? MatMultTranspose : MatMult)(solver->problem->assembled, u, image));
  PetscCall(ExpectClose(solver, image, f, what));
  PetscCall(VecDestroy(&image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveSingle(Solver *solver, PetscBool transposed, PetscBool in_place)
{
  Vec f = solver->problem->load, built;

  PetscFunctionBeginUser;
  if (in_place) PetscCall(VecCopy(f, solver->u));
  else PetscCall(VecSet(solver->u, 1e-3));
  PetscCall((transposed ? KSPSolveTranspose : KSPSolve)(solver->ksp, in_place ? solver->u : f, solver->u));
  PetscCall(ExpectSolved(solver, transposed, f, solver->u, transposed ? "KSPSolveTranspose()" : "KSPSolve()"));
  if (in_place) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetSolution(solver->ksp, &built));
  PetscCall(ExpectClose(solver, built, solver->u, "KSPGetSolution()"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of a solve, or else of the preconditioner, which is compared with single applications. */
static PetscErrorCode CheckBlock(Solver *solver, PetscBool solve, PetscBool transposed)
{
  Mat loads, results;
  Vec f, u;

  PetscFunctionBeginUser;
  if (transposed && (solve ? !solve_block_transposed : !apply_block_transposed)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, solver->problem->owned, PETSC_DECIDE, solver->problem->size, COLUMNS, NULL, &loads));
  PetscCall(MatSetRandom(loads, NULL));
  PetscCall(MatDuplicate(loads, MAT_DO_NOT_COPY_VALUES, &results));
  if (solve) PetscCall((transposed ? solve_block_transposed : KSPMatSolve)(solver->ksp, loads, results));
  else PetscCall((transposed ? apply_block_transposed : PCMatApply)(solver->pc, loads, results));
  for (PetscInt j = 0; j < COLUMNS; j++) {
    PetscCall(MatDenseGetColumnVecRead(loads, j, &f));
    PetscCall(MatDenseGetColumnVecRead(results, j, &u));
    if (solve) PetscCall(ExpectSolved(solver, transposed, f, u, transposed ? "KSPMatSolveTranspose()" : "KSPMatSolve()"));
    else {
      PetscCall((transposed ? PCApplyTranspose : PCApply)(solver->pc, f, solver->u));
      PetscCall(ExpectClose(solver, u, solver->u, "a block of applications"));
    }
    PetscCall(MatDenseRestoreColumnVecRead(results, j, &u));
    PetscCall(MatDenseRestoreColumnVecRead(loads, j, &f));
  }
  PetscCall(MatDestroy(&loads));
  PetscCall(MatDestroy(&results));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each kind of solve follows one of the other orientation. */
static PetscErrorCode CheckSolves(Problem *problem, const char method[], const char options[], PetscBool in_place)
{
  Solver solver;

  PetscFunctionBeginUser;
  PetscCall(SolverCreate(&solver, problem, TIGHT " %s %s", method, options));
  PetscCall(SolveSingle(&solver, PETSC_TRUE, in_place));
  PetscCall(CheckBlock(&solver, PETSC_TRUE, PETSC_FALSE));
  PetscCall(CheckBlock(&solver, PETSC_TRUE, PETSC_TRUE));
  PetscCall(SolveSingle(&solver, PETSC_FALSE, in_place));
  PetscCall(KSPSetReusePreconditioner(solver.ksp, PETSC_TRUE));
  problem->model.element[0].modulus *= 1.1;
  PetscCall(ProblemAssemble(problem));
  PetscCall(SolveSingle(&solver, PETSC_TRUE, in_place));
  PetscCall(SolveSingle(&solver, PETSC_FALSE, in_place));
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y^T (M x) = x^T (M^T y), and likewise for M K and K M. */
static PetscErrorCode CheckApplications(Problem *problem, const char method[])
{
  Solver solver;
  Vec    x, y, work;

  PetscFunctionBeginUser;
  PetscCall(SolverCreate(&solver, problem, "%s", method));
  PetscCall(KSPSetUp(solver.ksp));
  PetscCall(ProblemNoise(problem, 1, &x));
  PetscCall(ProblemNoise(problem, 2, &y));
  PetscCall(VecDuplicate(x, &work));
  for (int k = 0; k < 3; k++) {
    const PCSide side = k == 1 ? PC_LEFT : PC_RIGHT;
    PetscScalar  forth, back;

    PetscCall(k ? PCApplyBAorAB(solver.pc, side, x, solver.u, work) : PCApply(solver.pc, x, solver.u));
    PetscCall(VecTDot(y, solver.u, &forth));
    PetscCall(k ? PCApplyBAorABTranspose(solver.pc, side == PC_LEFT ? PC_RIGHT : PC_LEFT, y, solver.u, work) : PCApplyTranspose(solver.pc, y, solver.u));
    PetscCall(VecTDot(x, solver.u, &back));
    PetscCall(Expect(&solver, PetscAbsScalar(forth - back) < 1e-7 * PetscAbsScalar(forth), "product %d and its transpose disagree", k));
  }
  PetscCall(CheckBlock(&solver, PETSC_FALSE, PETSC_FALSE));
  PetscCall(CheckBlock(&solver, PETSC_FALSE, PETSC_TRUE));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(VecDestroy(&work));
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CompareResidual(KSP ksp, PETSC_UNUSED PetscInt iteration, PETSC_UNUSED PetscReal norm, void *context)
{
  const Solver *solver = context;
  Vec          *work, residual;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicateVecs(solver->u, 4, &work));
  PetscCall(KSPBuildResidual(ksp, work[0], work[1], &residual));
  PetscCall(KSPBuildSolution(ksp, work[2], NULL));
  PetscCall(MatMultTransposeAdd(solver->problem->assembled, work[2], residual, work[3]));
  PetscCall(ExpectClose(solver, work[3], solver->problem->load, "KSPBuildResidual()"));
  PetscCall(VecDestroyVecs(4, &work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* K^T u + C^T mu = f with the first unknown tied to the last, between two solves of K u + C^T mu = f. */
static PetscErrorCode CheckConstraints(Problem *problem, const char method[])
{
  Solver    solver;
  Mat       tie;
  Vec       multipliers, gap, f;
  PetscReal open, size;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PetscGlobalRank ? 0 : 1, problem->owned, 1, problem->size, 2, NULL, 2, NULL, &tie));
  if (!PetscGlobalRank) PetscCall(MatSetValues(tie, 1, (PetscInt[]){0}, 2, (PetscInt[]){0, problem->size - 1}, (PetscScalar[]){1, -1}, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(tie, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(tie, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(tie, &f, &gap));
  PetscCall(SolverCreate(&solver, problem, TIGHT " %s", method));
  PetscCall(KSPProjectedSetConstraints(solver.ksp, tie, NULL));
  for (int k = 0; k < 3; k++) {
    PetscCall((k == 1 ? KSPSolveTranspose : KSPSolve)(solver.ksp, problem->load, solver.u));
    PetscCall(KSPProjectedGetMultipliers(solver.ksp, &multipliers));
    PetscCall(MatMultTranspose(tie, multipliers, f));
    PetscCall(VecAYPX(f, -1, problem->load));
    PetscCall(ExpectSolved(&solver, (PetscBool)(k == 1), f, solver.u, "a constrained solve"));
    PetscCall(MatMult(tie, solver.u, gap));
    PetscCall(VecNorm(gap, NORM_2, &open));
    PetscCall(VecNorm(solver.u, NORM_2, &size));
    PetscCall(Expect(&solver, open < 1e-9 * size, "the constraint is open by %g", (double)open));
  }
  PetscCall(KSPProjectedSetConstraints(solver.ksp, NULL, NULL));
  PetscCall(KSPMonitorSet(solver.ksp, CompareResidual, &solver, NULL));
  PetscCall(SolveSingle(&solver, PETSC_TRUE, PETSC_FALSE));
  PetscCall(SolverDestroy(&solver));
  PetscCall(MatDestroy(&tie));
  PetscCall(VecDestroy(&gap));
  PetscCall(VecDestroy(&f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An explicit transpose has no subdomains of its own, so only bdd takes it. Before PETSc 3.26 it replaces the operator for good. */
static PetscErrorCode CheckExplicitTranspose(void)
{
  Problem problem;
  Solver  solver;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "-physics convection -load random -source aij"));
  PetscCall(SolverCreate(&solver, &problem, TIGHT " -ksp_use_explicittranspose -pc_dd_subdomains_per_rank 3"));
  PetscCall(SolveSingle(&solver, PETSC_TRUE, PETSC_FALSE));
  if (PETSC_VERSION_GE(3, 26, 0)) {
    PetscCall(CheckBlock(&solver, PETSC_TRUE, PETSC_FALSE));
    PetscCall(CheckBlock(&solver, PETSC_TRUE, PETSC_TRUE));
    PetscCall(SolveSingle(&solver, PETSC_FALSE, PETSC_FALSE));
  }
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A MATNEST may make nested vectors, which combine with no others. */
static PetscErrorCode CheckNestedVectors(void)
{
  Problem problem, nested;
  Solver  solver;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "-source aij -parts 2 -cells 3"));
  nested = problem;
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, 1, NULL, 1, NULL, &problem.matrix, &nested.matrix));
  PetscCall(MatNestSetVecType(nested.matrix, VECNEST));
  PetscCall(SolverCreate(&solver, &nested, "-pc_dd_subdomains_per_rank 2 -pc_dd_view_subdomains ascii:/dev/null"));
  PetscCall(CheckBlock(&solver, PETSC_FALSE, PETSC_FALSE));
  PetscCall(SolverDestroy(&solver));
  PetscCall(MatDestroy(&nested.matrix));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const char *const starts[] = {"-ksp_initial_guess_nonzero", "-ksp_knoll", "-ksp_guess_type fischer -ksp_guess_fischer_model 2,5",
                                "-ksp_matsolve_batch_size 2"};
  Problem           problem;

  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(ProblemCreate(&problem, "-physics convection -load random -parts 3 -cells 3"));
  for (PetscInt m = 0; m < METHOD_COUNT; m++) PetscCall(CheckSolves(&problem, METHODS[m], "", PETSC_TRUE));
  PetscCall(CheckSolves(&problem, "-pc_type none", "", PETSC_TRUE));
  for (PetscInt t = 0; t < TYPE_COUNT; t++)
    for (PetscInt k = 0; k < LENGTH(starts); k++) PetscCall(CheckSolves(&problem, METHODS[t], starts[k], PETSC_FALSE));
  PetscCall(CheckExplicitTranspose());
  PetscCall(Passed("solves"));
  for (PetscInt t = 0; t < TYPE_COUNT; t++) PetscCall(CheckApplications(&problem, METHODS[t]));
  PetscCall(CheckNestedVectors());
  PetscCall(Passed("applications"));
  for (PetscInt t = 0; t < TYPE_COUNT; t++) PetscCall(CheckConstraints(&problem, METHODS[t]));
  PetscCall(Passed("constraints"));
  PetscCall(ProblemDestroy(&problem));
  return TestEnd();
}

/*TEST

  test:
    suffix: all
    nsize: {{1 2}}

TEST*/
