/* Reads a problem file, which the library only writes. */
#ifndef SUBSTRUCT_READER_H
#define SUBSTRUCT_READER_H

#include "io/archive.h"

static const double mebibyte = 1 << 20;

/* Collective, and fails on all ranks or on none. The problem needs destroying after a failure too. */
PetscErrorCode ProblemFileRead(MPI_Comm comm, const char file[], double bytes_per_rank, SavedProblem *problem);

#if defined(PETSC_HAVE_HDF5)

/* reader_open.c, reader_data.c: each rank reads for itself. Only opening, verifying and agreeing are collective. */
typedef struct {
  Archive   archive;
  int64_t   bytes;
  hid_t     dataset[DATASETS];
  int64_t   length[DATASETS]; /* -1 if absent */
  PetscBool is_complex[DATASETS];
  double    limit, used; /* bytes of memory */
} Reader;

PetscErrorCode ReaderOpen(MPI_Comm comm, const char name[], double limit, Reader *reader);
void           ReaderRefuse(Reader *reader, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);
PetscErrorCode ReaderAgree(Reader *reader);
PetscErrorCode ReaderClose(Reader *reader);
int64_t        ReaderGetInteger(Reader *reader, const char name[], int64_t least, int64_t most);
double         ReaderGetReal(Reader *reader, const char name[]);
void           ReaderGetText(Reader *reader, const char name[], char text[LONGEST_TEXT]);
PetscBool      ReaderGetChecksum(Reader *reader, Dataset dataset, uint64_t *checksum);
void           ReaderCharge(Reader *reader, double bytes);
PetscErrorCode ReaderVerify(Reader *reader);
void           ReaderRead(Reader *reader, Dataset dataset, int64_t first, int64_t count, void *data);
PetscErrorCode ReaderAllocate(Reader *reader, Dataset dataset, int64_t count, void *pointer);
PetscErrorCode ReaderLoad(Reader *reader, Dataset dataset, int64_t first, int64_t count, void *pointer);
PetscErrorCode ReaderLoadStarts(Reader *reader, Dataset dataset, int64_t first, int64_t count, int64_t end, int64_t *offset, PetscInt *start[]);

/* problem_sizes.c */
PetscErrorCode ReaderDescribe(Reader *reader, SavedProblem *problem);

static inline PetscBool ReaderFailed(const Reader *reader)
{
  return (PetscBool)(reader->archive.fault.code != 0);
}

/* Where a rank's even share of a length begins. */
static inline int64_t EvenShare(int64_t length, int rank, int ranks)
{
  return length / ranks * rank + PetscMin(length % ranks, rank);
}

#endif
#endif
