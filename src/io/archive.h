/* The datasets and attributes of a problem file, for its writer here and its reader in substruct-replay.

   Neither end uses MPI-IO, whose collective calls hang when one rank fails. After the first fault every call does nothing,
   so a caller checks at the points where the ranks must agree. */
#ifndef SUBSTRUCT_ARCHIVE_H
#define SUBSTRUCT_ARCHIVE_H

#include "io/problem_file.h"

#if defined(PETSC_HAVE_HDF5)
  #include <hdf5.h>

  #define FORMAT_NAME "substruct problem"
/* Version 2 adds the inequalities. A file without any is written as version 1, which every release reads. */
enum { FORMAT_VERSION = 2 };

/* Data moves between memory and the file in pieces of this many 8-byte words. */
enum { PIECE_WORDS = 1 << 16 };

/* The start of an HDF5 file, in the versions 2 and 3 that have checksums. */
enum { SUPERBLOCK_BYTES = 48 };

/* In memory: PetscInt, int64_t, PetscReal and PetscScalar. */
typedef enum { KIND_INDEX, KIND_OFFSET, KIND_REAL, KIND_SCALAR } Kind;

/* A sparse matrix is three datasets in a row, and is known by the first. */
enum { START, COLUMN, VALUE, SPARSE_DATASETS };

typedef enum {
  DATA_MATRIX          = 0,
  DATA_PRECONDITIONING = DATA_MATRIX + SPARSE_DATASETS,
  DATA_CONSTRAINTS     = DATA_PRECONDITIONING + SPARSE_DATASETS,
  DATA_STIFFNESS       = DATA_CONSTRAINTS + SPARSE_DATASETS,
  DATA_LISTS           = DATA_STIFFNESS + SPARSE_DATASETS,
  DATA_TARGET          = DATA_LISTS + LISTS,
  DATA_PART_START,
  DATA_PART_ROW,
  DATA_PART_MODULUS,
  DATA_COMPONENTS,
  DATA_COORDINATES,
  DATA_DUAL_UNKNOWNS,
  DATA_RANK_ROWS,
  DATA_RANK_PARTS,
  DATA_INEQUALITIES,
  DATA_GAP = DATA_INEQUALITIES + SPARSE_DATASETS,
  DATASETS
} Dataset;

typedef union {
  int64_t  integer;
  double   real;
  uint64_t bits;
} Word;

typedef struct {
  MPI_Comm    comm;
  PetscMPIInt rank, ranks;
  const char *name;
  hid_t       file, complex_type;
  Word       *piece;
  Fault       fault;
  H5E_auto2_t printer; /* the program's own handler of HDF5's errors */
  void       *printer_context;
} Archive;

/* archive.c */
const char    *DatasetName(Dataset dataset);
Kind           DatasetKind(Dataset dataset);
uint64_t       Checksum(int64_t first, int64_t count, const Word words[]);
uint64_t       SuperblockFileSize(const unsigned char superblock[SUPERBLOCK_BYTES]);
PetscErrorCode ArchiveBegin(MPI_Comm comm, const char name[], Archive *archive);
PetscErrorCode ArchiveEnd(Archive *archive);
herr_t         ArchiveTransfer(const Archive *archive, hid_t dataset, hid_t type, int64_t first, int64_t count, PetscBool writing);

/* archive_write.c: all calls are collective. Rank 0 writes what the others send it. */
typedef struct {
  Archive     archive;
  PetscMPIInt tag;
  char       *temporary;
  int         descriptor;
  int64_t     reserved; /* bytes */
  Kind        kind;     /* this and the rest describe the open dataset */
  hid_t       dataset;
  int64_t     written;
  uint64_t    checksum;
} Writer;

PetscErrorCode WriterCreate(MPI_Comm comm, const char name[], Writer *writer);
void           WriterSetInteger(Writer *writer, const char name[], int64_t value);
void           WriterSetReal(Writer *writer, const char name[], double value);
void           WriterSetText(Writer *writer, const char name[], const char text[]);
PetscErrorCode WriterBeginDataset(Writer *writer, Dataset dataset, int64_t length, PetscBool narrow);
PetscErrorCode WriterAppend(Writer *writer, int64_t count, const void *data);
void           WriterEndDataset(Writer *writer);
PetscErrorCode WriterFinish(Writer *writer);

#endif
#endif
