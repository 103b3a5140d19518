/* The linear problem of one active set, and a preconditioner for it that keeps the subdomains' factors and the coarse vectors:

       H = F + tether D + penalty C_A' C_A        H^-1 ~ P B P' + Y Y' / penalty        Y = D^-1 C_A' N^-1        P = I - Y C_A

   P closes the active rows by moving their softer side, as the scaled average does between subdomains. B is the problem's balanced preconditioner,
   but for F + T, where T = softness C_A' C_A. Those springs are too soft for the local solves to need them, and stiff enough to hold the coarse
   vectors. So only the coarse matrix changes, and by a sparse product. */
#include "qp/face.h"
#include "sys/events.h"

enum { SPARE, RELIEVED, COARSE, BALANCED }; /* in face->along */
enum { OPENING, FITTED, CLOSING };          /* in face->across */

/* Entries of N below this are rounding errors beside its unit diagonal. */
static const PetscReal uncoupled = 100 * PETSC_MACHINE_EPSILON;

/* y += factor C_A' C_A x */
static PetscErrorCode AddSprings(Face *face, PetscReal factor, Vec x, Vec y)
{
  const Map C       = face->programme->rows;
  Vec       opening = face->across[OPENING];

  PetscFunctionBegin;
  PetscCall(MapApply(C, x, opening));
  PetscCall(VecPointwiseMult(opening, face->active, opening));
  PetscCall(VecScale(opening, factor));
  PetscCall(MatMultAdd(C.form[ADJOINT], opening, y, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(void *context, Form form, Vec x, Vec y)
{
  Face *face = context;

  PetscFunctionBegin;
  PetscCall(OperatorApply(face->programme->problem->F, form, x, y));
  PetscCall(VecPointwiseMult(face->along[SPARE], Tethered(face->programme), x));
  PetscCall(VecAXPY(y, tether, face->along[SPARE]));
  PetscCall(AddSprings(face, face->penalty, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y = N^-1 y on the active rows, and zero on the others. */
static PetscErrorCode SolveNormal(const Face *face, Vec y)
{
  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(y, face->active, y));
  PetscCall(face->normal ? CoarseSolve(face->normal, PLAIN, y, y) : VecScale(y, 1 / (1 + 1 / face->penalty)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FaceFit(Face *face, Vec r, Vec t)
{
  PetscFunctionBegin;
  PetscCall(VecPointwiseDivide(face->along[SPARE], r, face->programme->stiffness));
  PetscCall(MapApply(face->programme->rows, face->along[SPARE], t));
  PetscCall(SolveNormal(face, t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FaceKeepBalanced(Face *face, Vec y)
{
  PetscFunctionBegin;
  PetscCall(SolveNormal(face, y));
  PetscCall(VecScale(y, 1 / face->penalty));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* t = Y' r, and relieved = P' r. */
static PetscErrorCode Relieve(Face *face, Vec r, Vec t, Vec relieved)
{
  PetscFunctionBegin;
  PetscCall(FaceFit(face, r, t));
  PetscCall(MapApplyAdjoint(face->programme->rows, t, relieved));
  PetscCall(VecAYPX(relieved, -1, r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x = P x + Y t / penalty. t may be NULL. */
static PetscErrorCode Close(Face *face, Vec t, Vec x)
{
  Vec closing = face->across[CLOSING], motion = face->along[SPARE];

  PetscFunctionBegin;
  PetscCall(MapApply(face->programme->rows, x, closing));
  if (t) PetscCall(VecAXPY(closing, -1 / face->penalty, t));
  PetscCall(SolveNormal(face, closing));
  PetscCall(MapApplyAdjoint(face->programme->rows, closing, motion));
  PetscCall(VecPointwiseDivide(motion, motion, face->programme->stiffness));
  PetscCall(VecAXPY(x, -1, motion));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* z = B r = (Z + (I - Z (F + T)) M (I - (F + T) Z)) r. It overwrites r. */
static PetscErrorCode Balance(Face *face, Vec r, Vec z)
{
  const PetscReal softness = face->programme->parts->softness;
  Vec             coarse = face->along[COARSE], balanced = face->along[BALANCED];

  PetscFunctionBegin;
  PetscCall(VecCopy(r, balanced));
  PetscCall(VecSet(coarse, 0));
  PetscCall(BalancingCorrect(face->coarse, PLAIN, coarse, balanced, NULL));
  PetscCall(AddSprings(face, -softness, coarse, balanced));
  PetscCall(OperatorApply(face->programme->problem->M, PLAIN, balanced, z));
  PetscCall(AddSprings(face, -softness, z, r));
  PetscCall(BalancingFinish(face->coarse, PLAIN, r, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No iteration takes the adjoint. */
static PetscErrorCode Precondition(void *context, PETSC_UNUSED Form form, Vec r, Vec z)
{
  Face *face = context;

  PetscFunctionBegin;
  PetscCall(Relieve(face, r, face->across[FITTED], face->along[RELIEVED]));
  PetscCall(Balance(face, face->along[RELIEVED], z));
  PetscCall(Close(face, face->across[FITTED], z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FaceYield(Face *face, Vec r, Vec x)
{
  PetscFunctionBegin;
  PetscCall(FaceFit(face, r, face->across[FITTED]));
  PetscCall(VecSet(x, 0));
  PetscCall(Close(face, face->across[FITTED], x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FaceRespondCoarsely(Face *face, Vec r, Vec x)
{
  PetscFunctionBegin;
  PetscCall(Relieve(face, r, face->across[FITTED], face->along[RELIEVED]));
  PetscCall(VecSet(x, 0));
  PetscCall(BalancingRespond(face->coarse, PLAIN, face->along[RELIEVED], x));
  PetscCall(Close(face, NULL, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Bounds and node-to-node rows share no unknowns, and need no factor. */
static PetscErrorCode FactorNormal(Face *face)
{
  Vec       probe = face->across[OPENING], image = face->across[CLOSING];
  PetscReal coupling;
  Mat       normal;

  PetscFunctionBegin;
  PetscCall(CoarseSolverDestroy(&face->normal));
  PetscCall(VecSetNoise(probe, 0));
  PetscCall(VecPointwiseMult(probe, face->active, probe));
  PetscCall(MatMult(face->gram, probe, image));
  PetscCall(VecPointwiseMult(image, face->active, image));
  PetscCall(VecAXPY(image, -1, probe));
  PetscCall(VecNorm(image, NORM_INFINITY, &coupling));
  if (coupling < uncoupled) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDuplicate(face->gram, MAT_COPY_VALUES, &normal));
  PetscCall(MatDiagonalScale(normal, face->active, face->active));
  PetscCall(VecSet(probe, 1 / face->penalty));
  PetscCall(MatAddDiagonal(normal, probe));
  PetscCall(CoarseSolverCreate(&normal, NULL, PETSC_TRUE, &face->programme->parts->settings, &face->normal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The other rows are left empty, and so cost a product nothing. */
static PetscErrorCode CopyActiveRows(Mat all, Vec active, Mat *held)
{
  const PetscScalar *mark, *value;
  const PetscInt    *column;
  PetscInt           first, end, columns, length;
  Rows               rows = {0};

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(all, &first, &end));
  PetscCall(MatGetLocalSize(all, NULL, &columns));
  PetscCall(VecGetArrayRead(active, &mark));
  for (PetscInt i = first; i < end; i++) {
    if (mark[i - first] != (PetscScalar)0) {
      PetscCall(MatGetRow(all, i, &length, &column, &value));
      for (PetscInt k = 0; k < length; k++) PetscCall(RowsAdd(&rows, column[k], value[k]));
      PetscCall(MatRestoreRow(all, i, &length, &column, &value));
    }
    PetscCall(RowsEnd(&rows));
  }
  PetscCall(VecRestoreArrayRead(active, &mark));
  PetscCall(RowsToMat(PetscObjectComm((PetscObject)all), &rows, columns, held));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* E += softness (C_A W)' C_A Z, for the left and right coarse vectors. */
static PetscErrorCode AddCoarseSprings(const Face *face, Mat matrix)
{
  Mat held[2] = {NULL}, adjoint;

  PetscFunctionBegin;
  for (Form form = PLAIN; form <= ADJOINT; form++)
    if (face->opened[form]) PetscCall(CopyActiveRows(face->opened[form], face->active, &held[form]));
  PetscCall(MatTranspose(held[held[ADJOINT] ? ADJOINT : PLAIN], MAT_INITIAL_MATRIX, &adjoint));
  PetscCall(MatAddProduct(matrix, face->programme->parts->softness, adjoint, held[PLAIN]));
  PetscCall(MatDestroy(&adjoint));
  for (Form form = PLAIN; form <= ADJOINT; form++) PetscCall(MatDestroy(&held[form]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FactorCoarse(Face *face)
{
  const PrimalParts *parts     = face->programme->parts;
  const PetscBool    symmetric = (PetscBool)!parts->vectors[ADJOINT];
  Mat                matrix;
  Vec                tethers;

  PetscFunctionBegin;
  PetscCall(CoarseSolverDestroy(&face->coarse->solver));
  PetscCall(MatDuplicate(parts->matrix, MAT_COPY_VALUES, &matrix));
  PetscCall(AddCoarseSprings(face, matrix));
  PetscCall(VecDuplicate(parts->energies, &tethers));
  PetscCall(VecAXPBY(tethers, tether, 0, parts->energies));
  PetscCall(MatAddDiagonal(matrix, tethers));
  PetscCall(VecDestroy(&tethers));
  PetscCall(CoarseSolverCreate(&matrix, parts->energies, symmetric, &parts->settings, &face->coarse->solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FaceSelect(Face *face, Vec active, PetscReal penalty)
{
  PetscErrorCode error;
  PetscBool      same = PETSC_FALSE;

  PetscFunctionBegin;
  if (face->penalty > 0) PetscCall(VecEqual(active, face->active, &same));
  if (same && penalty == face->penalty) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(active, face->active));
  face->penalty = penalty;
  PetscCall(PhaseBegin(PHASE_COARSE_SETUP));
  CaptureSuspend();
  error = FactorNormal(face);
  if (!error && !same && face->coarse) error = FactorCoarse(face);
  CaptureResume();
  PetscCall(PhaseEnd(PHASE_COARSE_SETUP));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateProducts(const Programme *programme, Face *face)
{
  Mat flexible;

  PetscFunctionBegin;
  PetscCall(VecCopy(programme->stiffness, face->along[SPARE]));
  PetscCall(VecReciprocal(face->along[SPARE]));
  PetscCall(MatDuplicate(programme->rows.form[PLAIN], MAT_COPY_VALUES, &flexible));
  PetscCall(MatDiagonalScale(flexible, NULL, face->along[SPARE]));
  PetscCall(MatTimes(flexible, programme->rows.form[ADJOINT], &face->gram));
  PetscCall(MatDestroy(&flexible));
  for (Form form = PLAIN; form <= ADJOINT; form++)
    if (programme->parts->vectors[form]) PetscCall(MatTimes(programme->rows.form[PLAIN], programme->parts->vectors[form], &face->opened[form]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FaceCreate(const Programme *programme, Face *face)
{
  CoarseSpace balancing = programme->problem->balancing;

  PetscFunctionBegin;
  face->programme = programme;
  PetscCall(VecDuplicate(programme->equality, &face->active));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(face->along); k++) PetscCall(VecDuplicate(programme->stiffness, &face->along[k]));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(face->across); k++) PetscCall(VecDuplicate(programme->equality, &face->across[k]));
  PetscCall(InterfaceProblemCreate("an active set's problem", (ProblemOps){0}, face, &face->problem));
  PetscCall(OperatorCreate(programme->stiffness, Multiply, face, &face->problem->F));
  PetscCall(OperatorCreate(programme->stiffness, Precondition, face, &face->problem->M));
  face->problem->symmetric = programme->problem->symmetric;
  if (programme->parts->matrix) PetscCall(CoarseSpaceCreate(balancing->vectors, balancing->images, &face->coarse));
  CaptureSuspend();
  const PetscErrorCode error = CreateProducts(programme, face);

  CaptureResume();
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FaceDestroy(Face *face)
{
  PetscFunctionBegin;
  PetscCall(InterfaceProblemDestroy(&face->problem));
  PetscCall(VecDestroy(&face->active));
  PetscCall(MatDestroy(&face->gram));
  PetscCall(CoarseSolverDestroy(&face->normal));
  for (Form form = PLAIN; form <= ADJOINT; form++) PetscCall(MatDestroy(&face->opened[form]));
  PetscCall(CoarseSpaceDestroy(&face->coarse));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(face->along); k++) PetscCall(VecDestroy(&face->along[k]));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(face->across); k++) PetscCall(VecDestroy(&face->across[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
