/* What the user has chosen by options and setters. PETSC_DECIDE leaves a choice to the set-up. */
#ifndef SUBSTRUCT_SETTINGS_H
#define SUBSTRUCT_SETTINGS_H

#include "substruct.h"
#include "sys/sys.h"

typedef enum { METHOD_BDD, METHOD_FETI, METHOD_HYBRID, METHOD_MIXED } MethodType;

/* Enumerations and flags are integers here, so that one table reads, sets and shows them all. */
typedef struct {
  PetscInt balance, direct_limit, keep_factors;
  PetscInt single_precision; /* of the Neumann factors: PETSC_DECIDE, 0 or 1 */
} BddSettings;

typedef struct {
  PetscInt preconditioner, projector, splitting, multipliers;
} FetiSettings;

typedef struct {
  PetscInt projector, balance;
  char     treatment[32]; /* p or d for each component; empty for automatic */
  IS       dual_unknowns; /* or NULL on all ranks; these and the fields override the treatment */
  PetscInt field_count, *dual_fields;
} HybridSettings;

typedef struct {
  PetscInt stiffness, layers, coarse;
} MixedSettings;

/* The settings of the other three types stay at their defaults. */
typedef struct {
  PetscInt       per_rank, size, capture, redistribute, scaling, kernel;
  PetscInt       constraints, handling; /* PETSC_DECIDE, which is no set of bits, or a bitwise or of PCDDConstraint */
  PetscReal      threshold;             /* of the GenEO modes */
  PetscInt       store_images;          /* of the coarse vectors: PETSC_DECIDE, 0 or 1 */
  PetscInt       direct;                /* for bdd and feti: the same three values */
  BddSettings    bdd;
  FetiSettings   feti;
  HybridSettings hybrid;
  MixedSettings  mixed;
} Settings;

void           SettingsInitialize(Settings *settings);           /* the defaults */
PetscBool      SettingsShapeIteration(const Settings *settings); /* whether any that only an iteration can follow is not the default */
PetscErrorCode SettingsReset(Settings *settings);                /* what PCReset() forgets and frees: the dual unknowns and fields */
PetscErrorCode SettingsFromOptions(PC pc, OptionItems items);    /* the shared options and the type's own; not those of diagnostics or saving */
PetscErrorCode SettingsView(PC pc, PetscViewer viewer);          /* a line "option value" for each of those */

#endif
