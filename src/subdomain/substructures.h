/* The Substructures: the interface of a Splitting, the subdomains' factors, and their kernels and GenEO modes. */
#ifndef SUBSTRUCT_SUBSTRUCTURES_H
#define SUBSTRUCT_SUBSTRUCTURES_H

#include "subdomain/superelements.h"

/* Which interface unknowns are dual: those that any of these names. */
typedef struct {
  char      letters[32]; /* p or d for each component, or one letter for all; may be empty */
  PetscBool faces;       /* those with two copies */
  Vec       rows;        /* of the matrix's layout: those that are not zero. Borrowed for the set-up; may be NULL */
} Treatment;

/* What a subdomain gets if its approximate GenEO modes leave more than the tolerated condition number. */
typedef struct {
  PetscReal   tolerated; /* 0 if any is */
  PetscBool   deluxe;    /* that scaling on its interface */
  GenEOSearch geneo;     /* in the true eigenproblem */
} Remedy;

typedef struct {
  InnerOptions       dirichlet, neumann;
  PCDDScaling        scaling;
  PetscBool          has_dual; /* the treatment applies; otherwise all unknowns are primal */
  Treatment          treatment;
  PetscBool          partial; /* also factorise with the dual unknowns free, and with the primal ones free */
  PetscBool          robin;   /* also factorise with this stiffness of the neighbours on the interface */
  PCMixedDDStiffness stiffness;
  PetscInt           layers;
  LocalProblem       free_problems;        /* what the Neumann and Robin problems may do: see `geometric`, `single_from`, `spread` and `positive` */
  GenEOSearch        geneo, geneo_partial; /* for the Neumann problems, and for the partial ones */
  Remedy             remedy;
  PetscInt           hub_copies; /* if positive, unknowns with more copies may be hubs */
  Sampling           sampling;
} LocalPlan;

/* The local problems, by which interface unknowns are free. */
typedef enum { SOLVER_DIRICHLET, SOLVER_NEUMANN, SOLVER_DUAL_FREE, SOLVER_PRIMAL_FREE, SOLVER_ROBIN, SOLVER_KINDS } SolverKind;

/* Read-only outside this layer. Start from {0}. */
typedef struct {
  Mat          matrix;
  const Model *model; /* must outlive them */
  Subdomains   subdomains;
  PetscBool    algebraic;                /* the subdomains' matrices are no Neumann matrices: the Robin problems stand in for those */
  Vec          diagonal, total_diagonal; /* traces of diag(K_bb): the subdomain's own, and the assembled */
  Vec          components;               /* a trace */
  PetscInt     component_count;          /* 0 without an interface */

  Vec           hubs; /* a trace that is 1 on them, or NULL */
  Vec           dual; /* a trace that is 1 on the dual unknowns, or NULL */
  PetscBool     any_dual, any_primal;
  PetscBool     indefinite; /* some Neumann problem is, though no Dirichlet problem: only then does `positive` change a factor */
  PetscInt      mended;     /* subdomains on all ranks that have had the remedy */
  Sampled       sampled;    /* on an algebraic cut */
  Map           average;    /* At */
  Robin         robin;
  LocalSolver   solvers[SOLVER_KINDS]; /* NULL where the plan has none */
  Modes        *modes[SOLVER_KINDS];   /* of the Neumann problems, and of the partial ones */
  Superelements superelements;         /* of the direct method, which has neither of those; else NULL */
} Substructures;

/* Collective. The first half of a set-up, whose results a plan may draw on. It takes the Splitting's matrices. Unknowns that `promoted`, a vector
   of the matrix's layout or NULL, marks go on the interface. If the subdomains keep their unknowns, what has not changed is kept. */
PetscErrorCode SubstructuresConnect(Mat matrix, const Model *model, Splitting *splitting, Vec promoted, Substructures *substructures);
/* Collective. The second half. A subdomain whose values have not changed keeps its factors and modes, whatever the plan. */
PetscErrorCode SubstructuresFactorize(Substructures *substructures, const LocalPlan *plan);
/* For a matrix with the layout of the last, and about its values. */
PetscErrorCode SubstructuresReplaceMatrix(Substructures *substructures, Mat matrix);
/* Collective. The second half for the direct method, once SuperelementsAnalyze() has made them. If the matrix is not `definite`, they serve no method. */
PetscErrorCode SubstructuresCondense(Substructures *substructures, PetscBool *definite);
PetscErrorCode SubstructuresDestroy(Substructures *substructures);

/* A trace that is 1 on the first copy of each unknown. */
PetscErrorCode CreateFirstCopyMask(const Interface *interface, Vec *mask);

static inline const Interface *InterfaceOf(const Substructures *substructures)
{
  return &substructures->subdomains.interface;
}

/* Whether a next Splitting may leave out the matrices that have not changed. */
static inline PetscBool SubstructuresHoldParts(const Substructures *substructures)
{
  return (PetscBool)(InterfaceOf(substructures)->trace_start && !InterfaceOf(substructures)->promoted);
}

/* S for SOLVER_DIRICHLET, Sd for SOLVER_NEUMANN, Spd and Sdp for the partial problems, and (S + T)^-1 for SOLVER_ROBIN. */
static inline LocalOperator LocalOperatorOf(const Substructures *substructures, SolverKind kind)
{
  return LocalSolverOperator(substructures->solvers[kind]);
}

#endif
