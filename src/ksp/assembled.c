/* The assembled system as an InterfaceProblem, for any PC: F = K, M = PCApply() or a loan, G = C', and the user's augmentation vectors. */
#include "ksp/projected.h"

/* x' K y and y' K x differ by rounding error of about the square root of the size times 1e-16 in a symmetric matrix. */
static const PetscReal asymmetry = 1e-10;

typedef struct {
  Vec       load;
  Snapshot  snapshot; /* of the operator */
  PetscBool transposed;
} Assembled;

static PetscErrorCode Multiply(void *context, Form form, Vec x, Vec y)
{
  KSP ksp = context;
  Mat matrix;

  PetscFunctionBegin;
  PetscCall(PCGetOperators(ksp->pc, &matrix, NULL));
  if (form == PLAIN) PetscCall(KSP_MatMult(ksp, matrix, x, y));
  else {
    PetscCall(VecConjugate(x));
    PetscCall(KSP_MatMultTranspose(ksp, matrix, x, y));
    PetscCall(VecConjugate(x));
    PetscCall(VecConjugate(y));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No iteration takes the adjoint. */
static PetscErrorCode Precondition(void *context, PETSC_UNUSED Form form, Vec r, Vec z)
{
  KSP ksp = context;

  return ((Projected *)ksp->data)->route.loan.problem ? BorrowedSolve(ksp, r, z) : KSP_PCApply(ksp, r, z);
}

static PetscErrorCode Residual(InterfaceProblem *problem, Vec x, Vec r)
{
  PetscFunctionBegin;
  PetscCall(OperatorApply(problem->F, PLAIN, x, r));
  PetscCall(VecAYPX(r, -1, ((Assembled *)problem->data)->load));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Start(InterfaceProblem *problem, Vec load, Vec gap, Vec x, Vec r)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(load, ((Assembled *)problem->data)->load));
  PetscCall(VecSet(x, 0));
  PetscCall(ProjectorAdmit(problem->projector, PLAIN, gap, x));
  PetscCall(gap ? Residual(problem, x, r) : VecCopy(load, r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Recover(InterfaceProblem *problem, Vec x, Vec u, Vec multipliers)
{
  PetscFunctionBegin;
  if (multipliers) {
    PetscCall(Residual(problem, x, u));
    PetscCall(ProjectorFit(problem->projector, PLAIN, u, multipliers));
  }
  PetscCall(VecCopy(x, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void *data)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&((Assembled *)data)->load));
  PetscCall(PetscFree(data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestSymmetry(Mat op, Vec shape, PetscBool *symmetric)
{
  Vec        *v;
  PetscScalar forth, back;
  PetscReal   size, response;

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(shape, 3, &v));
  for (int k = 0; k < 2; k++) PetscCall(VecSetNoise(v[k], k));
  PetscCall(OperatorApply(op, PLAIN, v[0], v[2]));
  PetscCall(VecDot(v[2], v[1], &forth));
  PetscCall(OperatorApply(op, PLAIN, v[1], v[2]));
  PetscCall(VecDot(v[0], v[2], &back));
  PetscCall(VecNorm(v[0], NORM_INFINITY, &size));
  PetscCall(VecNorm(v[2], NORM_2, &response));
  *symmetric = (PetscBool)(PetscAbsScalar(forth - back) <= asymmetry * size * response);
  PetscCall(VecDestroyVecs(3, &v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The user's vectors are dense already, so P C is stored. */
static PetscErrorCode Augment(InterfaceProblem *problem, Vec shape, PetscInt count, const Vec given[], const CoarseSettings *settings)
{
  Vec    *vectors, *products;
  Columns columns[2] = {0}, images[2] = {0};
  Mat     matrix;

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(shape, count, &vectors));
  PetscCall(VecDuplicateVecs(shape, count, &products));
  for (PetscInt j = 0; j < count; j++) {
    PetscCall(VecCopy(given[j], vectors[j]));
    PetscCall(ProjectorAdmit(problem->projector, PLAIN, NULL, vectors[j]));
  }
  PetscCall(BasisFromVectors(count, vectors, &columns[PLAIN].basis));
  columns[ADJOINT] = columns[PLAIN];
  for (Form form = PLAIN; form <= ADJOINT; form++) {
    if (form == PLAIN || !problem->symmetric)
      for (PetscInt j = 0; j < count; j++) PetscCall(OperatorApply(problem->F, form, vectors[j], products[j]));
    PetscCall(BasisFromVectors(count, products, &images[form].basis));
  }
  PetscCall(CoarseSpaceCreate(columns, images, &problem->balancing));
  PetscCall(BasisInnerProduct(columns[PLAIN].basis, images[PLAIN].basis, &matrix));
  PetscCall(BasisDestroy(&columns[PLAIN].basis));
  for (Form form = PLAIN; form <= ADJOINT; form++) PetscCall(BasisDestroy(&images[form].basis));
  PetscCall(VecDestroyVecs(count, &vectors));
  PetscCall(VecDestroyVecs(count, &products));
  PetscCall(CoarseSpaceFactorize(problem->balancing, &matrix, NULL, problem->symmetric, settings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the problem, unless there is one for this state of the operator. The caller destroys it when the projector or the vectors change. */
PetscErrorCode AssembledUpdate(KSP ksp, CoarseSpace projector, PetscInt count, const Vec augmentation[], const CoarseSettings *settings,
                               InterfaceProblem **problem)
{
  const ProblemOps ops       = {.start = Start, .recover = Recover, .destroy = Destroy};
  Assembled       *assembled = *problem ? (*problem)->data : NULL;
  PetscBool        current   = PETSC_FALSE;
  PetscInt         rows;
  Mat              matrix;

  PetscFunctionBegin;
  PetscCall(PCGetOperators(ksp->pc, &matrix, NULL));
  if (assembled && assembled->transposed == ksp->transpose_solve) PetscCall(SnapshotIsCurrent(assembled->snapshot, matrix, &current));
  if (current) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(InterfaceProblemDestroy(problem));
  PetscCall(PetscNew(&assembled));
  PetscCall(InterfaceProblemCreate("the assembled system", ops, assembled, problem));
  assembled->transposed = ksp->transpose_solve;
  (*problem)->projector = CoarseSpaceShare(projector);
  PetscCall(MatGetLocalSize(matrix, &rows, NULL));
  PetscCall(VecCreateOwned(PetscObjectComm((PetscObject)ksp), rows, &assembled->load));
  PetscCall(OperatorCreate(assembled->load, Multiply, ksp, &(*problem)->F));
  PetscCall(OperatorCreate(assembled->load, Precondition, ksp, &(*problem)->M));
  PetscCall(TestSymmetry((*problem)->F, assembled->load, &(*problem)->symmetric));
  if (count) PetscCall(Augment(*problem, assembled->load, count, augmentation, settings));
  PetscCall(SnapshotTake(matrix, &assembled->snapshot));
  PetscFunctionReturn(PETSC_SUCCESS);
}
