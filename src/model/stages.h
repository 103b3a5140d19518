/* The steps of ModelCreate(). Private to this folder. */
#ifndef SUBSTRUCT_MODEL_STAGES_H
#define SUBSTRUCT_MODEL_STAGES_H

#include "model/model.h"

PetscErrorCode MatCreateWithRows(Mat matrix, Mat *with_rows);
PetscErrorCode ModelCheckHints(const Model *model, Fault *fault);
PetscErrorCode ModelCountComponents(Model *model);
PetscErrorCode ModelFindSupports(Model *model);

#endif
