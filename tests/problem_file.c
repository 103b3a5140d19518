static const char help[] = "Files of every released version solve, and damaged ones are refused with the cause.\n\
  -data DIR     the folder with those files\n\
  -mutations N  damage them at random N times instead, from -seed S on\n\n";

#include "replay/reader.h"
#include "support/damage.h"
#include "support/replayed.h"
#include <substruct.h>

#define DAMAGED "damaged.h5"
#define COUNT   PETSC_STATIC_ARRAY_LENGTH

/* Releases wrote these files, so they must never be written again. Between them they have every dataset. */
static const struct {
  const char *name;
  PetscReal   norm; /* of the answer, less its mean */
} fixtures[] = {{"version1.h5", 1.5100811989e-05},
                {"version1_floating.h5", 1.7820318009e-05},
#if !defined(PETSC_USE_COMPLEX) /* it has inequalities */
                {"version2.h5", 3.8344367162e+00}
#endif
};

static const PetscReal same_answer = 1e-6;
static const double    quickly     = 10; /* seconds, on a loaded machine */

static char        folder[PETSC_MAX_PATH_LEN] = "data";
static PetscMPIInt rank;

static const char *Path(size_t fixture)
{
  static char path[2 * PETSC_MAX_PATH_LEN];

  (void)snprintf(path, sizeof(path), "%s/%s", folder, fixtures[fixture].name);
  return path;
}

static PetscErrorCode IsKnownAnswer(size_t fixture, Vec u, PetscBool *known)
{
  PetscScalar mean;
  PetscReal   norm;

  PetscFunctionBeginUser;
  PetscCall(VecMean(u, &mean));
  PetscCall(VecShift(u, -mean));
  PetscCall(VecNorm(u, NORM_2, &norm));
  *known = (PetscBool)(PetscAbsReal(norm / fixtures[fixture].norm - 1) < same_answer);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckFixture(size_t fixture, const char file[], PetscBool as_saved)
{
  Replayed  replayed;
  PetscBool known;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  PetscCall(ReplayFile(file, as_saved, &replayed));
  PetscCheck(replayed.solved, PETSC_COMM_SELF, PETSC_ERR_PLIB, "%s was not solved. %s", file, replayed.error);
  PetscCall(IsKnownAnswer(fixture, replayed.u, &known));
  PetscCheck(known, PETSC_COMM_SELF, PETSC_ERR_PLIB, "%s has another answer than it had", file);
  PetscCheck(replayed.coarse_constraints == PETSC_DECIDE, PETSC_COMM_SELF, PETSC_ERR_PLIB, "%s has lost the default coarse constraints", file);
  PetscCall(VecDestroy(&replayed.u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rank 0 has damaged the file, and gets a whole one for the next time. */
static PetscErrorCode ExpectRefusal(const char cause[])
{
  Replayed replayed;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  PetscCall(ReplayFile(DAMAGED, PETSC_FALSE, &replayed));
  PetscCheck(strstr(replayed.error, cause) && strstr(replayed.error, DAMAGED), PETSC_COMM_SELF, PETSC_ERR_PLIB, "Expected \"%s\", and got \"%s\"", cause,
             replayed.error);
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  if (!rank) DamageCopy(Path(0), DAMAGED, -1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckWholeFiles(void)
{
  const long lengths[] = {0, 5, 47, 48, 2000, 30000};

  PetscFunctionBeginUser;
  if (!rank) (void)remove(DAMAGED);
  PetscCall(ExpectRefusal("cannot be opened"));
  for (size_t k = 0; k < COUNT(lengths); k++) {
    if (!rank) DamageCopy(Path(0), DAMAGED, lengths[k]);
    PetscCall(ExpectRefusal(lengths[k] ? "is truncated" : "is empty"));
  }
  for (int checksummed = 0; checksummed < 2; checksummed++) {
    if (!rank) DamageForeign(DAMAGED, (PetscBool)checksummed);
    PetscCall(ExpectRefusal("is not a Substruct problem file"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckAttributes(void)
{
  const struct {
    const char *name;
    double      value;
    const char *cause;
  } cases[] = {{"version", 3, "use a newer Substruct"},
               {"rows", 1e12, "claims sizes beyond its content"},
               {"rows", 48, "/matrix/start has 51 entries instead of 49"},
               {"subdomain_count", 1e9, "/subdomains/start has 5 entries"},
               {"block_size", 3, "no whole blocks"},
               {"dimension", 3, "do not suit"},
               {"relative_tolerance", 2, "relative_tolerance is 2"}};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < COUNT(cases); k++) {
    if (!rank) DamageAttribute(DAMAGED, cases[k].name, &cases[k].value, NULL);
    PetscCall(ExpectRefusal(cases[k].cause));
  }
  if (!rank) DamageAttribute(DAMAGED, "rows", NULL, NULL);
  PetscCall(ExpectRefusal("lacks the attribute rows"));
  if (!rank) DamageAttribute(DAMAGED, "rows", NULL, "fifty");
  PetscCall(ExpectRefusal("wrong type"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckDatasets(void)
{
  const char *const causes[REPLACEMENTS] = {
    "lacks /matrix/value", "instead of", "instead of",    "instead of", "chunked",       "compressed",        "claims sizes beyond its content",
    "external storage",    "virtual",    "external link", "soft",       "one dimension", "must hold doubles", "as a dataset"};
  const struct {
    const char *name;
    uint64_t    place;
    double      value;
    const char *cause;
  } cases[] = {{"matrix/start", 40, 1e15, "must ascend"},
               {"matrix/start", 0, 1, "must ascend"},
               {"subdomains/matrix/start", 1, 0, "inconsistent"},
               {"matrix/column", 500, 50, "must be below 50"},
               {"matrix/column", 500, -1, "has the index -1"},
               {"subdomains/row", 5, 0, "do not ascend"},
               {"subdomains/matrix/column", 0, 49, "must be below"},
               {"subdomains/start", 1, 0, "empty subdomain"},
               {"constraints/column", 2, 50, "must be below 50"},
               {"hints/components", 49, 1e9, "must be below"}};

  PetscFunctionBeginUser;
  for (int replacement = 0; replacement < REPLACEMENTS; replacement++) {
    if (!rank) DamageReplace(DAMAGED, "matrix/value", (Replacement)replacement);
    PetscCall(ExpectRefusal(causes[replacement]));
  }
  for (size_t k = 0; k < COUNT(cases); k++) {
    if (!rank) DamageEntry(DAMAGED, cases[k].name, cases[k].place, cases[k].value, PETSC_FALSE);
    PetscCall(ExpectRefusal(cases[k].cause));
  }
  if (!rank) DamageEntry(DAMAGED, "load", 49, 0.125, PETSC_TRUE);
  PetscCall(ExpectRefusal("/load does not match its checksum"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckForeignOptions(void)
{
  PetscBool written;

  PetscFunctionBeginUser;
  if (!rank) (void)remove("written.h5");
  if (!rank) DamageAttribute(DAMAGED, "solver", NULL, "-pc_type feti -pc_dd_save written.h5 -ksp_view ascii:written.h5");
  PetscCall(CheckFixture(0, DAMAGED, PETSC_TRUE));
  PetscCall(PetscTestFile("written.h5", 'r', &written));
  PetscCheck(!written, PETSC_COMM_SELF, PETSC_ERR_PLIB, "A file's options made the replay write a file");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void DamageStructure(uint64_t *state)
{
  const char *const attributes[] = {"format",     "version",     "rows",   "block_size", "dimension",          "subdomain_count",
                                    "transposed", "approximate", "source", "solver",     "relative_tolerance", "absolute_tolerance"};
  const double      extremes[]   = {-1, 0, 0.5, 1, 2, 3, 5, 25, 50, 1e-300, 1e9, 2147483647, 4294967296, 9e18, -9e18, 1e300, NAN, INFINITY};
  const char *const dataset      = DatasetName((Dataset)DamageRandom(state, DATASETS));
  const char *const attribute    = attributes[DamageRandom(state, COUNT(attributes))];
  const double      value        = DamageRandom(state, 2) ? extremes[DamageRandom(state, COUNT(extremes))] : (double)DamageRandom(state, 64);
  const uint64_t    kind         = DamageRandom(state, 10);

  if (kind < 3) DamageReplace(DAMAGED, dataset, (Replacement)DamageRandom(state, DamageRandom(state, 2) ? REPLACE_CHUNKED : REPLACEMENTS));
  else if (kind < 8) DamageEntry(DAMAGED, dataset, DamageRandom(state, 1 << 20), value, PETSC_FALSE);
  else if (kind < 9) DamageAttribute(DAMAGED, attribute, &value, NULL);
  else DamageAttribute(DAMAGED, attribute, NULL, DamageRandom(state, 2) ? "-pc_type -ksp_type \033 %n" : NULL);
}

/* Changed bytes must be refused, or change nothing. A changed structure may be another problem, which must end alike on all ranks. */
static PetscErrorCode Mutate(PetscInt seed, PetscInt *refused)
{
  uint64_t        state   = (uint64_t)seed * 0x9e3779b97f4a7c15U;
  const size_t    fixture = DamageRandom(&state, COUNT(fixtures));
  const PetscBool bytes = (PetscBool)DamageRandom(&state, 2), as_saved = (PetscBool)DamageRandom(&state, 2);
  PetscBool       known = PETSC_FALSE, failed, passed;
  Replayed        replayed;
  double          seconds;

  PetscFunctionBeginUser;
  PetscCall(PetscInfo(NULL, "Seed %" PetscInt_FMT "\n", seed));
  if (!rank) DamageCopy(Path(fixture), DAMAGED, -1);
  if (!rank && bytes) DamageBytes(DAMAGED, &state);
  for (uint64_t k = DamageRandom(&state, 3); !rank && !bytes && k < 3; k++) DamageStructure(&state);
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  seconds = -MPI_Wtime();
  PetscCall(ReplayFile(DAMAGED, as_saved, &replayed));
  seconds += MPI_Wtime();
  PetscCall(AnyRank(PETSC_COMM_WORLD, (PetscBool)(replayed.error[0] != 0), &failed));
  PetscCall(AnyRank(PETSC_COMM_WORLD, (PetscBool)(replayed.error[0] == 0), &passed));
  PetscCheck(failed != passed && seconds < quickly, PETSC_COMM_SELF, PETSC_ERR_PLIB, "Seed %" PetscInt_FMT " took %g s, or failed on some ranks only. %s", seed,
             seconds, replayed.error);
  if (strstr(replayed.error, DAMAGED)) ++*refused;
  else if (bytes) {
    if (replayed.solved) PetscCall(IsKnownAnswer(fixture, replayed.u, &known));
    PetscCheck(known, PETSC_COMM_SELF, PETSC_ERR_PLIB, "Seed %" PetscInt_FMT " changed the problem unnoticed. %s", seed, replayed.error);
  }
  PetscCall(VecDestroy(&replayed.u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckMutations(PetscInt first, PetscInt count)
{
  PetscInt refused = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsSetValue(NULL, "-ksp_max_it", "100"));
  for (PetscInt seed = first; seed < first + count; seed++) PetscCall(Mutate(seed, &refused));
  PetscCall(PetscOptionsClearValue(NULL, "-ksp_max_it"));
  PetscCheck(count < 100 || (refused > count / 2 && refused < count), PETSC_COMM_SELF, PETSC_ERR_PLIB, "%" PetscInt_FMT " files were refused", refused);
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%" PetscInt_FMT " mutations: ok\n", count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckNamedCases(void)
{
  PetscFunctionBeginUser;
  for (size_t k = 0; k < 2 * COUNT(fixtures); k++) PetscCall(CheckFixture(k / 2, Path(k / 2), (PetscBool)(k % 2)));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "released files: ok\n"));
  PetscCall(CheckWholeFiles());
  PetscCall(CheckAttributes());
  PetscCall(CheckDatasets());
  PetscCall(CheckForeignOptions());
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "refusals: ok\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt mutations = 0, seed = 1;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(SubstructInitializePackage());
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-data", folder, sizeof(folder), NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-mutations", &mutations, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seed", &seed, NULL));
  PetscCall(mutations ? CheckMutations(seed, mutations) : CheckNamedCases());
  PetscCall(PetscFinalize());
  return 0;
}

/*TEST

  build:
    requires: hdf5

  test:
    suffix: named
    nsize: {{1 2 5}}
    localrunfiles: data/version1.h5 data/version1_floating.h5 data/version2.h5

  # A solver may warn about a damaged problem, and one that refuses it may leave memory behind.
  test:
    suffix: mutations
    nsize: {{1 2}}
    args: -mutations 200 -malloc_dump 0
    filter: grep -v "^Substruct warning"
    localrunfiles: data/version1.h5 data/version1_floating.h5 data/version2.h5

TEST*/
