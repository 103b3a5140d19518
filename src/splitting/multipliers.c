/* Rows without a diagonal entry: pressures and Lagrange multipliers. Where they make the subdomains' problems singular, GMRES
   on its preconditioned residual reports convergence far from the solution, so the matrix is refused. */
#include "splitting/sources.h"

static PetscErrorCode Refuse(const Input *input, PetscInt row)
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
  PetscCall(FaultRaise(input->comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Gives a vector that is 1 on the unknowns with a zero diagonal and 0 elsewhere, and one such row or -1. */
static PetscErrorCode MarkConstraints(const Input *input, Vec *marks, PetscInt *row)
{
  const PetscScalar *diagonal;
  PetscScalar       *mark;
  PetscReal          largest;
  PetscInt           size;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(input->unknown, marks));
  PetscCall(VecCopy(input->unknown, *marks));
  PetscCall(VecGetLocalSize(*marks, &size));
  PetscCall(VecGetArrayRead(input->diagonal, &diagonal));
  PetscCall(VecGetArray(*marks, &mark));
  for (PetscInt i = 0; i < size; i++)
    if (diagonal[i] != (PetscScalar)0) mark[i] = 0;
  PetscCall(VecRestoreArray(*marks, &mark));
  PetscCall(VecRestoreArrayRead(input->diagonal, &diagonal));
  PetscCall(VecMax(*marks, row, &largest));
  if (largest <= 0) *row = -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Raises an error if any unknown has a zero diagonal. */
PetscErrorCode RefuseSaddlePoint(const Input *input)
{
  PetscInt row;
  Vec      marks;

  PetscFunctionBegin;
  PetscCall(MarkConstraints(input, &marks, &row));
  PetscCall(VecDestroy(&marks));
  PetscCall(Refuse(input, row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A marked row of a part that shares none of its marked rows, or -1. holders[] counts the parts that hold a marked row, and is 0 on the others. */
static PetscInt EnclosedConstraint(const Part *part, const PetscScalar holders[])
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

/* A marked row that acts on an unknown which it also constrains, or -1. Other rows merely lack their diagonal entry. */
static PetscInt AnyConstraint(const Part *part, const PetscScalar holders[])
{
  const Sparse *matrix = &part->stiffness;

  for (PetscInt i = 0; i < matrix->size; i++)
    for (PetscInt k = matrix->start[i]; holders[i] != (PetscScalar)0 && k < matrix->start[i + 1]; k++)
      if (matrix->value[k] != (PetscScalar)0 && HasEntry(matrix, matrix->column[k], i)) return part->global[i];
  return -1;
}

/* Collective. Finds a marked row that this rank's parts cannot take, or gives -1. Overwrites the marks. */
static PetscErrorCode FindObstacle(const Input *input, const Decomposition *decomposition, Vec marks, PetscInt *row)
{
  Copies copies;

  PetscFunctionBegin;
  *row = -1;
  PetscCall(CopiesCreate(input, decomposition->count, decomposition->parts, &copies));
  PetscCall(CopiesFromRows(&copies, marks));
  PetscCall(CopiesSumToRows(&copies, marks));
  PetscCall(CopiesFromRows(&copies, marks));
  for (PetscInt s = 0, copy = 0; s < decomposition->count && *row < 0; copy += decomposition->parts[s++].stiffness.size)
    *row = (decomposition->source == SOURCE_ALGEBRAIC ? AnyConstraint : EnclosedConstraint)(&decomposition->parts[s], copies.value + copy);
  PetscCall(CopiesDestroy(&copies));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. A single subdomain is a direct solve, and a continuous pressure is held on the interface like any other field.
   Constraints that all lie inside their subdomain can be dependent once its interface is held, as a volume's pressures are.
   An algebraic cut may part any constraint from its unknowns. */
PetscErrorCode PartsCheckConstraints(const Input *input, const Decomposition *decomposition)
{
  PetscInt total, row;
  Vec      marks;

  PetscFunctionBegin;
  PetscCall(SumOverRanks(input->comm, decomposition->count, &total));
  if (total < 2) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MarkConstraints(input, &marks, &row));
  if (row >= 0) PetscCall(FindObstacle(input, decomposition, marks, &row));
  PetscCall(VecDestroy(&marks));
  PetscCall(Refuse(input, row));
  PetscFunctionReturn(PETSC_SUCCESS);
}
