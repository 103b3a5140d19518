/* Turns the model's hints, or failing those the subdomains, into traces of components and into coarse constraints. */
#include "pc/dd.h"

/* Condensation cancels a subdomain's response to its softest mode twice, which leaves the rounding error over the square of that mode's
   relative stiffness. Below this stiffness, less than two digits remain. */
static const PetscReal softest_condensed = 10 * PETSC_SQRT_MACHINE_EPSILON;

PetscErrorCode DDCreateFirstCopyMask(DD dd, Vec *mask)
{
  PetscScalar *first;

  PetscFunctionBegin;
  PetscCall(InterfaceCreateTrace(DDInterface(dd), mask));
  PetscCall(VecGetArrayWrite(*mask, &first));
  for (PetscInt c = 0; c < DDInterface(dd)->copies; c++) first[c] = InterfaceIsFirstCopy(DDInterface(dd), c) ? 1 : 0;
  PetscCall(VecRestoreArrayWrite(*mask, &first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets dd->components and the subdomains' motions. */
PetscErrorCode DDUseHints(DD dd)
{
  Vec      components, *motions;
  PetscInt count;

  PetscFunctionBegin;
  PetscCheck(dd->hints.dimension || !(DDNamedConstraints(dd) & PC_DD_CONSTRAINT_STRAINS), PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE,
             "-pc_dd_constraints strains needs PCSetCoordinates(); the nearest constraints that do not are moments");
  PetscCall(ModelCreateComponents(&dd->model, &components));
  PetscCall(ModelCreateMotions(&dd->model, (PetscBool)(dd->splitting.source == SOURCE_ALGEBRAIC), &count, &motions));
  PetscCall(SubdomainsSetMotions(&dd->subdomains, count, motions));
  PetscCall(InterfaceCreateTrace(DDInterface(dd), &dd->components));
  if (components) PetscCall(InterfaceRestrictToTrace(DDInterface(dd), components, dd->components));
  else {
    PetscCall(SubdomainsFindComponents(&dd->subdomains, dd->components));
    PetscCall(DDCreateFirstCopyMask(dd, &components)); /* the first copy's guess holds for all */
    PetscCall(VecPointwiseMult(dd->components, components, dd->components));
    PetscCall(InterfaceSumCopies(DDInterface(dd), dd->components));
  }
  PetscCall(VecDestroy(&components));
  PetscCall(VecListSet(0, NULL, &count, &motions));
  PetscCheck(dd->subdomains.motions || dd->hints.dimension || dd->settings.kernel != PC_DD_KERNEL_GEOMETRIC, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE,
             "-pc_dd_kernel geometric needs MatSetNearNullSpace(), or PCSetCoordinates(); -pc_dd_kernel algebraic needs neither");
  dd->geometric = (PetscBool)(dd->subdomains.motions && dd->settings.kernel != PC_DD_KERNEL_ALGEBRAIC);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateTraces(DD dd, PetscInt count, const Vec vectors[], Vec *traces[])
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count, traces));
  for (PetscInt j = 0; j < count; j++) {
    PetscCall(InterfaceCreateTrace(DDInterface(dd), &(*traces)[j]));
    PetscCall(InterfaceRestrictToTrace(DDInterface(dd), vectors[j], (*traces)[j]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TracesOfHintedMotions(const Subdomains *subdomains, PetscInt *count, Vec *traces[])
{
  const PetscInt width = *count = subdomains->motions;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(width, traces));
  for (PetscInt j = 0; j < width; j++) {
    PetscScalar *trace;

    PetscCall(InterfaceCreateTrace(&subdomains->interface, &(*traces)[j]));
    PetscCall(VecGetArrayWrite((*traces)[j], &trace));
    for (PetscInt s = 0; s < subdomains->count; s++) {
      const Subdomain *subdomain = &subdomains->each[s];

      DenseCopyColumns(subdomain->boundary, 1, subdomain->motions + subdomain->interior * width + j, width, trace + subdomains->interface.trace_start[s], 1);
    }
    PetscCall(VecRestoreArrayWrite((*traces)[j], &trace));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSources(DD dd, PetscInt kinds, ConstraintSources *sources)
{
  Vec coordinates[3];

  PetscFunctionBegin;
  *sources = (ConstraintSources){
    .kinds = kinds, .components = dd->components, .stiffness = dd->total_diagonal, .dimension = dd->hints.dimension, .user_count = dd->hints.vector_count};
  PetscCall(CreateTraces(dd, sources->user_count, dd->hints.vectors, &sources->user));
  for (PetscInt d = 0; d < sources->dimension; d++) PetscCall(ModelCreateCoordinate(&dd->model, d, &coordinates[d]));
  PetscCall(CreateTraces(dd, sources->dimension, coordinates, &sources->coordinates));
  for (PetscInt d = 0; d < sources->dimension; d++) PetscCall(VecDestroy(&coordinates[d]));
  if (dd->subdomains.motions) PetscCall(TracesOfHintedMotions(&dd->subdomains, &sources->motion_count, &sources->motions));
  else PetscCall(MotionsFromModes(DDInterface(dd), dd->modes, &sources->motion_count, &sources->motions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroySources(ConstraintSources *sources)
{
  PetscFunctionBegin;
  PetscCall(VecListSet(0, NULL, &sources->user_count, &sources->user));
  PetscCall(VecListSet(0, NULL, &sources->dimension, &sources->coordinates));
  PetscCall(VecListSet(0, NULL, &sources->motion_count, &sources->motions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The given kinds of constraint, and the user's vectors. */
PetscErrorCode DDCreateConstraints(DD dd, PetscInt kinds, Basis *constraints)
{
  ConstraintSources sources;

  PetscFunctionBegin;
  PetscCall(CreateSources(dd, kinds, &sources));
  PetscCall(ConstraintsCreate(DDInterface(dd), &sources, constraints));
  PetscCall(DestroySources(&sources));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SomeSubdomainAllButFloats(DD dd, PetscBool *found)
{
  PetscFunctionBegin;
  *found = PETSC_FALSE;
  for (PetscInt s = 0; s < dd->subdomains.count; s++) {
    const Inverse *inverse = LocalSolverGetInverse(dd->solvers[NEUMANN], s, NULL);

    if (inverse->kernel < inverse->modes && PetscAbsReal(inverse->stiffness[inverse->kernel]) < softest_condensed) *found = PETSC_TRUE;
  }
  PetscCall(AnyRank(DDInterface(dd)->comm, *found, found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets dd->condensation. With no constraint named, corners and all averages are taken.
   If the structure floats, a subdomain all but does, or a face between disconnected pieces lets some move, the method falls back on the kernels. */
PetscErrorCode DDCondenseConstraints(DD dd)
{
  const PetscInt     usual = PC_DD_CONSTRAINT_CORNERS | PC_DD_CONSTRAINT_EDGES | PC_DD_CONSTRAINT_FACES;
  ConstraintSources  sources;
  const CoarseSpace *coarse;
  PetscBool          too_soft;

  PetscFunctionBegin;
  PetscCall(SomeSubdomainAllButFloats(dd, &too_soft));
  if (too_soft) {
    PetscCall(PetscInfo(dd->pc, "A subdomain all but floats: augmenting the constraints instead of condensing them\n"));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(CreateSources(dd, DDNamedConstraints(dd) || dd->hints.vector_count ? DDNamedConstraints(dd) : usual, &sources));
  const PetscErrorCode error = CondensationCreate(&dd->subdomains, DDSolverOperator(dd, NEUMANN).local, dd->modes, sources, dd->diagonal,
                                                  &dd->coarse[COARSE_CONDENSED], &dd->condensation);

  PetscCall(DestroySources(&sources));
  PetscCall(error);
  coarse = CondensationOperator(dd->condensation).coarse;
  if (coarse->solver && CoarseSolverIsSingular(coarse->solver)) {
    PetscCall(PetscInfo(dd->pc, "The condensed constraints leave something loose: augmenting them instead\n"));
    PetscCall(CondensationDestroy(&dd->condensation));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
