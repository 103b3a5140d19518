/* A primal-dual active set method, written as Newton's method on the augmented Lagrangian.

   A step solves the problem of one active set roughly. Then rows that pull are released, and rows that overlap are taken in. Such full steps
   are few, but they can cycle. If they stop gaining, guarded steps take over: those have a line search, and move the multipliers only at
   a minimum, which converges on any convex problem. The penalty keeps each step regular, even if its rows repeat or contradict each other. */
#include "qp/face.h"
#include "qp/line.h"

/* Under the first penalty, an active row is an equality to six digits, and the multipliers' update gives the rest. A line search would stop at
   each row that stiff, so guarded steps start from the second, and grow. */
static const PetscReal firm_penalty = 1e6, soft_penalty = 10, penalty_growth = 10;
/* A step reduces its residual to the first fraction, or to the second if the active set has stayed as it was. */
static const PetscReal while_changing = 0.3, once_settled = 1e-3;
/* Full steps give way after so many that do not take the least residual below this fraction, and guarded ones give up. */
static const PetscReal gain = 0.9;
enum { FULL_PATIENCE = 6, GUARDED_PATIENCE = 100 };
/* A motion is a fall if the tether takes this share of the load's work, and the structure less than the second share of the tether's. */
static const PetscReal tethered_work = 0.1, strain_in_fall = 0.3;
/* A row stops a fall if it closes at this fraction of the largest speed. Less is the strain that rides on the fall. */
static const PetscReal closing_speed = 1e-6;
/* Rows contradict each other if every point that meets them is this many times further away than they overlap. */
static const PetscReal out_of_reach = 1e8;
/* Each sweep damps the multipliers that are out of balance by the penalty, so two firm ones take them below 1 / out_of_reach. */
enum { BALANCING_SWEEPS = 2 };
/* The recurrences lose this fraction of the forces. */
static const PetscReal rounding = 100 * PETSC_MACHINE_EPSILON;

typedef struct {
  const Programme *programme;
  LinearSolver     solver;
  QpIterate       *iterate;
  PetscReal        target;
  Face             face;
  PetscReal        penalty;
  PetscBool        guarded, settled, go_on;
  Vec              step, image, opening; /* d, F d and C d */
  Vec              residual, spare;      /* like x */
  Vec              pressure, marks;      /* like the multipliers */
} Method;

/* pressure = lambda + penalty (C x - g) */
static PetscErrorCode Press(const Method *method)
{
  return VecWAXPY(method->pressure, method->penalty, method->iterate->overlap, method->iterate->multipliers);
}

/* residual = b - F x - C' pressure */
static PetscErrorCode Unbalance(const Method *method)
{
  PetscFunctionBegin;
  PetscCall(MapApplyAdjoint(method->programme->rows, method->pressure, method->residual));
  PetscCall(VecAYPX(method->residual, -1, method->iterate->forces));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindImages(const Method *method)
{
  PetscFunctionBegin;
  PetscCall(OperatorApply(method->programme->problem->F, PLAIN, method->step, method->image));
  PetscCall(MapApply(method->programme->rows, method->step, method->opening));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the step is a rigid motion that only the tether ends, and along which the load has a part that matters. */
static PetscErrorCode Falls(const Method *method, PetscBool has_images, PetscBool *falls)
{
  PetscReal work, held, length, strain, pressed;

  PetscFunctionBegin;
  *falls = PETSC_FALSE;
  PetscCall(VecPointwiseMult(method->spare, Tethered(method->programme), method->step));
  PetscCall(VecDotRealPart(method->spare, method->step, &held));
  PetscCall(VecDotRealPart(method->step, method->iterate->forces, &work));
  PetscCall(VecNorm(method->step, NORM_2, &length));
  held *= tether;
  if (!(held > tethered_work * work && work > length * method->target / 2)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!has_images) PetscCall(FindImages(method));
  PetscCall(VecDotRealPart(method->image, method->step, &strain));
  PetscCall(VecPointwiseMult(method->marks, method->iterate->active, method->opening));
  PetscCall(VecNorm(method->marks, NORM_2, &pressed));
  *falls = (PetscBool)(PetscAbsReal(strain) + PetscSqr(pressed) < strain_in_fall * held);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The coarse space alone shows most falls. */
static PetscErrorCode FindCoarseFall(Method *method, PetscBool *falls)
{
  PetscFunctionBegin;
  PetscCall(FaceSelect(&method->face, method->iterate->active, method->penalty));
  PetscCall(FaceRespondCoarsely(&method->face, method->iterate->forces, method->step));
  PetscCall(Falls(method, PETSC_FALSE, falls));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The residual of the active set's problem after the step, or before it. It is formed anew, since one that followed the step would keep the
   rounding errors of the penalty's forces, and those would push free bodies away. */
static PetscErrorCode FindResidual(const Method *method, PetscBool stepped)
{
  PetscFunctionBegin;
  PetscCall(Press(method));
  if (stepped) PetscCall(VecAXPY(method->pressure, method->penalty, method->opening));
  PetscCall(VecPointwiseMult(method->pressure, method->iterate->active, method->pressure));
  PetscCall(Unbalance(method));
  if (stepped) PetscCall(VecAXPY(method->residual, -1, method->image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the step and its images. The active rows close first, so that the iteration starts from forces of the structure's own size. */
static PetscErrorCode FindStep(Method *method, PetscBool *falls)
{
  PetscReal norm;

  PetscFunctionBegin;
  PetscCall(FindCoarseFall(method, falls));
  if (*falls) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindResidual(method, PETSC_FALSE));
  PetscCall(FaceYield(&method->face, method->residual, method->step));
  PetscCall(FindImages(method));
  PetscCall(FindResidual(method, PETSC_TRUE));
  PetscCall(VecNorm(method->residual, NORM_2, &norm));
  const PetscReal target = PetscMax((method->settled ? once_settled : while_changing) * norm, method->target / 2);

  PetscCall(method->solver.solve(method->solver.context, method->face.problem, target, method->step, method->residual, &method->go_on));
  PetscCall(FindImages(method));
  PetscCall(Falls(method, PETSC_TRUE, falls));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Marks the rows that a fall runs into, along with the active ones, and counts the former. */
static PetscErrorCode FindObstacles(const Method *method, PetscInt *count)
{
  PetscReal fastest;

  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(method->spare, method->step, method->step));
  PetscCall(VecPointwiseMult(method->spare, method->programme->stiffness, method->spare));
  PetscCall(VecNorm(method->spare, NORM_INFINITY, &fastest));
  fastest = PetscSqrtReal(fastest);
  PetscCall(VecWAXPY(method->pressure, fastest, method->iterate->active, method->opening));
  PetscCall(VecCopy(method->iterate->active, method->marks));
  PetscCall(QpMarkAbove(method->programme, method->pressure, closing_speed * fastest, method->marks, count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets x to a fall that nothing stops. Active rows drag other bodies along in the step, so one is sought that starts without any. */
static PetscErrorCode IsolateFall(Method *method)
{
  PetscInt  obstacles = 1;
  PetscBool falls     = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(VecCopy(method->step, method->iterate->x));
  PetscCall(VecCopy(method->programme->equality, method->marks));
  while (falls && obstacles) {
    PetscCall(VecCopy(method->marks, method->iterate->active));
    PetscCall(FindCoarseFall(method, &falls));
    if (falls) PetscCall(FindObstacles(method, &obstacles));
  }
  if (falls) PetscCall(VecCopy(method->step, method->iterate->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Move(const Method *method, PetscReal length)
{
  PetscFunctionBegin;
  PetscCall(VecAXPY(method->iterate->x, length, method->step));
  PetscCall(VecAXPY(method->iterate->forces, -length, method->image));
  PetscCall(VecAXPY(method->iterate->overlap, length, method->opening));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each step leaves the multipliers that it proposes in `pressure`, and the next active set in `marks`. */
static PetscErrorCode StepFully(Method *method)
{
  QpIterate *iterate = method->iterate;
  PetscInt   changes;

  PetscFunctionBegin;
  PetscCall(Move(method, 1));
  PetscCall(FindResidual(method, PETSC_FALSE));
  PetscCall(FaceFit(&method->face, method->residual, method->marks));
  PetscCall(VecAXPY(method->pressure, 1, method->marks));
  /* An active row stays if it presses, and another joins if it overlaps. */
  PetscCall(VecPointwiseMult(method->opening, iterate->active, iterate->overlap));
  PetscCall(VecAYPX(method->opening, -1, iterate->overlap));
  PetscCall(VecAXPY(method->opening, 1, method->pressure));
  PetscCall(VecCopy(iterate->active, method->marks));
  PetscCall(QpMarkAbove(method->programme, method->opening, 0, method->marks, &changes));
  PetscCall(QpKeepPressing(method->programme, method->pressure));
  method->settled = (PetscBool)!changes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The active set of a guarded step is where the augmented Lagrangian presses. */
static PetscErrorCode MarkPressed(const Method *method, Vec marks, PetscInt *changes)
{
  PetscFunctionBegin;
  PetscCall(Press(method));
  PetscCall(QpMarkAbove(method->programme, method->pressure, 0, marks, changes));
  PetscCall(QpKeepPressing(method->programme, method->pressure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StepGuardedly(Method *method, PetscBool falls)
{
  Line      line = {.penalty = method->penalty, .pressure = method->pressure, .opening = method->opening};
  PetscReal length;
  PetscInt  changes;

  PetscFunctionBegin;
  PetscCall(Press(method));
  PetscCall(VecDotRealPart(method->step, method->image, &line.curvature));
  PetscCall(VecDotRealPart(method->step, method->iterate->forces, &line.work));
  PetscCall(LineMinimize(method->programme, line, &length));
  PetscCall(Move(method, length));
  PetscCall(VecCopy(method->iterate->active, method->marks));
  PetscCall(MarkPressed(method, method->marks, &changes));
  method->settled = (PetscBool)(!changes && !falls);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Farkas's test: multipliers y >= 0 with C' y = 0 and g' y < 0. They are sought among the overlaps that the last face could not close. */
static PetscErrorCode FindContradiction(Method *method, Vec y, PetscBool *found)
{
  const Programme *programme = method->programme;
  PetscReal        size, depth, imbalance, force;

  PetscFunctionBegin;
  PetscCall(VecCopy(method->iterate->overlap, y));
  for (int sweep = 0; sweep < BALANCING_SWEEPS; sweep++) PetscCall(FaceKeepBalanced(&method->face, y));
  PetscCall(QpKeepPressing(programme, y));
  PetscCall(VecNorm(y, NORM_2, &size));
  PetscCall(VecDotRealPart(y, method->iterate->overlap, &depth));
  PetscCall(MapApplyAdjoint(programme->rows, y, method->spare));
  PetscCall(VecPointwiseDivide(method->image, method->spare, programme->stiffness));
  PetscCall(VecDotRealPart(method->image, method->spare, &imbalance));
  PetscCall(VecPointwiseMult(method->marks, programme->length, y));
  PetscCall(VecNorm(method->marks, NORM_2, &force));
  *found = (PetscBool)(force > method->target && depth > PetscSqr(size) / 2 && out_of_reach * PetscSqrtReal(imbalance) < size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes over what a step has proposed, and gives the residual of all conditions. A guarded step moves the multipliers only near a minimum. */
static PetscErrorCode Adopt(Method *method, PetscReal *residual)
{
  QpIterate *iterate = method->iterate;
  PetscReal  unbalanced, complementarity;
  PetscInt   changes;

  PetscFunctionBegin;
  PetscCall(Unbalance(method));
  PetscCall(VecNorm(method->residual, NORM_2, &unbalanced));
  PetscCall(QpComplementarity(method->programme, method->pressure, iterate->overlap, &complementarity));
  *residual = PetscHypotReal(unbalanced, complementarity);
  PetscCall(VecCopy(method->marks, iterate->active));
  if (method->guarded && !method->settled && unbalanced > complementarity && *residual > method->target) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(method->pressure, iterate->multipliers));
  if (!method->guarded || *residual <= method->target) PetscFunctionReturn(PETSC_SUCCESS);
  if (complementarity > method->target / 2) method->penalty = PetscMin(penalty_growth * method->penalty, firm_penalty);
  PetscCall(MarkPressed(method, iterate->active, &changes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Guard(Method *method)
{
  PetscInt changes;

  PetscFunctionBegin;
  method->guarded = PETSC_TRUE;
  method->penalty = soft_penalty;
  PetscCall(VecSet(method->iterate->multipliers, 0));
  PetscCall(MarkPressed(method, method->iterate->active, &changes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves `residual` as it is if nothing has moved: in place of a full fall, the rows in its way become active. */
static PetscErrorCode Step(Method *method, PetscReal *residual, QpEnd *end)
{
  PetscInt  obstacles = 0;
  PetscBool falls, contradiction;

  PetscFunctionBegin;
  PetscCall(FindStep(method, &falls));
  if (falls) PetscCall(FindObstacles(method, &obstacles));
  if (falls && !obstacles) {
    *end = QP_UNBOUNDED;
    PetscCall(IsolateFall(method));
  } else if (falls && !method->guarded) PetscCall(VecCopy(method->marks, method->iterate->active));
  else {
    PetscCall(method->guarded ? StepGuardedly(method, falls) : StepFully(method));
    PetscCall(Adopt(method, residual));
    PetscCall(FindContradiction(method, method->opening, &contradiction));
    if (contradiction) {
      *end = QP_INFEASIBLE;
      PetscCall(VecCopy(method->opening, method->iterate->multipliers));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Iterate(Method *method, QpOutcome *outcome)
{
  const PetscReal wanted = method->target;
  PetscReal       least  = PETSC_MAX_REAL, size;

  PetscFunctionBegin;
  for (PetscInt idle = 0; method->go_on && outcome->end == QP_STOPPED && idle < GUARDED_PATIENCE;) {
    PetscReal residual = -1;

    PetscCall(VecNorm(method->iterate->forces, NORM_2, &size));
    method->target = PetscMax(wanted, rounding * size);
    PetscCall(Step(method, &residual, &outcome->end));
    outcome->steps++;
    outcome->guarded += method->guarded;
    PetscCall(
      PetscInfo(NULL, "Active set %" PetscInt_FMT "%s leaves a residual of %g\n", outcome->steps, method->guarded ? ", guarded," : "", (double)residual));
    if (residual < 0) continue;
    if (!(residual > method->target)) break;
    idle = residual < gain * least ? 0 : idle + 1;
    if (!idle) least = residual;
    if (method->guarded || idle < FULL_PATIENCE) continue;
    least = PETSC_MAX_REAL;
    PetscCall(Guard(method));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode QpSolve(const Programme *programme, LinearSolver solver, PetscReal target, QpIterate *iterate, QpOutcome *outcome)
{
  Method     method  = {.programme = programme, .solver = solver, .iterate = iterate, .target = target, .penalty = firm_penalty, .go_on = PETSC_TRUE};
  Vec *const along[] = {&method.step, &method.image, &method.residual, &method.spare}, *const across[] = {&method.opening, &method.pressure, &method.marks};
  PetscErrorCode error;

  PetscFunctionBegin;
  outcome->end = QP_STOPPED;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(along); k++) PetscCall(VecDuplicate(iterate->x, along[k]));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(across); k++) PetscCall(VecDuplicate(iterate->active, across[k]));
  error = FaceCreate(programme, &method.face);
  if (!error) error = Iterate(&method, outcome);
  PetscCall(FaceDestroy(&method.face));
  PetscCall(VecDestroyAll(PETSC_STATIC_ARRAY_LENGTH(along), along));
  PetscCall(VecDestroyAll(PETSC_STATIC_ARRAY_LENGTH(across), across));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
