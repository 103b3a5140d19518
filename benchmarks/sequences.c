static const char help[] = "Solves the sequence of linear systems of a nonlinear beam, with whatever solver the options name. One end is clamped.\n\
  newton  Neo-Hookean rubber sags by two thirds of its length, in 5 steps of Newton's method to 1e-8\n\
  damage  a crack grows from a notch as the other end is pulled, in 10 steps of 4 solves that each start from the last answer\n\n";

#include <petscdmda.h>
#include "common/outcome.h"

enum { NODES = 8, UNKNOWNS = 3 * NODES, LENGTH = 3 };
enum { NEWTON_STEPS = 5, MOST_CORRECTIONS = 20, DAMAGE_STEPS = 10, PASSES = 4 };

static const PetscReal shear = 0.385, lame = 0.577, weight_step = 0.004, newton_tolerance = 1e-8;
/* A cell has half its damage at that energy density. */
static const PetscReal pull_step = 0.012, critical_energy = 4e-3, broken_stiffness = 1e-6;

/* The corners in the order of DMDAGetElements() */
static const int corner[NODES][3] = {{-1, -1, -1}, {1, -1, -1}, {1, 1, -1}, {-1, 1, -1}, {-1, -1, 1}, {1, -1, 1}, {1, 1, 1}, {-1, 1, 1}};

typedef struct {
  DM              grid;
  PetscInt        across, cells; /* cells across the beam, and on this rank */
  const PetscInt *nodes;
  PetscReal       gradient[NODES][NODES][3], volume; /* at each Gauss point, of each shape function; and a point's share of a cell */
  PetscReal      *history;                           /* the largest energy density that each cell has had */
  IS              held;
  Mat             matrix;
  Vec             u, local, load;
  KSP             ksp;
} Beam;

static void Tabulate(Beam *beam)
{
  const PetscReal side = 1 / (PetscReal)beam->across, gauss = 1 / PetscSqrtReal(3);

  beam->volume = side * side * side / NODES;
  for (int q = 0; q < NODES; q++)
    for (int a = 0; a < NODES; a++)
      for (int i = 0; i < 3; i++) {
        const int j = (i + 1) % 3, k = (i + 2) % 3;

        beam->gradient[q][a][i] = corner[a][i] * (1 + gauss * corner[q][j] * corner[a][j]) * (1 + gauss * corner[q][k] * corner[a][k]) / (4 * side);
      }
}

/* Adds a Gauss point's share of the tangent and of the inner forces, for the energy shear (F : F - 3) / 2 - shear ln J + lame (ln J)^2 / 2. */
static void AddPoint(const Beam *beam, int q, PetscReal u[NODES][3], PetscScalar tangent[UNKNOWNS][UNKNOWNS], PetscScalar force[UNKNOWNS])
{
  const PetscReal(*g)[3] = beam->gradient[q];
  PetscReal F[3][3]      = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}, cofactor[3][3], h[NODES][3]; /* h = F^-T g */

  for (int a = 0; a < NODES; a++)
    for (int k = 0; k < 9; k++) F[k / 3][k % 3] += u[a][k / 3] * g[a][k % 3];
  for (int i = 0; i < 3; i++)
    for (int j = 0; j < 3; j++)
      cofactor[i][j] = F[(i + 1) % 3][(j + 1) % 3] * F[(i + 2) % 3][(j + 2) % 3] - F[(i + 1) % 3][(j + 2) % 3] * F[(i + 2) % 3][(j + 1) % 3];
  const PetscReal J = F[0][0] * cofactor[0][0] + F[0][1] * cofactor[0][1] + F[0][2] * cofactor[0][2], tension = lame * PetscLogReal(J) - shear;

  for (int a = 0; a < NODES; a++)
    for (int i = 0; i < 3; i++) {
      h[a][i] = (cofactor[i][0] * g[a][0] + cofactor[i][1] * g[a][1] + cofactor[i][2] * g[a][2]) / J;
      force[3 * a + i] += beam->volume * (shear * (F[i][0] * g[a][0] + F[i][1] * g[a][1] + F[i][2] * g[a][2]) + tension * h[a][i]);
    }
  for (int a = 0; a < NODES; a++)
    for (int b = 0; b < NODES; b++)
      for (int i = 0; i < 3; i++) {
        tangent[3 * a + i][3 * b + i] += beam->volume * shear * (g[a][0] * g[b][0] + g[a][1] * g[b][1] + g[a][2] * g[b][2]);
        for (int j = 0; j < 3; j++) tangent[3 * a + i][3 * b + j] += beam->volume * (lame * h[a][i] * h[b][j] - tension * h[a][j] * h[b][i]);
      }
}

static void Integrate(const Beam *beam, PetscReal u[NODES][3], PetscScalar tangent[UNKNOWNS][UNKNOWNS], PetscScalar force[UNKNOWNS])
{
  memset(tangent, 0, sizeof(PetscScalar[UNKNOWNS][UNKNOWNS]));
  memset(force, 0, sizeof(PetscScalar[UNKNOWNS]));
  for (int q = 0; q < NODES; q++) AddPoint(beam, q, u, tangent, force);
}

/* The small-strain stiffness of a cell, after its damage has grown to suit the displacement. */
static void Soften(const Beam *beam, PetscReal u[NODES][3], PetscScalar sound[UNKNOWNS][UNKNOWNS], PetscReal *history, PetscScalar tangent[UNKNOWNS][UNKNOWNS])
{
  PetscReal energy = 0;

  for (int i = 0; i < UNKNOWNS; i++)
    for (int j = 0; j < UNKNOWNS; j++) energy += u[i / 3][i % 3] * PetscRealPart(sound[i][j]) * u[j / 3][j % 3] / 2;
  *history                  = PetscMax(*history, energy / (NODES * beam->volume));
  const PetscReal stiffness = PetscSqr(1 / (1 + *history / critical_energy)) + broken_stiffness;

  for (int i = 0; i < UNKNOWNS; i++)
    for (int j = 0; j < UNKNOWNS; j++) tangent[i][j] = stiffness * sound[i][j];
}

/* The matrix at the displacement so far, and the load: for Newton's method the weight less the inner forces, for damage that of the pulled end. */
static PetscErrorCode Assemble(Beam *beam, PetscReal weight, Vec pulled)
{
  const PetscScalar *local;
  PetscScalar        sound[UNKNOWNS][UNKNOWNS], tangent[UNKNOWNS][UNKNOWNS], force[UNKNOWNS];
  PetscReal          u[NODES][3] = {{0}};

  PetscFunctionBeginUser;
  Integrate(beam, u, sound, force);
  PetscCall(MatZeroEntries(beam->matrix));
  PetscCall(VecSet(beam->load, 0));
  PetscCall(DMGlobalToLocal(beam->grid, beam->u, INSERT_VALUES, beam->local));
  PetscCall(VecGetArrayRead(beam->local, &local));
  for (PetscInt c = 0; c < beam->cells; c++) {
    const PetscInt *nodes = beam->nodes + NODES * c;

    for (int k = 0; k < UNKNOWNS; k++) u[k / 3][k % 3] = PetscRealPart(local[3 * nodes[k / 3] + k % 3]);
    if (pulled) Soften(beam, u, sound, &beam->history[c], tangent);
    else Integrate(beam, u, tangent, force);
    PetscCall(MatSetValuesBlockedLocal(beam->matrix, NODES, nodes, NODES, nodes, tangent[0], ADD_VALUES));
    if (pulled) continue;
    for (int k = 0; k < UNKNOWNS; k++) force[k] = -force[k] - (k % 3 == 2 ? weight * beam->volume : 0);
    PetscCall(VecSetValuesBlockedLocal(beam->load, NODES, nodes, force, ADD_VALUES));
  }
  PetscCall(VecRestoreArrayRead(beam->local, &local));
  PetscCall(MatAssemblyBegin(beam->matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(beam->matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(VecAssemblyBegin(beam->load));
  PetscCall(VecAssemblyEnd(beam->load));
  PetscCall(MatZeroRowsColumnsIS(beam->matrix, beam->held, 1 / (PetscReal)beam->across, pulled, pulled ? beam->load : NULL));
  if (!pulled) PetscCall(VecISSet(beam->load, beam->held, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Beam *beam, Vec x, Outcome *outcome)
{
  PetscReal size, left;
  PetscInt  iterations;
  Vec       defect;

  PetscFunctionBeginUser;
  PetscCall(KSPSetOperators(beam->ksp, beam->matrix, beam->matrix));
  Timed(outcome->setup_time, KSPSetUp(beam->ksp));
  Timed(outcome->solve_time, KSPSolve(beam->ksp, beam->load, x));
  PetscCall(KSPGetConvergedReason(beam->ksp, &outcome->reason));
  PetscCall(KSPGetIterationNumber(beam->ksp, &iterations));
  PetscCall(VecDuplicate(x, &defect));
  PetscCall(MatResidual(beam->matrix, beam->load, x, defect));
  PetscCall(VecNorm(defect, NORM_2, &left));
  PetscCall(VecNorm(beam->load, NORM_2, &size));
  PetscCall(VecDestroy(&defect));
  outcome->loads++;
  outcome->all_iterations += iterations;
  outcome->iterations = PetscMax(outcome->iterations, iterations);
  outcome->residual   = PetscMax(outcome->residual, left / size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunNewton(Beam *beam, Vec correction, Outcome *outcome)
{
  PetscFunctionBeginUser;
  for (int step = 1; step <= NEWTON_STEPS; step++) {
    PetscReal first = 0, size;

    for (int k = 0; outcome->reason >= 0; k++) {
      Timed(outcome->assembly_time, Assemble(beam, step * weight_step, NULL));
      PetscCall(VecNorm(beam->load, NORM_2, &size));
      if (!k) first = size;
      if (size <= newton_tolerance * first) break;
      PetscCheck(k < MOST_CORRECTIONS, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "Newton's method has not converged in step %d", step);
      PetscCall(Solve(beam, correction, outcome));
      PetscCall(VecAXPY(beam->u, 1, correction));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The notch is one cell wide, and reaches through three tenths of the depth. */
static PetscErrorCode CutNotch(Beam *beam)
{
  DMDALocalInfo info;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(beam->grid, &info));
  for (PetscInt c = 0; c < beam->cells; c++) {
    const PetscInt node = beam->nodes[NODES * c], x = info.gxs + node % info.gxm, z = info.gzs + node / (info.gxm * info.gym);

    if (x == LENGTH * beam->across / 2 && 10 * z < 3 * beam->across) beam->history[c] = critical_energy / broken_stiffness;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The displacement that is prescribed is a uniform stretch. */
static PetscErrorCode RunDamage(Beam *beam, Vec pulled, Outcome *outcome)
{
  PetscBool direct;
  Vec       positions;

  PetscFunctionBeginUser;
  PetscCall(CutNotch(beam));
  PetscCall(DMGetCoordinates(beam->grid, &positions));
  PetscCall(PetscObjectTypeCompare((PetscObject)beam->ksp, KSPPREONLY, &direct));
  PetscCall(KSPSetInitialGuessNonzero(beam->ksp, (PetscBool)!direct));
  for (int k = 0; k < DAMAGE_STEPS * PASSES && outcome->reason >= 0; k++) {
    const int         step      = k / PASSES + 1;
    const PetscScalar scales[3] = {step * pull_step / LENGTH, 0, 0};

    PetscCall(VecCopy(positions, pulled));
    PetscCall(VecStrideScaleAll(pulled, scales));
    Timed(outcome->assembly_time, Assemble(beam, 0, pulled));
    PetscCall(Solve(beam, beam->u, outcome));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All unknowns of the first end, and the axial ones of the other if it is pulled. */
static PetscErrorCode ListHeld(PetscBool pulled, Beam *beam)
{
  DMDALocalInfo info;
  PetscInt      first, end, count = 0, *rows;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(beam->grid, &info));
  PetscCall(VecGetOwnershipRange(beam->u, &first, &end));
  PetscCall(PetscMalloc1(end - first, &rows));
  for (PetscInt i = 0; i < end - first; i++) {
    const PetscInt x = info.xs + i / 3 % info.xm;

    if (!x || (pulled && x == info.mx - 1 && i % 3 == 0)) rows[count++] = first + i;
  }
  PetscCall(ISCreateGeneral(PETSC_COMM_WORLD, count, rows, PETSC_OWN_POINTER, &beam->held));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GiveHints(const Beam *beam)
{
  MatNullSpace motions;
  Vec          positions;

  PetscFunctionBeginUser;
  PetscCall(DMGetCoordinates(beam->grid, &positions));
  PetscCall(MatNullSpaceCreateRigidBody(positions, &motions));
  PetscCall(MatSetNearNullSpace(beam->matrix, motions));
  PetscCall(MatNullSpaceDestroy(&motions));
  PetscCall(MatSetOption(beam->matrix, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(MatSetOption(beam->matrix, MAT_SYMMETRY_ETERNAL, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BeamCreate(PetscInt across, Beam *beam)
{
  const DMBoundaryType none = DM_BOUNDARY_NONE;
  PetscInt             nodes;

  PetscFunctionBeginUser;
  *beam = (Beam){.across = across};
  Tabulate(beam);
  PetscCall(DMDACreate3d(PETSC_COMM_WORLD, none, none, none, DMDA_STENCIL_BOX, LENGTH * across + 1, across + 1, across + 1, PETSC_DECIDE, PETSC_DECIDE,
                         PETSC_DECIDE, 3, 1, NULL, NULL, NULL, &beam->grid));
  PetscCall(DMSetUp(beam->grid));
  PetscCall(DMDASetUniformCoordinates(beam->grid, 0, LENGTH, 0, 1, 0, 1));
  PetscCall(DMDASetElementType(beam->grid, DMDA_ELEMENT_Q1));
  PetscCall(DMDAGetElements(beam->grid, &beam->cells, &nodes, &beam->nodes));
  PetscCall(PetscCalloc1(beam->cells, &beam->history));
  PetscCall(DMCreateMatrix(beam->grid, &beam->matrix));
  PetscCall(DMCreateGlobalVector(beam->grid, &beam->u));
  PetscCall(DMCreateGlobalVector(beam->grid, &beam->load));
  PetscCall(DMCreateLocalVector(beam->grid, &beam->local));
  PetscCall(CreateDefaultSolver(beam->matrix, &beam->ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BeamDestroy(Beam *beam)
{
  PetscInt nodes = NODES;

  PetscFunctionBeginUser;
  PetscCall(KSPDestroy(&beam->ksp));
  PetscCall(VecDestroy(&beam->local));
  PetscCall(VecDestroy(&beam->load));
  PetscCall(VecDestroy(&beam->u));
  PetscCall(MatDestroy(&beam->matrix));
  PetscCall(ISDestroy(&beam->held));
  PetscCall(PetscFree(beam->history));
  PetscCall(DMDARestoreElements(beam->grid, &beam->cells, &nodes, &beam->nodes));
  PetscCall(DMDestroy(&beam->grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const char *const models[] = {"newton", "damage"};
  Outcome           outcome  = {.reason = KSP_CONVERGED_ITERATING};
  PetscInt          damage = 0, size = 32;
  PetscBool         hints = PETSC_FALSE;
  Demands           demands;
  Beam              beam;
  Vec               work;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Sequence", NULL);
  PetscCall(PetscOptionsEList("-model", "The model", NULL, models, 2, models[0], &damage, NULL));
  PetscCall(PetscOptionsBoundedInt("-size", "The side, in bricks, of a cube with about as many unknowns", NULL, size, &size, NULL, 1));
  PetscCall(PetscOptionsBool("-hints", "Attach the rigid motions, and flag the matrix as symmetric", NULL, hints, &hints, NULL));
  PetscOptionsEnd();
  PetscCall(ReadDemands(&demands));
  PetscCall(BeamCreate(PetscMax((PetscInt)((PetscReal)size / PetscCbrtReal(LENGTH)), 2), &beam));
  PetscCall(ListHeld((PetscBool)damage, &beam));
  if (hints) PetscCall(GiveHints(&beam));
  PetscCall(VecGetSize(beam.u, &outcome.unknowns));
  PetscCall(VecDuplicate(beam.u, &work));
  PetscCall(damage ? RunDamage(&beam, work, &outcome) : RunNewton(&beam, work, &outcome));
  PetscCall(VecNorm(beam.u, NORM_INFINITY, &outcome.largest_displacement));
  PetscCall(OutcomeReport(&outcome, &demands));
  PetscCall(VecDestroy(&work));
  PetscCall(BeamDestroy(&beam));
  PetscCall(PetscFinalize());
  return 0;
}
