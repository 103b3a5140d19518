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
PetscErrorCode BodyCreate(PetscInt dim, PetscInt node_count, PetscInt cell_count, Body *body);
PetscErrorCode BodyDestroy(Body *body);
PetscErrorCode BodyCountLabels(const Body *body, PetscInt *count);
PetscErrorCode BodyClampLowest(Body *body, PetscInt axis);
PetscErrorCode CheckElasticConstants(PetscReal young, PetscReal poisson);
PetscReal      RepeatableRandom(PetscInt stream, PetscInt index);

/* cell.c */
PetscErrorCode BodyCellStiffness(const Body *body, const BodyCell *cell, PetscScalar stiffness[]);
PetscErrorCode BodyCellAddWeight(Body *body, const BodyCell *cell, const PetscReal force[3]);
PetscErrorCode BodyCellStress(const Body *body, const BodyCell *cell, PetscReal stress[3][3]);

/* solve.c */
PetscErrorCode BodySolve(Body *body);

/* results.c */
PetscErrorCode BodyCheckResultName(const char name[]);
PetscErrorCode BodyWriteResults(const Body *body, const char name[]);

#endif
