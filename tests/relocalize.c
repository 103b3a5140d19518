static const char help[] = "Tests SNESRELOCALIZE on a square net of conductors, which are nonlinear in a disc.\n\n";

#include <substruct.h>
#include "sys/sys.h"

enum { SIDE = 24, UNKNOWNS = SIDE * SIDE, LINKS = 2 * SIDE * (SIDE + 1) };

/* Link k joins two grid points, or one to the grounded frame. */
typedef struct {
  PetscInt  first, count, start[LINKS + 1], rows[2 * LINKS];
  PetscReal scale, cubic, drift, radius; /* the flux is scale (d + cubic d^3 + drift u_0), for a drop d */
  PetscReal limit;                       /* a larger drop gives a NaN */
  PetscInt  calls, failing_call;         /* on the last rank */
  PetscBool idle_rank, own_function;
  Mat       jacobian;
  Vec       load, x;
  SNES      snes;
} Net;

#define Require(condition) PetscCheck(condition, PETSC_COMM_SELF, PETSC_ERR_PLIB, "Expected %s", #condition)

static PetscBool IsLastRank(void)
{
  return (PetscBool)(PetscGlobalRank == PetscGlobalSize - 1);
}

static PetscReal Cubic(const Net *net, PetscInt e)
{
  const PetscInt row = PetscMax(net->rows[2 * e], net->rows[2 * e + 1]), i = row % SIDE - SIDE / 2, j = row / SIDE - SIDE / 2;

  return i * i + j * j < net->radius * net->radius ? net->cubic : 0;
}

static PetscErrorCode Flux(PetscInt e, const PetscScalar u[], PetscScalar result[], void *context)
{
  Net              *net  = (Net *)context;
  const PetscScalar drop = u[0] - u[1];

  if (++net->calls == net->failing_call && IsLastRank()) return PETSC_ERR_USER;
  result[0] = PetscAbsScalar(drop) > net->limit ? (PetscReal)NAN : net->scale * (drop + Cubic(net, e) * drop * drop * drop + net->drift * u[0]);
  result[1] = -result[0];
  return PETSC_SUCCESS;
}

static PetscErrorCode Conductance(PetscInt e, const PetscScalar u[], PetscScalar result[], void *context)
{
  const Net        *net   = (Net *)context;
  const PetscScalar slope = 1 + 3 * Cubic(net, e) * (u[0] - u[1]) * (u[0] - u[1]);

  result[0] = net->scale * (slope + net->drift);
  result[1] = -net->scale * slope;
  result[2] = -result[0];
  result[3] = -result[1];
  return PETSC_SUCCESS;
}

static PetscErrorCode FluxMinusLoad(SNES snes, Vec x, Vec f, void *context)
{
  PetscFunctionBeginUser;
  PetscCall(SNESRelocalizeComputeFunction(snes, x, f, NULL));
  PetscCall(VecAXPY(f, -1, ((Net *)context)->load));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Net Standard(void)
{
  return (Net){.scale = 1, .cubic = 100, .radius = 4, .limit = PETSC_MAX_REAL};
}

static void ListLinks(Net *net)
{
  const PetscInt idle = net->idle_rank && PetscGlobalSize > 1, rank = PetscGlobalRank - idle, ranks = PetscGlobalSize - idle;

  net->first = rank < 0 ? 0 : LINKS * rank / ranks;
  net->count = rank < 0 ? 0 : LINKS * (rank + 1) / ranks - net->first;
  for (PetscInt e = 0; e < net->count; e++) {
    const PetscInt k = net->first + e, j = k / (2 * SIDE + 1), i = k % (2 * SIDE + 1) / 2;
    const PetscInt across = j < SIDE && k % (2 * SIDE + 1) % 2 == 0, column = j < SIDE ? i : k % (2 * SIDE + 1);

    net->start[e + 1]    = 2 * e + 2;
    net->rows[2 * e]     = across ? (i ? j * SIDE + i - 1 : -1) : (j ? (j - 1) * SIDE + column : -1);
    net->rows[2 * e + 1] = j < SIDE && i < SIDE ? j * SIDE + i : -1;
  }
}

/* The options bear the prefix net_. */
static PetscErrorCode Create(Net *net, const char options[])
{
  PetscFunctionBeginUser;
  ListLinks(net);
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, UNKNOWNS, UNKNOWNS, 5, NULL, 5, NULL, &net->jacobian));
  PetscCall(MatCreateVecs(net->jacobian, &net->x, &net->load));
  PetscCall(VecSet(net->load, net->scale));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &net->snes));
  PetscCall(SNESSetOptionsPrefix(net->snes, "net_"));
  PetscCall(SNESRelocalizeSetElements(net->snes, net->count, net->start, net->rows, Flux, Conductance, net));
  PetscCall(SNESSetFunction(net->snes, NULL, net->own_function ? FluxMinusLoad : SNESRelocalizeComputeFunction, net));
  PetscCall(SNESSetJacobian(net->snes, net->jacobian, net->jacobian, SNESRelocalizeComputeJacobian, NULL));
  PetscCall(PetscOptionsInsertString(NULL, "-net_ksp_type preonly -net_pc_type redundant -net_snes_rtol 1e-9"));
  PetscCall(PetscOptionsInsertString(NULL, options));
  PetscCall(SNESSetFromOptions(net->snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Net *net)
{
  char *all, **word;
  int   count;

  PetscFunctionBeginUser;
  PetscCall(SNESDestroy(&net->snes));
  PetscCall(MatDestroy(&net->jacobian));
  PetscCall(VecDestroy(&net->x));
  PetscCall(VecDestroy(&net->load));
  PetscCall(PetscOptionsGetAll(NULL, &all));
  PetscCall(PetscStrToArray(all, ' ', &count, &word));
  for (int k = 0; k < count; k++)
    if (!strncmp(word[k], "-net_", 5)) PetscCall(PetscOptionsClearValue(NULL, word[k]));
  PetscCall(PetscStrToArrayDestroy(count, word));
  PetscCall(PetscFree(all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  SNESConvergedReason reason;
  PetscInt            steps, subdomains, active, iterations;
  PetscReal           size;
  PetscBool           searched; /* the line search has taken a step */
} Outcome;

/* Solves from zero. A claim of convergence is checked on a fresh residual. */
static PetscErrorCode Solve(Net *net, Outcome *outcome)
{
  PetscReal      norm;
  PetscBool      outer, has_inner;
  SNES           local = net->snes;
  Vec            residual;
  SNESLineSearch search;

  PetscFunctionBeginUser;
  *outcome = (Outcome){.steps = 0};
  PetscCall(VecZeroEntries(net->x));
  PetscCall(SNESSolve(net->snes, net->own_function ? NULL : net->load, net->x));
  PetscCall(SNESGetConvergedReason(net->snes, &outcome->reason));
  PetscCall(SNESGetIterationNumber(net->snes, &outcome->steps));
  PetscCall(VecNorm(net->x, NORM_2, &outcome->size));
  PetscCall(PetscObjectTypeCompare((PetscObject)net->snes, SNESRELOCALIZE, &outer));
  PetscCall(SNESHasNPC(net->snes, &has_inner));
  if (has_inner) PetscCall(SNESGetNPC(net->snes, &local));
  if (outer || has_inner) PetscCall(SNESRelocalizeGetLocalWork(local, &outcome->subdomains, &outcome->active, &outcome->iterations));
  PetscCall(SNESGetLineSearch(net->snes, &search));
  PetscCall(SNESLineSearchGetNorms(search, NULL, NULL, &norm));
  outcome->searched = (PetscBool)(norm > 0);
  PetscCall(VecDuplicate(net->x, &residual));
  PetscCall(FluxMinusLoad(net->snes, net->x, residual, net));
  PetscCall(VecNorm(residual, NORM_2, &norm));
  PetscCall(VecDestroy(&residual));
  Require(outcome->reason < 0 || norm <= 1e-9 * SIDE * net->scale);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(Net net, const char options[], Outcome *outcome)
{
  PetscFunctionBeginUser;
  PetscCall(Create(&net, options));
  PetscCall(Solve(&net, outcome));
  PetscCall(Destroy(&net));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define RELOCALIZE "-net_snes_type relocalize -net_snes_relocalize_subdomain_size 40 "
#define INNER      "-net_npc_snes_type relocalize -net_npc_snes_relocalize_subdomain_size 40 "

static PetscBool Agree(Outcome a, Outcome b)
{
  return (PetscBool)(a.reason > 0 && b.reason > 0 && PetscAbsReal(a.size / b.size - 1) < 1e-7);
}

static PetscErrorCode BeatsNewton(void)
{
  Net     nets[] = {Standard(), Standard(), Standard(), Standard()};
  Outcome newton, local;

  PetscFunctionBeginUser;
  nets[1].drift        = 0.1;
  nets[2].idle_rank    = PETSC_TRUE;
  nets[3].own_function = PETSC_TRUE;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(nets); k++) {
    PetscCall(Run(nets[k], "", &newton));
    PetscCall(Run(nets[k], RELOCALIZE, &local));
    Require(Agree(newton, local) && 3 * local.steps <= 2 * newton.steps && local.active > 0);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Preconditions(void)
{
  Outcome newton, inner;

  PetscFunctionBeginUser;
  PetscCall(Run(Standard(), "", &newton));
  PetscCall(Run(Standard(), INNER, &inner));
  Require(Agree(newton, inner) && inner.steps < newton.steps && inner.iterations > 0);
  PetscCall(Run(Standard(), INNER "-net_snes_type ngmres", &inner));
  Require(Agree(newton, inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IgnoresUnitsAndLinearParts(void)
{
  Net     net = Standard();
  Outcome plain, other;

  PetscFunctionBeginUser;
  PetscCall(Run(net, RELOCALIZE, &plain));
  for (int sign = -1; sign <= 1; sign += 2) {
    net.scale = PetscPowRealInt(2, 40 * sign);
    PetscCall(Run(net, RELOCALIZE "-net_redundant_pc_factor_zeropivot 0", &other));
    Require(Agree(plain, other) && other.steps == plain.steps && other.iterations == plain.iterations);
  }
  net        = Standard();
  net.radius = 2;
  PetscCall(Run(net, RELOCALIZE "-net_snes_relocalize_overlap 1", &other));
  Require(other.reason > 0 && other.active > 0 && 2 * other.active <= other.subdomains);
  net.cubic = 0;
  PetscCall(Run(net, RELOCALIZE "-net_ksp_type cg -net_pc_type jacobi", &other));
  Require(other.reason > 0 && other.iterations == 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RequireInView(SNES snes, const char words[])
{
  char        text[4096] = "";
  FILE       *file       = tmpfile();
  PetscViewer viewer;

  PetscFunctionBeginUser;
  Require(file);
  PetscCall(PetscViewerASCIIOpenWithFILE(PETSC_COMM_WORLD, file, &viewer));
  PetscCall(SNESView(snes, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  rewind(file);
  text[fread(text, 1, sizeof(text) - 1, file)] = '\0';
  (void)fclose(file);
  Require(PetscGlobalRank || strstr(text, words));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FollowsSettings(void)
{
  Net     net = Standard();
  Outcome first, next;

  PetscFunctionBeginUser;
  PetscCall(Create(&net, RELOCALIZE "-net_snes_relocalize_local_pc_type lu"));
  PetscCall(Solve(&net, &first));
  PetscCall(Solve(&net, &next));
  Require(Agree(first, next) && next.steps == first.steps && next.iterations == first.iterations);
  PetscCall(RequireInView(net.snes, "subdomain size: 40\n"));
  PetscCall(SNESRelocalizeSetSubdomainsPerRank(net.snes, 3));
  PetscCall(RequireInView(net.snes, "subdomains per rank: 3\n"));
  PetscCall(SNESRelocalizeSetOverlap(net.snes, IsLastRank() ? 0 : 2));
  PetscCall(Solve(&net, &next));
  Require(Agree(first, next));
  PetscCall(SNESRelocalizeSetOverlap(net.snes, 0));
  PetscCall(Solve(&net, &next));
  Require(Agree(first, next) && next.subdomains == 3 * PetscGlobalSize);
  net.idle_rank = PETSC_TRUE;
  ListLinks(&net);
  PetscCall(SNESRelocalizeSetElements(net.snes, net.count, net.start, net.rows, Flux, Conductance, &net));
  PetscCall(SNESRelocalizeSetSubdomainSize(net.snes, UNKNOWNS));
  PetscCall(SNESRelocalizeSetLocalTolerances(net.snes, PETSC_DEFAULT, PETSC_DEFAULT, 0));
  PetscCall(Solve(&net, &next));
  Require(Agree(first, next) && next.subdomains == PetscMax(PetscGlobalSize - 1, 1) && next.iterations == 0);
  PetscCall(SNESRelocalizeSetGlobalStep(net.snes, PETSC_FALSE));
  PetscCall(Solve(&net, &next));
  Require(next.reason == SNES_DIVERGED_MAX_IT && next.size == 0);
  PetscCall(Destroy(&net));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AdmitsFailure(void)
{
  Net     net = Standard();
  Outcome plain, outcome;

  PetscFunctionBeginUser;
  PetscCall(Run(net, RELOCALIZE "-net_snes_max_it 1", &outcome));
  Require(outcome.reason == SNES_DIVERGED_MAX_IT);
  PetscCall(Run(net, RELOCALIZE "-net_ksp_type cg -net_pc_type none -net_ksp_max_it 1", &outcome));
  Require(outcome.reason == SNES_DIVERGED_LINEAR_SOLVE);
  PetscCall(Run(net, RELOCALIZE, &plain));
  PetscCall(Run(net, RELOCALIZE "-net_snes_rtol 1e-30 -net_snes_max_it 12", &outcome));
  Require(outcome.reason < 0 && PetscAbsReal(outcome.size / plain.size - 1) < 1e-7);
  net.limit = -1;
  PetscCall(Run(net, RELOCALIZE, &outcome));
  Require(outcome.reason == SNES_DIVERGED_FUNCTION_DOMAIN);
  net.limit = 1; /* the solution lies beyond it */
  PetscCall(Run(net, RELOCALIZE "-net_snes_max_it 4", &outcome));
  Require(outcome.reason < 0 && !PetscIsInfOrNanReal(outcome.size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode JacobianOutsideDomain(SNES snes, Vec x, Mat jacobian, Mat matrix, PETSC_UNUSED void *context)
{
  PetscFunctionBeginUser;
  PetscCall(SNESRelocalizeComputeJacobian(snes, x, jacobian, matrix, NULL));
  if (IsLastRank()) PetscCall(SNESSetJacobianDomainError(snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Its domain ends below the solution. */
static PetscErrorCode FunctionOfSmallValues(SNES snes, Vec x, Vec f, void *context)
{
  PetscReal largest;

  PetscFunctionBeginUser;
  PetscCall(FluxMinusLoad(snes, x, f, context));
  PetscCall(VecNorm(x, NORM_INFINITY, &largest));
  if (largest > 1) PetscCall(SNESSetFunctionDomainError(snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepsToDomains(void)
{
  Net     net = Standard();
  Outcome outcome;

  PetscFunctionBeginUser;
  net.own_function = PETSC_TRUE;
  PetscCall(Create(&net, RELOCALIZE "-net_snes_check_jacobian_domain_error"));
  PetscCall(SNESSetJacobian(net.snes, net.jacobian, net.jacobian, JacobianOutsideDomain, NULL));
  PetscCall(Solve(&net, &outcome));
  Require(outcome.reason == SNES_DIVERGED_JACOBIAN_DOMAIN && outcome.size == 0);
  PetscCall(Destroy(&net));
  PetscCall(Create(&net, RELOCALIZE "-net_snes_linesearch_type basic"));
  PetscCall(SNESSetFunction(net.snes, NULL, FunctionOfSmallValues, &net));
  PetscCall(Solve(&net, &outcome));
  Require(outcome.reason == SNES_DIVERGED_FUNCTION_DOMAIN);
  PetscCall(Destroy(&net));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts of the calls, and the most that a step may change an unknown. */
typedef struct {
  PetscInt  before, after;
  PetscReal limit;
} Checks;

static PetscErrorCode HalveFirstStep(PETSC_UNUSED SNESLineSearch search, PETSC_UNUSED Vec x, Vec step, PetscBool *changed, void *context)
{
  *changed = (PetscBool)(((Checks *)context)->before++ == 0);
  return VecScale(step, *changed ? 0.5 : 1);
}

static PetscErrorCode LimitStep(PETSC_UNUSED SNESLineSearch search, Vec x, Vec step, Vec next, PetscBool *changed_step, PetscBool *changed_next, void *context)
{
  Checks   *checks = context;
  PetscReal length;

  PetscFunctionBeginUser;
  checks->after++;
  PetscCall(VecWAXPY(step, -1, next, x));
  PetscCall(VecNorm(step, NORM_INFINITY, &length));
  *changed_next = PETSC_FALSE;
  *changed_step = (PetscBool)(length > checks->limit);
  if (*changed_step) PetscCall(VecScale(step, checks->limit / length));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunWithChecks(Net net, const char options[], Checks *checks, Outcome *outcome, PetscReal *largest)
{
  SNESLineSearch search;

  PetscFunctionBeginUser;
  PetscCall(Create(&net, options));
  PetscCall(SNESGetLineSearch(net.snes, &search));
  PetscCall(SNESLineSearchSetPreCheck(search, HalveFirstStep, checks));
  PetscCall(SNESLineSearchSetPostCheck(search, LimitStep, checks));
  PetscCall(Solve(&net, outcome));
  PetscCall(VecNorm(net.x, NORM_INFINITY, largest));
  PetscCall(Destroy(&net));
  Require(checks->before == outcome->steps && checks->after == outcome->steps);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each check runs once for a step, whether the local solves or the line search settle it. */
static PetscErrorCode ObeysLineSearchChecks(void)
{
  Net       linear = Standard();
  Outcome   unchecked, outcome;
  PetscReal largest;

  PetscFunctionBeginUser;
  linear.cubic = 0;
  PetscCall(Run(linear, RELOCALIZE, &unchecked));
  PetscCall(RunWithChecks(linear, RELOCALIZE "-net_snes_max_it 1 -net_snes_relocalize_sweeps 0", &(Checks){.limit = 1e3}, &outcome, &largest));
  Require(PetscAbsReal(outcome.size / unchecked.size - 0.5) < 1e-9);
  PetscCall(RunWithChecks(Standard(), RELOCALIZE "-net_snes_max_it 1", &(Checks){.limit = 2}, &outcome, &largest));
  Require(outcome.iterations > 0 && PetscAbsReal(largest - 2) < 1e-9);
  PetscCall(Run(Standard(), RELOCALIZE, &unchecked));
  PetscCall(RunWithChecks(Standard(), RELOCALIZE "-net_snes_relocalize_sweeps 0", &(Checks){.limit = 1e3}, &outcome, &largest));
  Require(Agree(unchecked, outcome) && outcome.searched);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepMessage(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED int line, PETSC_UNUSED const char *function, PETSC_UNUSED const char *file,
                                  PetscErrorCode code, PetscErrorType type, const char *message, void *kept)
{
  if (type == PETSC_ERROR_INITIAL && message) (void)snprintf((char *)kept, 512, "%s", message);
  return code;
}

/* Every rank must get the error, although only the last has the fault. */
#define RequireError(call, words) \
  do { \
    char message[512] = ""; \
    PetscCall(PetscPushErrorHandler(KeepMessage, message)); \
    const PetscErrorCode code = (call); \
    PetscCall(PetscPopErrorHandler()); \
    PetscCheck(code &&strstr(message, words), PETSC_COMM_SELF, PETSC_ERR_PLIB, "Expected \"%s\", and got \"%s\"", words, message); \
  } while (0)

static PetscErrorCode RefusesBadInput(void)
{
  Net  net = Standard();
  SNES bare;

  PetscFunctionBeginUser;
  PetscCall(Create(&net, RELOCALIZE));
  RequireError(SNESRelocalizeSetOverlap(net.snes, -1), "overlap");
  RequireError(SNESRelocalizeSetSubdomainSize(net.snes, 0), "positive");
  RequireError(SNESRelocalizeSetLocalTolerances(net.snes, 1, 1, 1), "tolerance");
  RequireError(SNESRelocalizeSetElements(net.snes, net.count, net.start, net.rows, Flux, IsLastRank() ? NULL : Conductance, &net), "tangent");
  if (IsLastRank()) net.start[3] = 0;
  RequireError(SNESRelocalizeSetElements(net.snes, net.count, net.start, net.rows, Flux, Conductance, &net), "Element 2 ends");
  ListLinks(&net);
  if (IsLastRank()) net.rows[2] = UNKNOWNS;
  PetscCall(SNESRelocalizeSetElements(net.snes, net.count, net.start, net.rows, Flux, Conductance, &net));
  RequireError(SNESRelocalizeComputeFunction(net.snes, net.x, net.load, NULL), "lists row 576");
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &bare));
  RequireError(SNESRelocalizeComputeFunction(bare, net.x, net.load, NULL), "SNESRelocalizeSetElements()");
  PetscCall(SNESDestroy(&bare));
  PetscCall(Destroy(&net));

  net = Standard();
  PetscCall(Create(&net, RELOCALIZE));
  net.failing_call = 2 * net.count + 5; /* after the residuals of the start and of the first step, so in a local solve */
  RequireError(SNESSolve(net.snes, net.load, net.x), "residual callback failed");
  PetscCall(Destroy(&net));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define Test(name) \
  do { \
    PetscCall(name()); \
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, #name ": passed\n")); \
  } while (0)

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(SubstructInitializePackage());
  Test(BeatsNewton);
  Test(Preconditions);
  Test(IgnoresUnitsAndLinearParts);
  Test(FollowsSettings);
  Test(AdmitsFailure);
  Test(KeepsToDomains);
  Test(ObeysLineSearchChecks);
  Test(RefusesBadInput);
  PetscCall(PetscFinalize());
  return 0;
}

/*TEST

  test:
    suffix: all_slow
    nsize: 3
    output_file: output/relocalize_all.out

  test:
    suffix: all
    nsize: {{1 2}}

TEST*/
