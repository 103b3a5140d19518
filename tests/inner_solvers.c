static const char help[] = "Where inner solvers find their options, and what is said when one fails or memory runs out.\n\n";

#include <petsc/private/pcimpl.h>
#include "sys/threads.h"
#include "support/support.h"

/* The PC types `own` and `shared` are direct solvers, and `starved` one without memory. Each counts how often it is made. */
enum { OWN, SHARED, STARVED, TYPES };
static PetscInt made[TYPES];

static PetscErrorCode PCCreate_Own(PC pc)
{
  made[OWN]++;
  return PCSetType(pc, PCREDUNDANT);
}

static PetscErrorCode PCCreate_Shared(PC pc)
{
  made[SHARED]++;
  return PCSetType(pc, PCREDUNDANT);
}

static PetscErrorCode PCSetUp_Starved(PC pc)
{
  pc->failedreason = PC_FACTOR_OUTMEMORY;
  return PETSC_SUCCESS;
}

static PetscErrorCode PCCreate_Starved(PC pc)
{
  made[STARVED]++;
  pc->ops->setup = PCSetUp_Starved;
  return PETSC_SUCCESS;
}

/* The last unknown is held at zero. */
static PetscErrorCode Constrain(Solver *solver)
{
  const Problem  *problem = solver->problem;
  const PetscBool last    = (PetscBool)(PetscGlobalRank == PetscGlobalSize - 1);
  Mat             matrix;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, last ? 1 : 0, problem->owned, 1, problem->size, 1, NULL, 1, NULL, &matrix));
  if (last) PetscCall(MatSetValue(matrix, 0, problem->size - 1, 1, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(KSPProjectedSetConstraints(solver->ksp, matrix, NULL));
  PetscCall(MatDestroy(&matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solvers that a matrix's own prefix takes are exactly those that -pc_dd_coarse_ loses. */
static PetscErrorCode CheckPrefix(const char name[], const char shape[], const char method[], PetscBool alone)
{
  const PetscBool constrained = (PetscBool)!strcmp(name, "mpc");
  Problem         problem;
  PetscInt        all = 0;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "%s", shape));
  for (int own = 0; own < 2; own++) {
    Solver solver;

    PetscCall(PetscArrayzero(made, TYPES));
    if (own) PetscCall(SolverCreate(&solver, &problem, TIGHT " %s -pc_dd_coarse_pc_type shared -pc_dd_%s_pc_type own", method, name));
    else PetscCall(SolverCreate(&solver, &problem, TIGHT " %s -pc_dd_coarse_pc_type shared", method));
    if (constrained) PetscCall(Constrain(&solver));
    PetscCall(SolverSolve(&solver));
    if (!constrained) PetscCall(ExpectDirect(&solver));
    if (!own) all = made[SHARED];
    else
      PetscCall(Expect(&solver, made[OWN] && made[OWN] + made[SHARED] == all && (made[SHARED] == 0) == alone,
                       "%" PetscInt_FMT " and %" PetscInt_FMT " solvers in place of %" PetscInt_FMT, made[OWN], made[SHARED], all));
    PetscCall(SolverDestroy(&solver));
  }
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solver has a database of its own, and a prefix of 300 letters. */
static PetscErrorCode CheckDatabase(const char name[])
{
  char         prefix[301] = {0}, option[PETSC_MAX_OPTION_NAME];
  PetscOptions database;
  Problem      problem;
  Solver       solver;

  PetscFunctionBeginUser;
  memset(prefix, 'p', sizeof(prefix) - 1);
  PetscCall(PetscSNPrintf(option, sizeof(option), "-%spc_dd_%s_pc_type", prefix, name));
  PetscCall(PetscOptionsCreate(&database));
  PetscCall(PetscOptionsSetValue(database, option, "own"));
  PetscCall(ProblemCreate(&problem, "-parts 3"));
  PetscCall(SolverCreate(&solver, &problem, TIGHT));
  PetscCall(PetscObjectSetOptions((PetscObject)solver.pc, database));
  PetscCall(PCSetOptionsPrefix(solver.pc, prefix));
  made[OWN] = 0;
  PetscCall(SolverSolve(&solver));
  PetscCall(ExpectDirect(&solver));
  PetscCall(Expect(&solver, made[OWN] > 0, "the %s solver was not noticed", name));
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscCall(PetscOptionsDestroy(&database));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `starved`, if it is used, must be tried once for each matrix. */
static PetscErrorCode CheckFailure(const char shape[], const char options[], PetscBool local, const char words[])
{
  PCFailedReason reason;
  Problem        problem;
  Solver         solver;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "%s", shape));
  PetscCall(SolverCreate(&solver, &problem, "%s", options));
  made[STARVED] = 0;
  PetscCall(ExpectFailure(&solver, KSP_DIVERGED_PC_FAILED, words));
  PetscCall(PCGetFailedReason(solver.pc, &reason));
  PetscCall(Expect(&solver, reason == PC_FACTOR_OUTMEMORY, "the reason is %s", PCFailedReasons[reason]));
  if (strstr(options, "starved")) PetscCall(Expect(&solver, made[STARVED] == (local ? problem.part_count : 1), "%" PetscInt_FMT " attempts", made[STARVED]));
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* AddressSanitizer needs allocator_may_return_null=1 for this. */
static PetscErrorCode CheckAllocation(void)
{
  const size_t huge    = SIZE_MAX / 64;
  Scratch      scratch = {0};
  PetscScalar *room    = NULL;
  Refusal      refusal;

  PetscFunctionBeginUser;
  PetscCall(RefusalListen(&refusal));
  const PetscErrorCode allocated = ScratchGet(&scratch, huge, &room), grown = PetscRealloc(huge, &room);

  PetscCall(PetscPopErrorHandler());
  PetscCall(Expect(NULL, allocated == PETSC_ERR_MEM && grown == PETSC_ERR_MEM, "lack of memory has the codes %d and %d", (int)allocated, (int)grown));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define STARVED_MUMPS(name) "-pc_dd_" name "_pc_type lu -pc_dd_" name "_pc_factor_mat_solver_type mumps -pc_dd_" name "_mat_mumps_icntl_14 -80"

static PetscErrorCode CheckMumps(void)
{
  PetscFunctionBeginUser;
  PetscCall(CheckFailure("-dim 3 -parts 2 -cells 6", STARVED_MUMPS("neumann"), PETSC_TRUE, "Subdomain MUMPS work space neumann_mat_mumps_icntl_14"));
  PetscCall(CheckFailure("-dim 3 -parts 6 -cells 2", STARVED_MUMPS("coarse"), PETSC_FALSE, "coarse MUMPS work space coarse_mat_mumps_icntl_14"));
  PetscCall(Passed("MUMPS without work space"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckOptionsAndCauses(void)
{
  PetscFunctionBeginUser;
  PetscCall(CheckPrefix("balancing", "-parts 3", "-pc_type bdd", PETSC_TRUE));
  PetscCall(CheckPrefix("projector", "-parts 3", "-pc_type feti -pc_dd_constraints corners", PETSC_FALSE));
  PetscCall(CheckPrefix("condensed", "-parts 3", "-pc_type bdd -pc_dd_constraints corners,edges -pc_dd_constraint_handling condense", PETSC_FALSE));
  PetscCall(CheckPrefix("mpc", "-parts 3", "-pc_type feti", PETSC_FALSE));
  PetscCall(CheckPrefix("nullspace", "-parts 3 -support none", "-pc_type bdd", PETSC_FALSE));
  PetscCall(Passed("a prefix for each coarse matrix"));
  PetscCall(CheckDatabase("dirichlet"));
  PetscCall(CheckDatabase("coarse"));
  PetscCall(CheckDatabase("balancing"));
  PetscCall(Passed("the solver's own database"));
  PetscCall(CheckFailure("-parts 3", "-pc_dd_neumann_pc_type starved", PETSC_TRUE, "Subdomain neumann memory"));
  PetscCall(CheckFailure("-parts 3", "-pc_dd_coarse_pc_type starved", PETSC_FALSE, "coarse memory"));
  PetscCall(Passed("a solver without memory"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscBool mumps, allocation;

  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(PCRegister("own", PCCreate_Own));
  PetscCall(PCRegister("shared", PCCreate_Shared));
  PetscCall(PCRegister("starved", PCCreate_Starved));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-mumps", &mumps));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-allocation", &allocation));
  if (mumps) PetscCall(CheckMumps());
  else if (allocation) {
    PetscCall(CheckAllocation());
    PetscCall(Passed("a failed allocation"));
  } else PetscCall(CheckOptionsAndCauses());
  return TestEnd();
}

/*TEST

  test:
    suffix: all
    nsize: {{1 2 3}}

  test:
    suffix: mumps
    requires: mumps
    nsize: {{1 2}}
    args: -mumps

  test:
    suffix: allocation
    args: -allocation

TEST*/
