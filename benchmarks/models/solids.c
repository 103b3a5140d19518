/* Models of bricks, with bars, springs and constraints. */
#include "structure.h"

#define SIDE  0.1  /* of a brick */
#define YOUNG 3e10 /* so that a brick's stiffness is about YOUNG SIDE */

static const Section concrete = {MEMBER_BRICK, .young = YOUNG, .poisson = 0.2};

static Lattice Block(PetscInt length, PetscInt breadth, PetscInt height)
{
  return (Lattice){.cells = {length, breadth, height}, .spacing = {SIDE, SIDE, SIDE}};
}

static PetscInt CountCells(const Lattice *block)
{
  return block->cells[0] * block->cells[1] * block->cells[2];
}

/* The lowest node of a cell. */
static PetscInt Corner(const Lattice *block, PetscInt cell)
{
  return LatticeNode(block, cell % block->cells[0], cell / block->cells[0] % block->cells[1], cell / (block->cells[0] * block->cells[1]));
}

static PetscErrorCode AddBlock(Structure *structure, Lattice *block)
{
  PetscFunctionBeginUser;
  PetscCall(StructureAddLattice(structure, block));
  for (PetscInt c = 0; c < CountCells(block); c++) PetscCall(StructureAddCell(structure, &concrete, block, Corner(block, c), 2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a cell's centre lies in a ball. The ball's centre, on the diagonal, and its radius are fractions of the cubic block's side. */
static PetscBool InBall(const Structure *structure, const Lattice *block, PetscInt cell, PetscReal centre, PetscReal radius)
{
  const PetscReal *corner = structure->nodes[Corner(block, cell)].position;
  PetscReal        square = 0;

  for (PetscInt i = 0; i < 3; i++) square += PetscSqr((corner[i] / block->spacing[i] + 0.5) / (PetscReal)block->cells[i] - centre);
  return (PetscBool)(square < radius * radius);
}

/* A spring from a node to the point of the host at which it lies. */
static PetscErrorCode TieToHost(Structure *structure, const Section *spring, PetscInt node, const Lattice *host)
{
  PetscInt ends[CELL_MAX_NODES] = {node};

  PetscFunctionBeginUser;
  PetscCall(StructureAddNode(structure, structure->nodes[node].position, &ends[1]));
  PetscCall(StructureEmbed(structure, ends[1], host));
  PetscCall(StructureAddMember(structure, spring, ends));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Seven plies, a brick thick each, on bricks ten times as wide as that. Two opposite edges are clamped. */
PetscErrorCode DescribeLaminate(PetscInt size, Structure *structure)
{
  static const Section plies[2] = {{MEMBER_BRICK, .young = 7e10, .poisson = 0.25}, {MEMBER_BRICK, .young = 7e7, .poisson = 0.4}};
  const PetscInt       side     = CountAtSize(size, 64, 2) + 1;
  Lattice              plate    = {.cells = {side, side, 7}, .spacing = {1e-2, 1e-2, 1e-3}};

  PetscFunctionBeginUser;
  PetscCall(StructureAddLattice(structure, &plate));
  for (PetscInt c = 0; c < CountCells(&plate); c++) PetscCall(StructureAddCell(structure, &plies[c / (side * side) % 2], &plate, Corner(&plate, c), 2));
  StructureClampPlane(structure, 0, 0);
  StructureClampPlane(structure, 0, structure->nodes[LatticeNode(&plate, side, 0, 0)].position[0]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A bar through the block along an axis, at the given place in cells, in pieces that are shorter than a brick. */
static PetscErrorCode AddBar(Structure *structure, const Lattice *block, PetscInt axis, const PetscReal place[3], const Section *bond)
{
  static const Section bar         = {MEMBER_BAR, .young = 2e11, .depth = 0.03, .breadth = 0.03};
  const PetscReal      cover       = 0.4;
  PetscReal            position[3] = {SIDE * place[0], SIDE * place[1], SIDE * place[2]};
  PetscInt             from, to, end;

  PetscFunctionBeginUser;
  position[axis] = SIDE * cover;
  PetscCall(StructureAddNode(structure, position, &from));
  position[axis] = SIDE * ((PetscReal)block->cells[axis] - cover);
  PetscCall(StructureAddNode(structure, position, &to));
  PetscCall(StructureAddLine(structure, &bar, from, to, 4 * block->cells[axis] / 3));
  end = structure->node_count;
  for (PetscInt n = from; n < end; n++) PetscCall(bond ? TieToHost(structure, bond, n, block) : StructureEmbed(structure, n, block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A cantilever with bars along each axis, about four bricks apart. Without a bond for each axis, they move with the bricks. */
static PetscErrorCode AddReinforced(PetscInt side, const Section bonds[], Structure *structure)
{
  const PetscReal pitch = 3.7, offsets[3] = {0.45, 0.83, 1.27};
  Lattice         block = Block(2 * side, side, side);

  PetscFunctionBeginUser;
  PetscCall(AddBlock(structure, &block));
  StructureClampPlane(structure, 0, 0);
  for (PetscInt axis = 0; axis < 3; axis++) {
    const PetscInt  u = (axis + 1) % 3, v = (axis + 2) % 3;
    const PetscReal offset = offsets[axis];

    for (PetscInt i = 0; offset + pitch * (PetscReal)i < (PetscReal)block.cells[u]; i++)
      for (PetscInt j = 0; offset + pitch * (PetscReal)j < (PetscReal)block.cells[v]; j++) {
        PetscReal place[3] = {0};

        place[u] = offset + pitch * (PetscReal)i;
        place[v] = offset + pitch * (PetscReal)j;
        PetscCall(AddBar(structure, &block, axis, place, bonds ? &bonds[axis] : NULL));
      }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DescribeRebar(PetscInt size, Structure *structure)
{
  PetscFunctionBeginUser;
  PetscCall(AddReinforced(CountAtSize(size, 25, 3), NULL, structure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The bars can slip along their length, and hardly move across it. */
PetscErrorCode DescribeBond(PetscInt size, Structure *structure)
{
#define BOND MEMBER_SPRING, .along = 0.1 * YOUNG * SIDE, .across = 100 * YOUNG * SIDE
  static const Section bonds[3] = {{BOND, .direction = {1, 0, 0}}, {BOND, .direction = {0, 1, 0}}, {BOND, .direction = {0, 0, 1}}};

  PetscFunctionBeginUser;
  PetscCall(AddReinforced(CountAtSize(size, 23, 3), bonds, structure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A cantilever of two cubes. Penalties tie the nodes of the finer mesh to the face of the coarser. */
PetscErrorCode DescribeTied(PetscInt size, Structure *structure)
{
  static const Section penalty = {MEMBER_SPRING, .along = 1e4 * YOUNG * SIDE, .across = 1e4 * YOUNG * SIDE};
  const PetscInt       few = CountAtSize(size, 20, 3), many = CountAtSize(size, 27, 3) + 1;
  Lattice              coarse = Block(few, few, few), fine = Block(many, many, many);

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < 3; i++) coarse.spacing[i] *= (PetscReal)many / (PetscReal)few;
  fine.origin[0] = SIDE * (PetscReal)many;
  PetscCall(AddBlock(structure, &coarse));
  PetscCall(AddBlock(structure, &fine));
  for (PetscInt k = 0; k <= many; k++)
    for (PetscInt j = 0; j <= many; j++) PetscCall(TieToHost(structure, &penalty, LatticeNode(&fine, 0, j, k), &coarse));
  StructureClampPlane(structure, 0, 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Four blocks on each other. Between each pair of nodes that touch is a spring, stiff against penetration and soft against sliding. */
PetscErrorCode DescribeContact(PetscInt size, Structure *structure)
{
  static const Section contact = {MEMBER_SPRING, .direction = {0, 0, 1}, .along = 100 * YOUNG * SIDE, .across = 0.1 * YOUNG * SIDE};
  const PetscInt       side = CountAtSize(size, 32, 3), height = CountAtSize(size, 7, 3);
  Lattice              block = Block(side, side, height);

  PetscFunctionBeginUser;
  PetscCall(AddBlock(structure, &block));
  for (PetscInt level = 1; level < 4; level++) {
    const PetscInt top = LatticeNode(&block, 0, 0, height);

    block.origin[2] = structure->nodes[top].position[2];
    PetscCall(AddBlock(structure, &block));
    for (PetscInt n = 0; n < block.stride[2]; n++) PetscCall(StructureAddMember(structure, &contact, (PetscInt[CELL_MAX_NODES]){top + n, block.first + n}));
  }
  StructureClampPlane(structure, 2, 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The nodes of smaller bricks on a whole brick's faces and edges move with it. */
static PetscErrorCode HangNodes(Structure *structure, const Lattice *fine, const Lattice *coarse, PetscInt corner)
{
  PetscFunctionBeginUser;
  for (PetscInt p = 0; p < 27; p++) {
    const PetscInt i = p % 3, j = p / 3 % 3, k = p / 9, node = corner + LatticeNode(fine, i, j, k) - fine->first;

    if ((i == 1 || j == 1 || k == 1) && structure->nodes[node].used && !structure->nodes[node].dependent) PetscCall(StructureEmbed(structure, node, coarse));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A cube in which the bricks within a ball are cut into eight. */
PetscErrorCode DescribeHanging(PetscInt size, Structure *structure)
{
  const PetscInt  side   = CountAtSize(size, 25, 3);
  const PetscReal centre = 0.4, radius = 0.35;
  Lattice         fine = Block(2 * side, 2 * side, 2 * side), coarse;

  PetscFunctionBeginUser;
  PetscCall(StructureAddLattice(structure, &fine));
  coarse = fine;
  for (PetscInt i = 0; i < 3; i++) {
    coarse.cells[i] /= 2;
    coarse.spacing[i] *= 2;
    coarse.stride[i] *= 2;
  }
  for (PetscInt c = 0; c < CountCells(&coarse); c++) {
    const PetscBool cut = InBall(structure, &coarse, c, centre, radius);

    for (PetscInt p = 0; p < (cut ? 8 : 1); p++)
      PetscCall(
        StructureAddCell(structure, &concrete, cut ? &fine : &coarse, Corner(&coarse, c) + LatticeNode(&fine, p & 1, p >> 1 & 1, p >> 2) - fine.first, 2));
  }
  for (PetscInt c = 0; c < CountCells(&coarse); c++)
    if (!InBall(structure, &coarse, c, centre, radius)) PetscCall(HangNodes(structure, &fine, &coarse, Corner(&coarse, c)));
  StructureClampPlane(structure, 2, 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A cell with a ball that is 100 times as stiff, under a mean shear. Its far faces copy the near ones, and one node is held. */
PetscErrorCode DescribePeriodic(PetscInt size, Structure *structure)
{
  static const Section inclusion = {MEMBER_BRICK, .young = 100 * YOUNG, .poisson = 0.3};
  const PetscInt       side      = PetscMax(size, 3);
  Lattice              cell      = Block(side, side, side);

  PetscFunctionBeginUser;
  *structure = (Structure){.mean_shear = 1e-3};
  PetscCall(StructureAddLattice(structure, &cell));
  for (PetscInt c = 0; c < CountCells(&cell); c++)
    PetscCall(StructureAddCell(structure, InBall(structure, &cell, c, 0.5, 0.3) ? &inclusion : &concrete, &cell, Corner(&cell, c), 2));
  for (PetscInt n = 0; n < structure->node_count; n++) {
    const PetscInt master = LatticeNode(&cell, n % (side + 1) % side, n / cell.stride[1] % (side + 1) % side, n / cell.stride[2] % side);

    for (PetscInt c = UX; c <= UZ && master != n; c++) PetscCall(StructureAddTerm(structure, n, (Term){c, NODE_WIDTH * master + c, 1}));
  }
  structure->nodes[cell.first].held = ALL_COMPONENTS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The node, at the centre of the block's far face, takes the rigid motion that fits the face best. By symmetry the six are orthogonal there. */
static PetscErrorCode AverageFace(Structure *structure, const Lattice *block, PetscInt node)
{
  const PetscReal *centre = structure->nodes[node].position;

  PetscFunctionBeginUser;
  for (PetscInt motion = 0; motion < NODE_WIDTH; motion++) {
    const PetscInt first  = structure->term_count;
    PetscReal      square = 0;

    for (PetscInt n = LatticeNode(block, block->cells[0], 0, 0); n < LatticeNode(block, 0, 0, block->cells[2] + 1); n += block->stride[1]) {
      const PetscReal arm[3] = {0, structure->nodes[n].position[1] - centre[1], structure->nodes[n].position[2] - centre[2]};

      for (PetscInt c = UX; c <= UZ; c++) PetscCall(StructureAddTerm(structure, node, (Term){motion, NODE_WIDTH * n + c, RigidMotion(motion, arm, c)}));
    }
    for (PetscInt t = first; t < structure->term_count; t++) square += PetscSqr(structure->terms[t].weight);
    for (PetscInt t = first; t < structure->term_count; t++) structure->terms[t].weight /= square;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A cantilever that is loaded at a node, which a stiff spring ties to the mean motion of the free end: a dense element of rank six. */
PetscErrorCode DescribeLink(PetscInt size, Structure *structure)
{
  static const Section link  = {MEMBER_SPRING, .along = 1e3 * YOUNG * SIDE, .across = 1e3 * YOUNG * SIDE, .turning = 1e3 * YOUNG * SIDE};
  const PetscInt       side  = CountAtSize(size, 20, 3);
  const PetscReal      width = SIDE * (PetscReal)side, centre[3] = {4 * width, width / 2, width / 2};
  Lattice              block                = Block(4 * side, side, side);
  PetscInt             ends[CELL_MAX_NODES] = {0};

  PetscFunctionBeginUser;
  PetscCall(AddBlock(structure, &block));
  for (PetscInt a = 0; a < 2; a++) PetscCall(StructureAddNode(structure, centre, &ends[a]));
  PetscCall(AverageFace(structure, &block, ends[1]));
  PetscCall(StructureAddMember(structure, &link, ends));
  structure->nodes[ends[0]].force[UY] = structure->nodes[ends[0]].force[RX] = 1e4;
  StructureClampPlane(structure, 0, 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}
