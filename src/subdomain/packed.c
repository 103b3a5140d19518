/* Solves with a packed Cholesky factor, for one vector or a block. */
#include "subdomain/packed.h"

enum { PANEL_WIDTH = 24 }; /* a block solve takes a supernode this many columns at a time */

/* Copies `width` packed columns into a full height by width panel, stored by columns. */
VECTORIZED static void Unpack(const Packed *packed, size_t entry, Supernode part, PetscScalar *restrict panel)
{
  for (PetscInt j = 0; j < part.width; entry += (size_t)(part.height - j++)) {
    PetscScalar *column = panel + j * part.height + j;

    if (packed->exact) memcpy(column, packed->exact + entry, (size_t)(part.height - j) * sizeof(PetscScalar));
    for (PetscInt i = 0; packed->rounded && i < part.height - j; i++) column[i] = packed->rounded[entry + i];
  }
}

/* Columns `first` onwards of supernode s, unpacked into `panel`. */
static Supernode GetPanel(const Packed *packed, PetscInt s, PetscInt first, PetscScalar panel[])
{
  const Supernode node  = GetSupernode(packed, s);
  const Supernode part  = {PetscMin(PANEL_WIDTH, node.width - first), node.height - first, node.row + first};
  const size_t    entry = packed->first_entry[s] + SupernodeEntries(first, node.height);

  Unpack(packed, entry, part, panel);
  return part;
}

/* Substitution in a panel's triangle, on rows of n values. */
VECTORIZED static void SolveTriangle(Form form, Supernode part, const PetscScalar *restrict panel, PetscInt n, PetscScalar *restrict x)
{
  for (PetscInt step = 0; step < part.width; step++) {
    const PetscInt     j = form == PLAIN ? step : part.width - 1 - step, first = form == PLAIN ? 0 : j + 1;
    const PetscInt     stride = form == PLAIN ? part.height : 1;
    const PetscScalar *l = form == PLAIN ? panel + j : panel + j * part.height + first, *known = x + first * n;
    PetscScalar       *y = x + j * n;
    PetscInt           k = 0;

    for (; k + 3 <= step; k += 3) {
      const PetscScalar a = l[k * stride], b = l[(k + 1) * stride], c = l[(k + 2) * stride];

#pragma omp simd
      for (PetscInt v = 0; v < n; v++) y[v] -= a * known[k * n + v] + b * known[(k + 1) * n + v] + c * known[(k + 2) * n + v];
    }
    for (; k < step; k++) {
#pragma omp simd
      for (PetscInt v = 0; v < n; v++) y[v] -= l[k * stride] * known[k * n + v];
    }
    for (PetscInt v = 0; v < n; v++) y[v] *= panel[j * part.height + j];
  }
}

/* c -= a b, where the rows of b and c have n entries. Entry (i, k) of a is a[i * down + k * across]. */
VECTORIZED static void SubtractProduct(PetscInt rows, PetscInt inner, const PetscScalar *a, ptrdiff_t down, ptrdiff_t across, ptrdiff_t n, const PetscScalar *b,
                                       PetscScalar *c)
{
  MultiplyInTiles(rows, n, (Product){.a = a, .b = b, .c = c, .inner = inner, .down = down, .across = across, .b_stride = n, .c_stride = n, .sign = -1});
}

/* x holds the panel's rows, contiguously. */
static void SolvePanel(Form form, Supernode part, const PetscScalar panel[], PetscInt n, PetscScalar x[])
{
  const PetscInt below = part.height - part.width;
  PetscScalar   *rest  = x + (size_t)part.width * n;

  if (form == ADJOINT) SubtractProduct(part.width, below, panel + part.width, part.height, 1, n, rest, x);
  SolveTriangle(form, part, panel, n, x);
  if (form == PLAIN) SubtractProduct(below, part.width, panel + part.width, 1, part.height, n, x, rest);
}

VECTORIZED static void GatherRows(PetscInt count, const PetscInt row[], ptrdiff_t n, const PetscScalar *restrict x, PetscScalar *restrict local)
{
  for (ptrdiff_t i = 0; i < count; i++)
    for (ptrdiff_t v = 0; v < n; v += LANES / 2) memcpy(local + i * n + v, x + row[i] * n + v, LANES / 2 * sizeof(PetscScalar));
}

VECTORIZED static void ScatterRows(PetscInt count, const PetscInt row[], ptrdiff_t n, const PetscScalar *restrict local, PetscScalar *restrict x)
{
  for (ptrdiff_t i = 0; i < count; i++)
    for (ptrdiff_t v = 0; v < n; v += LANES / 2) memcpy(x + row[i] * n + v, local + i * n + v, LANES / 2 * sizeof(PetscScalar));
}

static void SolveBlock(const Packed *packed, PetscInt n, PetscScalar x[], PetscScalar local[], PetscScalar panel[])
{
  for (PetscInt s = 0; s < packed->supernodes; s++) {
    const Supernode node = GetSupernode(packed, s);

    if (AllZero(node.width * n, x + (size_t)packed->first_column[s] * n)) continue;
    GatherRows(node.height, node.row, n, x, local);
    for (PetscInt j = 0; j < node.width; j += PANEL_WIDTH) SolvePanel(PLAIN, GetPanel(packed, s, j, panel), panel, n, local + (size_t)j * n);
    ScatterRows(node.height, node.row, n, local, x);
  }
  Conjugate((size_t)packed->size * n, x);
  for (PetscInt s = packed->supernodes - 1; s >= 0; s--) {
    const Supernode node = GetSupernode(packed, s);

    GatherRows(node.height, node.row, n, x, local);
    for (PetscInt j = (node.width - 1) / PANEL_WIDTH * PANEL_WIDTH; j >= 0; j -= PANEL_WIDTH)
      SolvePanel(ADJOINT, GetPanel(packed, s, j, panel), panel, n, local + (size_t)j * n);
    ScatterRows(node.width, node.row, n, local, x);
  }
  Conjugate((size_t)packed->size * n, x);
}

static Sweep *FastestSweep(void)
{
#if defined(HAVE_X86_SWEEPS)
  if (__builtin_cpu_supports("avx512vl")) return SweepAVX512;
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return SweepAVX2;
#endif
  return SweepPortable;
}

/* Overwrites x, which has `vectors` columns. */
PetscErrorCode PackedSolve(const Packed *packed, PetscInt vectors, PetscScalar x[])
{
  const size_t entries  = (size_t)packed->size * (size_t)vectors;
  PetscScalar *permuted = packed->work, *local = AlignToLine(packed->work + packed->size), *panel;

  PetscFunctionBegin;
  if (vectors == 1) {
    for (PetscInt i = 0; i < packed->size; i++) permuted[i] = x[packed->permutation[i]];
    FastestSweep()(packed, permuted, local);
    for (PetscInt i = 0; i < packed->size; i++) x[packed->permutation[i]] = permuted[i];
  } else {
    const size_t n = (size_t)(vectors + LANES / 2 - 1) / (LANES / 2) * (LANES / 2);

    PetscCall(PetscMalloc3(packed->size * n, &permuted, packed->tallest * n, &local, packed->tallest * PANEL_WIDTH, &panel));
    for (PetscInt i = 0; i < packed->size; i++) {
      for (size_t v = n - LANES / 2; v < n; v++) permuted[i * n + v] = 0;
      memcpy(permuted + i * n, x + (size_t)packed->permutation[i] * vectors, vectors * sizeof(PetscScalar));
    }
    SolveBlock(packed, (PetscInt)n, permuted, local, panel);
    for (PetscInt i = 0; i < packed->size; i++) memcpy(x + (size_t)packed->permutation[i] * vectors, permuted + i * n, vectors * sizeof(PetscScalar));
    PetscCall(PetscFree3(permuted, local, panel));
  }
  for (size_t i = 0; packed->rounded && i < entries; i++) x[i] *= packed->rounded_scale * packed->rounded_scale;
  PetscCall(PetscLogFlops(4.0 * (double)packed->first_entry[packed->supernodes] * (double)vectors));
  PetscFunctionReturn(PETSC_SUCCESS);
}
