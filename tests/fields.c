static const char help[] = "-pc_dd_view_subdomains writes what the model says, and the diagnostics refuse viewers that cannot work.\n\n";

#include <petscdmda.h>
#include "transcript.h"

enum { SUBDOMAIN, MULTIPLICITY, CLASS, TREATMENT, FIRST_MODE, MOST_FIELDS = FIRST_MODE + 3 };

/* The fields of a node of a cube of 2 by 2 by 2 subdomains, in which a node has 1, 2, 4 or 8 of them. */
static void Predict(const ModelNode *node, PetscInt component, const char treatments[], PetscInt fields[FIRST_MODE])
{
  PetscInt planes = 0;

  fields[SUBDOMAIN] = 0;
  for (int d = 0; d < 3; d++) {
    planes += PetscAbsReal(node->x[d] - 0.5) < 1e-9;
    fields[SUBDOMAIN] += (node->x[d] > 0.5 + 1e-9) << d;
  }
  fields[MULTIPLICITY] = 1 << planes;
  fields[CLASS]        = planes;
  fields[TREATMENT]    = planes ? treatments[component] - '0' : 0;
  for (int k = 0; k < FIRST_MODE && node->held >> component & 1; k++) fields[k] = k == SUBDOMAIN ? -1 : 0;
}

static PetscErrorCode ExpectField(const Solver *solver, int field, const char treatments[], Vec written)
{
  const Problem     *problem = solver->problem;
  const PetscScalar *value;
  PetscInt           expected[FIRST_MODE];
  int                wrong = 0;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(written, &value));
  for (PetscInt i = 0; i < problem->owned; i++) {
    Predict(&problem->model.node[problem->unknown[i] / 6], problem->unknown[i] % 6, treatments, expected);
    wrong += value[i] != (PetscScalar)(PetscReal)expected[field];
  }
  PetscCall(VecRestoreArrayRead(written, &value));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &wrong, 1, MPI_INT, MPI_SUM, PETSC_COMM_WORLD));
  PetscCall(Expect(solver, !wrong, "field %d is wrong in %d rows", field, wrong));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectMode(const Solver *solver, Vec mode)
{
  PetscReal largest, force;

  PetscFunctionBeginUser;
  PetscCall(MatMult(solver->problem->assembled, mode, solver->u));
  PetscCall(VecNorm(solver->u, NORM_INFINITY, &force));
  PetscCall(VecNorm(mode, NORM_INFINITY, &largest));
  PetscCall(
    Expect(solver, PetscAbsReal(largest - 1) < 1e-12 && force < 1e-7 * MODEL_YOUNG, "a mode of size %g has a force %g", (double)largest, (double)force));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The file is complete after the set-up, while the solver still lives. The treatments are one digit for each component. */
static PetscErrorCode CheckFields(Problem *problem, const char options[], const char treatments[])
{
  char        file[64];
  Solver      solver;
  PetscViewer viewer;
  Vec         written;

  PetscFunctionBeginUser;
  PetscCall(ScratchName("bin", file));
  PetscCall(SolverCreate(&solver, problem, "%s -pc_dd_view_subdomains binary:%s", options, file));
  PetscCall(KSPSetUp(solver.ksp));
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, file, FILE_MODE_READ, &viewer));
  PetscCall(VecDuplicate(solver.u, &written));
  for (int field = 0; field < MOST_FIELDS; field++) {
    PetscCall(VecLoad(written, viewer));
    PetscCall(field < FIRST_MODE ? ExpectField(&solver, field, treatments, written) : ExpectMode(&solver, written));
  }
  PetscCall(VecDestroy(&written));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(RemoveScratch(file));
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSetter(Problem *problem)
{
  Solver     solver;
  Transcript text;

  PetscFunctionBeginUser;
  PetscCall(SolverCreate(&solver, problem, "-pc_type bdd"));
  PetscCall(TranscriptBegin(&text));
  PetscCall(PetscViewerPushFormat(text.viewer, PETSC_VIEWER_ASCII_INFO));
  PetscCall(PCDDSetViewSubdomains(solver.pc, text.viewer));
  PetscCall(SolverSolve(&solver));
  PetscCall(PCView(solver.pc, text.viewer));
  PetscCall(PetscViewerPopFormat(text.viewer));
  PetscCall(PCDDSetViewSubdomains(solver.pc, NULL));
  PetscCall(TranscriptEnd(&text));
  PetscCall(ExpectText(&solver, &text, "Object: interface_class"));
  PetscCall(ExpectText(&solver, &text, "Object: free_mode_2"));
  PetscCall(ExpectText(&solver, &text, "-pc_dd_view_subdomains ascii"));
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Springs along the edges of a grid, with nothing to hold them. */
static PetscErrorCode CreateGridMatrix(DM grid, Mat *matrix)
{
  const PetscScalar ring[16] = {2, -1, 0, -1, -1, 2, -1, 0, 0, -1, 2, -1, -1, 0, -1, 2};
  const PetscInt   *nodes;
  PetscInt          elements, size;

  PetscFunctionBeginUser;
  PetscCall(DMCreateMatrix(grid, matrix));
  PetscCall(DMDAGetElements(grid, &elements, &size, &nodes));
  for (PetscInt e = 0; e < elements; e++) PetscCall(MatSetValuesLocal(*matrix, size, nodes + e * size, size, nodes + e * size, ring, ADD_VALUES));
  PetscCall(DMDARestoreElements(grid, &elements, &size, &nodes));
  PetscCall(MatAssemblyBegin(*matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*matrix, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix's DM puts the fields on its grid. */
static PetscErrorCode CheckGrid(void)
{
  Transcript  file;
  PetscViewer viewer;
  DM          grid;
  Mat         matrix;
  PC          pc;

  PetscFunctionBeginUser;
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_BOX, 9, 9, PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL, &grid));
  PetscCall(DMSetUp(grid));
  PetscCall(DMDASetUniformCoordinates(grid, 0, 1, 0, 1, 0, 1));
  PetscCall(DMDASetElementType(grid, DMDA_ELEMENT_Q1));
  PetscCall(CreateGridMatrix(grid, &matrix));
  PetscCall(ScratchName("vts", file.file));
  PetscCall(PetscViewerVTKOpen(PETSC_COMM_WORLD, file.file, FILE_MODE_WRITE, &viewer));
  PetscCall(PCCreate(PETSC_COMM_WORLD, &pc));
  PetscCall(PCSetType(pc, PCBDD));
  PetscCall(PCSetOperators(pc, matrix, matrix));
  PetscCall(PCDDSetSubdomainsPerRank(pc, 2));
  PetscCall(PCDDSetViewSubdomains(pc, viewer));
  PetscCall(PCSetUp(pc));
  PetscCall(PCDestroy(&pc));
  file.viewer = viewer;
  PetscCall(TranscriptEnd(&file));
  PetscCall(ExpectText(NULL, &file, "WholeExtent=\"0 8 0 8 0 0\""));
  PetscCall(ExpectText(NULL, &file, "Name=\"subdomain"));
  PetscCall(ExpectText(NULL, &file, "Name=\"free_mode_0"));
  PetscCall(MatDestroy(&matrix));
  PetscCall(DMDestroy(&grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ConfigureAndSolve(Solver *solver)
{
  PetscFunctionBeginUser;
  PetscCall(SolverConfigure(solver));
  PetscCall(SolverAttempt(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckRefusal(Problem *problem, const char options[], const char words[])
{
  Solver solver;

  PetscFunctionBeginUser;
  PetscCall(SolverPrepare(&solver, problem, options));
  PetscCall(ExpectRefusal(&solver, ConfigureAndSolve, words));
  PetscCall(PCDDSetViewSubdomains(solver.pc, NULL));
  PetscCall(SolverHandOver(&solver));
  PetscCall(SolverSolve(&solver));
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Problem   problem;
  PetscBool refusals = PETSC_FALSE;

  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-refusals", &refusals, NULL));
  PetscCall(PetscOptionsSetValue(NULL, "-viewer_binary_skip_info", NULL));
  PetscCall(ProblemCreate(&problem, "-dim 3 -parts 2 -cells 3 -support sliding -keep_supports -idle_ranks 1"));
  if (refusals) {
    PetscCall(CheckRefusal(&problem, "-pc_dd_view_subdomains vtk:parts.vtu", "VTK DM KSPSetDM()"));
    PetscCall(CheckRefusal(&problem, "-pc_dd_view_subdomains binary:absent/parts.bin", "-pc_dd_view_subdomains cannot write absent/parts.bin"));
    PetscCall(CheckRefusal(&problem, "-pc_dd_view_subdomains parts.h5", "TYPE:parts.h5"));
    PetscCall(CheckRefusal(&problem, "-pc_dd_report :absent/report.txt", "-pc_dd_report cannot write"));
    PetscCall(CheckRefusal(&problem, "-pc_dd_monitor binary:refused.bin", "-pc_dd_monitor text binary"));
    PetscCall(RemoveScratch("refused.bin"));
    PetscCall(CheckRefusal(&problem, "-pc_type hybriddd -pc_hybriddd_dual_fields 0-33", "at most 32"));
  } else {
    PetscCall(CheckFields(&problem, "-pc_type bdd", "111"));
    PetscCall(CheckFields(&problem, "-pc_type feti", "222"));
    PetscCall(CheckFields(&problem, "-pc_type hybriddd -pc_hybriddd_treatment dpd", "212"));
    PetscCall(CheckFields(&problem, "-pc_type mixeddd", "333"));
    PetscCall(CheckSetter(&problem));
    if (!PetscDefined(USE_COMPLEX)) PetscCall(CheckGrid()); /* PETSc writes no complex VTK */
  }
  PetscCall(PetscOptionsClearValue(NULL, "-viewer_binary_skip_info"));
  PetscCall(ProblemDestroy(&problem));
  PetscCall(Passed("viewers"));
  return TestEnd();
}

/*TEST

  test:
    suffix: all
    nsize: {{1 3}}

  # PETSc does not free its own block of options when an error leaves it.
  test:
    suffix: refusals
    nsize: 2
    args: -refusals -malloc_dump 0
    output_file: output/fields_all.out

TEST*/
