/* The components, coordinates and rigid motions of the unknowns, as far as the hints tell them. */
#include "model/stages.h"

/* Collective. Sets the size of a node too. */
PetscErrorCode ModelCountComponents(Model *model)
{
  const PetscInt rows = model->layout->n, points = model->hints->points;
  PetscInt       last;

  PetscFunctionBegin;
  PetscCall(MaxOverRanks(model->comm, points && rows > points ? rows / points : model->block_size, &model->node_size));
  last = model->node_size - 1;
  if (model->hints->components) PetscCall(ISGetMinMax(model->hints->components, NULL, &last));
  PetscCall(MaxOverRanks(model->comm, rows ? last + 1 : 1, &model->component_count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates a vector whose array holds each row's component: as given, or else its place in a node. The caller restores the array. */
static PetscErrorCode StartFromComponents(const Model *model, Vec *vector, PetscScalar *value[])
{
  const PetscInt *given = NULL;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(model->supports.ordinary, vector));
  PetscCall(VecGetArrayWrite(*vector, value));
  if (model->hints->components) PetscCall(ISGetIndices(model->hints->components, &given));
  for (PetscInt i = 0; i < model->layout->n; i++) (*value)[i] = (PetscReal)(given ? given[i] : i % model->node_size);
  if (model->hints->components) PetscCall(ISRestoreIndices(model->hints->components, &given));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelCreateComponents(const Model *model, Vec *components)
{
  PetscScalar *value;
  PetscBool    given;

  PetscFunctionBegin;
  *components = NULL;
  PetscCall(AnyRank(model->comm, (PetscBool)(model->hints->components != NULL), &given));
  if (!given && model->node_size == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StartFromComponents(model, components, &value));
  PetscCall(VecRestoreArrayWrite(*components, &value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelCreateCoordinate(const Model *model, PetscInt axis, Vec *coordinate, PetscReal *centre)
{
  PetscScalar *x, mean;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(model->supports.ordinary, coordinate));
  PetscCall(VecGetArrayWrite(*coordinate, &x));
  for (PetscInt i = 0; i < model->layout->n; i++) x[i] = ModelPosition(model, i)[axis];
  PetscCall(VecRestoreArrayWrite(*coordinate, &x));
  PetscCall(VecMean(*coordinate, &mean));
  PetscCall(VecShift(*coordinate, -mean));
  if (centre) *centre = PetscRealPart(mean);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelCreateTranslation(const Model *model, PetscInt component, Vec *translation)
{
  PetscScalar *u;

  PetscFunctionBegin;
  PetscCall(StartFromComponents(model, translation, &u));
  for (PetscInt i = 0; i < model->layout->n; i++) u[i] = (PetscInt)PetscRealPart(u[i]) == component ? 1 : 0;
  PetscCall(VecRestoreArrayWrite(*translation, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Components 3 to 5, if there are any, are the angles of a shell's or a beam's node. */
PetscErrorCode ModelCreateRotation(const Model *model, PetscInt axis, const PetscReal centre[3], Vec *rotation)
{
  const PetscInt from = (axis + 1) % 3, to = (axis + 2) % 3;
  PetscScalar   *u;

  PetscFunctionBegin;
  PetscCall(StartFromComponents(model, rotation, &u));
  for (PetscInt i = 0; i < model->layout->n; i++) {
    const PetscInt   component = (PetscInt)PetscRealPart(u[i]);
    const PetscReal *x         = ModelPosition(model, i);

    if (component == from) u[i] = centre[to] - x[to];
    else if (component == to) u[i] = x[from] - centre[from];
    else u[i] = component == 3 + axis ? 1 : 0;
  }
  PetscCall(VecRestoreArrayWrite(*rotation, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The translations, then the rotations about z, x and y. */
static PetscErrorCode CreateRigidMotions(const Model *model, PetscInt *count, Vec *motions[])
{
  const PetscInt dimension = model->hints->dimension;
  PetscReal      centre[3] = {0};
  Vec            coordinate;

  PetscFunctionBegin;
  *count = dimension * (dimension + 1) / 2;
  PetscCall(PetscMalloc1(*count, motions));
  for (PetscInt d = 0; d < dimension; d++) {
    PetscCall(ModelCreateCoordinate(model, d, &coordinate, &centre[d]));
    PetscCall(VecDestroy(&coordinate));
    PetscCall(ModelCreateTranslation(model, d, &(*motions)[d]));
  }
  for (PetscInt j = dimension; j < *count; j++) PetscCall(ModelCreateRotation(model, (j - dimension + 2) % 3, centre, &(*motions)[j]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopySpace(const Model *model, MatNullSpace space, PetscInt *count, Vec *motions[])
{
  PetscBool  constant;
  const Vec *vectors;
  PetscInt   size;

  PetscFunctionBegin;
  PetscCall(MatNullSpaceGetVecs(space, &constant, &size, &vectors));
  *count = size + (constant ? 1 : 0);
  PetscCall(PetscMalloc1(*count, motions));
  for (PetscInt j = 0; j < *count; j++) PetscCall(VecDuplicate(model->supports.ordinary, &(*motions)[j]));
  for (PetscInt j = 0; j < size; j++) PetscCall(VecCopyEntries(vectors[j], (*motions)[j]));
  if (constant) PetscCall(VecSet((*motions)[size], 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelCreateMotions(const Model *model, PetscBool allow_null_space, PetscInt *count, Vec *motions[])
{
  PetscFunctionBegin;
  *count   = 0;
  *motions = NULL;
  if (model->near_null_space) PetscCall(CopySpace(model, model->near_null_space, count, motions));
  else if (ModelHasRigidMotions(model)) PetscCall(CreateRigidMotions(model, count, motions));
  else if (allow_null_space && model->null_space) PetscCall(CopySpace(model, model->null_space, count, motions));
  PetscFunctionReturn(PETSC_SUCCESS);
}
