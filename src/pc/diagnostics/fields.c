/* -pc_dd_view_subdomains: the decomposition as vectors of the solution's layout. */
#include <petscdm.h>
#include "pc/diagnostics/diagnostics.h"

typedef enum { FIELD_SUBDOMAIN, FIELD_MULTIPLICITY, FIELD_CLASS, FIELD_TREATMENT, FIELD_COUNT } Field;
enum { PRIMAL = 1, DUAL, MIXED };

/* Each field's value on the rows that no subdomain holds, and on interior ones. The subdomain's number is added to the latter in the first. */
static const struct {
  const char *name;
  PetscReal   prescribed, interior;
} fields[FIELD_COUNT] = {{"subdomain", -1, 0}, {"multiplicity", 0, 1}, {"interface_class", 0, CLASS_INTERIOR}, {"treatment", 0, 0}};

/* A node has each component once. */
static PetscBool IsOneNode(PetscInt size, const PetscScalar component[])
{
  for (PetscInt i = 1; i < size; i++)
    for (PetscInt j = 0; j < i; j++)
      if (component[i] == component[j]) return PETSC_FALSE;
  return PETSC_TRUE;
}

/* The class of each group of this rank's subdomains, as the coarse constraints see it. The caller frees the array. */
PetscErrorCode ClassifyGroups(const Substructures *substructures, InterfaceClass *classes[])
{
  const Interface   *interface = InterfaceOf(substructures);
  const PetscScalar *component;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(interface->groups, classes));
  PetscCall(VecGetArrayRead(substructures->components, &component));
  for (PetscInt g = 0; g < interface->groups; g++) {
    const PetscInt first = interface->group_start[g];

    if (InterfaceMultiplicity(interface, first) <= 2) (*classes)[g] = CLASS_FACE;
    else (*classes)[g] = IsOneNode(interface->group_start[g + 1] - first, component + first) ? CLASS_CORNER : CLASS_EDGE;
  }
  PetscCall(VecRestoreArrayRead(substructures->components, &component));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only the first copy of an unknown gets its value, so that the sum over the copies is that value. */
static PetscErrorCode FillTrace(const Substructures *substructures, PetscBool mixed, Field field, Vec trace)
{
  const Interface   *interface = InterfaceOf(substructures);
  const PetscScalar *is_dual   = NULL;
  PetscScalar       *value;
  InterfaceClass    *classes;

  PetscFunctionBegin;
  PetscCall(ClassifyGroups(substructures, &classes));
  if (substructures->dual) PetscCall(VecGetArrayRead(substructures->dual, &is_dual));
  PetscCall(VecGetArrayWrite(trace, &value));
  for (PetscInt c = 0, s = 0, g = 0; c < interface->copies; c++) {
    while (c >= interface->trace_start[s + 1]) s++;
    while (c >= interface->group_start[g + 1]) g++;
    const PetscInt treatment           = mixed ? MIXED : is_dual && is_dual[c] != (PetscScalar)0 ? DUAL : PRIMAL;
    const PetscInt values[FIELD_COUNT] = {interface->first_subdomain + s, InterfaceMultiplicity(interface, c), classes[g], treatment};

    value[c] = InterfaceIsFirstCopy(interface, c) ? (PetscReal)values[field] : 0;
  }
  PetscCall(VecRestoreArrayWrite(trace, &value));
  if (substructures->dual) PetscCall(VecRestoreArrayRead(substructures->dual, &is_dual));
  PetscCall(PetscFree(classes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fill(const Substructures *substructures, PetscBool mixed, Field field, Vec global)
{
  const Interface *interface = InterfaceOf(substructures);
  PetscScalar     *value;
  Vec              interior, trace, assembled;

  PetscFunctionBegin;
  PetscCall(InterfaceCreateInterior(interface, &interior));
  PetscCall(InterfaceCreateTrace(interface, &trace));
  PetscCall(InterfaceCreateAssembled(interface, &assembled));
  PetscCall(VecGetArrayWrite(interior, &value));
  for (PetscInt s = 0; s < interface->count; s++)
    for (PetscInt i = interface->interior_start[s]; i < interface->interior_start[s + 1]; i++)
      value[i] = fields[field].interior + (PetscReal)(field == FIELD_SUBDOMAIN ? interface->first_subdomain + s : 0);
  PetscCall(VecRestoreArrayWrite(interior, &value));
  PetscCall(FillTrace(substructures, mixed, field, trace));
  PetscCall(MapApply(interface->assembly, trace, assembled));
  PetscCall(VecSet(global, fields[field].prescribed));
  PetscCall(InterfaceExtend(interface, interior, assembled, global));
  PetscCall(VecDestroyEach(&interior, &trace, &assembled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solver's DM or the matrix's, if its vectors have the matrix's layout. A SNES gives its solver a shell that knows no mesh. */
static PetscErrorCode FindMesh(PC pc, DM *mesh)
{
  DM       candidates[2] = {pc->dm};
  PetscInt rows;

  PetscFunctionBegin;
  *mesh = NULL;
  PetscCall(MatGetDM(pc->pmat, &candidates[1]));
  PetscCall(MatGetLocalSize(pc->pmat, &rows, NULL));
  for (int k = 0; k < 2 && !*mesh; k++) {
    PetscBool shell = PETSC_TRUE, differs;
    PetscInt  size;
    Vec       vector;

    if (candidates[k]) PetscCall(PetscObjectTypeCompare((PetscObject)candidates[k], DMSHELL, &shell));
    if (shell) continue;
    PetscCall(DMCreateGlobalVector(candidates[k], &vector));
    PetscCall(VecGetLocalSize(vector, &size));
    PetscCall(VecDestroy(&vector));
    PetscCall(AnyRank(PetscObjectComm((PetscObject)pc), (PetscBool)(size != rows), &differs));
    if (!differs) *mesh = candidates[k];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each field gets a vector of its own, because a VTK viewer may keep it until it is flushed. */
static PetscErrorCode Write(DM mesh, Vec values, const char name[], PetscViewer viewer)
{
  Vec named;

  PetscFunctionBegin;
  PetscCall(mesh ? DMCreateGlobalVector(mesh, &named) : VecDuplicate(values, &named));
  PetscCall(VecCopy(values, named));
  PetscCall(PetscObjectSetName((PetscObject)named, name));
  PetscCall(VecView(named, viewer));
  PetscCall(VecDestroy(&named));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WriteFields(PC pc, const Substructures *substructures, const NullSpace *null_space, PetscViewer viewer)
{
  PetscBool vtk, mixed;
  DM        mesh;
  Vec       values, *modes;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCMIXEDDD, &mixed));
  PetscCall(FindMesh(pc, &mesh));
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERVTK, &vtk));
  PetscCheck(mesh || !vtk, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG,
             "-pc_dd_view_subdomains needs a mesh to write VTK, but neither the solver nor the matrix has a DM with the matrix's layout; "
             "call KSPSetDM() or MatSetDM(), or choose hdf5:FILE or binary:FILE");
  PetscCall(MatCreateVecs(substructures->matrix, &values, NULL));
  for (Field field = 0; field < FIELD_COUNT; field++) {
    PetscCall(Fill(substructures, mixed, field, values));
    PetscCall(Write(mesh, values, fields[field].name, viewer));
  }
  PetscCall(VecDestroy(&values));
  if (null_space->count) PetscCall(NullSpaceLocalize(null_space, &modes));
  for (PetscInt j = 0; j < null_space->count; j++) {
    Text name = {0};

    TextAdd(&name, "free_mode_%" PetscInt_FMT, j);
    PetscCall(Write(mesh, modes[j], name.letters, viewer));
  }
  if (null_space->count) PetscCall(VecDestroyVecs(null_space->count, &modes));
  PetscCall(PetscViewerFlush(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
