/* Storage of element matrices, and the rows that they touch. Recording only appends: all sorting and merging waits for the set-up. */
#include <petsc/private/hashseti.h>
#include "capture/hooks.h"
#include "sys/dense.h"

/* Chunks double between these sizes, so that a small matrix wastes little and a large one seldom allocates. */
static const size_t smallest_chunk = 4096, largest_chunk = (size_t)4 << 20;

/* Quadrature leaves the two triangles of a symmetric element a few roundings apart. */
static const PetscReal asymmetry_of_rounding = 64 * PETSC_MACHINE_EPSILON;

/* A penalty excuses no asymmetry: the root of a diagonal entry counts up to this multiple of the element's smallest. */
static const PetscReal widest_roots = 1e3;

/* Insertions up to this size need no heap memory for their indices. Triquadratic hexahedra have 81 unknowns. */
enum { USUAL_ELEMENT_SIZE = 128 };

/* On a regular grid, an element equals the others of its material, but seldom just the one before. A batch with more than a few keeps a table of recent ones. */
enum { FEW_ELEMENTS = 256, RECENT_ELEMENTS = 4096 };

typedef struct Recent {
  uint64_t       key;
  const Element *element;
} Recent;

typedef struct Chunk {
  struct Chunk *older;
  size_t        capacity, used;
  union {
    PetscScalar scalar;
    void       *pointer;
    PetscInt64  integer;
  } aligned[];
} Chunk;

static size_t Padded(size_t bytes)
{
  const size_t unit = sizeof(((Chunk *)NULL)->aligned[0]);

  return (bytes + unit - 1) / unit * unit;
}

/* Finds room, which stays free until ArenaCommit() takes it. */
static PetscErrorCode ArenaReserve(Arena *arena, size_t bytes, void *room)
{
  Chunk *chunk = arena->newest;

  PetscFunctionBegin;
  if (!chunk || chunk->used + Padded(bytes) > chunk->capacity) {
    const size_t usual = PetscMin(PetscMax(arena->bytes, smallest_chunk), largest_chunk), capacity = PetscMax(usual, Padded(bytes));

    PetscCall(PetscMalloc(sizeof(Chunk) + capacity, &chunk));
    chunk->older    = arena->newest;
    chunk->capacity = capacity;
    chunk->used     = 0;
    arena->newest   = chunk;
  }
  const void *address = (char *)chunk->aligned + chunk->used;
  memcpy(room, &address, sizeof(address));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ArenaCommit(Arena *arena, size_t bytes)
{
  arena->newest->used += Padded(bytes);
  arena->bytes += Padded(bytes);
}

/* Gives back what was committed last. */
static void ArenaWithdraw(Arena *arena, size_t bytes)
{
  arena->newest->used -= Padded(bytes);
  arena->bytes -= Padded(bytes);
}

static PetscErrorCode ArenaFree(Arena *arena)
{
  PetscFunctionBegin;
  while (arena->newest) {
    Chunk *chunk = arena->newest;

    arena->newest = chunk->older;
    PetscCall(PetscFree(chunk));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BatchRelease(Batch *batch)
{
  PetscFunctionBegin;
  if (--batch->references) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ArenaFree(&batch->headers));
  PetscCall(ArenaFree(&batch->values));
  PetscCall(PetscFree(batch->recent));
  PetscCall(PetscFree(batch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddTerm(Record *record, Batch *batch, PetscScalar factor)
{
  PetscFunctionBegin;
  for (PetscInt t = 0; t < record->count; t++) {
    if (record->terms[t].batch != batch) continue;
    record->terms[t].factor += factor;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscRealloc((size_t)(record->count + 1) * sizeof(Term), &record->terms));
  record->terms[record->count++] = (Term){batch, factor};
  batch->references++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The batch that takes new elements. */
static PetscErrorCode GetOpenBatch(Record *record, Batch **batch)
{
  const Term *last = record->count ? &record->terms[record->count - 1] : NULL;

  PetscFunctionBegin;
  if (last && last->factor == (PetscScalar)1 && last->batch->references == 1) *batch = last->batch;
  else {
    PetscCall(PetscNew(batch));
    PetscCall(AddTerm(record, *batch, 1));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An unknown of an insertion. Its entry with another one is value[row + other.column]; a negative offset stands for zeros. */
typedef struct {
  PetscInt  index, row, column;
  PetscReal root; /* of the diagonal entry's magnitude */
} Unknown;

/* Returns how many unknowns the insertion has. An unknown may be left out on one side only. */
static PetscInt ListUnknowns(const Insertion *insertion, Unknown unknowns[], PetscBool *one_sided)
{
  const PetscInt width = insertion->blocks * insertion->block_size, row_stride = insertion->by_columns ? 1 : width,
                 column_stride = insertion->by_columns ? width : 1;
  PetscInt size                = 0;

  *one_sided = PETSC_FALSE;
  for (PetscInt b = 0; b < insertion->blocks; b++) {
    const PetscInt row = insertion->rows[b], column = insertion->columns[b];

    if (row < 0 && column < 0) continue;
    if (row < 0 || column < 0) *one_sided = PETSC_TRUE;
    for (PetscInt c = 0, k = b * insertion->block_size; c < insertion->block_size; c++, k++)
      unknowns[size++] = (Unknown){PetscMax(row, column) * insertion->block_size + c, row < 0 ? -1 : k * row_stride, column < 0 ? -1 : k * column_stride,
                                   PetscSqrtReal(PetscAbsScalar(insertion->value[k * (width + 1)]))};
  }
  return size;
}

static void LimitRoots(PetscInt size, Unknown unknowns[])
{
  PetscReal most = PETSC_MAX_REAL;

  for (PetscInt k = 0; k < size; k++)
    if (unknowns[k].root > 0) most = PetscMin(most, widest_roots * unknowns[k].root);
  for (PetscInt k = 0; k < size; k++) unknowns[k].root = PetscMin(unknowns[k].root, most);
}

/* Copies the upper triangle, and tells whether the lower one mirrors it. */
static PetscBool PackTriangle(const PetscScalar value[], PetscInt size, const Unknown unknowns[], PetscScalar packed[])
{
  for (PetscInt k = 0; k < size; k++) {
    const PetscScalar *row = value + unknowns[k].row, *column = value + unknowns[k].column;
    const PetscReal    allowed = asymmetry_of_rounding * unknowns[k].root;
    int                differs = 0;

    for (PetscInt l = k; l < size; l++) {
      const PetscScalar entry = row[unknowns[l].column];

      differs |= PetscAbsScalar(entry - PetscConj(column[unknowns[l].row])) > allowed * unknowns[l].root;
      *packed++ = entry;
    }
    if (differs) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

static void PackSquare(const Insertion *insertion, PetscInt size, const Unknown unknowns[], PetscScalar packed[])
{
  for (PetscInt k = 0; k < size; k++)
    for (PetscInt l = 0; l < size; l++) {
      const PetscBool mirrored = (PetscBool)(insertion->upper_only && unknowns[k].index > unknowns[l].index);
      const PetscInt  row = unknowns[mirrored ? l : k].row, column = unknowns[mirrored ? k : l].column;

      *packed++ = row < 0 || column < 0 ? 0 : insertion->value[row + column];
    }
}

/* From the first row, which tells most elements apart. */
static uint64_t KeyOf(const Element *element)
{
  return FingerprintBytes(0, (size_t)element->size * sizeof(PetscScalar), element->value);
}

static PetscBool HaveSameValues(const Element *a, const Element *b)
{
  return (PetscBool)(a && a->size == b->size && a->hermitian == b->hermitian && !memcmp(a->value, b->value, ElementEntries(b) * sizeof(PetscScalar)));
}

/* An earlier element with the same values, or else NULL, and then this one is remembered. */
static const Element *FindEqual(Batch *batch, const Element *element)
{
  if (HaveSameValues(batch->last, element)) return batch->last;
  if (!batch->recent) return NULL;
  const uint64_t key    = KeyOf(element);
  Recent        *recent = &batch->recent[key % RECENT_ELEMENTS];

  if (recent->key == key && HaveSameValues(recent->element, element)) return recent->element;
  *recent = (Recent){key, element};
  return NULL;
}

static PetscErrorCode BatchAppend(Batch *batch, const Insertion *insertion, PetscInt size, const Unknown unknowns[], PetscBool one_sided)
{
  const size_t square = (size_t)size * (size_t)size, header = sizeof(Element) + (size_t)size * sizeof(PetscInt);
  Element     *element;
  PetscScalar *packed;

  PetscFunctionBegin;
  PetscCall(ArenaReserve(&batch->values, square * sizeof(PetscScalar), &packed));
  const PetscBool hermitian = (PetscBool)(!one_sided && PackTriangle(insertion->value, size, unknowns, packed));
  const size_t    entries   = hermitian ? (square + (size_t)size) / 2 : square;
  if (!hermitian) PackSquare(insertion, size, unknowns, packed);
  if (AllZero((ptrdiff_t)entries, packed)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ArenaReserve(&batch->headers, header, &element));
  ArenaCommit(&batch->headers, header);
  element->next      = NULL;
  element->value     = packed;
  element->size      = size;
  element->hermitian = hermitian;
  for (PetscInt k = 0; k < size; k++) element->index[k] = unknowns[k].index;
  if (!batch->recent && batch->count >= FEW_ELEMENTS) PetscCall(PetscCalloc1(RECENT_ELEMENTS, &batch->recent));
  const Element *equal = FindEqual(batch, element);

  batch->repeated = (PetscBool)(equal != NULL);
  if (equal) element->value = equal->value;
  else ArenaCommit(&batch->values, entries * sizeof(PetscScalar));
  if (batch->last) batch->last->next = element;
  else batch->first = element;
  batch->before_last = batch->last;
  batch->last        = element;
  batch->count++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the insertion unless it is zero. Single diagonal entries are left out: the set-up reads them off the matrix. */
PetscErrorCode RecordInsert(Record *record, const Insertion *insertion, const Element **appended)
{
  const PetscInt width = insertion->blocks * insertion->block_size;
  Unknown        usual[USUAL_ELEMENT_SIZE], *unknowns = usual;
  PetscBool      one_sided;
  Batch         *batch;

  PetscFunctionBegin;
  if (width < 2) PetscFunctionReturn(PETSC_SUCCESS);
  if (width > USUAL_ELEMENT_SIZE) PetscCall(PetscMalloc1(width, &unknowns));
  const PetscInt size = ListUnknowns(insertion, unknowns, &one_sided);
  if (size) {
    PetscCall(GetOpenBatch(record, &batch));
    const PetscInt before = batch->count;

    LimitRoots(size, unknowns);
    PetscCall(BatchAppend(batch, insertion, size, unknowns, one_sided));
    if (appended && batch->count > before) *appended = batch->last;
  }
  if (unknowns != usual) PetscCall(PetscFree(unknowns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RecordAppend(Record *record, PetscInt size, const PetscInt index[], const PetscScalar value[])
{
  return RecordInsert(record, &(Insertion){size, size, 1, index, index, value, PETSC_FALSE, PETSC_FALSE}, NULL);
}

/* Undoes RecordInsert(), which must be the last call on the record and have appended an element. */
void RecordWithdrawLast(Record *record)
{
  Batch         *batch = record->terms[record->count - 1].batch;
  const Element *last  = batch->last;

  if (!batch->repeated && batch->recent) batch->recent[KeyOf(last) % RECENT_ELEMENTS].element = NULL;
  if (!batch->repeated) ArenaWithdraw(&batch->values, ElementEntries(last) * sizeof(PetscScalar));
  ArenaWithdraw(&batch->headers, sizeof(Element) + (size_t)last->size * sizeof(PetscInt));
  batch->last = batch->before_last;
  batch->count--;
  if (batch->last) batch->last->next = NULL;
  else batch->first = NULL;
}

void RecordMarkRebuilt(Record *record)
{
  if (record->count) record->terms[record->count - 1].batch->rebuilt = PETSC_TRUE;
}

size_t RecordBytes(const Record *record)
{
  size_t bytes = 0;

  for (PetscInt t = 0; t < record->count; t++) bytes += record->terms[t].batch->headers.bytes + record->terms[t].batch->values.bytes;
  return bytes;
}

/* record += factor * other. No element is copied. */
PetscErrorCode RecordAdd(Record *record, PetscScalar factor, const Record *other)
{
  PetscFunctionBegin;
  for (PetscInt t = 0; t < other->count; t++) PetscCall(AddTerm(record, other->terms[t].batch, factor * other->terms[t].factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RecordClear(Record *record)
{
  PetscFunctionBegin;
  for (PetscInt t = 0; t < record->count; t++) PetscCall(BatchRelease(record->terms[t].batch));
  PetscCall(PetscFree(record->terms));
  *record = (Record){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

void ElementGetRow(const Element *element, PetscInt k, PetscScalar row[])
{
  const PetscInt     size  = element->size;
  const PetscScalar *value = element->value;

  if (!element->hermitian) {
    memcpy(row, value + (size_t)k * (size_t)size, (size_t)size * sizeof(PetscScalar));
    return;
  }
  /* value[m] is the entry (l, m), for m >= l. */
  for (PetscInt l = 0; l < k; l++) {
    row[l] = PetscConj(value[k]);
    value += size - l - 1;
  }
  for (PetscInt l = k; l < size; l++) row[l] = value[l];
}

PetscErrorCode RecordListRows(const Record *record, PetscLayout layout, RecordRows *rows)
{
  PetscHSetI foreign;
  PetscInt   count;

  PetscFunctionBegin;
  *rows = (RecordRows){.first = layout->rstart, .end = layout->rend};
  PetscCall(PetscHSetICreate(&foreign));
  for (PetscInt t = 0; t < record->count; t++)
    for (const Element *element = record->terms[t].batch->first; element; element = element->next)
      for (PetscInt k = 0; k < element->size; k++)
        if (element->index[k] < layout->rstart || element->index[k] >= layout->rend) PetscCall(PetscHSetIAdd(foreign, element->index[k]));
  PetscCall(PetscHSetIGetSize(foreign, &count));
  PetscCall(PetscMalloc1(count + layout->n, &rows->global));
  if (count) PetscCall(PetscHSetIGetElems(foreign, &rows->size, rows->global));
  PetscCall(PetscHSetIDestroy(&foreign));
  PetscCall(PetscSortInt(count, rows->global));
  while (rows->below < count && rows->global[rows->below] < rows->first) rows->below++;
  for (PetscInt k = count - 1; k >= rows->below; k--) rows->global[k + layout->n] = rows->global[k];
  for (PetscInt i = 0; i < layout->n; i++) rows->global[rows->below + i] = rows->first + i;
  rows->size = count + layout->n;
  PetscFunctionReturn(PETSC_SUCCESS);
}
