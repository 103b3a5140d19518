/* Tells the kinds of matrix file by their first bytes, and has what their readers share. */
#define _POSIX_C_SOURCE 200809L
#include "replay/matrix_file.h"
#include <inttypes.h>
#include <sys/stat.h>

/* The last is MAT_FILE_CLASSID in 64 bits, and the one before it in 32. */
static const struct {
  const char *start;
  size_t      length;
  PetscErrorCode (*read)(MatrixFile *, SavedProblem *);
} kinds[] = {{"%%MatrixMarket", 14, MatrixFileReadMarket}, {"\0\x12\x7b\x50", 4, MatrixFileReadBinary}, {"\0\0\0\0\0\x12\x7b\x50", 8, MatrixFileReadBinary}};

/* These files have no tolerance. This is that of the benchmarks. */
static const PetscReal tolerance = 1e-6;
/* What a row or an entry takes while the matrix is built, with the lists that PETSc sorts. */
static const double item_bytes = 64;

/* The cause continues a sentence that starts with the file's name. */
void MatrixFileRefuse(MatrixFile *file, const char format[], ...)
{
  char    cause[sizeof(file->fault.message)];
  va_list arguments;

  va_start(arguments, format);
  (void)vsnprintf(cause, sizeof(cause), format, arguments);
  va_end(arguments);
  FaultRecord(&file->fault, PETSC_ERR_FILE_UNEXPECTED, "%.200s %s", file->name, cause);
}

void MatrixFileCheckSizes(MatrixFile *file, int64_t rows, int64_t columns, int64_t entries)
{
  PetscMPIInt ranks;

  MPI_Comm_size(file->comm, &ranks);
  const double memory = item_bytes * ((double)rows + (double)entries) / ranks;

  if (rows < 1 || columns < 1 || entries < 1)
    MatrixFileRefuse(file, "is inconsistent: it claims %" PRId64 " rows, %" PRId64 " columns and %" PRId64 " entries", rows, columns, entries);
  else if (rows != columns) MatrixFileRefuse(file, "is not square: it has %" PRId64 " rows and %" PRId64 " columns", rows, columns);
  else if (rows >= PETSC_MAX_INT || entries >= PETSC_MAX_INT) MatrixFileRefuse(file, "is too large for this build; use a PETSc with 64-bit indices");
  else if (rows % file->block_size)
    MatrixFileRefuse(file, "is inconsistent: its %" PRId64 " rows are no whole blocks of %" PetscInt_FMT "; see -block_size", rows, file->block_size);
  else if (memory > file->limit)
    MatrixFileRefuse(file, "needs at least %.3g MiB of memory on a rank, and the limit is %.3g MiB; use more machines, or raise -max_memory", memory / mebibyte,
                     file->limit / mebibyte);
}

/* Empty, with equal numbers of whole blocks on the ranks. */
PetscErrorCode MatrixFileCreateMatrix(MatrixFile *file, PetscInt rows, Mat *matrix)
{
  PetscInt own = PETSC_DECIDE;

  PetscFunctionBegin;
  PetscCall(PetscSplitOwnershipBlock(file->comm, file->block_size, &own, &rows));
  PetscCall(MatCreate(file->comm, matrix));
  PetscCall(MatSetSizes(*matrix, own, own, rows, rows));
  PetscCall(MatSetBlockSize(*matrix, file->block_size));
  PetscCall(MatSetType(*matrix, MATAIJ));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Returns the file's place among the kinds, or -1. */
static int Open(MatrixFile *file)
{
  char        start[16];
  struct stat status;

  if (stat(file->name, &status) == 0 && S_ISREG(status.st_mode)) file->stream = fopen(file->name, "rb");
  if (!file->stream) return -1;
  file->bytes = status.st_size;

  const size_t length = fread(start, 1, sizeof(start), file->stream);
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(kinds); k++)
    if (length >= kinds[k].length && !memcmp(start, kinds[k].start, kinds[k].length)) return (int)k;
  return -1;
}

PetscErrorCode MatrixFileRead(MPI_Comm comm, const char name[], double bytes_per_rank, PetscInt block_size, SavedProblem *problem)
{
  MatrixFile     file = {.comm = comm, .name = name, .limit = bytes_per_rank, .block_size = block_size};
  const int      own  = Open(&file);
  int            kind = own;
  PetscErrorCode error;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &kind, 1, MPI_INT, MPI_MAX, comm));
  if (own != kind) MatrixFileRefuse(&file, "cannot be opened on every rank");
  error = FaultRaise(comm, &file.fault);
  if (!error && kind >= 0) error = kinds[kind].read(&file, problem);
  if (file.stream) (void)fclose(file.stream);
  PetscCall(error);
  if (kind < 0) PetscFunctionReturn(PETSC_SUCCESS);
  problem->block_size         = file.block_size;
  problem->relative_tolerance = tolerance;
  PetscFunctionReturn(PETSC_SUCCESS);
}
