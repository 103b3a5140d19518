/* Coarse constraints on faces, edges and corners: weighted sums of a group's unknowns, made by the subdomain with its first copy. */
#include "coarse/constraints.h"

/* A candidate that the group's other constraints reproduce to this accuracy is dropped. */
static const PetscReal dependent_constraint = 1e-6;
/* Along the normal of a flat face, the distance from the mean is rounding error alone, and below this share of the mean. */
static const PetscReal flat = 1e3 * PETSC_MACHINE_EPSILON;
/* Orthogonalising leaves this much in a unit constraint where it should have a zero. */
static const PetscReal negligible_entry = 10 * PETSC_MACHINE_EPSILON;
enum { MOST_MOTIONS = 6, TRIANGLE = 3 };

/* The columns of the table, which has one row per copy. */
enum { COMPONENT, STIFFNESS, POINT, FIRST_COORDINATE };

typedef struct {
  const PetscScalar *table; /* from the group's first row */
  PetscInt           stride, first_motion, first_user;
  PetscInt           size, components, nodes;
  PetscInt          *node;       /* of each unknown */
  PetscScalar       *candidates; /* one after the other */
  PetscInt           count;
} Group;

static inline PetscScalar Entry(const Group *group, PetscInt i, PetscInt column)
{
  return group->table[i * group->stride + column];
}

static inline PetscInt Component(const Group *group, PetscInt i)
{
  return (PetscInt)PetscRealPart(Entry(group, i, COMPONENT));
}

static inline PetscScalar *NewCandidate(Group *group)
{
  return group->candidates + (size_t)group->size * group->count++;
}

/* The k-th unknown of each component belongs to node k, whether components are interlaced or not. */
static PetscErrorCode FindNodes(Group *group)
{
  PetscInt *seen;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < group->size; i++) group->components = PetscMax(group->components, Component(group, i) + 1);
  PetscCall(PetscCalloc1(group->components, &seen));
  for (PetscInt i = 0; i < group->size; i++) {
    group->node[i] = seen[Component(group, i)]++;
    group->nodes   = PetscMax(group->nodes, group->node[i] + 1);
  }
  PetscCall(PetscFree(seen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AddNode(Group *group, PetscInt node)
{
  for (PetscInt i = 0; i < group->size; i++)
    if (group->node[i] == node) NewCandidate(group)[i] = 1;
}

/* The stiffness-weighted sum of one component, times a column of the table unless that is negative. */
static void AddComponentSum(Group *group, PetscInt component, PetscInt column)
{
  PetscScalar *candidate = NewCandidate(group), mean = 0;

  for (PetscInt i = 0; column >= 0 && i < group->size; i++) mean += Entry(group, i, column) / (PetscReal)group->size;
  for (PetscInt i = 0; i < group->size; i++) {
    const PetscScalar factor = column < 0 ? 1 : Entry(group, i, column) - mean;

    if (Component(group, i) == component && PetscAbsScalar(factor) > flat * PetscAbsScalar(mean)) candidate[i] = Entry(group, i, STIFFNESS) * factor;
  }
}

static void AddColumn(Group *group, PetscInt column, PetscBool weighted)
{
  PetscScalar *candidate = NewCandidate(group);

  for (PetscInt i = 0; i < group->size; i++) candidate[i] = Entry(group, i, column) * (weighted ? Entry(group, i, STIFFNESS) : 1);
}

/* Three nodes that span a wide triangle. A node's place is its coordinates or, as rigid motions are affine in those, its motions.
   Where neither tells the nodes apart, their numbers do. */
static PetscErrorCode AddTriangle(Group *group, PetscInt dimension, PetscInt motions)
{
  const PetscInt first = dimension ? FIRST_COORDINATE : group->first_motion, columns = dimension ? dimension : motions, width = columns * group->components + 2;
  PetscScalar   *place, *relative;
  PetscReal      extent = 0;
  PetscInt       origin = 0, picked, *chosen;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(group->nodes * width, &place, group->nodes * width, &relative, width, &chosen));
  for (PetscInt i = 0; i < group->size; i++)
    for (PetscInt j = 0; j < columns; j++) {
      place[group->node[i] * width + Component(group, i) * columns + j] = Entry(group, i, first + j);
      extent                                                            = PetscMax(extent, PetscAbsScalar(Entry(group, i, first + j)));
    }
  for (PetscInt v = 0; v < group->nodes; v++) {
    const PetscReal number = (PetscReal)v / (PetscReal)group->nodes, weight = dependent_constraint * (extent > 0 ? extent : 1);

    place[(v + 1) * width - 2] = weight * number;
    place[(v + 1) * width - 1] = weight * number * number;
  }
  for (PetscInt pass = 0; pass < 2; pass++) { /* the node furthest from any one is a vertex */
    for (PetscInt k = 0; k < group->nodes * width; k++) relative[k] = place[k] - place[origin * width + k % width];
    PetscCall(DensePivotRows(group->nodes, width, relative, PETSC_SMALL, &picked, chosen));
    if (!pass && picked) origin = chosen[0];
  }
  AddNode(group, origin);
  for (PetscInt k = 0; k < PetscMin(picked, TRIANGLE - 1); k++) AddNode(group, chosen[k]);
  PetscCall(PetscFree3(place, relative, chosen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A face has two subdomains. Of the groups with more, a corner has one node and an edge several. */
static PetscErrorCode AddCandidates(Group *group, const ConstraintSources *sources, PetscInt kinds, PetscBool face)
{
  const PetscBool corner  = (PetscBool)(!face && group->nodes == 1);
  const PetscInt  average = face     ? PC_DD_CONSTRAINT_FACES | PC_DD_CONSTRAINT_MOMENTS | PC_DD_CONSTRAINT_STRAINS
                            : corner ? PC_DD_CONSTRAINT_CORNERS
                                     : PC_DD_CONSTRAINT_EDGES;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < group->size; i++)
    if (Entry(group, i, POINT) != (PetscScalar)0) NewCandidate(group)[i] = 1;
  if (face && (kinds & PC_DD_CONSTRAINT_TRIANGLES)) PetscCall(AddTriangle(group, sources->dimension, sources->motion_count));
  for (PetscInt c = 0; (kinds & average) && c < group->components; c++) AddComponentSum(group, c, -1);
  /* Edges have moments too when they have averages. */
  for (PetscInt j = 0; (kinds & average) && (kinds & PC_DD_CONSTRAINT_MOMENTS) && j < sources->motion_count; j++)
    AddColumn(group, group->first_motion + j, PETSC_TRUE);
  for (PetscInt c = 0; face && (kinds & PC_DD_CONSTRAINT_STRAINS) && c < group->components; c++)
    for (PetscInt d = 0; d < sources->dimension; d++) AddComponentSum(group, c, FIRST_COORDINATE + d);
  for (PetscInt j = 0; j < sources->user_count; j++) AddColumn(group, group->first_user + j, PETSC_FALSE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends an orthonormal basis of the candidates, as rows on assembled vectors. */
static PetscErrorCode AddConstraints(Group *group, const ConstraintSources *sources, PetscInt kinds, PetscBool face, PetscInt first_column, Rows *rows)
{
  PetscInt     room = sources->motion_count + sources->user_count + group->components * (TRIANGLE + 1 + sources->dimension);
  PetscScalar *block;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < group->size; i++) room += Entry(group, i, POINT) != (PetscScalar)0;
  PetscCall(PetscCalloc2(room * group->size, &group->candidates, room * group->size, &block));
  PetscCall(AddCandidates(group, sources, kinds, face));
  for (PetscInt j = 0; j < group->count; j++) DenseCopyColumns(group->size, 1, group->candidates + j * group->size, 1, block + j, group->count);
  PetscCall(DenseOrthonormalize(group->size, &group->count, block, NULL, NULL, dependent_constraint));
  for (PetscInt j = 0; j < group->count; j++) {
    for (PetscInt i = 0; i < group->size; i++)
      if (PetscAbsScalar(block[i * group->count + j]) > negligible_entry) PetscCall(RowsAdd(rows, first_column + i, PetscConj(block[i * group->count + j])));
    PetscCall(RowsEnd(rows));
  }
  PetscCall(PetscFree2(group->candidates, block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetGroup(const Interface *interface, Group model, PetscInt g, Group *group)
{
  PetscFunctionBegin;
  *group = model;
  group->table += (size_t)interface->group_start[g] * model.stride;
  group->size = interface->group_start[g + 1] - interface->group_start[g];
  PetscCall(FindNodes(group));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The constraints as a basis E of traces: a column has the same values on all copies, and the columns of a block are orthonormal. */
PetscErrorCode ConstraintsCreate(const Interface *interface, const ConstraintSources *sources, Basis *constraints)
{
  const Vec    fixed[] = {sources->components, sources->stiffness, sources->points};
  Group        model   = {.first_motion = FIRST_COORDINATE + sources->dimension}, group;
  PetscScalar *table;
  PetscBool    has_edges = PETSC_FALSE;
  PetscInt     kinds     = sources->kinds;
  Rows         rows      = {0};
  Mat          sums, copies;
  Map          map;

  PetscFunctionBegin;
  model.first_user = model.first_motion + sources->motion_count;
  model.stride     = model.first_user + sources->user_count;
  PetscCall(PetscCalloc2((size_t)interface->copies * model.stride, &table, interface->copies, &model.node));
  model.table = table;
  PetscCall(VecListToColumns(FIRST_COORDINATE, fixed, model.stride, table));
  PetscCall(VecListToColumns(sources->dimension, sources->coordinates, model.stride, table + FIRST_COORDINATE));
  PetscCall(VecListToColumns(sources->motion_count, sources->motions, model.stride, table + model.first_motion));
  PetscCall(VecListToColumns(sources->user_count, sources->user, model.stride, table + model.first_user));
  for (PetscInt g = 0; g < interface->groups && !has_edges; g++) {
    PetscCall(GetGroup(interface, model, g, &group));
    has_edges = (PetscBool)(InterfaceMultiplicity(interface, interface->group_start[g]) > 2 && group.nodes > 1);
  }
  PetscCall(AnyRank(interface->comm, has_edges, &has_edges));
  if (!has_edges && (kinds & PC_DD_CONSTRAINT_EDGES)) kinds |= PC_DD_CONSTRAINT_FACES; /* in two dimensions, the faces are the edges */
  for (PetscInt g = 0; g < interface->groups; g++) {
    const PetscInt copy = interface->group_start[g], sharers = InterfaceMultiplicity(interface, copy);

    if (sharers < 2 || !InterfaceIsFirstCopy(interface, copy)) continue;
    PetscCall(GetGroup(interface, model, g, &group));
    PetscCall(AddConstraints(&group, sources, kinds, (PetscBool)(sharers == 2), interface->assembled[copy], &rows));
  }
  PetscCall(PetscFree2(table, model.node));
  PetscCall(RowsToMat(interface->comm, &rows, interface->owned, &sums));
  PetscCall(MapCreate(&sums, &map));
  PetscCall(MatTimes(interface->assembly.form[ADJOINT], map.form[ADJOINT], &copies));
  PetscCall(BasisFromMat(interface, copies, constraints));
  PetscCall(MatDestroy(&copies));
  PetscCall(MapDestroy(&map));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Marks, for each unknown, the copy in the last subdomain that has modes. Copy number k bids 2^k, and wins if it beats half the sum. */
static PetscErrorCode ElectCopies(const Interface *interface, const Modes modes[], Vec elected)
{
  PetscScalar *vote;
  PetscReal   *bid;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(interface->copies, &bid));
  PetscCall(VecGetArrayWrite(elected, &vote));
  for (PetscInt s = 0; s < interface->count; s++)
    for (PetscInt c = interface->trace_start[s]; c < interface->trace_start[s + 1]; c++) {
      bid[c] = modes[s].count ? 1 : 0;
      for (PetscInt k = interface->peer_start[c]; interface->peer[k] != interface->first_copy + c; k++) bid[c] *= 2;
      vote[c] = bid[c];
    }
  PetscCall(VecRestoreArrayWrite(elected, &vote));
  PetscCall(InterfaceSumCopies(interface, elected));
  PetscCall(VecGetArray(elected, &vote));
  for (PetscInt c = 0; c < interface->copies; c++) vote[c] = 2 * bid[c] > PetscRealPart(vote[c]) ? 1 : 0;
  PetscCall(VecRestoreArray(elected, &vote));
  PetscCall(PetscFree(bid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Rigid motions without hints: on each group, the modes of one subdomain that shares it. */
PetscErrorCode MotionsFromModes(const Interface *interface, const Modes modes[], PetscInt *count, Vec *motions[])
{
  Vec elected;

  PetscFunctionBegin;
  *count = 0;
  for (PetscInt s = 0; s < interface->count; s++) *count = PetscMax(*count, PetscMin(modes[s].kernel ? modes[s].kernel : modes[s].count, MOST_MOTIONS));
  PetscCall(MaxOverRanks(interface->comm, *count, count));
  PetscCall(InterfaceCreateTrace(interface, &elected));
  PetscCall(ElectCopies(interface, modes, elected));
  PetscCall(PetscMalloc1(*count, motions));
  for (PetscInt j = 0; j < *count; j++) {
    PetscScalar *motion;

    PetscCall(InterfaceCreateTrace(interface, &(*motions)[j]));
    PetscCall(VecGetArray((*motions)[j], &motion));
    for (PetscInt s = 0; s < interface->count; s++)
      if (j < modes[s].count)
        DenseCopyColumns(InterfaceSize(interface, s), 1, modes[s].vectors[PLAIN] + j, modes[s].count, motion + interface->trace_start[s], 1);
    PetscCall(VecRestoreArray((*motions)[j], &motion));
    PetscCall(VecPointwiseMult((*motions)[j], elected, (*motions)[j]));
    PetscCall(InterfaceSumCopies(interface, (*motions)[j]));
  }
  PetscCall(VecDestroy(&elected));
  PetscFunctionReturn(PETSC_SUCCESS);
}
