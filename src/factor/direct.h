/* PETSc's direct solvers as inner solvers, and where their options are. */
#ifndef SUBSTRUCT_DIRECT_H
#define SUBSTRUCT_DIRECT_H

#include "sys/dense.h"

/* Where the options of an inner solver are. It owns nothing, and may be copied. */
typedef struct {
  PetscOptions database;
  PetscBool    chosen;                        /* they name a solver, which then replaces the built-in one */
  char         prefix[PETSC_MAX_OPTION_NAME]; /* PETSc looks up no longer name */
} InnerOptions;

PetscErrorCode InnerOptionsFind(PetscObject owner, const char name[], const char fallback[], InnerOptions *options);
PetscErrorCode InnerOptionsAttach(const InnerOptions *options, PetscObject object);
void           InnerOptionsBlame(const InnerOptions *options, PetscErrorCode error, Fault *fault);

/* Bytes on this rank, for reports. Some packages do not tell the size of their factors. */
typedef struct {
  PetscLogDouble bytes;
  PetscBool      incomplete;
} Memory;

PetscErrorCode DirectSolverCreate(Mat matrix, PCType type, MatSolverType package, const InnerOptions *options, PC *pc);
PetscErrorCode DirectSolverFactorize(PC pc, PetscBool *done, Fault *fault);
PetscErrorCode DirectSolverApply(PC pc, Form form, Vec load, Vec solution);
PetscErrorCode DirectSolverAddMemory(PC pc, Memory *memory);

#endif
