/* substruct-replay: its arguments, the reading of the file, and errors as one line and an exit status. */
#define _POSIX_C_SOURCE 200809L
#include "replay/matrix_file.h"
#include "replay/replay.h"
#include <sys/resource.h>
#include <unistd.h>

static const char help[] = "Usage: substruct-replay FILE [options]\n"
                           "Solves a problem that -pc_dd_save wrote, or a matrix in PETSc's binary or MatrixMarket form.\n"
                           "It takes the options of a KSP, and with -compare ranks several solvers.\n"
                           "The exit status is 0 if the true residual meets the tolerance, 1 if not, and 2 if the file is refused.\n\n";

/* Seconds that a rank with an error waits for the others to have one too, before it aborts them. */
static const double patience = 5;

static char last_error[LONGEST_LINE];

static PetscErrorCode KeepError(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED int line, const char *function, PETSC_UNUSED const char *file, PetscErrorCode code,
                                PetscErrorType type, const char *message, PETSC_UNUSED void *context)
{
  if (type != PETSC_ERROR_INITIAL) return code;
  if (message && strlen(message) > 1) (void)snprintf(last_error, sizeof(last_error), "%s", message);
  else (void)snprintf(last_error, sizeof(last_error), "Error %d in %s()", (int)code, function);
  for (char *end = strchr(last_error, '\n'); end; end = strchr(end, '\n')) *end = ' ';
  return code;
}

/* This rank's share of its machine's memory, or less if a limit on the process says so. */
static PetscErrorCode FindMemory(PetscReal *mebibytes)
{
  struct rlimit limit;
  PetscMPIInt   neighbors;
  double        bytes;

  PetscFunctionBegin;
  PetscCall(CountRanksOnMachine(&neighbors));
  bytes = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE) / neighbors;
  if (getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY) bytes = PetscMin(bytes, (double)limit.rlim_cur);
  *mebibytes = (PetscReal)floor(bytes / mebibyte);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadOptions(Request *request, Comparison *comparison, PetscBool *compare, PetscReal *memory, PetscInt *block_size)
{
  PetscFunctionBegin;
  PetscCall(FindMemory(memory));
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Options of substruct-replay", NULL);
  PetscCall(PetscOptionsBool("-as_saved", "Use the solver of the program that saved the file", NULL, request->as_saved, &request->as_saved, NULL));
  PetscCall(PetscOptionsBool("-algebraic", "Ignore the saved subdomains, and cut the matrix", NULL, request->algebraic, &request->algebraic, NULL));
  PetscCall(PetscOptionsBool("-compare", "Rank Substruct's solvers and PETSc's", NULL, *compare, compare, NULL));
  PetscCall(PetscOptionsString("-compare_launcher", "The command that starts each solver's job", NULL, "", comparison->launcher, LONGEST_LINE, NULL));
  PetscCall(PetscOptionsReal("-time_limit", "Seconds for a solver's set-up and solve", NULL, request->time_limit, &request->time_limit, NULL));
  PetscCall(PetscOptionsReal("-max_memory", "MiB that reading the file may take on a rank", NULL, *memory, memory, NULL));
  PetscCall(PetscOptionsBoundedInt("-block_size", "Unknowns per node of a bare matrix; 0 for what the file says", NULL, 0, block_size, NULL, 0));
  PetscOptionsEnd();
  PetscCheck(request->time_limit >= 0, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "-time_limit cannot be negative, but is %g", (double)request->time_limit);
  PetscCheck(*memory > 0, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "-max_memory must be positive, not %g", (double)*memory);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Describe(const SavedProblem *saved)
{
  PetscInt rows, constraints = 0, inequalities = 0;

  PetscFunctionBegin;
  PetscCall(MatGetSize(saved->matrix, &rows, NULL));
  if (saved->constraints.matrix) PetscCall(MatGetSize(saved->constraints.matrix, &constraints, NULL));
  if (saved->inequalities.matrix) PetscCall(MatGetSize(saved->inequalities.matrix, &inequalities, NULL));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "problem: %" PetscInt_FMT " unknowns, %" PetscInt_FMT " subdomains (%s), %" PetscInt_FMT " constraints", rows,
                        saved->total, saved->origin.source, constraints));
  if (inequalities) PetscCall(PetscPrintf(PETSC_COMM_WORLD, ", %" PetscInt_FMT " inequalities", inequalities));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s\n", saved->transposed ? ", transposed" : ""));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "saved by: %s\nsaved solver: %s\n", saved->origin.creator, saved->origin.solver));
  if (!saved->lists[LIST_LOAD].count) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "note: no solve followed the set-up, so the load is made up\n"));
  if (saved->approximate)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "note: the program's operator stored no entries, and this is the system of its preconditioning matrix\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DescribeMatrix(const SavedProblem *saved)
{
  PetscInt rows;

  PetscFunctionBegin;
  PetscCall(MatGetSize(saved->matrix, &rows, NULL));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "problem: %" PetscInt_FMT " unknowns in blocks of %" PetscInt_FMT ", a bare matrix\n", rows, saved->block_size));
  if (!saved->lists[LIST_LOAD].count) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "note: the file has no load, so one is made up\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(const System *system, const Request *request, Status *status)
{
  Run run = {0};

  PetscFunctionBegin;
  PetscCall(RunSolver(system, request, &run));
  PetscCall(RunPrint(&run));
  if (run.solved) *status = STATUS_SOLVED;
  PetscCall(RunDestroy(&run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The status is right after an error too. */
static PetscErrorCode Replay(const char file[], Status *status)
{
  System     system     = {0};
  Request    request    = {0};
  Comparison comparison = {0};
  PetscBool  compare    = PETSC_FALSE, helping;
  PetscReal  memory;
  PetscInt   block_size = 0;

  PetscFunctionBegin;
  *status = STATUS_REFUSED;
  PetscCall(SubstructInitializePackage());
  CaptureSuspend(); /* there are no elements to record */
  PetscCall(ReadOptions(&request, &comparison, &compare, &memory, &block_size));
  PetscCall(PetscOptionsHasHelp(NULL, &helping));
  if (!file && helping) *status = STATUS_SOLVED;
  if (!file && helping) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(file, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "The first argument must be a file: substruct-replay FILE [options]. -help lists the options");
  comparison.reading = -MPI_Wtime();
  PetscCall(MatrixFileRead(PETSC_COMM_WORLD, file, (double)memory * mebibyte, block_size, &system.saved));
  const PetscBool bare = (PetscBool)(system.saved.matrix != NULL);
  if (!bare) PetscCall(ProblemFileRead(PETSC_COMM_WORLD, file, (double)memory * mebibyte, &system.saved));
  *status = STATUS_FAILED;
  PetscCall(bare ? DescribeMatrix(&system.saved) : Describe(&system.saved));
  PetscCall(SystemComplete(&system));
  comparison.reading += MPI_Wtime();
  PetscCall(compare ? Compare(&system, &request, &comparison, status) : Solve(&system, &request, status));
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Substruct's errors reach every rank, and are printed once. Those of other solvers may not, and the other ranks then wait for ever.
   PETSc is not finalised, as an error leaves its objects half built. */
static int EndAfterError(MPI_Comm comm, Status status)
{
  PetscBool   arrived = PETSC_FALSE;
  PetscMPIInt rank;

  (void)alarm(0);
  (void)fflush(stdout);
  MPI_Comm_rank(comm, &rank);
  if (WaitForAllRanks(comm, patience, &arrived) || !arrived || !rank) (void)fprintf(stderr, LINE_ERROR "%s\n", last_error);
  if (!arrived) MPI_Abort(comm, status);
  MPI_Finalize();
  return status;
}

int main(int argc, char **argv)
{
  Status    status;
  MPI_Comm  after_error;
  PetscBool debugging;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCallMPI(MPI_Comm_dup(PETSC_COMM_WORLD, &after_error));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-on_error_abort", &debugging));
  if (!debugging) PetscCall(PetscPushErrorHandler(KeepError, NULL));
  if (Replay(argc > 1 && argv[1][0] != '-' ? argv[1] : NULL, &status)) return EndAfterError(after_error, status == STATUS_SOLVED ? STATUS_FAILED : status);
  if (!debugging) PetscCall(PetscPopErrorHandler());
  PetscCallMPI(MPI_Comm_free(&after_error));
  PetscCall(PetscFinalize());
  return status;
}
