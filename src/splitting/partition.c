/* Cuts a graph into connected parts, and remembers the result. */
#include "splitting/partition.h"

/* count is the number wanted on entry, and the number made on return. */
static PetscErrorCode CutConnected(const Graph *graph, PetscBool exact, PetscInt *count, PetscInt label[])
{
  const PetscInt wanted = *count;
  PetscBool      is_box;

  PetscFunctionBegin;
  PetscCall(GraphCutBox(graph, exact, count, label, &is_box));
  if (is_box) PetscFunctionReturn(PETSC_SUCCESS);
  *count = PetscMax(1, PetscMin(wanted, graph->size / FEWEST_PER_PART));
  if (*count > 1) {
    PetscCall(MetisPartition(graph, *count, label));
    PetscCall(GraphMergeFragments(graph, count, label));
  } else PetscCall(PetscArrayzero(label, graph->size));
  PetscCall(GraphSplitLargest(graph, wanted, count, label));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every component gets its due of the parts, and at least one. If the count must be exact, each further part goes to the component whose parts are
   heaviest, and light components count only by their weight, as they will be packed. */
static PetscErrorCode ShareParts(const Graph *graph, PetscInt components, const PetscInt first[], const PetscInt member[], PetscInt wanted, PetscBool exact,
                                 PetscInt share[])
{
  PetscReal *weight, total = 0, taken = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(components, &weight));
  for (PetscInt c = 0; c < components; c++) {
    for (PetscInt k = first[c]; k < first[c + 1]; k++) weight[c] += (PetscReal)graph->weight[member[k]];
    total += weight[c];
  }
  for (PetscInt c = 0; c < components; c++) {
    const PetscReal due = (PetscReal)wanted * weight[c] / total;

    share[c] = exact ? 1 : PetscClipInterval((PetscInt)(due + 0.5), 1, first[c + 1] - first[c]);
    taken += due < light_share ? due : 1;
  }
  for (PetscInt given = (PetscInt)(taken + 0.5), parts = components; exact && given < wanted && parts < graph->size; given++, parts++) {
    PetscInt heaviest = -1;

    for (PetscInt c = 0; c < components; c++)
      if (share[c] < first[c + 1] - first[c] && (heaviest < 0 || weight[c] * (PetscReal)share[heaviest] > weight[heaviest] * (PetscReal)share[c])) heaviest = c;
    share[heaviest]++;
  }
  PetscCall(PetscFree(weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Labels the vertices with about `wanted` connected parts of similar weight. If exact, there are just so many, unless the
   graph has fewer vertices, and a part may have several components. */
PetscErrorCode GraphCut(const Graph *graph, PetscInt wanted, PetscBool exact, PetscInt *count, PetscInt label[])
{
  PetscInt components, *first, *member, *share, *place, *inner;

  PetscFunctionBegin;
  PetscCall(GraphFindComponents(graph, NULL, &components, label));
  PetscCall(GroupByLabel(graph->size, label, components, &first, &member));
  PetscCall(PetscMalloc3(components, &share, graph->size, &place, graph->size, &inner));
  for (PetscInt v = 0; v < graph->size; v++) place[v] = -1;
  PetscCall(ShareParts(graph, components, first, member, PetscMin(wanted, graph->size), exact, share));
  *count = 0;
  for (PetscInt c = 0; c < components; c++) {
    Graph component;

    PetscCall(GraphExtract(graph, first[c + 1] - first[c], member + first[c], place, &component));
    PetscCall(CutConnected(&component, exact, &share[c], inner));
    for (PetscInt v = 0; v < component.size; v++) label[member[first[c] + v]] = *count + inner[v];
    *count += share[c];
    PetscCall(GraphDestroy(&component));
  }
  if (exact) PetscCall(GraphPackParts(graph, wanted, exact, count, label));
  PetscCall(PetscFree3(share, place, inner));
  PetscCall(PetscFree(first));
  PetscCall(PetscFree(member));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the partition if it was made for the same items and choices. Otherwise it is fresh: the caller sets its count and labels. */
PetscErrorCode PartitionRenew(Partition *partition, uint64_t fingerprint, const SplittingChoices *choices, PetscInt size, PetscBool *fresh)
{
  PetscFunctionBegin;
  fingerprint = HashAdd(HashAdd(HashAdd(fingerprint, choices->per_rank), choices->size), choices->largest);
  fingerprint = FingerprintBytes(HashAdd(fingerprint, choices->ranks), sizeof(choices->whole_flops), choices->whole_flops);
  *fresh      = (PetscBool)(!partition->label || partition->fingerprint != fingerprint || partition->size != size);
  if (!*fresh) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree(partition->label));
  *partition = (Partition){.fingerprint = fingerprint, .size = size};
  PetscCall(PetscMalloc1(size, &partition->label));
  PetscFunctionReturn(PETSC_SUCCESS);
}
