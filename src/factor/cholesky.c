/* The left-looking supernodal Cholesky factorisation. A supernode is summed and factorised in a panel that stays in the cache, and then packed.

   Every column is subtracted from the later ones as if its pivot were positive. The few whose pivot is negative are added back twice. */
#include "factor/packed.h"

enum { UPDATED_COLUMNS = 8 * TILE_ROWS }; /* at a time, so that their products stay in the cache */
/* Without pivoting, rounding errors grow with the squares of the negative columns' entries over the matrix's diagonal. This leaves 11 digits. */
static const PetscReal largest_growth = 1e5;

typedef struct {
  Packed      *packed;
  PetscInt    *position;         /* of each of the matrix's rows */
  PetscInt    *supernode;        /* of each position */
  PetscInt    *place, *relative; /* in the panel: of each position, and of each row of an update */
  PetscInt    *head, *next;      /* lists of the finished supernodes, by the supernode that they update next, */
  PetscInt    *done;             /* and how many of their rows lie before it */
  PetscScalar *panel, *update;   /* both by columns */
  ptrdiff_t    stride;           /* of the panel */
  PetscReal   *allowed;          /* per position: the largest square in a negative column; NULL if there may be no such column */
  double       flops;
} Elimination;

/* An odd number of cache lines, so that the columns fall in different sets of the cache. */
static inline ptrdiff_t PaddedHeight(PetscInt height)
{
  return RoundUp(height + LANES, LANES) | LANES;
}

/* A row of the matrix is the conjugate of its column. Entries in finished columns have the place -1, which is padding. */
static void StartPanel(Elimination *elimination, Supernode node, const Sparse *matrix, const PetscReal added[])
{
  const ptrdiff_t stride = elimination->stride = PaddedHeight(node.height);

  memset(elimination->panel, 0, (size_t)(node.width * stride) * sizeof(PetscScalar));
  for (PetscInt i = 0; i < node.height; i++) elimination->place[node.row[i]] = i;
  for (PetscInt j = 0; j < node.width; j++) {
    const PetscInt i      = elimination->packed->permutation[node.row[j]];
    PetscScalar   *column = elimination->panel + j * stride;

    for (PetscInt k = matrix->start[i]; k < matrix->start[i + 1]; k++)
      column[elimination->place[elimination->position[matrix->column[k]]]] = PetscConj(matrix->value[k]);
    if (added) column[j] += added[i];
  }
}

/* Subtracts from the panel what the rows `first` to end - 1 of a finished supernode add to its columns. */
VECTORIZED static void UpdatePanel(const Elimination *elimination, Supernode source, const PetscScalar entries[], PetscInt first, PetscInt end)
{
  PetscInt *restrict relative = elimination->relative;

  for (PetscInt i = first; i < source.height; i++) relative[i] = elimination->place[source.row[i]];
  for (PetscInt j = first; j < end; j += UPDATED_COLUMNS) {
    const PetscInt  columns = PetscMin(UPDATED_COLUMNS, end - j), rows = source.height - j;
    const ptrdiff_t stride = RoundUp(rows, LANES);

    MultiplyInTiles(columns, stride,
                    (Product){.a           = entries + j,
                              .b           = entries + j,
                              .c           = elimination->update,
                              .inner       = source.width,
                              .down        = 1,
                              .across      = source.height - 1,
                              .b_stride    = source.height - 1,
                              .c_stride    = stride,
                              .shrink      = 1,
                              .conjugate_a = PETSC_TRUE});
    for (PetscInt c = 0; c < columns; c++) {
      PetscScalar *restrict column       = elimination->panel + relative[j + c] * elimination->stride;
      const PetscScalar *restrict update = elimination->update + c * stride;

      if (relative[source.height - 1] - relative[j + c] == rows - 1 - c) {
#pragma omp simd
        for (ptrdiff_t i = c; i < rows; i++) column[relative[j + c] - c + i] -= update[i];
      } else {
#pragma GCC unroll 4
        for (ptrdiff_t i = c; i < rows; i++) column[relative[j + i]] -= update[i];
      }
    }
  }
}

/* Adds twice the products of a negative column to the panel's columns, for its rows `first` to end - 1. column[i] is in the source's row i. */
static void AddBack(const Elimination *elimination, Supernode source, const PetscScalar column[], PetscInt first, PetscInt end)
{
  for (PetscInt j = first; j < end; j++) {
    PetscScalar *target = elimination->panel + elimination->place[source.row[j]] * elimination->stride;

    for (PetscInt i = j; i < source.height; i++) target[elimination->place[source.row[i]]] += 2 * PetscConj(column[j]) * column[i];
  }
}

/* The same for all negative columns of a finished supernode. */
static void AddBackAll(const Elimination *elimination, PetscInt d, PetscInt first, PetscInt end)
{
  const Packed   *packed = elimination->packed;
  const Supernode source = GetSupernode(packed, d);

  for (PetscInt k = 0; k < packed->negatives && packed->negative[k] < packed->first_column[d + 1]; k++) {
    const PetscInt j = packed->negative[k] - packed->first_column[d];

    if (j >= 0) AddBack(elimination, source, packed->exact + packed->first_entry[d] + SupernodeEntries(j, source.height) - j, first, end);
  }
}

/* Takes column j of the panel as a negative one, and changes its sign, unless it is too large. */
static PetscBool TakeNegative(const Elimination *elimination, Supernode node, PetscInt j)
{
  Packed         *packed = elimination->packed;
  PetscScalar    *column = elimination->panel + j * elimination->stride;
  const PetscReal size   = -PetscRealPart(column[j]);

  if (!elimination->allowed || !(size > 0)) return PETSC_FALSE;
  for (PetscInt i = j; i < node.height; i++) {
    if (!(Squared(column[i]) <= size * elimination->allowed[node.row[i]])) return PETSC_FALSE;
    column[i] = -column[i];
  }
  packed->negative[packed->negatives++] = node.row[j];
  return PETSC_TRUE;
}

/* A few columns at a time take the products of all before them, and are then factorised one by one. Fails at a pivot that cannot be taken. */
VECTORIZED static PetscBool FactorizePanel(const Elimination *elimination, Supernode node)
{
  const ptrdiff_t stride = elimination->stride;
  PetscScalar    *panel  = elimination->panel;

  for (ptrdiff_t first = 0; first < node.width; first += TILE_ROWS) {
    const ptrdiff_t end = PetscMin(first + TILE_ROWS, node.width), top = first / LANES * LANES, rows = RoundUp(node.height, LANES);

    if (first)
      MultiplyInTiles(end - first, rows - top,
                      (Product){.a           = panel + first,
                                .b           = panel + top,
                                .c           = panel + first * stride + top,
                                .inner       = first,
                                .down        = 1,
                                .across      = stride,
                                .b_stride    = stride,
                                .c_stride    = stride,
                                .conjugate_a = PETSC_TRUE,
                                .sign        = -1});
    for (ptrdiff_t j = first; j < end; j++) {
      PetscScalar *restrict column = panel + j * stride;

      for (ptrdiff_t k = first; k < j; k++) {
        const PetscScalar *restrict earlier = panel + k * stride, factor = PetscConj(earlier[j]);

#pragma omp simd
        for (ptrdiff_t i = top; i < rows; i++) column[i] -= factor * earlier[i];
      }
      const PetscBool positive = (PetscBool)(PetscRealPart(column[j]) > 0);

      if (!positive && !TakeNegative(elimination, node, (PetscInt)j)) return PETSC_FALSE;
      const PetscReal inverse = 1 / PetscSqrtReal(PetscRealPart(column[j]));

#pragma omp simd
      for (ptrdiff_t i = top; i < rows; i++) column[i] = i > j ? inverse * column[i] : 0;
      column[j] = inverse;
      if (!positive) AddBack(elimination, node, column, (PetscInt)j + 1, node.width);
    }
  }
  return PETSC_TRUE;
}

/* Puts a finished supernode in the list of the one that holds its row `done`. */
static void Enlist(Elimination *elimination, PetscInt s, PetscInt done)
{
  const Supernode node = GetSupernode(elimination->packed, s);

  if (done == node.height) return;
  elimination->done[s]                                      = done;
  elimination->next[s]                                      = elimination->head[elimination->supernode[node.row[done]]];
  elimination->head[elimination->supernode[node.row[done]]] = s;
}

static PetscBool Eliminate(Elimination *elimination, PetscInt s, const Sparse *matrix, const PetscReal added[])
{
  const Packed   *packed = elimination->packed;
  const Supernode node   = GetSupernode(packed, s);
  PetscScalar    *entry  = packed->exact + packed->first_entry[s];

  StartPanel(elimination, node, matrix, added);
  for (PetscInt d = elimination->head[s], following; d >= 0; d = following) {
    const Supernode source = GetSupernode(packed, d);
    PetscInt        end    = elimination->done[d];

    while (end < source.height && source.row[end] < packed->first_column[s + 1]) end++;
    UpdatePanel(elimination, source, packed->exact + packed->first_entry[d], elimination->done[d], end);
    AddBackAll(elimination, d, elimination->done[d], end);
    following = elimination->next[d];
    Enlist(elimination, d, end);
  }
  if (!FactorizePanel(elimination, node)) return PETSC_FALSE;
  for (PetscInt j = 0; j < node.width; entry += node.height - j++) {
    memcpy(entry, elimination->panel + j * elimination->stride + j, (size_t)(node.height - j) * sizeof(PetscScalar));
    elimination->flops += PetscSqr((double)(node.height - j));
  }
  memset(entry, 0, LANES * sizeof(PetscScalar));
  for (PetscInt i = 0; i < node.width; i++) elimination->place[node.row[i]] = -1;
  Enlist(elimination, s, node.width);
  return PETSC_TRUE;
}

static PetscErrorCode AllowNegatives(Elimination *elimination, const Sparse *matrix)
{
  Packed *packed = elimination->packed;

  PetscFunctionBegin;
  if (!packed->negative) PetscCall(PetscMalloc1(packed->size, &packed->negative));
  PetscCall(PetscMalloc1(packed->size, &elimination->allowed));
  for (PetscInt j = 0; j < packed->size; j++)
    elimination->allowed[j] = largest_growth * PetscAbsScalar(matrix->value[SparseDiagonalPosition(matrix, packed->permutation[j])]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Factorises the matrix with added[] (or nothing) on its diagonal. `done` is false if the sum needs pivoting, or is not `definite` as asked. */
PetscErrorCode PackedFactorize(Packed *packed, const Sparse *matrix, const PetscReal added[], PetscBool definite, PetscBool *done)
{
  const PetscInt  size = packed->size, count = packed->supernodes;
  const ptrdiff_t stride      = PaddedHeight(packed->tallest);
  Elimination     elimination = {.packed = packed};
  PetscScalar    *space;

  PetscFunctionBegin;
  PetscCall(PetscFree(packed->rounded));
  if (!packed->exact) PetscCall(PetscMalloc1(packed->first_entry[count] + LANES, &packed->exact));
  PetscCall(PetscMalloc7(size, &elimination.position, size, &elimination.supernode, size, &elimination.place, packed->tallest, &elimination.relative, count,
                         &elimination.head, count, &elimination.next, count, &elimination.done));
  PetscCall(PetscMalloc1((packed->widest + UPDATED_COLUMNS) * stride + 2 * LANES, &space));
  elimination.panel  = AlignToLine(space + 1);
  elimination.update = elimination.panel + packed->widest * stride;
  for (PetscInt s = 0; s < count; s++) {
    elimination.head[s] = -1;
    for (PetscInt j = packed->first_column[s]; j < packed->first_column[s + 1]; j++) {
      elimination.position[packed->permutation[j]] = j;
      elimination.supernode[j]                     = s;
    }
  }
  if (!definite) PetscCall(AllowNegatives(&elimination, matrix));
  packed->negatives = 0;
  packed->absolute  = PETSC_FALSE;
  *done             = PETSC_TRUE;
  for (PetscInt s = 0; s < count && *done; s++) *done = Eliminate(&elimination, s, matrix, added);
  PetscCall(PetscFree(space));
  PetscCall(PetscFree(elimination.allowed));
  PetscCall(
    PetscFree7(elimination.position, elimination.supernode, elimination.place, elimination.relative, elimination.head, elimination.next, elimination.done));
  PetscCall(LogFlops(elimination.flops));
  PetscFunctionReturn(PETSC_SUCCESS);
}

VECTORIZED static void RoundSupernode(Supernode node, PetscReal scale, const PetscScalar *restrict exact, float *restrict rounded)
{
  const size_t entries = SupernodeEntries(node.width, node.height);

  for (size_t k = 0, height = (size_t)node.height; k < entries; k += height--) {
    rounded[k] = (float)(PetscRealPart(exact[k]) / scale);
    for (size_t i = k + 1; i < k + height; i++) rounded[i] = (float)(PetscRealPart(exact[i]) * scale);
  }
}

/* Stores the factor in single precision. The arithmetic stays double, so a solve is still a linear, symmetric, positive map. */
PetscErrorCode PackedRound(Packed *packed)
{
  PetscFunctionBegin;
  if (!packed->exact || PetscDefined(USE_COMPLEX)) PetscFunctionReturn(PETSC_SUCCESS);
  packed->rounded_scale = PetscRealPart(packed->exact[0]);
  PetscCall(PetscMalloc1(packed->first_entry[packed->supernodes] + LANES, &packed->rounded));
  PetscCall(PetscArrayzero(packed->rounded + packed->first_entry[packed->supernodes], LANES));
  for (PetscInt s = 0; s < packed->supernodes; s++)
    RoundSupernode(GetSupernode(packed, s), packed->rounded_scale, packed->exact + packed->first_entry[s], packed->rounded + packed->first_entry[s]);
  PetscCall(PetscFree(packed->exact));
  PetscFunctionReturn(PETSC_SUCCESS);
}
