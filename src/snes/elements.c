/* The elements that the application describes, and the residual and Jacobian that they sum to. */
#include "snes/relocalize.h"

static const char elements_key[] = "SNESRelocalizeElements";

static PetscErrorCode ElementsDestroy(ContainerContext context)
{
  Elements *elements = (Elements *)ContainerContextPointer(context);

  PetscFunctionBegin;
  PetscCall(PetscFree4(elements->start, elements->row, elements->unknown, elements->global));
  PetscCall(PetscFree3(elements->incident_start, elements->incident, elements->ranks));
  PetscCall(PetscFree4(elements->input, elements->output, elements->state, elements->force));
  PetscCall(PetscLayoutDestroy(&elements->layout));
  PetscCall(PetscSFDestroy(&elements->to_rows));
  PetscCall(PetscFree(elements));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void CheckElements(PetscInt count, const PetscInt start[], const PetscInt rows[], PetscBool has_callbacks, Fault *fault)
{
  if (count < 0) FaultRecord(fault, PETSC_ERR_ARG_OUTOFRANGE, "The number of elements cannot be negative, but is %" PetscInt_FMT, count);
  if (count <= 0) return;
  if (!has_callbacks) FaultRecord(fault, PETSC_ERR_ARG_NULL, "Elements need both a residual and a tangent callback");
  if (!start || !rows) {
    FaultRecord(fault, PETSC_ERR_ARG_NULL, "Elements need both their offsets and their rows");
    return;
  }
  if (start[0]) FaultRecord(fault, PETSC_ERR_ARG_WRONG, "The offsets of the elements must begin with 0, not %" PetscInt_FMT, start[0]);
  for (PetscInt e = 0; e < count; e++)
    if (start[e + 1] < start[e]) FaultRecord(fault, PETSC_ERR_ARG_WRONG, "Element %" PetscInt_FMT " ends before it starts; the offsets must ascend", e);
}

static PetscErrorCode NumberUnknowns(const PetscInt start[], const PetscInt rows[], Elements *elements)
{
  const PetscInt entries = elements->count ? start[elements->count] : 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc4(elements->count + 1, &elements->start, entries, &elements->row, entries, &elements->unknown, entries, &elements->global));
  for (PetscInt e = 0; e < elements->count; e++) elements->start[e + 1] = start[e + 1];
  for (PetscInt k = 0; k < entries; k++) {
    elements->row[k] = rows[k];
    if (rows[k] >= 0) elements->global[elements->size++] = rows[k];
  }
  PetscCall(PetscSortRemoveDupsInt(&elements->size, elements->global));
  for (PetscInt k = 0; k < entries; k++) PetscCall(PetscFindInt(rows[k], elements->size, elements->global, &elements->unknown[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindIncidence(Elements *elements)
{
  const PetscInt entries = elements->start[elements->count], *unknown = elements->unknown;
  PetscInt       largest = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(elements->size + 2, &elements->incident_start, entries, &elements->incident, elements->size, &elements->ranks));
  for (PetscInt k = 0; k < entries; k++)
    if (unknown[k] >= 0) elements->incident_start[unknown[k] + 2]++;
  for (PetscInt i = 0; i < elements->size; i++) elements->incident_start[i + 2] += elements->incident_start[i + 1];
  for (PetscInt e = 0; e < elements->count; e++) {
    largest = PetscMax(largest, elements->start[e + 1] - elements->start[e]);
    for (PetscInt k = elements->start[e]; k < elements->start[e + 1]; k++)
      if (unknown[k] >= 0) elements->incident[elements->incident_start[unknown[k] + 1]++] = e;
  }
  elements->largest = largest;
  PetscCall(PetscCalloc4(largest, &elements->input, largest * largest, &elements->output, elements->size, &elements->state, elements->size, &elements->force));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  SNESRelocalizeSetElements - Describes the nonlinear problem element by element

  Collective

  Input Parameters:
+ snes     - the solver, of any type
. count    - how many elements this rank has; may be 0. Each element is on one rank only.
. start    - `count` + 1 offsets, from 0: element e has the rows from `rows[start[e]]` up to, but without, `rows[start[e + 1]]`
. rows     - global rows, on any rank; negative for a prescribed value
. residual - computes an element's contribution to the residual
. tangent  - computes the derivative of that contribution, by rows
- context  - passed to both

  Level: intermediate

  Notes:
  The arrays are copied. Call this after `SNESSetDM()`, and on the outer solver if `SNESRELOCALIZE` is its preconditioner.

  A callback gets the element's number on this rank, its values, and a result that is filled with zeros. The value of a negative row is 0,
  and its result is ignored. Callbacks run at trial states and on one rank at a time: they must neither communicate nor update history
  variables. A residual with a NaN rejects the state.

.seealso: `SNESRELOCALIZE`, `SNESRelocalizeComputeFunction()`, `SNESRelocalizeComputeJacobian()`
@*/
PetscErrorCode SNESRelocalizeSetElements(SNES snes, PetscInt count, const PetscInt start[], const PetscInt rows[], SNESRelocalizeElementFn *residual,
                                         SNESRelocalizeElementFn *tangent, void *context)
{
  Fault          fault = {0};
  Elements      *elements;
  PetscContainer container;
  DM             dm;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(snes, SNES_CLASSID, 1);
  CheckElements(count, start, rows, (PetscBool)(residual && tangent), &fault);
  PetscCall(FaultRaise(PetscObjectComm((PetscObject)snes), &fault));
  PetscCall(PetscNew(&elements));
  *elements = (Elements){.count = count, .callback = {residual, tangent}, .context = context};
  PetscCall(NumberUnknowns(start, rows, elements));
  PetscCall(FindIncidence(elements));
  PetscCall(PetscContainerCreate(PetscObjectComm((PetscObject)snes), &container));
  PetscCall(PetscContainerSetPointer(container, elements));
  PetscCall(ContainerSetDestroy(container, ElementsDestroy));
  PetscCall(PetscObjectGetId((PetscObject)container, &elements->id));
  PetscCall(SNESGetDM(snes, &dm));
  PetscCall(PetscObjectCompose((PetscObject)snes, elements_key, (PetscObject)container));
  PetscCall(PetscObjectCompose((PetscObject)dm, elements_key, (PetscObject)container));
  PetscCall(PetscContainerDestroy(&container));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An inner solver has no elements of its own, and inherits those of the outer one through the DM that they share. */
PetscErrorCode ElementsGet(SNES snes, Elements **elements, PetscBool *inherited)
{
  PetscObject container;
  DM          dm;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(snes, SNES_CLASSID, 1);
  PetscCall(PetscObjectQuery((PetscObject)snes, elements_key, &container));
  if (inherited) *inherited = (PetscBool)!container;
  PetscCall(SNESGetDM(snes, &dm));
  if (!container) PetscCall(PetscObjectQuery((PetscObject)dm, elements_key, &container));
  PetscCheck(container, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE,
             "Relocalisation needs the elements of the problem: call SNESRelocalizeSetElements(), after any SNESSetDM(), or use -snes_type newtonls");
  PetscCall(PetscContainerGetPointer((PetscContainer)container, (void **)elements));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Gives each unknown the sum of its values on all ranks. sum[] gets that of each owned row. */
PetscErrorCode ElementsSumCopies(const Elements *elements, PetscInt values[], PetscInt sum[])
{
  PetscFunctionBegin;
  PetscCall(PetscArrayzero(sum, elements->layout->n));
  PetscCall(StarReduce(elements->to_rows, MPIU_INT, values, sum, MPI_SUM));
  PetscCall(StarBroadcast(elements->to_rows, MPIU_INT, sum, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Connect(Elements *elements, PetscLayout layout)
{
  Fault     fault = {0};
  PetscInt *sum;

  PetscFunctionBegin;
  for (PetscInt e = 0; e < elements->count; e++)
    for (PetscInt k = elements->start[e]; k < elements->start[e + 1]; k++)
      if (elements->row[k] >= layout->N)
        FaultRecord(&fault, PETSC_ERR_ARG_OUTOFRANGE, "Element %" PetscInt_FMT " (rank %d) lists row %" PetscInt_FMT ", but there are %" PetscInt_FMT " rows",
                    e, PetscGlobalRank, elements->row[k], layout->N);
  PetscCall(FaultRaise(layout->comm, &fault));
  PetscCall(PetscLayoutReference(layout, &elements->layout));
  PetscCall(StarCreate(layout, elements->size, NULL, elements->global, &elements->to_rows));
  PetscCall(PetscMalloc1(layout->n, &sum));
  for (PetscInt i = 0; i < elements->size; i++) elements->ranks[i] = 1;
  PetscCall(ElementsSumCopies(elements, elements->ranks, sum));
  PetscCall(PetscFree(sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Copies the vector's entries to those of this rank's unknowns that the star forest links to one. */
PetscErrorCode UnknownsFromVec(PetscSF forest, Vec vector, PetscScalar values[])
{
  const PetscScalar *owned;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(vector, &owned));
  PetscCall(StarBroadcast(forest, MPIU_SCALAR, owned, values));
  PetscCall(VecRestoreArrayRead(vector, &owned));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The way back: MPIU_SUM makes the vector the sum of the values, and MPI_REPLACE replaces the entries that have one. */
PetscErrorCode UnknownsToVec(PetscSF forest, const PetscScalar values[], MPI_Op operation, Vec vector)
{
  PetscScalar *owned;

  PetscFunctionBegin;
  if (operation != MPI_REPLACE) PetscCall(VecZeroEntries(vector));
  PetscCall(VecGetArray(vector, &owned));
  PetscCall(StarReduce(forest, MPIU_SCALAR, values, owned, operation));
  PetscCall(VecRestoreArray(vector, &owned));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The vector's value at each of this rank's unknowns. */
PetscErrorCode ElementsGather(Elements *elements, Vec vector, PetscScalar values[])
{
  PetscLayout layout;
  PetscBool   same;

  PetscFunctionBegin;
  PetscCall(VecGetLayout(vector, &layout));
  if (!elements->layout) PetscCall(Connect(elements, layout));
  PetscCall(PetscLayoutCompare(elements->layout, layout, &same));
  PetscCheck(same, PETSC_COMM_SELF, PETSC_ERR_ARG_INCOMP, "The solution's size or distribution has changed; call SNESRelocalizeSetElements() again");
  PetscCall(UnknownsFromVec(elements->to_rows, vector, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills elements->output for one element at elements->state. Once a callback has failed, none is called until ElementsRaise(). */
void ElementsEvaluate(Elements *elements, ElementQuantity quantity, PetscInt e)
{
  const PetscInt size = elements->start[e + 1] - elements->start[e], *unknown = elements->unknown + elements->start[e];

  for (PetscInt k = 0; k < size; k++) elements->input[k] = unknown[k] < 0 ? 0 : elements->state[unknown[k]];
  for (PetscInt k = 0; k < (quantity == ELEMENT_TANGENT ? size * size : size); k++) elements->output[k] = 0;
  if (elements->fault.code) return;
  const PetscErrorCode code = elements->callback[quantity](e, elements->input, elements->output, elements->context);
  if (code)
    FaultRecord(&elements->fault, code, "The %s callback failed on element %" PetscInt_FMT " (rank %d)", quantity == ELEMENT_TANGENT ? "tangent" : "residual",
                e, PetscGlobalRank);
}

/* Adds one element's residual to elements->force. */
void ElementsAddForce(Elements *elements, PetscInt e)
{
  ElementsEvaluate(elements, ELEMENT_RESIDUAL, e);
  for (PetscInt k = elements->start[e]; k < elements->start[e + 1]; k++)
    if (elements->unknown[k] >= 0) elements->force[elements->unknown[k]] += elements->output[k - elements->start[e]];
}

/* Collective. Raises a callback's failure on every rank. */
PetscErrorCode ElementsRaise(Elements *elements)
{
  const Fault fault = elements->fault;

  PetscFunctionBegin;
  elements->fault.code = PETSC_SUCCESS;
  PetscCall(FaultRaise(elements->layout->comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  SNESRelocalizeComputeFunction, SNESRelocalizeComputeJacobian -
  Sum the elements' residuals and tangents; pass them to `SNESSetFunction()` and `SNESSetJacobian()`

  Collective

  Input Parameters:
+ snes    - the solver, of any type
. x       - the state
- context - not used

  Output Parameters:
+ f        - the sum of the residuals
. jacobian - only assembled, if it is not `matrix`, as a matrix-free one needs
- matrix   - the sum of the tangents, in a matrix that the application has preallocated

  Level: intermediate

  Note:
  The tangents are added one element at a time, so `PCBDD` and the other preconditioners can capture them.

.seealso: `SNESRelocalizeSetElements()`
@*/
PetscErrorCode SNESRelocalizeComputeFunction(SNES snes, Vec x, Vec f, PETSC_UNUSED void *context)
{
  Elements *elements;

  PetscFunctionBegin;
  PetscCall(ElementsGet(snes, &elements, NULL));
  PetscCall(ElementsGather(elements, x, elements->state));
  PetscCall(PetscArrayzero(elements->force, elements->size));
  for (PetscInt e = 0; e < elements->count; e++) ElementsAddForce(elements, e);
  PetscCall(ElementsRaise(elements));
  PetscCall(UnknownsToVec(elements->to_rows, elements->force, MPIU_SUM, f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESRelocalizeComputeJacobian(SNES snes, Vec x, Mat jacobian, Mat matrix, PETSC_UNUSED void *context)
{
  Elements *elements;

  PetscFunctionBegin;
  PetscCall(ElementsGet(snes, &elements, NULL));
  PetscCall(ElementsGather(elements, x, elements->state));
  PetscCall(MatZeroEntries(matrix));
  for (PetscInt e = 0; e < elements->count; e++) {
    const PetscInt size = elements->start[e + 1] - elements->start[e], *rows = elements->row + elements->start[e];

    ElementsEvaluate(elements, ELEMENT_TANGENT, e);
    PetscCall(MatSetValues(matrix, size, rows, size, rows, elements->output, ADD_VALUES));
  }
  PetscCall(MatAssemble(matrix));
  if (jacobian != matrix) PetscCall(MatAssemble(jacobian));
  PetscCall(ElementsRaise(elements));
  PetscFunctionReturn(PETSC_SUCCESS);
}
