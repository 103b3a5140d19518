/* A KSP that is configured by a string of options and given a problem's subdomains and hints. */
#include "support.h"

const char *const METHODS[METHOD_COUNT] = {
  "-pc_type bdd",
  "-pc_type feti",
  "-pc_type hybriddd",
  "-pc_type mixeddd",
  "-pc_type bdd " UNDER_GMRES,
  "-pc_type feti " UNDER_GMRES,
  "-pc_type hybriddd " UNDER_GMRES,
  "-pc_type mixeddd " UNDER_GMRES,
};

static PetscErrorCode GiveComponents(const Problem *problem, PC pc)
{
  PetscInt *component;
  IS        components;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(problem->owned, &component));
  for (PetscInt i = 0; i < problem->owned; i++) component[i] = problem->unknown[i] % 6;
  PetscCall(ISCreateGeneral(PETSC_COMM_WORLD, problem->owned, component, PETSC_OWN_POINTER, &components));
  PetscCall(PCDDSetComponents(pc, components));
  PetscCall(ISDestroy(&components));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GiveCoordinates(const Problem *problem, PC pc)
{
  const PetscInt dim = problem->model.settings.shape == SHAPE_PLATE ? 3 : problem->model.settings.dim, nodes = problem->owned / problem->block_size;
  PetscReal     *x;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(dim * nodes + 1, &x));
  for (PetscInt i = 0; i < dim * nodes; i++) x[i] = problem->model.node[problem->unknown[i / dim * problem->block_size] / 6].x[i % dim];
  PetscCall(PCSetCoordinates(pc, dim, nodes, x));
  PetscCall(PetscFree(x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the solver the problem's operator, and the subdomains and hints that go with it. */
PetscErrorCode SolverHandOver(Solver *solver)
{
  const Problem *problem = solver->problem;
  PetscBool      ours;

  PetscFunctionBeginUser;
  PetscCall(KSPSetOperators(solver->ksp, problem->matrix, problem->matrix));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)solver->pc, &ours, PCBDD, PCFETI, PCHYBRIDDD, PCMIXEDDD, ""));
  if (!ours) PetscFunctionReturn(PETSC_SUCCESS);
  if (problem->source == FROM_GIVEN) PetscCall(PCDDSetSubdomains(solver->pc, problem->part_count, problem->local, problem->global));
  if (problem->hints.shear) PetscCall(PCDDSetShearModuli(solver->pc, problem->part_count, problem->shear));
  if (problem->hints.components) PetscCall(GiveComponents(problem, solver->pc));
  if (problem->hints.coordinates) PetscCall(GiveCoordinates(problem, solver->pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads the options. It is apart from SolverCreate() for the tests that expect it to fail. */
PetscErrorCode SolverConfigure(Solver *solver)
{
  PetscFunctionBeginUser;
  PetscCall(KSPSetFromOptions(solver->ksp));
  PetscCall(SolverHandOver(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The defaults are projected, bdd and a relative tolerance of 1e-6. */
PetscErrorCode SolverPrepare(Solver *solver, Problem *problem, const char options[])
{
  PetscFunctionBeginUser;
  *solver = (Solver){.problem = problem};
  PetscCall(OptionSetInsert(options, &solver->options));
  PetscCall(VecDuplicate(problem->load, &solver->u));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &solver->ksp));
  if (options[0]) PetscCall(KSPSetOptionsPrefix(solver->ksp, solver->options.prefix));
  PetscCall(KSPSetOperators(solver->ksp, problem->matrix, problem->matrix));
  PetscCall(KSPSetTolerances(solver->ksp, 1e-6, PETSC_DEFAULT, PETSC_DEFAULT, 500));
  PetscCall(KSPGetPC(solver->ksp, &solver->pc));
  PetscCall(KSPSetType(solver->ksp, KSPPROJECTED));
  PetscCall(PCSetType(solver->pc, PCBDD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolverCreate(Solver *solver, Problem *problem, const char format[], ...)
{
  char text[sizeof(solver->options.text)];

  PetscFunctionBeginUser;
  FORMAT_ARGUMENTS(text, format);
  PetscCall(SolverPrepare(solver, problem, text));
  PetscCall(SolverConfigure(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolverConstrainCrossPoints(Solver *solver, PetscInt component)
{
  Vec points;

  PetscFunctionBeginUser;
  PetscCall(ProblemCrossPoints(solver->problem, component, &points));
  PetscCall(PCDDSetConstraintVectors(solver->pc, 1, &points));
  PetscCall(VecDestroy(&points));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only the dual formulations take multi-point constraints into their interface problem. */
PetscErrorCode SolverSetMpc(Solver *solver, Mat constraints, Vec target)
{
  PetscBool dual;

  PetscFunctionBeginUser;
  PetscCall(KSPProjectedSetConstraints(solver->ksp, constraints, target));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)solver->pc, &dual, PCFETI, PCHYBRIDDD, ""));
  solver->assembled = (PetscBool)(constraints && !dual);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Expects convergence, and the load and the operator to be left as they were. */
PetscErrorCode SolverSolve(Solver *solver)
{
  const Problem     *problem = solver->problem;
  KSPConvergedReason reason;
  PetscErrorCode     code;
  PetscReal          change;
  PetscBool          same;
  Vec                load, before, after;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(problem->load, &load));
  PetscCall(VecDuplicate(problem->load, &before));
  PetscCall(VecDuplicate(problem->load, &after));
  PetscCall(VecCopy(problem->load, load));
  PetscCall(MatMult(problem->matrix, load, before));
  code = KSPSolve(solver->ksp, load, solver->u);
  PetscCall(Expect(solver, !code, "KSPSolve raised an error"));
  PetscCall(code);
  PetscCall(KSPGetIterationNumber(solver->ksp, &solver->iterations));
  PetscCall(KSPGetConvergedReason(solver->ksp, &reason));
  PetscCall(Expect(solver, reason > 0, "%s after %" PetscInt_FMT " iterations", KSPConvergedReasons[reason], solver->iterations));
  if (reason > 0) PetscCall(ExpectRoutes(solver));
  PetscCall(VecEqual(load, problem->load, &same));
  PetscCall(MatMult(problem->matrix, problem->load, after));
  PetscCall(Distance(after, before, &change));
  PetscCall(Expect(solver, same && change < 1e-12, "the solve changed the load or the matrix"));
  PetscCall(VecDestroy(&load));
  PetscCall(VecDestroy(&before));
  PetscCall(VecDestroy(&after));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolverDestroy(Solver *solver)
{
  PetscFunctionBeginUser;
  PetscCall(KSPDestroy(&solver->ksp));
  PetscCall(VecDestroy(&solver->u));
  PetscCall(OptionSetRemove(&solver->options, (PetscBool)!solver->spare_options));
  PetscFunctionReturn(PETSC_SUCCESS);
}
