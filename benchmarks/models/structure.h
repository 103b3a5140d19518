/* Structures of beams, shells, bricks and springs, some of whose unknowns depend on others. Every rank describes the whole of one, and
   assembles a slab of it. Nothing here knows the plugin. */
#ifndef BENCHMARKS_STRUCTURE_H
#define BENCHMARKS_STRUCTURE_H

#include "common/elasticity.h"

/* A node has up to three translations and three rotations. A set of them is a mask, and component c of node n is unknown NODE_WIDTH n + c. */
enum { UX, UY, UZ, RX, RY, RZ, NODE_WIDTH };
enum { ALL_COMPONENTS = (1 << NODE_WIDTH) - 1, MEMBER_MAX_UNKNOWNS = 24 };

/* A brick's nodes are numbered with x fastest, and so are those of a shell, which is a rectangle. A spring's two nodes coincide. */
typedef enum { MEMBER_BAR, MEMBER_BEAM, MEMBER_SPRING, MEMBER_SHELL, MEMBER_BRICK } MemberKind;

typedef struct {
  MemberKind kind;
  PetscReal  young, poisson;
  PetscReal  depth, breadth;         /* of a rectangular section, or a shell's thickness */
  PetscReal  direction[3];           /* of a beam's depth, or of a spring */
  PetscReal  along, across, turning; /* a spring's stiffnesses */
} Section;

typedef struct {
  const Section *section;
  PetscInt       nodes[CELL_MAX_NODES];
} Member;

typedef struct {
  PetscReal position[3], force[NODE_WIDTH];
  PetscInt  used, held, dependent; /* masks */
  PetscInt  first_term, term_count;
} Joint;

/* A dependent component is the sum of its terms. A master depends on nothing. */
typedef struct {
  PetscInt  component, master;
  PetscReal weight;
} Term;

typedef struct {
  PetscInt  node_count, member_count, term_count;
  PetscInt  node_room, member_room, term_room;
  Joint    *nodes;
  Member   *members;
  Term     *terms;
  PetscReal body_force[3]; /* per volume, on the members that are added from now on */
  PetscReal mean_shear;    /* the load holds the field ux = mean_shear y, on which the unknowns are superposed */
} Structure;

/* Evenly spaced nodes. Those that no member uses have no unknowns. */
typedef struct {
  PetscInt  cells[3];
  PetscReal spacing[3], origin[3];
  PetscInt  first, stride[3];
} Lattice;

/* A structure's equations, without its supported and dependent unknowns. */
typedef struct {
  Mat stiffness;
  Vec load;
} Statics;

/* members.c */
PetscInt       SectionNodes(const Section *section);
PetscInt       SectionWidth(const Section *section);
PetscReal      MemberVolume(const Structure *structure, const Member *member);
PetscErrorCode MemberStiffness(const Structure *structure, const Member *member, PetscScalar stiffness[]);
PetscReal      RigidMotion(PetscInt motion, const PetscReal position[3], PetscInt component);

/* structure.c */
PetscErrorCode StructureAddNode(Structure *structure, const PetscReal position[3], PetscInt *node);
PetscErrorCode StructureAddMember(Structure *structure, const Section *section, const PetscInt nodes[]);
PetscErrorCode StructureAddLine(Structure *structure, const Section *section, PetscInt from, PetscInt to, PetscInt pieces);
PetscErrorCode StructureAddTerm(Structure *structure, PetscInt node, Term term);
PetscErrorCode StructureAddLattice(Structure *structure, Lattice *lattice);
PetscErrorCode StructureAddCell(Structure *structure, const Section *section, const Lattice *lattice, PetscInt corner, PetscInt normal);
PetscErrorCode StructureEmbed(Structure *structure, PetscInt node, const Lattice *host);
void           StructureClampPlane(Structure *structure, PetscInt axis, PetscReal coordinate);
PetscErrorCode StructureDestroy(Structure *structure);
PetscInt       LatticeNode(const Lattice *lattice, PetscInt i, PetscInt j, PetscInt k);

/* statics.c */
PetscErrorCode StaticsAssemble(const Structure *structure, PetscBool hints, Statics *statics);
PetscErrorCode StaticsGetResidual(const Statics *statics, Vec displacement, PetscReal *residual);
PetscErrorCode StaticsDestroy(Statics *statics);

/* catalogue.c: at any size, a model has about as many unknowns as a cube with that many bricks along a side */
enum { FULL_SIZE = 32 };
typedef PetscErrorCode StructureFn(PetscInt size, Structure *structure);
typedef struct {
  const char  *name;
  StructureFn *describe;
} NamedStructure;

extern const NamedStructure CATALOGUE[]; /* ends with a null name */
PetscErrorCode              StructureCreate(const char name[], PetscInt size, Structure *structure);
PetscInt                    CountAtSize(PetscInt size, PetscInt full_count, PetscInt dim);

/* frames.c and solids.c */
StructureFn DescribeFrame, DescribeDiaphragms, DescribeBuilding, DescribeVault, DescribeGirder;
StructureFn DescribeLaminate, DescribeRebar, DescribeBond, DescribeTied, DescribeContact, DescribeHanging, DescribePeriodic, DescribeLink;

#endif
