/* Damages files, byte by byte or through HDF5. A change to something that a file lacks does nothing. */
#include "damage.h"

#if defined(PETSC_HAVE_HDF5)
  #include <hdf5.h>

enum { LARGEST_FILE = 1 << 17, LONGEST_DATASET = 1 << 12, LONGEST_RUN = 512 };

static const hsize_t huge_length = (hsize_t)1 << 40;

static unsigned char bytes[LARGEST_FILE];

/* Below the bound, from a linear congruential sequence. */
uint64_t DamageRandom(uint64_t *state, uint64_t bound)
{
  *state = *state * 6364136223846793005U + 1442695040888963407U;
  return (*state >> 24) % bound;
}

static size_t Load(const char file[])
{
  FILE  *stream = fopen(file, "rb");
  size_t size;

  if (!stream) abort();
  size = fread(bytes, 1, sizeof(bytes), stream);
  if (fclose(stream) || !size) abort();
  return size;
}

/* A new file each time: HDF5 knows files by their inode. */
static void Store(const char file[], size_t size)
{
  FILE *stream;

  (void)remove(file);
  stream = fopen(file, "wb");
  if (!stream || fwrite(bytes, 1, size, stream) != size || fclose(stream)) abort();
}

/* A negative length copies all. */
void DamageCopy(const char from[], const char to[], long length)
{
  const size_t size = Load(from);

  Store(to, length < 0 ? size : (size_t)length);
}

void DamageBytes(const char file[], uint64_t *state)
{
  size_t       size  = Load(file);
  const size_t place = DamageRandom(state, DamageRandom(state, 2) ? size : size / 8), other = DamageRandom(state, size);
  const size_t wanted = 1 + DamageRandom(state, DamageRandom(state, 2) ? 8 : LONGEST_RUN), run = PetscMin(wanted, size - PetscMax(place, other));

  switch (DamageRandom(state, 8)) {
  case 0:
    size = place;
    break;
  case 1:
    memset(bytes + place, DamageRandom(state, 2) ? 0 : 0xff, run);
    break;
  case 2:
    memmove(bytes + place, bytes + other, run);
    break;
  case 3:
    for (size_t k = 0; k < run; k++) bytes[place + k] = (unsigned char)DamageRandom(state, 256);
    break;
  default:
    bytes[place] ^= (unsigned char)(1 << DamageRandom(state, 8));
  }
  Store(file, size);
}

static hid_t CreateAccess(void)
{
  const hid_t access = H5Pcreate(H5P_FILE_ACCESS);

  H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
  H5Pset_libver_bounds(access, H5F_LIBVER_V18, H5F_LIBVER_LATEST);
  return access;
}

static hid_t Open(const char name[])
{
  const hid_t access = CreateAccess(), file = H5Fopen(name, H5F_ACC_RDWR, access);

  H5Pclose(access);
  if (file < 0) abort();
  return file;
}

static void CreateDataset(hid_t file, const char name[], Replacement replacement, hid_t type, hsize_t length, const double values[])
{
  const PetscBool filled   = (PetscBool)(replacement < REPLACE_CHUNKED || replacement > REPLACE_VIRTUAL);
  const hsize_t   extent[] = {filled ? length : huge_length, 1}, chunk = LONGEST_RUN;
  const hid_t     space = H5Screate_simple(replacement == REPLACE_TABLE ? 2 : 1, extent, NULL), creation = H5Pcreate(H5P_DATASET_CREATE);
  hid_t           dataset;

  if (replacement == REPLACE_CHUNKED || replacement == REPLACE_COMPRESSED) H5Pset_chunk(creation, 1, &chunk);
  if (replacement == REPLACE_COMPRESSED) H5Pset_deflate(creation, 1);
  if (replacement == REPLACE_EXTERNAL_STORAGE) H5Pset_external(creation, "elsewhere.raw", 0, H5F_UNLIMITED);
  if (replacement == REPLACE_VIRTUAL) H5Pset_virtual(creation, space, "elsewhere.h5", name, space);
  dataset = H5Dcreate2(file, name, replacement == REPLACE_BYTES ? H5T_STD_U8LE : type, space, H5P_DEFAULT, creation, H5P_DEFAULT);
  if (dataset < 0) abort();
  if (filled) H5Dwrite(dataset, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, values);
  H5Dclose(dataset);
  H5Pclose(creation);
  H5Sclose(space);
}

/* Returns the length, or -1 if the dataset is absent or no plain short one. */
static hssize_t ReadValues(hid_t dataset, double values[LONGEST_DATASET])
{
  const hid_t    space  = H5Dget_space(dataset);
  const hssize_t length = H5Sget_simple_extent_npoints(space);

  H5Sclose(space);
  if (dataset < 0 || length >= LONGEST_DATASET || H5Dread(dataset, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, values) < 0) return -1;
  return length;
}

void DamageReplace(const char name[], const char path[], Replacement replacement)
{
  double         values[LONGEST_DATASET] = {0};
  const hid_t    file = Open(name), dataset = H5Dopen2(file, path, H5P_DEFAULT), type = H5Dget_type(dataset);
  const hssize_t length = ReadValues(dataset, values), change = replacement == REPLACE_LONGER ? 1 : replacement == REPLACE_SHORTER ? -1 : 0;

  H5Dclose(dataset);
  if (length > 0) {
    H5Ldelete(file, path, H5P_DEFAULT);
    if (replacement == REPLACE_EXTERNAL_LINK) H5Lcreate_external("elsewhere.h5", path, file, path, H5P_DEFAULT, H5P_DEFAULT);
    else if (replacement == REPLACE_SOFT_LINK) H5Lcreate_soft("/elsewhere", file, path, H5P_DEFAULT, H5P_DEFAULT);
    else if (replacement == REPLACE_GROUP) H5Gclose(H5Gcreate2(file, path, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT));
    else if (replacement != REPLACE_NOTHING)
      CreateDataset(file, path, replacement, type, replacement == REPLACE_EMPTY ? 0 : (hsize_t)(length + change), values);
  }
  H5Tclose(type);
  H5Fclose(file);
}

/* The place wraps around. */
void DamageEntry(const char name[], const char path[], uint64_t place, double value, PetscBool keep_checksum)
{
  double         values[LONGEST_DATASET];
  const hid_t    file = Open(name), dataset = H5Dopen2(file, path, H5P_DEFAULT);
  const hssize_t length = ReadValues(dataset, values);

  if (length > 0) {
    values[place % (uint64_t)length] = value;
    H5Dwrite(dataset, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, values);
    if (!keep_checksum) H5Adelete(dataset, "checksum");
  }
  H5Dclose(dataset);
  H5Fclose(file);
}

/* Gives an attribute a number in its own type, or else a text, or else removes it. */
void DamageAttribute(const char name[], const char key[], const double *value, const char text[])
{
  const hid_t file = Open(name), space = H5Screate(H5S_SCALAR), type = H5Tcopy(H5T_C_S1);
  hid_t       attribute;

  if (!value) H5Adelete(file, key);
  if (text) H5Tset_size(type, strlen(text) + 1);
  attribute = text ? H5Acreate2(file, key, type, space, H5P_DEFAULT, H5P_DEFAULT) : H5Aopen(file, key, H5P_DEFAULT);
  if (text) H5Awrite(attribute, type, text);
  else if (value) H5Awrite(attribute, H5T_NATIVE_DOUBLE, value);
  H5Aclose(attribute);
  H5Tclose(type);
  H5Sclose(space);
  H5Fclose(file);
}

/* An HDF5 file with nothing in it. */
void DamageForeign(const char name[], PetscBool checksummed)
{
  const hid_t access = CreateAccess();

  if (!checksummed) H5Pset_libver_bounds(access, H5F_LIBVER_EARLIEST, H5F_LIBVER_LATEST);
  H5Fclose(H5Fcreate(name, H5F_ACC_TRUNC, H5P_DEFAULT, access));
  H5Pclose(access);
}

#endif
