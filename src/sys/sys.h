/* The bottom layer: collective errors, and sparse and dense matrices on plain arrays. */
#ifndef SUBSTRUCT_SYS_H
#define SUBSTRUCT_SYS_H

#include <stdint.h>
#include <petscksp.h>
#include "sys/compat.h"

/* A failure that one rank has met and the others do not know of yet. Start from {0}. */
typedef struct {
  PetscErrorCode code;
  char           message[2048];
} Fault;

void           FaultRecord(Fault *, PetscErrorCode, const char[], ...) PETSC_ATTRIBUTE_FORMAT(3, 4);
PetscErrorCode FaultRaise(MPI_Comm, const Fault *);
PetscErrorCode AnyRank(MPI_Comm, PetscBool, PetscBool *);
PetscErrorCode SumOverRanks(MPI_Comm, PetscInt, PetscInt *);
PetscErrorCode MaxOverRanks(MPI_Comm, PetscInt, PetscInt *);
PetscErrorCode SumOverLowerRanks(MPI_Comm, PetscInt, PetscInt *);

PetscErrorCode CheckHostBuild(void);
PetscErrorCode CallIsolated(PetscErrorCode (*call)(void *context), void *context);
int            LimitThreads(int);

PetscInt       ChoiceCount(const char *const[]);
PetscErrorCode ChoiceFind(const char[], const char *const[], const char[], PetscInt *);
PetscErrorCode OptionsReadChoice(OptionItems, const char[], const char[], const char[], const char *const[], PetscInt *);

static inline uint64_t FingerprintWord(uint64_t fingerprint, uint64_t word)
{
  fingerprint = (fingerprint + word + 1) * UINT64_C(0x9e3779b97f4a7c15);
  return fingerprint ^ (fingerprint >> 29);
}

uint64_t FingerprintBytes(uint64_t, size_t, const void *);

PetscReal      Pseudorandom(PetscInt, PetscInt);
PetscErrorCode VecSetNoise(Vec, PetscInt);
PetscErrorCode MatCreateProbe(Mat, Vec *);

/* A square matrix in compressed rows. Both triangles are stored, columns ascend within a row, and every row has a diagonal entry. */
typedef struct {
  PetscInt     size;
  PetscInt    *start, *column;
  PetscScalar *value;
} Sparse;

PetscErrorCode SparseAllocate(PetscInt, PetscInt, Sparse *);
PetscErrorCode SparseDestroy(Sparse *);
PetscErrorCode SparseFromMat(Mat, Sparse *);
PetscErrorCode SparseToMat(const Sparse *, Mat *);
PetscErrorCode SparseExtract(const Sparse *, PetscInt, const PetscInt[], Sparse *);
PetscErrorCode SparseAdjoint(const Sparse *, Sparse *);
PetscErrorCode SparseAddTrailing(const Sparse *, PetscScalar, const Sparse *, Sparse *);
PetscErrorCode SparseSymmetrizePattern(Sparse *);
PetscErrorCode SparseFindNodes(const Sparse *, PetscInt *, PetscInt *[]);
PetscInt       SparseDiagonalPosition(const Sparse *, PetscInt);
void           SparseMultiplyTrailing(const Sparse *, PetscInt, PetscInt, const PetscScalar[], PetscScalar[]);
PetscBool      SparseSameColumns(const Sparse *, PetscInt, PetscInt);

#endif
