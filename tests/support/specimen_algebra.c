/* A specimen's rows, element matrices and loads, and what dense algebra knows of them without the plugin. */
#include "specimen.h"

/* Elimination leaves a few rounding errors, times the number of rows, in the pivot of a null vector. */
static const PetscReal NULL_PIVOT = 1e-11;

static PetscBool IsHeld(const Specimen *specimen, PetscInt row)
{
  return specimen->held[specimen->unknown[row]];
}

static PetscBool IsFree(const Specimen *specimen, PetscInt row)
{
  return (PetscBool)(specimen->used[specimen->unknown[row]] && !IsHeld(specimen, row));
}

/* Any ranks may go without elements. A node belongs to a rank that has it, or to any rank at all. */
static PetscErrorCode NumberRows(Random *random, Specimen *specimen)
{
  const Body     *body     = &specimen->body;
  const PetscBool anywhere = Chance(random, 0.2), some_idle = Chance(random, 0.4);
  const PetscBool keep_unused = (PetscBool)(Chance(random, 0.3) && specimen->imposition != IMPOSE_ZERO_ROWS_COLUMNS); /* which needs every diagonal entry */
  PetscMPIInt     rank, ranks;
  PetscInt       *owner;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  const PetscInt busy = some_idle ? 1 + Below(random, ranks) : ranks, shift = Below(random, ranks), unknowns = specimen->width * body->node_count;

  PetscCall(PetscMalloc3(unknowns, &specimen->row, unknowns, &specimen->unknown, specimen->part_count, &specimen->rank_of_part));
  PetscCall(PetscMalloc1(body->node_count, &owner));
  for (PetscInt s = 0; s < specimen->part_count; s++) specimen->rank_of_part[s] = (shift + s * busy / specimen->part_count) % ranks;
  for (PetscInt n = 0; n < body->node_count; n++) owner[n] = Below(random, ranks);
  for (const SpecimenElement *element = specimen->elements; !anywhere && element < specimen->elements + specimen->element_count; element++)
    for (PetscInt a = 0; a < element->node_count; a++) owner[element->nodes[a]] = specimen->rank_of_part[element->part];
  for (PetscMPIInt r = 0; r < ranks; r++) {
    if (r == rank) specimen->first = specimen->size;
    for (PetscInt k = 0; k < unknowns; k++) {
      const int present = specimen->used[k] ? !(specimen->held[k] && specimen->imposition == IMPOSE_ELIMINATED) : keep_unused;

      if (owner[k / specimen->width] != r) continue;
      specimen->row[k] = present ? specimen->size : -1;
      if (present) specimen->unknown[specimen->size++] = k;
    }
    if (r == rank) specimen->owned = specimen->size - specimen->first;
  }
  PetscCall(PetscFree(owner));
  Append(specimen->description, ", %d rows%s%s, elements on %d of %d ranks", (int)specimen->size, keep_unused ? " with those of unused nodes" : "",
         anywhere ? " owned anywhere" : "", (int)PetscMin(busy, specimen->part_count), ranks);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt CellUnknown(const Specimen *specimen, PetscInt cell, PetscInt i)
{
  return SpecimenUnknown(specimen, &specimen->elements[cell], i);
}

PetscInt SpecimenElementRows(const Specimen *specimen, PetscInt element, PetscInt rows[])
{
  const PetscInt size = specimen->width * specimen->elements[element].node_count;

  for (PetscInt i = 0; i < size; i++) rows[i] = specimen->row[CellUnknown(specimen, element, i)];
  return size;
}

/* A cell's share of the penalty on one of its unknowns. Faces couple a component's held unknowns. */
static void Penalize(const Specimen *specimen, PetscInt cell, PetscInt i, PetscScalar stiffness, PetscScalar matrix[])
{
  const PetscInt    width = specimen->width, size = width * specimen->elements[cell].node_count;
  const PenaltyForm form                            = specimen->penalty_form;
  PetscReal         direction[ELEMENT_MAX_UNKNOWNS] = {0};

  if (specimen->held[CellUnknown(specimen, cell, i)]) {
    direction[i] = 1;
    if (form == PENALTY_ROLLERS) direction[i - i % width + (i + 1) % width] += 0.6;
    for (PetscInt j = i % width; j < size && (form == PENALTY_FACES || form == PENALTY_NITSCHE); j += width)
      if (j != i && specimen->held[CellUnknown(specimen, cell, j)]) direction[j] = 0.2;
  } else if (form == PENALTY_LINKS && cell % 4 == 1 && i < width && size > width) {
    direction[i]         = 1;
    direction[i + width] = -1;
  } else return;
  for (PetscInt k = 0; k < size * size; k++) matrix[k] += stiffness * (direction[k / size] * direction[k % size]);
}

/* A skew part made of two columns keeps both kernels. Nitsche's method takes away the work of a part of the reactions. */
static void ComputeCell(const Specimen *specimen, PetscReal penalty, PetscInt cell)
{
  const PetscInt     size   = specimen->width * specimen->elements[cell].node_count;
  const PetscScalar *plain  = specimen->elements[cell].plain;
  PetscScalar       *matrix = specimen->elements[cell].matrix, mean = 0;

  for (PetscInt i = 0; i < size; i++) mean += plain[i * size + i] / (PetscReal)size;
  for (PetscInt i = 0; i < size; i++) {
    const PetscBool held = specimen->held[CellUnknown(specimen, cell, i)];

    for (PetscInt j = 0; j < size; j++) {
      matrix[i * size + j] = plain[i * size + j];
      if (size > specimen->width) matrix[i * size + j] += specimen->skew * (plain[i] * plain[size + j] - plain[j] * plain[size + i]) / mean;
      if (specimen->penalty_form == PENALTY_NITSCHE) matrix[i * size + j] *= 1 - (held + specimen->held[CellUnknown(specimen, cell, j)]) / 4.0;
      if (i == j) matrix[i * size + j] += specimen->mass * mean;
    }
  }
  for (PetscInt i = 0; i < size && penalty > 0; i++) Penalize(specimen, cell, i, penalty * mean, matrix);
}

/* Penalties and ties are at most `limit` times as stiff as the cells. */
static PetscErrorCode SumElements(Specimen *specimen, PetscReal limit)
{
  const PetscInt  n                          = specimen->size;
  const PetscBool columns                    = (PetscBool)(specimen->imposition == IMPOSE_ZERO_ROWS_COLUMNS);
  PetscInt        rows[ELEMENT_MAX_UNKNOWNS] = {0};

  PetscFunctionBeginUser;
  PetscCall(PetscArrayzero(specimen->dense, n * n));
  for (PetscInt e = 0; e < specimen->element_count; e++) {
    const SpecimenElement *element = &specimen->elements[e];
    const PetscInt         size    = SpecimenElementRows(specimen, e, rows);

    for (PetscInt k = 0; k < size * size; k++) element->matrix[k] = element->plain[k] * (element->tie ? PetscMin(specimen->tie, limit) : 1);
    if (e < specimen->body.cell_count) ComputeCell(specimen, PetscMin(specimen->penalty, limit), e);
    for (PetscInt k = 0; k < size * size; k++) {
      const PetscInt i = rows[k / size], j = rows[k % size];

      if (i < 0 || j < 0) continue;
      if (specimen->imposition == IMPOSE_ELEMENT_ROWS && i != j && (IsHeld(specimen, i) || IsHeld(specimen, j))) element->matrix[k] = 0;
      specimen->dense[i * n + j] += PetscRealPart(element->matrix[k]);
    }
  }
  for (PetscInt i = 0; i < n && (columns || specimen->imposition == IMPOSE_ZERO_ROWS); i++)
    for (PetscInt j = 0; j < n && IsHeld(specimen, i); j++) {
      if (columns) specimen->dense[j * n + i] = 0;
      specimen->dense[i * n + j] = i == j ? specimen->scale : 0;
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Cholesky's method with the largest pivot first, on the symmetric part of the free rows, shows the rank and the conditioning. */
static PetscErrorCode FindPivots(Specimen *specimen)
{
  const PetscInt   size  = specimen->size;
  const PetscReal *dense = specimen->dense;
  PetscInt         n     = 0, *free;
  PetscReal       *a;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc2(size, &free, size * size, &a));
  for (PetscInt i = 0; i < size; i++)
    if (specimen->penalty_form == PENALTY_ROLLERS ? specimen->used[specimen->unknown[i]] : IsFree(specimen, i)) free[n++] = i;
  for (PetscInt i = 0; i < n; i++)
    for (PetscInt j = 0; j < n; j++)
      a[i * n + j] = (dense[free[i] * size + free[j]] + dense[free[j] * size + free[i]]) / 2 /
                     PetscSqrtReal(PetscAbsReal(dense[free[i] * (size + 1)] * dense[free[j] * (size + 1)]));
  for (specimen->free_modes = n; specimen->free_modes; specimen->free_modes--) {
    PetscInt p = 0;

    for (PetscInt i = 1; i < n; i++)
      if (a[i * (n + 1)] > a[p * (n + 1)]) p = i;
    if (a[p * (n + 1)] < NULL_PIVOT) break;
    specimen->least_pivot = a[p * (n + 1)];
    for (PetscInt i = 0; i < n; i++) {
      const PetscReal factor = a[i * n + p] / specimen->least_pivot;

      for (PetscInt j = 0; i != p && factor != 0 && j < n; j++) a[i * n + j] -= factor * a[p * n + j];
    }
    for (PetscInt i = 0; i < n; i++) a[i * n + p] = a[p * n + i] = 0;
  }
  for (PetscInt i = 0; i < n; i++) specimen->null_pivot = PetscMax(specimen->null_pivot, PetscAbsReal(a[i * (n + 1)]));
  PetscCall(PetscFree2(free, a));
  Append(specimen->description, ", %d free modes, least pivot %.0e", (int)specimen->free_modes, (double)specimen->least_pivot);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The norm of the inverse, once each row is divided by its largest entry. */
static PetscErrorCode FindCondition(Specimen *specimen)
{
  const PetscInt n = specimen->size;
  PetscScalar   *a;
  Mat            scaled, identity, inverse;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(n * n, &a));
  for (PetscInt i = 0; i < n; i++) {
    PetscReal largest = 0;

    for (PetscInt j = 0; j < n; j++) largest = PetscMax(largest, PetscAbsReal(specimen->dense[i * n + j]));
    for (PetscInt j = 0; j < n; j++) a[j * n + i] = largest > 0 ? specimen->dense[i * n + j] / largest : i == j;
  }
  PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, n, n, a, &scaled));
  PetscCall(MatDuplicate(scaled, MAT_DO_NOT_COPY_VALUES, &inverse));
  PetscCall(MatDuplicate(scaled, MAT_DO_NOT_COPY_VALUES, &identity));
  PetscCall(MatShift(identity, 1));
  PetscCall(MatLUFactor(scaled, NULL, NULL, NULL));
  PetscCall(MatMatSolve(scaled, identity, inverse));
  PetscCall(MatNorm(inverse, NORM_INFINITY, &specimen->condition));
  PetscCall(MatDestroy(&scaled));
  PetscCall(MatDestroy(&identity));
  PetscCall(MatDestroy(&inverse));
  PetscCall(PetscFree(a));
  Append(specimen->description, ", condition %.0e", (double)specimen->condition);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpecimenDiscretize(Random *random, Specimen *specimen)
{
  PetscFunctionBeginUser;
  PetscCall(NumberRows(random, specimen));
  PetscCall(PetscCalloc2(specimen->size * specimen->size, &specimen->dense, specimen->size, &specimen->load));
  PetscCall(SumElements(specimen, 1));
  PetscCall(FindPivots(specimen));
  if (!specimen->free_modes) PetscCall(FindCondition(specimen));
  if (specimen->penalty > 1 || specimen->tie > 1) PetscCall(SumElements(specimen, PETSC_MAX_REAL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static long double RowTimes(const Specimen *specimen, PetscInt i, const PetscReal u[])
{
  long double sum = 0;

  for (PetscInt j = 0; j < specimen->size; j++) sum += (long double)specimen->dense[i * specimen->size + j] * u[j];
  return sum;
}

/* The forces of a random motion, which are in balance; or random forces, one force, or none. The supports may be displaced. */
PetscErrorCode SpecimenDrawLoad(Random *random, Specimen *specimen)
{
  enum { OF_MOTION, EVERYWHERE, AT_POINT, NONE };
  const char *const names[] = {"of a motion", "everywhere", "at a point", "zero"};
  const int         usual[] = {OF_MOTION, OF_MOTION, OF_MOTION, EVERYWHERE, EVERYWHERE, EVERYWHERE, AT_POINT, AT_POINT, NONE};
  const int         kind = specimen->free_modes && Chance(random, 0.7) ? OF_MOTION : PICK(random, usual), point = Below(random, specimen->size);
  const PetscBool   displaced = (PetscBool)(Chance(random, 0.5) && kind != NONE);
  const PetscReal   sizes[] = {1, 1, 1e-9, 1e9}, size = PICK(random, sizes);
  PetscReal        *motion;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(specimen->size, &motion));
  for (PetscInt i = 0; i < specimen->size; i++)
    if (IsHeld(specimen, i) ? displaced : kind == OF_MOTION) motion[i] = size * Signed(random);
  for (PetscInt i = 0; i < specimen->size; i++) {
    if (kind == OF_MOTION || specimen->penalty_form != PENALTY_DIAGONAL) specimen->load[i] = (PetscReal)RowTimes(specimen, i, motion);
    else specimen->load[i] = specimen->dense[i * (specimen->size + 1)] * motion[i];
    if (IsFree(specimen, i) && (kind == EVERYWHERE || (kind == AT_POINT && i == point))) specimen->load[i] += size * specimen->scale * Signed(random);
  }
  PetscCall(PetscFree(motion));
  specimen->balanced = (PetscBool)(!specimen->free_modes || kind == OF_MOTION || kind == NONE);
  Append(specimen->description, "; load %s of size %g%s", names[kind], (double)size, displaced ? " with displaced supports" : "");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A poor guess of the right size: each unknown under its own load, with the others held. */
PetscErrorCode SpecimenGuess(const Specimen *specimen, Vec u)
{
  PetscScalar *guess;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayWrite(u, &guess));
  for (PetscInt i = specimen->first; i < specimen->first + specimen->owned; i++)
    guess[i - specimen->first] = specimen->load[i] == 0 ? 0 : specimen->load[i] / specimen->dense[i * (specimen->size + 1)];
  PetscCall(VecRestoreArrayWrite(u, &guess));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Ratio(long double squared, long double squared_reference)
{
  return squared == 0 ? 0 : (PetscReal)sqrtl(squared / squared_reference);
}

/* whole[] starts at zero. */
static PetscErrorCode Gather(const Specimen *specimen, Vec u, PetscReal whole[])
{
  const PetscScalar *owned;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(u, &owned));
  for (PetscInt i = 0; i < specimen->owned; i++) whole[specimen->first + i] = PetscRealPart(owned[i]);
  PetscCall(VecRestoreArrayRead(u, &owned));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, whole, (int)specimen->size, MPIU_REAL, MPIU_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The relative distance from a direct solve in extended precision, for a regular matrix. */
PetscErrorCode SpecimenError(const Specimen *specimen, Vec u, PetscReal *error)
{
  PetscReal  *whole, *exact;
  long double distance = 0, size = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc2(specimen->size, &whole, specimen->size, &exact));
  PetscCall(Gather(specimen, u, whole));
  PetscCall(ExtendedSolve(specimen->size, specimen->dense, specimen->load, exact));
  for (PetscInt i = 0; i < specimen->size; i++) {
    distance += PetscSqr((long double)whole[i] - exact[i]);
    size += PetscSqr((long double)exact[i]);
  }
  *error = Ratio(distance, size);
  PetscCall(PetscFree2(whole, exact));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* |f - K u| / |f| in extended precision; and on the free rows alone, relative to the load that they carry once the supports are in place. */
PetscErrorCode SpecimenResiduals(const Specimen *specimen, Vec u, PetscReal *all_rows, PetscReal *free_rows)
{
  PetscReal  *whole, *prescribed;
  long double defect = 0, load = 0, free_defect = 0, carried = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc2(specimen->size, &whole, specimen->size, &prescribed));
  PetscCall(Gather(specimen, u, whole));
  for (PetscInt i = 0; i < specimen->size; i++)
    if (IsHeld(specimen, i)) prescribed[i] = specimen->load[i] / specimen->dense[i * (specimen->size + 1)];
  for (PetscInt i = 0; i < specimen->size; i++) {
    const long double force = specimen->load[i], left = force - RowTimes(specimen, i, whole), lifted = force - RowTimes(specimen, i, prescribed);

    defect += left * left;
    load += force * force;
    if (IsFree(specimen, i)) free_defect += left * left;
    if (IsFree(specimen, i)) carried += lifted * lifted;
  }
  *all_rows  = Ratio(defect, load);
  *free_rows = carried > 0 ? Ratio(free_defect, carried) : 0;
  PetscCall(PetscFree2(whole, prescribed));
  PetscFunctionReturn(PETSC_SUCCESS);
}
