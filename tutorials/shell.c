static const char help[] = "A unit square of shell elements, clamped at x = 0, under its own weight. -angle curves it into a cylindrical canopy.\n\
bdd needs no tuning. Constraints at the corners of many small subdomains save iterations, but take several times the coarse memory. Compare:\n\
  shell -dll_append /path/to/libsubstruct.so -pc_type bdd -pc_dd_subdomains_per_rank 64 -pc_dd_report\n\
and the same with -pc_dd_constraints corners.\n\n";

#include "common/elasticity.h"
#include "common/shell.h"
#include <petscdmda.h>

enum { WIDTH = 6, VERTICAL = 2 }; /* three translations and three rotations a node */

typedef struct {
  PetscInt     cells;
  PetscReal    angle; /* by which the normal turns from one free side to the other */
  ShellSection section;
} Canopy;

static PetscErrorCode ReadCanopy(Canopy *canopy)
{
  PetscFunctionBeginUser;
  *canopy = (Canopy){.cells = 48, .section = {.young = 1, .thickness = 0.02, .drilling = 0.1, .tied_shear = PETSC_TRUE}};
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Shell", NULL);
  PetscCall(PetscOptionsBoundedInt("-cells", "Elements along a side", NULL, canopy->cells, &canopy->cells, NULL, 1));
  PetscCall(PetscOptionsReal("-angle", "The arc of the section, in radians", NULL, canopy->angle, &canopy->angle, NULL));
  PetscCall(PetscOptionsReal("-thickness", "The thickness", NULL, canopy->section.thickness, &canopy->section.thickness, NULL));
  PetscCall(PetscOptionsReal("-poisson", "Poisson's ratio", NULL, canopy->section.poisson, &canopy->section.poisson, NULL));
  PetscOptionsEnd();
  PetscCall(CheckElasticConstants(canopy->section.young, canopy->section.poisson));
  PetscCheck(canopy->section.thickness > 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-thickness must be positive, not %g", (double)canopy->section.thickness);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves only the diagonal in the rows and columns of an element's nodes 0 and 2, and no load on them. */
static void Clamp(PetscScalar stiffness[], PetscScalar weight[])
{
  for (int held = 0; held < 4 * WIDTH; held++) {
    if (held / WIDTH % 2) continue;
    weight[held] = 0;
    for (int other = 0; other < 4 * WIDTH; other++)
      if (other != held) stiffness[4 * WIDTH * held + other] = stiffness[4 * WIDTH * other + held] = 0;
  }
}

static PetscErrorCode Assemble(const Canopy *canopy, DM grid, Mat matrix, Vec load)
{
  const PetscReal h = 1.0 / canopy->cells;
  const PetscInt *corners;
  PetscInt        count, size, first_x, first_y, line;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetGhostCorners(grid, &first_x, &first_y, NULL, &line, NULL, NULL));
  PetscCall(DMDAGetElements(grid, &count, &size, &corners));
  for (const PetscInt *corner = corners; corner < corners + size * count; corner += size) {
    const PetscInt  nodes[4] = {corner[0], corner[1], corner[3], corner[2]}, i = first_x + corner[0] % line, j = first_y + corner[0] / line;
    const PetscReal slope = canopy->angle * (0.5 - (j + 0.5) * h), along[3] = {h, 0, 0}, across[3] = {0, h * PetscCosReal(slope), h * PetscSinReal(slope)};
    PetscScalar     stiffness[4 * WIDTH * 4 * WIDTH], weight[4 * WIDTH] = {0};

    ShellStiffness(&canopy->section, along, across, stiffness);
    for (int a = 0; a < 4; a++) weight[WIDTH * a + VERTICAL] = -canopy->section.thickness * h * h / 4;
    if (i == 0) Clamp(stiffness, weight);
    PetscCall(MatSetValuesBlockedLocal(matrix, 4, nodes, 4, nodes, stiffness, ADD_VALUES));
    PetscCall(VecSetValuesBlockedLocal(load, 4, nodes, weight, ADD_VALUES));
  }
  PetscCall(DMDARestoreElements(grid, &count, &size, &corners));
  PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(VecAssemblyBegin(load));
  PetscCall(VecAssemblyEnd(load));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A flat plate with no Poisson effect bends like a beam, by 3/2 L^4 / (E t^2) and a little more for its shear. */
static PetscErrorCode Report(const Canopy *canopy, KSP ksp, Vec displacement)
{
  const PetscReal beam = 1.5 / PetscSqr(canopy->section.thickness) + 1.2;
  PetscReal       sag;
  PetscInt        iterations;

  PetscFunctionBeginUser;
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(VecStrideNorm(displacement, VERTICAL, NORM_INFINITY, &sag));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "iterations: %" PetscInt_FMT "\ndeflection: %.5e\n", iterations, (double)sag));
  if (canopy->angle != 0 || canopy->section.poisson != 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(PetscAbsReal(sag / beam - 1) < 1e-3, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "Beam theory gives a deflection of %g", (double)beam);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Canopy canopy;
  DM     grid;
  Mat    matrix;
  Vec    load, displacement;
  KSP    ksp;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(ReadCanopy(&canopy));
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_BOX, canopy.cells + 1, canopy.cells + 1, PETSC_DECIDE, PETSC_DECIDE,
                         WIDTH, 1, NULL, NULL, &grid));
  PetscCall(DMSetMatType(grid, MATIS));
  PetscCall(DMSetFromOptions(grid));
  PetscCall(DMSetUp(grid));
  PetscCall(DMDASetElementType(grid, DMDA_ELEMENT_Q1));
  PetscCall(DMCreateMatrix(grid, &matrix));
  PetscCall(DMCreateGlobalVector(grid, &load));
  PetscCall(VecDuplicate(load, &displacement));
  PetscCall(Assemble(&canopy, grid, matrix, load));

  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, matrix, matrix));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, load, displacement));
  PetscCall(Report(&canopy, ksp, displacement));

  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&displacement));
  PetscCall(VecDestroy(&load));
  PetscCall(MatDestroy(&matrix));
  PetscCall(DMDestroy(&grid));
  PetscCall(PetscFinalize());
  return 0;
}

/*TEST

  testset:
    output_file: output/empty.out
    filter: sed -e "/^iterations:/d" -e "/^deflection:/d"
    nsize: 2
    args: -dll_append ${SUBSTRUCT_LIBRARY} -pc_dd_subdomains_per_rank 18 -pc_dd_adaptive_threshold 0 -pc_dd_constraints corners
    test:
      suffix: plate
      args: -pc_type bdd -ksp_max_it 14
    test:
      suffix: canopy
      args: -angle 1.5 -poisson 0.3 -ksp_type projected -pc_type feti -ksp_max_it 40

TEST*/
