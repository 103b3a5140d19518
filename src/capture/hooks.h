/* What the hooks in a matrix's operation table share, and how they change its record. Private to this folder. */
#ifndef SUBSTRUCT_HOOKS_H
#define SUBSTRUCT_HOOKS_H

#include <petsc/private/matimpl.h>
#include "capture/capture.h"

/* A matrix without preallocation puts its table aside, hooks included, and works on a hash table until it is assembled
   or preallocated. The operations on that storage have hooks of their own, so each hook knows which original to call. */
typedef enum { STORAGE_USUAL, STORAGE_HASH, STORAGE_COUNT } Storage;

enum { TYPE_COUNT = 6 };

typedef PetscErrorCode (*Converter)(Mat mat, MatType type, MatReuse reuse, Mat *converted);

/* What the hooks have replaced. All but the table are composed with the matrix. */
typedef struct {
  struct _MatOps table[STORAGE_COUNT];
  PetscErrorCode (*store)(Mat), (*retrieve)(Mat), (*reset_preallocation)(Mat), (*reset_hash)(Mat);
  PetscErrorCode (*set_coordinates)(Mat, PetscCount, PetscInt[], PetscInt[]), (*set_coordinate_values)(Mat, const PetscScalar[], InsertMode);
  Converter convert[TYPE_COUNT];
} Operations;

/* The arguments of MatSetValues() or MatSetValuesBlocked(). */
typedef struct {
  PetscInt           row_blocks, blocks, block_size;
  const PetscInt    *rows, *columns;
  const PetscScalar *value;
  PetscBool          by_columns;
  PetscBool          upper_only; /* the matrix mirrors its upper triangle and ignores the lower one */
} Insertion;

typedef struct Pieces Pieces;

/* The insertions on their way to a record. */
typedef struct {
  Record        *record;
  PetscBool      upper_only, own_rows_only;
  PetscInt       rows, first, end;    /* of the matrix; those of this rank */
  Pieces        *pieces;              /* of the element that is being added */
  const Element *last;                /* the last insertion, if it went to the record as a whole element */
  Record         as_given, as_ghosts; /* two readings of the elements that leave out the rows of other ranks */
  PetscBool      sends;               /* an element had such rows, so the first reading holds */
  PetscBool      rebuilt, lost;       /* in this assembly, some pieces made an element; some made none */
  PetscBool      skips_pieces;        /* until the next assembly, or for good after too many failures */
  int            failures;            /* assemblies in a row that only lost pieces */
  size_t         bytes, most_added;   /* of the record before this assembly; by one assembly */
} Stream;

/* The indices of MatSetPreallocationCOO(), which duplicates share. */
typedef struct {
  PetscInt   references;
  PetscCount count;
  PetscInt  *rows, *columns;
} Coordinates;

/* Composed with a hooked matrix. */
typedef struct {
  Operations   original;
  Record       record, stored; /* the second as at MatStoreValues() */
  Stream       stream;
  Coordinates *coordinates;
  PetscBool    by_columns;
} Watch;

/* record.c. The rows of an insertion must be its columns, or negative. `appended` may be NULL. */
PetscErrorCode RecordInsert(Record *record, const Insertion *insertion, const Element **appended);
void           RecordWithdrawLast(Record *record);
void           RecordMarkRebuilt(Record *record);
size_t         RecordBytes(const Record *record);
PetscErrorCode RecordAdd(Record *record, PetscScalar factor, const Record *other);

/* submatrix.c */
PetscErrorCode RecordRestrict(const Record *record, PetscLayout layout, IS rows, IS columns, Record *restricted);
PetscErrorCode RecordScale(const Record *record, PetscLayout layout, Vec left, Vec right, Record *scaled);

/* stream.c */
PetscErrorCode StreamAdd(Stream *stream, Mat mat, const Insertion *insertion);
PetscErrorCode StreamAddEntries(Stream *stream, Mat mat, PetscCount count, const PetscInt rows[], const PetscInt columns[], const PetscScalar value[]);
PetscErrorCode StreamKeep(Stream *stream, const Insertion *element);
PetscErrorCode StreamEnd(Stream *stream, Mat mat);
PetscErrorCode StreamReset(Stream *stream);

/* pieces.c */
PetscErrorCode PiecesAddEntries(Stream *stream, PetscCount count, const PetscInt rows[], const PetscInt columns[], const PetscScalar value[]);
PetscErrorCode PiecesAddBlock(Stream *stream, const Insertion *block);
PetscBool      PiecesLack(const Stream *stream, const Insertion *square);
PetscErrorCode PiecesFinish(Stream *stream);
PetscErrorCode PiecesDestroy(Pieces **pieces);

/* coordinates.c */
PetscErrorCode HookSetCoordinates(Mat mat, PetscCount count, PetscInt rows[], PetscInt columns[]);
PetscErrorCode HookSetCoordinateValues(Mat mat, const PetscScalar value[], InsertMode mode);
PetscErrorCode CoordinatesRelease(Coordinates **coordinates);

/* hooks.c */
PetscErrorCode HooksRegister(void);
PetscBool      CaptureIsSuspended(void);
PetscErrorCode FindWatch(Mat mat, Watch **watch);
PetscErrorCode GetWatch(Mat mat, Watch **watch);
PetscErrorCode WatchClear(Watch *watch);
void           InstallHooks(Mat mat, Watch *watch, Storage storage);

/* activation.c */
PetscErrorCode CaptureIsWanted(PetscBool *wanted);

/* derived.c */
PetscErrorCode HookStore(Mat mat);
PetscErrorCode HookRetrieve(Mat mat);
PetscErrorCode HookScale(Mat mat, PetscScalar factor);
PetscErrorCode HookDiagonalScale(Mat mat, Vec left, Vec right);
PetscErrorCode HookConvert(int target, Mat mat, MatType type, MatReuse reuse, Mat *converted);
PetscErrorCode HookDuplicate(Mat mat, MatDuplicateOption option, Mat *duplicate);
PetscErrorCode HookAXPY(Mat Y, PetscScalar factor, Mat X, MatStructure structure);
PetscErrorCode HookCopy(Mat X, Mat Y, MatStructure structure);
PetscErrorCode HookSubMatrix(Mat mat, IS rows, IS columns, MatReuse reuse, Mat *submatrix);
PetscErrorCode HookSubMatrices(Mat mat, PetscInt count, const IS rows[], const IS columns[], MatReuse reuse, Mat *submatrices[]);

#endif
