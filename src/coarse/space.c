/* What a coarse space does to vectors, as an augmentation or as a projector. */
#include "coarse/coarse.h"

PetscErrorCode ColumnsCreate(const Map *map, Basis basis, Columns *columns)
{
  PetscFunctionBegin;
  *columns = (Columns){.basis = BasisShare(basis)};
  if (map) PetscCall(MapShare(*map, &columns->map));
  if (map && basis) PetscCall(VecCreateOwned(basis->comm, basis->rows, &columns->between));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ColumnsExpand(const Columns *columns, Vec coefficients, Vec y)
{
  PetscFunctionBegin;
  if (columns->basis) PetscCall(BasisExpand(columns->basis, coefficients, columns->between ? columns->between : y));
  if (columns->map.form[PLAIN]) PetscCall(MapApply(columns->map, columns->between ? columns->between : coefficients, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ColumnsReduce(const Columns *columns, Vec x, Vec coefficients)
{
  PetscFunctionBegin;
  if (columns->map.form[PLAIN]) PetscCall(MapApplyAdjoint(columns->map, x, columns->between ? columns->between : coefficients));
  if (columns->basis) PetscCall(BasisReduce(columns->basis, columns->between ? columns->between : x, coefficients));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ColumnsDestroy(Columns *columns)
{
  PetscFunctionBegin;
  PetscCall(MapDestroy(&columns->map));
  PetscCall(BasisDestroy(&columns->basis));
  PetscCall(VecDestroy(&columns->between));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Completes a space whose columns are set, from its matrix E; see CoarseSolverCreate(). It may have a solver already.
   The matrix and the reference, which may be NULL, are released even after an error. `shape` is a vector that the space acts on. */
PetscErrorCode CoarseSpaceSetUp(CoarseSpace *space, Mat *matrix, Vec *reference, PetscBool hermitian, const CoarseSettings *settings, Vec shape)
{
  PetscErrorCode error = PETSC_SUCCESS;

  PetscFunctionBegin;
  PetscCall(MatGetSize(*matrix, &space->size, NULL));
  PetscCall(MatCreateVecs(*matrix, &space->amplitudes, &space->load));
  PetscCall(VecDuplicate(space->load, &space->spare));
  PetscCall(VecDuplicate(shape, &space->work));
  if (space->size && !space->solver) error = CoarseSolverCreate(matrix, reference ? *reference : NULL, hermitian, settings, &space->solver);
  PetscCall(MatDestroy(matrix));
  if (reference) PetscCall(VecDestroy(reference));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CoarseSpaceDestroy(CoarseSpace *space)
{
  PetscFunctionBegin;
  for (Form form = PLAIN; form <= ADJOINT; form++) {
    PetscCall(ColumnsDestroy(&space->vectors[form]));
    PetscCall(ColumnsDestroy(&space->images[form]));
  }
  PetscCall(CoarseSolverDestroy(&space->solver));
  PetscCall(VecDestroy(&space->springs));
  PetscCall(VecDestroy(&space->load));
  PetscCall(VecDestroy(&space->amplitudes));
  PetscCall(VecDestroy(&space->spare));
  PetscCall(VecDestroy(&space->work));
  PetscCall(VecBlockDestroy(space->traces));
  PetscCall(VecBlockDestroy(space->known));
  space->size = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y += factor columns coefficients */
static PetscErrorCode AddCombination(CoarseSpace *space, PetscScalar factor, const Columns *columns, Vec coefficients, Vec y)
{
  PetscFunctionBegin;
  PetscCall(ColumnsExpand(columns, coefficients, space->work));
  PetscCall(VecAXPY(y, factor, space->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x += Z r, where Z = C E^-1 W'. Leaves the amplitudes in the space. x may be NULL. */
PetscErrorCode CoarseSpaceAddResponse(CoarseSpace *space, Form form, Vec r, Vec x)
{
  PetscFunctionBegin;
  if (!space->solver) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ColumnsReduce(&space->vectors[OtherForm(form)], r, space->load));
  PetscCall(CoarseSolve(space->solver, form, space->load, space->amplitudes));
  if (x) PetscCall(AddCombination(space, 1, &space->vectors[form], space->amplitudes, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x += Z r and r -= F Z r. x may be NULL. */
PetscErrorCode AugmentationCorrect(CoarseSpace *space, Form form, Vec x, Vec r)
{
  PetscFunctionBegin;
  if (!space->solver) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CoarseSpaceAddResponse(space, form, r, x));
  PetscCall(AddCombination(space, -1, &space->images[form], space->amplitudes, r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* r -= F Z r, before the local solves. Only an inexact coarse solver leaves anything to remove, and the preconditioner is not symmetric without. */
PetscErrorCode AugmentationRelieve(CoarseSpace *space, Vec r)
{
  return CoarseSolverIsInexact(space->solver) ? AugmentationCorrect(space, PLAIN, NULL, r) : PETSC_SUCCESS;
}

/* z += C E^-1 (W' r - known), where `known` is W' F z. */
static PetscErrorCode Balance(CoarseSpace *space, Form form, Vec r, Vec known, Vec z)
{
  PetscFunctionBegin;
  PetscCall(ColumnsReduce(&space->vectors[OtherForm(form)], r, space->load));
  PetscCall(VecAXPY(space->load, -1, known));
  PetscCall(CoarseSolve(space->solver, form, space->load, space->amplitudes));
  PetscCall(AddCombination(space, 1, &space->vectors[form], space->amplitudes, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* z += Z (r - F z) */
PetscErrorCode AugmentationBalance(CoarseSpace *space, Form form, Vec r, Vec z)
{
  PetscFunctionBegin;
  if (!space->solver) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ColumnsReduce(&space->images[OtherForm(form)], z, space->spare));
  PetscCall(Balance(space, form, r, space->spare, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same on several vectors, for images that have both a matrix and a basis. */
PetscErrorCode AugmentationBalanceBlock(CoarseSpace *space, PetscInt count, const Vec r[], const Vec z[])
{
  const Columns *images = &space->images[ADJOINT];
  Vec           *traces = space->traces, *known = space->known;

  PetscFunctionBegin;
  if (!space->solver) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecBlockReserve(images->between, count, traces));
  PetscCall(VecBlockReserve(space->spare, count, known));
  for (PetscInt j = 0; j < count; j++) PetscCall(MapApplyAdjoint(images->map, z[j], traces[j]));
  PetscCall(BasisReduceBlock(images->basis, count, traces, known));
  for (PetscInt j = 0; j < count; j++) PetscCall(Balance(space, PLAIN, r[j], known[j], z[j]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x += Q G E^-1 (g - G' x), after which G' x = g in the rows without a spring. No g means zero. */
PetscErrorCode ProjectorAdmit(CoarseSpace *space, Form form, Vec g, Vec x)
{
  PetscFunctionBegin;
  if (!space->solver) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ColumnsReduce(&space->vectors[OtherForm(form)], x, space->load));
  if (g) PetscCall(VecAXPY(space->load, -1, g));
  PetscCall(CoarseSolve(space->solver, form, space->load, space->load));
  PetscCall(AddCombination(space, -1, &space->images[form], space->load, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves alpha = E^-1 G' Q r in the space's amplitudes. */
PetscErrorCode ProjectorFit(CoarseSpace *space, Form form, Vec r)
{
  PetscFunctionBegin;
  if (!space->solver) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ColumnsReduce(&space->images[OtherForm(form)], r, space->load));
  PetscCall(CoarseSolve(space->solver, form, space->load, space->amplitudes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* r = P' r: removes the part of a residual that the free modes absorb. Soft modes are part of F, and their share stays. */
PetscErrorCode ProjectorClean(CoarseSpace *space, Vec r)
{
  PetscFunctionBegin;
  if (!space->solver) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProjectorFit(space, PLAIN, r));
  if (space->springs) {
    const PetscScalar *spring;
    PetscScalar       *amplitude;
    PetscInt           owned;

    PetscCall(VecGetLocalSize(space->springs, &owned));
    PetscCall(VecGetArrayRead(space->springs, &spring));
    PetscCall(VecGetArray(space->amplitudes, &amplitude));
    for (PetscInt j = 0; j < owned; j++)
      if (spring[j] != (PetscScalar)0) amplitude[j] = 0;
    PetscCall(VecRestoreArray(space->amplitudes, &amplitude));
    PetscCall(VecRestoreArrayRead(space->springs, &spring));
  }
  PetscCall(AddCombination(space, -1, &space->vectors[PLAIN], space->amplitudes, r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* relaxed = r - G alpha, for a clean residual r: what remains once the soft modes have moved too. */
PetscErrorCode ProjectorRelax(CoarseSpace *space, Vec r, Vec relaxed)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(r, relaxed));
  if (!space->springs) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProjectorFit(space, PLAIN, r));
  PetscCall(AddCombination(space, -1, &space->vectors[PLAIN], space->amplitudes, relaxed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* z = P z, for z = M relaxed. With springs L this adds Q G E^-1 L alpha, so that for Q = M the whole is (M^-1 + G L^-1 G')^-1:
   the preconditioner has the large flexibility that the soft modes give to F. */
PetscErrorCode ProjectorRestrain(CoarseSpace *space, Vec z)
{
  PetscFunctionBegin;
  if (space->springs) PetscCall(VecPointwiseMult(space->spare, space->springs, space->amplitudes));
  PetscCall(ProjectorAdmit(space, PLAIN, space->springs ? space->spare : NULL, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TraceOperatorApply(TraceOperator trace, Form form, Vec x, Vec y)
{
  PetscFunctionBegin;
  PetscCall(LocalOperatorApply(trace.local, form, x, y));
  if (trace.coarse) PetscCall(CoarseSpaceAddResponse(trace.coarse, form, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}
