/* Writes a file under a temporary name, and renames it once it is whole and on the disk. */
#define _POSIX_C_SOURCE 200809L
#include "io/archive.h"

#if defined(PETSC_HAVE_HDF5)
  #include <errno.h>
  #include <fcntl.h>
  #include <sys/stat.h>
  #include <unistd.h>

/* HDF5 cannot close a file on a full disk, and then crashes at exit. So space is reserved before HDF5 asks for it, with this many bytes
   to spare for its own records. */
enum { SPARE_BYTES = 1 << 16 };
/* Up to this many links or attributes stay in their object's header, which keeps small files small. */
enum { COMPACT_ENTRIES = 32 };
/* Temporary names may be taken by killed runs, or by ranks with the same process number on other machines. */
enum { NAME_ATTEMPTS = 1000, LONGEST_SUFFIX = 48 };

static PetscBool IsWriting(const Writer *writer)
{
  return (PetscBool)(!writer->archive.rank && !writer->archive.fault.code);
}

static void Fail(Writer *writer, const char cause[])
{
  FaultRecord(&writer->archive.fault, PETSC_ERR_FILE_WRITE, "Cannot save the problem to %.256s: %s. Give -pc_dd_save a file that can be written",
              writer->archive.name, cause);
}

/* Passes on the result of a call to HDF5. */
static hid_t Checked(Writer *writer, hid_t result)
{
  if (result < 0) Fail(writer, "HDF5 could not write it");
  return result;
}

static void Reserve(Writer *writer, int64_t bytes)
{
  int error;

  if (!IsWriting(writer)) return;
  error = posix_fallocate(writer->descriptor, 0, writer->reserved + bytes + SPARE_BYTES);
  if (error && error != EINVAL && error != EOPNOTSUPP) Fail(writer, strerror(error));
  writer->reserved += bytes;
}

/* A rename would replace a device or a protected file without asking. */
static void CheckTarget(Writer *writer)
{
  struct stat status;

  if (stat(writer->archive.name, &status) != 0) return;
  if (!S_ISREG(status.st_mode)) Fail(writer, "it exists, and is no regular file");
  else if (access(writer->archive.name, W_OK) != 0) Fail(writer, strerror(errno));
}

static void CreateTemporary(Writer *writer, size_t size)
{
  for (int attempt = 0; attempt < NAME_ATTEMPTS; attempt++) {
    (void)snprintf(writer->temporary, size, "%s.%ld-%d.tmp", writer->archive.name, (long)getpid(), attempt);
    writer->descriptor = open(writer->temporary, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    if (writer->descriptor >= 0 || errno != EEXIST) break;
  }
  if (writer->descriptor < 0) Fail(writer, strerror(errno));
}

/* The records of HDF5 1.8 are the oldest that have checksums. */
static void CreateFile(Writer *writer)
{
  const hid_t creation = H5Pcreate(H5P_FILE_CREATE), driver = H5Pcreate(H5P_FILE_ACCESS);

  H5Pset_obj_track_times(creation, 0);
  H5Pset_attr_phase_change(creation, COMPACT_ENTRIES, COMPACT_ENTRIES);
  H5Pset_link_phase_change(creation, COMPACT_ENTRIES, COMPACT_ENTRIES);
  H5Pset_fapl_sec2(driver);
  Checked(writer, H5Pset_libver_bounds(driver, H5F_LIBVER_V18, H5F_LIBVER_V18));
  writer->archive.file = Checked(writer, H5Fcreate(writer->temporary, H5F_ACC_TRUNC, creation, driver));
  H5Pclose(driver);
  H5Pclose(creation);
}

/* WriterFinish() must follow, and reports any fault. */
PetscErrorCode WriterCreate(MPI_Comm comm, const char name[], Writer *writer)
{
  const size_t size = strlen(name) + LONGEST_SUFFIX;

  PetscFunctionBegin;
  *writer = (Writer){.descriptor = -1, .dataset = -1};
  PetscCall(ArchiveBegin(comm, name, &writer->archive));
  PetscCall(PetscCommGetNewTag(comm, &writer->tag));
  PetscCall(PetscMalloc1(size, &writer->temporary));
  if (IsWriting(writer)) CheckTarget(writer);
  if (IsWriting(writer)) CreateTemporary(writer, size);
  Reserve(writer, 0);
  if (IsWriting(writer)) CreateFile(writer);
  Reserve(writer, 0); /* creating has emptied the file */
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SetAttribute(Writer *writer, hid_t object, const char name[], hid_t stored, hid_t type, const void *value)
{
  hid_t space, attribute;

  if (!IsWriting(writer)) return;
  space     = H5Screate(H5S_SCALAR);
  attribute = Checked(writer, H5Acreate2(object, name, stored, space, H5P_DEFAULT, H5P_DEFAULT));
  Checked(writer, H5Awrite(attribute, type, value));
  Checked(writer, H5Aclose(attribute));
  H5Sclose(space);
}

void WriterSetInteger(Writer *writer, const char name[], int64_t value)
{
  SetAttribute(writer, writer->archive.file, name, H5T_STD_I64LE, H5T_NATIVE_INT64, &value);
}

void WriterSetReal(Writer *writer, const char name[], double value)
{
  SetAttribute(writer, writer->archive.file, name, H5T_IEEE_F64LE, H5T_NATIVE_DOUBLE, &value);
}

void WriterSetText(Writer *writer, const char name[], const char text[])
{
  const hid_t type = H5Tcopy(H5T_C_S1);

  H5Tset_size(type, strlen(text) + 1);
  SetAttribute(writer, writer->archive.file, name, type, type, text);
  H5Tclose(type);
}

static int WordsPerEntry(Kind kind)
{
  return kind == KIND_SCALAR && PetscDefined(USE_COMPLEX) ? 2 : 1;
}

static hid_t PieceType(const Writer *writer)
{
  if (WordsPerEntry(writer->kind) == 2) return writer->archive.complex_type;
  return writer->kind <= KIND_OFFSET ? H5T_NATIVE_INT64 : H5T_NATIVE_DOUBLE;
}

/* Its length is the sum over the ranks. Narrow indices take 32 bits. */
PetscErrorCode WriterBeginDataset(Writer *writer, Dataset dataset, int64_t length, PetscBool narrow)
{
  hid_t   stored, space, links, creation;
  hsize_t extent;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &length, 1, MPI_INT64_T, MPI_SUM, writer->archive.comm));
  writer->kind     = DatasetKind(dataset);
  writer->written  = 0;
  writer->checksum = 0;
  stored           = narrow && writer->kind == KIND_INDEX ? H5T_STD_I32LE : PieceType(writer);
  Reserve(writer, length * (int64_t)H5Tget_size(stored));
  if (!IsWriting(writer)) PetscFunctionReturn(PETSC_SUCCESS);
  extent   = (hsize_t)length;
  space    = H5Screate_simple(1, &extent, NULL);
  links    = H5Pcreate(H5P_LINK_CREATE);
  creation = H5Pcreate(H5P_DATASET_CREATE);
  H5Pset_create_intermediate_group(links, 1);
  H5Pset_obj_track_times(creation, 0);
  H5Pset_fill_time(creation, H5D_FILL_TIME_NEVER);
  writer->dataset = Checked(writer, H5Dcreate2(writer->archive.file, DatasetName(dataset), stored, space, links, creation, H5P_DEFAULT));
  H5Pclose(creation);
  H5Pclose(links);
  H5Sclose(space);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills the piece from the entries at `first`, and returns how many words it then has. */
static int Pack(const Writer *writer, int64_t first, int64_t count, const void *data)
{
  const int per_entry = WordsPerEntry(writer->kind), entries = (int)PetscMin(count - first, PIECE_WORDS / per_entry);
  Word     *word = writer->archive.piece;

  for (int64_t k = first; k < first + entries; k++) {
    if (writer->kind == KIND_INDEX) (word++)->integer = ((const PetscInt *)data)[k];
    else if (writer->kind == KIND_OFFSET) (word++)->integer = ((const int64_t *)data)[k];
    else if (writer->kind == KIND_REAL) (word++)->real = (double)((const PetscReal *)data)[k];
    else (word++)->real = (double)PetscRealPart(((const PetscScalar *)data)[k]);
    if (per_entry == 2) (word++)->real = (double)PetscImaginaryPart(((const PetscScalar *)data)[k]);
  }
  return entries * per_entry;
}

static void WritePiece(Writer *writer, int words)
{
  const int per_entry = WordsPerEntry(writer->kind);

  if (!IsWriting(writer) || !words) return;
  writer->checksum += Checksum(writer->written, words, writer->archive.piece);
  Checked(writer, ArchiveTransfer(&writer->archive, writer->dataset, PieceType(writer), writer->written / per_entry, words / per_entry, PETSC_TRUE));
  writer->written += words;
}

/* Appends each rank's entries, in the order of the ranks. A piece that is not full is a rank's last; sending waits for rank 0 to be ready. */
PetscErrorCode WriterAppend(Writer *writer, int64_t count, const void *data)
{
  const Archive *archive = &writer->archive;
  int            words   = PIECE_WORDS;
  MPI_Status     status;

  PetscFunctionBegin;
  for (int64_t first = 0; words == PIECE_WORDS; first += words / WordsPerEntry(writer->kind)) {
    words = Pack(writer, first, count, data);
    if (archive->rank) PetscCallMPI(MPI_Ssend(archive->piece, words, MPI_UINT64_T, 0, writer->tag, archive->comm));
    WritePiece(writer, words);
  }
  if (archive->rank) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscMPIInt sender = 1; sender < archive->ranks; sender++) {
    do {
      PetscCallMPI(MPI_Recv(archive->piece, PIECE_WORDS, MPI_UINT64_T, sender, writer->tag, archive->comm, &status));
      PetscCallMPI(MPI_Get_count(&status, MPI_UINT64_T, &words));
      WritePiece(writer, words);
    } while (words == PIECE_WORDS);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

void WriterEndDataset(Writer *writer)
{
  SetAttribute(writer, writer->dataset, "checksum", H5T_STD_U64LE, H5T_NATIVE_UINT64, &writer->checksum);
  if (writer->dataset >= 0) Checked(writer, H5Dclose(writer->dataset));
  writer->dataset = -1;
}

/* Gives back the space that was reserved beyond the end, which the superblock records. */
static void Trim(Writer *writer)
{
  unsigned char superblock[SUPERBLOCK_BYTES];

  if (pread(writer->descriptor, superblock, sizeof(superblock), 0) != (ssize_t)sizeof(superblock)) Fail(writer, "it cannot be read back");
  else if (ftruncate(writer->descriptor, (off_t)SuperblockFileSize(superblock)) != 0) Fail(writer, strerror(errno));
}

PetscErrorCode WriterFinish(Writer *writer)
{
  Archive *archive = &writer->archive;

  PetscFunctionBegin;
  if (archive->file >= 0) Checked(writer, H5Fclose(archive->file));
  if (IsWriting(writer)) Trim(writer);
  if (IsWriting(writer) && fsync(writer->descriptor) != 0 && errno != EINVAL) Fail(writer, strerror(errno));
  if (writer->descriptor >= 0 && close(writer->descriptor) != 0) Fail(writer, strerror(errno));
  if (IsWriting(writer) && rename(writer->temporary, archive->name) != 0) Fail(writer, strerror(errno));
  if (writer->descriptor >= 0 && archive->fault.code) (void)unlink(writer->temporary);
  PetscCall(PetscFree(writer->temporary));
  PetscCall(ArchiveEnd(archive));
  PetscCall(FaultRaise(archive->comm, &archive->fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
