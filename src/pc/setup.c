/* The set-up that all methods share: subdomains, interface, scaling and local solvers. */
#include "pc/dd.h"
#include "pc/subdomain_size.h"
#include "sys/events.h"

/* Releases what each set-up makes and, if `everything`, what one set-up hands on to the next. */
PetscErrorCode DDReset(DD dd, PetscBool everything)
{
  Vec *vectors[] = {&dd->diagonal, &dd->total_diagonal, &dd->components, &dd->dual, &dd->unsupported};

  PetscFunctionBegin;
  dd->ready = dd->application_judged = dd->anchored = dd->free_known = PETSC_FALSE;
  dd->formulation                                                    = NULL;
  dd->free_count                                                     = 0;
  if (dd->method->reset) PetscCall(dd->method->reset(dd));
  if (dd->iteration == dd->fixed) dd->iteration = NULL;
  PetscCall(DDDestroyProblem(&dd->iteration));
  PetscCall(DDDestroyProblem(&dd->fixed));
  PetscCall(CondensationDestroy(&dd->condensation));
  PetscCall(RobinDestroy(&dd->robin));
  PetscCall(TiesDestroy(&dd->ties));
  PetscCall(MapDestroy(&dd->average));
  PetscCall(LoadDestroy(&dd->fixed_load));
  PetscCall(LoadDestroy(&dd->iteration_load));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(vectors); k++) PetscCall(VecDestroy(vectors[k]));
  for (Form form = PLAIN; form <= ADJOINT; form++) {
    for (Vec *mode = dd->free_modes[form]; mode && *mode; mode++) PetscCall(VecDestroy(mode));
    PetscCall(PetscFree(dd->free_modes[form]));
  }
  if (!everything) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ModesDestroy(dd->subdomains.count, &dd->modes));
  for (Form form = PLAIN; form <= ADJOINT; form++) PetscCall(BasisDestroy(&dd->reactions[form]));
  for (int k = 0; k < SOLVERS; k++) PetscCall(LocalSolverDestroy(&dd->solvers[k]));
  PetscCall(SubdomainsDestroy(&dd->subdomains));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether there is an interface that new parts with the same unknowns can keep. */
static PetscBool CanKeepInterface(DD dd)
{
  return (PetscBool)(DDInterface(dd)->trace_start && !DDInterface(dd)->promoted && !dd->mpc);
}

SplittingChoices DDSplittingChoices(DD dd)
{
  const PetscInt size = dd->settings.size;

  return (SplittingChoices){.per_rank      = dd->settings.per_rank,
                            .size          = size > 0 ? size : AUTOMATIC_SUBDOMAIN_SIZE,
                            .largest_local = size > 0 ? size + size / 2 : LARGEST_LOCAL_MATRIX,
                            .elements      = (PetscBool)dd->settings.capture,
                            .algebraic     = (PetscBool)(dd->method->primal && dd->settings.handling == PC_DD_CONSTRAINTS_AUGMENT),
                            .moduli        = (PetscBool)(dd->settings.scaling == PC_DD_SCALING_SHEAR),
                            .holds_parts   = CanKeepInterface(dd)};
}

static PetscErrorCode Decompose(DD dd)
{
  PetscFunctionBegin;
  PetscCall(DDSave(dd, NULL, NULL)); /* without a load yet, in case the set-up fails */
  PetscCall(ModelDestroy(&dd->model));
  PetscCall(MatGetNearNullSpace(dd->pc->mat, &dd->hints.near_null_space));
  PetscCall(PhaseBegin(PHASE_DECOMPOSE));
  PetscErrorCode error = ModelCreate(dd->pc->pmat, &dd->hints, &dd->model);

  if (!error) error = SplittingSetUp(&dd->model, DDSplittingChoices(dd), &dd->splitting);
  PetscCall(ModelTrim(&dd->model));
  PetscCall(PhaseEnd(PHASE_DECOMPOSE));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the interface, and with it the local solvers, if the parts hold the same unknowns as before. */
static PetscErrorCode Connect(DD dd)
{
  const PetscBool shed = (PetscBool)(dd->splitting.source == SOURCE_ALGEBRAIC && dd->solvers[NEUMANN]); /* the last parts were of another kind */
  PetscBool       same = PETSC_FALSE;
  Vec             global;

  PetscFunctionBegin;
  PetscCall(PhaseBegin(PHASE_INTERFACE));
  if (CanKeepInterface(dd) && !shed) PetscCall(InterfaceMatches(DDInterface(dd), &dd->splitting, &same));
  if (!same) {
    PetscCall(DDReset(dd, PETSC_TRUE));
    PetscCall(MatCreateVecs(dd->pc->pmat, &global, NULL));
    if (dd->mpc) PetscCall(TiesMarkUnknowns(dd->mpc, global));
    PetscCall(InterfaceCreate(global, &dd->splitting, dd->mpc ? global : NULL, &dd->subdomains.interface));
    PetscCall(VecDestroy(&global));
  }
  PetscCall(SubdomainsUpdate(&dd->subdomains, &dd->splitting));
  PetscCall(InterfaceCreateTrace(DDInterface(dd), &dd->diagonal));
  PetscCall(InterfaceCreateTrace(DDInterface(dd), &dd->total_diagonal));
  PetscCall(SubdomainsGetDiagonal(&dd->subdomains, dd->diagonal));
  PetscCall(VecCopy(dd->diagonal, dd->total_diagonal));
  PetscCall(InterfaceSumCopies(DDInterface(dd), dd->total_diagonal));
  PetscCall(PhaseEnd(PHASE_INTERFACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Deluxe weights are the blocks of S on each face, edge and corner, with primal and dual unknowns kept apart. A trace of the diagonal
   keeps their sum regular where a face is a subdomain's whole interface. */
static PetscErrorCode ScaleDeluxe(DD dd)
{
  const PetscReal trace_of_diagonal = 1e-6; /* far below any stiffness that matters, and far above rounding */
  Mat             weights;
  Vec             floor;

  PetscFunctionBegin;
  PetscCall(LocalOperatorToMat(DDSolverOperator(dd, DIRICHLET).local, PETSC_TRUE, dd->dual, &weights));
  PetscCall(VecDuplicate(dd->diagonal, &floor));
  PetscCall(VecAXPBY(floor, trace_of_diagonal, 0, dd->diagonal));
  PetscCall(MatDiagonalSet(weights, floor, ADD_VALUES));
  PetscCall(AverageCreateFromBlocks(DDInterface(dd), weights, &dd->average));
  PetscCall(VecDestroy(&floor));
  PetscCall(MatDestroy(&weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The diagonals of algebraic parts are arbitrary shares, which make no weights. */
static PetscErrorCode Scale(DD dd)
{
  const PCDDScaling scaling = dd->splitting.source == SOURCE_ALGEBRAIC ? PC_DD_SCALING_MULTIPLICITY : (PCDDScaling)dd->settings.scaling;
  Vec               moduli  = NULL;

  PetscFunctionBegin;
  if (scaling == PC_DD_SCALING_SHEAR) {
    PetscCall(VecDuplicate(dd->diagonal, &moduli));
    PetscCall(SubdomainsGetModuli(&dd->subdomains, moduli));
  }
  if (scaling == PC_DD_SCALING_DELUXE) PetscCall(ScaleDeluxe(dd));
  else PetscCall(AverageCreate(DDInterface(dd), scaling == PC_DD_SCALING_STIFFNESS ? dd->diagonal : moduli, &dd->average));
  PetscCall(VecDestroy(&moduli));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DDSetUpSolver(DD dd, int which, LocalProblem problem)
{
  const PetscBool in_operator = (PetscBool)(which == DIRICHLET || which == ROBIN || (dd->dual && dd->iteration_wanted && dd->pc->mat == dd->pc->pmat));

  PetscFunctionBegin;
  problem.options   = &dd->local_options[which == DIRICHLET ? DIRICHLET : NEUMANN];
  problem.geometric = dd->geometric;
  if (!in_operator) PetscCall(LocalSolverIsDefinite(dd->solvers[DIRICHLET], &problem.positive));
  PetscCall(LocalSolverSetUp(&dd->subdomains, problem, &dd->solvers[which]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

TraceOperator DDSolverOperator(DD dd, int which)
{
  return (TraceOperator){LocalSolverOperator(dd->solvers[which]), NULL};
}

/* Factors that are off by a spread multiply the iterations by its root at worst, and typically by its fourth root. The new matrix is taken
   to be used as much as the last one, and may lose no more iterations than new factors would cost. */
static PetscReal TolerableSpread(DD dd)
{
  const PetscReal factors_in_iterations = 15, widest = 4;

  return dd->settings.bdd.keep_factors ? PetscMin(PetscSqr(1 + factors_in_iterations / PetscMax(dd->applications, 1)), widest) : 0;
}

static PetscErrorCode SetUpAllFree(DD dd, int which, const Robin *robin)
{
  const PetscBool inexact     = (PetscBool)(dd->method->primal && dd->settings.handling == PC_DD_CONSTRAINTS_AUGMENT && dd->settings.threshold != 0);
  const PetscInt  single_from = 800; /* the factor of a smaller matrix has columns too short for single precision to speed its solves up */

  return DDSetUpSolver(dd, which,
                       (LocalProblem){.all_free    = PETSC_TRUE,
                                      .robin       = robin,
                                      .single_from = inexact ? single_from : 0,
                                      .spread      = inexact ? TolerableSpread(dd) : 0,
                                      .last        = (PetscBool)(dd->method->plain && !robin)});
}

/* Sets dd->robin and the Robin solver. Without an operator the neighbours' stiffness is lumped. */
PetscErrorCode DDSetUpRobin(DD dd, const LocalOperator *stiffness)
{
  PetscFunctionBegin;
  PetscCall(RobinCreate(&dd->subdomains, stiffness, &dd->robin));
  PetscCall(SetUpAllFree(dd, ROBIN, &dd->robin));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sd, or with condensed constraints the partly assembled inverse. */
TraceOperator DDNeumannOperator(DD dd)
{
  return dd->condensation ? CondensationOperator(dd->condensation) : DDSolverOperator(dd, NEUMANN);
}

/* Under large deformation a floating subdomain keeps its translations but not its rotations, and may be indefinite. The eigensolver
   finds those modes if the tangent is symmetric. If it is not, the moments on the faces take their place. */
static PetscErrorCode MakeUpForLostRotations(DD dd)
{
  PetscInt  kernel = 0;
  PetscReal last;

  PetscFunctionBegin;
  if (dd->subdomains.symmetric || dd->constraints || dd->settings.threshold == 0) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt s = 0; s < dd->subdomains.count; s++) kernel = PetscMax(kernel, dd->modes[s].kernel);
  PetscCall(MaxOverRanks(DDInterface(dd)->comm, kernel, &kernel));
  PetscCall(VecMax(dd->components, NULL, &last));
  if ((kernel == 2 || kernel == 3) && (PetscReal)kernel == last + 1) dd->constraints = PC_DD_CONSTRAINT_FACES | PC_DD_CONSTRAINT_MOMENTS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Up to the first size, a factor on every rank costs less than the message that it saves. Up to the second, one rank's Cholesky factor is
   ready sooner than a parallel solver's LU, and needs under 2 GB. */
enum { LARGEST_REDUNDANT = 2000, LARGEST_GATHERED = 32000 };

static PetscErrorCode FindInnerOptions(DD dd)
{
  const char *const names[COARSE_MATRICES] = {"pc_dd_balancing_", "pc_dd_projector_", "pc_dd_condensed_", "pc_dd_mpc_", "pc_dd_nullspace_"};

  PetscFunctionBegin;
  PetscCall(InnerOptionsFind((PetscObject)dd->pc, "pc_dd_dirichlet_", NULL, &dd->local_options[DIRICHLET]));
  PetscCall(InnerOptionsFind((PetscObject)dd->pc, "pc_dd_neumann_", NULL, &dd->local_options[NEUMANN]));
  for (int k = 0; k < COARSE_MATRICES; k++) {
    dd->coarse[k] = (CoarseSettings){.largest_redundant = LARGEST_REDUNDANT, .largest_gathered = LARGEST_GATHERED};
    PetscCall(InnerOptionsFind((PetscObject)dd->pc, names[k], "pc_dd_coarse_", &dd->coarse[k].options));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Everything up to the method's own interface problem. */
PetscErrorCode DDSetUp(DD dd)
{
  PetscFunctionBegin;
  PetscCall(DDReset(dd, (PetscBool)!dd->reusable));
  if (!dd->reusable) PetscCall(ThreadsShareCores(PetscObjectComm((PetscObject)dd->pc)));
  dd->constraints = DDNamedConstraints(dd);
  PetscCall(FindInnerOptions(dd));
  PetscCall(Decompose(dd));
  PetscCall(Connect(dd));
  PetscCall(DDUseHints(dd));
  if (dd->mpc) PetscCall(TiesSetUp(dd));
  if (dd->method->choose_dual) {
    PetscCall(InterfaceCreateTrace(DDInterface(dd), &dd->dual));
    PetscCall(dd->method->choose_dual(dd, dd->dual));
  }
  PetscCall(DDSetUpSolver(dd, DIRICHLET, (LocalProblem){0}));
  PetscCall(Scale(dd));
  if (dd->splitting.source == SOURCE_ALGEBRAIC) {
    PetscCall(ModesDestroy(dd->subdomains.count, &dd->modes));
    PetscCall(ModesFromMotions(&dd->subdomains, dd->components, &dd->modes));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(SetUpAllFree(dd, NEUMANN, NULL));
  dd->applications = 0;
  PetscCall(DDFindModes(dd, dd->solvers[NEUMANN], &dd->modes));
  PetscCall(MakeUpForLostRotations(dd));
  if (dd->settings.handling == PC_DD_CONSTRAINTS_CONDENSE) PetscCall(DDCondenseConstraints(dd));
  PetscFunctionReturn(PETSC_SUCCESS);
}
