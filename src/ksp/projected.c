/* The type KSPPROJECTED: its options, public functions and life cycle. */
#include "ksp/projected.h"

/* Few solves need more directions than this, and two interface vectors for each stay well below the size of the factors. */
enum { DEFAULT_RESTART = 200, DEFAULT_RECYCLE = 200 };
/* PETSc's default limit on iterations. GMRES reserves the square of its restart, which must stay within memory and a PetscInt. */
enum { MOST_DIRECTIONS = 10000 };

static const char *const methods[] = {"auto", "cg", "gmres", "mpcg", NULL};

static Projected *GetProjected(KSP ksp)
{
  const char *type = ((PetscObject)ksp)->type_name;

  return type && !strcmp(type, KSPPROJECTED) ? ksp->data : NULL;
}

ProjectedState ProjectedGetState(KSP ksp)
{
  const Projected *projected = GetProjected(ksp);

  if (!projected) return (ProjectedState){0};
  return (ProjectedState){.constraints        = projected->mpc.given,
                          .target             = projected->mpc.target,
                          .inequalities       = projected->inequalities.given,
                          .gap                = projected->inequalities.gap,
                          .augmentation_count = projected->settings.augmentation_count,
                          .augmentation       = projected->settings.augmentation,
                          .on_interface       = projected->route.on_interface,
                          .attainable         = projected->outcome.attainable,
                          .digits             = projected->outcome.digits,
                          .iterations         = ksp->its - projected->outcome.on_loan};
}

static PetscErrorCode CheckType(KSP ksp)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(ksp, KSP_CLASSID, 1);
  PetscCheck(GetProjected(ksp), PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "This getter needs the KSP type projected, not %s",
             ((PetscObject)ksp)->type_name ? ((PetscObject)ksp)->type_name : "an unset one");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  KSPProjectedSetMethod, KSPProjectedGetMethod - Set and get the Krylov method of `KSPPROJECTED`

  Logically Collective

  Input Parameters:
+ ksp    - the solver
- method - `KSP_PROJECTED_CG`, `KSP_PROJECTED_GMRES`, `KSP_PROJECTED_MPCG` (adaptive multipreconditioned CG), or
           `KSP_PROJECTED_AUTO` for CG while the system is symmetric and definite and CG advances. Any other choice is kept to.

  Options Database Key:
. -ksp_projected_method (auto|cg|gmres|mpcg) - the method

  Level: intermediate

.seealso: `KSPPROJECTED`
@*/
PetscErrorCode KSPProjectedSetMethod(KSP ksp, KSPProjectedMethod method)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(ksp, KSP_CLASSID, 1);
  PetscValidLogicalCollectiveEnum(ksp, method, 2);
  PetscCheck((size_t)method < (size_t)ChoiceCount(methods), PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "Unknown method %d", (int)method);
  if (GetProjected(ksp)) GetProjected(ksp)->settings.method = method;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPProjectedGetMethod(KSP ksp, KSPProjectedMethod *method)
{
  PetscFunctionBegin;
  PetscCall(CheckType(ksp));
  *method = GetProjected(ksp)->settings.method;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  KSPProjectedSetRestart, KSPProjectedGetRestart, KSPProjectedSetRecycle, KSPProjectedGetRecycle - Set and get how many search directions are stored

  Logically Collective

  Input Parameters:
+ ksp     - the solver
. restart - the most in one solve, 200 by default. GMRES restarts there; CG goes on against the first directions and the last.
- recycle - the most of CG's that are kept for later solves with the same matrix, 200 by default; 0 makes each solve independent of those before

  Options Database Keys:
+ -ksp_projected_restart n - the limit
- -ksp_projected_recycle n - the limit

  Level: intermediate

  Note:
  A number above 10,000 is taken as 10,000.

.seealso: `KSPPROJECTED`
@*/
PetscErrorCode KSPProjectedSetRestart(KSP ksp, PetscInt restart)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(ksp, KSP_CLASSID, 1);
  PetscValidLogicalCollectiveInt(ksp, restart, 2);
  PetscCheck(restart > 0, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "-ksp_projected_restart must be positive, not %" PetscInt_FMT, restart);
  if (GetProjected(ksp)) GetProjected(ksp)->settings.restart = PetscMin(restart, MOST_DIRECTIONS);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPProjectedGetRestart(KSP ksp, PetscInt *restart)
{
  PetscFunctionBegin;
  PetscCall(CheckType(ksp));
  *restart = GetProjected(ksp)->settings.restart;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPProjectedSetRecycle(KSP ksp, PetscInt recycle)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(ksp, KSP_CLASSID, 1);
  PetscValidLogicalCollectiveInt(ksp, recycle, 2);
  PetscCheck(recycle >= 0, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "-ksp_projected_recycle cannot be negative, but is %" PetscInt_FMT, recycle);
  if (GetProjected(ksp)) GetProjected(ksp)->settings.recycle = PetscMin(recycle, MOST_DIRECTIONS);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPProjectedGetRecycle(KSP ksp, PetscInt *recycle)
{
  PetscFunctionBegin;
  PetscCall(CheckType(ksp));
  *recycle = GetProjected(ksp)->settings.recycle;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  KSPProjectedSetConstraints, KSPProjectedGetMultipliers - Make the solver find u and mu with K u + C^T mu = f and C u = a, and get mu after a solve

  Collective; the getter is not

  Input Parameters:
+ ksp    - the solver
. matrix - C, with one row per multi-point constraint and its columns laid out as u; `NULL` removes the constraints
- target - a, or `NULL` for zero. It is read at each solve.

  Output Parameter:
. multipliers - mu, with one entry per row of C. The solver owns the vector, and overwrites it at the next solve.

  Level: intermediate

  Note:
  `PCFETI` and `PCHYBRIDDD` take the constraints into their interface problem, and K may then be singular. With any other preconditioner
  the iteration is projected on them. Redundant rows are accepted; contradictory ones end the solve with `KSP_DIVERGED_PC_FAILED`.
  `KSPReset()` drops the constraints.

.seealso: `KSPPROJECTED`
@*/
PetscErrorCode KSPProjectedSetConstraints(KSP ksp, Mat matrix, Vec target)
{
  Projected *projected;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(ksp, KSP_CLASSID, 1);
  projected = GetProjected(ksp);
  /* Ignoring constraints, as PETSc ignores other types' settings, would give a wrong answer. */
  PetscCheck(projected, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE, "Constraints need the KSP type projected; set it first");
  PetscCall(PetscObjectReference((PetscObject)matrix));
  PetscCall(PetscObjectReference((PetscObject)target));
  if (matrix != projected->mpc.given) {
    PetscCall(MpcProjectionReset(&projected->mpc));
    PetscCall(InterfaceProblemDestroy(&projected->assembled));
    ksp->setupstage = KSP_SETUP_NEW; /* the PC must hear of them before it judges the load */
  }
  PetscCall(MatDestroy(&projected->mpc.given));
  PetscCall(VecDestroy(&projected->mpc.target));
  projected->mpc.given  = matrix;
  projected->mpc.target = target;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPProjectedGetMultipliers(KSP ksp, Vec *multipliers)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(ksp, KSP_CLASSID, 1);
  *multipliers = GetProjected(ksp) ? GetProjected(ksp)->mpc.multipliers : NULL;
  PetscCheck(*multipliers, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE, "There are no multipliers before a solve with KSPProjectedSetConstraints()");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  KSPProjectedSetAugmentation - Gives vectors to which every residual is kept orthogonal

  Collective

  Input Parameters:
+ ksp     - the solver
. count   - how many; 0 removes them
- vectors - laid out as the solution, and copied. They may be dependent.

  Level: advanced

  Note:
  The solver then iterates on the assembled system, with `PCApply()`. To enrich an interface problem use `PCDDSetConstraintVectors()`.

.seealso: `KSPPROJECTED`
@*/
PetscErrorCode KSPProjectedSetAugmentation(KSP ksp, PetscInt count, const Vec vectors[])
{
  Projected *projected;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(ksp, KSP_CLASSID, 1);
  PetscValidLogicalCollectiveInt(ksp, count, 2);
  projected = GetProjected(ksp);
  if (!projected) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(InterfaceProblemDestroy(&projected->assembled));
  if (!count != !projected->settings.augmentation_count) ksp->setupstage = KSP_SETUP_NEW;
  PetscCall(VecListSet(count, vectors, &projected->settings.augmentation_count, &projected->settings.augmentation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPSetFromOptions_Projected(KSP ksp, OptionItems PetscOptionsObject)
{
  Projected *projected = ksp->data;
  PetscInt   method = projected->settings.method, restart = projected->settings.restart, recycle = projected->settings.recycle;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "Projected Krylov solver options");
  PetscCall(OptionsReadChoice(PetscOptionsObject, "-ksp_projected_method", "Krylov method", "KSPProjectedSetMethod", methods, &method));
  PetscCall(PetscOptionsInt("-ksp_projected_restart", "Most directions that a solve stores", "KSPProjectedSetRestart", restart, &restart, NULL));
  PetscCall(PetscOptionsInt("-ksp_projected_recycle", "Most directions kept between solves", "KSPProjectedSetRecycle", recycle, &recycle, NULL));
  PetscOptionsHeadEnd();
  PetscCall(KSPProjectedSetMethod(ksp, (KSPProjectedMethod)method));
  PetscCall(KSPProjectedSetRestart(ksp, restart));
  PetscCall(KSPProjectedSetRecycle(ksp, recycle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPView_Projected(KSP ksp, PetscViewer viewer)
{
  const Projected *projected = ksp->data;
  const Route     *route     = &projected->route;
  PetscBool        ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "  method: %s, restart: %" PetscInt_FMT ", recycle: %" PetscInt_FMT "\n", methods[projected->settings.method],
                                   projected->settings.restart, projected->settings.recycle));
  PetscCall(CoarseSpaceView(projected->mpc.projector, "constraints", viewer));
  if (projected->assembled) PetscCall(CoarseSpaceView(projected->assembled->balancing, "augmentation", viewer));
  PetscCall(InequalitiesView(&projected->inequalities, viewer));
  if (!route->name) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "  chosen method: %s (%s)\n", methods[route->choice.method], route->choice.reason));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  last solve: %s on %s, %" PetscInt_FMT " restarts, relative true residual %.2e\n",
                                   route->choice.method == KSP_PROJECTED_GMRES ? "GMRES" : "CG", route->name, projected->outcome.restarts,
                                   (double)projected->outcome.reached));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPComputeEigenvalues_Projected(KSP ksp, PetscInt room, PetscReal real[], PetscReal imaginary[], PetscInt *count)
{
  const Spectrum *spectrum = &GetProjected(ksp)->outcome.spectrum;

  PetscFunctionBegin;
  PetscCheck(room >= spectrum->size, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ, "There are %" PetscInt_FMT " eigenvalue estimates, but room for %" PetscInt_FMT,
             spectrum->size, room);
  PetscCall(SpectrumGetEigenvalues(spectrum, real, imaginary));
  *count = spectrum->size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPComputeExtremeSingularValues_Projected(KSP ksp, PetscReal *largest, PetscReal *smallest)
{
  return SpectrumGetExtremeSingularValues(&GetProjected(ksp)->outcome.spectrum, largest, smallest);
}

/* The solve meets a numerical failure again, and gives it a reason. */
static PetscErrorCode SetUpOrWarn(KSP ksp)
{
  Fault fault;

  return ProjectedAttempt(ksp, RouteAnnounce, &fault);
}

static PetscErrorCode KSPSolve_Projected(KSP ksp)
{
  Vec            load = ksp->vec_rhs, solution = ksp->vec_sol;
  PetscErrorCode error;

  PetscFunctionBegin;
  PetscCall(VecGetPlain(load, &ksp->vec_rhs));
  PetscCall(VecGetPlain(solution, &ksp->vec_sol));
  error = ProjectedGuard(ksp, GetProjected(ksp)->inequalities.given ? SolveUnderInequalities : SolveLinearSystem);
  PetscCall(VecRestorePlain(load, PETSC_FALSE, &ksp->vec_rhs));
  PetscCall(VecRestorePlain(solution, PETSC_TRUE, &ksp->vec_sol));
  ksp->vec_rhs = load;
  ksp->vec_sol = solution;
  if (error) PetscCall(PCPostSolve(ksp->pc, ksp)); /* KSPSolve() will not, and would refuse a later system */
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPReset_Projected(KSP ksp)
{
  Projected *projected = ksp->data;

  PetscFunctionBegin;
  if (ksp->pc) PetscTryMethod(ksp->pc, PROBLEM_REQUEST, (PC, PetscBool, Mat), (ksp->pc, PETSC_FALSE, NULL)); /* the PC may serve another KSP type */
  if (ksp->pc) PetscTryMethod(ksp->pc, CONTACT_REQUEST, (PC, Vec), (ksp->pc, NULL));
  PetscCall(KSPProjectedSetInequalities(ksp, NULL, NULL));
  PetscCall(KSPProjectedSetConstraints(ksp, NULL, NULL));
  PetscCall(KSPProjectedSetAugmentation(ksp, 0, NULL));
  PetscCall(KrylovSpaceDestroy(&projected->krylov));
  PetscCall(KrylovSpaceDestroy(&projected->borrowed));
  PetscCall(SpectrumDestroy(&projected->outcome.spectrum));
  projected->route = (Route){0};
  PetscCall(GaugeDestroy(&projected->gauge));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPDestroy_Projected(KSP ksp)
{
  PetscFunctionBegin;
  PetscCall(KSPReset_Projected(ksp));
  PetscCall(PetscFree(ksp->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  KSPPROJECTED - Reorthogonalised CG or GMRES, projected on constraints and augmented by a coarse space

  With `PCBDD`, `PCFETI`, `PCHYBRIDDD` or `PCMIXEDDD` it iterates on that method's interface problem. With any other preconditioner it
  iterates on the assembled system. It reports convergence only when the true residual of the assembled system passes the test.

  Options Database Keys:
+ -ksp_projected_method (auto|cg|gmres|mpcg) - see `KSPProjectedSetMethod()`
. -ksp_projected_restart n              - see `KSPProjectedSetRestart()`
. -ksp_projected_recycle n              - see `KSPProjectedSetRecycle()`
- -ksp_norm_type preconditioned         - stop on the iteration's own residual, relative to its first value

  Level: beginner

.seealso: `KSPProjectedSetConstraints()`, `KSPProjectedSetInequalities()`, `KSPProjectedSetAugmentation()`
M*/
PetscErrorCode KSPCreate_Projected(KSP ksp)
{
  Projected *projected;

  PetscFunctionBegin;
  PetscCall(PetscNew(&projected));
  projected->settings.restart = DEFAULT_RESTART;
  projected->settings.recycle = DEFAULT_RECYCLE;
  ksp->data                   = projected;
  ksp->setupnewmatrix         = PETSC_TRUE; /* the PC may be new too, and must hear the request before its set-up */
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_UNPRECONDITIONED, PC_LEFT, 4));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_UNPRECONDITIONED, PC_RIGHT, 3));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_PRECONDITIONED, PC_LEFT, 2));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_NONE, PC_LEFT, 1));
  ksp->ops->setup                        = SetUpOrWarn;
  ksp->ops->solve                        = KSPSolve_Projected;
  ksp->ops->matsolve                     = KSPMatSolve_Projected;
  ksp->ops->reset                        = KSPReset_Projected;
  ksp->ops->destroy                      = KSPDestroy_Projected;
  ksp->ops->view                         = KSPView_Projected;
  ksp->ops->setfromoptions               = KSPSetFromOptions_Projected;
  ksp->ops->buildsolution                = KSPBuildSolution_Projected;
  ksp->ops->buildresidual                = KSPBuildResidual_Projected;
  ksp->ops->computeeigenvalues           = KSPComputeEigenvalues_Projected;
  ksp->ops->computeextremesingularvalues = KSPComputeExtremeSingularValues_Projected;
  PetscFunctionReturn(PETSC_SUCCESS);
}
