static const char help[] = "The preconditioners inside other solvers: fieldsplit, multigrid, SNES, TS, and on fewer ranks.\n"
                           "  -show  prints the iterations\n\n";

#include <petscdmda.h>
#include <petscts.h>
#include "support/support.h"

#define SQUARE "-parts 2 -cells 6 -load random "

static const char *const types[] = {PCBDD, PCFETI, PCHYBRIDDD, PCMIXEDDD};
static PetscBool         show;

static PetscErrorCode Show(const char what[], const char type[], PetscInt iterations)
{
  PetscFunctionBeginUser;
  if (show) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%4" PetscInt_FMT "  %s, %s\n", iterations, what, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectClose(Vec u, Vec reference, const char what[], const char type[])
{
  PetscReal error;

  PetscFunctionBeginUser;
  PetscCall(Distance(u, reference, &error));
  PetscCall(Expect(NULL, error < 1e-7, "%s, %s: %.1e away from the reference", what, type, (double)error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectCut(KSP ksp, PetscInt expected)
{
  PetscInt count;
  PC       pc;

  PetscFunctionBeginUser;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCDDGetSubdomainCount(pc, &count, NULL));
  PetscCall(Expect(NULL, count == expected, "%" PetscInt_FMT " subdomains on a rank, not %" PetscInt_FMT, count, expected));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each component of the displacement is a field. New values reach the blocks, which fieldsplit fills again in place. */
static PetscErrorCode CheckFields(const char source[], const char type[])
{
  Problem  problem;
  Solver   solver;
  KSP     *fields;
  PetscInt count;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, SQUARE "-source %s", source));
  PetscCall(SolverCreate(&solver, &problem,
                         TIGHT " -ksp_type cg -pc_type fieldsplit -pc_fieldsplit_type additive -fieldsplit_pc_type %s -fieldsplit_pc_dd_subdomains_per_rank 4",
                         type));
  for (int round = 0; round < 2; round++) {
    PetscCall(SolverSolve(&solver));
    PetscCall(ExpectDirect(&solver));
    for (PetscInt e = 0; e < problem.model.element_count; e++) problem.model.element[e].modulus *= 2 + Noise(e);
    PetscCall(ProblemAssemble(&problem));
  }
  PetscCall(PCFieldSplitGetSubKSP(solver.pc, &count, &fields));
  for (PetscInt f = 0; f < count; f++) PetscCall(ExpectCut(fields[f], 4));
  PetscCall(PetscFree(fields));
  PetscCall(Show("fieldsplit", type, solver.iterations));
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two bodies in a MATNEST, one of them MATIS, with a solver each. Without the split, bdd cuts the whole algebraically. */
static PetscErrorCode CheckNest(const char type[])
{
  Problem body[2], both;
  Solver  solver;
  Vec     expected;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&body[0], SQUARE "-source aij"));
  PetscCall(ProblemCreate(&body[1], SQUARE "-source %s -physics diffusion", type ? "matis" : "aij"));
  both = body[0];
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, 2, NULL, 2, NULL, (Mat[]){body[0].matrix, NULL, NULL, body[1].matrix}, &both.matrix));
  PetscCall(MatCreateVecs(both.matrix, &expected, &both.load));
  PetscCall(VecSetRandom(expected, NULL));
  PetscCall(MatMult(both.matrix, expected, both.load));
  if (type)
    PetscCall(SolverCreate(&solver, &both,
                           TIGHT " -ksp_type gmres -pc_type fieldsplit -fieldsplit_0_pc_type %s -fieldsplit_0_pc_dd_subdomains_per_rank 4 "
                                 "-fieldsplit_1_pc_type %s -fieldsplit_1_pc_dd_subdomains_per_rank 3",
                           type, type));
  else PetscCall(SolverCreate(&solver, &both, TIGHT " -ksp_type gmres -pc_dd_subdomains_per_rank 4"));
  solver.route = ROUTE_ELEMENTS;
  PetscCall(SolverSolve(&solver));
  PetscCall(ExpectClose(solver.u, expected, "MATNEST", type ? type : "whole"));
  PetscCall(Show("MATNEST", type ? type : "whole", solver.iterations));
  PetscCall(SolverDestroy(&solver));
  PetscCall(MatDestroy(&both.matrix));
  PetscCall(VecDestroy(&both.load));
  PetscCall(VecDestroy(&expected));
  for (int b = 0; b < 2; b++) PetscCall(ProblemDestroy(&body[b]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Bilinear elements for the Laplacian on the solver's grid, with the lower edge held. */
static PetscErrorCode AssembleGrid(KSP ksp, PETSC_UNUSED Mat matrix, Mat stiffness, PETSC_UNUSED void *context)
{
  const PetscScalar element[16] = {4, -1, -1, -2, -1, 4, -2, -1, -1, -2, 4, -1, -2, -1, -1, 4};
  DMDALocalInfo     grid;
  MatStencil       *held;
  DM                dm;

  PetscFunctionBeginUser;
  PetscCall(KSPGetDM(ksp, &dm));
  PetscCall(DMDAGetLocalInfo(dm, &grid));
  PetscCall(MatZeroEntries(stiffness));
  for (PetscInt j = grid.ys; j < PetscMin(grid.ys + grid.ym, grid.my - 1); j++)
    for (PetscInt i = grid.xs; i < PetscMin(grid.xs + grid.xm, grid.mx - 1); i++) {
      const MatStencil nodes[4] = {{.i = i, .j = j}, {.i = i + 1, .j = j}, {.i = i, .j = j + 1}, {.i = i + 1, .j = j + 1}};

      PetscCall(MatSetValuesStencil(stiffness, 4, nodes, 4, nodes, element, ADD_VALUES));
    }
  PetscCall(MatAssemblyBegin(stiffness, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(stiffness, MAT_FINAL_ASSEMBLY));
  PetscCall(PetscCalloc1(grid.xm, &held));
  for (PetscInt i = 0; i < grid.xm; i++) held[i].i = grid.xs + i;
  PetscCall(MatZeroRowsColumnsStencil(stiffness, grid.ys ? 0 : grid.xm, held, 1, NULL, NULL));
  PetscCall(PetscFree(held));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadGrid(PETSC_UNUSED KSP ksp, Vec load, PETSC_UNUSED void *context)
{
  return VecSet(load, 1);
}

/* The options may name the type once. */
static PetscErrorCode CheckGrid(MPI_Comm comm, PetscInt side, const char what[], const char format[], const char type[])
{
  char      text[512];
  OptionSet options;
  PetscInt  iterations;
  Vec       u, load, force;
  Mat       matrix;
  KSP       ksp;
  DM        dm;

  PetscFunctionBeginUser;
  (void)snprintf(text, sizeof(text), format, type);
  PetscCall(OptionSetInsert(text, &options));
  PetscCall(DMDACreate2d(comm, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_BOX, side, side, PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL, &dm));
  PetscCall(DMSetUp(dm));
  PetscCall(KSPCreate(comm, &ksp));
  PetscCall(KSPSetOptionsPrefix(ksp, options.prefix));
  PetscCall(KSPSetDM(ksp, dm));
  PetscCall(KSPSetComputeOperators(ksp, AssembleGrid, NULL));
  PetscCall(KSPSetComputeRHS(ksp, LoadGrid, NULL));
  PetscCall(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
  PetscCall(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, 60));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, NULL, NULL));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(KSPGetOperators(ksp, &matrix, NULL));
  PetscCall(KSPGetSolution(ksp, &u));
  PetscCall(KSPGetRhs(ksp, &load));
  PetscCall(VecDuplicate(u, &force));
  PetscCall(MatMult(matrix, u, force));
  PetscCall(ExpectClose(force, load, what, type));
  PetscCall(Show(what, type, iterations));
  PetscCall(VecDestroy(&force));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(DMDestroy(&dm));
  PetscCall(OptionSetRemove(&options, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Galerkin products have no elements, so only bdd takes them. */
static PetscErrorCode CheckMultigrid(void)
{
  PetscFunctionBeginUser;
  for (PetscInt t = 0; t < LENGTH(types); t++)
    PetscCall(CheckGrid(
      PETSC_COMM_WORLD, 33, "geometric multigrid",
      "-ksp_type fgmres -pc_type mg -pc_mg_levels 2 -mg_coarse_ksp_type projected -mg_coarse_pc_type %s -mg_coarse_pc_dd_subdomains_per_rank 4", types[t]));
  PetscCall(CheckGrid(PETSC_COMM_WORLD, 33, "Galerkin multigrid",
                      "-ksp_type cg -pc_type mg -pc_mg_levels 2 -pc_mg_galerkin -mg_coarse_pc_type %s -mg_coarse_pc_dd_subdomains_per_rank 4", PCBDD));
  PetscCall(CheckGrid(PETSC_COMM_WORLD, 33, "GAMG",
                      "-ksp_type cg -pc_type gamg -pc_gamg_coarse_eq_limit 400 -mg_coarse_pc_type %s -mg_coarse_pc_dd_subdomains_per_rank 4", PCBDD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first rank and the others solve problems of different sizes at the same time. */
static PetscErrorCode CheckCommunicators(void)
{
  MPI_Comm group;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_split(PETSC_COMM_WORLD, PetscGlobalRank > 0, 0, &group));
  for (PetscInt t = 0; t < LENGTH(types); t++)
    PetscCall(CheckGrid(group, PetscGlobalRank ? 25 : 17, "a sub-communicator", "-ksp_type projected -pc_type %s -pc_dd_subdomains_per_rank 4", types[t]));
  PetscCallMPI(MPI_Comm_free(&group));
  PetscCall(CheckGrid(PETSC_COMM_WORLD, 17, "redundant", "-pc_type redundant -redundant_pc_type %s -redundant_pc_dd_subdomains_per_rank 4", PCBDD));
  PetscCall(CheckGrid(PETSC_COMM_WORLD, 17, "block Jacobi", "-pc_type bjacobi -sub_pc_type %s -sub_pc_dd_subdomains_per_rank 4", PCBDD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The force of a foundation that hardens: K u + u^3 - f. */
static PetscErrorCode Imbalance(PETSC_UNUSED SNES snes, Vec u, Vec force, void *context)
{
  const Problem *problem = context;

  PetscFunctionBeginUser;
  PetscCall(VecPointwiseMult(force, u, u));
  PetscCall(VecPointwiseMult(force, force, u));
  PetscCall(MatMultAdd(problem->assembled, u, force, force));
  PetscCall(VecAXPY(force, -1, problem->load));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Tangent(PETSC_UNUSED SNES snes, Vec u, PETSC_UNUSED Mat matrix, Mat tangent, void *context)
{
  Vec diagonal;

  PetscFunctionBeginUser;
  PetscCall(AssembleOperators(context));
  PetscCall(VecDuplicate(u, &diagonal));
  PetscCall(VecPointwiseMult(diagonal, u, u));
  PetscCall(VecScale(diagonal, 3));
  PetscCall(MatDiagonalSet(tangent, diagonal, ADD_VALUES));
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same structure, creeping. */
static PetscErrorCode Creep(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal time, Vec u, Vec rate, Vec force, void *context)
{
  PetscFunctionBeginUser;
  PetscCall(Imbalance(NULL, u, force, context));
  PetscCall(VecAXPY(force, 1, rate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreepTangent(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal time, Vec u, PETSC_UNUSED Vec rate, PetscReal shift, Mat matrix, Mat tangent,
                                   void *context)
{
  PetscFunctionBeginUser;
  PetscCall(Tangent(NULL, u, matrix, tangent, context));
  PetscCall(MatShift(tangent, shift));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the equilibrium, or takes three steps towards it. */
static PetscErrorCode Evolve(Problem *problem, PetscBool in_time, const char linear_solver[], Vec u, PetscInt *iterations)
{
  OptionSet options;
  SNES      snes;
  TS        ts = NULL;

  PetscFunctionBeginUser;
  PetscCall(OptionSetInsert(linear_solver, &options));
  PetscCall(VecSet(u, 0));
  if (in_time) {
    PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
    PetscCall(TSSetOptionsPrefix(ts, options.prefix));
    PetscCall(TSSetType(ts, TSBEULER));
    PetscCall(TSSetIFunction(ts, NULL, Creep, problem));
    PetscCall(TSSetIJacobian(ts, problem->matrix, problem->matrix, CreepTangent, problem));
    PetscCall(TSSetTimeStep(ts, 10));
    PetscCall(TSSetMaxSteps(ts, 3));
    PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_STEPOVER));
    PetscCall(TSSetFromOptions(ts));
    PetscCall(TSSolve(ts, u));
    PetscCall(TSGetSNES(ts, &snes));
  } else {
    PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
    PetscCall(SNESSetOptionsPrefix(snes, options.prefix));
    PetscCall(SNESSetFunction(snes, NULL, Imbalance, problem));
    PetscCall(SNESSetJacobian(snes, problem->matrix, problem->matrix, Tangent, problem));
    PetscCall(SNESSetFromOptions(snes));
    PetscCall(SNESSolve(snes, NULL, u));
  }
  PetscCall(SNESGetLinearSolveIterations(snes, iterations));
  PetscCall(in_time ? TSDestroy(&ts) : SNESDestroy(&snes));
  PetscCall(OptionSetRemove(&options, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckNonlinear(const char source[], PetscBool in_time)
{
  char     options[256];
  Problem  problem;
  PetscInt iterations;
  Vec      u, reference;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, SQUARE "-source %s -scale 5e-6", source));
  PetscCall(VecDuplicate(problem.load, &u));
  PetscCall(VecDuplicate(problem.load, &reference));
  PetscCall(Evolve(&problem, in_time, "-snes_error_if_not_converged -snes_rtol 1e-10 -ksp_type cg -pc_type jacobi", reference, &iterations));
  for (PetscInt m = 0; m < METHOD_COUNT; m++) {
    PetscCall(PetscSNPrintf(options, sizeof(options),
                            "-snes_error_if_not_converged -snes_rtol 1e-10 -ksp_max_it 40 -ksp_type %s -pc_type %s -pc_dd_subdomains_per_rank 4",
                            m < TYPE_COUNT ? KSPPROJECTED : KSPGMRES, types[m % TYPE_COUNT]));
    PetscCall(Evolve(&problem, in_time, options, u, &iterations));
    PetscCall(ExpectClose(u, reference, in_time ? "TS" : "SNES", options));
    PetscCall(Show(in_time ? "the last step of TS" : "all steps of SNES", types[m % TYPE_COUNT], iterations));
  }
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&reference));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All solvers live at once, two on each matrix, and take turns. Each keeps its own cut and its iterations. */
static PetscErrorCode CheckSeveral(void)
{
  Problem problem[2];
  Solver  solver[TYPE_COUNT];

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem[0], SQUARE "-source aij"));
  PetscCall(ProblemCreate(&problem[1], SQUARE "-source matis -physics diffusion"));
  for (int t = 0; t < TYPE_COUNT; t++)
    PetscCall(SolverCreate(&solver[t], &problem[t % 2], TIGHT " -pc_type %s -pc_dd_subdomains_per_rank %d", types[t], t + 2));
  for (int turn = 0; turn < 2 * TYPE_COUNT; turn++) {
    Solver        *next   = &solver[turn % TYPE_COUNT];
    const PetscInt before = next->iterations;

    PetscCall(SolverSolve(next));
    PetscCall(ExpectDirect(next));
    PetscCall(ExpectCut(next->ksp, turn % TYPE_COUNT + 2));
    PetscCall(Expect(next, !before || next->iterations <= before, "more iterations after other solvers have run"));
  }
  for (int t = 0; t < TYPE_COUNT; t++) PetscCall(SolverDestroy(&solver[t]));
  for (int p = 0; p < 2; p++) PetscCall(ProblemDestroy(&problem[p]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-show", &show, NULL));
  for (PetscInt t = 0; t < LENGTH(types); t++) {
    PetscCall(CheckFields("aij", types[t]));
    PetscCall(CheckFields("matis", types[t]));
    PetscCall(CheckNest(types[t]));
  }
  PetscCall(CheckNest(NULL));
  PetscCall(Passed("fieldsplit and MATNEST"));
  PetscCall(CheckMultigrid());
  PetscCall(Passed("the coarse level of multigrid"));
  PetscCall(CheckCommunicators());
  PetscCall(Passed("sub-communicators"));
  PetscCall(CheckNonlinear("aij", PETSC_FALSE));
  PetscCall(CheckNonlinear("matis", PETSC_TRUE));
  PetscCall(Passed("SNES and TS"));
  PetscCall(CheckSeveral());
  PetscCall(Passed("several solvers"));
  return TestEnd();
}

/*TEST

  test:
    suffix: all
    nsize: 3

  test:
    suffix: serial_slow
    output_file: output/composition_all.out

TEST*/
