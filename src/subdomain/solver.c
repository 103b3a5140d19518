/* The set-up of local problems with any set of held unknowns: Dirichlet, Neumann, hybrid and Robin. */
#include "subdomain/local.h"
#include "sys/events.h"

/* A Robin matrix that multiplies the entries by more than this needs an ordering of its own. */
static const PetscReal similar_pattern = 1.25;

/* Marks the interior unknowns within `layers` steps of the interface. */
static void MarkStrip(const Subdomain *subdomain, PetscInt layers, PetscInt depth[])
{
  const Sparse *matrix = &subdomain->stiffness[PLAIN];

  for (PetscInt i = 0; i < matrix->size; i++) depth[i] = i < subdomain->interior ? layers + 1 : 0;
  for (PetscInt layer = 0; layer < layers; layer++)
    for (PetscInt i = 0; i < matrix->size; i++)
      for (PetscInt k = matrix->start[i]; depth[i] == layer && k < matrix->start[i + 1]; k++)
        depth[matrix->column[k]] = PetscMin(depth[matrix->column[k]], layer + 1);
}

/* Lists the free and the held unknowns, and says whether they are the ones listed before. */
static PetscErrorCode ListUnknowns(const Subdomain *subdomain, const LocalProblem *problem, const PetscScalar is_free[], Local *local, PetscBool *same)
{
  const PetscInt size = subdomain->interior + subdomain->boundary;
  PetscInt      *free, *held, *depth, free_count = 0, held_count = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(size, &free, subdomain->boundary, &held));
  PetscCall(PetscCalloc1(size, &depth));
  if (problem->layers > 0) MarkStrip(subdomain, problem->layers, depth);
  /* A subdomain without an interface takes part in the Dirichlet problem only. */
  for (PetscInt i = 0; i < subdomain->interior && (subdomain->boundary || !(problem->free || problem->all_free)); i++)
    if (depth[i] <= problem->layers) free[free_count++] = i;
  for (PetscInt i = 0; i < subdomain->boundary; i++) {
    if (problem->all_free || (is_free && is_free[i] != (PetscScalar)0)) free[free_count++] = subdomain->interior + i;
    else held[held_count++] = subdomain->interior + i;
  }
  *same = (PetscBool)(local->free && free_count == local->free_count);
  if (*same) PetscCall(PetscArraycmp(free, local->free, free_count, same));
  PetscCall(PetscFree2(local->free, local->held));
  local->free       = free;
  local->held       = held;
  local->free_count = free_count;
  local->held_count = held_count;
  PetscCall(PetscFree(depth));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A shift that the mesh resolves leaves the diagonal positive inside. A pressure does not. */
static PetscBool IsPositiveInside(const Subdomain *subdomain)
{
  const Sparse *matrix = &subdomain->stiffness[PLAIN];

  for (PetscInt i = 0; i < subdomain->interior; i++)
    if (!(PetscRealPart(matrix->value[SparseDiagonalPosition(matrix, i)]) > 0)) return PETSC_FALSE;
  return PETSC_TRUE;
}

static PetscErrorCode Factorize(const Subdomains *subdomains, PetscInt s, const LocalProblem *problem, PetscBool built_in, Local *local, PetscBool *done,
                                Fault *cause)
{
  const Subdomain *subdomain = &subdomains->each[s];
  const Sparse    *matrix    = &subdomain->stiffness[PLAIN];
  Sparse           sum = {0}, part = {0};
  PetscInt        *fixed, *turn, count = 0;
  PetscReal       *scale;
  const PetscInt   interior = local->free_count + local->held_count - subdomain->boundary;
  PetscBool        ordered  = (PetscBool)(subdomain->turn != NULL);

  PetscFunctionBegin;
  if (problem->robin) {
    PetscCall(SparseAddTrailing(matrix, 1, &problem->robin->matrix[PLAIN][s], &sum));
    ordered = (PetscBool)(ordered && (PetscReal)sum.start[sum.size] < similar_pattern * (PetscReal)matrix->start[sum.size]);
    matrix  = &sum;
  }
  if (local->free_count < matrix->size) {
    PetscCall(SparseExtract(matrix, local->free_count, local->free, &part));
    matrix = &part;
  }
  PetscCall(PetscMalloc3(matrix->size, &fixed, matrix->size, &turn, matrix->size, &scale));
  for (PetscInt i = 0; i < matrix->size; i++) scale[i] = subdomain->scale[local->free[i]];
  for (PetscInt i = 0; ordered && i < matrix->size; i++) turn[i] = subdomain->turn[local->free[i]];
  if (local->held_count < subdomain->boundary && !problem->robin)
    PetscCall(FixingUnknowns(matrix, interior, problem->geometric ? subdomains->motions : 0, subdomain->motions, local->free, &count, fixed));
  const PetscBool      shifted   = (PetscBool)(subdomains->symmetric && IsPositiveInside(subdomain));
  const Inversion      inversion = {matrix,  subdomains->symmetric,        ordered ? turn : NULL, count, fixed, problem->options, built_in,
                                    shifted, problem->robin ? NULL : scale};
  const PetscErrorCode error     = InverseSetUp(&local->inverse, inversion, done, cause);

  if (!error && *done && problem->single_from > 0 && matrix->size >= problem->single_from) PetscCall(FactorRound(local->inverse.factor));
  PetscCall(PetscFree3(fixed, turn, scale));
  PetscCall(SparseDestroy(&sum));
  PetscCall(SparseDestroy(&part));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  LocalSolver         solver;
  const LocalProblem *problem;
  const PetscScalar  *is_free;
  PetscBool           built_in; /* this pass leaves what needs PETSc's factorisations to the next */
  PetscBool          *finished;
  Fault               fault;
} Pass;

static PetscErrorCode RecordFailure(Pass *pass, PetscInt s, PetscErrorCode error, Fault *cause)
{
  const Interface *interface = &pass->solver->subdomains->interface;
  PetscMPIInt      rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(interface->comm, &rank));
  InnerOptionsBlame(pass->problem->options, error, cause);
  if (pass->problem->options->chosen)
    FaultRecord(cause, PETSC_ERR_MAT_LU_ZRPVT, "it stays singular, or its kernel is not verified; -%spc_type must be an exact solver",
                pass->problem->options->prefix);
  FaultRecord(cause, PETSC_ERR_MAT_LU_ZRPVT, "it stays singular, or its kernel is not verified; check its elements and constraint rows");
  FaultRecord(&pass->fault, cause->code, "Subdomain %" PetscInt_FMT " (rank %d, with row %" PetscInt_FMT ") could not be factorised: %s",
              interface->first_subdomain + s, rank, interface->numbering[s].global[0], cause->message);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpLocal(void *context, PetscInt s)
{
  Pass               *pass       = context;
  const LocalProblem *problem    = pass->problem;
  const Subdomains   *subdomains = pass->solver->subdomains;
  Subdomain          *subdomain  = &subdomains->each[s];
  Local              *local      = &pass->solver->each[s];
  PetscBool           same, done = PETSC_FALSE;
  Fault               cause = {0};
  PetscErrorCode      error = PETSC_SUCCESS; /* the other ranks must learn of it too */

  PetscFunctionBegin;
  if (pass->finished[s] || (pass->built_in && !subdomain->turn)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ListUnknowns(subdomain, problem, pass->is_free ? pass->is_free + subdomains->interface.trace_start[s] : NULL, local, &same));
  same = (PetscBool)(same && !problem->robin && local->pattern_version == subdomain->pattern_version);
  if (same && local->value_version == subdomain->value_version) PetscFunctionReturn(PETSC_SUCCESS);
  if (!same) PetscCall(InverseDestroy(&local->inverse));
  if (same && problem->spread > 1 && subdomains->symmetric && local->value_version >= 0)
    error = InverseFit(&local->inverse, &subdomain->stiffness[PLAIN], subdomain->scale, problem->spread, &done);
  if (!done && !error) {
    error                   = Factorize(subdomains, s, problem, pass->built_in, local, &done, &cause);
    local->factored_version = subdomain->value_version;
  }
  pass->finished[s]      = (PetscBool)(done && !error);
  local->pattern_version = subdomain->pattern_version;
  local->value_version   = pass->finished[s] ? subdomain->value_version : -1;
  if (pass->built_in && !pass->finished[s]) PetscFunctionReturn(PETSC_SUCCESS);
  if (!pass->finished[s]) PetscCall(RecordFailure(pass, s, error, &cause));
  if (problem->last) PetscCall(SubdomainShed(subdomain));
  if (IsMainThread()) PetscCall(PhaseProgress(s + 1, subdomains->count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Threads take the subdomains first, if the built-in factorisation has served so far. */
static PetscErrorCode SetUpLocals(Pass *pass)
{
  LocalSolver    solver = pass->solver;
  const PetscInt count  = solver->subdomains->count;
  int            threads;

  PetscFunctionBegin;
  PetscCall(ThreadsGetCount(&threads));
  PetscCall(PetscCalloc1(count, &pass->finished));
  pass->built_in = (PetscBool)(threads > 1 && solver->built_in && !pass->problem->options->chosen);
  if (pass->built_in) PetscCall(ForEach(count, PETSC_TRUE, SetUpLocal, pass));
  pass->built_in = PETSC_FALSE;
  PetscCall(ForEach(count, PETSC_FALSE, SetUpLocal, pass));
  PetscCall(PetscFree(pass->finished));
  solver->built_in = PETSC_TRUE;
  for (PetscInt s = 0; s < count; s++)
    if (!FactorIsBuiltIn(solver->each[s].inverse.factor)) solver->built_in = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Creates the solver, or updates it: a subdomain keeps its analysis if its pattern is unchanged, and its factor if its values are. */
PetscErrorCode LocalSolverSetUp(const Subdomains *subdomains, LocalProblem problem, LocalSolver *solver)
{
  Pass pass = {.problem = &problem};

  PetscFunctionBegin;
  PetscCall(PhaseBegin(PHASE_FACTOR));
  if (!*solver) {
    PetscCall(PetscNew(solver));
    PetscCall(PetscCalloc1(subdomains->count, &(*solver)->each));
    (*solver)->subdomains = subdomains;
    (*solver)->built_in   = PETSC_TRUE;
  }
  pass.solver = *solver;
  if (problem.free || problem.robin || problem.layers > 0) pass.solver->kind = LOCAL_OTHER;
  else pass.solver->kind = problem.all_free ? LOCAL_NEUMANN : LOCAL_DIRICHLET;
  if (problem.free) PetscCall(VecGetArrayRead(problem.free, &pass.is_free));
  PetscCall(SetUpLocals(&pass));
  if (problem.free) PetscCall(VecRestoreArrayRead(problem.free, &pass.is_free));
  PetscCall(PhaseEnd(PHASE_FACTOR));
  PetscCall(FaultRaise(subdomains->interface.comm, &pass.fault));
  for (PetscInt s = 0; s < subdomains->count; s++) InverseSetPositive(&pass.solver->each[s].inverse, problem.positive);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void LocalSolverMakeExact(LocalSolver solver)
{
  for (PetscInt s = 0; s < solver->subdomains->count; s++) InverseSetPositive(&solver->each[s].inverse, PETSC_FALSE);
}

/* Makes the inverses definite, as `positive` does. If all loads will be orthogonal to some `balanced` modes, an inverse whose negative modes
   are all among them is definite on those loads already, and stays exact. */
void LocalSolverMakeDefinite(LocalSolver solver, const Modes balanced[])
{
  for (PetscInt s = 0; s < solver->subdomains->count; s++) {
    Inverse *inverse = &solver->each[s].inverse;
    PetscInt missing = inverse->negatives;

    for (PetscInt j = 0; balanced && j < balanced[s].count; j++) missing -= balanced[s].energy[j] < 0;
    InverseSetPositive(inverse, (PetscBool)(missing > 0));
  }
}

PetscErrorCode LocalSolverDestroy(LocalSolver *solver)
{
  PetscFunctionBegin;
  if (!*solver) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt s = 0; s < (*solver)->subdomains->count; s++) {
    PetscCall(PetscFree2((*solver)->each[s].free, (*solver)->each[s].held));
    PetscCall(InverseDestroy(&(*solver)->each[s].inverse));
  }
  PetscCall(ScratchDestroy(&(*solver)->data));
  PetscCall(ScratchDestroy(&(*solver)->work));
  PetscCall(PetscFree((*solver)->each));
  PetscCall(PetscFree(*solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Whether all local matrices are Hermitian and semidefinite. */
PetscErrorCode LocalSolverIsDefinite(LocalSolver solver, PetscBool *definite)
{
  PetscBool others = (PetscBool)!solver->subdomains->symmetric;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < solver->subdomains->count; s++)
    if (solver->each[s].inverse.indefinite) others = PETSC_TRUE;
  PetscCall(AnyRank(solver->subdomains->interface.comm, others, &others));
  *definite = (PetscBool)!others;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of the subdomain's values whose factor is in use. */
PetscInt LocalSolverGetVersion(LocalSolver solver, PetscInt s)
{
  return solver->each[s].factored_version;
}

const Inverse *LocalSolverGetInverse(LocalSolver solver, PetscInt s)
{
  return &solver->each[s].inverse;
}

/* The solver may be NULL. */
PetscErrorCode LocalSolverAddMemory(LocalSolver solver, Memory *memory)
{
  PetscFunctionBegin;
  for (PetscInt s = 0; solver && s < solver->subdomains->count; s++) {
    const Inverse *inverse = &solver->each[s].inverse;

    PetscCall(FactorAddMemory(inverse->factor, memory));
    memory->bytes += (PetscLogDouble)inverse->size * (PetscLogDouble)inverse->modes * sizeof(PetscScalar);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
