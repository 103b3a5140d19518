/* The Robin matrix of a subdomain: T = (A X A') on its interface, less its own X. */
#include "subdomain/subdomain.h"

static PetscErrorCode LumpedMatrix(const Subdomains *subdomains, Mat *mat)
{
  const Interface *interface = &subdomains->interface;
  Rows             rows      = {0};

  PetscFunctionBegin;
  for (PetscInt s = 0; s < subdomains->count; s++) {
    const Sparse  *matrix   = &subdomains->each[s].stiffness[PLAIN];
    const PetscInt interior = subdomains->each[s].interior, shift = interface->first_copy + interface->trace_start[s] - interior;

    for (PetscInt i = interior; i < matrix->size; i++) {
      for (PetscInt k = matrix->start[i]; k < matrix->start[i + 1]; k++)
        if (matrix->column[k] >= interior) PetscCall(RowsAdd(&rows, matrix->column[k] + shift, matrix->value[k]));
      PetscCall(RowsEnd(&rows));
    }
  }
  PetscCall(RowsToMat(interface->comm, &rows, interface->copies, mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Each subdomain's principal submatrix of a matrix on assembled vectors, or on traces. */
static PetscErrorCode CutToSubdomains(const Interface *interface, Mat mat, PetscBool assembled, Sparse cut[])
{
  IS       *rows;
  Mat      *blocks;
  PetscInt *sorted, *place, *order;

  PetscFunctionBegin;
  PetscCall(PetscMalloc4(interface->count, &rows, interface->copies, &sorted, interface->copies, &place, interface->copies, &order));
  for (PetscInt s = 0; s < interface->count; s++) {
    const PetscInt first = interface->trace_start[s], size = InterfaceSize(interface, s);

    for (PetscInt i = 0; i < size; i++) {
      sorted[first + i] = assembled ? interface->assembled[first + i] : interface->first_copy + first + i;
      place[first + i]  = i;
    }
    PetscCall(PetscSortIntWithArray(size, sorted + first, place + first));
    for (PetscInt i = 0; i < size; i++) order[first + place[first + i]] = i;
    PetscCall(ISCreateGeneral(PETSC_COMM_SELF, size, sorted + first, PETSC_COPY_VALUES, &rows[s]));
  }
  PetscCall(MatCreateSubMatrices(mat, interface->count, rows, rows, MAT_INITIAL_MATRIX, &blocks));
  for (PetscInt s = 0; s < interface->count; s++) {
    Sparse ascending;

    PetscCall(SparseFromMat(blocks[s], &ascending));
    PetscCall(SparseExtract(&ascending, ascending.size, order + interface->trace_start[s], &cut[s]));
    PetscCall(SparseDestroy(&ascending));
    PetscCall(ISDestroy(&rows[s]));
  }
  PetscCall(MatDestroySubMatrices(interface->count, &blocks));
  PetscCall(PetscFree4(rows, sorted, place, order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Drops the pairs of entries that only the subdomain's own X had filled. */
static PetscErrorCode DropZeros(Sparse *matrix)
{
  Sparse   adjoint;
  PetscInt entries = 0;

  PetscFunctionBegin;
  PetscCall(SparseAdjoint(matrix, &adjoint));
  for (PetscInt i = 0, k = 0; i < matrix->size; i++) {
    for (; k < matrix->start[i + 1]; k++) {
      if (matrix->column[k] != i && matrix->value[k] == (PetscScalar)0 && adjoint.value[k] == (PetscScalar)0) continue;
      matrix->column[entries]  = matrix->column[k];
      matrix->value[entries++] = matrix->value[k];
    }
    matrix->start[i + 1] = entries;
  }
  PetscCall(SparseDestroy(&adjoint));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. X is the given operator, written out densely, or K_bb if there is none. */
PetscErrorCode RobinCreate(const Subdomains *subdomains, const LocalOperator *stiffness, Robin *robin)
{
  const Interface *interface = &subdomains->interface;
  Mat              blocks, half, sum;
  Sparse          *all, *own;

  PetscFunctionBegin;
  robin->interface = interface;
  PetscCall(stiffness ? LocalOperatorToMat(*stiffness, &blocks) : LumpedMatrix(subdomains, &blocks));
  PetscCall(MatTimes(interface->assembly.form[PLAIN], blocks, &half));
  PetscCall(MatTimes(half, interface->assembly.form[ADJOINT], &sum));
  PetscCall(MatDestroy(&half));
  PetscCall(PetscMalloc2(interface->count, &all, interface->count, &own));
  PetscCall(CutToSubdomains(interface, sum, PETSC_TRUE, all));
  PetscCall(MatDestroy(&sum));
  PetscCall(CutToSubdomains(interface, blocks, PETSC_FALSE, own));
  PetscCall(MatDestroy(&blocks));
  PetscCall(PetscCalloc2(interface->count, &robin->matrix[PLAIN], interface->count, &robin->matrix[ADJOINT]));
  for (PetscInt s = 0; s < interface->count; s++) {
    PetscCall(SparseAddTrailing(&all[s], -1, &own[s], &robin->matrix[PLAIN][s]));
    if (stiffness) PetscCall(DropZeros(&robin->matrix[PLAIN][s]));
    PetscCall(SparseAdjoint(&robin->matrix[PLAIN][s], &robin->matrix[ADJOINT][s]));
    PetscCall(SparseDestroy(&all[s]));
    PetscCall(SparseDestroy(&own[s]));
  }
  PetscCall(PetscFree2(all, own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyRobin(const void *context, PetscInt s, Form form, PetscInt vectors, const PetscScalar x[], PetscScalar y[])
{
  SparseMultiplyTrailing(&((const Robin *)context)->matrix[form][s], 0, vectors, x, y);
  return PETSC_SUCCESS;
}

LocalOperator RobinOperator(const Robin *robin)
{
  return (LocalOperator){robin->interface, robin, ApplyRobin, PETSC_TRUE, LOCAL_OTHER};
}

PetscErrorCode RobinDestroy(Robin *robin)
{
  PetscFunctionBegin;
  for (PetscInt s = 0; robin->interface && s < robin->interface->count; s++)
    for (Form form = PLAIN; form <= ADJOINT; form++) PetscCall(SparseDestroy(&robin->matrix[form][s]));
  PetscCall(PetscFree2(robin->matrix[PLAIN], robin->matrix[ADJOINT]));
  robin->interface = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}
