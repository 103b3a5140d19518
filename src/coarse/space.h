/* Coarse spaces: vectors, their images under an operator, and the solver of the coarse matrix that the two give. */
#ifndef SUBSTRUCT_SPACE_H
#define SUBSTRUCT_SPACE_H

#include "coarse/solver.h"

/* A set of coarse vectors, as the product of a sparse matrix and a basis. Either factor may be missing. */
typedef struct {
  Map   map;
  Basis basis;
} Columns;

/* The operator F, borrowed, where it is applied in place of stored images. */
typedef struct {
  PetscErrorCode (*apply)(Mat F, Form form, Vec x, Vec y);
  PetscErrorCode (*apply_block)(Mat F, PetscInt count, const Vec x[], const Vec y[]);
  Mat F;
} Imaging;

/* E = V_left' image. Index ADJOINT has the left vectors, and their images under the adjoint. A space without vectors is NULL, and does nothing.
   For balancing, V = C and the operator is F. For a projector, V = G and the operator is Q. */
typedef struct _n_CoarseSpace {
  PetscInt     references, size;
  Columns      vectors[2], images[2];
  Imaging      imaging; /* zero if the images are stored */
  CoarseSolver solver;
  Vec          stiffness; /* of a projector's GenEO modes, which is part of E; 0 on rigid modes. NULL if there are none */

  Vec load, amplitudes, between, work; /* work space, which holds nothing between calls */
  Vec traces[WIDEST_BLOCK], known[WIDEST_BLOCK], forces[WIDEST_BLOCK];
} * CoarseSpace;

/* The columns are referenced. `images` may be NULL for a space that only responds. */
PetscErrorCode CoarseSpaceCreate(const Columns vectors[2], const Columns images[2], CoarseSpace *space);
/* For balancing without images. The operator must outlive the space. */
PetscErrorCode CoarseSpaceSetImaging(CoarseSpace space, Imaging imaging);
/* See CoarseSolverCreate(). The matrix and the reference, which may be NULL, are released even after an error. */
PetscErrorCode CoarseSpaceFactorize(CoarseSpace space, Mat *matrix, Vec *reference, PetscBool hermitian, const CoarseSettings *settings);
CoarseSpace    CoarseSpaceShare(CoarseSpace space);
PetscErrorCode CoarseSpaceView(CoarseSpace space, const char name[], PetscViewer viewer);
PetscErrorCode CoarseSpaceAddMemory(CoarseSpace space, Memory *memory);
PetscErrorCode CoarseSpaceDestroy(CoarseSpace *space);

static inline PetscInt CoarseSpaceSize(CoarseSpace space)
{
  return space ? space->size : 0;
}

static inline PetscBool CoarseSpaceIsSingular(CoarseSpace space)
{
  return (PetscBool)(space && CoarseSolverIsSingular(space->solver));
}

static inline PetscBool CoarseSpaceIsInexact(CoarseSpace space)
{
  return (PetscBool)(space && CoarseSolverIsInexact(space->solver));
}

/* Balancing, with Z = C E^-1 W' */
PetscErrorCode BalancingRespond(CoarseSpace space, Form form, Vec r, Vec x);
PetscErrorCode BalancingCorrect(CoarseSpace space, Form form, Vec x, Vec r, PetscReal *gain);
PetscErrorCode BalancingFinish(CoarseSpace space, Form form, Vec r, Vec z);
PetscErrorCode BalancingFinishBlock(CoarseSpace space, PetscInt count, const Vec r[], const Vec z[]);

/* The projector P = I - Q G E^-1 G'. `alpha` has an amplitude for each mode. */
PetscErrorCode ProjectorAdmit(CoarseSpace space, Form form, Vec g, Vec x);
PetscErrorCode ProjectorFit(CoarseSpace space, Form form, Vec r, Vec alpha);
PetscErrorCode ProjectorSubtract(CoarseSpace space, Form form, Vec alpha, Vec r);
PetscErrorCode ProjectorClean(CoarseSpace space, Vec r);
PetscErrorCode ProjectorRelax(CoarseSpace space, Vec r, Vec relaxed, Vec alpha);
PetscErrorCode ProjectorFinish(CoarseSpace space, Vec alpha, Vec z);

/* A block diagonal operator on traces, plus a coarse part that couples the subdomains, or NULL. */
typedef struct {
  LocalOperator local;
  CoarseSpace   coarse;
} TraceOperator;

PetscErrorCode TraceOperatorApply(TraceOperator op, Form form, Vec x, Vec y);

#endif
