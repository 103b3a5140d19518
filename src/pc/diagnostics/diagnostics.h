/* What a preconditioner tells its user: the report, the monitor, the diagnosis of a loose structure, and fields to look at.
   Whatever takes the stages of a set-up is collective, changes nothing, and gives the same on every rank. */
#ifndef SUBSTRUCT_DIAGNOSTICS_H
#define SUBSTRUCT_DIAGNOSTICS_H

#include "pc/dd.h"
#include "sys/events.h"

struct _n_Diagnostics {
  PetscViewer    report, monitor, fields;
  char          *fields_option; /* a viewer to open for each writing, in place of `fields` */
  Times          setup, solve;  /* since the latest set-up began, and of the latest solve */
  Span           solving;
  PetscInt       solves;      /* since the latest set-up */
  PetscLogDouble began, said; /* when the running stage began, and when the monitor last printed */
  Phase          announced;   /* by that line */
};

/* viewers.c. The caller destroys the viewer, which may be NULL. */
PetscErrorCode DiagnosticsOpenFields(Diagnostics diagnostics, MPI_Comm comm, PetscViewer *viewer, PetscViewerFormat *format);

/* text.c: a sentence under construction, which is cut off when it is full. Start from {0}. */
typedef struct {
  char letters[256];
} Text;

void        TextAdd(Text *text, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);
void        TextAddCount(Text *text, const char before[], PetscInt count, const char noun[]);
void        TextAddPoint(Text *text, PetscInt dimension, const PetscReal x[]);
const char *Separator(PetscInt item, PetscInt count);

static inline const char *Plural(PetscInt count)
{
  return count == 1 ? "" : "s";
}

/* candidate_motions.c, motion_names.c, loose_parts.c */
enum { MOST_DESCRIBED = 3, MOST_CANDIDATES = 6 };

/* The motions that have a name, as vectors of the matrix's layout: translations first, then rotations. */
typedef struct {
  PetscInt  translations, count;
  PetscBool rigid;   /* if not, the translations are constants in each component, and there are no rotations */
  PetscBool aligned; /* each rotation is about one axis */
  PetscBool placed;  /* each rotation is by a unit angle, about the centre */
  PetscReal centre[3], extent;
  Vec       vectors[MOST_CANDIDATES];
} Candidates;

typedef struct {
  PetscInt parts, described; /* a part moves independently of the others */
  PetscInt pressures;        /* the null vectors that move nothing */
  Text     summary, what[MOST_DESCRIBED], where[MOST_DESCRIBED];
} Diagnosis;

PetscErrorCode MeasureBox(const Model *model, Vec mask, PetscReal low[3], PetscReal high[3], PetscReal centre[3]);
PetscErrorCode CandidatesCreate(const Model *model, Candidates *candidates);
PetscErrorCode NameMotions(const NullSpace *null_space, const Candidates *candidates, Vec mask, PetscInt modes, const PetscReal centre[3], Text *text);
PetscErrorCode NullSpaceLocalize(const NullSpace *null_space, Vec *modes[]);
PetscErrorCode Diagnose(const Substructures *substructures, const NullSpace *null_space, PetscBool constrained, Diagnosis *diagnosis);

/* fields.c */
typedef enum { CLASS_INTERIOR, CLASS_FACE, CLASS_EDGE, CLASS_CORNER, CLASS_COUNT } InterfaceClass;

PetscErrorCode ClassifyGroups(const Substructures *substructures, InterfaceClass *classes[]);
PetscErrorCode WriteFields(PC pc, const Substructures *substructures, const NullSpace *null_space, PetscViewer viewer);

/* condition.c */
typedef struct {
  PetscInt  steps;     /* 0 if there is no estimate */
  PetscBool definite;  /* if not, the bounds are on the moduli of the eigenvalues */
  PetscBool converged; /* if not, the true bounds may be much wider */
  PetscReal smallest, largest;
} Condition;

PetscErrorCode EstimateCondition(const Stages *stages, PetscBool on_interface, Condition *condition);

/* census.c */
enum { KERNEL_BINS = 8 };       /* dimensions 0 to 6, and more */
enum { NOTABLE_CONTRAST = 50 }; /* the shapes of elements alone seldom give as much */
enum { SPACE_PROJECTOR, SPACE_BALANCING, SPACE_CONDENSED, SPACES };

typedef struct {
  PetscInt least, most, sum;
} Range;

typedef struct {
  PetscMPIInt ranks;
  const char *source;
  PetscInt    shared, multiplicity, groups[CLASS_COUNT];
  Range       sizes, rank_subdomains;
  PetscReal   imbalance; /* the unknowns of the busiest rank, over the mean */
  PetscInt    kernels[KERNEL_BINS], kernel_modes, geneo_modes;
  PetscInt    kept_factors; /* Neumann factors that are older than their subdomain's values */
} Census;

typedef struct {
  PetscReal largest, notable; /* 0 if unknown; and the fraction of copies where it is notable */
  PetscInt  row, subdomain;
} Contrast;

typedef struct {
  Times  setup, solve; /* means over the ranks */
  Memory factors, matrices, coarse, peak;
} Costs;

PetscInt       GetCoarseSpaces(const Stages *stages, CoarseSpace spaces[SPACES]);
PetscErrorCode TakeCensus(const Stages *stages, Census *census);
PetscErrorCode MeasureContrast(const Substructures *substructures, Contrast *contrast);
PetscErrorCode MeasureCosts(const Stages *stages, Times setup, Times solve, Costs *costs);

/* advice.c, report.c */
typedef enum {
  ADVICE_MAX_IT,
  ADVICE_RTOL,
  ADVICE_PROJECTED,
  ADVICE_BDD,
  ADVICE_BALANCE,
  ADVICE_SCALING,
  ADVICE_PRECONDITIONER,
  ADVICE_PROJECTOR,
  ADVICE_GENEO,
  ADVICE_AUGMENT,
  ADVICE_MORE,
  ADVICE_LARGER,
  ADVICE_KINDS
} AdviceKind;

typedef struct {
  const char *finding, *option;
} AdviceWords;

extern const AdviceWords ADVICE_WORDS[ADVICE_KINDS];

typedef struct {
  KSP       ksp;
  PetscBool solved;      /* if not, its load was refused */
  PetscBool constrained; /* see Request */
  Census    census;
  Contrast  contrast;
  Costs     costs;
  Condition condition;
  Diagnosis diagnosis;
  Text      advice[ADVICE_KINDS]; /* empty where it does not apply */
} Report;

void           Advise(const Stages *stages, const Settings *settings, Report *report);
PetscErrorCode ReportPrint(const Stages *stages, const Report *report, PetscViewer viewer);

#endif
