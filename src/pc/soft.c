/* How many soft modes the coarse space gets: few at set-up, and more once a matrix has shown that it serves several loads. */
#include "pc/dd.h"
#include "sys/events.h"

/* The elastic modes of a floating cube or square lie above the automatic threshold, so that an easy problem pays for none but the few that
   sway its supported subdomains. With spectral modes turned off, a subdomain that all but floats still keeps its rigid modes. */
static const PetscReal automatic_threshold = 0.25, nearly_floating = 1e-6;
/* Without an eigensolver the candidates are mere responses to springs, and only clearly soft ones help. */
static const PetscReal automatic_without_eigensolver = 0.1;
/* Each further mode costs more and gains less. The automatic threshold keeps this many in a subdomain, and beyond them those below an essential
   threshold. A dual method needs a better spectrum for the same number of iterations, as it starts from larger forces. */
static const PetscReal essential_if_primal = 0.02, essential_if_dual = 0.045;
enum { SPARING_COUNT = 12 };
/* For several loads. Beyond these, the dearer iterations cost what the fewer ones save. */
static const PetscReal deep_threshold = 2;
enum { DEEP_COUNT = 16 };
/* A coarse space that cannot grow by this factor has most of the modes that would help. */
static const PetscReal least_growth = 2;

static PetscErrorCode Search(DD dd, LocalSolver solver, GenEOSearch search, Modes *modes[])
{
  Vec weights;

  PetscFunctionBegin;
  PetscCall(PhaseBegin(PHASE_MODES));
  PetscCall(VecDuplicate(dd->diagonal, &weights));
  PetscCall(VecPointwiseDivide(weights, dd->diagonal, dd->total_diagonal));
  PetscCall(VecPointwiseMult(weights, dd->diagonal, weights));
  PetscCall(ModesFind(&dd->subdomains, solver, search, weights, modes));
  PetscCall(VecDestroy(&weights));
  PetscCall(PhaseEnd(PHASE_MODES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The kernels of a solver's local problems, and their soft modes. */
PetscErrorCode DDFindModes(DD dd, LocalSolver solver, Modes *modes[])
{
  const PetscBool spectral  = (PetscBool)(dd->settings.threshold != 0 && solver == dd->solvers[NEUMANN] && dd->settings.handling == PC_DD_CONSTRAINTS_AUGMENT);
  const PetscReal automatic = spectral && dd->subdomains.symmetric ? automatic_threshold : automatic_without_eigensolver;
  const PetscReal threshold = dd->settings.threshold < 0 ? automatic : PetscMax(dd->settings.threshold, nearly_floating);
  const PetscReal essential = dd->settings.threshold >= 0 ? threshold : dd->dual ? essential_if_dual : essential_if_primal;

  return Search(dd, solver, (GenEOSearch){.threshold = threshold, .essential = essential, .eigensolver = spectral, .count = SPARING_COUNT}, modes);
}

static GenEOSearch DeepSearch(void)
{
  return (GenEOSearch){.threshold = deep_threshold, .essential = essential_if_primal, .eigensolver = PETSC_TRUE, .count = DEEP_COUNT};
}

/* Whether the method is bdd with its automatic coarse space of spectral modes. In feti their springs bound the spectrum, so more of them do not help. */
static PetscBool CanDeepen(DD dd)
{
  return (PetscBool)(dd->method->plain && !dd->dual && dd->subdomains.symmetric && dd->splitting.source != SOURCE_ALGEBRAIC && dd->settings.bdd.balance &&
                     dd->settings.threshold < 0 && dd->settings.handling == PC_DD_CONSTRAINTS_AUGMENT && !dd->constraints && !dd->hints.vector_count);
}

/* Collective. A coarse factor grows with the square of the modes in a subdomain, and is not spread over the ranks as the local ones are.
   An iteration must not come to spend more on it than on those. */
PetscErrorCode DDWantsMoreModes(DD dd, PetscBool *wants)
{
  Memory   local = {0}, coarse = {0};
  PetscInt room = 0;

  PetscFunctionBegin;
  *wants = PETSC_FALSE;
  if (!CanDeepen(dd)) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt s = 0; s < dd->subdomains.count; s++) room += ModesGetRoom(&dd->subdomains.each[s], &dd->modes[s], DeepSearch());
  PetscCall(SumOverRanks(DDInterface(dd)->comm, room, &room));
  for (int k = DIRICHLET; k <= NEUMANN; k++) PetscCall(LocalSolverAddMemory(dd->solvers[k], &local));
  PetscCall(CoarseSolverAddMemory(dd->fixed->augmentation.solver, &coarse));
  const PetscReal growth    = 1 + (PetscReal)room / (PetscReal)PetscMax(dd->fixed->augmentation.size, 1);
  PetscReal       largest[] = {(PetscReal)local.bytes, coarse.incomplete ? PETSC_MAX_REAL : PetscSqr(growth) * (PetscReal)coarse.bytes};

  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, largest, 2, MPIU_REAL, MPIU_MAX, DDInterface(dd)->comm));
  *wants = (PetscBool)(growth >= least_growth && largest[1] <= largest[0]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The interface problem must be made again afterwards. */
PetscErrorCode DDAddModes(DD dd)
{
  return Search(dd, dd->solvers[NEUMANN], DeepSearch(), &dd->modes);
}
