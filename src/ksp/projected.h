/* The inside of KSPPROJECTED. Each of its files calls only those that are listed before it. */
#ifndef SUBSTRUCT_PROJECTED_H
#define SUBSTRUCT_PROJECTED_H

#include <petsc/private/kspimpl.h>
#include "ksp/inequalities.h"
#include "ksp/iteration.h"
#include "ksp/ksp.h"
#include "ksp/mpc_projection.h"
#include "ksp/residual.h"

/* A cycle that does not reduce the true residual to this fraction is idle. After a few such, the tolerance is out of reach. */
static const PetscReal progress = 0.5;
enum { MOST_IDLE_CYCLES = 2 };

typedef struct {
  KSPProjectedMethod method;
  PetscInt           restart, recycle;
  PetscInt           augmentation_count;
  Vec               *augmentation;
} ProjectedSettings;

typedef struct {
  KSPProjectedMethod method; /* never automatic */
  const char        *reason;
} MethodChoice;

/* What a solve iterates on, and how. */
typedef struct {
  InterfaceProblem *problem; /* borrowed, for the time of the solve */
  const char       *name;
  PetscBool         on_interface; /* the problem is the PC's, and not the assembled one */
  PetscBool         applicable;   /* PCApply() can stand in for it */
  MethodChoice      choice;
  Loan              loan; /* if it has a problem, that preconditions the assembled one */
} Route;

/* How the latest solve went. */
typedef struct {
  PetscInt  restarts;
  PetscReal reached;    /* the true residual relative to |b| */
  PetscReal attainable; /* see ProjectedState */
  PetscReal digits;     /* likewise */
  PetscInt  on_loan;    /* the iterations before a loan was ended */
  Spectrum  spectrum;   /* of its first cycle */
} Outcome;

typedef struct {
  ProjectedSettings settings;
  MpcProjection     mpc;
  Inequalities      inequalities;
  InterfaceProblem *assembled; /* NULL until a solve needs it */
  KrylovSpace       krylov;
  KrylovSpace       borrowed; /* of a loan's problem; empty without one */
  Gauge             gauge;
  Route             route;
  Outcome           outcome;
  PetscBool         iterating;  /* the solution vector lacks the correction that krylov.x stands for */
  PetscInt          block_room; /* further directions that are kept while the loads of a block are solved */
} Projected;

/* monitors.c */
PetscErrorCode ProjectedReport(KSP ksp, PetscReal norm);

/* borrowed.c */
PetscReal      CountDigits(KSP ksp, PetscReal residual);
PetscBool      LoanIsHopeless(KSP ksp, PetscReal residual);
PetscErrorCode BorrowedSolve(KSP ksp, Vec r, Vec z);

/* assembled.c */
PetscErrorCode AssembledUpdate(KSP ksp, CoarseSpace projector, PetscInt count, const Vec augmentation[], const CoarseSettings *settings,
                               InterfaceProblem **problem);

/* route.c */
MethodChoice   ChooseMethod(KSPProjectedMethod option, PetscBool symmetric, CycleEnd latest);
PetscErrorCode GetCoarseSettings(KSP ksp, CoarseSettings *settings);
PetscErrorCode RouteAnnounce(KSP ksp);
PetscErrorCode RouteChoose(KSP ksp);
PetscErrorCode RouteFallBack(KSP ksp, PetscReal residual, PetscBool *changed);

/* failures.c */
PetscErrorCode ProjectedAttempt(KSP ksp, PetscErrorCode (*action)(KSP), Fault *fault);
PetscErrorCode ProjectedGuard(KSP ksp, PetscErrorCode (*solve)(KSP));
PetscErrorCode ProjectedGetFailedReason(KSP ksp, PCFailedReason *reason);

/* stagnation.c: the least residuals of a solve, which is watched over stretches of iterations. Start from {0}. */
typedef struct {
  PetscReal least, before; /* so far, and when this stretch began */
  PetscInt  start;         /* its first iteration */
} Headway;

PetscBool      Stagnates(Headway *headway, KSP ksp, PetscReal residual);
PetscErrorCode ExplainStagnation(KSP ksp);

/* solve.c */
PetscErrorCode ExplainBreakdown(KSP ksp, const Judgement *residual);
PetscErrorCode RestoreUnknowns(KSP ksp);
PetscErrorCode SolveLinearSystem(KSP ksp);
PetscErrorCode KSPBuildSolution_Projected(KSP ksp, Vec given, Vec *built);
PetscErrorCode KSPBuildResidual_Projected(KSP ksp, Vec work, Vec residual, Vec *built);

/* contact.c */
PetscErrorCode SolveUnderInequalities(KSP ksp);

/* many_loads.c */
PetscErrorCode KSPMatSolve_Projected(KSP ksp, Mat loads, Mat solutions);

#endif
