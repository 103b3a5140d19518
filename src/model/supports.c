/* Supports, read off the final matrix, so that it does not matter how the application imposed them. */
#include "splitting/sources.h"
#include "sys/dense.h"

/* Adds a stored entry of the upper triangle to the row of its mirror image. */
static PetscErrorCode AddMirrored(Vec mirrored, PetscInt row, PetscInt length, const PetscInt column[], const PetscScalar value[])
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < length; k++)
    if (column[k] > row) PetscCall(VecSetValue(mirrored, column[k], PetscAbsScalar(value[k]), ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a matrix that has MatGetRow(). */
static PetscErrorCode MeasureRows(Mat mat, Vec diagonals, Vec couplings)
{
  PetscBool    upper_only;
  PetscInt     first, end;
  PetscScalar *diagonal, *coupling;
  Vec          mirrored;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)mat, &upper_only, MATSEQSBAIJ, MATMPISBAIJ, ""));
  PetscCall(MatGetOwnershipRange(mat, &first, &end));
  PetscCall(VecDuplicate(couplings, &mirrored));
  PetscCall(VecGetArrayWrite(diagonals, &diagonal));
  PetscCall(VecGetArrayWrite(couplings, &coupling));
  PetscCall(MatGetRowUpperTriangular(mat));
  for (PetscInt row = first; row < end; row++) {
    const PetscInt    *column;
    const PetscScalar *value;
    PetscInt           length;
    PetscReal          sum = 0;

    PetscCall(MatGetRow(mat, row, &length, &column, &value));
    diagonal[row - first] = 0;
    for (PetscInt k = 0; k < length; k++) {
      if (column[k] == row) diagonal[row - first] = value[k];
      else if (!upper_only || column[k] > row) sum += PetscAbsScalar(value[k]);
    }
    coupling[row - first] = sum;
    if (upper_only) PetscCall(AddMirrored(mirrored, row, length, column, value));
    PetscCall(MatRestoreRow(mat, row, &length, &column, &value));
  }
  PetscCall(MatRestoreRowUpperTriangular(mat));
  PetscCall(VecRestoreArrayWrite(diagonals, &diagonal));
  PetscCall(VecRestoreArrayWrite(couplings, &coupling));
  PetscCall(VecAssemblyBegin(mirrored));
  PetscCall(VecAssemblyEnd(mirrored));
  PetscCall(VecAXPY(couplings, 1, mirrored));
  PetscCall(VecDestroy(&mirrored));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureLocalMatrix(Input *input)
{
  const Vec sums[2] = {input->diagonal, input->coupling};
  Part      rows    = {.global = input->local_global};
  Vec       measures[2];
  Copies    copies;

  PetscFunctionBegin;
  PetscCall(MatGetSize(input->local, &rows.stiffness.size, NULL));
  for (int m = 0; m < 2; m++) PetscCall(VecCreateSeq(PETSC_COMM_SELF, rows.stiffness.size, &measures[m]));
  PetscCall(MeasureRows(input->local, measures[0], measures[1]));
  PetscCall(CopiesCreate(input, 1, &rows, &copies));
  for (int m = 0; m < 2; m++) {
    const PetscScalar *measure;

    PetscCall(VecGetArrayRead(measures[m], &measure));
    PetscCall(PetscArraycpy(copies.value, measure, rows.stiffness.size));
    PetscCall(VecRestoreArrayRead(measures[m], &measure));
    PetscCall(CopiesSumToRows(&copies, sums[m]));
    PetscCall(VecDestroy(&measures[m]));
  }
  PetscCall(CopiesDestroy(&copies));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureParts(Input *input, PetscInt count, const Part parts[])
{
  Copies copies;

  PetscFunctionBegin;
  PetscCall(CopiesCreate(input, count, parts, &copies));
  for (PetscInt s = 0, copy = 0; s < count; s++)
    for (PetscInt i = 0; i < parts[s].stiffness.size; i++, copy++)
      for (PetscInt k = parts[s].stiffness.start[i]; k < parts[s].stiffness.start[i + 1]; k++)
        if (parts[s].stiffness.column[k] != i) copies.value[copy] += PetscAbsScalar(parts[s].stiffness.value[k]);
  PetscCall(CopiesSumToRows(&copies, input->coupling));
  for (PetscInt s = 0, copy = 0; s < count; s++)
    for (PetscInt i = 0; i < parts[s].stiffness.size; i++) copies.value[copy++] = parts[s].stiffness.value[SparseDiagonalPosition(&parts[s].stiffness, i)];
  PetscCall(CopiesSumToRows(&copies, input->diagonal));
  PetscCall(CopiesDestroy(&copies));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills the vectors, and counts on this rank. */
static PetscErrorCode ClassifyRows(const Input *input, Supports *supports, PetscBool *some_empty, Fault *fault)
{
  const PetscScalar *diagonal, *coupling;
  PetscScalar       *unknown, *compliance, *ordinary, *empty;
  PetscInt           first, end;

  PetscFunctionBegin;
  PetscCall(PetscLayoutGetRange(input->layout, &first, &end));
  PetscCall(VecGetArrayRead(input->diagonal, &diagonal));
  PetscCall(VecGetArrayRead(input->coupling, &coupling));
  PetscCall(VecGetArrayWrite(input->unknown, &unknown));
  PetscCall(VecGetArrayWrite(supports->compliance, &compliance));
  PetscCall(VecGetArrayWrite(supports->ordinary, &ordinary));
  PetscCall(VecGetArrayWrite(supports->empty, &empty));
  for (PetscInt i = 0; i < end - first; i++) {
    const PetscReal own = PetscAbsScalar(diagonal[i]), rest = PetscRealPart(coupling[i]);
    const PetscBool prescribed = (PetscBool)(own / eliminated_penalty >= rest);

    if (PetscIsInfOrNanReal(own + rest))
      FaultRecord(fault, PETSC_ERR_FP, "The matrix's row %" PetscInt_FMT " (rank %d) has %s; check the elements that touch it", first + i, input->rank,
                  PetscIsNanReal(own + rest) ? "a NaN" : "an Inf");
    unknown[i]    = prescribed ? 0 : 1;
    compliance[i] = prescribed && own > 0 ? 1 / diagonal[i] : 0;
    ordinary[i]   = own / mild_penalty >= rest ? 0 : 1;
    empty[i]      = own + rest == 0 ? 1 : 0;
    if (own + rest == 0) *some_empty = PETSC_TRUE;
    if (prescribed && rest > 0) supports->in_rows = PETSC_TRUE;
    if (prescribed) supports->prescribed++;
  }
  PetscCall(VecRestoreArrayRead(input->diagonal, &diagonal));
  PetscCall(VecRestoreArrayRead(input->coupling, &coupling));
  PetscCall(VecRestoreArrayWrite(input->unknown, &unknown));
  PetscCall(VecRestoreArrayWrite(supports->compliance, &compliance));
  PetscCall(VecRestoreArrayWrite(supports->ordinary, &ordinary));
  PetscCall(VecRestoreArrayWrite(supports->empty, &empty));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether moving the prescribed unknowns loads any of the others. */
static PetscErrorCode SupportsLoadOtherRows(const Input *input, PetscBool *loaded)
{
  Vec       motion, force;
  PetscReal largest;

  PetscFunctionBegin;
  PetscCall(MatCreateProbe(input->matrix, &motion));
  PetscCall(VecDuplicate(motion, &force));
  PetscCall(VecPointwiseMult(force, motion, input->unknown));
  PetscCall(VecAXPY(motion, -1, force));
  PetscCall(MatMult(input->matrix, motion, force));
  PetscCall(VecPointwiseMult(force, force, input->unknown));
  PetscCall(VecNorm(force, NORM_INFINITY, &largest));
  *loaded = (PetscBool)(largest > 0);
  PetscCall(VecDestroy(&motion));
  PetscCall(VecDestroy(&force));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Fills the input's vectors and the supports. Given parts stand in for an opaque matrix. */
PetscErrorCode SupportsFind(Input *input, Decomposition *decomposition)
{
  Supports  *supports   = &decomposition->supports;
  Vec *const vectors[]  = {&input->diagonal, &input->coupling, &input->unknown, &supports->compliance, &supports->ordinary, &supports->empty};
  PetscBool  some_empty = PETSC_FALSE;
  Fault      fault      = {0};

  PetscFunctionBegin;
  for (size_t v = 0; v < PETSC_STATIC_ARRAY_LENGTH(vectors); v++) PetscCall(MatCreateVecs(input->matrix, NULL, vectors[v]));
  if (input->opaque) PetscCall(MeasureParts(input, decomposition->count, decomposition->parts));
  else if (input->local) PetscCall(MeasureLocalMatrix(input));
  else PetscCall(MeasureRows(input->matrix, input->diagonal, input->coupling));
  PetscCall(ClassifyRows(input, supports, &some_empty, &fault));
  PetscCall(FaultRaise(input->comm, &fault));
  PetscCall(SumOverRanks(input->comm, supports->prescribed, &supports->prescribed));
  PetscCall(AnyRank(input->comm, supports->in_rows, &supports->in_rows));
  PetscCall(AnyRank(input->comm, some_empty, &some_empty));
  if (!some_empty) PetscCall(VecDestroy(&supports->empty));
  supports->in_columns = supports->in_rows; /* a penalty leaves its column, if only in other penalised rows */
  if (supports->prescribed && !supports->in_columns) PetscCall(SupportsLoadOtherRows(input, &supports->in_columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SupportsDestroy(Supports *supports)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&supports->compliance));
  PetscCall(VecDestroy(&supports->ordinary));
  PetscCall(VecDestroy(&supports->empty));
  *supports = (Supports){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
