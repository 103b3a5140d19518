/* Every automatic choice of a set-up but those of plan_size.c, with its reason. A setting that the user has made is followed, unless the problem that it asks for turns
   out not to exist. */
#include "pc/plan.h"

/* Graph partitioners, and slabs on up to 8 ranks, give less than three times the interface between cubes. Moving elements costs up to a fifth
   of every set-up, so it must gain more, and relieve a rank of several subdomains. */
static const PetscReal poor_surface = 3, poor_imbalance = 1.25, least_surface_gain = 2, least_balance_gain = 1.15;
enum { FEWEST_TO_RELIEVE = 3 };
/* Unknowns of a rank. Fewer are not worth a move. */
enum { LEAST_SHARE = 2500 };
/* So many tiny subdomains on a rank cost less than a move. */
enum { MOST_STRAYS = 8 };

/* The elastic modes of a floating cube or square lie above the automatic GenEO threshold, so that an easy problem pays for none but the few that
   sway its supported subdomains. Without an eigensolver the candidates are mere responses to point forces, and only those of clearly low energy
   help. With a threshold of 0, a subdomain that all but floats still keeps its rigid modes. */
static const PetscReal automatic_threshold = 0.25, without_eigensolver = 0.1, nearly_floating = 1e-6;
/* Each further mode costs more and gains less. The automatic threshold keeps this many in a subdomain, and beyond them those below an essential
   threshold. A dual method needs a better spectrum for the same number of iterations, as it starts from larger forces. */
enum { GENEO_COUNT = 12 };
static const PetscReal essential_if_primal = 0.02, essential_if_dual = 0.045;
/* The modes of beams and shells are rough, and cost their neighbours more than the thresholds assume. Below this share of the diagonal, a mode is essential. */
static const PetscReal essential_floor = 0.006;
/* The limit of a subdomain's modes, as a share of its unknowns, in the approximate eigenproblem and in the true one. */
static const PetscReal approximate_share = 0.02, true_share = 0.08;
/* Dense Schur complements cost about as much as the iterations that this condition number takes. The true threshold leaves one of about 30. */
static const PetscReal tolerated_condition = 200, true_threshold = 0.04;

/* On an algebraic cut, a uniform solid with its rigid motions falls short by 1.3, and one without its rotations by 3. A sample costs about two
   iterations, so a shortfall that yields slowly is borne up to 7, or some 55 iterations. New samples cost more than old ones lose at thrice theirs. */
static const Sampling automatic_sampling = {.most = 96, .tolerated = 2.2, .sought = 1.2, .bearable = 7, .gain = 1.5, .decay = 3};

/* A negative mode above this energy is as good as a rigid one. Below it, the signs of the modes shape the coarse problem. */
static const PetscReal clearly_negative = -1e-4;

/* A pressure that the interface feels this many times more than the interior, times the subdomain's width in elements, is a volume mode.
   That takes the mean and any checkerboards, and few others. */
static const PetscReal volume_threshold = 4;

/* Where subdomains of a solid meet, an unknown has at most about this many copies. */
enum { MOST_COPIES = 12 };

/* The factor of a smaller matrix has columns too short for single precision to speed its solves up. */
enum { SMALLEST_SINGLE = 800 };
/* New Neumann factors cost as much as so many iterations. Old ones are kept for values that are in proportion within at most this spread. */
static const PetscReal factors_in_iterations = 15, widest_spread = 4;
/* Rows that differ by no more than this have only been summed in another order. */
static const PetscReal same_values = 16 * PETSC_MACHINE_EPSILON;
/* A set-up for new values is put off until the old one has lost as many iterations as it costs. One solve may lose a few, since
   the next matrices will lose as much. Loads differ by that too, so only a larger loss tells of too wide a drift. */
static const PetscReal bearable_excess = 9, telling_excess = 14;
/* What a drift costs depends on its kind: that of a rotation costs ten times that of damage. So the mean that is tried starts wide, narrows after a
   loss, and widens a little with each set-up. A row that has changed almost wholly may have gained or lost a support. */
static const PetscReal widest_drift = 0.1, most_narrowing = 10, fading = 0.95, widest_row_drift = 0.75;
/* Smooth motions feel a drift more than the rows show. An outer step costs more than an inner one, so it should gain a digit. */
static const PetscReal inner_over_drift = 10, coarsest_inner = 0.1;

/* Images of the coarse vectors take about as long to read as factors of their size take to solve with, unless they are so few MiB on a rank
   that they stay in the cache. */
enum { SMALL_IMAGES = 16 };

/* Condensation cancels a subdomain's response to its lowest mode twice, which leaves the rounding error over the square of that mode's
   relative stiffness. Below this stiffness, less than two digits remain. */
static const PetscReal lowest_condensed = 10 * PETSC_SQRT_MACHINE_EPSILON;

/* A rank's factors are about half of its memory, so a coarse problem of their size leaves it within 1.5 of the others. So many MiB are half
   of what any MPI process takes, and what MUMPS takes on each rank for itself. Fewer ranks than this would gain too little from sharing. */
enum { LEAST_COARSE_ROOM = 48, FEWEST_TO_SHARE = 4 };

/* A third level costs about a microsecond for each entry of the coarse matrix in a solve, or five times that if it must do without rigid
   motions. A factorisation costs as much at these sizes: its work per entry grows with the size in a solid, and with its root in a sheet. */
enum { DIRECT_IN_SOLID = 32000, DIRECT_IN_SHEET = 1000000, WITHOUT_MOTIONS = 5 };
/* An iteration's steps with a third level read about this many times as much as a solve with the coarse factor. So many ranks make up for that. */
enum { LEVEL_OVER_FACTOR = 16 };
/* A subdomain has 8 to 12 faces and corners in a sheet, and 26 or more faces, edges and corners in a solid. */
enum { MOST_GROUPS_IN_SHEET = 16 };

void Explain(Plan *plan, Choice choice, const char format[], ...)
{
  va_list arguments;

  va_start(arguments, format);
  (void)vsnprintf(plan->reasons[choice], sizeof(plan->reasons[choice]), format, arguments);
  va_end(arguments);
}

static PetscBool Condenses(const PlanInput *input)
{
  return (PetscBool)(input->settings->handling == PC_DD_CONSTRAINTS_CONDENSE && !input->contact);
}

/* A count of subdomains for each rank tells how the user wants the work shared, so that no balance is poor. */
static Moving ChooseMoving(const Settings *settings)
{
  const PetscInt share = PetscMax(settings->size, LEAST_SHARE);

  return (Moving){.when          = settings->redistribute == PETSC_DECIDE ? MOVE_IF_POOR
                                   : settings->redistribute               ? MOVE_ALWAYS
                                                                          : MOVE_NEVER,
                  .least_share   = share,
                  .surface       = poor_surface,
                  .imbalance     = poor_imbalance,
                  .least_busiest = settings->per_rank > 0 ? PETSC_MAX_INT : FEWEST_TO_RELIEVE * LEAST_SHARE,
                  .surface_gain  = least_surface_gain,
                  .balance_gain  = least_balance_gain,
                  .most_strays   = MOST_STRAYS};
}

void PlanNoteDistribution(const Splitting *splitting, Plan *plan)
{
  const PetscBool     by_rows = (PetscBool)(splitting->source == SOURCE_ALGEBRAIC);
  const Distribution *found   = by_rows ? &splitting->row_distribution : &splitting->element_distribution;
  const char *const   moves[] = {"the program's, as no better one was found", "elements moved to the owners of their rows",
                               by_rows ? "rows moved by a partitioner" : "elements moved by a partitioner",
                                 "small elements moved to the larger ones at their unknowns"};
  const char *const   move    = moves[found->move];

  if (!found->judged || (!by_rows && splitting->source != SOURCE_ELEMENTS)) return;
  if (found->move == MOVE_STRAYS) Explain(plan, CHOICE_DISTRIBUTION, "%s, so that none is a fragment and no dense one is loose", move);
  else if (found->flaw == FLAW_INTERFACE)
    Explain(plan, CHOICE_DISTRIBUTION, "%s; the program's interface is poor, with an unknown on %.2f ranks on average against %.2f", move,
            (double)found->before.copies, (double)found->after.copies);
  else if (found->flaw == FLAW_BALANCE)
    Explain(plan, CHOICE_DISTRIBUTION, "%s; the program's balance is poor, with %" PetscInt_FMT " unknowns on the busiest rank against %" PetscInt_FMT, move,
            found->before.busiest, found->after.busiest);
  else if (found->move) Explain(plan, CHOICE_DISTRIBUTION, "%s, as the option says", move);
  else Explain(plan, CHOICE_DISTRIBUTION, "the program's, because another would gain little");
}

PetscErrorCode PlanSplitting(const PlanInput *input, Plan *plan)
{
  const Settings *settings = input->settings;

  PetscFunctionBegin;
  *plan           = (Plan){.iteration = NULL};
  plan->splitting = (SplittingChoices){.elements         = (PetscBool)settings->capture,
                                       .algebraic        = (PetscBool)(input->type == METHOD_BDD && !Condenses(input)),
                                       .moduli           = (PetscBool)(settings->scaling == PC_DD_SCALING_SHEAR),
                                       .volume_threshold = volume_threshold,
                                       .moving           = ChooseMoving(settings)};
  if (!settings->redistribute) Explain(plan, CHOICE_DISTRIBUTION, "the program's, as the option says");
  PetscCall(PlanSize(input, plan));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseKernel(const Settings *settings, const Substructures *connected, Plan *plan)
{
  const PetscBool hinted = (PetscBool)(connected->subdomains.motions > 0);

  PetscFunctionBegin;
  PetscCheck(hinted || connected->model->hints->dimension || settings->kernel != PC_DD_KERNEL_GEOMETRIC, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE,
             "-pc_dd_kernel geometric needs MatSetNearNullSpace(), or PCSetCoordinates(); -pc_dd_kernel algebraic needs neither");
  plan->local.free_problems.geometric = (PetscBool)(hinted && settings->kernel == PC_DD_KERNEL_GEOMETRIC);
  if (connected->algebraic) PetscFunctionReturn(PETSC_SUCCESS);
  if (plan->local.free_problems.geometric) Explain(plan, CHOICE_KERNEL, "from the rigid motions, as the option says");
  else if (settings->kernel == PC_DD_KERNEL_AUTO) Explain(plan, CHOICE_KERNEL, "from the graph, whose spare fixing unknowns start the search for GenEO modes");
  else
    Explain(plan, CHOICE_KERNEL, "from the graph, %s",
            settings->kernel == PC_DD_KERNEL_ALGEBRAIC ? "as the option says" : "because no hint gives rigid motions");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool ListsDualUnknowns(const HybridSettings *hybrid)
{
  return (PetscBool)(hybrid->dual_unknowns || hybrid->field_count);
}

/* The rows that the user or the multi-point constraints list are dual besides. */
static PetscErrorCode ChooseTreatment(const HybridSettings *hybrid, PetscInt components, Plan *plan)
{
  Treatment     *treatment = &plan->local.treatment;
  const PetscInt given     = (PetscInt)strlen(hybrid->treatment);

  PetscFunctionBegin;
  if (ListsDualUnknowns(hybrid)) Explain(plan, CHOICE_TREATMENT, "the listed unknowns are dual");
  else if (given) {
    PetscCheck(
      given == 1 || !components || given == components, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ,
      "-pc_hybriddd_treatment %s needs one letter for each of the %d components; if that number is wrong, set the block size or call PCDDSetComponents()",
      hybrid->treatment, (int)components);
    PetscCall(PetscStrncpy(treatment->letters, hybrid->treatment, sizeof(treatment->letters)));
    Explain(plan, CHOICE_TREATMENT, "as the option says");
  } else if (components > 1) {
    const size_t dual = PetscMin((size_t)components - 1, sizeof(treatment->letters) - 2);

    memset(treatment->letters, 'd', dual);
    treatment->letters[dual] = 'p';
    Explain(plan, CHOICE_TREATMENT, "%s, so that the last component is primal", treatment->letters);
  } else {
    treatment->faces = PETSC_TRUE;
    Explain(plan, CHOICE_TREATMENT, "faces are dual and the rest primal, because there is one component");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static GenEOSearch Search(const PlanInput *input, PetscBool eigensolver, PetscBool dual)
{
  const PetscReal given     = input->settings->threshold;
  const PetscReal threshold = given >= 0 ? PetscMax(given, nearly_floating) : eigensolver ? automatic_threshold : without_eigensolver;

  return (GenEOSearch){.threshold   = threshold,
                       .essential   = given >= 0 ? threshold
                                      : dual     ? essential_if_dual
                                                 : essential_if_primal,
                       .floor       = eigensolver && (given < 0 || given >= essential_if_primal) ? essential_floor : 0,
                       .share       = approximate_share,
                       .count       = GENEO_COUNT,
                       .eigensolver = eigensolver};
}

static void ChooseGenEO(const PlanInput *input, const Substructures *connected, Plan *plan)
{
  const PetscReal given     = input->settings->threshold;
  const PetscBool symmetric = connected->subdomains.symmetric;
  LocalPlan      *local     = &plan->local;

  local->geneo         = Search(input, (PetscBool)(given != 0 && symmetric && !Condenses(input)), local->has_dual);
  local->geneo_partial = Search(input, PETSC_FALSE, local->has_dual);
  if (connected->algebraic) Explain(plan, CHOICE_GENEO, "none, because an algebraic cut has no Neumann matrices");
  else if (given == 0) Explain(plan, CHOICE_GENEO, "none, as the option says");
  else if (!local->geneo.eigensolver)
    Explain(plan, CHOICE_GENEO, "below %g without an eigensolver, because %s", (double)local->geneo.threshold,
            symmetric ? "the constraints are condensed" : "the matrix is not symmetric");
  else if (given > 0) Explain(plan, CHOICE_GENEO, "below %g, as the option says", (double)given);
  else
    Explain(plan, CHOICE_GENEO, "up to %d below %g and all below %g, which leaves out the elastic modes of a uniform subdomain", GENEO_COUNT,
            (double)local->geneo.threshold, (double)local->geneo.essential);
}

static void ChooseSampling(const Settings *settings, const Substructures *connected, Plan *plan)
{
  if (!connected->algebraic) return;
  if (settings->threshold == 0 || !settings->bdd.balance) Explain(plan, CHOICE_SAMPLING, "none, as the option says");
  else if (!connected->subdomains.symmetric) Explain(plan, CHOICE_SAMPLING, "none, because the matrix is not symmetric");
  else plan->local.sampling = automatic_sampling;
}

static void NoteSampling(const Substructures *substructures, Plan *plan)
{
  const Sampled *sampled = &substructures->sampled;

  if (!plan->local.sampling.most || !substructures->component_count) return;
  if (sampled->kept) Explain(plan, CHOICE_SAMPLING, "those of an earlier set-up, because they still serve");
  else if (sampled->samples)
    Explain(plan, CHOICE_SAMPLING, "from %" PetscInt_FMT " samples, because the other modes fell short by %.3g, where %g is tolerated", sampled->samples,
            (double)sampled->found, (double)plan->local.sampling.tolerated);
  else Explain(plan, CHOICE_SAMPLING, "none, because %s", sampled->definite ? "the other modes suffice" : "the matrix is not definite");
}

/* An explicit threshold holds in the true eigenproblem too. */
static void ChooseRemedy(const Settings *settings, Plan *plan)
{
  const PetscReal threshold = settings->threshold > 0 ? settings->threshold : true_threshold;

  if (!plan->local.geneo.eigensolver) return;
  plan->local.remedy = (Remedy){.tolerated = tolerated_condition,
                                .deluxe    = (PetscBool)(settings->scaling == PC_DD_SCALING_AUTO),
                                .geneo     = {.threshold = threshold, .essential = threshold, .share = true_share, .count = GENEO_COUNT}};
}

/* The Neumann factors of BDD serve its preconditioner alone, so they need not be exact. Factors that are off by a spread multiply the iterations
   by its root at worst. The new matrix is taken to be used as much as the last one, and may lose no more iterations than new factors would cost. */
static void ChooseInexactFactors(const PlanInput *input, Plan *plan)
{
  const BddSettings *bdd     = &input->settings->bdd;
  LocalProblem      *problem = &plan->local.free_problems;
  const char *const  exact   = Condenses(input) ? "condensing needs exact factors" : NULL;
  const char *const  rounded = exact ? exact : input->settings->threshold == 0 ? "without GenEO modes, rounding them would cost iterations" : NULL;

  if (bdd->single_precision != PETSC_DECIDE) {
    problem->single_from = bdd->single_precision ? 1 : 0;
    Explain(plan, CHOICE_PRECISION, "%s, as the option says", bdd->single_precision ? "single" : "double");
  } else if (rounded) Explain(plan, CHOICE_PRECISION, "double, because %s", rounded);
  else {
    problem->single_from = SMALLEST_SINGLE;
    Explain(plan, CHOICE_PRECISION, "single from %d unknowns, because they serve only the preconditioner", SMALLEST_SINGLE);
  }
  if (!bdd->keep_factors) Explain(plan, CHOICE_KEPT_FACTORS, "no, as the option says");
  else if (exact) Explain(plan, CHOICE_KEPT_FACTORS, "no, because %s", exact);
  else {
    problem->spread = PetscMin(PetscSqr(1 + factors_in_iterations / (PetscReal)PetscMax(input->iterations, 1)), widest_spread);
    Explain(plan, CHOICE_KEPT_FACTORS, "for values in proportion within %.2g, because the last set-up served %" PetscInt_FMT " iterations",
            (double)problem->spread, input->iterations);
  }
}

PetscErrorCode PlanSubstructures(const PlanInput *input, const Substructures *connected, Plan *plan)
{
  const Settings *settings = input->settings;
  LocalPlan      *local    = &plan->local;

  PetscFunctionBegin;
  local->scaling                = settings->scaling == PC_DD_SCALING_AUTO ? PC_DD_SCALING_STIFFNESS : (PCDDScaling)settings->scaling;
  local->has_dual               = (PetscBool)(input->type == METHOD_FETI || input->type == METHOD_HYBRID);
  local->partial                = (PetscBool)(input->type == METHOD_HYBRID);
  local->robin                  = (PetscBool)(input->type == METHOD_MIXED || connected->algebraic);
  local->stiffness              = (PCMixedDDStiffness)settings->mixed.stiffness;
  local->layers                 = settings->mixed.layers;
  local->free_problems.positive = (PetscBool) !(local->has_dual && input->iterates); /* a dual iteration has the local inverses in its operator */
  PetscCall(InnerOptionsFind(input->owner, "pc_dd_dirichlet_", NULL, &local->dirichlet));
  PetscCall(InnerOptionsFind(input->owner, "pc_dd_neumann_", NULL, &local->neumann));
  PetscCall(ChooseKernel(settings, connected, plan));
  if (input->type == METHOD_FETI) local->treatment.letters[0] = 'd';
  if (input->type == METHOD_HYBRID) PetscCall(ChooseTreatment(&settings->hybrid, connected->component_count, plan));
  if (input->type == METHOD_BDD) ChooseInexactFactors(input, plan);
  if (input->type == METHOD_BDD && settings->bdd.balance && connected->subdomains.symmetric && !connected->algebraic && !Condenses(input))
    local->hub_copies = MOST_COPIES;
  ChooseGenEO(input, connected, plan);
  ChooseRemedy(settings, plan);
  ChooseSampling(settings, connected, plan);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Under large deformation a floating subdomain keeps its translations but not its rotations, and may be indefinite. The eigensolver
   finds those modes if the tangent is symmetric. If it is not, the moments on the faces take their place. */
static PetscErrorCode ChooseConstraints(const PlanInput *input, const Substructures *substructures, Plan *plan)
{
  const PetscInt faces = PC_DD_CONSTRAINT_FACES | PC_DD_CONSTRAINT_MOMENTS, named = input->settings->constraints;
  PetscInt       kernel = 0;

  PetscFunctionBegin;
  plan->augmented = named == PETSC_DECIDE ? 0 : named;
  PetscCheck(substructures->model->hints->dimension || !(plan->augmented & PC_DD_CONSTRAINT_STRAINS), PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE,
             "-pc_dd_constraints strains needs PCSetCoordinates(); the nearest constraints that do not are moments");
  Explain(plan, CHOICE_CONSTRAINTS, "%s", named == PETSC_DECIDE ? "none, because the subdomains' modes suffice" : "as the option says");
  if (named == PETSC_DECIDE && !substructures->subdomains.symmetric && !substructures->algebraic) {
    for (PetscInt s = 0; s < substructures->subdomains.count; s++) kernel = PetscMax(kernel, substructures->modes[SOLVER_NEUMANN][s].kernel);
    PetscCall(MaxOverRanks(InterfaceOf(substructures)->comm, kernel, &kernel));
  }
  if ((kernel == 2 || kernel == 3) && kernel == substructures->component_count) {
    plan->augmented = faces;
    Explain(plan, CHOICE_CONSTRAINTS, "the faces have moments, because the nonsymmetric subdomains have lost their rotations");
  }
  if (input->type == METHOD_MIXED && input->settings->mixed.coarse == PC_MIXEDDD_COARSE_INTERFACE) {
    plan->augmented |= faces;
    Explain(plan, CHOICE_CONSTRAINTS, "the faces have moments, as the option of the coarse space says");
  }
  plan->problem.constraints = plan->augmented;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseCondensed(const Settings *settings, const Substructures *substructures, Plan *plan)
{
  PetscBool all_but_floats = PETSC_FALSE;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < substructures->subdomains.count; s++) {
    const Inverse *inverse = LocalSolverGetInverse(substructures->solvers[SOLVER_NEUMANN], s);

    if (inverse->kernel < inverse->modes && PetscAbsReal(inverse->stiffness[inverse->kernel]) < lowest_condensed) all_but_floats = PETSC_TRUE;
  }
  PetscCall(AnyRank(InterfaceOf(substructures)->comm, all_but_floats, &all_but_floats));
  plan->problem.condense = (PetscBool)!all_but_floats;
  if (all_but_floats) Explain(plan, CHOICE_HANDLING, "nothing is condensed, because a subdomain all but floats and condensing would lose every digit");
  else if (settings->constraints > 0 || substructures->model->hints->vector_count) plan->problem.constraints = PetscMax(settings->constraints, 0);
  else {
    plan->problem.constraints = PC_DD_CONSTRAINT_CORNERS | PC_DD_CONSTRAINT_EDGES | PC_DD_CONSTRAINT_FACES;
    Explain(plan, CHOICE_CONSTRAINTS, "corners, edges and faces, because condensing needs some and none are named");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseThirdLevel(const PlanInput *input, const Substructures *substructures, Plan *plan)
{
  const Interface *interface = InterfaceOf(substructures);
  ProblemPlan     *problem   = &plan->problem;
  PetscInt         groups;
  PetscMPIInt      ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(interface->comm, &ranks));
  problem->level.type        = PCBDD;
  problem->level.solver.room = problem->balancing_solver.room;
  PetscCall(InnerOptionsFind(input->owner, "pc_bdd_level_", NULL, &problem->level.solver.options));
  PetscCall(SumOverRanks(interface->comm, interface->groups, &groups));
  const PetscBool solid = (PetscBool)(groups > MOST_GROUPS_IN_SHEET * interface->total);

  if (!substructures->subdomains.symmetric) Explain(plan, CHOICE_LEVEL, "none, because the matrix is not symmetric");
  else if (problem->constraints || substructures->model->hints->vector_count) Explain(plan, CHOICE_LEVEL, "none, because there are coarse constraints");
  else if (input->contact) Explain(plan, CHOICE_LEVEL, "none, because there are inequalities");
  else if (substructures->hubs) Explain(plan, CHOICE_LEVEL, "none, because there are hubs");
  else if (substructures->subdomains.pressures) Explain(plan, CHOICE_LEVEL, "none, because pressures make the coarse matrix indefinite");
  else if (input->settings->bdd.direct_limit > 0) {
    problem->level.direct_limit = input->settings->bdd.direct_limit;
    Explain(plan, CHOICE_LEVEL, "beyond %" PetscInt_FMT " coarse vectors, as the option says", problem->level.direct_limit);
  } else if (problem->balancing_solver.options.chosen) Explain(plan, CHOICE_LEVEL, "none, because the options name a coarse solver");
  else {
    problem->level.direct_limit = (solid ? DIRECT_IN_SOLID : DIRECT_IN_SHEET) * (substructures->subdomains.motions ? 1 : WITHOUT_MOTIONS);
    problem->level.if_heavy     = (PetscBool)(solid && ranks >= LEVEL_OVER_FACTOR && !substructures->algebraic && !substructures->indefinite);
    Explain(plan, CHOICE_LEVEL, "beyond %" PetscInt_FMT " coarse vectors, where it beats a factorisation when subdomains have %s neighbours%s",
            problem->level.direct_limit, solid ? "many" : "few", problem->level.if_heavy ? ", or if the factor would outweigh a rank's own" : "");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The bytes that a coarse problem may take on one rank, or 0 for any number. */
static PetscErrorCode ChooseCoarseRoom(MPI_Comm comm, const Substructures *substructures, PetscLogDouble *room)
{
  Memory      factors = {0};
  PetscMPIInt ranks;

  PetscFunctionBegin;
  *room = 0;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  if (ranks < FEWEST_TO_SHARE) PetscFunctionReturn(PETSC_SUCCESS);
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(substructures->solvers); k++) PetscCall(LocalSolverAddMemory(substructures->solvers[k], &factors));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &factors.bytes, 1, MPI_DOUBLE, MPI_SUM, comm));
  *room = PetscMax(factors.bytes / ranks, LEAST_COARSE_ROOM << 20);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlaceCoarseSolvers(PetscObject owner, const Substructures *substructures, Plan *plan)
{
  ProblemPlan          *problem   = &plan->problem;
  CoarseSettings *const solvers[] = {&problem->balancing_solver, &problem->projector_solver, &problem->condensed_solver, &problem->mpc_solver,
                                     &problem->null_space_solver};
  const char *const     names[]   = {"pc_dd_balancing_", "pc_dd_projector_", "pc_dd_condensed_", "pc_dd_mpc_", "pc_dd_nullspace_"};
  PetscLogDouble        room;
  char                  limit[32] = "";

  PetscFunctionBegin;
  PetscCall(ChooseCoarseRoom(PetscObjectComm(owner), substructures, &room));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(solvers); k++) {
    *solvers[k] = (CoarseSettings){.largest_redundant = LARGEST_REDUNDANT, .largest_gathered = LARGEST_GATHERED, .room = room};
    PetscCall(InnerOptionsFind(owner, names[k], "pc_dd_coarse_", &solvers[k]->options));
  }
  if (room > 0) PetscCall(PetscSNPrintf(limit, sizeof(limit), " and %d MiB", (int)(room / (1 << 20))));
  Explain(plan, CHOICE_PLACEMENT,
          "on every rank up to %d rows and %d entries, which saves a message, and on one up to %d rows%s, unless the options name a solver", LARGEST_REDUNDANT,
          MOST_REDUNDANT_ENTRIES, LARGEST_GATHERED, limit);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Volume modes are balanced together with Q G. Dirichlet's Q spreads that over the neighbours' neighbours, which doubles the coarse set-up. */
static PetscErrorCode ChooseProjector(PetscInt named, const Subdomains *subdomains, Plan *plan)
{
  PetscInt modes = 0;

  PetscFunctionBegin;
  plan->problem.projector = (PCFETIProjector)named;
  if (named != PC_FETI_PROJECTOR_AUTO) PetscFunctionReturn(PETSC_SUCCESS);
  if (subdomains->volumes)
    for (PetscInt s = 0; s < subdomains->count; s++) modes += subdomains->volumes[s].own;
  PetscCall(SumOverRanks(subdomains->interface.comm, modes, &modes));
  plan->problem.projector = modes ? PC_FETI_PROJECTOR_LUMPED : PC_FETI_PROJECTOR_DIRICHLET;
  Explain(plan, CHOICE_PROJECTOR,
          modes ? "lumped, which keeps the coarse vectors of the volume modes local" : "Dirichlet's, which takes the fewest iterations");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With letters, the coarse spaces are the kernels of the two partial problems alone, as in the paper. Any other split balances all rigid modes. */
static void ChooseHybrid(const HybridSettings *hybrid, const Substructures *substructures, PetscBool has_mpc, Plan *plan)
{
  const PetscBool both = (PetscBool)(substructures->any_dual && substructures->any_primal);

  plan->problem.balance     = (PetscBool)(hybrid->balance || !substructures->any_primal);
  plan->problem.split_modes = (PetscBool)(hybrid->balance && both && (!hybrid->treatment[0] || ListsDualUnknowns(hybrid)));
  plan->iteration           = substructures->any_dual || has_mpc ? HybridCreate : BddCreate;
  plan->preconditioner      = both ? HybridSweepCreate : BddCreate;
  if (plan->problem.split_modes) Explain(plan, CHOICE_FORMULATION, "all rigid modes are balanced, because no letters ask for the kernels alone");
}

/* Negative modes are balanced exactly, which leaves the local inverses definite on the residuals. A stiffness in FETI's projector would put
   the structure's resonances in the wrong places. Balanced in the dual problem they give no definite preconditioner, so that is BDD's. */
static PetscErrorCode ChooseForNegativeModes(const Substructures *substructures, Plan *plan)
{
  const Modes *modes   = substructures->modes[SOLVER_NEUMANN];
  ProblemPlan *problem = &plan->problem;
  PetscInt     count   = 0;
  PetscBool    found   = PETSC_FALSE;

  PetscFunctionBegin;
  if (plan->local.geneo.eigensolver && !substructures->algebraic)
    for (PetscInt s = 0; s < substructures->subdomains.count; s++) {
      count += modes[s].count;
      if (!LocalSolverGetInverse(substructures->solvers[SOLVER_NEUMANN], s)->shifted) continue;
      for (PetscInt j = 0; j < modes[s].count; j++)
        if (modes[s].energy[j] < clearly_negative) found = PETSC_TRUE;
    }
  PetscCall(AnyRank(InterfaceOf(substructures)->comm, found, &found));
  if (found) PetscCall(SumOverRanks(InterfaceOf(substructures)->comm, count, &count));
  if (found && substructures->any_dual && !substructures->any_primal) {
    problem->balance = problem->dual_modes = PETSC_TRUE;
    if (plan->preconditioner) plan->preconditioner = BddCreate;
    Explain(plan, CHOICE_FORMULATION, "the GenEO modes are balanced, and the preconditioner is BDD's, because some modes are negative");
  }
  problem->negative_modes  = found;
  plan->balances_negatives = (PetscBool)(found && problem->balance && (!problem->level.direct_limit || count <= problem->level.direct_limit));
  if (substructures->indefinite && plan->local.free_problems.positive)
    Explain(plan, CHOICE_INVERSES, "made definite%s, because some subdomains are indefinite and the preconditioner must not be",
            plan->balances_negatives ? " where a negative mode is not balanced" : "");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The multipliers' constraints join B in a dual iteration. All else is primal under them. */
static void ChooseForMultipliers(const PlanInput *input, const Substructures *substructures, Plan *plan)
{
  const PetscBool dual = (PetscBool)(input->type == METHOD_FETI || input->type == METHOD_HYBRID);

  if (!substructures->model->multipliers.count) return;
  if (input->type == METHOD_FETI) plan->problem.balance = PETSC_TRUE;
  if (input->type != METHOD_BDD) plan->preconditioner = BddCreate;
  if (input->type == METHOD_MIXED) plan->iteration = plan->preconditioner = RobinRobinCreate;
  plan->needs_support = PETSC_FALSE;
  Explain(plan, CHOICE_MULTIPLIERS,
          dual ? "rows of B in the iteration, and the preconditioner is BDD's" : "constraints that every iterate of the primal problem satisfies");
}

static PetscErrorCode ChooseImages(const PlanInput *input, const Substructures *substructures, Plan *plan)
{
  const PetscInt  store   = input->settings->store_images;
  PetscLogDouble *largest = &plan->problem.largest_images;
  const PetscBool dual    = substructures->any_dual;
  Memory          factors = {0};

  PetscFunctionBegin;
  if (input->contact) PetscFunctionReturn(PETSC_SUCCESS);
  if (store != PETSC_DECIDE) {
    *largest = store ? 0 : 1;
    Explain(plan, CHOICE_IMAGES, "%s, as the option says", store ? "stored" : "not stored");
  } else if (input->iterations) Explain(plan, CHOICE_IMAGES, "stored, because the next set-up of a sequence may take them over");
  else {
    PetscCall(LocalSolverAddMemory(substructures->solvers[dual ? SOLVER_NEUMANN : SOLVER_DIRICHLET], &factors));
    *largest = PetscMax(factors.bytes, SMALL_IMAGES << 20);
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, largest, 1, MPI_DOUBLE, MPI_SUM, PetscObjectComm(input->owner)));
    Explain(plan, CHOICE_IMAGES, "stored unless they outweigh the %s factors, because one more solve with those then costs about as little",
            dual ? "Neumann" : "Dirichlet");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlanProblem(const PlanInput *input, const Substructures *substructures, Plan *plan)
{
  const PCFETIProjector stiffness[] = {PC_FETI_PROJECTOR_DIRICHLET, PC_FETI_PROJECTOR_LUMPED, PC_FETI_PROJECTOR_SUPERLUMPED};
  const Settings       *settings    = input->settings;
  ProblemPlan          *problem     = &plan->problem;

  PetscFunctionBegin;
  problem->preconditioner = stiffness[settings->feti.preconditioner];
  problem->load_splitting = (PCFETISplitting)settings->feti.splitting;
  problem->multipliers    = (PCFETIMultipliers)settings->feti.multipliers;
  PetscCall(PlaceCoarseSolvers(input->owner, substructures, plan));
  if (settings->scaling != PC_DD_SCALING_AUTO) Explain(plan, CHOICE_SCALING, "as the option says");
  else
    Explain(plan, CHOICE_SCALING,
            substructures->mended ? "deluxe where the eigenproblem is the true one, and by stiffness elsewhere" : "by stiffness, which costs nothing");
  if (substructures->mended)
    Explain(plan, CHOICE_EIGENPROBLEM, "the true one, below %g, in %" PetscInt_FMT " subdomains, because the approximate one left a condition number above %g",
            (double)plan->local.remedy.geneo.threshold, substructures->mended, (double)tolerated_condition);
  PetscCall(ChooseConstraints(input, substructures, plan));
  PetscCall(ChooseImages(input, substructures, plan));
  if (Condenses(input)) PetscCall(ChooseCondensed(settings, substructures, plan));
  switch (input->type) {
  case METHOD_BDD:
    problem->balance = (PetscBool)(settings->bdd.balance || input->contact);
    plan->iteration = plan->preconditioner = substructures->algebraic ? RobinRobinCreate : BddCreate;
    if (substructures->algebraic) Explain(plan, CHOICE_FORMULATION, "Robin problems stand in for Neumann's, because the cut is algebraic");
    if (input->contact) Explain(plan, CHOICE_FORMULATION, "the balanced primal problem, because an active set changes only its coarse matrix");
    if (substructures->hubs) Explain(plan, CHOICE_HUBS, "coarse unknowns, because each couples more than %d subdomains", MOST_COPIES);
    problem->root_weights = (PetscBool)(substructures->algebraic && substructures->subdomains.symmetric && settings->scaling == PC_DD_SCALING_AUTO);
    if (problem->root_weights) Explain(plan, CHOICE_SCALING, "by the root of the multiplicity, because each Robin problem has an unknown's whole stiffness");
    NoteSampling(substructures, plan);
    PetscCall(ChooseThirdLevel(input, substructures, plan));
    break;
  case METHOD_FETI:
    PetscCall(ChooseProjector(settings->feti.projector, &substructures->subdomains, plan));
    plan->iteration      = FetiCreate;
    plan->preconditioner = problem->preconditioner == PC_FETI_PROJECTOR_SUPERLUMPED ? NULL : FetiCreate;
    break;
  case METHOD_HYBRID:
    PetscCall(ChooseProjector(settings->hybrid.projector, &substructures->subdomains, plan));
    ChooseHybrid(&settings->hybrid, substructures, input->has_mpc, plan);
    break;
  case METHOD_MIXED:
    problem->balance     = (PetscBool)(settings->mixed.coarse != PC_MIXEDDD_COARSE_NONE);
    plan->iteration      = MixedCreate;
    plan->preconditioner = RobinRobinCreate;
    plan->needs_support  = PETSC_TRUE;
    break;
  }
  ChooseForMultipliers(input, substructures, plan);
  PetscCall(ChooseForNegativeModes(substructures, plan));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool PlanServes(const Plan *plan, const Substructures *substructures, PetscBool iterates)
{
  return (PetscBool)(!plan->local.has_dual || !substructures->indefinite || plan->local.free_problems.positive != iterates);
}

void PlanForNullSpace(const NullSpace *null_space, Plan *plan)
{
  if (!null_space->count) return;
  plan->iteration = plan->preconditioner;
  Explain(plan, CHOICE_FORMULATION, "the primal problem, because the two-multiplier one needs a structure that is held");
}

PetscBool PlanForIndefinite(const InterfaceProblem *problem, Plan *plan)
{
  if (!plan->balances_negatives || !problem->balancing || !CoarseSolverIsIndefinite(problem->balancing->solver)) return PETSC_FALSE;
  Explain(plan, CHOICE_INVERSES, "exact, because the coarse matrix is indefinite too");
  return PETSC_TRUE;
}

/* Condensed constraints leave something loose if the structure floats, or a face between disconnected pieces lets some move. A Q built on S or
   K_bb does not see jumps that are rigid on every subdomain, as they can be between tiny ones. */
PetscBool PlanRevise(const InterfaceProblem *problem, Plan *plan)
{
  if (plan->problem.condense && CoarseSpaceIsSingular(ProblemFindings(problem).condensed)) {
    plan->problem.condense               = PETSC_FALSE;
    plan->problem.constraints            = plan->augmented;
    plan->reasons[CHOICE_CONSTRAINTS][0] = '\0';
    Explain(plan, CHOICE_HANDLING, "nothing is condensed, because the constraints left something loose");
    return PETSC_TRUE;
  }
  if (plan->problem.projector > PC_FETI_PROJECTOR_SUPERLUMPED && CoarseSpaceIsSingular(problem->projector)) {
    plan->problem.projector = PC_FETI_PROJECTOR_SUPERLUMPED;
    Explain(plan, CHOICE_PROJECTOR, "superlumped, because the other made G' Q G singular");
    return PETSC_TRUE;
  }
  if (plan->problem.level.direct_limit && CoarseSpaceSize(problem->balancing) > plan->problem.level.direct_limit && !CoarseSpaceIsInexact(problem->balancing))
    Explain(plan, CHOICE_LEVEL, "none, because it does not converge");
  return PETSC_FALSE;
}

PetscBool PlanKeepsForGood(Drift drift, Plan *plan)
{
  if (drift.largest > same_values) return PETSC_FALSE;
  Explain(plan, CHOICE_KEPT_SETUP, "yes, because the values are the same");
  return PETSC_TRUE;
}

Loan PlanLoan(const PlanInput *input, const Account *account, Plan *plan)
{
  const Drift drift = account->drift;

  if (input->type != METHOD_BDD || !input->settings->bdd.keep_factors || !account->paced) return (Loan){0};
  if (drift.largest > widest_row_drift || drift.mean > widest_drift / (1 + account->caution) || account->excess + bearable_excess > SETUP_IN_ITERATIONS)
    return (Loan){0};
  Explain(plan, CHOICE_KEPT_SETUP, "yes, because the rows have changed by %.2g on average, which has cost %.0f iterations where a set-up costs %g",
          (double)drift.mean, (double)account->excess, (double)SETUP_IN_ITERATIONS);
  return (Loan){.accuracy = PetscMin(inner_over_drift * drift.largest, coarsest_inner), .pace = account->pace, .price = SETUP_IN_ITERATIONS};
}

/* The excess is taken to grow in proportion to the drift. */
void PlanCharge(PetscReal excess, Account *account)
{
  const PetscReal bearable_drift = account->drift.mean * bearable_excess / PetscMax(excess, 1);

  account->excess += PetscMax(excess, 0);
  if (excess > telling_excess) account->caution = PetscMin(widest_drift / bearable_drift, most_narrowing * (1 + account->caution)) - 1;
}

Account PlanOpenAccount(const Account *last)
{
  return (Account){.pace = last->pace * fading, .caution = last->caution * fading};
}

PetscErrorCode PlanView(const Plan *plan, PetscViewer viewer)
{
  const char *const names[CHOICES] = {[CHOICE_DISTRIBUTION] = "distribution",
                                      [CHOICE_SIZE]         = "subdomain size",
                                      [CHOICE_DIRECT]       = "direct method",
                                      [CHOICE_KERNEL]       = "search for kernels",
                                      [CHOICE_TREATMENT]    = "treatment",
                                      [CHOICE_GENEO]        = "GenEO modes",
                                      [CHOICE_EIGENPROBLEM] = "eigenproblem",
                                      [CHOICE_SAMPLING]     = "sampled modes",
                                      [CHOICE_SCALING]      = "scaling",
                                      [CHOICE_HUBS]         = "hubs",
                                      [CHOICE_PRECISION]    = "precision of Neumann factors",
                                      [CHOICE_KEPT_FACTORS] = "keep Neumann factors",
                                      [CHOICE_INVERSES]     = "local inverses",
                                      [CHOICE_CONSTRAINTS]  = "coarse constraints",
                                      [CHOICE_HANDLING]     = "handling",
                                      [CHOICE_PROJECTOR]    = "projector",
                                      [CHOICE_PLACEMENT]    = "coarse factors",
                                      [CHOICE_LEVEL]        = "third level",
                                      [CHOICE_IMAGES]       = "images of the coarse vectors",
                                      [CHOICE_MULTIPLIERS]  = "multipliers",
                                      [CHOICE_FORMULATION]  = "formulation",
                                      [CHOICE_KEPT_SETUP]   = "keep the set-up"};

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "  choices:\n"));
  for (int choice = 0; choice < CHOICES; choice++)
    if (plan->reasons[choice][0]) PetscCall(PetscViewerASCIIPrintf(viewer, "    %s: %s\n", names[choice], plan->reasons[choice]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
