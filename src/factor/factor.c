/* Chooses between our packed Cholesky factor and a PETSc factorisation, and drives the latter. */
#include "factor/factor.h"
#include "factor/packed.h"

struct _n_Factor {
  char     *prefix;
  PetscBool definite, packed;
  Packed    cholesky;
  KSP       ksp;
  Vec       load, solution;
};

/* Whether the user has asked for a solver under this prefix. */
PetscErrorCode FactorIsChosenByOption(const char prefix[], PetscBool *chosen)
{
  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(NULL, prefix, "-pc_type", chosen));
  if (!*chosen) PetscCall(PetscOptionsHasName(NULL, prefix, "-pc_factor_mat_solver_type", chosen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A `definite` factor is for Hermitian matrices, and may fail on indefinite ones. The other kind pivots. */
PetscErrorCode FactorCreate(const char prefix[], PetscBool definite, Factor *factor)
{
  PetscBool chosen;

  PetscFunctionBegin;
  PetscCall(PetscNew(factor));
  PetscCall(PetscStrallocpy(prefix, &(*factor)->prefix));
  ExclusiveBegin();
  const PetscErrorCode error = FactorIsChosenByOption(prefix, &chosen);

  ExclusiveEnd();
  PetscCall(error);
  (*factor)->definite = definite;
  (*factor)->packed   = (PetscBool)(definite && !chosen);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Not CHOLMOD: PETSc's interface to it prints, and leaks, on the singular matrices that the search for kernels must try. */
static MatSolverType DefaultPackage(void)
{
  if (PetscDefined(HAVE_SUITESPARSE)) return MATSOLVERUMFPACK;
  return PetscDefined(HAVE_MUMPS) ? MATSOLVERMUMPS : MATSOLVERPETSC;
}

static PetscErrorCode CreateSolver(Factor factor, Mat mat)
{
  PetscBool chosen, cholesky = (PetscBool)(factor->definite && !PetscDefined(USE_COMPLEX));
  PC        pc;

  PetscFunctionBegin;
  PetscCall(KSPCreate(PETSC_COMM_SELF, &factor->ksp));
  PetscCall(KSPSetOptionsPrefix(factor->ksp, factor->prefix));
  PetscCall(KSPSetType(factor->ksp, KSPPREONLY));
  PetscCall(KSPSetOperators(factor->ksp, mat, mat));
  PetscCall(KSPGetPC(factor->ksp, &pc));
  PetscCall(FactorIsChosenByOption(factor->prefix, &chosen));
  PetscCall(PCSetType(pc, cholesky && (chosen || !PetscDefined(HAVE_SUITESPARSE)) ? PCCHOLESKY : PCLU));
  if (!chosen) PetscCall(PCFactorSetMatSolverType(pc, DefaultPackage()));
  if (!chosen && !strcmp(DefaultPackage(), MATSOLVERPETSC)) PetscCall(PCFactorSetMatOrderingType(pc, MATORDERINGND));
  PetscCall(PCFactorSetZeroPivot(pc, 0)); /* PETSc's threshold is absolute; the caller tests for regularity */
  PetscCall(PCSetFromOptions(pc));
  PetscCall(MatCreateVecs(mat, &factor->solution, &factor->load));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroySolver(Factor factor)
{
  PetscFunctionBegin;
  PetscCall(KSPDestroy(&factor->ksp));
  PetscCall(VecDestroy(&factor->load));
  PetscCall(VecDestroy(&factor->solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RecordError(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED int line, PETSC_UNUSED const char *function, PETSC_UNUSED const char *file,
                                  PetscErrorCode code, PETSC_UNUSED PetscErrorType type, const char *message, void *fault)
{
  FaultRecord(fault, code, "%s", message ? message : "");
  return code;
}

static PetscErrorCode SetUp(void *pc)
{
  return PCSetUp(pc);
}

/* Sets up the direct solver of a KSP. `done` is this rank's view. Some packages report a bad pivot as an error, which here is an answer. */
PetscErrorCode KSPFactorize(KSP ksp, PetscBool *done)
{
  Fault          fault = {0};
  PCFailedReason failure;
  PC             pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscPushErrorHandler(RecordError, &fault));
  const int            depth = LimitThreads(0);
  const PetscErrorCode error = CallIsolated(SetUp, pc);

  (void)LimitThreads(depth);
  PetscCall(PetscPopErrorHandler());
  PetscCheck(!error || error == PETSC_ERR_MAT_CH_ZRPVT || error == PETSC_ERR_MAT_LU_ZRPVT, PETSC_COMM_SELF, error, "%s", fault.message);
  PetscCall(PCGetFailedReason(pc, &failure));
  *done = (PetscBool)(!error && failure == PC_NOERROR);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ComputeWithPETSc(Factor factor, const Sparse *matrix, const PetscReal added[], PetscBool *done)
{
  Mat mat;

  PetscFunctionBegin;
  PetscCall(SparseToMat(matrix, &mat));
  for (PetscInt i = 0; added && i < matrix->size; i++)
    if (added[i] != 0) PetscCall(MatSetValue(mat, i, i, added[i], ADD_VALUES));
  PetscCall(MatAssemblyBegin(mat, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(mat, MAT_FINAL_ASSEMBLY));
  if (factor->definite && !PetscDefined(USE_COMPLEX)) PetscCall(MatSetOption(mat, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(DestroySolver(factor));
  PetscCall(CreateSolver(factor, mat));
  PetscCall(MatDestroy(&mat));
  PetscCall(KSPFactorize(factor->ksp, done));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Optional, before FactorCompute(): proposes to eliminate the rows by ascending turn[], which saves the search for an ordering. */
PetscErrorCode FactorAnalyze(Factor factor, const Sparse *matrix, const PetscInt turn[])
{
  PetscFunctionBegin;
  if (factor->packed && matrix->size && !factor->cholesky.size) PetscCall(PackedAnalyze(matrix, turn, &factor->cholesky));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Factorises the matrix with added[] (or nothing) on its diagonal. Success does not show that the sum is regular. */
PetscErrorCode FactorCompute(Factor factor, const Sparse *matrix, const PetscReal added[], PetscBool *done)
{
  PetscFunctionBegin;
  *done = PETSC_TRUE;
  if (!matrix->size) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FactorAnalyze(factor, matrix, NULL));
  PetscCall(factor->packed ? PackedFactorize(&factor->cholesky, matrix, added, done) : ComputeWithPETSc(factor, matrix, added, done));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Halves the factor's memory where that is possible, at the price of seven correct digits. For preconditioners only. */
PetscErrorCode FactorRound(Factor factor)
{
  return PackedRound(&factor->cholesky);
}

/* Applies the direct solver of a KSP, or its adjoint. */
PetscErrorCode KSPSolveInForm(KSP ksp, Form form, Vec load, Vec solution)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  if (form != PLAIN) PetscCall(VecConjugate(load));
  const int            depth = LimitThreads(0);
  const PetscErrorCode error = form == PLAIN ? PCApply(pc, load, solution) : PCApplyTranspose(pc, load, solution);

  (void)LimitThreads(depth);
  PetscCall(error);
  if (form != PLAIN) {
    PetscCall(VecConjugate(load));
    PetscCall(VecConjugate(solution));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveWithPETSc(Factor factor, Form form, PetscInt vectors, PetscScalar x[])
{
  PetscInt size;

  PetscFunctionBegin;
  PetscCall(VecGetSize(factor->load, &size));
  for (PetscInt v = 0; v < vectors; v++) {
    PetscScalar       *load;
    const PetscScalar *solution;

    PetscCall(VecGetArrayWrite(factor->load, &load));
    DenseCopyColumns(size, 1, x + v, vectors, load, 1);
    const PetscBool padding = AllZero(size, load);

    PetscCall(VecRestoreArrayWrite(factor->load, &load));
    if (padding) continue;
    PetscCall(KSPSolveInForm(factor->ksp, factor->definite ? PLAIN : form, factor->load, factor->solution));
    PetscCall(VecGetArrayRead(factor->solution, &solution));
    DenseCopyColumns(size, 1, solution, 1, x + v, vectors);
    PetscCall(VecRestoreArrayRead(factor->solution, &solution));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Overwrites x, which has `vectors` columns. */
PetscErrorCode FactorSolve(Factor factor, Form form, PetscInt vectors, PetscScalar x[])
{
  PetscFunctionBegin;
  if (factor->ksp) PetscCall(SolveWithPETSc(factor, form, vectors, x));
  if (factor->cholesky.size && vectors) PetscCall(PackedSolve(&factor->cholesky, vectors, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether it solves on plain arrays, and so on any thread. The factor may be NULL. */
PetscBool FactorIsPlain(Factor factor)
{
  return (PetscBool)(!factor || !factor->ksp);
}

const char *FactorName(Factor factor)
{
  return factor->packed ? "packed Cholesky factors" : factor->definite ? "a PETSc factorisation" : "a PETSc LU factorisation";
}

/* Adds this rank's share of the factors of a direct solver. */
PetscErrorCode KSPAddMemory(KSP ksp, Memory *memory)
{
  MatInfo   info = {0};
  PetscBool direct, tells = PETSC_FALSE;
  PC        pc;
  Mat       factored;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &direct, PCLU, PCCHOLESKY, ""));
  if (direct) PetscCall(PCFactorGetMatrix(pc, &factored));
  if (direct) PetscCall(MatHasOperation(factored, MATOP_GETINFO, &tells));
  if (tells) PetscCall(MatGetInfo(factored, MAT_LOCAL, &info));
  memory->bytes += info.nz_used * sizeof(PetscScalar);
  if (!(info.nz_used > 0)) memory->incomplete = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FactorAddMemory(Factor factor, Memory *memory)
{
  PetscFunctionBegin;
  if (factor && factor->ksp) PetscCall(KSPAddMemory(factor->ksp, memory));
  if (factor && factor->cholesky.size) memory->bytes += (PetscLogDouble)PackedBytes(&factor->cholesky);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FactorDestroy(Factor *factor)
{
  PetscFunctionBegin;
  if (!*factor) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PackedDestroy(&(*factor)->cholesky));
  PetscCall(DestroySolver(*factor));
  PetscCall(PetscFree((*factor)->prefix));
  PetscCall(PetscFree(*factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}
