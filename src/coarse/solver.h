/* The solvers of coarse matrices. */
#ifndef SUBSTRUCT_COARSE_SOLVER_H
#define SUBSTRUCT_COARSE_SOLVER_H

#include "coarse/basis.h"

/* How a coarse matrix is solved: on every rank up to the first size, on the first rank up to the second, and beyond that on a sub-communicator.
   It also goes there if it would take more than `room` bytes on one rank, unless that is 0. */
typedef struct {
  InnerOptions   options;
  PetscInt       largest_redundant, largest_gathered;
  PetscLogDouble room;
} CoarseSettings;

/* Up to the first size, a coarse factor on every rank costs less than the message that it saves. Up to the second, one rank's Cholesky factor is
   ready sooner than a parallel solver's, and needs under 2 GB. */
enum { LARGEST_REDUNDANT = 2000, LARGEST_GATHERED = 32000 };
/* Beside a solve with more entries than this the message is nothing, and the copies would take much memory. */
enum { MOST_REDUNDANT_ENTRIES = 250000 };

/* A solver for a coarse matrix, which may be empty or singular. */
typedef struct _n_CoarseSolver *CoarseSolver;

PetscErrorCode CoarseMatrixIsHeavy(Mat matrix, const CoarseSettings *settings, PetscBool *heavy);
PetscErrorCode CoarseSolverCreate(Mat *matrix, Vec reference, PetscBool hermitian, const CoarseSettings *settings, CoarseSolver *created);
PetscErrorCode CoarseSolverCreateInexact(Mat matrix, PetscInt count, const Vec motions[], PCType type, const CoarseSettings *settings, CoarseSolver *created);
PetscErrorCode CoarseSolve(CoarseSolver solver, Form form, Vec load, Vec solution);
PetscErrorCode CoarseSolverSampleKernel(CoarseSolver solver, PetscInt sequence, Vec sample);
PetscErrorCode CoarseSolverView(CoarseSolver solver, const char name[], PetscViewer viewer);
PetscErrorCode CoarseSolverAddMemory(CoarseSolver solver, Memory *memory);
PetscErrorCode CoarseSolverDestroy(CoarseSolver *solver);
PetscBool      CoarseSolverIsSingular(CoarseSolver solver);
PetscBool      CoarseSolverIsIndefinite(CoarseSolver solver);
PetscBool      CoarseSolverIsInexact(CoarseSolver solver);
PetscErrorCode CoarseMotionsCreate(const Subdomains *subdomains, Basis modes, Vec components, PetscInt *count, Vec *motions[]);

#endif
