/* First-order isoparametric cells. Every shape is the unit square or cube with some of its corners merged. */
#include "elasticity.h"

/* The node at each corner, by the number of nodes. Corner k lies at (k & 1, k >> 1 & 1, k >> 2). */
static const PetscInt corner_nodes_2d[][8] = {[3] = {0, 1, 2, 2}, [4] = {0, 1, 3, 2}};
static const PetscInt corner_nodes_3d[][8] = {
  [4] = {0, 1, 2, 2, 3, 3, 3, 3}, [5] = {0, 1, 3, 2, 4, 4, 4, 4}, [6] = {0, 1, 2, 2, 3, 4, 5, 5}, [8] = {0, 1, 3, 2, 4, 5, 7, 6}};

/* The shape functions at one point of a cell, and the volume that the point stands for. */
typedef struct {
  PetscReal volume, value[CELL_MAX_NODES], gradient[CELL_MAX_NODES][3];
} Sample;

/* Values, and gradients with respect to the coordinates of the unit square or cube. */
static void SampleReference(PetscInt dim, PetscInt node_count, const PetscReal point[3], Sample *sample)
{
  const PetscInt *corner_nodes = dim == 2 ? corner_nodes_2d[node_count] : corner_nodes_3d[node_count];

  *sample = (Sample){0};
  for (PetscInt k = 0; k < 1 << dim; k++) {
    PetscReal factor[3];

    for (PetscInt i = 0; i < 3; i++) factor[i] = i >= dim ? 1 : k >> i & 1 ? point[i] : 1 - point[i];
    sample->value[corner_nodes[k]] += factor[0] * factor[1] * factor[2];
    for (PetscInt i = 0; i < dim; i++) sample->gradient[corner_nodes[k]][i] += (k >> i & 1 ? 1 : -1) * factor[(i + 1) % 3] * factor[(i + 2) % 3];
  }
}

static PetscErrorCode SampleCell(const Body *body, const BodyCell *cell, const PetscReal point[3], Sample *sample)
{
  const PetscReal *origin         = body->nodes[cell->nodes[0]].position;
  PetscReal        jacobian[3][3] = {{0}, {0}, {0, 0, body->dim == 2}}, cofactor[3][3], determinant = 0;

  PetscFunctionBeginUser;
  SampleReference(body->dim, cell->node_count, point, sample);
  for (PetscInt a = 1; a < cell->node_count; a++)
    for (PetscInt i = 0; i < 3; i++)
      for (PetscInt j = 0; j < 3; j++) jacobian[i][j] += (body->nodes[cell->nodes[a]].position[i] - origin[i]) * sample->gradient[a][j];
  for (PetscInt i = 0; i < 3; i++) {
    const PetscReal *next = jacobian[(i + 1) % 3], *last = jacobian[(i + 2) % 3];

    for (PetscInt j = 0; j < 3; j++) cofactor[i][j] = next[(j + 1) % 3] * last[(j + 2) % 3] - next[(j + 2) % 3] * last[(j + 1) % 3];
    determinant += jacobian[i][0] * cofactor[i][0];
  }
  sample->volume = PetscAbsReal(determinant);
  PetscCheck(sample->volume > 0, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "The cell at (%g, %g, %g) has no volume; mend the mesh there", (double)origin[0],
             (double)origin[1], (double)origin[2]);
  for (PetscInt a = 0; a < cell->node_count; a++) {
    const PetscReal slope[3] = {sample->gradient[a][0], sample->gradient[a][1], sample->gradient[a][2]};

    for (PetscInt i = 0; i < 3; i++) sample->gradient[a][i] = (cofactor[i][0] * slope[0] + cofactor[i][1] * slope[1] + cofactor[i][2] * slope[2]) / determinant;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The centroid of a triangle or tetrahedron, and two Gauss points along each axis otherwise. */
static PetscErrorCode SampleQuadrature(const Body *body, const BodyCell *cell, PetscInt *count, Sample samples[8])
{
  const PetscReal centroid[3] = {1.0 / 2, 1.0 / 3, 1.0 / 4}, gauss[2] = {0.5 - 0.5 / PetscSqrtReal(3), 0.5 + 0.5 / PetscSqrtReal(3)};

  PetscFunctionBeginUser;
  *count = cell->node_count == body->dim + 1 ? 1 : 1 << body->dim;
  if (*count == 1) {
    PetscCall(SampleCell(body, cell, centroid, samples));
    samples->volume *= body->dim == 2 ? 3.0 / 4 : 4.0 / 9; /* merging corners scales the determinant there by 2/3 or 3/8 */
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt q = 0; q < *count; q++) {
    const PetscReal point[3] = {gauss[q & 1], gauss[q >> 1 & 1], gauss[q >> 2 & 1]};

    PetscCall(SampleCell(body, cell, point, &samples[q]));
    samples[q].volume /= (PetscReal)*count;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool InPlaneStress(const Body *body)
{
  return (PetscBool)(body->dim == 2 && body->plane_stress);
}

static void LameConstants(const Body *body, const BodyCell *cell, PetscReal *lambda, PetscReal *mu)
{
  *mu     = cell->young / (2 + 2 * cell->poisson);
  *lambda = 2 * *mu * cell->poisson / (1 - (InPlaneStress(body) ? 1 : 2) * cell->poisson);
}

/* K[ai, bj] = lambda P[ai, bj] + mu P[aj, bi] + mu delta_ij P[ak, bk], where P[ai, bj] integrates dN_a/dx_i dN_b/dx_j. */
PetscErrorCode BodyCellStiffness(const Body *body, const BodyCell *cell, PetscScalar stiffness[])
{
  const PetscInt dim = body->dim, size = dim * cell->node_count;
  PetscReal      product[CELL_MAX_UNKNOWNS][CELL_MAX_UNKNOWNS], lambda, mu;
  Sample         samples[8];
  PetscInt       count;

  PetscFunctionBeginUser;
  LameConstants(body, cell, &lambda, &mu);
  PetscCall(SampleQuadrature(body, cell, &count, samples));
  PetscCall(PetscArrayzero(product, size));
  for (PetscInt q = 0; q < count; q++) {
    const PetscReal root                      = PetscSqrtReal(samples[q].volume); /* on both factors, which keeps K exactly symmetric */
    PetscReal       slopes[CELL_MAX_UNKNOWNS] = {0};

    for (PetscInt a = 0; a < cell->node_count; a++)
      for (PetscInt i = 0; i < dim; i++) slopes[a * dim + i] = root * samples[q].gradient[a][i];
    for (PetscInt r = 0; r < size; r++)
      for (PetscInt s = 0; s < size; s++) product[r][s] += slopes[r] * slopes[s];
  }
  for (PetscInt a = 0; a < size; a += dim)
    for (PetscInt b = 0; b < size; b += dim) {
      PetscReal trace = 0;

      for (PetscInt i = 0; i < dim; i++) trace += product[a + i][b + i];
      for (PetscInt i = 0; i < dim; i++)
        for (PetscInt j = 0; j < dim; j++)
          stiffness[(a + i) * size + b + j] = lambda * product[a + i][b + j] + mu * (product[a + j][b + i] + (i == j ? trace : 0));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Shares a force per volume among the cell's nodes. */
PetscErrorCode BodyCellAddWeight(Body *body, const BodyCell *cell, const PetscReal force[3])
{
  Sample   samples[8];
  PetscInt count;

  PetscFunctionBeginUser;
  PetscCall(SampleQuadrature(body, cell, &count, samples));
  for (PetscInt q = 0; q < count; q++)
    for (PetscInt a = 0; a < cell->node_count; a++)
      for (PetscInt i = 0; i < body->dim; i++) body->nodes[cell->nodes[a]].force[i] += samples[q].volume * samples[q].value[a] * force[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mean stress in the cell. */
PetscErrorCode BodyCellStress(const Body *body, const BodyCell *cell, PetscReal stress[3][3])
{
  PetscReal gradient[3][3] = {{0}}, volume = 0, lambda, mu;
  Sample    samples[8];
  PetscInt  count;

  PetscFunctionBeginUser;
  LameConstants(body, cell, &lambda, &mu);
  PetscCall(SampleQuadrature(body, cell, &count, samples));
  for (PetscInt q = 0; q < count; q++) {
    volume += samples[q].volume;
    for (PetscInt a = 0; a < cell->node_count; a++)
      for (PetscInt i = 0; i < 3; i++)
        for (PetscInt j = 0; j < 3; j++) gradient[i][j] += samples[q].volume * body->nodes[cell->nodes[a]].displacement[i] * samples[q].gradient[a][j];
  }
  for (PetscInt i = 0; i < 3; i++) {
    for (PetscInt j = 0; j < 3; j++) stress[i][j] = mu * (gradient[i][j] + gradient[j][i]) / volume;
    stress[i][i] += lambda * (gradient[0][0] + gradient[1][1] + gradient[2][2]) / volume;
  }
  if (InPlaneStress(body)) stress[2][2] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
