static const char help[] =
  "A quarter of a thick rubber pipe under inner pressure, in plane strain. It is incompressible, with a linear pressure in each cell.\n\
Try: rubber -cells 8,16,8 -dll_append /path/to/libsubstruct.so -ksp_type projected -pc_type bdd\n\n";

#include "common/mixed.h"
#include "common/outcome.h"

/* In metres and pascals. */
static const PetscReal inner = 0.05, outer = 0.1, shear = 1e6, pressure = 2e4;

static void PlaceInPipe(PETSC_UNUSED PetscInt dim, PetscReal point[3])
{
  const PetscReal radius = inner + (outer - inner) * point[0], angle = PETSC_PI / 2 * point[1];

  point[0] = radius * PetscCosReal(angle);
  point[1] = radius * PetscSinReal(angle);
  point[2] *= outer - inner;
}

/* Lame's solution has the uniform mean stress t = P a^2 / (b^2 - a^2), and the radial displacement t b^2 / (2 shear r). */
static PetscErrorCode Compare(const MixedBody *body, Vec solution, PetscReal errors[2])
{
  const PetscReal    tension = pressure * PetscSqr(inner) / (PetscSqr(outer) - PetscSqr(inner)), spread = tension * PetscSqr(outer) / (2 * shear);
  const PetscScalar *value;
  PetscInt           first;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(solution, &first, NULL));
  PetscCall(VecGetArrayRead(solution, &value));
  for (PetscInt n = body->layouts[DISPLACEMENTS]->rstart; n < body->layouts[DISPLACEMENTS]->rend; n++) {
    const PetscScalar *u = value + MixedBodyRow(body, DISPLACEMENTS, n) - first;
    PetscReal          x[3];

    (void)MixedBodyLocate(body, DISPLACEMENTS, n, x);
    for (int c = 0; c < 2; c++) errors[0] = PetscMax(errors[0], PetscAbsScalar(u[c] / spread - x[c] / (x[0] * x[0] + x[1] * x[1])) * inner);
  }
  for (PetscInt q = body->layouts[PRESSURES]->rstart; q < body->layouts[PRESSURES]->rend; q++)
    if (q % (1 + body->dim) == 0) errors[1] = PetscMax(errors[1], PetscAbsScalar(value[MixedBodyRow(body, PRESSURES, q) - first] / tension + 1));
  PetscCall(VecRestoreArrayRead(solution, &value));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, errors, 2, MPIU_REAL, MPI_MAX, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  MixedBody body      = {.dim      = 3,
                         .order    = 2,
                         .cells    = {6, 12, 4},
                         .pressure = PRESSURE_PER_CELL,
                         .shear    = shear,
                         .place    = PlaceInPipe,
                         .held     = {{0, 0}, {HOLD_Y, HOLD_X}, {HOLD_Z, HOLD_Z}},
                         .pushed   = {{pressure, 0}}};
  PetscReal errors[2] = {0, 0};
  PetscInt  iterations;
  Mat       matrix;
  Vec       load, solution;
  KSP       ksp;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(MixedBodyReadCells(&body));
  PetscCall(MixedBodySetUp(&body));
  PetscCall(MixedBodyAssemble(&body, &matrix, &load));
  PetscCall(VecDuplicate(load, &solution));

  PetscCall(CreateDefaultSolver(matrix, &ksp));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPSolve(ksp, load, solution));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(Compare(&body, solution, errors));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%" PetscInt_FMT " iterations, relative error %.1e in the displacement and %.1e in the pressure\n", iterations,
                        (double)errors[0], (double)errors[1]));
  PetscCheck(errors[0] < 1e-3 && errors[1] < 1e-2, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "The pipe is not Lame's; refine it, or lower -ksp_rtol");

  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&solution));
  PetscCall(VecDestroy(&load));
  PetscCall(MatDestroy(&matrix));
  PetscCall(MixedBodyDestroy(&body));
  PetscCall(PetscFinalize());
  return 0;
}

/*TEST

  test:
    suffix: pipe
    output_file: output/empty.out
    filter: sed -e "/relative error/d"
    nsize: 2
    args: -cells 6,8,2 -dll_append ${SUBSTRUCT_LIBRARY} -ksp_type projected -pc_type bdd -pc_dd_subdomains_per_rank 3 -ksp_max_it 60

TEST*/
