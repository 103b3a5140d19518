/* The stiffness matrices of members, in global axes. */
#include "common/shell.h"
#include "structure.h"

/* A strain of a member with two nodes, as a linear form on their unknowns. */
typedef struct {
  PetscReal weight[2][NODE_WIDTH];
} Strain;

static PetscReal Dot(const PetscReal a[3], const PetscReal b[3])
{
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

static PetscReal Normalize(PetscReal a[3])
{
  const PetscReal length = PetscSqrtReal(Dot(a, a));

  for (PetscInt i = 0; i < 3; i++) a[i] /= length;
  return length;
}

static void Cross(const PetscReal a[3], const PetscReal b[3], PetscReal product[3])
{
  for (PetscInt i = 0; i < 3; i++) product[i] = a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3];
}

/* From the member's first node to another. */
static void Span(const Structure *structure, const Member *member, PetscInt to, PetscReal span[3])
{
  for (PetscInt i = 0; i < 3; i++) span[i] = structure->nodes[member->nodes[to]].position[i] - structure->nodes[member->nodes[0]].position[i];
}

PetscInt SectionNodes(const Section *section)
{
  return section->kind == MEMBER_BRICK ? 8 : section->kind == MEMBER_SHELL ? 4 : 2;
}

/* A member acts on this many components of each of its nodes. */
PetscInt SectionWidth(const Section *section)
{
  return section->kind == MEMBER_BEAM || section->kind == MEMBER_SHELL || section->turning > 0 ? NODE_WIDTH : 3;
}

/* Bricks are taken to be rectangular. */
PetscReal MemberVolume(const Structure *structure, const Member *member)
{
  const Section *section = member->section;
  PetscReal      volume  = section->kind == MEMBER_BRICK ? 1 : section->kind == MEMBER_SHELL ? section->depth : section->depth * section->breadth, span[3];

  for (PetscInt corner = 1; corner < SectionNodes(section); corner *= 2) {
    Span(structure, member, corner, span);
    volume *= PetscSqrtReal(Dot(span, span));
  }
  return volume;
}

/* The change from one end to the other in the translation (UX) or the rotation (RX) along an axis. */
static Strain Change(PetscInt field, const PetscReal axis[3])
{
  Strain strain = {{{0}}};

  for (PetscInt i = 0; i < 3; i++) {
    strain.weight[0][field + i] = -axis[i];
    strain.weight[1][field + i] = axis[i];
  }
  return strain;
}

static void AddSquare(PetscReal modulus, Strain strain, PetscInt width, PetscScalar stiffness[])
{
  for (PetscInt i = 0; i < 2 * width; i++)
    for (PetscInt j = 0; j < 2 * width; j++)
      stiffness[2 * width * i + j] += modulus * (strain.weight[i / width][i % width] * strain.weight[j / width][j % width]);
}

/* Euler-Bernoulli bending about `pivot`: a constant moment turns the ends against each other, and a shear force turns both against the chord. */
static void AddBending(PetscReal rigidity, PetscReal length, const PetscReal axis[3], const PetscReal pivot[3], PetscScalar stiffness[])
{
  PetscReal sideways[3];
  Strain    sway;

  Cross(pivot, axis, sideways);
  sway = Change(UX, sideways);
  for (PetscInt i = 0; i < 3; i++) sway.weight[0][RX + i] = sway.weight[1][RX + i] = -length * pivot[i] / 2;
  AddSquare(rigidity / length, Change(RX, pivot), NODE_WIDTH, stiffness);
  AddSquare(12 * rigidity / (length * length * length), sway, NODE_WIDTH, stiffness);
}

/* A bar only stretches. The torsion constant is Saint-Venant's estimate for a compact section. */
static void AddBarOrBeam(const Section *section, PetscReal axis[3], PetscScalar stiffness[])
{
  const PetscReal length = Normalize(axis), area = section->depth * section->breadth;
  const PetscReal strong = area * PetscSqr(section->depth) / 12, weak = area * PetscSqr(section->breadth) / 12;
  const PetscReal torsion = PetscSqr(area * area / (2 * PETSC_PI)) / (strong + weak);
  PetscReal       broad[3], deep[3];

  AddSquare(section->young * area / length, Change(UX, axis), SectionWidth(section), stiffness);
  if (section->kind == MEMBER_BAR) return;
  Cross(section->direction, axis, broad);
  (void)Normalize(broad);
  Cross(axis, broad, deep);
  AddSquare(section->young / (2 + 2 * section->poisson) * torsion / length, Change(RX, axis), NODE_WIDTH, stiffness);
  AddBending(section->young * strong, length, axis, broad, stiffness);
  AddBending(section->young * weak, length, axis, deep, stiffness);
}

static void AddSpring(const Section *section, PetscScalar stiffness[])
{
  const PetscInt width   = SectionWidth(section);
  PetscReal      axis[3] = {section->direction[0], section->direction[1], section->direction[2]};

  for (PetscInt i = 0; i < 3; i++) {
    const PetscReal unit[3] = {i == 0, i == 1, i == 2};

    AddSquare(section->across, Change(UX, unit), width, stiffness);
    AddSquare(section->turning, Change(RX, unit), width, stiffness);
  }
  if (section->along == section->across) return;
  (void)Normalize(axis);
  AddSquare(section->along - section->across, Change(UX, axis), width, stiffness);
}

static PetscErrorCode BrickStiffness(const Structure *structure, const Member *member, PetscScalar stiffness[])
{
  const PetscInt gmsh[8] = {0, 1, 3, 2, 4, 5, 7, 6}; /* its own inverse */
  BodyNode       nodes[8];
  BodyCell       cell = {.node_count = 8, .young = member->section->young, .poisson = member->section->poisson};
  const Body     body = {.dim = 3, .nodes = nodes};
  PetscScalar    theirs[CELL_MAX_UNKNOWNS * CELL_MAX_UNKNOWNS];

  PetscFunctionBeginUser;
  for (PetscInt a = 0; a < 8; a++) {
    Span(structure, member, a, nodes[a].position);
    cell.nodes[a] = gmsh[a];
  }
  PetscCall(BodyCellStiffness(&body, &cell, theirs));
  for (PetscInt i = 0; i < 24; i++)
    for (PetscInt j = 0; j < 24; j++) stiffness[24 * i + j] = theirs[24 * (3 * gmsh[i / 3] + i % 3) + 3 * gmsh[j / 3] + j % 3];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MemberStiffness(const Structure *structure, const Member *member, PetscScalar stiffness[])
{
  const Section     *section = member->section;
  const ShellSection shell   = {.young = section->young, .poisson = section->poisson, .thickness = section->depth, .drilling = 0.1, .tied_shear = PETSC_TRUE};
  PetscReal          a[3], b[3];

  PetscFunctionBeginUser;
  PetscCall(PetscArrayzero(stiffness, PetscSqr(SectionNodes(section) * SectionWidth(section))));
  Span(structure, member, 1, a);
  if (section->kind == MEMBER_BRICK) PetscCall(BrickStiffness(structure, member, stiffness));
  else if (section->kind == MEMBER_SHELL) {
    Span(structure, member, 2, b);
    ShellStiffness(&shell, a, b, stiffness);
  } else if (section->kind == MEMBER_SPRING) AddSpring(section, stiffness);
  else AddBarOrBeam(section, a, stiffness);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One component of a unit translation (UX to UZ) or of a unit rotation about the origin (RX to RZ). */
PetscReal RigidMotion(PetscInt motion, const PetscReal position[3], PetscInt component)
{
  const PetscReal axis[3] = {motion == RX, motion == RY, motion == RZ};
  PetscReal       velocity[3];

  if (motion < RX || component >= RX) return component == motion;
  Cross(axis, position, velocity);
  return velocity[component];
}
