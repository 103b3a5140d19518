/* Distributed sparse matrices: built row by row, and kept with their adjoints. */
#ifndef SUBSTRUCT_MAP_H
#define SUBSTRUCT_MAP_H

#include "sys/dense.h"

/* This rank's rows of a matrix under construction. Start from {0}. */
typedef struct {
  PetscInt     rows, entries, row_capacity, entry_capacity;
  PetscInt    *start, *column;
  PetscScalar *value;
} Rows;

PetscErrorCode RowsReserve(Rows *, PetscInt);
PetscErrorCode RowsAdd(Rows *, PetscInt, PetscScalar);
PetscErrorCode RowsEnd(Rows *);
PetscErrorCode RowsAppend(Rows *, Mat);
PetscErrorCode RowsToMat(MPI_Comm, Rows *, PetscInt, Mat *);
PetscErrorCode RowsDestroy(Rows *);

/* A matrix and its adjoint. A product with either is one exchange on a PetscSF. */
typedef struct {
  Mat form[2];
} Map;

PetscErrorCode MapCreate(Mat *, Map *);
PetscErrorCode MapShare(Map, Map *);
PetscErrorCode MapDestroy(Map *);
PetscErrorCode MatTimes(Mat, Mat, Mat *);
PetscErrorCode MatAddProduct(Mat, PetscScalar, Mat, Mat);
PetscErrorCode MatAddDiagonal(Mat, Vec);

enum { WIDEST_BLOCK = 16 }; /* wider blocks of loads make the local solves no cheaper per vector */

PetscErrorCode VecBlockGetArrays(PetscInt, const Vec[], PetscScalar *[WIDEST_BLOCK]);
PetscErrorCode VecBlockRestoreArrays(PetscInt, const Vec[], PetscScalar *[WIDEST_BLOCK]);
PetscErrorCode VecBlockReserve(Vec, PetscInt, Vec[WIDEST_BLOCK]);
PetscErrorCode VecBlockDestroy(Vec[WIDEST_BLOCK]);
PetscErrorCode VecCreateOwned(MPI_Comm, PetscInt, Vec *);
PetscErrorCode VecListSet(PetscInt, const Vec[], PetscInt *, Vec *[]);
PetscErrorCode VecListDot(PetscInt, const Vec[], PetscInt, const Vec[], PetscScalar[]);
PetscErrorCode VecListAdd(PetscScalar, PetscInt, const Vec[], const PetscScalar[], PetscInt, const Vec[]);
PetscErrorCode VecListRemoveSpan(PetscInt, const Vec[], Vec);

/* Which matrix something was computed from, and in which state. Start from {0}. */
typedef struct {
  PetscObjectId    id;
  PetscObjectState state;
} Snapshot;

PetscErrorCode SnapshotTake(Mat, Snapshot *);
PetscErrorCode SnapshotIsCurrent(Snapshot, Mat, PetscBool *);

static inline PetscErrorCode MapApply(Map map, Vec x, Vec y)
{
  return MatMult(map.form[PLAIN], x, y);
}

static inline PetscErrorCode MapApplyAdjoint(Map map, Vec x, Vec y)
{
  return MatMult(map.form[ADJOINT], x, y);
}

#endif
