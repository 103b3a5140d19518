static const char help[] = "Generalised inverses of saddle points, in any units and with either sign of the pressures' rows.\n\n";

#include "factor/factor.h"
#include "support/support.h"

/* Stokes flow on a staggered grid: a velocity for each side of a cell, and a pressure for each cell. */
enum { CELLS = 12, SIDES = CELLS * (CELLS + 1), VELOCITIES = 2 * SIDES, PRESSURES = CELLS * CELLS, SIZE = VELOCITIES + PRESSURES, VECTORS = 3 };

typedef struct {
  const char *name;
  PetscReal   compliance; /* the pressures' diagonal is minus this */
  PetscReal   drift;      /* a part of the velocities' block that is not symmetric */
  PetscBool   enclosed;   /* walls leave the pressure's constant free; without them the two translations are */
  PetscInt    kernel, negatives;
  PetscBool   built_in;
} Flow;

/* The matrix is multiplied by these from both sides, and the pressures' rows by the sign too. */
typedef struct {
  PetscReal velocity, pressure, sign;
} Units;

static PetscReal Unit(Units units, PetscInt i)
{
  return i < VELOCITIES ? units.velocity : units.pressure;
}

static void Link(Flow flow, PetscInt a, PetscInt b, PetscReal dense[SIZE][SIZE])
{
  dense[a][a] += 1;
  dense[b][b] += 1 + flow.drift;
  dense[a][b] -= 1;
  dense[b][a] -= 1 + flow.drift;
}

/* Side (along, across) of direction d lies between the cells along - 1 and along. */
static void AddSide(Flow flow, PetscInt d, PetscInt along, PetscInt across, PetscReal dense[SIZE][SIZE])
{
  const PetscInt side = d * SIDES + along * CELLS + across;

  if (along) Link(flow, side - CELLS, side, dense);
  if (across) Link(flow, side - 1, side, dense);
  if (flow.enclosed && along % CELLS == 0) {
    dense[side][side] += 1;
    return;
  }
  for (PetscInt k = PetscMax(along - 1, 0); k <= PetscMin(along, CELLS - 1); k++) {
    const PetscInt cell = VELOCITIES + (d ? k * CELLS + across : across * CELLS + k);

    dense[cell][side] = dense[side][cell] = k == along ? -1 : 1;
    dense[cell][cell]                     = -flow.compliance;
  }
}

static PetscErrorCode CreateMatrix(Flow flow, Units units, Sparse *matrix)
{
  static PetscReal dense[SIZE][SIZE];
  PetscInt         entries = 0;

  PetscFunctionBeginUser;
  memset(dense, 0, sizeof(dense));
  for (PetscInt side = 0; side < VELOCITIES; side++) AddSide(flow, side / SIDES, side % SIDES / CELLS, side % CELLS, dense);
  PetscCall(SparseAllocate(SIZE, 7 * SIZE, matrix));
  for (PetscInt i = 0; i < SIZE; i++) {
    for (PetscInt j = 0; j < SIZE; j++) {
      if (i != j && dense[i][j] == 0) continue;
      matrix->column[entries]  = j;
      matrix->value[entries++] = (i < VELOCITIES ? 1 : units.sign) * Unit(units, i) * dense[i][j] * Unit(units, j);
    }
    matrix->start[i + 1] = entries;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest error, without the units, in K K^+ K = K and K R = 0. `matrix` is K in the given form. */
static PetscErrorCode MeasureError(const Inverse *inverse, Form form, const Sparse *matrix, Units units, PetscReal *error)
{
  PetscScalar x[SIZE * VECTORS], load[SIZE * VECTORS], again[SIZE * VECTORS], work[SIZE * VECTORS];

  PetscFunctionBeginUser;
  *error = 0;
  for (PetscInt k = 0; k < SIZE * VECTORS; k++) x[k] = Pseudorandom(5, k) / Unit(units, k / VECTORS);
  SparseMultiplyTrailing(matrix, 0, VECTORS, x, load);
  PetscCall(PetscArraycpy(x, load, SIZE * VECTORS));
  PetscCall(InverseApply(inverse, form, 0, VECTORS, x, work));
  SparseMultiplyTrailing(matrix, 0, VECTORS, x, again);
  for (PetscInt k = 0; k < SIZE * VECTORS; k++) *error = PetscMax(*error, PetscAbsScalar(again[k] - load[k]) / Unit(units, k / VECTORS));
  for (PetscInt j = 0; j < inverse->kernel; j++) {
    DenseCopyColumns(SIZE, 1, inverse->vectors[form] + j, inverse->modes, x, 1);
    SparseMultiplyTrailing(matrix, 0, 1, x, load);
    for (PetscInt i = 0; i < SIZE; i++) *error = PetscMax(*error, PetscAbsScalar(load[i]) / Unit(units, i));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The inverse comes from the last flow with this pattern, as in a second set-up. With `fixed`, two velocities and a pressure are regularised beforehand. */
static PetscErrorCode CheckFlow(Flow flow, Units units, PetscBool fixed, Inverse *inverse)
{
  const InnerOptions options   = {0};
  const PetscBool    hermitian = (PetscBool)(units.sign > 0 && flow.drift == 0);
  PetscInt           fixing[]  = {SIDES / 2, SIDES + SIDES / 3, SIZE - PRESSURES / 2};
  Fault              fault     = {0};
  Sparse             matrix[2];
  PetscBool          done;
  PetscReal          error;

  PetscFunctionBeginUser;
  PetscCall(CreateMatrix(flow, units, &matrix[PLAIN]));
  PetscCall(SparseAdjoint(&matrix[PLAIN], &matrix[ADJOINT]));
  const Inversion inversion = {.matrix = matrix, .hermitian = hermitian, .fixing_count = fixed ? LENGTH(fixing) : 0, .fixing = fixing, .options = &options};

  PetscCall(InverseSetUp(inverse, inversion, &done, &fault));
  PetscCheck(done, PETSC_COMM_SELF, PETSC_ERR_PLIB, "%s: no inverse was found", flow.name);
  PetscCall(Expect(NULL, inverse->kernel == flow.kernel && FactorIsBuiltIn(inverse->factor) == flow.built_in, "%s: a kernel of %" PetscInt_FMT " from %s",
                   flow.name, inverse->kernel, FactorName(inverse->factor)));
  if (hermitian && flow.built_in)
    PetscCall(Expect(NULL, inverse->negatives == flow.negatives, "%s: %" PetscInt_FMT " negative eigenvalues", flow.name, inverse->negatives));
  for (Form form = PLAIN; form <= ADJOINT; form++) {
    PetscCall(MeasureError(inverse, form, &matrix[form], units, &error));
    PetscCall(Expect(NULL, error < 1e-10, "%s: an error of %.1e with velocities in %g", flow.name, (double)error, (double)units.velocity));
    PetscCall(SparseDestroy(&matrix[form]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Units units[] = {{1, 1, 1}, {1e6, 1e-9, 1}, {1e-8, 1e5, -1}, {1, 1, -1}};
  const Flow  flows[] = {
     {"floating", 0, 0, PETSC_FALSE, 2, PRESSURES, PETSC_TRUE},
     {"floating, compliant", 1e-9, 0, PETSC_FALSE, 2, PRESSURES, PETSC_TRUE},
     {"not symmetric", 0, 0.1, PETSC_FALSE, 2, 0, PETSC_FALSE},
     {"enclosed", 0, 0, PETSC_TRUE, 1, PRESSURES - 1, PETSC_TRUE},
     {"enclosed, compliant", 1e-3, 0, PETSC_TRUE, 0, PRESSURES, PETSC_TRUE},
  };
  const Flow misleading  = {"a positive trace on the pressures' diagonal", -1e-9, 0, PETSC_FALSE, 2, 0, PETSC_FALSE}; /* delays every column */
  Inverse    inverses[2] = {{0}};

  PetscCall(TestBegin(&argc, &argv, help));
  for (PetscInt u = 0; u < LENGTH(units); u++)
    for (PetscInt f = 0; f < LENGTH(flows); f++)
      for (int fixed = 0; fixed < 2; fixed++)
        if (flows[f].built_in || units[u].velocity == 1) PetscCall(CheckFlow(flows[f], units[u], (PetscBool)fixed, &inverses[flows[f].enclosed]));
  PetscCall(CheckFlow(misleading, units[0], PETSC_TRUE, &inverses[0]));
  for (int k = 0; k < 2; k++) PetscCall(InverseDestroy(&inverses[k]));
  PetscCall(Passed("saddle points"));
  return TestEnd();
}

/*TEST

  test:
    suffix: stokes

TEST*/
