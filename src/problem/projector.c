/* The projector of a problem with dual unknowns: G = J R, Q G, and the coarse matrix G' Q G. */
#include "problem/substructured.h"
#include "sys/events.h"

/* With c times their energies as the GenEO modes' stiffness, the preconditioned spectrum starts at c / (c + 1), and those modes lie near c. */
static const PetscReal mode_stiffening = 5;

/* S, K_bb or its diagonal. */
LocalOperator StiffnessOperator(const Substructures *substructures, PCFETIProjector kind)
{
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
static PetscErrorCode Weigh(const Substructured *data, Mat Q, Form form, Weighted *weighted, Vec scale)
{
  const Substructures *substructures = data->substructures;
  TraceOperator        stiffness;
  PetscScalar          mean;

  PetscFunctionBegin;
  weighted->map = data->coupling.unscaled;
  if (Q) PetscCall(OperatorGetFactors(Q, &weighted->map, &stiffness));
  PetscCall(BasisExchange(weighted->map, data->coupling.unscaled, weighted->modes, &weighted->x));
  if (Q) {
    PetscCall(VecCopy(substructures->diagonal, scale));
    PetscCall(BasisRespond(data, stiffness.local, form, weighted->x, &weighted->y));
    if (substructures->any_primal) PetscCall(BasisScaleRows(data->dual, weighted->y, &weighted->y));
  } else {
    PetscCall(VecMean(substructures->diagonal, &mean));
    PetscCall(VecSet(scale, mean));
    PetscCall(BasisScaleRows(scale, weighted->modes, &weighted->y));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddModeStiffness(PetscInt subdomains, const Modes modes[], CoarseSpace projector, Mat matrix)
{
  PetscScalar *stiffness;
  PetscReal    largest;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(matrix, &projector->stiffness, NULL));
  PetscCall(VecGetArrayWrite(projector->stiffness, &stiffness));
  for (PetscInt s = 0, k = 0; s < subdomains; s++)
    for (PetscInt j = 0; j < modes[s].count; j++) stiffness[k++] = mode_stiffening * modes[s].energy[j];
  PetscCall(VecRestoreArrayWrite(projector->stiffness, &stiffness));
  PetscCall(VecNorm(projector->stiffness, NORM_INFINITY, &largest));
  PetscCall(largest > 0 ? MatAddDiagonal(matrix, projector->stiffness) : VecDestroy(&projector->stiffness));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* R has the kernels among the modes and, in a wholly dual problem, the GenEO modes too. Q is a composed operator, or NULL for the identity, and is
   released. */
PetscErrorCode ProblemProject(InterfaceProblem *problem, const Modes modes[], Mat *Q)
{
  const Substructured *data          = problem->data;
  const Substructures *substructures = data->substructures;
  const PetscBool      symmetric     = substructures->subdomains.symmetric;
  Weighted             sides[2] = {{.modes = NULL}}, *right = &sides[PLAIN], *left = &sides[symmetric ? PLAIN : ADJOINT];
  Mat                  matrix;
  Vec                  reference, scale = data->traces[0];

  PetscFunctionBegin;
  if (!substructures->any_dual) {
    PetscCall(MatDestroy(Q));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PhaseBegin(PHASE_COARSE_SETUP));
  for (Form form = PLAIN; form <= (symmetric ? PLAIN : ADJOINT); form++) {
    PetscCall(BasisFromModes(InterfaceOf(substructures), modes, form, substructures->any_primal, &sides[form].modes));
    PetscCall(Weigh(data, *Q, form, &sides[form], scale));
  }
  PetscCall(CoarseSpaceCreate((Columns[]){{data->coupling.unscaled, right->modes}, {data->coupling.unscaled, left->modes}},
                              (Columns[]){{right->map, right->y}, {left->map, left->y}}, &problem->projector));
  PetscCall(MatDestroy(Q));
  PetscCall(BasisInnerProduct(left->x, right->y, &matrix));
  if (problem->projector && !substructures->any_primal) PetscCall(AddModeStiffness(substructures->subdomains.count, modes, problem->projector, matrix));
  PetscCall(BasisColumnEnergies(right->x, scale, &reference));
  for (Form form = PLAIN; form <= ADJOINT; form++) {
    PetscCall(BasisDestroy(&sides[form].modes));
    PetscCall(BasisDestroy(&sides[form].x));
    PetscCall(BasisDestroy(&sides[form].y));
  }
  PetscCall(CoarseSpaceFactorize(problem->projector, &matrix, &reference, symmetric, &data->plan->projector_solver));
  PetscCall(PhaseEnd(PHASE_COARSE_SETUP));
  PetscFunctionReturn(PETSC_SUCCESS);
}
