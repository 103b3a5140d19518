static const char help[] = "A cantilever of 4 by 1 that is released under its own weight, and swings: M u'' + K u = f under TS.\n\
Try: dynamics -cells 32 -ts_monitor -dll_append /path/to/libsubstruct.so -ksp_type projected -pc_type bdd\n\n";

#include "common/equations.h"
#include <petscts.h>

/* Density and gravity are 1, and each node of a cell has a quarter of its mass. */
typedef struct {
  Body      body;
  Equations equations;
  Vec       mass, weight, work;
  PetscReal node_mass;
  PetscReal shift;                             /* of the mass in the Jacobian, as last assembled */
  PetscReal deflection, largest_energy, drift; /* the extremes so far */
} Beam;

/* Each rank has a stretch of the 4 n by n cells. */
static PetscErrorCode CreateMesh(PetscInt n, Beam *beam)
{
  const PetscReal gravity[3] = {0, -1, 0};
  Body           *body       = &beam->body;
  PetscInt        mine = PETSC_DECIDE, all = 4 * n, end;

  PetscFunctionBeginUser;
  PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &mine, &all));
  PetscCallMPI(MPI_Scan(&mine, &end, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  PetscCall(BodyCreate(2, mine ? (mine + 1) * (n + 1) : 0, mine * n, body));
  for (PetscInt k = 0; k < body->node_count; k++) {
    const PetscInt i = end - mine + k / (n + 1), j = k % (n + 1);

    body->nodes[k] = (BodyNode){.label = i * (n + 1) + j, .clamped = (PetscBool)(i == 0), .position = {(PetscReal)i / n, (PetscReal)j / n}};
  }
  for (PetscInt c = 0; c < body->cell_count; c++) {
    const PetscInt k = c + c / n, corners[4] = {k, k + n + 1, k + n + 2, k + 1};

    body->cells[c].node_count = 4;
    PetscCall(PetscArraycpy(body->cells[c].nodes, corners, 4));
    PetscCall(BodyCellAddWeight(body, &body->cells[c], gravity));
  }
  beam->node_mass = 0.25 / (PetscReal)(n * n);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AssembleMass(Beam *beam)
{
  PetscScalar masses[8];
  PetscInt    rows[8];

  PetscFunctionBeginUser;
  for (int k = 0; k < 8; k++) masses[k] = beam->node_mass;
  PetscCall(VecDuplicate(beam->equations.support_load, &beam->mass));
  PetscCall(VecSetOption(beam->mass, VEC_IGNORE_NEGATIVE_INDICES, PETSC_TRUE));
  for (PetscInt c = 0; c < beam->body.cell_count; c++) {
    NumberingGetCellRows(&beam->equations.numbering, &beam->body, &beam->body.cells[c], rows);
    PetscCall(VecSetValuesLocal(beam->mass, 8, rows, masses, ADD_VALUES));
  }
  PetscCall(VecAssemblyBegin(beam->mass));
  PetscCall(VecAssemblyEnd(beam->mass));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Residual(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal time, Vec u, PETSC_UNUSED Vec v, Vec a, Vec residual, void *context)
{
  Beam *beam = (Beam *)context;

  PetscFunctionBeginUser;
  PetscCall(VecPointwiseMult(beam->work, beam->mass, a));
  PetscCall(MatMult(beam->equations.stiffness, u, residual));
  PetscCall(VecAXPBYPCZ(residual, 1, -1, 1, beam->work, beam->weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* K + shift M. While the time step stays the same the matrix is left alone, and so the preconditioner keeps its set-up. */
static PetscErrorCode Jacobian(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal time, PETSC_UNUSED Vec u, PETSC_UNUSED Vec v, PETSC_UNUSED Vec a,
                               PETSC_UNUSED PetscReal velocity_shift, PetscReal shift, PETSC_UNUSED Mat jacobian, Mat matrix, void *context)
{
  Beam *beam = (Beam *)context;

  PetscFunctionBeginUser;
  if (shift == beam->shift) PetscFunctionReturn(PETSC_SUCCESS);
  beam->shift = shift;
  PetscCall(MatZeroEntries(matrix));
  for (PetscInt c = 0; c < beam->body.cell_count; c++) {
    PetscScalar values[8 * 8];
    PetscInt    rows[8];

    NumberingGetCellRows(&beam->equations.numbering, &beam->body, &beam->body.cells[c], rows);
    PetscCall(BodyCellStiffness(&beam->body, &beam->body.cells[c], values));
    for (int k = 0; k < 8; k++) values[9 * k] += shift * beam->node_mass;
    PetscCall(MatSetValuesLocal(matrix, 8, rows, 8, rows, values, ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The default scheme has no damping, so kinetic plus strain energy equals the work of the weight, up to the error of the linear solves. */
static PetscErrorCode WatchEnergy(TS ts)
{
  Beam       *beam;
  Vec         u, v;
  PetscScalar kinetic, strain, work;
  PetscReal   deflection;

  PetscFunctionBeginUser;
  PetscCall(TSGetApplicationContext(ts, &beam));
  PetscCall(TS2GetSolution(ts, &u, &v));
  PetscCall(VecPointwiseMult(beam->work, beam->mass, v));
  PetscCall(VecDot(beam->work, v, &kinetic));
  PetscCall(MatMult(beam->equations.stiffness, u, beam->work));
  PetscCall(VecDot(beam->work, u, &strain));
  PetscCall(VecDot(beam->weight, u, &work));
  PetscCall(VecNorm(u, NORM_INFINITY, &deflection));
  beam->deflection     = PetscMax(beam->deflection, deflection);
  beam->largest_energy = PetscMax(beam->largest_energy, PetscAbsScalar(work));
  beam->drift          = PetscMax(beam->drift, PetscAbsScalar((kinetic + strain) / 2 - work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first mode has a period of about 100. The problem is not declared TS_LINEAR: TSALPHA2 updates the velocity when it evaluates the residual,
   which SNESKSPONLY does not do after its solve. */
static PetscErrorCode CreateStepper(Beam *beam, Mat jacobian, TS *ts)
{
  SNES snes;
  KSP  ksp;
  PC   pc;

  PetscFunctionBeginUser;
  PetscCall(TSCreate(PETSC_COMM_WORLD, ts));
  PetscCall(TSSetType(*ts, TSALPHA2));
  PetscCall(TSSetI2Function(*ts, NULL, Residual, beam));
  PetscCall(TSSetI2Jacobian(*ts, jacobian, jacobian, Jacobian, beam));
  PetscCall(TSSetApplicationContext(*ts, beam));
  PetscCall(TSSetPostStep(*ts, WatchEnergy));
  PetscCall(TSSetTimeStep(*ts, 4));
  PetscCall(TSSetMaxTime(*ts, 100));
  PetscCall(TSSetExactFinalTime(*ts, TS_EXACTFINALTIME_STEPOVER));
  PetscCall(TSGetSNES(*ts, &snes));
  PetscCall(SNESSetTolerances(snes, PETSC_DEFAULT, 1e-6, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCJACOBI));
  PetscCall(TSSetFromOptions(*ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Report(TS ts, const Beam *beam)
{
  const PetscReal drift     = beam->largest_energy > 0 ? beam->drift / beam->largest_energy : 0;
  PetscReal       max_drift = PETSC_MAX_REAL, expected = 0;
  PetscInt        steps, iterations;

  PetscFunctionBeginUser;
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Checks", NULL);
  PetscCall(PetscOptionsReal("-max_drift", "Fail if the energy drifts by more, over the weight's largest work", NULL, max_drift, &max_drift, NULL));
  PetscCall(PetscOptionsReal("-expect_displacement", "Fail unless the largest displacement is this", NULL, expected, &expected, NULL));
  PetscOptionsEnd();
  PetscCall(TSGetStepNumber(ts, &steps));
  PetscCall(TSGetKSPIterations(ts, &iterations));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%" PetscInt_FMT " steps, %" PetscInt_FMT " linear iterations, largest displacement %.5e, energy drift %.1e\n", steps,
                        iterations, (double)beam->deflection, (double)drift));
  PetscCheck(drift <= max_drift, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "The energy drifts by more than %g", (double)max_drift);
  PetscCheck(expected == 0 || PetscAbsReal(beam->deflection / expected - 1) <= 1e-4, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED,
             "The largest displacement is not %g", (double)expected);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt cells = 16;
  Beam     beam  = {.shift = -1};
  Mat      jacobian;
  Vec      u, v;
  TS       ts;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Beam", NULL);
  PetscCall(PetscOptionsBoundedInt("-cells", "Cells across the beam", NULL, cells, &cells, NULL, 1));
  PetscOptionsEnd();
  PetscCall(CreateMesh(cells, &beam));
  PetscCall(EquationsAssemble(&beam.body, &beam.equations));
  PetscCall(EquationsCheckDefaults(&beam.equations));
  PetscCall(AssembleMass(&beam));
  Vec *vectors[] = {&beam.weight, &beam.work, &u, &v};
  for (int k = 0; k < 4; k++) PetscCall(VecDuplicate(beam.mass, vectors[k]));
  PetscCall(EquationsGetLoad(&beam.equations, &beam.body, 0, beam.weight));
  PetscCall(MatDuplicate(beam.equations.stiffness, MAT_DO_NOT_COPY_VALUES, &jacobian));

  PetscCall(CreateStepper(&beam, jacobian, &ts));
  PetscCall(TS2SetSolution(ts, u, v));
  PetscCall(TSSolve(ts, NULL));
  PetscCall(Report(ts, &beam));

  PetscCall(TSDestroy(&ts));
  PetscCall(MatDestroy(&jacobian));
  for (int k = 0; k < 4; k++) PetscCall(VecDestroy(vectors[k]));
  PetscCall(VecDestroy(&beam.mass));
  PetscCall(EquationsDestroy(&beam.equations));
  PetscCall(BodyDestroy(&beam.body));
  PetscCall(PetscFinalize());
  return 0;
}

/*TEST

  # The beam overshoots to about twice its static deflection. A direct solver gives the expected value.
  test:
    suffix: swing
    output_file: output/empty.out
    filter: sed -e "/energy drift/d"
    nsize: 2
    args: -expect_displacement 746.629 -max_drift 1e-6 -ksp_max_it 40
    args: -dll_append ${SUBSTRUCT_LIBRARY} -ksp_type {{projected cg}} -pc_type {{bdd feti}} -pc_dd_subdomains_per_rank 4

TEST*/
