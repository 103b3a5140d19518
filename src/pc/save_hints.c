/* Collects for a problem file what the program has told the solver besides its system. A hint of the wrong size is left out. */
#define _POSIX_C_SOURCE 200809L
#include <petsc/private/kspimpl.h>
#include "pc/dd.h"
#include "pc/save.h"

/* A constant becomes the last vector. */
static PetscErrorCode SaveSpace(Mat mat, MatNullSpace space, Vectors *list)
{
  const Vec *vectors;
  PetscBool  constant;
  PetscInt   count;

  PetscFunctionBegin;
  if (!space) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatNullSpaceGetVecs(space, &constant, &count, &vectors));
  PetscCall(PetscCalloc1(count + 1, &list->vectors));
  for (; list->count < count; list->count++) PetscCall(PetscObjectReference((PetscObject)(list->vectors[list->count] = vectors[list->count])));
  if (!constant) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(mat, &list->vectors[list->count++], NULL));
  PetscCall(VecSet(list->vectors[count], 1));
  PetscCall(VecNormalize(list->vectors[count], NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SaveSpaces(PC pc, SavedProblem *problem)
{
  MatNullSpace space;

  PetscFunctionBegin;
  PetscCall(MatGetNearNullSpace(pc->pmat, &space));
  if (!space) PetscCall(MatGetNearNullSpace(pc->mat, &space));
  PetscCall(SaveSpace(problem->matrix, space, &problem->lists[LIST_NEAR_NULL]));
  PetscCall(MatGetNullSpace(pc->mat, &space));
  PetscCall(SaveSpace(problem->matrix, space, &problem->lists[LIST_NULL]));
  PetscCall(MatGetTransposeNullSpace(pc->mat, &space));
  PetscCall(SaveSpace(problem->matrix, space, &problem->lists[LIST_LEFT_NULL]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A file has the same number of rows at every point. Where the ranks disagree on it, each row gets its own point. */
static PetscErrorCode SaveCoordinates(const Hints *hints, MPI_Comm comm, PetscInt rows, SavedProblem *problem)
{
  const PetscInt mine = hints->points ? rows / hints->points : 0;
  PetscInt       dimension, per_point;
  PetscBool      wrong, uneven;

  PetscFunctionBegin;
  PetscCall(MaxOverRanks(comm, hints->dimension, &dimension));
  PetscCall(MaxOverRanks(comm, mine, &per_point));
  PetscCall(AnyRank(comm, (PetscBool)(rows && (hints->dimension != dimension || mine * hints->points != rows)), &wrong));
  PetscCall(AnyRank(comm, (PetscBool)(rows && mine != per_point), &uneven));
  if (wrong || !per_point) PetscFunctionReturn(PETSC_SUCCESS);
  if (uneven) per_point = 1;
  problem->dimension = dimension;
  problem->points    = rows / per_point;
  PetscCall(PetscMalloc1(problem->points * dimension, &problem->coordinates));
  if (!mine) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt p = 0; p < problem->points; p++)
    PetscCall(PetscArraycpy(problem->coordinates + p * dimension, hints->coordinates + p * per_point / mine * dimension, dimension));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SaveComponents(IS components, MPI_Comm comm, PetscInt rows, PetscInt size, SavedProblem *problem)
{
  PetscInt  length = -1, most = 0;
  PetscBool wrong;

  PetscFunctionBegin;
  if (components) PetscCall(ISGetLocalSize(components, &length));
  if (components) PetscCall(ISGetMinMax(components, NULL, &most));
  PetscCall(AnyRank(comm, (PetscBool)(length != rows || most >= size), &wrong));
  if (!wrong) PetscCall(PetscObjectReference((PetscObject)(problem->components = components)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A rank may list any row, and several ranks the same. The file has each once. */
static PetscErrorCode SaveDualUnknowns(IS listed, PetscInt size, SavedProblem *problem)
{
  const PetscInt *row;
  PetscInt        count;
  Vec             marks, zero;

  PetscFunctionBegin;
  if (!listed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(problem->matrix, NULL, &marks));
  PetscCall(MatCreateVecs(problem->matrix, NULL, &zero));
  PetscCall(ISGetLocalSize(listed, &count));
  PetscCall(ISGetIndices(listed, &row));
  for (PetscInt k = 0; k < count; k++)
    if (row[k] >= 0 && row[k] < size) PetscCall(VecSetValue(marks, row[k], 1, INSERT_VALUES));
  PetscCall(ISRestoreIndices(listed, &row));
  PetscCall(VecAssemblyBegin(marks));
  PetscCall(VecAssemblyEnd(marks));
  PetscCall(VecWhichGreaterThan(marks, zero, &problem->dual_unknowns));
  PetscCall(VecDestroyEach(&marks, &zero));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DropMisfits(MPI_Comm comm, PetscInt rows, Vectors *list)
{
  PetscInt  size = rows;
  PetscBool wrong;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < list->count && size == rows; j++) PetscCall(VecGetLocalSize(list->vectors[j], &size));
  PetscCall(AnyRank(comm, (PetscBool)(size != rows), &wrong));
  if (wrong) PetscCall(VecListSet(0, NULL, &list->count, &list->vectors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The problem has its matrix, and its other vectors. */
PetscErrorCode SaveHints(PC pc, const Hints *hints, IS dual_unknowns, SavedProblem *problem)
{
  const MPI_Comm comm    = PetscObjectComm((PetscObject)pc);
  Vectors       *vectors = &problem->lists[LIST_CONSTRAINT_VECTORS];
  PetscInt       rows, size;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(problem->matrix, &rows, NULL));
  PetscCall(MatGetSize(problem->matrix, &size, NULL));
  PetscCall(MatGetBlockSize(pc->pmat, &problem->block_size));
  PetscCall(SaveSpaces(pc, problem));
  PetscCall(SaveCoordinates(hints, comm, rows, problem));
  PetscCall(SaveComponents(hints->components, comm, rows, size, problem));
  PetscCall(SaveDualUnknowns(dual_unknowns, size, problem));
  PetscCall(VecListSet(hints->vector_count, hints->vectors, &vectors->count, &vectors->vectors));
  for (int l = LIST_NEAR_NULL; l < LISTS; l++) PetscCall(DropMisfits(comm, rows, &problem->lists[l]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AppendOption(SavedProblem *problem, const char name[], const char value[])
{
  const size_t used = strlen(problem->origin.solver);

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(problem->origin.solver + used, sizeof(problem->origin.solver) - used, "%s%s %s", used ? " " : "", name, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The view has a line for each option, whether the command line or a function set it. The names of files stay private. */
static PetscErrorCode AppendSettings(PC pc, SavedProblem *problem)
{
  char        view[2 * LONGEST_TEXT + PETSC_MAX_PATH_LEN] = "", name[LONGEST_TEXT], value[LONGEST_TEXT], *rest;
  FILE       *stream                                      = fmemopen(view, sizeof(view) - 1, "w");
  PetscViewer viewer;

  PetscFunctionBegin;
  PetscCheck(stream, PETSC_COMM_SELF, PETSC_ERR_MEM, "There is no memory to list the solver's options");
  PetscCall(PetscViewerASCIIOpenWithFILE(PETSC_COMM_SELF, stream, &viewer));
  PetscCall(SettingsView(pc, viewer));
  PetscCall(DiagnosticsViewOptions(DDFromPC(pc), viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  (void)fclose(stream);
  for (const char *line = strtok_r(view, "\n", &rest); line; line = strtok_r(NULL, "\n", &rest))
    if (sscanf(line, "%63s %63s", name, value) == 2 && strcmp(value, "automatic") != 0)
      PetscCall(AppendOption(problem, name, strcmp(name, "-pc_dd_view_subdomains") == 0 && strcmp(value, "false") != 0 ? "true" : value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AppendKrylovOptions(KSP ksp, SavedProblem *problem)
{
  const char *const  methods[] = {"auto", "cg", "gmres", "mpcg"};
  char               value[32];
  PetscBool          projected;
  KSPProjectedMethod method;

  PetscFunctionBegin;
  PetscCall(AppendOption(problem, "-ksp_type", ((PetscObject)ksp)->type_name));
  PetscCall(PetscStrncpy(value, KSPNormTypes[ksp->normtype], sizeof(value)));
  PetscCall(PetscStrtolower(value));
  PetscCall(AppendOption(problem, "-ksp_norm_type", value));
  PetscCall(PetscSNPrintf(value, sizeof(value), "%" PetscInt_FMT, ksp->max_it));
  PetscCall(AppendOption(problem, "-ksp_max_it", value));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPPROJECTED, &projected));
  if (!projected) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPProjectedGetMethod(ksp, &method));
  PetscCall(AppendOption(problem, "-ksp_projected_method", methods[method]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The KSP is NULL during a set-up; the tolerance is then PETSc's default. */
PetscErrorCode SaveSolver(PC pc, KSP ksp, SavedProblem *problem)
{
  const PetscReal default_tolerance = 1e-5;

  PetscFunctionBegin;
  problem->relative_tolerance = ksp ? ksp->rtol : default_tolerance;
  problem->absolute_tolerance = ksp ? ksp->abstol : 0;
  if (ksp) PetscCall(AppendKrylovOptions(ksp, problem));
  PetscCall(AppendOption(problem, "-pc_type", ((PetscObject)pc)->type_name));
  PetscCall(AppendSettings(pc, problem));
  PetscCall(PetscSNPrintf(problem->origin.creator, sizeof(problem->origin.creator), "Substruct %d.%d.%d on PETSc %d.%d", SUBSTRUCT_VERSION_MAJOR,
                          SUBSTRUCT_VERSION_MINOR, SUBSTRUCT_VERSION_PATCH, PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR));
  PetscFunctionReturn(PETSC_SUCCESS);
}
