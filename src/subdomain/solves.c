/* Solves with the local problems, for one vector or a block. */
#include "subdomain/local.h"
#include "sys/events.h"
#include "sys/tiles.h"

/* Solves for u on the free unknowns, in place of their forces. The other rows below `end` become zero. See InverseApply() for `first`.
   work[] has room for the modes' rows and, if the free unknowns are not the first ones, for theirs. */
static PetscErrorCode SolveFree(const Local *local, Form form, PetscInt first, PetscInt n, PetscInt end, PetscScalar u[], PetscScalar work[])
{
  PetscScalar *packed = work + (size_t)local->inverse.modes * n;

  PetscFunctionBegin;
  if (end == local->free_count) {
    PetscCall(InverseApply(&local->inverse, form, first, n, u, work));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt i = 0; i < local->free_count; i++) DenseCopyColumns(1, n, u + (size_t)local->free[i] * n, n, packed + (size_t)i * n, n);
  PetscCall(InverseApply(&local->inverse, form, 0, n, packed, work));
  PetscCall(PetscArrayzero(u, (size_t)end * n));
  for (PetscInt i = 0; i < local->free_count; i++) DenseCopyColumns(1, n, packed + (size_t)i * n, n, u + (size_t)local->free[i] * n, n);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The whole local problem on n vectors, a padded width. Each of the data x and interior `load`, and of the results y and `interior`, may be NULL. */
static PetscErrorCode Solve(LocalSolver solver, PetscInt s, Form form, PetscInt n, const PetscScalar x[], const PetscScalar load[], PetscScalar y[],
                            PetscScalar interior[])
{
  const Subdomain *subdomain = &solver->subdomains->each[s];
  const Local     *local     = &solver->each[s];
  const PetscInt   inside = subdomain->interior, end = local->free_count ? local->free[local->free_count - 1] + 1 : 0;
  const size_t     entries = (size_t)(inside + subdomain->boundary) * n;
  PetscScalar     *u;

  PetscFunctionBegin;
  PetscCall(ScratchGet(&solver->work, (end == local->free_count ? 1 : 2) * entries + (size_t)local->inverse.modes * n, &u));
  PetscCall(PetscArrayzero(u, entries));
  if (load) PetscCall(PetscArraycpy(u, load, inside * n));
  if (x) BoundarySubtractColumns(subdomain, form, local->held_count, local->held, n, x, u);
  for (size_t i = (size_t)inside * n; y && local->held_count && i < entries; i++) y[i - (size_t)inside * n] = -u[i];
  for (PetscInt k = local->free_count - 1; x && k >= 0 && local->free[k] >= inside; k--)
    for (PetscInt v = 0; v < n; v++) u[(size_t)local->free[k] * n + v] += x[(size_t)(local->free[k] - inside) * n + v];
  PetscCall(SolveFree(local, form, load || interior || local->held_count ? 0 : inside, n, end, u, u + entries));
  if (y) BoundaryAddRows(subdomain, form, local->held_count, local->held, end, n, u, y);
  for (PetscInt k = local->free_count - 1; y && k >= 0 && local->free[k] >= inside; k--)
    for (PetscInt v = 0; v < n; v++) y[(size_t)(local->free[k] - inside) * n + v] = u[(size_t)local->free[k] * n + v];
  if (interior) PetscCall(PetscArraycpy(interior, u, inside * n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ScaleHeld(const Local *local, PetscInt interior, PetscReal factor, PetscInt n, PetscScalar x[])
{
  for (PetscInt k = 0; factor != 1 && k < local->held_count; k++)
    for (PetscInt v = 0; v < n; v++) x[(local->held[k] - interior) * n + v] *= factor;
}

/* Solves for any number of vectors on the interface, with the held unknowns' data and results multiplied by a factor. */
static PetscErrorCode SolveScaled(LocalSolver solver, PetscInt s, Form form, PetscReal factor, PetscInt vectors, const PetscScalar x[], PetscScalar y[])
{
  const Subdomain *subdomain = &solver->subdomains->each[s];
  const PetscInt   n = PaddedWidth(vectors), rows = subdomain->boundary;
  PetscScalar     *data;

  PetscFunctionBegin;
  if (factor == 1 && n == vectors) {
    PetscCall(Solve(solver, s, form, n, x, NULL, y, NULL));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(ScratchGet(&solver->data, 2 * (size_t)rows * n, &data));
  PetscScalar *results = data + (size_t)rows * n;

  DensePad(rows, vectors, x, n, data);
  ScaleHeld(&solver->each[s], subdomain->interior, factor, n, data);
  PetscCall(Solve(solver, s, form, n, data, NULL, results, NULL));
  ScaleHeld(&solver->each[s], subdomain->interior, factor, n, results);
  DenseCopyColumns(rows, vectors, results, n, y, vectors);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The adjoint of a partial inverse is the partial inverse of the adjoint, with the signs of its coupling blocks reversed. */
static PetscErrorCode ApplySolver(const void *context, PetscInt s, Form form, PetscInt vectors, const PetscScalar x[], PetscScalar y[])
{
  LocalSolver    solver = (LocalSolver)context;
  const PetscInt held   = solver->each[s].held_count;

  return SolveScaled(solver, s, form, form == ADJOINT && held && held < solver->subdomains->each[s].boundary ? -1 : 1, vectors, x, y);
}

LocalOperator LocalSolverOperator(LocalSolver solver)
{
  return (LocalOperator){&solver->subdomains->interface, solver, ApplySolver, solver->built_in, solver->kind};
}

static PetscErrorCode ApplyFlexibility(const void *context, PetscInt s, Form form, PetscInt vectors, const PetscScalar x[], PetscScalar y[])
{
  return SolveScaled((LocalSolver)context, s, form, 0, vectors, x, y);
}

/* The block of the free unknowns alone. */
LocalOperator LocalSolverFlexibility(LocalSolver solver)
{
  return (LocalOperator){&solver->subdomains->interface, solver, ApplyFlexibility, solver->built_in,
                         solver->kind == LOCAL_NEUMANN ? LOCAL_NEUMANN : LOCAL_OTHER};
}

enum { TRACES, LOADS, REACTIONS, INTERIORS, LISTS };

typedef struct {
  LocalSolver  solver;
  Form         form;
  PetscInt     count;
  Vec         *lists[LISTS];
  PetscScalar *arrays[LISTS][WIDEST_BLOCK];
} Response;

static PetscErrorCode Respond(void *context, PetscInt s)
{
  const Response  *response    = context;
  const Interface *interface   = &response->solver->subdomains->interface;
  const PetscInt   n           = PaddedWidth(response->count),
                 *start[LISTS] = {interface->trace_start, interface->interior_start, interface->trace_start, interface->interior_start};
  PetscScalar *room, *block[LISTS] = {NULL};

  PetscFunctionBegin;
  if (!response->lists[INTERIORS] && !InterfaceSize(interface, s)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ScratchGet(&response->solver->data, 2 * (size_t)interface->numbering[s].size * n, &room));
  for (int k = 0; k < LISTS; room += (size_t)(start[k][s + 1] - start[k][s]) * n, k++)
    if (response->lists[k]) block[k] = room;
  for (int k = TRACES; k <= LOADS; k++)
    if (block[k]) DenseInterleave(start[k][s], start[k][s + 1], response->count, response->arrays[k], n, block[k]);
  PetscCall(Solve(response->solver, s, response->form, n, block[TRACES], block[LOADS], block[REACTIONS], block[INTERIORS]));
  for (int k = REACTIONS; k <= INTERIORS; k++)
    if (block[k]) DenseSeparate(start[k][s], start[k][s + 1], n, block[k], response->count, response->arrays[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For the Dirichlet solver, on `count` vectors of each kind: from interface displacements and interior loads, the reactions
   K_bb u_b + K_bi u_i and the interior displacements u_i = K_ii^-1 (f_i - K_ib u_b). Each list may be NULL. */
PetscErrorCode LocalSolverRespond(LocalSolver solver, Form form, PetscInt count, Vec traces[], Vec loads[], Vec reactions[], Vec interiors[])
{
  Response response = {.solver = solver, .form = form, .count = count, .lists = {traces, loads, reactions, interiors}};

  PetscFunctionBegin;
  PetscCall(PhaseBegin(PHASE_LOCAL_SOLVE));
  for (int k = 0; k < LISTS; k++)
    if (response.lists[k]) PetscCall(VecBlockGetArrays(count, response.lists[k], response.arrays[k]));
  PetscCall(ForEach(solver->subdomains->count, solver->built_in, Respond, &response));
  for (int k = 0; k < LISTS; k++)
    if (response.lists[k]) PetscCall(VecBlockRestoreArrays(count, response.lists[k], response.arrays[k]));
  PetscCall(PhaseEnd(PHASE_LOCAL_SOLVE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For the Dirichlet solver: adds a noisy combination of the null vectors that remain when the interface is held. */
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
