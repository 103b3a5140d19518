static const char help[] = "A box of bilinear or trilinear elements, clamped at x = 0, under its own weight along -y.\n\
Try: box -cells 16,16,16 -dll_append /path/to/libsubstruct.so -pc_type bdd\n\n";

#include "common/elasticity.h"

typedef enum { PATTERN_UNIFORM, PATTERN_FIBRES, PATTERN_LAYERS, PATTERN_GRAINS } Pattern;
static const char *const patterns[] = {"uniform", "fibres", "layers", "grains", "Pattern", "PATTERN_", NULL};

/* In 2D the box has one layer of cells and one of nodes along z. */
typedef struct {
  PetscInt  dim, cells[3];
  PetscReal lengths[3], contrast;
  Pattern   pattern;
  PetscInt  first[3], my_cells[3], my_nodes[3]; /* this rank's block */
} Box;

static PetscErrorCode ReadBox(Box *box)
{
  PetscInt  cell_values = 3, length_values = 3;
  PetscEnum pattern = (PetscEnum)PATTERN_UNIFORM;

  PetscFunctionBeginUser;
  *box = (Box){.cells = {8, 8, 8}, .lengths = {1, 1, 1}, .contrast = 1};
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Box", NULL);
  PetscCall(PetscOptionsIntArray("-cells", "Cells along each axis: two numbers for 2D, three for 3D", NULL, box->cells, &cell_values, NULL));
  PetscCall(PetscOptionsRealArray("-lengths", "Length of each axis", NULL, box->lengths, &length_values, NULL));
  PetscCall(PetscOptionsEnum("-pattern", "Where the stiffer material is", NULL, patterns, pattern, &pattern, NULL));
  PetscCall(PetscOptionsReal("-contrast", "How many times stiffer it is", NULL, box->contrast, &box->contrast, NULL));
  PetscOptionsEnd();
  box->dim     = cell_values == 2 ? 2 : 3;
  box->pattern = (Pattern)pattern;
  PetscCheck(cell_values != 1, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-cells takes two or three numbers, such as 16,16,16");
  PetscCheck(box->contrast > 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-contrast must be positive, not %g", (double)box->contrast);
  for (PetscInt i = 0; i < 3; i++)
    PetscCheck(box->cells[i] > 0 && box->lengths[i] > 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-cells and -lengths must be positive");
  if (box->dim == 2) box->cells[2] = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives each rank a block. Each prime factor of the number of ranks, largest first, cuts the axis along which the blocks are longest. */
static PetscErrorCode ChooseBlock(Box *box)
{
  PetscMPIInt size, rank;
  PetscInt    blocks[3] = {1, 1, 1}, factors[32], count = 0;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  for (PetscMPIInt factor = 2; size > 1; factor++)
    for (; size % factor == 0; size /= factor) factors[count++] = factor;
  while (count--) {
    PetscInt longest = 0;

    for (PetscInt i = 1; i < 3; i++)
      if (box->cells[i] * blocks[longest] > box->cells[longest] * blocks[i]) longest = i;
    blocks[longest] *= factors[count];
  }
  for (PetscInt i = 0, rest = rank; i < 3; rest /= blocks[i++]) {
    box->first[i]    = box->cells[i] * (rest % blocks[i]) / blocks[i];
    box->my_cells[i] = box->cells[i] * (rest % blocks[i] + 1) / blocks[i] - box->first[i];
    box->my_nodes[i] = box->my_cells[i] ? box->my_cells[i] + (i < box->dim) : 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where item `number` of this rank's block lies in the whole grid, when the block has counts[] items along the axes. */
static void Locate(const Box *box, const PetscInt counts[3], PetscInt number, PetscInt index[3])
{
  for (PetscInt i = 0; i < 3; number /= counts[i++]) index[i] = box->first[i] + number % counts[i];
}

static PetscReal Stiffening(const Box *box, const PetscInt index[3])
{
  switch (box->pattern) {
  case PATTERN_FIBRES: /* along x, one cell wide, every five cells */
    return index[1] % 5 == 2 && (box->dim == 2 || index[2] % 5 == 2) ? box->contrast : 1;
  case PATTERN_LAYERS: /* across y, two cells thick */
    return index[1] / 2 % 2 ? box->contrast : 1;
  case PATTERN_GRAINS: /* two cells along each axis, log-uniform between 1 and the contrast */
    return PetscPowReal(box->contrast, RepeatableRandom(0, index[0] / 2 + box->cells[0] * (index[1] / 2 + box->cells[1] * (index[2] / 2))));
  default:
    return 1;
  }
}

static void PlaceNodes(const Box *box, Body *body)
{
  for (PetscInt n = 0; n < body->node_count; n++) {
    PetscInt index[3];

    Locate(box, box->my_nodes, n, index);
    for (PetscInt i = 0; i < 3; i++) body->nodes[n].position[i] = box->lengths[i] * (PetscReal)index[i] / (PetscReal)box->cells[i];
    body->nodes[n].label   = index[0] + (box->cells[0] + 1) * (index[1] + (box->cells[1] + 1) * index[2]);
    body->nodes[n].clamped = (PetscBool)(index[0] == 0);
  }
}

static PetscErrorCode FillCells(const Box *box, Body *body)
{
  const PetscReal weight[3] = {0, -1, 0};
  const PetscInt  row = box->my_nodes[0], layer = row * box->my_nodes[1], around[4] = {0, 1, row + 1, row};

  PetscFunctionBeginUser;
  for (PetscInt c = 0; c < body->cell_count; c++) {
    BodyCell *cell = &body->cells[c];
    PetscInt  index[3], corner;

    Locate(box, box->my_cells, c, index);
    corner           = index[0] - box->first[0] + row * (index[1] - box->first[1]) + layer * (index[2] - box->first[2]);
    cell->node_count = box->dim == 2 ? 4 : 8;
    for (PetscInt a = 0; a < cell->node_count; a++) cell->nodes[a] = corner + around[a % 4] + layer * (a / 4);
    cell->young *= Stiffening(box, index);
    PetscCall(BodyCellAddWeight(body, cell, weight));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Box  box;
  Body body;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(ReadBox(&box));
  PetscCall(ChooseBlock(&box));
  PetscCall(BodyCreate(box.dim, box.my_nodes[0] * box.my_nodes[1] * box.my_nodes[2], box.my_cells[0] * box.my_cells[1] * box.my_cells[2], &body));
  PlaceNodes(&box, &body);
  PetscCall(FillCells(&box, &body));
  PetscCall(BodySolve(&body));
  PetscCall(BodyDestroy(&body));
  PetscCall(PetscFinalize());
  return 0;
}

/*TEST

  test:
    suffix: summary
    nsize: 2
    args: -cells 4,4 -ksp_type preonly -pc_type redundant -mat_type aij
    filter: grep -v memory

  # A slender beam bends by 3/2 L^4 / (E h^2) = 15000, and by a little more for its shear.
  test:
    suffix: beam
    output_file: output/empty.out
    args: -cells 200,20 -lengths 10,1 -plane_stress -expect_displacement 15100.7 -summary 0 -mat_type aij -pc_type cholesky

  testset:
    output_file: output/empty.out
    args: -summary 0 -max_residual 1e-6 -dll_append ${SUBSTRUCT_LIBRARY} -ksp_type projected
    test:
      suffix: supports
      nsize: 3
      args: -cells 10,8,6 -prescribed 0.5 -expect_displacement 2.38145 -pc_type bdd -pc_dd_subdomains_per_rank 3 -max_iterations 25
      args: -supports {{elimination rows rows_columns elements penalty}} -mat_type {{is aij}}
    test:
      suffix: scale
      nsize: 2
      args: -cells 10,8,6 -prescribed 0.5 -expect_displacement 2.38145 -pc_type {{bdd feti}} -pc_dd_subdomains_per_rank 4 -max_iterations 30
      args: -scale {{1e-12 1e12}}
    test:
      suffix: floating
      nsize: 2
      args: -supports none -hints {{0 1}} -pc_type {{bdd feti}} -pc_dd_subdomains_per_rank 4 -max_iterations 30
    test:
      suffix: patterns
      nsize: 2
      args: -cells 10,10,10 -pattern {{fibres layers grains}} -contrast 1e4 -pc_type bdd -pc_dd_subdomains_per_rank 4 -max_iterations 200
    test:
      suffix: loads
      args: -cells 40,40 -loads 3 -pc_type {{bdd feti}} -pc_dd_subdomains_per_rank 8 -max_iterations 30
    test:
      suffix: idle_ranks
      nsize: 5
      args: -cells 2,1 -pc_type {{bdd feti}}

TEST*/
