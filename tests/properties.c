static const char help[] = "Random structures and options: a solve meets its tolerance, or says on every rank that it does not.\n\
  -seed S -cases N  runs those of the N cases from seed S on that are drawn for this number of ranks, 1 to 5\n\
  -seeds A,B,...    the same for a list\n\
  -must_converge    demands that of every case\n\
  -show, -count     describe every case, and count the outcomes\n\
  -also ' OPTIONS'  adds to the options of every solver; the space keeps PETSc from reading them\n\n";

#include "support/specimen.h"

enum { SECONDS_PER_CASE = 100, MOST_SEEDS = 64 };
static const int RANKS[] = {1, 2, 1, 3, 1, 2, 1, 4, 1, 2, 1, 3, 1, 2, 1, 5}; /* by the seed's remainder */

/* A case must converge if its pivots are clearly zero or clearly not, and rounding errors, which the least pivot and the contrast
   magnify, stay below the tolerance by this margin. */
static const PetscReal CLEAR_PIVOT = 1e-6, CLEAR_NULL_PIVOT = 1e-12, MODERATE_CONTRAST = 1e4, MARGIN = 1e3;
/* The solver sums its residual in double precision. PETSc's methods only estimate theirs, and the plugin lets a small drift pass. */
static const PetscReal OWN_SLACK = 2, PETSC_SLACK = 11, PETSC_FLOOR = 2e-8;
/* From this penalty on, the free rows must meet the tolerance by themselves. */
static const PetscReal STIFF_PENALTY = 1e6;

/* The error is within the condition number times the residual, and this factor for the difference between the norms that they use. */
static const PetscReal ERROR_SLACK = 3;
/* The solver lets the forces of a penalty's rounding errors exceed the residual that it may leave by this factor. */
static const PetscReal TOLERATED_ROUNDING = 10;

typedef enum { BDD, FETI, HYBRID, MIXED } Type;

typedef struct {
  char      options[1024];
  Type      type;
  PetscBool projected, condensed, coordinates;
  PetscBool must_converge; /* whatever the conditioning */
  PetscReal tolerance;
} Choice;

typedef struct {
  int cases, solves, converged, diverged, refused, required;
} Tally;

/* Adds, by chance, an option with one of the values that spaces separate. */
static PetscBool Sometimes(Random *random, PetscReal chance, const char name[], const char values[], Choice *choice)
{
  int count = 1;

  if (!Chance(random, chance)) return PETSC_FALSE;
  for (const char *c = values; *c; c++) count += *c == ' ';
  for (int skip = Below(random, count); skip; skip--) values = strchr(values, ' ') + 1;
  Append(choice->options, " %s %.*s", name, (int)strcspn(values, " "), values);
  return PETSC_TRUE;
}

static void DrawSharedOptions(Random *random, const Specimen *specimen, Choice *choice)
{
  if (specimen->form != FORM_GIVEN && !Sometimes(random, 0.7, "-pc_dd_subdomains_per_rank", "1 2 3 4 7 12 1000", choice))
    Sometimes(random, 0.7, "-pc_dd_subdomain_size", "1 10 40", choice);
  Sometimes(random, 0.3, "-pc_dd_scaling", "multiplicity deluxe", choice);
  Sometimes(random, 0.04, "-pc_dd_coarse_pc_type", "lu", choice);
  Sometimes(random, 0.2, "-pc_dd_kernel", choice->coordinates ? "algebraic geometric" : "algebraic", choice);
  if (!Sometimes(random, 0.25, "-pc_dd_constraints", "corners triangles edges faces corners,edges,faces faces,moments corners,edges,faces,moments", choice))
    Sometimes(random, choice->coordinates ? 0.15 : 0, "-pc_dd_constraints", "strains corners,faces,moments,strains", choice);
  choice->condensed = Sometimes(random, choice->type <= FETI && specimen->form != FORM_ENTRIES ? 0.2 : 0, "-pc_dd_constraint_handling", "condense", choice);
  Sometimes(random, 0.25, "-pc_dd_adaptive_threshold", "0 0 0.01 0.5", choice);
  Sometimes(random, 0.05, "-pc_dd_neumann_pc_type", "lu", choice);
  Sometimes(random, 0.05, "-pc_dd_dirichlet_pc_type", "lu", choice);
}

static void DrawOptionsOfType(Random *random, const Specimen *specimen, Choice *choice)
{
  const char projectors[] = "identity superlumped lumped", *const treatments[] = {"p d", "p d pd dp", "p d pdd dpp pdp"};

  if (choice->type == BDD) Sometimes(random, 0.05, "-pc_bdd_balance", "false", choice);
  if (choice->type == BDD) Sometimes(random, 0.15, "-pc_bdd_direct_limit", "4", choice);
  if (choice->type == FETI) {
    Sometimes(random, 0.3, "-pc_feti_preconditioner", choice->projected ? "lumped superlumped" : "lumped", choice);
    Sometimes(random, 0.3, "-pc_feti_projector", projectors, choice);
    Sometimes(random, 0.3, "-pc_feti_splitting", "none classical", choice);
    Sometimes(random, 0.3, "-pc_feti_multipliers", "nonredundant orthonormal local", choice);
  }
  if (choice->type == HYBRID) {
    Sometimes(random, 0.4, "-pc_hybriddd_treatment", treatments[specimen->blocked ? specimen->width - 1 : 0], choice);
    Sometimes(random, 0.3, "-pc_hybriddd_projector", projectors, choice);
    Sometimes(random, 0.05, "-pc_hybriddd_balance", "false", choice);
  }
  if (choice->type == MIXED) {
    Sometimes(random, 0.4, "-pc_mixeddd_stiffness", "strip neighbor", choice);
    Sometimes(random, 0.3, "-pc_mixeddd_coarse", "none interface", choice);
  }
}

/* Only combinations that the manual allows. */
static void DrawSolver(Random *random, const Specimen *specimen, Choice *choice)
{
  const char *const types[]      = {PCBDD, PCFETI, PCHYBRIDDD, PCMIXEDDD};
  const Type        usual[]      = {BDD, BDD, FETI, FETI, HYBRID, MIXED};
  const PetscReal   tolerances[] = {1e-4, 1e-6, 1e-6, 1e-8, 1e-8, 1e-11};
  const PetscBool   definite     = (PetscBool)(specimen->skew == 0 && specimen->mass >= 0);

  *choice             = (Choice){.type = specimen->form == FORM_ENTRIES ? BDD : PICK(random, usual)};
  choice->projected   = Chance(random, 0.7);
  choice->coordinates = Chance(random, 0.4);
  choice->tolerance   = PICK(random, tolerances);
  Append(choice->options, "-pc_type %s -ksp_rtol %g -ksp_max_it 1000 ", types[choice->type], (double)choice->tolerance);
  Append(choice->options, "%s",
         choice->projected                 ? "-ksp_type projected"
         : definite && Chance(random, 0.5) ? UNDER_CG
                                           : UNDER_GMRES " -ksp_gmres_cgs_refinement_type refine_always");
  Sometimes(random, 0.2, "-ksp_initial_guess_nonzero", "true", choice);
  DrawSharedOptions(random, specimen, choice);
  DrawOptionsOfType(random, specimen, choice);
  if (!choice->projected) return;
  Sometimes(random, 0.3, "-ksp_projected_method", choice->type <= FETI && definite && !choice->condensed ? "cg gmres mpcg" : "gmres", choice);
  Sometimes(random, 0.1, "-ksp_projected_recycle", "0 3", choice);
}

/* The stiffest penalty of low rank, or 0. */
static PetscReal LowRankPenalty(const Specimen *specimen)
{
  return PetscMax(specimen->tie, specimen->penalty_form >= PENALTY_ROLLERS ? specimen->penalty : 0);
}

static PetscBool MustConverge(const Specimen *specimen, const Choice *choice)
{
  const PetscReal contrast = specimen->contrast / (1 - 2 * specimen->body.cells[0].poisson); /* the bulk modulus counts too */
  const PetscReal rounding = PETSC_MACHINE_EPSILON * contrast / specimen->least_pivot * PetscMax(LowRankPenalty(specimen), 1);

  if (!choice->projected && PETSC_MACHINE_EPSILON * specimen->penalty > 1) return PETSC_FALSE; /* its rounding errors outweigh the other rows */
  return (PetscBool)(specimen->balanced && specimen->mass >= 0 && contrast <= MODERATE_CONTRAST && specimen->least_pivot >= CLEAR_PIVOT &&
                     specimen->null_pivot <= CLEAR_NULL_PIVOT && MARGIN * rounding <= choice->tolerance);
}

/* A penalty of low rank rounds off the stiffness in its rows. The solver sees that as a force, which is small in a soft material. */
static PetscReal AllowedError(const Specimen *specimen, PetscReal residual)
{
  const PetscReal lost = PETSC_MACHINE_EPSILON * LowRankPenalty(specimen);

  return ERROR_SLACK * specimen->condition * PetscMax(residual, PetscMin(lost, PetscMax(specimen->contrast, TOLERATED_ROUNDING) * residual));
}

/* Says what is wrong with an answer that the solver has called converged, or nothing. */
static PetscErrorCode JudgeAnswer(const Specimen *specimen, const Choice *choice, Vec u, char complaint[1024])
{
  const PetscReal allowed = choice->projected ? OWN_SLACK * choice->tolerance : PetscMax(PETSC_SLACK * choice->tolerance, PETSC_FLOOR);
  PetscReal       all_rows, free_rows, error = 0;

  PetscFunctionBeginUser;
  PetscCall(SpecimenResiduals(specimen, u, &all_rows, &free_rows));
  if (specimen->condition > 0) PetscCall(SpecimenError(specimen, u, &error));
  if (!(error <= AllowedError(specimen, allowed))) Append(complaint, "false success, at an error of %.1e", (double)error);
  else if (!(all_rows <= allowed)) Append(complaint, "false success, at a residual of %.1e", (double)all_rows);
  else if ((specimen->penalty == 0 || specimen->penalty >= STIFF_PENALTY) && specimen->penalty_form == PENALTY_DIAGONAL &&
           !(free_rows <= PetscMax(allowed, PETSC_MACHINE_EPSILON * specimen->condition * PetscMax(specimen->tie, 1))))
    Append(complaint, "false success, at a residual of %.1e on the free rows", (double)free_rows);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveAndJudge(const Specimen *specimen, const Choice *choice, KSP ksp, Tally *tally, char complaint[1024])
{
  const PetscBool    required = (PetscBool)(choice->must_converge || MustConverge(specimen, choice));
  KSPConvergedReason reason;
  PetscErrorCode     error;
  PetscScalar       *force;
  Refusal            refusal;
  Warnings           warnings;
  Vec                f, u;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(specimen->matrix, &u, &f));
  PetscCall(VecGetArrayWrite(f, &force));
  for (PetscInt i = 0; i < specimen->owned; i++) force[i] = specimen->load[specimen->first + i];
  PetscCall(VecRestoreArrayWrite(f, &force));
  PetscCall(SpecimenGuess(specimen, u));
  PetscCall(RefusalListen(&refusal));
  PetscCall(WarningsBegin(&warnings));
  error = KSPSolve(ksp, f, u);
  PetscCall(WarningsEnd(&warnings));
  PetscCall(PetscPopErrorHandler());
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  int outcome[2] = {error ? 0 : (int)reason, error ? 0 : -(int)reason};

  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, outcome, 2, MPI_INT, MPI_MAX, PETSC_COMM_WORLD));
  if (outcome[0] != -outcome[1] || (!error && !reason)) Append(complaint, "the ranks disagree, or have no reason");
  else if (error && (required || !refusal.explained)) Append(complaint, "%s error \"%.200s\"", required ? "needless" : "obscure", refusal.message);
  else if (!error && reason > 0) PetscCall(JudgeAnswer(specimen, choice, u, complaint));
  else if (required) Append(complaint, "%s on a well-posed system", KSPConvergedReasons[reason]);
  if (!error && reason > 0) PetscCall(SpecimenJudgeRoute(specimen, ksp, complaint));
  tally->solves++;
  tally->required += required;
  (*(error ? &tally->refused : reason > 0 ? &tally->converged : &tally->diverged))++;
  PetscCall(VecDestroy(&f));
  PetscCall(VecDestroy(&u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A second load meets whatever the first has left in the solver: recycled directions, factors of other values, or a failure. */
static PetscErrorCode RunCase(PetscInt seed, const char also[], PetscBool show, PetscBool must_converge, Tally *tally)
{
  Random    random = {(uint64_t)seed};
  Specimen  specimen;
  Choice    choice;
  OptionSet options;
  KSP       ksp;
  PC        pc;

  PetscFunctionBeginUser;
  PetscCall(Watchdog(SECONDS_PER_CASE, "seed %" PetscInt_FMT ", in assembly", seed));
  PetscCall(SpecimenCreate(&random, &specimen));
  DrawSolver(&random, &specimen, &choice);
  choice.must_converge = must_converge;
  Append(choice.options, "%s", also);
  PetscCall(OptionSetInsert(choice.options, &options));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOptionsPrefix(ksp, options.prefix));
  PetscCall(KSPSetOperators(ksp, specimen.matrix, specimen.matrix));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(SpecimenHandOver(&random, &specimen, pc, choice.coordinates));
  for (int loads = Chance(&random, 0.3) ? 2 : 1; loads; loads--) {
    char complaint[1024] = "";

    PetscCall(SpecimenDrawLoad(&random, &specimen));
    if (show) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "seed %" PetscInt_FMT ": %s: %s\n", seed, specimen.description, choice.options));
    PetscCall(Watchdog(SECONDS_PER_CASE, "seed %" PetscInt_FMT ": %s: %s", seed, specimen.description, choice.options));
    PetscCall(SolveAndJudge(&specimen, &choice, ksp, tally, complaint));
    PetscCall(Expect(NULL, !complaint[0], "seed %" PetscInt_FMT ": %s: %s: %s", seed, complaint, specimen.description, choice.options));
    if (loads > 1 && Chance(&random, 0.5)) PetscCall(SpecimenStiffen(&specimen, 4));
  }
  tally->cases++;
  PetscCall(KSPDestroy(&ksp));
  PetscCall(OptionSetRemove(&options, PETSC_FALSE));
  PetscCall(SpecimenDestroy(&specimen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt    first = 0, cases = 1, seeds[MOST_SEEDS], listed = MOST_SEEDS;
  PetscBool   show = PETSC_FALSE, count = PETSC_FALSE, must_converge = PETSC_FALSE, read;
  const char  quiet[] = "-options_suppress_deprecated_warnings"; /* PETSc 3.26 has renamed an option of GMRES */
  PetscMPIInt ranks;
  char        also[256] = "";
  Tally       tally     = {0};

  PetscCall(TestBegin(&argc, &argv, help));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(PetscOptionsSetValue(NULL, quiet, NULL));
  PetscCall(PetscOptionsHasName(NULL, NULL, quiet, &read));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seed", &first, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-cases", &cases, NULL));
  PetscCall(PetscOptionsGetIntArray(NULL, NULL, "-seeds", seeds, &listed, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-show", &show, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-count", &count, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-must_converge", &must_converge, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-also", also, sizeof(also), NULL));
  for (PetscInt k = 0; k < (listed ? listed : cases); k++) {
    const PetscInt seed = listed ? seeds[k] : first + k;

    if (RANKS[PetscAbsInt(seed) % LENGTH(RANKS)] == ranks) PetscCall(RunCase(seed, also, show, must_converge, &tally));
  }
  PetscCall(Watchdog(0, "the end"));
  if (count)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%d ranks: %d cases, %d solves: %d converged (%d had to), %d diverged, %d refused\n", ranks, tally.cases,
                          tally.solves, tally.converged, tally.required, tally.diverged, tally.refused));
  PetscCall(Expect(NULL, tally.cases < 40 || 4 * tally.required >= tally.solves, "only %d of %d solves had to converge", tally.required, tally.solves));
  PetscCall(Passed("properties"));
  return TestEnd();
}

/*TEST

  test:
    suffix: quick
    nsize: {{1 2 3 4 5}}
    args: -cases 128

  # PETSc's CG drifts (3428), or stops early under a penalty (1756). Multipreconditioning on single elements must stay cheap (5236).
  # Nitsche's method inflates the load (4316), and supports of the same scale as the other rows do (660).
  # So does a stiff averaging link, whose rows have many scales (8178). Ties hide the rounding errors of penalised rollers (4522).
  test:
    suffix: honest
    args: -seeds 660,1756,3428,4316,4522,5236,8178
    output_file: output/properties_quick.out

  # FETI's estimate misleads (812, 8101), or its iteration stalls (618, 2046, 8434, 14493). Condensed constraints meet subdomains that
  # all but float (3768, 13301). Displaced supports look like divergence (10257). PETSc's LU meets tiny units (234).
  # Stiff rows take up all of the load (1126, 3700, 3790). PETSc's GMRES needs a restart (566).
  # A new set-up must not take one coarse vector's response for another's (5072, 6710).
  # A pin by a mild penalty holds the hinted translations of an algebraic cut (6672).
  test:
    suffix: sturdy
    nsize: {{1 2}}
    args: -seeds 618,812,2046,3768,8101,8434,10257,13301,14493,234,566,1126,3700,3790,5072,6710,6672 -must_converge
    output_file: output/properties_quick.out

TEST*/
