/* PETSc's binary files: a sparse matrix, and its load if a vector follows. MatLoad() trusts a file, so rank 0 first checks all of it. */
#define _POSIX_C_SOURCE 200809L
#include "replay/matrix_file.h"
#include <inttypes.h>

enum { HEADER_WORDS = 4, SCALAR_PARTS = sizeof(PetscScalar) / sizeof(PetscReal) };

typedef struct {
  PetscInt rows, entries, has_load;
} Contents;

/* One big-endian number, which is 0 after a fault. */
static void ReadNumber(MatrixFile *file, FILE *stream, PetscDataType type, size_t size, void *number)
{
  if (!file->fault.code && fread(number, size, 1, stream) != 1) MatrixFileRefuse(file, "is truncated; copy or save it again");
  if (file->fault.code || (!PetscBinaryBigEndian() && PetscByteSwap(number, type, 1))) memset(number, 0, size);
}

static PetscInt ReadInteger(MatrixFile *file, FILE *stream)
{
  PetscInt number = 0;

  ReadNumber(file, stream, PETSC_INT, sizeof(number), &number);
  return number;
}

static void Seek(MatrixFile *file, FILE *stream, int64_t place)
{
  if (fseeko(stream, (off_t)place, SEEK_SET)) MatrixFileRefuse(file, "cannot be read at byte %" PRId64, place);
}

static void CheckValues(MatrixFile *file, PetscInt count, const char owner[])
{
  for (int64_t k = 0; k < (int64_t)count * SCALAR_PARTS && !file->fault.code; k++) {
    PetscReal part = 0;

    ReadNumber(file, file->stream, PETSC_REAL, sizeof(part), &part);
    if (PetscIsInfOrNanReal(part)) MatrixFileRefuse(file, "is damaged: value %" PRId64 " of its %s is not finite", k / SCALAR_PARTS, owner);
  }
}

/* A second stream reads the rows' lengths beside their columns. The first ends at the values. */
static void CheckRows(MatrixFile *file, const Contents *contents)
{
  FILE    *lengths = fopen(file->name, "rb");
  PetscInt left    = contents->entries;

  if (!lengths) {
    MatrixFileRefuse(file, "cannot be opened a second time");
    return;
  }
  Seek(file, lengths, HEADER_WORDS * (int64_t)sizeof(PetscInt));
  Seek(file, file->stream, (HEADER_WORDS + (int64_t)contents->rows) * (int64_t)sizeof(PetscInt));
  for (PetscInt row = 0; row < contents->rows && !file->fault.code; row++) {
    const PetscInt length = ReadInteger(file, lengths);

    if (length < 0 || length > left) MatrixFileRefuse(file, "is inconsistent: row %" PetscInt_FMT " cannot have %" PetscInt_FMT " entries", row, length);
    for (PetscInt k = 0, previous = -1; k < length && !file->fault.code; k++, left--) {
      const PetscInt column = ReadInteger(file, file->stream);

      if (column <= previous || column >= contents->rows)
        MatrixFileRefuse(file, "is inconsistent: row %" PetscInt_FMT " has the column %" PetscInt_FMT ", out of order or of range", row, column);
      previous = column;
    }
  }
  if (left) MatrixFileRefuse(file, "is inconsistent: its rows lack %" PetscInt_FMT " of its entries", left);
  (void)fclose(lengths);
}

/* The file does not say what its scalars are, so only the place where an object ends can show that they are others. */
static PetscInt CheckNextObject(MatrixFile *file, int64_t end)
{
  const char *const scalars = PetscDefined(USE_COMPLEX) ? "complex" : "real";
  PetscInt          next;

  if (end > file->bytes) MatrixFileRefuse(file, "is truncated: it has %" PRId64 " bytes, and needs %" PRId64 " with %s scalars", file->bytes, end, scalars);
  if (end >= file->bytes) return 0;
  Seek(file, file->stream, end);
  next = ReadInteger(file, file->stream);
  if (next != MAT_FILE_CLASSID && next != VEC_FILE_CLASSID && next != IS_FILE_CLASSID)
    MatrixFileRefuse(file, "is damaged at byte %" PRId64 ", or its scalars are not %s like this build's", end, scalars);
  return next;
}

static void CheckContents(MatrixFile *file, Contents *contents)
{
  const int64_t word = sizeof(PetscInt), scalar = sizeof(PetscScalar);

  Seek(file, file->stream, 0);
  if (ReadInteger(file, file->stream) != MAT_FILE_CLASSID)
    MatrixFileRefuse(file, "has indices of another width; replay it with a build for a PETSc with %d-bit indices", word == 4 ? 64 : 32);
  const PetscInt rows = contents->rows = ReadInteger(file, file->stream), columns = ReadInteger(file, file->stream);
  contents->entries = ReadInteger(file, file->stream);
  if (contents->entries == MATRIX_BINARY_FORMAT_DENSE) MatrixFileRefuse(file, "is not a sparse matrix; save it as AIJ");
  if (rows > file->bytes || contents->entries > file->bytes) MatrixFileRefuse(file, "is truncated, or claims sizes beyond its content");
  MatrixFileCheckSizes(file, rows, columns, contents->entries);
  if (file->fault.code) return;

  const int64_t end  = word * (HEADER_WORDS + (int64_t)rows) + (word + scalar) * contents->entries;
  contents->has_load = CheckNextObject(file, end) == VEC_FILE_CLASSID;
  CheckRows(file, contents);
  CheckValues(file, contents->entries, "matrix");
  if (!contents->has_load) return;
  Seek(file, file->stream, end + word);
  if (ReadInteger(file, file->stream) != rows) MatrixFileRefuse(file, "is inconsistent: the vector after its matrix has another size");
  CheckValues(file, rows, "load");
}

/* FILE.info is a file of options, and PETSc has some that load libraries and write files. Only the block size is taken from it. */
static PetscInt ReadBlockSize(const char name[])
{
  static const char option[] = "-matload_block_size";
  char              text[PETSC_MAX_PATH_LEN];
  long              size = 0;
  FILE             *stream;

  (void)snprintf(text, sizeof(text), "%s.info", name);
  stream = fopen(text, "r");
  while (stream && !size && fgets(text, sizeof(text), stream))
    if (!strncmp(text, option, strlen(option))) size = strtol(text + strlen(option), NULL, 10);
  if (stream) (void)fclose(stream);
  return (PetscInt)PetscClipInterval(size, 1, INT_MAX);
}

static PetscErrorCode Load(MatrixFile *file, const Contents *contents, SavedProblem *problem)
{
  Vectors    *load = &problem->lists[LIST_LOAD];
  PetscViewer viewer;

  PetscFunctionBegin;
  PetscCall(PetscViewerCreate(file->comm, &viewer));
  PetscCall(PetscViewerSetType(viewer, PETSCVIEWERBINARY));
  PetscCall(PetscViewerBinarySetSkipInfo(viewer, PETSC_TRUE));
  PetscCall(PetscViewerBinarySetSkipOptions(viewer, PETSC_TRUE));
  PetscCall(PetscViewerFileSetMode(viewer, FILE_MODE_READ));
  PetscCall(PetscViewerFileSetName(viewer, file->name));
  PetscCall(MatrixFileCreateMatrix(file, contents->rows, &problem->matrix));
  PetscCall(MatLoad(problem->matrix, viewer));
  if (contents->has_load) {
    PetscCall(PetscCalloc1(1, &load->vectors));
    load->count = 1;
    PetscCall(MatCreateVecs(problem->matrix, NULL, &load->vectors[0]));
    PetscCall(VecLoad(load->vectors[0], viewer));
  }
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatrixFileReadBinary(MatrixFile *file, SavedProblem *problem)
{
  Contents    contents = {0};
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(file->comm, &rank));
  if (!rank && !file->block_size) file->block_size = ReadBlockSize(file->name);
  if (!rank) CheckContents(file, &contents);
  PetscCall(FaultRaise(file->comm, &file->fault));
  PetscCallMPI(MPI_Bcast(&contents, (int)sizeof(contents), MPI_BYTE, 0, file->comm));
  PetscCallMPI(MPI_Bcast(&file->block_size, 1, MPIU_INT, 0, file->comm));
  PetscCall(Load(file, &contents, problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}
