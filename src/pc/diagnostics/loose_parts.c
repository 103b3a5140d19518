/* Where a structure is loose: splits the null space into parts that move independently, and locates each.

   A basis in which each mode is 1 on a row where all others are 0 never mixes such parts. Modes that move neighbouring unknowns belong to one. */
#include "pc/diagnostics/diagnostics.h"

/* An entry below this fraction of a mode's largest is the rounding error of the solves that found it. */
static const PetscReal at_rest = 1e-5;
/* A part names this many of its subdomains and counts the rest, so that its description fits a line. */
enum { MOST_LISTED = 4 };

typedef uint64_t ModeSet; /* one bit for each of at most MOST_NULL_VECTORS */

/* Makes the largest entry of modes[j] 1, and that entry of the others 0. */
static PetscErrorCode Eliminate(PetscInt count, Vec modes[], PetscInt j, Vec work)
{
  PetscScalar entry[MOST_NULL_VECTORS] = {0};
  PetscInt    row, first, end;
  PetscReal   largest;

  PetscFunctionBegin;
  PetscCall(VecCopy(modes[j], work));
  PetscCall(VecAbs(work));
  PetscCall(VecMax(work, &row, &largest));
  PetscCall(VecGetOwnershipRange(work, &first, &end));
  if (row >= first && row < end)
    for (PetscInt k = 0; k < count; k++) PetscCall(VecGetValues(modes[k], 1, &row, &entry[k]));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, entry, (PetscMPIInt)count, MPIU_SCALAR, MPIU_SUM, PetscObjectComm((PetscObject)work)));
  PetscCall(VecScale(modes[j], 1 / entry[j]));
  for (PetscInt k = 0; k < count; k++)
    if (k != j) PetscCall(VecAXPY(modes[k], -entry[k], modes[j]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A basis of a null space that is not empty. Each mode moves one part only, and its largest entry has size 1. */
PetscErrorCode NullSpaceLocalize(const NullSpace *null_space, Vec *modes[])
{
  Vec work;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(null_space->vectors[PLAIN][0], &work));
  PetscCall(VecDuplicateVecs(work, null_space->count, modes));
  for (PetscInt j = 0; j < null_space->count; j++) PetscCall(VecCopy(null_space->vectors[PLAIN][j], (*modes)[j]));
  for (PetscInt j = 0; j < null_space->count; j++) PetscCall(Eliminate(null_space->count, *modes, j, work));
  for (PetscInt j = 0; j < null_space->count; j++) {
    PetscReal largest;

    PetscCall(VecNorm((*modes)[j], NORM_INFINITY, &largest));
    PetscCall(VecScale((*modes)[j], 1 / largest));
  }
  PetscCall(VecDestroy(&work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The modes that move each row and each subdomain of this rank. */
typedef struct {
  MPI_Comm comm;
  PetscInt rows, first_row;
  ModeSet *row, *subdomain;
} Movers;

/* Adds mode j to the set of each range of entries in which it moves. Without `start`, each entry is a range. */
static PetscErrorCode Mark(Vec mode, PetscInt j, PetscInt ranges, const PetscInt start[], ModeSet sets[])
{
  const PetscScalar *u;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(mode, &u));
  for (PetscInt r = 0; r < ranges; r++)
    for (PetscInt i = start ? start[r] : r; i < (start ? start[r + 1] : r + 1); i++)
      if (PetscAbsScalar(u[i]) > at_rest) sets[r] |= (ModeSet)1 << j;
  PetscCall(VecRestoreArrayRead(mode, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindMovers(const Interface *interface, const NullSpace *null_space, Movers *movers)
{
  Vec *modes, interior, assembled, trace;

  PetscFunctionBegin;
  PetscCall(NullSpaceLocalize(null_space, &modes));
  movers->comm = interface->comm;
  PetscCall(VecGetLocalSize(modes[0], &movers->rows));
  PetscCall(VecGetOwnershipRange(modes[0], &movers->first_row, NULL));
  PetscCall(PetscCalloc2(movers->rows, &movers->row, interface->count, &movers->subdomain));
  PetscCall(InterfaceCreateInterior(interface, &interior));
  PetscCall(InterfaceCreateAssembled(interface, &assembled));
  PetscCall(InterfaceCreateTrace(interface, &trace));
  for (PetscInt j = 0; j < null_space->count; j++) {
    PetscCall(InterfaceRestrict(interface, modes[j], interior, assembled));
    PetscCall(MapApplyAdjoint(interface->assembly, assembled, trace));
    PetscCall(Mark(modes[j], j, movers->rows, NULL, movers->row));
    PetscCall(Mark(interior, j, interface->count, interface->interior_start, movers->subdomain));
    PetscCall(Mark(trace, j, interface->count, interface->trace_start, movers->subdomain));
  }
  PetscCall(VecDestroyEach(&interior, &assembled, &trace));
  PetscCall(VecDestroyVecs(null_space->count, &modes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the modes that move a row which the given ones move, or one that the matrix couples to such a row. */
static PetscErrorCode AddNeighbors(Mat matrix, const Movers *movers, ModeSet *modes)
{
  const ModeSet      given = *modes;
  const PetscScalar *force;
  PetscScalar       *u;
  Vec                shaken, forces;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(matrix, &shaken, &forces));
  PetscCall(VecGetArrayWrite(shaken, &u));
  for (PetscInt i = 0; i < movers->rows; i++) u[i] = movers->row[i] & given ? Pseudorandom(0, movers->first_row + i) : 0;
  PetscCall(VecRestoreArrayWrite(shaken, &u));
  PetscCall(MatMult(matrix, shaken, forces));
  PetscCall(VecGetArrayRead(forces, &force));
  for (PetscInt i = 0; i < movers->rows; i++)
    if (force[i] != (PetscScalar)0 || (movers->row[i] & given)) *modes |= movers->row[i];
  PetscCall(VecRestoreArrayRead(forces, &force));
  PetscCall(VecDestroyEach(&shaken, &forces));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets part[j] to the modes of the part that mode j moves. */
static PetscErrorCode FindParts(Mat matrix, PetscInt count, const Movers *movers, ModeSet part[])
{
  PetscFunctionBegin;
  for (PetscInt j = 0; j < count; j++) {
    part[j] = (ModeSet)1 << j;
    PetscCall(AddNeighbors(matrix, movers, &part[j]));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, part, (PetscMPIInt)count, MPI_UINT64_T, MPI_BOR, movers->comm));
  for (PetscInt j = 0; j < count; j++) /* a nonsymmetric matrix may couple one way only */
    for (PetscInt k = 0; k < count; k++) part[k] |= (part[j] >> k & 1) << j;
  for (PetscInt via = 0; via < count; via++)
    for (PetscInt j = 0; j < count; j++)
      if (part[j] >> via & 1) part[j] |= part[via];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first and the last row that some of the modes move. */
static PetscErrorCode FindRows(const Movers *movers, ModeSet modes, PetscInt *first, PetscInt *last)
{
  PetscFunctionBegin;
  *first = PETSC_MAX_INT;
  *last  = -1;
  for (PetscInt i = 0; i < movers->rows; i++) {
    if (!(movers->row[i] & modes)) continue;
    *first = PetscMin(*first, movers->first_row + i);
    *last  = movers->first_row + i;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, first, 1, MPIU_INT, MPI_MIN, movers->comm));
  PetscCall(MaxOverRanks(movers->comm, *last, last));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListSubdomains(const Interface *interface, const Movers *movers, ModeSet part, Text *text)
{
  PetscInt mine[MOST_LISTED], count = 0, total, listed;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < interface->count; s++) {
    if (!(movers->subdomain[s] & part)) continue;
    if (count < MOST_LISTED) mine[count] = interface->first_subdomain + s;
    count++;
  }
  PetscCall(SumOverRanks(interface->comm, count, &total));
  listed = total > 1 && total == interface->total ? 0 : PetscMin(total, MOST_LISTED);
  if (listed) TextAdd(text, "subdomain%s ", Plural(total));
  else TextAdd(text, "all subdomains");
  for (PetscInt k = 0, next = 0; k < listed; k++) {
    const PetscInt offer = next < count ? mine[next] : PETSC_MAX_INT;
    PetscInt       lowest;

    PetscCallMPI(MPI_Allreduce(&offer, &lowest, 1, MPIU_INT, MPI_MIN, interface->comm));
    next += offer == lowest;
    TextAdd(text, "%s%" PetscInt_FMT, Separator(k, total), lowest);
  }
  if (listed && listed < total) TextAdd(text, " and %" PetscInt_FMT " more", total - listed);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* 1 on all rows of the nodes that move, except those without stiffness. */
static PetscErrorCode CreateMask(const Model *model, const Movers *movers, ModeSet part, Vec *mask)
{
  const PetscScalar *is_empty = NULL;
  PetscScalar       *moves;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(model->supports.ordinary, mask));
  PetscCall(VecSet(*mask, 0));
  if (model->supports.empty) PetscCall(VecGetArrayRead(model->supports.empty, &is_empty));
  PetscCall(VecGetArray(*mask, &moves));
  for (PetscInt i = 0; i < movers->rows; i++) {
    const PetscInt first = i - i % model->node_size;

    if (!(movers->row[i] & part)) continue;
    for (PetscInt k = first; k < PetscMin(first + model->node_size, movers->rows); k++) moves[k] = is_empty ? 1 - is_empty[k] : 1;
  }
  PetscCall(VecRestoreArray(*mask, &moves));
  if (model->supports.empty) PetscCall(VecRestoreArrayRead(model->supports.empty, &is_empty));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the rows of a part and the box around it to `where`, and its motions to `what`. */
static PetscErrorCode Describe(const Model *model, const NullSpace *null_space, const Movers *movers, ModeSet part, Text *what, Text *where)
{
  PetscReal  low[3], high[3], centre[3] = {0};
  PetscInt   first, last, modes         = 0;
  Candidates candidates;
  Vec        mask;

  PetscFunctionBegin;
  PetscCall(FindRows(movers, part, &first, &last));
  TextAdd(where, "; within rows %" PetscInt_FMT " to %" PetscInt_FMT, first, last);
  PetscCall(CreateMask(model, movers, part, &mask));
  if (model->hints->dimension) {
    PetscCall(MeasureBox(model, mask, low, high, centre));
    TextAdd(where, "; between ");
    TextAddPoint(where, model->hints->dimension, low);
    TextAdd(where, " and ");
    TextAddPoint(where, model->hints->dimension, high);
  }
  for (PetscInt j = 0; j < null_space->count; j++) modes += (PetscInt)(part >> j & 1);
  PetscCall(CandidatesCreate(model, &candidates));
  if (null_space->count < MOST_NULL_VECTORS) PetscCall(NameMotions(null_space, &candidates, mask, modes, centre, what));
  else TextAdd(what, "too many motions to tell apart");
  for (PetscInt j = 0; j < candidates.count; j++) PetscCall(VecDestroy(&candidates.vectors[j]));
  PetscCall(VecDestroy(&mask));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The modes that change pressures alone. */
static PetscErrorCode FindPressureModes(const Pressures *pressures, const Movers *movers, PetscInt count, ModeSet *modes)
{
  const PetscScalar *is_pressure;
  ModeSet            moving = 0;

  PetscFunctionBegin;
  *modes = 0;
  if (!pressures) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(pressures->marks, &is_pressure));
  for (PetscInt i = 0; i < movers->rows; i++)
    if (is_pressure[i] == (PetscScalar)0) moving |= movers->row[i];
  PetscCall(VecRestoreArrayRead(pressures->marks, &is_pressure));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &moving, 1, MPI_UINT64_T, MPI_BOR, movers->comm));
  for (PetscInt j = 0; j < count; j++) *modes |= ~moving & (ModeSet)1 << j;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Summarize(PetscInt count, PetscBool constrained, Diagnosis *diagnosis)
{
  Text *text = &diagnosis->summary;

  if (count == diagnosis->pressures)
    TextAdd(text, "%s%" PetscInt_FMT " pressure%s undetermined", count < MOST_NULL_VECTORS ? "" : "at least ", count, count == 1 ? " is" : "s are");
  else if (count == 1) TextAdd(text, "1 rigid motion or mechanism is free");
  else TextAdd(text, "%s%" PetscInt_FMT " rigid motions or mechanisms are free", count < MOST_NULL_VECTORS ? "" : "at least ", count);
  if (constrained) TextAdd(text, " but for the solver's constraints");
  if (diagnosis->parts > 1) TextAdd(text, ", in %" PetscInt_FMT " separate parts", diagnosis->parts);
  if (diagnosis->parts > diagnosis->described) TextAdd(text, " of which %" PetscInt_FMT " are listed", diagnosis->described);
}

/* Describes the parts with the lowest rows. A structure that is held has none. */
PetscErrorCode Diagnose(const Substructures *substructures, const NullSpace *null_space, PetscBool constrained, Diagnosis *diagnosis)
{
  ModeSet  part[MOST_NULL_VECTORS], pressures;
  PetscInt first_row[MOST_NULL_VECTORS], leader[MOST_NULL_VECTORS], last;
  Movers   movers;

  PetscFunctionBegin;
  *diagnosis = (Diagnosis){0};
  if (!null_space->count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindMovers(InterfaceOf(substructures), null_space, &movers));
  PetscCall(FindParts(substructures->matrix, null_space->count, &movers, part));
  for (PetscInt j = 0; j < null_space->count; j++) {
    if (part[j] & (((ModeSet)1 << j) - 1)) continue; /* an earlier mode stands for this part */
    PetscCall(FindRows(&movers, part[j], &first_row[diagnosis->parts], &last));
    leader[diagnosis->parts++] = j;
  }
  PetscCall(PetscSortIntWithArray(diagnosis->parts, first_row, leader));
  diagnosis->described = PetscMin(diagnosis->parts, MOST_DESCRIBED);
  PetscCall(FindPressureModes(substructures->subdomains.pressures, &movers, null_space->count, &pressures));
  for (PetscInt j = 0; j < null_space->count; j++) diagnosis->pressures += (PetscInt)(pressures >> j & 1);
  Summarize(null_space->count, constrained, diagnosis);
  for (PetscInt p = 0; p < diagnosis->described; p++) {
    PetscCall(ListSubdomains(InterfaceOf(substructures), &movers, part[leader[p]], &diagnosis->where[p]));
    PetscCall(Describe(substructures->model, null_space, &movers, part[leader[p]], &diagnosis->what[p], &diagnosis->where[p]));
    if (part[leader[p]] & ~pressures) continue;
    diagnosis->what[p] = (Text){0};
    TextAdd(&diagnosis->what[p], "%s",
            diagnosis->pressures == 1 ? "the pressure in an enclosed volume"
                                      : "the pressure in enclosed volumes, or checkerboards of elements that are not stable");
  }
  PetscCall(PetscFree2(movers.row, movers.subdomain));
  PetscFunctionReturn(PETSC_SUCCESS);
}
