/* Solves with a sparse distributed coarse matrix: on every rank while it is small, then on one, and then on a sub-communicator.

   A singular matrix (dependent coarse vectors, a structure that floats) is shifted by a hair, and each solve is refined a fixed number of
   times. That is a linear generalised inverse, and works with any direct solver, whether or not it reveals the rank. */
#include "coarse/backends.h"
#include "sys/events.h"

enum { REFINEMENTS = 2 };
/* After scaling, entries are at most about 1 and carry rounding errors of about PETSC_MACHINE_EPSILON. */
static const PetscReal smallest_regular = 2e2 * PETSC_MACHINE_EPSILON;
static const PetscReal first_shift      = 2e3 * PETSC_MACHINE_EPSILON;
/* A factorisation is tried without a shift, with the first, and with one that also covers the rounding errors of long sums. */
static const PetscReal shift_growth = 30;
enum { ATTEMPTS = 3 };
/* A gathered matrix and its factor take about this for each entry of the matrix. A member of a team needs several times as much for each of its own,
   since it also holds copies, fronts or overlaps, and buffers. */
enum { BYTES_IF_GATHERED = 32, BYTES_IN_TEAM = 256 };
enum { MOST_ROWS_PER_MEMBER = 2500 }; /* about one subdomain of a third level */

struct _n_CoarseSolver {
  Mat       matrix; /* scaled; kept if it is singular */
  Vec       scale, load, defect, correction;
  Vec       sign; /* of each row's shift */
  PetscInt  size;
  PetscBool hermitian, singular, inexact, indefinite;
  Gathered  gathered;
  Team      team;   /* without members if the matrix is gathered */
  PC        direct; /* the team's direct solver, */
  Level     level;  /* or its inexact one */
};

/* Scales each row by the energy that its rounding errors are relative to. A multiplier row has none, and is scaled by its largest entry. */
static PetscErrorCode Equilibrate(CoarseSolver solver, Vec reference)
{
  const PetscScalar *energy = NULL, *largest;
  PetscScalar       *scale, *signs;
  PetscInt           owned;

  PetscFunctionBegin;
  PetscCall(MatGetDiagonal(solver->matrix, solver->scale));
  PetscCall(VecGetLocalSize(solver->scale, &owned));
  if (reference) PetscCall(VecGetArrayRead(reference, &energy));
  PetscCall(VecGetArray(solver->scale, &scale));
  PetscCall(VecGetArrayWrite(solver->sign, &signs));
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
  PetscCall(VecRestoreArrayWrite(solver->sign, &signs));
  PetscCall(MatDiagonalScale(solver->matrix, solver->correction, solver->correction));
  PetscCall(VecPointwiseMult(solver->scale, solver->scale, solver->correction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* SuperLU_DIST has no transposed solve and pivots statically, so matrices that are not definite go to MUMPS where there is one. */
static MatSolverType ParallelPackage(PetscBool definite)
{
  if (PetscDefined(HAVE_SUPERLU_DIST) && definite) return MATSOLVERSUPERLU_DIST;
  return PetscDefined(HAVE_MUMPS) ? MATSOLVERMUMPS : NULL;
}

/* MUMPS has the only parallel Cholesky factorisation, and none for complex Hermitian matrices. It counts negative pivots, which no LU does. */
static PetscBool HasParallelCholesky(const InnerOptions *options)
{
  return (PetscBool)(PetscDefined(HAVE_MUMPS) && !PetscDefined(USE_COMPLEX) && !options->chosen);
}

/* Collective on the team. Not `done` unless the matrix is definite. */
static PetscErrorCode FactorDefinite(PC cholesky, PetscBool *done, Fault *fault)
{
  PetscInt negatives = 0;
  Mat      factor;

  PetscFunctionBegin;
  PetscCall(PCFactorSetUpMatSolverType(cholesky));
  PetscCall(PCFactorGetMatrix(cholesky, &factor));
#if defined(PETSC_HAVE_MUMPS)
  PetscCall(MatMumpsSetIcntl(factor, 13, 1)); /* ScaLAPACK would not count the pivots of the last front */
#endif
  PetscCall(DirectSolverFactorize(cholesky, done, fault));
#if defined(PETSC_HAVE_MUMPS)
  if (*done) PetscCall(MatMumpsGetInfog(factor, 12, &negatives));
#endif
  if (negatives) *done = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FactorInTeam(CoarseSolver solver, Vec shifts, PetscBool definite, const InnerOptions *options, PetscBool *done, Fault *fault)
{
  const PetscBool cholesky = (PetscBool)(definite && HasParallelCholesky(options));
  Mat             moved;

  PetscFunctionBegin;
  PetscCall(PCDestroy(&solver->direct));
  PetscCall(TeamTakeMatrix(&solver->team, solver->matrix, &moved));
  PetscCall(TeamTakeLoad(&solver->team, shifts));
  *done = PETSC_TRUE;
  if (!moved) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatAddDiagonal(moved, solver->team.load));
  if (cholesky) PetscCall(MatSetOption(moved, MAT_SPD, PETSC_TRUE));
  const PetscErrorCode error =
    DirectSolverCreate(moved, cholesky ? PCCHOLESKY : PCLU, cholesky ? MATSOLVERMUMPS : ParallelPackage(definite), options, &solver->direct);

  PetscCall(MatDestroy(&moved));
  PetscCall(error);
  PetscCall(cholesky ? FactorDefinite(solver->direct, done, fault) : DirectSolverFactorize(solver->direct, done, fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveOnce(CoarseSolver solver, Form form, Vec load, Vec solution)
{
  const Team *team = &solver->team;

  PetscFunctionBegin;
  if (!team->members) {
    PetscCall(GatheredSolve(&solver->gathered, form, load, solution));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(TeamTakeLoad(team, load));
  if (team->member)
    PetscCall(solver->inexact ? KSPSolve(solver->level.ksp, team->load, team->solution) : DirectSolverApply(solver->direct, form, team->load, team->solution));
  PetscCall(TeamGiveSolution(team, solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a matrix and its factor would take more than their room on one rank. */
static PetscBool IsHeavy(PetscLogDouble entries, PetscLogDouble room)
{
  return (PetscBool)(room > 0 && BYTES_IF_GATHERED * entries > room);
}

/* Collective. */
PetscErrorCode CoarseMatrixIsHeavy(Mat matrix, const CoarseSettings *settings, PetscBool *heavy)
{
  MatInfo info = {0};

  PetscFunctionBegin;
  if (settings->room > 0) PetscCall(MatGetInfo(matrix, MAT_GLOBAL_SUM, &info));
  *heavy = IsHeavy(info.nz_used, settings->room);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As many as fit in a rank's room. */
static PetscInt RowsPerMember(PetscInt size, PetscLogDouble entries, PetscLogDouble room)
{
  if (!(room > 0)) return MOST_ROWS_PER_MEMBER;
  return (PetscInt)PetscClipInterval(room * (PetscLogDouble)size / (BYTES_IN_TEAM * PetscMax(entries, 1)), 1, MOST_ROWS_PER_MEMBER);
}

/* A solver that the user has chosen may be one for all ranks. */
static PetscErrorCode Place(CoarseSolver solver, const CoarseSettings *settings)
{
  PetscMPIInt ranks;
  MatInfo     info;

  PetscFunctionBegin;
  PetscCall(MatGetInfo(solver->matrix, MAT_GLOBAL_SUM, &info));
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)solver->matrix), &ranks));
  const PetscBool large = (PetscBool)(solver->size > settings->largest_gathered);
  const PetscBool heavy = (PetscBool)(IsHeavy(info.nz_used, settings->room) && HasParallelCholesky(&settings->options));
  const PetscBool small = (PetscBool)(solver->size <= settings->largest_redundant && info.nz_used <= MOST_REDUNDANT_ENTRIES);

  if (settings->options.chosen && !large) PetscCall(TeamCreate(solver->matrix, 0, &solver->team));
  else if (settings->options.chosen || ((large || heavy) && ranks > 1 && ParallelPackage(solver->hermitian)))
    PetscCall(TeamCreate(solver->matrix, RowsPerMember(solver->size, info.nz_used, settings->room), &solver->team));
  else PetscCall(GatheredCreate(solver->matrix, small, &solver->gathered));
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
  *regular = (PetscBool)(!PetscIsInfOrNanReal(before + after) && after * smallest_regular < before);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Raises the cause of a failure on any rank, on every rank. */
static PetscErrorCode RaiseCause(CoarseSolver solver, const Fault *cause)
{
  Fault fault = {0};

  if (cause->code) FaultRecord(&fault, cause->code, "The coarse matrix of size %" PetscInt_FMT " could not be factorised: %s", solver->size, cause->message);
  return FaultRaise(PetscObjectComm((PetscObject)solver->load), &fault);
}

static PetscErrorCode Attempt(CoarseSolver solver, PetscReal shift, Assumption assumed, const InnerOptions *options, PetscBool *regular)
{
  PetscBool      done  = PETSC_FALSE, failed;
  Fault          cause = {0};
  PetscErrorCode error;

  PetscFunctionBegin;
  PetscCall(VecAXPBY(solver->load, shift, 0, solver->sign));
  if (solver->team.members) error = FactorInTeam(solver, solver->load, (PetscBool)(assumed == AS_DEFINITE), options, &done, &cause);
  else error = GatheredFactorize(&solver->gathered, solver->load, assumed, options, &done, &cause);
  InnerOptionsBlame(options, error, &cause);
  PetscCall(RaiseCause(solver, &cause));
  PetscCall(AnyRank(PetscObjectComm((PetscObject)solver->load), (PetscBool)!done, &failed));
  *regular = PETSC_FALSE;
  if (!failed) PetscCall(IsRegular(solver, regular));
  solver->singular = (PetscBool)(shift > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Multiplier rows rule out a definite matrix. A shift by a hair leaves pivots that are too small for L D L'. */
static PetscErrorCode Factorize(CoarseSolver solver, const InnerOptions *options, PetscBool *regular)
{
  PetscReal least_sign;

  PetscFunctionBegin;
  PetscCall(VecMin(solver->sign, NULL, &least_sign));
  const PetscBool may_be_definite = (PetscBool)(solver->hermitian && least_sign > 0);
  const int attempts[] = {[AS_DEFINITE] = may_be_definite ? ATTEMPTS : 0, [AS_HERMITIAN] = solver->hermitian && !solver->team.members, [AS_GENERAL] = ATTEMPTS};

  for (Assumption assumed = AS_DEFINITE; assumed <= AS_GENERAL && !*regular; assumed++) {
    for (int attempt = 0; attempt < attempts[assumed] && !*regular; attempt++)
      PetscCall(Attempt(solver, attempt ? first_shift * PetscPowRealInt(shift_growth, attempt - 1) : 0, assumed, options, regular));
    solver->indefinite = (PetscBool)(may_be_definite && assumed != AS_DEFINITE);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Takes over the matrix. `reference` holds, for each coarse vector, the energy
   that its row would have without cancellation, or a negative number for a multiplier row; NULL means the diagonal. */
PetscErrorCode CoarseSolverCreate(Mat *matrix, Vec reference, PetscBool hermitian, const CoarseSettings *settings, CoarseSolver *created)
{
  CoarseSolver solver;
  PetscBool    regular = PETSC_FALSE;
  Fault        cause   = {0};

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
  PetscCall(VecDuplicate(solver->scale, &solver->sign));
  PetscCall(Equilibrate(solver, reference));
  PetscCall(Place(solver, settings));
  PetscCall(Factorize(solver, &settings->options, &regular));
  PetscCall(VecDestroy(&solver->sign));
  PetscCall(SparseDestroy(&solver->gathered.matrix));
  if (!solver->singular) PetscCall(MatDestroy(&solver->matrix));
  if (!regular) FaultRecord(&cause, PETSC_ERR_MAT_LU_ZRPVT, "no shift makes it regular; try -%spc_type lu", settings->options.prefix);
  PetscCall(RaiseCause(solver, &cause));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. For a definite matrix, of which some nearly null vectors are known: a solver for preconditioners only, or NULL if that fails.
   `type` names the preconditioner of the third level in PETSc's registry. */
PetscErrorCode CoarseSolverCreateInexact(Mat matrix, PetscInt count, const Vec motions[], PCType type, const CoarseSettings *settings, CoarseSolver *created)
{
  const InnerOptions *options = &settings->options;
  MPI_Comm            comm    = PetscObjectComm((PetscObject)matrix);
  Fault               fault   = {0};
  CoarseSolver        solver;
  MatInfo             info;

  PetscFunctionBegin;
  PetscCall(PetscNew(&solver));
  *created          = solver;
  solver->hermitian = solver->inexact = PETSC_TRUE;
  PetscCall(MatGetSize(matrix, &solver->size, NULL));
  PetscCall(MatCreateVecs(matrix, &solver->scale, &solver->load));
  PetscCall(VecSet(solver->scale, 1));
  PetscCall(MatGetInfo(matrix, MAT_GLOBAL_SUM, &info));
  PetscCall(TeamCreate(matrix, RowsPerMember(solver->size, info.nz_used, settings->room), &solver->team));
  const PetscErrorCode error = LevelCreate(&solver->team, matrix, count, motions, type, options, &solver->level);

  if (error)
    FaultRecord(&fault, error, "The third level raised an error; check the options that start with -%s, or raise -pc_bdd_direct_limit", options->prefix);
  PetscCall(FaultRaise(comm, &fault));
  PetscCall(MaxOverRanks(comm, solver->level.steps, &solver->level.steps));
  if (!solver->level.steps) PetscCall(CoarseSolverDestroy(created));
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

/* Whether a Hermitian matrix without multiplier rows has needed pivoting. The solver may be NULL. */
PetscBool CoarseSolverIsIndefinite(CoarseSolver solver)
{
  return (PetscBool)(solver && solver->indefinite);
}

/* The solver may be NULL. */
PetscBool CoarseSolverIsInexact(CoarseSolver solver)
{
  return (PetscBool)(solver && solver->inexact);
}

PetscErrorCode CoarseSolverView(CoarseSolver solver, const char name[], PetscViewer viewer)
{
  const char *package   = NULL;
  char        where[64] = "on every rank", how[64];

  PetscFunctionBegin;
  if (!solver || !solver->size) PetscFunctionReturn(PETSC_SUCCESS);
  if (solver->team.members) PetscCall(PetscSNPrintf(where, sizeof(where), "on %d of the ranks", solver->team.members));
  else if (!solver->gathered.everywhere) PetscCall(PetscStrncpy(where, "on the first rank", sizeof(where)));
  if (solver->direct) {
    PetscCall(PCFactorGetMatSolverType(solver->direct, &package));
    if (!package) PetscCall(PCGetType(solver->direct, &package));
  } else package = solver->gathered.factor ? FactorName(solver->gathered.factor) : "a parallel direct solver";
  PetscCall(PetscSNPrintf(how, sizeof(how), "%" PetscInt_FMT " steps with a third level", solver->level.steps));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  %s: size %" PetscInt_FMT "%s, solved %s by %s\n", name, solver->size, solver->singular ? ", singular" : "", where,
                                   solver->inexact ? how : package));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solver may be NULL. */
PetscErrorCode CoarseSolverAddMemory(CoarseSolver solver, Memory *memory)
{
  PetscFunctionBegin;
  if (!solver) PetscFunctionReturn(PETSC_SUCCESS);
  if (solver->inexact) memory->incomplete = PETSC_TRUE;
  PetscCall(solver->direct ? DirectSolverAddMemory(solver->direct, memory) : FactorAddMemory(solver->gathered.factor, memory));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CoarseSolverDestroy(CoarseSolver *solver)
{
  PetscFunctionBegin;
  if (!*solver) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDestroy(&(*solver)->matrix));
  PetscCall(VecDestroyEach(&(*solver)->scale, &(*solver)->sign, &(*solver)->load, &(*solver)->defect, &(*solver)->correction));
  PetscCall(GatheredDestroy(&(*solver)->gathered));
  PetscCall(PCDestroy(&(*solver)->direct));
  PetscCall(KSPDestroy(&(*solver)->level.ksp));
  PetscCall(PCDestroy(&(*solver)->level.pc));
  PetscCall(TeamDestroy(&(*solver)->team));
  PetscCall(PetscFree(*solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}
