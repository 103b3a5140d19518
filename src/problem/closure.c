/* Closes the gaps of constraints C u = a on the interface, by the motion that costs the diagonal D least:

       P = I - D^-1 C' N^-1 C      N = C D^-1 C'

   It does for them what the average At does for the copies of an unknown. */
#include "problem/building.h"

/* An approximate N^-1 that leaves this share of a gap gives as good a coarse space as the true one. */
static const PetscReal gap_left = 0.01;
/* It is improved only while it has at most so many times the entries of N, and rows of at most this mean length. Each step squares its error. */
enum { MOST_FILL = 2, LONGEST_ROWS = 400, MOST_STEPS = 20 };

/* rest = gap - C x, where a gap of NULL is zero. */
PetscErrorCode MpcMeasureGap(const Mpc *mpc, Vec gap, Vec x, Vec rest)
{
  PetscFunctionBegin;
  PetscCall(MatMult(mpc->rows, x, rest));
  PetscCall(gap ? VecAYPX(rest, -1, gap) : VecScale(rest, -1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves the assembled vector x until C x = gap. */
PetscErrorCode MpcClose(const Mpc *mpc, Vec gap, Vec x)
{
  PetscFunctionBegin;
  PetscCall(MpcMeasureGap(mpc, gap, x, mpc->work));
  PetscCall(CoarseSolve(mpc->solver, PLAIN, mpc->work, mpc->work));
  PetscCall(VecPointwiseMult(mpc->work, mpc->diagonal, mpc->work));
  PetscCall(MatMultHermitianTransposeAdd(mpc->scaled, mpc->work, x, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The forces N^-1 C D^-1 r with which the constraints best take up an assembled residual. */
PetscErrorCode MpcFitForces(const Mpc *mpc, Vec r, Vec forces)
{
  PetscFunctionBegin;
  PetscCall(MatMult(mpc->scaled, r, forces));
  PetscCall(VecPointwiseMult(forces, mpc->diagonal, forces));
  PetscCall(CoarseSolve(mpc->solver, PLAIN, forces, forces));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* r = P' r */
PetscErrorCode MpcRelease(const Mpc *mpc, Vec r)
{
  PetscFunctionBegin;
  PetscCall(MpcFitForces(mpc, r, mpc->work));
  PetscCall(VecScale(mpc->work, -1));
  PetscCall(MatMultHermitianTransposeAdd(mpc->rows, mpc->work, r, r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The diagonal matrix that inverts the sums of the magnitudes in the rows of a matrix with a unit diagonal. It closes no gap too far. */
static PetscErrorCode InvertRowSums(Mat gram, Mat *inverse)
{
  PetscInt first;
  Rows     rows = {0}, diagonal = {0};

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(gram, &first, NULL));
  PetscCall(RowsAppend(&rows, gram));
  for (PetscInt i = 0; i < rows.rows; i++) {
    PetscReal sum = 0;

    for (PetscInt k = rows.start[i]; k < rows.start[i + 1]; k++) sum += PetscAbsScalar(rows.value[k]);
    if (sum > 0) PetscCall(RowsAdd(&diagonal, first + i, 1 / sum));
    PetscCall(RowsEnd(&diagonal));
  }
  PetscCall(RowsToMat(PetscObjectComm((PetscObject)gram), &diagonal, rows.rows, inverse));
  PetscCall(RowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether another step is wanted and affordable, given the product X N. */
static PetscErrorCode WantsStep(Mat gram, Mat product, PetscBool *wants)
{
  MatInfo   own, grown;
  PetscReal size, left;
  PetscInt  rows;
  Vec       gap, closed;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(gram, &gap, &closed));
  PetscCall(VecSetNoise(closed, 0));
  PetscCall(MatMult(gram, closed, gap));
  PetscCall(MatMultHermitianTranspose(product, gap, closed));
  PetscCall(VecAXPY(closed, -1, gap));
  PetscCall(VecNorm(gap, NORM_2, &size));
  PetscCall(VecNorm(closed, NORM_2, &left));
  PetscCall(VecDestroyEach(&gap, &closed));
  PetscCall(MatGetSize(gram, &rows, NULL));
  PetscCall(MatGetInfo(gram, MAT_GLOBAL_SUM, &own));
  PetscCall(MatGetInfo(product, MAT_GLOBAL_SUM, &grown));
  *wants = (PetscBool)(left * own.nz_used > gap_left * size * (PetscReal)rows && grown.nz_used <= MOST_FILL * own.nz_used &&
                       own.nz_used <= LONGEST_ROWS * (PetscLogDouble)rows);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A sparse X near N^-1, by the iteration X = 2 X - X N X. It is exact on separate groups of rows, as ties between nodes form. */
static PetscErrorCode InvertSparsely(Mat gram, Mat *inverse)
{
  PetscBool wants = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(InvertRowSums(gram, inverse));
  for (PetscInt step = 0; wants && step < MOST_STEPS; step++) {
    Mat product, next;

    PetscCall(MatTimes(*inverse, gram, &product));
    PetscCall(WantsStep(gram, product, &wants));
    if (wants) {
      PetscCall(MatTimes(product, *inverse, &next));
      PetscCall(MatScale(next, -1));
      PetscCall(MatAXPY(next, 2, *inverse, DIFFERENT_NONZERO_PATTERN));
      PetscCall(MatDestroy(inverse));
      *inverse = next;
    }
    PetscCall(MatDestroy(&product));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* P At, with a sparse approximation of N^-1. Like At, it leaves alone a trace that has no gaps. */
PetscErrorCode MpcCreateAverage(const Mpc *mpc, Map plain, Map *average)
{
  Mat rows, yielding, moves, gram, inverse, gaps, forces, sum;
  Vec roots;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(mpc->diagonal, &roots));
  PetscCall(VecCopy(mpc->diagonal, roots));
  PetscCall(VecSqrtAbs(roots));
  PetscCall(MatDuplicate(mpc->scaled, MAT_COPY_VALUES, &yielding));
  PetscCall(MatDiagonalScale(yielding, roots, NULL));
  PetscCall(VecReciprocal(roots));
  PetscCall(MatDuplicate(mpc->rows, MAT_COPY_VALUES, &rows));
  PetscCall(MatDiagonalScale(rows, roots, NULL));
  PetscCall(MatHermitianTranspose(yielding, MAT_INITIAL_MATRIX, &moves));
  PetscCall(MatTimes(rows, moves, &gram));
  PetscCall(InvertSparsely(gram, &inverse));
  PetscCall(MatTimes(rows, plain.form[PLAIN], &gaps));
  PetscCall(MatTimes(inverse, gaps, &forces));
  PetscCall(MatDuplicate(plain.form[PLAIN], MAT_COPY_VALUES, &sum));
  PetscCall(MatAddProduct(sum, -1, moves, forces));
  PetscCall(MapCreate(&sum, average));
  Mat *const made[] = {&rows, &yielding, &moves, &gram, &inverse, &gaps, &forces};

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(made); k++) PetscCall(MatDestroy(made[k]));
  PetscCall(VecDestroy(&roots));
  PetscFunctionReturn(PETSC_SUCCESS);
}
