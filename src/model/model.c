/* Makes the Model: checks the matrix, and brings it into a form whose entries can be read.
   MatISRestoreLocalMat() is never called here: it would mark the matrix as changed. */
#include "model/stages.h"

static PetscErrorCode HasRows(Mat matrix, PetscBool *has_rows)
{
  return PetscObjectBaseTypeCompareAny((PetscObject)matrix, has_rows, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, MATMPIBAIJ, MATSEQSBAIJ, MATMPISBAIJ, "");
}

/* PETSc assembles a nest by MatGetRow() on its blocks, and crashes on one that lacks it, such as a MATIS or another nest. */
static PetscErrorCode FindOpaqueBlock(Mat nest, MatType *opaque)
{
  PetscInt rows, columns;
  Mat    **blocks;

  PetscFunctionBegin;
  PetscCall(MatNestGetSubMats(nest, &rows, &columns, &blocks));
  for (PetscInt k = 0; k < rows * columns; k++) {
    const Mat block = blocks[k / columns][k % columns];
    PetscBool gives_rows;

    if (!block) continue;
    PetscCall(MatHasOperation(block, MATOP_GET_ROW, &gives_rows));
    if (!gives_rows) *opaque = MATNEST;
    PetscCall(MatFindOpaqueType(block, opaque));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFindOpaqueType(Mat matrix, MatType *opaque)
{
  PetscBool has_rows, converts, is_nest, is_unassembled;
  Mat       local;

  PetscFunctionBegin;
  PetscCall(HasRows(matrix, &has_rows));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)matrix, &converts, MATSEQDENSE, MATMPIDENSE, MATSEQSELL, MATMPISELL, MATCONSTANTDIAGONAL, ""));
  PetscCall(PetscObjectTypeCompare((PetscObject)matrix, MATNEST, &is_nest));
  PetscCall(PetscObjectTypeCompare((PetscObject)matrix, MATIS, &is_unassembled));
  if (is_unassembled) {
    PetscCall(MatISGetLocalMat(matrix, &local));
    PetscCall(MatFindOpaqueType(local, opaque));
  } else if (is_nest) PetscCall(FindOpaqueBlock(matrix, opaque));
  else if (!has_rows && !converts) PetscCall(MatGetType(matrix, opaque));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A reference to the matrix if it has MatGetRow(), or else an assembled copy. */
PetscErrorCode MatCreateWithRows(Mat matrix, Mat *with_rows)
{
  PetscBool has_rows;

  PetscFunctionBegin;
  PetscCall(HasRows(matrix, &has_rows));
  if (has_rows) PetscCall(PetscObjectReference((PetscObject)(*with_rows = matrix)));
  else PetscCall(MatConvert(matrix, MATAIJ, MAT_INITIAL_MATRIX, with_rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelCreateAssembled(const Model *model, Mat *assembled)
{
  PetscBool upper_only;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)model->matrix, &upper_only, MATSEQSBAIJ, MATMPISBAIJ, ""));
  if (upper_only || model->local) PetscCall(MatConvert(model->matrix, MATAIJ, MAT_INITIAL_MATRIX, assembled));
  else PetscCall(PetscObjectReference((PetscObject)(*assembled = model->matrix)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Finds none if the rows and columns are mapped differently, as the local matrices are then no subdomains. */
static PetscErrorCode FindLocalMatrix(Mat matrix, Model *model)
{
  ISLocalToGlobalMapping row_map, column_map;
  const PetscInt        *rows, *columns;
  PetscInt               size, width;
  PetscBool              differ;
  Mat                    local;

  PetscFunctionBegin;
  PetscCall(MatISGetLocalToGlobalMapping(matrix, &row_map, &column_map));
  PetscCall(ISLocalToGlobalMappingGetSize(row_map, &size));
  PetscCall(ISLocalToGlobalMappingGetSize(column_map, &width));
  PetscCall(ISLocalToGlobalMappingGetIndices(row_map, &rows));
  PetscCall(ISLocalToGlobalMappingGetIndices(column_map, &columns));
  PetscCall(AnyRank(model->comm, (PetscBool)(size != width || (size && memcmp(rows, columns, (size_t)size * sizeof(PetscInt)) != 0)), &differ));
  if (!differ) {
    PetscCall(PetscMalloc1(size, &model->local_global));
    PetscCall(PetscArraycpy(model->local_global, rows, size));
    PetscCall(MatISGetLocalMat(matrix, &local));
    PetscCall(MatCreateWithRows(local, &model->local));
  }
  PetscCall(ISLocalToGlobalMappingRestoreIndices(row_map, &rows));
  PetscCall(ISLocalToGlobalMappingRestoreIndices(column_map, &columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
static PetscErrorCode CheckInput(Mat matrix, Model *model)
{
  MatType   opaque = NULL;
  Fault     fault  = {0};
  PetscInt  rows, columns;
  PetscBool assembled;

  PetscFunctionBegin;
  PetscCall(MatAssembled(matrix, &assembled));
  PetscCall(MatGetLocalSize(matrix, &rows, &columns));
  if (assembled) PetscCall(MatFindOpaqueType(matrix, &opaque));
  else FaultRecord(&fault, PETSC_ERR_ARG_WRONGSTATE, "The matrix is not assembled; call MatAssemblyBegin() and MatAssemblyEnd() before the solve");
  if (rows != columns)
    FaultRecord(&fault, PETSC_ERR_ARG_SIZ,
                "Rank %d owns %" PetscInt_FMT " rows and %" PetscInt_FMT " columns of the matrix; domain decomposition needs as many of each", model->rank,
                rows, columns);
  if (opaque && !model->given)
    FaultRecord(
      &fault, PETSC_ERR_SUP,
      "A matrix of type %s cannot be decomposed, because its entries cannot be read. Pass an aij, baij, sbaij or is matrix as the second matrix of KSPSetOperators(), or call PCDDSetSubdomains()",
      opaque);
  PetscCall(ModelCheckHints(model, &fault));
  PetscCall(FaultRaise(model->comm, &fault));
  PetscCall(AnyRank(model->comm, opaque ? PETSC_TRUE : PETSC_FALSE, &model->opaque));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Read(Mat matrix, Model *model)
{
  PetscLayout layout;
  PetscBool   is_unassembled, is_nest;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(model->comm, &model->rank));
  PetscCall(MatGetLayouts(matrix, &layout, NULL));
  PetscCall(PetscLayoutReference(layout, &model->layout));
  PetscCall(MatGetBlockSize(matrix, &model->block_size));
  PetscCall(MatGetNullSpace(matrix, &model->null_space));
  PetscCall(MatGetNearNullSpace(matrix, &model->near_null_space));
  if (!model->near_null_space) model->near_null_space = model->hints->near_null_space;
  PetscCall(PetscObjectReference((PetscObject)model->null_space));
  PetscCall(PetscObjectReference((PetscObject)model->near_null_space));
  PetscCall(AnyRank(model->comm, model->hints->has_subdomains, &model->given));
  PetscCall(CheckInput(matrix, model));
  PetscCall(PetscObjectTypeCompare((PetscObject)matrix, MATIS, &is_unassembled));
  if (is_unassembled && !model->opaque) PetscCall(FindLocalMatrix(matrix, model));
  if (model->local || model->opaque) PetscCall(PetscObjectReference((PetscObject)(model->matrix = matrix)));
  else PetscCall(MatCreateWithRows(matrix, &model->matrix));
  PetscCall(CaptureGetRecord(model->local ? model->local : model->matrix, &model->record));
  PetscCall(PetscObjectTypeCompare((PetscObject)matrix, MATNEST, &is_nest));
  if (is_nest && !model->opaque) PetscCall(NestCreateRecord(matrix, model->matrix, &model->record));
  PetscCall(ModelCountComponents(model));
  PetscCall(ModelFindSupports(model));
  PetscCall(ModelFindMultipliers(model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelCreate(Mat matrix, const Hints *hints, Model *model)
{
  PetscFunctionBegin;
  *model = (Model){.comm = PetscObjectComm((PetscObject)matrix), .hints = hints};
  CallSuspended(Read(matrix, model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelTrim(Model *model)
{
  PetscFunctionBegin;
  model->record = NULL;
  PetscCall(MatDestroy(&model->matrix));
  PetscCall(MatDestroy(&model->local));
  PetscCall(PetscFree(model->local_global));
  PetscCall(VecDestroyEach(&model->diagonal, &model->coupling, &model->unknown));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelDestroy(Model *model)
{
  PetscFunctionBegin;
  PetscCall(ModelTrim(model));
  PetscCall(PetscLayoutDestroy(&model->layout));
  PetscCall(MatNullSpaceDestroy(&model->near_null_space));
  PetscCall(MatNullSpaceDestroy(&model->null_space));
  PetscCall(VecDestroyEach(&model->supports.compliance, &model->supports.ordinary, &model->supports.empty));
  PetscCall(DependentsDestroy(&model->supports.dependents));
  PetscCall(MultipliersDestroy(&model->multipliers));
  *model = (Model){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
