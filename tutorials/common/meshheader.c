/* The format of a Gmsh file and the names of its groups, which DMPlex's reader does not tell. */
#include "meshfile.h"

/* Gmsh closes every section with a line $EndName. */
static PetscBool EndsWithClosedSection(FILE *file)
{
  char   tail[256];
  size_t start, end;

  if (fseek(file, -(long)sizeof(tail), SEEK_END)) rewind(file);
  end = fread(tail, 1, sizeof(tail), file);
  while (end && strchr(" \t\r\n", tail[end - 1])) end--;
  for (start = end; start && tail[start - 1] != '\n';) start--;
  return (PetscBool)(end - start > strlen("$End") && !strncmp(tail + start, "$End", strlen("$End")) && strncmp(tail + start, "$EndNodes", end - start) != 0);
}

/* The names are text even in a binary file, and come before the entities and the nodes. */
static PetscErrorCode ReadNames(FILE *file, MeshFile *mesh)
{
  char      line[512];
  PetscBool inside = PETSC_FALSE;

  PetscFunctionBeginUser;
  while (fgets(line, sizeof(line), file) && strncmp(line, "$Nodes", strlen("$Nodes")) != 0 && strncmp(line, "$Entities", strlen("$Entities")) != 0) {
    GroupName group = {0};

    if (line[0] == '$') inside = (PetscBool)!strncmp(line, "$PhysicalNames", strlen("$PhysicalNames"));
    if (!inside || sscanf(line, "%1d %9d \"%127[^\"]", &group.dim, &group.tag, group.name) != 3) continue;
    PetscCall(PetscRealloc((size_t)(mesh->name_count + 1) * sizeof(group), &mesh->names));
    mesh->names[mesh->name_count++] = group;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves `problem` empty for a file that DMPlex can be given. */
static PetscErrorCode Inspect(const char path[], MeshFile *mesh, size_t size, char problem[])
{
  FILE *file = fopen(path, "rb");
  char  version[8];

  PetscFunctionBeginUser;
  if (!file) {
    (void)snprintf(problem, size, "it does not exist or may not be read");
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (fscanf(file, " $MeshFormat %7s", version) != 1) (void)snprintf(problem, size, "it is not a Gmsh mesh, which starts with $MeshFormat");
  else if (strcmp(version, "2.2") != 0 && strcmp(version, "4.1") != 0) (void)snprintf(problem, size, "its format is %s; save it as 2.2 or 4.1", version);
  else {
    mesh->lists_groups = (PetscBool)!strcmp(version, "4.1");
    PetscCall(ReadNames(file, mesh));
    if (!EndsWithClosedSection(file)) (void)snprintf(problem, size, "it is cut short, or has no elements");
  }
  (void)fclose(file);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rank 0 reads, and all ranks learn the names. Only rank 0 learns of a problem. */
PetscErrorCode MeshFileReadHeader(const char path[], MeshFile *mesh, char problem[LONGEST_PROBLEM])
{
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  if (!rank) PetscCall(Inspect(path, mesh, LONGEST_PROBLEM, problem));
  PetscCallMPI(MPI_Bcast(&mesh->lists_groups, (int)sizeof(mesh->lists_groups), MPI_BYTE, 0, PETSC_COMM_WORLD));
  PetscCallMPI(MPI_Bcast(&mesh->name_count, 1, MPI_INT, 0, PETSC_COMM_WORLD));
  if (rank) PetscCall(PetscMalloc1(mesh->name_count, &mesh->names));
  PetscCallMPI(MPI_Bcast(mesh->names, mesh->name_count * (int)sizeof(GroupName), MPI_BYTE, 0, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}
