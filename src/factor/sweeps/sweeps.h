/* The forward and backward sweeps of one vector through a packed factor. Each file of this folder includes them for one kind of register,
   with Register, WIDTH (its entries), Widen(), Sum() and SWEEP (the function's name) defined. Compilers vectorise the mixed precisions poorly by themselves.

   Several columns go together, so that the supernode's rows of the vector are read once for all of them. Columns are short, so the loops run
   from one multiple of WIDTH to another, over entries of the columns before and after. Those meet zeros, or spoil what is not used again. */

/* Columns that are read side by side are no stream to the processor, so a sweep asks for the next ones meanwhile. */
enum { MOST_COLUMNS = 6, AHEAD = 1024, CACHE_LINE = 64 };

/* Some columns of a supernode. */
typedef struct {
  int          count;
  PetscBool    rounded;
  const void  *entries;
  ptrdiff_t    first, height;
  PetscScalar *own, *local; /* the supernode's unknowns in the vector, and work space for its rows */
} Columns;

INLINED size_t EntrySize(Columns columns)
{
  return columns.rounded ? sizeof(float) : sizeof(PetscScalar);
}

/* start[k] + i is the place of row i in column k. */
INLINED void Locate(Columns columns, ptrdiff_t start[])
{
  start[0] = columns.first * (2 * columns.height - columns.first - 1) / 2;
#pragma GCC unroll 6
  for (int k = 1; k < columns.count; k++) start[k] = start[k - 1] + columns.height - columns.first - k;
}

INLINED PetscScalar Entry(Columns columns, ptrdiff_t place)
{
  return columns.rounded ? ((const float *)columns.entries)[place] : ((const PetscScalar *)columns.entries)[place];
}

INLINED Register Entries(Columns columns, ptrdiff_t place)
{
  return columns.rounded ? Widen((const float *)columns.entries + place) : *(const Register *)((const PetscScalar *)columns.entries + place);
}

/* As much as one step along the columns reads. */
INLINED void Prefetch(Columns columns, ptrdiff_t place, ptrdiff_t ahead)
{
#pragma GCC unroll 6
  for (size_t line = 0; line < columns.count * WIDTH * EntrySize(columns); line += CACHE_LINE)
    __builtin_prefetch((const char *)columns.entries + place * (ptrdiff_t)EntrySize(columns) + ahead + line);
}

INLINED void Forward(Columns columns)
{
  const ptrdiff_t j = columns.first;
  ptrdiff_t       start[MOST_COLUMNS];
  PetscScalar     y[MOST_COLUMNS];

  Locate(columns, start);
#pragma GCC unroll 6
  for (int k = 0; k < columns.count; k++) {
    y[k] = columns.own[j + k] + columns.local[j + k];
#pragma GCC unroll 6
    for (int l = 0; l < k; l++) y[k] -= Entry(columns, start[l] + j + k) * y[l];
    columns.own[j + k] = y[k] *= Entry(columns, start[k] + j + k);
  }
  for (ptrdiff_t i = (j + columns.count) & -WIDTH, next = start[columns.count - 1] + columns.height; i < columns.height;
       i += WIDTH, next += columns.count * WIDTH) {
    Register sum = *(Register *)(columns.local + i);

    Prefetch(columns, next, AHEAD);
#pragma GCC unroll 6
    for (int k = 0; k < columns.count; k++) sum -= Entries(columns, start[k] + i) * y[k];
    *(Register *)(columns.local + i) = sum;
  }
}

/* With the transpose, not conjugated. The rows that were solved last are read last. */
INLINED void Backward(Columns columns)
{
  const ptrdiff_t j = columns.first;
  ptrdiff_t       start[MOST_COLUMNS];
  PetscScalar     y[MOST_COLUMNS];
  Register        sums[MOST_COLUMNS] = {0};

  Locate(columns, start);
  for (ptrdiff_t i = (columns.height - 1) & -WIDTH, next = start[0] + j; i + WIDTH > j + columns.count; i -= WIDTH) {
    const Register known = *(Register *)(columns.local + i);

    Prefetch(columns, next -= columns.count * WIDTH, -AHEAD);
#pragma GCC unroll 6
    for (int k = 0; k < columns.count; k++) sums[k] += Entries(columns, start[k] + i) * known;
  }
#pragma GCC unroll 6
  for (int k = columns.count - 1; k >= 0; k--) {
    y[k] = columns.own[j + k] - Sum(sums[k]);
#pragma GCC unroll 6
    for (int l = columns.count - 1; l > k; l--) y[k] -= Entry(columns, start[k] + j + l) * y[l];
    columns.local[j + k] = columns.own[j + k] = y[k] *= Entry(columns, start[k] + j + k);
  }
}

INLINED Columns Take(Columns all, ptrdiff_t first, int count)
{
  all.first = first;
  all.count = count;
  return all;
}

/* Zeroes the registers' worth of work space that hold the rows `first` to end - 1. */
INLINED void Clear(ptrdiff_t first, ptrdiff_t end, PetscScalar local[])
{
  for (ptrdiff_t i = first & -WIDTH; i < end; i += WIDTH) *(volatile Register *)(local + i) = (Register){0}; /* too few for memset() */
}

INLINED Columns GetColumns(const Packed *packed, PetscBool rounded, PetscInt s, PetscScalar x[], PetscScalar local[])
{
  const void *entries = rounded ? (const void *)(packed->rounded + packed->first_entry[s]) : packed->exact + packed->first_entry[s];

  return (Columns){.rounded = rounded, .entries = entries, .height = GetSupernode(packed, s).height, .own = x + packed->first_column[s], .local = local};
}

INLINED void SweepForward(const Packed *packed, PetscBool rounded, PetscScalar x[], PetscScalar local[])
{
  if (packed->skipped[PLAIN]) return;
  for (PetscInt s = 0; s < packed->supernodes; s++) {
    const Supernode node = GetSupernode(packed, s);
    const Columns   all  = GetColumns(packed, rounded, s, x, local);
    ptrdiff_t       j    = 0;

    if (AllZero(node.width, all.own)) continue; /* a load on the interface does not reach it */
    Clear(0, node.height, local);
    for (; j + MOST_COLUMNS <= node.width; j += MOST_COLUMNS) Forward(Take(all, j, MOST_COLUMNS));
    for (; j + 3 <= node.width; j += 3) Forward(Take(all, j, 3));
    if (j + 2 == node.width) Forward(Take(all, j, 2));
    if (j + 1 == node.width) Forward(Take(all, j, 1));
#pragma GCC unroll 4
    for (ptrdiff_t i = node.width; i < node.height; i++) x[node.row[i]] += local[i];
  }
}

INLINED void SweepBackward(const Packed *packed, PetscBool rounded, PetscScalar x[], PetscScalar local[])
{
  if (packed->skipped[ADJOINT]) return;
  for (PetscInt s = packed->supernodes - 1; s >= 0; s--) {
    const Supernode node = GetSupernode(packed, s);
    const Columns   all  = GetColumns(packed, rounded, s, x, local);
    ptrdiff_t       j    = node.width / 3 * 3;

    Clear(0, node.width, local);
    Clear(node.height - 1, node.height, local);
#pragma GCC unroll 4
    for (ptrdiff_t i = node.width; i < node.height; i++) local[i] = x[node.row[i]];
    if (j + 1 == node.width) Backward(Take(all, j, 1));
    if (j + 2 == node.width) Backward(Take(all, j, 2));
    if (j % MOST_COLUMNS) Backward(Take(all, j -= 3, 3));
    while (j) Backward(Take(all, j -= MOST_COLUMNS, MOST_COLUMNS));
  }
}

/* x is in the factor's order. L^H y = x is solved as L^T conj(y) = conj(x). */
void SWEEP(const Packed *packed, PetscScalar x[], PetscScalar local[])
{
  if (packed->rounded) SweepForward(packed, PETSC_TRUE, x, local);
  else SweepForward(packed, PETSC_FALSE, x, local);
  for (PetscInt k = 0; k < packed->negatives && !packed->absolute; k++) x[packed->negative[k]] *= -1;
  Conjugate((size_t)packed->size, x);
  if (packed->rounded) SweepBackward(packed, PETSC_TRUE, x, local);
  else SweepBackward(packed, PETSC_FALSE, x, local);
  Conjugate((size_t)packed->size, x);
}
