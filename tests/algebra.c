static const char help[] = "Dense products, tridiagonal eigenproblems, Gram-Schmidt, the generalised inverse and GenEO modes, judged by identities.\n\n";

#include "subdomain/local.h"
#include "support/support.h"
#include "sys/map.h"

static const PetscReal rounding = 1e4 * PETSC_MACHINE_EPSILON;

static void Fill(PetscInt sequence, PetscInt count, PetscScalar x[])
{
  for (PetscInt i = 0; i < count; i++) {
    x[i] = Pseudorandom(sequence, i);
#if defined(PETSC_USE_COMPLEX)
    x[i] += PETSC_i * Pseudorandom(sequence + 100, i);
#endif
  }
}

static PetscScalar Entry(Form form, const PetscScalar a[], PetscInt rows, PetscInt columns, PetscInt i, PetscInt j)
{
  return form == PLAIN ? a[i * columns + j] : PetscConj(a[j * rows + i]);
}

static PetscErrorCode CheckProduct(Form form_a, Form form_b, PetscInt m, PetscInt n, PetscInt k, PetscReal beta)
{
  PetscScalar *a, *b, *c, *former;
  PetscInt     wrong = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc4(m * k, &a, k * n, &b, m * n, &c, m * n, &former));
  Fill(0, m * k, a);
  Fill(1, k * n, b);
  Fill(2, m * n, former);
  for (PetscInt i = 0; i < m * n; i++) c[i] = beta != 0 ? former[i] : (PetscReal)NAN;
  DenseMultiply(form_a, form_b, m, n, k, -2, a, b, beta, c);
  for (PetscInt i = 0; i < m * n; i++) {
    PetscScalar sum = beta * former[i];

    for (PetscInt l = 0; l < k; l++) sum -= 2 * Entry(form_a, a, m, k, i / n, l) * Entry(form_b, b, k, n, l, i % n);
    wrong += !(PetscAbsScalar(sum - c[i]) < rounding);
  }
  PetscCall(Expect(NULL, !wrong, "a wrong product of the forms %d and %d, %d by %d by %d", form_a, form_b, (int)m, (int)k, (int)n));
  PetscCall(PetscFree4(a, b, c, former));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckProducts(void)
{
  const PetscInt sizes[] = {0, 1, 2, 4, 11, 17, 24, 53}, depths[] = {0, 1, 7, 128, 261};

  PetscFunctionBeginUser;
  for (int forms = 0; forms < 4; forms++)
    for (PetscInt i = 0; i < LENGTH(sizes); i++)
      for (PetscInt j = 0; j < LENGTH(sizes); j++)
        for (PetscInt k = 0; k < LENGTH(depths); k++)
          PetscCall(CheckProduct((Form)(forms / 2), (Form)(forms % 2), sizes[i], sizes[j], depths[k], (PetscReal)((i + j + k) % 3) / 2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The second difference has sines for eigenvectors. */
static PetscErrorCode CheckTridiagonal(PetscBool with_vectors)
{
  enum { N = 9 };
  PetscReal   diagonal[N], beside[N - 1];
  PetscScalar vectors[N * N];

  PetscFunctionBeginUser;
  for (int i = 0; i < N; i++) diagonal[i] = 2;
  for (int i = 0; i < N - 1; i++) beside[i] = -1;
  PetscCall(TridiagonalEigen(N, diagonal, beside, with_vectors ? vectors : NULL));
  for (int j = 0; j < N; j++) {
    const PetscReal angle = PETSC_PI * (j + 1) / (N + 1);
    PetscReal       error = PetscAbsReal(diagonal[j] - 2 + 2 * PetscCosReal(angle));

    if (with_vectors)
      for (int i = 0; i < N; i++) error += PetscAbsScalar(vectors[i * N + j] / vectors[j] - PetscSinReal((i + 1) * angle) / PetscSinReal(angle));
    PetscCall(Expect(NULL, error < rounding, "eigenpair %d is off by %.1e", j, (double)error));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The vectors differ by a millionth, which one pass would not resolve. */
static PetscErrorCode CheckGramSchmidt(void)
{
  enum { COUNT = 70 };
  PetscScalar coefficients[COUNT], overlap[COUNT];
  PetscReal   left, gap;
  Vec         common, given, *basis;

  PetscFunctionBeginUser;
  PetscCall(VecCreateOwned(PETSC_COMM_WORLD, 2 * COUNT, &common));
  PetscCall(VecDuplicate(common, &given));
  PetscCall(VecDuplicateVecs(common, COUNT, &basis));
  PetscCall(VecSet(common, 1));
  for (PetscInt j = 0; j < COUNT; j++) {
    PetscCall(VecSetNoise(given, j));
    PetscCall(VecAYPX(given, 1e-6, common));
    PetscCall(VecCopy(given, basis[j]));
    PetscCall(VecListOrthogonalize(j, basis, basis[j], coefficients, &left));
    PetscCall(VecScale(basis[j], 1 / left));
    coefficients[j] = left;
    PetscCall(VecMDot(basis[j], j + 1, basis, overlap));
    PetscCall(VecListAdd(-1, j + 1, basis, coefficients, 1, &given));
    PetscCall(VecNorm(given, NORM_2, &gap));
    for (PetscInt k = 0; k <= j; k++) gap += PetscAbsScalar(overlap[k] - (PetscReal)(k == j));
    PetscCall(Expect(NULL, gap < rounding, "vector %" PetscInt_FMT " is off by %.1e", j, (double)gap));
  }
  PetscCall(VecDestroyVecs(COUNT, &basis));
  PetscCall(VecDestroy(&common));
  PetscCall(VecDestroy(&given));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* K K^+ K = K on three loose chains of springs, of which no unknown is fixed beforehand. */
static PetscErrorCode CheckInverse(PetscBool hermitian)
{
  enum { LINKS = 10, SIZE = 3 * LINKS };
  const InnerOptions options = {0};
  Inverse            inverse = {0};
  Fault              fault   = {0};
  Sparse             matrix;
  PetscScalar        x[SIZE], load[SIZE], again[SIZE], work[SIZE];
  PetscInt           entries = 0;
  PetscBool          done;

  PetscFunctionBeginUser;
  PetscCall(SparseAllocate(SIZE, 3 * SIZE, &matrix));
  for (PetscInt i = 0; i < SIZE; i++) {
    const PetscInt first = i - (i % LINKS > 0), last = i + (i % LINKS < LINKS - 1);

    for (PetscInt j = first; j <= last; j++) {
      matrix.column[entries]  = j;
      matrix.value[entries++] = (PetscReal)((hermitian ? 1 : i + 1) * (j == i ? last - first : -1));
    }
    matrix.start[i + 1] = entries;
  }
  PetscCall(InverseSetUp(&inverse, (Inversion){.matrix = &matrix, .hermitian = hermitian, .options = &options}, &done, &fault));
  PetscCheck(done, PETSC_COMM_SELF, PETSC_ERR_PLIB, "No inverse was found");
  PetscCall(Expect(NULL, inverse.kernel == 3 && FactorIsBuiltIn(inverse.factor) == hermitian, "a kernel of %" PetscInt_FMT " from %s", inverse.kernel,
                   FactorName(inverse.factor)));
  Fill(0, SIZE, x);
  SparseMultiplyTrailing(&matrix, 0, 1, x, load);
  PetscCall(PetscArraycpy(x, load, SIZE));
  PetscCall(InverseApply(&inverse, PLAIN, 0, 1, x, work));
  SparseMultiplyTrailing(&matrix, 0, 1, x, again);
  for (PetscInt i = 0; i < SIZE; i++) PetscCall(Expect(NULL, PetscAbsScalar(again[i] - load[i]) < rounding, "row %" PetscInt_FMT " is not solved", i));
  PetscCall(InverseDestroy(&inverse));
  PetscCall(SparseDestroy(&matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The flexibility of a chain of unit springs that is held at one end. */
static PetscErrorCode ApplyChain(const void *context, PETSC_UNUSED PetscInt s, PETSC_UNUSED Form form, PetscInt vectors, const PetscScalar x[], PetscScalar y[])
{
  const Subdomain *subdomain = context;

  PetscFunctionBeginUser;
  PetscCall(PetscArrayzero(y, subdomain->boundary * vectors));
  for (PetscInt i = 0; i < subdomain->boundary; i++)
    for (PetscInt j = 0; j < subdomain->boundary; j++)
      for (PetscInt v = 0; v < vectors; v++) y[i * vectors + v] += (PetscReal)(1 + PetscMin(i, j)) * x[j * vectors + v];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every mode is below the threshold, so the search exhausts the interface, and its modes are exact: S q = energy W q, and q' W q = 1. */
static PetscErrorCode CheckExhaustedSearch(PetscInt rows)
{
  const Subdomain     subdomain = {.boundary = rows};
  const LocalOperator neumann   = {.context = &subdomain, .apply = ApplyChain};
  const GenEOSearch   geneo     = {.threshold = 100, .essential = 100, .count = rows};
  Modes               modes     = {0};
  PetscReal          *weight;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(rows, &weight));
  for (PetscInt i = 0; i < rows; i++) weight[i] = 2 + Pseudorandom(rows, i);
  PetscCall(ModesRefine(&subdomain, neumann, 0, geneo, weight, &modes));
  PetscCall(Expect(NULL, modes.count == rows, "%" PetscInt_FMT " modes on an interface of %" PetscInt_FMT, modes.count, rows));
  for (PetscInt j = 0; j < modes.count; j++) {
    const PetscScalar *q     = modes.vectors[PLAIN] + j;
    PetscReal          error = PetscAbsReal(DenseColumnNormSquared(rows, modes.count, q, weight) - 1);

    for (PetscInt i = 0; i < rows; i++) {
      const PetscScalar own = q[i * modes.count], before = i ? q[(i - 1) * modes.count] : 0, after = i + 1 < rows ? q[(i + 1) * modes.count] : own;

      error += PetscAbsScalar(2 * own - before - after - modes.energy[j] * weight[i] * own);
    }
    PetscCall(Expect(NULL, error < PETSC_SQRT_MACHINE_EPSILON, "mode %" PetscInt_FMT " of %" PetscInt_FMT " is off by %.1e", j, rows, (double)error));
  }
  PetscCall(ModesRelease(&modes));
  PetscCall(PetscFree(weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(CheckProducts());
  PetscCall(Passed("products"));
  PetscCall(CheckTridiagonal(PETSC_FALSE));
  PetscCall(CheckTridiagonal(PETSC_TRUE));
  PetscCall(Passed("tridiagonal matrices"));
  PetscCall(CheckGramSchmidt());
  PetscCall(Passed("Gram-Schmidt"));
  PetscCall(CheckInverse(PETSC_TRUE));
  PetscCall(CheckInverse(PETSC_FALSE));
  PetscCall(Passed("generalised inverses"));
  for (PetscInt rows = 1; rows <= 20; rows++) PetscCall(CheckExhaustedSearch(rows));
  PetscCall(Passed("GenEO modes of small interfaces"));
  return TestEnd();
}

/*TEST

  test:
    suffix: identities
    nsize: {{1 2}}

TEST*/
