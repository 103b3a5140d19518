/* Modes from the assembled matrix alone, for subdomains that have no Neumann matrices.

   A few steps of CG for F x = 0, preconditioned by the Robin problems alone, damp all of a noise x but the motions that those converge slowly on.
   Let N = D (K_bb + T) D measure a subdomain's share of a motion, with D the inverse multiplicities. What the subdomains' modes leave of x in
   that norm, over the energy x' F x, grows with the condition number. While this shortfall is large, more samples are drawn.
   Their dominant directions in each subdomain become its modes. */
#include "subdomain/local.h"

/* What the steps leave of the noise's energy. More would blur the modes, and less costs more steps than it saves iterations. */
static const PetscReal damping = 2e-5;
/* Below this share of that, CG has converged, and the energy is rounding error. */
static const PetscReal converged = 1e-2;
/* A direction becomes a mode if the samples have more of it than this share of the energy that they have left in a subdomain. */
static const PetscReal above_noise = 0.005;
/* A smaller eigenvalue of X' N X, beside the largest, is mostly rounding error. */
static const PetscReal resolved = 1e4 * PETSC_MACHINE_EPSILON;

enum { MOST_STEPS = 16, BLOCK = 8 };

/* Vectors on one subdomain's interface, and their images under N. Each is stored conjugated after the other, so that the matrices are X' and X' N. */
typedef struct {
  PetscInt     count;
  PetscScalar *vectors, *images;
} Span;

typedef struct {
  Span      known;   /* its modes, orthonormal under N */
  Span      samples; /* what those leave of the samples */
  PetscReal missed;  /* the square of the norm that both leave of one more sample */
} Pool;

typedef struct {
  const Subdomains *subdomains;
  const Interface  *interface;
  SamplingInput     input;
  Modes            *modes;
  Pool             *pools;
  PetscInt          sequence;     /* of the first noise */
  PetscInt          drawn, width; /* samples so far, and in the latest block */
  PetscReal         energy;       /* of all of them, for each copy of an interface unknown */
  Vec              *x, *r, *p, *z, traces[WIDEST_BLOCK];
  PetscScalar      *arrays[WIDEST_BLOCK];
  Scratch           scratch;
} Sampler;

static PetscErrorCode SpanDestroy(Span *span)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(span->vectors));
  PetscCall(PetscFree(span->images));
  span->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From blocks that are stored by rows. */
static PetscErrorCode SpanAppend(Span *span, PetscInt rows, PetscInt width, const PetscScalar vectors[], const PetscScalar images[])
{
  const size_t bytes = (size_t)(span->count + width + 1) * (size_t)rows * sizeof(PetscScalar);

  PetscFunctionBegin;
  PetscCall(PetscRealloc(bytes, &span->vectors));
  PetscCall(PetscRealloc(bytes, &span->images));
  for (PetscInt j = 0; j < width; j++, span->count++)
    for (PetscInt i = 0; i < rows; i++) {
      span->vectors[span->count * rows + i] = PetscConj(vectors[i * width + j]);
      span->images[span->count * rows + i]  = PetscConj(images[i * width + j]);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The eigenvalues of X' N X, ascending, and its eigenvectors. The caller frees both with PetscFree2(). */
static PetscErrorCode SpanAnalyze(const Span *span, PetscInt rows, PetscReal *values[], PetscScalar *directions[])
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc2(span->count, values, span->count * span->count, directions));
  DenseMultiply(PLAIN, ADJOINT, span->count, span->count, rows, 1, span->vectors, span->images, 0, *directions);
  PetscCall(DenseEigen(span->count, *directions, *values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces a span by its orthonormal directions whose eigenvalues exceed `least`. */
static PetscErrorCode SpanReduce(Span *span, PetscInt rows, PetscReal least)
{
  const PetscInt count = span->count;
  PetscInt       kept  = 0;
  PetscScalar   *directions, *combinations, *old;
  PetscReal     *values;

  PetscFunctionBegin;
  PetscCall(SpanAnalyze(span, rows, &values, &directions));
  while (kept < count && values[count - 1 - kept] > PetscMax(least, resolved * values[count - 1])) kept++;
  PetscCall(PetscMalloc2(count * kept, &combinations, count * rows, &old));
  for (PetscInt i = 0; i < count; i++)
    for (PetscInt j = 0; j < kept; j++) combinations[i * kept + j] = directions[i * count + count - 1 - j] / PetscSqrtReal(values[count - 1 - j]);
  PetscCall(PetscArraycpy(old, span->vectors, count * rows));
  DenseMultiply(ADJOINT, PLAIN, kept, rows, count, 1, combinations, old, 0, span->vectors);
  PetscCall(PetscArraycpy(old, span->images, count * rows));
  DenseMultiply(ADJOINT, PLAIN, kept, rows, count, 1, combinations, old, 0, span->images);
  span->count = kept;
  PetscCall(PetscFree2(combinations, old));
  PetscCall(PetscFree2(values, directions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Share(const Interface *interface, PetscInt s, PetscInt width, const PetscScalar x[], PetscScalar y[])
{
  for (PetscInt i = 0; i < InterfaceSize(interface, s); i++) {
    const PetscReal share = 1 / (PetscReal)InterfaceMultiplicity(interface, interface->trace_start[s] + i);

    for (PetscInt j = 0; j < width; j++) y[i * width + j] = share * x[i * width + j];
  }
}

/* Appends to a span what the subdomain's known modes leave of a block, which is destroyed. */
static PetscErrorCode Collect(const Sampler *sampler, PetscInt s, PetscInt width, PetscScalar block[], Span *span)
{
  const PetscInt      rows = InterfaceSize(sampler->interface, s);
  const LocalOperator own = LumpedOperator(sampler->subdomains), added = sampler->input.added;
  const Span         *known = &sampler->pools[s].known;
  PetscScalar        *shares, *images, *more, *amplitudes;

  PetscFunctionBegin;
  PetscCall(PetscMalloc4(rows * width, &shares, rows * width, &images, rows * width, &more, known->count * width, &amplitudes));
  DenseMultiply(PLAIN, PLAIN, known->count, width, rows, 1, known->images, block, 0, amplitudes);
  DenseMultiply(ADJOINT, PLAIN, rows, width, known->count, -1, known->vectors, amplitudes, 1, block);
  Share(sampler->interface, s, width, block, shares);
  PetscCall(own.apply(own.context, s, PLAIN, width, shares, images));
  PetscCall(added.apply(added.context, s, PLAIN, width, shares, more));
  for (PetscInt k = 0; k < rows * width; k++) images[k] += more[k];
  Share(sampler->interface, s, width, images, images);
  PetscCall(SpanAppend(span, rows, width, block, images));
  PetscCall(PetscFree4(shares, images, more, amplitudes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeModes(void *context, PetscInt s)
{
  const Sampler *sampler = context;
  const Modes   *modes   = &sampler->modes[s];
  const PetscInt rows    = InterfaceSize(sampler->interface, s);
  Pool          *pool    = &sampler->pools[s];
  PetscScalar   *block;

  PetscFunctionBegin;
  if (!rows || !modes->count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(rows * modes->count, &block));
  PetscCall(PetscArraycpy(block, modes->vectors[PLAIN], rows * modes->count));
  PetscCall(Collect(sampler, s, modes->count, block, &pool->known));
  PetscCall(SpanReduce(&pool->known, rows, 0));
  PetscCall(PetscFree(block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the other samples leave of one, in the harmonic mean, is the size of X' N X over the trace of its inverse. */
static PetscErrorCode TakeSamples(void *context, PetscInt s)
{
  const Sampler  *sampler = context;
  const PetscInt *start = sampler->interface->trace_start, rows = start[s + 1] - start[s];
  Pool           *pool = &sampler->pools[s];
  PetscScalar    *block, *directions;
  PetscReal      *values, trace = 0;

  PetscFunctionBegin;
  if (!rows) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(rows * sampler->width, &block));
  DenseInterleave(start[s], start[s + 1], sampler->width, sampler->arrays, sampler->width, block);
  PetscCall(Collect(sampler, s, sampler->width, block, &pool->samples));
  PetscCall(PetscFree(block));
  PetscCall(SpanAnalyze(&pool->samples, rows, &values, &directions));
  for (PetscInt j = 0; values[0] > 0 && j < pool->samples.count; j++) trace += 1 / values[j];
  pool->missed = trace > 0 ? (PetscReal)pool->samples.count / trace : 0;
  PetscCall(PetscFree2(values, directions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Harvest(void *context, PetscInt s)
{
  const Sampler *sampler = context;
  const PetscInt rows    = InterfaceSize(sampler->interface, s);
  Span          *samples = &sampler->pools[s].samples;
  Modes         *modes = &sampler->modes[s], all = *modes;

  PetscFunctionBegin;
  if (!rows) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SpanReduce(samples, rows, above_noise * sampler->energy * (PetscReal)rows));
  all.count += samples->count;
  PetscCall(ModesAllocateHermitian(rows, all.count, &all));
  DenseCopyColumns(rows, modes->count, modes->vectors[PLAIN], modes->count, all.vectors[PLAIN], all.count);
  for (PetscInt j = 0; j < samples->count; j++) {
    const PetscScalar *vector = samples->vectors + j * rows;
    const PetscReal    norm   = PetscSqrtReal(DenseColumnNormSquared(rows, 1, vector, NULL));

    for (PetscInt i = 0; i < rows; i++) all.vectors[PLAIN][i * all.count + modes->count + j] = PetscConj(vector[i]) / norm;
  }
  PetscCall(ModesRelease(modes));
  *modes = all;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y = A X A' x for the block. */
static PetscErrorCode Apply(Sampler *sampler, LocalOperator local, const Vec x[], const Vec y[])
{
  PetscFunctionBegin;
  for (PetscInt j = 0; j < sampler->width; j++) PetscCall(MapApplyAdjoint(sampler->interface->assembly, x[j], sampler->traces[j]));
  PetscCall(LocalOperatorApplyBlock(local, &sampler->scratch, sampler->width, sampler->traces));
  for (PetscInt j = 0; j < sampler->width; j++) PetscCall(MapApply(sampler->interface->assembly, sampler->traces[j], y[j]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of two blocks, as if each were one long vector. */
static PetscErrorCode Dot(const Sampler *sampler, const Vec x[], const Vec y[], PetscReal *sum)
{
  PetscScalar products[BLOCK];

  PetscFunctionBegin;
  *sum = 0;
  for (PetscInt j = 0; j < sampler->width; j++) PetscCall(VecDotBegin(x[j], y[j], &products[j]));
  for (PetscInt j = 0; j < sampler->width; j++) PetscCall(VecDotEnd(x[j], y[j], &products[j]));
  for (PetscInt j = 0; j < sampler->width; j++) *sum += PetscRealPart(products[j]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every unknown gets the same energy. */
static PetscErrorCode MakeNoise(Sampler *sampler)
{
  Vec root = sampler->z[0];

  PetscFunctionBegin;
  PetscCall(MapApply(sampler->interface->assembly, sampler->input.diagonal, root));
  PetscCall(VecSqrtAbs(root));
  for (PetscInt j = 0; j < sampler->width; j++) {
    PetscCall(VecSetNoise(sampler->x[j], sampler->sequence + sampler->drawn + j));
    PetscCall(VecPointwiseDivide(sampler->x[j], sampler->x[j], root));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All columns take the same steps, and so pass the same filter. The energy that is left is zero if F proves not to be definite. */
static PetscErrorCode Damp(Sampler *sampler, PetscReal *energy)
{
  Vec      *x = sampler->x, *r = sampler->r, *p = sampler->p, *z = sampler->z;
  PetscReal before = 0, now, curvature = 1;

  PetscFunctionBegin;
  PetscCall(Apply(sampler, sampler->input.schur, x, r));
  PetscCall(Dot(sampler, x, r, energy));
  const PetscReal goal = damping * *energy;

  for (int step = 0; step < MOST_STEPS && goal > 0 && *energy > goal; step++) {
    PetscCall(Apply(sampler, sampler->input.robin, r, z));
    PetscCall(Dot(sampler, r, z, &now));
    for (PetscInt j = 0; j < sampler->width; j++) PetscCall(step ? VecAYPX(p[j], now / before, z[j]) : VecCopy(z[j], p[j]));
    PetscCall(Apply(sampler, sampler->input.schur, p, z));
    PetscCall(Dot(sampler, p, z, &curvature));
    if (!(curvature > 0 && now > 0)) break;
    for (PetscInt j = 0; j < sampler->width; j++) {
      PetscCall(VecAXPY(x[j], -now / curvature, p[j]));
      PetscCall(VecAXPY(r[j], -now / curvature, z[j]));
    }
    *energy -= now * (now / curvature);
    before = now;
  }
  *energy = goal > 0 && curvature > 0 && *energy > -converged * goal ? PetscMax(*energy, converged * goal) : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Draws a block of samples. The shortfall is zero if F is not definite, as nothing more can be learnt then. */
static PetscErrorCode Draw(Sampler *sampler, PetscInt width, PetscReal *shortfall)
{
  const Interface *interface = sampler->interface;
  PetscReal        energy, missed = 0;
  PetscInt         copies;

  PetscFunctionBegin;
  sampler->width = width;
  *shortfall     = 0;
  PetscCall(VecBlockReserve(sampler->input.diagonal, width, sampler->traces));
  PetscCall(MakeNoise(sampler));
  PetscCall(Damp(sampler, &energy));
  if (!(energy > 0)) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt j = 0; j < width; j++) PetscCall(MapApplyAdjoint(interface->assembly, sampler->x[j], sampler->traces[j]));
  PetscCall(VecBlockGetArrays(width, sampler->traces, sampler->arrays));
  PetscCall(ForEach(interface->count, PETSC_TRUE, TakeSamples, sampler));
  PetscCall(VecBlockRestoreArrays(width, sampler->traces, sampler->arrays));
  for (PetscInt s = 0; s < interface->count; s++) missed += sampler->pools[s].missed;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &missed, 1, MPIU_REAL, MPIU_SUM, interface->comm));
  PetscCall(VecGetSize(sampler->input.diagonal, &copies));
  sampler->drawn += width;
  sampler->energy += energy / (PetscReal)copies;
  *shortfall = missed / (PetscReal)copies * (PetscReal)sampler->drawn / sampler->energy;
  PetscCall(PetscInfo(NULL, "The modes and %" PetscInt_FMT " samples fall short by %g\n", sampler->drawn - 1, (double)*shortfall));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SamplerCreate(const Subdomains *subdomains, SamplingInput input, Modes modes[], Sampler *sampler)
{
  Vec shape;

  PetscFunctionBegin;
  *sampler = (Sampler){.subdomains = subdomains, .interface = &subdomains->interface, .input = input, .modes = modes};
  PetscCall(PetscCalloc1(subdomains->count, &sampler->pools));
  PetscCall(InterfaceCreateAssembled(sampler->interface, &shape));
  PetscCall(VecDuplicateVecs(shape, 4 * BLOCK, &sampler->x));
  PetscCall(VecDestroy(&shape));
  sampler->r = sampler->x + BLOCK;
  sampler->p = sampler->r + BLOCK;
  sampler->z = sampler->p + BLOCK;
  PetscCall(ForEach(subdomains->count, PETSC_TRUE, TakeModes, sampler));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SamplerDestroy(Sampler *sampler)
{
  PetscFunctionBegin;
  for (PetscInt s = 0; s < sampler->interface->count; s++) {
    PetscCall(SpanDestroy(&sampler->pools[s].known));
    PetscCall(SpanDestroy(&sampler->pools[s].samples));
  }
  PetscCall(PetscFree(sampler->pools));
  PetscCall(VecDestroyVecs(4 * BLOCK, &sampler->x));
  PetscCall(VecBlockDestroy(sampler->traces));
  PetscCall(ScratchDestroy(&sampler->scratch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Whether modes that were sampled for earlier values still serve, judged by a noise that they have not seen. */
PetscErrorCode ModesStillServe(const Subdomains *subdomains, SamplingInput input, Sampling plan, Sampled earlier, Modes modes[], PetscBool *serve)
{
  Sampler   sampler;
  PetscReal shortfall;

  PetscFunctionBegin;
  PetscCall(SamplerCreate(subdomains, input, modes, &sampler));
  sampler.sequence = earlier.samples;
  PetscCall(Draw(&sampler, 1, &shortfall));
  *serve = (PetscBool)(sampler.drawn && shortfall <= plan.decay * PetscMax(earlier.left, plan.tolerated));
  PetscCall(SamplerDestroy(&sampler));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Adds to the modes of a Hermitian matrix, unless a single sample shows that they suffice. */
PetscErrorCode ModesSample(const Subdomains *subdomains, SamplingInput input, Sampling plan, Modes modes[], Sampled *sampled)
{
  Sampler   sampler;
  PetscReal enough = plan.tolerated;

  PetscFunctionBegin;
  *sampled = (Sampled){0};
  PetscCall(SamplerCreate(subdomains, input, modes, &sampler));
  PetscCall(Draw(&sampler, 1, &sampled->found));
  sampled->left     = sampled->found;
  sampled->definite = (PetscBool)(sampler.drawn > 0);
  while (sampler.drawn < plan.most && sampled->left > enough) {
    const PetscReal before = sampled->left;

    PetscCall(Draw(&sampler, BLOCK, &sampled->left));
    enough = before > plan.gain * sampled->left ? plan.sought : plan.bearable;
  }
  if (sampler.drawn > 1) {
    PetscCall(ForEach(subdomains->count, PETSC_TRUE, Harvest, &sampler));
    sampled->samples = sampler.drawn;
  }
  PetscCall(SamplerDestroy(&sampler));
  PetscFunctionReturn(PETSC_SUCCESS);
}
