/* Writes the mesh and fields on it to NAME.h5, and beside it NAME.xdmf, which tells ParaView what they are. */
#include "results.h"

#if defined(PETSC_HAVE_HDF5) && !defined(PETSC_USE_COMPLEX)
  #include <petscviewerhdf5.h>

typedef struct {
  PetscViewer viewer;
  FILE       *xdmf;
  const char *data_name; /* without its folder, so that the two files can move together */
  const char *group;     /* of the HDF5 file, with a slash on either side */
  char        xdmf_name[PETSC_MAX_PATH_LEN + 2];
} Files;

static PetscErrorCode Describe(const Files *files, const char format[], ...)
{
  char    text[2 * PETSC_MAX_PATH_LEN];
  va_list arguments;

  PetscFunctionBeginUser;
  va_start(arguments, format);
  (void)vsnprintf(text, sizeof(text), format, arguments);
  va_end(arguments);
  PetscCall(PetscFPrintf(PETSC_COMM_WORLD, files->xdmf, "%s\n", text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteArray(const Files *files, PetscObject array, const char name[], const char type[], int bytes, PetscInt rows, PetscInt columns)
{
  PetscFunctionBeginUser;
  PetscCall(PetscObjectSetName(array, name));
  PetscCall(PetscObjectView(array, files->viewer));
  PetscCall(Describe(files, "  <DataItem Format='HDF' NumberType='%s' Precision='%d' Dimensions='%" PetscInt_FMT " %" PetscInt_FMT "'>%s:%s%s</DataItem>", type,
                     bytes, rows, columns, files->data_name, files->group, name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateField(PetscInt local_rows, PetscInt rows, PetscInt columns, Vec *field)
{
  PetscFunctionBeginUser;
  PetscCall(VecCreate(PETSC_COMM_WORLD, field));
  PetscCall(VecSetSizes(*field, local_rows < 0 ? PETSC_DECIDE : local_rows * columns, rows < 0 ? PETSC_DETERMINE : rows * columns));
  PetscCall(VecSetBlockSize(*field, columns));
  PetscCall(VecSetType(*field, VECMPI));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Destroys the field. Without a kind, it is the geometry. */
static PetscErrorCode WriteField(const Files *files, Vec *field, const char name[], const char kind[], const char center[])
{
  PetscInt size, columns;

  PetscFunctionBeginUser;
  PetscCall(VecAssemblyBegin(*field));
  PetscCall(VecAssemblyEnd(*field));
  PetscCall(VecGetSize(*field, &size));
  PetscCall(VecGetBlockSize(*field, &columns));
  if (kind) PetscCall(Describe(files, "<Attribute Name='%s' AttributeType='%s' Center='%s'>", name, kind, center));
  else PetscCall(Describe(files, "<Geometry GeometryType='XYZ'>"));
  PetscCall(WriteArray(files, (PetscObject)*field, name, "Float", (int)sizeof(PetscReal), size / columns, columns));
  PetscCall(Describe(files, kind ? "</Attribute>" : "</Geometry>"));
  PetscCall(VecDestroy(field));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each cell is XDMF's code for its shape, followed by its nodes. */
static PetscErrorCode WriteCells(const Files *files, const Body *body)
{
  const PetscInt codes[2][CELL_MAX_NODES + 1] = {{[3] = 4, [4] = 5}, {[4] = 6, [5] = 7, [6] = 8, [8] = 9}};
  const PetscInt prism_order[]                = {0, 2, 1, 3, 5, 4}; /* ParaView's prism is the mirror image of Gmsh's */
  PetscInt      *entries, length = 0, cell_count;
  IS             cells;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(body->cell_count * (CELL_MAX_NODES + 1), &entries));
  for (PetscInt c = 0; c < body->cell_count; c++) {
    const BodyCell *cell = &body->cells[c];

    entries[length++] = codes[body->dim - 2][cell->node_count];
    for (PetscInt a = 0; a < cell->node_count; a++) entries[length++] = body->nodes[cell->nodes[cell->node_count == 6 ? prism_order[a] : a]].label;
  }
  PetscCall(ISCreateGeneral(PETSC_COMM_WORLD, length, entries, PETSC_OWN_POINTER, &cells));
  PetscCall(ISGetSize(cells, &length));
  PetscCallMPI(MPI_Allreduce(&body->cell_count, &cell_count, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  PetscCall(Describe(files, "<Topology TopologyType='Mixed' NumberOfElements='%" PetscInt_FMT "'>", cell_count));
  PetscCall(WriteArray(files, (PetscObject)cells, "cells", "Int", (int)sizeof(PetscInt), length, 1));
  PetscCall(Describe(files, "</Topology>"));
  PetscCall(ISDestroy(&cells));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The nodes' positions if there is no kind, and else the first `columns` components of their displacements. */
static PetscErrorCode WriteNodeField(const Files *files, const Body *body, const char name[], const char kind[], PetscInt columns)
{
  Vec      field;
  PetscInt count;

  PetscFunctionBeginUser;
  PetscCall(BodyCountLabels(body, &count));
  PetscCall(CreateField(PETSC_DECIDE, count, columns, &field));
  for (PetscInt n = 0; n < body->node_count; n++)
    PetscCall(VecSetValuesBlocked(field, 1, &body->nodes[n].label, kind ? body->nodes[n].displacement : body->nodes[n].position, INSERT_VALUES));
  PetscCall(WriteField(files, &field, name, kind, "Node"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal VonMises(PetscReal stress[3][3])
{
  PetscReal sum = 0;

  for (PetscInt i = 0; i < 3; i++) sum += PetscSqr(stress[i][i] - stress[(i + 1) % 3][(i + 1) % 3]) / 2 + 3 * PetscSqr(stress[i][(i + 1) % 3]);
  return PetscSqrtReal(sum);
}

static PetscErrorCode WriteCellFields(const Files *files, const Body *body)
{
  Vec      stresses, equivalents;
  PetscInt first;

  PetscFunctionBeginUser;
  PetscCall(CreateField(body->cell_count, PETSC_DETERMINE, 9, &stresses));
  PetscCall(CreateField(body->cell_count, PETSC_DETERMINE, 1, &equivalents));
  PetscCall(VecGetOwnershipRange(equivalents, &first, NULL));
  for (PetscInt row = first; row < first + body->cell_count; row++) {
    PetscReal stress[3][3];

    PetscCall(BodyCellStress(body, &body->cells[row - first], stress));
    PetscCall(VecSetValuesBlocked(stresses, 1, &row, (const PetscScalar *)stress, INSERT_VALUES));
    PetscCall(VecSetValue(equivalents, row, VonMises(stress), INSERT_VALUES));
  }
  PetscCall(WriteField(files, &stresses, "stress", "Tensor", "Cell"));
  PetscCall(WriteField(files, &equivalents, "von_mises", "Scalar", "Cell"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Meant for before the solve, so that a mistyped name costs no time. */
PetscErrorCode BodyCheckResultName(const char name[])
{
  const char *slash = strrchr(name, '/');
  char        folder[PETSC_MAX_PATH_LEN];
  PetscBool   is_hdf5, writable;

  PetscFunctionBeginUser;
  PetscCall(PetscStrendswith(name, ".h5", &is_hdf5));
  PetscCheck(is_hdf5, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "The name after -output must end in .h5, unlike %s", name);
  (void)snprintf(folder, sizeof(folder), "%.*s.", slash ? (int)(slash + 1 - name) : 0, name);
  PetscCall(PetscTestDirectory(folder, 'w', &writable));
  PetscCheck(writable, PETSC_COMM_WORLD, PETSC_ERR_FILE_OPEN, "Cannot write %s: its folder is missing or read-only", name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Opens both files, and writes the mesh. */
static PetscErrorCode BeginFiles(const Body *body, const char name[], PetscFileMode mode, const char group[], Files *files)
{
  const char *slash = strrchr(name, '/');

  PetscFunctionBeginUser;
  *files = (Files){.data_name = slash ? slash + 1 : name, .group = group};
  (void)snprintf(files->xdmf_name, sizeof(files->xdmf_name), "%.*s.xdmf", (int)(strlen(name) - strlen(".h5")), name);
  PetscCall(PetscFOpen(PETSC_COMM_WORLD, files->xdmf_name, "w", &files->xdmf));
  PetscCall(PetscViewerHDF5Open(PETSC_COMM_WORLD, name, mode, &files->viewer));
  PetscCall(PetscViewerHDF5SetBaseDimension2(files->viewer, PETSC_TRUE));
  PetscCall(PetscViewerHDF5PushGroup(files->viewer, group));
  PetscCall(Describe(files, "<?xml version='1.0'?>\n<Xdmf Version='3.0'><Domain><Grid Name='body' GridType='Uniform'>"));
  PetscCall(WriteCells(files, body));
  PetscCall(WriteNodeField(files, body, "position", NULL, 3));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EndFiles(Files *files, const char label[])
{
  PetscFunctionBeginUser;
  PetscCall(Describe(files, "</Grid></Domain></Xdmf>"));
  PetscCall(PetscViewerHDF5PopGroup(files->viewer));
  PetscCall(PetscViewerDestroy(&files->viewer));
  PetscCall(PetscFClose(PETSC_COMM_WORLD, files->xdmf));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%-21s %s\n", label, files->xdmf_name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BodyWriteResults(const Body *body, const char name[])
{
  Files files;

  PetscFunctionBeginUser;
  PetscCall(BodyCheckResultName(name));
  PetscCall(BeginFiles(body, name, FILE_MODE_WRITE, "/", &files));
  PetscCall(WriteNodeField(&files, body, "displacement", "Vector", 3));
  PetscCall(WriteCellFields(&files, body));
  PetscCall(EndFiles(&files, "result for ParaView:"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Writes again by nodes a vector that the file has by rows, if it has. Eliminated nodes get the value `held`. */
static PetscErrorCode CopyToNodes(const Files *files, Body *body, const Equations *equations, const char name[], PetscInt columns, PetscReal held,
                                  PetscBool *found)
{
  Equations with_value = *equations;
  Vec       rows;

  PetscFunctionBeginUser;
  with_value.prescribed = held;
  PetscCall(VecDuplicate(equations->support_load, &rows));
  PetscCall(PetscObjectSetName((PetscObject)rows, name));
  PetscCall(PetscViewerHDF5PushGroup(files->viewer, "/"));
  PetscCall(PetscViewerHDF5HasObject(files->viewer, (PetscObject)rows, found));
  if (*found) PetscCall(VecLoad(rows, files->viewer));
  PetscCall(PetscViewerHDF5PopGroup(files->viewer));
  if (*found) PetscCall(EquationsStoreDisplacement(&with_value, rows, body));
  if (*found) PetscCall(WriteNodeField(files, body, name, columns > 1 ? "Vector" : "Scalar", columns));
  PetscCall(VecDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a set-up under -pc_dd_view_subdomains hdf5:NAME.h5, adds the mesh to that file and puts its vectors on the nodes. That happens before
   the solve, which a structure that is not held may never finish. The nodes' displacements serve as work space. */
PetscErrorCode BodyWriteSubdomains(Body *body, const Equations *equations)
{
  char      viewer[PETSC_MAX_PATH_LEN] = "", mode[32];
  PetscBool written, found, named;
  Files     files;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsUsed(NULL, "pc_dd_view_subdomains", &written));
  if (written) PetscCall(PetscOptionsGetString(NULL, NULL, "-pc_dd_view_subdomains", viewer, sizeof(viewer), NULL));
  PetscCall(PetscStrendswith(viewer, ".h5", &named));
  if (!named || strncmp(viewer, "hdf5:", strlen("hdf5:")) != 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(BeginFiles(body, viewer + strlen("hdf5:"), FILE_MODE_APPEND, "/mesh/", &files));
  PetscCall(CopyToNodes(&files, body, equations, "subdomain", 1, -1, &found));
  PetscCall(CopyToNodes(&files, body, equations, "multiplicity", 1, 0, &found));
  PetscCall(CopyToNodes(&files, body, equations, "interface_class", 1, 0, &found));
  PetscCall(CopyToNodes(&files, body, equations, "treatment", 3, 0, &found));
  for (int k = 0; found; k++) {
    (void)snprintf(mode, sizeof(mode), "free_mode_%d", k);
    PetscCall(CopyToNodes(&files, body, equations, mode, 3, 0, &found));
  }
  PetscCall(EndFiles(&files, "parts for ParaView:"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#else

PetscErrorCode BodyCheckResultName(const char name[])
{
  PetscFunctionBeginUser;
  SETERRQ(PETSC_COMM_WORLD, PETSC_ERR_SUP_SYS, "Writing %s needs a PETSc with HDF5 and real scalars; leave out -output", name);
}

PetscErrorCode BodyWriteResults(PETSC_UNUSED const Body *body, const char name[])
{
  return BodyCheckResultName(name);
}

PetscErrorCode BodyWriteSubdomains(PETSC_UNUSED Body *body, PETSC_UNUSED const Equations *equations)
{
  return PETSC_SUCCESS;
}

#endif
