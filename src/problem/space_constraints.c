/* The coarse space of constraints on faces, edges and corners: as vectors of C, or condensed in the Neumann problems. */
#include "problem/building.h"

static PetscErrorCode CreateTraces(const Interface *interface, PetscInt count, const Vec vectors[], Vec *traces[])
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count, traces));
  for (PetscInt j = 0; j < count; j++) {
    PetscCall(InterfaceCreateTrace(interface, &(*traces)[j]));
    PetscCall(InterfaceRestrictToTrace(interface, vectors[j], (*traces)[j]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSources(const Formulation *data, ConstraintSources *sources)
{
  const Substructures *substructures = data->substructures;
  const Interface     *interface     = InterfaceOf(substructures);
  const Hints         *hints         = substructures->model->hints;
  PetscInt             count;
  Vec                  coordinates[3], *motions;

  PetscFunctionBegin;
  *sources = (ConstraintSources){.kinds      = data->plan->constraints,
                                 .components = substructures->components,
                                 .stiffness  = substructures->total_diagonal,
                                 .dimension  = hints->dimension,
                                 .user_count = hints->vector_count};
  PetscCall(CreateTraces(interface, hints->vector_count, hints->vectors, &sources->user));
  for (PetscInt d = 0; d < hints->dimension; d++) PetscCall(ModelCreateCoordinate(substructures->model, d, &coordinates[d], NULL));
  PetscCall(CreateTraces(interface, hints->dimension, coordinates, &sources->coordinates));
  for (PetscInt d = 0; d < hints->dimension; d++) PetscCall(VecDestroy(&coordinates[d]));
  PetscCall(ModelCreateMotions(substructures->model, substructures->algebraic, &count, &motions));
  sources->motion_count = count;
  if (count) PetscCall(CreateTraces(interface, count, motions, &sources->motions));
  else PetscCall(MotionsFromModes(interface, substructures->modes[SOLVER_NEUMANN], &sources->motion_count, &sources->motions));
  PetscCall(VecListSet(0, NULL, &count, &motions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroySources(ConstraintSources *sources)
{
  PetscFunctionBegin;
  PetscCall(VecListSet(0, NULL, &sources->user_count, &sources->user));
  PetscCall(VecListSet(0, NULL, &sources->dimension, &sources->coordinates));
  PetscCall(VecListSet(0, NULL, &sources->motion_count, &sources->motions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NeumannOperator(Formulation *data, TraceOperator *neumann)
{
  const Substructures *substructures = data->substructures;
  ConstraintSources    sources;

  PetscFunctionBegin;
  *neumann = Uncoupled(LocalOperatorOf(substructures, SOLVER_NEUMANN));
  if (!data->plan->condense) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CreateSources(data, &sources));
  const PetscErrorCode error = CondensationCreate(&substructures->subdomains, neumann->local, substructures->modes[SOLVER_NEUMANN], sources,
                                                  substructures->diagonal, &data->plan->condensed_solver, &data->condensation);

  PetscCall(DestroySources(&sources));
  PetscCall(error);
  *neumann = CondensationOperator(data->condensation);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One column for each subdomain's part of a constraint on the marked copies. */
static PetscErrorCode SeparateOn(Vec mask, Basis constraints, Basis *separate)
{
  PetscFunctionBegin;
  *separate = NULL;
  PetscCall(BasisScaleRows(mask, constraints, separate));
  PetscCall(BasisSeparate(*separate, separate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On dual unknowns the vectors are the forces E on every copy but the first. */
static PetscErrorCode AppendDual(const Formulation *data, Basis constraints, Basis *vectors)
{
  Basis forces;
  Vec   mask;

  PetscFunctionBegin;
  PetscCall(CreateFirstCopyMask(InterfaceOf(data->substructures), &mask));
  PetscCall(VecPointwiseMult(mask, data->dual, mask));
  PetscCall(VecAYPX(mask, -1, data->dual));
  PetscCall(SeparateOn(mask, constraints, &forces));
  PetscCall(BasisJoin(*vectors, forces, vectors));
  PetscCall(BasisDestroy(&forces));
  PetscCall(VecDestroy(&mask));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ConstraintVectors(const Formulation *data, const CoarseRequest *request, Basis vectors[2])
{
  const Substructures *substructures = data->substructures;
  const Equilibration  equilibration = {&substructures->subdomains, request->kernels};
  ConstraintSources    sources;
  Basis                constraints;
  Vec                  primal = data->traces[0];

  PetscFunctionBegin;
  if (!request->constraints || (!data->plan->constraints && !substructures->model->hints->vector_count)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CreateSources(data, &sources));
  PetscCall(ConstraintsCreate(InterfaceOf(substructures), &sources, &constraints));
  PetscCall(DestroySources(&sources));
  PetscCall(VecSet(primal, 1));
  if (data->dual) PetscCall(VecAXPY(primal, -1, data->dual));
  PetscCall(SeparateOn(primal, constraints, &vectors[PLAIN]));
  if (request->kernels) PetscCall(BasisApply(EquilibrationOperator(&equilibration), PLAIN, vectors[PLAIN], &vectors[PLAIN]));
  if (request->response) {
    PetscCall(BasisApply(*request->response, PLAIN, vectors[PLAIN], &vectors[PLAIN]));
    PetscCall(BasisSeparate(vectors[PLAIN], &vectors[PLAIN]));
  }
  if (data->dual) PetscCall(AppendDual(data, constraints, &vectors[PLAIN]));
  vectors[ADJOINT] = BasisShare(vectors[PLAIN]);
  PetscCall(BasisDestroy(&constraints));
  PetscFunctionReturn(PETSC_SUCCESS);
}
