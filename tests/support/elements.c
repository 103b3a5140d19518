/* Element matrices for a unit modulus, of the kinds that the tutorials lack: quadratic bricks, convection, beams. */
#include "model.h"
#include "common/shell.h"

/* The shape functions at one quadrature point. */
typedef struct {
  PetscInt  size;
  PetscReal weight, value[MAX_ELEMENT_NODES], gradient[MAX_ELEMENT_NODES][3];
} Sample;

static PetscReal Dot(const PetscReal a[3], const PetscReal b[3])
{
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

static void Cross(const PetscReal a[3], const PetscReal b[3], PetscReal c[3])
{
  for (int i = 0; i < 3; i++) c[i] = a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3];
}

static void Clear(PetscInt size, PetscScalar matrix[])
{
  for (PetscInt i = 0; i < size * size; i++) matrix[i] = 0;
}

/* Plane stress in two dimensions. */
static void AddElasticity(PetscInt dim, const Sample *sample, PetscScalar matrix[])
{
  const PetscReal nu = MODEL_POISSON, mu = 0.5 / (1 + nu), lambda = 2 * mu * nu / (dim == 2 ? 1 - nu : 1 - 2 * nu);
  const PetscInt  size = dim * sample->size;

  for (PetscInt row = 0; row < size; row++)
    for (PetscInt column = 0; column < size; column++) {
      const PetscReal *test = sample->gradient[row / dim], *trial = sample->gradient[column / dim];
      const PetscInt   i = row % dim, j = column % dim;

      matrix[row * size + column] += sample->weight * (lambda * test[i] * trial[j] + mu * test[j] * trial[i] + (i == j ? mu * Dot(test, trial) : 0));
    }
}

static void AddSample(const ModelSettings *settings, const Sample *sample, PetscScalar matrix[])
{
  const PetscReal speed = settings->physics == PHYSICS_CONVECTION ? settings->velocity : 0, flow[3] = {speed, speed / 2, speed / 4};

  if (settings->physics == PHYSICS_ELASTICITY) {
    AddElasticity(settings->dim, sample, matrix);
    return;
  }
  for (PetscInt a = 0; a < sample->size; a++)
    for (PetscInt b = 0; b < sample->size; b++)
      matrix[a * sample->size + b] += sample->weight * (Dot(sample->gradient[a], sample->gradient[b]) + sample->value[a] * Dot(flow, sample->gradient[b]));
}

/* The Lagrange polynomial of node k on [0, 1], and its slope. */
static void Lagrange(PetscInt order, PetscInt k, PetscReal x, PetscReal *value, PetscReal *slope)
{
  *value = 1;
  *slope = 0;
  for (PetscInt j = 0; j <= order; j++) {
    if (j == k) continue;
    *slope = (*slope * (order * x - j) + *value * order) / (k - j);
    *value *= (order * x - j) / (k - j);
  }
}

void BrickMatrix(const ModelSettings *settings, PetscReal side, PetscScalar matrix[])
{
  const PetscReal two = 0.5 / PetscSqrtReal(3.0), three = 0.5 * PetscSqrtReal(0.6);
  const PetscReal point[2][3] = {{0.5 - two, 0.5 + two, 0}, {0.5 - three, 0.5, 0.5 + three}}, weight[2][3] = {{0.5, 0.5, 0}, {5.0 / 18, 8.0 / 18, 5.0 / 18}};
  const PetscInt  dim = settings->dim, order = settings->order, line = order + 1, size = PetscPowInt(line, dim);

  Clear(settings->physics == PHYSICS_ELASTICITY ? dim * size : size, matrix);
  for (PetscInt q = 0; q < size; q++) {
    Sample sample = {.size = size, .weight = 1};

    for (PetscInt a = 0; a < size; a++) {
      sample.value[a] = 1;
      for (PetscInt d = 0; d < dim; d++) sample.gradient[a][d] = 1;
    }
    for (PetscInt d = 0, stride = 1; d < dim; d++, stride *= line) {
      sample.weight *= side * weight[order - 1][q / stride % line];
      for (PetscInt a = 0; a < size; a++) {
        PetscReal value, slope;

        Lagrange(order, a / stride % line, point[order - 1][q / stride % line], &value, &slope);
        sample.value[a] *= value;
        for (PetscInt k = 0; k < dim; k++) sample.gradient[a][k] *= k == d ? slope / side : value;
      }
    }
    AddSample(settings, &sample, matrix);
  }
}

/* A fully integrated shell in the plane z = 0, without its rotation about z: five unknowns a node. */
void PlateMatrix(PetscReal side, PetscReal thickness, PetscScalar matrix[])
{
  const ShellSection section = {.young = 1, .poisson = MODEL_POISSON, .thickness = thickness};
  const PetscReal    a[3] = {side, 0, 0}, b[3] = {0, side, 0};
  PetscScalar        shell[24 * 24];

  ShellStiffness(&section, a, b, shell);
  for (int i = 0; i < 20; i++)
    for (int j = 0; j < 20; j++) matrix[20 * i + j] = shell[24 * (i + i / 5) + j + j / 5];
}

/* A two-node Timoshenko beam of square section, sampled at its middle: the strains are u' + t x r and r'. */
void BeamMatrix(const PetscReal span[3], PetscReal depth, PetscScalar matrix[])
{
  const PetscReal length = PetscSqrtReal(Dot(span, span)), shear = 0.5 / (1 + MODEL_POISSON), area = depth * depth, inertia = area * area / 12;
  const PetscReal along[2] = {area, 2 * shear * inertia}, across[2] = {5 * shear * area / 6, inertia};
  PetscReal       strain[2][12][3] = {{{0}}}, tangent[3];

  for (int i = 0; i < 3; i++) tangent[i] = span[i] / length;
  for (int a = 0; a < 2; a++)
    for (int i = 0; i < 3; i++) {
      PetscReal half[3] = {0, 0, 0};

      half[i]                 = 0.5;
      strain[0][6 * a + i][i] = strain[1][6 * a + 3 + i][i] = (a ? 1 : -1) / length;
      Cross(tangent, half, strain[0][6 * a + 3 + i]);
    }
  Clear(12, matrix);
  for (int k = 0; k < 2; k++)
    for (int i = 0; i < 12; i++)
      for (int j = 0; j < 12; j++)
        matrix[12 * i + j] +=
          length * (across[k] * Dot(strain[k][i], strain[k][j]) + (along[k] - across[k]) * Dot(strain[k][i], tangent) * Dot(strain[k][j], tangent));
}
