/* From a load on the whole structure to loads on the interface, and from interface displacements back. Supports are dealt with here. */
#include "pc/dd.h"

static PetscErrorCode LoadCreate(DD dd, Load *load)
{
  const Interface *interface = DDInterface(dd);

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(dd->pc->pmat, &load->prescribed, &load->lifted));
  PetscCall(InterfaceCreateInterior(interface, &load->interior));
  PetscCall(InterfaceCreateInterior(interface, &load->inside));
  PetscCall(InterfaceCreateAssembled(interface, &load->interface));
  PetscCall(InterfaceCreateAssembled(interface, &load->assembled));
  PetscCall(InterfaceCreateTrace(interface, &load->reactions));
  PetscCall(InterfaceCreateTrace(interface, &load->shares));
  PetscCall(InterfaceCreateTrace(interface, &load->trace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LoadDestroy(Load *load)
{
  Vec *vectors[] = {&load->lifted,    &load->prescribed, &load->interior, &load->inside, &load->interface,
                    &load->assembled, &load->reactions,  &load->shares,   &load->trace};

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(vectors); k++) PetscCall(VecDestroy(vectors[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(DD dd, Form form, Vec x, Vec y)
{
  return form == PLAIN ? MatMult(dd->pc->pmat, x, y) : MatMultHermitianTranspose(dd->pc->pmat, x, y);
}

/* Whether prescribed unknowns have entries in the other rows, or with `rows`, their rows in the other columns. */
static PetscBool Coupled(DD dd, Form form, PetscBool rows)
{
  return (form == PLAIN) == (rows == PETSC_TRUE) ? dd->model.supports.in_rows : dd->model.supports.in_columns;
}

/* y = x / diag(K) on the prescribed rows, and zero elsewhere. y may be x. */
static PetscErrorCode Comply(DD dd, Form form, Vec x, Vec y)
{
  Vec compliance = dd->model.supports.compliance;

  PetscFunctionBegin;
  if (!dd->model.supports.prescribed) {
    PetscCall(VecSet(y, 0));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (form == ADJOINT) PetscCall(VecConjugate(compliance));
  PetscCall(VecPointwiseMult(y, compliance, x));
  if (form == ADJOINT) PetscCall(VecConjugate(compliance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the prescribed values, and takes their forces off the load. */
static PetscErrorCode Lift(DD dd, Form form, Vec f, Load *load)
{
  PetscReal largest = 0;

  PetscFunctionBegin;
  PetscCall(VecCopy(f, load->lifted));
  PetscCall(Comply(dd, form, f, load->prescribed));
  if (Coupled(dd, form, PETSC_FALSE)) PetscCall(VecNorm(load->prescribed, NORM_INFINITY, &largest));
  if (largest > 0) {
    PetscCall(Multiply(dd, form, load->prescribed, load->lifted));
    PetscCall(VecAYPX(load->lifted, -1, f));
  }
  PetscCall(DDRemoveFreeModes(dd, OtherForm(form), load->lifted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Restrict(DD dd, Form form, Vec f, Load *load)
{
  PetscFunctionBegin;
  if (!load->lifted) PetscCall(LoadCreate(dd, load));
  PetscCall(Lift(dd, form, f, load));
  PetscCall(InterfaceRestrict(DDInterface(dd), load->lifted, load->interior, load->interface));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With no splitting each copy takes f_b / m; the classical one weighs f_b; the condensed one weighs the whole. */
static PetscErrorCode Share(DD dd, PCFETISplitting splitting, Load *load)
{
  const Interface *interface = DDInterface(dd);

  PetscFunctionBegin;
  if (splitting == PC_FETI_SPLITTING_NONE) {
    PetscCall(MatGetRowSum(interface->assembly.form[PLAIN], load->assembled));
    PetscCall(VecPointwiseDivide(load->assembled, load->interface, load->assembled));
    PetscCall(MapApplyAdjoint(interface->assembly, load->assembled, load->shares));
  } else if (splitting == PC_FETI_SPLITTING_CLASSICAL) PetscCall(MapApplyAdjoint(dd->average, load->interface, load->shares));
  PetscCall(MapApply(interface->assembly, load->reactions, load->assembled));
  PetscCall(VecAXPY(load->interface, -1, load->assembled));
  if (splitting == PC_FETI_SPLITTING_CONDENSED) PetscCall(MapApplyAdjoint(dd->average, load->interface, load->shares));
  else PetscCall(VecAXPY(load->shares, -1, load->reactions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the condensed load f_b - A K_bi K_ii^-1 f_i in load->interface, and shares b that sum to it in load->shares. */
PetscErrorCode LoadSplit(DD dd, Form form, Vec f, PCFETISplitting splitting, Load *load)
{
  PetscFunctionBegin;
  PetscCall(Restrict(dd, form, f, load));
  PetscCall(LocalSolverRespond(dd->solvers[DIRICHLET], form, 1, NULL, &load->interior, &load->reactions, NULL));
  PetscCall(Share(dd, splitting, load));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Combine(DD dd, Form form, Load *load, Vec u)
{
  PetscFunctionBegin;
  PetscCall(VecSet(u, 0));
  PetscCall(InterfaceExtend(DDInterface(dd), load->inside, load->assembled, u));
  PetscCall(DDRemoveFreeModes(dd, form, u));
  if (Coupled(dd, form, PETSC_TRUE)) { /* a penalty yields a little to the structure */
    PetscCall(Multiply(dd, form, u, load->lifted));
    PetscCall(Comply(dd, form, load->lifted, load->lifted));
    PetscCall(VecAXPY(u, -1, load->lifted));
  }
  if (dd->model.supports.prescribed) PetscCall(VecAXPY(u, 1, load->prescribed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The whole displacement from load->assembled. The interiors follow it if `continuous`, and otherwise load->trace. */
PetscErrorCode LoadRecover(DD dd, Form form, Load *load, PetscBool continuous, Vec u)
{
  PetscFunctionBegin;
  if (continuous) PetscCall(MapApplyAdjoint(DDInterface(dd)->assembly, load->assembled, load->trace));
  PetscCall(LocalSolverRespond(dd->solvers[DIRICHLET], form, 1, &load->trace, &load->interior, NULL, &load->inside));
  PetscCall(Combine(dd, form, load, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The condensed loads of several forces, by block solves. */
PetscErrorCode LoadsCondense(DD dd, PetscInt count, const Vec forces[], Load loads[], Vec condensed[])
{
  Vec interior[WIDEST_BLOCK], reactions[WIDEST_BLOCK];

  PetscFunctionBegin;
  for (PetscInt j = 0; j < count; j++) {
    PetscCall(Restrict(dd, PLAIN, forces[j], &loads[j]));
    interior[j]  = loads[j].interior;
    reactions[j] = loads[j].reactions;
  }
  PetscCall(LocalSolverRespond(dd->solvers[DIRICHLET], PLAIN, count, NULL, interior, reactions, NULL));
  for (PetscInt j = 0; j < count; j++) {
    PetscCall(MapApply(DDInterface(dd)->assembly, reactions[j], condensed[j]));
    PetscCall(VecAYPX(condensed[j], -1, loads[j].interface));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After LoadsCondense(): the whole displacements from those of the interface. The loads are destroyed. */
PetscErrorCode LoadsRecover(DD dd, PetscInt count, Load loads[], const Vec assembled[], Vec displacements[])
{
  Vec interior[WIDEST_BLOCK], traces[WIDEST_BLOCK], inside[WIDEST_BLOCK];

  PetscFunctionBegin;
  for (PetscInt j = 0; j < count; j++) {
    interior[j] = loads[j].interior;
    traces[j]   = loads[j].trace;
    inside[j]   = loads[j].inside;
    PetscCall(VecCopy(assembled[j], loads[j].assembled));
    PetscCall(MapApplyAdjoint(DDInterface(dd)->assembly, assembled[j], traces[j]));
  }
  PetscCall(LocalSolverRespond(dd->solvers[DIRICHLET], PLAIN, count, traces, interior, NULL, inside));
  for (PetscInt j = 0; j < count; j++) {
    PetscCall(Combine(dd, PLAIN, &loads[j], displacements[j]));
    PetscCall(LoadDestroy(&loads[j]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* DDApplyPrimal() on some columns of a dense matrix, with block solves in the subdomains. */
PetscErrorCode DDApplyPrimalToColumns(DD dd, PetscInt first, PetscInt count, Mat forces, Mat displacements)
{
  Load loads[WIDEST_BLOCK] = {{0}};
  Vec  whole[WIDEST_BLOCK], *interface, column;

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(dd->fixed->x, 2 * count, &interface));
  for (PetscInt j = 0; j < count; j++) {
    PetscCall(MatCreateVecs(dd->pc->pmat, &whole[j], NULL));
    PetscCall(MatDenseGetColumnVecRead(forces, first + j, &column));
    PetscCall(VecCopy(column, whole[j]));
    PetscCall(MatDenseRestoreColumnVecRead(forces, first + j, &column));
  }
  PetscCall(LoadsCondense(dd, count, whole, loads, interface));
  PetscCall(ProblemApplyBalancedBlock(dd->fixed, count, interface, interface + count));
  PetscCall(LoadsRecover(dd, count, loads, interface + count, whole));
  for (PetscInt j = 0; j < count; j++) {
    PetscCall(MatDenseGetColumnVecWrite(displacements, first + j, &column));
    PetscCall(VecCopy(whole[j], column));
    PetscCall(MatDenseRestoreColumnVecWrite(displacements, first + j, &column));
    PetscCall(VecDestroy(&whole[j]));
  }
  PetscCall(VecDestroyVecs(2 * count, &interface));
  PetscFunctionReturn(PETSC_SUCCESS);
}
