static const char help[] = "Linear multi-point constraints C u = a, inside the interface problem and by projection.\n\n";

#include "support/support.h"

enum { SIDE = 13 }; /* nodes along a side of the square, which has 3 x 3 subdomains of 4 x 4 elements */

typedef struct {
  const Problem *problem;
  Mat            matrix;
  Vec            gap;
} Ties;

/* Every rank makes the same calls, and keeps the rows that it owns. */
static PetscErrorCode AddTerm(Ties *ties, PetscInt row, PetscInt i, PetscInt j, PetscInt component, PetscScalar weight)
{
  PetscInt begin, end;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(ties->matrix, &begin, &end));
  if (row >= begin && row < end) PetscCall(MatSetValue(ties->matrix, row, ties->problem->row[6 * (i + SIDE * j) + component], weight, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The right side stays straight, a chain of rows across three subdomains. Other rows join two interiors, hold a cross point,
   join an interface to an interior in other units, and fix a mean. Redundant rows close the chain and repeat a row. */
static PetscErrorCode FillTies(Ties *ties, PetscBool redundant)
{
  PetscInt row = 0;

  PetscFunctionBeginUser;
  for (; row < SIDE - 1; row++) {
    PetscCall(AddTerm(ties, row, SIDE - 1, row, 0, 1));
    PetscCall(AddTerm(ties, row, SIDE - 1, row + 1, 0, -1));
  }
  PetscCall(AddTerm(ties, row, 2, 2, 1, 1));
  PetscCall(AddTerm(ties, row++, 10, 10, 1, -2));
  PetscCall(AddTerm(ties, row++, 8, 4, 1, 1));
  PetscCall(AddTerm(ties, row, 4, 6, 0, 1e3));
  PetscCall(AddTerm(ties, row++, 6, 6, 1, 1e3));
  for (PetscInt i = 1; i < SIDE; i++) PetscCall(AddTerm(ties, row, i, SIDE - 1, 1, 1.0 / SIDE));
  if (redundant) {
    PetscCall(AddTerm(ties, ++row, SIDE - 1, 0, 0, 1));
    PetscCall(AddTerm(ties, row, SIDE - 1, SIDE - 1, 0, -1));
    PetscCall(AddTerm(ties, ++row, 8, 4, 1, 3));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The gap is that of a random motion, so that redundant rows agree. */
static PetscErrorCode TiesCreate(const Problem *problem, PetscBool redundant, Ties *ties)
{
  Vec motion;

  PetscFunctionBeginUser;
  ties->problem = problem;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, problem->owned, SIDE + (redundant ? 5 : 3), problem->size, SIDE, NULL, SIDE, NULL, &ties->matrix));
  PetscCall(FillTies(ties, redundant));
  PetscCall(MatAssemblyBegin(ties->matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(ties->matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(ties->matrix, NULL, &ties->gap));
  PetscCall(ProblemNoise(problem, 7, &motion));
  PetscCall(VecScale(motion, 1 / (MODEL_YOUNG * problem->model.settings.scale)));
  PetscCall(MatMult(ties->matrix, motion, ties->gap));
  PetscCall(VecDestroy(&motion));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TiesDestroy(Ties *ties)
{
  PetscFunctionBeginUser;
  PetscCall(MatDestroy(&ties->matrix));
  PetscCall(VecDestroy(&ties->gap));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* K u + C' mu = f and C u = a, which define u. Each row of the second is measured against |row| max |u|. */
static PetscErrorCode ExpectSaddlePoint(const Solver *solver, Mat constraints, Vec gap)
{
  Vec       multipliers, force, opening, weight;
  PetscReal residual, violation, size;

  PetscFunctionBeginUser;
  PetscCall(KSPProjectedGetMultipliers(solver->ksp, &multipliers));
  PetscCall(MatCreateVecs(constraints, &force, &opening));
  PetscCall(MatMult(solver->problem->assembled, solver->u, force));
  PetscCall(MatMultTransposeAdd(constraints, multipliers, force, force));
  PetscCall(Distance(force, solver->problem->load, &residual));
  PetscCall(MatMult(constraints, solver->u, opening));
  if (gap) PetscCall(VecAXPY(opening, -1, gap));
  PetscCall(VecDuplicate(opening, &weight));
  PetscCall(MatGetRowMaxAbs(constraints, weight, NULL));
  PetscCall(VecPointwiseDivide(opening, opening, weight));
  PetscCall(VecNorm(opening, NORM_INFINITY, &violation));
  PetscCall(VecNorm(solver->u, NORM_INFINITY, &size));
  PetscCall(Expect(solver, residual <= 1e-8 && violation <= 1e-8 * size, "with constraints, residual %.1e and violation %.1e", (double)residual,
                   (double)(violation / size)));
  PetscCall(VecDestroy(&force));
  PetscCall(VecDestroy(&opening));
  PetscCall(VecDestroy(&weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveTied(Solver *solver, Mat constraints, Vec gap)
{
  PetscFunctionBeginUser;
  PetscCall(SolverSetMpc(solver, constraints, gap));
  PetscCall(SolverSolve(solver));
  PetscCall(ExpectSaddlePoint(solver, constraints, gap));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char *const SOLVERS[] = {"-pc_type feti",
                                      "-pc_type hybriddd",
                                      "-pc_type bdd",
                                      "-pc_type mixeddd",
                                      "-pc_type jacobi",
                                      "-pc_type bjacobi -ksp_projected_method gmres",
                                      "-pc_type feti -pc_feti_preconditioner lumped -pc_feti_projector identity",
                                      "-pc_type feti -pc_dd_constraints corners -pc_dd_constraint_handling condense",
                                      "-pc_type hybriddd -pc_hybriddd_treatment pd"};

static PetscErrorCode CheckTies(const char options[], PetscBool redundant)
{
  Problem problem;
  Ties    ties;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "-load random %s", options));
  PetscCall(TiesCreate(&problem, redundant, &ties));
  for (PetscInt s = 0; s < LENGTH(SOLVERS); s++) {
    Solver solver;

    PetscCall(SolverCreate(&solver, &problem, TIGHT " %s", SOLVERS[s]));
    solver.augmented = (PetscBool)(problem.model.settings.support == SUPPORT_NONE);
    PetscCall(SolveTied(&solver, ties.matrix, ties.gap));
    PetscCall(SolveTied(&solver, ties.matrix, NULL));
    PetscCall(SolverDestroy(&solver));
  }
  PetscCall(TiesDestroy(&ties));
  PetscCall(ProblemDestroy(&problem));
  PetscCall(Passed(options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Inside the interface problem, constraints cost few iterations; and they can be taken away again. */
static PetscErrorCode CheckCost(Problem *problem, Ties *ties, const char method[])
{
  Solver   solver;
  PetscInt tied;

  PetscFunctionBeginUser;
  PetscCall(SolverCreate(&solver, problem, TIGHT " %s", method));
  PetscCall(SolveTied(&solver, ties->matrix, ties->gap));
  tied = solver.iterations;
  PetscCall(SolverSetMpc(&solver, NULL, NULL));
  PetscCall(SolverSolve(&solver));
  PetscCall(ExpectDirect(&solver));
  PetscCall(
    Expect(&solver, tied <= 2 * solver.iterations, "%" PetscInt_FMT " iterations with constraints, %" PetscInt_FMT " without", tied, solver.iterations));
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A PC that takes over between two solves must hear of the constraints before it judges the load, which only they balance. */
static PetscErrorCode CheckNewPC(void)
{
  const PCType types[] = {PCBDD, PCFETI, PCBDD};
  Problem      problem;
  Ties         ties;
  Solver       solver;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "-load random -support none"));
  PetscCall(TiesCreate(&problem, PETSC_FALSE, &ties));
  PetscCall(SolverCreate(&solver, &problem, TIGHT));
  for (PetscInt t = 0; t < LENGTH(types); t++) {
    PetscCall(PCSetType(solver.pc, types[t]));
    PetscCall(SolverHandOver(&solver));
    PetscCall(SolveTied(&solver, ties.matrix, ties.gap));
  }
  PetscCall(SolverDestroy(&solver));
  PetscCall(TiesDestroy(&ties));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Row 17 repeats row 13, here with another right-hand side. */
static PetscErrorCode CheckContradiction(Problem *problem, Ties *ties, const char method[])
{
  Solver solver;
  Vec    gap;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(ties->gap, &gap));
  PetscCall(VecSetValue(gap, 17, 1 / MODEL_YOUNG, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(gap));
  PetscCall(VecAssemblyEnd(gap));
  PetscCall(SolverCreate(&solver, problem, TIGHT " %s", method));
  PetscCall(KSPProjectedSetConstraints(solver.ksp, ties->matrix, gap));
  PetscCall(ExpectFailure(&solver, KSP_DIVERGED_PC_FAILED, "13 17"));
  PetscCall(SolveTied(&solver, ties->matrix, ties->gap));
  PetscCall(SolverDestroy(&solver));
  PetscCall(VecDestroy(&gap));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only the last rank's share of the right-hand side is wrong. */
static PetscErrorCode CheckMisfit(Problem *problem, Ties *ties)
{
  Solver   solver;
  PetscInt rows;
  Vec      gap;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(ties->gap, &rows));
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, rows + (PetscGlobalRank == PetscGlobalSize - 1), PETSC_DETERMINE, &gap));
  PetscCall(SolverCreate(&solver, problem, "-pc_type feti"));
  PetscCall(KSPProjectedSetConstraints(solver.ksp, ties->matrix, gap));
  PetscCall(ExpectRefusal(&solver, SolverAttempt, "gap local entries"));
  PetscCall(SolverDestroy(&solver));
  PetscCall(VecDestroy(&gap));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Row 14 gets units in which the gaps of all the others would pass for rounding errors. */
static PetscErrorCode MagnifyRow(Ties *ties)
{
  Vec units;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(ties->gap, &units));
  PetscCall(VecSet(units, 1));
  PetscCall(VecSetValue(units, 14, 1e12, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(units));
  PetscCall(VecAssemblyEnd(units));
  PetscCall(MatDiagonalScale(ties->matrix, units, NULL));
  PetscCall(VecPointwiseMult(ties->gap, units, ties->gap));
  PetscCall(VecDestroy(&units));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Problem problem;
  Ties    ties;

  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(CheckTies("-material random", PETSC_FALSE));
  PetscCall(CheckTies("-material checkerboard -scale 1e12", PETSC_TRUE));
  PetscCall(CheckTies("-support none", PETSC_TRUE)); /* the constraints alone hold the structure */
  PetscCall(CheckNewPC());
  PetscCall(ProblemCreate(&problem, "-load random"));
  PetscCall(TiesCreate(&problem, PETSC_TRUE, &ties));
  for (PetscInt s = 0; s < 2; s++) PetscCall(CheckCost(&problem, &ties, SOLVERS[s]));
  PetscCall(Passed("cost and removal"));
  for (PetscInt s = 0; s < 5; s++) PetscCall(CheckContradiction(&problem, &ties, SOLVERS[s]));
  PetscCall(MagnifyRow(&ties));
  for (PetscInt s = 0; s < 5; s++) PetscCall(CheckContradiction(&problem, &ties, SOLVERS[s]));
  PetscCall(Passed("contradictory rows"));
  PetscCall(CheckMisfit(&problem, &ties));
  PetscCall(Passed("a right-hand side of another layout"));
  PetscCall(TiesDestroy(&ties));
  PetscCall(ProblemDestroy(&problem));
  return TestEnd();
}

/*TEST

  test:
    suffix: all
    nsize: {{1 3}}

TEST*/
