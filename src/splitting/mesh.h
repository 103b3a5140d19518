/* The mesh that a rank's recorded elements imply. Private to this folder. */
#ifndef SUBSTRUCT_MESH_H
#define SUBSTRUCT_MESH_H

#include "splitting/parts.h"

/* A node is a run of unknowns that every element lists together and in order. Nodes ascend with the matrix rows. */
typedef struct {
  PetscInt        elements, nodes;
  const Element **element;
  PetscScalar    *factor;                /* of each element */
  PetscInt       *element_start, *node;  /* the nodes of each element, in its own order */
  PetscInt       *node_start, *incident; /* the elements at each node, ascending */
  PetscInt       *first_unknown;         /* the unknowns of each node */
  RecordRows      rows;                  /* the matrix row of each unknown */
  PetscInt       *of_local, *local;      /* for MATIS: the unknown of each local row, and a local row of each unknown */
  PetscInt        largest;               /* the most unknowns in an element */
  uint64_t        fingerprint;
} Mesh;

static inline PetscInt NodeWidth(const Mesh *mesh, PetscInt node)
{
  return mesh->first_unknown[node + 1] - mesh->first_unknown[node];
}

/* A dense element has at least this many unknowns, and this many times as many as a neighbour. */
enum { SMALLEST_DENSE = 100, DENSE_FACTOR = 6 };

static inline PetscBool IsDenseBeside(PetscInt size, PetscInt neighbor)
{
  return (PetscBool)(size >= SMALLEST_DENSE && size >= DENSE_FACTOR * neighbor);
}

PetscErrorCode MeshCreate(const Model *model, Mesh *mesh);
PetscErrorCode MeshDestroy(Mesh *mesh);
PetscErrorCode MeshFindHosts(const Mesh *mesh, PetscInt host[]);
PetscErrorCode MeshForecast(const Mesh *mesh, const SplittingChoices *choices, Partition *partition);
PetscErrorCode MeshPartition(const Mesh *mesh, const SplittingChoices *choices, Partition *partition);
PetscErrorCode MeshAssemble(const Mesh *mesh, const Partition *partition, const PetscReal modulus[], Part parts[]);
PetscErrorCode MeshEstimateModuli(const Mesh *mesh, PetscReal modulus[]);

#endif
