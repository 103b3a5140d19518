/* The user's inequalities C u <= g, stacked below the multi-point constraints on each rank. Between the two is an empty equality for each
   constraint of the matrix's own multipliers, which only the quadratic programme fills in. */
#ifndef SUBSTRUCT_INEQUALITIES_H
#define SUBSTRUCT_INEQUALITIES_H

#include "ksp/mpc_projection.h"
#include "qp/qp.h"

/* Start from {0}. */
typedef struct {
  Mat      given;
  Vec      gap;
  Snapshot snapshot, mpc_snapshot; /* of the given matrix and of the equalities, from which the next three are made */
  Map      stacked;
  Vec      equality; /* 1 on those of the stacked rows */
  Vec      unknowns; /* 1 on those that appear in a row */

  Vec       forces;      /* of the given rows, from the latest solve */
  IS        active_rows; /* made on demand */
  PetscBool warm;        /* that solve has converged, so the next starts from its forces */
  QpOutcome outcome;
  PetscReal reference, floor; /* see ProjectedSetReference() */

  PetscObjectId owner; /* of the F that the parts describe */
  PrimalParts   parts;
} Inequalities;

PetscErrorCode InequalitiesSetUp(Inequalities *inequalities, const MpcProjection *mpc, Mat matrix);
/* As many empty rows as this rank has of a matrix, which may be NULL. */
PetscErrorCode RowsSkip(Rows *rows, Mat part);
PetscErrorCode InequalitiesView(const Inequalities *inequalities, PetscViewer viewer);

/* scaled_rows.c: the rows as a quadratic programme wants them. Start from {0}. */
typedef struct {
  Programme programme;
  Map       whole;  /* the scaled rows, on the unknowns of the matrix */
  Vec       scale;  /* of each row; 0 if it can never close, or acts on supports alone */
  Vec       gap;    /* scaled; 1 where the scale is 0 */
  Vec       target; /* the gaps as they were given */
  Vec       free;   /* 0 on the unknowns whose supports take the rows' forces, and 1 on the others that the rows touch */
} ScaledRows;

/* `stiffness` is the diagonal of the matrix. */
PetscErrorCode ScaledRowsCreate(const Inequalities *inequalities, const MpcProjection *mpc, InterfaceProblem *problem, Vec stiffness, ScaledRows *rows);
PetscErrorCode ScaledRowsDestroy(ScaledRows *rows);
/* x /= divisor, and x = 0 where that is zero. */
PetscErrorCode VecDivideWherePossible(Vec x, Vec divisor);
/* Between a vector of all rows and those of the equalities and the inequalities. A NULL part is zero, or is not wanted. */
PetscErrorCode StackParts(Vec equalities, Vec inequalities, Vec stacked);
PetscErrorCode UnstackParts(Vec stacked, Vec equalities, Vec inequalities);

/* no_solution.c. Each raises a fault that names the cause, the last only if there is one. */
PetscErrorCode RefuseLiftOff(const Inequalities *inequalities, const MpcProjection *mpc, const ScaledRows *rows, Vec motion);
PetscErrorCode RefuseContradiction(const Inequalities *inequalities, const MpcProjection *mpc, Vec weights);
PetscErrorCode CheckSupportedRows(const Inequalities *inequalities, const MpcProjection *mpc, const ScaledRows *rows, Vec u);

#endif
