/* Moving recorded elements, or rows, between the ranks. Private to this folder. */
#ifndef SUBSTRUCT_DISTRIBUTION_H
#define SUBSTRUCT_DISTRIBUTION_H

#include "splitting/mesh.h"

/* distribution.c. The rows that a rank holds are distinct; negative and prescribed ones do not count. */

/* Collective. Keeps the verdict if all ranks have the same fingerprint, rows and choices as then. Otherwise the verdict is `fresh`. If it is then
   in doubt, the caller searches for destinations, measures them, and sets the move if they are an improvement. */
PetscErrorCode DistributionRenew(const Model *model, const SplittingChoices *choices, uint64_t fingerprint, PetscInt count, const PetscInt held[],
                                 Distribution *distribution, PetscBool *fresh);
PetscBool      DistributionIsInDoubt(const SplittingChoices *choices, const Distribution *distribution);
PetscBool      DistributionImproves(const SplittingChoices *choices, const Distribution *distribution);
/* Collective. One exchange over the rows that the ranks share. */
PetscErrorCode SharesMeasure(const Model *model, PetscInt count, const PetscInt held[], Shares *shares);
Flaw           SharesFindFlaw(const Model *model, const SplittingChoices *choices, const Shares *shares);
/* Collective. Gives each vertex of a spread graph a rank. */
PetscErrorCode CutForRanks(const Model *model, const SplittingChoices *choices, const Shares *shares, Mat graph, const PetscReal weight[], PetscInt rank[]);

/* The elements that have come to a rank, with the matrix's rows for indices. Nothing else may refer to the record. Start from {0}. */
typedef struct {
  Record record;
  Batch *batches;
  char  *bytes;
} Arrivals;

/* migration.c. Collective. Sends each element to its destination, and makes the mesh of the arrivals, which must outlive it, as must the record. */
PetscErrorCode MeshMove(const Model *model, const Mesh *mesh, const PetscInt destination[], Arrivals *arrivals, Mesh *moved);
PetscErrorCode ArrivalsDestroy(Arrivals *arrivals);

/* facets.c. Collective. Gives elements with the same sum, in which those that lay within several others are `divided` among them; or else none.
   The caller clears the sums after the arrivals. */
PetscErrorCode ElementsShareCells(const Model *model, Record *sums, Arrivals *arrivals, PetscBool *divided);

/* The cells of all ranks. A cell is an element with those whose unknowns all belong to it, on whichever ranks they are. */
typedef struct {
  PetscInt   count;     /* on this rank */
  Mat        graph;     /* of those that share a face */
  PetscReal *weight;    /* a cell's share of the unknowns */
  PetscInt  *row_owner; /* the rank that has its first row */
  PetscSF    of_elements;
} SpreadCells;

/* spread_cells.c. Collective. */
PetscErrorCode SpreadCellsCreate(const Model *model, const Mesh *mesh, SpreadCells *cells);
PetscErrorCode SpreadCellsDestroy(SpreadCells *cells);

/* strays.c. Collective. Gives each element a rank, and counts the most that would leave one. */
PetscErrorCode MeshFindStrays(const Model *model, const Mesh *mesh, PetscInt destination[], PetscInt *count);

/* moved_elements.c. Collective. The mesh of the elements that this rank is to cut, which may be none. The arrivals must outlive it. */
PetscErrorCode MeshDistribute(const Model *model, Splitting *splitting, Arrivals *arrivals, Mesh *mesh);

#endif
