/* Checks that bad input gives an error on every rank, and that its message names the cause. */
#include "support.h"

/* PETSc's own files have longer paths. A failure of LAPACK explains nothing to a user. */
static PetscErrorCode Record(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED int line, PETSC_UNUSED const char *function, const char *file, PetscErrorCode code,
                             PetscErrorType type, const char *message, void *context)
{
  Refusal *refusal = context;

  if (type != PETSC_ERROR_INITIAL || !message) return code;
  (void)snprintf(refusal->message, sizeof(refusal->message), "%s", message);
  refusal->explained = (PetscBool)((strstr(file, "src/") == file || strstr(file, "programs/") == file) && code != PETSC_ERR_LIB && code != PETSC_ERR_PLIB);
  return code;
}

/* Errors are noted and not printed, until PetscPopErrorHandler(). */
PetscErrorCode RefusalListen(Refusal *refusal)
{
  *refusal = (Refusal){0};
  return PetscPushErrorHandler(Record, refusal);
}

/* Solves with no check. A solve that raises an error leaves its load locked, so it gets a copy. */
PetscErrorCode SolverAttempt(Solver *solver)
{
  PetscErrorCode code;
  Vec            load;

  PetscCall(VecDuplicate(solver->u, &load));
  PetscCall(VecCopy(solver->problem->load, load));
  code = KSPSolve(solver->ksp, load, solver->u);
  PetscCall(VecDestroy(&load));
  return code;
}

/* Whether the text holds each of the words, which spaces separate. */
PetscBool HasWords(const char text[], const char words[])
{
  for (const char *next = words; *next; next += strspn(next, " ")) {
    const int length = (int)strcspn(next, " ");
    char      word[64];

    (void)snprintf(word, sizeof(word), "%.*s", length, next);
    if (!strstr(text, word)) return PETSC_FALSE;
    next += length;
  }
  return PETSC_TRUE;
}

PetscErrorCode ExpectRefusal(Solver *solver, PetscErrorCode (*action)(Solver *), const char words[])
{
  Refusal refusal;
  int     refused;

  PetscFunctionBeginUser;
  PetscCall(RefusalListen(&refusal));
  refused = action(solver) != PETSC_SUCCESS;
  PetscCall(PetscPopErrorHandler());
  refused = refused && HasWords(refusal.message, words);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &refused, 1, MPI_INT, MPI_MIN, PETSC_COMM_WORLD));
  PetscCall(Expect(solver, refused, "expected an error with \"%s\" on every rank, and got \"%s\"", words, refusal.message));
  PetscFunctionReturn(PETSC_SUCCESS);
}
