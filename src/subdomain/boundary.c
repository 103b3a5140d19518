/* Products with the interface rows of a subdomain's stiffness, a node's rows at a time. */
#include "subdomain/local.h"
#include "sys/tiles.h"

enum { GROUPED_ROWS = 3 };

/* Consecutive rows with the same columns. */
typedef struct {
  PetscInt           length; /* of each */
  const PetscInt    *column;
  const PetscScalar *value;
} Group;

static inline Group GetGroup(const Sparse *matrix, PetscInt row)
{
  return (Group){matrix->start[row + 1] - matrix->start[row], matrix->column + matrix->start[row], matrix->value + matrix->start[row]};
}

/* How many of the listed rows, from the first on, belong to one node. */
static inline int CountRows(const Subdomain *subdomain, PetscInt count, const PetscInt rows[])
{
  int grouped = 1;

  while (grouped < PetscMin(GROUPED_ROWS, count) && rows[grouped] == rows[0] + grouped && subdomain->same_node[rows[grouped] - subdomain->interior]) grouped++;
  return grouped;
}

/* Rows that are read side by side are no stream to the processor. This asks for as many, some way on, and for the next group's columns. */
INLINED void PrefetchRows(Group group, int rows)
{
  const ptrdiff_t ahead = 512, line = 64;

  for (ptrdiff_t k = 0; k < rows * group.length; k += line / (ptrdiff_t)sizeof(PetscScalar)) __builtin_prefetch(group.value + ahead + k);
  for (ptrdiff_t k = 0; k < group.length; k += line / (ptrdiff_t)sizeof(PetscInt)) __builtin_prefetch(group.column + rows * group.length + k);
}

/* The columns of a coarse basis are zero on most rows. */
INLINED void SubtractLanes(int rows, int lanes, Group group, ptrdiff_t n, const PetscScalar *restrict x, PetscScalar *restrict force)
{
  PetscScalar held[GROUPED_ROWS][LANES];
  int         moved = 0;

  for (int r = 0; r < rows; r++)
    for (int v = 0; v < lanes; v++) moved |= (held[r][v] = x[r * n + v]) != (PetscScalar)0;
  for (ptrdiff_t k = 0; moved && k < group.length; k++) {
    PetscScalar      *target = force + group.column[k] * n;
    const PetscScalar a = PetscConj(group.value[k]), b = rows > 1 ? PetscConj(group.value[group.length + k]) : 0,
                      c = rows > 2 ? PetscConj(group.value[2 * group.length + k]) : 0;

#pragma omp simd
    for (int v = 0; v < lanes; v++)
      target[v] -= rows == 1 ? a * held[0][v] : rows == 2 ? a * held[0][v] + b * held[1][v] : a * held[0][v] + b * held[1][v] + c * held[2][v];
  }
}

INLINED void AddLanes(int rows, int lanes, Group group, PetscInt end, ptrdiff_t n, const PetscScalar *restrict u, PetscScalar *restrict y)
{
  PetscScalar sums[GROUPED_ROWS][LANES] = {{0}};

  for (ptrdiff_t k = 0; k < group.length && group.column[k] < end; k++) {
#pragma GCC unroll 3
    for (int r = 0; r < rows; r++) {
#pragma omp simd
      for (int v = 0; v < lanes; v++) sums[r][v] += group.value[r * group.length + k] * u[group.column[k] * n + v];
    }
  }
  for (int r = 0; r < rows; r++)
    for (int v = 0; v < lanes; v++) y[r * n + v] += sums[r][v];
}

INLINED void SubtractGroup(int rows, Group group, ptrdiff_t n, const PetscScalar x[], PetscScalar force[])
{
  ptrdiff_t v = 0;

  for (; v + LANES <= n; v += LANES) SubtractLanes(rows, LANES, group, n, x + v, force + v);
  for (; v + 2 <= n; v += 2) SubtractLanes(rows, 2, group, n, x + v, force + v);
  if (v < n) SubtractLanes(rows, 1, group, n, x + v, force + v);
}

INLINED void AddGroup(int rows, Group group, PetscInt end, ptrdiff_t n, const PetscScalar u[], PetscScalar y[])
{
  ptrdiff_t v = 0;

  for (; v + LANES <= n; v += LANES) AddLanes(rows, LANES, group, end, n, u + v, y + v);
  for (; v + 2 <= n; v += 2) AddLanes(rows, 2, group, end, n, u + v, y + v);
  if (v < n) AddLanes(rows, 1, group, end, n, u + v, y + v);
}

/* force -= K x, for the listed rows of a trace x with n columns. A column of K is a row of its adjoint. */
VECTORIZED void BoundarySubtractColumns(const Subdomain *subdomain, Form form, PetscInt count, const PetscInt rows[], PetscInt n, const PetscScalar x[],
                                        PetscScalar force[])
{
  for (PetscInt k = 0, grouped; k < count; k += grouped) {
    const Group        group = GetGroup(&subdomain->stiffness[OtherForm(form)], rows[k]);
    const PetscScalar *own   = x + (size_t)(rows[k] - subdomain->interior) * n;

    grouped = CountRows(subdomain, count - k, rows + k);
    PrefetchRows(group, grouped);
    if (grouped == 3) SubtractGroup(3, group, n, own, force);
    else if (grouped == 2) SubtractGroup(2, group, n, own, force);
    else SubtractGroup(1, group, n, own, force);
  }
}

/* y += K u on the listed rows of a trace y with n columns, where u is zero from row `end` on. */
VECTORIZED void BoundaryAddRows(const Subdomain *subdomain, Form form, PetscInt count, const PetscInt rows[], PetscInt end, PetscInt n, const PetscScalar u[],
                                PetscScalar y[])
{
  for (PetscInt k = 0, grouped; k < count; k += grouped) {
    const Group  group = GetGroup(&subdomain->stiffness[form], rows[k]);
    PetscScalar *own   = y + (size_t)(rows[k] - subdomain->interior) * n;

    grouped = CountRows(subdomain, count - k, rows + k);
    if (grouped == 3) AddGroup(3, group, end, n, u, own);
    else if (grouped == 2) AddGroup(2, group, end, n, u, own);
    else AddGroup(1, group, end, n, u, own);
  }
}
