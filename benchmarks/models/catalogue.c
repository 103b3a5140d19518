/* The models by name. */
#include "structure.h"

const NamedStructure CATALOGUE[] = {
  {"frame", DescribeFrame},       {"diaphragms", DescribeDiaphragms},
  {"building", DescribeBuilding}, {"vault", DescribeVault},
  {"girder", DescribeGirder},     {"laminate", DescribeLaminate},
  {"rebar", DescribeRebar},       {"bond", DescribeBond},
  {"tied", DescribeTied},         {"contact", DescribeContact},
  {"hanging", DescribeHanging},   {"periodic", DescribePeriodic},
  {"link", DescribeLink},         {NULL, NULL},
};

/* Units are newtons and metres. Unless a model says otherwise, it bears the weight of concrete and a tenth of that sideways. */
PetscErrorCode StructureCreate(const char name[], PetscInt size, Structure *structure)
{
  const NamedStructure *model = CATALOGUE;

  PetscFunctionBeginUser;
  while (model->name && strcmp(model->name, name) != 0) model++;
  PetscCheck(model->name, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "There is no model '%s'; -help lists them", name);
  *structure = (Structure){.body_force = {2e3, 1.5e3, -2.5e4}};
  PetscCall(model->describe(size, structure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How many cells lie along a side that has `full_count` at the full size, in a model that grows in `dim` directions. */
PetscInt CountAtSize(PetscInt size, PetscInt full_count, PetscInt dim)
{
  const PetscReal count = (PetscReal)full_count * PetscPowReal((PetscReal)size / FULL_SIZE, 3 / (PetscReal)dim);

  return PetscMax(1, (PetscInt)PetscFloorReal(count + 0.5));
}
