/* The projector of a problem with dual unknowns: G = J R, Q G, and the coarse matrix G' Q G. */
#include "problem/building.h"
#include "sys/events.h"

/* With c times their energies as the GenEO modes' stiffness, the preconditioned spectrum starts at c / (c + 1), and those modes lie near c. */
static const PetscReal mode_stiffening = 5;

LocalOperator StiffnessOperator(const Substructures *substructures, PCFETIProjector kind)
{
  if (kind == PC_FETI_PROJECTOR_IDENTITY) return (LocalOperator){0};
  if (kind == PC_FETI_PROJECTOR_DIRICHLET) return LocalOperatorOf(substructures, SOLVER_DIRICHLET);
  return kind == PC_FETI_PROJECTOR_LUMPED ? LumpedOperator(&substructures->subdomains) : DiagonalOperator(&substructures->subdomains);
}

/* Q G = map y, and G' Q G = x' y. */
typedef struct {
  Map   map;
  Basis modes, x, y;
} Weighted;

/* For Q = Jt X Jt', x = Jt' G and y = X x. The identity is scaled to a stiffness, as that of the GenEO modes is added to it.
   `scale` gets the size of the diagonal of X. */
static PetscErrorCode Weigh(const Formulation *data, Map J, Weight Q, Form form, Weighted *weighted, Vec scale)
{
  const Substructures *substructures = data->substructures;
  PetscScalar          mean;

  PetscFunctionBegin;
  weighted->map = Q.X.apply ? Q.Jt : J;
  PetscCall(BasisExchange(weighted->map, J, weighted->modes, &weighted->x));
  if (Q.X.apply) {
    PetscCall(VecCopy(substructures->diagonal, scale));
    PetscCall(BasisRespond(data, Q.X, form, weighted->x, &weighted->y));
    if (substructures->any_primal) PetscCall(BasisScaleRows(data->dual, weighted->y, &weighted->y));
  } else {
    PetscCall(VecMean(substructures->diagonal, &mean));
    PetscCall(VecSet(scale, mean));
    PetscCall(BasisScaleRows(scale, weighted->modes, &weighted->y));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddModeStiffness(const Substructures *substructures, const Modes modes[], CoarseSpace projector, Mat matrix)
{
  PetscScalar *stiffness;
  PetscReal    largest;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(matrix, &projector->stiffness, NULL));
  PetscCall(VecGetArrayWrite(projector->stiffness, &stiffness));
  for (PetscInt s = 0, k = 0; s < substructures->subdomains.count; s++) {
    const PetscBool positive = LocalSolverGetInverse(substructures->solvers[SOLVER_NEUMANN], s)->positive;

    for (PetscInt j = 0; j < modes[s].count; j++) stiffness[k++] = mode_stiffening * (positive ? PetscAbsReal(modes[s].energy[j]) : modes[s].energy[j]);
  }
  PetscCall(VecRestoreArrayWrite(projector->stiffness, &stiffness));
  PetscCall(VecNorm(projector->stiffness, NORM_INFINITY, &largest));
  PetscCall(largest > 0 ? MatAddDiagonal(matrix, projector->stiffness) : VecDestroy(&projector->stiffness));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemProject(InterfaceProblem *problem, ModeJumps G, Weight Q)
{
  const Formulation   *data          = problem->data;
  const Substructures *substructures = data->substructures;
  const PetscBool      symmetric     = substructures->subdomains.symmetric;
  const PetscBool      kernels_only  = (PetscBool)(substructures->any_primal || data->plan->dual_modes);
  Weighted             sides[2] = {{.modes = NULL}}, *right = &sides[PLAIN], *left = &sides[symmetric ? PLAIN : ADJOINT];
  Mat                  matrix;
  Vec                  reference, scale = data->traces[0];

  PetscFunctionBegin;
  if (!substructures->any_dual) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhaseBegin(PHASE_COARSE_SETUP));
  for (Form form = PLAIN; form <= (symmetric ? PLAIN : ADJOINT); form++) {
    PetscCall(BasisFromModes(InterfaceOf(substructures), G.R, form, kernels_only, &sides[form].modes));
    PetscCall(Weigh(data, G.J, Q, form, &sides[form], scale));
  }
  PetscCall(
    CoarseSpaceCreate((Columns[]){{G.J, right->modes}, {G.J, left->modes}}, (Columns[]){{right->map, right->y}, {left->map, left->y}}, &problem->projector));
  PetscCall(BasisInnerProduct(left->x, right->y, &matrix));
  if (problem->projector && !kernels_only) PetscCall(AddModeStiffness(substructures, G.R, problem->projector, matrix));
  PetscCall(BasisColumnEnergies(right->x, scale, &reference));
  for (Form form = PLAIN; form <= ADJOINT; form++) {
    PetscCall(BasisDestroy(&sides[form].modes));
    PetscCall(BasisDestroy(&sides[form].x));
    PetscCall(BasisDestroy(&sides[form].y));
  }
  const PetscErrorCode error = CoarseSpaceFactorize(problem->projector, &matrix, &reference, symmetric, &data->plan->projector_solver);

  PetscCall(PhaseEnd(PHASE_COARSE_SETUP));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
