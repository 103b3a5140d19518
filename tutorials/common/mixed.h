/* A body with a displacement and a pressure, on a grid of quadrilaterals or hexahedra that may be curved:

       [ K    B' ] [u]   [f]       K from the moduli, B = -div,
       [ sB  -sC ] [p] = [g]       C = storage mass + diffusion Laplacian

   Nothing here knows the plugin. */
#ifndef TUTORIALS_MIXED_H
#define TUTORIALS_MIXED_H

#include "elasticity.h"

/* A cell's own pressure has one degree less than the displacement. A continuous one is bilinear or trilinear. */
typedef enum { PRESSURE_NONE, PRESSURE_PER_CELL, PRESSURE_CONTINUOUS } PressureKind;

/* What a side holds at zero: a sum of these. */
enum { HOLD_X = 1, HOLD_Y = 2, HOLD_Z = 4, HOLD_ALL = 7, DRAINED = 8 };

/* On each rank, the rows are its displacements, then its pressures, then its share of the spare ones. */
enum { DISPLACEMENTS, PRESSURES, SPARE_ROWS, ROW_KINDS };

typedef struct {
  PetscInt     dim, order, cells[3]; /* the order is 1 or 2 */
  PressureKind pressure;
  PetscReal    shear, lame, storage, diffusion;
  PetscBool    usual_sign;                         /* s = -1, as Biot's equations are mostly written */
  void (*place)(PetscInt dim, PetscReal point[3]); /* takes the unit square or cube to the body; may be NULL */
  PetscInt    held[3][2];                          /* by axis, on its low and its high side */
  PetscReal   pushed[3][2];                        /* likewise: the pressure from outside */
  PetscInt    spare_rows;                          /* which the caller fills */
  PetscBool   by_fields;                           /* each of the four blocks is assembled in a pass of its own */
  PetscLayout layouts[ROW_KINDS];                  /* of the nodes, pressures and spare rows, from MixedBodySetUp() */
} MixedBody;

/* Reads -cells, whose length sets the dimension. */
PetscErrorCode MixedBodyReadCells(MixedBody *body);
PetscErrorCode MixedBodySetUp(MixedBody *body);
PetscErrorCode MixedBodyDestroy(MixedBody *body);
/* The row of a pressure, of a spare row, or of the first component of a node. Nodes and continuous pressures are numbered with x fastest. */
PetscInt MixedBodyRow(const MixedBody *body, int kind, PetscInt number);
/* Where a node or a continuous pressure is. Returns what is held there. */
PetscInt       MixedBodyLocate(const MixedBody *body, int kind, PetscInt number, PetscReal point[3]);
PetscErrorCode MixedBodyGetField(const MixedBody *body, int kind, IS *rows);
/* The load may be NULL. */
PetscErrorCode MixedBodyAssemble(const MixedBody *body, Mat *matrix, Vec *load);

#endif
