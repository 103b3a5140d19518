/* Where subdomains come from. Every source ends in the same description: parts that sum to the matrix, and its supports. */
#ifndef SUBSTRUCT_DECOMPOSITION_H
#define SUBSTRUCT_DECOMPOSITION_H

#include <petscsf.h>
#include "sys/sys.h"

typedef enum { SOURCE_GIVEN, SOURCE_ELEMENTS, SOURCE_LOCAL_MATRICES, SOURCE_ALGEBRAIC } Source;

/* What the user asked for. */
typedef struct {
  PetscInt  given_count; /* subdomains from PCDDSetSubdomains(), or -1 */
  Mat      *given_matrices;
  IS       *given_rows;
  PetscInt  moduli_count; /* shear moduli per unknown: one vector per given subdomain, or one for the MATIS local matrix */
  Vec      *moduli;
  PetscInt  per_rank, size; /* subdomains per rank, or unknowns per subdomain; PETSC_DECIDE for automatic */
  PetscBool capture;        /* use captured elements if there are any */
  PetscBool algebraic;      /* the method can work on parts that are no Neumann matrices */
  PetscBool want_moduli;
  PetscBool holds_parts; /* the caller still has the last parts, and will keep them if these have the same rows */
} DecompositionRequest;

/* What is kept of a part between set-ups; see outlines.c. Private to this folder. */
typedef struct {
  uint64_t     origin, edits; /* fingerprints of its source, and of what was added to its diagonal */
  PetscInt     size, *global;
  PetscScalar *diagonal, *response;
} Outline;

typedef struct {
  PetscInt  count;
  Outline  *each;
  uint64_t  setting;
  PetscBool current; /* they are those of the last parts */
} Outlines;

/* The latest exchanges between the matrix's rows and some parts, most recent first; see copies.c. Private to this folder. */
enum { KEPT_STARS = 3 };
typedef struct {
  PetscSF  star[KEPT_STARS];
  uint64_t rows[KEPT_STARS]; /* fingerprints */
} Stars;

/* One subdomain. It is never empty, and holds no prescribed unknown. */
typedef struct {
  Sparse     stiffness; /* with a symmetric pattern */
  PetscInt  *global;    /* the matrix row of each unknown, ascending */
  PetscReal *modulus;   /* the shear modulus at each unknown, if wanted */
  PetscBool  mirrored;  /* the entries off the diagonal are known to be Hermitian, and need no check */
  PetscBool  unchanged; /* it is the last set-up's part, and has only the diagonal of its stiffness */
  Outline   *outline;   /* may be NULL */
  uint64_t   edits;     /* as in the outline */
} Part;

/* A diagonal entry this many times the rest of its row fixes the unknown to ten digits, more than solvers are asked for. */
static const PetscReal eliminated_penalty = 1e10;
/* No element gives this ratio. From here on, a row's load can be so large that it hides the residual of the others. */
static const PetscReal mild_penalty = 1e3;

/* Unknowns that need no solve, because their row is empty or its diagonal entry is all that matters in it. All vectors have the matrix's layout. */
typedef struct {
  PetscInt  prescribed; /* how many, over all ranks */
  Vec       compliance; /* 1 / diagonal on prescribed rows; 0 on empty rows and on all others */
  Vec       ordinary;   /* 0 on prescribed and empty rows, and on rows with a penalty too mild to eliminate; 1 elsewhere */
  Vec       empty;      /* 1 on empty rows; NULL if there are none */
  PetscBool in_columns; /* some prescribed unknown has entries in the other rows (MatZeroRows(), penalties) */
  PetscBool in_rows;    /* some prescribed row has entries off the diagonal (penalties) */
} Supports;

typedef struct _n_Partition *Partition;

/* Start from {0}. The caller may take over the arrays of a part, leaving NULL in their place. */
typedef struct {
  Source    source;
  char      reason[256]; /* why this source, as a clause for -ksp_view */
  PetscInt  count;       /* parts on this rank; may be 0 */
  Part     *parts;
  PetscBool symmetric; /* all parts on all ranks are Hermitian, up to rounding */
  Supports  supports;
  Partition partition; /* kept between calls, so that new values on the old pattern give the same parts */
  Outlines  outlines;
  Stars     stars;
} Decomposition;

PetscErrorCode DecompositionSetUp(Mat, const DecompositionRequest *, Decomposition *);
PetscErrorCode DecompositionReset(Decomposition *);

/* Starts recording element matrices, if the options select one of the named PC types. */
PetscErrorCode CaptureInitialize(const char *const[]);
/* Records the matrices that are created from now on, unless -pc_dd_capture is false. */
PetscErrorCode CaptureEnable(void);
/* Matrices that are created between these calls are the plugin's own, and are not recorded. The calls nest. */
void CaptureSuspend(void);
void CaptureResume(void);

#endif
