/* The user's multi-point constraints C u = a. */
#ifndef SUBSTRUCT_MPC_PROJECTION_H
#define SUBSTRUCT_MPC_PROJECTION_H

#include "coarse/space.h"

/* Start from {0}. */
typedef struct {
  Mat         given;
  Vec         target;
  Snapshot    snapshot; /* of the given matrix, from which the rest is made */
  Map         map;
  CoarseSpace projector; /* G = C', Q = I */
  Vec         row_sizes; /* their 1-norms; an empty row has the largest */
  Vec         multipliers;
} MpcProjection;

/* Collective. Whether rows of constraints suit the unknowns of a matrix. */
PetscErrorCode CheckConstraintMatrix(Mat given, Mat matrix);
/* Records a fault unless the gap has an entry for each of this rank's rows. */
PetscErrorCode CheckGapLayout(Mat rows, Vec gap, Fault *fault);
/* Collective. Lists the rows whose weights matter beside the largest, for a message. The weights are overwritten. */
PetscErrorCode ListLargestRows(Vec weights, PetscReal largest, size_t room, char list[]);

PetscErrorCode MpcProjectionSetUp(MpcProjection *mpc, Mat matrix, const CoarseSettings *settings);
PetscErrorCode MpcProjectionFindGap(const MpcProjection *mpc, Vec u, Vec gap);
PetscErrorCode MpcProjectionMeasure(const MpcProjection *mpc, Vec u, Vec violations, PetscReal *worst);
PetscErrorCode MpcProjectionEnforce(const MpcProjection *mpc, Vec u, Vec work);
PetscErrorCode MpcProjectionReset(MpcProjection *mpc);
PetscErrorCode NameContradiction(Vec gap, Fault *fault);

#endif
