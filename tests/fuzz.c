static const char help[] = "Random and damaged input to the parsers of two options.\n\
  -seed S -cases N  runs N cases of each from seed S on\n\n";

#include "support/random.h"
#include "support/support.h"

enum { SECONDS = 30, LONGEST_VIEW = 4096, LONGEST_VALUE = 400, MOST_LETTERS = 31 };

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
  char        view[LONGEST_VIEW] = "", line[2 * LONGEST_VALUE];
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
  PetscInt first = 0, cases = 1;

  PetscCall(TestBegin(&argc, &argv, help));
  PetscCheck(PetscGlobalSize == 1, PETSC_COMM_WORLD, PETSC_ERR_WRONG_MPI_SIZE, "Run this on one rank");
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seed", &first, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-cases", &cases, NULL));
  for (PetscInt seed = first; seed < first + cases; seed++) {
    PetscCall(Watchdog(SECONDS, "seed %" PetscInt_FMT, seed));
    PetscCall(FuzzOption(seed, PETSC_FALSE));
    PetscCall(FuzzOption(seed, PETSC_TRUE));
  }
  PetscCall(Watchdog(0, "the end"));
  PetscCall(Passed("parsers"));
  return TestEnd();
}

/*TEST

  # PETSc does not free its block of options after an error.
  test:
    suffix: quick
    args: -cases 1500 -malloc_dump 0

TEST*/
