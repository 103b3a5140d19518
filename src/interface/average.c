/* The scaled assembly At = (A W A')^-1 A W: the average of the copies of an unknown under the weights W. */
#include "interface/interface.h"

/* Diagonal weights, as a positive trace. NULL weighs all copies alike. */
PetscErrorCode AverageCreate(const Interface *interface, Vec weights, Map *average)
{
  Vec own, total;

  PetscFunctionBegin;
  PetscCall(InterfaceCreateTrace(interface, &own));
  PetscCall(InterfaceCreateAssembled(interface, &total));
  PetscCall(weights ? VecCopy(weights, own) : VecSet(own, 1));
  PetscCall(MapApply(interface->assembly, own, total));
  PetscCall(VecReciprocal(total));
  for (Form form = PLAIN; form <= ADJOINT; form++) PetscCall(MatDuplicate(interface->assembly.form[form], MAT_COPY_VALUES, &average->form[form]));
  PetscCall(MatDiagonalScale(average->form[PLAIN], total, own));
  PetscCall(MatDiagonalScale(average->form[ADJOINT], own, total));
  PetscCall(VecDestroyEach(&own, &total));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends the inverse of a group's diagonal block of `sum`. */
static PetscErrorCode InvertGroup(Mat sum, PetscInt first, PetscInt size, Rows *inverse, Fault *fault)
{
  PetscInt    *rows;
  PetscScalar *block;
  PetscBool    done;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(size, &rows, size * size, &block));
  for (PetscInt i = 0; i < size; i++) rows[i] = first + i;
  PetscCall(MatGetValues(sum, size, rows, size, rows, block));
  PetscCall(DenseInvert(size, block, &done));
  if (!done) FaultRecord(fault, PETSC_ERR_MAT_LU_ZRPVT, "Deluxe scaling met a face or edge without stiffness; use -pc_dd_scaling stiffness");
  for (PetscInt i = 0; i < size; i++) {
    for (PetscInt j = 0; j < size; j++) PetscCall(RowsAdd(inverse, rows[j], block[i * size + j]));
    PetscCall(RowsEnd(inverse));
  }
  PetscCall(PetscFree2(rows, block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Weights that couple the unknowns of a group, as a block diagonal matrix on traces. */
PetscErrorCode AverageCreateFromBlocks(const Interface *interface, Mat weights, Map *average)
{
  Mat   weighted, sum, inverse, product;
  Rows  rows  = {0};
  Fault fault = {0};

  PetscFunctionBegin;
  PetscCall(MatTimes(interface->assembly.form[PLAIN], weights, &weighted));
  PetscCall(MatTimes(weighted, interface->assembly.form[ADJOINT], &sum));
  for (PetscInt g = 0; g < interface->groups; g++) {
    const PetscInt copy = interface->group_start[g];

    if (InterfaceIsFirstCopy(interface, copy)) PetscCall(InvertGroup(sum, interface->assembled[copy], interface->group_start[g + 1] - copy, &rows, &fault));
  }
  PetscCall(RowsToMat(interface->comm, &rows, interface->owned, &inverse));
  PetscCall(MatTimes(inverse, weighted, &product));
  PetscCall(MapCreate(&product, average));
  PetscCall(MatDestroy(&inverse));
  PetscCall(MatDestroy(&sum));
  PetscCall(MatDestroy(&weighted));
  PetscCall(FaultRaise(interface->comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
