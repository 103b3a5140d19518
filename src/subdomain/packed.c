/* Solves with a packed Cholesky factor, for one vector or a block. */
#include "subdomain/packed.h"

/* Four columns are read side by side, which the processor does not see as one stream. This asks for the next four meanwhile. */
#define PREFETCH(address, bytes) \
  for (size_t line = 0; line < (bytes); line += 64) __builtin_prefetch((const char *)(address) + line)

#define Entry       PetscScalar
#define SWEEP(name) name##Exact
#include "subdomain/sweeps.h"
#undef Entry
#undef SWEEP
#define Entry       float
#define SWEEP(name) name##Rounded
#include "subdomain/sweeps.h"

enum { PANEL_WIDTH = 24 }; /* a block solve takes a supernode this many columns at a time */

static inline PetscBool AllZero(PetscInt n, const PetscScalar x[])
{
  for (PetscInt i = 0; i < n; i++)
    if (x[i] != (PetscScalar)0) return PETSC_FALSE;
  return PETSC_TRUE;
}

/* L^H y = x is solved as L^T conj(y) = conj(x). */
static void Conjugate(size_t n, PetscScalar x[])
{
  for (size_t i = 0; PetscDefined(USE_COMPLEX) && i < n; i++) x[i] = PetscConj(x[i]);
}

static void SolveVector(const Packed *packed, PetscScalar x[], PetscScalar local[])
{
  for (PetscInt s = 0; s < packed->supernodes; s++) {
    const Supernode node = GetSupernode(packed, s);

    if (AllZero(node.width, x + packed->first_column[s])) continue; /* a load on the interface does not reach it */
    for (PetscInt i = 0; i < node.height; i++) local[i] = x[node.row[i]];
    for (PetscInt i = 0; i < LANES; i++) local[node.height + i] = 0;
    if (packed->exact) ForwardExact(packed->exact + packed->first_entry[s], node.height, node.width, local);
    else ForwardRounded(packed->rounded + packed->first_entry[s], node.height, node.width, local);
    for (PetscInt i = 0; i < node.height; i++) x[node.row[i]] = local[i];
  }
  Conjugate((size_t)packed->size, x);
  for (PetscInt s = packed->supernodes - 1; s >= 0; s--) {
    const Supernode node = GetSupernode(packed, s);

    for (PetscInt i = 0; i < node.height; i++) local[i] = x[node.row[i]];
    for (PetscInt i = 0; i < LANES; i++) local[node.height + i] = 0;
    if (packed->exact) BackwardExact(packed->exact + packed->first_entry[s + 1], node.height, node.width, local);
    else BackwardRounded(packed->rounded + packed->first_entry[s + 1], node.height, node.width, local);
    for (PetscInt i = 0; i < node.width; i++) x[node.row[i]] = local[i];
  }
  Conjugate((size_t)packed->size, x);
}

/* Columns `first` onwards of supernode s, unpacked into `panel`. */
static Supernode GetPanel(const Packed *packed, PetscInt s, PetscInt first, PetscScalar panel[])
{
  const Supernode node  = GetSupernode(packed, s);
  const Supernode part  = {PetscMin(PANEL_WIDTH, node.width - first), node.height - first, node.row + first};
  const size_t    entry = packed->first_entry[s] + SupernodeEntries(first, node.height);

  if (packed->exact) UnpackExact(packed->exact + entry, part.height, part.width, panel);
  else UnpackRounded(packed->rounded + entry, part.height, part.width, panel);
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

/* Overwrites x, which has `vectors` columns. */
PetscErrorCode PackedSolve(const Packed *packed, PetscInt vectors, PetscScalar x[])
{
  const size_t entries  = (size_t)packed->size * (size_t)vectors;
  PetscScalar *permuted = packed->work, *local = packed->work + packed->size, *panel;

  PetscFunctionBegin;
  if (vectors == 1) {
    for (PetscInt i = 0; i < packed->size; i++) permuted[i] = x[packed->permutation[i]];
    SolveVector(packed, permuted, local);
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
