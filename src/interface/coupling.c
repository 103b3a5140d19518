/* The operators J = diag(A, B) and Jt = diag(At, Bt) between traces and the unknowns of an interface problem.

   For every kind of multiplier Bt = B+ (I - At' A), where B+' B leaves a trace unchanged but for a continuous part.
   Hence B' Bt = I - At' A and B Bt' B = B under any scaling, diagonal or not. */
#include "interface/interface.h"

/* Three matrices with the same rows. */
typedef struct {
  Rows unscaled; /* J */
  Rows inverse;  /* B+ in the rows of the multipliers */
  Rows pick;     /* from an assembled vector, in the rows of the primal unknowns */
} Builder;

static PetscErrorCode EndRow(Builder *builder)
{
  PetscFunctionBegin;
  PetscCall(RowsEnd(&builder->unscaled));
  PetscCall(RowsEnd(&builder->inverse));
  PetscCall(RowsEnd(&builder->pick));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddJumpEntry(Builder *builder, PetscInt copy, PetscReal value, PetscReal inverse)
{
  PetscFunctionBegin;
  PetscCall(RowsAdd(&builder->unscaled, copy, value));
  PetscCall(RowsAdd(&builder->inverse, copy, inverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The multipliers that belong to copy number `me` of an unknown with m copies. */
static PetscErrorCode AddMultipliers(Builder *builder, PCFETIMultipliers kind, PetscInt m, const PetscInt peer[], PetscInt me)
{
  const PetscReal share = 1 / (PetscReal)m;

  PetscFunctionBegin;
  if (kind == PC_FETI_MULTIPLIERS_REDUNDANT) { /* against each later copy */
    for (PetscInt k = me + 1; k < m; k++) {
      PetscCall(AddJumpEntry(builder, peer[me], 1, share));
      PetscCall(AddJumpEntry(builder, peer[k], -1, -share));
      PetscCall(EndRow(builder));
    }
  } else if (kind == PC_FETI_MULTIPLIERS_NONREDUNDANT && me) { /* against the first copy */
    PetscCall(AddJumpEntry(builder, peer[0], 1, 0));
    PetscCall(AddJumpEntry(builder, peer[me], -1, -1));
    PetscCall(EndRow(builder));
  } else if (kind == PC_FETI_MULTIPLIERS_ORTHONORMAL && me) { /* against the mean of the earlier copies */
    const PetscReal unit = 1 / PetscSqrtReal((PetscReal)(me * (me + 1)));

    for (PetscInt k = 0; k < me; k++) PetscCall(AddJumpEntry(builder, peer[k], unit, unit));
    PetscCall(AddJumpEntry(builder, peer[me], -(PetscReal)me * unit, -(PetscReal)me * unit));
    PetscCall(EndRow(builder));
  } else if (kind == PC_FETI_MULTIPLIERS_LOCAL && m > 1) { /* against the mean of all copies */
    for (PetscInt k = 0; k < m; k++) PetscCall(AddJumpEntry(builder, peer[k], (k == me) - share, (k == me) - share));
    PetscCall(EndRow(builder));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddRows(const Interface *interface, Vec dual, PCFETIMultipliers kind, Builder *builder)
{
  const PetscScalar *is_dual;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(dual, &is_dual));
  for (PetscInt c = 0; c < interface->copies; c++) {
    const PetscInt *peer = interface->peer + interface->peer_start[c], m = InterfaceMultiplicity(interface, c);
    PetscInt        me = 0;

    while (peer[me] != interface->first_copy + c) me++;
    if (is_dual[c] != (PetscScalar)0) {
      PetscCall(AddMultipliers(builder, kind, m, peer, me));
    } else if (!me) {
      for (PetscInt k = 0; k < m; k++) PetscCall(RowsAdd(&builder->unscaled, peer[k], 1));
      PetscCall(RowsAdd(&builder->pick, interface->assembled[c], 1));
      PetscCall(EndRow(builder));
    }
  }
  PetscCall(VecRestoreArrayRead(dual, &is_dual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `dual` is a trace with 1 on all copies of the dual unknowns; NULL makes all unknowns primal. */
PetscErrorCode CouplingCreate(const Interface *interface, Map average, Vec dual, PCFETIMultipliers kind, Coupling *coupling)
{
  Builder builder = {0};
  Mat     unscaled, scaled, pick, continuous;

  PetscFunctionBegin;
  if (!dual) {
    PetscCall(MapShare(interface->assembly, &coupling->unscaled));
    PetscCall(MapShare(average, &coupling->scaled));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(AddRows(interface, dual, kind, &builder));
  PetscCall(RowsToMat(interface->comm, &builder.unscaled, interface->copies, &unscaled));
  PetscCall(RowsToMat(interface->comm, &builder.inverse, interface->copies, &scaled));
  PetscCall(RowsToMat(interface->comm, &builder.pick, interface->owned, &pick));
  PetscCall(MatTimes(scaled, average.form[ADJOINT], &continuous));
  PetscCall(MatAddProduct(scaled, -1, continuous, interface->assembly.form[PLAIN]));
  PetscCall(MatAddProduct(scaled, 1, pick, average.form[PLAIN]));
  PetscCall(MapCreate(&unscaled, &coupling->unscaled));
  PetscCall(MapCreate(&scaled, &coupling->scaled));
  PetscCall(MatDestroy(&continuous));
  PetscCall(MatDestroy(&pick));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CouplingDestroy(Coupling *coupling)
{
  PetscFunctionBegin;
  PetscCall(MapDestroy(&coupling->unscaled));
  PetscCall(MapDestroy(&coupling->scaled));
  PetscFunctionReturn(PETSC_SUCCESS);
}
