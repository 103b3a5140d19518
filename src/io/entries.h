/* The entries of an operator of any type, for a file. */
#ifndef SUBSTRUCT_ENTRIES_H
#define SUBSTRUCT_ENTRIES_H

#include "model/model.h"

PetscErrorCode EntriesOfMatrix(Mat mat, Mat *entries);
PetscErrorCode EntriesOfGivenSubdomains(Mat mat, const Hints *hints, Mat *entries);
PetscErrorCode EntriesProductIsNegligible(Mat entries, PetscReal tolerance, Vec product, PetscBool *negligible);
PetscErrorCode EntriesMatchOperator(Mat entries, Mat mat, PetscBool *match);

#endif
