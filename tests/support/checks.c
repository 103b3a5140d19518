/* Checks of a solver's answer and of its preconditioner. They use the problem's own copy of the operator. */
#include "support.h"

static const PetscReal DIRECT_TOLERANCE   = 1e-8;
static const PetscReal IDENTITY_TOLERANCE = 1e-8; /* rounding in the local and coarse solves, at the contrasts tested */

static PetscInt failures, failures_reported;

PetscErrorCode TestBegin(int *argc, char ***argv, const char help[])
{
  PetscCall(PetscInitialize(argc, argv, NULL, help));
  PetscCall(SubstructInitializePackage());
  return PETSC_SUCCESS;
}

/* Returns the program's exit status. */
int TestEnd(void)
{
  PetscCall(PetscFinalize());
  return failures > 0;
}

PetscErrorCode Expect(const Solver *solver, int condition, const char format[], ...)
{
  char        message[2048];
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  if (condition) PetscFunctionReturn(PETSC_SUCCESS);
  failures++;
  FORMAT_ARGUMENTS(message, format);
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  if (rank) PetscFunctionReturn(PETSC_SUCCESS);
  if (solver) PetscCall(PetscPrintf(PETSC_COMM_SELF, "FAILED: %s: methods %s %s\n", message, solver->problem->options.text, solver->options.text));
  else PetscCall(PetscPrintf(PETSC_COMM_SELF, "FAILED: %s\n", message));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Closes a group of checks with one line of output. */
PetscErrorCode Passed(const char what[])
{
  int failed = failures > failures_reported;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &failed, 1, MPI_INT, MPI_MAX, PETSC_COMM_WORLD));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s: %s\n", what, failed ? "FAILED" : "ok"));
  failures_reported = failures;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* |x - reference| / |reference|, or |x| if the reference is zero. */
PetscErrorCode Distance(Vec x, Vec reference, PetscReal *distance)
{
  PetscReal norm;
  Vec       difference;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(x, &difference));
  PetscCall(VecWAXPY(difference, -1, reference, x));
  PetscCall(VecNorm(difference, NORM_2, distance));
  PetscCall(VecNorm(reference, NORM_2, &norm));
  if (norm > 0) *distance /= norm;
  PetscCall(VecDestroy(&difference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrueResidual(const Solver *solver, PetscReal *residual)
{
  Vec force;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(solver->u, &force));
  PetscCall(MatMult(solver->problem->assembled, solver->u, force));
  PetscCall(Distance(force, solver->problem->load, residual));
  PetscCall(VecDestroy(&force));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's own LU on a copy of the whole matrix, with one step of refinement. */
PetscErrorCode DirectSolve(Mat matrix, Vec load, Vec u)
{
  KSP ksp, inner;
  PC  pc;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOptionsPrefix(ksp, "direct_"));
  PetscCall(KSPSetOperators(ksp, matrix, matrix));
  PetscCall(KSPSetType(ksp, KSPRICHARDSON));
  PetscCall(KSPSetNormType(ksp, KSP_NORM_NONE));
  PetscCall(KSPSetTolerances(ksp, 0, 0, PETSC_DEFAULT, 2));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCREDUNDANT));
  PetscCall(PCRedundantGetKSP(pc, &inner));
  PetscCall(KSPGetPC(inner, &pc));
  PetscCall(PCSetType(pc, PCLU));
  PetscCall(PCFactorSetShiftType(pc, MAT_SHIFT_NONE));
  PetscCall(PCFactorSetZeroPivot(pc, 0));
  PetscCall(KSPSolve(ksp, load, u));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DirectError(const Solver *solver, PetscReal *error)
{
  Problem *problem = solver->problem;

  PetscFunctionBeginUser;
  if (!problem->solution) {
    PetscCall(VecDuplicate(problem->load, &problem->solution));
    PetscCall(DirectSolve(problem->assembled, problem->load, problem->solution));
  }
  PetscCall(Distance(solver->u, problem->solution, error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExpectResidual(const Solver *solver, PetscReal tolerance)
{
  PetscReal residual;

  PetscFunctionBeginUser;
  PetscCall(TrueResidual(solver, &residual));
  PetscCall(Expect(solver, residual <= 1.01 * tolerance, "true residual %.1e, above %.1e", (double)residual, (double)tolerance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A structure that can move freely has no one solution, so its residual is checked instead. */
PetscErrorCode ExpectDirect(const Solver *solver)
{
  const ModelSettings *settings = &solver->problem->model.settings;
  PetscReal            error;

  PetscFunctionBeginUser;
  if (settings->support >= SUPPORT_SLIDING && settings->shift == 0) PetscCall(ExpectResidual(solver, DIRECT_TOLERANCE));
  else {
    PetscCall(DirectError(solver, &error));
    PetscCall(Expect(solver, error <= DIRECT_TOLERANCE, "%.1e away from the direct solution", (double)error));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* (M x, y) = (x, other y), relative to |M x| |y|. */
static PetscErrorCode ExpectAdjoint(const Solver *solver, Vec x, Vec image, Vec y, Vec other_image, const char name[])
{
  PetscScalar left, right;
  PetscReal   image_norm, norm, gap;

  PetscFunctionBeginUser;
  PetscCall(VecTDot(image, y, &left));
  PetscCall(VecTDot(x, other_image, &right));
  PetscCall(VecNorm(image, NORM_2, &image_norm));
  PetscCall(VecNorm(y, NORM_2, &norm));
  gap = PetscAbsScalar(left - right) / (image_norm * norm);
  PetscCall(Expect(solver, gap <= IDENTITY_TOLERANCE, "%s is %.1e away from the transpose of PCApply", name, (double)gap));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCApply is linear and PCApplyTranspose is its transpose; on a symmetric matrix it is symmetric and positive. Positivity is
   tried on a random force and on the force of a random motion, which weigh opposite ends of the spectrum. */
PetscErrorCode ExpectFixedForm(const Solver *solver)
{
  const PetscBool symmetric = (PetscBool)(solver->problem->model.settings.physics != PHYSICS_CONVECTION);
  Vec             x[3], image[3];
  PetscScalar     energy;
  PetscReal       gap;

  PetscFunctionBeginUser;
  PetscCall(KSPSetUp(solver->ksp));
  for (int k = 0; k < 3; k++) {
    PetscCall(ProblemNoise(solver->problem, k, &x[k]));
    PetscCall(VecDuplicate(x[k], &image[k]));
  }
  PetscCall(VecAXPBYPCZ(x[2], 2, -3, 0, x[0], x[1]));
  for (int k = 0; k < 3; k++) PetscCall(PCApply(solver->pc, x[k], image[k]));
  PetscCall(VecAXPBYPCZ(x[2], 2, -3, 0, image[0], image[1]));
  PetscCall(Distance(image[2], x[2], &gap));
  PetscCall(Expect(solver, gap <= IDENTITY_TOLERANCE, "PCApply is %.1e away from linear", (double)gap));
  PetscCall(PCApplyTranspose(solver->pc, x[1], image[2]));
  PetscCall(ExpectAdjoint(solver, x[0], image[0], x[1], image[2], "PCApplyTranspose"));
  if (symmetric) {
    PetscCall(ExpectAdjoint(solver, x[0], image[0], x[1], image[1], "PCApply"));
    PetscCall(MatMult(solver->problem->assembled, x[0], x[1]));
    PetscCall(PCApply(solver->pc, x[1], image[1]));
  }
  for (int k = 0; symmetric && k < 2; k++) {
    PetscCall(VecDot(image[k], x[k], &energy));
    PetscCall(Expect(solver, PetscRealPart(energy) > 0, "PCApply is not positive"));
  }
  for (int k = 0; k < 3; k++) {
    PetscCall(VecDestroy(&x[k]));
    PetscCall(VecDestroy(&image[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExpectCoarseSize(const Solver *solver, PetscInt expected)
{
  PetscInt size;

  PetscFunctionBeginUser;
  PetscCall(PCDDGetCoarseSize(solver->pc, &size));
  PetscCall(Expect(solver, size == expected, "%" PetscInt_FMT " coarse vectors, not %" PetscInt_FMT, size, expected));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves to a tight tolerance with the given options, and compares with a direct solve. */
PetscErrorCode CheckAgainstDirect(Problem *problem, const char format[], ...)
{
  Solver solver;
  char   options[512];

  PetscFunctionBeginUser;
  FORMAT_ARGUMENTS(options, format);
  PetscCall(SolverCreate(&solver, problem, TIGHT " %s", options));
  PetscCall(SolverSolve(&solver));
  PetscCall(ExpectDirect(&solver));
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Compares each of METHODS, with further options, with a direct solve. */
PetscErrorCode CheckAllMethods(const char problem_options[], const char options[])
{
  Problem problem;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "%s", problem_options));
  for (PetscInt m = 0; m < METHOD_COUNT; m++) PetscCall(CheckAgainstDirect(&problem, "%s %s", METHODS[m], options));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The iterations to a true residual of 1e-6, which it verifies. */
PetscErrorCode CountIterations(Problem *problem, PetscInt *iterations, const char format[], ...)
{
  Solver solver;
  char   options[512];

  PetscFunctionBeginUser;
  FORMAT_ARGUMENTS(options, format);
  PetscCall(SolverCreate(&solver, problem, "%s", options));
  PetscCall(SolverSolve(&solver));
  PetscCall(ExpectResidual(&solver, 1e-6));
  *iterations = solver.iterations;
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}
