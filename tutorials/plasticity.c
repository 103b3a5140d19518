static const char help[] = "A thick square plate with a hole, clamped on the left and pulled on the right until it yields around the hole.\n\
This program links the library. Try: plasticity -snes_type relocalize -snes_monitor -pc_type bdd -compare\n\n";

#include "common/equations.h"
#include <substruct.h>

/* What a triangle remembers from one load step to the next. Tensors are (xx, yy, zz, sqrt(2) xy), so their products are dot products. */
typedef struct {
  PetscReal plastic_strain[4], accumulated;
} History;

typedef struct {
  PetscInt  cells, steps;
  PetscReal pull, yield, hardening;
  Body      body;
  Equations equations;
  History  *history;
} Plate;

/* Rings around a hole of radius 0.2 in [-1, 1]^2. Each rank has a sector, and each quadrilateral is cut in two. */
static PetscErrorCode CreateMesh(Plate *plate)
{
  const PetscInt n = plate->cells, around = 4 * n;
  Body          *body = &plate->body;
  PetscInt       mine = PETSC_DECIDE, all = around, end;

  PetscFunctionBeginUser;
  PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &mine, &all));
  PetscCallMPI(MPI_Scan(&mine, &end, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  PetscCall(BodyCreate(2, mine ? PetscMin(mine + 1, around) * (n + 1) : 0, 2 * mine * n, body));
  for (PetscInt k = 0; k < body->node_count; k++) {
    const PetscInt  ray = (end - mine + k / (n + 1)) % around, ring = k % (n + 1);
    const PetscReal angle = PETSC_PI * (2 * (PetscReal)ray / around - 0.25), c = PetscCosReal(angle), s = PetscSinReal(angle);
    const PetscReal radius = 0.2 * PetscPowReal(5 / PetscMax(PetscAbsReal(c), PetscAbsReal(s)), (PetscReal)ring / n);

    body->nodes[k] =
      (BodyNode){.label = ray * (n + 1) + ring, .position = {radius * c, radius * s}, .clamped = (PetscBool)(ring == n && ray >= 2 * n && ray <= 3 * n)};
  }
  for (PetscInt q = 0; q < mine * n; q++) {
    const PetscInt a = q + q / n, b = (a + n + 1) % body->node_count, corners[4] = {a, a + 1, b + 1, b}, turn = (end - mine + q / n + q % n) % 2;

    for (PetscInt half = 0; half < 2; half++) {
      body->cells[2 * q + half].node_count = 3;
      for (PetscInt k = 0; k < 3; k++) body->cells[2 * q + half].nodes[k] = corners[(turn + 2 * half + k) % 4];
    }
    if (q % n < n - 1 || end - mine + q / n >= n) continue;
    const PetscReal force = plate->pull * plate->yield * (body->nodes[b + 1].position[1] - body->nodes[a + 1].position[1]);
    body->nodes[a + 1].force[0] += force / 2;
    body->nodes[b + 1].force[0] += force / 2;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Von Mises plasticity with linear hardening, by radial return. Gives the stress and its consistent tangent, and updates the history. */
static void ReturnToYieldSurface(const Plate *plate, const BodyCell *cell, const PetscReal strain[4], History *history, PetscReal stress[4],
                                 PetscReal moduli[4][4])
{
  const PetscReal mu = cell->young / (2 + 2 * cell->poisson), bulk = cell->young / (3 - 6 * cell->poisson), slope = plate->hardening * cell->young;
  const PetscReal unit[4] = {1, 1, 1, 0}, volume = strain[0] + strain[1], root = PetscSqrtReal(2.0 / 3);
  PetscReal       trial[4], norm = 0;

  for (int i = 0; i < 4; i++) {
    trial[i] = 2 * mu * (strain[i] - volume * unit[i] / 3 - history->plastic_strain[i]);
    norm     = PetscHypotReal(norm, trial[i]);
  }
  const PetscReal flow = PetscMax(norm - root * (plate->yield + slope * history->accumulated), 0) / (2 * mu + 2 * slope / 3);
  const PetscReal lost = flow > 0 ? 2 * mu * flow / norm : 0, along = flow > 0 ? (3 * mu / (3 * mu + slope) - lost) / (norm * norm) : 0;
  for (int i = 0; i < 4; i++) {
    stress[i] = bulk * volume * unit[i] + (1 - lost) * trial[i];
    history->plastic_strain[i] += lost * trial[i] / (2 * mu);
    for (int j = 0; j < 4; j++)
      moduli[i][j] = bulk * unit[i] * unit[j] + 2 * mu * ((1 - lost) * ((i == j) - unit[i] * unit[j] / 3) - along * trial[i] * trial[j]);
  }
  history->accumulated += root * flow;
}

/* Adds a triangle's forces and stiffness to those of the two that are not NULL, and returns the history that the displacement would leave. */
static History Integrate(const Plate *plate, PetscInt e, const PetscScalar u[], PetscScalar force[], PetscScalar stiffness[])
{
  const BodyCell *cell    = &plate->body.cells[e];
  History         history = plate->history[e];
  PetscReal       B[6][4] = {{0}}, strain[4] = {0}, stress[4], moduli[4][4], area = 0; /* row k of B is the strain of a unit u[k] */

  for (int a = 0; a < 3; a++) {
    const PetscReal *p = plate->body.nodes[cell->nodes[(a + 1) % 3]].position, *q = plate->body.nodes[cell->nodes[(a + 2) % 3]].position;

    B[2 * a][0]     = (p[1] - q[1]) / 2;
    B[2 * a + 1][1] = (q[0] - p[0]) / 2;
    B[2 * a][3]     = B[2 * a + 1][1] / PETSC_SQRT2;
    B[2 * a + 1][3] = B[2 * a][0] / PETSC_SQRT2;
    area += (p[0] * q[1] - q[0] * p[1]) / 2;
  }
  for (int k = 0; k < 6; k++)
    for (int i = 0; i < 4; i++) {
      B[k][i] /= area;
      strain[i] += B[k][i] * PetscRealPart(u[k]);
    }
  ReturnToYieldSurface(plate, cell, strain, &history, stress, moduli);
  for (int k = 0; k < 6; k++)
    for (int i = 0; i < 4; i++) {
      if (force) force[k] += area * B[k][i] * stress[i];
      if (!stiffness) continue;
      for (int l = 0; l < 6; l++)
        for (int j = 0; j < 4; j++) stiffness[6 * k + l] += area * B[k][i] * moduli[i][j] * B[l][j];
    }
  return history;
}

static PetscErrorCode ElementResidual(PetscInt e, const PetscScalar u[], PetscScalar force[], void *plate)
{
  (void)Integrate((Plate *)plate, e, u, force, NULL);
  return PETSC_SUCCESS;
}

static PetscErrorCode ElementTangent(PetscInt e, const PetscScalar u[], PetscScalar stiffness[], void *plate)
{
  (void)Integrate((Plate *)plate, e, u, NULL, stiffness);
  return PETSC_SUCCESS;
}

/* The same calls serve every type of SNES. The elastic matrix lends its pattern to the Jacobian. */
static PetscErrorCode CreateSolver(Plate *plate, SNES *snes)
{
  const Body *body = &plate->body;
  PetscInt   *start, *rows;
  KSP         ksp;
  PC          pc;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc2(body->cell_count + 1, &start, 6 * body->cell_count, &rows));
  for (PetscInt e = 0; e <= body->cell_count; e++) start[e] = 6 * e;
  for (PetscInt e = 0; e < body->cell_count; e++) NumberingGetCellRows(&plate->equations.numbering, body, &body->cells[e], rows + start[e]);
  PetscCall(ISLocalToGlobalMappingApply(plate->equations.numbering.map, 6 * body->cell_count, rows, rows));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, snes));
  PetscCall(SNESRelocalizeSetElements(*snes, body->cell_count, start, rows, ElementResidual, ElementTangent, plate));
  PetscCall(PetscFree2(start, rows));
  PetscCall(SNESSetFunction(*snes, NULL, SNESRelocalizeComputeFunction, NULL));
  PetscCall(SNESSetJacobian(*snes, plate->equations.stiffness, plate->equations.stiffness, SNESRelocalizeComputeJacobian, NULL));
  PetscCall(SNESSetTolerances(*snes, PETSC_DEFAULT, 1e-6, 0, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(SNESSetErrorIfNotConverged(*snes, PETSC_TRUE));
  PetscCall(SNESGetKSP(*snes, &ksp));
  PetscCall(KSPSetType(ksp, KSPPROJECTED));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCBDD));
  PetscCall(SNESSetFromOptions(*snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* History advances here, once a load step has converged, and never in the callbacks. Counts the triangles that have yielded. */
static PetscErrorCode CommitHistory(Plate *plate, Vec displacement, PetscInt *yielded)
{
  PetscFunctionBeginUser;
  PetscCall(EquationsStoreDisplacement(&plate->equations, displacement, &plate->body));
  *yielded = 0;
  for (PetscInt e = 0; e < plate->body.cell_count; e++) {
    PetscScalar u[6];

    for (int k = 0; k < 6; k++) u[k] = plate->body.nodes[plate->body.cells[e].nodes[k / 2]].displacement[k % 2];
    plate->history[e] = Integrate(plate, e, u, NULL, NULL);
    *yielded += plate->history[e].accumulated > 0;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, yielded, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Loads the virgin plate in equal steps, and counts the global Newton steps. */
static PetscErrorCode Pull(Plate *plate, SNES snes, Vec displacement, PetscInt *total)
{
  PetscInt  iterations, yielded = 0;
  PetscReal largest;
  SNESType  type;
  Vec       load;

  PetscFunctionBeginUser;
  PetscCall(PetscArrayzero(plate->history, plate->body.cell_count));
  PetscCall(VecZeroEntries(displacement));
  PetscCall(VecDuplicate(displacement, &load));
  *total = 0;
  for (PetscInt step = 1; step <= plate->steps; step++) {
    PetscCall(EquationsGetLoad(&plate->equations, &plate->body, 0, load));
    PetscCall(VecScale(load, (PetscReal)step / plate->steps));
    PetscCall(SNESSolve(snes, load, displacement));
    PetscCall(SNESGetIterationNumber(snes, &iterations));
    PetscCall(CommitHistory(plate, displacement, &yielded));
    *total += iterations;
  }
  PetscCall(SNESGetType(snes, &type));
  PetscCall(VecNorm(displacement, NORM_INFINITY, &largest));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s: %" PetscInt_FMT " global steps, largest displacement %.5e, %.1f%% of the triangles have yielded\n", type, *total,
                        (double)largest, 12.5 * (double)yielded / (double)PetscSqr(plate->cells)));
  PetscCall(VecDestroy(&load));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves again by plain Newton, which must reach the same displacement. */
static PetscErrorCode Compare(Plate *plate, Vec displacement, PetscInt steps)
{
  PetscInt  newton_steps;
  PetscReal size, difference, max_ratio = PETSC_MAX_REAL;
  SNES      snes;
  Vec       reference;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-max_step_ratio", &max_ratio, NULL));
  PetscCall(PetscOptionsClearValue(NULL, "-snes_type"));
  PetscCall(PetscOptionsClearValue(NULL, "-npc_snes_type"));
  PetscCall(CreateSolver(plate, &snes));
  PetscCall(VecDuplicate(displacement, &reference));
  PetscCall(Pull(plate, snes, reference, &newton_steps));
  PetscCall(VecNorm(reference, NORM_INFINITY, &size));
  PetscCall(VecAXPY(reference, -1, displacement));
  PetscCall(VecNorm(reference, NORM_INFINITY, &difference));
  PetscCheck(difference <= 1e-5 * size, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "The displacement differs from Newton's by %g", (double)(difference / size));
  PetscCheck(steps <= max_ratio * newton_steps, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED,
             "%" PetscInt_FMT " steps are too many against Newton's %" PetscInt_FMT, steps, newton_steps);
  PetscCall(VecDestroy(&reference));
  PetscCall(SNESDestroy(&snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Plate     plate   = {.cells = 32, .steps = 1, .pull = 0.7, .yield = 1e-3, .hardening = 0.01};
  PetscBool compare = PETSC_FALSE;
  PetscInt  steps;
  SNES      snes;
  Vec       displacement;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(SubstructInitializePackage());
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Plate", NULL);
  PetscCall(PetscOptionsBoundedInt("-cells", "Cells along a side, and from the hole to it", NULL, plate.cells, &plate.cells, NULL, 2));
  PetscCall(PetscOptionsBoundedInt("-steps", "Load steps", NULL, plate.steps, &plate.steps, NULL, 1));
  PetscCall(PetscOptionsReal("-yield", "The yield stress", NULL, plate.yield, &plate.yield, NULL));
  PetscCall(PetscOptionsReal("-pull", "The traction over the yield stress", NULL, plate.pull, &plate.pull, NULL));
  PetscCall(PetscOptionsReal("-hardening", "The hardening modulus over Young's", NULL, plate.hardening, &plate.hardening, NULL));
  PetscCall(PetscOptionsBool("-compare", "Solve by plain Newton too; -max_step_ratio R then fails above R times its steps", NULL, compare, &compare, NULL));
  PetscOptionsEnd();
  PetscCheck(plate.yield > 0 && plate.hardening >= 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-yield must be positive, and -hardening not negative");
  PetscCall(CreateMesh(&plate));
  PetscCall(EquationsAssemble(&plate.body, &plate.equations));
  PetscCall(EquationsCheckDefaults(&plate.equations));
  PetscCheck(!plate.body.plane_stress, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "This program does not take -plane_stress");
  PetscCall(PetscMalloc1(plate.body.cell_count, &plate.history));
  PetscCall(VecDuplicate(plate.equations.support_load, &displacement));

  PetscCall(CreateSolver(&plate, &snes));
  PetscCall(Pull(&plate, snes, displacement, &steps));
  PetscCall(SNESDestroy(&snes));
  if (compare) PetscCall(Compare(&plate, displacement, steps));

  PetscCall(VecDestroy(&displacement));
  PetscCall(PetscFree(plate.history));
  PetscCall(EquationsDestroy(&plate.equations));
  PetscCall(BodyDestroy(&plate.body));
  PetscCall(PetscFinalize());
  return 0;
}

/*TEST

  testset:
    output_file: output/empty.out
    filter: sed -e "/global steps, largest/d"
    args: -compare -pc_type bdd
    test:
      suffix: one_rank
      args: -snes_type relocalize -snes_relocalize_subdomains_per_rank 27 -pc_dd_subdomains_per_rank 27 -max_step_ratio 0.667
    test:
      suffix: three_ranks
      nsize: 3
      args: -snes_type relocalize -snes_relocalize_subdomains_per_rank 9 -pc_dd_subdomains_per_rank 9 -max_step_ratio 0.667
    test:
      suffix: preconditioner
      nsize: 2
      args: -cells 16 -steps 2 -npc_snes_type relocalize -npc_snes_relocalize_subdomains_per_rank 4 -pc_dd_subdomains_per_rank 4 -max_step_ratio 0.9

TEST*/
