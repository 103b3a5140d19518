static const char help[] = "However a box is clamped, and in whatever units, it has one solution and takes about as many iterations.\n"
                           "  -show  prints the iterations\n\n";

#include "support/support.h"

#define BOX "-dim 3 -parts 2 -cells 3 -load random "

typedef enum { ELIMINATION, SUBMATRIX, ZERO_ROWS, ZERO_ROWS_COLUMNS, ELEMENT_ROWS, PENALTY, HUGE_PENALTY, WAYS } Way;

static const char *const way_names[] = {"elimination",         "a submatrix", "MatZeroRows",   "MatZeroRowsColumns",
                                        "zeroed element rows", "a penalty",   "a huge penalty"};
static const char *const sources[]   = {"aij", "matis"};
static const PetscReal   scales[]    = {1, 1e-12, 1e12};
static const char *const methods[]   = {
    "-pc_type bdd", "-pc_type feti", "-pc_type hybriddd", "-pc_type mixeddd", "-pc_type bdd -ksp_type cg", "-pc_type feti -ksp_type gmres"};

enum { METHODS_TRIED = 6, SPREAD = 3 };

/* The unsupported box, and the rows of the face that is to be held. */
typedef struct {
  Problem problem;
  IS      held, others;
  Vec     prescribed; /* zero on the other rows */
} Box;

static PetscBool IsHeld(const Problem *problem, PetscInt node)
{
  return (PetscBool)(problem->model.node[node].x[0] == 0);
}

/* The held face is warped by about as much as the load moves the box. */
static PetscErrorCode BoxCreate(const char source[], PetscReal scale, PetscReal warp, Box *box)
{
  Problem     *problem = &box->problem;
  PetscScalar *value;
  PetscInt    *held, count = 0;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(problem, BOX "-support none -source %s -scale %g", source, (double)scale));
  PetscCall(VecScale(problem->load, scale));
  PetscCall(VecDuplicate(problem->load, &box->prescribed));
  PetscCall(PetscMalloc1(problem->owned, &held));
  PetscCall(VecGetArrayWrite(box->prescribed, &value));
  for (PetscInt i = 0; i < problem->owned; i++) {
    value[i] = IsHeld(problem, problem->unknown[i] / 6) ? warp * Noise(problem->unknown[i]) : 0;
    if (IsHeld(problem, problem->unknown[i] / 6)) held[count++] = problem->first + i;
  }
  PetscCall(VecRestoreArrayWrite(box->prescribed, &value));
  PetscCall(ISCreateGeneral(PETSC_COMM_WORLD, count, held, PETSC_OWN_POINTER, &box->held));
  PetscCall(ISComplement(box->held, problem->first, problem->first + problem->owned, &box->others));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BoxDestroy(Box *box)
{
  PetscFunctionBeginUser;
  PetscCall(ISDestroy(&box->held));
  PetscCall(ISDestroy(&box->others));
  PetscCall(VecDestroy(&box->prescribed));
  PetscCall(ProblemDestroy(&box->problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Assembles again, with the held rows of each element replaced by those of the identity. */
static PetscErrorCode ZeroElementRows(const Problem *problem, Mat matrix)
{
  const TestModel *model = &problem->model;
  PetscScalar      value[MAX_ELEMENT_SIZE * MAX_ELEMENT_SIZE];
  PetscInt         row[MAX_ELEMENT_SIZE];

  PetscFunctionBeginUser;
  PetscCall(MatZeroEntries(matrix));
  for (const ModelElement *element = model->element; element < model->element + model->element_count; element++) {
    const PetscInt size = 3 * element->size;

    if (element->part < problem->first_part || element->part >= problem->first_part + problem->part_count) continue;
    ModelElementMatrix(model, element, value);
    for (PetscInt i = 0; i < size; i++) {
      row[i] = problem->row[6 * element->node[i / 3] + i % 3];
      for (PetscInt j = 0; j < size && IsHeld(problem, element->node[i / 3]); j++) value[i * size + j] = i == j;
    }
    PetscCall(MatSetValues(matrix, size, row, size, row, value, ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turns the box's matrix and load into a system that still has the held rows. */
static PetscErrorCode Impose(Box *box, Way way)
{
  const Problem *problem = &box->problem;
  Vec            diagonal;

  PetscFunctionBeginUser;
  if (way == ZERO_ROWS) PetscCall(MatZeroRowsIS(problem->matrix, box->held, 1, NULL, NULL));
  if (way == ELEMENT_ROWS) PetscCall(ZeroElementRows(problem, problem->matrix));
  PetscCall(VecDuplicate(problem->load, &diagonal));
  if (way == ZERO_ROWS_COLUMNS) {
    PetscCall(MatMult(problem->matrix, box->prescribed, diagonal));
    PetscCall(VecAXPY(problem->load, -1, diagonal));
    PetscCall(MatZeroRowsColumnsIS(problem->matrix, box->held, 1, NULL, NULL));
  }
  if (way == PENALTY || way == HUGE_PENALTY) {
    PetscCall(VecSet(diagonal, 0));
    PetscCall(VecISSet(diagonal, box->held, (way == PENALTY ? 1e8 : 1e30) * MODEL_YOUNG * problem->model.settings.scale));
    PetscCall(MatDiagonalSet(problem->matrix, diagonal, ADD_VALUES));
  }
  PetscCall(MatGetDiagonal(problem->matrix, diagonal));
  PetscCall(VecPointwiseMult(diagonal, diagonal, box->prescribed));
  PetscCall(VecISSet(problem->load, box->held, 0));
  PetscCall(VecAXPY(problem->load, 1, diagonal));
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The system on the other rows alone: assembled without the held unknowns, or cut out of the box's matrix. */
static PetscErrorCode Reduce(Box *box, Way way, Problem *reduced)
{
  const Problem *problem = &box->problem;
  Vec            lifted;

  PetscFunctionBeginUser;
  PetscCall(
    ProblemCreate(reduced, BOX "-support clamped -axis 0 -source %s -scale %g", sources[problem->source == FROM_MATIS], (double)problem->model.settings.scale));
  if (way == SUBMATRIX) {
    PetscCall(MatDestroy(&reduced->matrix));
    PetscCall(MatCreateSubMatrix(problem->matrix, box->others, box->others, MAT_INITIAL_MATRIX, &reduced->matrix));
  }
  PetscCall(VecDuplicate(problem->load, &lifted));
  PetscCall(MatMult(problem->matrix, box->prescribed, lifted));
  PetscCall(VecAYPX(lifted, -1, problem->load));
  PetscCall(VecISCopy(lifted, box->others, SCATTER_REVERSE, reduced->load));
  PetscCall(VecDestroy(&lifted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveDirectly(PetscReal warp, Vec *solution)
{
  Box     box;
  Problem reduced;

  PetscFunctionBeginUser;
  PetscCall(BoxCreate("aij", 1, warp, &box));
  PetscCall(Reduce(&box, ELIMINATION, &reduced));
  PetscCall(VecDuplicate(reduced.load, &reduced.solution));
  PetscCall(DirectSolve(reduced.assembled, reduced.load, reduced.solution));
  PetscCall(VecDuplicate(box.prescribed, solution));
  PetscCall(VecCopy(box.prescribed, *solution));
  PetscCall(VecISCopy(*solution, box.others, SCATTER_FORWARD, reduced.solution));
  PetscCall(ProblemDestroy(&reduced));
  PetscCall(BoxDestroy(&box));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckWay(Way way, const char source[], PetscReal scale, PetscReal warp, Vec solution, PetscInt iterations[])
{
  const PetscBool is_reduced = (PetscBool)(way == ELIMINATION || way == SUBMATRIX);
  Box             box;
  Problem         reduced;
  Solver          solver;
  PetscReal       error;

  PetscFunctionBeginUser;
  PetscCall(BoxCreate(source, scale, warp, &box));
  PetscCall(is_reduced ? Reduce(&box, way, &reduced) : Impose(&box, way));
  for (int m = 0; m < METHODS_TRIED; m++) {
    PetscCall(SolverCreate(&solver, is_reduced ? &reduced : &box.problem, "%s -ksp_rtol 1e-8 -pc_dd_subdomains_per_rank %d", methods[m], 8 / PetscGlobalSize));
    PetscCall(SolverSolve(&solver));
    if (is_reduced) PetscCall(VecISCopy(box.prescribed, box.others, SCATTER_FORWARD, solver.u));
    PetscCall(Distance(is_reduced ? box.prescribed : solver.u, solution, &error));
    PetscCall(Expect(&solver, error < 1e-6, "with %s, %.1e away from the direct solution", way_names[way], (double)error));
    iterations[m] = solver.iterations;
    PetscCall(SolverDestroy(&solver));
  }
  if (is_reduced) PetscCall(ProblemDestroy(&reduced));
  PetscCall(BoxDestroy(&box));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckWays(PetscReal warp, PetscInt scale_count, PetscBool show)
{
  PetscInt iterations[METHODS_TRIED], fewest[METHODS_TRIED], most[METHODS_TRIED] = {0};
  Vec      solution;

  PetscFunctionBeginUser;
  PetscCall(SolveDirectly(warp, &solution));
  for (int m = 0; m < METHODS_TRIED; m++) fewest[m] = PETSC_MAX_INT;
  for (Way way = ELIMINATION; way < WAYS; way++)
    for (PetscInt k = 0; k < 2 * scale_count; k++) {
      PetscCall(CheckWay(way, sources[k % 2], scales[k / 2], warp, solution, iterations));
      for (int m = 0; m < METHODS_TRIED; m++) {
        fewest[m] = PetscMin(fewest[m], iterations[m]);
        most[m]   = PetscMax(most[m], iterations[m]);
        if (show) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%4" PetscInt_FMT, iterations[m]));
      }
      if (show) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  %s, %s, scale %g\n", way_names[way], sources[k % 2], (double)scales[k / 2]));
    }
  for (int m = 0; m < METHODS_TRIED; m++)
    PetscCall(Expect(NULL, most[m] - fewest[m] <= SPREAD, "%s takes from %" PetscInt_FMT " to %" PetscInt_FMT " iterations", methods[m], fewest[m], most[m]));
  PetscCall(VecDestroy(&solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscBool show = PETSC_FALSE;

  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-show", &show, NULL));
  PetscCall(CheckWays(0, 1, show));
  PetscCall(Passed("a clamped face"));
  PetscCall(CheckWays(1e-3, LENGTH(scales), show));
  PetscCall(Passed("prescribed values, in three systems of units"));
  return TestEnd();
}

/*TEST

  test:
    suffix: box_slow
    nsize: 1
    output_file: output/supports_box.out

  test:
    suffix: box
    nsize: 2

TEST*/
