/* The hybrid interface problem on vectors. Its unknown x holds displacements where the interface is primal, and forces where it is dual. */
#include "pc/dd.h"

/* Multipreconditioning adds no more directions than this to a subdomain, and none once they outnumber the interface unknowns. */
enum { MOST_ENRICHMENTS = 24 };

/* y = J X J' x */
PetscErrorCode ProblemApply(Problem problem, Form form, Vec x, Vec y)
{
  PetscFunctionBegin;
  PetscCall(MapApplyAdjoint(problem->coupling.unscaled, x, problem->force));
  PetscCall(TraceOperatorApply(problem->response, form, problem->force, problem->motion));
  PetscCall(MapApply(problem->coupling.unscaled, problem->motion, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* trace = Jt' r */
static PetscErrorCode ShareOut(Problem problem, Vec r, Vec trace)
{
  PetscFunctionBegin;
  if (problem->tied) {
    PetscCall(VecCopy(r, problem->x));
    PetscCall(TiesScale(&problem->dd->ties, PLAIN, problem->x));
  }
  PetscCall(MapApplyAdjoint(problem->coupling.scaled, problem->tied ? problem->x : r, trace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* z = Jt Y Jt' r. Leaves Y Jt' r in problem->force. */
static PetscErrorCode Precondition(Problem problem, Form form, Vec r, Vec z)
{
  PetscFunctionBegin;
  problem->dd->applications++;
  PetscCall(ShareOut(problem, r, problem->motion));
  PetscCall(TraceOperatorApply(problem->preconditioner, form, problem->motion, problem->force));
  PetscCall(MapApply(problem->coupling.scaled, problem->force, z));
  if (problem->tied) PetscCall(TiesScale(&problem->dd->ties, ADJOINT, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* z = (Z + (I - Z F) M (I - F Z)) r, for a primal problem. */
PetscErrorCode ProblemApplyBalanced(Problem problem, Form form, Vec r, Vec z)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(r, problem->r));
  PetscCall(AugmentationCorrect(&problem->augmentation, form, NULL, problem->r));
  PetscCall(problem->sweep ? problem->sweep(problem->dd, form, problem->r, z) : Precondition(problem, form, problem->r, z));
  PetscCall(AugmentationBalance(&problem->augmentation, form, r, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* r = J ((b_p, 0) - X (J' x + (0, b_d))). Leaves the subdomains' data in problem->force, and their response in problem->motion. */
static PetscErrorCode Residual(Problem problem, Form form, const Load *load, Vec x, Vec r)
{
  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(problem->spare, problem->dual, load->shares));
  PetscCall(MatMultAdd(problem->coupling.unscaled.form[ADJOINT], x, problem->spare, problem->force));
  PetscCall(TraceOperatorApply(problem->response, form, problem->force, problem->motion));
  PetscCall(VecAYPX(problem->spare, -1, load->shares)); /* exact, so that no force is left beside a displacement */
  PetscCall(VecAXPY(problem->spare, -1, problem->motion));
  PetscCall(MapApply(problem->coupling.unscaled, problem->spare, r));
  if (problem->tied && load == &problem->dd->iteration_load) PetscCall(TiesAddGap(&problem->dd->ties, r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x = Q G (G' Q G)^-1 g, where g = -R' b: the forces that put every subdomain in equilibrium. */
static PetscErrorCode Equilibrate(Problem problem, Form form, const Load *load, Vec x)
{
  CoarseSpace *projector = &problem->projector;

  PetscFunctionBegin;
  PetscCall(VecSet(x, 0));
  if (!projector->solver) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(BasisReduce(projector->vectors[OtherForm(form)].basis, load->shares, projector->spare));
  PetscCall(VecScale(projector->spare, -1));
  PetscCall(ProjectorAdmit(projector, form, projector->spare, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After Residual(): the subdomains' displacements, with the rigid motions R alpha that close the gaps best, and their average. */
static PetscErrorCode Displace(Problem problem, Form form, Vec r, Load *load)
{
  CoarseSpace *projector = &problem->projector;

  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(problem->spare, problem->dual, problem->force));
  PetscCall(VecWAXPY(load->trace, -1, problem->spare, problem->force));
  PetscCall(VecPointwiseMult(problem->spare, problem->dual, problem->motion));
  PetscCall(VecAXPY(load->trace, 1, problem->spare));
  if (projector->solver) {
    PetscCall(ProjectorFit(projector, form, r));
    PetscCall(BasisExpand(projector->vectors[form].basis, projector->amplitudes, problem->spare));
    PetscCall(VecAXPY(load->trace, 1, problem->spare));
    PetscCall(MapApply(problem->coupling.unscaled, problem->spare, projector->work));
    PetscCall(VecAXPY(r, -1, projector->work));
  }
  if (problem->tied) {
    PetscCall(ShareOut(problem, r, problem->spare));
    PetscCall(VecPointwiseMult(problem->spare, problem->dual, problem->spare));
    PetscCall(VecAXPY(load->trace, 1, problem->spare));
  }
  PetscCall(MapApply(problem->dd->average, load->trace, load->assembled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The displacement of the first iterate, which is linear in the load: H Sd H' b. It is left in the load's work space. */
PetscErrorCode ProblemFirstDisplacement(Problem problem, Form form, Load *load)
{
  PetscFunctionBegin;
  PetscCall(Equilibrate(problem, form, load, problem->x));
  PetscCall(Residual(problem, form, load, problem->x, problem->r));
  if (problem->augmentation.solver) {
    PetscCall(CoarseSpaceAddResponse(&problem->augmentation, form, problem->r, problem->x));
    PetscCall(Residual(problem, form, load, problem->x, problem->r));
  }
  PetscCall(Displace(problem, form, problem->r, load));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The fixed form of a primal method: condense, apply the balanced preconditioner, extend. */
PetscErrorCode DDApplyPrimal(DD dd, Form form, Vec f, Vec u)
{
  Load *load = &dd->fixed_load;

  PetscFunctionBegin;
  PetscCall(LoadSplit(dd, form, f, PC_FETI_SPLITTING_CONDENSED, load));
  PetscCall(ProblemApplyBalanced(dd->fixed, form, load->interface, load->assembled));
  PetscCall(LoadRecover(dd, form, load, PETSC_TRUE, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormulationStart(void *context, Vec f, Vec gap, Vec x, Vec r)
{
  Problem problem = context;
  Load   *load    = &problem->dd->iteration_load;
  Ties   *ties    = &problem->dd->ties;

  PetscFunctionBegin;
  PetscCall(LoadSplit(problem->dd, PLAIN, f, problem->splitting, load));
  if (problem->tied) {
    PetscCall(MatMult(problem->dd->mpc, load->prescribed, ties->gap));
    PetscCall(VecAYPX(ties->gap, -1, gap));
  }
  PetscCall(Equilibrate(problem, PLAIN, load, x));
  PetscCall(problem->dual ? Residual(problem, PLAIN, load, x, r) : VecCopy(load->interface, r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormulationApply(void *context, Vec x, Vec y)
{
  return ProblemApply(context, PLAIN, x, y);
}

/* y = map local map' x, for each of several vectors. */
static PetscErrorCode ApplyBlock(Problem problem, Map map, LocalOperator local, PetscInt count, const Vec x[], Vec y[])
{
  Vec *traces = problem->traces;

  PetscFunctionBegin;
  PetscCall(VecBlockReserve(problem->force, count, traces));
  for (PetscInt j = 0; j < count; j++) PetscCall(MapApplyAdjoint(map, x[j], traces[j]));
  PetscCall(LocalOperatorApplyBlock(local, &problem->scratch, count, traces));
  for (PetscInt j = 0; j < count; j++) PetscCall(MapApply(map, traces[j], y[j]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PreconditionBlock(void *context, PetscInt count, const Vec r[], Vec z[])
{
  Problem problem = context;

  problem->dd->applications += (PetscReal)count;
  return ApplyBlock(problem, problem->coupling.scaled, problem->preconditioner.local, count, r, z);
}

/* ProblemApplyBalanced() on several vectors, for a problem with neither a sweep nor condensed constraints. */
PetscErrorCode ProblemApplyBalancedBlock(Problem problem, PetscInt count, const Vec r[], Vec z[])
{
  PetscFunctionBegin;
  for (PetscInt j = 0; j < count; j++) {
    PetscCall(VecCopy(r[j], z[j]));
    PetscCall(AugmentationCorrect(&problem->augmentation, PLAIN, NULL, z[j]));
  }
  PetscCall(PreconditionBlock(problem, count, z, z));
  PetscCall(AugmentationBalanceBlock(&problem->augmentation, count, r, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormulationApplyBlock(void *context, PetscInt count, const Vec x[], Vec y[])
{
  Problem problem = context;

  return ApplyBlock(problem, problem->coupling.unscaled, problem->response.local, count, x, y);
}

static PetscErrorCode FormulationStartBlock(void *context, PetscInt count, const Vec forces[], Vec r[])
{
  Problem problem = context;

  return LoadsCondense(problem->dd, count, forces, problem->block, r);
}

static PetscErrorCode FormulationRecoverBlock(void *context, PetscInt count, const Vec x[], Vec u[])
{
  Problem problem = context;

  return LoadsRecover(problem->dd, count, problem->block, x, u);
}

static PetscErrorCode FormulationEnrich(void *context, Vec r, PetscBool *done)
{
  Problem  problem = context;
  PetscInt unknowns;

  PetscFunctionBegin;
  PetscCall(VecGetSize(problem->assembled, &unknowns));
  *done = (PetscBool)(problem->enrichments < MOST_ENRICHMENTS && problem->augmentation.size < unknowns);
  if (!*done) PetscFunctionReturn(PETSC_SUCCESS);
  problem->enrichments++;
  PetscCall(Precondition(problem, PLAIN, r, problem->r));
  CaptureSuspend();
  const PetscErrorCode error = ProblemEnrich(problem, problem->force);
  CaptureResume();
  PetscCall(error);
  *done = (PetscBool)(problem->augmentation.solver != NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The norm of A (forces + S R alpha), where alpha is what the soft modes have moved to relax the residual. Overwrites problem->motion. */
static PetscErrorCode AssembledNorm(Problem problem, Vec forces, PetscReal *norm)
{
  PetscFunctionBegin;
  if (problem->soft_forces) {
    PetscCall(BasisExpand(problem->soft_forces, problem->projector.amplitudes, problem->motion));
    PetscCall(VecAXPY(problem->motion, 1, forces));
    forces = problem->motion;
  }
  PetscCall(MapApply(DDInterface(problem->dd)->assembly, forces, problem->assembled));
  PetscCall(VecNorm(problem->assembled, NORM_2, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormulationPrecondition(void *context, Vec r, Vec z, PetscReal *norm)
{
  Problem problem = context;

  PetscFunctionBegin;
  PetscCall(Precondition(problem, PLAIN, r, z));
  if (norm) PetscCall(AssembledNorm(problem, problem->force, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* K u - f = A (S Bt' r_d + S R alpha) - r_p on the interface, and zero inside. */
static PetscErrorCode FormulationMeasure(void *context, PETSC_UNUSED Vec x, Vec r, PetscReal *norm)
{
  Problem problem = context;

  PetscFunctionBegin;
  if (!problem->dual) {
    PetscCall(VecNorm(r, NORM_2, norm));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(ShareOut(problem, r, problem->spare));
  PetscCall(VecPointwiseMult(problem->motion, problem->dual, problem->spare));
  PetscCall(VecAXPY(problem->spare, -1, problem->motion));
  PetscCall(TraceOperatorApply(DDSolverOperator(problem->dd, DIRICHLET), PLAIN, problem->motion, problem->force));
  PetscCall(VecAYPX(problem->spare, -1, problem->force));
  PetscCall(AssembledNorm(problem, problem->spare, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormulationRecover(void *context, Vec x, Vec u, Vec multipliers)
{
  Problem problem = context;
  Load   *load    = &problem->dd->iteration_load;

  PetscFunctionBegin;
  if (problem->dual) {
    PetscCall(Residual(problem, PLAIN, load, x, problem->r));
    PetscCall(Displace(problem, PLAIN, problem->r, load));
  } else PetscCall(VecCopy(x, load->assembled));
  PetscCall(LoadRecover(problem->dd, PLAIN, load, PETSC_TRUE, u));
  if (multipliers) {
    PetscCall(TiesGetTail(x, multipliers));
    PetscCall(VecScale(multipliers, -1));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A residual mixes forces and gaps. Dividing the former and multiplying the latter by the root of the stiffness makes both roots of energies. */
static PetscErrorCode CreateWeight(Problem problem, Vec *weight)
{
  Mat                squares;
  Rows               rows = {0};
  PetscInt           count;
  PetscScalar       *entry;
  const PetscScalar *length, *is_dual;

  PetscFunctionBegin;
  PetscCall(RowsAppend(&rows, problem->coupling.unscaled.form[PLAIN]));
  for (PetscInt k = 0; k < rows.entries; k++) rows.value[k] = Squared(rows.value[k]);
  count = rows.rows;
  PetscCall(RowsToMat(DDInterface(problem->dd)->comm, &rows, DDInterface(problem->dd)->copies, &squares));
  PetscCall(VecDuplicate(problem->x, weight));
  PetscCall(MatMult(squares, problem->dd->total_diagonal, *weight));
  PetscCall(MatMult(squares, problem->dual, problem->r));
  PetscCall(MatGetRowSum(squares, problem->x));
  PetscCall(MatDestroy(&squares));
  PetscCall(VecGetArray(*weight, &entry));
  PetscCall(VecGetArrayRead(problem->x, &length));
  PetscCall(VecGetArrayRead(problem->r, &is_dual));
  for (PetscInt i = 0; i < count; i++) {
    const PetscReal size = PetscRealPart(length[i]), stiffness = size > 0 ? PetscRealPart(entry[i]) / size : 1;

    entry[i] = PetscSqrtReal(PetscRealPart(is_dual[i]) > 0 ? 2 * stiffness / size : 1 / stiffness);
  }
  PetscCall(VecRestoreArrayRead(problem->r, &is_dual));
  PetscCall(VecRestoreArrayRead(problem->x, &length));
  PetscCall(VecRestoreArray(*weight, &entry));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A problem without coarse spaces. The trace `dual`, or NULL, must outlive it. */
PetscErrorCode DDCreateProblem(DD dd, const char name[], Vec dual, TraceOperator response, TraceOperator preconditioner, Problem *created)
{
  Problem   problem;
  PetscReal least = 0;

  PetscFunctionBegin;
  PetscCall(PetscNew(&problem));
  *created = problem;
  if (dual) PetscCall(VecMin(dual, NULL, &least));
  *problem = (struct _n_Problem){.dd             = dd,
                                 .dual           = dual,
                                 .all_dual       = (PetscBool)(least > 0),
                                 .tied           = (PetscBool)(dual && dd->ties.rows),
                                 .splitting      = PC_FETI_SPLITTING_CONDENSED,
                                 .response       = response,
                                 .preconditioner = preconditioner};
  PetscCall(CouplingCreate(DDInterface(dd), dd->average, dual, (PCFETIMultipliers)dd->settings.feti.multipliers, &problem->coupling));
  if (problem->tied) PetscCall(TiesAppendRows(dd, &problem->coupling));
  PetscCall(MatCreateVecs(problem->coupling.unscaled.form[PLAIN], &problem->force, &problem->x));
  PetscCall(MatCreateVecs(problem->coupling.unscaled.form[PLAIN], &problem->motion, &problem->r));
  PetscCall(MatCreateVecs(DDInterface(dd)->assembly.form[PLAIN], &problem->spare, &problem->assembled));
  problem->formulation = (Formulation){.context      = problem,
                                       .name         = name,
                                       .symmetric    = (PetscBool)(dd->subdomains.symmetric && (!dual || problem->all_dual)),
                                       .shape        = problem->x,
                                       .projector    = &problem->projector,
                                       .augmentation = &problem->augmentation,
                                       .start        = FormulationStart,
                                       .apply        = FormulationApply,
                                       .precondition = FormulationPrecondition,
                                       .measures     = (PetscBool)(problem->all_dual && preconditioner.local.kind == LOCAL_DIRICHLET),
                                       .defect       = problem->assembled,
                                       .measure      = FormulationMeasure,
                                       .recover      = FormulationRecover};
  if (problem->formulation.symmetric && !problem->tied && !response.coarse && !preconditioner.coarse) {
    problem->formulation.enrich             = FormulationEnrich;
    problem->formulation.apply_block        = FormulationApplyBlock;
    problem->formulation.precondition_block = PreconditionBlock;
    problem->formulation.start_block        = dual ? NULL : FormulationStartBlock;
    problem->formulation.recover_block      = dual ? NULL : FormulationRecoverBlock;
  }
  if (dual) PetscCall(CreateWeight(problem, &problem->formulation.weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DDDestroyProblem(Problem *problem)
{
  PetscFunctionBegin;
  if (!*problem) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CouplingDestroy(&(*problem)->coupling));
  PetscCall(BasisDestroy(&(*problem)->soft_forces));
  PetscCall(CoarseSpaceDestroy(&(*problem)->projector));
  PetscCall(CoarseSpaceDestroy(&(*problem)->augmentation));
  PetscCall(VecDestroy(&(*problem)->force));
  PetscCall(VecDestroy(&(*problem)->motion));
  PetscCall(VecDestroy(&(*problem)->spare));
  PetscCall(VecDestroy(&(*problem)->x));
  PetscCall(VecDestroy(&(*problem)->r));
  PetscCall(VecDestroy(&(*problem)->assembled));
  PetscCall(VecDestroy(&(*problem)->formulation.weight));
  PetscCall(VecListSet(0, NULL, &(*problem)->formulation.free_count, &(*problem)->formulation.free_modes));
  for (PetscInt j = 0; j < WIDEST_BLOCK; j++) PetscCall(LoadDestroy(&(*problem)->block[j]));
  PetscCall(VecBlockDestroy((*problem)->traces));
  PetscCall(ScratchDestroy(&(*problem)->scratch));
  PetscCall(PetscFree(*problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}
