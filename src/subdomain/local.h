/* The inside of a local solver, and of the search for its modes. Private to this folder. */
#ifndef SUBSTRUCT_LOCAL_H
#define SUBSTRUCT_LOCAL_H

#include "subdomain/subdomain.h"

typedef struct {
  PetscInt  free_count, held_count;
  PetscInt *free, *held; /* ascending; only interface unknowns are listed as held */
  Inverse   inverse;     /* of the matrix on the free unknowns */
  PetscInt  pattern_version, value_version;
  PetscInt  factored_version; /* of the values that were factorised, which may be older */
} Local;

struct _n_LocalSolver {
  const Subdomains *subdomains;
  Local            *each;
  LocalKind         kind;
  PetscBool         built_in;   /* all factors are */
  Scratch           data, work; /* for the blocks that go in and out, and for the solve between */
};

/* boundary.c */
void BoundarySubtractColumns(const Subdomain *subdomain, Form form, PetscInt count, const PetscInt rows[], PetscInt n, const PetscScalar x[],
                             PetscScalar force[]);
void BoundaryAddRows(const Subdomain *subdomain, Form form, PetscInt count, const PetscInt rows[], PetscInt end, PetscInt n, const PetscScalar u[],
                     PetscScalar y[]);

/* modes.c and geneo.c */
PetscErrorCode ModesAllocateHermitian(PetscInt boundary, PetscInt count, Modes *modes);
PetscErrorCode ModesRelease(Modes *modes);
PetscErrorCode ModesRefine(const Subdomain *subdomain, LocalOperator neumann, PetscInt s, GenEOSearch geneo, const PetscReal weight[], Modes *modes);

/* volumes.c and volume_traces.c */
PetscErrorCode VolumesFind(const Model *model, const Splitting *splitting, PetscReal threshold, Vec promoted, Volumes *volumes[]);
PetscErrorCode VolumesConnect(const PetscScalar units[], Subdomains *subdomains);
PetscErrorCode VolumesDestroy(PetscInt count, Volumes *volumes[]);

#endif
