/* A decomposed problem in an HDF5 file, as docs/format.md defines it. */
#ifndef SUBSTRUCT_PROBLEM_FILE_H
#define SUBSTRUCT_PROBLEM_FILE_H

#include "splitting/splitting.h"

enum { LONGEST_TEXT = 1024 };

/* The lists of vectors in the matrix's layout. The first two have one vector at most. The constraint vectors are coarse constraints. */
typedef enum { LIST_LOAD, LIST_GUESS, LIST_NEAR_NULL, LIST_NULL, LIST_LEFT_NULL, LIST_CONSTRAINT_VECTORS, LIST_AUGMENTATION, LISTS } List;

typedef struct {
  PetscInt count;
  Vec     *vectors;
} Vectors;

/* C u = target, or C u <= target. Either may be NULL. */
typedef struct {
  Mat matrix;
  Vec target;
} SavedRows;

/* Where a problem came from, in words. */
typedef struct {
  char source[LONGEST_TEXT];  /* of its subdomains */
  char solver[LONGEST_TEXT];  /* the options of the solve that saved it */
  char creator[LONGEST_TEXT]; /* the versions of Substruct and PETSc */
} Origin;

/* One rank's share of a problem, which it owns. Only the matrix is required. Start from {0}. */
typedef struct {
  Mat        matrix, preconditioning; /* AIJ; the second is NULL if it is the first */
  SavedRows  constraints, inequalities;
  Vectors    lists[LISTS];
  IS         components, dual_unknowns;
  PetscInt   block_size, dimension, points;
  PetscReal *coordinates;
  PetscBool  has_parts;
  PetscInt   count, total; /* subdomains on this rank and on all; an algebraic cut has a total, but no parts */
  Part      *parts;
  PetscBool  transposed;
  PetscBool  approximate; /* the program's operator stored no entries, and is not the matrix */
  PetscReal  relative_tolerance, absolute_tolerance;
  Origin     origin;
} SavedProblem;

/* All are collective, and fail on all ranks or on none. A problem needs destroying after a failure too. */
PetscErrorCode ProblemFileRequireSupport(void);
PetscErrorCode ProblemFileWrite(const char file[], const SavedProblem *problem);
PetscErrorCode SavedProblemDestroy(SavedProblem *problem);

#endif
