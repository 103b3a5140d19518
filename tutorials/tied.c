static const char help[] = "Two unit squares with non-matching meshes, tied along x = 1 by mortar constraints. One is clamped and the other pulled.\n\
This program links the library. Try: tied -cells 24,37 -pc_type feti -pc_dd_subdomains_per_rank 8\n\n";

#include "common/equations.h"
#include <substruct.h>

/* Appends this rank's band of square `side`, which has n x n cells. With no Poisson effect the exact displacement is (x, 0). */
static void AddBand(PetscInt side, PetscInt n, PetscInt first_label, const PetscInt band[2], Body *body)
{
  const PetscInt rows = band[1] - band[0], base = body->node_count;

  if (rows == 0) return;
  for (PetscInt k = 0; k < (n + 1) * (rows + 1); k++) {
    const PetscInt i = k % (n + 1), j = band[0] + k / (n + 1);
    BodyNode      *node = &body->nodes[body->node_count++];

    *node = (BodyNode){.label = first_label + i + (n + 1) * j, .clamped = (PetscBool)(side + i == 0), .position = {side + (PetscReal)i / n, (PetscReal)j / n}};
    if (side && i == n) node->force[0] = (j == band[0] || j == band[1] ? 0.5 : 1) / n;
  }
  for (PetscInt c = 0; c < n * rows; c++) {
    const PetscInt k = base + c + c / n;

    body->cells[body->cell_count++] = (BodyCell){.node_count = 4, .nodes = {k, k + 1, k + n + 2, k + n + 1}, .young = 1};
  }
}

static PetscErrorCode CreateSquares(const PetscInt n[2], Body *body)
{
  PetscMPIInt rank, ranks;
  PetscInt    band[2][2], room = 0;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  for (int side = 0; side < 2; side++) {
    for (int end = 0; end < 2; end++) band[side][end] = n[side] * (rank + end) / ranks;
    room += (n[side] + 1) * (band[side][1] - band[side][0] + 1);
  }
  PetscCall(BodyCreate(2, room, room, body));
  body->node_count = body->cell_count = 0;
  for (int side = 0; side < 2; side++) AddBand(side, n[side], side * PetscSqr(n[0] + 1), band[side], body);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Hat(PetscInt node, PetscInt cells, PetscReal y)
{
  return PetscMax(1 - PetscAbsReal(y * cells - node), 0);
}

/* The integral over [0, 1] of the product of two hats, on meshes of m and n cells: Simpson's rule on steps that both meshes share. */
static PetscReal Overlap(PetscInt i, PetscInt m, PetscInt j, PetscInt n)
{
  const PetscInt begin = PetscMax(PetscMax((i - 1) * n, (j - 1) * m), 0), end = PetscMin(PetscMin((i + 1) * n, (j + 1) * m), m * n);
  PetscReal      sum = 0;

  for (PetscInt step = begin; step < end; step++)
    for (int q = 0; q < 3; q++) sum += (q == 1 ? 4 : 1) * Hat(i, m, (step + 0.5 * q) / (m * n)) * Hat(j, n, (step + 0.5 * q) / (m * n));
  return sum / (6 * m * n);
}

/* Row 2 i + c integrates the jump of component c against hat i of the right mesh. Each node's owner adds its terms. */
static PetscErrorCode CreateTies(const PetscInt n[2], const Body *body, const Equations *equations, Mat *ties)
{
  const Numbering *numbering = &equations->numbering;
  const PetscInt   length    = 2 * n[0] / n[1] + 6;
  PetscInt         first;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(equations->stiffness, &first, NULL));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, numbering->owned_count, 2 * (n[1] + 1), numbering->global_count, length, NULL, length, NULL, ties));
  for (PetscInt k = 0; k < body->node_count; k++) {
    const BodyNode *node = &body->nodes[k];
    const PetscInt  side = node->label >= PetscSqr(n[0] + 1), j = (PetscInt)(node->position[1] * n[side] + 0.5);

    if (node->position[0] != 1 || numbering->owned[k] < 0) continue;
    for (PetscInt i = 0; i <= n[1]; i++) {
      const PetscReal weight = (side ? 1 : -1) * Overlap(i, n[1], j, n[side]);

      if (weight == 0) continue;
      for (PetscInt c = 0; c < 2; c++) PetscCall(MatSetValue(*ties, 2 * i + c, first + numbering->owned[k] + c, weight, INSERT_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(*ties, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*ties, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The multipliers are the tractions across the tie, whose exact value is (1, 0). */
static PetscErrorCode Report(KSP ksp, const Body *body)
{
  PetscReal error = 0, traction;
  PetscInt  iterations;
  Vec       multipliers;

  PetscFunctionBeginUser;
  for (const BodyNode *node = body->nodes; node < body->nodes + body->node_count; node++)
    error = PetscMax(error, PetscHypotReal(node->displacement[0] - node->position[0], node->displacement[1]));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &error, 1, MPIU_REAL, MPI_MAX, PETSC_COMM_WORLD));
  PetscCall(KSPProjectedGetMultipliers(ksp, &multipliers));
  PetscCall(VecNorm(multipliers, NORM_INFINITY, &traction));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%" PetscInt_FMT " iterations, displacement error %.1e, largest traction %.6f\n", iterations, (double)error,
                        (double)traction));
  PetscCheck(error < 1e-4 && PetscAbsReal(traction - 1) < 1e-3, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "The tie does not carry a uniform stress");
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt  n[2] = {16, 23}, count = 2;
  Body      body;
  Equations equations;
  Mat       ties;
  Vec       load, displacement;
  KSP       ksp;
  PC        pc;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(SubstructInitializePackage());
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Squares", NULL);
  PetscCall(PetscOptionsIntArray("-cells", "Cells along a side of the left square, and of the right", NULL, n, &count, NULL));
  PetscOptionsEnd();
  PetscCheck(count != 1 && n[0] > 0 && n[1] > 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-cells takes two positive numbers, such as 16,23");
  PetscCall(CreateSquares(n, &body));
  PetscCall(EquationsAssemble(&body, &equations));
  PetscCall(CreateTies(n, &body, &equations, &ties));
  PetscCall(VecDuplicate(equations.support_load, &load));
  PetscCall(VecDuplicate(load, &displacement));
  PetscCall(EquationsGetLoad(&equations, &body, 0, load));

  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, equations.stiffness, equations.stiffness));
  PetscCall(KSPSetType(ksp, KSPPROJECTED));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCFETI));
  PetscCall(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPProjectedSetConstraints(ksp, ties, NULL));
  PetscCall(KSPSolve(ksp, load, displacement));
  PetscCall(EquationsStoreDisplacement(&equations, displacement, &body));
  PetscCall(Report(ksp, &body));

  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&displacement));
  PetscCall(VecDestroy(&load));
  PetscCall(MatDestroy(&ties));
  PetscCall(EquationsDestroy(&equations));
  PetscCall(BodyDestroy(&body));
  PetscCall(PetscFinalize());
  return 0;
}

/*TEST

  test:
    suffix: patch
    output_file: output/empty.out
    filter: sed -e "/largest traction/d"
    nsize: {{1 3}}
    args: -pc_type {{feti hybriddd}} -pc_dd_subdomains_per_rank 4 -ksp_max_it 100

TEST*/
