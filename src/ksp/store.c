/* The store of search directions: conjugate pairs of a direction w and its image F w. */
#include "ksp/projected.h"

/* A direction that keeps less than this of its energy beside the others of its block is dependent, and is dropped. */
static const PetscReal dependent = 1e-10;

/* Makes sure that the first `count` pairs exist. */
PetscErrorCode StoreReserve(Store *store, Vec shape, PetscInt count)
{
  PetscFunctionBegin;
  if (count > store->capacity) {
    const size_t capacity = 2 * (size_t)count;

    PetscCall(PetscRealloc(capacity * sizeof(Vec), &store->first));
    PetscCall(PetscRealloc(capacity * sizeof(Vec), &store->second));
    PetscCall(PetscRealloc(capacity * sizeof(PetscReal), &store->sign));
    PetscCall(PetscRealloc(capacity * WIDEST_BLOCK * sizeof(PetscScalar), &store->coefficients));
    store->capacity = (PetscInt)capacity;
  }
  for (; store->allocated < count; store->allocated++) {
    PetscCall(VecDuplicate(shape, &store->first[store->allocated]));
    PetscCall(VecDuplicate(shape, &store->second[store->allocated]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StoreDestroy(Store *store)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < store->allocated; k++) {
    PetscCall(VecDestroy(&store->first[k]));
    PetscCall(VecDestroy(&store->second[k]));
  }
  PetscCall(PetscFree(store->first));
  PetscCall(PetscFree(store->second));
  PetscCall(PetscFree(store->sign));
  PetscCall(PetscFree(store->coefficients));
  *store = (Store){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Swap(Store *store, PetscInt j, PetscInt k)
{
  Vec direction = store->first[j], image = store->second[j];

  store->first[j]  = store->first[k];
  store->second[j] = store->second[k];
  store->first[k]  = direction;
  store->second[k] = image;
}

/* The newest pair replaces the one before: the early directions hold the extreme eigenvectors, and the last keeps the three-term recurrence. */
void StoreDropDirection(Store *store)
{
  const PetscInt last = --store->count;

  Swap(store, last - 1, last);
  store->sign[last - 1] = store->sign[last];
}

/* Leaves in the store the signed products of n vectors with one side of the pairs from `first` on. */
static PetscErrorCode Weigh(Store *store, const Vec side[], PetscInt first, PetscInt n, const Vec x[])
{
  PetscFunctionBegin;
  PetscCall(VecListDot(store->count - first, side + first, n, x, store->coefficients));
  for (PetscInt k = 0; k < (store->count - first) * n; k++) store->coefficients[k] *= store->sign[first + k / n];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The best corrections of n iterates in the directions from `first` on. x may be NULL. */
PetscErrorCode StoreCorrect(Store *store, PetscInt first, PetscInt n, const Vec x[], const Vec r[])
{
  PetscFunctionBegin;
  if (store->count == first) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Weigh(store, store->first, first, n, r));
  if (x) PetscCall(VecListAdd(1, store->count - first, store->first + first, store->coefficients, n, x));
  PetscCall(VecListAdd(-1, store->count - first, store->second + first, store->coefficients, n, r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes n vectors conjugate to the directions from `first` on, and their images with them if those are known. */
PetscErrorCode StoreConjugate(Store *store, PetscInt first, PetscInt n, const Vec w[], const Vec images[])
{
  PetscFunctionBegin;
  if (store->count == first) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Weigh(store, store->second, first, n, w));
  PetscCall(VecListAdd(-1, store->count - first, store->first + first, store->coefficients, n, w));
  if (images) PetscCall(VecListAdd(-1, store->count - first, store->second + first, store->coefficients, n, images));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes in the n pairs behind the last one, made conjugate to each other. Those that add nothing are left out. */
PetscErrorCode StoreAdmit(Store *store, PetscInt n)
{
  const PetscInt first = store->count;

  PetscFunctionBegin;
  for (PetscInt place = first; place < first + n; place++) {
    Vec         w = store->first[place], image = store->second[place];
    PetscScalar energy;
    PetscReal   removed = 0;

    PetscCall(StoreConjugate(store, first, 1, &w, &image));
    for (PetscInt k = 0; k < store->count - first; k++) removed += Squared(store->coefficients[k]);
    PetscCall(VecListDot(1, &w, 1, &image, &energy));
    if (!(PetscRealPart(energy) > dependent * removed)) continue;
    PetscCall(VecScale(w, 1 / PetscSqrtReal(PetscRealPart(energy))));
    PetscCall(VecScale(image, 1 / PetscSqrtReal(PetscRealPart(energy))));
    Swap(store, place, store->count);
    store->sign[store->count++] = 1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
