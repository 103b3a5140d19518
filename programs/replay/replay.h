/* The program substruct-replay. Its files are not part of the library. */
#ifndef SUBSTRUCT_REPLAY_H
#define SUBSTRUCT_REPLAY_H

#include <substruct.h>
#include "ksp/residual.h"
#include "replay/reader.h"

typedef enum { STATUS_SOLVED, STATUS_FAILED, STATUS_REFUSED } Status;

/* How the lines of a result begin. A comparison reads them back. */
#define LINE_ITERATIONS "iterations: "
#define LINE_RESIDUAL   "true residual: "
#define LINE_SET_UP     "set-up time: "
#define LINE_SOLVE      "solve time: "
#define LINE_RESULT     "result: "
#define LINE_ERROR      "substruct-replay: "
#define RESULT_SOLVED   "solved"

/* A saved problem, completed so that any solver can take it and any answer can be judged. */
typedef struct {
  SavedProblem saved;
  Mat          pmat;       /* one of the saved matrices */
  Vec          load;       /* without the part that the left null space takes */
  Vec          free;       /* 0 on the rows that the solvers take for prescribed, 1 elsewhere */
  Vec          prescribed; /* load over diagonal on those rows and on those with a penalty, 0 elsewhere */
  PetscBool    positive;   /* the diagonal, on the other rows */
} System;

/* system.c */
PetscErrorCode SystemComplete(System *system);
PetscErrorCode SystemDestroy(System *system);
PetscErrorCode SystemIsHermitian(const System *system, PetscBool supports_too, PetscBool *hermitian);
PetscErrorCode SystemIsFloating(const System *system, PetscBool *floating);
PetscErrorCode SystemMeasureAnswer(const System *system, Gauge *gauge, Vec u, Vec multipliers, Vec contact, PetscReal *residual, PetscReal *gap);

/* peers.c */
PetscErrorCode PeerCreateMatrix(const System *system, PC pc, Mat *mat);

/* solve.c */
typedef struct {
  PetscBool as_saved, algebraic;
  PetscReal time_limit; /* seconds; 0 for none */
} Request;

/* Start from {0}. It needs destroying after an error too. */
typedef struct {
  KSP            ksp;
  PC             pc;
  Vec            u;
  Gauge          gauge;
  PetscReal      relative, absolute; /* the tolerances that the answer is judged by */
  PetscReal      first_residual;
  PetscReal      residual, gap; /* both relative */
  const char    *rows;          /* the name of those that the gap is measured on */
  PetscLogDouble set_up, solve;
  PetscBool      solved;
} Run;

PetscErrorCode RunSolver(const System *system, const Request *request, Run *run);
PetscErrorCode RunPrint(const Run *run);
PetscErrorCode RunDestroy(Run *run);

/* candidates.c */
enum { MOST_CANDIDATES = 16, LONGEST_LINE = 1024 };

typedef struct {
  const char *name;
  char        options[LONGEST_LINE];
  PetscBool   solved;
  long        iterations;
  double      residual, set_up, solve;
  char        failure[LONGEST_LINE];
} Candidate;

PetscErrorCode ListCandidates(const System *system, const Request *request, int *count, Candidate candidates[MOST_CANDIDATES]);

/* compare.c */
typedef struct {
  char           launcher[LONGEST_LINE];
  PetscLogDouble reading; /* seconds that the file took */
} Comparison;

PetscErrorCode Compare(System *system, const Request *request, const Comparison *comparison, Status *status);

/* process.c */
typedef struct {
  int       status; /* as from waitpid() */
  PetscBool overdue;
} Ending;

typedef void LineReader(const char line[], void *context);

PetscErrorCode RunProcess(char *const arguments[], double seconds, LineReader *reader, void *context, Ending *ending);
PetscErrorCode CountRanksOnMachine(PetscMPIInt *count);
PetscErrorCode WaitForAllRanks(MPI_Comm comm, double seconds, PetscBool *arrived);

#endif
