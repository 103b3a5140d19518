/* The table of the preconditioners' options, and how any of them is set, got, read from the database and shown. */
#include "pc/options.h"

static const char *const flags[]           = {"false", "true", NULL};
static const char *const scalings[]        = {"multiplicity", "stiffness", "shear", "deluxe", "auto", NULL};
static const char *const kernels[]         = {"auto", "algebraic", "geometric", NULL};
static const char *const handlings[]       = {"augment", "condense", NULL};
static const char *const constraints[]     = {"corners", "triangles", "edges", "faces", "moments", "strains", NULL};
static const char *const preconditioners[] = {"dirichlet", "lumped", "superlumped", NULL};
static const char *const projectors[]      = {"identity", "superlumped", "lumped", "dirichlet", "auto", NULL};
static const char *const splittings[]      = {"none", "classical", "condensed", NULL};
static const char *const multipliers[]     = {"redundant", "nonredundant", "orthonormal", "local", NULL};
static const char *const stiffnesses[]     = {"neighbor", "strip", "lumped", NULL};
static const char *const coarse_spaces[]   = {"none", "rigid", "interface", NULL};
static const char        automatic[]       = "automatic";

enum { LONGEST_VALUE = 128, MOST_FIELDS = 32 };

/* An integer in Settings: a positive count, 0 or 1, the number of a word, or a bit for each word. It takes PETSC_DECIDE if that is its default. */
typedef struct {
  int      method;
  PetscInt initial;
  size_t   offset;
  enum { COUNT, FLAG, WORD, SET_OF_WORDS } kind;
  const char *const *words;
  const char        *name, *setter, *help;
} Option;

#define AT(member) offsetof(Settings, member)

/* clang-format off */
static const Option options[OPTIONS] = {
  [OPTION_PER_RANK] = {ANY_METHOD, PETSC_DECIDE, AT(per_rank), COUNT, NULL,
    "-pc_dd_subdomains_per_rank", "PCDDSetSubdomainsPerRank", "Subdomains on each rank, or automatic"},
  [OPTION_SIZE] = {ANY_METHOD, PETSC_DECIDE, AT(size), COUNT, NULL,
    "-pc_dd_subdomain_size", "PCDDSetSubdomainSize", "Unknowns per subdomain, or automatic"},
  [OPTION_CAPTURE] = {ANY_METHOD, 1, AT(capture), FLAG, flags,
    "-pc_dd_capture", "PCDDSetCapture", "Cut subdomains from the captured elements"},
  [OPTION_REDISTRIBUTE] = {ANY_METHOD, PETSC_DECIDE, AT(redistribute), FLAG, flags,
    "-pc_dd_redistribute", "PCDDSetRedistribute", "Share the work out anew between the ranks: true, false or automatic"},
  [OPTION_SCALING] = {ANY_METHOD, PC_DD_SCALING_AUTO, AT(scaling), WORD, scalings,
    "-pc_dd_scaling", "PCDDSetScaling", "Weights of the copies of an interface unknown"},
  [OPTION_KERNEL] = {ANY_METHOD, PC_DD_KERNEL_AUTO, AT(kernel), WORD, kernels,
    "-pc_dd_kernel", "PCDDSetKernel", "How kernels are looked for"},
  [OPTION_HANDLING] = {ANY_METHOD, PC_DD_CONSTRAINTS_AUGMENT, AT(handling), WORD, handlings,
    "-pc_dd_constraint_handling", "PCDDSetConstraintHandling", "How the coarse constraints enter"},
  [OPTION_STORE_IMAGES] = {ANY_METHOD, PETSC_DECIDE, AT(store_images), FLAG, flags,
    "-pc_dd_store_images", "PCDDSetStoreImages", "Store the operator's images of the coarse vectors: true, false or automatic"},
  [OPTION_CONSTRAINTS] = {ANY_METHOD, PETSC_DECIDE, AT(constraints), SET_OF_WORDS, constraints,
    "-pc_dd_constraints", "PCDDSetConstraints", "A list of corners, triangles, edges, faces, moments, strains; or none, or automatic"},
  [OPTION_BDD_BALANCE] = {METHOD_BDD, 1, AT(bdd.balance), FLAG, flags,
    "-pc_bdd_balance", "PCBDDSetBalance", "Use the coarse problem of the rigid modes"},
  [OPTION_BDD_DIRECT] = {METHOD_BDD, PETSC_DECIDE, AT(direct), FLAG, flags,
    "-pc_bdd_direct", "PCBDDSetDirect", "Factorise the interface instead of iterating on it: true, false or automatic"},
  [OPTION_BDD_DIRECT_LIMIT] = {METHOD_BDD, PETSC_DECIDE, AT(bdd.direct_limit), COUNT, NULL,
    "-pc_bdd_direct_limit", "PCBDDSetDirectLimit", "Largest coarse problem without a third level, or automatic"},
  [OPTION_BDD_KEEP_FACTORS] = {METHOD_BDD, 1, AT(bdd.keep_factors), FLAG, flags,
    "-pc_bdd_keep_factors", "PCBDDSetKeepFactors", "Keep a subdomain's Neumann factor while new values are close to its own"},
  [OPTION_BDD_SINGLE_PRECISION] = {METHOD_BDD, PETSC_DECIDE, AT(bdd.single_precision), FLAG, flags,
    "-pc_bdd_single_precision", "PCBDDSetSinglePrecision", "Store the Neumann factors in single precision: true, false or automatic"},
  [OPTION_FETI_PRECONDITIONER] = {METHOD_FETI, PC_FETI_PRECONDITIONER_DIRICHLET, AT(feti.preconditioner), WORD, preconditioners,
    "-pc_feti_preconditioner", "PCFETISetPreconditioner", "Local stiffness in the preconditioner"},
  [OPTION_FETI_PROJECTOR] = {METHOD_FETI, PC_FETI_PROJECTOR_AUTO, AT(feti.projector), WORD, projectors,
    "-pc_feti_projector", "PCFETISetProjector", "Weight Q of the projector"},
  [OPTION_FETI_SPLITTING] = {METHOD_FETI, PC_FETI_SPLITTING_CONDENSED, AT(feti.splitting), WORD, splittings,
    "-pc_feti_splitting", "PCFETISetSplitting", "How the load is shared out"},
  [OPTION_FETI_MULTIPLIERS] = {METHOD_FETI, PC_FETI_MULTIPLIERS_REDUNDANT, AT(feti.multipliers), WORD, multipliers,
    "-pc_feti_multipliers", "PCFETISetMultipliers", "Which jumps have a multiplier"},
  [OPTION_FETI_DIRECT] = {METHOD_FETI, PETSC_DECIDE, AT(direct), FLAG, flags,
    "-pc_feti_direct", "PCFETISetDirect", "Factorise the interface instead of iterating on it: true, false, or automatic for many loads"},
  [OPTION_HYBRID_PROJECTOR] = {METHOD_HYBRID, PC_FETI_PROJECTOR_DIRICHLET, AT(hybrid.projector), WORD, projectors,
    "-pc_hybriddd_projector", "PCHybridDDSetProjector", "Weight Q of the projector"},
  [OPTION_HYBRID_BALANCE] = {METHOD_HYBRID, 1, AT(hybrid.balance), FLAG, flags,
    "-pc_hybriddd_balance", "PCHybridDDSetBalance", "Use the coarse problem of the primal unknowns"},
  [OPTION_MIXED_STIFFNESS] = {METHOD_MIXED, PC_MIXEDDD_STIFFNESS_LUMPED, AT(mixed.stiffness), WORD, stiffnesses,
    "-pc_mixeddd_stiffness", "PCMixedDDSetStiffness", "What stands in for the rest of the structure"},
  [OPTION_MIXED_LAYERS] = {METHOD_MIXED, 2, AT(mixed.layers), COUNT, NULL,
    "-pc_mixeddd_strip_layers", "PCMixedDDSetStripLayers", "Layers of nodes in the strip"},
  [OPTION_MIXED_COARSE] = {METHOD_MIXED, PC_MIXEDDD_COARSE_RIGID, AT(mixed.coarse), WORD, coarse_spaces,
    "-pc_mixeddd_coarse", "PCMixedDDSetCoarse", "Coarse space"},
};
/* clang-format on */

static PetscInt *Field(Settings *settings, const Option *option)
{
  return (PetscInt *)((char *)settings + option->offset);
}

static PetscBool IsOfType(DD dd, int method)
{
  return (PetscBool)(dd && (method == ANY_METHOD || method == (int)dd->type));
}

void SettingsInitialize(Settings *settings)
{
  *settings = (Settings){.threshold = PETSC_DECIDE};
  for (int k = 0; k < OPTIONS; k++) *Field(settings, &options[k]) = options[k].initial;
}

PetscBool SettingsShapeIteration(const Settings *settings)
{
  for (int k = 0; k < OPTIONS; k++)
    if (k != OPTION_CAPTURE && k != OPTION_REDISTRIBUTE && options[k].offset != AT(direct) && *Field((Settings *)settings, &options[k]) != options[k].initial)
      return PETSC_TRUE;
  return (PetscBool)(settings->threshold >= 0);
}

PetscErrorCode SettingsReset(Settings *settings)
{
  PetscFunctionBegin;
  PetscCall(ISDestroy(&settings->hybrid.dual_unknowns));
  PetscCall(PetscFree(settings->hybrid.dual_fields));
  settings->hybrid.field_count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DDFindOfType(PC pc, int method, DD *dd)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  *dd = IsOfType(DDFromPC(pc), method) ? DDFromPC(pc) : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DDCheckType(PC pc, int method)
{
  const char *const types[] = {[METHOD_BDD] = PCBDD, [METHOD_FETI] = PCFETI, [METHOD_HYBRID] = PCHYBRIDDD, [METHOD_MIXED] = PCMIXEDDD};

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscCheck(IsOfType(DDFromPC(pc), method), PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "This getter needs the PC type %s, not %s",
             method == ANY_METHOD ? "bdd, feti, hybriddd or mixeddd" : types[method],
             ((PetscObject)pc)->type_name ? ((PetscObject)pc)->type_name : "an unset one");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckValue(const Option *option, PetscInt value)
{
  PetscFunctionBegin;
  if (value == PETSC_DECIDE && option->initial == PETSC_DECIDE) PetscFunctionReturn(PETSC_SUCCESS);
  if (!option->words) PetscCheck(value > 0, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "%s must be positive, not %" PetscInt_FMT, option->name, value);
  else {
    const PetscInt count = ChoiceCount(option->words), end = option->kind == SET_OF_WORDS ? 1 << count : count;

    PetscCheck(value >= 0 && value < end, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "%s() has no value %" PetscInt_FMT, option->setter, value);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OptionSet(PC pc, OptionName name, PetscInt value)
{
  const Option *option = &options[name];
  DD            dd;

  PetscFunctionBegin;
  PetscCall(DDFindOfType(pc, option->method, &dd));
  PetscValidLogicalCollectiveInt(pc, value, 2);
  PetscCall(CheckValue(option, value));
  if (!dd || *Field(&dd->settings, option) == value) PetscFunctionReturn(PETSC_SUCCESS);
  *Field(&dd->settings, option) = value;
  DDInvalidate(dd);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OptionGet(PC pc, OptionName name, PetscInt *value)
{
  PetscFunctionBegin;
  PetscCall(DDCheckType(pc, options[name].method));
  *value = *Field(&DDFromPC(pc)->settings, &options[name]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OptionGetFlag(PC pc, OptionName name, PetscBool *flag)
{
  PetscInt value;

  PetscFunctionBegin;
  PetscCall(OptionGet(pc, name, &value));
  *flag = (PetscBool)(value != 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OptionGetEnum(PC pc, OptionName name, PetscEnum *choice)
{
  PetscInt value;

  PetscFunctionBegin;
  PetscCall(OptionGet(pc, name, &value));
  *choice = (PetscEnum)value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AppendToList(const char word[], char list[LONGEST_VALUE])
{
  const size_t used = strlen(list);

  (void)snprintf(list + used, LONGEST_VALUE - used, "%s%s", used ? "," : "", word);
}

/* As the option would give it. */
static void FormatValue(const Option *option, PetscInt value, char text[LONGEST_VALUE])
{
  text[0] = '\0';
  if (value == PETSC_DECIDE) AppendToList(automatic, text);
  else if (!option->words) (void)snprintf(text, LONGEST_VALUE, "%" PetscInt_FMT, value);
  else if (option->kind != SET_OF_WORDS) AppendToList(option->words[value], text);
  else if (!value) AppendToList("none", text);
  else
    for (int k = 0; constraints[k]; k++)
      if (value & (1 << k)) AppendToList(constraints[k], text);
}

/* Overwrites the list. */
static PetscErrorCode ParseConstraints(char list[], PetscInt *kinds)
{
  PetscInt kind;

  PetscFunctionBegin;
  PetscCheck(strlen(list) < LONGEST_VALUE - 1, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ, "The list of -pc_dd_constraints is too long; name each kind once");
  *kinds = 0;
  if (strcmp(list, "none") == 0) PetscFunctionReturn(PETSC_SUCCESS);
  for (char *word = list, *next; word; word = next) {
    next = strchr(word, ',');
    if (next) *next++ = '\0';
    PetscCall(ChoiceFind("-pc_dd_constraints", constraints, word, &kind));
    *kinds |= 1 << kind;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For an option that takes the word "automatic", which PETSc's typed readers would refuse. */
static PetscErrorCode ReadText(OptionItems PetscOptionsObject, const Option *option, PetscInt *value)
{
  char      current[LONGEST_VALUE], text[LONGEST_VALUE] = "";
  PetscBool given, flag;

  PetscFunctionBegin;
  FormatValue(option, *value, current);
  PetscCall(PetscOptionsString(option->name, option->help, option->setter, current, text, sizeof(text), &given));
  if (!given || (!text[0] && !option->words)) PetscFunctionReturn(PETSC_SUCCESS);
  if (strcmp(text, automatic) == 0) *value = PETSC_DECIDE;
  else if (!option->words) PetscCall(PetscOptionsStringToInt(text, value));
  else if (option->kind == SET_OF_WORDS) PetscCall(ParseConstraints(text, value));
  else {
    PetscCall(PetscOptionsStringToBool(text, &flag));
    *value = flag ? 1 : 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `value` holds the current one on entry. */
static PetscErrorCode ReadOption(OptionItems PetscOptionsObject, const Option *option, PetscInt *value)
{
  PetscBool flag = (PetscBool)(*value != 0);

  PetscFunctionBegin;
  if (option->initial == PETSC_DECIDE) PetscCall(ReadText(PetscOptionsObject, option, value));
  else if (!option->words) PetscCall(PetscOptionsInt(option->name, option->help, option->setter, *value, value, NULL));
  else if (option->kind != FLAG) PetscCall(OptionsReadChoice(PetscOptionsObject, option->name, option->help, option->setter, option->words, value));
  else {
    PetscCall(PetscOptionsBool(option->name, option->help, option->setter, flag, &flag, NULL));
    *value = flag ? 1 : 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void FormatThreshold(PetscReal threshold, char text[LONGEST_VALUE])
{
  if (threshold < 0) (void)snprintf(text, LONGEST_VALUE, "%s", automatic);
  else (void)snprintf(text, LONGEST_VALUE, "%g", (double)threshold);
}

static PetscErrorCode ReadThreshold(PC pc, OptionItems PetscOptionsObject)
{
  char      current[LONGEST_VALUE], text[LONGEST_VALUE] = "";
  PetscReal threshold = PETSC_DECIDE;
  PetscBool given;

  PetscFunctionBegin;
  FormatThreshold(DDFromPC(pc)->settings.threshold, current);
  PetscCall(PetscOptionsString("-pc_dd_adaptive_threshold", "Threshold of the GenEO modes; 0 for none, or automatic", "PCDDSetAdaptiveThreshold", current, text,
                               sizeof(text), &given));
  if (!given || !text[0]) PetscFunctionReturn(PETSC_SUCCESS);
  if (strcmp(text, automatic) != 0) PetscCall(PetscOptionsStringToReal(text, &threshold));
  PetscCall(PCDDSetAdaptiveThreshold(pc, threshold));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadTreatment(PC pc, OptionItems PetscOptionsObject)
{
  const char *current = DDFromPC(pc)->settings.hybrid.treatment;
  char        letters[LONGEST_VALUE];
  PetscInt    fields[MOST_FIELDS + 1], count = MOST_FIELDS + 1;
  PetscBool   given;

  PetscFunctionBegin;
  PetscCall(PetscOptionsString("-pc_hybriddd_treatment", "A letter p or d for each component, or automatic", "PCHybridDDSetTreatment",
                               current[0] ? current : automatic, letters, sizeof(letters), &given));
  if (given) PetscCall(PCHybridDDSetTreatment(pc, strcmp(letters, automatic) == 0 ? "" : letters));
  PetscCall(PetscOptionsName("-pc_hybriddd_dual_fields", "A list of the DM's fields that are dual", "PCHybridDDSetDualFields", &given));
  PetscCall(PetscOptionsGetIntArray(((PetscObject)pc)->options, ((PetscObject)pc)->prefix, "-pc_hybriddd_dual_fields", fields, &count, &given));
  PetscCheck(count <= MOST_FIELDS, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "-pc_hybriddd_dual_fields takes at most %d fields; call PCHybridDDSetDualFields()", MOST_FIELDS);
  if (given) PetscCall(PCHybridDDSetDualFields(pc, count, fields));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SettingsFromOptions(PC pc, OptionItems items)
{
  DD dd = DDFromPC(pc);

  PetscFunctionBegin;
  for (int k = 0; k < OPTIONS; k++) {
    PetscInt value = *Field(&dd->settings, &options[k]);

    if (!IsOfType(dd, options[k].method)) continue;
    PetscCall(ReadOption(items, &options[k], &value));
    PetscCall(OptionSet(pc, (OptionName)k, value));
  }
  PetscCall(ReadThreshold(pc, items));
  if (IsOfType(dd, METHOD_HYBRID)) PetscCall(ReadTreatment(pc, items));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewTreatment(const HybridSettings *hybrid, PetscViewer viewer)
{
  char list[LONGEST_VALUE] = "", field[sizeof("-9223372036854775808")];

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "  -pc_hybriddd_treatment %s\n", hybrid->treatment[0] ? hybrid->treatment : automatic));
  for (PetscInt k = 0; k < hybrid->field_count; k++) {
    PetscCall(PetscSNPrintf(field, sizeof(field), "%" PetscInt_FMT, hybrid->dual_fields[k]));
    AppendToList(field, list);
  }
  if (list[0]) PetscCall(PetscViewerASCIIPrintf(viewer, "  -pc_hybriddd_dual_fields %s\n", list));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SettingsView(PC pc, PetscViewer viewer)
{
  DD   dd = DDFromPC(pc);
  char text[LONGEST_VALUE];

  PetscFunctionBegin;
  for (int k = 0; k < OPTIONS; k++) {
    FormatValue(&options[k], *Field(&dd->settings, &options[k]), text);
    if (IsOfType(dd, options[k].method)) PetscCall(PetscViewerASCIIPrintf(viewer, "  %s %s\n", options[k].name, text));
  }
  FormatThreshold(dd->settings.threshold, text);
  PetscCall(PetscViewerASCIIPrintf(viewer, "  -pc_dd_adaptive_threshold %s\n", text));
  if (IsOfType(dd, METHOD_HYBRID)) PetscCall(ViewTreatment(&dd->settings.hybrid, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
