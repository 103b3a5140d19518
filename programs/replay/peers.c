/* What PETSc's own preconditioners need to do well: rigid-body modes for all, and a MATIS matrix for PCBDDC. */
#include "replay/replay.h"

/* From the coordinates, if the file has no near-null space and its blocks are the nodes of a solid. */
static PetscErrorCode AttachRigidModes(const System *system)
{
  const SavedProblem *saved     = &system->saved;
  const PetscInt      dimension = saved->dimension;
  PetscScalar        *x;
  PetscInt            rows;
  MatNullSpace        modes;
  Vec                 coordinates;

  PetscFunctionBegin;
  if (saved->lists[LIST_NEAR_NULL].count || dimension < 2 || saved->block_size != dimension) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(system->pmat, &coordinates, NULL));
  PetscCall(VecGetLocalSize(coordinates, &rows));
  PetscCall(VecGetArrayWrite(coordinates, &x));
  for (PetscInt i = 0; i < rows; i++) x[i] = saved->coordinates[i / (rows / saved->points) * dimension + i % dimension];
  PetscCall(VecRestoreArrayWrite(coordinates, &x));
  PetscCall(MatNullSpaceCreateRigidBody(coordinates, &modes));
  PetscCall(MatSetNearNullSpace(system->pmat, modes));
  PetscCall(MatNullSpaceDestroy(&modes));
  PetscCall(VecDestroy(&coordinates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The nodes of this rank's parts, and the nodes that it owns and no part has. `held` gets 1 on the rows that some part has. */
static PetscErrorCode CreateLocalNodes(const SavedProblem *saved, Vec held, ISLocalToGlobalMapping *map)
{
  const PetscInt     width = saved->block_size;
  const PetscScalar *is_held;
  PetscInt           count = 0, first, end, *node;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(held, &first, &end));
  for (PetscInt s = 0; s < saved->count; s++) count += saved->parts[s].stiffness.size;
  PetscCall(PetscMalloc1(count + end - first + 1, &node));
  count = 0;
  for (PetscInt s = 0; s < saved->count; s++)
    for (PetscInt i = 0; i < saved->parts[s].stiffness.size; i++) {
      PetscCall(VecSetValue(held, saved->parts[s].global[i], 1, INSERT_VALUES));
      node[count++] = saved->parts[s].global[i] / width;
    }
  PetscCall(VecAssemblyBegin(held));
  PetscCall(VecAssemblyEnd(held));
  PetscCall(VecGetArrayRead(held, &is_held));
  for (PetscInt row = first; row < end; row += width) {
    PetscInt c = 0;

    while (c < width && is_held[row - first + c] == (PetscScalar)0) c++;
    if (c == width) node[count++] = row / width;
  }
  PetscCall(VecRestoreArrayRead(held, &is_held));
  PetscCall(PetscSortRemoveDupsInt(&count, node));
  PetscCall(ISLocalToGlobalMappingCreate(PETSC_COMM_WORLD, width, count, node, PETSC_OWN_POINTER, map));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For each local unknown that no part has, its share of the matrix's diagonal; 0 for the others. */
static PetscErrorCode ShareSupports(const System *system, Vec held, PetscInt size, const PetscInt global[], Vec *shares)
{
  VecScatter scatter;
  IS         rows;
  Vec        copies, diagonal;

  PetscFunctionBegin;
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, size, shares));
  PetscCall(VecDuplicate(held, &copies));
  PetscCall(VecDuplicate(held, &diagonal));
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, size, global, PETSC_USE_POINTER, &rows));
  PetscCall(VecScatterCreate(held, rows, *shares, NULL, &scatter));
  PetscCall(VecSet(*shares, 1));
  PetscCall(VecScatterBegin(scatter, *shares, copies, ADD_VALUES, SCATTER_REVERSE));
  PetscCall(VecScatterEnd(scatter, *shares, copies, ADD_VALUES, SCATTER_REVERSE));
  PetscCall(MatGetDiagonal(system->pmat, diagonal));
  PetscCall(VecPointwiseDivide(diagonal, diagonal, copies));
  PetscCall(VecPointwiseMult(copies, held, diagonal));
  PetscCall(VecAXPY(diagonal, -1, copies));
  PetscCall(ScatterInsert(scatter, diagonal, *shares, SCATTER_FORWARD));
  PetscCall(VecScatterDestroy(&scatter));
  PetscCall(ISDestroy(&rows));
  PetscCall(VecDestroyEach(&copies, &diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sum of this rank's parts and of a diagonal. `global` ascends. */
static PetscErrorCode SumParts(const SavedProblem *saved, PetscInt size, const PetscInt global[], Vec diagonal, Mat *local)
{
  const PetscScalar *share;
  PetscScalar       *value;
  PetscInt          *row, *column, *place;
  PetscCount         entries = size;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < saved->count; s++) entries += saved->parts[s].stiffness.start[saved->parts[s].stiffness.size];
  PetscCall(PetscMalloc4(entries, &row, entries, &column, entries, &value, size, &place));
  PetscCall(VecGetArrayRead(diagonal, &share));
  for (entries = 0; entries < size; entries++) {
    row[entries] = column[entries] = (PetscInt)entries;
    value[entries]                 = share[entries];
  }
  PetscCall(VecRestoreArrayRead(diagonal, &share));
  for (PetscInt s = 0; s < saved->count; s++) {
    const Sparse *matrix = &saved->parts[s].stiffness;

    for (PetscInt i = 0; i < matrix->size; i++) PetscCall(PetscFindInt(saved->parts[s].global[i], size, global, &place[i]));
    for (PetscInt i = 0; i < matrix->size; i++)
      for (PetscInt k = matrix->start[i]; k < matrix->start[i + 1]; k++, entries++) {
        row[entries]    = place[i];
        column[entries] = place[matrix->column[k]];
        value[entries]  = matrix->value[k];
      }
  }
  PetscCall(MatCreate(PETSC_COMM_SELF, local));
  PetscCall(MatSetSizes(*local, size, size, size, size));
  PetscCall(MatSetBlockSize(*local, saved->block_size));
  PetscCall(MatSetType(*local, MATSEQAIJ));
  PetscCall(MatSetPreallocationCOO(*local, entries, row, column));
  PetscCall(MatSetValuesCOO(*local, value, ADD_VALUES));
  PetscCall(PetscFree4(row, column, value, place));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCBDDC takes one subdomain a rank, so a rank's parts are joined. The supports become diagonal rows. */
static PetscErrorCode CreateUnassembled(const System *system, Mat *mat)
{
  ISLocalToGlobalMapping map;
  MatNullSpace           modes;
  const PetscInt        *global;
  PetscInt               size, rows;
  Vec                    held, shares;
  Mat                    local;

  PetscFunctionBegin;
  PetscCheck(system->saved.has_parts, PETSC_COMM_SELF, PETSC_ERR_SUP, "-pc_type bddc needs subdomain matrices, and the file has none; use -pc_type bdd");
  PetscCall(MatCreateVecs(system->pmat, &held, NULL));
  PetscCall(VecGetLocalSize(held, &rows));
  PetscCall(CreateLocalNodes(&system->saved, held, &map));
  PetscCall(ISLocalToGlobalMappingGetSize(map, &size));
  PetscCall(ISLocalToGlobalMappingGetIndices(map, &global));
  PetscCall(ShareSupports(system, held, size, global, &shares));
  PetscCall(SumParts(&system->saved, size, global, shares, &local));
  PetscCall(ISLocalToGlobalMappingRestoreIndices(map, &global));
  PetscCall(MatCreateIS(PETSC_COMM_WORLD, system->saved.block_size, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, map, map, mat));
  PetscCall(MatISSetLocalMat(*mat, local));
  PetscCall(MatAssemble(*mat));
  PetscCall(MatGetNearNullSpace(system->pmat, &modes));
  PetscCall(MatSetNearNullSpace(*mat, modes));
  PetscCall(MatDestroy(&local));
  PetscCall(VecDestroyEach(&shares, &held));
  PetscCall(ISLocalToGlobalMappingDestroy(&map));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The preconditioning matrix for one of PETSc's preconditioners. The caller destroys it. */
PetscErrorCode PeerCreateMatrix(const System *system, PC pc, Mat *mat)
{
  PetscBool unassembled, hermitian;

  PetscFunctionBegin;
  PetscCall(AttachRigidModes(system));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCBDDC, &unassembled));
  if (unassembled) PetscCall(CreateUnassembled(system, mat));
  else PetscCall(PetscObjectReference((PetscObject)(*mat = system->pmat)));
  PetscCall(SystemIsHermitian(system, (PetscBool)!unassembled, &hermitian));
  if (!system->saved.preconditioning && !PetscDefined(USE_COMPLEX)) PetscCall(MatSetOption(*mat, MAT_SYMMETRIC, hermitian));
  PetscFunctionReturn(PETSC_SUCCESS);
}
