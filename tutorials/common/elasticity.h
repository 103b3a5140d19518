/* Linear elasticity as the tutorials share it: a tutorial describes a Body, and BodySolve() does the rest. Nothing here knows the plugin. */
#ifndef TUTORIALS_ELASTICITY_H
#define TUTORIALS_ELASTICITY_H

#include <petscksp.h>

#if PETSC_VERSION_LT(3, 19, 0)
  #define PETSC_SUCCESS 0
#endif

enum { CELL_MAX_NODES = 8, CELL_MAX_UNKNOWNS = 3 * CELL_MAX_NODES };

typedef struct {
  PetscInt  label; /* the same on every rank that has the node; labels count from 0 without gaps */
  PetscBool clamped;
  PetscReal position[3];
  PetscReal force[3]; /* this rank's share */
  PetscReal displacement[3];
} BodyNode;

/* The number of nodes tells the shape: triangle or quadrilateral; tetrahedron, pyramid, prism or hexahedron. They are in Gmsh's order. */
typedef struct {
  PetscInt  node_count, nodes[CELL_MAX_NODES];
  PetscReal young, poisson;
} BodyCell;

/* One rank's cells, which may be none, and the nodes that they touch. */
typedef struct {
  PetscInt  dim, node_count, cell_count;
  PetscBool plane_stress;
  BodyNode *nodes;
  BodyCell *cells;
} Body;

/* body.c */
PetscErrorCode BodyCreate(PetscInt, PetscInt, PetscInt, Body *);
PetscErrorCode BodyDestroy(Body *);
PetscErrorCode BodyCountLabels(const Body *, PetscInt *);
PetscErrorCode BodyClampLowest(Body *, PetscInt);
PetscErrorCode CheckElasticConstants(PetscReal, PetscReal);
PetscReal      RepeatableRandom(PetscInt, PetscInt);

/* cell.c */
PetscErrorCode BodyCellStiffness(const Body *, const BodyCell *, PetscScalar[]);
PetscErrorCode BodyCellAddWeight(Body *, const BodyCell *, const PetscReal[3]);
PetscErrorCode BodyCellStress(const Body *, const BodyCell *, PetscReal[3][3]);

/* solve.c */
PetscErrorCode BodySolve(Body *);

/* results.c */
PetscErrorCode BodyCheckResultName(const char[]);
PetscErrorCode BodyWriteResults(const Body *, const char[]);

#endif
