/* Judges a residual in a way that no scaling of some rows can fool.

   A penalty with a non-zero value puts a huge load on a few stiff rows, which take it up by moving alone. Relaxing those rows, with the others
   held, leaves the load that the structure really carries. A residual is relaxed in the same way, and must meet the tolerance against that
   load too. Divided by the sizes of its rows, it must also be small beside the displacement. */
#include <petsc/private/kspimpl.h>
#include "ksp/residual.h"
#include "sys/failure.h"

/* Rows whose scale is within this factor of that of the loaded ones are relaxed with them. */
static const PetscReal similar_scale = 100;
/* A row whose other entries are below this fraction of its diagonal one is a support, whatever its scale. */
static const PetscReal support_coupling = 1e-3;
/* A load is inflated if relaxing divides it by more than this. Each kind of penalty in turn may do so. Rows that are merely stiff must gain
   more than supports, as the stiff phase of a composite gains some tens. */
static const PetscReal inflation_by_supports = 2, inflation_by_stiff_rows = 100;
/* Relaxing is done when the stiff rows keep this fraction of what the others carry. */
static const PetscReal relaxed_share = 0.01;
/* A penalty's matrix is well conditioned on its range. A load goes through an elastic body instead if the first step gains less than this,
   if the first few do not gain the least inflation, or if so many do not halve the residual. */
static const PetscReal least_first_gain = 0.02;
enum { FIRST_STEPS = 15, STEPS_TO_HALVE = 5 };
/* A penalty of low rank leaves motions free, along which its rounding errors act as forces. They may exceed the tolerance by the first factor.
   Where they exceed the second fraction of the load, a residual that happens to be small proves nothing. */
static const PetscReal tolerated_rounding = 20, doubtful_rounding = 1e-6;
/* Those forces may move the structure by this multiple of the tolerance, which leaves room for its condition number. */
static const PetscReal tolerated_motion = 1e3;
/* A computed residual is within this factor of the estimate of its rounding errors. */
static const PetscReal rounding_spread = 3;

enum { SEARCH, RESPONSE, DIRECTION, IMAGE, SPARE, WORK_VECTORS };
enum { PROBES = 2 };

static PetscErrorCode Multiply(Mat matrix, PetscBool transposed, Vec x, Vec y)
{
  return transposed ? MatMultTranspose(matrix, x, y) : MatMult(matrix, x, y);
}

/* As VecPointwiseMaxAbs(largest, x, largest), which nested vectors lack. */
static PetscErrorCode TakeLarger(Vec x, Vec largest)
{
  const PetscScalar *entry;
  PetscScalar       *most;
  PetscInt           rows;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(x, &rows));
  PetscCall(VecGetArrayRead(x, &entry));
  PetscCall(VecGetArray(largest, &most));
  for (PetscInt i = 0; i < rows; i++) most[i] = PetscMax(PetscAbsScalar(entry[i]), PetscAbsScalar(most[i]));
  PetscCall(VecRestoreArray(largest, &most));
  PetscCall(VecRestoreArrayRead(x, &entry));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. About the size of each row's entries beside the diagonal, from products with noise. */
PetscErrorCode MeasureCoupling(Mat matrix, PetscBool transposed, Vec diagonal, Vec coupling)
{
  Vec noise, response;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(diagonal, &noise));
  PetscCall(VecDuplicate(diagonal, &response));
  PetscCall(VecSet(coupling, 0));
  for (PetscInt k = 0; k < PROBES; k++) {
    PetscCall(VecSetNoise(noise, k));
    PetscCall(Multiply(matrix, transposed, noise, response));
    PetscCall(VecPointwiseMult(noise, diagonal, noise));
    PetscCall(VecAXPY(response, -1, noise));
    PetscCall(TakeLarger(response, coupling));
  }
  PetscCall(VecDestroyEach(&noise, &response));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The coupling gives a scale to rows with a small diagonal entry or none, and shows the supports. Without a diagonal, no row counts as penalised. */
static PetscErrorCode MeasureRows(Gauge *gauge, Mat preconditioning)
{
  PetscBool own, lent;

  PetscFunctionBegin;
  PetscCall(MatHasOperation(gauge->matrix, MATOP_GET_DIAGONAL, &own));
  PetscCall(MatHasOperation(preconditioning, MATOP_GET_DIAGONAL, &lent));
  PetscCall(own || lent ? MatGetDiagonal(own ? gauge->matrix : preconditioning, gauge->diagonal) : VecSet(gauge->diagonal, 0));
  PetscCall(MeasureCoupling(gauge->matrix, gauge->transposed, gauge->diagonal, gauge->coupling));
  PetscCall(VecCopy(gauge->coupling, gauge->scale));
  PetscCall(TakeLarger(gauge->diagonal, gauge->scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the supports, and the rows whose diagonal entry is above `threshold`, the penalised ones. */
static PetscErrorCode SelectRows(Gauge *gauge, PetscReal threshold)
{
  const PetscScalar *diagonal, *coupling;
  PetscScalar       *compliance;
  PetscInt           rows;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(gauge->diagonal, &rows));
  PetscCall(VecGetArrayRead(gauge->diagonal, &diagonal));
  PetscCall(VecGetArrayRead(gauge->coupling, &coupling));
  PetscCall(VecGetArrayWrite(gauge->compliance, &compliance));
  for (PetscInt i = 0; i < rows; i++)
    compliance[i] = PetscAbsScalar(diagonal[i]) > PetscMin(threshold, PetscRealPart(coupling[i]) / support_coupling) ? 1 / diagonal[i] : 0;
  PetscCall(VecRestoreArrayWrite(gauge->compliance, &compliance));
  PetscCall(VecRestoreArrayRead(gauge->coupling, &coupling));
  PetscCall(VecRestoreArrayRead(gauge->diagonal, &diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The norms of a force on the other rows and on the penalised ones, and how many of the former have a stiffness. A pressure or a multiplier
   has next to none, and in its own units would make the whole structure a penalty. */
enum { OTHER, PENALISED, OTHER_ROWS, SHARES };
static PetscErrorCode Apportion(const Gauge *gauge, Vec force, PetscReal share[SHARES])
{
  const PetscScalar *compliance, *scale, *diagonal, *entry;
  PetscInt           rows;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(share, SHARES));
  PetscCall(VecGetLocalSize(force, &rows));
  PetscCall(VecGetArrayRead(gauge->compliance, &compliance));
  PetscCall(VecGetArrayRead(gauge->scale, &scale));
  PetscCall(VecGetArrayRead(gauge->diagonal, &diagonal));
  PetscCall(VecGetArrayRead(force, &entry));
  for (PetscInt i = 0; i < rows; i++) {
    share[compliance[i] != (PetscScalar)0 ? PENALISED : OTHER] += Squared(entry[i]);
    share[OTHER_ROWS] += compliance[i] == (PetscScalar)0 && PetscAbsScalar(diagonal[i]) > support_coupling * PetscRealPart(scale[i]);
  }
  PetscCall(VecRestoreArrayRead(gauge->diagonal, &diagonal));
  PetscCall(VecRestoreArrayRead(force, &entry));
  PetscCall(VecRestoreArrayRead(gauge->scale, &scale));
  PetscCall(VecRestoreArrayRead(gauge->compliance, &compliance));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, share, SHARES, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)force)));
  for (int k = OTHER; k <= PENALISED; k++) share[k] = PetscSqrtReal(share[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The products of an image with x and with itself, on the penalised rows and weighted by their compliance, and so the multiple of it in x. */
static PetscErrorCode Project(const Gauge *gauge, Vec image, Vec x, PetscScalar *multiple)
{
  const PetscScalar *compliance, *a, *b;
  PetscScalar        sums[2] = {0};
  PetscInt           rows;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(x, &rows));
  PetscCall(VecGetArrayRead(gauge->compliance, &compliance));
  PetscCall(VecGetArrayRead(image, &a));
  PetscCall(VecGetArrayRead(x, &b));
  for (PetscInt i = 0; i < rows; i++) {
    sums[0] += PetscAbsScalar(compliance[i]) * PetscConj(a[i]) * b[i];
    sums[1] += PetscAbsScalar(compliance[i]) * PetscConj(a[i]) * a[i];
  }
  PetscCall(VecRestoreArrayRead(x, &b));
  PetscCall(VecRestoreArrayRead(image, &a));
  PetscCall(VecRestoreArrayRead(gauge->compliance, &compliance));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_SCALAR, MPIU_SUM, PetscObjectComm((PetscObject)x)));
  *multiple = PetscRealPart(sums[1]) > 0 ? sums[0] / sums[1] : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Conjugate residuals on the penalised rows. The defect follows by recurrence, and so sheds the rounding errors that those rows can take up. */
static PetscErrorCode Relax(Gauge *gauge, Vec defect, Vec u)
{
  Vec      *work = gauge->work;
  PetscReal share[SHARES], initial, mark, at_restart;

  PetscFunctionBegin;
  PetscCall(Apportion(gauge, defect, share));
  initial = mark = at_restart = share[PENALISED];
  PetscCall(VecSet(work[DIRECTION], 0));
  PetscCall(VecSet(work[IMAGE], 0));
  for (PetscInt step = 0, marked = 0; share[PENALISED] > relaxed_share * share[OTHER] && step - marked < STEPS_TO_HALVE; step++) {
    PetscScalar multiple;

    PetscCall(VecPointwiseMult(work[SEARCH], gauge->compliance, defect));
    PetscCall(Multiply(gauge->matrix, gauge->transposed, work[SEARCH], work[RESPONSE]));
    PetscCall(Project(gauge, work[IMAGE], work[RESPONSE], &multiple));
    if (share[PENALISED] < PETSC_SQRT_MACHINE_EPSILON * at_restart) { /* rounding has put back some of the earlier directions */
      at_restart = share[PENALISED];
      multiple   = 0;
    }
    PetscCall(VecAYPX(work[DIRECTION], -multiple, work[SEARCH]));
    PetscCall(VecAYPX(work[IMAGE], -multiple, work[RESPONSE]));
    PetscCall(Project(gauge, work[IMAGE], defect, &multiple));
    PetscCall(VecAXPY(defect, -multiple, work[IMAGE]));
    if (u) PetscCall(VecAXPY(u, multiple, work[DIRECTION]));
    PetscCall(Apportion(gauge, defect, share));
    if (!step && share[PENALISED] > (1 - least_first_gain) * initial) break;
    if (step + 1 == FIRST_STEPS && share[PENALISED] > initial / inflation_by_stiff_rows) break;
    if (share[PENALISED] < mark / 2) {
      mark   = share[PENALISED];
      marked = step + 1;
    }
    if (step) continue;
    PetscReal felt[SHARES];

    /* Stiff rows that the others do not feel are supports, which one step relaxes, or they are the structure itself. */
    PetscCall(Apportion(gauge, work[IMAGE], felt));
    if (felt[OTHER] == 0 && share[PENALISED] > PETSC_SQRT_MACHINE_EPSILON * felt[PENALISED]) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The geometric mean of the scales of the rows that are not penalised, weighted by the squares of a force that has the given norm there.
   A row that an averaging link weights lightly is coupled above the threshold with a diagonal entry below it, and counts with the latter. */
static PetscErrorCode LoadedScale(const Gauge *gauge, Vec force, PetscReal norm, PetscReal threshold, PetscReal *mean)
{
  const PetscScalar *compliance, *scale, *diagonal, *entry;
  PetscInt           rows;

  PetscFunctionBegin;
  *mean = 0;
  PetscCall(VecGetLocalSize(force, &rows));
  PetscCall(VecGetArrayRead(gauge->compliance, &compliance));
  PetscCall(VecGetArrayRead(gauge->scale, &scale));
  PetscCall(VecGetArrayRead(gauge->diagonal, &diagonal));
  PetscCall(VecGetArrayRead(force, &entry));
  for (PetscInt i = 0; i < rows; i++) {
    const PetscReal size = PetscAbsScalar(PetscRealPart(scale[i]) > threshold && diagonal[i] != (PetscScalar)0 ? diagonal[i] : scale[i]);

    if (entry[i] != (PetscScalar)0 && compliance[i] == (PetscScalar)0 && size > 0) *mean += Squared(entry[i] / norm) * PetscLogReal(size);
  }
  PetscCall(VecRestoreArrayRead(force, &entry));
  PetscCall(VecRestoreArrayRead(gauge->diagonal, &diagonal));
  PetscCall(VecRestoreArrayRead(gauge->scale, &scale));
  PetscCall(VecRestoreArrayRead(gauge->compliance, &compliance));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, mean, 1, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)force)));
  *mean = PetscExpReal(*mean);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the supports, and then ever softer rows that bear the rest of the load. Whenever they bear nearly all, relaxing them must leave far less. */
static PetscErrorCode FindPenalties(Gauge *gauge, Vec load)
{
  Vec       carried = gauge->work[SPARE];
  PetscReal norm = gauge->load, threshold = PETSC_MAX_REAL;

  PetscFunctionBegin;
  PetscCall(VecCopy(load, carried));
  gauge->kinds = 0;
  while (norm > 0 && !PetscIsInfOrNanReal(norm) && gauge->kinds < MOST_PENALTY_KINDS) {
    const PetscReal least_inflation = threshold == PETSC_MAX_REAL ? inflation_by_supports : inflation_by_stiff_rows;
    PetscReal       loaded, share[SHARES];

    PetscCall(SelectRows(gauge, threshold));
    PetscCall(Apportion(gauge, carried, share));
    if (!share[OTHER_ROWS]) break;
    if (least_inflation * share[OTHER] < norm) {
      const PetscReal own = share[OTHER]; /* if the stiff rows cancel this, what is left is rounding */

      PetscCall(Relax(gauge, carried, NULL));
      PetscCall(Apportion(gauge, carried, share));
      const PetscReal left = PetscMax(own, PetscHypotReal(share[OTHER], share[PENALISED]));

      if (!(own + share[OTHER] > 0 && least_inflation * left < norm)) break;
      gauge->threshold[gauge->kinds++] = threshold;
      norm                             = left;
      if (share[OTHER] < PETSC_SQRT_MACHINE_EPSILON * own) break;
    }
    PetscCall(LoadedScale(gauge, carried, share[OTHER], threshold, &loaded));
    if (!(share[OTHER] > 0 && loaded / 2 <= threshold)) break;
    threshold = loaded / similar_scale;
  }
  gauge->inflation = gauge->kinds ? gauge->load / norm : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* |x / scale|, without the empty rows. */
static PetscErrorCode ScaledNorm(const Gauge *gauge, Vec x, PetscReal *norm)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(gauge->scale, gauge->work[SEARCH]));
  PetscCall(VecReciprocal(gauge->work[SEARCH]));
  PetscCall(VecPointwiseMult(gauge->work[SEARCH], x, gauge->work[SEARCH]));
  PetscCall(VecNorm(gauge->work[SEARCH], NORM_2, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. For the system that the KSP is about to solve. The rows are measured again only if the operator has changed. */
PetscErrorCode GaugeSetUp(Gauge *gauge, KSP ksp, PetscBool transposed, Vec load)
{
  PetscBool current;
  Mat       matrix, preconditioning;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(ksp, &matrix, &preconditioning));
  PetscCall(SnapshotIsCurrent(gauge->snapshot, matrix, &current));
  if (!current || gauge->transposed != transposed) {
    PetscCall(GaugeDestroy(gauge));
    gauge->matrix     = matrix;
    gauge->transposed = transposed;
    PetscCall(VecDuplicate(load, &gauge->diagonal));
    PetscCall(VecDuplicate(load, &gauge->coupling));
    PetscCall(VecDuplicate(load, &gauge->scale));
    PetscCall(VecDuplicate(load, &gauge->compliance));
    PetscCall(VecDuplicateVecs(load, WORK_VECTORS, &gauge->work));
    PetscCall(MeasureRows(gauge, preconditioning));
    PetscCall(SnapshotTake(matrix, &gauge->snapshot));
  }
  PetscCall(VecNorm(load, NORM_2, &gauge->load));
  PetscCall(ScaledNorm(gauge, load, &gauge->scaled_load));
  PetscCall(FindPenalties(gauge, load));
  if (gauge->inflation > 1) PetscCall(PetscInfo(ksp, "Stiff rows inflate the load by a factor of %g\n", (double)gauge->inflation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Moves the penalised rows of u, which may be NULL, until they have passed their part of its defect on to the others. */
PetscErrorCode GaugeRelax(Gauge *gauge, Vec defect, Vec u)
{
  PetscFunctionBegin;
  for (int k = 0; k < gauge->kinds; k++) {
    PetscCall(SelectRows(gauge, gauge->threshold[k]));
    PetscCall(Relax(gauge, defect, u));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forces such as the rounding of u causes, less what the penalties take up. */
static PetscErrorCode SampleRounding(Gauge *gauge, Vec u, Vec errors)
{
  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(errors, gauge->scale, u));
  PetscCall(VecScale(errors, PETSC_MACHINE_EPSILON));
  PetscCall(VecSetNoise(gauge->work[SEARCH], 0));
  PetscCall(VecPointwiseMult(errors, gauge->work[SEARCH], errors));
  PetscCall(GaugeRelax(gauge, errors, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. `norm` is that of u's true residual, and `relaxed` is its defect after GaugeRelax(); without one, only rounding is estimated. */
PetscErrorCode GaugeJudge(Gauge *gauge, Vec u, PetscReal norm, Vec relaxed, Judgement *residual)
{
  const PetscBool inflated = (PetscBool)(gauge->inflation > 1);
  Vec             errors   = gauge->work[SPARE];
  PetscReal       hidden, size, part;

  PetscFunctionBegin;
  *residual = (Judgement){.norm = norm, .tested = norm};
  PetscCall(VecPointwiseMult(errors, gauge->scale, u));
  PetscCall(VecScale(errors, PETSC_MACHINE_EPSILON));
  PetscCall(VecNorm(errors, NORM_2, &hidden));
  residual->rounding = hidden;
  if (inflated) {
    PetscCall(SampleRounding(gauge, u, errors));
    PetscCall(VecNorm(errors, NORM_2, &hidden));
    hidden *= gauge->inflation;
    residual->rounding = PetscMax(residual->rounding, hidden);
  }
  if (!relaxed || !(gauge->load > 0) || PetscIsInfOrNanReal(norm)) PetscFunctionReturn(PETSC_SUCCESS);
  if (inflated || hidden > doubtful_rounding * gauge->load) residual->doubt = hidden / tolerated_rounding;
  residual->tested = PetscMax(residual->tested, residual->doubt);
  if (inflated) {
    PetscCall(VecNorm(relaxed, NORM_2, &part));
    residual->tested = PetscMax(residual->tested, part * gauge->inflation - rounding_spread * hidden);
  }
  PetscCall(VecNorm(u, NORM_2, &size));
  PetscCall(ScaledNorm(gauge, relaxed, &part));
  size = PetscMax(size, gauge->scaled_load);
  if (size > 0) residual->tested = PetscMax(residual->tested, part / size * gauge->load);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective, after a solve that has converged. Stiff ties can inflate even the load that is left without the penalties, until the forces of
   rounding look small beside it. So where a penalty leaves far more of those than the other rows make, the motion that they cause must be small too. */
PetscErrorCode GaugeCheckRounding(Gauge *gauge, KSP ksp, PetscErrorCode (*respond)(KSP, Vec force, Vec motion))
{
  Vec       errors = gauge->work[SPARE], motion = gauge->work[RESPONSE];
  PetscReal share[SHARES], left, moved, size;
  char      message[256];

  PetscFunctionBegin;
  if (!(gauge->inflation > 1)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SampleRounding(gauge, ksp->vec_sol, errors));
  PetscCall(VecNorm(errors, NORM_2, &left));
  PetscCall(VecPointwiseMult(motion, gauge->scale, ksp->vec_sol));
  PetscCall(Apportion(gauge, motion, share));
  if (left <= inflation_by_stiff_rows * PETSC_MACHINE_EPSILON * share[OTHER]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(respond(ksp, errors, motion));
  PetscCall(VecNorm(motion, NORM_2, &moved));
  PetscCall(VecNorm(ksp->vec_sol, NORM_2, &size));
  const PetscReal tolerance = PetscMax(PetscMax(ksp->rtol, ksp->abstol / gauge->load), PETSC_SQRT_MACHINE_EPSILON);

  if (!(moved > tolerated_motion * tolerance * size)) PetscFunctionReturn(PETSC_SUCCESS);
  ksp->reason = KSP_DIVERGED_BREAKDOWN;
  (void)snprintf(message, sizeof(message), "The rounding errors of a penalty change the solution by about %.0e of its size; lower the penalty",
                 (double)(moved / size));
  PetscCall(WarnOnce((PetscObject)ksp, message));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GaugeDestroy(Gauge *gauge)
{
  PetscFunctionBegin;
  PetscCall(VecDestroyEach(&gauge->diagonal, &gauge->coupling, &gauge->scale, &gauge->compliance));
  if (gauge->work) PetscCall(VecDestroyVecs(WORK_VECTORS, &gauge->work));
  *gauge = (Gauge){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
