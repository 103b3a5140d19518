/* Chooses the source of the subdomains: the first that applies of given ones, elements, local matrices and an algebraic cut. */
#include "splitting/couplings.h"

/* Continues the reason why the earlier sources were not used. */
static PetscErrorCode Choose(Splitting *splitting, Source source, const char clause[])
{
  splitting->source = source;
  return PetscStrlcat(splitting->reason, clause, sizeof(splitting->reason));
}

static PetscBool HasElements(const Record *record)
{
  for (PetscInt t = 0; record && t < record->count; t++)
    if (record->terms[t].batch->count) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Collective. Elements that were rebuilt from pieces must also be as symmetric as their sum. */
static PetscErrorCode DoubtElements(const Model *model, const Splitting *splitting, PetscBool *indefinite)
{
  PetscBool rebuilt = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PartsAreIndefinite(model, splitting, indefinite));
  if (*indefinite || splitting->symmetric) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt t = 0; model->record && t < model->record->count; t++)
    if (model->record->terms[t].batch->rebuilt) rebuilt = PETSC_TRUE;
  PetscCall(AnyRank(model->comm, rebuilt, &rebuilt));
  if (rebuilt) PetscCall(PartsLoseSymmetry(model, splitting, indefinite));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Makes the parts from the given matrices or else from the elements, and compares them with the matrix.
   `row` is one in which they do not sum to it, or -1. Only elements are tested for being `indefinite`. */
static PetscErrorCode MakeAndCompare(const Model *model, Splitting *splitting, PetscInt *row, PetscBool *indefinite)
{
  PetscFunctionBegin;
  for (PetscBool settled = PETSC_FALSE; !settled;) {
    PetscCall(model->given ? PartsFromGiven(model, splitting) : PartsFromElements(model, splitting));
    PetscCall(PartsRemoveSupports(model, splitting));
    PetscCall(PartsSummarize(splitting));
    if (!model->given) PetscCall(PartsMatchDiagonal(model, splitting));
    PetscCall(PartsFindMismatch(model, splitting, row));
    PetscCall(PartsRemoveZeroRows(splitting));
    PetscCall(PartsFindSymmetry(model, splitting));
    *indefinite = PETSC_FALSE;
    if (!model->given && *row < 0) PetscCall(DoubtElements(model, splitting, indefinite));
    PetscCall(PartsSettle(model, (PetscBool)(*row < 0 && !*indefinite), splitting, &settled));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UseGiven(const Model *model, Splitting *splitting)
{
  PetscInt  row;
  PetscBool indefinite;

  PetscFunctionBegin;
  PetscCall(MakeAndCompare(model, splitting, &row, &indefinite));
  PetscCheck(row < 0, PETSC_COMM_SELF, PETSC_ERR_ARG_INCOMP,
             "The subdomains of PCDDSetSubdomains() do not sum to the matrix in row %" PetscInt_FMT
             "; check their indices, and that they have the matrix's current values",
             row);
  PetscCall(Choose(splitting, SOURCE_GIVEN, "PCDDSetSubdomains() was called"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. As MakeAndCompare(), after cell terms have been divided among the facet terms. Does nothing unless there are such. */
static PetscErrorCode TrySharedCells(const Model *model, Splitting *splitting, PetscInt *row, PetscBool *indefinite)
{
  Record   sums     = {0};
  Arrivals arrivals = {0};
  Model    shared   = *model;

  PetscFunctionBegin;
  PetscCall(ElementsShareCells(model, &sums, &arrivals, &splitting->shared_cells));
  shared.record = &arrivals.record;
  if (splitting->shared_cells) PetscCall(MakeAndCompare(&shared, splitting, row, indefinite));
  if (splitting->shared_cells && *row < 0 && !*indefinite) PetscCall(PartsLoseSymmetry(model, splitting, indefinite));
  PetscCall(ArrivalsDestroy(&arrivals));
  PetscCall(RecordClear(&sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. As MakeAndCompare(), with couplings from the matrix; see ElementsComplete() for `unmatched`. Does nothing unless the elements lack some. */
static PetscErrorCode TryCouplings(const Model *model, const Splitting *unmatched, Splitting *splitting, PetscInt *row, PetscBool *indefinite)
{
  Record whole     = {0};
  Model  completed = *model;

  PetscFunctionBegin;
  PetscCall(ElementsComplete(model, unmatched, &whole, &splitting->completed));
  completed.record = &whole;
  completed.local  = NULL;
  if (splitting->completed) PetscCall(MakeAndCompare(&completed, splitting, row, indefinite));
  PetscCall(RecordClear(&whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Starts with what the last set-up came to. */
static PetscErrorCode CompareElements(const Model *model, Splitting *splitting, PetscInt *row, PetscBool *indefinite)
{
  PetscBool lacking;

  PetscFunctionBegin;
  splitting->completed = PETSC_FALSE;
  PetscCall(ModelLacksStiffness(model, &lacking));
  if (lacking) PetscCall(TryCouplings(model, NULL, splitting, row, indefinite));
  if (splitting->completed && *row < 0) PetscFunctionReturn(PETSC_SUCCESS);
  splitting->completed = PETSC_FALSE;
  if (splitting->shared_cells && !model->local) PetscCall(TrySharedCells(model, splitting, row, indefinite));
  if (splitting->shared_cells && !model->local) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MakeAndCompare(model, splitting, row, indefinite));
  if (*indefinite && !model->local) PetscCall(TrySharedCells(model, splitting, row, indefinite));
  else if (*row >= 0 && !lacking) PetscCall(TryCouplings(model, splitting, splitting, row, indefinite));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Starts the reason, whether the elements are `usable` or not. */
static PetscErrorCode TryElements(const Model *model, Splitting *splitting, PetscBool *usable)
{
  const char *reason     = "no element matrices were added to the matrix";
  PetscInt    row        = -1;
  PetscBool   indefinite = PETSC_FALSE, recorded;

  PetscFunctionBegin;
  PetscCall(AnyRank(model->comm, (PetscBool)(splitting->choices.elements && HasElements(model->record)), &recorded));
  if (recorded) PetscCall(CompareElements(model, splitting, &row, &indefinite));
  *usable = (PetscBool)(recorded && row < 0 && !indefinite);
  if (*usable && splitting->completed) reason = "the captured elements sum to the matrix once they share out its couplings between the fields";
  else if (recorded) reason = indefinite ? "the captured insertions are not semidefinite, as elements would be" : "the captured elements sum to the matrix";
  else if (!splitting->choices.elements) reason = "element capture is off";
  else if (!model->record) reason = "element capture was not on when the matrix was created";
  if (row < 0) PetscCall(PetscStrncpy(splitting->reason, reason, sizeof(splitting->reason)));
  else PetscCall(PetscSNPrintf(splitting->reason, sizeof(splitting->reason), "the captured elements do not sum to the matrix in row %" PetscInt_FMT, row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Cuts algebraically what the matrix's entries give, whatever its format. */
static PetscErrorCode UseEntries(const Model *model, Splitting *splitting, const char clause[])
{
  PetscInt borrowed;
  Mat      assembled;

  PetscFunctionBegin;
  PetscCall(PartsCreate(1, splitting));
  PetscCall(ModelCreateAssembled(model, &assembled));
  PetscCall(PartFromOwnedRows(assembled, splitting->parts));
  PetscCall(PartsRemoveSupports(model, splitting));
  PetscCall(PartsDistributeRows(model, assembled, splitting, &borrowed));
  PetscCall(MatDestroy(&assembled));
  PetscCall(PartsFindSymmetry(model, splitting));
  PetscCall(PartsCutAlgebraically(model, borrowed, splitting));
  PetscCall(Choose(splitting, SOURCE_ALGEBRAIC, clause));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Whether some rank should have more parts than it has. */
static PetscErrorCode WantsMoreParts(const Model *model, const Splitting *splitting, PetscBool *wants)
{
  const PetscInt per_rank = splitting->choices.per_rank;
  PetscInt       largest  = 0;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < splitting->count; s++) largest = PetscMax(largest, splitting->parts[s].stiffness.size);
  PetscCall(AnyRank(model->comm, (PetscBool)(per_rank > 0 ? largest > 1 && per_rank > splitting->count : largest > splitting->choices.largest_local), wants));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UseLocalMatrices(const Model *model, Splitting *splitting)
{
  PetscBool unusable = PETSC_FALSE, too_few = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PartsFromLocalMatrix(model, splitting));
  if (splitting->choices.algebraic) {
    PetscCall(PartsAreIndefinite(model, splitting, &unusable));
    if (!unusable && splitting->symmetric) PetscCall(PartsResistTranslation(model, splitting, &unusable));
    PetscCall(WantsMoreParts(model, splitting, &too_few));
  }
  if (unusable) PetscCall(UseEntries(model, splitting, ", and the local matrices are no Neumann matrices"));
  else if (too_few) {
    PetscCall(DistributionReset(&splitting->row_distribution));
    PetscCall(PartsCutAlgebraically(model, 0, splitting));
    PetscCall(Choose(splitting, SOURCE_ALGEBRAIC, ", and the local matrices are larger than the subdomains wanted"));
  } else PetscCall(Choose(splitting, SOURCE_LOCAL_MATRICES, ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UseMatrix(const Model *model, Splitting *splitting)
{
  PetscBool usable = PETSC_FALSE;

  PetscFunctionBegin;
  if (model->supports.prescribed < model->layout->N) PetscCall(TryElements(model, splitting, &usable));
  if (!usable) PetscCall(SummariesDestroy(splitting));
  if (usable) PetscCall(Choose(splitting, SOURCE_ELEMENTS, ""));
  else if (model->supports.prescribed == model->layout->N) {
    splitting->symmetric = PETSC_TRUE;
    PetscCall(Choose(splitting, model->local ? SOURCE_LOCAL_MATRICES : SOURCE_ELEMENTS, "the matrix is diagonal and needs no subdomains"));
  } else if (model->local) PetscCall(UseLocalMatrices(model, splitting));
  else if (splitting->choices.algebraic) PetscCall(UseEntries(model, splitting, ""));
  else {
    SETERRQ(PETSC_COMM_SELF, PETSC_ERR_SUP,
            "This method needs the subdomains' own stiffness matrices, but the matrix is assembled and %s. Use -pc_type bdd, which needs only the assembled "
            "matrix; or add whole element matrices with MatSetValues(), with -pc_dd_capture on; or assemble a MATIS matrix (-dm_mat_type is); "
            "or call PCDDSetSubdomains()",
            splitting->reason);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Split(const Model *model, Splitting *splitting)
{
  PetscFunctionBegin;
  if (splitting->choices.moduli) PetscCall(CheckGivenModuli(model));
  PetscCall(model->given ? UseGiven(model, splitting) : UseMatrix(model, splitting));
  if (splitting->choices.moduli) PetscCall(PartsCheckModuli(model, splitting));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SplittingSetUp(const Model *model, SplittingChoices choices, Splitting *splitting)
{
  PetscBool lacking;

  PetscFunctionBegin;
  PetscCall(ModelLacksStiffness(model, &lacking));
  PetscCall(PartsDestroy(splitting));
  PetscCall(PressuresDestroy(&splitting->pressures));
  if (!choices.holds_parts || choices.moduli || lacking || model->multipliers.count) PetscCall(SummariesDestroy(splitting));
  splitting->choices   = choices;
  splitting->reason[0] = 0;
  CaptureSuspend();
  const PetscErrorCode error = Split(model, splitting);
  CaptureResume();
  if (error) PetscCall(SummariesDestroy(splitting));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SplittingReset(Splitting *splitting)
{
  PetscFunctionBegin;
  PetscCall(PartsDestroy(splitting));
  PetscCall(PressuresDestroy(&splitting->pressures));
  PetscCall(SummariesDestroy(splitting));
  PetscCall(DistributionReset(&splitting->element_distribution));
  PetscCall(DistributionReset(&splitting->row_distribution));
  PetscCall(PetscFree(splitting->of_elements.label));
  PetscCall(PetscFree(splitting->of_nodes.label));
  *splitting = (Splitting){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
