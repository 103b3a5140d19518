/* Solves with a packed Cholesky factor: by our own loops for one vector, on BLAS for a block. */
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

/* A block solve takes a supernode in panels of this many columns: the triangle is done by hand, the rest by BLAS. */
enum { PANEL_WIDTH = 24 };

typedef struct {
  PetscInt        width, height;
  const PetscInt *row;
} Supernode;

static inline Supernode GetSupernode(const Packed *packed, PetscInt s)
{
  return (Supernode){packed->first_column[s + 1] - packed->first_column[s], packed->first_row[s + 1] - packed->first_row[s],
                     packed->row + packed->first_row[s]};
}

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
  const size_t    entry = packed->first_entry[s] + (size_t)first * (size_t)(2 * node.height - first + 1) / 2;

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

/* x holds the panel's rows, contiguously. */
static void SolvePanel(Form form, Supernode part, const PetscScalar panel[], PetscInt vectors, PetscScalar x[])
{
  const PetscBLASInt n = (PetscBLASInt)vectors, width = (PetscBLASInt)part.width, height = (PetscBLASInt)part.height, below = height - width;
  const PetscScalar  one = 1, minus_one = -1;
  PetscScalar       *rest = x + part.width * vectors;

  if (form == ADJOINT && below) BLASgemm_("N", "N", &n, &width, &below, &minus_one, rest, &n, panel + width, &height, &one, x, &n);
  SolveTriangle(form, part, panel, vectors, x);
  if (form == PLAIN && below) BLASgemm_("N", "T", &n, &below, &width, &minus_one, x, &n, panel + width, &height, &one, rest, &n);
}

static void GatherRows(PetscInt count, const PetscInt row[], PetscInt n, const PetscScalar x[], PetscScalar local[])
{
  for (PetscInt i = 0; i < count; i++) memcpy(local + (size_t)i * n, x + (size_t)row[i] * n, (size_t)n * sizeof(PetscScalar));
}

static void ScatterRows(PetscInt count, const PetscInt row[], PetscInt n, const PetscScalar local[], PetscScalar x[])
{
  for (PetscInt i = 0; i < count; i++) memcpy(x + (size_t)row[i] * n, local + (size_t)i * n, (size_t)n * sizeof(PetscScalar));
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
    PetscCall(PetscMalloc3(entries, &permuted, (size_t)packed->tallest * vectors, &local, packed->tallest * PANEL_WIDTH, &panel));
    GatherRows(packed->size, packed->permutation, vectors, x, permuted);
    SolveBlock(packed, vectors, permuted, local, panel);
    ScatterRows(packed->size, packed->permutation, vectors, permuted, x);
    PetscCall(PetscFree3(permuted, local, panel));
  }
  for (size_t i = 0; packed->rounded && i < entries; i++) x[i] *= packed->rounded_scale * packed->rounded_scale;
  PetscCall(PetscLogFlops(4.0 * (double)packed->first_entry[packed->supernodes] * (double)vectors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Stores the factor in single precision. The arithmetic stays double, so a solve is still a linear, symmetric, positive map. */
PetscErrorCode PackedRound(Packed *packed)
{
  size_t entry = 0;

  PetscFunctionBegin;
  if (!packed->exact || PetscDefined(USE_COMPLEX)) PetscFunctionReturn(PETSC_SUCCESS);
  packed->rounded_scale = PetscRealPart(packed->exact[0]);
  PetscCall(PetscMalloc1(packed->first_entry[packed->supernodes] + LANES, &packed->rounded));
  PetscCall(PetscArrayzero(packed->rounded + packed->first_entry[packed->supernodes], LANES));
  for (PetscInt s = 0; s < packed->supernodes; s++) {
    const Supernode node = GetSupernode(packed, s);

    for (PetscInt j = 0; j < node.width; entry += (size_t)(node.height - j++)) {
      packed->rounded[entry] = (float)(PetscRealPart(packed->exact[entry]) / packed->rounded_scale);
      for (PetscInt i = 1; i < node.height - j; i++) packed->rounded[entry + i] = (float)(PetscRealPart(packed->exact[entry + i]) * packed->rounded_scale);
    }
  }
  PetscCall(PetscFree(packed->exact));
  PetscFunctionReturn(PETSC_SUCCESS);
}
