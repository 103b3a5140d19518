/* The formulation on the assembled system: F = K, M = PCApply(), G = C', and the user's augmentation vectors. */
#include "ksp/projected.h"

/* x' K y and y' K x differ by rounding error of about the square root of the size times 1e-16 in a symmetric matrix. */
static const PetscReal asymmetry = 1e-10;

static PetscErrorCode Apply(void *context, Vec x, Vec y)
{
  KSP ksp = ((Assembled *)context)->ksp;
  Mat matrix;

  PetscFunctionBegin;
  PetscCall(PCGetOperators(ksp->pc, &matrix, NULL));
  PetscCall(KSP_MatMult(ksp, matrix, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Residual(Assembled *assembled, Vec x, Vec r)
{
  PetscFunctionBegin;
  PetscCall(Apply(assembled, x, r));
  PetscCall(VecAYPX(r, -1, assembled->load));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Start(void *context, Vec load, Vec gap, Vec x, Vec r)
{
  Assembled *assembled = context;

  PetscFunctionBegin;
  PetscCall(VecCopy(load, assembled->load));
  PetscCall(VecSet(x, 0));
  PetscCall(ProjectorAdmit(assembled->formulation.projector, PLAIN, gap, x));
  PetscCall(gap ? Residual(assembled, x, r) : VecCopy(load, r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Precondition(void *context, Vec r, Vec z, PETSC_UNUSED PetscReal *norm)
{
  return KSP_PCApply(((Assembled *)context)->ksp, r, z);
}

static PetscErrorCode Measure(PETSC_UNUSED void *context, PETSC_UNUSED Vec x, Vec r, PetscReal *norm)
{
  return VecNorm(r, NORM_2, norm);
}

static PetscErrorCode Recover(void *context, Vec x, Vec u, Vec multipliers)
{
  Assembled   *assembled = context;
  CoarseSpace *projector = assembled->formulation.projector;

  PetscFunctionBegin;
  if (multipliers) {
    PetscCall(Residual(assembled, x, u));
    PetscCall(ProjectorFit(projector, PLAIN, u));
    PetscCall(VecCopy(projector->amplitudes, multipliers));
  }
  PetscCall(VecCopy(x, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestSymmetry(Assembled *assembled)
{
  Vec        *v;
  PetscScalar forth, back;
  PetscReal   size, response;

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(assembled->load, 3, &v));
  for (int k = 0; k < 2; k++) PetscCall(VecSetNoise(v[k], k));
  PetscCall(Apply(assembled, v[0], v[2]));
  PetscCall(VecDot(v[2], v[1], &forth));
  PetscCall(Apply(assembled, v[1], v[2]));
  PetscCall(VecDot(v[0], v[2], &back));
  PetscCall(VecNorm(v[0], NORM_INFINITY, &size));
  PetscCall(VecNorm(v[2], NORM_2, &response));
  assembled->formulation.symmetric = (PetscBool)(PetscAbsScalar(forth - back) <= asymmetry * size * response);
  PetscCall(VecDestroyVecs(3, &v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyAdjoint(Assembled *assembled, Vec x, Vec y)
{
  Mat matrix;

  PetscFunctionBegin;
  PetscCall(PCGetOperators(assembled->ksp->pc, &matrix, NULL));
  PetscCall(VecConjugate(x));
  PetscCall(KSP_MatMultTranspose(assembled->ksp, matrix, x, y));
  PetscCall(VecConjugate(x));
  PetscCall(VecConjugate(y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The user's vectors are dense already, so P C is stored. */
static PetscErrorCode Augment(Assembled *assembled, PetscInt count, const Vec given[])
{
  CoarseSpace *space = &assembled->augmentation;
  Vec         *vectors, *images;
  Basis        basis, image;
  Mat          matrix;

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(assembled->load, count, &vectors));
  PetscCall(VecDuplicateVecs(assembled->load, count, &images));
  for (PetscInt j = 0; j < count; j++) {
    PetscCall(VecCopy(given[j], vectors[j]));
    PetscCall(ProjectorAdmit(assembled->formulation.projector, PLAIN, NULL, vectors[j]));
  }
  PetscCall(BasisFromVectors(count, vectors, &basis));
  for (Form form = PLAIN; form <= ADJOINT; form++) {
    for (PetscInt j = 0; j < count; j++) {
      if (form == PLAIN) PetscCall(Apply(assembled, vectors[j], images[j]));
      else if (!assembled->formulation.symmetric) PetscCall(ApplyAdjoint(assembled, vectors[j], images[j]));
    }
    PetscCall(BasisFromVectors(count, images, &image));
    PetscCall(ColumnsCreate(NULL, basis, &space->vectors[form]));
    PetscCall(ColumnsCreate(NULL, image, &space->images[form]));
    PetscCall(BasisDestroy(&image));
  }
  PetscCall(BasisInnerProduct(basis, space->images[PLAIN].basis, &matrix));
  PetscCall(ProjectedSetUpCoarseSpace(assembled->ksp, space, &matrix, assembled->formulation.symmetric, assembled->load));
  PetscCall(BasisDestroy(&basis));
  PetscCall(VecDestroyVecs(count, &vectors));
  PetscCall(VecDestroyVecs(count, &images));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Does nothing if the operator has not changed since the last call. */
PetscErrorCode AssembledSetUp(Assembled *assembled, KSP ksp, Constraints *constraints, PetscInt count, const Vec augmentation[])
{
  Mat       matrix;
  PetscBool current;

  PetscFunctionBegin;
  PetscCall(PCGetOperators(ksp->pc, &matrix, NULL));
  PetscCall(SnapshotIsCurrent(assembled->snapshot, matrix, &current));
  if (current && assembled->transposed == ksp->transpose_solve) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AssembledReset(assembled));
  assembled->ksp        = ksp;
  assembled->transposed = ksp->transpose_solve;
  PetscCall(MatCreateVecs(matrix, NULL, &assembled->load));
  assembled->formulation = (Formulation){.context      = assembled,
                                         .name         = "the assembled system",
                                         .shape        = assembled->load,
                                         .projector    = &constraints->projector,
                                         .augmentation = &assembled->augmentation,
                                         .start        = Start,
                                         .apply        = Apply,
                                         .precondition = Precondition,
                                         .measure      = Measure,
                                         .recover      = Recover};
  PetscCall(TestSymmetry(assembled));
  if (count) PetscCall(Augment(assembled, count, augmentation));
  PetscCall(SnapshotTake(matrix, &assembled->snapshot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AssembledReset(Assembled *assembled)
{
  PetscFunctionBegin;
  PetscCall(CoarseSpaceDestroy(&assembled->augmentation));
  PetscCall(VecDestroy(&assembled->load));
  assembled->snapshot = (Snapshot){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
