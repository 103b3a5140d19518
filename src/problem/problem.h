/* The InterfaceProblem: all that an iteration knows of a method. It solves F x + G alpha = rhs under G' x = g, with the preconditioner M and the
   coarse space C, and gets the displacement back from x. */
#ifndef SUBSTRUCT_PROBLEM_H
#define SUBSTRUCT_PROBLEM_H

#include "coarse/space.h"

/* operator.c: linear maps as PETSc matrices. */

typedef PetscErrorCode OperatorFn(void *context, Form form, Vec x, Vec y);

/* A square matrix on vectors like `shape`. The context must outlive it. */
PetscErrorCode OperatorCreate(Vec shape, OperatorFn *apply, void *context, Mat *op);
/* outer inner outer', which carries an operator on traces to the space of an interface problem. The inner operator must outlive it. */
PetscErrorCode OperatorCompose(Map outer, TraceOperator inner, Mat *op);
PetscErrorCode OperatorApply(Mat op, Form form, Vec x, Vec y);
/* With block solves in the subdomains, if the operator is a composed one without a coarse part. Any other takes one vector at a time.
   y may be x in the operators of a problem that takes blocks. */
PetscErrorCode OperatorApplyBlock(Mat op, PetscInt count, const Vec x[], const Vec y[]);
/* The factors of a composed operator, which are borrowed. Any other gives zeros. */
PetscErrorCode OperatorGetFactors(Mat op, Map *outer, TraceOperator *inner);

/* problem.c */

typedef struct InterfaceProblem InterfaceProblem;

/* primal_parts.c: what it takes to add a stiffness to a problem whose unknowns are displacements. Start from {0}. */
typedef struct {
  Mat            embedding;  /* puts x in its rows of the matrix's layout; NULL if it has that layout */
  Mat            held;       /* the constraints of the matrix's multipliers, on x; NULL without. The rest then describes the inner problem */
  Mat            vectors[2]; /* C, and the left coarse vectors unless they are the same; NULL without a coarse space */
  Mat            matrix;     /* C' F C */
  Vec            bulk;       /* the diagonal of the matrix, with that of each interior spread over its interface; or NULL like the embedding */
  Vec            energies;   /* of the coarse vectors, under that */
  PetscReal      softness;   /* of the motions that the coarse space leaves to M, relative to the diagonal */
  CoarseSettings settings;
} PrimalParts;

PetscErrorCode PrimalPartsDestroy(PrimalParts *parts);

/* What a formulation supplies. The iterations call the functions further down instead. */
typedef struct {
  /* Takes the load and, under multi-point constraints C u = a, their gap. Sets an x with G' x = g, and r = rhs - F x. */
  PetscErrorCode (*start)(InterfaceProblem *problem, Vec load, Vec gap, Vec x, Vec r);
  /* |K u - f| for the displacement that x stands for. r is its residual once the GenEO modes have moved by alpha. NULL means |r|. */
  PetscErrorCode (*measure)(InterfaceProblem *problem, Vec x, Vec r, Vec alpha, PetscReal *norm);
  /* The displacement under the load that was started last, and the constraints' multipliers unless those are NULL. */
  PetscErrorCode (*recover)(InterfaceProblem *problem, Vec x, Vec u, Vec multipliers);
  PetscErrorCode (*destroy)(void *data);

  /* The others are optional. z = M r, with the unbalanced interface forces, whose norm measure() gives, as a by-product. */
  PetscErrorCode (*precondition_with_defect)(InterfaceProblem *problem, Vec r, Vec alpha, Vec z, Vec defect);
  /* start() on several loads, where x = 0 will do, and then recover() on their iterates. */
  PetscErrorCode (*start_block)(InterfaceProblem *problem, PetscInt count, const Vec loads[], const Vec r[]);
  PetscErrorCode (*recover_block)(InterfaceProblem *problem, PetscInt count, const Vec x[], const Vec u[]);
  /* Adds each subdomain's share of M r to C, unless that has reached its limit. */
  PetscErrorCode (*enrich)(InterfaceProblem *problem, Vec r, PetscBool *done);
  /* The method as a preconditioner of the whole system: a linear map from a load to a displacement, which may share a vector. */
  PetscErrorCode (*precondition_whole)(InterfaceProblem *problem, Form form, Vec f, Vec u);
  /* For a primal problem. The caller destroys the parts. */
  PetscErrorCode (*describe)(InterfaceProblem *problem, PrimalParts *parts);
} ProblemOps;

/* The pressures' equations may have units that hide their residual. So a row counts by max(1, emphasis |units|), here and in the solver. */
typedef struct {
  Vec       units;    /* of the matrix's layout, borrowed: they make all rows commensurable. NULL without pressures; with them, F may be indefinite */
  PetscReal emphasis; /* |f| / |units f|, which the solver sets */
} Fields;

struct InterfaceProblem {
  const char       *name;
  ProblemOps        ops;
  void             *data;
  Mat               F, M;                 /* each set-up makes new ones, so the id of F tells problems apart */
  CoarseSpace       projector, balancing; /* G with Q G, and C with F C; either may be NULL */
  InterfaceProblem *inner;                /* under constraints: the problem without them, which has the coarse space; else NULL */
  PetscBool         symmetric;
  PetscBool         shifted; /* its subdomains have negative modes, so F and M may be indefinite though nothing is amiss */
  Fields            fields;
  PetscBool         blocks;       /* F and M take blocks of vectors */
  Vec               weight;       /* makes the entries of a residual commensurable; may be NULL */
  Vec               defect_shape; /* a vector like the defect of precondition_with_defect(); borrowed */
  Vec               unsupported;  /* of the matrix's layout: 0 on prescribed unknowns, whose supports take the constraints' forces; may be NULL */
  /* An orthonormal basis of the null space of F', where no projector covers it. The rounding errors that a residual has along it never shrink,
     and a singular coarse matrix amplifies them, so CG removes them at every step. */
  PetscInt null_count;
  Vec     *null_vectors;

  Vec relaxed[WIDEST_BLOCK], alpha[WIDEST_BLOCK]; /* work space, which holds nothing between calls */
};

/* The caller sets F, M and what else it has. The problem owns all of that, and the data. */
PetscErrorCode InterfaceProblemCreate(const char name[], ProblemOps ops, void *data, InterfaceProblem **problem);
PetscErrorCode InterfaceProblemDestroy(InterfaceProblem **problem);

/* The first iterate, and its residual: projected, and orthogonal to C. `gap` may be NULL. */
PetscErrorCode ProblemStart(InterfaceProblem *problem, Vec load, Vec gap, Vec x, Vec r);
/* y = P' F x */
PetscErrorCode ProblemApply(InterfaceProblem *problem, Vec x, Vec y);
/* z = P M r, z += Z (r - F z). `defect` may be non-NULL if there is ops.precondition_with_defect. */
PetscErrorCode ProblemPrecondition(InterfaceProblem *problem, Vec r, Vec z, Vec defect);
/* What |K u - f| should be at an iterate. x may be NULL if the problem takes blocks. */
PetscErrorCode ProblemMeasure(InterfaceProblem *problem, Vec x, Vec r, PetscReal *norm);
/* Makes any vector a search direction: admissible, and conjugate to C. */
PetscErrorCode ProblemAdmit(InterfaceProblem *problem, Vec w);
/* For a problem with ops.enrich: one direction for each subdomain joins C, and the step in all of C gains some energy. */
PetscErrorCode ProblemStepLocally(InterfaceProblem *problem, Vec x, Vec r, PetscReal *gain, PetscBool *done);

/* The same for up to WIDEST_BLOCK vectors, if the problem takes blocks. The iterates can be recovered only if there is ops.recover_block. */
PetscErrorCode ProblemStartBlock(InterfaceProblem *problem, PetscInt count, const Vec loads[], const Vec x[], const Vec r[]);
PetscErrorCode ProblemAdmitBlock(InterfaceProblem *problem, PetscInt count, const Vec w[]);
PetscErrorCode ProblemApplyBlock(InterfaceProblem *problem, PetscInt count, const Vec x[], const Vec y[]);
PetscErrorCode ProblemPreconditionBlock(InterfaceProblem *problem, PetscInt count, const Vec r[], const Vec z[]);

#endif
