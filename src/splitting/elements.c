/* Parts from captured elements. */
#include "splitting/mesh.h"

/* Takes the moduli from the user's vector for the MATIS local matrix. */
static PetscErrorCode CopyLocalModuli(const Input *input, Decomposition *decomposition)
{
  const PetscScalar *modulus;
  PetscInt           size, *global, *local;

  PetscFunctionBegin;
  PetscCall(MatGetSize(input->local, &size, NULL));
  PetscCall(PetscMalloc2(size, &global, size, &local));
  PetscCall(PetscArraycpy(global, input->local_global, size));
  for (PetscInt i = 0; i < size; i++) local[i] = i;
  PetscCall(PetscSortIntWithArray(size, global, local));
  PetscCall(VecGetArrayRead(input->request->moduli[0], &modulus));
  for (PetscInt s = 0; s < decomposition->count; s++) {
    Part *part = &decomposition->parts[s];

    PetscCall(PetscMalloc1(part->stiffness.size, &part->modulus));
    for (PetscInt i = 0, k; i < part->stiffness.size; i++) {
      PetscCall(PetscFindInt(part->global[i], size, global, &k));
      part->modulus[i] = PetscRealPart(modulus[local[k]]);
    }
  }
  PetscCall(VecRestoreArrayRead(input->request->moduli[0], &modulus));
  PetscCall(PetscFree2(global, local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Starts the parts, and takes the labels from the elements of those that are unchanged. */
static PetscErrorCode Recall(const Mesh *mesh, Decomposition *decomposition, PetscInt label[])
{
  const Partition partition = decomposition->partition;
  const uint64_t  cut       = FingerprintBytes(partition->fingerprint, (size_t)mesh->first_unknown[mesh->nodes] * sizeof(PetscInt), mesh->global);
  uint64_t       *origin, values = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(partition->count, &origin));
  for (PetscInt s = 0; s < partition->count; s++) origin[s] = cut;
  for (PetscInt e = 0; e < mesh->elements; e++) {
    const Element *element = mesh->element[e];

    if (!e || element->value != mesh->element[e - 1]->value || mesh->factor[e] != mesh->factor[e - 1])
      values = FingerprintBytes(FingerprintBytes(0, sizeof(PetscScalar), &mesh->factor[e]), ElementEntries(element) * sizeof(PetscScalar), element->value);
    origin[partition->label[e]] = FingerprintWord(origin[partition->label[e]], values);
  }
  PetscCall(PartsRecall(partition->count, origin, decomposition));
  for (PetscInt e = 0; e < mesh->elements; e++) label[e] = decomposition->parts[partition->label[e]].unchanged ? -1 : partition->label[e];
  PetscCall(PetscFree(origin));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The cut is `fresh` unless it is the last one. */
static PetscErrorCode CutAndSum(const Mesh *mesh, const DecompositionRequest *request, PetscBool estimate_moduli, Decomposition *decomposition,
                                PetscBool *fresh)
{
  PetscReal *modulus = NULL;
  PetscInt  *label;

  PetscFunctionBegin;
  PetscCall(PartitionRenew(&decomposition->partition, mesh->fingerprint, request, mesh->elements, fresh));
  if (*fresh) PetscCall(MeshPartition(mesh, request, decomposition->partition));
  if (estimate_moduli) {
    PetscCall(PetscMalloc1(mesh->elements, &modulus));
    PetscCall(MeshEstimateModuli(mesh, modulus));
  }
  PetscCall(PetscMalloc1(mesh->elements, &label));
  PetscCall(Recall(mesh, decomposition, label));
  PetscCall(MeshAssemble(mesh, decomposition->count, label, modulus, decomposition->parts));
  PartsAttachOutlines(decomposition);
  PetscCall(PetscFree(label));
  PetscCall(PetscFree(modulus));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsAutomatic(const DecompositionRequest *request)
{
  return (PetscBool)(request->per_rank <= 0 && request->size <= 0);
}

/* Whoever chooses the subdomains or asks for moduli may try others on the same matrix, so then the elements stay.
   So they do in a program that assembles again, which needs the room for them each time. */
static PetscErrorCode BuildParts(const Input *input, Record *record, Decomposition *decomposition)
{
  const DecompositionRequest *request    = input->request;
  const PetscBool             has_moduli = (PetscBool)(input->local && request->moduli_count > 0), has_sums = RecordHasSums(record);
  PetscBool                   fresh = PETSC_FALSE;
  Mesh                        mesh;

  PetscFunctionBegin;
  PetscCall(MeshCreate(input, record, &mesh));
  if (has_sums) PetscCall(OutlinesForget(&decomposition->outlines));
  if (has_sums) PetscCall(PartsFromSums(&mesh, record, decomposition));
  else PetscCall(CutAndSum(&mesh, request, (PetscBool)(request->want_moduli && !has_moduli), decomposition, &fresh));
  PetscCall(MeshDestroy(&mesh));
  if (fresh && IsAutomatic(request) && !request->want_moduli) PetscCall(RecordKeepSums(record, decomposition));
  if (request->want_moduli && has_moduli) PetscCall(CopyLocalModuli(input, decomposition));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetReason(Decomposition *decomposition, const char reason[])
{
  PetscFunctionBegin;
  PetscCall(PetscStrncpy(decomposition->reason, reason, sizeof(decomposition->reason)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replays what was done to the matrix after its elements were added, and compares. A failure is explained in the reason. */
static PetscErrorCode FinishParts(const Input *input, Decomposition *decomposition, PetscBool *valid)
{
  PetscInt  row;
  PetscBool indefinite;

  PetscFunctionBegin;
  *valid = PETSC_FALSE;
  PetscCall(PartsRemoveSupports(input, decomposition));
  PetscCall(PartsDrawOutlines(decomposition));
  PetscCall(PartsMatchDiagonal(input, decomposition));
  PetscCall(PartsFindMismatch(input, decomposition, &row));
  if (row >= 0) {
    PetscCall(PetscSNPrintf(decomposition->reason, sizeof(decomposition->reason), "the captured elements do not sum to the matrix in row %" PetscInt_FMT, row));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PartsRemoveZeroRows(decomposition));
  PetscCall(PartsAreHermitian(input, decomposition, &decomposition->symmetric));
  PetscCall(PartsAreIndefinite(input, decomposition, &indefinite));
  PetscCall(
    SetReason(decomposition, indefinite ? "the captured insertions are not semidefinite, as elements would be" : "the captured elements sum to the matrix"));
  *valid = (PetscBool)!indefinite;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char *ExplainAbsence(const DecompositionRequest *request, const Record *record)
{
  if (!request->capture) return "element capture is off";
  if (!record) return "element capture was not on when the matrix was created";
  return record->rejection[0] ? record->rejection : "no element matrices were added to the matrix";
}

/* Collective. Gives finished parts, or none and the reason. */
PetscErrorCode PartsFromElements(const Input *input, Decomposition *decomposition, PetscBool *found)
{
  Record   *record   = NULL;
  PetscBool recorded = PETSC_FALSE, cut_before;

  PetscFunctionBegin;
  if (input->request->capture) PetscCall(CaptureGetRecord(input->local ? input->local : input->matrix, &record));
  for (PetscInt t = 0; record && t < record->count; t++)
    if (record->terms[t].batch->count) recorded = PETSC_TRUE;
  PetscCall(SetReason(decomposition, ExplainAbsence(input->request, record)));
  PetscCall(AnyRank(input->comm, recorded, found));
  if (!*found) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AnyRank(input->comm, (PetscBool)(recorded && RecordHasSums(record) && !IsAutomatic(input->request)), &cut_before));
  for (PetscBool settled = PETSC_FALSE; !settled;) {
    PetscCall(recorded ? BuildParts(input, record, decomposition) : OutlinesForget(&decomposition->outlines));
    PetscCall(FinishParts(input, decomposition, found));
    PetscCall(PartsSettle(input, *found, decomposition, &settled));
  }
  if (*found && cut_before)
    PetscCall(SetReason(decomposition, "the captured elements were summed over the subdomains of an earlier set-up; assemble the matrix again to get others"));
  if (!*found) PetscCall(PartsDestroy(decomposition));
  if (!*found && record) {
    PetscCall(RecordClear(record));
    PetscCall(PetscStrncpy(record->rejection, decomposition->reason, sizeof(record->rejection)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
