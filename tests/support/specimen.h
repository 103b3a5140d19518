/* Random small structures for the property tests. Every rank holds the whole of one, with its matrix in dense form. */
#ifndef TESTS_SPECIMEN_H
#define TESTS_SPECIMEN_H

#include "random.h"
#include "support.h"

typedef enum { IMPOSE_ELIMINATED, IMPOSE_ZERO_ROWS_COLUMNS, IMPOSE_ZERO_ROWS, IMPOSE_ELEMENT_ROWS, IMPOSE_PENALTY, IMPOSITIONS } Imposition;
/* From PENALTY_ROLLERS on, a penalty has a low rank: it leaves motions of its rows free. */
typedef enum { PENALTY_DIAGONAL, PENALTY_FACES, PENALTY_NITSCHE, PENALTY_ROLLERS, PENALTY_LINKS, PENALTY_FORMS } PenaltyForm;
typedef enum { FORM_GIVEN, FORM_AIJ, FORM_BAIJ, FORM_MATIS, FORM_LOCAL, FORM_ENTRIES, FORMS } MatrixForm;

enum { ELEMENT_MAX_NODES = 128, ELEMENT_MAX_UNKNOWNS = 3 * ELEMENT_MAX_NODES };

typedef struct {
  PetscInt     part, node_count, nodes[ELEMENT_MAX_NODES];
  PetscBool    tie;            /* its stiffness is multiplied by the specimen's `tie` */
  PetscScalar *plain, *matrix; /* as drawn, and as assembled: with its supports, mass and skew part */
} SpecimenElement;

typedef struct {
  char        description[1024];
  Body        body;
  PetscInt    width; /* unknowns at a node: 1 for diffusion */
  PetscInt    part_count, *part;
  PetscBool  *held, *used; /* at width * node + component; a node in a hole is not used */
  PetscReal   contrast, scale, mass, skew, penalty;
  Imposition  imposition;
  PenaltyForm penalty_form;

  /* specimen_elements.c */
  PetscInt         element_count; /* the cells come first */
  SpecimenElement *elements;
  PetscReal        tie;

  /* specimen_algebra.c */
  PetscInt   size, *row, *unknown; /* a row for each unknown, or -1, and the way back */
  PetscInt   first, owned, *rank_of_part;
  PetscReal *dense, *load;
  PetscInt   free_modes;
  PetscReal  least_pivot, null_pivot; /* of the free rows with a unit diagonal: the least that counts, and the largest that does not */
  PetscReal  condition;               /* of a regular matrix, with rows of one size and penalties and ties no stiffer than its cells; or 0 */
  PetscBool  balanced;

  /* specimen_matrix.c */
  MatrixForm form;
  PetscBool  blocked;
  Mat        matrix, *local;
  IS        *global;
  PetscInt   local_count;
} Specimen;

/* specimen.c */
PetscErrorCode SpecimenCreate(Random *, Specimen *);
PetscErrorCode SpecimenDestroy(Specimen *);
void           Append(char text[1024], const char format[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);

/* specimen_elements.c */
PetscErrorCode SpecimenAddCells(Specimen *);
PetscErrorCode SpecimenDrawAttachments(Random *, Specimen *);
PetscInt       SpecimenUnknown(const Specimen *, const SpecimenElement *, PetscInt i);

/* specimen_algebra.c */
PetscErrorCode SpecimenDiscretize(Random *, Specimen *);
PetscErrorCode SpecimenDrawLoad(Random *, Specimen *);
PetscErrorCode SpecimenGuess(const Specimen *, Vec);
PetscInt       SpecimenElementRows(const Specimen *, PetscInt element, PetscInt rows[]);
PetscErrorCode SpecimenResiduals(const Specimen *, Vec, PetscReal *all_rows, PetscReal *free_rows);
PetscErrorCode SpecimenError(const Specimen *specimen, Vec u, PetscReal *error);

/* specimen_matrix.c */
PetscErrorCode SpecimenAssemble(Random *, Specimen *);
PetscErrorCode SpecimenStiffen(Specimen *, PetscReal factor);
PetscErrorCode SpecimenHandOver(Random *, Specimen *, PC, PetscBool coordinates);
PetscErrorCode SpecimenJudgeRoute(const Specimen *, KSP, char complaint[1024]);

#endif
