/* How a loose part moves: finds the combinations of translations and rotations that are free on it, and puts them into words.

   With R the candidates on the part and Q the null vectors, the amplitudes a give a free motion if a' R' (I - Q Q') R a vanishes beside a' R' R a.
   Elimination in the candidates' order finds them in echelon form: pure translations first, each as near to an axis as it can be. */
#include "pc/diagnostics/diagnostics.h"

/* Squared sines of angles: between a candidate and earlier ones that reproduce it on the part, and between a free motion and the computed modes. */
static const PetscReal dependent = 1e-13, unstrained = 1e-8;
/* A component of a direction, or of a position relative to the model's extent, that is printed as 0. */
static const PetscReal negligible = 1e-5;

typedef PetscReal Amplitudes[MOST_CANDIDATES];

typedef struct {
  Amplitudes row[MOST_CANDIDATES];
} Gram;

typedef struct {
  PetscInt   translations, count;
  PetscInt   leading[MOST_CANDIDATES]; /* the last candidate in each motion */
  Amplitudes motion[MOST_CANDIDATES];
} Motions;

/* R' R, and R' (I - Q Q') R. */
static PetscErrorCode Compare(const NullSpace *null_space, const Candidates *candidates, Vec mask, Gram *size, Gram *strain)
{
  PetscScalar products[MOST_CANDIDATES], overlap[MOST_CANDIDATES][MOST_NULL_VECTORS];
  Vec         masked;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(mask, &masked));
  for (PetscInt j = 0; j < candidates->count; j++) {
    PetscCall(VecPointwiseMult(masked, mask, candidates->vectors[j]));
    PetscCall(VecMDot(masked, j + 1, candidates->vectors, products));
    PetscCall(VecMDot(masked, null_space->count, null_space->vectors[PLAIN], overlap[j]));
    for (PetscInt k = 0; k <= j; k++) {
      size->row[j][k] = size->row[k][j] = PetscRealPart(products[k]);
      for (PetscInt m = 0; m < null_space->count; m++) products[k] -= overlap[j][m] * PetscConj(overlap[k][m]);
      strain->row[j][k] = strain->row[k][j] = PetscRealPart(products[k]);
    }
  }
  PetscCall(VecDestroy(&masked));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Product(const Gram *gram, const Amplitudes a, const Amplitudes b)
{
  PetscReal sum = 0;

  for (PetscInt j = 0; j < MOST_CANDIDATES; j++)
    for (PetscInt k = 0; k < MOST_CANDIDATES; k++) sum += a[j] * gram->row[j][k] * b[k];
  return sum;
}

/* Sets the next vector of a basis to candidate j, less its projection on those before. Returns its squared norm. */
static PetscReal Reduce(const Gram *gram, PetscInt j, PetscInt count, Amplitudes basis[])
{
  PetscReal *a = basis[count];

  for (PetscInt k = 0; k < MOST_CANDIDATES; k++) a[k] = k == j;
  for (PetscInt b = 0; b < count; b++) {
    const PetscReal share = Product(gram, a, basis[b]) / Product(gram, basis[b], basis[b]);

    for (PetscInt k = 0; k < MOST_CANDIDATES; k++) a[k] -= share * basis[b][k];
  }
  return Product(gram, a, a);
}

static void FindFree(const Candidates *candidates, const Gram *size, const Gram *strain, Motions *free)
{
  Amplitudes independent[MOST_CANDIDATES], held[MOST_CANDIDATES];

  for (PetscInt j = 0, independent_count = 0, held_count = 0; j < candidates->count; j++) {
    if (!(Reduce(size, j, independent_count, independent) > dependent * size->row[j][j])) continue;
    independent_count++;
    const PetscReal strained = Reduce(strain, j, held_count, held);

    if (strained > unstrained * Product(size, held[held_count], held[held_count])) held_count++;
    else {
      memcpy(free->motion[free->count], held[held_count], sizeof(Amplitudes));
      free->leading[free->count++] = j;
      free->translations += j < candidates->translations;
    }
  }
}

/* Returns the axis along which a direction lies, or -1. */
static PetscInt Normalize(PetscInt dimension, const PetscReal direction[], PetscReal unit[3])
{
  PetscReal squared = 0;
  PetscInt  axis = -1, used = 0;

  for (PetscInt d = 0; d < dimension; d++) squared += PetscSqr(direction[d]);
  for (PetscInt d = 0; d < 3; d++) {
    unit[d] = d < dimension && PetscSqr(direction[d]) > PetscSqr(negligible) * squared ? direction[d] / PetscSqrtReal(squared) : 0;
    if (unit[d] != 0) axis = d, used++;
  }
  return used == 1 ? axis : -1;
}

static void AddDirection(PetscInt dimension, const PetscReal direction[], PetscBool measured, Text *text)
{
  PetscReal      unit[3];
  const PetscInt axis = Normalize(dimension, direction, unit);

  if (axis >= 0) TextAdd(text, "%c", "xyz"[axis]);
  else if (measured) TextAddPoint(text, dimension, unit);
  else TextAdd(text, "an oblique axis");
}

/* The rotation vector of a motion. In the plane it points along z. */
static void GetSpin(const Candidates *candidates, const Amplitudes motion, PetscReal spin[3])
{
  for (PetscInt d = 0; d < 3; d++) spin[d] = candidates->translations == 3 ? motion[3 + d] : d == 2 ? motion[2] : 0;
}

/* The point of a rotation's axis that is nearest to a given one. */
static void FindPivot(const Candidates *candidates, const Amplitudes motion, const PetscReal near[3], PetscReal pivot[3])
{
  const PetscReal shift[3] = {motion[0], motion[1], candidates->translations == 3 ? motion[2] : 0};
  PetscReal       spin[3], squared = 0, along = 0;

  GetSpin(candidates, motion, spin);
  for (PetscInt d = 0; d < 3; d++) {
    squared += PetscSqr(spin[d]);
    along += spin[d] * (near[d] - candidates->centre[d]);
  }
  for (PetscInt d = 0; d < 3; d++) {
    const PetscInt from = (d + 1) % 3, to = (d + 2) % 3;

    pivot[d] = candidates->centre[d] + (spin[from] * shift[to] - spin[to] * shift[from] + along * spin[d]) / squared;
    if (PetscAbsReal(pivot[d]) < negligible * candidates->extent) pivot[d] = 0;
  }
}

/* The place of an axis means nothing if the part can also translate in all directions across it. */
static PetscBool HasPlace(const Candidates *candidates, const Motions *free, const PetscReal spin[3])
{
  PetscReal axis[3], direction[3];

  if (!candidates->placed || free->translations == candidates->translations) return PETSC_FALSE;
  (void)Normalize(3, spin, axis);
  for (PetscInt m = 0; m < free->translations; m++) {
    (void)Normalize(candidates->translations, free->motion[m], direction);
    if (PetscAbsReal(axis[0] * direction[0] + axis[1] * direction[1] + axis[2] * direction[2]) > negligible) return PETSC_TRUE;
  }
  return (PetscBool)(free->translations < 2);
}

static void AddRotations(const Candidates *candidates, const Motions *free, const PetscReal centre[3], Text *text)
{
  const PetscInt rotations = free->count - free->translations;
  PetscReal      spin[3], pivot[3] = {centre[0], centre[1], centre[2]};

  if (candidates->placed && !free->translations && rotations == candidates->count - candidates->translations) {
    for (PetscInt m = 0; m < rotations; m++) { /* each axis brings two coordinates to those of the point where they meet */
      const PetscReal near[3] = {pivot[0], pivot[1], pivot[2]};

      FindPivot(candidates, free->motion[m], near, pivot);
    }
    TextAdd(text, "rotation about the point ");
    TextAddPoint(text, candidates->translations, pivot);
  } else if (!candidates->aligned) {
    TextAdd(text, "rotation about %s", rotations == 3 ? "x, y and z" : rotations == 2 ? "two axes" : "one axis");
  } else {
    TextAdd(text, "rotation about ");
    for (PetscInt m = free->translations; m < free->count; m++) {
      TextAdd(text, "%s", Separator(m - free->translations, rotations));
      GetSpin(candidates, free->motion[m], spin);
      AddDirection(3, spin, candidates->placed, text);
      if (!HasPlace(candidates, free, spin)) continue;
      FindPivot(candidates, free->motion[m], centre, pivot);
      TextAdd(text, " through ");
      TextAddPoint(text, candidates->translations, pivot);
    }
  }
}

static void AddRigid(const Candidates *candidates, const Motions *free, PetscInt modes, const PetscReal centre[3], Text *text)
{
  for (PetscInt m = 0; m < free->translations; m++) {
    TextAdd(text, "%s%s", m ? "" : "translation along ", Separator(m, free->translations));
    AddDirection(candidates->translations, free->motion[m], PETSC_TRUE, text);
  }
  if (free->translations && free->count > free->translations) TextAdd(text, "; ");
  if (free->count > free->translations) AddRotations(candidates, free, centre, text);
  if (modes > free->count) TextAddCount(text, free->count ? "; " : "", modes - free->count, "mechanism");
}

/* Without geometry, rotations cannot be told from mechanisms. Without components, a constant is worth naming only if it is all there is. */
static void AddConstants(const Candidates *candidates, const Motions *free, PetscInt modes, Text *text)
{
  PetscInt component[MOST_CANDIDATES], named = 0;

  if (candidates->count == 1 && free->count == modes) {
    TextAdd(text, "a constant shift");
    return;
  }
  for (PetscInt m = 0; m < free->count; m++) {
    PetscReal others = 0;

    for (PetscInt k = 0; k < free->leading[m]; k++) others += PetscAbsReal(free->motion[m][k]);
    if (candidates->count > 1 && others < negligible) component[named++] = free->leading[m];
  }
  if (named) TextAdd(text, "a constant shift of component%s ", Plural(named));
  for (PetscInt m = 0; m < named; m++) TextAdd(text, "%s%" PetscInt_FMT, Separator(m, named), component[m]);
  if (modes > named)
    TextAdd(text, "%s%" PetscInt_FMT " motion%s that PCSetCoordinates() or MatSetNearNullSpace() may help to name", named ? "; " : "", modes - named,
            Plural(modes - named));
}

/* The mask marks the part, which has so many modes. `centre` is that of its box, if there are coordinates. */
PetscErrorCode NameMotions(const NullSpace *null_space, const Candidates *candidates, Vec mask, PetscInt modes, const PetscReal centre[3], Text *text)
{
  Gram    size = {0}, strain = {0};
  Motions free = {0};

  PetscFunctionBegin;
  PetscCall(Compare(null_space, candidates, mask, &size, &strain));
  FindFree(candidates, &size, &strain, &free);
  if (candidates->rigid) AddRigid(candidates, &free, modes, centre, text);
  else AddConstants(candidates, &free, modes, text);
  PetscFunctionReturn(PETSC_SUCCESS);
}
