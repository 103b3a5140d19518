/* Gathers the figures of a view or a report from all ranks. */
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

/* Of the problem in use; any may be NULL. Returns how many vectors they have together. */
PetscInt GetCoarseSpaces(const Stages *stages, CoarseSpace spaces[SPACES])
{
  const InterfaceProblem *problem = ProblemInUse(stages);

  spaces[SPACE_PROJECTOR] = problem->projector;
  spaces[SPACE_BALANCING] = (problem->inner ? problem->inner : problem)->balancing;
  spaces[SPACE_CONDENSED] = ProblemFindings(problem).condensed;
  return CoarseSpaceSize(spaces[SPACE_PROJECTOR]) + CoarseSpaceSize(spaces[SPACE_BALANCING]) + CoarseSpaceSize(spaces[SPACE_CONDENSED]);
}

static PetscErrorCode CountSubdomains(const Substructures *substructures, Census *census)
{
  const Interface *interface = InterfaceOf(substructures);
  LocalSolver      neumann   = substructures->solvers[SOLVER_NEUMANN];
  Range           *sizes     = &census->sizes;
  PetscInt         busiest;

  PetscFunctionBegin;
  sizes->least = interface->total ? PETSC_MAX_INT : 0;
  for (PetscInt s = 0; s < interface->count; s++) {
    const PetscInt size  = interface->numbering[s].size;
    const Modes    modes = substructures->superelements ? (Modes){0} : substructures->modes[SOLVER_NEUMANN][s];

    *sizes = (Range){PetscMin(sizes->least, size), PetscMax(sizes->most, size), sizes->sum + size};
    census->kernels[PetscMin(modes.kernel, KERNEL_BINS - 1)]++;
    census->kernel_modes += modes.kernel;
    census->geneo_modes += modes.count - modes.kernel;
    census->kept_factors += neumann && LocalSolverGetVersion(neumann, s) != substructures->subdomains.each[s].value_version;
  }
  census->rank_subdomains = (Range){interface->count, interface->count, interface->count};
  PetscCall(MaxOverRanks(interface->comm, sizes->sum, &busiest));
  PetscCall(Combine(interface->comm, sizes));
  PetscCall(Combine(interface->comm, &census->rank_subdomains));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, census->kernels, KERNEL_BINS, MPIU_INT, MPI_SUM, interface->comm));
  PetscCall(SumOverRanks(interface->comm, census->kernel_modes, &census->kernel_modes));
  PetscCall(SumOverRanks(interface->comm, census->geneo_modes, &census->geneo_modes));
  PetscCall(SumOverRanks(interface->comm, census->kept_factors, &census->kept_factors));
  census->imbalance = PetscMax(1, (PetscReal)busiest * (PetscReal)census->ranks / (PetscReal)PetscMax(sizes->sum, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TakeCensus(const Stages *stages, Census *census)
{
  const char *const sources[] = {"given by the program", "cut from captured elements", "the local matrices of the MATIS", "cut algebraically"};
  const Interface  *interface = InterfaceOf(&stages->substructures);
  InterfaceClass   *classes;

  PetscFunctionBegin;
  *census = (Census){.source = sources[stages->splitting.source]};
  PetscCallMPI(MPI_Comm_size(interface->comm, &census->ranks));
  PetscCall(CountSubdomains(&stages->substructures, census));
  PetscCall(ClassifyGroups(&stages->substructures, &classes));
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
PetscErrorCode MeasureContrast(const Substructures *substructures, Contrast *contrast)
{
  const Interface   *interface = InterfaceOf(substructures);
  const PetscScalar *own, *total;
  PetscScalar       *ratio;
  PetscInt           worst, notable = 0, copies;
  Vec                ratios;

  PetscFunctionBegin;
  *contrast = (Contrast){0};
  PetscCall(VecGetSize(substructures->diagonal, &copies));
  if (!copies || substructures->algebraic) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(substructures->diagonal, &ratios));
  PetscCall(VecGetArrayRead(substructures->diagonal, &own));
  PetscCall(VecGetArrayRead(substructures->total_diagonal, &total));
  PetscCall(VecGetArrayWrite(ratios, &ratio));
  for (PetscInt c = 0; c < interface->copies; c++) {
    const PetscInt others = InterfaceMultiplicity(interface, c) - 1;

    ratio[c] = others ? PetscAbsScalar((total[c] - own[c]) / own[c]) / (PetscReal)others : 1;
    notable += PetscRealPart(ratio[c]) > NOTABLE_CONTRAST;
  }
  PetscCall(VecRestoreArrayWrite(ratios, &ratio));
  PetscCall(VecRestoreArrayRead(substructures->total_diagonal, &total));
  PetscCall(VecRestoreArrayRead(substructures->diagonal, &own));
  PetscCall(VecMax(ratios, &worst, &contrast->largest));
  PetscCall(VecDestroy(&ratios));
  PetscCall(Locate(interface, worst, &contrast->subdomain, &contrast->row));
  PetscCall(SumOverRanks(interface->comm, notable, &notable));
  contrast->notable = (PetscReal)notable / (PetscReal)copies;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AverageTimes(MPI_Comm comm, Times mine, Times *mean)
{
  PetscMPIInt ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCallMPI(MPI_Allreduce(&mine.total, &mean->total, 1, MPI_DOUBLE, MPI_SUM, comm));
  PetscCallMPI(MPI_Allreduce(mine.phase, mean->phase, PHASE_COUNT, MPI_DOUBLE, MPI_SUM, comm));
  mean->total /= ranks;
  for (int phase = 0; phase < PHASE_COUNT; phase++) mean->phase[phase] /= ranks;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The times are this rank's. */
PetscErrorCode MeasureCosts(const Stages *stages, Times setup, Times solve, Costs *costs)
{
  const PetscLogDouble unit       = PetscDefined(HAVE_MACH_MACH_TIME_H) ? 1 : 1024; /* of ru_maxrss, on macOS and elsewhere */
  const Subdomains    *subdomains = &stages->substructures.subdomains;
  MPI_Comm             comm       = stages->model.comm;
  Memory              *sums[]     = {&costs->factors, &costs->matrices, &costs->coarse, &costs->peak};
  CoarseSpace          spaces[SPACES];
  struct rusage        usage;

  PetscFunctionBegin;
  *costs = (Costs){0};
  PetscCall(AverageTimes(comm, setup, &costs->setup));
  PetscCall(AverageTimes(comm, solve, &costs->solve));
  for (int k = 0; k < SOLVER_KINDS; k++) PetscCall(LocalSolverAddMemory(stages->substructures.solvers[k], &costs->factors));
  SuperelementsAddMemory(stages->substructures.superelements, &costs->factors);
  for (PetscInt s = 0; s < subdomains->count; s++) {
    const Sparse *matrix = &subdomains->each[s].stiffness[PLAIN];

    costs->matrices.bytes += (subdomains->symmetric ? 1 : 2) * (PetscLogDouble)matrix->start[matrix->size] * (sizeof(PetscScalar) + sizeof(PetscInt));
  }
  (void)GetCoarseSpaces(stages, spaces);
  for (int k = 0; k < SPACES; k++) PetscCall(CoarseSpaceAddMemory(spaces[k], &costs->coarse));
  if (getrusage(RUSAGE_SELF, &usage)) costs->peak.incomplete = PETSC_TRUE;
  else costs->peak.bytes = unit * (PetscLogDouble)usage.ru_maxrss;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(sums); k++) {
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &sums[k]->bytes, 1, MPI_DOUBLE, MPI_SUM, comm));
    PetscCall(AnyRank(comm, sums[k]->incomplete, &sums[k]->incomplete));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
