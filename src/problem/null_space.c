/* The motions that nothing resists: the null space of the whole matrix.

   They are the combinations of the subdomains' kernels that leave no gap, and the motions of pieces that touch no interface. The first are
   the null vectors of R' (I - A' A / m) R, which depends on the geometry alone and not on the materials.
   The pressure of an enclosed body is such a combination of volume modes, whose forces on the interface must cancel too. */
#include "problem/building.h"

/* A sample that the earlier ones reproduce to this accuracy adds nothing. */
static const PetscReal known_sample = 1e-5;
/* The largest force, relative to the diagonal, that a null vector of unit length may have: rounding error, grown by the coarse solve. */
static const PetscReal no_force = 1e-9;

typedef struct {
  const Substructures *substructures;
  Form                 form;
  PetscBool            volumes; /* their modes stand for the kernels */
  Map                  mean;    /* A / m */
  Basis                kernels;
  CoarseSolver         gaps;
  Vec                  amplitudes, trace, assembled, interior;
} Sampler;

/* The sum of the squared gaps between copies, and of those in the multi-point constraints. */
static PetscErrorCode CreateGapMatrix(const Sampler *sampler, const Mpc *mpc, Mat *gaps)
{
  PetscFunctionBegin;
  PetscCall(MatTimes(InterfaceOf(sampler->substructures)->assembly.form[ADJOINT], sampler->mean.form[PLAIN], gaps));
  PetscCall(MatScale(*gaps, -1));
  PetscCall(MatShift(*gaps, 1));
  if (mpc->rows) {
    Mat rows;
    Map scaled;
    Vec sizes;

    PetscCall(MatTimes(mpc->rows, sampler->mean.form[PLAIN], &rows));
    PetscCall(MatCreateVecs(rows, NULL, &sizes));
    PetscCall(MatGetRowMaxAbs(rows, sizes, NULL));
    PetscCall(VecReciprocal(sizes));
    PetscCall(MatDiagonalScale(rows, sizes, NULL));
    PetscCall(MapCreate(&rows, &scaled));
    PetscCall(MatAddProduct(*gaps, 1, scaled.form[ADJOINT], scaled.form[PLAIN]));
    PetscCall(MapDestroy(&scaled));
    PetscCall(VecDestroy(&sizes));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the squares of the volume modes' assembled forces, over the diagonal, to their gaps and to the sizes that those are measured against. */
static PetscErrorCode AddForces(const Sampler *sampler, Mat matrix)
{
  const Map assembly = InterfaceOf(sampler->substructures)->assembly;
  Basis     forces = NULL, sums = NULL;
  Vec       flexibility, sizes;
  Mat       squares;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(sampler->substructures->total_diagonal, &flexibility));
  PetscCall(VecCopy(sampler->substructures->total_diagonal, flexibility));
  PetscCall(VecReciprocal(flexibility));
  PetscCall(VolumeBasisCreate(sampler->substructures, VOLUME_FLUX, &forces));
  PetscCall(BasisScaleRows(flexibility, forces, &forces));
  PetscCall(BasisExchange(assembly, assembly, forces, &sums));
  PetscCall(BasisInnerProduct(sums, forces, &squares));
  PetscCall(MatAXPY(matrix, 1, squares, DIFFERENT_NONZERO_PATTERN));
  PetscCall(BasisColumnEnergies(forces, NULL, &sizes));
  PetscCall(VecAXPY(sampler->amplitudes, 1, sizes));
  PetscCall(MatDestroy(&squares));
  PetscCall(BasisDestroy(&forces));
  PetscCall(BasisDestroy(&sums));
  PetscCall(VecDestroyEach(&flexibility, &sizes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the sampler without a solver if no combination of the kernels closes all gaps. */
static PetscErrorCode FactorGaps(Sampler *sampler, const Mpc *mpc, const CoarseSettings *settings)
{
  Basis opened = NULL;
  Mat   gaps, matrix;

  PetscFunctionBegin;
  PetscCall(AverageCreate(InterfaceOf(sampler->substructures), NULL, &sampler->mean));
  if (sampler->volumes) PetscCall(VolumeBasisCreate(sampler->substructures, VOLUME_PRESSURE, &sampler->kernels));
  else
    PetscCall(BasisFromModes(InterfaceOf(sampler->substructures), sampler->substructures->modes[SOLVER_NEUMANN], sampler->form, PETSC_TRUE, &sampler->kernels));
  PetscCall(CreateGapMatrix(sampler, mpc, &gaps));
  PetscCall(BasisMultiply(gaps, sampler->kernels, &opened));
  PetscCall(BasisInnerProduct(sampler->kernels, opened, &matrix));
  PetscCall(BasisDestroy(&opened));
  PetscCall(MatDestroy(&gaps));
  PetscCall(BasisColumnEnergies(sampler->kernels, NULL, &sampler->amplitudes));
  if (sampler->volumes) PetscCall(AddForces(sampler, matrix));
  PetscCall(CoarseSolverCreate(&matrix, sampler->amplitudes, PETSC_TRUE, settings, &sampler->gaps));
  if (!CoarseSolverIsSingular(sampler->gaps)) PetscCall(CoarseSolverDestroy(&sampler->gaps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A noisy combination of all the candidates. */
static PetscErrorCode Sample(Sampler *sampler, PetscInt sequence, Vec u)
{
  PetscFunctionBegin;
  PetscCall(VecSet(sampler->assembled, 0));
  PetscCall(VecSet(sampler->interior, 0));
  if (sampler->gaps) {
    PetscCall(CoarseSolverSampleKernel(sampler->gaps, sequence, sampler->amplitudes));
    PetscCall(BasisExpand(sampler->kernels, sampler->amplitudes, sampler->trace));
    PetscCall(MapApply(sampler->mean, sampler->trace, sampler->assembled));
    PetscCall(VecNormalize(sampler->assembled, NULL));
    PetscCall(MapApplyAdjoint(InterfaceOf(sampler->substructures)->assembly, sampler->assembled, sampler->trace));
    PetscCall(LocalSolverRespond(sampler->substructures->solvers[SOLVER_DIRICHLET], sampler->form, 1, &sampler->trace, NULL, NULL, &sampler->interior));
  }
  PetscCall(LocalSolverAddLooseMotion(sampler->substructures->solvers[SOLVER_DIRICHLET], sampler->form, sequence, sampler->interior));
  PetscCall(VecSet(u, 0));
  PetscCall(InterfaceExtend(InterfaceOf(sampler->substructures), sampler->interior, sampler->assembled, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SamplerDestroy(Sampler *sampler)
{
  PetscFunctionBegin;
  PetscCall(MapDestroy(&sampler->mean));
  PetscCall(BasisDestroy(&sampler->kernels));
  PetscCall(CoarseSolverDestroy(&sampler->gaps));
  PetscCall(VecDestroyEach(&sampler->amplitudes, &sampler->trace, &sampler->assembled, &sampler->interior));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Extends an orthonormal basis by samples, which are drawn until one adds nothing. */
static PetscErrorCode SpanSamples(Sampler *sampler, PetscInt *count, Vec basis[])
{
  const Interface *interface = InterfaceOf(sampler->substructures);

  PetscFunctionBegin;
  PetscCall(InterfaceCreateInterior(interface, &sampler->interior));
  PetscCall(MatCreateVecs(interface->assembly.form[PLAIN], &sampler->trace, &sampler->assembled));
  for (; *count < MOST_NULL_VECTORS; (*count)++) {
    Vec      *next = &basis[*count];
    PetscReal size, left;

    PetscCall(MatCreateVecs(sampler->substructures->matrix, next, NULL));
    PetscCall(Sample(sampler, *count, *next));
    PetscCall(VecNorm(*next, NORM_2, &size));
    PetscCall(VecListOrthogonalize(*count, basis, *next, NULL, &left));
    PetscCall(left > known_sample * size ? VecScale(*next, 1 / left) : VecDestroy(next));
    if (!*next) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `marks` may be NULL. */
static PetscErrorCode ZeroWhere(Vec marks, Vec x)
{
  const PetscScalar *mark;
  PetscScalar       *entry;
  PetscInt           rows;

  PetscFunctionBegin;
  if (!marks) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(x, &rows));
  PetscCall(VecGetArrayRead(marks, &mark));
  PetscCall(VecGetArray(x, &entry));
  for (PetscInt i = 0; i < rows; i++)
    if (mark[i] != (PetscScalar)0) entry[i] = 0;
  PetscCall(VecRestoreArray(x, &entry));
  PetscCall(VecRestoreArrayRead(marks, &mark));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The force of u on the rows that are not prescribed, each divided by its diagonal entry. Both are in the subdomains' units. */
static PetscErrorCode ScaledForce(const Substructures *substructures, Form form, Vec scale, Vec u, Vec force)
{
  Vec moved;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(u, &moved));
  PetscCall(VecCopy(u, moved));
  PetscCall(ApplyUnits(substructures, form, moved));
  PetscCall(MatMultInForm(substructures->matrix, form, moved, force));
  PetscCall(VecPointwiseMult(force, scale, force));
  PetscCall(VecDestroy(&moved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the combinations of the candidates that the matrix itself confirms. A mild penalty's rows count: a hinted motion may move them. */
static PetscErrorCode KeepNullVectors(const Substructures *substructures, Form form, PetscInt count, Vec candidates[], PetscInt *kept, Vec vectors[])
{
  Mat          matrix = substructures->matrix;
  PetscScalar *gram, combination[MOST_NULL_VECTORS];
  PetscReal    values[MOST_NULL_VECTORS];
  Vec         *forces, scale;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count * count, &gram));
  PetscCall(VecDuplicateVecs(candidates[0], count, &forces));
  PetscCall(VecDuplicate(candidates[0], &scale));
  PetscCall(MatGetDiagonal(matrix, scale));
  PetscCall(ApplyUnits(substructures, form, scale));
  PetscCall(VecReciprocal(scale));
  PetscCall(ZeroWhere(substructures->model->supports.compliance, scale));
  PetscCall(ZeroWhere(substructures->model->supports.dependents.compliance, scale));
  for (PetscInt j = 0; j < count; j++) PetscCall(ScaledForce(substructures, form, scale, candidates[j], forces[j]));
  for (PetscInt j = 0; j < count; j++) PetscCall(VecListDot(count, forces, 1, &forces[j], gram + j * count));
  PetscCall(DenseEigen(count, gram, values));
  for (*kept = 0; *kept < count; (*kept)++) {
    Vec      *mode = &vectors[*kept];
    PetscReal force;

    for (PetscInt j = 0; j < count; j++) combination[j] = PetscConj(gram[j * count + *kept]);
    PetscCall(MatCreateVecs(matrix, mode, NULL));
    PetscCall(VecListAdd(1, count, candidates, combination, 1, mode));
    PetscCall(ScaledForce(substructures, form, scale, *mode, forces[0]));
    PetscCall(VecNorm(forces[0], NORM_2, &force));
    if (force < no_force) continue;
    PetscCall(VecDestroy(mode));
    break;
  }
  PetscCall(VecDestroy(&scale));
  PetscCall(VecDestroyVecs(count, &forces));
  PetscCall(PetscFree(gram));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A rigid motion has no pressure. What rounding has given it would be far from small in the user's units. */
static PetscErrorCode RemoveStrayPressure(const Pressures *pressures, Vec u)
{
  PetscReal size;
  Vec       part;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(u, &part));
  PetscCall(VecSet(part, 1));
  PetscCall(VecPointwiseMin(part, pressures->marks, part));
  PetscCall(VecPointwiseMult(part, u, part));
  PetscCall(VecNorm(part, NORM_2, &size));
  if (size < known_sample) PetscCall(VecAXPY(u, -1, part));
  PetscCall(VecDestroy(&part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives them the user's units. The right null vectors move the dependent unknowns too, and the left ones do not. */
static PetscErrorCode Complete(const Substructures *substructures, Form form, PetscInt count, Vec vectors[])
{
  const Dependents *dependents = &substructures->model->supports.dependents;
  const PetscBool   follow     = (PetscBool)(form == PLAIN && dependents->count);

  PetscFunctionBegin;
  if (!follow && !substructures->subdomains.pressures) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt j = 0; j < count; j++) {
    Vec       moved;
    PetscReal left;

    PetscCall(VecDuplicate(vectors[j], &moved));
    PetscCall(VecCopy(vectors[j], moved));
    if (substructures->subdomains.pressures) PetscCall(RemoveStrayPressure(substructures->subdomains.pressures, moved));
    PetscCall(ApplyUnits(substructures, form, moved));
    if (follow) PetscCall(DependentsFollow(dependents, PLAIN, moved));
    PetscCall(VecListOrthogonalize(j, vectors, moved, NULL, &left));
    PetscCall(VecScale(moved, 1 / left));
    PetscCall(VecDestroy(&vectors[j]));
    vectors[j] = moved;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the candidates that one kind of mode gives. */
static PetscErrorCode Search(Sampler sampler, const Mpc *mpc, PetscBool anchored, const CoarseSettings *settings, PetscInt *count, Vec candidates[])
{
  PetscErrorCode error;

  PetscFunctionBegin;
  error = anchored ? PETSC_SUCCESS : FactorGaps(&sampler, mpc, settings);
  if (!error) error = SpanSamples(&sampler, count, candidates);
  PetscCall(SamplerDestroy(&sampler));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NullSpaceFind(const Substructures *substructures, const Mpc *mpc, PetscBool anchored, const CoarseSettings *settings, NullSpace *null_space)
{
  const PetscBool symmetric = substructures->subdomains.symmetric;
  PetscInt        kept[2]   = {0};

  PetscFunctionBegin;
  for (Form form = PLAIN; form <= (symmetric ? PLAIN : ADJOINT); form++) {
    PetscInt       count = 0;
    Vec            candidates[MOST_NULL_VECTORS];
    PetscErrorCode error = Search((Sampler){.substructures = substructures, .form = form}, mpc, anchored, settings, &count, candidates);

    if (!error && substructures->subdomains.volumes)
      error = Search((Sampler){.substructures = substructures, .form = form, .volumes = PETSC_TRUE}, mpc, PETSC_FALSE, settings, &count, candidates);
    if (!error && count) PetscCall(KeepNullVectors(substructures, form, count, candidates, &kept[form], null_space->vectors[form]));
    for (PetscInt j = 0; j < count; j++) PetscCall(VecDestroy(&candidates[j]));
    PetscCall(error);
  }
  null_space->count = symmetric ? kept[PLAIN] : PetscMin(kept[PLAIN], kept[ADJOINT]);
  if (symmetric)
    for (PetscInt j = 0; j < null_space->count; j++)
      PetscCall(PetscObjectReference((PetscObject)(null_space->vectors[ADJOINT][j] = null_space->vectors[PLAIN][j])));
  for (Form form = PLAIN; form <= ADJOINT; form++) PetscCall(Complete(substructures, form, null_space->count, null_space->vectors[form]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NullSpaceDestroy(NullSpace *null_space)
{
  PetscFunctionBegin;
  for (PetscInt j = 0; j < MOST_NULL_VECTORS; j++) PetscCall(VecDestroyEach(&null_space->vectors[PLAIN][j], &null_space->vectors[ADJOINT][j]));
  null_space->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
