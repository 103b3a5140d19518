/* Work on a rank's subdomains, on OpenMP threads if the user has asked for them. */
#ifndef SUBSTRUCT_THREADS_H
#define SUBSTRUCT_THREADS_H

#include "sys/sys.h"

enum { MOST_THREADS = 32 };

/* A task that may run beside others touches no PETSc object. It may allocate, and use sys/dense.h. */
typedef PetscErrorCode Task(void *context, PetscInt item);

PetscErrorCode ThreadsShareCores(MPI_Comm comm);
PetscErrorCode ThreadsGetCount(int *count);
PetscErrorCode ForEach(PetscInt count, PetscBool independent, Task *task, void *context);
PetscErrorCode ForEachOnAllRanks(MPI_Comm comm, PetscInt count, PetscBool independent, Task *task, void *context);
PetscBool      IsMainThread(void);
void           ExclusiveBegin(void);
void           ExclusiveEnd(void);
PetscErrorCode LogFlops(PetscLogDouble flops);

/* Work space for each thread that is kept between uses, so that an iteration allocates nothing. Start from {0}. */
typedef struct {
  size_t       capacity[MOST_THREADS];
  PetscScalar *memory[MOST_THREADS];
} Scratch;

PetscErrorCode ScratchGet(Scratch *scratch, size_t count, PetscScalar **room);
PetscErrorCode ScratchDestroy(Scratch *scratch);

#endif
