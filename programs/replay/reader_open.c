/* Opens a file that cannot be trusted, and finds its datasets. HDF5 is given only files whose own records carry checksums, and is never
   asked to follow a link, run a filter or make up data: a length that passes here is backed by as many bytes of this file. */
#define _POSIX_C_SOURCE 200809L
#include "replay/reader.h"

#if defined(PETSC_HAVE_HDF5)
  #include <errno.h>
  #include <inttypes.h>
  #include <sys/stat.h>

static const char signature[] = "\211HDF\r\n\032\n";
/* Superblocks have checksums from version 2 on. SuperblockFileSize() relies on addresses of 8 bytes. */
enum { SIGNATURE_BYTES = sizeof(signature) - 1, CHECKED_SUPERBLOCK = 2, ADDRESS_BYTES = 8, LONGEST_NAME = 64 };

/* The cause continues a sentence that starts with the file's name. */
void ReaderRefuse(Reader *reader, const char format[], ...)
{
  char    cause[sizeof(reader->archive.fault.message)];
  va_list arguments;

  va_start(arguments, format);
  (void)vsnprintf(cause, sizeof(cause), format, arguments);
  va_end(arguments);
  FaultRecord(&reader->archive.fault, PETSC_ERR_FILE_UNEXPECTED, "%.200s %s", reader->archive.name, cause);
}

PetscErrorCode ReaderAgree(Reader *reader)
{
  return FaultRaise(reader->archive.comm, &reader->archive.fault);
}

static void CheckSuperblock(Reader *reader, size_t length, const unsigned char block[])
{
  const unsigned char *version = block + SIGNATURE_BYTES;

  if (!length) ReaderRefuse(reader, "is empty; save the problem again");
  else if (memcmp(block, signature, PetscMin(length, (size_t)SIGNATURE_BYTES)) != 0)
    ReaderRefuse(reader, "is not an HDF5 file; give one that -pc_dd_save wrote, or a matrix in PETSc's binary or MatrixMarket form");
  else if (length < SUPERBLOCK_BYTES) ReaderRefuse(reader, "is truncated: it has only %zu bytes; copy or save it again", length);
  else if (*version < CHECKED_SUPERBLOCK || version[1] != ADDRESS_BYTES || version[2] != ADDRESS_BYTES)
    ReaderRefuse(reader, "is not a Substruct problem file: it is HDF5, but not in the checksummed form that -pc_dd_save writes");
  else if (SuperblockFileSize(block) > (uint64_t)reader->bytes)
    ReaderRefuse(reader, "is truncated: it has %" PRId64 " of its %" PRIu64 " bytes; copy or save it again", reader->bytes, SuperblockFileSize(block));
}

static void CheckFile(Reader *reader)
{
  unsigned char block[SUPERBLOCK_BYTES];
  struct stat   status;
  FILE         *stream = NULL;

  if (stat(reader->archive.name, &status) == 0) {
    if (!S_ISREG(status.st_mode)) ReaderRefuse(reader, "is no regular file");
    else stream = fopen(reader->archive.name, "rb");
  }
  if (!stream) {
    ReaderRefuse(reader, "cannot be opened on rank %d: %s", reader->archive.rank, strerror(errno));
    return;
  }
  reader->bytes = status.st_size;
  CheckSuperblock(reader, fread(block, 1, sizeof(block), stream), block);
  (void)fclose(stream);
}

/* Reads an attribute that must be one number or one short string of fixed length, as `type` is. Returns whether it exists. */
static PetscBool GetAttribute(Reader *reader, hid_t object, const char name[], hid_t type, void *value)
{
  hid_t  attribute, stored, space;
  htri_t exists;

  if (ReaderFailed(reader)) return PETSC_FALSE;
  exists = H5Aexists(object, name);
  if (!exists) return PETSC_FALSE;
  attribute = H5Aopen(object, name, H5P_DEFAULT);
  stored    = H5Aget_type(attribute);
  space     = H5Aget_space(attribute);
  if (exists < 0 || attribute < 0) ReaderRefuse(reader, "is damaged: HDF5 cannot read the attribute %s; copy or save it again", name);
  else if (H5Tget_class(stored) != H5Tget_class(type) || H5Tget_size(stored) > H5Tget_size(type) || H5Tis_variable_str(stored) != 0 ||
           H5Sget_simple_extent_type(space) != H5S_SCALAR || H5Aread(attribute, type, value) < 0)
    ReaderRefuse(reader, "is inconsistent: the attribute %s has the wrong type or size", name);
  H5Sclose(space);
  H5Tclose(stored);
  H5Aclose(attribute);
  return (PetscBool)!ReaderFailed(reader);
}

static void RequireAttribute(Reader *reader, const char name[], hid_t type, void *value)
{
  if (!GetAttribute(reader, reader->archive.file, name, type, value)) ReaderRefuse(reader, "is inconsistent: it lacks the attribute %s", name);
}

/* Gives `least` after a fault. */
int64_t ReaderGetInteger(Reader *reader, const char name[], int64_t least, int64_t most)
{
  int64_t value = least;

  RequireAttribute(reader, name, H5T_NATIVE_INT64, &value);
  if (value < least || value > most)
    ReaderRefuse(reader, "is inconsistent: the attribute %s is %" PRId64 ", outside %" PRId64 " to %" PRId64, name, value, least, most);
  return ReaderFailed(reader) ? least : value;
}

double ReaderGetReal(Reader *reader, const char name[])
{
  double value = 0;

  RequireAttribute(reader, name, H5T_NATIVE_DOUBLE, &value);
  return value;
}

/* Gives an empty text if there is none. Texts get printed, so only printable characters pass. */
void ReaderGetText(Reader *reader, const char name[], char text[LONGEST_TEXT])
{
  const hid_t type = H5Tcopy(H5T_C_S1);

  memset(text, 0, LONGEST_TEXT);
  H5Tset_size(type, LONGEST_TEXT);
  if (!GetAttribute(reader, reader->archive.file, name, type, text)) text[0] = 0;
  H5Tclose(type);
  text[LONGEST_TEXT - 1] = 0;
  for (char *letter = text; *letter; letter++)
    if (*letter < ' ' || *letter > '~') *letter = '?';
}

PetscBool ReaderGetChecksum(Reader *reader, Dataset dataset, uint64_t *checksum)
{
  return (PetscBool)(reader->length[dataset] >= 0 && GetAttribute(reader, reader->dataset[dataset], "checksum", H5T_NATIVE_UINT64, checksum));
}

static void CheckVersion(Reader *reader)
{
  char    format[LONGEST_TEXT];
  int64_t version;

  ReaderGetText(reader, "format", format);
  if (strcmp(format, FORMAT_NAME) != 0)
    ReaderRefuse(reader, "is not a Substruct problem file: it is HDF5, but its attribute format is not \"" FORMAT_NAME "\"");
  version = ReaderGetInteger(reader, "version", 1, INT64_MAX);
  if (version > FORMAT_VERSION)
    ReaderRefuse(reader, "has version %" PRId64 " of the format, and this release reads up to version %d; use a newer Substruct", version, FORMAT_VERSION);
}

/* Whether the path exists, through hard links alone. */
static PetscBool FindPath(Reader *reader, const char path[])
{
  for (size_t end = 1; end <= strlen(path) && !ReaderFailed(reader); end++) {
    char       name[LONGEST_NAME];
    htri_t     exists;
    H5L_info_t link;

    if (path[end] && path[end] != '/') continue;
    (void)snprintf(name, sizeof(name), "%.*s", (int)end, path);
    exists = H5Lexists(reader->archive.file, name, H5P_DEFAULT);
    if (!exists) return PETSC_FALSE;
    if (exists < 0 || H5Lget_info(reader->archive.file, name, &link, H5P_DEFAULT) < 0)
      ReaderRefuse(reader, "is damaged: HDF5 cannot look up /%s; copy or save it again", name);
    else if (link.type != H5L_TYPE_HARD) ReaderRefuse(reader, "is not self-contained: /%s is a soft or external link", name);
  }
  return (PetscBool)!ReaderFailed(reader);
}

static PetscBool IsDouble(hid_t type)
{
  return (PetscBool)(H5Tequal(type, H5T_IEEE_F64LE) > 0 || H5Tequal(type, H5T_IEEE_F64BE) > 0);
}

static PetscBool IsInteger(hid_t type)
{
  return (PetscBool)(H5Tequal(type, H5T_STD_I32LE) > 0 || H5Tequal(type, H5T_STD_I64LE) > 0 || H5Tequal(type, H5T_STD_I32BE) > 0 ||
                     H5Tequal(type, H5T_STD_I64BE) > 0);
}

static PetscBool IsComplex(hid_t type)
{
  const char *const names[] = {"r", "i"};
  PetscBool         fits    = (PetscBool)(H5Tget_class(type) == H5T_COMPOUND && H5Tget_nmembers(type) == 2 && H5Tget_size(type) == 2 * sizeof(double));

  for (unsigned m = 0; fits && m < 2; m++) {
    const hid_t member = H5Tget_member_type(type, m);

    fits = (PetscBool)(IsDouble(member) && H5Tget_member_index(type, names[m]) == (int)m && H5Tget_member_offset(type, m) == m * sizeof(double));
    H5Tclose(member);
  }
  return fits;
}

static void CheckType(Reader *reader, Dataset dataset, hid_t type)
{
  const Kind kind = DatasetKind(dataset);

  reader->is_complex[dataset] = (PetscBool)(kind == KIND_SCALAR && IsComplex(type));
  if (reader->is_complex[dataset] && !PetscDefined(USE_COMPLEX))
    ReaderRefuse(reader, "holds complex numbers in /%s; replay it with a build for a PETSc with complex scalars", DatasetName(dataset));
  if (!reader->is_complex[dataset] && !(kind <= KIND_OFFSET ? IsInteger(type) : IsDouble(type)))
    ReaderRefuse(reader, "is inconsistent: /%s must hold %s", DatasetName(dataset), kind <= KIND_OFFSET ? "signed integers of 32 or 64 bits" : "doubles");
}

/* This comes first, as the mere extent of a virtual dataset makes HDF5 open other files. */
static void CheckLayout(Reader *reader, Dataset dataset)
{
  const hid_t creation = H5Dget_create_plist(reader->dataset[dataset]);

  if (H5Pget_layout(creation) != H5D_CONTIGUOUS || H5Pget_nfilters(creation) != 0)
    ReaderRefuse(reader, "is inconsistent: /%s is chunked, compressed, compact or virtual, and must be contiguous", DatasetName(dataset));
  else if (H5Pget_external_count(creation) != 0) ReaderRefuse(reader, "is not self-contained: /%s has external storage", DatasetName(dataset));
  H5Pclose(creation);
}

static void CheckExtent(Reader *reader, Dataset dataset, size_t entry_bytes)
{
  const hid_t    space  = H5Dget_space(reader->dataset[dataset]);
  const uint64_t offset = H5Dget_offset(reader->dataset[dataset]), bytes = (uint64_t)reader->bytes;
  const uint64_t stored = offset > bytes ? 0 : PetscMin((uint64_t)H5Dget_storage_size(reader->dataset[dataset]), bytes - offset);
  hsize_t        length = 0;

  if (H5Sget_simple_extent_ndims(space) != 1 || H5Sget_simple_extent_dims(space, &length, NULL) < 0)
    ReaderRefuse(reader, "is inconsistent: /%s must have one dimension", DatasetName(dataset));
  else if (length > stored / entry_bytes)
    ReaderRefuse(reader, "claims sizes beyond its content: /%s has %" PRIu64 " entries, but %" PRIu64 " bytes are stored", DatasetName(dataset),
                 (uint64_t)length, stored);
  else reader->length[dataset] = (int64_t)length;
  H5Sclose(space);
}

static void OpenDataset(Reader *reader, Dataset dataset)
{
  hid_t type;

  if (!FindPath(reader, DatasetName(dataset))) return;
  reader->dataset[dataset] = H5Dopen2(reader->archive.file, DatasetName(dataset), H5P_DEFAULT);
  if (reader->dataset[dataset] < 0) ReaderRefuse(reader, "is damaged: HDF5 cannot open /%s as a dataset; copy or save it again", DatasetName(dataset));
  else CheckLayout(reader, dataset);
  if (ReaderFailed(reader)) return;
  type = H5Dget_type(reader->dataset[dataset]);
  CheckType(reader, dataset, type);
  if (!ReaderFailed(reader)) CheckExtent(reader, dataset, H5Tget_size(type));
  H5Tclose(type);
}

/* ReaderClose() must follow, after an error too. */
PetscErrorCode ReaderOpen(MPI_Comm comm, const char name[], double limit, Reader *reader)
{
  PetscFunctionBegin;
  *reader = (Reader){.limit = limit};
  for (int d = 0; d < DATASETS; d++) reader->dataset[d] = reader->length[d] = -1;
  PetscCall(ArchiveBegin(comm, name, &reader->archive));
  CheckFile(reader);
  if (!ReaderFailed(reader)) reader->archive.file = H5Fopen(name, H5F_ACC_RDONLY, H5P_DEFAULT);
  if (reader->archive.file < 0) ReaderRefuse(reader, "is damaged, or locked by a program that writes it: HDF5 cannot open it; copy or save it again");
  CheckVersion(reader);
  for (int d = 0; d < DATASETS; d++) OpenDataset(reader, (Dataset)d);
  PetscCall(ReaderAgree(reader));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* HDF5 1.10 loses memory on a damaged record, and complains of that at exit unless it stays silenced. */
PetscErrorCode ReaderClose(Reader *reader)
{
  PetscFunctionBegin;
  for (int d = 0; d < DATASETS; d++)
    if (reader->dataset[d] >= 0) H5Dclose(reader->dataset[d]);
  if (reader->archive.file >= 0) H5Fclose(reader->archive.file);
  if (ReaderFailed(reader)) reader->archive.printer = NULL;
  PetscCall(ArchiveEnd(&reader->archive));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
