/* A graph that is spread over the ranks: exchange between neighbours, and the contraction of groups of vertices. */
#include "splitting/spread.h"

/* Appends a row of one of the rank's two blocks, whose columns are the vertices from `offset` on. */
static PetscErrorCode AppendEdges(Mat block, PetscInt v, PetscInt offset, Spread *graph)
{
  const PetscInt    *column;
  const PetscScalar *value;
  PetscInt           length;

  PetscFunctionBegin;
  PetscCall(MatGetRow(block, v, &length, &column, &value));
  for (PetscInt k = 0; k < length; k++) {
    if (offset + column[k] == v) continue;
    graph->neighbor[graph->start[v + 1]]   = offset + column[k];
    graph->strength[graph->start[v + 1]++] = PetscAbsScalar(value[k]);
  }
  PetscCall(MatRestoreRow(block, v, &length, &column, &value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpreadCreate(Mat matrix, Spread *graph)
{
  const PetscInt *foreign;
  PetscInt        others;
  Mat             inner, outer;
  MatInfo         info;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(matrix, &graph->layout, NULL));
  PetscCall(MatMPIAIJGetSeqAIJ(matrix, &inner, &outer, &foreign));
  PetscCall(MatGetSize(outer, &graph->size, &others));
  PetscCall(MatGetInfo(matrix, MAT_LOCAL, &info));
  graph->reach = graph->size + others;
  PetscCall(
    PetscMalloc4(graph->reach, &graph->global, graph->size + 1, &graph->start, (size_t)info.nz_used, &graph->neighbor, (size_t)info.nz_used, &graph->strength));
  for (PetscInt v = 0; v < graph->reach; v++) graph->global[v] = v < graph->size ? graph->layout->rstart + v : foreign[v - graph->size];
  graph->start[0] = 0;
  for (PetscInt v = 0; v < graph->size; v++) {
    graph->start[v + 1] = graph->start[v];
    PetscCall(AppendEdges(inner, v, 0, graph));
    PetscCall(AppendEdges(outer, v, graph->size, graph));
  }
  PetscCall(StarCreate(graph->layout, others, NULL, foreign, &graph->to_owners));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpreadDestroy(Spread *graph)
{
  PetscFunctionBegin;
  PetscCall(PetscFree4(graph->global, graph->start, graph->neighbor, graph->strength));
  PetscCall(PetscSFDestroy(&graph->to_owners));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpreadUpdate(const Spread *graph, MPI_Datatype type, void *entries)
{
  int bytes;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Type_size(type, &bytes));
  PetscCall(StarBroadcast(graph->to_owners, type, entries, entries ? (char *)entries + (size_t)graph->size * (size_t)bytes : NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpreadNumberLeaders(const Spread *graph, const PetscInt leader[], PetscInt *count, PetscInt number[])
{
  PetscInt *own, next;
  PetscSF   to_leaders;

  PetscFunctionBegin;
  *count = 0;
  for (PetscInt v = 0; v < graph->size; v++) *count += leader[v] == graph->global[v];
  PetscCall(SumOverLowerRanks(graph->layout->comm, *count, &next));
  PetscCall(PetscMalloc1(graph->size, &own));
  for (PetscInt v = 0; v < graph->size; v++) own[v] = leader[v] == graph->global[v] ? next++ : -1;
  PetscCall(StarCreate(graph->layout, graph->size, NULL, leader, &to_leaders));
  PetscCall(StarBroadcast(to_leaders, MPIU_INT, own, number));
  PetscCall(PetscSFDestroy(&to_leaders));
  PetscCall(PetscFree(own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpreadSumGroups(const Spread *graph, PetscInt count, const PetscInt group[], const PetscReal weight[], PetscReal *sums[], PetscSF *to_groups)
{
  PetscLayout groups;

  PetscFunctionBegin;
  PetscCall(PetscLayoutCreateFromSizes(graph->layout->comm, count, PETSC_DECIDE, 1, &groups));
  PetscCall(StarCreate(groups, graph->size, NULL, group, to_groups));
  PetscCall(PetscLayoutDestroy(&groups));
  PetscCall(PetscCalloc1(count, sums));
  PetscCall(StarReduce(*to_groups, MPIU_REAL, weight, *sums, MPIU_SUM));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatCreateMembers(MPI_Comm comm, PetscInt size, const PetscInt group[], PetscInt count, Mat *members)
{
  Rows rows = {0};

  PetscFunctionBegin;
  for (PetscInt v = 0; v < size; v++) {
    if (group[v] >= 0) PetscCall(RowsAdd(&rows, group[v], 1));
    PetscCall(RowsEnd(&rows));
  }
  PetscCall(RowsToMat(comm, &rows, count, members));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatContract(Mat matrix, PetscInt count, const PetscInt group[], Mat *contracted)
{
  PetscInt size;
  Mat      members, to_groups;
  Map      map;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(matrix, &size, NULL));
  PetscCall(MatCreateMembers(PetscObjectComm((PetscObject)matrix), size, group, count, &members));
  PetscCall(MapCreate(&members, &map));
  PetscCall(MatTimes(matrix, map.form[PLAIN], &to_groups));
  PetscCall(MatTimes(map.form[ADJOINT], to_groups, contracted));
  PetscCall(MatDestroy(&to_groups));
  PetscCall(MapDestroy(&map));
  PetscFunctionReturn(PETSC_SUCCESS);
}
