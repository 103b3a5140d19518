/* Distributed linear maps, and lists of the vectors that they act on. */
#ifndef SUBSTRUCT_MAP_H
#define SUBSTRUCT_MAP_H

#include "sys/dense.h"

/* This rank's rows of a matrix under construction. Start from {0}. */
typedef struct {
  PetscInt     rows, entries, row_capacity, entry_capacity;
  PetscInt    *start, *column;
  PetscScalar *value;
} Rows;

PetscErrorCode RowsReserve(Rows *rows, PetscInt more);
PetscErrorCode RowsAdd(Rows *rows, PetscInt column, PetscScalar value);
PetscErrorCode RowsEnd(Rows *rows);
PetscErrorCode RowsAppend(Rows *rows, Mat mat);
PetscErrorCode RowsToMat(MPI_Comm comm, Rows *rows, PetscInt columns, Mat *mat);
PetscErrorCode RowsDestroy(Rows *rows);

PetscErrorCode MatAssemble(Mat mat);

/* A matrix and its adjoint. A product with either is one exchange on a PetscSF. */
typedef struct {
  Mat form[2];
} Map;

PetscErrorCode MapCreate(Mat *mat, Map *map);
PetscErrorCode MapShare(Map map, Map *copy);
PetscErrorCode MapDestroy(Map *map);
PetscErrorCode MatTimes(Mat a, Mat b, Mat *product);
PetscErrorCode MatAddProduct(Mat sum, PetscScalar factor, Mat a, Mat b);
PetscErrorCode MatAddDiagonal(Mat sum, Vec entries);

enum { WIDEST_BLOCK = 16 }; /* wider blocks of loads make the local solves no cheaper per vector */

PetscErrorCode VecBlockGetArrays(PetscInt count, const Vec vectors[], PetscScalar *arrays[WIDEST_BLOCK]);
PetscErrorCode VecBlockRestoreArrays(PetscInt count, const Vec vectors[], PetscScalar *arrays[WIDEST_BLOCK]);
PetscErrorCode VecBlockReserve(Vec shape, PetscInt count, Vec block[WIDEST_BLOCK]);
PetscErrorCode VecBlockDestroy(Vec block[WIDEST_BLOCK]);
PetscErrorCode VecCreateOwned(MPI_Comm comm, PetscInt size, Vec *x);
PetscErrorCode VecCopyEntries(Vec from, Vec to);
PetscErrorCode VecGetPlain(Vec x, Vec *plain);
PetscErrorCode VecRestorePlain(Vec x, PetscBool changed, Vec *plain);
PetscErrorCode VecCopyRealParts(Vec x, PetscReal *parts[]);
PetscErrorCode VecDestroyAll(size_t count, Vec *const vectors[]);
/* Destroys the vectors whose addresses are its arguments. */
#define VecDestroyEach(...) VecDestroyAll(sizeof((Vec *[]){__VA_ARGS__}) / sizeof(Vec *), (Vec *[]){__VA_ARGS__})
PetscErrorCode VecListSet(PetscInt count, const Vec vectors[], PetscInt *list_count, Vec *list[]);
PetscErrorCode VecListToColumns(PetscInt count, const Vec vectors[], PetscInt width, PetscScalar block[]);
PetscErrorCode VecListDot(PetscInt m, const Vec a[], PetscInt n, const Vec b[], PetscScalar products[]);
PetscErrorCode VecListAdd(PetscScalar factor, PetscInt m, const Vec a[], const PetscScalar coefficients[], PetscInt n, const Vec b[]);
PetscErrorCode VecListOrthogonalize(PetscInt count, const Vec basis[], Vec x, PetscScalar coefficients[], PetscReal *norm_left);
PetscErrorCode VecListRemoveSpan(PetscInt count, const Vec basis[], Vec x);

/* Which matrix something was computed from, and in which state. Start from {0}. */
typedef struct {
  PetscObjectId    id;
  PetscObjectState state;
} Snapshot;

PetscErrorCode SnapshotTake(Mat mat, Snapshot *snapshot);
PetscErrorCode SnapshotIsCurrent(Snapshot snapshot, Mat mat, PetscBool *current);

static inline PetscErrorCode MatMultInForm(Mat mat, Form form, Vec x, Vec y)
{
  return form == PLAIN ? MatMult(mat, x, y) : MatMultHermitianTranspose(mat, x, y);
}

static inline PetscErrorCode MapApply(Map map, Vec x, Vec y)
{
  return MatMult(map.form[PLAIN], x, y);
}

static inline PetscErrorCode MapApplyAdjoint(Map map, Vec x, Vec y)
{
  return MatMult(map.form[ADJOINT], x, y);
}

#endif
