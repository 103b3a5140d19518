/* The solver that a program starts from, and how its work is timed, reported and checked. */
#ifndef TUTORIALS_OUTCOME_H
#define TUTORIALS_OUTCOME_H

#include "elasticity.h"

/* A limit of 0 is none. */
typedef struct {
  PetscInt  max_iterations;
  PetscReal max_residual, expected_displacement;
  PetscBool summary;
} Demands;

/* The iterations and the residual are those of the worst load, the displacement is that of the first. */
typedef struct {
  KSPConvergedReason reason;
  PetscInt           unknowns, loads, iterations, all_iterations;
  PetscReal          residual, largest_displacement;
  PetscLogDouble     assembly_time, setup_time, solve_time;
} Outcome;

PetscErrorCode CreateDefaultSolver(Mat stiffness, KSP *ksp);
PetscErrorCode ReadDemands(Demands *demands);
PetscErrorCode TimerMark(PetscLogDouble sign, PetscLogDouble *timer);
PetscErrorCode OutcomeReport(const Outcome *outcome, const Demands *demands);

#define Timed(timer, call) \
  do { \
    PetscCall(TimerMark(-1, &(timer))); \
    PetscCall(call); \
    PetscCall(TimerMark(1, &(timer))); \
  } while (0)

#endif
