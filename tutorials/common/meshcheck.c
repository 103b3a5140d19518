/* Reads through the entities, nodes and elements of a Gmsh file. DMPlex trusts their counts and tags, and crashes on a damaged file. */
#include "meshfile.h"
#include <ctype.h>

/* DMPlex keeps a table as long as the largest node tag, and a buffer for one element. */
enum { SPARSEST_TAGS = 1000, SHORT_TABLE = 1000000, MOST_ELEMENT_TAGS = 64, MOST_ELEMENT_NODES = 1000 };

typedef struct {
  FILE       *file;
  long        bytes;
  PetscBool   binary, blocks; /* blocks: format 4.1 */
  const char *problem;        /* the first; nothing is read after it */
  PetscInt    entity_count[4], *entities[4], node_count, *nodes;
  PetscInt    previous_type, previous[MOST_ELEMENT_NODES]; /* the element before this one */
  int         dim, repeated_dim;                           /* the highest of any element, and of any that repeats the one before it */
} Reader;

static void Require(Reader *reader, int condition, const char problem[])
{
  if (!condition && !reader->problem) reader->problem = problem;
}

static double ReadText(Reader *reader, PetscBool whole)
{
  char   word[64] = "", *end;
  double value;

  Require(reader, !reader->problem && fscanf(reader->file, "%63s", word) == 1, "a number is missing");
  value = whole ? (double)strtol(word, &end, 10) : strtod(word, &end);
  Require(reader, end > word && !*end, "a number is missing");
  return value;
}

static void ReadBytes(Reader *reader, size_t size, void *value)
{
  Require(reader, !reader->problem && fread(value, size, 1, reader->file) == 1, "a number is missing");
}

static PetscInt Bounded(Reader *reader, double value, double least, double most, const char problem[])
{
  Require(reader, value >= least && value <= PetscMin(most, INT_MAX), problem);
  return reader->problem ? 0 : (PetscInt)value;
}

static PetscInt ReadInteger(Reader *reader)
{
  int value = 0;

  if (reader->binary) ReadBytes(reader, sizeof(value), &value);
  return Bounded(reader, reader->binary ? value : ReadText(reader, PETSC_TRUE), -INT_MAX, INT_MAX, "a number is too large");
}

/* A count, or the tag of a node or element. */
static PetscInt ReadSize(Reader *reader)
{
  uint64_t value = 0;

  if (!reader->binary || !reader->blocks) return Bounded(reader, (double)ReadInteger(reader), 0, INT_MAX, "a count or tag is negative");
  ReadBytes(reader, sizeof(value), &value);
  return Bounded(reader, (double)value, 0, INT_MAX, "a number is too large");
}

static PetscInt Count(Reader *reader, double value)
{
  return Bounded(reader, value, 0, (double)reader->bytes, "a count exceeds what the file holds");
}

static void SkipCoordinates(Reader *reader, PetscInt count, PetscBool finite)
{
  for (PetscInt k = 0; k < count && !reader->problem; k++) {
    double value = 0;

    if (reader->binary) ReadBytes(reader, sizeof(value), &value);
    else value = ReadText(reader, PETSC_FALSE);
    Require(reader, !finite || isfinite(value), "a coordinate is not finite");
  }
}

static void SkipIntegers(Reader *reader, PetscInt count)
{
  for (PetscInt k = 0; k < count && !reader->problem; k++) (void)ReadInteger(reader);
}

static void SkipLine(Reader *reader)
{
  for (int c = 0; c != '\n' && c != EOF;) c = fgetc(reader->file);
}

static void ExpectLine(Reader *reader, const char expected[], const char problem[])
{
  char word[32] = "";

  Require(reader, !reader->problem && fscanf(reader->file, "%31s", word) == 1 && !strcmp(word, expected), problem);
  SkipLine(reader);
}

/* In format 2.2 the count of a section is text, even in a binary file. */
static PetscInt ReadSectionHead(Reader *reader, PetscInt *blocks, PetscInt tag_range[2])
{
  PetscInt count;

  *blocks = reader->blocks ? Count(reader, (double)ReadSize(reader)) : 1;
  count   = Count(reader, reader->blocks ? (double)ReadSize(reader) : ReadText(reader, PETSC_TRUE));
  for (int k = 0; reader->blocks && k < 2; k++) tag_range[k] = ReadSize(reader);
  if (!reader->blocks) SkipLine(reader);
  return count;
}

static PetscBool Contains(PetscInt count, const PetscInt sorted[], PetscInt tag)
{
  PetscInt position = -1;

  (void)PetscFindInt(tag, count, sorted, &position);
  return (PetscBool)(position >= 0);
}

static PetscErrorCode ReadEntities(Reader *reader)
{
  PetscFunctionBeginUser;
  ExpectLine(reader, "$Entities", "$Entities is not where it should be");
  for (int dim = 0; dim < 4; dim++) reader->entity_count[dim] = Count(reader, (double)ReadSize(reader));
  for (int dim = 0; dim < 4; dim++) {
    PetscCall(PetscCalloc1(reader->entity_count[dim], &reader->entities[dim]));
    for (PetscInt k = 0; k < reader->entity_count[dim] && !reader->problem; k++) {
      reader->entities[dim][k] = ReadInteger(reader);
      SkipCoordinates(reader, dim ? 6 : 3, PETSC_FALSE);
      for (int list = 0; list < (dim ? 2 : 1); list++) SkipIntegers(reader, Count(reader, (double)ReadSize(reader)));
    }
    PetscCall(PetscSortInt(reader->entity_count[dim], reader->entities[dim]));
  }
  ExpectLine(reader, "$EndEntities", "the entities are not as many as stated");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Returns the size of the block. `kind` is the element type, or whether nodes have parametric coordinates. */
static PetscInt ReadBlockHead(Reader *reader, PetscInt room, PetscInt *kind)
{
  const PetscInt dim = Bounded(reader, (double)ReadInteger(reader), 0, 3, "an entity has no valid dimension"), entity = ReadInteger(reader);

  Require(reader, Contains(reader->entity_count[dim], reader->entities[dim], entity), "a block belongs to no entity");
  *kind = ReadInteger(reader);
  return Bounded(reader, (double)ReadSize(reader), 0, (double)room, "a block is larger than its section");
}

static PetscErrorCode ReadNodes(Reader *reader)
{
  PetscInt blocks, stated, parametric = 0, range[2] = {0};

  PetscFunctionBeginUser;
  ExpectLine(reader, "$Nodes", "$Nodes is not where it should be; save the mesh without partitions or parametric coordinates");
  stated               = ReadSectionHead(reader, &blocks, range);
  const double largest = SHORT_TABLE + (double)stated * SPARSEST_TAGS;

  Require(reader, (double)range[1] <= largest, "its node tags are too sparse; renumber them");
  PetscCall(PetscMalloc1(stated, &reader->nodes));
  for (PetscInt b = 0; b < blocks && !reader->problem; b++) {
    const PetscInt size = reader->blocks ? ReadBlockHead(reader, stated - reader->node_count, &parametric) : stated;

    Require(reader, !parametric, "its nodes have parametric coordinates; save it with Mesh.SaveParametric = 0");
    for (PetscInt k = 0; k < size && !reader->problem; k++) {
      reader->nodes[reader->node_count++] = Bounded(reader, (double)ReadSize(reader), 0, largest, "its node tags are too sparse; renumber them");
      if (!reader->blocks) SkipCoordinates(reader, 3, PETSC_TRUE);
    }
    for (PetscInt k = 0; reader->blocks && k < size; k++) SkipCoordinates(reader, 3, PETSC_TRUE);
  }
  Require(reader, stated && reader->node_count == stated, "the nodes are not as many as stated");
  ExpectLine(reader, "$EndNodes", "the nodes are not as many as stated");
  PetscCall(PetscSortRemoveDupsInt(&reader->node_count, reader->nodes));
  Require(reader, reader->node_count == stated, "two nodes have the same tag");
  if (reader->blocks && !reader->problem)
    Require(reader, range[0] <= reader->nodes[0] && reader->nodes[stated - 1] <= range[1], "a node's tag is outside the stated range");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The nodes of a complete Lagrange element, or 0. `dim` may be NULL. */
static PetscInt NodesOfType(PetscInt type, int *dim)
{
  static const int types[7][9] = {{1, 8, 26, 27, 28, 62, 63, 64, 65},        {2, 9, 21, 23, 25, 42, 43, 44, 45},  {3, 10, 36, 37, 38, 47, 48, 49, 50},
                                  {4, 11, 29, 30, 31, 71, 72, 73, 74},       {5, 12, 92, 93, 94, 95, 96, 97, 98}, {6, 13, 90, 91, 106, 107, 108, 109, 110},
                                  {7, 14, 118, 119, 120, 121, 122, 123, 124}};
  static const int dims[7]     = {1, 2, 2, 3, 3, 3, 3};
  const int        point       = 15;

  for (int n = 2; n <= 10; n++) {
    const int triangle = n * (n + 1) / 2, nodes[7] = {n, triangle, n * n, triangle * (n + 2) / 3, n * n * n, triangle * n, triangle * (2 * n + 1) / 3};

    for (int shape = 0; shape < 7; shape++) {
      if (types[shape][n - 2] != type) continue;
      if (dim) *dim = dims[shape];
      return nodes[shape];
    }
  }
  return type == point;
}

/* Format 2.2 writes an element once for each of its groups, in a row. That does no harm to a face, but doubles a cell's stiffness. */
static void NoteElement(Reader *reader, PetscInt type, int dim, size_t bytes, const PetscInt nodes[])
{
  if (type == reader->previous_type && !memcmp(nodes, reader->previous, bytes)) reader->repeated_dim = PetscMax(reader->repeated_dim, dim);
  reader->dim           = PetscMax(reader->dim, dim);
  reader->previous_type = type;
  memcpy(reader->previous, nodes, bytes);
}

static void ReadElementNodes(Reader *reader, PetscInt type)
{
  int            dim   = 0;
  const PetscInt count = NodesOfType(type, &dim);
  PetscInt       nodes[MOST_ELEMENT_NODES];

  Require(reader, count > 0, "an element has an unknown or incomplete type; save it with Mesh.SecondOrderIncomplete = 0");
  for (PetscInt a = 0; a < count && !reader->problem; a++) {
    nodes[a] = ReadSize(reader);
    Require(reader, Contains(reader->node_count, reader->nodes, nodes[a]), "an element has a node that does not exist");
    for (PetscInt b = 0; b < a; b++) Require(reader, nodes[a] != nodes[b], "an element has the same node twice");
  }
  if (!reader->problem) NoteElement(reader, type, dim, (size_t)count * sizeof(*nodes), nodes);
}

static PetscInt ReadTagCount(Reader *reader)
{
  return Bounded(reader, (double)ReadInteger(reader), 0, MOST_ELEMENT_TAGS, "an element has too many tags");
}

/* Format 2.2 has blocks only if it is binary. */
static void ReadElements(Reader *reader)
{
  const PetscBool singly = (PetscBool)(!reader->blocks && !reader->binary);
  PetscInt        blocks, left, range[2];

  ExpectLine(reader, "$Elements", "$Elements is not where it should be");
  left = ReadSectionHead(reader, &blocks, range);
  Require(reader, left > 0, "it has no elements");
  while ((reader->blocks ? blocks-- : left) && !reader->problem) {
    PetscInt type = 0, size = 1, tags = 0;

    if (reader->blocks) size = ReadBlockHead(reader, left, &type);
    else if (!singly) {
      type = ReadInteger(reader);
      size = Bounded(reader, (double)ReadInteger(reader), 1, (double)left, "a block is larger than its section");
      tags = ReadTagCount(reader);
    }
    Require(reader, singly || NodesOfType(type, NULL) > 0, "an element has an unknown or incomplete type; save it with Mesh.SecondOrderIncomplete = 0");
    for (left -= size; size && !reader->problem; size--) {
      (void)ReadSize(reader);
      if (singly) type = ReadInteger(reader);
      SkipIntegers(reader, singly ? ReadTagCount(reader) : tags);
      ReadElementNodes(reader, type);
    }
  }
  Require(reader, !left, "the elements are not as many as stated");
  ExpectLine(reader, "$EndElements", "the elements are not as many as stated");
  Require(reader, reader->dim < 2 || reader->repeated_dim < reader->dim, "it repeats cells, as format 2.2 does for those in two groups; save it as 4.1");
}

/* DMPlex overruns its buffer on anything but a dimension, a tag and a short name, with single spaces between them. */
static int IsPlainName(const char line[], const char *open)
{
  const char *close = strrchr(line, '"');

  return isdigit((unsigned char)line[0]) && line[1] == ' ' && open > line + 3 && line + 3 + strspn(line + 2, "-0123456789") == open && open[-1] == ' ' &&
         close > open && strlen(open) <= sizeof(((GroupName *)NULL)->name);
}

/* Leaves the file at the section after the format and the names. */
static void ReadPreamble(Reader *reader)
{
  char     line[512];
  long     start;
  PetscInt names;

  ExpectLine(reader, "$MeshFormat", "its first line is damaged");
  reader->blocks        = (PetscBool)(ReadText(reader, PETSC_FALSE) > 4);
  const PetscInt binary = Bounded(reader, ReadText(reader, PETSC_TRUE), 0, 1, "it is neither text nor binary");

  Require(reader, ReadText(reader, PETSC_TRUE) == sizeof(double), "its numbers are not of 8 bytes");
  SkipLine(reader);
  reader->binary = (PetscBool)binary;
  if (binary) Require(reader, ReadInteger(reader) == 1, "its bytes are in another machine's order; save it as text");
  ExpectLine(reader, "$EndMeshFormat", "its first section is damaged");
  start = ftell(reader->file);
  if (fscanf(reader->file, "%511s", line) != 1 || strcmp(line, "$PhysicalNames") != 0) {
    (void)fseek(reader->file, start, SEEK_SET);
    return;
  }
  names = Count(reader, ReadText(reader, PETSC_TRUE));
  SkipLine(reader);
  for (; names && !reader->problem; names--) {
    const char *open = fgets(line, sizeof(line), reader->file) ? strchr(line, '"') : NULL;

    Require(reader, open && IsPlainName(line, open), "the name of a group is damaged or too long");
  }
  ExpectLine(reader, "$EndPhysicalNames", "the names are not as many as stated");
}

/* Leaves `problem` as it is for a sound file. */
PetscErrorCode MeshFileCheckContent(FILE *file, size_t size, char problem[])
{
  Reader reader = {.file = file};

  PetscFunctionBeginUser;
  Require(&reader, !fseek(file, 0, SEEK_END), "it is no ordinary file");
  reader.bytes = ftell(file);
  rewind(file);
  ReadPreamble(&reader);
  if (reader.blocks) PetscCall(ReadEntities(&reader));
  PetscCall(ReadNodes(&reader));
  ReadElements(&reader);
  if (reader.problem) (void)snprintf(problem, size, "%s", reader.problem);
  for (int dim = 0; dim < 4; dim++) PetscCall(PetscFree(reader.entities[dim]));
  PetscCall(PetscFree(reader.nodes));
  PetscFunctionReturn(PETSC_SUCCESS);
}
