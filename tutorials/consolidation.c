static const char help[] =
  "Terzaghi's consolidation: a layer of saturated clay is loaded at once, and drains through its top. Biot's equations have their usual\n\
signs and SI units, on Taylor-Hood elements.\n\
Try: consolidation -cells 8,8,12 -dll_append /path/to/libsubstruct.so -ksp_type projected -pc_type bdd\n\n";

#include "common/mixed.h"
#include "common/outcome.h"

/* In metres, pascals and seconds. The mobility is the permeability over the water's viscosity. Grains and water are incompressible. */
static const PetscReal depth = 10, shear = 4e6, lame = 6e6, mobility = 1e-12, weight = 1e5;
/* The time factor c t / depth^2 at the end, with c = mobility (lame + 2 shear). */
static const PetscReal final_time = 0.2;

static void PlaceInLayer(PetscInt dim, PetscReal point[3])
{
  for (PetscInt d = 0; d < dim; d++) point[d] *= depth;
}

/* The pore pressure at a height, over the weight. */
static PetscReal Terzaghi(PetscReal height)
{
  PetscReal sum = 0;

  for (int k = 0; k < 10; k++) {
    const PetscReal wave = (k + 0.5) * PETSC_PI;

    sum += 2 / wave * PetscSinReal(wave * (1 - height / depth)) * PetscExpReal(-wave * wave * final_time);
  }
  return sum;
}

static PetscErrorCode Compare(const MixedBody *body, Vec state, PetscReal *error)
{
  const PetscScalar *value;
  PetscInt           first;

  PetscFunctionBeginUser;
  *error = 0;
  PetscCall(VecGetOwnershipRange(state, &first, NULL));
  PetscCall(VecGetArrayRead(state, &value));
  for (PetscInt q = body->layouts[PRESSURES]->rstart; q < body->layouts[PRESSURES]->rend; q++) {
    PetscReal x[3];

    (void)MixedBodyLocate(body, PRESSURES, q, x);
    *error = PetscMax(*error, PetscAbsScalar(value[MixedBodyRow(body, PRESSURES, q) - first] / weight - Terzaghi(x[body->dim - 1])));
  }
  PetscCall(VecRestoreArrayRead(state, &value));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, error, 1, MPIU_REAL, MPI_MAX, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix that gives a state's water content in the pressures' rows: that of a step without flow, less its other rows. */
static PetscErrorCode CreateContent(MixedBody body, Mat *content)
{
  IS displacements;

  PetscFunctionBeginUser;
  body.diffusion = 0;
  PetscCall(MixedBodyAssemble(&body, content, NULL));
  PetscCall(MixedBodyGetField(&body, DISPLACEMENTS, &displacements));
  PetscCall(MatZeroRowsIS(*content, displacements, 0, NULL, NULL));
  PetscCall(ISDestroy(&displacements));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Implicit Euler. The matrix stays the same, so there is one set-up, and each solve gains from those before it. */
static PetscErrorCode Consolidate(const MixedBody *body, PetscInt steps, Vec *state, PetscInt *total)
{
  Mat matrix, content;
  Vec forces, load;
  KSP ksp;

  PetscFunctionBeginUser;
  PetscCall(MixedBodyAssemble(body, &matrix, &forces));
  PetscCall(CreateContent(*body, &content));
  PetscCall(MatCreateVecs(matrix, state, &load));
  PetscCall(CreateDefaultSolver(matrix, &ksp));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  *total = 0;
  for (PetscInt step = 0; step < steps; step++) {
    PetscInt iterations;

    PetscCall(MatMultAdd(content, *state, forces, load));
    PetscCall(KSPSolve(ksp, load, *state));
    PetscCall(KSPGetIterationNumber(ksp, &iterations));
    *total += iterations;
  }
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&load));
  PetscCall(VecDestroy(&forces));
  PetscCall(MatDestroy(&content));
  PetscCall(MatDestroy(&matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  MixedBody body = {
    .dim = 3, .order = 2, .cells = {6, 6, 10}, .pressure = PRESSURE_CONTINUOUS, .shear = shear, .lame = lame, .usual_sign = PETSC_TRUE, .place = PlaceInLayer};
  PetscInt  steps = 40, total;
  PetscReal error;
  Vec       state;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(MixedBodyReadCells(&body));
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Consolidation", NULL);
  PetscCall(PetscOptionsBoundedInt("-steps", "Time steps", NULL, steps, &steps, NULL, 1));
  PetscOptionsEnd();
  for (PetscInt d = 0; d < body.dim; d++) body.held[d][0] = body.held[d][1] = 1 << d;
  body.held[body.dim - 1][1]   = DRAINED;
  body.pushed[body.dim - 1][1] = weight;
  const PetscReal time_step    = final_time * depth * depth / (mobility * (lame + 2 * shear)) / (PetscReal)steps;

  body.diffusion = mobility * time_step;
  PetscCall(MixedBodySetUp(&body));
  PetscCall(Consolidate(&body, steps, &state, &total));
  PetscCall(Compare(&body, state, &error));
  PetscCall(
    PetscPrintf(PETSC_COMM_WORLD, "%" PetscInt_FMT " iterations in %" PetscInt_FMT " steps, pressure error %.1e of the weight\n", total, steps, (double)error));
  PetscCheck(error < 1e-2, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "The pressure is not Terzaghi's; take more steps or cells");

  PetscCall(VecDestroy(&state));
  PetscCall(MixedBodyDestroy(&body));
  PetscCall(PetscFinalize());
  return 0;
}

/*TEST

  test:
    suffix: terzaghi
    output_file: output/empty.out
    filter: sed -e "/pressure error/d"
    nsize: 2
    args: -cells 12,12 -dll_append ${SUBSTRUCT_LIBRARY} -ksp_type projected -pc_type feti -pc_dd_subdomains_per_rank 3 -ksp_max_it 60

TEST*/
