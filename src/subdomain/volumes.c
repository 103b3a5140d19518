/* Volume modes: the pressures in a subdomain that its interior hardly feels, such as their mean. Each conserves a volume, so it resists a net flux
   through the interface, and holding the interface leaves it undetermined. With B the pressures' rows and D the diagonal, they solve

       B_b D^-1 B_b' q = theta (B_i D^-1 B_i' + C) q

   for a large theta, where -C is the pressures' own block. That also finds the checkerboards of a pair of spaces that is not stable.
   One pressure for each goes on the interface, which makes the Dirichlet problem regular (Pavarino and Widlund, CPAM 55, 2002). */
#include "subdomain/local.h"

enum { FIRST_WIDTH = 8, SWEEPS = 3 };
/* Makes the interior's matrix regular, relative to the diagonal of the whole. A sweep leaves the modes that it does not feel at all this accurate. */
static const PetscReal tiny_shift = 1e-12;
/* A column that the others reproduce to this accuracy is rounding error. */
static const PetscReal exhausted = 1e-15;

enum { INSIDE, OUTSIDE, SIDES };

typedef struct {
  PetscInt     size, *unknown; /* the pressures that no other subdomain has, and their places in the part */
  Sparse       gram[SIDES];    /* the right-hand side, and the left */
  PetscReal   *weight, *shift; /* the diagonal of their sum, and a tiny share of it */
  Factor       factor;
  PetscInt     width;
  PetscScalar *block, *spare;
  PetscReal   *felt; /* of each column: 1 / (1 + theta), ascending */
} Pencil;

/* B D^-1 B' over the unknowns on one side. place[] has the number of each of the pencil's pressures, and -1 elsewhere. */
static PetscErrorCode CreateGram(const Part *part, const PetscScalar shared[], const PetscInt place[], int side, Pencil *pencil)
{
  const Sparse *matrix = &part->stiffness;
  Rows          rows = {0}, own = {0};
  Mat           coupling, sum;
  Map           root;

  PetscFunctionBegin;
  for (PetscInt n = 0; n < pencil->size; n++) {
    const PetscInt i = pencil->unknown[n];

    for (PetscInt k = matrix->start[i]; k < matrix->start[i + 1]; k++) {
      const PetscInt j = matrix->column[k];

      if (place[j] >= 0) PetscCall(RowsAdd(&own, place[j], side == INSIDE ? -matrix->value[k] : 0));
      if (part->pressure[j] || (shared[j] != (PetscScalar)0) != (side == OUTSIDE)) continue;
      PetscCall(RowsAdd(&rows, j, matrix->value[k] / PetscSqrtReal(pencil->weight[j])));
    }
    PetscCall(RowsEnd(&rows));
    PetscCall(RowsEnd(&own));
  }
  PetscCall(RowsToMat(PETSC_COMM_SELF, &rows, matrix->size, &coupling));
  PetscCall(RowsToMat(PETSC_COMM_SELF, &own, pencil->size, &sum));
  PetscCall(MapCreate(&coupling, &root));
  PetscCall(MatAddProduct(sum, 1, root.form[PLAIN], root.form[ADJOINT]));
  PetscCall(SparseFromMat(sum, &pencil->gram[side]));
  PetscCall(MapDestroy(&root));
  PetscCall(MatDestroy(&sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The pencil has no factor if no pressure of its own meets the interface. */
static PetscErrorCode PencilCreate(const Part *part, const PetscScalar shared[], Pencil *pencil)
{
  const PetscInt     size    = part->stiffness.size;
  const InnerOptions options = {0};
  PetscInt          *place;
  PetscBool          done  = PETSC_FALSE;
  Fault              fault = {0};

  PetscFunctionBegin;
  PetscCall(PetscMalloc4(size, &pencil->unknown, size, &pencil->weight, size, &pencil->shift, size, &pencil->felt));
  PetscCall(PetscMalloc1(size, &place));
  SparseScales(&part->stiffness, pencil->weight);
  for (PetscInt i = 0; i < size; i++) {
    place[i] = part->pressure[i] && shared[i] == (PetscScalar)0 ? pencil->size++ : -1;
    if (place[i] >= 0) pencil->unknown[place[i]] = i;
  }
  for (int side = INSIDE; pencil->size && side < SIDES; side++) PetscCall(CreateGram(part, shared, place, side, pencil));
  PetscCall(PetscFree(place));
  if (!pencil->size || AllZero(pencil->gram[OUTSIDE].start[pencil->size], pencil->gram[OUTSIDE].value)) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt n = 0; n < pencil->size; n++) {
    PetscReal sum = 0;

    for (int side = INSIDE; side < SIDES; side++) sum += PetscAbsScalar(pencil->gram[side].value[SparseDiagonalPosition(&pencil->gram[side], n)]);
    pencil->weight[n] = sum > 0 ? sum : pencil->weight[pencil->unknown[n]];
    pencil->shift[n]  = tiny_shift * pencil->weight[n];
  }
  PetscCall(FactorCreate(&options, PETSC_TRUE, &pencil->factor));
  PetscCall(FactorCompute(pencil->factor, &pencil->gram[INSIDE], NULL, pencil->shift, &done, &fault));
  if (!done) PetscCall(FactorDestroy(&pencil->factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PencilDestroy(Pencil *pencil)
{
  PetscFunctionBegin;
  for (int side = INSIDE; side < SIDES; side++) PetscCall(SparseDestroy(&pencil->gram[side]));
  PetscCall(PetscFree4(pencil->unknown, pencil->weight, pencil->shift, pencil->felt));
  PetscCall(PetscFree2(pencil->block, pencil->spare));
  PetscCall(FactorDestroy(&pencil->factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turns the block into the eigenvectors of its projection on the interior's matrix, plus the interface's if `both`. Their values go to felt[]. */
static PetscErrorCode Diagonalize(Pencil *pencil, PetscBool both)
{
  const PetscInt width = pencil->width;
  PetscScalar   *small;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(width * width, &small));
  for (int side = INSIDE; side <= (both ? OUTSIDE : INSIDE); side++) {
    SparseMultiplyTrailing(&pencil->gram[side], 0, width, pencil->block, pencil->spare);
    for (PetscInt k = 0; side == INSIDE && k < pencil->size * width; k++) pencil->spare[k] += pencil->shift[k / width] * pencil->block[k];
    DenseMultiply(ADJOINT, PLAIN, width, width, pencil->size, 1, pencil->block, pencil->spare, 1, small);
  }
  PetscCall(DenseEigen(width, small, pencil->felt));
  PetscCall(PetscArraycpy(pencil->spare, pencil->block, pencil->size * width));
  DenseMultiply(PLAIN, PLAIN, pencil->size, width, width, 1, pencil->spare, small, 0, pencil->block);
  PetscCall(PetscFree(small));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Subspace iteration from noise. The block may come out narrower. */
static PetscErrorCode Iterate(Pencil *pencil, PetscInt width)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(pencil->block, pencil->spare));
  PetscCall(PetscMalloc2(pencil->size * width, &pencil->block, pencil->size * width, &pencil->spare));
  for (PetscInt k = 0; k < pencil->size * width; k++) pencil->block[k] = Pseudorandom(k % width, k / width) / PetscSqrtReal(pencil->weight[k / width]);
  pencil->width = width;
  for (int sweep = 0; sweep < SWEEPS && pencil->width; sweep++) {
    SparseMultiplyTrailing(&pencil->gram[OUTSIDE], 0, pencil->width, pencil->block, pencil->spare);
    PetscCall(FactorSolve(pencil->factor, PLAIN, pencil->width, pencil->spare));
    PetscCall(PetscArraycpy(pencil->block, pencil->spare, pencil->size * pencil->width));
    PetscCall(DenseOrthonormalize(pencil->size, &pencil->width, pencil->block, pencil->weight, NULL, exhausted));
  }
  if (!pencil->width) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Diagonalize(pencil, PETSC_TRUE));
  for (PetscInt k = 0; k < pencil->size * pencil->width; k++) pencil->block[k] /= PetscSqrtReal(PetscMax(pencil->felt[k % pencil->width], tiny_shift));
  PetscCall(Diagonalize(pencil, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Widens the block until a quarter of it lies below the least theta. */
static PetscErrorCode CountModes(Pencil *pencil, PetscReal least, PetscInt *count)
{
  PetscFunctionBegin;
  for (PetscInt width = PetscMin(FIRST_WIDTH, pencil->size);; width = PetscMin(2 * width, pencil->size)) {
    PetscCall(Iterate(pencil, width));
    for (*count = 0; *count < pencil->width && pencil->felt[*count] * (1 + least) < 1;) ++*count;
    if (4 * *count <= 3 * width || width == pencil->size) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the first modes, and marks one pressure for each, where they differ most. */
static PetscErrorCode TakeModes(Pencil *pencil, PetscInt size, PetscScalar marks[], Volumes *volumes)
{
  const PetscInt count = volumes->count;
  PetscInt      *picked, found;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(size * count, &volumes->pressure));
  for (PetscInt n = 0; n < pencil->size; n++)
    for (PetscInt j = 0; j < count; j++) {
      volumes->pressure[pencil->unknown[n] * count + j] = pencil->block[n * pencil->width + j];
      pencil->spare[n * count + j]                      = PetscSqrtReal(pencil->weight[n]) * pencil->block[n * pencil->width + j];
    }
  PetscCall(PetscMalloc1(count, &picked));
  PetscCall(DensePivotRows(pencil->size, count, pencil->spare, exhausted, &found, picked));
  for (PetscInt j = 0; j < found; j++) marks[pencil->unknown[picked[j]]] = 1;
  PetscCall(PetscFree(picked));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* marks[] comes with the unknowns on the interface, and gains those that must join them. A smooth pressure's theta grows with the width
   of the subdomain in elements, for which the inverse of the interface's share of the unknowns stands in. */
static PetscErrorCode FindInPart(const Part *part, PetscReal threshold, PetscScalar marks[], Volumes *volumes)
{
  const PetscInt size     = part->stiffness.size;
  Pencil         pencil   = {0};
  PetscInt       boundary = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < size; i++) boundary += marks[i] != (PetscScalar)0;
  if (boundary) PetscCall(PencilCreate(part, marks, &pencil));
  if (pencil.factor) PetscCall(CountModes(&pencil, threshold * (PetscReal)size / (PetscReal)boundary, &volumes->count));
  PetscCall(PetscArrayzero(marks, size));
  if (volumes->count) PetscCall(TakeModes(&pencil, size, marks, volumes));
  PetscCall(PencilDestroy(&pencil));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Finds the volume modes of each part, in its own order. `promoted` marks the unknowns that go on the interface though they are not shared. */
PetscErrorCode VolumesFind(const Model *model, const Splitting *splitting, PetscReal threshold, Vec promoted, Volumes *volumes[])
{
  RowCopies copies;
  Vec       holders;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(splitting->count + 1, volumes)); /* not NULL on a rank without subdomains */
  PetscCall(VecDuplicate(promoted, &holders));
  PetscCall(PartsCreateCopies(model, splitting, NULL, &copies));
  for (PetscInt c = 0; c < copies.count; c++) copies.value[c] = 1;
  PetscCall(RowCopiesSumToRows(&copies, holders));
  PetscCall(VecAXPY(holders, 1, promoted));
  PetscCall(VecShift(holders, -1));
  PetscCall(RowCopiesFromRows(&copies, holders));
  for (PetscInt s = 0, copy = 0; s < splitting->count; copy += splitting->parts[s++].stiffness.size)
    PetscCall(FindInPart(&splitting->parts[s], threshold, copies.value + copy, &(*volumes)[s]));
  PetscCall(RowCopiesSumToRows(&copies, holders));
  PetscCall(VecAXPY(promoted, 1, holders));
  PetscCall(RowCopiesDestroy(&copies));
  PetscCall(VecDestroy(&holders));
  PetscFunctionReturn(PETSC_SUCCESS);
}
