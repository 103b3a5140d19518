/* Keeps a whole set-up for a new matrix: for good if the values are the same, and as a loan to `projected` while they are close.
   The set-up that is put off takes place when the loan has cost as much, or when anything else needs it. */
#include <petsc/private/kspimpl.h>
#include "pc/dd.h"

PetscErrorCode KeepingBegin(DD dd)
{
  PetscFunctionBegin;
  if (!dd->stages.model.opaque && dd->stages.substructures.matrix == dd->pc->pmat) PetscCall(ImprintTake(dd->pc->pmat, &dd->imprint));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Whether only the values can have changed since the set-up. */
static PetscErrorCode IsComparable(DD dd, PetscBool *comparable)
{
  const Model *model  = &dd->stages.model;
  Mat          matrix = dd->pc->pmat;
  MatNullSpace null_space, near_null_space, operators;
  PetscBool    assembled, same_type, differs;

  PetscFunctionBegin;
  *comparable = PETSC_FALSE;
  if (!dd->imprint.root) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatAssembled(matrix, &assembled));
  PetscCall(PetscObjectTypeCompare((PetscObject)matrix, ((PetscObject)dd->stages.substructures.matrix)->type_name, &same_type));
  PetscCall(MatGetNullSpace(matrix, &null_space));
  PetscCall(MatGetNearNullSpace(matrix, &near_null_space));
  PetscCall(MatGetNearNullSpace(dd->pc->mat, &operators));
  PetscCall(AnyRank(model->comm,
                    (PetscBool)(!dd->status.ready || !dd->status.reusable || !assembled || !same_type || null_space != model->null_space ||
                                (near_null_space ? near_null_space : operators) != model->near_null_space ||
                                !PlanServes(&dd->plan, &dd->stages.substructures, DDPlanInput(dd).iterates)),
                    &differs));
  *comparable = (PetscBool)!differs;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The problem must be regular and without constraints, so that its solves are fit to precondition the assembled system. */
static PetscBool CanLend(DD dd)
{
  const PlanInput input  = DDPlanInput(dd);
  const Stages   *stages = &dd->stages;

  return (PetscBool)(input.iterates && !input.has_mpc && !input.contact && stages->iteration && !stages->null_space.count && !stages->model.supports.empty &&
                     !stages->substructures.subdomains.pressures);
}

PetscErrorCode KeepingConsider(DD dd, PetscBool *kept)
{
  const PlanInput input  = DDPlanInput(dd);
  Status         *status = &dd->status;
  PetscBool       comparable;

  PetscFunctionBegin;
  *kept = PETSC_FALSE;
  PetscCall(IsComparable(dd, &comparable));
  if (!comparable) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ImprintCompare(&dd->imprint, dd->pc->pmat, &status->account.drift));
  PetscCall(PetscInfo(dd->pc, "The rows have changed by %g on average since the set-up, and by %g at most\n", (double)status->account.drift.mean,
                      (double)status->account.drift.largest));
  const PetscBool same = PlanKeepsForGood(status->account.drift, &dd->plan);

  *kept = (PetscBool)(same || (CanLend(dd) && PlanLoan(&input, &status->account, &dd->plan).price > 0));
  if (!*kept) PetscFunctionReturn(PETSC_SUCCESS);
  status->lent = (PetscBool)!same;
  PetscCall(SubstructuresReplaceMatrix(&dd->stages.substructures, dd->pc->pmat));
  PetscCall(SnapshotTake(dd->pc->pmat, &status->snapshot));
  PetscCall(DDSave(dd, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without a problem if there is no loan, or if it has run out. */
Loan KeepingGetLoan(DD dd)
{
  const PlanInput input = DDPlanInput(dd);

  if (!dd->status.lent || !CanLend(dd)) return (Loan){0};
  Loan loan = PlanLoan(&input, &dd->status.account, &dd->plan);

  if (loan.price > 0) loan.problem = dd->stages.iteration;
  return loan;
}

/* After a solve, or where it gives up a loan, which then answers for the set-up too. The first that the set-up has made on its own matrix sets the pace. */
void KeepingCharge(DD dd, KSP ksp, PetscBool given_up)
{
  const ProjectedState state   = ProjectedGetState(ksp);
  Account             *account = &dd->status.account;

  if (dd->status.lent) PlanCharge((PetscReal)state.iterations - account->pace * state.digits + (given_up ? KeepingGetLoan(dd).price : 0), account);
  else if (!account->paced && state.on_interface && ksp->reason > 0 && state.digits > 0) {
    account->pace  = PetscMax((PetscReal)state.iterations / PetscMax(state.digits, 1), account->pace);
    account->paced = PETSC_TRUE;
  }
}
