/* The hints and settings of a solver, as a problem file holds them. */
#ifndef SUBSTRUCT_SAVE_H
#define SUBSTRUCT_SAVE_H

#include "io/problem_file.h"
#include "model/model.h"

PetscErrorCode SaveHints(PC pc, const Hints *hints, IS dual_unknowns, SavedProblem *problem);
PetscErrorCode SaveSolver(PC pc, KSP ksp, SavedProblem *problem);

#endif
