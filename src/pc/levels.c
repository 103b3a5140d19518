/* When the coarse problem of bdd gets a third level, and the rigid motions that this needs. */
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
  PetscBool loose, chosen;
  PetscInt  size;
  MatInfo   info;

  PetscFunctionBegin;
  *wanted = PETSC_FALSE;
  if (!dd->method->primal || !problem->formulation.symmetric) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AnyRank(DDInterface(dd)->comm, (PetscBool)(problem->constraints || problem->directions), &loose));
  PetscCall(FactorIsChosenByOption(dd->prefixes[COARSE], &chosen));
  PetscCall(MatGetSize(matrix, &size, NULL));
  PetscCall(MatGetInfo(matrix, MAT_GLOBAL_SUM, &info));
  if (loose || !size) PetscFunctionReturn(PETSC_SUCCESS);
  if (dd->settings.direct_limit > 0) *wanted = (PetscBool)(size > dd->settings.direct_limit);
  else *wanted = (PetscBool)(!chosen && (PetscReal)size > AutomaticLimit(dd, (PetscReal)size, (PetscReal)info.nz_used));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The combinations of a subdomain's modes that come closest to the hinted motions, or without those to a translation of each component. */
static PetscErrorCode FitMotions(const Subdomain *subdomain, const Block *modes, const PetscScalar component[], PetscInt count, PetscScalar *amplitudes[],
                                 PetscInt first)
{
  const PetscInt rows = modes->rows, width = modes->width;
  PetscScalar   *motions, *weighted, *gram, *loads, *fitted;
  PetscBool      regular;

  PetscFunctionBegin;
  PetscCall(PetscMalloc5(rows * count, &motions, rows * width, &weighted, width * width, &gram, width * count, &loads, width * count, &fitted));
  for (PetscInt i = 0; i < rows; i++) {
    for (PetscInt j = 0; j < count; j++)
      motions[i * count + j] =
        subdomain->motions ? subdomain->motions[(subdomain->interior + i) * count + j] : (PetscReal)((PetscInt)PetscRealPart(component[i]) == j);
    for (PetscInt j = 0; j < width; j++) weighted[i * width + j] = subdomain->scale[subdomain->interior + i] * modes->value[i * width + j];
  }
  DenseMultiply(ADJOINT, PLAIN, width, width, rows, 1, weighted, modes->value, 0, gram);
  DenseMultiply(ADJOINT, PLAIN, width, count, rows, 1, weighted, motions, 0, loads);
  PetscCall(DenseInvert(width, gram, &regular));
  DenseMultiply(PLAIN, PLAIN, width, count, width, 1, gram, loads, 0, fitted);
  for (PetscInt j = 0; regular && j < count; j++) DenseCopyColumns(width, 1, fitted + j, count, amplitudes[j] + first, 1);
  PetscCall(PetscFree5(motions, weighted, gram, loads, fitted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the augmentation, whose basis holds the subdomains' modes, an inexact solver if one is wanted and works. */
PetscErrorCode ProblemTryLevel(Problem problem, Mat matrix)
{
  DD                 dd    = problem->dd;
  Basis              modes = problem->augmentation.vectors[PLAIN].basis;
  const char        *own   = ((PetscObject)dd->pc)->prefix;
  const PetscScalar *component;
  PetscScalar      **amplitudes;
  PetscBool          wanted;
  PetscReal          last;
  Vec                shape, *motions;
  char               prefix[LONGEST_PREFIX];

  PetscFunctionBegin;
  PetscCall(WantsLevel(problem, matrix, &wanted));
  if (!wanted) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecMax(dd->components, NULL, &last));
  const PetscInt count = dd->subdomains.motions ? dd->subdomains.motions : (PetscInt)PetscMax(last, 0) + 1; /* there may be no interface */

  PetscCall(MatCreateVecs(matrix, &shape, NULL));
  PetscCall(VecDuplicateVecs(shape, count, &motions));
  PetscCall(VecDestroy(&shape));
  PetscCall(VecGetArrays(motions, count, &amplitudes));
  PetscCall(VecGetArrayRead(dd->components, &component));
  for (PetscInt s = 0, first = 0; s < modes->count; first += modes->blocks[s++].width)
    PetscCall(FitMotions(&dd->subdomains.each[s], &modes->blocks[s], component + modes->blocks[s].first_row, count, amplitudes, first));
  PetscCall(VecRestoreArrayRead(dd->components, &component));
  PetscCall(VecRestoreArrays(motions, count, &amplitudes));
  PetscCall(PetscSNPrintf(prefix, sizeof(prefix), "%spc_bdd_level_", own ? own : ""));
  const PetscErrorCode error = CoarseSolverCreateInexact(matrix, count, motions, prefix, &problem->augmentation.solver);

  PetscCall(VecDestroyVecs(count, &motions));
  PetscCall(error);
  if (!problem->augmentation.solver) PetscCall(PetscInfo(dd->pc, "The third level does not converge: using a direct solver\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
