/* Supports and multiplier rows, read off the final matrix, so that it does not matter how the application imposed them. */
#include "model/stages.h"

/* A sequential matrix may have global[], by which rows with equal indices are one, and those with negative indices are left out. */
static void MeasureRow(PetscInt row, PetscInt length, const PetscInt column[], const PetscScalar value[], const PetscInt global[], PetscScalar *diagonal,
                       PetscScalar *coupling)
{
  PetscReal sum = 0;

  for (PetscInt k = 0; k < length; k++) {
    if (global ? global[column[k]] == global[row] : column[k] == row) *diagonal += value[k];
    else if (!global || global[column[k]] >= 0) sum += PetscAbsScalar(value[k]);
  }
  *coupling += sum;
}

/* For a matrix that has MatGetRow(). The arrays have one entry for each owned row, and start at zero.
   A matrix that stores its upper triangle alone adds to `mirrored`, which is NULL if it is sequential, what belongs to other ranks' rows. */
static PetscErrorCode MeasureRows(Mat matrix, const PetscInt global[], PetscScalar diagonal[], PetscScalar coupling[], Vec mirrored)
{
  PetscBool upper_only;
  PetscInt  first, end;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)matrix, &upper_only, MATSEQSBAIJ, MATMPISBAIJ, ""));
  PetscCall(MatGetOwnershipRange(matrix, &first, &end));
  PetscCall(MatGetRowUpperTriangular(matrix));
  for (PetscInt row = first; row < end; row++) {
    const PetscInt    *column;
    const PetscScalar *value;
    PetscInt           length, lower = 0;

    PetscCall(MatGetRow(matrix, row, &length, &column, &value));
    while (upper_only && lower < length && column[lower] < row) lower++;
    if (length) MeasureRow(row, length - lower, column + lower, value + lower, global, &diagonal[row - first], &coupling[row - first]);
    for (PetscInt k = lower; upper_only && k < length; k++) {
      if (column[k] >= end) PetscCall(VecSetValue(mirrored, column[k], PetscAbsScalar(value[k]), ADD_VALUES));
      else if (column[k] > row) MeasureRow(column[k], 1, &row, &value[k], global, &diagonal[column[k] - first], &coupling[column[k] - first]);
    }
    PetscCall(MatRestoreRow(matrix, row, &length, &column, &value));
  }
  PetscCall(MatRestoreRowUpperTriangular(matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureAssembled(const Model *model)
{
  PetscScalar *diagonal, *coupling;
  Vec          mirrored;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(model->coupling, &mirrored));
  PetscCall(VecGetArray(model->diagonal, &diagonal));
  PetscCall(VecGetArray(model->coupling, &coupling));
  PetscCall(MeasureRows(model->matrix, NULL, diagonal, coupling, mirrored));
  PetscCall(VecRestoreArray(model->diagonal, &diagonal));
  PetscCall(VecRestoreArray(model->coupling, &coupling));
  PetscCall(VecAssemblyBegin(mirrored));
  PetscCall(VecAssemblyEnd(mirrored));
  PetscCall(VecAXPY(model->coupling, 1, mirrored));
  PetscCall(VecDestroy(&mirrored));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a matrix that is the sum of sequential ones. global[] lists the rows of one after another. */
static PetscErrorCode MeasureSum(const Model *model, PetscInt count, const Mat matrices[], PetscInt total, const PetscInt global[])
{
  RowCopies    copies;
  PetscScalar *coupling;
  Mat          with_rows;

  PetscFunctionBegin;
  PetscCall(RowCopiesCreate(model->layout, total, global, &copies));
  PetscCall(PetscCalloc1(total, &coupling));
  for (PetscInt s = 0, first = 0, size; s < count; s++, first += size) {
    PetscCall(MatGetSize(matrices[s], &size, NULL));
    if (!size) continue;
    PetscCall(MatCreateWithRows(matrices[s], &with_rows));
    PetscCall(MeasureRows(with_rows, model->local ? NULL : global + first, copies.value + first, coupling + first, NULL));
    PetscCall(MatDestroy(&with_rows));
  }
  PetscCall(RowCopiesSumToRows(&copies, model->diagonal));
  PetscCall(PetscArraycpy(copies.value, coupling, total));
  PetscCall(RowCopiesSumToRows(&copies, model->coupling));
  PetscCall(RowCopiesDestroy(&copies));
  PetscCall(PetscFree(coupling));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Measure(const Model *model)
{
  const PetscInt *global;
  PetscInt        total;
  IS              rows;

  PetscFunctionBegin;
  if (model->local) {
    PetscCall(MatGetSize(model->local, &total, NULL));
    PetscCall(MeasureSum(model, 1, &model->local, total, model->local_global));
  } else if (model->opaque) {
    PetscCall(ISConcatenate(PETSC_COMM_SELF, model->hints->subdomain_count, model->hints->rows, &rows));
    PetscCall(ISGetLocalSize(rows, &total));
    PetscCall(ISGetIndices(rows, &global));
    PetscCall(MeasureSum(model, model->hints->subdomain_count, model->hints->matrices, total, global));
    PetscCall(ISRestoreIndices(rows, &global));
    PetscCall(ISDestroy(&rows));
  } else PetscCall(MeasureAssembled(model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills the vectors, and counts on this rank. */
static PetscErrorCode ClassifyRows(Model *model, Fault *fault)
{
  enum { DIAGONAL, COUPLING, UNKNOWN, MULTIPLIER, COMPLIANCE, ORDINARY, EMPTY, VECTORS };
  Supports    *supports  = &model->supports;
  const Vec    vectors[] = {model->diagonal, model->coupling, model->unknown, model->multipliers, supports->compliance, supports->ordinary, supports->empty};
  PetscScalar *of[WIDEST_BLOCK];

  PetscFunctionBegin;
  PetscCall(VecBlockGetArrays(VECTORS, vectors, of));
  for (PetscInt i = 0; i < model->layout->n; i++) {
    const PetscReal own = PetscAbsScalar(of[DIAGONAL][i]), rest = PetscRealPart(of[COUPLING][i]);

    if (PetscIsInfOrNanReal(own + rest)) {
      FaultRecord(fault, PETSC_ERR_FP, "The matrix's row %" PetscInt_FMT " (rank %d) has %s; check the elements that touch it", model->layout->rstart + i,
                  model->rank, PetscIsNanReal(own + rest) ? "a NaN" : "an Inf");
      break;
    }
    const PetscBool prescribed = (PetscBool)(own / eliminated_penalty >= rest);

    of[UNKNOWN][i]    = prescribed ? 0 : 1;
    of[MULTIPLIER][i] = !prescribed && own == 0 ? 1 : 0;
    of[COMPLIANCE][i] = prescribed && own > 0 ? 1 / of[DIAGONAL][i] : 0;
    of[ORDINARY][i]   = own / mild_penalty >= rest ? 0 : 1;
    of[EMPTY][i]      = own + rest == 0 ? 1 : 0;
    if (prescribed && rest > 0) supports->in_rows = PETSC_TRUE;
    if (prescribed) supports->prescribed++;
  }
  PetscCall(VecBlockRestoreArrays(VECTORS, vectors, of));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether moving the prescribed unknowns loads any of the others. */
static PetscErrorCode SupportsLoadOtherRows(const Model *model, PetscBool *loaded)
{
  Vec       motion, force;
  PetscReal largest;

  PetscFunctionBegin;
  PetscCall(MatCreateProbe(model->matrix, &motion));
  PetscCall(VecDuplicate(motion, &force));
  PetscCall(VecPointwiseMult(force, motion, model->unknown));
  PetscCall(VecAXPY(motion, -1, force));
  PetscCall(MatMult(model->matrix, motion, force));
  PetscCall(VecPointwiseMult(force, force, model->unknown));
  PetscCall(VecNorm(force, NORM_INFINITY, &largest));
  *loaded = (PetscBool)(largest > 0);
  PetscCall(VecDestroyEach(&motion, &force));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyIfZero(Vec *marks)
{
  PetscReal largest;

  PetscFunctionBegin;
  PetscCall(VecNorm(*marks, NORM_INFINITY, &largest));
  if (largest == 0) PetscCall(VecDestroy(marks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Makes all the model's vectors. */
PetscErrorCode ModelFindSupports(Model *model)
{
  Supports  *supports  = &model->supports;
  Vec *const vectors[] = {&model->diagonal,      &model->coupling,    &model->unknown, &model->multipliers,
                          &supports->compliance, &supports->ordinary, &supports->empty};
  Fault      fault     = {0};

  PetscFunctionBegin;
  for (size_t v = 0; v < PETSC_STATIC_ARRAY_LENGTH(vectors); v++) PetscCall(MatCreateVecs(model->matrix, NULL, vectors[v]));
  PetscCall(Measure(model));
  PetscCall(ClassifyRows(model, &fault));
  PetscCall(FaultRaise(model->comm, &fault));
  PetscCall(SumOverRanks(model->comm, supports->prescribed, &supports->prescribed));
  PetscCall(AnyRank(model->comm, supports->in_rows, &supports->in_rows));
  PetscCall(DestroyIfZero(&supports->empty));
  PetscCall(DestroyIfZero(&model->multipliers));
  supports->in_columns = supports->in_rows; /* a penalty leaves its column, if only in other penalised rows */
  if (supports->prescribed && !supports->in_columns) PetscCall(SupportsLoadOtherRows(model, &supports->in_columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}
