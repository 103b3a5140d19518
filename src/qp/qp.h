/* A quadratic programme on an InterfaceProblem whose unknowns are displacements:

       F x + C' lambda = b      C x <= g      lambda >= 0      lambda' (g - C x) = 0

   Some rows may be equalities. F need not be regular, nor symmetric, nor C of full rank. */
#ifndef SUBSTRUCT_QP_H
#define SUBSTRUCT_QP_H

#include "problem/problem.h"

/* The rows are scaled so that C D^-1 C' has a unit diagonal. Gaps and multipliers are then both roots of energies, whatever the units. */
typedef struct {
  InterfaceProblem  *problem;
  const PrimalParts *parts;
  Vec                stiffness; /* D, the diagonal of the assembled matrix */
  Map                rows;      /* C */
  Vec                equality;  /* 1 on those rows, and 0 on the inequalities */
  Vec                length;    /* of each row, which turns its gap and its multiplier into forces */
} Programme;

/* Improves x and its residual r on a linear problem until |r| is below the target. It clears `go_on` if no iterations are left. */
typedef struct {
  PetscErrorCode (*solve)(void *context, InterfaceProblem *problem, PetscReal target, Vec x, Vec r, PetscBool *go_on);
  void *context;
} LinearSolver;

typedef struct {
  Vec x;           /* starts from zero */
  Vec forces;      /* b - F x */
  Vec overlap;     /* C x - g */
  Vec multipliers; /* a guess at first */
  Vec active;      /* 1 on the rows that are taken as equalities, and 0 on the others; a guess at first */
} QpIterate;

typedef enum {
  QP_STOPPED,   /* at the target, or short of it: the caller judges */
  QP_UNBOUNDED, /* x is a motion that costs no energy, that no row stops, and on which the load works */
  QP_INFEASIBLE /* the multipliers are in balance among themselves, and the rows that they weigh cannot all hold */
} QpEnd;

typedef struct {
  QpEnd    end;
  PetscInt steps;   /* each on one active set */
  PetscInt guarded; /* those of them that needed a line search */
} QpOutcome;

/* Collective. Aims at a target for the norm of the unbalanced forces and of QpComplementarity() together. It adds to the outcome's counts. */
PetscErrorCode QpSolve(const Programme *programme, LinearSolver solver, PetscReal target, QpIterate *iterate, QpOutcome *outcome);

/* rows.c. All are collective. */

/* Lets no inequality pull: y = max(y, 0) on those rows. */
PetscErrorCode QpKeepPressing(const Programme *programme, Vec y);
/* marks = 1 on the equalities and where a value is above the threshold, and 0 elsewhere. Counts the marks that change. */
PetscErrorCode QpMarkAbove(const Programme *programme, Vec values, PetscReal threshold, Vec marks, PetscInt *changes);
/* The norm of min(lambda, g - C x) as forces, with the whole gap on equalities. It is zero just if all but the first condition hold. */
PetscErrorCode QpComplementarity(const Programme *programme, Vec multipliers, Vec overlap, PetscReal *norm);

#endif
