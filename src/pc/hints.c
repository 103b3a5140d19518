/* Turns what the user has told us, or failing that the matrix, into components, rigid motions and constraints. */
#include "pc/dd.h"

/* Condensation cancels a subdomain's response to its softest mode twice, which leaves the rounding error over the square of that mode's
   relative stiffness. Below this stiffness, less than two digits remain. */
static const PetscReal softest_condensed = 10 * PETSC_SQRT_MACHINE_EPSILON;

/* The unknowns of a node, as far as the block size or the number of coordinates tells; 1 if neither does. */
static PetscErrorCode GetNodeSize(DD dd, PetscInt *size)
{
  PetscInt rows;

  PetscFunctionBegin;
  PetscCall(MatGetBlockSize(dd->pc->pmat, size));
  PetscCall(MatGetLocalSize(dd->pc->pmat, &rows, NULL));
  if (dd->hints.points && rows > dd->hints.points) *size = rows / dd->hints.points;
  PetscCall(MaxOverRanks(DDInterface(dd)->comm, *size, size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The component of each local row, as given or else by its place in a node. The caller frees the array. */
PetscErrorCode DDListComponents(DD dd, PetscInt *node_size, PetscInt *component[])
{
  const PetscInt *given = NULL;
  PetscInt        rows;

  PetscFunctionBegin;
  PetscCall(GetNodeSize(dd, node_size));
  PetscCall(MatGetLocalSize(dd->pc->pmat, &rows, NULL));
  PetscCall(PetscMalloc1(rows, component));
  if (dd->hints.components) PetscCall(ISGetIndices(dd->hints.components, &given));
  for (PetscInt i = 0; i < rows; i++) (*component)[i] = given ? given[i] : i % *node_size;
  if (dd->hints.components) PetscCall(ISRestoreIndices(dd->hints.components, &given));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A vector of the matrix's layout, or NULL if no hint tells. */
static PetscErrorCode CreateComponents(DD dd, Vec *components)
{
  PetscScalar *value;
  PetscInt     node_size, rows, *component;

  PetscFunctionBegin;
  *components = NULL;
  PetscCall(DDListComponents(dd, &node_size, &component));
  if (dd->hints.components || node_size > 1) {
    PetscCall(MatCreateVecs(dd->pc->pmat, components, NULL));
    PetscCall(VecGetLocalSize(*components, &rows));
    PetscCall(VecGetArrayWrite(*components, &value));
    for (PetscInt i = 0; i < rows; i++) value[i] = (PetscReal)component[i];
    PetscCall(VecRestoreArrayWrite(*components, &value));
  }
  PetscCall(PetscFree(component));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One coordinate of each unknown, measured from the mean. */
static PetscErrorCode CreateCoordinate(DD dd, PetscInt axis, Vec *coordinate)
{
  PetscScalar *x, mean;
  PetscInt     rows;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(dd->pc->pmat, coordinate, NULL));
  PetscCall(VecGetLocalSize(*coordinate, &rows));
  PetscCall(VecGetArrayWrite(*coordinate, &x));
  for (PetscInt i = 0; i < rows; i++) x[i] = dd->hints.coordinates[i / (rows / dd->hints.points) * dd->hints.dimension + axis];
  PetscCall(VecRestoreArrayWrite(*coordinate, &x));
  PetscCall(VecMean(*coordinate, &mean));
  PetscCall(VecShift(*coordinate, -mean));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* motion += factor times `values` (ones if NULL), on the unknowns of one component. */
static PetscErrorCode AddOnComponent(Vec components, PetscInt which, PetscReal factor, Vec values, Vec motion)
{
  const PetscScalar *component, *value = NULL;
  PetscScalar       *u;
  PetscInt           rows;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(motion, &rows));
  PetscCall(VecGetArrayRead(components, &component));
  if (values) PetscCall(VecGetArrayRead(values, &value));
  PetscCall(VecGetArray(motion, &u));
  for (PetscInt i = 0; i < rows; i++)
    if ((PetscInt)PetscRealPart(component[i]) == which) u[i] += factor * (value ? value[i] : 1);
  PetscCall(VecRestoreArray(motion, &u));
  if (values) PetscCall(VecRestoreArrayRead(values, &value));
  PetscCall(VecRestoreArrayRead(components, &component));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Translations and rotations of a solid, or of a node with three displacements and three rotations. Other nodes are not guessed at. */
static PetscErrorCode MotionsFromCoordinates(DD dd, Vec components, PetscInt *count, Vec *motions[])
{
  const PetscInt dimension = dd->hints.dimension;
  PetscReal      last;
  Vec            x[3];

  PetscFunctionBegin;
  PetscCall(VecMax(components, NULL, &last));
  if (dimension < 2 || ((PetscInt)last + 1 != dimension && !(dimension == 3 && (PetscInt)last == 5))) PetscFunctionReturn(PETSC_SUCCESS);
  *count = dimension * (dimension + 1) / 2;
  PetscCall(PetscMalloc1(*count, motions));
  for (PetscInt j = 0; j < *count; j++) PetscCall(MatCreateVecs(dd->pc->pmat, &(*motions)[j], NULL));
  for (PetscInt d = 0; d < dimension; d++) {
    PetscCall(CreateCoordinate(dd, d, &x[d]));
    PetscCall(AddOnComponent(components, d, 1, NULL, (*motions)[d]));
  }
  for (PetscInt j = dimension; j < *count; j++) {
    const PetscInt from = j - dimension, to = (from + 1) % dimension, axis = (from + 2) % 3;

    PetscCall(AddOnComponent(components, from, -1, x[to], (*motions)[j]));
    PetscCall(AddOnComponent(components, to, 1, x[from], (*motions)[j]));
    PetscCall(AddOnComponent(components, 3 + axis, 1, NULL, (*motions)[j]));
  }
  for (PetscInt d = 0; d < dimension; d++) PetscCall(VecDestroy(&x[d]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetNearNullSpace(DD dd, MatNullSpace *space)
{
  PetscFunctionBegin;
  PetscCall(MatGetNearNullSpace(dd->pc->pmat, space));
  if (!*space) PetscCall(MatGetNearNullSpace(dd->pc->mat, space));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the near-null space of either matrix, or else from coordinates. There may be none. */
static PetscErrorCode CreateMotions(DD dd, Vec components, PetscInt *count, Vec *motions[])
{
  MatNullSpace space;
  PetscBool    constant;
  const Vec   *vectors;
  PetscInt     size;

  PetscFunctionBegin;
  *count   = 0;
  *motions = NULL;
  PetscCall(GetNearNullSpace(dd, &space));
  if (!space && components && dd->hints.dimension) PetscCall(MotionsFromCoordinates(dd, components, count, motions));
  if (!space && !*count && dd->decomposition.source == SOURCE_ALGEBRAIC) PetscCall(MatGetNullSpace(dd->pc->pmat, &space));
  if (!space) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatNullSpaceGetVecs(space, &constant, &size, &vectors));
  *count = size + (constant ? 1 : 0);
  PetscCall(PetscMalloc1(*count, motions));
  for (PetscInt j = 0; j < *count; j++) {
    PetscCall(MatCreateVecs(dd->pc->pmat, &(*motions)[j], NULL));
    PetscCall(j < size ? VecCopy(vectors[j], (*motions)[j]) : VecSet((*motions)[j], 1));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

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

static PetscErrorCode CheckFinite(PetscInt count, const Vec vectors[], const char origin[], Fault *fault)
{
  PetscFunctionBegin;
  for (PetscInt j = 0; j < count; j++) {
    const PetscScalar *value;
    PetscInt           first, end;

    PetscCall(VecGetOwnershipRange(vectors[j], &first, &end));
    PetscCall(VecGetArrayRead(vectors[j], &value));
    for (PetscInt i = first; i < end; i++)
      if (PetscIsInfOrNanScalar(value[i - first]))
        FaultRecord(fault, PETSC_ERR_ARG_WRONG, "Vector %" PetscInt_FMT " of %s has a NaN or Inf in row %" PetscInt_FMT "; correct it, or leave that hint out",
                    j, origin, i);
    PetscCall(VecRestoreArrayRead(vectors[j], &value));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckVectors(DD dd, PetscInt rows, Fault *fault)
{
  MatNullSpace space;
  const Vec   *vectors = NULL;
  PetscInt     count   = 0, size;

  PetscFunctionBegin;
  PetscCall(GetNearNullSpace(dd, &space));
  if (space) PetscCall(MatNullSpaceGetVecs(space, NULL, &count, &vectors));
  PetscCall(CheckFinite(count, vectors, "the near-null space", fault));
  PetscCall(CheckFinite(dd->hints.vector_count, dd->hints.vectors, "PCDDSetConstraintVectors()", fault));
  for (PetscInt j = 0; j < count + dd->hints.vector_count; j++) {
    PetscCall(VecGetLocalSize(j < count ? vectors[j] : dd->hints.vectors[j - count], &size));
    if (size != rows)
      FaultRecord(fault, PETSC_ERR_ARG_SIZ, "A vector of %s has %" PetscInt_FMT " entries for %" PetscInt_FMT " local rows; create it with MatCreateVecs()",
                  j < count ? "the near-null space" : "PCDDSetConstraintVectors()", size, rows);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckHints(DD dd)
{
  Fault       fault = {0};
  PetscInt    rows, size;
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(DDInterface(dd)->comm, &rank));
  PetscCall(MatGetLocalSize(dd->pc->pmat, &rows, NULL));
  size = rows;
  if (dd->hints.components) PetscCall(ISGetLocalSize(dd->hints.components, &size));
  if (size != rows)
    FaultRecord(&fault, PETSC_ERR_ARG_SIZ, "PCDDSetComponents() was given %" PetscInt_FMT " components for %" PetscInt_FMT " local rows", size, rows);
  if (dd->hints.dimension && (dd->hints.points ? rows % dd->hints.points != 0 || rows < dd->hints.points : rows > 0))
    FaultRecord(&fault, PETSC_ERR_ARG_SIZ,
                "PCSetCoordinates() was given %" PetscInt_FMT " points for %" PetscInt_FMT " local rows; give one per node or one per row", dd->hints.points,
                rows);
  for (PetscInt k = 0; k < dd->hints.points * dd->hints.dimension; k++)
    if (PetscIsInfOrNanReal(dd->hints.coordinates[k]))
      FaultRecord(&fault, PETSC_ERR_ARG_WRONG, "Point %" PetscInt_FMT " of PCSetCoordinates() on rank %d has a NaN or Inf; correct it, or leave that hint out",
                  k / dd->hints.dimension, rank);
  PetscCall(CheckVectors(dd, rows, &fault));
  PetscCall(FaultRaise(DDInterface(dd)->comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets dd->components and the subdomains' motions. */
PetscErrorCode DDUseHints(DD dd)
{
  Vec      components, *motions;
  PetscInt count;

  PetscFunctionBegin;
  PetscCheck(dd->hints.dimension || !(dd->settings.constraints & PC_DD_CONSTRAINT_STRAINS), PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE,
             "-pc_dd_constraints strains needs PCSetCoordinates(); the nearest constraints that do not are moments");
  PetscCall(CheckHints(dd));
  PetscCall(CreateComponents(dd, &components));
  PetscCall(CreateMotions(dd, components, &count, &motions));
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
  for (PetscInt d = 0; d < sources->dimension; d++) PetscCall(CreateCoordinate(dd, d, &coordinates[d]));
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
  PetscCall(CreateSources(dd, dd->settings.constraints || dd->hints.vector_count ? dd->settings.constraints : usual, &sources));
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
