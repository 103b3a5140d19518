/* The sizes and signs that a matrix's rows owe to the units and the conventions of its fields. */
#include "factor/factor.h"

/* Beside the largest entry of its row, an entry this small may be rounding error, whose sign says nothing; */
static const PetscReal telling_entry = PETSC_SQRT_MACHINE_EPSILON;
/* and summing in another order may part an entry from its mirror image by this much. */
static const PetscReal rounding = 1e3 * PETSC_MACHINE_EPSILON;

/* The diagonal entry that row i would get from eliminating, one by one, the rows that have a positive scale. */
static PetscReal CoupledScale(const Sparse *matrix, PetscInt i, const PetscReal scale[])
{
  PetscReal sum = 0;

  for (PetscInt k = matrix->start[i]; k < matrix->start[i + 1]; k++)
    if (scale[matrix->column[k]] > 0) sum += PetscAbsScalar(matrix->value[k]) / scale[matrix->column[k]] * PetscAbsScalar(matrix->value[k]);
  return sum;
}

/* The magnitude of each diagonal entry. Where that is zero or has the rarer sign, as a pressure's has, the diagonal of B diag(K)^-1 B' is added,
   which changes with the units as a diagonal entry does. A row that is left without takes its largest entry, or else the largest scale. */
void SparseScales(const Sparse *matrix, PetscReal scale[])
{
  PetscInt  balance = 0;
  PetscReal largest = 0;

  for (PetscInt i = 0; i < matrix->size; i++) {
    const PetscScalar entry = SparseEntry(matrix, i, i);

    scale[i] = PetscRealPart(entry) < 0 ? -PetscAbsScalar(entry) : PetscAbsScalar(entry);
    balance += PetscSign(scale[i]);
  }
  for (PetscInt i = 0; balance < 0 && i < matrix->size; i++) scale[i] = -scale[i];
  for (PetscInt i = 0; i < matrix->size; i++)
    if (scale[i] <= 0) scale[i] -= CoupledScale(matrix, i, scale);
  for (PetscInt i = 0; i < matrix->size; i++) scale[i] = PetscAbsReal(scale[i]);
  for (PetscInt i = 0; i < matrix->size; i++) {
    if (scale[i] == 0) scale[i] = CoupledScale(matrix, i, scale); /* a constraint on pressures */
    if (scale[i] == 0)
      for (PetscInt k = matrix->start[i]; k < matrix->start[i + 1]; k++) scale[i] = PetscMax(scale[i], PetscAbsScalar(matrix->value[k]));
    largest = PetscMax(largest, scale[i]);
  }
  for (PetscInt i = 0; i < matrix->size; i++)
    if (scale[i] == 0) scale[i] = largest > 0 ? largest : 1;
}

/* A breadth-first search, in which a row passes its sign on to its neighbours. */
typedef struct {
  const Sparse *matrix;
  PetscReal    *weight; /* 1 over the root of each scale */
  PetscReal    *sign;   /* 0 until a row is reached */
  PetscInt     *queue, reached;
} Search;

/* Returns whether row i agrees with its column, as far as the signs are known. */
static PetscBool PassSignOn(Search *search, PetscInt i)
{
  const Sparse *matrix  = search->matrix;
  PetscReal     largest = 0, *sign = search->sign;

  for (PetscInt k = matrix->start[i]; k < matrix->start[i + 1]; k++)
    largest = PetscMax(largest, PetscAbsScalar(matrix->value[k]) * search->weight[matrix->column[k]]);
  for (PetscInt k = matrix->start[i]; k < matrix->start[i + 1]; k++) {
    const PetscInt    j     = matrix->column[k];
    const PetscScalar entry = sign[i] * matrix->value[k], mirror = PetscConj(SparseEntry(matrix, j, i));

    if (sign[j] == 0 && PetscAbsScalar(entry) * search->weight[j] > telling_entry * largest) {
      sign[j]                          = PetscRealPart(entry * PetscConj(mirror)) < 0 ? -1 : 1;
      search->queue[search->reached++] = j;
    }
    if (sign[j] != 0 && !(PetscAbsScalar(entry - sign[j] * mirror) * search->weight[j] <= rounding * largest)) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/* Gives signs to the rows that are connected with this one, such that most of their diagonal becomes positive. */
static PetscBool SignPiece(Search *search, PetscInt source)
{
  const PetscInt first   = search->reached;
  PetscInt       balance = 0;

  search->sign[source]             = 1;
  search->queue[search->reached++] = source;
  for (PetscInt k = first; k < search->reached; k++) {
    const PetscInt i = search->queue[k];

    if (!PassSignOn(search, i)) return PETSC_FALSE;
    balance += PetscSign(search->sign[i] * PetscRealPart(SparseEntry(search->matrix, i, i)));
  }
  for (PetscInt k = first; balance < 0 && k < search->reached; k++) search->sign[search->queue[k]] *= -1;
  return PETSC_TRUE;
}

/* Finds 1 or -1 for each row, so that the rows times these are Hermitian, as in the usual form of Biot's equations. The caller frees them.
   If there are none, sign is NULL, which as a rule the first rows show. */
PetscErrorCode SparseFindRowSigns(const Sparse *matrix, PetscReal *sign[])
{
  Search    search = {.matrix = matrix};
  PetscBool found  = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(matrix->size, &search.sign));
  PetscCall(PetscMalloc2(matrix->size, &search.weight, matrix->size, &search.queue));
  SparseScales(matrix, search.weight);
  for (PetscInt i = 0; i < matrix->size; i++) search.weight[i] = 1 / PetscSqrtReal(search.weight[i]);
  for (PetscInt i = 0; i < matrix->size && found; i++)
    if (search.sign[i] == 0) found = SignPiece(&search, i);
  PetscCall(PetscFree2(search.weight, search.queue));
  if (!found) PetscCall(PetscFree(search.sign));
  *sign = search.sign;
  PetscFunctionReturn(PETSC_SUCCESS);
}
