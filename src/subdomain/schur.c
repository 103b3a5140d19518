/* Dense Schur complements, for the deluxe scaling and the true GenEO problem. They cost a local solve for each of their unknowns. */
#include "subdomain/local.h"
#include "sys/tiles.h"

/* A share of the diagonal that keeps a sum of blocks regular where a face is a subdomain's whole interface. It lies below the stiffness that a
   penalty leaves, and well above rounding. */
static const PetscReal of_diagonal = 1e-9;

typedef struct {
  const Subdomains *subdomains;
  LocalOperator     schur, added;
  Blocks           *blocks;
} Filling;

static PetscErrorCode AddOperator(LocalOperator local, PetscInt s, const Blocks *blocks)
{
  const PetscInt  size = BlockSize(blocks, s), rows = InterfaceSize(blocks->interface, s), offset = blocks->interface->trace_start[s];
  const PetscInt *copy  = blocks->copy + blocks->start[s];
  PetscScalar    *block = blocks->value + blocks->first_value[s], *unit, *image;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(rows * WIDEST_PIECE, &unit, rows * WIDEST_PIECE, &image));
  for (PetscInt first = 0; first < size; first += WIDEST_PIECE) {
    const PetscInt width = PetscMin(WIDEST_PIECE, size - first);

    PetscCall(PetscArrayzero(unit, rows * width));
    for (PetscInt j = 0; j < width; j++) unit[(copy[first + j] - offset) * width + j] = 1;
    PetscCall(local.apply(local.context, s, PLAIN, width, unit, image));
    for (PetscInt i = 0; i < size; i++)
      for (PetscInt j = 0; j < width; j++) block[i * size + first + j] += image[(copy[i] - offset) * width + j];
  }
  PetscCall(PetscFree2(unit, image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fill(void *context, PetscInt s)
{
  const Filling   *filling   = context;
  const Blocks    *blocks    = filling->blocks;
  const Subdomain *subdomain = &filling->subdomains->each[s];
  const PetscInt   size = BlockSize(blocks, s), shift = subdomain->interior - blocks->interface->trace_start[s];

  PetscFunctionBegin;
  if (!size) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AddOperator(filling->schur, s, blocks));
  if (filling->added.apply) PetscCall(AddOperator(filling->added, s, blocks));
  for (PetscInt i = 0; i < size; i++)
    blocks->value[blocks->first_value[s] + i * (size + 1)] += of_diagonal * subdomain->scale[blocks->copy[blocks->start[s] + i] + shift];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Writes S, and the stiffness `added` unless that is NULL, into new blocks on the marked groups, and shares them. */
PetscErrorCode SchurBlocksCreate(const Subdomains *subdomains, LocalOperator schur, const Robin *added, Vec marks, Blocks *blocks)
{
  Filling filling = {subdomains, schur, added ? RobinOperator(added) : (LocalOperator){0}, blocks};

  PetscFunctionBegin;
  PetscCall(BlocksCreate(&subdomains->interface, marks, blocks));
  PetscCall(ForEach(subdomains->count, schur.concurrent, Fill, &filling));
  PetscCall(BlocksShare(blocks));
  PetscFunctionReturn(PETSC_SUCCESS);
}
