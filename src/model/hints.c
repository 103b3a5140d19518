/* Keeps the user's hints, and checks them against the matrix. */
#include "model/stages.h"

PetscErrorCode HintsSetSubdomains(Hints *hints, PetscInt count, const Mat matrices[], const IS rows[])
{
  PetscFunctionBegin;
  for (PetscInt s = 0; s < count; s++) {
    PetscCall(PetscObjectReference((PetscObject)matrices[s]));
    PetscCall(PetscObjectReference((PetscObject)rows[s]));
  }
  for (PetscInt s = 0; s < hints->subdomain_count; s++) {
    PetscCall(MatDestroy(&hints->matrices[s]));
    PetscCall(ISDestroy(&hints->rows[s]));
  }
  PetscCall(PetscFree2(hints->matrices, hints->rows));
  if (count) PetscCall(PetscMalloc2(count, &hints->matrices, count, &hints->rows));
  PetscCall(PetscArraycpy(hints->matrices, matrices, count));
  PetscCall(PetscArraycpy(hints->rows, rows, count));
  hints->subdomain_count = count;
  hints->has_subdomains  = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HintsReset(Hints *hints)
{
  PetscFunctionBegin;
  PetscCall(HintsSetSubdomains(hints, 0, NULL, NULL));
  PetscCall(VecListSet(0, NULL, &hints->moduli_count, &hints->moduli));
  PetscCall(VecListSet(0, NULL, &hints->vector_count, &hints->vectors));
  PetscCall(ISDestroy(&hints->components));
  PetscCall(PetscFree(hints->coordinates));
  *hints = (Hints){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSubdomain(const Model *model, PetscInt s, Fault *fault)
{
  const Mat   matrix = model->hints->matrices[s];
  MatType     opaque = NULL;
  PetscInt    rows, columns, indices, largest;
  PetscMPIInt ranks;
  PetscBool   assembled;
  char        name[96];

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(name, sizeof(name), "Subdomain %" PetscInt_FMT " of PCDDSetSubdomains() on rank %d", s, model->rank));
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)matrix), &ranks));
  PetscCall(MatAssembled(matrix, &assembled));
  PetscCall(MatGetSize(matrix, &rows, &columns));
  PetscCall(ISGetLocalSize(model->hints->rows[s], &indices));
  PetscCall(ISGetMinMax(model->hints->rows[s], NULL, &largest));
  if (assembled) PetscCall(MatFindOpaqueType(matrix, &opaque));
  if (ranks > 1) FaultRecord(fault, PETSC_ERR_ARG_WRONG, "%s is a matrix on %d ranks; create it on PETSC_COMM_SELF", name, ranks);
  if (!assembled) FaultRecord(fault, PETSC_ERR_ARG_WRONGSTATE, "%s is not assembled; call MatAssemblyBegin() and MatAssemblyEnd() on it", name);
  if (opaque) FaultRecord(fault, PETSC_ERR_SUP, "%s has type %s, which stores no entries; use seqaij, seqbaij or seqsbaij", name, opaque);
  if (rows != columns || rows != indices)
    FaultRecord(fault, PETSC_ERR_ARG_SIZ, "%s has a %" PetscInt_FMT " x %" PetscInt_FMT " matrix and %" PetscInt_FMT " indices; the three must be equal", name,
                rows, columns, indices);
  if (indices && largest >= model->layout->N)
    FaultRecord(fault, PETSC_ERR_ARG_OUTOFRANGE, "%s has the index %" PetscInt_FMT ", but the matrix has %" PetscInt_FMT " rows", name, largest,
                model->layout->N);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckVectors(PetscInt rows, PetscInt count, const Vec vectors[], const char origin[], Fault *fault)
{
  PetscFunctionBegin;
  for (PetscInt j = 0; j < count; j++) {
    const PetscScalar *value;
    PetscInt           first, end;

    PetscCall(VecGetOwnershipRange(vectors[j], &first, &end));
    PetscCall(VecGetArrayRead(vectors[j], &value));
    for (PetscInt i = first; i < end; i++)
      if (PetscIsInfOrNanScalar(value[i - first]))
        FaultRecord(fault, PETSC_ERR_ARG_WRONG, "Vector %" PetscInt_FMT " of %s has a NaN or Inf in row %" PetscInt_FMT "; correct it, or leave that hint out",
                    j, origin, i);
    PetscCall(VecRestoreArrayRead(vectors[j], &value));
    if (end - first != rows)
      FaultRecord(fault, PETSC_ERR_ARG_SIZ, "A vector of %s has %" PetscInt_FMT " entries for %" PetscInt_FMT " local rows; create it with MatCreateVecs()",
                  origin, end - first, rows);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The moduli are left to the splitting, as only one that wants them may refuse them. */
PetscErrorCode ModelCheckHints(const Model *model, Fault *fault)
{
  const Hints   *hints   = model->hints;
  const PetscInt rows    = model->layout->n;
  const Vec     *vectors = NULL;
  PetscInt       size = 0, count = 0;
  PetscBool      has_components;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < hints->subdomain_count; s++) PetscCall(CheckSubdomain(model, s, fault));
  PetscCall(AnyRank(model->comm, (PetscBool)(hints->components != NULL), &has_components));
  if (hints->components) PetscCall(ISGetLocalSize(hints->components, &size));
  if (has_components && size != rows)
    FaultRecord(fault, PETSC_ERR_ARG_SIZ, "PCDDSetComponents() was given %" PetscInt_FMT " components for %" PetscInt_FMT " local rows", size, rows);
  if (hints->dimension && (hints->points ? rows % hints->points != 0 || rows < hints->points : rows > 0))
    FaultRecord(fault, PETSC_ERR_ARG_SIZ,
                "PCSetCoordinates() was given %" PetscInt_FMT " points for %" PetscInt_FMT " local rows; give one per node or one per row", hints->points,
                rows);
  for (PetscInt k = 0; k < hints->points * hints->dimension; k++)
    if (PetscIsInfOrNanReal(hints->coordinates[k]))
      FaultRecord(fault, PETSC_ERR_ARG_WRONG, "Point %" PetscInt_FMT " of PCSetCoordinates() on rank %d has a NaN or Inf; correct it, or leave that hint out",
                  k / hints->dimension, model->rank);
  if (model->near_null_space) PetscCall(MatNullSpaceGetVecs(model->near_null_space, NULL, &count, &vectors));
  PetscCall(CheckVectors(rows, count, vectors, "the near-null space", fault));
  PetscCall(CheckVectors(rows, hints->vector_count, hints->vectors, "PCDDSetConstraintVectors()", fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
