static const char help[] = "Iteration counts on the plane-stress square, against an independent dense implementation of the methods.\n\
  -layouts  compare instead the counts of the same subdomains on 1, 2 and all ranks\n\n";

#include "support/support.h"

#define PLAIN  "-pc_dd_scaling multiplicity -pc_dd_adaptive_threshold 0 "
#define DUAL   "-pc_type feti -pc_feti_splitting none -pc_feti_projector "
#define HYBRID "-pc_type hybriddd -pc_hybriddd_treatment "

static const char *const SQUARES[] = {"-parts 4 -cells 8", "-parts 4 -cells 16", "-parts 2 -cells 16", "-parts 6 -cells 16"};

static const struct {
  const char *options;
  PetscInt    modes;     /* coarse vectors for each floating subdomain */
  PetscInt    honest[4]; /* to a true residual of 1e-6 */
  PetscInt    own[4];    /* of left-preconditioned GMRES, on its own residual */
} ROWS[] = {
  {"-pc_type bdd", 3, {12, 14, 9, 16}, {10, 12, 7, 13}},
  {DUAL "identity -pc_feti_preconditioner lumped", 3, {19, 26, 18, 28}, {19, 25, 18, 28}},
  {DUAL "identity", 3, {13, 15, 9, 18}, {13, 15, 9, 17}},
  {DUAL "dirichlet", 3, {12, 14, 8, 17}, {12, 14, 9, 16}},
  {HYBRID "dp -pc_hybriddd_projector dirichlet", 2, {13, 14, 7, 17}, {12, 14, 7, 16}},
  {HYBRID "pd -pc_hybriddd_projector dirichlet", 2, {13, 15, 7, 18}, {12, 14, 7, 17}},
};

static PetscErrorCode CheckCount(Problem *problem, PetscInt row, PetscBool honest, PetscInt expected)
{
  const PetscInt parts = problem->model.settings.parts;
  Solver         solver;

  PetscFunctionBeginUser;
  PetscCall(SolverCreate(&solver, problem, PLAIN "%s %s", ROWS[row].options, honest ? "" : "-ksp_projected_method gmres -ksp_norm_type preconditioned"));
  PetscCall(SolverSolve(&solver));
  PetscCall(ExpectResidual(&solver, honest ? 1e-6 : 1e-3));
  PetscCall(Expect(&solver, PetscAbsInt(solver.iterations - expected) <= 2, "%" PetscInt_FMT " iterations, not %" PetscInt_FMT, solver.iterations, expected));
  PetscCall(ExpectCoarseSize(&solver, ROWS[row].modes * parts * (parts - 1)));
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckCounts(void)
{
  PetscFunctionBeginUser;
  for (PetscInt s = 0; s < LENGTH(SQUARES); s++) {
    Problem problem;

    PetscCall(ProblemCreate(&problem, "%s", SQUARES[s]));
    for (PetscInt row = 0; row < LENGTH(ROWS); row++) {
      PetscCall(CheckCount(&problem, row, PETSC_TRUE, ROWS[row].honest[s]));
      PetscCall(CheckCount(&problem, row, PETSC_FALSE, ROWS[row].own[s]));
    }
    PetscCall(ProblemDestroy(&problem));
    PetscCall(Passed(SQUARES[s]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckLayouts(void)
{
  PetscInt    count[3][LENGTH(ROWS)];
  PetscMPIInt ranks;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  for (int layout = 0; layout < 3; layout++) {
    Problem problem;

    PetscCall(ProblemCreate(&problem, "%s -idle_ranks %d", SQUARES[0], layout < 2 ? ranks - 1 - layout : 0));
    for (PetscInt row = 0; row < LENGTH(ROWS); row++) {
      PetscCall(CountIterations(&problem, &count[layout][row], PLAIN "%s", ROWS[row].options));
      PetscCall(Expect(NULL, PetscAbsInt(count[layout][row] - ROWS[row].honest[0]) <= 2, "%" PetscInt_FMT " iterations: %s %s", count[layout][row],
                       problem.options.text, ROWS[row].options));
      for (int other = 0; other < layout; other++)
        PetscCall(Expect(NULL, PetscAbsInt(count[layout][row] - count[other][row]) <= 1, "the count depends on the ranks: %s", ROWS[row].options));
    }
    PetscCall(ProblemDestroy(&problem));
  }
  PetscCall(Passed("the same counts on any ranks"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscBool layouts;

  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-layouts", &layouts));
  PetscCall(layouts ? CheckLayouts() : CheckCounts());
  return TestEnd();
}

/*TEST

  test:
    suffix: square
    nsize: {{1 2}}

  test:
    suffix: layouts_slow
    nsize: 5
    args: -layouts

TEST*/
