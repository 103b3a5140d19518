#include <petscdmda.h>
#include "sys/compat.h"
#if __has_include(<slepceps.h>) /* the lint reads this file with PETSc's headers alone */
  #include <slepceps.h>

static const char help[] = "The vibration modes of a plate in plane stress, by shift-and-invert: with the solver of the options, and with LU.\n"
                           "  -free  leaves the left edge unclamped\n\n";

enum { CELLS = 16, MODES = 5 };

/* Unit modulus and density, and Poisson's ratio 0.3. Nodes are numbered with x fastest. */
static void IntegrateElement(PetscScalar stiffness[8][8], PetscScalar mass[8][8])
{
  const PetscReal poisson = 0.3, shear = 1 / (2 + 2 * poisson), lame = poisson / (1 - poisson * poisson), offset = 1 / PetscSqrtReal(12);

  for (int q = 0; q < 4; q++) {
    PetscReal shape[4], slope[4][2];

    for (int a = 0; a < 4; a++) {
      const PetscReal x = 0.5 + (a % 2 == q % 2 ? offset : -offset), y = 0.5 + (a / 2 == q / 2 ? offset : -offset);

      shape[a]    = x * y;
      slope[a][0] = a % 2 ? y : -y;
      slope[a][1] = a / 2 ? x : -x;
    }
    for (int k = 0; k < 64; k++) {
      const int        a = k / 16, i = k / 8 % 2, b = k % 8 / 2, j = k % 2;
      const PetscReal *u = slope[a], *v = slope[b];

      stiffness[k / 8][k % 8] += (lame * u[i] * v[j] + shear * (u[j] * v[i] + (i == j) * (u[0] * v[0] + u[1] * v[1]))) / 4;
      mass[k / 8][k % 8] += (i == j) * shape[a] * shape[b] / (4 * CELLS * CELLS);
    }
  }
}

/* Clamped rows get the given diagonal entry. */
static PetscErrorCode Assemble(DM dm, const PetscScalar element[], PetscBool clamped, PetscScalar diagonal, Mat *matrix)
{
  const PetscInt *corner;
  PetscInt        cells, corners, count = 0, held[2 * (CELLS + 1)];
  DMDALocalInfo   grid;

  PetscFunctionBeginUser;
  PetscCall(DMCreateMatrix(dm, matrix));
  PetscCall(DMDAGetElements(dm, &cells, &corners, &corner));
  for (PetscInt e = 0; e < cells; e++) {
    const PetscInt *around = corner + 4 * e, nodes[4] = {around[0], around[1], around[3], around[2]};

    PetscCall(MatSetValuesBlockedLocal(*matrix, 4, nodes, 4, nodes, element, ADD_VALUES));
  }
  PetscCall(DMDARestoreElements(dm, &cells, &corners, &corner));
  PetscCall(MatAssemblyBegin(*matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(DMDAGetLocalInfo(dm, &grid));
  PetscCall(MatGetOwnershipRange(*matrix, &cells, NULL));
  for (; clamped && !grid.xs && count < 2 * grid.ym; count++) held[count] = cells + count / 2 * 2 * grid.xm + count % 2;
  PetscCall(MatZeroRowsColumns(*matrix, count, held, diagonal, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The squared frequencies nearest the target, and the iterations of the last linear solve. */
static PetscErrorCode FindModes(DM dm, PetscBool direct, PetscReal squares[], PetscInt *iterations)
{
  PetscScalar element[2][8][8] = {{{0}}}, target = 0, value;
  PetscBool   unclamped = PETSC_FALSE;
  PetscInt    found;
  Mat         stiffness, mass;
  EPS         eps;
  ST          transform;
  KSP         ksp;
  PC          pc;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-free", &unclamped, NULL));
  PetscCall(PetscOptionsGetScalar(NULL, NULL, "-eps_target", &target, NULL));
  IntegrateElement(element[0], element[1]);
  PetscCall(Assemble(dm, element[0][0], (PetscBool)!unclamped, 1, &stiffness));
  PetscCall(Assemble(dm, element[1][0], (PetscBool)!unclamped, 1e-6, &mass));
  PetscCall(EPSCreate(PETSC_COMM_WORLD, &eps));
  PetscCall(EPSSetOperators(eps, stiffness, mass));
  PetscCall(EPSSetProblemType(eps, EPS_GHEP));
  PetscCall(EPSSetDimensions(eps, MODES, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(EPSSetTarget(eps, target));
  PetscCall(EPSSetWhichEigenpairs(eps, EPS_TARGET_MAGNITUDE));
  PetscCall(EPSGetST(eps, &transform));
  PetscCall(STSetType(transform, STSINVERT));
  PetscCall(STGetKSP(transform, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  if (direct) {
    PetscCall(KSPSetType(ksp, KSPPREONLY));
    PetscCall(PCSetType(pc, PCREDUNDANT));
  } else {
    PetscCall(KSPSetTolerances(ksp, 1e-10, PETSC_DEFAULT, PETSC_DEFAULT, 200));
    PetscCall(EPSSetFromOptions(eps));
  }
  PetscCall(EPSSolve(eps));
  PetscCall(EPSGetConverged(eps, &found));
  PetscCheck(found >= MODES, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "Only %" PetscInt_FMT " modes converged", found);
  for (PetscInt m = 0; m < MODES; m++) {
    PetscCall(EPSGetEigenvalue(eps, m, &value, NULL));
    squares[m] = PetscRealPart(value);
  }
  PetscCall(KSPGetIterationNumber(ksp, iterations));
  PetscCall(EPSDestroy(&eps));
  PetscCall(MatDestroy(&stiffness));
  PetscCall(MatDestroy(&mass));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscReal expected[MODES], squares[MODES];
  PetscInt  iterations;
  DM        dm;

  PetscCall(SlepcInitialize(&argc, &argv, NULL, help));
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_BOX, CELLS + 1, CELLS + 1, PETSC_DECIDE, PETSC_DECIDE, 2, 1, NULL,
                         NULL, &dm));
  PetscCall(DMDASetElementType(dm, DMDA_ELEMENT_Q1));
  PetscCall(DMSetFromOptions(dm));
  PetscCall(DMSetUp(dm));
  PetscCall(FindModes(dm, PETSC_FALSE, squares, &iterations));
  PetscCall(DMSetMatType(dm, MATAIJ));
  PetscCall(FindModes(dm, PETSC_TRUE, expected, &(PetscInt){0}));
  for (int m = 0; m < MODES; m++)
    PetscCheck(PetscAbsReal(squares[m] - expected[m]) < 1e-7 * PetscMax(expected[m], 1), PETSC_COMM_WORLD, PETSC_ERR_PLIB,
               "Mode %d has the eigenvalue %.10g, not %.10g", m, (double)squares[m], (double)expected[m]);
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "the frequencies agree; the last solve took %" PetscInt_FMT " iterations\n", iterations));
  PetscCall(DMDestroy(&dm));
  PetscCall(SlepcFinalize());
  return 0;
}
#endif
