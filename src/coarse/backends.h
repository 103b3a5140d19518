/* The ways to solve with a coarse matrix. Private to this folder. */
#ifndef SUBSTRUCT_BACKENDS_H
#define SUBSTRUCT_BACKENDS_H

#include "coarse/solver.h"

/* What a factorisation takes a matrix for, in the order in which they are tried. */
typedef enum { AS_DEFINITE, AS_HERMITIAN, AS_GENERAL } Assumption;

/* gathered.c: the whole matrix and its factor, on every rank or on the first. Start from {0}. */
typedef struct {
  PetscBool  everywhere;
  VecScatter gather;
  Vec        whole;
  Sparse     matrix;
  Factor     factor;
} Gathered;

PetscErrorCode GatheredCreate(Mat matrix, PetscBool everywhere, Gathered *gathered);
PetscErrorCode GatheredFactorize(Gathered *gathered, Vec shifts, Assumption assumed, const InnerOptions *options, PetscBool *done, Fault *fault);
PetscErrorCode GatheredSolve(Gathered *gathered, Form form, Vec load, Vec solution);
PetscErrorCode GatheredDestroy(Gathered *gathered);

/* team.c: some of the ranks, on a communicator of their own, each of which takes over the rows of the ranks that follow it. Start from {0}. */
typedef struct {
  PetscMPIInt members;
  PetscBool   member; /* the last three exist on members only */
  IS          rows;
  VecScatter  scatter;
  Vec         moved;
  MPI_Comm    comm;
  Vec         load, solution;
} Team;

PetscErrorCode TeamCreate(Mat matrix, PetscInt share, Team *team);
PetscErrorCode TeamTakeMatrix(const Team *team, Mat matrix, Mat *taken);
PetscErrorCode TeamTakeLoad(const Team *team, Vec load);
PetscErrorCode TeamGiveSolution(const Team *team, Vec solution);
PetscErrorCode TeamDestroy(Team *team);

/* third_level.c: a fixed number of steps with a further level of subdomains. Start from {0}. */
typedef struct {
  PC       pc;
  KSP      ksp; /* takes the steps */
  PetscInt steps;
} Level;

PetscErrorCode LevelCreate(const Team *team, Mat matrix, PetscInt count, const Vec motions[], PCType type, const InnerOptions *options, Level *level);

#endif
