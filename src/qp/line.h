/* The line search of the active set method. Private to this folder. */
#ifndef SUBSTRUCT_LINE_H
#define SUBSTRUCT_LINE_H

#include "qp/qp.h"

/* The augmented Lagrangian along a step d. Its slope is  a curvature - work + opening' max(0, pressure + a penalty opening). */
typedef struct {
  PetscReal curvature, work; /* d' F d, and d' (b - F x) */
  PetscReal penalty;
  Vec       pressure, opening; /* lambda + penalty (C x - g), and C d */
} Line;

/* The length, of at most 1, at which the slope vanishes. */
PetscErrorCode LineMinimize(const Programme *programme, Line line, PetscReal *length);

#endif
