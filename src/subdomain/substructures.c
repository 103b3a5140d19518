/* Sets up the Substructures: the interface, the scaling, the local factors and the modes. */
#include "subdomain/local.h"
#include "subdomain/substructures.h"
#include "sys/events.h"

/* What depends on the values of all subdomains, and is made at every set-up. */
static PetscErrorCode ReleaseValues(Substructures *substructures)
{
  PetscFunctionBegin;
  PetscCall(VecDestroyEach(&substructures->diagonal, &substructures->total_diagonal, &substructures->components, &substructures->dual, &substructures->hubs,
                           &substructures->subdomains.to_user));
  PetscCall(MapDestroy(&substructures->average));
  PetscCall(RobinDestroy(&substructures->robin));
  PetscCall(VolumesDestroy(substructures->subdomains.count, &substructures->subdomains.volumes));
  PetscCall(MatDestroy(&substructures->matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SubstructuresDestroy(Substructures *substructures)
{
  PetscFunctionBegin;
  PetscCall(ReleaseValues(substructures));
  for (int kind = 0; kind < SOLVER_KINDS; kind++) {
    PetscCall(ModesDestroy(substructures->subdomains.count, &substructures->modes[kind]));
    PetscCall(LocalSolverDestroy(&substructures->solvers[kind]));
  }
  PetscCall(SuperelementsDestroy(&substructures->superelements));
  PetscCall(SubdomainsDestroy(&substructures->subdomains));
  *substructures = (Substructures){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SubstructuresReplaceMatrix(Substructures *substructures, Mat matrix)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)matrix));
  PetscCall(MatDestroy(&substructures->matrix));
  substructures->matrix = matrix;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CreateFirstCopyMask(const Interface *interface, Vec *mask)
{
  PetscScalar *first;

  PetscFunctionBegin;
  PetscCall(InterfaceCreateTrace(interface, mask));
  PetscCall(VecGetArrayWrite(*mask, &first));
  for (PetscInt c = 0; c < interface->copies; c++) first[c] = InterfaceIsFirstCopy(interface, c) ? 1 : 0;
  PetscCall(VecRestoreArrayWrite(*mask, &first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the hints, or else from the pattern, where the first copy's guess holds for all. */
static PetscErrorCode FindComponents(Substructures *substructures)
{
  const Interface *interface = InterfaceOf(substructures);
  PetscReal        last;
  Vec              hinted, first = NULL;

  PetscFunctionBegin;
  PetscCall(ModelCreateComponents(substructures->model, &hinted));
  PetscCall(InterfaceCreateTrace(interface, &substructures->components));
  if (hinted) PetscCall(InterfaceRestrictToTrace(interface, hinted, substructures->components));
  else {
    PetscCall(SubdomainsFindComponents(&substructures->subdomains, substructures->components));
    PetscCall(CreateFirstCopyMask(interface, &first));
    PetscCall(VecPointwiseMult(substructures->components, first, substructures->components));
    PetscCall(InterfaceSumCopies(interface, substructures->components));
  }
  PetscCall(VecDestroyEach(&hinted, &first));
  PetscCall(VecMax(substructures->components, NULL, &last));
  substructures->component_count = last < 0 ? 0 : (PetscInt)last + 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Connect(Mat matrix, const Model *model, Splitting *splitting, Vec promoted, Substructures *substructures)
{
  const PetscBool  algebraic = (PetscBool)(splitting->source == SOURCE_ALGEBRAIC);
  const Interface *interface = InterfaceOf(substructures);
  PetscBool        same      = PETSC_FALSE;
  PetscInt         count;
  Vec              shape, *motions;

  PetscFunctionBegin;
  if (SubstructuresHoldParts(substructures) && !promoted && algebraic == substructures->algebraic) PetscCall(InterfaceMatches(interface, splitting, &same));
  const PetscInt generation = substructures->subdomains.generation + !same;

  PetscCall(same ? ReleaseValues(substructures) : SubstructuresDestroy(substructures));
  PetscCall(PetscObjectReference((PetscObject)matrix));
  substructures->subdomains.generation = generation;
  substructures->matrix                = matrix;
  substructures->model                 = model;
  substructures->algebraic             = algebraic;
  if (!same) {
    PetscCall(MatCreateVecs(matrix, &shape, NULL));
    PetscCall(InterfaceCreate(shape, splitting, promoted, &substructures->subdomains.interface));
    PetscCall(VecDestroy(&shape));
  }
  PetscCall(SubdomainsUpdate(&substructures->subdomains, splitting));
  PetscCall(InterfaceCreateTrace(interface, &substructures->diagonal));
  PetscCall(InterfaceCreateTrace(interface, &substructures->total_diagonal));
  PetscCall(SubdomainsGetWeights(&substructures->subdomains, PC_DD_SCALING_STIFFNESS, substructures->diagonal));
  PetscCall(VecCopy(substructures->diagonal, substructures->total_diagonal));
  PetscCall(InterfaceSumCopies(interface, substructures->total_diagonal));
  PetscCall(FindComponents(substructures));
  PetscCall(ModelCreateMotions(model, algebraic, &count, &motions));
  PetscCall(SubdomainsSetMotions(&substructures->subdomains, count, motions));
  PetscCall(VecListSet(0, NULL, &count, &motions));
  substructures->subdomains.pressures = splitting->pressures.count ? &splitting->pressures : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Volume modes promote further unknowns. */
static PetscErrorCode ConnectWithPressures(Mat matrix, const Model *model, Splitting *splitting, Vec promoted, Substructures *substructures)
{
  Volumes  *volumes;
  RowCopies units;
  PetscReal any;
  Vec       marks;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(matrix, &marks, NULL));
  if (promoted) PetscCall(VecCopy(promoted, marks));
  PetscCall(VolumesFind(model, splitting, splitting->choices.volume_threshold, marks, &volumes));
  PetscCall(VecNorm(marks, NORM_INFINITY, &any));
  PetscCall(PartsCreateCopies(model, splitting, splitting->pressures.units[PLAIN], &units));
  PetscCall(Connect(matrix, model, splitting, any > 0 ? marks : promoted, substructures));
  substructures->subdomains.volumes = volumes;
  PetscCall(VolumesConnect(units.value, &substructures->subdomains));
  PetscCall(RowCopiesDestroy(&units));
  PetscCall(VecDestroy(&marks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SubstructuresConnect(Mat matrix, const Model *model, Splitting *splitting, Vec promoted, Substructures *substructures)
{
  PetscFunctionBegin;
  PetscCall(PhaseBegin(PHASE_INTERFACE));
  PetscCall((splitting->pressures.count ? ConnectWithPressures : Connect)(matrix, model, splitting, promoted, substructures));
  PetscCall(PhaseEnd(PHASE_INTERFACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MarkDual(Substructures *substructures, const Treatment *treatment)
{
  const Interface   *interface = InterfaceOf(substructures);
  const size_t       letters   = strlen(treatment->letters);
  const PetscScalar *component;
  PetscScalar       *dual;
  PetscReal          least, most;

  PetscFunctionBegin;
  PetscCall(InterfaceCreateTrace(interface, &substructures->dual));
  if (treatment->rows) PetscCall(InterfaceRestrictToTrace(interface, treatment->rows, substructures->dual));
  PetscCall(VecGetArrayRead(substructures->components, &component));
  PetscCall(VecGetArray(substructures->dual, &dual));
  for (PetscInt c = 0; c < interface->copies; c++) {
    const char letter = treatment->letters[letters > 1 ? PetscMin((size_t)PetscRealPart(component[c]), letters - 1) : 0];

    dual[c] = dual[c] != (PetscScalar)0 || letter == 'd' || (treatment->faces && InterfaceMultiplicity(interface, c) <= 2) ? 1 : 0;
  }
  PetscCall(VecRestoreArray(substructures->dual, &dual));
  PetscCall(VecRestoreArrayRead(substructures->components, &component));
  PetscCall(VecMin(substructures->dual, NULL, &least));
  PetscCall(VecMax(substructures->dual, NULL, &most));
  substructures->any_primal = (PetscBool)(least <= 0);
  substructures->any_dual   = (PetscBool)(most > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Deluxe weights are the blocks of S on the marked faces, edges and corners, with primal and dual unknowns kept apart. Modes that are wanting are
   replaced by the true ones for the scaling that results. Both need S densely. */
static PetscErrorCode UseDenseSchur(Substructures *substructures, Vec marks, PetscBool deluxe, const GenEOSearch *geneo)
{
  const Subdomains *subdomains = &substructures->subdomains;
  const Robin      *added      = substructures->algebraic ? &substructures->robin : NULL;
  Blocks            schur;
  PetscErrorCode    error;

  PetscFunctionBegin;
  error = SchurBlocksCreate(subdomains, LocalOperatorOf(substructures, SOLVER_DIRICHLET), added, marks, &schur);
  if (!error && deluxe) error = AverageByBlocks(&schur, substructures->dual, &substructures->average);
  if (!error && geneo)
    error =
      ModesFindTrue(subdomains, LocalOperatorOf(substructures, SOLVER_NEUMANN), &schur, substructures->average, *geneo, substructures->modes[SOLVER_NEUMANN]);
  PetscCall(BlocksDestroy(&schur));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The stiffness of an algebraic subdomain is that of its Robin problem, whose diagonal is the same on all copies of an unknown. */
static PetscErrorCode Scale(Substructures *substructures, PCDDScaling scaling)
{
  const PetscBool by_diagonal = (PetscBool)(scaling == PC_DD_SCALING_STIFFNESS && !substructures->algebraic);
  Vec             moduli      = NULL;

  PetscFunctionBegin;
  if (scaling == PC_DD_SCALING_SHEAR) {
    PetscCall(VecDuplicate(substructures->diagonal, &moduli));
    PetscCall(SubdomainsGetWeights(&substructures->subdomains, PC_DD_SCALING_SHEAR, moduli));
  }
  PetscCall(AverageCreate(InterfaceOf(substructures), by_diagonal ? substructures->diagonal : moduli, &substructures->average));
  PetscCall(VecDestroy(&moduli));
  if (scaling == PC_DD_SCALING_DELUXE) PetscCall(UseDenseSchur(substructures, substructures->diagonal, PETSC_TRUE, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* T sums the neighbours' Schur complements, those of a strip along their interface, or their K_bb. */
static PetscErrorCode GatherNeighbors(Substructures *substructures, const LocalPlan *plan)
{
  LocalSolver    strip = NULL;
  PetscErrorCode error = PETSC_SUCCESS;

  PetscFunctionBegin;
  if (plan->stiffness == PC_MIXEDDD_STIFFNESS_STRIP)
    error = LocalSolverSetUp(&substructures->subdomains, (LocalProblem){.options = &plan->dirichlet, .layers = plan->layers}, &strip);
  const LocalOperator schur = LocalSolverOperator(strip ? strip : substructures->solvers[SOLVER_DIRICHLET]);

  if (!error) PetscCall(RobinCreate(&substructures->subdomains, plan->stiffness == PC_MIXEDDD_STIFFNESS_LUMPED ? NULL : &schur, &substructures->robin));
  PetscCall(LocalSolverDestroy(&strip));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The diagonal of At' (A K_bb A') At under the stiffness scaling. */
static PetscErrorCode CreateModeWeights(const Substructures *substructures, Vec *weights)
{
  PetscFunctionBegin;
  PetscCall(VecDuplicate(substructures->diagonal, weights));
  PetscCall(VecPointwiseDivide(*weights, substructures->diagonal, substructures->total_diagonal));
  PetscCall(VecPointwiseMult(*weights, substructures->diagonal, *weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Factorises the problems of one kind, and finds their kernels and GenEO modes. */
static PetscErrorCode SetUpFree(Substructures *substructures, SolverKind kind, LocalProblem problem, GenEOSearch geneo)
{
  Vec weights;

  PetscFunctionBegin;
  PetscCall(LocalSolverSetUp(&substructures->subdomains, problem, &substructures->solvers[kind]));
  PetscCall(PhaseBegin(PHASE_MODES));
  PetscCall(CreateModeWeights(substructures, &weights));
  const PetscErrorCode error = ModesFind(&substructures->subdomains, substructures->solvers[kind], geneo, weights, &substructures->modes[kind]);

  PetscCall(VecDestroy(&weights));
  PetscCall(PhaseEnd(PHASE_MODES));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Marks the unknowns of the subdomains that need the true modes, and counts those subdomains. */
static PetscErrorCode MarkSubdomains(const Substructures *substructures, Vec marks, PetscInt *count)
{
  const Interface *interface = InterfaceOf(substructures);
  PetscScalar     *mark;

  PetscFunctionBegin;
  *count = 0;
  PetscCall(VecGetArrayWrite(marks, &mark));
  for (PetscInt s = 0; s < interface->count; s++) {
    const PetscBool marked = (PetscBool)(substructures->modes[SOLVER_NEUMANN][s].state >= MODES_WANTING);

    for (PetscInt c = interface->trace_start[s]; c < interface->trace_start[s + 1]; c++) mark[c] = marked ? 1 : 0;
    *count += marked;
  }
  PetscCall(VecRestoreArrayWrite(marks, &mark));
  PetscCall(SumOverRanks(interface->comm, *count, count));
  if (*count) PetscCall(InterfaceSumCopies(interface, marks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For definite subdomains. True modes that are kept from the last set-up keep their deluxe scaling too. */
static PetscErrorCode MendShortfalls(Substructures *substructures, const Remedy *remedy)
{
  PetscErrorCode error = PETSC_SUCCESS;
  Vec            trace;

  PetscFunctionBegin;
  PetscCall(PhaseBegin(PHASE_MODES));
  PetscCall(CreateModeWeights(substructures, &trace));
  PetscCall(ModesJudge(LocalOperatorOf(substructures, SOLVER_DIRICHLET), LocalOperatorOf(substructures, SOLVER_NEUMANN), substructures->average, trace,
                       remedy->tolerated, substructures->modes[SOLVER_NEUMANN]));
  PetscCall(MarkSubdomains(substructures, trace, &substructures->mended));
  if (substructures->mended) error = UseDenseSchur(substructures, trace, remedy->deluxe, &remedy->geneo);
  PetscCall(VecDestroy(&trace));
  PetscCall(PhaseEnd(PHASE_MODES));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The hinted motions or constants, and samples where those fall short. Only definite Robin problems can precondition the sampling. */
static PetscErrorCode FindAlgebraicModes(Substructures *substructures, Sampling sampling)
{
  const Subdomains   *subdomains = &substructures->subdomains;
  const SamplingInput input      = {LocalOperatorOf(substructures, SOLVER_DIRICHLET), RobinOperator(&substructures->robin),
                                    LocalOperatorOf(substructures, SOLVER_ROBIN), substructures->diagonal};
  Modes             **modes      = &substructures->modes[SOLVER_NEUMANN];
  Sampled            *sampled    = &substructures->sampled;
  PetscBool           applies    = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PhaseBegin(PHASE_MODES));
  if (sampling.most && substructures->component_count) PetscCall(LocalSolverIsDefinite(substructures->solvers[SOLVER_ROBIN], &applies));
  sampled->kept = PETSC_FALSE;
  if (applies && sampled->samples) PetscCall(ModesStillServe(subdomains, input, sampling, *sampled, *modes, &sampled->kept));
  if (!sampled->kept) {
    *sampled = (Sampled){0};
    PetscCall(ModesDestroy(subdomains->count, modes));
    PetscCall(ModesFromMotions(subdomains, substructures->components, modes));
    if (applies) PetscCall(ModesSample(subdomains, input, sampling, *modes, sampled));
  }
  PetscCall(PhaseEnd(PHASE_MODES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpPartial(Substructures *substructures, LocalProblem problem, GenEOSearch geneo)
{
  PetscFunctionBegin;
  problem.free = substructures->dual;
  PetscCall(SetUpFree(substructures, SOLVER_DUAL_FREE, problem, geneo));
  PetscCall(VecDuplicate(substructures->dual, &problem.free));
  PetscCall(VecSet(problem.free, 1));
  PetscCall(VecAXPY(problem.free, -1, substructures->dual));
  const PetscErrorCode error = SetUpFree(substructures, SOLVER_PRIMAL_FREE, problem, geneo);

  PetscCall(VecDestroy(&problem.free));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SubstructuresFactorize(Substructures *substructures, const LocalPlan *plan)
{
  const Subdomains *subdomains = &substructures->subdomains;
  LocalProblem      problem    = plan->free_problems;
  PetscBool         inside, whole = PETSC_TRUE; /* definite */

  PetscFunctionBegin;
  problem.options = &plan->neumann;
  if (plan->hub_copies > 0) PetscCall(HubsFind(&subdomains->interface, plan->hub_copies, &substructures->hubs));
  if (plan->has_dual) PetscCall(MarkDual(substructures, &plan->treatment));
  PetscCall(LocalSolverSetUp(subdomains, (LocalProblem){.options = &plan->dirichlet}, &substructures->solvers[SOLVER_DIRICHLET]));
  PetscCall(LocalSolverIsDefinite(substructures->solvers[SOLVER_DIRICHLET], &inside));
  problem.positive = (PetscBool)(problem.positive && inside);
  if (plan->robin) PetscCall(GatherNeighbors(substructures, plan));
  PetscCall(Scale(substructures, plan->scaling));
  if (plan->partial && substructures->any_dual && substructures->any_primal) PetscCall(SetUpPartial(substructures, problem, plan->geneo_partial));
  problem.all_free = PETSC_TRUE;
  problem.last     = (PetscBool)(!plan->robin && !plan->partial);
  if (!substructures->algebraic) {
    problem.positive = (PetscBool)(problem.positive && !plan->geneo.eigensolver); /* which must see the negative modes as they are */
    PetscCall(SetUpFree(substructures, SOLVER_NEUMANN, problem, plan->geneo));
    PetscCall(LocalSolverIsDefinite(substructures->solvers[SOLVER_NEUMANN], &whole));
    substructures->mended = 0;
    if (plan->remedy.tolerated > 0 && inside && whole) PetscCall(MendShortfalls(substructures, &plan->remedy));
  }
  substructures->indefinite = (PetscBool)(inside && !whole);
  problem.robin             = &substructures->robin;
  problem.positive          = PETSC_FALSE;
  if (plan->robin) PetscCall(LocalSolverSetUp(subdomains, problem, &substructures->solvers[SOLVER_ROBIN]));
  if (substructures->algebraic) PetscCall(FindAlgebraicModes(substructures, plan->sampling));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SubstructuresCondense(Substructures *substructures, PetscBool *definite)
{
  PetscFunctionBegin;
  PetscCall(SuperelementsFactorize(substructures->superelements, definite));
  PetscCall(Scale(substructures, PC_DD_SCALING_MULTIPLICITY));
  PetscFunctionReturn(PETSC_SUCCESS);
}
