/* Moves a coarse problem to a sub-communicator, where each rank has enough rows to be worth its messages. */
#include "coarse/backends.h"

static PetscBool ReachesMultiple(const PetscInt range[], PetscMPIInt rank, PetscInt share)
{
  return (PetscBool)((range[rank] + share - 1) / share != (range[rank + 1] + share - 1) / share);
}

/* Collective. A rank is a member if the number of one of its rows is a multiple of `share`, which keeps a subdomain's rows together.
   With a share of 0, all ranks are. The communicator is new even then: two SuperLU_DIST factors on one would share a process grid. */
PetscErrorCode TeamCreate(Mat matrix, PetscInt share, Team *team)
{
  MPI_Comm        comm = PetscObjectComm((PetscObject)matrix);
  const PetscInt *range;
  PetscMPIInt     rank, ranks, next;
  PetscInt        members;
  Vec             shape;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCall(MatGetOwnershipRanges(matrix, &range));
  for (next = rank + 1; share && next < ranks && !ReachesMultiple(range, next, share);) next++;
  team->member        = (PetscBool)(!share || ReachesMultiple(range, rank, share));
  const PetscInt rows = team->member ? range[next] - range[rank] : 0;

  PetscCall(SumOverRanks(comm, team->member, &members));
  team->members = (PetscMPIInt)members;
  PetscCallMPI(MPI_Comm_split(comm, team->member ? 0 : MPI_UNDEFINED, rank, &team->comm));
  PetscCall(ISCreateStride(comm, rows, range[rank], 1, &team->rows));
  PetscCall(MatCreateVecs(matrix, &shape, NULL));
  PetscCall(VecCreateOwned(comm, rows, &team->moved));
  PetscCall(VecScatterCreate(shape, team->rows, team->moved, team->rows, &team->scatter));
  PetscCall(VecDestroy(&shape));
  if (team->member) PetscCall(VecCreateOwned(team->comm, rows, &team->load));
  if (team->member) PetscCall(VecDuplicate(team->load, &team->solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Ranks outside the team get NULL. */
PetscErrorCode TeamTakeMatrix(const Team *team, Mat matrix, Mat *taken)
{
  PetscMPIInt ranks;
  Rows        rows  = {0};
  Mat         moved = NULL;
  MatInfo     info;

  PetscFunctionBegin;
  *taken = NULL;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)matrix), &ranks));
  if (team->members < ranks) PetscCall(MatCreateSubMatrix(matrix, team->rows, team->rows, MAT_INITIAL_MATRIX, &moved));
  PetscCall(MatGetInfo(moved ? moved : matrix, MAT_LOCAL, &info));
  PetscCall(RowsReserve(&rows, (PetscInt)info.nz_used));
  PetscCall(RowsAppend(&rows, moved ? moved : matrix));
  PetscCall(MatDestroy(&moved));
  if (team->member) PetscCall(RowsToMat(team->comm, &rows, rows.rows, taken));
  PetscCall(RowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Between vectors of one local size on different communicators. */
static PetscErrorCode CopyEntries(Vec from, Vec to)
{
  PetscScalar *out;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(to, &out));
  PetscCall(VecListToColumns(1, &from, 1, out));
  PetscCall(VecRestoreArrayWrite(to, &out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Sets the team's load. */
PetscErrorCode TeamTakeLoad(const Team *team, Vec load)
{
  PetscFunctionBegin;
  PetscCall(ScatterInsert(team->scatter, load, team->moved, SCATTER_FORWARD));
  if (team->member) PetscCall(CopyEntries(team->moved, team->load));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Returns the team's solution to all ranks. */
PetscErrorCode TeamGiveSolution(const Team *team, Vec solution)
{
  PetscFunctionBegin;
  if (team->member) PetscCall(CopyEntries(team->solution, team->moved));
  PetscCall(ScatterInsert(team->scatter, team->moved, solution, SCATTER_REVERSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whatever else lives on the team's communicator must be gone. */
PetscErrorCode TeamDestroy(Team *team)
{
  PetscFunctionBegin;
  PetscCall(ISDestroy(&team->rows));
  PetscCall(VecScatterDestroy(&team->scatter));
  PetscCall(VecDestroyEach(&team->moved, &team->load, &team->solution));
  if (team->member) PetscCallMPI(MPI_Comm_free(&team->comm));
  *team = (Team){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
