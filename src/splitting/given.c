/* Parts from the matrices of PCDDSetSubdomains(). */
#include "splitting/parts.h"

/* 0 for a matrix that cannot be read in place. */
static PetscErrorCode FingerprintGiven(Mat mat, IS rows, uint64_t *origin)
{
  const PetscInt    *start, *column, *global;
  const PetscScalar *value;
  PetscInt           size;
  PetscBool          readable;

  PetscFunctionBegin;
  *origin = 0;
  PetscCall(PetscObjectTypeCompare((PetscObject)mat, MATSEQAIJ, &readable));
  PetscCall(ISGetLocalSize(rows, &size));
  if (!readable || !size) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ISGetIndices(rows, &global));
  PetscCall(MatGetRowIJ(mat, 0, PETSC_FALSE, PETSC_FALSE, &size, &start, &column, &readable));
  PetscCall(MatSeqAIJGetArrayRead(mat, &value));
  *origin = FingerprintBytes(0, (size_t)size * sizeof(PetscInt), global);
  *origin = FingerprintBytes(*origin, (size_t)(size + 1) * sizeof(PetscInt), start);
  *origin = FingerprintBytes(*origin, (size_t)start[size] * sizeof(PetscInt), column);
  *origin = FingerprintBytes(*origin, (size_t)start[size] * sizeof(PetscScalar), value);
  PetscCall(MatSeqAIJRestoreArrayRead(mat, &value));
  PetscCall(MatRestoreRowIJ(mat, 0, PETSC_FALSE, PETSC_FALSE, &size, &start, &column, &readable));
  PetscCall(ISRestoreIndices(rows, &global));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckFinite(const Model *model, const Splitting *splitting)
{
  Fault fault = {0};

  PetscFunctionBegin;
  for (PetscInt s = 0; s < splitting->count; s++) {
    const Part *part = &splitting->parts[s];

    for (PetscInt i = 0; i < part->stiffness.size; i++) {
      PetscScalar sum = 0;

      for (PetscInt k = part->stiffness.start[i]; k < part->stiffness.start[i + 1]; k++) sum += part->stiffness.value[k];
      if (PetscIsInfOrNanScalar(sum))
        FaultRecord(&fault, PETSC_ERR_FP,
                    "Subdomain %" PetscInt_FMT " of PCDDSetSubdomains() on rank %d has a NaN or Inf at the matrix's row %" PetscInt_FMT
                    "; check the elements that touch it",
                    s, model->rank, part->global[i]);
    }
  }
  PetscCall(FaultRaise(model->comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Gives sorted parts, with their supports still in them unless they are unchanged. */
PetscErrorCode PartsFromGiven(const Model *model, Splitting *splitting)
{
  const Hints *hints = model->hints;
  uint64_t    *origin;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(hints->subdomain_count, &origin));
  for (PetscInt s = 0; s < hints->subdomain_count; s++) PetscCall(FingerprintGiven(hints->matrices[s], hints->rows[s], &origin[s]));
  PetscCall(PartsRecall(hints->subdomain_count, origin, splitting));
  PetscCall(PetscFree(origin));
  for (PetscInt s = 0; s < splitting->count; s++) {
    const PetscInt *global;

    if (splitting->parts[s].unchanged) continue;
    PetscCall(ISGetIndices(hints->rows[s], &global));
    PetscCall(PartFromMat(hints->matrices[s], global, GivenModuli(model, splitting, s), &splitting->parts[s]));
    PetscCall(ISRestoreIndices(hints->rows[s], &global));
    PetscCall(PartSort(&splitting->parts[s]));
  }
  PetscCall(CheckFinite(model, splitting));
  PetscFunctionReturn(PETSC_SUCCESS);
}
