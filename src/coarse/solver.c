/* Solves with a sparse distributed coarse matrix: on every rank while it is small, by a parallel direct solver beyond that.

   A singular matrix (dependent coarse vectors, a structure that floats) is shifted by a hair, and each solve is refined a fixed number of
   times. That is a linear generalised inverse, and needs no rank-revealing factorisation, which the parallel solvers do not offer. */
#include "coarse/coarse.h"
#include "sys/events.h"

/* Up to this size, factorising on every rank takes less time than the parallel solver needs to start. */
enum { LARGEST_REDUNDANT = 8000, REFINEMENTS = 2 };
/* After scaling, entries are at most about 1 and carry rounding errors of about PETSC_MACHINE_EPSILON. */
static const PetscReal smallest_regular = 2e2 * PETSC_MACHINE_EPSILON;
static const PetscReal first_shift      = 2e3 * PETSC_MACHINE_EPSILON;

struct _n_CoarseSolver {
  Mat        matrix; /* scaled */
  Vec        scale, load, defect, correction;
  PetscInt   size;
  PetscBool  hermitian, singular;
  Factor     factor; /* the redundant solver, */
  VecScatter gather;
  Vec        whole;
  KSP        ksp;  /* or the parallel one, */
  MPI_Comm   comm; /* on a communicator of its own: two SuperLU_DIST factors on one would share a process grid */
};

/* Scales each row by the energy that its rounding errors are relative to. A multiplier has none, and is scaled by its largest entry. */
static PetscErrorCode Equilibrate(CoarseSolver solver, Vec reference, Vec sign)
{
  const PetscScalar *energy = NULL, *largest;
  PetscScalar       *scale, *signs;
  PetscInt           owned;

  PetscFunctionBegin;
  PetscCall(MatGetDiagonal(solver->matrix, solver->scale));
  PetscCall(VecGetLocalSize(solver->scale, &owned));
  if (reference) PetscCall(VecGetArrayRead(reference, &energy));
  PetscCall(VecGetArray(solver->scale, &scale));
  PetscCall(VecGetArrayWrite(sign, &signs));
  for (PetscInt i = 0; i < owned; i++) {
    const PetscReal given = energy ? PetscRealPart(energy[i]) : 0, size = PetscMax(given, PetscAbsScalar(scale[i]));

    signs[i] = given < 0 ? -1 : 1;
    scale[i] = size > 0 ? 1 / PetscSqrtReal(size) : 1;
  }
  if (reference) PetscCall(VecRestoreArrayRead(reference, &energy));
  PetscCall(VecRestoreArray(solver->scale, &scale));
  PetscCall(MatDiagonalScale(solver->matrix, solver->scale, solver->scale));
  PetscCall(MatGetRowMaxAbs(solver->matrix, solver->defect, NULL));
  PetscCall(VecGetArrayRead(solver->defect, &largest));
  PetscCall(VecGetArrayWrite(solver->correction, &scale));
  for (PetscInt i = 0; i < owned; i++) scale[i] = PetscRealPart(signs[i]) < 0 && PetscRealPart(largest[i]) > 0 ? 1 / largest[i] : 1;
  PetscCall(VecRestoreArrayWrite(solver->correction, &scale));
  PetscCall(VecRestoreArrayRead(solver->defect, &largest));
  PetscCall(VecRestoreArrayWrite(sign, &signs));
  PetscCall(MatDiagonalScale(solver->matrix, solver->correction, solver->correction));
  PetscCall(VecPointwiseMult(solver->scale, solver->scale, solver->correction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Entries that are zero on one side of the diagonal only may be missing there. */
static PetscErrorCode SymmetrizePattern(Sparse *matrix)
{
  Sparse adjoint, sum;

  PetscFunctionBegin;
  PetscCall(SparseAdjoint(matrix, &adjoint));
  PetscCall(SparseAddTrailing(matrix, 0, &adjoint, &sum));
  PetscCall(SparseDestroy(&adjoint));
  PetscCall(SparseDestroy(matrix));
  *matrix = sum;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FactorOnEveryRank(CoarseSolver solver, Mat matrix, PetscBool definite, const char prefix[], PetscBool *done)
{
  Mat   *whole;
  IS     all;
  Sparse sparse;

  PetscFunctionBegin;
  if (!solver->gather) PetscCall(VecScatterCreateToAll(solver->scale, &solver->gather, &solver->whole));
  PetscCall(ISCreateStride(PETSC_COMM_SELF, solver->size, 0, 1, &all));
  PetscCall(MatCreateSubMatrices(matrix, 1, &all, &all, MAT_INITIAL_MATRIX, &whole));
  PetscCall(SparseFromMat(whole[0], &sparse));
  PetscCall(MatDestroySubMatrices(1, &whole));
  PetscCall(ISDestroy(&all));
  PetscCall(SymmetrizePattern(&sparse));
  PetscCall(FactorDestroy(&solver->factor));
  PetscCall(FactorCreate(prefix, definite, &solver->factor));
  PetscCall(FactorCompute(solver->factor, &sparse, NULL, done));
  PetscCall(SparseDestroy(&sparse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* SuperLU_DIST has no transposed solve and pivots statically, so matrices that are not definite go to MUMPS where there is one. */
static MatSolverType ParallelPackage(PetscBool definite)
{
  if (PetscDefined(HAVE_SUPERLU_DIST) && definite) return MATSOLVERSUPERLU_DIST;
  return PetscDefined(HAVE_MUMPS) ? MATSOLVERMUMPS : NULL;
}

static PetscErrorCode FactorInParallel(CoarseSolver solver, Mat matrix, PetscBool definite, const char prefix[], PetscBool *done)
{
  PC   pc;
  Rows rows = {0};
  Mat  moved;

  PetscFunctionBegin;
  if (!solver->ksp) PetscCallMPI(MPI_Comm_dup(PetscObjectComm((PetscObject)matrix), &solver->comm));
  PetscCall(KSPDestroy(&solver->ksp));
  PetscCall(KSPCreate(solver->comm, &solver->ksp));
  PetscCall(RowsAppend(&rows, matrix));
  PetscCall(RowsToMat(solver->comm, &rows, rows.rows, &moved));
  PetscCall(KSPSetOptionsPrefix(solver->ksp, prefix));
  PetscCall(KSPSetType(solver->ksp, KSPPREONLY));
  PetscCall(KSPSetOperators(solver->ksp, moved, moved));
  PetscCall(MatDestroy(&moved));
  PetscCall(KSPGetPC(solver->ksp, &pc));
  PetscCall(PCSetType(pc, PCLU));
  if (ParallelPackage(definite)) PetscCall(PCFactorSetMatSolverType(pc, ParallelPackage(definite)));
  PetscCall(PCSetFromOptions(pc));
  PetscCall(KSPFactorize(solver->ksp, done));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveOnce(CoarseSolver solver, Form form, Vec load, Vec solution)
{
  PetscScalar *whole, *owned;
  PetscInt     first, end;

  PetscFunctionBegin;
  if (solver->ksp) {
    PetscCall(KSPSolveInForm(solver->ksp, form, load, solution));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecScatterBegin(solver->gather, load, solver->whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(solver->gather, load, solver->whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecGetOwnershipRange(solution, &first, &end));
  PetscCall(VecGetArray(solver->whole, &whole));
  PetscCall(FactorSolve(solver->factor, form, 1, whole));
  PetscCall(VecGetArrayWrite(solution, &owned));
  PetscCall(PetscArraycpy(owned, whole + first, end - first));
  PetscCall(VecRestoreArrayWrite(solution, &owned));
  PetscCall(VecRestoreArray(solver->whole, &whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two steps of inverse iteration estimate the smallest eigenvalue. */
static PetscErrorCode IsRegular(CoarseSolver solver, PetscBool *regular)
{
  PetscReal before, after;

  PetscFunctionBegin;
  PetscCall(VecSetNoise(solver->load, 0));
  PetscCall(SolveOnce(solver, PLAIN, solver->load, solver->defect));
  PetscCall(SolveOnce(solver, PLAIN, solver->defect, solver->correction));
  PetscCall(VecNorm(solver->defect, NORM_2, &before));
  PetscCall(VecNorm(solver->correction, NORM_2, &after));
  *regular = (PetscBool)(after * smallest_regular < before);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Attempt(CoarseSolver solver, PetscReal shift, Vec sign, PetscBool definite, const char prefix[], PetscBool *regular)
{
  MPI_Comm       comm = PetscObjectComm((PetscObject)sign);
  PetscMPIInt    ranks;
  PetscBool      chosen, done = PETSC_FALSE, failed;
  Mat            shifted;
  Fault          fault = {0};
  PetscErrorCode error;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCall(FactorIsChosenByOption(prefix, &chosen));
  PetscCall(MatDuplicate(solver->matrix, MAT_COPY_VALUES, &shifted));
  PetscCall(VecAXPBY(solver->load, shift, 0, sign));
  PetscCall(MatAddDiagonal(shifted, solver->load));
  if (chosen || (ranks > 1 && solver->size > LARGEST_REDUNDANT && ParallelPackage(definite)))
    error = FactorInParallel(solver, shifted, definite, prefix, &done);
  else error = FactorOnEveryRank(solver, shifted, definite, prefix, &done);
  PetscCall(MatDestroy(&shifted));
  if (error) FaultRecord(&fault, error, "The solver of the coarse matrix raised an error; try another -%spc_factor_mat_solver_type", prefix);
  PetscCall(FaultRaise(comm, &fault));
  PetscCall(AnyRank(comm, (PetscBool)!done, &failed));
  *regular = PETSC_FALSE;
  if (!failed) PetscCall(IsRegular(solver, regular));
  solver->singular = (PetscBool)(shift > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Takes over the matrix, which should be semidefinite if it is `hermitian`. `reference` holds, for each coarse vector, the energy
   that its row would have without cancellation, or a negative number for a multiplier; NULL means the diagonal. */
PetscErrorCode CoarseSolverCreate(Mat *matrix, Vec reference, PetscBool hermitian, const char prefix[], CoarseSolver *created)
{
  CoarseSolver solver;
  PetscBool    regular = PETSC_FALSE;
  Vec          sign;

  PetscFunctionBegin;
  PetscCall(PetscNew(&solver));
  *created          = solver;
  solver->matrix    = *matrix;
  solver->hermitian = hermitian;
  *matrix           = NULL;
  PetscCall(MatGetSize(solver->matrix, &solver->size, NULL));
  if (!solver->size) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(solver->matrix, &solver->scale, &solver->load));
  PetscCall(MatCreateVecs(solver->matrix, &solver->defect, &solver->correction));
  PetscCall(VecDuplicate(solver->scale, &sign));
  PetscCall(Equilibrate(solver, reference, sign));
  for (int definite = hermitian; definite >= 0 && !regular; definite--)
    for (int attempt = 0; attempt < 3 && !regular; attempt++)
      PetscCall(Attempt(solver, attempt ? first_shift * PetscPowRealInt(30, attempt - 1) : 0, sign, (PetscBool)definite, prefix, &regular));
  PetscCall(VecDestroy(&sign));
  PetscCheck(regular, PETSC_COMM_SELF, PETSC_ERR_MAT_LU_ZRPVT, "The coarse matrix of size %" PetscInt_FMT " could not be factorised; try -%spc_type lu",
             solver->size, prefix);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `solution` may be `load`. */
PetscErrorCode CoarseSolve(CoarseSolver solver, Form form, Vec load, Vec solution)
{
  PetscFunctionBegin;
  if (!solver->size) PetscFunctionReturn(PETSC_SUCCESS);
  if (solver->hermitian) form = PLAIN;
  PetscCall(PhaseBegin(PHASE_COARSE_SOLVE));
  PetscCall(VecPointwiseMult(solver->load, solver->scale, load));
  PetscCall(SolveOnce(solver, form, solver->load, solution));
  for (PetscInt step = 0; solver->singular && step < REFINEMENTS; step++) {
    PetscCall(form == PLAIN ? MatMult(solver->matrix, solution, solver->defect) : MatMultHermitianTranspose(solver->matrix, solution, solver->defect));
    PetscCall(VecAYPX(solver->defect, -1, solver->load));
    PetscCall(SolveOnce(solver, form, solver->defect, solver->correction));
    PetscCall(VecAXPY(solution, 1, solver->correction));
  }
  PetscCall(VecPointwiseMult(solution, solver->scale, solution));
  PetscCall(PhaseEnd(PHASE_COARSE_SOLVE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a singular matrix: a noisy null vector, by inverse iteration. */
PetscErrorCode CoarseSolverSampleKernel(CoarseSolver solver, PetscInt sequence, Vec sample)
{
  PetscFunctionBegin;
  PetscCall(VecSetNoise(sample, sequence));
  for (PetscInt step = 0; step <= REFINEMENTS; step++) {
    PetscCall(VecCopy(sample, solver->load));
    PetscCall(SolveOnce(solver, PLAIN, solver->load, sample));
  }
  PetscCall(VecPointwiseMult(sample, solver->scale, sample));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool CoarseSolverIsSingular(CoarseSolver solver)
{
  return solver->singular;
}

PetscErrorCode CoarseSolverView(CoarseSolver solver, const char name[], PetscViewer viewer)
{
  const char *package = NULL;
  PC          pc;

  PetscFunctionBegin;
  if (!solver || !solver->size) PetscFunctionReturn(PETSC_SUCCESS);
  if (solver->ksp) {
    PetscCall(KSPGetPC(solver->ksp, &pc));
    PetscCall(PCFactorGetMatSolverType(pc, &package));
    if (!package) PetscCall(PCGetType(pc, &package));
  } else package = FactorName(solver->factor);
  PetscCall(PetscViewerASCIIPrintf(viewer, "  %s: size %" PetscInt_FMT "%s, solved %s by %s\n", name, solver->size, solver->singular ? ", singular" : "",
                                   solver->ksp ? "in parallel" : "on every rank", package));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solver may be NULL. */
PetscErrorCode CoarseSolverAddMemory(CoarseSolver solver, Memory *memory)
{
  PetscFunctionBegin;
  if (solver && solver->size) PetscCall(solver->ksp ? KSPAddMemory(solver->ksp, memory) : FactorAddMemory(solver->factor, memory));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CoarseSolverDestroy(CoarseSolver *solver)
{
  PetscFunctionBegin;
  if (!*solver) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDestroy(&(*solver)->matrix));
  PetscCall(VecDestroy(&(*solver)->scale));
  PetscCall(VecDestroy(&(*solver)->load));
  PetscCall(VecDestroy(&(*solver)->defect));
  PetscCall(VecDestroy(&(*solver)->correction));
  PetscCall(FactorDestroy(&(*solver)->factor));
  PetscCall(VecScatterDestroy(&(*solver)->gather));
  PetscCall(VecDestroy(&(*solver)->whole));
  if ((*solver)->ksp) {
    PetscCall(KSPDestroy(&(*solver)->ksp));
    PetscCallMPI(MPI_Comm_free(&(*solver)->comm));
  }
  PetscCall(PetscFree(*solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}
