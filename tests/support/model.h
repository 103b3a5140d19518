/* Finite element models for the tests. They are small, so every rank holds the whole of one. */
#ifndef TESTS_MODEL_H
#define TESTS_MODEL_H

#include "common/elasticity.h"
#include <substruct.h>

enum { MAX_ELEMENT_NODES = 27, MAX_ELEMENT_SIZE = 81 };

#define MODEL_YOUNG   2e5
#define MODEL_POISSON 0.3

typedef enum { SHAPE_BOX, SHAPE_PLATE, SHAPE_BRACKET, SHAPE_CRUCIFORM, SHAPE_STIFFENED } Shape;
typedef enum { PHYSICS_ELASTICITY, PHYSICS_DIFFUSION, PHYSICS_CONVECTION } Physics;
typedef enum { MATERIAL_UNIFORM, MATERIAL_CHECKERBOARD, MATERIAL_COLUMNS, MATERIAL_RANDOM } MaterialPattern;
typedef enum { SUPPORT_CLAMPED, SUPPORT_ROLLERS, SUPPORT_SLIDING, SUPPORT_NONE } Support;
typedef enum { LOAD_CORNER, LOAD_PRESSURE, LOAD_RANDOM, LOAD_BALANCED } LoadKind;
typedef enum { PARTITION_BOXES, PARTITION_HINGED, PARTITION_DISCONNECTED, PARTITION_IRREGULAR, PARTITION_METIS } PartitionKind;

typedef struct {
  Shape           shape;
  Physics         physics;
  MaterialPattern material;
  Support         support;
  LoadKind        load;
  PartitionKind   partition;
  PetscInt        dim, order;
  PetscInt        parts, cells; /* subdomains along a side, and elements along a subdomain's side */
  PetscInt        axis;         /* the normal of the supported face */
  PetscReal       contrast;     /* stiffest over softest modulus */
  PetscReal       shift;        /* lumped mass, relative to an element's mean diagonal entry */
  PetscReal       scale;        /* multiplies the matrix */
  PetscReal       thickness, velocity;
} ModelSettings;

typedef struct {
  PetscReal x[3], force[6];
  PetscInt  width; /* its number of unknowns: the most that one of its elements needs */
  PetscInt  held;  /* bit c is set when component c is supported */
} ModelNode;

typedef struct {
  PetscInt           size, node[MAX_ELEMENT_NODES];
  PetscInt           width; /* it acts on the first `width` unknowns of each node */
  PetscInt           part;
  PetscReal          modulus;
  const PetscScalar *unit; /* its matrix for a unit modulus, which equal elements share */
} ModelElement;

typedef struct {
  ModelSettings  settings;
  PetscInt       node_count, element_count, part_count;
  ModelNode     *node;
  ModelElement  *element;
  PetscSegBuffer matrices;
} TestModel;

/* model.c */
PetscErrorCode ModelSettingsFromOptions(const char prefix[], ModelSettings *);
PetscErrorCode TestModelCreate(const ModelSettings *, TestModel *);
PetscErrorCode TestModelDestroy(TestModel *);
void           ModelElementMatrix(const TestModel *, const ModelElement *, PetscScalar[]);
PetscReal      Noise(PetscInt);

/* shapes.c: fills in the nodes and elements */
PetscErrorCode ModelMesh(TestModel *);

/* elements.c: matrices for a unit modulus; tensor nodes are numbered with x fastest */
void BrickMatrix(const ModelSettings *, PetscReal side, PetscScalar[]);
void PlateMatrix(PetscReal side, PetscReal thickness, PetscScalar[]);
void BeamMatrix(const PetscReal span[3], PetscReal depth, PetscScalar[]);

#endif
