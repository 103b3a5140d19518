static const char help[] = "A saved problem replays to the answer and the iterations of the solve that saved it, and a failed write destroys nothing.\n\n";

#define _POSIX_C_SOURCE 200809L
#include "replay/replay.h"
#include "support/replayed.h"
#include "support/support.h"
#include <glob.h>
#include <signal.h>
#include <sys/resource.h>

#define SAVED  "saved.h5"
#define SAVING TIGHT " -pc_dd_save " SAVED
#define SQUARE "-dim 2 -parts 3 -cells 3 "

static const PetscReal same_answer = 1e-7;

/* The file gives the solver's answer with the default method, and its iterations with the saved one. */
static PetscErrorCode ExpectReplay(const Solver *solver, PetscBool same_iterations, Replayed *replayed)
{
  PetscReal distance = 1;

  PetscFunctionBeginUser;
  for (int as_saved = 0; as_saved < 2; as_saved++) {
    PetscCall(ReplayFile(SAVED, (PetscBool)as_saved, replayed));
    if (replayed->u) PetscCall(Distance(replayed->u, solver->u, &distance));
    PetscCall(Expect(solver, replayed->solved && distance < same_answer, "replay %d is %.1e away. %s", as_saved, (double)distance, replayed->error));
    PetscCall(VecDestroy(&replayed->u));
  }
  if (same_iterations)
    PetscCall(Expect(solver, PetscAbsInt(replayed->iterations - solver->iterations) <= 1, "%" PetscInt_FMT " iterations became %" PetscInt_FMT,
                     solver->iterations, replayed->iterations));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckRoundTrip(const char options[], const char method[], const char source[], Replayed *replayed)
{
  Problem  problem;
  Solver   solver;
  PetscInt subdomains;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, SQUARE "%s", options));
  PetscCall(SolverCreate(&solver, &problem, SAVING " %s", method));
  PetscCall(SolverSolve(&solver));
  PetscCall(ExpectReplay(&solver, PETSC_TRUE, replayed));
  PetscCall(PCDDGetSubdomainCount(solver.pc, NULL, &subdomains));
  PetscCall(Expect(&solver, !strcmp(replayed->source, source) && replayed->subdomains == subdomains && replayed->has_load && !replayed->approximate,
                   "the file has %" PetscInt_FMT " subdomains from %s", replayed->subdomains, replayed->source));
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSources(void)
{
  Replayed replayed;

  PetscFunctionBeginUser;
  PetscCall(CheckRoundTrip("-keep_supports -idle_ranks 1", "-pc_type feti -pc_feti_preconditioner lumped", "given", &replayed));
  PetscCheck(replayed.coarse_constraints == PETSC_DECIDE, PETSC_COMM_SELF, PETSC_ERR_PLIB, "The automatic coarse constraints were not replayed");
  PetscCall(CheckRoundTrip("", "-pc_dd_constraints none", "given", &replayed));
  PetscCheck(replayed.coarse_constraints == 0, PETSC_COMM_SELF, PETSC_ERR_PLIB, "-pc_dd_constraints none was not replayed");
  PetscCall(CheckRoundTrip("-source aij -support rollers -keep_supports", "-pc_type mixeddd -pc_dd_subdomains_per_rank 3", "elements", &replayed));
  PetscCall(CheckRoundTrip("-source matis", "-pc_dd_subdomains_per_rank 3 " UNDER_CG, "elements", &replayed));
  PetscCall(CheckRoundTrip("-source local", "-pc_type feti -pc_dd_capture 0", "local matrices", &replayed));
  PetscCall(CheckRoundTrip("-physics convection", "-pc_type hybriddd", "given", &replayed));
  PetscCall(CheckRoundTrip("-support none -load balanced", "", "given", &replayed));
  PetscCall(CheckRoundTrip("-hint_shear -hint_components -material random -contrast 1e3", "-pc_dd_scaling shear", "given", &replayed));
  PetscCall(CheckRoundTrip("-hint_coordinates -idle_ranks 1", "-pc_dd_constraints strains", "given", &replayed));
  PetscCall(Expect(NULL, replayed.dimension == 2 && replayed.block_size == 2, "the coordinates or the block size were lost"));
  PetscCall(CheckRoundTrip("-source aij -hint_modes", "-pc_dd_capture 0 -pc_dd_subdomains_per_rank 3", "algebraic", &replayed));
  PetscCall(Expect(NULL, replayed.near_null == 3, "the near-null space was lost"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first unknown is tied to the last. */
static PetscErrorCode CreateTie(const Problem *problem, Mat *tie, Vec *gap)
{
  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, problem->owned, 1, problem->size, 2, NULL, 2, NULL, tie));
  PetscCall(MatSetValue(*tie, 0, 0, 1, INSERT_VALUES));
  PetscCall(MatSetValue(*tie, 0, problem->size - 1, -1, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*tie, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*tie, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(*tie, NULL, gap));
  PetscCall(VecSet(*gap, 1 / MODEL_YOUNG));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Constraints that come after a first solve cause a set-up inside the second, which must not cost the file its load. */
static PetscErrorCode CheckConstraints(Problem *problem, const char method[])
{
  Solver   solver;
  Replayed replayed;
  Mat      tie;
  Vec      gap;

  PetscFunctionBeginUser;
  PetscCall(CreateTie(problem, &tie, &gap));
  PetscCall(SolverCreate(&solver, problem, SAVING " %s", method));
  PetscCall(SolverSolve(&solver));
  PetscCall(SolverSetMpc(&solver, tie, gap));
  PetscCall(SolverSolve(&solver));
  PetscCall(ExpectReplay(&solver, PETSC_FALSE, &replayed));
  PetscCall(Expect(&solver, replayed.has_constraints && replayed.has_load, "the constraints or the load were lost"));
  PetscCall(SolverDestroy(&solver));
  PetscCall(MatDestroy(&tie));
  PetscCall(VecDestroy(&gap));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every unknown is to be 1, and one in small units is to be 2. */
static PetscErrorCode CheckGapInSmallUnits(Problem *problem)
{
  System     system = {.saved.matrix = problem->assembled, .load = problem->load, .free = problem->load};
  SavedRows *rows   = &system.saved.constraints;
  Gauge      gauge  = {0};
  Solver     solver;
  PetscReal  residual, gap;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, problem->owned, problem->owned, problem->size, problem->size, 1, NULL, 0, NULL, &rows->matrix));
  PetscCall(MatCreateVecs(rows->matrix, NULL, &rows->target));
  for (PetscInt i = problem->first; i < problem->first + problem->owned; i++) {
    PetscCall(MatSetValue(rows->matrix, i, i, i ? 1 : 1e-14, INSERT_VALUES));
    PetscCall(VecSetValue(rows->target, i, i ? 1 : 2e-14, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(rows->matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(rows->matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(VecAssemblyBegin(rows->target));
  PetscCall(VecAssemblyEnd(rows->target));
  PetscCall(SolverCreate(&solver, problem, "-pc_type none"));
  PetscCall(VecSet(solver.u, 1));
  PetscCall(GaugeSetUp(&gauge, solver.ksp, PETSC_FALSE, problem->load));
  PetscCall(SystemMeasureAnswer(&system, &gauge, solver.u, rows->target, NULL, &residual, &gap));
  PetscCall(Expect(NULL, PetscAbsReal(gap - 0.5) < 1e-12, "the violated row has a gap of %g", (double)gap));
  PetscCall(GaugeDestroy(&gauge));
  PetscCall(SolverDestroy(&solver));
  PetscCall(MatDestroy(&rows->matrix));
  PetscCall(VecDestroy(&rows->target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Mat shell, Vec x, Vec y)
{
  Mat matrix;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(shell, &matrix));
  PetscCall(MatMult(matrix, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateShell(const Problem *problem, Mat matrix, Mat *shell)
{
  PetscFunctionBeginUser;
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, problem->owned, problem->owned, problem->size, problem->size, matrix, shell));
  PetscCall(MatShellSetOperation(*shell, MATOP_MULT, (void (*)(void))Multiply));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An operator that differs from the preconditioning matrix, a shell for both, and a shell whose entries nothing tells. */
static PetscErrorCode CheckOperators(Problem *problem)
{
  Solver   solver;
  Replayed replayed;
  Mat      shifted, same, other;

  PetscFunctionBeginUser;
  PetscCall(MatDuplicate(problem->assembled, MAT_COPY_VALUES, &shifted));
  PetscCall(MatShift(shifted, MODEL_YOUNG / 100));
  PetscCall(CreateShell(problem, problem->assembled, &same));
  PetscCall(CreateShell(problem, shifted, &other));
  PetscCall(SolverCreate(&solver, problem, SAVING " " UNDER_CG));
  PetscCall(KSPSetOperators(solver.ksp, shifted, problem->matrix));
  PetscCall(SolverSolve(&solver));
  PetscCall(ExpectReplay(&solver, PETSC_TRUE, &replayed));
  PetscCall(Expect(&solver, replayed.two_matrices && !replayed.approximate, "the second matrix was lost"));
  PetscCall(KSPSetOperators(solver.ksp, same, same));
  PetscCall(SolverSolve(&solver));
  PetscCall(ExpectReplay(&solver, PETSC_FALSE, &replayed));
  PetscCall(Expect(&solver, !replayed.approximate, "a shell was not recognised as the sum of its subdomains"));
  PetscCall(KSPSetOperators(solver.ksp, other, problem->matrix));
  PetscCall(SolverSolve(&solver));
  PetscCall(ReplayFile(SAVED, PETSC_FALSE, &replayed));
  PetscCall(Expect(&solver, replayed.solved && replayed.approximate, "the file passes for the system of a shell"));
  PetscCall(VecDestroy(&replayed.u));
  PetscCall(SolverDestroy(&solver));
  PetscCall(MatDestroy(&shifted));
  PetscCall(MatDestroy(&same));
  PetscCall(MatDestroy(&other));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveTwoColumns(Solver *solver)
{
  const Problem *problem = solver->problem;
  Mat            loads, answers;
  Vec            column;

  PetscFunctionBeginUser;
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, problem->owned, PETSC_DECIDE, problem->size, 2, NULL, &loads));
  PetscCall(MatSetRandom(loads, NULL));
  PetscCall(MatDuplicate(loads, MAT_DO_NOT_COPY_VALUES, &answers));
  PetscCall(KSPMatSolve(solver->ksp, loads, answers));
  PetscCall(MatDenseGetColumnVecRead(answers, 1, &column));
  PetscCall(VecCopy(column, solver->u));
  PetscCall(MatDenseRestoreColumnVecRead(answers, 1, &column));
  PetscCall(MatDestroy(&loads));
  PetscCall(MatDestroy(&answers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The file follows the latest call: a set-up alone, a block of loads, a transposed solve, and a guess for a new matrix. */
static PetscErrorCode CheckSequence(void)
{
  Problem  problem;
  Solver   solver;
  Replayed replayed;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, SQUARE "-physics convection"));
  PetscCall(SolverCreate(&solver, &problem, SAVING));
  PetscCall(KSPSetUp(solver.ksp));
  PetscCall(ReplayFile(SAVED, PETSC_FALSE, &replayed));
  PetscCall(Expect(&solver, replayed.solved && !replayed.has_load, "a set-up alone saved nothing that solves. %s", replayed.error));
  PetscCall(VecDestroy(&replayed.u));
  PetscCall(SolveTwoColumns(&solver));
  PetscCall(ExpectReplay(&solver, PETSC_FALSE, &replayed));
  PetscCall(KSPSolveTranspose(solver.ksp, problem.load, solver.u));
  PetscCall(ExpectReplay(&solver, PETSC_FALSE, &replayed));
  problem.model.element[0].modulus *= 3;
  PetscCall(ProblemAssemble(&problem));
  PetscCall(SolverHandOver(&solver));
  PetscCall(KSPSetInitialGuessNonzero(solver.ksp, PETSC_TRUE));
  PetscCall(SolverSolve(&solver));
  PetscCall(ExpectReplay(&solver, PETSC_TRUE, &replayed));
  PetscCall(Expect(&solver, replayed.has_guess, "the guess was lost"));
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One unknown needs no subdomain, and leaves most ranks and several datasets empty. */
static PetscErrorCode CheckOneUnknown(void)
{
  Solver   solver;
  Problem  problem = {0};
  Replayed replayed;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 1, 1, 1, NULL, 0, NULL, &problem.matrix));
  PetscCall(MatSetValue(problem.matrix, 0, 0, 2, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(problem.matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(problem.matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(problem.matrix, NULL, &problem.load));
  PetscCall(SolverCreate(&solver, &problem, SAVING));
  for (int force = 0; force < 2; force++) {
    PetscCall(VecSet(problem.load, (PetscReal)force));
    PetscCall(SolverSolve(&solver));
    PetscCall(ExpectReplay(&solver, PETSC_TRUE, &replayed));
  }
  PetscCall(SolverDestroy(&solver));
  PetscCall(MatDestroy(&problem.matrix));
  PetscCall(VecDestroy(&problem.load));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solve that is refused leaves a file that is refused for the same reason. */
static PetscErrorCode CheckFailure(const char options[], PetscBool misuse, PetscReal modulus, const char word[])
{
  Problem  problem;
  Solver   solver;
  Replayed replayed;
  Warnings warnings;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, SQUARE "%s", options));
  problem.model.element[problem.model.element_count - 1].modulus = modulus;
  PetscCall(ProblemAssemble(&problem));
  PetscCall(SolverCreate(&solver, &problem, SAVING " %s", misuse ? "-pc_dd_kernel geometric" : ""));
  PetscCall(misuse ? ExpectRefusal(&solver, SolverAttempt, word) : ExpectFailure(&solver, KSP_DIVERGED_PC_FAILED, word));
  PetscCall(WarningsBegin(&warnings));
  PetscCall(ReplayFile(SAVED, PETSC_TRUE, &replayed));
  PetscCall(WarningsEnd(&warnings));
  PetscCall(
    Expect(&solver, !replayed.solved && strstr(misuse ? replayed.error : warnings.text, word), "the replay did not fail on \"%s\". %s", word, replayed.error));
  PetscCall(VecDestroy(&replayed.u));
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A limit on the size of files stands in for a disk that fills up. */
static PetscErrorCode ExpectFullDisk(Solver *solver, rlim_t bytes)
{
  struct rlimit former, limit;
  Replayed      replayed;
  glob_t        found;

  PetscFunctionBeginUser;
  (void)signal(SIGXFSZ, SIG_IGN);
  PetscCheck(!getrlimit(RLIMIT_FSIZE, &former), PETSC_COMM_SELF, PETSC_ERR_SYS, "Cannot read the limit");
  limit = (struct rlimit){.rlim_cur = bytes, .rlim_max = former.rlim_max};
  PetscCheck(!setrlimit(RLIMIT_FSIZE, &limit), PETSC_COMM_SELF, PETSC_ERR_SYS, "Cannot set the limit");
  PetscCall(ExpectRefusal(solver, SolverAttempt, "Cannot save " SAVED " large"));
  PetscCheck(!setrlimit(RLIMIT_FSIZE, &former), PETSC_COMM_SELF, PETSC_ERR_SYS, "Cannot restore the limit");
  PetscCall(ExpectReplay(solver, PETSC_FALSE, &replayed));
  PetscCall(Expect(solver, glob(SAVED "?*", 0, NULL, &found) == GLOB_NOMATCH, "a temporary file was left"));
  globfree(&found);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckUnwritable(Problem *problem)
{
  Solver solver;

  PetscFunctionBeginUser;
  PetscCall(SolverCreate(&solver, problem, TIGHT " -pc_dd_save missing/" SAVED));
  PetscCall(ExpectRefusal(&solver, SolverAttempt, "Cannot save missing/" SAVED " such"));
  PetscCall(PCDDSetSave(solver.pc, SAVED));
  PetscCall(SolverSolve(&solver));
  PetscCall(ExpectFullDisk(&solver, 20000));
  PetscCall(ExpectFullDisk(&solver, 100000));
  PetscCall(PCDDSetSave(solver.pc, "."));
  PetscCall(ExpectRefusal(&solver, SolverAttempt, "regular"));
  PetscCall(PCDDSetSave(solver.pc, NULL));
  PetscCall(SolverSolve(&solver));
  PetscCall(ExpectDirect(&solver));
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Problem problem;

  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(ProblemCreate(&problem, SQUARE));
  PetscCall(CheckSources());
  PetscCall(CheckOneUnknown());
  PetscCall(Passed("sources and hints"));
  PetscCall(CheckConstraints(&problem, "-pc_type feti"));
  PetscCall(CheckConstraints(&problem, "-pc_type bdd"));
  PetscCall(CheckGapInSmallUnits(&problem));
  PetscCall(CheckOperators(&problem));
  PetscCall(Passed("constraints and operators"));
  PetscCall(CheckSequence());
  PetscCall(Passed("sequences"));
  PetscCall(CheckFailure("", PETSC_FALSE, NAN, "NaN"));
  PetscCall(CheckFailure("-support none -load random", PETSC_FALSE, MODEL_YOUNG, "unbalanced"));
  PetscCall(CheckFailure("", PETSC_TRUE, MODEL_YOUNG, "MatSetNearNullSpace"));
  PetscCall(Passed("failed solves"));
  PetscCall(CheckUnwritable(&problem));
  PetscCall(Passed("failed writes"));
  PetscCall(ProblemDestroy(&problem));
  return TestEnd();
}

/*TEST

  test:
    suffix: all
    requires: hdf5
    nsize: {{1 3}}

TEST*/
