/* A local operator applied to a basis, by block solves. After a change of values, only the columns that it reaches are solved again. */
#include "coarse/basis.h"
#include "sys/tiles.h"

/* A few columns at a time stay in the cache, and come from few neighbours, so that most of a forward solve meets zeros. */
static PetscErrorCode ApplyToColumns(LocalOperator local, PetscInt s, Form form, const Block *x, PetscInt count, const PetscInt listed[], Scratch *scratch,
                                     Block *y)
{
  const size_t entries = (size_t)x->rows * WIDEST_PIECE;
  PetscScalar *in;

  PetscFunctionBegin;
  if (!count || !x->rows) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ScratchGet(scratch, 2 * entries, &in));
  for (PetscInt first = 0; first < count; first += WIDEST_PIECE) {
    const PetscInt width = PetscMin(WIDEST_PIECE, count - first);
    PetscScalar   *out   = in + entries;

    PetscCall(BlockGetColumns(x, width, listed + first, in));
    PetscCall(local.apply(local.context, s, form, width, in, out));
    for (PetscInt i = 0; i < x->rows; i++)
      for (PetscInt j = 0; j < width; j++) y->value[(size_t)i * y->width + listed[first + j]] = out[i * width + j];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fingerprints each column of a sparse block, together with the version of the operator. */
static PetscErrorCode MarkOrigins(const Block *x, PetscInt version, Block *y)
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(x->width, &y->origin));
  for (PetscInt j = 0; j < x->width; j++) y->origin[j] = FingerprintWord(0, (uint64_t)version); /* bare, it would add to the row's number */
  for (PetscInt i = 0; i < x->rows; i++)
    for (PetscInt k = x->start[i]; k < x->start[i + 1]; k++) {
      uint64_t words[(sizeof(PetscScalar) + sizeof(uint64_t) - 1) / sizeof(uint64_t)] = {0}, origin = FingerprintWord(y->origin[x->place[k]], (uint64_t)i);

      memcpy(words, &x->value[k], sizeof(PetscScalar));
      for (size_t w = 0; w < PETSC_STATIC_ARRAY_LENGTH(words); w++) origin = FingerprintWord(origin, words[w]);
      y->origin[x->place[k]] = origin;
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes from a former block the columns of the same origin, and releases it. Lists the others. */
static PetscErrorCode Inherit(Block *former, Block *y, PetscInt *count, PetscInt missing[])
{
  PetscInt *from, in_place = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(y->width, &from));
  *count = 0;
  for (PetscInt j = 0; j < y->width; j++) {
    from[j] = j < former->width && former->origin[j] == y->origin[j] ? j : -1;
    for (PetscInt k = 0; from[j] < 0 && k < former->width; k++)
      if (former->origin[k] == y->origin[j]) from[j] = k;
    if (from[j] < 0) missing[(*count)++] = j;
    in_place += from[j] < 0 || from[j] == j;
  }
  if (former->width == y->width && in_place == y->width) {
    y->value      = former->value;
    former->value = NULL;
  } else MallocToFill((size_t)y->rows * y->width, &y->value);
  for (PetscInt i = 0; former->value && *count < y->width && i < y->rows; i++)
    for (PetscInt j = 0; j < y->width; j++)
      if (from[j] >= 0) y->value[(size_t)i * y->width + j] = former->value[(size_t)i * former->width + from[j]];
  PetscCall(PetscFree(from));
  PetscCall(BlockRelease(former));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  LocalOperator     local;
  Form              form;
  const Subdomains *subdomains; /* if the columns are to be marked */
  Basis             x, former, made;
  PetscInt          first; /* of the blocks */
  Scratch           scratch;
} Application;

static PetscErrorCode ApplyToBlock(void *context, PetscInt item)
{
  Application   *job   = context;
  const PetscInt s     = job->first + item;
  const Block   *block = &job->x->blocks[s];
  Block         *image = &job->made->blocks[s];
  PetscInt      *missing, count = block->width;

  PetscFunctionBegin;
  image->width = block->width;
  PetscCall(PetscMalloc1(block->width, &image->column));
  PetscCall(PetscArraycpy(image->column, block->column, block->width));
  PetscCall(PetscMalloc1(block->width, &missing));
  for (PetscInt j = 0; j < block->width; j++) missing[j] = j;
  if (job->subdomains && block->width) PetscCall(MarkOrigins(block, job->subdomains->each[s].value_version, image));
  if (job->former) PetscCall(Inherit(&job->former->blocks[s], image, &count, missing));
  else MallocToFill((size_t)block->rows * block->width, &image->value);
  PetscCall(ApplyToColumns(job->local, s, job->form, block, count, missing, &job->scratch, image));
  PetscCall(PetscFree(missing));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(LocalOperator local, Form form, const Subdomains *subdomains, Basis x, Basis former, Basis *made)
{
  Application job = {.local = local, .form = form, .subdomains = subdomains, .x = x, .former = former};

  PetscFunctionBegin;
  PetscCall(BasisCreateLike(x, made));
  job.made = *made;
  PetscCall(ForEach(x->count, local.concurrent, ApplyToBlock, &job));
  PetscCall(ScratchDestroy(&job.scratch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills some empty blocks of the image. */
PetscErrorCode BasisApplyToBlocks(LocalOperator local, Basis x, PetscInt first, PetscInt count, Basis image)
{
  Application job = {.local = local, .form = PLAIN, .x = x, .made = image, .first = first};

  PetscFunctionBegin;
  PetscCall(ForEach(count, local.concurrent, ApplyToBlock, &job));
  PetscCall(ScratchDestroy(&job.scratch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BasisApply(LocalOperator local, Form form, Basis x, Basis *result)
{
  Basis made;

  PetscFunctionBegin;
  PetscCall(Apply(local, form, NULL, x, NULL, &made));
  if (*result == x) PetscCall(BasisDestroy(result));
  *result = made;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* BasisApply() to a sparse basis, for an operator that changes only with the subdomains' values. `latest` is NULL or the result of the last
   call with that operator, and is replaced. Unless that is still in use, its columns are taken where neither they nor the operator changed. */
PetscErrorCode BasisApplyAgain(LocalOperator local, Form form, const Subdomains *subdomains, Basis x, Basis *latest)
{
  Basis made;

  PetscFunctionBegin;
  PetscCall(Apply(local, form, subdomains, x, *latest && (*latest)->references == 1 ? *latest : NULL, &made));
  PetscCall(BasisDestroy(latest));
  *latest = made;
  PetscFunctionReturn(PETSC_SUCCESS);
}
