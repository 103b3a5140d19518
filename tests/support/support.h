/* What the tests share: linear systems and solvers described by strings of options, and checks on them. */
#ifndef TESTS_SUPPORT_H
#define TESTS_SUPPORT_H

#include "model.h"

#define LENGTH(array) ((PetscInt)(sizeof(array) / sizeof((array)[0])))

/* options.c: options that live in the database, under a prefix of their own, for as long as their object does */

typedef struct {
  char text[1024], prefix[24];
} OptionSet;

PetscErrorCode OptionSetInsert(const char text[], OptionSet *);
PetscErrorCode OptionSetRemove(const OptionSet *, PetscBool must_be_used);

/* problem.c: a model as a distributed linear system */

typedef enum { FROM_GIVEN, FROM_MATIS, FROM_AIJ, FROM_LOCAL } ProblemSource;

typedef struct {
  PetscBool block, components, coordinates, modes, shear;
} ProblemHints;

typedef struct {
  OptionSet     options;
  TestModel     model;
  ProblemSource source;
  ProblemHints  hints;
  PetscBool     keep_supports; /* supported unknowns stay in the system, as diagonal rows */
  PetscInt      idle_ranks;    /* the first ranks, which get no elements and no rows */
  PetscInt     *row;           /* of component c of node n, at 6 n + c; -1 if there is none */
  PetscInt      size, first, owned, block_size;
  PetscInt     *unknown;   /* 6 n + c for each owned row */
  Mat           matrix;    /* what the solver gets */
  Mat           assembled; /* the same operator in AIJ form, which only the checks see */
  Vec           load, solution;
  PetscInt      first_part, part_count; /* the subdomains of this rank */
  Mat          *local;
  IS           *global;
  Vec          *shear;
} Problem;

PetscErrorCode ProblemCreate(Problem *, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);
PetscErrorCode ProblemAssemble(Problem *);
PetscErrorCode ProblemDestroy(Problem *);
PetscErrorCode ProblemNoise(const Problem *, PetscInt seed, Vec *);
PetscErrorCode ProblemRigidModes(const Problem *, PetscInt *, Vec[6]);
PetscErrorCode ProblemCrossPoints(const Problem *, PetscInt component, Vec *);
PetscErrorCode ProblemSharedCorners(const Problem *, PetscInt component, Vec *);

/* assembly.c */

PetscErrorCode AssembleSubdomains(Problem *);
PetscErrorCode AssembleOperators(Problem *);
PetscErrorCode ForgetElements(Mat *);

/* solver.c: a KSP on a problem */

typedef struct {
  OptionSet options;
  Problem  *problem;
  KSP       ksp;
  PC        pc;
  Vec       u;
  PetscInt  iterations;
  PetscBool spare_options; /* some of its options may stay unread */

  /* The fall-backs that SolverSolve() is to expect */
  const char *route;     /* the source of its subdomains, where that is not the problem's: one of the ROUTE_ words */
  PetscBool   assembled; /* projected iterates on the assembled system */
  PetscBool   augmented; /* coarse constraints cannot be condensed */
} Solver;

/* PETSc's own Krylov methods, stopped on the true residual */
#define UNDER_CG    "-ksp_type cg -ksp_norm_type unpreconditioned"
#define UNDER_GMRES "-ksp_type gmres -ksp_norm_type unpreconditioned -ksp_gmres_restart 300"

/* The four preconditioners with their defaults, under projected and then as fixed forms */
enum { TYPE_COUNT = 4, METHOD_COUNT = 8 };
extern const char *const METHODS[METHOD_COUNT];

PetscErrorCode SolverCreate(Solver *, Problem *, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(3, 4);
PetscErrorCode SolverPrepare(Solver *, Problem *, const char options[]);
PetscErrorCode SolverConfigure(Solver *);
PetscErrorCode SolverHandOver(Solver *);
PetscErrorCode SolverConstrainCrossPoints(Solver *, PetscInt component);
PetscErrorCode SolverSetMpc(Solver *, Mat, Vec);
PetscErrorCode SolverSolve(Solver *);
PetscErrorCode SolverDestroy(Solver *);

/* checks.c: a failed check prints the options that repeat it with tests/methods.c, and the test goes on */

#define TIGHT "-ksp_rtol 1e-10" /* for the checks against a direct solve */

PetscErrorCode TestBegin(int *argc, char ***argv, const char help[]);
int            TestEnd(void);
PetscErrorCode Expect(const Solver *, int condition, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(3, 4);
PetscErrorCode Passed(const char what[]);
PetscErrorCode Distance(Vec, Vec reference, PetscReal *);
PetscErrorCode TrueResidual(const Solver *, PetscReal *);
PetscErrorCode DirectSolve(Mat, Vec, Vec);
PetscErrorCode DirectError(const Solver *, PetscReal *);
PetscErrorCode ExpectResidual(const Solver *, PetscReal tolerance);
PetscErrorCode ExpectDirect(const Solver *);
PetscErrorCode ExpectFixedForm(const Solver *);
PetscErrorCode ExpectCoarseSize(const Solver *, PetscInt);
PetscErrorCode CheckAgainstDirect(Problem *, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);
PetscErrorCode CheckAllMethods(const char problem[], const char options[]);
PetscErrorCode CountIterations(Problem *, PetscInt *, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(3, 4);

/* extended.c */

PetscErrorCode ExtendedSolve(PetscInt n, const PetscReal matrix[], const PetscReal load[], PetscReal u[]);

/* refusal.c */

/* The first message of an error, and whether it came from the plugin's own checks */
typedef struct {
  char      message[2048];
  PetscBool explained;
} Refusal;

PetscErrorCode RefusalListen(Refusal *);
PetscBool      HasWords(const char text[], const char words[]);
PetscErrorCode SolverAttempt(Solver *);
PetscErrorCode ExpectRefusal(Solver *, PetscErrorCode (*action)(Solver *), const char words[]);

/* view.c */

typedef struct {
  char text[16384];
} View;

PetscErrorCode ViewRead(KSP, View *);
PetscErrorCode ExpectInView(const Solver *, PetscBool present, const char words[]);
PetscErrorCode ExpectRoutes(const Solver *);

/* The words for the sources of subdomains */
#define ROUTE_GIVEN    "given by the program"
#define ROUTE_ELEMENTS "cut from captured elements"
#define ROUTE_LOCAL    "the local matrices of the MATIS"
#define ROUTE_ANY      "subdomains: "
#define ROUTE_ENTRIES  "cut algebraically"
/* And for a solve with the set-up of another matrix */
#define ROUTE_LOAN "the problem of an earlier matrix"
/* warnings.c */

/* What the first rank has written to PETSc's standard error, known to every rank */
typedef struct {
  FILE    *saved;
  char     text[4096];
  PetscInt lines; /* of all ranks */
} Warnings;

PetscErrorCode WarningsBegin(Warnings *warnings);
PetscErrorCode WarningsEnd(Warnings *warnings);
PetscErrorCode ExpectWarning(const Solver *solver, const Warnings *warnings, const char words[]);
PetscErrorCode ExpectFailure(Solver *solver, KSPConvergedReason expected, const char words[]);

/* watchdog.c */
PetscErrorCode Watchdog(unsigned seconds, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);

/* Formats a function's variable arguments into an array. */
#define FORMAT_ARGUMENTS(text, format) \
  do { \
    va_list arguments; \
    va_start(arguments, format); \
    (void)vsnprintf(text, sizeof(text), format, arguments); \
    va_end(arguments); \
  } while (0)

#endif
