/* What a preconditioner tells its user: the report, the monitor, the diagnosis of a loose structure, and fields to look at. */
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
};

/* A sentence under construction, which is cut off when it is full. Start from {0}. */
typedef struct {
  char letters[256];
} Text;

void        TextAdd(Text *, const char[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);
void        TextAddPoint(Text *, PetscInt, const PetscReal[]);
const char *Separator(PetscInt, PetscInt);

static inline const char *Plural(PetscInt count)
{
  return count == 1 ? "" : "s";
}

/* ../view.c */
extern const char *const source_names[];

const Formulation *DDFormulationInUse(DD);

/* settings.c */
PetscErrorCode DiagnosticsOpenFields(DD, PetscViewer *, PetscViewerFormat *);

/* fields.c */
typedef enum { CLASS_INTERIOR, CLASS_FACE, CLASS_EDGE, CLASS_CORNER, CLASS_COUNT } InterfaceClass;

PetscErrorCode ClassifyGroups(DD, InterfaceClass *[]);
PetscErrorCode WriteFields(DD, PetscViewer);

/* loose.c, candidates.c, motions.c */
enum { MOST_DESCRIBED = 3, MOST_CANDIDATES = 6 };

typedef struct {
  PetscInt parts, described; /* a part moves independently of the others */
  Text     summary, what[MOST_DESCRIBED], where[MOST_DESCRIBED];
} Diagnosis;

/* The motions that have a name, as vectors of the matrix's layout: translations first, then rotations. */
typedef struct {
  PetscInt  node_size, translations, count;
  PetscBool rigid;   /* if not, the translations are constants in each component, and there are no rotations */
  PetscBool aligned; /* each rotation is about one axis */
  PetscBool placed;  /* each rotation is by a unit angle, about the centre */
  PetscReal centre[3], extent;
  Vec       vectors[MOST_CANDIDATES];
} Candidates;

PetscErrorCode CreateLocalModes(DD, Vec *[]);
PetscErrorCode Diagnose(DD, Diagnosis *);
PetscErrorCode CandidatesCreate(DD, Candidates *);
PetscErrorCode CandidatesDestroy(Candidates *);
PetscErrorCode NameMotions(DD, const Candidates *, Vec, PetscInt, const PetscReal[3], Text *);

/* condition.c */
typedef struct {
  PetscInt  steps;     /* 0 if there is no estimate */
  PetscBool definite;  /* if not, the bounds are on the moduli of the eigenvalues */
  PetscBool converged; /* if not, the true bounds may be much wider */
  PetscReal smallest, largest;
} Spectrum;

PetscErrorCode EstimateSpectrum(DD, KSP, Spectrum *);

/* census.c: the figures of a report, which are the same on every rank */
enum { KERNEL_BINS = 8 }; /* dimensions 0 to 6, and more */

typedef struct {
  PetscInt least, most, sum;
} Range;

typedef struct {
  PetscMPIInt ranks;
  PetscInt    rows, shared, multiplicity, groups[CLASS_COUNT];
  Range       sizes, rank_subdomains, rank_unknowns;
  PetscInt    kernels[KERNEL_BINS], soft;
  PetscInt    projector, augmentation, condensed;
  PetscReal   contrast, contrasting; /* the largest, and the fraction of copies where it is notable */
  PetscInt    contrast_row, contrast_subdomain;
  Times       setup, solve; /* means over the ranks */
  Memory      factors, matrices, coarse, peak;
  Spectrum    spectrum;
} Census;

enum { NOTABLE_CONTRAST = 50 }; /* the shapes of elements alone seldom give as much */

PetscErrorCode TakeCensus(DD, Census *);

static inline PetscReal Imbalance(const Census *census)
{
  return census->rank_unknowns.sum ? (PetscReal)census->rank_unknowns.most * (PetscReal)census->ranks / (PetscReal)census->rank_unknowns.sum : 1;
}

/* report.c, advice.c */
enum { MOST_ADVICE = 6 };

typedef struct {
  PetscInt count;
  Text     line[MOST_ADVICE];
} Advice;

PetscErrorCode Report(DD, KSP, PetscBool);
PetscErrorCode Advise(DD, KSP, const Census *, Advice *);

#endif
