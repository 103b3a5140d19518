static const char help[] = "A later set-up remakes only the subdomains that have changed, and gives the preconditioner that a first one would.\n\n";

#include "pc/dd.h"
#include "support/support.h"

/* GenEO modes are chosen by the neighbours' stiffness too, so those that a subdomain keeps are not quite the ones that it would find. */
#define SOLVER TIGHT " -pc_dd_adaptive_threshold 0 %s %s %s"

typedef enum { NOTHING, ONE_ELEMENT, ALL_ELEMENTS, SHIFT, SUPPORT, SKEW } Change;
typedef enum { KEEPS_ALL, KEEPS_ALL_BUT_ONE, KEEPS_NONE, KEEPS_ANY } Kept;

/* Each step assembles the matrix again, which undoes the edits of the step before. */
static const struct {
  Change change;
  Kept   kept;
} STEPS[] = {
  {NOTHING, KEEPS_ALL},       {ONE_ELEMENT, KEEPS_ALL_BUT_ONE},
  {ALL_ELEMENTS, KEEPS_NONE}, {ONE_ELEMENT, KEEPS_ALL_BUT_ONE},
  {SHIFT, KEEPS_NONE},        {SHIFT, KEEPS_ALL},
  {NOTHING, KEEPS_NONE},      {SUPPORT, KEEPS_NONE},
  {SUPPORT, KEEPS_ALL},       {ONE_ELEMENT, KEEPS_NONE},
  {SKEW, KEEPS_NONE},         {NOTHING, KEEPS_ANY},
  {NOTHING, KEEPS_ALL},
};

static PetscErrorCode Edit(Change change, const Problem *problem, Mat matrix)
{
  const PetscInt held = problem->size - 1; /* in a free corner */

  PetscFunctionBeginUser;
  if (change == SHIFT) PetscCall(MatShift(matrix, MODEL_YOUNG / 10));
  PetscCall(MatSetOption(matrix, MAT_KEEP_NONZERO_PATTERN, PETSC_TRUE));
  if (change == SUPPORT) PetscCall(MatZeroRowsColumns(matrix, 1, &held, MODEL_YOUNG, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reassemble(Change change, Problem *problem)
{
  ModelElement      *first = problem->model.element;
  const PetscScalar *unit  = first->unit;
  const PetscInt     size  = first->size * first->width;
  PetscScalar        skewed[MAX_ELEMENT_SIZE * MAX_ELEMENT_SIZE];

  PetscFunctionBeginUser;
  for (PetscInt e = 0; e < problem->model.element_count; e++)
    if (change == ALL_ELEMENTS || (change == ONE_ELEMENT && !e)) first[e].modulus *= 2 + Noise(e) / 2;
  PetscCall(PetscArraycpy(skewed, unit, size * size));
  skewed[size * size - 2] += unit[0] / 10;
  if (change == SKEW) first->unit = skewed;
  PetscCall(ProblemAssemble(problem));
  first->unit = unit;
  for (PetscInt s = 0; problem->source == FROM_GIVEN && change == SHIFT && s < problem->part_count; s++) PetscCall(MatScale(problem->local[s], 2));
  for (int k = 0; k < 2; k++) {
    Mat matrix = k ? problem->matrix : problem->assembled;

    PetscCall(problem->source == FROM_GIVEN && change == SHIFT ? MatScale(matrix, 2) : Edit(change, problem, matrix));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectKept(const Solver *solver, PetscInt step)
{
  const Splitting *splitting = &DDFromPC(solver->pc)->stages.splitting;
  PetscInt         kept      = 0, total;

  PetscFunctionBeginUser;
  for (PetscInt s = 0; s < splitting->count; s++) kept += splitting->parts[s].unchanged;
  PetscCall(SumOverRanks(PETSC_COMM_WORLD, kept, &kept));
  PetscCall(PCDDGetSubdomainCount(solver->pc, NULL, &total));
  const PetscInt expected[] = {[KEEPS_ALL] = total, [KEEPS_ALL_BUT_ONE] = total - 1, [KEEPS_NONE] = 0, [KEEPS_ANY] = kept};

  PetscCall(Expect(solver, total > 2 && kept == expected[STEPS[step].kept], "step %" PetscInt_FMT " kept %" PetscInt_FMT " of %" PetscInt_FMT " parts", step,
                   kept, total));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectAsFresh(const Solver *solver, PetscInt step)
{
  Solver    fresh;
  Vec       image;
  PetscReal distance;

  PetscFunctionBeginUser;
  PetscCall(SolverCreate(&fresh, solver->problem, "%s", solver->options.text));
  PetscCall(KSPSetUp(fresh.ksp));
  PetscCall(VecDuplicate(fresh.u, &image));
  PetscCall(PCApply(fresh.pc, solver->problem->load, fresh.u));
  PetscCall(PCApply(solver->pc, solver->problem->load, image));
  PetscCall(Distance(image, fresh.u, &distance));
  PetscCall(Expect(solver, distance < 1e-9, "after step %" PetscInt_FMT " the preconditioner is %.1e away from a fresh one", step, (double)distance));
  PetscCall(VecDestroy(&image));
  PetscCall(SolverDestroy(&fresh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSteps(const char source[], const char method[])
{
  Problem problem;
  Solver  solver;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "-parts 3 -cells 3 -load random -keep_supports %s", source));
  PetscCall(SolverCreate(&solver, &problem, SOLVER, method, problem.source == FROM_GIVEN ? "" : "-pc_dd_subdomains_per_rank 4",
                         strstr(method, "-pc_type bdd") ? "-pc_bdd_keep_factors false" : ""));
  PetscCall(SolverSolve(&solver));
  for (PetscInt step = 0; step < LENGTH(STEPS); step++) {
    PetscCall(Reassemble(STEPS[step].change, &problem));
    if (step % 2) PetscCall(SolverHandOver(&solver));
    DDRenew(DDFromPC(solver.pc)); /* or the same values would get no set-up at all */
    PetscCall(SolverSolve(&solver));
    PetscCall(ExpectDirect(&solver));
    PetscCall(ExpectKept(&solver, step));
    PetscCall(ExpectAsFresh(&solver, step));
  }
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The parts are the same as before, but the matrix is not their sum any more. */
static PetscErrorCode CheckStaleParts(void)
{
  Problem problem;
  Solver  solver;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "-parts 3 -cells 3"));
  PetscCall(SolverCreate(&solver, &problem, "%s", TIGHT));
  PetscCall(SolverSolve(&solver));
  PetscCall(MatScale(problem.matrix, 2));
  PetscCall(ExpectRefusal(&solver, SolverAttempt, "sum"));
  PetscCall(ProblemAssemble(&problem));
  PetscCall(SolverSolve(&solver));
  PetscCall(ExpectDirect(&solver));
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* New units leave bdd its Neumann factors and kernels, with which it balances the loads of the coarse constraints. */
static PetscErrorCode CheckKeptKernels(PetscReal factor)
{
  Problem  problem;
  Solver   solver;
  PetscInt kept = 0;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "-parts 4 -cells 8 -load random"));
  PetscCall(SolverCreate(&solver, &problem, TIGHT " -pc_type bdd -pc_dd_constraints corners,edges,faces -ksp_projected_recycle 0"));
  PetscCall(SolverSolve(&solver));
  const PetscInt before = solver.iterations;

  for (PetscInt e = 0; e < problem.model.element_count; e++) problem.model.element[e].modulus *= factor;
  PetscCall(ProblemAssemble(&problem));
  DDRenew(DDFromPC(solver.pc));
  PetscCall(SolverSolve(&solver));
  PetscCall(ExpectDirect(&solver));
  const Substructures *substructures = &DDFromPC(solver.pc)->stages.substructures;

  for (PetscInt s = 0; s < substructures->subdomains.count; s++) {
    const Modes *modes = &substructures->modes[SOLVER_NEUMANN][s];

    kept += modes->kernel && modes->version < substructures->subdomains.each[s].value_version;
  }
  PetscCall(SumOverRanks(PETSC_COMM_WORLD, kept, &kept));
  PetscCall(Expect(&solver, kept == 12, "%" PetscInt_FMT " of the 12 floating subdomains kept their kernels", kept));
  PetscCall(Expect(&solver, PetscAbsInt(solver.iterations - before) <= 1, "%" PetscInt_FMT " iterations become %" PetscInt_FMT, before, solver.iterations));
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const char *const sources[] = {"-source given", "-source matis", "-source aij -idle_ranks 1"};

  PetscCall(TestBegin(&argc, &argv, help));
  for (PetscInt k = 0; k < LENGTH(sources); k++)
    for (PetscInt t = 0; t < TYPE_COUNT; t++)
      if (PetscGlobalSize == 1 || t == k || (t >= LENGTH(sources) && !k)) PetscCall(CheckSteps(sources[k], METHODS[t]));
  PetscCall(Passed("changes of values, supports and symmetry"));
  PetscCall(CheckStaleParts());
  PetscCall(Passed("stale parts"));
  PetscCall(CheckKeptKernels(1e7));
  PetscCall(CheckKeptKernels(1e-7));
  PetscCall(Passed("coarse constraints with kept kernels"));
  return TestEnd();
}

/*TEST

  test:
    suffix: all
    nsize: 3

  test:
    suffix: serial_slow
    output_file: output/updates_all.out

TEST*/
