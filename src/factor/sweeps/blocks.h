/* The sweeps of a block of vectors, in place, with the definitions of sweeps.h. GROUPS registers side by side make a strip of the block,
   and a tile of up to MOST_COLUMNS rows of a strip stays in registers while it meets the factor. BLOCK_SWEEP is the function's name. */

/* The forward sweep reads across this many columns, and so must ask for the factor a good way ahead. */
enum { PANEL_WIDTH = 24, FAR_AHEAD = 32768 };

typedef struct {
  Columns         columns;
  const PetscInt *row, *permutation;
  PetscScalar    *x; /* the strip's first row */
  ptrdiff_t       stride;
  int             groups;
} Strip;

typedef Register Tile[MOST_COLUMNS][GROUPS];

INLINED Register *StripRow(Strip strip, ptrdiff_t i)
{
  return (Register *)(strip.x + strip.permutation[strip.row[i]] * strip.stride);
}

INLINED void LoadTile(Strip strip, int rows, ptrdiff_t first, Tile tile)
{
#pragma GCC unroll 18
  for (int t = 0; t < rows * strip.groups; t++) tile[t / strip.groups][t % strip.groups] = StripRow(strip, first + t / strip.groups)[t % strip.groups];
}

INLINED void StoreTile(Strip strip, int rows, ptrdiff_t first, Tile tile)
{
#pragma GCC unroll 6
  for (int r = 0; r < rows; r++) {
    Register *target = StripRow(strip, first + r);

#pragma GCC unroll 3
    for (int g = 0; g < strip.groups; g++) target[g] = tile[r][g];
  }
}

INLINED void SubtractRow(Strip strip, PetscScalar factor, const Register known[], Register sum[])
{
#pragma GCC unroll 3
  for (int g = 0; g < strip.groups; g++) sum[g] -= factor * known[g];
}

INLINED void ScaleRow(Strip strip, PetscScalar factor, Register row[])
{
#pragma GCC unroll 3
  for (int g = 0; g < strip.groups; g++) row[g] *= factor;
}

INLINED void PrefetchFar(Strip strip, ptrdiff_t place, ptrdiff_t ahead)
{
  __builtin_prefetch((const char *)strip.columns.entries + place * (ptrdiff_t)EntrySize(strip.columns) + ahead, 0, 2);
}

/* The rows from i on lose their products with the columns `first` to end - 1. If `solve`, the tile's own triangle follows those. */
INLINED void ForwardTile(Strip strip, int rows, ptrdiff_t i, ptrdiff_t first, ptrdiff_t end, PetscBool solve, ptrdiff_t *read)
{
  const int triangle = solve ? rows : 0;
  ptrdiff_t place;
  Tile      tile;

  Locate(Take(strip.columns, first, 1), &place);
  LoadTile(strip, rows, i, tile);
  for (ptrdiff_t k = first; k < end; place += strip.columns.height - ++k) {
    const Register *known = StripRow(strip, k);

    PrefetchFar(strip, *read += rows, FAR_AHEAD);
#pragma GCC unroll 6
    for (int r = 0; r < rows; r++) SubtractRow(strip, Entry(strip.columns, place + i + r), known, tile[r]);
  }
#pragma GCC unroll 6
  for (int c = 0; c < triangle; c++) {
    ScaleRow(strip, Entry(strip.columns, place + i + c), tile[c]);
#pragma GCC unroll 6
    for (int r = c + 1; r < rows; r++) SubtractRow(strip, Entry(strip.columns, place + i + r), tile[c], tile[r]);
    place += strip.columns.height - i - c - 1;
  }
  StoreTile(strip, rows, i, tile);
}

INLINED void ForwardRows(Strip strip, ptrdiff_t i, ptrdiff_t last, ptrdiff_t first, ptrdiff_t end, PetscBool solve, ptrdiff_t *read)
{
  for (; i + MOST_COLUMNS <= last; i += MOST_COLUMNS) ForwardTile(strip, MOST_COLUMNS, i, first, solve ? i : end, solve, read);
  for (; i + 3 <= last; i += 3) ForwardTile(strip, 3, i, first, solve ? i : end, solve, read);
  for (; i < last; i++) ForwardTile(strip, 1, i, first, solve ? i : end, solve, read);
}

INLINED void ForwardStrip(Strip strip, ptrdiff_t width)
{
  ptrdiff_t first = 0, read;

  /* A load on a few faces does not reach most columns. */
  while (first < width && AllZero(strip.groups * WIDTH, (const PetscScalar *)StripRow(strip, first))) first++;
  for (; first < width; first += PANEL_WIDTH) {
    const ptrdiff_t end = PetscMin(first + PANEL_WIDTH, width);

    Locate(Take(strip.columns, first, 1), &read);
    ForwardRows(strip, first, end, first, end, PETSC_TRUE, &read);
    ForwardRows(strip, end, strip.columns.height, first, end, PETSC_FALSE, &read);
  }
}

INLINED void BackwardTile(Strip strip, int rows, ptrdiff_t j)
{
  ptrdiff_t start[MOST_COLUMNS];
  Tile      tile;

  Locate(Take(strip.columns, j, rows), start);
  LoadTile(strip, rows, j, tile);
  for (ptrdiff_t i = strip.columns.height - 1, read = start[rows - 1] + i; i >= j + rows; i--) {
    const Register *known = StripRow(strip, i);

    PrefetchFar(strip, read -= rows, -FAR_AHEAD);
#pragma GCC unroll 6
    for (int r = 0; r < rows; r++) SubtractRow(strip, Entry(strip.columns, start[r] + i), known, tile[r]);
  }
#pragma GCC unroll 6
  for (int c = rows - 1; c >= 0; c--) {
    ScaleRow(strip, Entry(strip.columns, start[c] + j + c), tile[c]);
#pragma GCC unroll 6
    for (int r = 0; r < c; r++) SubtractRow(strip, Entry(strip.columns, start[r] + j + c), tile[c], tile[r]);
  }
  StoreTile(strip, rows, j, tile);
}

INLINED void BackwardStrip(Strip strip, ptrdiff_t j)
{
  while (j % 3) BackwardTile(strip, 1, --j);
  if (j % MOST_COLUMNS) BackwardTile(strip, 3, j -= 3);
  while (j) BackwardTile(strip, MOST_COLUMNS, j -= MOST_COLUMNS);
}

INLINED void SweepStrip(Form form, Strip strip, ptrdiff_t column, int groups, ptrdiff_t width)
{
  strip.x += column;
  strip.groups = groups;
  if (form == PLAIN) ForwardStrip(strip, width);
  else BackwardStrip(strip, width);
}

INLINED void SweepStrips(const Packed *packed, PetscBool rounded, Form form, ptrdiff_t n, PetscScalar x[])
{
  if (packed->skipped[form]) return;
  for (PetscInt step = 0; step < packed->supernodes; step++) {
    const PetscInt  s     = form == PLAIN ? step : packed->supernodes - 1 - step;
    const Supernode node  = GetSupernode(packed, s);
    const Strip     strip = {GetColumns(packed, rounded, s, x, NULL), node.row, packed->permutation, x, n, 0};
    ptrdiff_t       j     = 0;

    for (; GROUPS > 2 && j + GROUPS * WIDTH <= n && j + (GROUPS + 1) * WIDTH != n; j += GROUPS * WIDTH) SweepStrip(form, strip, j, GROUPS, node.width);
    for (; j + 2 * WIDTH <= n; j += 2 * WIDTH) SweepStrip(form, strip, j, 2, node.width);
    if (j < n) SweepStrip(form, strip, j, 1, node.width);
  }
}

/* x is in the matrix's order, and has n columns, a multiple of LANES. */
void BLOCK_SWEEP(const Packed *packed, PetscInt n, PetscScalar x[])
{
  if (packed->rounded) SweepStrips(packed, PETSC_TRUE, PLAIN, n, x);
  else SweepStrips(packed, PETSC_FALSE, PLAIN, n, x);
  for (PetscInt k = 0; k < packed->negatives && !packed->absolute; k++)
    for (PetscInt v = 0; v < n; v++) x[(size_t)packed->permutation[packed->negative[k]] * (size_t)n + (size_t)v] *= -1;
  Conjugate((size_t)packed->size * (size_t)n, x);
  if (packed->rounded) SweepStrips(packed, PETSC_TRUE, ADJOINT, n, x);
  else SweepStrips(packed, PETSC_FALSE, ADJOINT, n, x);
  Conjugate((size_t)packed->size * (size_t)n, x);
}
