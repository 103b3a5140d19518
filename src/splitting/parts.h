/* How parts are made, edited and checked. Private to this folder. */
#ifndef SUBSTRUCT_PARTS_H
#define SUBSTRUCT_PARTS_H

#include "splitting/partition.h"

/* What stands in for a part while its inputs stay the same. */
typedef struct Summary {
  uint64_t     origin;            /* a fingerprint of its elements or its given matrix; 0 if there is none */
  uint64_t     edits, last_edits; /* fingerprints of what this set-up and the last one added to its diagonal */
  PetscInt     size, *global;
  PetscScalar *diagonal, *response;
} Summary;

/* The sources, in given.c, elements.c, local_matrices.c, owned_rows.c and algebraic.c */
PetscErrorCode PartsFromGiven(const Model *model, Splitting *splitting);
PetscErrorCode PartsFromElements(const Model *model, Splitting *splitting);
PetscErrorCode PartsFromLocalMatrix(const Model *model, Splitting *splitting);
PetscErrorCode PartFromOwnedRows(Mat matrix, Part *part);
PetscErrorCode PartsCutAlgebraically(const Model *model, PetscInt borrowed, Splitting *splitting);

/* distribution.c and moved_rows.c */
PetscErrorCode PartsDistributeRows(const Model *model, Mat matrix, Splitting *splitting, PetscInt *borrowed);
PetscErrorCode DistributionReset(Distribution *distribution);

/* parts.c */
PetscErrorCode PartFromMat(Mat matrix, const PetscInt global[], Vec moduli, Part *part);
PetscErrorCode PartSum(PetscInt count, const Part pieces[], Part *sum);
PetscErrorCode PartSort(Part *part);
PetscErrorCode PartsCreate(PetscInt count, Splitting *splitting);
PetscErrorCode PartsDestroy(Splitting *splitting);
PetscErrorCode PartsRemoveSupports(const Model *model, Splitting *splitting);
PetscErrorCode PartsRemoveZeroRows(Splitting *splitting);

/* unchanged.c */
PetscErrorCode PartsRecall(PetscInt count, const uint64_t origin[], Splitting *splitting);
PetscErrorCode PartsSummarize(Splitting *splitting);
PetscErrorCode PartsSettle(const Model *model, PetscBool valid, Splitting *splitting, PetscBool *settled);
PetscErrorCode SummariesDestroy(Splitting *splitting);

/* parts_check.c */
PetscErrorCode PartsMatchDiagonal(const Model *model, Splitting *splitting);
PetscErrorCode PartsFindMismatch(const Model *model, const Splitting *splitting, PetscInt *row);
PetscErrorCode PartsLoseSymmetry(const Model *model, const Splitting *splitting, PetscBool *lose);
PetscErrorCode PartsFindSymmetry(const Model *model, Splitting *splitting);
PetscErrorCode PartsAreIndefinite(const Model *model, const Splitting *splitting, PetscBool *indefinite);
PetscErrorCode PartsResistTranslation(const Model *model, const Splitting *splitting, PetscBool *resist);

/* pressures.c */
PetscErrorCode PressuresDestroy(Pressures *pressures);

/* moduli.c */
PetscErrorCode CheckGivenModuli(const Model *model);
PetscErrorCode PartsCheckModuli(const Model *model, const Splitting *splitting);

/* The user's moduli for a given subdomain or the local matrix, if there are any and they are wanted. */
static inline Vec GivenModuli(const Model *model, const Splitting *splitting, PetscInt s)
{
  return splitting->choices.moduli && s < model->hints->moduli_count ? model->hints->moduli[s] : NULL;
}

#endif
