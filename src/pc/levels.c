/* When the coarse problem of bdd gets a third level. */
#include "pc/dd.h"

/* A third level costs about a microsecond for each entry of the coarse matrix in a solve, or five times that if it must do without rigid
   motions. A factorisation costs as much at these sizes: its work per entry grows with the size in a solid, and with its root in a sheet. */
static const PetscReal direct_in_solid = 32000, direct_in_sheet = 1e6, without_motions = 5;
/* A subdomain's modes are coupled to those of 25 subdomains in a square, and of 125 in a cube. */
static const PetscReal most_coupled_in_sheet = 40;

static PetscReal AutomaticLimit(DD dd, PetscReal size, PetscReal entries)
{
  const PetscReal coupled = entries / (size * size) * (PetscReal)DDInterface(dd)->total;

  return (coupled > most_coupled_in_sheet ? direct_in_solid : direct_in_sheet) * (dd->subdomains.motions ? 1 : without_motions);
}

static PetscErrorCode WantsLevel(Problem problem, Mat matrix, PetscBool *wanted)
{
  DD        dd = problem->dd;
  PetscBool loose;
  PetscInt  size;
  MatInfo   info;

  PetscFunctionBegin;
  *wanted = PETSC_FALSE;
  if (!dd->method->primal || !problem->formulation.symmetric) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AnyRank(DDInterface(dd)->comm, (PetscBool)(problem->constraints || problem->directions), &loose));
  PetscCall(MatGetSize(matrix, &size, NULL));
  PetscCall(MatGetInfo(matrix, MAT_GLOBAL_SUM, &info));
  if (loose || !size) PetscFunctionReturn(PETSC_SUCCESS);
  if (dd->settings.bdd.direct_limit > 0) *wanted = (PetscBool)(size > dd->settings.bdd.direct_limit);
  else *wanted = (PetscBool)(!dd->coarse[COARSE_BALANCING].options.chosen && (PetscReal)size > AutomaticLimit(dd, (PetscReal)size, (PetscReal)info.nz_used));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the augmentation, whose basis holds the subdomains' modes, an inexact solver if one is wanted and works. */
PetscErrorCode ProblemTryLevel(Problem problem, Mat matrix)
{
  DD           dd = problem->dd;
  InnerOptions options;
  PetscBool    wanted;
  PetscInt     count;
  Vec         *motions;

  PetscFunctionBegin;
  PetscCall(WantsLevel(problem, matrix, &wanted));
  if (!wanted) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(InnerOptionsFind((PetscObject)dd->pc, "pc_bdd_level_", NULL, &options));
  PetscCall(CoarseMotionsCreate(&dd->subdomains, problem->augmentation.vectors[PLAIN].basis, dd->components, &count, &motions));
  const PetscErrorCode error = CoarseSolverCreateInexact(matrix, count, motions, PCBDD, &options, &problem->augmentation.solver);

  PetscCall(VecDestroyVecs(count, &motions));
  PetscCall(error);
  if (!problem->augmentation.solver) PetscCall(PetscInfo(dd->pc, "The third level does not converge: using a direct solver\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
