/* Supports, read off the final matrix, so that it does not matter how the application imposed them. */
#include <petsc/private/hashmapiv.h>
#include "model/stages.h"

/* What the rows of a matrix with MatGetRow() add up to. The arrays have one entry for each owned row, and start at zero. */
enum { DIAGONALS, COUPLINGS, READERS, TALLIES };
typedef struct {
  PetscInt        first, end;
  const PetscInt *global; /* a sequential matrix may have it: rows with equal indices are one, and those with negative indices are left out */
  PetscScalar    *of[WIDEST_BLOCK];
  PetscHMapIV     foreign[TALLIES]; /* the same for other ranks' rows */
} Tally;

static inline PetscErrorCode TallyAdd(const Tally *tally, int which, PetscInt row, PetscScalar value)
{
  if (row < tally->first || row >= tally->end) return PetscHMapIVAddValue(tally->foreign[which], row, value);
  tally->of[which][row - tally->first] += value;
  return PETSC_SUCCESS;
}

static PetscErrorCode MeasureRow(const Tally *tally, PetscBool upper_only, PetscInt row, PetscInt length, const PetscInt column[], const PetscScalar value[])
{
  const PetscInt *global = tally->global;
  PetscReal       sum    = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < length; k++) {
    const PetscInt other = column[k];

    if (value[k] == (PetscScalar)0 || (upper_only && other < row) || (global && (global[row] < 0 || global[other] < 0))) continue;
    if (global ? global[other] == global[row] : other == row) {
      tally->of[DIAGONALS][row - tally->first] += upper_only && other > row ? 2 * value[k] : value[k];
      continue;
    }
    sum += PetscAbsScalar(value[k]);
    PetscCall(TallyAdd(tally, READERS, other, 1));
    if (upper_only) PetscCall(TallyAdd(tally, READERS, row, 1));
    if (upper_only) PetscCall(TallyAdd(tally, COUPLINGS, other, PetscAbsScalar(value[k])));
  }
  tally->of[COUPLINGS][row - tally->first] += sum;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same for a whole row with the matrix's own indices, which is the usual kind. */
static PetscErrorCode MeasurePlainRow(const Tally *tally, PetscInt row, PetscInt length, const PetscInt column[], const PetscScalar value[])
{
  const PetscInt first = tally->first, end = tally->end;
  PetscScalar   *readers = tally->of[READERS], diagonal = 0;
  PetscReal      sum = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < length; k++) {
    const PetscInt    other = column[k];
    const PetscScalar entry = value[k];

    if (other == row) diagonal += entry;
    else if (entry != (PetscScalar)0) {
      sum += PetscAbsScalar(entry);
      if (other >= first && other < end) readers[other - first] += 1;
      else PetscCall(TallyAdd(tally, READERS, other, 1));
    }
  }
  tally->of[DIAGONALS][row - first] += diagonal;
  tally->of[COUPLINGS][row - first] += sum;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureRows(Mat matrix, Tally *tally)
{
  PetscBool upper_only;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)matrix, &upper_only, MATSEQSBAIJ, MATMPISBAIJ, ""));
  PetscCall(MatGetOwnershipRange(matrix, &tally->first, &tally->end));
  PetscCall(MatGetRowUpperTriangular(matrix));
  for (PetscInt row = tally->first; row < tally->end; row++) {
    const PetscInt    *column;
    const PetscScalar *value;
    PetscInt           length;

    PetscCall(MatGetRow(matrix, row, &length, &column, &value));
    PetscCall(upper_only || tally->global ? MeasureRow(tally, upper_only, row, length, column, value) : MeasurePlainRow(tally, row, length, column, value));
    PetscCall(MatRestoreRow(matrix, row, &length, &column, &value));
  }
  PetscCall(MatRestoreRowUpperTriangular(matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddToOwners(PetscHMapIV foreign, Vec sums)
{
  PetscInt     count, taken = 0, *row;
  PetscScalar *value;

  PetscFunctionBegin;
  PetscCall(PetscHMapIVGetSize(foreign, &count));
  PetscCall(PetscMalloc2(count, &row, count, &value));
  PetscCall(PetscHMapIVGetPairs(foreign, &taken, row, value));
  PetscCall(VecSetValues(sums, count, row, value, ADD_VALUES));
  PetscCall(PetscFree2(row, value));
  PetscCall(VecAssemblyBegin(sums));
  PetscCall(VecAssemblyEnd(sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureAssembled(const Model *model, const Vec sums[TALLIES])
{
  Tally tally = {0};

  PetscFunctionBegin;
  for (int k = COUPLINGS; k < TALLIES; k++) PetscCall(PetscHMapIVCreate(&tally.foreign[k]));
  PetscCall(VecBlockGetArrays(TALLIES, sums, tally.of));
  PetscCall(MeasureRows(model->matrix, &tally));
  PetscCall(VecBlockRestoreArrays(TALLIES, sums, tally.of));
  for (int k = COUPLINGS; k < TALLIES; k++) {
    PetscCall(AddToOwners(tally.foreign[k], sums[k]));
    PetscCall(PetscHMapIVDestroy(&tally.foreign[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureSum(const Model *model, const Terms *terms, const Vec sums[TALLIES])
{
  RowCopies    copies;
  PetscScalar *of[TALLIES];

  PetscFunctionBegin;
  for (int k = 0; k < TALLIES; k++) PetscCall(PetscCalloc1(terms->total, &of[k]));
  for (PetscInt s = 0, first = 0, size; s < terms->count; s++, first += size) {
    PetscCall(MatGetSize(terms->matrices[s], &size, NULL));
    if (!size) continue;
    Tally tally = {.global = model->local ? NULL : terms->global + first};

    for (int k = 0; k < TALLIES; k++) tally.of[k] = of[k] + first;
    PetscCall(MeasureRows(terms->matrices[s], &tally));
  }
  PetscCall(RowCopiesCreate(model->layout, terms->total, terms->global, &copies));
  for (int k = 0; k < TALLIES; k++) {
    PetscCall(PetscArraycpy(copies.value, of[k], terms->total));
    PetscCall(RowCopiesSumToRows(&copies, sums[k]));
    PetscCall(PetscFree(of[k]));
  }
  PetscCall(RowCopiesDestroy(&copies));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The local matrix, or else the given subdomains. */
static PetscErrorCode TermsCreate(const Model *model, Terms *terms)
{
  const Mat *matrices = model->local ? &model->local : model->hints->matrices;

  PetscFunctionBegin;
  terms->count = model->local ? 1 : model->hints->subdomain_count;
  PetscCall(PetscMalloc1(terms->count, &terms->matrices));
  for (PetscInt s = 0; s < terms->count; s++) {
    const PetscInt *global = model->local_global;
    PetscInt        size;

    PetscCall(MatGetSize(matrices[s], &size, NULL));
    PetscCall(size ? MatCreateWithRows(matrices[s], &terms->matrices[s]) : PetscObjectReference((PetscObject)(terms->matrices[s] = matrices[s])));
    if (!size) continue;
    PetscCall(PetscRealloc((size_t)(terms->total + size) * sizeof(PetscInt), &terms->global));
    if (!model->local) PetscCall(ISGetIndices(model->hints->rows[s], &global));
    PetscCall(PetscArraycpy(terms->global + terms->total, global, size));
    if (!model->local) PetscCall(ISRestoreIndices(model->hints->rows[s], &global));
    terms->total += size;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TermsDestroy(Terms *terms)
{
  PetscFunctionBegin;
  for (PetscInt s = 0; s < terms->count; s++) PetscCall(MatDestroy(&terms->matrices[s]));
  PetscCall(PetscFree(terms->matrices));
  PetscCall(PetscFree(terms->global));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills the vectors, and counts on this rank. */
static PetscErrorCode ClassifyRows(Model *model, Fault *fault)
{
  enum { DIAGONAL, COUPLING, UNKNOWN, COMPLIANCE, ORDINARY, EMPTY, VECTORS };
  Supports    *supports  = &model->supports;
  const Vec    vectors[] = {model->diagonal, model->coupling, model->unknown, supports->compliance, supports->ordinary, supports->empty};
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

/* `terms` is NULL for an assembled matrix. */
static PetscErrorCode Classify(Model *model, const Terms *terms, Vec readers)
{
  Supports *supports = &model->supports;
  const Vec sums[]   = {model->diagonal, model->coupling, readers};
  Fault     fault    = {0};

  PetscFunctionBegin;
  PetscCall(terms ? MeasureSum(model, terms, sums) : MeasureAssembled(model, sums));
  PetscCall(ClassifyRows(model, &fault));
  PetscCall(FaultRaise(model->comm, &fault));
  PetscCall(SumOverRanks(model->comm, supports->prescribed, &supports->prescribed));
  PetscCall(AnyRank(model->comm, supports->in_rows, &supports->in_rows));
  PetscCall(ModelFindDependents(model, terms, readers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Makes all the model's vectors. */
PetscErrorCode ModelFindSupports(Model *model)
{
  Supports       *supports  = &model->supports;
  Vec *const      vectors[] = {&model->diagonal, &model->coupling, &model->unknown, &supports->compliance, &supports->ordinary, &supports->empty};
  const PetscBool summed    = (PetscBool)(model->local || model->opaque);
  Terms           terms     = {0};
  Vec             readers;

  PetscFunctionBegin;
  for (size_t v = 0; v < PETSC_STATIC_ARRAY_LENGTH(vectors); v++) PetscCall(MatCreateVecs(model->matrix, NULL, vectors[v]));
  PetscCall(MatCreateVecs(model->matrix, NULL, &readers));
  if (summed) PetscCall(TermsCreate(model, &terms));
  const PetscErrorCode error = Classify(model, summed ? &terms : NULL, readers);

  PetscCall(TermsDestroy(&terms));
  PetscCall(VecDestroy(&readers));
  PetscCall(error);
  PetscCall(DestroyIfZero(&supports->empty));
  supports->in_columns = supports->in_rows; /* a penalty leaves its column, if only in other penalised rows */
  if (supports->prescribed && !supports->in_columns) PetscCall(SupportsLoadOtherRows(model, &supports->in_columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}
