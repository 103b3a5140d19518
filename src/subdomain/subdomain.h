/* The subdomains of a rank and their local operators. Nothing here communicates within an iteration. */
#ifndef SUBSTRUCT_SUBDOMAIN_H
#define SUBSTRUCT_SUBDOMAIN_H

#include "interface/blocks.h"
#include "factor/factor.h"
#include "sys/threads.h"

/* Read-only outside this layer. Interior unknowns come first. */
typedef struct {
  PetscInt     interior, boundary;
  Sparse       stiffness[2]; /* K and its adjoint, which share their arrays if K is Hermitian; see SubdomainShed() */
  char        *same_node;    /* per interface row: it has the columns of the row before */
  PetscInt    *turn;         /* when each unknown is eliminated, in all local problems; may be NULL */
  PetscReal   *scale;        /* the diagonal of K, made positive */
  char        *pressure;     /* whether each unknown is one; may be NULL */
  PetscReal   *modulus;      /* may be NULL */
  PetscScalar *motions;      /* would-be rigid motions from hints, one per column; may be NULL */
  PetscInt     pattern_version, value_version;
  uint64_t     pattern, values; /* fingerprints of the part */
} Subdomain;

/* A subdomain's volume modes; see volumes.c. Each is a column. */
typedef struct {
  PetscInt     count, own; /* the first have no pressure that is shared; a constant may follow */
  PetscScalar *pressure;   /* on all its unknowns */
  PetscScalar *flux;       /* their forces on the displacements of the interface */
} Volumes;

typedef struct {
  Interface        interface;
  PetscInt         generation; /* counts the interfaces that have been made */
  PetscInt         count, motions;
  Subdomain       *each;
  PetscBool        symmetric;
  const Pressures *pressures; /* the splitting's, or NULL if it has none; as are the next two */
  Volumes         *volumes;
  Vec              to_user; /* assembled: takes forces from the parts' units to the user's */
} Subdomains;

PetscErrorCode SubdomainsUpdate(Subdomains *subdomains, Splitting *splitting);
PetscErrorCode SubdomainShed(Subdomain *subdomain);
PetscErrorCode SubdomainsSetMotions(Subdomains *subdomains, PetscInt count, const Vec motions[]);
PetscErrorCode SubdomainsGetWeights(const Subdomains *subdomains, PCDDScaling scaling, Vec trace);
PetscErrorCode SubdomainsFindComponents(const Subdomains *subdomains, Vec trace);
PetscErrorCode SubdomainsDestroy(Subdomains *subdomains);
PetscErrorCode HubsFind(const Interface *interface, PetscInt most, Vec *hubs);

/* The Schur complement S, its generalised inverse Sd, or anything else. */
typedef enum { LOCAL_OTHER, LOCAL_DIRICHLET, LOCAL_NEUMANN } LocalKind;

/* A block diagonal operator on traces. apply() maps a block of `vectors` columns on one subdomain's interface to another. */
typedef struct {
  const Interface *interface;
  const void      *context;
  PetscErrorCode (*apply)(const void *context, PetscInt subdomain, Form form, PetscInt vectors, const PetscScalar x[], PetscScalar y[]);
  PetscBool concurrent; /* apply() may run on threads; see Task */
  LocalKind kind;
} LocalOperator;

PetscErrorCode LocalOperatorApply(LocalOperator local, Form form, Vec x, Vec y);
PetscErrorCode LocalOperatorApplyBlock(LocalOperator local, Scratch *scratch, PetscInt count, Vec traces[]);
PetscErrorCode LocalOperatorToMat(LocalOperator local, Mat *mat);
LocalOperator  LumpedOperator(const Subdomains *subdomains);
LocalOperator  DiagonalOperator(const Subdomains *subdomains);

/* The stiffness that a subdomain's neighbours put on its interface. */
typedef struct {
  const Interface *interface;
  Sparse          *matrix[2]; /* per subdomain: T and its adjoint */
} Robin;

PetscErrorCode RobinCreate(const Subdomains *subdomains, const LocalOperator *stiffness, Robin *robin);
LocalOperator  RobinOperator(const Robin *robin);
PetscErrorCode RobinDestroy(Robin *robin);

PetscErrorCode SchurBlocksCreate(const Subdomains *subdomains, LocalOperator schur, const Robin *added, Vec marks, Blocks *blocks);

/* Local problems. The solver maps displacements of the held interface unknowns and forces on the free ones to reactions on the held and
   displacements of the free. With all held it is the Schur complement S; with none, its generalised inverse Sd. */
typedef struct {
  const InnerOptions *options;
  Vec                 free; /* a trace, non-zero on the free unknowns; NULL holds all, unless `all_free` */
  PetscBool           all_free;
  const Robin        *robin;       /* added to the matrices, or NULL */
  PetscInt            layers;      /* if positive, interior unknowns further than this from the interface are held at zero */
  PetscBool           geometric;   /* choose the fixing unknowns by the subdomains' motions */
  PetscInt            single_from; /* if positive, factors of at least this size are stored in single precision; for a preconditioner only */
  PetscReal           spread;      /* if above 1: a factor is kept for new values that are in proportion to its own within this; see InverseFit() */
  PetscBool           positive;    /* definite even where a subdomain is not; for a preconditioner only, and if the Dirichlet problems are definite */
  PetscBool           last;        /* no other problem will be set up, so the subdomains shed their interior rows */
} LocalProblem;

typedef struct _n_LocalSolver *LocalSolver;

PetscErrorCode LocalSolverSetUp(const Subdomains *subdomains, LocalProblem problem, LocalSolver *solver);
PetscErrorCode LocalSolverDestroy(LocalSolver *solver);
PetscErrorCode LocalSolverIsDefinite(LocalSolver solver, PetscBool *definite);
LocalOperator  LocalSolverOperator(LocalSolver solver);
LocalOperator  LocalSolverFlexibility(LocalSolver solver);
PetscErrorCode LocalSolverRespond(LocalSolver solver, Form form, PetscInt count, Vec traces[], Vec loads[], Vec reactions[], Vec interiors[]);
PetscErrorCode LocalSolverAddLooseMotion(LocalSolver solver, Form form, PetscInt sequence, Vec interior);
PetscErrorCode LocalSolverAddMemory(LocalSolver solver, Memory *memory);
PetscInt       LocalSolverGetVersion(LocalSolver solver, PetscInt s);
const Inverse *LocalSolverGetInverse(LocalSolver solver, PetscInt s);

/* Approximate modes that were cut off at the limit of their number are in doubt, until they prove to serve or to be wanting. */
typedef enum { MODES_APPROXIMATE, MODES_CUT_OFF, MODES_WANTING, MODES_TRUE } ModesState;

/* The traces of a subdomain's kernel, followed by those of its GenEO modes. */
typedef struct {
  PetscInt     count, kernel;
  PetscScalar *vectors[2]; /* right and left, boundary by count */
  PetscInt     version;    /* of the subdomain's values when they were found */
  PetscReal   *energy;     /* of each mode; 0 in the kernel */
  PetscReal    share;      /* its mean share of the interface's stiffness at that time */
  ModesState   state;
} Modes;

/* A GenEO mode has an energy below `threshold` times what moving the interface in its shape would cost the whole structure. */
typedef struct {
  PetscReal threshold, essential;
  PetscReal floor;       /* a mode is essential too below this times what the diagonal says that it costs, as a rough shape does */
  PetscReal share;       /* of its unknowns: the limit of a subdomain's modes, unless `count` is more */
  PetscInt  count;       /* the most modes to keep, unless more are below `essential` */
  PetscInt  negatives;   /* the modes that a shift has made negative in one subdomain, all of which are kept; the search sets it */
  PetscBool eigensolver; /* needs Neumann problems; without it the search is among the modes of the generalised inverse */
} GenEOSearch;

PetscErrorCode ModesFind(const Subdomains *subdomains, LocalSolver solver, GenEOSearch geneo, Vec weights, Modes *modes[]);
PetscErrorCode ModesJudge(LocalOperator schur, LocalOperator neumann, Map average, Vec weights, PetscReal tolerated, Modes modes[]);
PetscErrorCode ModesFindTrue(const Subdomains *subdomains, LocalOperator neumann, const Blocks *schur, Map average, GenEOSearch geneo, Modes modes[]);
PetscErrorCode ModesFromMotions(const Subdomains *subdomains, Vec components, Modes *modes[]);
PetscErrorCode ModesWithoutHubs(const Subdomains *subdomains, Vec hubs, const Modes modes[], Modes *rest[]);
PetscErrorCode ModesDestroy(PetscInt count, Modes *modes[]);
void           LocalSolverMakeExact(LocalSolver solver);
void           LocalSolverMakeDefinite(LocalSolver solver, const Modes balanced[]);

typedef enum { VOLUME_PRESSURE, VOLUME_FLUX, VOLUME_OWN_FLUX, VOLUME_INFLATION } VolumeTrace;

PetscErrorCode VolumesGetTraces(const Subdomains *subdomains, LocalSolver neumann, VolumeTrace kind, Modes *traces[]);

/* On an algebraic cut, samples of the slow motions add to the modes while their shortfall is too large; see sampling.c. */
typedef struct {
  PetscInt  most;           /* samples; 0 for none */
  PetscReal tolerated;      /* a shortfall that needs none */
  PetscReal sought;         /* one that needs no more, once they are drawn; */
  PetscReal bearable, gain; /* nor does this one, if the last few have divided it by less than the gain */
  PetscReal decay;          /* modes are kept for new values until it has grown by this factor */
} Sampling;

typedef struct {
  LocalOperator schur, added, robin; /* S, T and (S + T)^-1 */
  Vec           diagonal;            /* a trace of diag(K_bb) */
} SamplingInput;

typedef struct {
  PetscInt  samples;     /* that the modes come from; 0 if none were added */
  PetscReal found, left; /* the shortfall without them and with them */
  PetscBool definite;    /* the matrix is, as far as they show; otherwise there are none */
  PetscBool kept;        /* they are those of an earlier set-up */
} Sampled;

PetscErrorCode ModesSample(const Subdomains *subdomains, SamplingInput input, Sampling plan, Modes modes[], Sampled *sampled);
PetscErrorCode ModesStillServe(const Subdomains *subdomains, SamplingInput input, Sampling plan, Sampled earlier, Modes modes[], PetscBool *serve);

typedef struct {
  const Subdomains *subdomains;
  const Modes      *modes;
} Equilibration;

LocalOperator EquilibrationOperator(const Equilibration *equilibration);

#endif
