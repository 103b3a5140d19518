static const char help[] = "The supernodal Cholesky and L D L' factors on random patterns, judged by the residual, and the choice of fixing unknowns.\n\n";

#include "factor/factor.h"
#include "factor/packed.h"
#include "support/support.h"

static PetscInt Below(PetscInt seed, PetscInt index, PetscInt bound)
{
  return PetscMin((PetscInt)((Pseudorandom(seed, index) + 1) / 2 * (PetscReal)bound), bound - 1);
}

/* A dominant Hermitian matrix on nodes of up to `widest` rows. Two nodes are coupled with the given chance. */
static PetscErrorCode CreateMatrix(PetscInt seed, PetscInt size, PetscInt widest, PetscReal chance, Sparse *matrix)
{
  PetscInt *node, entries = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(size, &node));
  for (PetscInt i = 0, end = 0; i < size; i++) {
    if (i == end) end += 1 + Below(seed, i, widest);
    node[i] = end;
  }
  PetscCall(SparseAllocate(size, size * size, matrix));
  for (PetscInt i = 0; i < size; i++) {
    for (PetscInt j = 0; j < size; j++) {
      const PetscInt low = PetscMin(i, j), high = PetscMax(i, j);

      if (node[i] != node[j] && (Pseudorandom(seed + node[low], node[high]) + 1) / 2 > chance) continue;
      matrix->column[entries] = j;
      matrix->value[entries]  = i == j ? (PetscReal)size : Pseudorandom(low, high);
#if defined(PETSC_USE_COMPLEX)
      matrix->value[entries] += PETSC_i * (PetscReal)PetscSign(i - j) * Pseudorandom(high, low);
#endif
      entries++;
    }
    matrix->start[i + 1] = entries;
  }
  PetscCall(PetscFree(node));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSolve(const Packed *packed, const Sparse *matrix, PetscInt vectors, PetscReal allowed)
{
  PetscScalar *x, *product;
  PetscReal    worst = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc2(matrix->size * vectors, &x, matrix->size * vectors, &product));
  for (PetscInt k = 0; k < matrix->size * vectors; k++) x[k] = k % 5 ? Pseudorandom(1, k) : 0;
  PetscCall(PackedSolve(packed, vectors, x));
  PetscCall(PetscArrayzero(product, matrix->size * vectors));
  for (PetscInt i = 0; i < matrix->size; i++)
    for (PetscInt k = matrix->start[i]; k < matrix->start[i + 1]; k++)
      for (PetscInt v = 0; v < vectors; v++) product[i * vectors + v] += matrix->value[k] * x[matrix->column[k] * vectors + v];
  for (PetscInt k = 0; k < matrix->size * vectors; k++) worst += Squared(product[k] - (k % 5 ? Pseudorandom(1, k) : 0));
  worst = PetscSqrtReal(worst / (PetscReal)(matrix->size * vectors));
  PetscCall(
    Expect(NULL, worst < allowed, "%" PetscInt_FMT " vectors of size %" PetscInt_FMT " leave a residual of %.1e", vectors, matrix->size, (double)worst));
  PetscCall(PetscFree2(x, product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PackedSolve() takes the widest registers that the processor has. The sweeps for narrower ones must agree with it. */
static PetscErrorCode CheckSweep(const Packed *packed, Sweep *sweep)
{
  const PetscReal scale = packed->rounded ? PetscSqr(packed->rounded_scale) : 1;
  PetscScalar    *x, *y;
  PetscReal       gap = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc2(packed->size, &x, packed->size, &y));
  for (PetscInt i = 0; i < packed->size; i++) y[i] = x[packed->permutation[i]] = Pseudorandom(2, i);
  PetscCall(PackedSolve(packed, 1, x));
  sweep(packed, y, packed->work);
  for (PetscInt i = 0; i < packed->size; i++) gap += Squared(scale * y[i] - x[packed->permutation[i]]);
  PetscCall(Expect(NULL, gap < 1e-26 * DenseColumnNormSquared(packed->size, 1, x, NULL), "two sweeps of size %" PetscInt_FMT " differ", packed->size));
  PetscCall(PetscFree2(x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckBlockSweep(const Packed *packed, PetscInt n, BlockSweep *sweep)
{
  const PetscReal scale   = packed->rounded ? PetscSqr(packed->rounded_scale) : 1;
  const PetscInt  entries = packed->size * n;
  PetscScalar    *x, *y;
  PetscReal       gap = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc2(entries, &x, entries, &y));
  for (PetscInt k = 0; k < entries; k++) y[k] = x[k] = k / n % 4 ? 0 : Pseudorandom(3, k);
  PetscCall(PackedSolve(packed, n, x));
  sweep(packed, n, y);
  for (PetscInt k = 0; k < entries; k++) gap += Squared(scale * y[k] - x[k]);
  PetscCall(Expect(NULL, gap < 1e-26 * DenseColumnNormSquared(entries, 1, x, NULL), "two block sweeps of size %" PetscInt_FMT " differ", packed->size));
  PetscCall(PetscFree2(x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Checks the pivoted factor against the matrix with what the factorisation has added, and returns its number of negative pivots. */
static PetscErrorCode CheckPivoted(PetscInt seed, const Packed *analysis, Sparse *matrix, PetscReal allowed, PetscInt *negatives)
{
  Packed     factor = {0};
  PetscReal *scale, *added;
  PetscBool  done;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc2(matrix->size, &scale, matrix->size, &added));
  SparseScales(matrix, scale);
  PetscCall(PackedPivot(analysis, matrix, scale, added, &factor, &done));
  PetscCall(Expect(NULL, done, "seed %" PetscInt_FMT ": pivoting gave up", seed));
  for (PetscInt i = 0; i < matrix->size; i++) matrix->value[SparseDiagonalPosition(matrix, i)] += added[i];
  if (done) PetscCall(CheckSolve(&factor, matrix, 1, allowed));
  if (done) PetscCall(CheckSolve(&factor, matrix, 2 + Below(seed, -4, 20), allowed));
  *negatives = factor.negatives;
  PetscCall(PetscFree2(scale, added));
  PetscCall(PackedDestroy(&factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix stays dominant when some of its diagonal entries change sign, and has a negative eigenvalue for each. With zeros there it needs pivoting. */
static PetscErrorCode CheckIndefinite(PetscInt seed, const Packed *analysis, Sparse *matrix)
{
  PetscInt expected = 0, negatives;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < matrix->size; i++)
    if (!Below(seed + 2, i, 4)) {
      matrix->value[SparseDiagonalPosition(matrix, i)] *= -1;
      expected++;
    }
  PetscCall(CheckPivoted(seed, analysis, matrix, 1e-13, &negatives));
  PetscCall(Expect(NULL, negatives == expected, "seed %" PetscInt_FMT ": the inertia is wrong", seed));
  for (PetscInt i = 0; i < matrix->size; i++) {
    PetscScalar *entry = &matrix->value[SparseDiagonalPosition(matrix, i)];

    *entry = PetscRealPart(*entry) < 0 || (seed % 2 && matrix->size < 60) ? 0 : 1;
  }
  PetscCall(CheckPivoted(seed, analysis, matrix, 1e-8, &negatives));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckMatrix(PetscInt seed)
{
  const PetscReal chances[] = {0, 0.005, 0.03, 0.2, 1};
  const PetscInt  size      = 1 + Below(seed, -1, seed % 4 ? 120 : 400);
  Packed          packed    = {0};
  Sparse          matrix;
  PetscInt       *turn;
  PetscReal      *added;
  PetscBool       done;

  PetscFunctionBeginUser;
  PetscCall(CreateMatrix(seed, size, 1 + Below(seed, -2, 7), chances[seed % LENGTH(chances)], &matrix));
  PetscCall(PetscCalloc2(size, &turn, size, &added));
  for (PetscInt i = 0; i < size; i++) turn[i] = Below(seed + 1, i, size);
  PetscCall(PackedAnalyze(&matrix, seed % 3 ? NULL : turn, 0, &packed));
  added[Below(seed, -3, size)] = -2 * (PetscReal)size;
  PetscCall(PackedFactorize(&packed, &matrix, NULL, added, &done));
  PetscCall(Expect(NULL, !done, "seed %" PetscInt_FMT ": an indefinite matrix was factorised", seed));
  PetscCall(PackedFactorize(&packed, &matrix, NULL, NULL, &done));
  PetscCall(Expect(NULL, done, "seed %" PetscInt_FMT ": a definite matrix was refused", seed));
  for (int rounded = 0; done && rounded < 2; rounded++) {
    PetscCall(CheckSolve(&packed, &matrix, 1, rounded ? 1e-6 : 1e-13));
    PetscCall(CheckSolve(&packed, &matrix, 2 + Below(seed, -4, 60), rounded ? 1e-6 : 1e-13));
    PetscCall(CheckSweep(&packed, SweepPortable));
    PetscCall(CheckBlockSweep(&packed, LANES * (1 + seed % 4), BlockSweepPortable));
#if defined(HAVE_X86_SWEEPS)
    if (__builtin_cpu_supports("avx2")) PetscCall(CheckBlockSweep(&packed, LANES * (1 + seed % 4), BlockSweepAVX2));
    if (__builtin_cpu_supports("avx2")) PetscCall(CheckSweep(&packed, SweepAVX2));
#endif
    PetscCall(PackedRound(&packed));
  }
  PetscCall(CheckIndefinite(seed, &packed, &matrix));
  PetscCall(PetscFree2(turn, added));
  PetscCall(PackedDestroy(&packed));
  PetscCall(SparseDestroy(&matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the matrix the Laplacian of its graph, with random weights, and labels each row with the first of its connected piece. */
static void MakeLaplacian(Sparse *matrix, PetscReal units, PetscInt piece[])
{
  for (PetscInt i = 0; i < matrix->size; i++) {
    PetscScalar sum = 0;

    for (PetscInt k = matrix->start[i]; k < matrix->start[i + 1]; k++) {
      matrix->value[k] = matrix->column[k] == i ? 0 : -units * (1 + PetscAbsScalar(matrix->value[k]));
      sum += matrix->value[k];
    }
    matrix->value[SparseDiagonalPosition(matrix, i)] = -sum;
    piece[i]                                         = i;
  }
  for (PetscBool changed = PETSC_TRUE; changed;) {
    changed = PETSC_FALSE;
    for (PetscInt i = 0; i < matrix->size; i++)
      for (PetscInt k = matrix->start[i]; k < matrix->start[i + 1]; k++)
        if (piece[matrix->column[k]] < piece[i]) {
          piece[i] = piece[matrix->column[k]];
          changed  = PETSC_TRUE;
        }
  }
}

/* A Laplacian has one null vector for each piece. Without its diagonal it is indefinite, and its pivots vanish too. */
static PetscErrorCode CheckSemidefinite(PetscInt seed)
{
  enum { SIZE = 90 };
  const PetscReal chances[] = {0, 0.01, 0.03, 0.2}, units[] = {1, 1e-20, 1e11};
  Packed          packed = {0};
  Sparse          matrix;
  PetscInt        piece[SIZE] = {0}, fixed[SIZE] = {0}, wrong = 0;
  PetscReal       scale[SIZE], added[SIZE] = {0};
  PetscBool       done;

  PetscFunctionBeginUser;
  PetscCall(CreateMatrix(seed, SIZE, 2 + Below(seed, -2, 12), chances[seed % LENGTH(chances)], &matrix));
  MakeLaplacian(&matrix, units[seed % LENGTH(units)], piece);
  SparseScales(&matrix, scale);
  PetscCall(PackedAnalyze(&matrix, NULL, 0, &packed));
  PetscCall(PackedFactorize(&packed, &matrix, scale, added, &done));
  PetscCall(Expect(NULL, done, "seed %" PetscInt_FMT ": a semi-definite matrix was refused", seed));
  for (PetscInt i = 0; i < SIZE; i++) fixed[piece[i]] += added[i] != 0;
  for (PetscInt i = 0; i < SIZE; i++) wrong += fixed[i] != (piece[i] == i);
  PetscCall(Expect(NULL, !wrong, "seed %" PetscInt_FMT ": %" PetscInt_FMT " pieces have not exactly one fixed row", seed, wrong));
  for (PetscInt i = 0; i < SIZE; i++) matrix.value[SparseDiagonalPosition(&matrix, i)] += added[i];
  if (done) PetscCall(CheckSolve(&packed, &matrix, 3, 1e-11));

  for (PetscInt i = 0; i < SIZE; i++) matrix.value[SparseDiagonalPosition(&matrix, i)] = added[i] = 0;
  PetscCall(PackedFactorize(&packed, &matrix, scale, added, &done));
  PetscCall(Expect(NULL, !done, "seed %" PetscInt_FMT ": a matrix with a zero diagonal was factorised", seed));
  for (PetscInt i = 0; i < SIZE; i++)
    PetscCall(Expect(NULL, added[i] == 0 || matrix.start[i + 1] == matrix.start[i] + 1, "seed %" PetscInt_FMT ": a zero pivot above entries was fixed", seed));
  PetscCall(PackedDestroy(&packed));
  PetscCall(SparseDestroy(&matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A chain of nodes gets the rows of four, also if those at its ends are `broken`: their own rows are not coupled, and so count as a node each. */
static PetscErrorCode CheckFixingUnknowns(PetscInt width, PetscBool broken)
{
  enum { NODES = 60, WIDEST = 3, FIXING_NODES = 4 };
  const PetscInt size = NODES * width;
  Sparse         matrix;
  PetscInt       fixed[NODES * WIDEST], entries = 0, count, distinct;

  PetscFunctionBeginUser;
  PetscCall(SparseAllocate(size, 3 * width * size, &matrix));
  for (PetscInt i = 0; i < size; i++) {
    const PetscInt node = i / width;

    for (PetscInt j = PetscMax(node - 1, 0) * width; j < PetscMin(node + 2, NODES) * width; j++) {
      if (broken && (node == 0 || node == NODES - 1) && j / width == node && j != i) continue;
      matrix.column[entries]  = j;
      matrix.value[entries++] = 1;
    }
    matrix.start[i + 1] = entries;
  }
  PetscCall(FixingUnknowns(&matrix, 0, 0, NULL, NULL, &count, fixed));
  distinct = count;
  PetscCall(PetscSortRemoveDupsInt(&distinct, fixed));
  PetscCall(Expect(NULL, distinct == count && count / width == FIXING_NODES, "%d fixing unknowns, %d of them distinct, for nodes of %d rows", (int)count,
                   (int)distinct, (int)width));
  PetscCall(Expect(NULL, fixed[0] < width && fixed[distinct - 1] >= size - width, "an end of the chain is not fixed"));
  PetscCall(SparseDestroy(&matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(TestBegin(&argc, &argv, help));
  for (PetscInt seed = 0; seed < 240; seed++) PetscCall(CheckMatrix(seed));
  PetscCall(Passed("random patterns"));
  for (PetscInt seed = 0; seed < 36; seed++) PetscCall(CheckSemidefinite(seed));
  PetscCall(Passed("vanished pivots"));
  for (PetscInt width = 1; width <= 3; width++) {
    PetscCall(CheckFixingUnknowns(width, PETSC_FALSE));
    PetscCall(CheckFixingUnknowns(width, PETSC_TRUE));
  }
  PetscCall(Passed("fixing unknowns"));
  return TestEnd();
}

/*TEST

  test:
    suffix: random

TEST*/
