static const char help[] = "FETI-DP and BDDC against each other and, with -pcbddc on nine ranks, against PETSc's PCBDDC.\n\n";

#include "support/support.h"

#define CONDENSED "-pc_dd_constraint_handling condense -pc_dd_adaptive_threshold 0 "

/* Sets that leave subdomains floating, such as the corners of a square, are completed. */
static PetscErrorCode CheckPair(const char problem_options[])
{
  const char *const sets[] = {"corners", "triangles", "edges", "corners,edges,faces", "faces,moments"};
  Problem           problem;
  PetscInt          count[2];

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "%s -hint_coordinates -load random", problem_options));
  for (PetscInt k = 0; k < LENGTH(sets); k++) {
    for (PetscInt t = 0; t < 2; t++) PetscCall(CountIterations(&problem, &count[t], CONDENSED "%s -pc_dd_constraints %s", METHODS[t], sets[k]));
    PetscCall(Expect(NULL, PetscAbsInt(count[0] - count[1]) <= 1,
                     "BDDC takes %" PetscInt_FMT " iterations and FETI-DP %" PetscInt_FMT ": methods %s " CONDENSED "-pc_dd_constraints %s", count[0], count[1],
                     problem.options.text, sets[k]));
  }
  PetscCall(ProblemDestroy(&problem));
  PetscCall(Passed(problem_options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetPrimalVertices(const Solver *solver)
{
  const Problem *problem = solver->problem;
  Vec            all, corners, zero;
  IS             rows;

  PetscFunctionBeginUser;
  PetscCall(ProblemSharedCorners(problem, 0, &all));
  for (PetscInt c = 1; c < problem->block_size; c++) {
    PetscCall(ProblemSharedCorners(problem, c, &corners));
    PetscCall(VecAXPY(all, 1, corners));
    PetscCall(VecDestroy(&corners));
  }
  PetscCall(VecDuplicate(all, &zero));
  PetscCall(VecWhichGreaterThan(all, zero, &rows));
  PetscCall(PCBDDCSetPrimalVerticesIS(solver->pc, rows));
  PetscCall(ISDestroy(&rows));
  PetscCall(VecDestroy(&all));
  PetscCall(VecDestroy(&zero));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetCornerVectors(const Solver *solver)
{
  Vec corners[6];

  PetscFunctionBeginUser;
  for (PetscInt c = 0; c < solver->problem->block_size; c++) PetscCall(ProblemSharedCorners(solver->problem, c, &corners[c]));
  PetscCall(PCDDSetConstraintVectors(solver->pc, solver->problem->block_size, corners));
  for (PetscInt c = 0; c < solver->problem->block_size; c++) PetscCall(VecDestroy(&corners[c]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Both sides hold every corner that two subdomains share, and the averages that their options name. */
static PetscErrorCode CheckAgainstPCBDDC(const char problem_options[], const char ours[], const char theirs[])
{
  Problem problem;
  Solver  reference, solver;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "%s -source local -load random", problem_options));
  PetscCall(SolverCreate(&reference, &problem, UNDER_CG " -pc_type bddc %s", theirs));
  PetscCall(SetPrimalVertices(&reference));
  PetscCall(SolverSolve(&reference));
  for (PetscInt k = 0; k < 4; k++) {
    PetscCall(SolverCreate(&solver, &problem, CONDENSED "-pc_dd_scaling multiplicity %s %s %s", METHODS[k % 2], k < 2 ? "" : UNDER_CG, ours));
    PetscCall(SetCornerVectors(&solver));
    PetscCall(SolverSolve(&solver));
    PetscCall(ExpectResidual(&solver, 1e-6));
    PetscCall(Expect(&solver, PetscAbsInt(solver.iterations - reference.iterations) <= 2, "%" PetscInt_FMT " iterations, PCBDDC %" PetscInt_FMT,
                     solver.iterations, reference.iterations));
    PetscCall(SolverDestroy(&solver));
  }
  PetscCall(SolverDestroy(&reference));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscBool against_petsc;

  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-pcbddc", &against_petsc));
  if (against_petsc) {
    PetscCall(CheckAgainstPCBDDC("-cells 8", "", "-pc_bddc_use_edges 0 -pc_bddc_use_faces 0"));
    PetscCall(CheckAgainstPCBDDC("-cells 8", "-pc_dd_constraints edges,faces", "-pc_bddc_use_edges -pc_bddc_use_faces"));
    PetscCall(CheckAgainstPCBDDC("-dim 3 -parts 2 -idle_ranks 1", "-pc_dd_constraints edges", "-pc_bddc_use_edges -pc_bddc_use_faces 0"));
    PetscCall(Passed("within two iterations of PCBDDC"));
  } else {
    PetscCall(CheckPair("-parts 4 -cells 8"));
    PetscCall(CheckPair("-parts 4 -physics diffusion -material checkerboard"));
    PetscCall(CheckPair("-dim 3 -parts 3 -cells 3"));
  }
  return TestEnd();
}

/*TEST

  test:
    suffix: pair
    nsize: {{1 2}}

  test:
    suffix: pcbddc_slow
    nsize: 9
    requires: !complex
    args: -pcbddc

TEST*/
