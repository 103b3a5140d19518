/* The plan: every choice that a set-up makes, from the user's settings and the facts that each stage has found. */
#ifndef SUBSTRUCT_PLAN_H
#define SUBSTRUCT_PLAN_H

#include "ksp/ksp.h"
#include "pc/drift.h"
#include "pc/settings.h"
#include "problem/formulations.h"

/* Unknowns of a subdomain, with its interface. Smaller ones enlarge the coarse problem; in larger ones the factors cost more per unknown. */
enum { AUTOMATIC_SUBDOMAIN_SIZE = 2000 };
/* That cost follows the separators. So in slender frames, shells and plane models subdomains grow, until it takes nearly as many unknowns to halve one as in a solid. */
enum { LARGEST_AUTOMATIC_SIZE = 10000, WANTED_SEPARATOR = 160 };

/* What an iterative set-up for new values costs. */
enum { SETUP_IN_ITERATIONS = 28 };

typedef enum {
  CHOICE_DISTRIBUTION,
  CHOICE_SIZE,
  CHOICE_DIRECT,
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
  CHOICE_IMAGES,
  CHOICE_MULTIPLIERS,
  CHOICE_FORMULATION,
  CHOICE_KEPT_SETUP,
  CHOICES
} Choice;

/* What the cuts and the solves so far have shown. It outlasts a set-up, but not a change of settings. Costs are in flops for each unknown of the
   busiest rank, at the speed of a factorisation. Start from {0}. */
typedef struct {
  PetscBool many_pressures;
  PetscBool unfit;     /* for the direct method: the matrix is not definite, or the interface would be too large */
  PetscBool too_dear;  /* for a first load, though the forecast has said otherwise */
  PetscReal price;     /* of changing to it; 0 if it is no option */
  PetscReal bytes;     /* of its factors, for each unknown; 0 until an analysis has replaced the forecast in the price */
  PetscReal iteration; /* the cost of one */
  PetscReal room;      /* the bytes that those factors may take */
  PetscInt  pace;      /* the iterations of the latest load that did without them */
  PetscReal spent;     /* what they would have saved, or have, less what their set-ups cost more */
  PetscInt  loads;
  PetscBool due;     /* that has reached the price */
  PetscBool changed; /* so the direct method is in use */
} Lessons;

typedef struct {
  SplittingChoices splitting;
  PetscBool        direct; /* the interface is factorised, if its cost and the matrix allow */
  Forecast         forecast;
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
  const Hints    *hints;
  Lessons        *lessons;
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
/* Before a later set-up: whether the last one is that of the new matrix too; or else on what terms it is lent, which it is not without a price. */
PetscBool PlanKeepsForGood(Drift drift, Plan *plan);
Loan      PlanLoan(const PlanInput *input, const Account *account, Plan *plan);
/* After a solve on loan, and at a set-up. */
void           PlanCharge(PetscReal excess, Account *account);
Account        PlanOpenAccount(const Account *last);
void           Explain(Plan *plan, Choice choice, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(3, 4);
PetscErrorCode PlanView(const Plan *plan, PetscViewer viewer);

/* plan_size.c. The first is part of PlanSplitting(). All that return an error code are collective. */
PetscErrorCode PlanSize(const PlanInput *input, Plan *plan);
/* After the splitting: whether the method is to be direct, or the splitting must be planned and made `again`. */
PetscErrorCode PlanAfterSplitting(const PlanInput *input, const Model *model, const Splitting *splitting, Plan *plan, PetscBool *again);
/* Before the direct method's factorisation, and after it. If either says no, the set-up starts again. */
PetscErrorCode PlanAffordsDirect(const PlanInput *input, DirectCost cost, Plan *plan, PetscBool *affords);
void           PlanAfterDirect(const PlanInput *input, PetscBool definite, Plan *plan);
/* Takes the price from an analysis. */
PetscErrorCode PlanPriceDirect(const PlanInput *input, DirectCost cost);
/* Before any set-up, at the end of one that iterates, and after each solve. */
void           PlanBeforeSetUp(Lessons *lessons);
PetscErrorCode PlanPriceIteration(const Substructures *substructures, Lessons *lessons);
void           PlanChargeLoad(const Plan *plan, PetscInt iterations, PetscBool lent, Lessons *lessons);

#endif
