/* The coarse space C = Jt Z that residuals are kept orthogonal to, its image F C, and the coarse matrix C' F C. */
#include "problem/building.h"
#include "sys/events.h"

#define LIST_SPACE(create, shift) {create, shift},
static const struct {
  CoarseVectorsFn *create;
  PetscReal        shift;
} coarse_spaces[] = {COARSE_SPACES(LIST_SPACE)};

/* Local directions can be nearly dependent too. */
static const PetscReal direction_shift = 1e-8;
/* Multipreconditioning adds no more directions than this to a subdomain, and none once they outnumber the interface unknowns. */
enum { MOST_ENRICHMENTS = 24 };

PetscErrorCode BasisExchange(Map outer, Map inner, Basis x, Basis *result)
{
  Mat exchange;

  PetscFunctionBegin;
  PetscCall(MatTimes(outer.form[ADJOINT], inner.form[PLAIN], &exchange));
  PetscCall(BasisSpread(exchange, x, result));
  PetscCall(MatDestroy(&exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Those of S are kept for the next set-up. */
PetscErrorCode BasisRespond(const Formulation *data, LocalOperator local, Form form, Basis x, Basis *y)
{
  PetscFunctionBegin;
  if (local.kind == LOCAL_DIRICHLET) {
    PetscCall(BasisApplyAgain(local, form, &data->substructures->subdomains, x, &data->responses[form]));
    *y = BasisShare(data->responses[form]);
  } else PetscCall(BasisApply(local, form, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Notes `count` new columns of Z, from column `first` on. */
static PetscErrorCode InsertShifts(Formulation *data, PetscInt first, PetscInt count, PetscReal shift)
{
  PetscFunctionBegin;
  PetscCall(PetscRealloc((size_t)(data->columns + count + 1) * sizeof(PetscReal), &data->shifts));
  PetscCall(PetscArraymove(data->shifts + first + count, data->shifts + first, data->columns - first));
  for (PetscInt j = first; j < first + count; j++) data->shifts[j] = shift;
  data->columns += count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Z, right and left, from all coarse spaces. It is NULL if none is asked for. */
PetscErrorCode CoarseVectorsGather(Formulation *data, const CoarseRequest *request, Basis z[2])
{
  const PetscBool symmetric = data->substructures->subdomains.symmetric;

  PetscFunctionBegin;
  z[PLAIN] = z[ADJOINT] = NULL;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(coarse_spaces); k++) {
    Basis vectors[2] = {NULL};

    PetscCall(coarse_spaces[k].create(data, request, vectors));
    if (!vectors[PLAIN]) continue;
    PetscCall(InsertShifts(data, data->columns, vectors[PLAIN]->owned, coarse_spaces[k].shift));
    PetscCall(BasisJoin(z[PLAIN], vectors[PLAIN], &z[PLAIN]));
    if (!symmetric) PetscCall(BasisJoin(z[ADJOINT], vectors[ADJOINT], &z[ADJOINT]));
    for (Form form = PLAIN; form <= ADJOINT; form++) PetscCall(BasisDestroy(&vectors[form]));
  }
  if (symmetric) z[ADJOINT] = BasisShare(z[PLAIN]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* P C is dense, so with a projector the space is V = [C, Q G] under the condition G' V y = 0, whose multipliers get columns of zeros. */
static PetscErrorCode AppendProjector(const InterfaceProblem *problem, Form form, Basis *z)
{
  const Formulation *data     = problem->data;
  const Columns     *weighted = &problem->projector->images[form];
  Basis              forces   = NULL;

  PetscFunctionBegin;
  PetscCall(BasisExchange(data->coupling.unscaled, weighted->map, weighted->basis, &forces));
  PetscCall(BasisEmbed(forces, 0, 2 * forces->owned, &forces));
  PetscCall(BasisJoin(*z, forces, z));
  PetscCall(BasisDestroy(&forces));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Borders V' F V by V' G and G' V, and marks the multipliers in the reference. */
static PetscErrorCode Border(CoarseSpace projector, Basis spread[2], Mat matrix, Vec reference)
{
  const PetscInt owned = spread[PLAIN]->owned, first = owned - projector->vectors[PLAIN].basis->owned;
  PetscScalar   *energy;

  PetscFunctionBegin;
  for (Form form = PLAIN; form <= ADJOINT; form++) {
    Basis modes = NULL;
    Mat   border;

    PetscCall(BasisEmbed(projector->vectors[form].basis, first, owned, &modes));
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

/* The energies that the columns would have without cancellation. The diagonal of X is about k on primal unknowns, and 1 / k on dual ones. */
static PetscErrorCode CreateReference(const Formulation *data, Basis spread, Vec *reference)
{
  Vec scale = data->traces[0], dual_part = data->traces[1];

  PetscFunctionBegin;
  PetscCall(VecCopy(data->substructures->diagonal, scale));
  if (data->dual) {
    PetscCall(VecPointwiseMult(dual_part, data->dual, scale));
    PetscCall(VecAXPY(scale, -1, dual_part));
    PetscCall(VecReciprocal(dual_part));
    PetscCall(VecAXPY(scale, 1, dual_part));
  }
  PetscCall(BasisColumnEnergies(spread, scale, reference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AddCoarseShifts(const Formulation *data, Vec reference, Mat matrix, PetscBool *shifted)
{
  const PetscScalar *energy;
  PetscScalar       *shift;
  PetscReal          largest;
  Vec                shifts;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(matrix, &shifts, NULL));
  PetscCall(VecGetArrayRead(reference, &energy));
  PetscCall(VecGetArray(shifts, &shift));
  for (PetscInt j = 0; j < data->columns; j++) shift[j] = data->shifts[j] * energy[j];
  PetscCall(VecRestoreArray(shifts, &shift));
  PetscCall(VecRestoreArrayRead(reference, &energy));
  PetscCall(VecNorm(shifts, NORM_INFINITY, &largest));
  *shifted = (PetscBool)(largest > 0);
  if (*shifted) PetscCall(MatAddDiagonal(matrix, shifts));
  PetscCall(VecDestroy(&shifts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives a space of the subdomains' modes an inexact solver, if that converges. */
static PetscErrorCode TryThirdLevel(const Formulation *data, Mat matrix, CoarseSpace space)
{
  const Substructures *substructures = data->substructures;
  PetscInt             count;
  Vec                 *motions;

  PetscFunctionBegin;
  PetscCall(CoarseMotionsCreate(&substructures->subdomains, space->vectors[PLAIN].basis, substructures->components, &count, &motions));
  const PetscErrorCode error = CoarseSolverCreateInexact(matrix, count, motions, data->plan->level.type, &data->plan->level.solver, &space->solver);

  PetscCall(VecDestroyVecs(count, &motions));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the space from Z, from J' Jt Z and from the responses to that, which may be NULL. All are released. */
static PetscErrorCode Assemble(InterfaceProblem *problem, Basis z[2], Basis spread[2], Basis image[2])
{
  const Formulation *data  = problem->data;
  const PetscInt     limit = data->plan->level.direct_limit;
  const Map          J = data->coupling.unscaled, Jt = data->coupling.scaled;
  PetscErrorCode     error = PETSC_SUCCESS;
  PetscBool          shifted, heavy = PETSC_FALSE;
  TraceOperator      response;
  Mat                matrix;
  Vec                reference;

  PetscFunctionBegin;
  PetscCall(CoarseSpaceDestroy(&problem->balancing));
  PetscCall(OperatorGetFactors(problem->F, NULL, &response));
  PetscCall(CreateReference(data, spread[PLAIN], &reference));
  if (image[PLAIN]) PetscCall(BasisInnerProduct(spread[ADJOINT], image[PLAIN], &matrix));
  else PetscCall(BasisEnergyProduct(spread[ADJOINT], response.local, spread[PLAIN], (PetscBool)!problem->projector, &matrix));
  PetscCall(AddCoarseShifts(data, reference, matrix, &shifted));
  if (problem->projector) PetscCall(Border(problem->projector, spread, matrix, reference));
  PetscCall(CoarseSpaceCreate((Columns[]){{Jt, z[PLAIN]}, {Jt, z[ADJOINT]}}, (Columns[]){{J, image[PLAIN]}, {J, image[ADJOINT]}}, &problem->balancing));
  if (!image[PLAIN]) PetscCall(CoarseSpaceSetImaging(problem->balancing, (Imaging){OperatorApply, OperatorApplyBlock, problem->F}));
  for (Form form = PLAIN; form <= ADJOINT; form++) {
    PetscCall(BasisDestroy(&z[form]));
    PetscCall(BasisDestroy(&spread[form]));
    PetscCall(BasisDestroy(&image[form]));
  }
  if (data->plan->level.if_heavy) PetscCall(CoarseMatrixIsHeavy(matrix, &data->plan->level.solver, &heavy));
  if (limit > 0 && (heavy || CoarseSpaceSize(problem->balancing) > limit) && !shifted) error = TryThirdLevel(data, matrix, problem->balancing);
  PetscCall(CoarseSpaceFactorize(error ? NULL : problem->balancing, &matrix, &reference, problem->symmetric, &data->plan->balancing_solver));
  PetscCall(error);
  PetscCall(SumOverRanks(InterfaceOf(data->substructures)->comm, data->columns, &problem->balancing->size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StoresImages(const Formulation *data, TraceOperator response, Basis spread, PetscBool *stores)
{
  PetscLogDouble bytes = 0;

  PetscFunctionBegin;
  *stores = PETSC_TRUE;
  if (!(data->plan->largest_images > 0) || response.coarse) PetscFunctionReturn(PETSC_SUCCESS);
  for (const Block *block = spread->blocks; block < spread->blocks + spread->count; block++)
    bytes += (PetscLogDouble)block->rows * (PetscLogDouble)block->width * sizeof(PetscScalar);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &bytes, 1, MPI_DOUBLE, MPI_SUM, spread->comm));
  *stores = (PetscBool)(bytes <= data->plan->largest_images);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the right and left bases Z, which are released. */
static PetscErrorCode Balance(InterfaceProblem *problem, Basis z[2])
{
  const Formulation *data      = problem->data;
  Basis              spread[2] = {NULL}, image[2] = {NULL};
  TraceOperator      response;
  PetscInt           size;
  PetscBool          stores = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(SumOverRanks(InterfaceOf(data->substructures)->comm, data->columns, &size));
  if (!size) {
    for (Form form = PLAIN; form <= ADJOINT; form++) PetscCall(BasisDestroy(&z[form]));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(OperatorGetFactors(problem->F, NULL, &response));
  for (Form form = PLAIN; form <= ADJOINT; form++) {
    if (form == ADJOINT && data->substructures->subdomains.symmetric) {
      PetscCall(BasisDestroy(&z[form]));
      z[form]      = BasisShare(z[PLAIN]);
      spread[form] = BasisShare(spread[PLAIN]);
    } else {
      if (problem->projector) PetscCall(AppendProjector(problem, form, &z[form]));
      PetscCall(BasisExchange(data->coupling.unscaled, data->coupling.scaled, z[form], &spread[form]));
    }
    if (form == PLAIN) PetscCall(StoresImages(data, response, spread[form], &stores));
    if (form == ADJOINT && problem->symmetric) image[form] = BasisShare(image[PLAIN]);
    else if (stores) PetscCall(BasisRespond(data, response.local, form, spread[form], &image[form]));
  }
  PetscCall(Assemble(problem, z, spread, image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Once F and the projector are set. */
PetscErrorCode ProblemBalance(InterfaceProblem *problem, CoarseRequest request)
{
  Basis z[2];

  PetscFunctionBegin;
  PetscCall(PhaseBegin(PHASE_COARSE_SETUP));
  PetscCall(CoarseVectorsGather(problem->data, &request, z));
  const PetscErrorCode error = Balance(problem, z);

  PetscCall(PhaseEnd(PHASE_COARSE_SETUP));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Z of a symmetric problem gets each subdomain's share of a trace, unless that is zero. Only the new columns need local solves, once all have images. */
static PetscErrorCode AddDirections(InterfaceProblem *problem, Vec trace)
{
  Formulation  *data = problem->data;
  Basis         z[2] = {NULL}, spread[2] = {NULL}, image[2] = {NULL};
  TraceOperator response;

  PetscFunctionBegin;
  PetscCall(BasisFromTrace(InterfaceOf(data->substructures), trace, &z[PLAIN]));
  PetscCall(InsertShifts(data, 0, z[PLAIN]->owned, direction_shift));
  if (!problem->balancing) {
    PetscCall(Balance(problem, z));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(OperatorGetFactors(problem->F, NULL, &response));
  Basis former = problem->balancing->vectors[PLAIN].basis, stored = problem->balancing->images[PLAIN].basis;

  if (!stored) PetscCall(BasisJoin(z[PLAIN], former, &z[PLAIN]));
  PetscCall(BasisExchange(data->coupling.unscaled, data->coupling.scaled, z[PLAIN], &image[PLAIN]));
  PetscCall(BasisApply(response.local, PLAIN, image[PLAIN], &image[PLAIN]));
  if (stored) PetscCall(BasisJoin(image[PLAIN], stored, &image[PLAIN]));
  if (stored) PetscCall(BasisJoin(z[PLAIN], former, &z[PLAIN]));
  PetscCall(BasisExchange(data->coupling.unscaled, data->coupling.scaled, z[PLAIN], &spread[PLAIN]));
  z[ADJOINT]      = BasisShare(z[PLAIN]);
  spread[ADJOINT] = BasisShare(spread[PLAIN]);
  image[ADJOINT]  = BasisShare(image[PLAIN]);
  PetscCall(Assemble(problem, z, spread, image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The directions are the subdomains' shares of Y Jt' r. After a failure the space is as it was. */
PetscErrorCode ProblemEnrich(InterfaceProblem *problem, Vec r, PetscBool *done)
{
  Formulation  *data = problem->data;
  TraceOperator preconditioner;
  PetscInt      unknowns;

  PetscFunctionBegin;
  PetscCall(VecGetSize(data->assembled, &unknowns));
  *done = (PetscBool)(data->enrichments < MOST_ENRICHMENTS && CoarseSpaceSize(problem->balancing) < unknowns);
  if (!*done) PetscFunctionReturn(PETSC_SUCCESS);
  data->enrichments++;
  PetscCall(OperatorGetFactors(problem->M, NULL, &preconditioner));
  PetscCall(MapApplyAdjoint(data->coupling.scaled, r, data->traces[0]));
  PetscCall(TraceOperatorApply(preconditioner, PLAIN, data->traces[0], data->traces[1]));
  const PetscInt columns = data->columns;
  CoarseSpace    former  = CoarseSpaceShare(problem->balancing);

  CaptureSuspend();
  const PetscErrorCode error = AddDirections(problem, data->traces[1]);

  CaptureResume();
  if (error) {
    PetscCall(PetscArraymove(data->shifts, data->shifts + data->columns - columns, columns));
    data->columns = columns;
    PetscCall(CoarseSpaceDestroy(&problem->balancing));
    problem->balancing = CoarseSpaceShare(former);
  }
  PetscCall(CoarseSpaceDestroy(&former));
  PetscCall(error);
  *done = (PetscBool)(problem->balancing != NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}
