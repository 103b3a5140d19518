/* Threads: ours, which start only if OMP_NUM_THREADS asks for them, and those that other packages would start unasked. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <pthread.h>
#include <sched.h>
#if defined(_OPENMP)
  #include <omp.h>
#endif
#include "sys/threads.h"
#include "sys/tiles.h"

static __thread int            thread_number; /* in our own team, whatever threads the program has */
static __thread PetscLogDouble thread_flops;
static __thread ThreadLimits   outer_limits;
static PetscBool               teamed; /* tasks are running side by side */
static pthread_mutex_t         exclusive = PTHREAD_MUTEX_INITIALIZER;
static PetscMPIInt             sharing   = 1; /* the most ranks that have been seen on this rank's cores */

/* Ranks that the launcher has bound alike, or not at all, have the same one. */
static int FirstCore(void)
{
#if defined(CPU_SETSIZE)
  cpu_set_t cores;

  if (sched_getaffinity(0, sizeof(cores), &cores)) return 0;
  for (int core = 0; core < CPU_SETSIZE; core++)
    if (CPU_ISSET(core, &cores)) return core;
#endif
  return 0;
}

/* Collective. Finds out how many ranks share this rank's cores. */
PetscErrorCode ThreadsShareCores(MPI_Comm comm)
{
  PetscBool   asked;
  PetscMPIInt ranks;
  MPI_Comm    machine, alike;

  PetscFunctionBegin;
  PetscCall(AnyRank(comm, (PetscBool)(getenv("OMP_NUM_THREADS") != NULL), &asked));
  if (!asked) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine));
  PetscCallMPI(MPI_Comm_split(machine, FirstCore(), 0, &alike));
  PetscCallMPI(MPI_Comm_size(alike, &ranks));
  PetscCallMPI(MPI_Comm_free(&alike));
  PetscCallMPI(MPI_Comm_free(&machine));
  sharing = PetscMax(sharing, ranks);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No more than this rank's share of its cores, unless OMP_DYNAMIC=false insists. PETSc's tracing of calls and of memory is not thread-safe, and leaves one. */
PetscErrorCode ThreadsGetCount(int *count)
{
  PetscBool traced;

  PetscFunctionBegin;
  *count = 1;
  if (PetscDefined(USE_DEBUG) || !getenv("OMP_NUM_THREADS")) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMallocGetDebug(&traced, NULL, NULL));
#if defined(_OPENMP)
  const int cores = getenv("OMP_DYNAMIC") && !omp_get_dynamic() ? MOST_THREADS : omp_get_num_procs() / sharing;

  if (!traced && !omp_in_parallel()) *count = PetscMin(omp_get_max_threads(), PetscClipInterval(cores, 1, MOST_THREADS));
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunOnThreads(PETSC_UNUSED int threads, PetscInt count, Task *task, void *context)
{
  PetscLogDouble flops = 0;
  int            worst = 0;

  teamed = PETSC_TRUE;
#pragma omp parallel for num_threads(threads) schedule(dynamic) reduction(max : worst) reduction(+ : flops)
  for (PetscInt item = 0; item < count; item++) {
#if defined(_OPENMP)
    thread_number = omp_get_thread_num();
#endif
    thread_flops    = 0;
    const int error = (int)task(context, item);

    flops += thread_flops;
    worst         = PetscMax(worst, error);
    thread_number = 0;
  }
  teamed = PETSC_FALSE;
  return worst ? (PetscErrorCode)worst : PetscLogFlops(flops);
}

/* Runs a task on the items 0 to count - 1: side by side if they are `independent` and there are threads, and otherwise in order. */
PetscErrorCode ForEach(PetscInt count, PetscBool independent, Task *task, void *context)
{
  int threads = 1;

  PetscFunctionBegin;
  if (independent && count > 1) PetscCall(ThreadsGetCount(&threads));
  if (threads > 1) PetscCall(RunOnThreads(threads, count, task, context));
  else
    for (PetscInt item = 0; item < count; item++) PetscCall(task(context, item));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The same for tasks that need much memory: an error on one rank is raised on all. */
PetscErrorCode ForEachOnAllRanks(MPI_Comm comm, PetscInt count, PetscBool independent, Task *task, void *context)
{
  Fault       fault = {0};
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  const PetscErrorCode error = ForEach(count, independent, task, context);

  if (error) FaultRecord(&fault, error, "A subdomain on rank %d raised an error; if it ran out of memory, use more ranks", rank);
  PetscCall(FaultRaise(comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only that one may call MPI. */
PetscBool IsMainThread(void)
{
  return (PetscBool)!thread_number;
}

/* Between these two, a task may use what is global in a library, and that starts no OpenMP threads: beside ranks that fill the cores, each of
   their barriers would wait for the scheduler. They do not nest. */
void ExclusiveBegin(void)
{
  if (teamed) (void)pthread_mutex_lock(&exclusive);
  else outer_limits = LimitThreads(ONE_THREAD);
}

void ExclusiveEnd(void)
{
  if (teamed) (void)pthread_mutex_unlock(&exclusive);
  else (void)LimitThreads(outer_limits);
}

/* PetscLogFlops() for a Task. */
PetscErrorCode LogFlops(PetscLogDouble flops)
{
  thread_flops += flops;
  return teamed ? PETSC_SUCCESS : PetscLogFlops(flops);
}

/* Room for `count` scalars from the start of a cache line. What it held before is lost. */
PetscErrorCode ScratchGet(Scratch *scratch, size_t count, PetscScalar **room)
{
  PetscFunctionBegin;
  if (count + LANES > scratch->capacity[thread_number]) {
    scratch->capacity[thread_number] = 0;
    PetscCall(PetscFree(scratch->memory[thread_number]));
    PetscCall(PetscMalloc1(count + LANES, &scratch->memory[thread_number]));
    scratch->capacity[thread_number] = count + LANES;
  }
  *room = AlignToLine(scratch->memory[thread_number]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ScratchDestroy(Scratch *scratch)
{
  PetscFunctionBegin;
  for (int thread = 0; thread < MOST_THREADS; thread++) PetscCall(PetscFree(scratch->memory[thread]));
  *scratch = (Scratch){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Direct solvers such as CHOLMOD and SuperLU_DIST start threads that slow ranks which already fill the cores.
   This sets OpenMP's limits, and returns the former ones. It does nothing in a program without OpenMP. */
ThreadLimits LimitThreads(ThreadLimits limits)
{
  static int (*get_depth)(void), (*get_count)(void);
  static void (*set_depth)(int), (*set_count)(int);
  static PetscBool searched;

  if (!searched) {
    *(void **)&get_depth = dlsym(NULL, "omp_get_max_active_levels");
    *(void **)&set_depth = dlsym(NULL, "omp_set_max_active_levels");
    *(void **)&get_count = dlsym(NULL, "omp_get_max_threads");
    *(void **)&set_count = dlsym(NULL, "omp_set_num_threads");
    searched             = PETSC_TRUE;
  }
  if (!get_depth || !set_depth || !get_count || !set_count) return limits;
  const ThreadLimits former = {get_depth(), get_count()};

  set_depth(limits.depth);
  set_count(limits.count);
  return former;
}
