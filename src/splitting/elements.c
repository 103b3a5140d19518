/* Parts from recorded elements. */
#include "splitting/distribution.h"

/* Takes the moduli from the user's vector for the MATIS local matrix. */
static PetscErrorCode CopyLocalModuli(const Mesh *mesh, Vec moduli, Splitting *splitting)
{
  const PetscScalar *modulus;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(moduli, &modulus));
  for (PetscInt s = 0; s < splitting->count; s++) {
    Part *part = &splitting->parts[s];

    PetscCall(PetscMalloc1(part->stiffness.size, &part->modulus));
    for (PetscInt i = 0; i < part->stiffness.size; i++) part->modulus[i] = PetscRealPart(modulus[mesh->local[RecordRowsFind(&mesh->rows, part->global[i])]]);
  }
  PetscCall(VecRestoreArrayRead(moduli, &modulus));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Starts the parts from the fingerprints of their elements. */
static PetscErrorCode Recall(const Mesh *mesh, Splitting *splitting)
{
  const Partition *partition = &splitting->of_elements;
  const uint64_t   cut       = FingerprintBytes(partition->fingerprint, (size_t)mesh->rows.size * sizeof(PetscInt), mesh->rows.global);
  uint64_t        *origin, values = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(partition->count, &origin));
  for (PetscInt s = 0; s < partition->count; s++) origin[s] = cut;
  for (PetscInt e = 0; e < mesh->elements; e++) {
    const Element *element = mesh->element[e];

    if (!e || element->value != mesh->element[e - 1]->value || mesh->factor[e] != mesh->factor[e - 1])
      values = FingerprintBytes(FingerprintBytes(0, sizeof(PetscScalar), &mesh->factor[e]), ElementEntries(element) * sizeof(PetscScalar), element->value);
    origin[partition->label[e]] = FingerprintWord(origin[partition->label[e]], values);
  }
  PetscCall(PartsRecall(partition->count, origin, splitting));
  PetscCall(PetscFree(origin));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PartsFromMesh(const Mesh *mesh, Vec given, Splitting *splitting)
{
  PetscReal *estimated = NULL;
  PetscBool  fresh;

  PetscFunctionBegin;
  PetscCall(PartitionRenew(&splitting->of_elements, mesh->fingerprint, &splitting->choices, mesh->elements, &fresh));
  if (fresh && splitting->choices.ranks) PetscCall(MeshForecast(mesh, &splitting->choices, &splitting->of_elements));
  if (fresh && !splitting->of_elements.forecast.whole) PetscCall(MeshPartition(mesh, &splitting->choices, &splitting->of_elements));
  if (splitting->choices.moduli && !given) {
    PetscCall(PetscMalloc1(mesh->elements, &estimated));
    PetscCall(MeshEstimateModuli(mesh, estimated));
  }
  PetscCall(Recall(mesh, splitting));
  PetscCall(MeshAssemble(mesh, &splitting->of_elements, estimated, splitting->parts));
  if (given) PetscCall(CopyLocalModuli(mesh, given, splitting));
  PetscCall(PetscFree(estimated));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Gives sorted parts, with their supports still in them unless they are unchanged. */
PetscErrorCode PartsFromElements(const Model *model, Splitting *splitting)
{
  Arrivals arrivals = {0};
  Mesh     mesh;

  PetscFunctionBegin;
  PetscCall(MeshDistribute(model, splitting, &arrivals, &mesh));
  if (mesh.elements) PetscCall(PartsFromMesh(&mesh, model->local ? GivenModuli(model, splitting, 0) : NULL, splitting));
  else PetscCall(PartsRecall(0, NULL, splitting));
  PetscCall(MeshDestroy(&mesh));
  PetscCall(ArrivalsDestroy(&arrivals));
  PetscFunctionReturn(PETSC_SUCCESS);
}
