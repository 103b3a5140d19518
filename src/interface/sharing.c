/* Finds the subdomains that share each unknown, and numbers the copies. */
#include "interface/interface.h"

/* Lets every copy of an interface unknown see a number from each of the others. Copies are in the parts' order here. */
typedef struct {
  PetscInt  copies, slots;
  PetscSF   to_row;  /* copy -> its row of the matrix */
  PetscSF   to_slot; /* (copy, peer) -> where the row's owner gathers that peer's number */
  PetscInt *start;   /* per copy, into the lists of peers */
  PetscInt *unknown; /* per copy, its place in its part */
} Exchange;

/* Sets each leaf to the sum of the leaves on its root, plus what the root held. */
static PetscErrorCode SumOverCopies(PetscSF star, PetscInt roots[], PetscInt leaves[])
{
  PetscFunctionBegin;
  PetscCall(StarReduce(star, MPIU_INT, leaves, roots, MPI_SUM));
  PetscCall(StarBroadcast(star, MPIU_INT, roots, leaves));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the unknowns that are shared or promoted. Sets the sizes of the interface, and the star from its copies to their rows. */
static PetscErrorCode FindCopies(PetscLayout layout, Vec promoted, Interface *interface, Exchange *exchange)
{
  PetscInt *rows, *holders, *per_row, total = 0;
  PetscSF   star;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < interface->count; s++) total += interface->numbering[s].size;
  PetscCall(PetscMalloc2(total, &rows, total, &holders));
  PetscCall(PetscCalloc1(layout->n, &per_row));
  PetscCall(PetscMalloc1(total, &exchange->unknown));
  for (PetscInt s = 0, k = 0; s < interface->count; s++)
    for (PetscInt i = 0; i < interface->numbering[s].size; i++, k++) {
      rows[k]    = interface->numbering[s].global[i];
      holders[k] = 1;
    }
  if (promoted) {
    const PetscScalar *marks;

    PetscCall(VecGetArrayRead(promoted, &marks));
    for (PetscInt i = 0; i < layout->n; i++) per_row[i] = marks[i] != (PetscScalar)0;
    PetscCall(VecRestoreArrayRead(promoted, &marks));
  }
  PetscCall(StarCreate(layout, total, NULL, rows, &star));
  PetscCall(SumOverCopies(star, per_row, holders));
  PetscCall(PetscSFDestroy(&star));
  for (PetscInt s = 0, k = 0; s < interface->count; s++) {
    for (PetscInt i = 0; i < interface->numbering[s].size; i++, k++) {
      if (holders[k] == 1) continue;
      exchange->unknown[exchange->copies] = i;
      rows[exchange->copies++]            = rows[k];
    }
    interface->trace_start[s + 1]    = exchange->copies;
    interface->interior_start[s + 1] = k - exchange->copies;
  }
  interface->copies = exchange->copies;
  PetscCall(StarCreate(layout, exchange->copies, NULL, rows, &exchange->to_row));
  PetscCall(PetscFree2(rows, holders));
  PetscCall(PetscFree(per_row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives each copy a slot on the owner of its row, and connects it to the slots of all copies of its unknown. */
static PetscErrorCode ConnectPeers(PetscLayout layout, Exchange *exchange)
{
  const PetscInt *degree;
  PetscInt       *row_slot, *first_slot, *slots;
  PetscLayout     slot_layout;

  PetscFunctionBegin;
  PetscCall(PetscSFComputeDegreeBegin(exchange->to_row, &degree));
  PetscCall(PetscSFComputeDegreeEnd(exchange->to_row, &degree));
  for (PetscInt i = 0; i < layout->n; i++) exchange->slots += degree[i];
  PetscCall(PetscLayoutCreateFromSizes(layout->comm, exchange->slots, PETSC_DECIDE, 1, &slot_layout));
  PetscCall(PetscMalloc2(layout->n, &row_slot, exchange->copies, &first_slot));
  for (PetscInt i = 0, slot = slot_layout->rstart; i < layout->n; slot += degree[i++]) row_slot[i] = slot;
  PetscCall(PetscCalloc1(exchange->copies + 1, &exchange->start));
  PetscCall(StarBroadcast(exchange->to_row, MPIU_INT, row_slot, first_slot));
  PetscCall(StarBroadcast(exchange->to_row, MPIU_INT, degree, exchange->start + 1));
  for (PetscInt c = 0; c < exchange->copies; c++) exchange->start[c + 1] += exchange->start[c];
  PetscCall(PetscMalloc1(exchange->start[exchange->copies], &slots));
  for (PetscInt c = 0; c < exchange->copies; c++)
    for (PetscInt k = exchange->start[c]; k < exchange->start[c + 1]; k++) slots[k] = first_slot[c] + k - exchange->start[c];
  PetscCall(StarCreate(slot_layout, exchange->start[exchange->copies], NULL, slots, &exchange->to_slot));
  PetscCall(PetscFree(slots));
  PetscCall(PetscFree2(row_slot, first_slot));
  PetscCall(PetscLayoutDestroy(&slot_layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives each copy the sorted numbers of all copies of its unknown. */
static PetscErrorCode ShareWithPeers(const Exchange *exchange, const PetscInt mine[], PetscInt lists[])
{
  PetscInt *gathered;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(exchange->slots, &gathered));
  PetscCall(PetscSFGatherBegin(exchange->to_row, MPIU_INT, mine, gathered));
  PetscCall(PetscSFGatherEnd(exchange->to_row, MPIU_INT, mine, gathered));
  PetscCall(StarBroadcast(exchange->to_slot, MPIU_INT, gathered, lists));
  for (PetscInt c = 0; c < exchange->copies; c++) PetscCall(PetscSortInt(exchange->start[c + 1] - exchange->start[c], lists + exchange->start[c]));
  PetscCall(PetscFree(gathered));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const PetscInt *sharers;
  PetscInt        multiplicity, copy;
} Key;

static int CompareSharers(const Key *a, const Key *b)
{
  if (a->multiplicity != b->multiplicity) return a->multiplicity < b->multiplicity ? -1 : 1;
  for (PetscInt k = 0; k < a->multiplicity; k++)
    if (a->sharers[k] != b->sharers[k]) return a->sharers[k] < b->sharers[k] ? -1 : 1;
  return 0;
}

/* Copies ascend with their rows, so every sharer puts a group in the same order. */
static int CompareKeys(const void *a, const void *b)
{
  const int order = CompareSharers(a, b);

  return order ? order : ((const Key *)a)->copy < ((const Key *)b)->copy ? -1 : 1;
}

/* Sorts each subdomain's copies into groups. source[] gets the exchange's number for each copy of the trace. */
static PetscErrorCode OrderByGroups(const Exchange *exchange, const PetscInt sharers[], Interface *interface, PetscInt source[])
{
  Key *keys;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(exchange->copies, &keys));
  PetscCall(PetscMalloc1(exchange->copies + 1, &interface->group_start));
  for (PetscInt c = 0; c < exchange->copies; c++) keys[c] = (Key){sharers + exchange->start[c], exchange->start[c + 1] - exchange->start[c], c};
  for (PetscInt s = 0; s < interface->count; s++) {
    Numbering     *numbering = &interface->numbering[s];
    const PetscInt first = interface->trace_start[s], end = interface->trace_start[s + 1];
    PetscInt       placed = 0;

    for (PetscInt i = 0, c = first; i < numbering->size; i++) {
      if (c < end && exchange->unknown[c] == i) c++;
      else numbering->order[placed++] = i;
    }
    if (end > first) qsort(keys + first, (size_t)(end - first), sizeof(Key), CompareKeys);
    for (PetscInt c = first; c < end; c++) {
      if (c == first || CompareSharers(&keys[c - 1], &keys[c])) interface->group_start[interface->groups++] = c;
      source[c]                  = keys[c].copy;
      numbering->order[placed++] = exchange->unknown[source[c]];
    }
  }
  interface->group_start[interface->groups] = exchange->copies;
  PetscCall(PetscFree(keys));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Orders the copies by the subdomains that share them, and then tells each the trace indices of its peers. */
static PetscErrorCode ListPeers(const Exchange *exchange, Interface *interface, PetscInt source[])
{
  const PetscInt entries = exchange->start[exchange->copies];
  PetscInt      *mine, *lists;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(exchange->copies, &mine, entries, &lists));
  for (PetscInt s = 0; s < interface->count; s++)
    for (PetscInt c = interface->trace_start[s]; c < interface->trace_start[s + 1]; c++) mine[c] = interface->first_subdomain + s;
  PetscCall(ShareWithPeers(exchange, mine, lists));
  PetscCall(OrderByGroups(exchange, lists, interface, source));
  PetscCall(SumOverLowerRanks(interface->comm, interface->copies, &interface->first_copy));
  for (PetscInt c = 0; c < interface->copies; c++) mine[source[c]] = interface->first_copy + c;
  PetscCall(ShareWithPeers(exchange, mine, lists));
  PetscCall(PetscCalloc1(interface->copies + 1, &interface->peer_start));
  PetscCall(PetscMalloc1(entries, &interface->peer));
  for (PetscInt c = 0, next = 0; c < interface->copies; c++) {
    for (PetscInt k = exchange->start[source[c]]; k < exchange->start[source[c] + 1]; k++) interface->peer[next++] = lists[k];
    interface->peer_start[c + 1] = next;
  }
  PetscCall(PetscFree2(mine, lists));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first copy of an unknown numbers it, and the other copies learn that number. */
static PetscErrorCode NumberAssembled(PetscLayout layout, const Exchange *exchange, const PetscInt source[], Interface *interface)
{
  PetscInt *per_row, *per_copy;

  PetscFunctionBegin;
  for (PetscInt c = 0; c < interface->copies; c++) interface->owned += InterfaceIsFirstCopy(interface, c) ? 1 : 0;
  PetscCall(SumOverLowerRanks(interface->comm, interface->owned, &interface->first_owned));
  PetscCall(PetscCalloc2(layout->n, &per_row, interface->copies, &per_copy));
  for (PetscInt c = 0, next = interface->first_owned; c < interface->copies; c++)
    if (InterfaceIsFirstCopy(interface, c)) per_copy[source[c]] = next++;
  PetscCall(SumOverCopies(exchange->to_row, per_row, per_copy));
  PetscCall(PetscMalloc1(interface->copies, &interface->assembled));
  for (PetscInt c = 0; c < interface->copies; c++) interface->assembled[c] = per_copy[source[c]];
  PetscCall(PetscFree2(per_row, per_copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateGather(Vec global, PetscInt size, const PetscInt rows[], VecScatter *scatter)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)global);
  IS       from;
  Vec      to;

  PetscFunctionBegin;
  PetscCall(ISCreateGeneral(comm, size, rows, PETSC_COPY_VALUES, &from));
  PetscCall(VecCreateOwned(comm, size, &to));
  PetscCall(VecScatterCreate(global, from, to, NULL, scatter));
  PetscCall(VecDestroy(&to));
  PetscCall(ISDestroy(&from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The scatters from the matrix's layout, and the assembly A. */
static PetscErrorCode CreateOperators(Vec global, Interface *interface)
{
  PetscInt *interior_rows, *interface_rows, interiors = 0;
  Rows      sums = {0};
  Mat       assembly;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(interface->interior_start[interface->count], &interior_rows, interface->owned, &interface_rows));
  for (PetscInt s = 0; s < interface->count; s++) {
    const Numbering *numbering = &interface->numbering[s];
    PetscInt         i         = 0;

    while (interiors < interface->interior_start[s + 1]) interior_rows[interiors++] = numbering->global[numbering->order[i++]];
    for (PetscInt c = interface->trace_start[s]; c < interface->trace_start[s + 1]; c++, i++) {
      if (!InterfaceIsFirstCopy(interface, c)) continue;
      interface_rows[sums.rows] = numbering->global[numbering->order[i]];
      for (PetscInt k = interface->peer_start[c]; k < interface->peer_start[c + 1]; k++) PetscCall(RowsAdd(&sums, interface->peer[k], 1));
      PetscCall(RowsEnd(&sums));
    }
  }
  PetscCall(CreateGather(global, interiors, interior_rows, &interface->to_interior));
  PetscCall(CreateGather(global, interface->owned, interface_rows, &interface->to_assembled));
  PetscCall(PetscFree2(interior_rows, interface_rows));
  PetscCall(RowsToMat(interface->comm, &sums, interface->copies, &assembly));
  PetscCall(MapCreate(&assembly, &interface->assembly));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `global` has the matrix's layout. The non-zero entries of `promoted`, if given, mark unknowns to put on the interface even if unshared. */
PetscErrorCode InterfaceCreate(Vec global, const Splitting *splitting, Vec promoted, Interface *interface)
{
  const PetscInt count    = splitting->count;
  Exchange       exchange = {0};
  PetscLayout    layout;
  PetscInt      *source;

  PetscFunctionBegin;
  *interface = (Interface){.comm = PetscObjectComm((PetscObject)global), .count = count, .promoted = (PetscBool)(promoted != NULL)};
  PetscCall(VecGetLayout(global, &layout));
  PetscCall(SumOverLowerRanks(interface->comm, count, &interface->first_subdomain));
  PetscCall(SumOverRanks(interface->comm, count, &interface->total));
  PetscCall(PetscCalloc3(count, &interface->numbering, count + 1, &interface->trace_start, count + 1, &interface->interior_start));
  for (PetscInt s = 0; s < count; s++) {
    Numbering *numbering = &interface->numbering[s];

    numbering->size = splitting->parts[s].stiffness.size;
    PetscCall(PetscMalloc2(numbering->size, &numbering->global, numbering->size, &numbering->order));
    PetscCall(PetscArraycpy(numbering->global, splitting->parts[s].global, numbering->size));
  }
  PetscCall(FindCopies(layout, promoted, interface, &exchange));
  PetscCall(ConnectPeers(layout, &exchange));
  PetscCall(PetscMalloc1(interface->copies, &source));
  PetscCall(ListPeers(&exchange, interface, source));
  PetscCall(NumberAssembled(layout, &exchange, source, interface));
  PetscCall(CreateOperators(global, interface));
  PetscCall(PetscFree(source));
  PetscCall(PetscFree(exchange.start));
  PetscCall(PetscFree(exchange.unknown));
  PetscCall(PetscSFDestroy(&exchange.to_row));
  PetscCall(PetscSFDestroy(&exchange.to_slot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Whether the parts hold the unknowns for which the interface was made. */
PetscErrorCode InterfaceMatches(const Interface *interface, const Splitting *splitting, PetscBool *matches)
{
  PetscBool same = (PetscBool)(interface->count == splitting->count), differs;

  PetscFunctionBegin;
  for (PetscInt s = 0; same && s < interface->count; s++) {
    same = (PetscBool)(interface->numbering[s].size == splitting->parts[s].stiffness.size);
    if (same) PetscCall(PetscArraycmp(interface->numbering[s].global, splitting->parts[s].global, interface->numbering[s].size, &same));
  }
  PetscCall(AnyRank(interface->comm, (PetscBool)!same, &differs));
  *matches = (PetscBool)!differs;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InterfaceDestroy(Interface *interface)
{
  PetscFunctionBegin;
  for (PetscInt s = 0; s < interface->count; s++) PetscCall(PetscFree2(interface->numbering[s].global, interface->numbering[s].order));
  PetscCall(PetscFree3(interface->numbering, interface->trace_start, interface->interior_start));
  PetscCall(PetscFree(interface->peer_start));
  PetscCall(PetscFree(interface->peer));
  PetscCall(PetscFree(interface->assembled));
  PetscCall(PetscFree(interface->group_start));
  PetscCall(VecScatterDestroy(&interface->to_interior));
  PetscCall(VecScatterDestroy(&interface->to_assembled));
  PetscCall(MapDestroy(&interface->assembly));
  *interface = (Interface){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
