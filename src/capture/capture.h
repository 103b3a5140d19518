/* Records of the element matrices that an application adds to its matrices. Only what is done to a matrix changes its record. */
#ifndef SUBSTRUCT_CAPTURE_H
#define SUBSTRUCT_CAPTURE_H

#include "sys/sys.h"

/* One insertion, or the sum of several pieces, without negative indices. */
typedef struct Element {
  struct Element    *next;
  const PetscScalar *value; /* by rows; the upper triangle alone if hermitian. Equal elements mostly share it. */
  PetscInt           size;
  PetscBool          hermitian;
  PetscInt           index[];
} Element;

/* Memory that grows without moving. */
typedef struct {
  struct Chunk *newest;
  size_t        bytes; /* handed out, over all chunks */
} Arena;

/* Elements in the order of their insertion. Records share a batch, which then no longer changes. */
typedef struct {
  PetscInt       references, count;
  Element       *first, *last, *before_last;
  struct Recent *recent;   /* elements by a key of their values; NULL in a small batch */
  PetscBool      repeated; /* the last element shares the values of an earlier one */
  PetscBool      rebuilt;  /* some came in pieces */
  Arena          headers, values;
} Batch;

typedef struct {
  Batch      *batch;
  PetscScalar factor;
} Term;

/* The matrix is the sum of factor * batch over the terms, unless it was changed in a way that is not followed. Start from {0}. */
typedef struct {
  PetscInt count;
  Term    *terms;
} Record;

/* Records the matrices that are created from now on, unless -pc_dd_capture is false. */
PetscErrorCode CaptureEnable(void);
/* Matrices that are created between these calls are the plugin's own, and are not recorded. The calls nest. */
void CaptureSuspend(void);
void CaptureResume(void);

/* Makes a call between those two. Recording resumes even if it fails. */
#define CallSuspended(call) \
  do { \
    CaptureSuspend(); \
    const PetscErrorCode suspended_code = (call); \
    CaptureResume(); \
    PetscCall(suspended_code); \
  } while (0)

/* Gives NULL if the matrix is not being recorded. */
PetscErrorCode CaptureGetRecord(Mat matrix, const Record **record);

/* Adds an element, which is given by rows, unless it is zero. */
PetscErrorCode RecordAppend(Record *record, PetscInt size, const PetscInt index[], const PetscScalar value[]);
/* Collective. Adds the elements of a matrix with this layout, whose owned rows have new indices. A negative one leaves its row out. */
PetscErrorCode RecordAddRenumbered(Record *sum, const Record *record, PetscLayout layout, const PetscInt index[]);
PetscErrorCode RecordClear(Record *record);

/* The owned rows, from first to end - 1, and those of other ranks that the elements touch, of which `below` come before them. */
typedef struct {
  PetscInt size, *global; /* ascending; the caller frees it */
  PetscInt first, end, below;
} RecordRows;

PetscErrorCode RecordListRows(const Record *record, PetscLayout layout, RecordRows *rows);

/* The place in the list of a row that it has. */
static inline PetscInt RecordRowsFind(const RecordRows *rows, PetscInt row)
{
  PetscInt low = 0;

  if (row >= rows->first && row < rows->end) return rows->below + row - rows->first;
  for (PetscInt count = rows->size; count > 1; count -= count / 2) low += rows->global[low + count / 2] <= row ? count / 2 : 0;
  return low;
}

void ElementGetRow(const Element *element, PetscInt row, PetscScalar values[]);

static inline size_t ElementEntries(const Element *element)
{
  const size_t size = (size_t)element->size;

  return element->hermitian ? size * (size + 1) / 2 : size * size;
}

#endif
