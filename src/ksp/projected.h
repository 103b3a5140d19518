/* The inside of KSPPROJECTED. */
#ifndef SUBSTRUCT_PROJECTED_H
#define SUBSTRUCT_PROJECTED_H

#include <petsc/private/kspimpl.h>
#include "ksp/formulation.h"
#include "ksp/residual.h"

/* The user's constraints C u = a. */
typedef struct {
  Mat         given;
  Vec         target;
  Map         map;
  CoarseSpace projector; /* G = C', Q = I */
  Vec         multipliers, gap;
  Snapshot    snapshot; /* of the given matrix */
} Constraints;

PetscErrorCode ConstraintsSetUp(Constraints *, KSP);
PetscErrorCode ConstraintsRestoreUnknowns(KSP);
PetscErrorCode ConstraintsEnforce(Constraints *, Vec);
PetscErrorCode ConstraintsMeasure(Constraints *, Vec, PetscReal *);
PetscErrorCode ConstraintsReset(Constraints *);

/* The formulation for any other PC: F is the operator, and M is PCApply(). */
typedef struct {
  Formulation formulation;
  KSP         ksp;
  CoarseSpace augmentation;
  Vec         load;
  Snapshot    snapshot; /* of the operator */
  PetscBool   transposed;
} Assembled;

PetscErrorCode AssembledSetUp(Assembled *, KSP, Constraints *, PetscInt, const Vec[]);
PetscErrorCode AssembledReset(Assembled *);

/* Pairs of vectors, allocated as they are needed. For CG: directions w and their images F w, with (w, F w) = 1 or -1. */
typedef struct {
  PetscInt     count, allocated, capacity;
  Vec         *first, *second;
  PetscReal   *sign;
  PetscScalar *coefficients; /* work space: a block of them for each pair */
} Store;

/* The coefficients of CG in the first cycle of a solve, for at most `restart` steps. Eigenvalue estimates and Ritz vectors come from them. */
typedef struct {
  PetscInt   count;
  PetscReal *energy, *step; /* (r, z), and the step along the unscaled direction */
} Lanczos;

enum { RITZ_STEPS = 64, CARRIED_VECTORS = 12 };

/* What the first solve with one matrix hands on to the next matrix. */
typedef struct {
  PetscInt  first; /* where the solve's own directions start in the store */
  PetscBool recording;
  PetscInt  count;
  Vec       vectors[CARRIED_VECTORS];
} Ritz;

/* How much use the current matrix has had. */
typedef struct {
  PetscInt  iterations; /* since it was new, or since the PC was asked for a deeper coarse space; counted as far as it matters */
  PetscBool slow;       /* its spectrum leaves enough to gain */
  PetscBool asked, deepened;
  PetscBool wasted; /* the latest deeper coarse space served too few solves */
} Usage;

enum { SMOOTHED_ITERATES = 32 };

/* The latest iterates of a run of steps, by their defects f - K u. */
typedef struct {
  PetscInt    count;
  Vec         defects[SMOOTHED_ITERATES]; /* of unit length */
  PetscReal   norm[SMOOTHED_ITERATES];
  PetscScalar step[SMOOTHED_ITERATES]; /* that led to each, along its direction in the store */
  PetscScalar cosine[SMOOTHED_ITERATES][SMOOTHED_ITERATES];
} Smoothing;

/* Why a run of iterations ends. */
typedef enum { CYCLE_RUNNING, CYCLE_SEEMS_CONVERGED, CYCLE_STALLED, CYCLE_INDEFINITE, CYCLE_STOPPED } Cycle;

typedef struct {
  KSPProjectedMethod method;
  PetscInt           restart, recycle;
  Constraints        constraints;
  PetscInt           augmentation_count;
  Vec               *augmentation;
  Assembled          assembled;

  const Formulation *formulation; /* of the latest solve */
  const char        *formulation_name;
  PetscBool          use_cg, iterating, in_block;
  Vec                shape, x, r, z, relaxed, start_x, start_r;
  Store              store;
  Ritz               ritz;
  Usage              usage;
  Smoothing          smoothing;
  Cycle              cycle;
  PetscReal          first_estimate; /* of this cycle */
  Gauge              gauge;
  PetscReal          rounding;       /* of the residual, or 0 while it is not known */
  PetscReal          attainable;     /* a relative tolerance that the latest solve would have met, if it gave up; else 0 */
  PetscReal          estimate, bias; /* the latest; and by what factor the true residual has been found to exceed it */
  PetscInt           restarts;
  PetscReal          reached; /* the true residual relative to |b|, or -1 */

  Lanczos      lanczos;
  PetscScalar *hessenberg; /* the projection of M F in a first cycle of GMRES, for eigenvalues; restart by restart */
  PetscInt     hessenberg_size;
} Projected;

PetscErrorCode StoreReserve(Store *, Vec, PetscInt);
PetscErrorCode StoreCorrect(Store *, PetscInt, PetscInt, const Vec[], const Vec[]);
PetscErrorCode StoreConjugate(Store *, PetscInt, PetscInt, const Vec[], const Vec[]);
PetscErrorCode StoreAdmit(Store *, PetscInt);
void           StoreDropDirection(Store *);
PetscErrorCode StoreDestroy(Store *);

/* The projected and augmented system. */
PetscErrorCode SystemStart(Projected *, Vec, Vec);
PetscErrorCode SystemApply(Projected *, Vec, Vec);
PetscErrorCode SystemPrecondition(Projected *, Vec, Vec, PetscReal *);
PetscErrorCode SystemMeasure(Projected *, PetscReal *);

PetscErrorCode ProjectedJudge(KSP, PetscBool, PetscReal);
PetscErrorCode ProjectedPrepare(KSP);
PetscErrorCode ProjectedSetUpCoarseSpace(KSP, CoarseSpace *, Mat *, PetscBool, Vec);
PetscErrorCode Smooth(Projected *, PetscScalar, PetscReal, PetscReal *);
PetscErrorCode SmoothingDestroy(Smoothing *);
void           UsageRestart(Usage *);
PetscErrorCode UsageRecord(KSP);
PetscErrorCode UsageInvest(KSP);
PetscErrorCode RitzExtract(Projected *);
PetscErrorCode RitzRestore(Projected *);
PetscErrorCode RitzDestroy(Ritz *);
PetscErrorCode ProjectedCG(KSP);
PetscErrorCode ProjectedGMRES(KSP);
PetscErrorCode KSPSetUp_Projected(KSP);
PetscErrorCode KSPSolve_Projected(KSP);
PetscErrorCode KSPMatSolve_Projected(KSP, Mat, Mat);
PetscErrorCode KSPBuildSolution_Projected(KSP, Vec, Vec *);
PetscErrorCode KSPBuildResidual_Projected(KSP, Vec, Vec, Vec *);
PetscErrorCode ProjectedResetWork(Projected *);
PetscErrorCode SpectrumBegin(KSP);
PetscErrorCode SpectrumReset(Projected *);
PetscErrorCode KSPComputeEigenvalues_Projected(KSP, PetscInt, PetscReal *, PetscReal *, PetscInt *);
PetscErrorCode KSPComputeExtremeSingularValues_Projected(KSP, PetscReal *, PetscReal *);

/* guard.c */
PetscErrorCode ProjectedAttempt(KSP ksp, PetscErrorCode (*action)(KSP), Fault *fault);
PetscErrorCode ProjectedGuard(KSP ksp, PetscErrorCode (*solve)(KSP));
PetscErrorCode ProjectedGetFailedReason(KSP ksp, PCFailedReason *reason);

#endif
