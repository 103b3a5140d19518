/* Search directions: conjugate pairs of a direction w and its image F w. */
#include "ksp/iteration.h"

/* A direction that keeps less than this of its energy beside the others of its block is dependent, and is dropped. */
static const PetscReal dependent = 1e-10;

/* Makes sure that the first `count` pairs exist. */
PetscErrorCode DirectionsReserve(Directions *directions, Vec shape, PetscInt count)
{
  PetscFunctionBegin;
  if (count > directions->capacity) {
    const size_t capacity = 2 * (size_t)count;

    PetscCall(PetscRealloc(capacity * sizeof(Vec), &directions->w));
    PetscCall(PetscRealloc(capacity * sizeof(Vec), &directions->image));
    PetscCall(PetscRealloc(capacity * sizeof(PetscReal), &directions->sign));
    PetscCall(PetscRealloc(capacity * WIDEST_BLOCK * sizeof(PetscScalar), &directions->coefficients));
    directions->capacity = (PetscInt)capacity;
  }
  for (; directions->allocated < count; directions->allocated++) {
    PetscCall(VecDuplicate(shape, &directions->w[directions->allocated]));
    PetscCall(VecDuplicate(shape, &directions->image[directions->allocated]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DirectionsDestroy(Directions *directions)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < directions->allocated; k++) PetscCall(VecDestroyEach(&directions->w[k], &directions->image[k]));
  PetscCall(PetscFree(directions->w));
  PetscCall(PetscFree(directions->image));
  PetscCall(PetscFree(directions->sign));
  PetscCall(PetscFree(directions->coefficients));
  *directions = (Directions){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Swap(Directions *directions, PetscInt j, PetscInt k)
{
  Vec direction = directions->w[j], image = directions->image[j];

  directions->w[j]     = directions->w[k];
  directions->image[j] = directions->image[k];
  directions->w[k]     = direction;
  directions->image[k] = image;
}

/* The newest pair replaces the one before: the early directions hold the extreme eigenvectors, and the last keeps the three-term recurrence. */
void DirectionsDropOne(Directions *directions)
{
  const PetscInt last = --directions->count;

  Swap(directions, last - 1, last);
  directions->sign[last - 1] = directions->sign[last];
}

/* The coefficients become the signed products of n vectors with one side of the pairs from `first` on. */
static PetscErrorCode Weigh(Directions *directions, const Vec side[], PetscInt first, PetscInt n, const Vec x[])
{
  PetscFunctionBegin;
  PetscCall(VecListDot(directions->count - first, side + first, n, x, directions->coefficients));
  for (PetscInt k = 0; k < (directions->count - first) * n; k++) directions->coefficients[k] *= directions->sign[first + k / n];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The best corrections of n iterates in the directions from `first` on. x may be NULL. */
PetscErrorCode DirectionsCorrect(Directions *directions, PetscInt first, PetscInt n, const Vec x[], const Vec r[])
{
  PetscFunctionBegin;
  if (directions->count == first) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Weigh(directions, directions->w, first, n, r));
  if (x) PetscCall(VecListAdd(1, directions->count - first, directions->w + first, directions->coefficients, n, x));
  PetscCall(VecListAdd(-1, directions->count - first, directions->image + first, directions->coefficients, n, r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes n vectors conjugate to the directions from `first` on, and their images with them if those are known. */
PetscErrorCode DirectionsConjugate(Directions *directions, PetscInt first, PetscInt n, const Vec w[], const Vec images[])
{
  PetscFunctionBegin;
  if (directions->count == first) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Weigh(directions, directions->image, first, n, w));
  PetscCall(VecListAdd(-1, directions->count - first, directions->w + first, directions->coefficients, n, w));
  if (images) PetscCall(VecListAdd(-1, directions->count - first, directions->image + first, directions->coefficients, n, images));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes in the n vectors behind the last direction, with their images, made conjugate to each other. Those that add nothing are left out. */
PetscErrorCode DirectionsAdmit(Directions *directions, InterfaceProblem *problem, PetscInt n)
{
  const PetscInt first = directions->count;

  PetscFunctionBegin;
  PetscCall(ProblemApplyBlock(problem, n, directions->w + first, directions->image + first));
  for (PetscInt place = first; place < first + n; place++) {
    Vec         w = directions->w[place], image = directions->image[place];
    PetscScalar energy;
    PetscReal   removed = 0;

    PetscCall(DirectionsConjugate(directions, first, 1, &w, &image));
    for (PetscInt k = 0; k < directions->count - first; k++) removed += Squared(directions->coefficients[k]);
    PetscCall(VecListDot(1, &w, 1, &image, &energy));
    const PetscReal sign = (problem->shifted || problem->fields.units) && PetscRealPart(energy) < 0 ? -1 : 1, size = sign * PetscRealPart(energy);

    if (!(size > dependent * removed)) continue;
    PetscCall(VecScale(w, 1 / PetscSqrtReal(size)));
    PetscCall(VecScale(image, 1 / PetscSqrtReal(size)));
    Swap(directions, place, directions->count);
    directions->sign[directions->count++] = sign;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
