/* The subdomains of a rank and their local operators. Nothing here communicates within an iteration. */
#ifndef SUBSTRUCT_SUBDOMAIN_H
#define SUBSTRUCT_SUBDOMAIN_H

#include "interface/interface.h"
#include "factor/factor.h"
#include "sys/threads.h"

/* Read-only outside this layer. Interior unknowns come first. */
typedef struct {
  PetscInt     interior, boundary;
  Sparse       stiffness[2]; /* K and its adjoint, which share their arrays if K is Hermitian; see SubdomainShed() */
  char        *same_node;    /* per interface row: it has the columns of the row before */
  PetscInt    *turn;         /* when each unknown is eliminated, in all local problems; may be NULL */
  PetscReal   *scale;        /* the diagonal of K, made positive */
  PetscReal   *modulus;      /* may be NULL */
  PetscScalar *motions;      /* would-be rigid motions from hints, one per column; may be NULL */
  PetscInt     pattern_version, value_version;
  uint64_t     pattern, values; /* fingerprints of the part */
} Subdomain;

typedef struct {
  Interface  interface;
  PetscInt   count, motions;
  Subdomain *each;
  PetscBool  symmetric;
} Subdomains;

PetscErrorCode SubdomainsUpdate(Subdomains *, Decomposition *);
PetscErrorCode SubdomainShed(Subdomain *);
PetscErrorCode SubdomainsSetMotions(Subdomains *, PetscInt, const Vec[]);
PetscErrorCode SubdomainsGetDiagonal(const Subdomains *, Vec);
PetscErrorCode SubdomainsGetModuli(const Subdomains *, Vec);
PetscErrorCode SubdomainsFindComponents(const Subdomains *, Vec);
PetscErrorCode SubdomainsDestroy(Subdomains *);

/* A block diagonal operator on traces. apply() maps a block of `vectors` columns on one subdomain's interface to another. */
typedef struct {
  const Interface *interface;
  const void      *context;
  PetscErrorCode (*apply)(const void *context, PetscInt subdomain, Form, PetscInt vectors, const PetscScalar[], PetscScalar[]);
  PetscBool concurrent; /* apply() may run on threads; see Task */
} LocalOperator;

PetscErrorCode LocalOperatorApply(LocalOperator, Form, Vec, Vec);
PetscErrorCode LocalOperatorApplyBlock(LocalOperator, Scratch *, PetscInt, Vec[]);
PetscErrorCode LocalOperatorToMat(LocalOperator, PetscBool, Vec, Mat *);
LocalOperator  LumpedOperator(const Subdomains *);
LocalOperator  DiagonalOperator(const Subdomains *);

/* The stiffness that a subdomain's neighbours put on its interface. */
typedef struct {
  const Interface *interface;
  Sparse          *matrix[2]; /* per subdomain: T and its adjoint */
} Robin;

PetscErrorCode RobinCreate(const Subdomains *, const LocalOperator *, Robin *);
LocalOperator  RobinOperator(const Robin *);
PetscErrorCode RobinDestroy(Robin *);

/* Local problems. The solver maps displacements of the held interface unknowns and forces on the free ones to reactions on the held and
   displacements of the free. With all held it is the Schur complement S; with none, its generalised inverse Sd. */
typedef struct {
  const char  *prefix;
  Vec          free;      /* a trace, non-zero on the free unknowns; NULL holds all */
  const Robin *robin;     /* added to the matrices, or NULL */
  PetscInt     layers;    /* if positive, interior unknowns further than this from the interface are held at zero */
  PetscBool    geometric; /* place the springs by the subdomains' motions */
  PetscBool    inexact;   /* it serves a preconditioner only, so large factors may be stored in single precision */
  PetscReal    spread;    /* if above 1: a factor is kept for new values that are in proportion to its own within this; see InverseFit() */
  PetscBool    last;      /* no other problem will be set up, so the subdomains shed their interior rows */
} LocalProblem;

typedef struct _n_LocalSolver *LocalSolver;

PetscErrorCode LocalSolverSetUp(const Subdomains *, LocalProblem, LocalSolver *);
PetscErrorCode LocalSolverDestroy(LocalSolver *);
LocalOperator  LocalSolverOperator(LocalSolver);
LocalOperator  LocalSolverFlexibility(LocalSolver);
PetscErrorCode LocalSolverRespond(LocalSolver, Form, PetscInt, Vec[], Vec[], Vec[], Vec[]);
PetscErrorCode LocalSolverAddLooseMotion(LocalSolver, Form, PetscInt, Vec);
PetscErrorCode LocalSolverAddMemory(LocalSolver, Memory *);
PetscInt       LocalSolverGetVersion(LocalSolver, PetscInt);
const Inverse *LocalSolverGetInverse(LocalSolver, PetscInt, const PetscInt *[]);

/* The traces of a subdomain's kernel, followed by those of its nearly rigid modes. */
typedef struct {
  PetscInt     count, kernel;
  PetscScalar *vectors[2]; /* right and left, boundary by count */
  PetscInt     version;    /* of the subdomain's values when they were found */
  PetscReal   *energy;     /* of each mode; 0 in the kernel */
  PetscReal    share;      /* its mean share of the interface's stiffness at that time */
  PetscBool    deep;       /* they come from a deep search */
} Modes;

/* A mode is soft when its energy is below `threshold` times what moving the interface in its shape would cost the whole structure. */
typedef struct {
  PetscReal threshold, essential;
  PetscBool spectral; /* search by an eigensolver, which needs Neumann problems; otherwise only among the rigid motions */
  PetscInt  sparing;  /* the most modes to keep, unless more are below `essential` */
  PetscBool deep;     /* search again, further than before, in the subdomains that have room for more */
} Softness;

PetscErrorCode ModesFind(const Subdomains *, LocalSolver, Softness, Vec, Modes *[]);
PetscInt       ModesGetRoom(const Subdomain *, const Modes *, Softness);
PetscErrorCode ModesFromMotions(const Subdomains *, Vec, Modes *[]);
PetscErrorCode ModesDestroy(PetscInt, Modes *[]);

typedef struct {
  const Subdomains *subdomains;
  const Modes      *modes;
} Equilibration;

LocalOperator EquilibrationOperator(const Equilibration *);

#endif
