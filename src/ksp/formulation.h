/* What the projected solver knows of a method: it solves F x + G alpha = rhs under G' x = g, and gets the displacement back from x. */
#ifndef SUBSTRUCT_FORMULATION_H
#define SUBSTRUCT_FORMULATION_H

#include "coarse/coarse.h"

typedef struct {
  void        *context;
  const char  *name;
  PetscBool    symmetric;
  PetscBool    alone;       /* the PC has no PCApply() to fall back on */
  Vec          shape;       /* a vector like x; a new one after every set-up */
  Vec          weight;      /* makes the entries of a residual commensurable; may be NULL */
  Vec          ordinary;    /* of the matrix's layout: 0 on the rows of supports, 1 elsewhere; may be NULL */
  Vec          unsupported; /* 0 on prescribed unknowns, whose supports take the constraints' forces, 1 elsewhere; may be NULL */
  CoarseSpace *projector, *augmentation;
  /* An orthonormal basis of the null space of F', where no projector covers it. The rounding errors that CG's residual has along it never
     shrink, and a singular coarse matrix amplifies them, so they are removed at every step. */
  PetscInt free_count;
  Vec     *free_modes;

  /* Takes the load and, under constraints C u = a, the gap. Sets an x with G' x = g, and r = rhs - F x. */
  PetscErrorCode (*start)(void *, Vec load, Vec gap, Vec x, Vec r);
  /* y = F x */
  PetscErrorCode (*apply)(void *, Vec x, Vec y);
  /* z = M r. If `measures`, a non-NULL norm gets the result of measure(), which is then a by-product. */
  PetscErrorCode (*precondition)(void *, Vec r, Vec z, PetscReal *norm);
  PetscBool measures;
  Vec       defect; /* if `measures`: where that leaves the vector whose norm it gives */
  /* |K u - f| for the displacement that x stands for, from the projected residual r where that is enough. */
  PetscErrorCode (*measure)(void *, Vec x, Vec r, PetscReal *norm);
  /* The displacement, and under constraints their multipliers. */
  PetscErrorCode (*recover)(void *, Vec x, Vec u, Vec multipliers);

  /* Optional. Adds each subdomain's share of M r to the augmentation, unless that has reached its limit. */
  PetscErrorCode (*enrich)(void *, Vec r, PetscBool *done);
  /* Optional. apply() and precondition() on several vectors, with block solves in the subdomains. */
  PetscErrorCode (*apply_block)(void *, PetscInt, const Vec x[], Vec y[]);
  PetscErrorCode (*precondition_block)(void *, PetscInt, const Vec r[], Vec z[]);
  /* Optional, without a projector. start() on several loads, for x = 0, and then recover() on their iterates. */
  PetscErrorCode (*start_block)(void *, PetscInt, const Vec loads[], Vec r[]);
  PetscErrorCode (*recover_block)(void *, PetscInt, const Vec x[], Vec u[]);
} Formulation;

/* A PC with a formulation composes these two functions. The first announces, before PCSetUp(), that the formulation will be wanted, under
   the given constraint matrix or none. The second gives it, or NULL where it does not apply and the solver must use PCApply(). */
#define FORMULATION_REQUEST "PCDDRequestFormulation_C"
#define FORMULATION_GET     "PCDDGetFormulation_C"
/* Once there is a formulation, this announces many more loads. The PC tells whether it has made a new one, with a larger coarse space. */
#define FORMULATION_DEEPEN "PCDDDeepenFormulation_C"

PetscErrorCode KSPCreate_Projected(KSP);

#endif
