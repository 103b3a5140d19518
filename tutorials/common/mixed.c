/* The elements of a body with a pressure, and their assembly. */
#include "mixed.h"

enum { MOST_NODES = 27, MOST_PRESSURES = 8, MOST_UNKNOWNS = 3 * MOST_NODES + MOST_PRESSURES };

typedef struct {
  PetscInt    place[3], nodes, pressures, size;
  PetscInt    row[MOST_UNKNOWNS];
  PetscReal   position[MOST_NODES][3];
  PetscScalar matrix[MOST_UNKNOWNS * MOST_UNKNOWNS], load[MOST_UNKNOWNS];
} MixedCell;

/* The shape functions at a point: each one's value, and then its gradient. */
typedef struct {
  PetscReal displacement[MOST_NODES][4], pressure[MOST_PRESSURES][4];
  PetscReal volume, inverse[3][3]; /* of the Jacobian */
} Shapes;

static PetscInt Power(PetscInt base, PetscInt exponent)
{
  return exponent ? base * Power(base, exponent - 1) : 1;
}

static PetscInt CountPoints(const MixedBody *body, PetscInt per_cell, PetscInt more)
{
  PetscInt count = 1;

  for (PetscInt d = 0; d < body->dim; d++) count *= per_cell * body->cells[d] + more;
  return count;
}

static PetscInt PressuresOfCell(const MixedBody *body)
{
  if (body->pressure == PRESSURE_PER_CELL) return 1 + (body->order - 1) * body->dim;
  return body->pressure == PRESSURE_CONTINUOUS ? Power(2, body->dim) : 0;
}

PetscErrorCode MixedBodyReadCells(MixedBody *body)
{
  PetscInt  count = 3;
  PetscBool given;

  PetscFunctionBeginUser;
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Grid", NULL);
  PetscCall(PetscOptionsIntArray("-cells", "Cells along each axis: two numbers for 2D, three for 3D", NULL, body->cells, &count, &given));
  PetscOptionsEnd();
  PetscCheck(!given || count >= 2, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-cells takes two or three numbers, such as 8,8,8");
  if (given) body->dim = count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MixedBodySetUp(MixedBody *body)
{
  const PetscInt pressures = body->pressure == PRESSURE_CONTINUOUS ? CountPoints(body, 1, 1) : PressuresOfCell(body) * CountPoints(body, 1, 0);
  const PetscInt sizes[]   = {CountPoints(body, body->order, 1), pressures, body->spare_rows};

  PetscFunctionBeginUser;
  for (PetscInt d = 0; d < body->dim; d++) PetscCheck(body->cells[d] > 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-cells takes positive numbers");
  for (int kind = 0; kind < ROW_KINDS; kind++) PetscCall(PetscLayoutCreateFromSizes(PETSC_COMM_WORLD, PETSC_DECIDE, sizes[kind], 1, &body->layouts[kind]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MixedBodyDestroy(MixedBody *body)
{
  PetscFunctionBeginUser;
  for (int kind = 0; kind < ROW_KINDS; kind++) PetscCall(PetscLayoutDestroy(&body->layouts[kind]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt MixedBodyRow(const MixedBody *body, int kind, PetscInt number)
{
  PetscInt rank = 0, row = 0;

  while (number >= body->layouts[kind]->range[rank + 1]) rank++;
  for (int k = 0; k < ROW_KINDS; k++) row += (k == DISPLACEMENTS ? body->dim : 1) * (k == kind ? number : body->layouts[k]->range[rank + (k < kind)]);
  return row;
}

PetscInt MixedBodyLocate(const MixedBody *body, int kind, PetscInt number, PetscReal point[3])
{
  PetscInt held = 0;

  point[0] = point[1] = point[2] = 0;
  for (PetscInt d = 0; d < body->dim; d++) {
    const PetscInt last = (kind == DISPLACEMENTS ? body->order : 1) * body->cells[d], index = number % (last + 1);

    point[d] = (PetscReal)index / (PetscReal)last;
    held |= (index == 0 ? body->held[d][0] : 0) | (index == last ? body->held[d][1] : 0);
    number /= last + 1;
  }
  if (body->place) body->place(body->dim, point);
  return held;
}

PetscErrorCode MixedBodyGetField(const MixedBody *body, int kind, IS *rows)
{
  const PetscLayout layout = body->layouts[kind];
  const PetscInt    width  = kind == DISPLACEMENTS ? body->dim : 1;

  PetscFunctionBeginUser;
  PetscCall(ISCreateStride(PETSC_COMM_WORLD, width * layout->n, layout->n ? MixedBodyRow(body, kind, layout->rstart) : 0, 1, rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The number in the grid of a cell's a-th point, if cells have `order` steps along an edge. */
static PetscInt GridPoint(const MixedBody *body, const MixedCell *cell, PetscInt order, PetscInt a)
{
  PetscInt number = 0;

  for (PetscInt d = body->dim - 1; d >= 0; d--) number = number * (order * body->cells[d] + 1) + order * cell->place[d] + a / Power(order + 1, d) % (order + 1);
  return number;
}

static void FindRows(const MixedBody *body, PetscInt number, MixedCell *cell)
{
  const PetscInt dim = body->dim;

  cell->nodes     = Power(body->order + 1, dim);
  cell->pressures = PressuresOfCell(body);
  cell->size      = dim * cell->nodes + cell->pressures;
  for (PetscInt d = 0, rest = number; d < dim; rest /= body->cells[d++]) cell->place[d] = rest % body->cells[d];
  for (PetscInt a = 0; a < cell->nodes; a++) {
    const PetscInt node = GridPoint(body, cell, body->order, a);

    (void)MixedBodyLocate(body, DISPLACEMENTS, node, cell->position[a]);
    for (PetscInt c = 0; c < dim; c++) cell->row[dim * a + c] = MixedBodyRow(body, DISPLACEMENTS, node) + c;
  }
  for (PetscInt q = 0; q < cell->pressures; q++)
    cell->row[dim * cell->nodes + q] =
      MixedBodyRow(body, PRESSURES, body->pressure == PRESSURE_PER_CELL ? cell->pressures * number + q : GridPoint(body, cell, 1, q));
}

/* The i-th Lagrange polynomial on the unit interval, or its slope. */
static PetscReal Polynomial(PetscInt order, PetscInt i, PetscBool slope, PetscReal t)
{
  static const PetscReal coefficients[2][3][3] = {{{1, -1, 0}, {0, 1, 0}}, {{1, -3, 2}, {0, 4, -4}, {0, -1, 2}}};
  const PetscReal       *c                     = coefficients[order - 1][i];

  return slope ? c[1] + 2 * c[2] * t : c[0] + (c[1] + c[2] * t) * t;
}

/* The a-th product of those on the unit cell, and its derivatives there. */
static void Lagrange(PetscInt dim, PetscInt order, PetscInt a, const PetscReal x[3], PetscReal shape[4])
{
  for (PetscInt k = 0; k <= dim; k++) {
    shape[k] = 1;
    for (PetscInt d = 0; d < dim; d++) shape[k] *= Polynomial(order, a / Power(order + 1, d) % (order + 1), (PetscBool)(k == d + 1), x[d]);
  }
}

static void ToBody(const Shapes *shapes, PetscReal shape[4])
{
  const PetscReal own[3] = {shape[1], shape[2], shape[3]};

  for (int i = 0; i < 3; i++) shape[1 + i] = own[0] * shapes->inverse[0][i] + own[1] * shapes->inverse[1][i] + own[2] * shapes->inverse[2][i];
}

static void Evaluate(const MixedBody *body, const MixedCell *cell, const PetscReal x[3], Shapes *shapes)
{
  PetscReal J[3][3] = {{0}, {0}, {0, 0, body->dim == 2 ? 1 : 0}};

  *shapes = (Shapes){.volume = 0};
  for (PetscInt a = 0; a < cell->nodes; a++) {
    Lagrange(body->dim, body->order, a, x, shapes->displacement[a]);
    for (int k = 0; k < 9; k++) J[k / 3][k % 3] += cell->position[a][k / 3] * shapes->displacement[a][1 + k % 3];
  }
  for (int i = 0; i < 3; i++)
    for (int j = 0; j < 3; j++)
      shapes->inverse[j][i] = J[(i + 1) % 3][(j + 1) % 3] * J[(i + 2) % 3][(j + 2) % 3] - J[(i + 1) % 3][(j + 2) % 3] * J[(i + 2) % 3][(j + 1) % 3];
  for (int j = 0; j < 3; j++) shapes->volume += J[0][j] * shapes->inverse[j][0];
  for (int k = 0; k < 9; k++) shapes->inverse[k / 3][k % 3] /= shapes->volume;
  for (PetscInt a = 0; a < cell->nodes; a++) ToBody(shapes, shapes->displacement[a]);
  for (PetscInt q = 0; q < cell->pressures; q++) {
    if (body->pressure == PRESSURE_PER_CELL) shapes->pressure[q][0] = q ? x[q - 1] - 0.5 : 1;
    else Lagrange(body->dim, 1, q, x, shapes->pressure[q]);
    ToBody(shapes, shapes->pressure[q]);
  }
}

/* The g-th of Gauss's points, of which there are three along each axis. Returns its weight. */
static PetscReal GaussPoint(PetscInt dim, PetscInt g, PetscReal x[3])
{
  PetscReal weight = 1;

  for (PetscInt d = 0; d < dim; d++, g /= 3) {
    x[d] = 0.5 + (PetscReal)(g % 3 - 1) * PetscSqrtReal(0.15);
    weight *= (g % 3 == 1 ? 8 : 5) / 18.0;
  }
  return weight;
}

static PetscReal Dot(const PetscReal a[3], const PetscReal b[3])
{
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

static void AddPoint(const MixedBody *body, const Shapes *shapes, PetscReal weight, MixedCell *cell)
{
  const PetscInt  dim = body->dim, first = dim * cell->nodes, size = cell->size;
  const PetscReal sign = body->usual_sign ? -1 : 1;

  for (PetscInt k = 0; k < first; k++) {
    const PetscInt   i = k % dim;
    const PetscReal *v = shapes->displacement[k / dim] + 1;

    for (PetscInt b = 0; b < cell->nodes; b++) {
      const PetscReal *u = shapes->displacement[b] + 1;

      for (PetscInt j = 0; j < dim; j++) cell->matrix[k * size + dim * b + j] += weight * (body->shear * (v[j] * u[i]) + body->lame * (v[i] * u[j]));
      cell->matrix[k * size + dim * b + i] += weight * body->shear * Dot(u, v);
    }
    for (PetscInt q = 0; q < cell->pressures; q++) {
      cell->matrix[k * size + first + q] -= weight * shapes->pressure[q][0] * v[i];
      cell->matrix[(first + q) * size + k] = sign * cell->matrix[k * size + first + q];
    }
  }
  for (PetscInt k = 0; k < PetscSqr(cell->pressures); k++) {
    const PetscReal *p = shapes->pressure[k / cell->pressures], *q = shapes->pressure[k % cell->pressures];

    cell->matrix[(first + k / cell->pressures) * size + first + k % cell->pressures] -=
      sign * weight * (body->storage * (p[0] * q[0]) + body->diffusion * Dot(p + 1, q + 1));
  }
}

/* The points of the cell, moved onto a side, integrate over that. */
static void Push(const MixedBody *body, PetscInt axis, PetscInt side, MixedCell *cell)
{
  for (PetscInt g = 0; g < Power(3, body->dim); g++) {
    PetscReal       x[3]  = {0};
    const PetscReal force = (side ? -1 : 1) * body->pushed[axis][side] * GaussPoint(body->dim, g, x);
    Shapes          shapes;

    x[axis] = (PetscReal)side;
    Evaluate(body, cell, x, &shapes);
    for (PetscInt k = 0; k < body->dim * cell->nodes; k++)
      cell->load[k] += force * shapes.volume * shapes.inverse[axis][k % body->dim] * shapes.displacement[k / body->dim][0];
  }
}

static void Integrate(const MixedBody *body, MixedCell *cell)
{
  for (PetscInt g = 0; g < Power(3, body->dim); g++) {
    PetscReal       x[3]   = {0};
    const PetscReal weight = GaussPoint(body->dim, g, x);
    Shapes          shapes;

    Evaluate(body, cell, x, &shapes);
    AddPoint(body, &shapes, weight * shapes.volume, cell);
  }
  for (PetscInt d = 0; d < body->dim; d++)
    for (PetscInt side = 0; side < 2; side++)
      if (body->pushed[d][side] != 0 && cell->place[d] == side * (body->cells[d] - 1)) Push(body, d, side, cell);
}

enum { WHOLE = -1, BLOCKS = 4 };

/* The cell's matrix is overwritten. */
static PetscErrorCode AddBlock(MixedCell *cell, int block, Mat matrix)
{
  const PetscInt first[] = {0, cell->size - cell->pressures}, count[] = {first[1], cell->pressures};
  const PetscInt rows = count[block / 2], columns = count[block % 2];

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < rows * columns; k++) cell->matrix[k] = cell->matrix[(first[block / 2] + k / columns) * cell->size + first[block % 2] + k % columns];
  PetscCall(MatSetValues(matrix, rows, cell->row + first[block / 2], columns, cell->row + first[block % 2], cell->matrix, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the cells whole, or one of their four blocks. Without a load, only the pattern counts. */
static PetscErrorCode AddCells(const MixedBody *body, int block, Mat matrix, Vec load)
{
  const PetscInt64 count = CountPoints(body, 1, 0), ranks = body->layouts[0]->size;
  PetscMPIInt      rank;
  MixedCell       *cell;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(PetscNew(&cell));
  for (PetscInt64 number = count * rank / ranks; number < count * (rank + 1) / ranks; number++) {
    PetscCall(PetscMemzero(cell, sizeof(*cell)));
    FindRows(body, (PetscInt)number, cell);
    if (load) Integrate(body, cell);
    PetscCall(block == WHOLE ? MatSetValues(matrix, cell->size, cell->row, cell->size, cell->row, cell->matrix, ADD_VALUES) : AddBlock(cell, block, matrix));
    if (load && block <= 0) PetscCall(VecSetValues(load, cell->size, cell->row, cell->load, ADD_VALUES));
  }
  PetscCall(PetscFree(cell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Finish(Mat matrix)
{
  PetscFunctionBeginUser;
  PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateMatrix(const MixedBody *body, Mat *matrix)
{
  const PetscInt rows = body->dim * body->layouts[DISPLACEMENTS]->n + body->layouts[PRESSURES]->n + body->layouts[SPARE_ROWS]->n;
  Mat            pattern;

  PetscFunctionBeginUser;
  for (int k = 0; k < 2; k++) {
    PetscCall(MatCreate(PETSC_COMM_WORLD, k ? matrix : &pattern));
    PetscCall(MatSetSizes(k ? *matrix : pattern, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE));
    PetscCall(MatSetType(k ? *matrix : pattern, k ? MATAIJ : MATPREALLOCATOR));
  }
  PetscCall(MatSetUp(pattern));
  PetscCall(AddCells(body, WHOLE, pattern, NULL));
  PetscCall(Finish(pattern));
  PetscCall(MatPreallocatorPreallocate(pattern, PETSC_TRUE, *matrix));
  PetscCall(MatDestroy(&pattern));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The held unknowns keep a diagonal entry of the size of the moduli. */
static PetscErrorCode Hold(const MixedBody *body, Mat matrix, Vec load)
{
  PetscInt  count = 0, size, *rows;
  PetscReal point[3];

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(load, &size));
  PetscCall(PetscMalloc1(size, &rows));
  for (int kind = DISPLACEMENTS; kind <= (body->pressure == PRESSURE_CONTINUOUS ? PRESSURES : DISPLACEMENTS); kind++)
    for (PetscInt n = body->layouts[kind]->rstart; n < body->layouts[kind]->rend; n++)
      for (PetscInt c = 0; c < (kind == DISPLACEMENTS ? body->dim : 1); c++)
        if (MixedBodyLocate(body, kind, n, point) & (kind == DISPLACEMENTS ? 1 << c : DRAINED)) rows[count++] = MixedBodyRow(body, kind, n) + c;
  PetscCall(MatZeroRowsColumns(matrix, count, rows, body->shear, NULL, NULL));
  for (PetscInt k = 0; k < count; k++) PetscCall(VecSetValue(load, rows[k], 0, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(load));
  PetscCall(VecAssemblyEnd(load));
  PetscCall(PetscFree(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MixedBodyAssemble(const MixedBody *body, Mat *matrix, Vec *load)
{
  Vec forces;

  PetscFunctionBeginUser;
  PetscCall(CreateMatrix(body, matrix));
  PetscCall(MatCreateVecs(*matrix, NULL, &forces));
  for (int block = body->by_fields ? 0 : WHOLE; block < (body->by_fields ? BLOCKS : 0); block++) PetscCall(AddCells(body, block, *matrix, forces));
  PetscCall(Finish(*matrix));
  PetscCall(VecAssemblyBegin(forces));
  PetscCall(VecAssemblyEnd(forces));
  PetscCall(Hold(body, *matrix, forces));
  if (load) *load = forces;
  else PetscCall(VecDestroy(&forces));
  PetscFunctionReturn(PETSC_SUCCESS);
}
