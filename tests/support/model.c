/* Materials, supports, loads and partitions on a model's mesh. */
#include "model.h"
#include <metis.h>

static const PetscReal SAME_PLACE = 1e-9; /* far below any element's size */

/* A number in [-1, 1) that depends on its seed alone, so that a model is the same on any number of ranks. */
PetscReal Noise(PetscInt seed)
{
  uint32_t bits = (uint32_t)seed + 1;

  for (int round = 0; round < 3; round++) {
    bits *= 2654435761u;
    bits ^= bits >> 15;
  }
  return bits / 2147483648.0 - 1;
}

PetscErrorCode ModelSettingsFromOptions(const char prefix[], ModelSettings *settings)
{
  const char *const shapes[] = {"box", "plate", "bracket", "cruciform", "stiffened"}, *const physics[] = {"elasticity", "diffusion", "convection"};
  const char *const materials[] = {"uniform", "checkerboard", "columns", "random"}, *const supports[] = {"clamped", "rollers", "sliding", "none"};
  const char *const loads[] = {"corner", "pressure", "random", "balanced"}, *const partitions[] = {"boxes", "hinged", "disconnected", "irregular", "metis"};
  PetscInt shape = SHAPE_BOX, equation = PHYSICS_ELASTICITY, material = MATERIAL_UNIFORM, support = SUPPORT_CLAMPED, load, partition;

  PetscFunctionBeginUser;
  *settings = (ModelSettings){.dim = 2, .order = 1, .parts = 3, .cells = 4, .contrast = 100, .scale = 1, .thickness = 0.0225, .velocity = 5};
  PetscOptionsBegin(PETSC_COMM_WORLD, prefix, "Test model", NULL);
  PetscCall(PetscOptionsEList("-shape", "The structure", NULL, shapes, 5, shapes[shape], &shape, NULL));
  if (shape == SHAPE_BOX) PetscCall(PetscOptionsEList("-physics", "The equation on a box", NULL, physics, 3, physics[equation], &equation, NULL));
  PetscCall(PetscOptionsEList("-material", "The pattern of moduli", NULL, materials, 4, materials[material], &material, NULL));
  PetscCall(PetscOptionsEList("-support", "One face clamped; rollers on a face of each axis, or on one face; or nothing", NULL, supports, 4, supports[support],
                              &support, NULL));
  load      = support >= SUPPORT_SLIDING ? LOAD_BALANCED : shape <= SHAPE_PLATE ? LOAD_CORNER : LOAD_RANDOM;
  partition = shape == SHAPE_BRACKET || shape == SHAPE_CRUCIFORM ? PARTITION_IRREGULAR : PARTITION_BOXES;
  PetscCall(PetscOptionsEList("-load", "The load; balanced is the matrix times a random vector", NULL, loads, 4, loads[load], &load, NULL));
  PetscCall(PetscOptionsEList("-partition", "The shape of the subdomains", NULL, partitions, 5, partitions[partition], &partition, NULL));
  if (shape > SHAPE_PLATE) settings->dim = 3;
  if (shape == SHAPE_BOX) PetscCall(PetscOptionsRangeInt("-dim", "The dimension of a box", NULL, settings->dim, &settings->dim, NULL, 2, 3));
  if (shape == SHAPE_BOX) PetscCall(PetscOptionsRangeInt("-order", "The degree of a box's elements", NULL, settings->order, &settings->order, NULL, 1, 2));
  PetscCall(PetscOptionsBoundedInt("-parts", "Subdomains along a side", NULL, settings->parts, &settings->parts, NULL, 1));
  PetscCall(PetscOptionsBoundedInt("-cells", "Elements along a subdomain's side", NULL, settings->cells, &settings->cells, NULL, 1));
  PetscCall(PetscOptionsRangeInt("-axis", "The normal of the supported face", NULL, settings->axis, &settings->axis, NULL, 0, settings->dim - 1));
  PetscCall(PetscOptionsReal("-contrast", "Stiffest over softest modulus", NULL, settings->contrast, &settings->contrast, NULL));
  PetscCall(PetscOptionsReal("-shift", "Lumped mass, relative to the stiffness", NULL, settings->shift, &settings->shift, NULL));
  PetscCall(PetscOptionsReal("-scale", "A factor on the matrix", NULL, settings->scale, &settings->scale, NULL));
  PetscCall(PetscOptionsReal("-thickness", "Of plates and shells", NULL, settings->thickness, &settings->thickness, NULL));
  PetscCall(PetscOptionsReal("-velocity", "Of convection, for a unit diffusivity", NULL, settings->velocity, &settings->velocity, NULL));
  PetscOptionsEnd();
  settings->shape     = (Shape)shape;
  settings->physics   = (Physics)equation;
  settings->material  = (MaterialPattern)material;
  settings->support   = (Support)support;
  settings->load      = (LoadKind)load;
  settings->partition = (PartitionKind)partition;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Centre(const TestModel *model, const ModelElement *element, PetscReal centre[3])
{
  for (int d = 0; d < 3; d++) {
    centre[d] = 0;
    for (PetscInt a = 0; a < element->size; a++) centre[d] += model->node[element->node[a]].x[d] / element->size;
  }
}

/* The lattice's far corner. */
static const PetscReal *Extent(const TestModel *model)
{
  return model->node[model->node_count - 1].x;
}

/* The box of the regular partition that holds an element. Only a box is cut along z. */
static void BoxOf(const TestModel *model, const ModelElement *element, PetscInt box[3])
{
  const PetscInt axes = model->settings.shape == SHAPE_BOX ? model->settings.dim : 2;
  PetscReal      centre[3];

  Centre(model, element, centre);
  for (PetscInt d = 0; d < 3; d++) box[d] = d < axes ? (PetscInt)(centre[d] / Extent(model)[d] * model->settings.parts + SAME_PLACE) : 0;
}

static PetscReal ModulusOf(const TestModel *model, PetscInt e)
{
  const ModelSettings *settings = &model->settings;
  PetscReal            softness = 0;
  PetscInt             box[3];

  BoxOf(model, &model->element[e], box);
  if (settings->material == MATERIAL_CHECKERBOARD) softness = (box[0] + box[1] + box[2]) % 2;
  if (settings->material == MATERIAL_COLUMNS) softness = (box[0] + box[1]) % 2;
  if (settings->material == MATERIAL_RANDOM) softness = (1 + Noise(e)) / 2;
  return settings->scale * MODEL_YOUNG / PetscPowReal(settings->contrast, softness);
}

/* Irregular subdomains gather the elements around random ones, which leaves their interfaces jagged. */
static PetscInt NearestSeed(const TestModel *model, const ModelElement *element)
{
  const PetscInt seeds   = PetscPowInt(model->settings.parts, model->settings.shape == SHAPE_BOX ? model->settings.dim : 2);
  PetscInt       nearest = 0;
  PetscReal      centre[3], seed[3], least = PETSC_MAX_REAL;

  Centre(model, element, centre);
  for (PetscInt s = 0; s < seeds; s++) {
    PetscReal distance = 0;

    Centre(model, &model->element[(PetscInt)((s + (1 + Noise(s)) / 2) * model->element_count / seeds)], seed);
    for (int d = 0; d < 3; d++) distance += PetscSqr(centre[d] - seed[d]);
    if (distance < least - SAME_PLACE) {
      least   = distance;
      nearest = s;
    }
  }
  return nearest;
}

/* A hinged subdomain is two boxes on a diagonal, which touch at a point or along an edge. A disconnected one is two boxes
   half the structure apart. */
static PetscInt PartOf(const TestModel *model, const ModelElement *element)
{
  const PetscInt n = model->settings.parts;
  PetscInt       box[3];

  if (model->settings.partition == PARTITION_IRREGULAR) return NearestSeed(model, element);
  BoxOf(model, element, box);
  if (model->settings.partition == PARTITION_DISCONNECTED) box[0] %= (n + 1) / 2;
  if (model->settings.partition == PARTITION_HINGED && box[1] % 2 && (box[0] ^ 1) < n) {
    box[0] ^= 1;
    box[1]--;
  }
  return box[0] + n * (box[1] + n * box[2]);
}

/* The plugin cuts a grid into bricks by itself, so a grid with METIS's jagged subdomains has to be cut here. */
static PetscErrorCode CutWithMetis(TestModel *model)
{
  const ModelSettings *settings = &model->settings;
  idx_t                elements = (idx_t)model->element_count, nodes = (idx_t)model->node_count, parts = (idx_t)PetscPowInt(settings->parts, settings->dim);
  idx_t                face = (idx_t)settings->dim, cut, options[METIS_NOPTIONS], *start, *node, *element_part, *node_part;

  PetscFunctionBeginUser;
  PetscCheck(settings->shape == SHAPE_BOX && settings->order == 1 && parts > 1, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "-partition metis needs a box of order 1 in several parts");
  PetscCall(PetscCalloc4(elements + 1, &start, MAX_ELEMENT_NODES * elements, &node, elements, &element_part, nodes, &node_part));
  for (idx_t e = 0; e < elements; e++) {
    start[e + 1] = start[e];
    for (PetscInt a = 0; a < model->element[e].size; a++) node[start[e + 1]++] = (idx_t)model->element[e].node[a];
  }
  METIS_SetDefaultOptions(options);
  options[METIS_OPTION_CONTIG] = 1;
  PetscCheck(METIS_PartMeshDual(&elements, &nodes, start, node, NULL, NULL, &face, &parts, NULL, options, &cut, element_part, node_part) == METIS_OK,
             PETSC_COMM_SELF, PETSC_ERR_LIB, "METIS failed");
  for (idx_t e = 0; e < elements; e++) model->element[e].part = element_part[e];
  PetscCall(PetscFree4(start, node, element_part, node_part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Numbers the subdomains that have elements from zero. */
static PetscErrorCode AssignParts(TestModel *model)
{
  PetscInt *used;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(model->element_count, &used));
  for (PetscInt e = 0; e < model->element_count; e++) model->element[e].part = PartOf(model, &model->element[e]);
  if (model->settings.partition == PARTITION_METIS) PetscCall(CutWithMetis(model));
  for (PetscInt e = 0; e < model->element_count; e++) used[e] = model->element[e].part;
  model->part_count = model->element_count;
  PetscCall(PetscSortRemoveDupsInt(&model->part_count, used));
  for (PetscInt e = 0; e < model->element_count; e++) PetscCall(PetscFindInt(model->element[e].part, model->part_count, used, &model->element[e].part));
  PetscCall(PetscFree(used));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt HeldComponents(const ModelSettings *settings, const ModelNode *node)
{
  PetscInt held = 0;

  for (PetscInt d = 0; d < settings->dim; d++) {
    if (node->x[d] > SAME_PLACE) continue;
    if (settings->support == SUPPORT_CLAMPED && d == settings->axis) held = (1 << node->width) - 1;
    if (settings->support == SUPPORT_ROLLERS || (settings->support == SUPPORT_SLIDING && d == settings->axis)) held |= 1 << (d % node->width);
  }
  return held;
}

/* A node's share of the face of a box that lies opposite the support. */
static PetscReal FaceShare(const ModelSettings *settings, const ModelNode *node)
{
  const PetscInt cells = settings->parts * settings->cells, steps = cells * settings->order;
  PetscReal      share = 1;

  for (PetscInt d = 0; d < settings->dim; d++) {
    const PetscInt i = (PetscInt)(node->x[d] * steps + 0.5);

    if (d == settings->axis) share *= i == steps;
    else share *= (settings->order == 1 ? 1 : i % 2 ? 2.0 / 3 : 1.0 / 3) * (i % steps ? 1 : 0.5) / cells;
  }
  return share;
}

/* Pressure pushes on a box; on a cruciform specimen it pulls the three arms that are not clamped. */
static void ApplyLoad(TestModel *model, PetscInt n)
{
  const ModelSettings *settings = &model->settings;
  ModelNode           *node     = &model->node[n];

  if (settings->load == LOAD_CORNER) node->force[PetscMin(node->width - 1, 2)] = n == model->node_count - 1;
  else if (settings->load != LOAD_PRESSURE)
    for (PetscInt c = 0; c < node->width; c++) node->force[c] = Noise(6 * n + c);
  else if (settings->shape == SHAPE_CRUCIFORM)
    for (int d = 0; d < 2; d++) node->force[d] = (node->x[d] > 1 - SAME_PLACE) - (node->x[d] < SAME_PLACE);
  else node->force[settings->axis % node->width] = -FaceShare(settings, node);
}

PetscErrorCode TestModelCreate(const ModelSettings *settings, TestModel *model)
{
  PetscFunctionBeginUser;
  *model = (TestModel){.settings = *settings};
  PetscCall(PetscSegBufferCreate(sizeof(PetscScalar), MAX_ELEMENT_SIZE * MAX_ELEMENT_SIZE, &model->matrices));
  PetscCall(ModelMesh(model));
  PetscCall(AssignParts(model));
  for (PetscInt e = 0; e < model->element_count; e++) model->element[e].modulus = ModulusOf(model, e);
  for (PetscInt n = 0; n < model->node_count; n++) {
    if (!model->node[n].width) continue;
    model->node[n].held = HeldComponents(settings, &model->node[n]);
    ApplyLoad(model, n);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TestModelDestroy(TestModel *model)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree(model->node));
  PetscCall(PetscFree(model->element));
  PetscCall(PetscSegBufferDestroy(&model->matrices));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A supported unknown keeps its diagonal entry only. */
void ModelElementMatrix(const TestModel *model, const ModelElement *element, PetscScalar matrix[])
{
  const PetscInt size  = element->size * element->width;
  PetscScalar    trace = 0;

  for (PetscInt i = 0; i < size * size; i++) matrix[i] = element->modulus * element->unit[i];
  for (PetscInt i = 0; i < size; i++) trace += matrix[i * size + i];
  for (PetscInt i = 0; i < size; i++) {
    matrix[i * size + i] += model->settings.shift * trace / (PetscReal)size;
    if (!(model->node[element->node[i / element->width]].held >> (i % element->width) & 1)) continue;
    for (PetscInt j = 0; j < size; j++)
      if (j != i) matrix[i * size + j] = matrix[j * size + i] = 0;
  }
}
