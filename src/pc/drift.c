/* Compares two matrices by their responses to one noisy vector. It is scaled by the diagonal, so that neither units nor penalties hide a row. */
#include "pc/drift.h"

static PetscErrorCode Respond(Mat matrix, Vec root, Vec response)
{
  const PetscScalar *size;
  PetscScalar       *entry;
  PetscInt           rows;
  Vec                noise;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(root, &noise));
  PetscCall(VecSetNoise(noise, 0));
  PetscCall(VecGetLocalSize(root, &rows));
  PetscCall(VecGetArrayRead(root, &size));
  PetscCall(VecGetArray(noise, &entry));
  for (PetscInt i = 0; i < rows; i++)
    if (PetscRealPart(size[i]) > 0) entry[i] /= PetscRealPart(size[i]);
  PetscCall(VecRestoreArray(noise, &entry));
  PetscCall(VecRestoreArrayRead(root, &size));
  PetscCall(MatMult(matrix, noise, response));
  PetscCall(VecDestroy(&noise));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ImprintTake(Mat matrix, Imprint *imprint)
{
  PetscFunctionBegin;
  PetscCall(ImprintDestroy(imprint));
  PetscCall(MatCreateVecs(matrix, &imprint->root, &imprint->response));
  PetscCall(MatGetDiagonal(matrix, imprint->root));
  PetscCall(VecSqrtAbs(imprint->root));
  PetscCall(Respond(matrix, imprint->root, imprint->response));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ImprintCompare(const Imprint *imprint, Mat matrix, Drift *drift)
{
  const PetscScalar *root, *before, *now;
  PetscReal          largest = 0, squares = 0;
  PetscInt           rows, total;
  Vec                response;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(imprint->response, &response));
  PetscCall(Respond(matrix, imprint->root, response));
  PetscCall(VecGetLocalSize(response, &rows));
  PetscCall(VecGetSize(response, &total));
  PetscCall(VecGetArrayRead(imprint->root, &root));
  PetscCall(VecGetArrayRead(imprint->response, &before));
  PetscCall(VecGetArrayRead(response, &now));
  for (PetscInt i = 0; i < rows; i++) {
    const PetscReal change = PetscAbsScalar(now[i] - before[i]), size = PetscMax(PetscRealPart(root[i]), PetscAbsScalar(before[i]));
    const PetscReal share = change < size ? change / size : change == 0 ? 0 : 1;

    largest = PetscMax(largest, share);
    squares += share * share;
  }
  PetscCall(VecRestoreArrayRead(response, &now));
  PetscCall(VecRestoreArrayRead(imprint->response, &before));
  PetscCall(VecRestoreArrayRead(imprint->root, &root));
  PetscCall(VecDestroy(&response));
  PetscCallMPI(MPI_Allreduce(&largest, &drift->largest, 1, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)matrix)));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &squares, 1, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)matrix)));
  drift->mean = PetscSqrtReal(squares / (PetscReal)PetscMax(total, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ImprintDestroy(Imprint *imprint)
{
  return VecDestroyEach(&imprint->root, &imprint->response);
}
