/* The mixed method with two multipliers. Each subdomain solves the Robin problem u = (S + T)^-1 (mu + b), and GMRES removes the defect

       Pm (mu - T u) + T (I - Pm) u,    where Pm = A' A / m is the mean over the copies,

   whose two terms are the unbalanced forces and the gaps. The coarse space has the trial vectors T R and the test vectors R. */
#include "pc/dd.h"

typedef struct {
  DD          dd;
  Mat         mean; /* Pm */
  Vec         u, force, gap, assembled;
  CoarseSpace no_projector, augmentation;
  Formulation formulation;
} Mixed;

/* T sums the neighbours' Schur complements, those of a strip along their interface, or their K_bb. */
static PetscErrorCode SetUpRobin(DD dd)
{
  LocalSolver   strip = NULL;
  LocalOperator stiffness;

  PetscFunctionBegin;
  if (dd->robin.interface) PetscFunctionReturn(PETSC_SUCCESS);
  if (dd->settings.mixed.stiffness == PC_MIXEDDD_STIFFNESS_STRIP)
    PetscCall(LocalSolverSetUp(&dd->subdomains, (LocalProblem){.options = &dd->local_options[DIRICHLET], .layers = dd->settings.mixed.layers}, &strip));
  stiffness = LocalSolverOperator(strip ? strip : dd->solvers[DIRICHLET]);
  PetscCall(DDSetUpRobin(dd, dd->settings.mixed.stiffness == PC_MIXEDDD_STIFFNESS_LUMPED ? NULL : &stiffness));
  PetscCall(LocalSolverDestroy(&strip));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rigid modes of the subdomains; for the interface space also those of each face and edge, as for the user's constraints. */
static PetscErrorCode CreateCoarseVectors(DD dd, Form form, Basis *vectors)
{
  const PetscInt faces = PC_DD_CONSTRAINT_FACES | PC_DD_CONSTRAINT_MOMENTS;
  const PetscInt kinds = dd->constraints | (dd->settings.mixed.coarse == PC_MIXEDDD_COARSE_INTERFACE ? faces : 0);
  Basis          constraints;

  PetscFunctionBegin;
  *vectors = NULL;
  if (dd->settings.mixed.coarse != PC_MIXEDDD_COARSE_NONE) PetscCall(BasisFromModes(DDInterface(dd), dd->modes, form, PETSC_FALSE, vectors));
  if (!kinds && !dd->hints.vector_count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DDCreateConstraints(dd, kinds, &constraints));
  PetscCall(BasisSeparate(constraints, &constraints));
  PetscCall(BasisJoin(*vectors, constraints, vectors));
  PetscCall(BasisDestroy(&constraints));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At (S + T)^-1 At', balanced. */
static PetscErrorCode SetUpFixed(DD dd)
{
  Basis vectors[2];

  PetscFunctionBegin;
  if (dd->fixed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetUpRobin(dd));
  PetscCall(DDCreateProblem(dd, "the primal problem", NULL, DDSolverOperator(dd, DIRICHLET), DDSolverOperator(dd, ROBIN), &dd->fixed));
  for (Form form = PLAIN; form <= ADJOINT; form++) PetscCall(CreateCoarseVectors(dd, form, &vectors[form]));
  dd->fixed->constraints = vectors[PLAIN] ? vectors[PLAIN]->owned : 0;
  for (PetscInt s = 0; dd->settings.mixed.coarse != PC_MIXEDDD_COARSE_NONE && s < dd->subdomains.count; s++) dd->fixed->constraints -= dd->modes[s].count;
  PetscCall(ProblemAugment(dd->fixed, vectors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* u = (S + T)^-1 (mu + b), where b may be NULL. */
static PetscErrorCode SolveRobin(Mixed *mixed, Vec mu, Vec b)
{
  PetscFunctionBegin;
  if (b) PetscCall(VecWAXPY(mixed->force, 1, mu, b));
  PetscCall(TraceOperatorApply(DDSolverOperator(mixed->dd, ROBIN), PLAIN, b ? mixed->force : mu, mixed->u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Defect(Mixed *mixed, Vec mu, Vec b, Vec defect)
{
  const LocalOperator robin = RobinOperator(&mixed->dd->robin);

  PetscFunctionBegin;
  PetscCall(SolveRobin(mixed, mu, b));
  PetscCall(MatMult(mixed->mean, mixed->u, mixed->gap));
  PetscCall(VecAYPX(mixed->gap, -1, mixed->u));
  PetscCall(LocalOperatorApply(robin, PLAIN, mixed->gap, defect));
  PetscCall(LocalOperatorApply(robin, PLAIN, mixed->u, mixed->force));
  PetscCall(VecAYPX(mixed->force, -1, mu));
  PetscCall(MatMultAdd(mixed->mean, mixed->force, defect, defect));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Start(void *context, Vec f, PETSC_UNUSED Vec gap, Vec mu, Vec r)
{
  Mixed *mixed = context;

  PetscFunctionBegin;
  PetscCall(LoadSplit(mixed->dd, PLAIN, f, PC_FETI_SPLITTING_CONDENSED, &mixed->dd->iteration_load));
  PetscCall(VecSet(mu, 0));
  PetscCall(Defect(mixed, mu, mixed->dd->iteration_load.shares, r));
  PetscCall(VecScale(r, -1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(void *context, Vec mu, Vec y)
{
  return Defect(context, mu, NULL, y);
}

static PetscErrorCode Precondition(PETSC_UNUSED void *context, Vec r, Vec z, PETSC_UNUSED PetscReal *norm)
{
  return VecCopy(r, z);
}

/* Leaves At u in the load's work space. */
static PetscErrorCode Displace(Mixed *mixed, Vec mu)
{
  Load *load = &mixed->dd->iteration_load;

  PetscFunctionBegin;
  PetscCall(SolveRobin(mixed, mu, load->shares));
  PetscCall(MapApply(mixed->dd->average, mixed->u, load->assembled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The defect mixes forces and gaps beyond telling apart, so the residual is computed from the displacement. */
static PetscErrorCode Measure(void *context, Vec mu, PETSC_UNUSED Vec r, PetscReal *norm)
{
  Mixed *mixed = context;
  DD     dd    = mixed->dd;

  PetscFunctionBegin;
  PetscCall(Displace(mixed, mu));
  PetscCall(MapApplyAdjoint(DDInterface(dd)->assembly, dd->iteration_load.assembled, mixed->u));
  PetscCall(TraceOperatorApply(DDSolverOperator(dd, DIRICHLET), PLAIN, mixed->u, mixed->force));
  PetscCall(MapApply(DDInterface(dd)->assembly, mixed->force, mixed->assembled));
  PetscCall(VecAXPY(mixed->assembled, -1, dd->iteration_load.interface));
  PetscCall(VecNorm(mixed->assembled, NORM_2, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Recover(void *context, Vec mu, Vec u, PETSC_UNUSED Vec multipliers)
{
  Mixed *mixed = context;

  PetscFunctionBegin;
  PetscCall(Displace(mixed, mu));
  PetscCall(LoadRecover(mixed->dd, PLAIN, &mixed->dd->iteration_load, PETSC_TRUE, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* N X, where N = T - T Pm - Pm T; or its adjoint. The operator is F = Pm + N (S + T)^-1. */
static PetscErrorCode Couple(const Mixed *mixed, Form form, Basis x, Basis *coupled)
{
  const LocalOperator robin = RobinOperator(&mixed->dd->robin);
  Basis               gaps = NULL, forces = NULL;

  PetscFunctionBegin;
  PetscCall(BasisMultiply(mixed->mean, x, &gaps));
  PetscCall(BasisAdd(x, -1, gaps, &gaps));
  PetscCall(BasisApply(robin, form, gaps, &gaps));
  PetscCall(BasisApply(robin, form, x, &forces));
  PetscCall(BasisMultiply(mixed->mean, forces, &forces));
  PetscCall(BasisAdd(gaps, -1, forces, coupled));
  PetscCall(BasisDestroy(&gaps));
  PetscCall(BasisDestroy(&forces));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the coarse space its vectors of one side, and their images under F or F'. */
static PetscErrorCode AddCoarseSide(Mixed *mixed, Form form, Basis vectors)
{
  const LocalOperator solver = DDSolverOperator(mixed->dd, ROBIN).local;
  Basis               first = NULL, second = NULL, image = NULL;

  PetscFunctionBegin;
  PetscCall(form == PLAIN ? BasisApply(solver, form, vectors, &first) : Couple(mixed, form, vectors, &first));
  PetscCall(form == PLAIN ? Couple(mixed, form, first, &second) : BasisApply(solver, form, first, &second));
  PetscCall(BasisMultiply(mixed->mean, vectors, &image));
  PetscCall(BasisAdd(image, 1, second, &image));
  PetscCall(ColumnsCreate(NULL, vectors, &mixed->augmentation.vectors[form]));
  PetscCall(ColumnsCreate(NULL, image, &mixed->augmentation.images[form]));
  PetscCall(BasisDestroy(&first));
  PetscCall(BasisDestroy(&second));
  PetscCall(BasisDestroy(&image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpCoarseSpace(Mixed *mixed)
{
  DD    dd = mixed->dd;
  Basis trial, test;
  Mat   matrix;
  Vec   reference;

  PetscFunctionBegin;
  PetscCall(CreateCoarseVectors(dd, PLAIN, &trial));
  PetscCall(CreateCoarseVectors(dd, ADJOINT, &test));
  if (!trial) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(BasisApply(RobinOperator(&dd->robin), PLAIN, trial, &trial));
  PetscCall(AddCoarseSide(mixed, PLAIN, trial));
  PetscCall(AddCoarseSide(mixed, ADJOINT, test));
  PetscCall(BasisInnerProduct(test, mixed->augmentation.images[PLAIN].basis, &matrix));
  PetscCall(VecWAXPY(mixed->force, -1, dd->diagonal, dd->total_diagonal));
  PetscCall(BasisColumnEnergies(test, mixed->force, &reference));
  PetscCall(BasisDestroy(&trial));
  PetscCall(BasisDestroy(&test));
  PetscCall(CoarseSpaceSetUp(&mixed->augmentation, &matrix, &reference, PETSC_FALSE, &dd->coarse[COARSE_BALANCING], mixed->u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpIteration(DD dd)
{
  Mixed *mixed;
  Map    mean;

  PetscFunctionBegin;
  PetscCall(DDFindFreeModes(dd));
  if (dd->free_count) { /* R would not hold the left null vectors of the defect, and the coarse problem would have no solution */
    PetscCall(SetUpFixed(dd));
    dd->formulation = &dd->fixed->formulation;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(SetUpRobin(dd));
  PetscCall(PetscNew(&mixed));
  dd->data  = mixed;
  mixed->dd = dd;
  PetscCall(AverageCreate(DDInterface(dd), NULL, &mean));
  PetscCall(MatTimes(DDInterface(dd)->assembly.form[ADJOINT], mean.form[PLAIN], &mixed->mean));
  PetscCall(MatCreateVecs(mean.form[PLAIN], &mixed->u, &mixed->assembled));
  PetscCall(MatCreateVecs(mixed->mean, &mixed->force, &mixed->gap));
  PetscCall(MapDestroy(&mean));
  PetscCall(SetUpCoarseSpace(mixed));
  mixed->formulation = (Formulation){.context      = mixed,
                                     .name         = "the two-multiplier problem",
                                     .shape        = mixed->u,
                                     .projector    = &mixed->no_projector,
                                     .augmentation = &mixed->augmentation,
                                     .start        = Start,
                                     .apply        = Apply,
                                     .precondition = Precondition,
                                     .measure      = Measure,
                                     .recover      = Recover};
  dd->formulation    = &mixed->formulation;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reset(DD dd)
{
  Mixed *mixed = dd->data;

  PetscFunctionBegin;
  if (!mixed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDestroy(&mixed->mean));
  PetscCall(VecDestroy(&mixed->u));
  PetscCall(VecDestroy(&mixed->force));
  PetscCall(VecDestroy(&mixed->gap));
  PetscCall(VecDestroy(&mixed->assembled));
  PetscCall(CoarseSpaceDestroy(&mixed->augmentation));
  PetscCall(PetscFree(dd->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  PCMIXEDDD - The mixed method, with Robin conditions on the interface

  Under `KSPPROJECTED` it is the two-multiplier iteration. Under any other Krylov method it is a balanced Robin-Robin preconditioner.

  Level: intermediate

.seealso: `PCMixedDDSetStiffness()`, `PCMixedDDSetCoarse()`, `PCBDD`
M*/
PetscErrorCode PCCreate_MixedDD(PC pc)
{
  static const Method mixed = {
    .type = METHOD_MIXED, .setup_fixed = SetUpFixed, .apply_fixed = DDApplyPrimal, .setup_iteration = SetUpIteration, .reset = Reset};

  return DDCreate(pc, &mixed);
}
