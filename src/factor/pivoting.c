/* L D L' with threshold pivoting, for Hermitian matrices that are not definite. D holds 1 and -1.

   A supernode takes as pivots those of its diagonal entries that are large enough beside their columns, and delays the other columns to its parent.
   A pressure thus waits until enough displacements have gone before it. Where a root is left without a pivot, as at a null vector, its diagonal is
   changed and the caller is told, which takes the place of pivots of two rows. All sizes are measured in the rows' scales. */
#include "factor/elimination.h"

/* The least ratio of a pivot to the rest of its column. A step then costs two digits at worst. */
static const PetscReal pivot_threshold = 0.01;
/* A smaller pivot may be what rounding has left of a zero. */
static const PetscReal smallest_pivot = PETSC_SQRT_MACHINE_EPSILON;
/* A panel takes as many delayed columns as the tallest supernode has rows, and this many more. Beyond that the ordering has lost its worth. */
enum { SPARE_DELAYS = 64 };

/* The panel's columns are the supernode's own and then the inherited ones, and so are its rows. Its square part has both triangles. */
typedef struct {
  Supernode    own;
  PetscInt     width, height;
  PetscInt     taken;   /* the pivots so far */
  PetscInt    *order;   /* the columns: those that were taken, and then the others */
  PetscInt    *row;     /* the position of each row */
  PetscReal   *weight;  /* of each row: 1 over its scale, and 0 once it is eliminated */
  PetscReal   *sign;    /* of each pivot */
  PetscScalar *reduced; /* the columns of L, and then candidates; with the rows of the panel */
} Front;

typedef struct {
  Elimination      elimination;
  Front            front;
  Packed          *factor; /* until the end it has the positions and the supernodes of the analysis, of which some may be empty */
  const PetscReal *scale;
  PetscReal       *added, *sign;
  PetscInt        *inherited; /* per supernode: the columns that its children have delayed */
  PetscScalar    **delayed;   /* per supernode: those of its own, on its rows after the pivots, until its parent has them */
  PetscInt         most_delayed, widest;
  size_t           entry_room, row_room;
  Scratch          space;
} Pivoting;

static inline PetscInt RowOfColumn(const Front *front, PetscInt column)
{
  return column < front->own.width ? column : column - front->own.width + front->own.height;
}

static PetscErrorCode StartFront(Pivoting *pivoting, PetscInt s)
{
  Elimination    *elimination = &pivoting->elimination;
  Front          *front       = &pivoting->front;
  const Supernode own         = GetSupernode(elimination->analysis, s);

  PetscFunctionBegin;
  front->own             = own;
  front->width           = own.width + pivoting->inherited[s];
  front->height          = own.height + pivoting->inherited[s];
  front->taken           = 0;
  front->sign            = pivoting->sign + pivoting->factor->first_column[s];
  pivoting->widest       = PetscMax(pivoting->widest, front->width);
  const ptrdiff_t stride = elimination->stride = PaddedHeight(front->height), widest = pivoting->widest;

  PetscCall(ScratchGet(&pivoting->space, (size_t)(LANES + 2 * front->width * stride + widest * (widest + UPDATED_COLUMNS)), &elimination->panel));
  elimination->panel += LANES;
  front->reduced           = elimination->panel + front->width * stride;
  elimination->multipliers = front->reduced + front->width * stride;
  PetscCall(PetscArrayzero(elimination->panel + own.width * stride, pivoting->inherited[s] * stride));
  PetscCall(PetscArraycpy(front->row, own.row, own.height));
  for (PetscInt i = 0; i < own.height; i++) elimination->place[own.row[i]] = i;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies a child's delayed columns into the panel, from column `*first` on, which it advances. */
static PetscErrorCode Inherit(Pivoting *pivoting, PetscInt child, PetscInt *first)
{
  const Elimination *elimination = &pivoting->elimination;
  const Supernode    source      = GetSupernode(pivoting->factor, child);
  const PetscInt     count = elimination->done[child] - source.width, rows = source.height - source.width, *row = source.row + source.width;
  const PetscInt     top = RowOfColumn(&pivoting->front, *first);

  PetscFunctionBegin;
  for (PetscInt j = 0; j < count; j++, (*first)++) {
    PetscScalar *column = elimination->panel + *first * elimination->stride;

    pivoting->front.row[top + j] = row[j];
    for (PetscInt i = 0; i < rows; i++) column[i < count ? top + i : elimination->place[row[i]]] = pivoting->delayed[child][(size_t)j * rows + i];
  }
  PetscCall(PetscFree(pivoting->delayed[child]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The own columns have been summed from the diagonal down to the last own row. */
static void Mirror(const Front *front, ptrdiff_t stride, PetscScalar panel[])
{
  for (PetscInt j = 0; j < front->own.width; j++) {
    for (PetscInt i = 0; i < j; i++) panel[j * stride + i] = PetscConj(panel[i * stride + j]);
    for (PetscInt k = front->own.width; k < front->width; k++) panel[j * stride + RowOfColumn(front, k)] = PetscConj(panel[k * stride + j]);
  }
}

static PetscErrorCode SumFront(Pivoting *pivoting, PetscInt s)
{
  Elimination *elimination = &pivoting->elimination;
  Front       *front       = &pivoting->front;

  PetscFunctionBegin;
  PetscCall(StartFront(pivoting, s));
  for (PetscInt d = elimination->head[s], first = front->own.width; d >= 0; d = elimination->next[d])
    if (pivoting->delayed[d]) PetscCall(Inherit(pivoting, d, &first));
  EliminationSumPanel(elimination, s);
  Mirror(front, elimination->stride, elimination->panel);
  for (PetscInt j = 0; j < front->width; j++) front->order[j] = j;
  for (PetscInt i = 0; i < front->height; i++) front->weight[i] = 1 / PetscAbsReal(pivoting->scale[elimination->analysis->permutation[front->row[i]]]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows before it are all eliminated. */
static inline ptrdiff_t FirstLiveRow(const Front *front)
{
  ptrdiff_t top = 0;

  while (top < front->own.width && front->weight[top] == 0) top++;
  return top / LANES * LANES;
}

/* Puts what the pivots so far leave of some columns after those of L, from row `top` on. The panel stays as it is, so they can be tried again. */
VECTORIZED static void Reduce(const Elimination *elimination, const Front *front, ptrdiff_t top, PetscInt count, const PetscInt columns[])
{
  const ptrdiff_t stride = elimination->stride, rows = RoundUp(front->height, LANES) - top;
  PetscScalar    *target = front->reduced + front->taken * stride + top;

  for (PetscInt c = 0; c < count; c++) {
    const PetscScalar *row = front->reduced + RowOfColumn(front, columns[c]);

    memcpy(target + c * stride, elimination->panel + columns[c] * stride + top, (size_t)rows * sizeof(PetscScalar));
    for (PetscInt k = 0; k < front->taken; k++) elimination->multipliers[k * count + c] = front->sign[k] * PetscConj(row[k * stride]);
  }
  if (front->taken)
    MultiplyInTiles(count, rows,
                    (Product){.a        = elimination->multipliers,
                              .b        = front->reduced + top,
                              .c        = target,
                              .inner    = front->taken,
                              .down     = 1,
                              .across   = count,
                              .b_stride = stride,
                              .c_stride = stride,
                              .sign     = -1});
}

/* The largest entry of the column of row i, in the rows' scales. */
INLINED PetscReal LargestEntry(const Front *front, ptrdiff_t top, ptrdiff_t i, const PetscScalar column[])
{
  PetscReal largest = 0;

#pragma omp simd reduction(max : largest)
  for (ptrdiff_t k = top; k < front->height; k++) {
    const PetscReal square = Squared(column[k]) * front->weight[k];

    largest = square > largest ? square : largest;
  }
  return PetscSqrtReal(largest * front->weight[i]);
}

/* Tries the columns order[first] to order[end - 1] as pivots, one by one. */
VECTORIZED static void TryColumns(const Elimination *elimination, Front *front, PetscInt first, PetscInt end)
{
  const ptrdiff_t stride = elimination->stride, top = FirstLiveRow(front), rows = RoundUp(front->height, LANES), before = front->taken;

  Reduce(elimination, front, top, end - first, front->order + first);
  for (PetscInt c = first; c < end; c++) {
    const PetscInt candidate = front->order[c], j = RowOfColumn(front, candidate);
    PetscScalar   *column = front->reduced + (before + c - first) * stride, *target = front->reduced + front->taken * stride;

    for (ptrdiff_t k = before; k < front->taken; k++) {
      const PetscScalar *earlier = front->reduced + k * stride, factor = front->sign[k] * PetscConj(earlier[j]);

#pragma omp simd
      for (ptrdiff_t i = top; i < rows; i++) column[i] -= factor * earlier[i];
    }
    const PetscReal pivot = PetscRealPart(column[j]), size = PetscAbsReal(pivot) * front->weight[j];

    if (!(size > smallest_pivot && size >= pivot_threshold * LargestEntry(front, top, j, column))) continue;
    const PetscReal sign = pivot > 0 ? 1 : -1, inverse = sign / PetscSqrtReal(sign * pivot);

#pragma omp simd
    for (ptrdiff_t i = top; i < rows; i++) target[i] = inverse * column[i];
    front->weight[j]             = 0;
    front->sign[front->taken]    = sign;
    front->order[c]              = front->order[front->taken];
    front->order[front->taken++] = candidate;
  }
}

/* Goes over the remaining columns until none of them will do. */
static void TakePivots(const Elimination *elimination, Front *front)
{
  for (PetscInt before = -1; front->taken > before;) {
    before = front->taken;
    for (PetscInt first = before; first < front->width; first += TILE_ROWS) TryColumns(elimination, front, first, PetscMin(first + TILE_ROWS, front->width));
  }
}

/* Makes a pivot of the next column by adding a multiple of its scale to its diagonal entry. Only a NaN or Inf resists that. */
static PetscBool ForcePivot(Pivoting *pivoting)
{
  const Elimination *elimination = &pivoting->elimination;
  Front             *front       = &pivoting->front;
  const PetscInt     next = front->taken, j = RowOfColumn(front, front->order[next]), i = elimination->analysis->permutation[front->row[j]];

  Reduce(elimination, front, FirstLiveRow(front), 1, front->order + next);
  const PetscReal extra = (1 + LargestEntry(front, FirstLiveRow(front), j, front->reduced + next * elimination->stride)) * pivoting->scale[i];

  elimination->panel[front->order[next] * elimination->stride + j] += extra;
  pivoting->added[i] += extra;
  TakePivots(elimination, front);
  return (PetscBool)(front->taken > next);
}

/* Copies a column of the panel from its row order[first] down, in the order of the factor. */
static void PackColumn(const Front *front, PetscInt first, const PetscScalar column[], PetscScalar packed[])
{
  for (PetscInt i = first; i < front->width; i++) *packed++ = column[RowOfColumn(front, front->order[i])];
  memcpy(packed, column + front->own.width, (size_t)(front->own.height - front->own.width) * sizeof(PetscScalar));
}

/* Makes room for the supernodes before `end`. */
static PetscErrorCode MakeRoom(Pivoting *pivoting, PetscInt end)
{
  Packed *factor = pivoting->factor;

  PetscFunctionBegin;
  if (factor->first_entry[end] + LANES > pivoting->entry_room) {
    pivoting->entry_room = 3 * factor->first_entry[end] / 2 + LANES;
    PetscCall(PetscRealloc(pivoting->entry_room * sizeof(PetscScalar), &factor->exact));
  }
  if ((size_t)factor->first_row[end] > pivoting->row_room) {
    pivoting->row_room = 3 * (size_t)factor->first_row[end] / 2;
    PetscCall(PetscRealloc(pivoting->row_room * sizeof(PetscInt), &factor->row));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PackFront(Pivoting *pivoting, PetscInt s)
{
  const Front *front  = &pivoting->front;
  Packed      *factor = pivoting->factor;

  PetscFunctionBegin;
  factor->first_column[s + 1] = factor->first_column[s] + front->taken;
  factor->first_row[s + 1]    = factor->first_row[s] + front->height;
  factor->first_entry[s + 1]  = factor->first_entry[s] + SupernodeEntries(front->taken, front->height);
  PetscCall(MakeRoom(pivoting, s + 1));
  PetscInt    *row   = factor->row + factor->first_row[s];
  PetscScalar *entry = factor->exact + factor->first_entry[s];

  for (PetscInt i = 0; i < front->width; i++) row[i] = front->row[RowOfColumn(front, front->order[i])];
  PetscCall(PetscArraycpy(row + front->width, front->row + front->own.width, front->height - front->width));
  for (PetscInt j = 0; j < front->taken; entry += front->height - j++) {
    PackColumn(front, j, front->reduced + j * pivoting->elimination.stride, entry);
    entry[0] = 1 / PetscRealPart(entry[0]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Delay(Pivoting *pivoting, PetscInt s)
{
  const Elimination *elimination = &pivoting->elimination;
  const Front       *front       = &pivoting->front;
  const PetscInt     count = front->width - front->taken, rows = front->height - front->taken;

  PetscFunctionBegin;
  pivoting->inherited[elimination->supernode[front->own.row[front->own.width]]] += count;
  PetscCall(PetscMalloc1((size_t)count * rows, &pivoting->delayed[s]));
  Reduce(elimination, front, FirstLiveRow(front), count, front->order + front->taken);
  for (PetscInt j = 0; j < count; j++)
    PackColumn(front, front->taken, front->reduced + (front->taken + j) * elimination->stride, pivoting->delayed[s] + (size_t)j * rows);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Eliminate(Pivoting *pivoting, PetscInt s, PetscBool *done)
{
  Front *front = &pivoting->front;

  PetscFunctionBegin;
  *done = (PetscBool)(pivoting->inherited[s] <= pivoting->most_delayed);
  if (!*done) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SumFront(pivoting, s));
  TakePivots(&pivoting->elimination, front);
  while (*done && front->taken < front->width && front->width == front->height) *done = ForcePivot(pivoting);
  if (!*done) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PackFront(pivoting, s));
  if (front->taken < front->width) PetscCall(Delay(pivoting, s));
  EliminationFinish(&pivoting->elimination, s);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Drops the empty supernodes, and numbers the rows in the order in which they became pivots. moved[] is work space. */
static void Renumber(const Packed *analysis, PetscInt moved[], Packed *factor)
{
  PetscInt rows = 0;

  for (PetscInt s = 0; s < analysis->supernodes; s++) {
    const Supernode node = GetSupernode(factor, s);
    const PetscInt  kept = factor->supernodes;

    if (!node.width) continue;
    for (PetscInt j = 0; j < node.width; j++) moved[node.row[j]] = factor->first_column[s] + j;
    memmove(factor->row + rows, node.row, (size_t)node.height * sizeof(PetscInt));
    factor->first_column[kept] = factor->first_column[s];
    factor->first_entry[kept]  = factor->first_entry[s];
    factor->first_row[kept]    = rows;
    factor->widest             = PetscMax(factor->widest, node.width);
    factor->tallest            = PetscMax(factor->tallest, node.height);
    factor->supernodes++;
    rows += node.height;
  }
  factor->first_column[factor->supernodes] = factor->size;
  factor->first_entry[factor->supernodes]  = factor->first_entry[analysis->supernodes];
  factor->first_row[factor->supernodes]    = rows;
  for (PetscInt k = 0; k < rows; k++) factor->row[k] = moved[factor->row[k]];
  for (PetscInt i = 0; i < factor->size; i++) factor->permutation[moved[i]] = analysis->permutation[i];
}

static PetscErrorCode Complete(Pivoting *pivoting)
{
  Packed *factor = pivoting->factor;

  PetscFunctionBegin;
  Renumber(pivoting->elimination.analysis, pivoting->elimination.place, factor);
  PetscCall(PetscRealloc((factor->first_entry[factor->supernodes] + LANES) * sizeof(PetscScalar), &factor->exact));
  PetscCall(PetscMalloc1(factor->size + factor->tallest + 2 * LANES, &factor->work));
  PetscCall(PetscMalloc1(factor->size, &factor->negative));
  for (PetscInt j = 0; j < factor->size; j++)
    if (pivoting->sign[j] < 0) factor->negative[factor->negatives++] = j;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The factor starts with room for half as much again as the analysis has, and gives back what it has not used. */
static PetscErrorCode CreatePivoting(const Packed *analysis, const Sparse *matrix, Pivoting *pivoting)
{
  const PetscInt count = analysis->supernodes, most = analysis->tallest + SPARE_DELAYS;
  Packed        *factor = pivoting->factor;

  PetscFunctionBegin;
  pivoting->most_delayed = most;
  pivoting->entry_room   = 3 * analysis->first_entry[count] / 2 + LANES;
  pivoting->row_room     = 3 * (size_t)analysis->first_row[count] / 2;
  factor->size           = analysis->size;
  PetscCall(PetscCalloc4(factor->size, &factor->permutation, count + 1, &factor->first_column, count + 1, &factor->first_row, count + 1, &factor->first_entry));
  PetscCall(PetscMalloc1(pivoting->row_room, &factor->row));
  PetscCall(PetscMalloc1(pivoting->entry_room, &factor->exact));
  PetscCall(PetscCalloc6(factor->size, &pivoting->sign, count, &pivoting->inherited, count, &pivoting->delayed, analysis->widest + most, &pivoting->front.order,
                         analysis->tallest + most, &pivoting->front.row, analysis->tallest + most, &pivoting->front.weight));
  PetscCall(EliminationCreate(analysis, matrix, pivoting->added, &pivoting->elimination));
  pivoting->elimination.finished = factor;
  pivoting->elimination.sign     = pivoting->sign;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes a new `factor` of the matrix with added[] on its diagonal, where added[] gains a positive multiple of scale[] if no pivot is left.
   The scales are those of SparseScales(), with any signs. If too many columns are delayed, `done` is false and the factor is empty. */
PetscErrorCode PackedPivot(const Packed *analysis, const Sparse *matrix, const PetscReal scale[], PetscReal added[], Packed *factor, PetscBool *done)
{
  Pivoting pivoting = {.factor = factor, .scale = scale, .added = added};

  PetscFunctionBegin;
  PetscCall(PackedDestroy(factor));
  PetscCall(CreatePivoting(analysis, matrix, &pivoting));
  *done = PETSC_TRUE;
  for (PetscInt s = 0; s < analysis->supernodes && *done; s++) PetscCall(Eliminate(&pivoting, s, done));
  PetscCall(*done ? Complete(&pivoting) : PackedDestroy(factor));
  for (PetscInt s = 0; s < analysis->supernodes; s++) PetscCall(PetscFree(pivoting.delayed[s]));
  PetscCall(PetscFree6(pivoting.sign, pivoting.inherited, pivoting.delayed, pivoting.front.order, pivoting.front.row, pivoting.front.weight));
  PetscCall(ScratchDestroy(&pivoting.space));
  PetscCall(EliminationDestroy(&pivoting.elimination));
  PetscFunctionReturn(PETSC_SUCCESS);
}
