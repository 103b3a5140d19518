/* Coarse spaces, their sparse distributed matrices, and the projections that they define. */
#ifndef SUBSTRUCT_COARSE_H
#define SUBSTRUCT_COARSE_H

#include "coarse/basis.h"

/* A solver for a coarse matrix, which may be empty or singular. */
typedef struct _n_CoarseSolver *CoarseSolver;

PetscErrorCode CoarseSolverCreate(Mat *, Vec, PetscBool, const char[], CoarseSolver *);
PetscErrorCode CoarseSolverCreateInexact(Mat, PetscInt, const Vec[], const char[], CoarseSolver *);
PetscErrorCode CoarseSolve(CoarseSolver, Form, Vec, Vec);
PetscErrorCode CoarseSolverSampleKernel(CoarseSolver, PetscInt, Vec);
PetscErrorCode CoarseSolverView(CoarseSolver, const char[], PetscViewer);
PetscErrorCode CoarseSolverAddMemory(CoarseSolver, Memory *);
PetscErrorCode CoarseSolverDestroy(CoarseSolver *);
PetscBool      CoarseSolverIsSingular(CoarseSolver);
PetscBool      CoarseSolverIsInexact(CoarseSolver);

/* A set of coarse vectors, as the product of a sparse matrix and a basis. Either factor may be missing. */
typedef struct {
  Map   map;
  Basis basis;
  Vec   between;
} Columns;

PetscErrorCode ColumnsCreate(const Map *, Basis, Columns *);
PetscErrorCode ColumnsExpand(const Columns *, Vec, Vec);
PetscErrorCode ColumnsReduce(const Columns *, Vec, Vec);
PetscErrorCode ColumnsDestroy(Columns *);

/* Coarse vectors V, their images under some operator, and the solver of E = V_left' image. Index ADJOINT has the left vectors and their
   images under the adjoint. Start from {0}: without a solver, a space does nothing.

   As an *augmentation*, V = C and the operator is F. As a *projector*, V = G and the operator is Q. */
typedef struct {
  Columns      vectors[2], images[2];
  CoarseSolver solver;
  PetscInt     size;    /* the number of vectors, for reports */
  Vec          springs; /* of a projector: the energies of modes that are soft but not free, which are part of E. NULL if there are none */
  Vec          load, amplitudes, spare, work;
  Vec          traces[WIDEST_BLOCK], known[WIDEST_BLOCK]; /* work space for blocks, made when first needed */
} CoarseSpace;

PetscErrorCode CoarseSpaceSetUp(CoarseSpace *, Mat *, Vec *, PetscBool, const char[], Vec);
PetscErrorCode CoarseSpaceAddResponse(CoarseSpace *, Form, Vec, Vec);
PetscErrorCode CoarseSpaceDestroy(CoarseSpace *);
PetscErrorCode AugmentationCorrect(CoarseSpace *, Form, Vec, Vec);
PetscErrorCode AugmentationRelieve(CoarseSpace *, Vec);
PetscErrorCode AugmentationBalance(CoarseSpace *, Form, Vec, Vec);
PetscErrorCode AugmentationBalanceBlock(CoarseSpace *, PetscInt, const Vec[], const Vec[]);
PetscErrorCode ProjectorAdmit(CoarseSpace *, Form, Vec, Vec);
PetscErrorCode ProjectorFit(CoarseSpace *, Form, Vec);
PetscErrorCode ProjectorClean(CoarseSpace *, Vec);
PetscErrorCode ProjectorRelax(CoarseSpace *, Vec, Vec);
PetscErrorCode ProjectorRestrain(CoarseSpace *, Vec);

/* What the constraints on faces, edges and corners are made from. All vectors are continuous traces. */
typedef struct {
  PetscInt kinds; /* a sum of PCDDConstraint values */
  Vec      components, stiffness;
  Vec      points; /* non-zero on unknowns that are constraints by themselves; may be NULL */
  PetscInt dimension, motion_count, user_count;
  Vec     *coordinates, *motions, *user;
} ConstraintSources;

PetscErrorCode ConstraintsCreate(const Interface *, const ConstraintSources *, Basis *);
PetscErrorCode MotionsFromModes(const Interface *, const Modes[], PetscInt *, Vec *[]);

/* A block diagonal operator on traces, plus a coarse part that couples the subdomains, or NULL. */
typedef struct {
  LocalOperator local;
  CoarseSpace  *coarse;
} TraceOperator;

PetscErrorCode TraceOperatorApply(TraceOperator, Form, Vec, Vec);

/* The inverse of the Schur complements on the traces that are continuous in the constraints: the core of FETI-DP and BDDC. */
typedef struct _n_Condensation *Condensation;

PetscErrorCode CondensationCreate(const Subdomains *, LocalOperator, const Modes[], ConstraintSources, Vec, const char[], Condensation *);
TraceOperator  CondensationOperator(Condensation);
PetscErrorCode CondensationDestroy(Condensation *);

#endif
