/* Deals a file's rows and subdomains over the ranks, and checks every index before PETSc sees it. */
#include "replay/reader.h"

#if defined(PETSC_HAVE_HDF5)
  #include <inttypes.h>

/* A vector or a subdomain takes about this much memory however small it is. */
static const double object_bytes = 4096;

/* This rank's share of a list. */
typedef struct {
  int64_t  first;
  PetscInt count;
} Range;

static PetscInt RowCount(const Reader *reader)
{
  return (PetscInt)(reader->length[DATA_MATRIX + START] - 1);
}

static PetscInt RowsPerPoint(const Reader *reader, const SavedProblem *problem)
{
  return problem->dimension ? (PetscInt)(RowCount(reader) / (reader->length[DATA_COORDINATES] / problem->dimension)) : 1;
}

static Range EvenRange(const Reader *reader, int64_t length, int64_t unit)
{
  const Archive *archive = &reader->archive;
  const int64_t  first = EvenShare(length / unit, archive->rank, archive->ranks), end = EvenShare(length / unit, archive->rank + 1, archive->ranks);

  return (Range){first * unit, (PetscInt)((end - first) * unit)};
}

/* On as many ranks as saved the file, each gets what it had. Otherwise they get equal numbers of whole units. */
static PetscErrorCode Share(Reader *reader, Dataset saved, int64_t length, int64_t unit, Range *range)
{
  PetscInt *start;

  PetscFunctionBegin;
  *range = EvenRange(reader, length, unit);
  if (reader->length[saved] != reader->archive.ranks + 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ReaderLoadStarts(reader, saved, reader->archive.rank, 1, length, &range->first, &start));
  if (start) range->count = start[1];
  PetscCall(PetscFree(start));
  if (range->count % unit) ReaderRefuse(reader, "is inconsistent: /%s cuts through a node of %" PRId64 " rows", DatasetName(saved), unit);
  PetscCall(ReaderAgree(reader));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The fewest rows that are whole blocks and whole points. */
static int64_t NodeSize(const Reader *reader, const SavedProblem *problem)
{
  int64_t size = problem->block_size;

  while (size % RowsPerPoint(reader, problem)) size += problem->block_size;
  return size;
}

/* The indices are entries of the dataset, from `offset` on. */
static void CheckIndices(Reader *reader, Dataset dataset, int64_t offset, PetscInt first, PetscInt end, const PetscInt index[], PetscInt bound,
                         PetscBool ascending)
{
  for (PetscInt k = first; k < end && !ReaderFailed(reader); k++) {
    if (index[k] >= bound)
      ReaderRefuse(reader, "is inconsistent: entry %" PRId64 " of /%s is %" PetscInt_FMT ", and must be below %" PetscInt_FMT, offset + k, DatasetName(dataset),
                   index[k], bound);
    else if (ascending && k > first && index[k] <= index[k - 1])
      ReaderRefuse(reader, "is inconsistent: the indices of /%s do not ascend at entry %" PRId64, DatasetName(dataset), offset + k);
  }
}

/* Checks the rows as they arrive, so that a file of holes is refused before it has filled any memory. */
static void ReadColumns(Reader *reader, Dataset dataset, int64_t offset, PetscInt columns, Sparse *rows)
{
  const PetscInt *start = rows->start;

  for (PetscInt i = 0, end = 1; i < rows->size && !ReaderFailed(reader); end++) {
    if (start[end] - start[end - 1] > columns)
      ReaderRefuse(reader, "is inconsistent: /%s has %" PetscInt_FMT " entries in a row of %" PetscInt_FMT " columns", DatasetName(dataset),
                   start[end] - start[end - 1], columns);
    if (ReaderFailed(reader) || (end < rows->size && start[end] - start[i] < PIECE_WORDS)) continue;
    if (start[end] > start[i]) ReaderRead(reader, dataset, offset + start[i], start[end] - start[i], rows->column + start[i]);
    for (; i < end; i++) CheckIndices(reader, dataset, offset, start[i], start[i + 1], rows->column, columns, PETSC_TRUE);
  }
}

/* Some rows of a sparse matrix. They need not have diagonal entries. */
static PetscErrorCode LoadRows(Reader *reader, Dataset first, Range range, PetscInt columns, Sparse *rows)
{
  int64_t offset;

  PetscFunctionBegin;
  PetscCall(ReaderLoadStarts(reader, first + START, range.first, range.count, reader->length[first + COLUMN], &offset, &rows->start));
  if (!rows->start) PetscFunctionReturn(PETSC_SUCCESS);
  rows->size = range.count;
  PetscCall(ReaderAllocate(reader, first + COLUMN, rows->start[rows->size], &rows->column));
  ReadColumns(reader, first + COLUMN, offset, columns, rows);
  PetscCall(ReaderLoad(reader, first + VALUE, offset, rows->start[rows->size], &rows->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadMatrix(Reader *reader, Dataset first, Range range, PetscInt columns, PetscInt block_size, Mat *matrix)
{
  Sparse         rows = {0};
  PetscErrorCode error;

  PetscFunctionBegin;
  if (reader->length[first] < 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LoadRows(reader, first, range, RowCount(reader), &rows));
  error = ReaderAgree(reader);
  if (!error) {
    PetscCall(MatCreate(reader->archive.comm, matrix));
    PetscCall(MatSetSizes(*matrix, rows.size, columns, PETSC_DETERMINE, PETSC_DETERMINE));
    PetscCall(MatSetBlockSize(*matrix, block_size));
    PetscCall(MatSetType(*matrix, MATAIJ));
    PetscCall(MatSeqAIJSetPreallocationCSR(*matrix, rows.start, rows.column, rows.value));
    PetscCall(MatMPIAIJSetPreallocationCSR(*matrix, rows.start, rows.column, rows.value));
  }
  PetscCall(SparseDestroy(&rows));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A vector in the layout of the matrix's rows. */
static PetscErrorCode ReadVector(Reader *reader, Dataset dataset, Range range, Mat matrix, Vec *vector)
{
  PetscScalar *value;

  PetscFunctionBegin;
  ReaderCharge(reader, object_bytes + (double)range.count * (double)sizeof(PetscScalar));
  PetscCall(ReaderAgree(reader));
  PetscCall(MatCreateVecs(matrix, NULL, vector));
  PetscCall(VecGetArrayWrite(*vector, &value));
  ReaderRead(reader, dataset, range.first, range.count, value);
  PetscCall(VecRestoreArrayWrite(*vector, &value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadConstraints(Reader *reader, Dataset first, Dataset target, PetscInt columns, SavedRows *rows)
{
  const Range range = EvenRange(reader, PetscMax(reader->length[first + START] - 1, 0), 1);

  PetscFunctionBegin;
  PetscCall(ReadMatrix(reader, first, range, columns, 1, &rows->matrix));
  if (reader->length[target] >= 0) PetscCall(ReadVector(reader, target, range, rows->matrix, &rows->target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadList(Reader *reader, Dataset dataset, Range rows, Mat matrix, Vectors *list)
{
  const PetscInt count = (PetscInt)(PetscMax(reader->length[dataset], 0) / RowCount(reader));

  PetscFunctionBegin;
  ReaderCharge(reader, object_bytes * (double)count);
  PetscCall(ReaderAgree(reader));
  PetscCall(PetscCalloc1(count, &list->vectors));
  list->count = count;
  for (PetscInt j = 0; j < count; j++, rows.first += RowCount(reader)) PetscCall(ReadVector(reader, dataset, rows, matrix, &list->vectors[j]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadIndices(Reader *reader, Dataset dataset, Range range, IS *set)
{
  PetscInt      *index;
  PetscErrorCode error;

  PetscFunctionBegin;
  PetscCall(ReaderLoad(reader, dataset, range.first, range.count, &index));
  CheckIndices(reader, dataset, range.first, 0, range.count, index, RowCount(reader), PETSC_FALSE);
  error = ReaderAgree(reader);
  if (!error) PetscCall(ISCreateGeneral(reader->archive.comm, range.count, index, PETSC_COPY_VALUES, set));
  PetscCall(PetscFree(index));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadHints(Reader *reader, Range rows, SavedProblem *problem)
{
  const int64_t dual = reader->length[DATA_DUAL_UNKNOWNS], dimension = problem->dimension;

  PetscFunctionBegin;
  if (reader->length[DATA_COMPONENTS] >= 0) PetscCall(ReadIndices(reader, DATA_COMPONENTS, rows, &problem->components));
  if (dual > RowCount(reader)) ReaderRefuse(reader, "is inconsistent: /%s has more entries than there are rows", DatasetName(DATA_DUAL_UNKNOWNS));
  if (dual >= 0) PetscCall(ReadIndices(reader, DATA_DUAL_UNKNOWNS, EvenRange(reader, dual, 1), &problem->dual_unknowns));
  if (!dimension) PetscFunctionReturn(PETSC_SUCCESS);
  problem->points = rows.count / RowsPerPoint(reader, problem);
  PetscCall(ReaderLoad(reader, DATA_COORDINATES, rows.first / RowsPerPoint(reader, problem) * dimension, problem->points * dimension, &problem->coordinates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadPart(Reader *reader, Range unknowns, Part *part)
{
  PetscFunctionBegin;
  if (!unknowns.count) ReaderRefuse(reader, "is inconsistent: /%s has an empty subdomain", DatasetName(DATA_PART_START));
  PetscCall(ReaderLoad(reader, DATA_PART_ROW, unknowns.first, unknowns.count, &part->global));
  CheckIndices(reader, DATA_PART_ROW, unknowns.first, 0, unknowns.count, part->global, RowCount(reader), PETSC_TRUE);
  if (reader->length[DATA_PART_MODULUS] >= 0) PetscCall(ReaderLoad(reader, DATA_PART_MODULUS, unknowns.first, unknowns.count, &part->modulus));
  PetscCall(LoadRows(reader, DATA_STIFFNESS, unknowns, unknowns.count, &part->stiffness));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadParts(Reader *reader, SavedProblem *problem)
{
  PetscInt *start;
  int64_t   offset;
  Range     parts;

  PetscFunctionBegin;
  PetscCall(Share(reader, DATA_RANK_PARTS, problem->total, 1, &parts));
  ReaderCharge(reader, object_bytes * (double)parts.count);
  PetscCall(ReaderLoadStarts(reader, DATA_PART_START, parts.first, parts.count, reader->length[DATA_PART_ROW], &offset, &start));
  if (!start) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(parts.count, &problem->parts));
  problem->count = parts.count;
  for (PetscInt s = 0; s < parts.count && !ReaderFailed(reader); s++)
    PetscCall(LoadPart(reader, (Range){offset + start[s], start[s + 1] - start[s]}, &problem->parts[s]));
  PetscCall(PetscFree(start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadProblem(Reader *reader, SavedProblem *problem)
{
  Range rows;

  PetscFunctionBegin;
  PetscCall(ReaderDescribe(reader, problem));
  PetscCall(ReaderVerify(reader));
  PetscCall(Share(reader, DATA_RANK_ROWS, RowCount(reader), NodeSize(reader, problem), &rows));
  PetscCall(ReadMatrix(reader, DATA_MATRIX, rows, rows.count, problem->block_size, &problem->matrix));
  PetscCall(ReadMatrix(reader, DATA_PRECONDITIONING, rows, rows.count, problem->block_size, &problem->preconditioning));
  PetscCall(ReadConstraints(reader, DATA_CONSTRAINTS, DATA_TARGET, rows.count, &problem->constraints));
  PetscCall(ReadConstraints(reader, DATA_INEQUALITIES, DATA_GAP, rows.count, &problem->inequalities));
  for (int l = 0; l < LISTS; l++) PetscCall(ReadList(reader, DATA_LISTS + l, rows, problem->matrix, &problem->lists[l]));
  PetscCall(ReadHints(reader, rows, problem));
  PetscCall(ReaderAgree(reader));
  if (problem->has_parts) PetscCall(ReadParts(reader, problem));
  PetscCall(ReaderAgree(reader));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemFileRead(MPI_Comm comm, const char file[], double bytes_per_rank, SavedProblem *problem)
{
  Reader         reader;
  PetscErrorCode error;

  PetscFunctionBegin;
  error = ReaderOpen(comm, file, bytes_per_rank, &reader);
  CaptureSuspend();
  if (!error) error = ReadProblem(&reader, problem);
  CaptureResume();
  PetscCall(ReaderClose(&reader));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

#else

PetscErrorCode ProblemFileRead(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED const char file[], PETSC_UNUSED double limit, PETSC_UNUSED SavedProblem *problem)
{
  return ProblemFileRequireSupport();
}

#endif
