/* The two coarse problems of the hybrid interface problem: the projector G' Q G and the augmentation C' F C. */
#include "pc/dd.h"
#include "sys/events.h"

/* The local stiffness behind a FETI preconditioner or projector. */
LocalOperator DDStiffnessOperator(DD dd, PCFETIProjector kind)
{
  if (kind == PC_FETI_PROJECTOR_DIRICHLET) return DDSolverOperator(dd, DIRICHLET).local;
  return kind == PC_FETI_PROJECTOR_LUMPED ? LumpedOperator(&dd->subdomains) : DiagonalOperator(&dd->subdomains);
}

/* outer' inner X: a basis of traces, carried into the problem's space and back. The result is sparse. */
static PetscErrorCode Exchange(Map outer, Map inner, Basis x, Basis *result)
{
  Mat exchange;

  PetscFunctionBegin;
  PetscCall(MatTimes(outer.form[ADJOINT], inner.form[PLAIN], &exchange));
  PetscCall(BasisSpread(exchange, x, result));
  PetscCall(MatDestroy(&exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The responses of a local operator to a sparse basis. Those of S are kept for the next set-up. */
static PetscErrorCode Respond(DD dd, LocalOperator local, Form form, Basis x, Basis *y)
{
  PetscFunctionBegin;
  if (local.kind == LOCAL_DIRICHLET) {
    PetscCall(BasisApplyAgain(local, form, &dd->subdomains, x, &dd->reactions[form]));
    *y = BasisShare(dd->reactions[form]);
  } else PetscCall(BasisApply(local, form, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Q G = map Y, and G' Q G = X' Y. For Q = Bt S Bt', X = Bt' G and Y = S X. The identity is scaled to a stiffness, as springs are added to it. */
static PetscErrorCode WeighModes(Problem problem, Form form, Basis modes, PCFETIProjector kind, Basis *x, Basis *y, Columns *weighted)
{
  const PetscBool identity = (PetscBool)(kind == PC_FETI_PROJECTOR_IDENTITY);
  const Map       map      = identity ? problem->coupling.unscaled : problem->coupling.scaled;

  PetscFunctionBegin;
  PetscCall(Exchange(map, problem->coupling.unscaled, modes, x));
  if (identity) {
    PetscScalar mean;

    PetscCall(VecMean(problem->dd->diagonal, &mean));
    PetscCall(VecSet(problem->spare, mean));
    PetscCall(BasisScaleRows(problem->spare, modes, y));
  } else {
    PetscCall(Respond(problem->dd, DDStiffnessOperator(problem->dd, kind), form, *x, y));
    if (!problem->all_dual) PetscCall(BasisScaleRows(problem->dual, *y, y));
  }
  PetscCall(ColumnsCreate(&map, *y, weighted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With springs c times the modes' energies, the preconditioned spectrum starts at c / (c + 1), and the soft modes lie near c. */
static PetscErrorCode AddSprings(Problem problem, const Modes modes[], Mat matrix)
{
  const PetscReal stiffer = 5;
  PetscScalar    *spring;
  PetscReal       largest;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(matrix, &problem->projector.springs, NULL));
  PetscCall(VecGetArrayWrite(problem->projector.springs, &spring));
  for (PetscInt s = 0, k = 0; s < problem->dd->subdomains.count; s++)
    for (PetscInt j = 0; j < modes[s].count; j++) spring[k++] = stiffer * modes[s].energy[j];
  PetscCall(VecRestoreArrayWrite(problem->projector.springs, &spring));
  PetscCall(VecNorm(problem->projector.springs, NORM_INFINITY, &largest));
  PetscCall(largest > 0 ? MatAddDiagonal(matrix, problem->projector.springs) : VecDestroy(&problem->projector.springs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Project(Problem problem, const Modes modes[], PCFETIProjector kind)
{
  DD           dd        = problem->dd;
  CoarseSpace *projector = &problem->projector;
  Basis        r[2] = {NULL}, x[2] = {NULL}, y[2] = {NULL};
  Mat          matrix;
  Vec          reference;

  PetscFunctionBegin;
  for (Form form = PLAIN; form <= ADJOINT; form++) {
    if (form == ADJOINT && dd->subdomains.symmetric) {
      r[form] = BasisShare(r[PLAIN]);
      x[form] = BasisShare(x[PLAIN]);
      PetscCall(ColumnsCreate(&projector->images[PLAIN].map, y[PLAIN], &projector->images[form]));
    } else {
      PetscCall(BasisFromModes(DDInterface(dd), modes, form, (PetscBool)!problem->all_dual, &r[form]));
      PetscCall(WeighModes(problem, form, r[form], kind, &x[form], &y[form], &projector->images[form]));
    }
    PetscCall(ColumnsCreate(&problem->coupling.unscaled, r[form], &projector->vectors[form]));
  }
  PetscCall(BasisInnerProduct(x[ADJOINT], y[PLAIN], &matrix));
  if (problem->all_dual) PetscCall(AddSprings(problem, modes, matrix));
  if (projector->springs && !problem->soft_forces) PetscCall(BasisApply(DDSolverOperator(dd, DIRICHLET).local, PLAIN, r[PLAIN], &problem->soft_forces));
  PetscCall(BasisColumnEnergies(x[PLAIN], kind == PC_FETI_PROJECTOR_IDENTITY ? problem->spare : dd->diagonal, &reference));
  for (Form form = PLAIN; form <= ADJOINT; form++) {
    PetscCall(BasisDestroy(&r[form]));
    PetscCall(BasisDestroy(&x[form]));
    PetscCall(BasisDestroy(&y[form]));
  }
  PetscCall(CoarseSpaceSetUp(projector, &matrix, &reference, dd->subdomains.symmetric, &dd->coarse[COARSE_PROJECTOR], problem->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* G = J R, for the modes of the response. A Q built on S or K_bb does not see jumps that are rigid on every subdomain, as they can be
   between tiny ones. If it makes G' Q G singular, the superlumped Q takes its place. */
PetscErrorCode ProblemProject(Problem problem, const Modes modes[], PCFETIProjector kind)
{
  PetscInt copies;

  PetscFunctionBegin;
  PetscCall(VecGetSize(problem->spare, &copies));
  if (!copies) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhaseBegin(PHASE_COARSE_SETUP));
  PetscCall(Project(problem, modes, kind));
  if (kind > PC_FETI_PROJECTOR_SUPERLUMPED && problem->projector.solver && CoarseSolverIsSingular(problem->projector.solver)) {
    PetscCall(PetscInfo(problem->dd->pc, "G' Q G is singular: using the superlumped projector\n"));
    PetscCall(CoarseSpaceDestroy(&problem->projector));
    PetscCall(Project(problem, modes, PC_FETI_PROJECTOR_SUPERLUMPED));
  }
  PetscCall(PhaseEnd(PHASE_COARSE_SETUP));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* P C is dense, so with a projector the space is V = [C, Q G] under the condition G' V y = 0, whose multipliers get columns of zeros. */
static PetscErrorCode AppendProjector(Problem problem, Form form, Basis *z)
{
  const Columns *weighted = &problem->projector.images[form];
  Basis          forces   = NULL;

  PetscFunctionBegin;
  PetscCall(Exchange(problem->coupling.unscaled, weighted->map, weighted->basis, &forces));
  PetscCall(BasisEmbed(forces, 0, 2 * forces->owned, &forces));
  PetscCall(BasisJoin(*z, forces, z));
  PetscCall(BasisDestroy(&forces));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Borders V' F V by V' G and G' V, and marks the multipliers in the reference. */
static PetscErrorCode Border(Problem problem, Basis spread[2], Mat matrix, Vec reference)
{
  const PetscInt owned = spread[PLAIN]->owned, first = owned - problem->projector.vectors[PLAIN].basis->owned;
  PetscScalar   *energy;

  PetscFunctionBegin;
  for (Form form = PLAIN; form <= ADJOINT; form++) {
    Basis modes = NULL;
    Mat   border;

    PetscCall(BasisEmbed(problem->projector.vectors[form].basis, first, owned, &modes));
    PetscCall(form == PLAIN ? BasisInnerProduct(spread[ADJOINT], modes, &border) : BasisInnerProduct(modes, spread[PLAIN], &border));
    PetscCall(MatAXPY(matrix, 1, border, DIFFERENT_NONZERO_PATTERN));
    PetscCall(MatDestroy(&border));
    PetscCall(BasisDestroy(&modes));
  }
  PetscCall(VecGetArray(reference, &energy));
  for (PetscInt j = first; j < owned; j++) energy[j] = -1;
  PetscCall(VecRestoreArray(reference, &energy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The size of the response's diagonal: k on the primal unknowns, 1 / k on the dual ones. */
static PetscErrorCode GetResponseScale(Problem problem, Vec scale)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(problem->dd->diagonal, scale));
  if (!problem->dual) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecPointwiseMult(problem->force, problem->dual, scale));
  PetscCall(VecAXPY(scale, -1, problem->force));
  PetscCall(VecReciprocal(problem->force));
  PetscCall(VecAXPY(scale, 1, problem->force));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Local directions, and the vectors of neighbouring constraints, can be nearly dependent, and would then amplify rounding errors. A weak spring on each stops
   that, and leaves the balancing of the modes exact. */
static PetscErrorCode Soften(Problem problem, Vec reference, Mat matrix)
{
  const PetscReal on_directions = 1e-8, on_constraints = 1e-5; /* PCApply() is linear to the rounding error over these */
  PetscScalar    *spring;
  PetscInt        owned;
  Vec             springs;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(reference, &springs));
  PetscCall(VecCopy(reference, springs));
  PetscCall(VecGetLocalSize(springs, &owned));
  PetscCall(VecGetArray(springs, &spring));
  for (PetscInt j = 0; j < owned; j++)
    spring[j] *= j < problem->directions ? on_directions : j < problem->columns && j >= problem->columns - problem->constraints ? on_constraints : 0;
  PetscCall(VecRestoreArray(springs, &spring));
  PetscCall(MatAddDiagonal(matrix, springs));
  PetscCall(VecDestroy(&springs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the augmentation from Z, from J' Jt Z and from the responses to that. All are released. */
static PetscErrorCode Assemble(Problem problem, Basis z[2], Basis spread[2], Basis image[2])
{
  DD              dd       = problem->dd;
  CoarseSpace    *space    = &problem->augmentation;
  const PetscBool bordered = (PetscBool)(problem->projector.solver != NULL);
  PetscBool       loose;
  Mat             matrix;
  Vec             reference;

  PetscFunctionBegin;
  PetscCall(CoarseSpaceDestroy(space));
  PetscCall(BasisInnerProduct(spread[ADJOINT], image[PLAIN], &matrix));
  PetscCall(GetResponseScale(problem, problem->spare));
  PetscCall(BasisColumnEnergies(spread[PLAIN], problem->spare, &reference));
  PetscCall(AnyRank(DDInterface(dd)->comm, (PetscBool)(problem->constraints || problem->directions), &loose));
  if (loose) PetscCall(Soften(problem, reference, matrix));
  if (bordered) PetscCall(Border(problem, spread, matrix, reference));
  for (Form form = PLAIN; form <= ADJOINT; form++) {
    PetscCall(ColumnsCreate(&problem->coupling.scaled, z[form], &space->vectors[form]));
    PetscCall(ColumnsCreate(&problem->coupling.unscaled, image[form], &space->images[form]));
    PetscCall(BasisDestroy(&z[form]));
    PetscCall(BasisDestroy(&spread[form]));
    PetscCall(BasisDestroy(&image[form]));
  }
  const PetscErrorCode error = ProblemTryLevel(problem, matrix);

  if (error) PetscCall(MatDestroy(&matrix));
  if (error) PetscCall(VecDestroy(&reference));
  PetscCall(error);
  PetscCall(CoarseSpaceSetUp(space, &matrix, &reference, (PetscBool)(problem->formulation.symmetric && !bordered), &dd->coarse[COARSE_BALANCING], problem->x));
  PetscCall(SumOverRanks(DDInterface(dd)->comm, problem->columns, &space->size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* C = Jt Z, from the right and left bases Z, which are released. They may be NULL. */
PetscErrorCode ProblemAugment(Problem problem, Basis z[2])
{
  Basis    spread[2] = {NULL}, image[2] = {NULL};
  PetscInt size;

  PetscFunctionBegin;
  PetscCall(PhaseBegin(PHASE_COARSE_SETUP));
  problem->columns = z[PLAIN] ? z[PLAIN]->owned : 0;
  PetscCall(SumOverRanks(DDInterface(problem->dd)->comm, problem->columns, &size));
  for (Form form = PLAIN; size && form <= ADJOINT; form++) {
    if (form == ADJOINT && problem->dd->subdomains.symmetric) {
      PetscCall(BasisDestroy(&z[form]));
      z[form]      = BasisShare(z[PLAIN]);
      spread[form] = BasisShare(spread[PLAIN]);
    } else {
      if (problem->projector.solver) PetscCall(AppendProjector(problem, form, &z[form]));
      PetscCall(Exchange(problem->coupling.unscaled, problem->coupling.scaled, z[form], &spread[form]));
    }
    if (form == ADJOINT && problem->formulation.symmetric) image[form] = BasisShare(image[PLAIN]);
    else PetscCall(Respond(problem->dd, problem->response.local, form, spread[form], &image[form]));
  }
  if (size) PetscCall(Assemble(problem, z, spread, image));
  for (Form form = PLAIN; form <= ADJOINT; form++) PetscCall(BasisDestroy(&z[form]));
  PetscCall(PhaseEnd(PHASE_COARSE_SETUP));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Z of a symmetric problem gets each subdomain's share of a trace, unless that is zero. Only the new columns need local solves. */
PetscErrorCode ProblemEnrich(Problem problem, Vec trace)
{
  const CoarseSpace *space = &problem->augmentation;
  Basis              z[2] = {NULL}, spread[2] = {NULL}, image[2] = {NULL};

  PetscFunctionBegin;
  PetscCall(BasisFromTrace(DDInterface(problem->dd), trace, &z[PLAIN]));
  problem->directions += z[PLAIN]->owned;
  if (!space->solver) {
    PetscCall(ProblemAugment(problem, z));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  problem->columns += z[PLAIN]->owned;
  PetscCall(Exchange(problem->coupling.unscaled, problem->coupling.scaled, z[PLAIN], &image[PLAIN]));
  PetscCall(BasisApply(problem->response.local, PLAIN, image[PLAIN], &image[PLAIN]));
  PetscCall(BasisJoin(image[PLAIN], space->images[PLAIN].basis, &image[PLAIN]));
  PetscCall(BasisJoin(z[PLAIN], space->vectors[PLAIN].basis, &z[PLAIN]));
  PetscCall(Exchange(problem->coupling.unscaled, problem->coupling.scaled, z[PLAIN], &spread[PLAIN]));
  z[ADJOINT]      = BasisShare(z[PLAIN]);
  spread[ADJOINT] = BasisShare(spread[PLAIN]);
  image[ADJOINT]  = BasisShare(image[PLAIN]);
  PetscCall(Assemble(problem, z, spread, image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends the same columns on both sides, and releases them. */
static PetscErrorCode Append(Problem problem, Basis *added, Basis z[2])
{
  PetscFunctionBegin;
  problem->constraints += (*added)->owned;
  for (Form form = PLAIN; form <= ADJOINT; form++) PetscCall(BasisJoin(z[form], *added, &z[form]));
  PetscCall(BasisDestroy(added));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Z gets the modes. */
PetscErrorCode ProblemAddModes(Problem problem, const Modes modes[], Basis z[2])
{
  PetscFunctionBegin;
  for (Form form = PLAIN; form <= ADJOINT; form++) {
    Basis added;

    PetscCall(BasisFromModes(DDInterface(problem->dd), modes, form, PETSC_FALSE, &added));
    PetscCall(BasisJoin(z[form], added, &z[form]));
    PetscCall(BasisDestroy(&added));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SeparateOn(Vec mask, Basis constraints, Basis *separate)
{
  PetscFunctionBegin;
  *separate = NULL;
  PetscCall(BasisScaleRows(mask, constraints, separate));
  PetscCall(BasisSeparate(*separate, separate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Z gets the constraints E that are to be augmented. On primal unknowns these are the responses Y E of each subdomain, to loads balanced
   against the modes of Y if those are given. On dual unknowns they are the forces E on every copy but the first. */
PetscErrorCode ProblemAddConstraints(Problem problem, const Modes modes[], Basis z[2])
{
  DD                  dd            = problem->dd;
  const Equilibration equilibration = {&dd->subdomains, modes};
  Basis               constraints, added;
  Vec                 first;

  PetscFunctionBegin;
  if (dd->condensation || (!dd->constraints && !dd->hints.vector_count)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DDCreateConstraints(dd, dd->constraints, &constraints));
  PetscCall(VecSet(problem->spare, 1));
  if (problem->dual) PetscCall(VecAXPY(problem->spare, -1, problem->dual));
  PetscCall(SeparateOn(problem->spare, constraints, &added));
  if (modes) PetscCall(BasisApply(EquilibrationOperator(&equilibration), PLAIN, added, &added));
  PetscCall(BasisApply(problem->preconditioner.local, PLAIN, added, &added));
  PetscCall(BasisSeparate(added, &added));
  PetscCall(Append(problem, &added, z));
  if (problem->dual) {
    PetscCall(DDCreateFirstCopyMask(dd, &first));
    PetscCall(VecPointwiseMult(problem->spare, first, problem->dual));
    PetscCall(VecAYPX(problem->spare, -1, problem->dual));
    PetscCall(SeparateOn(problem->spare, constraints, &added));
    PetscCall(Append(problem, &added, z));
    PetscCall(VecDestroy(&first));
  }
  PetscCall(BasisDestroy(&constraints));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The primal problem F = A S A' with the preconditioner At Y At', balanced by At R for the given modes, or not at all. */
PetscErrorCode DDCreateBalancedProblem(DD dd, const char name[], TraceOperator preconditioner, const Modes modes[], Problem *problem)
{
  const PetscBool singular = (PetscBool)(preconditioner.local.kind == LOCAL_NEUMANN);
  Basis           z[2]     = {NULL};

  PetscFunctionBegin;
  PetscCall(DDCreateProblem(dd, name, NULL, DDSolverOperator(dd, DIRICHLET), preconditioner, problem));
  if (modes) PetscCall(ProblemAddModes(*problem, modes, z));
  PetscCall(ProblemAddConstraints(*problem, singular ? dd->modes : NULL, z));
  PetscCall(ProblemAugment(*problem, z));
  if (modes == dd->modes && !((*problem)->augmentation.solver && CoarseSolverIsSingular((*problem)->augmentation.solver))) dd->anchored = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
