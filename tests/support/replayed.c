/* Does with a file what substruct-replay does, and keeps the outcome. */
#include "replayed.h"
#include "replay/replay.h"

static const double memory_limit = 64 << 20; /* bytes: far above any test's file */

static PetscErrorCode KeepMessage(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED int line, PETSC_UNUSED const char *function, PETSC_UNUSED const char *file,
                                  PetscErrorCode code, PetscErrorType type, const char *message, void *context)
{
  Replayed *replayed = context;

  if (type == PETSC_ERROR_INITIAL) (void)snprintf(replayed->error, sizeof(replayed->error), "%s", message && message[0] ? message : "an error");
  return code;
}

static PetscErrorCode ReadAndSolve(const char file[], PetscBool as_saved, System *system, Run *run, Replayed *replayed)
{
  const SavedProblem *saved = &system->saved;
  PetscBool           ours;

  PetscFunctionBeginUser;
  PetscCall(ProblemFileRead(PETSC_COMM_WORLD, file, memory_limit, &system->saved));
  *replayed = (Replayed){.has_load        = (PetscBool)(saved->lists[LIST_LOAD].count > 0),
                         .has_guess       = (PetscBool)(saved->lists[LIST_GUESS].count > 0),
                         .has_constraints = (PetscBool)(saved->constraints.matrix != NULL),
                         .two_matrices    = (PetscBool)(saved->preconditioning != NULL),
                         .approximate     = saved->approximate,
                         .subdomains      = saved->total,
                         .block_size      = saved->block_size,
                         .dimension       = saved->dimension,
                         .near_null       = saved->lists[LIST_NEAR_NULL].count};
  PetscCall(PetscStrncpy(replayed->source, saved->origin.source, sizeof(replayed->source)));
  PetscCall(SystemComplete(system));
  PetscCall(RunSolver(system, &(Request){.as_saved = as_saved}, run));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)run->pc, &ours, PCBDD, PCFETI, PCHYBRIDDD, PCMIXEDDD, ""));
  if (ours) PetscCall(PCDDGetConstraints(run->pc, &replayed->coarse_constraints));
  PetscCall(KSPGetIterationNumber(run->ksp, &replayed->iterations));
  PetscCall(PetscObjectReference((PetscObject)(replayed->u = run->u)));
  replayed->solved = run->solved;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReplayFile(const char file[], PetscBool as_saved, Replayed *replayed)
{
  System system = {0};
  Run    run    = {0};

  PetscFunctionBeginUser;
  *replayed = (Replayed){0};
  PetscCall(PetscPushErrorHandler(KeepMessage, replayed));
  if (!ReadAndSolve(file, as_saved, &system, &run, replayed)) replayed->error[0] = 0;
  PetscCall(PetscPopErrorHandler());
  PetscCall(RunDestroy(&run));
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}
