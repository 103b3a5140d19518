/* Whether a new matrix is recorded. */
#include "capture/hooks.h"

/* A boolean option is true unless its value says otherwise. A value that is no boolean is left for the PC to report. */
PetscErrorCode CaptureIsWanted(PetscBool *wanted)
{
  static const char *const denials[] = {"0", "false", "no", "off"};
  const char              *value;
  PetscBool                set, denied = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscOptionsFindPair(NULL, NULL, "-pc_dd_capture", &value, &set));
  if (set && value)
    for (size_t d = 0; d < PETSC_STATIC_ARRAY_LENGTH(denials) && !denied; d++) PetscCall(PetscStrcasecmp(value, denials[d], &denied));
  *wanted = (PetscBool)!denied;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CaptureEnable(void)
{
  PetscBool wanted;

  PetscFunctionBegin;
  PetscCall(CaptureIsWanted(&wanted)); /* so the option counts as used, even if no matrix is made */
  PetscCall(HooksRegister());
  PetscFunctionReturn(PETSC_SUCCESS);
}
