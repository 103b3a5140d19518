/* What the formulations are built from. Private to this folder.

   Primal and dual are the two ends of one problem, whose unknown holds displacements where the interface is primal and forces where it is dual:
       F = J X J'      M = Jt Y Jt'      G = J R      C = Jt Z
   J assembles the primal unknowns and takes the jumps of the dual ones, Jt is its scaled form, and X and Y act in each subdomain. */
#ifndef SUBSTRUCT_BUILDING_H
#define SUBSTRUCT_BUILDING_H

#include "coarse/constraints.h"
#include "problem/formulations.h"

/* A load on the whole structure, in the pieces that the interface problems use. Start from {0}. */
typedef struct {
  Vec prescribed;                            /* of the matrix's layout: the values of the supports, and the offsets of the dependent unknowns */
  Vec interior, interface;                   /* f_i and the assembled f_b, less the forces of those values; superelements overwrite the first */
  Vec reactions;                             /* K_bi K_ii^-1 f_i */
  Vec condensed;                             /* f_b - A K_bi K_ii^-1 f_i */
  Vec shares;                                /* b: a trace that sums to that; see LoadShare() */
  Vec gap;                                   /* of the constraints, if the matrix has multipliers */
  Vec whole, forces, trace, inside, holding; /* work space */
} Load;

/* The data of a problem. A formulation with more has this as its first member. */
typedef struct {
  const Substructures *substructures;
  const ProblemPlan   *plan;
  const Mpc           *mpc;
  const NullSpace     *null_space;
  PetscReal            flexibility; /* that the preconditioner of the whole system gives to null vectors and empty rows */
  Basis               *responses;   /* see ProblemInput */
  Vec                  dual;        /* a trace that marks the dual unknowns, or NULL */
  Coupling             coupling;    /* J and Jt */
  Condensation         condensation;
  PetscBool            anchored; /* see Findings */

  PetscInt   columns;     /* of Z on this rank */
  PetscReal *shifts;      /* for each: what is added to its diagonal entry of C' F C, relative to its energy */
  PetscInt   enrichments; /* by local directions, which come first in Z */

  Load load, whole_load, block[WIDEST_BLOCK]; /* of the iteration, of the preconditioner of the whole system, and of a block */
  Vec  traces[3], x, r, assembled;            /* work space, which holds nothing between calls */
} Formulation;

static inline TraceOperator Uncoupled(LocalOperator local)
{
  return (TraceOperator){local, NULL};
}

/* Takes a vector of the matrix's layout from the subdomains' units to the user's; in the other form, a load the other way. */
static inline PetscErrorCode ApplyUnits(const Substructures *substructures, Form form, Vec x)
{
  return substructures->subdomains.pressures ? VecPointwiseMult(x, substructures->subdomains.pressures->units[form], x) : PETSC_SUCCESS;
}

/* formulation.c. `size` is that of the formulation's data. With `dual` NULL, J is the assembly A. */
PetscErrorCode FormulationCreate(const char name[], ProblemOps ops, size_t size, const ProblemInput *input, Vec dual, InterfaceProblem **problem);
/* Once F and M are set: enables what their factors allow. */
PetscErrorCode FormulationComplete(InterfaceProblem *problem);
PetscErrorCode FormulationDestroy(void *data);
PetscErrorCode WeighResidual(const InterfaceProblem *problem, Vec r);

/* load.c. The interiors follow the traces if there are any, and otherwise the assembled displacements. */
PetscErrorCode LoadsCondense(const Formulation *data, Form form, PetscInt count, const Vec forces[], Load loads[]);
PetscErrorCode LoadShare(const Formulation *data, PCFETISplitting splitting, Load *load);
PetscErrorCode LoadsRecover(const Formulation *data, Form form, PetscInt count, Load loads[], const Vec assembled[], const Vec traces[], const Vec u[]);
PetscErrorCode LoadDestroy(Load *load);

/* primal.c: a problem without dual unknowns. The caller sets F, M and C. */
PetscErrorCode PrimalProblemCreate(size_t size, const ProblemInput *input, InterfaceProblem **problem);
PetscErrorCode PrimalDescribe(InterfaceProblem *problem, PrimalParts *parts);
PetscErrorCode PrimalApplyBalanced(InterfaceProblem *problem, Form form, Vec r, Vec z);
PetscErrorCode PrimalPreconditionWholeBlock(InterfaceProblem *problem, PetscInt count, const Vec loads[]);

/* dual.c: a problem with dual unknowns. The caller sets F, M and the coarse spaces between these two calls. */
PetscErrorCode DualProblemCreate(const char name[], const ProblemInput *input, InterfaceProblem **problem);
PetscErrorCode DualProblemComplete(InterfaceProblem *problem);
PetscErrorCode DualPreconditionWhole(InterfaceProblem *problem, Form form, Vec f, Vec u);

/* projector.c */

/* G = J R, where R has the kernels among the modes and, in a wholly dual problem, the GenEO modes too. */
typedef struct {
  Map          J;
  const Modes *R;
} ModeJumps;

/* Q = Jt X Jt', or the identity if there is no X. */
typedef struct {
  Map           Jt;
  LocalOperator X;
} Weight;

/* S, K_bb or its diagonal; for the identity, no operator. */
LocalOperator  StiffnessOperator(const Substructures *substructures, PCFETIProjector kind);
PetscErrorCode ProblemProject(InterfaceProblem *problem, ModeJumps G, Weight Q);

/* What Z is to hold. */
typedef struct {
  const Modes         *modes;       /* R; may be NULL */
  Vec                  hubs;        /* a trace or NULL: unknowns that get coarse vectors of their own, and leave those modes */
  PetscBool            split_modes; /* the whole subdomains' modes, in their primal and dual parts */
  PetscBool            constraints; /* the plan's coarse constraints E, and the user's */
  const LocalOperator *response;    /* if not NULL, primal constraints enter as their responses Y E, */
  const Modes         *kernels;     /* to loads that are balanced against these, if Y has any */
} CoarseRequest;

/* A coarse space: the traces that it gives to Z, or NULL. The left ones, at ADJOINT, are needed only for a nonsymmetric matrix. */
typedef PetscErrorCode CoarseVectorsFn(const Formulation *data, const CoarseRequest *request, Basis vectors[2]);

/* All coarse spaces, each with the shift of its columns. Nearly dependent vectors, as those of neighbouring constraints can be, would amplify
   rounding errors. A small shift stops that, and the preconditioner is then linear to the rounding error over the shift. */
#define COARSE_SPACES(SPACE) \
  SPACE(ModesVectors, 0) \
  SPACE(HubVectors, 0) \
  SPACE(PressureVectors, 0) \
  SPACE(FluxVectors, 0) \
  SPACE(SplitModesVectors, 0) \
  SPACE(ConstraintVectors, 1e-5)

#define DECLARE_SPACE(create, shift) CoarseVectorsFn create;
COARSE_SPACES(DECLARE_SPACE)

/* balancing.c */
PetscErrorCode CoarseVectorsGather(Formulation *data, const CoarseRequest *request, Basis z[2]);
PetscErrorCode ProblemBalance(InterfaceProblem *problem, CoarseRequest request);
PetscErrorCode AddCoarseShifts(const Formulation *data, Vec reference, Mat matrix, PetscBool *shifted);
PetscErrorCode ProblemEnrich(InterfaceProblem *problem, Vec r, PetscBool *done);
/* outer' inner X, as a sparse basis: traces carried into the problem's space and back. */
PetscErrorCode BasisExchange(Map outer, Map inner, Basis x, Basis *result);
/* The responses of a local operator to a sparse basis. */
PetscErrorCode BasisRespond(const Formulation *data, LocalOperator local, Form form, Basis x, Basis *y);

/* space_volumes.c */
PetscErrorCode VolumeBasisCreate(const Substructures *substructures, VolumeTrace kind, Basis *basis);

/* space_constraints.c: Sd, or with condensed constraints the partly assembled inverse. */
PetscErrorCode NeumannOperator(Formulation *data, TraceOperator *neumann);

/* mpc.c */
PetscErrorCode CreateEmbedding(const Substructures *substructures, Mat *embedding);
PetscErrorCode MpcAppendRows(const Mpc *mpc, const Substructures *substructures, Coupling *coupling);
PetscErrorCode MpcAddToTail(Vec tail, Vec x);
PetscErrorCode MpcGetTail(Vec x, Vec tail);
PetscErrorCode MpcScale(const Mpc *mpc, Form form, Vec x);

/* closure.c */
PetscErrorCode MpcMeasureGap(const Mpc *mpc, Vec gap, Vec x, Vec rest);
PetscErrorCode MpcClose(const Mpc *mpc, Vec gap, Vec x);
PetscErrorCode MpcFitForces(const Mpc *mpc, Vec r, Vec forces);
PetscErrorCode MpcRelease(const Mpc *mpc, Vec r);

#endif
