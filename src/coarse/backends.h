/* The ways to solve with a coarse matrix. Private to this folder. */
#ifndef SUBSTRUCT_BACKENDS_H
#define SUBSTRUCT_BACKENDS_H

#include "coarse/coarse.h"

/* gathered.c: the whole matrix and its factor, on every rank or on the first. Start from {0}. */
typedef struct {
  PetscBool  everywhere;
  VecScatter gather;
  Vec        whole;
  Sparse     matrix;
  Factor     factor;
} Gathered;

PetscErrorCode GatheredCreate(Mat, PetscBool, Gathered *);
PetscErrorCode GatheredFactorize(Gathered *, Vec, PetscBool, const char[], PetscBool *);
PetscErrorCode GatheredSolve(Gathered *, Form, Vec, Vec);
PetscErrorCode GatheredDestroy(Gathered *);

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

PetscErrorCode TeamCreate(Mat, PetscBool, Team *);
PetscErrorCode TeamTakeMatrix(const Team *, Mat, Mat *);
PetscErrorCode TeamTakeLoad(const Team *, Vec);
PetscErrorCode TeamGiveSolution(const Team *, Vec);
PetscErrorCode TeamDestroy(Team *);

/* third_level.c: a fixed number of steps with a further level of subdomains. Start from {0}. */
typedef struct {
  Mat       matrix;
  PC        pc;
  PetscReal least, largest; /* the bounds of the preconditioned spectrum */
  PetscInt  steps;
  Vec       residual, direction, work;
} Level;

PetscErrorCode LevelCreate(const Team *, Mat, PetscInt, const Vec[], const char[], Level *);
PetscErrorCode LevelSolve(const Level *, Vec, Vec);
PetscErrorCode LevelDestroy(Level *);

#endif
