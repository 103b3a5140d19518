/* Coarse constraints on faces, edges and corners, and their condensation. */
#ifndef SUBSTRUCT_COARSE_CONSTRAINTS_H
#define SUBSTRUCT_COARSE_CONSTRAINTS_H

#include "coarse/space.h"

/* What the constraints on faces, edges and corners are made from. All vectors are continuous traces. */
typedef struct {
  PetscInt kinds; /* a sum of PCDDConstraint values */
  Vec      components, stiffness;
  Vec      points; /* non-zero on unknowns that are constraints by themselves; may be NULL */
  PetscInt dimension, motion_count, user_count;
  Vec     *coordinates, *motions, *user;
} ConstraintSources;

PetscErrorCode ConstraintsCreate(const Interface *interface, const ConstraintSources *sources, Basis *constraints);
PetscErrorCode MotionsFromModes(const Interface *interface, const Modes modes[], PetscInt *count, Vec *motions[]);

/* The inverse of the Schur complements on the traces that are continuous in the constraints: the core of FETI-DP and BDDC. */
typedef struct _n_Condensation *Condensation;

PetscErrorCode CondensationCreate(const Subdomains *subdomains, LocalOperator neumann, const Modes modes[], ConstraintSources sources, Vec diagonal,
                                  const CoarseSettings *settings, Condensation *created);
TraceOperator  CondensationOperator(Condensation condensation);
PetscErrorCode CondensationDestroy(Condensation *condensation);

#endif
