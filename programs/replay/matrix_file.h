/* Reads a bare matrix that another program wrote. */
#ifndef SUBSTRUCT_MATRIX_FILE_H
#define SUBSTRUCT_MATRIX_FILE_H

#include "replay/reader.h"

/* Collective, and fails on all ranks or on none. A file of another kind leaves the problem without a matrix. A block size of 0 is the file's. */
PetscErrorCode MatrixFileRead(MPI_Comm comm, const char name[], double bytes_per_rank, PetscInt block_size, SavedProblem *problem);

typedef struct {
  MPI_Comm    comm;
  const char *name;
  FILE       *stream;
  int64_t     bytes;
  double      limit; /* bytes of memory */
  PetscInt    block_size;
  Fault       fault;
} MatrixFile;

void           MatrixFileRefuse(MatrixFile *file, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);
void           MatrixFileCheckSizes(MatrixFile *file, int64_t rows, int64_t columns, int64_t entries);
PetscErrorCode MatrixFileCreateMatrix(MatrixFile *file, PetscInt rows, Mat *matrix);

/* matrix_binary.c, matrix_market.c */
PetscErrorCode MatrixFileReadBinary(MatrixFile *file, SavedProblem *problem);
PetscErrorCode MatrixFileReadMarket(MatrixFile *file, SavedProblem *problem);

#endif
