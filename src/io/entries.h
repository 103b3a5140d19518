/* The entries of an operator of any type, for a file. */
#ifndef SUBSTRUCT_ENTRIES_H
#define SUBSTRUCT_ENTRIES_H

#include "model/model.h"

PetscErrorCode EntriesOfMatrix(Mat, Mat *);
PetscErrorCode EntriesOfGivenSubdomains(Mat, const Hints *, Mat *);
PetscErrorCode EntriesMatchOperator(Mat entries, Mat, PetscBool *);

#endif
