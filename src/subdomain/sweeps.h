/* Triangular solves with one packed supernode. Included once for each precision, with Entry and SWEEP() defined.

   Four columns go together, so that x is loaded and stored once for every four entries of the factor. Columns are short, so the loops
   do not stop at their ends but at a multiple of LANES: the factor is padded, and x has that many zeros after its last row. */

VECTORIZED static void SWEEP(Forward)(const Entry *restrict column, PetscInt height, PetscInt width, PetscScalar *restrict x)
{
  PetscInt j = 0;

  for (; j + 4 <= width; j += 4) {
    const PetscInt    n = height - j;
    const Entry      *a = column, *b = a + n - 1, *c = b + n - 2, *d = c + n - 3;
    PetscScalar      *y  = x + j;
    const PetscScalar y0 = y[0] * a[0];
    const PetscScalar y1 = (y[1] - a[1] * y0) * b[1];
    const PetscScalar y2 = (y[2] - a[2] * y0 - b[2] * y1) * c[2];
    const PetscScalar y3 = (y[3] - a[3] * y0 - b[3] * y1 - c[3] * y2) * d[3];

    y[0] = y0, y[1] = y1, y[2] = y2, y[3] = y3;
    for (ptrdiff_t i = 4; i < n; i += LANES) {
      PREFETCH(d + n + 4 * i, 4 * LANES * sizeof(Entry));
#pragma omp simd
      for (ptrdiff_t v = i; v < i + LANES; v++) y[v] -= (a[v] * y0 + b[v] * y1) + (c[v] * y2 + d[v] * y3);
    }
    column = d + n;
  }
  for (; j < width; column += height - j, j++) {
    const PetscScalar y0 = x[j] *= column[0];

#pragma omp simd
    for (PetscInt i = 1; i < height - j; i++) x[j + i] -= column[i] * y0;
  }
}

/* Solves with the plain transpose. `column` points beyond the supernode's last entry. */
VECTORIZED static void SWEEP(Backward)(const Entry *restrict column, PetscInt height, PetscInt width, PetscScalar *restrict x)
{
  PetscInt j = width;

  while (j % 4) {
    PetscScalar sum = 0;

    column -= height - --j;
#pragma omp simd reduction(+ : sum)
    for (PetscInt i = 1; i < height - j; i++) sum += column[i] * x[j + i];
    x[j] = (x[j] - sum) * column[0];
  }
  for (j -= 4; j >= 0; j -= 4) {
    const PetscInt n = height - j;
    const Entry   *d = column - n, *c = d - (n - 3), *b = c - (n - 2), *a = b - (n - 1);
    PetscScalar   *y = x + j, s0 = 0, s1 = 0, s2 = 0, s3 = 0, sums[4][LANES] = {{0}};

    for (ptrdiff_t i = 4; i < n; i += LANES) {
      PREFETCH(a - 4 * (i + LANES), 4 * LANES * sizeof(Entry));
#pragma omp simd
      for (ptrdiff_t v = 0; v < LANES; v++) {
        sums[0][v] += a[i + v] * y[i + v];
        sums[1][v] += b[i + v] * y[i + v];
        sums[2][v] += c[i + v] * y[i + v];
        sums[3][v] += d[i + v] * y[i + v];
      }
    }
#pragma omp simd reduction(+ : s0, s1, s2, s3)
    for (int v = 0; v < LANES; v++) {
      s0 += sums[0][v];
      s1 += sums[1][v];
      s2 += sums[2][v];
      s3 += sums[3][v];
    }
    y[3]   = (y[3] - s3) * d[3];
    y[2]   = (y[2] - s2 - c[3] * y[3]) * c[2];
    y[1]   = (y[1] - s1 - b[3] * y[3] - b[2] * y[2]) * b[1];
    y[0]   = (y[0] - s0 - a[3] * y[3] - a[2] * y[2] - a[1] * y[1]) * a[0];
    column = a;
  }
}

/* Copies `width` packed columns into a full height by width panel, stored by columns. */
VECTORIZED static void SWEEP(Unpack)(const Entry *restrict column, PetscInt height, PetscInt width, PetscScalar *restrict panel)
{
  for (PetscInt j = 0; j < width; column += height - j, j++)
    for (PetscInt i = j; i < height; i++) panel[j * height + i] = column[i - j];
}
