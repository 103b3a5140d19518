/* From the insertions of one assembly to the record: whole elements go there at once, pieces when they are complete, and ghosts on one rank only. */
#include "capture/hooks.h"

/* After so many assemblies in a row whose pieces made no element, those of this matrix are no longer looked at. */
enum { MOST_FAILURES = 3 };

/* A record this many times the size of the matrix, and of any one assembly, comes from a program that resets its matrix in a way that is not followed. */
enum { MOST_GROWTH = 16 };

static PetscBool IsOwned(const Stream *stream, PetscInt block, PetscInt block_size)
{
  return (PetscBool)(block * block_size >= stream->first && block * block_size < stream->end);
}

/* An unknown may be left out on one side. */
static PetscBool IsSquare(const Insertion *insertion)
{
  if (insertion->row_blocks != insertion->blocks) return PETSC_FALSE;
  if (insertion->rows == insertion->columns) return PETSC_TRUE;
  for (PetscInt b = 0; b < insertion->blocks; b++)
    if (insertion->rows[b] != insertion->columns[b] && insertion->rows[b] >= 0 && insertion->columns[b] >= 0) return PETSC_FALSE;
  return PETSC_TRUE;
}

/* Of the ranks that each add their own rows of an element, the owner of its lowest unknown records all of it. */
static PetscBool OwnsLowest(const Stream *stream, const Insertion *element)
{
  PetscInt lowest = -1;

  for (PetscInt b = 0; b < element->blocks; b++)
    if (element->columns[b] >= 0 && (lowest < 0 || element->columns[b] < lowest)) lowest = element->columns[b];
  return IsOwned(stream, lowest, element->block_size);
}

/* Whether the element leaves out the rows of other ranks. So does one whose rows there happen to be supports. */
static PetscBool MayBeGhost(Stream *stream, const Insertion *element)
{
  PetscBool omits = PETSC_FALSE;

  if (stream->sends || stream->end - stream->first == stream->rows) return PETSC_FALSE;
  for (PetscInt b = 0; b < element->blocks; b++) {
    if (element->columns[b] < 0 || IsOwned(stream, element->columns[b], element->block_size)) continue;
    if (element->rows[b] >= 0) stream->sends = PETSC_TRUE;
    else omits = PETSC_TRUE;
  }
  return (PetscBool)(omits && !stream->sends);
}

PetscErrorCode StreamKeep(Stream *stream, const Insertion *element)
{
  Insertion whole = *element;

  PetscFunctionBegin;
  whole.rows   = whole.columns;
  stream->last = NULL;
  if (stream->own_rows_only) {
    if (OwnsLowest(stream, element)) PetscCall(RecordInsert(stream->record, &whole, &stream->last));
  } else if (MayBeGhost(stream, element)) {
    PetscCall(RecordInsert(&stream->as_given, element, NULL));
    if (OwnsLowest(stream, element)) PetscCall(RecordInsert(&stream->as_ghosts, &whole, NULL));
  } else PetscCall(RecordInsert(stream->record, element, &stream->last));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SetOwnedRows(Stream *stream, Mat mat)
{
  stream->rows  = mat->rmap->N;
  stream->first = mat->rmap->rstart;
  stream->end   = mat->rmap->rend;
}

PetscErrorCode StreamAdd(Stream *stream, Mat mat, const Insertion *insertion)
{
  PetscFunctionBegin;
  SetOwnedRows(stream, mat);
  if (insertion->row_blocks == 1 && insertion->blocks == 1 && insertion->block_size == 1)
    PetscCall(PiecesAddEntries(stream, 1, insertion->rows, insertion->columns, insertion->value));
  else if (!IsSquare(insertion) || PiecesLack(stream, insertion)) PetscCall(PiecesAddBlock(stream, insertion));
  else {
    PetscCall(PiecesFinish(stream));
    PetscCall(StreamKeep(stream, insertion));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StreamAddEntries(Stream *stream, Mat mat, PetscCount count, const PetscInt rows[], const PetscInt columns[], const PetscScalar value[])
{
  SetOwnedRows(stream, mat);
  return PiecesAddEntries(stream, count, rows, columns, value);
}

/* Forgets what has not reached the record. */
PetscErrorCode StreamReset(Stream *stream)
{
  PetscFunctionBegin;
  PetscCall(PiecesDestroy(&stream->pieces));
  PetscCall(RecordClear(&stream->as_given));
  PetscCall(RecordClear(&stream->as_ghosts));
  stream->last  = NULL;
  stream->sends = stream->lost = stream->rebuilt = PETSC_FALSE;
  stream->skips_pieces                           = (PetscBool)(stream->failures >= MOST_FAILURES);
  stream->bytes                                  = RecordBytes(stream->record);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LimitGrowth(Stream *stream, Mat mat)
{
  const size_t bytes = RecordBytes(stream->record);
  MatInfo      info;

  PetscFunctionBegin;
  if (bytes > stream->bytes) stream->most_added = PetscMax(stream->most_added, bytes - stream->bytes);
  if (bytes <= stream->bytes || bytes <= MOST_GROWTH * stream->most_added) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetInfo(mat, MAT_LOCAL, &info));
  if ((PetscLogDouble)bytes > MOST_GROWTH * info.nz_allocated * (PetscLogDouble)(sizeof(PetscScalar) + sizeof(PetscInt)))
    PetscCall(RecordClear(stream->record));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Completes the record, after the final assembly. */
PetscErrorCode StreamEnd(Stream *stream, Mat mat)
{
  PetscFunctionBegin;
  PetscCall(PiecesFinish(stream));
  PetscCall(RecordAdd(stream->record, 1, stream->sends ? &stream->as_given : &stream->as_ghosts));
  PetscCall(LimitGrowth(stream, mat));
  stream->failures = stream->rebuilt ? 0 : stream->failures + (stream->lost ? 1 : 0);
  PetscCall(StreamReset(stream));
  PetscFunctionReturn(PETSC_SUCCESS);
}
