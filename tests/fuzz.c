static const char help[] = "Random and damaged input to the parsers: Gmsh files, and the values of two options.\n\
  -seed S -cases N  runs N cases of each from seed S on\n\n";

#include "common/meshfile.h"
#include "support/random.h"
#include "support/support.h"

enum { SECONDS = 30, LONGEST_FILE = 4096, LONGEST_VALUE = 400, MOST_LETTERS = 31 };

/* A Gmsh file under construction. Each number is replaced, with a probability, by one that is likely to hurt. */
typedef struct {
  Random   *random;
  PetscReal damage;
  PetscBool binary, blocks, damaged;
  size_t    length;
  char      bytes[LONGEST_FILE];
} Draft;

static void PutBytes(Draft *draft, size_t size, const void *bytes)
{
  memcpy(draft->bytes + draft->length, bytes, size);
  draft->length += size;
}

static void PutText(Draft *draft, const char text[])
{
  PutBytes(draft, strlen(text), text);
}

/* A line of numbers, whose kinds are i for an int, s for a size, r for a real, and t for what is text even in a binary file. */
static void PutNumbers(Draft *draft, const char kinds[], const double values[])
{
  for (int k = 0; kinds[k]; k++) {
    const double harmful[] = {0, -1, 1, 2, 3, 4, 5, 6, 11, 15, 16, 99, 5000, 999999, 2147483647, -2147483647, values[k] + 1, values[k] - 1};
    const double unreal[]  = {NAN, INFINITY, 1e300, 1e-300, 0, 1};
    const double value     = !Chance(draft->random, draft->damage) ? values[k] : kinds[k] == 'r' ? PICK(draft->random, unreal) : PICK(draft->random, harmful);
    char         text[32];

    if (value != values[k]) draft->damaged = PETSC_TRUE;
    (void)snprintf(text, sizeof(text), "%.10g%c", value, kinds[k + 1] ? ' ' : '\n');
    if (!draft->binary || kinds[k] == 't') PutText(draft, text);
    else if (kinds[k] == 'r') PutBytes(draft, sizeof(value), &value);
    else if (kinds[k] == 's' && draft->blocks) PutBytes(draft, sizeof(int64_t), &(int64_t){(int64_t)value});
    else PutBytes(draft, sizeof(int), &(int){(int)value});
  }
}

#define PUT(draft, kinds, ...) PutNumbers(draft, kinds, (const double[]){__VA_ARGS__})

static void PutEnd(Draft *draft, const char lines[])
{
  if (draft->binary) PutText(draft, "\n");
  PutText(draft, lines);
}

static const double CORNERS[5][3] = {{0, 0, 0}, {1, 0, 0}, {0, 1, 0}, {0, 0, 1}, {1, 1, 1}};

static void PutVersion2(Draft *draft)
{
  PutText(draft, "$Nodes\n");
  PUT(draft, "t", 5);
  for (int n = 0; n < 5; n++) PUT(draft, "irrr", n + 1, CORNERS[n][0], CORNERS[n][1], CORNERS[n][2]);
  PutEnd(draft, "$EndNodes\n$Elements\n");
  PUT(draft, "t", 3);
  if (draft->binary) {
    PUT(draft, "iiiiiiiii", 2, 1, 2, 1, 1, 1, 1, 2, 3);
    PUT(draft, "iiiiiiiiiiiiiiiii", 4, 2, 2, 2, 2, 1, 1, 2, 3, 4, 3, 2, 1, 2, 3, 4, 5);
  } else {
    PUT(draft, "iiiiiiii", 1, 2, 2, 1, 1, 1, 2, 3);
    for (int c = 0; c < 2; c++) PUT(draft, "iiiiiiiii", 2 + c, 4, 2, 2, 1, 1 + c, 2 + c, 3 + c, 4 + c);
  }
}

static void PutVersion4(Draft *draft)
{
  PutText(draft, "$Entities\n");
  PUT(draft, "ssss", 0, 0, 1, 1);
  PUT(draft, "irrrrrrsis", 1, 0, 0, 0, 1, 1, 0, 1, 1, 0);
  PUT(draft, "irrrrrrsisi", 1, 0, 0, 0, 1, 1, 1, 1, 2, 1, 1);
  PutEnd(draft, "$EndEntities\n$Nodes\n");
  PUT(draft, "ssssiiissssss", 1, 5, 1, 5, 3, 1, 0, 5, 1, 2, 3, 4, 5);
  for (int n = 0; n < 5; n++) PutNumbers(draft, "rrr", CORNERS[n]);
  PutEnd(draft, "$EndNodes\n$Elements\n");
  PUT(draft, "ssssiiisssss", 2, 3, 1, 3, 2, 1, 2, 1, 1, 1, 2, 3);
  PUT(draft, "iiisssssssssss", 3, 1, 4, 2, 2, 1, 2, 3, 4, 3, 2, 3, 4, 5);
}

/* Changes a byte, cuts the file short, removes a stretch, or repeats a byte many times. */
static void DamageBytes(Draft *draft)
{
  const int    kind  = Below(draft->random, 4);
  const size_t place = (size_t)Below(draft->random, (PetscInt)draft->length), tail = draft->length - place;
  const size_t span = (size_t)Below(draft->random, kind == 2 ? (PetscInt)PetscMin(tail, 30) : 1000);
  char        *at   = draft->bytes + place;

  if (kind == 0) *at = (char)Below(draft->random, 256);
  if (kind == 1) draft->length = place;
  if (kind == 2) memmove(at, at + span, tail - span);
  if (kind == 3) memmove(at + span, at, tail);
  if (kind == 3) memset(at, *at, span);
  if (kind >= 2) draft->length = kind == 2 ? draft->length - span : draft->length + span;
  draft->damaged = PETSC_TRUE;
}

/* Two tetrahedra and one of their faces. */
static PetscErrorCode WriteMesh(Random *random, const char path[], PetscBool *damaged)
{
  Draft draft = {.random = random, .damage = Chance(random, 0.6) ? 0.02 : 0};
  FILE *file  = fopen(path, "wb");

  PetscFunctionBeginUser;
  draft.binary = Chance(random, 0.5);
  draft.blocks = Chance(random, 0.5);
  PutText(&draft, draft.blocks ? "$MeshFormat\n4.1 " : "$MeshFormat\n2.2 ");
  PUT(&draft, "tt", draft.binary, 8);
  if (draft.binary) PUT(&draft, "i", 1);
  PutEnd(&draft, "$EndMeshFormat\n$PhysicalNames\n");
  PUT(&draft, "t", 2);
  PutText(&draft, "2 1 \"base\"\n3 2 \"whole body\"\n$EndPhysicalNames\n");
  (draft.blocks ? PutVersion4 : PutVersion2)(&draft);
  PutEnd(&draft, "$EndElements\n");
  if (draft.damage == 0 && Chance(random, 0.9)) DamageBytes(&draft);
  *damaged = draft.damaged;
  PetscCheck(file && fwrite(draft.bytes, 1, draft.length, file) == draft.length && !fclose(file), PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "Cannot write %s",
             path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UseMesh(const char path[], MeshFile *mesh, Body *body, Group *base)
{
  PetscFunctionBeginUser;
  PetscCall(MeshFileRead(path, 0, mesh));
  PetscCall(MeshFileCreateBody(mesh, body));
  PetscCall(MeshFileGetGroup(mesh, "BASE", PETSC_FALSE, base));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsSound(const Body *body)
{
  for (PetscInt c = 0; c < body->cell_count; c++)
    for (PetscInt a = 0; a < body->cells[c].node_count; a++) {
      const PetscInt n = body->cells[c].nodes[a];

      if (n < 0 || n >= body->node_count || PetscIsInfOrNanReal(body->nodes[n].position[0])) return PETSC_FALSE;
    }
  return (PetscBool)(body->cell_count > 0);
}

/* A file gives a sound body or an error, and an undamaged one gives the body that it describes. */
static PetscErrorCode FuzzMesh(PetscInt seed, const char path[])
{
  Random         random = {(uint64_t)seed};
  MeshFile       mesh   = {0};
  Body           body   = {0};
  Group          base   = {0};
  Refusal        refusal;
  PetscBool      damaged;
  PetscErrorCode error;

  PetscFunctionBeginUser;
  PetscCall(WriteMesh(&random, path, &damaged));
  PetscCall(RefusalListen(&refusal));
  error = UseMesh(path, &mesh, &body, &base);
  PetscCall(PetscPopErrorHandler());
  PetscCall(
    Expect(NULL, error ? refusal.message[0] != 0 : (int)IsSound(&body), "seed %" PetscInt_FMT ": an unsound body, or an error without a message", seed));
  if (!damaged)
    PetscCall(Expect(NULL, !error && body.cell_count == 2 && body.node_count == 5 && base.count == 1, "seed %" PetscInt_FMT ": a sound file was misread. %s",
                     seed, refusal.message));
  PetscCall(PetscFree(base.points));
  PetscCall(BodyDestroy(&body));
  if (error) mesh.plex = NULL; /* DMPlex cannot be destroyed after some of its own errors */
  PetscCall(MeshFileDestroy(&mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A value, and how -ksp_view should show it: not at all if it is bad. */
static void DrawConstraints(Random *random, char text[], char shown[])
{
  const char *const good[] = {"corners", "triangles", "edges", "faces", "moments", "strains", "CORNERS", "none"};
  const char *const bad[]  = {"", "corner", "cornerss", "%s%n", "\xff\xfe", "edges faces", "edges;faces", "3"};
  const PetscInt    bits[] = {1, 2, 4, 8, 16, 32, 1, 0};
  const int         count  = 1 + Below(random, Chance(random, 0.2) ? 30 : 4);
  PetscInt          kinds  = 0;

  for (int k = 0; k < count; k++) {
    const int       word  = Below(random, LENGTH(good) - (count > 1)); /* none stands alone */
    const PetscBool wrong = Chance(random, 0.5 / count);

    (void)snprintf(text + strlen(text), LONGEST_VALUE - strlen(text), "%s%s", k ? "," : "", wrong ? bad[word] : good[word]);
    kinds = wrong || kinds < 0 ? -1 : kinds | bits[word];
  }
  for (int k = 0; kinds >= 0 && k < LENGTH(good); k++)
    if ((k < 6 && kinds & bits[k]) || (!kinds && !bits[k]))
      (void)snprintf(shown + strlen(shown), LONGEST_VALUE - strlen(shown), "%s%s", shown[0] ? "," : "", good[k]);
}

static void DrawTreatment(Random *random, char text[], char shown[])
{
  const char good[] = {'p', 'd', 'P', 'D'}, bad[] = {'x', ',', '%', ' ', '\xe4', '1'};
  const int  count = 1 + Below(random, Chance(random, 0.3) ? 3 * MOST_LETTERS : 6);

  for (int k = 0; k < count; k++) text[k] = PICK(random, good);
  if (Chance(random, 0.4)) {
    const int place = Below(random, count);

    text[place] = PICK(random, bad);
  } else
    for (int k = 0; k < count; k++) shown[k] = text[k] == 'p' || text[k] == 'P' ? 'p' : 'd';
}

static PetscErrorCode ViewShows(PC pc, const char name[], const char value[], PetscBool *shows)
{
  char        view[LONGEST_FILE] = "", line[2 * LONGEST_VALUE];
  FILE       *file               = tmpfile();
  PetscViewer viewer;

  PetscFunctionBeginUser;
  PetscCheck(file, PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN, "Cannot open a temporary file");
  PetscCall(PetscViewerASCIIOpenWithFILE(PETSC_COMM_WORLD, file, &viewer));
  PetscCall(PCView(pc, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(PetscSNPrintf(line, sizeof(line), "%s %s\n", name, value));
  *shows = (PetscBool)(!fseek(file, 0, SEEK_SET) && fread(view, 1, sizeof(view) - 1, file) && strstr(view, line));
  (void)fclose(file);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A value is refused by name, or is taken for exactly what it says. Only a bad or an unreasonably long one is refused. */
static PetscErrorCode FuzzOption(PetscInt seed, PetscBool treatment)
{
  const char    *name                = treatment ? "-pc_hybriddd_treatment" : "-pc_dd_constraints";
  char           text[LONGEST_VALUE] = "", shown[LONGEST_VALUE] = "";
  Random         random     = {(uint64_t)seed};
  const size_t   reasonable = treatment ? MOST_LETTERS : 100;
  Refusal        refusal;
  PetscErrorCode error;
  PetscBool      right;
  PC             pc;

  PetscFunctionBeginUser;
  (treatment ? DrawTreatment : DrawConstraints)(&random, text, shown);
  PetscCall(PCCreate(PETSC_COMM_WORLD, &pc));
  PetscCall(PCSetType(pc, PCHYBRIDDD));
  PetscCall(PetscOptionsSetValue(NULL, name, text));
  PetscCall(RefusalListen(&refusal));
  error = PCSetFromOptions(pc);
  PetscCall(PetscPopErrorHandler());
  PetscCall(PetscOptionsClearValue(NULL, name));
  if (error) right = (PetscBool)(refusal.explained && strstr(refusal.message, name) && (!shown[0] || strlen(text) > reasonable));
  else PetscCall(ViewShows(pc, name, shown, &right));
  PetscCall(Expect(NULL, right, "seed %" PetscInt_FMT ": %s %s was %s. %s", seed, name, text, error ? "refused" : "misread", refusal.message));
  PetscCall(PCDestroy(&pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt    first = 0, cases = 1;
  char        path[PETSC_MAX_PATH_LEN];
  const char *folder = getenv("TMPDIR");

  PetscCall(TestBegin(&argc, &argv, help));
  PetscCheck(PetscGlobalSize == 1, PETSC_COMM_WORLD, PETSC_ERR_WRONG_MPI_SIZE, "Run this on one rank");
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seed", &first, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-cases", &cases, NULL));
  PetscCall(PetscSNPrintf(path, sizeof(path), "%s/fuzz-%" PetscInt_FMT ".msh", folder ? folder : ".", first));
  for (PetscInt seed = first; seed < first + cases; seed++) {
    PetscCall(Watchdog(SECONDS, "seed %" PetscInt_FMT ", which has left %s", seed, path));
    PetscCall(FuzzMesh(seed, path));
    PetscCall(FuzzOption(seed, PETSC_FALSE));
    PetscCall(FuzzOption(seed, PETSC_TRUE));
  }
  PetscCall(Watchdog(0, "the end"));
  (void)remove(path);
  PetscCall(Passed("parsers"));
  return TestEnd();
}

/*TEST

  # PETSc frees neither its block of options nor a half-read mesh after an error.
  test:
    suffix: quick
    args: -cases 1500 -malloc_dump 0

TEST*/
