/* Settings: the options that all four types share, and the machinery that reads, sets and shows any option. */
#include "pc/dd.h"

const char *const        flag_names[]       = {"false", "true", NULL};
const char *const        projector_names[]  = {"identity", "superlumped", "lumped", "dirichlet", NULL};
static const char *const scaling_names[]    = {"multiplicity", "stiffness", "shear", "deluxe", NULL};
static const char *const kernel_names[]     = {"auto", "algebraic", "geometric", NULL};
static const char *const handling_names[]   = {"augment", "condense", NULL};
static const char *const constraint_names[] = {"corners", "triangles", "edges", "faces", "moments", "strains", NULL};

enum { PER_RANK, SIZE, CAPTURE, SCALING, KERNEL, HANDLING };
enum { CONSTRAINT_KINDS = 6 };

static const Option shared[] = {
  {"-pc_dd_subdomains_per_rank", "Subdomains on each rank, or -1 for automatic", "PCDDSetSubdomainsPerRank", offsetof(Settings, per_rank), NULL, PETSC_TRUE},
  {"-pc_dd_subdomain_size", "Unknowns per subdomain, or -1 for automatic", "PCDDSetSubdomainSize", offsetof(Settings, size), NULL, PETSC_TRUE},
  {"-pc_dd_capture", "Cut subdomains from the captured elements", "PCDDSetCapture", offsetof(Settings, capture), flag_names, PETSC_FALSE},
  {"-pc_dd_scaling", "Weights of the copies of an interface unknown", "PCDDSetScaling", offsetof(Settings, scaling), scaling_names, PETSC_FALSE},
  {"-pc_dd_kernel", "How kernels are looked for", "PCDDSetKernel", offsetof(Settings, kernel), kernel_names, PETSC_FALSE},
  {"-pc_dd_constraint_handling", "How the constraints enter", "PCDDSetConstraintHandling", offsetof(Settings, handling), handling_names, PETSC_FALSE},
  {0}};

static PetscInt *Field(DD dd, const Option *option)
{
  return (PetscInt *)((char *)&dd->settings + option->field);
}

static PetscBool HasOption(const Option options[], const Option *option)
{
  for (; options->name; options++)
    if (options == option) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Checks and sets an option, if the PC's type has it. */
PetscErrorCode DDSetOption(PC pc, const Option *option, PetscInt value)
{
  DD dd;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  if (option->values)
    PetscCheck(value >= 0 && value < ChoiceCount(option->values), PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "%s() has no value %" PetscInt_FMT, option->setter,
               value);
  else
    PetscCheck(value > 0 || (value == PETSC_DECIDE && option->automatic), PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "%s must be positive, not %" PetscInt_FMT,
               option->name, value);
  dd = DDFromPC(pc);
  if (!dd || !(HasOption(shared, option) || HasOption(dd->method->options, option)) || *Field(dd, option) == value) PetscFunctionReturn(PETSC_SUCCESS);
  *Field(dd, option) = value;
  DDInvalidate(dd);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadOptions(DD dd, const Option options[], OptionItems PetscOptionsObject)
{
  PetscFunctionBegin;
  for (const Option *option = options; option->name; option++) {
    PetscInt  value = *Field(dd, option);
    PetscBool flag  = (PetscBool)(value != 0);

    if (!option->values) {
      PetscCall(PetscOptionsInt(option->name, option->help, option->setter, value, &value, NULL));
    } else if (option->values == flag_names) {
      PetscCall(PetscOptionsBool(option->name, option->help, option->setter, flag, &flag, NULL));
      value = flag ? 1 : 0;
    } else {
      PetscCall(OptionsReadChoice(PetscOptionsObject, option->name, option->help, option->setter, option->values, &value));
    }
    PetscCall(DDSetOption(dd->pc, option, value));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListConstraints(PetscInt kinds, size_t size, char list[])
{
  PetscFunctionBegin;
  PetscCall(PetscStrncpy(list, kinds ? "" : "none", size));
  for (PetscInt k = 0; k < CONSTRAINT_KINDS; k++) {
    if (!(kinds & (1 << k))) continue;
    PetscCall(PetscStrlcat(list, list[0] ? "," : "", size));
    PetscCall(PetscStrlcat(list, constraint_names[k], size));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadConstraints(DD dd, OptionItems PetscOptionsObject)
{
  char      current[128], list[128];
  PetscBool given;
  PetscInt  kinds = 0, kind;

  PetscFunctionBegin;
  PetscCall(ListConstraints(dd->settings.constraints, sizeof(current), current));
  PetscCall(PetscOptionsString("-pc_dd_constraints", "A list of corners, triangles, edges, faces, moments, strains", "PCDDSetConstraints", current, list,
                               sizeof(list), &given));
  if (!given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(strlen(list) < sizeof(list) - 1, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ, "The list of -pc_dd_constraints is too long; name each kind once");
  for (char *word = list, *next; word && strcmp(word, "none") != 0; word = next) {
    next = strchr(word, ',');
    if (next) *next++ = '\0';
    PetscCall(ChoiceFind("-pc_dd_constraints", constraint_names, word, &kind));
    kinds |= 1 << kind;
  }
  PetscCall(PCDDSetConstraints(dd->pc, kinds));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSetFromOptions_DD(PC pc, OptionItems PetscOptionsObject)
{
  DD        dd        = pc->data;
  PetscReal threshold = dd->settings.threshold;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "Substructuring options");
  PetscCall(ReadOptions(dd, shared, PetscOptionsObject));
  PetscCall(ReadConstraints(dd, PetscOptionsObject));
  PetscCall(PetscOptionsReal("-pc_dd_adaptive_threshold", "Threshold of the spectral coarse space; 0 for none, -1 for automatic", "PCDDSetAdaptiveThreshold",
                             threshold, &threshold, NULL));
  PetscCall(PCDDSetAdaptiveThreshold(pc, threshold));
  PetscCall(DiagnosticsReadOptions(dd, PetscOptionsObject));
  PetscCall(DDReadSaveOption(dd, PetscOptionsObject));
  PetscCall(ReadOptions(dd, dd->method->options, PetscOptionsObject));
  if (dd->method->read_options) PetscCall(dd->method->read_options(dd, PetscOptionsObject));
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewOptions(DD dd, const Option options[], PetscViewer viewer)
{
  PetscFunctionBegin;
  for (const Option *option = options; option->name; option++) {
    const PetscInt value = *Field(dd, option);

    if (option->values || value == PETSC_DECIDE)
      PetscCall(PetscViewerASCIIPrintf(viewer, "  %s %s\n", option->name, option->values ? option->values[value] : "automatic"));
    else PetscCall(PetscViewerASCIIPrintf(viewer, "  %s %" PetscInt_FMT "\n", option->name, value));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DDViewOptions(DD dd, PetscViewer viewer)
{
  char list[128];

  PetscFunctionBegin;
  PetscCall(ViewOptions(dd, shared, viewer));
  PetscCall(ListConstraints(dd->settings.constraints, sizeof(list), list));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  -pc_dd_constraints %s\n", list));
  if (dd->settings.threshold < 0) PetscCall(PetscViewerASCIIPrintf(viewer, "  -pc_dd_adaptive_threshold automatic\n"));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "  -pc_dd_adaptive_threshold %g\n", (double)dd->settings.threshold));
  PetscCall(DiagnosticsViewOptions(dd, viewer));
  if (dd->save_file) PetscCall(PetscViewerASCIIPrintf(viewer, "  -pc_dd_save %s\n", dd->save_file));
  PetscCall(ViewOptions(dd, dd->method->options, viewer));
  if (dd->method->read_options)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  -pc_hybriddd_treatment %s\n", dd->settings.treatment[0] ? dd->settings.treatment : "automatic"));
  for (PetscInt k = 0; k < dd->field_count; k++) {
    const size_t length = k ? strlen(list) : 0;

    (void)snprintf(list + length, sizeof(list) - length, "%s%" PetscInt_FMT, k ? "," : "", dd->dual_fields[k]);
  }
  if (dd->field_count) PetscCall(PetscViewerASCIIPrintf(viewer, "  -pc_hybriddd_dual_fields %s\n", list));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCDDSetSubdomainsPerRank - Sets into how many subdomains each rank's share is cut

  Logically Collective

  Input Parameters:
+ pc    - the preconditioner
- count - how many, or `PETSC_DECIDE`

  Options Database Key:
. -pc_dd_subdomains_per_rank n - the count

  Level: intermediate

.seealso: `PCBDD`, `PCFETI`
@*/
PetscErrorCode PCDDSetSubdomainsPerRank(PC pc, PetscInt count)
{
  return DDSetOption(pc, &shared[PER_RANK], count);
}

/*@
  PCDDSetSubdomainSize - Sets the number of unknowns to aim at for a subdomain

  Logically Collective

  Input Parameters:
+ pc   - the preconditioner
- size - unknowns per subdomain, or `PETSC_DECIDE`

  Options Database Key:
. -pc_dd_subdomain_size n - the size

  Level: intermediate

.seealso: `PCBDD`, `PCFETI`
@*/
PetscErrorCode PCDDSetSubdomainSize(PC pc, PetscInt size)
{
  return DDSetOption(pc, &shared[SIZE], size);
}

/*@
  PCDDSetCapture - Sets whether subdomains are cut from the element matrices that the program adds

  Logically Collective

  Input Parameters:
+ pc      - the preconditioner
- capture - `PETSC_TRUE` by default

  Options Database Key:
. -pc_dd_capture (true|false) - the flag

  Level: intermediate

  Note:
  Elements are recorded when the options select one of these preconditioners. A program that selects it by `PCSetType()` calls this
  with `PETSC_TRUE` before it creates its matrix.

.seealso: `PCBDD`, `PCFETI`
@*/
PetscErrorCode PCDDSetCapture(PC pc, PetscBool capture)
{
  PetscFunctionBegin;
  PetscCall(DDSetOption(pc, &shared[CAPTURE], capture ? 1 : 0));
  if (capture && DDFromPC(pc)) PetscCall(CaptureEnable());
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCDDSetScaling - Sets how the copies of an interface unknown are weighed

  Logically Collective

  Input Parameters:
+ pc      - the preconditioner
- scaling - the weights, `PC_DD_SCALING_STIFFNESS` by default

  Options Database Key:
. -pc_dd_scaling (multiplicity|stiffness|shear|deluxe) - the weights

  Level: intermediate

.seealso: `PCDDSetShearModuli()`
@*/
PetscErrorCode PCDDSetScaling(PC pc, PCDDScaling scaling)
{
  return DDSetOption(pc, &shared[SCALING], scaling);
}

/*@
  PCDDSetKernel - Sets how the search for the subdomains' kernels starts

  Logically Collective

  Input Parameters:
+ pc     - the preconditioner
- kernel - from the graph alone, from hinted rigid motions, or from those if there are any

  Options Database Key:
. -pc_dd_kernel (auto|algebraic|geometric) - the start

  Level: intermediate

  Note:
  Either way the kernel is verified, and completed where the start missed a motion.

.seealso: `PCBDD`, `PCFETI`
@*/
PetscErrorCode PCDDSetKernel(PC pc, PCDDKernel kernel)
{
  return DDSetOption(pc, &shared[KERNEL], kernel);
}

/*@
  PCDDSetConstraintHandling - Sets how constraints enter the method

  Logically Collective

  Input Parameters:
+ pc       - the preconditioner
- handling - augmented, or condensed, which gives BDDC and FETI-DP

  Options Database Key:
. -pc_dd_constraint_handling (augment|condense) - the handling

  Level: intermediate

.seealso: `PCDDSetConstraints()`
@*/
PetscErrorCode PCDDSetConstraintHandling(PC pc, PCDDConstraintHandling handling)
{
  return DDSetOption(pc, &shared[HANDLING], handling);
}

/*@
  PCDDSetConstraints - Sets the quantities on faces, edges and corners that the coarse problem keeps continuous

  Logically Collective

  Input Parameters:
+ pc    - the preconditioner
- kinds - a bitwise or of `PCDDConstraint` values, 0 by default

  Options Database Key:
. -pc_dd_constraints corners,triangles,edges,faces,moments,strains - any of these

  Level: intermediate

.seealso: `PCDDSetConstraintHandling()`, `PCDDSetConstraintVectors()`
@*/
PetscErrorCode PCDDSetConstraints(PC pc, PetscInt kinds)
{
  DD dd;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscCheck(kinds >= 0 && kinds < 1 << CONSTRAINT_KINDS, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "%" PetscInt_FMT " is no combination of PCDDConstraint values", kinds);
  dd = DDFromPC(pc);
  if (dd && dd->settings.constraints != kinds) DDInvalidate(dd);
  if (dd) dd->settings.constraints = kinds;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCDDSetAdaptiveThreshold - Sets below which eigenvalue a mode joins the spectral coarse space

  Logically Collective

  Input Parameters:
+ pc        - the preconditioner
- threshold - between 0 and 1; 0 for no such space, or `PETSC_DECIDE` to make one only where it pays

  Options Database Key:
. -pc_dd_adaptive_threshold t - the threshold

  Level: intermediate

.seealso: `PCBDD`, `PCFETI`
@*/
PetscErrorCode PCDDSetAdaptiveThreshold(PC pc, PetscReal threshold)
{
  DD dd;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscCheck((threshold >= 0 && threshold < 1) || threshold == PETSC_DECIDE, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "-pc_dd_adaptive_threshold must be at least 0 and below 1, not %g", (double)threshold);
  dd = DDFromPC(pc);
  if (dd && dd->settings.threshold != threshold) DDInvalidate(dd);
  if (dd) dd->settings.threshold = threshold;
  PetscFunctionReturn(PETSC_SUCCESS);
}
