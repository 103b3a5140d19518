/* -compare: rank 0 runs this program once for each candidate, as a job of its own, so that no crash or hang of a solver ends the rest. */
#define _POSIX_C_SOURCE 200809L
#include "replay/replay.h"
#include <sys/wait.h>
#include <unistd.h>

/* Seconds. Without -time_limit the first candidates get the longest, and once one has solved the others get a multiple of the best time. */
static const double longest_limit = 600, shortest_limit = 5, tolerated_slowdown = 10;
/* A job stops itself at its limit. It is ended from outside after this many seconds more, and a multiple of the time that reading takes. */
static const double launch_seconds = 20;

enum { MOST_WORDS = 512 };

typedef struct {
  int   count;
  char *word[MOST_WORDS];
} Command;

static PetscErrorCode AddWord(Command *command, const char word[])
{
  PetscFunctionBegin;
  PetscCheck(command->count + 1 < MOST_WORDS, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ, "The command line has too many words; use -options_file");
  PetscCall(PetscStrallocpy(word, &command->word[command->count++]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddWords(Command *command, const char text[])
{
  char word[LONGEST_LINE];

  PetscFunctionBegin;
  for (int used = 0; sscanf(text, "%1023s%n", word, &used) == 1; text += used) PetscCall(AddWord(command, word));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This program with its own arguments, and then the options that overrule them. */
static PetscErrorCode BuildCommand(const char launcher[], const char options[], double limit, Command *command)
{
  char program[PETSC_MAX_PATH_LEN] = "", text[LONGEST_LINE], **arguments;
  int  count;

  PetscFunctionBegin;
  PetscCall(PetscGetArgs(&count, &arguments));
  PetscCall(AddWords(command, launcher));
  PetscCall(AddWord(command, readlink("/proc/self/exe", program, sizeof(program) - 1) > 0 ? program : arguments[0]));
  for (int k = 1; k < count; k++) PetscCall(AddWord(command, arguments[k]));
  PetscCall(PetscSNPrintf(text, sizeof(text), "-compare false -as_saved false -time_limit %.0f", ceil(limit)));
  PetscCall(AddWords(command, text));
  PetscCall(AddWords(command, options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char *After(const char line[], const char start[])
{
  return strncmp(line, start, strlen(start)) == 0 ? line + strlen(start) : NULL;
}

static void ReadLine(const char line[], void *context)
{
  Candidate  *candidate = context;
  const char *rest;

  if (After(line, LINE_ITERATIONS)) candidate->iterations = strtol(After(line, LINE_ITERATIONS), NULL, 10);
  if (After(line, LINE_RESIDUAL)) candidate->residual = strtod(After(line, LINE_RESIDUAL), NULL);
  if (After(line, LINE_SET_UP)) candidate->set_up = strtod(After(line, LINE_SET_UP), NULL);
  if (After(line, LINE_SOLVE)) candidate->solve = strtod(After(line, LINE_SOLVE), NULL);
  rest = After(line, LINE_RESULT) ? After(line, LINE_RESULT) : After(line, LINE_ERROR);
  if (rest && !strcmp(rest, RESULT_SOLVED)) candidate->solved = PETSC_TRUE;
  else if (rest && !candidate->failure[0]) (void)snprintf(candidate->failure, sizeof(candidate->failure), "%s", rest);
}

static PetscErrorCode RunCandidate(const char launcher[], double limit, double reading, Candidate *candidate)
{
  Command command = {0};
  Ending  ending;

  PetscFunctionBegin;
  PetscCall(BuildCommand(launcher, candidate->options, limit, &command));
  PetscCall(RunProcess(command.word, limit + launch_seconds + tolerated_slowdown * reading, ReadLine, candidate, &ending));
  for (int k = 0; k < command.count; k++) PetscCall(PetscFree(command.word[k]));
  if (candidate->solved || candidate->failure[0]) PetscFunctionReturn(PETSC_SUCCESS);
  if (ending.overdue) PetscCall(PetscStrncpy(candidate->failure, "stopped at the time limit", sizeof(candidate->failure)));
  else if (WIFSIGNALED(ending.status))
    PetscCall(PetscSNPrintf(candidate->failure, sizeof(candidate->failure), "crashed with signal %d", WTERMSIG(ending.status)));
  else PetscCall(PetscSNPrintf(candidate->failure, sizeof(candidate->failure), "ended with status %d and no result", WEXITSTATUS(ending.status)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double TotalTime(const Candidate *candidate)
{
  return candidate->solved ? candidate->set_up + candidate->solve : HUGE_VAL;
}

/* Moves the last candidate forward to its place. */
static void InsertByTime(int count, Candidate candidates[])
{
  const Candidate moved = candidates[count - 1];
  int             place = count - 1;

  for (; place > 0 && TotalTime(&moved) < TotalTime(&candidates[place - 1]); place--) candidates[place] = candidates[place - 1];
  candidates[place] = moved;
}

static PetscErrorCode PrintRanking(int count, const Candidate candidates[])
{
  PetscFunctionBegin;
  PetscCall(PetscPrintf(PETSC_COMM_SELF, "\n%4s  %-18s %10s %13s %10s %10s %10s\n", "rank", "solver", "iterations", "true residual", "set-up (s)", "solve (s)",
                        "total (s)"));
  for (int k = 0; k < count; k++) {
    const Candidate *candidate = &candidates[k];

    if (candidate->solved)
      PetscCall(PetscPrintf(PETSC_COMM_SELF, "%4d  %-18s %10ld %13.1e %10.4f %10.4f %10.4f\n", k + 1, candidate->name, candidate->iterations,
                            candidate->residual, candidate->set_up, candidate->solve, TotalTime(candidate)));
    else PetscCall(PetscPrintf(PETSC_COMM_SELF, "%4s  %-18s %s\n", "-", candidate->name, candidate->failure));
  }
  if (candidates[0].solved) PetscCall(PetscPrintf(PETSC_COMM_SELF, "\nwinner: %s\noptions: %s\n", candidates[0].name, candidates[0].options));
  else PetscCall(PetscPrintf(PETSC_COMM_SELF, "\nNo solver reached the tolerance.\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunAll(const char launcher[], const Request *request, double reading, int count, Candidate candidates[])
{
  PetscFunctionBegin;
  for (int k = 0; k < count; k++) {
    const double automatic = candidates[0].solved ? PetscMax(shortest_limit, tolerated_slowdown * TotalTime(&candidates[0])) : longest_limit;

    PetscCall(PetscPrintf(PETSC_COMM_SELF, "running %s: %s\n", candidates[k].name, candidates[k].options));
    (void)fflush(stdout);
    PetscCall(RunCandidate(launcher, request->time_limit > 0 ? (double)request->time_limit : automatic, reading, &candidates[k]));
    InsertByTime(k + 1, candidates);
  }
  PetscCall(PrintRanking(count, candidates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One rank needs no launcher. PETSc's own would put the ranks of several machines on one. */
static PetscErrorCode ChooseLauncher(const char given[], char launcher[LONGEST_LINE])
{
  PetscMPIInt ranks, neighbors;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(CountRanksOnMachine(&neighbors));
  PetscCheck(given[0] || neighbors == ranks, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE,
             "A comparison on several machines needs the command that starts a job on them, as in -compare_launcher 'srun --overlap -n %d'", ranks);
  if (given[0] || ranks == 1) PetscCall(PetscStrncpy(launcher, given, LONGEST_LINE));
  else PetscCall(PetscSNPrintf(launcher, LONGEST_LINE, "%s -n %d", SUBSTRUCT_MPIEXEC, ranks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. It empties the system, to leave its memory to the candidates. */
PetscErrorCode Compare(System *system, const Request *request, const Comparison *comparison, Status *status)
{
  Candidate   candidates[MOST_CANDIDATES];
  char        launcher[LONGEST_LINE];
  int         count, solved;
  PetscMPIInt rank;
  PetscBool   arrived;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(ChooseLauncher(comparison->launcher, launcher));
  PetscCall(ListCandidates(system, request, &count, candidates));
  PetscCall(SystemDestroy(system));
  PetscCall(PetscOptionsSetValue(NULL, "-options_left", "false")); /* the jobs read them */
  if (!rank) PetscCall(RunAll(launcher, request, comparison->reading, count, candidates));
  PetscCall(WaitForAllRanks(PETSC_COMM_WORLD, 0, &arrived));
  solved = candidates[0].solved;
  PetscCallMPI(MPI_Bcast(&solved, 1, MPI_INT, 0, PETSC_COMM_WORLD));
  *status = solved ? STATUS_SOLVED : STATUS_FAILED;
  PetscFunctionReturn(PETSC_SUCCESS);
}
