/* Records of the element matrices that an application adds to its matrices. */
#ifndef SUBSTRUCT_CAPTURE_H
#define SUBSTRUCT_CAPTURE_H

#include "splitting/splitting.h"

/* One insertion, without its negative indices. */
typedef struct Element {
  struct Element    *next;
  const PetscScalar *value; /* by rows; the upper triangle alone if hermitian. Successive equal elements share it. NULL once summed. */
  PetscInt           size;
  PetscBool          hermitian;
  PetscBool          clipped; /* it had negative indices */
  PetscInt           index[];
} Element;

static inline size_t ElementEntries(const Element *element)
{
  const size_t size = (size_t)element->size;

  return element->hermitian ? size * (size + 1) / 2 : size * size;
}

/* Memory that grows without moving. */
typedef struct {
  struct Chunk *newest;
  size_t        bytes; /* handed out, over all chunks */
} Arena;

/* What replaces the values of a batch's elements: their sums over parts. The elements still give the parts' patterns. */
typedef struct {
  PetscInt      count;
  PetscInt     *label; /* the part of each element */
  PetscScalar **value; /* of each part, by rows; the upper triangle alone if hermitian */
  PetscBool     hermitian;
} Sums;

/* Elements in the order of their insertion. Records share a batch, which then no longer changes. */
typedef struct {
  PetscInt references, count;
  Element *first, *last;
  Arena    headers, values;
  Sums     sums; /* its count is 0 while the elements have their values */
} Batch;

typedef struct {
  Batch      *batch;
  PetscScalar factor;
} Term;

/* What is known of a matrix: it is the sum of factor * batch over the terms, unless it was changed in another way. Start from {0}. */
typedef struct {
  PetscInt count;
  Term    *terms;
  char     rejection[96]; /* why the elements were thrown away; nothing is recorded until the matrix is zeroed */
} Record;

/* The arguments of MatSetValues() or MatSetValuesBlocked(), for as many rows as columns. */
typedef struct {
  PetscInt           blocks, block_size;
  const PetscInt    *rows, *columns;
  const PetscScalar *value;
  PetscBool          by_columns;
  PetscBool          upper_only; /* the matrix mirrors its upper triangle and ignores the lower one */
} Insertion;

PetscErrorCode RecordInsert(Record *, const Insertion *);
PetscErrorCode RecordAdd(Record *, PetscScalar, const Record *);
PetscErrorCode RecordRestrict(const Record *, PetscLayout, IS, IS, Record *);
PetscBool      RecordHasSums(const Record *);
void           RecordScale(Record *, PetscScalar);
PetscErrorCode RecordClear(Record *);
PetscErrorCode BatchDropValues(Batch *);
void           ElementGetRow(const Element *, PetscInt, PetscScalar[]);

PetscErrorCode HooksRegister(void);
PetscErrorCode CaptureIsWanted(PetscBool *);
PetscErrorCode CaptureGetRecord(Mat, Record **);

#endif
