/* The modes that a subdomain gives to the coarse space: its kernel, and the motions that cost it next to nothing. Also the loads that are in balance with the kernel. */
#include "subdomain/local.h"

/* A mode whose trace is this small beside the whole does not move the interface. The amplitudes at a contrast of 1e12 differ by 1e-6. */
static const PetscReal invisible_trace = 1e-9;
/* A smooth shape costs less than the diagonal says: about this factor times h/H, for which the interface's share of the unknowns stands in. */
static const PetscReal smooth_cost = 0.4;
/* Hinted motions that agree this closely on an interface count as one. */
static const PetscReal dependent_motion = 1e-7;
/* The stiffer a subdomain is beside its neighbours, the more of its modes matter. This much more is worth a new search. */
static const PetscReal larger_share = 1.2;

/* The true eigenproblem of a larger interface would take seconds, and hundreds of megabytes. */
enum { LARGEST_DENSE = 4000 };

/* The right and the left vectors are one array. */
PetscErrorCode ModesAllocateHermitian(PetscInt boundary, PetscInt count, Modes *modes)
{
  PetscFunctionBegin;
  PetscCall(PetscCalloc2(boundary * count, &modes->vectors[PLAIN], count, &modes->energy));
  modes->vectors[ADJOINT] = modes->vectors[PLAIN];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ModesAllocate(PetscInt boundary, PetscInt count, Modes *modes)
{
  PetscFunctionBegin;
  PetscCall(ModesAllocateHermitian(boundary, count, modes));
  PetscCall(PetscCalloc1(boundary * count, &modes->vectors[ADJOINT]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModesRelease(Modes *modes)
{
  PetscFunctionBegin;
  if (modes->vectors[ADJOINT] != modes->vectors[PLAIN]) PetscCall(PetscFree(modes->vectors[ADJOINT]));
  modes->vectors[ADJOINT] = NULL;
  PetscCall(PetscFree2(modes->vectors[PLAIN], modes->energy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Writes the trace of one of the inverse's modes into a column of a block, and returns the norm of the whole mode. */
static PetscReal TakeTrace(const Subdomain *subdomain, const Inverse *inverse, const PetscInt free[], Form form, PetscInt mode, PetscInt width,
                           PetscScalar column[])
{
  PetscReal sum = 0;

  for (PetscInt i = 0; i < inverse->size; i++) {
    const PetscScalar value = inverse->vectors[form][i * inverse->modes + mode];

    sum += subdomain->scale[free[i]] * Squared(value);
    if (free[i] >= subdomain->interior) column[(free[i] - subdomain->interior) * width] = value;
  }
  return PetscSqrtReal(sum);
}

/* An orthonormal basis of the kernel's traces, in the first columns of a block of the given width. */
static PetscErrorCode TakeKernel(const Subdomain *subdomain, const Inverse *inverse, const PetscInt free[], Form form, PetscInt width, PetscScalar block[],
                                 PetscInt *kept)
{
  PetscScalar *traces;
  PetscReal   *sizes;

  PetscFunctionBegin;
  *kept = inverse->kernel;
  PetscCall(PetscCalloc2(subdomain->boundary * inverse->kernel, &traces, inverse->kernel, &sizes));
  for (PetscInt j = 0; j < inverse->kernel; j++) sizes[j] = TakeTrace(subdomain, inverse, free, form, j, inverse->kernel, traces + j);
  PetscCall(DenseOrthonormalize(subdomain->boundary, kept, traces, subdomain->scale + subdomain->interior, sizes, invisible_trace));
  DenseCopyColumns(subdomain->boundary, *kept, traces, *kept, block, width);
  PetscCall(PetscFree2(traces, sizes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The kernel, and those other modes of the inverse whose energy is below `largest` times their norm under the weights. */
static PetscErrorCode FindModes(const Subdomain *subdomain, const Inverse *inverse, const PetscInt free[], PetscReal largest, const PetscReal weight[],
                                Modes *modes)
{
  const PetscInt width = inverse->modes, boundary = subdomain->boundary;
  PetscInt       kept[2];

  PetscFunctionBegin;
  PetscCall(ModesAllocate(boundary, width, modes));
  for (Form form = PLAIN; form <= ADJOINT; form++) PetscCall(TakeKernel(subdomain, inverse, free, form, width, modes->vectors[form], &kept[form]));
  modes->count = modes->kernel = PetscMin(kept[PLAIN], kept[ADJOINT]);
  for (PetscInt j = inverse->kernel; j < width; j++) {
    const PetscReal energy = inverse->stiffness[j] * (1 - inverse->stiffness[j]);
    PetscReal       cost   = 1;

    for (Form form = PLAIN; form <= ADJOINT; form++) {
      (void)TakeTrace(subdomain, inverse, free, form, j, width, modes->vectors[form] + modes->count);
      cost *= PetscSqrtReal(DenseColumnNormSquared(boundary, width, modes->vectors[form] + modes->count, weight));
    }
    if (cost > 0 && energy / cost < largest) modes->energy[modes->count++] = energy;
  }
  for (Form form = PLAIN; form <= ADJOINT; form++) DenseCopyColumns(boundary, modes->count, modes->vectors[form], width, modes->vectors[form], modes->count);
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const Subdomains *subdomains;
  LocalSolver       solver;
  GenEOSearch       geneo;
  PetscReal        *weight;
  Modes            *modes;
} Search;

static PetscReal MeanShare(const Subdomain *subdomain, const PetscReal weight[])
{
  PetscReal sum = 0;

  for (PetscInt i = 0; i < subdomain->boundary; i++) sum += weight[i] / subdomain->scale[subdomain->interior + i];
  return sum / (PetscReal)PetscMax(subdomain->boundary, 1);
}

/* Modes stay as long as the factor that they came from, unless the subdomain has changed beside its neighbours. */
static PetscBool StillServe(const Search *search, PetscInt s, PetscReal share)
{
  const Modes *modes = &search->modes[s];

  if (modes->version == search->subdomains->each[s].value_version) return PETSC_TRUE;
  return (PetscBool)(modes->version >= search->solver->each[s].factored_version && share <= larger_share * modes->share);
}

static PetscErrorCode SearchSubdomain(void *context, PetscInt s)
{
  const Search    *search    = context;
  const Subdomain *subdomain = &search->subdomains->each[s];
  const PetscReal *weight    = search->weight + search->subdomains->interface.trace_start[s];
  const PetscReal  cost      = smooth_cost * (PetscReal)subdomain->boundary / (PetscReal)(subdomain->interior + subdomain->boundary);
  const PetscReal  share     = MeanShare(subdomain, weight);
  const PetscBool  refine    = (PetscBool)(search->geneo.eigensolver && search->subdomains->symmetric && subdomain->boundary);
  GenEOSearch      geneo     = search->geneo;
  Modes           *modes     = &search->modes[s];
  const Local     *local     = &search->solver->each[s];

  PetscFunctionBegin;
  if (StillServe(search, s, share)) PetscFunctionReturn(PETSC_SUCCESS);
  geneo.essential = PetscMax(cost * geneo.essential, geneo.floor);
  geneo.threshold = PetscMax(cost * geneo.threshold, geneo.floor);
  geneo.negatives = local->inverse.shifted ? PetscMax(local->inverse.negatives, 1) : 0;
  PetscCall(ModesRelease(modes));
  PetscCall(FindModes(subdomain, &local->inverse, local->free, refine ? PETSC_MAX_REAL : geneo.threshold, weight, modes));
  if (refine) PetscCall(ModesRefine(subdomain, LocalSolverOperator(search->solver), s, geneo, weight, modes));
  modes->version = subdomain->value_version;
  modes->share   = share;
  if (!refine || subdomain->boundary > LARGEST_DENSE) modes->state = MODES_APPROXIMATE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The modes of each of the solver's local problems; those found before are kept where the subdomain has not changed.
   `weights` is a trace: the diagonal of At' (A K_bb A') At. */
PetscErrorCode ModesFind(const Subdomains *subdomains, LocalSolver solver, GenEOSearch geneo, Vec weights, Modes *modes[])
{
  Search search = {.subdomains = subdomains, .solver = solver, .geneo = geneo};

  PetscFunctionBegin;
  if (!*modes) PetscCall(PetscCalloc1(subdomains->count + 1, modes)); /* not NULL on a rank without subdomains */
  search.modes = *modes;
  PetscCall(VecCopyRealParts(weights, &search.weight));
  const PetscErrorCode error =
    ForEachOnAllRanks(subdomains->interface.comm, subdomains->count, LocalSolverOperator(solver).concurrent, SearchSubdomain, &search);

  PetscCall(PetscFree(search.weight));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For parts that are no Neumann matrices: the hinted motions, or without any a constant for each of the `components`, stand in for the kernel. */
PetscErrorCode ModesFromMotions(const Subdomains *subdomains, Vec components, Modes *modes[])
{
  PetscReal *component;
  PetscInt   width = subdomains->motions;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(subdomains->count + 1, modes)); /* not NULL on a rank without subdomains */
  PetscCall(VecCopyRealParts(components, &component));
  for (PetscInt c = 0; !subdomains->motions && c < subdomains->interface.copies; c++) width = PetscMax(width, (PetscInt)component[c] + 1);
  for (PetscInt s = 0; s < subdomains->count; s++) {
    const Subdomain *subdomain = &subdomains->each[s];
    Modes           *own       = &(*modes)[s];

    PetscCall(ModesAllocateHermitian(subdomain->boundary, width, own));
    if (subdomains->motions) PetscCall(PetscArraycpy(own->vectors[PLAIN], subdomain->motions + subdomain->interior * width, subdomain->boundary * width));
    for (PetscInt i = 0; !subdomains->motions && i < subdomain->boundary; i++)
      own->vectors[PLAIN][i * width + (PetscInt)component[subdomains->interface.trace_start[s] + i]] = 1;
    own->count = width;
    PetscCall(DenseOrthonormalize(subdomain->boundary, &own->count, own->vectors[PLAIN], NULL, NULL, dependent_motion));
    own->kernel = own->count;
  }
  PetscCall(PetscFree(component));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModesDestroy(PetscInt count, Modes *modes[])
{
  PetscFunctionBegin;
  for (PetscInt s = 0; *modes && s < count; s++) PetscCall(ModesRelease(&(*modes)[s]));
  PetscCall(PetscFree(*modes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A kernel that is kept for new values is orthonormal only under the old diagonal. */
static PetscErrorCode ApplyEquilibration(const void *context, PetscInt s, Form form, PetscInt vectors, const PetscScalar x[], PetscScalar y[])
{
  const Equilibration *equilibration = context;
  const Subdomain     *subdomain     = &equilibration->subdomains->each[s];
  const Modes         *modes         = &equilibration->modes[s];
  const PetscReal     *scale         = subdomain->scale + subdomain->interior;
  const PetscInt       rows          = subdomain->boundary;
  PetscInt             width         = modes->kernel;
  PetscScalar         *kernel, *resultants;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(rows * width, &kernel, width * vectors, &resultants));
  DenseCopyColumns(rows, width, modes->vectors[OtherForm(form)], modes->count, kernel, width);
  PetscCall(DenseOrthonormalize(rows, &width, kernel, scale, NULL, 0));
  DenseMultiply(ADJOINT, PLAIN, width, vectors, rows, 1, kernel, x, 0, resultants);
  DenseMultiply(PLAIN, PLAIN, rows, vectors, width, 1, kernel, resultants, 0, y);
  for (PetscInt k = 0; k < rows * vectors; k++) y[k] = x[k] - scale[k / vectors] * y[k];
  PetscCall(PetscFree2(kernel, resultants));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds to a load the forces, spread over the interface, that balance it. The response then does not depend on the generalised inverse. */
LocalOperator EquilibrationOperator(const Equilibration *equilibration)
{
  return (LocalOperator){&equilibration->subdomains->interface, equilibration, ApplyEquilibration, PETSC_TRUE, LOCAL_OTHER};
}
