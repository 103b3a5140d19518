/* Nonlinear relocalisation: the application's elements, the patches cut from them, and the solver's state. */
#ifndef SUBSTRUCT_RELOCALIZE_H
#define SUBSTRUCT_RELOCALIZE_H

#include <petscsf.h>
#include <substruct.h>
#include "factor/direct.h"
#include "snes/penalties.h"
#include "sys/map.h"

/* The solver's work vectors. */
enum { WORK_TRIAL, WORK_TRIAL_RESIDUAL, WORK_FIRST_RESIDUAL, WORK_COUNT };

typedef enum { ELEMENT_RESIDUAL, ELEMENT_TANGENT } ElementQuantity;

/* This rank's elements. Its unknowns are the rows that they list, ascending. */
typedef struct {
  PetscObjectId            id;
  PetscInt                 count, size, largest;      /* elements, unknowns, and the most rows in an element */
  PetscInt                *start, *row, *unknown;     /* of each element; both lists are negative where it has no unknown */
  PetscInt                *global;                    /* the row of each unknown */
  PetscInt                *incident_start, *incident; /* the elements at each unknown */
  SNESRelocalizeElementFn *callback[2];               /* by ElementQuantity */
  void                    *context;
  PetscScalar             *input, *output; /* of a callback */
  PetscScalar             *state, *force;  /* at each unknown */
  Fault                    fault;          /* of a callback, until ElementsRaise() */
  PetscLayout              layout;         /* of the solution; this and the rest exist once ElementsGather() has seen one */
  PetscSF                  to_rows;
  PetscInt                *ranks; /* how many have an element at each unknown */
} Elements;

/* elements.c */
PetscErrorCode ElementsGet(SNES snes, Elements **elements, PetscBool *inherited);
PetscErrorCode ElementsGather(Elements *elements, Vec vector, PetscScalar values[]);
PetscErrorCode ElementsSumCopies(const Elements *elements, PetscInt values[], PetscInt sum[]);
PetscErrorCode UnknownsFromVec(PetscSF forest, Vec vector, PetscScalar values[]);
PetscErrorCode UnknownsToVec(PetscSF forest, const PetscScalar values[], MPI_Op operation, Vec vector);
void           ElementsEvaluate(Elements *elements, ElementQuantity quantity, PetscInt e);
void           ElementsAddForce(Elements *elements, PetscInt e);
PetscErrorCode ElementsRaise(Elements *elements);

/* A subdomain with its overlap. An unknown is free if all its elements are in the patch; the others are held. */
typedef struct {
  PetscInt  element_count, *element;
  PetscInt  size, free_count, *unknown; /* the free ones first */
  PetscBool chosen;                     /* the last global step has left it out of balance */
  PetscBool active;                     /* it has iterated in this solve */
} Patch;

typedef struct {
  PetscInt      per_rank, size, overlap; /* the first two are PETSC_DECIDE unless one was chosen */
  PetscReal     local_rtol;
  PetscInt      local_max_it, sweeps;
  PetscBool     global, global_chosen;
  Penalties     penalties;
  Elements     *elements;
  PetscObjectId cut_from; /* the elements that the patches belong to, or 0 */
  PetscInt      count, total;
  Patch        *patches;
  PetscInt     *place;                               /* of each unknown in the patch at hand */
  PetscInt      local_iterations, active, fallbacks; /* in the last solve, over all ranks */
} Relocalize;

/* The customary share of the predicted decrease that a step must achieve. */
static const double armijo_share = 1e-4;

/* Armijo's test, for a Newton step that was scaled by `length`. A NaN fails it. */
static inline PetscBool IsSufficientDecrease(PetscReal before, PetscReal after, PetscReal length)
{
  return (PetscBool)(!PetscIsInfOrNanReal(after) && after <= (1 - armijo_share * length) * before);
}

/* patches.c */
PetscErrorCode PatchesSetUp(MPI_Comm comm, Relocalize *relocalize);
PetscErrorCode PatchesDestroy(Relocalize *relocalize);
PetscErrorCode PatchSurround(const Elements *elements, PetscInt layers, PetscInt flag[], Patch *patch);

/* local.c */
PetscReal      PatchImbalance(const Elements *elements, const Patch *patch);
PetscErrorCode PatchSolve(const Relocalize *relocalize, const Patch *patch, const InnerOptions *options, PetscReal tolerance, PetscInt *iterations);

/* seam.c */
PetscErrorCode SeamSolve(const Relocalize *relocalize, const InnerOptions *options, PetscReal tolerance, PetscInt *iterations);

/* solve.c and type.c */
PetscErrorCode SNESSolve_Relocalize(SNES snes);
PetscErrorCode SNESCreate_Relocalize(SNES snes);

#endif
