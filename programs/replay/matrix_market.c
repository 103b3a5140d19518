/* MatrixMarket files in coordinate form, which PETSc's library does not read. Each rank reads the file twice: to count its entries, and to keep them. */
#define _POSIX_C_SOURCE 200809L
#include "replay/matrix_file.h"
#include <inttypes.h>
#include <strings.h>

typedef enum { GENERAL, SYMMETRIC, SKEW, HERMITIAN, SYMMETRIES } Symmetry;

static const char *const symmetries[SYMMETRIES] = {"general", "symmetric", "skew-symmetric", "hermitian"};
static const char        blanks[]               = " \t\r\n";

/* The format allows 1024 characters. */
enum { LONGEST_MARKET_LINE = 1028 };

typedef struct {
  MatrixFile *file;
  char        text[LONGEST_MARKET_LINE], *rest;
  int64_t     line, rows, entries;
  Symmetry    symmetry;
  PetscBool   is_complex;
} Market;

/* The entries of the rows from `first` to before `end`. Without arrays they are only counted. */
typedef struct {
  PetscInt     first, end, *row, *column;
  PetscScalar *value;
  PetscCount   count, room;
} Entries;

/* The next line that is neither blank nor a comment. Returns whether there is one. */
static PetscBool NextLine(Market *market)
{
  FILE *stream = market->file->stream;

  while (!market->file->fault.code && fgets(market->text, sizeof(market->text), stream)) {
    market->line++;
    market->rest = market->text + strspn(market->text, blanks);
    if (*market->rest == '%') {
      while (!strchr(market->text, '\n') && fgets(market->text, sizeof(market->text), stream)) continue;
    } else if (!strchr(market->text, '\n') && !feof(stream))
      MatrixFileRefuse(market->file, "is damaged: line %" PRId64 " is too long, or is not text", market->line);
    else if (*market->rest) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

static void PassWord(Market *market, char *end, PetscBool fits, const char expected[])
{
  if (!fits || end == market->rest || !strchr(blanks, *end)) MatrixFileRefuse(market->file, "is damaged: line %" PRId64 " lacks %s", market->line, expected);
  market->rest = end;
}

static int64_t NextInteger(Market *market)
{
  char         *end;
  const int64_t number = strtoll(market->rest, &end, 10);

  PassWord(market, end, PETSC_TRUE, "an integer");
  return number;
}

static PetscReal NextReal(Market *market)
{
  char           *end;
  const PetscReal number = (PetscReal)strtod(market->rest, &end);

  PassWord(market, end, (PetscBool)!PetscIsInfOrNanReal(number), "a finite number");
  return number;
}

static PetscScalar NextScalar(Market *market)
{
  PetscScalar number = NextReal(market);

#if defined(PETSC_USE_COMPLEX)
  if (market->is_complex) number += PETSC_i * NextReal(market);
#endif
  return number;
}

static void EndLine(Market *market)
{
  if (market->rest[strspn(market->rest, blanks)]) MatrixFileRefuse(market->file, "is damaged: line %" PRId64 " has too many words", market->line);
}

static void ReadBanner(Market *market)
{
  MatrixFile *file       = market->file;
  char        object[32] = "", form[32] = "", field[32] = "", symmetry[32] = "";

  market->line = 1;
  if (fseek(file->stream, 0, SEEK_SET) || !fgets(market->text, sizeof(market->text), file->stream) ||
      sscanf(market->text, "%*s %31s %31s %31s %31s", object, form, field, symmetry) != 4)
    MatrixFileRefuse(file, "is damaged: its first line lacks words");
  market->is_complex = (PetscBool)!strcasecmp(field, "complex");
  market->symmetry   = GENERAL;
  while (market->symmetry < SYMMETRIES && strcasecmp(symmetry, symmetries[market->symmetry]) != 0) market->symmetry++;
  if (strcasecmp(object, "matrix") != 0 || strcasecmp(form, "coordinate") != 0 || market->symmetry == SYMMETRIES ||
      (!market->is_complex && strcasecmp(field, "real") != 0 && strcasecmp(field, "integer") != 0))
    MatrixFileRefuse(file, "is not a sparse matrix with values, but \"%s %s %s %s\"", object, form, field, symmetry);
  if (market->is_complex && !PetscDefined(USE_COMPLEX))
    MatrixFileRefuse(file, "holds complex numbers; replay it with a build for a PETSc with complex scalars");
}

static void ReadHeader(Market *market)
{
  ReadBanner(market);
  if (!NextLine(market)) {
    MatrixFileRefuse(market->file, "is truncated: it ends before its sizes");
    return;
  }
  const int64_t rows = market->rows = NextInteger(market), columns = NextInteger(market);
  market->entries = NextInteger(market);
  EndLine(market);
  if (market->entries > market->file->bytes) MatrixFileRefuse(market->file, "is truncated, or claims sizes beyond its content");
  else MatrixFileCheckSizes(market->file, rows, columns, market->entries * (market->symmetry == GENERAL || market->entries < 0 ? 1 : 2));
}

static void Keep(Entries *entries, int64_t row, int64_t column, PetscScalar value)
{
  if (row < entries->first || row >= entries->end) return;
  if (entries->count < entries->room) {
    entries->row[entries->count]    = (PetscInt)row;
    entries->column[entries->count] = (PetscInt)column;
    entries->value[entries->count]  = value;
  }
  entries->count++;
}

/* A symmetric matrix may list either triangle. With both, its entries would count twice. */
static void ReadEntries(Market *market, Entries *entries)
{
  PetscBool seen[2] = {PETSC_FALSE, PETSC_FALSE};
  int64_t   count   = 0;

  entries->count = 0;
  for (; NextLine(market); count++) {
    const int64_t     row = NextInteger(market), column = NextInteger(market);
    const PetscScalar value = NextScalar(market);

    EndLine(market);
    if (PetscMin(row, column) < 1 || PetscMax(row, column) > market->rows) {
      MatrixFileRefuse(market->file, "is inconsistent: line %" PRId64 " has an index outside 1 to %" PRId64, market->line, market->rows);
      return;
    }
    Keep(entries, row - 1, column - 1, value);
    if (row == column || market->symmetry == GENERAL) continue;
    Keep(entries, column - 1, row - 1, market->symmetry == SKEW ? -value : market->symmetry == HERMITIAN ? PetscConj(value) : value);
    seen[row < column] = PETSC_TRUE;
    if (seen[0] && seen[1]) MatrixFileRefuse(market->file, "is inconsistent: it is %s, but lists both triangles", symmetries[market->symmetry]);
  }
  if (count != market->entries)
    MatrixFileRefuse(market->file, "is %s: it has %" PRId64 " entries, and claims %" PRId64, count < market->entries ? "truncated" : "inconsistent", count,
                     market->entries);
}

PetscErrorCode MatrixFileReadMarket(MatrixFile *file, SavedProblem *problem)
{
  Market         market  = {.file = file};
  Entries        entries = {0};
  PetscInt       own;
  PetscErrorCode error;

  PetscFunctionBegin;
  file->block_size = PetscMax(file->block_size, 1);
  ReadHeader(&market);
  PetscCall(FaultRaise(file->comm, &file->fault));
  PetscCall(MatrixFileCreateMatrix(file, (PetscInt)market.rows, &problem->matrix));
  PetscCall(MatGetLocalSize(problem->matrix, &own, NULL));
  PetscCall(SumOverLowerRanks(file->comm, own, &entries.first));
  entries.end = entries.first + own;
  ReadEntries(&market, &entries);
  PetscCall(FaultRaise(file->comm, &file->fault));
  entries.room = entries.count;
  PetscCall(PetscMalloc3(entries.room, &entries.row, entries.room, &entries.column, entries.room, &entries.value));
  ReadHeader(&market);
  ReadEntries(&market, &entries);
  if (entries.count != entries.room) MatrixFileRefuse(file, "has changed while it was read");
  error = FaultRaise(file->comm, &file->fault);
  if (!error) error = MatSetPreallocationCOO(problem->matrix, entries.count, entries.row, entries.column);
  if (!error) error = MatSetValuesCOO(problem->matrix, entries.value, INSERT_VALUES);
  PetscCall(PetscFree3(entries.row, entries.column, entries.value));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
