/* Whether a new matrix is recorded. The options are read from a copy, so that none of them counts as used. */
#include "capture/hooks.h"

static const char type_option[] = "pc_type", capture_option[] = "pc_dd_capture";

static struct {
  PetscBool initialized, enabled;
  char    **types;
} activation;

typedef struct {
  int    count;
  char **word;
} Words;

static PetscErrorCode CaptureFinalize(void)
{
  PetscFunctionBegin;
  PetscCall(PetscStrArrayDestroy(&activation.types));
  activation.types       = NULL;
  activation.initialized = activation.enabled = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Start(void)
{
  PetscFunctionBegin;
  if (activation.initialized) PetscFunctionReturn(PETSC_SUCCESS);
  activation.initialized = PETSC_TRUE;
  PetscCall(HooksRegister());
  PetscCall(PetscRegisterFinalize(CaptureFinalize));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CaptureInitialize(const char *const types[])
{
  PetscFunctionBegin;
  PetscCall(Start());
  PetscCall(PetscStrArrayDestroy(&activation.types));
  PetscCall(PetscStrArrayallocpy(types, &activation.types));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CaptureEnable(void)
{
  PetscFunctionBegin;
  PetscCall(Start());
  activation.enabled = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The length of "-prefix" if the word is "-prefix" followed by the option, else 0. */
static size_t PrefixLength(const char word[], const char option[])
{
  const size_t length = strlen(word), tail = strlen(option);

  return word[0] == '-' && length > tail && !strcmp(word + length - tail, option) ? length - tail : 0;
}

/* A boolean option is true unless its value says otherwise. A value that is no boolean is left for the PC to report. */
static PetscBool IsTrue(const Words *options, int k)
{
  static const char *const denials[] = {"0", "false", "no", "off"};

  for (size_t d = 0; k + 1 < options->count && d < PETSC_STATIC_ARRAY_LENGTH(denials); d++)
    if (!strcmp(options->word[k + 1], denials[d])) return PETSC_FALSE;
  return PETSC_TRUE;
}

/* Whether -pc_dd_capture is false, without a prefix or with that of the given word. */
static PetscBool IsDeclined(const Words *options, const char word[], size_t prefix)
{
  for (int k = 0; k < options->count; k++) {
    const size_t own = PrefixLength(options->word[k], capture_option);

    if ((own == 1 || (own == prefix && !strncmp(options->word[k], word, prefix))) && !IsTrue(options, k)) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

static PetscBool AsksForCapture(const Words *options, int k)
{
  const size_t prefix = PrefixLength(options->word[k], type_option);

  if (PrefixLength(options->word[k], capture_option)) return IsTrue(options, k);
  if (!prefix || k + 1 == options->count) return PETSC_FALSE;
  for (char **type = activation.types; type && *type; type++)
    if (!strcmp(options->word[k + 1], *type)) return (PetscBool)!IsDeclined(options, options->word[k], prefix);
  return PETSC_FALSE;
}

PetscErrorCode CaptureIsWanted(PetscBool *wanted)
{
  Words options;
  char *all;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetAll(NULL, &all));
  PetscCall(PetscStrtolower(all));
  PetscCall(PetscStrToArray(all, ' ', &options.count, &options.word));
  *wanted = (PetscBool)(activation.enabled && !IsDeclined(&options, "-", 1));
  for (int k = 0; k < options.count && !*wanted; k++) *wanted = AsksForCapture(&options, k);
  PetscCall(PetscStrToArrayDestroy(options.count, options.word));
  PetscCall(PetscFree(all));
  PetscFunctionReturn(PETSC_SUCCESS);
}
