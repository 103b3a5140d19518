/* Deals a model's subdomains and unknowns over the ranks, and makes vectors on them. */
#include "support.h"

static PetscErrorCode ReadOptions(Problem *problem)
{
  const char *const sources[] = {"given", "matis", "aij", "local"};
  PetscInt          source    = FROM_GIVEN;
  ProblemHints     *hints     = &problem->hints;

  PetscFunctionBeginUser;
  hints->block = PETSC_TRUE;
  PetscOptionsBegin(PETSC_COMM_WORLD, problem->options.prefix, "Test problem", NULL);
  PetscCall(PetscOptionsEList("-source", "Given subdomains, elements added to a MATIS or AIJ matrix, or MATIS local matrices", NULL, sources, 4,
                              sources[source], &source, NULL));
  PetscCall(PetscOptionsBool("-keep_supports", "Keep supported unknowns as diagonal rows", NULL, problem->keep_supports, &problem->keep_supports, NULL));
  PetscCall(PetscOptionsInt("-idle_ranks", "Ranks without elements", NULL, problem->idle_ranks, &problem->idle_ranks, NULL));
  PetscCall(PetscOptionsBool("-hint_block", "Set the block size, if all nodes have the same", NULL, hints->block, &hints->block, NULL));
  PetscCall(PetscOptionsBool("-hint_components", "Give the component of each row", NULL, hints->components, &hints->components, NULL));
  PetscCall(PetscOptionsBool("-hint_coordinates", "Give the coordinates", NULL, hints->coordinates, &hints->coordinates, NULL));
  PetscCall(PetscOptionsBool("-hint_modes", "Attach the rigid modes as near-null space", NULL, hints->modes, &hints->modes, NULL));
  PetscCall(PetscOptionsBool("-hint_shear", "Give the shear moduli", NULL, hints->shear, &hints->shear, NULL));
  PetscOptionsEnd();
  problem->source = (ProblemSource)source;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt FirstPart(const Problem *problem, PetscMPIInt rank, PetscMPIInt ranks)
{
  const PetscInt idle = PetscMin(problem->idle_ranks, ranks - 1);

  return PetscMax(rank - idle, 0) * problem->model.part_count / (ranks - idle);
}

/* Gives rows to the nodes whose lowest subdomain lies in [begin, end). */
static void NumberNodes(Problem *problem, const PetscInt lowest[], PetscInt begin, PetscInt end)
{
  for (PetscInt n = 0; n < problem->model.node_count; n++) {
    const ModelNode *node  = &problem->model.node[n];
    const PetscInt   start = problem->size;

    if (lowest[n] < begin || lowest[n] >= end) continue;
    for (PetscInt c = 0; c < node->width; c++)
      if (problem->keep_supports || !(node->held >> c & 1)) problem->row[6 * n + c] = problem->size++;
    if (problem->size > start) problem->block_size = !problem->block_size || problem->block_size == problem->size - start ? problem->size - start : 1;
  }
}

static PetscErrorCode Distribute(Problem *problem)
{
  const TestModel *model = &problem->model;
  PetscMPIInt      rank, ranks;
  PetscInt        *lowest;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  problem->first_part = FirstPart(problem, rank, ranks);
  problem->part_count = FirstPart(problem, rank + 1, ranks) - problem->first_part;
  PetscCall(PetscMalloc1(model->node_count, &lowest));
  PetscCall(PetscMalloc1(6 * model->node_count, &problem->row));
  for (PetscInt k = 0; k < 6 * model->node_count; k++) problem->row[k] = -1;
  for (PetscInt n = 0; n < model->node_count; n++) lowest[n] = model->part_count;
  for (const ModelElement *element = model->element; element < model->element + model->element_count; element++)
    for (PetscInt a = 0; a < element->size; a++) lowest[element->node[a]] = PetscMin(lowest[element->node[a]], element->part);
  for (PetscMPIInt r = 0; r < ranks; r++) {
    if (r == rank) problem->first = problem->size;
    NumberNodes(problem, lowest, FirstPart(problem, r, ranks), FirstPart(problem, r + 1, ranks));
    if (r == rank) problem->owned = problem->size - problem->first;
  }
  PetscCall(PetscMalloc1(problem->owned, &problem->unknown));
  for (PetscInt k = 0; k < 6 * model->node_count; k++)
    if (problem->row[k] >= problem->first && problem->row[k] < problem->first + problem->owned) problem->unknown[problem->row[k] - problem->first] = k;
  PetscCall(PetscFree(lowest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef PetscReal (*Field)(const Problem *, PetscInt node, PetscInt component, PetscInt which);

/* Samples a field at the unknowns that are not supported. */
static PetscErrorCode Sample(const Problem *problem, Field field, PetscInt which, Vec *vector)
{
  PetscScalar *value;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(problem->assembled, vector, NULL));
  PetscCall(VecGetArray(*vector, &value));
  for (PetscInt i = 0; i < problem->owned; i++) {
    const PetscInt n = problem->unknown[i] / 6, c = problem->unknown[i] % 6;

    value[i] = problem->model.node[n].held >> c & 1 ? 0 : field(problem, n, c, which);
  }
  PetscCall(VecRestoreArray(*vector, &value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal ForceField(const Problem *problem, PetscInt n, PetscInt c, PETSC_UNUSED PetscInt which)
{
  return problem->model.node[n].force[c];
}

static PetscReal NoiseField(const Problem *problem, PetscInt n, PetscInt c, PetscInt seed)
{
  return Noise(6 * (n + (seed + 1) * problem->model.node_count) + c);
}

PetscErrorCode ProblemNoise(const Problem *problem, PetscInt seed, Vec *vector)
{
  PetscFunctionBeginUser;
  PetscCall(Sample(problem, NoiseField, seed, vector));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Modes 0 to 2 translate along the axes, and modes 3 to 5 rotate about them. */
static PetscReal RigidMode(const ModelNode *node, PetscInt c, PetscInt mode)
{
  if (mode < 3 || c >= 3) return c == mode;
  if (c == (mode + 1) % 3) return -node->x[(mode + 2) % 3];
  return c == (mode + 2) % 3 ? node->x[(mode + 1) % 3] : 0;
}

/* The rigid motions of the unsupported structure, orthonormal. */
PetscErrorCode ProblemRigidModes(const Problem *problem, PetscInt *count, Vec mode[6])
{
  const ModelSettings *settings = &problem->model.settings;

  PetscFunctionBeginUser;
  *count = settings->physics != PHYSICS_ELASTICITY ? 1 : settings->shape == SHAPE_BOX && settings->dim == 2 ? 3 : 6;
  for (PetscInt m = 0; m < *count; m++) {
    PetscScalar *value, overlap;

    PetscCall(MatCreateVecs(problem->assembled, &mode[m], NULL));
    PetscCall(VecGetArray(mode[m], &value));
    for (PetscInt i = 0; i < problem->owned; i++)
      value[i] = RigidMode(&problem->model.node[problem->unknown[i] / 6], problem->unknown[i] % 6, *count == 3 && m == 2 ? 5 : m);
    PetscCall(VecRestoreArray(mode[m], &value));
    for (PetscInt k = 0; k < m; k++) {
      PetscCall(VecDot(mode[m], mode[k], &overlap));
      PetscCall(VecAXPY(mode[m], -overlap, mode[k]));
    }
    PetscCall(VecNormalize(mode[m], NULL));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The number of subdomains of a box or plate that have a corner at a node. */
static PetscInt CornersAt(const ModelSettings *settings, PetscInt n)
{
  const PetscInt side = settings->cells * settings->order, steps = settings->parts * side;
  PetscInt       corners = 1;

  for (PetscInt d = 0; d < settings->dim; d++, n /= steps + 1) {
    const PetscInt i = n % (steps + 1);

    corners *= i % side ? 0 : i % steps ? 2 : 1;
  }
  return corners;
}

static PetscReal CrossPointField(const Problem *problem, PetscInt n, PetscInt c, PetscInt component)
{
  return c == component && CornersAt(&problem->model.settings, n) == 1 << problem->model.settings.dim;
}

static PetscReal SharedCornerField(const Problem *problem, PetscInt n, PetscInt c, PetscInt component)
{
  return c == component && CornersAt(&problem->model.settings, n) > 1;
}

/* One at a component of the interior nodes where the corners of subdomains meet. */
PetscErrorCode ProblemCrossPoints(const Problem *problem, PetscInt component, Vec *vector)
{
  PetscFunctionBeginUser;
  PetscCall(Sample(problem, CrossPointField, component, vector));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same, with such nodes on the boundary too. */
PetscErrorCode ProblemSharedCorners(const Problem *problem, PetscInt component, Vec *vector)
{
  PetscFunctionBeginUser;
  PetscCall(Sample(problem, SharedCornerField, component, vector));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AttachRigidModes(Problem *problem)
{
  MatNullSpace space;
  PetscInt     count;
  Vec          mode[6];

  PetscFunctionBeginUser;
  PetscCall(ProblemRigidModes(problem, &count, mode));
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, count, mode, &space));
  PetscCall(MatSetNearNullSpace(problem->matrix, space));
  PetscCall(MatNullSpaceDestroy(&space));
  for (PetscInt m = 0; m < count; m++) PetscCall(VecDestroy(&mode[m]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Call it again after a change to the model's moduli or forces: the matrices are refilled in place. */
PetscErrorCode ProblemAssemble(Problem *problem)
{
  PetscFunctionBeginUser;
  PetscCall(AssembleSubdomains(problem));
  PetscCall(AssembleOperators(problem));
  PetscCall(VecDestroy(&problem->solution));
  PetscCall(VecDestroy(&problem->load));
  PetscCall(Sample(problem, ForceField, 0, &problem->load));
  if (problem->model.settings.load == LOAD_BALANCED) {
    Vec motion = problem->load;

    PetscCall(VecDuplicate(motion, &problem->load));
    PetscCall(MatMult(problem->assembled, motion, problem->load));
    PetscCall(VecDestroy(&motion));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemCreate(Problem *problem, const char format[], ...)
{
  ModelSettings settings;
  char          text[sizeof(problem->options.text)];

  PetscFunctionBeginUser;
  FORMAT_ARGUMENTS(text, format);
  PetscCall(PetscMemzero(problem, sizeof(*problem)));
  PetscCall(OptionSetInsert(text, &problem->options));
  PetscCall(ModelSettingsFromOptions(problem->options.prefix, &settings));
  PetscCall(ReadOptions(problem));
  PetscCall(OptionSetRemove(&problem->options, PETSC_TRUE));
  PetscCall(TestModelCreate(&settings, &problem->model));
  PetscCall(Distribute(problem));
  PetscCall(ProblemAssemble(problem));
  if (problem->hints.modes) PetscCall(AttachRigidModes(problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemDestroy(Problem *problem)
{
  PetscFunctionBeginUser;
  for (PetscInt s = 0; s < problem->part_count; s++) {
    PetscCall(MatDestroy(&problem->local[s]));
    PetscCall(ISDestroy(&problem->global[s]));
    PetscCall(VecDestroy(&problem->shear[s]));
  }
  PetscCall(PetscFree3(problem->local, problem->global, problem->shear));
  PetscCall(MatDestroy(&problem->matrix));
  PetscCall(MatDestroy(&problem->assembled));
  PetscCall(VecDestroy(&problem->load));
  PetscCall(VecDestroy(&problem->solution));
  PetscCall(PetscFree(problem->row));
  PetscCall(PetscFree(problem->unknown));
  PetscCall(TestModelDestroy(&problem->model));
  PetscFunctionReturn(PETSC_SUCCESS);
}
