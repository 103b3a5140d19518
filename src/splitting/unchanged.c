/* A part whose inputs have not changed since the last set-up is not made again. Its summary stands in for it: a diagonal matrix, and the part's
   response to the probe, which is all that the edits and checks need. If they come out otherwise than before, all parts are made after all. */
#include "splitting/parts.h"

typedef struct Summaries {
  uint64_t setting; /* a fingerprint of the inputs that all parts share */
  PetscInt count;
  Summary  each[];
} Summaries;

static PetscErrorCode SummaryClear(Summary *summary)
{
  PetscFunctionBegin;
  PetscCall(PetscFree3(summary->global, summary->diagonal, summary->response));
  *summary = (Summary){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SummariesDestroy(Splitting *splitting)
{
  PetscFunctionBegin;
  for (PetscInt s = 0; splitting->summaries && s < splitting->summaries->count; s++) PetscCall(SummaryClear(&splitting->summaries->each[s]));
  PetscCall(PetscFree(splitting->summaries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PartFromSummary(const Summary *summary, Part *part)
{
  PetscFunctionBegin;
  PetscCall(SparseAllocate(summary->size, summary->size, &part->stiffness));
  PetscCall(PetscMalloc1(summary->size, &part->global));
  for (PetscInt i = 0; i < summary->size; i++) {
    part->stiffness.start[i + 1] = i + 1;
    part->stiffness.column[i]    = i;
    part->stiffness.value[i]     = summary->diagonal[i];
    part->global[i]              = summary->global[i];
  }
  part->mirrored = part->unchanged = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Starts `count` parts from fingerprints of their sources, or 0 where there is none. The caller makes those that are not `unchanged`. */
PetscErrorCode PartsRecall(PetscInt count, const uint64_t origin[], Splitting *splitting)
{
  PetscFunctionBegin;
  PetscCall(PartsCreate(count, splitting));
  if (!splitting->summaries || splitting->summaries->count != count) {
    PetscCall(SummariesDestroy(splitting));
    PetscCall(PetscCalloc(sizeof(Summaries) + (size_t)count * sizeof(Summary), &splitting->summaries));
    splitting->summaries->count = count;
  }
  for (PetscInt s = 0; s < count; s++) {
    Summary *summary = &splitting->summaries->each[s];

    if (summary->size && summary->origin == origin[s]) PetscCall(PartFromSummary(summary, &splitting->parts[s]));
    else PetscCall(SummaryClear(summary));
    summary->origin     = origin[s];
    summary->last_edits = summary->edits;
    summary->edits      = 0;
    if (origin[s]) splitting->parts[s].summary = summary;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After the supports are removed. A part with a zero on its diagonal may lose rows yet, and gets no summary. */
PetscErrorCode PartsSummarize(Splitting *splitting)
{
  PetscFunctionBegin;
  for (PetscInt s = 0; s < splitting->count; s++) {
    Part    *part    = &splitting->parts[s];
    Summary *summary = part->summary;

    if (!summary || part->unchanged) continue;
    summary->size = part->stiffness.size;
    PetscCall(PetscMalloc3(summary->size, &summary->global, summary->size, &summary->diagonal, summary->size, &summary->response));
    PetscCall(PetscArraycpy(summary->global, part->global, summary->size));
    SparseGetDiagonal(&part->stiffness, summary->diagonal);
    for (PetscInt i = 0; i < summary->size; i++)
      if (summary->diagonal[i] == (PetscScalar)0) part->summary = NULL;
    if (!part->summary) PetscCall(SummaryClear(summary));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Takes finished parts, which are `valid` if they have passed all checks. They are not `settled` if summaries have stood in
   where they should not have: for invalid parts, or with other edits, prescribed rows, rows of parts or symmetry. The next attempt makes them all. */
PetscErrorCode PartsSettle(const Model *model, PetscBool valid, Splitting *splitting, PetscBool *settled)
{
  const PetscScalar *unknown;
  PetscBool          stood_in = PETSC_FALSE, differs = (PetscBool)!valid;
  uint64_t           setting;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(model->unknown, &unknown));
  setting = FingerprintBytes(splitting->symmetric, (size_t)model->layout->n * sizeof(PetscScalar), unknown);
  PetscCall(VecRestoreArrayRead(model->unknown, &unknown));
  for (PetscInt s = 0; s < splitting->count; s++) {
    const Part *part = &splitting->parts[s];

    setting = FingerprintBytes(setting, (size_t)part->stiffness.size * sizeof(PetscInt), part->global);
    if (part->unchanged) stood_in = PETSC_TRUE;
    if (part->unchanged && part->summary->edits != part->summary->last_edits) differs = PETSC_TRUE;
  }
  if (setting != splitting->summaries->setting) differs = PETSC_TRUE;
  splitting->summaries->setting = setting;
  PetscCall(AnyRank(model->comm, stood_in, &stood_in));
  PetscCall(AnyRank(model->comm, differs, &differs));
  *settled = (PetscBool) !(stood_in && differs);
  if (!*settled || !valid) PetscCall(SummariesDestroy(splitting));
  PetscFunctionReturn(PETSC_SUCCESS);
}
