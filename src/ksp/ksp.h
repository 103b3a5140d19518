/* What the solver `projected` shows to the layers above it. */
#ifndef SUBSTRUCT_KSP_H
#define SUBSTRUCT_KSP_H

#include <substruct.h>
#include "problem/problem.h"

/* A PC that has an InterfaceProblem composes these two functions.
   (PC, PetscBool wanted, Mat constraints) announces, before PCSetUp(), whether the problem will be wanted, and under which constraints or NULL.
   (PC, InterfaceProblem **, PetscBool *applicable) lends the problem, or gives NULL where it does not describe the system, and tells whether
   PCApply() can stand in for it. */
#define PROBLEM_REQUEST "PCRequestInterfaceProblem_C"
#define PROBLEM_GET     "PCGetInterfaceProblem_C"
/* (PC, Vec unknowns) announces inequalities on the marked unknowns, or NULL. They need a primal problem, which has those among its own. */
#define CONTACT_REQUEST "PCRequestContact_C"

/* What a solver has been given, and how its latest solve went. Everything is borrowed. */
typedef struct {
  Mat        constraints; /* C and a of KSPProjectedSetConstraints(), or NULL */
  Vec        target;
  Mat        inequalities; /* C and g of KSPProjectedSetInequalities(), or NULL */
  Vec        gap;
  PetscInt   augmentation_count;
  const Vec *augmentation;
  PetscBool  on_interface; /* the solve ended on the PC's InterfaceProblem */
  PetscReal  attainable;   /* a relative tolerance that it would have met, if it gave up; else 0 */
} ProjectedState;

/* Gives zeros for a KSP of another type. */
ProjectedState ProjectedGetState(KSP ksp);
/* Under inequalities the load holds the contact forces, however near the solution is. So Newton's method says what the tolerance is relative
   to, and which residual will do in any case. Zeros leave both to the solver. */
PetscErrorCode ProjectedSetReference(KSP ksp, PetscReal reference, PetscReal floor);
PetscErrorCode KSPCreate_Projected(KSP ksp);

#endif
