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
/* (PC, Loan *) gives the problem of an earlier matrix, if the PC has put off its set-up for the solve that has begun.
   (PC, KSP) ends that loan within the solve: the PC sets up, and checks the load again. It raises a fault if there can be no answer. */
#define LOAN_GET "PCGetLoan_C"
#define LOAN_END "PCEndLoan_C"

typedef struct {
  InterfaceProblem *problem;  /* NULL if there is no loan */
  PetscReal         accuracy; /* to which it is worth solving */
  PetscReal         pace;     /* the iterations that a new set-up would take for each digit, */
  PetscReal         price;    /* and those that it would cost */
} Loan;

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
  PetscReal  digits;       /* by which it was to reduce the true residual; 0 under another test */
  PetscInt   iterations;   /* that it took with the PC's latest set-up */
} ProjectedState;

/* Gives zeros for a KSP of another type. */
ProjectedState ProjectedGetState(KSP ksp);
/* Whether the solve that is about to begin can take a Loan. */
PetscBool ProjectedCanBorrow(KSP ksp);
/* Under inequalities the load holds the contact forces, however near the solution is. So Newton's method says what the tolerance is relative
   to, and which residual will do in any case. Zeros leave both to the solver. */
PetscErrorCode ProjectedSetReference(KSP ksp, PetscReal reference, PetscReal floor);
PetscErrorCode KSPCreate_Projected(KSP ksp);

#endif
