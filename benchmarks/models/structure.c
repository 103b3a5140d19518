/* The steps by which a structure is described. It starts as all zeros. */
#include "structure.h"

/* A point this close to a lattice's plane, in cells, lies on it. */
static const PetscReal coincidence = 1e-9;

static PetscErrorCode MakeRoom(PetscInt count, size_t item_size, PetscInt *room, void *array)
{
  PetscFunctionBeginUser;
  if (count < *room) PetscFunctionReturn(PETSC_SUCCESS);
  *room = 2 * count + 1;
  PetscCall(PetscRealloc(item_size * (size_t)*room, array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StructureAddNode(Structure *structure, const PetscReal position[3], PetscInt *node)
{
  const Joint joint = {.position = {position[0], position[1], position[2]}}; /* the position may be another node's, and those may move */

  PetscFunctionBeginUser;
  PetscCall(MakeRoom(structure->node_count, sizeof(Joint), &structure->node_room, &structure->nodes));
  *node                   = structure->node_count++;
  structure->nodes[*node] = joint;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The section must outlive the structure. */
PetscErrorCode StructureAddMember(Structure *structure, const Section *section, const PetscInt nodes[])
{
  const PetscInt count  = SectionNodes(section);
  Member         member = {.section = section};
  PetscReal      share;

  PetscFunctionBeginUser;
  PetscCall(PetscArraycpy(member.nodes, nodes, count));
  share = MemberVolume(structure, &member) / (PetscReal)count;
  for (PetscInt a = 0; a < count; a++) {
    structure->nodes[nodes[a]].used |= (1 << SectionWidth(section)) - 1;
    for (PetscInt i = 0; i < 3; i++) structure->nodes[nodes[a]].force[i] += share * structure->body_force[i];
  }
  PetscCall(MakeRoom(structure->member_count, sizeof(Member), &structure->member_room, &structure->members));
  structure->members[structure->member_count++] = member;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Joins two nodes by equal bars or beams, with new nodes between them. */
PetscErrorCode StructureAddLine(Structure *structure, const Section *section, PetscInt from, PetscInt to, PetscInt pieces)
{
  PetscInt ends[CELL_MAX_NODES] = {from};

  PetscFunctionBeginUser;
  for (PetscInt p = 1; p <= pieces; p++) {
    const PetscReal *start = structure->nodes[from].position, *end = structure->nodes[to].position;
    PetscReal        position[3];

    for (PetscInt i = 0; i < 3; i++) position[i] = start[i] + (end[i] - start[i]) * (PetscReal)p / (PetscReal)pieces;
    if (p < pieces) PetscCall(StructureAddNode(structure, position, &ends[1]));
    else ends[1] = to;
    PetscCall(StructureAddMember(structure, section, ends));
    ends[0] = ends[1];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The terms of one node must be added together. */
PetscErrorCode StructureAddTerm(Structure *structure, PetscInt node, Term term)
{
  Joint *joint = &structure->nodes[node];

  PetscFunctionBeginUser;
  if (!joint->dependent) joint->first_term = structure->term_count;
  PetscCheck(joint->first_term + joint->term_count == structure->term_count, PETSC_COMM_SELF, PETSC_ERR_ORDER, "A node's terms must be added together");
  joint->dependent |= 1 << term.component;
  if (term.weight == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MakeRoom(structure->term_count, sizeof(Term), &structure->term_room, &structure->terms));
  structure->terms[structure->term_count++] = term;
  structure->nodes[term.master / NODE_WIDTH].used |= 1 << term.master % NODE_WIDTH;
  joint->term_count++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the cells, spacing and origin, and fills in the rest. */
PetscErrorCode StructureAddLattice(Structure *structure, Lattice *lattice)
{
  PetscInt count = 1, node;

  PetscFunctionBeginUser;
  lattice->first = structure->node_count;
  for (PetscInt i = 0; i < 3; i++) {
    lattice->stride[i] = count;
    count *= lattice->cells[i] + 1;
  }
  for (PetscInt n = 0; n < count; n++) {
    PetscReal position[3];

    for (PetscInt i = 0; i < 3; i++) {
      const PetscInt index = n / lattice->stride[i] % (lattice->cells[i] + 1);

      position[i] = lattice->origin[i] + lattice->spacing[i] * (PetscReal)index;
    }
    PetscCall(StructureAddNode(structure, position, &node));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt LatticeNode(const Lattice *lattice, PetscInt i, PetscInt j, PetscInt k)
{
  return lattice->first + i * lattice->stride[0] + j * lattice->stride[1] + k * lattice->stride[2];
}

/* A shell with the given normal, or a brick with the normal z, whose lowest node is `corner`. */
PetscErrorCode StructureAddCell(Structure *structure, const Section *section, const Lattice *lattice, PetscInt corner, PetscInt normal)
{
  PetscInt nodes[CELL_MAX_NODES];

  PetscFunctionBeginUser;
  for (PetscInt a = 0; a < CELL_MAX_NODES; a++) {
    nodes[a] = corner;
    for (PetscInt i = 0; i < 3; i++) nodes[a] += (a >> i & 1) * lattice->stride[(normal + 1 + i) % 3];
  }
  PetscCall(StructureAddMember(structure, section, nodes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The node moves with the brick of the host in which it lies. */
PetscErrorCode StructureEmbed(Structure *structure, PetscInt node, const Lattice *host)
{
  PetscInt  cell[3];
  PetscReal within[3];

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < 3; i++) {
    const PetscReal place = (structure->nodes[node].position[i] - host->origin[i]) / host->spacing[i];

    cell[i]   = PetscClipInterval((PetscInt)place, 0, host->cells[i] - 1);
    within[i] = place - (PetscReal)cell[i];
    within[i] = within[i] < coincidence ? 0 : within[i] > 1 - coincidence ? 1 : within[i];
  }
  for (PetscInt a = 0; a < 8; a++) {
    const PetscInt master = LatticeNode(host, cell[0] + (a & 1), cell[1] + (a >> 1 & 1), cell[2] + (a >> 2));
    PetscReal      weight = 1;

    for (PetscInt i = 0; i < 3; i++) weight *= a >> i & 1 ? within[i] : 1 - within[i];
    for (PetscInt c = UX; c <= UZ; c++) PetscCall(StructureAddTerm(structure, node, (Term){c, NODE_WIDTH * master + c, weight}));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

void StructureClampPlane(Structure *structure, PetscInt axis, PetscReal coordinate)
{
  for (PetscInt n = 0; n < structure->node_count; n++)
    if (structure->nodes[n].position[axis] == coordinate) structure->nodes[n].held = ALL_COMPONENTS;
}

PetscErrorCode StructureDestroy(Structure *structure)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree(structure->nodes));
  PetscCall(PetscFree(structure->members));
  PetscCall(PetscFree(structure->terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}
