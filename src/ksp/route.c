/* Chooses what a solve iterates on, the PC's interface problem or the assembled system, and with which Krylov method. */
#include <petsc/private/pcimpl.h>
#include "capture/capture.h"
#include "ksp/projected.h"

/* `latest` tells why the method before has given up; it is CYCLE_JUDGED if there was none. */
MethodChoice ChooseMethod(KSPProjectedMethod option, PetscBool symmetric, CycleEnd latest)
{
  if (option != KSP_PROJECTED_AUTO) return (MethodChoice){option, "set by the option"};
  if (!symmetric) return (MethodChoice){KSP_PROJECTED_GMRES, "not symmetric"};
  if (latest == CYCLE_JUDGED) return (MethodChoice){KSP_PROJECTED_CG, "symmetric"};
  return (MethodChoice){KSP_PROJECTED_GMRES, latest == CYCLE_INDEFINITE ? "found indefinite" : "stalled"};
}

/* For the solver's own coarse matrices, whose options stand under its prefix. */
PetscErrorCode GetCoarseSettings(KSP ksp, CoarseSettings *settings)
{
  *settings = (CoarseSettings){.largest_redundant = LARGEST_REDUNDANT, .largest_gathered = LARGEST_GATHERED};
  return InnerOptionsFind((PetscObject)ksp, "ksp_projected_coarse_", NULL, &settings->options);
}

static PetscErrorCode CheckUnknownsKept(KSP ksp)
{
  PetscBool eisenstat;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp->pc, PCEISENSTAT, &eisenstat));
  PetscCheck(!eisenstat && !KSPScalesSystem(ksp), PETSC_COMM_SELF, PETSC_ERR_ARG_INCOMP, "%s changes the unknowns that the constraints refer to; %s",
             eisenstat ? "-pc_type eisenstat" : "-ksp_diagonal_scale", eisenstat ? "use -pc_type sor" : "leave it out");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpConstraints(KSP ksp)
{
  Projected     *projected = ksp->data;
  CoarseSettings settings;
  PetscBool      current;
  Mat            matrix;

  PetscFunctionBegin;
  PetscCall(SnapshotIsCurrent(projected->mpc.snapshot, projected->mpc.given, &current));
  if (current) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(InterfaceProblemDestroy(&projected->assembled));
  PetscCall(KSPGetOperators(ksp, &matrix, NULL));
  PetscCall(GetCoarseSettings(ksp, &settings));
  CaptureSuspend();
  const PetscErrorCode error = MpcProjectionSetUp(&projected->mpc, matrix, &settings);
  CaptureResume();
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Before PCSetUp(): sets up the multi-point constraints, and tells the PC what will be wanted of it. */
PetscErrorCode RouteAnnounce(KSP ksp)
{
  Projected      *projected    = ksp->data;
  Inequalities   *inequalities = &projected->inequalities;
  const PetscBool wanted       = (PetscBool)!projected->settings.augmentation_count;

  PetscFunctionBegin;
  if (projected->mpc.given || inequalities->given) PetscCall(CheckUnknownsKept(ksp));
  if (projected->mpc.given) PetscCall(SetUpConstraints(ksp));
  if (inequalities->given) PetscCall(InequalitiesSetUp(inequalities, &projected->mpc, ksp->pc->mat));
  PetscTryMethod(ksp->pc, CONTACT_REQUEST, (PC, Vec), (ksp->pc, inequalities->unknowns));
  PetscTryMethod(ksp->pc, PROBLEM_REQUEST, (PC, PetscBool, Mat), (ksp->pc, wanted, wanted && !inequalities->given ? projected->mpc.map.form[PLAIN] : NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeAssembled(KSP ksp)
{
  Projected     *projected = ksp->data;
  const PetscInt count     = projected->settings.augmentation_count;
  CoarseSettings settings  = {0};
  Mat            matrix;

  PetscFunctionBegin;
  if (count) PetscCall(GetCoarseSettings(ksp, &settings));
  PetscCall(AssembledUpdate(ksp, projected->inequalities.given ? NULL : projected->mpc.projector, count, projected->settings.augmentation, &settings,
                            &projected->assembled));
  PetscCall(PCGetOperators(ksp->pc, &matrix, NULL));
  PetscCall(KrylovSpaceMoveTo(&projected->krylov, projected->assembled, matrix, 0));
  projected->route = (Route){.problem = projected->assembled, .name = projected->assembled->name, .choice = projected->route.choice};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool ProjectedCanBorrow(KSP ksp)
{
  const Projected *projected = ksp->data;

  return (PetscBool)(projected->settings.method == KSP_PROJECTED_AUTO && ksp->normtype == KSP_NORM_UNPRECONDITIONED && ksp->converged == KSPConvergedDefault &&
                     !ksp->transpose_solve && !ksp->calc_sings);
}

/* The directions of the lent problem wait beside those of the assembled one, which are too long to be kept for the next load. */
static PetscErrorCode Borrow(KSP ksp, Loan loan)
{
  Projected *projected = ksp->data;

  PetscFunctionBegin;
  if (!projected->borrowed.owner) {
    projected->borrowed = projected->krylov;
    projected->krylov   = (KrylovSpace){0};
  }
  PetscCall(KrylovSpaceMoveTo(&projected->borrowed, loan.problem, loan.problem->F, 0));
  PetscCall(TakeAssembled(ksp));
  projected->route.name              = "the assembled system around the problem of an earlier matrix";
  projected->krylov.directions.count = 0;
  projected->route.loan              = loan;
  projected->route.choice            = ChooseMethod(KSP_PROJECTED_AUTO, projected->assembled->symmetric, CYCLE_JUDGED);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The next problem inherits the Ritz vectors of the one that was lent. */
static PetscErrorCode GiveBack(Projected *projected)
{
  PetscFunctionBegin;
  if (!projected->borrowed.owner) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KrylovSpaceDestroy(&projected->krylov));
  projected->krylov   = projected->borrowed;
  projected->borrowed = (KrylovSpace){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeCurrent(KSP ksp)
{
  Projected               *projected  = ksp->data;
  const ProjectedSettings *settings   = &projected->settings;
  Route                   *route      = &projected->route;
  InterfaceProblem        *problem    = NULL;
  PetscBool                applicable = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(GiveBack(projected));
  if (!settings->augmentation_count && !ksp->transpose_solve)
    PetscTryMethod(ksp->pc, PROBLEM_GET, (PC, InterfaceProblem **, PetscBool *), (ksp->pc, &problem, &applicable));
  if (problem && projected->inequalities.given && !problem->ops.describe) problem = NULL;
  PetscCheck(
    settings->method != KSP_PROJECTED_MPCG || (problem && problem->ops.enrich), PETSC_COMM_SELF, PETSC_ERR_ARG_INCOMP,
    "-ksp_projected_method mpcg needs the symmetric interface problem of -pc_type bdd or feti, without condensed constraints; use -ksp_projected_method auto");
  PetscCheck(settings->method != KSP_PROJECTED_CG || !problem || problem->symmetric, PETSC_COMM_SELF, PETSC_ERR_ARG_INCOMP,
             "CG cannot solve %s here, which is not symmetric; use -ksp_projected_method gmres", problem->name);
  if (problem) *route = (Route){.problem = problem, .name = problem->name, .on_interface = PETSC_TRUE, .applicable = applicable};
  else PetscCall(TakeAssembled(ksp));
  route->choice = ChooseMethod(settings->method, (problem ? problem : projected->assembled)->symmetric, CYCLE_JUDGED);
  if (problem) PetscCall(KrylovSpaceMoveTo(&projected->krylov, problem, problem->F, route->choice.method == KSP_PROJECTED_CG ? settings->recycle : 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RouteChoose(KSP ksp)
{
  Projected *projected = ksp->data;
  Loan       loan      = {0};

  PetscFunctionBegin;
  PetscCall(RouteAnnounce(ksp));
  PetscCall(PCSetUp(ksp->pc));
  projected->route = (Route){0};
  PetscTryMethod(ksp->pc, LOAN_GET, (PC, Loan *), (ksp->pc, &loan));
  PetscCall(loan.problem ? Borrow(ksp, loan) : TakeCurrent(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The loan answers for the digits that it has gained, and the new set-up for those that are left. */
static PetscErrorCode EndLoan(KSP ksp, PetscReal residual)
{
  Projected      *projected = ksp->data;
  const PetscReal left      = CountDigits(ksp, residual);

  PetscFunctionBegin;
  PetscCall(PetscInfo(ksp, "Giving up the earlier set-up at iteration %" PetscInt_FMT "\n", ksp->its));
  projected->route = (Route){0};
  projected->outcome.digits -= left;
  PetscUseMethod(ksp->pc, LOAN_END, (PC, KSP), (ksp->pc, ksp));
  projected->outcome.digits  = left;
  projected->outcome.on_loan = ksp->its;
  PetscCall(TakeCurrent(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An interface iteration can stall where a sturdier one does not. GMRES takes over from CG if the choice is free, and then the method moves to
   the assembled system, if it can run there. A loan gives way to a new set-up. */
PetscErrorCode RouteFallBack(KSP ksp, PetscReal residual, PetscBool *changed)
{
  Projected         *projected = ksp->data;
  Route             *route     = &projected->route;
  const MethodChoice next      = ChooseMethod(projected->settings.method, route->problem->symmetric, CYCLE_STALLED);

  PetscFunctionBegin;
  *changed = PETSC_TRUE;
  if (route->loan.problem) PetscCall(EndLoan(ksp, residual));
  else if (route->on_interface && next.method != route->choice.method) route->choice = next;
  else if (route->on_interface && route->applicable && !projected->mpc.given && next.method != KSP_PROJECTED_MPCG) PetscCall(TakeAssembled(ksp));
  else *changed = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
