/* Gathers the figures of a report from all ranks. */
#include <sys/resource.h>
#include "pc/diagnostics/diagnostics.h"

static PetscErrorCode Combine(MPI_Comm comm, Range *range)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &range->least, 1, MPIU_INT, MPI_MIN, comm));
  PetscCall(MaxOverRanks(comm, range->most, &range->most));
  PetscCall(SumOverRanks(comm, range->sum, &range->sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountSubdomains(DD dd, Census *census)
{
  const Interface *interface = DDInterface(dd);
  Range           *sizes     = &census->sizes;

  PetscFunctionBegin;
  sizes->least = interface->total ? PETSC_MAX_INT : 0;
  for (PetscInt s = 0; s < interface->count; s++) {
    const PetscInt size = interface->numbering[s].size;

    *sizes = (Range){PetscMin(sizes->least, size), PetscMax(sizes->most, size), sizes->sum + size};
    census->kernels[PetscMin(dd->modes[s].kernel, KERNEL_BINS - 1)]++;
    census->soft += dd->modes[s].count - dd->modes[s].kernel;
  }
  census->rank_subdomains = (Range){interface->count, interface->count, interface->count};
  census->rank_unknowns   = (Range){sizes->sum, sizes->sum, sizes->sum};
  PetscCall(Combine(interface->comm, sizes));
  PetscCall(Combine(interface->comm, &census->rank_subdomains));
  PetscCall(Combine(interface->comm, &census->rank_unknowns));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, census->kernels, KERNEL_BINS, MPIU_INT, MPI_SUM, interface->comm));
  PetscCall(SumOverRanks(interface->comm, census->soft, &census->soft));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountInterface(DD dd, Census *census)
{
  const Interface *interface = DDInterface(dd);
  InterfaceClass  *classes;

  PetscFunctionBegin;
  PetscCall(ClassifyGroups(dd, &classes));
  for (PetscInt g = 0; g < interface->groups; g++) {
    census->groups[classes[g]] += InterfaceIsFirstCopy(interface, interface->group_start[g]);
    census->multiplicity = PetscMax(census->multiplicity, InterfaceMultiplicity(interface, interface->group_start[g]));
  }
  PetscCall(PetscFree(classes));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, census->groups, CLASS_COUNT, MPIU_INT, MPI_SUM, interface->comm));
  PetscCall(MaxOverRanks(interface->comm, census->multiplicity, &census->multiplicity));
  PetscCall(SumOverRanks(interface->comm, interface->owned, &census->shared));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The subdomain and the matrix row of a copy on any rank. */
static PetscErrorCode Locate(const Interface *interface, PetscInt copy, PetscInt *subdomain, PetscInt *row)
{
  PetscFunctionBegin;
  *subdomain = *row = -1;
  copy -= interface->first_copy;
  for (PetscInt s = 0; s < interface->count; s++) {
    const Numbering *numbering = &interface->numbering[s];

    if (copy < interface->trace_start[s] || copy >= interface->trace_start[s + 1]) continue;
    *subdomain = interface->first_subdomain + s;
    *row       = numbering->global[numbering->order[numbering->size - (interface->trace_start[s + 1] - copy)]];
  }
  PetscCall(MaxOverRanks(interface->comm, *subdomain, subdomain));
  PetscCall(MaxOverRanks(interface->comm, *row, row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The contrast at a copy is the mean diagonal entry of the other copies over its own. */
static PetscErrorCode MeasureContrast(DD dd, Census *census)
{
  const Interface   *interface = DDInterface(dd);
  const PetscScalar *own, *total;
  PetscScalar       *ratio;
  PetscInt           worst, notable = 0, copies;
  Vec                ratios;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(dd->diagonal, &ratios));
  PetscCall(VecGetArrayRead(dd->diagonal, &own));
  PetscCall(VecGetArrayRead(dd->total_diagonal, &total));
  PetscCall(VecGetArrayWrite(ratios, &ratio));
  for (PetscInt c = 0; c < interface->copies; c++) {
    const PetscInt others = InterfaceMultiplicity(interface, c) - 1;

    ratio[c] = others ? PetscAbsScalar((total[c] - own[c]) / own[c]) / (PetscReal)others : 1;
    notable += PetscRealPart(ratio[c]) > NOTABLE_CONTRAST;
  }
  PetscCall(VecRestoreArrayWrite(ratios, &ratio));
  PetscCall(VecRestoreArrayRead(dd->total_diagonal, &total));
  PetscCall(VecRestoreArrayRead(dd->diagonal, &own));
  PetscCall(VecMax(ratios, &worst, &census->contrast));
  PetscCall(VecGetSize(ratios, &copies));
  PetscCall(VecDestroy(&ratios));
  PetscCall(Locate(interface, worst, &census->contrast_subdomain, &census->contrast_row));
  PetscCall(SumOverRanks(interface->comm, notable, &notable));
  census->contrasting = (PetscReal)notable / (PetscReal)copies;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AverageTimes(MPI_Comm comm, PetscMPIInt ranks, Times mine, Times *mean)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(&mine.total, &mean->total, 1, MPI_DOUBLE, MPI_SUM, comm));
  PetscCallMPI(MPI_Allreduce(mine.phase, mean->phase, PHASE_COUNT, MPI_DOUBLE, MPI_SUM, comm));
  mean->total /= ranks;
  for (int phase = 0; phase < PHASE_COUNT; phase++) mean->phase[phase] /= ranks;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscLogDouble BlockBytes(const Block *block)
{
  if (block->start) return (PetscLogDouble)block->start[block->rows] * (sizeof(PetscScalar) + sizeof(PetscInt));
  return (PetscLogDouble)block->rows * (PetscLogDouble)block->width * sizeof(PetscScalar);
}

/* Its factor, and each of its bases once. */
static PetscErrorCode AddCoarseMemory(const CoarseSpace *space, Memory *memory)
{
  const Basis bases[] = {space->vectors[PLAIN].basis, space->vectors[ADJOINT].basis, space->images[PLAIN].basis, space->images[ADJOINT].basis};

  PetscFunctionBegin;
  PetscCall(CoarseSolverAddMemory(space->solver, memory));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(bases); k++) {
    size_t first = 0;

    while (bases[first] != bases[k]) first++;
    for (PetscInt b = 0; bases[k] && first == k && b < bases[k]->count; b++) memory->bytes += BlockBytes(&bases[k]->blocks[b]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureMemory(DD dd, Census *census)
{
  const PetscLogDouble unit   = PetscDefined(HAVE_MACH_MACH_TIME_H) ? 1 : 1024; /* of ru_maxrss, on macOS and elsewhere */
  Memory              *sums[] = {&census->factors, &census->matrices, &census->coarse, &census->peak};
  struct rusage        usage;

  PetscFunctionBegin;
  for (int k = 0; k < SOLVERS; k++) PetscCall(LocalSolverAddMemory(dd->solvers[k], &census->factors));
  for (PetscInt s = 0; s < dd->subdomains.count; s++) {
    const Sparse *matrix = &dd->subdomains.each[s].stiffness[PLAIN];

    census->matrices.bytes += (dd->subdomains.symmetric ? 1 : 2) * (PetscLogDouble)matrix->start[matrix->size] * (sizeof(PetscScalar) + sizeof(PetscInt));
  }
  PetscCall(AddCoarseMemory(DDFormulationInUse(dd)->projector, &census->coarse));
  PetscCall(AddCoarseMemory(DDFormulationInUse(dd)->augmentation, &census->coarse));
  if (dd->condensation) PetscCall(AddCoarseMemory(CondensationOperator(dd->condensation).coarse, &census->coarse));
  if (getrusage(RUSAGE_SELF, &usage)) census->peak.incomplete = PETSC_TRUE;
  else census->peak.bytes = unit * (PetscLogDouble)usage.ru_maxrss;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(sums); k++) {
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &sums[k]->bytes, 1, MPI_DOUBLE, MPI_SUM, DDInterface(dd)->comm));
    PetscCall(AnyRank(DDInterface(dd)->comm, sums[k]->incomplete, &sums[k]->incomplete));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All but the spectrum. */
PetscErrorCode TakeCensus(DD dd, Census *census)
{
  MPI_Comm comm = DDInterface(dd)->comm;

  PetscFunctionBegin;
  *census = (Census){.projector    = DDFormulationInUse(dd)->projector->size,
                     .augmentation = DDFormulationInUse(dd)->augmentation->size,
                     .condensed    = dd->condensation ? CondensationOperator(dd->condensation).coarse->size : 0};
  PetscCallMPI(MPI_Comm_size(comm, &census->ranks));
  PetscCall(MatGetSize(dd->pc->pmat, &census->rows, NULL));
  PetscCall(CountSubdomains(dd, census));
  PetscCall(CountInterface(dd, census));
  if (census->shared && dd->splitting.source != SOURCE_ALGEBRAIC) PetscCall(MeasureContrast(dd, census));
  PetscCall(AverageTimes(comm, census->ranks, dd->diagnostics->setup, &census->setup));
  PetscCall(AverageTimes(comm, census->ranks, dd->diagnostics->solve, &census->solve));
  PetscCall(MeasureMemory(dd, census));
  PetscFunctionReturn(PETSC_SUCCESS);
}
