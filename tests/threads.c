static const char help[] = "Threads fit the cores and change no digit of an answer, and an iteration allocates nothing. Run it with -malloc_dump 0.\n\n";

#define _POSIX_C_SOURCE 200809L
#if defined(_OPENMP)
  #include <omp.h>
#endif
#include "support/support.h"
#include "sys/threads.h"

#define GRAINS "-dim 3 -parts 3 -cells 3 -material random -contrast 1e4 -load random"

static const char *const CASES[][2] = {
  {GRAINS, "-pc_type bdd"},
  {GRAINS, "-pc_type feti"},
  {GRAINS, "-pc_type hybriddd"},
  {GRAINS, "-pc_type mixeddd"},
  {GRAINS, "-pc_type bdd -pc_dd_constraints corners,edges -pc_dd_constraint_handling condense"},
  {"-parts 4 -cells 6", "-pc_type mixeddd -pc_mixeddd_stiffness neighbor"}, /* each Robin problem needs an ordering */
  {"-parts 4 -cells 6 -shift -1e-4", "-pc_type bdd"},                       /* some subdomains are indefinite */
  {"-parts 4 -cells 6 -physics convection", "-pc_type bdd"},                /* all need PETSc's factorisation */
};

/* Returns how many threads there can be: one without OpenMP, or if PETSc traces its calls. */
static int AskForThreads(PETSC_UNUSED int wanted)
{
#if defined(_OPENMP)
  omp_set_num_threads(wanted);
  if (!PetscDefined(USE_DEBUG)) return wanted;
#endif
  return 1;
}

/* The tests' ranks are not bound, so each sees all cores. */
static PetscErrorCode CheckShareOfCores(void)
{
  Problem     problem;
  Solver      solver;
  PetscMPIInt ranks;
  int         share = 1, count;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
#if defined(_OPENMP)
  share = PetscClipInterval(omp_get_num_procs() / ranks, 1, AskForThreads(MOST_THREADS));
#endif
  PetscCall(ProblemCreate(&problem, GRAINS));
  PetscCall(SolverCreate(&solver, &problem, "-pc_type bdd"));
  PetscCall(SolverSolve(&solver));
  PetscCall(ThreadsGetCount(&count));
  PetscCall(Expect(&solver, count == share, "%d threads on %d cores", count, share));
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An OpenMP build of LAPACK starts as many threads as it finds allowed. */
static PetscErrorCode CheckLibraryThreads(void)
{
  PetscFunctionBeginUser;
#if defined(_OPENMP)
  omp_set_num_threads(2);
  ExclusiveBegin();
  const int inside = omp_get_max_threads();

  ExclusiveEnd();
  PetscCall(Expect(NULL, inside == 1 && omp_get_max_threads() == 2, "LAPACK may start %d threads, and the program then %d", inside, omp_get_max_threads()));
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UseThreads(int wanted)
{
  const int possible = AskForThreads(wanted);
  int       count;

  PetscFunctionBeginUser;
  PetscCheck(!setenv("OMP_DYNAMIC", "false", 1), PETSC_COMM_SELF, PETSC_ERR_SYS, "Cannot set the environment");
  PetscCall(ThreadsGetCount(&count));
  PetscCall(Expect(NULL, count == possible, "%d threads for %d", count, wanted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSameAnswer(const char shape[], const char method[])
{
  Problem   problem;
  Solver    solvers[2];
  PetscBool same;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "%s", shape));
  for (int k = 0; k < 2; k++) {
    PetscCall(UseThreads(k + 1));
    PetscCall(SolverCreate(&solvers[k], &problem, "%s", method));
    PetscCall(SolverSolve(&solvers[k]));
    PetscCall(ExpectResidual(&solvers[k], 1e-6));
  }
  PetscCall(VecEqual(solvers[0].u, solvers[1].u, &same));
  PetscCall(Expect(&solvers[1], same, "two threads give another answer than one"));
  for (int k = 0; k < 2; k++) PetscCall(SolverDestroy(&solvers[k]));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode (*allocate)(size_t, PetscBool, int, const char[], const char[], void **);
static PetscInt allocations;

static PetscErrorCode CountAllocation(size_t bytes, PetscBool clear, int line, const char function[], const char file[], void **memory)
{
  allocations++;
  return allocate(bytes, clear, line, function, file, memory);
}

/* Keeps the count at each of the first iterations. */
enum { WATCHED = 6 };

static PetscErrorCode Watch(PETSC_UNUSED KSP ksp, PetscInt iteration, PETSC_UNUSED PetscReal norm, void *counts)
{
  if (iteration < WATCHED) ((PetscInt *)counts)[iteration] = allocations;
  return PETSC_SUCCESS;
}

/* A first solve makes the vectors of its directions, and the second finds them there. */
static PetscErrorCode CheckAllocations(const char method[])
{
  Problem  problem;
  Solver   solver;
  PetscInt counts[WATCHED] = {0};

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, GRAINS));
  PetscCall(SolverCreate(&solver, &problem, "%s -ksp_projected_recycle 0", method));
  PetscCall(KSPMonitorSet(solver.ksp, Watch, counts, NULL));
  PetscCall(SolverSolve(&solver));
  allocate      = PetscTrMalloc;
  PetscTrMalloc = CountAllocation;
  PetscCall(SolverSolve(&solver));
  PetscTrMalloc = allocate;
  PetscCall(
    Expect(&solver, counts[1] > 0 && counts[WATCHED - 1] == counts[1], "%" PetscInt_FMT " allocations while iterating", counts[WATCHED - 1] - counts[1]));
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(TestBegin(&argc, &argv, help));
  PetscCheck(!setenv("OMP_NUM_THREADS", "2", 1) && !unsetenv("OMP_DYNAMIC"), PETSC_COMM_SELF, PETSC_ERR_SYS, "Cannot set the environment");
  PetscCall(CheckShareOfCores());
  PetscCall(CheckLibraryThreads());
  PetscCall(Passed("ranks share their cores"));
  for (PetscInt k = 0; k < LENGTH(CASES); k++) PetscCall(CheckSameAnswer(CASES[k][0], CASES[k][1]));
  PetscCall(Passed("one thread and two"));
  PetscCall(UseThreads(1));
  for (PetscInt k = 0; !strcmp(CASES[k][0], GRAINS); k++) PetscCall(CheckAllocations(CASES[k][1]));
  PetscCall(Passed("no allocation in an iteration"));
  return TestEnd();
}

/*TEST

  test:
    suffix: all
    nsize: {{1 2}}
    args: -malloc_dump 0 -malloc_debug 0

TEST*/
