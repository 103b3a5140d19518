static const char help[] = "Symmetric indefinite systems: incompressible elasticity, and constraints that are assembled as Lagrange rows.\n"
                           "  -show  prints the iterations\n\n";

#include "support/support.h"

#define SQUARE "-order 2 -parts 2 -cells 6 -load random -source aij -scale 5e-6 "
#define SCHUR \
  "-ksp_type fgmres -pc_type fieldsplit -pc_fieldsplit_detect_saddle_point -pc_fieldsplit_type schur -pc_fieldsplit_schur_precondition selfp " \
  "-fieldsplit_0_pc_type bdd -fieldsplit_1_pc_type jacobi"

enum { SIDE = 12, NODES = 2 * SIDE + 1, TIES = NODES - 1 };

typedef enum { CONTINUOUS_PRESSURE, CONSTANT_PRESSURE, TIES_AS_ENTRIES, TIES_AS_ELEMENTS, SUPPORTS_AS_ENTRIES, KINDS } Kind;

static const char *const kind_names[] = {"continuous pressure", "one pressure an element", "ties added as entries", "ties added as elements",
                                         "supports by multipliers"};
static const PetscInt    extra_rows[] = {(SIDE + 1) * (SIDE + 1), SIDE *SIDE, TIES, TIES, 2 * NODES};

/* On each rank, its share of the pressures or multipliers follows its displacements. */
typedef struct {
  Problem     problem;
  PetscLayout displacements, extras;
  Mat         matrix;
} Saddle;

static PetscInt DisplacementRow(const Saddle *saddle, PetscInt node, PetscInt component)
{
  const PetscInt row  = saddle->problem.row[6 * node + component];
  PetscMPIInt    rank = 0;

  while (row >= saddle->displacements->range[rank + 1]) rank++;
  return row < 0 ? -1 : row + saddle->extras->range[rank];
}

static PetscInt ExtraRow(const Saddle *saddle, PetscInt extra)
{
  PetscMPIInt rank = 0;

  while (extra >= saddle->extras->range[rank + 1]) rank++;
  return extra + saddle->displacements->range[rank + 1];
}

/* The integral of a pressure's shape function times the derivative of a biquadratic one along an axis, on the unit square. */
static PetscReal Divergence(PetscInt pressures, PetscInt p, PetscInt node, PetscInt axis)
{
  static const PetscReal slope[3][3] = {{-5, 4, 1}, {-1, -4, 5}, {-6, 0, 6}}, mean[3][3] = {{1, 2, 0}, {0, 2, 1}, {1, 4, 1}};
  const PetscInt         shape[2] = {pressures == 1 ? 2 : p % 2, pressures == 1 ? 2 : p / 2}, place[2] = {node % 3, node / 3};

  return slope[shape[axis]][place[axis]] * mean[shape[1 - axis]][place[1 - axis]] / 36;
}

static PetscErrorCode AddElement(const Saddle *saddle, const ModelElement *element, PetscInt pressures)
{
  const PetscInt size = 18 + pressures, x = element->node[0] % NODES / 2, y = element->node[0] / NODES / 2;
  PetscScalar    stiffness[18 * 18], value[22 * 22] = {0};
  PetscInt       row[22];

  PetscFunctionBeginUser;
  ModelElementMatrix(&saddle->problem.model, element, stiffness);
  for (PetscInt i = 0; i < 18; i++) {
    row[i] = DisplacementRow(saddle, element->node[i / 2], i % 2);
    for (PetscInt j = 0; j < 18; j++) value[i * size + j] = stiffness[i * 18 + j];
    for (PetscInt p = 0; p < pressures; p++) value[i * size + 18 + p] = value[(18 + p) * size + i] = Divergence(pressures, p, i / 2, i % 2) / SIDE;
  }
  for (PetscInt p = 0; p < pressures; p++) row[18 + p] = ExtraRow(saddle, pressures == 1 ? y * SIDE + x : (y + p / 2) * (SIDE + 1) + x + p % 2);
  PetscCall(MatSetValues(saddle->matrix, size, row, size, row, value, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A tie joins the lower and the upper edge; a support holds a node of the left one. Entries leave the multiplier without a diagonal. */
static PetscErrorCode AddConstraint(const Saddle *saddle, Kind kind, PetscInt k)
{
  const PetscScalar element[9] = {0, 1, -1, 1, 0, 0, -1, 0, 0};
  PetscInt          row[3]     = {ExtraRow(saddle, k), -1, -1};

  PetscFunctionBeginUser;
  if (kind == SUPPORTS_AS_ENTRIES) row[1] = DisplacementRow(saddle, k / 2 * NODES, k % 2);
  else
    for (PetscInt end = 0; end < 2; end++) row[1 + end] = DisplacementRow(saddle, k + 1 + end * NODES * (NODES - 1), 1);
  if (kind == TIES_AS_ELEMENTS) PetscCall(MatSetValues(saddle->matrix, 3, row, 3, row, element, ADD_VALUES));
  else {
    PetscCall(MatSetValues(saddle->matrix, 1, row, 2, row + 1, element + 1, ADD_VALUES));
    PetscCall(MatSetValues(saddle->matrix, 2, row + 1, 1, row, element + 1, ADD_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The problem ends up with the indefinite matrix, and a load that a known solution gives. */
static PetscErrorCode SaddleCreate(Kind kind, Saddle *saddle)
{
  Problem         *problem = &saddle->problem;
  const TestModel *model   = &problem->model;
  PetscScalar     *value;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(problem, SQUARE "-axis 0 -support %s", kind == SUPPORTS_AS_ENTRIES ? "none" : "clamped"));
  PetscCall(PetscLayoutCreateFromSizes(PETSC_COMM_WORLD, problem->owned, PETSC_DECIDE, 1, &saddle->displacements));
  PetscCall(PetscLayoutCreateFromSizes(PETSC_COMM_WORLD, PETSC_DECIDE, extra_rows[kind], 1, &saddle->extras));
  const PetscInt rows = problem->owned + saddle->extras->n;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, rows, rows, PETSC_DECIDE, PETSC_DECIDE, 64, NULL, 64, NULL, &saddle->matrix));
  for (const ModelElement *element = model->element; element < model->element + model->element_count; element++)
    if (element->part >= problem->first_part && element->part < problem->first_part + problem->part_count)
      PetscCall(AddElement(saddle, element, kind == CONTINUOUS_PRESSURE ? 4 : kind == CONSTANT_PRESSURE));
  for (PetscInt k = saddle->extras->rstart; kind >= TIES_AS_ENTRIES && k < saddle->extras->rend; k++) PetscCall(AddConstraint(saddle, kind, k));
  PetscCall(MatAssemblyBegin(saddle->matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(saddle->matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatDestroy(&problem->matrix));
  PetscCall(VecDestroy(&problem->load));
  problem->matrix = saddle->matrix;
  PetscCall(MatCreateVecs(saddle->matrix, &problem->solution, &problem->load));
  PetscCall(VecGetArrayWrite(problem->solution, &value));
  for (PetscInt i = 0; i < rows; i++) value[i] = i < problem->owned ? Noise(problem->unknown[i]) : Noise(i);
  PetscCall(VecRestoreArrayWrite(problem->solution, &value));
  PetscCall(MatMult(saddle->matrix, problem->solution, problem->load));
  PetscCall(PetscLayoutDestroy(&saddle->displacements));
  PetscCall(PetscLayoutDestroy(&saddle->extras));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectSolution(Saddle *saddle, Kind kind, PetscBool show, const char options[])
{
  Solver    solver;
  PetscReal error;

  PetscFunctionBeginUser;
  PetscCall(SolverCreate(&solver, &saddle->problem, TIGHT " %s", options));
  PetscCall(SolverSolve(&solver));
  PetscCall(Distance(solver.u, saddle->problem.solution, &error));
  PetscCall(Expect(&solver, error < 1e-5, "%s: %.1e away from the solution", kind_names[kind], (double)error));
  if (show) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%4" PetscInt_FMT "  %s\n", solver.iterations, options));
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckKind(Kind kind, PetscBool show)
{
  char   options[512];
  Saddle saddle;
  Solver solver;

  PetscFunctionBeginUser;
  PetscCall(SaddleCreate(kind, &saddle));
  for (PetscInt t = 0; t < TYPE_COUNT; t++) {
    PetscCall(PetscSNPrintf(options, sizeof(options), "%s -ksp_type gmres -pc_dd_subdomains_per_rank %d", METHODS[t], 8 / PetscGlobalSize));
    if (kind == CONTINUOUS_PRESSURE) {
      PetscCall(ExpectSolution(&saddle, kind, show, options));
      continue;
    }
    PetscCall(SolverCreate(&solver, &saddle.problem, "%s", options));
    PetscCall(ExpectRefusal(&solver, SolverAttempt, SCHUR " KSPProjectedSetConstraints"));
    PetscCall(SolverDestroy(&solver));
  }
  if (PetscGlobalSize == 1) PetscCall(ExpectSolution(&saddle, kind, show, "-ksp_type gmres -pc_type bdd"));
  if (kind != SUPPORTS_AS_ENTRIES) PetscCall(ExpectSolution(&saddle, kind, show, SCHUR " -fieldsplit_0_pc_dd_subdomains_per_rank 4"));
  PetscCall(ProblemDestroy(&saddle.problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscBool show = PETSC_FALSE;

  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-show", &show, NULL));
  for (Kind kind = CONTINUOUS_PRESSURE; kind < KINDS; kind++) {
    PetscCall(CheckKind(kind, show));
    PetscCall(Passed(kind_names[kind]));
  }
  return TestEnd();
}

/*TEST

  test:
    suffix: all
    nsize: {{1 2}}

TEST*/
