/* Assembles the stiffness matrix and the loads of a body, and imposes its supports in any of the usual ways. */
#include "equations.h"

static const char *const clamp_methods[] = {"elimination", "rows", "rows_columns", "elements", "penalty", "none", "ClampMethod", "CLAMP_", NULL};

/* A penalty spring over the mean diagonal entry: the supports give way far less than any tolerance notices. */
static const PetscReal penalty_ratio = 1e12;

static PetscErrorCode ReadOptions(Equations *equations)
{
  PetscEnum method = (PetscEnum)CLAMP_ELIMINATION;

  PetscFunctionBeginUser;
  *equations = (Equations){.scale = 1, .balance = PETSC_TRUE};
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Equations", NULL);
  PetscCall(PetscOptionsEnum("-supports", "How supports are imposed", NULL, clamp_methods, method, &method, NULL));
  PetscCall(PetscOptionsReal("-prescribed", "Each component of the supports' displacement", NULL, equations->prescribed, &equations->prescribed, NULL));
  PetscCall(PetscOptionsReal("-scale", "A factor on the matrix and the load", NULL, equations->scale, &equations->scale, NULL));
  PetscCall(PetscOptionsBool("-hints", "Give the matrix a block size, rigid-body modes and symmetry flags", NULL, equations->hints, &equations->hints, NULL));
  PetscCall(PetscOptionsBool("-balance", "With -supports none, bring the load into equilibrium", NULL, equations->balance, &equations->balance, NULL));
  PetscOptionsEnd();
  equations->method = (ClampMethod)method;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateMatrix(PetscInt block_size, Equations *equations)
{
  const Numbering *numbering = &equations->numbering;
  PetscInt        *inside, *outside;

  PetscFunctionBeginUser;
  PetscCall(MatCreate(PETSC_COMM_WORLD, &equations->stiffness));
  PetscCall(MatSetSizes(equations->stiffness, numbering->owned_count, numbering->owned_count, numbering->global_count, numbering->global_count));
  PetscCall(MatSetBlockSize(equations->stiffness, block_size));
  PetscCall(MatSetType(equations->stiffness, MATIS));
  PetscCall(MatSetFromOptions(equations->stiffness));
  PetscCall(MatSetLocalToGlobalMapping(equations->stiffness, numbering->map, numbering->map));
  PetscCall(PetscMalloc2(numbering->owned_count / block_size, &inside, numbering->owned_count / block_size, &outside));
  for (PetscInt row = 0; row < numbering->owned_count; row += block_size) {
    inside[row / block_size]  = numbering->inside[row] / block_size;
    outside[row / block_size] = numbering->outside[row] / block_size;
  }
  PetscCall(MatXAIJSetPreallocation(equations->stiffness, block_size, inside, outside, inside, outside));
  PetscCall(PetscFree2(inside, outside));
  PetscCall(MatCreateVecs(equations->stiffness, NULL, &equations->support_load));
  PetscCall(VecSetLocalToGlobalMapping(equations->support_load, numbering->map));
  PetscCall(VecSetOption(equations->support_load, VEC_IGNORE_NEGATIVE_INDICES, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves the clamped columns of a cell's matrix to its load, and leaves only the diagonal in the clamped rows. */
static void ClampCell(const Body *body, const BodyCell *cell, PetscReal prescribed, PetscScalar stiffness[], PetscScalar load[])
{
  const PetscInt size = body->dim * cell->node_count;

  for (PetscInt held = 0; held < size; held++) {
    if (!body->nodes[cell->nodes[held / body->dim]].clamped) continue;
    for (PetscInt other = 0; other < size; other++) {
      if (other == held) continue;
      load[other] -= stiffness[other * size + held] * prescribed;
      stiffness[other * size + held] = stiffness[held * size + other] = 0;
    }
    load[held] = stiffness[held * size + held] * prescribed;
  }
}

static PetscErrorCode Finish(Mat matrix)
{
  PetscFunctionBeginUser;
  PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddCells(const Body *body, Equations *equations)
{
  const PetscBool clamp = (PetscBool)(equations->method == CLAMP_ELIMINATION || equations->method == CLAMP_ELEMENTS);

  PetscFunctionBeginUser;
  for (PetscInt c = 0; c < body->cell_count; c++) {
    BodyCell       cell = body->cells[c];
    const PetscInt size = body->dim * cell.node_count;
    PetscInt       rows[CELL_MAX_UNKNOWNS];
    PetscScalar    stiffness[CELL_MAX_UNKNOWNS * CELL_MAX_UNKNOWNS], load[CELL_MAX_UNKNOWNS] = {0};

    NumberingGetCellRows(&equations->numbering, body, &cell, rows);
    cell.young *= equations->scale;
    PetscCall(BodyCellStiffness(body, &cell, stiffness));
    if (clamp) ClampCell(body, &cell, equations->prescribed, stiffness, load);
    PetscCall(MatSetValuesLocal(equations->stiffness, size, rows, size, rows, stiffness, ADD_VALUES));
    if (clamp && equations->prescribed != 0) PetscCall(VecSetValuesLocal(equations->support_load, size, rows, load, ADD_VALUES));
  }
  PetscCall(Finish(equations->stiffness));
  PetscCall(VecAssemblyBegin(equations->support_load));
  PetscCall(VecAssemblyEnd(equations->support_load));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The clamped rows that this rank owns, by their global numbers. The caller frees them. */
static PetscErrorCode ListClampedRows(const Equations *equations, const Body *body, PetscInt *count, PetscInt *rows[])
{
  PetscInt first;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(equations->support_load, &first, NULL));
  PetscCall(PetscMalloc1(equations->numbering.owned_count, rows));
  *count = 0;
  for (PetscInt n = 0; n < body->node_count; n++) {
    if (!body->nodes[n].clamped || equations->numbering.owned[n] < 0) continue;
    for (PetscInt i = 0; i < body->dim; i++) (*rows)[(*count)++] = first + equations->numbering.owned[n] + i;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetRows(Vec vector, PetscInt count, const PetscInt rows[], PetscReal value)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < count; k++) PetscCall(VecSetValue(vector, rows[k], value, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(vector));
  PetscCall(VecAssemblyEnd(vector));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The methods that edit the assembled matrix. What they put on the diagonal follows its mean, so that units do not matter. */
static PetscErrorCode ClampMatrix(const Body *body, Equations *equations)
{
  Vec       work;
  PetscReal diagonal;
  PetscInt *rows, count;

  PetscFunctionBeginUser;
  PetscCall(ListClampedRows(equations, body, &count, &rows));
  PetscCall(VecDuplicate(equations->support_load, &work));
  PetscCall(MatGetDiagonal(equations->stiffness, work));
  PetscCall(VecNorm(work, NORM_1, &diagonal));
  diagonal /= (PetscReal)equations->numbering.global_count;
  if (equations->method == CLAMP_ROWS) PetscCall(MatZeroRows(equations->stiffness, count, rows, diagonal, NULL, NULL));
  else if (equations->method == CLAMP_ROWS_COLUMNS) {
    /* MatZeroRowsColumns() would move the columns to the load for AIJ, but not for MATIS. */
    PetscCall(VecZeroEntries(work));
    PetscCall(SetRows(work, count, rows, -equations->prescribed));
    PetscCall(MatMult(equations->stiffness, work, equations->support_load));
    PetscCall(MatZeroRowsColumns(equations->stiffness, count, rows, diagonal, NULL, NULL));
  } else {
    diagonal *= penalty_ratio;
    for (PetscInt k = 0; k < count; k++) PetscCall(MatSetValue(equations->stiffness, rows[k], rows[k], diagonal, ADD_VALUES));
    PetscCall(Finish(equations->stiffness));
  }
  PetscCall(SetRows(equations->support_load, count, rows, diagonal * equations->prescribed));
  PetscCall(VecDestroy(&work));
  PetscCall(PetscFree(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateRigidModes(const Body *body, Equations *equations)
{
  Vec          positions;
  PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, equations->numbering.owned_count, PETSC_DETERMINE, &positions));
  PetscCall(VecSetBlockSize(positions, body->dim));
  PetscCall(VecGetArrayWrite(positions, &values));
  for (PetscInt n = 0; n < body->node_count; n++) {
    if (equations->numbering.owned[n] < 0) continue;
    for (PetscInt i = 0; i < body->dim; i++) values[equations->numbering.owned[n] + i] = body->nodes[n].position[i];
  }
  PetscCall(VecRestoreArrayWrite(positions, &values));
  PetscCall(MatNullSpaceCreateRigidBody(positions, &equations->rigid_modes));
  PetscCall(VecDestroy(&positions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GiveHints(Equations *equations)
{
  PetscFunctionBeginUser;
  PetscCall(MatSetNearNullSpace(equations->stiffness, equations->rigid_modes));
  if (equations->method == CLAMP_NONE) PetscCall(MatSetNullSpace(equations->stiffness, equations->rigid_modes));
  if (equations->method != CLAMP_ROWS) PetscCall(MatSetOption(equations->stiffness, equations->method == CLAMP_NONE ? MAT_SYMMETRIC : MAT_SPD, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EquationsAssemble(Body *body, Equations *equations)
{
  PetscInt block_size;

  PetscFunctionBeginUser;
  PetscCall(ReadOptions(equations));
  block_size = equations->hints ? body->dim : 1;
  if (equations->method == CLAMP_NONE)
    for (PetscInt n = 0; n < body->node_count; n++) body->nodes[n].clamped = PETSC_FALSE;
  PetscCall(NumberingCreate(body, (PetscBool)(equations->method == CLAMP_ELIMINATION), block_size, &equations->numbering));
  PetscCall(CreateMatrix(block_size, equations));
  PetscCall(AddCells(body, equations));
  if (equations->method == CLAMP_ROWS || equations->method == CLAMP_ROWS_COLUMNS || equations->method == CLAMP_PENALTY) PetscCall(ClampMatrix(body, equations));
  if (equations->hints || equations->method == CLAMP_NONE) PetscCall(CreateRigidModes(body, equations));
  if (equations->hints) PetscCall(GiveHints(equations));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a program that adds terms of its own, which assume eliminated supports at rest and no scaling. */
PetscErrorCode EquationsCheckDefaults(const Equations *equations)
{
  PetscFunctionBeginUser;
  PetscCheck(equations->method == CLAMP_ELIMINATION && equations->prescribed == 0 && equations->scale == 1, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "This program does not take -supports, -prescribed or -scale");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Load 0 is the body's own. In a later one, each node's force keeps its size on average and takes a random direction. */
static PetscReal NodeForce(const BodyNode *node, PetscInt dim, PetscInt number, PetscInt component)
{
  PetscReal force = 0;

  if (number == 0) return node->force[component];
  for (PetscInt j = 0; j < dim; j++) force += (2 * RepeatableRandom(9 * number + 3 * component + j, node->label) - 1) * node->force[j];
  return force;
}

PetscErrorCode EquationsGetLoad(const Equations *equations, const Body *body, PetscInt number, Vec load)
{
  PetscFunctionBeginUser;
  PetscCall(VecZeroEntries(load));
  for (PetscInt n = 0; n < body->node_count; n++) {
    if (body->nodes[n].clamped) continue;
    for (PetscInt i = 0; i < body->dim; i++) {
      const PetscReal force = NodeForce(&body->nodes[n], body->dim, number, i);

      PetscCall(VecSetValueLocal(load, equations->numbering.local[n] + i, equations->scale * force, ADD_VALUES));
    }
  }
  PetscCall(VecAssemblyBegin(load));
  PetscCall(VecAssemblyEnd(load));
  PetscCall(VecAXPY(load, 1, equations->support_load));
  if (equations->method == CLAMP_NONE && equations->balance) PetscCall(MatNullSpaceRemove(equations->rigid_modes, load));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The norm with the penalised rows at their natural size: they would otherwise hide the error of all others. Overwrites the vector. */
static PetscErrorCode NormWithoutPenalty(const Equations *equations, const Body *body, Vec vector, PetscReal *norm)
{
  PetscFunctionBeginUser;
  if (equations->method == CLAMP_PENALTY) {
    PetscScalar *values;

    PetscCall(VecGetArray(vector, &values));
    for (PetscInt n = 0; n < body->node_count; n++) {
      if (!body->nodes[n].clamped || equations->numbering.owned[n] < 0) continue;
      for (PetscInt i = 0; i < body->dim; i++) values[equations->numbering.owned[n] + i] /= penalty_ratio;
    }
    PetscCall(VecRestoreArray(vector, &values));
  }
  PetscCall(VecNorm(vector, NORM_2, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* |K u - f| / |f|, or |K u| under no load. */
PetscErrorCode EquationsGetResidual(const Equations *equations, const Body *body, Vec load, Vec displacement, PetscReal *residual)
{
  Vec       work;
  PetscReal load_norm;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(load, &work));
  PetscCall(VecCopy(load, work));
  PetscCall(NormWithoutPenalty(equations, body, work, &load_norm));
  PetscCall(MatMult(equations->stiffness, displacement, work));
  PetscCall(VecAXPY(work, -1, load));
  PetscCall(NormWithoutPenalty(equations, body, work, residual));
  if (load_norm > 0) *residual /= load_norm;
  PetscCall(VecDestroy(&work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EquationsStoreDisplacement(const Equations *equations, Vec displacement, Body *body)
{
  const PetscInt    *indices;
  const PetscScalar *values;
  PetscInt           count;
  IS                 wanted;
  Vec                local;

  PetscFunctionBeginUser;
  PetscCall(ISLocalToGlobalMappingGetSize(equations->numbering.map, &count));
  PetscCall(ISLocalToGlobalMappingGetIndices(equations->numbering.map, &indices));
  PetscCall(ISCreateGeneral(PETSC_COMM_WORLD, count, indices, PETSC_COPY_VALUES, &wanted));
  PetscCall(ISLocalToGlobalMappingRestoreIndices(equations->numbering.map, &indices));
  PetscCall(VecGetSubVector(displacement, wanted, &local));
  PetscCall(VecGetArrayRead(local, &values));
  for (PetscInt n = 0; n < body->node_count; n++) {
    const PetscInt first = equations->numbering.local[n];

    for (PetscInt i = 0; i < body->dim; i++) body->nodes[n].displacement[i] = first < 0 ? equations->prescribed : PetscRealPart(values[first + i]);
  }
  PetscCall(VecRestoreArrayRead(local, &values));
  PetscCall(VecRestoreSubVector(displacement, wanted, &local));
  PetscCall(ISDestroy(&wanted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EquationsDestroy(Equations *equations)
{
  PetscFunctionBeginUser;
  PetscCall(NumberingDestroy(&equations->numbering));
  PetscCall(MatDestroy(&equations->stiffness));
  PetscCall(VecDestroy(&equations->support_load));
  PetscCall(MatNullSpaceDestroy(&equations->rigid_modes));
  PetscFunctionReturn(PETSC_SUCCESS);
}
