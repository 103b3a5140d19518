/* Whether the inverse of an earlier matrix, times a factor, can stand in for that of a new one in a preconditioner.

   It can if the ratio x' K x / x' K_old x varies little with x. The extremes are sought in three places, the cheapest first: on single
   unknowns, which shows a change in a few elements; on the modes of the fixing unknowns, which shows a kernel that has changed; and by a few
   Lanczos steps, which show a change of the material's law that leaves the diagonal in proportion. */
#include "factor/factor.h"
#include "sys/tiles.h"

enum { STEPS = 4 };
/* A Lanczos step that leaves less than this shows that the matrices are in proportion. */
static const PetscReal exhausted = 1e-3;

typedef struct {
  PetscReal low, high;
} Range;

static void Include(PetscReal ratio, Range *range)
{
  range->low  = PetscIsNanReal(ratio) ? 0 : PetscMin(range->low, ratio);
  range->high = PetscMax(range->high, ratio);
}

static PetscBool IsWithin(Range range, PetscReal spread)
{
  return (PetscBool)(range.low > 0 && range.high <= spread * range.low);
}

/* Returns the mean ratio. */
static PetscReal CompareDiagonals(const Inverse *inverse, const PetscReal scale[], Range *range)
{
  PetscReal sum = 0;

  for (PetscInt i = 0; i < inverse->size; i++) {
    Include(scale[i] / inverse->scale[i], range);
    sum += scale[i] / inverse->scale[i];
  }
  return sum / (PetscReal)inverse->size;
}

static PetscReal OldEnergy(const Inverse *inverse, PetscInt mode)
{
  return inverse->stiffness[mode] * (1 - inverse->stiffness[mode]);
}

/* The modes beyond the kernel were orthogonal in the energy, which may be negative. Gershgorin's discs bound the ratios on their span. */
static PetscErrorCode CompareModes(const Inverse *inverse, const Sparse *matrix, Range *range)
{
  const PetscInt n = inverse->modes - inverse->kernel, width = (PetscInt)RoundUp(n, LANES / 2);
  PetscScalar   *modes, *forces, *energies;

  PetscFunctionBegin;
  if (!n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc3(inverse->size * width, &modes, inverse->size * width, &forces, width * width, &energies));
  DenseCopyColumns(inverse->size, n, inverse->vectors[PLAIN] + inverse->kernel, inverse->modes, modes, width);
  SparseMultiplyTrailing(matrix, 0, width, modes, forces);
  DenseMultiply(ADJOINT, PLAIN, width, width, inverse->size, 1, modes, forces, 0, energies);
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal old = OldEnergy(inverse, inverse->kernel + i), centre = PetscRealPart(energies[i * width + i]) / old;
    PetscReal       radius = 0;

    for (PetscInt j = 0; j < n; j++)
      if (j != i)
        radius +=
          PetscAbsScalar(energies[i * width + j]) / PetscSqrtReal(PetscAbsReal(old)) / PetscSqrtReal(PetscAbsReal(OldEnergy(inverse, inverse->kernel + j)));
    Include(centre - radius, range);
    Include(centre + radius, range);
  }
  PetscCall(PetscFree3(modes, forces, energies));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Lanczos method on the pencil of the two regularised matrices, in the old one's inner product. It ends early if they are in proportion. */
static PetscErrorCode CompareInKrylovSpace(const Inverse *inverse, const Sparse *matrix, PetscReal mean, Range *range)
{
  const PetscInt size = inverse->size;
  PetscScalar   *force, *former, *next, *motion;
  PetscReal      ratios[STEPS], beside[STEPS];
  PetscInt       steps = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc4(size, &force, size, &former, size, &next, size, &motion));
  for (PetscInt i = 0; i < size; i++) next[i] = PetscSqrtReal(inverse->scale[i]) * Pseudorandom(0, i);
  for (; steps < STEPS; steps++) {
    PetscCall(PetscArraycpy(motion, next, size));
    PetscCall(FactorSolve(inverse->factor, PLAIN, 1, motion));
    const PetscReal length = PetscSqrtReal(PetscAbsReal(RealDot(size, motion, next)));

    if (steps && !(length > exhausted)) break;
    for (PetscInt i = 0; i < size; i++) {
      former[i] = force[i];
      force[i]  = next[i] / length;
      motion[i] /= length;
    }
    SparseMultiplyTrailing(matrix, 0, 1, motion, next);
    for (PetscInt i = 0; i < size; i++) next[i] = next[i] / mean + inverse->regularization[i] * motion[i];
    const PetscReal centre = RealDot(size, motion, next);

    for (PetscInt i = 0; i < size; i++) next[i] -= centre * force[i] + length * former[i];
    ratios[steps] = centre;
    beside[steps] = length;
    Include(mean * centre, range);
    if (!(range->low > 0)) break;
  }
  PetscCall(PetscFree4(force, former, next, motion));
  PetscCall(TridiagonalEigen(steps, ratios, beside + 1, NULL));
  for (PetscInt k = 0; k < steps; k++) Include(mean * ratios[k], range);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a Hermitian matrix with the pattern of the one that was inverted, and its SparseScales(). If the ratios that are found lie within the
   factor `spread` of each other, the inverse is scaled to the new matrix. The comparison is always with the matrix that was factorised. */
PetscErrorCode InverseFit(Inverse *inverse, const Sparse *matrix, const PetscReal scale[], PetscReal spread, PetscBool *fits)
{
  Range range = {PETSC_MAX_REAL, 0};

  PetscFunctionBegin;
  *fits = PETSC_FALSE;
  if (!inverse->definite || FactorCountNegatives(inverse->factor) || inverse->size != matrix->size) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscReal mean = CompareDiagonals(inverse, scale, &range);

  if (!IsWithin(range, spread)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(InverseVerifyKernel(inverse, matrix, mean, fits));
  if (*fits) PetscCall(CompareModes(inverse, matrix, &range));
  if (*fits && IsWithin(range, spread)) PetscCall(CompareInKrylovSpace(inverse, matrix, mean, &range));
  *fits = (PetscBool)(*fits && IsWithin(range, spread));
  if (*fits) inverse->gain = 1 / mean;
  PetscFunctionReturn(PETSC_SUCCESS);
}
