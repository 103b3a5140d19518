/* Small dense algebra. LAPACK sees each of our matrices transposed. Some builds of it and of BLAS, such as Debian's serial OpenBLAS, give
   wrong results when two threads call them at once, so calls take turns. Products do without them, whatever the number of threads. */
#include "sys/threads.h"
#include "sys/tiles.h"

#if defined(PETSC_USE_COMPLEX)
  #define REAL_WORK(work) work,
#else
  #define REAL_WORK(work)
#endif

enum { AHEAD = 256, LINE = 64 / sizeof(PetscScalar) }; /* in entries */

/* y += alpha a x, where a is m by n. */
VECTORIZED static void AddProduct(ptrdiff_t m, ptrdiff_t n, PetscScalar alpha, const PetscScalar *restrict a, const PetscScalar *restrict x,
                                  PetscScalar *restrict y)
{
  for (ptrdiff_t i = 0; i < m; i++, a += n) {
    PetscScalar sum = 0;

#pragma omp simd reduction(+ : sum)
    for (ptrdiff_t j = 0; j < n; j++) sum += a[j] * x[j];
    y[i] += alpha * sum;
  }
}

/* y += alpha a' x, where a is m by n. */
VECTORIZED static void AddAdjointProduct(ptrdiff_t m, ptrdiff_t n, PetscScalar alpha, const PetscScalar *restrict a, const PetscScalar *restrict x,
                                         PetscScalar *restrict y)
{
  ptrdiff_t i = 0;

  for (; i + 4 <= m; i += 4, a += 4 * n) {
    const PetscScalar x0 = alpha * x[i], x1 = alpha * x[i + 1], x2 = alpha * x[i + 2], x3 = alpha * x[i + 3];

    for (ptrdiff_t k = 0; k < 4 * n; k += LINE) __builtin_prefetch(a + 4 * n + AHEAD + k);
#pragma omp simd
    for (ptrdiff_t j = 0; j < n; j++) y[j] += (PetscConj(a[j]) * x0 + PetscConj(a[n + j]) * x1) + (PetscConj(a[2 * n + j]) * x2 + PetscConj(a[3 * n + j]) * x3);
  }
  for (; i < m; i++, a += n)
    for (ptrdiff_t j = 0; j < n; j++) y[j] += PetscConj(a[j]) * (alpha * x[i]);
}

/* A panel of b and a patch of c stay in the first-level cache together. */
enum { PANEL_WIDTH = TILE_GROUPS * LANES, PANEL_DEPTH = 128, PATCH_ROWS = 4 * TILE_ROWS };

/* c += alpha op(a) op(b) for a part of the product that fits a panel. */
VECTORIZED static void AddPanelProduct(Form form_b, ptrdiff_t m, ptrdiff_t width, PetscScalar alpha, Product whole)
{
  const ptrdiff_t padded = RoundUp(width, LANES / 2);
  PetscScalar     panel[PANEL_DEPTH * PANEL_WIDTH] __attribute__((aligned(64))), patch[PATCH_ROWS * PANEL_WIDTH] __attribute__((aligned(64)));

  for (ptrdiff_t k = 0; k < whole.inner; k++) {
    PetscScalar *row = panel + k * padded;

    for (int v = 1; v <= LANES / 2; v++) row[padded - v] = 0;
    if (form_b == PLAIN)
      for (ptrdiff_t j = 0; j < width; j++) row[j] = alpha * whole.b[k * whole.b_stride + j];
    else
      for (ptrdiff_t j = 0; j < width; j++) row[j] = alpha * PetscConj(whole.b[j * whole.b_stride + k]);
  }
  for (ptrdiff_t first = 0; first < m; first += PATCH_ROWS) {
    const ptrdiff_t rows = PetscMin(PATCH_ROWS, m - first);

    MultiplyInTiles(rows, padded,
                    (Product){.a           = whole.a + first * whole.down,
                              .b           = panel,
                              .c           = patch,
                              .inner       = whole.inner,
                              .down        = whole.down,
                              .across      = whole.across,
                              .b_stride    = padded,
                              .c_stride    = padded,
                              .conjugate_a = whole.conjugate_a});
    for (ptrdiff_t i = 0; i < rows; i++)
      for (ptrdiff_t j = 0; j < width; j++) whole.c[(first + i) * whole.c_stride + j] += patch[i * padded + j];
  }
}

/* c = alpha op(a) op(b) + beta c, where c is m by n and k is the inner size. */
void DenseMultiply(Form form_a, Form form_b, PetscInt m, PetscInt n, PetscInt k, PetscScalar alpha, const PetscScalar a[], const PetscScalar b[],
                   PetscScalar beta, PetscScalar c[])
{
  const PetscBool real = (PetscBool)!PetscDefined(USE_COMPLEX);
  Product         part = {.down        = form_a == PLAIN ? k : 1,
                          .across      = form_a == PLAIN ? 1 : m,
                          .b_stride    = form_b == PLAIN ? n : k,
                          .c_stride    = n,
                          .conjugate_a = (PetscBool)(form_a == ADJOINT)};

  if (beta != (PetscScalar)1)
    for (size_t i = 0; i < (size_t)m * (size_t)n; i++) c[i] = beta == (PetscScalar)0 ? 0 : beta * c[i];
  if (!m || !n || !k) return;
  if (n == 1 && (real || form_b == PLAIN)) {
    if (form_a == PLAIN) AddProduct(m, k, alpha, a, b, c);
    else AddAdjointProduct(k, m, alpha, a, b, c);
  } else if (m == 1 && real && form_b == PLAIN) AddAdjointProduct(k, n, alpha, b, a, c);
  else
    for (ptrdiff_t first = 0; first < k; first += PANEL_DEPTH)
      for (ptrdiff_t j = 0; j < n; j += PANEL_WIDTH) {
        part.a     = a + first * part.across;
        part.b     = b + (form_b == PLAIN ? first * n + j : j * k + first);
        part.c     = c + j;
        part.inner = PetscMin(PANEL_DEPTH, k - first);
        AddPanelProduct(form_b, m, PetscMin(PANEL_WIDTH, n - j), alpha, part);
      }
}

/* Copies a rows by width block between matrices of other widths. The target may be the source, if it is no wider. */
void DenseCopyColumns(PetscInt rows, PetscInt width, const PetscScalar from[], PetscInt from_width, PetscScalar to[], PetscInt to_width)
{
  for (PetscInt i = 0; i < rows; i++)
    for (PetscInt j = 0; j < width; j++) to[i * to_width + j] = from[i * from_width + j];
}

/* Copies a block into a wider one, and fills that up with zeros. */
VECTORIZED void DensePad(PetscInt rows, PetscInt width, const PetscScalar *restrict from, PetscInt to_width, PetscScalar *restrict to)
{
  for (ptrdiff_t i = 0; i < rows; i++) {
#pragma omp simd
    for (PetscInt j = 0; j < to_width; j++) to[i * to_width + j] = j < width ? from[i * width + j] : 0;
  }
}

/* Makes the entries `first` to end - 1 of some vectors the columns of a block, and fills that up with zeros. */
void DenseInterleave(PetscInt first, PetscInt end, PetscInt count, PetscScalar *const vectors[], PetscInt width, PetscScalar *restrict block)
{
  if (width > count) memset(block, 0, (size_t)(end - first) * (size_t)width * sizeof(PetscScalar));
  for (ptrdiff_t i = first; i < end; i++, block += width)
    for (PetscInt j = 0; j < count; j++) block[j] = vectors[j][i];
}

/* The reverse of DenseInterleave(). */
void DenseSeparate(PetscInt first, PetscInt end, PetscInt width, const PetscScalar *restrict block, PetscInt count, PetscScalar *const vectors[])
{
  for (ptrdiff_t i = first; i < end; i++, block += width)
    for (PetscInt j = 0; j < count; j++) vectors[j][i] = block[j];
}

/* The sum of weight |x|^2 down the column that starts at x. No weight means ones. */
PetscReal DenseColumnNormSquared(PetscInt rows, PetscInt width, const PetscScalar x[], const PetscReal weight[])
{
  PetscReal sum = 0;

  for (PetscInt i = 0; i < rows; i++) sum += (weight ? weight[i] : 1) * Squared(x[i * width]);
  return sum;
}

static void TakeAdjoint(PetscInt n, PetscScalar a[])
{
  for (PetscInt i = 0; i < n; i++)
    for (PetscInt j = 0; j <= i; j++) {
      const PetscScalar lower = a[i * n + j];

      a[i * n + j] = PetscConj(a[j * n + i]);
      a[j * n + i] = PetscConj(lower);
    }
}

static PetscErrorCode DiagonalizeHermitian(const char job[], PetscInt n, PetscScalar a[], PetscReal values[])
{
  PetscBLASInt size = (PetscBLASInt)n, work_size = 34 * size, info;
  PetscScalar *work;
  PetscReal   *real_work;

  PetscFunctionBegin;
  if (!n) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < n; i++)
    for (PetscInt j = 0; j <= i; j++) a[i * n + j] = (a[i * n + j] + PetscConj(a[j * n + i])) / 2;
  PetscCall(PetscMalloc2(work_size, &work, 3 * n, &real_work));
  ExclusiveBegin();
  LAPACKsyev_(job, "U", &size, a, &size, values, work, &work_size, REAL_WORK(real_work)(&info));
  ExclusiveEnd();
  PetscCall(PetscFree2(work, real_work));
  PetscCheck(!info, PETSC_COMM_SELF, PETSC_ERR_LIB, "LAPACK's eigensolver failed with code %d", (int)info);
  TakeAdjoint(n, a);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces a by the eigenvectors of its Hermitian part, one per column, in ascending order of their values. */
PetscErrorCode DenseEigen(PetscInt n, PetscScalar a[], PetscReal values[])
{
  return DiagonalizeHermitian("V", n, a, values);
}

/* Those values alone, at a fifth of the cost. Destroys a. */
PetscErrorCode DenseSpectrum(PetscInt n, PetscScalar a[], PetscReal values[])
{
  return DiagonalizeHermitian("N", n, a, values);
}

/* Replaces the diagonal of a real symmetric tridiagonal matrix by its eigenvalues, ascending, and destroys the n - 1 entries beside it.
   `vectors`, unless NULL, gets the eigenvectors as its columns. */
PetscErrorCode TridiagonalEigen(PetscInt n, PetscReal diagonal[], PetscReal beside[], PetscScalar vectors[])
{
  PetscBLASInt size = (PetscBLASInt)n, info;
  PetscReal   *work;

  PetscFunctionBegin;
  if (!n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(2 * n, &work));
  ExclusiveBegin();
  LAPACKsteqr_(vectors ? "I" : "N", &size, diagonal, beside, vectors, &size, work, &info);
  ExclusiveEnd();
  PetscCall(PetscFree(work));
  PetscCheck(!info, PETSC_COMM_SELF, PETSC_ERR_LIB, "LAPACK's eigensolver failed with code %d", (int)info);
  if (vectors) TakeAdjoint(n, vectors);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The eigenvalues of any matrix, which is destroyed. Not for a Task. */
PetscErrorCode DenseEigenvalues(PetscInt n, PetscScalar a[], PetscReal real[], PetscReal imaginary[])
{
  PetscBLASInt size = (PetscBLASInt)n, work_size = 4 * size, one = 1, info;
  PetscScalar *work, *values, unused;
  PetscReal   *real_work;

  PetscFunctionBegin;
  if (!n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc3(work_size, &work, n, &values, 2 * n, &real_work));
#if defined(PETSC_USE_COMPLEX)
  ExclusiveBegin();
  LAPACKgeev_("N", "N", &size, a, &size, values, &unused, &one, &unused, &one, work, &work_size, real_work, &info);
  ExclusiveEnd();
  for (PetscInt i = 0; i < n; i++) {
    real[i]      = PetscRealPart(values[i]);
    imaginary[i] = PetscImaginaryPart(values[i]);
  }
#else
  ExclusiveBegin();
  LAPACKgeev_("N", "N", &size, a, &size, real, imaginary, &unused, &one, &unused, &one, work, &work_size, &info);
  ExclusiveEnd();
#endif
  PetscCall(PetscFree3(work, values, real_work));
  PetscCheck(!info, PETSC_COMM_SELF, PETSC_ERR_LIB, "LAPACK's eigensolver failed with code %d", (int)info);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* a = left diag(values) right^H, with descending values. The left vectors replace a. */
PetscErrorCode DenseSingularValues(PetscInt n, PetscScalar a[], PetscReal values[], PetscScalar right[])
{
  PetscBLASInt size = (PetscBLASInt)n, work_size = 34 * size, info;
  PetscScalar *work;
  PetscReal   *real_work;

  PetscFunctionBegin;
  if (!n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc2(work_size, &work, 5 * n, &real_work));
  ExclusiveBegin();
  LAPACKgesvd_("S", "O", &size, &size, a, &size, values, right, &size, a, &size, work, &work_size, REAL_WORK(real_work)(&info));
  ExclusiveEnd();
  PetscCall(PetscFree2(work, real_work));
  PetscCheck(!info, PETSC_COMM_SELF, PETSC_ERR_LIB, "LAPACK's singular value decomposition failed with code %d", (int)info);
  TakeAdjoint(n, right);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces a Hermitian a by the lower triangular L with a = L L', if it is positive definite. */
PetscErrorCode DenseCholesky(PetscInt n, PetscScalar a[], PetscBool *done)
{
  PetscBLASInt size = (PetscBLASInt)n, info = 0;

  PetscFunctionBegin;
  ExclusiveBegin();
  if (n) LAPACKpotrf_("U", &size, a, &size, &info);
  ExclusiveEnd();
  *done = (PetscBool)!info;
  for (PetscInt i = 0; i < n; i++) PetscCall(PetscArrayzero(a + i * (n + 1) + 1, n - 1 - i));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DenseInvert(PetscInt n, PetscScalar a[], PetscBool *done)
{
  PetscBLASInt size = (PetscBLASInt)n, work_size = 32 * size, info, *pivots;
  PetscScalar *work;

  PetscFunctionBegin;
  *done = PETSC_TRUE;
  if (!n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc2(work_size, &work, n, &pivots));
  ExclusiveBegin();
  LAPACKgetrf_(&size, &size, a, &size, pivots, &info);
  if (!info) LAPACKgetri_(&size, a, &size, pivots, work, &work_size, &info);
  ExclusiveEnd();
  *done = (PetscBool)!info;
  PetscCall(PetscFree2(work, pivots));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gram-Schmidt in the inner product of the given weights (ones if NULL). A column is dropped when less than `tolerance` of its
   norm remains, or of sizes[] where that is given. The kept columns are packed, and *width becomes their number. */
PetscErrorCode DenseOrthonormalize(PetscInt rows, PetscInt *width, PetscScalar x[], const PetscReal weight[], const PetscReal sizes[], PetscReal tolerance)
{
  PetscScalar *vectors, *weighted, *overlap;
  PetscInt     kept = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(rows * *width, &vectors, rows, &weighted, *width, &overlap));
  for (PetscInt j = 0; rows && j < *width; j++) {
    PetscScalar *next = vectors + kept * rows;
    PetscReal    before, after;

    DenseCopyColumns(rows, 1, x + j, *width, next, 1);
    before = sizes ? sizes[j] : PetscSqrtReal(DenseColumnNormSquared(rows, 1, next, weight));
    for (PetscInt pass = 0; pass < 2; pass++) {
      for (PetscInt i = 0; i < rows; i++) weighted[i] = (weight ? weight[i] : 1) * PetscConj(next[i]);
      DenseMultiply(PLAIN, PLAIN, kept, 1, rows, 1, vectors, weighted, 0, overlap);
      DenseMultiply(ADJOINT, PLAIN, 1, rows, kept, -1, overlap, vectors, 1, next);
    }
    after = PetscSqrtReal(DenseColumnNormSquared(rows, 1, next, weight));
    if (!(after > tolerance * before)) continue;
    for (PetscInt i = 0; i < rows; i++) next[i] /= after;
    kept++;
  }
  for (PetscInt j = 0; j < kept; j++) DenseCopyColumns(rows, 1, vectors + j * rows, 1, x + j, kept);
  *width = kept;
  PetscCall(PetscFree3(vectors, weighted, overlap));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Picks the most independent rows, until what is left of the others is below `tolerance` of the first. Destroys x. */
PetscErrorCode DensePivotRows(PetscInt rows, PetscInt width, PetscScalar x[], PetscReal tolerance, PetscInt *count, PetscInt picked[])
{
  PetscScalar *direction, *overlap;
  PetscReal    first = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(width, &direction, rows, &overlap));
  for (*count = 0; *count < width; (*count)++) {
    PetscReal largest = 0;

    for (PetscInt i = 0; i < rows; i++) {
      const PetscReal size = DenseColumnNormSquared(width, 1, x + i * width, NULL);

      if (size > largest) {
        largest        = size;
        picked[*count] = i;
      }
    }
    if (!*count) first = largest;
    if (!(largest > tolerance * tolerance * first)) break;
    for (PetscInt j = 0; j < width; j++) direction[j] = x[picked[*count] * width + j] / PetscSqrtReal(largest);
    DenseMultiply(PLAIN, ADJOINT, rows, 1, width, 1, x, direction, 0, overlap);
    DenseMultiply(PLAIN, PLAIN, rows, width, 1, -1, overlap, direction, 1, x);
  }
  PetscCall(PetscFree2(direction, overlap));
  PetscFunctionReturn(PETSC_SUCCESS);
}
