/* Parts from the matrix's entries alone. The nodes are cut into sets, and an entry goes to the lower of the sets of its
   row and column. A part is thus a set and the nodes of higher sets that touch it: the interface is one node thick. */
#include "splitting/parts.h"

/* A part's own nodes are about this share of it; the rest it borrows from higher sets. */
static const PetscReal own_share = 0.75;

/* The rank's share of the matrix, by nodes. The graph has the nodes that the rank may give to its own sets: they come first. */
typedef struct {
  const Part *whole;
  PetscInt    count;
  PetscInt   *first, *node; /* the rows of each node; the node of each row */
  PetscInt    own;          /* nodes */
  PetscInt   *label;        /* of each node; above all others for those of other ranks */
} Nodes;

/* Whether two successive rows have the same columns before `end`. */
static PetscBool ContinuesRun(const Sparse *matrix, PetscInt row, PetscInt end)
{
  PetscInt a = matrix->start[row - 1], b = matrix->start[row];

  for (; a < matrix->start[row] && b < matrix->start[row + 1] && matrix->column[a] < end; a++, b++)
    if (matrix->column[a] != matrix->column[b]) return PETSC_FALSE;
  return (PetscBool)((a == matrix->start[row] || matrix->column[a] >= end) && (b == matrix->start[row + 1] || matrix->column[b] >= end));
}

/* Nodes are the matrix's blocks, or else runs of rows with equal columns. */
static PetscErrorCode FindNodes(const Model *model, PetscInt borrowed, const Part *whole, Nodes *nodes)
{
  const Sparse  *matrix   = &whole->stiffness;
  const PetscInt own_rows = matrix->size - borrowed;

  PetscFunctionBegin;
  *nodes = (Nodes){.whole = whole};
  PetscCall(PetscMalloc3(matrix->size + 1, &nodes->first, matrix->size, &nodes->node, matrix->size, &nodes->label));
  for (PetscInt i = 0; i < matrix->size; i++) {
    PetscBool continues = (PetscBool)(i && i != own_rows);

    if (continues && model->block_size > 1) continues = (PetscBool)(whole->global[i] / model->block_size == whole->global[i - 1] / model->block_size);
    else if (continues) continues = ContinuesRun(matrix, i, i < own_rows ? matrix->size : own_rows);
    if (!continues) nodes->first[nodes->count++] = i;
    nodes->node[i] = nodes->count - 1;
    if (i < own_rows) nodes->own = nodes->count;
  }
  nodes->first[nodes->count] = matrix->size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CutNodes(const Nodes *nodes, const SplittingChoices *choices, Partition *partition)
{
  const PetscBool exact  = (PetscBool)(choices->per_rank > 0);
  const PetscInt  wanted = exact ? choices->per_rank : (PetscInt)((PetscReal)nodes->first[nodes->own] / (own_share * (PetscReal)choices->size) + 0.5);
  Graph           graph;

  PetscFunctionBegin;
  PetscCall(GraphOfNodes(&nodes->whole->stiffness, nodes->own, nodes->first, &graph));
  if (choices->ranks) PetscCall(GraphForecast(&graph, choices, partition));
  if (!partition->forecast.whole) {
    PetscCall(GraphCut(&graph, PetscMax(wanted, 1), exact, &partition->count, partition->label));
    PetscCall(GraphPackParts(&graph, PetscMax(wanted, 1), exact, &partition->count, partition->label));
  }
  PetscCall(GraphDestroy(&graph));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lists the nodes of a part in ascending order, and sets their first rows in it. row[] is -1 on the other nodes. */
static PetscErrorCode ListHeldNodes(const Nodes *nodes, PetscInt members, const PetscInt member[], PetscInt *count, PetscInt held[], PetscInt row[])
{
  const Sparse *matrix = &nodes->whole->stiffness;

  PetscFunctionBegin;
  *count = 0;
  for (PetscInt m = 0; m < members; m++)
    for (PetscInt k = matrix->start[nodes->first[member[m]]]; k < matrix->start[nodes->first[member[m] + 1]]; k++) {
      const PetscInt other = nodes->node[matrix->column[k]];

      if (row[other] >= 0 || nodes->label[other] < nodes->label[member[m]]) continue;
      row[other]       = 0;
      held[(*count)++] = other;
    }
  PetscCall(PetscSortInt(*count, held));
  for (PetscInt h = 1; h < *count; h++) row[held[h]] = row[held[h - 1]] + nodes->first[held[h - 1] + 1] - nodes->first[held[h - 1]];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends the entries of row i that part s gets. A borrowed node gets a block of zeros, so that its rows have equal columns. */
static PetscInt AppendRow(const Nodes *nodes, PetscInt s, PetscInt i, const PetscInt row[], PetscInt entries, Sparse *part)
{
  const Sparse  *matrix = &nodes->whole->stiffness;
  const PetscInt node   = nodes->node[i];

  for (PetscInt k = matrix->start[i]; k < matrix->start[i + 1]; k++) {
    const PetscInt j = matrix->column[k], other = nodes->node[j];

    if (PetscMin(nodes->label[node], nodes->label[other]) == s) {
      part->column[entries]  = row[other] + j - nodes->first[other];
      part->value[entries++] = matrix->value[k];
    } else if (j == i)
      for (PetscInt c = 0; c < nodes->first[node + 1] - nodes->first[node]; c++) {
        part->column[entries]  = row[node] + c;
        part->value[entries++] = 0;
      }
  }
  return entries;
}

static PetscErrorCode ExtractPart(const Nodes *nodes, PetscInt s, PetscInt count, const PetscInt held[], const PetscInt row[], Part *part)
{
  const Part *whole = nodes->whole;
  PetscInt    size = 0, bound = 0;

  PetscFunctionBegin;
  for (PetscInt h = 0; h < count; h++) {
    const PetscInt first = nodes->first[held[h]], end = nodes->first[held[h] + 1];

    size += end - first;
    bound += whole->stiffness.start[end] - whole->stiffness.start[first] + (nodes->label[held[h]] == s ? 0 : (end - first) * (end - first));
  }
  PetscCall(SparseAllocate(size, bound, &part->stiffness));
  PetscCall(PetscMalloc1(size, &part->global));
  if (whole->modulus) PetscCall(PetscMalloc1(size, &part->modulus));
  for (PetscInt h = 0, place = 0; h < count; h++)
    for (PetscInt i = nodes->first[held[h]]; i < nodes->first[held[h] + 1]; i++, place++) {
      part->stiffness.start[place + 1] = AppendRow(nodes, s, i, row, part->stiffness.start[place], &part->stiffness);
      part->global[place]              = whole->global[i];
      if (whole->modulus) part->modulus[place] = whole->modulus[i];
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExtractParts(const Nodes *nodes, PetscInt count, Part parts[])
{
  PetscInt *first, *member, *held, *row;

  PetscFunctionBegin;
  PetscCall(GroupByLabel(nodes->own, nodes->label, count, &first, &member));
  PetscCall(PetscMalloc2(nodes->count, &held, nodes->count, &row));
  for (PetscInt n = 0; n < nodes->count; n++) row[n] = -1;
  for (PetscInt s = 0, size; s < count; s++) {
    PetscCall(ListHeldNodes(nodes, first[s + 1] - first[s], member + first[s], &size, held, row));
    PetscCall(ExtractPart(nodes, s, size, held, row, &parts[s]));
    for (PetscInt h = 0; h < size; h++) row[held[h]] = -1;
  }
  PetscCall(PetscFree2(held, row));
  PetscCall(PetscFree(first));
  PetscCall(PetscFree(member));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static uint64_t Fingerprint(const Nodes *nodes)
{
  const Sparse *matrix = &nodes->whole->stiffness;
  uint64_t      hash   = 0;

  for (PetscInt n = 0; n < nodes->own; n++) {
    const PetscInt i = nodes->first[n];

    hash = HashAdd(hash, i);
    for (PetscInt k = matrix->start[i]; k < matrix->start[i + 1]; k++) hash = HashAdd(hash, matrix->column[k]);
  }
  return hash;
}

/* Cuts anew what the rank's parts sum to. They have no supports in them. The last rows of a single one may be only borrowed. */
PetscErrorCode PartsCutAlgebraically(const Model *model, PetscInt borrowed, Splitting *splitting)
{
  Part      whole = {0};
  Nodes     nodes;
  PetscBool fresh;

  PetscFunctionBegin;
  if (!splitting->count) PetscFunctionReturn(PETSC_SUCCESS);
  if (splitting->count > 1) PetscCall(PartSum(splitting->count, splitting->parts, &whole));
  else {
    whole               = splitting->parts[0];
    splitting->parts[0] = (Part){0};
  }
  PetscCall(PartsDestroy(splitting));
  PetscCall(FindNodes(model, borrowed, &whole, &nodes));
  PetscCall(PartitionRenew(&splitting->of_nodes, Fingerprint(&nodes), &splitting->choices, nodes.own, &fresh));
  if (fresh) PetscCall(CutNodes(&nodes, &splitting->choices, &splitting->of_nodes));
  PetscCall(PartsCreate(splitting->of_nodes.count, splitting));
  for (PetscInt n = 0; n < nodes.count; n++) nodes.label[n] = n < nodes.own ? splitting->of_nodes.label[n] : splitting->count;
  PetscCall(ExtractParts(&nodes, splitting->count, splitting->parts));
  for (PetscInt s = 0; s < splitting->count; s++) PetscCall(PartSort(&splitting->parts[s]));
  PetscCall(PetscFree3(nodes.first, nodes.node, nodes.label));
  PetscCall(PartDestroy(&whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}
