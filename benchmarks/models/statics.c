/* Deals a structure's members to the ranks in slabs, and assembles them with the dependent unknowns condensed into each. */
#include "structure.h"

/* A member on the independent unknowns: its unknown `local[t]` takes `weight[t]` times unknown `unknowns[place[t]]`. */
typedef struct {
  PetscInt   size, term_count;
  PetscInt  *unknowns, *local, *place;
  PetscReal *weight;
  PetscInt  *place_of; /* per unknown of the structure: one more than its place, or 0 */
} Expansion;

typedef struct {
  const Structure *structure;
  PetscMPIInt      rank, ranks;
  PetscInt        *slab, *owner; /* the rank of each member, and of each node */
  PetscInt        *row;          /* per unknown, or -1 */
  PetscInt         first_row, row_count, block_size;
  Expansion        expansion;
} Assembler;

static PetscBool IsFree(const Structure *structure, PetscInt unknown)
{
  const Joint *joint = &structure->nodes[unknown / NODE_WIDTH];

  return (PetscBool)((joint->used & ~joint->held & ~joint->dependent) >> unknown % NODE_WIDTH & 1);
}

static PetscInt CountFree(const Structure *structure, PetscInt node)
{
  PetscInt count = 0;

  for (PetscInt c = 0; c < NODE_WIDTH; c++) count += IsFree(structure, NODE_WIDTH * node + c);
  return count;
}

static void ExpansionClear(Expansion *expansion)
{
  while (expansion->size) expansion->place_of[expansion->unknowns[--expansion->size]] = 0;
  expansion->term_count = 0;
}

static void ExpansionAdd(const Structure *structure, PetscInt local, PetscInt unknown, PetscReal weight, Expansion *expansion)
{
  if (!IsFree(structure, unknown)) return;
  if (!expansion->place_of[unknown]) {
    expansion->unknowns[expansion->size++] = unknown;
    expansion->place_of[unknown]           = expansion->size;
  }
  expansion->local[expansion->term_count]    = local;
  expansion->place[expansion->term_count]    = expansion->place_of[unknown] - 1;
  expansion->weight[expansion->term_count++] = weight;
}

static void Expand(const Structure *structure, PetscInt count, const PetscInt nodes[], PetscInt width, Expansion *expansion)
{
  ExpansionClear(expansion);
  for (PetscInt a = 0; a < count; a++) {
    const Joint *joint = &structure->nodes[nodes[a]];

    for (PetscInt c = 0; c < width; c++) ExpansionAdd(structure, width * a + c, NODE_WIDTH * nodes[a] + c, 1, expansion);
    for (PetscInt t = joint->first_term; t < joint->first_term + joint->term_count; t++) {
      const Term *term = &structure->terms[t];

      if (term->component < width) ExpansionAdd(structure, width * a + term->component, term->master, term->weight, expansion);
    }
  }
}

static const Expansion *ExpandMember(Assembler *assembler, PetscInt m)
{
  const Member *member = &assembler->structure->members[m];

  Expand(assembler->structure, SectionNodes(member->section), member->nodes, SectionWidth(member->section), &assembler->expansion);
  return &assembler->expansion;
}

static PetscErrorCode AssemblerCreate(const Structure *structure, Assembler *assembler)
{
  Expansion *expansion = &assembler->expansion;
  PetscInt   room      = 0;

  PetscFunctionBeginUser;
  *assembler = (Assembler){.structure = structure};
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &assembler->rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &assembler->ranks));
  for (PetscInt n = 0; n < structure->node_count; n++) room = PetscMax(room, CELL_MAX_NODES * (NODE_WIDTH + structure->nodes[n].term_count));
  PetscCall(PetscMalloc4(room, &expansion->unknowns, room, &expansion->local, room, &expansion->place, room, &expansion->weight));
  PetscCall(PetscCalloc4(structure->member_count, &assembler->slab, structure->node_count, &assembler->owner, NODE_WIDTH * structure->node_count,
                         &assembler->row, NODE_WIDTH * structure->node_count, &expansion->place_of));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AssemblerDestroy(Assembler *assembler)
{
  Expansion *expansion = &assembler->expansion;

  PetscFunctionBeginUser;
  PetscCall(PetscFree4(expansion->unknowns, expansion->local, expansion->place, expansion->weight));
  PetscCall(PetscFree4(assembler->slab, assembler->owner, assembler->row, expansion->place_of));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt LongestAxis(const Structure *structure)
{
  PetscReal longest = 0;
  PetscInt  axis    = 0;

  for (PetscInt i = 0; i < 3; i++) {
    PetscReal low = PETSC_MAX_REAL, high = PETSC_MIN_REAL;

    for (PetscInt n = 0; n < structure->node_count; n++) {
      low  = PetscMin(low, structure->nodes[n].position[i]);
      high = PetscMax(high, structure->nodes[n].position[i]);
    }
    if (high - low > longest) axis = i;
    longest = PetscMax(longest, high - low);
  }
  return axis;
}

/* Slabs across the longest axis, of about equally many members. Members that start in one plane stay together. */
static PetscErrorCode CutSlabs(Assembler *assembler)
{
  const Structure *structure = assembler->structure;
  const PetscInt   count = structure->member_count, axis = LongestAxis(structure);
  PetscReal       *start, *sorted;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc2(count, &start, count, &sorted));
  for (PetscInt m = 0; m < count; m++) start[m] = sorted[m] = structure->nodes[structure->members[m].nodes[0]].position[axis];
  PetscCall(PetscSortReal(count, sorted));
  for (PetscInt m = 0; m < count; m++)
    for (PetscInt rank = 1; rank < assembler->ranks; rank++) assembler->slab[m] += start[m] >= sorted[(PetscInt64)count * rank / assembler->ranks];
  PetscCall(PetscFree2(start, sorted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The highest rank that has a node owns it. */
static void NumberRows(Assembler *assembler)
{
  const Structure *structure = assembler->structure;
  PetscInt         next      = 0;

  for (PetscInt m = 0; m < structure->member_count; m++) {
    const Expansion *expansion = ExpandMember(assembler, m);

    for (PetscInt k = 0; k < expansion->size; k++) {
      PetscInt *owner = &assembler->owner[expansion->unknowns[k] / NODE_WIDTH];

      *owner = PetscMax(*owner, assembler->slab[m]);
    }
  }
  for (PetscInt rank = 0; rank < assembler->ranks; rank++) {
    if (rank == assembler->rank) assembler->first_row = next;
    for (PetscInt u = 0; u < NODE_WIDTH * structure->node_count; u++)
      if (assembler->owner[u / NODE_WIDTH] == rank) assembler->row[u] = IsFree(structure, u) ? next++ : -1;
    if (rank == assembler->rank) assembler->row_count = next - assembler->first_row;
  }
  assembler->block_size = NODE_WIDTH;
  for (PetscInt n = 0; n < structure->node_count; n++)
    while (CountFree(structure, n) % assembler->block_size) assembler->block_size /= 2;
}

/* The row among this rank's, or -1. */
static PetscInt OwnedRow(const Assembler *assembler, PetscInt unknown)
{
  return assembler->row[unknown] < 0 || assembler->owner[unknown / NODE_WIDTH] != assembler->rank ? -1 : assembler->row[unknown] - assembler->first_row;
}

/* The members on this rank's row r are members[start[r]] to members[start[r + 1] - 1]. */
static PetscErrorCode ListMembersOnRows(Assembler *assembler, PetscInt *start[], PetscInt *members[])
{
  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(assembler->row_count + 1, start));
  for (PetscInt filling = 0; filling < 2; filling++) {
    for (PetscInt r = 0; r < assembler->row_count && filling; r++) (*start)[r + 1] += (*start)[r];
    if (filling) PetscCall(PetscMalloc1((*start)[assembler->row_count], members));
    for (PetscInt m = 0; m < assembler->structure->member_count; m++) {
      const Expansion *expansion = ExpandMember(assembler, m);

      for (PetscInt k = 0; k < expansion->size; k++) {
        const PetscInt r = OwnedRow(assembler, expansion->unknowns[k]);

        if (r >= 0 && filling) (*members)[--(*start)[r]] = m;
        else if (r >= 0) (*start)[r]++;
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Preallocate(Assembler *assembler, Mat stiffness)
{
  PetscInt *start, *members = NULL, *seen_from, *inside, *outside;

  PetscFunctionBeginUser;
  PetscCall(ListMembersOnRows(assembler, &start, &members));
  PetscCall(PetscCalloc3(NODE_WIDTH * assembler->structure->node_count, &seen_from, assembler->row_count, &inside, assembler->row_count, &outside));
  for (PetscInt r = 0; r < assembler->row_count; r++)
    for (PetscInt j = start[r]; j < start[r + 1]; j++) {
      const Expansion *expansion = ExpandMember(assembler, members[j]);

      for (PetscInt k = 0; k < expansion->size; k++) {
        const PetscInt unknown = expansion->unknowns[k];

        if (seen_from[unknown] != r + 1) (OwnedRow(assembler, unknown) < 0 ? outside : inside)[r]++;
        seen_from[unknown] = r + 1;
      }
    }
  PetscCall(MatSeqAIJSetPreallocation(stiffness, 0, inside));
  PetscCall(MatMPIAIJSetPreallocation(stiffness, 0, inside, 0, outside));
  PetscCall(PetscFree3(seen_from, inside, outside));
  PetscCall(PetscFree(start));
  PetscCall(PetscFree(members));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes forces on the unknowns that were last expanded. */
static PetscErrorCode AddForces(const Assembler *assembler, const PetscReal force[], Vec load)
{
  const Expansion *expansion = &assembler->expansion;

  PetscFunctionBeginUser;
  for (PetscInt t = 0; t < expansion->term_count; t++)
    PetscCall(VecSetValue(load, assembler->row[expansion->unknowns[expansion->place[t]]], expansion->weight[t] * force[expansion->local[t]], ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddMeanShear(const Assembler *assembler, const Member *member, const PetscScalar stiffness[], Vec load)
{
  const Structure *structure = assembler->structure;
  const PetscInt   width = SectionWidth(member->section), size = width * SectionNodes(member->section);
  PetscReal        force[MEMBER_MAX_UNKNOWNS] = {0};

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < size; i++)
    for (PetscInt j = UX; j < size; j += width)
      force[i] -= PetscRealPart(stiffness[size * i + j]) * structure->mean_shear * structure->nodes[member->nodes[j / width]].position[1];
  PetscCall(AddForces(assembler, force, load));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddMember(Assembler *assembler, PetscInt m, Statics *statics)
{
  const Member    *member    = &assembler->structure->members[m];
  const Expansion *expansion = ExpandMember(assembler, m);
  const PetscInt   size = expansion->size, own_size = SectionNodes(member->section) * SectionWidth(member->section);
  PetscScalar      own[MEMBER_MAX_UNKNOWNS * MEMBER_MAX_UNKNOWNS], *condensed;
  PetscInt        *rows;

  PetscFunctionBeginUser;
  PetscCall(MemberStiffness(assembler->structure, member, own));
  PetscCall(PetscCalloc2(size * size, &condensed, size, &rows));
  for (PetscInt s = 0; s < expansion->term_count; s++)
    for (PetscInt t = 0; t < expansion->term_count; t++)
      condensed[size * expansion->place[s] + expansion->place[t]] +=
        expansion->weight[s] * expansion->weight[t] * own[own_size * expansion->local[s] + expansion->local[t]];
  for (PetscInt k = 0; k < size; k++) rows[k] = assembler->row[expansion->unknowns[k]];
  PetscCall(MatSetValues(statics->stiffness, size, rows, size, rows, condensed, ADD_VALUES));
  if (assembler->structure->mean_shear != 0) PetscCall(AddMeanShear(assembler, member, own, statics->load));
  PetscCall(PetscFree2(condensed, rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddMembersAndForces(Assembler *assembler, Statics *statics)
{
  const Structure *structure = assembler->structure;

  PetscFunctionBeginUser;
  for (PetscInt m = 0; m < structure->member_count; m++)
    if (assembler->slab[m] == assembler->rank) PetscCall(AddMember(assembler, m, statics));
  for (PetscInt n = 0; n < structure->node_count; n++) {
    if (assembler->owner[n] != assembler->rank) continue;
    Expand(structure, 1, &n, NODE_WIDTH, &assembler->expansion);
    PetscCall(AddForces(assembler, structure->nodes[n].force, statics->load));
  }
  PetscCall(MatAssemblyBegin(statics->stiffness, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(statics->stiffness, MAT_FINAL_ASSEMBLY));
  PetscCall(VecAssemblyBegin(statics->load));
  PetscCall(VecAssemblyEnd(statics->load));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GiveHints(const Assembler *assembler, Statics *statics)
{
  const Structure *structure = assembler->structure;
  Vec             *motions;
  MatNullSpace     space;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicateVecs(statics->load, NODE_WIDTH, &motions));
  for (PetscInt k = 0; k < NODE_WIDTH; k++) {
    PetscScalar *values, overlap;

    PetscCall(VecGetArrayWrite(motions[k], &values));
    for (PetscInt u = 0; u < NODE_WIDTH * structure->node_count; u++)
      if (OwnedRow(assembler, u) >= 0) values[OwnedRow(assembler, u)] = RigidMotion(k, structure->nodes[u / NODE_WIDTH].position, u % NODE_WIDTH);
    PetscCall(VecRestoreArrayWrite(motions[k], &values));
    for (PetscInt j = 0; j < k; j++) {
      PetscCall(VecDot(motions[k], motions[j], &overlap));
      PetscCall(VecAXPY(motions[k], -overlap, motions[j]));
    }
    PetscCall(VecNormalize(motions[k], NULL));
  }
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, NODE_WIDTH, motions, &space));
  PetscCall(MatSetNearNullSpace(statics->stiffness, space));
  PetscCall(MatSetOption(statics->stiffness, MAT_SPD, PETSC_TRUE));
  PetscCall(MatNullSpaceDestroy(&space));
  PetscCall(VecDestroyVecs(NODE_WIDTH, &motions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The hints are a block size, the rigid motions and the flag of definiteness. */
PetscErrorCode StaticsAssemble(const Structure *structure, PetscBool hints, Statics *statics)
{
  Assembler assembler;

  PetscFunctionBeginUser;
  PetscCall(AssemblerCreate(structure, &assembler));
  PetscCall(CutSlabs(&assembler));
  NumberRows(&assembler);
  PetscCall(MatCreate(PETSC_COMM_WORLD, &statics->stiffness));
  PetscCall(MatSetSizes(statics->stiffness, assembler.row_count, assembler.row_count, PETSC_DETERMINE, PETSC_DETERMINE));
  if (hints) PetscCall(MatSetBlockSize(statics->stiffness, assembler.block_size));
  PetscCall(MatSetType(statics->stiffness, MATAIJ));
  PetscCall(Preallocate(&assembler, statics->stiffness));
  PetscCall(MatCreateVecs(statics->stiffness, NULL, &statics->load));
  PetscCall(AddMembersAndForces(&assembler, statics));
  if (hints) PetscCall(GiveHints(&assembler, statics));
  PetscCall(AssemblerDestroy(&assembler));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* |K u - f| / |f| */
PetscErrorCode StaticsGetResidual(const Statics *statics, Vec displacement, PetscReal *residual)
{
  Vec       work;
  PetscReal load_norm;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(statics->load, &work));
  PetscCall(MatResidual(statics->stiffness, statics->load, displacement, work));
  PetscCall(VecNorm(work, NORM_2, residual));
  PetscCall(VecNorm(statics->load, NORM_2, &load_norm));
  *residual /= load_norm;
  PetscCall(VecDestroy(&work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StaticsDestroy(Statics *statics)
{
  PetscFunctionBeginUser;
  PetscCall(MatDestroy(&statics->stiffness));
  PetscCall(VecDestroy(&statics->load));
  PetscFunctionReturn(PETSC_SUCCESS);
}
