static const char help[] =
  "Solves a cube with a displacement and a pressure, with whatever solver the options name. It is clamped below, and pushed on top and one side.\n\
  incompressible  rubber, with triquadratic displacements and a linear pressure in each cell\n\
  bricks          the same, with trilinear displacements and a constant pressure in each cell\n\
  soil            one step of consolidation, with a continuous trilinear pressure\n\n";

#include "common/mixed.h"
#include "common/outcome.h"

static PetscErrorCode AttachRigidMotions(const MixedBody *body, IS displacements)
{
  const PetscLayout nodes = body->layouts[DISPLACEMENTS];
  PetscScalar      *x;
  MatNullSpace      motions;
  Vec               coordinates;

  PetscFunctionBeginUser;
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, 3 * nodes->n, PETSC_DETERMINE, &coordinates));
  PetscCall(VecSetBlockSize(coordinates, 3));
  PetscCall(VecGetArrayWrite(coordinates, &x));
  for (PetscInt n = 0; n < nodes->n; n++) {
    PetscReal point[3];

    (void)MixedBodyLocate(body, DISPLACEMENTS, nodes->rstart + n, point);
    for (int c = 0; c < 3; c++) x[3 * n + c] = point[c];
  }
  PetscCall(VecRestoreArrayWrite(coordinates, &x));
  PetscCall(MatNullSpaceCreateRigidBody(coordinates, &motions));
  PetscCall(ISSetBlockSize(displacements, 3));
  PetscCall(PetscObjectCompose((PetscObject)displacements, "nearnullspace", (PetscObject)motions));
  PetscCall(MatNullSpaceDestroy(&motions));
  PetscCall(VecDestroy(&coordinates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCFIELDSPLIT gets the fields, the rigid motions, and for the Schur complement the pressures' block with a mass matrix over the moduli added. */
static PetscErrorCode DescribeFields(MixedBody body, PC pc)
{
  IS  fields[2];
  Mat whole, schur;

  PetscFunctionBeginUser;
  for (int kind = DISPLACEMENTS; kind <= PRESSURES; kind++) PetscCall(MixedBodyGetField(&body, kind, &fields[kind]));
  PetscCall(AttachRigidMotions(&body, fields[DISPLACEMENTS]));
  body.storage += 1 / (body.lame + 2 * body.shear);
  PetscCall(MixedBodyAssemble(&body, &whole, NULL));
  PetscCall(MatCreateSubMatrix(whole, fields[PRESSURES], fields[PRESSURES], MAT_INITIAL_MATRIX, &schur));
  for (int kind = DISPLACEMENTS; kind <= PRESSURES; kind++) {
    PetscCall(PCFieldSplitSetIS(pc, kind == PRESSURES ? "p" : "u", fields[kind]));
    PetscCall(ISDestroy(&fields[kind]));
  }
  PetscCall(PCFieldSplitSetSchurPre(pc, PC_FIELDSPLIT_SCHUR_PRE_USER, schur));
  PetscCall(MatDestroy(&schur));
  PetscCall(MatDestroy(&whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(const MixedBody *body, Mat matrix, Vec load, Outcome *outcome)
{
  PetscBool split;
  PetscReal size;
  KSP       ksp;
  PC        pc;
  Vec       solution, defect;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(load, &outcome->unknowns));
  PetscCall(MatCreateVecs(matrix, &solution, &defect));
  PetscCall(CreateDefaultSolver(matrix, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCFIELDSPLIT, &split));
  if (split) PetscCall(DescribeFields(*body, pc));
  Timed(outcome->setup_time, KSPSetUp(ksp));
  Timed(outcome->solve_time, KSPSolve(ksp, load, solution));
  PetscCall(KSPGetConvergedReason(ksp, &outcome->reason));
  PetscCall(KSPGetIterationNumber(ksp, &outcome->iterations));
  PetscCall(VecNorm(solution, NORM_INFINITY, &outcome->largest_displacement));
  PetscCall(MatResidual(matrix, load, solution, defect));
  PetscCall(VecNorm(defect, NORM_2, &outcome->residual));
  PetscCall(VecNorm(load, NORM_2, &size));
  outcome->residual /= size;
  PetscCall(VecDestroy(&defect));
  PetscCall(VecDestroy(&solution));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  enum { INCOMPRESSIBLE, BRICKS, SOIL, MODELS };
  const char *const models[MODELS] = {"incompressible", "bricks", "soil"};
  MixedBody         body           = {.dim = 3, .order = 2, .pressure = PRESSURE_PER_CELL, .shear = 1, .pushed = {{1, 0}, {0, 0}, {0, 1}}};
  Outcome           outcome        = {.loads = 1};
  PetscInt          model = INCOMPRESSIBLE, size = 32;
  PetscBool         hints = PETSC_FALSE;
  Demands           demands;
  Mat               matrix;
  Vec               load;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Mixed problem", NULL);
  PetscCall(PetscOptionsEList("-model", "The model", NULL, models, MODELS, models[model], &model, NULL));
  PetscCall(PetscOptionsBoundedInt("-size", "The side, in bricks, of a cube with about as many unknowns", NULL, size, &size, NULL, 1));
  PetscCall(PetscOptionsBool("-hints", "Flag the matrix as symmetric", NULL, hints, &hints, NULL));
  PetscOptionsEnd();
  PetscCall(ReadDemands(&demands));
  if (model == BRICKS) body.order = 1;
  for (int d = 0; d < 3; d++) body.cells[d] = PetscMax((size - 2) / body.order, 2);
  body.held[2][0] = HOLD_ALL;
  body.held[2][1] = DRAINED;
  if (model == SOIL) {
    body.pressure  = PRESSURE_CONTINUOUS;
    body.lame      = 1.5;
    body.storage   = 1e-2;
    body.diffusion = 1e-4;
  }

  PetscCall(MixedBodySetUp(&body));
  Timed(outcome.assembly_time, MixedBodyAssemble(&body, &matrix, &load));
  if (hints) PetscCall(MatSetOption(matrix, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(Solve(&body, matrix, load, &outcome));
  PetscCall(OutcomeReport(&outcome, &demands));
  PetscCall(VecDestroy(&load));
  PetscCall(MatDestroy(&matrix));
  PetscCall(MixedBodyDestroy(&body));
  PetscCall(PetscFinalize());
  return 0;
}
