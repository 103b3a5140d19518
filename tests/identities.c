static const char help[] = "Methods that are the same in exact arithmetic.\n\n";

#include "support/support.h"
#include <petscdmda.h>

#define PLAIN "-pc_dd_adaptive_threshold 0 "

/* Stops after a few iterations, far from the solution, where different methods still differ. */
static PetscErrorCode Iterate(Solver *solver, PetscInt steps)
{
  PetscFunctionBeginUser;
  PetscCall(KSPSetTolerances(solver->ksp, 1e-14, 0, PETSC_DEFAULT, steps));
  PetscCall(KSPSolve(solver->ksp, solver->problem->load, solver->u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectSameIterates(Solver solver[2])
{
  PetscReal gap, error;

  PetscFunctionBeginUser;
  for (PetscInt steps = 1; steps <= 4; steps++) {
    for (int k = 0; k < 2; k++) PetscCall(Iterate(&solver[k], steps));
    PetscCall(Distance(solver[1].u, solver[0].u, &gap));
    PetscCall(DirectError(&solver[0], &error));
    PetscCall(Expect(&solver[1], error < 0.9 && gap <= 1e-4 * error, "iterate %" PetscInt_FMT " is %.1e away from that of %s, whose error is %.1e", steps,
                     (double)gap, solver[0].options.text, (double)error));
  }
  for (int k = 0; k < 2; k++) PetscCall(SolverDestroy(&solver[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSameIterates(Problem *problem, const char both[], const char first[], const char second[])
{
  Solver solver[2];

  PetscFunctionBeginUser;
  PetscCall(SolverCreate(&solver[0], problem, PLAIN "%s %s", both, first));
  PetscCall(SolverCreate(&solver[1], problem, PLAIN "%s %s", both, second));
  PetscCall(ExpectSameIterates(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckHybridEnds(Problem *problem)
{
  const char *const krylov[] = {"", "-ksp_projected_method gmres -ksp_norm_type preconditioned"};

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < LENGTH(krylov); k++) {
    PetscCall(CheckSameIterates(problem, krylov[k], "-pc_type bdd", "-pc_type hybriddd -pc_hybriddd_treatment pp"));
    PetscCall(CheckSameIterates(problem, krylov[k], "-pc_type feti", "-pc_type hybriddd -pc_hybriddd_treatment dd"));
    PetscCall(CheckSameIterates(problem, krylov[k], "-pc_type feti -pc_feti_projector identity",
                                "-pc_type hybriddd -pc_hybriddd_treatment dd -pc_hybriddd_projector identity"));
  }
  PetscCall(Passed("all-primal is BDD and all-dual is FETI"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckDualVariants(Problem *problem)
{
  PetscFunctionBeginUser;
  PetscCall(CheckSameIterates(problem, UNDER_CG, "-pc_type bdd", "-pc_type feti -pc_feti_projector dirichlet"));
  PetscCall(CheckSameIterates(problem, "-pc_type feti", "", "-pc_feti_multipliers nonredundant"));
  PetscCall(CheckSameIterates(problem, "-pc_type feti", "", "-pc_feti_multipliers orthonormal"));
  PetscCall(CheckSameIterates(problem, "-pc_type feti", "", "-pc_feti_multipliers local"));
  PetscCall(CheckSameIterates(problem, "-pc_type feti -pc_feti_projector identity", "-pc_feti_multipliers orthonormal", "-pc_feti_multipliers local"));
  PetscCall(Passed("P-FETI is BDD, and the Dirichlet projector hides the choice of multipliers"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A line of nodes laid out like the problem's, with one field for each component. */
static PetscErrorCode SetFields(Solver *solver)
{
  const PetscInt nodes = solver->problem->owned / 2;
  PetscInt      *layout;
  PetscMPIInt    ranks;
  DM             dm;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(PetscMalloc1(ranks, &layout));
  PetscCallMPI(MPI_Allgather(&nodes, 1, MPIU_INT, layout, 1, MPIU_INT, PETSC_COMM_WORLD));
  PetscCall(DMDACreate1d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, solver->problem->size / 2, 2, 1, layout, &dm));
  PetscCall(DMSetUp(dm));
  PetscCall(PCSetDM(solver->pc, dm));
  PetscCall(DMDestroy(&dm));
  PetscCall(PetscFree(layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the second component dual, through its rows or through a field of a DM. Only the balancing would differ from that of letters. */
static PetscErrorCode CheckSplit(Problem *problem, PetscBool by_field)
{
  const PetscInt field = 1;
  Solver         solver[2];
  IS             rows;

  PetscFunctionBeginUser;
  PetscCall(SolverCreate(&solver[0], problem, PLAIN "-pc_type hybriddd -pc_hybriddd_balance 0 -pc_hybriddd_treatment pd"));
  PetscCall(SolverCreate(&solver[1], problem, PLAIN "-pc_type hybriddd -pc_hybriddd_balance 0"));
  PetscCall(ISCreateStride(PETSC_COMM_WORLD, problem->owned / 2, problem->first + 1, 2, &rows));
  if (by_field) PetscCall(SetFields(&solver[1]));
  if (by_field) PetscCall(PCHybridDDSetDualFields(solver[1].pc, 1, &field));
  else PetscCall(PCHybridDDSetDualUnknowns(solver[1].pc, rows));
  PetscCall(ISDestroy(&rows));
  PetscCall(ExpectSameIterates(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Any set of unknowns may be dual: here those of every third node, of all ranks or of the first alone. */
static PetscErrorCode CheckSplitByNode(Problem *problem, PetscBool all_ranks)
{
  Solver   solver;
  PetscInt count = 0, *row;
  IS       rows;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(problem->owned, &row));
  for (PetscInt i = 0; i < problem->owned; i++)
    if (problem->unknown[i] / 6 % 3 == 0) row[count++] = problem->first + i;
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, count, row, PETSC_OWN_POINTER, &rows));
  PetscCall(SolverCreate(&solver, problem, TIGHT " -pc_type hybriddd"));
  PetscCall(PCHybridDDSetDualUnknowns(solver.pc, all_ranks || !PetscGlobalRank ? rows : NULL));
  PetscCall(SolverSolve(&solver));
  PetscCall(ExpectDirect(&solver));
  PetscCall(ExpectFixedForm(&solver));
  PetscCall(SolverDestroy(&solver));
  PetscCall(ISDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Enough layers make the strip the whole neighbour. */
static PetscErrorCode CheckStrip(Problem *problem)
{
  PetscFunctionBeginUser;
  PetscCall(CheckSameIterates(problem, "-pc_type mixeddd", "-pc_mixeddd_stiffness neighbor", "-pc_mixeddd_stiffness strip -pc_mixeddd_strip_layers 10"));
  PetscCall(Passed("a wide strip is the neighbour"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Problem problem;

  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(ProblemCreate(&problem, "-parts 4 -material random -contrast 10 -load random"));
  PetscCall(CheckHybridEnds(&problem));
  PetscCall(CheckDualVariants(&problem));
  PetscCall(CheckSplit(&problem, PETSC_FALSE));
  PetscCall(CheckSplit(&problem, PETSC_TRUE));
  PetscCall(CheckSplitByNode(&problem, PETSC_TRUE));
  PetscCall(CheckSplitByNode(&problem, PETSC_FALSE));
  PetscCall(Passed("splits by rows and by fields"));
  PetscCall(CheckStrip(&problem));
  PetscCall(ProblemDestroy(&problem));
  return TestEnd();
}

/*TEST

  test:
    suffix: all
    nsize: {{1 2}}

TEST*/
