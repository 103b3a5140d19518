static const char help[] = "The effective stiffness of a periodic cell with a round inclusion, through multi-point constraints.\n\
This program links the library. Try: periodic -pc_type feti -pc_dd_subdomains_per_rank 8\n\n";

#include "common/equations.h"
#include <substruct.h>

static const PetscReal RADIUS = 0.3;

/* Each rank takes a band of the unit square's n x n cells. Node (i, j) has the label i + (n + 1) j. */
static PetscErrorCode CreateCell(PetscInt n, PetscReal contrast, Body *body)
{
  PetscInt rows = PETSC_DECIDE, first;

  PetscFunctionBeginUser;
  PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &rows, &n));
  PetscCallMPI(MPI_Scan(&rows, &first, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  first -= rows;
  PetscCall(BodyCreate(2, rows ? (n + 1) * (rows + 1) : 0, n * rows, body));
  for (PetscInt k = 0; k < body->node_count; k++) {
    const PetscInt i = k % (n + 1), j = first + k / (n + 1);

    body->nodes[k] = (BodyNode){.label = i + (n + 1) * j, .position = {(PetscReal)i / n, (PetscReal)j / n}};
  }
  for (PetscInt c = 0; c < body->cell_count; c++) {
    const PetscInt   k = c + c / n, nodes[4] = {k, k + 1, k + n + 2, k + n + 1};
    const PetscReal *x = body->nodes[k].position;

    body->cells[c].node_count = 4;
    PetscCall(PetscArraycpy(body->cells[c].nodes, nodes, 4));
    if (PetscHypotReal(x[0] + 0.5 / n - 0.5, x[1] + 0.5 / n - 0.5) < RADIUS) body->cells[c].young *= contrast;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Row 2 (axis (n + 1) + k) + c is the jump of component c across the cell along an axis, at the k-th node of a side. The four
   corners make two of these rows redundant. The last two rows hold one node, which stops the translations. */
static PetscErrorCode CreateJumps(PetscInt n, const Body *body, const Equations *equations, Mat *jumps)
{
  const Numbering *numbering = &equations->numbering;
  PetscInt         first;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(equations->stiffness, &first, NULL));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, numbering->owned_count, 4 * (n + 1) + 2, numbering->global_count, 2, NULL, 2, NULL, jumps));
  for (PetscInt k = 0; k < body->node_count; k++) {
    const PetscInt label = body->nodes[k].label, index[2] = {label % (n + 1), label / (n + 1)};

    if (numbering->owned[k] < 0) continue;
    for (PetscInt c = 0; c < 2; c++) {
      const PetscInt column = first + numbering->owned[k] + c;

      for (PetscInt axis = 0; axis < 2; axis++)
        if (index[axis] % n == 0) PetscCall(MatSetValue(*jumps, 2 * (axis * (n + 1) + index[1 - axis]) + c, column, index[axis] ? 1 : -1, INSERT_VALUES));
      if (label == 0) PetscCall(MatSetValue(*jumps, 4 * (n + 1) + c, column, 1, INSERT_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(*jumps, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*jumps, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The jumps under a unit mean strain: xx, yy or the engineering shear. */
static PetscErrorCode SetStrain(PetscInt n, PetscInt which, Vec gap)
{
  const PetscReal strain[3][2][2] = {{{1, 0}, {0, 0}}, {{0, 0}, {0, 1}}, {{0, 0.5}, {0.5, 0}}};
  PetscScalar    *value;
  PetscInt        begin, end;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(gap, &begin, &end));
  PetscCall(VecGetArray(gap, &value));
  for (PetscInt row = begin; row < end; row++) value[row - begin] = row < 4 * (n + 1) ? strain[which][row / (2 * (n + 1))][row % 2] : 0;
  PetscCall(VecRestoreArray(gap, &value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The multipliers are the opposites of the tractions on the sides: their work on the jumps of a unit strain is a mean stress. */
static PetscErrorCode Homogenize(PetscInt n, const Equations *equations, Mat jumps, PetscReal effective[3][3])
{
  KSP ksp;
  PC  pc;
  Vec displacement, gap, multipliers;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(jumps, &displacement, &gap));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, equations->stiffness, equations->stiffness));
  PetscCall(KSPSetType(ksp, KSPPROJECTED));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCFETI));
  PetscCall(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPSetFromOptions(ksp));
  for (PetscInt strain = 0; strain < 3; strain++) {
    PetscCall(SetStrain(n, strain, gap));
    PetscCall(KSPProjectedSetConstraints(ksp, jumps, gap));
    PetscCall(KSPSolve(ksp, equations->support_load, displacement));
    PetscCall(KSPProjectedGetMultipliers(ksp, &multipliers));
    for (PetscInt stress = 0; stress < 3; stress++) {
      PetscScalar work;

      PetscCall(SetStrain(n, stress, gap));
      PetscCall(VecDot(multipliers, gap, &work));
      effective[stress][strain] = -PetscRealPart(work);
    }
  }
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&displacement));
  PetscCall(VecDestroy(&gap));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt  n        = 32;
  PetscReal contrast = 10, expected = 0, effective[3][3];
  Body      body;
  Equations equations;
  Mat       jumps;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(SubstructInitializePackage());
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Periodic cell", NULL);
  PetscCall(PetscOptionsBoundedInt("-cells", "Elements along a side", NULL, n, &n, NULL, 1));
  PetscCall(PetscOptionsReal("-contrast", "How many times stiffer the inclusion is", NULL, contrast, &contrast, NULL));
  PetscCall(PetscOptionsReal("-expect_shear", "Fail unless the effective shear modulus is this", NULL, expected, &expected, NULL));
  PetscOptionsEnd();
  PetscCheck(contrast > 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-contrast must be positive, not %g", (double)contrast);
  PetscCall(CreateCell(n, contrast, &body));
  PetscCall(EquationsAssemble(&body, &equations));
  PetscCall(CreateJumps(n, &body, &equations, &jumps));
  PetscCall(Homogenize(n, &equations, jumps, effective));
  for (int i = 0; i < 3; i++)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "stiffness: %10.6f %10.6f %10.6f\n", (double)effective[i][0], (double)effective[i][1], (double)effective[i][2]));
  PetscCheck(expected == 0 || PetscAbsReal(effective[2][2] / expected - 1) < 1e-5, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "The shear modulus is not %g",
             (double)expected);
  PetscCall(MatDestroy(&jumps));
  PetscCall(EquationsDestroy(&equations));
  PetscCall(BodyDestroy(&body));
  PetscCall(PetscFinalize());
  return 0;
}

/*TEST

  testset:
    output_file: output/empty.out
    filter: sed -e "/^stiffness:/d"
    args: -pc_dd_subdomains_per_rank 4 -ksp_max_it 100
    # Without an inclusion the modulus is E / (2 + 2 nu).
    test:
      suffix: uniform
      args: -contrast 1 -poisson 0.25 -expect_shear 0.4 -pc_type feti
    # With one, it comes from a direct solve on the periodic unknowns.
    test:
      suffix: inclusion
      nsize: 2
      args: -expect_shear 0.5477286 -pc_type {{feti hybriddd}}

TEST*/
