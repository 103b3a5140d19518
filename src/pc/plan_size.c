/* The size of the subdomains, up to the direct method's: one for each rank, and a factorised interface. That is chosen by its predicted cost, at once or when
   enough loads have come. Costs are in flops for each unknown, at the speed of a factorisation, so that every run and every rank decides alike. */
#include "pc/plan.h"

/* An algebraic cut costs iterations, so a MATIS local matrix is left whole up to this many times the automatic size. */
enum { OVERSIZE = 10 };
/* With more pressures than this share of the other unknowns, a pair has checkerboards along every row of a subdomain's elements. Each is a volume mode,
   so large subdomains have far fewer in all. */
static const PetscReal many_pressures = 0.25;

/* The local factors, modes, coarse problem and iterations of one load cost about this in a solid, and in beams and shells, which need more of the last three. */
static const PetscReal first_load[2] = {2.2e5, 4.4e5};
/* A forecast is seldom under half of the analysed cost, but may be five times that on a graded mesh. An analysis in vain costs a fifth of a first load,
   and needs a copy of the matrix, so a high forecast is doubted only once the loads have cost as much as several. */
static const PetscReal first_slack = 1.5, later_slack = 5, analyses_of_patience = 6;
/* Cutting and ordering anew. */
static const PetscReal new_cut = 2e5;
/* An iteration streams the factors from memory. A direct solve costs about so many iterations, and a later matrix needs several. */
static const PetscReal flops_per_byte = 6;
enum { DIRECT_SOLVE = 3, STEPS_ON_LOAN = 4, FEWEST_LOADS = 3 };
/* For many loads, the factors may grow by the first factor, or by the second while a rank's stay within the bytes that a core commonly has to spare. */
static const PetscReal most_growth = 5, growth_if_small = 10, spare_bytes = 1.5e9;
/* A rank with fewer unknowns takes milliseconds either way, and iterates as on a large problem. */
enum { LEAST_WHOLE = 5000 };
/* Every rank holds the interface's dense factor, which has 1.6 GB at this size. */
enum { LARGEST_INTERFACE = 20000 };

/* Whether the method and the request allow the direct method, and the options ask for it or leave everything open. */
static PetscErrorCode MayBeDirect(const PlanInput *input, Plan *plan, PetscBool *may)
{
  const char *const inner[] = {"pc_dd_dirichlet_", "pc_dd_neumann_", "pc_dd_balancing_", "pc_dd_coarse_", "pc_dd_projector_", "pc_bdd_level_"};
  const PetscInt    asked   = input->settings->direct;
  PetscBool         shaped  = (PetscBool)(SettingsShapeIteration(input->settings) || input->hints->has_subdomains || input->hints->vector_count);

  PetscFunctionBegin;
  *may = PETSC_FALSE;
  if (input->type != METHOD_BDD && input->type != METHOD_FETI) PetscFunctionReturn(PETSC_SUCCESS);
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(inner); k++) {
    InnerOptions options;

    PetscCall(InnerOptionsFind(input->owner, inner[k], NULL, &options));
    if (options.chosen) shaped = PETSC_TRUE;
  }
  if (!asked) Explain(plan, CHOICE_DIRECT, "no, as the option says");
  else if (asked == PETSC_DECIDE && shaped) Explain(plan, CHOICE_DIRECT, "no, because the user has shaped the iteration");
  else if (input->contact) Explain(plan, CHOICE_DIRECT, "no, because there are inequalities");
  else if (input->has_mpc) Explain(plan, CHOICE_DIRECT, "no, because there are constraints");
  else if (input->lessons->unfit) Explain(plan, CHOICE_DIRECT, "no, because the matrix is not clearly definite, or the interface would be too large");
  else *may = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscBool IsDemanded(const PlanInput *input)
{
  return (PetscBool)(input->settings->direct == 1 || input->lessons->due);
}

PetscErrorCode PlanSize(const PlanInput *input, Plan *plan)
{
  const Settings   *settings = input->settings;
  const PetscInt    size     = settings->size;
  const PetscBool   named    = (PetscBool)(settings->per_rank > 0 || size > 0);
  SplittingChoices *choices  = &plan->splitting;
  PetscMPIInt       ranks;
  int               threads;

  PetscFunctionBegin;
  choices->per_rank      = settings->per_rank;
  choices->size          = size > 0 ? size : input->lessons->many_pressures ? LARGEST_AUTOMATIC_SIZE : AUTOMATIC_SUBDOMAIN_SIZE;
  choices->largest       = size > 0 ? 0 : LARGEST_AUTOMATIC_SIZE;
  choices->separator     = WANTED_SEPARATOR;
  choices->largest_local = size > 0 ? size + size / 2 : OVERSIZE * AUTOMATIC_SUBDOMAIN_SIZE;
  if (named) Explain(plan, CHOICE_SIZE, "as the options say, where the solver cuts");
  else if (input->lessons->many_pressures) Explain(plan, CHOICE_SIZE, "%d unknowns, because so many pressures give many volume modes", LARGEST_AUTOMATIC_SIZE);
  else
    Explain(plan, CHOICE_SIZE, "%d unknowns where the solver cuts, or up to %d in a slender mesh, which weighs the local factors against the coarse problem",
            AUTOMATIC_SUBDOMAIN_SIZE, LARGEST_AUTOMATIC_SIZE);
  PetscCall(MayBeDirect(input, plan, &plan->direct));
  if (!plan->direct || named) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Comm_size(PetscObjectComm(input->owner), &ranks));
  PetscCall(ThreadsGetCount(&threads));
  choices->ranks                 = ranks;
  const PetscBool iterates_first = (PetscBool)(input->lessons->too_dear || input->type == METHOD_FETI);

  for (int k = 0; k < 2; k++)
    choices->whole_flops[k] = IsDemanded(input) ? PETSC_MAX_REAL : iterates_first ? -1 : first_slack * first_load[k] / (PetscReal)threads;
  choices->least_whole = IsDemanded(input) ? 0 : LEAST_WHOLE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlanAfterSplitting(const PlanInput *input, const Model *model, const Splitting *splitting, Plan *plan, PetscBool *again)
{
  const PetscReal pressures = (PetscReal)splitting->pressures.count;
  const PetscBool automatic = (PetscBool)(input->settings->per_rank <= 0 && input->settings->size <= 0);
  Lessons        *lessons   = input->lessons;

  PetscFunctionBegin;
  *again = (PetscBool)(automatic && !lessons->many_pressures && splitting->source == SOURCE_ELEMENTS && model->layout->N > LARGEST_AUTOMATIC_SIZE &&
                       pressures > many_pressures * ((PetscReal)model->layout->N - pressures));
  if (*again) lessons->many_pressures = PETSC_TRUE;
  if (!plan->direct) lessons->price = 0;
  if (!plan->direct) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SplittingGetForecast(model->comm, splitting, &plan->forecast));
  if (!splitting->symmetric || pressures > 0 || model->multipliers.count) {
    Explain(plan, CHOICE_DIRECT, "no, because the matrix is not symmetric and definite");
    plan->direct   = PETSC_FALSE;
    lessons->price = 0;
    if (plan->forecast.whole) lessons->unfit = *again = PETSC_TRUE;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!(lessons->bytes > 0 && lessons->price > 0)) lessons->price = new_cut + plan->forecast.flops / later_slack;
  plan->direct = (PetscBool)(plan->forecast.whole || IsDemanded(input));
  if (!plan->direct)
    Explain(plan, CHOICE_DIRECT, "not for a first load, %s",
            input->type == METHOD_FETI ? "on which feti always iterates" : "which it is not predicted to speed up");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the loads must have cost before the direct method is tried. Until an analysis, the price is the least that the forecast allows. */
static PetscReal Threshold(const Lessons *lessons)
{
  if (lessons->bytes > 0) return lessons->price;
  return PetscClipInterval(analyses_of_patience * new_cut, lessons->price, new_cut + later_slack * (lessons->price - new_cut));
}

static void JudgeLoads(Lessons *lessons)
{
  const PetscReal price = Threshold(lessons) - (lessons->changed ? new_cut : 0);

  lessons->due =
    (PetscBool)(!lessons->unfit && lessons->price > 0 && lessons->loads >= FEWEST_LOADS && lessons->spent >= price && lessons->bytes <= lessons->room);
}

/* A rank's one factorisation leaves its other threads idle. */
PetscErrorCode PlanPriceDirect(const PlanInput *input, DirectCost cost)
{
  const PetscReal unknowns = (PetscReal)PetscMax(cost.unknowns, 1);
  Lessons        *lessons  = input->lessons;
  PetscInt        threads;
  int             own;

  PetscFunctionBegin;
  PetscCall(ThreadsGetCount(&own));
  PetscCall(MaxOverRanks(PetscObjectComm(input->owner), own, &threads));
  lessons->price = new_cut + cost.flops / unknowns * (PetscReal)threads;
  lessons->bytes = cost.bytes / unknowns;
  lessons->unfit = (PetscBool)(cost.interface > LARGEST_INTERFACE);
  if (lessons->due) JudgeLoads(lessons);
  PetscCall(
    PetscInfo(input->owner, "The direct method takes %g flops and %g bytes for each unknown\n", (double)(cost.flops / unknowns), (double)lessons->bytes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlanAffordsDirect(const PlanInput *input, DirectCost cost, Plan *plan, PetscBool *affords)
{
  const PetscReal iterating = first_load[plan->forecast.rotations];
  Lessons        *lessons   = input->lessons;

  PetscFunctionBegin;
  PetscCall(PlanPriceDirect(input, cost));
  *affords = (PetscBool)(!lessons->unfit && (IsDemanded(input) || lessons->price - new_cut <= iterating));
  if (!*affords) lessons->too_dear = PETSC_TRUE;
  if (input->settings->direct == 1) Explain(plan, CHOICE_DIRECT, "yes, as the option says");
  else if (lessons->due) Explain(plan, CHOICE_DIRECT, "yes, because the iterations for %" PetscInt_FMT " loads have cost as much", lessons->loads);
  else
    Explain(plan, CHOICE_DIRECT, "yes, because it takes %.2g flops for each unknown, and iterating about %.2g", (double)(lessons->price - new_cut),
            (double)iterating);
  lessons->changed = (PetscBool)(*affords && lessons->due);
  lessons->due     = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whichever method has been set up, the direct one would have had to be. Old savings count only so far. */
static void ChargeSetUp(Lessons *lessons)
{
  lessons->spent = PetscClipInterval(lessons->spent - (lessons->price - new_cut), 0, Threshold(lessons));
  lessons->due   = PETSC_FALSE;
}

void PlanBeforeSetUp(Lessons *lessons)
{
  if (!(lessons->iteration > 0)) return;
  lessons->spent += SETUP_IN_ITERATIONS * lessons->iteration;
  JudgeLoads(lessons);
}

void PlanAfterDirect(const PlanInput *input, PetscBool definite, Plan *plan)
{
  input->lessons->unfit = (PetscBool)!definite;
  ChargeSetUp(input->lessons);
  plan->iteration = plan->preconditioner = DirectCreate;
  if (plan->forecast.whole) Explain(plan, CHOICE_SIZE, "a rank's whole share, where the solver cuts");
}

PetscErrorCode PlanPriceIteration(const Substructures *substructures, Lessons *lessons)
{
  const Interface *interface = InterfaceOf(substructures);
  Memory           factors   = {0};
  PetscInt         unknowns;

  PetscFunctionBegin;
  for (int kind = 0; kind < SOLVER_KINDS; kind++) PetscCall(LocalSolverAddMemory(substructures->solvers[kind], &factors));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &factors.bytes, 1, MPI_DOUBLE, MPI_MAX, interface->comm));
  PetscCall(MaxOverRanks(interface->comm, interface->copies + interface->interior_start[interface->count], &unknowns));
  const PetscReal bytes = (PetscReal)factors.bytes / (PetscReal)PetscMax(unknowns, 1);

  lessons->iteration = flops_per_byte * bytes;
  lessons->room      = PetscClipInterval(spare_bytes / (PetscReal)PetscMax(unknowns, 1), most_growth * bytes, growth_if_small * bytes);
  lessons->changed   = PETSC_FALSE;
  ChargeSetUp(lessons);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Buying once the rent has reached the price costs at most twice the better choice in hindsight.
   On loan, each direct solve counts as an inner and an outer iteration. */
void PlanChargeLoad(const Plan *plan, PetscInt iterations, PetscBool lent, Lessons *lessons)
{
  if (!plan->direct) lessons->pace = iterations;
  const PetscReal steps = plan->direct ? 0.5 * (PetscReal)(iterations + 1) : lent ? STEPS_ON_LOAN : 1;

  lessons->spent = PetscMax(lessons->spent + lessons->iteration * ((PetscReal)lessons->pace - DIRECT_SOLVE * steps), 0);
  lessons->loads += lessons->loads < PETSC_MAX_INT;
  if (!plan->direct) JudgeLoads(lessons);
}
