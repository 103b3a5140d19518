/* The set-up of the direct method. A subdomain's factorisation stops at its interface, which leaves its Schur complement. */
#include "subdomain/condensed.h"
#include "sys/events.h"

/* Relative to the diagonal. Rounding gives a singular matrix an eigenvalue of a few times the machine's epsilon. */
static const PetscReal clearly_positive = 1e3 * PETSC_MACHINE_EPSILON;

static PetscErrorCode Analyze(void *context, PetscInt s)
{
  Superelements    superelements = context;
  const Subdomain *subdomain     = &superelements->subdomains->each[s];
  Superelement    *own           = &superelements->each[s];

  PetscFunctionBegin;
  if (own->pattern_version == subdomain->pattern_version) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PackedDestroy(&own->factor));
  PetscCall(PackedAnalyze(&subdomain->stiffness[PLAIN], subdomain->turn, subdomain->boundary, &own->factor));
  own->pattern_version = subdomain->pattern_version;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SuperelementsAnalyze(const Subdomains *subdomains, Superelements *superelements, DirectCost *cost)
{
  const Interface *interface = &subdomains->interface;
  PetscReal        most[2]   = {0};

  PetscFunctionBegin;
  PetscCall(PhaseBegin(PHASE_FACTOR));
  if (!*superelements) {
    PetscCall(PetscNew(superelements));
    PetscCall(PetscCalloc1(subdomains->count, &(*superelements)->each));
    (*superelements)->subdomains = subdomains;
  }
  const PetscErrorCode error = ForEachOnAllRanks(interface->comm, subdomains->count, PETSC_TRUE, Analyze, *superelements);

  PetscCall(PhaseEnd(PHASE_FACTOR));
  PetscCall(error);
  for (PetscInt s = 0; s < subdomains->count; s++) {
    most[0] += PackedFlops(&(*superelements)->each[s].factor);
    most[1] += (PetscReal)PackedBytes(&(*superelements)->each[s].factor);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, most, 2, MPIU_REAL, MPIU_MAX, interface->comm));
  PetscCall(MaxOverRanks(interface->comm, interface->copies + interface->interior_start[interface->count], &cost->unknowns));
  PetscCall(SumOverRanks(interface->comm, interface->owned, &cost->interface));
  const PetscReal size = (PetscReal)cost->interface;

  cost->flops = most[0] + size * size * size / 3; /* the ranks divide the last, but all store and exchange its result */
  cost->bytes = most[1] + size * size / 2 * sizeof(PetscScalar);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Condense(void *context, PetscInt s)
{
  Superelements superelements = context;
  Subdomain    *subdomain     = &superelements->subdomains->each[s];
  Superelement *own           = &superelements->each[s];

  PetscFunctionBegin;
  if (own->value_version == subdomain->value_version) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PackedFactorize(&own->factor, &subdomain->stiffness[PLAIN], NULL, NULL, &own->definite));
  PetscCall(SubdomainShed(subdomain));
  own->value_version = subdomain->value_version;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds one packed triangle to another. */
static void AddSchur(PetscInt rows, const PetscInt place[], const PetscScalar schur[], PetscInt size, PetscScalar sum[])
{
  for (PetscInt j = 0; j < rows; j++)
    for (PetscInt i = j; i < rows; i++, schur++) {
      const PetscInt column = PetscMin(place[i], place[j]), row = PetscMax(place[i], place[j]);

      sum[SupernodeEntries(column, size) + (size_t)(row - column)] += row == place[i] ? *schur : PetscConj(*schur);
    }
}

/* Every rank gets the whole factor, so that a solve takes one exchange. */
static PetscErrorCode FactorizeSum(Superelements superelements, PetscBool *definite)
{
  const Interface *interface = &superelements->subdomains->interface;
  Packed          *sum       = &superelements->sum;
  PetscInt         size;
  Vec              shape;

  PetscFunctionBegin;
  if (!superelements->gather) {
    PetscCall(InterfaceCreateAssembled(interface, &shape));
    PetscCall(VecScatterCreateToAll(shape, &superelements->gather, &superelements->whole));
    PetscCall(VecDestroy(&shape));
  }
  PetscCall(VecGetSize(superelements->whole, &size));
  if (!size) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(sum->size ? PetscArrayzero(sum->exact, sum->first_entry[sum->supernodes]) : PackedCreateDense(size, sum));
  for (PetscInt s = 0; s < interface->count; s++)
    AddSchur(InterfaceSize(interface, s), interface->assembled + interface->trace_start[s], PackedTrailing(&superelements->each[s].factor), size, sum->exact);
  PetscCall(PackedFactorizeSum(interface->comm, sum, definite));
  PetscFunctionReturn(PETSC_SUCCESS);
}

enum { INTERIOR, TRACE, PIECES };

/* The roots of the subdomains' diagonals. */
static PetscErrorCode GetRoots(const Subdomains *subdomains, Vec roots[PIECES])
{
  PetscScalar *interior, *trace;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(roots[INTERIOR], &interior));
  PetscCall(VecGetArrayWrite(roots[TRACE], &trace));
  for (PetscInt s = 0, inside = 0, copy = 0; s < subdomains->count; s++) {
    const Subdomain *subdomain = &subdomains->each[s];

    for (PetscInt i = 0; i < subdomain->interior; i++) interior[inside++] = PetscSqrtReal(subdomain->scale[i]);
    for (PetscInt i = 0; i < subdomain->boundary; i++) trace[copy++] = PetscSqrtReal(subdomain->scale[subdomain->interior + i]);
  }
  PetscCall(VecRestoreArrayWrite(roots[INTERIOR], &interior));
  PetscCall(VecRestoreArrayWrite(roots[TRACE], &trace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rounding may leave a singular matrix positive pivots. The response to noise is then nearly all null vector, and has no energy. */
static PetscErrorCode IsClearlyDefinite(Superelements superelements, PetscBool *definite)
{
  const Interface *interface = &superelements->subdomains->interface;
  PetscReal        energy = 0, size = 0;
  Vec              roots[PIECES], noise[PIECES], u[PIECES], reactions, assembled;

  PetscFunctionBegin;
  PetscCall(InterfaceCreateInterior(interface, &roots[INTERIOR]));
  PetscCall(MatCreateVecs(interface->assembly.form[PLAIN], &roots[TRACE], &assembled));
  PetscCall(GetRoots(superelements->subdomains, roots));
  for (int k = 0; k < PIECES; k++) {
    PetscCall(VecDuplicate(roots[k], &noise[k]));
    PetscCall(VecDuplicate(roots[k], &u[k]));
    PetscCall(VecSetNoise(noise[k], k));
    PetscCall(VecPointwiseMult(u[k], roots[k], noise[k]));
  }
  PetscCall(VecDuplicate(u[TRACE], &reactions));
  PetscCall(SuperelementsCondense(superelements, 1, &u[INTERIOR], &reactions));
  PetscCall(VecAXPY(u[TRACE], -1, reactions));
  PetscCall(MapApply(interface->assembly, u[TRACE], assembled));
  PetscCall(SuperelementsSolve(superelements, assembled, assembled));
  PetscCall(MapApplyAdjoint(interface->assembly, assembled, u[TRACE]));
  PetscCall(SuperelementsRecover(superelements, 1, &u[TRACE], &u[INTERIOR], &u[INTERIOR]));
  for (int k = 0; k < PIECES; k++) {
    PetscReal work, norm;

    PetscCall(VecPointwiseMult(u[k], roots[k], u[k]));
    PetscCall(VecDotRealPart(u[k], noise[k], &work));
    PetscCall(VecNorm(u[k], NORM_2, &norm));
    PetscCall(VecDestroyEach(&roots[k], &noise[k], &u[k]));
    energy += work;
    size += norm * norm;
  }
  PetscCall(VecDestroyEach(&reactions, &assembled));
  *definite = (PetscBool)(energy > clearly_positive * size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SuperelementsFactorize(Superelements superelements, PetscBool *definite)
{
  const Subdomains *subdomains = superelements->subdomains;
  PetscBool         failed     = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PhaseBegin(PHASE_FACTOR));
  const PetscErrorCode error = ForEachOnAllRanks(subdomains->interface.comm, subdomains->count, PETSC_TRUE, Condense, superelements);

  if (error) PetscCall(PhaseEnd(PHASE_FACTOR));
  PetscCall(error);
  for (PetscInt s = 0; s < subdomains->count; s++)
    if (!superelements->each[s].definite) failed = PETSC_TRUE;
  PetscCall(AnyRank(subdomains->interface.comm, failed, &failed));
  *definite = (PetscBool)!failed;
  if (!failed) PetscCall(FactorizeSum(superelements, definite));
  PetscCall(PhaseEnd(PHASE_FACTOR));
  if (*definite) PetscCall(IsClearlyDefinite(superelements, definite));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* They may be NULL. */
void SuperelementsAddMemory(Superelements superelements, Memory *memory)
{
  if (!superelements) return;
  for (PetscInt s = 0; s < superelements->subdomains->count; s++) memory->bytes += (PetscLogDouble)PackedBytes(&superelements->each[s].factor);
  if (superelements->sum.size) memory->bytes += (PetscLogDouble)PackedBytes(&superelements->sum);
}

PetscErrorCode SuperelementsDestroy(Superelements *destroyed)
{
  Superelements superelements = *destroyed;

  PetscFunctionBegin;
  if (!superelements) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt s = 0; s < superelements->subdomains->count; s++) PetscCall(PackedDestroy(&superelements->each[s].factor));
  PetscCall(PetscFree(superelements->each));
  PetscCall(PackedDestroy(&superelements->sum));
  PetscCall(VecScatterDestroy(&superelements->gather));
  PetscCall(VecDestroy(&superelements->whole));
  PetscCall(ScratchDestroy(&superelements->room));
  PetscCall(PetscFree(*destroyed));
  PetscFunctionReturn(PETSC_SUCCESS);
}
