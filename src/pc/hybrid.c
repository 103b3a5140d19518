/* The hybrid method:  F = J Spd J',  M = Jt Sdp Jt',  G = J Rd,  C = Jt Rp.

   Spd holds the primal unknowns and frees the dual ones, and Rd is its kernel. Sdp and Rp are the reverse. */
#include "pc/dd.h"

/* The primal or the dual unknowns. */
typedef struct {
  PetscBool   all, none;
  Vec         mask;
  LocalSolver solver; /* frees them */
  Modes      *modes;
  Problem     block; /* balancing Neumann-Neumann on them, with the others held */
} Side;

typedef struct {
  Side primal, dual;
  Vec  first, defect;
} Hybrid;

static PetscErrorCode SetUpSide(DD dd, int which, Side *side)
{
  PetscReal least, most;

  PetscFunctionBegin;
  PetscCall(VecMin(side->mask, NULL, &least));
  PetscCall(VecMax(side->mask, NULL, &most));
  side->none = (PetscBool)(most <= 0);
  side->all  = (PetscBool)(least > 0 && !side->none);
  if (!side->all && !side->none) PetscCall(DDSetUpSolver(dd, which, (LocalProblem){.free = side->mask}));
  side->solver = dd->solvers[side->all ? NEUMANN : side->none ? DIRICHLET : which];
  PetscCall(DDFindModes(dd, side->solver, &side->modes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetHybrid(DD dd, Hybrid **hybrid)
{
  PetscFunctionBegin;
  *hybrid = dd->data;
  if (*hybrid) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscNew(hybrid));
  dd->data = *hybrid;
  PetscCall(VecDuplicate(dd->dual, &(*hybrid)->dual.mask));
  PetscCall(VecCopy(dd->dual, (*hybrid)->dual.mask));
  PetscCall(VecDuplicate(dd->dual, &(*hybrid)->primal.mask));
  PetscCall(VecSet((*hybrid)->primal.mask, 1));
  PetscCall(VecAXPY((*hybrid)->primal.mask, -1, dd->dual));
  PetscCall(SetUpSide(dd, DUAL_FREE, &(*hybrid)->dual));
  PetscCall(SetUpSide(dd, PRIMAL_FREE, &(*hybrid)->primal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A rigid motion that moves both sides is in neither kernel. Unless the user has asked for the plain split, its two parts join C:
   the displacement of the primal unknowns, and the forces that close its jumps on the dual ones. */
static PetscErrorCode AddLostModes(DD dd, const Hybrid *hybrid, Basis augmented[2])
{
  Problem problem = dd->iteration;
  Mat     exchange;

  PetscFunctionBegin;
  PetscCall(MatTimes(problem->coupling.scaled.form[ADJOINT], problem->coupling.unscaled.form[PLAIN], &exchange));
  for (Form form = PLAIN; form <= ADJOINT; form++) {
    Basis modes = NULL, forces = NULL;

    PetscCall(BasisFromModes(DDInterface(dd), dd->modes, form, PETSC_FALSE, &modes));
    PetscCall(BasisScaleRows(hybrid->dual.mask, modes, &forces));
    PetscCall(BasisMultiply(exchange, forces, &forces));
    PetscCall(BasisApply(DDStiffnessOperator(dd, PC_FETI_PROJECTOR_DIRICHLET), form, forces, &forces));
    PetscCall(BasisScaleRows(hybrid->dual.mask, forces, &forces));
    PetscCall(BasisScaleRows(hybrid->primal.mask, modes, &modes));
    PetscCall(BasisJoin(modes, forces, &augmented[form]));
    PetscCall(BasisDestroy(&modes));
    PetscCall(BasisDestroy(&forces));
  }
  PetscCall(MatDestroy(&exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool BalancesAllModes(DD dd, const Hybrid *hybrid)
{
  const PetscBool by_letters = (PetscBool)(dd->settings.hybrid.treatment[0] && !dd->settings.hybrid.dual_unknowns && !dd->settings.hybrid.field_count);

  return (PetscBool)(dd->settings.hybrid.balance && !by_letters && !hybrid->primal.none && !hybrid->dual.none);
}

static PetscErrorCode SetUpIteration(DD dd)
{
  Hybrid *hybrid;
  Basis   augmented[2] = {NULL};

  PetscFunctionBegin;
  PetscCall(GetHybrid(dd, &hybrid));
  PetscCall(DDCreateProblem(dd, "the hybrid problem", hybrid->dual.none && !dd->ties.rows ? NULL : dd->dual,
                            (TraceOperator){LocalSolverOperator(hybrid->dual.solver), NULL}, (TraceOperator){LocalSolverOperator(hybrid->primal.solver), NULL},
                            &dd->iteration));
  dd->formulation = &dd->iteration->formulation;
  if (!hybrid->dual.none) PetscCall(ProblemProject(dd->iteration, hybrid->dual.modes, (PCFETIProjector)dd->settings.hybrid.projector));
  if (BalancesAllModes(dd, hybrid)) PetscCall(AddLostModes(dd, hybrid, augmented));
  else if (dd->settings.hybrid.balance) PetscCall(ProblemAddModes(dd->iteration, hybrid->primal.modes, augmented));
  PetscCall(ProblemAddConstraints(dd->iteration, hybrid->primal.modes, augmented));
  PetscCall(ProblemAugment(dd->iteration, augmented));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* z = Md (r - F Mp r), then z += Mp (r - F z): a block L D L' sweep, which is definite however Mp and Md are scaled. */
static PetscErrorCode Sweep(DD dd, Form form, Vec r, Vec z)
{
  Hybrid *hybrid = dd->data;
  Problem primal = hybrid->primal.block, dual = hybrid->dual.block;

  PetscFunctionBegin;
  PetscCall(ProblemApplyBalanced(primal, form, r, hybrid->first));
  PetscCall(ProblemApply(primal, form, hybrid->first, hybrid->defect));
  PetscCall(VecAYPX(hybrid->defect, -1, r));
  PetscCall(ProblemApplyBalanced(dual, form, hybrid->defect, z));
  PetscCall(ProblemApply(dual, form, z, hybrid->defect));
  PetscCall(VecAYPX(hybrid->defect, -1, r));
  PetscCall(ProblemApplyBalanced(primal, form, hybrid->defect, hybrid->first));
  PetscCall(VecAXPY(z, 1, hybrid->first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpBlock(DD dd, PetscBool balance, Side *side)
{
  Basis augmented[2] = {NULL};

  PetscFunctionBegin;
  PetscCall(DDCreateProblem(dd, "a block", NULL, DDSolverOperator(dd, DIRICHLET), (TraceOperator){LocalSolverFlexibility(side->solver), NULL}, &side->block));
  if (balance) PetscCall(ProblemAddModes(side->block, side->modes, augmented));
  PetscCall(ProblemAugment(side->block, augmented));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sweep is itself balanced by all rigid modes, and by the constraints. With one side only, that is BDD. */
static PetscErrorCode SetUpFixed(DD dd)
{
  Hybrid *hybrid;

  PetscFunctionBegin;
  PetscCall(GetHybrid(dd, &hybrid));
  PetscCall(DDCreateBalancedProblem(dd, "the primal problem", DDSolverOperator(dd, NEUMANN), dd->settings.hybrid.balance || hybrid->dual.all ? dd->modes : NULL,
                                    &dd->fixed));
  if (hybrid->primal.none || hybrid->dual.none) PetscFunctionReturn(PETSC_SUCCESS);
  dd->fixed->sweep = Sweep;
  PetscCall(SetUpBlock(dd, (PetscBool)dd->settings.hybrid.balance, &hybrid->primal));
  PetscCall(SetUpBlock(dd, PETSC_TRUE, &hybrid->dual));
  PetscCall(InterfaceCreateAssembled(DDInterface(dd), &hybrid->first));
  PetscCall(InterfaceCreateAssembled(DDInterface(dd), &hybrid->defect));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reset(DD dd)
{
  Hybrid *hybrid = dd->data;

  PetscFunctionBegin;
  if (!hybrid) PetscFunctionReturn(PETSC_SUCCESS);
  for (int k = 0; k < 2; k++) {
    Side *side = k ? &hybrid->dual : &hybrid->primal;

    PetscCall(VecDestroy(&side->mask));
    PetscCall(ModesDestroy(dd->subdomains.count, &side->modes));
    PetscCall(DDDestroyProblem(&side->block));
  }
  PetscCall(VecDestroy(&hybrid->first));
  PetscCall(VecDestroy(&hybrid->defect));
  PetscCall(PetscFree(dd->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  PCHYBRIDDD - The hybrid method, which treats each interface unknown as primal or as dual

  Under `KSPPROJECTED` it is the hybrid iteration, by GMRES with two coarse problems. Under any other Krylov method it is a symmetric block
  sweep over the two kinds of unknown.

  Level: intermediate

.seealso: `PCHybridDDSetTreatment()`, `PCHybridDDSetDualUnknowns()`, `PCHybridDDSetProjector()`, `PCHybridDDSetBalance()`, `PCBDD`, `PCFETI`
M*/
PetscErrorCode PCCreate_HybridDD(PC pc)
{
  static const Method hybrid = {.type            = METHOD_HYBRID,
                                .ties            = PETSC_TRUE,
                                .choose_dual     = HybridChooseDual,
                                .setup_fixed     = SetUpFixed,
                                .apply_fixed     = DDApplyPrimal,
                                .setup_iteration = SetUpIteration,
                                .reset           = Reset};

  return DDCreate(pc, &hybrid);
}
