/* How far a matrix has moved from an earlier one, which need not exist any more. */
#ifndef SUBSTRUCT_DRIFT_H
#define SUBSTRUCT_DRIFT_H

#include "sys/map.h"

/* What is remembered of a matrix. Start from {0}. */
typedef struct {
  Vec root, response; /* of the diagonal's magnitude; and to noise over that root */
} Imprint;

/* Of the rows, each relative to its own size. 1 stands for any more, and for a NaN. */
typedef struct {
  PetscReal largest, mean;
} Drift;

/* Both are collective, and cost one product. */
PetscErrorCode ImprintTake(Mat matrix, Imprint *imprint);
PetscErrorCode ImprintCompare(const Imprint *imprint, Mat matrix, Drift *drift);
PetscErrorCode ImprintDestroy(Imprint *imprint);

#endif
