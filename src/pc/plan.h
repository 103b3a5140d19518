/* The plan: every choice that a set-up makes, from the user's settings and the facts that each stage has found. */
#ifndef SUBSTRUCT_PLAN_H
#define SUBSTRUCT_PLAN_H

#include "ksp/ksp.h"
#include "pc/drift.h"
#include "pc/settings.h"
#include "problem/formulations.h"

/* Unknowns of a subdomain, with its interface. Smaller ones enlarge the coarse problem; in larger ones the factors cost more per unknown. */
enum { AUTOMATIC_SUBDOMAIN_SIZE = 2500 };
/* That cost follows the separators. So in slender frames, shells and plane models subdomains grow, until it takes nearly as many unknowns to halve one as in a solid. */
enum { LARGEST_AUTOMATIC_SIZE = 10000, WANTED_SEPARATOR = 185 };

typedef enum {
  CHOICE_DISTRIBUTION,
  CHOICE_SIZE,
  CHOICE_KERNEL,
  CHOICE_TREATMENT,
  CHOICE_GENEO,
  CHOICE_EIGENPROBLEM,
  CHOICE_SAMPLING,
  CHOICE_SCALING,
  CHOICE_HUBS,
  CHOICE_PRECISION,
  CHOICE_KEPT_FACTORS,
  CHOICE_INVERSES,
  CHOICE_CONSTRAINTS,
  CHOICE_HANDLING,
  CHOICE_PROJECTOR,
  CHOICE_PLACEMENT,
  CHOICE_LEVEL,
  CHOICE_MULTIPLIERS,
  CHOICE_FORMULATION,
  CHOICE_KEPT_SETUP,
  CHOICES
} Choice;

typedef struct {
  SplittingChoices splitting;
  LocalPlan        local;
  ProblemPlan      problem;
  FormulationFn   *iteration, *preconditioner; /* for `projected`, and for PCApply(); the second is NULL if there is none */
  PetscBool        needs_support;              /* the first needs a structure that is held */
  PetscBool        balances_negatives;         /* the coarse solver is exact, and its space has the subdomains' negative modes */
  PetscInt         augmented;                  /* the kinds of coarse constraints if they are not condensed */
  char             reasons[CHOICES][160];      /* what was chosen and why; empty where there was nothing to choose */
} Plan;

/* What the plan is drawn from, besides the stages. */
typedef struct {
  PetscObject     owner; /* of the inner solvers' options */
  MethodType      type;
  const Settings *settings;
  PetscBool       iterates;   /* `projected` will iterate on the interface problem */
  PetscBool       has_mpc;    /* under multi-point constraints */
  PetscBool       contact;    /* under inequalities, for which the type is METHOD_BDD */
  PetscInt        iterations; /* made with the last set-up */
} PlanInput;

/* What a set-up has met since it was made. */
typedef struct {
  Drift     drift;   /* of the latest matrix from its own */
  PetscReal pace;    /* iterations for each digit on its own matrix. Loads differ, so a slower pace of earlier set-ups lingers */
  PetscBool paced;   /* it has had such a solve */
  PetscReal excess;  /* the iterations beyond that pace on later matrices */
  PetscReal caution; /* by how much earlier losses have narrowed the drift that is tried; it outlives the set-up */
} Account;

/* Each comes before its stage, and fills in that stage's part. All are collective. */
PetscErrorCode PlanSplitting(const PlanInput *input, Plan *plan);
PetscErrorCode PlanSubstructures(const PlanInput *input, const Substructures *connected, Plan *plan);
PetscErrorCode PlanProblem(const PlanInput *input, const Substructures *substructures, Plan *plan);
/* After the splitting, which alone can measure the distribution against the plan's thresholds. */
void PlanNoteDistribution(const Splitting *splitting, Plan *plan);
/* Whether factors that were made to the plan serve the iteration, or else PCApply(): of indefinite subdomains, a dual iteration needs the exact
   inverses and a preconditioner definite ones. */
PetscBool PlanServes(const Plan *plan, const Substructures *substructures, PetscBool iterates);
/* Before the iteration is made, if it needs support. */
void PlanForNullSpace(const NullSpace *null_space, Plan *plan);
/* Whether a problem has shown that the whole matrix is indefinite, so that the local inverses need not be made definite. */
PetscBool PlanForIndefinite(const InterfaceProblem *problem, Plan *plan);
/* Whether a problem has shown that the plan cannot be followed. The plan is then changed, and the problem must be made again. */
PetscBool PlanRevise(const InterfaceProblem *problem, Plan *plan);
/* Before a later set-up: whether the last one is that of the new matrix too; or else on what terms it is lent, which it is not without an allowance. */
PetscBool PlanKeepsForGood(Drift drift, Plan *plan);
Loan      PlanLoan(const PlanInput *input, const Account *account, Plan *plan);
/* After a solve on loan, and at a set-up. */
void           PlanCharge(PetscReal excess, Account *account);
Account        PlanOpenAccount(const Account *last);
PetscErrorCode PlanView(const Plan *plan, PetscViewer viewer);

#endif
