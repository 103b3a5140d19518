/* Judges a residual in a way that no scaling of some rows can fool. */
#ifndef SUBSTRUCT_RESIDUAL_H
#define SUBSTRUCT_RESIDUAL_H

#include "sys/map.h"

enum { MOST_PENALTY_KINDS = 8 };

/* What residuals are measured against: the sizes of a matrix's rows, and a load. Start from {0}. */
typedef struct {
  Mat       matrix;
  Snapshot  snapshot;
  PetscBool transposed;
  Vec       diagonal, coupling; /* the coupling is the size of each row's other entries */
  Vec       scale;              /* the larger of the two */
  Vec       compliance;         /* 1 / diagonal on the penalised rows, and 0 on the others */
  Vec      *work;
  PetscReal load, scaled_load;             /* |f| and |f / scale| */
  PetscReal inflation;                     /* |f| over what the penalised rows pass on to the others; 1 without penalties */
  int       kinds;                         /* of penalties, which are relaxed in turn */
  PetscReal threshold[MOST_PENALTY_KINDS]; /* the diagonal entry above which a row is of that kind, or a stiffer one */
} Gauge;

/* All are to be compared with a tolerance times |f|. */
typedef struct {
  PetscReal norm;     /* |f - K u| */
  PetscReal tested;   /* that, or more if penalties or the scaling of rows hide a part of it */
  PetscReal rounding; /* about as much as rounding u to working precision leaves */
  PetscReal doubt;    /* the least that `tested` can be, as rounding may hide so much of the true residual */
} Judgement;

PetscErrorCode MeasureCoupling(Mat matrix, PetscBool transposed, Vec diagonal, Vec coupling);
PetscErrorCode GaugeSetUp(Gauge *gauge, KSP ksp, PetscBool transposed, Vec load);
PetscErrorCode GaugeRelax(Gauge *gauge, Vec defect, Vec u);
PetscErrorCode GaugeJudge(Gauge *gauge, Vec u, PetscReal norm, Vec relaxed, Judgement *residual);
/* `respond` solves the system roughly. */
PetscErrorCode GaugeCheckRounding(Gauge *gauge, KSP ksp, PetscErrorCode (*respond)(KSP ksp, Vec force, Vec motion));
PetscErrorCode GaugeDestroy(Gauge *gauge);

#endif
