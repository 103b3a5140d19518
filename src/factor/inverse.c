/* Generalised inverses and kernels.

   A diagonal D on a few fixing unknowns E makes Ks = K + E D E' regular. With U = Ks^-1 E D^1/2, the small matrix I - D^1/2 E' U has the
   eigenpairs (mu, v). Each gives a mode q = U v with K q = mu E D^1/2 v, so the modes with mu = 0 span the kernel of K, and

       K^+ = Ks^-1 + the sum over the other modes of q q' / mu.

   No unknown is blocked, and a fixing unknown too many changes nothing but the cost. Without symmetry, singular triplets replace the eigenpairs.
   An indefinite K may get further fixing unknowns from its factorisation, wherever that finds no pivot.

   A positive inverse stands in for an indefinite one in a preconditioner. It has |mu| for mu, which keeps the kernel. If Ks = L D L' is indefinite too,
   L L' takes its place. K has as many negative eigenvalues as there are negative entries in D and negative mu together. */
#include "factor/factor.h"

/* Energies are relative to the diagonal, x' K x / x' diag(K) x, which no change of units alters. Rounding leaves a null vector about this much: */
static const PetscReal rounding_energy = 4 * PETSC_MACHINE_EPSILON;
/* Below this, a mode may be a null vector: the widest gap in the energies decides. */
static const PetscReal doubtful_energy = 5e3 * PETSC_MACHINE_EPSILON;
/* A factorisation that broke down is repeated with this shift, only to see which unknowns are loose. */
static const PetscReal revealing_shift = 5e4 * PETSC_MACHINE_EPSILON;
/* Responses to noise that are this much smaller than the largest are elastic, not loose. */
static const PetscReal loose_response = 1e-3;
/* The backward error that L D L' may have. Pivoting bounds the growth in each step, but not in all together. */
static const PetscReal tolerated_error = 5e4 * PETSC_MACHINE_EPSILON;
enum { FIRST_PROBES = 8, MOST_ROUNDS = 10 };

static void ApplyRowSigns(const Inverse *inverse, PetscInt vectors, PetscScalar x[])
{
  for (PetscInt i = 0; i < inverse->size; i++)
    for (PetscInt v = 0; v < vectors; v++) x[(size_t)i * vectors + v] *= inverse->row_sign[i];
}

/* Overwrites x with Ks^-1 x. */
static PetscErrorCode SolveRegularized(const Inverse *inverse, Form form, PetscInt vectors, PetscScalar x[])
{
  PetscFunctionBegin;
  if (inverse->row_sign && form == PLAIN) ApplyRowSigns(inverse, vectors, x);
  PetscCall(FactorSolve(inverse->factor, form, vectors, x));
  if (inverse->row_sign && form == ADJOINT) ApplyRowSigns(inverse, vectors, x);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The response to `width` noisy loads, in the variables that give the matrix a unit diagonal. */
static PetscErrorCode Probe(const Inverse *inverse, PetscInt width, PetscScalar x[])
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < inverse->size; i++)
    for (PetscInt j = 0; j < width; j++) x[i * width + j] = PetscSqrtReal(inverse->scale[i]) * Pseudorandom(j, i);
  PetscCall(SolveRegularized(inverse, PLAIN, width, x));
  for (PetscInt i = 0; i < inverse->size; i++)
    for (PetscInt j = 0; j < width; j++) x[i * width + j] *= PetscSqrtReal(inverse->scale[i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Direct solvers factorise singular matrices without complaint, but the response to noise then has no energy. */
static PetscErrorCode IsRegular(const Inverse *inverse, PetscBool *regular)
{
  PetscScalar *x;
  PetscReal    response;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(inverse->size, &x));
  PetscCall(Probe(inverse, 1, x));
  response = PetscSqrtReal(DenseColumnNormSquared(inverse->size, 1, x, NULL));
  *regular = (PetscBool)(response * doubtful_energy < 1);
  PetscCall(PetscFree(x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds fixing unknowns where the shifted matrix moves most: on hinged pieces, and on whatever else the first ones missed. */
static PetscErrorCode AddFixingUnknowns(Inverse *inverse, PetscInt width)
{
  PetscScalar *x;
  PetscInt    *loose, count;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(inverse->size * width, &x, width, &loose));
  PetscCall(Probe(inverse, width, x));
  PetscCall(DensePivotRows(inverse->size, width, x, loose_response, &count, loose));
  for (PetscInt k = 0; k < count; k++) inverse->regularization[loose[k]] += inverse->scale[loose[k]];
  PetscCall(PetscFree2(x, loose));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Factorises the regularised matrix. A multiple of the diagonal may be added, and the regularisation then stays as it is. */
static PetscErrorCode FactorizeShifted(const Inverse *inverse, const Sparse *matrix, PetscBool pivoting, PetscReal shift, PetscBool *done, Fault *fault)
{
  PetscReal *added, *scale; /* both with the rows' signs, as the matrix is */

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(inverse->size, &added, inverse->size, &scale));
  for (PetscInt i = 0; i < inverse->size; i++) {
    const PetscReal sign = inverse->row_sign ? inverse->row_sign[i] : 1;

    added[i] = sign * (inverse->regularization[i] + shift * inverse->scale[i]);
    scale[i] = sign * inverse->scale[i];
  }
  const PetscErrorCode error = pivoting ? FactorComputeIndefinite(inverse->factor, matrix, scale, added, done)
                                        : FactorCompute(inverse->factor, matrix, shift == 0 ? scale : NULL, added, done, fault);

  for (PetscInt i = 0; shift == 0 && i < inverse->size; i++) inverse->regularization[i] = PetscAbsReal(added[i]);
  PetscCall(PetscFree2(added, scale));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A built-in factor turns to L D L' if even the shifted matrix is not definite. `pivoting` says whether it has. */
static PetscErrorCode Regularize(Inverse *inverse, const Sparse *matrix, PetscBool built_in, PetscBool *pivoting, PetscBool *regular, Fault *fault)
{
  PetscFunctionBegin;
  *pivoting = PETSC_FALSE;
  for (PetscInt round = 0; round < MOST_ROUNDS;) {
    PetscBool factored;

    PetscCall(FactorizeShifted(inverse, matrix, *pivoting, 0, regular, fault));
    if (*pivoting && !*regular) break;
    if (*regular) PetscCall(IsRegular(inverse, regular));
    if (*regular || fault->code) break;
    PetscCall(FactorizeShifted(inverse, matrix, *pivoting, revealing_shift, &factored, fault));
    if (factored) PetscCall(AddFixingUnknowns(inverse, PetscMin(inverse->size, FIRST_PROBES << round)));
    else if (built_in && !*pivoting) *pivoting = PETSC_TRUE;
    else break;
    round += factored;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* U, or for the adjoint form its counterpart on the left. */
static PetscErrorCode Respond(const Inverse *inverse, const PetscInt fixed[], Form form, PetscScalar response[])
{
  PetscFunctionBegin;
  PetscCall(PetscArrayzero(response, inverse->size * inverse->modes));
  for (PetscInt j = 0; j < inverse->modes; j++) response[fixed[j] * inverse->modes + j] = PetscSqrtReal(inverse->regularization[fixed[j]]);
  PetscCall(SolveRegularized(inverse, form, inverse->modes, response));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Diagonalises the small matrix in place of small[ADJOINT], which then holds the left vectors. Sorts by ascending magnitude. */
static PetscErrorCode Diagonalize(Inverse *inverse, PetscBool hermitian, PetscScalar *small[2])
{
  const PetscInt n = inverse->modes;
  PetscInt      *order;
  PetscReal     *magnitude, *values;
  PetscScalar   *unsorted;

  PetscFunctionBegin;
  PetscCall(PetscMalloc4(n, &order, n, &magnitude, n, &values, n * n, &unsorted));
  if (hermitian) {
    PetscCall(DenseEigen(n, small[ADJOINT], values));
    PetscCall(PetscArraycpy(small[PLAIN], small[ADJOINT], n * n));
  } else PetscCall(DenseSingularValues(n, small[ADJOINT], values, small[PLAIN]));
  for (PetscInt j = 0; j < n; j++) {
    order[j]     = j;
    magnitude[j] = PetscAbsReal(values[j]);
  }
  PetscCall(PetscSortRealWithPermutation(n, magnitude, order));
  for (PetscInt j = 0; j < n; j++) inverse->stiffness[j] = values[order[j]];
  for (Form form = PLAIN; form <= ADJOINT; form++) {
    PetscCall(PetscArraycpy(unsorted, small[form], n * n));
    for (PetscInt j = 0; j < n; j++) DenseCopyColumns(n, 1, unsorted + order[j], n, small[form] + j, n);
  }
  PetscCall(PetscFree4(order, magnitude, values, unsorted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindModes(Inverse *inverse, PetscBool hermitian)
{
  PetscInt    *fixed, n = 0;
  PetscScalar *response, *small[2];

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(inverse->size, &fixed));
  for (PetscInt i = 0; i < inverse->size; i++)
    if (inverse->regularization[i] > 0) fixed[n++] = i;
  inverse->modes = n;
  PetscCall(PetscMalloc2((hermitian ? 1 : 2) * inverse->size * n, &inverse->vectors[PLAIN], n, &inverse->stiffness));
  inverse->vectors[ADJOINT] = inverse->vectors[PLAIN] + (hermitian ? 0 : inverse->size * n);
  PetscCall(PetscMalloc3(inverse->size * n, &response, n * n, &small[PLAIN], n * n, &small[ADJOINT]));
  PetscCall(Respond(inverse, fixed, PLAIN, response));
  for (PetscInt i = 0; i < n; i++)
    for (PetscInt j = 0; j < n; j++)
      small[ADJOINT][i * n + j] = (PetscReal)(i == j) - PetscSqrtReal(inverse->regularization[fixed[i]]) * response[fixed[i] * n + j];
  PetscCall(Diagonalize(inverse, hermitian, small));
  DenseMultiply(PLAIN, PLAIN, inverse->size, n, n, 1, response, small[PLAIN], 0, inverse->vectors[PLAIN]);
  if (!hermitian) {
    PetscCall(Respond(inverse, fixed, ADJOINT, response));
    DenseMultiply(PLAIN, PLAIN, inverse->size, n, n, 1, response, small[ADJOINT], 0, inverse->vectors[ADJOINT]);
  }
  PetscCall(PetscFree3(response, small[PLAIN], small[ADJOINT]));
  PetscCall(PetscFree(fixed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal ModeEnergy(const Inverse *inverse, PetscInt mode)
{
  const PetscReal right = DenseColumnNormSquared(inverse->size, inverse->modes, inverse->vectors[PLAIN] + mode, inverse->scale);
  const PetscReal left  = DenseColumnNormSquared(inverse->size, inverse->modes, inverse->vectors[ADJOINT] + mode, inverse->scale);

  return PetscMax(PetscAbsReal(inverse->stiffness[mode]) / PetscSqrtReal(left * right), rounding_energy);
}

static PetscInt KernelByGap(const Inverse *inverse)
{
  PetscReal below = rounding_energy, widest = 0;
  PetscInt  kernel = 0;

  for (PetscInt k = 0; k <= inverse->modes && below < doubtful_energy; k++) {
    const PetscReal above = k < inverse->modes ? ModeEnergy(inverse, k) : 1;

    if (above / below > widest) {
      widest = above / below;
      kernel = k;
    }
    below = PetscMax(below, above);
  }
  return kernel;
}

/* Whether |K R| is as small beside |K| |R| as the kernel's energies promise. It is not if the solver was inexact.
   K is about `stiffer` times the matrix that was inverted. */
PetscErrorCode InverseVerifyKernel(const Inverse *inverse, const Sparse *matrix, PetscReal stiffer, PetscBool *verified)
{
  PetscScalar *motion, *forces;
  PetscReal    force = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(inverse->size, &motion, inverse->size, &forces));
  for (PetscInt j = 0; j < inverse->kernel; j++) {
    const PetscReal weight =
      (1.5 + Pseudorandom(0, j) / 2) / PetscSqrtReal(DenseColumnNormSquared(inverse->size, inverse->modes, inverse->vectors[PLAIN] + j, inverse->scale));

    for (PetscInt i = 0; i < inverse->size; i++) motion[i] += weight * inverse->vectors[PLAIN][i * inverse->modes + j];
  }
  if (inverse->kernel) SparseMultiplyTrailing(matrix, 0, 1, motion, forces);
  for (PetscInt i = 0; i < inverse->size; i++) force += Squared(forces[i] / stiffer) / inverse->scale[i];
  *verified = (PetscBool)(force <= doubtful_energy * (PetscReal)inverse->kernel);
  PetscCall(PetscFree2(motion, forces));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyModes(Inverse *inverse)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(inverse->vectors[PLAIN], inverse->stiffness));
  PetscCall(PetscFree2(inverse->scale, inverse->regularization));
  PetscCall(PetscFree(inverse->row_sign));
  inverse->modes = inverse->kernel = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void MultiplyRegularized(const Inverse *inverse, const Sparse *matrix, const PetscScalar x[], PetscScalar y[])
{
  SparseMultiplyTrailing(matrix, 0, 1, x, y);
  for (PetscInt i = 0; i < inverse->size; i++) y[i] += inverse->regularization[i] * x[i];
}

/* Whether the factor solves Ks x = b, for the forces b of a noisy motion. In the rows' scales, the residual is measured against x. */
static PetscErrorCode VerifyFactor(const Inverse *inverse, const Sparse *matrix, PetscBool *verified)
{
  const PetscInt size = inverse->size;
  PetscScalar   *motion, *load, *forces;
  PetscReal      residual = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(size, &motion, size, &load, size, &forces));
  for (PetscInt i = 0; i < size; i++) motion[i] = Pseudorandom(1, i) / PetscSqrtReal(inverse->scale[i]);
  MultiplyRegularized(inverse, matrix, motion, load);
  PetscCall(PetscArraycpy(motion, load, size));
  PetscCall(SolveRegularized(inverse, PLAIN, 1, motion));
  MultiplyRegularized(inverse, matrix, motion, forces);
  for (PetscInt i = 0; i < size; i++) residual += Squared(forces[i] - load[i]) / inverse->scale[i];
  *verified = (PetscBool)(residual <= PetscSqr(tolerated_error) * DenseColumnNormSquared(size, 1, motion, inverse->scale));
  PetscCall(PetscFree3(motion, load, forces));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StartRegularization(Inverse *inverse, const Inversion *inversion, const Sparse *matrix)
{
  PetscFunctionBegin;
  PetscCall(PetscCalloc2(matrix->size, &inverse->scale, matrix->size, &inverse->regularization));
  SparseScales(matrix, inverse->scale);
  for (PetscInt i = 0; inversion->least_scale && i < matrix->size; i++) inverse->scale[i] = PetscMax(inverse->scale[i], inversion->least_scale[i]);
  for (PetscInt k = 0; k < inversion->fixing_count; k++) {
    const PetscInt  i        = inversion->fixing[k];
    const PetscBool negative = (PetscBool)(inversion->shifted && PetscRealPart(matrix->value[SparseDiagonalPosition(matrix, i)]) < 0);

    inverse->regularization[i] = (negative ? 2 : 1) * inverse->scale[i]; /* which must not cancel the entry */
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One attempt, with a `definite` factor or an LU. `matrix` is the given one, with the rows' signs applied if there are any. */
static PetscErrorCode Invert(Inverse *inverse, const Inversion *inversion, const Sparse *matrix, PetscBool definite, PetscBool *done, Fault *fault)
{
  PetscBool pivoting;

  PetscFunctionBegin;
  PetscCall(StartRegularization(inverse, inversion, matrix));
  if (inverse->definite != definite) PetscCall(FactorDestroy(&inverse->factor));
  inverse->definite = definite;
  if (!inverse->factor) PetscCall(FactorCreate(inversion->options, definite, &inverse->factor));
  PetscCall(FactorAnalyze(inverse->factor, matrix, inversion->turn));
  PetscCall(Regularize(inverse, matrix, (PetscBool)(definite && !inversion->options->chosen), &pivoting, done, fault));
  if (*done && (pivoting || inverse->row_sign)) PetscCall(VerifyFactor(inverse, inversion->matrix, done));
  if (!*done) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindModes(inverse, inversion->hermitian));
  inverse->kernel    = KernelByGap(inverse);
  inverse->negatives = inversion->hermitian ? FactorCountNegatives(inverse->factor) : 0;
  for (PetscInt j = inverse->kernel; j < inverse->modes; j++) inverse->negatives += inverse->stiffness[j] < 0;
  inverse->indefinite = (PetscBool)(inversion->hermitian && (inverse->negatives || !definite));
  inverse->shifted    = (PetscBool)(inverse->indefinite && inversion->shifted);
  PetscCall(InverseVerifyKernel(inverse, inversion->matrix, 1, done));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a matrix that is not Hermitian, but may become so if some rows change sign. */
static PetscErrorCode InvertWithRowSigns(Inverse *inverse, const Inversion *inversion, PetscBool *done, Fault *fault)
{
  const Sparse *given     = inversion->matrix;
  Sparse        hermitian = *given;

  PetscFunctionBegin;
  PetscCall(SparseFindRowSigns(given, &inverse->row_sign));
  if (!inverse->row_sign) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(given->start[given->size], &hermitian.value));
  for (PetscInt i = 0; i < given->size; i++)
    for (PetscInt k = given->start[i]; k < given->start[i + 1]; k++) hermitian.value[k] = inverse->row_sign[i] * given->value[k];
  const PetscErrorCode error = Invert(inverse, inversion, &hermitian, PETSC_TRUE, done, fault);

  PetscCall(PetscFree(hermitian.value));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A second call, for new values on the same pattern, keeps the analysis. LU is for what has no symmetry, and for what L D L' does not solve
   accurately. See DirectSolverFactorize() for the fault. */
PetscErrorCode InverseSetUp(Inverse *inverse, Inversion inversion, PetscBool *done, Fault *fault)
{
  PetscFunctionBegin;
  PetscCall(DestroyModes(inverse));
  inverse->size     = inversion.matrix->size;
  inverse->gain     = 1;
  inverse->positive = PETSC_FALSE;
  *done             = PETSC_FALSE;
  if (inversion.hermitian) PetscCall(Invert(inverse, &inversion, inversion.matrix, PETSC_TRUE, done, fault));
  else if (!inversion.options->chosen) PetscCall(InvertWithRowSigns(inverse, &inversion, done, fault));
  if (*done || fault->code || inversion.built_in) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DestroyModes(inverse));
  PetscCall(Invert(inverse, &inversion, inversion.matrix, PETSC_FALSE, done, fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a preconditioner: makes the inverse of a Hermitian matrix definite, and so inexact if the matrix is not. One by LU stays as it is. */
void InverseSetPositive(Inverse *inverse, PetscBool positive)
{
  inverse->positive = (PetscBool)(positive && inverse->definite);
  if (inverse->factor) FactorSetAbsolute(inverse->factor, inverse->positive);
}

/* Overwrites x, which has `vectors` columns, with K^+ x. Its rows before `first` must be zero, and are of no use afterwards.
   amplitudes[] is work space for a row per mode. */
PetscErrorCode InverseApply(const Inverse *inverse, Form form, PetscInt first, PetscInt vectors, PetscScalar x[], PetscScalar amplitudes[])
{
  const PetscInt modes = inverse->kernel < inverse->modes ? inverse->modes : 0, rows = inverse->size - first;

  PetscFunctionBegin;
  if (modes) DenseMultiply(ADJOINT, PLAIN, modes, vectors, rows, 1, inverse->vectors[OtherForm(form)] + first * modes, x + first * vectors, 0, amplitudes);
  for (PetscInt j = 0; j < modes; j++) {
    const PetscReal stiffness = inverse->positive ? PetscAbsReal(inverse->stiffness[j]) : inverse->stiffness[j];

    for (PetscInt v = 0; v < vectors; v++) amplitudes[j * vectors + v] *= j < inverse->kernel ? 0 : 1 / stiffness;
  }
  PetscCall(SolveRegularized(inverse, form, vectors, x));
  if (modes) DenseMultiply(PLAIN, PLAIN, rows, vectors, modes, 1, inverse->vectors[form] + first * modes, amplitudes, 1, x + first * vectors);
  for (size_t k = (size_t)first * vectors; inverse->gain != 1 && k < (size_t)inverse->size * vectors; k++) x[k] *= inverse->gain;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InverseDestroy(Inverse *inverse)
{
  PetscFunctionBegin;
  PetscCall(DestroyModes(inverse));
  PetscCall(FactorDestroy(&inverse->factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}
