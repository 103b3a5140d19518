/* The cells of a mesh, and the graph of their contacts. Private to this folder. */
#ifndef SUBSTRUCT_CELLS_H
#define SUBSTRUCT_CELLS_H

#include "splitting/mesh.h"

/* A cell is a set of elements that no cut may part. A hub is a node of very many cells, such as the master of a rigid floor: it would make
   them all neighbours, and ends on the interface wherever the cut goes. */
typedef struct {
  const Mesh *mesh;
  PetscInt    count;
  PetscInt   *of_element;
  PetscInt   *first, *element;   /* the elements of each cell */
  PetscInt   *node_start, *node; /* the nodes of each cell, each once, without the hubs */
  PetscInt   *start, *incident;  /* the cells at each node, each once */
} Cells;

static inline PetscInt CellsAt(const Cells *cells, PetscInt node)
{
  return cells->start[node + 1] - cells->start[node];
}

/* cells.c */
PetscErrorCode CellsCreate(const Mesh *mesh, Cells *cells);
PetscErrorCode CellsDestroy(Cells *cells);

/* faces.c */
PetscErrorCode CellsCreateGraph(const Cells *cells, Graph *graph);
PetscErrorCode CellsLinkFragments(const Cells *cells, PetscInt parts, Graph *graph);

/* weights.c */
PetscErrorCode CellsWeighVertices(const Cells *cells, Graph *graph);
PetscErrorCode CellsWeighEdges(const Cells *cells, Graph *graph);

#endif
