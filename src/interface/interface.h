/* Who shares what, and the operators that connect the copies of a shared unknown.

   Three kinds of vector live here. A *trace* has one entry per copy, subdomain after subdomain. An *assembled* vector has one entry per
   interface unknown, on the rank of its first copy. An *interior* vector has the other unknowns, subdomain after subdomain. */
#ifndef SUBSTRUCT_INTERFACE_H
#define SUBSTRUCT_INTERFACE_H

#include <substruct.h>
#include "splitting/splitting.h"

typedef struct {
  PetscInt  size;
  PetscInt *global; /* as in the part */
  PetscInt *order;  /* the part's unknowns in the subdomain's order: the interior, then the interface group by group */
} Numbering;

/* Read-only outside this layer. A group is a face, an edge or a corner: the unknowns that the same subdomains share.
   It is contiguous, and in one order, in the assembled vector and in the trace of each of them. */
typedef struct {
  MPI_Comm   comm;
  PetscInt   count, first_subdomain;       /* subdomains on this rank, and the global number of the first */
  PetscInt   total;                        /* subdomains on all ranks */
  Numbering *numbering;                    /* per subdomain */
  PetscInt  *trace_start, *interior_start; /* per subdomain, and one beyond */
  PetscInt   copies, first_copy;           /* this rank's share of a trace */
  PetscInt   owned, first_owned;           /* this rank's share of an assembled vector */
  PetscInt  *peer_start, *peer;            /* per copy: all copies of its unknown, as ascending global trace indices */
  PetscInt  *assembled;                    /* per copy: the global assembled index */
  PetscInt   groups, *group_start;         /* the groups of all subdomains, as ranges of the trace */
  PetscBool  promoted;                     /* some unknowns with one copy may be on the interface */
  VecScatter to_interior, to_assembled;    /* from a vector of the matrix's layout */
  Map        assembly;                     /* A: sums the copies */
} Interface;

static inline PetscInt InterfaceSize(const Interface *interface, PetscInt subdomain)
{
  return interface->trace_start[subdomain + 1] - interface->trace_start[subdomain];
}

static inline PetscInt InterfaceMultiplicity(const Interface *interface, PetscInt copy)
{
  return interface->peer_start[copy + 1] - interface->peer_start[copy];
}

static inline PetscBool InterfaceIsFirstCopy(const Interface *interface, PetscInt copy)
{
  return (PetscBool)(interface->peer[interface->peer_start[copy]] == interface->first_copy + copy);
}

PetscErrorCode InterfaceCreate(Vec global, const Splitting *splitting, Vec promoted, Interface *interface);
PetscErrorCode InterfaceMatches(const Interface *interface, const Splitting *splitting, PetscBool *matches);
PetscErrorCode InterfaceDestroy(Interface *interface);
PetscErrorCode InterfaceCreateTrace(const Interface *interface, Vec *trace);
PetscErrorCode InterfaceCreateAssembled(const Interface *interface, Vec *assembled);
PetscErrorCode InterfaceCreateInterior(const Interface *interface, Vec *interior);
PetscErrorCode InterfaceRestrict(const Interface *interface, Vec global, Vec interior, Vec assembled);
PetscErrorCode InterfaceExtend(const Interface *interface, Vec interior, Vec assembled, Vec global);
PetscErrorCode InterfaceRestrictToTrace(const Interface *interface, Vec global, Vec trace);
PetscErrorCode InterfaceSumCopies(const Interface *interface, Vec trace);
PetscErrorCode InterfaceZeroPrescribed(const Interface *interface, Vec global);

PetscErrorCode AverageCreate(const Interface *interface, Vec weights, Map *average);
PetscErrorCode RootAverageCreate(const Interface *interface, Map *average);

/* The unknowns of an interface problem: a displacement for each primal unknown, multipliers for each dual one. */
typedef struct {
  Map unscaled; /* J: assembles the primal unknowns, takes the jumps of the dual ones */
  Map scaled;   /* Jt: averages the primal unknowns; its adjoint shares a jump out */
} Coupling;

PetscErrorCode CouplingCreate(const Interface *interface, Map average, Vec dual, PCFETIMultipliers kind, Coupling *coupling);
PetscErrorCode CouplingDestroy(Coupling *coupling);

#endif
