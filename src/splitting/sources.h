/* What the sources of subdomains share. Private to this folder. */
#ifndef SUBSTRUCT_SOURCES_H
#define SUBSTRUCT_SOURCES_H

#include "splitting/splitting.h"

/* The matrix that is being decomposed, and what is known of its rows. */
typedef struct {
  MPI_Comm                    comm;
  PetscMPIInt                 rank;
  Mat                         matrix;
  PetscLayout                 layout;
  PetscInt                    block_size;
  PetscBool                   given;        /* some rank has given subdomains */
  PetscBool                   opaque;       /* the matrix can only be multiplied */
  Mat                         local;        /* of a MATIS matrix, else NULL */
  PetscInt                   *local_global; /* the matrix row of each of its rows */
  const DecompositionRequest *request;
  Vec                         diagonal;
  Vec                         coupling; /* the sum of the magnitudes off the diagonal */
  Vec                         unknown;  /* 1 on the rows that stay in the parts, 0 on the others */
  Stars                      *stars;
} Input;

/* input.c */
PetscErrorCode InputCreate(Mat, const DecompositionRequest *, Input *);
PetscErrorCode InputAssemble(Input *);
PetscErrorCode InputDestroy(Input *);

/* parts.c */
PetscErrorCode PartDestroy(Part *);
PetscErrorCode PartsDestroy(Decomposition *);
PetscErrorCode PartSum(PetscInt, const Part[], Part *);
PetscErrorCode PartSort(Part *);
PetscErrorCode PartsRemoveSupports(const Input *, Decomposition *);
PetscErrorCode PartsRemoveZeroRows(Decomposition *);

/* copies.c: one value for each unknown of each part, in the order of the parts. */
typedef struct {
  PetscSF      to_rows;
  PetscScalar *value;
} Copies;

PetscErrorCode CopiesCreate(const Input *, PetscInt, const Part[], Copies *);
PetscErrorCode CopiesDestroy(Copies *);
PetscErrorCode CopiesFromRows(Copies *, Vec);
PetscErrorCode CopiesSumToRows(const Copies *, Vec);
PetscErrorCode StarsDestroy(Stars *);

/* outlines.c */
PetscErrorCode PartsRecall(PetscInt, const uint64_t[], Decomposition *);
void           PartsAttachOutlines(Decomposition *);
PetscErrorCode PartsDrawOutlines(Decomposition *);
PetscErrorCode PartsSettle(const Input *, PetscBool, Decomposition *, PetscBool *);
PetscErrorCode OutlinesForget(Outlines *);

/* supports.c */
PetscErrorCode SupportsFind(Input *, Decomposition *);
PetscErrorCode SupportsDestroy(Supports *);

/* checks.c */
PetscErrorCode PartsMatchDiagonal(const Input *, Decomposition *);
PetscErrorCode PartsFindMismatch(const Input *, const Decomposition *, PetscInt *);
PetscErrorCode PartsAreHermitian(const Input *, const Decomposition *, PetscBool *);
PetscErrorCode PartsAreIndefinite(const Input *, const Decomposition *, PetscBool *);
PetscErrorCode PartsResistTranslation(const Input *, const Decomposition *, PetscBool *);

/* saddle.c */
PetscErrorCode RefuseSaddlePoint(const Input *);
PetscErrorCode PartsCheckConstraints(const Input *, const Decomposition *);

/* The sources, in local.c, elements.c, rows.c and algebraic.c. */
PetscErrorCode PartsFromGiven(const Input *, Decomposition *);
PetscErrorCode PartsFromLocalMatrix(const Input *, Decomposition *);
PetscErrorCode PartsFromElements(const Input *, Decomposition *, PetscBool *);
PetscErrorCode PartFromOwnedRows(const Input *, Decomposition *);
PetscErrorCode PartsCutAlgebraically(const Input *, Decomposition *);

#endif
