/* The Krylov methods. They see an InterfaceProblem, and nothing of the KSP or the PC. */
#ifndef SUBSTRUCT_ITERATION_H
#define SUBSTRUCT_ITERATION_H

#include "problem/problem.h"

/* directions.c: directions w and their images F w, with (w, F w) = 1 or -1. They are allocated as they are needed. Start from {0}. */
typedef struct {
  PetscInt     count, allocated, capacity;
  Vec         *w, *image;
  PetscReal   *sign;
  PetscScalar *coefficients; /* work space: a block of them for each pair */
} Directions;

PetscErrorCode DirectionsReserve(Directions *directions, Vec shape, PetscInt count);
PetscErrorCode DirectionsCorrect(Directions *directions, PetscInt first, PetscInt n, const Vec x[], const Vec r[]);
PetscErrorCode DirectionsConjugate(Directions *directions, PetscInt first, PetscInt n, const Vec w[], const Vec images[]);
PetscErrorCode DirectionsAdmit(Directions *directions, InterfaceProblem *problem, PetscInt n);
void           DirectionsDropOne(Directions *directions);
PetscErrorCode DirectionsDestroy(Directions *directions);

/* spectrum.c: the preconditioned operator, as the first `size` steps of a cycle have seen it. Start from {0}. */
typedef struct {
  PetscInt     size, room;
  PetscReal   *energy, *step; /* from CG: (r, z), and the step along the unscaled direction */
  PetscScalar *hessenberg;    /* or from GMRES: room by room */
} Spectrum;

PetscErrorCode SpectrumGetEigenvalues(const Spectrum *spectrum, PetscReal real[], PetscReal imaginary[]);
PetscErrorCode SpectrumGetExtremeSingularValues(const Spectrum *spectrum, PetscReal *largest, PetscReal *smallest);
PetscErrorCode SpectrumFormRitzVectors(const Spectrum *spectrum, PetscInt steps, const Vec w[], PetscInt count, const Vec ritz[]);
PetscErrorCode SpectrumDestroy(Spectrum *spectrum);

/* Is shown the norm of each iterate, from step 0 on, while x and r hold that iterate. `load` is 0 except in a block. */
typedef struct {
  PetscErrorCode (*decide)(void *context, PetscInt load, PetscInt step, PetscReal norm, PetscBool *go_on);
  void     *context;
  PetscBool preconditioned; /* the norm is |M r|, and not that of ProblemMeasure() */
  PetscReal target;         /* a norm that will do, so that CG may offer a mean of iterates that meets it; or 0 */
} Judge;

typedef enum { CYCLE_JUDGED, CYCLE_STALLED, CYCLE_INDEFINITE } CycleEnd;

typedef struct {
  PetscInt  restart;       /* the most directions that a cycle adds */
  PetscBool definite_only; /* negative curvature ends the cycle */
  PetscBool multipreconditioned;
} CGSettings;

/* Each improves x and r, as ProblemStart() gives them, for one cycle. The spectrum is NULL or empty. It grows with each step, so that a judge can
   read it, and the caller destroys it. CG uses the directions and adds its own. GMRES empties them, and borrows their vectors. */
PetscErrorCode IterateCG(InterfaceProblem *problem, CGSettings settings, Judge judge, Directions *directions, Vec x, Vec r, Spectrum *spectrum, CycleEnd *end);
PetscErrorCode IterateGMRES(InterfaceProblem *problem, PetscInt restart, Judge judge, Directions *room, Vec x, Vec r, Spectrum *spectrum, CycleEnd *end);
/* Up to WIDEST_BLOCK loads, until the judge has stopped each or there would be more than `limit` directions. x may be NULL. */
PetscErrorCode IterateBlockCG(InterfaceProblem *problem, PetscInt limit, Judge judge, Directions *directions, PetscInt count, const Vec x[], const Vec r[],
                              PetscInt *steps);

/* smoothing.c: the latest iterates of a run of CG's steps, by their defects f - K u. Start from {0}. */
enum { SMOOTHED_ITERATES = 32 };

typedef struct {
  PetscInt    count;
  Vec         defects[SMOOTHED_ITERATES]; /* of unit length */
  PetscReal   norm[SMOOTHED_ITERATES];
  PetscScalar step[SMOOTHED_ITERATES]; /* that led to each, along its stored direction */
  PetscScalar cosine[SMOOTHED_ITERATES][SMOOTHED_ITERATES];
} Smoothing;

PetscErrorCode Smooth(Smoothing *smoothing, const Directions *directions, PetscScalar step, Vec defect, PetscReal target, Vec x, Vec r, PetscReal *norm);
PetscErrorCode SmoothingDestroy(Smoothing *smoothing);

/* recycling.c: what is kept between solves. Start from {0}. */
enum { CARRIED_VECTORS = 12 };

typedef struct {
  PetscObjectId owner; /* of the F whose problem the directions belong to */
  Vec           x, r;  /* for the cycles on that problem */
  Directions    directions;
  PetscBool     learning; /* the coming solve is to leave Ritz vectors for the next problem */
  PetscInt      ritz_count;
  Vec           ritz[CARRIED_VECTORS];
} KrylovSpace;

PetscErrorCode KrylovSpaceMoveTo(KrylovSpace *space, InterfaceProblem *problem, Mat layout, PetscInt most_carried);
PetscErrorCode KrylovSpaceLearn(KrylovSpace *space, const Spectrum *spectrum, PetscInt inherited);
PetscErrorCode KrylovSpaceDestroy(KrylovSpace *space);

#endif
