/* What writing and reading a problem file share. */
#include "io/archive.h"
#include "sys/map.h"

PetscErrorCode SavedProblemDestroy(SavedProblem *problem)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&problem->matrix));
  PetscCall(MatDestroy(&problem->preconditioning));
  PetscCall(MatDestroy(&problem->constraints.matrix));
  PetscCall(VecDestroy(&problem->constraints.target));
  PetscCall(MatDestroy(&problem->inequalities.matrix));
  PetscCall(VecDestroy(&problem->inequalities.target));
  for (Vectors *list = problem->lists; list < problem->lists + LISTS; list++) PetscCall(VecListSet(0, NULL, &list->count, &list->vectors));
  PetscCall(ISDestroy(&problem->components));
  PetscCall(ISDestroy(&problem->dual_unknowns));
  PetscCall(PetscFree(problem->coordinates));
  for (PetscInt s = 0; s < problem->count; s++) PetscCall(PartDestroy(&problem->parts[s]));
  PetscCall(PetscFree(problem->parts));
  *problem = (SavedProblem){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemFileRequireSupport(void)
{
  PetscFunctionBegin;
  PetscCheck(PetscDefined(HAVE_HDF5), PETSC_COMM_SELF, PETSC_ERR_SUP_SYS,
             "Saving and replaying problems needs a PETSc with HDF5; configure PETSc with --download-hdf5 or --with-hdf5, and rebuild Substruct");
  PetscFunctionReturn(PETSC_SUCCESS);
}

#if !defined(PETSC_HAVE_HDF5)

PetscErrorCode ProblemFileWrite(PETSC_UNUSED const char file[], PETSC_UNUSED const SavedProblem *problem)
{
  return ProblemFileRequireSupport();
}

#else

/* In the order of Dataset. Released files depend on every name. */
static const struct {
  const char *name;
  Kind        kind;
} datasets[DATASETS] = {{"matrix/start", KIND_OFFSET},
                        {"matrix/column", KIND_INDEX},
                        {"matrix/value", KIND_SCALAR},
                        {"preconditioning_matrix/start", KIND_OFFSET},
                        {"preconditioning_matrix/column", KIND_INDEX},
                        {"preconditioning_matrix/value", KIND_SCALAR},
                        {"constraints/start", KIND_OFFSET},
                        {"constraints/column", KIND_INDEX},
                        {"constraints/value", KIND_SCALAR},
                        {"subdomains/matrix/start", KIND_OFFSET},
                        {"subdomains/matrix/column", KIND_INDEX},
                        {"subdomains/matrix/value", KIND_SCALAR},
                        {"load", KIND_SCALAR},
                        {"guess", KIND_SCALAR},
                        {"hints/near_null_space", KIND_SCALAR},
                        {"null_space", KIND_SCALAR},
                        {"left_null_space", KIND_SCALAR},
                        {"hints/constraint_vectors", KIND_SCALAR},
                        {"hints/augmentation", KIND_SCALAR},
                        {"constraints/target", KIND_SCALAR},
                        {"subdomains/start", KIND_OFFSET},
                        {"subdomains/row", KIND_INDEX},
                        {"subdomains/shear_modulus", KIND_REAL},
                        {"hints/components", KIND_INDEX},
                        {"hints/coordinates", KIND_REAL},
                        {"hints/dual_unknowns", KIND_INDEX},
                        {"ranks/row_start", KIND_OFFSET},
                        {"ranks/subdomain_start", KIND_OFFSET},
                        {"inequalities/start", KIND_OFFSET},
                        {"inequalities/column", KIND_INDEX},
                        {"inequalities/value", KIND_SCALAR},
                        {"inequalities/gap", KIND_SCALAR}};

const char *DatasetName(Dataset dataset)
{
  return datasets[dataset].name;
}

Kind DatasetKind(Dataset dataset)
{
  return datasets[dataset].kind;
}

/* The share of the words from `first` on. Shares add up in any order, and a change of any one word changes the sum. */
uint64_t Checksum(int64_t first, int64_t count, const Word words[])
{
  uint64_t sum = 0;

  for (int64_t k = 0; k < count; k++) sum += (2 * (uint64_t)(first + k) + 1) * (words[k].bits ^ (words[k].bits >> 32));
  return sum;
}

uint64_t SuperblockFileSize(const unsigned char superblock[SUPERBLOCK_BYTES])
{
  const int place = 28; /* of the little-endian end-of-file address */
  uint64_t  size  = 0;

  for (int k = (int)sizeof(size) - 1; k >= 0; k--) size = size << 8 | superblock[place + k];
  return size;
}

/* Silences HDF5 until ArchiveEnd(). */
PetscErrorCode ArchiveBegin(MPI_Comm comm, const char name[], Archive *archive)
{
  PetscFunctionBegin;
  *archive = (Archive){.comm = comm, .name = name, .file = -1};
  PetscCallMPI(MPI_Comm_rank(comm, &archive->rank));
  PetscCallMPI(MPI_Comm_size(comm, &archive->ranks));
  PetscCall(PetscMalloc1(PIECE_WORDS, &archive->piece));
  H5Eget_auto2(H5E_DEFAULT, &archive->printer, &archive->printer_context);
  H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
  archive->complex_type = H5Tcreate(H5T_COMPOUND, 2 * sizeof(double));
  H5Tinsert(archive->complex_type, "r", 0, H5T_NATIVE_DOUBLE);
  H5Tinsert(archive->complex_type, "i", sizeof(double), H5T_NATIVE_DOUBLE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ArchiveEnd(Archive *archive)
{
  PetscFunctionBegin;
  H5Tclose(archive->complex_type);
  H5Eset_auto2(H5E_DEFAULT, archive->printer, archive->printer_context);
  PetscCall(PetscFree(archive->piece));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves entries between the piece, where they have the given type, and a dataset. */
herr_t ArchiveTransfer(const Archive *archive, hid_t dataset, hid_t type, int64_t first, int64_t count, PetscBool writing)
{
  const hsize_t start = (hsize_t)first, length = (hsize_t)count;
  const hid_t   memory = H5Screate_simple(1, &length, NULL), place = H5Dget_space(dataset);
  herr_t        status = H5Sselect_hyperslab(place, H5S_SELECT_SET, &start, NULL, &length, NULL);

  if (status >= 0 && writing) status = H5Dwrite(dataset, type, memory, place, H5P_DEFAULT, archive->piece);
  else if (status >= 0) status = H5Dread(dataset, type, memory, place, H5P_DEFAULT, archive->piece);
  H5Sclose(place);
  H5Sclose(memory);
  return status;
}

#endif
