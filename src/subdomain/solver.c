/* Local problems with any set of held unknowns: Dirichlet, Neumann, hybrid and Robin. */
#include "subdomain/boundary.h"
#include "sys/events.h"

/* The factor of a smaller matrix has columns too short for single precision to speed its solves up. */
enum { SMALLEST_ROUNDED = 800 };
/* A Robin matrix that multiplies the entries by more than this needs an ordering of its own. */
static const PetscReal similar_pattern = 1.25;

typedef struct {
  PetscInt  free_count, held_count;
  PetscInt *free, *held; /* ascending; only interface unknowns are listed as held */
  Inverse   inverse;     /* of the matrix on the free unknowns */
  PetscInt  pattern_version, value_version;
} Local;

struct _n_LocalSolver {
  const Subdomains *subdomains;
  Local            *each;
  PetscScalar      *work; /* two vectors of the largest subdomain */
};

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
  for (PetscInt i = 0; i < subdomain->interior && (subdomain->boundary || !problem->free); i++)
    if (depth[i] <= problem->layers) free[free_count++] = i;
  for (PetscInt i = 0; i < subdomain->boundary; i++) {
    if (is_free && is_free[i] != (PetscScalar)0) free[free_count++] = subdomain->interior + i;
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

static PetscErrorCode ChooseSprings(const Subdomain *subdomain, const Local *local, const Sparse *matrix, PetscInt width, PetscInt *count, PetscInt fixed[])
{
  PetscScalar *motions;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(local->free_count * width, &motions));
  for (PetscInt i = 0; width && i < local->free_count; i++)
    DenseCopyColumns(1, width, subdomain->motions + local->free[i] * width, width, motions + i * width, width);
  PetscCall(FixingUnknowns(matrix, width, motions, count, fixed));
  PetscCall(PetscFree(motions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Factorize(const Subdomains *subdomains, PetscInt s, const LocalProblem *problem, Local *local, PetscBool *done)
{
  const Subdomain *subdomain = &subdomains->each[s];
  const Sparse    *matrix    = &subdomain->stiffness[PLAIN];
  Sparse           sum = {0}, part = {0};
  PetscInt        *fixed, *turn, count = 0;
  PetscBool        ordered = (PetscBool)(subdomain->turn != NULL);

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
  PetscCall(PetscMalloc2(matrix->size, &fixed, matrix->size, &turn));
  for (PetscInt i = 0; ordered && i < matrix->size; i++) turn[i] = subdomain->turn[local->free[i]];
  if (local->held_count < subdomain->boundary && !problem->robin)
    PetscCall(ChooseSprings(subdomain, local, matrix, problem->geometric ? subdomains->motions : 0, &count, fixed));
  const PetscErrorCode error =
    InverseSetUp(&local->inverse, (Inversion){matrix, subdomains->symmetric, ordered ? turn : NULL, count, fixed, problem->prefix}, done);

  if (!error && *done && problem->inexact && matrix->size >= SMALLEST_ROUNDED) PetscCall(FactorRound(local->inverse.factor));
  PetscCall(PetscFree2(fixed, turn));
  PetscCall(SparseDestroy(&sum));
  PetscCall(SparseDestroy(&part));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpLocal(LocalSolver solver, PetscInt s, const LocalProblem *problem, const PetscScalar is_free[], Fault *fault)
{
  const Interface *interface = &solver->subdomains->interface;
  const Subdomain *subdomain = &solver->subdomains->each[s];
  Local           *local     = &solver->each[s];
  PetscBool        same, done;
  PetscMPIInt      rank;

  PetscFunctionBegin;
  PetscCall(ListUnknowns(subdomain, problem, is_free, local, &same));
  same = (PetscBool)(same && !problem->robin && local->pattern_version == subdomain->pattern_version);
  if (same && local->value_version == subdomain->value_version) PetscFunctionReturn(PETSC_SUCCESS);
  if (!same) PetscCall(InverseDestroy(&local->inverse));
  const PetscErrorCode error = Factorize(solver->subdomains, s, problem, local, &done); /* the other ranks must learn of an error too */

  if (error) done = PETSC_FALSE;
  if (problem->last) PetscCall(SubdomainShed(&solver->subdomains->each[s]));
  local->pattern_version = subdomain->pattern_version;
  local->value_version   = done ? subdomain->value_version : -1;
  PetscCallMPI(MPI_Comm_rank(interface->comm, &rank));
  if (!done)
    FaultRecord(fault, error ? error : PETSC_ERR_MAT_LU_ZRPVT,
                "Subdomain %" PetscInt_FMT " (rank %d, with row %" PetscInt_FMT
                ") could not be factorised, or its kernel not verified; -%spc_type must be an exact solver",
                interface->first_subdomain + s, rank, interface->numbering[s].global[0], problem->prefix);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Creates the solver, or updates it: a subdomain keeps its analysis if its pattern is unchanged, and its factor if its values are. */
PetscErrorCode LocalSolverSetUp(const Subdomains *subdomains, LocalProblem problem, LocalSolver *solver)
{
  const PetscScalar *is_free = NULL;
  Fault              fault   = {0};

  PetscFunctionBegin;
  PetscCall(PhaseBegin(PHASE_FACTOR));
  if (!*solver) {
    PetscInt largest = 0;

    for (PetscInt s = 0; s < subdomains->count; s++) largest = PetscMax(largest, subdomains->each[s].stiffness[PLAIN].size);
    PetscCall(PetscNew(solver));
    PetscCall(PetscCalloc2(subdomains->count, &(*solver)->each, 2 * largest, &(*solver)->work));
    (*solver)->subdomains = subdomains;
  }
  if (problem.free) PetscCall(VecGetArrayRead(problem.free, &is_free));
  for (PetscInt s = 0; s < subdomains->count; s++) {
    PetscCall(SetUpLocal(*solver, s, &problem, is_free ? is_free + subdomains->interface.trace_start[s] : NULL, &fault));
    PetscCall(PhaseProgress(s + 1, subdomains->count));
  }
  if (problem.free) PetscCall(VecRestoreArrayRead(problem.free, &is_free));
  PetscCall(PhaseEnd(PHASE_FACTOR));
  PetscCall(FaultRaise(subdomains->interface.comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LocalSolverDestroy(LocalSolver *solver)
{
  PetscFunctionBegin;
  if (!*solver) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt s = 0; s < (*solver)->subdomains->count; s++) {
    PetscCall(PetscFree2((*solver)->each[s].free, (*solver)->each[s].held));
    PetscCall(InverseDestroy(&(*solver)->each[s].inverse));
  }
  PetscCall(PetscFree2((*solver)->each, (*solver)->work));
  PetscCall(PetscFree(*solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves for u on the free unknowns, in place of their forces. The other rows below `end` become zero. */
static PetscErrorCode SolveFree(const Local *local, Form form, PetscInt n, PetscInt end, PetscScalar u[], PetscScalar packed[])
{
  PetscFunctionBegin;
  if (end == local->free_count) {
    PetscCall(InverseApply(&local->inverse, form, n, u));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt i = 0; i < local->free_count; i++) DenseCopyColumns(1, n, u + (size_t)local->free[i] * n, n, packed + (size_t)i * n, n);
  PetscCall(InverseApply(&local->inverse, form, n, packed));
  PetscCall(PetscArrayzero(u, (size_t)end * n));
  for (PetscInt i = 0; i < local->free_count; i++) DenseCopyColumns(1, n, packed + (size_t)i * n, n, u + (size_t)local->free[i] * n, n);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The whole local problem on n vectors. Each of the data x and interior `load`, and of the results y and `interior`, may be NULL. */
static PetscErrorCode Solve(const struct _n_LocalSolver *solver, PetscInt s, Form form, PetscInt n, const PetscScalar x[], const PetscScalar load[],
                            PetscScalar y[], PetscScalar interior[])
{
  const Subdomain *subdomain = &solver->subdomains->each[s];
  const Local     *local     = &solver->each[s];
  const PetscInt   inside = subdomain->interior, end = local->free_count ? local->free[local->free_count - 1] + 1 : 0;
  const size_t     entries = (size_t)(inside + subdomain->boundary) * n;
  PetscScalar     *u       = solver->work;

  PetscFunctionBegin;
  if (n > 1) PetscCall(PetscMalloc1((end == local->free_count ? 1 : 2) * entries, &u));
  PetscCall(PetscArrayzero(u, entries));
  if (load) PetscCall(PetscArraycpy(u, load, inside * n));
  if (x) BoundarySubtractColumns(subdomain, form, local->held_count, local->held, n, x, u);
  for (size_t i = (size_t)inside * n; y && i < entries; i++) y[i - (size_t)inside * n] = -u[i];
  for (PetscInt k = local->free_count - 1; x && k >= 0 && local->free[k] >= inside; k--)
    for (PetscInt v = 0; v < n; v++) u[(size_t)local->free[k] * n + v] += x[(size_t)(local->free[k] - inside) * n + v];
  PetscCall(SolveFree(local, form, n, end, u, u + entries));
  if (y) BoundaryAddRows(subdomain, form, local->held_count, local->held, end, n, u, y);
  for (PetscInt k = local->free_count - 1; y && k >= 0 && local->free[k] >= inside; k--)
    DenseCopyColumns(1, n, u + (size_t)local->free[k] * n, n, y + (size_t)(local->free[k] - inside) * n, n);
  if (interior) PetscCall(PetscArraycpy(interior, u, inside * n));
  if (n > 1) PetscCall(PetscFree(u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves with the held unknowns' data and results multiplied by a factor. */
static PetscErrorCode SolveScaled(const struct _n_LocalSolver *solver, PetscInt s, Form form, PetscReal factor, PetscInt n, const PetscScalar x[],
                                  PetscScalar y[])
{
  const Subdomain *subdomain = &solver->subdomains->each[s];
  const Local     *local     = &solver->each[s];
  PetscScalar     *data;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(subdomain->boundary * n, &data));
  PetscCall(PetscArraycpy(data, x, subdomain->boundary * n));
  for (PetscInt k = 0; k < local->held_count; k++)
    for (PetscInt v = 0; v < n; v++) data[(local->held[k] - subdomain->interior) * n + v] *= factor;
  PetscCall(Solve(solver, s, form, n, data, NULL, y, NULL));
  for (PetscInt k = 0; k < local->held_count; k++)
    for (PetscInt v = 0; v < n; v++) y[(local->held[k] - subdomain->interior) * n + v] *= factor;
  PetscCall(PetscFree(data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The adjoint of a partial inverse is the partial inverse of the adjoint, with the signs of its coupling blocks reversed. */
static PetscErrorCode ApplySolver(const void *context, PetscInt s, Form form, PetscInt vectors, const PetscScalar x[], PetscScalar y[])
{
  const struct _n_LocalSolver *solver = context;
  const PetscInt               held   = solver->each[s].held_count;

  if (form == ADJOINT && held && held < solver->subdomains->each[s].boundary) return SolveScaled(solver, s, form, -1, vectors, x, y);
  return Solve(solver, s, form, vectors, x, NULL, y, NULL);
}

LocalOperator LocalSolverOperator(LocalSolver solver)
{
  return (LocalOperator){&solver->subdomains->interface, solver, ApplySolver};
}

static PetscErrorCode ApplyFlexibility(const void *context, PetscInt s, Form form, PetscInt vectors, const PetscScalar x[], PetscScalar y[])
{
  return SolveScaled(context, s, form, 0, vectors, x, y);
}

/* The block of the free unknowns alone. */
LocalOperator LocalSolverFlexibility(LocalSolver solver)
{
  return (LocalOperator){&solver->subdomains->interface, solver, ApplyFlexibility};
}

/* The rows of one subdomain in several vectors, as a block. A single vector is its own block. */
typedef struct {
  Vec          *vectors; /* may be NULL */
  PetscScalar **arrays, *block;
  PetscInt      first, rows;
} Slice;

static PetscErrorCode SliceOpen(Slice *slice, PetscInt count, const PetscInt start[], PetscBool read)
{
  PetscFunctionBegin;
  if (!slice->vectors) PetscFunctionReturn(PETSC_SUCCESS);
  slice->first = start[0];
  slice->rows  = start[1] - start[0];
  if (count == 1) slice->block = slice->arrays[0] + slice->first;
  else PetscCall(PetscMalloc1(slice->rows * count, &slice->block));
  for (PetscInt j = 0; read && count > 1 && j < count; j++) DenseCopyColumns(slice->rows, 1, slice->arrays[j] + slice->first, 1, slice->block + j, count);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SliceClose(Slice *slice, PetscInt count, PetscBool write)
{
  PetscFunctionBegin;
  if (!slice->vectors || count == 1) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt j = 0; write && j < count; j++) DenseCopyColumns(slice->rows, 1, slice->block + j, count, slice->arrays[j] + slice->first, 1);
  PetscCall(PetscFree(slice->block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For the Dirichlet solver, on `count` vectors of each kind: from interface displacements and interior loads, the reactions
   K_bb u_b + K_bi u_i and the interior displacements u_i = K_ii^-1 (f_i - K_ib u_b). Each list may be NULL. */
PetscErrorCode LocalSolverRespond(LocalSolver solver, Form form, PetscInt count, Vec traces[], Vec loads[], Vec reactions[], Vec interiors[])
{
  const Interface *interface = &solver->subdomains->interface;
  Slice            slices[4] = {{.vectors = traces}, {.vectors = loads}, {.vectors = reactions}, {.vectors = interiors}};

  PetscFunctionBegin;
  PetscCall(PhaseBegin(PHASE_LOCAL_SOLVE));
  for (int k = 0; k < 4; k++)
    if (slices[k].vectors) PetscCall(VecGetArrays(slices[k].vectors, count, &slices[k].arrays));
  for (PetscInt s = 0; s < interface->count; s++) {
    if (!interiors && !InterfaceSize(interface, s)) continue;
    for (int k = 0; k < 4; k++) PetscCall(SliceOpen(&slices[k], count, (k % 2 ? interface->interior_start : interface->trace_start) + s, (PetscBool)(k < 2)));
    PetscCall(Solve(solver, s, form, count, slices[0].block, slices[1].block, slices[2].block, slices[3].block));
    for (int k = 0; k < 4; k++) PetscCall(SliceClose(&slices[k], count, (PetscBool)(k >= 2)));
  }
  for (int k = 0; k < 4; k++)
    if (slices[k].vectors) PetscCall(VecRestoreArrays(slices[k].vectors, count, &slices[k].arrays));
  PetscCall(PhaseEnd(PHASE_LOCAL_SOLVE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For the Dirichlet solver: adds a noisy combination of the motions that remain free when the interface is held. */
PetscErrorCode LocalSolverAddLooseMotion(LocalSolver solver, Form form, PetscInt sequence, Vec interior)
{
  const Interface *interface = &solver->subdomains->interface;
  PetscScalar     *u;

  PetscFunctionBegin;
  PetscCall(VecGetArray(interior, &u));
  for (PetscInt s = 0; s < interface->count; s++) {
    const Inverse *inverse = &solver->each[s].inverse;

    for (PetscInt j = 0; j < inverse->kernel; j++) {
      const PetscScalar *mode = inverse->vectors[form] + j;
      const PetscReal    weight =
        Pseudorandom(sequence, interface->numbering[s].global[j]) / PetscSqrtReal(DenseColumnNormSquared(inverse->size, inverse->modes, mode, NULL));

      for (PetscInt i = 0; i < inverse->size; i++) u[interface->interior_start[s] + i] += weight * mode[i * inverse->modes];
    }
  }
  PetscCall(VecRestoreArray(interior, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `free`, if not NULL, gets the unknowns on which the inverse acts. */
const Inverse *LocalSolverGetInverse(LocalSolver solver, PetscInt s, const PetscInt *free[])
{
  if (free) *free = solver->each[s].free;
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
