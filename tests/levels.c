static const char help[] = "Coarse problems that outgrow a rank: on the first rank, on a sub-communicator, and with a third level.\n\n";

#include "coarse/solver.h"
#include "support/support.h"

#define LEVEL "-pc_bdd_direct_limit 20 -pc_bdd_level_pc_dd_subdomains_per_rank 3"

/* The five-point Laplacian of a strip, held at one end. The first rank gets no rows if there are others. */
static PetscErrorCode CreateStrip(PetscInt width, PetscInt length, Mat *matrix)
{
  PetscMPIInt rank, ranks;
  Rows        rows = {0};

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  const PetscInt size = width * length, idle = ranks > 1, first = size * PetscMax(rank - idle, 0) / (ranks - idle),
                 end = size * (rank + 1 - idle) / (ranks - idle);

  for (PetscInt i = first; i < end; i++) {
    const PetscBool left = (PetscBool)(i % width > 0), right = (PetscBool)(i % width < width - 1), above = (PetscBool)(i + width < size);

    if (i >= width) PetscCall(RowsAdd(&rows, i - width, -1));
    if (left) PetscCall(RowsAdd(&rows, i - 1, -1));
    PetscCall(RowsAdd(&rows, i, (PetscReal)(1 + left + right + above)));
    if (right) PetscCall(RowsAdd(&rows, i + 1, -1));
    if (above) PetscCall(RowsAdd(&rows, i + width, -1));
    PetscCall(RowsEnd(&rows));
  }
  PetscCall(RowsToMat(PETSC_COMM_WORLD, &rows, end - first, matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Energy(Mat matrix, Vec x, Vec work, PetscReal *energy)
{
  PetscFunctionBeginUser;
  PetscCall(MatMult(matrix, x, work));
  PetscCall(VecDotRealPart(x, work, energy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The error is measured in energy. */
static PetscErrorCode CheckStrip(PetscInt length, PetscBool inexact, PetscReal allowed)
{
  CoarseSettings settings = {.options.prefix = "strip_", .largest_redundant = 2000, .largest_gathered = 32000};
  CoarseSolver   solver;
  Mat            matrix, copy;
  Vec            exact, x, work;
  PetscReal      energy, error;

  PetscFunctionBeginUser;
  PetscCall(CreateStrip(20, length, &matrix));
  PetscCall(MatDuplicate(matrix, MAT_COPY_VALUES, &copy));
  PetscCall(MatCreateVecs(matrix, &exact, &x));
  PetscCall(VecDuplicate(x, &work));
  PetscCall(VecSet(work, 1));
  if (inexact) PetscCall(CoarseSolverCreateInexact(copy, 1, &work, PCBDD, &settings, &solver));
  else PetscCall(CoarseSolverCreate(&copy, NULL, PETSC_TRUE, &settings, &solver));
  PetscCheck(solver, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "The third level gave up on a strip of %" PetscInt_FMT " rows", length);
  PetscCall(VecSetNoise(exact, 3));
  PetscCall(MatMult(matrix, exact, x));
  PetscCall(CoarseSolve(solver, PLAIN, x, x));
  PetscCall(VecAXPY(x, -1, exact));
  PetscCall(Energy(matrix, exact, work, &energy));
  PetscCall(Energy(matrix, x, work, &error));
  PetscCall(
    Expect(NULL, error < allowed * allowed * energy, "a strip of %" PetscInt_FMT " rows has an error of %.1e", length, (double)PetscSqrtReal(error / energy)));
  PetscCall(CoarseSolverDestroy(&solver));
  PetscCall(MatDestroy(&matrix));
  PetscCall(MatDestroy(&copy));
  PetscCall(VecDestroy(&exact));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An exact coarse solver leaves the residual after a step in balance, so only an inexact one changes that step. */
static PetscErrorCode CheckLevel(const char problem_options[], const char method[], PetscBool converges)
{
  Problem   problem;
  Solver    direct, level;
  PetscReal gap;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "%s", problem_options));
  PetscCall(SolverCreate(&direct, &problem, TIGHT " %s", method));
  PetscCall(SolverCreate(&level, &problem, TIGHT " %s " LEVEL, method));
  PetscCall(SolverSolve(&direct));
  PetscCall(SolverSolve(&level));
  PetscCall(ExpectDirect(&level));
  PetscCall(
    Expect(&level, level.iterations <= direct.iterations + 3, "%" PetscInt_FMT " iterations, against %" PetscInt_FMT, level.iterations, direct.iterations));
  if (converges) PetscCall(ExpectFixedForm(&level));
  PetscCall(PCApply(direct.pc, problem.load, direct.u));
  PetscCall(PCApply(level.pc, problem.load, level.u));
  PetscCall(Distance(level.u, direct.u, &gap));
  PetscCall(Expect(&level, converges ? gap > 1e-7 && gap < 0.2 : gap < 1e-7, "PCApply() is %.1e away from that with a direct solver", (double)gap));
  PetscCall(SolverDestroy(&direct));
  PetscCall(SolverDestroy(&level));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A matrix without room on one rank goes to all that have rows, where its inertia must still be found. */
static PetscErrorCode CheckInertia(PetscReal shift)
{
  const CoarseSettings settings = {.options.prefix = "strip_", .largest_gathered = 1, .room = 1};
  CoarseSolver         solver;
  Mat                  matrix;

  PetscFunctionBeginUser;
  PetscCall(CreateStrip(10, 6, &matrix));
  PetscCall(MatShift(matrix, shift));
  PetscCall(CoarseSolverCreate(&matrix, NULL, PETSC_TRUE, &settings, &solver));
  PetscCall(Expect(NULL, CoarseSolverIsIndefinite(solver) == (shift < 0), "a strip that is shifted by %g has the wrong inertia", (double)shift));
  PetscCall(CoarseSolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The coarse matrix of so many small subdomains outweighs their factors. */
static PetscErrorCode CheckHeavy(const char model[], const char route[])
{
  Problem problem;
  Solver  solver;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "-dim 3 -cells 2 %s", model));
  PetscCall(SolverCreate(&solver, &problem, "-pc_type bdd -ksp_rtol 1e-6"));
  PetscCall(SolverSolve(&solver));
  PetscCall(ExpectResidual(&solver, 1e-6));
  PetscCall(ExpectInView(&solver, PETSC_TRUE, route));
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSharing(void)
{
  PetscMPIInt ranks;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(CheckInertia(0));
  PetscCall(CheckInertia(-0.1));
  PetscCall(Passed("the inertia of a shared matrix"));
  PetscCall(CheckHeavy("-parts 7", "on the first rank"));
  if (ranks == 16) PetscCall(CheckHeavy("-parts 10", "steps with a third level"));
  if (ranks == 4) PetscCall(CheckHeavy("-parts 10 -support none -load balanced", "singular, solved on 4 of the ranks by mumps"));
  PetscCall(Passed("a heavy coarse matrix leaves the first rank"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscBool sharing;

  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-sharing", &sharing));
  if (sharing) {
    PetscCall(CheckSharing());
    return TestEnd();
  }
  PetscCall(CheckStrip(50, PETSC_FALSE, 1e-9));
  PetscCall(CheckStrip(300, PETSC_FALSE, 1e-9));
  PetscCall(CheckStrip(1700, PETSC_FALSE, 1e-9));
  PetscCall(Passed("direct solvers"));
  PetscCall(PetscOptionsSetValue(NULL, "-ksp_converged_reason", NULL)); /* the steps must not answer to the program's options */
  PetscCall(CheckStrip(200, PETSC_TRUE, 0.05));
  PetscCall(PetscOptionsClearValue(NULL, "-ksp_converged_reason"));
  PetscCall(CheckStrip(900, PETSC_TRUE, 0.05));
  PetscCall(Passed("the accuracy of a third level"));
  PetscCall(CheckLevel("-parts 10 -cells 3 -hint_coordinates", "-pc_type bdd", PETSC_TRUE));
  PetscCall(CheckLevel("-parts 9 -cells 3 -material random -idle_ranks 1", UNDER_CG " -pc_type bdd", PETSC_TRUE));
  PetscCall(CheckLevel("-parts 8 -cells 3 -support none", "-pc_type bdd", PETSC_FALSE));
  PetscCall(Passed("bdd on three levels"));
  return TestEnd();
}

/*TEST

  test:
    suffix: all
    nsize: {{1 2 5}}

  testset:
    requires: mumps !complex
    args: -sharing
    output_file: output/levels_sharing.out
    test:
      suffix: sharing
      nsize: {{2 4}}
    test:
      suffix: sharing_slow
      nsize: 16

TEST*/
