/* Finds better ranks for the rows of a poorly distributed matrix, before an algebraic cut. */
#include "splitting/distribution.h"
#include "splitting/spread.h"

/* Collective. Gives each owned row its node on this rank, or -1 if it is prescribed, and each node the columns of its first row.
   Nodes are the matrix's blocks, or else runs of rows with equal columns. */
static PetscErrorCode ListNodes(const Model *model, Mat matrix, PetscInt node[], Rows *nodes)
{
  const PetscScalar *unknown;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(model->unknown, &unknown));
  for (PetscInt i = 0, last = -1; i < model->layout->n; i++) {
    const PetscInt *column;
    PetscInt        length;
    PetscBool       continues = (PetscBool)(last >= 0);

    node[i] = -1;
    if (unknown[i] == (PetscScalar)0) continue;
    PetscCall(MatGetRow(matrix, model->layout->rstart + i, &length, &column, NULL));
    if (continues && model->block_size > 1) continues = (PetscBool)(i / model->block_size == last / model->block_size);
    else if (continues && length != nodes->entries - nodes->start[nodes->rows - 1]) continues = PETSC_FALSE;
    else if (continues) PetscCall(PetscArraycmp(column, nodes->column + nodes->entries - length, length, &continues));
    for (PetscInt k = 0; !continues && k < length; k++) PetscCall(RowsAdd(nodes, column[k], 1));
    if (!continues) PetscCall(RowsEnd(nodes));
    PetscCall(MatRestoreRow(matrix, model->layout->rstart + i, &length, &column, NULL));
    node[last = i] = nodes->rows - 1;
  }
  PetscCall(VecRestoreArrayRead(model->unknown, &unknown));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The destination of a prescribed row is -1. */
static PetscErrorCode FindDestinations(const Model *model, Mat matrix, const SplittingChoices *choices, Distribution *distribution)
{
  const PetscInt size  = model->layout->n;
  Rows           nodes = {0};
  PetscInt       count, first, *node, *rank;
  PetscReal     *weight;
  Mat            pattern, members, graph, mirror;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(size, &node, size, &rank, size, &weight));
  PetscCall(ListNodes(model, matrix, node, &nodes));
  count = nodes.rows;
  PetscCall(RowsToMat(model->comm, &nodes, size, &pattern));
  PetscCall(SumOverLowerRanks(model->comm, count, &first));
  for (PetscInt i = 0; i < size; i++)
    if (node[i] >= 0) {
      weight[node[i]]++;
      node[i] += first;
    }
  PetscCall(MatCreateMembers(model->comm, size, node, count, &members));
  PetscCall(MatTimes(pattern, members, &graph));
  PetscCall(MatDestroy(&pattern));
  PetscCall(MatDestroy(&members));
  PetscCall(MatTranspose(graph, MAT_INITIAL_MATRIX, &mirror));
  PetscCall(MatAXPY(graph, 1, mirror, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatDestroy(&mirror));
  PetscCall(CutForRanks(model, choices, &distribution->before, graph, weight, rank));
  PetscCall(MatDestroy(&graph));
  PetscCall(PetscMalloc1(size, &distribution->destination));
  for (PetscInt i = 0; i < size; i++) distribution->destination[i] = node[i] < 0 ? -1 : rank[node[i] - first];
  PetscCall(PetscFree3(node, rank, weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Numbers the rows by their destinations, and within one in their old order. This rank gets `count` of them. */
static PetscErrorCode Renumber(const Model *model, const PetscInt destination[], PetscInt *count, PetscInt number[])
{
  const PetscMPIInt ranks = model->layout->size;
  PetscInt         *sent, *next, *total;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(ranks, &sent, ranks, &next, ranks, &total));
  for (PetscInt i = 0; i < model->layout->n; i++)
    if (destination[i] >= 0) sent[destination[i]]++;
  PetscCallMPI(MPI_Scan(sent, next, ranks, MPIU_INT, MPI_SUM, model->comm));
  PetscCallMPI(MPI_Allreduce(sent, total, ranks, MPIU_INT, MPI_SUM, model->comm));
  for (PetscInt r = 0, first = 0; r < ranks; first += total[r++]) next[r] += first - sent[r];
  for (PetscInt i = 0; i < model->layout->n; i++) number[i] = destination[i] < 0 ? -1 : next[destination[i]]++;
  *count = total[model->rank];
  PetscCall(PetscFree3(sent, next, total));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Takes the part's rows from their new numbers back to the matrix's. */
static PetscErrorCode RestoreRows(const Model *model, PetscLayout renumbered, const PetscInt number[], Part *part)
{
  PetscInt count = 0, *old, *new_row, *old_of_new;
  PetscSF  star;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(model->layout->n, &old, model->layout->n, &new_row, renumbered->n, &old_of_new));
  for (PetscInt i = 0; i < model->layout->n; i++) {
    old[count]     = model->layout->rstart + i;
    new_row[count] = number[i];
    count += number[i] >= 0;
  }
  PetscCall(StarCreate(renumbered, count, NULL, new_row, &star));
  PetscCall(StarReduce(star, MPIU_INT, old, old_of_new, MPI_REPLACE));
  PetscCall(PetscSFDestroy(&star));
  PetscCall(StarCreate(renumbered, part->stiffness.size, NULL, part->global, &star));
  PetscCall(StarBroadcast(star, MPIU_INT, old_of_new, part->global));
  PetscCall(PetscSFDestroy(&star));
  PetscCall(PetscFree3(old, new_row, old_of_new));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The part that PartFromOwnedRows() would give if the rows were at their destinations, without supports. Its first rows are its `own`. */
static PetscErrorCode PartFromMovedRows(const Model *model, Mat matrix, const PetscInt destination[], PetscInt *own, Part *part)
{
  PetscInt   *number;
  PetscLayout layout;
  Rows        rows = {0};
  Mat         copy, moved;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(model->layout->n, &number));
  PetscCall(Renumber(model, destination, own, number));
  PetscCall(RowsAppend(&rows, matrix));
  PetscCall(RowsToMat(model->comm, &rows, model->layout->n, &copy));
  PetscCall(MatContract(copy, *own, number, &moved));
  PetscCall(MatDestroy(&copy));
  PetscCall(PartFromOwnedRows(moved, part));
  PetscCall(MatGetLayouts(moved, &layout, NULL));
  PetscCall(RestoreRows(model, layout, number, part));
  PetscCall(MatDestroy(&moved));
  PetscCall(SparseSymmetrizePattern(&part->stiffness));
  PetscCall(PetscFree(number));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Takes the part of the owned rows, without supports, and replaces it if they are poorly distributed. It is then not sorted.
   Its last rows are `borrowed` from other ranks. */
PetscErrorCode PartsDistributeRows(const Model *model, Mat matrix, Splitting *splitting, PetscInt *borrowed)
{
  const PetscInt  size         = splitting->count ? splitting->parts->stiffness.size : 0;
  const PetscInt *rows         = size ? splitting->parts->global : NULL;
  Distribution   *distribution = &splitting->row_distribution;
  PetscInt        own;
  PetscBool       fresh;
  Part            moved = {0};

  PetscFunctionBegin;
  for (*borrowed = 0; *borrowed < size && rows[size - 1 - *borrowed] >= model->layout->rend;) ++*borrowed;
  PetscCall(DistributionRenew(model, &splitting->choices, HashAdd(0, model->layout->n), size, rows, distribution, &fresh));
  const PetscBool search = (PetscBool)(fresh && DistributionIsInDoubt(&splitting->choices, distribution));

  if (search) PetscCall(FindDestinations(model, matrix, &splitting->choices, distribution));
  if (search || distribution->move) PetscCall(PartFromMovedRows(model, matrix, distribution->destination, &own, &moved));
  if (search) PetscCall(SharesMeasure(model, moved.stiffness.size, moved.global, &distribution->after));
  if (search && DistributionImproves(&splitting->choices, distribution)) distribution->move = MOVE_BY_CUT;
  if (distribution->move) {
    PetscCall(PartsDestroy(splitting));
    PetscCall(PartsCreate(own > 0, splitting));
    *borrowed = moved.stiffness.size - own;
  }
  if (distribution->move && own) *splitting->parts = moved;
  else PetscCall(PartDestroy(&moved));
  PetscFunctionReturn(PETSC_SUCCESS);
}
