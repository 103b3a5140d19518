/* Dense matrices on parts of the subdomains' interfaces, and their assembly as each subdomain sees it. */
#include "interface/blocks.h"

/* A copy of one of a block's unknowns, in the block of some sharer. */
typedef struct Peer {
  PetscInt subdomain, rank; /* of the sharer */
  PetscInt place;           /* in this block */
  PetscInt row, column;     /* in the sharer's: where its row starts among that rank's values, and its place */
} Peer;

/* Collective. */
static PetscErrorCode CheckCountable(MPI_Comm comm, PetscInt64 values)
{
  Fault fault = {0};

  if (values > PETSC_MAX_INT)
    FaultRecord(&fault, PETSC_ERR_SUP, "A rank's dense Schur complements would have %g entries; use more ranks, or -pc_dd_scaling stiffness", (double)values);
  return FaultRaise(comm, &fault);
}

PetscErrorCode BlocksCreate(const Interface *interface, Vec marks, Blocks *blocks)
{
  const PetscScalar *marked;
  PetscInt64         values = 0;
  PetscInt           count  = 0;

  PetscFunctionBegin;
  *blocks = (Blocks){.interface = interface};
  PetscCall(PetscCalloc5(interface->count + 1, &blocks->start, interface->copies, &blocks->copy, interface->count + 1, &blocks->first_value,
                         interface->count + 1, &blocks->first_peer, interface->count + 1, &blocks->first_fetched));
  PetscCall(VecGetArrayRead(marks, &marked));
  for (PetscInt s = 0; s < interface->count; s++) {
    for (PetscInt c = interface->trace_start[s]; c < interface->trace_start[s + 1]; c++)
      if (marked[c] != (PetscScalar)0) blocks->copy[count++] = c;
    blocks->start[s + 1] = count;
    values += PetscSqr((PetscInt64)BlockSize(blocks, s));
    blocks->first_value[s + 1] = (PetscInt)values;
  }
  PetscCall(VecRestoreArrayRead(marks, &marked));
  PetscCall(CheckCountable(interface->comm, values));
  PetscCall(PetscCalloc1(values, &blocks->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int ComparePeers(const void *first, const void *second)
{
  const Peer *a = first, *b = second;

  if (a->subdomain != b->subdomain) return a->subdomain < b->subdomain ? -1 : 1;
  return a->place < b->place ? -1 : 1;
}

/* The star from the peers of the marked copies to the trace. */
static PetscErrorCode ConnectPeers(Blocks *blocks, PetscSF *star)
{
  const Interface *interface = blocks->interface;
  PetscInt         count     = 0, *roots;
  PetscLayout      layout;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < blocks->start[interface->count]; k++) count += InterfaceMultiplicity(interface, blocks->copy[k]);
  PetscCall(PetscMalloc1(count, &blocks->peers));
  PetscCall(PetscMalloc1(count, &roots));
  count = 0;
  for (PetscInt s = 0; s < interface->count; s++) {
    for (PetscInt k = blocks->start[s]; k < blocks->start[s + 1]; k++)
      for (PetscInt p = interface->peer_start[blocks->copy[k]]; p < interface->peer_start[blocks->copy[k] + 1]; p++) {
        blocks->peers[count].place = k - blocks->start[s];
        roots[count++]             = interface->peer[p];
      }
    blocks->first_peer[s + 1] = count;
  }
  PetscCall(MatGetLayouts(interface->assembly.form[PLAIN], NULL, &layout));
  PetscCall(StarCreate(layout, count, NULL, roots, star));
  PetscCall(PetscFree(roots));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each subdomain's peers end up sorted by their subdomains. */
static PetscErrorCode ListPeers(PetscMPIInt rank, Blocks *blocks)
{
  const Interface *interface = blocks->interface;
  const PetscInt  *first     = blocks->first_peer;
  Peer            *own, *told;
  PetscSF          star;
  MPI_Datatype     type;

  PetscFunctionBegin;
  PetscCall(ConnectPeers(blocks, &star));
  PetscCall(PetscCalloc2(interface->copies, &own, first[interface->count], &told));
  for (PetscInt s = 0; s < interface->count; s++)
    for (PetscInt i = 0, size = BlockSize(blocks, s); i < size; i++)
      own[blocks->copy[blocks->start[s] + i]] = (Peer){interface->first_subdomain + s, rank, 0, blocks->first_value[s] + i * size, i};
  PetscCallMPI(MPI_Type_contiguous(sizeof(Peer) / sizeof(PetscInt), MPIU_INT, &type));
  PetscCallMPI(MPI_Type_commit(&type));
  PetscCall(StarBroadcast(star, type, own, told));
  PetscCall(PetscSFDestroy(&star));
  PetscCallMPI(MPI_Type_free(&type));
  for (PetscInt p = 0; p < first[interface->count]; p++) {
    told[p].place    = blocks->peers[p].place;
    blocks->peers[p] = told[p];
  }
  for (PetscInt s = 0; s < interface->count; s++)
    if (first[s + 1] > first[s]) qsort(blocks->peers + first[s], (size_t)(first[s + 1] - first[s]), sizeof(Peer), ComparePeers);
  PetscCall(PetscFree2(own, told));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The end of the peers in the subdomain of the first. */
static const Peer *EndOfSharer(const Peer *first, const Peer *last)
{
  const Peer *end = first;

  while (end < last && end->subdomain == first->subdomain) end++;
  return end;
}

static PetscBool IsOnRank(const Interface *interface, const Peer *peer)
{
  return (PetscBool)(peer->subdomain >= interface->first_subdomain && peer->subdomain < interface->first_subdomain + interface->count);
}

/* Counts the entries that lie on other ranks, and lists them unless `sources` is NULL. */
static PetscInt64 ListFetched(Blocks *blocks, PetscSFNode sources[])
{
  PetscInt64 count = 0;

  for (PetscInt s = 0; s < blocks->interface->count; s++) {
    for (PetscInt p = blocks->first_peer[s], size; p < blocks->first_peer[s + 1]; p += size) {
      const Peer *peer = blocks->peers + p;

      size = (PetscInt)(EndOfSharer(peer, blocks->peers + blocks->first_peer[s + 1]) - peer);
      if (IsOnRank(blocks->interface, peer)) continue;
      if (sources)
        for (PetscInt k = 0; k < size * size; k++) sources[count + k] = (PetscSFNode){.rank = peer->rank, .index = peer[k / size].row + peer[k % size].column};
      count += PetscSqr((PetscInt64)size);
    }
    blocks->first_fetched[s + 1] = (PetscInt)count;
  }
  return count;
}

PetscErrorCode BlocksShare(Blocks *blocks)
{
  const PetscInt count = blocks->interface->count;
  PetscSFNode   *sources;
  PetscSF        star;
  PetscMPIInt    rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(blocks->interface->comm, &rank));
  PetscCall(ListPeers(rank, blocks));
  PetscCall(CheckCountable(blocks->interface->comm, ListFetched(blocks, NULL)));
  PetscCall(PetscMalloc1(blocks->first_fetched[count], &sources));
  PetscCall(PetscMalloc1(blocks->first_fetched[count], &blocks->fetched));
  (void)ListFetched(blocks, sources);
  PetscCall(PetscSFCreate(blocks->interface->comm, &star));
  PetscCall(PetscSFSetGraph(star, blocks->first_value[count], blocks->first_fetched[count], NULL, PETSC_OWN_POINTER, sources, PETSC_OWN_POINTER));
  PetscCall(StarBroadcast(star, MPIU_SCALAR, blocks->value, blocks->fetched));
  PetscCall(PetscSFDestroy(&star));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All sharers add in the same order, and so get the same sum. */
void BlocksAssemble(const Blocks *blocks, PetscInt s, PetscScalar sum[])
{
  const PetscInt size    = BlockSize(blocks, s);
  PetscInt       fetched = blocks->first_fetched[s];

  if (!size) return;
  const Peer *last = blocks->peers + blocks->first_peer[s + 1];

  memset(sum, 0, (size_t)size * (size_t)size * sizeof(PetscScalar));
  for (const Peer *first = blocks->peers + blocks->first_peer[s], *end; first < last; first = end) {
    const PetscBool near = IsOnRank(blocks->interface, first);

    end = EndOfSharer(first, last);
    for (const Peer *a = first; a < end; a++)
      for (const Peer *b = first; b < end; b++) sum[a->place * size + b->place] += near ? blocks->value[a->row + b->column] : blocks->fetched[fetched++];
  }
}

PetscErrorCode BlocksDestroy(Blocks *blocks)
{
  PetscFunctionBegin;
  PetscCall(PetscFree5(blocks->start, blocks->copy, blocks->first_value, blocks->first_peer, blocks->first_fetched));
  PetscCall(PetscFree(blocks->value));
  PetscCall(PetscFree(blocks->peers));
  PetscCall(PetscFree(blocks->fetched));
  PetscFunctionReturn(PETSC_SUCCESS);
}
