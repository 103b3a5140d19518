/* Lays a problem out in the datasets of the file. */
#include "io/archive.h"
#include "sys/map.h"

#if defined(PETSC_HAVE_HDF5)

/* All values of an index dataset lie below `bound`. */
static PetscErrorCode WriteArray(Writer *writer, Dataset dataset, int64_t count, const void *data, int64_t bound)
{
  PetscFunctionBegin;
  PetscCall(WriterBeginDataset(writer, dataset, count, (PetscBool)(bound <= INT32_MAX)));
  PetscCall(WriterAppend(writer, count, data));
  WriterEndDataset(writer);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Joins the ranks' offsets, each of which start at 0, into those of one list. */
static PetscErrorCode WriteStarts(Writer *writer, Dataset dataset, PetscInt count, const PetscInt start[])
{
  const int64_t mine = count ? start[count] : 0;
  const int     skip = writer->archive.rank ? 1 : 0;
  int64_t       end, *offset;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Scan(&mine, &end, 1, MPI_INT64_T, MPI_SUM, writer->archive.comm));
  PetscCall(PetscMalloc1(count + 1, &offset));
  for (PetscInt i = 0; i <= count; i++) offset[i] = end - mine + (i ? start[i] : 0);
  PetscCall(WriteArray(writer, dataset, count + 1 - skip, offset + skip, 0));
  PetscCall(PetscFree(offset));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Empties the rows. */
static PetscErrorCode WriteRows(Writer *writer, Dataset first, Rows *rows, PetscInt columns)
{
  PetscFunctionBegin;
  PetscCall(WriteStarts(writer, first + START, rows->rows, rows->start));
  PetscCall(WriteArray(writer, first + COLUMN, rows->entries, rows->column, columns));
  PetscCall(WriteArray(writer, first + VALUE, rows->entries, rows->value, 0));
  PetscCall(RowsDestroy(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteMatrix(Writer *writer, Dataset first, Mat matrix)
{
  Rows     rows = {0};
  PetscInt columns;

  PetscFunctionBegin;
  if (!matrix) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetSize(matrix, NULL, &columns));
  PetscCall(RowsAppend(&rows, matrix));
  PetscCall(WriteRows(writer, first, &rows, columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteVectors(Writer *writer, Dataset dataset, PetscInt count, const Vec vectors[])
{
  const PetscScalar *value;
  PetscInt           size;

  PetscFunctionBegin;
  if (!count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(vectors[0], &size));
  PetscCall(WriterBeginDataset(writer, dataset, (int64_t)count * size, PETSC_FALSE));
  for (PetscInt j = 0; j < count; j++) {
    PetscCall(VecGetArrayRead(vectors[j], &value));
    PetscCall(WriterAppend(writer, size, value));
    PetscCall(VecRestoreArrayRead(vectors[j], &value));
  }
  WriterEndDataset(writer);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteIndices(Writer *writer, Dataset dataset, IS set, PetscInt bound)
{
  const PetscInt *index;
  PetscInt        count;

  PetscFunctionBegin;
  if (!set) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ISGetLocalSize(set, &count));
  PetscCall(ISGetIndices(set, &index));
  PetscCall(WriteArray(writer, dataset, count, index, bound));
  PetscCall(ISRestoreIndices(set, &index));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The subdomains' matrices, one below the other. */
static PetscErrorCode WriteStiffness(Writer *writer, const SavedProblem *problem, PetscInt size)
{
  Rows rows = {0};

  PetscFunctionBegin;
  for (PetscInt s = 0; s < problem->count; s++) {
    const Sparse *matrix = &problem->parts[s].stiffness;

    for (PetscInt i = 0; i < matrix->size; i++) {
      for (PetscInt k = matrix->start[i]; k < matrix->start[i + 1]; k++) PetscCall(RowsAdd(&rows, matrix->column[k], matrix->value[k]));
      PetscCall(RowsEnd(&rows));
    }
  }
  PetscCall(WriteRows(writer, DATA_STIFFNESS, &rows, size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteParts(Writer *writer, const SavedProblem *problem, PetscInt size)
{
  const PetscInt count = problem->count;
  PetscInt      *start, *row;
  PetscReal     *modulus;
  PetscBool      has_moduli;

  PetscFunctionBegin;
  PetscCall(AnyRank(writer->archive.comm, (PetscBool)(count && problem->parts[0].modulus), &has_moduli));
  PetscCall(PetscCalloc1(count + 1, &start));
  for (PetscInt s = 0; s < count; s++) start[s + 1] = start[s] + problem->parts[s].stiffness.size;
  PetscCall(PetscCalloc2(start[count], &row, start[count], &modulus));
  for (PetscInt s = 0; s < count; s++) {
    const Part *part = &problem->parts[s];

    PetscCall(PetscArraycpy(row + start[s], part->global, part->stiffness.size));
    if (part->modulus) PetscCall(PetscArraycpy(modulus + start[s], part->modulus, part->stiffness.size));
  }
  PetscCall(WriteStarts(writer, DATA_PART_START, count, start));
  PetscCall(WriteArray(writer, DATA_PART_ROW, start[count], row, size));
  if (has_moduli) PetscCall(WriteArray(writer, DATA_PART_MODULUS, start[count], modulus, 0));
  PetscCall(PetscFree2(row, modulus));
  PetscCall(PetscFree(start));
  PetscCall(WriteStiffness(writer, problem, size));
  PetscCall(WriteStarts(writer, DATA_RANK_PARTS, 1, (PetscInt[]){0, count}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void WriteAttributes(Writer *writer, const SavedProblem *problem, PetscInt size)
{
  WriterSetText(writer, "format", FORMAT_NAME);
  WriterSetInteger(writer, "version", problem->inequalities.matrix ? FORMAT_VERSION : 1);
  WriterSetInteger(writer, "rows", size);
  WriterSetInteger(writer, "block_size", problem->block_size);
  WriterSetInteger(writer, "dimension", problem->dimension);
  WriterSetInteger(writer, "subdomain_count", problem->total);
  WriterSetInteger(writer, "transposed", problem->transposed ? 1 : 0);
  WriterSetInteger(writer, "approximate", problem->approximate ? 1 : 0);
  WriterSetReal(writer, "relative_tolerance", (double)problem->relative_tolerance);
  WriterSetReal(writer, "absolute_tolerance", (double)problem->absolute_tolerance);
  WriterSetText(writer, "source", problem->origin.source);
  WriterSetText(writer, "solver", problem->origin.solver);
  WriterSetText(writer, "creator", problem->origin.creator);
}

PetscErrorCode ProblemFileWrite(const char file[], const SavedProblem *problem)
{
  Writer   writer;
  PetscInt size, owned;

  PetscFunctionBegin;
  PetscCall(MatGetSize(problem->matrix, &size, NULL));
  PetscCall(MatGetLocalSize(problem->matrix, &owned, NULL));
  PetscCall(WriterCreate(PetscObjectComm((PetscObject)problem->matrix), file, &writer));
  WriteAttributes(&writer, problem, size);
  PetscCall(WriteMatrix(&writer, DATA_MATRIX, problem->matrix));
  PetscCall(WriteMatrix(&writer, DATA_PRECONDITIONING, problem->preconditioning));
  PetscCall(WriteMatrix(&writer, DATA_CONSTRAINTS, problem->constraints.matrix));
  PetscCall(WriteVectors(&writer, DATA_TARGET, problem->constraints.target ? 1 : 0, &problem->constraints.target));
  PetscCall(WriteMatrix(&writer, DATA_INEQUALITIES, problem->inequalities.matrix));
  PetscCall(WriteVectors(&writer, DATA_GAP, problem->inequalities.target ? 1 : 0, &problem->inequalities.target));
  for (int l = 0; l < LISTS; l++) PetscCall(WriteVectors(&writer, DATA_LISTS + l, problem->lists[l].count, problem->lists[l].vectors));
  if (problem->has_parts) PetscCall(WriteParts(&writer, problem, size));
  PetscCall(WriteIndices(&writer, DATA_COMPONENTS, problem->components, size));
  PetscCall(WriteIndices(&writer, DATA_DUAL_UNKNOWNS, problem->dual_unknowns, size));
  if (problem->dimension) PetscCall(WriteArray(&writer, DATA_COORDINATES, (int64_t)problem->points * problem->dimension, problem->coordinates, 0));
  PetscCall(WriteStarts(&writer, DATA_RANK_ROWS, 1, (PetscInt[]){0, owned}));
  PetscCall(WriterFinish(&writer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
