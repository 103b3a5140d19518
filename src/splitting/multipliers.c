/* Multiplier rows, which have no diagonal entry: pressures and Lagrange multipliers. Where they make the subdomains' problems singular, GMRES
   on its preconditioned residual reports convergence far from the solution, so the matrix is refused. */
#include "splitting/parts.h"

static PetscErrorCode Refuse(const Model *model, PetscInt row)
{
  Fault fault = {0};

  PetscFunctionBegin;
  if (row >= 0)
    FaultRecord(&fault, PETSC_ERR_SUP,
                "Row %" PetscInt_FMT " has a zero diagonal, like a Lagrange multiplier or a pressure, and subdomains cannot be cut around it. "
                "Split those rows off: -ksp_type fgmres -pc_type fieldsplit -pc_fieldsplit_detect_saddle_point -pc_fieldsplit_type schur "
                "-pc_fieldsplit_schur_precondition selfp -fieldsplit_0_pc_type bdd -fieldsplit_1_pc_type jacobi. "
                "If they alone hold the structure, pass them to KSPProjectedSetConstraints() instead",
                row);
  PetscCall(FaultRaise(model->comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Raises an error if there is any multiplier row. */
PetscErrorCode RefuseMultipliers(const Model *model)
{
  PetscInt  row = -1;
  PetscReal largest;

  PetscFunctionBegin;
  if (model->multipliers) PetscCall(VecMax(model->multipliers, &row, &largest));
  PetscCall(Refuse(model, row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A multiplier row of a part that shares none of them, or -1. holders[] counts the parts that hold such a row, and is 0 on the others. */
static PetscInt EnclosedMultiplier(const Part *part, const PetscScalar holders[])
{
  PetscInt enclosed = -1;

  for (PetscInt i = 0; i < part->stiffness.size; i++) {
    if (PetscRealPart(holders[i]) > 1) return -1;
    if (PetscRealPart(holders[i]) > 0) enclosed = part->global[i];
  }
  return enclosed;
}

static PetscBool HasEntry(const Sparse *matrix, PetscInt row, PetscInt column)
{
  for (PetscInt k = matrix->start[row]; k < matrix->start[row + 1]; k++)
    if (matrix->column[k] == column) return (PetscBool)(matrix->value[k] != (PetscScalar)0);
  return PETSC_FALSE;
}

/* A multiplier row that acts on an unknown which it also constrains, or -1. Other rows merely lack their diagonal entry. */
static PetscInt AnyMultiplier(const Part *part, const PetscScalar holders[])
{
  const Sparse *matrix = &part->stiffness;

  for (PetscInt i = 0; i < matrix->size; i++)
    for (PetscInt k = matrix->start[i]; holders[i] != (PetscScalar)0 && k < matrix->start[i + 1]; k++)
      if (matrix->value[k] != (PetscScalar)0 && HasEntry(matrix, matrix->column[k], i)) return part->global[i];
  return -1;
}

/* Collective. A single subdomain is a direct solve, and a continuous pressure is held on the interface like any other field.
   Multiplier rows that all lie inside their subdomain can be dependent once its interface is held, as a volume's pressures are.
   An algebraic cut may part any of them from its unknowns. */
PetscErrorCode PartsCheckMultipliers(const Model *model, const Splitting *splitting)
{
  PetscInt  total, row = -1;
  RowCopies copies;
  Vec       holders;

  PetscFunctionBegin;
  if (!model->multipliers) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SumOverRanks(model->comm, splitting->count, &total));
  if (total < 2) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(model->multipliers, &holders));
  PetscCall(PartsCreateCopies(model, splitting, model->multipliers, &copies));
  PetscCall(RowCopiesSumToRows(&copies, holders));
  PetscCall(RowCopiesFromRows(&copies, holders));
  for (PetscInt s = 0, copy = 0; s < splitting->count && row < 0; copy += splitting->parts[s++].stiffness.size)
    row = (splitting->source == SOURCE_ALGEBRAIC ? AnyMultiplier : EnclosedMultiplier)(&splitting->parts[s], copies.value + copy);
  PetscCall(RowCopiesDestroy(&copies));
  PetscCall(VecDestroy(&holders));
  PetscCall(Refuse(model, row));
  PetscFunctionReturn(PETSC_SUCCESS);
}
