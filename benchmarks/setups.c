static const char help[] = "Times a first set-up, and later ones after all or a tenth of the subdomains have changed. Every element has a modulus of its own.\n\
Takes a Gmsh file by -mesh and -refine, or else the options of tests/methods.c.\n\n";

#define Numbering InterfaceNumbering /* the tutorials have a type of that name too */
#include "pc/dd.h"
#undef Numbering
#include "common/equations.h"
#include "common/meshfile.h"
#include "support/support.h"

enum { FIRST, ALL, TENTH, STEPS };

static PetscReal RandomModulus(int step, PetscInt element)
{
  return MODEL_YOUNG * (1 + RepeatableRandom(step, element) / 2);
}

/* The tenth that changes are the first subdomains, which lie together and on one rank. */
static PetscBool Changes(int step, PetscInt subdomain, PetscInt subdomains)
{
  return (PetscBool)(step != TENTH || subdomain < (subdomains + 5) / 10);
}

static PetscErrorCode TimeSetUp(KSP ksp, Mat matrix, PetscLogDouble *seconds)
{
  PetscFunctionBeginUser;
  PetscCall(KSPSetOperators(ksp, matrix, matrix));
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  *seconds = -MPI_Wtime();
  PetscCall(KSPSetUp(ksp));
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  *seconds += MPI_Wtime();
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunModel(PetscLogDouble seconds[STEPS])
{
  Problem    problem;
  Solver     solver;
  TestModel *model = &problem.model;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "%s", ""));
  PetscCall(SolverCreate(&solver, &problem, "%s", ""));
  for (int step = FIRST; step < STEPS; step++) {
    for (PetscInt e = 0; e < model->element_count; e++)
      if (Changes(step, model->element[e].part, model->part_count)) model->element[e].modulus = RandomModulus(step, e);
    PetscCall(ProblemAssemble(&problem));
    PetscCall(SolverHandOver(&solver));
    PetscCall(TimeSetUp(solver.ksp, problem.matrix, &seconds[step]));
  }
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetModuli(int step, const Stages *stages, Body *body)
{
  const Interface *interface = InterfaceOf(&stages->substructures);
  const Partition *partition = &stages->splitting.of_elements;

  PetscFunctionBeginUser;
  PetscCheck(step != TENTH || partition->size == body->cell_count, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "Every cell must be captured as an element");
  for (PetscInt c = 0; c < body->cell_count; c++)
    if (step != TENTH || Changes(step, interface->first_subdomain + partition->label[c], interface->total)) body->cells[c].young = RandomModulus(step, c);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunMesh(const char path[], PetscLogDouble seconds[STEPS])
{
  PetscInt  refinements = 0;
  MeshFile  mesh;
  Body      body;
  Equations equations;
  KSP       ksp;
  PC        pc;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-refine", &refinements, NULL));
  PetscCall(PetscOptionsSetValue(NULL, "-supports", "rows_columns"));
  PetscCall(MeshFileRead(path, refinements, &mesh));
  PetscCall(MeshFileCreateBody(&mesh, &body));
  PetscCall(MeshFileDestroy(&mesh));
  PetscCall(BodyClampLowest(&body, 1));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(KSPSetType(ksp, KSPPROJECTED));
  PetscCall(PCSetType(pc, PCBDD));
  PetscCall(KSPSetFromOptions(ksp));
  for (int step = FIRST; step < STEPS; step++) {
    PetscCall(SetModuli(step, &DDFromPC(pc)->stages, &body));
    PetscCall(EquationsAssemble(&body, &equations));
    PetscCall(TimeSetUp(ksp, equations.stiffness, &seconds[step]));
    PetscCall(EquationsDestroy(&equations));
  }
  PetscCall(KSPDestroy(&ksp));
  PetscCall(BodyDestroy(&body));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  char           path[PETSC_MAX_PATH_LEN] = "";
  PetscLogDouble seconds[STEPS]           = {0};

  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-mesh", path, sizeof(path), NULL));
  PetscCall(path[0] ? RunMesh(path, seconds) : RunModel(seconds));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "The first set-up takes %.3f s. A later one takes %.0f%% of that if all has changed, and %.0f%% if a tenth has.\n",
                        seconds[FIRST], 100 * seconds[ALL] / seconds[FIRST], 100 * seconds[TENTH] / seconds[FIRST]));
  return TestEnd();
}
