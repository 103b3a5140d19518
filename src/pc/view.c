/* What a preconditioner says about itself. */
#include "pc/diagnostics/diagnostics.h"

const char *const source_names[] = {"given by the program", "cut from captured elements", "the local matrices of the MATIS", "cut algebraically"};

/* After a set-up that has failed, every count is zero. */
static PetscErrorCode GetReady(PC pc, DD *dd)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  *dd = DDFromPC(pc);
  PetscCheck(*dd, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "The PC type must be bdd, feti, hybriddd or mixeddd");
  PetscCheck((*dd)->ready || (*dd)->failure, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE, "Call KSPSetUp() or PCSetUp() first");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The formulation if it has been made, and else the fixed form's. */
const Formulation *DDFormulationInUse(DD dd)
{
  return dd->formulation ? dd->formulation : &dd->fixed->formulation;
}

/*@
  PCDDGetSubdomainCount - Gets the number of subdomains, after set-up

  Not Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameters:
+ local - on this rank; may be `NULL`
- total - on all ranks; may be `NULL`

  Level: intermediate

.seealso: `PCBDD`, `PCFETI`
@*/
PetscErrorCode PCDDGetSubdomainCount(PC pc, PetscInt *local, PetscInt *total)
{
  DD dd;

  PetscFunctionBegin;
  PetscCall(GetReady(pc, &dd));
  if (local) *local = dd->failure ? 0 : dd->subdomains.count;
  if (total) *total = dd->failure ? 0 : DDInterface(dd)->total;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCDDGetCoarseSize - Gets the number of coarse vectors, after set-up

  Not Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameter:
. size - those of the projector, the augmentation and the condensed constraints together

  Level: intermediate

.seealso: `PCBDD`, `PCFETI`
@*/
PetscErrorCode PCDDGetCoarseSize(PC pc, PetscInt *size)
{
  DD dd;

  PetscFunctionBegin;
  PetscCall(GetReady(pc, &dd));
  *size = 0;
  if (dd->failure) PetscFunctionReturn(PETSC_SUCCESS);
  *size = DDFormulationInUse(dd)->projector->size + DDFormulationInUse(dd)->augmentation->size +
          (dd->condensation ? CondensationOperator(dd->condensation).coarse->size : 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCDDGetFreeModeCount - Gets the number of motions of the whole structure that nothing resists, after set-up

  Not Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameter:
. count - the dimension of the null space, counted up to 64

  Level: intermediate

.seealso: `PCBDD`, `PCFETI`
@*/
PetscErrorCode PCDDGetFreeModeCount(PC pc, PetscInt *count)
{
  DD dd;

  PetscFunctionBegin;
  PetscCall(GetReady(pc, &dd));
  *count = dd->failure ? 0 : dd->free_count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewSubdomains(DD dd, PetscViewer viewer)
{
  const Interface *interface = DDInterface(dd);
  PetscInt         largest = 0, shared, floating = 0, kernel = 0, soft = 0, deep = 0, older = 0;
  int              threads;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < interface->count; s++) {
    largest = PetscMax(largest, interface->numbering[s].size);
    floating += dd->modes[s].kernel > 0;
    kernel += dd->modes[s].kernel;
    soft += dd->modes[s].count - dd->modes[s].kernel;
    deep += dd->modes[s].deep;
    older += dd->solvers[NEUMANN] && LocalSolverGetVersion(dd->solvers[NEUMANN], s) != dd->subdomains.each[s].value_version;
  }
  PetscCall(MaxOverRanks(interface->comm, largest, &largest));
  PetscCall(SumOverRanks(interface->comm, interface->owned, &shared));
  PetscCall(SumOverRanks(interface->comm, floating, &floating));
  PetscCall(SumOverRanks(interface->comm, kernel, &kernel));
  PetscCall(SumOverRanks(interface->comm, soft, &soft));
  PetscCall(SumOverRanks(interface->comm, deep, &deep));
  PetscCall(SumOverRanks(interface->comm, older, &older));
  PetscCall(
    PetscViewerASCIIPrintf(viewer, "  subdomains: %" PetscInt_FMT ", %s (%s)\n", interface->total, source_names[dd->splitting.source], dd->splitting.reason));
  PetscCall(PetscViewerASCIIPrintf(
    viewer, "  unknowns: %" PetscInt_FMT " in the largest subdomain, %" PetscInt_FMT " on the interface, %" PetscInt_FMT " prescribed; %s matrix\n", largest,
    shared, dd->model.supports.prescribed, dd->subdomains.symmetric ? "symmetric" : "nonsymmetric"));
  if (dd->splitting.source == SOURCE_ALGEBRAIC)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  modes: %" PetscInt_FMT ", from %s\n", kernel,
                                     dd->subdomains.motions ? "the hinted motions" : "a constant for each component"));
  else
    PetscCall(PetscViewerASCIIPrintf(viewer, "  kernels (%s): %" PetscInt_FMT " modes in %" PetscInt_FMT " subdomains, and %" PetscInt_FMT " soft modes\n",
                                     dd->geometric ? "geometric" : "algebraic", kernel, floating, soft));
  if (dd->constraints != DDNamedConstraints(dd))
    PetscCall(PetscViewerASCIIPrintf(viewer, "  the faces have moments, because the nonsymmetric subdomains have lost their rotations\n"));
  if (dd->settings.handling == PC_DD_CONSTRAINTS_CONDENSE && !dd->condensation)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  the constraints are augmented, because condensing them left something loose\n"));
  if (soft)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  the soft modes are in the coarse space, because they cost their subdomains little and the neighbours much\n"));
  if (deep) PetscCall(PetscViewerASCIIPrintf(viewer, "  %" PetscInt_FMT " subdomains have given more modes, because the matrix serves several loads\n", deep));
  if (older)
    PetscCall(
      PetscViewerASCIIPrintf(viewer, "  %" PetscInt_FMT " subdomains keep an earlier Neumann factor, because their values have changed little\n", older));
  PetscCall(ThreadsGetCount(&threads));
  if (threads > 1 && DDSolverOperator(dd, DIRICHLET).local.concurrent) PetscCall(PetscViewerASCIIPrintf(viewer, "  threads: %d on the first rank\n", threads));
  if (dd->free_count) PetscCall(DiagnosticsViewLooseParts(dd, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DDViewOptions(DD dd, PetscViewer viewer)
{
  PetscFunctionBegin;
  PetscCall(SettingsView(dd->pc, viewer));
  PetscCall(DiagnosticsViewOptions(dd, viewer));
  if (dd->save_file) PetscCall(PetscViewerASCIIPrintf(viewer, "  -pc_dd_save %s\n", dd->save_file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCView_DD(PC pc, PetscViewer viewer)
{
  DD        dd = pc->data;
  PetscBool ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DDViewOptions(dd, viewer));
  if (!dd->ready || dd->failure) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ViewSubdomains(dd, viewer));
  PetscCall(CoarseSolverView(DDFormulationInUse(dd)->projector->solver, "projector", viewer));
  PetscCall(CoarseSolverView(DDFormulationInUse(dd)->augmentation->solver, "coarse problem", viewer));
  if (dd->condensation) PetscCall(CoarseSolverView(CondensationOperator(dd->condensation).coarse->solver, "condensed constraints", viewer));
  PetscCall(CoarseSolverView(dd->ties.solver, "multi-point constraints", viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
