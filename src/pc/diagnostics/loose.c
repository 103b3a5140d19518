/* Where a structure is loose: splits the free modes into parts that move independently, and locates each.

   A basis in which each mode is 1 on a row where all others are 0 never mixes such parts. Modes that move neighbouring unknowns belong to one. */
#include "pc/diagnostics/diagnostics.h"

/* An entry below this fraction of a mode's largest is the rounding error of the solves that found it. */
static const PetscReal at_rest = 1e-5;
/* A part names this many of its subdomains and counts the rest, so that its description fits a line. */
enum { MOST_LISTED = 4 };

typedef uint64_t ModeSet; /* one bit for each of at most MOST_FREE_MODES */

/* Makes the largest entry of modes[j] 1, and that entry of the others 0. */
static PetscErrorCode Eliminate(PetscInt count, Vec modes[], PetscInt j, Vec work)
{
  PetscScalar entry[MOST_FREE_MODES] = {0};
  PetscInt    row, first, end;
  PetscReal   largest;

  PetscFunctionBegin;
  PetscCall(VecCopy(modes[j], work));
  PetscCall(VecAbs(work));
  PetscCall(VecMax(work, &row, &largest));
  PetscCall(VecGetOwnershipRange(work, &first, &end));
  for (PetscInt k = 0; k < count && row >= first && row < end; k++) PetscCall(VecGetValues(modes[k], 1, &row, &entry[k]));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, entry, (PetscMPIInt)count, MPIU_SCALAR, MPIU_SUM, PetscObjectComm((PetscObject)work)));
  PetscCall(VecScale(modes[j], 1 / entry[j]));
  for (PetscInt k = 0; k < count; k++)
    if (k != j) PetscCall(VecAXPY(modes[k], -entry[k], modes[j]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A basis of the free modes, of which there must be some. Each moves one part only, and its largest entry has size 1. */
PetscErrorCode CreateLocalModes(DD dd, Vec *modes[])
{
  Vec work;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(dd->free_modes[PLAIN][0], &work));
  PetscCall(VecDuplicateVecs(work, dd->free_count, modes));
  for (PetscInt j = 0; j < dd->free_count; j++) PetscCall(VecCopy(dd->free_modes[PLAIN][j], (*modes)[j]));
  for (PetscInt j = 0; j < dd->free_count; j++) PetscCall(Eliminate(dd->free_count, *modes, j, work));
  for (PetscInt j = 0; j < dd->free_count; j++) {
    PetscReal largest;

    PetscCall(VecNorm((*modes)[j], NORM_INFINITY, &largest));
    PetscCall(VecScale((*modes)[j], 1 / largest));
  }
  PetscCall(VecDestroy(&work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The modes that move each row and each subdomain of this rank. */
typedef struct {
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

static PetscErrorCode FindMovers(DD dd, Movers *movers)
{
  const Interface *interface = DDInterface(dd);
  Vec             *modes, interior, assembled, trace;

  PetscFunctionBegin;
  PetscCall(CreateLocalModes(dd, &modes));
  PetscCall(VecGetLocalSize(modes[0], &movers->rows));
  PetscCall(VecGetOwnershipRange(modes[0], &movers->first_row, NULL));
  PetscCall(PetscCalloc2(movers->rows, &movers->row, interface->count, &movers->subdomain));
  PetscCall(InterfaceCreateInterior(interface, &interior));
  PetscCall(InterfaceCreateAssembled(interface, &assembled));
  PetscCall(InterfaceCreateTrace(interface, &trace));
  for (PetscInt j = 0; j < dd->free_count; j++) {
    PetscCall(InterfaceRestrict(interface, modes[j], interior, assembled));
    PetscCall(MapApplyAdjoint(interface->assembly, assembled, trace));
    PetscCall(Mark(modes[j], j, movers->rows, NULL, movers->row));
    PetscCall(Mark(interior, j, interface->count, interface->interior_start, movers->subdomain));
    PetscCall(Mark(trace, j, interface->count, interface->trace_start, movers->subdomain));
  }
  PetscCall(VecDestroy(&interior));
  PetscCall(VecDestroy(&assembled));
  PetscCall(VecDestroy(&trace));
  PetscCall(VecDestroyVecs(dd->free_count, &modes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the modes that move a row which the given ones move, or one that the matrix couples to such a row. */
static PetscErrorCode AddNeighbors(DD dd, const Movers *movers, ModeSet *modes)
{
  const ModeSet      given = *modes;
  const PetscScalar *force;
  PetscScalar       *u;
  Vec                shaken, forces;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(dd->pc->pmat, &shaken, &forces));
  PetscCall(VecGetArrayWrite(shaken, &u));
  for (PetscInt i = 0; i < movers->rows; i++) u[i] = movers->row[i] & given ? Pseudorandom(0, movers->first_row + i) : 0;
  PetscCall(VecRestoreArrayWrite(shaken, &u));
  PetscCall(MatMult(dd->pc->pmat, shaken, forces));
  PetscCall(VecGetArrayRead(forces, &force));
  for (PetscInt i = 0; i < movers->rows; i++)
    if (force[i] != (PetscScalar)0 || (movers->row[i] & given)) *modes |= movers->row[i];
  PetscCall(VecRestoreArrayRead(forces, &force));
  PetscCall(VecDestroy(&shaken));
  PetscCall(VecDestroy(&forces));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets part[j] to the modes of the part that mode j moves. */
static PetscErrorCode FindParts(DD dd, const Movers *movers, ModeSet part[])
{
  PetscFunctionBegin;
  for (PetscInt j = 0; j < dd->free_count; j++) {
    part[j] = (ModeSet)1 << j;
    PetscCall(AddNeighbors(dd, movers, &part[j]));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, part, (PetscMPIInt)dd->free_count, MPI_UINT64_T, MPI_BOR, DDInterface(dd)->comm));
  for (PetscInt j = 0; j < dd->free_count; j++) /* a nonsymmetric matrix may couple one way only */
    for (PetscInt k = 0; k < dd->free_count; k++) part[k] |= (part[j] >> k & 1) << j;
  for (PetscInt via = 0; via < dd->free_count; via++)
    for (PetscInt j = 0; j < dd->free_count; j++)
      if (part[j] >> via & 1) part[j] |= part[via];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first and the last row that some of the modes move. */
static PetscErrorCode FindRows(DD dd, const Movers *movers, ModeSet modes, PetscInt *first, PetscInt *last)
{
  PetscFunctionBegin;
  *first = PETSC_MAX_INT;
  *last  = -1;
  for (PetscInt i = 0; i < movers->rows; i++) {
    if (!(movers->row[i] & modes)) continue;
    *first = PetscMin(*first, movers->first_row + i);
    *last  = movers->first_row + i;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, first, 1, MPIU_INT, MPI_MIN, DDInterface(dd)->comm));
  PetscCall(MaxOverRanks(DDInterface(dd)->comm, *last, last));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListSubdomains(DD dd, const Movers *movers, ModeSet part, Text *text)
{
  const Interface *interface = DDInterface(dd);
  PetscInt         mine[MOST_LISTED], count = 0, total, listed;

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

/* Names the box around the rows that move, and gives its centre. */
static PetscErrorCode AddPosition(DD dd, const Movers *movers, ModeSet part, PetscReal centre[3], Text *text)
{
  const PetscInt dimension = dd->hints.dimension;
  PetscReal      low[3] = {PETSC_MAX_REAL, PETSC_MAX_REAL, PETSC_MAX_REAL}, high[3] = {PETSC_MIN_REAL, PETSC_MIN_REAL, PETSC_MIN_REAL};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < movers->rows; i++)
    for (PetscInt d = 0; d < dimension && (movers->row[i] & part); d++) {
      low[d]  = PetscMin(low[d], ModelPosition(&dd->model, i)[d]);
      high[d] = PetscMax(high[d], ModelPosition(&dd->model, i)[d]);
    }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, low, 3, MPIU_REAL, MPIU_MIN, DDInterface(dd)->comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, high, 3, MPIU_REAL, MPIU_MAX, DDInterface(dd)->comm));
  for (PetscInt d = 0; d < dimension; d++) centre[d] = (low[d] + high[d]) / 2;
  TextAdd(text, "; between ");
  TextAddPoint(text, dimension, low);
  TextAdd(text, " and ");
  TextAddPoint(text, dimension, high);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* 1 on all rows of the nodes that move, except those without stiffness. */
static PetscErrorCode CreateMask(DD dd, const Movers *movers, ModeSet part, PetscInt node_size, Vec *mask)
{
  Vec                empty    = dd->model.supports.empty;
  const PetscScalar *is_empty = NULL;
  PetscScalar       *moves;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(dd->pc->pmat, mask, NULL));
  if (empty) PetscCall(VecGetArrayRead(empty, &is_empty));
  PetscCall(VecGetArray(*mask, &moves));
  for (PetscInt i = 0; i < movers->rows; i++)
    for (PetscInt k = i - i % node_size; (movers->row[i] & part) && k < PetscMin(i - i % node_size + node_size, movers->rows); k++)
      moves[k] = is_empty ? 1 - is_empty[k] : 1;
  PetscCall(VecRestoreArray(*mask, &moves));
  if (empty) PetscCall(VecRestoreArrayRead(empty, &is_empty));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Describe(DD dd, const Movers *movers, const Candidates *candidates, ModeSet part, Text *what, Text *where)
{
  PetscReal centre[3] = {0};
  PetscInt  first, last, modes = 0;
  Vec       mask;

  PetscFunctionBegin;
  PetscCall(ListSubdomains(dd, movers, part, where));
  PetscCall(FindRows(dd, movers, part, &first, &last));
  TextAdd(where, "; within rows %" PetscInt_FMT " to %" PetscInt_FMT, first, last);
  if (dd->hints.dimension) PetscCall(AddPosition(dd, movers, part, centre, where));
  for (PetscInt j = 0; j < dd->free_count; j++) modes += (PetscInt)(part >> j & 1);
  PetscCall(CreateMask(dd, movers, part, candidates->node_size, &mask));
  if (dd->free_count < MOST_FREE_MODES) PetscCall(NameMotions(dd, candidates, mask, modes, centre, what));
  else TextAdd(what, "too many motions to tell apart");
  PetscCall(VecDestroy(&mask));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Summarize(DD dd, Diagnosis *diagnosis)
{
  Text *text = &diagnosis->summary;

  if (dd->free_count == 1) TextAdd(text, "1 rigid motion or mechanism is free");
  else TextAdd(text, "%s%" PetscInt_FMT " rigid motions or mechanisms are free", dd->free_count < MOST_FREE_MODES ? "" : "at least ", dd->free_count);
  if (dd->constrained) TextAdd(text, " but for the solver's constraints");
  if (diagnosis->parts > 1) TextAdd(text, ", in %" PetscInt_FMT " separate parts", diagnosis->parts);
  if (diagnosis->parts > diagnosis->described) TextAdd(text, " of which %" PetscInt_FMT " are listed", diagnosis->described);
}

/* Collective, for a structure with free modes. Describes the parts with the lowest rows, in the same words on every rank. */
PetscErrorCode Diagnose(DD dd, Diagnosis *diagnosis)
{
  ModeSet    part[MOST_FREE_MODES];
  PetscInt   first_row[MOST_FREE_MODES], leader[MOST_FREE_MODES], last;
  Movers     movers;
  Candidates candidates;

  PetscFunctionBegin;
  *diagnosis = (Diagnosis){0};
  PetscCall(FindMovers(dd, &movers));
  PetscCall(FindParts(dd, &movers, part));
  for (PetscInt j = 0; j < dd->free_count; j++) {
    if (part[j] & (((ModeSet)1 << j) - 1)) continue; /* an earlier mode stands for this part */
    PetscCall(FindRows(dd, &movers, part[j], &first_row[diagnosis->parts], &last));
    leader[diagnosis->parts++] = j;
  }
  PetscCall(PetscSortIntWithArray(diagnosis->parts, first_row, leader));
  diagnosis->described = PetscMin(diagnosis->parts, MOST_DESCRIBED);
  Summarize(dd, diagnosis);
  PetscCall(CandidatesCreate(dd, &candidates));
  for (PetscInt p = 0; p < diagnosis->described; p++) PetscCall(Describe(dd, &movers, &candidates, part[leader[p]], &diagnosis->what[p], &diagnosis->where[p]));
  PetscCall(CandidatesDestroy(&candidates));
  PetscCall(PetscFree2(movers.row, movers.subdomain));
  PetscFunctionReturn(PETSC_SUCCESS);
}
