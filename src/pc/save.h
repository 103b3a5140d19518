/* The hints and settings of a solver, as a problem file holds them. */
#ifndef SUBSTRUCT_SAVE_H
#define SUBSTRUCT_SAVE_H

#include "io/problem_file.h"
#include "pc/dd.h"

PetscErrorCode SaveHints(DD, SavedProblem *);
PetscErrorCode SaveSolver(DD, KSP, SavedProblem *);

#endif
