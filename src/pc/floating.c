/* The motions that nothing resists: the null space of the whole matrix.

   They are the combinations of the subdomains' kernels that leave no gap, and the motions of pieces that touch no interface. The first are
   the null vectors of R' (I - A' A / m) R, which depends on the geometry alone and not on the materials. */
#include "pc/dd.h"

/* A sample that the earlier ones reproduce to this accuracy adds nothing. */
static const PetscReal known_sample = 1e-5;
/* The largest force, relative to the diagonal, that a null vector of unit length may have: rounding error, grown by the coarse solve. */
static const PetscReal no_force = 1e-9;

typedef struct {
  Map          mean; /* A / m */
  Basis        kernels;
  CoarseSolver gaps;
  Vec          amplitudes, trace, assembled, interior;
} Sampler;

/* The sum of the squared gaps between copies, and of those in the ties. */
static PetscErrorCode CreateGapMatrix(DD dd, const Sampler *sampler, Mat *gaps)
{
  PetscFunctionBegin;
  PetscCall(MatTimes(DDInterface(dd)->assembly.form[ADJOINT], sampler->mean.form[PLAIN], gaps));
  PetscCall(MatScale(*gaps, -1));
  PetscCall(MatShift(*gaps, 1));
  if (dd->ties.rows) {
    Mat rows;
    Map ties;
    Vec sizes;

    PetscCall(MatTimes(dd->ties.rows, sampler->mean.form[PLAIN], &rows));
    PetscCall(MatCreateVecs(rows, NULL, &sizes));
    PetscCall(MatGetRowMaxAbs(rows, sizes, NULL));
    PetscCall(VecReciprocal(sizes));
    PetscCall(MatDiagonalScale(rows, sizes, NULL));
    PetscCall(MapCreate(&rows, &ties));
    PetscCall(MatAddProduct(*gaps, 1, ties.form[ADJOINT], ties.form[PLAIN]));
    PetscCall(MapDestroy(&ties));
    PetscCall(VecDestroy(&sizes));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the sampler without a solver if no combination of the kernels closes all gaps. */
static PetscErrorCode FactorGaps(DD dd, Form form, Sampler *sampler)
{
  Basis opened = NULL;
  Mat   gaps, matrix;

  PetscFunctionBegin;
  PetscCall(AverageCreate(DDInterface(dd), NULL, &sampler->mean));
  PetscCall(BasisFromModes(DDInterface(dd), dd->modes, form, PETSC_TRUE, &sampler->kernels));
  PetscCall(CreateGapMatrix(dd, sampler, &gaps));
  PetscCall(BasisMultiply(gaps, sampler->kernels, &opened));
  PetscCall(BasisInnerProduct(sampler->kernels, opened, &matrix));
  PetscCall(BasisDestroy(&opened));
  PetscCall(MatDestroy(&gaps));
  PetscCall(BasisColumnEnergies(sampler->kernels, NULL, &sampler->amplitudes));
  PetscCall(CoarseSolverCreate(&matrix, sampler->amplitudes, PETSC_TRUE, &dd->coarse[COARSE_NULLSPACE], &sampler->gaps));
  if (!CoarseSolverIsSingular(sampler->gaps)) PetscCall(CoarseSolverDestroy(&sampler->gaps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A noisy combination of all the candidates. */
static PetscErrorCode Sample(DD dd, Form form, Sampler *sampler, PetscInt sequence, Vec u)
{
  PetscFunctionBegin;
  PetscCall(VecSet(sampler->assembled, 0));
  PetscCall(VecSet(sampler->interior, 0));
  if (sampler->gaps) {
    PetscCall(CoarseSolverSampleKernel(sampler->gaps, sequence, sampler->amplitudes));
    PetscCall(BasisExpand(sampler->kernels, sampler->amplitudes, sampler->trace));
    PetscCall(MapApply(sampler->mean, sampler->trace, sampler->assembled));
    PetscCall(VecNormalize(sampler->assembled, NULL));
    PetscCall(MapApplyAdjoint(DDInterface(dd)->assembly, sampler->assembled, sampler->trace));
    PetscCall(LocalSolverRespond(dd->solvers[DIRICHLET], form, 1, &sampler->trace, NULL, NULL, &sampler->interior));
  }
  PetscCall(LocalSolverAddLooseMotion(dd->solvers[DIRICHLET], form, sequence, sampler->interior));
  PetscCall(VecSet(u, 0));
  PetscCall(InterfaceExtend(DDInterface(dd), sampler->interior, sampler->assembled, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Extends an orthonormal basis by the vector that follows it, or destroys that if little of `size` is new in it. */
static PetscErrorCode Orthonormalize(PetscInt count, Vec basis[], PetscReal size)
{
  PetscReal left;

  PetscFunctionBegin;
  for (int pass = 0; pass < 2; pass++) PetscCall(VecListRemoveSpan(count, basis, basis[count]));
  PetscCall(VecNorm(basis[count], NORM_2, &left));
  PetscCall(left > known_sample * size ? VecScale(basis[count], 1 / left) : VecDestroy(&basis[count]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SamplerDestroy(Sampler *sampler)
{
  PetscFunctionBegin;
  PetscCall(MapDestroy(&sampler->mean));
  PetscCall(BasisDestroy(&sampler->kernels));
  PetscCall(CoarseSolverDestroy(&sampler->gaps));
  PetscCall(VecDestroy(&sampler->amplitudes));
  PetscCall(VecDestroy(&sampler->trace));
  PetscCall(VecDestroy(&sampler->assembled));
  PetscCall(VecDestroy(&sampler->interior));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SpanSamples(DD dd, Form form, PetscInt *count, Vec basis[])
{
  Sampler sampler = {0};

  PetscFunctionBegin;
  PetscCall(InterfaceCreateInterior(DDInterface(dd), &sampler.interior));
  PetscCall(MatCreateVecs(DDInterface(dd)->assembly.form[PLAIN], &sampler.trace, &sampler.assembled));
  const PetscErrorCode error = dd->anchored ? PETSC_SUCCESS : FactorGaps(dd, form, &sampler);

  if (error) PetscCall(SamplerDestroy(&sampler));
  PetscCall(error);
  for (*count = 0; *count < MOST_FREE_MODES; (*count)++) {
    PetscReal size;

    PetscCall(MatCreateVecs(dd->pc->pmat, &basis[*count], NULL));
    PetscCall(Sample(dd, form, &sampler, *count, basis[*count]));
    PetscCall(VecNorm(basis[*count], NORM_2, &size));
    PetscCall(Orthonormalize(*count, basis, size));
    if (!basis[*count]) break;
  }
  PetscCall(SamplerDestroy(&sampler));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The force of u on the rows without a support, each divided by its diagonal entry. */
static PetscErrorCode ScaledForce(DD dd, Form form, Vec scale, Vec u, Vec force)
{
  PetscFunctionBegin;
  PetscCall(form == PLAIN ? MatMult(dd->pc->pmat, u, force) : MatMultHermitianTranspose(dd->pc->pmat, u, force));
  PetscCall(VecPointwiseMult(force, scale, force));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the combinations of the candidates that the matrix itself confirms. */
static PetscErrorCode KeepNullVectors(DD dd, Form form, PetscInt count, Vec candidates[], PetscInt *kept)
{
  PetscScalar *gram, combination[MOST_FREE_MODES];
  PetscReal    values[MOST_FREE_MODES];
  Vec         *forces, scale;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count * count, &gram));
  PetscCall(PetscCalloc1(count + 1, &dd->free_modes[form]));
  PetscCall(VecDuplicateVecs(candidates[0], count, &forces));
  PetscCall(VecDuplicate(candidates[0], &scale));
  PetscCall(MatGetDiagonal(dd->pc->pmat, scale));
  PetscCall(VecReciprocal(scale));
  PetscCall(VecPointwiseMult(scale, dd->model.supports.ordinary, scale));
  for (PetscInt j = 0; j < count; j++) PetscCall(ScaledForce(dd, form, scale, candidates[j], forces[j]));
  for (PetscInt j = 0; j < count; j++) PetscCall(VecListDot(count, forces, 1, &forces[j], gram + j * count));
  PetscCall(DenseEigen(count, gram, values));
  for (*kept = 0; *kept < count; (*kept)++) {
    Vec      *mode = &dd->free_modes[form][*kept];
    PetscReal force;

    for (PetscInt j = 0; j < count; j++) combination[j] = PetscConj(gram[j * count + *kept]);
    PetscCall(MatCreateVecs(dd->pc->pmat, mode, NULL));
    PetscCall(VecListAdd(1, count, candidates, combination, 1, mode));
    PetscCall(ScaledForce(dd, form, scale, *mode, forces[0]));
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

/* Each list in dd->free_modes ends with NULL. For a Hermitian matrix the left one is not made. */
PetscErrorCode DDFindFreeModes(DD dd)
{
  PetscInt kept[2] = {0};

  PetscFunctionBegin;
  if (dd->free_known) PetscFunctionReturn(PETSC_SUCCESS);
  dd->free_known = PETSC_TRUE;
  for (Form form = PLAIN; form <= (dd->subdomains.symmetric ? PLAIN : ADJOINT); form++) {
    Vec      candidates[MOST_FREE_MODES];
    PetscInt count;

    PetscCall(SpanSamples(dd, form, &count, candidates));
    if (count) PetscCall(KeepNullVectors(dd, form, count, candidates, &kept[form]));
    for (PetscInt j = 0; j < count; j++) PetscCall(VecDestroy(&candidates[j]));
  }
  dd->free_count = dd->subdomains.symmetric ? kept[PLAIN] : PetscMin(kept[PLAIN], kept[ADJOINT]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes x orthogonal to the right or the left null space. */
PetscErrorCode DDRemoveFreeModes(DD dd, Form form, Vec x)
{
  return VecListRemoveSpan(dd->free_count, dd->free_modes[dd->subdomains.symmetric ? PLAIN : form], x);
}

/* Gives a primal problem the left null space of its operator: the free modes, on the interface. The problem may be NULL, or of another kind. */
PetscErrorCode ProblemTakeFreeModes(Problem problem)
{
  PetscFunctionBegin;
  if (!problem || problem->dual || !problem->dd->free_count || problem->formulation.free_modes) PetscFunctionReturn(PETSC_SUCCESS);
  DD           dd          = problem->dd;
  Formulation *formulation = &problem->formulation;
  Vec          interior;

  PetscCall(PetscCalloc1(dd->free_count, &formulation->free_modes));
  PetscCall(InterfaceCreateInterior(DDInterface(dd), &interior));
  for (PetscInt j = 0; j < dd->free_count; j++) {
    Vec *next = &formulation->free_modes[formulation->free_count];

    PetscCall(VecDuplicate(formulation->shape, next));
    PetscCall(InterfaceRestrict(DDInterface(dd), dd->free_modes[dd->subdomains.symmetric ? PLAIN : ADJOINT][j], interior, *next));
    PetscCall(Orthonormalize(formulation->free_count, formulation->free_modes, 1));
    if (*next) formulation->free_count++;
  }
  PetscCall(VecDestroy(&interior));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The fixed form, as if springs held the free modes and the empty rows. A balanced load does not feel them. But constraints, another operator
   or other fields may hold what this matrix does not, and a singular preconditioner would hide that part of the residual from the solver. */
PetscErrorCode DDApplyOnSprings(DD dd, Form form, Vec f, Vec u)
{
  const PetscBool symmetric = dd->subdomains.symmetric;
  PetscScalar     resultants[MOST_FREE_MODES];
  PetscReal       stiffness = 0;
  Vec             empty = dd->model.supports.empty, yielded = NULL;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < dd->subdomains.count; s++) stiffness = PetscMax(stiffness, dd->subdomains.each[s].scale[0]);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &stiffness, 1, MPIU_REAL, MPIU_MAX, DDInterface(dd)->comm));
  PetscCall(VecListDot(dd->free_count, dd->free_modes[symmetric ? PLAIN : OtherForm(form)], 1, &f, resultants));
  for (PetscInt j = 0; j < dd->free_count; j++) resultants[j] /= stiffness;
  if (empty) PetscCall(VecDuplicate(f, &yielded));
  if (empty) PetscCall(VecPointwiseMult(yielded, empty, f));
  PetscCall(dd->method->apply_fixed(dd, form, f, u));
  PetscCall(VecListAdd(1, dd->free_count, dd->free_modes[symmetric ? PLAIN : form], resultants, 1, &u));
  if (empty) PetscCall(VecAXPY(u, stiffness > 0 ? 1 / stiffness : 1, yielded));
  PetscCall(VecDestroy(&yielded));
  PetscFunctionReturn(PETSC_SUCCESS);
}
