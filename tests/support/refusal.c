/* Checks that bad input gives an error on every rank, and that its message names the cause. */
#include "support.h"

static char first_message[2048];

static PetscErrorCode Record(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED int line, PETSC_UNUSED const char *function, PETSC_UNUSED const char *file,
                             PetscErrorCode code, PetscErrorType type, const char *message, PETSC_UNUSED void *context)
{
  if (type == PETSC_ERROR_INITIAL && message) (void)snprintf(first_message, sizeof(first_message), "%s", message);
  return code;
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

/* The message must hold each of the words, which spaces separate. */
PetscErrorCode ExpectRefusal(Solver *solver, PetscErrorCode (*action)(Solver *), const char words[])
{
  int refused;

  PetscFunctionBeginUser;
  first_message[0] = 0;
  PetscCall(PetscPushErrorHandler(Record, NULL));
  refused = action(solver) != PETSC_SUCCESS;
  PetscCall(PetscPopErrorHandler());
  for (const char *next = words; *next; next += strspn(next, " ")) {
    const int length = (int)strcspn(next, " ");
    char      word[64];

    (void)snprintf(word, sizeof(word), "%.*s", length, next);
    refused = refused && strstr(first_message, word);
    next += length;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &refused, 1, MPI_INT, MPI_MIN, PETSC_COMM_WORLD));
  PetscCall(Expect(solver, refused, "expected an error with \"%s\" on every rank, and got \"%s\"", words, first_message));
  PetscFunctionReturn(PETSC_SUCCESS);
}
