/* Reads a problem's attributes, and checks them and the lengths of the datasets against each other. Nothing is allocated. */
#include "replay/reader.h"

#if defined(PETSC_HAVE_HDF5)
  #include <inttypes.h>

static PetscBool Has(const Reader *reader, Dataset dataset)
{
  return (PetscBool)(reader->length[dataset] >= 0);
}

static void Require(Reader *reader, Dataset dataset)
{
  if (!Has(reader, dataset)) ReaderRefuse(reader, "is inconsistent: it lacks /%s", DatasetName(dataset));
}

/* A dataset may be absent, unless it is required. */
static void ExpectLength(Reader *reader, Dataset dataset, int64_t length)
{
  if (Has(reader, dataset) && reader->length[dataset] != length)
    ReaderRefuse(reader, "is inconsistent: /%s has %" PRId64 " entries instead of %" PRId64, DatasetName(dataset), reader->length[dataset], length);
}

static PetscBool HasSparse(const Reader *reader, Dataset first)
{
  return (PetscBool)(Has(reader, first + START) || Has(reader, first + COLUMN) || Has(reader, first + VALUE));
}

static void CheckSparse(Reader *reader, Dataset first, int64_t rows)
{
  for (int k = 0; k < SPARSE_DATASETS; k++) Require(reader, first + k);
  ExpectLength(reader, first + START, rows + 1);
  ExpectLength(reader, first + VALUE, reader->length[first + COLUMN]);
}

static void CheckConstraints(Reader *reader, Dataset first, Dataset target)
{
  const int64_t rows = PetscMax(reader->length[first + START] - 1, 0);

  if (!HasSparse(reader, first) && !Has(reader, target)) return;
  CheckSparse(reader, first, rows);
  ExpectLength(reader, target, rows);
  if (rows >= PETSC_MAX_INT) ReaderRefuse(reader, "has %" PRId64 " constraints; replay it with a build for a PETSc with 64-bit indices", rows);
}

static void CheckParts(Reader *reader, SavedProblem *problem)
{
  problem->has_parts = (PetscBool)(HasSparse(reader, DATA_STIFFNESS) || Has(reader, DATA_PART_START) || Has(reader, DATA_PART_ROW) ||
                                   Has(reader, DATA_PART_MODULUS) || Has(reader, DATA_RANK_PARTS));
  if (!problem->has_parts) return;
  Require(reader, DATA_PART_START);
  Require(reader, DATA_PART_ROW);
  ExpectLength(reader, DATA_PART_START, (int64_t)problem->total + 1);
  ExpectLength(reader, DATA_PART_MODULUS, reader->length[DATA_PART_ROW]);
  CheckSparse(reader, DATA_STIFFNESS, reader->length[DATA_PART_ROW]);
  if (Has(reader, DATA_RANK_PARTS)) Require(reader, DATA_RANK_ROWS);
  ExpectLength(reader, DATA_RANK_PARTS, reader->length[DATA_RANK_ROWS]);
}

static void CheckVectors(Reader *reader, int64_t rows)
{
  ExpectLength(reader, DATA_LISTS + LIST_LOAD, rows);
  ExpectLength(reader, DATA_LISTS + LIST_GUESS, rows);
  ExpectLength(reader, DATA_COMPONENTS, rows);
  for (Dataset d = DATA_LISTS; d < DATA_LISTS + LISTS; d++)
    if (Has(reader, d) && (reader->length[d] % rows || reader->length[d] / rows >= PETSC_MAX_INT))
      ReaderRefuse(reader, "is inconsistent: /%s has %" PRId64 " entries, which are no whole vectors of %" PRId64 " rows", DatasetName(d), reader->length[d],
                   rows);
}

static void CheckNodes(Reader *reader, const SavedProblem *problem, int64_t rows)
{
  const int64_t length = reader->length[DATA_COORDINATES];

  if (rows % problem->block_size)
    ReaderRefuse(reader, "is inconsistent: its %" PRId64 " rows are no whole blocks of %" PetscInt_FMT, rows, problem->block_size);
  if (problem->dimension) Require(reader, DATA_COORDINATES);
  if (Has(reader, DATA_COORDINATES) && (!problem->dimension || !length || length % problem->dimension || rows % (length / problem->dimension)))
    ReaderRefuse(reader, "is inconsistent: %" PRId64 " coordinates in %" PetscInt_FMT " dimensions do not suit %" PRId64 " rows", length, problem->dimension,
                 rows);
}

static void ReadTolerances(Reader *reader, SavedProblem *problem)
{
  const double relative = ReaderGetReal(reader, "relative_tolerance"), absolute = ReaderGetReal(reader, "absolute_tolerance");

  if (!(relative >= 0 && relative < 1 && absolute >= 0 && absolute <= (double)PETSC_MAX_REAL))
    ReaderRefuse(reader, "is inconsistent: its relative_tolerance is %g and its absolute_tolerance %g", relative, absolute);
  problem->relative_tolerance = (PetscReal)relative;
  problem->absolute_tolerance = (PetscReal)absolute;
}

/* Collective. */
PetscErrorCode ReaderDescribe(Reader *reader, SavedProblem *problem)
{
  const int64_t rows = ReaderGetInteger(reader, "rows", 1, INT64_MAX - 1);

  PetscFunctionBegin;
  if (rows > reader->bytes) ReaderRefuse(reader, "claims sizes beyond its content: %" PRId64 " rows in %" PRId64 " bytes", rows, reader->bytes);
  CheckSparse(reader, DATA_MATRIX, rows);
  if (rows >= PETSC_MAX_INT) ReaderRefuse(reader, "has %" PRId64 " rows; replay it with a build for a PETSc with 64-bit indices", rows);
  problem->block_size  = (PetscInt)ReaderGetInteger(reader, "block_size", 1, rows);
  problem->dimension   = (PetscInt)ReaderGetInteger(reader, "dimension", 0, 3);
  problem->total       = (PetscInt)ReaderGetInteger(reader, "subdomain_count", 0, PETSC_MAX_INT - 1);
  problem->transposed  = (PetscBool)ReaderGetInteger(reader, "transposed", 0, 1);
  problem->approximate = (PetscBool)ReaderGetInteger(reader, "approximate", 0, 1);
  ReadTolerances(reader, problem);
  ReaderGetText(reader, "source", problem->origin.source);
  ReaderGetText(reader, "solver", problem->origin.solver);
  ReaderGetText(reader, "creator", problem->origin.creator);
  if (HasSparse(reader, DATA_PRECONDITIONING)) CheckSparse(reader, DATA_PRECONDITIONING, rows);
  CheckConstraints(reader, DATA_CONSTRAINTS, DATA_TARGET);
  CheckConstraints(reader, DATA_INEQUALITIES, DATA_GAP);
  CheckParts(reader, problem);
  CheckVectors(reader, rows);
  CheckNodes(reader, problem, rows);
  PetscCall(ReaderAgree(reader));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
