/* Coarse spaces, their sparse distributed matrices, and the projections that they define. */
#ifndef SUBSTRUCT_COARSE_H
#define SUBSTRUCT_COARSE_H

#include "coarse/basis.h"

/* How a coarse matrix is solved: on every rank up to the first size, on the first rank up to the second, and beyond that on a sub-communicator. */
typedef struct {
  InnerOptions options;
  PetscInt     largest_redundant, largest_gathered;
} CoarseSettings;

/* A solver for a coarse matrix, which may be empty or singular. */
typedef struct _n_CoarseSolver *CoarseSolver;

PetscErrorCode CoarseSolverCreate(Mat *matrix, Vec reference, PetscBool hermitian, const CoarseSettings *settings, CoarseSolver *created);
PetscErrorCode CoarseSolverCreateInexact(Mat matrix, PetscInt count, const Vec motions[], PCType type, const InnerOptions *options, CoarseSolver *created);
PetscErrorCode CoarseSolve(CoarseSolver solver, Form form, Vec load, Vec solution);
PetscErrorCode CoarseSolverSampleKernel(CoarseSolver solver, PetscInt sequence, Vec sample);
PetscErrorCode CoarseSolverView(CoarseSolver solver, const char name[], PetscViewer viewer);
PetscErrorCode CoarseSolverAddMemory(CoarseSolver solver, Memory *memory);
PetscErrorCode CoarseSolverDestroy(CoarseSolver *solver);
PetscBool      CoarseSolverIsSingular(CoarseSolver solver);
PetscBool      CoarseSolverIsInexact(CoarseSolver solver);
PetscErrorCode CoarseMotionsCreate(const Subdomains *subdomains, Basis modes, Vec components, PetscInt *count, Vec *motions[]);

/* A set of coarse vectors, as the product of a sparse matrix and a basis. Either factor may be missing. */
typedef struct {
  Map   map;
  Basis basis;
  Vec   between;
} Columns;

PetscErrorCode ColumnsCreate(const Map *map, Basis basis, Columns *columns);
PetscErrorCode ColumnsExpand(const Columns *columns, Vec coefficients, Vec y);
PetscErrorCode ColumnsReduce(const Columns *columns, Vec x, Vec coefficients);
PetscErrorCode ColumnsDestroy(Columns *columns);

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

PetscErrorCode CoarseSpaceSetUp(CoarseSpace *space, Mat *matrix, Vec *reference, PetscBool hermitian, const CoarseSettings *settings, Vec shape);
PetscErrorCode CoarseSpaceAddResponse(CoarseSpace *space, Form form, Vec r, Vec x);
PetscErrorCode CoarseSpaceDestroy(CoarseSpace *space);
PetscErrorCode AugmentationCorrect(CoarseSpace *space, Form form, Vec x, Vec r);
PetscErrorCode AugmentationRelieve(CoarseSpace *space, Vec r);
PetscErrorCode AugmentationBalance(CoarseSpace *space, Form form, Vec r, Vec z);
PetscErrorCode AugmentationBalanceBlock(CoarseSpace *space, PetscInt count, const Vec r[], const Vec z[]);
PetscErrorCode ProjectorAdmit(CoarseSpace *space, Form form, Vec g, Vec x);
PetscErrorCode ProjectorFit(CoarseSpace *space, Form form, Vec r);
PetscErrorCode ProjectorClean(CoarseSpace *space, Vec r);
PetscErrorCode ProjectorRelax(CoarseSpace *space, Vec r, Vec relaxed);
PetscErrorCode ProjectorRestrain(CoarseSpace *space, Vec z);

/* What the constraints on faces, edges and corners are made from. All vectors are continuous traces. */
typedef struct {
  PetscInt kinds; /* a sum of PCDDConstraint values */
  Vec      components, stiffness;
  Vec      points; /* non-zero on unknowns that are constraints by themselves; may be NULL */
  PetscInt dimension, motion_count, user_count;
  Vec     *coordinates, *motions, *user;
} ConstraintSources;

PetscErrorCode ConstraintsCreate(const Interface *interface, const ConstraintSources *sources, Basis *constraints);
PetscErrorCode MotionsFromModes(const Interface *interface, const Modes modes[], PetscInt *count, Vec *motions[]);

/* A block diagonal operator on traces, plus a coarse part that couples the subdomains, or NULL. */
typedef struct {
  LocalOperator local;
  CoarseSpace  *coarse;
} TraceOperator;

PetscErrorCode TraceOperatorApply(TraceOperator trace, Form form, Vec x, Vec y);

/* The inverse of the Schur complements on the traces that are continuous in the constraints: the core of FETI-DP and BDDC. */
typedef struct _n_Condensation *Condensation;

PetscErrorCode CondensationCreate(const Subdomains *subdomains, LocalOperator neumann, const Modes modes[], ConstraintSources sources, Vec diagonal,
                                  const CoarseSettings *settings, Condensation *created);
TraceOperator  CondensationOperator(Condensation condensation);
PetscErrorCode CondensationDestroy(Condensation *condensation);

#endif
