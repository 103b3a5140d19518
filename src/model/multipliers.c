/* Lagrange multipliers among the rows of the matrix. They leave the subdomains, and become constraints C u = a on the other unknowns.

   A multiplier has no diagonal entry, and a column in proportion to its row. Or it is one of a pair with equal rows but for the block
   [-a a; a -a], whose mean is such a row. A pressure can look the same, but acts throughout a volume, and stays with the elements there. */
#include "model/stages.h"

/* Rows and columns that were entered as equal differ by less than this, relative to the terms that cancel in them. */
static const PetscReal same_row = 1e-10;
/* Around a surface that is constrained, at most about half of the unknowns are. In a volume nearly all are. */
static const PetscReal throughout = 0.8;
/* A triangle has three fluxes. */
enum { FEWEST_OF_PRESSURE = 3 };

/* What is known of each row. All but the last two are 1 or 0. */
enum { STIFF, CANDIDATE, PAIRED, MULTIPLIER, RATIO, DIAGONAL, FACTS };

typedef struct {
  const Model *model;
  Mat          matrix; /* with all its entries in MatGetRow() */
  Mat          rows;   /* those of the candidates; the others are empty */
  Vec          of[FACTS];
  PetscInt    *partner; /* of each row, or else the row itself */
} Search;

PetscErrorCode MatReadRows(Mat matrix, Vec marks, Reading reading, Mat *read)
{
  const PetscScalar *marked = NULL;
  PetscInt           first, end, columns;
  Rows               rows = {0};

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(matrix, &first, &end));
  PetscCall(MatGetLocalSize(matrix, NULL, &columns));
  if (marks) PetscCall(VecGetArrayRead(marks, &marked));
  for (PetscInt row = first; row < end; row++) {
    const PetscInt    *column;
    const PetscScalar *value;
    PetscInt           length;

    if (!marks || marked[row - first] != (PetscScalar)0) {
      PetscCall(MatGetRow(matrix, row, &length, &column, &value));
      for (PetscInt k = 0; k < length; k++)
        if (reading == READ_ENTRIES || reading == READ_PATTERN || value[k] != (PetscScalar)0)
          PetscCall(RowsAdd(&rows, column[k], reading <= READ_VALUES ? value[k] : 1));
      PetscCall(MatRestoreRow(matrix, row, &length, &column, &value));
    }
    PetscCall(RowsEnd(&rows));
  }
  if (marks) PetscCall(VecRestoreArrayRead(marks, &marked));
  PetscCall(RowsToMat(PetscObjectComm((PetscObject)matrix), &rows, columns, read));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HasStiffness(const Element *element, PetscScalar factor)
{
  for (PetscInt k = 0; k < element->size; k++)
    if (!LacksStiffness(factor * ElementDiagonal(element, k))) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Collective. A copy of each row that the record may name. Those of a local matrix are not listed. */
static PetscErrorCode CopyRecordedRows(const Model *model, RecordRows *rows, RowCopies *copies)
{
  PetscFunctionBegin;
  *rows = (RecordRows){0};
  if (model->local) PetscCall(MatGetSize(model->local, &rows->size, NULL));
  else if (model->record) PetscCall(RecordListRows(model->record, model->layout, rows));
  PetscCall(RowCopiesCreate(model->layout, rows->size, model->local ? model->local_global : rows->global, copies));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts, for each row, the elements with a stiffness that have it. One that came in pieces may have gathered entries that are not its own. */
static PetscErrorCode CountStiffElements(const Model *model, Vec counts)
{
  const Record none = {0}, *record = model->record ? model->record : &none;
  RecordRows   rows;
  RowCopies    copies;

  PetscFunctionBegin;
  PetscCall(CopyRecordedRows(model, &rows, &copies));
  for (PetscInt t = 0; t < record->count; t++) {
    if (record->terms[t].batch->rebuilt) continue;
    for (const Element *element = record->terms[t].batch->first; element; element = element->next) {
      if (!HasStiffness(element, record->terms[t].factor)) continue;
      for (PetscInt k = 0; k < element->size; k++) copies.value[model->local ? element->index[k] : RecordRowsFind(&rows, element->index[k])] = 1;
    }
  }
  PetscCall(RowCopiesSumToRows(&copies, counts));
  PetscCall(RowCopiesDestroy(&copies));
  PetscCall(PetscFree(rows.global));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The candidates are the unknowns without a positive diagonal entry that no element with a stiffness has. */
static PetscErrorCode FindCandidates(Search *search, PetscBool *any)
{
  const Model *model = search->model;
  PetscScalar *of[WIDEST_BLOCK];

  PetscFunctionBegin;
  *any = PETSC_FALSE;
  PetscCall(CountStiffElements(model, search->of[CANDIDATE]));
  PetscCall(VecCopy(model->unknown, search->of[STIFF]));
  PetscCall(VecCopy(model->diagonal, search->of[DIAGONAL]));
  PetscCall(VecBlockGetArrays(FACTS, search->of, of));
  for (PetscInt i = 0; i < model->layout->n; i++) {
    const PetscBool lacks = (PetscBool)(of[STIFF][i] != (PetscScalar)0 && LacksStiffness(of[DIAGONAL][i]));

    of[CANDIDATE][i] = lacks && of[CANDIDATE][i] == (PetscScalar)0 ? 1 : 0;
    if (lacks) of[STIFF][i] = 0;
    if (of[CANDIDATE][i] != (PetscScalar)0) *any = PETSC_TRUE;
  }
  PetscCall(VecBlockRestoreArrays(FACTS, search->of, of));
  PetscCall(AnyRank(model->comm, *any, any));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row's partner is an unknown with the same diagonal entry, whose entry in the row is the opposite of that. Rows without one get -1. */
static PetscErrorCode ProposePartners(const Search *search, PetscInt partner[])
{
  const PetscScalar *diagonal;
  const PetscInt     size = search->model->layout->n;
  PetscInt          *columns;
  Rows               rows = {0};
  RowCopies          others;

  PetscFunctionBegin;
  PetscCall(RowsAppend(&rows, search->rows));
  PetscCall(VecGetArrayRead(search->model->diagonal, &diagonal));
  PetscCall(PetscMalloc1(rows.entries, &columns));
  for (PetscInt i = 0; i < size; i++)
    for (PetscInt k = rows.start[i]; k < rows.start[i + 1]; k++) columns[k] = rows.value[k] == -diagonal[i] ? rows.column[k] : -1;
  PetscCall(RowCopiesCreate(search->model->layout, rows.entries, columns, &others));
  PetscCall(RowCopiesFromRows(&others, search->of[DIAGONAL]));
  for (PetscInt i = 0; i < size; i++) {
    partner[i] = -1;
    for (PetscInt k = rows.start[i]; k < rows.start[i + 1]; k++)
      if (columns[k] >= 0 && others.value[k] == diagonal[i]) partner[i] = columns[k];
  }
  PetscCall(VecRestoreArrayRead(search->model->diagonal, &diagonal));
  PetscCall(RowCopiesDestroy(&others));
  PetscCall(RowsDestroy(&rows));
  PetscCall(PetscFree(columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two rows are a pair if they respond alike to noise on all other unknowns. */
static PetscErrorCode FindPairs(Search *search)
{
  const PetscLayout  layout = search->model->layout;
  const PetscScalar *own;
  PetscScalar       *of[WIDEST_BLOCK];
  PetscInt          *partner = search->partner;
  RowCopies          theirs;
  Vec                noise, response;

  PetscFunctionBegin;
  PetscCall(ProposePartners(search, partner));
  PetscCall(RowCopiesCreate(layout, layout->n, partner, &theirs));
  PetscCall(MatCreateProbe(search->rows, &noise));
  PetscCall(VecDuplicate(noise, &response));
  PetscCall(VecGetArray(noise, of));
  for (PetscInt i = 0; i < layout->n; i++)
    if (partner[i] >= 0) of[0][i] = 0;
  PetscCall(VecRestoreArray(noise, of));
  PetscCall(MatMult(search->rows, noise, response));
  PetscCall(RowCopiesFromRows(&theirs, response));
  PetscCall(VecGetArrayRead(response, &own));
  PetscCall(VecBlockGetArrays(FACTS, search->of, of));
  for (PetscInt i = 0; i < layout->n; i++) {
    const PetscBool paired = (PetscBool)(partner[i] >= 0 && PetscAbsScalar(own[i] - theirs.value[i]) <= same_row * PetscAbsScalar(own[i]));

    of[PAIRED][i] = paired ? 1 : 0;
    if (!paired) partner[i] = layout->rstart + i;
  }
  PetscCall(VecBlockRestoreArrays(FACTS, search->of, of));
  PetscCall(VecRestoreArrayRead(response, &own));
  PetscCall(RowCopiesDestroy(&theirs));
  PetscCall(VecDestroyEach(&noise, &response));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the candidates act on nearly all neighbours of the unknowns that they act on. */
static PetscErrorCode FillVolume(const Search *search, PetscBool *fill)
{
  PetscScalar covered, all;
  Mat         pattern;
  Vec         touched, neighbors;

  PetscFunctionBegin;
  PetscCall(MatReadRows(search->matrix, search->of[CANDIDATE], READ_PATTERN, &pattern));
  PetscCall(MatCreateVecs(pattern, &touched, &neighbors));
  PetscCall(MatMultTranspose(pattern, search->of[CANDIDATE], touched));
  PetscCall(VecPointwiseMin(touched, search->of[STIFF], touched));
  PetscCall(MatDestroy(&pattern));
  PetscCall(MatReadRows(search->matrix, touched, READ_PATTERN, &pattern));
  PetscCall(MatMultTranspose(pattern, touched, neighbors));
  PetscCall(VecDot(neighbors, touched, &covered));
  PetscCall(VecDot(neighbors, search->of[STIFF], &all));
  *fill = (PetscBool)(PetscRealPart(covered) > throughout * PetscRealPart(all));
  PetscCall(MatDestroy(&pattern));
  PetscCall(VecDestroyEach(&touched, &neighbors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the pairs, and the rows without a diagonal entry that are no pressures. */
static PetscErrorCode LeaveOutPressures(Search *search)
{
  PetscScalar *of[WIDEST_BLOCK];
  PetscBool    volume;
  Rows         rows = {0};

  PetscFunctionBegin;
  PetscCall(FillVolume(search, &volume));
  PetscCall(RowsAppend(&rows, search->rows));
  PetscCall(VecBlockGetArrays(FACTS, search->of, of));
  for (PetscInt i = 0; i < rows.rows; i++) {
    if (of[DIAGONAL][i] != (PetscScalar)0) of[MULTIPLIER][i] = of[PAIRED][i];
    else of[MULTIPLIER][i] = volume && rows.start[i + 1] - rows.start[i] >= FEWEST_OF_PRESSURE ? 0 : of[CANDIDATE][i];
  }
  PetscCall(VecBlockRestoreArrays(FACTS, search->of, of));
  PetscCall(RowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the multipliers whose columns are in proportion to their rows, and that act on no others. Two kinds of noise must give one ratio. */
static PetscErrorCode CheckColumns(Search *search)
{
  enum { ROW = FACTS, COLUMN = ROW + 2, OTHERS = COLUMN + 2, NOISE, VECTORS };
  PetscScalar *of[WIDEST_BLOCK];
  Vec          vectors[VECTORS];
  Mat          nonzeros;

  PetscFunctionBegin;
  for (int k = 0; k < FACTS; k++) vectors[k] = search->of[k];
  for (int k = FACTS; k < VECTORS; k++) PetscCall(VecDuplicate(vectors[0], &vectors[k]));
  PetscCall(MatReadRows(search->rows, search->of[MULTIPLIER], READ_NONZEROS, &nonzeros));
  PetscCall(MatMult(nonzeros, search->of[MULTIPLIER], vectors[OTHERS]));
  for (int k = 0; k < 2; k++) {
    PetscCall(VecSetNoise(vectors[NOISE], k));
    PetscCall(VecWAXPY(vectors[ROW + k], -1, search->of[MULTIPLIER], search->model->unknown));
    PetscCall(VecPointwiseMult(vectors[NOISE], vectors[ROW + k], vectors[NOISE]));
    PetscCall(MatMult(search->rows, vectors[NOISE], vectors[ROW + k]));
    PetscCall(MatMultHermitianTranspose(search->matrix, vectors[NOISE], vectors[COLUMN + k]));
  }
  PetscCall(VecBlockGetArrays(VECTORS, vectors, of));
  for (PetscInt i = 0; i < search->model->layout->n; i++) {
    const PetscScalar row[2] = {of[ROW][i], of[ROW + 1][i]}, column[2] = {of[COLUMN][i], of[COLUMN + 1][i]};
    const PetscReal   size = Squared(row[0]) + Squared(row[1]), other = Squared(column[0]) + Squared(column[1]);
    const PetscReal   ratio  = size > 0 ? PetscRealPart(PetscConj(row[0]) * column[0] + PetscConj(row[1]) * column[1]) / size : 1;
    const PetscReal   misfit = Squared(column[0] - ratio * row[0]) + Squared(column[1] - ratio * row[1]);

    if (ratio == 0 || misfit > PetscSqr(same_row) * other || of[OTHERS][i] != 2 * of[PAIRED][i]) of[MULTIPLIER][i] = 0;
    of[RATIO][i] = ratio;
  }
  PetscCall(VecBlockRestoreArrays(VECTORS, vectors, of));
  PetscCall(MatDestroy(&nonzeros));
  for (int k = FACTS; k < VECTORS; k++) PetscCall(VecDestroy(&vectors[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A pair is kept only if both its rows are. */
static PetscErrorCode AgreeWithPartners(Search *search)
{
  const PetscLayout layout = search->model->layout;
  PetscScalar      *kept;
  RowCopies         theirs;

  PetscFunctionBegin;
  PetscCall(RowCopiesCreate(layout, layout->n, search->partner, &theirs));
  PetscCall(RowCopiesFromRows(&theirs, search->of[MULTIPLIER]));
  PetscCall(VecGetArray(search->of[MULTIPLIER], &kept));
  for (PetscInt i = 0; i < layout->n; i++) kept[i] *= theirs.value[i];
  PetscCall(VecRestoreArray(search->of[MULTIPLIER], &kept));
  PetscCall(RowCopiesDestroy(&theirs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* T has a row for each single multiplier, and one for each pair, on the rank of its first. */
static PetscErrorCode CreateSelection(const Search *search, Multipliers *multipliers)
{
  const PetscLayout layout = search->model->layout;
  PetscScalar      *of[WIDEST_BLOCK];
  Rows              rows = {0};
  Mat               selection;

  PetscFunctionBegin;
  PetscCall(VecBlockGetArrays(FACTS, search->of, of));
  for (PetscInt i = 0; i < layout->n; i++) {
    const PetscInt row = layout->rstart + i, partner = search->partner[i];

    if (of[MULTIPLIER][i] == (PetscScalar)0 || partner < row) continue;
    PetscCall(RowsAdd(&rows, row, partner > row ? 0.5 : 1));
    if (partner > row) PetscCall(RowsAdd(&rows, partner, 0.5));
    PetscCall(RowsEnd(&rows));
    multipliers->pairs += partner > row;
  }
  PetscCall(VecBlockRestoreArrays(FACTS, search->of, of));
  PetscCall(SumOverRanks(layout->comm, rows.rows, &multipliers->count));
  PetscCall(SumOverRanks(layout->comm, multipliers->pairs, &multipliers->pairs));
  PetscCall(RowsToMat(layout->comm, &rows, layout->n, &selection));
  PetscCall(MapCreate(&selection, &multipliers->selection));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListRecorded(Model *model, Vec marks)
{
  Multipliers *multipliers = &model->multipliers;
  RowCopies    copies;
  RecordRows   rows;

  PetscFunctionBegin;
  PetscCall(CopyRecordedRows(model, &rows, &copies));
  PetscCall(RowCopiesFromRows(&copies, marks));
  PetscCall(PetscMalloc1(rows.size, &multipliers->recorded));
  for (PetscInt i = 0; i < rows.size; i++)
    if (copies.value[i] != (PetscScalar)0) multipliers->recorded[multipliers->recorded_count++] = (model->local ? model->local_global : rows.global)[i];
  PetscCall(PetscSortInt(multipliers->recorded_count, multipliers->recorded));
  PetscCall(RowCopiesDestroy(&copies));
  PetscCall(PetscFree(rows.global));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelLeavesOut(const Model *model, const Element *element, PetscScalar factor, PetscBool *left_out)
{
  const Multipliers *multipliers = &model->multipliers;
  PetscInt           place       = -1;

  PetscFunctionBegin;
  *left_out = PETSC_FALSE;
  if (!multipliers->recorded_count || HasStiffness(element, factor)) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < element->size && place < 0; k++)
    PetscCall(
      PetscFindInt(model->local ? model->local_global[element->index[k]] : element->index[k], multipliers->recorded_count, multipliers->recorded, &place));
  *left_out = (PetscBool)(place >= 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From here on, the multipliers are no unknowns of the subdomains. */
static PetscErrorCode Extract(Search *search, Model *model)
{
  Multipliers *multipliers = &model->multipliers;
  Vec          marks       = search->of[MULTIPLIER];
  Mat          product;

  PetscFunctionBegin;
  PetscCall(VecSet(marks, 0));
  PetscCall(MatCreateVecs(multipliers->selection.form[PLAIN], &multipliers->compliance, &multipliers->scale));
  PetscCall(MatGetRowMaxAbs(multipliers->selection.form[ADJOINT], marks, NULL));
  PetscCall(VecReciprocal(marks));
  PetscCall(VecPointwiseMin(marks, model->unknown, marks));
  PetscCall(VecAXPY(model->unknown, -1, marks));
  PetscCall(VecPointwiseMult(multipliers->compliance, marks, model->diagonal));
  PetscCall(VecScale(multipliers->compliance, 2));
  PetscCall(VecReciprocal(multipliers->compliance));
  PetscCall(MapApply(multipliers->selection, search->of[RATIO], multipliers->scale));
  PetscCall(VecReciprocal(multipliers->scale));
  PetscCall(MatDiagonalScale(search->rows, NULL, model->unknown));
  PetscCall(MatTimes(multipliers->selection.form[PLAIN], search->rows, &product));
  PetscCall(MatReadRows(product, NULL, READ_VALUES, &multipliers->rows));
  PetscCall(ListRecorded(model, marks));
  PetscCall(MatDestroy(&product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Examine(Search *search, Model *model)
{
  PetscFunctionBegin;
  PetscCall(ModelCreateAssembled(model, &search->matrix));
  PetscCall(MatReadRows(search->matrix, search->of[CANDIDATE], READ_VALUES, &search->rows));
  PetscCall(PetscMalloc1(model->layout->n, &search->partner));
  PetscCall(FindPairs(search));
  PetscCall(LeaveOutPressures(search));
  PetscCall(CheckColumns(search));
  PetscCall(AgreeWithPartners(search));
  PetscCall(CreateSelection(search, &model->multipliers));
  PetscCall(PetscFree(search->partner));
  PetscCall(model->multipliers.count ? Extract(search, model) : MultipliersDestroy(&model->multipliers));
  PetscCall(MatDestroy(&search->rows));
  PetscCall(MatDestroy(&search->matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelLacksStiffness(const Model *model, PetscBool *any)
{
  const PetscScalar *diagonal, *unknown;

  PetscFunctionBegin;
  *any = PETSC_FALSE;
  PetscCall(VecGetArrayRead(model->diagonal, &diagonal));
  PetscCall(VecGetArrayRead(model->unknown, &unknown));
  for (PetscInt i = 0; i < model->layout->n; i++)
    if (unknown[i] != (PetscScalar)0 && LacksStiffness(diagonal[i])) *any = PETSC_TRUE;
  PetscCall(VecRestoreArrayRead(model->unknown, &unknown));
  PetscCall(VecRestoreArrayRead(model->diagonal, &diagonal));
  PetscCall(AnyRank(model->comm, *any, any));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective, after the supports are known. */
PetscErrorCode ModelFindMultipliers(Model *model)
{
  Search    search = {.model = model};
  PetscBool any;

  PetscFunctionBegin;
  PetscCall(ModelLacksStiffness(model, &any));
  if (!any || model->opaque) PetscFunctionReturn(PETSC_SUCCESS);
  for (int k = 0; k < FACTS; k++) PetscCall(VecDuplicate(model->diagonal, &search.of[k]));
  PetscCall(FindCandidates(&search, &any));
  if (any) PetscCall(Examine(&search, model));
  for (int k = 0; k < FACTS; k++) PetscCall(VecDestroy(&search.of[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MultipliersTakeLoad(const Multipliers *multipliers, Form form, Vec f, Vec gap, Vec offsets)
{
  Vec halves;

  PetscFunctionBegin;
  PetscCall(MapApply(multipliers->selection, f, gap));
  if (multipliers->pairs && offsets) {
    PetscCall(VecDuplicate(f, &halves));
    PetscCall(MapApplyAdjoint(multipliers->selection, gap, halves));
    PetscCall(VecAYPX(halves, -2, f));
    PetscCall(VecPointwiseMult(halves, multipliers->compliance, halves));
    PetscCall(VecAXPY(offsets, 1, halves));
    PetscCall(VecDestroy(&halves));
  }
  if (form == ADJOINT) PetscCall(VecPointwiseMult(gap, multipliers->scale, gap));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MultipliersAddForces(const Multipliers *multipliers, Form form, Vec forces, Vec u)
{
  PetscFunctionBegin;
  if (form == PLAIN) PetscCall(VecPointwiseMult(forces, multipliers->scale, forces));
  PetscCall(MatMultAdd(multipliers->selection.form[ADJOINT], forces, u, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MultipliersDestroy(Multipliers *multipliers)
{
  PetscFunctionBegin;
  PetscCall(MapDestroy(&multipliers->selection));
  PetscCall(MatDestroy(&multipliers->rows));
  PetscCall(VecDestroyEach(&multipliers->scale, &multipliers->compliance));
  PetscCall(PetscFree(multipliers->recorded));
  *multipliers = (Multipliers){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
