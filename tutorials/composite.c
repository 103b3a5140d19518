static const char help[] = "The effective stiffness of a cube with fibres along x, from six load cases that share one matrix.\n\
Try: composite -cells 20 -block -dll_append /path/to/libsubstruct.so -ksp_type projected -pc_type bdd\n\n";

#include "common/equations.h"

/* The unit strains, in Voigt's order. Under each, the surface follows the strain, and the unknown is what the inside adds to it. */
enum { CASES = 6 };
static const PetscInt axes[CASES][2] = {{0, 0}, {1, 1}, {2, 2}, {1, 2}, {0, 2}, {0, 1}};

/* Each rank has a slab across z. The fibres are two cells wide, every five cells. */
static PetscErrorCode CreateCube(PetscInt n, PetscReal contrast, Body *body)
{
  const PetscInt row = n + 1, layer = row * row, around[4] = {0, 1, row + 1, row};
  PetscInt       mine = PETSC_DECIDE, end;

  PetscFunctionBeginUser;
  PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &mine, &n));
  PetscCallMPI(MPI_Scan(&mine, &end, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  PetscCall(BodyCreate(3, mine ? (mine + 1) * layer : 0, mine * n * n, body));
  for (PetscInt k = 0; k < body->node_count; k++) {
    const PetscInt label = (end - mine) * layer + k, index[3] = {label % row, label / row % row, label / layer};

    body->nodes[k].label = label;
    for (int i = 0; i < 3; i++) {
      body->nodes[k].position[i] = (PetscReal)index[i] / n;
      if (index[i] % n == 0) body->nodes[k].clamped = PETSC_TRUE;
    }
  }
  for (PetscInt c = 0; c < body->cell_count; c++) {
    const PetscInt y = c / n % n, z = c / (n * n);

    body->cells[c].node_count = 8;
    for (int a = 0; a < 8; a++) body->cells[c].nodes[a] = c % n + row * y + layer * (z + a / 4) + around[a % 4];
    if ((y + 4) % 5 < 2 && (end - mine + z + 4) % 5 < 2) body->cells[c].young *= contrast;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a_k the displacement of unit strain k, subtracts K a_k of one cell from load k, and adds a_l' K a_k to the stiffness. */
static PetscErrorCode AddCell(const Body *body, const Numbering *numbering, const BodyCell *cell, Vec loads[], PetscReal effective[CASES][CASES])
{
  PetscScalar stiffness[24 * 24], force[24];
  PetscReal   affine[CASES][24] = {{0}};
  PetscInt    rows[24];

  PetscFunctionBeginUser;
  PetscCall(BodyCellStiffness(body, cell, stiffness));
  NumberingGetCellRows(numbering, body, cell, rows);
  for (int a = 0; a < 8; a++)
    for (int k = 0; k < CASES; k++)
      for (int i = 0; i < 2; i++) affine[k][3 * a + axes[k][i]] += body->nodes[cell->nodes[a]].position[axes[k][1 - i]] / 2;
  for (int k = 0; k < CASES; k++) {
    for (int r = 0; r < 24; r++) {
      force[r] = 0;
      for (int s = 0; s < 24; s++) force[r] -= stiffness[24 * r + s] * affine[k][s];
      for (int l = 0; l < CASES; l++) effective[k][l] -= affine[l][r] * PetscRealPart(force[r]);
    }
    PetscCall(VecSetValuesLocal(loads[k], 24, rows, force, ADD_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves Voigt's bound in effective[][]: the stiffness if the inside added nothing. */
static PetscErrorCode AssembleLoads(const Body *body, const Equations *equations, Vec loads[], PetscReal effective[CASES][CASES])
{
  PetscFunctionBeginUser;
  for (int k = 0; k < CASES; k++) PetscCall(VecSetOption(loads[k], VEC_IGNORE_NEGATIVE_INDICES, PETSC_TRUE));
  for (PetscInt c = 0; c < body->cell_count; c++) PetscCall(AddCell(body, &equations->numbering, &body->cells[c], loads, effective));
  for (int k = 0; k < CASES; k++) {
    PetscCall(VecAssemblyBegin(loads[k]));
    PetscCall(VecAssemblyEnd(loads[k]));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, effective, CASES * CASES, MPIU_REAL, MPI_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveAsBlock(KSP ksp, const Numbering *numbering, Vec loads[], Vec solutions[])
{
  Mat load_block, solution_block;
  Vec column;

  PetscFunctionBeginUser;
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, numbering->owned_count, PETSC_DECIDE, numbering->global_count, CASES, NULL, &load_block));
  for (int k = 0; k < CASES; k++) {
    PetscCall(MatDenseGetColumnVecWrite(load_block, k, &column));
    PetscCall(VecCopy(loads[k], column));
    PetscCall(MatDenseRestoreColumnVecWrite(load_block, k, &column));
  }
  PetscCall(MatAssemblyBegin(load_block, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(load_block, MAT_FINAL_ASSEMBLY));
  PetscCall(MatDuplicate(load_block, MAT_DO_NOT_COPY_VALUES, &solution_block));
  PetscCall(KSPMatSolve(ksp, load_block, solution_block));
  for (int k = 0; k < CASES; k++) PetscCall(MatGetColumnVector(solution_block, solutions[k], k));
  PetscCall(MatDestroy(&load_block));
  PetscCall(MatDestroy(&solution_block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(const Equations *equations, PetscBool block, Vec loads[], Vec solutions[])
{
  KSP ksp;
  PC  pc;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, equations->stiffness, equations->stiffness));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
  PetscCall(KSPSetTolerances(ksp, 1e-6, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCJACOBI));
  PetscCall(KSPSetFromOptions(ksp));
  if (block) PetscCall(SolveAsBlock(ksp, &equations->numbering, loads, solutions));
  else
    for (int k = 0; k < CASES; k++) PetscCall(KSPSolve(ksp, loads[k], solutions[k]));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turns Voigt's bound into the stiffness, by the work f_k' w_l that the inside releases. */
static PetscErrorCode Report(const Body *body, const Equations *equations, Vec loads[], Vec solutions[], PetscReal effective[CASES][CASES])
{
  PetscReal worst = 0, max_residual = PETSC_MAX_REAL, expected[CASES] = {0};
  PetscInt  expected_count = CASES;

  PetscFunctionBeginUser;
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Checks", NULL);
  PetscCall(PetscOptionsReal("-max_residual", "Fail if a true relative residual is larger", NULL, max_residual, &max_residual, NULL));
  PetscCall(PetscOptionsRealArray("-expect_diagonal", "Fail unless the stiffness has this diagonal", NULL, expected, &expected_count, NULL));
  PetscOptionsEnd();
  for (int k = 0; k < CASES; k++) {
    PetscScalar released[CASES];
    PetscReal   residual;

    PetscCall(EquationsGetResidual(equations, body, loads[k], solutions[k], &residual));
    worst = PetscMax(worst, residual);
    PetscCall(VecMDot(loads[k], CASES, solutions, released));
    for (int l = 0; l < CASES; l++) {
      effective[k][l] -= PetscRealPart(released[l]);
      PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%13.5e%s", (double)effective[k][l], l + 1 < CASES ? "" : "\n"));
    }
    PetscCheck(residual <= max_residual, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "Load case %d has a true residual of %g", k, (double)residual);
    PetscCheck(k >= expected_count || PetscAbsReal(effective[k][k] / expected[k] - 1) <= 1e-4, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED,
               "Load case %d has a stiffness of %g, not %g", k, (double)effective[k][k], (double)expected[k]);
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "largest true residual: %.2e\n", (double)worst));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt  cells    = 10;
  PetscReal contrast = 100, effective[CASES][CASES] = {{0}};
  PetscBool block = PETSC_FALSE;
  Body      body;
  Equations equations;
  Vec      *loads, *solutions;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Composite", NULL);
  PetscCall(PetscOptionsBoundedInt("-cells", "Cells along each axis", NULL, cells, &cells, NULL, 2));
  PetscCall(PetscOptionsReal("-contrast", "How many times stiffer the fibres are", NULL, contrast, &contrast, NULL));
  PetscCall(PetscOptionsBool("-block", "Solve the six cases together by KSPMatSolve()", NULL, block, &block, NULL));
  PetscOptionsEnd();
  PetscCheck(contrast > 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-contrast must be positive, not %g", (double)contrast);
  PetscCall(CreateCube(cells, contrast, &body));
  PetscCall(EquationsAssemble(&body, &equations));
  PetscCall(EquationsCheckDefaults(&equations));
  PetscCall(VecDuplicateVecs(equations.support_load, CASES, &loads));
  PetscCall(VecDuplicateVecs(equations.support_load, CASES, &solutions));
  PetscCall(AssembleLoads(&body, &equations, loads, effective));
  PetscCall(Solve(&equations, block, loads, solutions));
  PetscCall(Report(&body, &equations, loads, solutions, effective));
  PetscCall(VecDestroyVecs(CASES, &loads));
  PetscCall(VecDestroyVecs(CASES, &solutions));
  PetscCall(EquationsDestroy(&equations));
  PetscCall(BodyDestroy(&body));
  PetscCall(PetscFinalize());
  return 0;
}

/*TEST

  testset:
    output_file: output/empty.out
    filter: sed -e "/e[-+][0-9][0-9]$/d"
    # Without a contrast the stiffness is the material's: lambda + 2 mu, and mu.
    test:
      suffix: uniform
      nsize: 3
      args: -cells 2 -contrast 1 -expect_diagonal 1.346154,1.346154,1.346154,0.384615,0.384615,0.384615
    test:
      suffix: fibres
      nsize: 2
      args: -expect_diagonal 17.6475,3.40121,3.40121,1.08112,1.30550,1.30550 -max_residual 1e-6 -block {{0 1}}
      args: -dll_append ${SUBSTRUCT_LIBRARY} -ksp_type projected -pc_type {{bdd feti}} -pc_dd_subdomains_per_rank 4 -ksp_max_it 60

TEST*/
