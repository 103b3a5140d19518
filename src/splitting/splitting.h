/* The Splitting: parts that sum to the matrix outside its supports. It belongs to a solver, and leaves the matrix and its record as they are. */
#ifndef SUBSTRUCT_SPLITTING_H
#define SUBSTRUCT_SPLITTING_H

#include "model/model.h"
#include "sys/graph.h"

typedef enum { SOURCE_GIVEN, SOURCE_ELEMENTS, SOURCE_LOCAL_MATRICES, SOURCE_ALGEBRAIC } Source;

/* When elements, or the rows of an algebraic cut, go to other ranks than the program's. */
typedef struct {
  enum { MOVE_NEVER, MOVE_IF_POOR, MOVE_ALWAYS } when;
  PetscInt  least_share;                /* the unknowns that are worth a rank */
  PetscReal surface;                    /* an interface is poor if it is this many times that between cubes */
  PetscReal imbalance;                  /* a balance is poor if a rank has this multiple of the mean, */
  PetscInt  least_busiest;              /* and at least so many unknowns */
  PetscReal surface_gain, balance_gain; /* a move must divide a poor interface, or else the busiest rank's unknowns, by this */
  PetscInt  most_strays;                /* elements that a rank may keep apart from the larger ones at their unknowns */
} Moving;

typedef struct {
  PetscInt  per_rank;         /* parts on each rank, if positive */
  PetscInt  size;             /* otherwise: unknowns in a part, with its interface; positive */
  PetscInt  largest;          /* a part of elements may grow to this size, if that is more, */
  PetscInt  separator;        /* while fewer unknowns than this halve it */
  PetscInt  ranks;            /* if positive, the cost of a direct method on so many is forecast, */
  PetscReal whole_flops[2];   /* and a rank is left uncut if that is at most so many flops for each unknown, without and with rotations, */
  PetscInt  least_whole;      /* and it has more unknowns than this */
  PetscInt  largest_local;    /* a piece of a MATIS local matrix is left whole up to this many unknowns */
  PetscBool elements;         /* recorded elements may be used */
  PetscBool algebraic;        /* the parts need not be Neumann matrices */
  PetscBool moduli;           /* the parts must have shear moduli */
  PetscBool holds_parts;      /* the caller still has the last parts, and will keep them if these have the same rows: so they may be `unchanged` */
  PetscReal volume_threshold; /* of the parts' volume modes, if they have pressures */
  Moving    moving;
} SplittingChoices;

/* One subdomain. It is never empty, and holds no prescribed unknown. */
typedef struct {
  Sparse          stiffness; /* with a symmetric pattern */
  PetscInt       *global;    /* the matrix row of each unknown, ascending */
  PetscReal      *modulus;   /* the shear modulus at each unknown, if wanted */
  char           *pressure;  /* whether each unknown is one; NULL if the matrix has none */
  PetscBool       mirrored;  /* the entries off the diagonal are known to be Hermitian, and need no check */
  PetscBool       unchanged; /* it is the last set-up's part, and has only the diagonal of its stiffness */
  struct Summary *summary;   /* private */
} Part;

PetscErrorCode PartDestroy(Part *part);

/* Of the direct method. */
typedef struct {
  PetscReal flops;     /* for each unknown; 0 if there is no forecast */
  PetscBool rotations; /* most unknowns are at nodes with five or six, as those of beams and shells are */
  PetscBool whole;     /* the rank is one part for that reason */
} Forecast;

/* The part of each item, and a fingerprint of the items and choices that gave it. */
typedef struct {
  uint64_t  fingerprint;
  PetscInt  size, count;
  PetscInt *label;
  Forecast  forecast;
} Partition;

/* How the unknowns are spread over the ranks. */
typedef struct {
  PetscInt  unknowns, ranks; /* in all; those that have any */
  PetscInt  busiest;         /* the most on a rank */
  PetscReal copies;          /* the mean number of ranks that have an unknown */
} Shares;

typedef enum { FLAW_NONE, FLAW_INTERFACE, FLAW_BALANCE } Flaw;

/* Where the elements or rows go, and why. All but the fingerprint and the destinations is the same on every rank. */
typedef struct {
  PetscBool judged;
  uint64_t  fingerprint; /* of the connectivity and choices that were judged */
  Flaw      flaw;
  enum { MOVE_NOWHERE, MOVE_TO_ROWS, MOVE_BY_CUT, MOVE_STRAYS } move;
  Shares    before, after;
  PetscInt *destination; /* of each recorded element or owned row, if they move */
} Distribution;

/* If there are any, the parts sum to diag(units[ADJOINT]) K diag(units[PLAIN]). */
typedef struct {
  PetscInt  count;    /* over all ranks */
  PetscBool negated;  /* their equations have changed sign, which has made the parts symmetric */
  Vec       marks;    /* not zero on their rows */
  Vec       units[2]; /* of the unknowns, and of those of the adjoint system */
} Pressures;

/* Start from {0}. The caller may take over the arrays of a part, leaving NULL in their place. */
typedef struct {
  SplittingChoices choices;
  Source           source;
  char             reason[256]; /* why this source, as a clause for -ksp_view */
  PetscInt         count;       /* parts on this rank; may be 0 */
  Part            *parts;
  PetscBool        symmetric; /* all parts on all ranks are Hermitian, up to rounding */
  Pressures        pressures;

  /* Kept between set-ups, so that each is made again only if its inputs have changed */
  Distribution      element_distribution, row_distribution;
  Partition         of_elements, of_nodes;
  PetscBool         completed;    /* the elements lacked their couplings to the pressures */
  PetscBool         shared_cells; /* the elements were semidefinite only with shares of those within them */
  struct Summaries *summaries;    /* private */
} Splitting;

/* Collective. Replaces the parts by those of a model that is not trimmed. After an error, the splitting can be set up again or reset. */
PetscErrorCode SplittingSetUp(const Model *model, SplittingChoices choices, Splitting *splitting);
/* Collective, after that and before the model is trimmed. `constrained` marks the unknowns of constraints, or is NULL. */
PetscErrorCode SplittingFindPressures(const Model *model, Vec constrained, Splitting *splitting);
/* Collective. The most flops on any rank, and the flags that any has. */
PetscErrorCode SplittingGetForecast(MPI_Comm comm, const Splitting *splitting, Forecast *forecast);
PetscErrorCode SplittingReset(Splitting *splitting);
/* Collective. One copy for each unknown of each part, in the order of the parts. `values` may be NULL. */
PetscErrorCode PartsCreateCopies(const Model *model, const Splitting *splitting, Vec values, RowCopies *copies);

PetscErrorCode GraphCut(const Graph *graph, PetscInt wanted, PetscBool exact, PetscInt *count, PetscInt label[]);
PetscErrorCode GroupByLabel(PetscInt size, const PetscInt label[], PetscInt count, PetscInt *first[], PetscInt *member[]);

#endif
