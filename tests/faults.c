static const char help[] = "A failure on the last rank alone ends the solve on every rank, and the same solver then solves a good system.\n\n";

#include <petsc/private/pcimpl.h>
#include "support/support.h"

enum { SECONDS = 30, LATE_CALL = 3 };

typedef enum {
  NOTHING,
  GUESS,
  LOAD,
  MATRIX,
  SUBDOMAIN,
  COORDINATES,
  NEAR_NULL_SPACE,
  CONSTRAINT_VECTOR,
  SHEAR_MODULUS,
  COMPONENT,
  CONSTRAINT_MATRIX,
  CONSTRAINT_VALUE,
  FACTOR_FAILS,
  FACTOR_RAISES,
  FACTOR_GIVES_NAN,
  LATE_NAN,
  SAVED_FILE
} Victim;

typedef struct {
  const char *name;
  Victim      victim;
  const char *problem, *solver;
  const char *words; /* of the error or the warning; NULL if the reason says all */
} Scenario;

static const Scenario SCENARIOS[] = {
  {"NaN in the guess", GUESS, "", "-ksp_initial_guess_nonzero", "NaN guess"},
  {"NaN in the load", LOAD, "-source local", "", "NaN load"},
  {"Inf in captured elements", MATRIX, "-source aij", "-pc_dd_subdomains_per_rank 2", "matrix's row"},
  {"Inf in a local matrix", MATRIX, "-source local", "", "matrix's row"},
  {"NaN in a given subdomain", SUBDOMAIN, "", "", "NaN PCDDSetSubdomains"},
  {"NaN in the coordinates", COORDINATES, "-hint_coordinates", "", "NaN PCSetCoordinates"},
  {"NaN in the near-null space", NEAR_NULL_SPACE, "-hint_modes", "", "NaN near-null"},
  {"NaN in a constraint vector", CONSTRAINT_VECTOR, "", "", "NaN PCDDSetConstraintVectors"},
  {"NaN in the shear moduli", SHEAR_MODULUS, "-hint_shear", "-pc_dd_scaling shear", "shear modulus"},
  {"a negative component", COMPONENT, "-hint_components", "", "negative"},
  {"NaN in the constraint matrix", CONSTRAINT_MATRIX, "", "", "NaN constraint matrix"},
  {"NaN in the constraint values", CONSTRAINT_VALUE, "", "", "NaN right-hand"},
  {"a failed Dirichlet factor", FACTOR_FAILS, "", "-pc_dd_dirichlet_pc_type faulty", "Subdomain factorised dirichlet"},
  {"a failed Neumann factor", FACTOR_FAILS, "", "-pc_dd_neumann_pc_type faulty", "Subdomain factorised neumann"},
  {"a failed coarse factor", FACTOR_FAILS, "", "-pc_dd_coarse_pc_type faulty", "coarse factorised"},
  {"a local factor of NaNs", FACTOR_GIVES_NAN, "", "-pc_dd_dirichlet_pc_type faulty", "Subdomain factorised"},
  {"a coarse factor of NaNs", FACTOR_GIVES_NAN, "", "-pc_dd_coarse_pc_type faulty", "coarse factorised"},
  {"NaN from a local solve", LATE_NAN, "", "-pc_dd_dirichlet_pc_type faulty", NULL},
  {"NaN from a coarse solve", LATE_NAN, "", "-pc_dd_coarse_pc_type faulty", NULL},
  {"an unwritable file", SAVED_FILE, "", "", "problem"},
  {"an error in a local solver", FACTOR_RAISES, "", "-pc_dd_neumann_pc_type faulty", "factorised No factor"},
  {"an error in the coarse solver", FACTOR_RAISES, "", "-pc_dd_coarse_pc_type faulty", "factorised No factor"},
};

/* The PC type `faulty` is a direct solver that misbehaves on the last rank while it is told to. */
static Victim   sabotage;
static PetscInt calls;
static PetscErrorCode (*sound_setup[2])(PC), (*sound_apply[2])(PC, Vec, Vec);

static PetscBool OnLastRank(void)
{
  return (PetscBool)(PetscGlobalRank == PetscGlobalSize - 1);
}

static int IsParallel(PC pc)
{
  PetscMPIInt ranks = 1;

  (void)MPI_Comm_size(PetscObjectComm((PetscObject)pc), &ranks);
  return ranks > 1;
}

static PetscErrorCode Poison(Vec vector)
{
  PetscScalar *value;
  PetscInt     size;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(vector, &size));
  PetscCall(VecGetArray(vector, &value));
  if (OnLastRank() && size) value[size - 1] = NAN;
  PetscCall(VecRestoreArray(vector, &value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetUp_Faulty(PC pc)
{
  PetscFunctionBeginUser;
  PetscCall(sound_setup[IsParallel(pc)](pc));
  PetscCheck(sabotage != FACTOR_RAISES || !OnLastRank(), PETSC_COMM_SELF, PETSC_ERR_SUP, "No factor for this matrix");
  if (sabotage == FACTOR_FAILS && OnLastRank()) pc->failedreason = PC_FACTOR_OUTMEMORY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_Faulty(PC pc, Vec x, Vec y)
{
  PetscFunctionBeginUser;
  PetscCall(sound_apply[IsParallel(pc)](pc, x, y));
  if (sabotage == FACTOR_GIVES_NAN || (sabotage == LATE_NAN && ++calls > LATE_CALL)) PetscCall(Poison(y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCCreate_Faulty(PC pc)
{
  PetscFunctionBeginUser;
  PetscCall(PCSetType(pc, IsParallel(pc) ? PCREDUNDANT : PCLU));
  sound_setup[IsParallel(pc)] = pc->ops->setup;
  sound_apply[IsParallel(pc)] = pc->ops->apply;
  pc->ops->setup              = PCSetUp_Faulty;
  pc->ops->apply              = PCApply_Faulty;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetEntry(Mat matrix, PetscInt row, PetscInt column, PetscScalar value)
{
  PetscFunctionBeginUser;
  if (OnLastRank()) PetscCall(MatSetValue(matrix, row, column, value, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One constraint, on the last unknown. */
static PetscErrorCode GiveConstraint(Solver *solver, Victim victim)
{
  const Problem *problem = solver->problem;
  Mat            matrix;
  Vec            values;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, OnLastRank() ? 1 : 0, problem->owned, 1, problem->size, 1, NULL, 1, NULL, &matrix));
  PetscCall(SetEntry(matrix, 0, problem->size - 1, victim == CONSTRAINT_MATRIX ? NAN : 1));
  PetscCall(MatCreateVecs(matrix, NULL, &values));
  if (victim == CONSTRAINT_VALUE) PetscCall(Poison(values));
  PetscCall(KSPProjectedSetConstraints(solver->ksp, matrix, values));
  PetscCall(MatDestroy(&matrix));
  PetscCall(VecDestroy(&values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GiveBadVector(Solver *solver, Victim victim)
{
  MatNullSpace space;
  Vec          vector;

  PetscFunctionBeginUser;
  PetscCall(ProblemNoise(solver->problem, 0, &vector));
  PetscCall(Poison(vector));
  if (victim == CONSTRAINT_VECTOR) PetscCall(PCDDSetConstraintVectors(solver->pc, 1, &vector));
  else {
    PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, 1, &vector, &space));
    PetscCall(MatSetNearNullSpace(solver->problem->matrix, space));
    PetscCall(MatNullSpaceDestroy(&space));
  }
  PetscCall(VecDestroy(&vector));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GiveNegativeComponent(Solver *solver)
{
  PetscErrorCode code;
  IS             components;

  PetscCall(ISCreateStride(PETSC_COMM_WORLD, solver->problem->owned, OnLastRank() ? -1 : 0, 0, &components));
  code = PCDDSetComponents(solver->pc, components);
  PetscCall(ISDestroy(&components));
  return code;
}

/* A PETSc without HDF5 refuses at once. */
static PetscErrorCode SaveAndSolve(Solver *solver)
{
  const PetscErrorCode code = PCDDSetSave(solver->pc, "no such folder/saved.h5");

  return code ? code : SolverAttempt(solver);
}

/* The last element and the last node lie on the last rank only. */
static PetscErrorCode Spoil(Solver *solver, Victim victim)
{
  Problem *problem = solver->problem;

  PetscFunctionBeginUser;
  if (victim == GUESS) PetscCall(Poison(solver->u));
  if (victim == LOAD) PetscCall(Poison(problem->load));
  if (victim == MATRIX) problem->model.element[problem->model.element_count - 1].modulus = INFINITY;
  for (PetscInt e = 0; victim >= FACTOR_FAILS && e < problem->model.element_count; e++)
    problem->model.element[e].modulus *= e % 2 ? 2 : 20; /* no factor is kept */
  if (victim == MATRIX || victim >= FACTOR_FAILS) PetscCall(ProblemAssemble(problem));
  if (victim == SUBDOMAIN) PetscCall(SetEntry(problem->local[0], 0, 1, NAN));
  if (victim == COORDINATES) problem->model.node[problem->model.node_count - 1].x[0] = NAN;
  if (victim == SHEAR_MODULUS) PetscCall(Poison(problem->shear[0]));
  if (victim == NEAR_NULL_SPACE || victim == CONSTRAINT_VECTOR) PetscCall(GiveBadVector(solver, victim));
  if (victim == CONSTRAINT_MATRIX || victim == CONSTRAINT_VALUE) PetscCall(GiveConstraint(solver, victim));
  PetscCall(SolverHandOver(solver));
  if (victim == LATE_NAN) PetscCall(KSPSetUp(solver->ksp));
  sabotage = victim;
  calls    = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solver that has only misbehaved is not set up again by force: nothing of the failure may remain in it. */
static PetscErrorCode Mend(Solver *solver, Victim victim)
{
  Problem *problem = solver->problem;

  PetscFunctionBeginUser;
  sabotage = NOTHING;
  PetscCall(VecSet(solver->u, 0));
  if (victim == SAVED_FILE) PetscCall(PCDDSetSave(solver->pc, NULL));
  if (victim == GUESS || victim >= FACTOR_FAILS) PetscFunctionReturn(PETSC_SUCCESS);
  problem->model.element[problem->model.element_count - 1].modulus = MODEL_YOUNG;
  problem->model.node[problem->model.node_count - 1].x[0]          = 1;
  PetscCall(ProblemAssemble(problem));
  PetscCall(MatSetNearNullSpace(problem->matrix, NULL));
  if (victim == CONSTRAINT_VECTOR) PetscCall(PCDDSetConstraintVectors(solver->pc, 0, NULL));
  if (victim == CONSTRAINT_MATRIX || victim == CONSTRAINT_VALUE) PetscCall(KSPProjectedSetConstraints(solver->ksp, NULL, NULL));
  if (victim == COORDINATES || victim == SHEAR_MODULUS) PetscCall(SolverHandOver(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Misuse is an error, and has no reason. */
static KSPConvergedReason ExpectedReason(Victim victim)
{
  if (victim == GUESS || victim == LOAD || victim == CONSTRAINT_MATRIX || victim == CONSTRAINT_VALUE || victim == LATE_NAN) return KSP_DIVERGED_NANORINF;
  if (victim == MATRIX || victim == SUBDOMAIN || victim == FACTOR_FAILS || victim == FACTOR_GIVES_NAN) return KSP_DIVERGED_PC_FAILED;
  return KSP_CONVERGED_ITERATING;
}

/* The failure strikes a new solver, or one that has already solved. */
static PetscErrorCode Check(const Scenario *scenario, const char method[], PetscBool used)
{
  PetscErrorCode (*const action)(Solver *) = scenario->victim == COMPONENT    ? GiveNegativeComponent
                                             : scenario->victim == SAVED_FILE ? SaveAndSolve
                                                                              : SolverAttempt;
  Problem problem;
  Solver  solver;

  PetscFunctionBeginUser;
  PetscCall(Watchdog(SECONDS, "%s, %s", scenario->name, method));
  PetscCall(ProblemCreate(&problem, "-cells 2 -load random %s", scenario->problem));
  PetscCall(SolverCreate(&solver, &problem, TIGHT " %s %s", method, scenario->solver));
  if (used) PetscCall(SolverSolve(&solver));
  PetscCall(Spoil(&solver, scenario->victim));
  if (ExpectedReason(scenario->victim)) PetscCall(ExpectFailure(&solver, ExpectedReason(scenario->victim), scenario->words));
  else PetscCall(ExpectRefusal(&solver, action, scenario->words));
  PetscCall(Mend(&solver, scenario->victim));
  PetscCall(SolverSolve(&solver));
  PetscCall(ExpectDirect(&solver));
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The function that gets no memory on the last rank. */
static const char *starved;
static PetscErrorCode (*sound_malloc)(size_t, PetscBool, int, const char[], const char[], void **);

static PetscErrorCode Malloc_Faulty(size_t bytes, PetscBool clear, int line, const char function[], const char file[], void **memory)
{
  return OnLastRank() && !strcmp(function, starved) ? PETSC_ERR_MEM : sound_malloc(bytes, clear, line, function, file, memory);
}

static PetscErrorCode CheckLackOfMemory(const char function[], const char method[])
{
  Problem problem;
  Solver  solver;
  char    words[64];

  PetscFunctionBeginUser;
  PetscCall(Watchdog(SECONDS, "no memory in %s, %s", function, method));
  PetscCall(ProblemCreate(&problem, "-cells 2 -load random"));
  PetscCall(SolverCreate(&solver, &problem, TIGHT " %s", method));
  PetscCall(PetscSNPrintf(words, sizeof(words), "subdomain rank %d memory", PetscGlobalSize - 1));
  starved       = function;
  sound_malloc  = PetscTrMalloc;
  PetscTrMalloc = Malloc_Faulty;
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL)); /* the default one lists that rank's memory */
  PetscCall(ExpectFailure(&solver, KSP_DIVERGED_PC_FAILED, words));
  PetscCall(PetscPopErrorHandler());
  PetscTrMalloc = sound_malloc;
  PetscCall(SolverSolve(&solver));
  PetscCall(ExpectDirect(&solver));
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscBool leaking = PETSC_FALSE;

  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(PCRegister("faulty", PCCreate_Faulty));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-leaking", &leaking, NULL));
  for (const Scenario *scenario = SCENARIOS; scenario < SCENARIOS + LENGTH(SCENARIOS); scenario++) {
    const PetscBool projected_only = (PetscBool)(scenario->victim == CONSTRAINT_MATRIX || scenario->victim == CONSTRAINT_VALUE);
    const PetscBool leaks          = (PetscBool)(scenario->victim == FACTOR_RAISES);

    if (leaks != leaking) continue;
    for (PetscInt t = 0; t < TYPE_COUNT; t++) PetscCall(Check(scenario, METHODS[t], PETSC_FALSE));
    PetscCall(Check(scenario, METHODS[(scenario - SCENARIOS) % 2], PETSC_TRUE));
    if (!projected_only) PetscCall(Check(scenario, "-pc_type bdd " UNDER_CG, PETSC_FALSE));
    PetscCall(Passed(scenario->name));
  }
  if (!leaking) {
    PetscCall(CheckLackOfMemory("ModesRefine", "-pc_type bdd"));
    PetscCall(CheckLackOfMemory("PackedFactorize", "-pc_type bdd -pc_bdd_direct true"));
    PetscCall(Passed("no memory for the GenEO search, or for the direct method's factor"));
  }
  PetscCall(Watchdog(0, "the end"));
  return TestEnd();
}

/*TEST

  test:
    suffix: all
    nsize: 3

  test:
    suffix: serial_slow
    output_file: output/faults_all.out

  # An error from inside PETSc leaves work arrays behind.
  test:
    suffix: leaking
    nsize: 2
    args: -leaking -malloc_dump 0

TEST*/
