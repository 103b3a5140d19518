/* Adds a model's elements into the matrices of subdomains and into the operators. */
#include "support.h"

/* The elements of subdomains `begin` to `end` - 1, and the rows they touch, sorted. */
typedef struct {
  const Problem       *problem;
  PetscInt             element_count, size, *row;
  const ModelElement **element;
} Patch;

static PetscInt ElementRows(const Problem *problem, const ModelElement *element, PetscInt row[])
{
  const PetscInt size = element->size * element->width;

  for (PetscInt i = 0; i < size; i++) row[i] = problem->row[6 * element->node[i / element->width] + i % element->width];
  return size;
}

static PetscErrorCode PatchCreate(const Problem *problem, PetscInt begin, PetscInt end, Patch *patch)
{
  const TestModel *model = &problem->model;
  PetscInt         room  = 0, row[MAX_ELEMENT_SIZE];

  PetscFunctionBeginUser;
  *patch = (Patch){.problem = problem};
  PetscCall(PetscMalloc1(model->element_count, &patch->element));
  for (const ModelElement *element = model->element; element < model->element + model->element_count; element++) {
    if (element->part < begin || element->part >= end) continue;
    patch->element[patch->element_count++] = element;
    room += element->size * element->width;
  }
  PetscCall(PetscMalloc1(room, &patch->row));
  for (PetscInt e = 0; e < patch->element_count; e++)
    for (PetscInt i = ElementRows(problem, patch->element[e], row); i--;)
      if (row[i] >= 0) patch->row[patch->size++] = row[i];
  PetscCall(PetscSortRemoveDupsInt(&patch->size, patch->row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PatchDestroy(Patch *patch)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree(patch->element));
  PetscCall(PetscFree(patch->row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An element's rows, numbered within the patch if `local`. Eliminated unknowns are negative. */
static PetscErrorCode PatchRows(const Patch *patch, PetscInt e, PetscBool local, PetscInt *size, PetscInt row[])
{
  PetscFunctionBeginUser;
  *size = ElementRows(patch->problem, patch->element[e], row);
  for (PetscInt i = 0; local && i < *size; i++) PetscCall(PetscFindInt(row[i], patch->size, patch->row, &row[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef PetscErrorCode (*Insertion)(Mat, PetscInt, const PetscInt[], PetscInt, const PetscInt[], const PetscScalar[], InsertMode);

static PetscErrorCode Fill(const Patch *patch, PetscBool local, Insertion insert, Mat matrix)
{
  PetscScalar value[MAX_ELEMENT_SIZE * MAX_ELEMENT_SIZE];
  PetscInt    size, row[MAX_ELEMENT_SIZE];
  PetscBool   refill;

  PetscFunctionBeginUser;
  PetscCall(MatAssembled(matrix, &refill));
  if (refill) PetscCall(MatZeroEntries(matrix));
  for (PetscInt e = 0; e < patch->element_count; e++) {
    PetscCall(PatchRows(patch, e, local, &size, row));
    ModelElementMatrix(&patch->problem->model, patch->element[e], value);
    PetscCall(insert(matrix, size, row, size, row, value, ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An upper bound on the length of any row. */
static PetscInt RowLength(const Problem *problem)
{
  const ModelSettings *settings = &problem->model.settings;
  const PetscInt       width    = settings->shape == SHAPE_STIFFENED ? 6 : problem->model.element[0].width;

  return width * PetscPowInt(2 * settings->order + 1, settings->dim);
}

static PetscErrorCode CreateLocalMatrix(const Patch *patch, Mat *matrix)
{
  PetscFunctionBeginUser;
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, patch->size, patch->size, PetscMin(RowLength(patch->problem), patch->size), NULL, matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each unknown takes the largest shear modulus of the elements around it. */
static PetscErrorCode FillShearModuli(const Patch *patch, Vec shear)
{
  PetscScalar *value;
  PetscInt     size, row[MAX_ELEMENT_SIZE];

  PetscFunctionBeginUser;
  PetscCall(VecZeroEntries(shear));
  PetscCall(VecGetArray(shear, &value));
  for (PetscInt e = 0; e < patch->element_count; e++) {
    PetscCall(PatchRows(patch, e, PETSC_TRUE, &size, row));
    for (PetscInt i = 0; i < size; i++)
      if (row[i] >= 0) value[row[i]] = PetscMax(PetscRealPart(value[row[i]]), patch->element[e]->modulus / (2 + 2 * MODEL_POISSON));
  }
  PetscCall(VecRestoreArray(shear, &value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AssembleSubdomains(Problem *problem)
{
  PetscFunctionBeginUser;
  if (!problem->matrix)
    PetscCall(PetscCalloc3(problem->part_count, &problem->local, problem->part_count, &problem->global, problem->part_count, &problem->shear));
  for (PetscInt s = 0; problem->source == FROM_GIVEN && s < problem->part_count; s++) {
    Patch patch;

    PetscCall(PatchCreate(problem, problem->first_part + s, problem->first_part + s + 1, &patch));
    if (!problem->local[s]) {
      PetscCall(CreateLocalMatrix(&patch, &problem->local[s]));
      PetscCall(MatCreateVecs(problem->local[s], &problem->shear[s], NULL));
      PetscCall(ISCreateGeneral(PETSC_COMM_SELF, patch.size, patch.row, PETSC_COPY_VALUES, &problem->global[s]));
    }
    PetscCall(Fill(&patch, PETSC_TRUE, MatSetValues, problem->local[s]));
    PetscCall(FillShearModuli(&patch, problem->shear[s]));
    PetscCall(PatchDestroy(&patch));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetLocalToGlobal(const Patch *patch, PetscInt block, Mat matrix)
{
  ISLocalToGlobalMapping map;
  PetscInt              *node;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(patch->size / block, &node));
  for (PetscInt i = 0; i < patch->size / block; i++) node[i] = patch->row[block * i] / block;
  PetscCall(ISLocalToGlobalMappingCreate(PETSC_COMM_WORLD, block, patch->size / block, node, PETSC_OWN_POINTER, &map));
  PetscCall(MatSetLocalToGlobalMapping(matrix, map, map));
  PetscCall(ISLocalToGlobalMappingDestroy(&map));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateOperator(const Patch *patch, PetscBool unassembled, Mat *matrix)
{
  const Problem *problem = patch->problem;
  const PetscInt block = problem->hints.block ? problem->block_size : 1, length = RowLength(problem);

  PetscFunctionBeginUser;
  PetscCall(MatCreate(PETSC_COMM_WORLD, matrix));
  PetscCall(MatSetSizes(*matrix, problem->owned, problem->owned, problem->size, problem->size));
  PetscCall(MatSetBlockSize(*matrix, block));
  PetscCall(MatSetType(*matrix, unassembled ? MATIS : MATAIJ));
  if (unassembled) PetscCall(SetLocalToGlobal(patch, block, *matrix));
  PetscCall(MatISSetPreallocation(*matrix, length, NULL, length, NULL));
  PetscCall(MatSeqAIJSetPreallocation(*matrix, PetscMin(length, problem->size), NULL));
  PetscCall(MatMPIAIJSetPreallocation(*matrix, PetscMin(length, problem->owned), NULL, PetscMin(length, problem->size - problem->owned), NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces an AIJ matrix by one with the same entries that has never seen the elements. MatDuplicate() would pass them on. */
PetscErrorCode ForgetElements(Mat *matrix)
{
  PetscInt first, end, size;
  Mat      copy;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(*matrix, &first, &end));
  PetscCall(MatGetSize(*matrix, &size, NULL));
  const PetscInt near = end - first;

  PetscCall(MatCreate(PetscObjectComm((PetscObject)*matrix), &copy));
  PetscCall(MatSetSizes(copy, near, near, size, size));
  PetscCall(MatSetBlockSizesFromMats(copy, *matrix, *matrix));
  PetscCall(MatSetType(copy, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocation(copy, near, NULL));
  PetscCall(MatMPIAIJSetPreallocation(copy, near, NULL, size - near, NULL));
  for (PetscInt i = first; i < end; i++) {
    const PetscInt    *columns;
    const PetscScalar *values;
    PetscInt           count;

    PetscCall(MatGetRow(*matrix, i, &count, &columns, &values));
    PetscCall(MatSetValues(copy, 1, &i, count, columns, values, INSERT_VALUES));
    PetscCall(MatRestoreRow(*matrix, i, &count, &columns, &values));
  }
  PetscCall(MatAssemblyBegin(copy, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(copy, MAT_FINAL_ASSEMBLY));
  PetscCall(MatDestroy(matrix));
  *matrix = copy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Hands MATIS a finished local matrix, so that it never sees an element. */
static PetscErrorCode SetLocalMatrix(const Patch *patch, Mat matrix)
{
  Mat local;

  PetscFunctionBeginUser;
  PetscCall(CreateLocalMatrix(patch, &local));
  PetscCall(Fill(patch, PETSC_TRUE, MatSetValues, local));
  PetscCall(ForgetElements(&local));
  PetscCall(MatISSetLocalMat(matrix, local));
  PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatDestroy(&local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AssembleOperators(Problem *problem)
{
  const PetscBool unassembled = (PetscBool)(problem->source == FROM_MATIS || problem->source == FROM_LOCAL);
  Patch           patch;

  PetscFunctionBeginUser;
  PetscCall(PatchCreate(problem, problem->first_part, problem->first_part + problem->part_count, &patch));
  if (!problem->matrix) {
    PetscCall(CreateOperator(&patch, PETSC_FALSE, &problem->assembled));
    PetscCall(CreateOperator(&patch, unassembled, &problem->matrix));
  }
  PetscCall(Fill(&patch, PETSC_FALSE, MatSetValues, problem->assembled));
  if (problem->source == FROM_LOCAL) PetscCall(SetLocalMatrix(&patch, problem->matrix));
  else PetscCall(Fill(&patch, unassembled, unassembled ? MatSetValuesLocal : MatSetValues, problem->matrix));
  PetscCall(PatchDestroy(&patch));
  PetscFunctionReturn(PETSC_SUCCESS);
}
