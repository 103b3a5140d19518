/* What a coarse space does to vectors, for balancing or as a projector. */
#include "coarse/space.h"

static PetscErrorCode Keep(const Columns *columns, Columns *kept)
{
  kept->basis = BasisShare(columns->basis);
  return columns->map.form[PLAIN] ? MapShare(columns->map, &kept->map) : PETSC_SUCCESS;
}

PetscErrorCode CoarseSpaceCreate(const Columns vectors[2], const Columns images[2], CoarseSpace *created)
{
  Basis       basis = vectors[PLAIN].basis;
  Mat         map   = vectors[PLAIN].map.form[PLAIN];
  CoarseSpace space;

  PetscFunctionBegin;
  PetscCall(PetscNew(&space));
  *created          = space;
  space->references = 1;
  for (Form form = PLAIN; form <= ADJOINT; form++) {
    PetscCall(Keep(&vectors[form], &space->vectors[form]));
    if (images) PetscCall(Keep(&images[form], &space->images[form]));
  }
  if (basis) {
    PetscCall(VecCreateOwned(basis->comm, basis->owned, &space->load));
    PetscCall(map ? MatCreateVecs(map, &space->between, &space->work) : VecCreateOwned(basis->comm, basis->rows, &space->work));
  } else PetscCall(MatCreateVecs(map, &space->load, &space->work));
  PetscCall(VecDuplicate(space->load, &space->amplitudes));
  PetscCall(VecGetSize(space->load, &space->size));
  if (!space->size) PetscCall(CoarseSpaceDestroy(created));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CoarseSpaceSetImaging(CoarseSpace space, Imaging imaging)
{
  space->imaging = imaging;
  return VecDuplicate(space->work, &space->forces[0]);
}

/* A space that has been given a solver keeps it. */
PetscErrorCode CoarseSpaceFactorize(CoarseSpace space, Mat *matrix, Vec *reference, PetscBool hermitian, const CoarseSettings *settings)
{
  PetscErrorCode error = PETSC_SUCCESS;

  PetscFunctionBegin;
  if (space && !space->solver) error = CoarseSolverCreate(matrix, reference ? *reference : NULL, hermitian, settings, &space->solver);
  PetscCall(MatDestroy(matrix));
  if (reference) PetscCall(VecDestroy(reference));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

CoarseSpace CoarseSpaceShare(CoarseSpace space)
{
  if (space) space->references++;
  return space;
}

PetscErrorCode CoarseSpaceView(CoarseSpace space, const char name[], PetscViewer viewer)
{
  PetscFunctionBegin;
  if (space) PetscCall(CoarseSolverView(space->solver, name, viewer));
  if (space && space->imaging.F) PetscCall(PetscViewerASCIIPrintf(viewer, "    a local solve replaces the images of its vectors\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscLogDouble BlockBytes(const Block *block)
{
  if (block->start) return (PetscLogDouble)block->start[block->rows] * (sizeof(PetscScalar) + sizeof(PetscInt));
  return (PetscLogDouble)block->rows * (PetscLogDouble)block->width * sizeof(PetscScalar);
}

/* Its factor, and each of its bases once. */
PetscErrorCode CoarseSpaceAddMemory(CoarseSpace space, Memory *memory)
{
  PetscFunctionBegin;
  if (!space) PetscFunctionReturn(PETSC_SUCCESS);
  const Basis bases[] = {space->vectors[PLAIN].basis, space->vectors[ADJOINT].basis, space->images[PLAIN].basis, space->images[ADJOINT].basis};

  PetscCall(CoarseSolverAddMemory(space->solver, memory));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(bases); k++) {
    size_t first = 0;

    while (bases[first] != bases[k]) first++;
    if (!bases[k] || first < k) continue;
    for (PetscInt b = 0; b < bases[k]->count; b++) memory->bytes += BlockBytes(&bases[k]->blocks[b]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CoarseSpaceDestroy(CoarseSpace *destroyed)
{
  CoarseSpace space = *destroyed;

  PetscFunctionBegin;
  *destroyed = NULL;
  if (!space || --space->references) PetscFunctionReturn(PETSC_SUCCESS);
  for (int k = 0; k < 4; k++) {
    Columns *columns = &(k < 2 ? space->vectors : space->images)[k % 2];

    PetscCall(MapDestroy(&columns->map));
    PetscCall(BasisDestroy(&columns->basis));
  }
  PetscCall(CoarseSolverDestroy(&space->solver));
  PetscCall(VecDestroyEach(&space->stiffness, &space->load, &space->amplitudes, &space->between, &space->work));
  PetscCall(VecBlockDestroy(space->forces));
  PetscCall(VecBlockDestroy(space->traces));
  PetscCall(VecBlockDestroy(space->known));
  PetscCall(PetscFree(space));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y += factor columns coefficients */
static PetscErrorCode AddCombination(CoarseSpace space, PetscScalar factor, const Columns *columns, Vec coefficients, Vec y)
{
  const PetscBool mapped = (PetscBool)(columns->map.form[PLAIN] != NULL);

  PetscFunctionBegin;
  if (columns->basis) PetscCall(BasisExpand(columns->basis, coefficients, mapped ? space->between : space->work));
  if (mapped) PetscCall(MapApply(columns->map, columns->basis ? space->between : coefficients, space->work));
  PetscCall(VecAXPY(y, factor, space->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* coefficients = columns' x */
static PetscErrorCode Reduce(CoarseSpace space, const Columns *columns, Vec x, Vec coefficients)
{
  const PetscBool mapped = (PetscBool)(columns->map.form[PLAIN] != NULL);

  PetscFunctionBegin;
  if (mapped) PetscCall(MapApplyAdjoint(columns->map, x, columns->basis ? space->between : coefficients));
  if (columns->basis) PetscCall(BasisReduce(columns->basis, mapped ? space->between : x, coefficients));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* r -= F C amplitudes */
static PetscErrorCode Relieve(CoarseSpace space, Form form, Vec r)
{
  PetscFunctionBegin;
  if (space->imaging.F) {
    PetscCall(VecSet(space->forces[0], 0));
    PetscCall(AddCombination(space, -1, &space->vectors[form], space->amplitudes, space->forces[0]));
    PetscCall(space->imaging.apply(space->imaging.F, form, space->forces[0], space->work));
    PetscCall(VecAXPY(r, 1, space->work));
  } else PetscCall(AddCombination(space, -1, &space->images[form], space->amplitudes, r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x += C E^-1 (W' r - known), and on request r -= F times that, which gains some energy. `known`, x and `gain` may be NULL. */
static PetscErrorCode Respond(CoarseSpace space, Form form, Vec r, Vec known, Vec x, PetscBool relieve, PetscReal *gain)
{
  PetscFunctionBegin;
  PetscCall(Reduce(space, &space->vectors[OtherForm(form)], r, space->load));
  if (known) PetscCall(VecAXPY(space->load, -1, known));
  PetscCall(CoarseSolve(space->solver, form, space->load, space->amplitudes));
  if (x) PetscCall(AddCombination(space, 1, &space->vectors[form], space->amplitudes, x));
  if (relieve) PetscCall(Relieve(space, form, r));
  if (gain) PetscCall(VecDotRealPart(space->amplitudes, space->load, gain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x += Z r */
PetscErrorCode BalancingRespond(CoarseSpace space, Form form, Vec r, Vec x)
{
  return space ? Respond(space, form, r, NULL, x, PETSC_FALSE, NULL) : PETSC_SUCCESS;
}

/* x += Z r and r -= F Z r, which gains the energy r' Z r. x and `gain` may be NULL. */
PetscErrorCode BalancingCorrect(CoarseSpace space, Form form, Vec x, Vec r, PetscReal *gain)
{
  return space ? Respond(space, form, r, NULL, x, PETSC_TRUE, gain) : PETSC_SUCCESS;
}

/* z += Z (r - F z) */
PetscErrorCode BalancingFinish(CoarseSpace space, Form form, Vec r, Vec z)
{
  PetscFunctionBegin;
  if (!space) PetscFunctionReturn(PETSC_SUCCESS);
  if (space->imaging.F) {
    PetscCall(space->imaging.apply(space->imaging.F, form, z, space->forces[0]));
    PetscCall(Reduce(space, &space->vectors[OtherForm(form)], space->forces[0], space->amplitudes));
  } else PetscCall(Reduce(space, &space->images[OtherForm(form)], z, space->amplitudes));
  PetscCall(Respond(space, form, r, space->amplitudes, z, PETSC_FALSE, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same on several vectors, for images that have both a matrix and a basis. */
PetscErrorCode BalancingFinishBlock(CoarseSpace space, PetscInt count, const Vec r[], const Vec z[])
{
  PetscFunctionBegin;
  if (!space) PetscFunctionReturn(PETSC_SUCCESS);
  const Columns *columns = &(space->imaging.F ? space->vectors : space->images)[ADJOINT];
  const Vec     *reduced = space->imaging.F ? space->forces : z;

  if (space->imaging.F) PetscCall(VecBlockReserve(space->work, count, space->forces));
  if (space->imaging.F) PetscCall(space->imaging.apply_block(space->imaging.F, count, z, space->forces));
  PetscCall(VecBlockReserve(space->between, count, space->traces));
  PetscCall(VecBlockReserve(space->load, count, space->known));
  for (PetscInt j = 0; j < count; j++) PetscCall(MapApplyAdjoint(columns->map, reduced[j], space->traces[j]));
  PetscCall(BasisReduceBlock(columns->basis, count, space->traces, space->known));
  for (PetscInt j = 0; j < count; j++) PetscCall(Respond(space, PLAIN, r[j], space->known[j], z[j], PETSC_FALSE, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x += Q G E^-1 (g - G' x), after which G' x = g in the rows of the rigid modes. No g means zero. */
PetscErrorCode ProjectorAdmit(CoarseSpace space, Form form, Vec g, Vec x)
{
  PetscFunctionBegin;
  if (!space) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Reduce(space, &space->vectors[OtherForm(form)], x, space->load));
  if (g) PetscCall(VecAXPY(space->load, -1, g));
  PetscCall(CoarseSolve(space->solver, form, space->load, space->load));
  PetscCall(AddCombination(space, -1, &space->images[form], space->load, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* alpha = E^-1 G' Q r */
PetscErrorCode ProjectorFit(CoarseSpace space, Form form, Vec r, Vec alpha)
{
  PetscFunctionBegin;
  if (!space) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Reduce(space, &space->images[OtherForm(form)], r, space->load));
  PetscCall(CoarseSolve(space->solver, form, space->load, alpha));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* r -= G alpha */
PetscErrorCode ProjectorSubtract(CoarseSpace space, Form form, Vec alpha, Vec r)
{
  return space ? AddCombination(space, -1, &space->vectors[form], alpha, r) : PETSC_SUCCESS;
}

/* r = P' r: removes the part of a residual that the rigid modes absorb. GenEO modes are part of F, and their share stays. */
PetscErrorCode ProjectorClean(CoarseSpace space, Vec r)
{
  PetscFunctionBegin;
  if (!space) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProjectorFit(space, PLAIN, r, space->amplitudes));
  if (space->stiffness) {
    const PetscScalar *stiffness;
    PetscScalar       *amplitude;
    PetscInt           owned;

    PetscCall(VecGetLocalSize(space->stiffness, &owned));
    PetscCall(VecGetArrayRead(space->stiffness, &stiffness));
    PetscCall(VecGetArray(space->amplitudes, &amplitude));
    for (PetscInt j = 0; j < owned; j++)
      if (stiffness[j] != (PetscScalar)0) amplitude[j] = 0;
    PetscCall(VecRestoreArray(space->amplitudes, &amplitude));
    PetscCall(VecRestoreArrayRead(space->stiffness, &stiffness));
  }
  PetscCall(ProjectorSubtract(space, PLAIN, space->amplitudes, r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* relaxed = r - G alpha, for a clean residual r: what remains once the GenEO modes have moved too. Without those, alpha is not set. */
PetscErrorCode ProjectorRelax(CoarseSpace space, Vec r, Vec relaxed, Vec alpha)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(r, relaxed));
  if (!space || !space->stiffness) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProjectorFit(space, PLAIN, r, alpha));
  PetscCall(ProjectorSubtract(space, PLAIN, alpha, relaxed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* z = P z, for z = M relaxed. With the modes' stiffness L this adds Q G E^-1 L alpha, so that for Q = M the whole is (M^-1 + G L^-1 G')^-1:
   the preconditioner has the large flexibility that the GenEO modes give to F. */
PetscErrorCode ProjectorFinish(CoarseSpace space, Vec alpha, Vec z)
{
  PetscFunctionBegin;
  if (!space) PetscFunctionReturn(PETSC_SUCCESS);
  if (space->stiffness) PetscCall(VecPointwiseMult(space->amplitudes, space->stiffness, alpha));
  PetscCall(ProjectorAdmit(space, PLAIN, space->stiffness ? space->amplitudes : NULL, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TraceOperatorApply(TraceOperator op, Form form, Vec x, Vec y)
{
  PetscFunctionBegin;
  PetscCall(LocalOperatorApply(op.local, form, x, y));
  PetscCall(BalancingRespond(op.coarse, form, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}
