/* Reads, distributes and refines a Gmsh mesh with DMPlex, and turns it into a body. */
#define _POSIX_C_SOURCE 200809L
#include "meshfile.h"
#include <petscsf.h>

/* DMPlex's reader takes its settings from the options alone. Of a second-order cell only the corners are kept.
   In format 2.2 only an element's first tag is a physical group: the others number its entity and its partitions. */
static PetscErrorCode ReadPlex(MPI_Comm comm, const char path[], PetscBool lists_groups, PetscBool with_faces, DM *plex)
{
  PetscOptions   settings;
  PetscErrorCode error;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsCreate(&settings));
  PetscCall(PetscOptionsInsertString(settings, "-dm_plex_gmsh_highorder 0 -dm_plex_gmsh_periodic 0 -dm_plex_gmsh_hybrid 0 -dm_plex_gmsh_spacedim 3"));
  PetscCall(PetscOptionsSetValue(settings, "-dm_plex_gmsh_multiple_tags", lists_groups ? "1" : "0"));
  PetscCall(PetscOptionsPush(settings));
  error = DMPlexCreateGmshFromFile(comm, path, with_faces, plex);
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(&settings));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepMessage(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED int line, PETSC_UNUSED const char *function, PETSC_UNUSED const char *file,
                                  PetscErrorCode code, PetscErrorType type, const char *message, void *problem)
{
  if (type == PETSC_ERROR_INITIAL)
    (void)snprintf(problem, LONGEST_PROBLEM, "PETSc says \"%.200s\". Save it again, without partitions or parametric coordinates", message ? message : "");
  return code;
}

/* Reads the file on this rank alone, since the other ranks would not hear of an error in a collective reading.
   Format 2.2 writes a cell once for each of its groups, in a row, which would double its stiffness. */
static PetscErrorCode TryReading(const char path[], PetscBool lists_groups, char problem[LONGEST_PROBLEM])
{
  PetscInt count;
  DM       plex;

  PetscFunctionBeginUser;
  PetscCall(PetscPushErrorHandler(KeepMessage, problem));
  const PetscErrorCode error = ReadPlex(PETSC_COMM_SELF, path, lists_groups, PETSC_FALSE, &plex);

  PetscCall(PetscPopErrorHandler());
  if (error) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMPlexGetHeightStratum(plex, 0, NULL, &count));
  for (PetscInt c = 1; c < count; c++) {
    const PetscInt *corners[2];
    PetscInt        size[2];

    for (int k = 0; k < 2; k++) {
      PetscCall(DMPlexGetConeSize(plex, c - k, &size[k]));
      PetscCall(DMPlexGetCone(plex, c - k, &corners[k]));
    }
    if (size[0] > 2 && size[0] == size[1] && !memcmp(corners[0], corners[1], (size_t)size[0] * sizeof(PetscInt)))
      (void)snprintf(problem, LONGEST_PROBLEM, "it repeats cells, as format 2.2 does for those in two groups; save it as 4.1");
  }
  PetscCall(DMDestroy(&plex));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckDimension(const char path[], const MeshFile *mesh)
{
  const char advice[] = "Once a model has physical groups Gmsh saves only their elements, so put the whole body in one";
  PetscReal  low[3], high[3];

  PetscFunctionBeginUser;
  PetscCheck(mesh->dim > 1, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "The mesh %s has no surface or volume elements. %s", path, advice);
  PetscCall(DMGetBoundingBox(mesh->plex, low, high));
  PetscCheck(mesh->dim == 3 || high[2] - low[2] <= PETSC_SQRT_MACHINE_EPSILON * (high[0] - low[0]), PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "The mesh %s has no volume elements, and its surfaces are not in the x-y plane. %s", path, advice);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* DMPlex returns no new mesh when it has nothing to do. */
static PetscErrorCode Replace(DM *plex, DM changed)
{
  PetscFunctionBeginUser;
  if (!changed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMDestroy(plex));
  *plex = changed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the ranks equal slices of the cells, across the longest axis. */
static PetscErrorCode Slice(DM plex, PetscPartitioner partitioner)
{
  PetscMPIInt ranks;
  PetscInt    count, axis = 0, *sizes, *cells;
  PetscReal   low[3], high[3], *heights;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(DMGetBoundingBox(plex, low, high));
  for (PetscInt i = 1; i < 3; i++)
    if (high[i] - low[i] > high[axis] - low[axis]) axis = i;
  PetscCall(DMPlexGetHeightStratum(plex, 0, NULL, &count));
  PetscCall(PetscMalloc3(ranks, &sizes, count, &cells, count, &heights));
  for (PetscInt c = 0; c < count; c++) {
    PetscReal volume, centroid[3], normal[3];

    PetscCall(DMPlexComputeCellGeometryFVM(plex, c, &volume, centroid, normal));
    heights[c] = centroid[axis];
    cells[c]   = c;
  }
  PetscCall(PetscSortRealWithArrayInt(count, heights, cells));
  for (PetscMPIInt rank = 0; rank < ranks; rank++) sizes[rank] = count / ranks + (rank < count % ranks);
  PetscCall(PetscPartitionerSetType(partitioner, PETSCPARTITIONERSHELL));
  PetscCall(PetscPartitionerShellSetPartition(partitioner, ranks, sizes, cells));
  PetscCall(PetscFree3(sizes, cells, heights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Debian's PETSc with 64-bit indices calls a 32-bit Scotch, and crashes. */
static PetscErrorCode Distribute(DM *plex)
{
  PetscPartitioner partitioner;
  DM               distributed;

  PetscFunctionBeginUser;
  /* Scotch's threads race, and give another partition in each run. PETSc has no option for their number. */
  PetscCheck(!setenv("SCOTCH_PTHREAD_NUMBER", "1", 0), PETSC_COMM_SELF, PETSC_ERR_MEM, "No memory to set SCOTCH_PTHREAD_NUMBER");
  PetscCall(DMPlexGetPartitioner(*plex, &partitioner));
  if (PetscDefined(HAVE_PTSCOTCH) && !PetscDefined(USE_64BIT_INDICES)) PetscCall(PetscPartitionerSetType(partitioner, PETSCPARTITIONERPTSCOTCH));
  else PetscCall(Slice(*plex, partitioner));
  PetscCall(PetscPartitionerSetFromOptions(partitioner));
  PetscCall(DMPlexDistribute(*plex, 0, NULL, &distributed));
  PetscCall(Replace(plex, distributed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A vertex that belongs to no cell is no node. Only an undistributed mesh has such vertices. */
static PetscErrorCode FindNodes(MeshFile *mesh)
{
  PetscInt end;

  PetscFunctionBeginUser;
  PetscCall(DMPlexGetDepthStratum(mesh->plex, 0, &mesh->first_vertex, &end));
  mesh->vertex_count = end - mesh->first_vertex;
  PetscCall(PetscMalloc1(mesh->vertex_count, &mesh->node_at));
  for (PetscInt v = 0; v < mesh->vertex_count; v++) {
    PetscInt edges;

    PetscCall(DMPlexGetSupportSize(mesh->plex, mesh->first_vertex + v, &edges));
    mesh->node_at[v] = edges ? mesh->node_count++ : -1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MeshFileRead(const char path[], PetscInt refinements, MeshFile *mesh)
{
  char problem[LONGEST_PROBLEM] = "";
  DM   refined;

  PetscFunctionBeginUser;
  *mesh = (MeshFile){0};
  PetscCall(MeshFileReadHeader(path, mesh, problem));
  if (!PetscGlobalRank && !problem[0]) PetscCall(TryReading(path, mesh->lists_groups, problem));
  PetscCallMPI(MPI_Bcast(problem, LONGEST_PROBLEM, MPI_CHAR, 0, PETSC_COMM_WORLD));
  PetscCheck(!problem[0], PETSC_COMM_WORLD, PETSC_ERR_FILE_READ, "Cannot read the mesh %s: %s", path, problem);
  PetscCall(ReadPlex(PETSC_COMM_WORLD, path, mesh->lists_groups, PETSC_TRUE, &mesh->plex));
  PetscCall(DMGetDimension(mesh->plex, &mesh->dim));
  PetscCall(CheckDimension(path, mesh));
  PetscCall(Distribute(&mesh->plex));
  for (PetscInt level = 0; level < refinements; level++) {
    PetscCall(DMPlexSetRefinementUniform(mesh->plex, PETSC_TRUE));
    PetscCall(DMRefine(mesh->plex, PETSC_COMM_WORLD, &refined));
    PetscCall(Replace(&mesh->plex, refined));
  }
  PetscCall(FindNodes(mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The body's nodes on a cell or face, in the order of the plex. */
PetscErrorCode MeshFileGetNodes(const MeshFile *mesh, PetscInt point, PetscInt *count, PetscInt nodes[])
{
  PetscInt length, *closure = NULL;

  PetscFunctionBeginUser;
  PetscCall(DMPlexGetTransitiveClosure(mesh->plex, point, PETSC_TRUE, &length, &closure));
  *count = 0;
  for (PetscInt k = 0; k < length; k++) {
    const PetscInt vertex = closure[2 * k] - mesh->first_vertex;

    if (vertex >= 0 && vertex < mesh->vertex_count) nodes[(*count)++] = mesh->node_at[vertex];
  }
  PetscCall(DMPlexRestoreTransitiveClosure(mesh->plex, point, PETSC_TRUE, &length, &closure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlaceNodes(const MeshFile *mesh, Body *body)
{
  const PetscScalar *positions;
  const PetscInt    *labels;
  Vec                coordinates;
  IS                 numbering;

  PetscFunctionBeginUser;
  PetscCall(DMPlexGetVertexNumbering(mesh->plex, &numbering));
  PetscCall(DMGetCoordinatesLocal(mesh->plex, &coordinates));
  PetscCall(ISGetIndices(numbering, &labels));
  PetscCall(VecGetArrayRead(coordinates, &positions));
  for (PetscInt v = 0; v < mesh->vertex_count; v++) {
    const PetscInt n = mesh->node_at[v], label = labels[v] < 0 ? -(labels[v] + 1) : labels[v]; /* negative where another rank owns the vertex */

    if (n < 0) continue;
    body->nodes[n].label = label - (v - n);
    for (PetscInt i = 0; i < body->dim; i++) body->nodes[n].position[i] = PetscRealPart(positions[3 * v + i]);
  }
  PetscCall(VecRestoreArrayRead(coordinates, &positions));
  PetscCall(ISRestoreIndices(numbering, &labels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MeshFileCreateBody(const MeshFile *mesh, Body *body)
{
  PetscInt cell_count;

  PetscFunctionBeginUser;
  PetscCall(DMPlexGetHeightStratum(mesh->plex, 0, NULL, &cell_count));
  PetscCall(BodyCreate(mesh->dim, mesh->node_count, cell_count, body));
  PetscCall(PlaceNodes(mesh, body));
  for (PetscInt c = 0; c < cell_count; c++) {
    PetscCall(MeshFileGetNodes(mesh, c, &body->cells[c].node_count, body->cells[c].nodes));
    PetscCall(DMPlexReorderCell(mesh->plex, c, body->cells[c].nodes));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A face between two ranks has an area on one of them only. */
PetscErrorCode MeshFileGetOwnedArea(const MeshFile *mesh, PetscInt face, PetscReal *area)
{
  PetscSF         shared;
  const PetscInt *borrowed;
  PetscInt        count, position = -1;
  PetscReal       centroid[3], normal[3];

  PetscFunctionBeginUser;
  PetscCall(DMGetPointSF(mesh->plex, &shared));
  PetscCall(PetscSFGetGraph(shared, NULL, &count, &borrowed, NULL));
  if (count > 0) PetscCall(PetscFindInt(face, count, borrowed, &position));
  *area = 0;
  if (position < 0) PetscCall(DMPlexComputeCellGeometryFVM(mesh->plex, face, area, centroid, normal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The tag that a name or number stands for among the groups of one dimension, or -1. An exact name wins over one in another letter case. */
static PetscErrorCode FindTag(const MeshFile *mesh, const char name[], PetscInt dim, PetscInt *tag)
{
  char      *end;
  const long number = strtol(name, &end, 10);

  PetscFunctionBeginUser;
  *tag = end == name || *end || number < 0 || number > INT_MAX ? -1 : (PetscInt)number;
  for (int k = 0; k < mesh->name_count; k++) {
    PetscBool alike;

    PetscCall(PetscStrcasecmp(mesh->names[k].name, name, &alike));
    if (!alike || mesh->names[k].dim != dim) continue;
    *tag = mesh->names[k].tag;
    if (!strcmp(mesh->names[k].name, name)) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Refinement labels the edges and vertices inside a labelled point too; they are left out. */
static PetscErrorCode CollectGroup(const MeshFile *mesh, const char name[], Group *group, PetscBool *exists)
{
  const PetscInt *points;
  PetscInt        tag, first, end, size = 0;
  IS              stratum = NULL;

  PetscFunctionBeginUser;
  PetscCall(FindTag(mesh, name, group->of_cells ? mesh->dim : mesh->dim - 1, &tag));
  PetscCall(DMPlexGetDepthStratum(mesh->plex, group->of_cells ? mesh->dim : mesh->dim - 1, &first, &end));
  if (tag > 0) PetscCall(DMGetStratumIS(mesh->plex, group->of_cells ? "Cell Sets" : "Face Sets", tag, &stratum));
  if (stratum) {
    PetscCall(ISGetLocalSize(stratum, &size));
    PetscCall(PetscMalloc1(size, &group->points));
    PetscCall(ISGetIndices(stratum, &points));
    for (PetscInt k = 0; k < size; k++)
      if (points[k] >= first && points[k] < end) group->points[group->count++] = points[k];
    PetscCall(ISRestoreIndices(stratum, &points));
    PetscCall(ISDestroy(&stratum));
  }
  PetscCallMPI(MPI_Allreduce(&group->count, &size, 1, MPIU_INT, MPI_MAX, PETSC_COMM_WORLD));
  *exists = (PetscBool)(size > 0);
  if (!*exists) PetscCall(PetscFree(group->points));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Looks among the groups of faces first, unless only cells will do. The caller frees group->points. */
PetscErrorCode MeshFileGetGroup(const MeshFile *mesh, const char name[], PetscBool cells_only, Group *group)
{
  char      known[1024] = "";
  PetscBool exists      = PETSC_FALSE;

  PetscFunctionBeginUser;
  *group = (Group){0};
  if (!cells_only) PetscCall(CollectGroup(mesh, name, group, &exists));
  if (exists) PetscFunctionReturn(PETSC_SUCCESS);
  group->of_cells = PETSC_TRUE;
  PetscCall(CollectGroup(mesh, name, group, &exists));
  if (exists) PetscFunctionReturn(PETSC_SUCCESS);
  for (int k = 0; k < mesh->name_count; k++) {
    const size_t used = strlen(known);
    PetscBool    alike;

    if (mesh->names[k].dim < (cells_only ? mesh->dim : mesh->dim - 1)) continue;
    PetscCall(PetscStrcasecmp(mesh->names[k].name, name, &alike));
    PetscCheck(!alike, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
               "The physical group \"%s\" has no elements. Format 2.2 loses them under Mesh.SaveAll; save the mesh as 4.1", name);
    (void)snprintf(known + used, sizeof(known) - used, "%s\"%s\" (%d)", used ? ", " : "", mesh->names[k].name, mesh->names[k].tag);
  }
  SETERRQ(PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "The mesh has no physical group \"%s\" of %s. Those with names are: %s", name,
          cells_only ? "cells" : "faces or cells", known[0] ? known : "none");
}

PetscErrorCode MeshFileDestroy(MeshFile *mesh)
{
  PetscFunctionBeginUser;
  PetscCall(DMDestroy(&mesh->plex));
  PetscCall(PetscFree(mesh->node_at));
  PetscCall(PetscFree(mesh->names));
  PetscFunctionReturn(PETSC_SUCCESS);
}
