/* The steps of ModelCreate(). Private to this folder. */
#ifndef SUBSTRUCT_MODEL_STAGES_H
#define SUBSTRUCT_MODEL_STAGES_H

#include "model/model.h"

/* This rank's sequential matrices, with MatGetRow(), for a matrix that is the sum of such. global[] lists the rows of one after another. */
typedef struct {
  PetscInt  count, total;
  Mat      *matrices;
  PetscInt *global;
} Terms;

PetscErrorCode MatCreateWithRows(Mat matrix, Mat *with_rows);
PetscErrorCode NestCreateRecord(Mat nest, Mat keeper, const Record **created);
PetscErrorCode ModelCheckHints(const Model *model, Fault *fault);
PetscErrorCode ModelCountComponents(Model *model);
PetscErrorCode ModelFindSupports(Model *model);
PetscErrorCode ModelFindDependents(Model *model, const Terms *terms, Vec readers);
PetscErrorCode ModelFindMultipliers(Model *model);
PetscErrorCode MultipliersDestroy(Multipliers *multipliers);
PetscErrorCode DependentsDestroy(Dependents *dependents);

#endif
