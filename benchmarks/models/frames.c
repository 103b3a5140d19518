/* Models of beams and shells. */
#include "structure.h"

#define CONCRETE .young = 3e10, .poisson = 0.2
#define STEEL    .young = 2.1e11, .poisson = 0.3

static const PetscReal bay = 6, storey = 3.5;
static const Section   column = {MEMBER_BEAM, CONCRETE, .depth = 0.5, .breadth = 0.4, .direction = {1, 0, 0}};
static const Section   joist  = {MEMBER_BEAM, CONCRETE, .depth = 0.6, .breadth = 0.3, .direction = {0, 0, 1}};

/* The nodes from `first` on that lie at the height of `master` move with it in their plane. */
static PetscErrorCode TieFloor(Structure *structure, PetscInt master, PetscInt first, PetscInt end)
{
  const PetscInt   in_plane[3] = {UX, UY, RZ};
  const PetscReal *centre      = structure->nodes[master].position;

  PetscFunctionBeginUser;
  for (PetscInt n = first; n < end; n++) {
    const PetscReal *position = structure->nodes[n].position, arm[3] = {position[0] - centre[0], position[1] - centre[1], 0};

    for (PetscInt k = 0; k < 9 && position[2] == centre[2]; k++) {
      const PetscInt component = in_plane[k / 3], motion = in_plane[k % 3];

      PetscCall(StructureAddTerm(structure, n, (Term){component, NODE_WIDTH * master + motion, RigidMotion(motion, arm, component)}));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As many storeys as bays each way. */
static PetscErrorCode AddFrame(PetscInt bays, PetscInt pieces, Structure *structure)
{
  Lattice joints = {.cells = {bays, bays, bays}, .spacing = {bay, bay, storey}};

  PetscFunctionBeginUser;
  PetscCall(StructureAddLattice(structure, &joints));
  for (PetscInt k = 1; k <= bays; k++)
    for (PetscInt j = 0; j <= bays; j++)
      for (PetscInt i = 0; i <= bays; i++) {
        const PetscInt joint = LatticeNode(&joints, i, j, k);

        PetscCall(StructureAddLine(structure, &column, joint - joints.stride[2], joint, pieces));
        if (i < bays) PetscCall(StructureAddLine(structure, &joist, joint, joint + joints.stride[0], pieces));
        if (j < bays) PetscCall(StructureAddLine(structure, &joist, joint, joint + joints.stride[1], pieces));
      }
  StructureClampPlane(structure, 2, 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DescribeFrame(PetscInt size, Structure *structure)
{
  PetscFunctionBeginUser;
  PetscCall(AddFrame(CountAtSize(size, 13, 3), 3, structure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DescribeDiaphragms(PetscInt size, Structure *structure)
{
  const PetscInt bays = CountAtSize(size, 18, 3);
  PetscInt       frame_nodes, master;

  PetscFunctionBeginUser;
  PetscCall(AddFrame(bays, 2, structure));
  frame_nodes = structure->node_count;
  for (PetscInt k = 1; k <= bays; k++) {
    const PetscReal centre[3] = {bay * (PetscReal)bays / 2, bay * (PetscReal)bays / 2, storey * (PetscReal)k};

    PetscCall(StructureAddNode(structure, centre, &master));
    PetscCall(TieFloor(structure, master, 0, frame_nodes));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DescribeBuilding(PetscInt size, Structure *structure)
{
  static const Section slab    = {MEMBER_SHELL, CONCRETE, .depth = 0.22};
  const PetscInt       per_bay = 6, side = per_bay * CountAtSize(size, 7, 3), storeys = CountAtSize(size, 9, 3);
  Lattice              floors = {.cells = {side, side, storeys}, .spacing = {bay / (PetscReal)per_bay, bay / (PetscReal)per_bay, storey}};

  PetscFunctionBeginUser;
  PetscCall(StructureAddLattice(structure, &floors));
  for (PetscInt k = 1; k <= storeys; k++)
    for (PetscInt j = 0; j <= side; j++)
      for (PetscInt i = 0; i <= side; i++) {
        const PetscInt node = LatticeNode(&floors, i, j, k);

        if (i < side && j < side) PetscCall(StructureAddCell(structure, &slab, &floors, node, 2));
        if (i % per_bay == 0 && j % per_bay == 0) PetscCall(StructureAddLine(structure, &column, node - floors.stride[2], node, 3));
      }
  StructureClampPlane(structure, 2, 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A barrel vault, 200 times as wide in radius as it is thick, with clamped ends and free eaves. */
PetscErrorCode DescribeVault(PetscInt size, Structure *structure)
{
  static const Section shell  = {MEMBER_SHELL, CONCRETE, .depth = 0.1};
  const PetscReal      radius = 20, length = 48, arc = 2;
  const PetscInt       cells = CountAtSize(size, 128, 2) + 1;
  Lattice              sheet = {.cells = {cells, cells, 0}, .spacing = {length / (PetscReal)cells, arc / (PetscReal)cells}, .origin = {0, -arc / 2}};

  PetscFunctionBeginUser;
  PetscCall(StructureAddLattice(structure, &sheet));
  for (PetscInt n = 0; n < structure->node_count; n++) {
    PetscReal *position = structure->nodes[n].position;

    position[2] = radius * PetscCosReal(position[1]);
    position[1] = radius * PetscSinReal(position[1]);
  }
  for (PetscInt j = 0; j < cells; j++)
    for (PetscInt i = 0; i < cells; i++) PetscCall(StructureAddCell(structure, &shell, &sheet, LatticeNode(&sheet, i, j, 0), 2));
  StructureClampPlane(structure, 0, 0);
  StructureClampPlane(structure, 0, structure->nodes[LatticeNode(&sheet, cells, 0, 0)].position[0]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In modules of 1.25 m: a box 3 wide and 2 high, whose deck overhangs by 1, with a diaphragm every 8 and a pier every 40. */
PetscErrorCode DescribeGirder(PetscInt size, Structure *structure)
{
  static const Section flange = {MEMBER_SHELL, STEEL, .depth = 0.03}, web = {MEMBER_SHELL, STEEL, .depth = 0.016};
  const PetscInt       m = CountAtSize(size, 4, 2), length = 80 * m;
  const PetscReal      h   = 1.25 / (PetscReal)m;
  Lattice              box = {.cells = {length, 5 * m, 2 * m}, .spacing = {h, h, h}};

  PetscFunctionBeginUser;
  PetscCall(StructureAddLattice(structure, &box));
  for (PetscInt i = 0; i <= length; i++)
    for (PetscInt k = 0; k <= 2 * m; k++)
      for (PetscInt j = 0; j < 5 * m; j++) {
        const PetscInt node = LatticeNode(&box, i, j, k), between_webs = j >= m && j < 4 * m;

        if (i < length && (k == 2 * m || (k == 0 && between_webs))) PetscCall(StructureAddCell(structure, &flange, &box, node, 2));
        if (i < length && k < 2 * m && (j == m || j == 4 * m)) PetscCall(StructureAddCell(structure, &web, &box, node, 1));
        if (i % (8 * m) == 0 && k < 2 * m && between_webs) PetscCall(StructureAddCell(structure, &web, &box, node, 0));
        if (i % (40 * m) == 0 && k == 0) structure->nodes[node].held = ALL_COMPONENTS;
      }
  PetscFunctionReturn(PETSC_SUCCESS);
}
