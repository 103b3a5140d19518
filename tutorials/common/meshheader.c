/* The format of a Gmsh file and the names of its groups, which DMPlex's reader does not tell, and its counts, which that reader trusts. */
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

/* Passes over so many lines or words, unless the section ends first. */
static PetscBool Skip(FILE *file, long long count, PetscBool lines)
{
  char first;

  for (; count > 0; count--)
    if (fscanf(file, " %c", &first) != 1 || first == '$' || (lines ? fscanf(file, "%*[^\n]") : fscanf(file, "%*[^ \t\r\n]")) == EOF) return PETSC_FALSE;
  return (PetscBool)!count;
}

/* A node is four words, or more with parametric coordinates. An element or an entity is a line. Format 4.1 puts nodes and elements in blocks. */
static PetscBool HoldsItsCount(FILE *file, const char section[], PetscBool in_blocks)
{
  const PetscBool nodes = (PetscBool)!strcmp(section, "$Nodes");
  long long       head[4], block[4];
  char            next;

  for (int k = 0; k < (in_blocks ? 4 : 1); k++)
    if (fscanf(file, "%18lld", &head[k]) != 1) return PETSC_FALSE;
  if (!in_blocks) {
    if (!Skip(file, head[0] * (nodes ? 4 : 1), (PetscBool)!nodes)) return PETSC_FALSE;
  } else if (!strcmp(section, "$Entities")) {
    if (!Skip(file, head[0] + head[1] + head[2] + head[3], PETSC_TRUE)) return PETSC_FALSE;
  } else {
    for (; head[0] > 0; head[0]--, head[1] -= block[3])
      if (fscanf(file, "%1lld %18lld %18lld %17lld", &block[0], &block[1], &block[2], &block[3]) != 4 ||
          !Skip(file, block[3] * (nodes ? 4 + (block[2] ? block[0] : 0) : 1), (PetscBool)!nodes))
        return PETSC_FALSE;
    if (head[0] || head[1]) return PETSC_FALSE;
  }
  return (PetscBool)(fscanf(file, " %c", &next) == 1 && next == '$');
}

/* For a text file. */
static void CheckCounts(FILE *file, PetscBool in_blocks, size_t size, char problem[])
{
  char word[16];

  rewind(file);
  while (!problem[0] && fscanf(file, "%15s%*[^\n]", word) == 1)
    if ((!strcmp(word, "$Nodes") || !strcmp(word, "$Elements") || !strcmp(word, "$Entities")) && !HoldsItsCount(file, word, in_blocks))
      (void)snprintf(problem, size, "it is damaged: the counts in its %s section disagree with the contents", word);
}

/* Leaves `problem` empty for a file that DMPlex can be given. */
static PetscErrorCode Inspect(const char path[], MeshFile *mesh, size_t size, char problem[])
{
  FILE *file = fopen(path, "rb");
  char  version[8], binary;

  PetscFunctionBeginUser;
  if (!file) {
    (void)snprintf(problem, size, "it does not exist or may not be read");
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (fscanf(file, " $MeshFormat %7s %c", version, &binary) != 2) (void)snprintf(problem, size, "it is not a Gmsh mesh, which starts with $MeshFormat");
  else if (strcmp(version, "2.2") != 0 && strcmp(version, "4.1") != 0) (void)snprintf(problem, size, "its format is %s; save it as 2.2 or 4.1", version);
  else {
    mesh->lists_groups = (PetscBool)!strcmp(version, "4.1");
    PetscCall(ReadNames(file, mesh));
    if (!EndsWithClosedSection(file)) (void)snprintf(problem, size, "it is cut short, or has no elements");
    else if (binary == '0') CheckCounts(file, mesh->lists_groups, size, problem);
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
