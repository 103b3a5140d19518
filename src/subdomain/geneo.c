/* The GenEO eigenproblem S q = lambda At' (A S A') At q, with the diagonal W in place of its right-hand side.

   That makes it local, and a few block solves with the Neumann factor find its low end. The block Lanczos method works on Sd W, in the inner
   product of W and beside the kernel. It starts from the modes of the generalised inverse, so a subdomain without GenEO modes costs one block solve. */
#include "subdomain/local.h"

enum { SMALLEST_BLOCK = 6, LARGEST_BLOCK = 12 };
/* A Ritz value underestimates. Within this factor of the threshold, the iteration goes on to see whether it crosses. */
static const PetscReal near_threshold = 1.5;
/* A subdomain with negative modes carries waves, and the coarse space must resolve them. It keeps the positive modes up to this share of the
   median negative energy, and may give twice as many modes as are negative, up to a share of its interface. One with more negative modes
   than that is beyond help, and is searched as any other. */
static const PetscReal beyond_resonance = 0.75, largest_share_of_waves = 0.25;
/* Strongly negative modes lie next to the stiffest positive ones, and converge slowly. They get up to so many further vectors, until a step
   changes their energies by less than this share, or while some are missing until several steps have. */
enum { FOR_NEGATIVE_MODES = 8 * LARGEST_BLOCK, PATIENCE = 2 };
static const PetscReal settled = 0.02;
/* A new Lanczos vector that the others reproduce to this accuracy is dropped. */
static const PetscReal exhausted = 1e-10;

/* Vectors are stored one after the other here, so that more can be appended. */
typedef struct {
  PetscInt         rows, kernel, size; /* the basis has the kernel, then `size` Lanczos vectors */
  PetscInt         negatives;          /* that are sought; with none, only the magnitude of an energy counts */
  const PetscReal *weight;
  PetscScalar     *basis, *images; /* V, and Sd W V without its kernel part */
  PetscScalar     *block, *spare;  /* two blocks stored by rows */
  PetscScalar     *overlaps;       /* work space: the products of the basis with a block */
  PetscScalar     *projection, *ritz;
  PetscReal       *flexibility; /* the Ritz values 1 / lambda */
} Lanczos;

/* Makes room for `width` more vectors, and keeps what there is. A large subdomain seldom needs more than a few of those that its limit allows. */
static PetscErrorCode Grow(Lanczos *lanczos, PetscInt width)
{
  const size_t rows = (size_t)lanczos->rows, size = (size_t)(lanczos->size + width), all = (size_t)lanczos->kernel + size;

  PetscFunctionBegin;
  PetscCall(PetscRealloc(all * rows * sizeof(PetscScalar), &lanczos->basis));
  PetscCall(PetscRealloc(size * rows * sizeof(PetscScalar), &lanczos->images));
  PetscCall(PetscRealloc(all * LARGEST_BLOCK * sizeof(PetscScalar), &lanczos->overlaps));
  PetscCall(PetscRealloc(size * size * sizeof(PetscScalar), &lanczos->projection));
  PetscCall(PetscRealloc(size * size * sizeof(PetscScalar), &lanczos->ritz));
  PetscCall(PetscRealloc(size * sizeof(PetscReal), &lanczos->flexibility));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LanczosDestroy(Lanczos *lanczos)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(lanczos->block, lanczos->spare));
  PetscCall(PetscFree(lanczos->basis));
  PetscCall(PetscFree(lanczos->images));
  PetscCall(PetscFree(lanczos->overlaps));
  PetscCall(PetscFree(lanczos->projection));
  PetscCall(PetscFree(lanczos->ritz));
  PetscCall(PetscFree(lanczos->flexibility));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Weigh(const Lanczos *lanczos, PetscInt width, const PetscScalar x[], PetscScalar y[])
{
  for (PetscInt i = 0; i < lanczos->rows; i++)
    for (PetscInt j = 0; j < width; j++) y[i * width + j] = lanczos->weight[i] * x[i * width + j];
}

/* The basis is stored conjugated, so that as a matrix it is V'. */
static void Store(PetscInt rows, PetscInt width, const PetscScalar block[], PetscScalar vectors[])
{
  for (PetscInt j = 0; j < width; j++)
    for (PetscInt i = 0; i < rows; i++) vectors[j * rows + i] = PetscConj(block[i * width + j]);
}

/* Removes from the block its part along the first `count` vectors of the basis. */
static void Deflate(Lanczos *lanczos, PetscInt count, PetscInt width)
{
  Weigh(lanczos, width, lanczos->block, lanczos->spare);
  DenseMultiply(PLAIN, PLAIN, count, width, lanczos->rows, 1, lanczos->basis, lanczos->spare, 0, lanczos->overlaps);
  DenseMultiply(ADJOINT, PLAIN, lanczos->rows, width, count, -1, lanczos->basis, lanczos->overlaps, 1, lanczos->block);
}

/* Appends what is new in the block to the basis, and leaves it in the block. */
static PetscErrorCode Append(Lanczos *lanczos, PetscInt *width)
{
  const PetscInt count = lanczos->kernel + lanczos->size;

  PetscFunctionBegin;
  for (int pass = 0; pass < 2; pass++) {
    PetscReal sizes[LARGEST_BLOCK];

    for (PetscInt j = 0; j < *width; j++) sizes[j] = PetscSqrtReal(DenseColumnNormSquared(lanczos->rows, *width, lanczos->block + j, lanczos->weight));
    Deflate(lanczos, count, *width);
    PetscCall(DenseOrthonormalize(lanczos->rows, width, lanczos->block, lanczos->weight, sizes, exhausted));
  }
  Store(lanczos->rows, *width, lanczos->block, lanczos->basis + count * lanczos->rows);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One step: replaces the block by its image, and finds the Ritz values. */
static PetscErrorCode Step(Lanczos *lanczos, LocalOperator neumann, PetscInt s, PetscInt width)
{
  const PetscInt old = lanczos->size, size = old + width;

  PetscFunctionBegin;
  Weigh(lanczos, width, lanczos->block, lanczos->spare);
  PetscCall(neumann.apply(neumann.context, s, PLAIN, width, lanczos->spare, lanczos->block));
  Deflate(lanczos, lanczos->kernel, width);
  Store(lanczos->rows, width, lanczos->block, lanczos->images + old * lanczos->rows);
  Weigh(lanczos, width, lanczos->block, lanczos->spare);
  DenseMultiply(PLAIN, PLAIN, size, width, lanczos->rows, 1, lanczos->basis + lanczos->kernel * lanczos->rows, lanczos->spare, 0, lanczos->overlaps);
  DenseCopyColumns(old, old, lanczos->projection, old, lanczos->ritz, size);
  for (PetscInt i = 0; i < size; i++)
    for (PetscInt j = 0; j < width; j++) {
      lanczos->ritz[i * size + old + j]   = lanczos->overlaps[i * width + j];
      lanczos->ritz[(old + j) * size + i] = PetscConj(lanczos->overlaps[i * width + j]);
    }
  lanczos->size = size;
  PetscCall(PetscArraycpy(lanczos->projection, lanczos->ritz, size * size));
  PetscCall(DenseSpectrum(size, lanczos->ritz, lanczos->flexibility));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt CountBeyond(const Lanczos *lanczos, PetscInt first, PetscReal flexibility)
{
  PetscInt count = 0;

  for (PetscInt j = first; j < lanczos->size; j++) count += PetscAbsReal(lanczos->flexibility[j]) > flexibility;
  return count;
}

/* Of those that are kept for their sign. */
static PetscInt CountNegative(const Lanczos *lanczos)
{
  PetscInt count = 0;

  while (lanczos->negatives && count < lanczos->size && lanczos->flexibility[count] < 0) count++;
  return count;
}

typedef struct {
  PetscReal energy; /* of all negative modes together */
  PetscInt  calm;   /* the steps that have hardly changed it */
} Settling;

static PetscBool NegativesHaveSettled(const Lanczos *lanczos, Settling *settling)
{
  const PetscInt  count  = CountNegative(lanczos);
  const PetscReal before = settling->energy;

  settling->energy = 0;
  for (PetscInt j = 0; j < count; j++) settling->energy -= 1 / lanczos->flexibility[j];
  settling->calm = count && PetscAbsReal(settling->energy - before) < settled * before ? settling->calm + 1 : 0;
  return (PetscBool)(!lanczos->negatives || settling->calm >= (count < lanczos->negatives ? PATIENCE : 1));
}

/* How many modes to keep, if the Ritz values were larger by a factor. */
static PetscInt CountWanted(const Lanczos *lanczos, GenEOSearch geneo, PetscReal factor)
{
  const PetscInt  negative = CountNegative(lanczos), below = CountBeyond(lanczos, negative, 1 / (factor * geneo.threshold));
  const PetscReal essential = PetscMax(geneo.essential, negative ? -beyond_resonance / lanczos->flexibility[(negative - 1) / 2] : 0);

  return negative + PetscMax(PetscMin(below, geneo.count - negative), CountBeyond(lanczos, negative, 1 / (factor * essential)));
}

/* The kernel, and `count` Ritz vectors after one more step of inverse iteration, which makes their energies exact: the negative ones, then the
   most flexible. */
static PetscErrorCode Harvest(const Lanczos *lanczos, PetscInt count, Modes *modes)
{
  const PetscInt width    = modes->kernel + count;
  Modes          enriched = {.count = width, .kernel = modes->kernel};
  PetscScalar   *combinations, *vectors;

  PetscFunctionBegin;
  PetscCall(PetscArraycpy(lanczos->ritz, lanczos->projection, lanczos->size * lanczos->size));
  PetscCall(DenseEigen(lanczos->size, lanczos->ritz, lanczos->flexibility));
  PetscCall(ModesAllocateHermitian(lanczos->rows, width, &enriched));
  PetscCall(PetscMalloc2(lanczos->size * count, &combinations, lanczos->rows * count, &vectors));
  for (PetscInt k = 0, low = 0, high = lanczos->size - 1; k < count; k++) {
    const PetscInt j = k < CountNegative(lanczos) || -lanczos->flexibility[low] > lanczos->flexibility[high] ? low++ : high--;

    enriched.energy[modes->kernel + k] = 1 / lanczos->flexibility[j];
    for (PetscInt i = 0; i < lanczos->size; i++) combinations[i * count + k] = lanczos->ritz[i * lanczos->size + j] / lanczos->flexibility[j];
  }
  DenseMultiply(ADJOINT, PLAIN, lanczos->rows, count, lanczos->size, 1, lanczos->images, combinations, 0, vectors);
  DenseCopyColumns(lanczos->rows, modes->kernel, modes->vectors[PLAIN], modes->count, enriched.vectors[PLAIN], width);
  DenseCopyColumns(lanczos->rows, count, vectors, count, enriched.vectors[PLAIN] + modes->kernel, width);
  PetscCall(PetscFree2(combinations, vectors));
  PetscCall(ModesRelease(modes));
  *modes = enriched;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `modes` comes with the kernel and the other modes of the inverse, and leaves with the kernel and the modes whose lambda is below the threshold. */
PetscErrorCode ModesRefine(const Subdomain *subdomain, LocalOperator neumann, PetscInt s, GenEOSearch geneo, const PetscReal weight[], Modes *modes)
{
  const PetscInt rows = subdomain->boundary, most = PetscMax(geneo.count, (PetscInt)(largest_share_of_waves * (PetscReal)rows));
  const PetscInt negatives = geneo.negatives <= most ? geneo.negatives : 0, waves = PetscMin(2 * negatives, most);
  const PetscInt limit   = PetscMax(PetscMax(geneo.count, waves), (PetscInt)(geneo.share * (PetscReal)(subdomain->interior + rows)));
  const PetscInt further = negatives ? FOR_NEGATIVE_MODES : 0;
  Lanczos        lanczos = {.rows = rows, .kernel = modes->kernel, .negatives = negatives, .weight = weight};
  PetscInt       given = PetscMin(modes->count - modes->kernel, LARGEST_BLOCK), width = PetscMax(given, SMALLEST_BLOCK), wanted = 0, before;
  Settling       settling = {0};

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(rows * PetscMax(LARGEST_BLOCK, modes->kernel), &lanczos.block, rows * LARGEST_BLOCK, &lanczos.spare));
  PetscCall(Grow(&lanczos, width));
  DenseCopyColumns(rows, modes->kernel, modes->vectors[PLAIN], modes->count, lanczos.block, modes->kernel);
  PetscCall(DenseOrthonormalize(rows, &lanczos.kernel, lanczos.block, weight, NULL, 0));
  Store(rows, lanczos.kernel, lanczos.block, lanczos.basis);
  do {
    for (PetscInt i = 0; i < rows; i++)
      for (PetscInt j = 0; j < width; j++) {
        if (j >= given) lanczos.block[i * width + j] = Pseudorandom(lanczos.size + j, i) / PetscSqrtReal(weight[i]);
        else
          lanczos.block[i * width + j] =
            lanczos.size ? PetscConj(lanczos.images[(lanczos.size - given + j) * rows + i]) : modes->vectors[PLAIN][i * modes->count + modes->kernel + j];
      }
    before = wanted;
    if (lanczos.size) PetscCall(Grow(&lanczos, width));
    PetscCall(Append(&lanczos, &width));
    if (!width) break;
    PetscCall(Step(&lanczos, neumann, s, width));
    wanted = CountWanted(&lanczos, geneo, near_threshold);
    given  = width;
    width  = wanted > given / 2 ? LARGEST_BLOCK : given; /* a wide block finds a cluster of equal eigenvalues sooner */
  } while ((!NegativesHaveSettled(&lanczos, &settling) || wanted > before || lanczos.size < 2 * PetscMin(wanted, limit)) &&
           lanczos.size < 2 * limit + LARGEST_BLOCK + further);
  PetscCall(Harvest(&lanczos, PetscMin(CountWanted(&lanczos, geneo, 1), limit), modes));
  if (CountBeyond(&lanczos, 0, 1 / geneo.essential) >= limit) modes->state = MODES_CUT_OFF;
  PetscCall(LanczosDestroy(&lanczos));
  PetscFunctionReturn(PETSC_SUCCESS);
}
