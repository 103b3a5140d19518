/* Comparisons of the parts with the matrix. All are collective, and expect the supports to be removed. */
#include "splitting/parts.h"

/* Relative to a row's entries: what summing them in another order can change. */
static const PetscReal rounding = 1e3 * PETSC_MACHINE_EPSILON;

/* Relative to a row's entries: far above rounding, and far below any element's share. */
static const PetscReal noticeable = PETSC_SQRT_MACHINE_EPSILON / 100;

/* A vector of ones is taken for a translation if it loads less than this share of the rows. In beams and shells,
   where it is none, it loads the rotations: at least half of the rows. */
static const PetscReal loaded_share = 0.4;

static PetscScalar *DiagonalEntry(const Sparse *matrix, PetscInt row)
{
  return &matrix->value[SparseDiagonalPosition(matrix, row)];
}

static void CopyDiagonals(const Splitting *splitting, PetscScalar entries[], PetscScalar magnitudes[])
{
  PetscInt copies = 0;

  for (PetscInt s = 0; s < splitting->count; copies += splitting->parts[s++].stiffness.size)
    SparseGetDiagonal(&splitting->parts[s].stiffness, entries + copies);
  for (PetscInt copy = 0; copy < copies; copy++) magnitudes[copy] = PetscAbsScalar(entries[copy]);
}

/* Puts on the parts what the matrix's diagonal has beyond theirs: shifts, springs, lumped masses. Each copy takes a
   share in proportion to its own entry, so that a flexible part is not swamped by what belongs to a stiff one. */
PetscErrorCode PartsMatchDiagonal(const Model *model, Splitting *splitting)
{
  RowCopies copies, weights;
  Vec       rows;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(model->diagonal, &rows));
  PetscCall(PartsCreateCopies(model, splitting, NULL, &copies));
  PetscCall(PartsCreateCopies(model, splitting, NULL, &weights));
  CopyDiagonals(splitting, copies.value, weights.value);
  PetscCall(RowCopiesSumToRows(&weights, rows));
  PetscCall(RowCopiesFromRows(&weights, rows));
  PetscCall(RowCopiesSumToRows(&copies, rows));
  PetscCall(VecAYPX(rows, -1, model->diagonal));
  PetscCall(RowCopiesFromRows(&copies, rows));
  for (PetscInt s = 0, copy = 0; s < splitting->count; s++)
    for (PetscInt i = 0; i < splitting->parts[s].stiffness.size; i++, copy++) {
      const PetscReal total = PetscRealPart(weights.value[copy]);

      /* A cell's own pressure has one copy, and a lone diagonal entry that no element records. */
      if (total == 0 && splitting->completed) *DiagonalEntry(&splitting->parts[s].stiffness, i) = copies.value[copy];
      if (!(total > 0 && PetscAbsScalar(copies.value[copy]) > rounding * total)) continue;
      PetscScalar *entry   = DiagonalEntry(&splitting->parts[s].stiffness, i);
      Summary     *summary = splitting->parts[s].summary;

      *entry += copies.value[copy] * (PetscAbsScalar(*entry) / total);
      if (summary) summary->edits = FingerprintBytes(HashAdd(summary->edits, i), sizeof(PetscScalar), entry);
    }
  PetscCall(RowCopiesDestroy(&copies));
  PetscCall(RowCopiesDestroy(&weights));
  PetscCall(VecDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Multiplies the copies by their parts, in place. */
static PetscErrorCode MultiplyCopies(const Splitting *splitting, RowCopies *copies)
{
  PetscFunctionBegin;
  for (PetscInt s = 0, copy = 0; s < splitting->count; s++) {
    const Sparse *matrix = &splitting->parts[s].stiffness;
    PetscScalar  *x;

    PetscCall(PetscMalloc1(matrix->size, &x));
    PetscCall(PetscArraycpy(x, copies->value + copy, matrix->size));
    SparseMultiplyTrailing(matrix, 0, 1, x, copies->value + copy);
    copy += matrix->size;
    PetscCall(PetscFree(x));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces each force by 1 if it is noticeable beside its row, else by 0. Prescribed rows get 0. */
static PetscErrorCode MarkLoadedRows(const Model *model, Vec forces)
{
  const PetscScalar *diagonal, *coupling;
  PetscScalar       *force;
  PetscInt           size;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(forces, &size));
  PetscCall(VecGetArrayRead(model->diagonal, &diagonal));
  PetscCall(VecGetArrayRead(model->coupling, &coupling));
  PetscCall(VecGetArray(forces, &force));
  for (PetscInt i = 0; i < size; i++)
    force[i] = PetscAbsScalar(force[i]) <= noticeable * PetscRealPart(coupling[i]) + rounding * PetscAbsScalar(diagonal[i]) ? 0 : 1;
  PetscCall(VecRestoreArrayRead(model->diagonal, &diagonal));
  PetscCall(VecRestoreArrayRead(model->coupling, &coupling));
  PetscCall(VecRestoreArray(forces, &force));
  PetscCall(VecPointwiseMult(forces, forces, model->unknown));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds a row in which the parts do not sum to the matrix, or gives -1. */
PetscErrorCode PartsFindMismatch(const Model *model, const Splitting *splitting, PetscInt *row)
{
  Vec       probe, difference;
  RowCopies copies;
  PetscReal largest;

  PetscFunctionBegin;
  PetscCall(MatCreateProbe(model->matrix, &probe));
  PetscCall(VecPointwiseMult(probe, probe, model->unknown));
  PetscCall(VecDuplicate(probe, &difference));
  PetscCall(MatMult(model->matrix, probe, difference));
  PetscCall(PartsCreateCopies(model, splitting, probe, &copies));
  PetscCall(MultiplyCopies(splitting, &copies));
  for (PetscInt s = 0, copy = 0; s < splitting->count; copy += splitting->parts[s++].stiffness.size) {
    const Part *part = &splitting->parts[s];

    if (part->unchanged) PetscCall(PetscArraycpy(copies.value + copy, part->summary->response, part->stiffness.size));
    else if (part->summary) PetscCall(PetscArraycpy(part->summary->response, copies.value + copy, part->stiffness.size));
  }
  PetscCall(RowCopiesSumToRows(&copies, probe));
  PetscCall(VecAXPY(difference, -1, probe));
  PetscCall(MarkLoadedRows(model, difference));
  PetscCall(VecMax(difference, row, &largest));
  if (largest <= 0) *row = -1;
  PetscCall(RowCopiesDestroy(&copies));
  PetscCall(VecDestroyEach(&probe, &difference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The pattern must be symmetric. next[] and root[] are work space. */
static PetscBool IsHermitian(const Sparse *matrix, PetscInt next[], PetscReal root[])
{
  for (PetscInt i = 0; i < matrix->size; i++) {
    PetscReal scale = PetscAbsScalar(*DiagonalEntry(matrix, i));

    if (scale == 0)
      for (PetscInt k = matrix->start[i]; k < matrix->start[i + 1]; k++) scale = PetscMax(scale, PetscAbsScalar(matrix->value[k]));
    root[i] = PetscSqrtReal(scale);
    next[i] = matrix->start[i];
  }
  for (PetscInt i = 0; i < matrix->size; i++)
    for (PetscInt k = next[i]; k < matrix->start[i + 1]; k++) {
      const PetscInt    j     = matrix->column[k];
      const PetscScalar entry = matrix->value[k], mirror = matrix->value[next[j]++];

      if (PetscAbsScalar(entry - PetscConj(mirror)) > rounding * (root[i] * root[j] + PetscAbsScalar(entry))) return PETSC_FALSE;
    }
  return PETSC_TRUE;
}

PetscErrorCode PartsFindSymmetry(const Model *model, Splitting *splitting)
{
  PetscBool differs = PETSC_FALSE;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < splitting->count && !differs; s++) {
    const Sparse *matrix = &splitting->parts[s].stiffness;
    PetscInt     *next;
    PetscReal    *root;

    PetscCall(PetscMalloc2(matrix->size, &next, matrix->size, &root));
    if (PetscDefined(USE_COMPLEX) || !splitting->parts[s].mirrored) differs = (PetscBool)!IsHermitian(matrix, next, root);
    PetscCall(PetscFree2(next, root));
  }
  PetscCall(AnyRank(model->comm, differs, &differs));
  splitting->symmetric = (PetscBool)!differs;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the matrix is Hermitian and its parts are not, as when the pieces of an element have gone to different ones. */
PetscErrorCode PartsLoseSymmetry(const Model *model, const Splitting *splitting, PetscBool *lose)
{
  Vec       probe, product, difference;
  PetscReal largest;

  PetscFunctionBegin;
  *lose = PETSC_FALSE;
  if (splitting->symmetric) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateProbe(model->matrix, &probe));
  PetscCall(VecPointwiseMult(probe, probe, model->unknown));
  PetscCall(VecDuplicate(probe, &product));
  PetscCall(VecDuplicate(probe, &difference));
  PetscCall(MatMult(model->matrix, probe, product));
  PetscCall(MatMultHermitianTranspose(model->matrix, probe, difference));
  PetscCall(VecAXPY(difference, -1, product));
  PetscCall(MarkLoadedRows(model, difference));
  PetscCall(VecMax(difference, NULL, &largest));
  *lose = (PetscBool)(largest <= 0);
  PetscCall(VecDestroyEach(&probe, &product, &difference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a row of a Hermitian matrix has a negative minor of order 1, or of order 2 with an unknown whose assembled diagonal entry has its sign. */
static PetscBool HasNegativeMinor(const Sparse *matrix, PetscInt i, const PetscScalar assembled[], const PetscReal root[])
{
  const PetscInt sign = PetscSign(PetscRealPart(assembled[i]));

  if (PetscSign(PetscRealPart(matrix->value[SparseDiagonalPosition(matrix, i)])) * sign < 0) return PETSC_TRUE;
  for (PetscInt k = matrix->start[i]; k < matrix->start[i + 1]; k++) {
    const PetscInt j = matrix->column[k];

    if (PetscAbsScalar(matrix->value[k]) > root[i] * root[j] && sign * PetscSign(PetscRealPart(assembled[j])) > 0) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

/* A cheap test for parts that cannot be sums of elements, once their zero rows are removed: a copy lacks the diagonal entry that its row has,
   or Hermitian parts have negative minors in most of the rows that they share. A shift gives some to elements too, as in a beam's twist. */
PetscErrorCode PartsAreIndefinite(const Model *model, const Splitting *splitting, PetscBool *indefinite)
{
  PetscBool lacks  = PETSC_FALSE;
  PetscInt  excess = 0; /* of the shared rows that have such a minor over those that have none */
  RowCopies copies;

  PetscFunctionBegin;
  PetscCall(PartsCreateCopies(model, splitting, model->diagonal, &copies));
  for (PetscInt s = 0, copy = 0; s < splitting->count; copy += splitting->parts[s++].stiffness.size) {
    const Sparse      *matrix    = &splitting->parts[s].stiffness;
    const PetscScalar *assembled = copies.value + copy;
    PetscScalar       *diagonal;
    PetscReal         *root;

    PetscCall(PetscMalloc2(matrix->size, &diagonal, matrix->size, &root));
    SparseGetDiagonal(matrix, diagonal);
    for (PetscInt i = 0; i < matrix->size; i++) root[i] = PetscSqrtReal(PetscAbsScalar(diagonal[i]) * (1 + PETSC_SQRT_MACHINE_EPSILON));
    for (PetscInt i = 0; i < matrix->size; i++) {
      const PetscScalar own = diagonal[i];

      if (own == (PetscScalar)0 && assembled[i] != (PetscScalar)0) lacks = PETSC_TRUE;
      if (splitting->symmetric && PetscAbsScalar(own - assembled[i]) > PETSC_SQRT_MACHINE_EPSILON * PetscAbsScalar(own))
        excess += HasNegativeMinor(matrix, i, assembled, root) ? 1 : -1;
    }
    PetscCall(PetscFree2(diagonal, root));
  }
  PetscCall(RowCopiesDestroy(&copies));
  PetscCall(AnyRank(model->comm, lacks, &lacks));
  PetscCall(SumOverRanks(model->comm, excess, &excess));
  *indefinite = (PetscBool)(lacks || excess > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a translation loads a part in a row where it does not load the matrix. It cannot load a Neumann matrix there. */
PetscErrorCode PartsResistTranslation(const Model *model, const Splitting *splitting, PetscBool *resist)
{
  Vec       in_matrix, in_parts;
  RowCopies copies;
  PetscReal loaded, unknowns, excess;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(model->diagonal, &in_matrix));
  PetscCall(VecDuplicate(model->diagonal, &in_parts));
  PetscCall(PartsCreateCopies(model, splitting, model->unknown, &copies));
  PetscCall(MultiplyCopies(splitting, &copies));
  PetscCall(RowCopiesSumToRows(&copies, in_matrix));
  for (PetscInt s = 0, copy = 0; s < splitting->count; s++)
    for (PetscInt i = 0; i < splitting->parts[s].stiffness.size; i++, copy++) copies.value[copy] = PetscAbsScalar(copies.value[copy]);
  PetscCall(RowCopiesSumToRows(&copies, in_parts));
  PetscCall(MarkLoadedRows(model, in_matrix));
  PetscCall(MarkLoadedRows(model, in_parts));
  PetscCall(VecNorm(in_matrix, NORM_1, &loaded));
  PetscCall(VecNorm(model->unknown, NORM_1, &unknowns));
  PetscCall(VecAXPY(in_parts, -1, in_matrix));
  PetscCall(VecMax(in_parts, NULL, &excess));
  *resist = (PetscBool)(loaded < loaded_share * unknowns && excess > 0);
  PetscCall(RowCopiesDestroy(&copies));
  PetscCall(VecDestroyEach(&in_matrix, &in_parts));
  PetscFunctionReturn(PETSC_SUCCESS);
}
