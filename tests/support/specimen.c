/* Draws a mesh, its subdomains, its materials and its supports. */
#include "specimen.h"

typedef struct {
  PetscInt  cells[3], nodes[3];
  PetscReal step[3];
} Grid;

void Append(char text[1024], const char format[], ...)
{
  char piece[256];

  FORMAT_ARGUMENTS(piece, format);
  (void)PetscStrlcat(text, piece, 1024);
}

static PetscInt IndexAlong(PetscInt number, const PetscInt extent[3], PetscInt axis)
{
  for (PetscInt d = 0; d < axis; d++) number /= extent[d];
  return number % extent[axis];
}

static void DrawGrid(Random *random, Specimen *specimen, PetscInt dim, Grid *grid)
{
  const PetscReal units[] = {1, 1, 1e-3, 1e3}, aspects[] = {1, 1, 1, 1, 3, 10}, unit = PICK(random, units), aspect = PICK(random, aspects);
  const PetscInt  longest = (dim == 2 ? 10 : 4) + (specimen->width == 1 ? 2 : 0);

  for (PetscInt d = 0; d < 3; d++) {
    grid->cells[d] = d < dim ? 1 + Below(random, longest) : 1;
    grid->nodes[d] = d < dim ? grid->cells[d] + 1 : 1;
    grid->step[d]  = d ? unit : unit * aspect;
  }
  Append(specimen->description, "%dD %s, %d x %d x %d cells of size %g and aspect %g", (int)dim, specimen->width == 1 ? "diffusion" : "elasticity",
         (int)grid->cells[0], (int)grid->cells[1], (int)grid->cells[2], (double)unit, (double)aspect);
}

static void PlaceNodes(Random *random, const Grid *grid, Specimen *specimen)
{
  const PetscReal distortions[] = {0, 0.05, 0.2}, distortion = PICK(random, distortions), offset = Chance(random, 0.1) ? 1e3 : 0;
  Body           *body = &specimen->body;

  for (PetscInt n = 0; n < body->node_count; n++)
    for (PetscInt d = 0; d < PetscMin(body->dim, 3); d++)
      body->nodes[n].position[d] = grid->step[d] * (offset + (PetscReal)IndexAlong(n, grid->nodes, d) + distortion * Signed(random));
  Append(specimen->description, ", distortion %g, offset %g", (double)distortion, (double)offset);
}

/* One quadrilateral or hexahedron, or the simplices around its long diagonal. */
static void FillBox(const Grid *grid, PetscInt box, PetscBool simplices, Body *body)
{
  const PetscInt dim = body->dim == 2 ? 2 : 3, stride[3] = {1, grid->nodes[0], grid->nodes[0] * grid->nodes[1]}, gmsh_corner[8] = {0, 1, 3, 2, 4, 5, 7, 6};
  PetscInt       origin = 0;

  for (PetscInt d = 0; d < dim; d++) origin += stride[d] * IndexAlong(box, grid->cells, d);
  for (PetscInt t = 0; t < (!simplices ? 1 : dim == 2 ? 2 : 6); t++) {
    const PetscInt path[3] = {t % dim, (t + 1 + t / 3) % dim, (t + 2 - t / 3) % dim};
    BodyCell      *cell    = &body->cells[body->cell_count++];

    *cell = (BodyCell){.node_count = simplices ? dim + 1 : 1 << dim, .nodes = {origin}};
    for (PetscInt d = 0; simplices && d < dim; d++) cell->nodes[d + 1] = cell->nodes[d] + stride[path[d]];
    for (PetscInt a = 1; !simplices && a < (dim == 2 ? 4 : 8); a++) {
      cell->nodes[a] = origin;
      for (PetscInt d = 0; d < dim; d++) cell->nodes[a] += (gmsh_corner[a] >> d & 1) * stride[d];
    }
  }
}

static const char *const PARTITIONS[] = {"blocks", "blocks", "patches", "patches", "scattered", "hinged", "striped", "single cells"};

/* Hinged subdomains are the two colours of a chequerboard within each block; striped and scattered ones are disconnected. */
static PetscInt PartOf(Random *random, const Grid *grid, int kind, PetscInt count, PetscInt box, const PetscInt centres[])
{
  PetscInt block = 0, colour = 0, nearest = 0, least = PETSC_MAX_INT;

  for (PetscInt d = 0; d < 3; d++) {
    block = 3 * block + IndexAlong(box, grid->cells, d) * (1 + (count + d) % 3) / grid->cells[d];
    colour += IndexAlong(box, grid->cells, d);
  }
  for (PetscInt s = 0; s < count; s++) {
    PetscInt distance = 0;

    for (PetscInt d = 0; d < 3; d++) distance += PetscSqr(IndexAlong(box, grid->cells, d) - IndexAlong(centres[s], grid->cells, d));
    if (distance < least) nearest = s;
    least = PetscMin(least, distance);
  }
  const PetscInt scattered = Below(random, count);
  const PetscInt part[]    = {block, block, nearest, nearest, scattered, 2 * block + colour % 2, IndexAlong(box, grid->cells, 0) % count, box};

  return part[kind];
}

/* Holes may leave pieces that hang on a hinge, or on nothing. */
static PetscErrorCode DrawCells(Random *random, const Grid *grid, Specimen *specimen)
{
  const PetscReal porosities[] = {0, 0, 0, 0.1, 0.1, 0.35}, porosity = PICK(random, porosities), simplex_shares[] = {0, 0, 1, 0.5};
  const PetscReal simplex_share = PICK(random, simplex_shares);
  const PetscInt  boxes = grid->cells[0] * grid->cells[1] * grid->cells[2], count = 1 + Below(random, 9);
  const int       kind = Below(random, LENGTH(PARTITIONS));
  Body           *body = &specimen->body;
  PetscInt        centres[9], *names;

  PetscFunctionBeginUser;
  for (PetscInt s = 0; s < count; s++) centres[s] = Below(random, boxes);
  body->cell_count = 0;
  for (PetscInt box = 0; box < boxes; box++) {
    const PetscInt first = body->cell_count, part = PartOf(random, grid, kind, count, box, centres);

    if (box && Chance(random, porosity)) continue;
    FillBox(grid, box, Chance(random, simplex_share), body);
    for (PetscInt c = first; c < body->cell_count; c++) specimen->part[c] = part;
  }
  specimen->part_count = body->cell_count;
  PetscCall(PetscMalloc1(body->cell_count, &names));
  PetscCall(PetscArraycpy(names, specimen->part, body->cell_count));
  PetscCall(PetscSortRemoveDupsInt(&specimen->part_count, names));
  for (PetscInt c = 0; c < body->cell_count; c++) PetscCall(PetscFindInt(specimen->part[c], specimen->part_count, names, &specimen->part[c]));
  PetscCall(PetscFree(names));
  Append(specimen->description, ", %g simplices, %g holes, %d parts (%s)", (double)simplex_share, (double)porosity, (int)specimen->part_count,
         PARTITIONS[kind]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A negative mass makes the matrix indefinite, and a skew part nonsymmetric. */
static void DrawMaterials(Random *random, Specimen *specimen)
{
  const PetscReal contrasts[] = {1, 1, 1, 10, 100, 1e3, 1e4, 1e6, 1e9}, scales[] = {1, 1, 2e11, 1e-12, 1e12, 1e-30, 1e30};
  const PetscReal ratios[] = {0, 0.3, 0.3, 0.3, 0.45, 0.499}, masses[] = {1e-10, 1e-6, 1e-3, 1, -0.05}, poisson = PICK(random, ratios);
  const PetscBool by_part = Chance(random, 0.5);
  const PetscInt  salt    = Below(random, 1000000);

  specimen->contrast = PICK(random, contrasts);
  specimen->scale    = PICK(random, scales);
  specimen->mass     = Chance(random, 0.15) ? PICK(random, masses) : 0;
  specimen->skew     = Chance(random, 0.1) ? 0.3 : 0;
  for (PetscInt c = 0; c < specimen->body.cell_count; c++) {
    specimen->body.cells[c].young   = specimen->scale * PetscPowReal(specimen->contrast, Noise(salt + (by_part ? specimen->part[c] : c)) / 2);
    specimen->body.cells[c].poisson = poisson;
  }
  Append(specimen->description, ", modulus %g, contrast %g by %s, Poisson %g, mass %g, skew %g", (double)specimen->scale, (double)specimen->contrast,
         by_part ? "part" : "cell", (double)poisson, (double)specimen->mass, (double)specimen->skew);
}

/* It draws from a copy of the stream, so that the rest of a case does not depend on it. */
static void DrawPenaltyForm(Random copy, Specimen *specimen)
{
  const char *const names[] = {"on the diagonal", "on faces", "by Nitsche's method", "on inclined rollers", "and on links"};

  copy.state ^= 48; /* which leaves the penalties of the listed seeds on the diagonal */
  specimen->penalty_form = (PenaltyForm)Below(&copy, PENALTY_FORMS);
  Append(specimen->description, " of %g %s", (double)specimen->penalty, names[specimen->penalty_form]);
}

static void DrawSupports(Random *random, const Grid *grid, Specimen *specimen)
{
  const char *const places[]    = {"a clamped face", "a clamped face", "rollers", "scattered supports", "one sliding face", "a pin", "no support"};
  const char *const ways[]      = {"elimination", "MatZeroRowsColumns", "MatZeroRows", "zeroed element rows", "a penalty"};
  const PetscReal   penalties[] = {1e2, 1e6, 1e8, 1e12, 1e30}, density = Chance(random, 0.2) ? 0.8 : 0.1;
  const int         place = Below(random, LENGTH(places)), axis = Below(random, specimen->body.dim), width = (int)specimen->width;

  for (PetscInt k = 0; k < width * specimen->body.node_count; k++) {
    const PetscInt n = k / width, c = k % width;
    const int      on_face = !IndexAlong(n, grid->nodes, axis), scattered = Chance(random, density);
    const int      held[] = {on_face, on_face, !IndexAlong(n, grid->nodes, c), scattered, on_face && c == axis % width, !n, 0};

    specimen->held[k] = (PetscBool)(held[place] && specimen->used[k]);
  }
  specimen->held[width * specimen->body.cells[0].nodes[1]] = PETSC_FALSE; /* something is left to solve for */
  specimen->imposition                                     = (Imposition)Below(random, IMPOSITIONS);
  specimen->penalty                                        = specimen->imposition == IMPOSE_PENALTY ? PICK(random, penalties) : 0;
  Append(specimen->description, ", %s by %s", places[place], ways[specimen->imposition]);
  if (specimen->penalty > 0) DrawPenaltyForm(*random, specimen);
}

/* Collective. The mesh, materials and supports do not depend on the number of ranks. */
PetscErrorCode SpecimenCreate(Random *random, Specimen *specimen)
{
  Random          own      = {random->state ^ (uint64_t)58277 << 32}; /* the attachments' stream, which gives none to the oldest listed seeds */
  const PetscBool attached = Chance(&own, 0.4);
  const PetscInt  dim      = Chance(random, 0.6) ? 2 : 3;
  Grid            grid     = {0};

  PetscFunctionBeginUser;
  *specimen = (Specimen){.width = Chance(random, 0.75) ? dim : 1};
  DrawGrid(random, specimen, dim, &grid);
  const PetscInt nodes = grid.nodes[0] * grid.nodes[1] * grid.nodes[2] + attached, most_cells = 6 * grid.cells[0] * grid.cells[1] * grid.cells[2];

  PetscCall(BodyCreate(dim, nodes, most_cells, &specimen->body));
  PetscCall(PetscCalloc3(most_cells, &specimen->part, dim * nodes, &specimen->held, dim * nodes, &specimen->used));
  PlaceNodes(random, &grid, specimen);
  PetscCall(DrawCells(random, &grid, specimen));
  DrawMaterials(random, specimen);
  PetscCall(SpecimenAddCells(specimen));
  DrawSupports(random, &grid, specimen);
  if (attached) PetscCall(SpecimenDrawAttachments(&own, specimen));
  PetscCall(SpecimenDiscretize(random, specimen));
  PetscCall(SpecimenAssemble(random, specimen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpecimenDestroy(Specimen *specimen)
{
  PetscFunctionBeginUser;
  for (PetscInt s = 0; s < specimen->local_count; s++) {
    PetscCall(MatDestroy(&specimen->local[s]));
    PetscCall(ISDestroy(&specimen->global[s]));
  }
  PetscCall(PetscFree2(specimen->local, specimen->global));
  PetscCall(MatDestroy(&specimen->matrix));
  PetscCall(PetscFree3(specimen->row, specimen->unknown, specimen->rank_of_part));
  PetscCall(PetscFree2(specimen->dense, specimen->load));
  for (PetscInt e = 0; e < specimen->element_count; e++) PetscCall(PetscFree2(specimen->elements[e].plain, specimen->elements[e].matrix));
  PetscCall(PetscFree(specimen->elements));
  PetscCall(PetscFree3(specimen->part, specimen->held, specimen->used));
  PetscCall(BodyDestroy(&specimen->body));
  PetscFunctionReturn(PETSC_SUCCESS);
}
