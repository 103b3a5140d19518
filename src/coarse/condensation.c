/* Condensed coarse constraints: the Neumann problems with E' u held, and the coarse problem for the values of E' u.

   In a basis that has E' u among its coordinates, this holds those coordinates. The basis is changed on the factorised problem, not on the
   matrix, where averages would fill the factor. With Y = [Sd E, -R] and the small bordered matrix N = [E' Sd E, -E' R; -R' E, 0],

       the held inverse is  Sd - Y N^-1 Y',    the coarse basis is  Y N^-1 [I; 0],    and its energy the leading block of N^-1. */
#include "coarse/constraints.h"

/* A rigid motion of unit size that moves the constraints by less than this is not held by them. */
static const PetscReal unheld_motion = 1e-5;

typedef struct {
  PetscInt     size;
  PetscScalar *border[2]; /* Y, and its counterpart on the left */
  PetscScalar *inverse;   /* of N */
} Held;

struct _n_Condensation {
  LocalOperator neumann;
  Held         *each;
  CoarseSpace   coarse;
  Scratch       scratch;
};

/* Marks unknowns that hold the rigid motions which a subdomain's constraints leave free. */
static PetscErrorCode MarkLoose(const Block *constraints, const Modes *modes, const PetscScalar shared[], PetscScalar marks[], PetscBool *marked)
{
  const PetscInt rows  = constraints->rows;
  PetscInt       width = modes->kernel, loose = 0, count, *picked;
  PetscScalar   *kernel, *moved, *gram, *motions;
  PetscReal     *values;

  PetscFunctionBegin;
  PetscCall(
    PetscMalloc6(rows * width, &kernel, constraints->width * width, &moved, width * width, &gram, rows * width, &motions, width, &values, width, &picked));
  DenseCopyColumns(rows, width, modes->vectors[PLAIN], modes->count, kernel, width);
  PetscCall(DenseOrthonormalize(rows, &width, kernel, NULL, NULL, PETSC_SMALL));
  DenseMultiply(ADJOINT, PLAIN, constraints->width, width, rows, 1, constraints->value, kernel, 0, moved);
  DenseMultiply(ADJOINT, PLAIN, width, width, constraints->width, 1, moved, moved, 0, gram);
  PetscCall(DenseEigen(width, gram, values));
  while (loose < width && values[loose] < unheld_motion * unheld_motion) loose++;
  DenseCopyColumns(width, loose, gram, width, gram, loose);
  DenseMultiply(PLAIN, PLAIN, rows, loose, width, 1, kernel, gram, 0, motions);
  for (PetscInt k = 0; k < rows * loose; k++) motions[k] *= shared[k / loose];
  PetscCall(DensePivotRows(rows, loose, motions, unheld_motion, &count, picked));
  for (PetscInt k = 0; k < count; k++) marks[picked[k]] = 1;
  if (count) *marked = PETSC_TRUE;
  PetscCall(PetscFree6(kernel, moved, gram, motions, values, picked));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The constraints that were asked for, and single unknowns wherever they leave a subdomain floating. */
static PetscErrorCode CompleteConstraints(const Interface *interface, const Modes modes[], ConstraintSources sources, Basis *constraints)
{
  PetscScalar *marks, *shared;
  PetscBool    marked = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(ConstraintsCreate(interface, &sources, constraints));
  PetscCall(PetscMalloc1(interface->copies, &shared));
  for (PetscInt c = 0; c < interface->copies; c++) shared[c] = InterfaceMultiplicity(interface, c) > 1 ? 1 : 0;
  PetscCall(InterfaceCreateTrace(interface, &sources.points));
  PetscCall(VecGetArray(sources.points, &marks));
  for (PetscInt s = 0; s < interface->count; s++)
    PetscCall(MarkLoose(&(*constraints)->blocks[s], &modes[s], shared + interface->trace_start[s], marks + interface->trace_start[s], &marked));
  PetscCall(VecRestoreArray(sources.points, &marks));
  PetscCall(PetscFree(shared));
  PetscCall(AnyRank(interface->comm, marked, &marked));
  if (marked) {
    PetscCall(InterfaceSumCopies(interface, sources.points));
    PetscCall(BasisDestroy(constraints));
    PetscCall(ConstraintsCreate(interface, &sources, constraints));
  }
  PetscCall(VecDestroy(&sources.points));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y or its left counterpart. The modes are scaled to the flexibilities beside them, so that pivoting does not depend on the units. */
static PetscErrorCode FillBorder(LocalOperator neumann, PetscInt s, Form form, const Block *constraints, const Modes *modes, Held *held)
{
  const PetscInt rows = constraints->rows, count = constraints->width;
  PetscScalar   *response;
  PetscReal      flexibility;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(rows * count, &response));
  if (count) PetscCall(neumann.apply(neumann.context, s, form, count, constraints->value, response));
  DenseCopyColumns(rows, count, response, count, held->border[form], held->size);
  flexibility = PetscSqrtReal(DenseColumnNormSquared(rows * count, 1, response, NULL));
  for (PetscInt j = 0; j < modes->kernel; j++) {
    const PetscReal factor = flexibility / PetscSqrtReal(DenseColumnNormSquared(rows, modes->count, modes->vectors[form] + j, NULL));

    for (PetscInt i = 0; i < rows; i++) held->border[form][i * held->size + count + j] = -factor * modes->vectors[form][i * modes->count + j];
  }
  PetscCall(PetscFree(response));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HoldSubdomain(LocalOperator neumann, PetscInt s, const Block *constraints, const Modes *modes, Held *held, PetscBool *done)
{
  const PetscInt rows = constraints->rows, count = constraints->width, size = count + modes->kernel;
  PetscScalar   *left;

  PetscFunctionBegin;
  held->size = size;
  PetscCall(PetscCalloc3(rows * size, &held->border[PLAIN], rows * size, &held->border[ADJOINT], size * size, &held->inverse));
  for (Form form = PLAIN; form <= ADJOINT; form++) PetscCall(FillBorder(neumann, s, form, constraints, modes, held));
  PetscCall(PetscMalloc1(size * count, &left));
  DenseMultiply(ADJOINT, PLAIN, size, count, rows, 1, held->border[ADJOINT], constraints->value, 0, left);
  DenseCopyColumns(size, count, left, count, held->inverse, size);
  DenseMultiply(ADJOINT, PLAIN, count, size, rows, 1, constraints->value, held->border[PLAIN], 0, held->inverse);
  PetscCall(PetscFree(left));
  PetscCall(DenseInvert(size, held->inverse, done));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The subdomain's blocks of the right and left coarse bases, and of E times the coarse stiffness. */
static PetscErrorCode FillCoarseBlocks(const Block *constraints, const Held *held, Block *blocks[3])
{
  const PetscInt rows = constraints->rows, count = constraints->width, size = held->size;
  PetscScalar   *leading;

  PetscFunctionBegin;
  for (int k = 0; k < 3; k++) {
    PetscCall(BlockAllocate(blocks[k], count));
    PetscCall(PetscArraycpy(blocks[k]->column, constraints->column, count));
  }
  PetscCall(PetscMalloc1(size * count, &leading));
  DenseCopyColumns(size, count, held->inverse, size, leading, count);
  DenseMultiply(PLAIN, PLAIN, rows, count, size, 1, held->border[PLAIN], leading, 0, blocks[0]->value);
  DenseMultiply(PLAIN, ADJOINT, rows, count, size, 1, held->border[ADJOINT], held->inverse, 0, blocks[1]->value);
  DenseMultiply(PLAIN, PLAIN, rows, count, count, 1, constraints->value, leading, 0, blocks[2]->value);
  PetscCall(PetscFree(leading));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Condense(Condensation condensation, const Subdomains *subdomains, const Modes modes[], Basis constraints, Vec diagonal,
                               const CoarseSettings *settings)
{
  Basis bases[3];
  Fault fault = {0};
  Mat   matrix;
  Vec   reference;

  PetscFunctionBegin;
  for (int k = 0; k < 3; k++) PetscCall(BasisCreateLike(constraints, &bases[k]));
  for (PetscInt s = 0; s < subdomains->count; s++) {
    Block    *blocks[] = {&bases[0]->blocks[s], &bases[1]->blocks[s], &bases[2]->blocks[s]};
    PetscBool done;

    PetscCall(HoldSubdomain(condensation->neumann, s, &constraints->blocks[s], &modes[s], &condensation->each[s], &done));
    PetscCall(FillCoarseBlocks(&constraints->blocks[s], &condensation->each[s], blocks));
    if (!done)
      FaultRecord(&fault, PETSC_ERR_ARG_INCOMP, "No constraint on its interface holds subdomain %" PetscInt_FMT "; use -pc_dd_constraint_handling augment",
                  subdomains->interface.first_subdomain + s);
  }
  PetscCall(CoarseSpaceCreate((Columns[]){{.basis = bases[PLAIN]}, {.basis = bases[subdomains->symmetric ? PLAIN : ADJOINT]}}, NULL, &condensation->coarse));
  PetscCall(BasisColumnEnergies(bases[PLAIN], diagonal, &reference));
  for (int k = 0; k < 2; k++) PetscCall(BasisDestroy(&bases[k]));
  PetscCall(BasisInnerProduct(constraints, bases[2], &matrix));
  PetscCall(BasisDestroy(&bases[2]));
  const PetscErrorCode error = FaultRaise(constraints->comm, &fault);

  if (error) PetscCall(MatDestroy(&matrix));
  if (error) PetscCall(VecDestroy(&reference));
  PetscCall(error);
  PetscCall(CoarseSpaceFactorize(condensation->coarse, &matrix, &reference, subdomains->symmetric, settings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Clear(Condensation condensation)
{
  PetscFunctionBegin;
  for (PetscInt s = 0; s < condensation->neumann.interface->count; s++) {
    Held *held = &condensation->each[s];

    PetscCall(PetscFree3(held->border[PLAIN], held->border[ADJOINT], held->inverse));
  }
  PetscCall(CoarseSpaceDestroy(&condensation->coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Constraints that hold every subdomain can still leave a mechanism of several. The coarse matrix is then singular, and all
   averages and moments are added. `diagonal` is the trace of diag(K). */
PetscErrorCode CondensationCreate(const Subdomains *subdomains, LocalOperator neumann, const Modes modes[], ConstraintSources sources, Vec diagonal,
                                  const CoarseSettings *settings, Condensation *created)
{
  const PetscInt everything = PC_DD_CONSTRAINT_CORNERS | PC_DD_CONSTRAINT_EDGES | PC_DD_CONSTRAINT_FACES | PC_DD_CONSTRAINT_MOMENTS;
  Condensation   condensation;
  Basis          constraints;

  PetscFunctionBegin;
  PetscCall(PetscNew(&condensation));
  *created              = condensation;
  condensation->neumann = neumann;
  PetscCall(PetscCalloc1(subdomains->count, &condensation->each));
  for (PetscBool again = PETSC_TRUE; again; sources.kinds |= everything) {
    PetscCall(Clear(condensation));
    PetscCall(CompleteConstraints(&subdomains->interface, modes, sources, &constraints));
    const PetscErrorCode error = Condense(condensation, subdomains, modes, constraints, diagonal, settings);

    PetscCall(BasisDestroy(&constraints));
    PetscCall(error);
    again = (PetscBool)((sources.kinds & everything) != everything && CoarseSpaceIsSingular(condensation->coarse));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyHeld(const void *context, PetscInt s, Form form, PetscInt vectors, const PetscScalar x[], PetscScalar y[])
{
  Condensation   condensation = (Condensation)context;
  const Held    *held         = &condensation->each[s];
  const PetscInt rows         = InterfaceSize(condensation->neumann.interface, s);
  PetscScalar   *load;

  PetscFunctionBegin;
  PetscCall(condensation->neumann.apply(condensation->neumann.context, s, form, vectors, x, y));
  PetscCall(ScratchGet(&condensation->scratch, 2 * (size_t)held->size * vectors, &load));
  PetscScalar *reactions = load + held->size * vectors;

  DenseMultiply(ADJOINT, PLAIN, held->size, vectors, rows, 1, held->border[OtherForm(form)], x, 0, load);
  DenseMultiply(form, PLAIN, held->size, vectors, held->size, 1, held->inverse, load, 0, reactions);
  DenseMultiply(PLAIN, PLAIN, rows, vectors, held->size, -1, held->border[form], reactions, 1, y);
  PetscFunctionReturn(PETSC_SUCCESS);
}

TraceOperator CondensationOperator(Condensation condensation)
{
  return (TraceOperator){{condensation->neumann.interface, condensation, ApplyHeld, condensation->neumann.concurrent, LOCAL_OTHER}, condensation->coarse};
}

PetscErrorCode CondensationDestroy(Condensation *condensation)
{
  PetscFunctionBegin;
  if (!*condensation) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Clear(*condensation));
  PetscCall(ScratchDestroy(&(*condensation)->scratch));
  PetscCall(PetscFree((*condensation)->each));
  PetscCall(PetscFree(*condensation));
  PetscFunctionReturn(PETSC_SUCCESS);
}
