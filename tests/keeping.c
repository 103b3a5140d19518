static const char help[] = "bdd keeps a subdomain's Neumann factor while its values change little, and only then.\n\n";

#include "pc/dd.h"
#include "support/support.h"

#define SHEET "-parts 4 -cells 8 -load random"

enum { SUBDOMAINS = 16, ALL = -1, ANY = -2 };

typedef enum { UNITS, BY_PART, EVEN_OUT, RIPPLE, SCRAMBLE, ONE_ELEMENT, DAMAGE, INCOMPRESSIBLE, ADD_MASS, REMOVE_MASS } Change;

static const struct {
  const char *problem;
  Change      change;
  PetscInt    kept;
} CASES[] = {
  {"", UNITS, ALL},
  {"-material random -contrast 1e6", UNITS, ALL},
  {"-shift -1e-4", UNITS, ALL},
  {"-material random -contrast 1e4", BY_PART, ALL},
  {"-material random -contrast 1e4 -dim 3 -parts 3 -cells 4", EVEN_OUT, ALL},
  {"-source matis", RIPPLE, ALL},
  {"-material random -contrast 1e6 -idle_ranks 1", RIPPLE, ALL},
  {"-shift 1e-4 -support none", RIPPLE, ALL},
  {"-support none -load balanced", RIPPLE, ALL},
  {"", SCRAMBLE, 0},
  {"", ONE_ELEMENT, 0},
  {"-cells 24", DAMAGE, 0},
  {"", INCOMPRESSIBLE, 0},
  {"-support none -load balanced", ADD_MASS, 0},
  {"-shift 1e-3 -support none -load balanced", REMOVE_MASS, 0},
};

/* A penalty on each square's change of area adds the same to all of its diagonal entries. */
static void ResistDilatation(TestModel *model, PetscScalar stiffened[])
{
  const ModelElement *first = model->element;
  const PetscInt      size  = first->size * first->width;
  PetscReal           outward[MAX_ELEMENT_SIZE];

  for (PetscInt i = 0; i < size; i++) outward[i] = (i / first->width) >> (i % first->width) & 1 ? 1 : -1;
  for (PetscInt i = 0; i < size; i++)
    for (PetscInt j = 0; j < size; j++) stiffened[i * size + j] = first->unit[i * size + j] + 10 * outward[i] * outward[j];
  for (PetscInt e = 0; e < model->element_count; e++) model->element[e].unit = stiffened;
}

static PetscReal Growth(Change change, const TestModel *model, PetscInt e)
{
  const ModelElement *element = &model->element[e];

  if (change == UNITS) return 1e7;
  if (change == BY_PART) return PetscPowReal(1e3, Noise(element->part));
  if (change == EVEN_OUT) return PetscPowReal(1e3, -Noise(element->part));
  for (PetscInt k = 0; change == DAMAGE && k < element->size; k++)
    if (element->node[k] == model->node_count / 3) return 0.2;
  if (change == RIPPLE) return 1 + Noise(e) / 5;
  if (change == SCRAMBLE) return PetscPowReal(30, Noise(e));
  return change == ONE_ELEMENT && !e ? 100 : 1;
}

static PetscErrorCode Reassemble(Change change, Problem *problem)
{
  static PetscScalar stiffened[MAX_ELEMENT_SIZE * MAX_ELEMENT_SIZE];
  TestModel         *model = &problem->model;

  PetscFunctionBeginUser;
  for (PetscInt e = 0; e < model->element_count; e++) model->element[e].modulus *= Growth(change, model, e);
  if (change == INCOMPRESSIBLE) ResistDilatation(model, stiffened);
  if (change == ADD_MASS || change == REMOVE_MASS) model->settings.shift = change == ADD_MASS ? 1e-6 : 0;
  PetscCall(ProblemAssemble(problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The subdomains whose factors are older than their values. */
static PetscErrorCode CountKept(const Solver *solver, PetscInt *kept)
{
  const Substructures *substructures = &DDFromPC(solver->pc)->stages.substructures;

  PetscFunctionBeginUser;
  *kept = 0;
  for (PetscInt s = 0; s < substructures->subdomains.count; s++)
    *kept += LocalSolverGetVersion(substructures->solvers[SOLVER_NEUMANN], s) < substructures->subdomains.each[s].value_version;
  PetscCall(SumOverRanks(PETSC_COMM_WORLD, *kept, kept));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves, and compares with a solver that has never seen another matrix. */
static PetscErrorCode ExpectAsGood(Solver *solver, PetscInt expected, PetscInt *kept)
{
  Solver   fresh;
  PetscInt loose[2];

  PetscFunctionBeginUser;
  DDRenew(DDFromPC(solver->pc)); /* so that the set-up is not put off */
  PetscCall(SolverSolve(solver));
  PetscCall(ExpectResidual(solver, 1e-6));
  PetscCall(CountKept(solver, kept));
  PetscCall(Expect(solver, expected == ANY || *kept == expected, "%" PetscInt_FMT " factors were kept, not %" PetscInt_FMT, *kept, expected));
  PetscCall(SolverCreate(&fresh, solver->problem, "%s", solver->options.text));
  PetscCall(SolverSolve(&fresh));
  PetscCall(Expect(solver, 2 * solver->iterations <= 3 * fresh.iterations, "%" PetscInt_FMT " iterations, and %" PetscInt_FMT " with new factors",
                   solver->iterations, fresh.iterations));
  PetscCall(PCDDGetFreeModeCount(solver->pc, &loose[0]));
  PetscCall(PCDDGetFreeModeCount(fresh.pc, &loose[1]));
  PetscCall(Expect(solver, loose[0] == loose[1], "%" PetscInt_FMT " null vectors, not %" PetscInt_FMT, loose[0], loose[1]));
  PetscCall(SolverDestroy(&fresh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckChange(Change change, const char problem_options[], const char options[], PetscInt expected)
{
  Problem  problem;
  Solver   solver;
  PetscInt kept;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, SHEET " %s", problem_options));
  if (change == EVEN_OUT) PetscCall(Reassemble(BY_PART, &problem));
  PetscCall(SolverCreate(&solver, &problem, "%s %s", options, problem.source == FROM_GIVEN ? "" : "-pc_dd_subdomains_per_rank 8"));
  PetscCall(KSPSetUp(solver.ksp));
  if (expected == ALL) PetscCall(PCDDGetSubdomainCount(solver.pc, NULL, &expected));
  PetscCall(Reassemble(change, &problem));
  PetscCall(ExpectAsGood(&solver, expected, &kept));
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each change is small, but they add up. */
static PetscErrorCode CheckDrift(void)
{
  const PetscInt steps = 12;
  Problem        problem;
  Solver         solver;
  PetscInt       kept, all = 0;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, SHEET));
  PetscCall(SolverCreate(&solver, &problem, "-ksp_projected_recycle 0"));
  PetscCall(SolverSolve(&solver));
  for (PetscInt step = 0; step < steps; step++) {
    PetscCall(Reassemble(RIPPLE, &problem));
    PetscCall(ExpectAsGood(&solver, step ? ANY : SUBDOMAINS, &kept));
    all += kept;
  }
  PetscCall(Expect(&solver, 2 * all > steps * SUBDOMAINS && all <= (steps - 2) * SUBDOMAINS, "%" PetscInt_FMT " factors were kept in all", all));
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* New factors pay where a matrix serves many solves, and the setter asks for them always. */
static PetscErrorCode CheckDeclined(PetscInt solves, PetscBool keep)
{
  Problem  problem;
  Solver   solver;
  PetscInt kept;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, SHEET));
  PetscCall(SolverCreate(&solver, &problem, UNDER_CG));
  PetscCall(PCBDDSetKeepFactors(solver.pc, keep));
  for (PetscInt j = 0; j < solves; j++) PetscCall(SolverSolve(&solver));
  PetscCall(Reassemble(RIPPLE, &problem));
  PetscCall(ExpectAsGood(&solver, 0, &kept));
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(TestBegin(&argc, &argv, help));
  for (PetscInt k = 0; k < LENGTH(CASES); k++) PetscCall(CheckChange(CASES[k].change, CASES[k].problem, "-ksp_projected_recycle 0", CASES[k].kept));
  PetscCall(CheckChange(RIPPLE, "", UNDER_CG, ALL));
  PetscCall(CheckChange(RIPPLE, "", "-pc_dd_neumann_pc_type cholesky -pc_dd_constraints faces -pc_dd_scaling deluxe", ALL));
  PetscCall(Passed("small and large changes"));
  PetscCall(CheckDrift());
  PetscCall(Passed("drift"));
  PetscCall(CheckChange(RIPPLE, "", "-pc_bdd_keep_factors false", 0));
  PetscCall(CheckChange(RIPPLE, "", "-pc_type feti", 0));
  PetscCall(CheckDeclined(1, PETSC_FALSE));
  PetscCall(CheckDeclined(20, PETSC_TRUE));
  PetscCall(Passed("the option, exact methods and many solves"));
  return TestEnd();
}

/*TEST

  test:
    suffix: all
    nsize: 3

  test:
    suffix: serial_slow
    output_file: output/keeping_all.out

TEST*/
