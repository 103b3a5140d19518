/* A part whose source has not changed since the last set-up is not made again. Its outline stands in for it: a diagonal matrix, and the part's
   response to the probe, which is all that the edits and checks need. If they come out otherwise than before, all parts are made after all. */
#include "splitting/sources.h"

static PetscErrorCode OutlineForget(Outline *outline)
{
  PetscFunctionBegin;
  PetscCall(PetscFree3(outline->global, outline->diagonal, outline->response));
  *outline = (Outline){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OutlinesForget(Outlines *outlines)
{
  PetscFunctionBegin;
  for (PetscInt s = 0; s < outlines->count; s++) PetscCall(OutlineForget(&outlines->each[s]));
  PetscCall(PetscFree(outlines->each));
  outlines->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PartFromOutline(const Outline *outline, Part *part)
{
  PetscFunctionBegin;
  PetscCall(SparseAllocate(outline->size, outline->size, &part->stiffness));
  PetscCall(PetscMalloc1(outline->size, &part->global));
  for (PetscInt i = 0; i < outline->size; i++) {
    part->stiffness.start[i + 1] = i + 1;
    part->stiffness.column[i]    = i;
    part->stiffness.value[i]     = outline->diagonal[i];
    part->global[i]              = outline->global[i];
  }
  part->mirrored = part->unchanged = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Starts `count` parts from fingerprints of their sources, or 0 where there is none. The caller makes those that are not `unchanged`. */
PetscErrorCode PartsRecall(PetscInt count, const uint64_t origin[], Decomposition *decomposition)
{
  Outlines *outlines = &decomposition->outlines;

  PetscFunctionBegin;
  decomposition->count = count;
  PetscCall(PetscCalloc1(count, &decomposition->parts));
  if (outlines->count != count) {
    PetscCall(OutlinesForget(outlines));
    PetscCall(PetscCalloc1(count, &outlines->each));
    outlines->count = count;
  }
  for (PetscInt s = 0; s < count; s++) {
    Outline *outline = &outlines->each[s];

    if (outline->size && outline->origin == origin[s]) PetscCall(PartFromOutline(outline, &decomposition->parts[s]));
    else PetscCall(OutlineForget(outline));
    outline->origin = origin[s];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Once the parts of PartsRecall() are made, and while they are still in their places. */
void PartsAttachOutlines(Decomposition *decomposition)
{
  for (PetscInt s = 0; s < decomposition->count; s++)
    if (decomposition->outlines.each[s].origin) decomposition->parts[s].outline = &decomposition->outlines.each[s];
}

/* After the supports are removed. A part with a zero on its diagonal may lose rows yet, and gets no outline. */
PetscErrorCode PartsDrawOutlines(Decomposition *decomposition)
{
  PetscFunctionBegin;
  for (Part *part = decomposition->parts; part < decomposition->parts + decomposition->count; part++) {
    Outline *outline = part->outline;

    if (!outline || part->unchanged) continue;
    outline->size = part->stiffness.size;
    PetscCall(PetscMalloc3(outline->size, &outline->global, outline->size, &outline->diagonal, outline->size, &outline->response));
    PetscCall(PetscArraycpy(outline->global, part->global, outline->size));
    for (PetscInt i = 0; i < outline->size; i++) {
      outline->diagonal[i] = part->stiffness.value[SparseDiagonalPosition(&part->stiffness, i)];
      if (outline->diagonal[i] == (PetscScalar)0) part->outline = NULL;
    }
    if (!part->outline) PetscCall(OutlineForget(outline));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What all outlines depend on: which rows are prescribed, which rows the parts have, and whether they are symmetric. */
static PetscErrorCode FingerprintSetting(const Input *input, const Decomposition *decomposition, uint64_t *setting)
{
  const PetscScalar *unknown;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(input->unknown, &unknown));
  *setting = FingerprintBytes(decomposition->symmetric, (size_t)input->layout->n * sizeof(PetscScalar), unknown);
  PetscCall(VecRestoreArrayRead(input->unknown, &unknown));
  for (const Part *part = decomposition->parts; part < decomposition->parts + decomposition->count; part++)
    *setting = FingerprintBytes(*setting, (size_t)part->stiffness.size * sizeof(PetscInt), part->global);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Takes finished parts, which are `valid` if they have passed all checks. If outlines have stood in where they should not have,
   the parts are not `settled`: they are destroyed, and the next attempt makes them all. */
PetscErrorCode PartsSettle(const Input *input, PetscBool valid, Decomposition *decomposition, PetscBool *settled)
{
  Outlines *outlines = &decomposition->outlines;
  PetscBool stood_in = PETSC_FALSE, differs;
  uint64_t  setting;

  PetscFunctionBegin;
  PetscCall(FingerprintSetting(input, decomposition, &setting));
  differs           = (PetscBool)(!valid || setting != outlines->setting);
  outlines->setting = setting;
  for (const Part *part = decomposition->parts; part < decomposition->parts + decomposition->count; part++) {
    if (part->unchanged) stood_in = PETSC_TRUE;
    if (part->unchanged && part->outline->edits != part->edits) differs = PETSC_TRUE;
    if (part->outline) part->outline->edits = part->edits;
  }
  PetscCall(AnyRank(input->comm, stood_in, &stood_in));
  PetscCall(AnyRank(input->comm, differs, &differs));
  *settled = (PetscBool) !(stood_in && differs);
  if (!*settled) PetscCall(PartsDestroy(decomposition));
  if (!*settled || !valid) PetscCall(OutlinesForget(outlines));
  outlines->current = (PetscBool)(*settled && valid);
  PetscFunctionReturn(PETSC_SUCCESS);
}
