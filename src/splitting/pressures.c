/* Pressures: the unknowns of the parts whose diagonal entry is not positive once the matrix is symmetric.

   Their equations come with either sign, and in any units. The parts get the sign that makes them symmetric, and units in which a pressure's
   diagonal entry would be as large as the displacements' around it if those were eliminated. */
#include "factor/factor.h"
#include "splitting/parts.h"

/* Each row gets the sign that most of its copies want. */
static PetscErrorCode ProposeSigns(const Splitting *splitting, RowCopies *copies, Vec signs)
{
  PetscScalar *sign;
  PetscInt     size;

  PetscFunctionBegin;
  for (PetscInt s = 0, copy = 0; s < splitting->count; s++) {
    PetscReal *own;

    PetscCall(SparseFindRowSigns(&splitting->parts[s].stiffness, &own));
    for (PetscInt i = 0; i < splitting->parts[s].stiffness.size; i++) copies->value[copy++] = own ? own[i] : 1;
    PetscCall(PetscFree(own));
  }
  PetscCall(RowCopiesSumToRows(copies, signs));
  PetscCall(VecGetLocalSize(signs, &size));
  PetscCall(VecGetArray(signs, &sign));
  for (PetscInt i = 0; i < size; i++) sign[i] = PetscRealPart(sign[i]) < 0 ? -1 : 1;
  PetscCall(VecRestoreArray(signs, &sign));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Multiplies the parts' rows by factors, and their columns too if `both`. */
static PetscErrorCode ScaleParts(Splitting *splitting, RowCopies *copies, Vec factors, PetscBool both)
{
  PetscFunctionBegin;
  PetscCall(RowCopiesFromRows(copies, factors));
  for (PetscInt s = 0, copy = 0; s < splitting->count; copy += splitting->parts[s++].stiffness.size) {
    const Sparse      *matrix = &splitting->parts[s].stiffness;
    const PetscScalar *factor = copies->value + copy;

    for (PetscInt i = 0; i < matrix->size; i++)
      for (PetscInt k = matrix->start[i]; k < matrix->start[i + 1]; k++) matrix->value[k] *= both ? factor[i] * factor[matrix->column[k]] : factor[i];
    if (!both) splitting->parts[s].mirrored = PETSC_FALSE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Negates some rows if that makes the parts symmetric, and otherwise leaves the signs at 1. A constraint's force on such a row would change its sign too. */
static PetscErrorCode Symmetrize(const Model *model, Vec constrained, RowCopies *copies, Splitting *splitting, Vec signs)
{
  PetscBool   unchanged = PETSC_FALSE;
  PetscReal   least, all = 0;
  PetscScalar positive = 0;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < splitting->count; s++) unchanged = (PetscBool)(unchanged || splitting->parts[s].unchanged);
  PetscCall(AnyRank(model->comm, unchanged, &unchanged));
  if (!unchanged) PetscCall(ProposeSigns(splitting, copies, signs));
  PetscCall(VecMin(signs, NULL, &least));
  if (constrained) PetscCall(VecNorm(constrained, NORM_1, &all));
  if (constrained) PetscCall(VecDot(constrained, signs, &positive));
  if (least < 0 && PetscRealPart(positive) == all) {
    PetscCall(ScaleParts(splitting, copies, signs, PETSC_FALSE));
    PetscCall(PartsFindSymmetry(model, splitting));
    if (!splitting->symmetric) PetscCall(ScaleParts(splitting, copies, signs, PETSC_FALSE));
  }
  if (!splitting->symmetric) PetscCall(VecSet(signs, 1));
  splitting->pressures.negated = splitting->symmetric;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts the pressures, by the signed diagonal. A matrix with more negative rows than positive ones is no saddle point. */
static PetscErrorCode CountPressures(const Model *model, Vec diagonal, PetscInt *count)
{
  const PetscScalar *entry, *unknown;
  PetscInt           sums[3] = {0, 0, 0}; /* zero, negative and other rows */

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(diagonal, &entry));
  PetscCall(VecGetArrayRead(model->unknown, &unknown));
  for (PetscInt i = 0; i < model->layout->n; i++)
    if (unknown[i] != (PetscScalar)0) sums[entry[i] == (PetscScalar)0 ? 0 : LacksStiffness(entry[i]) ? 1 : 2]++;
  PetscCall(VecRestoreArrayRead(model->unknown, &unknown));
  PetscCall(VecRestoreArrayRead(diagonal, &entry));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 3, MPIU_INT, MPI_SUM, model->comm));
  *count = sums[1] < sums[2] ? sums[0] + sums[1] : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sums, in the pressures' rows, the squares of their couplings to the other unknowns; if `divided`, each over that unknown's diagonal entry. */
static PetscErrorCode SumCouplings(const Splitting *splitting, const PetscScalar diagonal[], PetscBool divided, RowCopies *copies, Vec sums)
{
  PetscFunctionBegin;
  for (PetscInt s = 0, copy = 0; s < splitting->count; copy += splitting->parts[s++].stiffness.size) {
    const Part   *part   = &splitting->parts[s];
    const Sparse *matrix = &part->stiffness;

    for (PetscInt i = 0; i < matrix->size; i++) {
      copies->value[copy + i] = 0;
      for (PetscInt k = matrix->start[i]; part->pressure[i] && k < matrix->start[i + 1]; k++)
        if (!part->pressure[matrix->column[k]])
          copies->value[copy + i] += Squared(matrix->value[k]) / (divided ? PetscAbsScalar(diagonal[copy + matrix->column[k]]) : 1);
    }
  }
  PetscCall(RowCopiesSumToRows(copies, sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Marks the pressures in the parts, and finds their units. Those in constraints keep theirs. */
static PetscErrorCode FindUnits(const Model *model, Vec diagonal, Vec constrained, RowCopies *copies, Splitting *splitting, Vec units)
{
  enum { SQUARES, FLEXIBILITY, DIAGONAL, UNITS, CONSTRAINED, VECTORS };
  Vec          vectors[VECTORS] = {NULL, NULL, diagonal, units, constrained};
  PetscScalar *of[WIDEST_BLOCK];
  RowCopies    entries;

  PetscFunctionBegin;
  PetscCall(PartsCreateCopies(model, splitting, diagonal, &entries));
  for (PetscInt s = 0, copy = 0; s < splitting->count; s++) {
    Part *part = &splitting->parts[s];

    PetscCall(PetscMalloc1(part->stiffness.size, &part->pressure));
    for (PetscInt i = 0; i < part->stiffness.size; i++) {
      part->pressure[i]     = (char)LacksStiffness(entries.value[copy]);
      copies->value[copy++] = part->pressure[i];
    }
  }
  PetscCall(VecDuplicate(units, &splitting->pressures.marks));
  PetscCall(RowCopiesSumToRows(copies, splitting->pressures.marks));
  for (int k = SQUARES; k <= FLEXIBILITY; k++) {
    PetscCall(VecDuplicate(units, &vectors[k]));
    PetscCall(SumCouplings(splitting, entries.value, (PetscBool)(k == FLEXIBILITY), copies, vectors[k]));
  }
  PetscCall(VecBlockGetArrays(constrained ? VECTORS : CONSTRAINED, vectors, of));
  for (PetscInt i = 0; i < model->layout->n; i++) {
    const PetscReal flexibility = PetscRealPart(of[FLEXIBILITY][i]);
    const PetscBool free        = (PetscBool)(flexibility > 0 && !(constrained && of[CONSTRAINED][i] != (PetscScalar)0));

    of[UNITS][i] = free ? PetscSqrtReal(PetscRealPart(of[SQUARES][i]) / flexibility) / PetscSqrtReal(flexibility + PetscAbsScalar(of[DIAGONAL][i])) : 1;
  }
  PetscCall(VecBlockRestoreArrays(constrained ? VECTORS : CONSTRAINED, vectors, of));
  PetscCall(VecDestroyEach(&vectors[SQUARES], &vectors[FLEXIBILITY]));
  PetscCall(RowCopiesDestroy(&entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Balance(const Model *model, Vec constrained, RowCopies *copies, Splitting *splitting)
{
  Pressures *pressures = &splitting->pressures;
  Vec        diagonal;

  PetscFunctionBegin;
  for (Form form = PLAIN; form <= ADJOINT; form++) PetscCall(VecDuplicate(model->diagonal, &pressures->units[form]));
  PetscCall(VecDuplicate(model->diagonal, &diagonal));
  PetscCall(VecSet(pressures->units[ADJOINT], 1));
  if (!splitting->symmetric) PetscCall(Symmetrize(model, constrained, copies, splitting, pressures->units[ADJOINT]));
  PetscCall(VecPointwiseMult(diagonal, pressures->units[ADJOINT], model->diagonal));
  PetscCall(CountPressures(model, diagonal, &pressures->count));
  if (pressures->count) {
    PetscCall(FindUnits(model, diagonal, constrained, copies, splitting, pressures->units[PLAIN]));
    PetscCall(ScaleParts(splitting, copies, pressures->units[PLAIN], PETSC_TRUE));
    PetscCall(VecPointwiseMult(pressures->units[ADJOINT], pressures->units[PLAIN], pressures->units[ADJOINT]));
  } else {
    if (pressures->negated) PetscCall(ScaleParts(splitting, copies, pressures->units[ADJOINT], PETSC_FALSE));
    if (pressures->negated) splitting->symmetric = PETSC_FALSE;
    PetscCall(PressuresDestroy(pressures));
  }
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An algebraic cut parts a pressure from its displacements. GMRES would then report convergence far from the solution. */
static PetscErrorCode RefuseCut(const Model *model, const Splitting *splitting)
{
  PetscInt  total;
  RowCopies diagonal;
  Fault     fault = {0};

  PetscFunctionBegin;
  PetscCall(SumOverRanks(model->comm, splitting->count, &total));
  PetscCall(PartsCreateCopies(model, splitting, model->diagonal, &diagonal));
  for (PetscInt s = 0, copy = 0; total > 1 && s < splitting->count; copy += splitting->parts[s++].stiffness.size) {
    const Sparse *matrix = &splitting->parts[s].stiffness;

    for (PetscInt i = 0; i < matrix->size; i++)
      for (PetscInt k = matrix->start[i]; diagonal.value[copy + i] == (PetscScalar)0 && k < matrix->start[i + 1] && !fault.code; k++)
        if (matrix->value[k] != (PetscScalar)0 && SparseEntry(matrix, matrix->column[k], i) != (PetscScalar)0)
          FaultRecord(&fault, PETSC_ERR_SUP,
                      "Row %" PetscInt_FMT " has a zero diagonal, like a pressure, and subdomains cannot be cut around it without element matrices: %s. "
                      "Add those with MatSetValues(), or split such rows off: -ksp_type fgmres -pc_type fieldsplit -pc_fieldsplit_detect_saddle_point "
                      "-pc_fieldsplit_type schur -pc_fieldsplit_schur_precondition selfp -fieldsplit_0_pc_type bdd -fieldsplit_1_pc_type jacobi",
                      splitting->parts[s].global[i], splitting->reason);
  }
  PetscCall(RowCopiesDestroy(&diagonal));
  PetscCall(FaultRaise(model->comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SplittingFindPressures(const Model *model, Vec constrained, Splitting *splitting)
{
  PetscBool lacking;
  RowCopies copies;

  PetscFunctionBegin;
  PetscCall(ModelLacksStiffness(model, &lacking));
  if (splitting->source == SOURCE_ALGEBRAIC && lacking) PetscCall(RefuseCut(model, splitting));
  if (splitting->source == SOURCE_ALGEBRAIC || (splitting->symmetric && !lacking)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PartsCreateCopies(model, splitting, NULL, &copies));
  PetscCall(Balance(model, constrained, &copies, splitting));
  PetscCall(RowCopiesDestroy(&copies));
  if (splitting->pressures.count) PetscCall(SummariesDestroy(splitting));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PressuresDestroy(Pressures *pressures)
{
  PetscFunctionBegin;
  PetscCall(VecDestroyEach(&pressures->marks, &pressures->units[PLAIN], &pressures->units[ADJOINT]));
  *pressures = (Pressures){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
