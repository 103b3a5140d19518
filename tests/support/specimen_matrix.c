/* A specimen as a program would pass it to the solver: its matrix in one of the forms, and some hints. */
#include "specimen.h"

/* The elements of one subdomain, or of all this rank's. */
enum { WHOLE_RANK = -1 };

static PetscBool Selected(const Specimen *specimen, PetscInt part, PetscInt e)
{
  return (PetscBool)(part == WHOLE_RANK ? specimen->rank_of_part[specimen->elements[e].part] == PetscGlobalRank : specimen->elements[e].part == part);
}

/* The rows that the elements touch, ascending. */
static PetscErrorCode ListRows(const Specimen *specimen, PetscInt part, IS *list)
{
  PetscInt count = 0, *rows, of_element[ELEMENT_MAX_UNKNOWNS];

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(ELEMENT_MAX_UNKNOWNS * specimen->element_count, &rows));
  for (PetscInt e = 0; e < specimen->element_count; e++)
    for (PetscInt i = Selected(specimen, part, e) ? SpecimenElementRows(specimen, e, of_element) : 0; i--;)
      if (of_element[i] >= 0) rows[count++] = of_element[i];
  PetscCall(PetscSortRemoveDupsInt(&count, rows));
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, count, rows, PETSC_OWN_POINTER, list));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Numbers the rows by their place in a list, if there is one. */
static PetscErrorCode AddElements(const Specimen *specimen, PetscInt part, IS list, Mat matrix)
{
  PetscInt  rows[ELEMENT_MAX_UNKNOWNS];
  PetscBool unassembled;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompare((PetscObject)matrix, MATIS, &unassembled));
  for (PetscInt e = 0; e < specimen->element_count; e++) {
    const PetscInt size = SpecimenElementRows(specimen, e, rows);

    if (!Selected(specimen, part, e)) continue;
    for (PetscInt i = 0; list && i < size; i++)
      if (rows[i] >= 0) PetscCall(ISLocate(list, rows[i], &rows[i]));
    PetscCall((unassembled ? MatSetValuesLocal : MatSetValues)(matrix, size, rows, size, rows, specimen->elements[e].matrix, ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateLocalMatrix(const Specimen *specimen, PetscInt part, IS list, Mat *matrix)
{
  PetscInt size;

  PetscFunctionBeginUser;
  PetscCall(ISGetLocalSize(list, &size));
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, size, size, size, NULL, matrix));
  PetscCall(AddElements(specimen, part, list, *matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillUnassembled(Specimen *specimen)
{
  ISLocalToGlobalMapping map;
  const PetscInt        *rows;
  PetscInt               size;
  IS                     list;
  Mat                    local;

  PetscFunctionBeginUser;
  PetscCall(ListRows(specimen, WHOLE_RANK, &list));
  PetscCall(ISGetLocalSize(list, &size));
  PetscCall(ISGetIndices(list, &rows));
  PetscCall(ISLocalToGlobalMappingCreate(PETSC_COMM_WORLD, 1, size, rows, PETSC_COPY_VALUES, &map));
  PetscCall(ISRestoreIndices(list, &rows));
  PetscCall(MatSetType(specimen->matrix, MATIS));
  PetscCall(MatSetLocalToGlobalMapping(specimen->matrix, map, map));
  PetscCall(ISLocalToGlobalMappingDestroy(&map));
  if (specimen->form == FORM_MATIS) {
    PetscCall(MatISSetPreallocation(specimen->matrix, specimen->size, NULL, specimen->size, NULL));
    PetscCall(AddElements(specimen, WHOLE_RANK, list, specimen->matrix));
  } else {
    PetscCall(CreateLocalMatrix(specimen, WHOLE_RANK, list, &local));
    PetscCall(ForgetElements(&local));
    PetscCall(MatISSetLocalMat(specimen->matrix, local));
    PetscCall(MatDestroy(&local));
    PetscCall(MatAssemblyBegin(specimen->matrix, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(specimen->matrix, MAT_FINAL_ASSEMBLY));
  }
  PetscCall(ISDestroy(&list));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillAssembled(Specimen *specimen)
{
  const PetscInt block = specimen->blocked ? specimen->width : 1, near = specimen->owned, far = specimen->size - near;
  Mat            matrix = specimen->matrix;

  PetscFunctionBeginUser;
  PetscCall(MatSetType(matrix, specimen->form == FORM_BAIJ ? MATBAIJ : MATAIJ));
  PetscCall(MatSeqAIJSetPreallocation(matrix, near, NULL));
  PetscCall(MatMPIAIJSetPreallocation(matrix, near, NULL, far, NULL));
  PetscCall(MatSeqBAIJSetPreallocation(matrix, block, near / block, NULL));
  PetscCall(MatMPIBAIJSetPreallocation(matrix, block, near / block, NULL, far / block, NULL));
  PetscCall(AddElements(specimen, WHOLE_RANK, NULL, matrix));
  if (specimen->form == FORM_ENTRIES) PetscCall(ForgetElements(&specimen->matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ZeroSupportedRows(const Specimen *specimen)
{
  PetscInt count = 0, *rows;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(specimen->owned, &rows));
  for (PetscInt i = specimen->first; i < specimen->first + specimen->owned; i++)
    if (specimen->held[specimen->unknown[i]]) rows[count++] = i;
  PetscCall((specimen->imposition == IMPOSE_ZERO_ROWS ? MatZeroRows : MatZeroRowsColumns)(specimen->matrix, count, rows, specimen->scale, NULL, NULL));
  PetscCall(PetscFree(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool NodesAreWhole(const Specimen *specimen)
{
  for (PetscInt k = 0; k < specimen->width * specimen->body.node_count; k++)
    if ((specimen->row[k] < 0) != (specimen->row[k - k % specimen->width] < 0)) return PETSC_FALSE;
  return PETSC_TRUE;
}

PetscErrorCode SpecimenAssemble(Random *random, Specimen *specimen)
{
  const char *const names[] = {"given subdomains", "AIJ elements", "BAIJ elements", "MATIS elements", "MATIS local matrices", "AIJ entries"};
  const PetscBool   zeroed  = (PetscBool)(specimen->imposition == IMPOSE_ZERO_ROWS || specimen->imposition == IMPOSE_ZERO_ROWS_COLUMNS);

  PetscFunctionBeginUser;
  specimen->form = Chance(random, 0.35) ? FORM_GIVEN : (MatrixForm)Below(random, FORMS);
  if (specimen->form == FORM_BAIJ && zeroed) specimen->form = FORM_AIJ; /* PETSc cannot zero the rows of every BAIJ matrix */
  const PetscBool unassembled = (PetscBool)(specimen->form == FORM_MATIS || specimen->form == FORM_LOCAL);

  specimen->blocked = (PetscBool)(Chance(random, 0.6) && NodesAreWhole(specimen) && !unassembled);
  Append(specimen->description, ", %s%s", names[specimen->form], specimen->blocked ? " with a block size" : "");
  PetscCall(MatCreate(PETSC_COMM_WORLD, &specimen->matrix));
  PetscCall(MatSetSizes(specimen->matrix, specimen->owned, specimen->owned, specimen->size, specimen->size));
  PetscCall(MatSetBlockSize(specimen->matrix, specimen->blocked ? specimen->width : 1));
  PetscCall(unassembled ? FillUnassembled(specimen) : FillAssembled(specimen));
  if (zeroed) PetscCall(ZeroSupportedRows(specimen));
  PetscCall(PetscMalloc2(specimen->part_count, &specimen->local, specimen->part_count, &specimen->global));
  for (PetscInt s = 0; specimen->form == FORM_GIVEN && s < specimen->part_count; s++) {
    if (specimen->rank_of_part[s] != PetscGlobalRank) continue;
    PetscCall(ListRows(specimen, s, &specimen->global[specimen->local_count]));
    PetscCall(CreateLocalMatrix(specimen, s, specimen->global[specimen->local_count], &specimen->local[specimen->local_count]));
    specimen->local_count++;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* New values in the same matrices. */
PetscErrorCode SpecimenStiffen(Specimen *specimen, PetscReal factor)
{
  PetscFunctionBeginUser;
  PetscCall(MatScale(specimen->matrix, factor));
  for (PetscInt s = 0; s < specimen->local_count; s++) PetscCall(MatScale(specimen->local[s], factor));
  for (PetscInt k = 0; k < specimen->size * specimen->size; k++) specimen->dense[k] *= factor;
  Append(specimen->description, "; stiffened");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GiveComponents(const Specimen *specimen, PC pc)
{
  PetscInt *component;
  IS        components;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(specimen->owned, &component));
  for (PetscInt i = 0; i < specimen->owned; i++) component[i] = specimen->unknown[specimen->first + i] % specimen->width;
  PetscCall(ISCreateGeneral(PETSC_COMM_WORLD, specimen->owned, component, PETSC_OWN_POINTER, &components));
  PetscCall(PCDDSetComponents(pc, components));
  PetscCall(ISDestroy(&components));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GiveCoordinates(const Specimen *specimen, PetscInt rows_per_point, PC pc)
{
  const PetscInt dim = specimen->body.dim, points = specimen->owned / rows_per_point;
  PetscReal     *x;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(dim * points + 1, &x));
  for (PetscInt k = 0; k < dim * points; k++)
    x[k] = specimen->body.nodes[specimen->unknown[specimen->first + k / dim * rows_per_point] / specimen->width].position[k % dim];
  PetscCall(PCSetCoordinates(pc, dim, points, x));
  PetscCall(PetscFree(x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the subdomains, if that is the form, and hints. */
PetscErrorCode SpecimenHandOver(Random *random, Specimen *specimen, PC pc, PetscBool coordinates)
{
  const PetscBool components = Chance(random, 0.3), by_node = (PetscBool)(Chance(random, 0.7) && NodesAreWhole(specimen));

  PetscFunctionBeginUser;
  if (specimen->form == FORM_GIVEN) PetscCall(PCDDSetSubdomains(pc, specimen->local_count, specimen->local, specimen->global));
  if (components) PetscCall(GiveComponents(specimen, pc));
  if (coordinates) PetscCall(GiveCoordinates(specimen, by_node ? specimen->width : 1, pc));
  Append(specimen->description, "%s%s", components ? ", components" : "", !coordinates ? "" : by_node ? ", coordinates of nodes" : ", coordinates of rows");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Says so if a solver that is set up has found its subdomains elsewhere than the form means it to. */
PetscErrorCode SpecimenJudgeRoute(const Specimen *specimen, KSP ksp, char complaint[1024])
{
  const char *const routes[FORMS] = {ROUTE_GIVEN, ROUTE_ELEMENTS, ROUTE_ELEMENTS, ROUTE_ELEMENTS, ROUTE_LOCAL, ROUTE_ENTRIES};
  View              view;

  PetscFunctionBeginUser;
  if (specimen->mass < 0 && !strcmp(routes[specimen->form], ROUTE_ELEMENTS)) PetscFunctionReturn(PETSC_SUCCESS); /* indefinite elements may be set aside */
  PetscCall(ViewRead(ksp, &view));
  if (specimen->form == FORM_LOCAL && strstr(view.text, ROUTE_ENTRIES)) PetscFunctionReturn(PETSC_SUCCESS); /* large local matrices are cut further */
  if (!strstr(view.text, routes[specimen->form])) Append(complaint, "the subdomains are not \"%s\"", routes[specimen->form]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
