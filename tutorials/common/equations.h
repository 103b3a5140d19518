/* The linear system of a body. */
#ifndef TUTORIALS_EQUATIONS_H
#define TUTORIALS_EQUATIONS_H

#include "elasticity.h"

/* Which unknowns the nodes have. A node has `dim` consecutive ones, or none once it is eliminated. */
typedef struct {
  PetscInt               owned_count, global_count; /* of unknowns */
  PetscInt              *local;                     /* per node: its first unknown in the numbering of `map`, or -1 */
  PetscInt              *owned;                     /* per node: its first unknown among this rank's rows, or -1 */
  PetscInt              *inside, *outside;          /* per row: bounds on its entries in this rank's columns and in the others */
  ISLocalToGlobalMapping map;
} Numbering;

PetscErrorCode NumberingCreate(Body *body, PetscBool eliminate, PetscInt block_size, Numbering *numbering);
void           NumberingGetCellRows(const Numbering *numbering, const Body *body, const BodyCell *cell, PetscInt rows[]);
PetscErrorCode NumberingDestroy(Numbering *numbering);

typedef enum { CLAMP_ELIMINATION, CLAMP_ROWS, CLAMP_ROWS_COLUMNS, CLAMP_ELEMENTS, CLAMP_PENALTY, CLAMP_NONE } ClampMethod;

typedef struct {
  ClampMethod  method;
  PetscReal    prescribed, scale;
  PetscBool    hints, balance;
  Numbering    numbering;
  Mat          stiffness;
  Vec          support_load; /* what the prescribed displacement adds to every load */
  MatNullSpace rigid_modes;
} Equations;

PetscErrorCode EquationsAssemble(Body *body, Equations *equations);
PetscErrorCode EquationsCheckDefaults(const Equations *equations);
PetscErrorCode EquationsGetLoad(const Equations *equations, const Body *body, PetscInt number, Vec load);
PetscErrorCode EquationsGetResidual(const Equations *equations, const Body *body, Vec load, Vec displacement, PetscReal *residual);
PetscErrorCode EquationsStoreDisplacement(const Equations *equations, Vec displacement, Body *body);
PetscErrorCode EquationsDestroy(Equations *equations);

#endif
