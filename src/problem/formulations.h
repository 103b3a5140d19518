/* The formulations, each of which makes an InterfaceProblem from Substructures, and what they need to know of the whole structure. */
#ifndef SUBSTRUCT_FORMULATIONS_H
#define SUBSTRUCT_FORMULATIONS_H

#include "problem/problem.h"
#include "subdomain/substructures.h"

/* mpc.c: multi-point constraints C u = a, as further rows of the jump operator. Start from {0}. */
typedef struct {
  Mat          given;  /* C, borrowed; NULL if there are none */
  Mat          rows;   /* C on assembled vectors */
  Mat          scaled; /* diag(N)^-1 C diag(K)^-1 */
  CoarseSolver solver; /* of N = C diag(K)^-1 C' */
  Vec          diagonal, work;
  Map          average; /* P At, if they are the matrix's own multipliers; see closure.c */
} Mpc;

PetscErrorCode MpcMarkUnknowns(Mat constraints, Vec marks);
PetscErrorCode MpcCreate(const Substructures *substructures, Mat constraints, const CoarseSettings *settings, Mpc *mpc);
PetscErrorCode MpcDestroy(Mpc *mpc);
/* closure.c */
PetscErrorCode MpcCreateAverage(const Mpc *mpc, Map plain, Map *average);

/* null_space.c: the motions that nothing resists. Each is a dense vector. A structure with more is still solved if its load is in balance, but
   that is no longer checked. Start from {0}. */
enum { MOST_NULL_VECTORS = 64 };
typedef struct {
  PetscInt count;
  Vec      vectors[2][MOST_NULL_VECTORS]; /* orthonormal: the right ones, and the left ones */
} NullSpace;

/* `anchored` says that no subdomain with an interface is loose, which spares a coarse matrix. */
PetscErrorCode NullSpaceFind(const Substructures *substructures, const Mpc *mpc, PetscBool anchored, const CoarseSettings *settings, NullSpace *null_space);
PetscErrorCode NullSpaceDestroy(NullSpace *null_space);

/* When C' F C gets a third level, where that works. */
typedef struct {
  PetscInt       direct_limit; /* beyond so many rows; never if it is 0 */
  PetscBool      if_heavy;     /* also if it outweighs its room on a rank */
  PCType         type;
  CoarseSettings solver;
} LevelPlan;

/* What a formulation is to be made of. */
typedef struct {
  PetscBool         balance;                   /* C has the subdomains' modes */
  PetscBool         split_modes;               /* those of the whole subdomains, split in their primal and dual parts */
  PetscBool         negative_modes;            /* a shift has made some clearly negative */
  PetscBool         dual_modes;                /* a wholly dual problem has the GenEO modes in C, and not in G */
  PetscInt          constraints;               /* the kinds of coarse constraints, a sum of PCDDConstraint values; the user's vectors join them */
  PetscBool         condense;                  /* they are condensed, and not part of C */
  PCFETIProjector   preconditioner, projector; /* the local stiffness in the dual M, and in Q */
  PCFETISplitting   load_splitting;
  PCFETIMultipliers multipliers;
  PetscLogDouble    largest_images; /* if positive: an F C of more bytes, over all ranks, is not stored, and F is applied instead */
  LevelPlan         level;
  CoarseSettings    balancing_solver, projector_solver, condensed_solver, mpc_solver, null_space_solver;
  PetscBool         root_weights; /* the Robin problems are weighted by the roots of the inverse multiplicities */
} ProblemPlan;

/* The inputs of a formulation, which must outlive its problem. */
typedef struct {
  const Substructures *substructures;
  const Mpc           *mpc;
  const ProblemPlan   *plan;
  Basis               *responses; /* two: what S and its adjoint last gave to coarse vectors. Columns that have not changed are taken from them. */
} ProblemInput;

/* Collective. The problem needs InterfaceProblemDestroy() even after an error. */
typedef PetscErrorCode FormulationFn(const ProblemInput *input, InterfaceProblem **problem);

FormulationFn BddCreate;         /* F = A S A', M = At Sd At', C = At R */
FormulationFn DirectCreate;      /* M = F^-1, from superelements */
FormulationFn FetiCreate;        /* F = B Sd B', M = Bt X Bt', G = B R */
FormulationFn HybridCreate;      /* F = J Spd J', M = Jt Sdp Jt', G = J Rd, C = Jt Rp */
FormulationFn HybridSweepCreate; /* its preconditioner: BDD with a block sweep for M */
FormulationFn MixedCreate;       /* the two-multiplier problem */
FormulationFn RobinRobinCreate;  /* its preconditioner: BDD with M = At (S + T)^-1 At' */

/* constrained.c. Collective. Puts a primal problem under the constraints of the matrix's multipliers. A dual one has them in B already. */
PetscErrorCode ProblemConstrain(const ProblemInput *input, InterfaceProblem **replaced);
/* Collective. Sets `conflict`, of the matrix's layout, to what no displacement can satisfy of the multipliers' rows under a load. */
PetscErrorCode MultipliersFindConflict(const Model *model, Mat matrix, const Mpc *mpc, Form form, Vec f, Vec conflict);

/* What making a problem has shown, for the plan and the null space. */
typedef struct {
  PetscBool   anchored;  /* a regular coarse matrix shows that no subdomain with an interface is loose */
  CoarseSpace condensed; /* of the condensed constraints; borrowed, and may be NULL */
} Findings;

/* These take only a problem that one of the formulations above has made. */
Findings ProblemFindings(const InterfaceProblem *problem);
/* Before the first load. The null space must outlive the problem. */
PetscErrorCode ProblemSetNullSpace(InterfaceProblem *problem, const NullSpace *null_space);
/* The preconditioner of the whole system, for a problem with ops.precondition_whole. It is regular even if the matrix is not. f may be u. */
PetscErrorCode ProblemPreconditionWhole(InterfaceProblem *problem, Form form, Vec f, Vec u);
/* The same in place on up to WIDEST_BLOCK loads, with block solves where the problem takes them. */
PetscErrorCode ProblemPreconditionWholeBlock(InterfaceProblem *problem, PetscInt count, const Vec loads[]);

#endif
