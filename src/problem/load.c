/* From loads on the whole structure to loads on the interface, and from interface displacements back. Supports, dependent unknowns and multipliers are dealt with here. */
#include "problem/building.h"

static PetscErrorCode LoadCreate(const Substructures *substructures, Load *load)
{
  const Interface *interface = InterfaceOf(substructures);

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(substructures->matrix, &load->prescribed, &load->whole));
  if (substructures->model->supports.in_columns) PetscCall(VecDuplicate(load->whole, &load->forces));
  PetscCall(InterfaceCreateInterior(interface, &load->interior));
  PetscCall(InterfaceCreateInterior(interface, &load->inside));
  PetscCall(InterfaceCreateAssembled(interface, &load->interface));
  PetscCall(InterfaceCreateAssembled(interface, &load->condensed));
  PetscCall(InterfaceCreateTrace(interface, &load->reactions));
  PetscCall(InterfaceCreateTrace(interface, &load->shares));
  PetscCall(InterfaceCreateTrace(interface, &load->trace));
  if (!substructures->model->multipliers.count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(substructures->model->multipliers.scale, &load->gap));
  PetscCall(InterfaceCreateTrace(interface, &load->holding));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LoadDestroy(Load *load)
{
  return VecDestroyEach(&load->prescribed, &load->whole, &load->forces, &load->interior, &load->inside, &load->interface, &load->condensed, &load->reactions,
                        &load->shares, &load->trace, &load->gap, &load->holding);
}

/* y = x / diag(K) on the prescribed rows, and zero elsewhere. y may be x. */
static PetscErrorCode Comply(const Supports *supports, Form form, Vec x, Vec y)
{
  PetscFunctionBegin;
  PetscCall(supports->prescribed ? VecCopy(x, y) : VecSet(y, 0));
  if (form == ADJOINT) PetscCall(VecConjugate(y));
  if (supports->prescribed) PetscCall(VecPointwiseMult(y, supports->compliance, y));
  if (form == ADJOINT) PetscCall(VecConjugate(y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RemoveNullVectors(const Formulation *data, Form form, Vec x)
{
  return VecListRemoveSpan(data->null_space->count, data->null_space->vectors[form], x);
}

/* Sets the prescribed values, takes their forces and what cannot be balanced off the load, and cuts it into its interior and interface parts.
   In the adjoint system, the dependent unknowns first pass their loads on. */
static PetscErrorCode Restrict(const Formulation *data, Form form, Vec f, Load *load)
{
  const Supports   *supports   = &data->substructures->model->supports;
  const Dependents *dependents = &supports->dependents;
  const PetscBool   passed_on  = (PetscBool)(form == ADJOINT && dependents->count);
  PetscReal         largest    = 0;

  PetscFunctionBegin;
  if (!load->whole) PetscCall(LoadCreate(data->substructures, load));
  PetscCall(VecCopy(f, load->whole));
  if (passed_on) PetscCall(RemoveNullVectors(data, PLAIN, load->whole));
  if (passed_on) PetscCall(DependentsFollow(dependents, ADJOINT, load->whole));
  PetscCall(Comply(supports, form, load->whole, load->prescribed));
  if (form == PLAIN ? supports->in_columns : supports->in_rows) PetscCall(VecNorm(load->prescribed, NORM_INFINITY, &largest));
  if (largest > 0) PetscCall(MatMultInForm(data->substructures->matrix, form, load->prescribed, load->forces));
  PetscCall(DependentsAddOffsets(dependents, form, load->whole, load->prescribed));
  if (largest > 0) PetscCall(VecAXPY(load->whole, -1, load->forces));
  if (!passed_on) PetscCall(RemoveNullVectors(data, OtherForm(form), load->whole));
  if (load->gap) PetscCall(MultipliersTakeLoad(&data->substructures->model->multipliers, form, load->whole, load->gap, load->prescribed));
  PetscCall(ApplyUnits(data->substructures, OtherForm(form), load->whole));
  PetscCall(InterfaceRestrict(InterfaceOf(data->substructures), load->whole, load->interior, load->interface));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LoadsCondense(const Formulation *data, Form form, PetscInt count, const Vec forces[], Load loads[])
{
  Vec interior[WIDEST_BLOCK], reactions[WIDEST_BLOCK];

  PetscFunctionBegin;
  for (PetscInt j = 0; j < count; j++) {
    PetscCall(Restrict(data, form, forces[j], &loads[j]));
    interior[j]  = loads[j].interior;
    reactions[j] = loads[j].reactions;
  }
  if (data->substructures->superelements) PetscCall(SuperelementsCondense(data->substructures->superelements, count, interior, reactions));
  else PetscCall(LocalSolverRespond(data->substructures->solvers[SOLVER_DIRICHLET], form, count, NULL, interior, reactions, NULL));
  for (PetscInt j = 0; j < count; j++) {
    PetscCall(MapApply(InterfaceOf(data->substructures)->assembly, reactions[j], loads[j].condensed));
    PetscCall(VecAYPX(loads[j].condensed, -1, loads[j].interface));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With no splitting each copy takes f_b / m; the classical one weighs f_b; the condensed one weighs the whole. */
PetscErrorCode LoadShare(const Formulation *data, PCFETISplitting splitting, Load *load)
{
  const Map assembly = InterfaceOf(data->substructures)->assembly;

  PetscFunctionBegin;
  if (splitting == PC_FETI_SPLITTING_NONE) {
    PetscCall(MatGetRowSum(assembly.form[PLAIN], data->assembled));
    PetscCall(VecPointwiseDivide(data->assembled, load->interface, data->assembled));
    PetscCall(MapApplyAdjoint(assembly, data->assembled, load->shares));
  } else PetscCall(MapApplyAdjoint(data->substructures->average, splitting == PC_FETI_SPLITTING_CONDENSED ? load->condensed : load->interface, load->shares));
  if (splitting != PC_FETI_SPLITTING_CONDENSED) PetscCall(VecAXPY(load->shares, -1, load->reactions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The multipliers take up what the forces that hold the interface leave of its load. */
static PetscErrorCode AddMultipliers(const Formulation *data, Form form, const Load *load, Vec u)
{
  Vec rest, forces;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(data->mpc->rows, &rest, &forces));
  PetscCall(MapApply(InterfaceOf(data->substructures)->assembly, load->holding, rest));
  PetscCall(VecAYPX(rest, -1, load->interface));
  PetscCall(MpcFitForces(data->mpc, rest, forces));
  PetscCall(MultipliersAddForces(&data->substructures->model->multipliers, form, forces, u));
  PetscCall(VecDestroyEach(&rest, &forces));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Combine(const Formulation *data, Form form, Load *load, Vec inside, Vec assembled, Vec u)
{
  const Supports   *supports   = &data->substructures->model->supports;
  const Dependents *dependents = &supports->dependents;
  const PetscBool   followed   = (PetscBool)(form == PLAIN && dependents->count);

  PetscFunctionBegin;
  PetscCall(VecSet(u, 0));
  PetscCall(InterfaceExtend(InterfaceOf(data->substructures), inside, assembled, u));
  PetscCall(ApplyUnits(data->substructures, form, u));
  if (load->gap) PetscCall(AddMultipliers(data, form, load, u));
  if (!followed) PetscCall(RemoveNullVectors(data, form, u));
  if (form == PLAIN ? supports->in_rows : supports->in_columns) { /* a penalty yields a little to the structure */
    PetscCall(MatMultInForm(data->substructures->matrix, form, u, load->whole));
    PetscCall(Comply(supports, form, load->whole, load->whole));
    PetscCall(VecAXPY(u, -1, load->whole));
  }
  if (supports->prescribed || load->gap) PetscCall(VecAXPY(u, 1, load->prescribed));
  if (followed) PetscCall(DependentsFollow(dependents, PLAIN, u));
  if (followed) PetscCall(RemoveNullVectors(data, PLAIN, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LoadsRecover(const Formulation *data, Form form, PetscInt count, Load loads[], const Vec assembled[], const Vec traces[], const Vec u[])
{
  Vec interior[WIDEST_BLOCK], held[WIDEST_BLOCK], holding[WIDEST_BLOCK], inside[WIDEST_BLOCK];

  PetscFunctionBegin;
  for (PetscInt j = 0; j < count; j++) {
    interior[j] = loads[j].interior;
    held[j]     = traces ? traces[j] : loads[j].trace;
    inside[j]   = loads[j].inside;
    holding[j]  = loads[j].holding;
    if (!traces) PetscCall(MapApplyAdjoint(InterfaceOf(data->substructures)->assembly, assembled[j], held[j]));
  }
  if (data->substructures->superelements) PetscCall(SuperelementsRecover(data->substructures->superelements, count, held, interior, inside));
  else PetscCall(LocalSolverRespond(data->substructures->solvers[SOLVER_DIRICHLET], form, count, held, interior, loads->gap ? holding : NULL, inside));
  for (PetscInt j = 0; j < count; j++) PetscCall(Combine(data, form, &loads[j], inside[j], assembled[j], u[j]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
