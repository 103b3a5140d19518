/* The bounds l <= x <= u of a SNES, as inequalities on a Newton step y that leads to x - y. All functions are collective. */
#ifndef SUBSTRUCT_BOUNDS_H
#define SUBSTRUCT_BOUNDS_H

#include "sys/map.h"

/* Start from {0}. */
typedef struct {
  Vec      lower, upper; /* borrowed */
  uint64_t pattern;      /* a fingerprint of which are finite on this rank */
  Mat      rows;         /* y <= x - l and -y <= u - x, for the finite ones; NULL if there are none */
  Vec      gap;
} Bounds;

/* Keeps the rows if the same bounds are finite as before. */
PetscErrorCode BoundsSetUp(Bounds *bounds, Vec lower, Vec upper);
PetscErrorCode BoundsSetGap(const Bounds *bounds, Vec x);
/* Moves x into the bounds, and onto those that it misses by the rounding error of a step, which may be NULL. */
PetscErrorCode BoundsProject(const Bounds *bounds, Vec step, Vec x);
/* Makes the step end exactly on the bounds that bear a force. */
PetscErrorCode BoundsClose(const Bounds *bounds, Vec forces, Vec step);
/* An equation in one unknown is a support, and no force moves it. So where it asks for a value beyond a bound, the load is changed to ask for the bound. */
PetscErrorCode BoundsOverrideSupports(const Bounds *bounds, Vec diagonal, Vec coupling, Vec x, Vec load);
/* Takes from a residual what the bounds bear, as PETSc's own solvers do. Gives its norm, and the number of bounds that bear some. */
PetscErrorCode BoundsMeasure(const Bounds *bounds, Vec x, Vec residual, PetscReal *norm, PetscInt *active);
PetscErrorCode BoundsDestroy(Bounds *bounds);

#endif
