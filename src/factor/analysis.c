/* The pattern of a Cholesky factor. It is found on the graph of nodes, where it costs little beside the factorisation. */
#include "factor/packed.h"
#include "sys/graph.h"

/* A wider supernode is cut, so that the strips of its products stay in the first cache. */
enum { WIDEST_SUPERNODE = 144 };
/* Merging supernodes stores zeros, which every solve then reads. Narrow ones may have this share of them, as their columns cost more than their entries. */
enum { NARROW_SUPERNODE = 16 };
static const PetscReal zeros_if_narrow = 0.2, zeros_if_wide = 0.03;

/* The elimination tree. Nodes are known by their turn here, and `order` gives their number in the graph. */
typedef struct {
  const Graph *graph;
  PetscInt     leading; /* the nodes that are eliminated; the others follow in their own order */
  PetscInt    *first;   /* the rows of each node of the graph */
  PetscInt    *order, *turn;
  PetscInt    *parent; /* `leading` at a root */
  PetscInt    *height; /* the rows of a node's first column */
  PetscInt    *column; /* that column, and one beyond the last node */
  PetscInt    *work[2];
} Tree;

static inline PetscInt Width(const Tree *tree, PetscInt j)
{
  return tree->graph->weight[tree->order[j]];
}

/* Row i of the factor has the nodes on the paths from its earlier neighbours up to i. */
static void GrowTree(Tree *tree)
{
  const Graph *graph   = tree->graph;
  PetscInt    *reached = tree->work[0];

  for (PetscInt i = 0; i < graph->size; i++) tree->turn[tree->order[i]] = i;
  for (PetscInt i = 0; i < graph->size; i++) {
    const PetscInt width = Width(tree, i), end = PetscMin(i, tree->leading);

    tree->parent[i] = tree->leading;
    tree->height[i] = width;
    reached[i]      = i;
    for (PetscInt k = graph->start[tree->order[i]]; k < graph->start[tree->order[i] + 1]; k++)
      for (PetscInt j = tree->turn[graph->neighbor[k]]; j < end && reached[j] != i; j = tree->parent[j]) {
        reached[j] = i;
        tree->height[j] += width;
        if (tree->parent[j] == tree->leading) tree->parent[j] = end;
      }
  }
}

static void Permute(PetscInt count, const PetscInt place[], PetscInt values[], PetscInt spare[])
{
  for (PetscInt j = 0; j < count; j++) spare[place[j]] = values[j];
  memcpy(values, spare, (size_t)count * sizeof(PetscInt));
}

/* Renumbers the nodes so that each subtree is a run, and each node follows its tallest child. The factor's fill stays the same. */
static void Postorder(Tree *tree)
{
  const PetscInt count = tree->leading;
  PetscInt      *size = tree->work[0], *tallest = tree->work[1], *place = tree->turn, *end = tree->column;

  for (PetscInt j = 0; j <= count; j++) {
    size[j]    = 1;
    tallest[j] = -1;
  }
  for (PetscInt j = 0; j < count; j++) {
    const PetscInt parent = tree->parent[j], rival = tallest[parent];

    size[parent] += size[j];
    if (rival < 0 || tree->height[j] - Width(tree, j) >= tree->height[rival] - Width(tree, rival)) tallest[parent] = j;
  }
  for (PetscInt j = count; j >= 0; j--) {
    if (j == count) place[j] = count;
    else if (tallest[tree->parent[j]] == j) place[j] = place[tree->parent[j]] - 1;
    else {
      place[j] = end[tree->parent[j]] - 1;
      end[tree->parent[j]] -= size[j];
    }
    end[j] = place[j] - (tallest[j] < 0 ? 0 : size[tallest[j]]);
  }
  for (PetscInt j = 0; j < count; j++) tree->parent[j] = place[tree->parent[j]];
  Permute(count, place, tree->parent, size);
  Permute(count, place, tree->height, size);
  Permute(count, place, tree->order, size);
  tree->column[0] = 0;
  for (PetscInt j = 0; j < tree->graph->size; j++) {
    tree->turn[tree->order[j]] = j;
    tree->column[j + 1]        = tree->column[j] + Width(tree, j);
  }
}

/* Supernodes before the wide ones are cut. */
typedef struct {
  PetscInt  count;
  PetscInt *first, *of_node; /* the first node of each, and one beyond */
  PetscInt *height;
} Runs;

/* A run of nodes with nested columns joins the supernode of its last child, if that adds few zeros. The trailing nodes make one run. */
static void FindRuns(const Tree *tree, Runs *runs)
{
  const PetscInt count = tree->leading;
  size_t         kept  = 0; /* the entries of the last supernode that are not such zeros */

  for (PetscInt first = 0, end = 1; first < count; first = end++) {
    while (end < count && tree->parent[end - 1] == end && tree->height[end] == tree->height[end - 1] - Width(tree, end - 1)) end++;
    const PetscInt before = first && tree->parent[first - 1] == first ? tree->column[first] - tree->column[runs->first[runs->count - 1]] : 0;
    const PetscInt width  = tree->column[end] - tree->column[first];
    const size_t   own = SupernodeEntries(width, tree->height[first]), merged = SupernodeEntries(before + width, before + tree->height[first]);

    if (before && (PetscReal)(merged - own - kept) <= (before + width <= NARROW_SUPERNODE ? zeros_if_narrow : zeros_if_wide) * (PetscReal)merged) {
      runs->height[runs->count - 1] = before + tree->height[first];
      kept += own;
    } else {
      runs->first[runs->count]    = first;
      runs->height[runs->count++] = tree->height[first];
      kept                        = own;
    }
    for (PetscInt j = first; j < end; j++) runs->of_node[j] = runs->count - 1;
  }
  runs->first[runs->count] = count;
  if (count == tree->graph->size) return;
  for (PetscInt j = count; j < tree->graph->size; j++) runs->of_node[j] = runs->count;
  runs->height[runs->count++] = tree->column[tree->graph->size] - tree->column[count];
  runs->first[runs->count]    = tree->graph->size;
}

static inline PetscInt RunWidth(const Tree *tree, const Runs *runs, PetscInt r)
{
  return tree->column[runs->first[r + 1]] - tree->column[runs->first[r]];
}

/* Sets all but the rows. next[] gets where each run's rows start. */
static PetscErrorCode LayOut(const Tree *tree, const Runs *runs, PetscInt next[], Packed *packed)
{
  PetscInt count = 0;
  size_t   rows  = 0;

  PetscFunctionBegin;
  for (PetscInt r = 0; r < runs->count; r++)
    for (PetscInt j = 0; j < RunWidth(tree, runs, r); j += WIDEST_SUPERNODE, count++) rows += (size_t)(runs->height[r] - j);
  PetscCheck(rows < (size_t)PETSC_MAX_INT, PETSC_COMM_SELF, PETSC_ERR_SUP, "The factor of %" PetscInt_FMT " unknowns is too large; lower -pc_dd_subdomain_size",
             packed->size);
  PetscCall(PetscCalloc4(packed->size, &packed->permutation, count + 1, &packed->first_column, count + 1, &packed->first_row, count + 1, &packed->first_entry));
  PetscCall(PetscCalloc1(rows, &packed->row));
  for (PetscInt r = 0; r < runs->count; r++) {
    next[r] = packed->first_row[packed->supernodes];
    for (PetscInt j = 0; j < RunWidth(tree, runs, r); j += WIDEST_SUPERNODE) {
      const PetscInt s = packed->supernodes++, width = PetscMin(WIDEST_SUPERNODE, RunWidth(tree, runs, r) - j), height = runs->height[r] - j;

      packed->first_column[s + 1] = packed->first_column[s] + width;
      packed->first_row[s + 1]    = packed->first_row[s] + height;
      packed->first_entry[s + 1]  = packed->first_entry[s] + SupernodeEntries(width, height);
      packed->trailing += runs->first[r] == tree->leading;
      packed->widest  = PetscMax(packed->widest, width);
      packed->tallest = PetscMax(packed->tallest, height);
    }
  }
  for (PetscInt j = 0; j < tree->graph->size; j++)
    for (PetscInt i = tree->column[j]; i < tree->column[j + 1]; i++) packed->permutation[i] = tree->first[tree->order[j]] + i - tree->column[j];
  PetscCall(PetscMalloc1(packed->size + packed->tallest + 2 * LANES, &packed->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Walks the paths of GrowTree() again, by runs, which fills each run's rows in ascending order. The pieces of a cut run take its last rows. */
static void ListRows(const Tree *tree, const Runs *runs, PetscInt next[], Packed *packed)
{
  const Graph *graph   = tree->graph;
  PetscInt    *reached = tree->work[1];

  for (PetscInt i = 0; i < graph->size; i++) {
    const PetscInt own = runs->of_node[i], end = PetscMin(i, tree->leading);

    reached[own] = i;
    for (PetscInt row = tree->column[i]; row < tree->column[i + 1]; row++) packed->row[next[own]++] = row;
    for (PetscInt k = graph->start[tree->order[i]]; k < graph->start[tree->order[i] + 1]; k++)
      for (PetscInt j = tree->turn[graph->neighbor[k]]; j < end && reached[runs->of_node[j]] != i; j = tree->parent[runs->first[runs->of_node[j] + 1] - 1]) {
        reached[runs->of_node[j]] = i;
        for (PetscInt row = tree->column[i]; row < tree->column[i + 1]; row++) packed->row[next[runs->of_node[j]]++] = row;
      }
  }
  for (PetscInt s = 1; s < packed->supernodes; s++) {
    const PetscInt height = GetSupernode(packed, s).height;
    PetscInt      *row    = packed->row + packed->first_row[s];

    if (!row[0]) memcpy(row, row - height, (size_t)height * sizeof(PetscInt));
  }
}

static PetscErrorCode OrderNodes(Tree *tree, const PetscInt turn[])
{
  PetscFunctionBegin;
  if (!turn) PetscCall(MetisDissect(tree->graph, tree->order));
  for (PetscInt v = 0; turn && v < tree->graph->size; v++) {
    tree->order[v] = v;
    tree->turn[v]  = turn[tree->first[v]];
  }
  if (turn) PetscCall(PetscSortIntWithArray(tree->leading, tree->turn, tree->order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts the nodes before a row, and makes one start there. */
static PetscInt SplitNodes(PetscInt row, PetscInt *count, PetscInt first[])
{
  PetscInt before = *count;

  while (before && first[before - 1] >= row) before--;
  if (first[before] != row) memmove(first + before + 1, first + before, (size_t)(++*count - before) * sizeof(PetscInt));
  first[before] = row;
  return before;
}

/* For a matrix that is not empty. All but its `trailing` last rows are eliminated by ascending turn[]. Without such rows it may be NULL, for nested dissection. */
PetscErrorCode PackedAnalyze(const Sparse *matrix, const PetscInt turn[], PetscInt trailing, Packed *packed)
{
  Graph graph;
  Tree  tree = {.graph = &graph};
  Runs  runs = {0};

  PetscFunctionBegin;
  PetscCall(SparseFindNodes(matrix, &graph.size, &tree.first));
  tree.leading = SplitNodes(matrix->size - trailing, &graph.size, tree.first);
  PetscCall(GraphOfNodes(matrix, graph.size, tree.first, &graph));
  const PetscInt n = graph.size + 1;

  PetscCall(PetscCalloc7(n, &tree.order, n, &tree.turn, n, &tree.parent, n, &tree.height, n, &tree.column, n, &tree.work[0], n, &tree.work[1]));
  PetscCall(PetscCalloc3(n, &runs.first, n, &runs.of_node, n, &runs.height));
  PetscCall(OrderNodes(&tree, turn));
  GrowTree(&tree);
  Postorder(&tree);
  FindRuns(&tree, &runs);
  packed->size = matrix->size;
  PetscCall(LayOut(&tree, &runs, tree.work[0], packed));
  ListRows(&tree, &runs, tree.work[0], packed);
  PetscCall(PetscFree3(runs.first, runs.of_node, runs.height));
  PetscCall(PetscFree7(tree.order, tree.turn, tree.parent, tree.height, tree.column, tree.work[0], tree.work[1]));
  PetscCall(GraphDestroy(&graph));
  PetscCall(PetscFree(tree.first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a size that is not 0. exact[] is a lower triangle of zeros, packed by columns, which the caller fills for PackedFactorizeSum(). */
PetscErrorCode PackedCreateDense(PetscInt size, Packed *packed)
{
  Sparse diagonal;

  PetscFunctionBegin;
  PetscCall(SparseAllocate(size, size, &diagonal));
  for (PetscInt i = 0; i < size; i++) diagonal.start[i + 1] = (diagonal.column[i] = i) + 1;
  PetscCall(PackedAnalyze(&diagonal, diagonal.column, size, packed));
  PetscCall(SparseDestroy(&diagonal));
  packed->trailing = 0;
  MallocToFill(packed->first_entry[packed->supernodes] + LANES, &packed->exact);
  PetscCall(PetscArrayzero(packed->exact, packed->first_entry[packed->supernodes] + LANES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* That the factorisation will take. */
PetscReal PackedFlops(const Packed *packed)
{
  PetscReal flops = 0;

  for (PetscInt s = 0; s < packed->supernodes - packed->trailing; s++) {
    const Supernode node = GetSupernode(packed, s);

    for (PetscInt j = 0; j < node.width; j++) flops += PetscSqr((PetscReal)(node.height - j));
  }
  return flops;
}

PetscErrorCode PackedDestroy(Packed *packed)
{
  PetscFunctionBegin;
  PetscCall(PetscFree4(packed->permutation, packed->first_column, packed->first_row, packed->first_entry));
  PetscCall(PetscFree(packed->row));
  PetscCall(PetscFree(packed->exact));
  PetscCall(PetscFree(packed->rounded));
  PetscCall(PetscFree(packed->negative));
  PetscCall(PetscFree(packed->work));
  *packed = (Packed){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
