static const char help[] = "The smallest systems and loads there are, and many solvers in a row.\n\n";

#include "support/support.h"
#include <sys/resource.h>

enum { SECONDS = 300, CYCLES = 1000, WARM_UP = 200 };

/* The allocator's fragmentation, in kilobytes over all cycles: far less than a solver takes. */
static const long RESIDENT_SLACK = 1500;

static PetscErrorCode CheckZeroLoad(const char problem_options[], const char method[])
{
  Problem   problem;
  Solver    solver;
  PetscReal norm;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "%s", problem_options));
  PetscCall(SolverCreate(&solver, &problem, TIGHT " %s", method));
  PetscCall(VecSet(problem.load, 0));
  PetscCall(VecSet(solver.u, 1));
  PetscCall(SolverSolve(&solver));
  PetscCall(VecNorm(solver.u, NORM_2, &norm));
  PetscCall(Expect(&solver, norm == 0 && !solver.iterations, "a displacement of %g after %" PetscInt_FMT " iterations", (double)norm, solver.iterations));
  PetscCall(ProblemAssemble(&problem));
  PetscCall(SolverSolve(&solver));
  PetscCall(ExpectDirect(&solver));
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The last rank owns the one row, if there is one. Each rank adds a spring to it. */
static PetscErrorCode CreateTinyMatrix(PetscInt size, MatType type, Mat *matrix)
{
  const PetscInt         owned = PetscGlobalRank == PetscGlobalSize - 1 ? size : 0, row = 0;
  const PetscScalar      spring = 4.0 / PetscGlobalSize;
  ISLocalToGlobalMapping map;

  PetscFunctionBeginUser;
  PetscCall(MatCreate(PETSC_COMM_WORLD, matrix));
  PetscCall(MatSetSizes(*matrix, owned, owned, size, size));
  PetscCall(MatSetType(*matrix, type));
  PetscCall(ISLocalToGlobalMappingCreate(PETSC_COMM_WORLD, 1, size, &row, PETSC_COPY_VALUES, &map));
  PetscCall(MatSetLocalToGlobalMapping(*matrix, map, map));
  PetscCall(ISLocalToGlobalMappingDestroy(&map));
  PetscCall(MatXAIJSetPreallocation(*matrix, 1, &size, &row, NULL, NULL));
  PetscCall(MatSetValuesLocal(*matrix, size, &row, size, &row, &spring, ADD_VALUES));
  PetscCall(MatAssemblyBegin(*matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*matrix, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckTinyMatrix(PetscInt size, MatType type, const char method[])
{
  Problem   problem = {.source = FROM_AIJ};
  Solver    solver;
  PetscReal norm;

  PetscFunctionBeginUser;
  PetscCall(CreateTinyMatrix(size, type, &problem.matrix));
  PetscCall(MatCreateVecs(problem.matrix, NULL, &problem.load));
  PetscCall(VecSet(problem.load, 2));
  PetscCall(SolverCreate(&solver, &problem, "%s -pc_dd_subdomains_per_rank 3", method));
  solver.route = ROUTE_ANY;
  PetscCall(SolverSolve(&solver));
  PetscCall(VecShift(solver.u, -0.5));
  PetscCall(VecNorm(solver.u, NORM_2, &norm));
  PetscCall(Expect(&solver, norm < 1e-12, "an error of %g with %" PetscInt_FMT " rows of type %s", (double)norm, size, type));
  PetscCall(SolverDestroy(&solver));
  PetscCall(MatDestroy(&problem.matrix));
  PetscCall(VecDestroy(&problem.load));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSmallest(void)
{
  PetscFunctionBeginUser;
  for (PetscInt m = 0; m < METHOD_COUNT; m++) {
    PetscCall(CheckZeroLoad("-cells 2", METHODS[m]));
    PetscCall(CheckZeroLoad("-cells 2 -support none", METHODS[m]));
  }
  PetscCall(Passed("zero loads"));
  for (PetscInt m = 0; m < METHOD_COUNT; m++)
    for (PetscInt size = 0; size <= 1; size++) {
      PetscCall(CheckTinyMatrix(size, MATAIJ, METHODS[m]));
      PetscCall(CheckTinyMatrix(size, MATIS, METHODS[m]));
    }
  PetscCall(Passed("one row, and none"));
  PetscCall(CheckAllMethods("-parts 1 -cells 1 -source aij", "-pc_dd_subdomains_per_rank 50"));
  PetscCall(CheckAllMethods("-parts 2 -cells 1 -source matis -support none", "-pc_dd_subdomains_per_rank 50"));
  PetscCall(CheckAllMethods("-parts 2 -cells 1 -source aij -dim 3", "-pc_dd_subdomain_size 1"));
  PetscCall(CheckAllMethods("-parts 2 -cells 1 -source local -idle_ranks 2", ""));
  PetscCall(Passed("more ranks or subdomains than elements"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The profiling interface of MPI shows the communicators that the program and its libraries hold. */
static long communicators;

__attribute__((visibility("default"))) int MPI_Comm_dup(MPI_Comm comm, MPI_Comm *created)
{
  communicators++;
  return PMPI_Comm_dup(comm, created);
}

__attribute__((visibility("default"))) int MPI_Comm_split(MPI_Comm comm, int colour, int key, MPI_Comm *created)
{
  communicators += colour != MPI_UNDEFINED;
  return PMPI_Comm_split(comm, colour, key, created);
}

__attribute__((visibility("default"))) int MPI_Comm_free(MPI_Comm *comm)
{
  communicators--;
  return PMPI_Comm_free(comm);
}

typedef struct {
  PetscLogDouble heap; /* known under -malloc_dump */
  long           resident, communicators;
} Usage;

static PetscErrorCode Measure(Usage *usage)
{
  struct rusage process;

  PetscFunctionBeginUser;
  PetscCall(PetscMallocGetCurrentUsage(&usage->heap));
  PetscCheck(!getrusage(RUSAGE_SELF, &process), PETSC_COMM_SELF, PETSC_ERR_SYS, "getrusage() failed");
  usage->resident      = process.ru_maxrss;
  usage->communicators = communicators;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Cycle(Problem *problem, const OptionSet *options)
{
  Solver solver = {.problem = problem};

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &solver.ksp));
  PetscCall(KSPSetOptionsPrefix(solver.ksp, options->prefix));
  PetscCall(KSPGetPC(solver.ksp, &solver.pc));
  PetscCall(VecDuplicate(problem->load, &solver.u));
  PetscCall(SolverConfigure(&solver));
  PetscCall(SolverSolve(&solver));
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every fifth solver gets a new matrix, whose elements are captured anew. */
static PetscErrorCode CheckCycles(void)
{
  const char *const methods[] = {
    "-ksp_type projected -pc_type bdd -pc_dd_subdomains_per_rank 2", "-ksp_type projected -pc_type feti -pc_dd_subdomains_per_rank 2",
    "-ksp_type gmres -pc_type hybriddd -pc_dd_subdomains_per_rank 2", "-ksp_type projected -pc_type mixeddd -pc_dd_subdomains_per_rank 2",
    "-ksp_type cg -pc_type bdd -pc_dd_subdomains_per_rank 2 -pc_dd_coarse_pc_type redundant"};
  OptionSet options[LENGTH(methods)];
  Problem   problem;
  Usage     before = {0}, after;

  PetscFunctionBeginUser;
  for (PetscInt m = 0; m < LENGTH(methods); m++) PetscCall(OptionSetInsert(methods[m], &options[m]));
  for (PetscInt cycle = 0; cycle < CYCLES; cycle += LENGTH(methods)) {
    if (cycle == WARM_UP) PetscCall(Measure(&before));
    PetscCall(ProblemCreate(&problem, "-parts 2 -cells 2 -source matis"));
    for (PetscInt m = 0; m < LENGTH(methods); m++) PetscCall(Cycle(&problem, &options[m]));
    PetscCall(ProblemDestroy(&problem));
  }
  PetscCall(Measure(&after));
  PetscCall(Expect(NULL, after.heap <= before.heap, "PETSc's heap grew by %g bytes", after.heap - before.heap));
  PetscCall(Expect(NULL, after.communicators <= before.communicators, "%ld more communicators", after.communicators - before.communicators));
#if !defined(__SANITIZE_ADDRESS__) /* which holds freed memory back */
  PetscCall(Expect(NULL, after.resident <= before.resident + RESIDENT_SLACK, "resident memory grew by %ld kB", after.resident - before.resident));
#endif
  for (PetscInt m = 0; m < LENGTH(methods); m++) PetscCall(OptionSetRemove(&options[m], PETSC_TRUE));
  PetscCall(Passed("a thousand solvers"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscBool cycles = PETSC_FALSE;

  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-cycles", &cycles, NULL));
  PetscCall(Watchdog(cycles ? 0 : SECONDS, "the smallest systems"));
  PetscCall(cycles ? CheckCycles() : CheckSmallest());
  PetscCall(Watchdog(0, "the end"));
  return TestEnd();
}

/*TEST

  test:
    suffix: smallest
    nsize: {{1 3}}

  test:
    suffix: cycles_slow
    nsize: 2
    args: -cycles

TEST*/
