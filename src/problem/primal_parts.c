/* The parts of a primal problem as sparse matrices, from which an iteration can make the coarse matrix of F plus any sparse stiffness. */
#include "problem/building.h"

/* Jt Z */
static PetscErrorCode CreateSparseVectors(const Columns *columns, Mat *vectors)
{
  Basis basis = columns->basis;
  Rows  rows  = {0};
  Mat   traces;

  PetscFunctionBegin;
  for (const Block *block = basis->blocks; block < basis->blocks + basis->count; block++) {
    PetscScalar *dense;

    PetscCall(PetscMalloc1((size_t)block->rows * block->width, &dense));
    PetscCall(BlockGetColumns(block, block->width, NULL, dense));
    for (PetscInt i = 0; i < block->rows; i++) {
      const PetscScalar *row = dense + (size_t)i * block->width;

      for (PetscInt j = 0; j < block->width; j++)
        if (row[j] != (PetscScalar)0) PetscCall(RowsAdd(&rows, block->column[j], row[j]));
      PetscCall(RowsEnd(&rows));
    }
    PetscCall(PetscFree(dense));
  }
  PetscCall(RowsToMat(basis->comm, &rows, basis->owned, &traces));
  PetscCall(MatTimes(columns->map.form[PLAIN], traces, vectors));
  PetscCall(MatDestroy(&traces));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rounding errors in S are relative to this trace, and not to diag(K_bb): a stiff interior leaves large ones on a soft interface. */
static PetscErrorCode CreateBulk(const Substructures *substructures, Vec *bulk)
{
  const Interface *interface = InterfaceOf(substructures);
  PetscScalar     *entry;

  PetscFunctionBegin;
  PetscCall(InterfaceCreateTrace(interface, bulk));
  PetscCall(VecGetArrayWrite(*bulk, &entry));
  for (PetscInt s = 0; s < interface->count; s++) {
    const Subdomain *subdomain = &substructures->subdomains.each[s];
    const PetscReal *outer     = subdomain->scale + subdomain->interior;
    PetscReal        inside = 0, outside = 0;

    for (PetscInt i = 0; i < subdomain->interior; i++) inside += subdomain->scale[i];
    for (PetscInt i = 0; i < subdomain->boundary; i++) outside += outer[i];
    for (PetscInt i = 0; i < subdomain->boundary; i++) entry[interface->trace_start[s] + i] = outer[i] * (1 + inside / outside);
  }
  PetscCall(VecRestoreArrayWrite(*bulk, &entry));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DescribeCoarseSpace(const Formulation *data, CoarseSpace space, Vec bulk, PrimalParts *parts)
{
  Basis     spread = NULL;
  PetscBool shifted;

  PetscFunctionBegin;
  PetscCall(CreateSparseVectors(&space->vectors[PLAIN], &parts->vectors[PLAIN]));
  if (!data->substructures->subdomains.symmetric) PetscCall(CreateSparseVectors(&space->vectors[ADJOINT], &parts->vectors[ADJOINT]));
  PetscCall(BasisExchange(data->coupling.unscaled, data->coupling.scaled, space->vectors[ADJOINT].basis, &spread));
  PetscCall(BasisInnerProduct(spread, space->images[PLAIN].basis, &parts->matrix));
  PetscCall(BasisDestroy(&spread));
  PetscCall(BasisColumnEnergies(space->vectors[PLAIN].basis, bulk, &parts->energies));
  PetscCall(AddCoarseShifts(data, parts->energies, parts->matrix, &shifted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A subdomain resists a smooth motion of its interface less than the diagonal says: by about h/H, for which the interface's share of the
   unknowns stands in. */
PetscErrorCode PrimalDescribe(InterfaceProblem *problem, PrimalParts *parts)
{
  const Formulation *data      = problem->data;
  const Interface   *interface = InterfaceOf(data->substructures);
  PetscInt           copies, interior;
  Vec                bulk;

  PetscFunctionBegin;
  PetscCall(SumOverRanks(interface->comm, interface->copies, &copies));
  PetscCall(SumOverRanks(interface->comm, interface->interior_start[interface->count], &interior));
  *parts = (PrimalParts){.softness = (PetscReal)copies / (PetscReal)PetscMax(copies + interior, 1), .settings = data->plan->balancing_solver};
  PetscCall(CreateEmbedding(data->substructures, &parts->embedding));
  PetscCall(CreateBulk(data->substructures, &bulk));
  PetscCall(InterfaceCreateAssembled(interface, &parts->bulk));
  PetscCall(MapApply(interface->assembly, bulk, parts->bulk));
  if (problem->balancing) PetscCall(DescribeCoarseSpace(data, problem->balancing, bulk, parts));
  PetscCall(VecDestroy(&bulk));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PrimalPartsDestroy(PrimalParts *parts)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&parts->embedding));
  PetscCall(MatDestroy(&parts->held));
  for (Form form = PLAIN; form <= ADJOINT; form++) PetscCall(MatDestroy(&parts->vectors[form]));
  PetscCall(MatDestroy(&parts->matrix));
  PetscCall(VecDestroyEach(&parts->bulk, &parts->energies));
  PetscFunctionReturn(PETSC_SUCCESS);
}
