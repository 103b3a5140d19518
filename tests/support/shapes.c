/* The meshes of the models. Each is cut from a lattice of nodes; a node that no element uses has no unknowns. */
#include "model.h"
#include "common/shell.h"

typedef struct {
  PetscInt index[3];
} Site;

typedef struct {
  TestModel *model;
  PetscInt   extent[3]; /* nodes along each axis */
} Lattice;

static Site SiteOf(PetscInt number, const PetscInt extent[3])
{
  return (Site){{number % extent[0], number / extent[0] % extent[1], number / (extent[0] * extent[1])}};
}

static PetscInt NodeAt(const Lattice *lattice, Site site)
{
  return site.index[0] + lattice->extent[0] * (site.index[1] + lattice->extent[1] * site.index[2]);
}

/* A lattice of nx x ny x nz steps, with room for the elements of any shape. */
static PetscErrorCode LatticeCreate(TestModel *model, PetscInt nx, PetscInt ny, PetscInt nz, PetscReal step, PetscInt elements_per_node, Lattice *lattice)
{
  PetscFunctionBeginUser;
  *lattice          = (Lattice){model, {nx + 1, ny + 1, nz + 1}};
  model->node_count = (nx + 1) * (ny + 1) * (nz + 1);
  PetscCall(PetscCalloc1(model->node_count, &model->node));
  PetscCall(PetscCalloc1(elements_per_node * model->node_count, &model->element));
  for (PetscInt n = 0; n < model->node_count; n++)
    for (int d = 0; d < 3; d++) model->node[n].x[d] = step * SiteOf(n, lattice->extent).index[d];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NewMatrix(TestModel *model, PetscInt size, PetscScalar **matrix)
{
  PetscFunctionBeginUser;
  PetscCall(PetscSegBufferGet(model->matrices, (size_t)(size * size), matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds an element on the nx x ny x nz nodes that start at a site. */
static void AddBlock(const Lattice *lattice, Site first, PetscInt nx, PetscInt ny, PetscInt nz, PetscInt width, const PetscScalar unit[])
{
  const PetscInt extent[3] = {nx, ny, nz};
  ModelElement  *element   = &lattice->model->element[lattice->model->element_count++];

  *element = (ModelElement){.size = nx * ny * nz, .width = width, .unit = unit};
  for (PetscInt a = 0; a < element->size; a++) element->node[a] = NodeAt(lattice, first) + NodeAt(lattice, SiteOf(a, extent));
}

/* The unit square or cube; or a plate whose subdomains are unit squares. */
static PetscErrorCode MeshBox(TestModel *model)
{
  const ModelSettings *settings = &model->settings;
  const PetscBool      plate = (PetscBool)(settings->shape == SHAPE_PLATE), solid = (PetscBool)(settings->dim == 3);
  const PetscInt       n = settings->parts * settings->cells, order = settings->order, cells[3] = {n, n, solid ? n : 1};
  const PetscInt       width = plate ? 5 : settings->physics == PHYSICS_ELASTICITY ? settings->dim : 1;
  const PetscReal      side  = 1.0 / (plate ? settings->cells : n);
  Lattice              lattice;
  PetscScalar         *unit;

  PetscFunctionBeginUser;
  PetscCall(LatticeCreate(model, n * order, n * order, solid ? n * order : 0, side / order, 1, &lattice));
  PetscCall(NewMatrix(model, width * PetscPowInt(order + 1, settings->dim), &unit));
  if (plate) PlateMatrix(side, settings->thickness, unit);
  else BrickMatrix(settings, side, unit);
  for (PetscInt c = 0; c < cells[0] * cells[1] * cells[2]; c++) {
    Site first = SiteOf(c, cells);

    for (int d = 0; d < 3; d++) first.index[d] *= order;
    AddBlock(&lattice, first, order + 1, order + 1, solid ? order + 1 : 1, width, unit);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Cuts a cell into the six tetrahedra around its long diagonal. */
static PetscErrorCode AddTetrahedra(const Lattice *lattice, Site first)
{
  TestModel *model = lattice->model;

  PetscFunctionBeginUser;
  for (int t = 0; t < 6; t++) {
    const int      path[3] = {t / 2, (t / 2 + 1 + t % 2) % 3, (t / 2 + 2 - t % 2) % 3};
    const BodyCell cell    = {.node_count = 4, .nodes = {0, 1, 2, 3}, .young = 1, .poisson = MODEL_POISSON};
    ModelElement  *element = &model->element[model->element_count++];
    BodyNode       corner[4];
    PetscScalar   *unit;
    Site           site = first;

    PetscCall(NewMatrix(model, 12, &unit));
    *element = (ModelElement){.size = 4, .width = 3, .unit = unit};
    for (int a = 0; a < 4; a++) {
      element->node[a] = NodeAt(lattice, site);
      PetscCall(PetscArraycpy(corner[a].position, model->node[element->node[a]].x, 3));
      if (a < 3) site.index[path[a]]++;
    }
    PetscCall(BodyCellStiffness(&(Body){.dim = 3, .nodes = corner}, &cell, unit));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An L-shaped bracket with a hole, in tetrahedra whose nodes are moved at random. */
static PetscErrorCode MeshBracket(TestModel *model)
{
  const PetscInt n = model->settings.parts * model->settings.cells, cells[3] = {n, n, PetscMax(n / 3, 1)};
  Lattice        lattice;

  PetscFunctionBeginUser;
  PetscCall(LatticeCreate(model, cells[0], cells[1], cells[2], 1.0 / n, 6, &lattice));
  for (PetscInt k = 0; k < model->node_count; k++)
    for (int d = 0; d < 3; d++)
      if (SiteOf(k, lattice.extent).index[d] % cells[d]) model->node[k].x[d] += 0.2 * Noise(3 * k + d) / n;
  for (PetscInt c = 0; c < cells[0] * cells[1] * cells[2]; c++) {
    const Site      site = SiteOf(c, cells);
    const PetscReal x = (site.index[0] + 0.5) / n, y = (site.index[1] + 0.5) / n;

    if ((x < 0.5 && y > 0.6) || PetscHypotReal(x - 0.7, y - 0.3) < 0.13) continue;
    PetscCall(AddTetrahedra(&lattice, site));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A cross of unit span, with filleted corners and a centre thinned to half its thickness, in tetrahedra. */
static PetscErrorCode MeshCruciform(TestModel *model)
{
  const PetscInt  n = model->settings.parts * model->settings.cells, cells[3] = {n, n, PetscMax(n / 12, 1)};
  const PetscReal half_arm = 0.125, fillet = 0.1, gauge = 0.15, half_thickness = 0.5 * cells[2] / n;
  Lattice         lattice;

  PetscFunctionBeginUser;
  PetscCall(LatticeCreate(model, cells[0], cells[1], cells[2], 1.0 / n, 6, &lattice));
  for (PetscInt k = 0; k < model->node_count; k++) {
    PetscReal *x = model->node[k].x, radius = PetscMin(PetscHypotReal(x[0] - 0.5, x[1] - 0.5) / gauge, 1);

    x[2] = half_thickness + (x[2] - half_thickness) * (0.75 - 0.25 * PetscCosReal(PETSC_PI * radius));
  }
  for (PetscInt c = 0; c < cells[0] * cells[1] * cells[2]; c++) {
    const Site      site = SiteOf(c, cells);
    const PetscReal x = PetscAbsReal((site.index[0] + 0.5) / n - 0.5), y = PetscAbsReal((site.index[1] + 0.5) / n - 0.5);

    if (PetscHypotReal(PetscMax(half_arm + fillet - x, 0), PetscMax(half_arm + fillet - y, 0)) < fillet) continue;
    PetscCall(AddTetrahedra(&lattice, site));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A square deck of shells. It is bonded to the top of a solid wall along x = 0, and stiffened by beams under every other
   line of nodes in x and by a web of shells along y = 0. */
static PetscErrorCode MeshStiffened(TestModel *model)
{
  const PetscInt     n = model->settings.parts * model->settings.cells, wall = PetscMax(n / 4, 1), height = 2;
  const PetscReal    h = 1.0 / n, x[3] = {h, 0, 0}, y[3] = {0, h, 0}, z[3] = {0, 0, h};
  const ShellSection section = {.young = 1, .poisson = MODEL_POISSON, .thickness = model->settings.thickness, .drilling = 0.1, .tied_shear = PETSC_TRUE};
  Lattice            lattice;
  PetscScalar       *brick, *deck, *web, *beam;

  PetscFunctionBeginUser;
  PetscCall(LatticeCreate(model, n, n, height, h, 2, &lattice));
  PetscCall(NewMatrix(model, 24, &brick));
  PetscCall(NewMatrix(model, 24, &deck));
  PetscCall(NewMatrix(model, 24, &web));
  PetscCall(NewMatrix(model, 12, &beam));
  BrickMatrix(&model->settings, h, brick);
  ShellStiffness(&section, x, y, deck);
  ShellStiffness(&section, x, z, web);
  BeamMatrix(x, 2 * section.thickness, beam);
  for (PetscInt j = 0; j < n; j++)
    for (PetscInt i = 0; i < n; i++) {
      for (PetscInt k = 0; k < height && i < wall; k++) AddBlock(&lattice, (Site){{i, j, k}}, 2, 2, 2, 3, brick);
      AddBlock(&lattice, (Site){{i, j, height}}, 2, 2, 1, 6, deck);
      if (j == 0) AddBlock(&lattice, (Site){{i, j, height - 1}}, 2, 1, 2, 6, web);
      if (j % 2) AddBlock(&lattice, (Site){{i, j, height}}, 2, 1, 1, 6, beam);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelMesh(TestModel *model)
{
  PetscErrorCode (*const mesh[])(TestModel *) = {MeshBox, MeshBox, MeshBracket, MeshCruciform, MeshStiffened};

  PetscFunctionBeginUser;
  PetscCall(mesh[model->settings.shape](model));
  for (const ModelElement *element = model->element; element < model->element + model->element_count; element++)
    for (PetscInt a = 0; a < element->size; a++) model->node[element->node[a]].width = PetscMax(model->node[element->node[a]].width, element->width);
  PetscFunctionReturn(PETSC_SUCCESS);
}
