/* Rebuilds the elements that arrive in pieces: rows, entries, or blocks for pairs of fields.

   Pieces are summed in a small dense matrix. It is closed once each of its unknowns has come as a row and as a column, and the next diagonal entry
   that does not fill a gap then starts another element. The rows of a difference stencil, or of an assembled matrix, never close. */
#include "capture/hooks.h"

/* Quartic hexahedra have 375 unknowns. Lone diagonal entries wait for the rest of their element, but only so many. */
enum { FIRST_CAPACITY = 32, MOST_WAITING = 128, MOST_UNKNOWNS = 512, SLOT_BITS = 11, SLOTS = 1 << SLOT_BITS };

/* How an unknown has come: as a row or column of any entry, or of one off the diagonal. */
enum { AS_ROW = 1, AS_COLUMN = 2, AS_BOTH = 3, COUPLED_ROW = 4, COUPLED_COLUMN = 8 };

struct Pieces {
  PetscInt       size, capacity, entries;
  PetscInt       open, bare; /* the unknowns that have not come both ways; those without a diagonal entry */
  PetscInt       borrowed;   /* the entries that are a copy of the record's last element */
  PetscScalar   *value, *packed;
  unsigned char *given;
  PetscInt       index[MOST_UNKNOWNS];
  unsigned char  came[MOST_UNKNOWNS];
  short          slot_of[MOST_UNKNOWNS], in_slot[SLOTS]; /* a hash table of the unknowns' places, plus 1 */
};

/* The rows or the columns of a piece, without the negative ones. */
typedef struct {
  PetscInt count, known;
  PetscInt index[MOST_UNKNOWNS], offset[MOST_UNKNOWNS], place[MOST_UNKNOWNS];
} Side;

static inline unsigned FindSlot(const Pieces *pieces, PetscInt index)
{
  unsigned slot = ((uint32_t)index * UINT32_C(2654435761)) >> (32 - SLOT_BITS);

  while (pieces->in_slot[slot] && pieces->index[pieces->in_slot[slot] - 1] != index) slot = (slot + 1) % SLOTS;
  return slot;
}

/* Gives -1 for an unknown that has not come yet. */
static inline PetscInt Find(const Pieces *pieces, PetscInt index)
{
  return pieces->in_slot[FindSlot(pieces, index)] - 1;
}

/* There must be room. */
static inline PetscInt Place(Pieces *pieces, PetscInt index)
{
  const unsigned slot = FindSlot(pieces, index);

  if (!pieces->in_slot[slot]) {
    pieces->index[pieces->size]   = index;
    pieces->came[pieces->size]    = 0;
    pieces->slot_of[pieces->size] = (short)slot;
    pieces->in_slot[slot]         = (short)++pieces->size;
    pieces->open++;
    pieces->bare++;
  }
  return pieces->in_slot[slot] - 1;
}

static inline PetscBool IsGiven(const Pieces *pieces, PetscInt a, PetscInt b)
{
  return (PetscBool)(a >= 0 && b >= 0 && pieces->given[a * pieces->capacity + b]);
}

static inline void Note(Pieces *pieces, PetscInt a, int way)
{
  const int before = pieces->came[a];

  if ((before & way) == way) return;
  pieces->came[a] = (unsigned char)(before | way);
  pieces->open -= (before & AS_BOTH) != AS_BOTH && ((before | way) & AS_BOTH) == AS_BOTH;
}

static inline void Add(Pieces *pieces, PetscInt a, PetscInt b, PetscScalar value)
{
  const PetscInt at = a * pieces->capacity + b;

  pieces->value[at] += value;
  if (pieces->given[at]) return;
  pieces->given[at] = 1;
  pieces->entries++;
  pieces->bare -= a == b;
  Note(pieces, a, a == b ? AS_ROW : AS_ROW | COUPLED_ROW);
  Note(pieces, b, a == b ? AS_COLUMN : AS_COLUMN | COUPLED_COLUMN);
}

static inline PetscBool IsDiagonal(const Pieces *pieces)
{
  return (PetscBool)(pieces->entries == pieces->size && !pieces->bare);
}

static void Empty(Pieces *pieces)
{
  for (PetscInt a = 0; a < pieces->size; a++) {
    pieces->in_slot[pieces->slot_of[a]] = 0;
    memset(pieces->value + a * pieces->capacity, 0, (size_t)pieces->size * sizeof(PetscScalar));
    memset(pieces->given + a * pieces->capacity, 0, (size_t)pieces->size);
  }
  pieces->size = pieces->entries = pieces->open = pieces->bare = pieces->borrowed = 0;
}

/* Makes room for so many more unknowns. If no element has as many, all pieces are passed over until the next assembly. */
static PetscErrorCode MakeRoom(Stream *stream, PetscInt more)
{
  Pieces        *pieces   = stream->pieces;
  PetscInt       capacity = PetscMax(pieces->capacity, FIRST_CAPACITY);
  PetscScalar   *value, *packed;
  unsigned char *given;

  PetscFunctionBegin;
  if (pieces->size + more <= pieces->capacity) PetscFunctionReturn(PETSC_SUCCESS);
  if (pieces->size + more > MOST_UNKNOWNS) {
    stream->lost = stream->skips_pieces = PETSC_TRUE;
    Empty(pieces);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  while (capacity < pieces->size + more) capacity *= 2;
  PetscCall(PetscCalloc3(capacity * capacity, &value, capacity * capacity, &packed, capacity * capacity, &given));
  for (PetscInt a = 0; a < pieces->size; a++) {
    memcpy(value + a * capacity, pieces->value + a * pieces->capacity, (size_t)pieces->size * sizeof(PetscScalar));
    memcpy(given + a * capacity, pieces->given + a * pieces->capacity, (size_t)pieces->size);
  }
  PetscCall(PetscFree3(pieces->value, pieces->packed, pieces->given));
  pieces->value    = value;
  pieces->packed   = packed;
  pieces->given    = given;
  pieces->capacity = capacity;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HasCoupling(const Pieces *pieces, PetscInt a)
{
  for (PetscInt b = 0; b < pieces->size; b++)
    if (b != a && (pieces->value[a * pieces->capacity + b] != (PetscScalar)0 || pieces->value[b * pieces->capacity + a] != (PetscScalar)0)) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Lists the element's unknowns in ascending order, which brings the components of a node together. A full matrix keeps its zero rows, as a whole
   element does. Others lose them, such as the slaves of a condensed constraint. */
static PetscInt ListMembers(const Pieces *pieces, PetscInt member[])
{
  PetscInt coupled = 0, count = 0;

  for (PetscInt a = 0; a < pieces->size; a++) coupled += pieces->came[a] > AS_BOTH;
  if (!coupled) return 0;
  const PetscBool full = (PetscBool)(pieces->entries == coupled * coupled + pieces->size - coupled);

  for (PetscInt a = 0; a < pieces->size; a++) {
    PetscInt k = count;

    if (pieces->came[a] <= AS_BOTH || (!full && !HasCoupling(pieces, a))) continue;
    for (count++; k > 0 && pieces->index[member[k - 1]] > pieces->index[a]; k--) member[k] = member[k - 1];
    member[k] = a;
  }
  return count;
}

static PetscErrorCode Emit(Stream *stream)
{
  const Pieces  *pieces = stream->pieces;
  PetscInt       member[MOST_UNKNOWNS], index[MOST_UNKNOWNS];
  const PetscInt size = ListMembers(pieces, member);

  PetscFunctionBegin;
  if (!size) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < size; k++) {
    index[k] = pieces->index[member[k]];
    for (PetscInt l = 0; l < size; l++) pieces->packed[k * size + l] = pieces->value[member[k] * pieces->capacity + member[l]];
  }
  if (pieces->borrowed) RecordWithdrawLast(stream->record);
  PetscCall(StreamKeep(stream, &(Insertion){size, size, 1, index, index, pieces->packed, PETSC_FALSE, stream->upper_only}));
  stream->rebuilt = PETSC_TRUE;
  stream->last    = NULL;
  RecordMarkRebuilt(stream->record);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Records the sum of the pieces, if it is an element. A small stencil matrix closes too, but is sparse and has most of the rows. */
PetscErrorCode PiecesFinish(Stream *stream)
{
  Pieces *pieces = stream->pieces;

  PetscFunctionBegin;
  if (!pieces || !pieces->size) PetscFunctionReturn(PETSC_SUCCESS);
  if (pieces->entries > pieces->borrowed && !IsDiagonal(pieces)) {
    const PetscBool stencil = (PetscBool)(2 * pieces->entries < pieces->size * pieces->size && 2 * pieces->size > stream->rows);

    if (pieces->open || stencil) stream->lost = PETSC_TRUE;
    else PetscCall(Emit(stream));
  }
  stream->last = NULL;
  Empty(pieces);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What was recorded as a whole element may turn out to be the first block of one. */
static PetscErrorCode Borrow(Stream *stream)
{
  const Element *last   = stream->last;
  Pieces        *pieces = stream->pieces;
  PetscInt       place[MOST_UNKNOWNS];

  PetscFunctionBegin;
  if (!last || pieces->size || last->size > MOST_UNKNOWNS / 2) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MakeRoom(stream, last->size));
  for (PetscInt k = 0; k < last->size; k++) place[k] = Place(pieces, last->index[k]);
  for (PetscInt k = 0; k < last->size; k++) {
    ElementGetRow(last, k, pieces->packed);
    for (PetscInt l = 0; l < last->size; l++) Add(pieces, place[k], place[l], pieces->packed[l]);
  }
  pieces->borrowed = pieces->entries;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscBool EntryStartsElement(const Pieces *pieces, PetscBool diagonal, PetscInt a, PetscInt b)
{
  if (!diagonal) return (PetscBool)(!pieces->bare && ((a < 0 && b < 0) || IsGiven(pieces, a, b)));
  if (pieces->open) return PETSC_FALSE;
  return a >= 0 ? IsGiven(pieces, a, a) : (PetscBool)(!IsDiagonal(pieces) || pieces->size >= MOST_WAITING);
}

static PetscErrorCode AddEntry(Stream *stream, PetscInt row, PetscInt column, PetscScalar value)
{
  Pieces *pieces = stream->pieces;

  PetscFunctionBegin;
  if (row != column) PetscCall(Borrow(stream));
  const PetscInt a = Find(pieces, row), b = Find(pieces, column);

  if (EntryStartsElement(pieces, (PetscBool)(row == column), a, b)) PetscCall(PiecesFinish(stream));
  PetscCall(MakeRoom(stream, 2));
  if (stream->skips_pieces) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscInt first = Place(pieces, row);

  Add(pieces, first, Place(pieces, column), value);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PiecesAddEntries(Stream *stream, PetscCount count, const PetscInt rows[], const PetscInt columns[], const PetscScalar value[])
{
  PetscFunctionBegin;
  if (!stream->pieces && !stream->skips_pieces) PetscCall(PetscNew(&stream->pieces));
  for (PetscCount k = 0; k < count && !stream->skips_pieces; k++) {
    if (rows[k] < 0 || columns[k] < 0) continue;
    const PetscInt a = Find(stream->pieces, rows[k]), b = Find(stream->pieces, columns[k]);

    /* Most entries fill a gap. */
    if (a >= 0 && b >= 0 && !IsGiven(stream->pieces, a, b)) Add(stream->pieces, a, b, value[k]);
    else PetscCall(AddEntry(stream, rows[k], columns[k], value[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tells whether they fit. */
static PetscBool ListSide(PetscInt blocks, const PetscInt block[], PetscInt block_size, PetscInt stride, Side *side)
{
  side->count = 0;
  for (PetscInt b = 0; b < blocks; b++) {
    if (block[b] < 0) continue;
    for (PetscInt c = 0; c < block_size; c++) {
      if (side->count == MOST_UNKNOWNS) return PETSC_FALSE;
      side->index[side->count]    = block[b] * block_size + c;
      side->offset[side->count++] = (b * block_size + c) * stride;
    }
  }
  return PETSC_TRUE;
}

static void FindSide(const Pieces *pieces, Side *side)
{
  side->known = 0;
  for (PetscInt k = 0; k < side->count; k++) {
    side->place[k] = Find(pieces, side->index[k]);
    side->known += side->place[k] >= 0;
  }
}

/* The first row of a block that has its diagonal entry there, or -1. */
static PetscInt FindDiagonal(const Side *rows, const Side *columns)
{
  for (PetscInt k = 0; k < rows->count; k++)
    for (PetscInt l = 0; l < columns->count; l++)
      if (rows->index[k] == columns->index[l]) return k;
  return -1;
}

static PetscBool BlockStartsElement(const Pieces *pieces, const Side *rows, const Side *columns, PetscInt diagonal)
{
  if (diagonal >= 0) {
    const PetscInt a = rows->place[diagonal];

    return (PetscBool)(!pieces->open && !IsDiagonal(pieces) && (a < 0 || (IsGiven(pieces, a, a) && pieces->came[a] & COUPLED_ROW)));
  }
  if (pieces->bare) return PETSC_FALSE;
  if (rows->known < rows->count && columns->known < columns->count) return PETSC_TRUE;
  for (PetscInt k = 0; k < rows->count; k++)
    for (PetscInt l = 0; l < columns->count; l++)
      if (IsGiven(pieces, rows->place[k], columns->place[l])) return PETSC_TRUE;
  return PETSC_FALSE;
}

PetscErrorCode PiecesAddBlock(Stream *stream, const Insertion *block)
{
  const PetscInt width = block->block_size;
  Side           rows, columns;

  PetscFunctionBegin;
  if (stream->skips_pieces) PetscFunctionReturn(PETSC_SUCCESS);
  if (!stream->pieces) PetscCall(PetscNew(&stream->pieces));
  Pieces *pieces = stream->pieces;

  if (!ListSide(block->row_blocks, block->rows, width, block->by_columns ? 1 : block->blocks * width, &rows) ||
      !ListSide(block->blocks, block->columns, width, block->by_columns ? block->row_blocks * width : 1, &columns))
    stream->lost = PETSC_TRUE;
  else if (rows.count && columns.count) {
    const PetscInt diagonal = FindDiagonal(&rows, &columns);

    if (diagonal < 0) PetscCall(Borrow(stream));
    FindSide(pieces, &rows);
    FindSide(pieces, &columns);
    if (BlockStartsElement(pieces, &rows, &columns, diagonal)) {
      PetscCall(PiecesFinish(stream));
      rows.known = columns.known = 0;
    }
    PetscCall(MakeRoom(stream, rows.count - rows.known + columns.count - columns.known));
    if (stream->skips_pieces) PetscFunctionReturn(PETSC_SUCCESS);
    if (rows.known < rows.count)
      for (PetscInt k = 0; k < rows.count; k++) rows.place[k] = Place(pieces, rows.index[k]);
    if (columns.known < columns.count)
      for (PetscInt l = 0; l < columns.count; l++) columns.place[l] = Place(pieces, columns.index[l]);
    for (PetscInt k = 0; k < rows.count; k++)
      for (PetscInt l = 0; l < columns.count; l++) Add(pieces, rows.place[k], columns.place[l], block->value[rows.offset[k] + columns.offset[l]]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a block with equal rows and columns fills a gap on the diagonal of the pieces. */
PetscBool PiecesLack(const Stream *stream, const Insertion *square)
{
  const Pieces *pieces = stream->pieces;

  if (!pieces || !pieces->bare) return PETSC_FALSE;
  for (PetscInt b = 0; b < square->blocks; b++) {
    if (square->rows[b] < 0) continue;
    const PetscInt a = Find(pieces, square->rows[b] * square->block_size);

    if (a < 0 || IsGiven(pieces, a, a)) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

PetscErrorCode PiecesDestroy(Pieces **pieces)
{
  PetscFunctionBegin;
  if (*pieces) PetscCall(PetscFree3((*pieces)->value, (*pieces)->packed, (*pieces)->given));
  PetscCall(PetscFree(*pieces));
  PetscFunctionReturn(PETSC_SUCCESS);
}
