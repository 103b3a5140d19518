/* Finds the subdomains whose approximate GenEO modes fall short.

   With Z a subdomain's modes and P the projection that removes them, the largest eigenvalue of P Sd P' At' F At bounds the condition number that
   the subdomain causes. A few steps of the power method estimate it in all doubtful subdomains at once. */
#include "subdomain/local.h"

enum { POWER_STEPS = 3 };

typedef struct {
  const Interface *interface;
  LocalOperator    neumann;
  const PetscReal *weight;
  PetscScalar    **basis; /* of each doubtful subdomain's modes, orthonormal under the weights */
  PetscInt        *width;
} Deflation;

/* x = P x, or P' x. */
static void Project(const Deflation *deflation, PetscInt s, Form form, PetscScalar x[], PetscScalar weighted[], PetscScalar amplitudes[])
{
  const PetscInt   rows = InterfaceSize(deflation->interface, s), width = deflation->width[s];
  const PetscReal *weight = deflation->weight + deflation->interface->trace_start[s];

  for (PetscInt i = 0; i < rows; i++) weighted[i] = form == PLAIN ? weight[i] * x[i] : x[i];
  DenseMultiply(ADJOINT, PLAIN, width, 1, rows, 1, deflation->basis[s], weighted, 0, amplitudes);
  DenseMultiply(PLAIN, PLAIN, rows, 1, width, 1, deflation->basis[s], amplitudes, 0, weighted);
  for (PetscInt i = 0; i < rows; i++) x[i] -= form == PLAIN ? weighted[i] : weight[i] * weighted[i];
}

/* y = P Sd P' x for one vector, scaled to a unit energy; and zero in a subdomain that is not in doubt. */
static PetscErrorCode Respond(const void *context, PetscInt s, PETSC_UNUSED Form form, PETSC_UNUSED PetscInt vectors, const PetscScalar x[], PetscScalar y[])
{
  const Deflation *deflation = context;
  const PetscInt   rows      = InterfaceSize(deflation->interface, s);
  PetscScalar     *load, *work, *amplitudes;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(y, rows));
  if (!deflation->basis[s]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc3(rows, &load, rows, &work, deflation->width[s], &amplitudes));
  PetscCall(PetscArraycpy(load, x, rows));
  Project(deflation, s, ADJOINT, load, work, amplitudes);
  PetscCall(deflation->neumann.apply(deflation->neumann.context, s, PLAIN, 1, load, y));
  Project(deflation, s, PLAIN, y, work, amplitudes);
  const PetscReal energy = RealDot(rows, load, y), unit = energy > 0 ? 1 / PetscSqrtReal(energy) : 0;

  for (PetscInt i = 0; i < rows; i++) y[i] *= unit;
  PetscCall(PetscFree3(load, work, amplitudes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* forces = At' F At x */
static PetscErrorCode Resist(LocalOperator schur, Map average, Vec x, Vec assembled, Vec trace, Vec forces)
{
  PetscFunctionBegin;
  PetscCall(MapApply(average, x, assembled));
  PetscCall(MapApplyAdjoint(schur.interface->assembly, assembled, forces));
  PetscCall(LocalOperatorApply(schur, PLAIN, forces, trace));
  PetscCall(MapApply(schur.interface->assembly, trace, assembled));
  PetscCall(MapApplyAdjoint(average, assembled, forces));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Estimate(const Deflation *deflation, LocalOperator schur, Map average, PetscReal estimate[])
{
  const Interface    *interface = deflation->interface;
  const PetscInt     *start     = interface->trace_start;
  const LocalOperator response  = {interface, deflation, Respond, deflation->neumann.concurrent, LOCAL_OTHER};
  const PetscScalar  *motion;
  PetscScalar        *force;
  Vec                 x, forces, trace, assembled;

  PetscFunctionBegin;
  PetscCall(InterfaceCreateTrace(interface, &x));
  PetscCall(VecDuplicate(x, &forces));
  PetscCall(VecDuplicate(x, &trace));
  PetscCall(InterfaceCreateAssembled(interface, &assembled));
  PetscCall(VecGetArrayWrite(forces, &force));
  for (PetscInt c = 0; c < interface->copies; c++) force[c] = PetscSqrtReal(deflation->weight[c]) * Pseudorandom(0, interface->first_copy + c);
  PetscCall(VecRestoreArrayWrite(forces, &force));
  for (int step = 0; step < POWER_STEPS; step++) {
    PetscCall(LocalOperatorApply(response, PLAIN, forces, x));
    PetscCall(Resist(schur, average, x, assembled, trace, forces));
  }
  PetscCall(VecGetArrayRead(x, &motion));
  PetscCall(VecGetArray(forces, &force));
  for (PetscInt s = 0; s < interface->count; s++)
    if (deflation->basis[s]) estimate[s] = RealDot(start[s + 1] - start[s], motion + start[s], force + start[s]);
  PetscCall(VecRestoreArrayRead(x, &motion));
  PetscCall(VecRestoreArray(forces, &force));
  PetscCall(VecDestroyEach(&x, &forces, &trace, &assembled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Settles all modes that are MODES_CUT_OFF: they are MODES_WANTING if they leave more than the `tolerated` condition number.
   `weights` are those of the search. */
PetscErrorCode ModesJudge(LocalOperator schur, LocalOperator neumann, Map average, Vec weights, PetscReal tolerated, Modes modes[])
{
  const Interface *interface = schur.interface;
  Deflation        deflation = {.interface = interface, .neumann = neumann};
  PetscBool        doubt     = PETSC_FALSE;
  PetscReal       *weight, *estimate;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < interface->count; s++) doubt = (PetscBool)(doubt || modes[s].state == MODES_CUT_OFF);
  PetscCall(AnyRank(interface->comm, doubt, &doubt));
  if (!doubt) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopyRealParts(weights, &weight));
  PetscCall(PetscCalloc3(interface->count, &deflation.basis, interface->count, &deflation.width, interface->count, &estimate));
  deflation.weight = weight;
  for (PetscInt s = 0; s < interface->count; s++) {
    const PetscInt rows = InterfaceSize(interface, s);

    if (modes[s].state != MODES_CUT_OFF) continue;
    deflation.width[s] = modes[s].count;
    PetscCall(PetscMalloc1(rows * modes[s].count, &deflation.basis[s]));
    PetscCall(PetscArraycpy(deflation.basis[s], modes[s].vectors[PLAIN], rows * modes[s].count));
    PetscCall(DenseOrthonormalize(rows, &deflation.width[s], deflation.basis[s], weight + interface->trace_start[s], NULL, 0));
  }
  PetscCall(Estimate(&deflation, schur, average, estimate));
  for (PetscInt s = 0; s < interface->count; s++) {
    if (deflation.basis[s]) modes[s].state = estimate[s] > tolerated ? MODES_WANTING : MODES_APPROXIMATE;
    PetscCall(PetscFree(deflation.basis[s]));
  }
  PetscCall(PetscFree3(deflation.basis, deflation.width, estimate));
  PetscCall(PetscFree(weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}
