/* Options whose value is one of a list of words, which ends with NULL. */
#include "sys/sys.h"

PetscInt ChoiceCount(const char *const words[])
{
  PetscInt count = 0;

  while (words[count]) count++;
  return count;
}

/* The error lists the choices, and is raised on every rank. PETSc alone would take an empty word for the first choice. */
PetscErrorCode ChoiceFind(const char option[], const char *const words[], const char word[], PetscInt *choice)
{
  char      list[256] = "";
  PetscBool found;

  PetscFunctionBegin;
  PetscCall(PetscEListFind(ChoiceCount(words), words, word, choice, &found));
  for (PetscInt k = 0; words[k]; k++) {
    PetscCall(PetscStrlcat(list, k ? ", " : "", sizeof(list)));
    PetscCall(PetscStrlcat(list, words[k], sizeof(list)));
  }
  PetscCheck(found && word[0], PETSC_COMM_SELF, PETSC_ERR_ARG_UNKNOWN_TYPE, "Unknown value \"%s\" for %s; choose from %s", word, option, list);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PetscOptionsEList(), with that error. `choice` holds the current value on entry. */
PetscErrorCode OptionsReadChoice(OptionItems PetscOptionsObject, const char option[], const char help[], const char setter[], const char *const words[],
                                 PetscInt *choice)
{
  char      word[64];
  PetscBool given;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetString(PetscOptionsObject->options, PetscOptionsObject->prefix, option, word, sizeof(word), &given));
  if (given) PetscCall(ChoiceFind(option, words, word, choice));
  PetscCall(PetscOptionsEList(option, help, setter, words, ChoiceCount(words), words[*choice], choice, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
