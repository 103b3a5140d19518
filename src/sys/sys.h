/* The bottom layer: collective errors and exchanges, options, hashes, and sequential sparse matrices. */
#ifndef SUBSTRUCT_SYS_H
#define SUBSTRUCT_SYS_H

#include <fenv.h>
#include <stdint.h>
#include <petscksp.h>
#include <petscsf.h>
#include "sys/compat.h"

/* A failure that one rank has met and the others do not know of yet. Start from {0}. */
typedef struct {
  PetscErrorCode code;
  char           message[2048];
} Fault;

void           FaultRecord(Fault *fault, PetscErrorCode code, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(3, 4);
PetscErrorCode FaultRaise(MPI_Comm comm, const Fault *fault);
PetscErrorCode AnyRank(MPI_Comm comm, PetscBool mine, PetscBool *any);
PetscErrorCode SumOverRanks(MPI_Comm comm, PetscInt mine, PetscInt *sum);
PetscErrorCode MaxOverRanks(MPI_Comm comm, PetscInt mine, PetscInt *largest);
PetscErrorCode SumOverLowerRanks(MPI_Comm comm, PetscInt mine, PetscInt *sum);

PetscErrorCode StarCreate(PetscLayout layout, PetscInt count, PetscInt leaves[], const PetscInt roots[], PetscSF *star);
PetscErrorCode StarBroadcast(PetscSF star, MPI_Datatype type, const void *roots, void *leaves);
PetscErrorCode StarReduce(PetscSF star, MPI_Datatype type, const void *leaves, void *roots, MPI_Op operation);
PetscErrorCode ScatterInsert(VecScatter scatter, Vec from, Vec to, ScatterMode direction);

void Prefault(void *array, size_t bytes);

/* PetscMalloc1() for a large array that is filled at once. */
#define MallocToFill(count, array) \
  do { \
    const size_t filled_count = (size_t)(count); \
    PetscCall(PetscMalloc1(filled_count, array)); \
    Prefault(*(array), filled_count * sizeof(**(array))); \
  } while (0)

PetscErrorCode CheckHostBuild(void);
PetscErrorCode CallIsolated(PetscErrorCode (*call)(void *context), void *context);

/* How deeply parallel regions may nest, and how many threads each has. MUMPS waits for ever if it is promised more than can start. */
typedef struct {
  int depth, count;
} ThreadLimits;

#define ONE_THREAD ((ThreadLimits){.depth = 0, .count = 1})

ThreadLimits LimitThreads(ThreadLimits limits);

/* PetscCall() for a call that may divide by zero on good input. PetscFPTrapPush() would reset the program's floating-point environment. */
#define CallUntrapped(call) \
  do { \
    fenv_t held; \
    (void)feholdexcept(&held); \
    const PetscErrorCode untrapped = (call); \
    (void)fesetenv(&held); \
    PetscCall(untrapped); \
  } while (0)

PetscInt       ChoiceCount(const char *const words[]);
PetscErrorCode ChoiceFind(const char option[], const char *const words[], const char word[], PetscInt *choice);
PetscErrorCode OptionsReadChoice(OptionItems PetscOptionsObject, const char option[], const char help[], const char setter[], const char *const words[],
                                 PetscInt *choice);

static inline uint64_t FingerprintWord(uint64_t fingerprint, uint64_t word)
{
  fingerprint = (fingerprint + word + 1) * UINT64_C(0x9e3779b97f4a7c15);
  return fingerprint ^ (fingerprint >> 29);
}

uint64_t FingerprintBytes(uint64_t fingerprint, size_t bytes, const void *data);

PetscReal      Pseudorandom(PetscInt sequence, PetscInt index);
PetscErrorCode VecSetNoise(Vec x, PetscInt sequence);
PetscErrorCode MatCreateProbe(Mat matrix, Vec *probe);

/* A square matrix in compressed rows. Both triangles are stored, columns ascend within a row, and every row has a diagonal entry. */
typedef struct {
  PetscInt     size;
  PetscInt    *start, *column;
  PetscScalar *value;
} Sparse;

PetscErrorCode SparseAllocate(PetscInt size, PetscInt entries, Sparse *matrix);
PetscErrorCode SparseDestroy(Sparse *matrix);
PetscErrorCode SparseFromMat(Mat mat, Sparse *matrix);
PetscErrorCode SparseToMat(const Sparse *matrix, Mat *mat);
PetscErrorCode SparseExtract(const Sparse *matrix, PetscInt size, const PetscInt kept[], Sparse *part);
PetscErrorCode SparseAdjoint(const Sparse *matrix, Sparse *adjoint);
PetscErrorCode SparseAddTrailing(const Sparse *matrix, PetscScalar factor, const Sparse *corner, Sparse *sum);
PetscErrorCode SparseSymmetrizePattern(Sparse *matrix);
PetscErrorCode SparseFindNodes(const Sparse *matrix, PetscInt *count, PetscInt *first[]);
PetscInt       SparseDiagonalPosition(const Sparse *matrix, PetscInt row);
PetscScalar    SparseEntry(const Sparse *matrix, PetscInt row, PetscInt column);
void           SparseGetDiagonal(const Sparse *matrix, PetscScalar diagonal[]);
void           SparseMultiplyTrailing(const Sparse *matrix, PetscInt first, PetscInt vectors, const PetscScalar *x, PetscScalar *y);
PetscBool      SparseSameColumns(const Sparse *matrix, PetscInt a, PetscInt b);

#endif
