/* A primal problem under the constraints C u = a of the matrix's multipliers. The interface stays primal, and the iterates satisfy them:

       x0 = D^-1 C' N^-1 a      F = P' A S A'      M = P H P'

   P closes their gaps. H is the balanced preconditioner of the inner problem, whose average nearly closes them too. */
#include "problem/building.h"

static const Mpc *MpcOf(const InterfaceProblem *problem)
{
  return ((const Formulation *)problem->data)->mpc;
}

static PetscErrorCode Apply(void *context, Form form, Vec x, Vec y)
{
  const InterfaceProblem *problem = context;

  PetscFunctionBegin;
  PetscCall(OperatorApply(problem->inner->F, form, x, y));
  PetscCall(MpcRelease(MpcOf(problem), y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Precondition(void *context, Form form, Vec r, Vec z)
{
  const InterfaceProblem *problem  = context;
  Vec                     released = ((Formulation *)problem->data)->assembled;

  PetscFunctionBegin;
  PetscCall(VecCopy(r, released));
  PetscCall(MpcRelease(MpcOf(problem), released));
  PetscCall(PrimalApplyBalanced(problem->inner, form, released, z));
  PetscCall(MpcClose(MpcOf(problem), NULL, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Enforce(InterfaceProblem *problem, Form form, Vec f, Load *load, Vec x, Vec r)
{
  PetscFunctionBegin;
  PetscCall(LoadsCondense(problem->data, form, 1, &f, load));
  PetscCall(VecSet(x, 0));
  PetscCall(MpcClose(MpcOf(problem), load->gap, x));
  PetscCall(OperatorApply(problem->inner->F, form, x, r));
  PetscCall(VecAYPX(r, -1, load->condensed));
  PetscCall(MpcRelease(MpcOf(problem), r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Start(InterfaceProblem *problem, Vec f, PETSC_UNUSED Vec gap, Vec x, Vec r)
{
  return Enforce(problem, PLAIN, f, &((Formulation *)problem->data)->load, x, r);
}

/* A constraint preconditioner: exact in the multipliers' rows, and symmetric if the matrix is. */
static PetscErrorCode PreconditionWhole(InterfaceProblem *problem, Form form, Vec f, Vec u)
{
  Formulation *data = problem->data;
  Vec          step = ((Formulation *)problem->inner->data)->x;

  PetscFunctionBegin;
  PetscCall(Enforce(problem, form, f, &data->whole_load, data->x, data->r));
  PetscCall(Precondition(problem, form, data->r, step));
  PetscCall(VecAXPY(data->x, 1, step));
  PetscCall(LoadsRecover(data, form, 1, &data->whole_load, &data->x, NULL, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Describe(InterfaceProblem *problem, PrimalParts *parts)
{
  PetscFunctionBegin;
  PetscCall(PrimalDescribe(problem->inner, parts));
  PetscCall(PetscObjectReference((PetscObject)(parts->held = MpcOf(problem)->rows)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemConstrain(const ProblemInput *input, InterfaceProblem **replaced)
{
  InterfaceProblem *inner = *replaced;

  PetscFunctionBegin;
  if (((const Formulation *)inner->data)->dual) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PrimalProblemCreate(sizeof(Formulation), input, replaced));
  InterfaceProblem *problem = *replaced;
  Formulation      *data    = problem->data;

  problem->inner                  = inner;
  problem->ops.start              = Start;
  problem->ops.precondition_whole = PreconditionWhole;
  problem->ops.start_block        = NULL;
  problem->ops.recover_block      = NULL;
  problem->ops.describe           = Describe;
  PetscCall(OperatorCreate(data->x, Apply, problem, &problem->F));
  PetscCall(OperatorCreate(data->x, Precondition, problem, &problem->M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MultipliersFindConflict(const Model *model, Mat matrix, const Mpc *mpc, Form form, Vec f, Vec conflict)
{
  Vec held, gap, x;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(f, &held));
  PetscCall(MatCreateVecs(mpc->rows, &x, &gap));
  PetscCall(VecPointwiseMult(held, model->supports.compliance, f));
  PetscCall(MatMultInForm(matrix, form, held, conflict));
  PetscCall(VecAYPX(conflict, -1, f));
  PetscCall(MultipliersTakeLoad(&model->multipliers, form, conflict, gap, NULL));
  PetscCall(MpcClose(mpc, gap, x));
  PetscCall(MpcMeasureGap(mpc, gap, x, mpc->work));
  PetscCall(MapApplyAdjoint(model->multipliers.selection, mpc->work, conflict));
  PetscCall(VecDestroyEach(&held, &gap, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
