/* The left-looking supernodal Cholesky factorisation, and the rounding of a factor. */
#include "factor/elimination.h"

/* Per row of the matrix. */
typedef struct {
  const PetscReal *scale;
  PetscReal       *added;
} Fixing;

/* Relative to the rows' scales: what rounding leaves of a pivot, and of its column's squares, where the rows so far have a null vector. */
static const PetscReal vanished = 5e3 * PETSC_MACHINE_EPSILON;

/* Makes the row of a vanished column a fixing unknown. A zero pivot above other entries belongs to an indefinite matrix, and stays. */
static void FixIfVanished(const Elimination *elimination, Fixing fixing, Supernode node, ptrdiff_t j, PetscScalar column[])
{
  const PetscInt *permutation = elimination->analysis->permutation, own = permutation[node.row[j]];
  const PetscReal bound = vanished * fixing.scale[own];

  if (!(PetscAbsReal(PetscRealPart(column[j])) < bound)) return;
  for (ptrdiff_t i = j + 1; i < node.height; i++)
    if (Squared(column[i]) > bound * PetscAbsReal(fixing.scale[permutation[node.row[i]]])) return;
  column[j] += fixing.scale[own];
  fixing.added[own] += fixing.scale[own];
}

/* A few columns at a time take the products of all before them, and are then factorised one by one. Fails at a pivot that is not positive. */
VECTORIZED static PetscBool FactorizePanel(const Elimination *elimination, Fixing fixing, Supernode node)
{
  const ptrdiff_t stride = elimination->stride;
  PetscScalar    *panel  = elimination->panel;

  for (ptrdiff_t first = 0; first < node.width; first += TILE_ROWS) {
    const ptrdiff_t end = PetscMin(first + TILE_ROWS, node.width), top = first / LANES * LANES, rows = RoundUp(node.height, LANES);

    if (first)
      MultiplyInTiles(end - first, rows - top,
                      (Product){.a           = panel + first,
                                .b           = panel + top,
                                .c           = panel + first * stride + top,
                                .inner       = first,
                                .down        = 1,
                                .across      = stride,
                                .b_stride    = stride,
                                .c_stride    = stride,
                                .conjugate_a = PETSC_TRUE,
                                .sign        = -1});
    for (ptrdiff_t j = first; j < end; j++) {
      PetscScalar *restrict column = panel + j * stride;

      for (ptrdiff_t k = first; k < j; k++) {
        const PetscScalar *restrict earlier = panel + k * stride, factor = PetscConj(earlier[j]);

#pragma omp simd
        for (ptrdiff_t i = top; i < rows; i++) column[i] -= factor * earlier[i];
      }
      if (fixing.scale) FixIfVanished(elimination, fixing, node, j, column);
      if (!(PetscRealPart(column[j]) > 0)) return PETSC_FALSE;
      const PetscReal inverse = 1 / PetscSqrtReal(PetscRealPart(column[j]));

#pragma omp simd
      for (ptrdiff_t i = top; i < rows; i++) column[i] = i > j ? inverse * column[i] : 0;
      column[j] = inverse;
    }
  }
  return PETSC_TRUE;
}

/* Once the panel has been summed. */
static PetscBool Eliminate(Elimination *elimination, Fixing fixing, PetscInt s)
{
  const Packed   *packed = elimination->analysis;
  const Supernode node   = GetSupernode(packed, s);
  PetscScalar    *entry  = packed->exact + packed->first_entry[s];

  if (!IsTrailing(packed, s) && !FactorizePanel(elimination, fixing, node)) return PETSC_FALSE;
  for (PetscInt j = 0; j < node.width; entry += node.height - j++)
    memcpy(entry, elimination->panel + j * elimination->stride + j, (size_t)(node.height - j) * sizeof(PetscScalar));
  EliminationFinish(elimination, s);
  return PETSC_TRUE;
}

/* With a communicator, the panels are summed over its ranks. All then meet the same pivots, but agree on a failure in case they round differently. */
static PetscErrorCode EliminateAll(MPI_Comm comm, Elimination *elimination, Fixing fixing, PetscBool *done)
{
  const Packed *packed = elimination->analysis;
  PetscBool     failed = PETSC_FALSE;
  PetscScalar  *space;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(packed->widest * PaddedHeight(packed->tallest) + 2 * LANES, &space));
  elimination->panel = AlignToLine(space + 1);
  for (PetscInt s = 0; s < packed->supernodes && !failed; s++) {
    const Supernode node = GetSupernode(packed, s);

    elimination->stride = PaddedHeight(node.height);
    EliminationSumPanel(elimination, s);
    if (comm != MPI_COMM_NULL)
      PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, elimination->panel, (PetscMPIInt)(node.width * elimination->stride), MPIU_SCALAR, MPIU_SUM, comm));
    failed = (PetscBool)!Eliminate(elimination, fixing, s);
    if (comm != MPI_COMM_NULL) PetscCall(AnyRank(comm, failed, &failed));
  }
  *done = (PetscBool)!failed;
  PetscCall(PetscFree(space));
  PetscCall(EliminationDestroy(elimination));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Factorises the matrix with added[] (or nothing) on its diagonal. `done` is false if the sum is not positive definite.
   Unless scale[] is NULL, a row whose pivot vanishes, as on a hinged piece, gets its scale added too. */
PetscErrorCode PackedFactorize(Packed *packed, const Sparse *matrix, const PetscReal scale[], PetscReal added[], PetscBool *done)
{
  Elimination elimination;

  PetscFunctionBegin;
  PetscCall(PetscFree(packed->rounded));
  if (!packed->exact) MallocToFill(packed->first_entry[packed->supernodes] + LANES, &packed->exact);
  PetscCall(EliminationCreate(packed, matrix, added, &elimination));
  PetscCall(EliminateAll(MPI_COMM_NULL, &elimination, (Fixing){scale, added}, done));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Gives every rank the factor of the sum of the ranks' matrices from PackedCreateDense(). Each subtracts from its own term what
   its share of the finished supernodes adds to a panel, so the exchange that sums the terms also divides the work. */
PetscErrorCode PackedFactorizeSum(MPI_Comm comm, Packed *packed, PetscBool *done)
{
  Elimination elimination;

  PetscFunctionBegin;
  PetscCall(EliminationCreate(packed, NULL, NULL, &elimination));
  PetscCallMPI(MPI_Comm_rank(comm, &elimination.share));
  PetscCallMPI(MPI_Comm_size(comm, &elimination.shares));
  PetscCall(EliminateAll(comm, &elimination, (Fixing){0}, done));
  PetscFunctionReturn(PETSC_SUCCESS);
}

VECTORIZED static void RoundSupernode(Supernode node, PetscReal scale, const PetscScalar *restrict exact, float *restrict rounded)
{
  const size_t entries = SupernodeEntries(node.width, node.height);

  for (size_t k = 0, height = (size_t)node.height; k < entries; k += height--) {
    rounded[k] = (float)(PetscRealPart(exact[k]) / scale);
    for (size_t i = k + 1; i < k + height; i++) rounded[i] = (float)(PetscRealPart(exact[i]) * scale);
  }
}

/* Stores the factor in single precision. The arithmetic stays double, so a solve is still a linear, symmetric map of the same inertia. */
PetscErrorCode PackedRound(Packed *packed)
{
  PetscFunctionBegin;
  if (!packed->exact || PetscDefined(USE_COMPLEX)) PetscFunctionReturn(PETSC_SUCCESS);
  packed->rounded_scale = PetscRealPart(packed->exact[0]);
  MallocToFill(packed->first_entry[packed->supernodes] + LANES, &packed->rounded);
  PetscCall(PetscArrayzero(packed->rounded + packed->first_entry[packed->supernodes], LANES));
  for (PetscInt s = 0; s < packed->supernodes; s++)
    RoundSupernode(GetSupernode(packed, s), packed->rounded_scale, packed->exact + packed->first_entry[s], packed->rounded + packed->first_entry[s]);
  PetscCall(PetscFree(packed->exact));
  PetscFunctionReturn(PETSC_SUCCESS);
}
