/* Reads ranges of the datasets that ReaderOpen() has found, within a limit on memory. */
#include "replay/reader.h"

#if defined(PETSC_HAVE_HDF5)
  #include <inttypes.h>

/* What is read lives twice while PETSc copies it into its own objects. */
static const double live_copies = 2;

static size_t KindSize(Kind kind)
{
  const size_t sizes[] = {sizeof(PetscInt), sizeof(int64_t), sizeof(PetscReal), sizeof(PetscScalar)};

  return sizes[kind];
}

/* Counts memory that is about to be taken. */
void ReaderCharge(Reader *reader, double bytes)
{
  reader->used += bytes;
  if (reader->used > reader->limit)
    ReaderRefuse(reader, "needs at least %.3g MiB of memory on rank %d, and the limit is %.3g MiB; use more machines, or raise -max_memory",
                 reader->used / mebibyte, reader->archive.rank, reader->limit / mebibyte);
}

static int WordsPerEntry(const Reader *reader, Dataset dataset)
{
  return reader->is_complex[dataset] ? 2 : 1;
}

/* Fills the piece from the entry `first` on, and returns how many entries it then has. */
static int64_t ReadPiece(Reader *reader, Dataset dataset, int64_t first, int64_t end)
{
  const int64_t count     = PetscMin(end - first, PIECE_WORDS / WordsPerEntry(reader, dataset));
  const hid_t   real_type = DatasetKind(dataset) <= KIND_OFFSET ? H5T_NATIVE_INT64 : H5T_NATIVE_DOUBLE;

  if (ArchiveTransfer(&reader->archive, reader->dataset[dataset], reader->is_complex[dataset] ? reader->archive.complex_type : real_type, first, count,
                      PETSC_FALSE) < 0)
    ReaderRefuse(reader, "is damaged: HDF5 cannot read /%s; copy or save it again", DatasetName(dataset));
  return count;
}

/* This rank's share of a checksum. */
static uint64_t SumShare(Reader *reader, Dataset dataset)
{
  const Archive *archive = &reader->archive;
  const int64_t  end = EvenShare(reader->length[dataset], archive->rank + 1, archive->ranks), words = WordsPerEntry(reader, dataset);
  uint64_t       sum = 0;

  for (int64_t first = EvenShare(reader->length[dataset], archive->rank, archive->ranks), count; first < end && !ReaderFailed(reader); first += count) {
    count = ReadPiece(reader, dataset, first, end);
    sum += Checksum(first * words, count * words, archive->piece);
  }
  return sum;
}

/* Collective. Refuses a file that cannot fit even if it is shared evenly, and then compares the checksums, before anything is allocated. */
PetscErrorCode ReaderVerify(Reader *reader)
{
  uint64_t stored[DATASETS] = {0}, sum[DATASETS] = {0};
  double   bytes = 0;

  PetscFunctionBegin;
  for (int d = 0; d < DATASETS; d++) bytes += (double)PetscMax(reader->length[d], 0) * (double)KindSize(DatasetKind((Dataset)d));
  ReaderCharge(reader, live_copies * bytes / reader->archive.ranks);
  reader->used = 0;
  for (int d = 0; d < DATASETS; d++)
    if (ReaderGetChecksum(reader, (Dataset)d, &stored[d])) sum[d] = SumShare(reader, (Dataset)d);
  PetscCall(ReaderAgree(reader));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sum, DATASETS, MPI_UINT64_T, MPI_SUM, reader->archive.comm));
  for (int d = 0; d < DATASETS; d++)
    if (sum[d] != stored[d]) ReaderRefuse(reader, "is damaged: /%s does not match its checksum; copy or save it again", DatasetName((Dataset)d));
  PetscCall(ReaderAgree(reader));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Converts the piece's entries, and puts them at `place` in the data. */
static void Unpack(Reader *reader, Dataset dataset, int64_t place, int64_t count, void *data)
{
  const Kind  kind = DatasetKind(dataset);
  const Word *word = reader->archive.piece;

  for (int64_t k = place; k < place + count; k++, word++) {
    if (kind == KIND_INDEX && (word->integer < 0 || word->integer >= PETSC_MAX_INT))
      ReaderRefuse(reader, "is inconsistent: /%s has the index %" PRId64, DatasetName(dataset), word->integer);
    else if (kind == KIND_INDEX) ((PetscInt *)data)[k] = (PetscInt)word->integer;
    else if (kind == KIND_OFFSET) ((int64_t *)data)[k] = word->integer;
    else if (kind == KIND_REAL) ((PetscReal *)data)[k] = (PetscReal)word->real;
    else ((PetscScalar *)data)[k] = (PetscReal)word->real;
    if (reader->is_complex[dataset]) ((PetscReal *)data)[2 * k + 1] = (PetscReal)(++word)->real;
  }
}

/* The data has the type of the dataset's kind. */
void ReaderRead(Reader *reader, Dataset dataset, int64_t first, int64_t count, void *data)
{
  for (int64_t done = 0, length; done < count && !ReaderFailed(reader); done += length) {
    length = ReadPiece(reader, dataset, first + done, first + count);
    if (!ReaderFailed(reader)) Unpack(reader, dataset, done, length, data);
  }
}

static void CheckShare(Reader *reader, Dataset dataset, int64_t count)
{
  if (count >= PETSC_MAX_INT)
    ReaderRefuse(reader, "has %" PRId64 " entries of /%s for rank %d; use more ranks, or a PETSc with 64-bit indices", count, DatasetName(dataset),
                 reader->archive.rank);
}

/* An array for some entries of a dataset, or NULL after a fault. The caller frees it. */
PetscErrorCode ReaderAllocate(Reader *reader, Dataset dataset, int64_t count, void *pointer)
{
  const size_t size = KindSize(DatasetKind(dataset));
  char        *data = NULL;

  PetscFunctionBegin;
  CheckShare(reader, dataset, count);
  ReaderCharge(reader, live_copies * (double)count * (double)size);
  if (!ReaderFailed(reader)) PetscCall(PetscMalloc1((size_t)count * size, &data));
  memcpy(pointer, &data, sizeof(data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As ReaderRead(), into a new array. */
PetscErrorCode ReaderLoad(Reader *reader, Dataset dataset, int64_t first, int64_t count, void *pointer)
{
  void *data;

  PetscFunctionBegin;
  PetscCall(ReaderAllocate(reader, dataset, count, &data));
  ReaderRead(reader, dataset, first, count, data);
  memcpy(pointer, &data, sizeof(data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads the offsets that delimit `count` ranges; the whole dataset must ascend from 0 to `end`. They are returned relative to the first,
   which is `offset`, in a new array that the caller frees. */
PetscErrorCode ReaderLoadStarts(Reader *reader, Dataset dataset, int64_t first, int64_t count, int64_t end, int64_t *offset, PetscInt *start[])
{
  int64_t *stored;

  PetscFunctionBegin;
  *offset = 0;
  *start  = NULL;
  PetscCall(ReaderLoad(reader, dataset, first, count + 1, &stored));
  for (int64_t i = 0; i <= count && !ReaderFailed(reader); i++) {
    const int64_t place = first + i, least = place == reader->length[dataset] - 1 ? end : i ? stored[i - 1] : 0, most = place ? end : 0;

    if (stored[i] < least || stored[i] > most)
      ReaderRefuse(reader, "is inconsistent: /%s must ascend from 0 to %" PRId64 ", but its entry %" PRId64 " is %" PRId64, DatasetName(dataset), end, place,
                   stored[i]);
  }
  if (!ReaderFailed(reader)) CheckShare(reader, dataset, stored[count] - stored[0]);
  if (!ReaderFailed(reader)) {
    *offset = stored[0];
    PetscCall(PetscMalloc1(count + 1, start));
    for (int64_t i = 0; i <= count; i++) (*start)[i] = (PetscInt)(stored[i] - stored[0]);
  }
  PetscCall(PetscFree(stored));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
