/* Graphs that are spread over several ranks, and their cut into one share for each rank. Private to this folder. */
#ifndef SUBSTRUCT_SPREAD_H
#define SUBSTRUCT_SPREAD_H

#include "splitting/partition.h"

/* This rank's rows of a parallel AIJ matrix with a symmetric pattern, without the diagonal. The matrix must outlive it. */
typedef struct {
  PetscLayout layout;
  PetscInt    size, reach;      /* its own vertices; those and their neighbours on other ranks, which come after them */
  PetscInt   *global;           /* of each vertex in reach */
  PetscInt   *start, *neighbor; /* as in a Graph */
  PetscReal  *strength;         /* of each edge */
  PetscSF     to_owners;
} Spread;

/* spread.c. All are collective. */
PetscErrorCode SpreadCreate(Mat matrix, Spread *graph);
PetscErrorCode SpreadDestroy(Spread *graph);
/* Completes an array over the vertices in reach from its entries on the ranks' own. */
PetscErrorCode SpreadUpdate(const Spread *graph, MPI_Datatype type, void *entries);
/* Numbers the vertices that are their own leaders, of which this rank has `count`, and gives each vertex the number of its leader. */
PetscErrorCode SpreadNumberLeaders(const Spread *graph, const PetscInt leader[], PetscInt *count, PetscInt number[]);
/* Sums the weights of the vertices in each group, of which this rank has `count`. The caller frees the sums and destroys the star, from vertices to groups. */
PetscErrorCode SpreadSumGroups(const Spread *graph, PetscInt count, const PetscInt group[], const PetscReal weight[], PetscReal *sums[], PetscSF *to_groups);
/* A row for each vertex, with a 1 in the column of its group unless that is negative. */
PetscErrorCode MatCreateMembers(MPI_Comm comm, PetscInt size, const PetscInt group[], PetscInt count, Mat *members);
/* Sums the rows and the columns of each group. */
PetscErrorCode MatContract(Mat matrix, PetscInt count, const PetscInt group[], Mat *contracted);

/* spread_cut.c. Collective. Labels the vertices with at most `parts` parts of similar weight. The weights are positive. */
PetscErrorCode SpreadCut(Mat matrix, const PetscReal weight[], PetscInt parts, PetscInt label[]);
/* The same, if the first rank takes at most `gathered` vertices. */
PetscErrorCode SpreadCutByLevels(Mat matrix, const PetscReal weight[], PetscInt parts, PetscInt gathered, PetscInt label[]);

/* spread_levels.c. Both are collective. */
PetscErrorCode SpreadMatch(const Spread *graph, const PetscReal weight[], PetscInt leader[]);
PetscErrorCode SpreadSmooth(const Spread *graph, const PetscReal weight[], PetscInt parts, PetscInt label[]);

#endif
