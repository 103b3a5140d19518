/* The PC that the four types share: it holds the user's settings, the plan, and the stages of a set-up. Private to this folder. */
#ifndef SUBSTRUCT_DD_H
#define SUBSTRUCT_DD_H

#include <petsc/private/pcimpl.h>
#include "pc/pc.h"
#include "pc/plan.h"
#include "pc/correction.h"

typedef struct _n_Diagnostics *Diagnostics;

/* What the KSP has announced. */
typedef struct {
  PetscBool iterates;    /* it wants the interface problem */
  Mat       mpc;         /* multi-point constraints for that problem to take in, or NULL */
  PetscBool constrained; /* it projects on constraints that this method does not take in */
} Request;

/* The values that a set-up makes, in their order. */
typedef struct {
  Model             model;
  Splitting         splitting;
  Substructures     substructures;
  Mpc               mpc;
  InterfaceProblem *iteration, *preconditioner; /* each is made when first needed, and they may be one */
  NullSpace         null_space;
  PetscBool         has_null_space; /* it has been looked for */
  Basis             responses[2];   /* see ProblemInput */
  ProblemInput      input;
} Stages;

typedef struct {
  PetscBool      ready;    /* the stages are those of the matrix in the snapshot */
  PetscBool      reusable; /* no setting has changed since they were made, and nothing has failed */
  PetscBool      contact;  /* they were made for inequalities */
  Snapshot       snapshot;
  PCFailedReason failure;    /* of the latest set-up */
  PetscInt       iterations; /* since then: its solver's, or without one its applications */
  PetscBool      has_solver;
  PetscBool      preonly_judged;
  PetscBool      lent;      /* the stages are of an earlier matrix after all, and the set-up for this one has been put off */
  PetscBool      borrowing; /* the solve that has begun takes them as they are */
  Account        account;
} Status;

static inline void StatusCount(Status *status, PetscInt more)
{
  status->iterations += PetscMin(more, PETSC_MAX_INT - status->iterations);
}

/* A solve that will not take place. */
typedef struct {
  PetscErrorCode (*solve)(KSP ksp); /* the KSP's own, or NULL if there is no refusal */
  PCFailedReason reason;
} RefusedSolve;

typedef struct {
  PC           pc;
  MethodType   type;
  Settings     settings;
  Hints        hints;
  Request      request;
  Vec          contact; /* 1 on the unknowns of the KSP's inequalities, or NULL */
  Plan         plan;
  Lessons      lessons;
  Stages       stages;
  Status       status;
  Imprint      imprint; /* of the matrix that the stages were made from, if its entries can be read */
  Correction   correction;
  RefusedSolve refusal;
  Diagnostics  diagnostics;
  char        *save_file; /* or NULL */
  Snapshot     saved;     /* of the matrix whose load is in that file */
} * DD;

/* dd.c */
DD   DDFromPC(PC pc);
void DDRenew(DD dd);
void DDInvalidate(DD dd);

/* setup.c */
PlanInput      DDPlanInput(DD dd);
PetscErrorCode DDSetUp(DD dd);
PetscErrorCode DDPriceDirect(DD dd);
PetscErrorCode DDMakeIteration(DD dd);
PetscErrorCode DDMakePreconditioner(DD dd);
PetscErrorCode StagesDestroy(Stages *stages);

/* keeping.c */
PetscErrorCode KeepingBegin(DD dd);
PetscErrorCode KeepingConsider(DD dd, PetscBool *kept);
Loan           KeepingGetLoan(DD dd);
void           KeepingCharge(DD dd, KSP ksp, PetscBool given_up);

/* running.c */
PetscErrorCode DDRun(DD dd, PetscErrorCode (*run)(DD dd));
PetscErrorCode DDRunSetUp(DD dd);
PetscErrorCode DDCatchUp(DD dd);

/* The problem of `projected` if it has been made, and else the preconditioner's. */
static inline InterfaceProblem *ProblemInUse(const Stages *stages)
{
  return stages->iteration ? stages->iteration : stages->preconditioner;
}

/* dual_rows.c, presolve.c, preonly.c, view.c, user_hints.c */
PetscErrorCode CreateDualRows(PC pc, const HybridSettings *hybrid, Mat constraints, Vec *marks);
PetscErrorCode PCPreSolve_DD(PC pc, KSP ksp, Vec f, Vec u);
PetscErrorCode PCPostSolve_DD(PC pc, KSP ksp, Vec f, Vec u);
PetscErrorCode PCEndLoan_DD(PC pc, KSP ksp);
PetscErrorCode WarnOfOneApplication(KSP ksp, Vec f, Vec u, PetscBool *judged);
PetscErrorCode PCView_DD(PC pc, PetscViewer viewer);
PetscErrorCode PCSetCoordinates_DD(PC pc, PetscInt dimension, PetscInt points, PetscReal coordinates[]);

/* diagnostics/ */
PetscErrorCode DiagnosticsCreate(Diagnostics *diagnostics);
PetscErrorCode DiagnosticsDestroy(Diagnostics *diagnostics);
PetscErrorCode DiagnosticsReadOptions(DD dd, OptionItems items);
PetscErrorCode DiagnosticsViewOptions(DD dd, PetscViewer viewer);
PetscErrorCode DiagnosticsWatchStage(DD dd, PetscErrorCode (*stage)(DD dd), PetscBool first);
PetscErrorCode DiagnosticsEndSetUp(DD dd);
void           DiagnosticsBeginSolve(DD dd);
PetscErrorCode DiagnosticsEndSolve(DD dd, KSP ksp, PetscBool preonly);
PetscErrorCode DiagnosticsRefuseLoad(DD dd, KSP ksp, PetscReal fraction);

/* save.c. The KSP and the load are NULL before a set-up. */
PetscErrorCode DDReadSaveOption(DD dd, OptionItems items);
PetscErrorCode DDSave(DD dd, KSP ksp, Vec load);

#endif
