static const char help[] = "Solves one of the structures that engineers build, with whatever solver the options name. The models are:\n\
  frame       a space frame, with each member in three elements\n\
  diaphragms  a frame whose floors are rigid in their planes\n\
  building    slabs of shells on columns of beams\n\
  vault       a cylindrical shell\n\
  girder      a box girder of shells, with diaphragms\n\
  laminate    a thin plate of bricks, with stiff and soft plies\n\
  rebar       bars that move with the bricks through which they pass\n\
  bond        bars that are tied to those bricks by springs\n\
  tied        two meshes that do not match, tied by penalties\n\
  contact     stacked blocks with springs between them\n\
  hanging     a locally refined cube, with its hanging nodes condensed\n\
  periodic    a periodic cell with a stiff inclusion\n\
  link        a block that is loaded through an averaging link\n\n";

#include "common/outcome.h"
#include "models/structure.h"

static PetscErrorCode Solve(const Statics *statics, Outcome *outcome)
{
  KSP ksp;
  Vec displacement;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(statics->load, &outcome->unknowns));
  PetscCall(VecDuplicate(statics->load, &displacement));
  PetscCall(CreateDefaultSolver(statics->stiffness, &ksp));
  Timed(outcome->setup_time, KSPSetUp(ksp));
  Timed(outcome->solve_time, KSPSolve(ksp, statics->load, displacement));
  PetscCall(KSPGetConvergedReason(ksp, &outcome->reason));
  PetscCall(KSPGetIterationNumber(ksp, &outcome->iterations));
  PetscCall(VecNorm(displacement, NORM_INFINITY, &outcome->largest_displacement));
  outcome->residual = outcome->largest_displacement;
  if (!PetscIsInfOrNanReal(outcome->residual)) PetscCall(StaticsGetResidual(statics, displacement, &outcome->residual));
  PetscCall(VecDestroy(&displacement));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  char      model[32] = "frame";
  PetscInt  size      = FULL_SIZE;
  PetscBool hints     = PETSC_FALSE;
  Outcome   outcome   = {.loads = 1};
  Demands   demands;
  Structure structure;
  Statics   statics;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Structure", NULL);
  PetscCall(PetscOptionsString("-model", "The model", NULL, model, model, sizeof(model), NULL));
  PetscCall(PetscOptionsBoundedInt("-size", "The side, in bricks, of a cube with about as many unknowns", NULL, size, &size, NULL, 1));
  PetscCall(PetscOptionsBool("-hints", "Give the matrix a block size, rigid-body modes and symmetry flags", NULL, hints, &hints, NULL));
  PetscOptionsEnd();
  PetscCall(ReadDemands(&demands));

  PetscCall(StructureCreate(model, size, &structure));
  Timed(outcome.assembly_time, StaticsAssemble(&structure, hints, &statics));
  PetscCall(StructureDestroy(&structure));
  PetscCall(Solve(&statics, &outcome));
  PetscCall(OutcomeReport(&outcome, &demands));
  PetscCall(StaticsDestroy(&statics));
  PetscCall(PetscFinalize());
  return 0;
}
