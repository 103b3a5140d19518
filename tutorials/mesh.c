static const char help[] = "Elasticity on a Gmsh mesh, with materials, supports and loads by physical group (a name or a number).\n\
Try: mesh -mesh part.msh -material steel:210e3:0.3 -clamp base -load tip:0:0:-5 -output part.h5\n\
          -dll_append /path/to/libsubstruct.so -pc_type bdd\n\n";

#include "common/meshfile.h"

enum { MAX_GROUPS = 256 };

/* What an option does to one group, given the numbers that follow the group's name. */
typedef PetscErrorCode (*GroupAction)(const MeshFile *mesh, const Group *group, const PetscReal numbers[3], Body *body);

static PetscErrorCode SetMaterial(PETSC_UNUSED const MeshFile *mesh, const Group *group, const PetscReal constants[3], Body *body)
{
  PetscFunctionBeginUser;
  PetscCall(CheckElasticConstants(constants[0], constants[1]));
  for (PetscInt k = 0; k < group->count; k++) {
    body->cells[group->points[k]].young   = constants[0];
    body->cells[group->points[k]].poisson = constants[1];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Clamp(const MeshFile *mesh, const Group *group, PETSC_UNUSED const PetscReal none[3], Body *body)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < group->count; k++) {
    PetscInt count, nodes[CELL_MAX_NODES];

    PetscCall(MeshFileGetNodes(mesh, group->points[k], &count, nodes));
    for (PetscInt a = 0; a < count; a++) body->nodes[nodes[a]].clamped = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The force is per volume on cells and per area on faces, whose nodes take equal shares. */
static PetscErrorCode Load(const MeshFile *mesh, const Group *group, const PetscReal force[3], Body *body)
{
  PetscFunctionBeginUser;
  if (group->of_cells) {
    for (PetscInt k = 0; k < group->count; k++) PetscCall(BodyCellAddWeight(body, &body->cells[group->points[k]], force));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt k = 0; k < group->count; k++) {
    PetscInt  count, nodes[CELL_MAX_NODES];
    PetscReal area;

    PetscCall(MeshFileGetNodes(mesh, group->points[k], &count, nodes));
    PetscCall(MeshFileGetOwnedArea(mesh, group->points[k], &area));
    for (PetscInt a = 0; a < count; a++)
      for (PetscInt i = 0; i < body->dim; i++) body->nodes[nodes[a]].force[i] += force[i] * area / (PetscReal)count;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Cuts `count` numbers off the end of "group:number:number". */
static PetscErrorCode SplitNumbers(const char option[], PetscInt count, char entry[], PetscReal numbers[])
{
  PetscFunctionBeginUser;
  for (PetscInt i = count - 1; i >= 0; i--) {
    char *colon = strrchr(entry, ':'), *end = NULL;

    if (colon) numbers[i] = strtod(colon + 1, &end);
    PetscCheck(colon && end > colon + 1 && !*end && !PetscIsInfOrNanReal(numbers[i]), PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
               "Each entry of %s is a group and %" PetscInt_FMT " numbers, joined by colons; see \"%s\"", option, count, entry);
    *colon = '\0';
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyToGroups(const MeshFile *mesh, const char option[], const char meaning[], PetscInt number_count, GroupAction action, Body *body)
{
  char    *entries[MAX_GROUPS];
  PetscInt count = MAX_GROUPS;

  PetscFunctionBeginUser;
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Physical groups", NULL);
  PetscCall(PetscOptionsStringArray(option, meaning, NULL, entries, &count, NULL));
  PetscOptionsEnd();
  for (PetscInt k = 0; k < count; k++) {
    PetscReal numbers[3] = {0};
    Group     group;

    PetscCall(SplitNumbers(option, number_count, entries[k], numbers));
    PetscCall(MeshFileGetGroup(mesh, entries[k], (PetscBool)(action == SetMaterial), &group));
    PetscCall(action(mesh, &group, numbers, body));
    PetscCall(PetscFree(group.points));
    PetscCall(PetscFree(entries[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A problem that needs no knowledge of the mesh's groups. */
static PetscErrorCode ApplyToWholeMesh(const MeshFile *mesh, Body *body)
{
  const char *const axes[]    = {"x", "y", "z"};
  PetscReal         weight[3] = {0}, contrast = 1;
  PetscInt          axis = 0, components = body->dim;
  PetscBool         clamp;

  PetscFunctionBeginUser;
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "The whole mesh", NULL);
  PetscCall(PetscOptionsEList("-clamp_lowest", "Clamp the lowest 3 per cent along this axis", NULL, axes, body->dim, axes[0], &axis, &clamp));
  if (clamp) weight[(axis + 1) % body->dim] = -1;
  PetscCall(PetscOptionsRealArray("-body_force", "Force per volume; -clamp_lowest sets one along the next axis", NULL, weight, &components, NULL));
  PetscCall(PetscOptionsReal("-contrast", "A factor on Young's modulus in cells with an odd physical tag", NULL, contrast, &contrast, NULL));
  PetscOptionsEnd();
  PetscCheck(contrast > 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-contrast must be positive, not %g", (double)contrast);
  if (clamp) PetscCall(BodyClampLowest(body, axis));
  for (PetscInt c = 0; c < body->cell_count; c++) {
    PetscInt tag = 0;

    if (contrast != 1) PetscCall(DMGetLabelValue(mesh->plex, "Cell Sets", c, &tag));
    if (tag % 2 == 1) body->cells[c].young *= contrast;
    if (clamp || components) PetscCall(BodyCellAddWeight(body, &body->cells[c], weight));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  char     path[PETSC_MAX_PATH_LEN] = "", output[PETSC_MAX_PATH_LEN] = "";
  PetscInt refinements = 0;
  MeshFile mesh;
  Body     body;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Files", NULL);
  PetscCall(PetscOptionsString("-mesh", "A Gmsh file, format 2.2 or 4.1", NULL, path, path, sizeof(path), NULL));
  PetscCall(PetscOptionsBoundedInt("-refine", "How many times to halve every edge", NULL, refinements, &refinements, NULL, 0));
  PetscCall(PetscOptionsString("-output", "NAME.h5 for displacement and stress; ParaView opens NAME.xdmf", NULL, output, output, sizeof(output), NULL));
  PetscOptionsEnd();
  PetscCheck(path[0], PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "Name a Gmsh file with -mesh");
  if (output[0]) PetscCall(BodyCheckResultName(output));

  PetscCall(MeshFileRead(path, refinements, &mesh));
  PetscCall(MeshFileCreateBody(&mesh, &body));
  PetscCall(ApplyToGroups(&mesh, "-material", "A list of group:young:poisson", 2, SetMaterial, &body));
  PetscCall(ApplyToGroups(&mesh, "-clamp", "A list of groups to hold", 0, Clamp, &body));
  PetscCall(ApplyToGroups(&mesh, "-load", "A list of group:x:y:z (group:x:y in 2D), per area or volume", body.dim, Load, &body));
  PetscCall(ApplyToWholeMesh(&mesh, &body));
  PetscCall(MeshFileDestroy(&mesh));

  PetscCall(BodySolve(&body));
  if (output[0]) PetscCall(BodyWriteResults(&body, output));
  PetscCall(BodyDestroy(&body));
  PetscCall(PetscFinalize());
  return 0;
}

/*TEST

  testset:
    requires: datafilespath
    output_file: output/empty.out
    args: -mesh ${DATAFILESPATH}/truss.msh -clamp_lowest x -summary 0 -max_residual 1e-6 -max_iterations 60
    args: -dll_append ${SUBSTRUCT_LIBRARY} -pc_type {{bdd feti}}
    test:
      suffix: truss_krylov_slow
      nsize: {{1 2 8}}
      args: -ksp_type {{cg gmres}} -ksp_norm_type unpreconditioned
    test:
      suffix: truss_projected_slow
      nsize: {{1 2 8}}
      args: -ksp_type projected
    test:
      suffix: truss_16_krylov
      args: -pc_dd_subdomains_per_rank 16 -ksp_type {{cg gmres}} -ksp_norm_type unpreconditioned
    test:
      suffix: truss_16_projected
      args: -pc_dd_subdomains_per_rank 16 -ksp_type projected

  testset:
    requires: datafilespath
    output_file: output/empty.out
    args: -mesh ${DATAFILESPATH}/slope.msh -clamp_lowest y -summary 0 -max_residual 1e-6 -max_iterations 60
    args: -dll_append ${SUBSTRUCT_LIBRARY} -pc_type {{bdd feti}}
    test:
      suffix: slope_krylov_slow
      nsize: {{1 2 8}}
      args: -ksp_type {{cg gmres}} -ksp_norm_type unpreconditioned
    test:
      suffix: slope_projected_slow
      nsize: {{1 2 8}}
      args: -ksp_type projected
    test:
      suffix: slope_16_krylov_slow
      args: -pc_dd_subdomains_per_rank 16 -ksp_type {{cg gmres}} -ksp_norm_type unpreconditioned
    test:
      suffix: slope_16_projected
      args: -pc_dd_subdomains_per_rank 16 -ksp_type projected

  testset:
    requires: datafilespath
    output_file: output/empty.out
    args: -mesh ${DATAFILESPATH}/solid.msh -clamp_lowest x -summary 0 -max_residual 1e-6 -max_iterations 60
    args: -dll_append ${SUBSTRUCT_LIBRARY} -pc_type {{bdd feti}}
    test:
      suffix: solid_krylov_slow
      nsize: {{1 2 8}}
      args: -ksp_type {{cg gmres}} -ksp_norm_type unpreconditioned
    test:
      suffix: solid_projected_slow
      nsize: {{1 2 8}}
      args: -ksp_type projected
    test:
      suffix: solid_16_krylov_slow
      args: -pc_dd_subdomains_per_rank 16 -ksp_type {{cg gmres}} -ksp_norm_type unpreconditioned
    test:
      suffix: solid_16_projected_slow
      args: -pc_dd_subdomains_per_rank 16 -ksp_type projected

  test:
    suffix: flag_groups
    requires: datafilespath
    nsize: 2
    output_file: output/empty.out
    args: -mesh ${DATAFILESPATH}/flag.msh -clamp fixed,cylinder -load outlet:1:0 -material solid:10:0.3 -expect_displacement 2.05991
    args: -summary 0 -max_residual 1e-6 -max_iterations 60 -dll_append ${SUBSTRUCT_LIBRARY} -ksp_type projected -pc_type bdd

TEST*/
