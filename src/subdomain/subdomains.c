/* Takes the parts over in the interface's order, and notes which have changed since the last set-up. */
#include "subdomain/local.h"

enum { LARGEST_NODE = 8 };

static PetscErrorCode DestroyStiffness(Subdomain *subdomain)
{
  PetscFunctionBegin;
  if (subdomain->stiffness[ADJOINT].start != subdomain->stiffness[PLAIN].start) PetscCall(SparseDestroy(&subdomain->stiffness[ADJOINT]));
  PetscCall(SparseDestroy(&subdomain->stiffness[PLAIN]));
  subdomain->stiffness[ADJOINT] = subdomain->stiffness[PLAIN];
  PetscCall(PetscFree(subdomain->pressure));
  PetscCall(PetscFree2(subdomain->scale, subdomain->same_node));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Parts that look alike have one pattern in their own numbering, though not in the interface's. Only the built-in factors need an ordering. */
static PetscErrorCode Order(Subdomain *subdomain, const Part *part, const Numbering *numbering, PetscBool symmetric, Orderings *orderings)
{
  PetscInt  *turn;
  PetscReal *row_sign = NULL;

  PetscFunctionBegin;
  if (!symmetric) PetscCall(SparseFindRowSigns(&part->stiffness, &row_sign));
  if (!symmetric && !row_sign) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree(row_sign));
  PetscCall(PetscMalloc1(numbering->size, &turn));
  PetscCall(PetscMalloc1(numbering->size, &subdomain->turn));
  PetscCall(OrderingsFind(orderings, &part->stiffness, turn));
  for (PetscInt i = 0; i < numbering->size; i++) subdomain->turn[i] = turn[numbering->order[i]];
  PetscCall(PetscFree(turn));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeStiffness(Subdomain *subdomain, const Part *part, const Numbering *numbering, PetscBool symmetric)
{
  Sparse *stiffness = subdomain->stiffness;

  PetscFunctionBegin;
  PetscCall(DestroyStiffness(subdomain));
  PetscCall(SparseExtract(&part->stiffness, numbering->size, numbering->order, &stiffness[PLAIN]));
  stiffness[ADJOINT] = stiffness[PLAIN];
  if (!symmetric) PetscCall(SparseAdjoint(&stiffness[PLAIN], &stiffness[ADJOINT]));
  PetscCall(PetscMalloc2(numbering->size, &subdomain->scale, subdomain->boundary, &subdomain->same_node));
  SparseScales(&stiffness[PLAIN], subdomain->scale);
  if (part->pressure) PetscCall(PetscMalloc1(numbering->size, &subdomain->pressure));
  for (PetscInt i = 0; part->pressure && i < numbering->size; i++) subdomain->pressure[i] = part->pressure[numbering->order[i]];
  for (PetscInt i = subdomain->interior; i < numbering->size; i++)
    subdomain->same_node[i - subdomain->interior] = (char)(i && SparseSameColumns(&stiffness[PLAIN], i - 1, i));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Releases the part's matrix. */
static PetscErrorCode Update(Subdomain *subdomain, Part *part, const Numbering *numbering, PetscBool symmetric, Orderings *orderings)
{
  const Sparse  *matrix  = &part->stiffness;
  const size_t   entries = (size_t)matrix->start[matrix->size];
  const uint64_t rows    = FingerprintBytes(0, (size_t)(matrix->size + 1) * sizeof(PetscInt), matrix->start);
  const uint64_t pattern = FingerprintBytes(rows, entries * sizeof(PetscInt), matrix->column);
  const uint64_t values  = FingerprintBytes(pattern + symmetric + (part->pressure ? 2 : 0), entries * sizeof(PetscScalar), matrix->value);

  PetscFunctionBegin;
  if (pattern != subdomain->pattern) {
    subdomain->pattern_version++;
    PetscCall(PetscFree(subdomain->turn));
  }
  if (!subdomain->turn) PetscCall(Order(subdomain, part, numbering, symmetric, orderings));
  if (values != subdomain->values) {
    subdomain->value_version++;
    PetscCall(TakeStiffness(subdomain, part, numbering, symmetric));
  }
  subdomain->pattern = pattern;
  subdomain->values  = values;
  PetscCall(SparseDestroy(&part->stiffness));
  PetscCall(PetscFree(subdomain->modulus));
  if (part->modulus) PetscCall(PetscMalloc1(numbering->size, &subdomain->modulus));
  for (PetscInt i = 0; part->modulus && i < numbering->size; i++) subdomain->modulus[i] = part->modulus[numbering->order[i]];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The interface must have been created for these parts. Their matrices are freed one by one. */
PetscErrorCode SubdomainsUpdate(Subdomains *subdomains, Splitting *splitting)
{
  Orderings orderings = {0};

  PetscFunctionBegin;
  if (!subdomains->each) PetscCall(PetscCalloc1(splitting->count, &subdomains->each));
  subdomains->count     = splitting->count;
  subdomains->symmetric = splitting->symmetric;
  for (PetscInt s = 0; s < subdomains->count; s++) {
    Subdomain *subdomain = &subdomains->each[s];

    subdomain->boundary = InterfaceSize(&subdomains->interface, s);
    subdomain->interior = subdomains->interface.numbering[s].size - subdomain->boundary;
    if (!splitting->parts[s].unchanged)
      PetscCall(Update(subdomain, &splitting->parts[s], &subdomains->interface.numbering[s], subdomains->symmetric, &orderings));
  }
  PetscCall(OrderingsDestroy(&orderings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShedRows(PetscInt first, Sparse *matrix)
{
  const PetscInt skipped = matrix->start[first], entries = matrix->start[matrix->size] - skipped;
  Sparse         rest;

  PetscFunctionBegin;
  if (!skipped) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SparseAllocate(matrix->size, entries, &rest));
  for (PetscInt i = 0; i <= matrix->size; i++) rest.start[i] = PetscMax(matrix->start[i] - skipped, 0);
  PetscCall(PetscArraycpy(rest.column, matrix->column + skipped, entries));
  PetscCall(PetscArraycpy(rest.value, matrix->value + skipped, entries));
  PetscCall(SparseDestroy(matrix));
  *matrix = rest;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Empties the interior rows of the stiffness, which only a factorisation reads. The subdomain gets them back when its values change. */
PetscErrorCode SubdomainShed(Subdomain *subdomain)
{
  Sparse         *stiffness = subdomain->stiffness;
  const PetscBool shared    = (PetscBool)(stiffness[ADJOINT].start == stiffness[PLAIN].start);

  PetscFunctionBegin;
  PetscCall(ShedRows(subdomain->interior, &stiffness[PLAIN]));
  if (shared) stiffness[ADJOINT] = stiffness[PLAIN];
  else PetscCall(ShedRows(subdomain->interior, &stiffness[ADJOINT]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Cuts vectors of the matrix's layout to each subdomain. */
PetscErrorCode SubdomainsSetMotions(Subdomains *subdomains, PetscInt count, const Vec motions[])
{
  const Interface *interface = &subdomains->interface;
  Vec              interior, assembled, trace;

  PetscFunctionBegin;
  subdomains->motions = count;
  for (PetscInt s = 0; s < subdomains->count; s++) {
    PetscCall(PetscFree(subdomains->each[s].motions));
    PetscCall(PetscMalloc1(count * interface->numbering[s].size, &subdomains->each[s].motions));
  }
  PetscCall(InterfaceCreateInterior(interface, &interior));
  PetscCall(InterfaceCreateAssembled(interface, &assembled));
  PetscCall(InterfaceCreateTrace(interface, &trace));
  for (PetscInt j = 0; j < count; j++) {
    const PetscScalar *inside, *outside;

    PetscCall(InterfaceRestrict(interface, motions[j], interior, assembled));
    PetscCall(MapApplyAdjoint(interface->assembly, assembled, trace));
    PetscCall(VecGetArrayRead(interior, &inside));
    PetscCall(VecGetArrayRead(trace, &outside));
    for (PetscInt s = 0; s < subdomains->count; s++) {
      Subdomain *subdomain = &subdomains->each[s];

      DenseCopyColumns(subdomain->interior, 1, inside + interface->interior_start[s], 1, subdomain->motions + j, count);
      DenseCopyColumns(subdomain->boundary, 1, outside + interface->trace_start[s], 1, subdomain->motions + subdomain->interior * count + j, count);
    }
    PetscCall(VecRestoreArrayRead(interior, &inside));
    PetscCall(VecRestoreArrayRead(trace, &outside));
  }
  PetscCall(VecDestroyEach(&interior, &assembled, &trace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The shear moduli for that scaling, and otherwise diag(K_bb). */
PetscErrorCode SubdomainsGetWeights(const Subdomains *subdomains, PCDDScaling scaling, Vec trace)
{
  PetscScalar *array;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(trace, &array));
  for (PetscInt s = 0, c = 0; s < subdomains->count; s++) {
    const Subdomain *subdomain = &subdomains->each[s];

    for (PetscInt i = 0; i < subdomain->boundary; i++)
      array[c++] = (scaling == PC_DD_SCALING_SHEAR ? subdomain->modulus : subdomain->scale)[subdomain->interior + i];
  }
  PetscCall(VecRestoreArrayWrite(trace, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Guesses the component of each copy from the pattern: its place in its node, where nodes have the commonest size. */
PetscErrorCode SubdomainsFindComponents(const Subdomains *subdomains, Vec trace)
{
  PetscInt     census[LARGEST_NODE + 1] = {0}, common = 1;
  PetscScalar *component;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(trace, &component));
  for (PetscInt s = 0, c = 0; s < subdomains->count; s++) {
    const Subdomain *subdomain = &subdomains->each[s];

    for (PetscInt i = 0, place = 0; i < subdomain->boundary; i++) {
      place          = i && subdomain->same_node[i] ? place + 1 : 0;
      component[c++] = (PetscReal)place;
      if ((i + 1 == subdomain->boundary || !subdomain->same_node[i + 1]) && place < LARGEST_NODE) census[place + 1]++;
    }
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, census, LARGEST_NODE + 1, MPIU_INT, MPI_SUM, subdomains->interface.comm));
  for (PetscInt size = 2; size <= LARGEST_NODE; size++)
    if (census[size] > census[common]) common = size;
  for (PetscInt c = 0; c < subdomains->interface.copies; c++) component[c] = (PetscReal)((PetscInt)PetscRealPart(component[c]) % common);
  PetscCall(VecRestoreArrayWrite(trace, &component));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SubdomainsDestroy(Subdomains *subdomains)
{
  PetscFunctionBegin;
  for (PetscInt s = 0; s < subdomains->count; s++) {
    PetscCall(DestroyStiffness(&subdomains->each[s]));
    PetscCall(PetscFree(subdomains->each[s].motions));
    PetscCall(PetscFree(subdomains->each[s].turn));
    PetscCall(PetscFree(subdomains->each[s].modulus));
  }
  PetscCall(VolumesDestroy(subdomains->count, &subdomains->volumes));
  PetscCall(PetscFree(subdomains->each));
  PetscCall(InterfaceDestroy(&subdomains->interface));
  *subdomains = (Subdomains){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
