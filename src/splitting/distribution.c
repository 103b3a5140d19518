/* Judges how the program has spread its elements or rows over the ranks, and whether another way is better. */
#include "splitting/distribution.h"
#include "splitting/spread.h"

PetscErrorCode SharesMeasure(const Model *model, PetscInt count, const PetscInt held[], Shares *shares)
{
  const PetscScalar *holders;
  PetscInt64         sums[3] = {0, 0, 0};
  RowCopies          copies;
  Vec                rows;

  PetscFunctionBegin;
  PetscCall(RowCopiesCreate(model->layout, count, held, &copies));
  PetscCall(RowCopiesFromRows(&copies, model->unknown));
  for (PetscInt i = 0; i < count; i++) sums[0] += copies.value[i] != (PetscScalar)0;
  PetscCall(VecDuplicate(model->unknown, &rows));
  PetscCall(RowCopiesSumToRows(&copies, rows));
  PetscCall(VecGetArrayRead(rows, &holders));
  for (PetscInt i = 0; i < model->layout->n; i++) sums[1] += holders[i] != (PetscScalar)0;
  PetscCall(VecRestoreArrayRead(rows, &holders));
  sums[2] = sums[0] > 0;
  PetscCall(MaxOverRanks(model->comm, (PetscInt)sums[0], &shares->busiest));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 3, MPIU_INT64, MPI_SUM, model->comm));
  shares->unknowns = (PetscInt)sums[1];
  shares->ranks    = (PetscInt)sums[2];
  shares->copies   = (PetscReal)sums[0] / (PetscReal)PetscMax(sums[1], 1);
  PetscCall(VecDestroy(&rows));
  PetscCall(RowCopiesDestroy(&copies));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The ranks that there is work for. */
static PetscInt UsefulRanks(const Model *model, const SplittingChoices *choices, const Shares *shares)
{
  const PetscInt ranks = model->layout->size;

  if (choices->moving.when == MOVE_ALWAYS || choices->per_rank > 0) return ranks;
  return PetscClipInterval(shares->unknowns / choices->moving.least_share, 1, ranks);
}

/* The mean number of further copies of an unknown, if the model were a solid cube and each rank had a cube of it. */
static PetscReal SurfaceOfCubes(const Shares *shares)
{
  return 3 * (PetscCbrtReal((PetscReal)shares->ranks) - 1) / PetscCbrtReal((PetscReal)shares->unknowns / 3);
}

Flaw SharesFindFlaw(const Model *model, const SplittingChoices *choices, const Shares *shares)
{
  const Moving   *moving = &choices->moving;
  const PetscReal mean   = (PetscReal)shares->unknowns * shares->copies / (PetscReal)UsefulRanks(model, choices, shares);

  if (shares->unknowns / 2 < moving->least_share) return FLAW_NONE;
  if (shares->ranks > 1 && shares->copies - 1 > moving->surface * SurfaceOfCubes(shares)) return FLAW_INTERFACE;
  if (shares->busiest >= moving->least_busiest && (PetscReal)shares->busiest > moving->imbalance * mean) return FLAW_BALANCE;
  return FLAW_NONE;
}

PetscBool DistributionIsInDoubt(const SplittingChoices *choices, const Distribution *distribution)
{
  return (PetscBool)(distribution->flaw || choices->moving.when == MOVE_ALWAYS);
}

PetscBool DistributionImproves(const SplittingChoices *choices, const Distribution *distribution)
{
  const Moving *moving = &choices->moving;
  const Shares *before = &distribution->before, *after = &distribution->after;

  if (moving->when == MOVE_ALWAYS) return PETSC_TRUE;
  if (distribution->flaw == FLAW_INTERFACE && moving->surface_gain * (after->copies - 1) < before->copies - 1) return PETSC_TRUE;
  return (PetscBool)(moving->balance_gain * (PetscReal)after->busiest < (PetscReal)before->busiest);
}

/* If there is no work for all ranks, those that get some are far apart, and so on different machines. */
PetscErrorCode CutForRanks(const Model *model, const SplittingChoices *choices, const Shares *shares, Mat graph, const PetscReal weight[], PetscInt rank[])
{
  const PetscInt parts = UsefulRanks(model, choices, shares);
  PetscInt       size;

  PetscFunctionBegin;
  PetscCall(SpreadCut(graph, weight, parts, rank));
  PetscCall(MatGetLocalSize(graph, &size, NULL));
  for (PetscInt v = 0; v < size; v++) rank[v] = (PetscInt)((PetscInt64)rank[v] * model->layout->size / parts);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DistributionRenew(const Model *model, const SplittingChoices *choices, uint64_t fingerprint, PetscInt count, const PetscInt held[],
                                 Distribution *distribution, PetscBool *fresh)
{
  const Moving   *moving   = &choices->moving;
  PetscBool       changed  = PETSC_TRUE;
  const PetscBool possible = (PetscBool)(model->layout->size > 1 && moving->when != MOVE_NEVER);

  PetscFunctionBegin;
  *fresh      = PETSC_FALSE;
  fingerprint = FingerprintBytes(fingerprint, (size_t)count * sizeof(PetscInt), held);
  fingerprint = HashAdd(HashAdd(HashAdd(fingerprint, moving->when), moving->least_share), choices->per_rank > 0);
  if (possible) PetscCall(AnyRank(model->comm, (PetscBool)(!distribution->judged || distribution->fingerprint != fingerprint), &changed));
  if (changed) PetscCall(DistributionReset(distribution));
  if (!changed || !possible) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SharesMeasure(model, count, held, &distribution->before));
  if (moving->when == MOVE_IF_POOR) distribution->flaw = SharesFindFlaw(model, choices, &distribution->before);
  distribution->fingerprint = fingerprint;
  distribution->judged      = PETSC_TRUE;
  *fresh                    = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DistributionReset(Distribution *distribution)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(distribution->destination));
  *distribution = (Distribution){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
