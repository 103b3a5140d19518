/* Solves with a packed Cholesky factor, for one vector or a block, by the sweeps that suit the processor. */
#include "factor/packed.h"

typedef struct {
  Sweep      *single;
  BlockSweep *block;
} Sweeps;

static Sweeps FastestSweeps(void)
{
#if defined(HAVE_X86_SWEEPS)
  if (__builtin_cpu_supports("avx512vl")) return (Sweeps){SweepAVX512, BlockSweepAVX512};
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return (Sweeps){SweepAVX2, BlockSweepAVX2};
#endif
  return (Sweeps){SweepPortable, BlockSweepPortable};
}

static PetscErrorCode SolvePadded(const Packed *packed, PetscInt vectors, PetscScalar x[])
{
  const PetscInt n = PaddedWidth(vectors);
  PetscScalar   *space, *padded;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1((size_t)packed->size * n + LANES, &space));
  padded = AlignToLine(space);
  DensePad(packed->size, vectors, x, n, padded);
  FastestSweeps().block(packed, n, padded);
  DenseCopyColumns(packed->size, vectors, padded, n, x, vectors);
  PetscCall(PetscFree(space));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Overwrites x, which has `vectors` columns. That takes no work space if their number is its own PaddedWidth(). */
PetscErrorCode PackedSolve(const Packed *packed, PetscInt vectors, PetscScalar x[])
{
  const size_t entries = (size_t)packed->size * (size_t)vectors;

  PetscFunctionBegin;
  if (vectors == 1) {
    for (PetscInt i = 0; i < packed->size; i++) packed->work[i] = x[packed->permutation[i]];
    FastestSweeps().single(packed, packed->work, AlignToLine(packed->work + packed->size));
    for (PetscInt i = 0; i < packed->size; i++) x[packed->permutation[i]] = packed->work[i];
  } else if (vectors == PaddedWidth(vectors)) FastestSweeps().block(packed, vectors, x);
  else PetscCall(SolvePadded(packed, vectors, x));
  for (size_t i = 0; packed->rounded && i < entries; i++) x[i] *= packed->rounded_scale * packed->rounded_scale;
  PetscCall(LogFlops((packed->skipped[PLAIN] || packed->skipped[ADJOINT] ? 2.0 : 4.0) * (double)packed->first_entry[packed->supernodes] * (double)vectors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Half of that solve with a partial Cholesky factor. The PLAIN half takes forces, and leaves the condensed ones on the trailing rows. The ADJOINT half
   takes what it has left on the others, with displacements on the trailing rows, and gives the other displacements. */
PetscErrorCode PackedSweep(const Packed *packed, Form form, PetscInt vectors, PetscScalar x[])
{
  Packed leading = *packed;

  leading.supernodes -= leading.trailing;
  leading.skipped[OtherForm(form)] = PETSC_TRUE;
  return PackedSolve(&leading, vectors, x);
}
