/* Rows that only define their unknown by others, as those of hanging nodes and periodic copies do.

   No other row has an entry in such an unknown's column, except rows of the same kind. The matrix is thus [A 0; C D] with a triangular D, and
   its inverse is T [A^-1 0; 0 diag(D)^-1], where T = I + W + W^2 + ... and W holds the other entries of those rows, over minus the diagonal one.
   A row whose column has entries in A is an equation like any other: eliminating it would change A, and spoil its symmetry. */
#include "model/stages.h"

/* Each link of the longest chain costs a product in every solve. Constraints have a few; a matrix with more is triangular, and is left whole. */
enum { LONGEST_CHAIN = 100 };

/* The rows that have been read, as pieces that sum to them. */
typedef struct {
  Rows entries; /* off the diagonal */
  Rows places;  /* a 1 in the column of the row that each piece belongs to */
  Vec  latest;  /* 1 on the rows to read next */
  Vec  readers; /* how many entries each column has off the diagonal, in the rows that have not been read */
} Search;

/* Reads the rows that are wanted[]. A sequential matrix has global[]. One that stores its upper triangle alone has no entries in such rows. */
static PetscErrorCode ReadRows(Mat matrix, const PetscInt global[], const PetscScalar wanted[], Search *search)
{
  PetscBool upper_only;
  PetscInt  first, end;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)matrix, &upper_only, MATSEQSBAIJ, MATMPISBAIJ, ""));
  if (upper_only) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetOwnershipRange(matrix, &first, &end));
  for (PetscInt row = first; row < end; row++) {
    const PetscInt     own = global ? global[row] : row;
    const PetscInt    *column;
    const PetscScalar *value;
    PetscInt           length;

    if (wanted[row - first] == (PetscScalar)0) continue;
    PetscCall(MatGetRow(matrix, row, &length, &column, &value));
    for (PetscInt k = 0; k < length; k++) {
      const PetscInt other = global ? global[column[k]] : column[k];

      if (other < 0 || other == own || value[k] == (PetscScalar)0) continue;
      PetscCall(VecSetValue(search->readers, other, -1, ADD_VALUES));
      PetscCall(RowsAdd(&search->entries, other, value[k]));
      PetscCall(RowsEnd(&search->entries));
      PetscCall(RowsAdd(&search->places, own, 1));
      PetscCall(RowsEnd(&search->places));
    }
    PetscCall(MatRestoreRow(matrix, row, &length, &column, &value));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSum(const Model *model, const Terms *terms, Search *search)
{
  RowCopies wanted;

  PetscFunctionBegin;
  PetscCall(RowCopiesCreate(model->layout, terms->total, terms->global, &wanted));
  PetscCall(RowCopiesFromRows(&wanted, search->latest));
  for (PetscInt s = 0, first = 0, size; s < terms->count; s++, first += size) {
    PetscCall(MatGetSize(terms->matrices[s], &size, NULL));
    if (size) PetscCall(ReadRows(terms->matrices[s], terms->global + first, wanted.value + first, search));
  }
  PetscCall(RowCopiesDestroy(&wanted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadLatest(const Model *model, const Terms *terms, Search *search)
{
  const PetscScalar *wanted;

  PetscFunctionBegin;
  if (terms) PetscCall(ReadSum(model, terms, search));
  else {
    PetscCall(VecGetArrayRead(search->latest, &wanted));
    PetscCall(ReadRows(model->matrix, NULL, wanted, search));
    PetscCall(VecRestoreArrayRead(search->latest, &wanted));
  }
  PetscCall(VecAssemblyBegin(search->readers));
  PetscCall(VecAssemblyEnd(search->readers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Marks the unknowns that no row is left to read, and gives them their compliance. */
static PetscErrorCode MarkUnread(const Model *model, const Search *search, Vec compliance, PetscInt *count)
{
  enum { DIAGONAL, UNKNOWN, READERS, LATEST, COMPLIANCE, VECTORS };
  const Vec    vectors[] = {model->diagonal, model->unknown, search->readers, search->latest, compliance};
  PetscScalar *of[WIDEST_BLOCK];
  PetscInt     mine = 0;

  PetscFunctionBegin;
  PetscCall(VecBlockGetArrays(VECTORS, vectors, of));
  for (PetscInt i = 0; i < model->layout->n; i++) {
    const PetscBool open = (PetscBool)(of[UNKNOWN][i] != (PetscScalar)0 && of[COMPLIANCE][i] == (PetscScalar)0);

    of[LATEST][i] = open && of[READERS][i] == (PetscScalar)0 && of[DIAGONAL][i] != (PetscScalar)0 ? 1 : 0;
    if (of[LATEST][i] == (PetscScalar)0) continue;
    of[COMPLIANCE][i] = 1 / of[DIAGONAL][i];
    mine++;
  }
  PetscCall(VecBlockRestoreArrays(VECTORS, vectors, of));
  PetscCall(SumOverRanks(model->comm, mine, count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateWeights(const Model *model, Search *search, Dependents *dependents)
{
  Mat entries, places, sum, weights;

  PetscFunctionBegin;
  PetscCall(RowsToMat(model->comm, &search->entries, model->layout->n, &entries));
  PetscCall(RowsToMat(model->comm, &search->places, model->layout->n, &places));
  PetscCall(MatTranspose(places, MAT_INITIAL_MATRIX, &sum));
  PetscCall(MatTimes(sum, entries, &weights));
  PetscCall(MatDiagonalScale(weights, dependents->compliance, NULL));
  PetscCall(MatScale(weights, -1));
  PetscCall(MapCreate(&weights, &dependents->weights));
  PetscCall(MatDestroy(&entries));
  PetscCall(MatDestroy(&places));
  PetscCall(MatDestroy(&sum));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(dependents->work); k++) PetscCall(VecDuplicate(dependents->compliance, &dependents->work[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From here on, the dependent unknowns count as prescribed. */
static PetscErrorCode Eliminate(Model *model)
{
  enum { COMPLIANCE, UNKNOWN, ORDINARY, VECTORS };
  const Vec    vectors[] = {model->supports.dependents.compliance, model->unknown, model->supports.ordinary};
  PetscScalar *of[WIDEST_BLOCK];

  PetscFunctionBegin;
  PetscCall(VecBlockGetArrays(VECTORS, vectors, of));
  for (PetscInt i = 0; i < model->layout->n; i++)
    if (of[COMPLIANCE][i] != (PetscScalar)0) of[UNKNOWN][i] = of[ORDINARY][i] = 0;
  PetscCall(VecBlockRestoreArrays(VECTORS, vectors, of));
  model->supports.prescribed += model->supports.dependents.count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. `terms` is NULL for an assembled matrix. It uses up `readers`, the number of entries that each column has off the diagonal. */
PetscErrorCode ModelFindDependents(Model *model, const Terms *terms, Vec readers)
{
  Dependents *dependents = &model->supports.dependents;
  Search      search     = {.readers = readers};

  PetscFunctionBegin;
  PetscCall(VecDuplicate(readers, &search.latest));
  PetscCall(VecDuplicate(readers, &dependents->compliance));
  PetscCall(VecSet(dependents->compliance, 0));
  for (PetscInt found; dependents->depth <= LONGEST_CHAIN; dependents->depth++) {
    PetscCall(MarkUnread(model, &search, dependents->compliance, &found));
    if (!found) break;
    PetscCall(ReadLatest(model, terms, &search));
    dependents->count += found;
  }
  if (dependents->count && dependents->depth <= LONGEST_CHAIN) {
    PetscCall(CreateWeights(model, &search, dependents));
    PetscCall(Eliminate(model));
  } else PetscCall(DependentsDestroy(dependents));
  PetscCall(RowsDestroy(&search.entries));
  PetscCall(RowsDestroy(&search.places));
  PetscCall(VecDestroy(&search.latest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DependentsFollow(const Dependents *dependents, Form form, Vec x)
{
  const Vec *term = dependents->work;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < dependents->depth; k++) {
    PetscCall(MatMult(dependents->weights.form[form], k ? term[(k + 1) % 2] : x, term[k % 2]));
    PetscCall(VecAXPY(x, 1, term[k % 2]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DependentsAddOffsets(const Dependents *dependents, Form form, Vec f, Vec u)
{
  Vec offsets = dependents->work[0];

  PetscFunctionBegin;
  if (!dependents->count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(dependents->compliance, offsets));
  if (form == ADJOINT) PetscCall(VecConjugate(offsets));
  PetscCall(VecPointwiseMult(offsets, f, offsets));
  PetscCall(VecAXPY(u, 1, offsets));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DependentsDestroy(Dependents *dependents)
{
  PetscFunctionBegin;
  PetscCall(MapDestroy(&dependents->weights));
  PetscCall(VecDestroyEach(&dependents->compliance, &dependents->work[0], &dependents->work[1]));
  *dependents = (Dependents){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
