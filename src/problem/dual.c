/* An interface problem with dual unknowns, on vectors: its first iterate, its true residual, and the displacement that an iterate stands for. */
#include "problem/building.h"

typedef struct {
  Formulation   base;
  const Mpc    *mpc;                      /* or NULL */
  Vec           gap;                      /* that the multi-point constraints leave once the supports are in place */
  Vec           scaled;                   /* work space for their rows */
  TraceOperator response, preconditioner; /* X and Y */
  Basis         mode_forces;              /* S R, if the projector has GenEO modes */
} Dual;

/* trace = Jt' r */
static PetscErrorCode ShareOut(const Dual *dual, Vec r, Vec trace)
{
  PetscFunctionBegin;
  if (dual->mpc) {
    PetscCall(VecCopy(r, dual->scaled));
    PetscCall(MpcScale(dual->mpc, PLAIN, dual->scaled));
  }
  PetscCall(MapApplyAdjoint(dual->base.coupling.scaled, dual->mpc ? dual->scaled : r, trace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* z = Jt Y Jt' r, and forces = Y Jt' r. */
static PetscErrorCode Precondition(const Dual *dual, Form form, Vec r, Vec z, Vec forces)
{
  PetscFunctionBegin;
  PetscCall(ShareOut(dual, r, dual->base.traces[0]));
  PetscCall(TraceOperatorApply(dual->preconditioner, form, dual->base.traces[0], forces));
  PetscCall(MapApply(dual->base.coupling.scaled, forces, z));
  if (dual->mpc) PetscCall(MpcScale(dual->mpc, ADJOINT, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyWithMpc(void *context, Form form, Vec r, Vec z)
{
  const Dual *dual = context;

  return Precondition(dual, form, r, z, dual->base.traces[1]);
}

/* r = J ((b_p, 0) - X (J' x + (0, b_d))), plus the gap if there is one. `state`, if not NULL, gets the subdomains' displacements. */
static PetscErrorCode FindResidual(const Dual *dual, Form form, Vec b, Vec gap, Vec x, Vec r, Vec state)
{
  const Formulation *data  = &dual->base;
  Vec                given = data->traces[0], response = data->traces[1], part = data->traces[2];

  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(part, data->dual, b));
  PetscCall(MatMultAdd(data->coupling.unscaled.form[ADJOINT], x, part, given));
  PetscCall(TraceOperatorApply(dual->response, form, given, response));
  PetscCall(VecAYPX(part, -1, b)); /* exact, so that no force is left beside a displacement */
  PetscCall(VecAXPY(part, -1, response));
  PetscCall(MapApply(data->coupling.unscaled, part, r));
  if (gap) PetscCall(MpcAddToTail(gap, r));
  if (!state) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecPointwiseMult(part, data->dual, given));
  PetscCall(VecWAXPY(state, -1, part, given));
  PetscCall(VecPointwiseMult(part, data->dual, response));
  PetscCall(VecAXPY(state, 1, part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x = Q G (G' Q G)^-1 g, where g = -R' b: the forces that put every subdomain in equilibrium. */
static PetscErrorCode Equilibrate(CoarseSpace projector, Form form, Vec b, Vec x)
{
  Vec g;

  PetscFunctionBegin;
  PetscCall(VecSet(x, 0));
  if (!projector) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(projector->load, &g));
  PetscCall(BasisReduce(projector->vectors[OtherForm(form)].basis, b, g));
  PetscCall(VecScale(g, -1));
  PetscCall(ProjectorAdmit(projector, form, g, x));
  PetscCall(VecDestroy(&g));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The subdomains' displacements at the iterate x, with the rigid motions R alpha that close the gaps best, and their average. */
static PetscErrorCode Displace(const InterfaceProblem *problem, Form form, Vec b, Vec gap, Vec x, Vec trace, Vec average)
{
  const Dual        *dual      = problem->data;
  const Formulation *data      = &dual->base;
  CoarseSpace        projector = problem->projector;
  Vec                motion    = data->traces[0], alpha;

  PetscFunctionBegin;
  PetscCall(FindResidual(dual, form, b, gap, x, data->r, trace));
  if (projector) {
    PetscCall(VecDuplicate(projector->load, &alpha));
    PetscCall(ProjectorFit(projector, form, data->r, alpha));
    PetscCall(BasisExpand(projector->vectors[form].basis, alpha, motion));
    PetscCall(VecAXPY(trace, 1, motion));
    if (dual->mpc) PetscCall(ProjectorSubtract(projector, form, alpha, data->r));
    PetscCall(VecDestroy(&alpha));
  }
  if (dual->mpc) {
    PetscCall(ShareOut(dual, data->r, motion));
    PetscCall(VecPointwiseMult(motion, data->dual, motion));
    PetscCall(VecAXPY(trace, 1, motion));
  }
  PetscCall(MapApply(data->substructures->average, trace, average));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* P-FETI, H Sd H', is the displacement of the first iterate, which is linear in the load. Its lumped form H K^+ H' averages the interface alone:
   the interior loads are not condensed before they are shared out, and the interiors do not follow the average. */
PetscErrorCode DualPreconditionWhole(InterfaceProblem *problem, Form form, Vec f, Vec u)
{
  Dual           *dual   = problem->data;
  Formulation    *data   = &dual->base;
  Load           *load   = &data->whole_load;
  const PetscBool lumped = (PetscBool)(dual->preconditioner.local.kind != LOCAL_DIRICHLET);

  PetscFunctionBegin;
  PetscCall(LoadsCondense(data, form, 1, &f, load));
  PetscCall(LoadShare(data, lumped ? PC_FETI_SPLITTING_CLASSICAL : PC_FETI_SPLITTING_CONDENSED, load));
  PetscCall(Equilibrate(problem->projector, form, load->shares, data->x));
  if (problem->balancing) {
    PetscCall(FindResidual(dual, form, load->shares, NULL, data->x, data->r, NULL));
    PetscCall(BalancingRespond(problem->balancing, form, data->r, data->x));
  }
  PetscCall(Displace(problem, form, load->shares, NULL, data->x, load->trace, data->assembled));
  PetscCall(LoadsRecover(data, form, 1, load, &data->assembled, lumped ? &load->trace : NULL, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Start(InterfaceProblem *problem, Vec f, Vec gap, Vec x, Vec r)
{
  Dual        *dual = problem->data;
  Formulation *data = &dual->base;

  PetscFunctionBegin;
  PetscCall(LoadsCondense(data, PLAIN, 1, &f, &data->load));
  PetscCall(LoadShare(data, data->plan->load_splitting, &data->load));
  if (data->load.gap) PetscCall(VecCopy(data->load.gap, dual->gap));
  else if (dual->mpc) {
    PetscCall(MatMult(dual->mpc->given, data->load.prescribed, dual->gap));
    PetscCall(VecAYPX(dual->gap, -1, gap));
  }
  PetscCall(Equilibrate(problem->projector, PLAIN, data->load.shares, x));
  PetscCall(FindResidual(dual, PLAIN, data->load.shares, dual->gap, x, r, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Recover(InterfaceProblem *problem, Vec x, Vec u, Vec multipliers)
{
  Dual        *dual = problem->data;
  Formulation *data = &dual->base;

  PetscFunctionBegin;
  PetscCall(Displace(problem, PLAIN, data->load.shares, dual->gap, x, data->load.trace, data->assembled));
  PetscCall(LoadsRecover(data, PLAIN, 1, &data->load, &data->assembled, NULL, &u));
  if (multipliers) {
    PetscCall(MpcGetTail(x, multipliers));
    PetscCall(VecScale(multipliers, -1));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* defect = A (forces + S R alpha), where alpha is what the GenEO modes have moved to relax the residual. */
static PetscErrorCode Assemble(const Dual *dual, Vec forces, Vec alpha, Vec defect)
{
  PetscFunctionBegin;
  if (dual->mode_forces) {
    PetscCall(BasisExpand(dual->mode_forces, alpha, dual->base.traces[0]));
    PetscCall(VecAXPY(forces, 1, dual->base.traces[0]));
  }
  PetscCall(MapApply(InterfaceOf(dual->base.substructures)->assembly, forces, defect));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* K u - f = A (S Bt' r_d + S R alpha) - r_p on the interface, and zero inside. */
static PetscErrorCode Measure(InterfaceProblem *problem, PETSC_UNUSED Vec x, Vec r, Vec alpha, PetscReal *norm)
{
  const Dual        *dual = problem->data;
  const Formulation *data = &dual->base;
  Vec                gaps = data->traces[0], forces = data->traces[1], primal = data->traces[2];

  PetscFunctionBegin;
  PetscCall(ShareOut(dual, r, primal));
  PetscCall(VecPointwiseMult(gaps, data->dual, primal));
  PetscCall(VecAXPY(primal, -1, gaps));
  PetscCall(LocalOperatorApply(LocalOperatorOf(data->substructures, SOLVER_DIRICHLET), PLAIN, gaps, forces));
  PetscCall(VecAXPY(forces, -1, primal));
  PetscCall(Assemble(dual, forces, alpha, data->assembled));
  PetscCall(WeighResidual(problem, data->assembled));
  PetscCall(VecNorm(data->assembled, NORM_2, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Dirichlet preconditioner of a wholly dual problem has S Bt' r on its way. */
static PetscErrorCode PreconditionWithDefect(InterfaceProblem *problem, Vec r, Vec alpha, Vec z, Vec defect)
{
  const Dual *dual   = problem->data;
  Vec         forces = dual->base.traces[1];

  PetscFunctionBegin;
  PetscCall(Precondition(dual, PLAIN, r, z, forces));
  PetscCall(Assemble(dual, forces, alpha, defect));
  PetscCall(WeighResidual(problem, defect));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A residual mixes forces and gaps. Dividing the former and multiplying the latter by the root of the stiffness makes both roots of energies. */
static PetscErrorCode CreateResidualWeight(const Formulation *data, Vec *weight)
{
  const Interface   *interface = InterfaceOf(data->substructures);
  const PetscScalar *length, *is_dual;
  PetscScalar       *entry;
  Rows               rows = {0};
  Mat                squares;

  PetscFunctionBegin;
  PetscCall(RowsAppend(&rows, data->coupling.unscaled.form[PLAIN]));
  const PetscInt count = rows.rows;

  for (PetscInt k = 0; k < rows.entries; k++) rows.value[k] = Squared(rows.value[k]);
  PetscCall(RowsToMat(interface->comm, &rows, interface->copies, &squares));
  PetscCall(VecDuplicate(data->x, weight));
  PetscCall(MatMult(squares, data->substructures->total_diagonal, *weight));
  PetscCall(MatMult(squares, data->dual, data->r));
  PetscCall(MatGetRowSum(squares, data->x));
  PetscCall(MatDestroy(&squares));
  PetscCall(VecGetArray(*weight, &entry));
  PetscCall(VecGetArrayRead(data->x, &length));
  PetscCall(VecGetArrayRead(data->r, &is_dual));
  for (PetscInt i = 0; i < count; i++) {
    const PetscReal size = PetscRealPart(length[i]), stiffness = size > 0 ? PetscRealPart(entry[i]) / size : 1;

    entry[i] = PetscSqrtReal(PetscRealPart(is_dual[i]) > 0 ? 2 * stiffness / size : 1 / stiffness);
  }
  PetscCall(VecRestoreArrayRead(data->r, &is_dual));
  PetscCall(VecRestoreArrayRead(data->x, &length));
  PetscCall(VecRestoreArray(*weight, &entry));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void *data)
{
  Dual *dual = data;

  PetscFunctionBegin;
  PetscCall(VecDestroyEach(&dual->gap, &dual->scaled));
  PetscCall(BasisDestroy(&dual->mode_forces));
  PetscCall(FormulationDestroy(data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DualProblemCreate(const char name[], const ProblemInput *input, InterfaceProblem **created)
{
  const Substructures *substructures = input->substructures;
  const ProblemOps     ops           = {.start = Start, .measure = Measure, .recover = Recover, .destroy = Destroy};

  PetscFunctionBegin;
  PetscCall(FormulationCreate(name, ops, sizeof(Dual), input, substructures->dual, created));
  InterfaceProblem *problem = *created;
  Dual             *dual    = problem->data;

  PetscCall(CreateResidualWeight(&dual->base, &problem->weight));
  if (!input->mpc->given) PetscFunctionReturn(PETSC_SUCCESS);
  dual->mpc = input->mpc;
  PetscCall(VecDuplicate(dual->mpc->diagonal, &dual->gap));
  PetscCall(VecDuplicate(dual->base.x, &dual->scaled));
  if (!substructures->model->supports.prescribed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(substructures->matrix, NULL, &problem->unsupported));
  PetscCall(VecSet(problem->unsupported, 1));
  PetscCall(InterfaceZeroPrescribed(InterfaceOf(substructures), problem->unsupported));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DualProblemComplete(InterfaceProblem *problem)
{
  Dual                *dual          = problem->data;
  const Substructures *substructures = dual->base.substructures;

  PetscFunctionBegin;
  PetscCall(OperatorGetFactors(problem->F, NULL, &dual->response));
  PetscCall(OperatorGetFactors(problem->M, NULL, &dual->preconditioner));
  if (dual->mpc) {
    PetscCall(MatDestroy(&problem->M));
    PetscCall(OperatorCreate(dual->base.x, ApplyWithMpc, dual, &problem->M));
  }
  if (!substructures->any_primal && dual->preconditioner.local.kind == LOCAL_DIRICHLET) {
    problem->ops.precondition_with_defect = PreconditionWithDefect;
    problem->defect_shape                 = dual->base.assembled;
  }
  if (problem->projector && problem->projector->stiffness)
    PetscCall(BasisApply(LocalOperatorOf(substructures, SOLVER_DIRICHLET), PLAIN, problem->projector->vectors[PLAIN].basis, &dual->mode_forces));
  PetscCall(FormulationComplete(problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}
