/* Checks the user's input, and brings the matrix into a form whose entries can be read.
   MatISRestoreLocalMat() is never called here: it would mark the matrix as changed. */
#include "splitting/sources.h"

static PetscErrorCode HasRows(Mat mat, PetscBool *has_rows)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)mat, has_rows, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, MATMPIBAIJ, MATSEQSBAIJ, MATMPISBAIJ, ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets `opaque` to the type of the matrix, or of a matrix inside it, if that stores no entries. */
static PetscErrorCode FindOpaqueType(Mat mat, MatType *opaque)
{
  PetscBool has_rows, converts, is_nest, is_unassembled;
  PetscInt  rows, columns;
  Mat       local, **blocks;

  PetscFunctionBegin;
  PetscCall(HasRows(mat, &has_rows));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)mat, &converts, MATSEQDENSE, MATMPIDENSE, MATSEQSELL, MATMPISELL, MATCONSTANTDIAGONAL, ""));
  PetscCall(PetscObjectTypeCompare((PetscObject)mat, MATNEST, &is_nest));
  PetscCall(PetscObjectTypeCompare((PetscObject)mat, MATIS, &is_unassembled));
  if (is_unassembled) {
    PetscCall(MatISGetLocalMat(mat, &local));
    PetscCall(FindOpaqueType(local, opaque));
  } else if (is_nest) {
    PetscCall(MatNestGetSubMats(mat, &rows, &columns, &blocks));
    for (PetscInt k = 0; k < rows * columns; k++)
      if (blocks[k / columns][k % columns]) PetscCall(FindOpaqueType(blocks[k / columns][k % columns], opaque));
  } else if (!has_rows && !converts) PetscCall(MatGetType(mat, opaque));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckModuli(const Input *input, PetscInt s, PetscInt size, Fault *fault)
{
  const DecompositionRequest *request = input->request;
  PetscInt                    length;

  PetscFunctionBegin;
  if (!request->want_moduli || s >= request->moduli_count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(request->moduli[s], &length));
  if (length != size)
    FaultRecord(fault, PETSC_ERR_ARG_SIZ,
                "Vector %" PetscInt_FMT " of PCDDSetShearModuli() on rank %d has %" PetscInt_FMT " entries, but its local matrix has %" PetscInt_FMT " rows", s,
                input->rank, length, size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckGiven(const Input *input, PetscInt s, Fault *fault)
{
  const Mat   mat    = input->request->given_matrices[s];
  MatType     opaque = NULL;
  PetscInt    rows, columns, indices, largest, total;
  PetscMPIInt ranks;
  PetscBool   assembled;
  char        name[96];

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(name, sizeof(name), "Subdomain %" PetscInt_FMT " of PCDDSetSubdomains() on rank %d", s, input->rank));
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)mat), &ranks));
  PetscCall(MatAssembled(mat, &assembled));
  PetscCall(MatGetSize(mat, &rows, &columns));
  PetscCall(ISGetLocalSize(input->request->given_rows[s], &indices));
  PetscCall(ISGetMinMax(input->request->given_rows[s], NULL, &largest));
  PetscCall(PetscLayoutGetSize(input->layout, &total));
  if (assembled) PetscCall(FindOpaqueType(mat, &opaque));
  if (ranks > 1) FaultRecord(fault, PETSC_ERR_ARG_WRONG, "%s is a matrix on %d ranks; create it on PETSC_COMM_SELF", name, ranks);
  if (!assembled) FaultRecord(fault, PETSC_ERR_ARG_WRONGSTATE, "%s is not assembled; call MatAssemblyBegin() and MatAssemblyEnd() on it", name);
  if (opaque) FaultRecord(fault, PETSC_ERR_SUP, "%s has type %s, which stores no entries; use seqaij, seqbaij or seqsbaij", name, opaque);
  if (rows != columns || rows != indices)
    FaultRecord(fault, PETSC_ERR_ARG_SIZ, "%s has a %" PetscInt_FMT " x %" PetscInt_FMT " matrix and %" PetscInt_FMT " indices; the three must be equal", name,
                rows, columns, indices);
  if (indices && largest >= total)
    FaultRecord(fault, PETSC_ERR_ARG_OUTOFRANGE, "%s has the index %" PetscInt_FMT ", but the matrix has %" PetscInt_FMT " rows", name, largest, total);
  PetscCall(CheckModuli(input, s, rows, fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Replaces the matrix by an assembled copy. */
PetscErrorCode InputAssemble(Input *input)
{
  Mat assembled;

  PetscFunctionBegin;
  PetscCall(MatConvert(input->matrix, MATAIJ, MAT_INITIAL_MATRIX, &assembled));
  PetscCall(MatDestroy(&input->matrix));
  PetscCall(MatDestroy(&input->local));
  PetscCall(PetscFree(input->local_global));
  input->matrix = assembled;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. A MATIS matrix whose rows and columns are mapped differently has no subdomains, and is assembled instead. */
static PetscErrorCode GetLocalMatrix(Input *input)
{
  ISLocalToGlobalMapping row_map, column_map;
  const PetscInt        *rows, *columns;
  PetscInt               size, width;
  PetscBool              differ, has_rows;
  Mat                    local;

  PetscFunctionBegin;
  PetscCall(MatISGetLocalToGlobalMapping(input->matrix, &row_map, &column_map));
  PetscCall(ISLocalToGlobalMappingGetSize(row_map, &size));
  PetscCall(ISLocalToGlobalMappingGetSize(column_map, &width));
  PetscCall(ISLocalToGlobalMappingGetIndices(row_map, &rows));
  PetscCall(ISLocalToGlobalMappingGetIndices(column_map, &columns));
  PetscCall(PetscMalloc1(size, &input->local_global));
  PetscCall(PetscArraycpy(input->local_global, rows, size));
  differ = (PetscBool)(size != width || (size && memcmp(rows, columns, (size_t)size * sizeof(PetscInt)) != 0));
  PetscCall(ISLocalToGlobalMappingRestoreIndices(row_map, &rows));
  PetscCall(ISLocalToGlobalMappingRestoreIndices(column_map, &columns));
  PetscCall(MatISGetLocalMat(input->matrix, &local));
  PetscCall(HasRows(local, &has_rows));
  if (has_rows) PetscCall(PetscObjectReference((PetscObject)(input->local = local)));
  else PetscCall(MatConvert(local, MATSEQAIJ, MAT_INITIAL_MATRIX, &input->local));
  PetscCall(AnyRank(input->comm, differ, &differ));
  if (differ) PetscCall(InputAssemble(input));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckInput(Input *input, PetscBool is_unassembled)
{
  MatType   opaque = NULL;
  Fault     fault  = {0};
  PetscInt  rows, columns;
  PetscBool assembled;

  PetscFunctionBegin;
  PetscCall(MatAssembled(input->matrix, &assembled));
  PetscCall(MatGetLocalSize(input->matrix, &rows, &columns));
  if (assembled) PetscCall(FindOpaqueType(input->matrix, &opaque));
  else FaultRecord(&fault, PETSC_ERR_ARG_WRONGSTATE, "The matrix is not assembled; call MatAssemblyBegin() and MatAssemblyEnd() before the solve");
  if (rows != columns)
    FaultRecord(&fault, PETSC_ERR_ARG_SIZ,
                "Rank %d owns %" PetscInt_FMT " rows and %" PetscInt_FMT " columns of the matrix; domain decomposition needs as many of each", input->rank,
                rows, columns);
  if (opaque && !input->given)
    FaultRecord(
      &fault, PETSC_ERR_SUP,
      "A matrix of type %s cannot be decomposed, because its entries cannot be read. Pass an aij, baij, sbaij or is matrix as the second matrix of KSPSetOperators(), or call PCDDSetSubdomains()",
      opaque);
  for (PetscInt s = 0; s < input->request->given_count; s++) PetscCall(CheckGiven(input, s, &fault));
  if (is_unassembled && assembled && !input->given) {
    ISLocalToGlobalMapping map;

    PetscCall(MatISGetLocalToGlobalMapping(input->matrix, &map, NULL));
    PetscCall(ISLocalToGlobalMappingGetSize(map, &rows));
    PetscCall(CheckModuli(input, 0, rows, &fault));
  }
  PetscCall(FaultRaise(input->comm, &fault));
  PetscCall(AnyRank(input->comm, opaque ? PETSC_TRUE : PETSC_FALSE, &input->opaque));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The input starts with nothing but its stars, and needs InputDestroy() even after an error. */
PetscErrorCode InputCreate(Mat mat, const DecompositionRequest *request, Input *input)
{
  PetscBool is_unassembled, has_rows;

  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)mat));
  input->matrix  = mat;
  input->request = request;
  input->comm    = PetscObjectComm((PetscObject)mat);
  PetscCallMPI(MPI_Comm_rank(input->comm, &input->rank));
  PetscCall(MatGetLayouts(mat, &input->layout, NULL));
  PetscCall(MatGetBlockSize(mat, &input->block_size));
  PetscCall(AnyRank(input->comm, (PetscBool)(request->given_count >= 0), &input->given));
  PetscCall(PetscObjectTypeCompare((PetscObject)mat, MATIS, &is_unassembled));
  PetscCall(HasRows(mat, &has_rows));
  PetscCall(CheckInput(input, is_unassembled));
  if (input->opaque || has_rows) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(is_unassembled ? GetLocalMatrix(input) : InputAssemble(input));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InputDestroy(Input *input)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&input->matrix));
  PetscCall(MatDestroy(&input->local));
  PetscCall(PetscFree(input->local_global));
  PetscCall(VecDestroy(&input->diagonal));
  PetscCall(VecDestroy(&input->coupling));
  PetscCall(VecDestroy(&input->unknown));
  PetscFunctionReturn(PETSC_SUCCESS);
}
