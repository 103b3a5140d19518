/* Communication between ranks: agreement on failures, flags and counts, and blocking exchanges. */
#include "sys/failure.h"

/* Where the innermost FaultCatch() wants a numerical failure, or NULL. While that holds one, a silent error handler is pushed. */
static Fault *catcher;

/* Keeps the first failure; later ones are usually its consequences. */
void FaultRecord(Fault *fault, PetscErrorCode code, const char format[], ...)
{
  va_list arguments;

  if (fault->code) return;
  fault->code = code;
  va_start(arguments, format);
  (void)vsnprintf(fault->message, sizeof(fault->message), format, arguments);
  va_end(arguments);
}

/* Collective. Raises on every rank the fault of the lowest rank that has one.
   The error is raised on PETSC_COMM_SELF: on a wider communicator PETSc's handler lets only rank 0 return. */
PetscErrorCode FaultRaise(MPI_Comm comm, const Fault *fault)
{
  PetscMPIInt rank, size, first;
  Fault       shared = *fault;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  first = fault->code ? rank : size;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, comm));
  if (first == size) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Bcast(&shared, (int)sizeof(shared), MPI_BYTE, first, comm));
  if (catcher && catcher->code) PetscCall(PetscPopErrorHandler());
  if (catcher) *catcher = FaultReason(&shared) ? shared : (Fault){0};
  if (catcher && catcher->code) PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  SETERRQ(PETSC_COMM_SELF, shared.code, "%s", shared.message);
}

/* Collective. Runs the action. If `wanted`, a numerical failure that FaultRaise() raises in it ends here, silently, and is left in `caught`. */
PetscErrorCode FaultCatch(PetscBool wanted, PetscErrorCode (*action)(void *), void *context, Fault *caught)
{
  Fault *const   outer = catcher;
  PetscErrorCode error;

  PetscFunctionBegin;
#if defined(PETSC_USE_DEBUG) && !defined(PETSC_HAVE_THREADSAFETY)
  const int depth = petscstack.currentsize; /* an error leaves its functions on the stack */
#endif
  caught->code = PETSC_SUCCESS;
  catcher      = wanted ? caught : NULL;
  error        = action(context);
  catcher      = outer;
#if defined(PETSC_USE_DEBUG) && !defined(PETSC_HAVE_THREADSAFETY)
  if (caught->code) petscstack.currentsize = depth;
#endif
  if (caught->code) PetscCall(PetscPopErrorHandler());
  if (error == caught->code) PetscFunctionReturn(PETSC_SUCCESS);
  caught->code = PETSC_SUCCESS;
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AnyRank(MPI_Comm comm, PetscBool mine, PetscBool *any)
{
  PetscInt count;

  PetscFunctionBegin;
  PetscCall(MaxOverRanks(comm, mine ? 1 : 0, &count));
  *any = (PetscBool)(count > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SumOverRanks(MPI_Comm comm, PetscInt mine, PetscInt *sum)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(&mine, sum, 1, MPIU_INT, MPI_SUM, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MaxOverRanks(MPI_Comm comm, PetscInt mine, PetscInt *largest)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(&mine, largest, 1, MPIU_INT, MPI_MAX, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The global number of this rank's first item, when every rank has `mine` of them. */
PetscErrorCode SumOverLowerRanks(MPI_Comm comm, PetscInt mine, PetscInt *sum)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Scan(&mine, sum, 1, MPIU_INT, MPI_SUM, comm));
  *sum -= mine;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Connects `count` leaves to rows of the layout. The leaves are the listed ones, or the first if the list is NULL. */
PetscErrorCode StarCreate(PetscLayout layout, PetscInt count, PetscInt leaves[], const PetscInt roots[], PetscSF *star)
{
  PetscFunctionBegin;
  PetscCall(PetscSFCreate(layout->comm, star));
  PetscCall(PetscSFSetGraphLayout(*star, layout, count, leaves, PETSC_COPY_VALUES, roots));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StarBroadcast(PetscSF star, MPI_Datatype type, const void *roots, void *leaves)
{
  PetscFunctionBegin;
  PetscCall(PetscSFBcastBegin(star, type, roots, leaves, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(star, type, roots, leaves, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StarReduce(PetscSF star, MPI_Datatype type, const void *leaves, void *roots, MPI_Op operation)
{
  PetscFunctionBegin;
  PetscCall(PetscSFReduceBegin(star, type, leaves, roots, operation));
  PetscCall(PetscSFReduceEnd(star, type, leaves, roots, operation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ScatterInsert(VecScatter scatter, Vec from, Vec to, ScatterMode direction)
{
  PetscFunctionBegin;
  PetscCall(VecScatterBegin(scatter, from, to, INSERT_VALUES, direction));
  PetscCall(VecScatterEnd(scatter, from, to, INSERT_VALUES, direction));
  PetscFunctionReturn(PETSC_SUCCESS);
}
