/* The mixed method with two multipliers. Each subdomain solves the Robin problem u = (S + T)^-1 (mu + b), and GMRES removes the defect

       Pm (mu - T u) + T (I - Pm) u,    where Pm = A' A / m is the mean over the copies,

   whose two terms are the unbalanced forces and the gaps. So

       F = Pm + N (S + T)^-1, with N = T - T Pm - Pm T      M = I      C = T R, tested by R */
#include "problem/building.h"
#include "sys/events.h"

typedef struct {
  Formulation   base;
  Mat           Pm;
  LocalOperator T, robin; /* the latter is (S + T)^-1 */
} Mixed;

/* u = (S + T)^-1 (mu + b), where b may be NULL. */
static PetscErrorCode SolveRobin(const Mixed *mixed, Vec mu, Vec b, Vec u)
{
  Vec force = mixed->base.traces[1];

  PetscFunctionBegin;
  if (b) PetscCall(VecWAXPY(force, 1, mu, b));
  PetscCall(LocalOperatorApply(mixed->robin, PLAIN, b ? force : mu, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindDefect(const Mixed *mixed, Vec mu, Vec b, Vec defect)
{
  Vec u = mixed->base.traces[0], force = mixed->base.traces[1], gap = mixed->base.traces[2];

  PetscFunctionBegin;
  PetscCall(SolveRobin(mixed, mu, b, u));
  PetscCall(MatMult(mixed->Pm, u, gap));
  PetscCall(VecAYPX(gap, -1, u));
  PetscCall(LocalOperatorApply(mixed->T, PLAIN, gap, defect));
  PetscCall(LocalOperatorApply(mixed->T, PLAIN, u, force));
  PetscCall(VecAYPX(force, -1, mu));
  PetscCall(MatMultAdd(mixed->Pm, force, defect, defect));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyF(void *context, Form form, Vec mu, Vec y)
{
  return form == PLAIN ? FindDefect(context, mu, NULL, y) : PETSC_ERR_SUP;
}

static PetscErrorCode ApplyIdentity(PETSC_UNUSED void *context, PETSC_UNUSED Form form, Vec r, Vec z)
{
  return VecCopy(r, z);
}

static PetscErrorCode Start(InterfaceProblem *problem, Vec f, PETSC_UNUSED Vec gap, Vec mu, Vec r)
{
  Formulation *data = problem->data;

  PetscFunctionBegin;
  PetscCall(LoadsCondense(data, PLAIN, 1, &f, &data->load));
  PetscCall(LoadShare(data, PC_FETI_SPLITTING_CONDENSED, &data->load));
  PetscCall(VecSet(mu, 0));
  PetscCall(FindDefect(problem->data, mu, data->load.shares, r));
  PetscCall(VecScale(r, -1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* average = At u */
static PetscErrorCode Displace(const Mixed *mixed, Vec mu, Vec average)
{
  const Formulation *data = &mixed->base;

  PetscFunctionBegin;
  PetscCall(SolveRobin(mixed, mu, data->load.shares, data->traces[0]));
  PetscCall(MapApply(data->coupling.scaled, data->traces[0], average));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The defect mixes forces and gaps beyond telling apart, so the residual is computed from the displacement. */
static PetscErrorCode Measure(InterfaceProblem *problem, Vec mu, PETSC_UNUSED Vec r, PETSC_UNUSED Vec alpha, PetscReal *norm)
{
  const Formulation *data = problem->data;

  PetscFunctionBegin;
  PetscCall(Displace(problem->data, mu, data->assembled));
  PetscCall(MapApplyAdjoint(data->coupling.unscaled, data->assembled, data->traces[0]));
  PetscCall(LocalOperatorApply(LocalOperatorOf(data->substructures, SOLVER_DIRICHLET), PLAIN, data->traces[0], data->traces[1]));
  PetscCall(MapApply(data->coupling.unscaled, data->traces[1], data->assembled));
  PetscCall(VecAXPY(data->assembled, -1, data->load.condensed));
  PetscCall(WeighResidual(problem, data->assembled));
  PetscCall(VecNorm(data->assembled, NORM_2, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Recover(InterfaceProblem *problem, Vec mu, Vec u, PETSC_UNUSED Vec multipliers)
{
  Formulation *data = problem->data;

  PetscFunctionBegin;
  PetscCall(Displace(problem->data, mu, data->assembled));
  PetscCall(LoadsRecover(data, PLAIN, 1, &data->load, &data->assembled, NULL, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* N x, or N' x. */
static PetscErrorCode ApplyN(const Mixed *mixed, Form form, Basis x, Basis *result)
{
  Basis gaps = NULL, forces = NULL;

  PetscFunctionBegin;
  PetscCall(BasisMultiply(mixed->Pm, x, &gaps));
  PetscCall(BasisAdd(x, -1, gaps, &gaps));
  PetscCall(BasisApply(mixed->T, form, gaps, &gaps));
  PetscCall(BasisApply(mixed->T, form, x, &forces));
  PetscCall(BasisMultiply(mixed->Pm, forces, &forces));
  PetscCall(BasisAdd(gaps, -1, forces, result));
  PetscCall(BasisDestroy(&gaps));
  PetscCall(BasisDestroy(&forces));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* F x, or F' x. */
static PetscErrorCode CreateImage(const Mixed *mixed, Form form, Basis x, Basis *image)
{
  Basis first = NULL, second = NULL;

  PetscFunctionBegin;
  PetscCall(form == PLAIN ? BasisApply(mixed->robin, form, x, &first) : ApplyN(mixed, form, x, &first));
  PetscCall(form == PLAIN ? ApplyN(mixed, form, first, &second) : BasisApply(mixed->robin, form, first, &second));
  PetscCall(BasisMultiply(mixed->Pm, x, image));
  PetscCall(BasisAdd(*image, 1, second, image));
  PetscCall(BasisDestroy(&first));
  PetscCall(BasisDestroy(&second));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The trial vectors are T Z, and the test vectors Z. Their energies are those that the neighbours give them. */
static PetscErrorCode Balance(InterfaceProblem *problem)
{
  Mixed               *mixed         = problem->data;
  Formulation         *data          = &mixed->base;
  const Substructures *substructures = data->substructures;
  const CoarseRequest  request       = {.modes = data->plan->balance ? substructures->modes[SOLVER_NEUMANN] : NULL, .constraints = PETSC_TRUE};
  Basis                z[2], image[2] = {NULL};
  Mat                  matrix;
  Vec                  reference;

  PetscFunctionBegin;
  PetscCall(CoarseVectorsGather(data, &request, z));
  if (!z[PLAIN]) PetscFunctionReturn(PETSC_SUCCESS);
  Basis test = z[ADJOINT], trial = NULL;

  PetscCall(BasisApply(mixed->T, PLAIN, z[PLAIN], &trial));
  PetscCall(CreateImage(mixed, PLAIN, trial, &image[PLAIN]));
  PetscCall(CreateImage(mixed, ADJOINT, test, &image[ADJOINT]));
  PetscCall(
    CoarseSpaceCreate((Columns[]){{.basis = trial}, {.basis = test}}, (Columns[]){{.basis = image[PLAIN]}, {.basis = image[ADJOINT]}}, &problem->balancing));
  PetscCall(BasisInnerProduct(test, image[PLAIN], &matrix));
  PetscCall(VecWAXPY(data->traces[0], -1, substructures->diagonal, substructures->total_diagonal));
  PetscCall(BasisColumnEnergies(test, data->traces[0], &reference));
  PetscCall(BasisDestroy(&trial));
  for (Form form = PLAIN; form <= ADJOINT; form++) {
    PetscCall(BasisDestroy(&z[form]));
    PetscCall(BasisDestroy(&image[form]));
  }
  PetscCall(CoarseSpaceFactorize(problem->balancing, &matrix, &reference, PETSC_FALSE, &data->plan->balancing_solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void *data)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&((Mixed *)data)->Pm));
  PetscCall(FormulationDestroy(data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Needs a structure that is held: R would not hold the left null vectors of F, and the coarse problem would have no solution. */
PetscErrorCode MixedCreate(const ProblemInput *input, InterfaceProblem **created)
{
  const Substructures *substructures = input->substructures;
  const ProblemOps     ops           = {.start = Start, .measure = Measure, .recover = Recover, .destroy = Destroy};
  Map                  mean;

  PetscFunctionBegin;
  PetscCall(FormulationCreate("the two-multiplier problem", ops, sizeof(Mixed), input, NULL, created));
  InterfaceProblem *problem = *created;
  Mixed            *mixed   = problem->data;

  problem->symmetric = PETSC_FALSE;
  mixed->T           = RobinOperator(&substructures->robin);
  mixed->robin       = LocalOperatorOf(substructures, SOLVER_ROBIN);
  PetscCall(AverageCreate(InterfaceOf(substructures), NULL, &mean));
  PetscCall(MatTimes(InterfaceOf(substructures)->assembly.form[ADJOINT], mean.form[PLAIN], &mixed->Pm));
  PetscCall(MapDestroy(&mean));
  PetscCall(OperatorCreate(mixed->base.traces[0], ApplyF, mixed, &problem->F));
  PetscCall(OperatorCreate(mixed->base.traces[0], ApplyIdentity, NULL, &problem->M));
  PetscCall(PhaseBegin(PHASE_COARSE_SETUP));
  const PetscErrorCode error = Balance(problem);

  PetscCall(PhaseEnd(PHASE_COARSE_SETUP));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
