/* The true GenEO problem S q = lambda At' F At q, where F = A S A' is known densely on the subdomain's interface.

   With F = L L' and G = At' L, its low end is the high end of G' Sd G, which the Lanczos method of the approximate problem finds under unit weights. */
#include "subdomain/local.h"

typedef struct {
  LocalOperator neumann;
  PetscInt      rows;
  PetscScalar  *root; /* G */
} Pencil;

/* loads = G x, and motions = Sd loads */
static PetscErrorCode Move(const Pencil *pencil, PetscInt s, PetscInt vectors, const PetscScalar x[], PetscScalar loads[], PetscScalar motions[])
{
  DenseMultiply(PLAIN, PLAIN, pencil->rows, vectors, pencil->rows, 1, pencil->root, x, 0, loads);
  return pencil->neumann.apply(pencil->neumann.context, s, PLAIN, vectors, loads, motions);
}

static PetscErrorCode ApplyPencil(const void *context, PetscInt s, PETSC_UNUSED Form form, PetscInt vectors, const PetscScalar x[], PetscScalar y[])
{
  const Pencil *pencil = context;
  PetscScalar  *motions;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(pencil->rows * vectors, &motions));
  PetscCall(Move(pencil, s, vectors, x, y, motions));
  DenseMultiply(ADJOINT, PLAIN, pencil->rows, vectors, pencil->rows, 1, pencil->root, motions, 0, y);
  PetscCall(PetscFree(motions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const Subdomains *subdomains;
  LocalOperator     neumann;
  const Blocks     *schur;
  Rows              shares; /* At' */
  GenEOSearch       geneo;
  Modes            *modes;
} Search;

/* Multiplies L by At', which couples the copies of a group at most. */
static void Scale(const Search *search, PetscInt s, const PetscScalar lower[], PetscScalar root[])
{
  const Interface *interface = &search->subdomains->interface;
  const Rows      *shares    = &search->shares;
  const PetscInt   rows = InterfaceSize(interface, s), offset = interface->trace_start[s];

  for (PetscInt i = 0, size; i < rows; i += size) {
    const PetscInt first = shares->start[offset + i];

    size = shares->start[offset + i + 1] - first;
    DenseMultiply(PLAIN, PLAIN, size, rows, size, 1, shares->value + first, lower + i * rows, 0, root + i * rows);
  }
}

/* Replaces all modes but the kernel by Sd G v, for the vectors v that were found, combined so that their energies are uncoupled. */
static PetscErrorCode TakeBack(const Pencil *pencil, PetscInt s, const Modes *found, Modes *modes)
{
  const PetscInt rows = pencil->rows, kernel = modes->kernel, count = found->count - kernel;
  Modes          taken = *modes;
  PetscScalar   *vectors, *loads, *motions, *energies;

  PetscFunctionBegin;
  taken.count = found->count;
  PetscCall(ModesAllocateHermitian(rows, taken.count, &taken));
  PetscCall(PetscMalloc4(rows * count, &vectors, rows * count, &loads, rows * count, &motions, count * count, &energies));
  if (count) {
    DenseCopyColumns(rows, count, found->vectors[PLAIN] + kernel, found->count, vectors, count);
    for (PetscInt k = 0; k < rows * count; k++) vectors[k] *= found->energy[kernel + k % count];
    PetscCall(Move(pencil, s, count, vectors, loads, motions));
    DenseMultiply(ADJOINT, PLAIN, count, count, rows, 1, loads, motions, 0, energies);
    PetscCall(DenseEigen(count, energies, taken.energy + kernel));
    DenseMultiply(PLAIN, PLAIN, rows, count, count, 1, motions, energies, 0, vectors);
  }
  DenseCopyColumns(rows, kernel, modes->vectors[PLAIN], modes->count, taken.vectors[PLAIN], taken.count);
  DenseCopyColumns(rows, count, vectors, count, taken.vectors[PLAIN] + kernel, taken.count);
  PetscCall(PetscFree4(vectors, loads, motions, energies));
  PetscCall(ModesRelease(modes));
  *modes = taken;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(const Search *search, const Pencil *pencil, PetscInt s, Modes *modes)
{
  const LocalOperator symmetric = {search->neumann.interface, pencil, ApplyPencil, PETSC_TRUE, LOCAL_OTHER};
  Modes               found     = {.count = modes->count, .kernel = modes->kernel};
  PetscReal          *ones;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(pencil->rows, &ones));
  for (PetscInt i = 0; i < pencil->rows; i++) ones[i] = 1;
  PetscCall(ModesAllocateHermitian(pencil->rows, found.count, &found));
  DenseMultiply(ADJOINT, PLAIN, pencil->rows, found.count, pencil->rows, 1, pencil->root, modes->vectors[PLAIN], 0, found.vectors[PLAIN]);
  PetscCall(ModesRefine(&search->subdomains->each[s], symmetric, s, search->geneo, ones, &found));
  PetscCall(TakeBack(pencil, s, &found, modes));
  PetscCall(ModesRelease(&found));
  PetscCall(PetscFree(ones));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If rounding has left F indefinite, the approximate modes stay. */
static PetscErrorCode SearchSubdomain(void *context, PetscInt s)
{
  const Search *search = context;
  Pencil        pencil = {.neumann = search->neumann, .rows = search->subdomains->each[s].boundary};
  PetscScalar  *lower;
  PetscBool     definite;

  PetscFunctionBegin;
  if (search->modes[s].state != MODES_WANTING) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc2(pencil.rows * pencil.rows, &lower, pencil.rows * pencil.rows, &pencil.root));
  BlocksAssemble(search->schur, s, lower);
  PetscCall(DenseCholesky(pencil.rows, lower, &definite));
  if (definite) Scale(search, s, lower, pencil.root);
  if (definite) PetscCall(Solve(search, &pencil, s, &search->modes[s]));
  search->modes[s].state = MODES_TRUE;
  PetscCall(PetscFree2(lower, pencil.root));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Replaces the modes that are MODES_WANTING. The blocks hold S on the whole interface of those subdomains. */
PetscErrorCode ModesFindTrue(const Subdomains *subdomains, LocalOperator neumann, const Blocks *schur, Map average, GenEOSearch geneo, Modes modes[])
{
  Search search = {.subdomains = subdomains, .neumann = neumann, .schur = schur, .geneo = geneo, .modes = modes};

  PetscFunctionBegin;
  PetscCall(RowsAppend(&search.shares, average.form[ADJOINT]));
  const PetscErrorCode error = ForEachOnAllRanks(subdomains->interface.comm, subdomains->count, neumann.concurrent, SearchSubdomain, &search);

  PetscCall(RowsDestroy(&search.shares));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
