/* A program that assembles field by field, or into a nest, leaves elements in the diagonal blocks only. The couplings between displacements and
   pressures are then read off the matrix. An element gets a share of each pressure that acts on all its free unknowns; see patches.c. */
#include "splitting/couplings.h"

/* With one pressure for each node of a plane, couplings lengthen a displacement's row by half, and a pressure's by more. */
static const PetscReal longer_row = 1.6;

/* For each of a mesh's unknowns: whether it is free, and the pressures that act on it, ascending, with their shares. */
typedef struct {
  const Mesh *mesh;
  RowCopies   free;
  Rows        acting[SHARINGS];
  PetscInt   *unknown;                /* of the element at hand */
  PetscInt    count, most, *pressure; /* those that act on all its free unknowns */
} Incidence;

/* Collective. Fetches the columns of a matrix for the mesh's unknowns. */
static PetscErrorCode FetchColumns(const Model *model, const Mesh *mesh, Mat matrix, Rows *columns)
{
  Rows picks = {0};
  Mat  picking, transposed, picked;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < mesh->rows.size; i++) {
    PetscCall(RowsAdd(&picks, mesh->rows.global[i], 1));
    PetscCall(RowsEnd(&picks));
  }
  PetscCall(RowsToMat(model->comm, &picks, model->layout->n, &picking));
  PetscCall(MatTranspose(matrix, MAT_INITIAL_MATRIX, &transposed));
  PetscCall(MatTimes(picking, transposed, &picked));
  PetscCall(RowsDestroy(columns));
  PetscCall(RowsAppend(columns, picked));
  PetscCall(MatDestroy(&picking));
  PetscCall(MatDestroy(&transposed));
  PetscCall(MatDestroy(&picked));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lists an element's unknowns, and the pressures that act on all the free ones. */
static void Intersect(Incidence *incidence, PetscInt e)
{
  const Mesh *mesh = incidence->mesh;
  const Rows *rows = &incidence->acting[BY_STIFFNESS];
  PetscInt    size = 0, count = -1;

  for (PetscInt n = mesh->element_start[e]; n < mesh->element_start[e + 1]; n++)
    for (PetscInt i = mesh->first_unknown[mesh->node[n]]; i < mesh->first_unknown[mesh->node[n] + 1]; i++) {
      PetscInt kept = 0, m = 0;

      incidence->unknown[size++] = i;
      if (incidence->free.value[i] == (PetscScalar)0) continue;
      for (PetscInt k = rows->start[i]; k < rows->start[i + 1]; k++) {
        while (m < count && incidence->pressure[m] < rows->column[k]) m++;
        if (count < 0 || (m < count && incidence->pressure[m] == rows->column[k])) incidence->pressure[kept++] = rows->column[k];
      }
      count = kept;
    }
  incidence->count = PetscMax(count, 0);
}

/* Lists each element once for every rank that owns a pressure that acts on it. Until the lists are allocated, this only counts. */
static PetscErrorCode ListCopies(const Model *model, Incidence *incidence, Mesh *copies, PetscInt destination[])
{
  const Mesh *mesh = incidence->mesh;

  PetscFunctionBegin;
  copies->elements = 0;
  for (PetscInt e = 0; e < mesh->elements; e++) {
    PetscMPIInt owner, previous = -1;

    Intersect(incidence, e);
    for (PetscInt m = 0; m < incidence->count; m++, previous = owner) {
      PetscCall(PetscLayoutFindOwner(model->layout, incidence->pressure[m], &owner));
      if (owner == previous) continue;
      if (destination) {
        copies->element[copies->elements] = mesh->element[e];
        copies->factor[copies->elements]  = mesh->factor[e];
        destination[copies->elements]     = owner;
      }
      copies->elements++;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The owners of the pressures find the shares, which then replace the couplings in the incidence. */
static PetscErrorCode FindShares(const Model *model, const Couplings *couplings, Incidence *incidence, Record *record)
{
  Mesh      copies           = {.rows = incidence->mesh->rows, .of_local = incidence->mesh->of_local}, around;
  Arrivals  arrivals         = {0};
  Rows      shares[SHARINGS] = {{0}};
  PetscInt *destination;

  PetscFunctionBegin;
  PetscCall(ListCopies(model, incidence, &copies, NULL));
  PetscCall(PetscMalloc3(copies.elements, &copies.element, copies.elements, &copies.factor, copies.elements, &destination));
  PetscCall(ListCopies(model, incidence, &copies, destination));
  PetscCall(MeshMove(model, &copies, destination, &arrivals, &around));
  PetscCall(PetscFree3(copies.element, copies.factor, destination));
  PetscCall(PatchesShare(model, couplings, &around, shares, record));
  PetscCall(MeshDestroy(&around));
  PetscCall(ArrivalsDestroy(&arrivals));
  for (int k = 0; k < SHARINGS; k++) {
    Mat matrix;

    PetscCall(RowsToMat(model->comm, &shares[k], model->layout->n, &matrix));
    PetscCall(FetchColumns(model, incidence->mesh, matrix, &incidence->acting[k]));
    PetscCall(MatDestroy(&matrix));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The place among the entries of `acting` of a pressure that acts on an unknown. */
static PetscInt FindEntry(const Rows *acting, PetscInt unknown, PetscInt pressure)
{
  PetscInt k = acting->start[unknown];

  while (acting->column[k] != pressure) k++;
  return k;
}

/* Fills in the row and the column of the m-th pressure, in an element of `own` unknowns and all its pressures. */
static void AddShare(const Incidence *incidence, PetscInt own, PetscInt m, PetscReal ratio, PetscScalar motion[], PetscScalar value[])
{
  const size_t size = (size_t)own + (size_t)incidence->count;
  PetscScalar *row  = value + (own + m) * size;

  for (PetscInt k = 0; k < own; k++) {
    motion[k] = 0;
    if (incidence->free.value[incidence->unknown[k]] == (PetscScalar)0) continue;
    const PetscInt entry = FindEntry(&incidence->acting[BY_STIFFNESS], incidence->unknown[k], incidence->pressure[m]);

    motion[k] = incidence->acting[BY_STIFFNESS].value[entry];
    row[k]    = value[k * size + k] * incidence->acting[BY_DIAGONAL].value[entry];
  }
  for (PetscInt k = 0; k < own; k++) {
    PetscScalar force = row[k];

    for (PetscInt l = 0; l < own; l++) force += value[k * size + l] * motion[l];
    value[k * size + own + m] = ratio * force;
    row[k]                    = PetscConj(force);
  }
}

static PetscErrorCode AppendWhole(Incidence *incidence, PetscReal ratio, Record *record)
{
  const Mesh  *mesh    = incidence->mesh;
  const size_t largest = (size_t)mesh->largest + (size_t)incidence->most;
  PetscInt    *index;
  PetscScalar *value, *motion;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(largest, &index, largest * largest, &value, largest, &motion));
  for (PetscInt e = 0; e < mesh->elements; e++) {
    Intersect(incidence, e);
    const PetscInt own = mesh->element[e]->size, size = own + incidence->count;

    PetscCall(PetscArrayzero(value, (size_t)size * (size_t)size));
    for (PetscInt k = 0; k < own; k++) {
      index[k] = mesh->rows.global[incidence->unknown[k]];
      ElementGetRow(mesh->element[e], k, value + (size_t)k * size);
      for (PetscInt l = 0; l < own; l++) value[(size_t)k * size + l] *= mesh->factor[e];
    }
    for (PetscInt m = 0; m < incidence->count; m++) {
      index[own + m] = incidence->pressure[m];
      AddShare(incidence, own, m, ratio, motion, value);
    }
    PetscCall(RecordAppend(record, size, index, value));
  }
  PetscCall(PetscFree3(index, value, motion));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Complete(const Model *model, const Couplings *couplings, const Mesh *mesh, Record *record)
{
  Incidence   incidence = {.mesh = mesh};
  const Rows *acting    = &incidence.acting[BY_STIFFNESS];

  PetscFunctionBegin;
  PetscCall(RowCopiesCreate(model->layout, mesh->rows.size, mesh->rows.global, &incidence.free));
  PetscCall(RowCopiesFromRows(&incidence.free, couplings->free));
  PetscCall(FetchColumns(model, mesh, couplings->entries, &incidence.acting[BY_STIFFNESS]));
  for (PetscInt i = 0; i < acting->rows; i++) incidence.most = PetscMax(incidence.most, acting->start[i + 1] - acting->start[i]);
  PetscCall(PetscMalloc2(mesh->largest, &incidence.unknown, incidence.most, &incidence.pressure));
  PetscCall(FindShares(model, couplings, &incidence, record));
  PetscCall(AppendWhole(&incidence, couplings->ratio, record));
  PetscCall(PetscFree2(incidence.unknown, incidence.pressure));
  for (int k = 0; k < SHARINGS; k++) PetscCall(RowsDestroy(&incidence.acting[k]));
  PetscCall(RowCopiesDestroy(&incidence.free));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Marks the unknowns without stiffness that no element joins to one with. */
static PetscErrorCode MarkDetached(const Model *model, const Mesh *mesh, Vec marks)
{
  enum { MARKS, DIAGONAL, UNKNOWN, VECTORS };
  const Vec    vectors[] = {marks, model->diagonal, model->unknown};
  PetscScalar *of[WIDEST_BLOCK];
  RowCopies    diagonal, joined;

  PetscFunctionBegin;
  PetscCall(RowCopiesCreate(model->layout, mesh->rows.size, mesh->rows.global, &joined));
  PetscCall(RowCopiesCreate(model->layout, mesh->rows.size, mesh->rows.global, &diagonal));
  PetscCall(VecPointwiseMult(marks, model->unknown, model->diagonal));
  PetscCall(RowCopiesFromRows(&diagonal, marks));
  for (PetscInt e = 0; e < mesh->elements; e++)
    for (int pass = 0, stiff = 0; pass <= stiff; pass++)
      for (PetscInt n = mesh->element_start[e]; n < mesh->element_start[e + 1]; n++)
        for (PetscInt i = mesh->first_unknown[mesh->node[n]]; i < mesh->first_unknown[mesh->node[n] + 1]; i++) {
          if (pass) joined.value[i] = 1;
          else if (!LacksStiffness(diagonal.value[i])) stiff = 1;
        }
  PetscCall(RowCopiesSumToRows(&joined, marks));
  PetscCall(VecBlockGetArrays(VECTORS, vectors, of));
  for (PetscInt i = 0; i < model->layout->n; i++) of[MARKS][i] = of[MARKS][i] == (PetscScalar)0 && LacksStiffness(of[DIAGONAL][i]) ? of[UNKNOWN][i] : 0;
  PetscCall(VecBlockRestoreArrays(VECTORS, vectors, of));
  PetscCall(RowCopiesDestroy(&joined));
  PetscCall(RowCopiesDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Marks the unknowns that are coupled to many more others than the parts say. Only rows that are long enough for that are read. */
static PetscErrorCode MarkUnexplained(const Model *model, const Splitting *splitting, Mat assembled, Vec marks)
{
  enum { MARKS, EXPLAINED, VECTORS };
  PetscScalar *of[WIDEST_BLOCK];
  Vec          vectors[VECTORS] = {marks};
  Mat          pattern;
  RowCopies    lengths;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(marks, &vectors[EXPLAINED]));
  PetscCall(PartsCreateCopies(model, splitting, NULL, &lengths));
  for (PetscInt s = 0, copy = 0; s < splitting->count; s++) {
    const Sparse *matrix = &splitting->parts[s].stiffness;

    for (PetscInt i = 0; i < matrix->size; i++) lengths.value[copy++] = longer_row * (PetscReal)(matrix->start[i + 1] - matrix->start[i]);
  }
  PetscCall(RowCopiesSumToRows(&lengths, vectors[EXPLAINED]));
  PetscCall(VecBlockGetArrays(VECTORS, vectors, of));
  for (PetscInt i = 0, length; i < model->layout->n; i++) {
    PetscCall(MatGetRow(assembled, model->layout->rstart + i, &length, NULL, NULL));
    of[MARKS][i] = (PetscReal)length > PetscRealPart(of[EXPLAINED][i]) ? 1 : 0;
    PetscCall(MatRestoreRow(assembled, model->layout->rstart + i, &length, NULL, NULL));
  }
  PetscCall(VecBlockRestoreArrays(VECTORS, vectors, of));
  PetscCall(VecPointwiseMult(marks, model->unknown, marks));
  PetscCall(MatReadRows(assembled, marks, READ_PATTERN, &pattern));
  PetscCall(MatMult(pattern, model->unknown, marks));
  PetscCall(VecBlockGetArrays(VECTORS, vectors, of));
  for (PetscInt i = 0; i < model->layout->n; i++) of[MARKS][i] = PetscRealPart(of[MARKS][i]) > PetscRealPart(of[EXPLAINED][i]) ? 1 : 0;
  PetscCall(VecBlockRestoreArrays(VECTORS, vectors, of));
  PetscCall(MatDestroy(&pattern));
  PetscCall(VecDestroy(&vectors[EXPLAINED]));
  PetscCall(RowCopiesDestroy(&lengths));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Compares the forces of noisy pressures with what the rows say. The ratio is 0 if no marked row is coupled. */
static PetscErrorCode FindRatio(const Model *model, Couplings *couplings)
{
  PetscScalar product;
  PetscReal   size;
  Vec         noise, columns, rows;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(model->matrix, &noise, &columns));
  PetscCall(VecDuplicate(columns, &rows));
  PetscCall(VecSetNoise(noise, 0));
  PetscCall(VecPointwiseMult(noise, couplings->marks, noise));
  PetscCall(MatMult(model->matrix, noise, columns));
  PetscCall(MatMultHermitianTranspose(model->matrix, noise, rows));
  PetscCall(VecPointwiseMult(rows, couplings->free, rows));
  PetscCall(VecNorm(rows, NORM_2, &size));
  PetscCall(VecDot(columns, rows, &product));
  couplings->ratio = size > 0 ? PetscRealPart(product) / size / size : 0;
  if (PetscAbsReal(PetscAbsReal(couplings->ratio) - 1) < PETSC_SQRT_MACHINE_EPSILON) couplings->ratio = PetscSign(couplings->ratio);
  PetscCall(VecDestroyEach(&noise, &columns, &rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rows with a stiffness count as pressures only if their couplings are skew. */
static PetscErrorCode FindCouplings(const Model *model, const Splitting *splitting, const Mesh *mesh, Couplings *couplings)
{
  Mat       assembled = NULL;
  PetscReal any;

  PetscFunctionBegin;
  if (splitting) PetscCall(ModelCreateAssembled(model, &assembled));
  PetscCall(splitting ? MarkUnexplained(model, splitting, assembled, couplings->marks) : MarkDetached(model, mesh, couplings->marks));
  PetscCall(VecWAXPY(couplings->free, -1, couplings->marks, model->unknown));
  PetscCall(VecNorm(couplings->marks, NORM_INFINITY, &any));
  if (any > 0) PetscCall(FindRatio(model, couplings));
  if (splitting ? couplings->ratio == -1 : couplings->ratio != 0) {
    if (!assembled) PetscCall(ModelCreateAssembled(model, &assembled));
    PetscCall(MatReadRows(assembled, couplings->marks, READ_ENTRIES, &couplings->entries));
    PetscCall(MatDiagonalScale(couplings->entries, NULL, model->unknown));
  }
  PetscCall(MatDestroy(&assembled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ElementsComplete(const Model *model, const Splitting *splitting, Record *record, PetscBool *completed)
{
  Couplings couplings = {0};
  Mesh      mesh;

  PetscFunctionBegin;
  PetscCall(MeshCreate(model, &mesh));
  PetscCall(VecDuplicate(model->diagonal, &couplings.marks));
  PetscCall(VecDuplicate(model->diagonal, &couplings.free));
  PetscCall(FindCouplings(model, splitting, &mesh, &couplings));
  *completed = (PetscBool)(couplings.entries != NULL);
  if (*completed) PetscCall(Complete(model, &couplings, &mesh, record));
  PetscCall(MatDestroy(&couplings.entries));
  PetscCall(VecDestroyEach(&couplings.marks, &couplings.free));
  PetscCall(MeshDestroy(&mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}
