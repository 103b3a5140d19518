/* Runs a program as an MPI job of its own, reads its lines, and ends it if it takes too long. */
#define _GNU_SOURCE
#include "replay/replay.h"
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sched.h>
#include <signal.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

/* Milliseconds between two looks at a process or at the other ranks. */
enum { PAUSE_MILLISECONDS = 10 };
/* Seconds that a launcher gets to take its ranks down. */
static const double grace = 5;

/* How the variables begin by which launchers tell a process which job it belongs to. */
static const char *const job_variables[] = {
  "PMI_",           "PMIX_",         "HYDI_",           "MPI_LOCAL",    "PRTE_LAUNCHED",  "OMPI_COMM_WORLD_",
  "OMPI_UNIVERSE_", "OMPI_APP_CTX_", "OMPI_NUM_APP_",   "OMPI_FIRST_",  "OMPI_ARGV",      "OMPI_COMMAND",
  "OMPI_FILE_",     "OMPI_WORLD_",   "OMPI_MCA_orte_",  "OMPI_MCA_ess", "OMPI_MCA_pmix",  "OMPI_MCA_initial_wdir",
  "OMPI_MCA_num_",  "OMPI_MCA_cpu_", "OMPI_MCA_shmem_", "OMPI_VERSION", "OMPI_TOOL_NAME", "OMPI_MCA_mpi_oversubscribe"};

static PetscBool BelongsToJob(const char variable[])
{
  if (!strncmp(variable, "PMIX_MCA_", strlen("PMIX_MCA_"))) return PETSC_FALSE; /* the user's settings */
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(job_variables); k++)
    if (!strncmp(variable, job_variables[k], strlen(job_variables[k]))) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Open MPI asks for the two variables from root, who has agreed already by starting this job. */
static PetscErrorCode CreateEnvironment(char **variables[])
{
  static char as_root[][40] = {"OMPI_ALLOW_RUN_AS_ROOT=1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1"};
  size_t      count = 0, kept = 0;

  PetscFunctionBegin;
  while (environ[count]) count++;
  PetscCall(PetscCalloc1(count + PETSC_STATIC_ARRAY_LENGTH(as_root) + 1, variables));
  for (size_t k = 0; k < count; k++)
    if (!BelongsToJob(environ[k])) (*variables)[kept++] = environ[k];
  if (!geteuid())
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(as_root); k++) (*variables)[kept++] = as_root[k];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This rank may be bound to one core, which all ranks of the new job would inherit. */
static void Unbind(void)
{
  cpu_set_t cores;

  memset(&cores, 0xff, sizeof(cores));
  (void)sched_setaffinity(0, sizeof(cores), &cores);
}

static PetscErrorCode Spawn(char *const arguments[], pid_t *process, int *output)
{
  posix_spawn_file_actions_t actions;
  char                     **variables;
  int                        ends[2], error;

  PetscFunctionBegin;
  PetscCheck(pipe2(ends, O_CLOEXEC) == 0, PETSC_COMM_SELF, PETSC_ERR_SYS, "Cannot create a pipe: %s", strerror(errno));
  PetscCall(CreateEnvironment(&variables));
  Unbind();
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
  posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
  posix_spawn_file_actions_adddup2(&actions, ends[1], STDERR_FILENO);
  error = posix_spawnp(process, arguments[0], &actions, NULL, arguments, variables);
  posix_spawn_file_actions_destroy(&actions);
  PetscCall(PetscFree(variables));
  (void)close(ends[1]);
  *output = ends[0];
  PetscCheck(!error, PETSC_COMM_SELF, PETSC_ERR_SYS, "Cannot start %s: %s. Name the launcher of MPI jobs with -compare_launcher", arguments[0],
             strerror(error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  int         descriptor; /* -1 after the end */
  size_t      length;
  char        line[LONGEST_LINE];
  LineReader *reader;
  void       *context;
} Output;

/* Waits for a moment, passes on the lines that are complete, and returns whether anything came. Long lines are cut. */
static PetscBool ReadOutput(Output *output)
{
  struct pollfd wanted = {.fd = output->descriptor, .events = POLLIN};
  char          bytes[LONGEST_LINE];
  ssize_t       count;

  if (poll(&wanted, 1, PAUSE_MILLISECONDS) <= 0) return PETSC_FALSE;
  count = read(output->descriptor, bytes, sizeof(bytes));
  if (!count) {
    (void)close(output->descriptor);
    output->descriptor = -1;
  }
  for (ssize_t k = 0; k < count; k++) {
    if (bytes[k] == '\n') {
      output->line[output->length] = 0;
      output->length               = 0;
      output->reader(output->line, output->context);
    } else if (output->length + 1 < sizeof(output->line)) output->line[output->length++] = bytes[k];
  }
  return (PetscBool)(count > 0);
}

/* Not collective. An overdue process is asked to end, and then killed. */
PetscErrorCode RunProcess(char *const arguments[], double seconds, LineReader *reader, void *context, Ending *ending)
{
  const double deadline = MPI_Wtime() + seconds;
  Output       output   = {.reader = reader, .context = context};
  pid_t        process;

  PetscFunctionBegin;
  *ending = (Ending){0};
  PetscCall(Spawn(arguments, &process, &output.descriptor));
  while (waitpid(process, &ending->status, WNOHANG) == 0) {
    (void)ReadOutput(&output);
    if (MPI_Wtime() > deadline + grace) (void)kill(process, SIGKILL);
    else if (MPI_Wtime() > deadline && !ending->overdue) ending->overdue = (PetscBool)(kill(process, SIGTERM) == 0);
  }
  for (const double end = MPI_Wtime() + grace; ReadOutput(&output) && MPI_Wtime() < end;) continue;
  if (output.descriptor >= 0) (void)close(output.descriptor);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
PetscErrorCode CountRanksOnMachine(PetscMPIInt *count)
{
  MPI_Comm machine;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_split_type(PETSC_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine));
  PetscCallMPI(MPI_Comm_size(machine, count));
  PetscCallMPI(MPI_Comm_free(&machine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A barrier that sleeps, and so leaves the cores to others. With a positive number of seconds it gives up after that time. */
PetscErrorCode WaitForAllRanks(MPI_Comm comm, double seconds, PetscBool *arrived)
{
  const double deadline = MPI_Wtime() + seconds;
  MPI_Request  barrier;
  int          done;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Ibarrier(comm, &barrier));
  for (;;) {
    PetscCallMPI(MPI_Test(&barrier, &done, MPI_STATUS_IGNORE));
    if (done || (seconds > 0 && MPI_Wtime() >= deadline)) break;
    (void)poll(NULL, 0, PAUSE_MILLISECONDS);
  }
  *arrived = (PetscBool)(done != 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}
