/* Newton's method on one patch, without communication.

   The local residual is the global one plus the change in the forces of the patch's elements. It so includes the right-hand side and
   whatever else the application's function adds, and vanishes where the global one does. */
#include "capture/capture.h"
#include "snes/relocalize.h"
#include "factor/factor.h"

/* A step that must be cut to less than 2^-10 of its length has met rounding or a singular tangent. */
enum { HALVINGS = 10 };

/* A tangent is Hermitian if it is so to this share of its diagonal. What Cholesky then ignores cannot slow Newton's method. */
static const PetscReal asymmetry = 1e3 * PETSC_MACHINE_EPSILON;

typedef struct {
  Elements           *elements;
  const Patch        *patch;
  const PetscInt     *place;
  const InnerOptions *options;
  Sparse              tangent;
  Factor              factors[2];                  /* the general and the definite one, made on demand */
  PetscScalar        *offset, *trial, *step, *old; /* by place; offset + forces is the residual */
} Local;

/* The place of entry k of the elements' lists if it is a free unknown, or else -1. */
static inline PetscInt FreePlace(const Local *local, PetscInt k)
{
  const PetscInt i = local->elements->unknown[k];

  return i >= 0 && local->place[i] < local->patch->free_count ? local->place[i] : -1;
}

/* Sets trial[] to offset[] plus the forces at the present state, and returns its norm on the free unknowns. */
static PetscReal EvaluateResidual(const Local *local)
{
  Elements    *elements = local->elements;
  const Patch *patch    = local->patch;
  PetscReal    sum      = 0;

  for (PetscInt p = 0; p < patch->size; p++) local->trial[p] = local->offset[p];
  for (PetscInt m = 0; m < patch->element_count; m++) {
    const PetscInt e = patch->element[m];

    ElementsEvaluate(elements, ELEMENT_RESIDUAL, e);
    for (PetscInt k = elements->start[e]; k < elements->start[e + 1]; k++)
      if (elements->unknown[k] >= 0) local->trial[local->place[elements->unknown[k]]] += elements->output[k - elements->start[e]];
  }
  for (PetscInt p = 0; p < patch->size; p++) {
    const PetscReal magnitude = PetscAbsScalar(local->trial[p]);

    if (PetscIsInfOrNanReal(magnitude)) return PETSC_INFINITY;
    if (p < patch->free_count) sum += magnitude * magnitude;
  }
  return PetscSqrtReal(sum);
}

/* Lists the columns of one row from position `count` on, or only counts them, and returns the next position. */
static PetscInt ListColumns(const Local *local, PetscInt row, PetscInt mark[], PetscInt count, PetscInt column[])
{
  const Elements *elements = local->elements;
  const PetscInt  i        = local->patch->unknown[row];

  for (PetscInt l = elements->incident_start[i]; l < elements->incident_start[i + 1]; l++)
    for (PetscInt k = elements->start[elements->incident[l]]; k < elements->start[elements->incident[l] + 1]; k++) {
      const PetscInt p = FreePlace(local, k);

      if (p < 0 || mark[p] == row + 1) continue;
      mark[p] = row + 1;
      if (column) column[count] = p;
      count++;
    }
  return count;
}

static PetscErrorCode CreatePattern(Local *local)
{
  const PetscInt size    = local->patch->free_count;
  Sparse        *tangent = &local->tangent;
  PetscInt      *mark, entries = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(size, &mark));
  for (PetscInt row = 0; row < size; row++) entries = ListColumns(local, row, mark, entries, NULL);
  PetscCall(SparseAllocate(size, entries, tangent));
  for (PetscInt row = 0; row < size; row++) mark[row] = 0;
  for (PetscInt row = 0; row < size; row++) {
    tangent->start[row + 1] = ListColumns(local, row, mark, tangent->start[row], tangent->column);
    PetscCall(PetscSortInt(tangent->start[row + 1] - tangent->start[row], tangent->column + tangent->start[row]));
  }
  PetscCall(PetscFree(mark));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The entry must be in the pattern. */
static inline PetscScalar *Entry(const Sparse *matrix, PetscInt row, PetscInt column)
{
  PetscInt low = matrix->start[row], high = matrix->start[row + 1] - 1;

  while (low < high) {
    const PetscInt middle = low + (high - low) / 2;

    if (matrix->column[middle] < column) low = middle + 1;
    else high = middle;
  }
  return &matrix->value[low];
}

/* Returns whether the tangent is finite. */
static PetscBool AssembleTangent(const Local *local)
{
  Elements     *elements = local->elements;
  const Sparse *tangent  = &local->tangent;

  for (PetscInt k = 0; k < tangent->start[tangent->size]; k++) tangent->value[k] = 0;
  for (PetscInt m = 0; m < local->patch->element_count; m++) {
    const PetscInt e = local->patch->element[m], first = elements->start[e], size = elements->start[e + 1] - first;

    ElementsEvaluate(elements, ELEMENT_TANGENT, e);
    for (PetscInt a = 0; a < size; a++) {
      const PetscInt row = FreePlace(local, first + a);

      if (row < 0) continue;
      for (PetscInt b = 0; b < size; b++) {
        const PetscInt column = FreePlace(local, first + b);

        if (column >= 0) *Entry(tangent, row, column) += elements->output[a * size + b];
      }
    }
  }
  for (PetscInt k = 0; k < tangent->start[tangent->size]; k++)
    if (PetscIsInfOrNanScalar(tangent->value[k])) return PETSC_FALSE;
  return PETSC_TRUE;
}

/* Hermitian, with a positive diagonal. */
static PetscBool MayBeDefinite(const Sparse *matrix)
{
  for (PetscInt i = 0; i < matrix->size; i++) {
    const PetscReal diagonal = PetscRealPart(*Entry(matrix, i, i));

    if (diagonal <= 0) return PETSC_FALSE;
    for (PetscInt k = matrix->start[i]; k < matrix->start[i + 1]; k++)
      if (PetscAbsScalar(matrix->value[k] - PetscConj(*Entry(matrix, matrix->column[k], i))) > asymmetry * diagonal) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/* step = K^-1 r, by Cholesky if that works and by LU otherwise. */
static PetscErrorCode FindStep(Local *local, PetscBool *found)
{
  Fault cause = {0};

  PetscFunctionBegin;
  *found = PETSC_FALSE;
  if (!AssembleTangent(local) || local->elements->fault.code) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt p = 0; p < local->patch->free_count; p++) local->step[p] = local->elements->force[local->patch->unknown[p]];
  for (int definite = MayBeDefinite(&local->tangent); definite >= 0 && !*found && !cause.code; definite--) {
    Factor *factor = &local->factors[definite];

    if (!*factor) PetscCall(FactorCreate(local->options, (PetscBool)definite, factor));
    CaptureSuspend();
    const PetscErrorCode code = FactorCompute(*factor, &local->tangent, NULL, NULL, found, &cause);
    CaptureResume();
    PetscCall(code);
    if (cause.code) FaultRecord(&local->elements->fault, cause.code, "A local solve failed on rank %d: %s", PetscGlobalRank, cause.message);
    if (*found) PetscCall(FactorSolve(*factor, PLAIN, 1, local->step));
  }
  for (PetscInt p = 0; p < local->patch->free_count; p++)
    if (PetscIsInfOrNanScalar(local->step[p])) *found = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Halves the step until the residual falls. If it never does, nothing changes and the result is false. */
static PetscBool TakeStep(const Local *local, PetscReal *norm)
{
  const Patch *patch  = local->patch;
  PetscScalar *state  = local->elements->state;
  PetscReal    length = 1;

  for (PetscInt p = 0; p < patch->free_count; p++) local->old[p] = state[patch->unknown[p]];
  for (int k = 0; k <= HALVINGS; k++) {
    for (PetscInt p = 0; p < patch->free_count; p++) state[patch->unknown[p]] = local->old[p] - length * local->step[p];
    const PetscReal reached = EvaluateResidual(local);
    if (IsSufficientDecrease(*norm, reached, length)) {
      for (PetscInt p = 0; p < patch->size; p++) local->elements->force[patch->unknown[p]] = local->trial[p];
      *norm = reached;
      return PETSC_TRUE;
    }
    length /= 2;
  }
  for (PetscInt p = 0; p < patch->free_count; p++) state[patch->unknown[p]] = local->old[p];
  return PETSC_FALSE;
}

/* The norm of the residual in elements->force on the free unknowns. */
PetscReal PatchImbalance(const Elements *elements, const Patch *patch)
{
  PetscReal sum = 0;

  for (PetscInt p = 0; p < patch->free_count; p++) sum += Squared(elements->force[patch->unknown[p]]);
  return PetscSqrtReal(sum);
}

/* Iterates on elements->state while the residual on the free unknowns is above the tolerance, and keeps that residual in elements->force
   up to date. A patch that is already in balance costs no callback. One that cannot be solved keeps its best state. */
PetscErrorCode PatchSolve(const Relocalize *relocalize, const Patch *patch, const InnerOptions *options, PetscReal tolerance, PetscInt *iterations)
{
  Local              local    = {.elements = relocalize->elements, .patch = patch, .place = relocalize->place, .options = options};
  const PetscScalar *residual = local.elements->force;
  PetscReal          norm     = PatchImbalance(local.elements, patch);
  PetscBool          found;

  PetscFunctionBegin;
  *iterations = 0;
  if (norm <= tolerance) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt p = 0; p < patch->size; p++) relocalize->place[patch->unknown[p]] = p;
  PetscCall(PetscCalloc4(patch->size, &local.offset, patch->size, &local.trial, patch->free_count, &local.step, patch->free_count, &local.old));
  PetscCall(CreatePattern(&local));
  (void)EvaluateResidual(&local);
  for (PetscInt p = 0; p < patch->size; p++) local.offset[p] = residual[patch->unknown[p]] - local.trial[p];
  for (; *iterations < relocalize->local_max_it && norm > tolerance; ++*iterations) {
    PetscCall(FindStep(&local, &found));
    if (!found || !TakeStep(&local, &norm)) break;
  }
  for (int k = 0; k < 2; k++) PetscCall(FactorDestroy(&local.factors[k]));
  PetscCall(SparseDestroy(&local.tangent));
  PetscCall(PetscFree4(local.offset, local.trial, local.step, local.old));
  PetscFunctionReturn(PETSC_SUCCESS);
}
