/* What the four preconditioners share: settings, set-up, and the interface problem that each of them configures. */
#ifndef SUBSTRUCT_DD_H
#define SUBSTRUCT_DD_H

#include <petsc/private/pcimpl.h>
#include "ksp/formulation.h"
#include "pc/settings.h"
#include "pc/shift.h"

typedef struct _n_DD          *DD;
typedef struct _n_Problem     *Problem;
typedef struct _n_Diagnostics *Diagnostics;

enum { COARSE_BALANCING, COARSE_PROJECTOR, COARSE_CONDENSED, COARSE_MPC, COARSE_NULLSPACE, COARSE_MATRICES };

/* A load in the pieces that the methods use. */
typedef struct {
  Vec lifted, prescribed;       /* of the matrix's layout: the load less the forces of the prescribed values, and those values */
  Vec interior, interface;      /* f_i and the assembled f_b */
  Vec reactions;                /* K_bi K_ii^-1 f_i */
  Vec shares;                   /* b: the condensed load, shared out among the subdomains */
  Vec trace, assembled, inside; /* work space for the displacement */
} Load;

/* Multi-point constraints C u = a, as further rows of the jump operator. */
typedef struct {
  Mat          rows;   /* C on assembled vectors */
  CoarseSolver solver; /* of N = C diag(K)^-1 C' */
  Vec          diagonal, gap, work;
  Mat          scaled; /* diag(N)^-1 C diag(K)^-1 */
} Ties;

/* A method is these few functions. setup_fixed() and setup_iteration() set dd->fixed and dd->formulation. */
typedef struct {
  MethodType type;
  PetscBool  primal;          /* only its preconditioner uses Neumann problems, so they may be inexact, or be replaced by algebraic ones */
  PetscBool  plain;           /* it has no local problems but Dirichlet's and Neumann's, unless the parts are algebraic */
  PetscBool  ties, condenses; /* it takes multi-point constraints; it can condense constraints */
  PetscErrorCode (*choose_dual)(DD, Vec);
  PetscErrorCode (*setup_fixed)(DD);
  PetscErrorCode (*apply_fixed)(DD, Form, Vec, Vec);
  PetscErrorCode (*setup_iteration)(DD);
  PetscErrorCode (*reset)(DD);
} Method;

/* A solve that will not take place. */
typedef struct {
  PetscErrorCode (*solve)(KSP); /* the KSP's own, or NULL if there is no refusal */
  PCFailedReason reason;
} RefusedSolve;

enum { DIRICHLET, NEUMANN, DUAL_FREE, PRIMAL_FREE, ROBIN, SOLVERS };

struct _n_DD {
  PC            pc;
  const Method *method;
  void         *data; /* the method's own */
  Settings      settings;
  Hints         hints;
  Mat           mpc; /* the solver's multi-point constraints */
  Diagnostics   diagnostics;
  char         *save_file; /* or NULL */
  PetscBool     iteration_wanted;
  PetscBool     constrained; /* the solver projects on constraints that this method does not take in */

  /* Kept while the parts hold the same unknowns */
  PetscBool   reusable; /* no setting has changed since the last set-up, and no error has happened */
  Model       model;
  Splitting   splitting;
  Subdomains  subdomains;
  LocalSolver solvers[SOLVERS];
  Modes      *modes;        /* of the Neumann problems */
  Basis       reactions[2]; /* the latest that S and its adjoint gave to coarse vectors */
  PetscReal   applications; /* of the local preconditioner, since the Neumann problems were set up */

  InnerOptions   local_options[2]; /* of the Dirichlet and Neumann solvers */
  CoarseSettings coarse[COARSE_MATRICES];

  /* Made at every set-up */
  PetscBool    ready, fixed_ready;
  Snapshot     snapshot;                 /* of the matrix */
  PetscBool    geometric;                /* kernels start from the hinted motions */
  Vec          diagonal, total_diagonal; /* traces of diag(K_bb), the subdomain's own and the assembled */
  Vec          components, dual;         /* traces; `dual` is NULL if all unknowns are primal */
  Map          average;                  /* At */
  Vec          unsupported;              /* see Formulation */
  PetscInt     constraints;              /* the kinds in use */
  Condensation condensation;
  Robin        robin;
  Ties         ties;
  Problem      fixed, iteration; /* may be the same */
  Formulation *formulation;
  PetscBool    anchored; /* a regular coarse matrix has shown that no subdomain with an interface is loose */
  PetscBool    free_known;
  PetscInt     free_count;
  Vec         *free_modes[2]; /* orthonormal null vectors of the whole matrix, right and left */
  Load         fixed_load, iteration_load;
  Shift        shift;
  PetscBool    application_judged; /* a solve by preonly has been looked at */

  PCFailedReason failure; /* of the latest set-up */
  RefusedSolve   refusal;
};

static inline const Interface *DDInterface(DD dd)
{
  return &dd->subdomains.interface;
}

/* The kinds of coarse constraint that the user has named. */
static inline PetscInt DDNamedConstraints(DD dd)
{
  return dd->settings.constraints == PETSC_DECIDE ? 0 : dd->settings.constraints;
}

/* type.c, user_hints.c, view.c, presolve.c, preonly.c: the PC */
PetscErrorCode PCCreate_BDD(PC);
PetscErrorCode PCCreate_FETI(PC);
PetscErrorCode PCCreate_HybridDD(PC);
PetscErrorCode PCCreate_MixedDD(PC);
PetscErrorCode DDCreate(PC, const Method *);
DD             DDFromPC(PC);
void           DDRenew(DD);
void           DDInvalidate(DD);
PetscErrorCode DDViewOptions(DD, PetscViewer);
PetscErrorCode PCView_DD(PC, PetscViewer);
PetscErrorCode PCPreSolve_DD(PC, KSP, Vec, Vec);
PetscErrorCode PCPostSolve_DD(PC, KSP, Vec, Vec);
PetscErrorCode DDWarnOfOneApplication(DD dd, KSP ksp, Vec f, Vec u);
PetscErrorCode PCSetCoordinates_DD(PC, PetscInt, PetscInt, PetscReal[]);

/* diagnostics/ */
PetscErrorCode DiagnosticsCreate(Diagnostics *);
PetscErrorCode DiagnosticsDestroy(Diagnostics *);
PetscErrorCode DiagnosticsReadOptions(DD, OptionItems);
PetscErrorCode DiagnosticsViewOptions(DD, PetscViewer);
PetscErrorCode DiagnosticsViewLooseParts(DD, PetscViewer);
PetscErrorCode DiagnosticsWatchStage(DD, PetscErrorCode (*)(DD), PetscBool);
PetscErrorCode DiagnosticsEndSetUp(DD);
void           DiagnosticsBeginSolve(DD);
PetscErrorCode DiagnosticsEndSolve(DD, KSP);
PetscErrorCode DiagnosticsRefuseLoad(DD, KSP, PetscReal);

/* save.c */
PetscErrorCode DDReadSaveOption(DD, OptionItems);
PetscErrorCode DDSave(DD, KSP, Vec);

/* setup.c */
SplittingChoices DDSplittingChoices(DD);
PetscErrorCode   DDSetUp(DD);
PetscErrorCode   DDReset(DD, PetscBool);
PetscErrorCode   DDSetUpSolver(DD, int, LocalProblem);
PetscErrorCode   DDSetUpRobin(DD, const LocalOperator *);
TraceOperator    DDNeumannOperator(DD);
TraceOperator    DDSolverOperator(DD, int);

/* soft.c */
PetscErrorCode DDFindModes(DD, LocalSolver, Modes *[]);
PetscErrorCode DDWantsMoreModes(DD, PetscBool *);
PetscErrorCode DDAddModes(DD);

/* hints.c */
PetscErrorCode DDUseHints(DD);
PetscErrorCode DDCreateConstraints(DD, PetscInt, Basis *);
PetscErrorCode DDCondenseConstraints(DD);
PetscErrorCode DDCreateFirstCopyMask(DD, Vec *);

/* treatment.c */
PetscErrorCode HybridChooseDual(DD, Vec);

/* load.c */
PetscErrorCode LoadSplit(DD, Form, Vec, PCFETISplitting, Load *);
PetscErrorCode LoadRecover(DD, Form, Load *, PetscBool, Vec);
PetscErrorCode LoadsCondense(DD, PetscInt, const Vec[], Load[], Vec[]);
PetscErrorCode LoadsRecover(DD, PetscInt, Load[], const Vec[], Vec[]);
PetscErrorCode DDApplyPrimalToColumns(DD, PetscInt, PetscInt, Mat, Mat);
PetscErrorCode LoadDestroy(Load *);

/* floating.c */

/* Each is a dense vector. A structure with more is still solved if its load is in balance, but that is no longer checked. */
enum { MOST_FREE_MODES = 64 };

PetscErrorCode DDFindFreeModes(DD);
PetscErrorCode DDApplyOnSprings(DD, Form, Vec, Vec);
PetscErrorCode DDRemoveFreeModes(DD, Form, Vec);
PetscErrorCode ProblemTakeFreeModes(Problem);

/* ties.c */
PetscErrorCode TiesMarkUnknowns(Mat, Vec);
PetscErrorCode TiesSetUp(DD);
PetscErrorCode TiesAppendRows(DD, Coupling *);
PetscErrorCode TiesAddGap(const Ties *, Vec);
PetscErrorCode TiesGetTail(Vec, Vec);
PetscErrorCode TiesScale(const Ties *, Form, Vec);
PetscErrorCode TiesDestroy(Ties *);

/* problem.c, problem_coarse.c, levels.c: the hybrid interface problem, of which the primal and the dual ones are the two ends.

       F = J X J'    M = Jt Y Jt'    G = J R    C = Jt Z */
struct _n_Problem {
  DD              dd;
  Vec             dual;                     /* a trace that marks the dual unknowns, or NULL */
  Coupling        coupling;                 /* J and Jt */
  TraceOperator   response, preconditioner; /* X and Y */
  PetscBool       all_dual, tied;
  PCFETISplitting splitting;
  CoarseSpace     projector, augmentation;
  PetscInt        directions, constraints, columns; /* Z has `columns` on this rank: local directions first, then modes, and constraints last */
  PetscInt        enrichments;
  Basis           soft_forces;          /* S R, if the projector has springs */
  Vec             force, motion, spare; /* traces */
  Vec             x, r, assembled;
  Load            block[WIDEST_BLOCK];  /* between the start and the recovery of a block of loads */
  Vec             traces[WIDEST_BLOCK]; /* work space for blocks, made when first needed */
  Scratch         scratch;
  Formulation     formulation;
  PetscErrorCode (*sweep)(DD, Form, Vec, Vec); /* replaces M in the fixed form, or NULL */
};

PetscErrorCode DDCreateProblem(DD, const char[], Vec, TraceOperator, TraceOperator, Problem *);
PetscErrorCode ProblemProject(Problem, const Modes[], PCFETIProjector);
PetscErrorCode ProblemAugment(Problem, Basis[2]);
PetscErrorCode ProblemTryLevel(Problem, Mat);
PetscErrorCode ProblemEnrich(Problem, Vec);
PetscErrorCode ProblemAddModes(Problem, const Modes[], Basis[2]);
PetscErrorCode ProblemAddConstraints(Problem, const Modes[], Basis[2]);
PetscErrorCode DDCreateBalancedProblem(DD, const char[], TraceOperator, const Modes[], Problem *);
PetscErrorCode ProblemApply(Problem, Form, Vec, Vec);
PetscErrorCode ProblemApplyBalanced(Problem, Form, Vec, Vec);
PetscErrorCode ProblemApplyBalancedBlock(Problem, PetscInt, const Vec[], Vec[]);
PetscErrorCode ProblemFirstDisplacement(Problem, Form, Load *);
PetscErrorCode DDDestroyProblem(Problem *);
PetscErrorCode DDApplyPrimal(DD, Form, Vec, Vec);
LocalOperator  DDStiffnessOperator(DD, PCFETIProjector);

#endif
