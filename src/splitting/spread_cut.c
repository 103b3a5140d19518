/* Cuts a spread graph: it is coarsened in parallel until the first rank can cut it. MatPartitioning would not let runs repeat: PT-Scotch, which
   also answers for ParMETIS in conda's PETSc, gives other parts at every call, even on one thread. */
#include "splitting/spread.h"

/* The first rank cuts this many vertices in hundredths of a second. With many parts it needs so many for each, to balance them. */
enum { MOST_GATHERED = 32000, GATHERED_PER_PART = 64 };

/* A level that keeps more than this share of the vertices is the last. */
static const PetscReal stalled = 0.9;

/* Connected parts are preferred while the heaviest has at most this multiple of the mean. */
static const PetscReal tolerated_imbalance = 1.1;

/* METIS takes integers, and sums them in 32 bits. They have this mean, unless their sum would be above the largest. */
static const PetscReal mean_integer = 100, largest_sum = 5e8;

/* The caller frees the integers. */
static PetscErrorCode ToIntegers(PetscInt count, const PetscReal real[], PetscInt *integer[])
{
  PetscReal sum = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) sum += real[k];
  PetscCall(PetscMalloc1(count, integer));
  for (PetscInt k = 0; k < count; k++) (*integer)[k] = 1 + (PetscInt)(real[k] * (PetscMin(mean_integer * (PetscReal)count, largest_sum) / sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CutWhole(const Graph *graph, PetscInt parts, PetscInt label[])
{
  PetscReal *load, total = 0, heaviest = 0;
  PetscInt   count;

  PetscFunctionBegin;
  PetscCall(GraphCut(graph, parts, PETSC_TRUE, &count, label));
  PetscCall(PetscCalloc1(count, &load));
  for (PetscInt v = 0; v < graph->size; v++) load[label[v]] += (PetscReal)graph->weight[v];
  for (PetscInt p = 0; p < count; p++) {
    total += load[p];
    heaviest = PetscMax(heaviest, load[p]);
  }
  PetscCall(PetscFree(load));
  if (heaviest * (PetscReal)parts > tolerated_imbalance * total) PetscCall(MetisPartition(graph, parts, label));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CutGathered(Mat matrix, const PetscReal weight[], PetscInt parts, PetscInt label[])
{
  PetscLayout layout;
  PetscReal  *all_weights;
  PetscInt   *all_labels;
  PetscSF     to_vertices;
  IS          all;
  Mat         gathered;
  Spread      whole;
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(matrix, &layout, NULL));
  PetscCallMPI(MPI_Comm_rank(layout->comm, &rank));
  PetscCall(ISCreateStride(layout->comm, rank ? 0 : layout->N, 0, 1, &all));
  PetscCall(MatCreateSubMatrix(matrix, all, all, MAT_INITIAL_MATRIX, &gathered));
  PetscCall(SpreadCreate(gathered, &whole));
  PetscCall(StarCreate(layout, whole.size, NULL, whole.global, &to_vertices));
  PetscCall(PetscMalloc2(whole.size, &all_weights, whole.size, &all_labels));
  PetscCall(StarBroadcast(to_vertices, MPIU_REAL, weight, all_weights));
  if (whole.size) {
    Graph graph = {.size = whole.size, .start = whole.start, .neighbor = whole.neighbor};

    PetscCall(ToIntegers(whole.size, all_weights, &graph.weight));
    PetscCall(ToIntegers(whole.start[whole.size], whole.strength, &graph.strength));
    PetscCall(CutWhole(&graph, parts, all_labels));
    PetscCall(PetscFree(graph.weight));
    PetscCall(PetscFree(graph.strength));
  }
  PetscCall(StarReduce(to_vertices, MPIU_INT, all_labels, label, MPI_REPLACE));
  PetscCall(PetscFree2(all_weights, all_labels));
  PetscCall(PetscSFDestroy(&to_vertices));
  PetscCall(SpreadDestroy(&whole));
  PetscCall(MatDestroy(&gathered));
  PetscCall(ISDestroy(&all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It calls itself for each level, and a level about halves the vertices. */
PetscErrorCode SpreadCutByLevels(Mat matrix, const PetscReal weight[], PetscInt parts, PetscInt gathered, PetscInt label[]) // NOLINT(misc-no-recursion)
{
  PetscInt   size, count, total, *leader, *group, *group_label;
  PetscReal *group_weight;
  PetscSF    to_groups;
  Spread     graph;
  Mat        coarse;

  PetscFunctionBegin;
  PetscCall(MatGetSize(matrix, &size, NULL));
  if (size <= gathered) {
    PetscCall(CutGathered(matrix, weight, parts, label));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(SpreadCreate(matrix, &graph));
  PetscCall(PetscMalloc3(graph.size, &leader, graph.size, &group, graph.size, &group_label));
  PetscCall(SpreadMatch(&graph, weight, leader));
  PetscCall(SpreadNumberLeaders(&graph, leader, &count, group));
  PetscCall(SpreadSumGroups(&graph, count, group, weight, &group_weight, &to_groups));
  PetscCall(MatContract(matrix, count, group, &coarse));
  PetscCall(MatGetSize(coarse, &total, NULL));
  PetscCall(SpreadCutByLevels(coarse, group_weight, parts, (PetscReal)total > stalled * (PetscReal)size ? total : gathered, group_label));
  PetscCall(StarBroadcast(to_groups, MPIU_INT, group_label, label));
  PetscCall(SpreadSmooth(&graph, weight, parts, label));
  PetscCall(MatDestroy(&coarse));
  PetscCall(PetscSFDestroy(&to_groups));
  PetscCall(PetscFree(group_weight));
  PetscCall(PetscFree3(leader, group, group_label));
  PetscCall(SpreadDestroy(&graph));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpreadCut(Mat matrix, const PetscReal weight[], PetscInt parts, PetscInt label[])
{
  PetscInt size, own;

  PetscFunctionBegin;
  PetscCall(MatGetSize(matrix, &size, NULL));
  PetscCall(MatGetLocalSize(matrix, &own, NULL));
  parts = PetscMin(parts, size / FEWEST_PER_PART);
  if (parts < 2) PetscCall(PetscArrayzero(label, own));
  else PetscCall(SpreadCutByLevels(matrix, weight, parts, PetscMax(MOST_GATHERED, GATHERED_PER_PART * parts), label));
  PetscFunctionReturn(PETSC_SUCCESS);
}
