/* The connected pieces of a labelled graph, and how they are merged, halved and packed. */
#include "splitting/partition.h"

/* Lists the items of each label in ascending order, from member[first[label]] on. Negative labels are left out. The caller frees both arrays. */
PetscErrorCode GroupByLabel(PetscInt size, const PetscInt label[], PetscInt count, PetscInt *first[], PetscInt *member[])
{
  PetscFunctionBegin;
  PetscCall(PetscCalloc1(count + 2, first));
  PetscCall(PetscMalloc1(size, member));
  for (PetscInt v = 0; v < size; v++)
    if (label[v] >= 0) (*first)[label[v] + 2]++;
  for (PetscInt l = 0; l < count; l++) (*first)[l + 2] += (*first)[l + 1];
  for (PetscInt v = 0; v < size; v++)
    if (label[v] >= 0) (*member)[(*first)[label[v] + 1]++] = v;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the first `tail` vertices of the queue, breadth first: each vertex with a negative mark gets that of the one it is reached from.
   If there are labels, no step goes from one to another. */
static void Flood(const Graph *graph, const PetscInt label[], PetscInt tail, PetscInt queue[], PetscInt mark[])
{
  for (PetscInt head = 0; head < tail && tail < graph->size; head++)
    for (PetscInt k = graph->start[queue[head]]; k < graph->start[queue[head] + 1]; k++) {
      const PetscInt v = queue[head], w = graph->neighbor[k];

      if (mark[w] >= 0 || (label && label[w] != label[v])) continue;
      mark[w]       = mark[v];
      queue[tail++] = w;
    }
}

/* Numbers the connected pieces of each label, or of the whole graph if label is NULL. */
PetscErrorCode GraphFindComponents(const Graph *graph, const PetscInt label[], PetscInt *count, PetscInt component[])
{
  PetscInt *queue;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(graph->size, &queue));
  for (PetscInt v = 0; v < graph->size; v++) component[v] = -1;
  *count = 0;
  for (PetscInt seed = 0; seed < graph->size; seed++) {
    if (component[seed] >= 0) continue;
    queue[0]        = seed;
    component[seed] = (*count)++;
    Flood(graph, label, 1, queue, component);
  }
  PetscCall(PetscFree(queue));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The subgraph on some vertices. place[] is work space, and -1 between uses. */
PetscErrorCode GraphExtract(const Graph *graph, PetscInt size, const PetscInt member[], PetscInt place[], Graph *part)
{
  PetscInt edges = 0;

  PetscFunctionBegin;
  for (PetscInt v = 0; v < size; v++) {
    place[member[v]] = v;
    edges += graph->start[member[v] + 1] - graph->start[member[v]];
  }
  *part = (Graph){.size = size};
  if (graph->strength) PetscCall(PetscMalloc1(edges, &part->strength));
  PetscCall(PetscCalloc1(size + 1, &part->start));
  PetscCall(PetscMalloc1(edges, &part->neighbor));
  PetscCall(PetscMalloc1(size, &part->weight));
  edges = 0;
  for (PetscInt v = 0; v < size; v++) {
    for (PetscInt k = graph->start[member[v]]; k < graph->start[member[v] + 1]; k++) {
      if (place[graph->neighbor[k]] < 0) continue;
      if (graph->strength) part->strength[edges] = graph->strength[k];
      part->neighbor[edges++] = place[graph->neighbor[k]];
    }
    part->start[v + 1] = edges;
    part->weight[v]    = graph->weight[member[v]];
  }
  for (PetscInt v = 0; v < size; v++) place[member[v]] = -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In a connected graph, keeps the largest piece of each label and gives the other pieces to their neighbours. Unused labels vanish. */
PetscErrorCode GraphMergeFragments(const Graph *graph, PetscInt *count, PetscInt label[])
{
  PetscInt *piece, *size, *largest, *renamed, *queue, pieces, used = 0, kept = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc5(graph->size, &piece, graph->size, &size, *count, &largest, *count, &renamed, graph->size, &queue));
  PetscCall(GraphFindComponents(graph, label, &pieces, piece));
  for (PetscInt v = 0; v < graph->size; v++) size[piece[v]]++;
  for (PetscInt l = 0; l < *count; l++) largest[l] = -1;
  for (PetscInt v = 0; v < graph->size; v++)
    if (largest[label[v]] < 0 || size[piece[v]] > size[largest[label[v]]]) largest[label[v]] = piece[v];
  for (PetscInt l = 0; l < *count; l++)
    if (largest[l] >= 0) renamed[l] = used++;
  for (PetscInt v = 0; v < graph->size; v++) label[v] = piece[v] == largest[label[v]] ? renamed[label[v]] : -1;
  *count = used;
  for (PetscInt v = 0; v < graph->size; v++)
    if (label[v] >= 0) queue[kept++] = v;
  Flood(graph, NULL, kept, queue, label);
  PetscCall(PetscFree5(piece, size, largest, renamed, queue));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Relabels the branch of a spanning tree that is nearest to half of a connected part, so both halves are connected.
   The three work arrays have the graph's size. */
static void Halve(const Graph *graph, PetscInt root, PetscInt new_label, PetscInt label[], PetscInt order[], PetscInt parent[], PetscInt branch[])
{
  const PetscInt old_label = label[root], visited = -1;
  PetscInt       size = 1, best = 1;

  order[0]    = root;
  label[root] = visited;
  for (PetscInt head = 0; head < size; head++) {
    branch[head] = 1;
    for (PetscInt k = graph->start[order[head]]; k < graph->start[order[head] + 1]; k++) {
      if (label[graph->neighbor[k]] != old_label) continue;
      label[graph->neighbor[k]] = visited;
      parent[size]              = head;
      order[size++]             = graph->neighbor[k];
    }
  }
  for (PetscInt k = size - 1; k > 0; k--) branch[parent[k]] += branch[k];
  for (PetscInt k = 2; k < size; k++)
    if (PetscAbsInt(2 * branch[k] - size) < PetscAbsInt(2 * branch[best] - size)) best = k;
  label[root] = old_label;
  for (PetscInt k = 1; k < size; k++) label[order[k]] = k == best ? new_label : label[order[parent[k]]];
}

/* Halves the larger ones of connected parts until there are `wanted`, which is at most the number of vertices. */
PetscErrorCode GraphSplitLargest(const Graph *graph, PetscInt wanted, PetscInt *count, PetscInt label[])
{
  PetscInt *order, *parent, *branch;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(graph->size, &order, graph->size, &parent, graph->size, &branch));
  while (*count < wanted) {
    const PetscInt before = *count;
    PetscInt      *first, *member, largest = 0;

    PetscCall(GroupByLabel(graph->size, label, before, &first, &member));
    for (PetscInt l = 0; l < before; l++) largest = PetscMax(largest, first[l + 1] - first[l]);
    for (PetscInt l = 0; l < before && *count < wanted; l++)
      if (2 * (first[l + 1] - first[l]) > largest) Halve(graph, member[first[l]], (*count)++, label, order, parent, branch);
    PetscCall(PetscFree(first));
    PetscCall(PetscFree(member));
  }
  PetscCall(PetscFree3(order, parent, branch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves `wanted` parts, or more if there are more that are not light and it need not be exact. From the heaviest down, each part joins the lightest so far. */
PetscErrorCode GraphPackParts(const Graph *graph, PetscInt wanted, PetscBool exact, PetscInt *count, PetscInt label[])
{
  PetscInt *weight, *filled, *order, *renamed, total = 0, heavy = 0;

  PetscFunctionBegin;
  if (*count <= wanted) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc4(*count, &weight, *count, &filled, *count, &order, *count, &renamed));
  for (PetscInt v = 0; v < graph->size; v++) {
    weight[label[v]] += graph->weight[v];
    total += graph->weight[v];
  }
  for (PetscInt l = 0; l < *count; l++) {
    heavy += (PetscReal)weight[l] * (PetscReal)wanted >= light_share * (PetscReal)total;
    order[l] = l;
  }
  if (!exact) wanted = PetscMax(wanted, heavy);
  PetscCall(PetscSortIntWithArray(*count, weight, order));
  for (PetscInt k = *count - 1; k >= 0; k--) {
    PetscInt lightest = 0;

    for (PetscInt bin = 1; bin < wanted; bin++)
      if (filled[bin] < filled[lightest]) lightest = bin;
    renamed[order[k]] = lightest;
    filled[lightest] += weight[k];
  }
  for (PetscInt v = 0; v < graph->size; v++) label[v] = renamed[label[v]];
  *count = wanted;
  PetscCall(PetscFree4(weight, filled, order, renamed));
  PetscFunctionReturn(PETSC_SUCCESS);
}
