/* Solves a system once, with the solver that the options name, and reports. */
#define _POSIX_C_SOURCE 200809L
#include "replay/replay.h"
#include <signal.h>
#include <unistd.h>

/* A Krylov method's recurrence drifts a little from the true residual, so an answer passes at this many times the tolerance. */
static const PetscReal drift = 1.1;
/* Constraints count as met at this relative gap, whatever the tolerance. */
static const PetscReal closed_gap = 1e-10;

/* A file may come from a stranger, and PETSc has options that load libraries and write files. Only these are taken from it. */
static const char *const harmless_options[] = {"-ksp_type",
                                               "-ksp_norm_type",
                                               "-ksp_max_it",
                                               "-ksp_projected_method",
                                               "-pc_type",
                                               "-pc_dd_subdomains_per_rank",
                                               "-pc_dd_subdomain_size",
                                               "-pc_dd_scaling",
                                               "-pc_dd_kernel",
                                               "-pc_dd_constraints",
                                               "-pc_dd_constraint_handling",
                                               "-pc_dd_adaptive_threshold",
                                               "-pc_bdd_balance",
                                               "-pc_bdd_direct_limit",
                                               "-pc_bdd_single_precision",
                                               "-pc_dd_store_images",
                                               "-pc_feti_preconditioner",
                                               "-pc_feti_projector",
                                               "-pc_feti_splitting",
                                               "-pc_feti_multipliers",
                                               "-pc_hybriddd_treatment",
                                               "-pc_hybriddd_projector",
                                               "-pc_hybriddd_balance",
                                               "-pc_mixeddd_stiffness",
                                               "-pc_mixeddd_strip_layers",
                                               "-pc_mixeddd_coarse"};

/* The first release wrote "none" for the default coarse constraints. Only later files, where it is a choice, list -pc_dd_view_subdomains. */
static PetscBool IsFormerDefault(const char options[], const char name[], const char value[])
{
  return (PetscBool)(!strcmp(name, "-pc_dd_constraints") && !strcmp(value, "none") && !strstr(options, "-pc_dd_view_subdomains "));
}

/* The command line comes first. The saved options leave the database again, as another type of solver may have no use for them. */
static PetscErrorCode SetFromSavedOptions(const char options[], KSP ksp)
{
  char      name[LONGEST_TEXT], value[LONGEST_TEXT];
  PetscBool inserted[PETSC_STATIC_ARRAY_LENGTH(harmless_options)] = {PETSC_FALSE}, given;

  PetscFunctionBegin;
  for (int at = 0, used = 0; sscanf(options + at, "%1023s %1023s%n", name, value, &used) == 2; at += used)
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(harmless_options); k++) {
      if (strcmp(name, harmless_options[k]) != 0 || IsFormerDefault(options, name, value)) continue;
      PetscCall(PetscOptionsHasName(NULL, NULL, name, &given));
      if (!given) PetscCall(PetscOptionsSetValue(NULL, name, value));
      if (!given) inserted[k] = PETSC_TRUE;
    }
  const PetscErrorCode error = KSPSetFromOptions(ksp);
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(harmless_options); k++)
    if (inserted[k]) PetscCall(PetscOptionsClearValue(NULL, harmless_options[k]));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GiveSubdomains(const SavedProblem *saved, PC pc)
{
  PetscInt moduli_count = 0;
  Mat     *matrices;
  IS      *rows;
  Vec     *moduli;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(saved->count, &matrices, saved->count, &rows, saved->count, &moduli));
  for (PetscInt s = 0; s < saved->count; s++) {
    const Part  *part = &saved->parts[s];
    PetscScalar *modulus;

    PetscCall(SparseToMat(&part->stiffness, &matrices[s]));
    PetscCall(ISCreateGeneral(PETSC_COMM_SELF, part->stiffness.size, part->global, PETSC_COPY_VALUES, &rows[s]));
    if (!part->modulus) continue;
    PetscCall(MatCreateVecs(matrices[s], &moduli[moduli_count++], NULL));
    PetscCall(VecGetArrayWrite(moduli[s], &modulus));
    for (PetscInt i = 0; i < part->stiffness.size; i++) modulus[i] = part->modulus[i];
    PetscCall(VecRestoreArrayWrite(moduli[s], &modulus));
  }
  PetscCall(PCDDSetSubdomains(pc, saved->count, matrices, rows));
  PetscCall(PCDDSetShearModuli(pc, moduli_count, moduli));
  for (PetscInt s = 0; s < saved->count; s++) {
    PetscCall(MatDestroy(&matrices[s]));
    PetscCall(ISDestroy(&rows[s]));
    PetscCall(VecDestroy(&moduli[s]));
  }
  PetscCall(PetscFree3(matrices, rows, moduli));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An algebraic cut is made again, into about as many subdomains as before, unless an option says how. */
static PetscErrorCode RepeatCut(const SavedProblem *saved, PC pc)
{
  PetscBool   by_count, by_size;
  PetscMPIInt ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-pc_dd_subdomains_per_rank", &by_count));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-pc_dd_subdomain_size", &by_size));
  if (saved->total && !by_count && !by_size) PetscCall(PCDDSetSubdomainsPerRank(pc, (saved->total - 1) / ranks + 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ConfigureOurs(const SavedProblem *saved, const Request *request, PC pc)
{
  const Vectors *vectors = &saved->lists[LIST_CONSTRAINT_VECTORS];

  PetscFunctionBegin;
  if (saved->has_parts && !request->algebraic) PetscCall(GiveSubdomains(saved, pc));
  else if (!request->as_saved) PetscCall(RepeatCut(saved, pc));
  if (saved->components) PetscCall(PCDDSetComponents(pc, saved->components));
  if (saved->dimension) PetscCall(PCSetCoordinates(pc, saved->dimension, saved->points, saved->coordinates));
  if (!request->as_saved) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCDDSetConstraintVectors(pc, vectors->count, vectors->vectors));
  if (saved->dual_unknowns) PetscCall(PCHybridDDSetDualUnknowns(pc, saved->dual_unknowns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Some packages start threads, which slow them down when the ranks fill the cores. */
static PetscErrorCode ConfigurePeer(const System *system, Run *run)
{
  PetscMPIInt ranks;
  Mat         pmat;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  if (ranks > 1) (void)LimitThreads(ONE_THREAD);
  PetscCall(PeerCreateMatrix(system, run->pc, &pmat));
  PetscCall(KSPSetOperators(run->ksp, system->saved.matrix, pmat));
  PetscCall(MatDestroy(&pmat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only `projected` on our preconditioners allows for supports by itself. Any other solver is made to stop on the true residual, starts
   at the prescribed values, and gets a tolerance that allows for an inflated load. */
static PetscErrorCode AimAtTrueResidual(const System *system, Run *run)
{
  PetscBool direct, has_norm, chosen, guessed;
  PetscReal prescribed;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)run->ksp, KSPPREONLY, &direct));
  if (direct) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompareAny((PetscObject)run->ksp, &has_norm, KSPCG, KSPFCG, KSPCR, KSPGMRES, KSPLGMRES, KSPBCGS, KSPRICHARDSON, ""));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ksp_norm_type", &chosen));
  if (!chosen) PetscCall(PetscOptionsHasName(NULL, NULL, "-ksp_pc_side", &chosen));
  if (has_norm && !chosen) PetscCall(KSPSetNormType(run->ksp, KSP_NORM_UNPRECONDITIONED));
  PetscCall(KSPSetTolerances(run->ksp, run->relative / run->gauge.inflation, run->absolute / run->gauge.inflation, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPGetInitialGuessNonzero(run->ksp, &guessed));
  PetscCall(VecNorm(system->prescribed, NORM_INFINITY, &prescribed));
  if (guessed || !(prescribed > 0)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(system->prescribed, run->u));
  PetscCall(KSPSetInitialGuessNonzero(run->ksp, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Configure(const System *system, const Request *request, Run *run)
{
  const SavedProblem *saved = &system->saved;
  const Vectors      *guess = &saved->lists[LIST_GUESS], *augmentation = &saved->lists[LIST_AUGMENTATION];
  PetscBool           ours, projected, direct;

  PetscFunctionBegin;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &run->ksp));
  PetscCall(KSPGetPC(run->ksp, &run->pc));
  PetscCall(KSPSetOperators(run->ksp, saved->matrix, system->pmat));
  PetscCall(KSPSetType(run->ksp, KSPPROJECTED));
  PetscCall(PCSetType(run->pc, saved->constraints.matrix && saved->has_parts && !request->algebraic ? PCFETI : PCBDD));
  PetscCall(KSPSetTolerances(run->ksp, saved->relative_tolerance, saved->absolute_tolerance, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetResidualHistory(run->ksp, &run->first_residual, 1, PETSC_TRUE));
  PetscCall(SetFromSavedOptions(request->as_saved ? saved->origin.solver : "", run->ksp));
  PetscCall(KSPGetTolerances(run->ksp, &run->relative, &run->absolute, NULL, NULL));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)run->pc, &ours, PCBDD, PCFETI, PCHYBRIDDD, PCMIXEDDD, ""));
  PetscCall(PetscObjectTypeCompare((PetscObject)run->ksp, KSPPROJECTED, &projected));
  PetscCall(PetscObjectTypeCompare((PetscObject)run->ksp, KSPPREONLY, &direct));
  PetscCall(ours ? ConfigureOurs(saved, request, run->pc) : ConfigurePeer(system, run));
  if (saved->constraints.matrix) PetscCall(KSPProjectedSetConstraints(run->ksp, saved->constraints.matrix, saved->constraints.target));
  if (saved->inequalities.matrix) PetscCall(KSPProjectedSetInequalities(run->ksp, saved->inequalities.matrix, saved->inequalities.target));
  if (request->as_saved) PetscCall(KSPProjectedSetAugmentation(run->ksp, augmentation->count, augmentation->vectors));
  PetscCall(GaugeSetUp(&run->gauge, run->ksp, saved->transposed, system->load));
  PetscCall(VecDuplicate(system->load, &run->u));
  if (guess->count && !direct) {
    PetscCall(VecCopy(guess->vectors[0], run->u));
    PetscCall(KSPSetInitialGuessNonzero(run->ksp, PETSC_TRUE));
  }
  if (!request->as_saved && !(ours && projected)) PetscCall(AimAtTrueResidual(system, run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A factorisation cannot be interrupted, so the time limit ends the process. */
static void StopAtTimeLimit(PETSC_UNUSED int number)
{
  static const char message[] = LINE_RESULT "stopped at the time limit\n";

  _exit(write(STDOUT_FILENO, message, sizeof(message) - 1) < 0 ? STATUS_REFUSED : STATUS_FAILED);
}

static PetscErrorCode ReadClock(PetscLogDouble *now)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  PetscCall(PetscTime(now));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TimeSolve(const System *system, PetscReal limit, Run *run)
{
  PetscLogDouble start, ready, end;

  PetscFunctionBegin;
  (void)fflush(stdout);
  (void)signal(SIGALRM, StopAtTimeLimit);
  PetscCall(ReadClock(&start));
  (void)alarm((unsigned)PetscCeilReal(PetscMin(limit, (PetscReal)(INT_MAX / 2))));
  PetscCall(KSPSetUp(run->ksp));
  PetscCall(KSPSetUpOnBlocks(run->ksp));
  PetscCall(ReadClock(&ready));
  PetscCall(system->saved.transposed ? KSPSolveTranspose(run->ksp, system->load, run->u) : KSPSolve(run->ksp, system->load, run->u));
  PetscCall(ReadClock(&end));
  (void)alarm(0);
  run->set_up = ready - start;
  run->solve  = end - ready;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool MeetsConstraints(const Run *run)
{
  return (PetscBool)(run->gap <= PetscMax(run->relative, closed_gap));
}

/* Without any load, the residual is relative to the first one. So it is if an overlap outweighs the load. */
static PetscErrorCode Judge(const System *system, Run *run)
{
  KSPConvergedReason reason;
  PetscReal          load, norm;
  Vec                multipliers = NULL, contact = NULL;

  PetscFunctionBegin;
  PetscCall(KSPGetConvergedReason(run->ksp, &reason));
  if (system->saved.constraints.matrix) PetscCall(KSPProjectedGetMultipliers(run->ksp, &multipliers));
  if (system->saved.inequalities.matrix && reason > 0) PetscCall(KSPProjectedGetContactForces(run->ksp, &contact));
  PetscCall(SystemMeasureAnswer(system, &run->gauge, run->u, multipliers, contact, &norm, &run->gap));
  PetscCall(VecNorm(system->load, NORM_2, &load));
  if (load == 0 || contact) load = PetscMax(load, run->first_residual);
  run->rows     = !contact ? "constraints" : multipliers ? "constraints and inequalities" : "inequalities";
  run->residual = load > 0 ? norm / load : norm;
  run->solved = (PetscBool)(reason > 0 && !PetscIsInfOrNanReal(norm) && norm <= drift * PetscMax(run->relative * load, run->absolute) && MeetsConstraints(run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunSolver(const System *system, const Request *request, Run *run)
{
  PetscFunctionBegin;
  PetscCall(Configure(system, request, run));
  PetscCall(TimeSolve(system, request->time_limit, run));
  PetscCall(Judge(system, run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunPrint(const Run *run)
{
  const MPI_Comm     comm = PETSC_COMM_WORLD;
  KSPConvergedReason reason;
  KSPType            method;
  PCType             preconditioner;
  PetscInt           iterations;
  PetscMPIInt        ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCall(KSPGetType(run->ksp, &method));
  PetscCall(PCGetType(run->pc, &preconditioner));
  PetscCall(KSPGetConvergedReason(run->ksp, &reason));
  PetscCall(KSPGetIterationNumber(run->ksp, &iterations));
  PetscCall(PetscPrintf(comm, "solver: %s with %s on %d rank%s, to %.1e\n", method, preconditioner, ranks, ranks > 1 ? "s" : "", (double)run->relative));
  PetscCall(PetscPrintf(comm, LINE_ITERATIONS "%" PetscInt_FMT "\n" LINE_RESIDUAL "%.3e\n", iterations, (double)run->residual));
  if (run->gap != 0) PetscCall(PetscPrintf(comm, "gap in the %s: %.3e\n", run->rows, (double)run->gap));
  PetscCall(PetscPrintf(comm, LINE_SET_UP "%.4f s\n" LINE_SOLVE "%.4f s\n", run->set_up, run->solve));
  if (run->solved) PetscCall(PetscPrintf(comm, LINE_RESULT RESULT_SOLVED "\n"));
  else if (reason <= 0) PetscCall(PetscPrintf(comm, LINE_RESULT "failed with %s\n", KSPConvergedReasons[reason]));
  else if (!MeetsConstraints(run))
    PetscCall(PetscPrintf(comm, LINE_RESULT "failed: the solver reports %s, but the %s do not hold\n", KSPConvergedReasons[reason], run->rows));
  else
    PetscCall(
      PetscPrintf(comm, LINE_RESULT "failed: the solver reports %s, but the true residual is %.1e\n", KSPConvergedReasons[reason], (double)run->residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunDestroy(Run *run)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&run->u));
  PetscCall(GaugeDestroy(&run->gauge));
  PetscCall(KSPDestroy(&run->ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
