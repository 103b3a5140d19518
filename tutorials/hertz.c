static const char help[] = "Presses a soft cylinder on a stiff one, in load steps, and compares the contact with Hertz's solution.\n\
This program links the library. Try: hertz -cells 120 -steps 4 -output pressure.txt\n\n";

#include "common/equations.h"
#include <substruct.h>

/* Each cylinder has radius 1, and is modelled by its half next to the contact. The lower is clamped. Only contact holds the upper. */
static const PetscReal young[2] = {3, 1}, poisson = 0.3, width = 0.9, full_load = 1.6e-3;

/* A half has 2 n by n cells, which are finest at the contact. Each rank has a band of columns of both halves. */
typedef struct {
  PetscInt n, first, columns;
} Mesh;

static PetscReal Graded(PetscReal t)
{
  return 0.1 * t + 0.9 * t * t * t * t * t;
}

static PetscInt Node(const Mesh *mesh, PetscInt column, int half, PetscInt depth)
{
  return (2 * column + half) * (mesh->n + 1) + depth;
}

/* The sides are cut off, far from the contact, so that no cell is flat. The load is spread over the top. */
static PetscErrorCode CreateCylinders(const Mesh *mesh, Body *body)
{
  const PetscInt n = mesh->n;

  PetscFunctionBeginUser;
  PetscCall(BodyCreate(2, mesh->columns ? Node(mesh, mesh->columns + 1, 0, 0) : 0, 2 * n * mesh->columns, body));
  for (PetscInt k = 0; k < body->node_count; k++) {
    const PetscInt  i = mesh->first + k / (2 * n + 2), half = k / (n + 1) % 2, j = k % (n + 1);
    const PetscReal x = width * Graded((PetscReal)(i - n) / n), surface = 1 - PetscSqrtReal(1 - x * x);

    body->nodes[k] = (BodyNode){.label    = Node(mesh, i, (int)half, j),
                                .clamped  = (PetscBool)(!half && j == n),
                                .position = {x, (half ? 1 : -1) * (surface + (1 - surface) * Graded((PetscReal)j / n))}};
  }
  for (PetscInt c = 0; c < body->cell_count; c++) {
    const PetscInt half = c / n % 2, left = Node(mesh, c / (2 * n), (int)half, c % n), right = left + 2 * n + 2, low = !half, high = half;

    body->cells[c] = (BodyCell){.node_count = 4, .nodes = {left + low, right + low, right + high, left + high}, .young = young[half], .poisson = poisson};
    if (!half || c % n < n - 1) continue;
    const PetscReal share = (body->nodes[right].position[0] - body->nodes[left].position[0]) / (4 * width);

    body->nodes[left + 1].force[1] -= full_load * share;
    body->nodes[right + 1].force[1] -= full_load * share;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Row i keeps the lower node of column i from passing the upper one: u_y(lower) - u_y(upper) <= their distance. */
static PetscErrorCode CreateContact(const Mesh *mesh, const Body *body, const Equations *equations, Mat *rows, Vec *gap)
{
  const PetscInt *owned = equations->numbering.owned;
  PetscInt        first;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(equations->stiffness, &first, NULL));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, equations->numbering.owned_count, 2 * mesh->n + 1, PETSC_DETERMINE, 2, NULL, 2, NULL, rows));
  PetscCall(MatCreateVecs(*rows, NULL, gap));
  for (PetscInt k = 0; k < body->node_count; k += mesh->n + 1) {
    const PetscInt row = mesh->first + k / (2 * mesh->n + 2), half = k / (mesh->n + 1) % 2;

    if (owned[k] < 0) continue;
    PetscCall(MatSetValue(*rows, row, first + owned[k] + 1, half ? -1 : 1, INSERT_VALUES));
    PetscCall(VecSetValue(*gap, row, PetscAbsReal(body->nodes[k].position[1]), ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(*rows, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*rows, MAT_FINAL_ASSEMBLY));
  PetscCall(VecAssemblyBegin(*gap));
  PetscCall(VecAssemblyEnd(*gap));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Abscissa(const Mesh *mesh, PetscReal column)
{
  return width * Graded(column / mesh->n - 1);
}

/* A node's pressure is its force over its share of the surface. The contact ends halfway between the last closed node and the first open one. */
static PetscErrorCode Compare(KSP ksp, const Mesh *mesh, PetscReal load, FILE *output, PetscReal *error)
{
  const PetscReal    modulus = 1 / ((1 - poisson * poisson) * (1 / young[0] + 1 / young[1])), radius = 0.5;
  const PetscReal    hertz_width = PetscSqrtReal(4 * load * radius / (PETSC_PI * modulus)), hertz_peak = 2 * load / (PETSC_PI * hertz_width);
  const PetscScalar *force;
  PetscReal          found[2] = {0}; /* the peak pressure, and the half-width */
  PetscInt           first, end, iterations;
  Vec                forces;

  PetscFunctionBeginUser;
  PetscCall(KSPProjectedGetContactForces(ksp, &forces));
  PetscCall(VecGetOwnershipRange(forces, &first, &end));
  PetscCall(VecGetArrayRead(forces, &force));
  for (PetscInt i = first; i < end; i++) {
    const PetscReal x = Abscissa(mesh, i), pressure = 2 * PetscRealPart(force[i - first]) / (Abscissa(mesh, i + 1) - Abscissa(mesh, i - 1));

    found[0] = PetscMax(found[0], pressure);
    if (pressure > 0) found[1] = PetscMax(found[1], Abscissa(mesh, i + 0.5));
    PetscCall(PetscSynchronizedFPrintf(PETSC_COMM_WORLD, output, "%g %g %g %g %g\n", (double)load, (double)hertz_width, (double)hertz_peak, (double)x,
                                       (double)pressure));
  }
  PetscCall(VecRestoreArrayRead(forces, &force));
  PetscCall(PetscSynchronizedFlush(PETSC_COMM_WORLD, output));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, found, 2, MPIU_REAL, MPI_MAX, PETSC_COMM_WORLD));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "load %.1e: %3" PetscInt_FMT " iterations, peak pressure %.5f (Hertz %.5f), half-width %.5f (Hertz %.5f)\n",
                        (double)load, iterations, (double)found[0], (double)hertz_peak, (double)found[1], (double)hertz_width));
  *error = PetscMax(PetscAbsReal(found[0] / hertz_peak - 1), PetscAbsReal(found[1] / hertz_width - 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  char        file[PETSC_MAX_PATH_LEN] = "/dev/null";
  PetscInt    steps                    = 4;
  PetscReal   error = 0, max_error = PETSC_MAX_REAL;
  PetscMPIInt rank, ranks;
  Mesh        mesh = {.n = 120};
  Body        body;
  Equations   equations;
  FILE       *output;
  Mat         rows;
  Vec         gap, load, displacement;
  KSP         ksp;
  PC          pc;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(SubstructInitializePackage());
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Hertz", NULL);
  PetscCall(PetscOptionsBoundedInt("-cells", "Cells along a radius", NULL, mesh.n, &mesh.n, NULL, 1));
  PetscCall(PetscOptionsBoundedInt("-steps", "Load steps", NULL, steps, &steps, NULL, 1));
  PetscCall(PetscOptionsString("-output", "A text file for the pressures", NULL, file, file, sizeof(file), NULL));
  PetscCall(PetscOptionsReal("-max_error", "Fail if the last step's peak or width is further from Hertz's", NULL, max_error, &max_error, NULL));
  PetscOptionsEnd();
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  mesh.first   = 2 * mesh.n * rank / ranks;
  mesh.columns = 2 * mesh.n * (rank + 1) / ranks - mesh.first;
  PetscCall(CreateCylinders(&mesh, &body));
  PetscCall(EquationsAssemble(&body, &equations));
  PetscCall(CreateContact(&mesh, &body, &equations, &rows, &gap));
  PetscCall(MatCreateVecs(equations.stiffness, &displacement, &load));

  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, equations.stiffness, equations.stiffness));
  PetscCall(KSPSetType(ksp, KSPPROJECTED));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCBDD));
  PetscCall(KSPSetTolerances(ksp, 1e-6, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPProjectedSetInequalities(ksp, rows, gap));
  PetscCall(PetscFOpen(PETSC_COMM_WORLD, file, "w", &output));
  for (PetscInt step = 1; step <= steps; step++) {
    PetscCall(EquationsGetLoad(&equations, &body, 0, load));
    PetscCall(VecScale(load, (PetscReal)step / steps));
    PetscCall(KSPSolve(ksp, load, displacement));
    PetscCall(Compare(ksp, &mesh, full_load * step / steps, output, &error));
  }
  PetscCall(PetscFClose(PETSC_COMM_WORLD, output));
  PetscCheck(error <= max_error, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "The contact is %g away from Hertz's", (double)error);

  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&displacement));
  PetscCall(VecDestroy(&load));
  PetscCall(VecDestroy(&gap));
  PetscCall(MatDestroy(&rows));
  PetscCall(EquationsDestroy(&equations));
  PetscCall(BodyDestroy(&body));
  PetscCall(PetscFinalize());
  return 0;
}

/*TEST

  build:
    requires: !complex

  test:
    suffix: pressure
    output_file: output/empty.out
    filter: sed -e "/peak pressure/d"
    nsize: 2
    args: -cells 90 -steps 2 -max_error 0.03 -ksp_max_it 150

TEST*/
