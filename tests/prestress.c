static const char help[] = "The preconditioner of a positive definite matrix is positive definite, even if the elements are not.\n\n";

#include "support/support.h"
#include "sys/dense.h"

enum { SIZE = 8 };

static const char *const preconditioners[] = {
  "-pc_type bdd",
  "-pc_type bdd -pc_dd_adaptive_threshold 0",
  "-pc_type bdd -pc_dd_scaling deluxe",
  "-pc_type bdd -pc_dd_constraint_handling condense -pc_dd_constraints corners",
  "-pc_type feti",
  "-pc_type feti -pc_dd_adaptive_threshold 0",
  "-pc_type feti -pc_dd_scaling deluxe",
  "-pc_type feti -pc_feti_preconditioner lumped",
  "-pc_type feti -pc_dd_constraints faces",
  "-pc_type feti -pc_dd_constraint_handling condense",
  "-pc_type hybriddd",
  "-pc_type hybriddd -pc_dd_adaptive_threshold 0",
  "-pc_type mixeddd",
  "-pc_type mixeddd -pc_mixeddd_stiffness neighbor",
};

/* A pressure adds the change of each element's area to its energy. The changes cancel in a square that is clamped all round. */
static PetscErrorCode CreateProblem(PetscReal pressure, PetscScalar unit[SIZE * SIZE], Problem *problem)
{
  const PetscReal rising[] = {-1, 0, 0, 1}, falling[] = {0, -1, 1, 0}; /* the diagonals */
  TestModel      *model = &problem->model;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(problem, "-cells 3 -keep_supports -load random"));
  PetscCall(PetscArraycpy(unit, model->element[0].unit, SIZE * SIZE));
  for (int a = 0; a < 4; a++)
    for (int b = 0; b < 4; b++) {
      unit[2 * a * SIZE + 2 * b + 1] -= pressure * (rising[a] * falling[b] - falling[a] * rising[b]);
      unit[(2 * b + 1) * SIZE + 2 * a] = unit[2 * a * SIZE + 2 * b + 1];
    }
  for (PetscInt e = 0; e < model->element_count; e++) model->element[e].unit = unit;
  for (ModelNode *node = model->node; node < model->node + model->node_count; node++)
    if (node->x[0] * node->x[1] * (1 - node->x[0]) * (1 - node->x[1]) < PETSC_SMALL) node->held = 3;
  PetscCall(ProblemAssemble(problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The numbers of clearly negative and of clearly positive eigenvalues. */
static PetscErrorCode GetInertia(Mat matrix, PetscInt *negative, PetscInt *positive)
{
  Mat          whole, dense;
  PetscMPIInt  ranks;
  PetscInt     size;
  PetscScalar *entries;
  PetscReal   *values;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)matrix), &ranks));
  PetscCall(MatGetSize(matrix, &size, NULL));
  PetscCall(MatCreateRedundantMatrix(matrix, ranks, PETSC_COMM_SELF, MAT_INITIAL_MATRIX, &whole));
  PetscCall(MatConvert(whole, MATSEQDENSE, MAT_INITIAL_MATRIX, &dense));
  PetscCall(PetscMalloc1(size, &values));
  PetscCall(MatDenseGetArray(dense, &entries));
  PetscCall(DenseEigen(size, entries, values));
  PetscCall(MatDenseRestoreArray(dense, &entries));
  *negative = *positive = 0;
  for (PetscInt i = 0; i < size; i++) {
    *negative += values[i] < -PETSC_SMALL * values[size - 1];
    *positive += values[i] > PETSC_SMALL * values[size - 1];
  }
  PetscCall(PetscFree(values));
  PetscCall(MatDestroy(&whole));
  PetscCall(MatDestroy(&dense));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectIndefiniteSubdomain(const Problem *problem, PetscInt least)
{
  PetscInt most = 0, negative, positive;

  PetscFunctionBeginUser;
  for (PetscInt s = 0; s < problem->part_count; s++) {
    PetscCall(GetInertia(problem->local[s], &negative, &positive));
    most = PetscMax(most, negative);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &most, 1, MPIU_INT, MPI_MAX, PETSC_COMM_WORLD));
  PetscCall(Expect(NULL, most >= least, "no subdomain has more than %" PetscInt_FMT " negative modes", most));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckDefinite(Problem *problem, const char options[])
{
  Solver   solver;
  Mat      inverse;
  PetscInt negative, positive;

  PetscFunctionBeginUser;
  PetscCall(SolverCreate(&solver, problem, UNDER_CG " " TIGHT " %s", options));
  PetscCall(SolverSolve(&solver));
  PetscCall(ExpectDirect(&solver));
  PetscCall(ExpectFixedForm(&solver));
  PetscCall(PCComputeOperator(solver.pc, MATAIJ, &inverse));
  PetscCall(GetInertia(inverse, &negative, &positive));
  PetscCall(Expect(&solver, positive == problem->size, "PCApply has %" PetscInt_FMT " eigenvalues that are not positive", problem->size - positive));
  PetscCall(MatDestroy(&inverse));
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The interface iteration needs the exact inverses, also from a PC that has served cg. */
static PetscErrorCode CheckIteration(Problem *problem, const char options[])
{
  Solver   solver;
  PetscInt fresh;

  PetscFunctionBeginUser;
  PetscCall(SolverCreate(&solver, problem, TIGHT " %s", options));
  PetscCall(SolverSolve(&solver));
  PetscCall(ExpectDirect(&solver));
  fresh = solver.iterations;
  PetscCall(SolverDestroy(&solver));
  PetscCall(SolverCreate(&solver, problem, UNDER_CG " " TIGHT " %s", options));
  PetscCall(SolverSolve(&solver));
  PetscCall(KSPSetType(solver.ksp, KSPPROJECTED));
  PetscCall(SolverSolve(&solver));
  PetscCall(Expect(&solver, solver.iterations == fresh, "%" PetscInt_FMT " iterations after cg, not %" PetscInt_FMT, solver.iterations, fresh));
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscReal pressure, PetscInt negative_modes, const char what[])
{
  PetscScalar unit[SIZE * SIZE];
  Problem     problem;

  PetscFunctionBeginUser;
  PetscCall(CreateProblem(pressure, unit, &problem));
  PetscCall(ExpectIndefiniteSubdomain(&problem, negative_modes));
  for (PetscInt k = 0; k < LENGTH(preconditioners); k++) PetscCall(CheckDefinite(&problem, preconditioners[k]));
  for (PetscInt k = 0; k < TYPE_COUNT; k++) PetscCall(CheckIteration(&problem, METHODS[k]));
  PetscCall(ProblemDestroy(&problem));
  PetscCall(Passed(what));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(Check(0.02, 1, "A subdomain's rotation has a negative energy"));
  PetscCall(Check(0.7, 5, "So have more modes than fixing unknowns can hold"));
  return TestEnd();
}

/*TEST

  test:
    suffix: all
    nsize: {{1 2}}

TEST*/
