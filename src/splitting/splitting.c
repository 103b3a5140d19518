/* Chooses the source of the subdomains. */
#include "splitting/partition.h"
#include "splitting/sources.h"

/* An algebraic cut costs iterations, so a local matrix is left whole up to this many times the automatic size. */
static const PetscInt oversize = 8;

/* Continues the reason why the earlier sources were not used. */
static PetscErrorCode Choose(Decomposition *decomposition, Source source, const char clause[])
{
  PetscFunctionBegin;
  decomposition->source = source;
  PetscCall(PetscStrlcat(decomposition->reason, clause, sizeof(decomposition->reason)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckFinite(const Input *input, const Decomposition *decomposition)
{
  Fault fault = {0};

  PetscFunctionBegin;
  for (PetscInt s = 0; s < decomposition->count; s++) {
    const Part *part = &decomposition->parts[s];

    for (PetscInt i = 0; i < part->stiffness.size; i++) {
      PetscScalar sum = 0;

      for (PetscInt k = part->stiffness.start[i]; k < part->stiffness.start[i + 1]; k++) sum += part->stiffness.value[k];
      if (PetscIsInfOrNanScalar(sum))
        FaultRecord(&fault, PETSC_ERR_FP,
                    "Subdomain %" PetscInt_FMT " of PCDDSetSubdomains() on rank %d has a NaN or Inf at the matrix's row %" PetscInt_FMT
                    "; check the elements that touch it",
                    s, input->rank, part->global[i]);
    }
  }
  PetscCall(FaultRaise(input->comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `row` is one in which the parts do not sum to the matrix, or -1. */
static PetscErrorCode FinishGiven(const Input *input, Decomposition *decomposition, PetscInt *row, PetscBool *settled)
{
  PetscFunctionBegin;
  PetscCall(PartsRemoveSupports(input, decomposition));
  PetscCall(PartsDrawOutlines(decomposition));
  PetscCall(PartsFindMismatch(input, decomposition, row));
  PetscCall(PartsRemoveZeroRows(decomposition));
  PetscCall(PartsAreHermitian(input, decomposition, &decomposition->symmetric));
  PetscCall(PartsSettle(input, (PetscBool)(*row < 0), decomposition, settled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UseGiven(Input *input, Decomposition *decomposition)
{
  Fault     fault = {0};
  PetscInt  row;
  PetscBool settled;

  PetscFunctionBegin;
  PetscCall(PartsFromGiven(input, decomposition));
  PetscCall(CheckFinite(input, decomposition));
  PetscCall(SupportsFind(input, decomposition));
  PetscCall(FinishGiven(input, decomposition, &row, &settled));
  if (!settled) {
    PetscCall(PartsFromGiven(input, decomposition));
    PetscCall(FinishGiven(input, decomposition, &row, &settled));
  }
  if (row >= 0)
    FaultRecord(&fault, PETSC_ERR_ARG_INCOMP,
                "The subdomains of PCDDSetSubdomains() do not sum to the matrix in row %" PetscInt_FMT
                "; check their indices, and that they have the matrix's current values",
                row);
  PetscCall(FaultRaise(input->comm, &fault));
  PetscCall(Choose(decomposition, SOURCE_GIVEN, "PCDDSetSubdomains() was called"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Cuts algebraically what the matrix's entries give, whatever its format. */
static PetscErrorCode UseEntries(Input *input, Decomposition *decomposition)
{
  PetscBool upper_only;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)input->matrix, &upper_only, MATSEQSBAIJ, MATMPISBAIJ, ""));
  if (upper_only || input->local) PetscCall(InputAssemble(input));
  PetscCall(PartFromOwnedRows(input, decomposition));
  PetscCall(PartsRemoveSupports(input, decomposition));
  PetscCall(PartsAreHermitian(input, decomposition, &decomposition->symmetric));
  PetscCall(PartsCutAlgebraically(input, decomposition));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Whether some rank should have more parts than it has. */
static PetscErrorCode WantsMoreParts(const Input *input, const Decomposition *decomposition, PetscBool *wants)
{
  const DecompositionRequest *request = input->request;
  const PetscInt              limit   = request->size > 0 ? request->size + request->size / 2 : oversize * AUTOMATIC_SUBDOMAIN_SIZE;
  PetscInt                    largest = 0;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < decomposition->count; s++) largest = PetscMax(largest, decomposition->parts[s].stiffness.size);
  PetscCall(AnyRank(input->comm, (PetscBool)(request->per_rank > 0 ? largest > 1 && request->per_rank > decomposition->count : largest > limit), wants));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UseLocalMatrices(Input *input, Decomposition *decomposition)
{
  PetscBool unusable = PETSC_FALSE, too_few = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PartsFromLocalMatrix(input, decomposition));
  if (input->request->algebraic) {
    PetscCall(PartsAreIndefinite(input, decomposition, &unusable));
    if (!unusable && decomposition->symmetric) PetscCall(PartsResistTranslation(input, decomposition, &unusable));
    PetscCall(WantsMoreParts(input, decomposition, &too_few));
  }
  if (unusable) {
    PetscCall(PartsDestroy(decomposition));
    PetscCall(UseEntries(input, decomposition));
    PetscCall(Choose(decomposition, SOURCE_ALGEBRAIC, ", and the local matrices are no Neumann matrices"));
  } else if (too_few) {
    PetscCall(PartsCutAlgebraically(input, decomposition));
    PetscCall(Choose(decomposition, SOURCE_ALGEBRAIC, ", and the local matrices are larger than the subdomains wanted"));
  } else PetscCall(Choose(decomposition, SOURCE_LOCAL_MATRICES, ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UseMatrix(Input *input, Decomposition *decomposition)
{
  Fault     fault = {0};
  PetscBool found;
  PetscInt  rows;

  PetscFunctionBegin;
  PetscCall(SupportsFind(input, decomposition));
  PetscCall(PetscLayoutGetSize(input->layout, &rows));
  if (decomposition->supports.prescribed == rows) {
    decomposition->symmetric = PETSC_TRUE;
    PetscCall(Choose(decomposition, input->local ? SOURCE_LOCAL_MATRICES : SOURCE_ELEMENTS, "the matrix is diagonal and needs no subdomains"));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PartsFromElements(input, decomposition, &found));
  if (found) PetscCall(Choose(decomposition, SOURCE_ELEMENTS, ""));
  else if (input->local) PetscCall(UseLocalMatrices(input, decomposition));
  else if (input->request->algebraic) {
    PetscCall(UseEntries(input, decomposition));
    PetscCall(Choose(decomposition, SOURCE_ALGEBRAIC, ""));
  } else {
    PetscCall(RefuseSaddlePoint(input));
    FaultRecord(
      &fault, PETSC_ERR_SUP,
      "This method needs the subdomains' own stiffness matrices, but the matrix is assembled and %s. Use -pc_type bdd, which needs only the assembled matrix; or add whole element matrices with "
      "MatSetValues(), with -pc_dd_capture on; or assemble a MATIS matrix (-dm_mat_type is); or call PCDDSetSubdomains()",
      decomposition->reason);
    PetscCall(FaultRaise(input->comm, &fault));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckModuli(const Input *input, const Decomposition *decomposition)
{
  Fault fault = {0};

  PetscFunctionBegin;
  for (PetscInt s = 0; s < decomposition->count; s++) {
    const Part *part = &decomposition->parts[s];

    if (!part->modulus)
      FaultRecord(
        &fault, PETSC_ERR_ARG_WRONGSTATE,
        "Shear scaling needs the shear moduli, and rank %d has neither those nor the captured elements, which an earlier set-up may have freed. Call PCDDSetShearModuli() with one vector for each given subdomain or MATIS local matrix, or use -pc_dd_scaling stiffness",
        input->rank);
    for (PetscInt i = 0; part->modulus && i < part->stiffness.size; i++)
      if (!(part->modulus[i] > 0) || PetscIsInfReal(part->modulus[i]))
        FaultRecord(&fault, PETSC_ERR_ARG_OUTOFRANGE,
                    "The shear modulus at row %" PetscInt_FMT
                    " is %g on rank %d; give positive ones with PCDDSetShearModuli(), or use -pc_dd_scaling stiffness",
                    part->global[i], (double)part->modulus[i], input->rank);
  }
  PetscCall(FaultRaise(input->comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Decompose(Mat mat, const DecompositionRequest *request, Input *input, Decomposition *decomposition)
{
  PetscFunctionBegin;
  PetscCall(InputCreate(mat, request, input));
  PetscCall(input->given ? UseGiven(input, decomposition) : UseMatrix(input, decomposition));
  PetscCall(PartsCheckConstraints(input, decomposition));
  if (request->want_moduli) PetscCall(CheckModuli(input, decomposition));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Replaces the parts and supports by those of the matrix as it is now. After an error, the decomposition
   can be set up again or reset. */
PetscErrorCode DecompositionSetUp(Mat mat, const DecompositionRequest *request, Decomposition *decomposition)
{
  Input          input = {.stars = &decomposition->stars};
  PetscErrorCode code;

  PetscFunctionBegin;
  PetscCall(PartsDestroy(decomposition));
  PetscCall(SupportsDestroy(&decomposition->supports));
  if (!decomposition->outlines.current || !request->holds_parts || request->want_moduli) PetscCall(OutlinesForget(&decomposition->outlines));
  decomposition->outlines.current = PETSC_FALSE;
  decomposition->reason[0]        = 0;
  CaptureSuspend();
  code = Decompose(mat, request, &input, decomposition);
  CaptureResume();
  PetscCall(InputDestroy(&input));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DecompositionReset(Decomposition *decomposition)
{
  PetscFunctionBegin;
  PetscCall(PartsDestroy(decomposition));
  PetscCall(SupportsDestroy(&decomposition->supports));
  PetscCall(PartitionDestroy(&decomposition->partition));
  PetscCall(OutlinesForget(&decomposition->outlines));
  PetscCall(StarsDestroy(&decomposition->stars));
  *decomposition = (Decomposition){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
