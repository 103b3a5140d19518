static const char help[] = "A solve leaves the program's random numbers, signal handlers, floating-point environment and OpenMP settings as they were.\n\n";

#define _XOPEN_SOURCE 700
#include <fenv.h>
#include <signal.h>
#if defined(_OPENMP)
  #include <omp.h>
#endif
#include "support/support.h"

#define BLOCK "-dim 3 -parts 2 -cells 3"

/* METIS orders every subdomain, and cuts a box into a prime number of them. Other packages bring their own orderings. */
static const char *const CASES[][2] = {
  {BLOCK, "-pc_type bdd"},
  {BLOCK " -source aij", "-pc_type feti -pc_dd_subdomains_per_rank 5"},
  {BLOCK, "-pc_type mixeddd -pc_mixeddd_stiffness neighbor"},
  {BLOCK " -physics convection", "-pc_type bdd"},
#if defined(PETSC_HAVE_MUMPS)
  {BLOCK, "-pc_type bdd -pc_dd_dirichlet_pc_factor_mat_solver_type mumps -pc_dd_dirichlet_mat_mumps_icntl_7 4"},
#endif
#if defined(PETSC_HAVE_SUPERLU_DIST)
  {BLOCK, "-pc_type bdd -pc_dd_coarse_pc_type lu -pc_dd_coarse_pc_factor_mat_solver_type superlu_dist"},
#endif
};

static const int SIGNALS[] = {SIGABRT, SIGTERM, SIGINT, SIGFPE};

typedef struct {
  struct sigaction action[LENGTH(SIGNALS)];
  int              rounding, openmp[3];
} State;

static void Handle(PETSC_UNUSED int number, PETSC_UNUSED siginfo_t *information, PETSC_UNUSED void *context)
{
  _Exit(1);
}

static State ReadState(void)
{
  State state = {.rounding = fegetround()};

  for (PetscInt k = 0; k < LENGTH(SIGNALS); k++) (void)sigaction(SIGNALS[k], NULL, &state.action[k]);
#if defined(_OPENMP)
  state.openmp[0] = omp_get_max_threads();
  state.openmp[1] = omp_get_dynamic();
  state.openmp[2] = omp_get_max_active_levels();
#endif
  return state;
}

static State SetState(PETSC_UNUSED int threads)
{
  struct sigaction action = {.sa_sigaction = Handle, .sa_flags = SA_SIGINFO | SA_RESTART};

  (void)sigemptyset(&action.sa_mask);
  (void)sigaddset(&action.sa_mask, SIGUSR1);
  for (PetscInt k = 0; k < LENGTH(SIGNALS); k++) (void)sigaction(SIGNALS[k], &action, NULL);
  (void)fesetround(FE_TOWARDZERO);
#if defined(_OPENMP)
  omp_set_num_threads(threads);
  omp_set_max_active_levels(3);
#endif
  return ReadState();
}

static PetscErrorCode ExpectState(const Solver *solver, const State *before)
{
  const State after = ReadState();

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < LENGTH(SIGNALS); k++) {
    const struct sigaction *action = &after.action[k];

    PetscCall(Expect(solver, action->sa_sigaction == Handle && action->sa_flags == before->action[k].sa_flags && sigismember(&action->sa_mask, SIGUSR1),
                     "the handler of signal %d has changed", SIGNALS[k]));
  }
  PetscCall(Expect(solver, after.rounding == before->rounding, "the rounding mode has changed"));
  PetscCall(Expect(solver, !memcmp(after.openmp, before->openmp, sizeof(after.openmp)), "the settings of OpenMP have changed"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSolve(const char shape[], const char method[], int threads)
{
  Problem problem;
  Solver  solver;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "%s", shape));
  PetscCall(SolverCreate(&solver, &problem, "%s", method));
  const State before = SetState(threads);

  srand(12345);
  (void)rand();
  const int  second = rand();
  const long third  = random();

  srand(12345);
  (void)rand();
  PetscCall(SolverSolve(&solver));
  PetscCall(Expect(&solver, rand() == second && random() == third, "the random sequence has changed"));
  PetscCall(ExpectState(&solver, &before));
  PetscCall(ExpectResidual(&solver, 1e-6));
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(TestBegin(&argc, &argv, help));
  PetscCheck(!setenv("OMP_NUM_THREADS", "2", 1) && !setenv("OMP_DYNAMIC", "false", 1), PETSC_COMM_SELF, PETSC_ERR_SYS, "Cannot set the environment");
  for (int threads = 1; threads <= 2; threads++)
    for (PetscInt k = 0; k < LENGTH(CASES); k++) PetscCall(CheckSolve(CASES[k][0], CASES[k][1], threads));
  PetscCall(Passed("the process is as it was"));
  return TestEnd();
}

/*TEST

  # PETSc's tracing of memory would leave one thread.
  test:
    suffix: all
    nsize: {{1 2}}
    args: -malloc_dump 0 -malloc_debug 0

TEST*/
