/* The Model: what a matrix and the user's hints mean, whatever solves it. Every vector here has the layout of the matrix's rows. */
#ifndef SUBSTRUCT_MODEL_H
#define SUBSTRUCT_MODEL_H

#include "capture/capture.h"
#include "sys/map.h"

/* What the user has told us besides the matrix. Start from {0}. */
typedef struct {
  PetscBool    has_subdomains; /* PCDDSetSubdomains() was called, if only with none */
  PetscInt     subdomain_count;
  Mat         *matrices;
  IS          *rows;
  PetscInt     moduli_count; /* shear moduli per unknown: one vector per given subdomain, or one for the MATIS local matrix */
  Vec         *moduli;
  IS           components;
  PetscInt     dimension, points; /* one point per owned node, or per owned row */
  PetscReal   *coordinates;
  PetscInt     vector_count; /* the user's coarse constraints */
  Vec         *vectors;
  MatNullSpace near_null_space; /* the operator's, which serves if the matrix has none. Unlike the rest, it is borrowed. */
} Hints;

PetscErrorCode HintsSetSubdomains(Hints *hints, PetscInt count, const Mat matrices[], const IS rows[]);
PetscErrorCode HintsReset(Hints *hints);

/* A diagonal entry this many times the rest of its row fixes the unknown to ten digits, more than solvers are asked for. */
static const PetscReal eliminated_penalty = 1e10;
/* No element gives this ratio. From here on, a row's load can be so large that it hides the residual of the others. */
static const PetscReal mild_penalty = 1e3;

/* Unknowns that their rows define by others, and that no other equation feels: hanging nodes, periodic copies. They are prescribed once the rest is known. */
typedef struct {
  PetscInt count, depth; /* over all ranks: how many, and the links of the longest chain. The rest is NULL if there are none. */
  Vec      compliance;   /* 1 / diagonal on their rows; 0 elsewhere */
  Map      weights;      /* in their rows, of the unknowns that define them */
  Vec      work[2];
} Dependents;

/* Collective. Adds to the dependent entries of a displacement what the others give them. The adjoint passes their loads on to the others. */
PetscErrorCode DependentsFollow(const Dependents *dependents, Form form, Vec x);
/* u += f / diagonal on the dependent rows. */
PetscErrorCode DependentsAddOffsets(const Dependents *dependents, Form form, Vec f, Vec u);

/* Unknowns that need no solve, because their row is empty or its diagonal entry is all that matters in it. */
typedef struct {
  PetscInt   prescribed; /* how many, over all ranks, with the dependent ones */
  Vec        compliance; /* 1 / diagonal on prescribed rows; 0 on empty and dependent rows and on all others */
  Vec        ordinary;   /* 0 on prescribed and empty rows, and on rows with a penalty too mild to eliminate; 1 elsewhere */
  Vec        empty;      /* 1 on empty rows; NULL if there are none */
  PetscBool  in_columns; /* some prescribed unknown has entries in the other rows (MatZeroRows(), penalties) */
  PetscBool  in_rows;    /* some prescribed row has entries off the diagonal (penalties) */
  Dependents dependents;
} Supports;

/* Rows that are Lagrange multipliers, as constraints C u = T f on the other unknowns. */
typedef struct {
  PetscInt count, pairs;              /* of constraints over all ranks, and those among them with two multipliers. The rest is NULL if there are none. */
  Map      selection;                 /* T: a constraint's row, or the mean of its two */
  Mat      rows;                      /* C, without the prescribed unknowns */
  Vec      scale;                     /* of each constraint: its row over its column */
  Vec      compliance;                /* on the rows of a pair: 1 / (2 diagonal), which is that of the difference between the two */
  PetscInt recorded_count, *recorded; /* those that this rank's elements may have, ascending */
} Multipliers;

/* Collective. The right-hand side of the constraints under a load. Adds to `offsets`, unless that is NULL, what parts the two of a pair. */
PetscErrorCode MultipliersTakeLoad(const Multipliers *multipliers, Form form, Vec f, Vec gap, Vec offsets);
/* Collective. Adds to u the multipliers that exert the forces C' forces, which are overwritten. */
PetscErrorCode MultipliersAddForces(const Multipliers *multipliers, Form form, Vec forces, Vec u);

/* Whether a diagonal entry is that of a multiplier or a pressure. */
static inline PetscBool LacksStiffness(PetscScalar diagonal)
{
  return (PetscBool)(PetscRealPart(diagonal) <= 0 && PetscImaginaryPart(diagonal) == 0);
}

static inline PetscScalar ElementDiagonal(const Element *element, PetscInt k)
{
  return element->value[(size_t)k * (element->size + 1) - (element->hermitian ? (size_t)k * (k + 1) / 2 : 0)];
}

typedef struct {
  MPI_Comm     comm;
  PetscMPIInt  rank;
  PetscLayout  layout;
  const Hints *hints;                       /* checked against the matrix; they must outlive the model */
  PetscBool    given;                       /* some rank has given subdomains */
  PetscInt     node_size, component_count;  /* by the components, the coordinates or the block size; 1 if none of them tells */
  MatNullSpace near_null_space, null_space; /* may be NULL */
  Supports     supports;
  Multipliers  multipliers;

  /* Until ModelTrim() */
  Mat           matrix;       /* MATIS, or with MatGetRow(), unless it is opaque: the user's matrix, or else an assembled copy */
  PetscBool     opaque;       /* it can only be multiplied, and the given subdomains stand in for its entries */
  PetscInt      block_size;   /* of the user's matrix */
  Mat           local;        /* of a MATIS matrix, else NULL */
  PetscInt     *local_global; /* the matrix row of each of its rows */
  const Record *record;       /* the elements of `local`, or else of `matrix`; NULL if capture was off */
  Vec           diagonal;
  Vec           coupling; /* the sum of the magnitudes off the diagonal */
  Vec           unknown;  /* 0 on prescribed and empty rows and on multipliers, 1 on the others */
} Model;

/* Collective. The model needs ModelDestroy() even after an error. */
PetscErrorCode ModelCreate(Mat matrix, const Hints *hints, Model *model);
/* Releases what is needed only to split the matrix. */
PetscErrorCode ModelTrim(Model *model);
PetscErrorCode ModelDestroy(Model *model);

/* Collective. A reference to the matrix if MatGetRow() gives all its entries, or else an assembled copy. */
PetscErrorCode ModelCreateAssembled(const Model *model, Mat *assembled);
/* Whether a multiple of a recorded element only adds multipliers, and so belongs to no subdomain. */
PetscErrorCode ModelLeavesOut(const Model *model, const Element *element, PetscScalar factor, PetscBool *left_out);
/* Collective. Whether any unknown of the subdomains lacks a positive diagonal entry. */
PetscErrorCode ModelLacksStiffness(const Model *model, PetscBool *any);

typedef enum {
  READ_ENTRIES, /* all that are stored */
  READ_VALUES,  /* those that are not zero */
  READ_PATTERN, /* ones in the places of all that are stored */
  READ_NONZEROS /* ones in the places of those that are not zero */
} Reading;

/* Collective. A matrix of the same shape with the marked rows alone, or with all if the marks are NULL. */
PetscErrorCode MatReadRows(Mat matrix, Vec marks, Reading reading, Mat *read);

/* Sets `opaque` to the type of an assembled matrix, or of a matrix inside it, if its entries cannot be read. Otherwise leaves it as it is. */
PetscErrorCode MatFindOpaqueType(Mat matrix, MatType *opaque);

/* The hints as vectors. These are made on demand, so that none outlasts a set-up; the caller destroys them. All are collective. */

/* The component of each row, from 0. NULL if no hint tells. */
PetscErrorCode ModelCreateComponents(const Model *model, Vec *components);
/* One coordinate of each row, measured from the mean, which `centre` gets unless it is NULL. */
PetscErrorCode ModelCreateCoordinate(const Model *model, PetscInt axis, Vec *coordinate, PetscReal *centre);
/* 1 on the rows of one component. */
PetscErrorCode ModelCreateTranslation(const Model *model, PetscInt component, Vec *translation);
/* By a unit angle about an axis through the centre. It needs ModelHasRigidMotions(); the axis of a plane model is 2. */
PetscErrorCode ModelCreateRotation(const Model *model, PetscInt axis, const PetscReal centre[3], Vec *rotation);
/* The near-null space; or else the rigid motions; or else, if allowed, the null space; or else none. */
PetscErrorCode ModelCreateMotions(const Model *model, PetscBool allow_null_space, PetscInt *count, Vec *motions[]);

/* Whether there are coordinates, and the nodes are a solid's or have three displacements and three angles. Other nodes are not guessed at. */
static inline PetscBool ModelHasRigidMotions(const Model *model)
{
  const PetscInt dimension = model->hints->dimension;

  return (PetscBool)(dimension > 1 && (model->component_count == dimension || (dimension == 3 && model->component_count == 6)));
}

/* The coordinates of an owned row, which is counted from the rank's first. */
static inline const PetscReal *ModelPosition(const Model *model, PetscInt row)
{
  return model->hints->coordinates + row / (model->layout->n / model->hints->points) * model->hints->dimension;
}

/* One value for each entry of a list of the matrix's rows, which may repeat or belong to other ranks. All functions are collective. */
typedef struct {
  PetscInt     count;
  PetscInt    *owned; /* each copy's place among the rank's rows, or -1 */
  PetscSF      to_other_ranks;
  PetscScalar *value;
} RowCopies;

/* Negative rows take no part in the exchanges. The values start at zero. */
PetscErrorCode RowCopiesCreate(PetscLayout layout, PetscInt count, const PetscInt rows[], RowCopies *copies);
PetscErrorCode RowCopiesFromRows(RowCopies *copies, Vec rows);
/* Overwrites each row with the sum over its copies. */
PetscErrorCode RowCopiesSumToRows(const RowCopies *copies, Vec rows);
PetscErrorCode RowCopiesDestroy(RowCopies *copies);

#endif
