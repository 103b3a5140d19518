/* What a preconditioner says about itself. */
#include "pc/diagnostics/diagnostics.h"

/* After a set-up that has failed, every count is zero. */
static PetscErrorCode GetReady(PC pc, DD *dd)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  *dd = DDFromPC(pc);
  PetscCheck(*dd, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "The PC type must be bdd, feti, hybriddd or mixeddd");
  PetscCheck((*dd)->status.ready || (*dd)->status.failure, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE, "Call KSPSetUp() or PCSetUp() first");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCDDGetSubdomainCount, PCDDGetCoarseSize, PCDDGetFreeModeCount - Get the numbers of subdomains, coarse vectors and null vectors, after set-up

  Not Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameters:
+ local - the subdomains on this rank; may be `NULL`
. total - those on all ranks; may be `NULL`
. size  - the vectors of the projector, the augmentation and the condensed constraints together
- count - the motions of the whole structure that nothing resists, counted up to 64

  Level: intermediate

.seealso: `PCBDD`, `PCFETI`
@*/
PetscErrorCode PCDDGetSubdomainCount(PC pc, PetscInt *local, PetscInt *total)
{
  DD dd;

  PetscFunctionBegin;
  PetscCall(GetReady(pc, &dd));
  if (local) *local = dd->status.failure ? 0 : dd->stages.substructures.subdomains.count;
  if (total) *total = dd->status.failure ? 0 : InterfaceOf(&dd->stages.substructures)->total;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCDDGetCoarseSize(PC pc, PetscInt *size)
{
  CoarseSpace spaces[SPACES];
  DD          dd;

  PetscFunctionBegin;
  PetscCall(GetReady(pc, &dd));
  *size = dd->status.failure ? 0 : GetCoarseSpaces(&dd->stages, spaces);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCDDGetFreeModeCount(PC pc, PetscInt *count)
{
  DD dd;

  PetscFunctionBegin;
  PetscCall(GetReady(pc, &dd));
  *count = dd->status.failure ? 0 : dd->stages.null_space.count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewPressures(const Subdomains *subdomains, PetscViewer viewer)
{
  PetscInt modes = 0;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < subdomains->count; s++) modes += subdomains->volumes[s].count;
  PetscCall(SumOverRanks(subdomains->interface.comm, modes, &modes));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  pressures: %" PetscInt_FMT ", with %" PetscInt_FMT " volume modes%s\n", subdomains->pressures->count, modes,
                                   subdomains->pressures->negated ? "; their equations change sign for symmetry" : ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewSubdomains(const Stages *stages, PetscBool geometric, PetscViewer viewer)
{
  const Subdomains *subdomains = &stages->substructures.subdomains;
  const PetscInt    total      = subdomains->interface.total;
  Census            census;
  int               threads;

  PetscFunctionBegin;
  PetscCall(TakeCensus(stages, &census));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  subdomains: %" PetscInt_FMT ", %s (%s)\n", total, census.source, stages->splitting.reason));
  PetscCall(PetscViewerASCIIPrintf(
    viewer, "  unknowns: %" PetscInt_FMT " in the largest subdomain, %" PetscInt_FMT " on the interface, %" PetscInt_FMT " prescribed; %s matrix\n",
    census.sizes.most, census.shared, stages->model.supports.prescribed, subdomains->symmetric ? "symmetric" : "nonsymmetric"));
  if (stages->model.supports.dependents.count)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  dependent unknowns: %" PetscInt_FMT " of the prescribed, defined by their rows\n",
                                     stages->model.supports.dependents.count));
  if (stages->model.multipliers.count)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  constraints in the matrix: %" PetscInt_FMT ", of which %" PetscInt_FMT " have two multipliers\n",
                                     stages->model.multipliers.count, stages->model.multipliers.pairs));
  if (subdomains->pressures) PetscCall(ViewPressures(subdomains, viewer));
  if (stages->substructures.superelements) PetscCall(PetscViewerASCIIPrintf(viewer, "  the interface is factorised\n"));
  else if (stages->substructures.algebraic)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  modes: %" PetscInt_FMT ", from %s, and %" PetscInt_FMT " sampled modes\n", census.kernel_modes,
                                     subdomains->motions ? "the hinted motions" : "a constant for each component", census.geneo_modes));
  else
    PetscCall(PetscViewerASCIIPrintf(viewer, "  kernels (%s): %" PetscInt_FMT " modes in %" PetscInt_FMT " subdomains, and %" PetscInt_FMT " GenEO modes\n",
                                     geometric ? "geometric" : "algebraic", census.kernel_modes, total - census.kernels[0], census.geneo_modes));
  if (census.kept_factors)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  %" PetscInt_FMT " subdomains keep an earlier Neumann factor, because their values have changed little\n",
                                     census.kept_factors));
  PetscCall(ThreadsGetCount(&threads));
  if (threads > 1 && (stages->substructures.superelements || LocalOperatorOf(&stages->substructures, SOLVER_DIRICHLET).concurrent))
    PetscCall(PetscViewerASCIIPrintf(viewer, "  threads: %d on the first rank\n", threads));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewStructure(const Stages *stages, PetscBool constrained, PetscViewer viewer)
{
  const char *const names[SPACES] = {"projector", "coarse problem", "condensed constraints"};
  CoarseSpace       spaces[SPACES];
  Diagnosis         diagnosis;

  PetscFunctionBegin;
  PetscCall(Diagnose(&stages->substructures, &stages->null_space, constrained, &diagnosis));
  if (diagnosis.parts) PetscCall(PetscViewerASCIIPrintf(viewer, "  the structure is not held: %s\n", diagnosis.summary.letters));
  for (PetscInt p = 0; p < diagnosis.described; p++)
    PetscCall(PetscViewerASCIIPrintf(viewer, "    %s (%s)\n", diagnosis.what[p].letters, diagnosis.where[p].letters));
  (void)GetCoarseSpaces(stages, spaces);
  for (int k = 0; k < SPACES; k++) PetscCall(CoarseSpaceView(spaces[k], names[k], viewer));
  PetscCall(CoarseSolverView(stages->mpc.solver, "multi-point constraints", viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCView_DD(PC pc, PetscViewer viewer)
{
  DD        dd = pc->data;
  PetscBool ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SettingsView(pc, viewer));
  PetscCall(DiagnosticsViewOptions(dd, viewer));
  if (dd->save_file) PetscCall(PetscViewerASCIIPrintf(viewer, "  -pc_dd_save %s\n", dd->save_file));
  if (!dd->status.ready || dd->status.failure) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ViewSubdomains(&dd->stages, dd->plan.local.free_problems.geometric, viewer));
  PetscCall(ViewStructure(&dd->stages, dd->request.constrained, viewer));
  PetscCall(PlanView(&dd->plan, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
