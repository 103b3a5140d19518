/* Carries the equalities and inequalities to the unknowns of an InterfaceProblem, and scales them so that their units do not matter. */
#include "ksp/inequalities.h"

/* The equalities are the head of each rank's rows, and the inequalities the tail. */
static PetscErrorCode CopyPart(Vec part, PetscBool tail, ScatterMode direction, Vec stacked)
{
  const PetscScalar *from;
  PetscScalar       *to;
  PetscInt           count, size;
  const PetscBool    stacking = (PetscBool)(direction == SCATTER_FORWARD);

  PetscFunctionBegin;
  if (!part) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(part, &count));
  PetscCall(VecGetLocalSize(stacked, &size));
  const PetscInt offset = tail ? size - count : 0;

  PetscCall(VecGetArrayRead(stacking ? part : stacked, &from));
  PetscCall(VecGetArray(stacking ? stacked : part, &to));
  for (PetscInt i = 0; i < count; i++) to[stacking ? offset + i : i] = from[stacking ? i : offset + i];
  PetscCall(VecRestoreArray(stacking ? stacked : part, &to));
  PetscCall(VecRestoreArrayRead(stacking ? part : stacked, &from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StackParts(Vec equalities, Vec inequalities, Vec stacked)
{
  PetscFunctionBegin;
  PetscCall(VecSet(stacked, 0));
  PetscCall(CopyPart(equalities, PETSC_FALSE, SCATTER_FORWARD, stacked));
  PetscCall(CopyPart(inequalities, PETSC_TRUE, SCATTER_FORWARD, stacked));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode UnstackParts(Vec stacked, Vec equalities, Vec inequalities)
{
  PetscFunctionBegin;
  PetscCall(CopyPart(equalities, PETSC_FALSE, SCATTER_REVERSE, stacked));
  PetscCall(CopyPart(inequalities, PETSC_TRUE, SCATTER_REVERSE, stacked));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VecDivideWherePossible(Vec x, Vec divisor)
{
  Vec inverse;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(divisor, &inverse));
  PetscCall(VecCopy(divisor, inverse));
  PetscCall(VecReciprocal(inverse));
  PetscCall(VecPointwiseMult(x, inverse, x));
  PetscCall(VecDestroy(&inverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckGap(Mat rows, Vec gap, PetscBool may_be_open, Fault *fault)
{
  const PetscScalar *entry;
  PetscInt           first, end;

  PetscFunctionBegin;
  if (!rows || !gap) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CheckGapLayout(rows, gap, fault));
  PetscCall(VecGetOwnershipRange(gap, &first, &end));
  PetscCall(VecGetArrayRead(gap, &entry));
  for (PetscInt i = 0; i < end - first && !fault->code; i++) {
    const PetscReal value = PetscRealPart(entry[i]);

    if (PetscIsNanReal(value) || value <= PETSC_NINFINITY || (value >= PETSC_INFINITY && !may_be_open))
      FaultRecord(fault, PETSC_ERR_FP, "The gap of %s %" PetscInt_FMT " is %g, which no displacement meets", may_be_open ? "inequality" : "equality", first + i,
                  (double)value);
  }
  PetscCall(VecRestoreArrayRead(gap, &entry));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An unknown without stiffness is given the largest, so that the rows move it least. */
static PetscErrorCode CreateStiffness(Mat embedding, Vec whole, Vec *stiffness)
{
  PetscScalar *entry;
  PetscReal    largest;
  PetscInt     count;

  PetscFunctionBegin;
  PetscCall(embedding ? MatCreateVecs(embedding, stiffness, NULL) : VecDuplicate(whole, stiffness));
  PetscCall(embedding ? MatMultTranspose(embedding, whole, *stiffness) : VecCopy(whole, *stiffness));
  PetscCall(VecNorm(*stiffness, NORM_INFINITY, &largest));
  PetscCall(VecGetLocalSize(*stiffness, &count));
  PetscCall(VecGetArray(*stiffness, &entry));
  for (PetscInt i = 0; i < count; i++)
    if (entry[i] == (PetscScalar)0) entry[i] = largest > 0 ? largest : 1;
  PetscCall(VecRestoreArray(*stiffness, &entry));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The diagonals of C D^-1 C' and of C C'. */
static PetscErrorCode MeasureRows(Mat rows, Vec stiffness, Vec flexibility, Vec length)
{
  Rows     copy = {0};
  PetscInt columns;
  Mat      squares;
  Vec      inverse;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(rows, NULL, &columns));
  PetscCall(RowsAppend(&copy, rows));
  for (PetscInt k = 0; k < copy.entries; k++) copy.value[k] = Squared(copy.value[k]);
  PetscCall(RowsToMat(PetscObjectComm((PetscObject)rows), &copy, columns, &squares));
  PetscCall(VecDuplicate(stiffness, &inverse));
  PetscCall(VecSet(inverse, 1));
  PetscCall(MatMult(squares, inverse, length));
  PetscCall(VecPointwiseDivide(inverse, inverse, stiffness));
  PetscCall(MatMult(squares, inverse, flexibility));
  PetscCall(VecDestroy(&inverse));
  PetscCall(MatDestroy(&squares));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The scale and the length come as MeasureRows() gives them, and the gap and the equalities as the user does. */
static PetscErrorCode Normalize(ScaledRows *rows)
{
  Vec          vectors[] = {rows->scale, rows->programme.length, rows->gap, rows->programme.equality};
  PetscScalar *arrays[WIDEST_BLOCK];
  PetscInt     count;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(rows->scale, &count));
  PetscCall(VecBlockGetArrays(PETSC_STATIC_ARRAY_LENGTH(vectors), vectors, arrays));
  PetscScalar *scale = arrays[0], *length = arrays[1], *gap = arrays[2], *equality = arrays[3];

  for (PetscInt i = 0; i < count; i++) {
    const PetscBool counts = (PetscBool)(PetscRealPart(scale[i]) > 0 && PetscRealPart(gap[i]) < PETSC_INFINITY);

    scale[i]  = counts ? 1 / PetscSqrtScalar(scale[i]) : 0;
    length[i] = scale[i] * PetscSqrtScalar(length[i]);
    gap[i]    = counts ? scale[i] * gap[i] : 1;
    if (!counts) equality[i] = 0;
  }
  PetscCall(VecBlockRestoreArrays(PETSC_STATIC_ARRAY_LENGTH(vectors), vectors, arrays));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills in the empty rows. */
static PetscErrorCode AddHeldRows(const Inequalities *inequalities, const MpcProjection *mpc, Mat carried)
{
  PetscInt columns;
  Rows     rows = {0};
  Mat      padded;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(carried, NULL, &columns));
  PetscCall(RowsSkip(&rows, mpc->given));
  PetscCall(RowsAppend(&rows, inequalities->parts.held));
  PetscCall(RowsSkip(&rows, inequalities->given));
  PetscCall(RowsToMat(PetscObjectComm((PetscObject)carried), &rows, columns, &padded));
  PetscCall(MatAXPY(carried, 1, padded, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatDestroy(&padded));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Scale(const Inequalities *inequalities, const MpcProjection *mpc, Vec stiffness, ScaledRows *rows)
{
  Programme *programme = &rows->programme;
  Mat        embedding = inequalities->parts.embedding, stacked = inequalities->stacked.form[PLAIN], carried, whole;

  PetscFunctionBegin;
  PetscCall(CreateStiffness(embedding, stiffness, &programme->stiffness));
  PetscCall(VecDuplicate(stiffness, &rows->free));
  PetscCall(embedding ? MatGetRowSum(embedding, rows->free) : VecSet(rows->free, 1));
  PetscCall(embedding ? MatTimes(stacked, embedding, &carried) : MatDuplicate(stacked, MAT_COPY_VALUES, &carried));
  if (inequalities->parts.held) PetscCall(AddHeldRows(inequalities, mpc, carried));
  PetscCall(MeasureRows(carried, programme->stiffness, rows->scale, programme->length));
  PetscCall(Normalize(rows));
  PetscCall(MatDiagonalScale(carried, rows->scale, NULL));
  PetscCall(MapCreate(&carried, &programme->rows));
  PetscCall(MatDuplicate(stacked, MAT_COPY_VALUES, &whole));
  PetscCall(MatDiagonalScale(whole, rows->scale, NULL));
  PetscCall(MapCreate(&whole, &rows->whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ScaledRowsCreate(const Inequalities *inequalities, const MpcProjection *mpc, InterfaceProblem *problem, Vec stiffness, ScaledRows *rows)
{
  Vec *const vectors[] = {&rows->scale, &rows->gap, &rows->target, &rows->programme.equality, &rows->programme.length};
  Fault      fault     = {0};

  PetscFunctionBegin;
  PetscCall(CheckGap(mpc->given, mpc->target, PETSC_FALSE, &fault));
  PetscCall(CheckGap(inequalities->given, inequalities->gap, PETSC_TRUE, &fault));
  PetscCall(FaultRaise(PetscObjectComm((PetscObject)stiffness), &fault));
  rows->programme = (Programme){.problem = inequalities->parts.held ? problem->inner : problem, .parts = &inequalities->parts};
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(vectors); k++) PetscCall(VecDuplicate(inequalities->equality, vectors[k]));
  PetscCall(StackParts(mpc->given ? mpc->target : NULL, inequalities->gap, rows->target));
  PetscCall(VecCopy(rows->target, rows->gap));
  PetscCall(VecCopy(inequalities->equality, rows->programme.equality));
  CaptureSuspend();
  const PetscErrorCode error = Scale(inequalities, mpc, stiffness, rows);

  CaptureResume();
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ScaledRowsDestroy(ScaledRows *rows)
{
  Programme *programme = &rows->programme;

  PetscFunctionBegin;
  PetscCall(MapDestroy(&programme->rows));
  PetscCall(MapDestroy(&rows->whole));
  PetscCall(VecDestroyEach(&programme->stiffness, &programme->equality, &programme->length, &rows->scale, &rows->gap, &rows->target, &rows->free));
  PetscFunctionReturn(PETSC_SUCCESS);
}
